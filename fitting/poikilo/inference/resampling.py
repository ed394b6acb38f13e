"""Errors of any statistic of a sample: by the jackknife, from replicates, or by resampling insects."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr

from poikilo.core.estimate import NAN, Array, Estimate, critical, percentiles
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.streams import Stream, own_order

MAX_CELLS = 2_000_000  # in the arrays of one batch of resamples
NUDGE = 1e-4  # of one insect, for the derivatives of the statistics by the weights

Statistics = Callable[[Array], dict[str, Array]]  # weights on the insects (sets, n) -> one value a set
RestsOn = Callable[[str], Array]  # the name of a statistic -> which of the insects make up its sample


@dataclass(frozen=True)
class CohortEstimates:
    """Each statistic of a cohort, by name."""

    estimates: dict[str, Estimate[float]]
    # The share of resamples or replicates in which a statistic has no finite value.
    undefined: dict[str, float] = field(default_factory=dict)
    # If insects were resampled: each statistic in every resample, and how many insects it rests on.
    resamples: dict[str, Array] = field(default_factory=dict)
    sizes: dict[str, float] = field(default_factory=dict)


def jackknife(statistics: Callable[[Array], Array], units: Array) -> Array:
    """Estimate the covariance of statistics, by leaving out each unit in turn.

    `units` has a row of counts for each unit, and `statistics` takes counts (sets, n) to values (sets, q). The result
    is NaN for a statistic that cannot do without a unit.
    """
    left_out = statistics(units.sum(axis=0) - units)
    with np.errstate(invalid="ignore"):
        deviations = left_out - left_out.mean(axis=0)
        return deviations.T @ deviations * (len(units) - 1) / len(units)


def without_limits(statistics: Statistics, count: Array) -> CohortEstimates:
    """Compute the statistics of the sample alone."""
    return CohortEstimates({name: Estimate(values[0]) for name, values in statistics(count[None]).items()})


def from_replicates(statistics: Statistics, members: Array, level: float) -> CohortEstimates:
    """Estimate each statistic by its mean over cohorts (rows of `members`), with Student's t.

    Where a cohort has no value, the estimate is the pooled one, with a jackknife.
    """
    df = len(members) - 1
    pooled = statistics(members.sum(axis=0)[None])
    covariance = jackknife(lambda weights: np.column_stack(list(statistics(weights).values())), members)
    cohort = CohortEstimates({})
    for (name, values), variance in zip(statistics(members).items(), np.diag(covariance), strict=True):
        if np.isfinite(values).all():
            estimate = Estimate.by_t(values.mean(), values.std(ddof=1) / np.sqrt(len(members)), df, level)
        elif np.isfinite(variance):
            estimate = Estimate.by_t(pooled[name][0], np.sqrt(variance), df, level, "jackknife")
        else:
            estimate = Estimate(pooled[name][0], NAN, -np.inf, np.inf, method="jackknife", df=df)
        cohort.estimates[name] = estimate
        cohort.undefined[name] = float(1 - np.isfinite(values).mean())
    return cohort


def _batch_rows(rows: int, batch_size: int) -> Iterator[Array]:
    for start in range(0, rows, batch_size):
        yield np.arange(start, min(start + batch_size, rows))


def _influences(statistics: Statistics, count: Array, batch_size: int) -> Array:
    """Measure how far one more insect of each kind would move each statistic, with shape (kinds, statistics)."""
    kinds = np.arange(len(count))
    at_sample = np.column_stack(list(statistics(count[None]).values()))
    nudged = []
    for rows in _batch_rows(len(count), batch_size):
        weights = count + np.where(kinds == rows[:, None], NUDGE, 0.0)
        nudged.append(np.column_stack(list(statistics(weights).values())))
    with np.errstate(invalid="ignore"):
        return np.nan_to_num((np.vstack(nudged) - at_sample) / NUDGE, posinf=0.0, neginf=0.0)


@dataclass(frozen=True)
class _Studentised:
    """The bootstrap-t of each statistic's linear part. Arrays are (kinds of insect, statistics).

    A sample that missed the few most fertile females has both a low mean and a small SE. Dividing each resample's
    error by its own SE allows for that, which percentiles cannot.
    """

    count: Array
    counted: Array  # 1 for the insects that a statistic rests on, and otherwise 0
    influence: Array  # with a mean of 0 over those, and scaled so that the sample's SE is 1

    @classmethod
    def of(cls, count: Array, counted: Array, influence: Array) -> "_Studentised":
        with np.errstate(invalid="ignore"):
            mean = count @ (counted * influence) / (count @ counted)
            centred = counted * (influence - mean)
            return cls(count, counted, np.nan_to_num(centred / np.sqrt(count @ centred**2)))

    def t(self, weights: Array) -> Array:
        """Divide each resample's error by its own SE."""
        error = weights @ self.influence
        size = np.maximum(weights @ self.counted, 1)
        variance = weights @ self.influence**2 - error**2 / size
        # A resample of insects that are all alike has no scatter, so it is given one insect's share of the sample's.
        return error / np.sqrt(np.maximum(variance, 1 / self.count.sum()))

    def weights_at(self, t: Array, column: int) -> Array:
        """Find, for each t, weights on the insects that put the statistic so many SEs below its estimate.

        Limits that are found by reweighting are values that the statistic can take, and do not depend on its scale.
        """
        return self.count * np.maximum(1 - t[:, None] * self.influence[:, column], 0)


def _expanded_level(level: float, size: float) -> float:
    """Find the level at which percentiles are as wide as Student's t makes the interval of a mean."""
    if size <= 1:
        return 1.0
    return float(2 * ndtr(np.sqrt(size / (size - 1)) * critical(size - 1, level)) - 1)


def from_resamples(
    statistics: Statistics, resampled: Statistics, count: Array, rests_on: RestsOn, width: int, plan: IntervalPlan
) -> CohortEstimates:
    """Estimate each statistic with bootstrap limits, by resampling insects.

    On each side it takes the further of the studentised limit and the expanded percentile. The first is needed where
    fecundity is skewed, and the second for what is far from linear, as generation time is. `resampled` is `statistics`
    with any outside uncertainty drawn in, and `width` is the size of its rows.
    """
    total = round(float(count.sum()))
    batch_size = max(MAX_CELLS // max(len(count), width), 1)
    estimates = statistics(count[None])
    counted = np.column_stack([rests_on(name) for name in estimates]).astype(float)
    studentised = _Studentised.of(count, counted, _influences(statistics, count, batch_size))

    generator = Stream.RESAMPLES.generator(plan.seed)
    batches = []
    t_batches = []
    for rows in _batch_rows(plan.draws, batch_size):
        weights = generator.multinomial(total, count / count.sum(), len(rows)).astype(float)
        batches.append(resampled(weights))
        t_batches.append(studentised.t(weights))

    cohort = CohortEstimates({})
    # Cohorts of one size would otherwise be resampled alike, and their differences would be too steady.
    order = own_order(np.concatenate(list(estimates.values())), plan.seed, plan.draws)
    for column, (name, value) in enumerate(estimates.items()):
        values = np.concatenate([batch[name] for batch in batches])
        finite = values[np.isfinite(values)]
        se = finite.std(ddof=1) if len(finite) > 1 else NAN
        cohort.resamples[name], cohort.sizes[name] = values[order], float(count @ counted[:, column])
        by_percentiles = percentiles(values, _expanded_level(plan.level, cohort.sizes[name]))
        t_limits = percentiles(np.concatenate([batch[:, column] for batch in t_batches]), plan.level)
        by_t = statistics(studentised.weights_at(np.array(t_limits), column))[name]
        limits = np.concatenate([by_percentiles, by_t])
        lower = float(np.nanmin(limits))
        upper = float(np.nanmax(limits))
        cohort.estimates[name] = Estimate(value[0], se, lower, upper, method="bootstrap", df=total - 1)
        cohort.undefined[name] = 1 - len(finite) / len(values)
    return cohort
