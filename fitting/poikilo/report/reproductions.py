"""The reports of the papers: printed numbers beside recomputed ones, their tally, and the files of a folder."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from poikilo.core.estimate import Estimate
from poikilo.core.messages import listing
from poikilo.papers.exhibits import (
    OBSERVED,
    Comparison,
    Entry,
    Exhibit,
    Listing,
    Panel,
    Plot,
    Probability,
    Reproduction,
    Series,
)
from poikilo.papers.printed import corrections, half_unit
from poikilo.papers.register import comparison_frame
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
from poikilo.report.formats import canvas as style
from poikilo.report.formats.canvas import rendered
from poikilo.report.formats.document import Block, Document, Figure, Heading, Paragraph, Section, Table, Verdicts
from poikilo.report.formats.exports import export_files
from poikilo.report.formats.markdown import link, to_markdown
from poikilo.report.formats.numbers import NONE, plain, probability, rounded
from poikilo.report.outputs import report_files, to_csv

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

MARKS = {MATCHES: "✓", AFTER_CORRECTION: "†", DIFFERS: "✗", NOT_DERIVABLE: "?"}
_MAX_COLUMNS = 9

_Grid = dict[str, dict[str, Check]]  # by row, then by quantity


def _signed(text: str) -> str:
    return text.replace("-", "−")


def _computed(check: Check) -> str:
    """Write the recomputed value to a digit more than was printed, unless the tolerance makes that meaningless."""
    if math.isnan(check.computed):
        return NONE
    if check.tolerance == 0 or (check.digits in ("0", "1") and check.computed in (0, 1)):
        return plain(check.computed)
    if math.isnan(check.tolerance):
        return plain(check.computed, 4).replace(",", "")
    if "e" in check.digits:
        return _signed(f"{check.computed:.4e}")
    printed_places = round(-math.log10(2 * half_unit(check.digits)))
    meaningful_places = 1 - math.floor(math.log10(check.tolerance))
    places = min(printed_places + 1, meaningful_places)
    return _signed(f"{check.computed:.{max(places, 0)}f}")


def _tried(check: Check) -> bool:
    return not math.isnan(check.computed)


def _marked(check: Check | None) -> str:
    return "" if check is None else f"{_computed(check)}\u00a0{MARKS.get(check.verdict, '?')}"


def _printed(check: Check | None) -> str:
    return "" if check is None else _signed(check.digits)


def _words(quantity: str) -> str:
    return quantity.replace("_", " ")


def _side_by_side(grid: _Grid, quantities: list[str], recomputed: set[str]) -> tuple[list[str], list[list[str]]]:
    header = [""]
    for name in quantities:
        header.append(_words(name))
        if name in recomputed:
            header.append("recomputed")
    lines = []
    for row, checks in grid.items():
        line = [row]
        for name in quantities:
            line.append(_printed(checks.get(name)))
            if name in recomputed:
                line.append(_marked(checks.get(name)))
        lines.append(line)
    return header, lines


def _stacked(grid: _Grid, quantities: list[str]) -> tuple[list[str], list[list[str]]]:
    lines = []
    for row, checks in grid.items():
        in_order = [checks.get(name) for name in quantities]
        lines.append([row, *map(_printed, in_order)])
        if any(_tried(check) for check in checks.values()):
            lines.append(["↳ recomputed", *map(_marked, in_order)])
    return ["", *map(_words, quantities)], lines


def _layout(checks: Sequence[Check]) -> tuple[list[str], list[list[str]]]:
    """Put recomputed values beside the printed ones, or under them if that would be too wide or mostly blank."""
    grid: _Grid = {}
    for check in checks:
        grid.setdefault(check.row, {})[check.quantity] = check
    quantities = list(dict.fromkeys(check.quantity for check in checks))
    tried = [check for check in checks if _tried(check)]
    recomputed = {check.quantity for check in tried}
    narrow = len(quantities) + len(recomputed) <= _MAX_COLUMNS
    a_third_filled = len(recomputed) * len(grid) <= 3 * len(tried)
    if narrow and a_third_filled:
        return _side_by_side(grid, quantities, recomputed)
    return _stacked(grid, quantities)


def _details(title: str, checks: Sequence[Check], note: str = "") -> Table:
    rows = [
        [
            f"{check.row}: {_words(check.quantity)}",
            _printed(check),
            _computed(check),
            NONE if math.isnan(check.tolerance) else _signed(f"{check.tolerance:.2g}"),
            check.verdict,
            check.explanation,
        ]
        for check in checks
    ]
    return Table(title, ["Number", "Printed", "Recomputed", "Tolerance", "Verdict", "Remarks"], rows, note, folded=True)


def _observed_names(checks: Sequence[Check]) -> str:
    """Name the columns that hold the observations, or the rows if results share those columns."""
    observed = [check for check in checks if check.verdict == OBSERVATION]
    columns = dict.fromkeys(check.quantity for check in observed)
    if all(check.observed for check in checks if check.quantity in columns):
        names = [_words(column) for column in columns]
    else:
        names = list(dict.fromkeys(check.row for check in observed))
    return ", ".join(f"“{name}”" for name in names)


def _why_not_recomputed(checks: Sequence[Check]) -> list[str]:
    observed = [check for check in checks if check.verdict == OBSERVATION]
    if len(observed) == len(checks):
        return ["All are raw observations."]
    sentences = []
    underived = [check for check in checks if not _tried(check) and check.verdict != OBSERVATION]
    subject = "All" if len(underived) == len(checks) else "Numbers with no recomputed value"
    if observed:
        sentences.append(f"The raw observations are {_observed_names(checks)}.")
        subject = "Other numbers with no recomputed value"
    for missing in dict.fromkeys(check.missing for check in underived):
        sentences.append(f"{subject} are results that cannot be derived: they need {missing}.")
    return sentences


def comparison_tables(comparison: Comparison) -> list[Table]:
    """Lay out a paper's table, and then, folded, the tolerance and verdict of each number that was recomputed."""
    title = f"{comparison.table}. {comparison.title}"
    checks = comparison.checks
    if comparison.folded:
        return [_details(title, checks, comparison.note)]
    tried = [check for check in checks if _tried(check)]
    note = " ".join([comparison.note, *_why_not_recomputed(checks)])
    header, rows = _layout(checks)
    tables = [Table(title, header, rows, note.strip())]
    if tried:
        tables.append(_details(f"{comparison.table}: tolerances and verdicts", tried))
    return tables


def _entry(entry: Entry) -> str:
    if isinstance(entry, str):
        return entry
    if isinstance(entry, Probability):
        return probability(entry.p)
    if isinstance(entry, Estimate):
        estimate, _, limits = rounded(entry.value, entry.se, entry.lower, entry.upper)
        return f"{estimate} ({limits})"
    return plain(entry)


def listing_table(listing: Listing) -> Table:
    return Table(listing.title, listing.header, [list(map(_entry, row)) for row in listing.rows], listing.note)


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


def _series(axes: "Axes", series: Series) -> None:
    colour = style.colour(series.style)
    if series.kind == "line":
        axes.plot(series.x, series.y, label=series.label, **style.line(series.style))
        if series.ends:
            axes.fill_between(series.x, *series.ends, color=colour, alpha=0.15, linewidth=0)
        return
    if series.ends:
        axes.vlines(series.x, *series.ends, color=colour, linewidth=0.7)
    marker = style.marker(0 if series.style == OBSERVED else series.style)
    axes.plot(series.x, series.y, marker, markersize=4, color=colour, label=series.label, zorder=3)


def _panel(axes: "Axes", panel: Panel) -> None:
    axes.set_title(panel.title)
    for series in panel.series:
        _series(axes, series)
    if panel.y_range:
        axes.set_ylim(panel.y_range)
    if panel.categories:
        axes.set_xticks(range(len(panel.categories)), panel.categories, fontsize=7)
        axes.set_xlim(-0.5, len(panel.categories) - 0.5)
    else:
        axes.locator_params(nbins=5)


def _draw(plot: Plot, canvas: "Canvas") -> None:
    several = len(plot.panels) > 1
    if several:
        grid = style.panels(canvas, len(plot.panels), plot.columns, plot.x, plot.y)
    else:
        grid = [style.one_panel(canvas, "", plot.x, plot.y)]
    entries: dict[str, Any] = {}
    for axes, panel in zip(grid, plot.panels, strict=True):
        _panel(axes, panel)
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries and several:
        place: Any = "outside upper right"
        canvas.legend(entries.values(), entries, loc=place, ncols=len(entries))
    elif entries:
        style.legend(canvas, grid[0])


def figure_of(paper: str, plot: Plot) -> Figure:
    size = (9.6, 3.6) if len(plot.panels) == 2 else style.panels_size(len(plot.panels), plot.columns)
    return Figure(f"{paper}-{plot.name}", plot.caption, partial(_draw, plot), size)


COMPARISON = "comparison.csv"

_LEAD = "Which parameter tables reproduce"


def _blocks(paper: str, exhibit: Exhibit) -> Sequence[Block]:
    match exhibit:
        case Comparison():
            return comparison_tables(exhibit)
        case Listing():
            return [listing_table(exhibit)]
        case Plot():
            return [figure_of(paper, exhibit)]
        case str():
            return [Paragraph(exhibit)]


def _advice(reproduction: Reproduction) -> Verdicts:
    order = ("ok", "warning", "note")
    return Verdicts(sorted(reproduction.advice, key=lambda line: order.index(line[0])))


def _verdicts_section(reproduction: Reproduction) -> Section:
    blocks: list[Block] = [counts_table(reproduction), key_table()]
    used = dict.fromkeys(check.correction for check in reproduction.checks if check.correction)
    if used:
        blocks.append(Table("Corrections", ["Name", "Why"], [[name, corrections()[name].why] for name in used]))
    return Section("Verdicts", blocks)


def paper_document(reproduction: Reproduction) -> Document:
    sections = [
        Section(_LEAD, [answers_table(reproduction, ANSWER_RULE)], headline=True),
        Section("Before you use this paper", [_advice(reproduction)], headline=True),
        _verdicts_section(reproduction),
    ]
    for part in reproduction.parts:
        blocks = [block for exhibit in part.exhibits for block in _blocks(reproduction.paper, exhibit)]
        sections.append(Section(part.title, blocks))
    return Document(reproduction.title, f"{reproduction.citation}.", sections)


def summary_document(papers: Sequence[Reproduction], advice: bool = True) -> Document:
    blocks: list[Block] = [papers_table(papers)]
    for reproduction in papers:
        blocks += [Heading(reproduction.title), answers_table(reproduction)]
        if advice:
            blocks += [Paragraph("Before you use this paper:"), _advice(reproduction)]
    sections = [Section(_LEAD, blocks)]
    if not advice:
        sections.append(Section("What the verdicts mean", [key_table()]))
    subtitle = "Each paper's printed numbers, against what follows from its other printed numbers."
    return Document("Reproductions", subtitle, sections)


def html_files(papers: Sequence[Reproduction], report: bool, export: Sequence[str] = ()) -> dict[str, bytes]:
    comparison = comparison_frame(papers)
    files = {COMPARISON: to_csv(comparison)}
    if not report and not export:
        return files
    documents = [paper_document(reproduction) for reproduction in papers]
    files |= export_files(documents, {"comparison": comparison}, export, report)
    if report:
        for reproduction, document in zip(papers, documents, strict=True):
            files |= report_files(document, f"{reproduction.paper}.html")
    return files


def _image_path(figure: Figure) -> str:
    return f"figures/{figure.name}.svg"


def markdown_pages(papers: Sequence[Reproduction]) -> dict[str, str]:
    pages = {}
    for reproduction in papers:
        document = paper_document(reproduction)
        images = {figure.name: _image_path(figure) for figure in document.blocks(Figure)}
        pages[f"{reproduction.paper}.md"] = to_markdown(document, images)
    links = "".join(f"- {link(reproduction.title, f'{reproduction.paper}.md')}\n" for reproduction in papers)
    index = to_markdown(summary_document(papers, advice=False))
    return pages | {"README.md": f"{index}\n## Reports\n\n{links}\nWritten by `poikilo reproduce`.\n"}


def markdown_files(papers: Sequence[Reproduction]) -> dict[str, bytes]:
    figures = [figure for reproduction in papers for figure in paper_document(reproduction).blocks(Figure)]
    images = {_image_path(figure): rendered(figure, ("svg",))["svg"] for figure in figures}
    return images | {name: text.encode() for name, text in markdown_pages(papers).items()}
