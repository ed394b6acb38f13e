"""The report of `plan`: the design first, then what to expect of it."""

import math

from poikilo.analysis.outcome import Outcome
from poikilo.core.messages import counted, listing
from poikilo.planning.designs import PLANNED, TRIED
from poikilo.planning.planning import PILOT
from poikilo.report.common import parts
from poikilo.report.common.view import View, views
from poikilo.report.formats.document import Block, Document, Paragraph, Section, Table
from poikilo.report.formats.numbers import NONE
from poikilo.report.planning import plan_sentences as sentences
from poikilo.report.planning.plan_figure import plan_figure
from poikilo.report.planning.plan_sentences import GOAL_WORDS, likely, two_digits, width_text


def _names(view: View) -> dict[str, str]:
    options = view.outcome.options
    names = {PLANNED: "Planned", TRIED: "Your design" if options["tried"] else "Evenly spaced"}
    return names | {PILOT: "Pilot alone"} if options["add"] else names


def _treatments(view: View, name: str, title: str) -> Table:
    timed = bool(view.temperatures(name, "time"))
    rows = []
    for row in view.table("design", design=name).itertuples():
        survival = view.get(name, "survival", row.temperature)
        time = view.get(name, "time" if timed else "relative_time", row.temperature)
        rows.append(
            [
                f"{row.temperature:g}",
                f"{row.n:,}",
                f"{100 * survival.estimate:.0f} ({100 * survival.lower:.0f} to {100 * survival.upper:.0f})",
                NONE if math.isnan(time.estimate) else likely(time),
            ]
        )
    header = ["°C", "Insects", "Survival (%)", "Mean days" if timed else "Time (fastest = 1)"]
    note = "Survival and time are medians, with the range that holds 80% of what is plausible."
    return Table(title, header, rows, note)


def _widths(view: View, names: dict[str, str]) -> Table:
    low, high = view.outcome.options["curve_range"]
    quantities = {
        "t_opt": "Optimum",
        "r_max": "Peak rate",
        "rate": f"Rate, {low:g} to {high:g} °C",
        "t_base": "Base temperature",
        "degree_days": "Degree-days",
        "viable_min": "Cold limit",
        "viable_max": "Warm limit",
    }
    rows = []
    for quantity, title in quantities.items():
        cells = []
        for name in names:
            row = view.get(name, f"{quantity}_width")
            text = width_text(row.estimate, row.unit)
            if math.isfinite(row.estimate) and not math.isnan(row.lower):
                text += f" ({two_digits(row.lower)} to {'open' if math.isinf(row.upper) else two_digits(row.upper)})"
            cells.append(text)
        rows.append([title, *cells])
    title = f"Widths of {view.level} intervals: the median of simulated trials (and the middle 80%)"
    note = (
        "A width runs from the lower limit to the upper. One in % is a share of the estimate. An open interval has no "
        "limit on one side, as when insects survive at the last temperature."
    )
    return Table(title, ["Quantity", *names.values()], rows, note)


def _other_design(view: View, names: dict[str, str]) -> Paragraph:
    design = view.table("design", design=TRIED)
    temperatures = listing(design["temperature"], most=len(design))
    return Paragraph(f"{names[TRIED]}: {temperatures} °C, with {design['n'].iloc[0]:,} insects at each.")


def _subtitle(outcome: Outcome) -> str:
    options = outcome.options
    if options["pilot"]:
        sources = listing(reading.source for reading in outcome.readings)
        source = f"the pilot {', '.join(filter(None, [sources, options['pilot']['group']]))}"
        fitted = "the pilot and the new trial together" if options["add"] else "the new trial alone"
        text = f"From {source}. The widths are those of {fitted}."
    elif options["optimum"] is not None:
        text = f"From published trials of other species, and an optimum near {options['optimum']:g} °C."
    else:
        text = "From published trials of other species."
    if options["days"]:
        text += " Development at {:g} °C takes {:g} days.".format(*options["days"])
    if options["range"]:
        text += " Incubators from {:g} to {:g} °C.".format(*options["range"])
    return text


def _methods(outcome: Outcome) -> str:
    options = outcome.options
    source = "the posterior of a pilot trial" if options["pilot"] else "a prior learned from published trials"
    return (
        f"Temperatures were chosen to measure {GOAL_WORDS[options['goal']]}, by an exchange search on a Bayesian "
        f"design criterion, averaged over curves of development and survival drawn from {source}. Insects were "
        "shared in inverse proportion to the square root of expected survival. Expected widths are medians of "
        f"{counted(options['trials'], 'simulated trial')} of each design, with deaths, sampling error and scatter "
        f"among incubators, each fitted as the real trial will be. {parts.software(outcome)}"
    )


def plan_document(outcome: Outcome) -> Document:
    _, (view,) = views(outcome)
    names = _names(view)
    answer: list[Block] = [
        Paragraph(sentences.instruction(view), leading=True),
        Paragraph(sentences.gain(view)),
        Paragraph(sentences.what_more_buys(view)),
        Paragraph(sentences.coldest_treatment(view)),
        *parts.verdicts(view),
        _treatments(view, PLANNED, "The planned treatments"),
        plan_figure(view, names),
        _widths(view, names),
        _other_design(view, names),
    ]
    behind: list[Block] = [
        Paragraph(sentences.assumptions(view)),
        _treatments(view, TRIED, "Your treatments" if outcome.options["tried"] else "The evenly spaced treatments"),
    ]
    sections = [
        Section("The plan", answer, headline=True),
        Section("What it rests on", behind),
        Section("Methods", [Paragraph(_methods(outcome), quoted=True)]),
    ]
    title = "A plan for the next trial"
    if any(reading.simulated for reading in outcome.readings):
        title += " (from simulated data)"
    return Document(title, _subtitle(outcome), sections)
