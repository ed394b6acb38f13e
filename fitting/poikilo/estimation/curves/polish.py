"""The last word on the best point that a search has found."""

import numpy as np

from poikilo.estimation.curves.squares import Squares
from poikilo.estimation.optimisation.batch import Solutions
from poikilo.estimation.optimisation.derivatives import forward_jacobians
from poikilo.models.parameter import Array

MOST_POLISHES = 101  # evaluations: the start, and a hundred steps
NO_ROOM = 1e-9  # between two bounds


def _by_trust_region(squares: Squares, z: Array) -> tuple[Array, bool]:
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


def polished(squares: Squares, found: Solutions) -> tuple[Array, bool]:
    """The best of the points found, after scipy's solver has tried to better it, and whether it is an optimum."""
    best = int(found.value.argmin())
    z, value, converged = found.z[best], found.value[best], bool(found.converged[best])
    if not np.isfinite(value):
        return z, False
    moved, settled = _by_trust_region(squares, z)
    if squares.total(moved) < value:
        z = moved
    return z, converged or settled
