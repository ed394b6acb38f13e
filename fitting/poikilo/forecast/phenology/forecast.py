"""`phenology`: a fit's stages, chained through as many generations as the weather allows."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

import numpy as np

from poikilo.analysis.climate import LONGEST, Climate
from poikilo.analysis.findings import Findings, already_reviewed, reading_verdicts
from poikilo.analysis.outcome import Outcome, group_label
from poikilo.analysis.selection import refuse_traits
from poikilo.core.estimate import Array
from poikilo.core.messages import InputError
from poikilo.forecast.phenology import season_verdicts
from poikilo.forecast.phenology.beginnings import ALL_AT_ONCE, catches_in, diapause_rests
from poikilo.forecast.phenology.chain import chain_of
from poikilo.forecast.phenology.life_cycle import LifeCycle, life_cycle
from poikilo.forecast.phenology.links import seasons_in
from poikilo.forecast.phenology.observed import record_errors
from poikilo.forecast.phenology.options import PhenologyOptions
from poikilo.forecast.phenology.runs import Season, draws_to_run
from poikilo.forecast.phenology.season import TOO_EARLY, Forecast, record_season
from poikilo.forecast.phenology.stage_names import is_adult
from poikilo.forecast.setting import (
    USUAL_DAYS,
    felt_climate,
    finished,
    observed_starts,
    start_of,
    within_weather,
)
from poikilo.tables.read import Trial

USUAL_DRAWS = 500
MOST_SEASONS = 200
LONGEST_BRIDGED = 30  # days. A straight line through a longer gap could pass over a whole winter

Labels = list[tuple[str, str]]  # the generation and the stage of each estimate


class Inputs(NamedTuple):
    weather: Trial | None
    catches: Trial | None
    observed: Trial | None
    life_table: Outcome | None


@dataclass(frozen=True)
class _Setting:
    """What all the seasons of a run share."""

    climate: Climate
    start: float
    entries: Array
    start_stage: str | None
    temperature: Array
    draws: int


def _before_long_gap(climate: Climate, start: float, days: float, whole: Findings) -> float:
    for opens, closes in climate.gaps[np.diff(climate.gaps)[:, 0] > LONGEST_BRIDGED]:
        if closes <= start or opens >= start + days:
            continue
        gap = (
            f"The weather has a gap of {closes - opens:,.0f} days, from {climate.name(opens)} to {climate.name(closes)}"
        )
        if opens < start + 1:
            raise InputError(f"{gap}, where the season would start. Fill it in, or choose a --start after it.")
        whole.say("warning", "gaps", f"{gap}, so the season stops there. Fill it in from a nearby station.")
        return float(opens - start)
    return days


def _setting(fit: Outcome, inputs: Inputs, options: PhenologyOptions, whole: Findings) -> _Setting:
    given = [] if options.start is None else [start_of(options.start)]
    entries = ALL_AT_ONCE
    start_stage = options.start_stage
    if inputs.catches:
        if given:
            raise InputError("The catches say when the season starts, so give either --catches or --start.")
        first, entries = catches_in(inputs.catches)
        given = [first]
        start_stage = start_stage or "adult"
    elif not given and inputs.observed and "start" in inputs.observed.frame:
        given = [min(observed_starts(inputs.observed))]
    climate = felt_climate(inputs.weather, options.sinusoid, options.microclimate, given)
    whole.verdicts += climate.verdicts
    if inputs.catches and given[0].dated == climate.dated and given[0].moment <= climate.first - 1:
        raise InputError(
            f"The first catch was made over the days from {climate.name(given[0].moment)}, and the weather begins only "
            f"on {climate.name(climate.first)}. Give weather from then on, or leave out the earliest catches."
        )
    start = float(within_weather(climate, given, whole)[0])
    days = _before_long_gap(climate, start, options.days or (LONGEST if inputs.weather else USUAL_DAYS), whole)
    return _Setting(
        climate,
        start,
        entries,
        start_stage,
        climate.steps(start, days)[1],
        draws_to_run(fit, options.draws, USUAL_DRAWS),
    )


def _forecast(
    fit: Outcome, cycle: LifeCycle, setting: _Setting, options: PhenologyOptions, findings: Findings
) -> Forecast:
    size = len(cycle.stages)
    position = cycle.entered(setting.start_stage, "--start-stage") if setting.start_stage else 0
    first = position % size
    first_generation = 0 if cycle.emergence < position < size else 1
    season = Season(setting.temperature, setting.entries, first, {}, 0, fit.options["plan"]["seed"])
    generations = options.generations or int(season.days) + 2
    season = replace(
        season,
        rests=diapause_rests(cycle, setting.climate, setting.start, season.days, options, findings),
        most_passages=(generations + 1 - first_generation) * size - first,
    )
    from_adults = position > cycle.emergence
    return Forecast(cycle, season, setting.climate, setting.start, first_generation, from_adults, setting.draws)


def _recorded(forecast: Forecast, observed: Trial | None) -> tuple[Findings, Labels]:
    findings = Findings()
    labels = record_season(forecast, findings)
    season_verdicts.judge(forecast, findings)
    if observed:
        record_errors(observed, forecast, findings)
    return findings, labels + [("", "")] * (len(findings.estimates) - len(labels))


def _one_season(
    fit: Outcome,
    labels: Mapping[str, str],
    groups: dict[str, int],
    inputs: Inputs,
    setting: _Setting,
    options: PhenologyOptions,
) -> tuple[Findings, Labels, list[str]]:
    shared = Findings()
    chain = chain_of(fit, groups, options, shared)
    cycle = life_cycle(fit, chain.links, inputs.life_table, labels, options, shared)
    forecast = _forecast(fit, cycle, setting, options, shared)
    findings, of_estimates = _recorded(forecast, inputs.observed)
    season_verdicts.say_what_is_lacking(
        cycle, forecast.steps[-1].generation > 1, TOO_EARLY in forecast.flags[-1], shared
    )
    season_verdicts.check_totals(fit, chain, cycle, shared)
    season_verdicts.say_spreads(cycle, shared)
    shared.extend(findings)
    season_verdicts.inherit_cautions(fit, cycle, shared)
    shared.say_each_once()
    return shared, of_estimates, cycle.models


def _with_labels(outcome: Outcome, labels: Sequence[Labels]) -> Outcome:
    estimates = outcome.tables["estimates"]
    generations, stages = zip(*(label for season in labels for label in season), strict=True)
    table = estimates.assign(generation=generations, stage=stages)
    table = table[["group", "generation", "stage", *estimates.columns.drop("group")]]
    return replace(outcome, tables=outcome.tables | {"estimates": table})


def forecast_seasons(fit: Outcome, inputs: Inputs, options: PhenologyOptions) -> Outcome:
    if fit.kind != "fit":
        raise InputError(f"This is the result of `poikilo {fit.kind}`. Phenology needs one of `poikilo fit`.")
    refuse_traits(fit, "Phenology")
    earlier = [*fit.readings, *(inputs.life_table.readings if inputs.life_table else [])]
    new = [trial.reading for trial in (inputs.weather, inputs.catches, inputs.observed) if trial]
    whole = reading_verdicts(already_reviewed(earlier) + new)
    setting = _setting(fit, inputs, options, whole)
    by, seasons = seasons_in(fit, options)
    if len(seasons) > (1 if inputs.observed else MOST_SEASONS):
        limit = "--observed is compared with one" if inputs.observed else f"the limit is {MOST_SEASONS}"
        raise InputError(f"This fit gives {len(seasons):,} seasons, and {limit}. Choose with --group {by[0]}=VALUE.")

    found = {}
    failures = []
    for labels, groups in seasons.items():
        try:
            found[labels] = _one_season(fit, dict(zip(by, labels, strict=True)), groups, inputs, setting, options)
        except InputError as error:
            failures.append((group_label(by, labels), str(error)))
    if not found:
        label, text = failures[0]
        raise InputError(f"{label}: {text}" if label else text)
    for label, text in failures:
        whole.say("warning", "not-run", f"There is no season for {label}. {text}")
    whole.say_each_once()

    settings = asdict(options) | {
        "plan": fit.options["plan"],
        "draws": setting.draws,
        "start": setting.climate.name(setting.start, True),
        "start_stage": "adult" if is_adult(setting.start_stage or "") else setting.start_stage,
        "from_catches": bool(inputs.catches),
    }
    findings, of_estimates, curves = zip(*found.values(), strict=True)
    outcome = Outcome.gathered("phenology", by, list(map(list, found)), findings, whole, settings, [*earlier, *new])
    return finished(_with_labels(outcome, of_estimates), dict(enumerate(curves)))
