"""One likelihood for exact and censored times, its fit, and what it says of insects that are unaccounted for."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from poikilo.core.estimate import Array
from poikilo.inference.intervals import Covariance, IntervalPlan, Profile
from poikilo.inference.model_choice import aicc, akaike_weights
from poikilo.inference.optimiser import SearchSpace, central_jacobian, half_derivatives, minimise
from poikilo.inference.scatter import Scatter, sigma_ratios, widest
from poikilo.models.catalogue import DEFAULT_DISTRIBUTIONS, distribution_named
from poikilo.models.distributions import Distribution
from poikilo.times.observed import Times

TINY = 1e-300


def completing_share(done: Array, counts: Array, unaccounted: Array) -> Array:
    """Find the likeliest share p that will complete the stage, shape (..., 1). The others died unseen.

    `done` is the share F of those that are done by each last check, shape (..., m), and `counts` are those of all
    intervals, shape (..., n). An insect is unaccounted for with probability 1 − p F. Every other record has p times its
    usual probability.
    """
    missing = counts[..., unaccounted]
    total = counts.sum(axis=-1, keepdims=True)
    known = total - missing.sum(axis=-1, keepdims=True)
    done = np.where(missing > 0, done, 0.0)
    # At the optimum, the sum of missing/(1 − p F) is the total. Newton's method on its reciprocal converges from
    # above, and each last check alone gives a start that is above.
    alone = known / np.maximum((known + missing) * done, TINY)
    share = np.minimum(alone.min(axis=-1, keepdims=True), 1.0)
    if missing.shape[-1] == 1:
        return share
    from scipy.optimize import newton

    def excess(flat: Array) -> Array:
        implied = (missing / (1 - flat.reshape(share.shape) * done)).sum(axis=-1, keepdims=True)
        return (np.maximum(implied - total, 0) * implied / total).ravel()

    def slope(flat: Array) -> Array:
        return np.maximum((missing * done / (1 - flat.reshape(share.shape) * done) ** 2).sum(axis=-1), TINY).ravel()

    # It converges so fast that after a step this small the likelihood is exact to rounding.
    return np.reshape(newton(excess, share.ravel(), slope, tol=1e-9, disp=False), share.shape)


def developing_share(done: Array, counts: Array, unaccounted: Array) -> Array:
    """Find the share that is still developing, of the insects unaccounted for at each last check."""
    completing = completing_share(done, counts, unaccounted)
    return completing * (1 - done) / (1 - completing * done)


MAX_CELLS = 2_000_000  # parameter sets times intervals in one array
MIN_INFORMATION = 1e-5  # along a direction with less, the times say nothing
IMPOSSIBLE = -1e200  # a log-probability that can still be multiplied by a count of 0
MAX_ENTRY_HAZARD = 500  # cumulative hazard by the age at entry; near 700 the chance of getting there underflows


def log_probabilities(distribution: Distribution, times: Times, values: Array, counts: Array) -> Array:
    """Compute the log-likelihood of one insect in each interval, for parameter sets of shape (..., p).

    It is conditional on having had no event by the age at entry. If some are unaccounted for, the share that completes
    is the likeliest for each set and its `counts` (..., n).
    """
    log_p = np.empty((*values.shape[:-1], len(times.lower)))
    exact = times.exact
    log_p[..., exact] = distribution.log_densities(times.lower[exact], values)
    if not exact.all():
        seen = times.seen[~exact]
        before = distribution.hazard_sum(times.lower[~exact], values)
        after = distribution.hazard_sum(times.upper[~exact][seen], values)
        with np.errstate(all="ignore"):
            before[..., seen] -= np.log(-np.expm1(before[..., seen] - after))
        log_p[..., ~exact] = -before
    if times.delayed:
        ages, index = np.unique(times.entry, return_inverse=True)
        unwatched = distribution.hazard_sum(ages, values)
        log_p += np.where(unwatched < MAX_ENTRY_HAZARD, unwatched, np.nan)[..., index]
    if times.unaccounted.any():
        with np.errstate(all="ignore"):
            done = -np.expm1(log_p[..., times.unaccounted])
            completing = completing_share(done, counts, times.unaccounted)
            log_p += np.log(completing)
            log_p[..., times.unaccounted] = np.log1p(-completing * done)
    return np.where(np.isnan(log_p), -np.inf, log_p)


def _space(distribution: Distribution, times: Times) -> SearchSpace:
    # With exact times the likelihood is unbounded where a threshold meets the first of them. Half the gap
    # to the second is about as close as the records can place it.
    days = np.unique(times.upper[times.seen])
    first = days[0]
    gap = 0.0
    if len(days) > 1 and (times.lower[times.exact] == first).any():
        gap = (days[1] - first) / 2
    latest = first - np.clip(gap, first * 1e-3, first / 2)
    return SearchSpace(
        tuple(
            replace(p, kind="plain", bounds=(0.0, latest)) if p.kind == "threshold" else p
            for p in distribution.rescaled(times.mean)
        )
    )


@dataclass(frozen=True)
class Likelihood:
    """−2 log-likelihood for each row of `counts`, shifted to be positive whatever the unit of time."""

    distribution: Distribution
    space: SearchSpace
    times: Times
    counts: Array

    def total(self, z: Array, rows: Array) -> Array:
        """Evaluate it at points of shape (sets, ..., p)."""
        flat = z.reshape(-1, z.shape[-1])
        if len(self.counts) == 1:
            rows = np.zeros(len(z), dtype=int)
        owner = np.repeat(rows, len(flat) // max(len(z), 1))
        shift = np.log(self.times.mean) * self.times.exact - 10
        totals = np.empty(len(flat))
        size = max(MAX_CELLS // len(shift), 1)
        for start in range(0, len(flat), size):
            part = slice(start, start + size)
            counts = self.counts[owner[part]]
            each = log_probabilities(self.distribution, self.times, self.space.to_values(flat[part]), counts) + shift
            totals[part] = -2 * np.einsum("bn,bn->b", np.maximum(each, IMPOSSIBLE), counts)
        return totals.reshape(z.shape[:-1])

    def evaluate(self, z: Array, rows: Array) -> tuple[Array, Array]:
        return z, self.total(z, rows)

    def derivatives(self, z: Array, rows: Array, upper: Array) -> tuple[Array, Array]:
        return half_derivatives(lambda points: self.total(points, rows), z)


class _Clustering(NamedTuple):
    """Axes along which replicates differ by more than independent insects would, and by what factors."""

    axes: Array
    factors: Array
    df: float


@dataclass(frozen=True)
class TimeFit:
    """A distribution fitted to exact and censored times by maximum likelihood."""

    distribution: Distribution
    times: Times
    space: SearchSpace
    z: Array
    converged: bool
    censored_give_df: bool = False  # they say little about a time, but much about the share still waiting

    @property
    def values(self) -> Array:
        return self.space.to_values(self.z)

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.distribution, self.space, self.times, self.times.count[None])

    @cached_property
    def loglik(self) -> float:
        count = self.times.count
        return float(log_probabilities(self.distribution, self.times, self.values, count) @ count)

    @property
    def aicc(self) -> float:
        parameters = len(self.z)
        if self.times.unaccounted.any():
            parameters += 1  # the share that completes
        return aicc(self.loglik, parameters, self.times.count.sum())

    @cached_property
    def independent(self) -> Covariance:
        """The covariance if every insect were independent. A parameter on a bound is held there."""
        free = ~self.space.on_bound(self.z)
        with np.errstate(all="ignore"):
            _, information = half_derivatives(
                lambda z: self.likelihood.total(z, np.zeros(1)), self.z[None], convex=False
            )
        block = information[0][np.ix_(free, free)]
        if not np.isfinite(block).all():
            return Covariance.undetermined(len(free))
        eigenvalues, eigenvectors = np.linalg.eigh(block)
        axes = np.eye(len(free))[:, free] @ eigenvectors
        determined = eigenvalues > MIN_INFORMATION
        return Covariance(axes[:, determined] / np.sqrt(eigenvalues[determined]), axes[:, ~determined])

    @cached_property
    def _clustering(self) -> _Clustering:
        """The excess scatter among replicates, by the sandwich estimator. It never narrows an interval."""
        root = self.independent.root
        replicates = len(self.times.by_replicate)
        insects = self.times.events
        if self.censored_give_df:
            insects = self.times.count[~self.times.unaccounted].sum()
        among_insects = Scatter(1.0, max(insects - 1, 1))
        unclustered = _Clustering(np.eye(root.shape[1]), np.ones(root.shape[1]), among_insects.df)
        if replicates < 2 or not root.size:
            return unclustered
        _, jacobian = central_jacobian(
            lambda z: log_probabilities(self.distribution, self.times, self.space.to_values(z), self.times.count),
            self.z,
            self.space.lower,
            self.space.upper,
        )
        scores = self.times.by_replicate @ np.nan_to_num(jacobian) @ root
        variances, axes = np.linalg.eigh(scores.T @ scores * replicates / (replicates - 1))
        among_replicates = Scatter(max(variances.max(), 0.0), replicates - 1)
        if widest([among_insects, among_replicates]) is among_insects:
            return unclustered
        least = among_insects.margin / Scatter(1.0, among_replicates.df).margin
        return _Clustering(axes, np.sqrt(np.maximum(variances, least**2)), among_replicates.df)

    @property
    def df(self) -> float:
        return self._clustering.df

    @cached_property
    def covariance(self) -> Covariance:
        axes, factors, _ = self._clustering
        return replace(self.independent, root=self.independent.root @ axes * factors)

    @cached_property
    def _stretch(self) -> Array:
        """The map from a shift under independence to a shift with replicates, so that every method allows for them."""
        axes, factors, _ = self._clustering
        root = self.independent.root @ axes
        return np.eye(len(self.z)) + (root * (factors - 1)) @ np.linalg.pinv(root)

    @cached_property
    def _shrink(self) -> Array:
        return np.linalg.inv(self._stretch)

    def deviance(self, z: Array) -> Array:
        shrunk = self.z + (z - self.z) @ self._shrink.T
        rows = np.zeros(len(z), dtype=int)
        return self.likelihood.total(shrunk, rows) - self._minimum

    @cached_property
    def _minimum(self) -> float:
        return float(self.likelihood.total(self.z[None], np.zeros(1, dtype=int))[0])

    def deviance_derivatives(self, z: Array) -> tuple[Array, Array]:
        return half_derivatives(self.deviance, z)

    def refits(self, generator: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Refit to resamples of the insects, with their censoring."""
        ratios = sigma_ratios(self.df, generator, count)
        total = self.times.count.sum()
        batch_size = max(MAX_CELLS // len(self.times.count), 1)
        batches = []
        for start in range(0, count, batch_size):
            counts = generator.multinomial(int(total), self.times.count / total, min(batch_size, count - start))
            resampled = replace(self.likelihood, counts=counts.astype(float))
            starts = np.tile(self.z, (len(counts), 1))
            batches.append(minimise(resampled, starts, self.space.lower, self.space.upper, 1e-9, max_steps=60))
        shifts = (np.vstack([batch.z for batch in batches]) - self.z) @ self._stretch.T * ratios[:, None]
        return self.space.clipped(self.z + shifts), np.concatenate([batch.converged for batch in batches])


def fit_times(distribution: Distribution, times: Times) -> TimeFit:
    """Fit a distribution by maximum likelihood. The times must have no `obstacle`."""
    space = _space(distribution, times)
    likelihood = Likelihood(distribution, space, times, times.count[None])
    spread = float(np.clip(times.sd / times.mean, 0.01, 3))
    guesses = np.array([distribution.guess(cv) for cv in (spread, 2 * spread, 0.8)]) * distribution.factors(times.mean)
    starts = space.clipped(space.to_coordinates(guesses))
    if len(space.free) < 3:
        starts = starts[[likelihood.total(starts, np.zeros(3, dtype=int)).argmin()]]
    if times.unaccounted.any():  # there can be one optimum with them dead, and another with them still developing
        all_developing = fit_times(distribution, times.settled(np.ones(1)))
        starts = np.vstack([space.clipped(space.to_coordinates(all_developing.values)), starts])
    optima = minimise(likelihood, starts, space.lower, space.upper, tolerance=1e-14)
    best = int(optima.value.argmin())
    possible = optima.value[best] < 1e100
    return TimeFit(distribution, times, space, optima.z[best], bool(optima.converged[best] and possible))


PLAUSIBLE = 0.95  # the level of the fewest and the most; fixed, since the rates' SEs depend on them
MIN_WEIGHT = 0.1  # the Akaike weight from which a distribution's tail must be reckoned with
MIN_DEVELOPING = 0.5  # insects; fewer are taken as none
MAX_TO_COME = 0.05  # of all the events; if more may have been missed, the trial is unfinished
CLEAR_PEAK = 10  # events; so many together, and none at later checks, show that emergence is over


@dataclass(frozen=True)
class Developing:
    """The shares of the unaccounted that were still developing, for each last check in turn."""

    likeliest: Array
    fewest: Array
    most: Array

    def unfinished(self, times: Times) -> bool:
        """Tell whether the checks may have ended with the events well under way."""
        to_come = self.most @ times.count[times.unaccounted]
        return bool(times.events and to_come > MAX_TO_COME * (times.events + to_come))


def _without_a_spread(times: Times) -> Developing:
    """Judge by whether the events ceased before the checks did, since no distribution can be fitted."""
    last_checks = times.lower[times.unaccounted]
    ceased = np.zeros(len(last_checks), dtype=bool)
    if times.events > 1:
        ceased = last_checks > times.upper[times.seen].max()
    clearly_over = ceased & (times.events >= CLEAR_PEAK)
    return Developing(np.where(ceased, 0.0, 1.0), np.zeros(len(last_checks)), np.where(clearly_over, 0.0, 1.0))


def _share_given(times: Times, hazard_sums: Array) -> Array:
    return developing_share(-np.expm1(-hazard_sums), times.count, times.unaccounted)


def _profile_limits(fit: TimeFit) -> tuple[Array, Array]:
    times = fit.times
    at_last_checks = partial(fit.distribution.hazard_sum, times.lower[times.unaccounted])
    hazard_sums = Profile(fit, IntervalPlan(level=PLAUSIBLE)).estimate(at_last_checks, logged=True)
    return _share_given(times, hazard_sums.upper), _share_given(times, hazard_sums.lower)


def still_developing(times: Times) -> Developing:
    """Estimate how many of the insects that were unaccounted for at the last check were still developing.

    It uses the default distributions, whichever the user fits: one with the wrong tail must not decide who died.
    """
    if times.obstacle:
        return _without_a_spread(times)
    fits = [fit_times(distribution_named(name), times) for name in DEFAULT_DISTRIBUTIONS]
    weights = akaike_weights([-2 * fit.loglik for fit in fits])  # all have as many parameters
    last_checks = times.lower[times.unaccounted]
    shares = np.array([_share_given(times, fit.distribution.hazard_sum(last_checks, fit.values)) for fit in fits])
    likeliest = weights @ shares
    if likeliest @ times.count[times.unaccounted] < MIN_DEVELOPING:
        likeliest = np.zeros(len(last_checks))
    plausible = [fit for fit, weight in zip(fits, weights, strict=True) if weight >= MIN_WEIGHT]
    limits = np.vstack([likeliest, *(np.array(_profile_limits(fit)) for fit in plausible)])
    return Developing(likeliest, np.nanmin(limits, axis=0), np.nanmax(limits, axis=0))
