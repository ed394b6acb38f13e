"""The choice of temperatures, by exchanging one at a time, and the sharing of insects among them."""

from dataclasses import dataclass

import numpy as np

from poikilo.core.estimate import Array
from poikilo.curves.design.criteria import Bench, scores

MAX_EXTRA_INSECTS = 2.0  # times the insects of the best temperature
BATCH = 5  # insects are set up in multiples of this, where there are enough
MIN_BATCHES = 4
MAX_ROUNDS = 6
EMPTY_ZONE = 100.0  # added to a score, which outweighs any gain


def clear_of(temperature: Array, taken: Array, gap: float) -> Array:
    """Tell whether each temperature is at least `gap` °C from all that are taken."""
    return (np.abs(temperature[:, None] - taken) > gap - 1e-6).all(axis=1)


@dataclass(frozen=True)
class ExchangeSearch:
    """The choice of temperatures, by exchanging one at a time. A design is an array of places in the bench's."""

    bench: Bench
    goal: str
    allowed: Array  # whether an incubator may be set to each temperature
    lethal: Array  # whether it is likely to give no rate
    max_lethal: int
    gap: float  # °C, at least, between two new incubators
    zones: Array  # a row of whether each temperature is in it. Each zone should get an incubator

    @property
    def reared(self) -> Array:
        return np.flatnonzero(~np.isnan(self.bench.reared))

    def best_addition(self, design: Array) -> tuple[int, float] | None:
        """Find the place for one more incubator, and the score with it. None if there is no room."""
        temperature = self.bench.temperature
        free = self.allowed & clear_of(temperature, temperature[design], self.gap)
        if self.lethal[design].sum() >= self.max_lethal:
            free &= ~self.lethal
        if not free.any():
            return None
        empty = self.zones[~self.zones[:, design].any(axis=1)]
        score = scores(self.bench, self.goal, np.append(self.reared, design)) + EMPTY_ZONE * (~empty).sum(axis=0)
        score = np.where(free, score, np.inf)
        return int(score.argmin()), float(score.min())

    def _exchanged(self, start: Array) -> tuple[float, Array]:
        """Move each incubator in turn to its best place, until none moves."""
        design = start.copy()
        score = np.inf
        for _ in range(MAX_ROUNDS):
            before = design.copy()
            for i in range(len(design)):
                design[i], score = self.best_addition(np.delete(design, i)) or (design[i], np.inf)
            if (design == before).all():
                break
        return score, np.sort(design)

    def _built_up(self, count: int) -> Array | None:
        design = np.empty(0, dtype=int)
        for _ in range(count):
            addition = self.best_addition(design)
            if addition is None:
                return None
            design = np.append(design, addition[0])
        return design

    def evenly_spaced(self, count: int) -> Array:
        """Space the incubators from end to end of what is allowed, or put a single one in the middle."""
        places = np.flatnonzero(self.allowed)
        shares = np.linspace(0, 1, count) if count > 1 else np.array([0.5])
        return places[np.round(shares * (len(places) - 1)).astype(int)]

    def best(self, count: int) -> Array:
        """Search from two starts and keep the better, since an exchange cannot move two incubators at once."""
        starts = [start for start in (self.evenly_spaced(count), self._built_up(count)) if start is not None]
        return min(map(self._exchanged, starts), key=lambda scored: scored[0])[1]


def zones_of(temperature: Array, usable: Array, optimum: float) -> Array:
    """Mark the lower and the middle third of the rise, and the peak or beyond. An equation needs a rate in each."""
    if not usable.any():
        return np.zeros((0, len(temperature)), dtype=bool)
    coldest, warmest = temperature[usable][[0, -1]]
    peak = min(optimum, warmest)
    third = (peak - coldest) / 3
    lower = temperature <= coldest + third
    middle = ~lower & (temperature <= coldest + 2 * third)
    return np.array([lower, middle, temperature >= peak]) & usable


def shared_insects(survival: Array, each: int) -> Array:
    """Share out `each` insects a temperature, in proportion to 1/√survival, as in Neyman's allocation."""
    weights = np.clip(np.sqrt(survival.max() / np.maximum(survival, 1e-9)), 1.0, MAX_EXTRA_INSECTS)
    batch = BATCH if each % BATCH == 0 and each >= BATCH * MIN_BATCHES else 1
    total = len(survival) * each // batch
    exact = total * weights / weights.sum()
    batches = np.floor(exact).astype(int)
    batches[np.argsort(batches - exact, kind="stable")[: total - batches.sum()]] += 1
    return batch * batches
