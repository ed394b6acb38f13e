"""A life cycle through the weather: many insects on the fitted curves, and a few on each draw of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import sparse

from poikilo.analysis.climate import STEP
from poikilo.analysis.fitted import Ensemble
from poikilo.analysis.options import make_plan
from poikilo.analysis.outcome import Outcome
from poikilo.core.estimate import Array
from poikilo.core.messages import InputError
from poikilo.curves.fitting.mixture import Mixture
from poikilo.curves.shares.fitted_viability import Viability
from poikilo.forecast.phenology.generations import Passage, Stage, Sums, even_shares, passages, typical_insect
from poikilo.forecast.phenology.life_cycle import LifeCycle, bounded, pace_of
from poikilo.forecast.summation import on_grid
from poikilo.inference.streams import Stream
from poikilo.times.fitted import EMERGENCE

# Ten times an odd number, so that one insect stands at exactly 5%, and one at 95%.
INSECTS = 4010
INSECTS_A_DRAW = (70, 110, 210, 410)  # as many as the work allows
MOST_WORK = 8000  # insects times passages, in a draw
STEPS_JOINED = 6  # in a draw, whose sums are kept every three hours
MOST_SUMS = 2_000_000  # of one stage, held at once
LEAST_SURVIVAL = 0.001  # no trial can tell less from none
STEPS_A_DAY = round(1 / STEP)
QUANTITIES = (*EMERGENCE, "mean_time", "survival", "cumulative_survival", "diapause")
PERCENTS = np.arange(1, 100)
_MATCHED_AT = np.linspace(0.05, 0.95, 7)  # shares of the season's development


@dataclass(frozen=True)
class Season:
    """The weather from the start on, and how the insects begin."""

    temperature: Array  # in each step
    entries: Array  # rows of a moment, and the share that has begun by it
    first: int  # the stage in which they begin
    rests: dict[int, Array]  # for the stage with a diapause, its spells
    most_passages: int
    seed: int

    @property
    def days(self) -> float:
        return len(self.temperature) * STEP

    @cached_property
    def daily_mean(self) -> Array:
        """In each step."""
        day = np.arange(len(self.temperature)) // STEPS_A_DAY
        return (np.bincount(day, self.temperature) / np.bincount(day))[day]

    def entered(self, shares: Array) -> Array:
        return np.interp(shares, self.entries[:, 1], self.entries[:, 0])


class Lookup:
    """Values on a grid of temperatures, summed over the weather. One sparse product serves all the draws."""

    def __init__(self, temperature: Array, joined: int) -> None:
        self.grid, cell, share = on_grid(temperature, lambda grid: grid)
        self.step = joined * STEP
        rows = np.tile(np.arange(len(temperature)) // joined, 2)
        entries = (np.append(1 - share, share), (rows, np.append(cell, cell + 1)))
        self._weights = sparse.csr_array(entries, shape=(rows[-1] + 1, len(self.grid)))
        self._counts = self._weights.sum(axis=1)

    def summed(self, rates: Array) -> Array:
        """(runs, steps), from rates per day (runs, grid)."""
        return (self._weights @ (STEP * rates.T)).T

    def mean(self, values: Array) -> Array:
        return (self._weights @ values.T).T / self._counts


class Run(NamedTuple):
    values: Array  # (runs, passages, QUANTITIES)
    generations: Array  # for each run


class Central(NamedTuple):
    run: Run
    percentiles: Array  # (passages, PERCENTS) of the moments of leaving
    present: Array  # (stages and then diapause and beyond the last generation, days): the shares at each day's end
    pace: Array  # the rate of the immature stages as a whole, in each step


def _hazards(viability: Viability, grid: Array, draws: int = 0) -> Array:
    """Beyond the tested temperatures, survival is held at that of the nearest."""
    held = np.clip(grid, min(viability.temperature), max(viability.temperature))
    distinct, index = np.unique(held, return_inverse=True)
    survival = viability.draws(distinct)[:draws] if draws else viability.survival(distinct)[None]
    return -np.log(np.clip(survival, LEAST_SURVIVAL, 1))[:, index]


def _stages(
    season: Season, felt: Lookup, daily: Lookup, rates: Sequence[Array], hazards: dict[int, Array]
) -> list[Stage]:
    stages = []
    for i, own in enumerate(rates):
        gained = felt.summed(own)
        hazard = Sums(gained * daily.mean(hazards[i]), felt.step) if i in hazards else None
        stages.append(Stage(Sums(gained, felt.step), hazard, season.rests.get(i)))
    return stages


def _mean_where(values: Array | None, where: Array) -> Array:
    if values is None:
        return np.full(len(where), np.nan)
    with np.errstate(invalid="ignore"):
        return np.where(where, values, 0).sum(axis=1) / where.sum(axis=1)


def _at_shares(left: Array, shares: Sequence[float] | Array) -> Array:
    """Each is one insect's own moment, since one between two insects might fall in the midst of a winter."""
    return np.sort(left, axis=1)[:, (np.array(shares) * left.shape[1]).astype(int)]


def _described(passage: Passage, season: Season) -> Array:
    """(runs, QUANTITIES), with `mean_time` still to come."""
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


def _run(stages: Sequence[Stage], season: Season, described: Sequence[Array], most_generations: int) -> Run:
    values = np.stack(described, axis=1)
    typical = typical_insect(stages, most_generations, float(season.entered(np.array(0.5))), season.first)
    left = typical.left[: len(described)].T
    values[:, : left.shape[1], QUANTITIES.index("mean_time")] = left
    return Run(values, typical.generations)


def _passages(stages: Sequence[Stage], ages: Sequence[Array], season: Season) -> Iterator[Passage]:
    runs, insects = ages[0].shape
    entered = np.broadcast_to(season.entered(even_shares(insects)), (runs, insects))
    generator = Stream.PHENOLOGY.generator(season.seed)
    return islice(passages(stages, ages, entered, season.first, generator), season.most_passages)


def _tally(changes: Array, arrive: Array, leave: Array | None = None) -> None:
    """Add those that arrive, and take off those that leave, on the day that they do so."""
    for moments, sign in ((arrive, 1.0), (leave, -1.0)):
        if moments is not None:
            np.add.at(changes, np.ceil(np.minimum(moments[0], len(changes) - 1)).astype(int), sign)


def central_stages(cycle: LifeCycle, season: Season) -> list[Stage]:
    felt, daily = Lookup(season.temperature, 1), Lookup(season.daily_mean, 1)
    hazards = {i: _hazards(stage.viability, daily.grid) for i, stage in enumerate(cycle.stages) if stage.viability}
    return _stages(season, felt, daily, cycle.central_rates(felt.grid), hazards)


def run_central(cycle: LifeCycle, season: Season) -> Central:
    """Until the weather ends before any insect leaves a stage."""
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
    felt = Lookup(season.temperature, 1)
    pace = felt.mean(pace_of(cycle.central_rates(felt.grid)[: cycle.emergence + 1]))[0]
    run = _run(stages, season, described, most_generations=int(season.days) + 2)
    return Central(run, np.array(percentiles), present, pace)


def _in_matching_order(rates: Array, cells: Array) -> Array:
    """Draws in blocks from slow to fast at these cells of the grid; and in each block, by how they tilt across them.

    Stages are reared in the same incubators, and lean on the same prior beyond them, so they err together. Draws paired
    by chance would cancel out, and give intervals that are too narrow.
    """
    ranks = rates[:, cells].argsort(axis=0).argsort(axis=0)
    block = ranks.sum(axis=1).argsort().argsort() // int(np.sqrt(len(rates)))
    tilt = ranks @ np.linspace(-1, 1, len(cells))
    return rates[np.lexsort((tilt, block))]


def draws_to_run(fit: Outcome, asked: int | None, usual: int) -> int:
    plan = fit.options["plan"]
    if asked is None:  # a higher level needs more draws for as many in its tails
        return int(min(max(usual, round(usual * 0.05 / (1 - plan["level"]))), plan["draws"]))
    if asked > plan["draws"]:
        raise InputError(
            f"--draws {asked} is more than the fit has. Give up to {plan['draws']:,}, or fit it with more."
        )
    return make_plan("auto", plan["level"], plan["seed"], asked).draws


def _first_draws(ensemble: Ensemble, temperature: Array, draws: int) -> Array:
    if isinstance(ensemble, Mixture) and ensemble.method == "bootstrap":  # each is a refit, so make no more than these
        ensemble = replace(ensemble, plan=replace(ensemble.plan, draws=draws))
    return bounded(ensemble.draws(temperature)[:draws])


def matched_draws(cycle: LifeCycle, grid: Array, cells: Array, draws: int) -> list[Array]:
    """Each stage's rates (draws, grid), matched by how fast they are at these cells."""
    every = np.append(grid, cycle.own_temperatures)
    curves = {i: _first_draws(one.curve.ensemble, every, draws) for i, one in cycle.fitted.items()}
    return cycle.rates(grid, {i: _in_matching_order(rates, cells) for i, rates in curves.items()})


def _drawn_rates(cycle: LifeCycle, season: Season, central: Central, grid: Array, draws: int) -> list[Array]:
    development = np.bincount(np.searchsorted(grid, season.temperature), central.pace + 1e-12)
    cells = np.minimum(np.searchsorted(np.cumsum(development), _MATCHED_AT * development.sum()), len(grid) - 1)
    return matched_draws(cycle, grid, cells, draws)


def run_draws(cycle: LifeCycle, season: Season, central: Central, passages_shown: int, draws: int) -> Run:
    felt, daily = Lookup(season.temperature, STEPS_JOINED), Lookup(season.daily_mean, STEPS_JOINED)
    rates = _drawn_rates(cycle, season, central, felt.grid, draws)
    hazards = {i: _hazards(one.viability, daily.grid, draws) for i, one in enumerate(cycle.stages) if one.viability}
    errors = Stream.PHENOLOGY.generator(season.seed, place=1).standard_normal((len(rates), draws, 1))
    insects = max(count for count in INSECTS_A_DRAW if count <= max(MOST_WORK / passages_shown, INSECTS_A_DRAW[0]))
    ages = [
        np.maximum(stage.spread.ages(insects) + stage.spread.age_errors(insects) * error, 1e-6)
        for stage, error in zip(cycle.stages, errors, strict=True)
    ]
    most_generations = int(4 * min(central.run.generations[0], season.days)) + 10
    at_once = max(MOST_SUMS * STEPS_JOINED // len(season.temperature), 1)
    runs = []
    for first in range(0, draws, at_once):
        rows = slice(first, first + at_once)
        own_hazards = {i: hazard[rows] for i, hazard in hazards.items()}
        stages = _stages(season, felt, daily, [rate[rows] for rate in rates], own_hazards)
        found = islice(_passages(stages, [age[rows] for age in ages], season), passages_shown)
        runs.append(_run(stages, season, [_described(passage, season) for passage in found], most_generations))
    return Run(np.concatenate([run.values for run in runs]), np.concatenate([run.generations for run in runs]))
