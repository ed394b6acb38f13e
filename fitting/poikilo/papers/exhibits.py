"""What a reproduction hands to its report: finished numbers with no layout, and the refits behind them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from poikilo.core.estimate import Array, Estimate
from poikilo.curves.equation import EquationDescription, describe_fit
from poikilo.curves.fitting.curve_fit import CurveFit
from poikilo.curves.fitting.fitters import fit_curve
from poikilo.curves.fitting.points import Points
from poikilo.inference.intervals import IntervalPlan
from poikilo.models.catalogue import curve_named
from poikilo.models.curve import Curve
from poikilo.papers.verdicts import Check, ParameterTable

OBSERVED = 6  # the style of observations: black, after the six colours of fitted lines


@dataclass(frozen=True)
class Comparison:
    """One table of a paper, with a verdict on each of its numbers."""

    table: str  # as the paper calls it
    title: str
    checks: Sequence[Check]
    note: str = ""
    folded: bool = False

    def at(self, row: str, quantity: str) -> Check:
        return next(one for one in self.checks if (one.row, one.quantity) == (row, quantity))

    def of(self, *quantities: str) -> list[Check]:
        return [one for one in self.checks if one.quantity in quantities]

    def as_parameters(self, remark: str = "") -> ParameterTable:
        return ParameterTable(self.table, self.title, self.checks, remark)


class Probability(NamedTuple):
    p: float


Entry = str | float | Estimate[float] | Probability


@dataclass(frozen=True)
class Listing:
    """Our own numbers, which have no printed counterpart and so no verdict."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Entry]]
    note: str = ""


@dataclass(frozen=True)
class Series:
    """A line or some points. `ends` are the line's band, or the points' bars. Series of one `style` share a colour."""

    kind: Literal["line", "points"]
    label: str
    x: Array
    y: Array
    style: int = 0
    ends: tuple[Array, Array] | None = None


@dataclass(frozen=True)
class Panel:
    title: str
    series: Sequence[Series]
    y_range: tuple[float, float] | None = None
    categories: Sequence[str] = ()  # the names of x = 0, 1, ...


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    x: str
    y: str
    panels: Sequence[Panel]
    columns: int = 2


Exhibit = str | Comparison | Listing | Plot
Advice = tuple[Literal["ok", "note", "warning"], str]


@dataclass(frozen=True)
class PaperPart:
    """One section of a paper's report."""

    title: str
    exhibits: Sequence[Exhibit]
    advice: Sequence[Advice] = ()
    parameter_tables: Sequence[ParameterTable] = ()

    @property
    def comparisons(self) -> list[Comparison]:
        return [exhibit for exhibit in self.exhibits if isinstance(exhibit, Comparison)]


@dataclass(frozen=True)
class Reproduction:
    """All that was recomputed of one paper."""

    paper: str
    title: str
    citation: str
    parts: Sequence[PaperPart]

    @property
    def comparisons(self) -> list[Comparison]:
        return [comparison for part in self.parts for comparison in part.comparisons]

    @property
    def parameter_tables(self) -> list[ParameterTable]:
        return [table for part in self.parts for table in part.parameter_tables]

    @property
    def checks(self) -> list[Check]:
        return [one for comparison in self.comparisons for one in comparison.checks]

    @property
    def advice(self) -> list[Advice]:
        return [line for part in self.parts for line in part.advice]


# Named, so that the reproductions do not move when a default does. The papers' own errors are of this kind.
WALD = IntervalPlan("wald", 0.95)
SHARPE_DEMICHELE = curve_named("sharpe-demichele")
CELSIUS = "Temperature (°C)"
RATE = "Rate (per day)"


def refit(curve: Curve, temperature: Array, rate: Array, weights: str, se: Array | None = None) -> CurveFit:
    return fit_curve(curve, Points(temperature, rate, np.full_like(rate, np.nan) if se is None else se, weights))


def wald(fit: CurveFit) -> EquationDescription:
    return describe_fit(fit, WALD)


def banded(label: str, fit: CurveFit, grid: Array, style: int = 0) -> Series:
    rates = wald(fit).values(grid)
    return Series("line", label, grid, rates.value, style, (rates.lower, rates.upper))
