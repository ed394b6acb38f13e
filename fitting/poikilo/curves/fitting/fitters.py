"""The right way to fit each kind of equation.

Most are searched. A polynomial is fitted by statsmodels, in a basis that stays well conditioned at degree 8. Ikemoto
and Takai's line, D T = k + t D, is fitted by the reduced major axis.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from poikilo.core.estimate import Array
from poikilo.core.messages import Answer, InputError
from poikilo.curves.fitting.curve_fit import CurveFit, sign_choices, squares_of
from poikilo.curves.fitting.least_squares import Squares, global_optima
from poikilo.curves.fitting.points import Points, SummedPoints
from poikilo.inference.optimiser import Constraints, SearchSpace
from poikilo.models.curve import Curve, check_optimum


def _unit_means(points: Points, heights: Array) -> Array:
    """Average rows, one for each temperature experienced, over each unit. There is no cut at zero."""
    return points.exposure.shares @ heights if isinstance(points, SummedPoints) else heights


def _is_linear(curve: Curve, points: Points) -> bool:
    """Tell whether the fit is linear in its coefficients.

    A sum is not, since it takes nothing from where the polynomial is negative.
    """
    return curve.link == "identity" and not isinstance(points, SummedPoints)


class PolynomialSpace(SearchSpace):
    """Coordinates along polynomials that are orthogonal over the weighted points. Values stay in plain °C."""

    step = 1e-4  # plain coefficients cancel, which a smaller step would magnify
    informed = False

    def __init__(self, curve: Curve, points: Points, constraints: Constraints) -> None:
        if constraints.bounds:
            raise InputError(
                "A polynomial's coefficients can be fixed, but not bounded.",
                Answer("To fit it freely", {"bounds": None}),
                code="conflicting-options",
                option="bounds",
            )
        super().__init__(tuple(replace(p, typical=(0, 4)) for p in curve.parameters), constraints)
        tested = points.experienced
        size = len(self.free)
        if constraints.fixed:
            start = np.diag(max(np.abs(tested).max(), 1.0) ** -np.array(self.index, dtype=float))
        else:
            domain = [tested[0] - 0.5, tested[-1] + 0.5]
            plain = [Chebyshev.basis(i, domain).convert(kind=Polynomial).coef for i in range(size)]
            start = np.array([np.pad(row, (0, size - len(row))) for row in plain]).T
        heights = np.maximum(np.abs(points.mean), points.floor) * np.sqrt(points.total_weight)
        root = heights if curve.link == "log" else np.sqrt(points.total_weight)
        powers = _unit_means(points, tested[:, None] ** np.array(self.index, dtype=float))
        triangle = np.linalg.qr(root[:, None] * (powers @ start)).R / np.linalg.norm(heights)
        self.basis = start @ np.linalg.inv(triangle)
        self.columns = powers @ self.basis

    def _scaled(self, free_values: Array) -> Array:
        return free_values

    def to_coordinates(self, values: Array) -> Array:
        return np.linalg.solve(self.basis, values[..., self.index].T).T

    def to_values(self, z: Array) -> Array:
        return super().to_values(z @ self.basis.T)

    def natural_bounds(self) -> tuple[Array, Array]:
        return np.full(len(self.parameters), -np.inf), np.full(len(self.parameters), np.inf)


class PolynomialFit(CurveFit):
    @cached_property
    def space(self) -> PolynomialSpace:
        return PolynomialSpace(self.curve, self.points, self.constraints)

    @cached_property
    def jacobian(self) -> Array:
        if isinstance(self.points, SummedPoints):
            return super().jacobian
        link_derivative = self.fitted if self.curve.link == "log" else 1.0
        return (np.sqrt(self.points.total_weight) * link_derivative)[:, None] * self.space.columns

    def refit(self, targets: Array) -> tuple[Array, Array]:
        if not _is_linear(self.curve, self.points):
            return super().refit(targets)
        shifts = np.linalg.lstsq(self.jacobian, (targets - self.squares.predict(self.z)).T)[0]
        return self.z + shifts.T, np.ones(len(targets), dtype=bool)


def fit_polynomial(curve: Curve, points: Points, constraints: Constraints) -> PolynomialFit:
    """Fit a polynomial by weighted least squares, or on the log link from that as a start."""
    from statsmodels.regression.linear_model import WLS

    space = PolynomialSpace(curve, points, constraints)
    if not space.free:
        return PolynomialFit(curve, points, constraints, space.template, True)
    held = _unit_means(points, np.polynomial.polynomial.polyval(points.experienced, np.nan_to_num(space.template)))
    response = points.mean
    weight = points.total_weight
    if curve.link == "log":
        positive = np.maximum(response, points.floor / 10)
        response = np.log(positive)
        weight = weight * np.maximum(positive, points.floor) ** 2
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about a residual variance that is not used
        z = WLS(response - held, space.columns, weights=weight).fit().params
    fit = PolynomialFit(curve, points, constraints, space.to_values(z), True)
    if _is_linear(curve, points):
        return fit
    # That fit is only a start: the squares that count are those of the rates.
    solved = fit.squares.solve(z[None], tolerance=1e-12, max_steps=500)
    return replace(fit, values=space.to_values(solved.z[0]), converged=bool(solved.converged[0]))


def _axis(curve: Curve, fixed: Mapping[str, float], temperature: Array, rates: Array) -> Array:
    """Work out the line's parameters for each row of rates.

    They minimise Σ(D T − k − t D)²/|t|, with either held or neither.
    """
    days = 1 / np.maximum(rates, 1e-3 * rates.max())
    sums = days * temperature
    by_slope = curve.names[0] == "slope"
    level = fixed.get(curve.names[0])
    if "t_min" in fixed:
        threshold = np.full(len(days), fixed["t_min"])
    elif level is not None:
        excess = sums - (1 / level if by_slope else level)
        threshold = np.sign((days * excess).sum(axis=1)) * np.sqrt((excess**2).sum(axis=1) / (days**2).sum(axis=1))
    else:
        moment = ((days - days.mean(axis=1, keepdims=True)) * sums).sum(axis=1)
        threshold = np.sign(moment) * sums.std(axis=1) / days.std(axis=1)
    if level is not None:
        return np.column_stack([np.full(len(days), level), threshold])
    degree_days = sums.mean(axis=1) - threshold * days.mean(axis=1)
    return np.column_stack([1 / degree_days if by_slope else degree_days, threshold])


@dataclass(frozen=True)
class _AxisSquares(Squares):
    """What the axis minimises: squared relative errors of the rate, times k²/|t|."""

    best: Array

    def predict(self, z: Array) -> Array:
        # A fixed parameter has no part in the scale, and t_min may be fixed at 0.
        ratio = np.ones((*z.shape[:-1], 2))
        ratio[..., self.space.index] = self.space.to_values(z)[..., self.space.index] / self.best[self.space.index]
        scale = ratio[..., :1] * np.sqrt(np.abs(ratio[..., 1:]) + 1e-12)
        return self.targets[0] + (super().predict(z) - self.targets[0]) / scale


class MajorAxisFit(CurveFit):
    @cached_property
    def squares(self) -> Squares:
        root = np.sqrt(self.points.total_weight)
        return _AxisSquares(
            self.curve, self.space, self.points.tested, root, (root * self.points.mean)[None], self.values
        )

    def refit(self, targets: Array) -> tuple[Array, Array]:
        values = _axis(self.curve, self.constraints.fixed, self.points.tested, targets / self.squares.root_weight)
        return self.space.clipped(self.space.to_coordinates(values)), values[:, 0] > 0


def fit_major_axis(curve: Curve, points: Points, constraints: Constraints) -> MajorAxisFit:
    """Fit the line by the reduced major axis, which has its own weights and one mean time for each temperature."""
    if isinstance(points, SummedPoints):
        if not points.exposure.constant.all():
            raise InputError(
                f"{curve.name} is a method for constant temperatures. Use the model linear.",
                code="conflicting-options",
                option="model",
            )
        points = points.constant
    if constraints.bounds:
        raise InputError(
            f"{curve.name} has a closed form, so nothing in it can be bounded. Use the model linear.",
            code="conflicting-options",
            option="bounds",
        )
    se = np.full(len(points.tested), np.nan) if points.df_within else points.se
    means = Points(points.tested, replace(points, weighting="none").mean, se, "relative")
    values = _axis(curve, constraints.fixed, means.tested, means.mean[None])[0]
    if "t_min" in constraints.fixed and not values[0] > 0:
        raise InputError(
            f"No rising line starts from t_min = {values[1]:g} °C. Fix it below the tested temperatures.",
            code="out-of-range",
            option="fix",
        )
    return MajorAxisFit(curve, means, constraints, values, True)


AS_GOOD = 1 + 1e-6  # a misfit within this factor of the least
FAR_BETTER = 2


def _best_of(fits: list[CurveFit]) -> CurveFit:
    """Pick the first fit that is as good as any."""
    least = min(np.nan_to_num(fit.misfit, nan=np.inf) for fit in fits)
    return next((fit for fit in fits if fit.misfit <= least * AS_GOOD), fits[0])


def _has_negative_level(fit: CurveFit) -> bool:
    return any(free.kind == "level" and free.typical[0] < 0 for free in fit.space.free)


def _has_limits_in_order(fit: CurveFit) -> bool:
    values = dict(zip((name.replace("_", "") for name in fit.curve.names), fit.values, strict=True))
    return values.get("tmin", -np.inf) < values.get("tmax", np.inf)


def _best_signs(curve: Curve, points: Points, constraints: Constraints) -> CurveFit:
    """Fit with each choice of signs, and pick the best.

    With a negative level, many formulas have a mirror image that fits as well, with its limits changed over. That is
    taken only if it fits far better.
    """
    fits = [fit_curve(signed, points, constraints) for signed in sign_choices(curve, constraints)]
    upright = [fit for fit in fits if not _has_negative_level(fit)]
    if not upright:
        return _best_of(fits)
    best = _best_of(upright)
    needed = [
        fit
        for fit in fits
        if _has_negative_level(fit) and _has_limits_in_order(fit) and fit.misfit * FAR_BETTER < best.misfit
    ]
    return _best_of(needed) if needed else best


def _fit_with_unknown_signs(curve: Curve, points: Points, constraints: Constraints) -> CurveFit:
    best = replace(_best_signs(curve, points, constraints), curve=curve)
    if not best.space.free or not np.isfinite(best.misfit):
        return best
    # The log scale stops short of zero, where the optimum may lie.
    solved = best.squares.solve(best.z[None], tolerance=1e-12)
    if solved.value[0] * AS_GOOD < best.misfit:
        return replace(best, values=best.space.to_values(solved.z[0]), converged=bool(solved.converged[0]))
    return best


def fit_together(curve: Curve, trials: Sequence[Points], constraints: Constraints) -> list[CurveFit]:
    """Fit one equation to several trials. Each gets the fit that it would get alone, but sooner."""
    check_optimum(curve, constraints.fixed)
    if curve.unsigned:
        return [_fit_with_unknown_signs(curve, points, constraints) for points in trials]
    if curve.link:
        return [fit_polynomial(curve, points, constraints) for points in trials]
    if curve.fitted_by == "major axis":
        return [fit_major_axis(curve, points, constraints) for points in trials]
    space = SearchSpace(curve.parameters, constraints)
    optima = global_optima([squares_of(curve, space, points) for points in trials])
    return [
        CurveFit(curve, points, constraints, space.to_values(z), converged)
        for points, (z, converged) in zip(trials, optima, strict=True)
    ]


def fit_curve(curve: Curve, points: Points, constraints: Constraints | None = None) -> CurveFit:
    """Fit one equation to one set of points."""
    return fit_together(curve, [points], constraints or Constraints())[0]


def fit_at(curve: Curve, points: Points, constraints: Constraints, values: Array, converged: bool) -> CurveFit:
    """Rebuild a fit whose optimum was found before."""
    if curve.link:
        return PolynomialFit(curve, points, constraints, values, converged)
    if curve.fitted_by == "major axis":
        return MajorAxisFit(curve, points, constraints, values, converged)
    return CurveFit(curve, points, constraints, values, converged)
