"""Which parameter tables reproduce, and how many numbers have each verdict."""

from collections.abc import Sequence

from poikilo.core.messages import listing
from poikilo.papers.common.exhibits import Reproduction
from poikilo.papers.verdicts import (
    AFTER_CORRECTION,
    DIFFERS,
    MATCHES,
    NOT_DERIVABLE,
    OBSERVATION,
    Check,
    ParameterTable,
    Reproduces,
    gap_percent,
    tally,
)
from poikilo.report.formats.document import Table
from poikilo.report.papers.paper_tables import MARKS

_HEADINGS = {
    MATCHES: "Match",
    AFTER_CORRECTION: "Match after correction",
    DIFFERS: "Differ",
    NOT_DERIVABLE: "Results that cannot be derived",
    OBSERVATION: "Raw observations",
}
_MEANINGS = {
    MATCHES: "The printed and recomputed values lie within the tolerance.",
    AFTER_CORRECTION: "They do so only with a named correction.",
    DIFFERS: "They do not. This says nothing of size: many such gaps are in the last digits.",
    NOT_DERIVABLE: "They come from a fit, a model or a test, and the paper does not print what is needed to repeat it.",
    OBSERVATION: "The authors counted, measured or set them, or they are plain summaries of such records, like a mean, "
    "an SD or a share. There is nothing to reproduce.",
}
ANSWER_RULE = (
    "A table reproduces if all of its results match. It does so in part if at least half of those that can be checked "
    "match. It gets neither a yes nor a no if most of its results cannot be derived."
)


def key_table() -> Table:
    rows = [[heading, MARKS.get(verdict, ""), verdict, _MEANINGS[verdict]] for verdict, heading in _HEADINGS.items()]
    return Table(
        "Verdicts",
        ["Counted under", "Mark", "Verdict", "Meaning"],
        rows,
        "The tolerance is half a unit in the last printed place, plus the summed effects of half a unit in each "
        "printed input. It measures rounding, not sampling error. The division into raw observations and results is "
        "model-labelled.",
    )


def _counts(checks: Sequence[Check]) -> list[str]:
    counts = tally(checks)
    return [str(counts[verdict]) for verdict in _HEADINGS]


def counts_table(reproduction: Reproduction) -> Table:
    rows = [[f"{one.table}. {one.title}", *_counts(one.checks)] for one in reproduction.comparisons]
    rows.append(["All", *_counts(reproduction.checks)])
    return Table("The printed numbers, table by table", ["Where", *_HEADINGS.values()], rows)


def _evidence(table: ParameterTable) -> str:
    counts = tally(table.checks)
    results = len(table.checks) - counts[OBSERVATION]
    if table.answer is Reproduces.UNCHECKED:
        return f"None of its {results} results can be derived."
    clauses = []
    matched = counts[MATCHES] + counts[AFTER_CORRECTION]
    if matched:
        clause = "1 matches" if matched == 1 else f"{matched} match"
        if counts[AFTER_CORRECTION]:
            clause += f" ({counts[AFTER_CORRECTION]} after correction)"
        clauses.append(clause)
    if counts[DIFFERS]:
        clause = "1 differs" if counts[DIFFERS] == 1 else f"{counts[DIFFERS]} differ"
        gaps = [one.gap for one in table.checks if one.verdict == DIFFERS and one.published]
        if gaps:
            clause += f" by up to {gap_percent(max(gaps))}"
        clauses.append(clause)
    if counts[NOT_DERIVABLE]:
        clauses.append(f"{counts[NOT_DERIVABLE]} cannot be derived")
    return f"Of {results} results, {listing(clauses)}."


def answers_table(reproduction: Reproduction, note: str = "") -> Table:
    rows = [
        [f"{one.table}. {one.title}", one.answer.value, f"{_evidence(one)} {one.remark}".strip()]
        for one in reproduction.parameter_tables
    ]
    return Table("Parameter tables", ["Table", "Does it reproduce?", "Evidence"], rows, note)


def _answers(reproduction: Reproduction) -> str:
    """List the tables under each answer, as in 'Yes: Fig. 2. No: Table 4, Fig. 5.'"""
    sentences = []
    for answer in Reproduces:
        tables = [one.table for one in reproduction.parameter_tables if one.answer is answer]
        if tables:
            sentences.append(f"{answer.value}: {', '.join(tables)}.")
    return " ".join(sentences)


def papers_table(papers: Sequence[Reproduction]) -> Table:
    return Table(
        "The parameter tables, and counts of all the printed numbers",
        ["Paper", "Do its parameter tables reproduce?", *_HEADINGS.values()],
        [[reproduction.paper, _answers(reproduction), *_counts(reproduction.checks)] for reproduction in papers],
        ANSWER_RULE,
    )
