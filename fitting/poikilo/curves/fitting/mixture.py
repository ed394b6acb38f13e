"""Several fitted curves as one, with draws that include the choice among them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from poikilo.core.estimate import Array
from poikilo.curves.fitting.curve_fit import CurveFit
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.methods import uncertainty
from poikilo.inference.streams import Stream


class _Portion(NamedTuple):
    """The draws that one model gives."""

    fit: CurveFit
    rows: Array
    values: Array


@dataclass(frozen=True)
class Mixture:
    """Fits as one `Ensemble`, in which each gives its weight's share of the draws.

    One fit with weight 1 is a mixture too.
    """

    fits: tuple[CurveFit, ...]
    weights: tuple[float, ...]
    plan: IntervalPlan
    place: int = 0  # among curves that are combined draw by draw

    @property
    def has_draws(self) -> bool:
        """Whether draws were asked for, and there is scatter left to measure."""
        return self.plan.method != "none" and all(fit.df > 0 and fit.space.free for fit in self.fits)

    @property
    def method(self) -> str:
        """The source of the draws. A profile gives limits but no draws, so the bootstrap stands in for it."""
        return self.plan.method if self.plan.method in ("wald", "mcmc", "none") else "bootstrap"

    @property
    def span(self) -> tuple[float, float]:
        return self.fits[0].points.span

    @cached_property
    def _portions(self) -> list[_Portion]:
        order = Stream.ORDER_OF_MODELS.generator(self.plan.seed, self.place).permutation(self.plan.draws)
        ends = np.round(np.cumsum(self.weights)[:-1] * len(order)).astype(int)
        portions = []
        for fit, rows in zip(self.fits, np.split(order, ends), strict=True):
            if len(rows):
                plan = replace(self.plan, draws=len(rows), method="auto")
                portions.append(_Portion(fit, rows, uncertainty(fit, plan, self.method, self.place).draws))
        return portions

    def central(self, temperature: Array) -> Array:
        """Evaluate the weighted mean curve."""
        rates = [fit.curve.rate(temperature, fit.values[None]) for fit in self.fits]
        return np.tensordot(self.weights, rates, 1)

    def draws(self, temperature: Array) -> Array:
        heights = np.empty((self.plan.draws, temperature.shape[-1]))
        for fit, rows, values in self._portions:
            heights[rows] = fit.curve.rate(temperature[rows] if temperature.ndim > 1 else temperature, values)
        return heights
