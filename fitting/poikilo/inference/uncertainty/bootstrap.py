"""Intervals from refits to resampled data."""

from functools import cached_property

import numpy as np

from poikilo.core.estimate import Array, Estimate, percentiles
from poikilo.core.messages import Verdict
from poikilo.inference.uncertainty.intervals import Logged, Uncertainty
from poikilo.inference.uncertainty.optimum import Quantities
from poikilo.inference.uncertainty.profile import Profile
from poikilo.inference.uncertainty.streams import Stream


class Bootstrap(Uncertainty):
    """Percentiles of refits. One that fails stays in, at the best point it reached, and is counted."""

    method = "bootstrap"

    @cached_property
    def _refits(self) -> tuple[Array, Array]:
        return self.optimum.refits(self.generator(Stream.RESAMPLES), self.plan.draws)

    @cached_property
    def draws(self) -> Array:
        z, _ = self._refits
        return self.optimum.space.to_values(z)

    @cached_property
    def _profile(self) -> Profile | None:
        """Refits stay where they start along a direction that the data do not determine, and so look sure of it."""
        optimum = self.optimum
        if not optimum.space.on_bound(optimum.z).any() and not optimum.covariance.null_space.size:
            return None
        z, _ = self._refits
        return Profile(optimum, self.plan, self.place, z)

    def verdicts(self) -> list[Verdict]:
        found = []
        _, converged = self._refits
        if failed := int((~converged).sum()):
            text = (
                f"{failed:,} of {self.plan.draws:,} bootstrap refits did not converge. They were kept at the best "
                "point they reached"
            )
            in_one_tail = self.plan.draws * (1 - self.plan.level) / 2
            if failed > in_one_tail / 2:
                found.append(Verdict("warning", "failed-refits", f"{text}, so the limits are approximate."))
            else:
                found.append(Verdict("note", "failed-refits", f"{text}."))
        if self._profile:
            text = "The bootstrap runs narrow on a bound or a flat ridge, so its limits were widened to the profile's."
            found.append(Verdict("note", "widened", text))
        return found

    def limits(self, quantities: Quantities, found: Estimate[Array], logged: Logged) -> tuple[Array, Array]:
        lower, upper = percentiles(quantities(self.draws), self.plan.level)
        if self._profile is None:
            return lower, upper
        profile_lower, profile_upper = self._profile.limits(quantities, found, logged)
        return np.fmin(lower, profile_lower), np.fmax(upper, profile_upper)
