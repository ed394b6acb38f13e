"""Adaptive importance sampling, for a posterior of a few dimensions that must take only milliseconds."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from poikilo.core.estimate import Array

PROPOSAL_DF = 5  # of Student's t, whose tails must be heavier than the posterior's
BATCH = 1500
ENOUGH_EFFECTIVE = 1200  # draws in the final sample
MOST_BATCHES = 6
MIN_EFFECTIVE = 100  # draws behind each new proposal; with fewer, the weights are flattened
FLATTENING = 0.7
SETTLED_ROUNDS = 2  # that needed no flattening
MOST_ROUNDS = 15


@dataclass(frozen=True)
class WeightedSample:
    z: Array
    log_weights: Array

    @property
    def weights(self) -> Array:
        weights = np.exp(self.log_weights - self.log_weights.max())
        return weights / weights.sum()

    @property
    def effective_size(self) -> float:
        return float(1 / (self.weights**2).sum())

    def truncated(self) -> "WeightedSample":
        """With no weight above √n times the mean, so that one lucky draw in a tail cannot set a limit."""
        heaviest = self.log_weights.max()
        mean = np.exp(self.log_weights - heaviest).mean()
        ceiling = heaviest + np.log(mean * np.sqrt(len(self.z)))
        return WeightedSample(self.z, np.minimum(self.log_weights, ceiling))

    def resample(self, count: int) -> Array:
        """Rows of equal weight, taken at even steps through the weights."""
        steps = (np.arange(count) + 0.5) / count
        return self.z[np.searchsorted(np.cumsum(self.weights), steps)]


def _propose(
    log_density: Callable[[Array], Array], mean: Array, covariance: Array, generator: np.random.Generator
) -> WeightedSample:
    standard = generator.standard_normal((len(mean), BATCH))
    standard /= np.sqrt(generator.chisquare(PROPOSAL_DF, BATCH) / PROPOSAL_DF)
    z = mean + (np.linalg.cholesky(covariance) @ standard).T
    log_proposal = -(PROPOSAL_DF + len(mean)) / 2 * np.log1p((standard**2).sum(axis=0) / PROPOSAL_DF)
    return WeightedSample(z, log_density(z) - log_proposal)


def adaptive_sample(
    log_density: Callable[[Array], Array], mean: Array, sd: Array, generator: np.random.Generator
) -> WeightedSample:
    """From a rough `mean` and `sd`. Each round's proposal takes the mean and covariance of the round before."""
    covariance = np.diag(sd**2)
    settled = 0
    for _ in range(MOST_ROUNDS):
        trial = _propose(log_density, mean, covariance, generator)
        if trial.effective_size >= MIN_EFFECTIVE:
            settled += 1
        possible = np.isfinite(trial.log_weights).sum()
        while trial.effective_size < min(MIN_EFFECTIVE, possible / 2):
            trial = WeightedSample(trial.z, FLATTENING * trial.log_weights)
        mean = trial.weights @ trial.z
        covariance = np.cov(trial.z.T, aweights=trial.weights)
        if settled == SETTLED_ROUNDS:
            break
    sample = _propose(log_density, mean, covariance, generator)
    while sample.effective_size < ENOUGH_EFFECTIVE and len(sample.z) < MOST_BATCHES * BATCH:
        more = _propose(log_density, mean, covariance, generator)
        sample = WeightedSample(np.vstack([sample.z, more.z]), np.append(sample.log_weights, more.log_weights))
    return sample.truncated()
