"""What least squares minimises, for one trial or for several at once."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from poikilo.core.estimate import Array
from poikilo.curves.fitting.exposure import Exposure
from poikilo.inference.optimiser import SearchSpace, Solutions, forward_jacobians, minimise
from poikilo.models.curve import Curve


@dataclass(frozen=True)
class Squares:
    """Weighted squared distance from a curve to each row of `targets`."""

    curve: Curve
    space: SearchSpace
    temperature: Array
    root_weight: Array
    targets: Array  # already multiplied by root_weight; one row serves a whole batch
    exposure: Exposure | None = field(default=None, kw_only=True)  # to `temperature`, if the targets are summed rates

    def predict(self, z: Array) -> Array:
        heights = self.curve.raw(self.temperature, self.space.to_values(z))
        return (self.exposure.summed(heights) if self.exposure else heights) * self.root_weight

    @property
    def outline(self) -> tuple[Array, Array]:
        """Temperatures and rates, from which a start can be guessed."""
        rate = self.targets[0] / self.root_weight
        if not self.exposure:
            return self.temperature, rate
        temperature, first = np.unique(self.exposure.mean, return_index=True)
        return temperature, rate[first]

    def _predict_rows(self, z: Array, rows: Array) -> Array:
        return self.predict(z)

    def _targets(self, rows: Array) -> Array:
        return self.targets if len(self.targets) == 1 else self.targets[rows]

    def evaluate(self, z: Array, rows: Array) -> tuple[Array, Array]:
        fitted = self._predict_rows(z, rows)
        targets = self._targets(rows)
        # The best level has a closed form. Taking it at every step straightens the curved ridge
        # along which the level trades off against the other parameters.
        for i, parameter in enumerate(self.space.free):
            if parameter.kind == "level":
                factor = (fitted * targets).sum(axis=1) / (fitted * fitted).sum(axis=1)
                shift = np.log(np.where((factor > 0) & np.isfinite(factor), factor, 1.0))
                level = np.clip(z[:, i] + shift, self.space.lower[i], self.space.upper[i])
                fitted = fitted * np.exp(level - z[:, i])[:, None]
                z = z.copy()
                z[:, i] = level
        return z, ((targets - fitted) ** 2).sum(axis=1)

    def derivatives(self, z: Array, rows: Array, upper: Array) -> tuple[Array, Array]:
        """Give the gradient, and Gauss and Newton's Hessian."""
        fitted, jacobians = forward_jacobians(lambda at: self._predict_rows(at, rows), z, upper, self.space.step / 100)
        gradient = np.einsum("bpn,bn->bp", jacobians, fitted - self._targets(rows))
        return gradient, jacobians @ jacobians.transpose(0, 2, 1)

    def total(self, z: Array) -> Array:
        """Sum the squares from the first row of targets."""
        return ((self.predict(z) - self.targets[0]) ** 2).sum(axis=-1)

    def smooth_cell(self, z: Array, margin: float = 0.0) -> tuple[Array, Array]:
        """Give bounds that keep each threshold between two tested temperatures, where the fit is smooth.

        A threshold up to `margin` above a tested temperature is put in the cell below it.
        """
        lower = np.broadcast_to(self.space.lower, z.shape).copy()
        upper = np.broadcast_to(self.space.upper, z.shape).copy()
        for i, parameter in enumerate(self.space.free):
            if parameter.kind == "threshold":
                edges = self.temperature / self.space.scale[i]
                least, most = self.space.lower[i], self.space.upper[i]
                # A bound at a tested temperature leaves no room in the cell beyond it.
                edges = np.concatenate([[least], edges[(edges > least) & (edges < most)], [most]])
                cell = np.clip(np.searchsorted(edges, z[..., i] - margin), 1, len(edges) - 1)
                lower[..., i], upper[..., i] = edges[cell - 1], edges[cell]
        return lower, upper

    def solve(self, start: Array, tolerance: float, max_steps: int = 300) -> Solutions:
        """Minimise from each start."""
        if not any(parameter.kind == "threshold" for parameter in self.space.free):
            return minimise(self, start, self.space.lower, self.space.upper, tolerance, max_steps)
        # An optimum often sits on a corner, with a threshold exactly at a tested temperature. A free
        # search stalls beside it; a search of the cell has it as a bound, and settles there.
        solved = minimise(self, start, self.space.lower, self.space.upper, tolerance, max_steps // 5)
        for margin in (0.01, 0.0):
            lower, upper = self.smooth_cell(solved.z, margin)
            solved = solved.or_better(minimise(self, solved.z, lower, upper, tolerance, max_steps))
        return solved


@dataclass(frozen=True)
class _Stack(Squares):
    """Several trials as one batch. `temperature` and `root_weight` have a row for each row of it, as `targets` has."""

    trials: Sequence[Squares]
    sizes: Sequence[int]  # how many rows each trial has

    def _predict_rows(self, z: Array, rows: Array) -> Array:
        if z.ndim == 3:  # several points in each row
            rows = rows[:, None]
        return self.curve.raw(self.temperature[rows], self.space.to_values(z)) * self.root_weight[rows]

    def smooth_cell(self, z: Array, margin: float = 0.0) -> tuple[Array, Array]:
        parts = np.split(z, np.cumsum(self.sizes)[:-1])
        cells = [trial.smooth_cell(part, margin) for trial, part in zip(self.trials, parts, strict=True)]
        return np.vstack([lower for lower, _ in cells]), np.vstack([upper for _, upper in cells])


def stacked(trials: Sequence[Squares], sizes: Sequence[int]) -> Squares:
    """Stack trials for a batch with this many rows of each.

    They share a curve, a space and a number of temperatures.
    """
    first = trials[0]
    if len(trials) == 1:
        return first
    temperature = np.repeat([trial.temperature for trial in trials], sizes, axis=0)
    root_weight = np.repeat([trial.root_weight for trial in trials], sizes, axis=0)
    targets = np.repeat([trial.targets[0] for trial in trials], sizes, axis=0)
    return _Stack(first.curve, first.space, temperature, root_weight, targets, trials, sizes)
