"""Coverage of the viable range, the half points and survival."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import poikilo
from studies.runner import Array, Interval, coverage, intervals_of, new_seed

REPLICATES = 3
INCUBATOR_LOGITS = 0.35  # the SD of an incubator's effect on survival
INCUBATOR_DEGREES = 0.3  # the SD of the error in its temperature
MAX_SHIFT = 2.5  # °C. Each trial's species is shifted, so that its limits fall anywhere between tested temperatures
MID_RANGE = 24.0
SHOULDER = 33.0
# Only its counts matter, so its times and rates get the least work.
CENSUS: dict[str, Any] = {"shape": "census", "cumulative": False, "distribution": "lognormal", "model": "informed"}
DESIGNS = {
    5: (10, 17, 24, 31, 38),
    6: (15, 19, 23, 27, 31, 35),  # it seldom reaches a limit
    7: (10, 15, 20, 25, 30, 35, 40),
    8: (8, 12, 16, 22, 28, 32, 36, 40),
}


def _logistic(t: Array) -> Array:
    return 0.9 * expit((t - 14) / 1.2) * expit((34 - t) / 0.8)


def _quadratic(t: Array) -> Array:
    return 0.85 * np.maximum(1 - ((t - 24) / 13) ** 2, 0)


def _hazards(t: Array) -> Array:
    """Deaths from cold and from heat, each exponential in temperature."""
    return 0.8 * np.exp(-np.exp((14 - t) / 2.5) - np.exp((t - 34.5) / 1.3))


def _trapezium(t: Array) -> Array:
    """With a plateau that slopes."""
    return np.interp(t, [11, 17, 31, 37], [0, 0.75, 0.9, 0])


# None has the form that is fitted.
TRUTHS: dict[str, Callable[[Array], Array]] = {
    "logistic": _logistic,
    "quadratic": _quadratic,
    "hazards": _hazards,
    "trapezium": _trapezium,
}


@cache
def true_limits(truth: str) -> dict[str, float]:
    grid = np.arange(0, 50, 0.001)
    survival = TRUTHS[truth](grid)
    viable = grid[survival >= 0.05 * survival.max()]
    half = grid[survival >= 0.5 * survival.max()]
    return {"viable_min": viable[0], "half_min": half[0], "half_max": half[-1], "viable_max": viable[-1]}


@dataclass(frozen=True)
class ViabilityCell:
    records: str  # counts in replicates, one share for each temperature, or presence
    truth: str = "any"  # or one of TRUTHS
    temperatures: int | str = "5 to 8"
    insects: int = 90  # at each temperature
    incubators: str = "alike"  # or differ

    def simulate(self, truth: str, shift: float, generator: np.random.Generator) -> pd.DataFrame:
        count = self.temperatures if isinstance(self.temperatures, int) else generator.choice(list(DESIGNS))
        tested = np.array(DESIGNS[count], dtype=float)
        survival = TRUTHS[truth](tested - shift)
        if self.incubators == "differ":
            survival = TRUTHS[truth](generator.normal(tested - shift, INCUBATOR_DEGREES))
            survival = expit(logit(survival) + generator.normal(0, INCUBATOR_LOGITS, count))
        if self.records == "counts":
            total = self.insects // REPLICATES
            completed = generator.binomial(total, np.repeat(survival, REPLICATES))
            cups = pd.DataFrame(product(tested, range(REPLICATES)), columns=["temperature", "replicate"])
            return cups.assign(day=30, n=total, events=completed, dead=total - completed)  # one check, at the end
        share = generator.binomial(self.insects, survival) / self.insects
        if self.records == "shares":
            return pd.DataFrame({"temperature": tested, "survival": share})
        # The rates say only where some insects developed, so any will do.
        return pd.DataFrame({"temperature": tested, "rate": np.where(share > 0, tested / 300, 0.0)})

    def __call__(self, generator: np.random.Generator) -> dict[str, list[Interval]]:
        truth = str(generator.choice(list(TRUTHS))) if self.truth == "any" else self.truth
        shift = generator.uniform(-MAX_SHIFT, MAX_SHIFT)
        # These move with the species, so that they stay on its plateau and its shoulder.
        places = {} if self.records == "presence" else {"plateau": MID_RANGE, "shoulder": SHOULDER}
        table = self.simulate(truth, shift, generator)
        census = CENSUS if self.records == "counts" else {}
        fit = poikilo.fit(
            table, **census, intervals="wald", predict=[at + shift for at in places.values()], seed=new_seed(generator)
        )
        estimates = fit.estimates.query("model == 'viability'")
        given = set(estimates["quantity"])
        # The tally gives widths in °C for names that begin with t_.
        results = {
            f"t_{name}": intervals_of(estimates, name, [limit + shift])
            for name, limit in true_limits(truth).items()
            if name in given
        }
        for name, at in places.items():
            results[name] = (
                intervals_of(estimates, "survival", TRUTHS[truth](np.array([at])), [at + shift])
                if "survival" in given
                else []
            )
        return results


INCUBATORS = ("alike", "differ")
STUDIES = {
    "viability-truths": coverage(
        (ViabilityCell(records, truth, incubators=incubators), 300)
        for records, truth, incubators in product(("counts", "shares"), TRUTHS, INCUBATORS)
    ),
    "viability-designs": coverage(
        [
            *((ViabilityCell("counts", temperatures=count, incubators="differ"), 300) for count in DESIGNS),
            *(
                (ViabilityCell("counts", insects=n, incubators=kind), 300)
                for n, kind in product((12, 3000), INCUBATORS)
            ),
        ]
    ),
    "viability-presence": coverage(
        (ViabilityCell("presence", insects=insects, incubators=incubators), 1000)
        for insects, incubators in product((12, 30, 90), INCUBATORS)
    ),
}
