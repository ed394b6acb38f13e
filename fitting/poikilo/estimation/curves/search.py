"""The global least-squares optimum of a rate curve, from no starting values and no random numbers."""

from dataclasses import dataclass, field

import numpy as np

from poikilo.estimation.curves.exposure import Exposure
from poikilo.estimation.optimisation.batch import Solutions, minimise
from poikilo.estimation.optimisation.derivatives import forward_jacobians
from poikilo.estimation.optimisation.sobol import even_points
from poikilo.estimation.optimisation.space import Space
from poikilo.models.curve import Curve
from poikilo.models.parameter import Array

STARTS_PER_PARAMETER = 8
LEADERS = 4  # the best points of one stage of the search, which go on to the next
LEADERS_FROM_OTHER_CELLS = 3
MOST_POLISHES = 101  # evaluations: the start, and a hundred steps
NO_ROOM = 1e-9  # between two bounds


@dataclass(frozen=True)
class Squares:
    """Weighted squared distance from a curve to each row of `targets`."""

    curve: Curve
    space: Space
    temperature: Array
    root_weight: Array
    targets: Array  # already multiplied by root_weight; one row serves a whole batch
    exposure: Exposure | None = field(default=None, kw_only=True)  # to `temperature`, if the targets are summed rates

    def predict(self, z: Array) -> Array:
        heights = self.curve.raw(self.temperature, self.space.to_values(z))
        return (self.exposure.summed(heights) if self.exposure else heights) * self.root_weight

    @property
    def outline(self) -> tuple[Array, Array]:
        """Temperatures and rates, from which a start can be guessed."""
        rate = self.targets[0] / self.root_weight
        if not self.exposure:
            return self.temperature, rate
        temperature, first = np.unique(self.exposure.mean, return_index=True)
        return temperature, rate[first]

    def _targets(self, rows: Array) -> Array:
        return self.targets if len(self.targets) == 1 else self.targets[rows]

    def evaluate(self, z: Array, rows: Array) -> tuple[Array, Array]:
        fitted = self.predict(z)
        targets = self._targets(rows)
        # The best level has a closed form. Taking it at every step straightens the curved ridge
        # along which the level trades off against the other parameters.
        for i, parameter in enumerate(self.space.free):
            if parameter.kind == "level":
                factor = (fitted * targets).sum(axis=1) / (fitted * fitted).sum(axis=1)
                shift = np.log(np.where((factor > 0) & np.isfinite(factor), factor, 1.0))
                level = np.clip(z[:, i] + shift, self.space.lower[i], self.space.upper[i])
                fitted = fitted * np.exp(level - z[:, i])[:, None]
                z = z.copy()
                z[:, i] = level
        return z, ((targets - fitted) ** 2).sum(axis=1)

    def derivatives(self, z: Array, rows: Array, upper: Array) -> tuple[Array, Array]:
        """The Hessian is Gauss and Newton's."""
        fitted, jacobians = forward_jacobians(self.predict, z, upper, self.space.step / 100)
        gradient = np.einsum("bpn,bn->bp", jacobians, fitted - self._targets(rows))
        return gradient, jacobians @ jacobians.transpose(0, 2, 1)

    def total(self, z: Array) -> Array:
        """The sum of squares from the first row of targets."""
        return ((self.predict(z) - self.targets[0]) ** 2).sum(axis=-1)

    def smooth_cell(self, z: Array, margin: float = 0.0) -> tuple[Array, Array]:
        """Bounds that keep each threshold between two tested temperatures, where the fit is smooth.

        A threshold up to `margin` above a tested temperature is put in the cell below it.
        """
        lower = np.broadcast_to(self.space.lower, z.shape).copy()
        upper = np.broadcast_to(self.space.upper, z.shape).copy()
        for i, parameter in enumerate(self.space.free):
            if parameter.kind == "threshold":
                edges = self.temperature / self.space.scale[i]
                least, most = self.space.lower[i], self.space.upper[i]
                # A bound at a tested temperature leaves no room in the cell beyond it.
                edges = np.concatenate([[least], edges[(edges > least) & (edges < most)], [most]])
                cell = np.clip(np.searchsorted(edges, z[..., i] - margin), 1, len(edges) - 1)
                lower[..., i], upper[..., i] = edges[cell - 1], edges[cell]
        return lower, upper

    def solve(self, start: Array, tolerance: float, most_steps: int = 300) -> Solutions:
        if not any(parameter.kind == "threshold" for parameter in self.space.free):
            return minimise(self, start, self.space.lower, self.space.upper, tolerance, most_steps)
        # An optimum often sits on a corner, with a threshold exactly at a tested temperature. A free
        # search stalls beside it; a search of the cell has it as a bound, and settles there.
        found = minimise(self, start, self.space.lower, self.space.upper, tolerance, most_steps // 5)
        for margin in (0.01, 0.0):
            lower, upper = self.smooth_cell(found.z, margin)
            found = found.or_better(minimise(self, found.z, lower, upper, tolerance, most_steps))
        return found


def _starts(squares: Squares) -> Array:
    """The best candidate in each slice of each parameter's likely range, so that no basin is left out."""
    low, high = squares.space.typical()
    margin = (high - low) / 5
    low, high = np.maximum(low - margin, squares.space.lower), np.minimum(high + margin, squares.space.upper)
    unit = even_points(len(low))
    with np.errstate(all="ignore"):
        candidates, value = squares.evaluate(low + unit * (high - low), np.zeros(len(unit), dtype=int))
    order = np.argsort(np.where(np.isfinite(value), value, np.inf), kind="stable")
    slices = (unit[order] * STARTS_PER_PARAMETER).astype(int)
    firsts = [np.unique(column, return_index=True)[1] for column in slices.T]
    starts = candidates[order[np.unique(np.concatenate([np.arange(LEADERS), *firsts]))]]
    if guess := squares.curve.guess:
        guessed = np.array(guess(*squares.outline))
        return np.vstack([starts, squares.space.to_coordinates(guessed)])
    return starts


def _other_cells(squares: Squares, z: Array) -> Array:
    """`z` with each threshold moved in turn between each pair of tested temperatures: each is a basin."""
    tested = squares.temperature
    places = np.concatenate([tested[:1] - 1, (tested[1:] + tested[:-1]) / 2, tested[-1:] + 1])
    moved = [z[None]]
    for i, parameter in enumerate(squares.space.free):
        if parameter.kind == "threshold":
            moved.append(np.tile(z, (len(places), 1)))
            moved[-1][:, i] = places / squares.space.scale[i]
    return np.vstack(moved)


def _polish(squares: Squares, z: Array) -> tuple[Array, bool]:
    """scipy's trust-region solver has the last word on the reported optimum."""
    from scipy.optimize import least_squares

    lower, upper = squares.smooth_cell(z)
    varying = np.flatnonzero(upper - lower > NO_ROOM)  # the solver refuses equal bounds
    if not len(varying):
        return z, True
    size = np.abs(squares.targets).max()  # the solver's gradient tolerance is absolute

    def point(values: Array) -> Array:
        found = z.copy()
        found[varying] = values
        return found

    def residuals(values: Array) -> Array:
        scaled = (squares.predict(point(values)) - squares.targets[0]) / size
        return np.where(np.isfinite(scaled), scaled, 1e6)

    def jacobian(values: Array) -> Array:
        _, jacobians = forward_jacobians(squares.predict, point(values)[None], upper)
        scaled = jacobians[0, varying].T / size
        return np.where(np.isfinite(scaled), scaled, 0.0)

    bounds = (lower[varying], upper[varying])
    start = np.clip(z[varying], *bounds)
    with np.errstate(all="ignore"):
        result = least_squares(
            residuals, start, jacobian, bounds, x_scale=1.0, ftol=1e-10, xtol=1e-12, gtol=1e-10, max_nfev=MOST_POLISHES
        )
    return point(result.x), bool(result.success)


def global_optimum(squares: Squares) -> tuple[Array, bool]:
    """The best point found, and whether the search converged there."""
    if not squares.space.free:
        return np.empty(0), True
    rough = squares.solve(_starts(squares), tolerance=1e-6, most_steps=60)
    leaders = rough.z[np.argsort(rough.value, kind="stable")[:LEADERS]]
    moved = _other_cells(squares, leaders[0])
    if len(moved) > 1:
        lower, upper = squares.smooth_cell(moved)
        boxed = minimise(squares, moved, lower, upper, tolerance=1e-6, most_steps=60)
        leaders = np.vstack([leaders, boxed.z[np.argsort(boxed.value, kind="stable")[:LEADERS_FROM_OTHER_CELLS]]])
    found = squares.solve(leaders, tolerance=1e-12, most_steps=400)
    best = int(found.value.argmin())
    if not np.isfinite(found.value[best]):
        return found.z[best], False
    polished, settled = _polish(squares, found.z[best])
    converged = bool(found.converged[best]) or settled
    if squares.total(polished) < found.value[best]:
        return polished, converged
    return found.z[best], converged
