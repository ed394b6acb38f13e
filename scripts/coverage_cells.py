"""The cells of the coverage study: each simulates a data set from known truth, and analyses it as a user's would be."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, special, stats

import poikilo
import simulated_strain as strain
from poikilo.analysis.findings import Findings
from poikilo.analysis.options import DEFAULT_WEIGHTS, FitOptions
from poikilo.core.estimate import Array
from poikilo.curves.curve_summary import summarise
from poikilo.curves.fitting.fitters import fit_curve
from poikilo.curves.rate_curves import Rates
from poikilo.inference.intervals import IntervalPlan
from poikilo.models.catalogue import DEFAULT_DISTRIBUTIONS, curve_named
from poikilo.times.fitting.times import Times
from poikilo.times.time_samples import best_of, fit_sample, overall_weights, record_fits
from poikilo.trials.groups.group_tests import ONE_CURVE, ONE_LEVEL, ONE_SHAPE, curve_tests

DRAWS = 1000
MID_RANGE = 24.0
ERROR = 0.05  # of each rate, or of the rate at mid-range
DESIGNS = {
    (6, "yes"): (15, 20, 25, 30, 34, 38),
    (8, "yes"): (15, 18, 22, 26, 30, 33, 36, 38),
    (6, "just"): (18, 21.5, 25, 28.5, 32, 35.5),
    (6, "no"): (15, 18, 21, 24, 27, 30),
    (8, "no"): (14, 17, 20, 22, 24, 26, 28, 30),
}


class Result(NamedTuple):
    """An interval beside its truth. For a test, `lower` is 1 if it rejected, and the truth is 0."""

    truth: float
    lower: float
    upper: float
    flagged: bool = False


def true_rate(t: ArrayLike) -> Array:
    kelvin = np.asarray(t) + 273.15
    active = 0.07 * kelvin / 298.15 * np.exp(18000 / 1.987 * (1 / 298.15 - 1 / kelvin))
    return active / (1 + np.exp(80000 / 1.987 * (1 / 308.5 - 1 / kelvin)))


@cache
def true_optimum() -> float:
    return float(optimize.minimize_scalar(lambda t: -true_rate(t), (25, 32, 40)).x)


def rejects(p: float) -> Result:
    return Result(0.0, float(p < 0.05), 1.0)


def _from_row(truth: float, table: pd.DataFrame, quantity: str) -> Result:
    row = table[table["quantity"] == quantity].iloc[0]
    return Result(truth, row["lower"], row["upper"], bool(row["flags"]))


@dataclass(frozen=True)
class CurveCell:
    temperatures: int
    above: str  # whether any lie above the optimum: yes, just or no
    error: str  # proportional or constant
    layout: str = "means"  # or replicates, or incubators: replicates that share an incubator's error
    method: str = "auto"
    weights: str = DEFAULT_WEIGHTS

    def simulate(self, generator: np.random.Generator, shared: Array | None = None) -> Rates:
        t = np.array(DESIGNS[self.temperatures, self.above], dtype=float)
        sd = ERROR * (true_rate(t) if self.error == "proportional" else true_rate(MID_RANGE))
        rows = 1 if self.layout == "means" else 3
        offsets = generator.standard_normal(len(t)) if shared is None else shared
        errors = generator.standard_normal((rows, len(t)))
        if self.layout == "incubators":
            errors += offsets
        rate = true_rate(t) + sd * errors
        return Rates(np.tile(t, rows), rate.ravel(), np.full(rate.size, np.nan))

    def __call__(self, generator: np.random.Generator) -> dict[str, Result]:
        fit = fit_curve(curve_named("sharpe-demichele"), self.simulate(generator).points(self.weights))
        summary = summarise(
            fit, IntervalPlan(self.method, seed=int(generator.integers(2**31)), draws=DRAWS), np.empty(0)
        )
        rate = summary.rates(np.array([MID_RANGE]))
        best, peak = summary.traits["t_opt"], summary.traits["r_max"]
        return {
            "rate": Result(float(true_rate(MID_RANGE)), rate.lower[0], rate.upper[0]),
            "t_opt": Result(true_optimum(), best.lower, best.upper, bool(best.flags)),
            "r_max": Result(float(true_rate(true_optimum())), peak.lower, peak.upper, bool(peak.flags)),
        }


@dataclass(frozen=True)
class CurveTestCell:
    """Two strains with the same true curve."""

    temperatures: int
    error: str
    incubators: str  # alike, shared or separate

    def __call__(self, generator: np.random.Generator) -> dict[str, Result]:
        cell = CurveCell(
            self.temperatures, "yes", self.error, "replicates" if self.incubators == "alike" else "incubators"
        )
        shared = generator.standard_normal(self.temperatures) if self.incubators == "shared" else None
        fits = {
            i: fit_curve(curve_named("sharpe-demichele"), cell.simulate(generator, shared).points(cell.weights))
            for i in (0, 1)
        }
        group, tests = curve_tests(fits)
        found = tests(np.ones(len(group), dtype=bool))
        return {
            name: rejects(found[hypothesis].p)
            for name, hypothesis in (("one curve", ONE_CURVE), ("one shape", ONE_SHAPE), ("one level", ONE_LEVEL))
        }


@dataclass(frozen=True)
class TimeCell:
    """Weibull times with a median of 20 days. The distribution is chosen by AICc, as it is for a user."""

    n: int
    records: str  # exact, censored, daily or weekly
    cups: int = 1  # replicates, whose times differ by 5%
    method: str = "auto"

    def __call__(self, generator: np.random.Generator) -> dict[str, Result]:
        cup = np.repeat(np.arange(self.cups), self.n // self.cups)
        time = 20 * (generator.exponential(size=len(cup)) / np.log(2)) ** (1 / 4)
        time *= np.exp(generator.normal(0, 0.05 if self.cups > 1 else 0, self.cups))[cup]
        lower, upper = time, time
        if self.records == "censored":
            end = generator.uniform(10, 45, len(time))
            lower, upper = np.minimum(time, end), np.where(time < end, time, np.inf)
        elif self.records != "exact":
            gap = 7 if self.records == "weekly" else 1
            lower, upper = np.floor(time / gap) * gap, np.ceil(time / gap) * gap
        sample = fit_sample(25, Times.of(lower, upper, np.ones(len(time)), cup), list(DEFAULT_DISTRIBUTIONS))
        findings = Findings()
        weights = overall_weights([sample])
        best = best_of(weights)
        if best is None:
            return {"median": Result(20, -np.inf, np.inf, True)}
        record_fits(
            sample,
            FitOptions(IntervalPlan(self.method, seed=int(generator.integers(2**31)), draws=DRAWS)),
            weights,
            findings,
        )
        median = next(row.estimate for row in findings.estimates if (row.model, row.quantity) == (best, "median"))
        return {"median": Result(20, median.lower, median.upper, bool(median.flags))}


@cache
def true_life_table(t: float) -> tuple[float, float]:
    """R0 and rm for a = 0.7, D = 12, and half the eggs female."""
    age = np.arange(0.005, 200, 0.01)
    alive = stats.weibull_min(
        strain.LIFE_SHAPE, scale=strain.mean_lifespan(t) / special.gamma(1 + 1 / strain.LIFE_SHAPE)
    ).sf(age)
    net = 0.7 * 0.5 * strain.eggs_a_day(t) * alive * 0.01
    return float(net.sum()), optimize.brentq(lambda r: net @ np.exp(-r * (np.floor(age) + 2 + 12)) - 1, -1, 2)


def _cages(generator: np.random.Generator, t: float, cages: int, n: int, laying: float = 1.0) -> pd.DataFrame:
    parts = []
    for cage in range(cages):
        life, eggs = strain.females(generator, t, n, laying)
        day = np.arange(1, eggs.shape[1] + 1)
        parts.append(
            pd.DataFrame(
                {
                    "temperature": t,
                    "replicate": cage,
                    "day": day,
                    "alive": (life >= day[:, None]).sum(axis=1),
                    "eggs": eggs.sum(axis=0),
                }
            )
        )
    return pd.concat(parts, ignore_index=True)


@dataclass(frozen=True)
class LifeCell:
    females: int
    cages: int = 0  # with none, each female has her own rows

    def __call__(self, generator: np.random.Generator) -> dict[str, Result]:
        if self.cages:
            frame = _cages(generator, 33, self.cages, self.females // self.cages)
        else:
            life, eggs = strain.females(generator, 33, self.females)
            who, day = np.nonzero(np.arange(eggs.shape[1]) <= life[:, None])
            frame = pd.DataFrame(
                {
                    "id": who,
                    "day": day + 1,
                    "eggs": eggs[who, day],
                    "status": np.where(day < life[who], "alive", "dead"),
                }
            )
        table = poikilo.lifetable(
            frame, immature_survival=0.7, development_days=12, draws=DRAWS, seed=int(generator.integers(2**31))
        ).estimates
        return {
            name: _from_row(truth, table, name) for name, truth in zip(("r0", "rm"), true_life_table(33), strict=True)
        }


@dataclass(frozen=True)
class TrialTestCell:
    """Two strains alike, each in its own incubators, which differ by 5%."""

    trial: str  # times or life tables

    def __call__(self, generator: np.random.Generator) -> dict[str, Result]:
        parts = []
        for name in "AB":
            for t in (20, 24, 28, 31, 34):
                pace = np.exp(generator.normal(0, 0.05))
                times = pd.DataFrame(
                    {"temperature": t, "time": generator.lognormal(0, 0.12, 30) / (pace * true_rate(t))}
                )
                parts.append(
                    (times if self.trial == "times" else _cages(generator, t, 2, 10, pace)).assign(strain=name)
                )
        frame = pd.concat(parts, ignore_index=True)
        if self.trial == "times":
            result: poikilo.Result = poikilo.fit(
                frame, by="strain", distribution="lognormal", model="polynomial:1", intervals="wald"
            )
        else:
            result = poikilo.lifetable(frame, by="strain", immature_survival=0.7, development_days=12)
        tests = result.table("group_tests").set_index("hypothesis")["p"]
        wanted = ("the same median times",) if self.trial == "times" else ("the same R0", "the same rm")
        return {name.removeprefix("the "): rejects(tests[name]) for name in wanted}


@dataclass(frozen=True)
class StrainCell:
    """The bundled example's design, from raw sheets."""

    scatter: float

    def __call__(self, generator: np.random.Generator) -> dict[str, Result]:
        sheets = [
            strain.aquatic_trial(generator, scatter=self.scatter),
            strain.adult_trial(generator, scatter=self.scatter),
        ]
        table = poikilo.strain(sheets, draws=DRAWS // 2, seed=int(generator.integers(2**31))).estimates.query(
            "model == 'q0'"
        )
        return {name: _from_row(truth, table, name) for name, truth in cache(strain.true_traits)().items()}
