"""Polynomial rate curves, fitted by statsmodels in a basis that stays well conditioned at degree 8."""

import warnings
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from poikilo.core.estimate import Array
from poikilo.core.messages import Answer, InputError
from poikilo.curves.fitting.curve_fit import CurveFit
from poikilo.curves.fitting.exposure import SummedPoints
from poikilo.curves.fitting.points import Points
from poikilo.inference.optimiser import Constraints, SearchSpace
from poikilo.models.curve import Curve


def _unit_means(points: Points, heights: Array) -> Array:
    """Average rows, one for each temperature experienced, over each unit. There is no cut at zero."""
    return points.exposure.shares @ heights if isinstance(points, SummedPoints) else heights


def _is_linear(curve: Curve, points: Points) -> bool:
    """Whether the fit is linear in its coefficients.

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
        tested = points.met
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
    held = _unit_means(points, np.polynomial.polynomial.polyval(points.met, np.nan_to_num(space.template)))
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
