"""Whether changing temperatures do more, or less, than the sum of the rates at constant ones."""

from typing import NamedTuple

import numpy as np

from poikilo.core.estimate import Array, Estimate, percentiles
from poikilo.curves.informed.likelihood import LogRates
from poikilo.curves.informed.posterior import InformedPosterior
from poikilo.inference.streams import Stream

# A treatment is tested only if the constant ones cover it. Beyond them, a surprise would be the curve's fault.
MARGIN = 2.0  # °C
MOST_OUTSIDE = 0.05  # of its time


class Effect(NamedTuple):
    ratio: Estimate[float]  # of the observed rates to the summed ones
    p: float


def covered(changing: LogRates, span: tuple[float, float]) -> Array:
    assert changing.exposure
    return changing.exposure.share_outside(span[0] - MARGIN, span[1] + MARGIN) <= MOST_OUTSIDE


def effect(constant: InformedPosterior, changing: LogRates) -> Effect:
    """The curve of the constant treatments foretells each changing one, whose incubator has an error of its own."""
    curves = constant.drawn
    foretold = curves.level + changing.log_heights(curves.z)
    variance = changing.incubator_variance(curves.z) + changing.variance[:, None]
    errors = np.sqrt(variance) * Stream.BEYOND_SUMMATION.generator(constant.plan.seed).standard_normal(variance.shape)
    draws = (changing.value[:, None] - foretold - errors).mean(axis=0)
    lower, upper = map(float, percentiles(draws, constant.plan.level))
    centre = constant.centre
    best = float((changing.value[:, None] - centre.level - changing.log_heights(centre.z)).mean())
    rarer_side = min((draws > 0).sum(), (draws < 0).sum())
    ratio = Estimate(best, float(draws.std()), min(lower, best), max(upper, best), unit="ratio", method="posterior")
    return Effect(ratio.exponentiated(), min(2 * (rarer_side + 1) / (len(draws) + 1), 1.0))
