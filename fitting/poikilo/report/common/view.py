"""One group's rows of an Outcome, for the pieces of a report to look things up in."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from poikilo.analysis.fitted import GroupFits
from poikilo.analysis.outcome import OTHER_CURVES, WHOLE, Outcome
from poikilo.report.formats.numbers import percent
from poikilo.trials.regimes.names import FREE_RATES

MAX_DETAILED = 12  # groups; beyond this a report gives an overview
PANELS_A_PAGE = 20
MAX_PANELS = 60
MAX_LISTED = 1000


def slug(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    return "-".join(re.findall(r"[a-z0-9]+", letters))[:60]


class _Rows:
    """A table, taken apart once for all its groups. pandas takes milliseconds to do that for each."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._table = table
        self._columns: dict[str, np.ndarray] = {}

    @cached_property
    def _positions(self) -> dict[Any, Any]:
        return self._table.groupby("group").indices

    @cached_property
    def _records(self) -> list[Any]:
        return list(self._table.itertuples(index=False))

    def _column(self, name: str) -> np.ndarray:
        if name not in self._columns:
            self._columns[name] = self._table[name].to_numpy()
        return self._columns[name]

    def frame(self, group: int, matching: dict[str, object]) -> pd.DataFrame:
        positions = self._positions.get(group, np.empty(0, dtype=int))
        for name, value in matching.items():
            positions = positions[self._column(name)[positions] == value]
        return self._table.take(positions)

    def records(self, group: int) -> list[Any]:
        return [self._records[position] for position in self._positions.get(group, [])]


class View:
    def __init__(self, outcome: Outcome, group: int, rows: dict[str, _Rows]) -> None:
        self.outcome = outcome
        self.group = group
        self.label = outcome.label(group)
        self.fits = GroupFits() if group <= WHOLE else outcome.fits[group]
        self.response = self.fits.response
        self._rows = rows

    @property
    def shown_models(self) -> list[str]:
        """The names of the equations that the report gives in full, after their average."""
        fits = self.fits
        models = [fits.average, *(curve for curve in fits.curves if curve.shown), fits.updated]
        return [model.name for model in models if model]

    @property
    def default(self) -> str:
        """The name of the group's default curve, if it has one."""
        return self.fits.default.name if self.fits.default else ""

    @cached_property
    def has_trend(self) -> bool:
        """Whether the group's curve is an average of the usual shapes."""
        return len(self.table("trend")) > 0

    def of(self, group: int) -> "View":
        return View(self.outcome, group, self._rows)

    def table(self, name: str, **matching: object) -> pd.DataFrame:
        rows = self._rows.get(name)
        return rows.frame(self.group, matching) if rows else pd.DataFrame()

    @property
    def changing(self) -> pd.DataFrame:
        """The changing treatments that have a rate, but for those that are drawn as free rates."""
        rows = self.table("treatments")
        if not len(rows):
            return rows
        as_free_rates = rows["stepped"] & bool(self.temperatures(FREE_RATES))
        return rows[rows["changing"] & (rows["rate"] > 0) & ~as_free_rates]

    @property
    def has_rates(self) -> bool:
        return bool(len(self.table("points")) or len(self.changing))

    @property
    def has_points(self) -> bool:
        return self.response.is_trait or self.has_rates

    @cached_property
    def estimates(self) -> list[Any]:
        rows = self._rows.get("estimates")
        return rows.records(self.group) if rows else []

    @cached_property
    def _index(self) -> dict[tuple[str, str, float | None], Any]:
        return {(r.model, r.quantity, None if pd.isna(r.temperature) else r.temperature): r for r in self.estimates}

    def get(self, model: str, quantity: str, temperature: float | None = None) -> Any:
        return self._index.get((model, quantity, temperature))

    def pick(self, model: str, quantities: Iterable[str], temperature: float | None = None) -> list[Any]:
        return [row for quantity in quantities if (row := self.get(model, quantity, temperature))]

    def temperatures(self, model: str, quantity: str | None = None) -> list[float]:
        return sorted({t for m, q, t in self._index if m == model and quantity in (None, q) and t is not None})

    def name(self, what: str) -> str:
        """Make a file name that is safe whatever the label. The number keeps alike labels apart."""
        return "-".join(filter(None, [f"{self.group + 1:02d}" if self.label else "", slug(self.label), slug(what)]))

    def titled(self, text: str) -> str:
        return f"{self.label}: {text}" if self.label else text[:1].upper() + text[1:]

    @property
    def level(self) -> str:
        return percent(self.outcome.options["plan"]["level"])


def views(outcome: Outcome) -> tuple[View, list[View]]:
    """Make the view of the whole table, and one for each group."""
    tables = dict(outcome.tables)
    if OTHER_CURVES in tables:  # a report may draw any curve
        tables["curves"] = pd.concat([tables["curves"], tables[OTHER_CURVES]], ignore_index=True)
    rows = {name: _Rows(table) for name, table in tables.items()}
    return View(outcome, WHOLE, rows), [View(outcome, group, rows) for group in range(len(outcome.groups))]
