"""The global least-squares optimum of a curve, for one trial or many, from no starting values and no random numbers."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from poikilo.core.estimate import Array
from poikilo.curves.fitting.points import Exposure
from poikilo.inference.optimiser import SearchSpace, Solutions, central_jacobian, forward_jacobians, minimise
from poikilo.models.curve import Curve


@dataclass(frozen=True)
class Squares:
    """Weighted squared distance from a curve to each row of `targets`."""

    curve: Curve
    space: SearchSpace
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

    def _predict_rows(self, z: Array, rows: Array) -> Array:
        return self.predict(z)

    def _targets(self, rows: Array) -> Array:
        return self.targets if len(self.targets) == 1 else self.targets[rows]

    def evaluate(self, z: Array, rows: Array) -> tuple[Array, Array]:
        fitted = self._predict_rows(z, rows)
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
        """Give the gradient, and Gauss and Newton's Hessian."""
        fitted, jacobians = forward_jacobians(lambda at: self._predict_rows(at, rows), z, upper, self.space.step / 100)
        gradient = np.einsum("bpn,bn->bp", jacobians, fitted - self._targets(rows))
        return gradient, jacobians @ jacobians.transpose(0, 2, 1)

    def total(self, z: Array) -> Array:
        """Sum the squares from the first row of targets."""
        return ((self.predict(z) - self.targets[0]) ** 2).sum(axis=-1)

    def smooth_cell(self, z: Array, margin: float = 0.0) -> tuple[Array, Array]:
        """Give bounds that keep each threshold between two tested temperatures, where the fit is smooth.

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

    def solve(self, start: Array, tolerance: float, max_steps: int = 300) -> Solutions:
        """Minimise from each start."""
        if not any(parameter.kind == "threshold" for parameter in self.space.free):
            return minimise(self, start, self.space.lower, self.space.upper, tolerance, max_steps)
        # An optimum often sits on a corner, with a threshold exactly at a tested temperature. A free
        # search stalls beside it; a search of the cell has it as a bound, and settles there.
        solved = minimise(self, start, self.space.lower, self.space.upper, tolerance, max_steps // 5)
        for margin in (0.01, 0.0):
            lower, upper = self.smooth_cell(solved.z, margin)
            solved = solved.or_better(minimise(self, solved.z, lower, upper, tolerance, max_steps))
        return solved


@dataclass(frozen=True)
class _Stack(Squares):
    """Several trials as one batch. `temperature` and `root_weight` have a row for each row of it, as `targets` has."""

    trials: Sequence[Squares]
    sizes: Sequence[int]  # how many rows each trial has

    def _predict_rows(self, z: Array, rows: Array) -> Array:
        if z.ndim == 3:  # several points in each row
            rows = rows[:, None]
        return self.curve.raw(self.temperature[rows], self.space.to_values(z)) * self.root_weight[rows]

    def smooth_cell(self, z: Array, margin: float = 0.0) -> tuple[Array, Array]:
        parts = np.split(z, np.cumsum(self.sizes)[:-1])
        cells = [trial.smooth_cell(part, margin) for trial, part in zip(self.trials, parts, strict=True)]
        return np.vstack([lower for lower, _ in cells]), np.vstack([upper for _, upper in cells])


def stacked(trials: Sequence[Squares], sizes: Sequence[int]) -> Squares:
    """Stack trials for a batch with this many rows of each.

    They share a curve, a space and a number of temperatures.
    """
    first = trials[0]
    if len(trials) == 1:
        return first
    temperature = np.repeat([trial.temperature for trial in trials], sizes, axis=0)
    root_weight = np.repeat([trial.root_weight for trial in trials], sizes, axis=0)
    targets = np.repeat([trial.targets[0] for trial in trials], sizes, axis=0)
    return _Stack(first.curve, first.space, temperature, root_weight, targets, trials, sizes)


MAX_POLISHES = 101  # evaluations: the start, and a hundred steps
NO_ROOM = 1e-9  # between two bounds
# A point is plainly an optimum if it is within all of these.
MAX_CONDITION = 1e3  # of the Jacobian. Along a flatter valley, a short step proves nothing
MAX_STEP = 1e-5  # Newton's, in search coordinates
MAX_GAIN = 1e-11  # that this step promises, as a share of the sum of squares


def is_plain_optimum(squares: Squares, z: Array) -> bool:
    """Tell whether the data determine every coordinate that no bound holds, and Newton's step along those is zero."""
    lower, upper = squares.smooth_cell(z)
    with np.errstate(all="ignore"):
        fitted, jacobian = central_jacobian(squares.predict, z, lower, upper)
    if not np.isfinite(jacobian).all():
        return False
    residuals = squares.targets[0] - fitted
    gradient = -residuals @ jacobian
    held = ((z <= lower) & (gradient > 0)) | ((z >= upper) & (gradient < 0))
    free = jacobian[:, ~held]
    step, _, rank, _ = np.linalg.lstsq(free, residuals, rcond=1 / MAX_CONDITION)
    if rank < len(step) or (np.abs(step) > MAX_STEP).any():
        return False
    return bool(((free @ step) ** 2).sum() <= MAX_GAIN * (residuals @ residuals))


def _by_trust_region(squares: Squares, z: Array) -> tuple[Array, bool]:
    from scipy.optimize import least_squares

    lower, upper = squares.smooth_cell(z)
    varying = np.flatnonzero(upper - lower > NO_ROOM)  # the solver refuses equal bounds
    if not len(varying):
        return z, True
    size = np.abs(squares.targets).max()  # the solver's gradient tolerance is absolute

    def point(values: Array) -> Array:
        moved = z.copy()
        moved[varying] = values
        return moved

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
            residuals, start, jacobian, bounds, x_scale=1.0, ftol=1e-10, xtol=1e-12, gtol=1e-10, max_nfev=MAX_POLISHES
        )
    return point(result.x), bool(result.success)


def polished(squares: Squares, solutions: Solutions) -> tuple[Array, bool]:
    """Return the best point of a search, and whether it is an optimum.

    In any doubt, SciPy's solver tries to better it.
    """
    best = int(solutions.value.argmin())
    z, value, converged = solutions.z[best], solutions.value[best], bool(solutions.converged[best])
    if not np.isfinite(value):
        return z, False
    if converged and is_plain_optimum(squares, z):
        return z, True
    moved, settled = _by_trust_region(squares, z)
    if squares.total(moved) < value:
        z = moved
    return z, converged or settled


CANDIDATES = 2048
STARTS_PER_PARAMETER = 8
LEADERS = 4  # the best points of one stage of the search, which go on to the next
LEADERS_FROM_OTHER_CELLS = 3
MAX_TEMPERATURES_STACKED = 50  # with more, one trial's starts are a large enough batch


@cache
def _even_points(dimensions: int) -> Array:
    """Lay out Sobol's points in the unit cube, half a step in from its faces."""
    from scipy.stats import qmc

    return qmc.Sobol(dimensions, scramble=False).random(CANDIDATES) + 0.5 / CANDIDATES


def _starts(squares: Squares) -> Array:
    """Pick the best candidate in each slice of each parameter's likely range, so that no basin is left out."""
    low, high = squares.space.typical()
    margin = (high - low) / 5
    low, high = np.maximum(low - margin, squares.space.lower), np.minimum(high + margin, squares.space.upper)
    unit = _even_points(len(low))
    with np.errstate(all="ignore"):
        candidates, value = squares.evaluate(low + unit * (high - low), np.zeros(len(unit), dtype=int))
    order = np.argsort(np.where(np.isfinite(value), value, np.inf), kind="stable")
    slices = (unit[order] * STARTS_PER_PARAMETER).astype(np.int8)  # which sorts fastest
    firsts = [np.unique(column, return_index=True)[1] for column in slices.T]
    starts = candidates[order[np.unique(np.concatenate([np.arange(LEADERS), *firsts]))]]
    if guess := squares.curve.guess:
        guessed = np.array(guess(*squares.outline))
        return np.vstack([starts, squares.space.to_coordinates(guessed)])
    return starts


def _other_cells(squares: Squares, z: Array) -> Array:
    """Move each threshold of `z` in turn between each pair of tested temperatures, since each is a basin."""
    tested = squares.temperature
    places = np.concatenate([tested[:1] - 1, (tested[1:] + tested[:-1]) / 2, tested[-1:] + 1])
    moved = [z[None]]
    for i, parameter in enumerate(squares.space.free):
        if parameter.kind == "threshold":
            moved.append(np.tile(z, (len(places), 1)))
            moved[-1][:, i] = places / squares.space.scale[i]
    return np.vstack(moved)


def _best(solutions: Solutions, count: int) -> Array:
    return solutions.z[np.argsort(solutions.value, kind="stable")[:count]]


def _solve(trials: Sequence[Squares], starts: list[Array], tolerance: float, max_steps: int) -> list[Solutions]:
    sizes = [len(own) for own in starts]
    return stacked(trials, sizes).solve(np.vstack(starts), tolerance, max_steps).split(sizes)


def _solve_within_cells(trials: Sequence[Squares], starts: list[Array]) -> list[Solutions]:
    sizes = [len(own) for own in starts]
    squares, start = stacked(trials, sizes), np.vstack(starts)
    lower, upper = squares.smooth_cell(start)
    return minimise(squares, start, lower, upper, tolerance=1e-6, max_steps=60).split(sizes)


def _search(trials: Sequence[Squares]) -> list[Solutions]:
    """Search in stages, each of which is one batch of the points of all the trials."""
    rough = _solve(trials, [_starts(squares) for squares in trials], tolerance=1e-6, max_steps=60)
    leaders = [_best(solutions, LEADERS) for solutions in rough]
    moved = [_other_cells(squares, own[0]) for squares, own in zip(trials, leaders, strict=True)]
    if len(moved[0]) > 1:
        for i, boxed in enumerate(_solve_within_cells(trials, moved)):
            leaders[i] = np.vstack([leaders[i], _best(boxed, LEADERS_FROM_OTHER_CELLS)])
    return _solve(trials, leaders, tolerance=1e-12, max_steps=400)


def _stackable(trials: Sequence[Squares]) -> list[list[int]]:
    """Sort trials into sets whose sums come out the same together as alone, to the last digit.

    Padding would change them.
    """
    alone = []
    by_size = defaultdict(list)
    for i, squares in enumerate(trials):
        size = len(squares.temperature)
        # A user's function may look at all the temperatures that it is given.
        if squares.exposure or not squares.curve.built_in or size > MAX_TEMPERATURES_STACKED:
            alone.append([i])
        else:
            by_size[size].append(i)
    return [*alone, *by_size.values()]


def global_optima(trials: Sequence[Squares]) -> list[tuple[Array, bool]]:
    """Find each trial's best point, and whether the search converged there.

    The trials share one curve and one space.
    """
    if not any(squares.space.free for squares in trials):
        return [(np.empty(0), True) for _ in trials]
    solutions: dict[int, Solutions] = {}
    for members in _stackable(trials):
        solutions.update(zip(members, _search([trials[i] for i in members]), strict=True))
    return [polished(squares, solutions[i]) for i, squares in enumerate(trials)]
