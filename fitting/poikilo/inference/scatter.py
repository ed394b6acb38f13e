"""Scatter among incubators and replicates, and the one rule by which it widens an interval.

The insects in one incubator share its error, so their sampling error alone gives intervals that are too narrow. Every
fit therefore measures how far its independent units lie from what it expects of them, as a multiple of the variances
that it assumes (`Scatter.about`). It does the same for the sampling error, and keeps whichever gives the wider interval
(`widest`). Fits differ only in their units, and in the variances that they assume.

The sampling error itself is the larger of what the table states and what its replicates show. That is a floor on one
variance, not a choice between intervals, so it takes no account of degrees of freedom.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, stdtrit

from poikilo.core.estimate import MAX_DF, Array

# A curve's intervals never fall below this share of those from sampling error alone. A floor of 1 would cover 99%
# where incubators agree, since the scatter about the curve already includes the sampling error.
SAMPLING_FLOOR = 2 / 3
# The range of the relative scatter that is added to known errors. A little is always allowed, so that no one rate
# with a tiny SE can pin a curve.
MIN_ADDED = 0.01
MAX_ADDED = 1e6


def margin_of(variance: Array | float, df: Array | float, level: float = 0.95) -> Array:
    """Compute half the width of t intervals: infinite where there are no degrees of freedom.

    Of two errors, the wider is the one with the greater margin at 95%, whatever level is asked for.
    """
    with np.errstate(invalid="ignore"):
        return np.where(np.greater(df, 0), stdtrit(np.minimum(df, MAX_DF), (1 + level) / 2) * np.sqrt(variance), np.inf)


@dataclass(frozen=True)
class Scatter:
    """The variance of a unit of weight 1, and the degrees of freedom behind it."""

    variance: float
    df: float

    @classmethod
    def about(cls, residuals: Array, weights: Array | float, df: float) -> "Scatter":
        """Estimate it from residuals, as Pearson did.

        Each weight is the reciprocal of the variance assumed for its residual.
        """
        if df <= 0:
            return UNMEASURED
        return cls(float(np.broadcast_to(weights, residuals.shape) @ residuals**2) / df, df)

    @classmethod
    def known(cls, variance: float = 1.0) -> "Scatter":
        """Take it as exactly known: from stated SEs, or from a law such as the binomial."""
        return cls(variance, np.inf)

    @property
    def sd(self) -> float:
        return np.sqrt(self.variance)

    @property
    def margin(self) -> float:
        """Half the width of a 95% interval."""
        return float(margin_of(self.variance, self.df))

    def times(self, factor: float) -> "Scatter":
        """Multiply its SD."""
        return Scatter(self.variance * factor**2, self.df)

    def plus(self, other: "Scatter") -> "Scatter":
        """Add an independent error, with Satterthwaite's degrees of freedom."""
        if not other.variance:
            return self
        variance = self.variance + other.variance
        return Scatter(variance, variance**2 / sum(part.variance**2 / min(part.df, MAX_DF) for part in (self, other)))

    def errors(self, generator: np.random.Generator, count: int) -> Array:
        """Draw one unit's error, allowing for how little is known of the variance."""
        return self.sd * sigma_ratios(self.df, generator, count) * generator.standard_normal(count)


UNMEASURED = Scatter(np.inf, 0)


def widest(candidates: Iterable[Scatter]) -> Scatter:
    """Choose the scatter that gives the widest interval.

    A few units can agree by luck, and many insects can hide that their units differ. Neither may narrow a result.
    """
    return max(candidates, key=lambda scatter: scatter.margin)


def errors_with_scatter(residuals: Array, sampling: Array, size: Array, df: int) -> Array:
    """Add to sampling errors as much, in proportion to `size`, as brings the scatter to 1 (Paule and Mandel)."""
    from scipy.optimize import brentq

    def excess(added: float) -> float:
        return Scatter.about(residuals, 1 / (sampling**2 + (added * size) ** 2), df).variance - 1

    added = MIN_ADDED
    if excess(MIN_ADDED) > 0 > excess(MAX_ADDED):
        added = brentq(excess, MIN_ADDED, MAX_ADDED)
    return np.hypot(sampling, size * added)


def sigma_ratios(df: float | Array, generator: np.random.Generator, count: int) -> Array:
    """Draw the ratio of true to estimated σ. Taking σ as known would make intervals far too narrow."""
    df = np.where(np.greater(df, 0), np.minimum(df, MAX_DF), MAX_DF)
    return np.sqrt(df / chdtri(df, generator.random(count)))  # by quantile, so that draws stay paired at any df
