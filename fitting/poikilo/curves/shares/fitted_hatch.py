"""The share of a strain's eggs that hatch, against temperature."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from poikilo.analysis.fitted import FittedModel, believable
from poikilo.core.estimate import Array
from poikilo.core.messages import InputError
from poikilo.curves.shares.hatch import PARAMETERS, HatchShares, fit_hatch, hatch_curve
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.streams import Stream

HATCH = "hatch"


@dataclass(frozen=True, repr=False, eq=False)
class FittedHatch(FittedModel):
    """Hatch against temperature: a plateau, with a logistic fall on each side where the data show one.

    It is peak/((1 + exp((half_min − T)/cold_width)) (1 + exp((T − half_max)/warm_width))). A side with no fall has an
    infinite half point, and NaN for its width. `covariance` is that of the draws that fall on the same sides.

    Attributes:
        span: The coldest and the warmest temperature at which hatch was recorded, in °C.

    Example:
        >>> hatch = poikilo.strain("example_strain", intervals="none").model("hatch")
        >>> hatch.span
        (15.0, 36.0)
    """

    # The first three have an entry for each cage or female.
    temperature: tuple[float, ...]
    hatched: tuple[float, ...]
    eggs: tuple[float, ...]
    values: tuple[float, ...]
    plan: IntervalPlan

    @property
    def name(self) -> str:
        return HATCH

    @property
    def span(self) -> tuple[float, float]:
        return min(self.temperature), max(self.temperature)

    @property
    def observed(self) -> HatchShares:
        """Internal: the share that hatched at each temperature."""
        return HatchShares.of(np.array(self.temperature), np.array(self.hatched), np.array(self.eggs))

    @cached_property
    def _drawn_values(self) -> Array:
        return fit_hatch(self.observed).draws(Stream.HATCH.generator(self.plan.seed), self.plan.draws)

    def without_draws(self) -> Self:
        """Internal: a copy that makes its draws again on first use, so that thousands can be held at once."""
        return replace(self)

    def _parameters(self) -> tuple[Sequence[str], Array]:
        return PARAMETERS, np.array(self.values)

    def _covariance(self) -> Array:
        covariance = np.full((len(PARAMETERS), len(PARAMETERS)), np.nan)
        if self.plan.method == "none":
            return covariance
        fitted = np.isfinite(self.values)
        alike = self._drawn_values[(np.isfinite(self._drawn_values) == fitted).all(axis=1)]
        if len(alike) > 1:
            covariance[np.ix_(fitted, fitted)] = np.cov(alike[:, fitted].T)
        return covariance

    def curves(self, temperature: Array, drawn: bool) -> Array:
        """Internal: one row at the estimates, or a row for each draw, on whole batches and with no checks."""
        return hatch_curve(self._drawn_values if drawn else np.array([self.values]), temperature)

    def share(self, temperatures: ArrayLike) -> Array:
        """The share of eggs that hatch, from 0 to 1.

        Args:
            temperatures: In °C: a number, or an array of any shape.

        Returns:
            An array of the same shape.

        Example:
            >>> hatch = poikilo.strain("example_strain", intervals="none").model("hatch")
            >>> hatch.share([20, 30]).round(2)
            array([0.5, 0.5])
        """
        return self.curves(believable(temperatures), drawn=False).reshape(np.shape(temperatures))

    def draws(self, temperatures: ArrayLike) -> Array:
        """Shares from plausible curves: those behind the intervals of Q0. A row is the same curve in every call.

        Args:
            temperatures: In °C: a number, or an array of any shape.

        Returns:
            An array with a first axis of draws, and then the shape of `temperatures`.

        Raises:
            InputError: If the strain was fitted without intervals.

        Example:
            >>> hatch = poikilo.strain("example_strain", draws=200).model("hatch")
            >>> hatch.draws([20, 30]).shape
            (200, 2)
        """
        celsius = believable(temperatures)
        if self.plan.method == "none":
            raise InputError("hatch has no draws, because its uncertainty was not measured. Fit it with intervals.")
        return self.curves(celsius, drawn=True).reshape(self.plan.draws, *np.shape(temperatures))
