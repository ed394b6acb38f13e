"""What `fit` does for a whole trial whose temperatures changed, before and after it works through the groups."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from poikilo.analysis.findings import Findings
from poikilo.analysis.options import FitOptions
from poikilo.core.messages import InputError
from poikilo.curves.rates import rates_of
from poikilo.tables.read import Trial
from poikilo.tables.shapes.outcomes import DEAD, EVENT
from poikilo.times.records import HOW_TIMED
from poikilo.trials.regimes.changing_trials import analyse_changing
from poikilo.trials.regimes.courses import Log
from poikilo.trials.regimes.histories import (
    HISTORY,
    Logged,
    check_logs,
    histories_of,
    is_steady,
    keyed_by_history,
    with_starts,
)
from poikilo.trials.time_trials import MOST_DIFFERENCE, Context

QUICK = 0.1  # the share of insects that stands for the quickest treatment


@dataclass(frozen=True)
class Summing:
    """Analyses the groups that have a changing treatment. It goes to the workers, so it holds only the logs."""

    logs: Mapping[str, Log]

    def wanted(self, rows: pd.DataFrame) -> bool:
        return not (is_steady(rows) & (rows["first_days"] == 0)).all()

    def analyse(
        self, rows: pd.DataFrame, options: FitOptions, measures: list[str], context: Context | None
    ) -> Findings:
        return analyse_changing(rows, options, self.logs, measures, context)


@dataclass(frozen=True)
class Changes:
    keyed: Trial  # with each row's HISTORY among its groups
    histories: pd.DataFrame
    logged: Logged

    @property
    def summing(self) -> Summing:
        return Summing(self.logged.logs())

    def with_histories(self, frame: pd.DataFrame, whole: Findings) -> pd.DataFrame:
        """`frame` has the means or the records of the keyed trial."""
        histories = self.histories.loc[frame[HISTORY]]
        frame = frame.assign(**{name: column.to_numpy() for name, column in histories.items()})
        if "fate" in frame:
            last_day = frame["upper"].where(frame["fate"] == EVENT, frame["lower"])
            last_day = last_day.where((frame["fate"] != DEAD) & (frame["count"] > 0))
        else:
            rate = rates_of(frame).rate
            last_day = pd.Series(1 / np.where(rate > 0, rate, np.nan), index=frame.index)
        check_logs(self.keyed.reading.source, frame, last_day, self.logged, whole)
        return frame

    def caution_if_checked(self, step: float, frame: pd.DataFrame, whole: Findings) -> None:
        """Times that were taken as exact lie on a grid. That matters if half a step is much of a treatment's time."""
        events = frame[frame["fate"] == EVENT]
        days = (events["upper"] + events["first_days"]).to_numpy()
        shortest = np.quantile(days, QUICK)
        if step / 2 > MOST_DIFFERENCE * shortest:
            more = f" Checks would shorten the quicker times by about {step / 2 / shortest:.0%}."
            whole.verdicts = [
                replace(verdict, level="warning", text=verdict.text + more) if verdict.code == HOW_TIMED else verdict
                for verdict in whole.verdicts
            ]


def changes_in(trial: Trial, logged: Logged | None, options: FitOptions, whole: Findings) -> Changes | None:
    histories = histories_of(trial)
    if histories is None:
        if logged:
            whole.say("warning", "unused-option", "--regimes had no effect: no row names one of its logs.")
        return None
    if options.pool:
        raise InputError(
            f"{trial.reading.source} has changing temperatures, and --pool is for constant ones. Leave it out, or "
            "choose the constant treatments with --where."
        )
    if trial.reading.shape == "rates" and not {"rate", "time"} & set(trial.frame):
        raise InputError(
            f"{trial.reading.source} has changing temperatures, but no times or rates. Survival cannot be summed: "
            "choose the constant treatments with --where, or keep each kind apart with --by."
        )
    logged = logged or Logged({}, [])
    return Changes(*keyed_by_history(trial, with_starts(trial, histories, logged, whole)), logged)
