"""Each row's history of temperature, from the table's roles and the logs that it names."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from poikilo.analysis.climate import HOTTEST, STEP, Climate, from_weather
from poikilo.analysis.findings import Findings
from poikilo.core.messages import InputError, listing
from poikilo.tables.read import Reading, Trial
from poikilo.tables.regimes.columns import EARLIER_DAYS, HOURS_A_DAY, ROLES, SET_UP
from poikilo.tables.shapes.stages import TOTAL
from poikilo.trials.regimes.courses import Log

HISTORY = "\0history"  # a column of each row's place among the histories, under a name that no table has
SLACK = 1.0  # days by which records may start before their log or end after it, since dates seldom have an hour
LEAST_SERIAL = 10_000  # a start above this is a date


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
        return {name: float(log.temperature.mean()) for name, log in self.logs().items()}

    def logs(self) -> dict[str, Log]:
        """Each goes on with its last day once more, for the SLACK."""
        found = {}
        for name, climate in self.climates.items():
            _, temperature = climate.steps(climate.first, np.inf)
            if not len(temperature):
                raise InputError(f"The log '{name}' covers under half an hour. Check its times.")
            if temperature.max() > HOTTEST:
                when = climate.name(climate.first + STEP * temperature.argmax(), True)
                raise InputError(
                    f"The log '{name}' reaches {temperature.max():.0f} °C near {when}. Correct that reading."
                )
            slack = round(SLACK / STEP)
            found[name] = Log(np.append(temperature, np.resize(temperature[-slack:], slack)), STEP)
        return found


def histories_of(trial: Trial) -> pd.DataFrame | None:
    """A row for each of the trial's, with every role filled in. None if no temperature changed."""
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
    found = frame[["temperature"]].assign(**{role: frame[role] if role in roles else usual[role] for role in ROLES})
    found[SET_UP] = frame.get(SET_UP, np.nan)
    found[EARLIER_DAYS] = frame[EARLIER_DAYS].fillna(0.0) if EARLIER_DAYS in frame else 0.0
    return None if (is_steady(found) & (found["first_days"] == 0)).all() else found


def is_steady(rows: pd.DataFrame) -> pd.Series:
    """Whether the temperature was constant, once any first spell was over."""
    return (rows["amplitude"] == 0) & (rows["night_temperature"] == rows["temperature"]) & (rows["regime"] == "")


def keyed_by_history(trial: Trial, histories: pd.DataFrame) -> tuple[Trial, pd.DataFrame]:
    """The trial with its histories kept apart, as its groups are; and each distinct history, by its key."""
    key = histories.groupby(list(histories), dropna=False).ngroup().to_numpy()
    distinct = histories.set_axis(key).loc[lambda rows: ~rows.index.duplicated()].sort_index()
    return replace(trial, frame=trial.frame.assign(**{HISTORY: key}), by=[*trial.by, HISTORY]), distinct


def _refuse_stages_with_no_start(trial: Trial, histories: pd.DataFrame) -> None:
    """A census counts every stage from day 0, and a sheet of insects with a column for each stage adds them up."""
    stage = next((name for name in trial.by if name.casefold() in ("stage", "life stage")), None)
    if stage is None or trial.reading.shape == "census" or EARLIER_DAYS in trial.frame:
        return
    rows = histories[["regime", SET_UP]].assign(stage=trial.frame[stage].to_numpy())
    rows = rows[(rows["regime"] != "") & (rows["stage"].str.casefold() != TOTAL)].drop_duplicates()
    if rows["stage"].nunique() > 1 and rows.duplicated(["regime", SET_UP], keep=False).all():
        raise InputError(
            f"{trial.reading.source} has the stages {listing(rows['stage'].unique(), 4)} under logged temperatures, "
            "but does not say when each began. Give each stage its own row, with its date or day in a column 'start'."
        )


def with_starts(trial: Trial, histories: pd.DataFrame, logged: Logged, whole: Findings) -> pd.DataFrame:
    """With `start`: the days from a log's first reading to the moment from which a row's times count."""
    start = np.zeros(len(histories))
    _refuse_stages_with_no_start(trial, histories)
    unstated = []
    for name, climate in logged.climates.items():
        here = (histories["regime"] == name).to_numpy()
        set_up = histories[SET_UP].to_numpy()[here]
        if np.isnan(set_up).any():
            unstated.append(f"'{name}' ({climate.name(climate.first, True)})")
        if ((set_up > LEAST_SERIAL) != climate.dated)[~np.isnan(set_up)].any():
            form = "date" if climate.dated else "day number"
            raise InputError(f"The log '{name}' runs by {form}, so give each start in {trial.reading.source} that way.")
        offset = np.nan_to_num(set_up - climate.first)
        if (early := offset <= -SLACK).any():
            raise InputError(
                f"{trial.reading.source}, row {histories.index[here][early][0]}: these insects were set up on "
                f"{climate.name(set_up[early][0])}, but the log '{name}' begins only on {climate.name(climate.first)}. "
                "Add the earlier readings, or leave those rows out."
            )
        start[here] = np.maximum(offset + histories[EARLIER_DAYS].to_numpy()[here], 0.0)
    if unstated:
        text = (
            f"The insects were taken to be set up at the first reading of {listing(unstated, 4)}. If not, add a "
            "column 'start'."
        )
        whole.say("note", "assumed", text)
    return histories.assign(start=start)


def check_logs(source: str, rows: pd.DataFrame, last_day: pd.Series, logged: Logged, whole: Findings) -> None:
    """`rows` have their histories, and `last_day` is the latest time of each that a fit will use."""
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
                "programme, repeat it in the log."
            )
        for verdict in filter(None, [*climate.verdicts, climate.gap_verdict(begins.min(), ends.max())]):
            whole.say(verdict.level, verdict.code, f"In the log '{name}': {verdict.text}")
