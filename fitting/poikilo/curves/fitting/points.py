"""The points under a rate curve: their weights, and how far they scatter."""

from dataclasses import dataclass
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
_POWERS = {"none": 0, "wagner": 1, "relative": 2}


@dataclass(frozen=True)
class Points:
    """The points under a curve, with one entry for each row of the table.

    `rate` holds the response, whatever that is. `se` is NaN where none is known.
    """

    temperature: Array
    rate: Array
    se: Array
    weighting: str

    unit: ClassVar[str] = "temperature"  # what the rows that share an incubator have in common

    def __post_init__(self) -> None:
        for name in ("temperature", "rate", "se"):
            object.__setattr__(self, name, read_only(getattr(self, name)))

    def only(self, rows: Array) -> "Points":
        return Points(self.temperature[rows], self.rate[rows], self.se[rows], self.weighting)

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
    def met(self) -> Array:
        """The temperatures that the insects experienced.

        This and the next few members differ for changing temperatures.
        """
        return self.tested

    def summed(self, heights: Array) -> Array:
        """Turn a curve's heights at `experienced` into what it expects of each unit."""
        return heights

    @property
    def landmarks(self) -> Array:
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
            found.append(Scatter.about(self.deviations, weight, self.df_within))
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
