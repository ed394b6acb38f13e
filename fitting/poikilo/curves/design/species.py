"""Plausible species: curves of development, each with its own survival, as a pilot or the literature allows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from poikilo.core.estimate import Array
from poikilo.curves.informed.likelihood import COLD, OPTIMUM, log_height
from poikilo.curves.informed.posterior import Curves
from poikilo.curves.informed.prior import Prior
from poikilo.curves.shares.plateau import PRIOR, Evidence, PlateauPosterior, parameters_at, plateau
from poikilo.inference.samplers import WeightedSample

SLOWEST = 0.03  # of the peak rate. No insect completes a stage more slowly than this
STRAIGHT_STRETCH = (0.25, 0.75)  # shares of the peak rate, through which a curve's degree-day line is drawn
MAX_SHOULDER = 0.4  # of the viable range
MIN_CHANCE = 1e-6  # of what a pilot showed at one temperature, since an incubator can fail
# Shares of the peak survival, below either of which no incubator is sent for a rate.
MIN_MEAN_SURVIVAL = 0.2
MIN_MEDIAN_SURVIVAL = 0.1


class Offset(NamedTuple):
    """°C from a landmark of the curve to a viable limit. It is logistic among species, so odd ones are allowed."""

    centre: float
    scale: float

    def log_density(self, degrees: Array) -> Array:
        """Compute the log density, up to a constant."""
        score = (degrees - self.centre) / self.scale
        return -score - 2 * np.logaddexp(0, -score)


# From `python scripts/study.py limits-prior`, on series compiled by the Pawar laboratory and
# by Shocket et al. 2020.
COLD_LIMIT = Offset(1.1, 2.3)  # above the base temperature
WARM_LIMIT = Offset(3.6, 1.9)  # above the optimum


def base_temperatures(z: Array) -> Array:
    """Find where the straight stretch of each curve, if it ran on, would meet zero."""
    from scipy.optimize.elementwise import find_root

    def above(temperature: Array, share: Array, *coordinates: Array) -> Array:
        curves = np.column_stack([own.ravel() for own in coordinates])
        return np.exp(log_height(curves, temperature.ravel())).reshape(temperature.shape) - share

    shares = np.array(STRAIGHT_STRETCH)[:, None]
    cold_span = z[:, OPTIMUM] - np.exp(z[:, COLD]), z[:, OPTIMUM]
    cool, warm = find_root(above, cold_span, args=(shares, *z.T), tolerances={"xatol": 0.01}).x
    return cool - shares[0] * (warm - cool) / (shares[1] - shares[0])


@dataclass(frozen=True)
class Species:
    """Plausible species, one to a row: a curve of development, with its own survival.

    `plateaus` are in the coordinates of a PlateauPosterior.
    """

    curves: Curves
    plateaus: Array

    def __len__(self) -> int:
        return len(self.plateaus)

    def only(self, rows: Array) -> "Species":
        return Species(Curves(self.curves.z[rows], self.curves.level[rows]), self.plateaus[rows])

    def speed(self, temperature: Array) -> Array:
        """Compute the rate as a share of the peak rate, with a row for each species."""
        return np.exp(log_height(self.curves.z, temperature[:, None])).T

    def survival(self, temperature: Array) -> Array:
        return plateau(parameters_at(self.plateaus), temperature) * (self.speed(temperature) > SLOWEST)

    def relative_survival(self, temperature: Array) -> Array:
        """Compute survival as a share of each species' own peak."""
        return self.survival(temperature) / parameters_at(self.plateaus)[:, :1]

    def lethal(self, temperature: Array) -> Array:
        """Tell whether nearly all are likely to die at each temperature."""
        survival = self.relative_survival(temperature)
        return (survival.mean(axis=0) < MIN_MEAN_SURVIVAL) | (np.median(survival, axis=0) < MIN_MEDIAN_SURVIVAL)

    @property
    def viable_range(self) -> tuple[Array, Array]:
        _, cold, _, _, warm = parameters_at(self.plateaus).T
        _, slowest_cold, slowest_warm, _, _ = self.curves.parameters.T
        return np.maximum(cold, slowest_cold), np.minimum(warm, slowest_warm)

    @property
    def survival_scatter(self) -> Array:
        """The SD of an incubator about each plateau, in logits."""
        return np.exp(self.plateaus[:, -1])


def resampled_rows(log_weight: Array, count: int) -> Array:
    return WeightedSample(np.arange(len(log_weight)), log_weight).resample(count)


class WeightedSpecies(NamedTuple):
    species: Species
    log_weight: Array

    def given(self, log_likelihood: Array) -> "WeightedSpecies":
        return WeightedSpecies(self.species, self.log_weight + log_likelihood)

    def resampled(self, count: int) -> Species:
        return self.species.only(resampled_rows(self.log_weight, count))


def prior_curves(prior: Prior, count: int, generator: np.random.Generator) -> tuple[Curves, Array]:
    """Draw curves from the prior, and return them with their log weights.

    Each kind has an equal share of the draws. The prior has no speed, so every peak is 1.
    """
    each = count // len(prior.kinds)
    z = np.vstack([kind.draws(each, generator) for kind in prior.kinds])
    return Curves(z, np.zeros(len(z))), np.repeat(np.log(prior.chances), each)


def with_usual_survival(curves: Curves, generator: np.random.Generator) -> Species:
    """Give each curve viable limits where the published trials have them, beside its base and its optimum."""
    count = len(curves.z)
    cold = base_temperatures(curves.z) + generator.logistic(*COLD_LIMIT, count)
    warm = curves.z[:, OPTIMUM] + generator.logistic(*WARM_LIMIT, count)
    widest = np.cbrt(MAX_SHOULDER * np.maximum(warm - cold, 0))
    cold_root, warm_root = np.clip(generator.normal(*PRIOR.root_width, (2, count)), 0, widest)
    logit_peak = generator.normal(*PRIOR.logit_peak, count)
    log_scatter = generator.normal(*PRIOR.log_scatter, count)
    columns = [logit_peak, cold + cold_root**3, warm - warm_root**3, cold_root, warm_root, log_scatter]
    return Species(curves, np.column_stack(columns))


def log_chance_of_development(species: Species, evidence: Evidence) -> Array:
    """Compute each species' log-likelihood of where some insects developed, and where none did."""
    none = (1 - species.survival(evidence.temperature)) ** evidence.insects
    return np.log(np.where(evidence.failed, none, 1 - none) + MIN_CHANCE).sum(axis=1)


def with_survival(curves: Curves, evidence: Evidence, generator: np.random.Generator) -> WeightedSpecies:
    """Give each curve a survival: from the evidence where that has shares, and otherwise from the literature."""
    if np.count_nonzero(~np.isnan(evidence.share)) < 2 or not (evidence.share > 0).any():
        species = with_usual_survival(curves, generator)
        return WeightedSpecies(species, log_chance_of_development(species, evidence))
    plateaus = generator.permutation(PlateauPosterior(evidence).sample(generator).resample(len(curves.z)))
    _, cold, _, _, warm = parameters_at(plateaus).T
    log_weight = COLD_LIMIT.log_density(cold - base_temperatures(curves.z))
    log_weight += WARM_LIMIT.log_density(warm - curves.z[:, OPTIMUM])
    return WeightedSpecies(Species(curves, plateaus), log_weight)
