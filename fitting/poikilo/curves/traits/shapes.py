"""A trait's curve when none is named: flat, sloping, peaked and skewed shapes, ranked and averaged."""

from dataclasses import replace

import numpy as np

from poikilo.analysis.findings import Findings, Row
from poikilo.analysis.options import FitOptions
from poikilo.analysis.response import Response
from poikilo.core.messages import counted
from poikilo.curves.curve_summary import summarise
from poikilo.curves.fitted import AVERAGE, AveragedCurve, FittedCurve
from poikilo.curves.fitting.curve_fit import CurveFit
from poikilo.curves.fitting.fitters import fit_curve
from poikilo.curves.odd_formulas import row_name
from poikilo.curves.ranking import AverageSummary, record_weights
from poikilo.curves.rate_curves import MOST_ESTIMATED, grid_for
from poikilo.curves.traits.trait_points import TraitPoints, evidence_of
from poikilo.curves.traits.trend import Trend
from poikilo.models.catalogue import curve_named
from poikilo.models.curve import Curve
from poikilo.models.equations.polynomials import polynomial
from poikilo.models.traits import TRAITS

FEWEST_TEMPERATURES = 3
HIGHEST_DEGREE = 3
FOR_A_FOURTH_DEGREE = 7  # temperatures
# Polynomials put a peak too far into the cold where a trait collapses in the heat, as fecundity often does.
STEEP_FALLS = ("briere1", "logan6")
MOST_OVERSHOOT = 2  # times the highest mean


def shapes_for(response: Response, points: TraitPoints) -> list[Curve]:
    """A log link keeps a curve above zero. Counts also get plain polynomials, which can reach it."""
    temperatures = len(points.tested)
    highest = HIGHEST_DEGREE + 1 if temperatures >= FOR_A_FOURTH_DEGREE else min(HIGHEST_DEGREE, temperatures - 1)
    curves = [polynomial(degree, not response.signed) for degree in range(highest + 1)]
    if response.kind == "counts":
        curves += [polynomial(degree, False) for degree in range(1, highest + 1)]
    if not response.signed and 0 < points.mean.argmax() < temperatures - 1:
        curves += [curve for curve in map(curve_named, STEEP_FALLS) if len(curve.parameters) < temperatures]
    return [response.suited(curve) for curve in curves]


def _obstacle(points: TraitPoints, response: Response) -> str:
    count = len(points.tested)
    if count < FEWEST_TEMPERATURES:
        return (
            f"A curve needs {FEWEST_TEMPERATURES} temperatures, and {response.words} was measured at "
            f"{counted(count, 'temperature')}. Quote the observed means."
        )
    above_zero = int(np.count_nonzero(points.rate))
    if response.kind == "counts" and above_zero < min(FEWEST_TEMPERATURES, count - 1):
        return (
            f"The mean of {response.words} is above zero at {counted(above_zero, 'temperature')}, which is too few for "
            "a curve. Quote the observed means."
        )
    return ""


def _is_believable(fit: CurveFit, response: Response) -> bool:
    """To reach a zero, a formula may soar between two temperatures, or collapse just past the last mean above it."""
    if not fit.converged or response.signed:
        return fit.converged
    tested, mean = fit.points.tested, fit.points.mean
    if fit.curve.rate(np.linspace(*fit.points.span, 101), fit.values).max() > MOST_OVERSHOOT * mean.max():
        return False
    last_step = tested[: np.flatnonzero(mean)[-1] + 2][-2:]
    return bool(fit.curve.link or fit.curve.rate(last_step.mean(keepdims=True), fit.values)[0] > 0)


def _record_members(average: AveragedCurve, findings: Findings) -> None:
    """Their coefficients, from which the average can be worked out. An optimum of one alone would mislead."""
    for curve in average.members:
        summary = summarise(curve.fit, replace(curve.plan, method=curve.method), curve.barren, curve.response)
        # A threshold only shapes the curve, so it must not pass for the trait's limit.
        named = {row_name(name) if name in TRAITS else name: found for name, found in summary.parameters.items()}
        summary.record(named, findings)


def _record_contrasts(summary: AverageSummary, trend: Trend, findings: Findings) -> None:
    df = summary.leader.df
    temperature = summary.compared_at
    # A flat shape in the average would pull each group's curve towards its own mean, and look too sure of it.
    values = trend.curve.rates(temperature)
    for i in np.flatnonzero(values.se > 0):
        findings.contrasts.append(Row(AVERAGE, "value", replace(values.at(i), df=df), temperature[i]))
    for name, found in trend.estimates.items():
        if name in ("t_opt", "r_max", "slope") and found.se > 0:
            findings.contrasts.append(Row(AVERAGE, name, replace(found, df=df)))


def _say_if_poor(summary: AverageSummary, findings: Findings) -> None:
    evidence = evidence_of(summary.leader)
    if summary.shared_flags and not summary.response.signed:
        text = (
            f"The means lie about {evidence.relative_misfit:.0%} from the best shape, which is more than incubators "
            "usually differ. The intervals allow for that, but look in the figure for a wild point or a sudden step."
        )
        findings.say("warning", "poor-fit", text, AVERAGE)


def fit_shapes(points: TraitPoints, response: Response, options: FitOptions, findings: Findings) -> None:
    if obstacle := _obstacle(points, response):
        findings.say("warning", "not-fitted", f"Not fitted. {obstacle}", AVERAGE)
        return
    fits = [fit_curve(curve, points) for curve in shapes_for(response, points)]
    fits = [fit for fit in fits if _is_believable(fit, response)]
    method = "none" if options.plan.method == "none" else "wald"
    curves = [FittedCurve(fit, options.plan, method, shown=False, response=response) for fit in fits]
    average = record_weights(curves, {}, findings)
    _record_members(average, findings)
    summary = AverageSummary(average)
    trend = Trend(average)

    quoted = Findings()
    summary.record(trend.estimates, quoted)
    summary.record_rates(np.union1d(points.tested[:MOST_ESTIMATED], options.predict), grid_for(points.tested), quoted)
    findings.extend(quoted.quoted())
    findings.rows("trend", shape=trend.shape, flat_weight=trend.flat_weight, curved_weight=trend.curved_weight)
    _say_if_poor(summary, findings)
    _record_contrasts(summary, trend, findings)
    findings.fits = replace(findings.fits, curves=tuple(curves), average=average.without_draws())
