"""Thousands of small minimisations as one array computation: Levenberg-Marquardt within bounds.

Starts and bootstrap refits would take milliseconds each through a general optimiser. Here they advance together, and
each leaves the batch when it has converged. Points `z` are in the coordinates of a `SearchSpace`, and derivatives are
finite differences, each from one call on a batch.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from poikilo.core.estimate import Array
from poikilo.core.messages import InputError
from poikilo.models.parameter import Parameter

LOG_LIMIT = 200.0  # keeps exp() finite where a parameter has no bound of its own
NEAR_BOUND = 1e-4
DEGREES_A_UNIT = 5.0


@dataclass(frozen=True)
class Constraints:
    """The user's fixed values and bounds, by parameter name."""

    fixed: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)


class SearchSpace:
    """The coordinates in which parameters are searched: free ones only, each on a scale of about 1."""

    step = 1e-5  # of a central difference
    informed = True  # the parameters' typical ranges mean something

    def __init__(self, parameters: tuple[Parameter, ...], constraints: Constraints | None = None) -> None:
        constraints = constraints or Constraints()
        self.parameters = parameters
        # `index` gives the places of the free parameters among all, and `template` holds the fixed values.
        self.index = [i for i, p in enumerate(parameters) if p.name not in constraints.fixed]
        self.free = [parameters[i] for i in self.index]
        self.template = np.array([constraints.fixed.get(p.name, np.nan) for p in parameters])
        self.log = np.array([p.logarithmic for p in self.free], dtype=bool)
        self.scale = np.array([_scale(p) for p in self.free])
        for parameter in parameters:
            _check(parameter, constraints)
        self.lower, self.upper = self._ordered([_bounds(p, constraints) for p in self.free])

    def _ordered(self, pairs: list[tuple[float, float]]) -> tuple[Array, Array]:
        ends = self._scaled(np.array(pairs, dtype=float).reshape(-1, 2).T)
        return ends.min(axis=0), ends.max(axis=0)

    def _scaled(self, free_values: Array) -> Array:
        scaled = free_values / self.scale
        logged = np.log(np.clip(scaled, np.exp(-LOG_LIMIT), np.exp(LOG_LIMIT)))
        return np.where(self.log, logged, scaled)

    def to_coordinates(self, values: Array) -> Array:
        """Convert parameter sets (..., all) to points (..., free)."""
        return self._scaled(values[..., self.index])

    def to_values(self, z: Array) -> Array:
        """Convert points (..., free) to parameter sets in their own units, fixed ones included."""
        free = np.where(self.log, np.exp(np.minimum(np.maximum(z, -LOG_LIMIT), LOG_LIMIT)), z) * self.scale
        if len(self.index) == len(self.parameters):
            return free
        values = np.empty((*z.shape[:-1], len(self.parameters)))
        values[...] = self.template
        values[..., self.index] = free
        return values

    def clipped(self, z: Array) -> Array:
        return np.clip(z, self.lower, self.upper)

    def typical(self) -> tuple[Array, Array]:
        """Return the box in which searches start: the typical ranges, moved inside the bounds."""
        low, high = self._ordered([p.typical for p in self.free])
        low, high = self.clipped(low), self.clipped(high)
        missed = (low == high) & np.isfinite(self.upper - self.lower)
        missed &= np.array([p.kind != "level" for p in self.free], dtype=bool)
        return np.where(missed, self.lower, low), np.where(missed, self.upper, high)

    def on_bound(self, z: Array) -> Array:
        return (z - self.lower < NEAR_BOUND) | (self.upper - z < NEAR_BOUND)

    def natural_bounds(self) -> tuple[Array, Array]:
        """Return the lower and the upper bounds of all parameters, in their own units."""
        ends = self.to_values(np.array([self.lower, self.upper]))
        return ends.min(axis=0), ends.max(axis=0)


def _scale(parameter: Parameter) -> float:
    if parameter.logarithmic:
        return float(np.sign(parameter.typical[0]))
    if parameter.kind == "plain":
        return parameter.scale or (parameter.typical[1] - parameter.typical[0]) / 4
    return DEGREES_A_UNIT


def _bounds(parameter: Parameter, constraints: Constraints) -> tuple[float, float]:
    low, high = constraints.bounds.get(parameter.name, parameter.bounds)
    return (
        low if np.isfinite(low) else parameter.bounds[0],
        high if np.isfinite(high) else parameter.bounds[1],
    )


def _check(parameter: Parameter, constraints: Constraints) -> None:
    """Refuse a value that can only be a slip, such as °C for kelvin or the wrong sign."""
    name = parameter.name
    minimum, maximum = parameter.bounds
    low, high = _bounds(parameter, constraints)
    if name in constraints.fixed:
        low = high = constraints.fixed[name]
    elif low >= high:
        text = f"The bounds of {name} leave no room ({low:g} to {high:g}). Give the lower one first."
        raise InputError(text, code="out-of-range", option="bounds", parameter=name)
    wrong_sign = parameter.logarithmic and max(low * _scale(parameter), high * _scale(parameter)) <= 0
    if wrong_sign or high < minimum or low > maximum:
        meaningful = "above 0" if np.isinf(maximum) else f"from {minimum:g} to {maximum:g}"
        raise InputError(
            f"{name} ({parameter.meaning}) has a meaning only {meaningful} {parameter.unit}. "
            "Check the sign and the unit of the value you gave it.",
            code="out-of-range",
            option="fix" if name in constraints.fixed else "bounds",
            parameter=name,
        )


BatchFunction = Callable[[Array], Array]


def forward_jacobians(function: BatchFunction, z: Array, upper: Array, step: float = 1e-7) -> tuple[Array, Array]:
    """Differentiate a function at many points, by forward differences.

    At points (sets, p), returns the values (sets, n) and the transposed Jacobians (sets, p, n). A step that would pass
    `upper` is taken backwards.
    """
    steps = np.where(z + step > upper, -step, step)
    shifts = np.eye(z.shape[1] + 1, z.shape[1], k=-1)  # none, then each coordinate in turn
    values = function(z[:, None, :] + shifts * steps[:, None, :])
    return values[:, 0], (values[:, 1:] - values[:, :1]) / steps[:, :, None]


def central_jacobian(
    function: BatchFunction, z: Array, lower: Array, upper: Array, step: float = 1e-5
) -> tuple[Array, Array]:
    """Differentiate a function at one point, by central differences.

    Returns the values (q,) and the Jacobian (q, p), which is one-sided where a bound is in the way.
    """
    shifts = step * np.eye(len(z))
    ahead = np.minimum(z + shifts, upper)
    behind = np.maximum(z - shifts, lower)
    values = function(np.vstack([ahead, behind, z]))
    with np.errstate(invalid="ignore", over="ignore"):
        differences = values[: len(z)] - values[len(z) : -1]
        return values[-1], differences.T / np.maximum(np.diag(ahead - behind), 1e-300)


def half_derivatives(function: BatchFunction, z: Array, step: float = 1e-4, convex: bool = True) -> tuple[Array, Array]:
    """Compute half the gradients (sets, p) and half the Hessians (sets, p, p) of a function of points (sets, m, p).

    Far from the optimum a likelihood can bend the wrong way. With `convex`, such a bend is turned over.
    """
    size = z.shape[1]
    identity = np.eye(size)
    i, j = np.triu_indices(size, 1)
    shifts = np.vstack([identity, identity[i] + identity[j]])
    values = function(z[:, None, :] + step * np.vstack([np.zeros(size), shifts, -shifts]))
    ahead, behind = np.split(values[:, 1:] - values[:, :1], 2, axis=1)
    curvature = (ahead + behind) / step**2
    hessian = curvature[:, :size, None] * identity
    hessian[:, i, j] = hessian[:, j, i] = (curvature[:, size:] - curvature[:, i] - curvature[:, j]) / 2
    if convex:
        finite = np.isfinite(hessian).all(axis=(1, 2))
        eigenvalues, eigenvectors = np.linalg.eigh(hessian[finite])
        hessian[finite] = (eigenvectors * np.abs(eigenvalues)[:, None, :]) @ eigenvectors.transpose(0, 2, 1)
    return (ahead - behind)[:, :size] / (4 * step), hessian / 2


MAX_STEP = 2.0  # in search coordinates; a longer leap can land on a flat tail and stay there
FIRST_DAMPING = 1e-4
MIN_DAMPING = 1e-13
SLIGHT_DAMPING = 1e-7  # below this a step is Newton's own, so a small one shows convergence
MAX_DAMPING = 1e9  # beyond this no step, however short, is an improvement


class Objective(Protocol):
    """What `minimise` minimises. `rows` says which problems of the batch the points `z` belong to."""

    def evaluate(self, z: Array, rows: Array) -> tuple[Array, Array]:
        """Return the points, which the objective may improve in closed form, and their values."""

    def derivatives(self, z: Array, rows: Array, upper: Array) -> tuple[Array, Array]:
        """Return half the gradient, and half the Hessian. Differences must not step beyond `upper`."""


@dataclass(frozen=True)
class Solutions:
    """The best point of each problem in a batch, with its value and whether it converged."""

    z: Array
    value: Array
    converged: Array

    def or_better(self, other: "Solutions") -> "Solutions":
        """Keep the lower of two solutions of each problem."""
        take = other.value <= self.value
        return Solutions(
            np.where(take[:, None], other.z, self.z),
            np.where(take, other.value, self.value),
            np.where(take, other.converged, self.converged),
        )

    def split(self, sizes: Sequence[int]) -> list["Solutions"]:
        """Cut the batch into runs of these many rows."""
        ends = np.cumsum(sizes)
        runs = map(slice, ends - sizes, ends)
        return [Solutions(self.z[run], self.value[run], self.converged[run]) for run in runs]


def _damped_step(gradient: Array, hessian: Array, damping: Array, held: Array) -> tuple[Array, Array]:
    """Compute the step along all but the `held` coordinates, and the fall in value that it promises."""
    if held.any():
        gradient = np.where(held, 0.0, gradient)
        hessian = np.where(held[:, :, None] | held[:, None, :], 0.0, hessian)
    # Damp all coordinates alike: they share a scale, and damping each by its own curvature
    # crawls wherever one of them has run onto a flat stretch.
    largest = np.abs(hessian).max(axis=(1, 2)) + 1e-200
    system = hessian + (damping * largest)[:, None, None] * np.eye(gradient.shape[1])
    step = np.linalg.solve(system, -gradient[:, :, None])[:, :, 0]
    promised = np.abs((step * gradient).sum(axis=1))
    return step / np.maximum(1.0, np.abs(step).max(axis=1, keepdims=True) / MAX_STEP), promised


def _next_damping(damping: Array, gained: Array, promised: Array) -> Array:
    """Lower the damping where the step kept its promise, and raise it where it did not."""
    factor = np.full(len(damping), 3.0)
    factor[gained > 0.1 * promised] = 1.0
    factor[gained > 0.5 * promised] = 0.2
    factor[~(gained > 0)] = 6.0
    return np.maximum(damping * factor, MIN_DAMPING)


def minimise(
    objective: Objective, start: Array, lower: Array, upper: Array, tolerance: float, max_steps: int = 300
) -> Solutions:
    """Minimise a batch of problems from their starts (problems, p), within bounds.

    Each stops where its next step promises less than `tolerance` times its value.
    """
    lower, upper = np.broadcast_to(lower, start.shape), np.broadcast_to(upper, start.shape)
    with np.errstate(all="ignore"):
        z, value = objective.evaluate(np.clip(start, lower, upper), np.arange(len(start)))
        value = np.where(np.isfinite(value), value, np.inf)
        converged = np.zeros(len(z), dtype=bool)
        rows = np.flatnonzero(np.isfinite(value))
        # These hold only the unfinished rows. In a small batch, picking them out costs more than the arithmetic.
        here, best, low, high = z[rows], value[rows], lower[rows], upper[rows]
        damping = np.full(len(rows), FIRST_DAMPING)
        for _ in range(max_steps):
            if not len(rows):
                break
            gradient, hessian = objective.derivatives(here, rows, high)
            broken = ~np.isfinite(hessian.sum(axis=(1, 2)) + gradient.sum(axis=1))
            against_bound = ((here <= low) & (gradient > 0)) | ((here >= high) & (gradient < 0))
            step, promised = _damped_step(gradient, hessian, damping, against_bound | broken[:, None])

            trial, trial_value = objective.evaluate((here + step).clip(low, high), rows)
            gained = best - trial_value
            better = gained > 0
            here = np.where(better[:, None], trial, here)
            best = np.where(better, trial_value, best)

            settled = (promised <= tolerance * np.abs(best)) & ((damping <= SLIGHT_DAMPING) | ~better)
            done = settled | (damping > MAX_DAMPING)
            damping = _next_damping(damping, gained, promised)
            going = ~(done | broken)
            if not going.all():
                z[rows], value[rows], converged[rows] = here, best, done & ~broken
                rows, here, best, low, high, damping = (part[going] for part in (rows, here, best, low, high, damping))
        z[rows], value[rows] = here, best
    return Solutions(z, value, converged)
