"""Coverage of the times from stage frequencies, beside intervals that take every count as independent.

Every trial is made from single insects, each with its own times of moulting. No public function gives those naive
intervals, so these cells call the internals.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from poikilo.core.estimate import Estimate
from poikilo.inference.intervals import IntervalPlan
from poikilo.times.stage_model import Samples
from poikilo.times.stage_timetable import COHORT, EITHER, FRESH, Source, timetable, wald_estimates
from poikilo.trials.stage_series import DAYS, StageSeries
from studies.runner import Array, Interval, coverage, new_seed

STAGES = ("egg", "young larva", "old larva", "pupa", "adult")
DURATIONS = np.array([5.0, 4.0, 6.0, 8.0])  # days, of the four stages before the adult
LAST_DAY = 33
B2 = 0.06  # days
STAGE_CV = 0.15
PACE_SD = 0.08  # of the logarithm, among insects
CUP_SD = 0.04  # and among cups
DAILY_DEATHS = {"none": np.zeros(5), "even": np.full(5, 0.02), "young": np.array([0.0, 0.1, 0.02, 0.0, 0.0])}


def moults(generator: np.random.Generator, insects: str, count: int) -> Array:
    """The day on which each insect leaves each stage. Only "logistic" insects follow the model that is fitted."""
    if insects == "logistic":  # each keeps its rank, and solves (t − a)/√(b² t) = its own logistic number
        half = generator.logistic(size=(count, 1)) * np.sqrt(B2) / 2
        return (half + np.sqrt(half**2 + DURATIONS.cumsum())) ** 2
    days = generator.gamma(STAGE_CV**-2, DURATIONS * STAGE_CV**2, (count, len(DURATIONS)))
    if insects == "own pace":  # a slow insect is slow in every stage
        days *= generator.lognormal(0, PACE_SD, (count, 1))
    return days.cumsum(axis=1)


@cache
def true_times(insects: str) -> dict[str, Array]:
    """Of a million insects."""
    days = np.sort(moults(np.random.default_rng(0), insects, 1_000_000), axis=0)
    medians = np.median(days, axis=0)
    grid = np.arange(0, LAST_DAY, 0.01)
    passed = np.array([np.searchsorted(stage, grid) for stage in days.T])
    peaks = []
    for present in passed[:-1] - passed[1:]:
        # The top is flat, so a cubic through it finds the peak more surely than the highest count does.
        top = present > 0.97 * present.max()
        peaks.append(grid[top][np.polynomial.Polynomial.fit(grid[top], present[top], 3)(grid[top]).argmax()])
    return {"threshold": medians, "duration": np.diff(medians), "peak": np.array(peaks)}


def _counts(moulted: Array, day: float) -> Array:
    return np.bincount((moulted <= day).sum(axis=1), minlength=len(DURATIONS) + 1)


def _death_days(generator: np.random.Generator, moulted: Array, hazard: Array) -> Array:
    entered = np.column_stack([np.zeros(len(moulted)), moulted])
    left = np.column_stack([moulted, np.full(len(moulted), np.inf)])
    with np.errstate(divide="ignore"):
        dies = entered + generator.exponential(size=entered.shape) / hazard
    return np.where(dies < left, dies, np.inf).min(axis=1)


def _results(samples: Samples, sampling: str, insects: str, seed: int) -> dict[str, list[Interval]]:
    if not samples.counts.any(axis=0).all():  # a stage was never seen, so the times beside it are flagged
        return {}
    table = timetable(samples, sampling, IntervalPlan(seed=seed))
    truth = true_times(insects)

    def beside(name: str, estimates: list[Estimate[float]]) -> list[Interval]:
        pairs = zip(truth[name], estimates, strict=True)
        return [Interval(true, one.lower, one.upper, bool(one.flags)) for true, one in pairs]

    naive = table.thresholds
    if table.fit:
        naive = wald_estimates(table.fit, [Source(table.fit.covariance, np.inf)], 0.95)[: len(DURATIONS)]
    return {
        "threshold": beside("threshold", table.thresholds),
        "duration": beside("duration", table.durations[1:]),
        "peak": beside("peak", table.peaks),
        "naive threshold": beside("threshold", naive),
    }


@dataclass(frozen=True)
class FreshCell:
    insects: str
    n: int  # in each sample, on average
    every: float  # days between samples
    scatter: float = 0.0  # the SD of a whole sample's pace, on the log scale

    def __call__(self, generator: np.random.Generator) -> dict[str, list[Interval]]:
        days = np.arange(generator.uniform(0.2, 1) * self.every, LAST_DAY, self.every)
        sizes = generator.integers(self.n // 2, self.n * 3 // 2, len(days))
        paces = generator.lognormal(0, self.scatter, len(days))
        counts = [_counts(moults(generator, self.insects, n), age) for n, age in zip(sizes, days * paces, strict=True)]
        samples = Samples(days, np.array(counts, dtype=float), np.zeros(len(days), dtype=int))
        return _results(samples, FRESH, self.insects, new_seed(generator))


@dataclass(frozen=True)
class CohortCell:
    insects: str
    n: int  # in each cup
    every: float
    deaths: str = "none"
    cups: int = 1
    told: bool = True  # whether the user says that they are recounts

    def __call__(self, generator: np.random.Generator) -> dict[str, list[Interval]]:
        days = np.arange(generator.uniform(0.2, 1) * self.every, LAST_DAY, self.every)
        counts = []
        for pace in generator.lognormal(0, CUP_SD if self.cups > 1 else 0, self.cups):
            moulted = moults(generator, self.insects, self.n) * pace
            died = _death_days(generator, moulted, DAILY_DEATHS[self.deaths])
            counts += [_counts(moulted[died > day], day) for day in days]
        samples = Samples(np.tile(days, self.cups), np.array(counts, float), np.arange(self.cups).repeat(len(days)))
        samples = samples.only(samples.total > 0)
        guess = EITHER if samples.could_be_recounts else FRESH
        series = StageSeries(STAGES, np.nan, DAYS, samples, COHORT if self.told else guess)
        return _results(series.samples, series.sampling, self.insects, new_seed(generator))


STUDIES = {
    "fresh-stages": coverage(
        (FreshCell(*design), 400)
        for design in (
            ("logistic", 40, 2),
            ("logistic", 40, 2, 0.05),
            ("gamma", 40, 2),
            ("gamma", 10, 2),
            ("gamma", 40, 4),
            ("own pace", 40, 2, 0.05),
            ("own pace", 200, 1, 0.05),
            ("own pace", 200, 3, 0.05),
        )
    ),
    "cohort-stages": coverage(
        (cell, 400)
        for cell in (
            CohortCell("logistic", 50, 1),
            CohortCell("gamma", 50, 1),
            CohortCell("gamma", 15, 1),
            CohortCell("gamma", 50, 3),
            CohortCell("gamma", 30, 4),
            CohortCell("own pace", 50, 0.5),
            CohortCell("own pace", 300, 1),
            CohortCell("own pace", 50, 1, "even"),
            CohortCell("own pace", 50, 1, "young"),
            CohortCell("own pace", 25, 1, "even", cups=4),
            CohortCell("own pace", 50, 1, "even", told=False),
        )
    ),
}
