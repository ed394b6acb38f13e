"""Yang's model of aquatic forms A and females M, each as a share of the carrying capacity.

dA/dt = k f φ (1 − A) M − (π + μa) A        dM/dt = π A − μf M
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from poikilo.core.estimate import Array
from poikilo.models.landmarks import Heights, Outline

Q0_LANDMARKS = {"t_min": "°C", "t_opt": "°C", "t_max": "°C", "q0_max": ""}  # with their units
BOUNDLESS = 1e12  # stands for the infinite Q0 where a fitted death rate is zero


class Flows(NamedTuple):
    """The model's rates, per day. `births` is k f φ, and the death rates include any control."""

    births: Array
    female_deaths: Array
    aquatic_deaths: Array
    emergence: Array


def offspring_number(flows: Flows) -> Array:
    """Compute Q0: the daughters that one female leaves when the population is sparse."""
    gains = flows.emergence * flows.births
    with np.errstate(all="ignore"):
        return np.where(gains > 0, gains / ((flows.emergence + flows.aquatic_deaths) * flows.female_deaths), 0.0)


def q0_landmarks(q0: Heights, domain: tuple[float, float]) -> Array:
    """Find the limits and the peak of each curve of Q0, as a row. The limits are NaN where it never reaches 1."""
    outline = Outline(lambda temperature: np.minimum(q0(temperature), BOUNDLESS), domain)
    place, height = outline.peak()
    highest = np.maximum(outline.sampled.max(axis=1, keepdims=True), np.where(np.isfinite(height), height, 0))
    crossings = outline.crossings(np.clip(place, *domain), np.ones((len(place), 2)), np.array([-1, 1]))
    cold, hot = np.split(np.where(highest > 1, crossings, np.nan), 2, axis=1)
    return np.hstack([cold, place, hot, np.where(height < BOUNDLESS, height, np.inf)])


def equilibrium(flows: Flows) -> tuple[Array, Array]:
    """Compute A* and M* of the stable state: extinction, unless Q0 is above 1."""
    with np.errstate(all="ignore"):
        aquatic = np.maximum(1 - 1 / offspring_number(flows), 0.0)
        return aquatic, np.where(aquatic > 0, flows.emergence * aquatic / flows.female_deaths, 0.0)


def leading_eigenvalue(flows: Flows, aquatic: Array | float, females: Array | float) -> Array:
    """Compute the Jacobian's leading eigenvalue at this state, per day. The state is stable where it is negative."""
    with np.errstate(all="ignore"):
        first = -(flows.births * females + flows.emergence + flows.aquatic_deaths)  # the two terms of the diagonal
        second = -flows.female_deaths
        discriminant = (first - second) ** 2 + 4 * flows.births * (1 - aquatic) * flows.emergence
        return (first + second + np.sqrt(discriminant)) / 2


def _relax(level: Array, gain: Array, loss: Array, days: float) -> Array:
    return level + (gain - loss * level) * days * exprel(-loss * days)


def trajectory(steps: Iterable[Flows], days: float, aquatic: Array, females: Array) -> Iterator[tuple[Array, Array]]:
    """Yield the state after each step of `days`.

    Each equation is linear while the other's variable is held, so the two are solved exactly in turn. That is accurate
    to second order, stays positive at any rates, and runs all draws of a fit at once.
    """
    for flows in steps:
        females = _relax(females, flows.emergence * aquatic, flows.female_deaths, days / 2)
        laid = flows.births * females
        aquatic = _relax(aquatic, laid, laid + flows.emergence + flows.aquatic_deaths, days)
        females = _relax(females, flows.emergence * aquatic, flows.female_deaths, days / 2)
        yield aquatic, females
