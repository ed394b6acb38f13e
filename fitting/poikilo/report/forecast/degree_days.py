"""The report of `degree-days`."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from poikilo.analysis.outcome import Outcome
from poikilo.core.messages import counted, listing
from poikilo.forecast.from_fit import DEGREE_DAY
from poikilo.forecast.options import rule_in_words
from poikilo.report.common.skeleton import Part, Report, laid_out
from poikilo.report.common.view import View, views
from poikilo.report.formats.canvas import COLOURS, colour, legend, line, one_panel
from poikilo.report.formats.document import Block, Document, Figure, Paragraph, Table
from poikilo.report.formats.numbers import NONE, flag_words, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

_MAX_DAYS_LISTED = 732
_MAX_TARGETS_IN_WORDS = 4
_MAX_TARGETS_DRAWN = 8
_MAX_TARGETS_ACROSS = 3
_METHOD_SENTENCES = {
    "readings": "Temperature was joined by straight lines between the readings.",
    "average": "Each day was taken to stay at its mean temperature.",
    "modified-average": "Each day's minimum and maximum were brought within the thresholds, and then averaged.",
    "single-sine": "Each day followed a sine wave through its minimum and maximum.",
    "double-sine": "Each day followed half a sine wave from its minimum to its maximum, and half to the next minimum.",
    "single-triangle": "Each day followed straight lines from its minimum to its maximum and back.",
    "double-triangle": "Each day followed straight lines from its minimum to its maximum, and on to the next minimum.",
}


class _Sum(NamedTuple):
    """What was summed from one start."""

    start: str
    total: Any  # its row of the estimates
    gap_days: float
    daily: pd.DataFrame
    targets: dict[str, Any]  # rows of the table of targets

    @property
    def last(self) -> str:
        return str(self.daily["date"].iloc[-1])


def _sums(outcome: Outcome, groups: list[View]) -> list[_Sum]:
    sums: list[_Sum] = []
    for view, (start, target) in zip(groups, outcome.groups, strict=True):
        if target:
            sums[-1].targets[target] = next(view.table("targets").itertuples())
        else:
            gap_days = view.get(DEGREE_DAY, "gap_days").estimate
            sums.append(_Sum(start, view.get(DEGREE_DAY, "degree_days"), gap_days, view.table("running_total"), {}))
    return sums


def _tenths(number: float) -> str:
    return f"{round(number, 1) + 0.0:,.1f}".replace("-", "−")


def _target_words(name: str, target: Any) -> str:
    amount = f"{target.sum:,.10g} {target.unit}"
    return amount if name == f"{target.sum:.10g}" else f"{name} ({amount})"


def _one_answer(one: _Sum, options: dict[str, Any]) -> str:
    total = f"{_tenths(one.total.estimate)} {one.total.unit}"
    text = f"From {one.start} to {one.last} the total is {total} {rule_in_words(options)}."
    if one.gap_days >= 1:
        text += f" It includes an estimate for {counted(one.gap_days, 'day')} with no weather."
    reached = [f"{_target_words(name, row)} on {row.date}" for name, row in one.targets.items() if row.date]
    if reached:
        text += f" It reached {listing(reached, _MAX_TARGETS_IN_WORDS)}."
    return text


def _years_answer(sums: list[_Sum], years: pd.DataFrame, options: dict[str, Any]) -> str:
    total, *so_far = years[years["unit"] != "days"].itertuples()
    text = (
        f"Over {total.years} complete years the total averaged {_tenths(total.mean)} {total.unit} "
        f"{rule_in_words(options)}. It ranged from {_tenths(total.lowest)} to {_tenths(total.highest)}."
    )
    for usual in so_far:
        latest = sums[-1]
        text += (
            f" The sum from {latest.start} stood at {_tenths(latest.total.estimate)} on {latest.last}, against a mean "
            f"of {_tenths(usual.mean)} after as many days in those years."
        )
    for row in years[years["unit"] == "days"].head(_MAX_TARGETS_IN_WORDS).itertuples():
        text += (
            f" Reaching {_target_words(row.name, sums[0].targets[row.name])} took {_tenths(row.mean)} days on average, "
            f"and from {_tenths(row.lowest)} to {_tenths(row.highest)}."
        )
    return text


def _answer(sums: list[_Sum], overall: View) -> Paragraph:
    options = overall.outcome.options
    years = overall.table("years")
    if len(years):
        return Paragraph(_years_answer(sums, years, options), leading=True)
    if len(sums) == 1:
        return Paragraph(_one_answer(sums[0], options), leading=True)
    totals = (f"{_tenths(one.total.estimate)} from {one.start} to {one.last}" for one in sums)
    text = f"In {sums[0].total.unit} {rule_in_words(options)}, the totals are {listing(totals, _MAX_TARGETS_IN_WORDS)}."
    return Paragraph(text, leading=True)


def _date(target: Any) -> str:
    return target.date or f"not reached ({_tenths(target.still_needed)} short)"


def _targets_table(sums: list[_Sum]) -> Table:
    header = ["Target", f"Sum ({sums[0].total.unit})", "Date", "Days from the start"]
    rows = []
    for one in sums:
        for name, row in one.targets.items():
            cells = [name, f"{row.sum:,.10g}", _date(row), NONE if math.isnan(row.days) else _tenths(row.days)]
            rows.append([one.start, *cells] if len(sums) > 1 else cells)
    note = "The day of the start counts in the sum."
    return Table("Targets", ["Start", *header] if len(sums) > 1 else header, rows, note)


def _totals_table(sums: list[_Sum], targets: list[str]) -> Table:
    rows = []
    for one in sums:
        remarks = [f"{plain(one.gap_days, 2)} d with no weather"] if one.gap_days else []
        if "cut-short" in one.total.flags:
            remarks.append("incomplete")
        dates = [_date(one.targets[name]) for name in targets]
        rows.append([one.start, one.last, _tenths(one.total.estimate), *dates, "; ".join(remarks)])
    across = [f"Date of {_target_words(name, sums[0].targets[name])}" for name in targets]
    return Table("From each start", ["From", "To", f"Total ({sums[0].total.unit})", *across, "Remarks"], rows)


def _tables(sums: list[_Sum]) -> list[Block]:
    names = list(sums[0].targets)
    if len(sums) == 1:
        return [_targets_table(sums)] if names else []
    if len(names) <= _MAX_TARGETS_ACROSS:
        return [_totals_table(sums, names)]
    return [_totals_table(sums, []), _targets_table(sums)]


def _date_axis(axes: "Axes") -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    locator = AutoDateLocator(minticks=3, maxticks=8)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))


def _draw_targets(axes: "Axes", targets: dict[str, Any]) -> None:
    for name, row in list(targets.items())[:_MAX_TARGETS_DRAWN]:
        axes.axhline(row.sum, color="grey", linewidth=0.6)
        axes.annotate(
            name,
            (0, row.sum),
            xytext=(3, 2),
            xycoords=("axes fraction", "data"),
            textcoords="offset points",
            fontsize=7,
        )


def _figure(sums: list[_Sum], options: dict[str, Any]) -> Figure:
    by_date = len(sums) == 1 and options["dated"]
    crowded = len(sums) > len(COLOURS)

    def draw(canvas: "Canvas") -> None:
        across = "Date" if by_date else "Days from the start"
        axes = one_panel(canvas, "", across, f"Running total ({sums[0].total.unit})")
        for i, one in enumerate(sums):
            style: dict[str, Any] = line(i) | {"label": one.start, "linewidth": 1.3}
            if crowded and i < len(sums) - 1:
                style = {"color": "0.7", "linewidth": 0.6, "label": "" if i else "earlier starts"}
            elif crowded:
                style |= line(0)
            x = pd.to_datetime(one.daily["date"]) if by_date else one.daily["days"]
            totals = one.daily["running_total"]
            axes.plot(x, totals, **style)
            if len(sums) == 1 and one.gap_days:
                bridged = one.daily["flags"] != ""
                axes.plot(x[bridged], totals[bridged], ".", color=colour(1), markersize=3, label="weather missing")
        _draw_targets(axes, sums[0].targets)
        axes.set_ylim(0)
        if by_date:
            _date_axis(axes)
        if len(sums) > 1 or sums[0].gap_days:
            legend(canvas, axes)

    return Figure("running-total", f"The running total {rule_in_words(options)}.", draw)


def _day_by_day(sums: list[_Sum], options: dict[str, Any]) -> list[Block]:
    daily = sums[0].daily
    if len(sums) > 1 or len(daily) > _MAX_DAYS_LISTED:
        return [Paragraph("Every day's degree-days and running total are in tables/running_total.csv.")]
    degrees = f"°{options['unit']}"
    header = ["Date", f"Minimum ({degrees})", f"Maximum ({degrees})", f"{degrees} days", "Running total", "Remarks"]
    rows = []
    for day in daily.itertuples():
        sums_of_day = [f"{day.degree_days:.2f}", f"{day.running_total:,.2f}"]
        rows.append([day.date, _tenths(day.minimum), _tenths(day.maximum), *sums_of_day, flag_words(day.flags)])
    return [Table("Running total", header, rows, folded=True)]


def _methods(outcome: Outcome) -> list[str]:
    options = outcome.options
    sentences = [
        f"Degree-days (°{options['unit']} days) were accumulated {rule_in_words(options)}, counting the day of the "
        "start.",
        _METHOD_SENTENCES[options["method"]],
    ]
    if options["cutoff"] is not None:
        above = "stop" if options["cutoff_type"] == "vertical" else "go on at its top rate"
        sentences.append(f"Above the cut-off, development was taken to {above}.")
    return [*sentences, f"Analyses used poikilo {outcome.version}."]


def _limits(options: dict[str, Any]) -> Paragraph:
    other_unit = "°C days, divide" if options["unit"] == "F" else "°F days, multiply"
    return Paragraph(
        f"Every sum here is in °{options['unit']} days; for {other_unit} by 1.8. A published sum holds only with the "
        "thresholds, the method and the kind of start that it was made with. The dates have no intervals: they leave "
        "out the spread among insects, diapause, and the difference between the station and where the insects live."
    )


def degree_day_document(outcome: Outcome) -> Document:
    """Lay out the report of a sum of degree-days."""
    sums = _sums(outcome, views(outcome)[1])
    options = outcome.options
    # Starts and targets are no groups of the input, so the report does not count them or take them one by one.
    overall, _ = views(replace(outcome, by=[], groups=[]))
    report = Report(
        "Degree-days",
        _methods(outcome),
        lead=[_answer(sums, overall), *_tables(sums)],
        parts=[
            Part("Running total", of_all=[_figure(sums, options)], headline=True),
            Part("Day by day", of_all=_day_by_day(sums, options)),
            Part("Using these sums", of_all=[_limits(options)]),
        ],
    )
    return laid_out(report, overall, [])
