"""One season's rows, for the pieces of its report to look things up in."""

import math
from collections import defaultdict
from functools import cached_property
from typing import Any, NamedTuple

from poikilo.report.common.view import View
from poikilo.report.formats.numbers import NONE, flag_words

MODEL = "phenology"
NOT_REACHED = "not reached"


class Event(NamedTuple):
    """The end of one stage in one generation."""

    generation: str
    stage: str
    rows: dict[str, Any]  # by quantity

    @property
    def reached(self) -> bool:
        """By half of the insects."""
        return not math.isnan(self.rows["t50"].estimate)

    @property
    def begun(self) -> bool:
        return not math.isnan(self.rows["t05"].estimate)

    def share(self, quantity: str) -> str:
        row = self.rows.get(quantity)
        if row is None:
            return NONE
        if math.isnan(row.lower) or row.lower == row.upper:
            return f"{row.estimate:.0%}"
        return f"{row.estimate:.0%} ({100 * row.lower:.0f}–{100 * row.upper:.0f})"

    @property
    def remarks(self) -> str:
        flags = [flag for flag in self.rows["t05"].flags.split(";") if flag != "series-ended"]
        return flag_words(";".join(flags))


class SeasonView:
    def __init__(self, view: View) -> None:
        self.view = view
        self.stages = view.table("stages")
        self.names: list[str] = self.stages["stage"].tolist()
        self.last_immature: str = self.stages.loc[self.stages["last_immature"], "stage"].item()
        self.curves = [curve for curve in dict.fromkeys(self.stages["curve"]) if curve]
        self.options = view.outcome.options

    @property
    def reaches_adult(self) -> bool:
        return bool(self.stages["ends_in_adult"].any())

    @property
    def last_words(self) -> str:
        """What is completed at the end of the immature stages, where they may not end in the adult."""
        return "development" if self.has_verdict("one-stage") else f"'{self.last_immature}'"

    def has_verdict(self, code: str) -> bool:
        return not self.view.table("verdicts", code=code).empty

    @cached_property
    def events(self) -> list[Event]:
        found: dict[tuple[str, str], dict[str, Any]] = defaultdict(dict)
        for row in self.view.estimates:
            if row.model == MODEL and row.generation:
                found[row.generation, row.stage][row.quantity] = row
        return [Event(*key, rows) for key, rows in found.items()]

    @cached_property
    def emergences(self) -> list[Event]:
        return [event for event in self.events if event.stage == self.last_immature and event.begun]

    @cached_property
    def _dates(self) -> dict[tuple[str, str, str], Any]:
        return {(row.generation, row.stage, row.quantity): row for row in self.view.table("dates").itertuples()}

    @property
    def dated(self) -> bool:
        return bool(self._dates)

    @property
    def has_intervals(self) -> bool:
        return bool(self.view.get(MODEL, "generations").method)

    def _moments(self, event: Event, quantity: str) -> list[str]:
        """The estimate and its limits, as dates or days. Each is blank if the weather ends before it."""
        if self.dated:
            dates = self._dates[event.generation, event.stage, quantity]
            return [dates.date, dates.earliest, dates.latest]
        row = event.rows[quantity]
        return [f"{days:,.1f}" if math.isfinite(days) else "" for days in (row.estimate, row.lower, row.upper)]

    def when(self, event: Event, quantity: str = "t50") -> str:
        return self._moments(event, quantity)[0] or NOT_REACHED

    def interval(self, event: Event) -> str:
        _, earliest, latest = self._moments(event, "t50")
        if not earliest:
            return NONE
        return f"{earliest} to {latest}" if latest else f"{earliest} or later"

    def window(self, event: Event) -> str:
        early, late = self._moments(event, "t05")[0], self._moments(event, "t95")[0]
        if not early:
            return NONE
        return f"{early} to {late}" if late else f"from {early}"
