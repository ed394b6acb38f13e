"""A strain's trials, wherever they are kept, to points of its four vital rates and its hatch.

There is a point for each replicate at each temperature.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from poikilo.analysis.comparisons import standard_errors
from poikilo.analysis.findings import Findings
from poikilo.analysis.options import RecordOptions
from poikilo.core.estimate import NAN
from poikilo.core.messages import Answer, Blank, InputError, Verdict, counted, listing
from poikilo.curves.shares.fitted import HATCH
from poikilo.demography.adult_rows import MAX_OFFERED, rows_for_rates
from poikilo.demography.cohorts import MAX_OUTLIVING, cohort_of
from poikilo.models.catalogue import DEFAULT_DISTRIBUTIONS
from poikilo.proposing.asking import read_trial
from poikilo.tables.files.bundled import catalogue
from poikilo.tables.files.sources import ALL_SHEETS, Source, Sources, file_bytes, files_in
from poikilo.tables.files.workbooks import Workbook, is_workbook
from poikilo.tables.options import ReadOptions
from poikilo.tables.parsing.roles import SYNONYMS
from poikilo.tables.read import Reader, Trial
from poikilo.times import time_samples
from poikilo.times.bench_records import records_of
from poikilo.times.fates import CENSORED, DEAD, EVENT
from poikilo.times.likelihood import still_developing
from poikilo.times.observed import Times, kaplan_meier
from poikilo.times.records import HOW_TIMED, entry_ages, times_of, unaccounted_at
from poikilo.trials.completion import settled
from poikilo.trials.inspection import try_records

SHAPES = ("vital-rates", "adults", "census", "individuals")


def _parts(source: Source, options: ReadOptions) -> Iterator[tuple[Source, ReadOptions]]:
    if isinstance(source, pd.DataFrame):
        yield source, options
    elif (path := Path(source)).is_file() and options.sheet in (None, ALL_SHEETS) and is_workbook(file_bytes(path)):
        for title in Workbook(path.name, file_bytes(path)).data_sheets():
            yield path, replace(options, sheet=title)
    elif not path.exists() and f"{source}_aquatic" in catalogue():
        yield from ((f"{source}_{trial}", options) for trial in ("aquatic", "adults"))
    else:
        yield source, options


def _columns_had(source: Source, options: ReadOptions, names: Sequence[str]) -> list[str]:
    try:
        sheet = Reader(source, SHAPES).open(replace(options, columns={}), sample=True)
    except InputError:  # which reading it will report
        return list(names)
    # A position names a column that has no header, and a role is found under any header.
    headers = {name: sheet.lookup(name) for name in names}
    had = [name for name, header in headers.items() if header and (not name.isdecimal() or header in sheet.unnamed)]
    return had + [name for name in options.where if name in SYNONYMS]


def _without(options: ReadOptions, names: list[str]) -> ReadOptions:
    return replace(
        options,
        columns={role: name for role, name in options.columns.items() if name not in names},
        where={name: wanted for name, wanted in options.where.items() if name not in names},
        ignore=[name for name in options.ignore if name not in names],
        fill_down=[name for name in options.fill_down if name not in names],
        stage_columns=[name for name in options.stage_columns if name not in names],
        elsewhere=names,
    )


def tables_of(source: Sources, options: ReadOptions) -> list[tuple[Source, ReadOptions]]:
    """List each table with its options. An option that names a column is for the tables that have it, if any has."""
    parts = [part for each in files_in(source) for part in _parts(each, options)]
    if saved := options.of_each_table:
        if len(saved) != len(parts):
            text = f"`reading` is of {len(saved)} tables, and there are {len(parts)}. Give them as they were then."
            raise InputError(text, code="bad-reading", option="reading")
        return [(part, replace(own, sheet=found.sheet)) for (part, found), own in zip(parts, saved, strict=True)]
    named = [*options.columns.values(), *options.where, *options.ignore, *options.fill_down, *options.stage_columns]
    if len(parts) < 2 or not named:
        return parts
    had = [_columns_had(part, own, named) for part, own in parts]
    somewhere = [name for name in dict.fromkeys(named) if any(name in names for names in had)]
    return [
        (part, _without(own, [name for name in somewhere if name not in names]))
        for (part, own), names in zip(parts, had, strict=True)
    ]


def strain_trials(source: Sources, options: ReadOptions, records: RecordOptions) -> list[Trial]:
    trials = [read_trial(part, own, SHAPES, partial(try_records, records)) for part, own in tables_of(source, options)]
    if not trials:
        raise InputError(
            f"{source} holds no table. The template of a strain is a workbook to fill in.", code="no-table"
        )
    return trials


# The last is the insect-days behind a rate that was counted as events over exposure, or the eggs behind a hatch.
COLUMNS = ["trait", "temperature", "rate", "se", "exposure"]
Point = tuple[str, float, float, float, float]
PointsAndVerdicts = tuple[list[Point], list[Verdict]]
_AQUATIC_OUTCOMES = {"aquatic_transition": EVENT, "aquatic_mortality": DEAD}


def _reciprocals(trait: str, samples: list[tuple[float, Times]], names: list[str]) -> Iterator[Point]:
    """Take each rate as 1/mean time. Where no distribution can be fitted, events over exposure stand in."""
    fitted = [time_samples.fit_sample(at, times, names) for at, times in samples]
    best = time_samples.best_of(time_samples.overall_weights(fitted))
    for at, times in samples:
        for part in times.replicates:
            rate = time_samples.typical_time(part, best, "mean").reciprocal()
            if rate.se > 0:
                yield trait, at, rate.value, rate.se, NAN
            elif exposure := float(part.count @ (part.middle - part.entry)):
                yield trait, at, part.events / exposure, np.sqrt(max(part.events, 1)) / exposure, exposure


def _with_vanished_dead(rows: pd.DataFrame) -> tuple[pd.DataFrame, bool]:
    """Give those that died unseen at one temperature the days of the recorded deaths, or else of the emergences.

    Also returns whether the checks may have ended before emergence did.
    """
    if np.isnan(unaccounted_at(rows)).all():
        return rows, False
    times = times_of(rows)
    developing = still_developing(times)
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
    return pd.concat([rows[~vanished], *dead]), developing.unfinished(times)


def _watched_from_the_start(frame: pd.DataFrame, place: str) -> tuple[pd.DataFrame, list[Verdict]]:
    """Leave out late entrants. Watched only at the ages when they emerge, they would make the rates too fast."""
    late = entry_ages(frame) > 0
    if not late.any():
        return frame, []
    answer = Answer("To use them, fit a distribution that allows for delayed entry", {"distribution": "weibull"})
    if lacking := sorted(set(frame["temperature"]) - set(frame["temperature"][~late])):
        text = f"In {place}, every insect at {listing(lacking)} °C was first watched after age 0."
        raise InputError(text, answer, code="late-entrants", temperatures=lacking)
    insects = float(frame["count"][late].sum())
    text = f"In {place}, the rates leave out {counted(insects, 'insect')} first watched late."
    return frame[~late], [Verdict("warning", "late-entrants", text, answers=(answer,), data={"insects": insects})]


def _aquatic(frame: pd.DataFrame, distribution: str | None, place: str) -> PointsAndVerdicts:
    by_temperature = {at: _with_vanished_dead(rows) for at, rows in frame.groupby("temperature")}
    frame = pd.concat([rows for rows, _ in by_temperature.values()], ignore_index=True)
    verdicts = []
    if unfinished := [at for at, (_, in_doubt) in by_temperature.items() if in_doubt]:
        text = (
            f"In {place}, the checks at {listing(unfinished)} °C may have ended before emergence did, so some missing "
            "insects were taken to be alive. The intervals do not allow for that doubt. To settle it, give the number "
            "still alive at the last check in a column 'alive'."
        )
        verdicts.append(Verdict("warning", "unfinished", text, data={"temperatures": unfinished}))
    if not distribution:
        frame, of_entrants = _watched_from_the_start(frame, place)
        return list(_events_over_exposure(frame)), verdicts + of_entrants
    points: list[Point] = []
    for trait, outcome in _AQUATIC_OUTCOMES.items():
        samples = [(at, times_of(rows, True, outcome)) for at, rows in frame.groupby("temperature")]
        points += _reciprocals(trait, samples, [distribution])
    return points, verdicts


def _events_over_exposure(frame: pd.DataFrame) -> Iterator[Point]:
    """Count emergences and deaths per insect-day.

    With these, π/(π + μa) is the share that was seen to emerge, and 1/(π + μa) the mean stay.
    """
    stay = np.where(frame["fate"] == CENSORED, frame["lower"], (frame["lower"] + frame["upper"]) / 2)
    for (at, _), rows in frame.assign(days=stay * frame["count"]).groupby(["temperature", "replicate"]):
        exposure = rows["days"].sum()
        if not exposure:
            continue
        for trait, outcome in _AQUATIC_OUTCOMES.items():
            events = rows["count"][rows["fate"] == outcome].sum()
            yield trait, at, events / exposure, np.sqrt(max(events, 1)) / exposure, exposure


def _female_mortality(lifespans: list[tuple[float, Times]], distribution: str | None, place: str) -> PointsAndVerdicts:
    verdicts = []
    if late := [at for at, times in lifespans if times.delayed]:
        text = f"In {place}, lifespans at {listing(late)} °C were fitted with delayed entry (left truncation)."
        verdicts.append(Verdict("note", "delayed-entry", text, data={"temperatures": late}))
    outliving = {at: kaplan_meier(times).at(np.array([np.inf]))[0][0] for at, times in lifespans if len(times.count)}
    if cut_short := [at for at, share in outliving.items() if share > MAX_OUTLIVING]:
        text = (
            f"In {place}, up to {max(outliving.values()):.0%} of females at {listing(cut_short)} °C outlived the "
            "records. There, mean lifespan rests on a fitted tail, and late egg laying was not seen. The intervals "
            "allow for neither. Follow the females until they die."
        )
        facts = {"temperatures": cut_short, "outliving": float(max(outliving.values()))}
        verdicts.append(Verdict("warning", "truncated", text, data=facts))
    names = [distribution] if distribution else list(DEFAULT_DISTRIBUTIONS)
    return list(_reciprocals("female_mortality", lifespans, names)), verdicts


def _hatch(frame: pd.DataFrame) -> Iterator[Point]:
    """Give a point for each cage or female, from the eggs whose hatch was recorded."""
    if "hatched" not in frame:
        return
    unit = "insect" if "insect" in frame else "cohort"
    recorded = frame[frame["hatched"].notna() & (frame["eggs"] > 0)]
    totals = recorded.groupby(["temperature", unit])[["hatched", "eggs"]].sum()
    for (at, _), hatched, eggs in totals.itertuples():
        yield HATCH, at, hatched / eggs, NAN, eggs


def _adults(frame: pd.DataFrame, distribution: str | None, place: str) -> PointsAndVerdicts:
    lifespans = []
    oviposition: list[Point] = []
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
            oviposition.append(("oviposition", at, rate, se, NAN))
    mortality, verdicts = _female_mortality(lifespans, distribution, place)
    return [*oviposition, *_hatch(frame), *mortality], verdicts


def _by_group(trial: Trial, frame: pd.DataFrame, by: list[str]) -> Iterator[tuple[dict[str, str], pd.DataFrame]]:
    for name in set(trial.by) - set(by):
        if not (frame[name] == "total").any():
            values = frame[name].unique().tolist()
            raise InputError(
                f"{trial.reading.source} holds several values of '{name}', and a strain needs one.",
                *(Answer(f"To take {value}", {"where": {name: [value]}}) for value in values[:MAX_OFFERED]),
                Answer("If one column holds the whole time", {"columns": {"time": Blank("COLUMN")}}),
                code="several-stages",
                column=name,
                values=values,
            )
        frame = frame[frame[name] == "total"]
    if not by:
        yield {}, frame
        return
    for labels, rows in frame.groupby(by, sort=False):
        yield dict(zip(by, labels, strict=True)), rows


def vital_points(
    trial: Trial, by: list[str], records: RecordOptions, distribution: str | None
) -> tuple[pd.DataFrame, list[Verdict]]:
    """Work out a table of COLUMNS and the `by` columns, from a trial of any shape that holds a vital rate."""
    source, shape = trial.reading.source, trial.reading.shape
    if shape == "vital-rates":
        return trial.frame.assign(se=standard_errors(trial.frame), exposure=NAN)[[*COLUMNS, *by]], []
    if "temperature" not in trial.frame:
        answer = Answer("Name the column", {"columns": {"temperature": Blank("COLUMN")}})
        raise InputError(f"{source} has no temperature column.", answer, code="no-such-column", role="temperature")
    lifespans = False
    if shape == "adults":
        frame, verdicts = rows_for_rates(trial, records)
    else:
        said = Findings()
        bench = records_of(trial, records, said)
        verdicts = [
            verdict if verdict.level == "warning" else replace(verdict, text=f"{source}: {verdict.text}")
            for verdict in said.verdicts
            if verdict.level == "warning" or verdict.code == HOW_TIMED
        ]
        frame, lifespans = bench.frame, bench.lifespan
        if frame["lower"][frame["count"] > 0].isna().any():
            raise InputError(
                f"{source} does not say when the insects that failed to emerge died, and aquatic mortality needs "
                "that. Add a 'dead' column, or their days of death.",
                code="undated-deaths",
            )
    parts = []
    for labels, rows in _by_group(trial, frame, by):
        place = ", ".join([source, *labels.values()])
        if lifespans:
            samples = [(at, times_of(part)) for at, part in rows.groupby("temperature")]
            points, of_group = _female_mortality(samples, distribution, place)
        elif shape == "adults":
            points, of_group = _adults(rows, distribution, place)
        else:
            points, of_group = _aquatic(rows, distribution, place)
        parts.append(pd.DataFrame(points, columns=COLUMNS).assign(**labels))
        verdicts += of_group
    return pd.concat(parts), verdicts
