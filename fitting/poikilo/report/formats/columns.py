"""Fitting a table to a printed page: how wide its text is, where a line may end, and where the table is split."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import zip_longest

from poikilo.report.formats.document import Table

LONGEST_WORD = 20  # characters; no number is longer

# In ems of DejaVu Sans, the widest font that a page is likely to be set in.
_NARROW = dict.fromkeys(" \u00a0fijlrtI.,:;'()[]/-", 0.42)
_BROAD = dict.fromkeys("mwMW%@", 1.0)
_SIGNS = dict.fromkeys("+<=>#&^~−±×≤≥≈∞✓✗↳", 0.84)
_EMS = _NARROW | _BROAD | _SIGNS
_SMALL_EMS = 0.64  # a digit too
_CAPITAL_EMS = 0.78
_UNKNOWN_EMS = 1.1
_END_OF_GREEK = 0x400

_NUMBER = r"[-−+]?\d+(?:[-.,:/]\d+)*(?:e[-−+]?\d+)?"  # or a date, or a time
_TOKEN = re.compile(rf"\(?[A-Za-z]?{_NUMBER}[%),;._–]*|[^\W\d_]+[_\-/.,;)]?|.", re.DOTALL)


def _character_ems(character: str) -> float:
    if character in _EMS:
        return _EMS[character]
    if unicodedata.combining(character):
        return 0
    if character.isupper():
        return _CAPITAL_EMS
    return _SMALL_EMS if ord(character) < _END_OF_GREEK or character == "–" else _UNKNOWN_EMS


def ems(text: str) -> float:
    """Estimate the width of text. It errs on the wide side, since the reader's fonts are unknown."""
    return sum(map(_character_ems, text))


def pieces(word: str) -> list[str]:
    """Cut a long word into pieces between which a line may end. No cut falls inside a number."""
    cut = [""]
    for token in _TOKEN.findall(word):
        for start in range(0, len(token), LONGEST_WORD):
            run = token[start : start + LONGEST_WORD]
            if len(cut[-1]) + len(run) > LONGEST_WORD:
                cut.append("")
            cut[-1] += run
    return cut


def words(text: str) -> list[list[str]]:
    """Split text into words, and each word into its pieces."""
    return [pieces(word) for word in text.split(" ")]


def has_dashed_number(piece: str) -> bool:
    """Tell whether it holds the dash of a date, a range or an exponent, at which browsers and TeX would end a line."""
    return re.search(r"[-–][-−]?\d", piece) is not None


# All widths are in ems.
GAP = 0.8  # after each column
_BOLD = 1.14  # a heading's width over that of the same text in a cell
_LINES = 3  # a column is kept wide enough to hold a cell in about so many lines,
_PROSE = 11  # unless that is wider than this
_MAX_LABELS = 3  # columns that each part repeats


def _columns(table: Table) -> list[tuple[str, ...]]:
    """List a table's columns, each with its heading first."""
    return list(zip_longest(table.header, *table.rows, fillvalue=""))


def _longest_piece(text: str) -> float:
    return max(ems(piece) for word in words(text) for piece in word)


def _least_widths(table: Table) -> list[float]:
    widths = []
    for heading, *cells in _columns(table):
        unbroken = max([_BOLD * _longest_piece(heading), *map(_longest_piece, set(cells))])
        readable = min(max(map(ems, cells), default=0) / _LINES, _PROSE)
        widths.append(max(unbroken, readable))
    return widths


def _span(widths: Sequence[float]) -> float:
    return sum(widths) + GAP * len(widths)


def column_widths(table: Table, room: float) -> list[float]:
    """Share the room among the columns. Those that need least come first, so prose wraps before numbers."""
    widths = _least_widths(table)
    unwrapped = [max(map(ems, column)) for column in _columns(table)]
    wanted = [max(full - width, 0) for full, width in zip(unwrapped, widths, strict=True)]
    spare = max(room - _span(widths), 0)
    for served, column in enumerate(sorted(range(len(widths)), key=wanted.__getitem__)):
        more = min(wanted[column], spare / (len(widths) - served))
        widths[column] += more
        spare -= more
    return widths


def _label_count(table: Table, widths: Sequence[float], room: float) -> int:
    """Count the fewest first columns that tell the rows apart, if they leave half of the room. Otherwise one."""
    for count in range(1, min(_MAX_LABELS + 1, len(widths))):
        distinct = len({tuple(row[:count]) for row in table.rows}) == len(table.rows)
        if distinct and _span(widths[:count]) <= room / 2:
            return count
    return 1


def _packed(widths: Sequence[float], first: int, room: float) -> list[list[int]]:
    """Pack the columns from `first` on into runs that each fit the room."""
    runs = [[first]]
    for column in range(first + 1, len(widths)):
        if _span(widths[runs[-1][0] : column + 1]) > room:
            runs.append([])
        runs[-1].append(column)
    return runs


def page_parts(table: Table, room: float) -> list[Table]:
    """Split a table that is too wide into parts that repeat its first columns, with the note on the last."""
    widths = _least_widths(table)
    if _span(widths) <= room:
        return [table]
    labels = _label_count(table, widths, room)
    left = room - _span(widths[:labels])
    runs = _packed(widths, labels, left)
    # Even them out, so that the last part is not one stray column.
    while left > 0 and len(_packed(widths, labels, left - 1)) == len(runs):
        left -= 1
    runs = _packed(widths, labels, left)

    columns = _columns(table)
    parts = []
    for number, run in enumerate(runs, start=1):
        header, *rows = zip(*columns[:labels], *(columns[column] for column in run), strict=True)
        title = f"{table.title} (part {number} of {len(runs)})"
        parts.append(Table(title, header, rows, table.note if number == len(runs) else ""))
    return parts
