"""A share against temperature as a plateau with two shoulders, and its posterior.

The share is `peak` midway between the two temperatures at which it is half of that. Towards each side it falls as
peak × 2^−(distance/half distance)^power, with the power that brings it to 5% of the peak at the viable limit.

A prior may also let the foot of a shoulder linger. The fall is then Burr's, peak × (1 + a distance^power)^(−1/tail),
through the same three points. A `tail` of 0 is the fall above, and one of 1 is close to a logistic curve.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, xlogy

from poikilo.core.estimate import Array
from poikilo.curves.shares.survival import Completion, among_replicates
from poikilo.inference.samplers import WeightedSample, adaptive_sample

USUAL_COHORT = 50  # the insects taken to be behind a share, or a temperature, that comes with no count
ASSUMED_DF = 2  # what that guess, or the binomial law, is worth beside the scatter measured among replicates
MAX_INSECTS = 150  # at one temperature. More would pin a shoulder's foot more tightly than its form can be trusted
MISHAP_CHANCE = 0.01  # a total loss that is less likely than this, given its neighbours, has some other cause


@dataclass(frozen=True)
class ShareEvidence:
    """What a trial says of a share, with one entry for each temperature, from cold to warm."""

    temperature: Array
    share: Array  # that completed; NaN where some did, but it is not known how many
    insects: Array  # how many independent insects the share is worth

    @property
    def se(self) -> Array:
        return np.sqrt(self.share * (1 - self.share) / self.insects)

    @property
    def failed(self) -> Array:
        return self.share == 0

    @property
    def mishaps(self) -> Array:
        """Where none completed, though so many did on both sides that neither temperature nor chance explains it."""
        share = np.nan_to_num(self.share, nan=1.0)
        best_colder = np.maximum.accumulate(share)
        best_warmer = np.maximum.accumulate(share[::-1])[::-1]
        chance = (1 - np.minimum(best_colder, best_warmer)) ** self.insects
        return self.failed & (chance < MISHAP_CHANCE)

    @property
    def flanks(self) -> Array:
        """Whether each temperature is colder or warmer than all that did at least half as well as the best."""
        poor = self.share < np.nanmax(self.share) / 2
        good = self.temperature[~poor]
        return (self.temperature < good[0]) | (self.temperature > good[-1])

    def without_mishaps(self) -> "ShareEvidence":
        kept = ~self.mishaps
        return ShareEvidence(self.temperature[kept], self.share[kept], self.insects[kept])

    def brackets(self) -> Array:
        """Find the two temperatures between which development stops, in the cold and in the heat. Infinite if open."""
        completed = np.flatnonzero(~self.failed)
        padded = np.concatenate([[-np.inf], self.temperature, [np.inf]])
        first = completed[0] + 1
        last = completed[-1] + 1
        return np.array([[padded[first - 1], padded[first]], [padded[last], padded[last + 1]]])


def _dispersion(completion: Completion) -> float:
    """Estimate the variance of a replicate, as a multiple of the binomial's for its `total`."""
    assumed = 1.0 if completion.counted else 1 / USUAL_COHORT
    measured = among_replicates(completion.temperature, completion.completed, completion.total)
    if measured is None:
        return assumed
    pooled = (measured.df * measured.variance + ASSUMED_DF * assumed) / (measured.df + ASSUMED_DF)
    return max(pooled, 1.0) if completion.counted else pooled


def gather(completion: Completion, developed: Array, no_development: Array) -> ShareEvidence:
    """Combine counts of survivors with the temperatures that had development, and those that had none.

    Where `completion` has a temperature, it overrules the other two. A rate overrules a replicate with none.
    """
    temperature = np.unique(np.concatenate([completion.temperature, developed, no_development]))
    share = np.where(np.isin(temperature, developed), np.nan, 0.0)
    insects = np.full(len(temperature), float(USUAL_COHORT))
    if len(completion.temperature):
        measured, index = np.unique(completion.temperature, return_inverse=True)
        total = np.bincount(index, completion.total)
        places = np.searchsorted(temperature, measured)
        share[places] = np.clip(np.bincount(index, completion.completed) / total, 0, 1)
        insects[places] = np.minimum(total / _dispersion(completion), MAX_INSECTS)
    return ShareEvidence(temperature, share, insects)


PARAMETERS = ("peak", "viable_min", "half_min", "half_max", "viable_max")
VIABLE = 0.05  # of the peak
HALF = 0.5
TAIL_DF = 7  # of Student's t, so that one wild incubator does not bend the curve
MAX_LOG_HAZARD = 30  # far beyond any survivor, and short of overflow
MAX_CELLS = 15_000  # temperatures by curves, in one array. Larger arrays take longer to allocate than to fill
MIN_SHARE = 1e-5  # in the likelihood, so that a straggler far beyond a limit cannot drag the shoulder out to it
CENTRE_SD = 10.0  # °C. The plateau may lie anywhere about the temperatures at which insects survived
NARROWEST = 0.05  # °C, of a shoulder or of the plateau
MIN_TAIL = 1e-6  # which is divided by
SCATTER = 5  # its place among the sampler's coordinates


class NormalPrior(NamedTuple):
    mean: float
    sd: float

    def log_density(self, value: Array) -> Array:
        """Evaluate the log density, up to a constant."""
        return -0.5 * ((value - self.mean) / self.sd) ** 2


class PlateauPrior(NamedTuple):
    """The prior of a plateau, in the sampler's coordinates."""

    logit_peak: NormalPrior
    log_breadth: NormalPrior  # °C between the half points
    # The cube root of the °C from a half point to its viable limit. A log would allow shoulders of 20 °C and more.
    root_width: NormalPrior
    log_scatter: NormalPrior  # the SD of an incubator about the curve, in logits


# From `python scripts/study.py viability-prior`, on series compiled by the Pawar laboratory and
# by Shocket et al. 2020.
PRIOR = PlateauPrior(
    logit_peak=NormalPrior(1.38, 1.29),
    log_breadth=NormalPrior(3.01, 0.59),
    root_width=NormalPrior(1.34, 0.54),
    log_scatter=NormalPrior(-1.23, 0.81),
)


def _log_share(parameters: Array, temperature: Array) -> Array:
    """Compute the log of the share, with shape (temperatures, curves), which is the quick way round."""
    peak, viable_min, half_min, half_max, viable_max, *tail = parameters.T
    at_half, at_limit = -np.log(HALF), -np.log(VIABLE)  # the hazards there
    if tail:
        at_half, at_limit = np.expm1(tail[0] * at_half), np.expm1(tail[0] * at_limit)
    centre = (half_min + half_max) / 2
    half_distance = (half_max - half_min) / 2
    rise = np.log(at_limit / at_half)
    cold_power = rise / np.log((centre - viable_min) / half_distance)
    warm_power = rise / np.log((viable_max - centre) / half_distance)
    distance = (np.atleast_2d(temperature).T - centre) / half_distance
    with np.errstate(divide="ignore"):
        log_hazard = np.where(distance < 0, cold_power, warm_power) * np.log(np.abs(distance))
    hazard = at_half * np.exp(np.clip(log_hazard, -MAX_LOG_HAZARD, MAX_LOG_HAZARD))
    return np.log(peak) - (np.log1p(hazard) / tail[0] if tail else hazard)


def plateau(parameters: Array, temperature: Array) -> Array:
    """Compute the share for each row of PARAMETERS, which may have the tail as a sixth column.

    Temperatures have shape (n,), or (rows, n) for each row's own. Returns shape (rows, n).
    """
    return np.exp(_log_share(parameters, temperature)).T


def parameters_at(z: Array) -> Array:
    """Convert rows of the sampler's coordinates to rows of PARAMETERS, and the tail if they have one."""
    logit_peak, half_min, half_max, root_cold_width, root_warm_width, _, *tail = z.T
    half_max = np.maximum(half_max, half_min + NARROWEST)
    viable_min = half_min - np.maximum(root_cold_width**3, NARROWEST)
    viable_max = half_max + np.maximum(root_warm_width**3, NARROWEST)
    folded = [np.maximum(np.abs(column), MIN_TAIL) for column in tail]
    return np.array([expit(logit_peak), viable_min, half_min, half_max, viable_max, *folded]).T


def _share_likelihood(share: Array, insects: Array, flank: Array, log_expected: Array, scatter: Array) -> Array:
    """Compute a log quasi-likelihood: the binomial deviance, over the variance of sampling and of incubators.

    It stands in for an integral over each incubator's error in logits, which would be many times slower.
    """
    expected = np.exp(log_expected)
    saturated = xlogy(share, share) + xlogy(1 - share, 1 - share)
    deviance = 2 * (saturated - share * log_expected - (1 - share) * np.log(1 - expected))
    # An incubator's own survival lies between what was seen in it and what the curve expects, nearer the first.
    seen = (share * insects + 1) / (insects + 2)
    midway = (share + expected) / 2
    binomial_variance = np.sqrt(seen * (1 - seen) * midway * (1 - midway))
    variance = 1 / insects + scatter**2 * binomial_variance
    squared_residual = deviance / variance
    discounted = (TAIL_DF + 1) * np.log(1 + squared_residual / TAIL_DF)
    # A heavy loss on a flank is the plainest evidence of a limit, so it is never discounted as a wild point.
    misfit = np.where(flank & (share < expected), squared_residual, discounted)
    return -0.5 * (np.log(variance) + misfit)


@dataclass(frozen=True)
class PlateauPosterior:
    """The posterior of a plateau, given the share at each temperature.

    Its coordinates are the peak's logit, the half points, the widths' cube roots, the log of the scatter, and the tail
    if that has a prior.
    """

    evidence: ShareEvidence
    prior: PlateauPrior = PRIOR
    tail_prior: NormalPrior | None = None  # folded at 0. With none, the tail is 0

    @property
    def centre(self) -> NormalPrior:
        weights = np.nan_to_num(self.evidence.share, nan=HALF)
        middle = np.average(self.evidence.temperature, weights=weights if weights.any() else None)
        return NormalPrior(float(middle), CENTRE_SD)

    def log_prior(self, z: Array) -> Array:
        logit_peak, half_min, half_max, root_cold_width, root_warm_width, log_scatter, *tail = z.T
        breadth = half_max - half_min
        log_breadth = np.log(np.maximum(breadth, NARROWEST))
        density = (
            self.prior.logit_peak.log_density(logit_peak)
            + self.centre.log_density((half_min + half_max) / 2)
            + self.prior.log_breadth.log_density(log_breadth)
            - log_breadth  # the Jacobian
            + self.prior.root_width.log_density(root_cold_width)
            + self.prior.root_width.log_density(root_warm_width)
            + self.prior.log_scatter.log_density(log_scatter)
        )
        if self.tail_prior:
            density += self.tail_prior.log_density(tail[0])
        return np.where(breadth > NARROWEST, density, -np.inf)

    def log_likelihood(self, z: Array) -> Array:
        evidence = self.evidence
        known = ~np.isnan(evidence.share)
        log_expected = np.maximum(_log_share(parameters_at(z), evidence.temperature), np.log(MIN_SHARE))
        scatter = np.exp(z[:, SCATTER])
        of_shares = _share_likelihood(
            evidence.share[known, None],
            evidence.insects[known, None],
            evidence.flanks[known, None],
            log_expected[known],
            scatter,
        )
        some_complete = 1 - (1 - np.exp(log_expected[~known])) ** evidence.insects[~known, None]
        return of_shares.sum(axis=0) + np.log(some_complete).sum(axis=0)

    def log_density(self, z: Array) -> Array:
        pieces = np.array_split(z, 1 + len(z) * len(self.evidence.temperature) // MAX_CELLS)
        with np.errstate(all="ignore"):
            density = self.log_prior(z) + np.concatenate([self.log_likelihood(piece) for piece in pieces])
        return np.where(np.isnan(density), -np.inf, density)

    def _start(self) -> tuple[Array, Array]:
        """Guess each coordinate's mean and SD. The half points start just outside the temperatures that did well."""
        best = np.nanmax(self.evidence.share)
        good = self.evidence.temperature[~self.evidence.flanks]
        margin = 3.0  # °C, about half of a usual step between temperatures
        starts = [
            NormalPrior(float(np.log((best + 0.01) / (1.1 - best))), 1.0),
            NormalPrior(good[0] - margin, margin),
            NormalPrior(good[-1] + margin, margin),
            self.prior.root_width,
            self.prior.root_width,
            self.prior.log_scatter,
        ]
        mean, sd = np.array([*starts, self.tail_prior] if self.tail_prior else starts).T
        return mean, sd

    def sample(self, generator: np.random.Generator) -> WeightedSample:
        mean, sd = self._start()
        return adaptive_sample(self.log_density, mean, sd, generator)
