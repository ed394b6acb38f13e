"""Sheets of xlsx, xls and ods workbooks, with their cells as a spreadsheet shows them."""

import contextlib
import datetime
import functools
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from python_calamine import CalamineSheet, CalamineWorkbook, CellError, SheetTypeEnum, SheetVisibleEnum

from poikilo.core.messages import InputError, listing
from poikilo.tables.files.grid import MOST_BYTES, MOST_CELLS, Grid, check_size
from poikilo.tables.files.markings import Markings, MarkingsOf, Merge, of_ods, of_xls, of_xlsx

_NOT_DATA = re.compile(r"(?i)read ?me|notes?|about|help|instructions?|meta(data)?|legend|info")
# calamine leaves a duration of a day or more as an ods file stores it.
_LONG_DURATION = re.compile(r"PT(\d{1,6})H(\d\d)M(\d\d(?:\.\d+)?)S")

_ZIP_SIGNATURE = b"PK\x03\x04"  # xlsx and ods
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_MOST_UNPACKED_BYTES = 2 * MOST_BYTES
_SHARED_STRINGS = 2**16
_MOST_ROWS_NAMED = 5

Rows = list[list[Any]]


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP_SIGNATURE, _XLS_SIGNATURE))


def as_text(value: object) -> str:
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, datetime.timedelta):
        return f"{value / datetime.timedelta(days=1)} days"
    return str(value)


def _cell_text(value: object) -> str:
    if isinstance(value, str) and (parts := _LONG_DURATION.fullmatch(value)):
        value = datetime.timedelta(hours=int(parts[1]), minutes=int(parts[2]), seconds=float(parts[3]))
    return "" if value is None else as_text(value)


def column_as_text(column: pd.Series) -> np.ndarray:
    """Each value as text, with a blank where it is missing."""
    codes, values = pd.factorize(column)
    texts = [as_text(value) for value in values]
    texts.append("")  # a missing value has the code -1
    return np.array(texts, dtype=object)[codes]


def _as_percentage(value: float) -> str:
    return f"{100 * value:.15g}%"  # Excel keeps 15 digits. More would show 0.07 as 7.000000000000001%


@contextlib.contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError, Warning):
        raise
    except BaseException as error:  # the libraries raise any class for a damaged file, and calamine may panic
        remedy = "If it has a password, remove it; otherwise save it again as xlsx or CSV."
        if "Cell limit" in str(error):
            remedy = "Split the table, or delete stray cells far from it."
        raise InputError(f"{name} cannot be opened as a workbook ({error}). {remedy}") from None


def _format_of(name: str, data: bytes) -> Callable[[bytes], MarkingsOf]:
    if data.startswith(_XLS_SIGNATURE):
        return of_xls
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.namelist()
        size = sum(part.file_size for part in archive.infolist())
    if size > _MOST_UNPACKED_BYTES:
        raise InputError(
            f"{name} unpacks to {size / 1e6:,.0f} MB, and the limit is {_MOST_UNPACKED_BYTES / 1e6:,.0f} MB. "
            "Save the sheet you need as CSV."
        )
    if "xl/workbook.bin" in parts:  # no library shows its percentages
        raise InputError(f"{name} is a binary workbook (xlsb). Save it as xlsx or CSV.")
    return of_ods if "content.xml" in parts else of_xlsx


def _extent(sheet: CalamineSheet) -> tuple[int, int]:
    """The rows and columns from A1 to the last stored value."""
    return (sheet.end[0] + 1, sheet.end[1] + 1) if sheet.end else (0, 0)


def _shown(name: str, sheet: CalamineSheet, markings: Markings) -> Rows:
    """The text of each cell. A formula with no result is shown itself, since a blank would mean a death."""
    stored_height, stored_width = _extent(sheet)
    height = max([stored_height, *(row + 1 for row, _ in markings.formulas)])
    width = max([stored_width, *(column + 1 for _, column in markings.formulas)])
    check_size(name, height, width)
    with _refusing_damage(name):
        rows: Rows = sheet.to_python(skip_empty_area=False, preserve_errors=True, empty_as_none=True)
    rows += [[] for _ in range(height - len(rows))]
    for row in rows:
        row += [None] * (width - len(row))
    for (at, column), formula in markings.formulas.items():
        if rows[at][column] is None or (markings.zero_is_no_result and rows[at][column] == 0):
            rows[at][column] = formula
    # Equal cells share one string.
    percentage_of = functools.lru_cache(maxsize=_SHARED_STRINGS)(_as_percentage)
    text_of = functools.lru_cache(maxsize=_SHARED_STRINGS, typed=True)(_cell_text)
    for at, column in markings.percentages:
        if at < height and column < width and type(rows[at][column]) in (int, float):
            rows[at][column] = percentage_of(rows[at][column])
    for row in rows:
        row[:] = [cell.value if type(cell) is CellError else text_of(cell) for cell in row]
    return rows


def _fill_merged(rows: Rows, merges: list[Merge]) -> dict[int, list[int]]:
    """A cell merged down a column, as temperatures often are, holds for each of its rows. Returns `Grid.merged`."""
    filled: dict[int, list[int]] = {}
    for column, top, bottom in merges:
        for at in range(top + 1, min(bottom + 1, len(rows))):
            if column < len(rows[at]):
                rows[at][column] = rows[top][column]
                filled.setdefault(column, []).append(at + 1)
    return filled


def _hidden_rows_note(name: str, rows: Rows, markings: Markings) -> list[str]:
    hidden = [at + 1 for at in markings.hidden_rows if at < len(rows) and any(rows[at])]
    if not hidden:
        return []
    return [
        f"Hidden or filtered-out rows of {name} were read like the others (row {listing(hidden, _MOST_ROWS_NAMED)}). "
        "To leave them out, delete them or use --where."
    ]


class Workbook:
    def __init__(self, name: str, data: bytes) -> None:
        self.name = name
        self._data = data
        self.sheets: dict[str, CalamineSheet] = {}
        with _refusing_damage(name):
            self._format = _format_of(name, data)
            book = CalamineWorkbook.from_filelike(io.BytesIO(data))
            self._titles = book.sheet_names
            about = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
            self.hidden = [sheet.name for sheet in about if sheet.visible != SheetVisibleEnum.Visible]
            for sheet in about:
                self.sheets[sheet.name] = book.get_sheet_by_name(sheet.name, load_merged_cells=False)
                self._check_size(sheet.name)
        if not self.sheets:
            raise InputError(f"{name} has no sheet of cells. Give the workbook that holds the table.")

    def _check_size(self, latest: str) -> None:
        check_size(self.name, *_extent(self.sheets[latest]))
        if sum(rows * columns for rows, columns in map(_extent, self.sheets.values())) > MOST_CELLS:
            raise InputError(
                f"The sheets of {self.name} span more than the limit of {MOST_CELLS:,} cells together. "
                "Save the sheet you need on its own."
            )

    @functools.cached_property
    def _markings_of(self) -> MarkingsOf:
        return self._format(self._data)

    def _markings(self, title: str) -> Markings:
        with _refusing_damage(self.name):
            return self._markings_of(title, *_extent(self.sheets[title]))

    def _holds_table(self, title: str) -> bool:
        """Under its header, a table may have only formulas with no result."""
        sheet = self.sheets[title]
        return sheet.width > 1 and (sheet.height > 1 or bool(self._markings(title).formulas))

    def data_sheets(self) -> list[str]:
        """The sheets that may hold the data. Hidden ones count only if no other has a table."""
        filled = list(filter(self._holds_table, self.sheets))
        filled = [title for title in filled if title not in self.hidden] or filled
        return [title for title in filled if not _NOT_DATA.fullmatch(title.strip())] or filled

    def choose(self, wanted: str | None) -> str:
        if wanted is None:
            found = self.data_sheets()
            return found[0] if found else min(self.sheets, key=lambda title: title in self.hidden)
        named = [title for title in self._titles if title.strip().lower() == wanted.strip().lower()]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self._titles):
            named.append(self._titles[int(wanted) - 1])
        remedy = f"Give --sheet one of: {listing(self.sheets, last='or')}."
        if not named:
            raise InputError(f"{self.name} has no sheet '{wanted}'. {remedy}")
        if named[0] not in self.sheets:
            raise InputError(f"{self.name}: the sheet '{named[0]}' is a chart. {remedy}")
        return named[0]

    def grid(self, wanted: str | None) -> Grid:
        title = self.choose(wanted)
        markings = self._markings(title)
        rows = _shown(self.name, self.sheets[title], markings)

        name = f"{self.name}, sheet '{title}'" if len(self._titles) > 1 else self.name
        assumed = _hidden_rows_note(name, rows, markings)
        merged = _fill_merged(rows, markings.merges)
        cells = pd.DataFrame(rows, index=range(1, len(rows) + 1), dtype=object)
        notes = [f"Sheet '{title}' of a workbook."]
        grid = Grid(name, cells, notes=notes, assumed=assumed, merged=merged, epoch=markings.epoch)
        passed_over = [other for other in self.sheets if other in self.hidden and other != title]
        if wanted is None and passed_over:
            grid.notes.append(f"Hidden sheets were passed over: {listing(passed_over)}. To read one, use --sheet.")
        if wanted is None and title in self.hidden:
            grid.assumed.append(f"The hidden sheet '{title}' was read, since no other holds a table.")
        return grid
