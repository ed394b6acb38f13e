"""An estimate with its limits: the one record that every method returns, and that every table is made from."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

Array = NDArray[Any]

NAN: Any = float("nan")  # stands for a missing number, or a missing array of them
MAX_DF = 1e9  # stands for infinite degrees of freedom, which scipy's functions do not all take
ONE_SD = 0.6827  # the share of a normal distribution within it

Numbers = TypeVar("Numbers", float, Array)


@cache
def critical(df: float, level: float) -> float:
    """Give Student's t for a two-sided interval; infinite with no degrees of freedom."""
    return float(stdtrit(min(df, MAX_DF), (1 + level) / 2)) if df > 0 else np.inf


def tail_rank(draws: int, level: float) -> int:
    """Give the place of the lower limit among draws in order, and of the upper from the other end."""
    return max(int((draws + 1) * (1 - level) / 2 + 1e-9) - 1, 0)


def percentiles(values: Array, level: float) -> tuple[Array, Array]:
    """Take central limits down the first axis. An undefined draw counts against both limits."""
    rank = tail_rank(len(values), level)
    undefined = np.isnan(values)
    lower = np.partition(np.where(undefined, -np.inf, values), rank, axis=0)[rank]
    upper = np.partition(np.where(undefined, np.inf, values), -1 - rank, axis=0)[-1 - rank]
    return lower, upper


@dataclass(frozen=True, slots=True)
class Estimate(Generic[Numbers]):
    """One quantity, or an array of quantities. An infinite limit is open, and NaN is one that was not sought."""

    value: Numbers
    se: Numbers = NAN
    lower: Numbers = NAN
    upper: Numbers = NAN
    unit: str = ""
    method: str = ""  # of the limits
    flags: tuple[str, ...] = ()
    df: float = NAN  # behind the SE, where estimates are to be compared

    @staticmethod
    def by_t(value: float, se: float, df: float, level: float, method: str = "t") -> "Estimate[float]":
        margin = critical(df, level) * se
        return Estimate(value, se, value - margin, value + margin, method=method, df=df)

    def at(self: "Estimate[Array]", index: Any) -> "Estimate[float]":
        """Pick one quantity of an array."""
        value, se, lower, upper = (
            float(part[index] if np.ndim(part) else part) for part in (self.value, self.se, self.lower, self.upper)
        )
        return Estimate(value, se, lower, upper, self.unit, self.method, self.flags, self.df)

    def named(self: "Estimate[Array]", units: dict[str, str]) -> dict[str, "Estimate[float]"]:
        """Split an array's quantities under these names, each with its unit."""
        return {name: replace(self.at(i), unit=unit) for i, (name, unit) in enumerate(units.items())}

    def flagged(self, *flags: str) -> Self:
        return replace(self, flags=(*self.flags, *flags))

    def spanning(self: "Estimate[Array]") -> "Estimate[Array]":
        """Move the limits out to the value, which percentiles of skewed draws can miss."""
        return replace(self, lower=np.minimum(self.lower, self.value), upper=np.maximum(self.upper, self.value))

    def times(self, factor: float) -> Self:
        """Convert to a unit that is `factor` times smaller."""
        value, se, lower, upper = (factor * part for part in (self.value, self.se, self.lower, self.upper))
        return replace(self, value=value, se=se, lower=lower, upper=upper)

    def exponentiated(self) -> Self:
        """Convert from the log scale."""
        with np.errstate(over="ignore"):
            value = np.exp(self.value)
            return replace(self, value=value, se=value * self.se, lower=np.exp(self.lower), upper=np.exp(self.upper))

    def reciprocal(self) -> Self:
        """Convert a rate to days, or days to a rate. What is not above zero gives infinity."""
        with np.errstate(all="ignore"):
            value, lower, upper = (1 / np.maximum(part, 0.0) for part in (self.value, self.upper, self.lower))
            return replace(self, value=value, se=self.se * value**2, lower=lower, upper=upper)

    @property
    def open(self) -> bool:
        return bool(np.isinf(self.lower) or np.isinf(self.upper))

    @property
    def width(self) -> Numbers:
        return self.upper - self.lower
