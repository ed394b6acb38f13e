"""Insects that were first watched after age 0: what is said of them, and whether enough were watched early on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from poikilo.analysis.findings import Findings
from poikilo.core.messages import counted
from poikilo.times.fates import DEAD
from poikilo.times.fitting.kaplan_meier import at_risk, kaplan_meier, yet_to_enter
from poikilo.times.fitting.time_fit import TimeFit
from poikilo.times.fitting.times import Times
from poikilo.times.records import Records, entry_ages

FEWEST_AT_RISK = 5  # with fewer, one event takes a quarter or more off the whole of the later curve
MOST_UNWATCHED = 0.05  # the fitted cumulative hazard over the ages at which no insect was under watch
NONE_WAITING = 1e-4


class EarlyRisk(NamedTuple):
    unreliable: bool = False  # Kaplan-Meier's estimate is
    no_median: bool = False  # it fell from over a half to nothing, with insects yet to enter


def _unwatched_hazard(times: Times, fit: TimeFit) -> float:
    """Kaplan-Meier's estimate takes it as 0."""
    ages = np.unique(np.concatenate([[0.0], times.entry, times.recorded]))
    ages = ages[ages <= times.entry.max()]
    unwatched = at_risk(times, ages[1:]) < 0.5
    return float(np.diff(fit.distribution.hazard_sum(ages, fit.values))[unwatched].sum())


def early_risk(times: Times, fits: Sequence[TimeFit]) -> EarlyRisk:
    if not times.delayed or not times.events:
        return EarlyRisk()
    steps = kaplan_meier(times)
    to_median = slice((steps.waiting > 0.5).sum() + 1)
    day, waiting = steps.day[to_median], steps.waiting[to_median]
    to_come = yet_to_enter(times, day)
    if ((waiting < NONE_WAITING) & (to_come > 0)).any():
        return EarlyRisk(unreliable=True, no_median=True)
    watched = at_risk(times, day)
    if ((watched < FEWEST_AT_RISK) & (to_come > watched)).any():  # not the last few of a cohort
        return EarlyRisk(unreliable=True)
    likeliest = max(fits, key=lambda fit: fit.loglik, default=None)
    return EarlyRisk(unreliable=likeliest is not None and _unwatched_hazard(times, likeliest) > MOST_UNWATCHED)


def say_entry(records: Records, whole: Findings) -> None:
    frame = records.frame
    late = frame["count"][entry_ages(frame) > 0].sum()
    if not late:
        return
    text = (
        f"Delayed entry: {counted(late, 'insect')} first watched after age 0. Times were read as ages, counted from "
        "age 0 and not from entry. The fitted times, medians and rates allow for it. Observed means would be too long, "
        "so they and their ANOVA are left out."
    )
    if not records.lifespan and (frame["fate"] == DEAD).any():
        text += " Survival is only of the insects watched from age 0, since the others' early deaths were not seen."
    whole.say("note", "delayed-entry", text, insects=float(late))
