"""A table as its user wrote it, marked with what the reader made of each column, row and cell."""

import re
from dataclasses import dataclass, field

import pandas as pd

from poikilo.tables.layouts.wide_headers import COMPANIONS
from poikilo.tables.parsing.sheet import ORIGIN, Sheet

MOST_MARKED = 200  # cells of each fault

_PLACE = re.compile(r"(?m), row (\d+(?: \(.*?\))?), column '(.*?)': (.*)$")  # as in `Trial.place`


@dataclass(frozen=True)
class AsWritten:
    """Rows are known by their numbers as text: '5', or '5 (17C)' in a joined table."""

    cells: pd.DataFrame
    shape: str = ""
    roles: dict[str, str] = field(default_factory=dict)  # header -> role
    spread: list[str] = field(default_factory=list)  # the headers of a wide table, which share their roles
    bad: dict[tuple[str, str], str] = field(default_factory=dict)  # row and header -> what is wrong
    left_out: dict[str, str] = field(default_factory=dict)  # row -> why


def _stacked_roles(sheet: Sheet) -> dict[str, str]:
    origins = {role: ORIGIN + column for role, column in sheet.used.items() if ORIGIN + column in sheet.cells}
    return {header: role for role, origin in origins.items() for header in pd.unique(sheet.text(origin)) if header}


def _roles(sheet: Sheet, headers: list[str]) -> dict[str, str]:
    """Of the columns that play one alone, or are added together for it."""
    found: dict[str, str] = {}
    for role, column in sheet.used.items():
        for name in (column, sheet.titles.get(column, column)):
            for header in [name] if name in headers else name.split(" + "):
                found.setdefault(header, role)
    return {header: role for header, role in found.items() if header in headers}


def _spanned_roles(sheet: Sheet, headers: list[str]) -> dict[str, str]:
    """Of the columns that the record names only by the first and the last."""
    found: dict[str, str] = {}
    for role, column in sheet.used.items():
        first, _, last = sheet.titles.get(column, column).partition(" … ")
        if first in headers and last in headers and column != sheet.across:
            found |= dict.fromkeys(headers[headers.index(first) : headers.index(last) + 1], role)
    return found


def _bad_cells(sheet: Sheet, message: str) -> dict[tuple[str, str], str]:
    """All that the reader found, and those that a later step names in its message."""
    found = {(row, header): cause for row, header, cause in _PLACE.findall(message)}
    for fault in sheet.faults:
        for row, header, _ in sheet.places_of(fault).head(MOST_MARKED).to_numpy():
            found[str(row), header] = f"This {fault.cause}. {fault.remedy}"
    return found


@dataclass
class Watcher:
    """Give it to `read_trial`. It has the table whether or not the reading succeeds."""

    sheet: Sheet | None = None
    cells: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __call__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.cells = sheet.cells[sheet.headers].copy()

    def as_written(self, message: str = "") -> AsWritten | None:
        """`message` is that of the error which stopped the work, if one did."""
        sheet = self.sheet
        if sheet is None:
            return None
        headers = list(self.cells.columns)
        own = _roles(sheet, headers) | dict.fromkeys(sheet.eggs_by_day, "eggs")
        stacked = _stacked_roles(sheet) or _spanned_roles(sheet, headers)
        if sheet.across == "stage" or sheet.shape == "stages":
            stages = [header for header, role in stacked.items() if role not in COMPANIONS]
            stacked |= {header: f"stage {number}" for number, header in enumerate(stages, start=1)}
        left_out = {str(row): reason for reason, rows in sheet.dropped.items() for row in rows}
        cells = self.cells.set_axis(self.cells.index.astype(str))
        return AsWritten(cells, sheet.shape, own | stacked, list(stacked), _bad_cells(sheet, message), left_out)
