"""Counts of the insects in each stage, and Dennis, Kemp and Beckwith's logistic model of them.

The model is P(stage ≤ j at time t) = logistic((a_j − t)/√(b² t)). `values` are the thresholds a_j in order, and then
b². They may be a batch, shape (..., parameters). Times are above 0.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit, log_expit, xlogy

from poikilo.core.estimate import Array
from poikilo.inference.optimiser import central_jacobian, forward_jacobians, minimise

# A recount may find a few insects that the count before had missed.
MISSED_INSECTS = 2
MISSED_SHARE = 0.2


@dataclass(frozen=True)
class Samples:
    """The numbers present in each stage at each time.

    There is a row for each sample that has insects, by replicate and then by time. The columns of `counts` are the
    stages.
    """

    time: Array
    counts: Array
    replicate: Array  # numbered from 0

    def only(self, rows: Array) -> "Samples":
        return Samples(self.time[rows], self.counts[rows], np.unique(self.replicate[rows], return_inverse=True)[1])

    @cached_property
    def total(self) -> Array:
        return self.counts.sum(axis=1)

    @cached_property
    def beyond(self) -> Array:
        """The number that has left each stage but the last."""
        return self.total[:, None] - self.counts.cumsum(axis=1)[:, :-1]

    @cached_property
    def replicates(self) -> list[Array]:
        """The rows of each replicate."""
        return np.split(np.arange(len(self.time)), np.flatnonzero(np.diff(self.replicate)) + 1)

    @cached_property
    def pooled(self) -> "Samples":
        """The samples with their replicates added together, in one row for each time."""
        time, place = np.unique(self.time, return_inverse=True)
        counts = np.zeros((len(time), self.counts.shape[1]))
        np.add.at(counts, place, self.counts)
        return Samples(time, counts, np.zeros(len(time), dtype=int))

    @cached_property
    def passed(self) -> Array:
        """The share that has left each stage at each time of `pooled`, made to rise with time."""
        share = self.pooled.beyond / self.pooled.total[:, None]
        return (np.maximum.accumulate(share) + np.minimum.accumulate(share[::-1])[::-1]) / 2

    @cached_property
    def medians(self) -> Array:
        """When half had left each stage, by straight lines between the samples."""
        medians = []
        for share in self.passed.T:
            after = min(int(np.searchsorted(share, 0.5)), len(share) - 1)
            around = [max(after - 1, 0), after]
            medians.append(np.interp(0.5, share[around], self.pooled.time[around]))
        return np.array(medians)

    @cached_property
    def brackets(self) -> tuple[Array, Array]:
        """The last time before any was seen to have left each stage, and the first from which all had."""
        time = self.pooled.time[:, None]
        earliest = np.where(self.passed == 0, time, 0.0).max(axis=0)
        latest = np.where(self.passed == 1, time, np.inf).min(axis=0)
        return earliest, latest

    @cached_property
    def times_in_passage(self) -> Array:
        """The number of times that lie within each stage's `brackets`."""
        return ((self.passed > 0) & (self.passed < 1)).sum(axis=0)

    @property
    def shows_spread(self) -> bool:
        """Whether some moult was under way at two times. If not, the likelihood is greatest with no spread at all."""
        return bool((self.times_in_passage > 1).any())

    @property
    def could_be_recounts(self) -> bool:
        """Whether each replicate could be one cohort, which gains no insect, and in which none goes back a stage."""
        for rows in self.replicates:
            not_beyond = self.counts[rows].cumsum(axis=1)
            gained = not_beyond - np.minimum.accumulate(not_beyond)
            if (gained > np.maximum(MISSED_INSECTS, MISSED_SHARE * self.total[rows].max())).any():
                return False
        return len(self.replicates) < len(self.time)

    def with_last_stage_kept(self) -> tuple["Samples", bool]:
        """Put back the insects of cohorts that reached the last stage and then went.

        Returns the samples, and whether those insects seem to have been taken out at each count. Without them, the slow
        insects would be too large a share of those that are left.
        """
        last = self.counts[:, -1]
        recounted = np.diff(self.replicate) == 0
        lost = -np.diff(self.total)[recounted]
        falls = (np.diff(last)[recounted] < 0).any()
        at_stake = last[:-1][recounted]
        taken_out = bool(falls and (lost >= at_stake).all() and np.count_nonzero(at_stake) > 1)
        counts = self.counts.copy()
        for rows in self.replicates:
            counts[rows, -1] = last[rows].cumsum() if taken_out else np.maximum.accumulate(last[rows])
        return replace(self, counts=counts), taken_out


def out_of_order(samples: Samples, min_z: float = 4.0) -> int | None:
    """Find the first stage whose insects were found clearly earlier than those of the stage before it.

    Every stage must have some insects.
    """
    pooled = samples.pooled
    rank = np.arange(len(pooled.time))
    number = pooled.counts.sum(axis=0)
    mean = rank @ pooled.counts / number
    squares = ((rank[:, None] - mean) ** 2 * pooled.counts).sum(axis=0)
    # One step is added to the variance, so that a few insects that were all found on one day prove nothing.
    variance = (squares[:-1] + squares[1:]) / (number[:-1] + number[1:]) + 1
    z = -np.diff(mean) / np.sqrt(variance * (1 / number[:-1] + 1 / number[1:]))
    wrong = np.flatnonzero(z > min_z)
    return int(wrong[0]) + 1 if len(wrong) else None


_SOON = 1e-12  # of a threshold


def _logits(time: Array, values: Array) -> Array:
    """Compute the logit of not yet having passed each threshold, shape (..., times, thresholds)."""
    return (values[..., None, :-1] - time[:, None]) / np.sqrt(values[..., None, -1:] * time[:, None])


def shares_passed(time: Array, values: Array) -> Array:
    """Compute the share that has left each stage, shape (..., times, thresholds)."""
    return expit(-_logits(time, values))


def stage_log_shares(time: Array, values: Array) -> Array:
    """Compute the log of the share in each stage, shape (..., times, stages).

    It works in logs throughout, since a difference of shares would lose the far tails.
    """
    logits = _logits(time, values)
    edge = np.full((*logits.shape[:-1], 1), np.inf)
    leaving = np.concatenate([logits, edge], axis=-1)
    entering = np.concatenate([-edge, logits], axis=-1)
    with np.errstate(divide="ignore"):
        return log_expit(leaving) + log_expit(-entering) + np.log(-np.expm1(entering - leaving))


def peak_times(values: Array) -> Array:
    """Find when each stage between two thresholds has its greatest share: when as many leave it as enter it."""
    from scipy.optimize.elementwise import find_root

    def log_flow(time: Array, threshold: Array, b2: Array) -> Array:
        logit = (threshold - time) / np.sqrt(b2 * time)
        return log_expit(logit) + log_expit(-logit) + np.log(time + threshold)

    def gain(time: Array, start: Array, end: Array, b2: Array) -> Array:
        return log_flow(time, start, b2) - log_flow(time, end, b2)

    start, end, b2 = values[..., :-2], values[..., 1:-1], values[..., -1:]
    root = find_root(gain, (_SOON * end, end), args=(start, end, b2))
    return np.where(root.success, root.x, end)


def relative_quantiles(shares: Array, relative_b2: float) -> Array:
    """Find the times by which these shares have passed a threshold, as multiples of it.

    `relative_b2` is b² over the threshold.
    """
    half = np.log(shares / (1 - shares)) * np.sqrt(relative_b2) / 2
    return (half + np.sqrt(half**2 + 1)) ** 2


TOLERANCE = 1e-13
# As shares of the last sample's time.
MIN_GAP = 1e-7
MAX_GAP = 1e3
MIN_STARTING_GAP = 0.01
STARTING_B2 = (1e-3, 1e-2, 1e-1)
RIDGE = 1e-10  # keeps the information invertible where the samples say nothing of a threshold


def to_values(z: Array) -> Array:
    """Convert search coordinates to the thresholds and b².

    The coordinates are the logs of the first threshold, of each gap between thresholds, and of b², so the stages stay
    in order.
    """
    return np.concatenate([np.exp(z[..., :-1]).cumsum(axis=-1), np.exp(z[..., -1:])], axis=-1)


def deviance(counts: Array, log_shares: Array) -> Array:
    """Compute the multinomial deviance of counts, shape (..., samples, stages)."""
    total = counts.sum(axis=-1, keepdims=True)
    return 2 * (xlogy(counts, counts / np.maximum(total, 1)) - counts * log_shares).sum(axis=(-2, -1))


@dataclass(frozen=True)
class _MultinomialLikelihood:
    samples: Samples

    def _log_shares(self, z: Array) -> Array:
        return stage_log_shares(self.samples.time, to_values(z)).reshape(*z.shape[:-1], -1)

    def evaluate(self, z: Array, rows: Array) -> tuple[Array, Array]:
        return z, -2 * self._log_shares(z) @ self.samples.counts.ravel()

    def derivatives(self, z: Array, rows: Array, upper: Array) -> tuple[Array, Array]:
        """Compute the gradient and the expected information, for Fisher's scoring."""
        log_shares, scores = forward_jacobians(self._log_shares, z, upper)
        expected = np.exp(log_shares) * self.samples.total.repeat(self.samples.counts.shape[1])
        return -scores @ self.samples.counts.ravel(), (scores * expected[:, None]) @ scores.transpose(0, 2, 1)


@dataclass(frozen=True)
class ShareFit:
    """The logistic model at its greatest multinomial likelihood. `z` is in the coordinates of `to_values`."""

    samples: Samples
    z: Array
    converged: bool

    @property
    def values(self) -> Array:
        return to_values(self.z)

    @cached_property
    def log_shares(self) -> Array:
        return stage_log_shares(self.samples.time, self.values)

    @cached_property
    def expected(self) -> Array:
        return np.exp(self.log_shares) * self.samples.total[:, None]

    @cached_property
    def scores(self) -> Array:
        """The gradient of one insect's log-likelihood: (samples, stages, coordinates)."""

        def log_shares(z: Array) -> Array:
            return stage_log_shares(self.samples.time, to_values(z)).reshape(len(z), -1)

        unbounded = np.full(len(self.z), np.inf)
        _, jacobian = central_jacobian(log_shares, self.z, -unbounded, unbounded)
        return jacobian.reshape(*self.samples.counts.shape, -1)

    def information(self, total: Array) -> Array:
        """Compute Fisher's information in samples of these sizes."""
        weighted = self.scores * (np.exp(self.log_shares) * total[:, None])[:, :, None]
        return np.tensordot(weighted, self.scores, axes=([0, 1], [0, 1])) + RIDGE * np.eye(len(self.z))

    @cached_property
    def covariance(self) -> Array:
        """The covariance of `z`, if every insect counted were independent of the rest."""
        return np.linalg.inv(self.information(self.samples.total))

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood, without the multinomial coefficients."""
        return float((self.samples.counts * self.log_shares).sum())


def fit_shares(samples: Samples) -> ShareFit:
    """Fit the logistic model by maximum likelihood. Every time must be above 0."""
    last = samples.time.max()
    gaps = np.maximum(np.diff(samples.medians, prepend=0.0), MIN_STARTING_GAP * last)
    starts = np.log([[*gaps, share * last] for share in STARTING_B2])
    bounds = np.log(last * np.array([MIN_GAP, MAX_GAP]))
    optima = minimise(_MultinomialLikelihood(samples.pooled), starts, bounds[0], bounds[1], TOLERANCE)
    best = optima.value.argmin()
    return ShareFit(samples, optima.z[best], bool(optima.converged[best] and optima.z[best, -1] < bounds[1]))


MATCHED = np.array([0.05, 0.5, 0.95])
_SHAPE_RANGE = (0.2, 20.0)  # the range searched


def weibull_like(relative_b2: float, mean_of_one: bool) -> Array:
    """Find the Weibull distribution of a stage's duration, over its typical time, that matches the model's quantiles.

    Returns the scale, shape and location. The mean is 1 if `mean_of_one`, and otherwise the median is.

    Counts do not follow an insect through a stage, so this rests on the model: in it, each stage adds a variance in
    proportion to its duration, whatever the insect did before.
    """
    from scipy.optimize import brentq

    early, median, late = relative_quantiles(MATCHED, relative_b2)
    hazards = -np.log1p(-MATCHED)

    def excess_skew(shape: float) -> float:
        below, above = np.diff(hazards ** (1 / shape))
        return above / below - (late - median) / (median - early)

    shape = brentq(excess_skew, *_SHAPE_RANGE)
    standard = hazards ** (1 / shape)
    scale = (late - early) / (standard[2] - standard[0])
    location = max(median - scale * standard[1], 0.0)
    typical = location + scale * (math.gamma(1 + 1 / shape) if mean_of_one else standard[1])
    return np.array([scale / typical, shape, location / typical])
