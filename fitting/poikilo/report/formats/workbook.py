"""tables.xlsx: a report's tables as text, then its numbers as numbers. The same content gives the same bytes."""

import io
import math
import re
import zipfile
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from poikilo.report.formats.document import Table
from poikilo.report.formats.terminal import printable

MAX_ROWS = 10_000  # of numbers in a sheet; more would noticeably slow every report of many groups
LONGEST_SHEET_NAME = 31  # Excel's limit
WIDEST_COLUMN = 60
NUMBERS_WIDTH = 16

_BOLD = Font(bold=True)
_NOT_IN_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")
_NOT_IN_SHEET_NAMES = re.compile("[^\\w .,-]|[\U00010000-\U0010ffff]")
_DATES = re.compile(rb"<dcterms:(created|modified)\b.*?</dcterms:\1>")


def _text_cell(sheet: Any, text: str, bold: bool = False) -> Any:
    cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub("?", printable(text)) or None)
    cell.data_type = "s"  # or a label such as =A1 would be a formula
    cell.number_format = "@"
    if bold:
        cell.font = _BOLD
    return cell


def _value_cell(sheet: Any, value: Any) -> Any:
    if value == "" or pd.isna(value):
        return None
    if isinstance(value, str) or math.isinf(value):  # Excel has no infinity
        return _text_cell(sheet, str(value))
    # openpyxl would round a float to 16 digits, and some need 17. It writes text as it is.
    cell = WriteOnlyCell(sheet, repr(float(value)))
    cell.data_type = "n"
    return cell


def _add_table(book: Workbook, number: int, table: Table) -> None:
    name = _NOT_IN_SHEET_NAMES.sub("", f"{number} {table.title}")
    sheet = book.create_sheet(name[:LONGEST_SHEET_NAME].strip())
    for column, texts in enumerate(zip(table.header, *table.rows, strict=False), 1):
        longest = max(map(len, texts))
        sheet.column_dimensions[get_column_letter(column)].width = min(longest + 2, WIDEST_COLUMN)
    for row in ([table.title], table.header):
        sheet.append([_text_cell(sheet, text, bold=True) for text in row])
    for row in (*table.rows, [], [table.note]):
        sheet.append([_text_cell(sheet, text) for text in row])


def _add_numbers(book: Workbook, name: str, frame: pd.DataFrame) -> None:
    sheet = book.create_sheet(name)
    if len(frame) > MAX_ROWS:
        advice = (
            f"The {len(frame):,} rows are in {name}.csv. To read its symbols rightly in Excel, "
            "choose Data > From Text/CSV, and UTF-8 as the file origin."
        )
        sheet.append([_text_cell(sheet, advice)])
        return
    sheet.freeze_panes = "A2"
    for column in range(1, len(frame.columns) + 1):
        sheet.column_dimensions[get_column_letter(column)].width = NUMBERS_WIDTH
    sheet.append([_text_cell(sheet, heading, bold=True) for heading in frame.columns])
    for row in frame.itertuples(index=False, name=None):
        sheet.append([_value_cell(sheet, value) for value in row])


def undated(workbook: io.BytesIO) -> bytes:
    """Remove the time that openpyxl puts in a workbook's properties, and on each member of its zip file."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(workbook) as dated, zipfile.ZipFile(buffer, "w") as copy:
        for name in dated.namelist():
            data = dated.read(name)
            if name == "docProps/core.xml":
                data = _DATES.sub(b"", data)
            copy.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def to_workbook(tables: Sequence[Table], numbers: Mapping[str, pd.DataFrame]) -> bytes:
    """Write a sheet for each table, rounded as in the report, then one for each of `numbers`, named after its CSV."""
    book = Workbook(write_only=True)
    for number, table in enumerate(tables, 1):
        _add_table(book, number, table)
    for name, frame in numbers.items():
        _add_numbers(book, name, frame)
    buffer = io.BytesIO()
    book.save(buffer)
    return undated(buffer)
