"""Times to an event, and what they show with no distribution assumed: Kaplan-Meier's and Turnbull's estimates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import betaincinv, ndtri

from poikilo.core.estimate import Array
from poikilo.inference.scatter import Scatter, widest


@dataclass(frozen=True)
class Times:
    """Distinct intervals (lower, upper], with a row of counts for each replicate.

    Equal ends mean an exact time, a lower end of 0 left-censoring, and an infinite upper end right-censoring.
    A right-censored insect was seen alive at `lower`, unless it is `unaccounted` for: then it may have died unseen.
    An insect was watched from the age `entry`, and is on record only because it had had no event by then.
    """

    lower: Array
    upper: Array
    by_replicate: Array
    unaccounted: Array
    entry: Array
    codes: Array  # of the replicates, as they were given. One with no insects has no row

    @classmethod
    def of(
        cls,
        lower: Array,
        upper: Array,
        count: Array,
        replicate: Array | None = None,
        unaccounted: Array | None = None,
        entry: Array | None = None,
    ) -> "Times":
        if unaccounted is None:
            unaccounted = np.zeros(len(count), dtype=bool)
        kept = count > 0
        lower = np.where(lower > upper * (1 - 1e-10), upper, lower)  # rounding alone must not make an interval
        keys = [key[kept] for key in (lower, upper, unaccounted, entry) if key is not None]
        order = np.lexsort(keys[::-1])
        keys = [key[order] for key in keys]
        new = np.ones(len(order), dtype=bool)
        new[1:] = np.logical_or.reduce([key[1:] != key[:-1] for key in keys])
        codes, rows = np.zeros(1, dtype=int), np.zeros(len(order), dtype=int)
        if replicate is not None and len(order):
            codes, rows = np.unique(replicate[kept][order], return_inverse=True)
        counts = np.zeros((len(codes), new.sum()))
        np.add.at(counts, (rows, np.cumsum(new) - 1), count[kept][order])
        lower, upper, unaccounted = (key[new] for key in keys[:3])
        return cls(lower, upper, counts, unaccounted, np.zeros(len(lower)) if entry is None else keys[3][new], codes)

    def counted(self, count: Array) -> "Times":
        """Give the same intervals these counts, as one replicate."""
        kept = count > 0
        ends = self.lower[kept], self.upper[kept]
        return Times(*ends, count[None, kept], self.unaccounted[kept], self.entry[kept], self.codes[:1])

    def settled(self, developing: Array) -> "Times":
        """Censor these shares of the unaccounted, a share for each last check, and leave out the rest as dead."""
        counts = self.by_replicate.copy()
        counts[:, self.unaccounted] *= developing
        replicate, interval = np.nonzero(counts)
        count = counts[replicate, interval]
        return Times.of(
            self.lower[interval], self.upper[interval], count, self.codes[replicate], entry=self.entry[interval]
        )

    @property
    def replicates(self) -> list["Times"]:
        return [self.counted(row) for row in self.by_replicate]

    @cached_property
    def count(self) -> Array:
        return self.by_replicate.sum(axis=0)

    @cached_property
    def seen(self) -> Array:
        return np.isfinite(self.upper)

    @cached_property
    def recorded(self) -> Array:
        """The day of the last check: the one that found the event, or the last without it."""
        return np.where(self.seen, self.upper, self.lower)

    @cached_property
    def exact(self) -> Array:
        return self.lower == self.upper

    @cached_property
    def delayed(self) -> bool:
        """Whether any insect was first watched after age 0. The quickest are then missing, so `mean` is too long."""
        return bool(self.entry.any())

    @property
    def events(self) -> float:
        return float(self.count[self.seen].sum())

    @property
    def censored(self) -> float:
        return float(self.count[~self.seen].sum())

    @cached_property
    def middle(self) -> Array:
        """The middle of each interval, or the time of censoring."""
        return np.where(self.seen, (self.lower + self.upper) / 2, self.lower)

    @cached_property
    def mean(self) -> float:
        """The mean time of the events."""
        return float(np.average(self.middle[self.seen], weights=self.count[self.seen])) if self.events else np.nan

    @cached_property
    def sd(self) -> float:
        if self.events < 2:
            return np.nan
        return float(np.sqrt(self.count[self.seen] @ (self.middle[self.seen] - self.mean) ** 2 / (self.events - 1)))

    @property
    def error_of_mean(self) -> Scatter:
        """The variance of `mean`: among insects, or among replicates if that gives the wider interval."""
        if self.events < 2:
            return Scatter(np.nan, 0)
        variance = self.sd**2 / self.events
        if self.obstacle:  # all that is known is the check interval
            variance += float((self.upper - self.lower)[self.seen].max()) ** 2 / 12
        among_insects = Scatter(variance, self.events - 1)
        counts = self.by_replicate[:, self.seen]
        replicates = int((counts.sum(axis=1) > 0).sum())
        if replicates < 2:
            return among_insects
        influence = counts @ (self.middle[self.seen] - self.mean) / self.events
        return widest([among_insects, Scatter.about(influence, replicates, replicates - 1)])

    @property
    def obstacle(self) -> str | None:
        """Why these times cannot show a spread, if they cannot."""
        if self.events < 2:
            return "one-event" if self.events else "no-events"
        # If one moment suits every insect, the likelihood rises for ever as the spread shrinks to it.
        # Insects that go unaccounted for after the events have ceased suit any moment, since they may be dead.
        telling = ~self.unaccounted | (self.lower <= self.upper[self.seen].max())
        if self.seen.sum() < 2 or self.lower[telling].max() <= self.upper.min():
            return "one-interval"
        return None


TIME_ROUNDING = 1e-9  # relative; intervals that overlap by less only touch
MAX_ROUNDS = 2000
SETTLED = 1e-8  # the largest change in a share at which the rounds stop
MIN_INSECTS = 1e-4  # an interval with fewer is on its way to none
# With delayed entry, some must be left waiting for the insects that enter later.
MAX_HAZARD = 1 - 1e-7
MIN_WAITING = 1e-9
TINY = 1e-300


def _starts(times: Times) -> Array:
    """Give the first moment of each interval, which is just after the check that found nothing."""
    return np.where(times.exact, times.lower, times.lower * (1 + TIME_ROUNDING))


def staggered(times: Times) -> bool:
    """Tell whether the intervals of two events overlap without being the same, or an insect entered within one."""
    starts = _starts(times)[times.seen]
    ends = times.upper[times.seen]
    overlapping = starts[1:] <= np.maximum.accumulate(ends)[:-1]
    if not times.delayed:
        return bool(overlapping.any())
    distinct = (starts[1:] != starts[:-1]) | (ends[1:] != ends[:-1])  # one interval has a row for each age at entry
    entries = np.unique(times.entry)
    entered_within = np.searchsorted(entries, ends * (1 - TIME_ROUNDING)) > np.searchsorted(entries, starts)
    return bool((overlapping & distinct).any() or entered_within.any())


def _innermost(times: Times) -> tuple[Array, Array]:
    """Find the intervals in which a start is followed directly by an end. Only there can an event add likelihood.

    An age at entry is an end too, since events just before it count against fewer insects (Frydman 1994).
    """
    starts = _starts(times)
    moments = np.concatenate([starts, times.upper, times.entry[times.entry > 0]])
    order = np.argsort(moments, kind="stable")
    is_start = order < len(starts)
    innermost = np.flatnonzero(is_start[:-1] & ~is_start[1:])
    return times.lower[order[innermost]], moments[order[innermost + 1]]


def _over_spans(first: Array, beyond: Array, weights: Array, size: int) -> Array:
    """Sum, for each innermost interval, the weights of the records that span it."""
    return np.cumsum(np.bincount(first, weights, size + 1) - np.bincount(beyond, weights, size + 1))[:-1]


def _shares(first: Array, beyond: Array, weights: Array, size: int) -> Array:
    shares = np.full(size, 1 / size)
    for _ in range(MAX_ROUNDS):
        cumulative = np.append(0.0, np.cumsum(shares))
        before = shares
        shares = before * _over_spans(first, beyond, weights / (cumulative[beyond] - cumulative[first]), size)
        if np.abs(shares - before).max() < SETTLED:
            break
    return shares


def _shares_after_entry(first: Array, beyond: Array, weights: Array, size: int, entered: Array) -> Array:
    """Share out the events among the innermost intervals, allowing for delayed entry.

    Each round shares them out, and takes their product-limit estimate. `entered` is each record's first innermost
    interval under watch.
    """
    yet_to_enter = _over_spans(np.zeros_like(entered), entered, weights, size)
    shares = np.full(size, 1 / size)
    for _ in range(MAX_ROUNDS):
        remaining = np.append(np.cumsum(shares[::-1])[::-1], 0.0)  # summed from the tail, which may be tiny
        events = shares * _over_spans(first, beyond, weights / (remaining[first] - remaining[beyond]), size)
        at_risk = np.cumsum(events[::-1])[::-1] - yet_to_enter
        hazard = np.clip(events / np.maximum(at_risk, TINY), 0.0, MAX_HAZARD)
        before = shares
        shares = hazard * np.append(1.0, np.maximum(np.cumprod(1 - hazard), MIN_WAITING)[:-1])
        if np.abs(shares - before).max() < SETTLED:
            break
    return shares


def without_overlaps(times: Times) -> Times:
    """Share the insects among intervals that do not overlap, so as to make the records most likely (Turnbull).

    Times that are not staggered come back as they are.
    """
    if not staggered(times):
        return times
    lower, upper = _innermost(times)
    # Each record spans the innermost intervals from `first` up to, but not including, `beyond`.
    first = np.searchsorted(upper, _starts(times), side="left")
    beyond = np.searchsorted(upper, times.upper, side="right")
    total = times.count.sum()
    if times.delayed:
        entered = np.searchsorted(upper, times.entry, side="right")
        shares = _shares_after_entry(first, beyond, times.count / total, len(upper), entered)
    else:
        shares = _shares(first, beyond, times.count / total, len(upper))
    return Times.of(lower, upper, np.where(shares * total > MIN_INSECTS, shares * total, 0.0))


SHARE_ROUNDING = 1e-9


@dataclass(frozen=True)
class Steps:
    """The share with no event yet, just after each day with events. `greenwood` is the variance of its log."""

    day: Array
    waiting: Array
    greenwood: Array

    def at(self, day: Array) -> tuple[Array, Array]:
        index = np.searchsorted(self.day, day, side="right")
        return np.append(1.0, self.waiting)[index], np.append(0.0, self.greenwood)[index]


def _sum_from(moments: Array, count: Array, ages: Array) -> Array:
    """Sum the count at or after each age."""
    order = np.argsort(moments)
    return np.append(np.cumsum(count[order][::-1])[::-1], 0.0)[np.searchsorted(moments[order], ages)]


def yet_to_enter(times: Times, ages: Array) -> Array:
    return _sum_from(times.entry, times.count, ages)


def at_risk(times: Times, ages: Array, last_days: Array | None = None) -> Array:
    """Count the insects under watch at each age: those that entered before it, and whose records had not ended."""
    last_days = times.recorded if last_days is None else last_days
    return _sum_from(last_days, times.count, ages) - yet_to_enter(times, ages)


def _product_limit_after_entry(times: Times, early: bool) -> Steps:
    """Compute the product-limit estimate with delayed entry.

    Not by statsmodels, which takes no counts along with entry, and has an insect at risk on its day of entry.
    """
    day = times.recorded
    if early:  # just after the check before, which may be the one at which the insect entered
        day = np.where(
            times.seen & ~times.exact, times.lower + TIME_ROUNDING * times.upper[times.seen].min(), times.lower
        )
    days, index = np.unique(day[times.seen], return_inverse=True)
    events = np.bincount(index, times.count[times.seen])
    watched = np.maximum(at_risk(times, days, day), events)
    with np.errstate(divide="ignore"):
        terms = events / (watched * (watched - events))
    return Steps(days, np.cumprod(1 - events / watched), np.cumsum(np.where(np.isfinite(terms), terms, 0.0)))


def _product_limit(times: Times, early: bool = False) -> Steps:
    """Compute the product-limit estimate, with each event at the check that found it or, if `early`, the one before."""
    from statsmodels.duration.survfunc import SurvfuncRight

    if not times.events:
        return Steps(np.empty(0), np.empty(0), np.empty(0))
    if times.delayed:
        return _product_limit_after_entry(times, early)
    day = times.lower if early else times.recorded
    with np.errstate(all="ignore"):
        curve = SurvfuncRight(day, times.seen.astype(int), freq_weights=times.count)
        terms = curve.n_events / (curve.n_risk * (curve.n_risk - curve.n_events))
    waiting = np.where(curve.surv_prob < 1e-12, 0.0, curve.surv_prob)
    return Steps(curve.surv_times, waiting, np.cumsum(np.where(np.isfinite(terms), terms, 0.0)))


def kaplan_meier(times: Times) -> Steps:
    """Estimate the share with no event yet.

    Where checks were staggered this is Turnbull's estimate, and `greenwood` is then too small.
    """
    return _product_limit(without_overlaps(times))


def median(times: Times) -> float:
    """Estimate the median: as R does for exact times, and interpolated within a check interval.

    It is NaN if half never have the event.
    """
    times = without_overlaps(times)
    steps = _product_limit(times)
    past_half = steps.waiting <= 0.5 + SHARE_ROUNDING
    if not past_half.any():
        return np.nan
    i = int(past_half.argmax())
    day = steps.day[i]
    if steps.waiting[i] > 0.5 - SHARE_ROUNDING and i + 1 < len(steps.day):  # exactly half wait until the next events
        next_start = times.lower[times.upper == steps.day[i + 1]].min()
        return float(day + max(next_start, day)) / 2
    here = times.upper == day
    start = np.average(times.lower[here], weights=times.count[here])
    before = np.append(1.0, steps.waiting)[i]
    return float(start + (day - start) * (before - 0.5) / (before - steps.waiting[i]))


def _band(times: Times, level: float, early: bool) -> tuple[Array, Array, Array]:
    """Set Clopper-Pearson limits on the share waiting just before each day, at its effective sample size."""
    day = times.lower if early else times.recorded
    days, index = np.unique(day, return_inverse=True)
    watched = np.append(np.cumsum(np.bincount(index, times.count)[::-1])[::-1], 0.0)
    waiting = np.append(1.0, _product_limit(times, early).at(days)[0])
    with np.errstate(all="ignore"):
        size = np.where(watched > 0, watched / waiting, np.nan)
    size[-1] = size[-2]
    still = size * waiting
    tail = (1 - level) / 2
    lower = np.where(still > 0, betaincinv(still, size - still + 1, tail), 0.0)
    upper = np.where(waiting < 1, betaincinv(still + 1, size - still, 1 - tail), 1.0)
    return days, lower, upper


def _median_limits_after_entry(times: Times, level: float) -> tuple[float, float]:
    """Find where Greenwood's band on the log scale crosses a half, as in R's survfit.

    The effective sample size of `_band` would forget how few were watched at the start.
    """
    z = ndtri((1 + level) / 2)
    early, late = _product_limit(times, early=True), _product_limit(times)
    lower = early.waiting * np.exp(-z * np.sqrt(early.greenwood))
    upper = late.waiting * np.exp(z * np.sqrt(late.greenwood))
    least = early.day[lower <= 0.5].min(initial=early.day.max(initial=0.0))
    most = late.day[(upper <= 0.5) & (late.waiting > 0)].min(initial=np.inf)
    return float(times.lower[times.lower <= least].max(initial=0.0)), float(most)


def median_limits(times: Times, level: float) -> tuple[float, float]:
    """Set limits on the median that hold wherever in their check intervals the events fell."""
    if not len(times.count):
        return 0.0, np.inf
    if times.delayed:
        return _median_limits_after_entry(times, level)
    days, lower, _ = _band(times, level, early=True)
    least = days[lower[:-1] > 0.5].max(initial=0.0)
    days, _, upper = _band(times, level, early=False)
    most = days[upper[1:] < 0.5].min(initial=np.inf)
    if least == most > days[0]:  # times tied on one day were found by a check, and happened since the one before
        least = days[days < most].max()
    return float(least), float(most)
