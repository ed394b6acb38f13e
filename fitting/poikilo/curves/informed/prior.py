"""What development curves look like, and how much incubators scatter, before a trial is seen."""

import tomllib
from dataclasses import dataclass, replace
from functools import cache, cached_property
from importlib.resources import files

import numpy as np
from numpy.typing import ArrayLike

from poikilo.core.estimate import Array
from poikilo.inference.scatter import Scatter

WARMEST_INSECT = 44.0  # °C; no series behind the prior has a rate above 38.1, and house flies have one at 41
# Two or three runs say little of how runs scatter, so they are joined by this, which was set by judgement.
USUAL_RUNS = Scatter(0.04**2, df=2)


@dataclass(frozen=True)
class Normal:
    """A normal distribution of the likelihood's COORDINATES."""

    mean: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...]

    @classmethod
    def of(cls, mean: ArrayLike, covariance: ArrayLike) -> "Normal":
        return cls(tuple(np.asarray(mean).tolist()), tuple(map(tuple, np.asarray(covariance).tolist())))

    @cached_property
    def _root(self) -> Array:
        return np.linalg.cholesky(self.covariance)

    @cached_property
    def _whitening(self) -> Array:
        return np.linalg.inv(self._root).T

    def scores(self, z: Array) -> Array:
        """Transform points to coordinates in which this is the unit normal."""
        return (z - self.mean) @ self._whitening

    def log_density(self, z: Array) -> Array:
        scores = self.scores(z)
        return -np.einsum("ij,ij->i", scores, scores) / 2 - np.log(np.diag(self._root)).sum()

    def draws(self, count: int, generator: np.random.Generator) -> Array:
        return self.mean + generator.standard_normal((count, len(self.mean))) @ self._root.T


# Any ectotherm, from a polar midge to an alga of hot springs. It was set by judgement, not from the trials.
VAGUE = Normal.of([30, np.log(24), np.log(8), np.log(1.5), np.log(0.06)], np.diag([12, 0.6, 0.9, 0.7, 1.0]) ** 2)


@dataclass(frozen=True)
class Prior:
    """A mixture of kinds of curve. The last kind is the vague one, for an organism unlike the published ones."""

    kinds: tuple[Normal, ...]
    chances: tuple[float, ...]
    series: int = 0  # that it was learned from
    species: int = 0

    def log_densities(self, z: Array) -> Array:
        """Evaluate each kind's log density, shape (kinds, points)."""
        return np.array([kind.log_density(z) for kind in self.kinds])

    def for_trial(self, warmest: float) -> "Prior":
        """Keep only the vague kind, if there was development at a temperature far beyond any in the published trials.

        The likelihood cannot tell this, since those trials say little of where their curves end.
        """
        if warmest <= WARMEST_INSECT:
            return self
        return replace(self, kinds=self.kinds[-1:], chances=(1.0,))


@cache
def literature_prior() -> Prior:
    """Load the prior that `python scripts/study.py curve-prior` derived."""
    figures = tomllib.loads(files("poikilo.curves.informed").joinpath("literature.toml").read_text("utf-8"))
    return Prior(
        kinds=tuple(Normal.of(kind["mean"], kind["covariance"]) for kind in figures["kinds"]),
        chances=tuple(kind["chance"] for kind in figures["kinds"]),
        series=figures["series"],
        species=figures["species"],
    )
