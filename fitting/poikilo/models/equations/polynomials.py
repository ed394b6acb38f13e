"""Polynomial rate curves of any degree, plain or with a log link."""

from functools import cache

import numpy as np

from poikilo.core.estimate import Array
from poikilo.models.curve import Curve
from poikilo.models.parameter import Parameter

HIGHEST_DEGREE = 8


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
