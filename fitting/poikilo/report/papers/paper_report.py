"""The reproductions as documents, and as the files of a folder."""

from collections.abc import Sequence

from poikilo.papers.common.exhibits import Comparison, Exhibit, Listing, Plot, Reproduction
from poikilo.papers.common.printed import corrections
from poikilo.papers.register import comparison_frame
from poikilo.report.formats.canvas import rendered
from poikilo.report.formats.document import Block, Document, Figure, Heading, Paragraph, Section, Table, Verdicts
from poikilo.report.formats.exports import export_files
from poikilo.report.formats.markdown import link, to_markdown
from poikilo.report.outputs import report_files, to_csv
from poikilo.report.papers.paper_counts import ANSWER_RULE, answers_table, counts_table, key_table, overview_table
from poikilo.report.papers.paper_figures import figure_of
from poikilo.report.papers.paper_tables import comparison_tables, listing_table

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


def _advice(found: Reproduction) -> Verdicts:
    order = ("ok", "warning", "note")
    return Verdicts(sorted(found.advice, key=lambda line: order.index(line[0])))


def _verdicts_section(found: Reproduction) -> Section:
    blocks: list[Block] = [counts_table(found), key_table()]
    used = dict.fromkeys(check.correction for check in found.checks if check.correction)
    if used:
        blocks.append(Table("Corrections", ["Name", "Why"], [[name, corrections()[name].why] for name in used]))
    return Section("Verdicts", blocks)


def paper_document(found: Reproduction) -> Document:
    sections = [
        Section(_LEAD, [answers_table(found, ANSWER_RULE)], headline=True),
        Section("Before you use this paper", [_advice(found)], headline=True),
        _verdicts_section(found),
    ]
    for part in found.parts:
        blocks = [block for exhibit in part.exhibits for block in _blocks(found.paper, exhibit)]
        sections.append(Section(part.title, blocks))
    return Document(found.title, f"{found.citation}.", sections)


def summary_document(papers: Sequence[Reproduction], advice: bool = True) -> Document:
    blocks: list[Block] = [overview_table(papers)]
    for found in papers:
        blocks += [Heading(found.title), answers_table(found)]
        if advice:
            blocks += [Paragraph("Before you use this paper:"), _advice(found)]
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
    documents = [paper_document(found) for found in papers]
    files |= export_files(documents, {"comparison": comparison}, export, report)
    if report:
        for found, document in zip(papers, documents, strict=True):
            files |= report_files(document, f"{found.paper}.html")
    return files


def _image_path(figure: Figure) -> str:
    return f"figures/{figure.name}.svg"


def markdown_pages(papers: Sequence[Reproduction]) -> dict[str, str]:
    pages = {}
    for found in papers:
        document = paper_document(found)
        images = {figure.name: _image_path(figure) for figure in document.blocks(Figure)}
        pages[f"{found.paper}.md"] = to_markdown(document, images)
    links = "".join(f"- {link(found.title, f'{found.paper}.md')}\n" for found in papers)
    index = to_markdown(summary_document(papers, advice=False))
    return pages | {"README.md": f"{index}\n## Reports\n\n{links}\nWritten by `poikilo reproduce --markdown`.\n"}


def markdown_files(papers: Sequence[Reproduction]) -> dict[str, bytes]:
    figures = [figure for found in papers for figure in paper_document(found).blocks(Figure)]
    images = {_image_path(figure): rendered(figure, ("svg",))["svg"] for figure in figures}
    return images | {name: text.encode() for name, text in markdown_pages(papers).items()}
