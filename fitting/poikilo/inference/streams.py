"""Random numbers. Each use has its own stream, so that asking for one result never changes another."""

from enum import Enum

import numpy as np


class Stream(Enum):
    """A use of random numbers. A saved fit gives its draws again from its seed, so these keys must never change."""

    # Of one fit. The first number is offset by the fit's place among those that are combined draw by draw.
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

    def generator(self, seed: int, place: int = 0) -> np.random.Generator:
        first, second = self.value
        return np.random.default_rng([seed, first + place, second])
