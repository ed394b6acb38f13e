"""The temperatures that a treatment's insects met, and the developmental age that a curve gives them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from poikilo.core.estimate import Array
from poikilo.models.accumulator import Accumulator

Rate = Callable[[Array], Array]  # per day at each temperature, and above zero

# A wave or a log is shared between the two nearest of these. That moves a rate with a Q10 of 3 by under 0.03%.
NODES_A_DEGREE = 2
MOMENTS_A_WAVE = 720


def _on_nodes(temperature: Array, days: Array) -> tuple[Array, Array]:
    lowest = np.floor(temperature.min() * NODES_A_DEGREE)
    below, part = np.divmod(temperature * NODES_A_DEGREE - lowest, 1)
    size = int(below.max()) + 2
    below = below.astype(int)
    total = np.bincount(below, days * (1 - part), size) + np.bincount(below + 1, days * part, size)
    return (lowest + np.arange(size)) / NODES_A_DEGREE, np.where(total > 1e-12 * total.sum(), total, 0.0)


@dataclass(frozen=True)
class Cycle:
    """Every day alike. The hour at which a stage began is seldom known, so each moment has the day's mean rate."""

    temperature: Array
    share: Array

    @classmethod
    def constant(cls, temperature: float) -> "Cycle":
        return cls(np.array([temperature]), np.ones(1))

    @classmethod
    def wave(cls, mean: float, amplitude: float) -> "Cycle":
        phase = 2 * np.pi * (np.arange(MOMENTS_A_WAVE) + 0.5) / MOMENTS_A_WAVE
        return cls(*_on_nodes(mean + amplitude * np.sin(phase), np.full(MOMENTS_A_WAVE, 1 / MOMENTS_A_WAVE)))

    @classmethod
    def day_and_night(cls, day: float, night: float, day_share: float) -> "Cycle":
        return cls(np.array([day, night]), np.array([day_share, 1 - day_share]))

    def summed(self, rate: Rate, start: Array, days: Array) -> Array:
        return days * (rate(self.temperature) @ self.share)

    def days_to(self, rate: Rate, start: Array, age: Array) -> Array:
        return age / (rate(self.temperature) @ self.share)

    def days_at(self, start: Array, days: Array, weight: Array) -> tuple[Array, Array]:
        return self.temperature, self.share * (weight @ days)


@dataclass(frozen=True)
class Log:
    """The temperature in each step from the first reading. Moments are days since then."""

    temperature: Array
    step: float

    def _accumulator(self, rate: Rate) -> Accumulator:
        return Accumulator(rate(self.temperature) * self.step, self.step)

    def summed(self, rate: Rate, start: Array, days: Array) -> Array:
        """Sum a rate over these days from each start."""
        return np.where(np.isinf(days), np.inf, self._accumulator(rate).between(start, start + days))

    def days_to(self, rate: Rate, start: Array, age: Array) -> Array:
        """Find the days from each start until the summed rate reaches `age`, or else until the last reading."""
        return np.minimum(self._accumulator(rate).after(start, age), self.step * len(self.temperature)) - start

    def days_at(self, start: Array, days: Array, weight: Array) -> tuple[Array, Array]:
        def days_before(moments: Array) -> Array:
            whole, part = np.divmod(np.clip(moments / self.step, 0, len(self.temperature)), 1)
            size = len(self.temperature) + 1
            ending = np.bincount(whole.astype(int), weight, size)
            later = weight.sum() - np.cumsum(ending)
            return (later + np.bincount(whole.astype(int), weight * part, size))[:-1] * self.step

        return _on_nodes(self.temperature, np.maximum(days_before(start + days) - days_before(start), 0.0))


@dataclass(frozen=True)
class Course:
    """One treatment, with an entry in each array for each row of its records. Times count from the end of a spell."""

    name: str
    regime: Cycle | Log
    first_temperature: Array
    first_days: Array
    start: Array  # the moment of a log from which a row's times count
    moved: Array  # False for insects that finished during the spell. Their times count from its start

    def only(self, rows: Array) -> "Course":
        arrays = {name: getattr(self, name)[rows] for name in ("first_temperature", "first_days", "start", "moved")}
        return replace(self, **arrays)

    def ages(self, rate: Rate, days: Array) -> Array:
        """The summed rate of each row by these days."""
        in_spell = rate(self.first_temperature)
        after_move = self.first_days * in_spell + self.regime.summed(rate, self.start, days)
        return np.where(self.moved, after_move, days * in_spell)

    def days_at(self, days: Array, weight: Array, spell: Array | None = None) -> tuple[Array, Array]:
        """Temperatures, and the mean days at each, of rows with these times. `spell` is the days before the move."""
        weight = weight / weight.sum()
        if spell is None:
            spell = np.where(self.moved, self.first_days, days)
        temperature, later = self.regime.days_at(self.start, np.where(self.moved, days, 0.0), weight)
        return np.append(self.first_temperature, temperature), np.append(weight * spell, later)

    def days_by_age(self, rate: Rate, age: float, weight: Array) -> tuple[Array, Array]:
        """The same, for insects that finish at this age."""
        course = self.only(self.moved)
        in_spell = rate(course.first_temperature)
        spell = np.minimum(course.first_days, age / in_spell)
        days = course.regime.days_to(rate, course.start, np.maximum(age - spell * in_spell, 0.0))
        return course.days_at(days, weight[self.moved], spell)
