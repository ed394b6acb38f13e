"""The users' estimators, set up as the papers need them."""

import numpy as np

from poikilo.core.estimate import Array
from poikilo.curves.equation import EquationDescription, describe_fit
from poikilo.curves.fitting.curve_fit import CurveFit
from poikilo.curves.fitting.fitters import fit_curve
from poikilo.curves.fitting.points import Points
from poikilo.inference.intervals import IntervalPlan
from poikilo.models.catalogue import curve_named
from poikilo.models.curve import Curve
from poikilo.papers.common.exhibits import Series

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
