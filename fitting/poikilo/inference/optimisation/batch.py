"""Thousands of small minimisations as one array computation: Levenberg-Marquardt within bounds.

Starts and bootstrap refits would take milliseconds each through a general optimiser. Here they
advance together, and each leaves the batch when it has converged.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from poikilo.core.estimate import Array

LONGEST_STEP = 2.0  # in search coordinates; a longer leap can land on a flat tail and stay there
FIRST_DAMPING = 1e-4
LEAST_DAMPING = 1e-13
SLIGHT_DAMPING = 1e-7  # below this a step is Newton's own, so a small one shows convergence
MOST_DAMPING = 1e9  # beyond this no step, however short, is an improvement


class Objective(Protocol):
    """`rows` says which problems of the batch the points `z` belong to."""

    def evaluate(self, z: Array, rows: Array) -> tuple[Array, Array]:
        """The points, which the objective may improve in closed form, and their values."""

    def derivatives(self, z: Array, rows: Array, upper: Array) -> tuple[Array, Array]:
        """Half the gradient, and half the Hessian. Differences must not step beyond `upper`."""


@dataclass(frozen=True)
class Solutions:
    z: Array
    value: Array
    converged: Array

    def or_better(self, other: "Solutions") -> "Solutions":
        take = other.value <= self.value
        return Solutions(
            np.where(take[:, None], other.z, self.z),
            np.where(take, other.value, self.value),
            np.where(take, other.converged, self.converged),
        )

    def split(self, sizes: Sequence[int]) -> list["Solutions"]:
        """Into runs of this many rows."""
        ends = np.cumsum(sizes)
        runs = map(slice, ends - sizes, ends)
        return [Solutions(self.z[run], self.value[run], self.converged[run]) for run in runs]


def _damped_step(gradient: Array, hessian: Array, damping: Array, held: Array) -> tuple[Array, Array]:
    """The step along all but the `held` coordinates, and the fall in value that it promises."""
    if held.any():
        gradient = np.where(held, 0.0, gradient)
        hessian = np.where(held[:, :, None] | held[:, None, :], 0.0, hessian)
    # Damp all coordinates alike: they share a scale, and damping each by its own curvature
    # crawls wherever one of them has run onto a flat stretch.
    largest = np.abs(hessian).max(axis=(1, 2)) + 1e-200
    system = hessian + (damping * largest)[:, None, None] * np.eye(gradient.shape[1])
    step = np.linalg.solve(system, -gradient[:, :, None])[:, :, 0]
    promised = np.abs((step * gradient).sum(axis=1))
    return step / np.maximum(1.0, np.abs(step).max(axis=1, keepdims=True) / LONGEST_STEP), promised


def _next_damping(damping: Array, gained: Array, promised: Array) -> Array:
    """Less where the step kept its promise, and more where it did not."""
    factor = np.full(len(damping), 3.0)
    factor[gained > 0.1 * promised] = 1.0
    factor[gained > 0.5 * promised] = 0.2
    factor[~(gained > 0)] = 6.0
    return np.maximum(damping * factor, LEAST_DAMPING)


def minimise(
    objective: Objective, start: Array, lower: Array, upper: Array, tolerance: float, most_steps: int = 300
) -> Solutions:
    """Stop where the next step promises less than `tolerance` times the value."""
    lower, upper = np.broadcast_to(lower, start.shape), np.broadcast_to(upper, start.shape)
    with np.errstate(all="ignore"):
        z, value = objective.evaluate(np.clip(start, lower, upper), np.arange(len(start)))
        value = np.where(np.isfinite(value), value, np.inf)
        converged = np.zeros(len(z), dtype=bool)
        rows = np.flatnonzero(np.isfinite(value))
        # These hold only the unfinished rows. In a small batch, picking them out costs more than the arithmetic.
        here, least, low, high = z[rows], value[rows], lower[rows], upper[rows]
        damping = np.full(len(rows), FIRST_DAMPING)
        for _ in range(most_steps):
            if not len(rows):
                break
            gradient, hessian = objective.derivatives(here, rows, high)
            broken = ~np.isfinite(hessian.sum(axis=(1, 2)) + gradient.sum(axis=1))
            against_bound = ((here <= low) & (gradient > 0)) | ((here >= high) & (gradient < 0))
            step, promised = _damped_step(gradient, hessian, damping, against_bound | broken[:, None])

            trial, trial_value = objective.evaluate((here + step).clip(low, high), rows)
            gained = least - trial_value
            better = gained > 0
            here = np.where(better[:, None], trial, here)
            least = np.where(better, trial_value, least)

            settled = (promised <= tolerance * np.abs(least)) & ((damping <= SLIGHT_DAMPING) | ~better)
            done = settled | (damping > MOST_DAMPING)
            damping = _next_damping(damping, gained, promised)
            going = ~(done | broken)
            if not going.all():
                z[rows], value[rows], converged[rows] = here, least, done & ~broken
                rows, here, least, low, high, damping = (
                    part[going] for part in (rows, here, least, low, high, damping)
                )
        z[rows], value[rows] = here, least
    return Solutions(z, value, converged)
