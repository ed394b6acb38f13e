"""A table as a rectangle of text, before anything in it has a meaning, and the limits on its size."""

import datetime
from dataclasses import dataclass, field

import pandas as pd

from poikilo.core.messages import InputError, Verdict

MAX_ROWS = 2_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 30_000_000
MAX_BYTES = 300_000_000

EPOCH = datetime.datetime(1899, 12, 30)  # day 0 of most spreadsheets


@dataclass
class RawTable:
    """One sheet's or file's cells as text, with what only its format can tell.

    `cells` is indexed by the row numbers that a spreadsheet would show.
    """

    name: str
    cells: pd.DataFrame
    sha256: str = ""
    notes: list[str] = field(default_factory=list)
    verdicts: list[Verdict] = field(default_factory=list)
    delimiter: str = ""
    widths: list[int] = field(default_factory=list)  # fields on each of a text file's first lines
    header: list[str] | None = None  # known in advance for a DataFrame
    merged: dict[int, list[int]] = field(default_factory=dict)  # column -> rows that repeat a cell merged above them
    epoch: datetime.datetime = EPOCH  # of dates that are bare numbers
    utc_offset: int = 0  # seconds by which local time is ahead of Unix time


def check_size(name: str, rows: int, columns: int) -> None:
    """Refuse a table that is too large to hold."""
    if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{name} spans {rows:,} rows and {columns:,} columns. The limits are {MAX_ROWS:,} rows, "
            f"{MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells. Split the table, or delete stray cells far from it.",
            code="too-large",
            rows=rows,
            columns=columns,
        )
