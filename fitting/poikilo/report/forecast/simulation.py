"""The report of `simulate`."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from poikilo.analysis.outcome import Outcome
from poikilo.core.messages import listing
from poikilo.forecast.from_fit import curves_in
from poikilo.report.common import parts
from poikilo.report.common.skeleton import Overview, Part, Report, are_many, laid_out, overview_table
from poikilo.report.common.view import View, views
from poikilo.report.curves.sentences import stated
from poikilo.report.formats.canvas import colour, legend, line, marker, one_panel
from poikilo.report.formats.document import Block, Document, Figure, Paragraph, Table
from poikilo.report.formats.numbers import NONE, flag_words, percent, plain, probability, with_interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

MODEL = "simulation"
MAX_DRAWN = 7
_MAX_UNFOLDED = 16  # rows
_TIMES = {"mean_time": "Summed rate reaches 1", "t05": "5% emerged", "t50": "50% emerged", "t95": "95% emerged"}
_NUMBERS = {
    "peak_females": "Peak females",
    "peak_day": "Day of the peak",
    "mean_females": "Mean females",
    "final_females": "Females at the end",
    "final_aquatic": "Aquatic forms at the end",
}


def _spread_out(total: int, most: int) -> np.ndarray:
    """Choose up to `most` positions, evenly from the first to the last."""
    return np.unique(np.linspace(0, total - 1, most).astype(int))


def _series_figure(groups: list[View], table: str, column: str, axis: str, caption: str) -> list[Block]:
    shown = []
    for i in _spread_out(len(groups), MAX_DRAWN):
        rows = groups[i].table(table)
        if len(rows) and rows[column].notna().any():
            shown.append((groups[i].label, rows))
    if not shown:
        return []

    def draw(canvas: "Canvas") -> None:
        axes = one_panel(canvas, "", "Days from the start", axis)
        width = 0.7 if column == "celsius" else 1.3
        for i, (label, rows) in enumerate(shown):
            axes.plot(rows["day"], rows[column], **line(i), linewidth=width, label=label)
            if f"{column}_lower" in rows:
                lower = rows[f"{column}_lower"]
                upper = rows[f"{column}_upper"]
                axes.fill_between(rows["day"], lower, upper, color=colour(i), alpha=0.2, linewidth=0)
        if column == "age":
            axes.axhline(1, color="black", linewidth=0.7)
        legend(canvas, axes, columns=2)

    if len(groups) > MAX_DRAWN:
        caption += f" {len(shown)} of {len(groups)} runs are drawn."
    return [Figure(column, caption, draw)]


def _starts_figure(outcome: Outcome, groups: list[View]) -> list[Block]:
    """Draw the time against the start, which is a run's last label. The runs of one group of the fit come together."""
    starts = list(dict.fromkeys(labels[-1] for labels in outcome.groups))
    if len(starts) <= 2:
        return []

    def draw(canvas: "Canvas") -> None:
        axes = one_panel(canvas, "", "Start", "Days until the summed rate reaches 1")
        for i in range(min(len(groups) // len(starts), MAX_DRAWN)):
            runs = groups[i * len(starts) : (i + 1) * len(starts)]
            times = [view.get(MODEL, "mean_time") for view in runs]
            estimate, lower, upper = np.array([(time.estimate, time.lower, time.upper) for time in times]).T
            label = ", ".join(outcome.groups[runs[0].group][:-1])
            axes.plot(estimate, **line(i), marker=marker(i), markersize=3, label=label)
            upper = np.minimum(upper, 2 * estimate)  # an open interval would flatten the rest
            axes.fill_between(range(len(runs)), lower, upper, color=colour(i), alpha=0.2, linewidth=0)
        ticks = _spread_out(len(starts), 4)
        axes.set_xticks(ticks, [starts[i][: len("YYYY-MM-DD")] for i in ticks])
        axes.set_ylim(0)
        legend(canvas, axes)

    return [Figure("starts", "Development time by start.", draw)]


def _outside(view: View) -> str:
    shares = view.pick(MODEL, ("share_below_range", "share_above_range"))
    return f"{sum(row.estimate for row in shares):.0%}" if shares else NONE


def _run_row(view: View) -> dict[str, str]:
    """Give one run's times, or a population's numbers, and how far its weather lay from the trial's."""
    names = _NUMBERS if view.outcome.options["of"] == "strain" else _TIMES
    rows = [row for row in view.pick(MODEL, names) if "no-distribution" not in row.flags]
    cells = {names[row.quantity]: with_interval(row) for row in rows}
    cells["Time outside tested range"] = _outside(view)
    if share := view.get(MODEL, "share_outside_viable"):
        cells["Outside viable range"] = f"{share.estimate:.0%}"
    return cells | {"Remarks": flag_words(rows[0].flags) if rows else ""}


def _dates_table(groups: list[View]) -> list[Block]:
    rows = [
        [view.label, _TIMES[row.quantity], row.date or NONE, row.earliest or NONE, row.latest or NONE]
        for view in groups
        for row in view.table("dates").itertuples()
    ]
    if not rows:
        return []
    return [Table("Dates", ["Run", "Event", "Date", "Earliest", "Latest"], rows, folded=len(rows) > _MAX_UNFOLDED)]


def _field_figure(overall: View) -> list[Block]:
    pairs = overall.table("observed")
    if pairs.empty:
        return []

    def draw(canvas: "Canvas") -> None:
        axes = one_panel(canvas, "", "Simulated days", "Observed days")
        axes.plot(pairs["simulated"], pairs["observed"], "o", color="black", markersize=4)
        middle = pairs["observed"].mean()
        axes.axline((middle, middle), slope=1, color="grey", linewidth=0.8)

    return [Figure("field", "Observed against simulated times, with the 1:1 line.", draw)]


def _regression_table(overall: View) -> list[Block]:
    regression = overall.pick("observed-on-simulated", ("intercept", "slope", "r2", "p_one_to_one"))
    if not regression:
        return []
    intercept, slope, r2, p = regression
    note = f"r² = {plain(r2.estimate)}; P for slope 1 and intercept 0: {probability(p.estimate)}."
    return [parts.estimate_table(overall, "Observed regressed on simulated", [intercept, slope], {}, note)]


def _what_was_run(outcome: Outcome) -> str:
    options = outcome.options
    if options["of"] == "strain":
        return (
            "The equations of Yang et al. (2009) for aquatic forms and females were integrated in half-hour steps, "
            f"from {listing(map(float, options['initial']))} of the carrying capacity"
        )
    return f"Development rate ({listing(curves_in(outcome))}) was summed in half-hour steps"


def by_curves(names: Sequence[str]) -> str:
    """Say which curves an answer rests on, as in "by the informed curve"."""
    return f"by the {listing(names)} curve{'s' if names[1:] else ''}"


def _under_what(outcome: Outcome) -> str:
    wave = outcome.options["sinusoid"]
    if wave:
        period = wave[2] if len(wave) > 2 else 1
        return f"under a sinusoid of {wave[0]:g} ± {wave[1]:g} °C with a period of {period:g} d"
    if any("tmin" in reading.columns for reading in outcome.readings):
        return "with a sine wave through each day's minimum and maximum"
    return "with temperature interpolated between readings"


def how_run(outcome: Outcome, what: str) -> list[str]:
    """Write the sentences of the methods on `what` was done, and under which temperatures."""
    sentences = [f"{what}, {_under_what(outcome)}."]
    if outcome.options["microclimate"]:
        coefficients = listing(map(float, outcome.options["microclimate"]))
        sentences.append(
            f"Temperature was corrected by the polynomial with coefficients {coefficients}, from the constant up."
        )
    return sentences


def _methods(outcome: Outcome) -> list[str]:
    options = outcome.options
    sentences = how_run(outcome, _what_was_run(outcome))
    if "emergence" in outcome.tables and outcome.tables["emergence"]["emerged"].notna().any():
        sentences.append("The share emerged is the common distribution of times, evaluated at the summed rate.")
    if options["plan"]["method"] != "none":
        sentences.append(
            f"Intervals ({percent(options['plan']['level'])}) repeat the run for draws of the fitted curves. "
            "They leave out error in the temperatures, and any effect of fluctuation itself."
        )
    return [*sentences, parts.software(outcome)]


def _population(groups: list[View]) -> list[Block]:
    return [
        *_series_figure(groups, "population", "females", "Females (share of capacity)", "Females."),
        *_series_figure(groups, "population", "aquatic", "Aquatic forms (share of capacity)", "Aquatic forms."),
        *_series_figure(groups, "population", "celsius", "Temperature (°C)", "Daily mean temperature."),
    ]


def _emergence(outcome: Outcome, groups: list[View]) -> list[Block]:
    return [
        *_series_figure(groups, "emergence", "emerged", "Share emerged", "The emergence curve."),
        *_series_figure(groups, "emergence", "age", "Summed rate", "Physiological age."),
        *_series_figure(groups, "emergence", "celsius", "Temperature (°C)", "The temperature that the insects met."),
        *_starts_figure(outcome, groups),
    ]


def _viability_sentence(view: View) -> str:
    share = view.get(MODEL, "share_outside_viable")
    if share is None:
        return ""
    sides = view.pick(MODEL, ("days_below_viable", "days_above_viable"))
    known = [side.estimate for side in sides if not math.isnan(side.estimate)]
    if share.estimate:
        return f" The weather lay outside the viable range for {sum(known):,.1f} days of that."
    if len(known) == len(sides) or _outside(view) == "0%":
        return " The weather stayed within the viable range."
    return " The weather passed no viable limit that the trial reached, but it did leave the tested range."


def _cohort_sentences(view: View, mean: Any) -> str:
    start, by = view.outcome.groups[view.group][-1], by_curves([mean.curve])
    if math.isnan(mean.estimate):
        return f"From {start}, the series ends before development is complete, {by}."
    text = f"From {start}, development takes {stated(mean, 'days', view.level)} {by}"
    for row in view.table("dates", quantity="mean_time").itertuples():
        text += f", and is complete on {row.date}"
    return f"{text}.{_viability_sentence(view)}"


def _population_sentence(view: View, peak: Any) -> str:
    day, final = view.pick(MODEL, ("peak_day", "final_females"))
    return (
        f"Females peak on day {day.estimate:,.0f}, at {with_interval(peak)} times the carrying capacity of the aquatic "
        f"forms, and end at {with_interval(final)}."
    )


def _answer(view: View) -> list[Block]:
    """Give one run in a few sentences, with its verdicts."""
    blocks: list[Block] = []
    if mean := view.get(MODEL, "mean_time"):
        blocks.append(Paragraph(_cohort_sentences(view, mean), leading=True))
    elif peak := view.get(MODEL, "peak_females"):
        blocks.append(Paragraph(_population_sentence(view, peak), leading=True))
    return [*blocks, *parts.verdicts(view)]


def simulation_document(outcome: Outcome) -> Document:
    """Lay out the report of a simulation, in which each run is a group."""
    overall, groups = views(outcome)
    if outcome.options["of"] == "strain":
        title, figures = "Population, as shares of the carrying capacity", _population(groups)
    else:
        title, figures = f"Days from the start, {by_curves(curves_in(outcome))}", _emergence(outcome, groups)
    overview = Overview(_run_row, title, "They carry the fit's uncertainty alone.")
    table = [] if are_many(groups) else [overview_table(overview, groups)]
    # Several runs are best compared in the table, and one is best given in its sentences.
    first, later = (table, []) if len(groups) > 1 else ([], table)
    report = Report(
        "Simulation",
        _methods(outcome),
        lead=[*_regression_table(overall), *first],
        answer=_answer,
        overview=overview,
        parts=[
            Part("The runs", of_all=[*later, *_dates_table(groups), *figures], headline=True),
            Part("Field observations", of_all=_field_figure(overall), headline=True),
        ],
    )
    return laid_out(report, overall, groups)
