"""An equation fitted to points: its errors, its refits and its likelihood; and a mixture of such fits.

Errors may be constant or proportional to the rate. Wagner's weights lie between the two. They estimate well under
either, but their own variance formula is right under neither: it understates the error near the peak when errors are
proportional. So under those weights the bootstrap draws from both, each as often as its restricted likelihood warrants.

The signs and sizes of the parameters of a user's function are not known, so they are searched on the log scale, once
with each sign. Near the best fit they go on a plain scale, where an estimate or an interval can cross zero.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc, gammaln

from poikilo.core.estimate import Array
from poikilo.curves.fitting.least_squares import Squares
from poikilo.curves.fitting.points import Points, SummedPoints
from poikilo.curves.fitting.shared_errors import NO_SHARED_ERRORS, SharedErrors
from poikilo.inference.intervals import MIN_SINGULAR_VALUE, Covariance, IntervalPlan, linearised
from poikilo.inference.methods import uncertainty
from poikilo.inference.model_choice import Evidence, aicc
from poikilo.inference.optimiser import Constraints, SearchSpace, central_jacobian
from poikilo.inference.posterior import student_log_likelihood
from poikilo.inference.scatter import SAMPLING_FLOOR, Scatter, sigma_ratios, widest
from poikilo.inference.streams import Stream
from poikilo.models.curve import Curve
from poikilo.models.parameter import Parameter, read_only

MAX_NEGATIVE = 3  # parameters at once, since each choice of signs is a whole search
MATTERS = 0.1  # a change of this share in the curve sets a parameter's scale
PRIOR_SCALES = 50  # the default prior reaches this many scales either side of the best fit


def _negated(parameter: Parameter) -> Parameter:
    low, high = parameter.typical
    least, most = parameter.bounds
    return replace(parameter, typical=(-high, -low), bounds=(-most, -least))


def of_any_sign(parameter: Parameter, value: float = 0.0, scale: float = 1.0) -> Parameter:
    """Put a parameter on a plain scale about this value, so that it can cross zero."""
    most = parameter.bounds[1]
    typical = (value - PRIOR_SCALES * scale, value + PRIOR_SCALES * scale)
    return replace(parameter, kind="plain", typical=typical, bounds=(-most, most), scale=scale)


def sign_choices(curve: Curve, constraints: Constraints) -> list[Curve]:
    """List the curve with each choice of signs that the constraints allow, those with the fewest minus signs first."""
    negative = []
    either = []
    for name in curve.unsigned:
        if name in constraints.fixed:
            continue
        low, high = constraints.bounds.get(name, (-np.inf, np.inf))
        if high <= 0:
            negative.append(name)
        elif low < 0:
            either.append(name)

    def signed(parameter: Parameter, chosen: tuple[str, ...]) -> Parameter:
        if parameter.name in curve.unsigned and parameter.name in constraints.fixed:
            return of_any_sign(parameter)
        return _negated(parameter) if parameter.name in (*negative, *chosen) else parameter

    return [
        replace(curve, parameters=tuple(signed(parameter, chosen) for parameter in curve.parameters), unsigned=())
        for size in range(MAX_NEGATIVE + 1)
        for chosen in combinations(either, size)
    ]


def _change_that_matters(curve: Curve, values: Array, i: int, temperature: Array) -> float:
    """Find the power of ten by which a parameter must change to matter.

    Its value is no guide, since that may be all but zero.
    """
    size = abs(values[i]) or 1.0
    changes = size * 10.0 ** np.arange(-2, 9)
    moved = np.tile(values, (len(changes), 1))
    moved[:, i] += np.copysign(changes, values[i])
    heights = curve.raw(temperature, values)
    with np.errstate(all="ignore"):
        slight = np.linalg.norm(curve.raw(temperature, moved) - heights, axis=1) < MATTERS * np.linalg.norm(heights)
    return size if slight.all() else float(changes[slight.argmin()])


def parameters_near(curve: Curve, values: Array, constraints: Constraints, temperature: Array) -> tuple[Parameter, ...]:
    """Give the curve's parameters as they are to be treated near these fitted values."""
    parameters = []
    for i, parameter in enumerate(curve.parameters):
        if parameter.name not in curve.unsigned:
            parameters.append(parameter)
        elif parameter.kind == "level" and parameter.name not in constraints.fixed:  # at zero there would be no curve
            parameters.append(_negated(parameter) if values[i] < 0 else parameter)
        else:
            parameters.append(of_any_sign(parameter, values[i], _change_that_matters(curve, values, i, temperature)))
    return tuple(parameters)


# Constant against proportional. Insects' rates usually scatter in proportion, and erring that way widens
# the intervals near the peak where the other would narrow them.
PRIOR_ODDS = np.array([1.0, 2.0])


class ErrorModel(NamedTuple):
    probability: float
    scatter: Scatter
    spread: Array  # the SD of each temperature's mean, for a scatter of 1


def _restricted_fit(points: Points, residuals: Array, contrasts: Array, size: Array) -> tuple[float, Scatter, Array]:
    """Fit errors in proportion to each temperature's `size`. Return the log-likelihood, the scatter and the spread."""
    rows = np.bincount(points.index)
    spread = size / np.sqrt(rows)
    covariance = (contrasts.T * spread**2) @ contrasts
    left = contrasts.T @ residuals
    df = contrasts.shape[1]
    misfit = float(left @ np.linalg.solve(covariance, left)) + 1e-300
    log_likelihood = -(np.linalg.slogdet(covariance)[1] + df * np.log(misfit)) / 2

    weight = size[points.index] ** -2.0
    if points.df_within and points.within > 0:
        log_likelihood -= (rows - 1) @ np.log(size) + points.df_within * np.log(weight @ points.deviations**2) / 2
    floors = [scatter.times(SAMPLING_FLOOR) for scatter in points.sampling_scatters(weight)]
    return log_likelihood, widest([Scatter(misfit / df, df), *floors]), spread


def error_models(points: Points, fitted: Array, jacobian: Array) -> list[ErrorModel]:
    """Weigh constant errors against proportional ones. `jacobian` is the weighted one at the tested temperatures."""
    unweighted = jacobian / np.sqrt(points.total_weight)[:, None]
    contrasts = np.linalg.svd(unweighted)[0][:, jacobian.shape[1] :]  # what no change of the curve can absorb
    sizes = [np.ones(len(fitted)), np.maximum(np.abs(fitted), points.floor)]
    fits = [_restricted_fit(points, points.mean - fitted, contrasts, size) for size in sizes]
    log_likelihoods = np.array([log_likelihood for log_likelihood, _, _ in fits])
    odds = PRIOR_ODDS * np.exp(log_likelihoods - log_likelihoods.max())
    return [
        ErrorModel(probability, scatter, spread)
        for probability, (_, scatter, spread) in zip(odds / odds.sum(), fits, strict=True)
    ]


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
    return Squares(curve, space, points.experienced, root, (root * points.mean)[None], exposure=exposure)


@dataclass(frozen=True)
class CurveFit:
    """An equation at its best fit to some points, as an `Optimum` for the interval methods.

    After MCMC, the `centre` of the posterior is the one set of parameters that is reported, and not the best fit.
    """

    curve: Curve
    points: Points
    constraints: Constraints
    values: Array
    converged: bool
    shared: SharedErrors = NO_SHARED_ERRORS
    centre: Array | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", read_only(self.values))

    @cached_property
    def as_reported(self) -> "CurveFit":
        """The equation at the parameters that are reported, for its heights, its residuals and its RSS."""
        return self if self.centre is None else replace(self, values=self.centre, centre=None)

    @cached_property
    def space(self) -> SearchSpace:
        return SearchSpace(
            parameters_near(self.curve, self.values, self.constraints, self.points.experienced), self.constraints
        )

    @cached_property
    def z(self) -> Array:
        return self.space.clipped(self.space.to_coordinates(self.values))

    @cached_property
    def squares(self) -> Squares:
        return squares_of(self.curve, self.space, self.points)

    def expected(self, values: Array) -> Array:
        """Evaluate the formula at the tested temperatures, or summed over each treatment's."""
        return self.points.summed(self.curve.raw(self.points.experienced, values))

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

    def values_for(self, means: Array) -> Array:
        """Find the parameters that other means would have given."""
        z, _ = self.refit((self.squares.root_weight * means)[None])
        return self.space.to_values(z[0])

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


class _Portion(NamedTuple):
    """The draws that one model gives."""

    fit: CurveFit
    rows: Array
    values: Array


@dataclass(frozen=True)
class Mixture:
    """Fits as one `Ensemble`, in which each gives its weight's share of the draws.

    One fit with weight 1 is a mixture too.
    """

    fits: tuple[CurveFit, ...]
    weights: tuple[float, ...]
    plan: IntervalPlan

    @property
    def has_draws(self) -> bool:
        """Whether draws were asked for, and there is scatter left to measure."""
        return self.plan.method != "none" and all(fit.df > 0 and fit.space.free for fit in self.fits)

    @property
    def method(self) -> str:
        """The source of the draws. A profile gives limits but no draws, so the bootstrap stands in for it."""
        return self.plan.method if self.plan.method in ("wald", "mcmc", "none") else "bootstrap"

    @property
    def span(self) -> tuple[float, float]:
        return self.fits[0].points.span

    @cached_property
    def _portions(self) -> list[_Portion]:
        order = Stream.ORDER_OF_MODELS.generator(self.plan.seed).permutation(self.plan.draws)
        ends = np.round(np.cumsum(self.weights)[:-1] * len(order)).astype(int)
        portions = []
        for fit, rows in zip(self.fits, np.split(order, ends), strict=True):
            if len(rows):
                plan = replace(self.plan, draws=len(rows), method="auto")
                portions.append(_Portion(fit, rows, uncertainty(fit, plan, self.method).draws))
        return portions

    def central(self, temperature: Array) -> Array:
        """Evaluate the weighted mean curve."""
        rates = [fit.curve.rate(temperature, fit.as_reported.values[None]) for fit in self.fits]
        return np.tensordot(self.weights, rates, 1)

    def draws(self, temperature: Array) -> Array:
        heights = np.empty((self.plan.draws, temperature.shape[-1]))
        for fit, rows, values in self._portions:
            heights[rows] = fit.curve.rate(temperature[rows] if temperature.ndim > 1 else temperature, values)
        shared = self.fits[0].shared
        if not shared:
            return heights
        return shared.either_clock(heights * np.exp(shared.run_errors(self.plan.seed, len(heights)))[:, None])
