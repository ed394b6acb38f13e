"""Which columns could play a role, judged by their values, where no header names it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer
from poikilo.tables.parsing import cells, roles

_SAMPLE_ROWS = 5000
_MOSTLY = 0.9
_MAX_TEMPERATURES = 40
_RISING = 0.6  # of the steps
_MAX_UNEVEN = 5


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
    if not values.numeric or values.consecutive or values.numbers_rows:
        return False
    levels = np.unique(values.known)
    if not 1 < len(levels) <= _MAX_TEMPERATURES or levels[0] < -10 or levels[-1] > 60:
        return False
    # A trial's temperatures are a few degrees apart, and each comes about as often as the others.
    rows = np.bincount(np.searchsorted(levels, values.known))
    return bool(np.median(np.diff(levels)) > 1 and rows.max() <= _MAX_UNEVEN * rows.min())


def _amounts(values: Values) -> bool:
    return values.numeric and values.known.min() >= 0 and len(values.levels) > 1 and not values.numbers_rows


def _tallies(values: Values) -> bool:
    return _amounts(values) and values.counts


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
    "temperature": _Rule(_temperatures, r"te?mp|°|deg|heat|therm|treat|tra?t|chamber|темп|温"),
    "time": _Rule(
        lambda values: _amounts(values) and np.median(values.known) > 1,
        r"time|day|dur|period|dev|long|life|age\b|d[ií]as|jour|tage|dauer|ti?empo|日|天",
    ),
    "rate": _Rule(lambda values: _amounts(values) and np.median(values.known) <= 1, r"rate|ta[sx]a|speed|^r\b"),
    "survival": _Rule(
        _amounts, r"surv|viab|mortal|prop|(%|percent).*(emerg|hatch|pupa|eclos)|(emerg|hatch|pupa|eclos).*(%|percent)"
    ),
    "day": _Rule(
        _checks,
        r"day|date|age|time|week|d[ií]a|jour|tag|fecha",
    ),
    "start": _Rule(lambda values: values.dated, r"start|laid|egg|set|hatch"),
    "end": _Rule(lambda values: values.dated, r"end|adult|emerg|eclos|pupa"),
    "events": _Rule(_new_at_checks, r"emerg|adult|hatch|pupa|new"),
    "alive": _Rule(lambda values: _tallies(values) and not values.consecutive, r"liv|viv|surv|female"),
    "eggs": _Rule(_eggs, r"egg|offspring|progeny|nymph|fecund|ov[oi]|huevo|laid|count"),
    "value": _Rule(
        lambda values: values.numeric and len(values.levels) > 1 and not (values.numbers_rows or values.consecutive),
        rf"{roles.COUNTS}|{roles.SIZES}",
    ),
    "id": _Rule(lambda values: 1 < len(values.levels) < len(values.texts), r"id|vial|tube|female|mother|ind|rep"),
}
# With these, the hint is needed too: almost any column of small numbers would pass.
_ONLY_IF_HINTED = ("survival", "alive")
_OTHER_TRAITS = re.compile(r"(?i)emerg|mortal|surviv|fecund|weight|mass|length|width|size|count|humid|error")
NUMBERED_TEMPERATURE = re.compile(r"(?i)temp(erature)?[ ._]?\d")
# Under 'trait' may stand its values, and under 'regime' the temperatures.
_OTHER_ROLES = [role for role in roles.SYNONYMS if role not in ("trait", "value", "regime", "stage", "degree_days")]


def likely_columns(wanted: list[str], spare: pd.DataFrame, decimal: str) -> list[Answer]:
    """Make an answer for each of these roles and each column that could play it, the likeliest first."""
    values = {header: Values(spare[header].to_numpy()[:_SAMPLE_ROWS], decimal) for header in spare}
    ranked = []
    for role in wanted:
        if role not in _RULES:
            continue
        rule = _RULES[role]
        for header, own in values.items():
            hinted = bool(re.search(rule.hint, header.lower()))
            has_another_role = roles.suits(header, *_OTHER_ROLES) and not roles.suits(header, role)
            if role in ("time", "rate", "day", "temperature") and _OTHER_TRAITS.search(header):
                has_another_role = True
            if role in ("time", "rate", "day") and NUMBERED_TEMPERATURE.fullmatch(header):
                has_another_role = True
            if rule.suits(own) and (hinted or not (has_another_role or role in _ONLY_IF_HINTED)):
                order = (not hinted, role == "value", has_another_role, not roles.names_immatures(header))
                ranked.append((order, roles.holds(role, header, roles.as_named(header))))
    return [answer for _, answer in sorted(ranked, key=lambda item: item[0])]
