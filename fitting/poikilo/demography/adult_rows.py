"""The rows of an adult trial: their ages, their deaths, and what about them calls for a caution.

Ages should count from emergence, but some tables count from the egg, and some hold only a sample of the days.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from poikilo.analysis.options import RecordOptions
from poikilo.core.messages import Answer, Blank, InputError, Verdict, counted, listing
from poikilo.demography.life_statistics import Immatures
from poikilo.tables.parsing import roles
from poikilo.tables.read import Trial
from poikilo.times.census_records import cohort_keys, cohorts
from poikilo.times.fates import CENSORED, DEAD, EVENT, meanings, status_code
from poikilo.times.records import refuse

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
        """Tell whether the records begin later than this. Weekly checks begin on day 7 without being late."""
        return self.first > max(days, self.step)

    def fits(self, development: float) -> bool:
        """Tell whether the records begin about when development would end."""
        return self.after(2) and EARLIEST_EMERGENCE * development <= self.usual <= _LATEST_START * development


def says_adult(header: str) -> bool:
    return bool(_FROM_EMERGENCE.search(header))


def _says_age(header: str) -> bool:
    """Tell whether the header is 'age' or 'x', which often count from the egg. 'Day' is usually a trial's day."""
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
    verdict = _from_egg(text, late, Answer(remedy, {"development_days": Blank("DAYS")}))
    return len(late) == len(starts), [replace(verdict, data={**verdict.data, "taken_from_egg": True})]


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


_MAX_SKIPPED = 0.2  # of the days between a record's first egg and its last
_MAX_ENDING_TOGETHER = 0.25  # of the females; deaths are seldom so bunched on the very last day
_MAX_IN_FULL_LAY = 0.9  # of the females, at their last row
_FULL_LAY = 0.5  # of a female's mean eggs a row


def _share_skipped(frame: pd.DataFrame, owner: str) -> float:
    laying_age = frame["age"].where(frame["eggs"] > 0).groupby(frame[owner])
    within = frame[frame["age"].between(laying_age.transform("min"), laying_age.transform("max"))]
    ages = within.groupby(owner)["age"]
    days = (ages.max() - ages.min() + 1).sum()
    return 1 - ages.nunique().sum() / days if days else 0.0


def _stops_in_lay(rows: pd.DataFrame) -> bool:
    """Tell whether the records stop while females still lay, given single insects of one group and temperature."""
    rows = rows[rows.groupby("insect")["eggs"].transform("sum") > 0].sort_values("age")
    if rows.empty:
        return False
    last = rows.groupby("insect").tail(1).set_index("insect")
    together = (last["eggs"] > 0) & (last["age"] == last["age"].max())
    in_full_lay = last["eggs"] >= _FULL_LAY * rows.groupby("insect")["eggs"].mean()[last.index]
    bunched = together.sum() > 1 and together.mean() > _MAX_ENDING_TOGETHER
    return bool(bunched or in_full_lay.mean() > _MAX_IN_FULL_LAY)


def caution_if_sampled(frame: pd.DataFrame, keys: list[str]) -> list[Verdict]:
    """Warn if the rows seem to hold only some days. `keys` are the columns of their groups and temperatures."""
    single = "insect" in frame
    signs = []
    remedies = []
    stops_in_lay = False
    if single and "status" not in frame:
        cohorts = [rows for _, rows in frame.groupby(keys)] if keys else [frame]
        stops_in_lay = any(map(_stops_in_lay, cohorts))
        if stops_in_lay:
            signs.append("the records stop while the females are still laying, and no death is recorded")
            remedies.append("If they died then, say so in a column 'status'.")
    skipped = _share_skipped(frame, "insect" if single else "cohort")
    if skipped > _MAX_SKIPPED:
        signs.append(f"{skipped:.0%} of the days of laying have no row")
        remedies.append("Days with no row do no harm if each count holds all the eggs since the one before.")
    if not signs:
        return []
    text = (
        f"It seems that only some days were sampled: {'; and '.join(signs)}. Eggs laid on other days are not "
        f"counted, so fecundity and all that rests on it may be too low. {' '.join(remedies)}"
    )
    return [Verdict("warning", "sampled-days", text, data={"stops_in_lay": stops_in_lay, "skipped": float(skipped)})]


OLDEST = 2000  # days
MAX_OFFERED = 4  # statuses, as the one that means dead


def _died(trial: Trial, options: RecordOptions) -> pd.Series:
    """Mark the rows that record a death. Any other status means that the insect was seen alive on that day."""
    header = trial.reading.columns.get("status", "status")
    fates = meanings(trial, RecordOptions(event=[*options.event, *options.dead], censored=options.censored))
    if not options.event and not options.dead:
        yes_or_no = fates.keys() <= {"0", "1", "", "na", "yes", "no"}
        if yes_or_no and header.casefold() in ("dead", "died", "death"):
            fates = {code: DEAD if code in ("1", "yes") else CENSORED for code in fates}
        unclear = [code for code, fate in fates.items() if fate is None]
        if unclear:
            raise InputError(
                f"{trial.reading.source}, column '{header}': the meaning of {listing(map(repr, unclear))} is not "
                "clear. Say which status means dead. An insect whose last row has another is censored.",
                *(Answer(f"If '{code}' means dead", {"event": [code]}) for code in unclear[:MAX_OFFERED]),
                *([Answer("If another does", {"event": [Blank("VALUE")]})] if len(unclear) > MAX_OFFERED else []),
                code="unclear-status",
                statuses=unclear,
            )
    dead = [code for code, fate in fates.items() if fate in (DEAD, EVENT)]
    return trial.frame["status"].map(status_code).isin(dead)


def _about_repeats(frame: pd.DataFrame, keys: list[str]) -> Iterator[Verdict]:
    repeated = frame.index[frame.duplicated([*keys, "day"])]
    if len(repeated):
        text = (
            f"{counted(len(repeated), 'row')} repeat an insect's day: row {listing(repeated, 100)}. "
            "Their eggs were added together. If they are duplicates, delete them."
        )
        yield Verdict("warning", "repeated-rows", text, data={"rows": repeated.tolist()})
    last_day = frame.groupby(keys)["day"].transform("max")
    early = frame.index[frame["died"] & (frame["day"] < last_day)]
    if len(early):
        text = (
            f"Row {listing(early)}: an insect is recorded dead, yet has later rows. Its last row was taken as its end."
        )
        yield Verdict("warning", "rows-after-death", text, data={"rows": early.tolist()})


def _ages(trial: Trial) -> tuple[pd.Series, list[Verdict]]:
    """Convert days to ages, of which the day of emergence is 1."""
    day = trial.frame["day"]
    impossible = day.index[(day % 1 != 0) | (day > OLDEST)]
    remedy = "A life table counts whole days from emergence. Correct it."
    refuse(trial, impossible, "day", "this is not an adult's age in whole days", remedy)
    if day.min() == 0:
        text = "The table counts from day 0, which was taken as the day of emergence, age 1."
        return day.astype(int) + 1, [Verdict("note", "ages", text)]
    return day.astype(int), []


def _refuse_impossible(trial: Trial, cage: pd.DataFrame) -> None:
    for role in cage.columns.intersection(["alive", "males"]):
        counts = cage[role].dropna()
        refuse(trial, counts.index[counts.diff() > 0], role, "more are alive than on the day before", "Correct it.")
    if not cage["alive"].iloc[0] > 0:
        refuse(trial, cage.index[:1], "alive", "the cage starts with no females", "Give the number set up.")
    laid_by_none = (cage["eggs"] > 0) & (cage["alive"].shift() == 0)
    refuse(trial, cage.index[laid_by_none], "eggs", "there are eggs but no females", "Correct it.")


def _with_assumed_deaths(frame: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Add a row for each insect, on which it dies: the day after its last."""
    last_rows = frame.sort_values("day").groupby(keys).tail(1)
    no_counts = dict.fromkeys(frame.columns.intersection(["eggs", "hatched", "fed"]), np.nan)
    deaths = last_rows.assign(day=last_rows["day"] + 1, age=last_rows["age"] + 1, **no_counts, died=True)
    return pd.concat([frame.assign(died=False), deaths])


def _trial_keys(trial: Trial) -> list[str]:
    return [*trial.by, *trial.frame.columns.intersection(["temperature"])]


def aged_rows(trial: Trial, options: RecordOptions) -> tuple[pd.DataFrame, list[Verdict]]:
    """Give the rows `age` from 1, `cohort`, and for single insects `died`. Impossible counts are refused."""
    ages, verdicts = _ages(trial)
    frame = trial.frame.assign(age=ages, cohort=trial.frame.get("replicate", ""))
    if "alive" in frame:
        keys = cohort_keys(trial)
        for cage in cohorts(frame, keys):
            _refuse_impossible(trial, cage)
        frame = frame.assign(cohort=frame.groupby(keys or np.zeros(len(frame))).ngroup())
        return frame, verdicts + caution_if_sampled(frame, _trial_keys(trial))

    roles = frame.columns.intersection(["temperature", "replicate", "id", "sex"])
    keys = list(dict.fromkeys([*trial.by, *roles]))
    frame = frame.assign(insect=frame.groupby(keys).ngroup())
    verdicts += caution_if_sampled(frame, _trial_keys(trial))
    if "status" in frame:
        frame = frame.assign(died=_died(trial, options).to_numpy())
    else:
        text = "There is no status column, so each insect was taken to die the day after its last row."
        verdicts.append(Verdict("note", "no-status", text))
        frame = _with_assumed_deaths(frame, keys)
    return frame, [*verdicts, *_about_repeats(frame, keys)]


def rows_for_rates(trial: Trial, options: RecordOptions) -> tuple[pd.DataFrame, list[Verdict]]:
    """Return the `aged_rows` of a trial with temperatures, for rates that need ages to count from emergence."""
    frame, verdicts = aged_rows(trial, options)
    starts = [Start.of(rows) for _, rows in frame.groupby(_trial_keys(trial))]
    return frame, verdicts + caution_for_rates(trial.reading.columns["day"], starts)
