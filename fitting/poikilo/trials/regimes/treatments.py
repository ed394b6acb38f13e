"""Which rows shared an incubator and a cohort, and so make one treatment."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from poikilo.core.estimate import Array
from poikilo.curves.fitting.exposure import constant_name
from poikilo.tables.parsing import dates
from poikilo.tables.regimes.columns import HOURS_A_DAY, SET_UP
from poikilo.trials.regimes.courses import Course, Cycle, Log
from poikilo.trials.regimes.histories import LEAST_SERIAL, is_steady

# Insects are moved over some hours or days. Spells are meant to differ only if they do so by both of these.
LONGER_SPELL = 1.3  # times
LONGER_BY = 1.0  # days
FEWEST_MOVED = 10  # insects, on each side of such a gap
SET_UP_WITHIN = 7.0  # days, for insects under one log to be one cohort
_SETTINGS = ["regime", "temperature", "amplitude", "night_temperature", "day_hours", "first_temperature", "has_spell"]


class Treatment(NamedTuple):
    rows: pd.DataFrame
    course: Course
    constant: bool


def _spells_apart(days: Array, insects: Array | None) -> Array:
    """A number for each length of spell that was meant. Means, which have no `insects`, state theirs exactly."""
    lengths, which = np.unique(days, return_inverse=True)
    if insects is None:
        return which
    before = np.cumsum(np.bincount(which, insects))
    gaps = (lengths[1:] >= LONGER_SPELL * lengths[:-1]) & (np.diff(lengths) >= LONGER_BY)
    gaps &= (before[:-1] >= FEWEST_MOVED) & (before[-1] - before[:-1] >= FEWEST_MOVED)
    return np.append(0, np.cumsum(gaps))[which]


def _cohorts_apart(set_up: Array, of_means: bool) -> Array:
    moments, which = np.unique(np.nan_to_num(set_up), return_inverse=True)
    if of_means:
        return which
    firsts = [moments[0]]
    for moment in moments:
        if moment - firsts[-1] >= SET_UP_WITHIN:
            firsts.append(moment)
    return np.searchsorted(firsts, moments, side="right")[which]


def _regime(row: Any, logs: Mapping[str, Log]) -> tuple[Cycle | Log, str]:
    if row.regime:
        return logs[row.regime], row.regime
    if row.amplitude:
        return Cycle.wave(row.temperature, row.amplitude), f"{row.temperature:g} ± {row.amplitude:g} °C"
    if row.night_temperature != row.temperature:
        cycle = Cycle.day_and_night(row.temperature, row.night_temperature, row.day_hours / HOURS_A_DAY)
        hours = f"{row.day_hours:g}:{HOURS_A_DAY - row.day_hours:g} h"
        return cycle, f"{row.temperature:g}/{row.night_temperature:g} °C ({hours})"
    return Cycle.constant(row.temperature), constant_name(row.temperature)


def _treatment(rows: pd.DataFrame, logs: Mapping[str, Log], several_spells: bool, several_cohorts: bool) -> Treatment:
    moved = rows[rows["moved"]]
    first = next(moved.itertuples())
    regime, name = _regime(first, logs)
    if several_cohorts:
        set_up = np.nan_to_num(moved[SET_UP].min())
        name += f" from {dates.date_text(set_up)}" if set_up > LEAST_SERIAL else f" from day {set_up:g}"
    if first.has_spell:
        length = f"{moved['first_days'].median():.3g} d at " if several_spells else ""
        name = f"{length}{first.first_temperature:g} °C, then {name}"
    columns = (rows[column].to_numpy() for column in ("first_temperature", "first_days", "start", "moved"))
    return Treatment(rows, Course(name, regime, *columns), bool(is_steady(moved).all() and not first.has_spell))


def _with_unmoved(parts: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """Insects that finished during a spell are its quickest. As a treatment of their own they would be far too fast."""
    spells = [place for place, rows in enumerate(parts) if rows["has_spell"].iloc[0]]
    joined = dict(enumerate(parts))
    for place, rows in enumerate(parts):
        if place in spells or not is_steady(rows).all():
            continue
        there = [i for i in spells if parts[i]["first_temperature"].iloc[0] == rows["temperature"].iloc[0]]
        longest = max(there, key=lambda i: parts[i]["first_days"].max(), default=None)
        if longest is not None and rows["lower"].max() <= parts[longest]["first_days"].max():
            joined[longest] = pd.concat([joined[longest], joined.pop(place).assign(moved=False)])
    return list(joined.values())


def treatments_in(frame: pd.DataFrame, logs: Mapping[str, Log], of_means: bool) -> list[Treatment]:
    """`frame` has one group's means or records, each with its history."""
    frame = frame.assign(has_spell=frame["first_days"] > 0, moved=True)
    parts = []
    for _, rows in frame.groupby(_SETTINGS):
        spell = _spells_apart(rows["first_days"].to_numpy(), None if of_means else rows["count"].to_numpy())
        cohort = _cohorts_apart(rows[SET_UP].to_numpy(), of_means)
        rows = rows.assign(several_spells=np.ptp(spell) > 0, several_cohorts=np.ptp(cohort) > 0)
        parts += [part for _, part in rows.groupby([spell, cohort])]
    if not of_means:
        parts = _with_unmoved(parts)
    return [_treatment(rows, logs, rows["several_spells"].iloc[0], rows["several_cohorts"].iloc[0]) for rows in parts]
