"""The share of a strain's eggs that hatch, against temperature."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from poikilo.analysis.response import Response
from poikilo.core.estimate import Array
from poikilo.curves.shares.fitted_viability import ShareCurve
from poikilo.curves.shares.plateau import PRIOR, Evidence, Normal
from poikilo.curves.shares.survival import among_replicates
from poikilo.inference.streams import Stream

HATCH = "hatch"
HATCHING = Response(HATCH, "", "share")


def hatch_evidence(temperature: Array, hatched: Array, eggs: Array) -> Evidence:
    """Pool the cages or females at each temperature. The eggs of one are alike, as far as their scatter shows."""
    tested, index = np.unique(temperature, return_inverse=True)
    total = np.bincount(index, eggs)
    correlation = 0.0
    if dispersion := among_replicates(temperature, hatched, eggs):
        correlation = np.clip((dispersion.variance - 1) / max(eggs.mean() - 1, 1), 0, 1)
    design_effect = 1 + correlation * (np.bincount(index, eggs**2) / total - 1)
    return Evidence(tested, np.bincount(index, hatched) / total, total / design_effect)


@dataclass(frozen=True, repr=False, eq=False)
class FittedHatch(ShareCurve):
    """Hatch against temperature: a plateau with a cold and a warm shoulder.

    Its `parameters` are those of a `Viability`, and `tail`, which says how long the foot of a shoulder lingers: 0 as
    survival's does, and 1 as a logistic curve's. Its draws are those behind the intervals of Q0.

    Attributes:
        span: The coldest and the warmest temperature at which hatch was recorded, in °C.

    Example:
        >>> hatch = poikilo.strain("example_strain", intervals="none").model("hatch")
        >>> hatch.span
        (15.0, 36.0)
    """

    # These priors are a judgement. Hatch is recorded only where females lay, and often holds across all of that range,
    # so its plateau is broader than that of survival. Q0 is often 30 or more where hatch begins to fail, so its limit
    # lies where only a few eggs in a hundred hatch, and the foot of the fall is left to the data.
    prior = PRIOR._replace(logit_peak=Normal(1.0, 2.0), log_breadth=Normal(3.5, 0.6), log_scatter=Normal(-1.9, 0.8))
    tail_prior = Normal(0.5, 0.5)
    stream = Stream.HATCH

    @property
    def name(self) -> str:
        return HATCH

    @property
    def response(self) -> Response:
        """Internal: what the curve gives."""
        return HATCHING

    @cached_property
    def evidence(self) -> Evidence:
        return hatch_evidence(np.array(self.temperature), np.array(self.completed), np.array(self.total))

    def share(self, temperatures: ArrayLike) -> Array:
        """The share of eggs that hatch, from 0 to 1.

        Args:
            temperatures: In °C: a number, or an array of any shape.

        Returns:
            An array of the same shape.

        Example:
            >>> hatch = poikilo.strain("example_strain", intervals="none").model("hatch")
            >>> hatch.share([20, 30]).round(2)
            array([0.5, 0.5])
        """
        return self.value(temperatures)
