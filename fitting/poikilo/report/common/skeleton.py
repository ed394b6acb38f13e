"""The one skeleton of every report. A kind of result says what its parts hold, and this puts them in order.

The first screen has the answer, with the cautions about the whole table. The other parts follow, then the methods and
how the input was read. With many groups, a table with a row for each takes the place of every group's own blocks.
"""

from collections.abc import Callable, Mapping, Sequence, Sized
from dataclasses import dataclass

import pandas as pd

from poikilo.analysis.outcome import Outcome
from poikilo.report.common import parts
from poikilo.report.common.view import MAX_DETAILED, MAX_LISTED, MAX_PANELS, View
from poikilo.report.formats.document import Block, Document, Heading, Paragraph, Section, Table
from poikilo.report.formats.numbers import NONE

COMPARED = "Groups compared"  # the part that also takes the verdicts of the comparison

OfGroup = Callable[[View], list[Block]]


@dataclass(frozen=True)
class Part:
    """A section after the first screen. One that has no blocks is left out."""

    title: str
    of_group: OfGroup | None = None  # each group's blocks, which go under its heading
    of_all: Sequence[Block] = ()  # these come first
    headline: bool = False  # the terminal shows it too


@dataclass(frozen=True)
class Overview:
    """The table that stands for the groups' answers, if there are too many to give in full."""

    row: Callable[[View], Mapping[str, str]]  # a group's cells, by their headings
    title: str = "Every group"
    note: str = ""


@dataclass(frozen=True)
class Report:
    title: str
    methods: Sequence[str]  # the sentences of a paragraph to paste into a paper
    lead: Sequence[Block] = ()  # the answer, if it is about all the groups together
    answer: OfGroup | None = None  # each group's own, with its verdicts
    overview: Overview | None = None
    parts: Sequence[Part] = ()
    heading: str = "Summary"  # of the first screen
    long_answer: bool = False  # even one group's would push the cautions about the whole table out of sight


def are_many(groups: Sized) -> bool:
    return len(groups) > MAX_DETAILED


def overview_table(overview: Overview, groups: Sequence[View]) -> Table:
    """List the groups, under every heading that any of them fills. A long table is folded, and kept off a terminal."""
    rows = [{"Group": view.label, **overview.row(view)} for view in groups[:MAX_LISTED]]
    header = list(dict.fromkeys(heading for row in rows for heading in row))
    if "Remarks" in header:
        header.append(header.pop(header.index("Remarks")))
    note = overview.note or "estimates.csv has every number."
    if groups[0].outcome.options["plan"]["method"] != "none":
        note = f"In brackets: {groups[0].level} intervals. {note}"
    if len(groups) > len(rows):
        note += f" The first {len(rows):,} groups are listed."
    cells = [[row.get(heading, "" if heading == "Remarks" else NONE) for heading in header] for row in rows]
    return Table(overview.title, header, cells, note, folded=len(groups) > MAX_PANELS)


def _of_many(report: Report, outcome: Outcome, groups: Sequence[View]) -> list[Block]:
    text = f"Over {MAX_DETAILED} groups get an overview. For one group's full report, run it alone."
    table = [overview_table(report.overview, groups)] if report.overview else []
    return [*table, *parts.verdict_tally(outcome), Paragraph(f"{text} tables/verdicts.csv has every verdict.")]


def _first_screen(report: Report, overall: pd.DataFrame, outcome: Outcome, groups: Sequence[View]) -> list[Block]:
    """Order the lead, the answers and the verdicts about the whole table, which are `overall`."""
    is_caution = overall["level"] == "warning"
    cautions, notes = parts.verdict_list(overall[is_caution]), parts.verdict_list(overall[~is_caution])
    if not report.answer:
        return [*report.lead, *cautions, *notes]
    if are_many(groups):
        return [*report.lead, *cautions, *_of_many(report, outcome, groups), *notes]
    answers = parts.for_each(groups, report.answer)
    if len(groups) == 1 and report.long_answer:
        return [*report.lead, *cautions, *answers, *notes]
    if len(groups) == 1:
        return [*report.lead, *answers, *cautions, *notes]
    # Below several groups, a caution about the whole table would come screens after the numbers that it spoils.
    return [*report.lead, *cautions, *answers, *([Heading("All groups"), *notes] if notes else [])]


def laid_out(report: Report, overall: View, groups: Sequence[View]) -> Document:
    """Put a report's parts in order. `overall` is the view of the whole table."""
    outcome = overall.outcome
    many = are_many(groups)
    verdicts = overall.table("verdicts")
    has_comparison = not many and any(part.title == COMPARED for part in report.parts)
    of_comparison = (verdicts["code"] == "groups") & has_comparison
    sections = [
        Section(report.heading, _first_screen(report, verdicts[~of_comparison], outcome, groups), headline=True)
    ]
    for part in report.parts:
        blocks = parts.verdict_list(verdicts[of_comparison]) if part.title == COMPARED else []
        blocks += part.of_all
        if part.of_group and not many:
            blocks += parts.for_each(groups, part.of_group)
        sections.append(Section(part.title, blocks, part.headline and not many))
    return parts.document(report.title, outcome, sections, " ".join(filter(None, report.methods)))
