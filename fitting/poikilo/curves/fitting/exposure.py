"""Rate summation within a fit: the points of treatments whose temperature changed.

A treatment's rate is the reciprocal of its typical time. If rates add up, it is also the mean of the curve over the
temperatures that its typical insect met. So a curve is fitted to treatments, through that mean, as to temperatures.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from poikilo.core.estimate import Array
from poikilo.core.messages import listing
from poikilo.curves.fitting.points import Points
from poikilo.models.curve import Curve
from poikilo.models.parameter import read_only

RARE = 0.01  # of a treatment's time: a shorter spell beyond a temperature does not test the curve there
MOST_STEPS = 3  # temperatures, in a treatment that moves among set ones: a spell, then days and nights
MOST_PAST_STRAIGHT = 0.25  # of its time, for a treatment that a line is fitted to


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
        temperature = np.unique(np.concatenate([met[days > 0] for met, days in parts]))
        shares = np.zeros((len(parts), len(temperature)))
        for row, (met, days) in zip(shares, parts, strict=True):
            np.add.at(row, np.searchsorted(temperature, met[days > 0]), days[days > 0] / days.sum())
        return cls(temperature, shares, tuple(names))

    @classmethod
    def joined(cls, exposures: Sequence["Exposure"]) -> "Exposure":
        """Join several sets of treatments into one."""
        parts = [(exposure.temperature, row) for exposure in exposures for row in exposure.shares]
        return cls.of(parts, [name for exposure in exposures for name in exposure.names])

    def only(self, treatments: Array) -> "Exposure":
        shares = self.shares[treatments]
        met = shares.any(axis=0)
        return Exposure(self.temperature[met], shares[:, met], tuple(np.array(self.names, dtype=object)[treatments]))

    @cached_property
    def mean(self) -> Array:
        return (self.shares @ self.temperature).round(9)

    @cached_property
    def constant(self) -> Array:
        return np.count_nonzero(self.shares, axis=1) == 1

    @cached_property
    def stepped(self) -> Array:
        """Whether each treatment moved among a few set temperatures, or stayed at one."""
        return np.count_nonzero(self.shares, axis=1) <= MOST_STEPS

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
    def met(self) -> Array:
        return self.exposure.temperature

    def summed(self, heights: Array) -> Array:
        return self.exposure.summed(heights)

    @property
    def span(self) -> tuple[float, float]:
        coldest, warmest = self.exposure.extremes
        return float(coldest.min()), float(warmest.max())

    @cached_property
    def landmarks(self) -> Array:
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
        return (self.tested >= low) & (self.exposure.share_outside(-np.inf, high) <= MOST_PAST_STRAIGHT)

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
