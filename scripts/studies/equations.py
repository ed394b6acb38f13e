"""Coverage of a named equation by each method and weighting, and of the average of them all."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product

import numpy as np
import pandas as pd
from scipy import optimize

import poikilo
from poikilo.curves.equation import EquationDescription, FittedCurve
from poikilo.curves.fitting.fitters import fit_curve
from poikilo.curves.fitting.points import Points
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.posterior import Posterior
from poikilo.inference.streams import Stream
from poikilo.models.catalogue import curve_named
from studies.runner import DRAWS, Array, Interval, coverage, intervals_of, new_seed
from studies.species import true_optimum, true_rate

EQUATION = "sharpe-demichele"
MID_RANGE = 24.0
ERROR = 0.05  # of each rate, or of the rate at mid-range
DESIGNS = {
    (6, "yes"): (15, 20, 25, 30, 34, 38),
    (8, "yes"): (15, 18, 22, 26, 30, 33, 36, 38),
    (6, "just"): (18, 21.5, 25, 28.5, 32, 35.5),
    (6, "no"): (15, 18, 21, 24, 27, 30),
    (8, "no"): (14, 17, 20, 22, 24, 26, 28, 30),
}


TEMPERATURES = {5: (15, 21, 27, 33, 38), 6: DESIGNS[6, "yes"], 8: DESIGNS[8, "yes"]}
SHORT_STEPS = 300  # of which the first half is dropped
THINNING = 30
JUMPS = (0.8, 0.5, 0.25, 1.0)  # shares of the distance between two other walkers


def _truths() -> dict[str, float]:
    return {"rate": float(true_rate(MID_RANGE)), "t_opt": true_optimum(), "r_max": float(true_rate(true_optimum()))}


def _beside(estimates: pd.DataFrame, truths: dict[str, float]) -> dict[str, list[Interval]]:
    return {
        name: intervals_of(estimates, name, [truth], [MID_RANGE] if name == "rate" else None)
        for name, truth in truths.items()
    }


@dataclass(frozen=True)
class CurveCell:
    temperatures: int
    above: str  # whether any lie above the optimum: yes, just or no
    error: str  # proportional or constant
    layout: str = "means"  # or replicates, or incubators: replicates that share an incubator's error, or runs
    method: str = "auto"
    weights: str = "wagner"

    def simulate(self, generator: np.random.Generator, shared: Array | None = None) -> pd.DataFrame:
        t = np.array(DESIGNS[self.temperatures, self.above], dtype=float)
        sd = ERROR * (true_rate(t) if self.error == "proportional" else true_rate(MID_RANGE))
        rows = 1 if self.layout == "means" else 3
        offsets = generator.standard_normal(len(t)) if shared is None else shared
        errors = generator.standard_normal((rows, len(t)))
        if self.layout == "incubators":
            errors += offsets
        rate = true_rate(t) + sd * errors
        table = pd.DataFrame({"temperature": np.tile(t, rows), "rate": rate.ravel()})
        if self.layout != "runs":
            return table
        run = np.repeat(np.arange(rows), len(t))
        return table.assign(run=run + 1, rate=table["rate"] * np.exp(generator.normal(0, ERROR, rows))[run])

    def __call__(self, generator: np.random.Generator) -> dict[str, list[Interval]]:
        fit = poikilo.fit(
            self.simulate(generator),
            model=EQUATION,
            weights=self.weights,
            intervals=self.method,
            predict=MID_RANGE,
            seed=new_seed(generator),
            draws=DRAWS,
        )
        return _beside(fit.estimates.query("model == @EQUATION"), _truths())


def _briere(t: Array) -> Array:
    return 5e-5 * t * (t - 9) * np.sqrt(40 - t)


def _lactin(t: Array) -> Array:
    """Lactin-2."""
    return np.exp(0.0055 * t) - np.exp(0.0055 * 46 - (46 - t) / 3) - 1.06


TRUTHS: dict[str, Callable[[Array], Array]] = {"Brière": _briere, "Lactin": _lactin, "Sharpe-DeMichele": true_rate}


@cache
def _optimum_of(truth: str) -> float:
    return float(optimize.minimize_scalar(lambda t: -TRUTHS[truth](t), bounds=(25, 39), method="bounded").x)


@dataclass(frozen=True)
class AverageCell:
    """The average of `--model all`, from one mean at each temperature, with a proportional error and no SE."""

    truth: str
    temperatures: int

    def __call__(self, generator: np.random.Generator) -> dict[str, list[Interval]]:
        # Each cell has errors of its own, so that the cells can be pooled.
        generator = np.random.default_rng([new_seed(generator), list(TRUTHS).index(self.truth), self.temperatures])
        rate_at = TRUTHS[self.truth]
        t = np.array(TEMPERATURES[self.temperatures], dtype=float)
        rate = rate_at(t) * generator.normal(1, ERROR, len(t))
        table = pd.DataFrame({"temperature": t, "rate": rate})
        fit = poikilo.fit(table, model="all", predict=MID_RANGE, seed=new_seed(generator), draws=DRAWS)
        truths = {"rate": float(rate_at(np.array(MID_RANGE))), "t_opt": _optimum_of(self.truth)}
        return _beside(fit.estimates.query("model == 'average'"), truths)


class ShortPosterior(Posterior):
    """The same density and starts, but all walkers form one ensemble, which takes a fixed number of steps."""

    @cached_property
    def draws(self) -> Array:
        generator = self.generator(Stream.MCMC_MOVES)
        halves = self._starts().reshape(2, -1, len(self.optimum.z))
        densities = np.array([self.log_density(half) for half in halves])
        kept = []
        for step in range(SHORT_STEPS):
            for moving, others in ((0, 1), (1, 0)):
                partners = generator.permutation(halves[others])
                proposed = halves[moving] + generator.choice(JUMPS) * (partners - np.roll(partners, 1, axis=0))
                density = self.log_density(proposed)
                accepted = density > densities[moving] + np.log(generator.random(len(density)))
                halves[moving, accepted] = proposed[accepted]
                densities[moving, accepted] = density[accepted]
            if step >= SHORT_STEPS // 2 and step % THINNING == 0:
                kept.append(np.concatenate(halves))
        return self.optimum.space.to_values(np.vstack(kept))


@dataclass(frozen=True)
class ShortChainCell:
    """The data sets of the `mcmc` rows of `methods`, sampled in a small part of the time.

    No public function takes another sampler, so this cell calls the internals.
    """

    temperatures: int
    above: str
    error: str

    def __call__(self, generator: np.random.Generator) -> dict[str, Interval]:
        rates = CurveCell(self.temperatures, self.above, self.error).simulate(generator)
        temperature, rate = rates.to_numpy().T
        fit = fit_curve(curve_named(EQUATION), Points(temperature, rate, np.full(len(rate), np.nan), "wagner"))
        plan = IntervalPlan("mcmc", seed=new_seed(generator), draws=DRAWS)
        summary = EquationDescription(FittedCurve(fit, plan, "mcmc"), ShortPosterior(fit, plan))
        estimates = {"rate": summary.values(np.array([MID_RANGE])).at(0), **summary.landmarks}
        return {
            name: Interval(truth, estimates[name].lower, estimates[name].upper, bool(estimates[name].flags))
            for name, truth in _truths().items()
        }


ERRORS = ("proportional", "constant")
LAYOUTS = ("means", "replicates", "incubators")
SETS = {"wald": 500, "bootstrap": 200, "profile": 100, "mcmc": 50}  # fewer for the slow methods


STUDIES = {
    "runs": coverage(
        (CurveCell(count, "yes", "proportional", "runs", method), 300)
        for count, method in ((6, "auto"), (8, "auto"), (8, "wald"))
    ),
    "curves": coverage(
        (CurveCell(n, "yes", error, layout), 2000) for n, error, layout in product((6, 8), ERRORS, LAYOUTS)
    ),
    "short-curves": coverage(
        (cell, 2000)
        for cell in (
            CurveCell(6, "just", "proportional"),
            CurveCell(6, "no", "proportional"),
            CurveCell(6, "no", "constant", "replicates"),
            CurveCell(8, "no", "constant"),
            CurveCell(8, "no", "proportional", "incubators"),
        )
    ),
    "weights": coverage(
        (CurveCell(n, "yes", error, weights=weights), 300)
        for n, error, weights in product((6, 8), ERRORS, ("none", "relative"))
    ),
    "methods": coverage(
        (CurveCell(n, above, "proportional", method=method), SETS[method])
        for (n, above), method in product(((6, "yes"), (8, "yes"), (6, "no")), ("wald", "profile", "mcmc"))
    ),
    "short-chains": coverage(
        [
            (ShortChainCell(6, "yes", "proportional"), 400),
            (ShortChainCell(8, "yes", "proportional"), 200),
            (ShortChainCell(6, "no", "proportional"), 200),
        ]
    ),
    "averages": coverage((AverageCell(truth, n), 80) for truth, n in product(TRUTHS, TEMPERATURES)),
}
