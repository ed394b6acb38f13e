"""How far to trust a fitted rate curve, in plain words."""

from dataclasses import replace

import numpy as np

from poikilo.analysis.findings import Findings
from poikilo.core.messages import listing, p_value
from poikilo.curves.curve_summary import CurveSummary
from poikilo.curves.next_trial import for_equation
from poikilo.curves.odd_formulas import row_name

POOR_R2 = 0.5

_TRAIT_WORDS = {
    "t_opt": "optimum",
    "r_max": "peak rate",
    "t_min": "lower limit",
    "t_max": "upper limit",
    "breadth": "breadth",
}


def _about_parameters(summary: CurveSummary, findings: Findings) -> None:
    for name, found in summary.parameters.items():
        if "at-bound" in found.flags:
            text = (
                f"{name} stopped on a bound of the search ({found.value:,.7g} {found.unit}). "
                "The data do not set it, so do not quote it as an estimate."
            )
            findings.say("warning", "at-bound", text, summary.model)
    weak = [name for name, found in summary.parameters.items() if "poorly-determined" in found.flags]
    if weak and not summary.fit.curve.link:
        text = (
            f"These temperatures cannot determine {listing(weak)}: very different values give almost the same curve. "
            f"Quote the curve within the tested range, not {'these parameters' if len(weak) > 1 else 'this parameter'}."
        )
        if not summary.response.is_trait:
            text += for_equation(summary, weak)
        findings.say("warning", "poorly-determined", text, summary.model)


def _about_formula(summary: CurveSummary, findings: Findings) -> None:
    for name in summary.misnamed:
        text = (
            f"The parameter {name} is not this curve's {_TRAIT_WORDS[name]}, so it is listed as {row_name(name)}. "
            f"The {_TRAIT_WORDS[name]} was worked out from the curve."
        )
        findings.say("note", "parameter-renamed", text, summary.model)
    low, high = summary.span
    if summary.peaks_among_data > 1:
        text = (
            f"The curve has {summary.peaks_among_data} peaks between {low:g} and {high:g} °C, where a real curve has "
            "one. It may pass near the points by chance, so do not quote its optimum, limits or breadth. Bound its "
            "parameters, or choose a simpler curve."
        )
        findings.say("warning", "several-peaks", text, summary.model)
    elif summary.peaks and len(summary.humps.troughs) and not summary.fit.curve.link:
        coldest, warmest = summary.domain
        sides = {f"below {coldest:.0f} °C": coldest, f"above {warmest:.0f} °C": warmest}
        where = listing(side for side, end in sides.items() if end in summary.humps.troughs)
        text = (
            f"The formula has more than one peak: it rises again {where}, so do not use it there. The optimum, limits "
            "and breadth are those of its highest stretch among the data."
        )
        findings.say("warning", "several-peaks", text, summary.model)


def _about_optimum(summary: CurveSummary, findings: Findings) -> None:
    if not summary.peaks:
        return
    low, high = summary.span
    optimum = summary.estimates["t_opt"]
    if np.isnan(optimum.value):
        text = f"The curve has no optimum: these data, from {low:g} to {high:g} °C, do not show the rate turning down."
        findings.say("warning", "no-optimum", text, summary.model)
    elif not low <= optimum.value <= high:
        text = (
            f"The optimum ({optimum.value:.1f} °C) lies outside the tested range, {low:g} to {high:g} °C. "
            "It, the peak rate and the breadth come from the formula alone."
        )
        findings.say("warning", "extrapolated", text, summary.model)
    elif optimum.upper > high:
        text = (
            f"The best optimum is {optimum.value:.1f} °C, but the data do not rule out one above {high:g} °C, "
            "the warmest temperature with a rate. Its interval is open on that side."
        )
        findings.say("warning", "open-optimum", text, summary.model)


def _about_scatter(summary: CurveSummary, findings: Findings) -> None:
    if summary.lack_of_fit:
        ratio, p = summary.lack_of_fit
        text = (
            f"The means lie {ratio:.1f} times further from the curve than their own errors allow ({p_value(p)}). "
            "Incubators differ, or the curve's shape is not quite right."
        )
        if summary.method != "none":
            text += " The intervals use the larger scatter."
        findings.say("warning", "lack-of-fit", text, summary.model)
    r2 = summary.fit.r2
    is_level = len(summary.fit.values) == 1 and summary.response.is_trait  # it is not meant to account for any
    if r2 < POOR_R2 and not is_level:
        text = f"The curve accounts for little of the variation in the rates (R² = {r2:.2f}). Look at the figure."
        findings.say("warning", "poor-fit", text, summary.model)
    findings.verdicts += [replace(verdict, model=summary.model) for verdict in summary.uncertainty.verdicts()]


def judge(summary: CurveSummary, findings: Findings) -> None:
    said = Findings()
    _judge(summary, said)
    findings.verdicts += [replace(verdict, text=summary.response.worded(verdict.text)) for verdict in said.verdicts]


def _judge(summary: CurveSummary, findings: Findings) -> None:
    fit = summary.fit
    count = len(fit.points.tested)
    low, high = summary.span
    if fit.converged:
        text = f"The fit converged, on {count} {fit.points.unit}s from {low:g} to {high:g} °C."
        findings.say("ok", "converged", text, summary.model)
    else:
        text = "The search did not converge. Do not quote these numbers; try a simpler model."
        findings.say("warning", "not-converged", text, summary.model)
    _about_formula(summary, findings)
    if fit.df <= 0:
        text = (
            f"With {count} {fit.points.unit}s for {len(fit.z)} parameters, nothing is left to measure the scatter, so "
            "no interval can be set. Add a temperature, fix a parameter with --fix, or choose a smaller model."
        )
        findings.say("warning", "no-df", text, summary.model)
        return
    _about_parameters(summary, findings)
    _about_optimum(summary, findings)
    _about_scatter(summary, findings)
