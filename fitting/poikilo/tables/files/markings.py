"""What a sheet shows beyond its stored values, which are all that calamine gives.

Each format has its library: openpyxl for xlsx, xlrd for xls and odfdo for ods. Rows and columns count from 0.
"""

import datetime
import functools
import io
import re
import warnings
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from poikilo.tables.files.grid import EPOCH

Cell = tuple[int, int]  # row and column

_MAC_EPOCH = datetime.datetime(1904, 1, 1)
# In a number format: quoted text, a colour or condition, and a character that is escaped, padded with or repeated.
_LITERAL = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].')


class Merge(NamedTuple):
    column: int
    top: int
    bottom: int


@dataclass
class Markings:
    percentages: list[Cell] = field(default_factory=list)
    formulas: dict[Cell, str] = field(default_factory=dict)  # to be shown where no result is stored
    merges: list[Merge] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)
    epoch: datetime.datetime = EPOCH
    zero_is_no_result: bool = False  # a program wrote 0 for each formula, and left them for Excel to calculate


MarkingsOf = Callable[[str, int, int], Markings]  # from a sheet's title, and the rows and columns that hold values


def _is_percent_format(code: str) -> bool:
    """Whether Excel's format shows 0.5 as 50%. A % in quotes is only printed."""
    for_positive_numbers = _LITERAL.sub("", code).split(";")[0]
    return "%" in for_positive_numbers


def of_xlsx(data: bytes) -> MarkingsOf:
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
        found = Markings(epoch=book.epoch, zero_is_no_result=to_calculate)
        parser = WorkSheetParser(sheet._get_source(), sheet._shared_strings)
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            for _, cells in parser.parse():
                for cell in cells:
                    at = cell["row"] - 1, cell["column"] - 1
                    if cell["data_type"] == "f":
                        found.formulas[at] = cell["value"] if isinstance(cell["value"], str) else "=(an array formula)"
                    if cell["value"] is not None and is_percent(cell["style_id"]):
                        found.percentages.append(at)
        rows = parser.row_dimensions.items()
        found.hidden_rows = [int(row) - 1 for row, about in rows if about.get("hidden") in ("1", "true")]
        merged = parser.merged_cells.mergeCell if parser.merged_cells else []
        found.merges = [Merge(area.min_col - 1, area.min_row - 1, area.max_row - 1) for area in merged]
        return found

    return markings


def of_xls(data: bytes) -> MarkingsOf:
    """An xls file holds some result for every formula, so one that was never calculated cannot be told."""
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


def of_ods(data: bytes) -> MarkingsOf:
    import odfdo

    body = odfdo.Document(io.BytesIO(data)).body
    day_zero = body.get_element("table:calculation-settings/table:null-date")
    stated = day_zero.get_attribute_string("table:date-value") if day_zero else None
    epoch = datetime.datetime.fromisoformat(stated) if stated else EPOCH
    tables = {table.name: table for table in body.tables}

    def markings(title: str, height: int, width: int) -> Markings:
        found = Markings(epoch=epoch)
        for down, row in enumerate(tables[title].iter_rows(0, height - 1)):  # a sheet ends in a million empty rows
            if row.get_attribute_string("table:visibility") in ("collapse", "filter"):
                found.hidden_rows.append(down)
            for across, cell in enumerate(row.iter_cells(0, width - 1)):
                if cell.type == "percentage":
                    found.percentages.append((down, across))
                if cell.formula and not cell.children:  # a result that is the empty text still has its paragraph
                    found.formulas[down, across] = "=" + cell.formula.partition("=")[2]
                if spanned := cell.span_area()[1]:
                    found.merges.append(Merge(across, down, down + spanned - 1))
        return found

    return markings
