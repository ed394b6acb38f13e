"""A trait's means and their sampling errors, as the points under its curve.

A point's error is that of sampling plus a scatter among incubators. That scatter may be 1% for a head width and 20% for
fecundity, and a few temperatures cannot measure it alone. So it has a wide prior, over which both the intervals and the
ranking are integrated.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtrc, logsumexp, ndtr, softmax

from poikilo.core.estimate import NAN, Array, Estimate, critical
from poikilo.curves.fitting.curve_fit import CurveFit
from poikilo.curves.fitting.points import Points
from poikilo.inference.model_choice import Evidence
from poikilo.inference.scatter import Scatter, widest

POOLED_DF = 10  # what all temperatures' variance is worth, beside one temperature's own
MAX_DECIMALS = 6


def rounding_variance(values: Array) -> float:
    """Give the variance of one number as printed: 0.31 may be anything from 0.305 to 0.315."""
    for decimals in range(MAX_DECIMALS):
        if np.allclose(values, values.round(decimals), rtol=1e-12, atol=0):
            return 10.0 ** (-2 * decimals) / 12
    return (10.0**-MAX_DECIMALS * np.abs(values).max()) ** 2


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
        """The variance of one insect and its df, at each temperature."""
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
        """Limit a mean of zero: the share that could still lay, times the nearest temperature's mean that is not."""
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


INCUBATORS = "incubators"  # the name of this weighting

# The prior's median: a share of the trait's size or, where 0 means nothing, of the SD of the temperatures' means.
USUAL_SCATTER = {"counts": 0.10, "positive": 0.06, "lengths": 0.02, "signed": 0.6, "share": 0.10}
SCATTER_LOG_SD = 0.9
# Where a trait dwindles, half a degree changes it by a large share. So this much of its size is its overall mean.
STEADY_SHARE = 0.25
PARAMETER_EFFECT = 0.5  # how far a parameter is expected to move the curve, over the SD of the temperatures' means
# Many shapes change, and one is flat. Before the data, it is about as likely as all of them together.
FLAT_ODDS = 6

_PRIOR_SCORES = np.linspace(-5, 5, 81)
_LOG_PRIOR = np.log(softmax(-(_PRIOR_SCORES**2) / 2))
_MARGINS = np.geomspace(0.5, 200, 200)  # in SDs: where the 95% limit is looked for


def _as_student(variances: Array, chances: Array) -> Scatter:
    """Find the Student's t that is nearest to this mixture of normals, and has the same 95% limits."""
    logs = np.log(variances)
    centre = chances @ logs
    df = 1 + 2 / max(chances @ (logs - centre) ** 2, 1e-6)
    margins = _MARGINS * np.exp(centre / 2)
    beyond = ndtr(-margins[:, None] / np.sqrt(variances)) @ chances
    margin = np.interp(-0.025, -beyond, margins)
    return Scatter(float(margin / critical(df, 0.95)) ** 2, float(df))


@dataclass(frozen=True)
class TraitPoints(Points):
    """A trait's points, one for each temperature. `rate` is the trait's mean, and `se` its sampling error."""

    kind: str = "positive"  # as for a Response

    def only(self, rows: Array) -> "TraitPoints":
        return replace(self, temperature=self.temperature[rows], rate=self.rate[rows], se=self.se[rows])

    @cached_property
    def usual_scatter(self) -> Array:
        if self.kind == "signed":
            size = np.full(len(self.rate), self.rate.std())
        else:
            size = np.sqrt((1 - STEADY_SHARE) * self.rate**2 + STEADY_SHARE * self.rate.mean() ** 2)
        return USUAL_SCATTER[self.kind] * size

    @cached_property
    def weight(self) -> Array:
        return 1 / (self.se**2 + self.usual_scatter**2)

    @cached_property
    def sampling(self) -> None:
        """The sampling error by which to test lack of fit: none, since incubators are expected to differ by more."""
        return None

    @cached_property
    def variances(self) -> Array:
        """The variance of each mean, with a row for each scatter on the prior's grid."""
        return self.se**2 + (np.exp(SCATTER_LOG_SD * _PRIOR_SCORES)[:, None] * self.usual_scatter) ** 2

    @cached_property
    def unit_variances(self) -> Array:
        """The variance of a mean of weight 1, for each scatter on that grid."""
        return (self.variances * self.weight).mean(axis=1)

    def chi2(self, fitted: Array) -> Array:
        return ((self.rate - fitted) ** 2 / self.variances).sum(axis=1)

    def scatter(self, fitted: Array, parameters: int) -> Scatter:
        left_over = 1 - parameters / len(self.rate)  # as in restricted likelihood
        deviances = left_over * np.log(self.variances).sum(axis=1) + self.chi2(fitted)
        return _as_student(self.unit_variances, softmax(_LOG_PRIOR - deviances / 2))

    def new_row_variance(self, variance: float, temperature: Array, rate: Array) -> Array:
        """Give the variance of the mean in one more incubator."""
        return variance * np.interp(temperature, self.tested, 1 / self.weight) * np.ones_like(rate)


@dataclass(frozen=True)
class TraitEvidence:
    """The `Evidence` for a trait's curve, with this prior, and a parameter priced by how much the trait varies.."""

    points: TraitPoints
    fitted: Array
    parameters: int

    @cached_property
    def score(self) -> float:
        points = self.points
        deviations = points.rate - np.average(points.rate, weights=points.weight)
        effect = PARAMETER_EFFECT**2 * np.mean(points.weight * deviations**2)
        price_of_a_parameter = np.log1p(len(points.rate) * (1 + effect / points.unit_variances))
        deviances = np.log(points.variances).sum(axis=1) + points.chi2(self.fitted)
        log_likelihood = logsumexp(_LOG_PRIOR - (deviances + self.parameters * price_of_a_parameter) / 2)
        is_flat = self.parameters == 1 and np.ptp(self.fitted) == 0
        return float(-2 * (log_likelihood + np.log(FLAT_ODDS if is_flat else 1)))

    @property
    def _df(self) -> int:
        return len(self.points.rate) - self.parameters

    @property
    def relative_misfit(self) -> float:
        mean = self.points.rate
        return float(np.sqrt(((mean - self.fitted) ** 2).sum() / self._df / np.mean(mean**2)))

    @property
    def p_misfit(self) -> float:
        return float(np.exp(_LOG_PRIOR) @ chdtrc(self._df, self.points.chi2(self.fitted))) if self._df else 1.0


def evidence_of(fit: CurveFit) -> Evidence | TraitEvidence:
    """Give the evidence by which a fit is ranked, as suits its points."""
    if isinstance(fit.points, TraitPoints):
        return TraitEvidence(fit.points, fit.fitted, len(fit.z))
    return fit.evidence
