"""Coverage of the informed curve, its degree-day line and its simulated dates. No truth has its form."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import poikilo
from studies.runner import DRAWS, Interval, coverage, intervals_of, new_seed
from studies.species import DESIGNS, FORMS, Curve, Trial, drawn_trial, textbook_trial

DAILY_AMPLITUDE = 5.0  # °C
WARMEST_HOUR = 15
TRUE_STEP = 1 / 1440  # days
HORIZON = 4  # times the true date. To save time, a later limit is left open
TRIALS = {"drawn": drawn_trial, "textbook": textbook_trial}


def _apart(generator: np.random.Generator, cell: object) -> np.random.Generator:
    """A stream of the cell's own. If cells shared their errors, the figure over all would be little surer than one."""
    return np.random.default_rng([new_seed(generator), *repr(cell).encode()])


def _fitted(trial: Trial, generator: np.random.Generator, **options: Any) -> poikilo.Fit:
    table = pd.DataFrame({"temperature": trial.temperature, "rate": trial.rate})
    return poikilo.fit(table, seed=new_seed(generator), **options)


def _degree_day_intervals(trial: Trial, fit: poikilo.Fit) -> dict[str, list[Interval]]:
    """Judge the line against that through the true rates, at the temperatures that the fit used."""
    lines = fit.estimates.query("quantity in ('t_base', 'degree_days') and estimate.notna()")
    if lines.empty:
        return {"t_base": [], "degree_days": []}
    ends = fit.estimates.query("quantity in ('t_from', 't_to')")["estimate"]
    used = trial.temperature[(ends.min() <= trial.temperature) & (trial.temperature <= ends.max())]
    slope, intercept = np.polyfit(used, trial.curve(used), 1)
    truths = {"t_base": -intercept / slope, "degree_days": 1 / slope}
    return {name: intervals_of(lines, name, [truth]) for name, truth in truths.items()}


@dataclass(frozen=True)
class InformedCell:
    species: str  # drawn afresh for each data set, or textbook
    truth: str
    temperatures: int

    def __call__(self, generator: np.random.Generator) -> dict[str, list[Interval]]:
        generator = _apart(generator, self)
        trial = TRIALS[self.species](self.truth, self.temperatures, generator)
        fit = _fitted(trial, generator, model="informed")
        estimates = fit.estimates.query("model == 'informed'")
        (optimum,) = intervals_of(estimates, "t_opt", [trial.optimum])
        results = {"t_opt": [optimum]}
        if self.species == "drawn":
            results["t_opt, stopped short"] = [optimum] if trial.stops_short else []
        results["rates"] = intervals_of(estimates, "rate", trial.curve(trial.temperature), trial.temperature)
        results["warmest rate"] = results["rates"][-1:]
        return results | _degree_day_intervals(trial, fit)


@dataclass(frozen=True)
class OptimumCell:
    """The optimum of species in one band of 4 °C, in trials of any form and size that stop short of it or pass it."""

    optimum_from: float
    past: float  # °C from the optimum to the warmest temperature

    def __call__(self, generator: np.random.Generator) -> dict[str, list[Interval]]:
        generator = _apart(generator, self)
        form, temperatures = str(generator.choice(list(FORMS))), int(generator.choice(list(DESIGNS)))
        optima = (self.optimum_from, self.optimum_from + 4)
        trial = drawn_trial(form, temperatures, generator, optima, (self.past, self.past))
        estimates = _fitted(trial, generator, model="informed").estimates.query("model == 'informed'")
        return {"t_opt": intervals_of(estimates, "t_opt", [trial.optimum])}


def true_days(curve: Curve, wave: tuple[float, float]) -> float:
    """Until the true rates sum to one. Each day of the wave adds the same."""
    moments = np.arange(0, 1, TRUE_STEP)
    mean, amplitude = wave
    celsius = mean + amplitude * np.cos(2 * np.pi * (moments + TRUE_STEP / 2 - WARMEST_HOUR / 24))
    summed = np.cumsum(curve(celsius)) * TRUE_STEP
    whole_days, rest = divmod(1, summed[-1])
    return float(whole_days + np.interp(rest, summed, moments + TRUE_STEP))


@dataclass(frozen=True)
class DatesCell:
    """The mean time to emergence under three daily waves, by the default curve and a named one."""

    truth: str

    def __call__(self, generator: np.random.Generator) -> dict[str, Interval]:
        generator = _apart(generator, self)
        trial = drawn_trial(self.truth, int(generator.choice(list(DESIGNS))), generator)
        fit = _fitted(trial, generator, draws=DRAWS)
        coldest, warmest = trial.temperature[[0, -1]]
        means = {"cool": coldest, "mild": (coldest + warmest) / 2, "hot": warmest}
        results = {}
        for weather, mean in means.items():
            wave = (float(mean), DAILY_AMPLITUDE)
            truth = true_days(trial.curve, wave)
            for curve, model in (("informed", "informed"), ("named", "sharpe-demichele")):
                run = poikilo.simulate(fit, model=model, sinusoid=wave, days=HORIZON * truth)
                (results[f"{weather}, {curve}"],) = intervals_of(run.estimates, "mean_time", [truth])
        return results


STUDIES = {
    "informed": coverage((InformedCell("drawn", truth, count), 500) for truth, count in product(FORMS, DESIGNS)),
    "informed-optima": coverage((OptimumCell(low, past), 300) for past, low in product((-5, 3), range(18, 42, 4))),
    "informed-textbook": coverage(
        (InformedCell("textbook", truth, count), 300) for truth, count in product(FORMS, DESIGNS)
    ),
    "dates": coverage((DatesCell(truth), 150) for truth in FORMS),
}
