"""What a distribution of times is, and the register of the built-in ones."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from poikilo.core.estimate import Array
from poikilo.models.curve import Function
from poikilo.models.parameter import Parameter

_POWERS = {"days": 1, "per day": -1}


def _call(function: Function, values: Array, *first: Array) -> Array:
    with np.errstate(all="ignore"):
        return function(*first, *(values[..., i, None] for i in range(values.shape[-1])))


@dataclass(frozen=True)
class Distribution:
    """A distribution of times. Its functions take times (or shares), then the parameters, on arrays that broadcast.

    Ranges and guesses are for data whose typical time is 1. They are rescaled to each trial, so that no result depends
    on the unit or the size of the times.
    """

    name: str
    title: str
    parameters: tuple[Parameter, ...]
    formula: str  # of S(t), the share with no event yet
    log_survival: Function
    log_density: Function
    quantile: Function
    guess: Callable[[float], Sequence[float]]  # from the coefficient of variation
    mean: Function | None = None  # integrated from the quantiles if there is no closed form
    also: Mapping[str, tuple[str, Function]] = field(default_factory=dict)  # other usual parameters, with units

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    def factors(self, typical_time: float) -> Array:
        """Return what each parameter is multiplied by, when the typical time is this and not 1."""
        return np.array([typical_time ** _POWERS.get(p.unit, 0) for p in self.parameters], dtype=float)

    def rescaled(self, typical_time: float) -> tuple[Parameter, ...]:
        return tuple(
            replace(p, typical=(p.typical[0] * k, p.typical[1] * k), bounds=(p.bounds[0] * k, p.bounds[1] * k))
            for p, k in zip(self.parameters, self.factors(typical_time), strict=True)
        )

    def hazard_sum(self, time: Array, values: Array) -> Array:
        """Compute the cumulative hazard, −ln S, at times (n) for parameter sets (..., p)."""
        return -_call(self.log_survival, values, time)

    def log_densities(self, time: Array, values: Array) -> Array:
        return _call(self.log_density, values, time)

    def quantiles(self, shares: Array, values: Array) -> Array:
        return _call(self.quantile, values, shares)

    def means(self, values: Array) -> Array:
        if self.mean:
            return _call(self.mean, values)
        logits = np.linspace(-25, 25, 201)
        shares = 1 / (1 + np.exp(-logits))
        widths = shares * (1 - shares) * (logits[1] - logits[0])
        return (self.quantiles(shares, values) @ widths)[..., None]

    def additive_error(self, values: Array, errors: Array) -> float:
        """Compute the error of the mean by Yang's rule: each parameter's share is added, as if they moved together."""
        shifts = 1e-6 * np.diag(values)
        with np.errstate(all="ignore"):
            gradient = (self.means(values + shifts) - self.means(values - shifts))[:, 0] / (2e-6 * values)
            return float(np.nansum(np.abs(gradient) * errors))

    def others(self, values: Array) -> Array:
        """Compute the `also` quantities for parameter sets (..., p)."""
        return np.concatenate([_call(function, values) for _, function in self.also.values()], axis=-1)


DISTRIBUTIONS: dict[str, Distribution] = {}


def register(distribution: Distribution) -> None:
    """Add a distribution to the catalogue. It gets every interval method, figure and test from here."""
    DISTRIBUTIONS[distribution.name] = distribution
