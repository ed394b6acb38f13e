"""The temperatures that insects met: each row's history, the treatments that they make, and the ages that follow."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from poikilo.analysis.climate import HOTTEST, STEP, Climate, from_weather
from poikilo.analysis.findings import Findings
from poikilo.core.estimate import Array
from poikilo.core.messages import InputError, Verdict, listing
from poikilo.curves.fitting.points import constant_name
from poikilo.models.accumulator import Accumulator
from poikilo.tables.parsing import dates
from poikilo.tables.read import Reading, Trial
from poikilo.tables.shapes.regimes import EARLIER_DAYS, HOURS_A_DAY, ROLES, SET_UP
from poikilo.tables.shapes.stages import TOTAL

Rate = Callable[[Array], Array]  # per day at each temperature, and above zero

# A wave or a log is shared between the two nearest of these. That moves a rate with a Q10 of 3 by under 0.03%.
NODES_A_DEGREE = 2
MOMENTS_A_WAVE = 720


def _on_nodes(temperature: Array, days: Array) -> tuple[Array, Array]:
    """Share the days at each temperature between the two nearest nodes, and return the nodes and their days."""
    lowest = np.floor(temperature.min() * NODES_A_DEGREE)
    below, part = np.divmod(temperature * NODES_A_DEGREE - lowest, 1)
    size = int(below.max()) + 2
    below = below.astype(int)
    total = np.bincount(below, days * (1 - part), size) + np.bincount(below + 1, days * part, size)
    return (lowest + np.arange(size)) / NODES_A_DEGREE, np.where(total > 1e-12 * total.sum(), total, 0.0)


@dataclass(frozen=True)
class Cycle:
    """A regime in which every day is alike.

    The hour at which a stage began is seldom known, so each moment has the day's mean rate.
    """

    temperature: Array
    share: Array

    @classmethod
    def constant(cls, temperature: float) -> "Cycle":
        return cls(np.array([temperature]), np.ones(1))

    @classmethod
    def wave(cls, mean: float, amplitude: float) -> "Cycle":
        phase = 2 * np.pi * (np.arange(MOMENTS_A_WAVE) + 0.5) / MOMENTS_A_WAVE
        return cls(*_on_nodes(mean + amplitude * np.sin(phase), np.full(MOMENTS_A_WAVE, 1 / MOMENTS_A_WAVE)))

    @classmethod
    def day_and_night(cls, day: float, night: float, day_share: float) -> "Cycle":
        return cls(np.array([day, night]), np.array([day_share, 1 - day_share]))

    def summed(self, rate: Rate, start: Array, days: Array) -> Array:
        """Sum a rate over these days, from any start."""
        return days * (rate(self.temperature) @ self.share)

    def days_to(self, rate: Rate, start: Array, age: Array) -> Array:
        """Find the days until the summed rate reaches `age`."""
        return age / (rate(self.temperature) @ self.share)

    def days_at(self, start: Array, days: Array, weight: Array) -> tuple[Array, Array]:
        """Return temperatures, and the weighted sum over the rows of their days at each."""
        return self.temperature, self.share * (weight @ days)


@dataclass(frozen=True)
class Log:
    """The temperature in each step from the first reading. Moments are days since then."""

    temperature: Array
    step: float

    def _accumulator(self, rate: Rate) -> Accumulator:
        return Accumulator(rate(self.temperature) * self.step, self.step)

    def summed(self, rate: Rate, start: Array, days: Array) -> Array:
        """Sum a rate over these days from each start."""
        return np.where(np.isinf(days), np.inf, self._accumulator(rate).between(start, start + days))

    def days_to(self, rate: Rate, start: Array, age: Array) -> Array:
        """Find the days from each start until the summed rate reaches `age`, or else until the last reading."""
        return np.minimum(self._accumulator(rate).after(start, age), self.step * len(self.temperature)) - start

    def days_at(self, start: Array, days: Array, weight: Array) -> tuple[Array, Array]:
        """Return temperatures, and the weighted sum over the rows of their days at each."""

        def days_before(moments: Array) -> Array:
            step, part = np.divmod(np.clip(moments / self.step, 0, len(self.temperature)), 1)
            size = len(self.temperature) + 1
            ending = np.bincount(step.astype(int), weight, size)
            later = weight.sum() - np.cumsum(ending)
            return (later + np.bincount(step.astype(int), weight * part, size))[:-1] * self.step

        return _on_nodes(self.temperature, np.maximum(days_before(start + days) - days_before(start), 0.0))


@dataclass(frozen=True)
class Course:
    """One treatment, with an entry in each array for each row of its records. Times count from the end of a spell."""

    name: str
    regime: Cycle | Log
    first_temperature: Array
    first_days: Array
    start: Array  # the moment of a log from which a row's times count
    moved: Array  # False for insects that finished during the spell. Their times count from its start

    def only(self, rows: Array) -> "Course":
        arrays = {name: getattr(self, name)[rows] for name in ("first_temperature", "first_days", "start", "moved")}
        return replace(self, **arrays)

    def ages(self, rate: Rate, days: Array) -> Array:
        """Sum the rate of each row over these days."""
        in_spell = rate(self.first_temperature)
        after_move = self.first_days * in_spell + self.regime.summed(rate, self.start, days)
        return np.where(self.moved, after_move, days * in_spell)

    def days_at(self, days: Array, weight: Array, spell: Array | None = None) -> tuple[Array, Array]:
        """Return temperatures, and the mean days at each, of rows with these times.

        `spell` is the days before the move.
        """
        weight = weight / weight.sum()
        if spell is None:
            spell = np.where(self.moved, self.first_days, days)
        temperature, later = self.regime.days_at(self.start, np.where(self.moved, days, 0.0), weight)
        return np.append(self.first_temperature, temperature), np.append(weight * spell, later)

    def days_by_age(self, rate: Rate, age: float, weight: Array) -> tuple[Array, Array]:
        """Return the same as `days_at`, for insects that finish at this age."""
        course = self.only(self.moved)
        in_spell = rate(course.first_temperature)
        spell = np.minimum(course.first_days, age / in_spell)
        days = course.regime.days_to(rate, course.start, np.maximum(age - spell * in_spell, 0.0))
        return course.days_at(days, weight[self.moved], spell)


HISTORY = "\0history"  # a column of each row's place among the histories, under a name that no table has
SLACK = 1.0  # days by which records may start before their log or end after it, since dates seldom have an hour
MIN_SERIAL = 10_000  # a start above this is a date


@dataclass(frozen=True)
class Logged:
    """A file's logs, by name."""

    climates: Mapping[str, Climate]
    readings: list[Reading]

    @classmethod
    def of(cls, trials: Mapping[str, Trial]) -> "Logged":
        readings: list[Reading] = []
        for trial in trials.values():
            if trial.reading not in readings:  # logs that are named in a column share one
                readings.append(trial.reading)
        return cls({name: from_weather(trial) for name, trial in trials.items()}, readings)

    @property
    def means(self) -> dict[str, float]:
        """Each log's mean temperature."""
        return {name: float(log.temperature.mean()) for name, log in self.logs().items()}

    def logs(self) -> dict[str, Log]:
        """Cut each log into steps. It goes on with its last day once more, for the SLACK."""
        logs = {}
        for name, climate in self.climates.items():
            _, temperature = climate.steps(climate.first, np.inf)
            if not len(temperature):
                raise InputError(
                    f"The log '{name}' covers under half an hour. Check its times.", code="log-too-short", log=name
                )
            if temperature.max() > HOTTEST:
                when = climate.name(climate.first + STEP * temperature.argmax(), True)
                raise InputError(
                    f"The log '{name}' reaches {temperature.max():.0f} °C near {when}. Correct that reading.",
                    code="implausible-log",
                    log=name,
                )
            slack = round(SLACK / STEP)
            logs[name] = Log(np.append(temperature, np.resize(temperature[-slack:], slack)), STEP)
        return logs


def histories_of(trial: Trial) -> pd.DataFrame | None:
    """Give each of the trial's rows its history, with every role filled in. None if no temperature changed."""
    frame = trial.frame
    roles = [role for role in ROLES if role in trial.reading.columns]
    if not roles:
        return None
    if "night_temperature" in roles:
        roles.append("day_hours")
    usual = {
        "amplitude": 0.0,
        "night_temperature": frame["temperature"],
        "day_hours": HOURS_A_DAY / 2,
        "first_temperature": frame["temperature"],
        "first_days": 0.0,
        "regime": "",
    }
    histories = frame[["temperature"]].assign(**{role: frame[role] if role in roles else usual[role] for role in ROLES})
    histories[SET_UP] = frame.get(SET_UP, np.nan)
    histories[EARLIER_DAYS] = frame[EARLIER_DAYS].fillna(0.0) if EARLIER_DAYS in frame else 0.0
    return None if (is_steady(histories) & (histories["first_days"] == 0)).all() else histories


def is_steady(rows: pd.DataFrame) -> pd.Series:
    """Tell for each row whether the temperature was constant, once any first spell was over."""
    return (rows["amplitude"] == 0) & (rows["night_temperature"] == rows["temperature"]) & (rows["regime"] == "")


def keyed_by_history(trial: Trial, histories: pd.DataFrame) -> tuple[Trial, pd.DataFrame]:
    """Keep a trial's histories apart, as its groups are. Also return each distinct history, by its key."""
    key = histories.groupby(list(histories), dropna=False).ngroup().to_numpy()
    distinct = histories.set_axis(key).loc[lambda rows: ~rows.index.duplicated()].sort_index()
    return replace(trial, frame=trial.frame.assign(**{HISTORY: key}), by=[*trial.by, HISTORY]), distinct


def _refuse_stages_with_no_start(trial: Trial, histories: pd.DataFrame) -> None:
    """Refuse stages under a log that do not say when they began.

    A census counts every stage from day 0, and a sheet of insects with a column for each stage adds them up.
    """
    stage = next((name for name in trial.by if name.casefold() in ("stage", "life stage")), None)
    if stage is None or trial.reading.shape == "census" or EARLIER_DAYS in trial.frame:
        return
    rows = histories[["regime", SET_UP]].assign(stage=trial.frame[stage].to_numpy())
    rows = rows[(rows["regime"] != "") & (rows["stage"].str.casefold() != TOTAL)].drop_duplicates()
    if rows["stage"].nunique() > 1 and rows.duplicated(["regime", SET_UP], keep=False).all():
        raise InputError(
            f"{trial.reading.source} has the stages {listing(rows['stage'].unique(), 4)} under logged temperatures, "
            "but does not say when each began. Give each stage its own row, with its date or day in a column 'start'.",
            code="no-stage-start",
        )


def with_starts(trial: Trial, histories: pd.DataFrame, logged: Logged, overall: Findings) -> pd.DataFrame:
    """Add `start`: the days from a log's first reading to the moment from which a row's times count."""
    start = np.zeros(len(histories))
    _refuse_stages_with_no_start(trial, histories)
    unstated = []
    for name, climate in logged.climates.items():
        here = (histories["regime"] == name).to_numpy()
        set_up = histories[SET_UP].to_numpy()[here]
        if np.isnan(set_up).any():
            unstated.append(f"'{name}' ({climate.name(climate.first, True)})")
        if ((set_up > MIN_SERIAL) != climate.dated)[~np.isnan(set_up)].any():
            form = "date" if climate.dated else "day number"
            raise InputError(
                f"The log '{name}' runs by {form}, so give each start in {trial.reading.source} that way.",
                code="mixed-dates",
                log=name,
                dated=climate.dated,
            )
        offset = np.nan_to_num(set_up - climate.first)
        if (early := offset <= -SLACK).any():
            raise InputError(
                f"{trial.reading.source}, row {histories.index[here][early][0]}: these insects were set up on "
                f"{climate.name(set_up[early][0])}, but the log '{name}' begins only on {climate.name(climate.first)}. "
                "Add the earlier readings, or leave those rows out.",
                code="log-starts-late",
                log=name,
            )
        start[here] = np.maximum(offset + histories[EARLIER_DAYS].to_numpy()[here], 0.0)
    if unstated:
        text = (
            f"The insects were taken to be set up at the first reading of {listing(unstated, 4)}. If not, add a "
            "column 'start'."
        )
        overall.say("note", "assumed", text)
    return histories.assign(start=start)


def about_logs(source: str, rows: pd.DataFrame, last_day: pd.Series, logged: Logged) -> Iterator[Verdict]:
    """Refuse a log that ends before its insects do, and pass on its verdicts.

    `rows` have their histories, and `last_day` is the latest time of each that a fit will use.
    """
    for name, climate in logged.climates.items():
        here = ((rows["regime"] == name) & last_day.notna()).to_numpy()
        if not here.any():
            continue
        begins = climate.first + rows["start"].to_numpy()[here]
        ends = begins + last_day.to_numpy()[here]
        if ends.max() > climate.last + SLACK:
            raise InputError(
                f"The log '{name}' ends too soon: its last reading is at {climate.name(climate.last, True)}, but "
                f"{source} has insects under it until {climate.name(ends.max(), True)}, "
                f"{ends.max() - climate.last:.1f} days later. Add the later readings. If a chamber repeated one day's "
                "programme, repeat it in the log.",
                code="log-ends-early",
                log=name,
                days_short=float(ends.max() - climate.last),
            )
        for verdict in filter(None, [*climate.verdicts, climate.gap_verdict(begins.min(), ends.max())]):
            yield replace(verdict, text=f"In the log '{name}': {verdict.text}")


# Insects are moved over some hours or days. Spells are meant to differ only if they do so by both of these.
LONGER_SPELL = 1.3  # times
LONGER_BY = 1.0  # days
MIN_MOVED = 10  # insects, on each side of such a gap
SET_UP_WITHIN = 7.0  # days, for insects under one log to be one cohort
_SETTINGS = ["regime", "temperature", "amplitude", "night_temperature", "day_hours", "first_temperature", "has_spell"]


class Treatment(NamedTuple):
    """The rows that shared an incubator and a cohort."""

    rows: pd.DataFrame
    course: Course
    constant: bool


def _spells_apart(days: Array, insects: Array | None) -> Array:
    """Number each length of spell that was meant. Means, which have no `insects`, state theirs exactly."""
    lengths, which = np.unique(days, return_inverse=True)
    if insects is None:
        return which
    before = np.cumsum(np.bincount(which, insects))
    gaps = (lengths[1:] >= LONGER_SPELL * lengths[:-1]) & (np.diff(lengths) >= LONGER_BY)
    gaps &= (before[:-1] >= MIN_MOVED) & (before[-1] - before[:-1] >= MIN_MOVED)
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
        name += f" from {dates.date_text(set_up)}" if set_up > MIN_SERIAL else f" from day {set_up:g}"
    if first.has_spell:
        length = f"{moved['first_days'].median():.3g} d at " if several_spells else ""
        name = f"{length}{first.first_temperature:g} °C, then {name}"
    columns = (rows[column].to_numpy() for column in ("first_temperature", "first_days", "start", "moved"))
    return Treatment(rows, Course(name, regime, *columns), bool(is_steady(moved).all() and not first.has_spell))


def _with_unmoved(parts: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """Join the insects that finished during a spell to its treatment.

    They are its quickest, so as a treatment of their own they would be far too fast.
    """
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
    """Sort one group's means or records, each with its history, into treatments."""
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
