"""The points under a curve: their weights, how far they scatter, and the temperatures behind them.

If the temperature changed, the points are of treatments. A treatment's rate is the reciprocal of its typical time. If
rates add up, it is also the mean of the curve over the temperatures that its typical insect experienced. So a curve is
fitted to treatments, through that mean, as to temperatures.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from poikilo.core.estimate import Array
from poikilo.core.messages import Answer, InputError, listing
from poikilo.inference.scatter import SAMPLING_FLOOR, Scatter, widest
from poikilo.models.curve import Curve
from poikilo.models.parameter import read_only

WEIGHTINGS = {
    "none": "unweighted",
    "wagner": "weighted by 1/rate",
    "relative": "weighted by 1/rate²",
    "se": "weighted by 1/SE²",
}
MEANS = "means"  # a weighting by which every temperature counts alike, however many rows it has
_POWERS = {"none": 0, MEANS: 0, "wagner": 1, "relative": 2}


@dataclass(frozen=True)
class Points:
    """The points under a curve, with one entry for each row of the table.

    `rate` holds the response, whatever that is. `se` is NaN where none is known.
    """

    temperature: Array
    rate: Array
    se: Array
    weighting: str
    apart_from_runs: float = field(default=1.0, kw_only=True)  # the share of replicates' SD that is not their runs'

    unit: ClassVar[str] = "temperature"  # what the rows that share an incubator have in common

    def __post_init__(self) -> None:
        for name in ("temperature", "rate", "se"):
            object.__setattr__(self, name, read_only(getattr(self, name)))

    def only(self, rows: Array) -> "Points":
        columns = self.temperature[rows], self.rate[rows], self.se[rows]
        return Points(*columns, self.weighting, apart_from_runs=self.apart_from_runs)

    @cached_property
    def floor(self) -> float:
        """The smallest positive rate. A rate of 0 is weighted as if it were this."""
        positive = self.rate[self.rate > 0]
        return float(positive.min()) if len(positive) else 1.0

    @cached_property
    def errors(self) -> Array | None:
        """Every row's SE, or None if some are missing. A rate of 0, or an SE of 0, takes the smallest."""
        usable = self.se > 0
        if not usable.any() or (np.isnan(self.se) & (self.rate != 0)).any():
            return None
        return np.where(usable, self.se, self.se[usable].min())

    @cached_property
    def weight(self) -> Array:
        if self.weighting == MEANS:
            rows = np.bincount(self.index)
            return rows.mean() / rows[self.index]
        if self.weighting != "se":
            return np.maximum(np.abs(self.rate), self.floor) ** -float(_POWERS[self.weighting])
        if self.errors is None:
            lacking = listing(np.unique(self.temperature[~(self.se > 0)]))
            raise InputError(
                f"Weighting by se needs a standard error for every rate, and there is none at {lacking} °C. "
                "Add an se column (or sd and n).",
                Answer("To take the usual weights", {"weights": None}),
                code="no-standard-errors",
            )
        return self.errors**-2.0

    @cached_property
    def tested(self) -> Array:
        return np.unique(self.temperature)

    @property
    def span(self) -> tuple[float, float]:
        return float(self.tested[0]), float(self.tested[-1])

    @property
    def experienced(self) -> Array:
        """The temperatures that the insects experienced.

        This and the next few members differ for changing temperatures.
        """
        return self.tested

    def summed(self, heights: Array) -> Array:
        """Turn a curve's heights at `experienced` into what it expects of each unit."""
        return heights

    @property
    def listed_temperatures(self) -> Array:
        """The temperatures at which a fit's values are listed."""
        return self.tested

    @property
    def constant(self) -> "Points":
        """The points at constant temperatures."""
        return self

    def on_line(self, curve: Curve) -> Array:
        """Choose the units that a curve which `selects` is fitted to."""
        assert curve.selects
        return curve.selects(self.tested, self.mean)

    def listed(self, units: Array | slice = slice(None)) -> str:
        """Name some units, for a message."""
        return f"{listing(self.tested[units])} °C"

    @cached_property
    def index(self) -> Array:
        """Each row's place in `tested`."""
        return np.searchsorted(self.tested, self.temperature)

    @cached_property
    def total_weight(self) -> Array:
        return np.bincount(self.index, self.weight)

    @cached_property
    def mean(self) -> Array:
        """The weighted mean at each temperature. Least squares on these has the same optimum as on the rows."""
        return np.bincount(self.index, self.weight * self.rate) / self.total_weight

    @cached_property
    def deviations(self) -> Array:
        """Each row's deviation from its temperature's mean."""
        return self.rate - self.mean[self.index]

    @cached_property
    def within(self) -> float:
        """The part of the RSS that lies among replicates, which no curve can remove."""
        return float(self.weight @ self.deviations**2)

    @property
    def df_within(self) -> int:
        return len(self.rate) - len(self.tested)

    def sampling_scatters(self, weight: Array) -> list[Scatter]:
        """List what the replicates show, and what the SEs state, for rows of these weights."""
        found = []
        if self.df_within > 0 and self.within > 0:
            found.append(Scatter.about(self.deviations, weight, self.df_within).times(self.apart_from_runs))
        if self.errors is not None:
            found.append(Scatter.known(float(np.mean(weight * self.errors**2))))
        return found

    @cached_property
    def sampling(self) -> Scatter | None:
        """The scatter that replicates or SEs alone predict, before any difference among incubators."""
        return max(self.sampling_scatters(self.weight), key=lambda scatter: scatter.variance, default=None)

    def scatter(self, fitted: Array, parameters: int) -> Scatter:
        """Measure the scatter of temperature means about a curve, with their sampling error as a floor.

        Replicates share an incubator, so they add no degrees of freedom.
        """
        among_incubators = Scatter.about(self.mean - fitted, self.total_weight, len(self.tested) - parameters)
        if self.sampling is None:
            return among_incubators
        # To weight by the SEs is to declare them known.
        floor = 1.0 if self.weighting == "se" else SAMPLING_FLOOR
        return widest([among_incubators, self.sampling.times(floor)])

    def new_row_variance(self, variance: float, temperature: Array, rate: Array) -> Array:
        """Give the variance of one more row, reared where the curve gives `rate`. `variance` is that of the scatter."""
        rows = len(self.rate) / len(self.tested)
        within = self.within / max(self.df_within, 1)
        unit = variance / rows + within * (1 - 1 / rows)
        if self.weighting == "se":
            each = np.bincount(self.index) / self.total_weight
            return unit * np.interp(temperature, self.tested, each) * np.ones_like(rate)
        return unit * np.maximum(rate, self.floor) ** _POWERS[self.weighting]


RARE = 0.01  # of a treatment's time: a shorter spell beyond a temperature does not test the curve there
MAX_STEPS = 3  # temperatures, in a treatment that moves among set ones: a spell, then days and nights
MAX_PAST_STRAIGHT = 0.25  # of its time, for a treatment that a line is fitted to


@dataclass(frozen=True)
class Exposure:
    """The share of its time that each treatment (row) spent at each temperature (column)."""

    temperature: Array
    shares: Array
    names: tuple[str, ...]

    def __post_init__(self) -> None:
        # One layout in memory, so that a stored fit rounds its sums as the first one did.
        for name in ("temperature", "shares"):
            object.__setattr__(self, name, read_only(np.ascontiguousarray(getattr(self, name))))
        object.__setattr__(self, "names", tuple(self.names))

    @classmethod
    def of(cls, parts: Sequence[tuple[Array, Array]], names: Sequence[str]) -> "Exposure":
        """Make one from each treatment's temperatures, and its days at them."""
        temperature = np.unique(np.concatenate([celsius[days > 0] for celsius, days in parts]))
        shares = np.zeros((len(parts), len(temperature)))
        for row, (celsius, days) in zip(shares, parts, strict=True):
            np.add.at(row, np.searchsorted(temperature, celsius[days > 0]), days[days > 0] / days.sum())
        return cls(temperature, shares, tuple(names))

    @classmethod
    def joined(cls, exposures: Sequence["Exposure"]) -> "Exposure":
        """Join several sets of treatments into one."""
        parts = [(exposure.temperature, row) for exposure in exposures for row in exposure.shares]
        return cls.of(parts, [name for exposure in exposures for name in exposure.names])

    def only(self, treatments: Array) -> "Exposure":
        shares = self.shares[treatments]
        reached = shares.any(axis=0)
        return Exposure(
            self.temperature[reached], shares[:, reached], tuple(np.array(self.names, dtype=object)[treatments])
        )

    @cached_property
    def mean(self) -> Array:
        return (self.shares @ self.temperature).round(9)

    @cached_property
    def constant(self) -> Array:
        return np.count_nonzero(self.shares, axis=1) == 1

    @cached_property
    def stepped(self) -> Array:
        """Whether each treatment moved among a few set temperatures, or stayed at one."""
        return np.count_nonzero(self.shares, axis=1) <= MAX_STEPS

    @cached_property
    def extremes(self) -> tuple[Array, Array]:
        """Each treatment's coldest and warmest temperature."""
        least = np.where(self.stepped, 0.0, RARE)[:, None]
        coldest = (np.cumsum(self.shares, axis=1) > least).argmax(axis=1)
        warmest = (np.cumsum(self.shares[:, ::-1], axis=1) > least).argmax(axis=1)
        return self.temperature[coldest], self.temperature[::-1][warmest]

    def share_outside(self, low: float, high: float) -> Array:
        """Give the share of each treatment's time that was spent outside a range."""
        return self.shares @ ((self.temperature < low) | (self.temperature > high))

    def summed(self, heights: Array) -> Array:
        """Sum heights (..., temperatures) to rates (..., treatments).

        Development does not run backwards. But at a constant temperature the formula is not cut off, so that a fit can
        find its way back from below zero.
        """
        return np.where(self.constant, heights @ self.shares.T, np.maximum(heights, 0.0) @ self.shares.T)


@dataclass(frozen=True)
class SummedPoints(Points):
    """Points whose units are treatments.

    A row's `temperature` is its treatment's mean, which two treatments may share.
    """

    treatment: Array  # each row's place in `exposure`
    exposure: Exposure
    straight: tuple[float, float] = (-np.inf, np.inf)  # the temperatures over which the rate is nearly a line

    unit = "treatment"

    def only(self, rows: Array) -> "SummedPoints":
        kept, treatment = np.unique(self.treatment[rows], return_inverse=True)
        columns = self.temperature[rows], self.rate[rows], self.se[rows]
        return SummedPoints(*columns, self.weighting, treatment, self.exposure.only(kept), self.straight)

    @cached_property
    def tested(self) -> Array:
        return self.exposure.mean

    @cached_property
    def index(self) -> Array:
        return np.asarray(self.treatment)

    @property
    def experienced(self) -> Array:
        return self.exposure.temperature

    def summed(self, heights: Array) -> Array:
        return self.exposure.summed(heights)

    @property
    def span(self) -> tuple[float, float]:
        coldest, warmest = self.exposure.extremes
        return float(coldest.min()), float(warmest.max())

    @cached_property
    def listed_temperatures(self) -> Array:
        """The set temperatures, the means of the waves and logs, and both ends."""
        exposure = self.exposure
        if not len(self.rate):
            return np.empty(0)
        steps = exposure.temperature[exposure.shares[exposure.stepped].any(axis=0)]
        means = np.round(2 * exposure.mean[~exposure.stepped]) / 2
        return np.unique(np.concatenate([steps, means, self.span]))

    @property
    def constant(self) -> Points:
        kept = self.exposure.constant[self.index]
        return Points(self.temperature[kept], self.rate[kept], self.se[kept], self.weighting)

    def on_line(self, curve: Curve) -> Array:
        """Choose the treatments for a line, by how long they spent past the bend.

        Their mean temperatures would mislead.
        """
        low, high = self.straight
        return (self.tested >= low) & (self.exposure.share_outside(-np.inf, high) <= MAX_PAST_STRAIGHT)

    def listed(self, units: Array | slice = slice(None)) -> str:
        return listing(np.array(self.exposure.names, dtype=object)[units])


def one_row_each(groups: Sequence[Points], rate: Array, se: Array) -> Points:
    """Join the units of several groups as the rows of one, with these rates and errors."""
    temperature = np.concatenate([points.tested for points in groups])
    if not any(isinstance(points, SummedPoints) for points in groups):
        return Points(temperature, rate, se, "se")
    exposure = Exposure.joined([exposure_of(points) for points in groups])
    return SummedPoints(temperature, rate, se, "se", np.arange(len(rate)), exposure)


def constant_name(temperature: float) -> str:
    return f"{temperature:g} °C"


def exposure_of(points: Points) -> Exposure:
    """Give the exposure of any points. Constant temperatures are treatments that stay at one."""
    if isinstance(points, SummedPoints):
        return points.exposure
    return Exposure(points.tested, np.eye(len(points.tested)), tuple(map(constant_name, points.tested)))


def shared_units(groups: Sequence[Points]) -> Array:
    """Number the units of several groups, alike where groups share a temperature or a treatment."""
    if any(isinstance(points, SummedPoints) for points in groups):
        keys = np.array([name for points in groups for name in exposure_of(points).names])
    else:
        keys = np.concatenate([points.tested for points in groups])
    return np.unique(keys, return_inverse=True)[1]
