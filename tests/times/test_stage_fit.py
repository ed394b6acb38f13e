"""The logistic model of stage frequencies, against closed forms, a general optimiser and simulated insects."""

import numpy as np
import pytest
from scipy import optimize, stats

from poikilo.inference.intervals import IntervalPlan
from poikilo.times.stage_model import Samples, fit_shares, peak_times, stage_log_shares, weibull_like
from poikilo.times.stage_timetable import timetable
from studies.runner import measure
from studies.stages import CohortCell, FreshCell, moults


def shares(time, values):
    *thresholds, b2 = values
    not_beyond = [stats.logistic.cdf((a - time) / np.sqrt(b2 * time)) for a in thresholds]
    return np.diff([0 * time, *not_beyond, 1 + 0 * time], axis=0).T


def samples_of(time, counts):
    return Samples(np.array(time, dtype=float), np.array(counts, dtype=float), np.zeros(len(time), dtype=int))


def recounted(moulted, days):
    return samples_of(days, [np.bincount((moulted <= day).sum(axis=1), minlength=5) for day in days])


def test_the_fit_is_that_of_a_general_optimiser():
    time = np.arange(2.0, 20, 2)
    counts = np.random.default_rng(1).multinomial(40, shares(time, [5, 9, 14, 0.2]))
    found = optimize.minimize(
        lambda values: -stats.multinomial.logpmf(counts, 40, shares(time, values)).sum(),
        [5, 9, 14, 0.2],
        method="Nelder-Mead",
        options={"xatol": 1e-7, "fatol": 1e-10},
    )
    assert fit_shares(samples_of(time, counts)).values == pytest.approx(found.x, rel=1e-5)


def test_a_peak_is_where_the_share_is_greatest():
    values = np.array([5, 5.5, 14, 0.8])
    time = np.arange(0.001, 20, 0.001)
    assert peak_times(values) == pytest.approx(time[shares(time, values)[:, 1:3].argmax(axis=0)], abs=0.001)


def test_a_share_far_in_the_tail_keeps_its_logarithm():
    assert stage_log_shares(np.array([1.0]), np.array([801.0, 901, 1]))[0] == pytest.approx([0, -800, -900])


def test_recounting_a_cohort_more_often_tells_little_more():
    moulted = moults(np.random.default_rng(2), "gamma", 200)

    def errors(every, sampling):
        return np.array(
            [
                one.se
                for one in timetable(recounted(moulted, np.arange(1, 33, every)), sampling, IntervalPlan()).thresholds
            ]
        )

    assert errors(0.2, "cohort") == pytest.approx(errors(0.5, "cohort"), rel=0.1)
    # With every moult timed, the SE would be SD/√n.
    assert errors(0.2, "cohort") == pytest.approx(moulted.std(axis=0) / np.sqrt(200), rel=0.15)
    assert (errors(0.2, "either") >= 0.95 * errors(0.2, "cohort")).all()


@pytest.mark.parametrize("cell", [CohortCell("own pace", 30, 1, "even"), FreshCell("own pace", 60, 1.5, 0.05)], ids=str)
def test_the_intervals_cover_where_naive_ones_do_not(cell):
    found = measure(cell, 40)
    assert min(found[name].covered for name in ("threshold", "duration", "peak")) > 0.88
    assert found["naive threshold"].covered < 0.82


def test_the_check_of_fit_finds_insects_that_stall():
    moulted = moults(np.random.default_rng(3), "logistic", 100)
    days = np.arange(1.0, 33)
    assert timetable(recounted(moulted, days), "cohort", IntervalPlan()).check.p > 0.05
    moulted[:30, 2:] = np.inf
    assert timetable(recounted(moulted, days), "cohort", IntervalPlan()).check.p < 0.01


@pytest.mark.parametrize("relative_b2", [0.002, 0.02, 0.2])
def test_a_stages_weibull_has_the_models_quantiles(relative_b2):
    scale, shape, location = weibull_like(relative_b2, mean_of_one=False)
    ages = stats.weibull_min(shape, location, scale).ppf([0.05, 0.5, 0.95])
    assert shares(ages, [1, relative_b2])[:, 1] == pytest.approx([0.05, 0.5, 0.95])
    scale, shape, location = weibull_like(relative_b2, mean_of_one=True)
    assert stats.weibull_min(shape, location, scale).mean() == pytest.approx(1)
