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
from poikilo.report.papers.paper_counts import ANSWER_RULE, answers_table, counts_table, key_table, papers_table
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
