"""Tables as LaTeX that needs only the booktabs and longtable packages."""

from collections.abc import Sequence

import pandas as pd
from pylatexenc.latexencode import RULE_DICT, UnicodeToLatexConversionRule, UnicodeToLatexEncoder

from poikilo.report.formats.columns import GAP, column_widths, ems, has_dashed_number, page_parts, words
from poikilo.report.formats.document import Table
from poikilo.report.formats.terminal import printable

LINE_EMS = 47  # what a line of the article class holds in \footnotesize, at 10 to 12 pt
_EM = 0.97 / LINE_EMS  # as a share of the line; the rest is for cells that come out wider than estimated
_FLOAT_ERROR = 1e-9

# What pylatexenc leaves alone, or writes with another package.
_OUR_OWN = {
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # after \\ these would be read as its options
    **{chr(letter): chr(letter) for letter in range(0x400, 0x500)},  # Cyrillic
    "|": r"\textbar{}",
    "\n": " ",
    "♀": "(female)",
    "♂": "(male)",
    "✓": r"$\surd$",
    "✗": r"$\times$",
    "↳": r"$\to$",
}
_ENCODER = UnicodeToLatexEncoder(
    conversion_rules=[
        UnicodeToLatexConversionRule(RULE_DICT, {ord(symbol): latex for symbol, latex in _OUR_OWN.items()}),
        "defaults",
    ],
    unknown_char_warning=False,
)


def _text(text: str) -> str:
    return str(_ENCODER.unicode_to_latex(printable(text)))


def _piece(piece: str) -> str:
    return rf"\mbox{{{_text(piece)}}}" if has_dashed_number(piece) else _text(piece)


def _with_breaks(text: str) -> str:
    """Mark text so that a long word can wrap and a number cannot."""
    return " ".join(r"\hspace{0pt}".join(map(_piece, word)) for word in words(text))


def _cell(text: str, width: float) -> str:
    """Write a cell, in a box if it must wrap, since a ragged p column would need another package."""
    if ems(text) <= width + _FLOAT_ERROR:
        return _text(text)
    return rf"\parbox[t]{{{width * _EM:.3f}\linewidth}}{{\raggedright {_with_breaks(text)}\strut}}"


def _table(table: Table) -> str:
    widths = column_widths(table, LINE_EMS)
    header, *rows = ([*map(_cell, row, widths)] for row in (table.header, *table.rows))
    frame = pd.DataFrame([row + [""] * (len(header) - len(row)) for row in rows], columns=header)
    latex = frame.style.hide(axis="index").to_latex(
        environment="longtable",
        column_format="l" * len(header),
        caption=_with_breaks(f"{table.title}. {table.note}".strip()),
        hrules=True,
    )
    spacing = rf"\setlength{{\tabcolsep}}{{{GAP / 2 * _EM:.4f}\linewidth}}"
    return f"\\begingroup\\footnotesize\\sloppy{spacing}\n{latex}\\endgroup\n"


def to_latex(tables: Sequence[Table]) -> str:
    parts = (_table(part) for table in tables for part in page_parts(table, LINE_EMS))
    return "\n".join(["% Needs \\usepackage{booktabs,longtable}\n", *parts])
