"""The report of `phenology`."""

from poikilo.analysis.outcome import Outcome
from poikilo.core.messages import listing
from poikilo.report.common import parts
from poikilo.report.common.view import MOST_DETAILED, View, views
from poikilo.report.field.simulation_report import how_run
from poikilo.report.formats.document import Block, Document, Paragraph, Section, Table
from poikilo.report.formats.numbers import NONE, percent, with_interval
from poikilo.report.phenology import season_tables as tables
from poikilo.report.phenology.season_figures import generations_figure, shares_figure
from poikilo.report.phenology.season_sentences import LEFT_OUT, answer
from poikilo.report.phenology.season_view import MODEL, SeasonView


def _leading(view: View) -> SeasonView:
    return SeasonView(view.summary if view.summary.estimates else view)


def _curves(season: SeasonView) -> list[str]:
    return [curve for curve in dict.fromkeys(season.stages["curve"]) if curve]


def _season(view: View) -> list[Block]:
    season = _leading(view)
    return [
        Paragraph(answer(season), leading=True),
        *tables.generations_table(season),
        shares_figure(season),
        *generations_figure(season),
        *tables.first_generation_table(season),
        *tables.errors_table(season),
        *parts.verdicts(view, [*parts.LEADING, *_curves(season)]),
    ]


def _details(view: View) -> list[Block]:
    season = _leading(view)
    return [tables.stages_table(season), tables.every_stage_table(season)]


def _beside(view: View) -> list[Block]:
    """The same season by the named equations."""
    season = SeasonView(view)
    leading = _curves(_leading(view))
    if _curves(season) == leading:
        return []
    verdicts = view.table("verdicts")
    return [
        Paragraph(answer(season)),
        *tables.generations_table(season, f", by {listing(_curves(season))}"),
        *parts.verdict_list(verdicts[~verdicts["model"].isin([*parts.LEADING, *leading])]),
    ]


def _overview(groups: list[View]) -> Table:
    rows = []
    for view in groups:
        season = _leading(view)
        cells = [NONE] * 3
        for first in season.emergences[:1]:
            cells = [season.when(first), season.interval(first), season.window(first)]
        rows.append([view.label, *cells, with_interval(season.view.get(MODEL, "generations"), most=1)])
    header = ["Group", "Median", f"{groups[0].level} interval", "5% to 95% of insects", "Generations"]
    return Table("The end of the first generation's development", header, rows)


def _methods(outcome: Outcome, seasons: list[SeasonView]) -> str:
    options = outcome.options
    curves = listing(dict.fromkeys(curve for season in seasons for curve in _curves(season)))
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
        Section("Named equation", parts.for_each(shown, _beside)),
    ]
    return parts.document("Phenology", outcome, body, _methods(outcome, [_leading(view) for view in groups]))
