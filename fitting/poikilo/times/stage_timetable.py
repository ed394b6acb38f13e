"""When half have left each stage, how long each lasts and when each peaks, with errors for each way of sampling.

Each source of error gives a covariance, and each quantity takes the one that gives it the widest interval.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from poikilo.core.estimate import NAN, Array, Estimate
from poikilo.inference.intervals import IntervalPlan, Quantities
from poikilo.inference.optimiser import central_jacobian
from poikilo.inference.scatter import Scatter, widest
from poikilo.inference.streams import Stream
from poikilo.times.stage_model import (
    Samples,
    ShareFit,
    deviance,
    fit_shares,
    peak_times,
    shares_passed,
    stage_log_shares,
    to_values,
)

SIMULATED_INSECTS = 4000  # insects, which leave an SE with an error of about 1%
MIN_SIMULATED_INSECTS = 200  # for each of many replicates


def _model_correlations(fit: ShareFit) -> Array:
    """Compute the model's correlation between each moult's time and the next one's: the ratio of their SDs."""
    thresholds = fit.values[:-1]
    return np.sqrt(thresholds[:-1] / thresholds[1:])


def _observed_correlations(fit: ShareFit) -> Array:
    """Estimate those correlations from the counts. They are lower where a stage adds more spread than in the model."""
    samples = fit.samples
    steps = np.gradient(samples.pooled.time)
    spread = steps @ (samples.passed * (1 - samples.passed))
    ratio = np.divide(spread[:-1], spread[1:], out=np.ones(len(spread) - 1), where=spread[1:] > 0)
    return np.minimum(_model_correlations(fit), ratio)


def _stages(passed: Array, correlations: Array, shape: tuple[int, ...], generator: np.random.Generator) -> Array:
    """Simulate the stage of each insect of a cohort at each time, shape (*shape, times).

    The counts give each moult's distribution, but not whether an insect that was late for one is late for the next. An
    insect is taken to keep the delay that it has, and to add an independent one in each stage, as the logistic model
    supposes.
    """
    lateness = generator.standard_normal(shape)
    stage = np.zeros((*shape, len(passed)), dtype=np.int16)
    for share, kept in zip(passed.T, [1.0, *correlations], strict=True):
        lateness = kept * lateness + np.sqrt(1 - kept**2) * generator.standard_normal(shape)
        stage += ndtr(lateness)[..., None] < share
    return stage


def _sandwich(fit: ShareFit, passed: Array, correlations: Array, generator: np.random.Generator) -> Array:
    """Estimate the covariance of `z` when the same insects are counted again and again.

    Deaths are taken to fall on early and late insects alike.
    """
    samples = fit.samples
    simulated = max(SIMULATED_INSECTS // len(samples.replicates), MIN_SIMULATED_INSECTS)
    of_scores = np.zeros_like(fit.covariance)
    for rows in samples.replicates:
        scores = fit.scores[rows, _stages(passed[rows], correlations, (simulated,), generator)]
        scores -= scores.mean(axis=0)
        size = samples.total[rows].max()
        alive = np.linspace(0, size, simulated, endpoint=False)[:, None] < samples.total[rows]
        of_insects = np.einsum("it,itz->iz", alive, scores)
        of_scores += size * of_insects.T @ of_insects / simulated
    return fit.covariance @ of_scores @ fit.covariance


def cohort_covariances(fit: ShareFit, generator: np.random.Generator) -> list[Array]:
    """Estimate the covariance of `z` twice: with the moults spread as the model has them, and as they were seen."""
    samples = fit.samples
    observed = samples.passed[np.searchsorted(samples.pooled.time, samples.time)]
    return [
        _sandwich(fit, shares_passed(samples.time, fit.values), _model_correlations(fit), generator),
        _sandwich(fit, observed, _observed_correlations(fit), generator),
    ]


def simulated_counts(fit: ShareFit, total: Array, trials: int, generator: np.random.Generator) -> Array:
    """Simulate cohorts that follow the model and have these totals, shape (trials, samples, stages)."""
    samples = fit.samples
    passed = shares_passed(samples.time, fit.values)
    counts = np.zeros((trials, *samples.counts.shape))
    for rows in samples.replicates:
        size = int(total[rows].max())
        stages = _stages(passed[rows], _model_correlations(fit), (trials, size), generator)
        stages[:, np.arange(size)[:, None] >= total[rows]] = -1  # dead
        for stage in range(counts.shape[-1]):
            counts[:, rows, stage] = (stages == stage).sum(axis=1)
    return counts


FRESH = "fresh"
COHORT = "cohort"
EITHER = "either"  # the table cannot tell

SIMULATED_TRIALS = 399  # simulated, for the check of fit
MAX_TRIAL_INSECTS = 500  # insects in an simulated trial of cohorts. The deviance hardly depends on their number
MIN_DF = 2.0  # with fewer, Student's t would be so large that the intervals said nothing
_STEP = 1e-5


class DevianceTest(NamedTuple):
    """How far the fitted shares miss the counts."""

    deviance: float
    usual: float  # its mean, where the model holds
    df: float  # of the scaled chi-squared that has the same mean and variance
    p: float
    misplaced: float  # the share of the insects that the model puts in another stage


class Source(NamedTuple):
    """One source of error, such as sampling or replicates."""

    covariance: Array  # of the search coordinates
    df: float


def check_fit(fit: ShareFit, recounted: bool, generator: np.random.Generator) -> DevianceTest:
    """Test the deviance against that of simulated trials.

    Chi-squared would not do, since most cells are nearly empty and recounts are not independent.
    """
    total = fit.samples.total
    if recounted:
        insects = sum(total[rows].max() for rows in fit.samples.replicates)
        total = np.ceil(total * min(MAX_TRIAL_INSECTS / insects, 1))
        counts = simulated_counts(fit, total, SIMULATED_TRIALS, generator)
    else:
        shares = np.exp(fit.log_shares)
        shares /= shares.sum(axis=1, keepdims=True)
        counts = generator.multinomial(total.astype(int), shares, (SIMULATED_TRIALS, len(total))).astype(float)
    # One step of Fisher's scoring stands in for each refit.
    gradients = np.tensordot(counts, fit.scores, axes=2)
    gained = (gradients * np.linalg.solve(fit.information(total), gradients.T).T).sum(axis=1)
    simulated = np.maximum(deviance(counts, fit.log_shares) - gained, 0.0)
    observed = float(deviance(fit.samples.counts, fit.log_shares))
    df = 2 * simulated.mean() ** 2 / simulated.var() if simulated.var() else 0.0
    p = (1 + np.count_nonzero(simulated >= observed)) / (1 + SIMULATED_TRIALS)
    gaps = replace(fit.samples, counts=fit.samples.counts - fit.expected).pooled.counts
    return DevianceTest(observed, simulated.mean(), df, p, np.abs(gaps).sum() / 2 / fit.samples.total.sum())


def _scatter_in_age(fit: ShareFit) -> Scatter:
    """Measure how far whole samples run ahead or behind, as those from a sunny branch do.

    The deviance shows only part of that.
    """
    samples = fit.samples
    older, younger = (stage_log_shares(samples.time * np.exp(step), fit.values) for step in (_STEP, -_STEP))
    scores = (older - younger) / (2 * _STEP)
    information = (fit.expected * scores**2).sum(axis=1)
    shared = np.einsum("ts,ts,tsz->tz", fit.expected, scores, fit.scores)
    absorbed = np.einsum("tz,zy,ty->t", shared, fit.covariance, shared)
    # A sample with nearly all its insects in one stage says little of its age, and counts for less.
    strays = samples.total - fit.expected.max(axis=1)
    weights = np.clip(strays, 0, 1) / np.maximum(information, np.finfo(float).tiny)
    return Scatter.about((samples.counts * scores).sum(axis=1), weights, float(weights @ (information - absorbed)))


def overdispersion(fit: ShareFit, check: DevianceTest) -> Scatter:
    """Estimate the variance of fresh samples, as a multiple of the multinomial variance."""
    measured = [_scatter_in_age(fit)]
    if check.usual:
        measured.append(Scatter(check.deviance / check.usual, check.df))
    return widest([Scatter.known(), *(Scatter(one.variance, max(one.df, MIN_DF)) for one in measured if one.df > 1)])


def among_replicates(fit: ShareFit) -> list[Source]:
    """Estimate the error among replicates: a cup or a plot may keep its own pace from first sample to last."""
    samples = fit.samples
    count = len(samples.replicates)
    if count < 2:
        return []
    of_samples = np.einsum("ts,tsz->tz", samples.counts, fit.scores)
    shifts = np.array([of_samples[rows].sum(axis=0) for rows in samples.replicates]) @ fit.covariance
    return [Source(shifts.T @ shifts * count / (count - 1), count - 1)]


def within_cohorts(fit: ShareFit, generator: np.random.Generator) -> list[Source]:
    """Estimate the errors of cohorts that were counted repeatedly."""
    samples = fit.samples
    insects = sum(np.median(samples.total[rows]) for rows in samples.replicates)
    return [Source(matrix, max(insects - 1, 1)) for matrix in cohort_covariances(fit, generator)]


def _jacobian(fit: ShareFit, quantities: Quantities) -> Array:
    unbounded = np.full(len(fit.z), np.inf)
    return central_jacobian(lambda z: quantities(to_values(z)), fit.z, -unbounded, unbounded)[1]


def widest_scatters(fit: ShareFit, sources: list[Source], quantities: Quantities) -> list[Scatter]:
    """Give each quantity the variance and degrees of freedom of the source that makes its interval widest."""
    return [
        widest(Scatter(max(gradient @ source.covariance @ gradient, 0.0), source.df) for source in sources)
        for gradient in _jacobian(fit, quantities)
    ]


def parameter_correlations(fit: ShareFit, sources: list[Source]) -> Array:
    """Compute the correlations of the parameters, over all the sources of error."""
    jacobian = _jacobian(fit, lambda values: values)
    covariance = jacobian @ sum(source.covariance for source in sources) @ jacobian.T
    sd = np.sqrt(np.maximum(np.diag(covariance), np.finfo(float).tiny))
    return covariance / sd / sd[:, None]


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
