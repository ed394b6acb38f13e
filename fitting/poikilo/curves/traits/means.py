"""A trait's mean at each temperature, and its sampling error among insects and among replicates."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from poikilo.core.estimate import NAN, Array, Estimate
from poikilo.inference.scatter import Scatter, widest

POOLED_DF = 10  # what all temperatures' variance is worth, beside one temperature's own
MOST_DECIMALS = 6


def rounding_variance(values: Array) -> float:
    """Give the variance of one number as printed: 0.31 may be anything from 0.305 to 0.315."""
    for decimals in range(MOST_DECIMALS):
        if np.allclose(values, values.round(decimals), rtol=1e-12, atol=0):
            return 10.0 ** (-2 * decimals) / 12
    return (10.0**-MOST_DECIMALS * np.abs(values).max()) ** 2


@dataclass(frozen=True)
class Means:
    """A trait's means, one for each replicate, or for each temperature that has none."""

    temperature: Array
    value: Array
    size: Array  # how many were measured; 1 where that is not known
    variance: Array  # of one of them; NaN where that is not known
    df: Array  # behind that variance
    kind: str  # as for a Response
    rounding: float  # the variance of one row's last digit

    @cached_property
    def tested(self) -> Array:
        return np.unique(self.temperature)

    @cached_property
    def _index(self) -> Array:
        return np.searchsorted(self.tested, self.temperature)

    def _sum(self, numbers: Array) -> Array:
        return np.bincount(self._index, numbers)

    @cached_property
    def total(self) -> Array:
        return self._sum(self.size)

    @cached_property
    def mean(self) -> Array:
        return self._sum(self.size * self.value) / self.total

    @cached_property
    def _among_insects(self) -> tuple[Array, Array]:
        """At each temperature, the variance of one insect and its df."""
        known = ~np.isnan(self.variance)
        weight = self._sum(np.where(known, self.size, 0.0))
        variance = self._sum(np.where(known, self.size * self.variance, 0.0)) / np.maximum(weight, 1)
        return variance, self._sum(np.where(known, self.df, 0.0))

    @cached_property
    def _among_replicates(self) -> tuple[Array, Array]:
        """The variance of one insect and its df, as the scatter of the replicates' means implies."""
        df = np.bincount(self._index) - 1.0
        return self._sum(self.size * (self.value - self.mean[self._index]) ** 2) / np.maximum(df, 1), df

    @cached_property
    def _law(self) -> Array:
        """What a variance is in proportion to. For counts it is the negative binomial's, μ + μ²/k."""
        if self.kind == "signed":
            return np.ones(len(self.mean))
        if self.kind == "share":
            return self.mean * (1 - self.mean)
        if self.kind != "counts":
            return self.mean**2
        variance, df = max(self._among_insects, self._among_replicates, key=lambda pair: pair[1].sum())
        some = (self.mean > 0) & (df > 0)
        if not some.any():
            return self.mean
        excess = df[some] @ (variance - self.mean)[some] / (df[some] @ self.mean[some] ** 2)
        return self.mean + max(excess, 0.0) * self.mean**2

    def _steadied(self, variance: Array, df: Array) -> Array:
        """Draw each variance towards the law of all.

        A few insects can agree by luck, and their mean must not then pin the curve.
        """
        usable = (df > 0) & (self._law > 0)
        if not usable.any():
            return np.zeros(len(df))
        pooled = self._law * np.average(variance[usable] / self._law[usable], weights=df[usable])
        return (df * variance + POOLED_DF * pooled) / (df + POOLED_DF)

    @property
    def has_errors(self) -> bool:
        return bool(self._among_insects[1].any() or self._among_replicates[1].any())

    @cached_property
    def errors(self) -> Array:
        """The SE of each temperature's mean, for a curve: among insects, or among replicates if that is more."""
        variance = np.maximum(self._steadied(*self._among_insects), self._steadied(*self._among_replicates))
        return np.sqrt(np.maximum(variance, self.rounding) / self.total)

    def _none_seen(self, i: int, level: float) -> Estimate[float]:
        """Limit a mean of zero: the share that could still lay, times the nearest temperature's mean that is not.."""
        others = np.flatnonzero(self.mean > 0)
        if self.total[i] < 2 or not len(others):
            return Estimate(0.0)
        nearest = others[np.abs(self.tested[others] - self.tested[i]).argmin()]
        share = 1 - ((1 - level) / 2) ** (1 / self.total[i])
        return Estimate(0.0, NAN, 0.0, share * max(self.mean[nearest], 1.0), method="zeros")

    def _sources(self, i: int) -> dict[Scatter, float]:
        """List each error that this mean may have, for its limits, with the SE that its own data give in that way."""
        sources = {}
        variance, df = self._among_insects
        if df[i]:
            sources[Scatter(variance[i] / self.total[i], df[i])] = np.sqrt(variance[i] / self.total[i])
        variance, df = self._among_replicates
        if df[i]:
            # Two replicates alone would give limits of 13 SEs, so the other temperatures' help.
            steadied = Scatter(self._steadied(variance, df)[i] / self.total[i], min(df[i] + POOLED_DF, df.sum()))
            sources[steadied] = np.sqrt(variance[i] / self.total[i])
        return sources

    def observed(self, i: int, level: float) -> Estimate[float]:
        """Estimate one temperature's mean. Unless it can be negative, its limits are set on the log scale."""
        mean = float(self.mean[i])
        if mean == 0 and self.kind == "counts":
            return self._none_seen(i, level)
        sources = self._sources(i)
        if not sources:
            return Estimate(mean)
        error = widest(sources)
        if self.kind == "signed":
            estimate = Estimate.by_t(mean, error.sd, error.df, level)
        else:
            estimate = Estimate.by_t(np.log(mean), error.sd / mean, error.df, level, method="log-t").exponentiated()
        return replace(estimate, value=mean, se=sources[error])
