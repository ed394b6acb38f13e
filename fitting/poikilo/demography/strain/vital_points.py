"""A strain's raw trials to its four vital rates and its hatch, with a point for each replicate at each temperature."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from poikilo.analysis.comparisons import standard_errors
from poikilo.analysis.findings import Findings
from poikilo.analysis.options import RecordOptions
from poikilo.core.estimate import NAN
from poikilo.core.messages import InputError, counted, listing
from poikilo.curves.shares.fitted_hatch import HATCH
from poikilo.demography.adult_rows import rows_for_rates
from poikilo.demography.cohorts import MAX_OUTLIVING, cohort_of
from poikilo.models.catalogue import DEFAULT_DISTRIBUTIONS
from poikilo.tables.read import Trial
from poikilo.times import time_samples
from poikilo.times.bench_records import records_of
from poikilo.times.checks import HOW_TIMED
from poikilo.times.fates import CENSORED, DEAD, EVENT
from poikilo.times.fitting.kaplan_meier import kaplan_meier
from poikilo.times.fitting.times import Times
from poikilo.times.fitting.unaccounted import still_developing
from poikilo.times.records import entry_ages, times_of, unaccounted_at
from poikilo.trials.completion import settled

# The last is the insect-days behind a rate that was counted as events over exposure, or the eggs behind a hatch.
COLUMNS = ["trait", "temperature", "rate", "se", "exposure"]
Point = tuple[str, float, float, float, float]


def _reciprocals(trait: str, samples: list[tuple[float, Times]], names: list[str]) -> Iterator[Point]:
    """1/mean time. Where no distribution can be fitted, events over exposure stand in."""
    fitted = [time_samples.fit_sample(at, times, names) for at, times in samples]
    best = time_samples.best_of(time_samples.overall_weights(fitted))
    for at, times in samples:
        for part in times.replicates:
            rate = time_samples.typical_time(part, best, "mean").reciprocal()
            if rate.se > 0:
                yield trait, at, rate.value, rate.se, NAN
            elif exposure := float(part.count @ (part.middle - part.entry)):
                yield trait, at, part.events / exposure, np.sqrt(max(part.events, 1)) / exposure, exposure


def _with_vanished_dead(rows: pd.DataFrame, unfinished: list[float]) -> pd.DataFrame:
    """At one temperature. Those that died unseen get the days of the recorded deaths, or else of the emergences."""
    if np.isnan(unaccounted_at(rows)).all():
        return rows
    times = times_of(rows)
    developing = still_developing(times)
    if developing.unfinished(times):
        unfinished.append(rows["temperature"].iloc[0])
    rows = settled(rows, developing.likeliest)
    vanished = rows["lower"].isna()
    dated = rows[~vanished & (rows["count"] > 0)]
    like = dated[dated["fate"] == DEAD]
    if like.empty:
        like = dated[dated["fate"] == EVENT]
    shares = like["count"] / like["count"].sum()
    dead = [
        like.assign(fate=DEAD, replicate=replicate, count=count * shares)
        for replicate, count in rows[vanished].groupby("replicate")["count"].sum().items()
    ]
    return pd.concat([rows[~vanished], *dead])


def _watched_from_the_start(frame: pd.DataFrame, place: str, whole: Findings) -> pd.DataFrame:
    """Events over exposure would be too fast with late entrants, who are watched only at the ages when they emerge."""
    late = entry_ages(frame) > 0
    if not late.any():
        return frame
    remedy = "To use them, fit a distribution that allows for delayed entry, as with --distribution weibull."
    if lacking := sorted(set(frame["temperature"]) - set(frame["temperature"][~late])):
        raise InputError(f"In {place}, every insect at {listing(lacking)} °C was first watched after age 0. {remedy}")
    insects = counted(frame["count"][late].sum(), "insect")
    whole.say("warning", "late-entrants", f"In {place}, the rates leave out {insects} first watched late. {remedy}")
    return frame[~late]


def _aquatic(frame: pd.DataFrame, distribution: str | None, place: str, whole: Findings) -> Iterator[Point]:
    unfinished: list[float] = []
    parts = [_with_vanished_dead(rows, unfinished) for _, rows in frame.groupby("temperature")]
    frame = pd.concat(parts, ignore_index=True)
    if unfinished:
        text = (
            f"In {place}, the checks at {listing(unfinished)} °C may have ended before emergence did, so some missing "
            "insects were taken to be alive. The intervals do not allow for that doubt. To settle it, give the number "
            "still alive at the last check in a column 'alive'."
        )
        whole.say("warning", "unfinished", text)
    outcomes = (("aquatic_transition", EVENT), ("aquatic_mortality", DEAD))
    if distribution:
        for trait, outcome in outcomes:
            samples = [(at, times_of(rows, True, outcome)) for at, rows in frame.groupby("temperature")]
            yield from _reciprocals(trait, samples, [distribution])
        return
    frame = _watched_from_the_start(frame, place, whole)
    # With these, π/(π + μa) is the share that was seen to emerge, and 1/(π + μa) the mean stay.
    stay = np.where(frame["fate"] == CENSORED, frame["lower"], (frame["lower"] + frame["upper"]) / 2)
    for (at, _), rows in frame.assign(days=stay * frame["count"]).groupby(["temperature", "replicate"]):
        exposure = rows["days"].sum()
        if not exposure:
            continue
        for trait, outcome in outcomes:
            events = rows["count"][rows["fate"] == outcome].sum()
            yield trait, at, events / exposure, np.sqrt(max(events, 1)) / exposure, exposure


def _female_mortality(
    lifespans: list[tuple[float, Times]], distribution: str | None, place: str, whole: Findings
) -> Iterator[Point]:
    if late := [at for at, times in lifespans if times.delayed]:
        text = f"In {place}, lifespans at {listing(late)} °C were fitted with delayed entry (left truncation)."
        whole.say("note", "delayed-entry", text)
    outliving = {at: kaplan_meier(times).at(np.array([np.inf]))[0][0] for at, times in lifespans if len(times.count)}
    if cut_short := [at for at, share in outliving.items() if share > MAX_OUTLIVING]:
        text = (
            f"In {place}, up to {max(outliving.values()):.0%} of females at {listing(cut_short)} °C outlived the "
            "records. There, mean lifespan rests on a fitted tail, and late egg laying was not seen. The intervals "
            "allow for neither. Follow the females until they die."
        )
        whole.say("warning", "truncated", text)
    return _reciprocals("female_mortality", lifespans, [distribution] if distribution else list(DEFAULT_DISTRIBUTIONS))


def _hatch(frame: pd.DataFrame) -> Iterator[Point]:
    """A point for each cage or female, from the eggs whose hatch was recorded."""
    if "hatched" not in frame:
        return
    unit = "insect" if "insect" in frame else "cohort"
    recorded = frame[frame["hatched"].notna() & (frame["eggs"] > 0)]
    totals = recorded.groupby(["temperature", unit])[["hatched", "eggs"]].sum()
    for (at, _), hatched, eggs in totals.itertuples():
        yield HATCH, at, hatched / eggs, NAN, eggs


def _adults(frame: pd.DataFrame, distribution: str | None, place: str, whole: Findings) -> Iterator[Point]:
    lifespans = []
    for at, rows in frame.groupby("temperature"):
        cohort = cohort_of(rows)
        lifespans.append((at, cohort.lifespans()))
        eggs = cohort.tallies.eggs.sum(axis=1)
        # A female is watched from the first check to midway between the last two, and for half a day at least.
        watched = cohort.tallies.entering.sum(axis=1) - 1 - cohort.tallies.deaths.sum(axis=1) / 2
        days = np.where(cohort.tallies.entering[:, 0] > 0, np.maximum(watched, 0.5), 0.0)
        for weights in cohort.members:
            rate = weights @ eggs / (weights @ days)
            se = NAN if cohort.caged else np.sqrt(weights @ (eggs - rate * days) ** 2) / (weights @ days)
            yield "oviposition", at, rate, se, NAN
    yield from _hatch(frame)
    yield from _female_mortality(lifespans, distribution, place, whole)


def _by_group(trial: Trial, frame: pd.DataFrame, by: list[str]) -> Iterator[tuple[dict[str, str], pd.DataFrame]]:
    for name in set(trial.by) - set(by):
        if not (frame[name] == "total").any():
            raise InputError(
                f"{trial.reading.source} holds several values of '{name}'. A strain needs one: choose it with "
                "--where, or --column."
            )
        frame = frame[frame[name] == "total"]
    if not by:
        yield {}, frame
        return
    for labels, rows in frame.groupby(by, sort=False):
        yield dict(zip(by, labels, strict=True)), rows


def vital_points(
    trial: Trial, by: list[str], records: RecordOptions, distribution: str | None, whole: Findings
) -> pd.DataFrame:
    """COLUMNS and the `by` columns, from a trial of any shape that holds a vital rate."""
    source, shape = trial.reading.source, trial.reading.shape
    if shape == "vital-rates":
        return trial.frame.assign(se=standard_errors(trial.frame), exposure=NAN)[[*COLUMNS, *by]]
    if "temperature" not in trial.frame:
        raise InputError(f"{source} has no temperature column. Name it with --column temperature=NAME.")
    lifespans = False
    if shape == "adults":
        frame, of_rows = rows_for_rates(trial, records)
        whole.verdicts += of_rows
    else:
        said = Findings()
        found = records_of(trial, records, said)
        for verdict in said.verdicts:
            if verdict.level == "warning":
                whole.verdicts.append(verdict)
            elif verdict.code == HOW_TIMED:
                whole.verdicts.append(replace(verdict, text=f"{source}: {verdict.text}"))
        frame = found.frame
        lifespans = found.lifespan
        if frame["lower"][frame["count"] > 0].isna().any():
            raise InputError(
                f"{source} does not say when the insects that failed to emerge died, and aquatic mortality needs "
                "that. Add a 'dead' column, or their days of death."
            )
    parts = []
    for labels, rows in _by_group(trial, frame, by):
        place = ", ".join([source, *labels.values()])
        if lifespans:
            samples = [(at, times_of(part)) for at, part in rows.groupby("temperature")]
            points = _female_mortality(samples, distribution, place, whole)
        elif shape == "adults":
            points = _adults(rows, distribution, place, whole)
        else:
            points = _aquatic(rows, distribution, place, whole)
        parts.append(pd.DataFrame(list(points), columns=COLUMNS).assign(**labels))
    return pd.concat(parts)
