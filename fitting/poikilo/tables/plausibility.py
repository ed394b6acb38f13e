"""Readings that are hard to believe of insects or of weather. To add one, write a rule, and list it in RULES.

Its code goes in CODES.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer, Choice, Verdict
from poikilo.tables.layouts.wide import cells_answer
from poikilo.tables.parsing import roles
from poikilo.tables.parsing.sheet import Sheet
from poikilo.tables.parsing.temperatures import unit_answer

# How many things are still hard to believe when the table is read under a choice. None if it cannot be read so.
Attempt = Callable[[Choice], int | None]

SLOWER_IN_COLD = 1.2  # the least ratio of the coldest temperature's time to the shortest, for development

# Few insects take longer than so many days at the best of their tested temperatures. The first match holds.
_LONGEST = (
    (roles.LIFESPAN, 400),
    (r"^(eggs?|embryo|hatch\w*|[ln] ?\d)$|instar|incubation", 50),
    (r"pupa", 90),
    ("", 200),
)
_MANY_A_DAY = re.compile(r"(?i)fecund|ovipos|egg|lay|feed|consum|attack")
_COLD = 15.0  # °C: below this, any time is believable
_HEAT = 28.0  # °C: from here up, development may well slow with warmth
_HOTTEST_REARING = 40.0  # °C, for a trial's coldest temperature
# Few places are so hot on average, or at any time.
_HOT_MEAN = 32.0
_HOTTEST_MEAN = 38.5
_HOTTEST_READING = 52.0
_COLDEST_MEAN = -25.0
_WIDEST_DAILY_RANGE = 25.0
_NARROWEST_DAILY_RANGE = 2.0
_SAMPLE_ROWS = 20_000
_IN_CELSIUS = {"temperature_unit": "C"}

# Those of the rules below, and one that the shape `individuals` finds. Such a caution's answers are other readings,
# and its `confirmed_by` holds the options that say that this one is right.
CODES = ("span-like-checks", "too-slow", "rates-like-times", "fastest-in-cold", "too-hot", "unlikely-weather")


def sample(frame: pd.DataFrame) -> pd.DataFrame:
    """Take evenly spaced rows. The step is odd, since rows often alternate."""
    return frame.iloc[:: len(frame) // _SAMPLE_ROWS | 1]


def with_roles(frame: pd.DataFrame, labels: list[str]) -> pd.DataFrame:
    """Drop the labels, which may have the names of another shape's roles. The stage stays."""
    return frame.drop(columns=[label for label in labels if label != "stage"])


def row_times(frame: pd.DataFrame) -> pd.Series | None:
    """Give each row's days, in a table of times or rates."""
    if "temperature" not in frame or "day" in frame:
        return None
    if "rate" in frame:
        return 1 / frame["rate"].where(frame["rate"] > 0)
    role = "upper" if "upper" in frame else "time"
    if role not in frame or frame[role].dtype.kind != "f":
        return None
    return frame[role].where(frame[role] > 0)


def typical_times(frame: pd.DataFrame) -> pd.Series:
    """Find the days at each temperature, from the coldest. Empty if the table has none."""
    times = row_times(frame)
    if times is not None:
        return times.groupby(frame["temperature"].to_numpy()).median().dropna()
    if {"temperature", "day", "events"} <= set(frame):
        sums = frame.assign(days=frame["day"] * frame["events"]).groupby("temperature")[["days", "events"]].sum()
        return (sums["days"] / sums["events"].where(sums["events"] > 0)).dropna()
    return pd.Series(dtype=float)


def _caution(code: str, text: str, *answers: Answer, **facts: Any) -> Verdict:
    return Verdict("warning", code, text, answers=answers, data=facts)


def _too_slow(sheet: Sheet, frame: pd.DataFrame, shape: str) -> Verdict | None:
    if "time" not in sheet.unstated or shape not in ("rates", "individuals"):
        return None
    header = sheet.titles.get("time") or sheet.used.get("time", "")
    parts = frame.groupby("stage", sort=False) if "stage" in frame else [(roles.stage_name(header) or header, frame)]
    for name, rows in parts:
        times = typical_times(rows)
        longest = next(days for words, days in _LONGEST if re.search(words, roles.plain(str(name))))
        written = np.unique(rows.get("time", pd.Series(dtype=float)).dropna())
        in_half_days = len(written) > 3 and not (written % 12).any()
        if len(times) and times.index[-1] >= _COLD and (times.min() > longest or in_half_days):
            text = (
                f"The times were taken as days, but '{name}' would then last {times.min():.0f} days even at "
                f"{times.idxmin():g} °C."
            )
            hours = Answer("The times are in hours", {"time_unit": "hours"})
            return _caution("too-slow", text, hours, confirmed_by={"time_unit": "days"})
    return None


def _days_as_rates(sheet: Sheet, frame: pd.DataFrame, shape: str) -> Verdict | None:
    if shape != "rates" or "rate" not in frame or _MANY_A_DAY.search(sheet.used["rate"]):
        return None
    rates = 1 / typical_times(frame)
    if len(rates) < 2 or rates.min() <= 1 or rates.iloc[0] < max(rates.max(), SLOWER_IN_COLD * rates.min()):
        return None
    column = sheet.used["rate"]
    text = (
        f"'{sheet.titles.get(column, column)}' was read as rates per day, but it falls from {rates.iloc[0]:.3g} at "
        f"{rates.index[0]:g} °C to {rates.min():.3g} at {rates.idxmin():g} °C, as times do."
    )
    if sheet.was_given("rate"):
        return _caution("rates-like-times", f"{text} If it holds times, name it as the time in `columns` instead.")
    return _caution("rates-like-times", text, cells_answer("time") if sheet.across else roles.holds("time", column))


def _fastest_in_the_cold(sheet: Sheet, frame: pd.DataFrame, shape: str) -> Verdict | None:
    if shape not in ("rates", "individuals") or "rate" in frame or "status" in frame:
        return None
    if any(map(roles.says_lifespan, [*sheet.used.values(), *sheet.titles.values()])):
        return None
    times = typical_times(frame)
    if sheet.groups or "first_days" in frame or len(times) < 3 or times.index[0] >= _HEAT:
        return None
    if SLOWER_IN_COLD * times.iloc[0] > times.iloc[1:].min():
        return None
    text = (
        f"The times are shortest at the coldest temperature, {times.index[0]:g} °C, which is unlike development. "
        "Check that the column holds times, and not counts or rates."
    )
    return _caution("fastest-in-cold", text)


def _too_hot_to_rear(sheet: Sheet, frame: pd.DataFrame, shape: str) -> Verdict | None:
    if "temperature" not in sheet.unstated or shape == "weather" or frame["temperature"].min() < _HOTTEST_REARING:
        return None
    text = f"The temperatures were taken as °C, but even the coldest is {frame['temperature'].min():g}."
    return _caution("too-hot", text, unit_answer("F"), confirmed_by=_IN_CELSIUS)


def _unearthly_weather(sheet: Sheet, frame: pd.DataFrame, shape: str) -> Verdict | None:
    if shape != "weather":
        return None
    readings = frame.filter(["temperature", "tmin", "tmax"]).dropna()
    if readings.empty:
        return None
    low, mean, high = readings.min(axis=None), readings.mean(axis=None), readings.max(axis=None)
    daily_range = (readings["tmax"] - readings["tmin"]).dropna().median() if "tmin" in readings else np.nan
    if "temperature" in sheet.unstated:
        # Whole numbers from 32 to 38 are a desert in summer, or in any other season a cool spell in °F.
        are_integers = not (readings % 1).any(axis=None)
        summer = frame["time"].dtype.kind == "M" and frame["time"].dt.month.isin([6, 7, 8]).mean() > 0.5
        hottest_mean = _HOT_MEAN if are_integers and not summer else _HOTTEST_MEAN
        odd = mean > hottest_mean or high > _HOTTEST_READING
        answers = [unit_answer(unit) for unit in ("F", "tenths")]
        text = f"The weather was taken as °C, and runs from {low:g} to {high:g}."
        if odd or mean < _COLDEST_MEAN:
            return _caution("unlikely-weather", text, *answers, confirmed_by=_IN_CELSIUS)
        return None
    odd_range = daily_range > _WIDEST_DAILY_RANGE or daily_range < _NARROWEST_DAILY_RANGE
    if sheet.options.temperature_unit and (odd_range or high > _HOTTEST_READING):
        text = f"In that unit the weather runs from {low:.1f} to {high:.1f} °C, which is unlikely."
        return _caution("unlikely-weather", text)
    return None


RULES: tuple[Callable[[Sheet, pd.DataFrame, str], Verdict | None], ...] = (
    _too_slow,
    _days_as_rates,
    _fastest_in_the_cold,
    _too_hot_to_rear,
    _unearthly_weather,
)


def cautions(sheet: Sheet, frame: pd.DataFrame, shape: str) -> list[Verdict]:
    """Apply every rule to a tidy frame, which has only the columns with roles."""
    return list(filter(None, (rule(sheet, frame, shape) for rule in RULES)))


def with_tried_answers(caution: Verdict, in_all: int, attempt: Attempt) -> Verdict:
    """Keep the answers that leave fewer than `in_all` things hard to believe, and add one that confirms the reading."""
    answers = [answer for answer in caution.answers if attempt(answer.changes) in range(in_all)]
    if "confirmed_by" in caution.data:
        answers.append(Answer("To confirm this reading", caution.data["confirmed_by"]))
    return replace(caution, answers=tuple(answers))
