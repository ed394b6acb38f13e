"""The report of a plan: what to do, what it gains, how long it takes and what more would buy."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from poikilo.analysis.outcome import Outcome
from poikilo.core.messages import counted, listing, spelling
from poikilo.planning.designs import MORE_INCUBATORS, MORE_INSECTS, PLANNED, TRIED
from poikilo.planning.planning import EXPECTED, PILOT
from poikilo.planning.rehearsal import OF_GOAL
from poikilo.report.common import parts
from poikilo.report.common.drawing import draw_band, draw_points
from poikilo.report.common.skeleton import Part, Report, laid_out
from poikilo.report.common.view import View, views
from poikilo.report.curves.figures import SURVIVAL_COLOUR
from poikilo.report.formats.canvas import TEMPERATURE, colour, marker
from poikilo.report.formats.document import Block, Document, Figure, Paragraph, Table
from poikilo.report.formats.numbers import NONE, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

ALIKE = 0.15  # two medians nearer than this share may differ only by the luck of the simulation
NEGLIGIBLE = 3  # % narrower
FEW_SURVIVORS = 0.05

GOAL_WORDS = {
    "optimum": "the optimum",
    "threshold": "the base temperature",
    "limits": "the viable limits",
    "curve": "the whole curve",
}
_SUBJECTS = {
    "t_opt": "the optimum",
    "t_base": "the base temperature",
    "viable_min": "the cold limit",
    "viable_max": "the warm limit",
    "rate": "a rate between {:g} and {:g} °C",
}


def two_digits(value: float) -> str:
    return f"{value:.1f}" if 1 <= value < 9.95 else plain(value, 2)


def width_text(value: float, unit: str) -> str:
    if math.isinf(value):
        return "open"
    return f"{two_digits(value)}%" if unit == "%" else f"{two_digits(value)} {unit}"


def instruction(view: View) -> str:
    options = view.outcome.options
    design = view.table("design", design=PLANNED)
    temperatures = listing(design["temperature"], most=len(design))
    if design["n"].nunique() == 1:
        insects = f"{design['n'].iloc[0]:,} insects" + (" at each" if len(design) > 1 else "")
    else:
        insects = f"{listing((f'{n:,}' for n in design['n']), most=len(design))} insects"
    action = "add" if options["add"] else "rear at"
    return f"To measure {GOAL_WORDS[options['goal']]}, {action} {temperatures} °C, and set up {insects}."


def _comparison(view: View, quantity: str) -> str:
    planned, tried, pilot = (view.get(name, f"{quantity}_width") for name in (PLANNED, TRIED, PILOT))
    other = "your design" if view.outcome.options["tried"] else "evenly spaced temperatures"
    subject = _SUBJECTS[quantity].format(*view.outcome.options["curve_range"])
    text = f"The {view.level} interval of {subject} should be "
    text += "open" if math.isinf(planned.estimate) else f"about {width_text(planned.estimate, planned.unit)} wide"
    if pilot:
        text += f" (it is now {width_text(pilot.estimate, pilot.unit)})"
    if math.isinf(tried.estimate):
        return f"{text}. With {other} it would probably be open{' too' if math.isinf(planned.estimate) else ''}."
    theirs = width_text(tried.estimate, tried.unit)
    if planned.estimate < (1 - ALIKE) * tried.estimate:
        return f"{text}, against {theirs} with {other}: {1 - planned.estimate / tried.estimate:.0%} narrower."
    if tried.estimate < (1 - ALIKE) * planned.estimate:
        return f"{text}. With {other} it would be narrower, at {theirs}."
    return f"{text}. With {other} it would be much the same, at {theirs}."


def gain(view: View) -> str:
    sentences = [_comparison(view, quantity) for quantity in OF_GOAL[view.outcome.options["goal"]]]
    if not view.outcome.options["tried"]:
        sentences.append(spelling().text("To compare a design of your own, give it with `tried`."))
    return " ".join(sentences)


def likely(row: Any) -> str:
    """Write a row that has a median and the middle 80%, as in '43 (39 to 48)'."""
    return f"{two_digits(row.estimate)} ({two_digits(row.lower)} to {two_digits(row.upper)})"


def coldest_treatment(view: View) -> str:
    at = view.temperatures(PLANNED, "survival")[0]
    opening = f"The coldest {'new ' if view.outcome.options['add'] else ''}treatment, at {at:g} °C,"
    row = view.get(PLANNED, "time", at) or view.get(PLANNED, "relative_time", at)
    if math.isnan(row.estimate):
        return f"{opening} is meant to show that none develops. Keep it until all have died."
    if view.get(PLANNED, "survival", at).estimate < FEW_SURVIVORS:
        opening = f"{opening} will probably kill nearly all. Any that finish there"
    if row.quantity == "time":
        longest = view.get(PLANNED, "duration", at).upper
        text = (
            f"{opening} should take about {two_digits(row.estimate)} days on average. Allow {math.ceil(longest):,} "
            "days for the slowest insects."
        )
    else:
        text = (
            f"{opening} should take about {two_digits(row.estimate)} times as long as the fastest (probably "
            f"{two_digits(row.lower)} to {two_digits(row.upper)} times). For days, give one known time, as in "
            f"{spelling().setting('days', {25: 14})}."
        )
    return text


def _bought(row: Any) -> str:
    return f"less than {NEGLIGIBLE}%" if row.estimate < NEGLIGIBLE else f"about {row.estimate:.0f}%"


def what_more_buys(view: View) -> str:
    insects = view.get(MORE_INSECTS, "narrowing")
    what = "those intervals" if view.outcome.options["goal"] == "limits" else "that interval"
    if math.isnan(insects.estimate):
        return f"More insects would not close {what}: that takes other temperatures."
    for at in view.temperatures(MORE_INCUBATORS):
        incubator = view.get(MORE_INCUBATORS, "narrowing", at)
        if not math.isnan(incubator.estimate):
            return (
                f"One more incubator, at {at:g} °C, would narrow {what} by {_bought(incubator)}. Twice the insects "
                f"would narrow {'them' if what.startswith('those') else 'it'} by {_bought(insects)}."
            )
    return f"Twice the insects would narrow {what} by {_bought(insects)}. There is no room for one more incubator."


def assumptions(view: View) -> str:
    optimum, cold, warm, scatter, cv = view.pick(EXPECTED, ("t_opt", "viable_min", "viable_max", "scatter", "cv"))
    landmarks = [f"{row.estimate:.0f} °C ({row.lower:.0f} to {row.upper:.0f})" for row in (optimum, cold, warm)]
    return spelling().text(
        f"The insect is expected to develop fastest at {landmarks[0]}, and to be viable from {landmarks[1]} to "
        f"{landmarks[2]}; the ranges hold 80% of what is plausible. Incubators are taken to scatter by about "
        f"{scatter.estimate:.1%} of the rate (`scatter`), and insects by {cv.estimate:.0%} of their time (`cv`)."
    )


_PLANNED_COLOUR = 1
_HEADROOM = 1.1
# Beyond either of these, the numbers of insects would overlap.
_MAX_LABELLED = 10
_LONG_LABEL = 1000


def _draw_rate(axes: "Axes", view: View) -> None:
    """Draw the expected rate, as far as any plausible insect would live to show it."""
    curves = view.table("curves")
    rate = curves[curves["quantity"] != "survival"]
    rate = rate[view.table("curves", quantity="survival")["upper"].to_numpy() > 0.01]
    top = _HEADROOM * rate["upper"].max()
    if len(points := view.table("pilot_rates")):
        top = max(top, draw_points(axes, points.assign(rate=points["rate"].where(points["rate"] > 0)), "rate"))
    draw_band(axes, rate, 0, top)
    axes.plot(rate["temperature"], rate["estimate"], color=colour(0), label="Expected rate")
    timed = (rate["quantity"] == "rate").all()
    axes.set(ylim=(0, top), ylabel="Rate (per day)" if timed else "Rate (share of the peak)")


def _draw_survival(axes: "Axes", view: View) -> None:
    curve = view.table("curves", quantity="survival")
    draw_band(axes, curve, SURVIVAL_COLOUR, top=1)
    axes.plot(curve["temperature"], curve["estimate"], color=colour(SURVIVAL_COLOUR), label="Expected survival")
    axes.set(ylim=(-0.04, 1.04), ylabel="Survival")


def _draw_designs(axes: "Axes", view: View, names: dict[str, str]) -> None:
    for height, (name, shade) in enumerate([(TRIED, "grey"), (PLANNED, colour(_PLANNED_COLOUR))]):
        rows = view.table("design", design=name)
        axes.plot(rows["temperature"], [height] * len(rows), marker(1 - height), color=shade)
        if len(rows) > _MAX_LABELLED or rows["n"].max() >= _LONG_LABEL:
            continue
        for row in rows.itertuples():
            place = (row.temperature, height)
            axes.annotate(f"{row.n:,}", place, (0, 5), textcoords="offset points", ha="center", fontsize=7)
    axes.set_yticks([0, 1], [names[TRIED], names[PLANNED]])
    axes.set(ylim=(-0.5, 1.9), xlabel=TEMPERATURE)


def plan_figure(view: View, names: dict[str, str]) -> Figure:
    def draw(canvas: "Canvas") -> None:
        rate, survival, designs = canvas.subplots(3, sharex=True, height_ratios=[2.4, 1.2, 0.9])
        _draw_rate(rate, view)
        _draw_survival(survival, view)
        _draw_designs(designs, view, names)
        for axes in (rate, survival):
            for at in view.table("design", design=PLANNED)["temperature"]:
                axes.axvline(at, color=colour(_PLANNED_COLOUR), linewidth=0.7, linestyle=":")
        canvas.legend(loc="outside right center")

    caption = (
        "The temperatures of each design, under the rate and the survival that are expected. A number is the "
        "insects to set up. The bands hold 80% of the plausible curves."
    )
    if len(view.table("pilot_rates")):
        caption += " The observations are the pilot's."
    return Figure("plan", caption, draw, (8.4, 4.8))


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
    overall, (view,) = views(outcome)
    names = _names(view)
    answer: list[Block] = [
        Paragraph(instruction(view), leading=True),
        Paragraph(gain(view)),
        Paragraph(what_more_buys(view)),
        Paragraph(coldest_treatment(view)),
        *parts.verdicts(view),
        _treatments(view, PLANNED, "The planned treatments"),
        plan_figure(view, names),
        _widths(view, names),
        _other_design(view, names),
    ]
    behind: list[Block] = [
        Paragraph(assumptions(view)),
        _treatments(view, TRIED, "Your treatments" if outcome.options["tried"] else "The evenly spaced treatments"),
    ]
    report = Report(
        "A plan for the next trial",
        [_methods(outcome)],
        lead=answer,
        parts=[Part("What it rests on", of_all=behind)],
        heading="The plan",
    )
    return replace(laid_out(report, overall, [view]), subtitle=_subtitle(outcome))
