"""The parts that every kind of report has: verdicts, tables of estimates, and how the input was read."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Protocol, TypeVar

import pandas as pd

from poikilo.analysis.outcome import Outcome, verdicts_in
from poikilo.core.messages import Verdict, counted, listing, spelling
from poikilo.curves.informed.curve import INFORMED
from poikilo.curves.pooled import POOLED
from poikilo.curves.shares.fitted import VIABILITY
from poikilo.report.common.view import View
from poikilo.report.formats.document import Block, Document, Heading, Paragraph, Section, Table, Verdicts
from poikilo.report.formats.numbers import flag_words, rounded
from poikilo.tables.read import Reading

_LEVEL_ORDER = {"ok": 0, "warning": 1, "note": 2}
LEADING = ("", INFORMED, POOLED, VIABILITY)
_MAX_NAMED = 6  # groups, after one caution


class _Labelled(Protocol):
    @property
    def label(self) -> str: ...


_Group = TypeVar("_Group", bound=_Labelled)


def for_each(groups: Iterable[_Group], part: Callable[[_Group], list[Block]]) -> list[Block]:
    """Put each group's blocks under its heading, if it has any."""
    blocks: list[Block] = []
    for view in groups:
        own = part(view)
        if own and view.label:
            blocks.append(Heading(view.label))
        blocks += own
    return blocks


def verdicts(view: View, models: Iterable[str] | None = None) -> list[Block]:
    """List the view's verdicts; of those about a model, only the ones about `models`."""
    table = view.table("verdicts")
    if models is not None:
        table = table[table["model"].isin(["", *models])]
    return verdict_list(table)


def leading_cautions(view: View) -> pd.DataFrame:
    """Pick the cautions that bear on the summary: about the data, or about its own models."""
    table = view.table("verdicts", level="warning")
    return table[table["model"].isin(LEADING)]


def equation_cautions(view: View) -> pd.DataFrame:
    table = view.table("verdicts", level="warning")
    return table[~table["model"].isin(LEADING)]


def other_verdicts(view: View) -> pd.DataFrame:
    table = view.table("verdicts")
    return table[table["level"] != "warning"]


def verdict_list(table: pd.DataFrame) -> list[Block]:
    """Show some rows of the table of verdicts, with their options spelt for the reader."""
    table = table.sort_values("level", key=lambda levels: levels.map(_LEVEL_ORDER), kind="stable")
    several_models = table.loc[table["model"] != "", "model"].nunique() > 1
    items = []
    for verdict in verdicts_in(table):
        text = spelling().verdict(verdict)
        items.append((verdict.level, f"{verdict.model}: {text}" if several_models and verdict.model else text))
    return [Verdicts(items)] if items else []


def verdict_tally(outcome: Outcome, models: Iterable[str] | None = None) -> list[Block]:
    """Give each kind of caution once, with the groups that drew it; or only those about `models`."""
    table = outcome.tables["verdicts"]
    cautions = table[(table["level"] == "warning") & (table["group"] >= 0)]
    if models is not None:
        cautions = cautions[cautions["model"].isin(models)]
    total = len(outcome.groups)
    own = " of their own" if (table["level"][table["group"] < 0] == "warning").any() else ""
    tally = f"{total - cautions['group'].nunique():,} of {total:,} groups drew no caution{own}."
    items = [] if models else [("ok", tally)]
    for code, rows in cautions.groupby("code", sort=False):
        kind = str(code).replace("-", " ").capitalize()
        groups = rows["group"].unique()
        names = "; ".join(outcome.label(group) for group in groups[:_MAX_NAMED])
        if len(groups) > _MAX_NAMED:
            names += "; ..."
        first = rows.iloc[0]
        example = f"For {outcome.label(first['group'])}: {spelling().verdict(Verdict.from_cells(first.to_dict()))}"
        items.append(("warning", f"{kind}, in {counted(len(groups), 'group')} ({names}). {example}"))
    return [Verdicts(items)] if items else []


def estimate_table(view: View, title: str, rows: Iterable[Any], names: Mapping[str, str], note: str = "") -> Table:
    body = [
        [
            names.get(row.quantity, row.quantity),
            *rounded(row.estimate, row.se, row.lower, row.upper),
            row.unit,
            flag_words(row.flags),
        ]
        for row in rows
    ]
    return Table(title, ["Quantity", "Estimate", "SE", f"{view.level} interval", "Unit", "Remarks"], body, note)


def _size(reading: Reading) -> str:
    return counted(reading.rows, {"grid": "cell", "places": "place"}.get(reading.shape, "row"))


def input_section(outcome: Outcome) -> Section:
    blocks: list[Block] = []
    for reading in outcome.readings:
        sentences = [f"{reading.source}: {_size(reading)} read as the '{reading.shape}' shape."]
        sentences += map(spelling().text, reading.notes)
        for dropped in reading.dropped:
            sentences.append(f"Left out, {counted(dropped['count'], 'row')} ({dropped['reason']}): {dropped['rows']}.")
        blocks.append(Paragraph(" ".join(sentences)))
        columns = [[role, name] for role, name in reading.columns.items()]
        note = f"SHA-256 of the input: {reading.sha256}" if reading.sha256 else ""
        blocks.append(Table(f"Columns of {reading.source}", ["Role", "Column"], columns, note))
    return Section("How the input was read", blocks)


def subtitle(outcome: Outcome) -> str:
    """Say in one line what was read, for the top of the terminal and of the page."""
    sentences = []
    for reading in outcome.readings:
        source = f"{reading.source} (simulated)" if reading.simulated else reading.source
        columns = ", ".join(role if role == name else f"{role} from '{name}'" for role, name in reading.columns.items())
        sentence = f"{source}: {_size(reading)} read as {reading.shape} ({columns})"
        left_out = sum(dropped["count"] for dropped in reading.dropped)
        if left_out:
            sentence += f"; {left_out:,} left out"
        sentences.append(f"{sentence}.")
    if outcome.by:
        sentences.append(f"{counted(len(outcome.groups), 'group')}, by {listing(outcome.by)}.")
    return " ".join(sentences)


def software(outcome: Outcome) -> str:
    return f"Analyses used poikilo {outcome.version} (random seed {outcome.options['plan']['seed']})."


def document(title: str, outcome: Outcome, body: list[Section], methods: str) -> Document:
    """Assemble a report: the body, then a paragraph to paste into a paper, then how the input was read."""
    sections = [*body, Section("Methods", [Paragraph(methods, quoted=True)]), input_section(outcome)]
    if any(reading.simulated for reading in outcome.readings):
        title += " (simulated data)"
    return Document(title, subtitle(outcome), [section for section in sections if section.blocks])
