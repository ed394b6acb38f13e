"""One shape for the times at every temperature, once each is divided by its own mean or median."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from poikilo.core.estimate import Array
from poikilo.models.catalogue import distribution_named
from poikilo.models.stinner import stinner, stinner_constant
from poikilo.times.fitting.kaplan_meier import kaplan_meier
from poikilo.times.fitting.time_fit import TimeFit, fit_times
from poikilo.times.fitting.times import Times

MAX_INTERVALS = 3000
CELLS_A_LOG_UNIT = 500


def pool(samples: Sequence[Times], centres: Sequence[float]) -> Times:
    """Divide each temperature's times by its own mean or median, and join them as the replicates of one sample."""
    lower = np.concatenate([times.lower / centre for times, centre in zip(samples, centres, strict=True)])
    upper = np.concatenate([times.upper / centre for times, centre in zip(samples, centres, strict=True)])
    entry = np.concatenate([times.entry / centre for times, centre in zip(samples, centres, strict=True)])
    if len(lower) > MAX_INTERVALS:  # widen to a fine grid, which costs no accuracy and saves minutes
        with np.errstate(divide="ignore"):
            lower = np.exp(np.floor(np.log(lower) * CELLS_A_LOG_UNIT) / CELLS_A_LOG_UNIT)
            entry = np.exp(np.floor(np.log(entry) * CELLS_A_LOG_UNIT) / CELLS_A_LOG_UNIT)
            upper = np.exp(np.floor(np.log(upper) * CELLS_A_LOG_UNIT + 1) / CELLS_A_LOG_UNIT)
    source = np.repeat(np.arange(len(samples)), [len(times.count) for times in samples])
    return Times.of(lower, upper, np.concatenate([times.count for times in samples]), source, entry=entry)


def fit_weibull3(pooled: Times) -> TimeFit:
    return fit_times(distribution_named("weibull3"), pooled)


def cumulative_points(times: Times, most: int = 200) -> tuple[Array, Array, Array]:
    """List ages, the share with the event by then, and the events that each point stands for."""
    steps = kaplan_meier(times)
    done = 1 - steps.waiting
    jumps = np.diff(done, prepend=0.0)
    # An exact time sits in the middle of its step; a check sees the top of it.
    done = np.where(np.isin(steps.day, times.upper[times.exact]), done - jumps / 2, done)
    every = len(done) // most + 1
    return steps.day[::every], done[::every], jumps[::every] * times.events * every


def fit_stinner(parts: Sequence[Times]) -> Array:
    """Fit Stinner's first age, last age and k, by least squares on the cumulative shares, with half done at age 1."""
    import lmfit

    age, done, weight = np.hstack([cumulative_points(part) for part in parts])
    two_sds = np.sqrt(np.average((age - 1) ** 2, weights=weight)) * 2
    parameters = lmfit.Parameters()
    parameters.add("first", max(1 - two_sds, 0.05), min=0, max=1 - two_sds / 100)
    parameters.add("last", 1 + two_sds, min=1 + two_sds / 100, max=1 + two_sds * 50)

    def residuals(values: "lmfit.Parameters") -> Array:
        first, last = values["first"].value, values["last"].value
        return (stinner(age, first, last, stinner_constant(first, last)) - done) * np.sqrt(weight)

    with np.errstate(all="ignore"):
        fitted = lmfit.Minimizer(residuals, parameters, calc_covar=False).least_squares().params
    first, last = fitted["first"].value, fitted["last"].value
    return np.array([first, last, stinner_constant(first, last)])


def heterogeneity(estimates: Array, errors: Array) -> tuple[float, float]:
    """Test whether estimates differ by more than their errors. Returns Cochran's Q and its P."""
    q = float((((estimates - np.average(estimates, weights=errors**-2.0)) / errors) ** 2).sum())
    return q, float(chdtrc(len(estimates) - 1, q))
