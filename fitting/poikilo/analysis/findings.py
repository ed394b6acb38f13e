"""What an analysis gathers about one group or the whole table, with the replicates that may be runs."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from poikilo.analysis.fitted import GroupFits
from poikilo.core.estimate import NAN, Array, Estimate
from poikilo.core.messages import Answer, Level, Verdict
from poikilo.inference.significance import RunEffects, TwoWay
from poikilo.tables.read import Reading


class Row(NamedTuple):
    """An estimate and what it is of. The temperature is NaN for a quantity of a whole curve."""

    model: str
    quantity: str
    estimate: Estimate[float]
    temperature: float = NAN
    quoted: bool = False  # it is part of the summary


class Replicates(NamedTuple):
    """One quantity in each replicate. A label that comes at several temperatures may be that of a run."""

    temperature: Array
    value: Array
    label: Array
    declared: bool  # the labels are from the column `run`


@dataclass
class Findings:
    """What an analysis, or a part of one, has found: estimates, verdicts, further tables and fitted models."""

    estimates: list[Row] = field(default_factory=list)
    contrasts: list[Row] = field(default_factory=list)  # what other groups can be compared on, with SE and df
    replicates: dict[str, Replicates] = field(default_factory=dict)  # by quantity
    verdicts: list[Verdict] = field(default_factory=list)
    blocks: dict[str, list[dict[str, Any]]] = field(default_factory=lambda: defaultdict(list))
    fits: GroupFits = field(default_factory=GroupFits)

    @property
    def summary(self) -> list[Row]:
        """The estimates that we advise people to quote."""
        return [row for row in self.estimates if row.quoted]

    def quoted(self) -> "Findings":
        """Return a copy in which every estimate is part of the summary."""
        return replace(self, estimates=[row._replace(quoted=True) for row in self.estimates])

    def add(self, model: str, quantity: str, estimate: Estimate[float] | float, temperature: float = NAN) -> None:
        if not isinstance(estimate, Estimate):
            estimate = Estimate(estimate)
        self.estimates.append(Row(model, quantity, estimate, temperature))

    def get(self, model: str, quantity: str) -> Estimate[float] | None:
        return next((row.estimate for row in self.estimates if (row.model, row.quantity) == (model, quantity)), None)

    def say(
        self, level: Level, code: str, text: str, model: str = "", *, answers: Iterable[Answer] = (), **data: Any
    ) -> None:
        self.verdicts.append(Verdict(level, code, text, model, tuple(answers), data))

    def demote(self, code: str, model: str = "") -> None:
        """Turn a caution into a note, because another caution speaks for the same cause."""
        self.verdicts = [
            replace(verdict, level="note") if (verdict.code, verdict.model) == (code, model) else verdict
            for verdict in self.verdicts
        ]

    def say_each_once(self) -> None:
        self.verdicts = list(dict.fromkeys(self.verdicts))

    def rows(self, table: str, **columns: Any) -> None:
        """Add rows to a named table. Single values are repeated down the arrays."""
        self.blocks[table].append(columns)

    def extend(self, other: "Findings") -> None:
        """Add the other's rows, verdicts and fitted models."""
        self.fits = self.fits.joined(other.fits)
        self.estimates += other.estimates
        self.contrasts += other.contrasts
        self.verdicts += other.verdicts
        for table, blocks in other.blocks.items():
            self.blocks[table] += blocks


def already_reviewed(readings: Iterable[Reading]) -> list[Reading]:
    """Strip an earlier result's readings of the verdicts that it gave already."""
    return [replace(reading, verdicts=[]) for reading in readings]


def reading_verdicts(readings: Iterable[Reading]) -> Findings:
    """Gather the verdicts on how the tables were read."""
    overall = Findings()
    for reading in readings:
        if reading.simulated:
            text = f"{reading.source} is simulated from known parameters. It describes nothing real."
            overall.say("note", "simulated", text)
        overall.verdicts += reading.verdicts
    overall.say_each_once()
    return overall


LIKE_RUNS = 0.05  # the P below which replicates plainly behave like runs


def keep_replicates(quantity: str, rows: pd.DataFrame, value: Array, findings: Findings) -> None:
    """Keep each replicate's value, in case the replicates are runs.

    `rows` has the temperature and the labels of each.
    """
    role = "run" if "run" in rows else "replicate"
    if role in rows:
        labels = rows[role].to_numpy(dtype=str)
        findings.replicates[quantity] = Replicates(rows["temperature"].to_numpy(float), value, labels, role == "run")


def run_effects(groups: Sequence[Replicates], logged: bool = True, below: float = LIKE_RUNS) -> RunEffects | None:
    """Measure the effects of runs, if the table has runs, or its replicates differ as runs do with a P `below` this.

    Replicates are numbered afresh in each group, so only the labels of a column of runs say that groups shared one.
    """
    layouts = []
    for one in groups:
        known = one.value > 0 if logged else np.isfinite(one.value)
        value = np.log(one.value[known]) if logged else one.value[known]
        if two_way := TwoWay.of(one.temperature[known], one.label[known], value):
            layouts.append(two_way)
    if not layouts:
        return None
    declared = groups[0].declared
    effects = RunEffects(layouts, declared and len(layouts) > 1 and len({one.labels for one in layouts}) == 1)
    return effects if declared or effects.p < below else None


def without_shifts(replicates: Replicates, effects: RunEffects) -> Array:
    """Give the factors that bring each value to the mean of the group's runs."""
    (group,) = effects.groups
    shifts = dict(zip(group.labels, group.shifts, strict=True))
    return np.exp([-shifts.get(label, 0.0) for label in replicates.label])
