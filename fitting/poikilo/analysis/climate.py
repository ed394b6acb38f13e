"""Temperature at any moment: from a weather table, or from a stated sinusoid."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from poikilo.core.estimate import Array
from poikilo.core.messages import Choice, InputError, Verdict, counted, listing
from poikilo.tables.advice import advising
from poikilo.tables.files.sources import Source
from poikilo.tables.options import ReadOptions
from poikilo.tables.parsing import dates
from poikilo.tables.read import Trial, read_trial
from poikilo.tables.weather.moments import NOT_MONTHLY

STEP = 1 / 48  # days
WARMEST_HOUR = 15
LONGEST = 50 * 365  # days, of one run
LONGEST_RECORD = 400 * 365  # days; the oldest stations have some 250 years
SHORTEST_MONTH = 28
SHORTEST_PERIOD = 0.25  # days
HOTTEST = 70  # °C
ABOUT_A_DAY = 0.9
FEWEST_LOGGED = 6  # rows a day, for minima and maxima to be those of a logger's intervals
LONG_GAP = 3  # days; a whole spell of warm or cold weather can pass unseen in a longer one
MOST_TIME_IN_GAPS = 0.02  # the share beyond which even short gaps draw a caution


class Record(NamedTuple):
    """A weather table in order, with one row for each moment. A reading is its own minimum and maximum."""

    moments: Array
    coldest: Array
    warmest: Array
    of_extremes: bool
    dated: bool
    verdicts: list[Verdict]


@dataclass(frozen=True)
class Climate:
    """Moments are days: since the epoch of spreadsheets if `dated`."""

    temperature: Callable[[Array], Array]
    first: float
    last: float
    dated: bool
    gaps: Array = field(default_factory=lambda: np.empty((0, 2)))
    verdicts: Sequence[Verdict] = ()

    def name(self, moment: float, clock: bool = False) -> str:
        return dates.date_text(moment, clock) if self.dated else f"day {round(moment, 2):g}"

    def steps(self, start: float, days: float) -> tuple[Array, Array]:
        """The edges of the steps of a simulation, and the temperature in the middle of each."""
        edges = start + STEP * np.arange(int(min(self.last - start, days) / STEP + 1e-6) + 1)
        return edges, self.temperature(edges[:-1] + STEP / 2)

    def gap_days(self, start: float, end: float) -> float:
        return float(np.diff(np.clip(self.gaps, start, end)).sum())

    def gap_verdict(self, start: float, end: float) -> Verdict | None:
        """What to say of the gaps that a run from `start` to `end` met. Its code is the flag for the run's results."""
        missing = self.gap_days(start, end)
        if not missing:
            return None
        met = self.gaps[(self.gaps[:, 1] > start) & (self.gaps[:, 0] < end)]
        lengths = met[:, 1] - met[:, 0]
        share = missing / (end - start)
        if lengths.max() <= LONG_GAP + 1e-6:
            text = (
                f"The weather has gaps of {_duration(missing)} in all, the first at {self.name(met[0, 0], True)}. "
                "They were bridged by straight lines."
            )
            return Verdict("warning" if share > MOST_TIME_IN_GAPS else "note", "gaps", text)
        opens, closes = met[lengths.argmax()]
        gap = "a long gap of" if len(met) == 1 else f"{len(met):,} gaps, the longest of"
        first_long = max(met[lengths > LONG_GAP + 1e-6][0, 0], start)
        text = (
            f"The weather has {gap} {_duration(lengths.max())}, from {self.name(opens, True)} until it resumes on "
            f"{self.name(closes, True)}. Straight lines stand in for {_duration(missing)} of this run ({share:.1%}), "
            f"so dates and totals after {self.name(first_long)} may be far out. Fill in the missing weather from a "
            "nearby station."
        )
        return Verdict("warning", "gaps", text)


def _duration(days: float) -> str:
    number, unit = (days, "day") if days >= 1 else (days * 24, "hour")
    shown = f"{number:,.1f}".removesuffix(".0")
    return f"{shown} {unit}" if shown == "1" else f"{shown} {unit}s"


def day_wave(moment: Array) -> Array:
    return np.cos(2 * np.pi * (moment - WARMEST_HOUR / 24))


def sinusoid(numbers: Sequence[float], first: float, dated: bool) -> Climate:
    """A daily wave peaks in the afternoon. Any other begins at its mean, rising."""
    remedy = "--sinusoid takes MEAN,AMPLITUDE in °C, and optionally a period in days, as in 25,5 or 22,8,365."
    if len(numbers) not in (2, 3):
        raise InputError(remedy)
    mean, amplitude = numbers[:2]
    period = numbers[2] if len(numbers) == 3 else 1.0
    if amplitude < 0 or period < SHORTEST_PERIOD or abs(mean) + amplitude > HOTTEST:
        raise InputError(remedy)

    def temperature(moment: Array) -> Array:
        wave = day_wave(moment) if period == 1 else np.sin(2 * np.pi * (moment - first) / period)
        return mean + amplitude * wave

    return Climate(temperature, first, np.inf, dated)


def _gaps(moments: Array, usual: float) -> Array:
    at = np.flatnonzero(np.diff(moments) > 1.5 * usual + 1e-6)
    return np.column_stack([moments[at] + usual, moments[at + 1]])


def _from_extremes(days: Array, coldest: Array, warmest: Array, dated: bool, verdicts: list[Verdict]) -> Climate:
    """A sine wave through each day's minimum and maximum."""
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
                f"{trial.reading.source}, column '{column}': it holds no temperature. Fill it in, or name another with "
                f"--column {role}=NAME."
            )


def _check_steps(source: str, moments: Array, dated: bool) -> None:
    if len(moments) < 2:
        raise InputError(f"{source} needs temperatures at two or more times. Check its times.")
    steps = np.diff(moments)
    if steps.max() > LONGEST or steps.sum() > LONGEST_RECORD:
        after = moments[steps.argmax()]
        raise InputError(
            f"{source} spans {steps.sum() / 365:,.0f} years, with a gap of {steps.max():,.0f} days after "
            f"{dates.date_text(after) if dated else f'day {after:g}'}. Check its times."
        )
    if dated and np.median(steps) >= SHORTEST_MONTH:
        raise InputError(f"{source} has a temperature only about every {np.median(steps):.0f} days. {NOT_MONTHLY}")


def record_of(trial: Trial) -> Record:
    _refuse_blank_columns(trial)
    frame = trial.frame
    dated = frame["time"].dtype.kind == "M"
    moment = dates.as_serials(frame["time"]) if dated else frame["time"].to_numpy()
    verdicts = []
    if "tmin" in frame and len(np.unique(moment)) >= FEWEST_LOGGED * len(np.unique(np.floor(moment))):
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
            f"{trial.place(repeats[0], 'time')}: times repeat, as if there were several sites. Choose one with "
            "--where COLUMN=VALUE."
        )
    if len(repeats):
        text = f"{counted(len(repeats), 'reading')} repeat a time, and were averaged: row {listing(repeats)}."
        verdicts.append(Verdict("note", "weather", text))
    series = known.groupby("moment").mean()
    moments = series.index.to_numpy(dtype=float)
    _check_steps(trial.reading.source, moments, dated)
    coldest = series["tmin" if "tmin" in frame else "temperature"].to_numpy()
    warmest = series["tmax" if "tmin" in frame else "temperature"].to_numpy()
    return Record(moments, coldest, warmest, "tmin" in frame, dated, verdicts)


def _try_record(trial: Trial, choice: Choice) -> None:
    """For advice, which must not offer a reading that the command would then refuse."""
    record_of(trial)


def read_weather(source: Source, how: ReadOptions) -> Trial:
    with advising(source, how, ("weather",), _try_record):
        return read_trial(source, how, ("weather",))


def from_record(record: Record) -> Climate:
    if record.of_extremes:
        return _from_extremes(record.moments, record.coldest, record.warmest, record.dated, record.verdicts)
    return _from_readings(record.moments, record.coldest, record.dated, record.verdicts)


def from_weather(trial: Trial) -> Climate:
    return from_record(record_of(trial))
