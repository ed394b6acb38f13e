"""The global least-squares optimum of a rate curve, from no starting values and no random numbers."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import numpy as np

from poikilo.core.estimate import Array
from poikilo.curves.fitting.polish import polished
from poikilo.curves.fitting.squares import Squares, stacked
from poikilo.inference.optimiser import Solutions, minimise

CANDIDATES = 2048
STARTS_PER_PARAMETER = 8
LEADERS = 4  # the best points of one stage of the search, which go on to the next
LEADERS_FROM_OTHER_CELLS = 3
MOST_TEMPERATURES_STACKED = 50  # with more, one trial's starts are a large enough batch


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
        if squares.exposure or not squares.curve.built_in or size > MOST_TEMPERATURES_STACKED:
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
