"""What a column holds, and so which columns to offer for a role that no header names."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from poikilo.tables.parsing import cells, roles

_MOSTLY = 0.9
_RISING = 0.6  # of the steps
_TEMPERATURES = (-20, 115)  # in °C or °F


@dataclass(frozen=True)
class Values:
    """What a column holds. Any cell that is no number is NaN among the `numbers`."""

    texts: np.ndarray
    decimal: str = "."

    @cached_property
    def _coded(self) -> tuple[np.ndarray, np.ndarray]:
        return pd.factorize(self.texts)

    @cached_property
    def filled(self) -> np.ndarray:
        codes, texts = self._coded
        return np.array([not cells.gives_no_value(str(text)) for text in texts], dtype=bool)[codes]

    @cached_property
    def levels(self) -> list[str]:
        """The different values. A blank is one of them only beside a single mark, such as x."""
        texts = [str(text) for text in self._coded[1]]
        levels = [text for text in texts if not cells.is_missing(text)]
        return [*levels, ""] if len(levels) == 1 and "" in texts and not cells.looks_numeric(levels[0]) else levels

    @cached_property
    def numbers(self) -> np.ndarray:
        codes, texts = self._coded
        return np.array([cells.number_in(str(text), self.decimal) for text in texts], dtype=float)[codes]

    @cached_property
    def known(self) -> np.ndarray:
        return self.numbers[~np.isnan(self.numbers)]

    @property
    def numeric(self) -> bool:
        return len(self.known) > 0 and len(self.known) >= _MOSTLY * self.filled.sum()

    @property
    def dated(self) -> bool:
        return sum(map(cells.is_date, self.levels)) > len(self.levels) / 2

    @property
    def counts(self) -> bool:
        return self.numeric and bool((self.known >= 0).all() and not (self.known % 1).any())

    @property
    def consecutive(self) -> bool:
        """Whether it only numbers things, as 1, 2, 3 do."""
        levels = np.unique(self.known)
        return self.counts and levels[0] <= 1 and bool((np.diff(levels) == 1).all())

    @property
    def numbers_rows(self) -> bool:
        """Whether it goes up in ones, perhaps starting again in each block."""
        if not self.counts or len(self.levels) < 3:
            return False
        steps = np.diff(self.known)
        return bool(((steps == 1) | ((steps < 0) & (self.known[1:] == 1))).mean() > _MOSTLY)


def _temperatures(values: Values) -> bool:
    if not values.numeric or values.numbers_rows or len(values.levels) < 2:
        return False
    return bool(_TEMPERATURES[0] <= values.known.min() and 4 <= values.known.max() <= _TEMPERATURES[1])


def _like_treatments(values: Values) -> bool:
    """Tell whether the numbers are a few degrees apart, as a trial's temperatures are."""
    levels = np.unique(values.known)
    return bool(values.numeric and len(levels) > 1 and np.median(np.diff(levels)) > 1 and levels[-1] < 50)


def _tallies(values: Values) -> bool:
    return values.counts and len(values.levels) > 1 and not values.numbers_rows


def _checks(values: Values) -> bool:
    """Tell whether they could be a cohort's days of checking, which go up from row to row."""
    if values.dated:
        return True
    return values.numeric and len(values.known) > 1 and (np.diff(values.known) > 0).mean() > _RISING


def _new_at_checks(values: Values) -> bool:
    """Tell whether they could be the insects new at each check: some checks find few or none."""
    return _tallies(values) and values.known.min() <= values.known.max() / 5


def _eggs(values: Values) -> bool:
    """Tell whether they could be eggs, and not a yes or a no, nor the number of a block or a donor."""
    only_numbers_things = values.consecutive and values.known.min() == 1 and values.filled.all()
    return _tallies(values) and values.known.max() > 1 and not only_numbers_things


class _Rule(NamedTuple):
    suits: Callable[[Values], bool]
    hint: str  # a header that holds this is tried first


_RULES = {
    "temperature": _Rule(_temperatures, r"te?mp|°|deg|heat|therm|treat|tra?t|chamber|incubator|темп|温"),
    "day": _Rule(_checks, r"day|date|age|time|week|d[ií]a|jour|tag|fecha"),
    "events": _Rule(_new_at_checks, r"emerg|adult|hatch|pupa|new"),
    "alive": _Rule(lambda values: _tallies(values) and not values.consecutive, r"liv|viv|surv|female"),
    "eggs": _Rule(_eggs, r"egg|offspring|progeny|nymph|fecund|ov[oi]|huevo|laid|count"),
    "id": _Rule(lambda values: 1 < len(values.levels) < len(values.texts), r"id|vial|tube|female|mother|ind|rep"),
}
NUMBERED_TEMPERATURE = re.compile(r"(?i)temp(erature)?[ ._]?\d")
# Under 'trait' may stand its values, and under 'regime' the temperatures.
_OTHER_ROLES = [role for role in roles.SYNONYMS if role not in ("trait", "regime", "stage", "degree_days")]


def likely_columns(role: str, columns: Mapping[str, Values]) -> list[str]:
    """List the columns whose values could play a role, the likeliest first."""
    if role not in _RULES:
        return []
    rule = _RULES[role]
    ranks = {}
    for header, values in columns.items():
        hinted = bool(re.search(rule.hint, header.lower()))
        has_another_role = roles.suits(header, *_OTHER_ROLES) and not roles.suits(header, role)
        if rule.suits(values) and (hinted or not (has_another_role or role == "alive")):
            ranks[header] = (not hinted, has_another_role, role == "temperature" and not _like_treatments(values))
    return sorted(ranks, key=ranks.__getitem__)
