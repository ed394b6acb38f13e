"""What the insect may be like: from a pilot, or from the literature and the user's hints."""

from dataclasses import dataclass, replace

import numpy as np

from poikilo.core.estimate import Array
from poikilo.core.messages import InputError
from poikilo.curves.design.criteria import USUAL_CV
from poikilo.curves.design.species import Species, WeightedSpecies, prior_curves, with_survival, with_usual_survival
from poikilo.curves.informed.likelihood import OPTIMUM, SCATTER, log_height
from poikilo.curves.informed.posterior import Curves
from poikilo.curves.informed.prior import Prior, literature_prior
from poikilo.inference.streams import Stream
from poikilo.planning.options import ROUGH_OPTIMUM, PlanOptions
from poikilo.planning.pilot import Pilot

CANDIDATES = 20_000  # pairs of a curve and a survival, from which the species are resampled
MIN_SURVIVAL = 0.01  # that is expected at a temperature where the user says that the insect develops
SPECIES = 400
GUESS_SD = 2.0  # °C, of the user's guess at the optimum
SLOWEST_INSECTS = 2.0  # SDs after the mean time, by when nearly all have finished
LIKELY = (0.1, 0.5, 0.9)


@dataclass(frozen=True)
class PlausibleInsect:
    """What the insect may be like: from a pilot, or from the literature and the user's hints."""

    species: Species
    prior: Prior  # that a fit of its rates will have
    cv: float
    timed: bool  # whether anything says how fast it is. If not, every curve's peak is 1

    @property
    def optimum(self) -> float:
        return float(np.median(self.species.curves.z[:, OPTIMUM]))

    def times(self, temperature: Array) -> Array:
        """Give the LIKELY quantiles (rows) of the mean time, among the species that would survive to show it."""
        weights = self.species.survival(temperature)
        with np.errstate(divide="ignore"):
            days = 1 / self.species.curves.rate(temperature)
        order = days.argsort(axis=0)
        total = np.take_along_axis(weights, order, axis=0).cumsum(axis=0)
        rows = np.array([(total < share * total[-1]).sum(axis=0) for share in LIKELY])
        quantiles = np.take_along_axis(np.take_along_axis(days, order, axis=0), rows, axis=0)
        return np.where(total[-1] > 0, quantiles, np.nan)

    def durations(self, temperature: Array) -> Array:
        """Give the same quantiles of the days until nearly all have finished."""
        return self.times(temperature) * (1 + SLOWEST_INSECTS * self.cv)


def _from_pilot(pilot: Pilot, generator: np.random.Generator) -> Species:
    particles = pilot.curve.ensemble.particles
    rows = np.arange(CANDIDATES) % len(particles.z)
    return with_survival(Curves(particles.z[rows], particles.level[rows]), pilot.evidence, generator).resampled(SPECIES)


def _from_literature(options: PlanOptions, generator: np.random.Generator) -> Species:
    curves, log_weight = prior_curves(literature_prior(), CANDIDATES, generator)
    candidates = WeightedSpecies(with_usual_survival(curves, generator), log_weight)
    if options.optimum is not None:
        candidates = candidates.given(-(((curves.z[:, OPTIMUM] - options.optimum) / GUESS_SD) ** 2) / 2)
    if not options.days:
        return candidates.resampled(SPECIES)
    at, days = np.array(options.days[:1]), options.days[1]
    survival = candidates.species.survival(at)[:, 0]
    weights = np.exp(candidates.log_weight - candidates.log_weight.max())
    if np.average(survival, weights=weights) < MIN_SURVIVAL:
        raise InputError(
            f"`days` gives a time at {at[0]:g} °C, where hardly any insect of this kind develops. The temperature "
            "comes first, and then the days. An unusual species needs its optimum too.",
            ROUGH_OPTIMUM,
            code="all-would-die",
        )
    with np.errstate(divide="ignore"):
        species = candidates.given(np.log(survival)).resampled(SPECIES)
    z = species.curves.z
    return replace(species, curves=Curves(z, -np.log(days) - log_height(z, at[:, None])[0]))


def insect_for(pilot: Pilot | None, options: PlanOptions) -> PlausibleInsect:
    generator = Stream.PLANNED_SPECIES.generator(options.plan.seed)
    species = _from_pilot(pilot, generator) if pilot else _from_literature(options, generator)
    if options.scatter is not None:
        z = species.curves.z.copy()
        z[:, SCATTER] = np.log(max(options.scatter, 1e-6))
        species = replace(species, curves=species.curves._replace(z=z))
    cv = options.cv
    if cv is None:
        cv = pilot.cv if pilot and pilot.cv else USUAL_CV
    return PlausibleInsect(
        species, pilot.curve.prior if pilot else literature_prior(), cv, timed=bool(pilot or options.days)
    )
