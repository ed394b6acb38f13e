"""When half have left each stage, how long each lasts and when each peaks, with intervals."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from poikilo.core.estimate import NAN, Array, Estimate
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.scatter import Scatter
from poikilo.inference.streams import Stream
from poikilo.times.stages.errors import (
    COHORT,
    FRESH,
    DevianceTest,
    Source,
    among_replicates,
    check_fit,
    overdispersion,
    widest_scatters,
    within_cohorts,
)
from poikilo.times.stages.logistic import peak_times
from poikilo.times.stages.samples import Samples
from poikilo.times.stages.share_fit import ShareFit, fit_shares

BETWEEN_SAMPLES = "between-samples"
EXTRAPOLATED = "extrapolated"
POORLY_DETERMINED = "poorly-determined"
MAX_LIMIT_RATIO = 5  # so far from the estimate, a Wald limit means nothing
BRACKET = "bracket"  # the method of limits that are the times of two samples


@dataclass(frozen=True)
class Timetable:
    """The times of the stages: a threshold and a duration for all but the last, and a peak for the inner ones."""

    thresholds: list[Estimate[float]]
    durations: list[Estimate[float]]  # the first is from time 0
    peaks: list[Estimate[float]]
    b2: Estimate[float]
    # These are there only if the samples show how far the insects are spread.
    fit: ShareFit | None = None
    check: DevianceTest | None = None
    dispersion: Scatter | None = None  # of fresh samples
    sources: tuple[Source, ...] = ()


def _between(value: float, lower: float, upper: float, flags: tuple[str, ...]) -> Estimate[float]:
    """Make the estimate of a value that is known only to lie between two times, with the SE of an even spread."""
    return Estimate(value, (upper - lower) / np.sqrt(12), lower, upper, method=BRACKET, flags=flags)


def _bracketed(samples: Samples, stage: int) -> Estimate[float]:
    earliest, latest = (float(times[stage]) for times in samples.brackets)
    if not samples.passed[0, stage] < 0.5 < samples.passed[-1, stage]:
        return _between(NAN, earliest, latest, (EXTRAPOLATED,))
    return _between(samples.medians[stage], earliest, latest, (BETWEEN_SAMPLES,))


def _flags(start: Estimate[float], end: Estimate[float]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(start.flags + end.flags))


def _bracketed_duration(start: Estimate[float], end: Estimate[float]) -> Estimate[float]:
    shortest, longest = max(end.lower - start.upper, 0.0), end.upper - start.lower
    value = end.value - start.value
    duration = _between(value if value > 0 else NAN, shortest, longest, _flags(start, end))
    return replace(duration, se=np.hypot(start.se, end.se))


def _bracketed_peak(start: Estimate[float], end: Estimate[float]) -> Estimate[float]:
    """Put the peak half way through the stage, as it is when there is so little spread."""
    value, lower, upper = np.mean([(one.value, one.lower, one.upper) for one in (start, end)], axis=0)
    return _between(value, lower, upper, _flags(start, end))


def _without_model(samples: Samples) -> Timetable:
    thresholds = [_bracketed(samples, stage) for stage in range(len(samples.medians))]
    durations = [_bracketed_duration(*ends) for ends in pairwise(thresholds)]
    peaks = [_bracketed_peak(*ends) for ends in pairwise(thresholds)]
    return Timetable(thresholds, [thresholds[0], *durations], peaks, Estimate(NAN, flags=("not-fitted",)))


def _timetable_quantities(values: Array) -> Array:
    """Compute the thresholds, b², the durations after the first, and the peaks, for a batch of parameters."""
    return np.hstack([values, np.diff(values[:, :-1]), peak_times(values)])


def _wald(value: float, scatter: Scatter, level: float) -> Estimate[float]:
    estimate = Estimate.by_t(np.log(value), scatter.sd / value, scatter.df, level, "wald").exponentiated()
    if estimate.upper > MAX_LIMIT_RATIO * value:
        return replace(estimate, lower=0.0, upper=np.inf).flagged(POORLY_DETERMINED)
    return estimate


def wald_estimates(fit: ShareFit, sources: list[Source], level: float) -> list[Estimate[float]]:
    """Estimate the thresholds, b², the later durations and the peaks.

    All are positive, so their intervals are symmetric on the log scale.
    """
    values = _timetable_quantities(fit.values[None])[0]
    scatters = widest_scatters(fit, sources, _timetable_quantities)
    for stage, (start, end) in enumerate(pairwise(fit.values[:-1])):
        # A peak, unlike a median, moves with how the spread grows. If that were in proportion to age, the peak would
        # be at the harmonic mean of the thresholds. That extreme is taken to lie three SDs away.
        place = 2 * (len(fit.z) - 1) + stage
        shift = values[place] - 2 * start * end / (start + end)
        scatters[place] = scatters[place].plus(Scatter.known((shift / 3) ** 2))
    return [_wald(value, scatter, level) for value, scatter in zip(values, scatters, strict=True)]


def _checked_threshold(samples: Samples, stage: int, fitted: Estimate[float]) -> Estimate[float]:
    """Replace or open a threshold's limits where the samples cannot support them.

    Where no sample caught a moult, the likelihood is flat from one sample to the next, and has no useful SE.
    """
    if not samples.times_in_passage[stage]:
        return _bracketed(samples, stage)
    # Beyond the samples only the tail of the model speaks, so the far limit is open.
    if samples.passed[-1, stage] < 0.5 or fitted.value > samples.time.max():
        return replace(fitted, upper=np.inf).flagged(EXTRAPOLATED)
    if samples.passed[0, stage] > 0.5 or fitted.value < samples.time.min():
        return replace(fitted, lower=0.0).flagged(EXTRAPOLATED)
    return fitted


def _of_model(samples: Samples, fit: ShareFit, sources: list[Source], level: float) -> Timetable:
    estimates = wald_estimates(fit, sources, level)
    count = len(fit.z) - 1
    thresholds = [_checked_threshold(samples, stage, estimates[stage]) for stage in range(count)]
    durations = [thresholds[0]]
    peaks = []
    for stage, (start, end) in enumerate(pairwise(thresholds), start=1):
        if start.flags or end.flags:
            durations.append(_bracketed_duration(start, end))
            peaks.append(_bracketed_peak(start, end))
        else:
            durations.append(estimates[count + stage])
            peaks.append(estimates[2 * count - 1 + stage])
    return Timetable(thresholds, durations, peaks, estimates[count], fit, sources=tuple(sources))


def timetable(samples: Samples, sampling: str, plan: IntervalPlan) -> Timetable:
    """Estimate when half have left each stage, how long each lasts and when each peaks.

    `samples` have two or more stages, each of which was seen. `sampling` is FRESH, COHORT or EITHER.
    """
    started = samples.time > 0  # at time 0 the model has every insect in the first stage
    if not samples.only(started).shows_spread:
        return _without_model(samples)
    fit = fit_shares(samples.only(started))
    generator = Stream.STAGE_FREQUENCIES.generator(plan.seed)
    sources = among_replicates(fit)
    checks = []
    dispersion = None
    if sampling != COHORT:
        checks.append(check_fit(fit, False, generator))
        dispersion = overdispersion(fit, checks[0])
        sources.append(Source(fit.covariance * dispersion.variance, dispersion.df))
    if sampling != FRESH:
        checks.append(check_fit(fit, True, generator))
        sources += within_cohorts(fit, generator)
    check = max(checks, key=lambda one: one.p)  # the model is at fault only if no way of sampling explains the counts
    return replace(_of_model(samples, fit, sources, plan.level), check=check, dispersion=dispersion)
