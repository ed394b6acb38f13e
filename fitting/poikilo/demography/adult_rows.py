"""The rows of an adult trial: their ages and deaths, and the questions that they can raise.

Some tables hold only a sample of the days, repeat a day, or go on after a death.
"""

import numpy as np
import pandas as pd

from poikilo.analysis.options import RecordOptions
from poikilo.core.messages import Answer, Blank, InputError, Verdict, counted, listing
from poikilo.demography.ages import Start, days_before_records
from poikilo.tables.doubts import Doubt, confirming, together
from poikilo.tables.read import Trial
from poikilo.times.census_records import cohort_keys, cohorts
from poikilo.times.fates import CENSORED, DEAD, EVENT, meanings, status_code
from poikilo.times.records import refuse

_MAX_MOVED = 0.1  # of a cohort's eggs or days of life, by which two readings may differ and still agree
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


def _trial_keys(trial: Trial) -> list[str]:
    return [*trial.by, *trial.frame.columns.intersection(["temperature"])]


def _by_cohort(trial: Trial, frame: pd.DataFrame) -> list[pd.DataFrame]:
    """Part the rows by group and temperature."""
    return [rows for _, rows in frame.groupby(_trial_keys(trial) or np.zeros(len(frame)))]


def _agree(trial: Trial, frame: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Tell whether two readings of single insects give each cohort much the same eggs and days of life."""

    def totals(rows: pd.DataFrame) -> list[tuple[float, float]]:
        return [(one["eggs"].sum(), one.groupby("insect")["age"].max().sum()) for one in _by_cohort(trial, rows)]

    return np.allclose(totals(other), totals(frame), rtol=_MAX_MOVED, atol=0)


def _with_skipped_days(trial: Trial, frame: pd.DataFrame, owner: str, doubts: list[Doubt]) -> pd.DataFrame:
    """Let each count stand for the days about it, if only some days were sampled."""
    if trial.reading.confirms("sampled-days"):
        ages = frame[[owner, "age"]].drop_duplicates().sort_values("age")
        of_owner = ages.groupby(owner)["age"]
        # The sum is then that of a line from each count to the next.
        ages["days"] = (of_owner.diff().fillna(1) - of_owner.diff(-1).fillna(-1)) / 2
        days = frame[[owner, "age"]].merge(ages, how="left")["days"].to_numpy()
        return frame.assign(**{role: frame[role] * days for role in frame.columns.intersection(["eggs", "hatched"])})
    skipped = _share_skipped(frame, owner)
    if skipped > _MAX_SKIPPED and not trial.reading.confirms("all-eggs-counted"):
        text = f"{trial.reading.source}: {skipped:.0%} of the days of laying have no row. What does a count hold?"
        answers = (
            confirming("all-eggs-counted", "All the eggs since the count before"),
            confirming("sampled-days", "One day's eggs, and the days between were not counted"),
        )
        doubts.append(Doubt("sampled-days", text, answers, data={"skipped": float(skipped)}))
    return frame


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


def _without_duplicates(trial: Trial, frame: pd.DataFrame, doubts: list[Doubt]) -> pd.DataFrame:
    """Drop the rows that repeat an insect's day, if the user says that they are duplicates."""
    repeats = frame.duplicated(["insect", "day"])
    once = frame.assign(died=frame.groupby(["insect", "day"])["died"].transform("any"))[~repeats]
    if trial.reading.confirms("duplicate-rows"):
        return once
    if repeats.any() and not trial.reading.confirms("repeated-rows"):
        rows = frame.index[repeats]
        sign = f"{counted(len(rows), 'row')} repeat an insect's day: row {listing(rows, 6)}."
        answers = (
            confirming("repeated-rows", "Further counts on that day, to be added"),
            confirming("duplicate-rows", "Duplicates, to be left out"),
            Answer("Other insects, which a column tells apart", {"columns": {"replicate": Blank("COLUMN")}}),
        )
        note = f"{sign} Their eggs were added, which changes little." if _agree(trial, frame, once) else ""
        text = f"{trial.reading.source}: {sign} What are they?"
        doubts.append(Doubt("repeated-rows", text, answers, note, data={"rows": rows.tolist()}))
    return frame


def _until_death(trial: Trial, frame: pd.DataFrame, doubts: list[Doubt]) -> pd.DataFrame:
    """Drop the rows after an insect's death, if the user says that it had died."""
    first_death = frame["day"].where(frame["died"]).groupby(frame["insect"]).transform("min")
    living = frame[~(frame["day"] > first_death)]
    if trial.reading.confirms("first-death"):
        return living
    rows = frame.index[frame["died"] & (frame["day"] < frame.groupby("insect")["day"].transform("max"))]
    if len(rows) and not trial.reading.confirms("rows-after-death"):
        sign = f"Row {listing(rows, 6)}: an insect is recorded dead, yet has later rows."
        answers = (
            confirming("first-death", "When it is first recorded dead"),
            confirming("rows-after-death", "At its last row"),
            Answer("Those are other insects, which a column tells apart", {"columns": {"replicate": Blank("COLUMN")}}),
        )
        note = f"{sign} Its last row was taken as its end, which changes little."
        text = f"{trial.reading.source}. {sign} When did it die?"
        agree = _agree(trial, frame, living)
        doubts.append(Doubt("rows-after-death", text, answers, note if agree else "", data={"rows": rows.tolist()}))
    return frame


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


def _with_assumed_deaths(trial: Trial, frame: pd.DataFrame, doubts: list[Doubt]) -> tuple[pd.DataFrame, list[Verdict]]:
    """Add a row on which each insect dies, the day after its last, unless the user says that they lived on."""
    if trial.reading.confirms("alive-at-end"):
        return frame, []
    if any(map(_stops_in_lay, _by_cohort(trial, frame))) and not trial.reading.confirms("died-at-end"):
        text = f"{trial.reading.source}: the records stop while the females are still laying. What became of them?"
        answers = (
            confirming("alive-at-end", "They were alive when the counting stopped"),
            confirming("died-at-end", "Each died after its last row"),
            Answer("A column says", {"columns": {"status": Blank("COLUMN")}}),
        )
        doubts.append(Doubt("stops-in-lay", text, answers))
    last_rows = frame.sort_values("day").groupby("insect").tail(1)
    no_counts = dict.fromkeys(frame.columns.intersection(["eggs", "hatched", "fed"]), np.nan)
    deaths = last_rows.assign(day=last_rows["day"] + 1, age=last_rows["age"] + 1, **no_counts, died=True)
    text = "There is no status column, so each insect was taken to die the day after its last row."
    return pd.concat([frame, deaths]), [Verdict("note", "no-status", text)]


def aged_rows(trial: Trial, options: RecordOptions) -> tuple[pd.DataFrame, list[Verdict]]:
    """Give the rows `age` from 1, `cohort`, and for single insects `died`.

    Impossible counts are refused, and what only the user knows is asked.
    """
    ages, verdicts = _ages(trial)
    frame = trial.frame.assign(age=ages, cohort=trial.frame.get("replicate", ""))
    doubts: list[Doubt] = []
    if "alive" in frame:
        keys = cohort_keys(trial)
        for cage in cohorts(frame, keys):
            _refuse_impossible(trial, cage)
        frame = frame.assign(cohort=frame.groupby(keys or np.zeros(len(frame))).ngroup())
        frame = _with_skipped_days(trial, frame, "cohort", doubts)
    else:
        roles = frame.columns.intersection(["temperature", "replicate", "id", "sex"])
        insect = frame.groupby(list(dict.fromkeys([*trial.by, *roles]))).ngroup()
        frame = frame.assign(insect=insect, died=_died(trial, options).to_numpy() if "status" in frame else False)
        frame = _until_death(trial, _without_duplicates(trial, frame, doubts), doubts)
        frame = _with_skipped_days(trial, frame, "insect", doubts)
        if "status" not in frame:
            frame, assumed = _with_assumed_deaths(trial, frame, doubts)
            verdicts += assumed
    if questions := [doubt.as_error() for doubt in doubts if not doubt.unless_alike]:
        raise together(questions)
    return frame, [*verdicts, *(doubt.as_note() for doubt in doubts)]


def rows_for_rates(trial: Trial, options: RecordOptions) -> tuple[pd.DataFrame, list[Verdict]]:
    """Return the `aged_rows` of a trial with temperatures, for rates that need ages to count from emergence."""
    frame, verdicts = aged_rows(trial, options)
    parts = _by_cohort(trial, frame)
    before = days_before_records(trial.reading, [Start.of(rows) for rows in parts])
    return pd.concat([rows.assign(age=rows["age"] - days) for rows, days in zip(parts, before, strict=True)]), verdicts
