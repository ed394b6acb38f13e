"""Samplers of a posterior, whose densities take a batch of points (n, p).

emcee checks its own convergence, and takes seconds. Sequential Monte Carlo takes a fraction of a second, and copes with
a bent ridge or several modes. Adaptive importance sampling needs one mode and few dimensions, as a plateau of survival
has. There its limits are as steady across seeds in half the time, which tells in a plan, where hundreds of trials are
fitted.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from poikilo.core.estimate import Array

# emcee

ENSEMBLES = 4
WALKERS = 64
FIRST_STEPS = 300
MAX_STEPS = 4800
MAX_RHAT = 1.01
MIN_EFFECTIVE_SIZE = 1000
KEPT_STEPS = 150  # of the second half of a run, evenly spaced


@dataclass(frozen=True)
class EnsembleChains:
    """The kept steps of independent emcee ensembles, with how well they agree."""

    z: Array  # ensembles, kept steps, walkers, coordinates
    steps: int
    rhat: Array
    effective_size: Array

    @property
    def converged(self) -> bool:
        return bool((self.rhat <= MAX_RHAT).all() and (self.effective_size >= MIN_EFFECTIVE_SIZE).all())


def diagnose(z: Array) -> tuple[Array, Array]:
    """Compute each coordinate's R-hat and effective sample size.

    R-hat takes each ensemble as one chain: its walkers lean on each other, so their agreement proves little.
    """
    from arviz_stats.base import array_stats

    by_ensemble = z.transpose(3, 0, 1, 2).reshape(z.shape[3], z.shape[0], -1)
    by_walker = z.transpose(3, 0, 2, 1).reshape(z.shape[3], -1, z.shape[1])
    with np.errstate(all="ignore"):
        return np.asarray(array_stats.rhat(by_ensemble)), np.asarray(array_stats.ess(by_walker, method="bulk"))


def sample_ensembles(
    log_density: Callable[[Array], Array], starts: Array, generator: np.random.Generator
) -> EnsembleChains:
    """Run independent emcee ensembles until they agree.

    `starts` has shape (ensembles, walkers, p). The run doubles until it converges, and its first half is dropped.
    """
    import emcee

    _, walkers, dimensions = starts.shape
    samplers = []
    for _ in starts:
        # emcee's DESnookerMove samples the wrong distribution. The full-length jumps let walkers change modes.
        moves = [
            (emcee.moves.DEMove(), 0.7),
            (emcee.moves.DEMove(gamma0=0.25), 0.22),
            (emcee.moves.DEMove(gamma0=1.0), 0.08),
        ]
        sampler = emcee.EnsembleSampler(walkers, dimensions, log_density, moves=moves, vectorize=True)
        sampler.random_state = np.random.RandomState(generator.integers(2**32)).get_state()
        samplers.append(sampler)
    states = list(starts)

    def advance(steps: int) -> Array:
        kept = np.empty((len(samplers), KEPT_STEPS, walkers, dimensions))
        for i, sampler in enumerate(samplers):
            run = sampler.sample(
                states[i],
                iterations=KEPT_STEPS,
                thin_by=steps // KEPT_STEPS,
                store=False,
                skip_initial_state_check=True,
            )
            for j, state in enumerate(run):
                kept[i, j] = state.coords
                states[i] = state
        return kept

    steps = FIRST_STEPS // 2
    advance(steps)
    while True:
        z = advance(steps)
        steps *= 2
        chains = EnsembleChains(z, steps, *diagnose(z))
        if chains.converged or steps >= MAX_STEPS:
            return chains


# Sequential Monte Carlo

KEPT_SHARE = 0.4  # of the effective sample size, at each step
MAX_TEMPERINGS = 60
MOVES_A_STEP = 2
LAST_MOVES = 6
PROPOSAL_DF = 5  # of the Student's t that proposes fresh points; its tails must be heavier than the posterior's

# Points (n, p) to the log density of what the particles start from, and to the log of the posterior over that.
Densities = Callable[[Array], tuple[Array, Array]]


class _Particles(NamedTuple):
    z: Array
    log_start: Array
    log_ratio: Array

    def only(self, rows: Array) -> "_Particles":
        return _Particles(self.z[rows], self.log_start[rows], self.log_ratio[rows])


def effective_size(weights: Array) -> float:
    """Compute how many equally weighted draws these weights are worth (Kish)."""
    return float(weights.sum() ** 2 / (weights @ weights))


def _next_power(log_ratio: Array, power: float) -> float:
    """Find the furthest that the data can be brought in while the weights keep their share of the effective size."""
    log_ratio = log_ratio[np.isfinite(log_ratio)]
    log_ratio = log_ratio - log_ratio.max()
    step = 1 - power
    while step > 1e-12 and effective_size(np.exp(step * log_ratio)) < KEPT_SHARE * len(log_ratio):
        step *= 0.7
    return 1.0 if step == 1 - power else power + step


def systematic_rows(log_weight: Array, count: int, offset: float = 0.5) -> Array:
    """Pick `count` rows at even steps through their weights, which adds less noise than drawing each at random."""
    total = np.cumsum(np.exp(log_weight - log_weight.max()))
    return np.searchsorted(total, (np.arange(count) + offset) / count * total[-1])


def independence_proposal(z: Array, generator: np.random.Generator) -> tuple[Array, Array]:
    """Propose from a multivariate t fitted to the particles.

    Returns the points, shape (n, p), and the log Hastings ratio, shape (n,).
    """
    count, size = z.shape
    centre = z.mean(axis=0)
    root = np.linalg.cholesky(np.cov(z.T) + 1e-12 * np.eye(size))
    new = generator.standard_normal(z.shape) / np.sqrt(generator.chisquare(PROPOSAL_DF, (count, 1)) / PROPOSAL_DF)
    old = (z - centre) @ np.linalg.inv(root).T

    def log_density(scores: Array) -> Array:
        return -(PROPOSAL_DF + size) / 2 * np.log1p(np.einsum("ij,ij->i", scores, scores) / PROPOSAL_DF)

    return centre + new @ root.T, log_density(old) - log_density(new)


def differential_proposal(z: Array, generator: np.random.Generator) -> tuple[Array, Array]:
    """Propose steps of many lengths along the differences between other particles, which follow a bent ridge.

    Returns the points, shape (n, p), and the log Hastings ratio, which is 0.
    """
    count = len(z)
    first, second = generator.integers(count, size=(2, count))
    length = np.exp(generator.uniform(np.log(0.1), 0, (count, 1)))
    return z + length * (z[first] - z[second]), np.zeros(count)


def _moved(
    particles: _Particles, densities: Densities, power: float, moves: int, generator: np.random.Generator
) -> _Particles:
    for move in range(moves):
        propose = differential_proposal if move % 3 == 1 else independence_proposal
        z, correction = propose(particles.z, generator)
        log_start, log_ratio = densities(z)
        gain = log_start - particles.log_start + power * (log_ratio - particles.log_ratio) + correction
        accepted = np.log(generator.random(len(z))) < gain
        particles = _Particles(
            np.where(accepted[:, None], z, particles.z),
            np.where(accepted, log_start, particles.log_start),
            np.where(accepted, log_ratio, particles.log_ratio),
        )
    return particles


def sequential_monte_carlo(densities: Densities, starts: Array, count: int, generator: np.random.Generator) -> Array:
    """Make `count` equally weighted draws, by bringing in the data by steps.

    The `starts` are draws from something broad, and the posterior must allow some of them. At each step the particles
    are weighted, resampled, and moved by Metropolis' rule. All move at once, so a step is a few array computations.
    """
    with np.errstate(all="ignore"):
        particles = _Particles(starts, *densities(starts))
        power = 0.0
        for step in range(MAX_TEMPERINGS):
            new_power = 1.0 if step == MAX_TEMPERINGS - 1 else _next_power(particles.log_ratio, power)
            rows = systematic_rows((new_power - power) * particles.log_ratio, count, generator.random())
            particles = particles.only(generator.permutation(rows))
            power = new_power
            if power == 1:
                break
            particles = _moved(particles, densities, power, MOVES_A_STEP, generator)
        return _moved(particles, densities, 1.0, LAST_MOVES, generator).z


# Adaptive importance sampling

BATCH = 1500
ENOUGH_EFFECTIVE = 1200  # draws in the final sample
MAX_BATCHES = 6
MIN_EFFECTIVE = 100  # draws behind each new proposal; with fewer, the weights are flattened
FLATTENING = 0.7
SETTLED_ROUNDS = 2  # that needed no flattening
MAX_ROUNDS = 15


@dataclass(frozen=True)
class WeightedSample:
    """Points (n, p) with their importance weights."""

    z: Array
    log_weights: Array

    @property
    def weights(self) -> Array:
        weights = np.exp(self.log_weights - self.log_weights.max())
        return weights / weights.sum()

    @property
    def effective_size(self) -> float:
        return effective_size(self.weights)

    def truncated(self) -> "WeightedSample":
        """Cap the weights at √n times their mean, so that one lucky draw in a tail cannot set a limit."""
        heaviest = self.log_weights.max()
        mean = np.exp(self.log_weights - heaviest).mean()
        ceiling = heaviest + np.log(mean * np.sqrt(len(self.z)))
        return WeightedSample(self.z, np.minimum(self.log_weights, ceiling))

    def resample(self, count: int) -> Array:
        """Take `count` points of equal weight."""
        return self.z[systematic_rows(self.log_weights, count)]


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
    """Sample a posterior by importance, from a rough `mean` and `sd`.

    Each round's proposal takes the mean and covariance of the round before.
    """
    covariance = np.diag(sd**2)
    settled = 0
    for _ in range(MAX_ROUNDS):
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
    while sample.effective_size < ENOUGH_EFFECTIVE and len(sample.z) < MAX_BATCHES * BATCH:
        more = _propose(log_density, mean, covariance, generator)
        sample = WeightedSample(np.vstack([sample.z, more.z]), np.append(sample.log_weights, more.log_weights))
    return sample.truncated()
