"""A life cycle through the weather: many insects on the fitted curves, a few on each draw, and their results."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from poikilo.analysis.climate import LONG_GAP, STEP, Climate
from poikilo.analysis.findings import Findings
from poikilo.analysis.options import make_plan
from poikilo.analysis.outcome import Outcome
from poikilo.core.estimate import NAN, Array, Estimate
from poikilo.core.messages import Answer, InputError
from poikilo.curves.fitting.curve_fit import Mixture
from poikilo.curves.response_curve import Ensemble
from poikilo.curves.shares.fitted import Viability
from poikilo.forecast.development import MAX_DEVELOPMENT_OUTSIDE, Development, Lookup, conditions, in_days, with_limits
from poikilo.forecast.heat import KILLED, Heat, daily_means
from poikilo.forecast.phenology.generations import Passage, SummedStage, even_shares, passages, typical_insect
from poikilo.forecast.phenology.life_cycle import LifeCycle, bounded
from poikilo.inference.streams import Stream
from poikilo.models.accumulator import Accumulator
from poikilo.times.fitted import EMERGENCE

# Ten times an odd number, so that one insect stands at exactly 5%, and one at 95%.
INSECTS = 4010
INSECTS_A_DRAW = (70, 110, 210, 410)  # as many as the work allows
MAX_WORK = 8000  # insects times passages, in a draw
STEPS_JOINED = 6  # in a draw, whose sums are kept every three hours
MAX_SUMS = 2_000_000  # of one stage, held at once
MIN_SURVIVAL = 0.001  # no trial can tell less from none
QUANTITIES = (*EMERGENCE, "mean_time", "survival", "cumulative_survival", "diapause")
PERCENTS = np.arange(1, 100)
_MATCHED_AT = np.linspace(0.05, 0.95, 7)  # shares of the season's development


@dataclass(frozen=True)
class SeasonSetting:
    """The weather from the start on, and how the insects begin."""

    temperature: Array  # in each step
    entries: Array  # rows of a moment, and the share that has begun by it
    first: int  # the stage in which they begin
    rests: dict[int, Array]  # for the stage with a diapause, its spells
    max_passages: int
    seed: int

    @property
    def days(self) -> float:
        return len(self.temperature) * STEP

    @cached_property
    def daily_mean(self) -> Array:
        """The day's mean temperature, in each step."""
        return daily_means(self.temperature)

    def heat(self, cycle: LifeCycle) -> Heat:
        return cycle.tested.heat(self.temperature, cycle.immature_rate)

    def felt(self, cycle: LifeCycle, joined: int = 1) -> Lookup:
        """Prepare the weather for summing rates. Nothing develops on a day that is too hot, or once all have died."""
        heat = self.heat(cycle)
        return Lookup(self.temperature, joined, heat.halted | (np.arange(len(self.temperature)) * STEP >= heat.death()))

    def entered(self, shares: Array) -> Array:
        """Find the moments by which these shares of the insects have begun."""
        return np.interp(shares, self.entries[:, 1], self.entries[:, 0])


class _Results(NamedTuple):
    values: Array  # (runs, passages, QUANTITIES)
    generations: Array  # for each run


class _CentralRun(NamedTuple):
    results: _Results
    percentiles: Array  # (passages, PERCENTS) of the moments of leaving
    present: Array  # (stages and then diapause and beyond the last generation, days): the shares at each day's end
    pace: Array  # the rate of the immature stages as a whole, in each step


def _hazards(viability: Viability, grid: Array, draws: int = 0) -> Array:
    """Return −ln(survival) on a grid. Beyond the tested temperatures, survival is held at that of the nearest."""
    held = np.clip(grid, min(viability.temperature), max(viability.temperature))
    distinct, index = np.unique(held, return_inverse=True)
    survival = viability.draws(distinct)[:draws] if draws else viability.survival(distinct)[None]
    return -np.log(np.clip(survival, MIN_SURVIVAL, 1))[:, index]


def _stages(
    season: SeasonSetting, felt: Lookup, daily: Lookup, rates: Sequence[Array], hazards: dict[int, Array]
) -> list[SummedStage]:
    stages = []
    for i, own in enumerate(rates):
        gained = felt.gained(own)
        hazard = Accumulator(gained * daily.mean(hazards[i]), felt.step) if i in hazards else None
        stages.append(SummedStage(Accumulator(gained, felt.step), hazard, season.rests.get(i)))
    return stages


def _mean_where(values: Array | None, where: Array) -> Array:
    if values is None:
        return np.full(len(where), np.nan)
    with np.errstate(invalid="ignore"):
        return np.where(where, values, 0).sum(axis=1) / where.sum(axis=1)


def _at_shares(left: Array, shares: Sequence[float] | Array) -> Array:
    """Find the moments by which these shares have left.

    Each is one insect's own moment, since one between two insects might fall in the midst of a winter.
    """
    return np.sort(left, axis=1)[:, (np.array(shares) * left.shape[1]).astype(int)]


def _described(passage: Passage, season: SeasonSetting) -> Array:
    """Reduce a passage to (runs, QUANTITIES), with `mean_time` still to come."""
    done = np.isfinite(passage.left)
    rested = passage.resumed > passage.entered if passage.stage in season.rests else None
    return np.column_stack(
        [
            _at_shares(passage.left, list(EMERGENCE.values())),
            np.full(len(done), np.inf),
            _mean_where(passage.survival, done),
            _mean_where(passage.cumulative, done),
            _mean_where(rested, np.isfinite(passage.entered)),
        ]
    )


def _run(
    stages: Sequence[SummedStage], season: SeasonSetting, described: Sequence[Array], max_generations: int
) -> _Results:
    values = np.stack(described, axis=1)
    typical = typical_insect(stages, max_generations, float(season.entered(np.array(0.5))), season.first)
    left = typical.left[: len(described)].T
    values[:, : left.shape[1], QUANTITIES.index("mean_time")] = left
    return _Results(values, typical.generations)


def _passages(stages: Sequence[SummedStage], ages: Sequence[Array], season: SeasonSetting) -> Iterator[Passage]:
    runs, insects = ages[0].shape
    entered = np.broadcast_to(season.entered(even_shares(insects)), (runs, insects))
    generator = Stream.PHENOLOGY.generator(season.seed)
    return islice(passages(stages, ages, entered, season.first, generator), season.max_passages)


def _tally(changes: Array, arrive: Array, leave: Array | None = None) -> None:
    """Add those that arrive, and take off those that leave, on the day that they do so."""
    for moments, sign in ((arrive, 1.0), (leave, -1.0)):
        if moments is not None:
            np.add.at(changes, np.ceil(np.minimum(moments[0], len(changes) - 1)).astype(int), sign)


def central_stages(cycle: LifeCycle, season: SeasonSetting) -> list[SummedStage]:
    """Sum each stage's best curve through the weather."""
    felt, daily = season.felt(cycle), Lookup(season.daily_mean)
    hazards = {i: _hazards(stage.viability, daily.grid) for i, stage in enumerate(cycle.stages) if stage.viability}
    return _stages(season, felt, daily, cycle.central_rates(felt.grid), hazards)


def _run_central(cycle: LifeCycle, season: SeasonSetting) -> _CentralRun:
    """Follow many insects on the best curves, until the weather ends before any of them leaves a stage."""
    stages = central_stages(cycle, season)
    ages = [stage.spread.ages(INSECTS)[None] for stage in cycle.stages]
    changes = np.zeros((len(stages) + 2, int(season.days + 1e-6) + 2))
    described = []
    percentiles = []
    for passage in _passages(stages, ages, season):
        described.append(_described(passage, season))
        percentiles.append(_at_shares(passage.left, PERCENTS / 100)[0])
        _tally(changes[passage.stage], passage.resumed, passage.left)
        _tally(changes[-2], passage.entered, passage.resumed)
        if np.isinf(passage.left).all() and (passage.cycle or passage.stage == len(stages) - 1):
            break
    _tally(changes[-1], passage.left)
    present = np.cumsum(changes, axis=1)[:, :-1] / INSECTS
    felt = season.felt(cycle)
    pace = felt.mean(cycle.immature_rate(felt.grid))[0]
    run = _run(stages, season, described, max_generations=int(season.days) + 2)
    return _CentralRun(run, np.array(percentiles), present, pace)


def _in_matching_order(rates: Array, cells: Array) -> Array:
    """Sort draws into blocks from slow to fast at these cells of the grid, and each block by their tilt across them."""
    ranks = rates[:, cells].argsort(axis=0).argsort(axis=0)
    block = ranks.sum(axis=1).argsort().argsort() // int(np.sqrt(len(rates)))
    tilt = ranks @ np.linspace(-1, 1, len(cells))
    return rates[np.lexsort((tilt, block))]


def draws_to_run(fit: Outcome, asked: int | None, usual: int) -> int:
    """Settle how many of a fit's draws to run: those `asked` for, or else about the `usual` number."""
    plan = fit.options["plan"]
    if asked is None:  # a higher level needs more draws for as many in its tails
        return int(min(max(usual, round(usual * 0.05 / (1 - plan["level"]))), plan["draws"]))
    if asked > plan["draws"]:
        raise InputError(
            f"`draws` is {asked:,}, which is more than the fit has. Give up to {plan['draws']:,}, or fit it with more.",
            Answer("To use all that it has", {"draws": plan["draws"]}),
            code="out-of-range",
            option="draws",
        )
    return make_plan("auto", plan["level"], plan["seed"], asked).draws


def _first_draws(ensemble: Ensemble, temperature: Array, draws: int) -> Array:
    if isinstance(ensemble, Mixture) and ensemble.method == "bootstrap":  # each is a refit, so make no more than these
        ensemble = replace(ensemble, plan=replace(ensemble.plan, draws=draws))
    return bounded(ensemble.draws(temperature)[:draws])


def matched_draws(cycle: LifeCycle, grid: Array, cells: Array, draws: int) -> list[Array]:
    """Draw each stage's rates, (draws, grid), matched by how fast they are at these cells.

    Stages that were reared in the same incubators err together, and beyond the tested range they lean on the same
    prior. Draws that were paired by chance would cancel out. So they are matched, as closely as those two call for.
    """
    low, high = cycle.tested.span
    untested = ((grid[cells] < low) | (grid[cells] > high)).mean()
    alike = untested + (1 - untested) * cycle.correlation
    curves = {}
    for i, one in cycle.fitted.items():
        ensemble = one.curve.ensemble
        own = Stream.MATCHED_STAGES.generator(ensemble.plan.seed, place=i).standard_normal(draws)
        scores = np.sqrt(alike) * ndtri(even_shares(draws)) + np.sqrt(1 - alike) * own
        curves[i] = _in_matching_order(_first_draws(ensemble, grid, draws), cells)[scores.argsort().argsort()]
    return cycle.rates(grid, curves)


def _drawn_rates(cycle: LifeCycle, season: SeasonSetting, central: _CentralRun, grid: Array, draws: int) -> list[Array]:
    development = np.bincount(np.searchsorted(grid, season.temperature), central.pace + 1e-12)
    cells = np.minimum(np.searchsorted(np.cumsum(development), _MATCHED_AT * development.sum()), len(grid) - 1)
    return matched_draws(cycle, grid, cells, draws)


def _run_draws(
    cycle: LifeCycle, season: SeasonSetting, central: _CentralRun, passages_shown: int, draws: int
) -> _Results:
    """Follow a few insects on each draw of the curves."""
    felt, daily = season.felt(cycle, STEPS_JOINED), Lookup(season.daily_mean, STEPS_JOINED)
    rates = _drawn_rates(cycle, season, central, felt.grid, draws)
    hazards = {i: _hazards(one.viability, daily.grid, draws) for i, one in enumerate(cycle.stages) if one.viability}
    errors = Stream.PHENOLOGY.generator(season.seed, place=1).standard_normal((len(rates), draws, 1))
    insects = max(count for count in INSECTS_A_DRAW if count <= max(MAX_WORK / passages_shown, INSECTS_A_DRAW[0]))
    ages = [
        np.maximum(stage.spread.ages(insects) + stage.spread.age_errors(insects) * error, 1e-6)
        for stage, error in zip(cycle.stages, errors, strict=True)
    ]
    max_generations = int(4 * min(central.results.generations[0], season.days)) + 10
    at_once = max(MAX_SUMS * STEPS_JOINED // len(season.temperature), 1)
    runs = []
    for first in range(0, draws, at_once):
        rows = slice(first, first + at_once)
        own_hazards = {i: hazard[rows] for i, hazard in hazards.items()}
        stages = _stages(season, felt, daily, [rate[rows] for rate in rates], own_hazards)
        shown = islice(_passages(stages, [age[rows] for age in ages], season), passages_shown)
        runs.append(_run(stages, season, [_described(passage, season) for passage in shown], max_generations))
    return _Results(np.concatenate([run.values for run in runs]), np.concatenate([run.generations for run in runs]))


MODEL = "phenology"
TIMES = (*EMERGENCE, "mean_time")
TOO_EARLY = "too-early"  # it follows a part of the cycle that is missing
EARLY, MEDIAN, LATE = range(3)  # places in QUANTITIES
WINTER_DAYS = 30  # that are too cold for development, within one generation
WINTER_PACE = 0.1  # of the fastest in the tested range


class GenerationStage(NamedTuple):
    """One generation in one stage."""

    generation: int
    stage: int


@dataclass(frozen=True)
class SeasonRun:
    """One life cycle run through one season. Each result is worked out when it is first needed."""

    cycle: LifeCycle
    season: SeasonSetting
    climate: Climate
    start: float
    first_generation: int  # 0 for adults, whose offspring are the first
    from_adults: bool
    max_draws: int

    @cached_property
    def central(self) -> _CentralRun:
        return _run_central(self.cycle, self.season)

    @property
    def values(self) -> Array:
        """The best curves' results: (passages, QUANTITIES)."""
        return self.central.results.values[0]

    @cached_property
    def steps(self) -> list[GenerationStage]:
        """The whole of the first generation, and then as far as the weather takes 5% of the insects."""
        size = len(self.cycle.stages)
        steps = []
        for i, early in enumerate(self.values[:, EARLY]):
            cycle, stage = divmod(self.season.first + i, size)
            if cycle and np.isinf(early):
                break
            steps.append(GenerationStage(self.first_generation + cycle, stage))
        return steps

    @property
    def has_draws(self) -> bool:
        """Whether every fitted stage has draws. To leave one's out would make the intervals too narrow."""
        return all(one.curve.ensemble.has_draws for one in self.cycle.fitted.values())

    @cached_property
    def drawn(self) -> _Results:
        return _run_draws(self.cycle, self.season, self.central, len(self.steps), self.max_draws)

    def with_limits(self, value: Array, draws: Array | None) -> Estimate[Array]:
        """Give results the limits of their draws, at the level and by the method of the fit."""
        return with_limits(value, draws, next(iter(self.cycle.fitted.values())).curve.ensemble)

    @cached_property
    def estimates(self) -> Estimate[Array]:
        """The results with their limits: (steps, QUANTITIES)."""
        return self.with_limits(self.values[: len(self.steps)], self.drawn.values if self.has_draws else None)

    @cached_property
    def heat(self) -> Heat:
        return self.season.heat(self.cycle)

    @cached_property
    def killed(self) -> bool:
        """Whether heat ends the season before the weather does."""
        return bool(np.isfinite(self.heat.death()))

    @cached_property
    def ends(self) -> float:
        """The last moment that any result rests on."""
        return min(self.values[len(self.steps) - 1, LATE], self.season.days)

    @cached_property
    def flags(self) -> list[tuple[str, ...]]:
        """Each step's flags, about the weather since its generation began. A gap moves every date after it."""
        temperature, pace = self.season.temperature, self.central.pace
        low, high = self.cycle.tested.span
        tested = np.linspace(low, high, 20)
        fastest = max(1 / self.cycle.immature_days(celsius) for celsius in tested)
        cold = (self.season.daily_mean < low) & (pace < WINTER_PACE * fastest)
        series = (pace, pace * ((temperature < low) | (temperature > high)), cold * STEP)
        gaps = self.climate.gaps - self.start
        gap = gaps[(gaps[:, 1] > 0) & (gaps[:, 1] - gaps[:, 0] > LONG_GAP + 1e-6), 0].min(initial=np.inf)

        medians = np.minimum(self.values[: len(self.steps), MEDIAN], self.season.days)
        began = np.append(0, medians)[[max(i - step.stage, 0) for i, step in enumerate(self.steps)]]
        developed, outside, cold_days = (Accumulator(gained, STEP).between(began, medians) for gained in series)
        of_steps = []
        is_open = bool(self.cycle.lacking)
        for i, step in enumerate(self.steps):
            flags = []
            if is_open and step.generation > (0 if self.from_adults else 1):
                flags.append(TOO_EARLY)
            if outside[i] > MAX_DEVELOPMENT_OUTSIDE * developed[i]:
                flags.append("extrapolated")
            if cold_days[i] > WINTER_DAYS and np.isfinite(self.values[i, MEDIAN]):
                flags.append("after-winter")
            if self.values[i, LATE] > gap:
                flags.append("gaps")
            of_steps.append(tuple(flags))
        return of_steps


def _record_steps(run: SeasonRun, findings: Findings) -> list[tuple[str, str]]:
    """Record the end of each stage of each generation, and return the generation and the stage of each estimate."""
    labels = []
    dates = []
    for i, (step, flags) in enumerate(zip(run.steps, run.flags, strict=True)):
        label = (str(step.generation), run.cycle.stages[step.stage].name)
        for j, quantity in enumerate(QUANTITIES):
            if quantity == "mean_time" and step.generation > 1:
                continue
            estimate = run.estimates.at((i, j)).flagged(*flags)
            if quantity in TIMES and run.killed and np.isinf(estimate.value):
                estimate = Estimate(NAN, unit="days", flags=(KILLED,))
            elif quantity in TIMES:
                estimate = in_days(estimate, run.season.days)
            elif np.isnan(estimate.value) or (quantity != "diapause" and np.isinf(run.values[i, MEDIAN])):
                continue
            else:  # a draw in which no insect gets this far says nothing of the share
                estimate = replace(
                    estimate, lower=float(np.clip(estimate.lower, 0, 1)), upper=float(np.clip(estimate.upper, 0, 1))
                )
            findings.add(MODEL, quantity, estimate)
            labels.append(label)
            if quantity in EMERGENCE and run.climate.dated:
                moments = (estimate.value, estimate.lower, estimate.upper)
                dates.append((*label, quantity, *(run.climate.name(run.start + days) for days in moments)))
    if dates:
        names = ("generation", "stage", "quantity", "date", "earliest", "latest")
        findings.rows("dates", **dict(zip(names, np.array(dates, dtype=object).T, strict=True)))
    return labels


def _record_stages(run: SeasonRun, findings: Findings) -> None:
    cycle = run.cycle
    for i, stage in enumerate(cycle.stages):
        timing = stage.timing
        findings.rows(
            "stages",
            stage=stage.name,
            curve=timing.curve.name if isinstance(timing, Development) else "",
            length="" if isinstance(timing, Development) else str(timing),
            cv=stage.spread.cv,
            spread=stage.spread.source,
            has_survival=stage.viability is not None,
            last_immature=i == cycle.emergence,
            ends_in_adult=i == cycle.emergence and cycle.reaches_adult,
        )


def _record_shares(run: SeasonRun, findings: Findings) -> None:
    present = run.central.present[:, : int(np.ceil(run.ends)) + 1]
    day = np.arange(float(present.shape[1]))
    when = {"day": day}
    if run.climate.dated:
        when["date"] = np.array([run.climate.name(run.start + days) for days in day])
    names = [*(stage.name for stage in run.cycle.stages), "in diapause", "past the last stage"]
    for i, (name, shares) in enumerate(zip(names, present, strict=True)):
        if i < len(run.cycle.stages) or shares.any():
            findings.rows("shares", stage=name, **when, share=shares.round(4))


def describe_season(run: SeasonRun) -> tuple[Findings, list[tuple[str, str]]]:
    """Lay a season out as estimates and tables.

    Also returns the generation and the stage of each estimate, which are blank for those of the whole season.
    """
    count = max(int(run.ends / STEP), 1)
    felt, pace = run.season.temperature[:count], run.central.pace[:count]
    findings, flags = conditions(MODEL, run.cycle.tested, run.climate, run.start, run.start + STEP * count, felt, pace)
    findings.verdicts += run.heat.verdicts(0.0, run.season.days)
    draws = run.drawn.generations[:, None] if run.has_draws else None
    generations = run.with_limits(run.central.results.generations, draws).at(0)
    if run.cycle.lacking:
        flags += ("upper-bound",)
    findings.add(MODEL, "generations", generations.flagged(*flags))
    findings.add(MODEL, "season_days", Estimate(run.season.days, unit="days"))
    labels = [("", "")] * len(findings.estimates)
    labels += _record_steps(run, findings)
    _record_stages(run, findings)
    _record_shares(run, findings)
    return findings, labels
