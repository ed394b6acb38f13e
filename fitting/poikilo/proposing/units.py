"""Units that the values contradict: hours taken for days, or °F for °C."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer
from poikilo.proposing.observed import by_temperature
from poikilo.tables.doubts import Doubt, confirming
from poikilo.tables.parsing import roles
from poikilo.tables.parsing.sheet import Sheet
from poikilo.tables.parsing.temperatures import unit_answer
from poikilo.tables.read import Trial

# Few insects take longer than so many days at the best of their tested temperatures. The first match holds.
_LONGEST = ((r"^(eggs?|embryo|hatch\w*|[iln] ?\d)$|instar|incubation", 50), (r"pupa", 90), ("", 200))
_LONGEST_LIFE = 400
_COLD = 15.0  # °C: below this, any time is believable
_HOTTEST_REARING = 40.0  # °C, for a trial's coldest temperature
_HOTTEST_EXPOSURE = 55.0  # the same, where the header says °C
# Few places are so hot on average, or at any time.
_HOT_MEAN = 32.0
_HOTTEST_MEAN = 38.5
_HOTTEST_READING = 52.0
_COLDEST_MEAN = -25.0
_DAILY_RANGES = (2.0, 25.0)


def _too_slow(sheet: Sheet, trial: Trial) -> Iterator[Doubt]:
    frame = trial.roles()
    stated = "time" not in sheet.unstated
    is_open = not (sheet.options.time_unit or sheet.converted or sheet.exact_names or "end" in sheet.used)
    if not is_open or sheet.shape not in ("rates", "individuals") or "rate" in frame or "start" in sheet.used:
        return
    header = sheet.titles.get("time") or sheet.used.get("time", "")
    written = np.unique(frame["time"].dropna()) if "time" in frame else np.empty(0)
    in_half_days = not stated and len(written) > 3 and not (written % 12).any()
    for stage, rows in by_temperature(trial)["mean"].dropna().groupby(level=0, sort=False):
        times = rows.droplevel(0)
        name = str(stage) or roles.stage_name(header) or header
        longest = next(days for words, days in _LONGEST if re.search(words, roles.plain(name)))
        longest = _LONGEST_LIFE if trial.lifespan or stage in trial.lifespan_stages else longest
        longest = max(longest, _LONGEST[-1][1]) if stated else longest
        if times.index.max() >= _COLD and (times.min() > longest or in_half_days):
            text = (
                f"{sheet.name}: what is the unit of the times? As days, '{name}' would last {times.min():.0f} even at "
                f"{times.idxmin():g} °C."
            )
            units = ("hours", "days", "minutes")
            yield Doubt("too-slow", text, tuple(Answer(unit.capitalize(), {"time_unit": unit}) for unit in units))
            return


def _too_hot(sheet: Sheet, frame: pd.DataFrame) -> Iterator[Doubt]:
    stated = "temperature" not in sheet.unstated
    if "temperature" not in frame or sheet.options.temperature_unit or sheet.exact_names:
        return
    if (coldest := frame["temperature"].min()) >= (_HOTTEST_EXPOSURE if stated else _HOTTEST_REARING):
        text = f"{sheet.name}: what is the unit of the temperatures? Even the coldest is {coldest:g}."
        yield Doubt("too-hot", text, (unit_answer("F"), unit_answer("C")))


def _unearthly_weather(sheet: Sheet, frame: pd.DataFrame) -> Iterator[Doubt]:
    readings = frame.filter(["temperature", "tmin", "tmax"]).dropna()
    if readings.empty:
        return
    low, mean, high = readings.min(axis=None), readings.mean(axis=None), readings.max(axis=None)
    if "temperature" in sheet.unstated:
        # Whole numbers from 32 to 38 are a desert in summer, or in any other season a cool spell in °F.
        are_integers = not (readings % 1).any(axis=None)
        summer = frame["time"].dtype.kind == "M" and frame["time"].dt.month.isin([6, 7, 8]).mean() > 0.5
        hottest_mean = _HOT_MEAN if are_integers and not summer else _HOTTEST_MEAN
        if not _COLDEST_MEAN <= mean <= hottest_mean or high > _HOTTEST_READING:
            text = f"{sheet.name}: what is the unit of the weather? It runs from {low:g} to {high:g}."
            yield Doubt("unlikely-weather", text, tuple(map(unit_answer, ("F", "tenths", "C"))))
        return
    daily_range = (readings["tmax"] - readings["tmin"]).median() if "tmin" in readings else np.mean(_DAILY_RANGES)
    is_odd = high > _HOTTEST_READING or not _DAILY_RANGES[0] <= daily_range <= _DAILY_RANGES[1]
    if is_odd and (given := sheet.options.temperature_unit) and given != "C":
        text = f"{sheet.name}: in that unit the weather runs from {low:.1f} to {high:.1f} °C. Is the unit right?"
        others = [unit_answer(unit) for unit in ("C", "F", "tenths") if unit != given]
        yield Doubt("unlikely-weather", text, (*others, confirming("unlikely-weather", "It is right")))


def review(sheet: Sheet, trial: Trial) -> Iterator[Doubt]:
    """Ask about each unit under which the table is hard to believe of insects, or of weather."""
    if sheet.shape == "weather":
        yield from _unearthly_weather(sheet, trial.frame)
    else:
        yield from _too_hot(sheet, trial.roles())
        yield from _too_slow(sheet, trial)
