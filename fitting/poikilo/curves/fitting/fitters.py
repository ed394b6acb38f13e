"""The right way to fit each kind of rate curve."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from poikilo.core.estimate import Array
from poikilo.curves.fitting.curve_fit import CurveFit, squares_of
from poikilo.curves.fitting.major_axis import MajorAxisFit, fit_major_axis
from poikilo.curves.fitting.points import Points
from poikilo.curves.fitting.polynomial_fit import PolynomialFit, fit_polynomial
from poikilo.curves.fitting.search import global_optima
from poikilo.curves.fitting.signs import sign_choices
from poikilo.inference.optimiser import Constraints, SearchSpace
from poikilo.models.curve import Curve, check_optimum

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
