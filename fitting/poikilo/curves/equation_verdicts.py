"""How far to trust a fitted equation, in plain words."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from poikilo.core.estimate import Array
from poikilo.core.messages import Answer, Blank, Verdict, listing, p_value
from poikilo.curves.equation import EquationDescription, row_name
from poikilo.curves.fitting.curve_fit import CurveFit
from poikilo.curves.informed.likelihood import LogRates, tail
from poikilo.curves.trial_design import next_temperature

POOR_R2 = 0.5
MIN_RATES = 3  # temperatures, for advice on the next
SLIVER = 0.05  # °C. A negative stretch that reaches no further into the tested range is outside it.

FIX_A_PARAMETER = Answer("To hold a parameter at a known value", {"fix": Blank("NAME=VALUE")})

_OF_COLD_END = {"t_min", "t_base", "tl", "hl", "lambda", "delta_b"}
_LANDMARK_WORDS = {
    "t_opt": "optimum",
    "r_max": "peak",
    "t_min": "lower limit",
    "t_max": "upper limit",
    "breadth": "breadth",
}


def _next_trial(curve: EquationDescription, weak: list[str]) -> float | None:
    """Find where one more trial would help. The planner chooses, so curves that lack the same thing name one place."""
    points = curve.points.only(curve.points.rate > 0)
    if len(points.tested) < MIN_RATES or points.constant is not points:  # the planner knows constant trials only
        return None
    undeveloped = np.union1d(curve.no_development, np.setdiff1d(curve.points.tested, points.tested))
    points = points.only(~np.isin(points.temperature, tail(LogRates.of(points))))
    choice = next_temperature(LogRates.of(points), undeveloped)
    if curve.fit.curve.selects:  # a line, which is given only the straight stretch
        return choice.best("threshold")
    # An equation's parameters are mostly set by its fall, unless they are those of its cold end.
    of_cold_end = not curve.peaks or set(weak) <= _OF_COLD_END
    return choice.best("threshold" if of_cold_end and not (curve.peaks and choice.optimum_unseen) else "optimum")


def _about_parameters(curve: EquationDescription) -> Iterator[Verdict]:
    for name, estimate in curve.parameters.items():
        if "at-bound" in estimate.flags:
            text = (
                f"{name} stopped on a bound of the search ({estimate.value:,.7g} {estimate.unit}). "
                "The data do not set it, so do not quote it as an estimate."
            )
            yield Verdict("warning", "at-bound", text, data={"parameter": name})
    weak = [name for name, estimate in curve.parameters.items() if "poorly-determined" in estimate.flags]
    if weak and not curve.fit.curve.link:
        text = (
            f"These temperatures cannot determine {listing(weak)}: very different values give almost the same curve. "
            f"Quote the curve within the tested range, not {'these parameters' if len(weak) > 1 else 'this parameter'}."
        )
        best = None if curve.response.is_trait else _next_trial(curve, weak)
        if best is not None:
            text += (
                f" A further trial near {best:g} °C would help {'the line ' if curve.fit.curve.selects else ''}most."
            )
        yield Verdict("warning", "poorly-determined", text, data={"parameters": weak, "next_trial": best})


def _about_formula(curve: EquationDescription) -> Iterator[Verdict]:
    for name in curve.misnamed:
        landmark = _LANDMARK_WORDS[name]
        text = (
            f"The parameter {name} is not this curve's {landmark}, so it is listed as {row_name(name)}. "
            f"The {landmark} was worked out from the curve."
        )
        yield Verdict("note", "parameter-renamed", text, data={"parameter": name})
    low, high = curve.span
    if curve.peaks_among_data > 1:
        text = (
            f"The curve has {curve.peaks_among_data} peaks between {low:g} and {high:g} °C, where a real curve has "
            "one. It may pass near the points by chance, so do not quote its optimum, limits or breadth. Bound its "
            "parameters, or choose a simpler curve."
        )
        yield Verdict("warning", "several-peaks", text, data={"peaks": curve.peaks_among_data, "span": [low, high]})
    elif curve.peaks and len(curve.humps.troughs) and not curve.fit.curve.link:
        coldest, warmest = curve.domain
        rises = {side: end for side, end in (("below", coldest), ("above", warmest)) if end in curve.humps.troughs}
        where = listing(f"{side} {end:.0f} °C" for side, end in rises.items())
        text = (
            f"The formula has more than one peak: it rises again {where}, so do not use it there. The optimum, limits "
            "and breadth are those of its highest stretch among the data."
        )
        yield Verdict("warning", "several-peaks", text, data={"rises": rises})


def _about_optimum(curve: EquationDescription) -> Iterator[Verdict]:
    if not curve.peaks:
        return
    low, high = curve.span
    optimum = curve.estimates["t_opt"]
    quantity = curve.response.quantity
    if np.isnan(optimum.value):
        text = (
            f"The curve has no optimum: these data, from {low:g} to {high:g} °C, do not show the {quantity} turning "
            "down."
        )
        yield Verdict("warning", "no-optimum", text)
    elif not low <= optimum.value <= high:
        text = (
            f"The optimum ({optimum.value:.1f} °C) lies outside the tested range, {low:g} to {high:g} °C. "
            f"It, the peak {quantity} and the breadth come from the formula alone."
        )
        yield Verdict("warning", "extrapolated", text)
    elif optimum.upper > high:
        text = (
            f"The best optimum is {optimum.value:.1f} °C, but the data do not rule out one above {high:g} °C, "
            f"the warmest temperature with a {quantity}. Its interval is open on that side."
        )
        yield Verdict("warning", "open-optimum", text)


def _about_scatter(curve: EquationDescription) -> Iterator[Verdict]:
    if curve.lack_of_fit:
        ratio, p = curve.lack_of_fit
        text = (
            f"The means lie {ratio:.1f} times further from the curve than their own errors allow ({p_value(p)}). "
            "Incubators differ, or the curve's shape is not quite right."
        )
        if curve.method != "none":
            text += " The intervals use the larger scatter."
        yield Verdict("warning", "lack-of-fit", text, data={"ratio": ratio, "p": p})
    r2 = curve.fit.r2
    is_level = len(curve.fit.values) == 1 and curve.response.is_trait  # it is not meant to account for any
    if r2 < POOR_R2 and not is_level:
        text = f"The curve accounts for little of the variation among the points (R² = {r2:.2f}). Look at the figure."
        yield Verdict("warning", "poor-fit", text)
    yield from curve.uncertainty.verdicts()


def negative_stretches(temperature: Array, height: Array) -> list[tuple[float, float]]:
    edges = np.flatnonzero(np.diff(np.concatenate([[0], height < 0, [0]])))
    return [(temperature[start], temperature[end - 1]) for start, end in edges.reshape(-1, 2)]


def _about_negative_stretches(fit: CurveFit, grid: Array) -> Iterator[Verdict]:
    """Say where a polynomial was cut off at zero."""
    fine = np.arange(grid[0], grid[-1], 0.01)
    stretches = negative_stretches(fine, fit.curve.raw(fine, fit.values) + 1e-9 * fit.points.floor)
    if not stretches:
        return
    # None stands for an end that lies beyond the grid.
    limits = [[None if start == fine[0] else start, None if end == fine[-1] else end] for start, end in stretches]
    places = []
    for start, end in limits:
        if start is None:
            places.append(f"below {end:.1f} °C")
        elif end is None:
            places.append(f"above {start:.1f} °C")
        else:
            places.append(f"from {start:.1f} to {end:.1f} °C")
    low, high = fit.points.span
    inside = any(end > low + SLIVER and start < high - SLIVER for start, end in stretches)
    model = fit.curve.name
    text = f"The polynomial is negative {listing(places)}, and is cut to zero there. log-{model} cannot go negative."
    yield Verdict("warning" if inside else "note", "cut-to-zero", text, data={"stretches": limits})


def _verdicts(curve: EquationDescription, grid: Array) -> Iterator[Verdict]:
    fit = curve.fit
    count, unit = len(fit.points.tested), fit.points.unit
    low, high = curve.span
    if fit.converged:
        yield Verdict("ok", "converged", f"The fit converged, on {count} {unit}s from {low:g} to {high:g} °C.")
    else:
        text = "The search did not converge. Do not quote these numbers; try a simpler model."
        yield Verdict("warning", "not-converged", text)
    yield from _about_formula(curve)
    if fit.df > 0:
        yield from _about_parameters(curve)
        yield from _about_optimum(curve)
        yield from _about_scatter(curve)
    else:
        text = (
            f"With {count} {unit}s for {len(fit.z)} parameters, nothing is left to measure the scatter, so no interval "
            f"can be set. Add a {unit}, choose a smaller model, or fix a parameter."
        )
        yield Verdict("warning", "no-df", text, answers=(FIX_A_PARAMETER,))
    if curve.passes_ceiling:
        text = "The formula passes 100%, and is cut to that. Its optimum is the middle of the stretch where it is cut."
        yield Verdict("note", "cut-to-one", text)
    if fit.curve.link and not curve.response.signed:
        yield from _about_negative_stretches(fit, grid)


def equation_verdicts(curve: EquationDescription, grid: Array) -> list[Verdict]:
    """Judge one equation, which is to be shown on this grid of temperatures."""
    return [replace(verdict, model=curve.model) for verdict in _verdicts(curve, grid)]
