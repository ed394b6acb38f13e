"""The times at one temperature: what was observed, the distributions through them, and the probit line."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from poikilo.analysis import diagnostics as side_by_side
from poikilo.analysis.diagnostics import record_posterior
from poikilo.analysis.findings import Findings, Row
from poikilo.analysis.options import FitOptions
from poikilo.core.estimate import NAN, Array, Estimate, critical
from poikilo.inference.intervals import delta_method
from poikilo.inference.model_choice import akaike_weights
from poikilo.inference.resampling import jackknife
from poikilo.inference.scatter import Scatter, widest
from poikilo.models.catalogue import distribution_named
from poikilo.times.likelihood import PLAUSIBLE, TimeFit, fit_times, still_developing
from poikilo.times.observed import Times, at_risk, kaplan_meier, median, median_limits, staggered, yet_to_enter
from poikilo.times.time_summary import TimeSummary, centre

MAX_DAYS = 200
MAX_JACKKNIFED = 100  # to leave out in turn


@dataclass(frozen=True)
class Probit:
    """The probit regression of the cumulative share on ln(day)."""

    intercept: float
    slope: float
    error: Scatter  # of ln(median)

    @property
    def log_median(self) -> float:
        return -self.intercept / self.slope


def _probit_line(times: Times) -> Probit | None:
    """Fit the probit line, with the error that independent insects would have."""
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    days = np.unique(np.concatenate([times.lower, times.upper[times.seen]]))
    days = days[days > 0][:: len(days) // MAX_DAYS + 1]
    waiting, greenwood = kaplan_meier(times).at(days)
    if len(np.unique(waiting[(waiting > 0) & (waiting < 1)])) < 2:
        return None
    design = np.column_stack([np.ones(len(days)), np.log(days)])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        line = GLM(1 - waiting, design, families.Binomial(families.links.Probit())).fit(tol=1e-12).params
    score = np.clip(design @ line, -7, 7)
    density = np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)
    weighted = design.T * density / (ndtr(score) * ndtr(-score))
    # The same insects are counted again at every check. The covariance of the cumulative shares
    # carries that; the regression's own errors do not, and are several times too small.
    covariance = np.outer(waiting, waiting) * np.minimum.outer(greenwood, greenwood)
    intercept, slope = line
    gradient = np.array([-1, intercept / slope]) / slope
    influence = gradient @ np.linalg.pinv(weighted * density @ design) @ weighted
    error = Scatter(float(influence @ covariance @ influence), max(times.events - 1, 1))
    return Probit(float(intercept), float(slope), error)


def _line_by_likelihood(times: Times) -> Probit | None:
    """Fit the probit line as the log-normal distribution that it is.

    Staggered checks and delayed entry give no one series of cumulative shares.
    """
    if times.obstacle:
        return None
    fit = fit_times(distribution_named("lognormal"), times)
    log_median = delta_method(fit, np.log).at(0)
    if not fit.converged or not np.isfinite(log_median.se):
        return None
    _, sigma = fit.values
    return Probit(float(-log_median.value / sigma), float(1 / sigma), Scatter(log_median.se**2, fit.df))


def fit_probit(times: Times) -> Probit | None:
    """Fit the probit line, or return None unless at least two checks found the events under way."""
    if times.delayed or staggered(times):
        return _line_by_likelihood(times)
    line = _probit_line(times)
    replicates = len(times.by_replicate)
    if line is None or not 1 < replicates <= MAX_JACKKNIFED:
        return line

    def log_medians(counts: Array) -> Array:
        lines = [_probit_line(times.counted(count)) for count in counts]
        return np.array([[refit.log_median if refit else np.nan] for refit in lines])

    variance = jackknife(log_medians, times.by_replicate).item()
    if np.isnan(variance):
        return line
    return replace(line, error=widest([line.error, Scatter(variance, replicates - 1)]))


MIN_AT_RISK = 5  # with fewer, one event takes a quarter or more off the whole of the later curve
MAX_UNWATCHED_HAZARD = 0.05  # the fitted cumulative hazard over the ages at which no insect was under watch
NONE_WAITING = 1e-4


class EarlyRisk(NamedTuple):
    """Whether enough insects were watched early on, where some were first watched after age 0."""

    unreliable: bool = False  # of Kaplan-Meier's estimate
    no_median: bool = False  # it fell from over a half to nothing, with insects yet to enter


def _unwatched_hazard(times: Times, fit: TimeFit) -> float:
    """Sum the fitted hazard over the ages at which no insect was under watch. Kaplan-Meier's estimate takes it as 0."""
    ages = np.unique(np.concatenate([[0.0], times.entry, times.recorded]))
    ages = ages[ages <= times.entry.max()]
    unwatched = at_risk(times, ages[1:]) < 0.5
    return float(np.diff(fit.distribution.hazard_sum(ages, fit.values))[unwatched].sum())


def early_risk(times: Times, fits: Sequence[TimeFit]) -> EarlyRisk:
    if not times.delayed or not times.events:
        return EarlyRisk()
    steps = kaplan_meier(times)
    to_median = slice((steps.waiting > 0.5).sum() + 1)
    day, waiting = steps.day[to_median], steps.waiting[to_median]
    to_come = yet_to_enter(times, day)
    if ((waiting < NONE_WAITING) & (to_come > 0)).any():
        return EarlyRisk(unreliable=True, no_median=True)
    watched = at_risk(times, day)
    if ((watched < MIN_AT_RISK) & (to_come > watched)).any():  # not the last few of a cohort
        return EarlyRisk(unreliable=True)
    likeliest = max(fits, key=lambda fit: fit.loglik, default=None)
    return EarlyRisk(unreliable=likeliest is not None and _unwatched_hazard(times, likeliest) > MAX_UNWATCHED_HAZARD)


MAX_STEPS = 300  # of a Kaplan-Meier curve that are kept for its figure
MAX_FITTED_REPLICATES = 30  # that are each fitted, for comparisons between groups
MEDIAN_OVER_MEAN_SE = np.sqrt(np.pi / 2)  # in a normal sample
MAX_ERROR_AFTER_ENTRY = 0.5  # relative; a fitted time with more comes from the ages at which no one watched


@dataclass(frozen=True)
class Sample:
    """The times at one temperature, and the distributions fitted to them.

    The fits allow for insects that are unaccounted for. In `times`, those are dead or censored as is likeliest.
    """

    temperature: float
    times: Times
    fits: dict[str, TimeFit]
    # If many of them may still have been developing: the times with the fewest, and with the most, that is plausible.
    extremes: tuple[Times, ...] = ()

    @property
    def unfinished(self) -> bool:
        return bool(self.extremes)


def fit_sample(temperature: float, times: Times, names: list[str]) -> Sample:
    fits = {} if times.obstacle else {name: fit_times(distribution_named(name), times) for name in names}
    if not times.unaccounted.any():
        return Sample(temperature, times, fits)
    developing = still_developing(times)
    likeliest = times.settled(developing.likeliest)
    if not developing.unfinished(times):
        return Sample(temperature, likeliest, fits)
    extremes = (times.settled(developing.fewest), times.settled(developing.most))
    return Sample(temperature, likeliest, fits, extremes)


def unfinished_error(sample: Sample, statistics: Callable[[Times], Array]) -> Array | float:
    """Give the SEs that statistics gain from not knowing how many of the unaccounted were still developing."""
    if not sample.unfinished:
        return 0.0
    with_fewest, with_most = (statistics(times) for times in sample.extremes)
    return np.nan_to_num(np.abs(with_most - with_fewest)) / (2 * critical(np.inf, PLAUSIBLE))


def overall_weights(samples: list[Sample]) -> dict[str, float]:
    """Give the distributions Akaike weights, from AICc summed over the temperatures at which all have one."""
    fitted = [sample.fits for sample in samples if sample.fits]
    if not fitted:
        return {}
    scores = np.array([[fit.aicc if fit.converged else np.inf for fit in fits.values()] for fits in fitted])
    return dict(zip(fitted[0], akaike_weights(scores[~np.isnan(scores).any(axis=1)].sum(axis=0)), strict=True))


def best_of(weights: dict[str, float]) -> str | None:
    return max(weights, key=lambda name: weights[name], default=None)


def typical_time(times: Times, name: str | None, summary: str, fit: TimeFit | None = None) -> Estimate[float]:
    """Estimate the mean or median: as observed if every time is exact, and otherwise from the distribution.

    With delayed entry the observed mean is too long. It is used only if the events came together, after every entry.
    """
    if name and (times.delayed or not times.exact.all()) and not times.obstacle:
        fitted = centre(fit or fit_times(distribution_named(name), times), summary)
        if times.delayed and not fitted.se < MAX_ERROR_AFTER_ENTRY * fitted.value:
            return Estimate(NAN)
        if np.isfinite(fitted.se):
            return fitted
    if times.delayed and (times.obstacle != "one-interval" or times.entry.max() >= times.lower[times.seen].min()):
        return Estimate(NAN)
    if times.censored > times.events:
        return Estimate(NAN)
    if summary == "mean":
        return Estimate(times.mean, times.error_of_mean.sd)
    return Estimate(median(times), times.error_of_mean.sd * MEDIAN_OVER_MEAN_SE)


def observed_mean(times: Times, level: float) -> Estimate[float]:
    error = times.error_of_mean
    mean = Estimate.by_t(times.mean, error.sd, error.df, level, method="t" if error.sd >= 0 else "")
    mean = replace(mean, lower=max(mean.lower, 0.0), unit="days", flags=(times.obstacle or "",))
    return mean.flagged("leaves-out-censored") if times.censored and times.events else mean


def _median_limits(sample: Sample, level: float) -> tuple[float, float]:
    limits = [median_limits(times, level) for times in (sample.times, *sample.extremes)]
    return min(lower for lower, _ in limits), max(upper for _, upper in limits)


def _observed_median(sample: Sample, level: float) -> Estimate[float]:
    times = sample.times
    method = "turnbull" if staggered(times) else "kaplan-meier"
    estimate = Estimate(median(times), unit="days", method=method, flags=(times.obstacle or "",))
    if times.events and np.isnan(estimate.value):
        estimate = estimate.flagged("not-reached")
    if len(times.count):
        lower, upper = _median_limits(sample, level)
        estimate = replace(estimate, lower=lower, upper=upper)
    if sample.unfinished:
        estimate = estimate.flagged("unfinished")
    risk = early_risk(times, list(sample.fits.values()))
    if risk.no_median:
        estimate = replace(estimate, value=NAN, lower=NAN, upper=NAN)
    return estimate.flagged("few-at-risk") if risk.unreliable else estimate


def record_observed(sample: Sample, level: float, findings: Findings) -> None:
    times, at = sample.times, sample.temperature
    if not times.delayed:
        mean = observed_mean(times, level)
        if sample.unfinished:
            mean = mean.flagged("unfinished")
        findings.add("observed", "mean", mean, at)
        findings.add("observed", "sd", Estimate(times.sd, unit="days"), at)
    findings.add("observed", "median", _observed_median(sample, level), at)
    if len(times.count):
        steps = kaplan_meier(times)
        shown = np.unique(np.linspace(0, len(steps.day) - 1, min(len(steps.day), MAX_STEPS)).astype(int))
        day = np.array([0, *steps.day[shown], max(times.lower.max(), steps.day.max(initial=0))])
        findings.rows("kaplan_meier", temperature=at, day=day, waiting=steps.at(day)[0], checked=not times.exact.any())


def obstacle_text(sample: Sample, level: float) -> str:
    times = sample.times
    where = f"At {sample.temperature:g} °C"
    lower, upper = _median_limits(sample, level)
    if times.obstacle == "no-events":
        return f"{where} the median is over {lower:g} days." if lower else ""
    first, last = times.lower[times.seen].min(), times.upper[times.seen].max()
    when = f"at {last:g} days" if first == last else f"between {first:g} and {last:g} days"
    if times.obstacle == "one-event":
        bound = f" The median is over {lower:g} days." if lower else ""
        return f"{where} there is one event, {when}. That shows no spread, so no distribution was fitted.{bound}"
    bounds = f" The median lies from {lower:g} to {upper:g} days." if lower < upper < np.inf else ""
    return (
        f"{where} all {times.events:,.0f} events came {when}, so the spread cannot be told and no distribution was "
        f"fitted. Check more often.{bounds}"
    )


def _days_to_draw(times: Times) -> Array:
    first = times.lower[times.seen].min()
    last = times.recorded.max()
    return np.linspace(max(first - 0.25 * (last - first), last * 1e-3), last + 0.1 * (last - first), 50)


def _side_by_side(summary: TimeSummary, findings: Findings) -> None:
    runs = {method: Findings() for method in side_by_side.METHODS}
    for method, run in runs.items():
        plan = replace(summary.uncertainty.plan, method=method)
        other = TimeSummary(
            summary.fit, plan, summary.temperature, summary.fitted.of_deaths, unfinished=summary.unfinished
        )
        run.estimates += other.rows()
        record_posterior(other.uncertainty, other.model, other.temperature, run)
        run.verdicts += [verdict for verdict in other.uncertainty.verdicts() if verdict.level == "warning"]
    quantities = [*summary.fit.distribution.names, "mean", "median"]
    side_by_side.record_side_by_side(runs, summary.model, summary.temperature, quantities, findings)


def time_contrasts(sample: Sample, best: str) -> Iterator[Row]:
    """Estimate what another group's times can be compared on. Replicates are the units, where there are any."""
    distribution = distribution_named(best)

    def median_and_spread(values: Array) -> Array:
        early, middle, late = np.split(distribution.quantiles(np.array([0.25, 0.5, 0.75]), values), 3, axis=-1)
        return np.concatenate([middle, (late - early) / middle], axis=-1)

    def of_times(times: Times) -> Array:
        if times.obstacle:
            return np.full(2, np.nan)
        return median_and_spread(fit_times(distribution, times).values)

    replicates = [part for part in sample.times.replicates if not part.obstacle]
    if 1 < len(replicates) <= MAX_FITTED_REPLICATES:
        each = np.array([of_times(part) for part in replicates])
        both = Estimate(each.mean(axis=0), each.std(axis=0, ddof=1) / np.sqrt(len(each)), df=len(each) - 1)
    else:
        both = delta_method(sample.fits[best], median_and_spread)
    both = replace(both, se=np.hypot(both.se, unfinished_error(sample, of_times)))
    for name, estimate in both.named({"median": "days", "relative_spread": ""}).items():
        if estimate.se > 1e-9 * estimate.value:
            yield Row("times", name, estimate, sample.temperature)


def _unfitted_rows(sample: Sample, models: list[str]) -> Iterator[Row]:
    missing = Estimate(NAN, unit="days", flags=("not-fitted", sample.times.obstacle or ""))
    for model in models:
        yield Row(model, "mean", missing, sample.temperature)
        yield Row(model, "median", missing, sample.temperature)


def record_fits(
    sample: Sample, options: FitOptions, weights: dict[str, float], findings: Findings, of_deaths: bool = False
) -> list[TimeSummary]:
    if not sample.fits:
        findings.estimates += _unfitted_rows(
            sample, [f"{name}-death" if of_deaths else name for name in options.distributions]
        )
        return []
    best = best_of(weights)
    scores = [fit.aicc for fit in sample.fits.values()]
    summaries = []
    for name, fit in sample.fits.items():
        rivals = []
        if name == best:
            rivals = [(weights[other], rival) for other, rival in sample.fits.items() if other != name]
        summary = TimeSummary(fit, options.plan, sample.temperature, of_deaths, rivals, sample.unfinished)
        findings.estimates += summary.rows(additive=options.records.additive_errors and name == "yang")
        findings.rows("time_curves", **summary.curve_columns(_days_to_draw(sample.times), band=name == best))
        record_posterior(summary.uncertainty, summary.model, sample.temperature, findings, traced=name == best)
        if options.plan.method == "all" and name == best:
            _side_by_side(summary, findings)
        if len(scores) > 1 and not np.isnan(fit.aicc):
            findings.add(summary.model, "delta_aicc", fit.aicc - np.nanmin(scores), sample.temperature)
        summaries.append(summary)
    return summaries


def _unfinished_probit(log_median: Estimate[float], sample: Sample) -> Estimate[float]:
    """Widen the limits of ln(median) by how far it moves with the fewest and the most still developing."""
    lines = [fit_probit(times) for times in sample.extremes if not times.obstacle]
    shifts = np.array([line.log_median - log_median.value for line in lines if line])
    margin = log_median.upper - log_median.value
    lower = log_median.value - np.hypot(margin, shifts.min(initial=0.0))
    upper = log_median.value + np.hypot(margin, shifts.max(initial=0.0))
    return replace(log_median, lower=lower, upper=upper).flagged("unfinished")


def probit_rows(sample: Sample, level: float) -> Iterator[Row]:
    at = sample.temperature
    line = None if sample.times.obstacle else fit_probit(sample.times)
    if line is None:
        yield Row("probit", "median", Estimate(NAN, unit="days", flags=("not-fitted",)), at)
        return
    log_median = Estimate.by_t(line.log_median, line.error.sd, line.error.df, level, "sandwich")
    if sample.unfinished:
        log_median = _unfinished_probit(log_median, sample)
    days = log_median.exponentiated()
    if np.isnan(median(sample.times)):
        days = days.flagged("extrapolated")
    yield Row("probit", "median", replace(days, unit="days"), at)
    yield Row("probit", "velocity", replace(days.reciprocal(), unit="per day"), at)
    yield Row("probit", "intercept", Estimate(line.intercept), at)
    yield Row("probit", "slope", Estimate(line.slope, unit="per ln(day)"), at)
