"""The age-stage two-sex life table of Chi and Liu, for many resamples at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from poikilo.core.estimate import Array
from poikilo.demography.life.life_table import euler_lotka, generation_time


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
