"""The shared mechanisms of uncertainty, against closed forms."""

import numpy as np
import pytest
from scipy import stats

from poikilo.core.estimate import Estimate
from poikilo.inference.resampling import jackknife
from poikilo.inference.scatter import Scatter, errors_with_scatter, margin_of, widest
from poikilo.inference.streams import Stream


def test_the_jackknife_of_means_is_their_covariance():
    sample = np.random.default_rng(1).normal(size=(9, 2)) @ [[1, 0.5], [0, 2]]
    found = jackknife(lambda counts: counts @ sample / counts.sum(axis=1, keepdims=True), np.eye(9))
    assert found == pytest.approx(np.cov(sample.T) / 9)


def test_margins_are_students_and_open_with_no_degrees_of_freedom():
    margins = margin_of(np.array([4.0, 4.0, 4.0]), np.array([3, np.inf, 0]), 0.9)
    assert margins == pytest.approx([2 * stats.t.ppf(0.95, 3), 2 * stats.norm.ppf(0.95), np.inf])


def test_the_widest_scatter_allows_for_its_degrees_of_freedom():
    few, many = Scatter(1.0, 2), Scatter.known(4.0)
    assert few.margin == pytest.approx(stats.t.ppf(0.975, 2))
    assert widest([many, few]) is few
    assert widest([few, many.times(1.2)]).variance == pytest.approx(5.76)


def test_equal_errors_are_widened_to_the_samples_sd_and_never_narrowed():
    effects = np.array([1.0, 1.9, 0.4, 1.5, 2.6])
    residuals = effects - effects.mean()
    assert errors_with_scatter(residuals, np.full(5, 0.2), np.ones(5), 4) == pytest.approx(effects.std(ddof=1))
    assert errors_with_scatter(residuals, np.full(5, 2.0), np.ones(5), 4) == pytest.approx(2.0, rel=1e-4)


def test_an_estimate_changes_scale_with_its_error_and_limits():
    days = Estimate(0.1, 0.01, -0.02, 0.125).reciprocal()
    assert (days.value, days.se, days.lower, days.upper) == pytest.approx((10, 1, 8, np.inf))
    ratio = Estimate.by_t(np.log(2), 0.1, 5, 0.9).exponentiated()
    assert (ratio.lower, ratio.upper) == pytest.approx(np.exp(stats.t.interval(0.9, 5, np.log(2), 0.1)))
    assert (ratio.value, ratio.se) == pytest.approx((2, 0.2))


def test_no_two_uses_share_a_stream():
    assert len({stream.generator(1).random() for stream in Stream}) == len(Stream.__members__)
