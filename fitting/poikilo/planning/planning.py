"""From what is known of the insect to a design, the intervals to expect of it, and what it cannot give."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace

import numpy as np

from poikilo.analysis.findings import Findings, Row
from poikilo.analysis.outcome import Outcome
from poikilo.core.estimate import NAN, Array, Estimate
from poikilo.core.messages import Answer, Blank, InputError, Verdict, counted, listing
from poikilo.curves.informed.likelihood import OPTIMUM, SCATTER
from poikilo.planning.designs import (
    CHECKABLE,
    MORE_INCUBATORS,
    MORE_INSECTS,
    PLANNED,
    TRIED,
    Design,
    Designs,
    designs_for,
)
from poikilo.planning.options import ANY_RANGE, KNOWN_TIME, ROUGH_OPTIMUM, PlanOptions
from poikilo.planning.pilot import LIKELY, Pilot, PlausibleInsect, insect_for
from poikilo.planning.rehearsal import OF_GOAL, OF_RATES, OF_SURVIVAL, TRIALS, Rehearsal, SimulatedTrial

SELDOM_CHECKABLE = 0.8  # of the trials
NARROW = 10.0  # °C, from the coldest temperature to the warmest
_SIDES = {"viable_min": "cold", "viable_max": "warm"}


def _about_source(insect: PlausibleInsect, pilot: Pilot | None, options: PlanOptions) -> Iterator[Verdict]:
    if pilot:
        for caution in pilot.cautions:  # its answers were for the fit
            yield Verdict("warning", "pilot", f"In the pilot: {caution.text}", data={"cause": caution.code})
    elif options.optimum is None:
        low, _, high = np.quantile(insect.species.curves.z[:, OPTIMUM], LIKELY)
        text = (
            f"With no pilot, the insect is taken to be like {insect.prior.species} published species, with an optimum "
            f"of {low:.0f} to {high:.0f} °C. A pilot, or even a guess, gives a plan that suits yours better."
        )
        if options.goal == "optimum":
            text += " With neither, the trial may well not show the optimum, since many insects die before they slow."
        yield Verdict("note", "no-pilot", text, answers=(ROUGH_OPTIMUM,))
    if options.add:
        text = (
            "The widths hold if the new insects are reared as the pilot's were. A change of food or stock would pass "
            "for an effect of temperature: to check, also repeat one of the pilot's temperatures."
        )
        yield Verdict("note", "same-rearing", text)


def _about_equations(count: int, goal: str, planned: Mapping[str, Estimate[float]]) -> Iterator[Verdict]:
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
        yield Verdict("warning", "few-temperatures", text, data={"count": count, "needed": CHECKABLE})
        return
    share = planned["share_checkable"]
    if share.value < SELDOM_CHECKABLE:
        cause = "Some incubators are meant to lie past the limits" if goal == "limits" else "All may die at an extreme"
        text = (
            f"{cause}, so there is a {1 - share.value:.0%} chance of rates at fewer than {CHECKABLE} temperatures, "
            "too few to check a named equation. If you need one, use more incubators."
        )
        yield Verdict("note", "few-rates", text)


def _about_reach(
    reared: Array, insect: PlausibleInsect, options: PlanOptions, planned: Mapping[str, Estimate[float]]
) -> Iterator[Verdict]:
    """Say whether the temperatures of the whole trial can show what is wanted."""
    optimum = insect.optimum
    limited = options.range or options.longest
    if options.goal == "limits":
        widths = {side: planned.get(f"{name}_width") for name, side in _SIDES.items()}
        sides = [side for side, width in widths.items() if width and np.isinf(width.value)]
        if sides:
            text = f"The interval of the {listing(sides, last='and the')} limit will probably stay open. "
            text += "Allow more extreme temperatures, or use more incubators." if limited else "Use more incubators."
            yield Verdict("warning", "out-of-reach", text)
    elif options.goal == "optimum" and not reared.min() <= optimum <= reared.max():
        text = (
            f"The optimum is expected near {optimum:.0f} °C, and the trial runs from {reared.min():g} to "
            f"{reared.max():g} °C, so its estimate will rest on other species. "
        )
        text += "Widen `range`." if options.range else "Too few would survive beyond it to show the rate falling."
        yield Verdict("warning", "out-of-reach", text)
    elif np.ptp(reared) < NARROW and limited:
        text = f"The trial spans only {np.ptp(reared):g} °C, too little to show the shape of a curve."
        answer = Answer("Allow more days", {"longest": Blank("DAYS")}) if options.longest else ANY_RANGE
        yield Verdict("warning", "narrow", text, answers=(answer,), data={"span": float(np.ptp(reared))})


def _about_tried(temperature: Array, insect: PlausibleInsect, options: PlanOptions) -> Iterator[Verdict]:
    lethal = insect.species.lethal(temperature)
    if lethal.any() and options.goal != "limits":
        text = f"In your design, nearly all the insects are likely to die at {listing(temperature[lethal])} °C."
        yield Verdict("note", "lethal", text)
    if options.longest is not None:
        slow = temperature[insect.durations(temperature)[-1] > options.longest]
        if len(slow):
            text = f"In your design, {listing(slow)} °C may take longer than {options.longest:g} days."
            yield Verdict("note", "too-long", text)


def _about_plan(
    designs: Designs,
    insect: PlausibleInsect,
    pilot: Pilot | None,
    options: PlanOptions,
    planned: Mapping[str, Estimate[float]],
) -> Iterator[Verdict]:
    """Say what the trial could not show, and what the plan rests on. `planned` has its widths, by quantity."""
    reared = designs.by_name[PLANNED].temperature
    if pilot and options.add:
        reared = np.union1d(reared, pilot.curve.points.tested)
    yield from _about_reach(reared, insect, options, planned)
    yield from _about_equations(len(reared), options.goal, planned)
    if options.tried:
        yield from _about_tried(designs.by_name[TRIED].temperature, insect, options)
    yield from _about_source(insect, pilot, options)
    if pilot and pilot.pooled:
        text = "The plan starts from this group's pooled curve, but its widths are those of the group fitted alone."
        yield Verdict("note", "not-pooled", text)


PILOT = "pilot"
EXPECTED = "expected"
MIDDLE_80 = "middle 80%"  # of the simulated trials, or of the plausible species
UNITS = OF_RATES | OF_SURVIVAL
COMPARED = np.linspace(0.25, 0.75, 21)  # the quantiles at which two designs' widths are compared
GRID_MARGIN = 4.0  # °C


def _likely(values: Array, unit: str) -> Estimate[float]:
    """Summarise values by their median and middle 80%. Some may be infinite, so none is interpolated."""
    lower, median, upper = np.quantile(values, LIKELY, method="nearest").tolist()
    return Estimate(median, NAN, lower, upper, unit, MIDDLE_80)


def _widths_of_trials(trials: list[SimulatedTrial], quantities: set[str], curve_at: Array) -> dict[str, Array]:
    """Fit each trial, and collect its widths. A fit that none of the `quantities` needs is not made."""
    rows = []
    for trial in trials:
        row = trial.rate_widths(curve_at) if quantities & set(OF_RATES) else {}
        rows.append(row | trial.limit_widths() if quantities & set(OF_SURVIVAL) else row)
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _narrowing(before: dict[str, Array], after: dict[str, Array], goal: str) -> Estimate[float]:
    """Measure by how much the goal's intervals shrink, over the middle half of the trials.

    That is steadier than the median alone.
    """
    old, new = (
        np.quantile([widths[name] for name in OF_GOAL[goal]], COMPARED, axis=1, method="nearest")
        for widths in (before, after)
    )
    closed = np.isfinite(old) & np.isfinite(new) & np.isfinite(np.median(old, axis=0))
    if not closed.any():
        return Estimate(NAN, unit="%", flags=("open",))
    return Estimate(100 * (1 - np.exp(np.log(new[closed] / old[closed]).mean())), unit="%")


def _record_treatments(name: str, design: Design, insect: PlausibleInsect, findings: Findings) -> None:
    findings.rows("design", design=name, temperature=design.temperature, n=design.insects)
    survival = insect.species.survival(design.temperature)
    if insect.timed:
        times = {"time": insect.times(design.temperature), "duration": insect.durations(design.temperature)}
    else:
        times = {"relative_time": insect.times(design.temperature)}
    unit = "days" if insect.timed else "times that at the optimum"
    for i, at in enumerate(design.temperature):
        findings.add(name, "survival", _likely(survival[:, i], ""), at)
        for quantity, quantiles in times.items():
            lower, median, upper = quantiles[:, i]
            findings.add(name, quantity, Estimate(median, NAN, lower, upper, unit, MIDDLE_80), at)


def _width_rows(designs: Designs, rehearsal: Rehearsal, goal: str) -> Iterator[Row]:
    widths = {}
    for name, design in designs.by_name.items():
        trials = rehearsal.trials(design)
        in_full = name in (PLANNED, TRIED)
        widths[name] = _widths_of_trials(trials, set(UNITS if in_full else OF_GOAL[goal]), designs.curve_at)
        if in_full:
            for quantity, unit in UNITS.items():
                width = _likely(widths[name][quantity], unit)
                yield Row(name, f"{quantity}_width", width.flagged("open") if np.isinf(width.value) else width)
            enough = np.mean([len(trial.developed) >= CHECKABLE for trial in trials])
            yield Row(name, "share_checkable", Estimate(float(enough)))
    yield Row(MORE_INSECTS, "narrowing", _narrowing(widths[PLANNED], widths[MORE_INSECTS], goal))
    if MORE_INCUBATORS in widths:
        added = designs.by_name[MORE_INCUBATORS].temperature[-1]
        yield Row(MORE_INCUBATORS, "narrowing", _narrowing(widths[PLANNED], widths[MORE_INCUBATORS], goal), added)


def _record_pilot(pilot: Pilot, designs: Designs, options: PlanOptions, findings: Findings) -> None:
    """Record the pilot's own widths, and its rows, which the sheet and the figure show."""
    alone = SimulatedTrial(pilot.rates, pilot.completion, replace(pilot.curve.plan, level=options.plan.level))
    for quantity, (width,) in _widths_of_trials([alone], set(UNITS), designs.curve_at).items():
        flags = ("open",) if np.isinf(width) else ()
        findings.add(PILOT, f"{quantity}_width", Estimate(width, unit=UNITS[quantity], flags=flags))
    shares = pilot.completion
    findings.rows("pilot_survival", temperature=shares.temperature, survival=shares.completed / shares.total)


def _record_insect(insect: PlausibleInsect, designs: Designs, findings: Findings) -> None:
    species = insect.species
    findings.add(EXPECTED, "t_opt", _likely(species.curves.z[:, OPTIMUM], "°C"))
    for quantity, limits in zip(OF_SURVIVAL, species.viable_range, strict=True):
        findings.add(EXPECTED, quantity, _likely(limits, "°C"))
    findings.add(EXPECTED, "scatter", _likely(np.exp(species.curves.z[:, SCATTER]), ""))
    findings.add(EXPECTED, "cv", insect.cv)

    shown = [*np.concatenate([design.temperature for design in designs.by_name.values()])]
    shown += np.median(species.viable_range, axis=1).tolist()
    grid = np.arange(np.floor(min(shown) - GRID_MARGIN), max(shown) + GRID_MARGIN, 0.25)
    curves = {
        "rate" if insect.timed else "relative_rate": species.curves.rate(grid),
        "survival": species.survival(grid),
    }
    for quantity, draws in curves.items():
        lower, median, upper = np.quantile(draws, LIKELY, axis=0)
        findings.rows(
            "curves",
            model=EXPECTED,
            quantity=quantity,
            temperature=grid,
            estimate=median,
            lower=lower,
            upper=upper,
            flags="",
        )


def _check_sources(pilot: Pilot | None, options: PlanOptions) -> None:
    hints = [name for name in ("days", "optimum") if getattr(options, name) is not None]
    if pilot and hints:
        raise InputError(
            "`days` and `optimum` stand in for a pilot, and there is one. Leave them out, or the pilot.",
            Answer("To plan from the pilot", dict.fromkeys(hints)),
            code="conflicting-options",
            option=hints[0],
        )
    if options.add and not pilot:
        raise InputError(
            "`add` adds temperatures to a finished trial, so it needs that trial's fit as the pilot.",
            Answer("To plan a new trial", {"add": None}),
            code="unused-option",
            option="add",
        )
    if options.longest is not None and not (pilot or options.days):
        raise InputError(
            "`longest` needs to know how fast the insect is, from a pilot or from the time at one temperature.",
            KNOWN_TIME,
            code="missing-option",
            option="days",
        )


def plan_trial(pilot: Pilot | None, options: PlanOptions) -> Outcome:
    """Choose a trial's temperatures and insects, and rehearse it."""
    _check_sources(pilot, options)
    insect = insect_for(pilot, options)
    designs = designs_for(insect, options, pilot)
    earlier = pilot if options.add else None
    findings = Findings()
    findings.estimates += _width_rows(designs, Rehearsal(insect, options.plan, earlier), options.goal)
    planned = {row.quantity: row.estimate for row in findings.estimates if row.model == PLANNED}
    if earlier:
        _record_pilot(earlier, designs, options, findings)
    if pilot:
        findings.rows("pilot_rates", **asdict(pilot.rates))
    for name in (PLANNED, TRIED):
        _record_treatments(name, designs.by_name[name], insect, findings)
    _record_insect(insect, designs, findings)
    findings.verdicts += _about_plan(designs, insect, pilot, options, planned)
    described = asdict(options) | {
        "pilot": pilot and {"group": pilot.label, "of_insects": pilot.of_insects},
        "curve_range": designs.curve_at[[0, -1]].tolist(),
        "trials": TRIALS,
    }
    return Outcome.gathered("plan", [], [[]], [findings], Findings(), described, pilot.readings if pilot else [])
