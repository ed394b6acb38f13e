"""Stinner's function: the share emerged by physiological age, which is time over its median."""

import numpy as np

from poikilo.core.estimate import Array


def stinner(age: Array, first: float, last: float, k: float) -> Array:
    """Compute the share emerged by each physiological age, which is time over its median.

    Stinner's function is (1 − z)^(k z²), where z falls from 1 at the `first` emergence to 0 at the `last`.
    """
    z = np.clip((last - age) / (last - first), 0, 1)
    return (1 - z) ** (k * z**2)


def stinner_constant(first: float, last: float) -> float:
    """Find the k that puts half of the emergence at age 1."""
    z = (last - 1) / (last - first)
    return float(np.log(0.5) / (z**2 * np.log(1 - z)))
