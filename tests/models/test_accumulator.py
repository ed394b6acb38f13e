"""The sum of a rate to a goal, against closed forms."""

import numpy as np
import pytest

from poikilo.models.accumulator import Accumulator


def test_a_constant_rate_takes_the_goal_over_the_rate_from_any_start():
    sums = Accumulator(np.full(400, 0.125 * 0.25), 0.25)
    starts, amounts = np.array([[0.0], [3.1], [90.0]]), np.array([0.5, 1.0, 2.0])
    assert sums.after(starts, amounts) == pytest.approx(np.array([[4, 8, 16], [7.1, 11.1, 19.1], [94, 98, np.inf]]))
    assert sums.between(3.1, 11.1) == pytest.approx(1)
    assert sums.total == pytest.approx(12.5)


def test_a_rate_that_grows_exponentially_is_summed_as_its_integral():
    """The rate 0.02 exp(0.05 t) sums to 0.4 (exp(0.05 t) − 1)."""
    step = 1 / 48
    sums = Accumulator(0.02 * np.exp(0.05 * step * (np.arange(4800) + 0.5)) * step, step)
    days, goals = np.array([0.3, 10, 77.7]), np.array([0.01, 1, 30])
    assert sums.at(days) == pytest.approx(0.4 * np.expm1(0.05 * days), rel=1e-5)
    assert sums.reaching(goals) == pytest.approx(np.log1p(goals / 0.4) / 0.05, rel=1e-5)


def test_steps_may_be_uneven_and_begin_at_any_moment():
    """The rate 2 (t − 100) sums to (t − 100)², which is exact at the edges."""
    edges = 100 + np.array([0, 0.5, 2, 3, 7])
    sums = Accumulator(np.diff((edges - 100) ** 2), edges)
    assert sums.at(np.array([90, 100.5, 102.5, 107, 200])).tolist() == [0, 0.25, 6.5, 49, 49]
    assert sums.reaching(np.array([0.25, 6.5, 9, 49, 50])).tolist() == [100.5, 102.5, 103, 107, np.inf]


def test_a_goal_is_reached_at_the_first_moment_and_each_run_keeps_to_its_own():
    sums = Accumulator(np.array([[1.0, 0, 0, 1], [0, 0, 0, 0], [0, 4, 4, 0]]), 0.5)
    found = sums.reaching(np.array([[0.5, 1, 1.5, 2.1], [0.1] * 4, [1, 4, 8, 9]]))
    assert found.tolist() == [[0.25, 0.5, 1.75, np.inf], [np.inf] * 4, [0.625, 1, 1.5, np.inf]]
    assert sums.at(np.array([[0.25], [1], [np.inf]])).ravel().tolist() == [0.5, 0, 8]


def test_a_goal_that_is_missed_only_by_rounding_is_reached_within_the_tolerance():
    """Ten times 0.1 is a trace under 1, and nothing is gained for the next five days."""
    sums = Accumulator(np.array([*[0.1] * 10, *[0] * 5, 1]), 1.0)
    assert sums.reaching(1.0) == pytest.approx(15)
    assert sums.reaching(1.0, tolerance=1e-9) == 10
    assert sums.reaching(2 + 1e-10, tolerance=1e-9) == 16


def test_what_is_unknown_stays_unknown():
    sums = Accumulator(np.ones(3), 1.0)
    assert np.isnan([sums.at(np.nan), sums.reaching(np.nan), sums.after(1.0, np.nan)]).all()
