"""The trend through Rueda et al.'s shares of survivors: a quadratic in the logit."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import expit

from poikilo.core.estimate import Array, Estimate, critical
from poikilo.curves.shares.survival import dispersion_about

COEFFICIENTS = 3


@dataclass(frozen=True)
class Logistic:
    """logit(survival) as a polynomial in °C."""

    coefficients: Array
    covariance: Array
    df: float

    def at(self, temperature: Array, level: float) -> Estimate[Array]:
        powers = np.vander(temperature, len(self.coefficients), increasing=True)
        logit = powers @ self.coefficients
        se = np.sqrt(np.maximum(np.einsum("ni,ij,nj->n", powers, self.covariance, powers), 0))
        margin = critical(self.df, level) * se
        share = expit(logit)
        return Estimate(share, se * share * expit(-logit), expit(logit - margin), expit(logit + margin), method="wald")


def fit_logistic(temperature: Array, share: Array) -> Logistic:
    """Fit a quasi-binomial regression to one share at each temperature, with the dispersion that they show."""
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    scaled = Polynomial([-temperature.mean(), 1]) / temperature.std()
    design = np.vander(scaled(temperature), COEFFICIENTS, increasing=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = GLM(np.column_stack([share, 1 - share]), design, families.Binomial()).fit(tol=1e-12)
    scatter = dispersion_about(share, np.ones(len(share)), expit(design @ fit.params), len(share) - COEFFICIENTS)
    to_celsius = np.array([np.pad((scaled**i).coef, (0, COEFFICIENTS - i - 1)) for i in range(COEFFICIENTS)]).T
    covariance = to_celsius @ np.asarray(fit.normalized_cov_params) @ to_celsius.T * scatter.variance
    return Logistic(to_celsius @ fit.params, covariance, scatter.df)
