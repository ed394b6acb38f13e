"""When the first insects begin, and when day length holds them back."""

from typing import NamedTuple

import numpy as np

from poikilo.analysis.climate import Climate
from poikilo.analysis.findings import Findings
from poikilo.core.estimate import Array
from poikilo.core.messages import InputError
from poikilo.forecast.phenology.day_length import YEAR, day_length, short_spells
from poikilo.forecast.phenology.life_cycle import LifeCycle
from poikilo.forecast.phenology.options import PhenologyOptions
from poikilo.forecast.setting import Start, moments_of
from poikilo.tables.read import Trial

ALL_AT_ONCE = np.array([[0.0, 0.0], [0.0, 1.0]])
_NOON_2000 = 36526.5  # on 1 January, in days since the epoch of spreadsheets


class Catches(NamedTuple):
    start: Start
    entries: Array  # rows of the days since the start, and the share caught by then


def catches_in(trial: Trial) -> Catches:
    """Each catch is spread evenly over the days since the check before. Traps checked on one date are averaged."""
    frame, source = trial.frame, trial.reading.source
    if "count" not in frame or "day" not in frame:
        raise InputError(f"{source}: --catches needs a column of dates, and one headed 'catch'. Rename them.")
    moments, dated = moments_of(frame["day"])
    caught = frame["count"].groupby(moments).mean().dropna()
    if not caught.sum() > 0:
        raise InputError(f"{source}: nothing was caught, so there is no start. Give --start instead.")
    checks = caught.index.to_numpy(dtype=float)
    usual = float(np.median(np.diff(checks))) if len(checks) > 1 else 0.0
    edges = np.append(checks[0] - usual, checks)
    shares = np.append(0, np.cumsum(caught)) / caught.sum()
    first, last = np.flatnonzero(caught > 0)[[0, -1]]
    kept = slice(first, last + 2)
    return Catches(Start(edges[first], dated), np.column_stack([edges[kept] - edges[first], shares[kept]]))


def diapause_rests(
    cycle: LifeCycle, climate: Climate, start: float, days: float, options: PhenologyOptions, findings: Findings
) -> dict[int, Array]:
    critical, latitude = options.critical_day_length, options.latitude
    if critical is None or latitude is None:
        return {}
    if not climate.dated:
        raise InputError("Day length needs dates. Give weather with dates, or with --sinusoid a --start as YYYY-MM-DD.")
    stage = cycle.emergence
    if options.diapause_stage:
        stage = cycle.entered(options.diapause_stage, "--diapause-stage") % len(cycle.stages)
    hours = day_length(np.arange(float(YEAR)), latitude)
    lengths = f"At latitude {latitude:g}, days last from {hours.min():.1f} to {hours.max():.1f} hours"
    if critical >= hours.max():
        raise InputError(f"{lengths}, so every day is shorter than --critical-day-length {critical:g}. Check both.")
    if critical <= hours.min():
        findings.say("warning", "diapause", f"{lengths}, never under {critical:g}, so there is no diapause.")
        return {}
    spells = short_spells(start - _NOON_2000, days, latitude, critical)
    for begins, ends in spells:
        findings.rows(
            "diapause",
            stage=cycle.stages[stage].name,
            begins=climate.name(start + begins),
            ends=climate.name(start + ends),
        )
    return {stage: spells}
