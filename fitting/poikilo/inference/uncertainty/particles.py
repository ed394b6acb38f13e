"""Draws from a posterior by sequential Monte Carlo, for fits that must take a fraction of a second.

Particles start as draws from something broad, and the data are brought in by steps. At each step the particles are
weighted, resampled, and moved by Metropolis' rule. All move at once, so a step is a few array computations.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from poikilo.core.estimate import Array

KEPT_SHARE = 0.4  # of the effective sample size, at each step
MOST_STEPS = 60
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
    return float(weights.sum() ** 2 / (weights @ weights))


def _next_power(log_ratio: Array, power: float) -> float:
    """The furthest that the data can be brought in while the weights keep their share of the effective size."""
    log_ratio = log_ratio[np.isfinite(log_ratio)]
    log_ratio = log_ratio - log_ratio.max()
    step = 1 - power
    while step > 1e-12 and effective_size(np.exp(step * log_ratio)) < KEPT_SHARE * len(log_ratio):
        step *= 0.7
    return 1.0 if step == 1 - power else power + step


def _resampled(log_weight: Array, count: int, generator: np.random.Generator) -> Array:
    """Systematic resampling, which adds less noise than drawing each row at random."""
    total = np.cumsum(np.exp(log_weight - log_weight.max()))
    rows = np.searchsorted(total, (np.arange(count) + generator.random()) / count * total[-1])
    return generator.permutation(rows)


def fresh_points(z: Array, generator: np.random.Generator) -> tuple[Array, Array]:
    """From a t distribution fitted to the particles, with the log of the ratio that corrects for it."""
    count, size = z.shape
    centre = z.mean(axis=0)
    root = np.linalg.cholesky(np.cov(z.T) + 1e-12 * np.eye(size))
    new = generator.standard_normal(z.shape) / np.sqrt(generator.chisquare(PROPOSAL_DF, (count, 1)) / PROPOSAL_DF)
    old = (z - centre) @ np.linalg.inv(root).T

    def log_density(scores: Array) -> Array:
        return -(PROPOSAL_DF + size) / 2 * np.log1p(np.einsum("ij,ij->i", scores, scores) / PROPOSAL_DF)

    return centre + new @ root.T, log_density(old) - log_density(new)


def nearby_points(z: Array, generator: np.random.Generator) -> tuple[Array, Array]:
    """Steps of many lengths along the differences between other particles, which follow a bent ridge."""
    count = len(z)
    first, second = generator.integers(count, size=(2, count))
    length = np.exp(generator.uniform(np.log(0.1), 0, (count, 1)))
    return z + length * (z[first] - z[second]), np.zeros(count)


def _moved(
    particles: _Particles, densities: Densities, power: float, moves: int, generator: np.random.Generator
) -> _Particles:
    for move in range(moves):
        propose = nearby_points if move % 3 == 1 else fresh_points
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


def sample_by_steps(densities: Densities, starts: Array, count: int, generator: np.random.Generator) -> Array:
    """`count` equally weighted draws. The posterior must allow some of the `starts`."""
    with np.errstate(all="ignore"):
        particles = _Particles(starts, *densities(starts))
        power = 0.0
        for step in range(MOST_STEPS):
            new_power = 1.0 if step == MOST_STEPS - 1 else _next_power(particles.log_ratio, power)
            particles = particles.only(_resampled((new_power - power) * particles.log_ratio, count, generator))
            power = new_power
            if power == 1:
                break
            particles = _moved(particles, densities, power, MOVES_A_STEP, generator)
        return _moved(particles, densities, 1.0, LAST_MOVES, generator).z
