"""How many of the insects that were unaccounted for at the last check were still developing."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from poikilo.core.estimate import Array
from poikilo.inference.intervals import IntervalPlan, Profile
from poikilo.inference.model_choice import akaike_weights
from poikilo.models.catalogue import DEFAULT_DISTRIBUTIONS, distribution_named
from poikilo.times.fitting.mixture import developing_share
from poikilo.times.fitting.time_fit import TimeFit, fit_times
from poikilo.times.fitting.times import Times

PLAUSIBLE = 0.95  # the level of the fewest and the most; fixed, since the rates' SEs depend on them
MIN_WEIGHT = 0.1  # the Akaike weight from which a distribution's tail must be reckoned with
MIN_DEVELOPING = 0.5  # insects; fewer are taken as none
MAX_TO_COME = 0.05  # of all the events; if more may have been missed, the trial is unfinished
CLEAR_PEAK = 10  # events; so many together, and none at later checks, show that emergence is over


@dataclass(frozen=True)
class Developing:
    """The shares of the unaccounted that were still developing, for each last check in turn."""

    likeliest: Array
    fewest: Array
    most: Array

    def unfinished(self, times: Times) -> bool:
        """Tell whether the checks may have ended with the events well under way."""
        to_come = self.most @ times.count[times.unaccounted]
        return bool(times.events and to_come > MAX_TO_COME * (times.events + to_come))


def _without_a_spread(times: Times) -> Developing:
    """Judge by whether the events ceased before the checks did, since no distribution can be fitted."""
    last_checks = times.lower[times.unaccounted]
    ceased = np.zeros(len(last_checks), dtype=bool)
    if times.events > 1:
        ceased = last_checks > times.upper[times.seen].max()
    clearly_over = ceased & (times.events >= CLEAR_PEAK)
    return Developing(np.where(ceased, 0.0, 1.0), np.zeros(len(last_checks)), np.where(clearly_over, 0.0, 1.0))


def _share_given(times: Times, hazard_sums: Array) -> Array:
    return developing_share(-np.expm1(-hazard_sums), times.count, times.unaccounted)


def _profile_limits(fit: TimeFit) -> tuple[Array, Array]:
    times = fit.times
    at_last_checks = partial(fit.distribution.hazard_sum, times.lower[times.unaccounted])
    hazard_sums = Profile(fit, IntervalPlan(level=PLAUSIBLE)).estimate(at_last_checks, logged=True)
    return _share_given(times, hazard_sums.upper), _share_given(times, hazard_sums.lower)


def still_developing(times: Times) -> Developing:
    """Estimate how many of the insects that were unaccounted for at the last check were still developing.

    It uses the default distributions, whichever the user fits: one with the wrong tail must not decide who died.
    """
    if times.obstacle:
        return _without_a_spread(times)
    fits = [fit_times(distribution_named(name), times) for name in DEFAULT_DISTRIBUTIONS]
    weights = akaike_weights([-2 * fit.loglik for fit in fits])  # all have as many parameters
    last_checks = times.lower[times.unaccounted]
    shares = np.array([_share_given(times, fit.distribution.hazard_sum(last_checks, fit.values)) for fit in fits])
    likeliest = weights @ shares
    if likeliest @ times.count[times.unaccounted] < MIN_DEVELOPING:
        likeliest = np.zeros(len(last_checks))
    plausible = [fit for fit, weight in zip(fits, weights, strict=True) if weight >= MIN_WEIGHT]
    limits = np.vstack([likeliest, *(np.array(_profile_limits(fit)) for fit in plausible)])
    return Developing(likeliest, np.nanmin(limits, axis=0), np.nanmax(limits, axis=0))
