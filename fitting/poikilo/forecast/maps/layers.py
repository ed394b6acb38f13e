"""One year's layers, for a batch of cells.

A day follows the same wave as in a simulation. Each function of temperature is averaged over it once, for every mean
and swing, so that a day's value is looked up from its minimum and maximum. The best value of a layer is summed day by
day. A draw's is that, plus the cell's histogram of temperatures times its departure from the best curve. So all the
draws cost one product of matrices.
"""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from poikilo.analysis.climate import STEP, STEPS_A_DAY, day_wave
from poikilo.core.estimate import Array
from poikilo.forecast.phenology.generations import SummedStage, typical_insect
from poikilo.grids.calendars import Year
from poikilo.models.accumulator import Accumulator
from poikilo.models.degree_days import Thresholds, daily_degree_days

# A day's mean and swing are rounded to a tenth of a degree. Those beyond these are held at the nearest.
A_DEGREE = 10
COLDEST_MEAN, WARMEST_MEAN = -50, 50
WIDEST_SWING = 20
SWINGS = WIDEST_SWING * A_DEGREE + 1
FINE_A_DEGREE = 50
LOWEST, HIGHEST = COLDEST_MEAN - WIDEST_SWING, WARMEST_MEAN + WIDEST_SWING
FINE = np.arange(LOWEST * FINE_A_DEGREE, HIGHEST * FINE_A_DEGREE + 1) / FINE_A_DEGREE  # where the best curves are known

# For draws, each spell is a histogram of whole degrees. Each day gives it a few moments, and the next day others.
BINS = np.arange(LOWEST, HIGHEST + 1)
IN_A_BIN = np.array([-0.4, -0.2, 0.0, 0.2, 0.4])
DAYS_A_SPELL = 10
MOMENTS_A_DAY = 3
_TURNS = np.array([0, 4, 2, 6, 1, 5, 3, 7])


@cache
def _wave() -> Array:
    """Return the heights of the day's wave, in order.

    The evening goes down through the temperatures that the morning went up, so half of them will do.
    """
    return np.sort(day_wave((np.arange(STEPS_A_DAY) + 0.5) * STEP))[::2]


def day_table(heights: Array) -> Array:
    """Average a function over each kind of day, from its heights on FINE."""
    means = (np.arange((WARMEST_MEAN - COLDEST_MEAN) * A_DEGREE + 1) / A_DEGREE + WIDEST_SWING) * FINE_A_DEGREE
    table = np.zeros((len(means), SWINGS))
    for height in _wave():
        shifts = np.rint(np.arange(SWINGS) / A_DEGREE * height * FINE_A_DEGREE).astype(int)
        table += heights[np.rint(means).astype(int)[:, None] + shifts]
    return (table / len(_wave())).astype("float32").ravel()


def kinds_of_day(mean: Array, swing: Array) -> Array:
    """Find each day's place in a `day_table`."""
    row = np.rint((mean - COLDEST_MEAN) * A_DEGREE)
    return (row * SWINGS + np.rint(swing * A_DEGREE)).astype(np.intp)


def middle_and_swing(coldest: Array, warmest: Array) -> tuple[Array, Array]:
    """Return each day's mean and half its range, held within the table's."""
    return np.clip((coldest + warmest) / 2, COLDEST_MEAN, WARMEST_MEAN), np.minimum(
        (warmest - coldest) / 2, WIDEST_SWING
    )


def in_bins(heights: Array) -> Array:
    """Average heights, (..., BINS × IN_A_BIN), within each bin."""
    return heights.reshape(*heights.shape[:-1], len(BINS), len(IN_A_BIN)).mean(axis=-1)


def spell_histograms(mean: Array, swing: Array, counted: Array | None = None) -> tuple[Array, slice]:
    """Count the days at each degree, (spells, cells, bins), from (cells, days). Also return which BINS those are.

    Only the days that are marked as `counted` count, if any are marked.
    """
    cells, days = mean.shape
    first = int(np.floor((mean - swing).min())) - BINS[0]
    size = int(np.ceil((mean + swing).max())) - BINS[0] - first + 1
    spell = np.arange(days, dtype="int32") // DAYS_A_SPELL
    spells = int(spell[-1]) + 1
    # A cell's spells lie together, so that its counting stays in the processor's cache.
    offset = (np.arange(cells, dtype="int32")[:, None] * spells + spell) * size
    lifted = mean + np.float32(0.5 - BINS[0] - first)
    places = np.empty((cells, MOMENTS_A_DAY, days), np.intp)
    for moment in range(MOMENTS_A_DAY):
        height = _wave()[moment * len(_TURNS) + np.resize(_TURNS, days)].astype("float32")
        np.add((lifted + swing * height).astype("int32"), offset, out=places[:, moment])
    kept = places.ravel() if counted is None else places.transpose(0, 2, 1)[counted].ravel()
    counts = np.bincount(kept, minlength=cells * spells * size)
    histograms = counts.reshape(cells, -1, size).transpose(1, 0, 2)
    return np.multiply(histograms, 1 / MOMENTS_A_DAY, dtype="float32", order="C"), slice(first, first + size)


def daily_from_monthly(month_lengths: Array) -> Array:
    """Make a matrix, (months, days), that joins the months by straight lines and keeps each month's mean."""
    ends = np.cumsum(month_lengths)
    middles, day = ends - month_lengths / 2, np.arange(ends[-1]) + 0.5
    lines = np.array([np.interp(day, middles, unit, period=ends[-1]) for unit in np.eye(len(ends))])
    means = np.add.reduceat(lines, ends - month_lengths, axis=1) / month_lengths
    return np.linalg.solve(means, lines).astype("float32")


DRAWN_AT = (BINS[:, None] + IN_A_BIN).ravel()  # where the draws are worked out

# What is summed over the year, besides each stage's rate.
CYCLE = "cycle"  # the rate of the whole life cycle
IMMATURE = "immature"  # and of its stages up to the adult
FAVOURABLE = "favourable"  # 1 where Q0 is above 1, or the temperature is viable
GROWTH = "growth"  # log10 a day
UNTESTED = "untested"  # 1 outside the tested range, or else the rate of the cycle there
DEGREES = "degrees"  # above a fitted base


def stage_key(number: int) -> str:
    """Name one stage's rate among the functions that are summed."""
    return f"stage {number}"


@dataclass(frozen=True)
class HeatSum:
    """A rule for degree-days."""

    method: str
    thresholds: Thresholds  # in °C
    per_celsius: float = 1.0  # of the unit in which sums are given
    target: float | None = None  # for a generation


@dataclass(frozen=True)
class MappedInsect:
    """All that a map needs of a fit or a published sum, as arrays. No model goes to the workers."""

    heights: Mapping[str, Array] = field(default_factory=dict)  # of each function, on FINE
    departures: Mapping[str, Array] = field(default_factory=dict)  # of its draws from that (BINS, draws)
    stages: int = 0
    emergence: int = 0  # the stage at whose end adults emerge
    untested_by_time: bool = False
    warm_limit: float = np.inf  # a day with a higher mean adds no development
    heat: HeatSum | None = None
    level: float = 0.95
    token: str = field(default_factory=secrets.token_hex)

    @property
    def tables(self) -> Mapping[str, Array]:
        """Each function's `day_table`. A worker gets the insect anew with every chunk, so it keeps the last one's."""
        tables = _KEPT.get(self.token)
        if tables is None:
            distinct = {heights.tobytes(): heights for heights in self.heights.values()}
            made = {key: day_table(heights) for key, heights in distinct.items()}
            tables = {name: made[heights.tobytes()] for name, heights in self.heights.items()}
            _KEPT.clear()
            _KEPT[self.token] = tables
        return tables


_KEPT: dict[str, Mapping[str, Array]] = {}


def tabulated(best: Mapping[str, Array], drawn: Mapping[str, Array]) -> tuple[dict[str, Array], dict[str, Array]]:
    """Make an insect's heights and departures, from rows on FINE, and rows for each draw at DRAWN_AT."""
    heights = {name: np.asarray(own, dtype=float).ravel() for name, own in best.items()}
    departures = {
        name: np.ascontiguousarray(in_bins(own - np.interp(DRAWN_AT, FINE, heights[name])).T, dtype="float32")
        for name, own in drawn.items()
    }
    return heights, departures


MAX_GENERATIONS = 400
TRICKLE = 1e-7  # a day. It lets a spell in which the best curve gains nothing still tell its days apart


class Layer(NamedTuple):
    """One quantity in some cells."""

    best: Array  # for each cell
    draws: Array | None = None  # (cells, draws)


class _Weather:
    """The weather of some cells (rows) through a year."""

    def __init__(self, insect: MappedInsect, coldest: Array, warmest: Array, year: Year) -> None:
        self.insect = insect
        self.year = year
        self.mean, self.swing = middle_and_swing(coldest, warmest)
        self._gained: dict[int, Array] = {}
        self._counted: Array | None = None

    def without_hot_days(self) -> "_Weather":
        """Take the weather in which the days beyond the warm limit add nothing."""
        counted = self.mean <= self.insect.warm_limit
        if counted.all():
            return self
        weather = _Weather(self.insect, self.mean - self.swing, self.mean + self.swing, self.year)
        weather._counted = counted
        return weather

    @cached_property
    def _kinds(self) -> Array:
        return kinds_of_day(self.mean, self.swing)

    def gained(self, name: str) -> Array:
        """Return what a function adds on each day: (cells, days)."""
        table = self.insect.tables[name]
        if id(table) not in self._gained:
            gained = (table * np.float32(self.year.day_length)).take(self._kinds, mode="clip")
            self._gained[id(table)] = gained if self._counted is None else gained * self._counted
        return self._gained[id(table)]

    @cached_property
    def spells(self) -> tuple[Array, slice]:
        histograms, bins = spell_histograms(self.mean, self.swing, self._counted)
        return np.multiply(histograms, self.year.day_length, out=histograms), bins

    @cached_property
    def _whole_year(self) -> Array:
        return self.spells[0].sum(axis=0)

    def around(self, best: Array, name: str) -> Layer:
        """Give `best` draws that depart from it as their sums of this function do."""
        if name not in self.insect.departures:
            return Layer(best)
        draws = self._whole_year @ self.insect.departures[name][self.spells[1]]
        draws += best[:, None]
        return Layer(best, draws)

    def total(self, name: str) -> Layer:
        return self.around(self.gained(name).sum(axis=1), name)


def _within(layer: Layer, least: float, most: float | None = None, scale: float = 1.0) -> Layer:
    best, draws = (part if part is None else np.clip(part * scale, least, most) for part in layer)
    assert best is not None
    return Layer(best, draws)


def _drawn_emergence(weather: _Weather, best: Array) -> Array:
    """Find each draw's first emergence: its spell from its own sums, and its day in that from the best curve's."""
    year = weather.year
    gained = weather.gained(IMMATURE) + np.float32(TRICKLE)
    running = Accumulator(gained, year.day_length)
    goal = np.where(np.isfinite(best[:, None]), running.at(best[:, None]), np.maximum(1, 1.001 * running.total))
    by_spell = np.add.reduceat(gained, np.arange(0, year.days, DAYS_A_SPELL), axis=1)
    histograms, bins = weather.spells
    departures = weather.insect.departures[IMMATURE][bins]
    needed = np.repeat(goal.astype("float32"), departures.shape[1], axis=1)
    reached = np.zeros_like(needed)  # the best curve's sum, by the moment at which each draw finishes
    for histogram, own in zip(histograms, by_spell.T[:, :, None], strict=True):
        gain = histogram @ departures
        gain += own
        np.maximum(gain, TRICKLE, out=gain)
        share = np.clip(needed / gain, 0, 1)
        share *= own
        reached += share
        needed -= gain
        if needed.max() <= 0:
            break
    return np.where(needed > 0, np.inf, running.reaching(np.minimum(reached, running.total))).astype("float32")


def _development(weather: _Weather) -> dict[str, Layer]:
    insect = weather.insect
    gains = (weather.gained(stage_key(number)) for number in range(insect.stages))
    stages = [SummedStage(Accumulator(gained, weather.year.day_length)) for gained in gains]
    if insect.stages == 1:  # the chain would only find the summed rate again
        generations = stages[0].development.total[:, 0]
        emergence = stages[0].left(np.zeros((len(generations), 1)), 1.0)[:, 0]
    else:
        generations, left = typical_insect(stages, MAX_GENERATIONS)
        emergence = left[min(insect.emergence, len(left) - 1)]
    draws = _drawn_emergence(weather, emergence) if IMMATURE in insect.departures else None
    return {
        "generations": _within(weather.around(generations.astype("float32"), CYCLE), 0),
        "first_emergence": Layer(np.ceil(emergence), None if draws is None else np.ceil(draws)),
    }


def _untested(weather: _Weather, days: float) -> Layer:
    outside = weather.total(UNTESTED)
    if weather.insect.untested_by_time:
        return _within(outside, 0, 1, 1 / days)
    cycle = weather.total(CYCLE)

    def share(part: Array, of: Array) -> Array:
        """Divide two sums. Where nothing develops at all, that too rests on untested temperatures."""
        return np.clip((np.maximum(part, 0) + TRICKLE) / (np.maximum(of, 0) + TRICKLE), 0, 1)

    draws = None if outside.draws is None or cycle.draws is None else share(outside.draws, cycle.draws)
    return Layer(share(outside.best, cycle.best), draws)


def _heat(heat: HeatSum, coldest: Array, warmest: Array, weather: _Weather) -> dict[str, Layer]:
    day_length = weather.year.day_length
    daily = daily_degree_days(heat.method, coldest.T, warmest.T, heat.thresholds).T
    total = daily.sum(axis=1) * (heat.per_celsius * day_length)
    layers = {"degree_days": _within(weather.around(total, DEGREES), 0)}
    if heat.target:
        running = Accumulator(daily * (heat.per_celsius * day_length), day_length)
        reached = running.reaching(np.full((len(daily), 1), heat.target))[:, 0]
        layers |= {"generations": Layer(total / heat.target), "first_emergence": Layer(np.ceil(reached))}
    return layers


def year_layers(insect: MappedInsect, coldest: Array, warmest: Array, year: Year) -> dict[str, Layer]:
    """Work out every layer from each day's extremes in °C, (cells, days).

    An emergence that the year ends before is infinite.
    """
    weather = _Weather(insect, coldest, warmest, year)
    days = year.days * year.day_length
    layers = _heat(insect.heat, coldest, warmest, weather) if insect.heat else {}
    if insect.stages:
        layers |= _development(weather.without_hot_days())
    if FAVOURABLE in insect.heights:
        layers["establishment"] = _within(weather.total(FAVOURABLE), 0, 1, 1 / days)
    if GROWTH in insect.heights:
        layers["activity"] = weather.total(GROWTH)
    if UNTESTED in insect.heights:
        layers["share_outside_range"] = _untested(weather, days)
    return layers
