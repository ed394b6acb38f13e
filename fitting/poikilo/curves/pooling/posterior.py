"""The posterior of the pooled fit, and each strain's part of it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from poikilo.core.estimate import Array
from poikilo.curves.informed.likelihood import RISE, SCATTER, LogRates
from poikilo.curves.informed.posterior import PARTICLES, Curves, InformedPosterior
from poikilo.curves.informed.prior import Prior
from poikilo.curves.pool_sampler import LEVEL, SHAPE, SIZE, Chains, Layout
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.scatter import Scatter, sigma_ratios
from poikilo.inference.significance import RunScatter
from poikilo.inference.streams import Stream

CHAINS = 40
WARM_UP = 120  # sweeps
SWEEPS_A_DRAW = 3


class PoolDraws(NamedTuple):
    """Draws of the pooled fit. The first axis is of draws, and the chains take turns along it."""

    typical: Array  # the coordinates VARYING
    z: Array  # the typical curve's point
    curves: Array  # (draw, strain, VARYING)
    covariance: Array  # among strains
    own_variance: Array  # (draw, place, strain), of each rate's own error
    wild: Array  # (draw, place, strain)
    shared_errors: Array  # (draw, block)


def _state(chains: Chains) -> PoolDraws:
    return PoolDraws(
        typical=chains.typical,
        z=chains.z.copy(),
        curves=chains.curves.copy(),
        covariance=np.linalg.inv(chains.population.precision),
        own_variance=chains.own_variance.transpose(1, 0, 2),
        wild=chains.wild.transpose(1, 0, 2),
        shared_errors=chains.errors.shared_mean(chains.residuals),
    )


@dataclass(frozen=True, eq=False)
class PoolPosterior:
    """The posterior of the pooled fit.

    Runs shift each strain's level by an error of its own, and all levels by a shared one.
    """

    strains: tuple[LogRates, ...]
    prior: Prior
    plan: IntervalPlan
    run_errors: tuple[Scatter | None, ...]
    shared_run_error: Scatter | None = None

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.strains)

    def _chains(self, generator: np.random.Generator) -> Chains:
        """Start the chains from the informed curve of the mean rates, whose sampler finds every mode."""
        start = InformedPosterior(self.layout.mean_rates, self.prior, self.plan).particles.only(slice(CHAINS))
        variance = np.array([error.variance if error else 0.0 for error in self.run_errors])
        df = max((error.df for error in self.run_errors if error), default=np.inf)
        return Chains(
            self.layout, self.prior, start, np.outer(sigma_ratios(df, generator, CHAINS) ** 2, variance), generator
        )

    @cached_property
    def sample(self) -> PoolDraws:
        generator = Stream.POOL.generator(self.plan.seed)
        chains = self._chains(generator)
        kept: list[PoolDraws] = []
        with np.errstate(all="ignore"):
            for _ in range(WARM_UP):
                chains.sweep()
            while len(kept) * CHAINS < max(self.plan.draws, PARTICLES):
                for _ in range(SWEEPS_A_DRAW):
                    chains.sweep()
                kept.append(_state(chains))
        sample = PoolDraws(*map(np.concatenate, zip(*kept, strict=True)))
        if self.shared_run_error:
            shift = self.shared_run_error.errors(generator, len(sample.z))
            sample.typical[:, LEVEL] += shift
            sample.curves[..., LEVEL] += shift[:, None]
        return sample

    def as_curves(self, varying: Array) -> Curves:
        """Make curves from a row of the coordinates VARYING for each draw."""
        return Curves(np.hstack([varying[:, SHAPE], self.sample.z[:, RISE : SCATTER + 1]]), varying[:, LEVEL])

    def one_sd_apart(self) -> list[tuple[Curves, Curves]]:
        """Make pairs of curves about the typical one, along each independent way in which strains differ."""
        typical = self.sample.typical
        halves = np.linalg.cholesky(self.sample.covariance) / 2
        return [
            (self.as_curves(typical - halves[..., i]), self.as_curves(typical + halves[..., i])) for i in range(SIZE)
        ]

    @property
    def r_hat(self) -> float:
        """The worst of Gelman and Rubin's ratios, over the strains' optima and levels."""
        draws = self.sample.curves[..., :2].reshape(len(self.sample.z) // CHAINS, CHAINS, -1)
        return float(np.sqrt(draws.var(axis=(0, 1)) / draws.var(axis=0).mean(axis=0)).max())

    def of_strain(self, strain: int | None, runs: RunScatter | None = None) -> "MemberPosterior":
        """Take one strain's part, or the typical strain's for None. `runs` only widen its limits for a new row."""
        rates = self.layout.mean_rates if strain is None else self.strains[strain]
        return MemberPosterior(rates, self.prior, self.plan, runs, pool=self, strain=strain)


@dataclass(frozen=True)
class MemberPosterior(InformedPosterior):
    """One strain's part of the pooled posterior."""

    pool: PoolPosterior = field(kw_only=True)
    strain: int | None = field(kw_only=True)

    @cached_property
    def _sampled(self) -> tuple[Curves, Array]:
        sample = self.pool.sample
        count = len(self.rates.temperature)
        if self.strain is None:
            return self.pool.as_curves(sample.typical), np.zeros(count)
        return self.pool.as_curves(sample.curves[:, self.strain]), sample.wild[:, :count, self.strain].mean(axis=0)

    @property
    def _under_prior(self) -> Array:
        return self.pool.sample.z
