"""The degree-days of a day, from its minimum and maximum.

Arguments broadcast, so one call does a year or a whole grid. Any one unit of temperature serves, and NaN stays NaN.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from poikilo.core.estimate import Array

# Of a course of temperature from `low` up to `high`: the mean excess over a threshold, and the share of time above it.
Course = Callable[[Array, Array, float], tuple[Array, Array]]


def _height(low: Array, high: Array, threshold: float) -> Array:
    """Place the threshold between the extremes: 0 at `low` or under it, and 1 at `high` or over it."""
    with np.errstate(all="ignore"):
        return np.where(threshold >= high, 1.0, np.clip((threshold - low) / (high - low), 0, 1))


def sine(low: Array, high: Array, threshold: float) -> tuple[Array, Array]:
    """Follow the `Course` along half of a sine wave."""
    cosine = 2 * _height(low, high, threshold) - 1
    share = np.arccos(cosine) / np.pi
    return ((low + high) / 2 - threshold) * share + (high - low) / 2 * np.sqrt(1 - cosine**2) / np.pi, share


def straight(low: Array, high: Array, threshold: float) -> tuple[Array, Array]:
    """Follow the `Course` along a straight line."""
    share = 1 - _height(low, high, threshold)
    return ((np.maximum(low, threshold) + high) / 2 - threshold) * share, share


def level(low: Array, high: Array, threshold: float) -> tuple[Array, Array]:
    """Follow the `Course` that spends the whole time at the mean."""
    excess = np.maximum((low + high) / 2 - threshold, 0)
    return excess, np.sign(excess)


@dataclass(frozen=True)
class Thresholds:
    """The base and any cut-off.

    Above a horizontal cut-off development goes on at its top rate. Above a vertical one it stops.
    """

    base: float
    cutoff: float | None = None
    vertical: bool = False


def mean_degrees(course: Course, first: Array, second: Array, thresholds: Thresholds) -> Array:
    """Compute the degree-days per day while the temperature goes from `first` to `second`, up or down."""
    low, high = np.minimum(first, second), np.maximum(first, second)
    degrees, _ = course(low, high, thresholds.base)
    if thresholds.cutoff is not None:
        excess, share = course(low, high, thresholds.cutoff)
        degrees = degrees - excess
        if thresholds.vertical:
            degrees = degrees - share * (thresholds.cutoff - thresholds.base)
    return np.maximum(degrees, 0.0)  # rounding can leave a trace below zero


@dataclass(frozen=True)
class Method:
    """One way to get a day's degree-days from its extremes."""

    course: Course
    double: bool = False  # the second half of the day falls to the next day's minimum
    clips_extremes: bool = False  # each is first brought within the thresholds

    def __call__(self, tmin: Array, tmax: Array, next_tmin: Array, thresholds: Thresholds) -> Array:
        if self.clips_extremes:
            tmin, tmax = (np.clip(extreme, thresholds.base, thresholds.cutoff) for extreme in (tmin, tmax))
        rising = mean_degrees(self.course, tmin, tmax, thresholds)
        if not self.double:
            return rising
        return (rising + mean_degrees(self.course, tmax, next_tmin, thresholds)) / 2


METHODS = {
    "average": Method(level),
    "modified-average": Method(level, clips_extremes=True),
    "single-sine": Method(sine),
    "double-sine": Method(sine, double=True),
    "single-triangle": Method(straight),
    "double-triangle": Method(straight, double=True),
}


def daily_degree_days(method: str, tmin: Array, tmax: Array, thresholds: Thresholds) -> Array:
    """Compute each day's degree-days, with consecutive days down the first axis.

    The last day's own minimum stands for that of the day after.
    """
    next_tmin = np.concatenate([tmin[1:], tmin[-1:]]) if METHODS[method].double else tmin
    return METHODS[method](tmin, tmax, next_tmin, thresholds)
