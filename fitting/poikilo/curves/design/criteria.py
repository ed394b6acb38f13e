"""How well a design would serve each goal, cheaply enough to search on. Only the order of these scores is used.

The informed curve is made linear about each plausible species, so that one more incubator is a rank-one update.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from poikilo.core.estimate import Array
from poikilo.curves.design.species import SLOWEST, Species
from poikilo.curves.informed.likelihood import OPTIMUM, SCATTER, incubator_variance, log_height
from poikilo.curves.informed.prior import Prior

USUAL_CV = 0.15  # of insects' times, by judgement. Lysyk and Axtell's house flies have 0.05 to 0.15
GOOD_SURVIVAL = 0.5  # of the peak, over the range in which the curve is wanted
CURVE_POINTS = 9
NUDGE = 1e-5  # of a coordinate, for its derivative
LEVEL_PRECISION = 1e-3  # the level has a flat prior, and this only keeps an empty design invertible
STRAIGHT = 0.6  # of the steepest slope. The degree-day line leaves out temperatures where the curve is flatter
MAX_BASE_SE = 10.0  # °C: the SE that stands for no line at all
OPEN_LIMIT = 20.0  # °C: the width that stands for a limit that the trial does not reach
MIN_LIMIT_WIDTH = 1.0  # °C, which no bracket improves on
CURVE_SHARE = 0.25  # of every goal's score. It spreads the temperatures, so that equations can be fitted and checked


@dataclass(frozen=True)
class Bench:
    """What an incubator at each of these temperatures would give, with a row for each species."""

    species: Species
    prior: Prior  # of the fit to come, which knows nothing of a pilot
    temperature: Array
    insects: float
    cv: float  # of the insects' times
    reared: Array  # the sampling variance of ln(rate) where that is measured already, and NaN elsewhere

    @cached_property
    def survival(self) -> Array:
        return self.species.survival(self.temperature)

    @cached_property
    def speed(self) -> Array:
        return self.species.speed(self.temperature)

    @cached_property
    def wanted(self) -> Array:
        """The places at which the curve is judged: spread over those where the median species does well."""
        survival = np.median(self.species.relative_survival(self.temperature), axis=0)
        good = np.flatnonzero(survival >= min(GOOD_SURVIVAL, survival.max() / 2))
        even = np.linspace(self.temperature[good].min(), self.temperature[good].max(), CURVE_POINTS)
        return np.abs(self.temperature - even[:, None]).argmin(axis=1)

    @cached_property
    def precision(self) -> Array:
        """The precision of ln(rate), times the chance that any insect survives to give one."""
        measured = ~np.isnan(self.reared)
        chance = np.where(measured, 1.0, 1 - (1 - self.survival) ** self.insects)
        sampling = np.where(measured, self.reared, self.cv**2 / np.maximum(self.insects * self.survival, 1))
        with np.errstate(invalid="ignore"):
            among_incubators = incubator_variance(self.species.curves.z, self.temperature[:, None]).T
        return np.where(self.speed > SLOWEST, chance / (among_incubators + sampling), 0.0)

    @cached_property
    def gradients(self) -> Array:
        """The gradients of ln(rate), shape (species, temperature, coordinate). The level takes the scatter's place."""
        z = self.species.curves.z
        at = self.temperature[:, None]
        gradients = np.ones((*self.speed.shape, z.shape[1]))
        with np.errstate(all="ignore"):
            height = np.log(self.speed)
            for i, nudge in enumerate(NUDGE * np.eye(z.shape[1])[:SCATTER]):
                gradients[:, :, i] = (log_height(z + nudge, at).T - height) / NUDGE
        gradients[(self.speed <= SLOWEST) | ~np.isfinite(gradients).all(axis=2)] = 0
        return gradients

    @cached_property
    def prior_precision(self) -> Array:
        """The precision of the one normal distribution that has the prior mixture's mean and covariance."""
        means = np.array([kind.mean for kind in self.prior.kinds])
        within = np.average([kind.covariance for kind in self.prior.kinds], axis=0, weights=self.prior.chances)
        covariance = within + np.cov(means.T, aweights=self.prior.chances, bias=True) if len(means) > 1 else within
        precision = LEVEL_PRECISION * np.eye(len(covariance))
        precision[:SCATTER, :SCATTER] = np.linalg.inv(covariance[:SCATTER, :SCATTER])
        return precision

    def errors(self, targets: Array, design: Array) -> Array:
        """Predict the SEs of quantities with these gradients, shape (species, quantity, place of one more incubator).

        The informed curve is made linear about each plausible species, so that one more incubator is a rank-one update.
        """
        used = self.gradients[:, design]
        information = (used * self.precision[:, design, None]).transpose(0, 2, 1) @ used
        covariance = np.linalg.inv(information + self.prior_precision)
        before = ((targets @ covariance) * targets).sum(axis=2)
        shifts = self.gradients @ covariance
        gain = self.precision / (1 + self.precision * (shifts * self.gradients).sum(axis=2))
        removed = (targets @ shifts.transpose(0, 2, 1)) ** 2 * gain[:, None, :]
        return np.sqrt(np.maximum(before[:, :, None] - removed, 1e-12))


# From the places in `temperature` that are taken, to a width by species and by the place of one more incubator.
Criterion = Callable[[Bench, Array], Array]


def _optimum(bench: Bench, design: Array) -> Array:
    target = np.zeros((len(bench.species), 1, bench.gradients.shape[2]))
    target[:, :, OPTIMUM] = 1
    return bench.errors(target, design)[:, 0]


def _curve(bench: Bench, design: Array) -> Array:
    """Score the mean relative error of the wanted rates, where the species lives."""
    errors = bench.errors(bench.gradients[:, bench.wanted], design)
    weights = bench.survival[:, bench.wanted] + 1e-9
    return np.einsum("sw,swt->st", weights, errors) / weights.sum(axis=1, keepdims=True)


def _threshold(bench: Bench, design: Array) -> Array:
    """Score the SE of the base of an unweighted line through the straight stretch, by the delta method."""
    temperature = bench.temperature
    slope = -bench.gradients[:, :, OPTIMUM] * bench.speed  # to move the optimum is to slide the whole curve
    past_steepest = temperature > temperature[slope.argmax(axis=1), None]
    on_line = ~past_steepest | (slope > STRAIGHT * slope.max(axis=1, keepdims=True))
    on_line &= bench.survival * bench.insects >= 1
    on_line |= ~np.isnan(bench.reared) & ~past_steepest
    variance = bench.speed**2 / np.maximum(bench.precision, 1e-9)

    def total(values: Array | float) -> Array:
        values = values * on_line
        return values[:, design].sum(axis=1, keepdims=True) + values

    with np.errstate(all="ignore"):
        count = total(1.0)
        middle = total(temperature) / count
        squares = total(temperature**2) - count * middle**2
        mean_rate = total(bench.speed) / count
        rise = (total(temperature * bench.speed) - count * middle * mean_rate) / squares
        # Each rate moves the line's height at the base by a + b × its temperature.
        b = -mean_rate / rise / squares
        a = 1 / count - b * middle
        height = a**2 * total(variance) + 2 * a * b * total(variance * temperature)
        height += b**2 * total(variance * temperature**2)
        error = np.sqrt(height) / rise
    return np.where((count >= 2) & (error > 0), np.minimum(error, MAX_BASE_SE), MAX_BASE_SE)


def _bracket(temperature: Array, beyond: Array, design: Array) -> Array:
    """Measure the °C between the nearest incubators on the two sides of a warm limit."""
    outer = np.where(beyond, temperature, np.inf)
    inner = np.where(beyond, -np.inf, temperature)
    outer = np.minimum(outer[:, design].min(axis=1, keepdims=True, initial=np.inf), outer)
    inner = np.maximum(inner[:, design].max(axis=1, keepdims=True, initial=-np.inf), inner)
    return np.minimum(MIN_LIMIT_WIDTH + outer - inner, OPEN_LIMIT)


def _limits(bench: Bench, design: Array) -> Array:
    """Score how closely the viable limits are bracketed. The cold one is a warm one in a mirror."""
    temperature = bench.temperature
    cold, warm = bench.species.viable_range
    cold_width = _bracket(-temperature, temperature <= cold[:, None], design)
    warm_width = _bracket(temperature, temperature >= warm[:, None], design)
    return (cold_width + warm_width) / 2


GOALS: dict[str, Criterion] = {"optimum": _optimum, "threshold": _threshold, "limits": _limits, "curve": _curve}


def scores(bench: Bench, goal: str, design: Array) -> Array:
    """Score the design with one more incubator at each temperature. Less is better, and only the order is used."""
    for_goal = np.log(GOALS[goal](bench, design).mean(axis=0))
    if goal == "curve":
        return for_goal
    return (1 - CURVE_SHARE) * for_goal + CURVE_SHARE * np.log(_curve(bench, design).mean(axis=0))
