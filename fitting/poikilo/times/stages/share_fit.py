"""The logistic model of greatest multinomial likelihood.

The search is in the logarithms of the first threshold, of each gap between thresholds, and of b², so the stages stay
in order.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import xlogy

from poikilo.core.estimate import Array
from poikilo.inference.optimiser import central_jacobian, forward_jacobians, minimise
from poikilo.times.stages.logistic import stage_log_shares
from poikilo.times.stages.samples import Samples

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
