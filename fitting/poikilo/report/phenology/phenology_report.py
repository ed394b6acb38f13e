"""The report of `phenology`."""

from poikilo.analysis.outcome import Outcome
from poikilo.core.messages import listing
from poikilo.forecast.from_fit import curves_in
from poikilo.report.common import parts
from poikilo.report.common.view import MOST_DETAILED, View, views
from poikilo.report.field.simulation_report import by_curves, how_run
from poikilo.report.formats.document import Block, Document, Paragraph, Section, Table
from poikilo.report.formats.numbers import NONE, percent, with_interval
from poikilo.report.phenology import season_tables as tables
from poikilo.report.phenology.season_figures import generations_figure, shares_figure
from poikilo.report.phenology.season_sentences import LEFT_OUT, answer
from poikilo.report.phenology.season_view import MODEL, SeasonView


def _season(view: View) -> list[Block]:
    season = SeasonView(view)
    return [
        Paragraph(answer(season), leading=True),
        *tables.generations_table(season),
        shares_figure(season),
        *generations_figure(season),
        *tables.first_generation_table(season),
        *tables.errors_table(season),
        *parts.verdicts(view),
    ]


def _details(view: View) -> list[Block]:
    season = SeasonView(view)
    return [tables.stages_table(season), tables.every_stage_table(season)]


def _overview(groups: list[View]) -> Table:
    rows = []
    for view in groups:
        season = SeasonView(view)
        cells = [NONE] * 3
        for first in season.emergences[:1]:
            cells = [season.when(first), season.interval(first), season.window(first)]
        rows.append([view.label, *cells, with_interval(season.view.get(MODEL, "generations"), most=1)])
    header = ["Group", "Median", f"{groups[0].level} interval", "5% to 95% of insects", "Generations"]
    return Table(
        f"The end of the first generation's development, {by_curves(curves_in(groups[0].outcome))}", header, rows
    )


def _methods(outcome: Outcome, seasons: list[SeasonView]) -> str:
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
    return " ".join([*sentences, parts.software(outcome)])


def phenology_document(outcome: Outcome) -> Document:
    whole, groups = views(outcome)
    if len(groups) <= MOST_DETAILED:
        summary = parts.for_each(groups, _season)
        shown = groups
    else:
        summary = [_overview(groups), *parts.verdict_tally(outcome)]
        shown = []
    body = [
        Section("Summary", summary, headline=True),
        Section("What the forecast leaves out", [Paragraph(LEFT_OUT), *parts.verdicts(whole)], headline=True),
        Section("Stages", parts.for_each(shown, _details)),
    ]
    return parts.document("Phenology", outcome, body, _methods(outcome, [SeasonView(view) for view in groups]))
