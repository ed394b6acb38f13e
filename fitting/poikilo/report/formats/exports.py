"""A report's tables for a manuscript: as Excel, Markdown or LaTeX."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from poikilo.core.messages import choose
from poikilo.report.formats.document import Document, Heading, Table
from poikilo.report.formats.folder import Unasked
from poikilo.report.formats.latex import to_latex
from poikilo.report.formats.markdown import markdown_table

WORKBOOK = "tables.xlsx"

_FORMATS = ("xlsx", "md", "tex")
_OTHER_NAMES = {"excel": "xlsx", "markdown": "md", "latex": "tex"}


def _tables(document: Document) -> Iterator[Table]:
    """Yield each table, titled with its group, which on the page is a heading above it."""
    for section in document.sections:
        group = ""
        for block in section.blocks:
            if isinstance(block, Heading):
                group = f"{block.text}: "
            elif isinstance(block, Table):
                yield replace(block, title=group + block.title)


def export_names(formats: Sequence[str]) -> list[str]:
    suffixes = [choose("export format", _OTHER_NAMES.get(name.lower(), name), _FORMATS) for name in formats]
    return [f"tables.{suffix}" for suffix in suffixes]


def export_files(
    documents: Sequence[Document], numbers: Mapping[str, pd.DataFrame], formats: Sequence[str], report: bool
) -> dict[str, bytes]:
    """Make the files for these formats. A report always has the workbook, since Excel garbles a CSV file's symbols."""
    asked = export_names(formats)
    tables = [table for document in documents for table in _tables(document)]
    files = {}
    if WORKBOOK in asked or report:
        from poikilo.report.formats.workbook import to_workbook

        workbook = to_workbook(tables, numbers)
        files[WORKBOOK] = workbook if WORKBOOK in asked else Unasked(workbook)
    if "tables.md" in asked:
        files["tables.md"] = "\n".join(map(markdown_table, tables)).encode()
    if "tables.tex" in asked:
        files["tables.tex"] = to_latex(tables).encode()
    return files
