"""The spread of one stage's duration among insects, as a Weibull distribution of time over the typical time.

Counts do not follow an insect through a stage, so this rests on the model: in it, each stage adds a variance in
proportion to its duration, whatever the insect did before.
"""

import math

import numpy as np

from poikilo.core.estimate import Array
from poikilo.times.stages.logistic import relative_quantiles

MATCHED = np.array([0.05, 0.5, 0.95])
_SHAPE_RANGE = (0.2, 20.0)  # the range searched


def weibull_like(relative_b2: float, mean_of_one: bool) -> Array:
    """Find the Weibull distribution of a stage's duration, over its typical time, that matches the model's quantiles.

    Returns the scale, shape and location. The mean is 1 if `mean_of_one`, and otherwise the median is.

    Counts do not follow an insect through a stage, so this rests on the model: in it, each stage adds a variance in
    proportion to its duration, whatever the insect did before.
    """
    from scipy.optimize import brentq

    early, median, late = relative_quantiles(MATCHED, relative_b2)
    hazards = -np.log1p(-MATCHED)

    def excess_skew(shape: float) -> float:
        below, above = np.diff(hazards ** (1 / shape))
        return above / below - (late - median) / (median - early)

    shape = brentq(excess_skew, *_SHAPE_RANGE)
    standard = hazards ** (1 / shape)
    scale = (late - early) / (standard[2] - standard[0])
    location = max(median - scale * standard[1], 0.0)
    typical = location + scale * (math.gamma(1 + 1 / shape) if mean_of_one else standard[1])
    return np.array([scale / typical, shape, location / typical])
