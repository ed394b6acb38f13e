"""The informed curve: what a few rates say, together with what published trials say of such curves."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from poikilo.analysis.fitted import RateModel
from poikilo.core.estimate import Array
from poikilo.curves.fitting.points import Points
from poikilo.curves.informed.likelihood import LogRates
from poikilo.curves.informed.posterior import PARAMETERS, InformedPosterior
from poikilo.curves.informed.prior import Prior
from poikilo.inference.comparisons.run_effects import RunScatter
from poikilo.inference.uncertainty.intervals import Plan

INFORMED = "informed"


@dataclass(frozen=True, repr=False, eq=False)
class InformedCurve(RateModel):
    """A Bayesian fit of a flexible development curve, with a prior learned from published trials.

    `parameters` are those of the flexTPC curve that follows the posterior medians, and `rate` is that curve. Its t_min
    and t_max shape it, and are not thermal limits: the model "viability" has those.

    Example:
        >>> fit = poikilo.fit("lysyk1987_table1", where={"stage": "preadult"})
        >>> (1 / fit.model("informed").rate([26])).round()
        array([14.])
    """

    points: Points  # the rates above zero
    prior: Prior  # kept with the fit, so that a stored one does not change when the published trials are added to
    plan: Plan
    no_development: tuple[float, ...] = ()
    tail: tuple[float, ...] = ()  # temperatures left out of `points`, at which rates lingered after a collapse
    runs: RunScatter | None = None  # whose shifts have been taken out of `points`

    @property
    def name(self) -> str:
        return INFORMED

    @cached_property
    def ensemble(self) -> InformedPosterior:
        rates = LogRates.of(self.points, last_confirmed=bool(self.tail))
        return InformedPosterior(rates, self.prior, self.plan, self.runs)

    @property
    def barren(self) -> Array:
        return np.array(self.no_development, dtype=float)

    def _parameters(self) -> tuple[Sequence[str], Array]:
        return PARAMETERS, self.ensemble.centre.parameters[0]

    def _covariance(self) -> Array:
        return np.cov(self.ensemble.particles.parameters.T)
