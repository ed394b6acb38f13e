"""The papers' tables exactly as printed, with their corrections, and how far rounding for print can move a result."""

import io
import tomllib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from poikilo.core.estimate import Array
from poikilo.tables.files.bundled import catalogue

BOTH_ENDS = (-1, 1)
ONE_END = (1,)  # half the work, for a function that is straight over so small a step


@dataclass(frozen=True)
class Rounded:
    """A number or an array, and the most by which rounding can have moved each entry."""

    value: Array
    slack: Array

    def __getitem__(self, index: Any) -> "Rounded":
        return Rounded(np.asarray(self.value[index]), np.asarray(self.slack[index]))

    def __float__(self) -> float:
        return float(self.value)


def exact(value: ArrayLike) -> Rounded:
    """Wrap a count, a set point or a constant, which was never rounded."""
    return Rounded(np.array(value, dtype=float), np.zeros(np.shape(value)))


def half_unit(digits: str) -> float:
    """Compute half a unit in the last printed place: 0.005 for '13.60', 5e-10 for '3.809e-06'."""
    return 0.5 * 10.0 ** int(Decimal(digits).as_tuple().exponent) if digits else 0.0


def variants(inputs: Sequence[Rounded], signs: Sequence[int]) -> list[list[Array]]:
    """List the inputs as printed, and then with each entry in turn moved to the ends of its rounding range."""
    as_printed = [given.value for given in inputs]
    inputs_varied = [as_printed]
    for i, given in enumerate(inputs):
        for place in np.flatnonzero(given.slack):
            step = np.zeros(given.value.shape)
            step.flat[place] = given.slack.flat[place]
            for sign in signs:
                moved = list(as_printed)
                moved[i] = given.value + sign * step
                inputs_varied.append(moved)
    return inputs_varied


def gathered(results: ArrayLike, signs: Sequence[int]) -> Rounded:
    """Combine a result for each of `variants` into one, with its slack.

    The effects are summed, as the roundings may all have fallen one way.
    """
    values = np.array(results, dtype=float)
    as_printed = values[0]
    effects = np.abs(values[1:] - as_printed).reshape(-1, len(signs), *values.shape[1:])  # entry, sign, result
    slack = effects.max(axis=1).sum(axis=0)
    return Rounded(np.asarray(as_printed), np.asarray(slack))


def propagate(function: Callable[..., Any], *inputs: Rounded, signs: Sequence[int] = BOTH_ENDS) -> Rounded:
    """Apply a function to printed inputs, and find how far their rounding could move its result."""
    return gathered([function(*values) for values in variants(inputs, signs)], signs)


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


class Cell(NamedTuple):
    """One printed number, and where it stands in a comparison."""

    row: str
    quantity: str
    digits: str
    number: Rounded


@dataclass(frozen=True)
class Printed:
    """A table of a paper, with the precision of every cell."""

    digits: pd.DataFrame  # as printed
    numbers: pd.DataFrame  # after any corrections

    def where(self, **labels: str) -> "Printed":
        kept = (self.digits[list(labels)] == pd.Series(labels)).all(axis=1)
        return Printed(self.digits[kept], self.numbers[kept])

    def groups(self, *columns: str) -> Iterator[tuple[tuple[str, ...], "Printed"]]:
        for labels, rows in self.digits.groupby(list(columns), sort=False):
            yield labels, Printed(rows, self.numbers.loc[rows.index])

    def labels(self, column: str) -> list[str]:
        return self.digits[column].tolist()

    def values(self, column: str) -> Array:
        return self.numbers[column].to_numpy(dtype=float)

    def __getitem__(self, column: str) -> Rounded:
        return Rounded(self.values(column), np.array([half_unit(digits) for digits in self.labels(column)]))

    def across(self, columns: Sequence[str]) -> Rounded:
        """Take several columns, with shape (rows, columns)."""
        parts = [self[column] for column in columns]
        return Rounded(np.column_stack([p.value for p in parts]), np.column_stack([p.slack for p in parts]))

    def temperatures(self) -> list[str]:
        """Label each row by its temperature. Trials at the same temperature are numbered."""
        temperatures = self.labels("temperature")
        trials: Counter[str] = Counter()
        labels = []
        for digits in temperatures:
            trials[digits] += 1
            label = f"{digits} °C"
            if temperatures.count(digits) > 1:
                label += f" (trial {trials[digits]})"
            labels.append(label)
        return labels

    def column_cells(self, column: str, rows: Sequence[str], quantities: Sequence[str]) -> list[Cell]:
        """List the cells of one column that are not blank, each under the row and quantity given for it."""
        numbers = self[column]
        cells = []
        for i, (row, quantity, digits) in enumerate(zip(rows, quantities, self.labels(column), strict=True)):
            if digits:
                cells.append(Cell(row, quantity, digits, numbers[i]))
        return cells

    def cells(self, rows: Sequence[str], columns: Sequence[str]) -> list[Cell]:
        """List the cells of a table that has a column for each quantity."""
        cells = []
        for column in columns:
            cells += self.column_cells(column, rows, [column] * len(rows))
        return sorted(cells, key=lambda cell: rows.index(cell.row))

    def entries(self) -> list[Cell]:
        """List the cells of a table of figures from a paper's text."""
        return self.column_cells("value", self.labels("row"), self.labels("quantity"))

    def entry(self, row: str, quantity: str) -> Rounded:
        return self.where(row=row, quantity=quantity)["value"][0]


def _numeric(column: pd.Series) -> pd.Series:
    numbers = pd.to_numeric(column, errors="coerce").astype(float)
    return numbers if (numbers.notna() == (column != "")).all() else column


@dataclass(frozen=True)
class Pages:
    """The bundled tables, except for any `replaced` by name, with the corrections named in `mended`."""

    replaced: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    mended: tuple[str, ...] = ()

    def with_correction(self, name: str) -> "Pages":
        return replace(self, mended=(*self.mended, name))

    def table(self, name: str) -> Printed:
        digits = self.replaced[name] if name in self.replaced else printed_digits(name)
        numbers = digits.apply(_numeric)
        for mended in self.mended:
            correction = corrections()[mended]
            if correction.table == name:
                digits = digits.rename(columns=correction.renames)
                numbers = correction.applied(numbers)
        return Printed(digits, numbers)

    def text(self, paper: str, topic: str) -> Printed:
        return self.table(f"{paper}_text").where(topic=topic)
