"""Where the ages of an adult trial count from: emergence, as they should, or the egg.

A header can say so. Ages that begin just when development ends count from the egg. Any other sign is asked about.
"""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer, Blank, InputError, Verdict
from poikilo.demography.life_statistics import Immatures
from poikilo.tables.doubts import confirming
from poikilo.tables.parsing import roles
from poikilo.tables.read import Reading

FEW_DAYS = 5  # checks often begin so long after emergence, and few insects develop faster
LATE_START = 7  # days; hardly a trial leaves its adults unwatched for longer
EARLIEST_EMERGENCE = 0.8  # of the mean development time
_LATEST_START = 2  # times the development time

_SAYS_EMERGENCE = re.compile(r"(?i)adult|emerg|eclos|imag")
_FROM_EGG, _FROM_EMERGENCE = "ages-from-egg", "ages-from-emergence"
AGES_ARE_FROM_EGG = Answer("From the egg", {"development_days": 0})
AGES_ARE_FROM_EMERGENCE = confirming(_FROM_EMERGENCE, "From the adult's emergence")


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
        """Tell whether the records begin later than this. Weekly checks begin on day 7 without being late."""
        return self.first > max(days, self.step)

    def fits(self, development: float) -> bool:
        """Tell whether the records begin about when development would end."""
        return self.after(2) and EARLIEST_EMERGENCE * development <= self.usual <= _LATEST_START * development


def _header(reading: Reading) -> str:
    return reading.columns.get("day") or reading.columns["age"]


def are_adult_ages(reading: Reading) -> bool:
    """Tell whether the header or the user says that ages count from emergence."""
    return bool(_SAYS_EMERGENCE.search(_header(reading))) or reading.confirms(_FROM_EMERGENCE)


def _says_age(reading: Reading) -> bool:
    """Tell whether the header is 'age' or 'x', which often count from the egg. 'Day' is usually a trial's day."""
    return bool({"age", "x"} & set(roles.plain(_header(reading)).split()))


def _ages_start(reading: Reading, starts: list[Start]) -> str:
    lowest = min(start.first for start in starts)
    highest = max(start.first for start in starts)
    return f"The ages in '{_header(reading)}' start at {lowest if lowest == highest else f'{lowest} to {highest}'}"


def which_ages(reading: Reading, sign: str, *answers: Answer) -> InputError:
    """Make the question of where ages count from. `sign` is what put it in doubt."""
    return InputError(f"{reading.source}: {sign}. Where do they count from?", *answers, code="unclear-ages")


def _from_egg(text: str, starts: list[Start], *answers: Answer, **data: bool) -> Verdict:
    first_ages = sorted({start.first for start in starts})
    return Verdict("note", _FROM_EGG, text, answers=answers, data={"first_ages": first_ages, **data})


def days_before_records(reading: Reading, starts: list[Start]) -> list[int]:
    """Find the days to take off each start's ages, for rates per adult day, where no development time is at hand."""
    late = [start for start in starts if start.after(LATE_START)]
    if reading.confirms(_FROM_EGG):
        return [start.first - 1 for start in starts]
    if late and not are_adult_ages(reading):
        from_egg = confirming(_FROM_EGG, "From the egg, and the adults emerged on the first day listed")
        raise which_ages(reading, _ages_start(reading, late), from_egg, AGES_ARE_FROM_EMERGENCE)
    return [0] * len(starts)


def _taken_as_written(reading: Reading, starts: list[Start], *answers: Answer) -> Verdict:
    text = (
        f"{_ages_start(reading, starts)}. They were taken to count from the egg, and so do life expectancy, daily "
        "survival and cohort time."
    )
    remedy = "To count those from emergence, give the development time, which will not be added twice"
    return _from_egg(text, starts, Answer(remedy, {"development_days": Blank("DAYS")}), *answers, taken_from_egg=True)


def stand_for_development(reading: Reading, starts: list[Start]) -> tuple[bool, list[Verdict]]:
    """Judge whether the ages hold the development time already, when none is given."""
    late = [start for start in starts if start.after(LATE_START)]
    if not late or are_adult_ages(reading):
        return False, []
    if len(late) < len(starts) or not _says_age(reading):
        raise which_ages(reading, _ages_start(reading, late), AGES_ARE_FROM_EGG, AGES_ARE_FROM_EMERGENCE)
    return True, [_taken_as_written(reading, late, confirming(_FROM_EMERGENCE, "If they count from emergence"))]


def _ask_if_doubtful(reading: Reading, cohorts: list[tuple[Start, float]]) -> None:
    if doubtful := [start for start, days in cohorts if days and (start.fits(days) or start.after(LATE_START))]:
        raise which_ages(reading, _ages_start(reading, doubtful), AGES_ARE_FROM_EMERGENCE, AGES_ARE_FROM_EGG)
    if _says_age(reading) and all(start.laying > days > FEW_DAYS for start, days in cohorts):
        sign = f"No egg was laid until the ages in '{_header(reading)}' had passed the development time"
        raise which_ages(reading, sign, AGES_ARE_FROM_EGG, AGES_ARE_FROM_EMERGENCE)


def immature_days_in_ages(reading: Reading, cohorts: list[tuple[Start, float]]) -> tuple[list[int], list[Verdict]]:
    """Find the days before emergence that the ages hold, for each start and its development time. 0 for adult ages."""
    none = [0] * len(cohorts)
    if are_adult_ages(reading):
        return none, []
    if all(not days and start.laying > FEW_DAYS for start, days in cohorts):
        return none, [_taken_as_written(reading, [start for start, _ in cohorts])]
    late = FEW_DAYS if _says_age(reading) else LATE_START
    shown = any(start.fits(days) and start.after(late) for start, days in cohorts)
    # Where each temperature has its own development time, ages from the egg follow it at all of them.
    own_times = len({days for _, days in cohorts}) > 1
    belied = own_times and any(start.usual < EARLIEST_EMERGENCE * days for start, days in cohorts)
    if belied or not shown:
        _ask_if_doubtful(reading, cohorts)
        return none, []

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
        f"{_ages_start(reading, moved)}, about when development ends, so they were taken to count from the egg, and "
        f"development was not added again. Adult life was counted from age {ages}."
    )
    return held, [_from_egg(text, moved, confirming(_FROM_EMERGENCE, "If they count from emergence"))]


def from_emergence(rows: pd.DataFrame, immatures: Immatures, held: int) -> tuple[pd.DataFrame, Immatures]:
    """Move the days that the ages hold into D, so that x + D is the age as written."""
    if not held:
        return rows, immatures
    return rows.assign(age=rows["age"] - held), replace(immatures, days=float(held), days_se=0.0)
