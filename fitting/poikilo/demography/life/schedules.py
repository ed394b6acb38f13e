"""The statistics of a life table that is already worked out, at one temperature."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from poikilo.analysis.findings import Findings
from poikilo.core.estimate import NAN, Array, Estimate
from poikilo.core.messages import Answer, Blank, InputError, Verdict
from poikilo.demography.life.age_origin import AGES_ARE_FROM_EGG, EARLIEST_EMERGENCE, FEW_DAYS, says_adult
from poikilo.demography.life.cohorts import MAX_OUTLIVING
from poikilo.demography.life.life_statistics import place_of, record_statistics, where
from poikilo.demography.life.life_table import Immatures, schedule_statistics
from poikilo.inference.resampling import CohortEstimates
from poikilo.tables.read import Reading

_EVERYONE = 1 - 1e-6  # an lx that shows no death
NO_INTERVALS = (
    "A schedule does not show how insects vary, so it gives no intervals and no tests between groups. For those, give "
    "the records it came from: each female's eggs by day, replicate cages, or a two-sex sheet."
)


@dataclass(frozen=True)
class Schedule:
    """A life table that is already worked out, as it was written, in order of age."""

    age: Array
    lx: Array
    mx: Array

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "Schedule":
        rows = rows.sort_values("age")
        return cls(rows["age"].to_numpy(), rows["lx"].to_numpy(), rows["mx"].to_numpy())

    @property
    def first_laying(self) -> float:
        """The age at the first offspring. NaN if there are no offspring."""
        ages = self.age[self.lx * self.mx > 0]
        return ages[0] if len(ages) else NAN

    @property
    def step(self) -> float:
        return float(np.diff(self.age).min()) if len(self.age) > 1 else 1.0

    @property
    def starts_late(self) -> bool:
        """Whether the youngest ages have no rows."""
        return bool(self.age[0] > max(FEW_DAYS, self.step))

    @property
    def outliving(self) -> float:
        """Of the females that began to lay, the share still alive and laying in the last row."""
        if not self.lx[-1] * self.mx[-1]:
            return 0.0
        return float(self.lx[-1] / self.lx[self.age == self.first_laying][0])

    def seems_adult(self, header: str) -> bool:
        """Whether ages seem to count from emergence. No insect grows up in a day or two, or in the first step."""
        laying = self.first_laying
        return says_adult(header) or laying < FEW_DAYS or laying == self.age[0] <= self.step


def _refuse_counting_twice(schedule: Schedule, immatures: Immatures, reading: Reading, at: float) -> None:
    header = reading.columns["age"]
    place = f"{reading.source}{where(at)}"
    first = schedule.age[0]
    late = schedule.starts_late and not says_adult(header)
    if immatures.days and late and first >= EARLIEST_EMERGENCE * immatures.days:
        raise InputError(
            f"{place}: the ages in '{header}' start at {first:g} days, so they already count from the egg, and "
            "development would be counted twice. If they do count from emergence, head the column 'adult age'.",
            Answer("To take the ages as written", {"development_days": None, "immature_fit": None}),
            code="counted-twice",
            option="development_days",
        )
    if not immatures.days and schedule.first_laying == 0:
        raise InputError(
            f"{place}: there are offspring at age 0, so the ages in '{header}' cannot count from the egg.",
            Answer("Give the time from egg to adult", {"development_days": Blank("DAYS")}),
            code="missing-option",
            option="development_days",
        )
    if immatures.survival == 1:
        return
    holds_immatures = not (immatures.days or late or schedule.seems_adult(header))
    lowest = schedule.lx[0]
    if holds_immatures:
        lowest = schedule.lx[schedule.age < schedule.first_laying].min(initial=lowest)
    if lowest < _EVERYONE:
        raise InputError(
            f"{place}: '{reading.columns['lx']}' is down to {lowest:g} before laying begins, so it already counts "
            "the deaths of immatures. If the schedule is of adults alone, start lx at 1 and give "
            "`development_days` too.",
            Answer("To take lx as written", {"immature_survival": None, "immature_fit": None}),
            code="counted-twice",
            option="immature_survival",
        )


def _about_ages(schedule: Schedule, days: float | None, header: str, at: float) -> Iterator[Verdict]:
    """Warn if the ages seem to count from elsewhere than was taken. `days` is the development time, if one was given."""
    laying = schedule.first_laying
    if days is None and laying > 0 and schedule.seems_adult(header):
        text = (
            f"Offspring begin at age {laying:g} days{where(at)}, so the ages in '{header}' seem to count from adult "
            "emergence. If so, rm is far too high."
        )
        immatures = {"development_days": Blank("DAYS"), "immature_survival": Blank("SHARE")}
        answers = Answer("If the ages count from emergence", immatures), AGES_ARE_FROM_EGG
        yield Verdict("warning", "ages-from-emergence", text, answers=answers, data=place_of(at))
    if days and laying > days > FEW_DAYS and not says_adult(header):
        text = (
            f"Offspring begin at age {laying:g} days{where(at)}, after development would have ended. If the ages in "
            f"'{header}' count from the egg, it was counted twice and rm is too low."
        )
        yield Verdict("warning", "ages-from-egg", text, answers=(AGES_ARE_FROM_EGG,), data=place_of(at))


def record_schedule(
    schedule: Schedule, immatures: Immatures, days_given: bool, reading: Reading, at: float, findings: Findings
) -> None:
    """Add the statistics of one schedule. The immatures' `female_fraction` is the share of mx that are daughters."""
    _refuse_counting_twice(schedule, immatures, reading, at)
    days = float(immatures.days) if days_given else None
    findings.verdicts += _about_ages(schedule, days, reading.columns["age"], at)
    flags: tuple[str, ...] = ()
    if schedule.outliving > MAX_OUTLIVING:
        flags = ("truncated",)
        text = (
            f"The schedule{where(at)} ends with {schedule.outliving:.0%} of the females alive and still laying. "
            "Later offspring are not counted, so R0 and generation time are too low, and rm a little."
        )
        findings.say("warning", "truncated", text, outliving=schedule.outliving, **place_of(at))

    age = schedule.age + immatures.days
    lx = schedule.lx * immatures.survival
    mx = schedule.mx * immatures.female_fraction
    findings.add("observed", "ages", len(age), at)
    findings.add("assumed", "immature_survival", float(immatures.survival), at)
    findings.add("assumed", "development_days", float(immatures.days), at)
    estimates = {name: Estimate(value) for name, value in schedule_statistics(age, lx, mx).items()}
    record_statistics(CohortEstimates(estimates), at, flags, findings)
    findings.rows("life_table", temperature=at, sex="female", age=age, lx=lx, mx=mx, lxmx=lx * mx)
