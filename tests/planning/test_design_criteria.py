"""The planner's criteria, against the textbook formulas that they speed up."""

import numpy as np
import pytest

from poikilo.curves.informed.likelihood import literature_prior
from poikilo.curves.informed.posterior import Curves
from poikilo.curves.trial_design import GOALS, OPEN_OPTIMUM, DesignSpace, Species, base_temperatures, shared_insects

TEMPERATURE = np.arange(6.0, 43.0)
# Fastest at 32 °C and zero at 8 and 40; half survive at 12 and 36, and 5% at 10.05 and 37.95.
Z = np.array([[32, np.log(24), np.log(8), np.log(1.5), np.log(0.04)]])
SPECIES = Species(Curves(Z, np.zeros(1)), np.array([[2.0, 12, 36, 1.25, 1.25, -1]]))
BENCH = DesignSpace(SPECIES, literature_prior(), TEMPERATURE, 50, 0.1, np.full(len(TEMPERATURE), np.nan))


def score(goal, *temperatures):
    *design, last = np.searchsorted(TEMPERATURE, temperatures)
    return GOALS[goal](BENCH, np.array(design))[0, last]


def test_the_error_of_the_optimum_is_that_of_a_linear_bayesian_fit():
    def log_rate(point, t):
        optimum, cold, hot, rise = point[0], *np.exp(point[1:4])
        return point[4] + rise * np.log(1 + (t - optimum) / cold) + rise * hot / cold * np.log(1 - (t - optimum) / hot)

    t = np.array([15.0, 22, 31, 36, 37])  # the fall is sure to be seen
    point = np.append(Z[0, :4], 0)
    jacobian = np.array([(log_rate(point + h, t) - log_rate(point - h, t)) / 2e-6 for h in 1e-6 * np.eye(5)]).T
    weights = BENCH.precision[0, np.searchsorted(TEMPERATURE, t)]
    covariance = np.linalg.inv(jacobian.T * weights @ jacobian + BENCH.prior_precision)
    assert score("optimum", *t) == pytest.approx(np.sqrt(covariance[0, 0]), rel=1e-3)


def test_a_trial_that_cannot_see_the_rate_fall_has_no_optimum():
    assert score("optimum", 15, 22, 28, 31) == OPEN_OPTIMUM > 3 * score("optimum", 15, 22, 31, 36)


def test_the_error_of_the_base_is_that_of_simulated_lines():
    t = np.array([14.0, 17, 21, 25])
    errors = np.random.default_rng(1).normal(0, BENCH.precision[0, np.searchsorted(TEMPERATURE, t)] ** -0.5, (4000, 4))
    slope, intercept = np.polyfit(t, (SPECIES.speed(t) * np.exp(errors)).T, 1)
    assert score("threshold", *t) == pytest.approx(np.std(intercept / slope), rel=0.07)
    assert score("threshold", *t, 34) == pytest.approx(score("threshold", *t))  # past the peak, so not on the line


def test_a_limit_scores_by_its_bracket_and_a_lethal_incubator_gives_no_rate():
    assert score("limits", 9, 12, 25, 36, 39) < score("limits", 6, 15, 25, 33, 42) < score("limits", 12, 25, 36)
    assert score("optimum", 15, 25, 33, 42) == pytest.approx(score("optimum", 15, 25, 33))


def test_the_base_of_a_parabola():
    # 1 − ((T − 30)/20)² is 1/4 at 30 − 10√3, and 3/4 at 20.
    cool = 30 - 10 * np.sqrt(3)
    parabola = np.array([[30, np.log(20), np.log(20), 0, 0]])
    assert base_temperatures(parabola)[0] == pytest.approx(cool - (20 - cool) / 2, abs=0.05)


def test_insects_go_where_many_die_and_none_is_lost():
    assert shared_insects(np.array([0.2, 0.8, 0.8]), 40).tolist() == [60, 30, 30]
    assert shared_insects(np.array([0.0, 0.8, 0.5, 0.3]), 7).sum() == 28
