import numpy as np
import pytest

from poikilo.demography.cohort_tables import two_sex_statistics
from poikilo.demography.life_statistics import TwoSex
from poikilo.inference.intervals import IntervalPlan
from studies.life import TwoSexCell


def simulated(eggs, skew, seed):
    return TwoSexCell(eggs, skew).simulate(np.random.default_rng(seed))


def test_the_upper_limit_of_a_skewed_mean_is_the_textbook_bootstrap_t():
    cohort = simulated(60, "strong", 1)
    eggs = cohort.eggs.sum(axis=1)
    resamples = np.random.default_rng(0).choice(eggs, (40_000, len(eggs)))
    t = (resamples.mean(axis=1) - eggs.mean()) / resamples.std(axis=1)
    r0 = two_sex_statistics(cohort, IntervalPlan(draws=40_000)).estimates["r0"]
    assert r0.upper == pytest.approx(eggs.mean() - np.quantile(t, 0.025) * eggs.std(), rel=0.02)
    assert r0.upper > 1.05 * np.quantile(resamples.mean(axis=1), 0.98)
    assert r0.se == pytest.approx(eggs.std() / np.sqrt(len(eggs)), rel=0.02)


def test_limits_do_not_depend_on_the_scale():
    found = two_sex_statistics(simulated(30, "strong", 2), IntervalPlan(draws=2000)).estimates
    assert np.exp([found["rm"].lower, found["rm"].upper]) == pytest.approx(
        [found["lambda"].lower, found["lambda"].upper], rel=1e-5
    )


def test_a_mean_over_few_females_is_as_wide_as_students_t_however_many_males_there_are():
    longevity = np.array([6, 8, 9, 10, 10, 10, 11, 12, 14, 10])
    days = np.column_stack([np.full(100, 20), np.tile(longevity, 10)])
    cohort = TwoSex(days, np.repeat(["F", "M"], [10, 90]), np.zeros((100, 1)))
    found = two_sex_statistics(cohort, IntervalPlan(draws=20_000)).estimates["female_longevity"]
    margin = 2.262 * longevity.std(ddof=1) / np.sqrt(10)
    assert found.width == pytest.approx(2 * margin, rel=0.2)
    assert found.width > 2 * margin


def test_survival_is_not_certain_because_all_survived():
    cohort = TwoSex(np.tile([20, 5], (30, 1)), np.tile(["F", "M"], 15), np.zeros((30, 1)))
    survival = two_sex_statistics(cohort, IntervalPlan(draws=200)).estimates["preadult_survival"]
    assert (survival.lower, survival.upper) == pytest.approx((30 / (30 + 1.96**2), 1), abs=1e-4)


@pytest.mark.slow
def test_thirty_eggs_with_skewed_fecundity_are_covered():
    """Percentiles alone cover R0 and rm about 87% of the time."""
    runs = [TwoSexCell(30, "strong")(np.random.default_rng([7, seed])) for seed in range(250)]
    for name in ("r0", "rm", "generation_time"):
        assert np.mean([run[name].lower <= run[name].truth <= run[name].upper for run in runs]) >= 0.91
