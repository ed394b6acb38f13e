"""Markov chains for the pooled fit. All chains, and all strains, move in one array computation, so time is linear.

Where a strain's data say little, it can move only as far as the spread allows, and the spread only as far as the
strains do. So the typical curve and the spread each move twice: with the strains held still, and taking them along.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from poikilo.core.estimate import Array
from poikilo.curves.informed.likelihood import LEAST_SCATTER, RISE, SCATTER, inflation
from poikilo.curves.informed.posterior import Curves
from poikilo.curves.informed.prior import Prior
from poikilo.curves.pooling.layout import LEVEL, SHAPE, Layout, PoolErrors
from poikilo.curves.pooling.population import SIZE, Population
from poikilo.inference.samplers import differential_proposal, independence_proposal

SHARED_LOGIT_SD = 1.5  # of the prior on the share of the incubators' variance that all strains share
WILD_CHANCE = 0.01
WILD_SD = 0.4


class _StrainProposal(NamedTuple):
    """For each strain, the normal distribution that its posterior would be if its curve were linear."""

    mean: Array
    root: Array  # Cholesky's, of the precision
    covariance: Array

    def draw(self, generator: np.random.Generator) -> Array:
        scores = generator.standard_normal((*self.mean.shape, 1))
        return self.mean + (self.covariance @ (self.root @ scores))[..., 0]

    def log_density(self, curves: Array) -> Array:
        scores = ((curves - self.mean)[..., None] * self.root).sum(axis=-2)
        return np.log(np.diagonal(self.root, axis1=-2, axis2=-1)).sum(axis=-1) - (scores**2).sum(axis=-1) / 2


class Chains:
    """Markov chains for the pooled fit. All chains, and all strains, move in one array computation, so time is linear.

    `start` has a typical curve for each chain. `run_variance` is that of each strain's level, from its runs.

    Where a strain's data say little, it can move only as far as the spread allows, and the spread only as far as the
    strains do. So the typical curve and the spread each move twice: with the strains held still, and taking them along.
    """

    def __init__(
        self, layout: Layout, prior: Prior, start: Curves, run_variance: Array, generator: np.random.Generator
    ) -> None:
        self.layout = layout
        self.prior = prior
        self.run_variance = run_variance
        self.generator = generator
        self.count = len(start.z)
        self.block_inflation = np.median(inflation(start.z, layout.mean_rates.temperature[:, None]), axis=1)
        self.inflation = layout.at_places(self.block_inflation[None])

        self.z = start.z.copy()  # the typical shape, and the incubators' whole scatter
        self.level = start.level.copy()
        self.shared_logit = np.zeros(self.count)
        self.population = Population.usual(self.count)
        self.curves = np.repeat(self.typical[:, None], layout.strains, axis=1)
        self.run_shift = np.zeros((self.count, layout.strains))
        self.residuals = self._residuals(self.curves, self.z)
        self.wild = np.zeros(self.residuals.shape, dtype=bool)
        self._reweigh()

    @property
    def typical(self) -> Array:
        """Each chain's typical curve, in the coordinates VARYING."""
        return np.column_stack([self.level, self.z[:, :RISE]])

    @property
    def own_variance(self) -> Array:
        """The variance of each rate's own error, if it is not wild."""
        return self._own_variance(self.z, self.shared_logit)

    def _residuals(self, curves: Array, z: Array) -> Array:
        return self.layout.residuals(curves, z[:, RISE]) - self.run_shift

    def _own_variance(self, z: Array, shared_logit: Array) -> Array:
        among_incubators = np.exp(2 * z[:, SCATTER]) * expit(-shared_logit) + LEAST_SCATTER**2
        return among_incubators[:, None] * self.inflation + self.layout.variance

    def _errors(self, z: Array, shared_logit: Array) -> PoolErrors:
        weight = self.layout.present / (self._own_variance(z, shared_logit) + self.wild * WILD_SD**2)
        shared = np.exp(2 * z[:, SCATTER]) * expit(shared_logit) + LEAST_SCATTER**2
        return PoolErrors(self.layout, weight, shared[:, None] * self.block_inflation)

    def _reweigh(self) -> None:
        self.errors = self._errors(self.z, self.shared_logit)
        self.log_likelihood = self.errors.log_likelihood(self.residuals)

    def _gain_in_prior(self, z: Array) -> Array:
        both = self.prior.log_densities(np.vstack([self.z, z])) + np.log(self.prior.chances)[:, None]
        before, after = np.logaddexp.reduce(both).reshape(2, -1)
        return after - before

    def _accepts(self, gain: Array) -> Array:
        """Apply Metropolis' rule, which refuses a gain of NaN."""
        return np.log(self.generator.random(gain.shape)) < gain

    def _steps(self, largest: float) -> Array:
        """Draw a step for each chain. They are of many lengths, so that none need be tuned."""
        lengths = np.exp(self.generator.uniform(np.log(0.1), 0, self.count))
        return largest * lengths * self.generator.standard_normal(self.count)

    def _take_along(self, curves: Array, residuals: Array, gain_in_prior: Array) -> Array:
        """Put these curves in place of all a chain's own, where the rule accepts them."""
        log_likelihood = self.errors.log_likelihood(residuals)
        accepted = self._accepts(log_likelihood - self.log_likelihood + gain_in_prior)
        self.log_likelihood = np.where(accepted, log_likelihood, self.log_likelihood)
        self.curves = np.where(accepted[:, None, None], curves, self.curves)
        self.residuals = np.where(accepted[:, None], residuals, self.residuals)
        return accepted

    def _linearised(self, curves: Array, own_errors: Array) -> tuple[_StrainProposal, Array]:
        """Build the proposal from these curves, and return it with their log density."""
        jacobians = self.layout.jacobians(curves, self.z[:, RISE])
        weighted = jacobians * self.errors.weight.transpose(1, 2, 0)[:, :, None]
        deviations = curves - self.typical[:, None]
        pull = deviations @ self.population.precision
        precision = weighted @ jacobians.transpose(0, 1, 3, 2) + self.population.precision[:, None]
        gradient = weighted @ own_errors.transpose(1, 2, 0)[..., None] - pull[..., None]
        covariance = np.linalg.inv(precision)
        misfit = (self.errors.weight * own_errors**2).sum(axis=0) + (pull * deviations).sum(axis=-1)
        return _StrainProposal(
            curves + (covariance @ gradient)[..., 0], np.linalg.cholesky(precision), covariance
        ), -misfit / 2

    def _move_strains(self, shared_errors: Array) -> None:
        forward, before = self._linearised(self.curves, self.residuals - shared_errors)
        curves = forward.draw(self.generator)
        residuals = self._residuals(curves, self.z)
        possible = (np.abs(residuals) < 10).all(axis=0) & (np.abs(curves - self.curves) < 10).all(axis=-1)
        curves = np.where(possible[..., None], curves, self.curves)
        residuals = np.where(possible, residuals, self.residuals)
        backward, after = self._linearised(curves, residuals - shared_errors)
        accepted = self._accepts(after - before + backward.log_density(self.curves) - forward.log_density(curves))
        self.curves = np.where(accepted[..., None], curves, self.curves)
        self.residuals = np.where(accepted, residuals, self.residuals)

    def _redraw_wild(self, shared_errors: Array) -> None:
        tame = self.own_variance
        wild = tame + WILD_SD**2
        log_ratio = (np.log(tame / wild) + (self.residuals - shared_errors) ** 2 * (1 / tame - 1 / wild)) / 2
        self.wild = self.generator.random(tame.shape) < expit(np.log(WILD_CHANCE) + log_ratio)
        self._reweigh()

    def _redraw_run_shifts(self) -> None:
        """Redraw the shift that runs gave each strain.

        The rates show only the sum of a strain's level and its runs' shift, so the two priors divide that.
        """
        precision = self.population.precision
        pull = ((self.curves - self.typical[:, None]) @ precision)[..., LEVEL]
        of_level = precision[:, None, LEVEL, LEVEL]
        variance = self.run_variance / (1 + self.run_variance * of_level)
        mean = variance * (pull + of_level * self.run_shift)
        shift = mean + np.sqrt(variance) * self.generator.standard_normal(mean.shape)
        self.curves[..., LEVEL] -= shift - self.run_shift
        self.run_shift = shift

    def _redraw_population(self) -> None:
        self.population = self.population.redrawn(self.curves - self.typical[:, None], self.generator)
        root = np.linalg.cholesky(np.linalg.inv(self.population.precision) / self.layout.strains)
        typical = self.curves.mean(axis=1) + (root @ self.generator.standard_normal((self.count, SIZE, 1)))[..., 0]
        z = np.hstack([typical[:, SHAPE], self.z[:, RISE:]])
        accepted = self._accepts(self._gain_in_prior(z))
        self.z = np.where(accepted[:, None], z, self.z)
        self.level = np.where(accepted, typical[:, LEVEL], self.level)

    def _move_spread(self, linear_map: Array, population: Population, gain_in_prior: Array) -> None:
        typical = self.typical[:, None]
        curves = typical + (self.curves - typical) @ linear_map.transpose(0, 2, 1)
        accepted = self._take_along(curves, self._residuals(curves, self.z), gain_in_prior)
        self.population = self.population.where(accepted, population)

    def _move_typical(self, shape: Array, correction: Array) -> None:
        """Propose a new typical shape.

        The level follows the shape, so that the mean residual changes only by a small step of its own.
        """
        z = np.column_stack([shape, self.z[:, SCATTER]])
        curves = self.curves.copy()
        curves[..., SHAPE] += (z - self.z)[:, None, :RISE]
        residuals = self._residuals(curves, z)
        weight = self.errors.weight
        shift = (weight * (residuals - self.residuals)).sum(axis=(0, 2)) / weight.sum(axis=(0, 2))
        shift += self._steps(np.sqrt(self.errors.shared_variance.min(axis=1)))
        curves[..., LEVEL] += shift[:, None]
        gain = self._gain_in_prior(z) + correction
        accepted = self._take_along(curves, residuals - shift[:, None], gain)
        self.z = np.where(accepted[:, None], z, self.z)
        self.level = np.where(accepted, self.level + shift, self.level)

    def _move_scatter(self, own_step: Array | float, shared_step: Array | float) -> None:
        """Propose these steps in the logs of the strains' own variance and of the shared one."""
        share = expit(self.shared_logit)
        z = self.z.copy()
        z[:, SCATTER] += np.log((1 - share) * np.exp(own_step) + share * np.exp(shared_step)) / 2
        logit = self.shared_logit + shared_step - own_step
        gain = self._errors(z, logit).log_likelihood(self.residuals) - self.log_likelihood
        gain += self._gain_in_prior(z)
        accepted = self._accepts(gain + (self.shared_logit**2 - logit**2) / (2 * SHARED_LOGIT_SD**2))
        self.z = np.where(accepted[:, None], z, self.z)
        self.shared_logit = np.where(accepted, logit, self.shared_logit)
        self._reweigh()

    def sweep(self) -> None:
        """Move every part of every chain."""
        generator = self.generator
        noise = generator.standard_normal(self.errors.shared_precision.shape) / np.sqrt(self.errors.shared_precision)
        shared_errors = self.layout.at_places(self.errors.shared_mean(self.residuals) + noise)
        self._move_strains(shared_errors)
        self._redraw_wild(shared_errors)
        if self.run_variance.any():
            self._redraw_run_shifts()
        # The strains settle in a few sweeps. What they share is slower, so it has more turns.
        for _ in range(2):
            self._redraw_population()
            for coordinate in range(SIZE)[SHAPE]:
                self._move_spread(*self.population.stretched(coordinate, np.exp(self._steps(2.0))))
            for propose in (differential_proposal, independence_proposal, differential_proposal):
                self._move_typical(*propose(self.z[:, :SCATTER], generator))
        coordinate, other = generator.permutation(SIZE)[:2]
        self._move_spread(*self.population.sheared(coordinate, other, self._steps(1.5)))
        self._move_scatter(own_step=self._steps(4 / np.sqrt(self.layout.strains)), shared_step=0.0)
        self._move_scatter(own_step=0.0, shared_step=self._steps(5.0))
