"""The shape that times share across temperatures, and whether they really share it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from poikilo.analysis.findings import Findings, Row
from poikilo.analysis.options import FitOptions
from poikilo.core.estimate import NAN, Array, Estimate
from poikilo.core.messages import listing, p_value
from poikilo.inference.intervals import delta_method
from poikilo.inference.resampling import jackknife
from poikilo.models.catalogue import distribution_named
from poikilo.models.distributions import stinner, stinner_constant
from poikilo.times.fitted import EMERGENCE, STINNER, WEIBULL, CommonShape
from poikilo.times.likelihood import TimeFit, fit_times
from poikilo.times.observed import Times, kaplan_meier
from poikilo.times.time_samples import Sample, early_risk, typical_time

MAX_INTERVALS = 3000
CELLS_A_LOG_UNIT = 500


def pool(samples: Sequence[Times], centres: Sequence[float]) -> Times:
    """Divide each temperature's times by its own mean or median, and join them as the replicates of one sample."""
    lower = np.concatenate([times.lower / centre for times, centre in zip(samples, centres, strict=True)])
    upper = np.concatenate([times.upper / centre for times, centre in zip(samples, centres, strict=True)])
    entry = np.concatenate([times.entry / centre for times, centre in zip(samples, centres, strict=True)])
    if len(lower) > MAX_INTERVALS:  # widen to a fine grid, which costs no accuracy and saves minutes
        with np.errstate(divide="ignore"):
            lower = np.exp(np.floor(np.log(lower) * CELLS_A_LOG_UNIT) / CELLS_A_LOG_UNIT)
            entry = np.exp(np.floor(np.log(entry) * CELLS_A_LOG_UNIT) / CELLS_A_LOG_UNIT)
            upper = np.exp(np.floor(np.log(upper) * CELLS_A_LOG_UNIT + 1) / CELLS_A_LOG_UNIT)
    source = np.repeat(np.arange(len(samples)), [len(times.count) for times in samples])
    return Times.of(lower, upper, np.concatenate([times.count for times in samples]), source, entry=entry)


def fit_weibull3(pooled: Times) -> TimeFit:
    return fit_times(distribution_named("weibull3"), pooled)


def cumulative_points(times: Times, most: int = 200) -> tuple[Array, Array, Array]:
    """List ages, the share with the event by then, and the events that each point stands for."""
    steps = kaplan_meier(times)
    done = 1 - steps.waiting
    jumps = np.diff(done, prepend=0.0)
    # An exact time sits in the middle of its step; a check sees the top of it.
    done = np.where(np.isin(steps.day, times.upper[times.exact]), done - jumps / 2, done)
    every = len(done) // most + 1
    return steps.day[::every], done[::every], jumps[::every] * times.events * every


def fit_stinner(parts: Sequence[Times]) -> Array:
    """Fit Stinner's first age, last age and k, by least squares on the cumulative shares, with half done at age 1."""
    import lmfit

    age, done, weight = np.hstack([cumulative_points(part) for part in parts])
    two_sds = np.sqrt(np.average((age - 1) ** 2, weights=weight)) * 2
    parameters = lmfit.Parameters()
    parameters.add("first", max(1 - two_sds, 0.05), min=0, max=1 - two_sds / 100)
    parameters.add("last", 1 + two_sds, min=1 + two_sds / 100, max=1 + two_sds * 50)

    def residuals(values: "lmfit.Parameters") -> Array:
        first, last = values["first"].value, values["last"].value
        return (stinner(age, first, last, stinner_constant(first, last)) - done) * np.sqrt(weight)

    with np.errstate(all="ignore"):
        fitted = lmfit.Minimizer(residuals, parameters, calc_covar=False).least_squares().params
    first, last = fitted["first"].value, fitted["last"].value
    return np.array([first, last, stinner_constant(first, last)])


def heterogeneity(estimates: Array, errors: Array) -> tuple[float, float]:
    """Test whether estimates differ by more than their errors. Returns Cochran's Q and its P."""
    q = float((((estimates - np.average(estimates, weights=errors**-2.0)) / errors) ** 2).sum())
    return q, float(chdtrc(len(estimates) - 1, q))


MIN_EVENTS = 5
MAX_TEMPERATURES = 40
TRIVIAL_RATIO = 1.1  # between relative spreads. With very many insects, any difference is significant.


def _log_spread(fit: TimeFit) -> tuple[float, float]:
    """Estimate ln ln(t75/t25), which does not depend on the typical time, and its SE."""

    def of(values: Array) -> Array:
        return np.log(np.diff(np.log(fit.distribution.quantiles(np.array([0.25, 0.75]), values))))

    spread = delta_method(fit, of).at(0)
    return spread.value, spread.se


def _check(samples: list[Sample], places: list[str], best: str, findings: Findings) -> tuple[str, ...]:
    """Test whether the shape is common, and return the flags for its estimates."""
    spread, error = np.array([_log_spread(sample.fits[best]) for sample in samples]).T
    has_shape = len(samples[0].fits[best].values) > 1
    if not has_shape or not (np.isfinite(error) & (error > 0)).all():
        text = "These fits cannot tell whether the shape is common to all temperatures."
        findings.say("note", "shape-unchecked", text)
        return ()
    q, p = heterogeneity(spread, error)
    findings.add(WEIBULL, "q_common_shape", q)
    findings.add(WEIBULL, "p_common_shape", p)
    if p >= 0.05:
        findings.say("ok", "common-shape", f"One shape of the times suits all these temperatures ({p_value(p)}).")
        return ()
    ratio = np.exp(np.ptp(spread))
    if ratio < TRIVIAL_RATIO:
        text = f"The relative spread of the times differs among temperatures ({p_value(p)}), but by under a tenth."
        findings.say("ok", "common-shape", text)
        return ()
    text = (
        f"The shape of the times is not common to all temperatures ({p_value(p)}): their relative spread at "
        f"{places[spread.argmax()]} is {ratio:.1f} times that at {places[spread.argmin()]}. The common shape is an "
        "average."
    )
    findings.say("warning", "shape-differs", text, widest=places[spread.argmax()], narrowest=places[spread.argmin()])
    return ("shape-differs",)


def _weibull(fit: TimeFit, summary: str, temperatures: str) -> CommonShape:
    pooled = fit.times
    shares = np.array(list(EMERGENCE.values()))

    def parameters_and_ages(counts: Array) -> Array:
        values = np.array([fit_weibull3(pooled.counted(count)).values for count in counts])
        return np.hstack([values, fit.distribution.quantiles(shares, values)])

    size = len(fit.values)
    covariance = jackknife(parameters_and_ages, pooled.by_replicate)
    age_errors = np.sqrt(np.diag(covariance)[size:])
    on_bound = fit.space.on_bound(fit.z)
    of_parameters = np.where(on_bound | on_bound[:, None], np.nan, covariance[:size, :size])
    return CommonShape(WEIBULL, fit.values, of_parameters, summary, tuple(age_errors.tolist()), temperatures)


def _stinner(pooled: Times, temperatures: str) -> CommonShape:
    parts = pooled.replicates

    def parameters(included: Array) -> Array:
        return np.array([fit_stinner([parts[i] for i in np.flatnonzero(row)]) for row in included])

    covariance = jackknife(parameters, np.eye(len(parts)))
    return CommonShape(STINNER, fit_stinner(parts), covariance, "median", pooled=temperatures)


def _parameter_rows(shape: CommonShape, df: int, level: float, flags: tuple[str, ...]) -> Iterator[Row]:
    for (name, value), variance in zip(shape.parameters.items(), np.diag(shape.covariance_matrix), strict=True):
        if np.isnan(variance):
            estimate = Estimate(value, NAN, method="jackknife", flags=("at-bound", *flags))
        else:
            estimate = Estimate.by_t(value, np.sqrt(variance), df, level, "jackknife").flagged(*flags)
            if estimate.lower < 0:
                estimate = replace(estimate, lower=0.0).flagged("poorly-determined")
        yield Row(shape.name, name, estimate)


def _record_figure(
    weibull: CommonShape, stinner: CommonShape, places: list[dict[str, float | str]], pooled: Times, findings: Findings
) -> None:
    start, median, end = weibull.quantile([0.001, 0.5, 0.999])
    age = np.linspace(max(start - 0.15 * (end - start), 0), end + 0.15 * (end - start), 80)
    over_median = age / median if weibull.normalised_by == "mean" else age
    findings.rows("shape_curves", model=WEIBULL, age=age, share=weibull.cdf(age))
    findings.rows("shape_curves", model=STINNER, age=age, share=stinner.cdf(over_median))
    for place, part in zip(places, pooled.replicates, strict=True):
        ages, shares, _ = cumulative_points(part, most=40)
        findings.rows("shape_points", **place, age=ages, share=shares)


def record_shape(
    samples: list[Sample], best: str | None, options: FitOptions, findings: Findings, treatments: Sequence[str] = ()
) -> None:
    """Fit and test the shape that the times of all temperatures share.

    Intervals come from leaving out each temperature, since the insects at one share its mean.

    If `treatments` are named, the samples are of developmental ages, and their temperatures are places in that list.
    """
    if best is None:
        return
    summary = options.records.summary
    usable, typical_times, medians = [], [], []
    for sample in samples:
        if early_risk(sample.times, list(sample.fits.values())).unreliable:
            continue  # Stinner's function is fitted to the Kaplan-Meier estimate
        if sample.fits and not sample.times.obstacle and sample.times.events >= MIN_EVENTS:
            typical = typical_time(sample.times, best, summary, sample.fits[best]).value
            median = typical_time(sample.times, best, "median", sample.fits[best]).value
            if np.isfinite(typical) and np.isfinite(median):
                usable.append(sample)
                typical_times.append(typical)
                medians.append(median)
    if not 1 < len(usable) <= MAX_TEMPERATURES:
        return
    places: list[dict[str, float | str]]
    if treatments:
        names = [treatments[int(sample.temperature)] for sample in usable]
        places = [{"temperature": NAN, "treatment": name} for name in names]
        temperatures = ""
    else:
        names = [f"{sample.temperature:g} °C" for sample in usable]
        places = [{"temperature": sample.temperature} for sample in usable]
        temperatures = listing(sample.temperature for sample in usable)
    flags = _check(usable, names, best, findings)

    times = [sample.times for sample in usable]
    fit = fit_weibull3(pool(times, typical_times))
    if not fit.converged:
        findings.say("warning", "not-converged", "The common shape did not converge, so it is left out.")
        return
    weibull = _weibull(fit, summary, temperatures)
    stinner = _stinner(pool(times, medians), temperatures)
    for shape in (weibull, stinner):
        findings.estimates += _parameter_rows(shape, len(usable) - 1, options.plan.level, flags)
    _record_figure(weibull, stinner, places, fit.times, findings)
    findings.fits = replace(findings.fits, shapes=(weibull, stinner))
