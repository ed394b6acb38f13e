"""Rows of an adult trial to tallies by insect and day."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from poikilo.core.estimate import Array
from poikilo.demography.life_statistics import Tallies
from poikilo.times.observed import Times

MAX_OUTLIVING = 0.1 + 1e-9  # a larger share of females alive at the end calls for a warning
_TINY = 1e-300  # in place of 0 females, whose share of the eggs is then 0


@dataclass(frozen=True)
class Cohort:
    """The adults of one group at one temperature. Each row of the tallies stands for `count` insects alike."""

    tallies: Tallies
    count: Array
    replicate: Array
    caged: bool  # eggs were counted by the cage, so females cannot be resampled for them
    outliving: float  # the share of females still alive when the records end
    unseen: Array  # rows whose death is only assumed: a cage's survivors, on the day after its records end

    @property
    def members(self) -> Array:
        """A row of weights for each replicate that has females."""
        belongs = self.replicate == np.unique(self.replicate)[:, None]
        weights = np.where(belongs, self.count, 0.0)
        females = weights @ self.tallies.entering[:, 0]
        return weights[females > 0]

    def lifespans(self) -> Times:
        """Return the lifespans of the females, each dying between two daily checks or censored at the last."""
        died = (self.tallies.deaths.sum(axis=1) > 0) & ~self.unseen
        last_check = self.tallies.entering.sum(axis=1) - 1  # in days since emergence, which is age 1
        last_check = np.where(self.unseen, last_check - 1, last_check)
        last_check = np.maximum(last_check, np.where(died, 1.0, 0.0))
        lower = np.where(died, last_check - 1, last_check)
        upper = np.where(died, last_check, np.inf)
        female = self.tallies.entering[:, 0] > 0
        return Times.of(lower, upper, np.where(female, self.count, 0.0), self.replicate)


def _by_day(frame: pd.DataFrame, role: str, owner: Array, shape: tuple[int, int]) -> Array:
    """Sum a column, with a row for each owner (an insect or a cage) and a column for each age."""
    sums = np.zeros(shape)
    if role in frame:
        np.add.at(sums, (owner, frame["age"].to_numpy() - 1), frame[role].fillna(0).to_numpy())
    return sums


@dataclass(frozen=True)
class _Eggs:
    """Counts of eggs, each with a row for each owner and a column for each age."""

    laid: Array
    viable: Array
    checked: Array  # those whose hatch was recorded
    hatched: Array

    def shared_out(self, owner: int, shares: Array) -> "_Eggs":
        """Share one cage's eggs among its insects."""
        return _Eggs(
            laid=shares * self.laid[owner],
            viable=shares * self.viable[owner],
            checked=shares * self.checked[owner],
            hatched=shares * self.hatched[owner],
        )


def _eggs(frame: pd.DataFrame, owner: Array, shape: tuple[int, int], hatch: float | None) -> _Eggs:
    """Tally the eggs. Unless `hatch` is given, those whose hatch was not recorded take the rate of the others."""
    frame = frame.assign(checked=frame["eggs"].where(frame["hatched"].notna()) if "hatched" in frame else 0.0)
    laid = _by_day(frame, "eggs", owner, shape)
    checked = _by_day(frame, "checked", owner, shape)
    hatched = _by_day(frame, "hatched", owner, shape)
    if hatch is None:
        recorded_hatch = hatched.sum() / checked.sum() if checked.any() else 1.0
        viable = hatched + (laid - checked) * recorded_hatch
    else:
        viable = laid * hatch
    return _Eggs(laid, viable, checked, hatched)


def _cycle(fed: Array, eggs: Array, first_only: bool) -> tuple[float, float]:
    """Measure the mean days from a blood meal to the next batch of eggs.

    Returns a row of `Tallies.cycles`: 1 and the days, or else zeros. Laying on successive days is one batch.
    """
    meals = np.flatnonzero(fed)
    spans = []
    last_laid = -np.inf
    for day in np.flatnonzero(eggs).tolist():
        new_batch = day > last_laid + 1
        meals_since = meals[(meals >= last_laid) & (meals < day)]
        if new_batch and len(meals_since):
            spans.append(day - meals_since[0])
        last_laid = day
    if not spans:
        return 0.0, 0.0
    return 1.0, float(spans[0] if first_only else np.mean(spans))


def _tallies(entering: Array, deaths: Array, male: Array, eggs: _Eggs, cycles: Array) -> Tallies:
    """Tally the sexes apart. `male` is a column that marks the males' rows."""
    return Tallies(
        entering=np.where(male, 0.0, entering),
        deaths=np.where(male, 0.0, deaths),
        eggs=eggs.laid,
        viable=eggs.viable,
        checked=eggs.checked,
        hatched=eggs.hatched,
        males_entering=np.where(male, entering, 0.0),
        male_deaths=np.where(male, deaths, 0.0),
        cycles=cycles,
    )


def _share_outliving(tallies: Tallies) -> float:
    """Estimate the share still alive at the last age that any female reached, by Kaplan-Meier."""
    entering = tallies.entering.sum(axis=0)
    deaths = tallies.deaths.sum(axis=0)
    reached = entering > 0
    return float(np.prod(1 - deaths[reached] / entering[reached]))


def _of_insects(frame: pd.DataFrame, hatch: float | None) -> Cohort:
    frame = frame.sort_values(["insect", "age", "died"])
    owner = pd.factorize(frame["insect"])[0]
    last_rows = frame.groupby("insect").tail(1)
    insects = len(last_rows)
    days = int(frame["age"].max())

    age = np.arange(1, days + 1)
    last_age = last_rows["age"].to_numpy()[:, None]
    died = last_rows["died"].to_numpy()[:, None]
    entering = (age <= last_age).astype(float)
    deaths = ((age == last_age) & died).astype(float)
    sex = last_rows["sex"] if "sex" in last_rows else pd.Series("", index=last_rows.index)
    male = sex.str.casefold().isin(["m", "male", "♂"]).to_numpy()[:, None]

    eggs = _eggs(frame, owner, (insects, days), hatch)
    fed = _by_day(frame, "fed", owner, (insects, days))
    cycles = np.array([_cycle(fed[i], eggs.laid[i], first_only=False) for i in range(insects)])
    tallies = _tallies(entering, deaths, male, eggs, cycles)
    return Cohort(
        tallies,
        count=np.ones(insects),
        replicate=last_rows["cohort"].to_numpy(),
        caged=False,
        outliving=_share_outliving(tallies),
        unseen=np.zeros(insects, dtype=bool),
    )


def _dying(cage: pd.DataFrame, role: str, days: int) -> Array:
    """Count each day's deaths: evenly over days with no count, and all survivors on the day after the last."""
    if role not in cage or cage[role].isna().all():
        return np.zeros(days)
    known = cage.dropna(subset=role)
    alive = np.interp(np.arange(days + 1), known["age"], known[role], right=0)
    last_counted = int(known["age"].max())
    last_listed = int(cage["age"].max())
    alive[last_counted + 1 : last_listed + 1] = known[role].iloc[-1]
    return -np.diff(alive)


def _of_cages(frame: pd.DataFrame, hatch: float | None) -> Cohort:
    """Tally cages. The females that die on one day make one row, and share the eggs laid while they lived."""
    frame = frame.sort_values(["cohort", "age"])
    owner, labels = pd.factorize(frame["cohort"])
    days = int(frame["age"].max()) + 1
    eggs = _eggs(frame, owner, (len(labels), days), hatch)
    fed = _by_day(frame, "fed", owner, (len(labels), days))
    day = np.arange(days)

    parts = []
    counts = []
    replicates = []
    unseen = []
    for i, (_, cage) in enumerate(frame.groupby("cohort")):
        females = _dying(cage, "alive", days)
        males = _dying(cage, "males", days)
        female_days = np.flatnonzero(females > 0)
        male_days = np.flatnonzero(males > 0)
        count = np.concatenate([females[female_days], males[male_days]])
        death_day = np.concatenate([female_days, male_days])
        male = (np.arange(len(count)) >= len(female_days))[:, None]
        entering = (day <= death_day[:, None]).astype(float)
        deaths = (day == death_day[:, None]).astype(float)

        laying = np.where(male, 0.0, entering)
        shares = laying / np.maximum(count @ laying, _TINY)
        cycles = np.where(male, 0.0, _cycle(fed[i], eggs.laid[i], first_only=True))
        parts.append(_tallies(entering, deaths, male, eggs.shared_out(i, shares), cycles))
        counts.append(count)
        replicates.append(np.full(len(count), i))
        unseen.append(death_day == cage["age"].max())

    stacked = [np.vstack(of_each_cage) for of_each_cage in zip(*parts, strict=True)]
    alive = frame.groupby("cohort")["alive"]
    return Cohort(
        Tallies(*stacked),
        count=np.concatenate(counts),
        replicate=np.concatenate(replicates),
        caged=True,
        outliving=alive.last().sum() / alive.first().sum(),
        unseen=np.concatenate(unseen),
    )


def cohort_of(frame: pd.DataFrame, hatch: float | None = None) -> Cohort:
    """Tally the `aged_rows` of one group at one temperature."""
    return _of_cages(frame, hatch) if "alive" in frame else _of_insects(frame, hatch)
