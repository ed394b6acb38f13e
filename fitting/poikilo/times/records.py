"""Bench records as one frame of fates and times, and how a row for each insect becomes one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from poikilo.analysis.options import LAST, RecordOptions
from poikilo.core.estimate import Array
from poikilo.core.messages import Answer, Blank, Verdict, counted, listing
from poikilo.proposing.observed import SURVIVAL_MOVES
from poikilo.tables.doubts import Doubt, confirming
from poikilo.tables.parsing import marks, roles
from poikilo.tables.read import Trial
from poikilo.tables.shapes.stages import TOTAL
from poikilo.tables.shapes.two_sex import SEXES
from poikilo.times.fates import BLANK, CENSORED, DEAD, EVENT, assumption, fates
from poikilo.times.observed import Times

HOW_TIMED = "how-timed"  # the code of the one verdict on this
HOURS_A_DAY = 24
ROUNDING_HOURS = 0.1  # 0.33 days is 8 hours
MIN_PART_DAYS = 3  # distinct times; fewer fall on whole hours too easily
MAX_CHANCE = 0.05  # that times from a finer grid would all fall on a coarser one

SEX = "known sex"  # the column of records that has F or M, where the table says


def _coarsest(hours: Array, finest: int) -> int:
    """Find the gap that all these times keep, unless they are so few that it could be chance."""
    gap = int(np.gcd.reduce(np.diff(hours)))
    if gap and (finest / gap) ** (len(hours) - 1) < MAX_CHANCE:
        return gap
    return finest


def grid_step(days: Array) -> float | None:
    """Find the days between checks that would give these times. None if they are not whole days or whole hours."""
    exact_hours = np.sort(pd.unique(days)) * HOURS_A_DAY
    if not len(days) or np.abs(exact_hours - exact_hours.round()).max() > ROUNDING_HOURS:
        return None
    hours = np.unique(exact_hours.round().astype(np.int64))
    past_midnight = hours % HOURS_A_DAY
    if not past_midnight.any():
        return _coarsest(hours, HOURS_A_DAY) / HOURS_A_DAY
    already_midpoints = (past_midnight == HOURS_A_DAY / 2).all()
    if already_midpoints or len(hours) < MIN_PART_DAYS:
        return None
    return _coarsest(hours, int(np.gcd.reduce(hours))) / HOURS_A_DAY


def how_often(step: float) -> str:
    if step == 1:
        return "daily"
    if step == round(step):
        return f"every {step:g} days"
    hours = round(step * HOURS_A_DAY, 1)
    return "hourly" if hours == 1 else f"every {hours:g} hours"


def if_checked(step: float) -> Answer:
    return Answer(
        f"If the clock started exactly, and they were checked {how_often(step)}",
        {"check_interval": float(f"{step:.4g}")},
    )


def how_timed(trial: Trial, options: RecordOptions, possible_step: float | None) -> Verdict:
    """Say whether single insects' times were taken as exact, or as the days of checks."""
    if "time" not in trial.frame:
        text = "Times were taken as checks: each event came between its lower and upper bounds."
    elif options.check_interval:
        text = (
            f"Times were taken as checks made {how_often(options.check_interval)}: each event came since the one "
            "before."
        )
        if trial.later_stages:
            text += " A later stage runs from one check to another, so it is as recorded."
    elif possible_step:
        text = (
            "Times are as recorded. If the clock started exactly, and the insects were checked "
            f"{how_often(possible_step)}, those from the start are too long by half a step, and their intervals allow "
            "for that. You can narrow them."
        )
        as_recorded = Answer("If the times are exact, or the start too is known only to a check", {"check_interval": 0})
        answers = (if_checked(possible_step), as_recorded)
        return Verdict("note", HOW_TIMED, text, answers=answers, data={"exact": True, "step": possible_step})
    else:
        return Verdict("note", HOW_TIMED, "Times were taken as exact.", data={"exact": True})
    return Verdict("note", HOW_TIMED, text, data={"exact": False})


_LOST = re.compile(r"(?i)escap|lost|missing|cull|remov|kill|accident")  # censored, but not still waiting


@dataclass(frozen=True)
class Records:
    """Bench records of either shape: when each insect's fate came, and how many had it.

    `frame` has temperature, replicate, lower, upper, count and fate, beside the groups and measures.

    The ends are NaN where the day is unknown. A censored insect was last seen at `lower`. If the table has runs, there
    is `run`, and each replicate's label includes it. A census also has `unaccounted_at`: the last check, for insects
    that may have died unseen or still been developing. If any insect was first watched after age 0, there is `entry`.
    """

    frame: pd.DataFrame
    lifespan: bool  # the event is death
    said: list[Verdict]  # each thing that was assumed
    possible_step: float | None = None  # the days between checks, if times that were taken as exact lie on a grid
    doubts: Sequence[Doubt] = ()


def refuse(trial: Trial, rows: pd.Index | pd.DataFrame, role: str, cause: str, remedy: str, *answers: Answer) -> None:
    """Raise if there are any such rows. Given a frame of them, it can name the right column of a wide table."""
    if not len(rows):
        return
    numbers = (rows.index if isinstance(rows, pd.DataFrame) else rows).unique()
    values = rows.iloc[0] if isinstance(rows, pd.DataFrame) else None
    others = f" The same in row {listing(numbers[1:], 8)}." if len(numbers) > 1 else ""
    raise trial.fault(numbers[0], role, f"{cause}.{others} {remedy}", *answers, values=values, rows=numbers.tolist())


def unaccounted_at(frame: pd.DataFrame) -> Array:
    """Give the last check of each insect that is unaccounted for, and NaN for those whose fate is on record."""
    if "unaccounted_at" not in frame:
        return np.full(len(frame), np.nan)
    return frame["unaccounted_at"].to_numpy()


def has_runs(trial: Trial) -> bool:
    """Tell whether a column has the role of runs. One of groups or of labels may have that name too."""
    return "run" in trial.reading.columns


def _has_entry(frame: pd.DataFrame) -> bool:
    """Tell whether there are ages at entry. A column of labels may have that name too."""
    return "entry" in frame and frame["entry"].dtype.kind == "f"


def entry_ages(frame: pd.DataFrame) -> Array:
    """Give each insect's age when first watched: 0 for those watched from the start."""
    if not _has_entry(frame):
        return np.zeros(len(frame))
    return frame["entry"].to_numpy()


def times_of(frame: pd.DataFrame, deaths_censor: bool = False, outcome: str = EVENT) -> Times:
    """Take the times to one outcome. The other either censors it, mid-interval, or is left out."""
    fate = frame["fate"].to_numpy()
    lower = frame["lower"].to_numpy()
    upper = frame["upper"].to_numpy()
    wanted = fate == outcome
    rival = ~wanted & (fate != CENSORED)
    kept = ~np.isnan(lower)
    if not deaths_censor:
        kept &= ~rival
    lower = np.where(rival, (lower + upper) / 2, lower)
    upper = np.where(wanted, upper, np.inf)
    unaccounted = np.zeros(len(frame), dtype=bool)
    if not deaths_censor:
        last_check = unaccounted_at(frame)
        unaccounted = ~np.isnan(last_check)
        lower = np.where(unaccounted, last_check, lower)
        kept |= unaccounted
    replicate = pd.factorize(frame["replicate"], sort=True)[0]
    count = frame["count"].to_numpy()
    entry = entry_ages(frame)[kept] if _has_entry(frame) else None
    return Times.of(lower[kept], upper[kept], count[kept], replicate[kept], unaccounted[kept], entry)


def _ends(trial: Trial, options: RecordOptions, said: list[Verdict]) -> tuple[Array, Array, Array]:
    """Give each row's interval and whether it has a time, before the meaning of a missing time is settled."""
    frame = trial.frame
    if "time" in frame:
        upper = frame["time"].to_numpy()
        lower = upper
        if options.check_interval:  # a later stage began at a check too, so its two delays cancel
            lower = np.where(
                trial.of_later_stage(frame), upper, np.maximum(upper - options.check_interval, 0).round(12)
            )
        return lower, upper, ~np.isnan(upper)
    if options.check_interval:
        text = "`check_interval` was not used: the table gives each interval's two ends."
        said.append(assumption("warning", "unused-option", text, option="check_interval"))
    lower = frame["lower"].to_numpy()
    upper = frame["upper"].to_numpy()
    timed = ~(np.isnan(lower) & np.isnan(upper))
    if (timed & np.isnan(lower)).any():
        said.append(assumption("note", "blank-lower", "A blank lower bound was taken as day 0."))
    if (timed & np.isnan(upper)).any():
        text = "A blank upper bound was taken as censored: still waiting at the lower bound."
        said.append(assumption("note", "blank-upper", text))
    lower = np.where(timed, np.nan_to_num(lower), np.nan)
    upper = np.where(timed & np.isnan(upper), np.inf, upper)
    return lower, upper, timed


def _with_totals(trial: Trial, records: pd.DataFrame, said: list[Verdict]) -> pd.DataFrame:
    """Add up each insect's stages, where the sheet has a row for each insect in each stage."""
    stage = next((name for name in trial.by if name.casefold() in ("stage", "life stage")), None)
    if stage is None or "id" not in trial.frame or "time" not in trial.frame or (records["count"] != 1).any():
        return records
    other_groups = [name for name in trial.by if name != stage]
    cohort_keys = list(
        dict.fromkeys([*other_groups, "temperature", "replicate", *records.columns.intersection(["run"])])
    )
    insect_keys = [*cohort_keys, "insect"]

    rows = records.assign(insect=trial.frame["id"].to_numpy(), time=records["upper"].to_numpy())
    stage_names = rows[stage].str.casefold()
    rows = rows[~stage_names.isin(["adult", "adults"])]
    ids_ambiguous = rows.duplicated([*insect_keys, stage]).any()
    followed_through_stages = rows.duplicated(insect_keys).any()
    if TOTAL in set(stage_names) or ids_ambiguous or not followed_through_stages:
        return records
    if entry_ages(trial.frame).any():
        text = "The stages were not added up, since some insects were not watched from the start."
        said.append(assumption("note", "no-total", text))
        return records

    rows = rows.assign(done=rows["fate"] == EVENT, died=rows["fate"] == DEAD, untimed=rows["time"].isna())
    sums = rows.groupby(insect_keys, sort=False)[["time", "done", "died", "untimed"]].sum().reset_index()
    finished = sums["done"] == rows[stage].nunique()
    fate = np.select([finished, sums["died"] > 0], [EVENT, DEAD], default=CENSORED)
    time = sums["time"].mask(sums["untimed"] > 0)
    check_interval = float((records["upper"] - records["lower"]).max())
    lower = np.where(fate == CENSORED, time, np.maximum(time - check_interval, 0))
    totals = sums[cohort_keys].assign(**{stage: TOTAL}, lower=lower, upper=time, count=1.0, fate=fate)
    text = f"'{TOTAL}' is the sum of each insect's {listing(rows[stage].unique())} times."
    said.append(assumption("note", "total", text))
    return pd.concat([records, totals])


def _with_entry(records: pd.DataFrame, entry: Array, said: list[Verdict]) -> pd.DataFrame:
    """Add the ages at entry.

    An insect is at risk from just after its entry, so one whose record ends at that age was never at risk.
    """
    last_day = np.where(records["fate"] == CENSORED, records["lower"], records["upper"])
    never_at_risk = (entry > 0) & (last_day <= entry)
    if never_at_risk.any():
        text = (
            f"{counted(records['count'][never_at_risk].sum(), 'insect')} whose record ends at the age of entry, and so "
            f"was never under watch, left out as in R's survival package: row {listing(records.index[never_at_risk])}."
            " To keep such an insect, give an entry a little before its time."
        )
        said.append(assumption("warning", "never-at-risk", text, rows=records.index[never_at_risk].tolist()))
    # The entry was itself a check that found no event.
    return records.assign(entry=entry, lower=np.maximum(records["lower"].to_numpy(), entry))[~never_at_risk]


def unfinished_insects(rows: pd.DataFrame) -> float:
    """Count the insects that these rows stand for. One that did not finish a stage may have a row in the total too."""
    count = rows["count"].to_numpy() if "count" in rows else np.ones(len(rows))
    in_total = (rows["stage"] == TOTAL).to_numpy() if "stage" in rows else np.zeros(len(rows), dtype=bool)
    return float(max(count[in_total].sum(), count[~in_total].sum()))


def _refuse_incomplete(trial: Trial, fate: Array, upper: Array, timed: Array, count: Array) -> None:
    frame = trial.frame
    answers = (
        Answer("If a blank means the event", {EVENT: [marks.BLANK]}),
        Answer("If it means censored", {CENSORED: [marks.BLANK]}),
        Answer("If it means dead", {DEAD: [marks.BLANK]}),
    )
    no_status = frame.index[(fate == BLANK) & timed]
    refuse(trial, no_status, "status", "there is a time but no status", "Fill it in.", *answers)
    role = next((role for role in ("end", "upper") if role in trial.reading.columns), "time")
    events = (fate == EVENT) & (count > 0)
    other_status = Answer("If another status is the event", {EVENT: [Blank("VALUE")]})
    refuse(trial, frame[events & ~timed], role, "the event has no time", "Fill it in.", other_status)
    remedy = "Give half the time to the first check instead, or use lower and upper columns."
    refuse(trial, frame[events & (upper == 0)], role, "the event is at time 0", remedy)


def _about_blanks(trial: Trial, fate: Array, timed: Array, doubts: list[Doubt]) -> list[Verdict]:
    frame = trial.frame
    blank_rows = frame.index[fate == BLANK].unique()
    if len(blank_rows):
        if "status" in frame and not trial.lifespan and (fate == EVENT).any():
            text = f"{trial.reading.source}, row {listing(blank_rows, 6)}: with no time or status, what became of them?"
            answers = Answer("They died", {DEAD: [marks.BLANK]}), confirming("blank-rows", "It is not known")
            doubts.append(Doubt("blank-rows", text, answers, "Taking them as dead would change little."))
        text = f"{counted(len(blank_rows), 'row')} with no time and no status left out: {listing(blank_rows)}."
        return [assumption("note", "blank-rows", text, rows=blank_rows.tolist())]
    if "status" in frame or timed.all():
        return []
    insects = unfinished_insects(frame[~timed])
    text = (
        f"A blank time was taken to mean that the insect did not complete the stage "
        f"({counted(insects, 'insect')}). These count as deaths in survival; if "
        "any were alive or lost, add a status column."
    )
    return [assumption("note", "blank-times", text, insects=insects)]


def _last_seen(trial: Trial, options: RecordOptions, untimed: Array, said: list[Verdict], doubts: list[Doubt]) -> Array:
    """Date the censored insects that have no time. Those alive at the end were the slowest, so they must count."""
    frame = trial.frame
    statuses = frame["status"]
    lost = untimed & statuses.isin([text for text in statuses[untimed].unique() if _LOST.search(text)]).to_numpy()
    if insects := unfinished_insects(frame[lost]):
        text = f"{counted(insects, 'insect')} lost on a day that is not given left out of the times."
        said.append(assumption("note", "lost", text, insects=insects))
    waiting = untimed & ~lost
    samples = [frame[key].to_numpy() for key in (*trial.by, "temperature")]
    if isinstance(options.last_seen, str):
        days = frame["time" if "time" in frame else "upper"].groupby(samples).transform("max").to_numpy()
        return np.where(waiting, days, np.nan)
    if waiting.any() and options.last_seen is None:
        insects = unfinished_insects(frame[waiting])
        alive = f"{counted(insects, 'insect')} alive with no time"
        # Where none completed, there is no mean for them to move.
        timed = frame["time" if "time" in frame else "upper"].notna().to_numpy()
        each = pd.DataFrame({"waiting": waiting, "timed": timed}).groupby(samples).mean()
        if (each["waiting"][each["timed"] > 0] > SURVIVAL_MOVES).any():
            answers = (
                Answer("On the last day that is recorded at their temperature", {"last_seen": LAST}),
                Answer("On another day", {"last_seen": Blank("DAYS")}),
                Answer(
                    "They would never have completed, so count them with the dead",
                    {DEAD: list(statuses[waiting].unique())},
                ),
            )
            text = f"{trial.reading.source}: when were the {alive} last seen?"
            doubts.append(Doubt("alive-no-time", text, answers, data={"insects": insects}))
        said.append(assumption("note", "alive-no-time", f"The times leave out {alive}.", insects=insects))
    return np.where(waiting, options.last_seen or np.nan, np.nan)


def individual_records(trial: Trial, options: RecordOptions) -> Records:
    """Convert a row for each insect to records."""
    frame = trial.frame
    said: list[Verdict] = []
    doubts: list[Doubt] = []
    lower, upper, timed = _ends(trial, options, said)
    fate, lifespan = fates(trial, options, timed, said, doubts)
    count = frame["count"].to_numpy() if "count" in frame else np.ones(len(frame))
    _refuse_incomplete(trial, fate, upper, timed, count)
    fate = np.where(np.isinf(upper), CENSORED, fate)
    if "time" in frame:
        lower = np.where(fate == CENSORED, upper, lower)
    said += _about_blanks(trial, fate, timed, doubts)
    if (untimed := ~timed & (fate == CENSORED)).any():
        days = _last_seen(trial, options, untimed, said, doubts)
        lower, upper = (np.where(untimed, days, end) for end in (lower, upper))

    kept = list(dict.fromkeys([*trial.by, "temperature", *trial.measures]))
    records = frame[kept].assign(replicate=frame.get("replicate", ""), lower=lower, upper=upper, count=count, fate=fate)
    if sexes := [label for label in trial.labels if roles.suits(label, "sex") and label not in trial.by]:
        records[SEX] = frame[sexes[0]].astype(str).str.lower().map(SEXES).to_numpy()
    if has_runs(trial):
        records = records.assign(
            run=frame["run"].to_numpy(), replicate=(frame["run"] + " " + records["replicate"]).to_numpy()
        )
    records = _with_totals(trial, records, said)
    if entry_ages(frame).any():
        records = _with_entry(records, entry_ages(frame), said)
        if records.empty:
            remedy = "An insect's entry is its age when first watched, and its time its age at the event."
            refuse(trial, frame.index[:1], "entry", "every insect's entry is the same as its time", remedy)
    step = None
    if "time" in frame and options.check_interval is None:
        step = grid_step(upper[timed & (fate == EVENT)])
    return Records(records[records["fate"] != BLANK], lifespan, said, step, doubts)
