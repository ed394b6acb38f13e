"""Coverage cells for the informed curve, its degree-day line and its simulated dates. No truth has its form."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import poikilo
from coverage_cells import DRAWS, Result, true_rate
from poikilo.analysis.climate import sinusoid
from poikilo.analysis.findings import Findings
from poikilo.core.estimate import Array, Estimate
from poikilo.curves.fitting.points import Points
from poikilo.curves.informed.degree_days import degree_day_lines
from poikilo.curves.informed.description import InformedSummary, record_degree_days
from poikilo.curves.informed.fitted import InformedCurve
from poikilo.curves.informed.prior import literature_prior
from poikilo.inference.intervals import IntervalPlan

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

TEXTBOOK_SCATTER = 0.05
TEXTBOOK_CURVES: dict[str, Curve] = {
    "briere": lambda t: 7e-5 * t * (t - 10) * np.sqrt(39 - t),
    "lactin": lambda t: np.exp(0.0052 * t) - np.exp(0.0052 * 45 - (45 - t) / 2.8) - 1.055,
    "sharpe-demichele": true_rate,
}
DESIGNS = {5: (15, 20, 25, 30, 35), 6: (15, 20, 25, 30, 34, 37), 8: (13, 16, 20, 24, 28, 31, 34, 37)}

DAILY_AMPLITUDE = 5.0  # °C
TRUE_STEP = 1 / 1440  # days
HORIZON = 4  # times the true date. To save time, a later limit is left open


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


def drawn_trial(form: str, temperatures: int, generator: np.random.Generator) -> Trial:
    """A new species, reared at even steps that are rounded to half a degree."""
    optimum = generator.uniform(*OPTIMA)
    threshold = optimum * generator.uniform(*THRESHOLDS)
    height = FORMS[form](optimum, threshold, generator)
    peak = _log_uniform(generator, *PEAK_RATES)

    def curve(t: Array) -> Array:
        return peak * height(t) / height(np.array(optimum))

    coldest = threshold + (optimum - threshold) * generator.uniform(*COLDEST_TESTED)
    warmest = np.round(optimum + generator.uniform(*WARMEST_TESTED))
    while warmest > optimum and curve(warmest) < SLOWEST_IN_HEAT * peak:
        warmest -= 1
    temperature = np.round(2 * np.linspace(coldest, warmest, temperatures)) / 2
    return Trial(curve, optimum, temperature, _reared(curve, temperature, generator.uniform(*SCATTERS), generator))


def textbook_trial(form: str, temperatures: int, generator: np.random.Generator) -> Trial:
    curve = TEXTBOOK_CURVES[form]
    grid = np.arange(25, 38, 0.001)
    temperature = np.array(DESIGNS[temperatures], dtype=float)
    optimum = float(grid[curve(grid).argmax()])
    return Trial(curve, optimum, temperature, _reared(curve, temperature, TEXTBOOK_SCATTER, generator))


TRIALS = {"drawn": drawn_trial, "textbook": textbook_trial}


def _apart(generator: np.random.Generator, cell: object) -> np.random.Generator:
    """A stream of the cell's own. If cells shared their errors, the figure over all would be little surer than one."""
    return np.random.default_rng([int(generator.integers(2**31)), *repr(cell).encode()])


def _fitted(trial: Trial, generator: np.random.Generator) -> InformedSummary:
    points = Points(trial.temperature, trial.rate, np.full(len(trial.rate), np.nan), "none")
    return InformedSummary(InformedCurve(points, literature_prior(), IntervalPlan(seed=int(generator.integers(2**31)))))


def _result(truth: float, found: Estimate[float]) -> Result:
    return Result(truth, found.lower, found.upper, bool(found.flags))


def _degree_day_results(trial: Trial, summary: InformedSummary) -> dict[str, list[Result]]:
    """The truth is the least-squares line through the true rates, at the temperatures that the fit used."""
    lines = degree_day_lines(summary.posterior)
    if lines is None:
        return {"t_base": [], "degree_days": []}
    slope, intercept = np.polyfit(lines.temperature, trial.curve(lines.temperature), 1)
    findings = Findings()
    record_degree_days(summary, findings)
    found = {row.quantity: row.estimate for row in findings.estimates}
    return {
        "t_base": [_result(-intercept / slope, found["t_base"])],
        "degree_days": [_result(1 / slope, found["degree_days"])],
    }


@dataclass(frozen=True)
class InformedCell:
    species: str  # drawn afresh for each data set, or textbook
    truth: str
    temperatures: int

    def __call__(self, generator: np.random.Generator) -> dict[str, list[Result]]:
        generator = _apart(generator, self)
        trial = TRIALS[self.species](self.truth, self.temperatures, generator)
        summary = _fitted(trial, generator)
        optimum = _result(trial.optimum, summary.traits["t_opt"])
        results = {"t_opt": [optimum]}
        if self.species == "drawn":
            results["t_opt, stopped short"] = [optimum] if trial.stops_short else []
        rates = summary.rates(trial.temperature)
        results["rates"] = [_result(truth, rates.at(i)) for i, truth in enumerate(trial.curve(trial.temperature))]
        results["warmest rate"] = results["rates"][-1:]
        return results | _degree_day_results(trial, summary)


@dataclass(frozen=True)
class OptimumCell:
    """Where the optimum is missed: drawn trials of any form and size, sorted by their species and their design."""

    optimum_from: float
    optimum_to: float
    stops_short: bool

    def simulate(self, generator: np.random.Generator) -> Trial:
        form = str(generator.choice(list(FORMS)))
        temperatures = int(generator.choice(list(DESIGNS)))
        while True:
            trial = drawn_trial(form, temperatures, generator)
            if self.optimum_from <= trial.optimum < self.optimum_to and trial.stops_short == self.stops_short:
                return trial

    def __call__(self, generator: np.random.Generator) -> dict[str, list[Result]]:
        generator = _apart(generator, self)
        trial = self.simulate(generator)
        optimum = _result(trial.optimum, _fitted(trial, generator).traits["t_opt"])
        return {"t_opt": [optimum], "t_opt, no flag": [] if optimum.flagged else [optimum]}


def true_days(curve: Curve, wave: tuple[float, float]) -> float:
    """Until the true rates sum to one. Each day of the wave adds the same."""
    moments = np.arange(0, 1, TRUE_STEP)
    summed = np.cumsum(curve(sinusoid(wave, 0.0, dated=False).temperature(moments + TRUE_STEP / 2))) * TRUE_STEP
    whole_days, rest = divmod(1, summed[-1])
    return float(whole_days + np.interp(rest, summed, moments + TRUE_STEP))


@dataclass(frozen=True)
class DatesCell:
    """The mean time to emergence under three daily waves, by `fit` and `simulate` with their default models."""

    truth: str

    def __call__(self, generator: np.random.Generator) -> dict[str, Result]:
        generator = _apart(generator, self)
        trial = drawn_trial(self.truth, int(generator.choice(list(DESIGNS))), generator)
        table = pd.DataFrame({"temperature": trial.temperature, "rate": trial.rate})
        fit = poikilo.fit(table, draws=DRAWS, seed=int(generator.integers(2**31)))
        coldest, warmest = trial.temperature[[0, -1]]
        means = {"cool": coldest, "mild": (coldest + warmest) / 2, "hot": warmest}
        results = {}
        for weather, mean in means.items():
            wave = (float(mean), DAILY_AMPLITUDE)
            truth = true_days(trial.curve, wave)
            run = poikilo.simulate(fit, sinusoid=wave, days=HORIZON * truth)
            for curve, rows in (("informed", run.summary), ("named", run.estimates)):
                row = rows.set_index("quantity").loc["mean_time"]
                results[f"{weather}, {curve}"] = Result(truth, row["lower"], row["upper"], bool(row["flags"]))
        return results


PARTS: dict[str, list[tuple[Any, int]]] = {
    "informed": [(InformedCell("drawn", truth, count), 500) for truth, count in product(FORMS, DESIGNS)],
    "informed-optima": [
        (OptimumCell(low, low + 4, stops_short), 250) for low, stops_short in product((24, 28, 32), (False, True))
    ],
    "informed-textbook": [(InformedCell("textbook", truth, count), 300) for truth, count in product(FORMS, DESIGNS)],
    "dates": [(DatesCell(truth), 150) for truth in FORMS],
}
