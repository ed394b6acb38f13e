"""Simulated species, whose true rate curves the studies rear insects from."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from studies.runner import Array

Curve = Callable[[Array], Array]

GAS_CONSTANT = 1.987  # cal/(mol K)
FREEZING = 273.15  # K

# The ranges from which each species and its trial are drawn.
OPTIMA = (24.0, 36.0)  # °C
THRESHOLDS = (0.2, 0.45)  # as a share of the optimum in °C, so from 5 to 16 °C
PEAK_RATES = (0.04, 0.3)  # per day
SCATTERS = (0.02, 0.10)  # the SD of an incubator's error in ln(rate)
COLDEST_TESTED = (0.1, 0.3)  # of the way from the threshold to the optimum
WARMEST_TESTED = (-3.0, 5.0)  # °C above the optimum
SLOWEST_IN_HEAT = 0.5  # of the peak. Further down the fall, no insect would survive to give a rate


def true_rate(t: ArrayLike) -> Array:
    """Return the rate of the usual truth: a Sharpe-DeMichele curve with its optimum near 33 °C."""
    kelvin = np.asarray(t) + 273.15
    active = 0.07 * kelvin / 298.15 * np.exp(18000 / 1.987 * (1 / 298.15 - 1 / kelvin))
    return active / (1 + np.exp(80000 / 1.987 * (1 / 308.5 - 1 / kelvin)))


@cache
def true_optimum() -> float:
    return float(optimize.minimize_scalar(lambda t: -true_rate(t), (25, 32, 40)).x)


TEXTBOOK_SCATTER = 0.05
TEXTBOOK_CURVES: dict[str, Curve] = {
    "briere": lambda t: 7e-5 * t * (t - 10) * np.sqrt(39 - t),
    "lactin": lambda t: np.exp(0.0052 * t) - np.exp(0.0052 * 45 - (45 - t) / 2.8) - 1.055,
    "sharpe-demichele": true_rate,
}
DESIGNS = {5: (15, 20, 25, 30, 35), 6: (15, 20, 25, 30, 34, 37), 8: (13, 16, 20, 24, 28, 31, 34, 37)}


class Trial(NamedTuple):
    """One simulated mean rate at each temperature, with the truth behind them."""

    curve: Curve
    optimum: float
    temperature: Array
    rate: Array

    @property
    def stops_short(self) -> bool:
        return bool(self.temperature[-1] < self.optimum)


def _log_uniform(generator: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(generator.uniform(np.log(low), np.log(high))))


def _briere(optimum: float, threshold: float, generator: np.random.Generator) -> Curve:
    """The optimum and the threshold fix its upper limit."""
    limit = optimum + 0.5 / (1 / optimum + 1 / (optimum - threshold))
    return lambda t: t * np.maximum(t - threshold, 0) * np.sqrt(np.maximum(limit - t, 0))


def _lactin(optimum: float, threshold: float, generator: np.random.Generator) -> Curve:
    """Its rise is anything from straight to exponential."""
    rho = _log_uniform(generator, 0.003, 0.15)
    delta = generator.uniform(1.5, 5.0)

    def height(t: Array | float) -> Array:
        return np.exp(rho * (t - optimum)) - rho * delta * np.exp((t - optimum) / delta)

    return lambda t: np.maximum(height(t) - height(threshold), 0)


def _sharpe_demichele(optimum: float, threshold: float, generator: np.random.Generator) -> Curve:
    """With inactivation by heat alone. It has no threshold, and its two enthalpies set its breadth."""
    activation = generator.uniform(12_000, 22_000)
    inactivation = generator.uniform(50_000, 110_000)
    best = optimum + FREEZING
    inactive_at_best = (GAS_CONSTANT * best + activation) / inactivation
    odds = inactive_at_best / (1 - inactive_at_best)

    def height(t: Array) -> Array:
        warmth = (1 / best - 1 / (t + FREEZING)) / GAS_CONSTANT
        return (t + FREEZING) * np.exp(activation * warmth) / (1 + odds * np.exp(inactivation * warmth))

    return height


FORMS = {"briere": _briere, "lactin": _lactin, "sharpe-demichele": _sharpe_demichele}


def _reared(curve: Curve, temperature: Array, scatter: float, generator: np.random.Generator) -> Array:
    return curve(temperature) * np.exp(generator.normal(0, scatter, len(temperature)))


def drawn_trial(
    form: str,
    temperatures: int,
    generator: np.random.Generator,
    optima: tuple[float, float] = OPTIMA,
    warmest_tested: tuple[float, float] = WARMEST_TESTED,
    scatters: tuple[float, float] = SCATTERS,
) -> Trial:
    """A new species, reared at even steps that are rounded to half a degree."""
    optimum = generator.uniform(*optima)
    threshold = optimum * generator.uniform(*THRESHOLDS)
    height = FORMS[form](optimum, threshold, generator)
    peak = _log_uniform(generator, *PEAK_RATES)

    def curve(t: Array) -> Array:
        return peak * height(t) / height(np.array(optimum))

    coldest = threshold + (optimum - threshold) * generator.uniform(*COLDEST_TESTED)
    warmest = np.round(optimum + generator.uniform(*warmest_tested))
    while warmest > optimum and curve(warmest) < SLOWEST_IN_HEAT * peak:
        warmest -= 1
    temperature = np.round(2 * np.linspace(coldest, warmest, temperatures)) / 2
    return Trial(curve, optimum, temperature, _reared(curve, temperature, generator.uniform(*scatters), generator))


def textbook_trial(form: str, temperatures: int, generator: np.random.Generator) -> Trial:
    curve = TEXTBOOK_CURVES[form]
    grid = np.arange(25, 38, 0.001)
    temperature = np.array(DESIGNS[temperatures], dtype=float)
    optimum = float(grid[curve(grid).argmax()])
    return Trial(curve, optimum, temperature, _reared(curve, temperature, TEXTBOOK_SCATTER, generator))
