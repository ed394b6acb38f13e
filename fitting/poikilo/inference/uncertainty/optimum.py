"""What every interval method needs from a fit, whether of a curve or of a distribution."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from poikilo.core.estimate import Array, Estimate
from poikilo.inference.optimisation.derivatives import central_jacobian
from poikilo.inference.optimisation.space import Space

Quantities = Callable[[Array], Array]  # parameter sets (sets, p) -> derived values (sets, q)

LEAST_SINGULAR_VALUE = 1e-7  # over the largest; along a direction with less, the data say nothing
NULL_SHARE = 1e-4  # of a gradient; a quantity that depends more than this on the null space is not determined


@dataclass(frozen=True)
class Covariance:
    """A covariance as root @ root.T. The directions that the data do not determine are kept apart."""

    root: Array
    null_space: Array

    @classmethod
    def undetermined(cls, size: int) -> "Covariance":
        return cls(np.zeros((size, 0)), np.eye(size))

    @classmethod
    def from_jacobian(cls, jacobian: Array, variance: float = 1.0) -> "Covariance":
        """From the Jacobian of the weighted residuals."""
        size = jacobian.shape[1]
        if not size or not np.isfinite(variance) or not np.isfinite(jacobian).all():
            return cls.undetermined(size)
        _, singular, axes = np.linalg.svd(np.vstack([jacobian, np.zeros((size, size))]), full_matrices=False)
        determined = singular > LEAST_SINGULAR_VALUE * singular[0]
        return cls(axes[determined].T / singular[determined] * np.sqrt(variance), axes[~determined].T)

    def errors(self, jacobian: Array) -> Array:
        """Standard errors of quantities with this Jacobian (q, p): infinite for those that are not determined."""
        with np.errstate(invalid="ignore", over="ignore"):
            along_null_space = np.linalg.norm(jacobian @ self.null_space, axis=1)
            undetermined = along_null_space > NULL_SHARE * np.linalg.norm(jacobian, axis=1)
            errors = np.linalg.norm(jacobian @ self.root, axis=1)
        return np.where(undetermined | np.isnan(errors), np.inf, errors)


class Optimum(Protocol):
    @property
    def space(self) -> Space: ...

    @property
    def z(self) -> Array:
        """The best point, in search coordinates."""

    @property
    def df(self) -> float: ...

    @property
    def covariance(self) -> Covariance:
        """Of `z`."""

    def refits(self, generator: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Optima of `count` resampled data sets, and which of them converged."""

    def deviance(self, z: Array) -> Array:
        """How much worse than the optimum each point is, on the scale of t²."""

    def deviance_derivatives(self, z: Array) -> tuple[Array, Array]:
        """Half the gradient of the deviance, and half its Hessian."""


def linearised(optimum: Optimum, quantities: Quantities) -> tuple[Array, Array]:
    """The quantities at the optimum, and their Jacobian in search coordinates."""
    space = optimum.space
    return central_jacobian(lambda z: quantities(space.to_values(z)), optimum.z, space.lower, space.upper, space.step)


def delta_method(optimum: Optimum, quantities: Quantities) -> Estimate[Array]:
    values, jacobian = linearised(optimum, quantities)
    return Estimate(values, optimum.covariance.errors(jacobian), df=optimum.df)


def parameter_covariance(optimum: Optimum) -> Array:
    """Of all parameters, in their own units.

    A fixed parameter has zeros. One on a bound has NaN, and so has one that is not determined, but for its infinite
    variance. If all are fixed, nothing is known of their errors.
    """
    space = optimum.space
    size = len(space.parameters)
    if not space.free:
        return np.full((size, size), np.nan)
    _, jacobian = linearised(optimum, lambda values: values)
    root = jacobian @ optimum.covariance.root
    covariance = root @ root.T
    on_bound = np.zeros(size, dtype=bool)
    on_bound[space.index] = space.on_bound(optimum.z)
    undetermined = np.isinf(optimum.covariance.errors(jacobian)) & ~on_bound
    covariance[on_bound | undetermined, :] = np.nan
    covariance[:, on_bound | undetermined] = np.nan
    covariance[undetermined, undetermined] = np.inf
    return covariance
