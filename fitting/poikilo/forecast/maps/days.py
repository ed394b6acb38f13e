"""A day's mean of any function of temperature, looked up from its minimum and maximum.

The day is the wave that `simulate` follows. Each function is averaged over it once, for every mean and swing.
"""

from functools import cache

import numpy as np

from poikilo.analysis.climate import STEP, day_wave
from poikilo.core.estimate import Array

# A day's mean and swing are rounded to a tenth of a degree. Those beyond these are held at the nearest.
A_DEGREE = 10
COLDEST_MEAN, WARMEST_MEAN = -50, 50
WIDEST_SWING = 20
SWINGS = WIDEST_SWING * A_DEGREE + 1
FINE_A_DEGREE = 50
LOWEST, HIGHEST = COLDEST_MEAN - WIDEST_SWING, WARMEST_MEAN + WIDEST_SWING
FINE = np.arange(LOWEST * FINE_A_DEGREE, HIGHEST * FINE_A_DEGREE + 1) / FINE_A_DEGREE  # where the best curves are known

# For draws, each spell is a histogram of whole degrees. Each day gives it a few moments, and the next day others.
BINS = np.arange(LOWEST, HIGHEST + 1)
IN_A_BIN = np.array([-0.4, -0.2, 0.0, 0.2, 0.4])
DAYS_A_SPELL = 10
MOMENTS_A_DAY = 3
_TURNS = np.array([0, 4, 2, 6, 1, 5, 3, 7])


@cache
def _wave() -> Array:
    """In order. The evening goes down through the temperatures that the morning went up, so half of them will do."""
    return np.sort(day_wave((np.arange(round(1 / STEP)) + 0.5) * STEP))[::2]


def day_table(heights: Array) -> Array:
    """From a function's heights on FINE, its mean on each kind of day."""
    means = (np.arange((WARMEST_MEAN - COLDEST_MEAN) * A_DEGREE + 1) / A_DEGREE + WIDEST_SWING) * FINE_A_DEGREE
    table = np.zeros((len(means), SWINGS))
    for height in _wave():
        shifts = np.rint(np.arange(SWINGS) / A_DEGREE * height * FINE_A_DEGREE).astype(int)
        table += heights[np.rint(means).astype(int)[:, None] + shifts]
    return (table / len(_wave())).astype("float32").ravel()


def kinds_of_day(mean: Array, swing: Array) -> Array:
    """Each day's place in a `day_table`."""
    row = np.rint((mean - COLDEST_MEAN) * A_DEGREE)
    return (row * SWINGS + np.rint(swing * A_DEGREE)).astype(np.intp)


def middle_and_swing(coldest: Array, warmest: Array) -> tuple[Array, Array]:
    return np.clip((coldest + warmest) / 2, COLDEST_MEAN, WARMEST_MEAN), np.minimum(
        (warmest - coldest) / 2, WIDEST_SWING
    )


def in_bins(heights: Array) -> Array:
    """From heights (..., BINS × IN_A_BIN), their mean in each bin."""
    return heights.reshape(*heights.shape[:-1], len(BINS), len(IN_A_BIN)).mean(axis=-1)


def spell_histograms(mean: Array, swing: Array) -> tuple[Array, slice]:
    """From (cells, days), the days at each degree (spells, cells, bins); and which of BINS those are."""
    cells, days = mean.shape
    first = int(np.floor((mean - swing).min())) - BINS[0]
    size = int(np.ceil((mean + swing).max())) - BINS[0] - first + 1
    spell = np.arange(days, dtype="int32") // DAYS_A_SPELL
    spells = int(spell[-1]) + 1
    # A cell's spells lie together, so that its counting stays in the processor's cache.
    offset = (np.arange(cells, dtype="int32")[:, None] * spells + spell) * size
    lifted = mean + np.float32(0.5 - BINS[0] - first)
    places = np.empty((cells, MOMENTS_A_DAY, days), np.intp)
    for moment in range(MOMENTS_A_DAY):
        height = _wave()[moment * len(_TURNS) + np.resize(_TURNS, days)].astype("float32")
        np.add((lifted + swing * height).astype("int32"), offset, out=places[:, moment])
    counts = np.bincount(places.ravel(), minlength=cells * spells * size)
    histograms = counts.reshape(cells, -1, size).transpose(1, 0, 2)
    return np.multiply(histograms, 1 / MOMENTS_A_DAY, dtype="float32", order="C"), slice(first, first + size)


def daily_from_monthly(month_lengths: Array) -> Array:
    """A matrix (months, days) that joins the months by straight lines, and keeps each month's mean."""
    ends = np.cumsum(month_lengths)
    middles, day = ends - month_lengths / 2, np.arange(ends[-1]) + 0.5
    lines = np.array([np.interp(day, middles, unit, period=ends[-1]) for unit in np.eye(len(ends))])
    means = np.add.reduceat(lines, ends - month_lengths, axis=1) / month_lengths
    return np.linalg.solve(means, lines).astype("float32")
