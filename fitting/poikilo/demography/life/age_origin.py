"""Whether the ages of an adult table count from emergence, as they should, or already from the egg."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer, Blank, Verdict
from poikilo.demography.life.life_table import Immatures
from poikilo.tables.parsing import roles

FEW_DAYS = 5  # checks often begin so long after emergence, and few insects develop faster
LATE_START = 7  # days; hardly a trial leaves its adults unwatched for longer
EARLIEST_EMERGENCE = 0.8  # of the mean development time
_LATEST_START = 2  # times the development time

_FROM_EMERGENCE = re.compile(r"(?i)adult|emerg|eclos|imag")
_IF_ADULT = "If they do count from emergence, head the column 'adult age'."
AGES_ARE_FROM_EGG = Answer("If the ages count from the egg", {"development_days": 0})


@dataclass(frozen=True)
class Start:
    """Where the records of one group at one temperature begin."""

    first: int  # the lowest age
    usual: float  # the median, over insects or cages, of the age in their first row
    step: float  # the usual days between checks
    laying: float  # the age at the first egg; NaN if there is none

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "Start":
        ages = rows.sort_values("age").groupby("insect" if "insect" in rows else "cohort")["age"]
        steps = ages.diff().dropna()
        step = steps.median() if len(steps) else 1.0
        return cls(int(rows["age"].min()), ages.min().median(), step, rows["age"][rows["eggs"] > 0].min())

    def after(self, days: float) -> bool:
        """Whether the records begin later than this. Weekly checks begin on day 7 without being late."""
        return self.first > max(days, self.step)

    def fits(self, development: float) -> bool:
        """Whether the records begin about when development would end."""
        return self.after(2) and EARLIEST_EMERGENCE * development <= self.usual <= _LATEST_START * development


def says_adult(header: str) -> bool:
    return bool(_FROM_EMERGENCE.search(header))


def _says_age(header: str) -> bool:
    """Whether the header is 'age' or 'x', which often count from the egg. 'Day' is usually the day of a trial."""
    return bool({"age", "x"} & set(roles.plain(header).split()))


def _ages_start(header: str, starts: list[Start]) -> str:
    lowest = min(start.first for start in starts)
    highest = max(start.first for start in starts)
    return f"The ages in '{header}' start at {lowest if lowest == highest else f'{lowest} to {highest}'}"


def _from_egg(text: str, starts: list[Start], *answers: Answer) -> Verdict:
    first_ages = sorted({start.first for start in starts})
    return Verdict("warning", "ages-from-egg", f"{text} {_IF_ADULT}", answers=answers, data={"first_ages": first_ages})


def _late(header: str, starts: list[Start]) -> list[Start]:
    return [] if says_adult(header) else [start for start in starts if start.after(LATE_START)]


def caution_for_rates(header: str, starts: list[Start]) -> list[Verdict]:
    """Warn of late ages behind rates per adult day, where no development time is at hand to take off."""
    late = _late(header, starts)
    if not late:
        return []
    text = (
        f"{_ages_start(header, late)}, and were taken as days since emergence. If they count from the egg, "
        "female mortality and oviposition are both too low: subtract the development time from them."
    )
    return [_from_egg(text, late)]


def stand_for_development(header: str, starts: list[Start]) -> tuple[bool, list[Verdict]]:
    """Judge whether all ages hold the development time already, when none is given. Warn of any that do."""
    late = _late(header, starts)
    if not late:
        return False, []
    text = (
        f"{_ages_start(header, late)}, so they seem to count from the egg, and rm takes them as written. Life "
        "expectancy, daily survival and cohort time then count from the egg too."
    )
    remedy = "To count those from emergence, give the development time, which will not be added twice"
    return len(late) == len(starts), [_from_egg(text, late, Answer(remedy, {"development_days": Blank("DAYS")}))]


def _caution_if_doubtful(header: str, cohorts: list[tuple[Start, float]]) -> list[Verdict]:
    doubtful = [start for start, days in cohorts if days and (start.fits(days) or start.after(LATE_START))]
    if doubtful:
        sign = _ages_start(header, doubtful)
    elif _says_age(header) and all(start.laying > days > FEW_DAYS for start, days in cohorts):
        sign = f"No egg was laid until '{header}' had passed the development time"
    else:
        return []
    text = (
        f"{sign}. Ages were taken to count from emergence, and development was added to them. If they count from the "
        "egg, rm is too low."
    )
    return [_from_egg(text, doubtful, AGES_ARE_FROM_EGG)]


def immature_days_in_ages(header: str, cohorts: list[tuple[Start, float]]) -> tuple[list[int], list[Verdict]]:
    """Find the days before emergence that the ages hold, for each start and its development time. 0 for adult ages."""
    none = [0] * len(cohorts)
    if says_adult(header):
        return none, []
    late = FEW_DAYS if _says_age(header) else LATE_START
    shown = any(start.fits(days) and start.after(late) for start, days in cohorts)
    # Where each temperature has its own development time, ages from the egg follow it at all of them.
    own_times = len({days for _, days in cohorts}) > 1
    belied = own_times and any(start.usual < EARLIEST_EMERGENCE * days for start, days in cohorts)
    if belied or not shown:
        return none, _caution_if_doubtful(header, cohorts)

    held = []
    for start, days in cohorts:
        if start.fits(days):
            held.append(min(start.first - 1, round(days)))
        else:
            held.append(start.first - 1 if start.after(late) else 0)
    moved = [start for (start, _), days in zip(cohorts, held, strict=True) if days]
    emergence = np.unique([days + 1 for days in held if days])
    ages = f"{emergence[0]}" if len(emergence) == 1 else f"{emergence[0]} to {emergence[-1]}"
    text = (
        f"{_ages_start(header, moved)}, about when development ends, so they were taken to count from the egg, and "
        f"development was not added again. Adult life was counted from age {ages}."
    )
    return held, [_from_egg(text, moved)]


def from_emergence(rows: pd.DataFrame, immatures: Immatures, held: int) -> tuple[pd.DataFrame, Immatures]:
    """Move the days that the ages hold into D, so that x + D is the age as written."""
    if not held:
        return rows, immatures
    return rows.assign(age=rows["age"] - held), replace(immatures, days=float(held), days_se=0.0)
