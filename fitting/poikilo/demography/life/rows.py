"""Rows of an adult trial to tallies by insect and day."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from poikilo.analysis.options import RecordOptions
from poikilo.core.messages import Answer, Blank, InputError, Verdict, counted, listing
from poikilo.demography.life.age_origin import Start, caution_for_rates
from poikilo.demography.life.sampled_days import caution_if_sampled
from poikilo.tables.read import Trial
from poikilo.times.census_records import cohort_keys, cohorts
from poikilo.times.fates import CENSORED, DEAD, EVENT, meanings, status_code
from poikilo.times.records import refuse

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
