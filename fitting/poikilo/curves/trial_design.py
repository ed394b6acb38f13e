"""How much a set of temperatures would tell of plausible species, and the search for the best set."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from poikilo.core.estimate import Array
from poikilo.curves.informed.likelihood import (
    COLD,
    OPTIMUM,
    SCATTER,
    LogRates,
    Prior,
    flat_variance,
    incubator_variance,
    levels,
    literature_prior,
    log_height,
)
from poikilo.curves.informed.posterior import Curves
from poikilo.curves.shares.plateau import PRIOR, USUAL_COHORT, PlateauPosterior, ShareEvidence, parameters_at, plateau
from poikilo.inference.samplers import WeightedSample, effective_size
from poikilo.inference.streams import Stream

SLOWEST = 0.03  # of the peak rate. No insect completes a stage more slowly than this
STRAIGHT_STRETCH = (0.25, 0.75)  # shares of the peak rate, through which a curve's degree-day line is drawn
MAX_SHOULDER = 0.4  # of the viable range
MIN_CHANCE = 1e-6  # of what a pilot showed at one temperature, since an incubator can fail
# Shares of the peak survival, below either of which no incubator is sent for a rate.
MIN_MEAN_SURVIVAL = 0.2
MIN_MEDIAN_SURVIVAL = 0.1


class Offset(NamedTuple):
    """The distance in °C from a curve's landmark to a viable limit: logistic among species, to allow odd ones."""

    centre: float
    scale: float

    def log_density(self, degrees: Array) -> Array:
        """Compute the log density, up to a constant."""
        score = (degrees - self.centre) / self.scale
        return -score - 2 * np.logaddexp(0, -score)


# From `python scripts/study.py limits-prior`, on series compiled by the Pawar laboratory and
# by Shocket et al. 2020.
COLD_LIMIT = Offset(1.1, 2.3)  # above the base temperature
WARM_LIMIT = Offset(3.6, 1.9)  # above the optimum


def base_temperatures(z: Array) -> Array:
    """Find where the straight stretch of each curve, if it ran on, would meet zero."""
    from scipy.optimize.elementwise import find_root

    def above(temperature: Array, share: Array, *coordinates: Array) -> Array:
        curves = np.column_stack([own.ravel() for own in coordinates])
        return np.exp(log_height(curves, temperature.ravel())).reshape(temperature.shape) - share

    shares = np.array(STRAIGHT_STRETCH)[:, None]
    cold_span = z[:, OPTIMUM] - np.exp(z[:, COLD]), z[:, OPTIMUM]
    cool, warm = find_root(above, cold_span, args=(shares, *z.T), tolerances={"xatol": 0.01}).x
    return cool - shares[0] * (warm - cool) / (shares[1] - shares[0])


@dataclass(frozen=True)
class Species:
    """Plausible species, one to a row: a curve of development, with its own survival.

    `plateaus` are in the coordinates of a PlateauPosterior.
    """

    curves: Curves
    plateaus: Array

    def __len__(self) -> int:
        return len(self.plateaus)

    def only(self, rows: Array) -> "Species":
        return Species(Curves(self.curves.z[rows], self.curves.level[rows]), self.plateaus[rows])

    def speed(self, temperature: Array) -> Array:
        """Compute the rate as a share of the peak rate, with a row for each species."""
        return np.exp(log_height(self.curves.z, temperature[:, None])).T

    def survival(self, temperature: Array) -> Array:
        return plateau(parameters_at(self.plateaus), temperature) * (self.speed(temperature) > SLOWEST)

    def relative_survival(self, temperature: Array) -> Array:
        """Compute survival as a share of each species' own peak."""
        return self.survival(temperature) / parameters_at(self.plateaus)[:, :1]

    def lethal(self, temperature: Array) -> Array:
        """Tell whether nearly all are likely to die at each temperature."""
        survival = self.relative_survival(temperature)
        return (survival.mean(axis=0) < MIN_MEAN_SURVIVAL) | (np.median(survival, axis=0) < MIN_MEDIAN_SURVIVAL)

    @property
    def viable_range(self) -> tuple[Array, Array]:
        _, cold, _, _, warm = parameters_at(self.plateaus).T
        _, slowest_cold, slowest_warm, _, _ = self.curves.parameters.T
        return np.maximum(cold, slowest_cold), np.minimum(warm, slowest_warm)

    @property
    def survival_scatter(self) -> Array:
        """The SD of an incubator about each plateau, in logits."""
        return np.exp(self.plateaus[:, -1])


def resampled_rows(log_weight: Array, count: int) -> Array:
    return WeightedSample(np.arange(len(log_weight)), log_weight).resample(count)


class WeightedSpecies(NamedTuple):
    species: Species
    log_weight: Array

    def given(self, log_likelihood: Array) -> "WeightedSpecies":
        return WeightedSpecies(self.species, self.log_weight + log_likelihood)

    def resampled(self, count: int) -> Species:
        return self.species.only(resampled_rows(self.log_weight, count))


def prior_curves(prior: Prior, count: int, generator: np.random.Generator) -> tuple[Curves, Array]:
    """Draw curves from the prior, and return them with their log weights.

    Each kind has an equal share of the draws. The prior has no speed, so every peak is 1.
    """
    each = count // len(prior.kinds)
    z = np.vstack([kind.draws(each, generator) for kind in prior.kinds])
    return Curves(z, np.zeros(len(z))), np.repeat(np.log(prior.chances), each)


def with_usual_survival(curves: Curves, generator: np.random.Generator) -> Species:
    """Give each curve viable limits where the published trials have them, beside its base and its optimum."""
    count = len(curves.z)
    cold = base_temperatures(curves.z) + generator.logistic(*COLD_LIMIT, count)
    warm = curves.z[:, OPTIMUM] + generator.logistic(*WARM_LIMIT, count)
    widest = np.cbrt(MAX_SHOULDER * np.maximum(warm - cold, 0))
    cold_root, warm_root = np.clip(generator.normal(*PRIOR.root_width, (2, count)), 0, widest)
    logit_peak = generator.normal(*PRIOR.logit_peak, count)
    log_scatter = generator.normal(*PRIOR.log_scatter, count)
    columns = [logit_peak, cold + cold_root**3, warm - warm_root**3, cold_root, warm_root, log_scatter]
    return Species(curves, np.column_stack(columns))


def log_chance_of_development(species: Species, evidence: ShareEvidence) -> Array:
    """Compute each species' log-likelihood of where some insects developed, and where none did."""
    none = (1 - species.survival(evidence.temperature)) ** evidence.insects
    return np.log(np.where(evidence.failed, none, 1 - none) + MIN_CHANCE).sum(axis=1)


def with_survival(curves: Curves, evidence: ShareEvidence, generator: np.random.Generator) -> WeightedSpecies:
    """Give each curve a survival: from the evidence where that has shares, and otherwise from the literature."""
    if np.count_nonzero(~np.isnan(evidence.share)) < 2 or not (evidence.share > 0).any():
        species = with_usual_survival(curves, generator)
        return WeightedSpecies(species, log_chance_of_development(species, evidence))
    plateaus = generator.permutation(PlateauPosterior(evidence).sample(generator).resample(len(curves.z)))
    _, cold, _, _, warm = parameters_at(plateaus).T
    log_weight = COLD_LIMIT.log_density(cold - base_temperatures(curves.z))
    log_weight += WARM_LIMIT.log_density(warm - curves.z[:, OPTIMUM])
    return WeightedSpecies(Species(curves, plateaus), log_weight)


USUAL_CV = 0.15  # of insects' times, by judgement. Lysyk and Axtell's house flies have 0.05 to 0.15
GOOD_SURVIVAL = 0.5  # of the peak, over the range in which the curve is wanted
CURVE_POINTS = 9
NUDGE = 1e-5  # of a coordinate, for its derivative
LEVEL_PRECISION = 1e-3  # the level has a flat prior, and this only keeps an empty design invertible
STRAIGHT = 0.6  # of the steepest slope. The degree-day line leaves out temperatures where the curve is flatter
MAX_BASE_SE = 10.0  # °C: the SE that stands for no line at all
OPEN_OPTIMUM = 8.0  # °C: the SE that stands for an optimum that the trial does not reach
OPEN_LIMIT = 20.0  # °C: the width that stands for a limit that the trial does not reach
MIN_LIMIT_WIDTH = 1.0  # °C, which no bracket improves on
CURVE_SHARE = 0.25  # of every goal's score. It spreads the temperatures, so that equations can be fitted and checked


@dataclass(frozen=True)
class DesignSpace:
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
    def chance_of_rate(self) -> Array:
        """The chance that any insect survives to give a rate."""
        return np.where(np.isnan(self.reared), 1 - (1 - self.survival) ** self.insects, np.isfinite(self.reared))

    @cached_property
    def precision(self) -> Array:
        """The precision of ln(rate), times the chance that any insect survives to give one."""
        measured = ~np.isnan(self.reared)
        sampling = np.where(measured, self.reared, self.cv**2 / np.maximum(self.insects * self.survival, 1))
        with np.errstate(invalid="ignore"):
            among_incubators = incubator_variance(self.species.curves.z, self.temperature[:, None]).T
        return np.where(self.speed > SLOWEST, self.chance_of_rate / (among_incubators + sampling), 0.0)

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
Criterion = Callable[[DesignSpace, Array], Array]


def _chance_of_no_fall(space: DesignSpace, design: Array) -> Array:
    """Estimate the chance that no incubator past the optimum gives a rate below that of a colder one."""
    colder = space.temperature[design, None] < space.temperature
    fastest = (space.speed[:, design, None] * colder).max(axis=1, initial=SLOWEST)
    fall = np.log(fastest / np.maximum(space.speed, SLOWEST))
    past = space.temperature > space.species.curves.z[:, [OPTIMUM]]
    seen = past * space.chance_of_rate * ndtr(fall / np.sqrt(2 * flat_variance(space.species.curves.z))[:, None])
    return (1 - seen[:, design]).prod(axis=1, keepdims=True) * (1 - seen)


def _optimum(space: DesignSpace, design: Array) -> Array:
    """Score the SE of the optimum, which a trial has only if it sees the rate fall."""
    target = np.zeros((len(space.species), 1, space.gradients.shape[2]))
    target[:, :, OPTIMUM] = 1
    unseen = _chance_of_no_fall(space, design)
    return (1 - unseen) * space.errors(target, design)[:, 0] + unseen * OPEN_OPTIMUM


def _curve(space: DesignSpace, design: Array) -> Array:
    """Score the mean relative error of the wanted rates, where the species lives."""
    errors = space.errors(space.gradients[:, space.wanted], design)
    weights = space.survival[:, space.wanted] + 1e-9
    return np.einsum("sw,swt->st", weights, errors) / weights.sum(axis=1, keepdims=True)


def _threshold(space: DesignSpace, design: Array) -> Array:
    """Score the SE of the base of an unweighted line through the straight stretch, by the delta method."""
    temperature = space.temperature
    slope = -space.gradients[:, :, OPTIMUM] * space.speed  # to move the optimum is to slide the whole curve
    past_steepest = temperature > temperature[slope.argmax(axis=1), None]
    on_line = ~past_steepest | (slope > STRAIGHT * slope.max(axis=1, keepdims=True))
    on_line &= space.survival * space.insects >= 1
    on_line |= ~np.isnan(space.reared) & ~past_steepest
    variance = space.speed**2 / np.maximum(space.precision, 1e-9)

    def total(values: Array | float) -> Array:
        values = values * on_line
        return values[:, design].sum(axis=1, keepdims=True) + values

    with np.errstate(all="ignore"):
        count = total(1.0)
        middle = total(temperature) / count
        squares = total(temperature**2) - count * middle**2
        mean_rate = total(space.speed) / count
        rise = (total(temperature * space.speed) - count * middle * mean_rate) / squares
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


def _limits(space: DesignSpace, design: Array) -> Array:
    """Score how closely the viable limits are bracketed. The cold one is a warm one in a mirror."""
    temperature = space.temperature
    cold, warm = space.species.viable_range
    cold_width = _bracket(-temperature, temperature <= cold[:, None], design)
    warm_width = _bracket(temperature, temperature >= warm[:, None], design)
    return (cold_width + warm_width) / 2


GOALS: dict[str, Criterion] = {"optimum": _optimum, "threshold": _threshold, "limits": _limits, "curve": _curve}


def scores(space: DesignSpace, goal: str, design: Array) -> Array:
    """Score the design with one more incubator at each temperature. Less is better, and only the order is used."""
    for_goal = np.log(GOALS[goal](space, design).mean(axis=0))
    if goal == "curve":
        return for_goal
    return (1 - CURVE_SHARE) * for_goal + CURVE_SHARE * np.log(_curve(space, design).mean(axis=0))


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
    """The choice of temperatures, by exchanging one at a time. A design is an array of places in the design space."""

    space: DesignSpace
    goal: str
    allowed: Array  # whether an incubator may be set to each temperature
    lethal: Array  # whether it is likely to give no rate
    max_lethal: int
    gap: float  # °C, at least, between two new incubators
    zones: Array  # a row of whether each temperature is in it. Each zone should get an incubator

    @property
    def reared(self) -> Array:
        return np.flatnonzero(~np.isnan(self.space.reared))

    def best_addition(self, design: Array) -> tuple[int, float] | None:
        """Find the place for one more incubator, and the score with it. None if there is no room."""
        temperature = self.space.temperature
        free = self.allowed & clear_of(temperature, temperature[design], self.gap)
        if self.lethal[design].sum() >= self.max_lethal:
            free &= ~self.lethal
        if not free.any():
            return None
        empty = self.zones[~self.zones[:, design].any(axis=1)]
        score = scores(self.space, self.goal, np.append(self.reared, design)) + EMPTY_ZONE * (~empty).sum(axis=0)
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


SEED = 1  # the advice is the same in every fit of the same rates
PRIOR_CURVES = 2000
MIN_EFFECTIVE = 20
FLATTENING = 0.7
CURVES = 200
SPECIES = 60
MAX_WEIGHED_RATES = 16  # a trial with more temperatures is thinned to this
FURTHEST = 10  # °C beyond the rates
NEAREST = 1.0  # °C from a tested temperature


@cache
def _prior_curves(prior: Prior) -> tuple[Curves, Array]:
    return prior_curves(prior, PRIOR_CURVES, Stream.NEXT_TRIAL.generator(SEED))


def _thinned(rates: LogRates) -> LogRates:
    kept = np.unique(np.linspace(0, len(rates.value) - 1, MAX_WEIGHED_RATES).round().astype(int))
    return LogRates(rates.temperature[kept], rates.value[kept], rates.variance[kept], rates.row_variance)


class NextTemperature:
    """The best place for one more incubator, by the planner's criterion, in the few milliseconds that a fit can spare.

    It weights draws from the prior, where a fit would move them, so its curves are somewhat too varied.
    """

    def __init__(self, rates: LogRates, no_development: Array) -> None:
        self.tested = np.union1d(rates.temperature, no_development)
        self.rates = _thinned(rates)
        low, high = rates.temperature[[0, -1]]
        self.no_development = np.append(
            np.sort(no_development[no_development < low])[-1:], np.sort(no_development[no_development > high])[:1]
        )
        self.prior = literature_prior().for_trial(high)

    @cached_property
    def species(self) -> Species | None:
        """The plausible species, or None if hardly any curve of development spans the rates."""
        curves, log_prior = _prior_curves(self.prior)
        # A curve that is zero at either end of the rates has no chance, and is not worth weighing.
        spanning = np.isfinite(log_height(curves.z, self.rates.temperature[[0, -1], None])).all(axis=0)
        log_weight = np.full(len(log_prior), -np.inf)
        log_weight[spanning] = log_prior[spanning] + levels(curves.z[spanning], self.rates).log_likelihood
        if np.isfinite(log_weight).sum() < 2 * MIN_EFFECTIVE:
            return None
        log_weight -= log_weight.max()
        while effective_size(np.exp(log_weight)) < MIN_EFFECTIVE:
            log_weight *= FLATTENING
        rows = resampled_rows(log_weight, CURVES)
        temperature = np.union1d(self.rates.temperature[[0, -1]], self.no_development)
        share = np.where(np.isin(temperature, self.no_development), 0.0, np.nan)
        evidence = ShareEvidence(temperature, share, np.full(len(share), USUAL_COHORT))
        generator = Stream.NEXT_TRIAL.generator(SEED, place=1)
        return with_survival(Curves(curves.z[rows], curves.level[rows]), evidence, generator).resampled(SPECIES)

    @property
    def optimum_unseen(self) -> bool:
        """Whether some plausible curves peak beyond the rates."""
        if self.species is None:
            return False
        optimum = self.species.curves.z[:, OPTIMUM]
        return bool(optimum.max() > self.rates.temperature[-1] or np.median(optimum) < self.rates.temperature[0])

    @cached_property
    def free(self) -> Array:
        """The untested whole degrees at which enough insects should survive to give a rate."""
        if self.species is None:
            return np.empty(0)
        reared = self.rates.temperature
        free = np.arange(np.floor(reared[0]) - FURTHEST, np.ceil(reared[-1]) + FURTHEST + 1)
        coldest = self.no_development[self.no_development < reared[0]].max(initial=-np.inf)
        warmest = self.no_development[self.no_development > reared[-1]].min(initial=np.inf)
        free = free[clear_of(free, self.tested, NEAREST) & (free > coldest) & (free < warmest)]
        return free[~self.species.lethal(free)]

    def best(self, goal: str) -> float | None:
        reared, free = self.rates.temperature, self.free
        if self.species is None or not len(free):
            return None
        temperature = np.append(reared, free)
        sampling = np.append(self.rates.variance, np.full(len(free), np.nan))
        space = DesignSpace(self.species, self.prior, temperature, USUAL_COHORT, USUAL_CV, sampling)
        return float(free[scores(space, goal, np.arange(len(reared)))[len(reared) :].argmin()])


@lru_cache(maxsize=1)
def _remembered(columns: tuple[tuple[float, ...], ...], no_development: tuple[float, ...]) -> NextTemperature:
    temperature, value, variance = np.array(columns)
    return NextTemperature(LogRates(temperature, value, variance, row_variance=0.0), np.array(no_development))


def next_temperature(rates: LogRates, no_development: Array) -> NextTemperature:
    """Prepare the advice for these rates. Each curve of a fit asks in turn, so the last answer is kept."""
    return _remembered(tuple(map(tuple, (rates.temperature, rates.value, rates.variance))), tuple(no_development))
