"""Sheets of xlsx, xls and ods workbooks, with their cells as a spreadsheet shows them.

calamine gives the stored values. What a sheet shows beyond those, its markings, comes from a library for each format:
openpyxl for xlsx, xlrd for xls and odfdo for ods. In markings, rows and columns count from 0.
"""

import contextlib
import datetime
import functools
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from python_calamine import CalamineSheet, CalamineWorkbook, CellError, SheetTypeEnum, SheetVisibleEnum

from poikilo.core.messages import Answer, InputError, Verdict, listing
from poikilo.tables.files.raw import EPOCH, MAX_BYTES, MAX_CELLS, RawTable, check_size

Address = tuple[int, int]  # row and column

_MAC_EPOCH = datetime.datetime(1904, 1, 1)
# In a number format: quoted text, a colour or condition, and a character that is escaped, padded with or repeated.
_LITERAL = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].')

_NOT_DATA = re.compile(r"(?i)read ?me|notes?|about|help|instructions?|meta(data)?|legend|info")
# calamine leaves a duration of a day or more as an ods file stores it.
_LONG_DURATION = re.compile(r"PT(\d{1,6})H(\d\d)M(\d\d(?:\.\d+)?)S")

_ZIP_SIGNATURE = b"PK\x03\x04"  # xlsx and ods
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_MAX_UNPACKED_BYTES = 2 * MAX_BYTES
_SHARED_STRINGS = 2**16
_MAX_ROWS_NAMED = 5

Rows = list[list[Any]]


class Merge(NamedTuple):
    """A cell that is merged down a column."""

    column: int
    top: int
    bottom: int


@dataclass
class Markings:
    """What one sheet shows beyond its stored values."""

    percentages: list[Address] = field(default_factory=list)
    formulas: dict[Address, str] = field(default_factory=dict)  # to be shown where no result is stored
    merges: list[Merge] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)
    epoch: datetime.datetime = EPOCH
    zero_is_no_result: bool = False  # a program wrote 0 for each formula, and left them for Excel to calculate


MarkingsOf = Callable[[str, int, int], Markings]  # from a sheet's title, and the rows and columns that hold values


def _is_percent_format(code: str) -> bool:
    """Tell whether Excel's format shows 0.5 as 50%. A % in quotes is only printed."""
    for_positive_numbers = _LITERAL.sub("", code).split(";")[0]
    return "%" in for_positive_numbers


def _open_xlsx(data: bytes) -> MarkingsOf:
    """Open an xlsx file, and return the function that gives each sheet's markings."""
    import openpyxl
    from openpyxl.cell.read_only import ReadOnlyCell

    # The parser behind read-only sheets, which also keeps the merges and hidden rows. A workbook that is loaded in
    # full has those too, but holds an object for every cell.
    from openpyxl.worksheet._reader import WorkSheetParser

    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of features that it could not save again
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:  # openpyxl gives True where the workbook is silent
        to_calculate = bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")))

    def markings(title: str, height: int, width: int) -> Markings:
        sheet = book[title]
        is_percent = functools.cache(
            lambda style: _is_percent_format(ReadOnlyCell(sheet, 1, 1, None, style_id=style).number_format)
        )
        marked = Markings(epoch=book.epoch, zero_is_no_result=to_calculate)
        parser = WorkSheetParser(sheet._get_source(), sheet._shared_strings)
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            for _, cells in parser.parse():
                for cell in cells:
                    at = cell["row"] - 1, cell["column"] - 1
                    if cell["data_type"] == "f":
                        marked.formulas[at] = cell["value"] if isinstance(cell["value"], str) else "=(an array formula)"
                    if cell["value"] is not None and is_percent(cell["style_id"]):
                        marked.percentages.append(at)
        rows = parser.row_dimensions.items()
        marked.hidden_rows = [int(row) - 1 for row, about in rows if about.get("hidden") in ("1", "true")]
        merged = parser.merged_cells.mergeCell if parser.merged_cells else []
        marked.merges = [Merge(area.min_col - 1, area.min_row - 1, area.max_row - 1) for area in merged]
        return marked

    return markings


def _open_xls(data: bytes) -> MarkingsOf:
    """Open an xls file, and return the function that gives each sheet's markings.

    An xls file holds some result for every formula, so one that was never calculated cannot be told.
    """
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, on_demand=True, ragged_rows=True, logfile=io.StringIO()
    )
    is_percent = [_is_percent_format(book.format_map[style.format_key].format_str or "") for style in book.xf_list]

    def markings(title: str, height: int, width: int) -> Markings:
        sheet = book.sheet_by_name(title)
        cells = ((row, column) for row in range(sheet.nrows) for column in range(sheet.row_len(row)))
        return Markings(
            percentages=[cell for cell in cells if is_percent[sheet.cell_xf_index(*cell)]],
            merges=[Merge(left, top, below - 1) for top, below, left, _ in sheet.merged_cells],
            hidden_rows=sorted(row for row, about in sheet.rowinfo_map.items() if about.hidden),
            epoch=_MAC_EPOCH if book.datemode else EPOCH,
        )

    return markings


def _open_ods(data: bytes) -> MarkingsOf:
    """Open an ods file, and return the function that gives each sheet's markings."""
    import odfdo

    body = odfdo.Document(io.BytesIO(data)).body
    day_zero = body.get_element("table:calculation-settings/table:null-date")
    stated = day_zero.get_attribute_string("table:date-value") if day_zero else None
    epoch = datetime.datetime.fromisoformat(stated) if stated else EPOCH
    tables = {table.name: table for table in body.tables}

    def markings(title: str, height: int, width: int) -> Markings:
        marked = Markings(epoch=epoch)
        for down, row in enumerate(tables[title].iter_rows(0, height - 1)):  # a sheet ends in a million empty rows
            if row.get_attribute_string("table:visibility") in ("collapse", "filter"):
                marked.hidden_rows.append(down)
            for across, cell in enumerate(row.iter_cells(0, width - 1)):
                if cell.type == "percentage":
                    marked.percentages.append((down, across))
                if cell.formula and not cell.children:  # a result that is the empty text still has its paragraph
                    marked.formulas[down, across] = "=" + cell.formula.partition("=")[2]
                if spanned := cell.span_area()[1]:
                    marked.merges.append(Merge(across, down, down + spanned - 1))
        return marked

    return markings


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP_SIGNATURE, _XLS_SIGNATURE))


def as_text(value: object) -> str:
    """Write a value as a cell would show it, with no '.0' on a whole number."""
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
    """Write each value as text, with a blank where it is missing."""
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
        code, remedy = "unreadable-file", "If it has a password, remove it; otherwise save it again as xlsx or CSV."
        if "Cell limit" in str(error):  # calamine has no class for it
            code, remedy = "too-large", "Split the table, or delete stray cells far from it."
        raise InputError(f"{name} cannot be opened as a workbook ({error}). {remedy}", code=code) from None


def _format_of(name: str, data: bytes) -> Callable[[bytes], MarkingsOf]:
    if data.startswith(_XLS_SIGNATURE):
        return _open_xls
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.namelist()
        size = sum(part.file_size for part in archive.infolist())
    if size > _MAX_UNPACKED_BYTES:
        raise InputError(
            f"{name} unpacks to {size / 1e6:,.0f} MB, and the limit is {_MAX_UNPACKED_BYTES / 1e6:,.0f} MB. "
            "Save the sheet you need as CSV.",
            code="too-large",
            max_bytes=_MAX_UNPACKED_BYTES,
        )
    if "xl/workbook.bin" in parts:  # no library shows its percentages
        raise InputError(f"{name} is a binary workbook (xlsb). Save it as xlsx or CSV.", code="unreadable-file")
    return _open_ods if "content.xml" in parts else _open_xlsx


def _extent(sheet: CalamineSheet) -> tuple[int, int]:
    """Count the rows and columns from A1 to the last stored value."""
    return (sheet.end[0] + 1, sheet.end[1] + 1) if sheet.end else (0, 0)


def _shown(name: str, sheet: CalamineSheet, markings: Markings) -> Rows:
    """Work out the text of each cell. A formula with no result is shown itself, since a blank would mean a death."""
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
    """Copy each merged cell down its rows, as temperatures often are merged. Returns `RawTable.merged`."""
    filled: dict[int, list[int]] = {}
    for column, top, bottom in merges:
        for at in range(top + 1, min(bottom + 1, len(rows))):
            if column < len(rows[at]):
                rows[at][column] = rows[top][column]
                filled.setdefault(column, []).append(at + 1)
    return filled


def _hidden_rows_note(name: str, rows: Rows, markings: Markings) -> list[Verdict]:
    hidden = [at + 1 for at in markings.hidden_rows if at < len(rows) and any(rows[at])]
    if not hidden:
        return []
    text = (
        f"Hidden or filtered-out rows of {name} were read like the others (row {listing(hidden, _MAX_ROWS_NAMED)}). "
        "To leave them out, delete them or use `where`."
    )
    return [Verdict("note", "hidden-rows", text, data={"rows": hidden[:_MAX_ROWS_NAMED]})]


class Workbook:
    """An xlsx, xls or ods file, whose sheets have been checked for size."""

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
            raise InputError(
                f"{name} has no sheet of cells. Give the workbook that holds the table.", code="empty-table"
            )

    def _check_size(self, latest: str) -> None:
        check_size(self.name, *_extent(self.sheets[latest]))
        if sum(rows * columns for rows, columns in map(_extent, self.sheets.values())) > MAX_CELLS:
            raise InputError(
                f"The sheets of {self.name} span more than the limit of {MAX_CELLS:,} cells together. "
                "Save the sheet you need on its own.",
                code="too-large",
                max_cells=MAX_CELLS,
            )

    @functools.cached_property
    def _markings_of(self) -> MarkingsOf:
        return self._format(self._data)

    def _markings(self, title: str) -> Markings:
        with _refusing_damage(self.name):
            return self._markings_of(title, *_extent(self.sheets[title]))

    def _holds_table(self, title: str) -> bool:
        """Tell whether a sheet has a table. Under its header, a table may have only formulas with no result."""
        sheet = self.sheets[title]
        return sheet.width > 1 and (sheet.height > 1 or bool(self._markings(title).formulas))

    def data_sheets(self) -> list[str]:
        """List the sheets that may hold the data. Hidden ones count only if no other has a table."""
        filled = list(filter(self._holds_table, self.sheets))
        filled = [title for title in filled if title not in self.hidden] or filled
        return [title for title in filled if not _NOT_DATA.fullmatch(title.strip())] or filled

    def choose(self, wanted: str | None) -> str:
        """Find the sheet that a name or a position from 1 means, or with none the first that holds data."""
        if wanted is None:
            filled = self.data_sheets()
            return filled[0] if filled else min(self.sheets, key=lambda title: title in self.hidden)
        named = [title for title in self._titles if title.strip().lower() == wanted.strip().lower()]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self._titles):
            named.append(self._titles[int(wanted) - 1])
        if not named or named[0] not in self.sheets:
            fault = f": the sheet '{named[0]}' is a chart" if named else f" has no sheet '{wanted}'"
            raise InputError(
                f"{self.name}{fault}.",
                *(Answer(f"Read the sheet '{title}'", {"sheet": title}) for title in self.sheets),
                code="no-such-sheet",
                given=wanted,
                is_chart=bool(named),
            )
        return named[0]

    def raw(self, wanted: str | None) -> RawTable:
        """Read one sheet as a spreadsheet shows it."""
        title = self.choose(wanted)
        markings = self._markings(title)
        rows = _shown(self.name, self.sheets[title], markings)

        name = f"{self.name}, sheet '{title}'" if len(self._titles) > 1 else self.name
        verdicts = _hidden_rows_note(name, rows, markings)
        merged = _fill_merged(rows, markings.merges)
        cells = pd.DataFrame(rows, index=range(1, len(rows) + 1), dtype=object)
        notes = [f"Sheet '{title}' of a workbook."]
        raw = RawTable(name, cells, notes=notes, verdicts=verdicts, merged=merged, epoch=markings.epoch)
        passed_over = [other for other in self.sheets if other in self.hidden and other != title]
        if wanted is None and passed_over:
            raw.notes.append(
                f"Hidden sheets were passed over: {listing(passed_over)}. To read one, name it with `sheet`."
            )
        if wanted is None and title in self.hidden:
            text = f"The hidden sheet '{title}' was read, since no other holds a table."
            raw.verdicts.append(Verdict("note", "hidden-sheet", text, data={"sheet": title}))
        return raw
