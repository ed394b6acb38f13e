"""Curves that are linear in their coefficients: the degree-day line, with the range where it holds, and polynomials."""

from functools import cache

import numpy as np

from poikilo.core.estimate import Array
from poikilo.models.curve import Curve, instead_of, rate_curve
from poikilo.models.parameter import Parameter

_LINE = (
    Parameter("slope", "per degree-day", "rise of the rate", "level"),
    Parameter("t_min", "°C", "lower threshold, by extrapolation", "temperature", (0, 20), (-60, 50)),
)
_DEGREE_DAYS = {"degree_days": ("°C days", lambda slope, t_min: 1 / slope)}
_SWAPS = instead_of(
    Parameter("degree_days", "°C days", "thermal constant", "size", (20, 1000), (1e-6, 1e6)),
    slope=lambda degree_days: 1 / degree_days,
)


def _flattens(temperature: Array, rate: Array, step: Array, others: Array, min_share: float) -> bool:
    """Tell whether the slope between the two points of `step` is under this share of that through the others."""
    slope = np.polyfit(temperature[others], rate[others], 1)[0]
    return bool(np.diff(rate[step])[0] / np.diff(temperature[step])[0] < min_share * slope)


def linear_range(temperature: Array, rate: Array) -> Array:
    """Mark the rates over which a line holds: the positive ones up to the fastest.

    While more than three remain, an end goes if the step to it is flatter than the line through the others: under 3/4
    of its slope at the warm end, under 1/2 at the cold.
    """
    kept = np.flatnonzero(rate[: rate.argmax() + 1] > 0)
    while len(kept) > 3:
        if _flattens(temperature, rate, kept[-2:], kept[:-1], 0.75):
            kept = kept[:-1]
        elif _flattens(temperature, rate, kept[:2], kept[1:], 0.5):
            kept = kept[1:]
        else:
            break
    return np.isin(np.arange(len(rate)), kept)


@rate_curve(
    "ikemoto-takai",
    "Ikemoto-Takai degree-day",
    *_LINE,
    formula="(T − t_min)/degree_days, by the reduced major axis of days × T on days",
    source="Ikemoto & Takai 2000",
    fitted_by="major axis",
    peaks=False,
    also=_DEGREE_DAYS,
    selects=linear_range,
    swaps=_SWAPS,
)
@rate_curve(
    "linear",
    "linear degree-day",
    *_LINE,
    formula="(T − t_min)/degree_days",
    source="Campbell et al. 1974",
    peaks=False,
    also=_DEGREE_DAYS,
    selects=linear_range,
    swaps=_SWAPS,
)
def linear(t: Array, slope: Array, t_min: Array) -> Array:
    return slope * (t - t_min)


MAX_DEGREE = 8


def _polynomial(t: Array, *coefficients: Array) -> Array:
    total = np.zeros_like(t, dtype=float)
    for coefficient in reversed(coefficients):
        total = total * t + coefficient
    return total


def _log_polynomial(t: Array, *coefficients: Array) -> Array:
    return np.exp(_polynomial(t, *coefficients))


@cache
def polynomial(degree: int, log: bool = False) -> Curve:
    powers = ["", "T", *(f"T^{i}" for i in range(2, degree + 1))][: degree + 1]
    terms = " + ".join(f"b{i} {power}".strip() for i, power in enumerate(powers))
    if log:
        units = [power.replace("T", "per °C") for power in powers]
    else:
        units = ["per day" + power.replace("T", "/°C") for power in powers]
    return Curve(
        name=f"log-polynomial:{degree}" if log else f"polynomial:{degree}",
        function=_log_polynomial if log else _polynomial,
        parameters=tuple(Parameter(f"b{i}", unit, "", "plain") for i, unit in enumerate(units)),
        title=f"degree-{degree} log-link polynomial" if log else f"degree-{degree} polynomial",
        formula=f"exp({terms})" if log else f"{terms}, cut off at 0",
        peaks=degree > 1,
        reaches_zero=(not log, not log),
        link="log" if log else "identity",
    )
