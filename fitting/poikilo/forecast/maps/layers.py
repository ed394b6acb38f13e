"""One year's layers, for a batch of cells.

The best value of each is summed day by day. A draw's is that, plus the cell's histogram of temperatures times its
departure from the best curve. So all the draws cost one product of matrices.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from poikilo.core.estimate import Array
from poikilo.forecast.maps import insect as sums
from poikilo.forecast.maps.days import DAYS_A_SPELL, kinds_of_day, middle_and_swing, spell_histograms
from poikilo.forecast.maps.insect import HeatSum, Insect
from poikilo.forecast.phenology.generations import Stage, Sums, typical_insect
from poikilo.models.degree_days import daily_degree_days
from poikilo.tables.grids.calendars import Year

MOST_GENERATIONS = 400
TRICKLE = 1e-7  # a day. It lets a spell in which the best curve gains nothing still tell its days apart


class Layer(NamedTuple):
    best: Array  # for each cell
    draws: Array | None = None  # (cells, draws)


class _Weather:
    """Of some cells (rows) through a year."""

    def __init__(self, insect: Insect, coldest: Array, warmest: Array, year: Year) -> None:
        self.insect = insect
        self.year = year
        self.mean, self.swing = middle_and_swing(coldest, warmest)
        self._gained: dict[int, Array] = {}

    @cached_property
    def _kinds(self) -> Array:
        return kinds_of_day(self.mean, self.swing)

    def gained(self, name: str) -> Array:
        """On each day."""
        table = self.insect.tables[name]
        if id(table) not in self._gained:
            self._gained[id(table)] = (table * np.float32(self.year.day_length)).take(self._kinds, mode="clip")
        return self._gained[id(table)]

    @cached_property
    def spells(self) -> tuple[Array, slice]:
        histograms, bins = spell_histograms(self.mean, self.swing)
        return np.multiply(histograms, self.year.day_length, out=histograms), bins

    @cached_property
    def _whole_year(self) -> Array:
        return self.spells[0].sum(axis=0)

    def around(self, best: Array, name: str) -> Layer:
        """With draws that depart from `best` as their sums of this function do."""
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
    """Each draw's spell comes from its own sums, and its day in that spell from the best curve's."""
    year = weather.year
    gained = weather.gained(sums.IMMATURE) + np.float32(TRICKLE)
    running = Sums(gained, year.day_length)
    goal = np.where(np.isfinite(best[:, None]), running.at(best[:, None]), np.maximum(1, 1.001 * running.total))
    by_spell = np.add.reduceat(gained, np.arange(0, year.days, DAYS_A_SPELL), axis=1)
    histograms, bins = weather.spells
    departures = weather.insect.departures[sums.IMMATURE][bins]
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
    gains = (weather.gained(sums.stage_key(number)) for number in range(insect.stages))
    stages = [Stage(Sums(gained, weather.year.day_length)) for gained in gains]
    if insect.stages == 1:  # the chain would only find the summed rate again
        generations = stages[0].development.total[:, 0]
        emergence = stages[0].left(np.zeros((len(generations), 1)), 1.0)[:, 0]
    else:
        generations, left = typical_insect(stages, MOST_GENERATIONS)
        emergence = left[min(insect.emergence, len(left) - 1)]
    draws = _drawn_emergence(weather, emergence) if sums.IMMATURE in insect.departures else None
    return {
        "generations": _within(weather.around(generations.astype("float32"), sums.CYCLE), 0),
        "first_emergence": Layer(np.ceil(emergence), None if draws is None else np.ceil(draws)),
    }


def _untested(weather: _Weather, days: float) -> Layer:
    outside = weather.total(sums.UNTESTED)
    if weather.insect.untested_by_time:
        return _within(outside, 0, 1, 1 / days)
    whole = weather.total(sums.CYCLE)

    def share(part: Array, of: Array) -> Array:
        """Where nothing develops at all, that too rests on untested temperatures."""
        return np.clip((np.maximum(part, 0) + TRICKLE) / (np.maximum(of, 0) + TRICKLE), 0, 1)

    draws = None if outside.draws is None or whole.draws is None else share(outside.draws, whole.draws)
    return Layer(share(outside.best, whole.best), draws)


def _heat(heat: HeatSum, coldest: Array, warmest: Array, weather: _Weather) -> dict[str, Layer]:
    day_length = weather.year.day_length
    daily = daily_degree_days(heat.method, coldest.T, warmest.T, heat.thresholds).T
    total = daily.sum(axis=1) * (heat.per_celsius * day_length)
    found = {"degree_days": _within(weather.around(total, sums.DEGREES), 0)}
    if heat.target:
        running = Sums(daily * (heat.per_celsius * day_length), day_length)
        reached = running.reaching(np.full((len(daily), 1), heat.target))[:, 0]
        found |= {"generations": Layer(total / heat.target), "first_emergence": Layer(np.ceil(reached))}
    return found


def year_layers(insect: Insect, coldest: Array, warmest: Array, year: Year) -> dict[str, Layer]:
    """From each day's extremes (cells, days), in °C. An emergence that the year ends before is infinite."""
    weather = _Weather(insect, coldest, warmest, year)
    days = year.days * year.day_length
    found = _heat(insect.heat, coldest, warmest, weather) if insect.heat else {}
    if insect.stages:
        found |= _development(weather)
    if sums.FAVOURABLE in insect.heights:
        found["establishment"] = _within(weather.total(sums.FAVOURABLE), 0, 1, 1 / days)
    if sums.GROWTH in insect.heights:
        found["activity"] = weather.total(sums.GROWTH)
    if sums.UNTESTED in insect.heights:
        found["share_outside_range"] = _untested(weather, days)
    return found
