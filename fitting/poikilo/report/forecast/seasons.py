"""The report of `phenology`: each season in sentences, tables and figures."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from poikilo.analysis.outcome import Outcome
from poikilo.core.messages import counted, listing
from poikilo.forecast.from_fit import curves_in
from poikilo.report.common import parts
from poikilo.report.common.skeleton import Overview, Part, Report, laid_out
from poikilo.report.common.view import MAX_LISTED, View, views
from poikilo.report.forecast.simulation import by_curves, how_run
from poikilo.report.formats.canvas import PAGE_WIDTH, colour, legend, one_panel
from poikilo.report.formats.document import Block, Document, Figure, Paragraph, Table
from poikilo.report.formats.numbers import NONE, flag_words, percent, with_interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

MODEL = "phenology"
NOT_REACHED = "not reached"


class _StageEnd(NamedTuple):
    """The end of one stage in one generation."""

    generation: str
    stage: str
    rows: dict[str, Any]  # by quantity

    @property
    def reached(self) -> bool:
        """Whether half of the insects get there."""
        return not math.isnan(self.rows["t50"].estimate)

    @property
    def begun(self) -> bool:
        return not math.isnan(self.rows["t05"].estimate)

    def share(self, quantity: str) -> str:
        row = self.rows.get(quantity)
        if row is None:
            return NONE
        if math.isnan(row.lower) or row.lower == row.upper:
            return f"{row.estimate:.0%}"
        return f"{row.estimate:.0%} ({100 * row.lower:.0f}–{100 * row.upper:.0f})"

    @property
    def remarks(self) -> str:
        flags = [flag for flag in self.rows["t05"].flags.split(";") if flag != "series-ended"]
        return flag_words(";".join(flags))


class _SeasonView:
    """One season's rows, for the pieces of its report to look things up in."""

    def __init__(self, view: View) -> None:
        self.view = view
        self.stages = view.table("stages")
        self.names: list[str] = self.stages["stage"].tolist()
        self.last_immature: str = self.stages.loc[self.stages["last_immature"], "stage"].item()
        self.curves = [curve for curve in dict.fromkeys(self.stages["curve"]) if curve]
        self.options = view.outcome.options

    @property
    def reaches_adult(self) -> bool:
        return bool(self.stages["ends_in_adult"].any())

    @property
    def last_words(self) -> str:
        """What is completed at the end of the immature stages, where they may not end in the adult."""
        return "development" if self.has_verdict("one-stage") else f"'{self.last_immature}'"

    def has_verdict(self, code: str) -> bool:
        return not self.view.table("verdicts", code=code).empty

    @cached_property
    def events(self) -> list[_StageEnd]:
        by_step: dict[tuple[str, str], dict[str, Any]] = defaultdict(dict)
        for row in self.view.estimates:
            if row.model == MODEL and row.generation:
                by_step[row.generation, row.stage][row.quantity] = row
        return [_StageEnd(*key, rows) for key, rows in by_step.items()]

    @cached_property
    def emergences(self) -> list[_StageEnd]:
        return [event for event in self.events if event.stage == self.last_immature and event.begun]

    @cached_property
    def _dates(self) -> dict[tuple[str, str, str], Any]:
        return {(row.generation, row.stage, row.quantity): row for row in self.view.table("dates").itertuples()}

    @property
    def dated(self) -> bool:
        return bool(self._dates)

    @property
    def has_intervals(self) -> bool:
        return bool(self.view.get(MODEL, "generations").method)

    def _moments(self, event: _StageEnd, quantity: str) -> list[str]:
        """Write the estimate and its limits as dates or days. Each is blank if the weather ends before it."""
        if self.dated:
            dates = self._dates[event.generation, event.stage, quantity]
            return [dates.date, dates.earliest, dates.latest]
        row = event.rows[quantity]
        return [f"{days:,.1f}" if math.isfinite(days) else "" for days in (row.estimate, row.lower, row.upper)]

    def when(self, event: _StageEnd, quantity: str = "t50") -> str:
        return self._moments(event, quantity)[0] or NOT_REACHED

    def interval(self, event: _StageEnd) -> str:
        _, earliest, latest = self._moments(event, "t50")
        if not earliest:
            return NONE
        return f"{earliest} to {latest}" if latest else f"{earliest} or later"

    def window(self, event: _StageEnd) -> str:
        early, late = self._moments(event, "t05")[0], self._moments(event, "t95")[0]
        if not early:
            return NONE
        return f"{early} to {late}" if late else f"from {early}"


ERRORS = "observed-minus-predicted"
LEFT_OUT = (
    "Temperature alone sets these dates. They leave out food, crowding, moisture, enemies, migration, any effect of "
    "fluctuation itself, and any difference between the weather that was recorded and what the insects feel. Day "
    "length counts only where a diapause is given. In one real semi-field series, late-August cohorts took three times "
    "as long as temperature alone predicts, so check the dates against the field."
)
_MAX_SPELLS = 2


def _start(season: _SeasonView) -> str:
    options = season.options
    stage = options["start_stage"]
    if options["from_catches"]:
        return f"From the catches that begin on {options['start']}"
    if stage == "adult":
        return f"From adults that emerge on {options['start']}"
    if len(season.names) == 1 or (season.has_verdict("arrivals") and not stage):
        return f"From {options['start']}"
    stage = stage or season.names[0]
    if stage.casefold() in ("egg", "eggs") and not season.has_verdict("arrivals"):
        return f"From eggs laid on {options['start']}"
    return f"From insects that enter the stage '{stage}' on {options['start']}"


def _moment(season: _SeasonView, event: _StageEnd, quantity: str) -> str:
    when = season.when(event, quantity)
    return when if season.dated else f"day {when} of the run"


def _first_adults(season: _SeasonView) -> str:
    done = "are adults" if season.reaches_adult else f"have completed {season.last_words}"
    first = next(iter(season.emergences), None)
    if first is None:
        return f"{_start(season)}, the weather ends before 5% of the first generation {done}."
    early = _moment(season, first, "t05")
    if not first.reached:
        return (
            f"{_start(season)}, 5% of the first generation {done} by {early}, "
            f"but the weather ends before half get there."
        )
    interval = f" ({season.view.level} interval {season.interval(first)})" if season.has_intervals else ""
    text = f"{_start(season)}, half of the first generation {done} by {_moment(season, first, 't50')}{interval}."
    if math.isnan(first.rows["t95"].estimate):
        return f"{text} The weather ends before the slowest get there."
    return f"{text} Insects differ: 5% get there by {early}, and 95% by {_moment(season, first, 't95')}."


def _generations(season: _SeasonView) -> str:
    row = season.view.get(MODEL, "generations")
    days = season.view.get(MODEL, "season_days").estimate
    bound = "at most " if "upper-bound" in row.flags else ""
    limits = ""
    if season.has_intervals:
        limits = f" ({row.lower:.1f} to {row.upper:.1f})" if row.upper < math.inf else f" ({row.lower:.1f} or more)"
    return f"In {round(days, 1):,g} days the weather allows {bound}{row.estimate:.1f} generations{limits}."


def _overlap(season: _SeasonView) -> list[str]:
    for earlier, later in pairwise(season.emergences):
        if not earlier.rows["t95"].estimate < later.rows["t05"].estimate:
            return [f"Generations {earlier.generation} and {later.generation} are the first whose emergences overlap."]
    return []


def _diapause(season: _SeasonView) -> list[str]:
    spells = season.view.table("diapause")
    if spells.empty:
        return []
    dates = listing((f"from {row.begins} to {row.ends}" for row in spells.itertuples()), _MAX_SPELLS)
    text = (
        f"Days are shorter than {season.options['critical_day_length']:g} hours {dates}, and an insect that enters "
        f"the sensitive stage ({spells['stage'].iloc[0]}) then waits in it until they lengthen."
    )
    for event in season.events:
        if "diapause" in event.rows and event.rows["diapause"].estimate >= 0.005:
            return [f"{text} Generation {event.generation} is the first to do so: {event.share('diapause')} of it."]
    return [text]


def _errors(season: _SeasonView) -> list[str]:
    rows = season.view.pick(ERRORS, ("n", "mean_error", "mean_absolute_error"))
    if not rows:
        return []
    count, mean, size = (row.estimate for row in rows)
    side = "later" if mean >= 0 else "earlier"
    return [
        f"Over {counted(count, 'observation')}, the field was {abs(mean):.1f} days {side} than predicted on average, "
        f"and the mean size of an error was {size:.1f} days."
    ]


def _sentences(season: _SeasonView) -> str:
    sentences = [_first_adults(season), _generations(season), *_overlap(season), *_diapause(season), *_errors(season)]
    return " ".join([*sentences, f"These dates are {by_curves(season.curves)}."])


MAX_GENERATIONS = 30  # in the table that leads

_SPREADS = {
    "fitted": "fitted distribution",
    "table": "the table's SDs",
    "given": "given",
    "other-stages": "as in the other stages",
    "assumed": "assumed",
    "life-table": "the life table",
}
_SHARES = {"survival": "Survive the stage", "cumulative_survival": "Survive so far", "diapause": "In diapause"}


def _events_table(
    season: _SeasonView,
    title: str,
    events: Sequence[_StageEnd],
    labels: Sequence[str],
    shares: dict[str, str],
    most: int,
) -> Table:
    shown = events[:most]
    shares = {name: words for name, words in shares.items() if any(name in event.rows for event in shown)}
    rows = []
    for event in shown:
        cells = [*(getattr(event, label) for label in labels), season.when(event)]
        if season.has_intervals:
            cells.append(season.interval(event))
        rows.append([*cells, season.window(event), *map(event.share, shares), event.remarks])
    header = [*map(str.capitalize, labels), "Median" if season.dated else "Median day"]
    note = "The window from 5% to 95% is how much the insects differ."
    if season.has_intervals:
        header.append(f"{season.view.level} interval")
        note = f"The interval is how well the median is known. {note}"
    if shares.keys() - {"diapause"}:
        note += " Survival is the trial's at each day's mean temperature, with no deaths from waiting in the cold."
    if len(events) > most:
        note += f" The other {len(events) - most:,} rows are in the folder's CSV files."
    return Table(title, [*header, "5% to 95% of insects", *shares.values(), "Remarks"], rows, note, most == MAX_LISTED)


def _generations_table(season: _SeasonView) -> list[Block]:
    if not season.emergences:
        return []
    title = "Adult emergence" if season.reaches_adult else f"The end of {season.last_words}"
    shares = {"cumulative_survival": "Survive to it"}
    return [_events_table(season, title, season.emergences, ["generation"], shares, MAX_GENERATIONS)]


def _first_generation_table(season: _SeasonView) -> list[Block]:
    events = [event for event in season.events if event.generation in ("0", "1")]
    if len(events) < 2:
        return []
    labels = ["generation", "stage"] if events[0].generation == "0" else ["stage"]
    shares = {"survival": _SHARES["survival"]}
    return [_events_table(season, "The end of each stage of the first generation", events, labels, shares, len(events))]


def _every_stage_table(season: _SeasonView) -> Table:
    title = "The end of each stage of every generation"
    return _events_table(season, title, season.events, ["generation", "stage"], _SHARES, MAX_LISTED)


def _stages_table(season: _SeasonView) -> Table:
    rows = [
        [
            row.stage,
            f"{row.curve} curve" if row.curve else row.length,
            f"{row.cv:.0%}",
            _SPREADS[row.spread],
            "by temperature" if row.has_survival else "not known",
        ]
        for row in season.stages.itertuples()
    ]
    note = "Days given at a temperature change with it as those of the fitted stages do."
    header = ["Stage", "Length from", "SD/mean", "Spread from", "Survival"]
    return Table(
        "The stages, in order", header, rows, note if season.stages["length"].str.contains("days at").any() else ""
    )


def _days(days: float, form: str = ",.1f") -> str:
    return NONE if math.isnan(days) else format(days, form).replace("-", "−")


def _errors_table(season: _SeasonView) -> list[Block]:
    observed = season.view.table("observed")
    if observed.empty:
        return []
    if "start" in observed:
        header = ["Start", "Stage", "Observed days", "Predicted days"]
        rows = [[row.start, row.stage, _days(row.observed), _days(row.predicted)] for row in observed.itertuples()]
        note = "Each cohort is predicted from its own start to the end of the stage."
    else:
        header = ["Generation", "Stage", "Past it", "Observed", "Predicted"]
        rows = [
            [row.generation, row.stage, f"{row.percent:g}%", row.observed_date, row.predicted_date or NOT_REACHED]
            for row in observed.itertuples()
        ]
        note = "Each date is taken as that on which this share of the generation had completed the stage."
    rows = [[*row, _days(error, "+,.1f")] for row, error in zip(rows, observed["error"], strict=True)]
    note += " A positive error means that the field was later."
    return [Table("Observed and predicted", [*header, "Error (days)"], rows[:MAX_LISTED], note)]


SIZE = (PAGE_WIDTH, 3.6)
MAX_TICKS = 12
MAX_IN_LEGEND = 8  # on one line
_GREYS = {"in diapause": "0.8", "past the last stage": "0.93"}


def _time_axis(axes: "Axes", season: _SeasonView) -> None:
    """Label the days from the start by date where there are dates: the firsts of months, if there are a few."""
    days = season.view.table("shares").drop_duplicates("day")
    axes.set_xlim(0, max(days["day"].max(), 1))
    if not season.dated:
        axes.set_xlabel("Days from the start")
        return
    firsts = days[days["date"].str.endswith("-01")]
    ticks = firsts if len(firsts) > 2 else days
    ticks = ticks.iloc[:: -(-len(ticks) // (MAX_TICKS if len(firsts) > 2 else MAX_TICKS - 4))]
    axes.set_xticks(ticks["day"], ticks["date"], fontsize=7.5)


def _shares_figure(season: _SeasonView) -> Figure:
    shares = season.view.table("shares")

    def draw(canvas: "Canvas") -> None:
        from matplotlib import colormaps

        axes = one_panel(canvas, season.view.label, "", "Share of the insects")
        names = list(dict.fromkeys(shares["stage"]))
        # From dark to light in the order of life, so that the stages can be told apart without colour.
        shades = dict(zip(season.names, colormaps["viridis"](np.linspace(0, 1, len(season.names))), strict=True))
        bands = [shares.loc[shares["stage"] == name, "share"] for name in names]
        colours = [shades[name] if name in shades else _GREYS[name] for name in names]
        axes.stackplot(shares["day"].unique(), *bands, labels=names, colors=colours, linewidth=0)
        axes.set_ylim(0, 1)
        _time_axis(axes, season)
        legend(canvas, axes, columns=len(names) if len(names) <= MAX_IN_LEGEND else -(-len(names) // 2))

    caption = (
        "The share in each stage on each day. One offspring takes the place of each insect, so this "
        "shows timing, and not numbers."
    )
    return Figure(season.view.name("stages"), caption, draw, SIZE)


def _generations_figure(season: _SeasonView) -> list[Block]:
    if not season.emergences:
        return []
    end = season.view.get(MODEL, "season_days").estimate

    def days(quantity: str, column: str = "estimate") -> np.ndarray:
        return np.array([getattr(event.rows[quantity], column) for event in season.emergences])

    def draw(canvas: "Canvas") -> None:
        axes = one_panel(canvas, season.view.label, "", "Generation")
        generation = np.array([int(event.generation) for event in season.emergences])
        late = np.fmin(days("t95"), end)
        width = float(np.clip(130 / len(generation), 1, 12))
        axes.hlines(generation, days("t05"), late, color=colour(5), linewidth=width, label="5% to 95% of the insects")
        if season.has_intervals:
            lower, upper = days("t50", "lower"), np.fmin(days("t50", "upper"), end)
            label = f"{season.view.level} interval of the median"
            axes.hlines(generation, lower, upper, color="black", linewidth=min(width / 3, 1), label=label)
        axes.plot(days("t50"), generation, "o", color="black", markersize=min(width / 1.5, 4), label="Median")
        axes.set_ylim(generation.max() + 0.7, generation.min() - 0.7)
        axes.set_yticks(generation[:: -(-len(generation) // MAX_TICKS)])
        _time_axis(axes, season)
        legend(canvas, axes)

    return [Figure(season.view.name("generations"), "When each generation completes its development.", draw, SIZE)]


def _season(view: View) -> list[Block]:
    season = _SeasonView(view)
    return [
        Paragraph(_sentences(season), leading=True),
        *_generations_table(season),
        *parts.verdicts(view),
        _shares_figure(season),
        *_generations_figure(season),
        *_first_generation_table(season),
        *_errors_table(season),
    ]


def _details(view: View) -> list[Block]:
    season = _SeasonView(view)
    return [_stages_table(season), _every_stage_table(season)]


def _overview_row(view: View) -> dict[str, str]:
    season = _SeasonView(view)
    cells = [NONE] * 3
    for first in season.emergences[:1]:
        cells = [season.when(first), season.interval(first), season.window(first)]
    row = dict(zip(["Median", f"{view.level} interval", "5% to 95% of insects"], cells, strict=True))
    return row | {"Generations": with_interval(view.get(MODEL, "generations"), most=1)}


def _methods(outcome: Outcome, seasons: list[_SeasonView]) -> list[str]:
    options = outcome.options
    curves = listing(curves_in(outcome))
    sentences = how_run(outcome, f"The development rate of each stage ({curves}) was summed in half-hour steps")
    sentences.append(
        "An insect left a stage when the sum reached its own age of completion, which was independent of those in its "
        "other stages, and at the end of the cycle one offspring took its place."
    )
    if any(season.stages["has_survival"].any() for season in seasons):
        sentences.append(
            "Survival through a stage was the geometric mean of that fitted at each day's mean temperature, weighted "
            "by the day's development, and held at its last value beyond the tested range. Deaths did not move "
            "the dates."
        )
    if options["critical_day_length"]:
        sentences.append(
            f"Insects that entered the sensitive stage after days had fallen below {options['critical_day_length']:g} "
            f"hours (sunrise to sunset, at latitude {options['latitude']:g}) waited until days were that long again."
        )
    if any(season.has_intervals for season in seasons):
        sentences.append(
            f"Intervals ({percent(options['plan']['level'])}) repeat the season for {options['draws']:,} draws of the "
            "fitted curves, matched so that the stages err together. Lengths and spreads that were not fitted were "
            "taken as exact."
        )
    return [*sentences, parts.software(outcome)]


def phenology_document(outcome: Outcome) -> Document:
    """Lay out the report of one season or several."""
    overall, groups = views(outcome)
    title = f"The end of the first generation's development, {by_curves(curves_in(outcome))}"
    report = Report(
        "Phenology",
        _methods(outcome, [_SeasonView(view) for view in groups]),
        answer=_season,
        overview=Overview(_overview_row, title),
        parts=[
            Part("What the forecast leaves out", of_all=[Paragraph(LEFT_OUT)], headline=True),
            Part("Stages", _details),
        ],
    )
    return laid_out(report, overall, groups)
