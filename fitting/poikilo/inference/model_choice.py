"""Models compared: by Akaike's criterion, and rate curves by their marginal likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, logsumexp, softmax

from poikilo.core.estimate import Array

MIN_WEIGHT = 0.001

# The scatter among incubators, as a share of the rate, has a lognormal prior. These put 95% of it from 1.1 to 26%.
USUAL_SCATTER = 0.055
SCATTER_LOG_SD = 0.8
# How far one parameter is expected to move a curve, as a share of the rate. It sets the price of a parameter.
PARAMETER_EFFECT = 0.1

_PRIOR_SCORES = np.linspace(-6, 6, 241)  # the grid of the integral over the scatter, in SDs of its prior
_PRIOR_MASS = softmax(-(_PRIOR_SCORES**2) / 2)
_SCATTERS = USUAL_SCATTER * np.exp(SCATTER_LOG_SD * _PRIOR_SCORES)


def aicc(log_likelihood: float, parameters: int, size: float) -> float:
    """Compute Akaike's corrected criterion: NaN where the sample is too small for the correction to exist."""
    if size - parameters - 1 <= 0:
        return np.nan
    return -2 * log_likelihood + 2 * parameters * size / (size - parameters - 1)


def akaike_weights(scores: Sequence[float]) -> Array:
    """Convert scores on the scale of AIC to weights: 0 where a model has none, or too little support to matter."""
    values = np.nan_to_num(np.array(scores, dtype=float), nan=np.inf, posinf=np.inf)
    if np.isinf(values).all():
        return np.zeros(len(values))
    weights = np.exp((values.min() - values) / 2)
    weights[weights < MIN_WEIGHT * weights.sum()] = 0
    return weights / weights.sum()


@dataclass(frozen=True)
class Evidence:
    """What the temperatures' mean rates say of one curve. Variances are those of a mean of weight 1.

    AICc learns σ from the residuals alone, and pays so much for it that on six temperatures a curve of two parameters
    wins however badly it fits. But σ is roughly known beforehand: it is the sampling error, plus the scatter among
    incubators. Here it is integrated over that prior.
    """

    misfit: float  # the weighted RSS of the means
    temperatures: int
    parameters: int
    sampling_variance: float  # 0 if the table gives none
    squared_rate: float  # the mean of weight × rate², which turns a squared share of the rate into a variance

    @property
    def _variances(self) -> Array:
        return self.sampling_variance + _SCATTERS**2 * self.squared_rate

    @property
    def _df(self) -> int:
        return self.temperatures - self.parameters

    @property
    def score(self) -> float:
        """−2 ln of the marginal likelihood, but for a constant that all curves on these points share.

        The curve is taken as linear in its parameters. As in BIC, their prior is normal about the best fit and worth
        one observation, but that observation's variance is σ² plus the square of PARAMETER_EFFECT.
        """
        variances = self._variances
        prior_variances = self.temperatures * (variances + PARAMETER_EFFECT**2 * self.squared_rate)
        price_of_a_parameter = np.log1p(prior_variances / variances)
        deviances = self.temperatures * np.log(variances) + self.misfit / variances
        scores = deviances + self.parameters * price_of_a_parameter
        return float(-2 * logsumexp(-scores / 2, b=_PRIOR_MASS))

    @property
    def relative_misfit(self) -> float:
        """The scatter of the means about the curve, as a share of the rate."""
        return float(np.sqrt(self.misfit / self._df / self.squared_rate))

    @property
    def p_misfit(self) -> float:
        """The chance that a curve of the right shape would miss the means by as much."""
        return float(_PRIOR_MASS @ chdtrc(self._df, self.misfit / self._variances))
