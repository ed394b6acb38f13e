"""Tables as LaTeX that needs only the booktabs and longtable packages."""

from collections.abc import Sequence

from poikilo.report.formats.columns import GAP, column_widths, page_parts
from poikilo.report.formats.document import Table
from poikilo.report.formats.stand_ins import greek_name
from poikilo.report.formats.terminal import printable
from poikilo.report.formats.words import ems, has_dashed_number, words

LINE_EMS = 47  # what a line of the article class holds in \footnotesize, at 10 to 12 pt
_EM = 0.97 / LINE_EMS  # as a share of the line; the rest is for cells that come out wider than estimated
_FLOAT_ERROR = 1e-9

_SYMBOLS = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # after \\ these would be read as its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": "$<$",
    ">": "$>$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "≈": r"$\approx$",
    "−": "$-$",
    "–": "--",
    "\n": " ",
    "°": r"$^\circ$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "∞": r"$\infty$",
    "²": "$^2$",
    "√": r"$\surd$",
    "♀": "(female)",
    "♂": "(male)",
    "✓": r"$\surd$",
    "✗": r"$\times$",
    "†": r"\dag{}",
    "↳": r"$\to$",
    "“": "``",
    "”": "''",
    "\u00a0": "~",
}
# LaTeX has no command for the Greek letters that look like Latin ones.
_GREEK = {letter: f"$\\{greek_name(letter)}$" for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"}
_REPLACEMENTS = str.maketrans(_SYMBOLS | _GREEK)


def _text(text: str) -> str:
    return printable(text).translate(_REPLACEMENTS)


def _piece(piece: str) -> str:
    return rf"\mbox{{{_text(piece)}}}" if has_dashed_number(piece) else _text(piece)


def _with_breaks(text: str) -> str:
    """Marked so that a long word can wrap and a number cannot."""
    return " ".join(r"\hspace{0pt}".join(map(_piece, word)) for word in words(text))


def _cell(text: str, width: float) -> str:
    """A box for each cell that must wrap, since a ragged p column would need another package."""
    if ems(text) <= width + _FLOAT_ERROR:
        return _text(text)
    return rf"\parbox[t]{{{width * _EM:.3f}\linewidth}}{{\raggedright {_with_breaks(text)}\strut}}"


def _row(cells: Sequence[str], widths: Sequence[float]) -> str:
    return " & ".join(_cell(text, width) for text, width in zip(cells, widths, strict=False)) + r" \\"


def _table(table: Table) -> list[str]:
    widths = column_widths(table, LINE_EMS)
    alignment = "l" * len(table.header)
    caption = _with_breaks(f"{table.title}. {table.note}".strip())
    return [
        rf"\begingroup\footnotesize\sloppy\setlength{{\tabcolsep}}{{{GAP / 2 * _EM:.4f}\linewidth}}",
        rf"\begin{{longtable}}{{{alignment}}}",
        rf"\caption{{{caption}}} \\",
        r"\toprule",
        _row(table.header, widths),
        r"\midrule",
        *(_row(row, widths) for row in table.rows),
        r"\bottomrule",
        r"\end{longtable}",
        r"\endgroup",
    ]


def to_latex(tables: Sequence[Table]) -> str:
    lines = [r"% Needs \usepackage{booktabs,longtable}"]
    for table in tables:
        for part in page_parts(table, LINE_EMS):
            lines.append("")
            lines.extend(_table(part))
    return "\n".join(lines) + "\n"
