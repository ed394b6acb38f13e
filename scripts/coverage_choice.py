"""Cells of the coverage study for the average of several curves, and for MCMC."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product

import numpy as np
from scipy import optimize

from coverage_cells import DESIGNS, DRAWS, ERROR, MID_RANGE, CurveCell, Result, true_optimum, true_rate
from poikilo.analysis.findings import Findings
from poikilo.analysis.options import DEFAULT_WEIGHTS
from poikilo.core.estimate import Array
from poikilo.curves.curve_summary import CurveSummary
from poikilo.curves.fitted import FittedCurve
from poikilo.curves.fitting.fitters import fit_curve
from poikilo.curves.ranking import record_ranking, too_few_to_rank
from poikilo.curves.rate_curves import Rates
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.posterior import Posterior
from poikilo.inference.streams import Stream
from poikilo.models.catalogue import curve_named
from poikilo.models.curve import CURVES

Cell = Callable[[np.random.Generator], dict[str, Result]]

TEMPERATURES = {5: (15, 21, 27, 33, 38), 6: DESIGNS[6, "yes"], 8: DESIGNS[8, "yes"]}
SHORT_STEPS = 300  # of which the first half is dropped
THINNING = 30
JUMPS = (0.8, 0.5, 0.25, 1.0)  # shares of the distance between two other walkers


def _briere(t: Array) -> Array:
    return 5e-5 * t * (t - 9) * np.sqrt(40 - t)


def _lactin(t: Array) -> Array:
    """Lactin-2."""
    return np.exp(0.0055 * t) - np.exp(0.0055 * 46 - (46 - t) / 3) - 1.06


TRUTHS: dict[str, Callable[[Array], Array]] = {"Brière": _briere, "Lactin": _lactin, "Sharpe-DeMichele": true_rate}


@cache
def _optimum_of(truth: str) -> float:
    return float(optimize.minimize_scalar(lambda t: -TRUTHS[truth](t), bounds=(25, 39), method="bounded").x)


def _plan(method: str, generator: np.random.Generator) -> IntervalPlan:
    return IntervalPlan(method, seed=int(generator.integers(2**31)), draws=DRAWS)


@dataclass(frozen=True)
class AverageCell:
    """The average of `--model all`, from one mean at each temperature, with a proportional error and no SE."""

    truth: str
    temperatures: int

    def __call__(self, generator: np.random.Generator) -> dict[str, Result]:
        # Each cell has errors of its own, so that the cells can be pooled.
        generator = np.random.default_rng(
            [int(generator.integers(2**31)), list(TRUTHS).index(self.truth), self.temperatures]
        )
        rate_at = TRUTHS[self.truth]
        t = np.array(TEMPERATURES[self.temperatures], dtype=float)
        rate = rate_at(t) * generator.normal(1, ERROR, len(t))
        points = Rates(t, rate, np.full(len(t), np.nan)).points(DEFAULT_WEIGHTS)
        plan = _plan("auto", generator)
        curves = [
            FittedCurve(fit_curve(curve, points), plan, "bootstrap")
            for curve in CURVES.values()
            if not curve.selects and not too_few_to_rank(len(curve.parameters), len(t))
        ]
        findings = Findings()
        asked = np.array([MID_RANGE])
        record_ranking(curves, {}, points, asked, asked, findings)
        results = {}
        for name, truth in (("rate", float(rate_at(asked)[0])), ("t_opt", _optimum_of(self.truth))):
            found = findings.get("average", name)
            assert found is not None
            results[name] = Result(truth, found.lower, found.upper, bool(found.flags))
        return results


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
    """The data sets of the `mcmc` rows of `methods`, sampled in a small part of the time."""

    temperatures: int
    above: str
    error: str

    def __call__(self, generator: np.random.Generator) -> dict[str, Result]:
        rates = CurveCell(self.temperatures, self.above, self.error).simulate(generator)
        fit = fit_curve(curve_named("sharpe-demichele"), rates.points(DEFAULT_WEIGHTS))
        summary = CurveSummary(fit, ShortPosterior(fit, _plan("mcmc", generator)), np.empty(0))
        rate = summary.rates(np.array([MID_RANGE]))
        best = summary.traits["t_opt"]
        peak = summary.traits["r_max"]
        return {
            "rate": Result(float(true_rate(MID_RANGE)), rate.lower[0], rate.upper[0]),
            "t_opt": Result(true_optimum(), best.lower, best.upper, bool(best.flags)),
            "r_max": Result(float(true_rate(true_optimum())), peak.lower, peak.upper, bool(peak.flags)),
        }


PARTS: dict[str, list[tuple[Cell, int]]] = {
    "averages": [(AverageCell(truth, n), 80) for truth, n in product(TRUTHS, TEMPERATURES)],
    "short-chains": [
        (ShortChainCell(6, "yes", "proportional"), 400),
        (ShortChainCell(8, "yes", "proportional"), 200),
        (ShortChainCell(6, "no", "proportional"), 200),
    ],
}
