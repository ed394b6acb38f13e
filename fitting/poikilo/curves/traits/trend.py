"""The answer from a trait's averaged curve: whether it peaks, dips, rises, falls or shows no change."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np

from poikilo.core.estimate import NAN, Array, Estimate, critical, percentiles
from poikilo.curves.descriptions import EnsembleSummary, Estimates
from poikilo.curves.fitted import AveragedCurve
from poikilo.curves.fitting.mixture import Mixture
from poikilo.models.traits import Heights, Outline

Shape = Literal["peaks", "dips", "rises", "falls", "unclear", "flat"]

DOUBTED = 0.2  # a shape with less of the weight is in doubt
REFUTED = 0.025
# Between tested temperatures, only the formulas place a peak, and none is the true one. This is the SD of that error,
# as a share of the step between the temperatures.
SHAPE_ERROR = 0.125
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
        changing = average.ensemble
        if self.flat_weight or plan is not self.plan:
            fits = tuple(fit for fit in changing.fits if len(fit.values) > 1)
            changing = Mixture(fits, tuple(shares[sizes > 1] / (1 - self.flat_weight)), plan)
        self.curve = EnsembleSummary(average.name, changing, changing.fits[0].points, np.empty(0), self.response)
        self.grid = np.linspace(*self.curve.span, _GRID)

    def _extreme(self, sign: int) -> tuple[Estimate[float], Estimate[float]]:
        """The place and height of the highest point, or of the lowest. At an end of the range, the place is open."""

        def place_and_height(heights: Heights) -> Array:
            place, _ = Outline(lambda t: sign * heights(t), self.curve.span, _GRID).peak()
            return np.hstack([place, heights(np.clip(place, *self.curve.span))])

        place, height = (
            self.curve.estimate(place_and_height).named({"place": "°C", "height": self.response.unit}).values()
        )
        return self._with_shape_error(place), height

    def _with_shape_error(self, place: Estimate[float]) -> Estimate[float]:
        if place.open:
            return place
        tested = self.curve.points.tested
        error = SHAPE_ERROR * np.interp(place.value, (tested[1:] + tested[:-1]) / 2, np.diff(tested))
        margin = critical(np.inf, self.plan.level) * error
        lower = max(place.value - np.hypot(place.value - place.lower, margin), tested[0])
        upper = min(place.value + np.hypot(place.upper - place.value, margin), tested[-1])
        return replace(place, se=np.hypot(place.se, error), lower=lower, upper=upper)

    @cached_property
    def peak(self) -> Estimates:
        place, height = self._extreme(1)
        return {"t_opt": place, "r_max": height}

    @cached_property
    def trough(self) -> Estimates:
        place, height = self._extreme(-1)
        return {"t_lowest": place, "lowest": height}

    def _over_range(self, statistic: Callable[[Array], Array]) -> Estimate[float]:
        return self.curve.estimate(lambda heights: statistic(heights(self.grid))[:, None]).at(0)

    @cached_property
    def slope(self) -> Estimate[float]:
        """Of the straight line that is nearest to the curve; for a size, to its logarithm."""
        centred = self.grid - self.grid.mean()
        line = centred / (centred @ centred)
        if self.response.positive:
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
        turns = np.isfinite(optimum.value) and self.curved_weight > 1 - DOUBTED
        if self.shape != "flat" and turns and one_sided:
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
