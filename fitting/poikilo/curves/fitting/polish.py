"""The last word on the best point that a search has found."""

import numpy as np

from poikilo.core.estimate import Array
from poikilo.curves.fitting.squares import Squares
from poikilo.inference.optimiser import Solutions, central_jacobian, forward_jacobians

MOST_POLISHES = 101  # evaluations: the start, and a hundred steps
NO_ROOM = 1e-9  # between two bounds
# A point is plainly an optimum if it is within all of these.
MOST_CONDITION = 1e3  # of the Jacobian. Along a flatter valley, a short step proves nothing
MOST_STEP = 1e-5  # Newton's, in search coordinates
MOST_GAIN = 1e-11  # that this step promises, as a share of the sum of squares


def is_plain_optimum(squares: Squares, z: Array) -> bool:
    """Whether the data determine every coordinate that no bound holds, and Newton's step along those is nothing."""
    lower, upper = squares.smooth_cell(z)
    with np.errstate(all="ignore"):
        fitted, jacobian = central_jacobian(squares.predict, z, lower, upper)
    if not np.isfinite(jacobian).all():
        return False
    residuals = squares.targets[0] - fitted
    gradient = -residuals @ jacobian
    held = ((z <= lower) & (gradient > 0)) | ((z >= upper) & (gradient < 0))
    free = jacobian[:, ~held]
    step, _, rank, _ = np.linalg.lstsq(free, residuals, rcond=1 / MOST_CONDITION)
    if rank < len(step) or (np.abs(step) > MOST_STEP).any():
        return False
    return bool(((free @ step) ** 2).sum() <= MOST_GAIN * (residuals @ residuals))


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
            residuals, start, jacobian, bounds, x_scale=1.0, ftol=1e-10, xtol=1e-12, gtol=1e-10, max_nfev=MOST_POLISHES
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
