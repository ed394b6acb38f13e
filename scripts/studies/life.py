"""Coverage of life tables, with fecundity that is even or skewed, and of Q0."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

import poikilo
import simulated_strain as strain
from poikilo.demography.cohort_tables import two_sex_statistics
from poikilo.demography.life_statistics import TwoSex
from poikilo.inference.intervals import IntervalPlan
from studies.runner import DRAWS, Array, Interval, coverage, intervals_of, new_seed

SKEWS = {"mild": 0.3, "strong": 1.0, "extreme": 1.3}  # the SD of the log of each female's own laying rate
PREADULT_SURVIVAL = 0.7
MIN_PREADULT_DAYS = 16
FURTHER_PREADULT_DAYS = stats.binom(10, 0.4)
FURTHER_ADULT_DAYS = stats.nbinom(5, 0.3)  # after the first
OLDEST = 150  # days, which no insect reaches


def _beside(estimates: pd.DataFrame, truths: dict[str, float]) -> dict[str, Interval]:
    return {name: intervals_of(estimates, name, [truth])[0] for name, truth in truths.items()}


@cache
def true_life_table(t: float) -> dict[str, float]:
    """R0 and rm for a = 0.7, D = 12, and half the eggs female."""
    age = np.arange(0.005, 200, 0.01)
    alive = stats.weibull_min(
        strain.LIFE_SHAPE, scale=strain.mean_lifespan(t) / special.gamma(1 + 1 / strain.LIFE_SHAPE)
    ).sf(age)
    net = 0.7 * 0.5 * strain.eggs_a_day(t) * alive * 0.01
    rm = optimize.brentq(lambda r: net @ np.exp(-r * (np.floor(age) + 2 + 12)) - 1, -1, 2)
    return {"r0": float(net.sum()), "rm": rm}


def caged_females(generator: np.random.Generator, t: float, cages: int, n: int, laying: float = 1.0) -> pd.DataFrame:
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


def _single_females(generator: np.random.Generator, n: int, own_rate: Array | None = None) -> pd.DataFrame:
    life, eggs = strain.females(generator, 33, n, own_rate=own_rate)
    who, day = np.nonzero(np.arange(eggs.shape[1]) <= life[:, None])
    status = np.where(day < life[who], "alive", "dead")
    return pd.DataFrame({"id": who, "day": day + 1, "eggs": eggs[who, day], "status": status})


def _life_table(adults: pd.DataFrame, generator: np.random.Generator) -> dict[str, Interval]:
    result = poikilo.lifetable(
        adults, immature_survival=0.7, development_days=12, draws=DRAWS, seed=new_seed(generator)
    )
    return _beside(result.estimates, true_life_table(33))


@dataclass(frozen=True)
class LifeCell:
    females: int
    cages: int = 0  # with none, each female has her own rows

    def __call__(self, generator: np.random.Generator) -> dict[str, Interval]:
        if self.cages:
            return _life_table(caged_females(generator, 33, self.cages, self.females // self.cages), generator)
        return _life_table(_single_females(generator, self.females), generator)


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
    age = MIN_PREADULT_DAYS + np.arange(len(net))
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
    """A cohort as arrays, which the tests of resampling use too."""

    eggs: int
    skew: str

    def simulate(self, generator: np.random.Generator) -> TwoSex:
        n = self.eggs
        survived = generator.random(n) < PREADULT_SURVIVAL
        sex = np.where(generator.random(n) < strain.FEMALE_FRACTION, "F", "M")
        sex[~survived] = "N"
        preadult = MIN_PREADULT_DAYS + FURTHER_PREADULT_DAYS.rvs(n, random_state=generator)
        preadult = np.where(survived, preadult, generator.integers(1, MIN_PREADULT_DAYS, n))
        adult = np.where(survived, 1 + FURTHER_ADULT_DAYS.rvs(n, random_state=generator), 0)
        laying = (sex == "F")[:, None] & (np.arange(adult.max()) < adult[:, None])
        expected = np.where(laying, _own_rates(generator, self.skew, n) * _eggs_by_day(adult.max()), 0.0)
        return TwoSex(np.column_stack([preadult, adult]), sex, generator.poisson(expected).astype(float))

    def __call__(self, generator: np.random.Generator) -> dict[str, Interval]:
        cohort = self.simulate(generator)
        estimates = two_sex_statistics(cohort, IntervalPlan(seed=new_seed(generator), draws=DRAWS)).estimates
        return {
            name: Interval(truth, estimates[name].lower, estimates[name].upper)
            for name, truth in true_two_sex().items()
        }


@dataclass(frozen=True)
class SkewedAdultsCell:
    """Single females of the example strain at 33 °C, whose laying rates are lognormal."""

    females: int
    skew: str

    def __call__(self, generator: np.random.Generator) -> dict[str, Interval]:
        own_rate = _own_rates(generator, self.skew, self.females)
        return _life_table(_single_females(generator, self.females, own_rate), generator)


@dataclass(frozen=True)
class StrainCell:
    """The bundled example's design, from raw sheets."""

    scatter: float

    def __call__(self, generator: np.random.Generator) -> dict[str, Interval]:
        sheets = [
            strain.aquatic_trial(generator, scatter=self.scatter),
            strain.adult_trial(generator, scatter=self.scatter),
        ]
        result = poikilo.strain(sheets, draws=DRAWS // 2, seed=new_seed(generator))
        return _beside(result.estimates.query("model == 'q0'"), strain.true_traits())


@dataclass(frozen=True)
class HatchCell:
    """The example strain's design. On the logit of hatch, incubators differ by 0.1 and cages by 0.2."""

    fall: str  # logistic or gompertz

    def __call__(self, generator: np.random.Generator) -> dict[str, Interval]:
        hatch = strain.HATCH_IN_HEAT[self.fall]
        aquatic = strain.aquatic_trial(generator)
        adults = strain.with_hatch(generator, strain.adult_trial(generator), hatch, incubators=0.1, cages=0.2)
        result = poikilo.strain([aquatic, adults], draws=DRAWS // 2, seed=new_seed(generator))
        return _beside(result.estimates.query("model == 'q0'"), strain.true_traits(hatch))


STUDIES = {
    "life-tables": coverage(
        (LifeCell(females, cages), 500) for females, cages in ((20, 0), (60, 0), (60, 3), (100, 5))
    ),
    "q0": coverage([(StrainCell(0.04), 500)]),
    "two-sex": coverage((TwoSexCell(eggs, skew), 1000) for skew in SKEWS for eggs in (30, 60, 100)),
    "skewed-adults": coverage((SkewedAdultsCell(females, "strong"), 400) for females in (20, 60)),
    "hatch": coverage((HatchCell(fall), 80) for fall in strain.HATCH_IN_HEAT),
}
