"""What a plan rests on, and what its trial cannot give."""

import numpy as np

from poikilo.analysis.findings import Findings
from poikilo.core.estimate import Array
from poikilo.core.messages import Answer, Blank, counted, listing
from poikilo.curves.informed.likelihood import OPTIMUM
from poikilo.planning.designs import CHECKABLE, PLANNED, TRIED, Designs
from poikilo.planning.insect import LIKELY, PlausibleInsect
from poikilo.planning.options import ANY_RANGE, ROUGH_OPTIMUM, PlanOptions
from poikilo.planning.pilot import Pilot

SELDOM_CHECKABLE = 0.8  # of the trials
NARROW = 10.0  # °C, from the coldest temperature to the warmest
_SIDES = {"viable_min": "cold", "viable_max": "warm"}


def _about_source(insect: PlausibleInsect, pilot: Pilot | None, options: PlanOptions, findings: Findings) -> None:
    if pilot:
        for caution in pilot.cautions:  # its answers were for the fit
            findings.say("warning", "pilot", f"In the pilot: {caution.text}", cause=caution.code)
    elif options.optimum is None:
        low, _, high = np.quantile(insect.species.curves.z[:, OPTIMUM], LIKELY)
        text = (
            f"With no pilot, the insect is taken to be like {insect.prior.species} published species, with an optimum "
            f"of {low:.0f} to {high:.0f} °C. A rough optimum, or a pilot, gives a plan that suits yours better."
        )
        if options.goal == "optimum":
            text += " With neither, expect no sharper an optimum than the usual 15, 20, 25, 30 and 35 °C would give."
        findings.say("note", "no-pilot", text, answers=[ROUGH_OPTIMUM])
    if options.add:
        text = (
            "The widths hold if the new insects are reared as the pilot's were. A change of food or stock would pass "
            "for an effect of temperature: to check, also repeat one of the pilot's temperatures."
        )
        findings.say("note", "same-rearing", text)


def _about_equations(count: int, goal: str, findings: Findings) -> None:
    """Say whether a named equation could be checked, at this `count` of temperatures that could give a rate."""
    if count < CHECKABLE:
        if count == CHECKABLE - 1:
            named = "can be fitted, but with nothing left over to check it or to set its intervals"
        else:
            named = "cannot be fitted"
        text = (
            f"With {counted(count, 'temperature')}, the informed curve leans heavily on other species. A named "
            f"equation of four parameters, such as Sharpe-DeMichele's, {named}: that takes {CHECKABLE}."
        )
        findings.say("warning", "few-temperatures", text)
        return
    share = findings.get(PLANNED, "share_checkable")
    assert share
    if share.value < SELDOM_CHECKABLE:
        cause = "Some incubators are meant to lie past the limits" if goal == "limits" else "All may die at an extreme"
        text = (
            f"{cause}, so there is a {1 - share.value:.0%} chance of rates at fewer than {CHECKABLE} temperatures, "
            "too few to check a named equation. If you need one, use more incubators."
        )
        findings.say("note", "few-rates", text)


def _about_reach(reared: Array, insect: PlausibleInsect, options: PlanOptions, findings: Findings) -> None:
    """Say whether the temperatures of the whole trial can show what is wanted."""
    optimum = insect.optimum
    limited = options.range or options.longest
    if options.goal == "limits":
        widths = {side: findings.get(PLANNED, f"{name}_width") for name, side in _SIDES.items()}
        sides = [side for side, width in widths.items() if width and np.isinf(width.value)]
        if sides:
            text = f"The interval of the {listing(sides, last='and the')} limit will probably stay open. "
            text += "Allow more extreme temperatures, or use more incubators." if limited else "Use more incubators."
            findings.say("warning", "out-of-reach", text)
    elif options.goal == "optimum" and not reared.min() <= optimum <= reared.max():
        text = (
            f"The optimum is expected near {optimum:.0f} °C, and the trial runs from {reared.min():g} to "
            f"{reared.max():g} °C, so its estimate will rest on other species. "
        )
        text += "Widen `range`." if options.range else "Too few would survive beyond it to show the rate falling."
        findings.say("warning", "out-of-reach", text)
    elif np.ptp(reared) < NARROW and limited:
        text = f"The trial spans only {np.ptp(reared):g} °C, too little to show the shape of a curve."
        answer = Answer("Allow more days", {"longest": Blank("DAYS")}) if options.longest else ANY_RANGE
        findings.say("warning", "narrow", text, answers=[answer], span=float(np.ptp(reared)))


def _about_tried(temperature: Array, insect: PlausibleInsect, options: PlanOptions, findings: Findings) -> None:
    lethal = insect.species.lethal(temperature)
    if lethal.any() and options.goal != "limits":
        text = f"In your design, nearly all the insects are likely to die at {listing(temperature[lethal])} °C."
        findings.say("note", "lethal", text)
    if options.longest is not None:
        slow = temperature[insect.durations(temperature)[-1] > options.longest]
        if len(slow):
            text = f"In your design, {listing(slow)} °C may take longer than {options.longest:g} days."
            findings.say("note", "too-long", text)


def judge(
    designs: Designs, insect: PlausibleInsect, pilot: Pilot | None, options: PlanOptions, findings: Findings
) -> None:
    reared = designs.by_name[PLANNED].temperature
    if pilot and options.add:
        reared = np.union1d(reared, pilot.curve.points.tested)
    _about_reach(reared, insect, options, findings)
    _about_equations(len(reared), options.goal, findings)
    if options.tried:
        _about_tried(designs.by_name[TRIED].temperature, insect, options, findings)
    _about_source(insect, pilot, options, findings)
    if pilot and pilot.pooled:
        text = "The plan uses this group's own rates, and its widths are those of the group fitted alone, not pooled."
        findings.say("note", "not-pooled", text)
