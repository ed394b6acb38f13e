"""The tables of a season."""

import math
from collections.abc import Sequence

from poikilo.report.common.view import MOST_LISTED
from poikilo.report.formats.document import Block, Table
from poikilo.report.formats.numbers import NONE
from poikilo.report.phenology.season_view import NOT_REACHED, Event, SeasonView

MOST_GENERATIONS = 30  # in the table that leads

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
    season: SeasonView, title: str, events: Sequence[Event], labels: Sequence[str], shares: dict[str, str], most: int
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
    return Table(title, [*header, "5% to 95% of insects", *shares.values(), "Remarks"], rows, note, most == MOST_LISTED)


def generations_table(season: SeasonView) -> list[Block]:
    if not season.emergences:
        return []
    title = "Adult emergence" if season.reaches_adult else f"The end of {season.last_words}"
    shares = {"cumulative_survival": "Survive to it"}
    return [_events_table(season, title, season.emergences, ["generation"], shares, MOST_GENERATIONS)]


def first_generation_table(season: SeasonView) -> list[Block]:
    events = [event for event in season.events if event.generation in ("0", "1")]
    if len(events) < 2:
        return []
    labels = ["generation", "stage"] if events[0].generation == "0" else ["stage"]
    shares = {"survival": _SHARES["survival"]}
    return [_events_table(season, "The end of each stage of the first generation", events, labels, shares, len(events))]


def every_stage_table(season: SeasonView) -> Table:
    title = "The end of each stage of every generation"
    return _events_table(season, title, season.events, ["generation", "stage"], _SHARES, MOST_LISTED)


def stages_table(season: SeasonView) -> Table:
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


def errors_table(season: SeasonView) -> list[Block]:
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
    return [Table("Observed and predicted", [*header, "Error (days)"], rows[:MOST_LISTED], note)]
