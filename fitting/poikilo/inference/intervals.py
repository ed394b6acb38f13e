"""Wald, profile-likelihood and bootstrap intervals, for any quantity derived from any fit.

Each method is written once, against the `Optimum` of a curve or of a distribution.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from poikilo.core.estimate import Array, Estimate, critical, percentiles
from poikilo.core.messages import Verdict
from poikilo.inference.optimiser import SearchSpace, central_jacobian, forward_jacobians, minimise
from poikilo.inference.scatter import sigma_ratios
from poikilo.inference.streams import Stream

Quantities = Callable[[Array], Array]  # parameter sets (sets, p) -> derived values (sets, q)

MIN_SINGULAR_VALUE = 1e-7  # over the largest; along a direction with less, the data say nothing
NULL_SHARE = 1e-4  # of a gradient; a quantity that depends more than this on the null space is not determined


@dataclass(frozen=True)
class Covariance:
    """A covariance as root @ root.T. The directions that the data do not determine are kept apart."""

    root: Array
    null_space: Array

    @classmethod
    def undetermined(cls, size: int) -> "Covariance":
        return cls(np.zeros((size, 0)), np.eye(size))

    @classmethod
    def from_jacobian(cls, jacobian: Array, variance: float = 1.0) -> "Covariance":
        """Build it from the Jacobian (n, p) of the weighted residuals."""
        size = jacobian.shape[1]
        if not size or not np.isfinite(variance) or not np.isfinite(jacobian).all():
            return cls.undetermined(size)
        _, singular, axes = np.linalg.svd(np.vstack([jacobian, np.zeros((size, size))]), full_matrices=False)
        determined = singular > MIN_SINGULAR_VALUE * singular[0]
        return cls(axes[determined].T / singular[determined] * np.sqrt(variance), axes[~determined].T)

    def errors(self, jacobian: Array) -> Array:
        """Compute the SEs of quantities with this Jacobian (q, p): infinite for those that are not determined."""
        with np.errstate(invalid="ignore", over="ignore"):
            along_null_space = np.linalg.norm(jacobian @ self.null_space, axis=1)
            undetermined = along_null_space > NULL_SHARE * np.linalg.norm(jacobian, axis=1)
            errors = np.linalg.norm(jacobian @ self.root, axis=1)
        return np.where(undetermined | np.isnan(errors), np.inf, errors)


class Optimum(Protocol):
    """What every interval method needs from a fit."""

    @property
    def space(self) -> SearchSpace: ...

    @property
    def z(self) -> Array:
        """The best point, in search coordinates."""

    @property
    def df(self) -> float: ...

    @property
    def covariance(self) -> Covariance:
        """The covariance of `z`."""

    def refits(self, generator: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Fit `count` resampled data sets. Returns their optima, and which of them converged."""

    def deviance(self, z: Array) -> Array:
        """Measure how much worse than the optimum each point is, on the scale of t²."""

    def deviance_derivatives(self, z: Array) -> tuple[Array, Array]:
        """Return half the gradient of the deviance, and half its Hessian."""


def linearised(optimum: Optimum, quantities: Quantities) -> tuple[Array, Array]:
    """Compute the quantities at the optimum, and their Jacobian in search coordinates."""
    space = optimum.space
    return central_jacobian(lambda z: quantities(space.to_values(z)), optimum.z, space.lower, space.upper, space.step)


def delta_method(optimum: Optimum, quantities: Quantities) -> Estimate[Array]:
    """Estimate quantities and their SEs, with no limits."""
    values, jacobian = linearised(optimum, quantities)
    return Estimate(values, optimum.covariance.errors(jacobian), df=optimum.df)


def parameter_covariance(optimum: Optimum) -> Array:
    """Compute the covariance of all parameters, in their own units.

    A fixed parameter has zeros. One on a bound has NaN, and so has one that is not determined, but for its infinite
    variance. If all are fixed, nothing is known of their errors.
    """
    space = optimum.space
    size = len(space.parameters)
    if not space.free:
        return np.full((size, size), np.nan)
    _, jacobian = linearised(optimum, lambda values: values)
    root = jacobian @ optimum.covariance.root
    covariance = root @ root.T
    on_bound = np.zeros(size, dtype=bool)
    on_bound[space.index] = space.on_bound(optimum.z)
    undetermined = np.isinf(optimum.covariance.errors(jacobian)) & ~on_bound
    covariance[on_bound | undetermined, :] = np.nan
    covariance[:, on_bound | undetermined] = np.nan
    covariance[undetermined, undetermined] = np.inf
    return covariance


Logged = bool | Array  # for all quantities, or for each


@dataclass(frozen=True)
class IntervalPlan:
    """How uncertainty is to be measured."""

    method: str = "auto"
    level: float = 0.95
    seed: int = 1
    draws: int = 2000
    priors: Mapping[str, Sequence[float]] = field(default_factory=dict)  # the user's, as ranges that hold 95%


class Uncertainty:
    """Wald intervals with Student's t. The other methods replace `limits` and `draws`."""

    method = "wald"

    def __init__(self, optimum: Optimum, plan: IntervalPlan) -> None:
        self.optimum = optimum
        self.plan = plan

    def generator(self, stream: Stream) -> np.random.Generator:
        return stream.generator(self.plan.seed)

    @property
    def values(self) -> Array:
        """The one set of parameters that every estimate is worked out from."""
        return self.optimum.space.to_values(self.optimum.z)

    def estimate(self, quantities: Quantities, logged: Logged = False) -> Estimate[Array]:
        """Estimate quantities with their SEs and limits.

        A `logged` quantity has a Wald interval that is symmetric on the log scale.
        """
        with np.errstate(all="ignore"):
            wald = delta_method(self.optimum, quantities)
            lower, upper = self.limits(quantities, wald, logged)
        return replace(wald, lower=lower, upper=upper, method=self.method).spanning()

    def limits(self, quantities: Quantities, wald: Estimate[Array], logged: Logged) -> tuple[Array, Array]:
        """Find the lower and the upper limits. `wald` holds the quantities' values and SEs."""
        return self.wald_limits(wald, logged)

    def verdicts(self) -> list[Verdict]:
        """Say how the method went."""
        return []

    def wald_limits(self, wald: Estimate[Array], logged: Logged) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            margin = np.nan_to_num(critical(self.optimum.df, self.plan.level) * wald.se, nan=np.inf, posinf=np.inf)
            factor = np.exp(np.where(margin > 0, margin / wald.value, 0.0))
            lower = np.where(logged, wald.value / factor, wald.value - margin)
            upper = np.where(logged, wald.value * factor, wald.value + margin)
        return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)

    @cached_property
    def draws(self) -> Array:
        """Plausible parameter sets, for carrying this fit's uncertainty into another calculation."""
        optimum = self.optimum
        generator = self.generator(Stream.RESAMPLES)
        root = optimum.covariance.root
        shifts = generator.standard_normal((self.plan.draws, root.shape[1])) @ root.T
        shifts *= sigma_ratios(optimum.df, generator, self.plan.draws)[:, None]
        return optimum.space.to_values(optimum.space.clipped(optimum.z + shifts))


class NoIntervals(Uncertainty):
    """Values and SEs, with no limits."""

    method = "none"

    def limits(self, quantities: Quantities, wald: Estimate[Array], logged: Logged) -> tuple[Array, Array]:
        missing = np.full_like(wald.value, np.nan)
        return missing, missing


START_REFITS = 300
MAX_TARGETS = 16
MAX_STALLS = 3  # targets in a row that gain no distance; the limit is then open
STIFFNESS = 30  # the spring's energy at the optimum, in units of t²
CLOSE = 0.004  # of t: a root deviance this near it is at the limit

# The rows that record a point on a profile.
TARGET, DISTANCE, ROOT_DEVIANCE = range(3)


@dataclass(frozen=True)
class _Paths:
    """One path for each limit: of the quantity `column`, from `origin`, towards `side` (−1 or 1)."""

    optimum: Optimum
    quantities: Quantities
    column: Array
    origin: Array
    side: Array

    def only(self, rows: Array) -> "_Paths":
        return _Paths(self.optimum, self.quantities, self.column[rows], self.origin[rows], self.side[rows])

    def distance(self, z: Array, rows: Array) -> Array:
        """Measure how far points have gone along their paths."""
        flat = z.reshape(-1, z.shape[-1])
        path = np.repeat(rows, len(flat) // len(rows))
        values = self.quantities(self.optimum.space.to_values(flat))[np.arange(len(flat)), self.column[path]]
        return (self.side[path] * (values - self.origin[path])).reshape(z.shape[:-1])


@dataclass(frozen=True)
class _Pulled:
    """The objective: deviance, plus a spring to each path's target."""

    paths: _Paths
    target: Array
    stiffness: Array
    _evaluated: dict[tuple[int, bytes], tuple[Array, Array]] = field(default_factory=dict)

    def evaluate(self, z: Array, rows: Array) -> tuple[Array, Array]:
        # A call for the quantities costs much the same for any number of points, so their gradients come with it.
        optimum = self.paths.optimum
        distances, gradients = forward_jacobians(
            lambda points: self.paths.distance(points, rows)[..., None], z, optimum.space.upper, 1e-5
        )
        for row, point, distance, gradient in zip(rows, z, distances, gradients, strict=True):
            self._evaluated[row, point.tobytes()] = distance, gradient[:, 0]
        return z, optimum.deviance(z) + self.stiffness[rows] * (distances[:, 0] - self.target[rows]) ** 2

    def derivatives(self, z: Array, rows: Array, upper: Array) -> tuple[Array, Array]:
        evaluated = [self._evaluated[row, point.tobytes()] for row, point in zip(rows, z, strict=True)]
        distances = np.array([distance for distance, _ in evaluated])
        gradients = np.array([gradient for _, gradient in evaluated])
        pull = self.stiffness[rows, None] * gradients
        gradient, hessian = self.paths.optimum.deviance_derivatives(z)
        return (
            gradient + pull * (distances - self.target[rows, None]),
            hessian + pull[:, :, None] * gradients[:, None, :],
        )


def _follow(paths: _Paths, z: Array, target: Array, threshold: float) -> Array:
    """Find the distance at which the root deviance reaches `threshold`; infinite if it never does."""
    optimum = paths.optimum
    rows = np.arange(len(z))
    stalls = np.zeros(len(z))
    # The nearest point known on each side of the limit.
    inside = np.zeros((3, len(z)))
    outside = np.full((3, len(z)), np.nan)
    for _ in range(MAX_TARGETS):
        pulled = _Pulled(paths.only(rows), target[rows], STIFFNESS * threshold**2 / target[rows] ** 2)
        solved = minimise(pulled, z[rows], optimum.space.lower, optimum.space.upper, 1e-5, max_steps=25).z
        point = np.array([target[rows], paths.distance(solved, rows), np.sqrt(np.maximum(optimum.deviance(solved), 0))])
        within = point[ROOT_DEVIANCE] <= threshold
        advanced = point[DISTANCE] > 1.01 * inside[DISTANCE, rows]
        stalls[rows] = np.where(within & ~advanced, stalls[rows] + 1, 0)
        z[rows[within]] = solved[within]
        inside[:, rows[within]] = point[:, within]
        outside[:, rows[~within]] = point[:, ~within]

        # Interpolate where the limit is bracketed, and go further out where it is not.
        share = (threshold - inside[ROOT_DEVIANCE]) / (outside[ROOT_DEVIANCE] - inside[ROOT_DEVIANCE])
        bracketed = ~np.isnan(share)
        between = inside[TARGET] + np.clip(share, 0.1, 0.9) * (outside[TARGET] - inside[TARGET])
        further = inside[TARGET] * np.clip(1.02 * threshold / inside[ROOT_DEVIANCE], 1.05 + stalls, 3)
        target = np.where(bracketed, between, further)
        close = np.fmin(threshold - inside[ROOT_DEVIANCE], outside[ROOT_DEVIANCE] - threshold) < CLOSE * threshold
        rows = np.flatnonzero(np.where(bracketed, ~close, stalls < MAX_STALLS))
        if not len(rows):
            break
    return np.where(bracketed, inside[DISTANCE] + share * (outside[DISTANCE] - inside[DISTANCE]), np.inf)


def _first_targets(origin: Array, reached: Array, wald_margin: Array) -> Array:
    """Aim as far as the refits reached, or as the Wald limit if that is further but not absurd."""
    believable = np.where(np.isfinite(wald_margin), np.minimum(wald_margin, 3 * reached + wald_margin / 10), 0.0)
    first = np.fmax(reached, believable)
    return np.where((first > 0) | (wald_margin == 0), first, 0.01 * np.abs(origin) + 1e-9)


class Profile(Uncertainty):
    """Profile-likelihood limits, all found together as one batch.

    A limit is the furthest that a quantity can go while the deviance stays under t². Minimising the deviance plus a
    spring that pulls the quantity towards a target lands exactly on its profile, however stiff the spring. So the
    targets are moved outwards until the deviance there is t².
    """

    method = "profile"

    def __init__(self, optimum: Optimum, plan: IntervalPlan, refits: Array | None = None) -> None:
        super().__init__(optimum, plan)
        self._known_refits = refits

    @cached_property
    def _threshold(self) -> float:
        return critical(self.optimum.df, self.plan.level)

    @cached_property
    def _starts(self) -> Array:
        """The optimum, then refits that lie within the limits. They find the far ends of a bent ridge."""
        z = self._known_refits
        if z is None:
            z, _ = self.optimum.refits(self.generator(Stream.RESAMPLES), START_REFITS)
        return np.vstack([self.optimum.z, z[self.optimum.deviance(z) <= self._threshold**2]])

    def limits(self, quantities: Quantities, wald: Estimate[Array], logged: Logged) -> tuple[Array, Array]:
        count = len(wald.value)
        logged = np.broadcast_to(logged, count) & (wald.value > 0)

        def scaled(values: Array) -> Array:
            plain = quantities(values)
            return np.where(logged, np.log(plain), plain)

        # Lower limits are turned over, so that every path goes upwards.
        column = np.tile(np.arange(count), 2)
        side = np.repeat([-1.0, 1.0], count)
        reached = side * scaled(self.optimum.space.to_values(self._starts))[:, column]
        reached = np.nan_to_num(reached, nan=-np.inf, posinf=np.inf, neginf=-np.inf)
        furthest = reached.max(axis=0)
        # With no finite estimate (no optimum, say), the nearest finite refit is where a path can start.
        origin = np.where(np.isfinite(reached[0]), reached[0], furthest - 1)
        wald_margin = self._threshold * np.where(logged, wald.se / wald.value, wald.se)[column]
        target = _first_targets(origin, furthest - origin, wald_margin)

        sought = np.isfinite(furthest) & (target > 0)
        if sought.any():
            paths = _Paths(self.optimum, scaled, column, side * origin, side).only(sought)
            starts = self._starts[reached.argmax(axis=0)[sought]]
            distance = _follow(paths, starts, target[sought], self._threshold)
            furthest[sought] = np.fmax(furthest[sought], origin[sought] + distance)
        ends = (side * furthest).reshape(2, count)
        lower, upper = np.where(logged, np.exp(ends), ends)
        return lower, upper


class Bootstrap(Uncertainty):
    """Percentiles of refits. One that fails stays in, at the best point it reached, and is counted."""

    method = "bootstrap"

    @cached_property
    def _refits(self) -> tuple[Array, Array]:
        return self.optimum.refits(self.generator(Stream.RESAMPLES), self.plan.draws)

    @cached_property
    def draws(self) -> Array:
        z, _ = self._refits
        return self.optimum.space.to_values(z)

    @cached_property
    def _profile(self) -> Profile | None:
        """The profile to which limits are widened, if the fit is on a bound or a flat ridge.

        Refits stay where they start along a direction that the data do not determine, and so look sure of it.
        """
        optimum = self.optimum
        if not optimum.space.on_bound(optimum.z).any() and not optimum.covariance.null_space.size:
            return None
        z, _ = self._refits
        return Profile(optimum, self.plan, z)

    def verdicts(self) -> list[Verdict]:
        verdicts = []
        _, converged = self._refits
        if failed := int((~converged).sum()):
            text = (
                f"{failed:,} of {self.plan.draws:,} bootstrap refits did not converge. They were kept at the best "
                "point they reached"
            )
            facts = {"failed": failed, "draws": self.plan.draws}
            in_one_tail = self.plan.draws * (1 - self.plan.level) / 2
            if failed > in_one_tail / 2:
                verdicts.append(
                    Verdict("warning", "failed-refits", f"{text}, so the limits are approximate.", data=facts)
                )
            else:
                verdicts.append(Verdict("note", "failed-refits", f"{text}.", data=facts))
        if self._profile:
            text = "The bootstrap runs narrow on a bound or a flat ridge, so its limits were widened to the profile's."
            verdicts.append(Verdict("note", "widened", text))
        return verdicts

    def limits(self, quantities: Quantities, wald: Estimate[Array], logged: Logged) -> tuple[Array, Array]:
        lower, upper = percentiles(quantities(self.draws), self.plan.level)
        if self._profile is None:
            return lower, upper
        profile_lower, profile_upper = self._profile.limits(quantities, wald, logged)
        return np.fmin(lower, profile_lower), np.fmax(upper, profile_upper)
