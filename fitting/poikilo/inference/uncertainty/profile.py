"""Profile-likelihood limits for any derived quantity, all found together as one batch.

A limit is the furthest that a quantity can go while the deviance stays under t². Minimising the deviance
plus a spring that pulls the quantity towards a target lands exactly on its profile, however stiff the
spring. So the targets are moved outwards until the deviance there is t².
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from poikilo.core.estimate import Array, Estimate, critical
from poikilo.inference.optimisation.batch import minimise
from poikilo.inference.optimisation.derivatives import forward_jacobians
from poikilo.inference.uncertainty.intervals import Logged, Plan, Uncertainty
from poikilo.inference.uncertainty.optimum import Optimum, Quantities
from poikilo.inference.uncertainty.streams import Stream

SCOUTS = 300
MOST_TARGETS = 16
MOST_STALLS = 3  # targets in a row that gain no distance; the limit is then open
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
        """How far points have gone along their paths."""
        flat = z.reshape(-1, z.shape[-1])
        path = np.repeat(rows, len(flat) // len(rows))
        found = self.quantities(self.optimum.space.to_values(flat))[np.arange(len(flat)), self.column[path]]
        return (self.side[path] * (found - self.origin[path])).reshape(z.shape[:-1])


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
    """The distance at which the root deviance reaches `threshold`; infinite if it never does."""
    optimum = paths.optimum
    rows = np.arange(len(z))
    stalls = np.zeros(len(z))
    # The nearest point known on each side of the limit.
    inside = np.zeros((3, len(z)))
    outside = np.full((3, len(z)), np.nan)
    for _ in range(MOST_TARGETS):
        pulled = _Pulled(paths.only(rows), target[rows], STIFFNESS * threshold**2 / target[rows] ** 2)
        found = minimise(pulled, z[rows], optimum.space.lower, optimum.space.upper, 1e-5, most_steps=25).z
        point = np.array([target[rows], paths.distance(found, rows), np.sqrt(np.maximum(optimum.deviance(found), 0))])
        within = point[ROOT_DEVIANCE] <= threshold
        advanced = point[DISTANCE] > 1.01 * inside[DISTANCE, rows]
        stalls[rows] = np.where(within & ~advanced, stalls[rows] + 1, 0)
        z[rows[within]] = found[within]
        inside[:, rows[within]] = point[:, within]
        outside[:, rows[~within]] = point[:, ~within]

        # Interpolate where the limit is bracketed, and go further out where it is not.
        share = (threshold - inside[ROOT_DEVIANCE]) / (outside[ROOT_DEVIANCE] - inside[ROOT_DEVIANCE])
        bracketed = ~np.isnan(share)
        between = inside[TARGET] + np.clip(share, 0.1, 0.9) * (outside[TARGET] - inside[TARGET])
        further = inside[TARGET] * np.clip(1.02 * threshold / inside[ROOT_DEVIANCE], 1.05 + stalls, 3)
        target = np.where(bracketed, between, further)
        close = np.fmin(threshold - inside[ROOT_DEVIANCE], outside[ROOT_DEVIANCE] - threshold) < CLOSE * threshold
        rows = np.flatnonzero(np.where(bracketed, ~close, stalls < MOST_STALLS))
        if not len(rows):
            break
    return np.where(bracketed, inside[DISTANCE] + share * (outside[DISTANCE] - inside[DISTANCE]), np.inf)


def _first_targets(origin: Array, scouted: Array, wald_margin: Array) -> Array:
    """As far as the scouts went, or as the Wald limit if that is further but not absurd."""
    believable = np.where(np.isfinite(wald_margin), np.minimum(wald_margin, 3 * scouted + wald_margin / 10), 0.0)
    first = np.fmax(scouted, believable)
    return np.where((first > 0) | (wald_margin == 0), first, 0.01 * np.abs(origin) + 1e-9)


class Profile(Uncertainty):
    method = "profile"

    def __init__(self, optimum: Optimum, plan: Plan, place: int = 0, refits: Array | None = None) -> None:
        super().__init__(optimum, plan, place)
        self._known_refits = refits

    @cached_property
    def _threshold(self) -> float:
        return critical(self.optimum.df, self.plan.level)

    @cached_property
    def _scouts(self) -> Array:
        """The optimum, then refits that lie within the limits. They find the far ends of a bent ridge."""
        z = self._known_refits
        if z is None:
            z, _ = self.optimum.refits(self.generator(Stream.RESAMPLES), SCOUTS)
        return np.vstack([self.optimum.z, z[self.optimum.deviance(z) <= self._threshold**2]])

    def limits(self, quantities: Quantities, found: Estimate[Array], logged: Logged) -> tuple[Array, Array]:
        count = len(found.value)
        logged = np.broadcast_to(logged, count) & (found.value > 0)

        def scaled(values: Array) -> Array:
            plain = quantities(values)
            return np.where(logged, np.log(plain), plain)

        # Lower limits are turned over, so that every path goes upwards.
        column = np.tile(np.arange(count), 2)
        side = np.repeat([-1.0, 1.0], count)
        scouted = side * scaled(self.optimum.space.to_values(self._scouts))[:, column]
        scouted = np.nan_to_num(scouted, nan=-np.inf, posinf=np.inf, neginf=-np.inf)
        furthest = scouted.max(axis=0)
        # With no finite estimate (no optimum, say), the nearest finite scout is where a path can start.
        origin = np.where(np.isfinite(scouted[0]), scouted[0], furthest - 1)
        wald_margin = self._threshold * np.where(logged, found.se / found.value, found.se)[column]
        target = _first_targets(origin, furthest - origin, wald_margin)

        sought = np.isfinite(furthest) & (target > 0)
        if sought.any():
            paths = _Paths(self.optimum, scaled, column, side * origin, side).only(sought)
            starts = self._scouts[scouted.argmax(axis=0)[sought]]
            distance = _follow(paths, starts, target[sought], self._threshold)
            furthest[sought] = np.fmax(furthest[sought], origin[sought] + distance)
        ends = (side * furthest).reshape(2, count)
        lower, upper = np.where(logged, np.exp(ends), ends)
        return lower, upper
