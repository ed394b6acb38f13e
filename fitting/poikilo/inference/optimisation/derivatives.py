"""Jacobians, gradients and Hessians by finite differences, each from one call of a function on a batch of points."""

from collections.abc import Callable

import numpy as np

from poikilo.core.estimate import Array

Function = Callable[[Array], Array]


def forward_jacobians(function: Function, z: Array, upper: Array, step: float = 1e-7) -> tuple[Array, Array]:
    """At points (sets, p): the values (sets, n) and the transposed Jacobians (sets, p, n).

    A step that would pass `upper` is taken backwards.
    """
    steps = np.where(z + step > upper, -step, step)
    shifts = np.eye(z.shape[1] + 1, z.shape[1], k=-1)  # none, then each coordinate in turn
    values = function(z[:, None, :] + shifts * steps[:, None, :])
    return values[:, 0], (values[:, 1:] - values[:, :1]) / steps[:, :, None]


def central_jacobian(
    function: Function, z: Array, lower: Array, upper: Array, step: float = 1e-5
) -> tuple[Array, Array]:
    """At one point: the values (q) and the Jacobian (q, p), one-sided where a bound is in the way."""
    shifts = step * np.eye(len(z))
    ahead = np.minimum(z + shifts, upper)
    behind = np.maximum(z - shifts, lower)
    values = function(np.vstack([ahead, behind, z]))
    with np.errstate(invalid="ignore", over="ignore"):
        differences = values[: len(z)] - values[len(z) : -1]
        return values[-1], differences.T / np.maximum(np.diag(ahead - behind), 1e-300)


def half_derivatives(function: Function, z: Array, step: float = 1e-4, convex: bool = True) -> tuple[Array, Array]:
    """Half the gradients (sets, p) and half the Hessians (sets, p, p) of a function of points (sets, m, p).

    Far from the optimum a likelihood can bend the wrong way. With `convex`, such a bend is turned over.
    """
    size = z.shape[1]
    identity = np.eye(size)
    i, j = np.triu_indices(size, 1)
    shifts = np.vstack([identity, identity[i] + identity[j]])
    values = function(z[:, None, :] + step * np.vstack([np.zeros(size), shifts, -shifts]))
    ahead, behind = np.split(values[:, 1:] - values[:, :1], 2, axis=1)
    curvature = (ahead + behind) / step**2
    hessian = curvature[:, :size, None] * identity
    hessian[:, i, j] = hessian[:, j, i] = (curvature[:, size:] - curvature[:, i] - curvature[:, j]) / 2
    if convex:
        finite = np.isfinite(hessian).all(axis=(1, 2))
        eigenvalues, eigenvectors = np.linalg.eigh(hessian[finite])
        hessian[finite] = (eigenvectors * np.abs(eigenvalues)[:, None, :]) @ eigenvectors.transpose(0, 2, 1)
    return (ahead - behind)[:, :size] / (4 * step), hessian / 2
