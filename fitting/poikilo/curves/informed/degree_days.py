"""The degree-day line: the usual regression of rate on temperature, with errors that a few points could not give."""

from typing import NamedTuple

import numpy as np

from poikilo.core.estimate import Array
from poikilo.curves.informed.posterior import InformedPosterior
from poikilo.inference.streams import Stream
from poikilo.models.equations.linear_curves import linear_range


class Lines(NamedTuple):
    """Rows of base temperature and degree-days: one for the observed rates, and one for each draw."""

    temperature: Array  # of the rates that were used
    estimate: Array
    draws: Array


def base_and_sum(temperature: Array, rates: Array) -> Array:
    """Regress each row of rates on temperature, for its base and its degree-days.

    A line that does not rise has no base, and an infinite sum.
    """
    centred = temperature - temperature.mean()
    slope = np.maximum(rates @ centred / (centred @ centred), 0.0)
    with np.errstate(divide="ignore"):
        return np.column_stack([temperature.mean() - rates.mean(axis=1) / slope, 1 / slope])


def straight_stretch(posterior: InformedPosterior) -> Array:
    """Find the whole degrees, among those experienced, over which the central curve is nearly a line."""
    low, high = posterior.span
    rising = np.arange(np.ceil(low), min(high, posterior.optimum) + 1e-9)
    if len(rising) < 2:
        return np.empty(0)
    return rising[linear_range(rising, posterior.central(rising)[0])]


def _lines_along_curve(posterior: InformedPosterior) -> Lines | None:
    """Draw the lines through the curve itself, since a changing treatment has a rate at no one temperature."""
    temperature = straight_stretch(posterior)
    if len(temperature) < 2:
        return None
    estimate = base_and_sum(temperature, posterior.central(temperature))[0]
    return Lines(temperature, estimate, base_and_sum(temperature, posterior.draws(temperature)))


def degree_day_lines(posterior: InformedPosterior) -> Lines | None:
    """Fit the degree-day line and its draws, if two rates lie on the rise.

    The informed curve chooses the straight stretch, since noise would mislead the choice. It also gives the scatter
    among incubators, which the residuals of three or four points cannot.
    """
    rates = posterior.rates
    if rates.exposure:
        return _lines_along_curve(posterior)
    rising = np.flatnonzero(~posterior.wild & (rates.temperature < posterior.optimum))
    if len(rising) < 2:
        return None
    smooth = posterior.central(rates.temperature[rising])[0]
    used = rising[linear_range(rates.temperature[rising], smooth)]
    temperature = rates.temperature[used]
    errors = posterior.incubator_errors(temperature, rates.variance[used], Stream.DEGREE_DAYS)
    errors += posterior.run_errors(len(errors))[:, None]
    estimate = base_and_sum(temperature, np.exp(rates.value[None, used]))[0]
    if not np.isfinite(estimate).all():
        return None
    return Lines(temperature, estimate, base_and_sum(temperature, np.exp(rates.value[used] - errors)))
