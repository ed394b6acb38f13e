import lmfit
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from helpers import limits, sharpe_demichele, simulated_rates
from poikilo.curves.fitting.fitters import fit_curve
from poikilo.curves.fitting.points import Points
from poikilo.inference.intervals import Bootstrap, IntervalPlan, Uncertainty
from poikilo.inference.optimiser import Constraints
from poikilo.models.catalogue import curve_named


def points_of(frame, weighting="none"):
    se = frame["se"].to_numpy() if "se" in frame else np.full(len(frame), np.nan)
    return Points(frame["temperature"].to_numpy(dtype=float), frame["rate"].to_numpy(), se, weighting)


def by_lmfit(temperature, rate, start):
    model = lmfit.Model(sharpe_demichele)
    return model.fit(rate, model.make_params(**dict(zip(model.param_names, start, strict=True))), celsius=temperature)


def test_optimum_and_errors_match_lmfit():
    frame = simulated_rates()
    fit = fit_curve(curve_named("sharpe-demichele"), points_of(frame))
    reference = by_lmfit(frame["temperature"], frame["rate"], fit.values * 1.001).params.values()
    assert fit.values == pytest.approx([p.value for p in reference], rel=1e-4)
    assert Uncertainty(fit, IntervalPlan()).estimate(lambda v: v).se == pytest.approx(
        [p.stderr for p in reference], rel=1e-3
    )


def test_batch_refits_reach_lmfits_optima():
    fit = fit_curve(curve_named("sharpe-demichele"), points_of(simulated_rates()))
    targets = fit.points.rate + np.random.default_rng(2).normal(0, 0.003, (25, 8))
    z, converged = fit.refit(targets)
    ours = ((fit.squares.predict(z) - targets) ** 2).sum(axis=1)
    theirs = [by_lmfit(fit.points.tested, target, fit.values).chisqr for target in targets]
    assert converged.all()
    assert ours == pytest.approx(theirs, rel=1e-3)


def test_bootstrap_of_a_straight_line_gives_students_interval():
    frame = simulated_rates((16, 19, 22, 25, 28))
    fit = fit_curve(curve_named("polynomial:1"), points_of(frame))
    exact = sm.OLS(frame["rate"], sm.add_constant(frame["temperature"])).fit().conf_int().to_numpy()
    wald, drawn = (
        limits(spread.estimate(lambda v: v)).T
        for spread in (Uncertainty(fit, IntervalPlan()), Bootstrap(fit, IntervalPlan(draws=200_000)))
    )
    assert wald == pytest.approx(exact, rel=1e-6)
    assert np.abs((drawn - exact) / np.diff(exact)).max() < 0.01  # the Monte Carlo error is 0.3% of the width


def test_failed_refits_are_kept_and_counted(monkeypatch):
    fit = fit_curve(curve_named("sharpe-demichele"), points_of(simulated_rates()))
    monkeypatch.setattr(type(fit), "refit", lambda self, t: (np.tile(self.z, (len(t), 1)), np.arange(len(t)) >= 70))
    spread = Bootstrap(fit, IntervalPlan(draws=1000))
    assert len(spread.draws) == 1000
    assert [(one.level, one.data) for one in spread.verdicts()] == [("warning", {"failed": 70, "draws": 1000})]


def test_degree_eight_is_recovered_on_a_narrow_range():
    t = np.linspace(20, 34, 15)
    truth = np.polynomial.Chebyshev([1, 0.3, -0.2, 0.05, 0.02, -0.01, 0.01, 0.005, 0.004], [20, 34])
    fit = fit_curve(curve_named("polynomial:8"), Points(t, truth(t), np.full(15, 0.01), "se"))
    assert fit.values == pytest.approx(truth.convert(kind=np.polynomial.Polynomial).coef, rel=1e-5)
    band = Uncertainty(fit, IntervalPlan()).estimate(lambda v: fit.curve.raw(t, v))
    assert (band.se**2).sum() == pytest.approx(9 * 0.01**2, rel=1e-3)  # leverages sum to the parameters


def test_log_link_matches_statsmodels_glm():
    frame = simulated_rates()
    fit = fit_curve(curve_named("log-polynomial:2"), points_of(frame))
    design = np.vander(frame["temperature"], 3, increasing=True)
    reference = sm.GLM(frame["rate"], design, sm.families.Gaussian(sm.families.links.Log())).fit(tol=1e-14)
    assert fit.values == pytest.approx(reference.params.to_numpy(), rel=1e-5)
    assert Uncertainty(fit, IntervalPlan()).estimate(lambda v: v).se == pytest.approx(
        reference.bse.to_numpy(), rel=1e-3
    )


def test_a_fixed_intercept_gives_regression_through_the_origin():
    frame = simulated_rates()
    fit = fit_curve(curve_named("polynomial:1"), points_of(frame), Constraints({"b0": 0.0}))
    assert fit.values == pytest.approx([0, frame["rate"] @ frame["temperature"] / (frame["temperature"] ** 2).sum()])


def wald_line(frame, weighting="none"):
    """The intercept and slope, with their errors."""
    fit = fit_curve(curve_named("polynomial:1"), points_of(frame, weighting))
    return Uncertainty(fit, IntervalPlan()).estimate(lambda values: values)


def in_triplicate(means, step):
    """Three replicates at each temperature, whose SD is `step`."""
    return pd.concat([means.assign(rate=means["rate"] + offset) for offset in (-step, 0, step)])


def test_replicates_in_one_incubator_add_no_degrees_of_freedom():
    means = simulated_rates((16, 19, 22, 25, 28))
    exact = sm.OLS(means["rate"], sm.add_constant(means["temperature"])).fit()
    found = wald_line(in_triplicate(means, step=1e-4))
    assert found.se == pytest.approx(exact.bse.to_numpy(), rel=1e-6)
    assert limits(found) == pytest.approx(exact.conf_int().to_numpy().T, rel=1e-6)


def test_means_that_lie_on_the_line_keep_a_floor_from_their_sampling_error():
    temperature = np.array([16.0, 19, 22, 25, 28])
    means = pd.DataFrame({"temperature": temperature, "rate": 0.005 * (temperature - 10)})
    se_of_mean = 0.003 / np.sqrt(3)
    se_of_slope = se_of_mean / np.linalg.norm(temperature - temperature.mean())

    replicated = wald_line(in_triplicate(means, step=0.003)).at(1)
    assert limits(replicated) == pytest.approx(stats.t.interval(0.95, 10, 0.005, 2 / 3 * se_of_slope))
    stated = wald_line(means.assign(se=se_of_mean)).at(1)
    assert limits(stated) == pytest.approx(stats.norm.interval(0.95, 0.005, 2 / 3 * se_of_slope))
    known = wald_line(means.assign(se=se_of_mean), weighting="se").at(1)
    assert limits(known) == pytest.approx(stats.norm.interval(0.95, 0.005, se_of_slope))
