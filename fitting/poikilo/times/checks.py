"""Whether single insects' times were exact or the days of checks, and the grid of checks that they seem to lie on."""

import numpy as np
import pandas as pd

from poikilo.analysis.options import RecordOptions
from poikilo.core.estimate import Array
from poikilo.core.messages import Answer, Verdict
from poikilo.tables.read import Trial

HOW_TIMED = "how-timed"  # the code of the one verdict on this
HOURS_A_DAY = 24
ROUNDING_HOURS = 0.1  # 0.33 days is 8 hours
MIN_PART_DAYS = 3  # distinct times; fewer fall on whole hours too easily
MAX_CHANCE = 0.05  # that times from a finer grid would all fall on a coarser one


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
    return Answer(f"If the insects were checked {how_often(step)}", {"check_interval": float(f"{step:.4g}")})


def how_timed(trial: Trial, options: RecordOptions, possible_step: float | None) -> Verdict:
    """Say whether single insects' times were taken as exact, or as the days of checks."""
    if "time" not in trial.frame:
        text = "Times were taken as checks: each event came between its lower and upper bounds."
    elif options.check_interval:
        text = (
            f"Times were taken as checks made {how_often(options.check_interval)}: each event came since the one "
            "before."
        )
    else:
        answers = (if_checked(possible_step),) if possible_step else ()
        return Verdict("note", HOW_TIMED, "Times were taken as exact.", answers=answers, data={"exact": True})
    return Verdict("note", HOW_TIMED, text, data={"exact": False})
