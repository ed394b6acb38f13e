"""Turnbull's estimate, for insects that were not all checked on the same days."""

import numpy as np

from poikilo.core.estimate import Array
from poikilo.times.fitting.times import Times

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
