"""The hierarchical model of many strains' curves, and the Markov chains that sample it.

A strain's ln(rate) at a temperature is its curve's, plus an error that all strains share there, plus an error of its
own. The shared error stands for a shared incubator, and for what the curve's form cannot follow. Without it, ten
strains in the same five incubators would seem to know the typical curve as well as fifty incubators do.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from poikilo.core.estimate import Array
from poikilo.curves.informed.likelihood import (
    MIN_SCATTER,
    RISE,
    SCATTER,
    LogRates,
    Prior,
    inflation,
    log_height,
    log_height_gradient,
)
from poikilo.curves.informed.posterior import Curves
from poikilo.inference.samplers import differential_proposal, independence_proposal

# What differs among strains. After the level come the first coordinates of the informed curve, in its order.
VARYING = ("ln r_max", "t_opt", "ln cold span", "ln hot span")
LEVEL = 0
SHAPE = slice(1, None)


@dataclass(frozen=True)
class Layout:
    """Many strains' rates side by side, as arrays of (place, 1, strain).

    The middle axis is for sets of curves. Spare places are not `present`.
    """

    temperature: Array
    value: Array
    variance: Array  # from sampling
    present: Array

    @classmethod
    def of(cls, strains: Sequence[LogRates]) -> "Layout":
        most = max(len(rates.temperature) for rates in strains)

        def padded(columns: list[Array]) -> Array:
            return np.array([np.pad(column, (0, most - len(column)), mode="edge") for column in columns]).T[:, None]

        return cls(
            padded([rates.temperature for rates in strains]),
            padded([rates.value for rates in strains]),
            padded([rates.variance for rates in strains]),
            np.arange(most)[:, None, None] < np.array([len(rates.temperature) for rates in strains]),
        )

    @property
    def strains(self) -> int:
        return self.value.shape[2]

    @cached_property
    def block(self) -> Array:
        """The number of each rate's shared error. Temperatures that round to the same degree have one."""
        return np.unique(np.round(self.temperature), return_inverse=True)[1].reshape(self.temperature.shape)

    @cached_property
    def _in_block(self) -> Array:
        return (self.block.reshape(-1, 1) == np.arange(self.block.max() + 1)) * self.present.reshape(-1, 1).astype(
            float
        )

    def block_sums(self, values: Array) -> Array:
        """Sum values of shape (place, set, strain) within blocks, to shape (set, block)."""
        return values.transpose(1, 0, 2).reshape(values.shape[1], -1) @ self._in_block

    def at_places(self, by_block: Array) -> Array:
        """Spread values of shape (set, block) to shape (place, set, strain)."""
        return by_block[:, self.block[:, 0]].transpose(1, 0, 2)

    @cached_property
    def mean_rates(self) -> LogRates:
        """The mean ln(rate) in each block, allowing for the levels of the strains that were reared there."""
        counts = self.block_sums(np.ones_like(self.value))
        levels = np.zeros(self.strains)
        for _ in range(20):
            means = self.block_sums(self.value - levels) / counts
            levels = ((self.value - self.at_places(means)) * self.present).sum(axis=0) / self.present.sum(axis=0)
        temperature = (self.block_sums(self.temperature) / counts)[0]
        # The ends are the outermost of all, so that a curve through these has room for every strain.
        temperature[[0, -1]] = self.temperature.min(), self.temperature.max()
        variance = (self.block_sums(self.variance) / counts**2)[0]
        return LogRates(temperature, means[0], variance, float(np.median(self.variance)))

    @staticmethod
    def points(curves: Array, rise: Array) -> Array:
        """Convert to the informed curve's coordinates, but for the scatter, with a row for each strain of each set."""
        return np.column_stack([curves[..., SHAPE].reshape(-1, len(VARYING) - 1), np.repeat(rise, curves.shape[1])])

    def _flat(self, curves: Array, rise: Array) -> tuple[Array, Array]:
        return self.points(curves, rise), np.tile(self.temperature[:, 0], len(curves))

    def residuals(self, curves: Array, rise: Array) -> Array:
        """Compute the residuals of ln(rate), for curves of shape (set, strain, VARYING) and each set's ln(rise).

        They are infinite at a rate beyond a curve's limit.
        """
        heights = log_height(*self._flat(curves, rise)).reshape(-1, *curves.shape[:2])
        return self.value - curves[..., LEVEL] - heights

    def jacobians(self, curves: Array, rise: Array) -> Array:
        """Compute the derivatives of ln(rate), shape (set, strain, VARYING, place)."""
        by_shape = log_height_gradient(*self._flat(curves, rise))
        stacked = np.array([np.ones_like(by_shape[0]), *by_shape])
        return np.ascontiguousarray(stacked.reshape(len(VARYING), -1, *curves.shape[:2]).transpose(2, 3, 0, 1))


@dataclass(frozen=True)
class PoolErrors:
    """The errors' sizes in each set: the weight of each rate's own, and the variance of each block's shared one."""

    layout: Layout
    weight: Array
    shared_variance: Array

    @cached_property
    def shared_precision(self) -> Array:
        """The precision of each shared error, given the rates."""
        return self.layout.block_sums(self.weight) + 1 / self.shared_variance

    @cached_property
    def _log_determinant(self) -> Array:
        own = np.log(np.where(self.layout.present, self.weight, 1.0)).sum(axis=(0, 2))
        return np.log(self.shared_precision * self.shared_variance).sum(axis=1) - own

    def shared_mean(self, residuals: Array) -> Array:
        return self.layout.block_sums(self.weight * residuals) / self.shared_precision

    def log_likelihood(self, residuals: Array) -> Array:
        """Compute each set's log-likelihood, with the shared errors integrated out. NaN if a residual is infinite."""
        explained = (self.shared_mean(residuals) ** 2 * self.shared_precision).sum(axis=1)
        return (explained - (self.weight * residuals**2).sum(axis=(0, 2)) - self._log_determinant) / 2


# The scales of the half-t priors, in the order of VARYING. They were set by judgement.
USUAL_SPREAD = np.array([0.15, 1.5, 0.1, 0.2])
PRIOR_DF = 4
SIZE = len(USUAL_SPREAD)


class Population(NamedTuple):
    """The spread of curves among strains: a normal distribution, with Huang and Wand's (2013) prior on its covariance.

    Every array has a first axis of chains. Under that prior each SD is half-t, so it may be next to nothing or far more
    than usual, and correlations are free.
    """

    precision: Array
    scales: Array  # of the Wishart prior on the precision. Each has a gamma prior, which is what makes an SD half-t

    @classmethod
    def usual(cls, chains: int) -> "Population":
        return cls(np.tile(np.diag(USUAL_SPREAD**-2), (chains, 1, 1)), np.tile(USUAL_SPREAD**2 / 2, (chains, 1)))

    def redrawn(self, deviations: Array, generator: np.random.Generator) -> "Population":
        """Draw the population afresh, given the strains' deviations from the typical curve."""
        chains, strains, _ = deviations.shape
        squares = deviations.transpose(0, 2, 1) @ deviations + 2 * PRIOR_DF * self.scales[:, None] * np.eye(SIZE)
        # Bartlett's construction of a Wishart matrix.
        df = PRIOR_DF + SIZE - 1 + strains - np.arange(SIZE)
        triangle = np.tril(generator.standard_normal((chains, SIZE, SIZE)), -1)
        triangle += np.sqrt(generator.chisquare(df, (chains, SIZE)))[:, None] * np.eye(SIZE)
        root = np.linalg.cholesky(np.linalg.inv(squares)) @ triangle
        precision = root @ root.transpose(0, 2, 1)
        rate = PRIOR_DF * np.diagonal(precision, axis1=1, axis2=2) + USUAL_SPREAD**-2
        return Population(precision, generator.gamma((PRIOR_DF + SIZE) / 2, 1 / rate))

    def stretched(self, coordinate: int, factor: Array) -> tuple[Array, "Population", Array]:
        """Multiply one coordinate of every deviation.

        Returns the linear map, the population after it, and the gain in log prior.
        """
        stretch = np.ones_like(self.scales)
        stretch[:, coordinate] = factor
        after = Population(self.precision / (stretch[:, None] * stretch[:, :, None]), self.scales * stretch**2)
        gain = np.log(factor) - (after.scales - self.scales) @ USUAL_SPREAD**-2
        return stretch[:, None] * np.eye(SIZE), after, gain

    def sheared(self, coordinate: int, other: int, share: Array) -> tuple[Array, "Population", Array]:
        """Add a share of the `other` coordinate to one coordinate. Returns the same as `stretched`."""
        shear = np.zeros_like(self.precision)
        shear[:, coordinate, other] = share * np.sqrt(self.scales[:, coordinate] / self.scales[:, other])
        back = np.eye(SIZE) - shear
        precision = back.transpose(0, 2, 1) @ self.precision @ back
        change = np.diagonal(precision - self.precision, axis1=1, axis2=2)
        return np.eye(SIZE) + shear, Population(precision, self.scales), -PRIOR_DF * (self.scales * change).sum(axis=1)

    def where(self, accepted: Array, other: "Population") -> "Population":
        return Population(
            np.where(accepted[:, None, None], other.precision, self.precision),
            np.where(accepted[:, None], other.scales, self.scales),
        )


SHARED_LOGIT_SD = 1.5  # of the prior on the share of the incubators' variance that all strains share
WILD_CHANCE = 0.01
WILD_SD = 0.4


class _StrainProposal(NamedTuple):
    """The normal distribution that each strain's posterior would be if its curve were linear."""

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
        among_incubators = np.exp(2 * z[:, SCATTER]) * expit(-shared_logit) + MIN_SCATTER**2
        return among_incubators[:, None] * self.inflation + self.layout.variance

    def _errors(self, z: Array, shared_logit: Array) -> PoolErrors:
        weight = self.layout.present / (self._own_variance(z, shared_logit) + self.wild * WILD_SD**2)
        shared = np.exp(2 * z[:, SCATTER]) * expit(shared_logit) + MIN_SCATTER**2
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
