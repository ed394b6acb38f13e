"""Where one more trial would help."""

import numpy as np

from poikilo.analyses.curves.curve_summary import CurveSummary
from poikilo.analyses.curves.odd_formulas import row_name
from poikilo.estimation.informed.posterior import InformedPosterior
from poikilo.estimation.uncertainty.estimate import Estimate
from poikilo.models.parameter import Array

FURTHEST_TRIAL = 5  # °C beyond the tested range, of a trial that is advised
SLOWEST_TRIAL = 0.03  # of the fastest rate
_NEXT_STEP = 2.0  # °C: a trial nearer than this to a tested temperature adds little


def _most_informative(summary: CurveSummary, weak: list[str]) -> float | None:
    """The untested temperature at which one more trial would most shrink the weak parameters' variances."""
    fit = summary.fit
    low, high = summary.span
    candidates = np.arange(np.floor(low) - FURTHEST_TRIAL, np.ceil(high) + FURTHEST_TRIAL + 1)
    rate = fit.curve.rate(candidates, fit.values)
    usable = rate > SLOWEST_TRIAL * fit.points.rate.max()
    usable &= np.abs(candidates[:, None] - fit.points.tested).min(axis=1) >= 1
    usable &= np.array(["past-no-development" not in flags for flags in summary.flags_at(candidates)])
    if not usable.any() or not np.isfinite(fit.jacobian).all():
        return None
    candidates = candidates[usable]
    sigma = np.sqrt(fit.points.new_row_variance(1.0, candidates, rate[usable]))
    rows = fit.jacobian_at(candidates) / sigma[:, None]
    information = fit.jacobian.T @ fit.jacobian
    ridge = 1e-9 * (np.trace(information) + 1e-100) * np.eye(len(information))
    covariances = np.linalg.inv(information + ridge + np.nan_to_num(rows[:, :, None] * rows[:, None, :]))
    which = [i for i, free in enumerate(fit.space.free) if free.name in weak or row_name(free.name) in weak]
    return float(candidates[np.log(np.abs(covariances[:, which, which])).sum(axis=1).argmin()])


def for_equation(summary: CurveSummary, weak: list[str]) -> str:
    high = summary.span[1]
    optimum = summary.estimates["t_opt"]
    if summary.peaks and (not optimum.value <= high or optimum.upper > high):
        lethal = summary.barren[summary.barren > high]
        if len(lethal):
            where = f"between {high:g} and {lethal.min():g} °C"
        else:
            where = f"at about {high + 2:g} to {high + 4:g} °C"
        return f" A trial {where}, where development should slow, would help most."
    best = _most_informative(summary, weak)
    return "" if best is None else f" A further trial near {best:g} °C would help most."


def for_informed(posterior: InformedPosterior, optimum: Estimate[float], barren: Array) -> str:
    low, high = posterior.span
    if optimum.value > high or optimum.upper > high + _NEXT_STEP:
        lethal = barren[barren > high]
        where = (
            f"between {high:g} and {lethal.min():g} °C"
            if len(lethal)
            else f"at {high + _NEXT_STEP:g} to {high + 2 * _NEXT_STEP:g} °C"
        )
        return f"The rates do not show clearly where development slows. A trial {where} would sharpen the optimum."
    if optimum.value < low:
        return f"Development was fastest at the coldest temperature. A trial below {low:g} °C would find the optimum."
    return ""
