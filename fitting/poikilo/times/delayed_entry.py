"""Insects that were first watched after age 0: what is said of them, and whether enough were watched early on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from poikilo.times.fitting.kaplan_meier import at_risk, kaplan_meier, yet_to_enter
from poikilo.times.fitting.time_fit import TimeFit
from poikilo.times.fitting.times import Times

MIN_AT_RISK = 5  # with fewer, one event takes a quarter or more off the whole of the later curve
MAX_UNWATCHED_HAZARD = 0.05  # the fitted cumulative hazard over the ages at which no insect was under watch
NONE_WAITING = 1e-4


class EarlyRisk(NamedTuple):
    """Whether enough insects were watched early on, where some were first watched after age 0."""

    unreliable: bool = False  # of Kaplan-Meier's estimate
    no_median: bool = False  # it fell from over a half to nothing, with insects yet to enter


def _unwatched_hazard(times: Times, fit: TimeFit) -> float:
    """Sum the fitted hazard over the ages at which no insect was under watch. Kaplan-Meier's estimate takes it as 0."""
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
    if ((watched < MIN_AT_RISK) & (to_come > watched)).any():  # not the last few of a cohort
        return EarlyRisk(unreliable=True)
    likeliest = max(fits, key=lambda fit: fit.loglik, default=None)
    return EarlyRisk(unreliable=likeliest is not None and _unwatched_hazard(times, likeliest) > MAX_UNWATCHED_HAZARD)
