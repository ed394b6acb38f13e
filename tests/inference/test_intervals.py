from dataclasses import replace

import lmfit
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import poikilo
from helpers import (
    codes,
    facts,
    limits,
    offered,
    refused,
    row,
    sharpe_demichele,
    simulated_insects,
    simulated_rates,
    verdicts,
)
from poikilo.curves.fitting.fitters import fit_curve
from poikilo.curves.fitting.points import Points
from poikilo.inference import samplers
from poikilo.inference.intervals import IntervalPlan, Profile, Uncertainty
from poikilo.inference.methods import uncertainty
from poikilo.inference.posterior import Posterior, WeakPrior
from poikilo.models.catalogue import curve_named, distribution_named
from poikilo.models.curve import BUILT_IN
from poikilo.models.distributions import DISTRIBUTIONS
from poikilo.times.likelihood import fit_times
from poikilo.times.observed import Times


def fitted(name, frame):
    t = frame["temperature"].to_numpy(dtype=float)
    return fit_curve(curve_named(name), Points(t, frame["rate"].to_numpy(), t * np.nan, "none"))


@pytest.fixture
def short_runs(monkeypatch):
    monkeypatch.setattr(samplers, "MAX_STEPS", samplers.FIRST_STEPS)


def test_profile_limits_of_parameters_match_lmfit():
    frame = simulated_rates(np.linspace(14, 42, 12))
    fit, model = fitted("sharpe-demichele", frame), lmfit.Model(sharpe_demichele)
    start = model.make_params(**dict(zip(model.param_names, fit.values, strict=True)))
    theirs = model.fit(frame["rate"], start, celsius=frame["temperature"]).conf_interval(
        sigmas=[0.95], min_rel_change=1e-8
    )
    ours = Profile(fit, IntervalPlan()).estimate(lambda v: v)
    expected = np.array([[ends[0][1], ends[2][1]] for ends in theirs.values()])
    assert np.abs((limits(ours).T - expected) / np.diff(expected)).max() < 0.003


def test_the_profile_of_a_derived_trait_matches_a_model_that_has_it_as_a_parameter():
    fit = fitted("quadratic", simulated_rates((20, 25, 28, 31, 34, 37, 40, 43, 46), error=0.01))
    t, rate = fit.points.tested, fit.points.rate

    def excess(best):
        left = np.linalg.lstsq(np.column_stack([t**0, (t - best) ** 2]), rate)[1][0]
        return (left - fit.misfit) / fit.scatter.variance - stats.t.ppf(0.975, 6) ** 2

    found = Profile(fit, IntervalPlan()).estimate(lambda v: (v[:, 1:2] + v[:, 2:]) / 2)
    assert [found.lower[0], found.upper[0]] == pytest.approx(
        [optimize.brentq(excess, found.value[0], end) for end in (25, 50)], abs=0.01
    )


def test_the_profile_of_an_exponential_mean_has_the_closed_form():
    time = np.array([2.0, 3, 7, 8, 11, 20])
    found = Profile(
        fit_times(distribution_named("exponential"), Times.of(time, time, np.ones(6))), IntervalPlan()
    ).estimate(lambda v: v, True)
    ratios = time.mean() / np.array([found.lower[0], found.upper[0]])
    assert 12 * (ratios - 1 - np.log(ratios)) == pytest.approx(stats.t.ppf(0.975, 5) ** 2, rel=1e-3)


@pytest.mark.slow
def test_a_profile_that_never_rises_is_open():
    fit = poikilo.fit(simulated_rates((14, 17, 20, 23, 26, 29)), intervals="profile")
    assert row(fit, "sharpe-demichele", "t_opt").upper == np.inf
    assert (
        0
        < row(fit, "sharpe-demichele", "rate", temperature=23).lower
        < row(fit, "sharpe-demichele", "rate", temperature=23).upper
        < 0.07
    )


def test_the_sampler_recovers_a_known_posterior():
    mean, sd = np.array([1.0, -2, 0.5, 10]), np.array([1, 0.1, 3, 0.5])
    covariance = (0.6 + 0.4 * np.eye(4)) * np.outer(sd, sd)
    generator = np.random.default_rng(1)
    chains = samplers.sample_ensembles(
        stats.multivariate_normal(mean, covariance).logpdf, generator.normal(mean, 3 * sd, (4, 64, 4)), generator
    )
    draws = chains.z.reshape(-1, 4)
    assert chains.converged
    assert np.abs((draws.mean(axis=0) - mean) / sd).max() < 0.07  # three Monte Carlo errors at the least effective size
    assert draws.var(axis=0) == pytest.approx(sd**2, rel=0.1)


def test_ensembles_in_separate_modes_are_not_called_converged(short_runs):
    generator = np.random.default_rng(1)
    starts = generator.normal(np.array([-30, -30, 30, 30])[:, None, None], 1, (4, 64, 2))
    chains = samplers.sample_ensembles(lambda z: -((np.abs(z) - 30) ** 2).sum(axis=1) / 2, starts, generator)
    assert not chains.converged and chains.rhat.min() > 1.5


@pytest.mark.slow
def test_the_posterior_of_a_line_is_students_and_is_seeded():
    fit = fitted("polynomial:1", simulated_rates(np.linspace(16, 30, 12)))
    first, second = (Posterior(fit, IntervalPlan(draws=20_000)).estimate(lambda v: v) for _ in range(2))
    exact = limits(Uncertainty(fit, IntervalPlan()).estimate(lambda v: v))
    assert np.array_equal([first.value, first.se, *limits(first)], [second.value, second.se, *limits(second)])
    assert np.abs((limits(first) - exact) / np.diff(exact, axis=0)).max() < 0.03


def test_under_wagners_weights_the_posterior_sums_constant_and_proportional_errors():
    """Each kind gives its prior odds × RSS^(−n/2) over the product of its errors' sizes."""
    fit = fitted("polynomial:1", simulated_rates(np.linspace(16, 26, 6), error=0.08))
    fit = fit_curve(fit.curve, replace(fit.points, weighting="wagner"))
    assert min(model.probability for model in fit.error_models) > 0.05
    z = fit.z + np.random.default_rng(1).normal(0, 0.05, (50, 2))
    intercept, slope = fit.space.to_values(z).T
    residuals = fit.points.rate - intercept[:, None] - slope[:, None] * fit.points.temperature
    size = np.maximum(fit.fitted, fit.points.rate.min())
    exact = (residuals**2).sum(axis=1) ** -3 + 2 / size.prod() * ((residuals / size) ** 2).sum(axis=1) ** -3
    assert np.ptp(Posterior(fit, IntervalPlan()).log_density(z) - np.log(exact)) < 1e-8


def test_a_fall_that_was_never_seen_is_not_counted_as_set_by_the_data():
    whole = fitted("sharpe-demichele", simulated_rates(error=0.01))
    assert WeakPrior.of(whole, {}).effective_parameters == pytest.approx(4, abs=0.05)
    t = np.linspace(15, 30, 6)
    rising = pd.DataFrame({"temperature": t, "rate": 0.02 * np.exp(0.09 * (t - 15) + 0.001 * (t - 22) ** 2)})
    assert WeakPrior.of(fitted("sharpe-demichele", rising), {}).effective_parameters == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    ("option", "given"),
    [("priors", (2e4, 1e4)), ("priors", (-2e4, -1e4)), ("bounds", (2e4, 1e4)), ("bounds", (-2e4, -1e4)), ("fix", -1e4)],
)
def test_an_impossible_range_or_value_names_its_option(option, given):
    with refused("out-of-range") as caught:
        poikilo.fit(simulated_rates(), model="sharpe-demichele", intervals="mcmc", **{option: {"ha": given}})
    assert (caught.value.data["option"], caught.value.data["parameter"]) == (option, "ha")


def test_anopheles_briere_by_mcmc(real):
    fit = poikilo.fit(real / "anopheles_replicate_means.csv", model="briere1", intervals="mcmc", weights="none")
    assert row(fit, "briere1", "t_min").estimate == pytest.approx(13.335, abs=0.3)
    (converged,) = verdicts(fit, "mcmc-converged")
    assert converged.data["rhat"] <= 1.01 and converged.data["effective_size"] >= 1000


@pytest.mark.slow
def test_a_prior_can_be_changed_and_an_unfinished_run_says_so(short_runs, monkeypatch, tmp_path):
    monkeypatch.setattr(samplers, "MIN_EFFECTIVE_SIZE", 10**6)
    fit = poikilo.fit(simulated_rates(), intervals="mcmc", priors={"ha": (14900, 15100)})
    found = row(fit, "sharpe-demichele", "ha")
    assert (found.lower, found.upper) == pytest.approx((14900, 15100), abs=40)
    assert "prior-driven" in found.flags and "not-converged" in found.flags
    (unfinished,) = verdicts(fit, "mcmc-not-converged")
    assert offered(unfinished) == [{"intervals": "profile", "priors": None}]
    assert len(fit.table("draws")) == 2000
    drawn = {path.stem.split("-")[0] for path in (fit.save(tmp_path) / "figures").iterdir()}
    assert drawn >= {"trace", "corner", "priors", "predictive"}


@pytest.mark.slow
def test_methods_side_by_side_agree_on_a_line_and_not_on_a_ridge(short_runs):
    line = poikilo.fit(simulated_rates(np.linspace(16, 30, 12)), model="polynomial:1", intervals="all")
    assert set(line.table("interval_methods")["method"]) == {"wald", "profile", "bootstrap", "mcmc"}
    assert "methods-agree" in codes(line)
    ridge = poikilo.fit("lysyk1987_table1", where={"stage": "preadult"}, intervals="all")
    assert "t_opt" in facts(ridge, "methods-disagree")["quantities"]


@pytest.mark.parametrize("name", [*BUILT_IN, "polynomial:2", "log-polynomial:2"])
@pytest.mark.slow
def test_every_curve_has_every_method(name, monkeypatch):
    for setting, steps in (("FIRST_STEPS", 160), ("MAX_STEPS", 160), ("KEPT_STEPS", 40)):  # to save time
        monkeypatch.setattr(samplers, setting, steps)
    fit = fitted(name, simulated_rates(np.linspace(18, 32 if curve_named(name).selects else 42, 16), error=0.02))
    by_method = {
        m: uncertainty(fit, IntervalPlan(m, draws=300), "").estimate(lambda v: fit.curve.rate(np.array([27.0]), v))
        for m in ("wald", "profile", "bootstrap", "mcmc")
    }
    for found in by_method.values():
        assert found.lower < by_method["wald"].value < found.upper
        assert 0.4 < (found.upper - found.lower) / (by_method["wald"].upper - by_method["wald"].lower) < 2.5


@pytest.mark.parametrize("model", DISTRIBUTIONS.values(), ids=DISTRIBUTIONS)
@pytest.mark.slow
def test_every_distribution_has_every_method(model, short_runs):
    day = np.ceil(
        model.quantiles(np.random.default_rng(2).uniform(size=150), np.array(model.guess(0.25)) * model.factors(12.0))
    )
    fit = fit_times(model, Times.of(day - 1, day, np.ones(150)))
    wald, *others = (
        limits(uncertainty(fit, IntervalPlan(m, draws=600), "").estimate(model.means, True)).ravel()
        for m in ("wald", "profile", "bootstrap", "mcmc")
    )
    assert np.abs((np.array(others) - wald) / np.diff(wald)).max() < 0.15


@pytest.mark.slow
def test_bench_records_take_every_method_at_once(short_runs, tmp_path):
    fit = poikilo.fit(simulated_insects((25,)), distribution="lognormal", intervals="all")
    assert facts(fit, "methods-agree")["temperature"] == 25
    assert "by each method" in (fit.save(tmp_path) / "report.html").read_text(encoding="utf-8")
