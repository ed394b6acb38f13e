"""A rate curve fitted to points."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc, gammaln

from poikilo.core.estimate import Array
from poikilo.curves.fitting.error_models import ErrorModel, error_models
from poikilo.curves.fitting.exposure import SummedPoints
from poikilo.curves.fitting.points import Points
from poikilo.curves.fitting.signs import parameters_near
from poikilo.curves.fitting.squares import Squares
from poikilo.inference.intervals import MIN_SINGULAR_VALUE, Covariance, linearised
from poikilo.inference.model_choice import Evidence, aicc
from poikilo.inference.optimiser import Constraints, SearchSpace, central_jacobian
from poikilo.inference.posterior import student_log_likelihood
from poikilo.inference.scatter import Scatter, sigma_ratios
from poikilo.models.curve import Curve
from poikilo.models.parameter import read_only


class LackOfFit(NamedTuple):
    ratio: float  # how many times further the means lie from the curve than their own errors allow
    p: float


def _chi_squared_test(chi2: float, df: int) -> LackOfFit:
    return LackOfFit(float(np.sqrt(chi2 / df)), float(chdtrc(df, chi2)))


class _LikelihoodTerm(NamedTuple):
    """One error model's part of the likelihood: a Student's density in the parameters."""

    errors: Array  # the SD of each temperature's mean
    df: float
    least_chi2: float  # at the best fit under these errors, which is not the fit under Wagner's weights
    log_height: float  # there. It gives the term a mass in proportion to the error model's probability.

    @classmethod
    def of(cls, model: ErrorModel, residuals: Array, directions: Array) -> "_LikelihoodTerm":
        """Make the term of one error model.

        `directions` are orthonormal columns, along which the parameters can move the fitted means.
        """
        errors = model.scatter.sd * model.spread
        basis, triangle = np.linalg.qr(directions / errors[:, None])
        scaled = residuals / errors
        unexplained = scaled - basis @ (basis.T @ scaled)
        log_height = np.log(model.probability) + np.log(np.abs(np.diag(triangle))).sum()
        df = model.scatter.df
        if np.isfinite(df):
            size = directions.shape[1]
            log_height += gammaln((df + size) / 2) - gammaln(df / 2) - size / 2 * np.log(df / 2)
        return cls(errors, df, float(unexplained @ unexplained), float(log_height))

    def log_likelihood(self, residuals: Array, parameters: int) -> Array:
        deviance = np.maximum(((residuals / self.errors) ** 2).sum(axis=-1) - self.least_chi2, 0.0)
        return self.log_height + student_log_likelihood(deviance, self.df, parameters)


def squares_of(curve: Curve, space: SearchSpace, points: Points) -> Squares:
    """Set up the least squares of a curve on these points."""
    root = np.sqrt(points.total_weight)
    exposure = points.exposure if isinstance(points, SummedPoints) else None
    return Squares(curve, space, points.met, root, (root * points.mean)[None], exposure=exposure)


@dataclass(frozen=True)
class CurveFit:
    """An equation at its best fit to some points, as an `Optimum` for the interval methods."""

    curve: Curve
    points: Points
    constraints: Constraints
    values: Array
    converged: bool

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", read_only(self.values))

    @cached_property
    def space(self) -> SearchSpace:
        return SearchSpace(
            parameters_near(self.curve, self.values, self.constraints, self.points.met), self.constraints
        )

    @cached_property
    def z(self) -> Array:
        return self.space.clipped(self.space.to_coordinates(self.values))

    @cached_property
    def squares(self) -> Squares:
        return squares_of(self.curve, self.space, self.points)

    def expected(self, values: Array) -> Array:
        """Evaluate the formula at the tested temperatures, or summed over each treatment's."""
        return self.points.summed(self.curve.raw(self.points.met, values))

    @cached_property
    def fitted(self) -> Array:
        return self.expected(self.values)

    @cached_property
    def misfit(self) -> float:
        """The weighted RSS of the temperature means."""
        return float(self.points.total_weight @ (self.points.mean - self.fitted) ** 2)

    @property
    def rss(self) -> float:
        return self.misfit + self.points.within

    @property
    def r2(self) -> float:
        rate, weight = self.points.rate, self.points.weight
        total = float(weight @ (rate - np.average(rate, weights=weight)) ** 2)
        return 1 - self.rss / total if np.ptp(rate) > 0 else np.nan

    @property
    def aicc(self) -> float:
        """AICc, from the normal likelihood of the temperature means, with σ counted as a parameter."""
        size = len(self.points.tested)
        unweighted = size * (np.log(2 * np.pi * max(self.misfit, 1e-300) / size) + 1)
        log_likelihood = (np.log(self.points.total_weight).sum() - unweighted) / 2
        return aicc(log_likelihood, len(self.z) + 1, size)

    @cached_property
    def evidence(self) -> Evidence:
        points = self.points
        return Evidence(
            misfit=self.misfit,
            temperatures=len(points.tested),
            parameters=len(self.z),
            sampling_variance=points.sampling.variance if points.sampling else 0.0,
            squared_rate=float(np.mean(points.total_weight * points.mean**2)),
        )

    @cached_property
    def scatter(self) -> Scatter:
        return self.points.scatter(self.fitted, len(self.z))

    @property
    def df(self) -> float:
        return self.scatter.df

    @cached_property
    def jacobian(self) -> Array:
        """The Jacobian of the weighted means. At a corner it is taken from the smooth side."""
        lower, upper = self.squares.smooth_cell(self.z, 1e-5)
        _, jacobian = central_jacobian(self.squares.predict, self.z, lower, upper)
        return jacobian

    @cached_property
    def covariance(self) -> Covariance:
        return Covariance.from_jacobian(self.jacobian, self.scatter.variance)

    def jacobian_at(self, temperature: Array) -> Array:
        """Differentiate the unclipped rate, shape (temperatures, free parameters)."""
        _, jacobian = linearised(self, lambda values: self.curve.raw(temperature, values))
        return jacobian

    def relative_leverage(self, temperature: Array) -> Array:
        """Give the covariance of ln(rate) at these temperatures, if each tested mean had a relative error of 1."""
        hat = self.jacobian_at(temperature) @ np.linalg.pinv(self.jacobian, rcond=MIN_SINGULAR_VALUE)
        influence = hat * np.sqrt(self.points.total_weight) * self.fitted
        influence /= np.maximum(self.curve.raw(temperature, self.values), 1e-12)[:, None]
        return influence @ influence.T

    def refit(self, targets: Array) -> tuple[Array, Array]:
        solved = replace(self.squares, targets=targets).solve(np.tile(self.z, (len(targets), 1)), tolerance=1e-5)
        return solved.z, solved.converged

    @cached_property
    def error_models(self) -> list[ErrorModel]:
        if self.points.weighting == "wagner" and self.df > 0 and np.isfinite(self.jacobian).all():
            return error_models(self.points, self.fitted, self.jacobian)
        return [ErrorModel(1.0, self.scatter, 1 / self.squares.root_weight)]

    def refits(self, generator: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Run a parametric bootstrap, in which each error model has its share of the refits."""
        models = self.error_models
        chosen = np.searchsorted(np.cumsum([model.probability for model in models]), (np.arange(count) + 0.5) / count)
        ratios = sigma_ratios(np.array([model.scatter.df for model in models])[chosen], generator, count)
        sigma = np.array([model.scatter.sd * model.spread for model in models])[chosen] * ratios[:, None]
        means = self.fitted + sigma * generator.standard_normal(sigma.shape)
        return self.refit(self.squares.root_weight * means)

    def deviance(self, z: Array) -> Array:
        return (self.squares.total(z) - self.misfit) / max(self.scatter.variance, 1e-300)

    @cached_property
    def _likelihood_terms(self) -> list[_LikelihoodTerm]:
        unweighted = self.jacobian / self.squares.root_weight[:, None]
        directions = np.linalg.svd(unweighted, full_matrices=False)[0]
        residuals = self.points.mean - self.fitted
        return [_LikelihoodTerm.of(model, residuals, directions) for model in self.error_models if model.probability]

    def log_likelihood(self, z: Array) -> Array:
        """Sum the likelihood over the error models that the bootstrap draws from, with σ integrated out of each."""
        if len(self.error_models) == 1:
            return student_log_likelihood(self.deviance(z), self.df, len(self.z))
        residuals = self.points.mean - self.expected(self.space.to_values(z))
        return np.logaddexp.reduce([term.log_likelihood(residuals, len(self.z)) for term in self._likelihood_terms])

    def deviance_derivatives(self, z: Array) -> tuple[Array, Array]:
        gradient, hessian = self.squares.derivatives(z, np.zeros(len(z), dtype=int), self.space.upper)
        return gradient / self.scatter.variance, hessian / self.scatter.variance

    def lack_of_fit(self) -> LackOfFit | None:
        """Test the means' distance from the curve against their own errors, if they have any."""
        df = len(self.points.tested) - len(self.z)
        sampling = self.points.sampling
        if sampling is None or df <= 0:
            return None
        if self.points.weighting == "se":
            return _chi_squared_test(self.rss, len(self.points.rate) - len(self.z))
        if np.isfinite(sampling.df):
            f = self.misfit / df / sampling.variance
            return LackOfFit(float(np.sqrt(f)), float(fdtrc(df, sampling.df, f)))
        # Judge the shape of the curve, not the weighting: give it its best fit under 1/SE².
        strict = squares_of(self.curve, self.space, replace(self.points, weighting="se"))
        z = strict.solve(self.z[None], tolerance=1e-6).z[0] if len(self.z) else self.z
        return _chi_squared_test(float(strict.total(z)), df)
