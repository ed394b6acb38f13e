"""What a reproduction reads: the printed tables, with the precision of every cell."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from poikilo.core.estimate import Array
from poikilo.papers.common.printed import corrections, printed_digits
from poikilo.papers.common.rounding import Rounded, half_unit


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
