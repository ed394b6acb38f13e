"""Random numbers. Each use has its own stream, so that asking for one result never changes another."""

from enum import Enum
from zlib import crc32

import numpy as np

from poikilo.core.estimate import Array


class Stream(Enum):
    """A use of random numbers. A saved fit gives its draws again from its seed, so these keys must never change."""

    # Of one fit.
    RESAMPLES = (0, 0)
    NEW_ROWS = (0, 1)
    ORDER_OF_MODELS = (0, 2)
    MCMC_STARTS = (0, 4)
    MCMC_MOVES = (0, 5)
    MCMC_PICKS = (0, 6)
    # Of one analysis.
    IMMATURES = (1, 0)
    EMERGENCE_AGES = (3, 0)
    STRAIN_CHANGES = (7, 0)
    STRAIN_SCATTER = (8, 0)
    VIABILITY = (20, 0)
    VIABLE_LIMITS = (20, 1)
    HATCH = (8, 1)
    INFORMED_CURVES = (30, 0)
    DEGREE_DAYS = (31, 0)
    RUNS = (32, 0)
    POOL = (33, 0)
    PLANNED_SPECIES = (40, 0)
    PLANNED_TRIALS = (40, 1)
    NEXT_TRIAL = (40, 2)
    HIDDEN_RIPPLES = (34, 1)
    BEYOND_SUMMATION = (34, 0)
    PHENOLOGY = (50, 0)
    STAGE_FREQUENCIES = (51, 1)
    MATCHED_STAGES = (70, 7)
    OWN_ORDER = (60, 0)

    def generator(self, seed: int, place: int = 0) -> np.random.Generator:
        first, second = self.value
        return np.random.default_rng([seed, first + place, second])


def own_order(values: Array, seed: int, count: int) -> Array:
    """Shuffle the rows of a fit's draws in a way that only its data set.

    Fits with one seed share their random numbers, which keeps a result steady when the data change a little. Shuffled
    so, their draws are independent row by row, whatever their labels or their order. The values are rounded, so that
    a change of unit does not matter.
    """
    rounded = np.round(np.arcsinh(np.nan_to_num(values, posinf=0, neginf=0) * 1e6) * 1e4).astype("<i8")
    return np.random.default_rng([seed, *Stream.OWN_ORDER.value, crc32(np.sort(rounded).tobytes())]).permutation(count)
