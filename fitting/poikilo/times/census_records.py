"""Counts at each check to records of each insect's fate, and when it came."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from poikilo.analysis.options import RecordOptions
from poikilo.core.estimate import Array
from poikilo.core.messages import Answer, Blank, InputError, Verdict, counted, listing
from poikilo.tables.doubts import Doubt, confirming
from poikilo.tables.read import Trial
from poikilo.times.fates import CENSORED, DEAD, EVENT, assumption
from poikilo.times.records import Records, has_runs, refuse

_TALLIES = ("events", "dead", "lost")

# Counts look like running totals if there are enough steps from check to check, and hardly any of them falls.
_MIN_STEPS = 4
_MAX_FALLING = 0.1  # one slip of the pen in a running total must not turn them all into new counts

_MAX_AT_LAST_CHECK = 0.1  # a larger share of a cohort's events suggests that more were to come
# Many sheets end at the last event. So only this many at the last check, after as many checks with events, put in
# doubt that the insects left over are dead.
_FULL_SWING = 4
_FEW_MISSING = 0.05  # of a cohort
_REMOVED = "missing-were-removed"


@dataclass
class _LooseEnds:
    """What the cohorts of a census leave open, added up as they are read."""

    left_over: float = 0  # insects with no fate by their cohort's last check
    unaccounted: float = 0  # those of them that may be either dead or alive
    unexplained: float = 0  # insects that left the living with no recorded death, where deaths are recorded
    many_missing: bool = False  # enough of those in some cohort to move its survival
    unfinished: int = 0  # cohorts whose checks seem to have stopped too early
    unwatched: float = 0  # events at a first check that came long after day 0


def _tells_cohorts_apart(frame: pd.DataFrame, keys: list[str], label: str) -> bool:
    if label in keys or re.search(r"(?i)note|comment|date|time", label):
        return False
    if frame[label].nunique() > len(frame) / 3:  # a cohort's label comes again at each of its checks
        return False
    return frame.duplicated([*keys, label, "day"]).sum() < frame.duplicated([*keys, "day"]).sum()


def cohort_keys(trial: Trial) -> list[str]:
    """Find the columns that tell cohorts apart, so that each has one row a day."""
    frame = trial.frame
    roles = [role for role in ("temperature", "replicate") if role in frame]
    if has_runs(trial):
        roles.append("run")
    keys = list(dict.fromkeys([*trial.by, *roles]))
    for label in trial.labels:
        if _tells_cohorts_apart(frame, keys, label):
            keys.append(label)
    repeated = frame.index[frame.duplicated([*keys, "day"])]
    remedy = "Give each cohort its own label in a replicate column."
    by_column = Answer("If a column tells them apart", {"by": [Blank("COLUMN")]})
    refuse(trial, repeated, "day", "this cohort already has a row for this day", remedy, by_column)
    return keys


def cohorts(frame: pd.DataFrame, keys: list[str]) -> Iterator[pd.DataFrame]:
    """Yield each cohort's rows, in the order of their days."""
    for _, cohort in frame.groupby(keys or np.zeros(len(frame)), sort=False):
        yield cohort.sort_values("day")


def _is_cumulative(trial: Trial, keys: list[str], options: RecordOptions) -> bool:
    if options.cumulative is not None:
        return options.cumulative
    role = next((role for role in _TALLIES if role in trial.frame), None)
    if role is None:
        return False
    if re.search(r"(?i)(?<![a-z])(ac)?cum|running", " ".join(trial.reading.columns.values())):
        return True
    steps: list[float] = []
    for cohort in cohorts(trial.frame, keys):
        counts = cohort[role].dropna().to_numpy()
        steps.extend(np.diff(np.trim_zeros(counts, "f")))
    if len(steps) >= _MIN_STEPS and (np.array(steps) < 0).mean() <= _MAX_FALLING:
        raise InputError(
            f"{trial.reading.source}: the counts of {role} hardly ever fall, so they look like running totals.",
            Answer("They are running totals", {"cumulative": True}),
            Answer("Each count is new since the check before", {"cumulative": False}),
            code="unclear-totals",
            role=role,
        )
    return False


def _new_counts(trial: Trial, cohort: pd.DataFrame, role: str, cumulative: bool) -> Array:
    if role not in cohort:
        return np.zeros(len(cohort))
    if not cumulative:
        return cohort[role].fillna(0).to_numpy()
    new = np.diff(cohort[role].ffill().fillna(0).to_numpy(), prepend=0.0)
    if_new = Answer("If each count is new since the check before", {"cumulative": False})
    refuse(trial, cohort[new < 0], role, "this running total is lower than the one before it", "Correct it.", if_new)
    return new


def _size(trial: Trial, cohort: pd.DataFrame) -> float:
    """Find the number set up, or NaN if it is not given."""
    if "n" not in cohort or cohort["n"].isna().all():
        return np.nan
    sizes = cohort["n"].dropna()
    remedy = "n is the number set up, the same in all of a cohort's rows."
    if_left = Answer(
        "If these are the numbers left", {"columns": {"alive": trial.reading.columns.get("n", Blank("COLUMN"))}}
    )
    refuse(trial, sizes.index[sizes != sizes.iloc[0]], "n", "the cohort's size changes", remedy, if_left)
    return float(sizes.iloc[0])


def _deaths_from_alive(trial: Trial, cohort: pd.DataFrame, size: float, counted_out: Array) -> Array:
    """Count those missing at each check, beyond the ones `counted_out` as events, dead or lost."""
    alive = cohort["alive"].to_numpy()
    missing = size - alive - counted_out.cumsum()
    deaths_so_far = np.fmax.accumulate(np.where(np.isnan(alive), 0, missing))
    deaths = np.diff(deaths_so_far, prepend=0.0)
    impossible = missing < deaths.cumsum()
    remedy = "Correct it. 'alive' counts those still waiting: not emerged, dead or lost."
    refuse(trial, cohort[impossible], "alive", "more are alive than the earlier counts allow", remedy)
    return deaths


def _checks_made(cohort: pd.DataFrame, cumulative: bool) -> pd.DataFrame:
    """Drop the checks that did not happen: those with no count in a running total, or of the living."""
    if "events" in cohort and cumulative:
        needed = "events"
    elif "events" not in cohort and "alive" in cohort:
        needed = "alive"
    else:
        return cohort
    return cohort.dropna(subset=needed) if cohort[needed].notna().any() else cohort


def _refuse_impossible(
    trial: Trial, cohort: pd.DataFrame, size: float, accounted_for: Array, ended: Array, cumulative: bool
) -> None:
    """Raise if the counts pass the number set up, or fall on day 0.

    `accounted_for` is the running total of all fates, and `ended` the events and deaths at each check.
    """
    role = next(role for role in (*_TALLIES, "alive") if role in cohort)
    answers = [] if cumulative else [Answer("If the counts are running totals", {"cumulative": True})]
    cause = f"the counts pass the {size:,.0f} that were set up"
    refuse(trial, cohort[accounted_for > size].head(1), role, cause, "Correct it.", *answers)
    on_day_zero = cohort[(cohort["day"].to_numpy() == 0) & (ended > 0)]
    refuse(trial, on_day_zero, role, "there are events on day 0", "Count days from the start of the stage.")


def _ends_in_full_swing(events: Array) -> bool:
    many_at_last_check = events[-1] >= _FULL_SWING and events[-1] > _MAX_AT_LAST_CHECK * events.sum()
    return bool(many_at_last_check and np.count_nonzero(events[:-1]) >= _FULL_SWING)


def _one_cohort(
    trial: Trial, cohort: pd.DataFrame, cumulative: bool, options: RecordOptions, loose_ends: _LooseEnds
) -> pd.DataFrame:
    """Make a record for each fate at each check, and one for the insects that are left over."""
    size = _size(trial, cohort)
    cohort = _checks_made(cohort, cumulative)
    events = _new_counts(trial, cohort, "events", cumulative)
    dead = _new_counts(trial, cohort, "dead", cumulative)
    lost = _new_counts(trial, cohort, "lost", cumulative)
    if "alive" in cohort:
        counted_out = events + dead + lost
        if np.isnan(size):
            known_of = cohort["alive"] + counted_out.cumsum()
            size = np.nan_to_num(known_of.bfill().iloc[0])
        unrecorded = _deaths_from_alive(trial, cohort, size, counted_out)
        if trial.reading.confirms(_REMOVED):
            lost = lost + unrecorded
        else:
            dead = dead + unrecorded
            if "dead" in cohort:
                loose_ends.unexplained += unrecorded.sum()
                loose_ends.many_missing |= unrecorded.sum() > _FEW_MISSING * size
    accounted_for = (events + dead + lost).cumsum()
    _refuse_impossible(trial, cohort, size, accounted_for, events + dead, cumulative)

    day = cohort["day"].to_numpy()
    check_before = np.append(0.0, day[:-1])
    late_first_check = len(day) > 1 and day[0] > 2 * (day[1] - day[0])
    if options.check_interval:
        check_before = np.maximum(check_before, day - options.check_interval).round(12)
    elif late_first_check and events[0] > 0:
        loose_ends.unwatched += events[0]

    left_over = np.nan_to_num(size - accounted_for[-1])
    loose_ends.left_over += left_over
    if "dead" in cohort or "alive" in cohort:
        left_over_fate = CENSORED
        left_over_day = day[-1]
        seen_alive = "alive" in cohort and pd.notna(cohort["alive"].iloc[-1])
        fate_unknown = not seen_alive
    else:  # deaths were not counted, so these died on days unknown
        left_over_fate = DEAD
        left_over_day = np.nan
        fate_unknown = _ends_in_full_swing(events)
        if left_over and not fate_unknown and events[-1] > _MAX_AT_LAST_CHECK * events.sum():
            loose_ends.unfinished += 1
    unaccounted_at = np.nan
    if left_over and fate_unknown:
        loose_ends.unaccounted += left_over
        unaccounted_at = day[-1]
    return pd.DataFrame(
        {
            "lower": np.concatenate([check_before, check_before, day, [left_over_day]]),
            "upper": np.concatenate([day, day, day, [left_over_day]]),
            "count": np.concatenate([events, dead, lost, [left_over]]),
            "fate": [*np.repeat([EVENT, DEAD, CENSORED], len(day)).tolist(), left_over_fate],
            "unaccounted_at": np.append(np.full(3 * len(day), np.nan), unaccounted_at),
        }
    )


def _about_left_over(trial: Trial, loose_ends: _LooseEnds, lifespan: bool, deaths_censor: bool) -> Verdict:
    deaths_recorded = "dead" in trial.frame or "alive" in trial.frame
    how_many = f"{counted(loose_ends.unaccounted, 'insect')} unaccounted for at a cohort's last check"
    if loose_ends.unaccounted and not lifespan and not deaths_censor:
        text = (
            f"The {how_many} may have died unseen or still been developing. The course of emergence was used to "
            "tell how many of each."
        )
        if not deaths_recorded and loose_ends.left_over > loose_ends.unaccounted:
            text += " Where emergence had died down, insects that never appear were counted as not completing."
        return assumption("note", "unaccounted", text, insects=loose_ends.unaccounted)
    if not deaths_recorded:
        text = "Deaths were not recorded, so insects that never appear were counted as not completing."
        return assumption("note", "never-appeared", text, insects=loose_ends.left_over)
    if loose_ends.unaccounted and not lifespan:
        text = (
            f"With deaths censored, the {how_many} had to be taken as alive there. If some died unseen, the times "
            "are too long."
        )
        answer = Answer("To allow for that", {"deaths": "exclude"})
        return assumption("warning", "unaccounted", text, answer, insects=loose_ends.unaccounted)
    text = "Insects still unaccounted for at their cohort's last check were censored there."
    return assumption("note", "censored-at-end", text, insects=loose_ends.left_over)


def _assumed(
    trial: Trial, cumulative: bool, loose_ends: _LooseEnds, lifespan: bool, deaths_censor: bool
) -> list[Verdict]:
    frame = trial.frame
    said = []
    if frame.columns.isin(_TALLIES).any():
        kind = "running totals" if cumulative else "new since the check before"
        blanks = ""
        if frame.filter(_TALLIES).isna().any(axis=None):
            blanks = ", and a blank as no check" if cumulative else ", and a blank as 0"
        said.append(assumption("note", "counts", f"Counts were read as {kind}{blanks}.", cumulative=cumulative))
    if loose_ends.left_over:
        said.append(_about_left_over(trial, loose_ends, lifespan, deaths_censor))
    if loose_ends.unfinished:
        text = (
            f"In {counted(loose_ends.unfinished, 'cohort')}, over a tenth of the events came at the last check. "
            "If more were still to come, the times are too short and survival too low."
        )
        said.append(assumption("warning", "checks-ended-early", text, cohorts=loose_ends.unfinished))
    if loose_ends.unwatched:
        text = (
            f"{counted(loose_ends.unwatched, 'event')} at a cohort's first listed check could have happened any time "
            "since day 0. If earlier checks found nothing, add a row with 0."
        )
        answer = Answer("Or give the days between checks", {"check_interval": Blank("DAYS")})
        said.append(assumption("warning", "late-first-check", text, answer, insects=loose_ends.unwatched))
    return said


def _about_missing(trial: Trial, loose_ends: _LooseEnds) -> Iterator[Doubt]:
    """Ask about insects that left the living with no recorded death."""
    if missing := loose_ends.unexplained:
        sign = f"numbers alive fall by {missing:,.0f} more than the recorded deaths explain."
        answers = (
            confirming("unexplained-losses", "They died"),
            confirming(_REMOVED, "They escaped or were removed"),
            Answer("A column counts them as removed", {"columns": {"lost": Blank("COLUMN")}}),
        )
        text = f"{trial.reading.source}: the {sign} What became of those insects?"
        note = f"The {sign} Those insects were counted as dead too, which changes little."
        yield Doubt(
            "unexplained-losses", text, answers, "" if loose_ends.many_missing else note, data={"insects": missing}
        )


def _as_lifespans(records: pd.DataFrame) -> pd.DataFrame:
    """Make death the event. An insect that completed the stage is censored midway between the two checks."""
    middle = (records["lower"] + records["upper"]) / 2
    return records.assign(
        lower=records["lower"].mask(records["fate"] == EVENT, middle),
        fate=np.where(records["fate"] == DEAD, EVENT, CENSORED),
    )


def census_records(trial: Trial, options: RecordOptions) -> Records:
    """Convert the counts at each check to records."""
    unknown = [value for value in options.event if value.casefold() not in ("dead", "death", "events")]
    if unknown:
        raise InputError(
            f"A census has no status {listing(map(repr, unknown))}.",
            Answer("Name the column of its events", {"columns": {"events": Blank("COLUMN")}, "event": None}),
            code="unused-option",
            option="event",
        )
    if counts := [name for name in trial.by if name in (*_TALLIES, "alive", "n")]:
        text = f"{trial.reading.source}: '{counts[0]}' is the name of a count, so `by` cannot use it. Rename it."
        raise InputError(text, code="column-has-role", option="by", column=counts[0])
    keys = cohort_keys(trial)
    cumulative = _is_cumulative(trial, keys, options)
    group_keys = [*trial.by, "temperature"]
    loose_ends = _LooseEnds()
    parts = []
    for cohort in cohorts(trial.frame, keys):
        first = cohort.iloc[0]
        labels = {"replicate": " ".join(str(first[key]) for key in keys if key not in group_keys)}
        labels |= {key: first[key] for key in group_keys}
        if has_runs(trial):
            labels["run"] = first["run"]
        parts.append(_one_cohort(trial, cohort, cumulative, options, loose_ends).assign(**labels))
    records = pd.concat(parts, ignore_index=True)
    lifespan = "events" not in trial.frame or any(value.casefold() != "events" for value in options.event)
    if lifespan:
        records = _as_lifespans(records)
    deaths_censor = options.deaths == "censor"
    if lifespan or deaths_censor:
        records = records.drop(columns="unaccounted_at")
    doubts = list(_about_missing(trial, loose_ends))
    return Records(records, lifespan, _assumed(trial, cumulative, loose_ends, lifespan, deaths_censor), doubts=doubts)
