"""The best place for one more incubator, by the planner's criterion, in the few milliseconds that a fit can spare."""

from functools import cache, cached_property, lru_cache

import numpy as np

from poikilo.core.estimate import Array
from poikilo.curves.design.criteria import USUAL_CV, Bench, scores
from poikilo.curves.design.search import clear_of
from poikilo.curves.design.species import Species, prior_curves, resampled_rows, with_survival
from poikilo.curves.informed.likelihood import OPTIMUM, LogRates, levels, log_height
from poikilo.curves.informed.posterior import Curves
from poikilo.curves.informed.prior import Prior, literature_prior
from poikilo.curves.shares.plateau import USUAL_COHORT, Evidence
from poikilo.inference.samplers import effective_size
from poikilo.inference.streams import Stream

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
        evidence = Evidence(temperature, share, np.full(len(share), USUAL_COHORT))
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
        bench = Bench(self.species, self.prior, temperature, USUAL_COHORT, USUAL_CV, sampling)
        return float(free[scores(bench, goal, np.arange(len(reared)))[len(reared) :].argmin()])


@lru_cache(maxsize=1)
def _remembered(columns: tuple[tuple[float, ...], ...], no_development: tuple[float, ...]) -> NextTemperature:
    temperature, value, variance = np.array(columns)
    return NextTemperature(LogRates(temperature, value, variance, row_variance=0.0), np.array(no_development))


def next_temperature(rates: LogRates, no_development: Array) -> NextTemperature:
    """Prepare the advice for these rates. Each curve of a fit asks in turn, so the last answer is kept."""
    return _remembered(tuple(map(tuple, (rates.temperature, rates.value, rates.variance))), tuple(no_development))
