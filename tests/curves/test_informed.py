"""The informed curve's sampler, posterior and prior. Every trial is simulated."""

import emcee
import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from helpers import briere, lactin
from poikilo.curves.fitting.points import Points
from poikilo.curves.informed import likelihood
from poikilo.curves.informed.likelihood import VAGUE, LogRates, levels, literature_prior
from poikilo.curves.informed.posterior import InformedPosterior, degree_day_lines
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.samplers import sequential_monte_carlo
from studies import priors

SIX = np.array([15.0, 20, 25, 30, 34, 37])


def posterior_of(temperature, rate, se=np.nan, prior=None, draws=2000):
    points = Points(np.asarray(temperature, dtype=float), rate, np.full(len(rate), se), "none")
    return InformedPosterior(LogRates.of(points), prior or literature_prior(), IntervalPlan(draws=draws))


def noisy(truth, temperature, error=0.03, seed=1):
    return truth(temperature) * np.random.default_rng(seed).lognormal(0, error, len(temperature))


def interval(draws):
    return np.quantile(draws, [0.025, 0.975], axis=0)


def test_the_sampler_finds_a_narrow_normal_posterior_far_from_its_starts():
    seen = stats.multivariate_normal([2.5, -2.0, 1.0], 0.05**2 * np.array([[1, 0.9, 0], [0.9, 1, 0], [0, 0, 100]]))
    covariance = np.linalg.inv(np.eye(3) + np.linalg.inv(seen.cov))
    mean = covariance @ np.linalg.solve(seen.cov, seen.mean)
    generator = np.random.default_rng(1)

    def densities(z):
        return -(z**2).sum(axis=1) / 2, seen.logpdf(z)

    z = sequential_monte_carlo(densities, generator.standard_normal((4000, 3)), 4000, generator)
    scores = np.linalg.solve(np.linalg.cholesky(covariance), (z - mean).T)
    # Four standard errors of 4000 independent draws.
    assert scores.mean(axis=1) == pytest.approx(0, abs=0.065)
    assert np.cov(scores) == pytest.approx(np.eye(3), abs=0.09)


def test_the_sampler_keeps_to_a_bound_and_follows_a_long_tail():
    truth = stats.gamma(1.5)
    start = stats.norm(0, 6)
    generator = np.random.default_rng(1)

    def densities(z):
        return start.logpdf(z[:, 0]), truth.logpdf(z[:, 0]) - start.logpdf(z[:, 0]) - z[:, 1] ** 2 / 2

    starts = np.column_stack([start.rvs(4000, generator), generator.uniform(-6, 6, 4000)])
    z = sequential_monte_carlo(densities, starts, 4000, generator)
    assert z[:, 0].min() > 0
    assert stats.kstest(z[:, 0], truth.cdf).statistic < 0.03


def test_the_sampler_weighs_two_modes_rightly():
    start = stats.multivariate_normal([0, 0], 9)
    modes = [stats.multivariate_normal([centre, 0], 0.3**2) for centre in (-3, 3)]
    generator = np.random.default_rng(1)

    def densities(z):
        return start.logpdf(z), np.log(0.2 * modes[0].pdf(z) + 0.8 * modes[1].pdf(z)) - start.logpdf(z)

    z = sequential_monte_carlo(densities, start.rvs(4000, generator), 4000, generator)
    assert (z[:, 0] < 0).mean() == pytest.approx(0.2, abs=0.04)


def log_rate(point, temperature):
    """Written out again, for rows of optimum, ln cold span, ln hot span, ln rise, ln scatter and ln r_max."""
    optimum, level = point[:, :1], point[:, 5:]
    cold, hot, rise = np.exp(point[:, 1:4].T[:, :, None])
    above_lower = temperature - (optimum - cold)
    below_upper = optimum + hot - temperature
    return level + rise * np.log(above_lower / cold) + rise * hot / cold * np.log(below_upper / hot)


def log_posterior(point, temperature, rate):
    """With the level as a parameter, a numerical slope, and a plain sum over which point is wild."""
    prior = literature_prior()
    kinds = [stats.multivariate_normal.logpdf(point[:, :5], kind.mean, kind.covariance) for kind in prior.kinds]
    log_prior = logsumexp(kinds, b=np.array(prior.chances)[:, None], axis=0)
    with np.errstate(all="ignore"):
        residual = np.log(rate) - log_rate(point, temperature)
        slope = (log_rate(point, temperature + 1e-6) - log_rate(point, temperature)) / 1e-6
        inflation = 1 + (np.minimum(abs(slope), likelihood.STEEPEST) / likelihood.DOUBLING_STEEPNESS) ** 2
        variance = (np.exp(2 * point[:, 4:5]) + likelihood.MIN_SCATTER**2) * inflation
        tame = -(residual**2 / variance + np.log(2 * np.pi * variance)) / 2
        cases = [tame.sum(axis=1)]
        for i in range(len(rate)):
            others = np.arange(len(rate)) != i
            gap = residual[:, i] - np.average(residual[:, others], axis=1, weights=1 / variance[:, others])
            wild = likelihood.WILD_CHANCE / (np.pi * likelihood.WILD_SCALE * (1 + (gap / likelihood.WILD_SCALE) ** 2))
            if i in (0, len(rate) - 1):
                wild[gap < 0] *= likelihood.SLOW_END_WILD
            cases.append(tame[:, others].sum(axis=1) + np.log(wild))
        total = log_prior + np.logaddexp.reduce(cases, axis=0)
    return np.where(np.isfinite(total), total, -np.inf)


@pytest.mark.slow
def test_the_posterior_agrees_with_emcee():
    rate = noisy(briere, SIX, error=0.05)
    generator = np.random.default_rng(1)
    walkers = np.array([32, 3.6, 2.6, 1.5, -2.7, np.log(rate.max())]) + generator.normal(0, 0.03, (300, 6))
    moves = [(emcee.moves.DEMove(), 0.5), (emcee.moves.StretchMove(), 0.5)]
    sampler = emcee.EnsembleSampler(*walkers.shape, log_posterior, args=(SIX, rate), moves=moves, vectorize=True)
    sampler.run_mcmc(emcee.State(walkers, random_state=np.random.RandomState(1).get_state()), 900)
    chain = sampler.get_chain(discard=300, thin=10, flat=True)
    expected = np.column_stack([chain[:, [0, 4, 5]], log_rate(chain, SIX)])

    curves = posterior_of(SIX, rate).particles
    found = np.column_stack([curves.z[:, [0, 4]], curves.level, np.log(curves.rate(SIX))])
    sd = expected.std(axis=0)
    assert (np.median(found, axis=0) - np.median(expected, axis=0)) / sd == pytest.approx(0, abs=0.15)
    assert np.ptp(interval(found), axis=0) == pytest.approx(np.ptp(interval(expected), axis=0), rel=0.15)


def test_a_curve_whose_limits_exclude_a_rate_is_impossible():
    z = np.log([[np.exp(32), 25, 4, 2, 0.05], [np.exp(32), 25, 8, 2, 0.05]])  # they end at 36 and 40 °C
    found = levels(z, posterior_of(SIX, briere(SIX)).rates).log_likelihood
    assert found[0] == -np.inf and np.isfinite(found[1])


@pytest.mark.parametrize("truth", [briere, lactin])
def test_a_curve_of_another_form_is_recovered(truth):
    tested = np.array([14.0, 18, 22, 26, 30, 33, 35, 37])
    posterior = posterior_of(tested, noisy(truth, tested))
    fine = np.arange(20, 38, 0.01)
    optimum = fine[truth(fine).argmax()]
    lower, upper = interval(posterior.drawn.peak[:, 0])
    assert lower < optimum < upper < lower + 4
    assert posterior.optimum == pytest.approx(optimum, abs=1)
    between = np.array([16.0, 24, 28, 32, 36])
    assert posterior.central(between)[0] == pytest.approx(truth(between), rel=0.06)
    lower, upper = interval(posterior.draws(between))
    assert (lower < truth(between)).all() and (truth(between) < upper).all()
    assert not posterior.wild.any() and not posterior.unusual


def test_the_central_curve_follows_the_posterior_medians():
    posterior = posterior_of(SIX, noisy(lactin, SIX))
    assert posterior.central(SIX)[0] == pytest.approx(np.median(posterior.draws(SIX), axis=0), rel=0.015)


def test_the_level_of_the_rates_changes_no_shape():
    rate = noisy(briere, SIX)
    fast, slow = posterior_of(SIX, rate), posterior_of(SIX, rate / 50)
    assert slow.optimum == pytest.approx(fast.optimum, abs=1e-3)
    assert slow.draws(SIX) * 50 == pytest.approx(fast.draws(SIX), rel=1e-6)


def test_a_mean_with_a_large_se_counts_for_little():
    rate = briere(SIX)
    rate[2] *= 1.12
    doubtful = np.where(SIX == 25, 0.2, 0.005)
    misses = [posterior_of(SIX, rate, se * rate).central(SIX)[0, 2] / briere(25) - 1 for se in (0.005, doubtful)]
    assert abs(misses[1]) < 0.02 < misses[0]


def test_replicates_give_the_error_of_their_mean():
    temperature = np.repeat(SIX, 3)
    agreeing, differing = (
        posterior_of(temperature, briere(temperature) * np.tile([1 - sd, 1, 1 + sd], 6)) for sd in (0.01, 0.2)
    )
    assert np.exp(differing.rates.value) == pytest.approx(briere(SIX))
    assert differing.rates.variance == pytest.approx(0.2**2 / 3)
    narrow, wide = (np.ptp(interval(posterior.draws(SIX)), axis=0) for posterior in (agreeing, differing))
    assert (wide > 1.5 * narrow).all()


def test_degree_days_recover_an_exact_line():
    tested = np.array([15.0, 18, 21, 24, 27])
    lines = degree_day_lines(posterior_of(tested, (tested - 10.5) / 140))
    assert lines.estimate == pytest.approx([10.5, 140])
    lower, upper = interval(lines.draws)
    assert (lower < lines.estimate).all() and (lines.estimate < upper).all()


def test_degree_days_leave_out_the_bend_and_a_wild_point():
    tested = np.array([15.0, 18, 21, 24, 27, 32, 35, 37])
    rate = np.append((tested[:5] - 10.5) / 140, [0.13, 0.125, 0.11])
    rate[2] *= 2
    lines = degree_day_lines(posterior_of(tested, rate))
    assert lines.temperature.tolist() == [15, 18, 24, 27]
    assert lines.estimate == pytest.approx([10.5, 140])


def test_rates_that_only_fall_have_no_degree_days():
    assert degree_day_lines(posterior_of([33, 36, 39], np.array([0.1, 0.07, 0.03]))) is None


def test_the_script_learns_a_known_prior():
    """Each species' coordinates are seen with normal errors, so its draws under the vague prior have a closed form."""
    generator = np.random.default_rng(1)
    mean = np.array([26, 3.4, 2.5, 0.7, -2.5])
    sd = np.array([4, 0.25, 0.4, 0.3, 0.45])
    error = 0.7 * sd
    seen = generator.normal(mean, np.hypot(sd, error), (400, 5))
    vague_variance = np.diag(VAGUE.covariance)
    variance = 1 / (1 / error**2 + 1 / vague_variance)
    centres = variance * (seen / error**2 + VAGUE.mean / vague_variance)
    draws = generator.normal(centres[:, None], np.sqrt(variance), (400, 100, 5))

    rounded, sharp, *_, vague = priors.learn_curves(draws, [f"species {i}" for i in range(400)]).kinds
    mean[likelihood.SCATTER] -= priors.SCATTER_COUNTED_TWICE
    assert (rounded.mean - mean) / sd == pytest.approx(0, abs=0.2)
    # The draws themselves spread a third more than the species do.
    added = np.array([priors.OTHER_INSECTS, 0, 0, 0, 0])
    assert np.sqrt(np.diag(rounded.covariance) - added**2) == pytest.approx(sd, rel=0.15)
    assert np.exp(sharp.mean[likelihood.HOT]) == pytest.approx(priors.SHARP_SPAN)
    assert vague == VAGUE


def test_a_species_counts_once_however_many_series_it_has():
    draws = VAGUE.draws(6 * 50, np.random.default_rng(1)).reshape(6, 50, 5)
    once = priors.learn_curves(draws, "abcdef").kinds[0]
    repeated = priors.learn_curves(draws[[0, 0, 0, 1, 2, 3, 4, 5]], "aaabcdef").kinds[0]
    assert repeated.mean == pytest.approx(once.mean)
