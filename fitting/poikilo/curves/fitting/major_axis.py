"""Ikemoto and Takai's fit of the degree-day line: D T = k + t D, by the reduced major axis."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from poikilo.core.estimate import Array
from poikilo.core.messages import InputError
from poikilo.curves.fitting.curve_fit import CurveFit
from poikilo.curves.fitting.exposure import SummedPoints
from poikilo.curves.fitting.points import Points
from poikilo.curves.fitting.squares import Squares
from poikilo.inference.optimiser import Constraints
from poikilo.models.curve import Curve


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
