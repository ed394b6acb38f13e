"""The coordinates in which parameters are searched: free ones only, each on a scale of about 1."""

from collections.abc import Mapping
from dataclasses import dataclass, field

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


class Space:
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
        return self._scaled(values[..., self.index])

    def to_values(self, z: Array) -> Array:
        """All parameters, fixed ones included, in their own units."""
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
        """The box in which searches start: the typical ranges, moved inside the bounds."""
        low, high = self._ordered([p.typical for p in self.free])
        low, high = self.clipped(low), self.clipped(high)
        missed = (low == high) & np.isfinite(self.upper - self.lower)
        missed &= np.array([p.kind != "level" for p in self.free], dtype=bool)
        return np.where(missed, self.lower, low), np.where(missed, self.upper, high)

    def on_bound(self, z: Array) -> Array:
        return (z - self.lower < NEAR_BOUND) | (self.upper - z < NEAR_BOUND)

    def natural_bounds(self) -> tuple[Array, Array]:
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
    least, most = parameter.bounds
    low, high = _bounds(parameter, constraints)
    if name in constraints.fixed:
        low = high = constraints.fixed[name]
    elif low >= high:
        raise InputError(f"The bounds of {name} leave no room ({low:g} to {high:g}). Write them as LOW:HIGH.")
    wrong_sign = parameter.logarithmic and max(low * _scale(parameter), high * _scale(parameter)) <= 0
    if wrong_sign or high < least or low > most:
        meaningful = "above 0" if np.isinf(most) else f"from {least:g} to {most:g}"
        raise InputError(
            f"{name} ({parameter.meaning}) has a meaning only {meaningful} {parameter.unit}. "
            "Check the sign and the unit of the value you gave it."
        )
