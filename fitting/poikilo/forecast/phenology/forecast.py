"""`phenology`: a fit's stages, chained through as many generations as the weather allows."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

import numpy as np

from poikilo.analysis.climate import Climate, to_day_numbers
from poikilo.analysis.findings import Findings, already_reviewed, reading_verdicts
from poikilo.analysis.outcome import Outcome, group_label
from poikilo.core.estimate import Array
from poikilo.core.messages import Answer, Blank, InputError
from poikilo.forecast.from_fit import finished, require_development
from poikilo.forecast.options import PhenologyOptions
from poikilo.forecast.phenology.chain import chain_of, is_adult, seasons_in
from poikilo.forecast.phenology.life_cycle import LifeCycle, life_cycle, with_laying
from poikilo.forecast.phenology.season import TOO_EARLY, SeasonRun, SeasonSetting, describe_season, draws_to_run
from poikilo.forecast.phenology.verdicts import (
    about_fit,
    about_missing_stages,
    about_spreads,
    about_totals,
    ask_if_total,
    judge_season,
    record_errors,
)
from poikilo.forecast.setting import Moment, days_to_run, felt_climate, moment_of, observed_starts, starts_within
from poikilo.tables.read import Trial

SUNRISE = np.radians(-0.833)  # the sun's centre when its rim is on the horizon, with refraction
OBLIQUITY = np.radians(23.439)
YEAR = 366  # days; a margin that holds a whole spell


def day_length(day: Array, latitude: float) -> Array:
    """Find the hours from sunrise to sunset. Days count from noon on 1 January 2000, and the south is negative."""
    anomaly = np.radians(357.528 + 0.9856003 * day)
    longitude = np.radians(280.460 + 0.9856474 * day + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    declination = np.arcsin(np.sin(OBLIQUITY) * np.sin(longitude))
    place = np.radians(latitude)
    cosine = (np.sin(SUNRISE) - np.sin(place) * np.sin(declination)) / (np.cos(place) * np.cos(declination))
    return 24 / np.pi * np.arccos(np.clip(cosine, -1, 1))


def short_spells(start: float, days: float, latitude: float, critical: float) -> Array:
    """Find when days fall below the critical length, and when they pass it again: (winters, 2), from `start`.

    A winter whose shortest day has passed at the start is left out, since insects that are active then have woken.
    """
    day = np.arange(-YEAR, days + YEAR)
    hours = day_length(start + day, latitude)
    short = hours < critical
    before = np.flatnonzero(short[1:] != short[:-1])
    crossings = day[before] + (critical - hours[before]) / (hours[before + 1] - hours[before])
    if short[0]:
        crossings = crossings[1:]
    spells = crossings[: len(crossings) // 2 * 2].reshape(-1, 2)
    return spells[(spells.mean(axis=1) > 0) & (spells[:, 0] < days)]


ALL_AT_ONCE = np.array([[0.0, 0.0], [0.0, 1.0]])
_NOON_2000 = 36526.5  # on 1 January, in days since the epoch of spreadsheets


class _Catches(NamedTuple):
    start: Moment
    entries: Array  # rows of the days since the start, and the share caught by then


def _catches_in(trial: Trial) -> _Catches:
    """Find when the insects of a table of catches begin.

    Each catch is spread evenly over the days since the check before. Traps checked on one date are averaged.
    """
    frame, source = trial.frame, trial.reading.source
    if "count" not in frame or "day" not in frame:
        raise InputError(
            f"{source}: `catches` needs a column of dates, and one headed 'catch'. Rename them.", code="no-such-column"
        )
    moments, dated = to_day_numbers(frame["day"])
    caught = frame["count"].groupby(moments).mean().dropna()
    if not caught.sum() > 0:
        raise InputError(
            f"{source}: nothing was caught, so there is no start.",
            Answer("Give the start instead", {"start": Blank("DATE"), "catches": None}),
            code="nothing-caught",
        )
    checks = caught.index.to_numpy(dtype=float)
    usual = float(np.median(np.diff(checks))) if len(checks) > 1 else 0.0
    edges = np.append(checks[0] - usual, checks)
    shares = np.append(0, np.cumsum(caught)) / caught.sum()
    first, last = np.flatnonzero(caught > 0)[[0, -1]]
    kept = slice(first, last + 2)
    return _Catches(Moment(edges[first], dated), np.column_stack([edges[kept] - edges[first], shares[kept]]))


def _diapause_rests(
    cycle: LifeCycle, climate: Climate, start: float, days: float, options: PhenologyOptions, findings: Findings
) -> dict[int, Array]:
    """Find the spells of short days, for the stage that is sensitive to them."""
    critical, latitude = options.critical_day_length, options.latitude
    if critical is None or latitude is None:
        return {}
    if not climate.dated:
        raise InputError(
            "Day length needs dates. Give weather with dates, or with `sinusoid` a `start` as YYYY-MM-DD.",
            code="needs-dates",
            option="critical_day_length",
        )
    stage = cycle.emergence
    if options.diapause_stage:
        stage = cycle.entered(options.diapause_stage, "`diapause_stage`") % len(cycle.stages)
    hours = day_length(np.arange(float(YEAR)), latitude)
    lengths = f"At latitude {latitude:g}, days last from {hours.min():.1f} to {hours.max():.1f} hours"
    if critical >= hours.max():
        raise InputError(
            f"{lengths}, so every day is shorter than `critical_day_length`, {critical:g}. Check both.",
            code="out-of-range",
            option="critical_day_length",
        )
    if critical <= hours.min():
        findings.say("warning", "diapause", f"{lengths}, never under {critical:g}, so there is no diapause.")
        return {}
    spells = short_spells(start - _NOON_2000, days, latitude, critical)
    for begins, ends in spells:
        findings.rows(
            "diapause",
            stage=cycle.stages[stage].name,
            begins=climate.name(start + begins),
            ends=climate.name(start + ends),
        )
    return {stage: spells}


USUAL_DRAWS = 500
MAX_SEASONS = 200
LONGEST_BRIDGED = 30  # days. A straight line through a longer gap could pass over a whole winter

Labels = list[tuple[str, str]]  # the generation and the stage of each estimate


class _Season(NamedTuple):
    findings: Findings
    labels: Labels
    curves: list[str]


class SeasonInputs(NamedTuple):
    """The tables and the results that a season may be given, besides the fit."""

    weather: Trial | None
    catches: Trial | None
    observed: Trial | None
    life_table: Outcome | None


@dataclass(frozen=True)
class _Shared:
    """What all the seasons of a run share."""

    climate: Climate
    start: float
    entries: Array
    start_stage: str | None
    temperature: Array
    draws: int


def _before_long_gap(climate: Climate, start: float, days: float, overall: Findings) -> float:
    """Cut the days of a run short at the first gap that is too long to bridge."""
    for opens, closes in climate.gaps[np.diff(climate.gaps)[:, 0] > LONGEST_BRIDGED]:
        if closes <= start or opens >= start + days:
            continue
        gap = (
            f"The weather has a gap of {closes - opens:,.0f} days, from {climate.name(opens)} to {climate.name(closes)}"
        )
        if opens < start + 1:
            raise InputError(
                f"{gap}, where the season would start. Fill it in, or start after it.",
                Answer(
                    "To start when the weather resumes",
                    {"start": climate.name(np.ceil(closes)) if climate.dated else float(closes)},
                ),
                code="start-in-gap",
            )
        overall.say(
            "warning",
            "gaps",
            f"{gap}, so the season stops there. Fill it in from a nearby station.",
            days=float(closes - opens),
            longest=float(closes - opens),
            opens=climate.name(opens),
        )
        return float(opens - start)
    return days


def _shared(fit: Outcome, inputs: SeasonInputs, options: PhenologyOptions, overall: Findings) -> _Shared:
    given = [] if options.start is None else [moment_of("start", options.start)]
    entries = ALL_AT_ONCE
    start_stage = options.start_stage
    if inputs.catches:
        if given:
            raise InputError(
                "The catches say when the season starts, so give either `catches` or `start`.",
                Answer("To start from the catches", {"start": None}),
                Answer("To start on one date", {"catches": None}),
                code="conflicting-options",
                option="start",
            )
        first, entries = _catches_in(inputs.catches)
        given = [first]
        start_stage = start_stage or "adult"
    elif not given and inputs.observed and "start" in inputs.observed.frame:
        given = [min(observed_starts(inputs.observed))]
    climate = felt_climate(inputs.weather, options, given)
    overall.verdicts += climate.verdicts
    if inputs.catches and given[0].dated == climate.dated and given[0].day <= climate.first - 1:
        raise InputError(
            f"The first catch was made over the days from {climate.name(given[0].day)}, and the weather begins only "
            f"on {climate.name(climate.first)}. Give weather from then on, or leave out the earliest catches.",
            code="outside-weather",
        )
    starts, about_start = starts_within(climate, given)
    overall.verdicts += about_start
    start = float(starts[0])
    days = _before_long_gap(climate, start, days_to_run(climate, options), overall)
    return _Shared(
        climate,
        start,
        entries,
        start_stage,
        climate.steps(start, days)[1],
        draws_to_run(fit, options.draws, USUAL_DRAWS),
    )


def _season_run(
    fit: Outcome, cycle: LifeCycle, shared: _Shared, options: PhenologyOptions, findings: Findings
) -> SeasonRun:
    size = len(cycle.stages)
    position = cycle.entered(shared.start_stage, "`start_stage`") if shared.start_stage else 0
    first = position % size
    first_generation = 0 if cycle.emergence < position < size else 1
    season = SeasonSetting(shared.temperature, shared.entries, first, {}, 0, fit.options["plan"]["seed"])
    generations = options.generations or int(season.days) + 2
    season = replace(
        season,
        rests=_diapause_rests(cycle, shared.climate, shared.start, season.days, options, findings),
        max_passages=(generations + 1 - first_generation) * size - first,
    )
    from_adults = position > cycle.emergence
    return SeasonRun(cycle, season, shared.climate, shared.start, first_generation, from_adults, shared.draws)


def _one_season(
    fit: Outcome,
    labels: Mapping[str, str],
    groups: dict[str, int],
    inputs: SeasonInputs,
    shared: _Shared,
    options: PhenologyOptions,
) -> _Season:
    """Chain the stages of the `groups`, which have these `labels`, and run them."""
    findings = Findings()
    chain = chain_of(fit, groups, options, findings)
    cycle = life_cycle(fit, chain.links, options, options.cv)
    if not options.stages:
        ask_if_total(cycle)
    if inputs.life_table:
        cycle = with_laying(cycle, inputs.life_table, labels, findings)
    run = _season_run(fit, cycle, shared, options, findings)
    results, of_estimates = describe_season(run)
    judge_season(run, results)
    if inputs.observed:
        record_errors(inputs.observed, run, results)
    findings.verdicts += about_missing_stages(cycle, run.steps[-1].generation > 1, TOO_EARLY in run.flags[-1])
    findings.verdicts += [*about_totals(fit, chain, cycle), *about_spreads(cycle)]
    findings.extend(results)
    findings.verdicts += about_fit(fit, cycle)
    findings.say_each_once()
    of_estimates += [("", "")] * (len(findings.estimates) - len(of_estimates))
    return _Season(findings, of_estimates, cycle.models)


def _with_labels(outcome: Outcome, labels: Sequence[Labels]) -> Outcome:
    """Give the estimates their columns of generation and stage."""
    estimates = outcome.tables["estimates"]
    generations, stages = zip(*(label for season in labels for label in season), strict=True)
    table = estimates.assign(generation=generations, stage=stages)
    table = table[["group", "generation", "stage", *estimates.columns.drop("group")]]
    return replace(outcome, tables=outcome.tables | {"estimates": table})


def forecast_seasons(fit: Outcome, inputs: SeasonInputs, options: PhenologyOptions) -> Outcome:
    """Run a season for each set of a fit's groups that differ only in their stage."""
    require_development(fit, "Phenology", or_strain=False)
    earlier = [*fit.readings, *(inputs.life_table.readings if inputs.life_table else [])]
    new = [trial.reading for trial in (inputs.weather, inputs.catches, inputs.observed) if trial]
    overall = reading_verdicts(already_reviewed(earlier) + new)
    shared = _shared(fit, inputs, options, overall)
    by, seasons = seasons_in(fit, options)
    if len(seasons) > (1 if inputs.observed else MAX_SEASONS):
        limit = "`observed` is compared with one" if inputs.observed else f"the limit is {MAX_SEASONS}"
        raise InputError(
            f"This fit gives {len(seasons):,} seasons, and {limit}.",
            Answer("Choose a group", {"group": {by[0]: Blank("VALUE")}}),
            code="several-groups" if inputs.observed else "too-large",
            seasons=len(seasons),
        )

    done = {}
    failures = {}
    for labels, groups in seasons.items():
        try:
            done[labels] = _one_season(fit, dict(zip(by, labels, strict=True)), groups, inputs, shared, options)
        except InputError as error:
            failures[group_label(by, labels)] = error
    for label, failure in failures.items():
        if not done:
            raise failure.reworded(f"{label}: {failure.text}") if label else failure
        overall.verdicts.append(failure.as_verdict("not-run", opening=f"There is no season for {label}."))
    overall.say_each_once()

    settings = asdict(options) | {
        "plan": fit.options["plan"],
        "draws": shared.draws,
        "start": shared.climate.name(shared.start, True),
        "start_stage": "adult" if is_adult(shared.start_stage or "") else shared.start_stage,
        "from_catches": bool(inputs.catches),
    }
    findings, of_estimates, curves = zip(*done.values(), strict=True)
    outcome = Outcome.gathered("phenology", by, list(map(list, done)), findings, overall, settings, [*earlier, *new])
    return finished(_with_labels(outcome, of_estimates), dict(enumerate(curves)))
