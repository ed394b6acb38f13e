"""Sobol's points, which fill a cube evenly. scipy.stats has them too, but takes half a second to import."""

from functools import cache

import numpy as np

from poikilo.models.parameter import Array

POINTS = 2048

# The direction numbers, as scipy has them, in units of 1/POINTS. A row for each dimension.
_DIRECTIONS = (
    (1024, 512, 256, 128, 64, 32, 16, 8, 4, 2, 1),
    (1024, 1536, 1280, 1920, 1088, 1632, 1360, 2040, 1028, 1542, 1285),
    (1024, 1536, 768, 1152, 1856, 736, 1136, 1576, 836, 1254, 1907),
    (1024, 1536, 256, 640, 1984, 928, 1296, 1176, 1732, 298, 719),
    (1024, 512, 256, 1408, 1984, 1760, 976, 1256, 724, 382, 1291),
    (1024, 512, 768, 384, 1600, 288, 688, 2008, 1796, 898, 1347),
    (1024, 1536, 1280, 1664, 704, 1184, 496, 1816, 1524, 286, 241),
    (1024, 512, 1280, 640, 1088, 288, 144, 360, 948, 1266, 65),
)


@cache
def even_points(dimensions: int) -> Array:
    """In the unit cube, and half a step in from its faces."""
    if dimensions > len(_DIRECTIONS):  # a user's curve may have any number of parameters
        from scipy.stats import qmc

        return qmc.Sobol(dimensions, scramble=False).random(POINTS) + 0.5 / POINTS
    points = np.zeros((1, dimensions), dtype=int)
    for direction in np.transpose(_DIRECTIONS[:dimensions]):
        points = np.vstack([points, points[::-1] ^ direction])
    return (points + 0.5) / POINTS
