"""Many strains' rates side by side, and how likely they are under many sets of curves at once.

A strain's ln(rate) at a temperature is its curve's, plus an error that all strains share there, plus an error of its
own. The shared error stands for a shared incubator, and for what the curve's form cannot follow. Without it, ten
strains in the same five incubators would seem to know the typical curve as well as fifty incubators do.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from poikilo.core.estimate import Array
from poikilo.curves.informed.likelihood import LogRates, log_height, log_height_gradient

# What differs among strains. After the level come the first coordinates of the informed curve, in its order.
VARYING = ("ln r_max", "t_opt", "ln cold span", "ln hot span")
LEVEL = 0
SHAPE = slice(1, None)


@dataclass(frozen=True)
class Layout:
    """Many strains' rates side by side, as arrays of (place, 1, strain).

    The middle axis is for sets of curves. Spare places are not `present`.
    """

    temperature: Array
    value: Array
    variance: Array  # from sampling
    present: Array

    @classmethod
    def of(cls, strains: Sequence[LogRates]) -> "Layout":
        most = max(len(rates.temperature) for rates in strains)

        def padded(columns: list[Array]) -> Array:
            return np.array([np.pad(column, (0, most - len(column)), mode="edge") for column in columns]).T[:, None]

        return cls(
            padded([rates.temperature for rates in strains]),
            padded([rates.value for rates in strains]),
            padded([rates.variance for rates in strains]),
            np.arange(most)[:, None, None] < np.array([len(rates.temperature) for rates in strains]),
        )

    @property
    def strains(self) -> int:
        return self.value.shape[2]

    @cached_property
    def block(self) -> Array:
        """The number of each rate's shared error. Temperatures that round to the same degree have one."""
        return np.unique(np.round(self.temperature), return_inverse=True)[1].reshape(self.temperature.shape)

    @cached_property
    def _in_block(self) -> Array:
        return (self.block.reshape(-1, 1) == np.arange(self.block.max() + 1)) * self.present.reshape(-1, 1).astype(
            float
        )

    def block_sums(self, values: Array) -> Array:
        """Sum values of shape (place, set, strain) within blocks, to shape (set, block)."""
        return values.transpose(1, 0, 2).reshape(values.shape[1], -1) @ self._in_block

    def at_places(self, by_block: Array) -> Array:
        """Spread values of shape (set, block) to shape (place, set, strain)."""
        return by_block[:, self.block[:, 0]].transpose(1, 0, 2)

    @cached_property
    def mean_rates(self) -> LogRates:
        """The mean ln(rate) in each block, allowing for the levels of the strains that were reared there."""
        counts = self.block_sums(np.ones_like(self.value))
        levels = np.zeros(self.strains)
        for _ in range(20):
            means = self.block_sums(self.value - levels) / counts
            levels = ((self.value - self.at_places(means)) * self.present).sum(axis=0) / self.present.sum(axis=0)
        temperature = (self.block_sums(self.temperature) / counts)[0]
        # The ends are the outermost of all, so that a curve through these has room for every strain.
        temperature[[0, -1]] = self.temperature.min(), self.temperature.max()
        variance = (self.block_sums(self.variance) / counts**2)[0]
        return LogRates(temperature, means[0], variance, float(np.median(self.variance)))

    @staticmethod
    def points(curves: Array, rise: Array) -> Array:
        """Convert to the informed curve's coordinates, but for the scatter, with a row for each strain of each set."""
        return np.column_stack([curves[..., SHAPE].reshape(-1, len(VARYING) - 1), np.repeat(rise, curves.shape[1])])

    def _flat(self, curves: Array, rise: Array) -> tuple[Array, Array]:
        return self.points(curves, rise), np.tile(self.temperature[:, 0], len(curves))

    def residuals(self, curves: Array, rise: Array) -> Array:
        """Compute the residuals of ln(rate), for curves of shape (set, strain, VARYING) and each set's ln(rise).

        They are infinite at a rate beyond a curve's limit.
        """
        heights = log_height(*self._flat(curves, rise)).reshape(-1, *curves.shape[:2])
        return self.value - curves[..., LEVEL] - heights

    def jacobians(self, curves: Array, rise: Array) -> Array:
        """Compute the derivatives of ln(rate), shape (set, strain, VARYING, place)."""
        by_shape = log_height_gradient(*self._flat(curves, rise))
        stacked = np.array([np.ones_like(by_shape[0]), *by_shape])
        return np.ascontiguousarray(stacked.reshape(len(VARYING), -1, *curves.shape[:2]).transpose(2, 3, 0, 1))


@dataclass(frozen=True)
class PoolErrors:
    """The errors' sizes in each set: the weight of each rate's own, and the variance of each block's shared one."""

    layout: Layout
    weight: Array
    shared_variance: Array

    @cached_property
    def shared_precision(self) -> Array:
        """The precision of each shared error, given the rates."""
        return self.layout.block_sums(self.weight) + 1 / self.shared_variance

    @cached_property
    def _log_determinant(self) -> Array:
        own = np.log(np.where(self.layout.present, self.weight, 1.0)).sum(axis=(0, 2))
        return np.log(self.shared_precision * self.shared_variance).sum(axis=1) - own

    def shared_mean(self, residuals: Array) -> Array:
        return self.layout.block_sums(self.weight * residuals) / self.shared_precision

    def log_likelihood(self, residuals: Array) -> Array:
        """Compute each set's log-likelihood, with the shared errors integrated out. NaN if a residual is infinite."""
        explained = (self.shared_mean(residuals) ** 2 * self.shared_precision).sum(axis=1)
        return (explained - (self.weight * residuals**2).sum(axis=(0, 2)) - self._log_determinant) / 2
