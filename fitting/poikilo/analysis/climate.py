"""Temperature at any moment: from a weather table, or from a stated sinusoid."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from poikilo.core.estimate import Array
from poikilo.core.messages import Answer, Blank, Choice, InputError, Level, Verdict, counted, listing
from poikilo.proposing.asking import Meaning, read_trial
from poikilo.tables.files.sources import Source
from poikilo.tables.options import ReadOptions
from poikilo.tables.parsing import dates
from poikilo.tables.read import Trial
from poikilo.tables.shapes.weather import NOT_MONTHLY

STEP = 1 / 48  # days
STEPS_A_DAY = round(1 / STEP)
WARMEST_HOUR = 15
LONGEST = 50 * 365  # days, of one run
LONGEST_RECORD = 400 * 365  # days; the oldest stations have some 250 years
SHORTEST_MONTH = 28
SHORTEST_PERIOD = 0.25  # days
HOTTEST = 70  # °C
ABOUT_A_DAY = 0.9
MIN_LOGGED = 6  # rows a day, for minima and maxima to be those of a logger's intervals
LONG_GAP = 3  # days; a whole spell of warm or cold weather can pass unseen in a longer one
MAX_TIME_IN_GAPS = 0.02  # the share beyond which even short gaps draw a caution


class DayNumbers(NamedTuple):
    """Moments in days, which count from the epoch of spreadsheets if they were dates."""

    days: Array
    dated: bool


def to_day_numbers(column: pd.Series) -> DayNumbers:
    """Convert dates or day numbers to days, and record which they were."""
    dated = column.dtype.kind == "M"
    return DayNumbers(dates.as_serials(column) if dated else column.to_numpy(dtype=float), dated)


class WeatherRecord(NamedTuple):
    """A weather table in order, with one row for each moment. A reading is its own minimum and maximum."""

    moments: Array
    coldest: Array
    warmest: Array
    of_extremes: bool
    dated: bool
    verdicts: list[Verdict]


@dataclass(frozen=True)
class Climate:
    """The temperature at any moment from `first` to `last`. Moments are days, as in `DayNumbers`."""

    temperature: Callable[[Array], Array]
    first: float
    last: float
    dated: bool
    gaps: Array = field(default_factory=lambda: np.empty((0, 2)))
    verdicts: Sequence[Verdict] = ()

    def name(self, moment: float, clock: bool = False) -> str:
        """Write a moment as a date, with its time if `clock`, or else as a day number."""
        return dates.date_text(moment, clock) if self.dated else f"day {round(moment, 2):g}"

    def require_same_form(self, dated: bool, what: str) -> None:
        """Refuse `what` if it has dates where the temperatures have day numbers, or the reverse."""
        if dated != self.dated:
            form = "date, as YYYY-MM-DD" if self.dated else "day number"
            text = f"The temperatures run by {form}, so give {what} in that form."
            raise InputError(text, code="mixed-dates", dated=self.dated)

    def steps(self, start: float, days: float) -> tuple[Array, Array]:
        """Return the edges of the steps of a simulation, and the temperature in the middle of each."""
        edges = start + STEP * np.arange(int(min(self.last - start, days) / STEP + 1e-6) + 1)
        return edges, self.temperature(edges[:-1] + STEP / 2)

    def gap_days(self, start: float, end: float) -> float:
        """Count the days between two moments that have no weather."""
        return float(np.diff(np.clip(self.gaps, start, end)).sum())

    def gap_verdict(self, start: float, end: float) -> Verdict | None:
        """Describe the gaps that a run between two moments met. The verdict's code is the flag for its results."""
        missing = self.gap_days(start, end)
        if not missing:
            return None
        crossed = self.gaps[(self.gaps[:, 1] > start) & (self.gaps[:, 0] < end)]
        lengths = crossed[:, 1] - crossed[:, 0]
        share = missing / (end - start)
        data: dict[str, object] = {"days": missing, "longest": float(lengths.max())}
        if lengths.max() <= LONG_GAP + 1e-6:
            text = (
                f"The weather has gaps of {_duration(missing)} in all, the first at {self.name(crossed[0, 0], True)}. "
                "They were bridged by straight lines."
            )
            level: Level = "warning" if share > MAX_TIME_IN_GAPS else "note"
            return Verdict(level, "gaps", text, data=data | {"first": self.name(crossed[0, 0], True)})
        opens, closes = crossed[lengths.argmax()]
        gap = "a long gap of" if len(crossed) == 1 else f"{len(crossed):,} gaps, the longest of"
        first_long = max(crossed[lengths > LONG_GAP + 1e-6][0, 0], start)
        text = (
            f"The weather has {gap} {_duration(lengths.max())}, from {self.name(opens, True)} until it resumes on "
            f"{self.name(closes, True)}. Straight lines stand in for {_duration(missing)} of this run ({share:.1%}), "
            f"so dates and totals after {self.name(first_long)} may be far out. Fill in the missing weather from a "
            "nearby station."
        )
        data |= {"count": len(crossed), "share": share, "affects_from": self.name(first_long)}
        data |= {"opens": self.name(opens, True), "closes": self.name(closes, True)}
        return Verdict("warning", "gaps", text, data=data)


def _duration(days: float) -> str:
    number, unit = (days, "day") if days >= 1 else (days * 24, "hour")
    shown = f"{number:,.1f}".removesuffix(".0")
    return f"{shown} {unit}" if shown == "1" else f"{shown} {unit}s"


def day_wave(moment: Array) -> Array:
    """Return the daily wave of temperature, from −1 to 1."""
    return np.cos(2 * np.pi * (moment - WARMEST_HOUR / 24))


def sinusoid(numbers: Sequence[float], first: float, dated: bool) -> Climate:
    """Make a climate of a mean, an amplitude and perhaps a period in days, from the moment `first`.

    A daily wave peaks in the afternoon. Any other begins at its mean, rising.
    """
    mean, amplitude, period = (*numbers, 1.0)[:3] if len(numbers) in (2, 3) else (np.nan,) * 3
    if not (amplitude >= 0 and period >= SHORTEST_PERIOD and abs(mean) + amplitude <= HOTTEST):
        raise InputError(
            "`sinusoid` takes the mean and the amplitude in °C, such as 25 and 5, and optionally a period in days.",
            code="out-of-range",
            option="sinusoid",
        )

    def temperature(moment: Array) -> Array:
        wave = day_wave(moment) if period == 1 else np.sin(2 * np.pi * (moment - first) / period)
        return mean + amplitude * wave

    return Climate(temperature, first, np.inf, dated)


def _gaps(moments: Array, usual: float) -> Array:
    at = np.flatnonzero(np.diff(moments) > 1.5 * usual + 1e-6)
    return np.column_stack([moments[at] + usual, moments[at + 1]])


def _from_extremes(days: Array, coldest: Array, warmest: Array, dated: bool, verdicts: list[Verdict]) -> Climate:
    """Draw a sine wave through each day's minimum and maximum."""
    middle = (warmest + coldest) / 2
    swing = (warmest - coldest) / 2

    def temperature(at: Array) -> Array:
        return np.interp(np.floor(at), days, middle) + np.interp(np.floor(at), days, swing) * day_wave(at)

    return Climate(temperature, days[0], days[-1] + 1, dated, _gaps(days, 1.0), verdicts)


def _from_readings(moments: Array, readings: Array, dated: bool, verdicts: list[Verdict]) -> Climate:
    usual = float(np.median(np.diff(moments)))
    lasts = 0.0
    if usual > ABOUT_A_DAY:
        text = (
            "There is at most one temperature a day. Daily swings change development, so give hourly readings, or "
            "minima and maxima, if you can."
        )
        verdicts = [*verdicts, Verdict("warning", "weather", text)]
        if not (moments % 1).any():  # such a reading is its whole day's mean, so it stands at noon
            lasts = 1.0

    def temperature(at: Array) -> Array:
        return np.interp(at, moments + lasts / 2, readings)

    return Climate(temperature, moments[0], moments[-1] + lasts, dated, _gaps(moments, usual), verdicts)


def _refuse_blank_columns(trial: Trial) -> None:
    for role in ("tmin", "tmax", "temperature"):
        if role in trial.frame and trial.frame[role].isna().all():
            column = trial.reading.columns.get(role, role)
            raise InputError(
                f"{trial.reading.source}, column '{column}': it holds no temperature. Fill it in, or name another.",
                Answer("Name the column that does", {"columns": {role: Blank("COLUMN")}}),
                code="blank-column",
                column=column,
                role=role,
            )


def _check_steps(source: str, moments: Array, dated: bool) -> None:
    if len(moments) < 2:
        raise InputError(f"{source} needs temperatures at two or more times. Check its times.", code="too-few-times")
    steps = np.diff(moments)
    if steps.max() > LONGEST or steps.sum() > LONGEST_RECORD:
        after = moments[steps.argmax()]
        raise InputError(
            f"{source} spans {steps.sum() / 365:,.0f} years, with a gap of {steps.max():,.0f} days after "
            f"{dates.date_text(after) if dated else f'day {after:g}'}. Check its times.",
            code="too-long-weather",
            days=float(steps.sum()),
        )
    if dated and np.median(steps) >= SHORTEST_MONTH:
        text = f"{source} has a temperature only about every {np.median(steps):.0f} days. {NOT_MONTHLY}"
        raise InputError(text, code="monthly-weather")


def record_of(trial: Trial) -> WeatherRecord:
    """Put a weather table in order of time, and average any readings that repeat a moment."""
    _refuse_blank_columns(trial)
    frame = trial.frame
    moment, dated = to_day_numbers(frame["time"])
    verdicts = []
    if "tmin" in frame and len(np.unique(moment)) >= MIN_LOGGED * len(np.unique(np.floor(moment))):
        text = "There are many minima and maxima a day, so the middle of each pair was taken as a reading."
        verdicts.append(Verdict("note", "weather", text))
        frame = frame[["time"]].assign(temperature=(frame["tmin"] + frame["tmax"]) / 2)
    if "tmin" in frame:
        known = frame[["tmin", "tmax"]].assign(moment=np.floor(moment)).dropna()
    else:
        known = frame[["temperature"]].assign(moment=moment).dropna()
    repeats = known.index[known.duplicated("moment")]
    if len(repeats) > len(known) / 4:
        raise InputError(
            f"{trial.place(repeats[0], 'time')}: times repeat, as if there were several sites.",
            Answer("Choose one site", {"where": {"COLUMN": [Blank("VALUE")]}}),
            code="several-sites",
        )
    if len(repeats):
        text = f"{counted(len(repeats), 'reading')} repeat a time, and were averaged: row {listing(repeats)}."
        verdicts.append(Verdict("note", "weather", text))
    series = known.groupby("moment").mean()
    moments = series.index.to_numpy(dtype=float)
    _check_steps(trial.reading.source, moments, dated)
    coldest = series["tmin" if "tmin" in frame else "temperature"].to_numpy()
    warmest = series["tmax" if "tmin" in frame else "temperature"].to_numpy()
    return WeatherRecord(moments, coldest, warmest, "tmin" in frame, dated, verdicts)


def _try_record(trial: Trial, choice: Choice) -> Meaning:
    """Raise as the command would, so that no answer is offered that it would then refuse."""
    record_of(trial)
    return Meaning()


def read_weather(source: Source, how: ReadOptions) -> Trial:
    """Read a weather table, or ask what is unclear."""
    return read_trial(source, how, ("weather",), _try_record)


def from_record(record: WeatherRecord) -> Climate:
    """Join a record's extremes by daily waves, or its readings by straight lines."""
    if record.of_extremes:
        return _from_extremes(record.moments, record.coldest, record.warmest, record.dated, record.verdicts)
    return _from_readings(record.moments, record.coldest, record.dated, record.verdicts)


def from_weather(trial: Trial) -> Climate:
    """Make the climate of a weather table."""
    return from_record(record_of(trial))
