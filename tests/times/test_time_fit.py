import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.stats.meta_analysis import combine_effects
from statsmodels.stats.multicomp import pairwise_tukeyhsd
from statsmodels.stats.proportion import proportion_confint

from helpers import limits
from poikilo.curves.shares.survival import proportion
from poikilo.inference.significance import compare_means
from poikilo.models.catalogue import distribution_named
from poikilo.models.distributions import DISTRIBUTIONS
from poikilo.papers.rueda1990 import fit_logistic
from poikilo.times.likelihood import fit_times
from poikilo.times.observed import Times, kaplan_meier, median, median_limits
from poikilo.times.shape import heterogeneity
from poikilo.times.time_samples import fit_probit
from poikilo.times.time_summary import centre

EVERY = pytest.mark.parametrize("model", DISTRIBUTIONS.values(), ids=DISTRIBUTIONS)


def times_of(lower, upper=None, replicate=None):
    lower = np.array(lower, dtype=float)
    return Times.of(lower, lower if upper is None else np.array(upper, dtype=float), np.ones(len(lower)), replicate)


def mixed_censoring(model, truth, n):
    """Simulated: a third exact, the rest checked every other day, and all stopped at the 90% point."""
    time = model.quantiles(np.random.default_rng(3).uniform(size=n), truth)
    exact, end = np.arange(n) % 3 == 0, 2 * np.ceil(np.quantile(time, 0.9) / 2)
    lower, upper = np.where(exact, time, 2 * np.floor(time / 2)), np.where(exact, time, 2 * np.ceil(time / 2))
    return np.where(time > end, end, lower), np.where(time > end, np.inf, upper)


@EVERY
def test_every_distribution_recovers_its_parameters(model):
    truth = np.array(model.guess(0.25)) * model.factors(12.0)
    fit = fit_times(model, times_of(*mixed_censoring(model, truth, 6000)))
    assert fit.converged
    assert fit.values == pytest.approx(truth, rel=0.08)


@EVERY
@pytest.mark.parametrize("factor", [1e-4, 1e5])
def test_results_do_not_depend_on_the_size_of_the_times(model, factor):
    lower, upper = mixed_censoring(model, np.array(model.guess(0.25)) * model.factors(12.0), 80)
    base, scaled = (centre(fit_times(model, times_of(lower * k, upper * k)), "median") for k in (1, factor))
    assert (scaled.value / factor, scaled.se / factor) == pytest.approx((base.value, base.se), rel=1e-4)


def test_censored_weibull_matches_scipy():
    data = stats.CensoredData([5, 7, 8, 11], left=[4], right=[9, 12], interval=[[6, 8], [8, 10]])
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    times = times_of([5, 7, 8, 11, 0, 9, 12, 6, 8], [5, 7, 8, 11, 4, np.inf, np.inf, 8, 10])
    assert fit_times(distribution_named("weibull"), times).values == pytest.approx([scale, shape], rel=1e-4)


def test_exponential_has_the_closed_form():
    fit = fit_times(distribution_named("exponential"), times_of([2, 3, 7, 8], [2, 3, 7, np.inf]))
    mean = centre(fit, "mean")
    assert (mean.value, mean.se) == pytest.approx((20 / 3, 20 / 3 / np.sqrt(3)), rel=1e-5)


def test_weibull3_stops_short_of_its_unbounded_likelihood():
    time = 10 + stats.weibull_min(0.6).ppf(np.linspace(0.05, 0.95, 12))
    fit = fit_times(distribution_named("weibull3"), times_of(time))
    assert fit.values[2] <= time.min() - 0.01
    assert fit.space.on_bound(fit.z)[2]
    assert fit.loglik >= fit_times(distribution_named("weibull"), times_of(time)).loglik


def test_replicates_that_differ_set_the_error():
    cups = np.array([-0.2, 0.0, 0.1, 0.25])
    within = stats.norm.ppf(np.linspace(0.01, 0.99, 99)) * 0.05
    fit = fit_times(
        distribution_named("lognormal"),
        times_of(np.exp(cups[:, None] + within).ravel(), replicate=np.repeat(range(4), 99)),
    )
    found = centre(fit, "median")
    assert (found.se / found.value, fit.df) == pytest.approx((stats.sem(cups), 3), rel=0.01)


def test_kaplan_meier_median_is_rs():
    assert median(times_of([1, 2, 3, 4])) == 2.5
    assert median(times_of([1, 2, 3, 4, 5])) == 3
    assert np.isnan(median(times_of([1, 2, 3], [1, np.inf, np.inf])))


def test_overlapping_intervals_have_turnbulls_estimate():
    # With p in (0, 1] and the rest in (1, 2], the likelihood is p (1 − p)³: the records of (0, 2] say nothing.
    steps = kaplan_meier(times_of([0, 1, 1, 1, 0, 0], [1, 2, 2, 2, 2, 2]))
    assert (steps.day.tolist(), steps.waiting) == ([1, 2], pytest.approx([0.75, 0], abs=1e-6))
    # An exact time takes the events of the interval around it, and an insect censored later stays waiting.
    steps = kaplan_meier(times_of([3, 2, 2, 5], [3, 4, 4, np.inf]))
    assert (steps.day.tolist(), steps.waiting) == ([3], pytest.approx([0.25]))


def test_median_limits_are_the_tabled_order_statistics():
    assert median_limits(times_of(np.arange(1, 21)), 0.95) == (6, 15)
    assert median_limits(times_of([7] * 30, [14] * 30), 0.95) == (7, 14)
    assert median_limits(times_of([40] * 30, [np.inf] * 30), 0.95) == (40, np.inf)


def test_probit_error_matches_the_scatter_of_simulated_medians():
    generator = np.random.default_rng(4)
    days = np.ceil(np.exp(generator.normal(np.log(12), 0.2, (200, 100))))
    lines = [fit_probit(times_of(day - 1, day)) for day in days]
    logs = np.array([line.log_median for line in lines])
    assert np.exp(logs.mean()) == pytest.approx(12, rel=0.005)
    assert np.mean([line.error.sd for line in lines]) == pytest.approx(logs.std(), rel=0.12)


def test_tukey_and_anova_match_the_libraries():
    data = np.random.default_rng(5).normal([0, 0.2, 0.9, 1.7], 1, (20, 4))
    found = compare_means(np.full(4, 20), data.mean(axis=0), data.std(axis=0, ddof=1))
    reference = pairwise_tukeyhsd(data.ravel(), np.tile(range(4), 20))
    i, j = np.triu_indices(4, 1)
    assert (found.f, found.p) == pytest.approx(tuple(stats.f_oneway(*data.T)))
    assert found.margin[i, j] == pytest.approx(np.diff(reference.confint)[:, 0] / 2, rel=1e-3)
    assert [not set(found.letters[a]) & set(found.letters[b]) for a, b in zip(i, j, strict=True)] == list(
        reference.reject
    )


def test_one_proportion_has_wilsons_interval():
    assert limits(proportion(np.array([7]), np.array([20]), 0.95)) == pytest.approx(
        proportion_confint(7, 20, method="wilson")
    )


def test_survival_curve_is_quasi_binomial():
    t, alive = np.array([15.0, 20, 25, 27, 30, 34]), np.array([5.0, 92, 62, 90, 66, 59])
    design = np.vander(t, 3, increasing=True)
    reference = sm.GLM(np.column_stack([alive, 100 - alive]), design, sm.families.Binomial()).fit(tol=1e-12)
    found = fit_logistic(t, alive / 100)
    assert found.coefficients == pytest.approx(reference.params, rel=1e-6)
    assert np.diag(found.covariance) == pytest.approx(reference.bse**2 * reference.pearson_chi2 / 3, rel=1e-4)


def test_cochrans_q_matches_statsmodels():
    spreads = np.array([0.1, 0.5, 0.35, -0.2])
    errors = np.array([0.1, 0.2, 0.15, 0.3])
    reference = combine_effects(spreads, errors**2).test_homogeneity()
    assert heterogeneity(spreads, errors) == pytest.approx((reference.statistic, reference.pvalue))
