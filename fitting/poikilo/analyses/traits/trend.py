"""The answer from a trait's averaged curve: whether it peaks, dips, rises, falls or shows no change."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np

from poikilo.analyses.curves.descriptions import EnsembleSummary, Estimates
from poikilo.estimation.uncertainty.estimate import NAN, Estimate, percentiles
from poikilo.fitted.curves import AveragedCurve
from poikilo.models.parameter import Array
from poikilo.models.traits import Heights, Outline

Shape = Literal["peaks", "dips", "rises", "falls", "unclear", "flat"]

DOUBTED = 0.2  # a shape with less of the weight is in doubt
REFUTED = 0.025
_GRID = 41


class Trend:
    """Read from the shapes that change. The flat one has no peak and no slope, and would only make both look sure."""

    def __init__(self, average: AveragedCurve) -> None:
        self.response = average.response
        sizes = np.array([len(member.fit.values) for member in average.members])
        shares = np.array(average.shares)
        self.flat_weight = float(shares[sizes == 1].sum())
        self.curved_weight = float(shares[sizes > 2].sum())
        self.plan = average.members[0].plan
        # The answer needs intervals, even where none is to be shown.
        plan = replace(self.plan, method="auto") if self.plan.method == "none" else self.plan
        members = tuple(replace(member, plan=plan) for member in average.members if len(member.fit.values) > 1)
        changing = AveragedCurve(members, tuple(shares[sizes > 1] / (1 - self.flat_weight)))
        self.curve = EnsembleSummary(average.name, changing.ensemble, members[0].fit.points, np.empty(0), self.response)
        self.grid = np.linspace(*self.curve.span, _GRID)

    def _extreme(self, sign: int) -> Estimate[Array]:
        """The place and the height of the highest point, or of the lowest. At an end of the range, both are open."""

        def place_and_height(heights: Heights) -> Array:
            place, _ = Outline(lambda t: sign * heights(t), self.curve.span, _GRID).peak()
            return np.hstack([place, sign * heights(np.clip(place, *self.curve.span))])

        return self.curve.estimate(place_and_height)

    @cached_property
    def peak(self) -> Estimates:
        return self._extreme(1).named({"t_opt": "°C", "r_max": self.response.unit})

    @cached_property
    def trough(self) -> Estimates:
        return self._extreme(-1).named({"t_lowest": "°C", "lowest": self.response.unit})

    def _over_range(self, statistic: Callable[[Array], Array]) -> Estimate[float]:
        return self.curve.estimate(lambda heights: statistic(heights(self.grid))[:, None]).at(0)

    @cached_property
    def slope(self) -> Estimate[float]:
        """Of the straight line that is nearest to the curve; for a size, to its logarithm."""
        centred = self.grid - self.grid.mean()
        line = centred / (centred @ centred)
        if self.response.kind == "positive":
            return replace(self._over_range(lambda heights: 100 * np.expm1(np.log(heights) @ line)), unit="% per °C")
        return replace(self._over_range(lambda heights: heights @ line), unit=f"{self.response.unit} per °C".strip())

    @cached_property
    def change(self) -> Estimate[float]:
        """From the curve's lowest point to its highest. Only its upper limit says anything, so that is one-sided."""

        def spread(heights: Array) -> Array:
            difference = np.ptp(heights, axis=1)
            return difference if self.response.signed else 100 * difference / heights.mean(axis=1)

        ensemble = self.curve.ensemble
        with np.errstate(all="ignore"):
            best = float(spread(ensemble.central(self.grid))[0])
            upper = percentiles(spread(ensemble.draws(self.grid)), 2 * self.plan.level - 1)[1]
        unit = self.response.unit if self.response.signed else "% of the mean"
        return Estimate(best, NAN, 0.0, max(float(upper), best), unit)

    @cached_property
    def shape(self) -> Shape:
        if self.flat_weight >= DOUBTED:
            return "flat"
        if not self.peak["t_opt"].open:
            return "peaks"
        if not self.trough["t_lowest"].open:
            return "dips"
        if self.slope.lower > 0:
            return "rises"
        if self.slope.upper < 0:
            return "falls"
        return "unclear" if self.flat_weight < REFUTED else "flat"

    @property
    def _no_optimum(self) -> Estimates:
        """A curve that bends may still show on which side of some temperature any peak must lie."""
        found = {name: Estimate(NAN, unit=one.unit, flags=("no-optimum",)) for name, one in self.peak.items()}
        optimum = self.peak["t_opt"]
        one_sided = np.isfinite(optimum.lower) != np.isfinite(optimum.upper)
        if self.shape != "flat" and self.curved_weight > 1 - DOUBTED and one_sided:
            found["t_opt"] = replace(found["t_opt"], lower=optimum.lower, upper=optimum.upper)
        return found

    @property
    def estimates(self) -> Estimates:
        """Only those that the shape gives a meaning."""
        if self.shape == "peaks":
            found = self.peak
        elif self.shape == "dips":
            found = self._no_optimum | self.trough
        elif self.shape == "flat":
            found = self._no_optimum | {"slope": self.slope, "change": self.change}
        else:
            found = self._no_optimum | {"slope": self.slope}
        if self.plan.method == "none":
            return {name: replace(one, se=NAN, lower=NAN, upper=NAN) for name, one in found.items()}
        return found
