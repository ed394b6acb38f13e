"""A document as text. Everything passes through rich's Text, so a label is never taken for markup."""

import io
import re
import sys

from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from poikilo.report.formats.document import LEVEL_WORDS, Document, Heading, Paragraph, Table, Verdicts

PIPED_WIDTH = 120
REPR_WIDTH = 110
# A column is kept on one line if its cells, its heading and the number of columns are all under these.
SHORT_CELL = 22
SHORT_HEADING = 14
FEW_COLUMNS = 7

_LEVEL_STYLES = {"ok": "bold blue", "note": "bold", "warning": "bold dark_orange"}
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Replace the control characters that could move the cursor or reverse the text."""
    return _CONTROL.sub("?", text)


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style=style)


def _verdicts(block: Verdicts) -> Grid:
    grid = Grid.grid(padding=(0, 1))
    grid.add_column(width=max(map(len, LEVEL_WORDS.values())))
    grid.add_column(overflow="fold")
    for level, text in block.items:
        grid.add_row(Text(LEVEL_WORDS[level], style=_LEVEL_STYLES[level]), _text(text))
    return grid


def _table(block: Table) -> Grid:
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for i, name in enumerate(block.header):
        short = len(name) < SHORT_HEADING and all(len(row[i]) < SHORT_CELL for row in block.rows)
        grid.add_column(_text(name), overflow="fold", no_wrap=short and len(block.header) < FEW_COLUMNS)
    for row in block.rows:
        grid.add_row(*[_text(cell) for cell in row])
    return grid


def _print(document: Document, console: Console) -> None:
    console.print(_text(document.title, "bold"), _text(document.subtitle), sep="\n")
    for section in document.sections:
        for block in section.blocks:
            if isinstance(block, Heading):
                console.print(_text(f"\n== {block.text} ==", "bold"))
            elif isinstance(block, Paragraph):
                console.print(_text(f"\n{block.text}"))
            elif isinstance(block, Verdicts):
                console.print(_verdicts(block))
            elif isinstance(block, Table) and not block.folded:
                console.print(_text(f"\n{block.title}", "bold"), _table(block))


def show(document: Document) -> None:
    console = Console(highlight=False, width=None if sys.stdout.isatty() else PIPED_WIDTH)
    _print(document, console)


def to_text(document: Document) -> str:
    """Write a document for `repr`. Output may be redirected in a code page, so no symbol may make `print` fail."""
    stream = io.TextIOWrapper(io.BytesIO(), getattr(sys.stdout, "encoding", None) or "utf-8", "backslashreplace")
    _print(document, Console(file=stream, width=REPR_WIDTH, highlight=False, force_jupyter=False, color_system=None))
    stream.seek(0)
    text = stream.read().replace(r"\u2212", "-")  # a number must keep its minus sign
    return "\n".join(line.rstrip() for line in text.splitlines())
