"""Stage frequencies at each temperature: the times of the user's stages, and what the user is told about them."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from poikilo.analysis.outcome import group_label
from poikilo.core.estimate import NAN, Estimate
from poikilo.core.messages import Answer, Blank, InputError, Level, Verdict, listing, p_value
from poikilo.inference.intervals import IntervalPlan
from poikilo.tables.read import Trial
from poikilo.tables.shapes.frequencies import stage_order
from poikilo.times.fitted import STAGE_FREQUENCY, StageFrequency
from poikilo.times.stage_model import Samples, out_of_order
from poikilo.times.stage_timetable import (
    BETWEEN_SAMPLES,
    COHORT,
    EITHER,
    EXTRAPOLATED,
    FRESH,
    POORLY_DETERMINED,
    Timetable,
    parameter_correlations,
    timetable,
)
from poikilo.workers.running import split

DAYS = "days"
DEGREE_DAYS = "degree-days"

NEVER_SEEN = "never-seen"
NEVER_LEFT = "never-left"
START_NOT_SEEN = "start-not-seen"
BESIDE_UNSEEN = "beside-unseen-stage"

_LOSSES_OVER_GAINS = 3  # at least, in a cohort whose only gains are insects that had been missed


@dataclass(frozen=True)
class StageSeries:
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


def _series_of(rows: pd.DataFrame, sampling: str | None) -> list[StageSeries]:
    """Split one group's rows by temperature, from the coldest.

    Unless told, all are taken for fresh samples only if all must be.
    """
    clock, unit = ("degree_days", DEGREE_DAYS) if "degree_days" in rows else ("day", DAYS)
    stages = tuple(stage_order(rows))
    parts = rows.groupby("temperature") if "temperature" in rows else [(NAN, rows)]
    series = [StageSeries(stages, float(at), unit, _samples(part, clock, stages)) for at, part in parts]
    if sampling is None:
        recounts = [one.counted.could_be_recounts for one in series if not one.obstacle]
        sampling = EITHER if any(recounts) else FRESH
    return [replace(one, sampling=sampling) for one in series]


def series_in(trial: Trial, sampling: str | None) -> tuple[list[list[str]], list[list[StageSeries]]]:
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
class TimedSeries:
    """A series with its estimates. Stages are numbered from 0 among all the user's, seen or not."""

    series: StageSeries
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


def time_stages(series: StageSeries, plan: IntervalPlan) -> TimedSeries:
    return TimedSeries(series, None if series.obstacle else timetable(series.of_seen_stages, series.sampling, plan))


SIGNIFICANT = 0.05
MAX_MISPLACED = 0.1  # of the insects. With very many of them, a smaller misfit is significant but does no harm
MIN_LOST = 0.1  # of a cohort, for its deaths to be worth a word
FEW_REPLICATES = 3

_IF_FRESH = Answer("If each sample is of other insects", {"sampling": FRESH})
_IF_COHORT = Answer("If the same insects were counted again", {"sampling": COHORT})


def _at(members: list[TimedSeries], everyone: list[TimedSeries]) -> str:
    return f" at {listing(one.series.temperature for one in members)} °C" if len(everyone) > 1 else ""


def _verdict(level: Level, code: str, text: str, *answers: Answer, **data: object) -> Verdict:
    return Verdict(level, code, text, STAGE_FREQUENCY, answers, data)


def _members_where(group: list[TimedSeries], holds: Callable[[TimedSeries, int], bool]) -> dict[str, list[TimedSeries]]:
    """Find the series in which something holds, for each stage that has any."""
    stages = enumerate(group[0].series.stages)
    return {name: own for stage, name in stages if (own := [one for one in group if one.table and holds(one, stage)])}


def _temperatures_where(group: list[TimedSeries], holds: Callable[[TimedSeries, int], bool]) -> dict[str, list[float]]:
    """List by stage the temperatures at which something holds. A table with no temperatures gives empty lists."""
    return {
        name: [one.series.temperature for one in members if np.isfinite(one.series.temperature)]
        for name, members in _members_where(group, holds).items()
    }


def _stages_where(group: list[TimedSeries], holds: Callable[[TimedSeries, int], bool]) -> str:
    """List the stages and temperatures at which something holds, as in: 'L2' at 20 and 25 °C; 'pupa' at 15 °C."""
    by_place = defaultdict(list)
    for name, members in _members_where(group, holds).items():
        by_place[_at(members, group)].append(f"'{name}'")
    return "; ".join(f"{listing(names, last='or')}{place}" for place, names in by_place.items())


def _flagged(flag: str) -> Callable[[TimedSeries, int], bool]:
    def holds(one: TimedSeries, stage: int) -> bool:
        return stage < len(one.series.stages) - 1 and flag in one.threshold(stage).flags

    return holds


def _is_undetermined(one: TimedSeries, stage: int) -> bool:
    """Tell whether a duration has no limits, for no reason that has its own caution."""
    return stage < len(one.series.stages) - 1 and one.duration(stage).flags == (POORLY_DETERMINED,)


def _about_sampling(group: list[TimedSeries], told: bool) -> Iterator[Verdict]:
    sampling = group[0].series.sampling
    if told and sampling == COHORT:
        if gaining := [one for one in group if one.table and not one.series.counted.could_be_recounts]:
            text = (
                f"The counts{_at(gaining, group)} cannot all be recounts of one cohort: insects are gained, or go back "
                "a stage."
            )
            yield _verdict("warning", "not-a-cohort", text, _IF_FRESH)
    elif not told and sampling == FRESH:
        text = "Each sample was taken to be of other insects, since no one cohort could give these counts."
        yield _verdict("note", "sampling", text, _IF_COHORT, sampling=sampling)
    elif sampling == EITHER:
        text = (
            "These could be the same insects counted again, or fresh samples, so each interval is the wider of the two."
        )
        yield _verdict("note", "sampling", text, _IF_COHORT, _IF_FRESH, sampling=sampling)


def _share_lost(one: TimedSeries) -> float:
    samples = one.series.samples
    first = sum(samples.total[rows].max() for rows in samples.replicates)
    return 1 - sum(samples.total[rows[-1]] for rows in samples.replicates) / first


def _about_losses(group: list[TimedSeries]) -> Iterator[Verdict]:
    cohorts = [one for one in group if one.table and one.series.losses_count]
    if not cohorts:
        return
    last = group[0].series.stages[-1]
    if emptied := [one for one in cohorts if one.series.last_stage_taken_out]:
        text = (
            f"The insects in '{last}' seem to have been taken out at each count{_at(emptied, group)}, so that column "
            "was added up from day to day."
        )
        yield _verdict("note", "taken-out", text, stage=last)
    sentences = []
    if (lost := max(map(_share_lost, cohorts))) >= MIN_LOST:
        sentences.append(
            f"The totals fall by {'up to ' if len(cohorts) > 1 else ''}{lost:.0%}, which was taken for deaths. The "
            "times are those of the living: if the slow insects die first, they are too short."
        )
    if any((one.series.samples.total != one.series.counted.total).any() for one in cohorts) and not emptied:
        sentences.append(f"Insects that were lost from '{last}' still count as having reached it.")
    if sentences:
        yield _verdict("note", "deaths", " ".join(sentences))


def _about_stages(group: list[TimedSeries]) -> Iterator[Verdict]:
    def hidden(one: TimedSeries, stage: int) -> bool:
        return _flagged(NEVER_SEEN)(one, stage) and one.series.seen[0] < stage < one.series.seen[-1]

    if places := _stages_where(group, lambda one, stage: stage < one.series.seen[0]):
        text = (
            f"No insect was seen in {places}. There are no times for that, and no duration for the first stage that "
            "was seen. Begin the samples earlier."
        )
        yield _verdict("warning", "began-late", text)
    if places := _stages_where(group, hidden):
        text = (
            f"No insect was seen in {places}. Its time is unknown, and is included in the durations of the stages on "
            "either side. Sample more often."
        )
        yield _verdict("warning", NEVER_SEEN, text, stages=_temperatures_where(group, hidden))
    if places := _stages_where(group, _flagged(NEVER_LEFT)):
        text = f"No insect was seen to leave {places}, so there are no times from there on. Go on sampling for longer."
        yield _verdict("warning", NEVER_LEFT, text, stages=_temperatures_where(group, _flagged(NEVER_LEFT)))
    if places := _stages_where(group, _flagged(EXTRAPOLATED)):
        text = (
            f"The samples do not span the time when half left {places}, so one limit is open. Quote only the other, "
            "or sample for longer."
        )
        yield _verdict("warning", EXTRAPOLATED, text)
    if places := _stages_where(group, _flagged(BETWEEN_SAMPLES)):
        text = (
            f"Too few samples caught the insects leaving {places}. The limits there are the samples before and after, "
            "so quote those. Sample more often."
        )
        if unfitted := [one for one in group if one.table and not one.table.fit]:
            text += f" No moult was under way in two samples{_at(unfitted, group)}, so there is no b² and no model."
        yield _verdict("warning", BETWEEN_SAMPLES, text)
    if places := _stages_where(group, _is_undetermined):
        text = f"The samples set no limits to the duration of {places}. Do not quote it. Add samples, or replicates."
        yield _verdict("warning", POORLY_DETERMINED, text)
    if mixed := [one for one in group if one.table and one.series.began_mixed]:
        text = (
            f"Some insects were past the first stage at time 0{_at(mixed, group)}, but the model has them all start "
            "then, so it may fit badly. Count the time from when the first stage began."
        )
        yield _verdict("warning", "began-mixed", text)


def _about_fit(group: list[TimedSeries]) -> Iterator[Verdict]:
    if failed := [one for one in group if one.table and one.table.fit and not one.table.fit.converged]:
        text = f"The fit did not converge{_at(failed, group)}: the stages do not advance with time. Do not quote it."
        yield _verdict("warning", "not-converged", text)
    checked = {place: one.table.check for place, one in enumerate(group) if one.table and one.table.check}
    if not checked or failed:
        return
    p = min(min(check.p for check in checked.values()) * len(checked), 1.0)  # Bonferroni's, over the temperatures
    worst = max(check.misplaced for check in checked.values())
    extent = f"{'up to ' if len(checked) > 1 else ''}{worst:.0%} of the insects in another stage"
    poor = [
        group[place] for place, check in checked.items() if check.p < SIGNIFICANT and check.misplaced > MAX_MISPLACED
    ]
    if poor:
        text = (
            f"The model follows the counts poorly{_at(poor, group)}: it puts {extent}. Look in the figure for a "
            "second generation, insects that stall, or a stage that is hard to find. The times are rough."
        )
        yield _verdict("warning", "lack-of-fit", text)
    elif p >= SIGNIFICANT:
        where = "at every temperature" if len(checked) > 1 else f"({p_value(p)})"
        yield _verdict("ok", "fit", f"The counts are as close to the model as chance allows {where}.")
    else:
        text = f"The counts stray from the model by more than chance ({p_value(p)}), but not far: it puts {extent}."
        if group[0].series.sampling != COHORT:
            text += " The intervals allow for that scatter."
        yield _verdict("note", "scatter", text)


def _about_replicates(group: list[TimedSeries]) -> Iterator[Verdict]:
    counts = [len(one.table.fit.samples.replicates) for one in group if one.table and one.table.fit]
    if few := [count for count in counts if 1 < count < FEW_REPLICATES]:
        text = f"The intervals allow for replicates that differ. Only {few[0]} say little of that, so they are wide."
        yield _verdict("note", "few-replicates", text)


def stage_verdicts(group: list[TimedSeries], told: bool) -> Iterator[Verdict]:
    """Judge the series of one group, telling each cause once.

    `told` is whether the user said how the samples were taken.
    """
    by_obstacle = defaultdict(list)
    for one in group:
        if obstacle := one.series.obstacle:
            by_obstacle[obstacle].append(one)
    for obstacle, members in by_obstacle.items():
        text = f"Not fitted{_at(members, group)}. {obstacle.text}"
        yield _verdict("warning", "not-fitted", text, *obstacle.answers, cause=obstacle.code)
    if not any(one.table for one in group):
        return
    yield from _about_stages(group)
    yield from _about_fit(group)
    yield from _about_sampling(group, told)
    yield from _about_losses(group)
    yield from _about_replicates(group)
