"""Rate summation: the running total of a rate, and the moment at which it reaches a goal."""

from functools import cached_property

import numpy as np

from poikilo.core.estimate import Array


class Accumulator:
    """The running total of what is gained in each step, which grows evenly within a step.

    It holds one run, or many that share their steps, such as the draws of a curve or the cells of a map. For one run,
    moments and goals may have any shape. For many, they have a row for each run: (runs, n).

    Args:
        gained: What each step adds, which is finite and never below zero: (steps,), or (runs, steps).
        steps: The length of every step, if they are equal and begin at moment 0. Or else their edges, (steps + 1,).

    Attributes:
        total: The sum of all the steps: a number, or (runs, 1).
    """

    def __init__(self, gained: Array, steps: float | Array) -> None:
        *runs, self._count = gained.shape
        self._steps = steps
        totals = np.zeros((*runs, self._count + 1))
        np.cumsum(gained, axis=-1, out=totals[..., 1:])
        self.total: Array = totals[:, -1:].copy() if runs else totals[-1]
        self._offset: Array | float = 0.0
        self._first: Array | int = 0
        if runs:
            # Each run's totals are laid after those of the one before, so that a single search serves them all.
            self._offset = np.cumsum(self.total + 1, axis=0) - (self.total + 1)
            self._first = np.arange(runs[0])[:, None] * (self._count + 1)
            totals += self._offset
        self._totals = totals.ravel()

    @cached_property
    def _edge_positions(self) -> Array:
        return np.arange(self._count + 1.0)

    def _position(self, moment: Array | float) -> Array:
        """Convert moments to the number of steps that have passed."""
        if isinstance(self._steps, np.ndarray):
            return np.asarray(np.interp(moment, self._steps, self._edge_positions))
        return np.clip(moment / self._steps, 0, self._count)

    def _moment(self, position: Array) -> Array:
        if isinstance(self._steps, np.ndarray):
            return np.interp(position, self._edge_positions, self._steps)
        return position * self._steps

    def at(self, moment: Array | float) -> Array:
        """Return the total at these moments. Before the first step it is 0, and after the last it stays as it is."""
        position = self._position(moment)
        step = np.fmin(position, self._count - 1).astype(int)
        index = self._first + step
        before = self._totals[index]
        return before - self._offset + (self._totals[index + 1] - before) * (position - step)

    def between(self, start: Array | float, end: Array | float) -> Array:
        """Return what is gained between two moments."""
        return self.at(end) - self.at(start)

    def reaching(self, goal: Array | float, tolerance: float = 0.0) -> Array:
        """Return the first moments at which the total reaches these goals, or infinity if the steps end first.

        A step that ends within `tolerance` of a goal has reached it. Otherwise a total that falls short only by
        rounding would have to wait through any steps that gain nothing.
        """
        enough = goal - tolerance if tolerance else goal
        sought = np.minimum(enough, self.total) + self._offset
        index = np.clip(np.searchsorted(self._totals, sought), self._first + 1, self._first + self._count)
        after = self._totals[index]
        spare = np.maximum(after - (goal + self._offset), 0) if tolerance else after - sought
        with np.errstate(all="ignore"):
            position = index - self._first - spare / (after - self._totals[index - 1])
        return np.where(enough > self.total, np.inf, self._moment(position))

    def after(self, start: Array | float, amount: Array | float, tolerance: float = 0.0) -> Array:
        """Return the moments by which `amount` has been gained since `start`, as `reaching` does."""
        return self.reaching(self.at(start) + amount, tolerance)
