"""The report of stage frequencies: the times of the stages, then their rate curves if there are any."""

from collections.abc import Callable
from dataclasses import replace

from poikilo.analysis.outcome import WHOLE, Outcome
from poikilo.analysis.selection import across_stages
from poikilo.core.messages import spelling
from poikilo.report import fit_report
from poikilo.report.common import parts
from poikilo.report.common.view import MOST_DETAILED, MOST_LISTED, MOST_PANELS, slug, views
from poikilo.report.formats.document import Block, Document, Figure, Paragraph, Section
from poikilo.report.stages import stage_tables
from poikilo.report.stages.stage_figures import share_figure
from poikilo.report.stages.stage_tables import Stages
from poikilo.times.stage_timetable import COHORT, EITHER, FRESH
from poikilo.times.stages.fitted import STAGE_FREQUENCY

_OF_FRESH = "the multinomial variance, multiplied by the overdispersion among samples"
_OF_COHORT = "a sandwich variance that allows for the same insects being counted repeatedly"
_VARIANCES = {FRESH: _OF_FRESH, COHORT: _OF_COHORT, EITHER: f"the wider of {_OF_FRESH}, and {_OF_COHORT}"}


def _figures(stages: Stages) -> list[Block]:
    figures: list[Block] = []
    for at in stages.temperatures:
        counts = stages.counts_at(at)
        place = "" if at is None else f" at {at:g} °C"
        title = f"{stages.label}: stages{place}" if stages.label else f"Stages{place}"
        name = [f"{stages.first.group + 1:02d}", slug(stages.label)] if stages.label else []
        name.append(slug(f"stages {at:g}".replace("-", "minus ")) if len(stages.temperatures) > 1 else "stages")
        if len(counts):
            figures.append(share_figure("-".join(filter(None, name)), title, counts, stages.model(at)))
    return figures


def _answer(stages: Stages) -> list[Block]:
    verdicts = parts.verdict_list(stages.verdicts)
    if stages.counts.empty:
        return verdicts
    blocks: list[Block] = [Paragraph(stage_tables.sentences(stages), leading=True)]
    if len(stages.temperatures) > 1:
        return [*blocks, stage_tables.duration_table(stages), *verdicts]
    return [*blocks, *_figures(stages), stage_tables.timetable(stages, stages.temperatures[0]), *verdicts]


def _each_temperature(stages: Stages) -> list[Block]:
    if len(stages.temperatures) == 1 or stages.counts.empty:
        return []
    return [*_figures(stages), *(stage_tables.timetable(stages, at) for at in stages.temperatures)]


def _check(stages: Stages) -> list[Block]:
    return [stage_tables.check_table(stages)] if stages.first.fits.frequencies else []


def _for_each(groups: list[Stages], part: Callable[[Stages], list[Block]]) -> list[Block]:
    blocks = parts.for_each(groups, part)
    figures = [id(block) for block in blocks if isinstance(block, Figure)]
    if len(figures) <= MOST_PANELS:
        return blocks
    undrawn = set(figures[MOST_PANELS:])
    limit = Paragraph(
        spelling().text(f"The first {MOST_PANELS} figures are drawn. For another, run again with `where`.")
    )
    return [*(block for block in blocks if id(block) not in undrawn), limit]


def _methods(outcome: Outcome) -> str:
    samplings = outcome.tables["stage_counts"]["sampling"].unique()
    variances = ", or from ".join(_VARIANCES[sampling] for sampling in samplings)
    sentences = [
        "The logistic phenology model of Dennis, Kemp and Beckwith was fitted to the numbers in each stage by maximum "
        "multinomial likelihood. A stage's duration is the difference between the times by which half had entered it "
        "and half had left it.",
        f"Intervals are Wald intervals on the log scale, from {variances}.",
        "Where there were replicates, the variance among them was used if it gave a wider interval.",
        "Fit was checked by comparing the deviance with that of simulated trials.",
    ]
    if not any(fits.frequencies for fits in outcome.fits):
        sentences = ["The time by which half had left each stage was interpolated between the samples around it."]
    if "stage" in outcome.by:
        sentences.append("The reciprocals of the durations were taken as each stage's rates.")
    return " ".join(sentences)


def _of_curves(outcome: Outcome) -> Outcome:
    """As any other fit by stage, without what has been said already."""
    verdicts = outcome.tables["verdicts"]
    said = (verdicts["group"] == WHOLE) & (verdicts["code"] != "groups")
    return replace(outcome, tables=outcome.tables | {"verdicts": verdicts[~said]}, readings=[])


def stage_document(outcome: Outcome) -> Document:
    whole, each = views(outcome)
    sets = across_stages(outcome, range(len(each)))
    groups = [Stages([each[group] for group in members]) for members in sets[:MOST_LISTED]]
    of_table = whole.table("verdicts").query(f"code != 'groups' and model != '{STAGE_FREQUENCY}'")
    answers = _for_each(groups, _answer)
    cautions = parts.verdict_list(of_table[of_table["level"] == "warning"])
    notes = parts.verdict_list(of_table[of_table["level"] != "warning"])
    first = [*answers, *cautions, *notes] if len(groups) == 1 else [*cautions, *notes, *answers]
    body = [Section("Stages", first, headline=len(groups) <= MOST_DETAILED)]
    if len(groups) > MOST_DETAILED:
        text = f"The times of all {len(sets):,} groups are in estimates.csv. The report shows up to {MOST_LISTED:,}."
        body.insert(0, Section("Results", [Paragraph(text), *cautions, *parts.verdict_tally(outcome)], headline=True))
    methods = parts.software(outcome)
    if "stage" in outcome.by:
        *curves, of_curves = fit_report.fit_document(_of_curves(outcome)).sections
        body += curves
        methods = " ".join(block.text for block in of_curves.blocks if isinstance(block, Paragraph))
    body.append(Section("Stages at each temperature", _for_each(groups, _each_temperature)))
    body.append(Section("Check of the stage model", _for_each(groups, _check)))
    return parts.document("Stage frequencies", outcome, body, f"{_methods(outcome)} {methods}")
