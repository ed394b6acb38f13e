"""The landmarks of any curve: its optimum, peak, limits and breadth, for many parameter sets at once."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from poikilo.core.estimate import Array

LANDMARKS = {"t_opt": "°C", "r_max": "per day", "t_min": "°C", "t_max": "°C", "breadth": "°C"}  # with their units
LIMIT_SHARE = 0.05  # of the peak: the thermal limit of a curve that never reaches zero
BREADTH_SHARE = 0.8
DOMAIN = (-30.0, 80.0)
EDGE = 0.02  # °C. A highest point this near the edge of the domain is no peak.
# A peak is where the heights this far to either side are equal. A search for the highest point could place it only to
# 1e-7 °C, and the delta method needs it to be smoother in the parameters than that.
BESIDE_PEAK = 5e-4  # °C
# °C, to which a root is bracketed. A chord then finishes the job, except at the corner where a curve meets zero.
TOLERANCE, CORNER_TOLERANCE = 1e-6, 4e-9
_TRACE = 1e-300  # gives a sign where a curve is level, as it is once it has met zero
MIN_PROMINENCE = 0.05  # of the highest point: a smaller bump is not counted as a peak

Heights = Callable[[Array], Array]  # temperatures (sets, n) -> heights (sets, n)


def _roots(function: Heights, ends: tuple[Array, Array], otherwise: Array, tolerance: float = TOLERANCE) -> Array:
    """Find where a function of temperatures (sets, n) changes sign between the ends, or else give `otherwise`."""
    from scipy.optimize.elementwise import find_root

    # SciPy passes on only the searches that are unfinished, but the function needs a temperature for every curve.
    temperatures = np.array(ends[0], dtype=float)

    def of_some(temperature: Array, which: Array) -> Array:
        which = which.astype(int)
        temperatures.flat[which] = temperature
        return function(temperatures).flat[which]

    each = np.arange(temperatures.size).reshape(temperatures.shape)
    with np.errstate(all="ignore"):
        search = find_root(of_some, ends, args=(each,), tolerances={"xatol": tolerance, "xrtol": 0, "fatol": 0})
        (left, right), (at_left, at_right) = search.bracket, search.f_bracket
        chord = left + (right - left) * np.nan_to_num(at_left / (at_left - at_right), nan=0.5)
    return np.where(search.success, chord, otherwise)


class Outline:
    """Curves sampled on a grid, from which peaks and crossings are refined."""

    def __init__(self, heights: Heights, domain: tuple[float, float], points: int = 111) -> None:
        self.heights = heights
        self.grid = np.linspace(*domain, points)
        self.sampled = self._known(self.grid)
        self.top = self.sampled.argmax(axis=-1)[:, None]

    def _known(self, temperature: Array) -> Array:
        return np.nan_to_num(self.heights(temperature), nan=0.0)

    def peak(self) -> tuple[Array, Array]:
        """Find where each curve is highest, and its height: infinite if it is still rising at the edge."""
        highest = self.grid[self.top]
        step = self.grid[1] - self.grid[0]

        def rise(temperature: Array) -> Array:
            beside = self._known(temperature + np.array([-BESIDE_PEAK, BESIDE_PEAK]))
            return np.diff(beside) + np.where(temperature < highest, _TRACE, -_TRACE)

        low, high = (np.clip(highest + side * step, self.grid[0] + EDGE, self.grid[-1] - EDGE) for side in (-1, 1))
        at_edge = np.select([self.top == 0, self.top == len(self.grid) - 1], [-np.inf, np.inf], highest)
        place = _roots(rise, (low, high), at_edge)
        peaked = np.isfinite(place)
        return place, np.where(peaked, self.heights(np.where(peaked, place, highest)), np.inf)

    def crossings(self, place: Array, levels: Array, sides: Array) -> Array:
        """Find where each curve first falls to each of its `levels`, going down (-1) or up (+1) from its peak."""
        fallen = (self.sampled[:, None] <= levels[..., None]) & (sides[:, None] * (self.grid - place)[:, None] > 0)
        first_fallen = fallen.argmax(axis=-1)
        last_fallen = -1 - fallen[..., ::-1].argmax(axis=-1)
        outer = self.grid[np.where(sides > 0, first_fallen, last_fallen)]
        inner = outer - sides * np.minimum(self.grid[1] - self.grid[0], np.abs(outer - place))
        tolerance = TOLERANCE if levels.any(axis=0).all() else CORNER_TOLERANCE
        roots = _roots(lambda at: self._known(at) - levels - _TRACE, (inner, outer), inner, tolerance)
        return np.where(fallen.any(axis=-1), roots, sides * np.inf)


def find_landmarks(
    heights: Heights, reaches_zero: tuple[bool, bool], domain: tuple[float, float] = DOMAIN, ceiling: float = np.inf
) -> Array:
    """Find a row of LANDMARKS for each curve. A landmark is infinite if it needs a peak that is not there.

    A curve that is cut off at the `ceiling` has a flat top, and its optimum is the middle of that.
    """
    outline = Outline(heights, domain)
    place, height = outline.peak()
    peaked = np.isfinite(place)
    shares = np.array([*(0.0 if zero else LIMIT_SHARE for zero in reaches_zero), BREADTH_SHARE, BREADTH_SHARE])
    crossings = outline.crossings(place, shares * np.where(peaked, height, 0), np.array([-1, 1, -1, 1]))
    # A share of an infinite peak lies at infinity too, but a true zero stays where it is.
    limits = np.where(peaked | (shares[:2] == 0), crossings[:, :2], place)
    with np.errstate(invalid="ignore"):
        breadth = np.where(peaked, crossings[:, 3:] - crossings[:, 2:3], np.inf)
    if (is_cut := peaked & (height >= ceiling)).any():
        edges = outline.crossings(place, np.full((len(place), 2), ceiling - TOLERANCE), np.array([-1, 1]))
        with np.errstate(invalid="ignore"):
            place = np.where(is_cut, edges.mean(axis=1, keepdims=True), place)
    return np.hstack([place, height, limits, breadth])


class Humps(NamedTuple):
    """The temperatures of one curve's peaks, and of the troughs between them. A rise to an edge counts as a peak."""

    peaks: Array
    troughs: Array


def humps(rate: Callable[[Array], Array], domain: tuple[float, float], span: tuple[float, float]) -> Humps:
    """Find one curve's peaks and troughs.

    Peaks are judged against the curve's height within `span`, since beyond it a formula may soar.
    """
    grid = np.linspace(*domain, 1101)
    height = np.nan_to_num(rate(grid), nan=0.0, posinf=1e100)
    prominence = MIN_PROMINENCE * height[(grid >= span[0]) & (grid <= span[1])].max(initial=0.0)
    top = height.argmax()
    rises_then_falls = (np.diff(height[: top + 1]) >= 0).all() and (np.diff(height[top:]) <= 0).all()
    if rises_then_falls or not prominence > 0:
        return Humps(grid[[top]], np.empty(0))

    from scipy.signal import find_peaks

    peaks = find_peaks(np.pad(height, 1), prominence=prominence)[0] - 1
    troughs = [start + height[start:end].argmin() for start, end in pairwise(peaks)]
    return Humps(grid[peaks], grid[np.array(troughs, dtype=int)])
