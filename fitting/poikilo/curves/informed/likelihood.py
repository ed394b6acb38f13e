"""The informed curve's shape, its prior, and how likely the observed rates are under it.

The curve is flexTPC, written as r_max ((T − t_min)/cold)^rise ((t_max − T)/hot)^fall, where `cold` and `hot` are the
spans from the optimum to the two limits, and fall = rise × hot/cold. A point `z` holds the optimum, and the logs of
cold, hot, rise and the scatter among incubators. The level r_max is integrated out, under a flat prior on its log.
"""

import tomllib
from dataclasses import dataclass, replace
from functools import cache, cached_property
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from poikilo.core.estimate import Array
from poikilo.curves.fitting.points import Exposure, Points, SummedPoints
from poikilo.inference.scatter import Scatter

COORDINATES = ("t_opt", "ln cold span", "ln hot span", "ln rise", "ln scatter")
OPTIMUM, COLD, HOT, RISE, SCATTER = range(len(COORDINATES))

MIN_SCATTER = 0.004  # no incubator is better than this, and rates that lie exactly on a curve must not pin it
# An incubator that is off by a little matters more where the curve is steep. The variance doubles where the rate
# changes by this share in a degree, and stops growing at STEEPEST.
DOUBLING_STEEPNESS = 0.12
STEEPEST = 0.4
# One point may be wild, as from a slip of the pen. Its log ratio to the curve then has Cauchy's distribution.
WILD_CHANCE = 0.05  # for each point
WILD_SCALE = 0.2
SLOW_END_WILD = 0.2  # times that chance
COLLAPSED = 0.5  # of the top rates
LEVELLED = 0.5  # of the slope of the collapse
PLAIN_FALL = 0.25  # of the fastest rate, if it comes in two steps or more
PLAIN_FALL_SES = 5
HALT_SD = 1.0  # °C, by which the curve may reach zero below a temperature that halted development
NEAR_BASE = 2.0  # °C
MAX_BEND = 0.1  # of any rate, from the line through those that are straight


@dataclass(frozen=True)
class LogRates:
    """The logs of the mean rates, for each temperature or treatment in which some rate is above zero."""

    temperature: Array
    value: Array
    variance: Array  # from sampling, as far as the SEs and the replicates show it
    row_variance: float  # the same, of one typical row
    last_confirmed: bool = False  # warmer rates, which were left out, show that the last one is past the peak
    exposure: Exposure | None = None  # if temperatures changed. `temperature` is then each treatment's mean
    fallen: bool = False  # as `has_fallen` finds
    halted_at: float | None = None  # as `halting_temperature` finds

    @classmethod
    def of(cls, points: Points, last_confirmed: bool = False) -> "LogRates":
        points = points.only(points.rate > 0)
        rows = np.bincount(points.index)
        mean = np.bincount(points.index, points.rate) / rows
        stated = (points.se / points.rate) ** 2
        known = np.isfinite(stated) & (stated > 0)
        stated = np.where(known, stated, np.median(stated[known]) if known.any() else 0.0)
        row_variance = np.bincount(points.index, stated) / rows
        if points.df_within:
            deviations = points.rate / mean[points.index] - 1
            row_variance = np.maximum(row_variance, Scatter.about(deviations, 1.0, points.df_within).variance)
        exposure = points.exposure if isinstance(points, SummedPoints) else None
        typical = float(np.median(row_variance))
        return cls(points.tested, np.log(mean), row_variance / rows, typical, last_confirmed, exposure)

    @property
    def span(self) -> tuple[float, float]:
        coldest, warmest = self.exposure.extremes if self.exposure else (self.temperature, self.temperature)
        return float(coldest.min()), float(warmest.max())

    def log_heights(self, z: Array) -> Array:
        """Work out what each curve (column) of level 0 expects of each entry (row)."""
        if self.exposure is None:
            return log_height(z, self.temperature[:, None])
        with np.errstate(divide="ignore"):
            return np.log(self.exposure.shares @ np.exp(log_height(z, self.exposure.temperature[:, None])))

    def incubator_variance(self, z: Array) -> Array:
        """Give each entry's variance among incubators.

        A treatment is as steep as its summed rate is, when all its temperatures are off together.
        """
        if self.exposure is None:
            variance = incubator_variance(z, self.temperature[:, None])
            if self.fallen and self.value[-1] - self.value[-2] < np.log(COLLAPSED):
                variance[-1] = flat_variance(z)  # only this rate places the plunge, so the curve must go through it
            return variance
        experienced, shares = self.exposure.temperature[:, None], self.exposure.shares
        height = np.exp(log_height(z, experienced))
        with np.errstate(invalid="ignore"):
            steepness = shares @ np.where(height > 0, height * _steepness(z, experienced), 0.0) / (shares @ height)
        return flat_variance(z) * _inflated(steepness)


def tail(rates: LogRates) -> Array:
    """Find the temperatures at which rates linger after they have collapsed in the heat.

    The curve falls to zero and has no tail. On the log scale it would widen to reach one, and lose its optimum.
    """
    if rates.exposure:
        return np.empty(0)
    temperature, rate = rates.temperature, np.exp(rates.value)
    high = np.flatnonzero(rate >= COLLAPSED * np.sort(rate)[-2])  # the fastest may be wild
    before = high[-1]
    fallen = before + 1
    if before < 2 or fallen >= len(rate) - 1:
        return np.empty(0)
    fall = (rate[before] - rate[fallen]) / (temperature[fallen] - temperature[before])
    later_fall = (rate[fallen] - rate[-1]) / (temperature[-1] - temperature[fallen])
    return temperature[fallen + 1 :] if later_fall < LEVELLED * fall else np.empty(0)


def has_fallen(rates: LogRates) -> bool:
    """Tell whether the rates have fallen too far in the heat for a slip or an odd incubator to explain it.

    That takes two falls in a row, or one to half that the rates' own errors bear out.
    """
    fastest = int(rates.value.argmax())
    steps = np.diff(rates.value[fastest:])
    if rates.exposure or not len(steps) or (steps >= 0).any():
        return False
    if len(steps) > 1:
        return bool(steps.sum() < np.log(1 - PLAIN_FALL))
    error = np.sqrt(rates.variance[-2:].sum())
    return bool(fastest > 1 and steps[0] < np.log(COLLAPSED) and 0 < PLAIN_FALL_SES * error < -steps[0])


def halting_temperature(rates: LogRates, no_development: Array) -> float | None:
    """Find a cold temperature at which nothing developed, if the line through the three coldest rates is zero near it.

    Where that line is still well above zero, or the rates bend, the insects died of the cold before they stopped.
    """
    colder = no_development[no_development < rates.temperature[0]]
    if rates.exposure or not len(colder) or len(rates.value) < 3:
        return None
    temperature, rate = rates.temperature[:3], np.exp(rates.value[:3])
    slope, intercept = np.polyfit(temperature, rate, 1)
    is_straight = slope > 0 and np.abs((intercept + slope * temperature) / rate - 1).max() < MAX_BEND
    return float(colder.max()) if is_straight and -intercept / slope > colder.max() - NEAR_BASE else None


def _distances(z: Array, temperature: Array) -> tuple[Array, Array, Array, Array]:
    """Give the distances to the cold and the hot limit, each over its span, and the powers that go with them."""
    cold, hot, rise = np.exp(z[:, COLD]), np.exp(z[:, HOT]), np.exp(z[:, RISE])
    offset = temperature - z[:, OPTIMUM]
    return np.maximum(1 + offset / cold, 0), np.maximum(1 - offset / hot, 0), rise, rise * hot / cold


def log_height(z: Array, temperature: Array) -> Array:
    """Evaluate ln(rate/r_max) at temperatures (n, 1), or at each curve's own (n, curves)."""
    to_cold, to_hot, rise, fall = _distances(z, temperature)
    with np.errstate(divide="ignore"):
        return rise * np.log(to_cold) + fall * np.log(to_hot)


def log_height_gradient(z: Array, temperature: Array) -> tuple[Array, Array, Array]:
    """Differentiate by the optimum, and by the logs of the cold and the hot span. It holds only between the limits."""
    to_cold, to_hot, rise, fall = _distances(z, temperature)
    of_fall = fall * np.log(to_hot)
    by_optimum = rise * np.exp(-z[:, COLD]) * (1 / to_hot - 1 / to_cold)
    return by_optimum, rise * (1 / to_cold - 1) - of_fall, of_fall + fall * (1 / to_hot - 1)


def _steepness(z: Array, temperature: Array) -> Array:
    """Give the slope of ln(rate)."""
    to_cold, to_hot, rise, _ = _distances(z, temperature)
    with np.errstate(divide="ignore"):
        return rise * np.exp(-z[:, COLD]) * (1 / to_cold - 1 / to_hot)


def _inflated(steepness: Array) -> Array:
    return 1 + np.minimum(steepness**2, STEEPEST**2) / DOUBLING_STEEPNESS**2


def flat_variance(z: Array) -> Array:
    return np.exp(2 * z[:, SCATTER]) + MIN_SCATTER**2


def inflation(z: Array, temperature: Array) -> Array:
    """Give an incubator's variance here, over its variance where the curve is flat."""
    return _inflated(_steepness(z, temperature))


def incubator_variance(z: Array, temperature: Array) -> Array:
    return flat_variance(z) * inflation(z, temperature)


class Levels(NamedTuple):
    """Each curve's likelihood, and its level if no point is wild (row 0), or if the i-th is (row i + 1)."""

    log_likelihood: Array
    chance: Array
    mean: Array
    variance: Array


def levels(z: Array, rates: LogRates) -> Levels:
    """Integrate each curve's level out of its likelihood, allowing for one wild point."""
    with np.errstate(all="ignore"):
        residual = rates.value[:, None] - rates.log_heights(z)
        weight = 1 / (rates.incubator_variance(z) + rates.variance[:, None])
        total = weight.sum(axis=0)
        mean = (weight * residual).sum(axis=0) / total
        residual -= mean
        log_weight = np.log(weight)
        all_tame = (log_weight.sum(axis=0) - (weight * residual**2).sum(axis=0) - np.log(total)) / 2

        # Each point against the level that the others give.
        others = total - weight
        gap = residual * total / others
        precision = weight * others / total
        log_tame = (np.log(precision / (2 * np.pi)) - precision * gap**2) / 2
        log_wild = -np.log(np.pi * WILD_SCALE * (1 + (gap / WILD_SCALE) ** 2))
        # A slow rate at either end is what a nearby limit looks like, so it is far less often taken as wild.
        log_wild[[0, -1]] += np.where(gap[[0, -1]] < 0, np.log(SLOW_END_WILD), 0.0)
        if rates.last_confirmed or rates.fallen:
            log_wild[-1] = -np.inf
            all_tame[z[:, OPTIMUM] >= rates.temperature[-1]] = -np.inf
        if rates.halted_at is not None:
            too_cold = np.maximum(rates.halted_at - (z[:, OPTIMUM] - np.exp(z[:, COLD])), 0)
            all_tame -= (too_cold / HALT_SD) ** 2 / 2
        log_odds = np.vstack([np.zeros(len(z)), np.log(WILD_CHANCE) + log_wild - log_tame])
        top = log_odds.max(axis=0)
        odds = np.exp(log_odds - top)
        summed = odds.sum(axis=0)
        log_likelihood = all_tame + top + np.log(summed)
        return Levels(
            log_likelihood=np.where(np.isfinite(log_likelihood), log_likelihood, -np.inf),
            chance=odds / summed,
            mean=np.vstack([mean, mean + residual - gap]),
            variance=1 / np.vstack([total, others]),
        )


WARMEST_INSECT = 44.0  # °C; no series behind the prior has a rate above 38.1, and house flies have one at 41


@dataclass(frozen=True)
class Normal:
    """A normal distribution of the likelihood's COORDINATES."""

    mean: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...]

    @classmethod
    def of(cls, mean: ArrayLike, covariance: ArrayLike) -> "Normal":
        return cls(tuple(np.asarray(mean).tolist()), tuple(map(tuple, np.asarray(covariance).tolist())))

    @cached_property
    def _root(self) -> Array:
        return np.linalg.cholesky(self.covariance)

    @cached_property
    def _whitening(self) -> Array:
        return np.linalg.inv(self._root).T

    def scores(self, z: Array) -> Array:
        """Transform points to coordinates in which this is the unit normal."""
        return (z - self.mean) @ self._whitening

    def log_density(self, z: Array) -> Array:
        scores = self.scores(z)
        return -np.einsum("ij,ij->i", scores, scores) / 2 - np.log(np.diag(self._root)).sum()

    def draws(self, count: int, generator: np.random.Generator) -> Array:
        return self.mean + generator.standard_normal((count, len(self.mean))) @ self._root.T


# Any ectotherm, from a polar midge to an alga of hot springs. It was set by judgement, not from the trials.
VAGUE = Normal.of([30, np.log(24), np.log(8), np.log(1.5), np.log(0.06)], np.diag([12, 0.6, 0.9, 0.7, 1.0]) ** 2)


@dataclass(frozen=True)
class Prior:
    """A mixture of kinds of curve. The last kind is the vague one, for an organism unlike the published ones."""

    kinds: tuple[Normal, ...]
    chances: tuple[float, ...]
    series: int = 0  # that it was learned from
    species: int = 0

    def log_densities(self, z: Array) -> Array:
        """Evaluate each kind's log density, shape (kinds, points)."""
        return np.array([kind.log_density(z) for kind in self.kinds])

    def for_trial(self, warmest: float) -> "Prior":
        """Keep only the vague kind, if there was development at a temperature far beyond any in the published trials.

        The likelihood cannot tell this, since those trials say little of where their curves end.
        """
        if warmest <= WARMEST_INSECT:
            return self
        return replace(self, kinds=self.kinds[-1:], chances=(1.0,))


@cache
def literature_prior() -> Prior:
    """Load the prior that `python scripts/study.py curve-prior` derived."""
    figures = tomllib.loads(files("poikilo.curves.informed").joinpath("literature.toml").read_text("utf-8"))
    return Prior(
        kinds=tuple(Normal.of(kind["mean"], kind["covariance"]) for kind in figures["kinds"]),
        chances=tuple(kind["chance"] for kind in figures["kinds"]),
        series=figures["series"],
        species=figures["species"],
    )
