"""One series of samples: those of one group at one temperature, and what they give for each of the user's stages."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from poikilo.analysis.outcome import group_label
from poikilo.core.estimate import NAN, Estimate
from poikilo.core.messages import Answer, Blank, InputError, Verdict
from poikilo.inference.intervals import IntervalPlan
from poikilo.tables.read import Trial
from poikilo.tables.shapes.frequencies import stage_order
from poikilo.times.stage_model import Samples, out_of_order
from poikilo.times.stage_timetable import COHORT, EITHER, FRESH, Timetable, parameter_correlations, timetable
from poikilo.times.stages.fitted import StageFrequency
from poikilo.workers.running import split

DAYS = "days"
DEGREE_DAYS = "degree-days"

NEVER_SEEN = "never-seen"
NEVER_LEFT = "never-left"
START_NOT_SEEN = "start-not-seen"
BESIDE_UNSEEN = "beside-unseen-stage"

_LOSSES_OVER_GAINS = 3  # at least, in a cohort whose only gains are insects that had been missed


@dataclass(frozen=True)
class Series:
    """The samples of one group at one temperature."""

    stages: tuple[str, ...]
    temperature: float  # NaN if the table has none
    unit: str
    counted: Samples  # as in the table
    sampling: str = FRESH

    @cached_property
    def losses_count(self) -> bool:
        """Whether a fall in the numbers means that insects were lost. In fresh samples it is chance."""
        if self.sampling != EITHER:
            return self.sampling == COHORT
        samples = self.counted
        steps = np.diff(samples.total)[np.diff(samples.replicate) == 0]
        return samples.could_be_recounts and -steps[steps < 0].sum() > _LOSSES_OVER_GAINS * steps[steps > 0].sum()

    @cached_property
    def _of_cohorts(self) -> tuple[Samples, bool]:
        return self.counted.with_last_stage_kept() if self.losses_count else (self.counted, False)

    @property
    def samples(self) -> Samples:
        """The counts as they are fitted, with any insects that left the last stage put back."""
        return self._of_cohorts[0]

    @property
    def last_stage_taken_out(self) -> bool:
        return self._of_cohorts[1]

    @cached_property
    def seen(self) -> list[int]:
        return np.flatnonzero(self.counted.counts.any(axis=0)).tolist()

    @cached_property
    def of_seen_stages(self) -> Samples:
        return replace(self.samples, counts=self.samples.counts[:, self.seen])

    @property
    def began_mixed(self) -> bool:
        """Whether some were past the first stage at time 0, which is then not when they began it."""
        return bool(self.counted.counts[self.counted.time == 0, 1:].any())

    @cached_property
    def obstacle(self) -> Verdict | None:
        """Why nothing can be said of these samples, with the remedy."""
        if len(np.unique(self.counted.time)) < 2:
            return Verdict("warning", "one-time", "All the samples are from one time. Add samples from other times.")
        if len(self.seen) < 2:
            text = f"Every insect was in the stage '{self.stages[self.seen[0]]}'. Add samples from after a moult."
            return Verdict("warning", "one-stage", text)
        if place := out_of_order(self.of_seen_stages):
            before, stage = (self.stages[self.seen[i]] for i in (place - 1, place))
            text = (
                f"The stage '{stage}' follows '{before}' in the table, but its insects were found earlier. Give the "
                "stages in the order of life, and keep to one generation."
            )
            answer = Answer("Name each stage's column, in order", {"stage_columns": [Blank("COLUMN")]})
            return Verdict("warning", "stages-out-of-order", text, answers=(answer,))
        return None


def _samples(rows: pd.DataFrame, clock: str, stages: tuple[str, ...]) -> Samples:
    """Count the insects in each stage. Rows of one replicate and time are one sample."""
    replicate = rows["replicate"] if "replicate" in rows else pd.Series("", index=rows.index)
    keys = [replicate.to_numpy(), rows[clock].to_numpy(), rows["stage"].to_numpy()]
    table = rows["count"].groupby(keys).sum().unstack(fill_value=0.0).reindex(columns=stages, fill_value=0.0)
    table = table[table.sum(axis=1) > 0]
    labels, time = (table.index.get_level_values(level).to_numpy() for level in (0, 1))
    return Samples(time.astype(float), table.to_numpy(dtype=float), pd.factorize(labels)[0])


def _series_of(rows: pd.DataFrame, sampling: str | None) -> list[Series]:
    """Split one group's rows by temperature, from the coldest.

    Unless told, all are taken for fresh samples only if all must be.
    """
    clock, unit = ("degree_days", DEGREE_DAYS) if "degree_days" in rows else ("day", DAYS)
    stages = tuple(stage_order(rows))
    parts = rows.groupby("temperature") if "temperature" in rows else [(NAN, rows)]
    series = [Series(stages, float(at), unit, _samples(part, clock, stages)) for at, part in parts]
    if sampling is None:
        recounts = [one.counted.could_be_recounts for one in series if not one.obstacle]
        sampling = EITHER if any(recounts) else FRESH
    return [replace(one, sampling=sampling) for one in series]


def series_in(trial: Trial, sampling: str | None) -> tuple[list[list[str]], list[list[Series]]]:
    """Split a trial into the labels of each group and its series. Raise if none of them can be fitted."""
    rows = trial.frame.drop(columns=[label for label in trial.labels if label not in trial.by])
    groups, frames = split(rows, trial.by)
    by_group = [_series_of(frame, sampling) for frame in frames]
    first = by_group[0][0]
    if (obstacle := first.obstacle) and all(series.obstacle for group in by_group for series in group):
        places = [trial.reading.source, group_label(trial.by, groups[0])]
        if len(by_group[0]) > 1:
            places.append(f"{first.temperature:g} °C")
        raise InputError(f"{', '.join(filter(None, places))}: {obstacle.text}", *obstacle.answers, code=obstacle.code)
    return groups, by_group


@dataclass(frozen=True)
class Timed:
    """A series with its estimates. Stages are numbered from 0 among all the user's, seen or not."""

    series: Series
    table: Timetable | None  # None if the series has an obstacle

    def _missing(self, stage: int) -> str:
        seen = self.series.seen
        if self.table is None:
            return "not-fitted"
        if stage not in seen:
            return NEVER_SEEN
        return NEVER_LEFT if stage == seen[-1] else ""

    def _of(self, stage: int, estimates: list[Estimate[float]], skipped: int, from_start: bool) -> Estimate[float]:
        """Pick one stage's estimate, or flag why it has none.

        `estimates` has no entry for the first `skipped` of the stages that were seen.
        """
        seen, unit = self.series.seen, self.series.unit
        if flag := self._missing(stage):
            return Estimate(NAN, unit=unit, flags=(flag,))
        place = seen.index(stage)
        if from_start and place == 0 and (stage > 0 or self.series.began_mixed):
            return Estimate(NAN, unit=unit, flags=(START_NOT_SEEN,))
        estimate = replace(estimates[place - skipped], unit=unit)
        neighbours = [stage + 1, stage - 1] if from_start and stage else [stage + 1]
        return estimate if set(neighbours) <= set(seen) else estimate.flagged(BESIDE_UNSEEN)

    def threshold(self, stage: int) -> Estimate[float]:
        return self._of(stage, self.table.thresholds if self.table else [], 0, from_start=False)

    def duration(self, stage: int) -> Estimate[float]:
        return self._of(stage, self.table.durations if self.table else [], 0, from_start=True)

    def peak(self, stage: int) -> Estimate[float]:
        """Give the time at which a stage peaks. The first stage has none."""
        return self._of(stage, self.table.peaks if self.table else [], 1, from_start=True)

    @property
    def b2(self) -> Estimate[float]:
        b2 = self.table.b2 if self.table else Estimate(NAN, flags=("not-fitted",))
        return replace(b2, unit=self.series.unit)

    @cached_property
    def model(self) -> StageFrequency | None:
        """The fitted model, with the values and the SEs of the estimates."""
        table, series = self.table, self.series
        if table is None or table.fit is None:
            return None
        estimates = [*table.thresholds, table.b2]
        known = np.array([one.value for one in estimates])
        known = np.where(np.isnan(known), table.fit.values, known)
        known[:-1] = np.maximum.accumulate(known[:-1])
        errors = np.array([one.se for one in estimates])
        size = len(series.stages)
        places = [*series.seen[:-1], size - 1]
        values = np.full(size, np.nan)
        values[places] = known
        covariance = np.full((size, size), np.nan)
        with np.errstate(invalid="ignore"):
            covariance[np.ix_(places, places)] = parameter_correlations(table.fit, list(table.sources)) * np.outer(
                errors, errors
            )
        seen = tuple(stage in series.seen for stage in range(size))
        return StageFrequency(series.stages, series.unit, series.temperature, values, covariance, seen)


def time_stages(series: Series, plan: IntervalPlan) -> Timed:
    return Timed(series, None if series.obstacle else timetable(series.of_seen_stages, series.sampling, plan))
