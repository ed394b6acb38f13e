"""F tests between groups, with each temperature that they share as a block.

Groups reared together share an incubator's error, and a curve's misfit. Blocks take both out, so the tests
hold their level whether or not the groups shared incubators.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import fdtrc

from poikilo.core.estimate import MOST_DF, Array
from poikilo.inference.uncertainty.scatter import Scatter

LEAST_SINGULAR_VALUE = 1e-6  # of columns of length 1


@dataclass(frozen=True)
class Test:
    """The mean square between groups, and the error that it is judged against."""

    between: Scatter
    error: Scatter

    @property
    def possible(self) -> bool:
        return self.between.df >= 1 and self.error.df >= 1

    @property
    def f(self) -> float:
        return self.between.variance / self.error.variance if self.possible else np.nan

    @property
    def p(self) -> float:
        return float(fdtrc(self.between.df, min(self.error.df, MOST_DF), self.f))

    def against(self, error: Scatter) -> "Test":
        return replace(self, error=error) if self.possible else self


def _unit_length(columns: Array) -> Array:
    norms = np.linalg.norm(columns, axis=0)
    return columns[:, norms > 0] / norms[norms > 0]


def _basis(columns: Array) -> Array:
    left, singular_values, _ = np.linalg.svd(columns, full_matrices=False)
    return left[:, singular_values > LEAST_SINGULAR_VALUE]


def residual_squares(response: Array, group: Array, shared: Array, own: Array) -> tuple[float, int]:
    """With its degrees of freedom, where the groups share some columns and each has its own multiples of others.

    Each group's own are projected out in turn, so that time and memory grow only in step with the groups.
    """
    left = np.column_stack([response, _unit_length(shared)])
    df = len(response)
    if own.shape[1]:
        order = np.argsort(group, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
            basis = _basis(_unit_length(own[rows]))
            left[rows] -= basis @ (basis.T @ left[rows])
            df -= basis.shape[1]
    basis = _basis(left[:, 1:])
    residuals = left[:, 0] - basis @ (basis.T @ left[:, 0])
    return float(residuals @ residuals), df - basis.shape[1]


def blocks_of(temperature: Array) -> Array:
    tested, counts = np.unique(temperature, return_counts=True)
    return temperature[:, None] == tested[counts > 1]


def block_test(
    response: Array, root_weight: Array, group: Array, temperature: Array, shared: Array, held: Array, freed: Array
) -> Test:
    """Whether the groups need their own multiples of the columns `freed`.

    Under the hypothesis they share the columns `shared`, and each has its own of the columns `held`.
    """
    root = root_weight[:, None]
    response = response * root_weight
    shared = np.hstack([blocks_of(temperature), shared]) * root
    before, df_before = residual_squares(response, group, shared, held * root)
    after, df = residual_squares(response, group, shared, np.hstack([held, freed]) * root)
    rounding = 1e-20 * float(response @ response) + 1e-300
    between = Scatter(max(before - after - rounding, 0.0) / max(df_before - df, 1), df_before - df)
    return Test(between, Scatter(after / max(df, 1) + rounding, df))


def scatter_elsewhere(value: Array, group: Array, temperature: Array, left_out: float) -> Scatter:
    """Of one group at one temperature, about a level for each group and each temperature.

    It is what a difference at the temperature `left_out` is judged against, so that difference must not be part of it.
    """
    kept = temperature != left_out
    if not kept.any():
        return Scatter(np.inf, 0)
    squares, df = residual_squares(
        value[kept], group[kept], blocks_of(temperature[kept]) * 1.0, np.ones((kept.sum(), 1))
    )
    return Scatter(squares / df if df > 0 else np.inf, df)
