"""Intervals from the posterior distribution."""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np

from poikilo.core.estimate import Array, Estimate, percentiles
from poikilo.core.messages import Verdict
from poikilo.inference.uncertainty.intervals import Logged, Uncertainty
from poikilo.inference.uncertainty.optimum import Quantities
from poikilo.inference.uncertainty.priors import Prior
from poikilo.inference.uncertainty.sampler import ENSEMBLES, WALKERS, Chains, sample
from poikilo.inference.uncertainty.streams import Stream

JITTER = 1e-3  # of the refits' SD, so that no two walkers start at one point
LAST_RESORT = -1e200  # a log density that ranks below every possible start, and above an impossible one


def student_log_likelihood(deviance: Array, df: float, parameters: int) -> Array:
    """σ has the prior 1/σ and is integrated out, which leaves Student's form."""
    if np.isinf(df):
        return -deviance / 2
    return -(df + parameters) / 2 * np.log1p(np.maximum(deviance / df, -1 + 1e-9))


@runtime_checkable
class ScatterFit(Protocol):
    """A fit whose few residuals must show both the size and the kind of its errors, as a rate curve's do."""

    def log_likelihood(self, z: Array) -> Array:
        """With the errors' size and kind integrated out."""


class Posterior(Uncertainty):
    """Estimates are posterior medians, and SEs posterior SDs."""

    method = "mcmc"

    @cached_property
    def prior(self) -> Prior:
        return Prior.of(self.optimum, self.plan.priors)

    @cached_property
    def _power(self) -> float:
        """Of the likelihood, so that the default prior adds no degrees of freedom.

        A parameter that the data hardly see, such as the fall of a curve tested only on its rise, is set by the prior.
        It would hand its degree of freedom back to σ, and narrow every interval on no better ground than that prior.
        """
        df = self.optimum.df
        if np.isinf(df):
            return 1.0
        set_by_data = Prior.of(self.optimum, {}).effective_parameters
        return (df + set_by_data) / (df + len(self.optimum.z))

    @cached_property
    def _log_likelihood(self) -> Callable[[Array], Array]:
        optimum = self.optimum
        if isinstance(optimum, ScatterFit):
            return lambda z: self._power * optimum.log_likelihood(z)
        return lambda z: student_log_likelihood(optimum.deviance(z), optimum.df, z.shape[1])

    def log_density(self, z: Array) -> Array:
        with np.errstate(all="ignore"):
            density = self._log_likelihood(z) + self.prior.log_density(z)
        return np.where(np.isnan(density), -np.inf, density)

    def _starts(self) -> Array:
        """Jittered bootstrap refits, so that each ensemble starts spread over what is plausible."""
        generator = self.generator(Stream.MCMC_STARTS)
        space = self.optimum.space
        count = ENSEMBLES * WALKERS
        refits, _ = self.optimum.refits(generator, 3 * count)
        z = np.vstack([refits, np.tile(self.optimum.z, (count, 1))])
        z = z + JITTER * (z.std(axis=0) + 1e-6) * generator.standard_normal(z.shape)
        reflected = np.where(z < space.lower, 2 * space.lower - z, 2 * space.upper - z)
        z = np.where((z < space.lower) | (z > space.upper), reflected, z)

        density = self.log_density(z)
        density[-count:] = np.where(np.isfinite(density[-count:]), LAST_RESORT, -np.inf)
        possible = int((density > -1e100).sum())
        best = np.argsort(-density, kind="stable")[: np.clip(possible, count, 2 * count)]
        return z[generator.permutation(best)[:count]].reshape(ENSEMBLES, WALKERS, -1)

    @cached_property
    def chains(self) -> Chains:
        return sample(self.log_density, self._starts(), self.generator(Stream.MCMC_MOVES))

    @cached_property
    def picked(self) -> Array:
        """Where in the chains each draw is."""
        total = self.chains.z[..., 0].size
        generator = self.generator(Stream.MCMC_PICKS)
        return np.sort(generator.choice(total, self.plan.draws, replace=self.plan.draws > total))

    @cached_property
    def draws(self) -> Array:
        return self.optimum.space.to_values(self.chains.z.reshape(-1, len(self.optimum.z))[self.picked])

    def estimate(self, quantities: Quantities, logged: Logged = False) -> Estimate[Array]:
        with np.errstate(all="ignore"):
            values = quantities(self.draws)
            median = np.sort(values, axis=0)[len(values) // 2]
            sd = np.nan_to_num(values.std(axis=0, ddof=1), nan=np.inf, posinf=np.inf)
            lower, upper = percentiles(values, self.plan.level)
        return Estimate(median, sd, lower, upper, method=self.method, df=self.optimum.df)

    def verdicts(self) -> list[Verdict]:
        chains = self.chains
        measures = (
            f"R-hat {chains.rhat.max():.3f}, effective size {chains.effective_size.min():,.0f}, "
            f"{ENSEMBLES} ensembles of {chains.steps:,} steps"
        )
        if chains.converged:
            return [Verdict("ok", "mcmc-converged", f"MCMC converged ({measures}).")]
        text = (
            f"MCMC did not converge ({measures}), so its intervals are not reliable. Try a simpler model, a firmer "
            "prior, or profile intervals."
        )
        return [Verdict("warning", "mcmc-not-converged", text)]
