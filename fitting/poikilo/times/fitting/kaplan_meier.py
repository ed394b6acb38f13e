"""What the times show with no distribution assumed."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, ndtri

from poikilo.core.estimate import Array
from poikilo.times.fitting.times import Times
from poikilo.times.fitting.turnbull import TIME_ROUNDING, without_overlaps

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
