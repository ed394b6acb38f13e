"""Cells of the coverage study for life tables with skewed fecundity, and for Q0 where hatch falls in the heat."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, stats

import poikilo
import simulated_strain as strain
from coverage_cells import DRAWS, Result, true_life_table
from poikilo.core.estimate import Array
from poikilo.demography.life.two_sex import TwoSex
from poikilo.demography.life.two_sex_tables import two_sex_statistics
from poikilo.inference.intervals import IntervalPlan

SKEWS = {"mild": 0.3, "strong": 1.0, "extreme": 1.3}  # the SD of the log of each female's own laying rate
PREADULT_SURVIVAL = 0.7
FEWEST_PREADULT_DAYS = 16
FURTHER_PREADULT_DAYS = stats.binom(10, 0.4)
FURTHER_ADULT_DAYS = stats.nbinom(5, 0.3)  # after the first
OLDEST = 150  # days, which no insect reaches


def _eggs_by_day(days: int) -> Array:
    """Of an average living female, from her day of emergence."""
    day = np.arange(days)
    return 8 * day * np.exp(-day / 4)


def _own_rates(generator: np.random.Generator, skew: str, n: int) -> Array:
    """A column of lognormal laying rates whose mean is 1."""
    return generator.lognormal(-(SKEWS[skew] ** 2) / 2, SKEWS[skew], (n, 1))


@cache
def true_two_sex() -> dict[str, float]:
    day = np.arange(OLDEST)
    eggs = _eggs_by_day(OLDEST) * FURTHER_ADULT_DAYS.sf(day - 1)
    net = PREADULT_SURVIVAL * strain.FEMALE_FRACTION * np.convolve(FURTHER_PREADULT_DAYS.pmf(day), eggs)
    age = FEWEST_PREADULT_DAYS + np.arange(len(net))
    rm = optimize.brentq(lambda r: net @ np.exp(-r * (age + 1)) - 1, 0, 1)
    return {
        "r0": net.sum(),
        "rm": rm,
        "generation_time": np.log(net.sum()) / rm,
        "eggs_per_female": eggs.sum(),
        "female_longevity": 1 + FURTHER_ADULT_DAYS.mean(),
    }


@dataclass(frozen=True)
class TwoSexCell:
    eggs: int
    skew: str

    def simulate(self, generator: np.random.Generator) -> TwoSex:
        n = self.eggs
        survived = generator.random(n) < PREADULT_SURVIVAL
        sex = np.where(generator.random(n) < strain.FEMALE_FRACTION, "F", "M")
        sex[~survived] = "N"
        preadult = FEWEST_PREADULT_DAYS + FURTHER_PREADULT_DAYS.rvs(n, random_state=generator)
        preadult = np.where(survived, preadult, generator.integers(1, FEWEST_PREADULT_DAYS, n))
        adult = np.where(survived, 1 + FURTHER_ADULT_DAYS.rvs(n, random_state=generator), 0)
        laying = (sex == "F")[:, None] & (np.arange(adult.max()) < adult[:, None])
        expected = np.where(laying, _own_rates(generator, self.skew, n) * _eggs_by_day(adult.max()), 0.0)
        return TwoSex(np.column_stack([preadult, adult]), sex, generator.poisson(expected).astype(float))

    def __call__(self, generator: np.random.Generator) -> dict[str, Result]:
        cohort = self.simulate(generator)
        found = two_sex_statistics(cohort, IntervalPlan(seed=int(generator.integers(2**31)), draws=DRAWS)).estimates
        return {name: Result(truth, found[name].lower, found[name].upper) for name, truth in true_two_sex().items()}


def _results(estimates: pd.DataFrame, truths: dict[str, float]) -> dict[str, Result]:
    found = {}
    for name, truth in truths.items():
        row = estimates[estimates["quantity"] == name].iloc[0]
        found[name] = Result(truth, row["lower"], row["upper"], bool(row["flags"]))
    return found


@dataclass(frozen=True)
class SkewedAdultsCell:
    """Single females of the example strain at 33 °C, whose laying rates are lognormal."""

    females: int
    skew: str

    def __call__(self, generator: np.random.Generator) -> dict[str, Result]:
        life, eggs = strain.females(
            generator, 33, self.females, own_rate=_own_rates(generator, self.skew, self.females)
        )
        who, day = np.nonzero(np.arange(eggs.shape[1]) <= life[:, None])
        status = np.where(day < life[who], "alive", "dead")
        frame = pd.DataFrame({"id": who, "day": day + 1, "eggs": eggs[who, day], "status": status})
        seed = int(generator.integers(2**31))
        result = poikilo.lifetable(frame, immature_survival=0.7, development_days=12, draws=DRAWS, seed=seed)
        r0, rm = true_life_table(33)
        return _results(result.estimates, {"r0": r0, "rm": rm})


@dataclass(frozen=True)
class HatchCell:
    """The example strain's design. On the logit of hatch, incubators differ by 0.1 and cages by 0.2."""

    fall: str  # logistic, as the fitted curve is, or gompertz

    def __call__(self, generator: np.random.Generator) -> dict[str, Result]:
        hatch = strain.HATCH_IN_HEAT[self.fall]
        aquatic = strain.aquatic_trial(generator)
        adults = strain.with_hatch(generator, strain.adult_trial(generator), hatch, incubators=0.1, cages=0.2)
        result = poikilo.strain([aquatic, adults], draws=DRAWS // 2, seed=int(generator.integers(2**31)))
        return _results(result.estimates.query("model == 'q0'"), strain.true_traits(hatch))


PARTS: dict[str, list[tuple[Any, int]]] = {
    "two-sex": [(TwoSexCell(eggs, skew), 1000) for skew in SKEWS for eggs in (30, 60, 100)],
    "skewed-adults": [(SkewedAdultsCell(females, "strong"), 400) for females in (20, 60)],
    "hatch": [(HatchCell(fall), 80) for fall in strain.HATCH_IN_HEAT],
}
