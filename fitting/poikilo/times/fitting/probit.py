"""The median time by probit regression of the cumulative share on ln(day)."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from poikilo.core.estimate import Array
from poikilo.inference.intervals import delta_method
from poikilo.inference.resampling import jackknife
from poikilo.inference.scatter import Scatter, widest
from poikilo.models.catalogue import distribution_named
from poikilo.times.fitting.kaplan_meier import kaplan_meier
from poikilo.times.fitting.time_fit import fit_times
from poikilo.times.fitting.times import Times
from poikilo.times.fitting.turnbull import staggered

MAX_DAYS = 200
MAX_JACKKNIFED = 100  # to leave out in turn


@dataclass(frozen=True)
class Probit:
    """The probit regression of the cumulative share on ln(day)."""

    intercept: float
    slope: float
    error: Scatter  # of ln(median)

    @property
    def log_median(self) -> float:
        return -self.intercept / self.slope


def _probit_line(times: Times) -> Probit | None:
    """Fit the probit line, with the error that independent insects would have."""
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    days = np.unique(np.concatenate([times.lower, times.upper[times.seen]]))
    days = days[days > 0][:: len(days) // MAX_DAYS + 1]
    waiting, greenwood = kaplan_meier(times).at(days)
    if len(np.unique(waiting[(waiting > 0) & (waiting < 1)])) < 2:
        return None
    design = np.column_stack([np.ones(len(days)), np.log(days)])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        line = GLM(1 - waiting, design, families.Binomial(families.links.Probit())).fit(tol=1e-12).params
    score = np.clip(design @ line, -7, 7)
    density = np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)
    weighted = design.T * density / (ndtr(score) * ndtr(-score))
    # The same insects are counted again at every check. The covariance of the cumulative shares
    # carries that; the regression's own errors do not, and are several times too small.
    covariance = np.outer(waiting, waiting) * np.minimum.outer(greenwood, greenwood)
    intercept, slope = line
    gradient = np.array([-1, intercept / slope]) / slope
    influence = gradient @ np.linalg.pinv(weighted * density @ design) @ weighted
    error = Scatter(float(influence @ covariance @ influence), max(times.events - 1, 1))
    return Probit(float(intercept), float(slope), error)


def _line_by_likelihood(times: Times) -> Probit | None:
    """Fit the probit line as the log-normal distribution that it is.

    Staggered checks and delayed entry give no one series of cumulative shares.
    """
    if times.obstacle:
        return None
    fit = fit_times(distribution_named("lognormal"), times)
    log_median = delta_method(fit, np.log).at(0)
    if not fit.converged or not np.isfinite(log_median.se):
        return None
    _, sigma = fit.values
    return Probit(float(-log_median.value / sigma), float(1 / sigma), Scatter(log_median.se**2, fit.df))


def fit_probit(times: Times) -> Probit | None:
    """None unless at least two checks found the events under way."""
    if times.delayed or staggered(times):
        return _line_by_likelihood(times)
    line = _probit_line(times)
    replicates = len(times.by_replicate)
    if line is None or not 1 < replicates <= MAX_JACKKNIFED:
        return line

    def log_medians(counts: Array) -> Array:
        lines = [_probit_line(times.counted(count)) for count in counts]
        return np.array([[refit.log_median if refit else np.nan] for refit in lines])

    variance = jackknife(log_medians, times.by_replicate).item()
    if np.isnan(variance):
        return line
    return replace(line, error=widest([line.error, Scatter(variance, replicates - 1)]))
