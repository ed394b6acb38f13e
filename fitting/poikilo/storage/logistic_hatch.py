"""The curve of hatch that strains were saved with in format 2. Nothing fits it now, but a saved strain keeps it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from poikilo.core.estimate import Array, Estimate
from poikilo.curves.shares.fitted import FittedHatch, Plateaus


def _angle(share: Array) -> Array:
    return np.arcsin(np.sqrt(share))


@dataclass(frozen=True)
class _MovedPlateaus(Plateaus):
    """Plateaus that are moved on the angular scale, so that their median is a stored logistic curve."""

    values: tuple[float, ...]

    def central(self, temperature: Array) -> Array:
        peak, half_min, cold_width, half_max, warm_width = self.values
        stored = np.full(np.atleast_2d(temperature).shape, peak)
        if np.isfinite(half_min):
            stored *= expit((temperature - half_min) / cold_width)
        if np.isfinite(half_max):
            stored *= expit((half_max - temperature) / warm_width)
        return stored

    def _moved(self, shares: Array, temperature: Array) -> Array:
        stored = self.central(temperature)
        shift = _angle(stored) - _angle(super().central(temperature)).reshape(stored.shape)
        return np.sin(np.clip(_angle(shares) + shift, 0, np.pi / 2)) ** 2

    def draws(self, temperature: Array) -> Array:
        return self._moved(super().draws(temperature), temperature)

    def band(self, temperature: Array) -> Estimate[Array]:
        band = super().band(temperature)
        lower, upper = self._moved(np.array([band.lower, band.upper]), temperature)
        return replace(band, value=self.central(temperature)[0], lower=lower, upper=upper)


@dataclass(frozen=True, repr=False, eq=False)
class LogisticHatch(FittedHatch):
    """Hatch as format 2 stored it: peak/((1 + exp((half_min − T)/cold_width)) (1 + exp((T − half_max)/warm_width))).

    A side with no fall has an infinite half point, and NaN for its width. The draws, which were not stored, are those
    of the plateau through the same counts, moved on to this curve.
    """

    values: tuple[float, ...]

    def _parameters(self) -> tuple[Sequence[str], Array]:
        return ("peak", "half_min", "cold_width", "half_max", "warm_width"), np.array(self.values)

    def _covariance(self) -> Array:
        peak, viable_min, half_min, half_max, viable_max, _ = self.ensemble.parameters.T
        widths = np.log(19)  # from half of the peak to 5% of it
        draws = [peak, half_min, (half_min - viable_min) / widths, half_max, (viable_max - half_max) / widths]
        fitted = np.isfinite(self.values)
        return np.where(np.outer(fitted, fitted), np.cov(draws), np.nan)

    @cached_property
    def ensemble(self) -> Plateaus:
        return _MovedPlateaus(self._posterior(), self.stream, self.plan, self.values)
