"""Independent emcee ensembles, run until they agree."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from poikilo.core.estimate import Array

ENSEMBLES = 4
WALKERS = 64
FIRST_STEPS = 300
MOST_STEPS = 4800
MOST_RHAT = 1.01
LEAST_SIZE = 1000
KEPT_STEPS = 150  # of the second half of a run, evenly spaced


@dataclass(frozen=True)
class Chains:
    z: Array  # ensembles, kept steps, walkers, coordinates
    steps: int
    rhat: Array
    effective_size: Array

    @property
    def converged(self) -> bool:
        return bool((self.rhat <= MOST_RHAT).all() and (self.effective_size >= LEAST_SIZE).all())


def diagnose(z: Array) -> tuple[Array, Array]:
    """R-hat takes each ensemble as one chain: its walkers lean on each other, so their agreement proves little."""
    from arviz_stats.base import array_stats

    by_ensemble = z.transpose(3, 0, 1, 2).reshape(z.shape[3], z.shape[0], -1)
    by_walker = z.transpose(3, 0, 2, 1).reshape(z.shape[3], -1, z.shape[1])
    with np.errstate(all="ignore"):
        return np.asarray(array_stats.rhat(by_ensemble)), np.asarray(array_stats.ess(by_walker, method="bulk"))


def sample(log_density: Callable[[Array], Array], starts: Array, generator: np.random.Generator) -> Chains:
    """`starts` is ensembles by walkers by coordinates. The run doubles until it converges; half is dropped."""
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
        rhat, effective_size = diagnose(z)
        chains = Chains(z, steps, rhat, effective_size)
        if chains.converged or steps >= MOST_STEPS:
            return chains
