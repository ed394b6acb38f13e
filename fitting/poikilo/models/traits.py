"""Optimum, peak, limits and breadth of any curve, for many parameter sets at once."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from poikilo.models.parameter import Array

TRAITS = {"t_opt": "°C", "r_max": "per day", "t_min": "°C", "t_max": "°C", "breadth": "°C"}  # with their units
LIMIT_SHARE = 0.05  # of the peak: the thermal limit of a curve that never reaches zero
BREADTH_SHARE = 0.8
DOMAIN = (-30.0, 80.0)
GOLDEN_STEPS = 11
EDGE = 0.02  # °C. A highest point this near the edge of the domain is no peak.
BESIDE_PEAK = np.array([0.1, 0.2, 0.3])  # °C, at which each side is probed for a corner
STRAIGHT = 0.8  # a side is straight if its two slopes agree this well. Those of a smooth peak have a ratio of 0.6.
HALVINGS_TO_CORNER = 28
HALVINGS_TO_CHORD = 9
LEAST_PROMINENCE = 0.05  # of the highest point: a smaller bump is not counted as a peak

Heights = Callable[[Array], Array]  # temperatures (sets, n) -> heights (sets, n)


def _golden_section(heights: Heights, low: Array, high: Array) -> Array:
    ratio = (np.sqrt(5) - 1) / 2
    inner = high - ratio * (high - low)
    height = heights(inner)
    for _ in range(GOLDEN_STEPS):
        other = low + high - inner
        other_height = heights(other)
        better = other_height > height
        loser = np.where(better, inner, other)
        inner, height = np.where(better, other, inner), np.where(better, other_height, height)
        low, high = np.where(loser < inner, loser, low), np.where(loser < inner, high, loser)
    # Parabolic steps finish sooner, and make the answer smooth in the parameters, as the delta method needs.
    for step in (1e-2, 1e-3):
        left, middle, right = np.split(heights(inner + step * np.array([-1, 0, 1])), 3, axis=1)
        with np.errstate(all="ignore"):
            shift = step * (right - left) / (2 * (2 * middle - left - right))
        inner = inner + np.where(np.abs(shift) < step, shift, 0.0)
    return inner


def _to_corner(heights: Heights, place: Array, height: Array) -> tuple[Array, Array]:
    """A pointed peak, such as Stinner's, lies where its sides meet. Parabolic steps only near it."""
    left, right = np.split(heights(place + np.concatenate([-BESIDE_PEAK, BESIDE_PEAK])), 2, axis=1)
    with np.errstate(all="ignore"):
        drops = -np.diff(np.array([left, right]))
        left_straight, right_straight = drops.min(axis=-1) > STRAIGHT * drops.max(axis=-1)
        pointed = left_straight & right_straight
        if not pointed.any():
            return place, height
        left_slope, right_slope = drops[..., :1] / (BESIDE_PEAK[1] - BESIDE_PEAK[0])
        shift = (right[:, :1] - left[:, :1] + BESIDE_PEAK[0] * (right_slope - left_slope)) / (left_slope + right_slope)
    corner = np.where(pointed[:, None], place + shift, place)
    corner_height = heights(corner)
    higher = corner_height > height
    return np.where(higher, corner, place), np.where(higher, corner_height, height)


class Outline:
    """Curves sampled on a grid, from which peaks and crossings are refined."""

    def __init__(self, heights: Heights, domain: tuple[float, float], points: int = 111) -> None:
        self.heights = heights
        self.grid = np.linspace(*domain, points)
        self.sampled = np.nan_to_num(heights(self.grid), nan=0.0)
        self.top = self.sampled.argmax(axis=-1)[:, None]

    def peak(self) -> tuple[Array, Array]:
        """Where each curve is highest, and its height: infinite if it is still rising at the edge."""
        last = len(self.grid) - 1
        low, high = self.grid[np.maximum(self.top - 1, 0)], self.grid[np.minimum(self.top + 1, last)]
        place = _golden_section(self.heights, low, high)
        place, height = _to_corner(self.heights, place, self.heights(place))
        place = np.where(place < self.grid[0] + EDGE, -np.inf, place)
        place = np.where(place > self.grid[-1] - EDGE, np.inf, place)
        return place, np.where(np.isfinite(place), height, np.inf)

    def crossings(self, place: Array, levels: Array, sides: Array) -> Array:
        """Where each curve first falls to each of its `levels`, going down (-1) or up (+1) from its peak at `place`."""
        fallen = (self.sampled[:, None] <= levels[..., None]) & (sides[:, None] * (self.grid - place)[:, None] > 0)
        first_fallen = fallen.argmax(axis=-1)
        last_fallen = -1 - fallen[..., ::-1].argmax(axis=-1)
        outer = self.grid[np.where(sides > 0, first_fallen, last_fallen)]
        inner = outer - sides * np.minimum(self.grid[1] - self.grid[0], np.abs(outer - place))
        # Where a curve meets zero it has a corner, so only halving finds it. Elsewhere a chord finishes the job.
        for _ in range(HALVINGS_TO_CHORD if levels.any(axis=0).all() else HALVINGS_TO_CORNER):
            middle = (inner + outer) / 2
            below = self.heights(middle) <= levels
            inner, outer = np.where(below, inner, middle), np.where(below, middle, outer)
        high, low = np.split(self.heights(np.hstack([inner, outer])), 2, axis=1)
        with np.errstate(all="ignore"):
            share = np.nan_to_num(np.clip((high - levels) / (high - low), 0, 1), nan=0.5)
        return np.where(fallen.any(axis=-1), inner + share * (outer - inner), sides * np.inf)


def traits(heights: Heights, reaches_zero: tuple[bool, bool], domain: tuple[float, float] = DOMAIN) -> Array:
    """One row of TRAITS for each curve. Infinite where a trait needs a peak that is not there."""
    outline = Outline(heights, domain)
    place, height = outline.peak()
    peaked = np.isfinite(place)
    shares = np.array([*(0.0 if zero else LIMIT_SHARE for zero in reaches_zero), BREADTH_SHARE, BREADTH_SHARE])
    found = outline.crossings(place, shares * np.where(peaked, height, 0), np.array([-1, 1, -1, 1]))
    # A share of an infinite peak lies at infinity too, but a true zero stays where it is.
    limits = np.where(peaked | (shares[:2] == 0), found[:, :2], place)
    with np.errstate(invalid="ignore"):
        breadth = np.where(peaked, found[:, 3:] - found[:, 2:3], np.inf)
    return np.hstack([place, height, limits, breadth])


class Humps(NamedTuple):
    """The temperatures of one curve's peaks, and of the troughs between them. A rise to an edge counts as a peak."""

    peaks: Array
    troughs: Array


def humps(rate: Callable[[Array], Array], domain: tuple[float, float], span: tuple[float, float]) -> Humps:
    """Peaks are judged against the curve's height within `span`, since beyond it a formula may soar."""
    grid = np.linspace(*domain, 1101)
    height = np.nan_to_num(rate(grid), nan=0.0, posinf=1e100)
    least = LEAST_PROMINENCE * height[(grid >= span[0]) & (grid <= span[1])].max(initial=0.0)
    top = height.argmax()
    rises_then_falls = (np.diff(height[: top + 1]) >= 0).all() and (np.diff(height[top:]) <= 0).all()
    if rises_then_falls or not least > 0:
        return Humps(grid[[top]], np.empty(0))

    from scipy.signal import find_peaks

    peaks = find_peaks(np.pad(height, 1), prominence=least)[0] - 1
    troughs = [start + height[start:end].argmin() for start, end in pairwise(peaks)]
    return Humps(grid[peaks], grid[np.array(troughs, dtype=int)])
