"""The arithmetic of life tables (adult, two-sex and worked-out), for many resamples of a cohort at once."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from poikilo.core.estimate import Array

CONVENTIONS = ("suleman", "sowilem", "birch")
_MARGIN = 1e-6  # per day


class Tallies(NamedTuple):
    """Counts by adult day, from day 1 on the last axis. Leading axes are insects, or resamples of them."""

    entering: Array  # alive as the day begins
    deaths: Array
    eggs: Array
    viable: Array  # eggs that hatch
    checked: Array  # eggs whose hatch was recorded
    hatched: Array
    males_entering: Array
    male_deaths: Array
    cycles: Array  # two columns: females with a known gonotrophic cycle, and the sum of their cycles

    def weighted(self, weights: Array) -> "Tallies":
        return Tallies(*(weights @ part for part in self))

    def rests_on(self, name: str) -> Array:
        """Mark the insects that make up the sample of a statistic."""
        if name in ("male_life_expectancy", "male_daily_survival"):
            return self.males_entering[:, 0] > 0
        if name in ("hatch", "hatch_slope"):
            return self.checked.sum(axis=1) > 0
        if name == "gonotrophic_cycle":
            return self.cycles[:, 0] > 0
        if name in ("generation_time", "cohort_time"):
            return self.viable.sum(axis=1) > 0
        return self.entering[:, 0] > 0


@dataclass(frozen=True)
class Immatures:
    """What the adult trial cannot show. Each is one number, or a column with one for each resample."""

    survival: Array | float
    days: Array | float
    female_fraction: float
    survival_se: float = 0.0  # the SEs are 0 unless the values come from a fit
    days_se: float = 0.0

    def shifted(self, survival_ses: Array | float, days_ses: Array | float) -> "Immatures":
        """Move the survival and the days by so many of their SEs."""
        survival = np.clip(self.survival + survival_ses * self.survival_se, 0, 1)
        return replace(self, survival=survival, days=np.maximum(self.days + days_ses * self.days_se, 0))


def _ratio(top: Array, bottom: Array, otherwise: float = np.nan) -> Array:
    with np.errstate(all="ignore"):
        return np.where(bottom > 0, top / bottom, otherwise)


def surviving(entering: Array, deaths: Array) -> Array:
    """Compute l_x by Kaplan and Meier's product, so that censored insects count for as long as they were seen."""
    return np.cumprod(np.maximum(1 - _ratio(deaths, entering, 1.0), 0), axis=-1)


def lived(lx: Array) -> Array:
    """Compute L_x, the mean of l_x and the next."""
    return (lx + np.concatenate([lx[..., 1:], np.zeros_like(lx[..., :1])], axis=-1)) / 2


def expectancy(lx: Array) -> Array:
    """Compute e_x, the days still to be lived at each age."""
    return _ratio(np.flip(np.cumsum(np.flip(lived(lx), -1), -1), -1), lx)


def euler_lotka(net: Array, age: Array) -> Array:
    """Solve Σ net exp(−r age) = 1 for r, along the last axis.

    r is −inf where there are no offspring. Every age with offspring must be above 0.
    """
    from scipy.optimize.elementwise import find_root

    age = np.broadcast_to(age, net.shape)
    used = (net > 0).any(axis=0)
    total = net.sum(axis=1)
    if not used.any():
        return np.full(len(net), -np.inf)
    net, age = net[:, used], age[:, used]
    fertile = total > 0
    logs, age = np.log(net[fertile], where=net[fertile] > 0, out=np.full(net[fertile].shape, -np.inf)), age[fertile]

    def log_sum(r: Array, which: Array) -> Array:
        rows = which.astype(int)
        exponents = logs[rows] - r[:, None] * age[rows]
        top = exponents.max(axis=1)
        return top + np.log(np.exp(exponents - top[:, None]).sum(axis=1))

    # r lies between what it would be if all offspring came at the earliest age, and at the latest.
    ends = np.log(total[fertile]) / np.array([age.min(axis=1), age.max(axis=1)])
    bracket = ends.min(axis=0) - _MARGIN, ends.max(axis=0) + _MARGIN
    r = np.full(len(net), -np.inf)
    r[fertile] = find_root(log_sum, bracket, args=(np.arange(len(logs)),), tolerances={"xatol": 1e-13}).x
    return r


def generation_time(r0: Array, r: Array, mean_age: Array) -> Array:
    """Compute ln(R0)/r, whose limit at r = 0 is the mean age of reproduction."""
    with np.errstate(all="ignore"):
        return np.where(np.abs(r) > 1e-9, np.log(r0) / r, mean_age)


def _slope(values: Array, weights: Array) -> Array:
    """Regress the values on age, with weights, and return the slope."""
    age = np.arange(values.shape[-1])
    weights = np.where(np.isfinite(values), weights, 0.0)
    centred = age - _ratio((weights * age).sum(axis=-1, keepdims=True), weights.sum(axis=-1, keepdims=True), 0)
    top = (weights * centred * np.where(weights > 0, values, 0)).sum(axis=-1)
    return np.where((weights > 0).sum(axis=-1) > 1, _ratio(top, (weights * centred**2).sum(axis=-1)), np.nan)


def _survival_statistics(lx: Array) -> tuple[Array, Array]:
    """Compute life expectancy and daily survival."""
    with np.errstate(divide="ignore"):
        daily = np.exp(_slope(np.log(lx), (lx > 0).astype(float)))
    return np.where(lx[:, 0] > 0, lived(lx).sum(axis=1), np.nan), daily


def net_maternity(tallies: Tallies, lx: Array, female_fraction: float) -> Array:
    """Compute l_x m_x. Eggs found on the day of a death were laid by a female who began that day alive."""
    before = np.concatenate([np.ones_like(lx[..., :1]), lx[..., :-1]], axis=-1)
    return before * _ratio(tallies.viable, tallies.entering, 0.0) * female_fraction


def _birth_rate(lx: Array, r: Array, immatures: Immatures, convention: str) -> Array:
    age = np.arange(1, lx.shape[1] + 1)
    r = r[:, None]
    with np.errstate(all="ignore"):
        if convention != "birch":
            return np.log1p(1 / (lived(lx) * np.exp(-r * (age + 1))).sum(axis=1))
        # Birch counts the whole population. Immatures are taken to die at a steady rate.
        a, days = np.asarray(immatures.survival), np.asarray(immatures.days)
        loss = r * days - np.log(a)
        young = days * np.where(np.abs(loss) > 1e-9, -np.expm1(-loss) / loss, 1.0)
        return 1 / (young[:, 0] + (a * lived(lx) * np.exp(-r * (days + age - 0.5))).sum(axis=1))


def adult_statistics(tallies: Tallies, immatures: Immatures, convention: str) -> dict[str, Array]:
    """Compute the statistics of an adult life table, each with a value for each row of the tallies."""
    lx = surviving(tallies.entering, tallies.deaths)
    age = np.arange(1.0, tallies.eggs.shape[1] + 1)
    net = net_maternity(tallies, lx, immatures.female_fraction)
    if convention == "sowilem":
        net = net * _ratio(lived(lx), lx, 0.5)
    full_age = age + immatures.days
    if convention == "birch":  # ages are the middles of days
        full_age = full_age - 0.5
    r0 = (immatures.survival * net).sum(axis=1)
    r = euler_lotka(net if convention == "sowilem" else immatures.survival * net, full_age)
    mean_age = _ratio((net * full_age).sum(axis=1), net.sum(axis=1))
    generation = generation_time(r0, r, mean_age)
    birth = np.where(r0 > 0, _birth_rate(lx, r, immatures, convention), np.nan)
    life, daily = _survival_statistics(lx)
    male_life, male_daily = _survival_statistics(surviving(tallies.males_entering, tallies.male_deaths))
    laying = np.cumsum(tallies.eggs, axis=1) > 0
    return {
        "life_expectancy": life,
        "male_life_expectancy": male_life,
        "daily_survival": daily,
        "male_daily_survival": male_daily,
        "eggs_per_female": _ratio(tallies.eggs.sum(axis=1), tallies.entering[:, 0]),
        "fecundity_slope": _slope(_ratio(tallies.eggs, tallies.entering), np.where(laying, tallies.entering, 0.0)),
        "hatch": _ratio(tallies.hatched.sum(axis=1), tallies.checked.sum(axis=1)),
        "hatch_slope": _slope(_ratio(tallies.hatched, tallies.checked), tallies.checked),
        "gonotrophic_cycle": _ratio(tallies.cycles[:, 1], tallies.cycles[:, 0]),
        "r0": r0,
        "rm": r,
        "lambda": np.exp(r),
        "generation_time": np.where(generation > 0, generation, np.nan),
        "cohort_time": mean_age if convention == "birch" else _ratio(net @ age, net.sum(axis=1)),
        "birth_rate": birth,
        "death_rate": birth - r,
        "rm_over_birth": _ratio(r, birth),
        "birth_over_death": _ratio(birth, birth - r),
    }


def schedule_statistics(age: Array, lx: Array, mx: Array) -> dict[str, float]:
    """Compute the statistics of one schedule, with ages from the egg and mx in daughters."""
    net = (lx * mx)[None]
    r0 = net.sum(axis=1)
    r = euler_lotka(net, age)
    mean_age = _ratio(net @ age, r0)
    return {
        "r0": r0[0],
        "rm": r[0],
        "lambda": np.exp(r[0]),
        "generation_time": generation_time(r0, r, mean_age)[0],
        "cohort_time": mean_age[0],
        "grr": mx[lx > 0].sum(),
    }


@dataclass(frozen=True)
class TwoSex:
    """A cohort followed from the egg, for the age-stage two-sex life table of Chi and Liu.

    `days` is insects by stages, with 0 for a stage not entered. `eggs` is insects by adult days.
    """

    days: Array
    sex: Array
    eggs: Array

    @cached_property
    def lifespan(self) -> Array:
        return self.days.sum(axis=1)

    @cached_property
    def last_stage(self) -> Array:
        return self.days.shape[1] - 1 - np.flip(self.days > 0, 1).argmax(axis=1)

    @cached_property
    def adult_days(self) -> Array:
        return np.where(self.sex != "N", self.days[np.arange(len(self.days)), self.last_stage], 0)

    @cached_property
    def eggs_by_age(self) -> Array:
        """Each insect's eggs at each age, from 0."""
        eggs = np.zeros((len(self.days), self.lifespan.max()))
        insect, day = np.nonzero(self.eggs)
        eggs[insect, (self.lifespan - self.adult_days)[insect] + day] = self.eggs[insect, day]
        return eggs

    @cached_property
    def stage_by_age(self) -> Array:
        """Each insect's stage at each age, or −1 once it is dead."""
        age = np.arange(self.lifespan.max())
        stage = (age[None, :, None] >= self.days.cumsum(axis=1)[:, None, :]).sum(axis=2)
        return np.where(age < self.lifespan[:, None], stage, -1)

    @cached_property
    def _means(self) -> dict[str, tuple[Array, Array]]:
        """The statistics that are means: each of the first array over the insects that the second picks."""
        female, male = self.sex == "F", self.sex == "M"
        laid = self.eggs.sum(axis=1) > 0
        everyone = np.ones(len(self.sex), dtype=bool)
        immature = self.lifespan - self.adult_days
        waited = (self.eggs > 0).argmax(axis=1)
        stages = {
            f"stage_{j + 1}_days": (self.days[:, j], (self.days[:, j] > 0) & (self.last_stage > j))
            for j in range(self.days.shape[1])
        }
        return {name: pair for name, pair in stages.items() if pair[1].any()} | {
            "life_expectancy": (self.lifespan, everyone),
            "preadult_days": (immature, female | male),
            "preadult_survival": (female | male, everyone),
            "female_longevity": (self.adult_days, female),
            "male_longevity": (self.adult_days, male),
            "eggs_per_female": (self.eggs.sum(axis=1), female),
            "apop": (waited, laid),
            "tpop": (immature + waited, laid),
            "oviposition_days": ((self.eggs > 0).sum(axis=1), laid),
        }

    def rests_on(self, name: str) -> Array:
        """Mark the insects that make up the sample of a statistic."""
        if name in self._means:
            return self._means[name][1]
        if name == "generation_time":
            return self.eggs.sum(axis=1) > 0
        return np.ones(len(self.sex), dtype=bool)

    def statistics(self, weights: Array) -> dict[str, Array]:
        """Compute the statistics, each with a value for each row of weights on the insects."""
        ages = np.flatnonzero(self.eggs_by_age.any(axis=0))
        eggs = weights @ self.eggs_by_age[:, ages]
        net = eggs / weights.sum(axis=1, keepdims=True)
        r0 = net.sum(axis=1)
        r = euler_lotka(net, ages + 1.0)
        with np.errstate(all="ignore"):
            means = {
                name: weights @ np.where(who, value, 0.0) / (weights @ who.astype(float))
                for name, (value, who) in self._means.items()
            }
            alive = weights @ (self.lifespan[:, None] > ages).astype(float)
            gross = np.nansum(eggs / alive, axis=1)
            generation = generation_time(r0, r, net @ (ages + 1.0) / r0)
        return means | {"r0": r0, "rm": r, "lambda": np.exp(r), "generation_time": generation, "grr": gross}
