"""The informed posterior with fewer particles, for simulated trials whose widths are wanted only in the mass."""

from functools import cached_property

import numpy as np

from poikilo.estimation.informed.likelihood import levels
from poikilo.estimation.informed.posterior import Curves, InformedPosterior
from poikilo.estimation.uncertainty.particles import sample_by_steps
from poikilo.estimation.uncertainty.streams import Stream
from poikilo.models.parameter import Array


class QuickPosterior(InformedPosterior):
    """It has only as many particles as draws."""

    @cached_property
    def _sampled(self) -> tuple[Curves, Array]:
        generator = Stream.INFORMED_CURVES.generator(self.plan.seed)
        count = self.plan.draws
        z = sample_by_steps(self.densities, self._starts(generator), count, generator)
        found = levels(z, self.rates)
        case = (np.cumsum(found.chance, axis=0)[:-1] < generator.random(count)).sum(axis=0), np.arange(count)
        level = found.mean[case] + np.sqrt(found.variance[case]) * generator.standard_normal(count)
        return Curves(z, level), found.chance[1:].mean(axis=1)
