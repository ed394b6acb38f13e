"""Intervals for any quantity derived from a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from poikilo.core.estimate import Array, Estimate, critical
from poikilo.core.messages import Verdict
from poikilo.inference.uncertainty.optimum import Optimum, Quantities, delta_method
from poikilo.inference.uncertainty.scatter import sigma_ratios
from poikilo.inference.uncertainty.streams import Stream

Logged = bool | Array  # for all quantities, or for each


@dataclass(frozen=True)
class Plan:
    """How uncertainty is to be measured."""

    method: str = "auto"
    level: float = 0.95
    seed: int = 1
    draws: int = 2000
    priors: Mapping[str, Sequence[float]] = field(default_factory=dict)  # the user's, as ranges that hold 95%


class Uncertainty:
    """Wald intervals with Student's t. The other methods replace `limits` and `draws`.

    Fits that are combined draw by draw each have their own `place`, so that their draws stay independent.
    """

    method = "wald"

    def __init__(self, optimum: Optimum, plan: Plan, place: int = 0) -> None:
        self.optimum = optimum
        self.plan = plan
        self.place = place

    def generator(self, stream: Stream) -> np.random.Generator:
        return stream.generator(self.plan.seed, self.place)

    def estimate(self, quantities: Quantities, logged: Logged = False) -> Estimate[Array]:
        """A `logged` quantity has a Wald interval that is symmetric on the log scale."""
        with np.errstate(all="ignore"):
            found = delta_method(self.optimum, quantities)
            lower, upper = self.limits(quantities, found, logged)
        return replace(found, lower=lower, upper=upper, method=self.method).spanning()

    def limits(self, quantities: Quantities, found: Estimate[Array], logged: Logged) -> tuple[Array, Array]:
        """`found` holds the quantities' values and SEs."""
        return self.wald_limits(found, logged)

    def verdicts(self) -> list[Verdict]:
        """How the method went."""
        return []

    def wald_limits(self, found: Estimate[Array], logged: Logged) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            margin = np.nan_to_num(critical(self.optimum.df, self.plan.level) * found.se, nan=np.inf, posinf=np.inf)
            factor = np.exp(np.where(margin > 0, margin / found.value, 0.0))
            lower = np.where(logged, found.value / factor, found.value - margin)
            upper = np.where(logged, found.value * factor, found.value + margin)
        return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)

    @cached_property
    def draws(self) -> Array:
        """Plausible parameter sets, for carrying this fit's uncertainty into another calculation."""
        optimum = self.optimum
        generator = self.generator(Stream.RESAMPLES)
        root = optimum.covariance.root
        shifts = generator.standard_normal((self.plan.draws, root.shape[1])) @ root.T
        shifts *= sigma_ratios(optimum.df, generator, self.plan.draws)[:, None]
        return optimum.space.to_values(optimum.space.clipped(optimum.z + shifts))


class NoIntervals(Uncertainty):
    method = "none"

    def limits(self, quantities: Quantities, found: Estimate[Array], logged: Logged) -> tuple[Array, Array]:
        missing = np.full_like(found.value, np.nan)
        return missing, missing
