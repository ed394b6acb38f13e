"""A table as its user wrote it, marked with what the reader made of each column, row and cell."""

from dataclasses import dataclass, field

import pandas as pd

from poikilo.core.messages import InputError
from poikilo.tables.layouts.wide import COMPANIONS
from poikilo.tables.parsing.sheet import ORIGIN, Sheet

MAX_MARKED = 200  # cells of each fault


@dataclass(frozen=True)
class AsWritten:
    """A table's cells, with what the reader made of them.

    Rows are known by their numbers as text: '5', or '5 (17C)' in a joined table.
    """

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
    """Give the role of each column that plays one alone, or is added to others for it."""
    by_header: dict[str, str] = {}
    for role, column in sheet.used.items():
        for name in (column, sheet.titles.get(column, column)):
            for header in [name] if name in headers else name.split(" + "):
                by_header.setdefault(header, role)
    return {header: role for header, role in by_header.items() if header in headers}


def _spanned_roles(sheet: Sheet, headers: list[str]) -> dict[str, str]:
    """Give the role of each column in a span that the record names only by its first and last."""
    by_header: dict[str, str] = {}
    for role, column in sheet.used.items():
        first, _, last = sheet.titles.get(column, column).partition(" … ")
        if first in headers and last in headers and column != sheet.across:
            by_header |= dict.fromkeys(headers[headers.index(first) : headers.index(last) + 1], role)
    return by_header


def _bad_cells(sheet: Sheet, error: InputError | None) -> dict[tuple[str, str], str]:
    """Gather all that the reader found, and those that a later step names in its error."""
    named = error.data.get("cells", []) if error else []
    faults = {(cell["row"], cell["column"]): cell["fault"] for cell in named}
    for fault in sheet.faults:
        for row, header, _ in sheet.places_of(fault).head(MAX_MARKED).to_numpy():
            faults[str(row), header] = f"This {fault.cause}. {fault.remedy}"
    return faults


@dataclass
class Watcher:
    """Give it to `read_trial`. It then has the table whether or not the reading succeeds."""

    sheet: Sheet | None = None
    cells: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __call__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.cells = sheet.cells[sheet.headers].copy()

    def as_written(self, error: InputError | None = None) -> AsWritten | None:
        """Mark the table, if one was found. `error` is the one that stopped the work, if any did."""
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
        return AsWritten(
            cells,
            sheet.shape,
            own | stacked,
            list(stacked),
            _bad_cells(sheet, error),
            left_out,
        )
