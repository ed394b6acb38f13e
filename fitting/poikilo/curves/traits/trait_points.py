"""The points under a trait's curve, whose error is that of sampling plus a scatter among incubators.

That scatter may be 1% for a head width and 20% for fecundity, and a few temperatures cannot measure it alone. So it has
a wide prior, over which both the intervals and the ranking are integrated.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtrc, logsumexp, ndtr, softmax

from poikilo.core.estimate import Array, critical
from poikilo.curves.fitting.curve_fit import CurveFit
from poikilo.curves.fitting.points import Points
from poikilo.inference.model_choice import Evidence
from poikilo.inference.scatter import Scatter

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
        """None, since incubators are expected to differ by more than the sampling error, and that is no lack of fit."""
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
