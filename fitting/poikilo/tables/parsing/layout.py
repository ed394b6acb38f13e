"""Find the table inside a grid: its header, and the titles, notes and blank lines around it."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pandas as pd

from poikilo.core.messages import InputError
from poikilo.tables.files.grid import Grid
from poikilo.tables.options import ReadOptions
from poikilo.tables.parsing import cells, roles, stamps
from poikilo.tables.parsing import header as headers
from poikilo.tables.parsing.candidates import Values
from poikilo.tables.parsing.sheet import Sheet

_SUMMARY = re.compile(r"(?i)((grand |sub)?totals?|sum|means?|averages?|avg|overall|median|sd|se|sem|st\.? ?dev):?")
_COMMENT = re.compile(r"#(?!\d|N/A|DIV|VALUE|REF|NAME|NUM|NULL)")  # but not a numbered insect, or a spreadsheet's error
_INVISIBLE = re.compile("[\u200b\u200e\u200f]")

_HEADER_ROWS = 60  # from the top, in which the header is looked for
_FOOTNOTE_ROWS = 50  # from the bottom, in which notes are looked for
_LABEL_COLUMNS = 4  # from the left, in which a word such as 'Total' is looked for
_SAMPLE_ROWS = 200
_SUMMARY_ROWS = 4  # from the bottom, in which a mean with no label is looked for
_FEWEST_AVERAGED = 5
_MOST_AVERAGED = 2000


class _Table(NamedTuple):
    header: list[str]
    body: pd.DataFrame
    notes: list[str]
    overlong: bool = False  # some lines have more fields than the header
    above: tuple[str, ...] = ()  # the text of each row above the header


def _clean(text: str) -> str:
    if not text.isascii():
        # Composed, so that an accent typed on a Mac matches the same one typed on Windows.
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return " ".join(text.split())


def _trimmed(column: pd.Series) -> np.ndarray:
    codes, texts = pd.factorize(column.to_numpy())
    cleaned = [_clean(text) for text in texts]
    cleaned.append("")  # a missing cell has the code -1
    return np.array(cleaned, dtype=object)[codes]


def _unique(header: list[str], positions: list[int]) -> list[str]:
    names: list[str] = []
    for text, position in zip(header, positions, strict=True):
        name = text or f"column {position + 1}"
        names.append(name if name not in names else f"{name} (column {position + 1})")
    return names


def _are_summaries(sheet: Sheet, column: str, rows: np.ndarray) -> bool:
    """Whether these rows, which say 'Total' or the like in `column`, stand apart from the others."""
    others = pd.unique(sheet.text(column)[~rows][:_SAMPLE_ROWS])
    numbered = all(not text or cells.looks_numeric(text) for text in others)
    if numbered or roles.suits(column, "id", "replicate"):
        return True
    # 'Total' is an ordinary label among stages, and 'mean' among statistics.
    ordinary = any(roles.stage_name(text) or roles.is_heading(text) for text in others)
    at_the_bottom = bool(rows[-rows.sum() :].all())
    return at_the_bottom and not ordinary


def _drop_summaries(sheet: Sheet) -> None:
    """Rows of means and totals, which would count the same insects twice."""
    for column in sheet.headers[:_LABEL_COLUMNS]:
        words = [text for text in pd.unique(sheet.text(column)) if text[:1].isalpha() and _SUMMARY.fullmatch(text)]
        if not words or "stage" in roles.plain(column):
            continue
        if len(words) > 1:
            words += ["n", "N"]  # among 'Mean' and 'SD', this is the sample size
        rows = sheet.cells[column].isin(words).to_numpy()
        if column in sheet.past_gap or (column in sheet.unnamed and column != sheet.headers[0]):
            rows = rows & (sheet.text(sheet.headers[0]) == "")  # otherwise it labels a sum that stands beside the data
        if rows.any() and not rows.all() and _are_summaries(sheet, column, rows):
            sheet.drop(rows, "a mean or total of other rows")


def _drop_unlabelled_means(sheet: Sheet) -> None:
    """A row near the bottom that holds the means of the whole numbers above it, and the rows that follow."""
    if not _FEWEST_AVERAGED < len(sheet.cells) <= _MOST_AVERAGED:
        return
    bottom = sheet.cells.tail(_SUMMARY_ROWS).to_numpy().ravel()
    if not any(re.fullmatch(r"\d+[.,]\d+", text) for text in bottom):
        return
    numbers = np.array([Values(sheet.text(header), sheet.decimal or ".").numbers for header in sheet.headers]).T
    for at in range(max(_FEWEST_AVERAGED, len(numbers) - _SUMMARY_ROWS), len(numbers)):
        above, row = pd.DataFrame(numbers[:at]), numbers[at]
        given = ~np.isnan(row)
        whole = not (above.loc[:, given] % 1).any(axis=None)
        if whole and (row[given] % 1).any() and np.allclose(row[given], above.mean()[given], rtol=0, atol=0.051):
            set_apart = not sheet.cells.iat[at, 0] or sheet.cells.index[at] > sheet.cells.index[at - 1] + 1
            if set_apart or given.sum() > 1:
                sheet.drop(np.arange(len(numbers)) >= at, "a mean or total of other rows")
                return


def _is_datum(text: str) -> bool:
    return cells.looks_numeric(text) or cells.says_no_development(text) or stamps.is_date(text)


def _drop_footnotes(sheet: Sheet) -> None:
    """The last rows, as far up as they hold only words."""
    bottom = sheet.cells.tail(_FOOTNOTE_ROWS).to_numpy().tolist()
    first_note = len(sheet.cells)
    for row in reversed(bottom[1:]):
        if any(map(_is_datum, row)):
            break
        first_note -= 1
    sheet.drop(np.arange(len(sheet.cells)) >= first_note, "note under the table")


def _drop_asides(sheet: Sheet, header: list[str]) -> None:
    """Comments, repeated headers, totals, and the notes under the table."""
    first_column = sheet.cells.iloc[:, 0]
    comments = [text for text in first_column.unique() if _COMMENT.match(text)]
    sheet.drop(first_column.isin(comments).to_numpy(), "comment")
    sheet.drop((sheet.cells == header).all(axis=1).to_numpy(), "repeats the header")
    _drop_footnotes(sheet)
    _drop_summaries(sheet)
    _drop_unlabelled_means(sheet)


def _filled_part(grid: Grid) -> pd.DataFrame:
    """The trimmed cells, without empty rows, and without empty columns unless they have names."""
    trimmed = {position: _trimmed(grid.cells[position]) for position in grid.cells}
    body = pd.DataFrame(trimmed, index=grid.cells.index, dtype=object)
    filled = body != ""
    if grid.header is not None:
        return body.loc[filled.any(axis=1)]
    return body.loc[filled.any(axis=1), filled.any(axis=0)]


def _without_header(filled: pd.DataFrame, top: list[headers.Row]) -> _Table:
    """The data start at the first row with several cells."""
    widths = [len(row) - row.count("") for row in top]
    start = next((at for at, width in enumerate(widths) if width > 1), 0)
    return _Table([""] * filled.shape[1], filled.iloc[start:], ["There is no header row."])


def _runs_past(body: pd.DataFrame, header_widths: list[int]) -> bool:
    """Whether any cell is filled beyond the end of the header's lines."""
    if not header_widths:
        return False
    beyond = body.loc[:, body.columns >= max(header_widths)]
    return bool((beyond != "").any(axis=None))


def _starts_with_row_numbers(body: pd.DataFrame) -> bool:
    return body.iloc[:, 0].tolist() == [str(number) for number in range(1, len(body) + 1)]


def _split_at_header(grid: Grid, filled: pd.DataFrame, options: ReadOptions) -> _Table:
    by_position = any(name.isdecimal() for name in options.columns.values())
    top = filled.head(_HEADER_ROWS).to_numpy().tolist()
    at = headers.position(top, by_position)
    if at is None:
        return _without_header(filled, top)

    header, first, last = headers.names(top, at)
    first_row = filled.index[first]
    last_row = filled.index[last]
    notes = []
    if first > 0:
        notes.append(f"The header is in row {first_row}. What is above it was passed over.")
    body = filled.iloc[last + 1 :]
    overlong = _runs_past(body, grid.widths[first_row - 1 : last_row])
    above = tuple(" ".join(filter(None, row)) for row in top[:first])
    if overlong and not header[-1] and _starts_with_row_numbers(body):
        return _Table(["", *header[:-1]], body, notes, above=above)  # R writes row names with no header of their own
    return _Table(header, body, notes, overlong, above)


def find_table(grid: Grid, options: ReadOptions) -> Sheet:
    filled = _filled_part(grid)
    if filled.empty:
        raise InputError(f"{grid.name} is empty. Give a table with a header row and rows of data.")
    table = _split_at_header(grid, filled, options) if grid.header is None else _Table(grid.header, filled, notes=[])
    positions = list(table.body.columns)
    names = _unique(table.header, positions)
    sheet = Sheet(
        name=grid.name,
        cells=table.body.set_axis(names, axis=1),
        options=options,
        notes=grid.notes + table.notes,
        assumed=list(grid.assumed),
        positions=dict(zip(positions, names, strict=True)),
        delimiter=grid.delimiter,
        epoch=grid.epoch,
        utc_offset=grid.utc_offset,
        unnamed=[name for name, text in zip(names, table.header, strict=True) if not text],
        overlong=table.overlong,
        above=table.above,
        past_gap=[name for place, name in enumerate(names) if positions[place] > positions[0] + place],
        merged={name: [*grid.merged[at]] for at, name in zip(positions, names, strict=True) if at in grid.merged},
    )
    if grid.header is None and not sheet.cells.empty:
        _drop_asides(sheet, table.header)
    if sheet.cells.empty:
        raise InputError(f"{grid.name} has a header but no rows of data. Add the rows under it.")
    return sheet
