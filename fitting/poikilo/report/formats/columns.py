"""Fitting a table to the width of a printed page: first by wrapping its cells, then by splitting it."""

from collections.abc import Sequence
from itertools import zip_longest

from poikilo.report.formats.document import Table
from poikilo.report.formats.words import ems, words

# All widths are in ems.
GAP = 0.8  # after each column
_BOLD = 1.14  # a heading's width over that of the same text in a cell
_LINES = 3  # a column is kept wide enough to hold a cell in about so many lines,
_PROSE = 11  # unless that is wider than this
_MOST_LABELS = 3  # columns that each part repeats


def _columns(table: Table) -> list[tuple[str, ...]]:
    """Each with its heading first."""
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
    """The spare room goes first to the columns that need least to stay unwrapped, so prose wraps before numbers."""
    widths = _least_widths(table)
    unwrapped = [max(map(ems, column)) for column in _columns(table)]
    wanted = [max(whole - width, 0) for whole, width in zip(unwrapped, widths, strict=True)]
    spare = max(room - _span(widths), 0)
    for served, column in enumerate(sorted(range(len(widths)), key=wanted.__getitem__)):
        more = min(wanted[column], spare / (len(widths) - served))
        widths[column] += more
        spare -= more
    return widths


def _label_count(table: Table, widths: Sequence[float], room: float) -> int:
    """The fewest first columns that tell the rows apart, if they leave half of the room. Otherwise one."""
    for count in range(1, min(_MOST_LABELS + 1, len(widths))):
        distinct = len({tuple(row[:count]) for row in table.rows}) == len(table.rows)
        if distinct and _span(widths[:count]) <= room / 2:
            return count
    return 1


def _packed(widths: Sequence[float], first: int, room: float) -> list[list[int]]:
    """The columns from `first` on, in runs that each fit the room."""
    runs = [[first]]
    for column in range(first + 1, len(widths)):
        if _span(widths[runs[-1][0] : column + 1]) > room:
            runs.append([])
        runs[-1].append(column)
    return runs


def page_parts(table: Table, room: float) -> list[Table]:
    """The table itself if it fits. Otherwise parts that repeat its first columns, with the note on the last."""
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
