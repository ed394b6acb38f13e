"""The papers' tables exactly as printed, and the corrections that mend a copy where computation shows a slip."""

import io
import tomllib
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any

import pandas as pd

from poikilo.tables.files.bundled import catalogue


def printed(name: str) -> pd.DataFrame:
    """Read a bundled table as it was printed."""
    return pd.read_csv(io.BytesIO(catalogue()[name].content()))


def printed_digits(name: str) -> pd.DataFrame:
    """Read every cell of a bundled table as text, since a trailing zero says how precise a number is."""
    return pd.read_csv(io.BytesIO(catalogue()[name].content()), dtype=str, keep_default_na=False)


@dataclass(frozen=True)
class Correction:
    """A change that mends a copy of a table, where computation shows a slip."""

    name: str
    table: str
    why: str
    cells: list[dict[str, Any]] = field(default_factory=list)  # each has `where` (column: value), `column` and `value`
    renames: dict[str, str] = field(default_factory=dict)  # of columns whose heading is wrong
    retraces_only: bool = False  # a slip that the authors computed with, which nobody else should use

    def applied(self, table: pd.DataFrame) -> pd.DataFrame:
        frame = table.copy()
        for cell in self.cells:
            rows = (frame[list(cell["where"])] == pd.Series(cell["where"])).all(axis=1)
            frame.loc[rows, cell["column"]] = cell["value"]
        return frame.rename(columns=self.renames)


@cache
def corrections() -> dict[str, Correction]:
    listed = tomllib.loads(files("poikilo.datasets").joinpath("corrections.toml").read_text(encoding="utf-8"))
    return {name: Correction(name, **entry) for name, entry in listed.items()}


def corrections_of(table: str) -> list[Correction]:
    """List the corrections that make a table better."""
    return [
        correction
        for correction in corrections().values()
        if correction.table == table and not correction.retraces_only
    ]


def corrected_copy(table: str, as_printed: pd.DataFrame) -> pd.DataFrame:
    frame = as_printed.copy()
    for correction in corrections_of(table):
        frame = correction.applied(frame)
    return frame
