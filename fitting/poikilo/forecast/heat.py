"""Days too hot for an insect to come through, whatever its curve of development says.

A curve is that of the survivors, and runs on past the temperature at which all died. That limit was found at a constant
temperature, so it is set against each day's mean, and not against a hot afternoon. Cold has no such rule, since a
winter that halts a stage need not kill it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from poikilo.analysis.climate import STEP, STEPS_A_DAY
from poikilo.analysis.fitted import GroupFits
from poikilo.core.estimate import Array
from poikilo.core.messages import Verdict, counted
from poikilo.curves.response_curve import ResponseCurve

KILLED = "killed-by-heat"


def warm_limit(fits: GroupFits, curve: ResponseCurve) -> float:
    """Find the °C above which a stage is not completed: its viable limit, or else halfway to where none developed."""
    if fits.viability:
        return fits.viability.viable_range[1]
    points = curve.points.constant
    developed = points.tested[points.mean > 0]
    if not len(developed) or (fits.times and fits.times.lifespan):
        return np.inf
    lethal = np.union1d(curve.no_development, points.tested)
    return float(developed[-1] + lethal[lethal > developed[-1]].min(initial=np.inf)) / 2


def daily_means(temperature: Array) -> Array:
    """Give each step the mean temperature of its day."""
    day = np.arange(len(temperature)) // STEPS_A_DAY
    return (np.bincount(day, temperature) / np.bincount(day))[day]


@dataclass(frozen=True)
class Heat:
    """The hot days of some weather. Moments are days from its first step.

    Attributes:
        limit: The mean temperature above which a day adds no development.
        lasts: The days that development takes at that limit. A hot spell that is as long kills.
    """

    temperature: Array  # in each step
    limit: float
    lasts: float

    @cached_property
    def halted(self) -> Array:
        """Whether each step is of a hot day."""
        if not self.temperature.max() > self.limit:
            return np.zeros(len(self.temperature), dtype=bool)
        return daily_means(self.temperature) > self.limit

    @cached_property
    def _spells_that_kill(self) -> Array:
        """The moments by which it has been hot for `lasts` days without a break."""
        steps = np.arange(1, len(self.halted) + 1)
        hot_for = steps - np.maximum.accumulate(np.where(self.halted, 0, steps))
        return steps[hot_for * STEP >= self.lasts] * STEP

    def death(self, start: float = 0.0) -> float:
        """Find when insects that begin at this moment have all died. Infinite if they never do."""
        moments = self._spells_that_kill
        return float(moments[moments >= start + self.lasts].min(initial=np.inf))

    def verdicts(self, start: float, end: float) -> Iterator[Verdict]:
        """Say what the heat did to a run from `start` to `end`."""
        death = self.death(start)
        if death <= end:
            text = (
                f"The insects die of heat by day {death - start:,.0f}. Each day's mean had been above "
                f"{self.limit:.1f} °C for {self.lasts:.3g} days, and in the trial next to none came through that."
            )
            yield Verdict("warning", KILLED, text, data={"limit": self.limit, "day": death - start})
        elif days := round(self.halted[int(start / STEP) : int(end / STEP)].sum() * STEP):
            text = (
                f"{counted(days, 'day')} with a mean above the warm limit of {self.limit:.1f} °C added no development."
            )
            yield Verdict("note", "too-hot", text, data={"limit": self.limit, "days": days})
