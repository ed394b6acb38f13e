"""Whether errors are constant or proportional to the rate, and how far the data can tell.

Wagner's weights lie between the two. They estimate well under either, but their own variance formula is
right under neither: it understates the error near the peak when errors are proportional. So under those
weights the bootstrap draws from both kinds, each as often as its restricted likelihood warrants.
"""

from typing import NamedTuple

import numpy as np

from poikilo.core.estimate import Array
from poikilo.curves.fitting.points import Points
from poikilo.inference.scatter import SAMPLING_FLOOR, Scatter, widest

# Constant against proportional. Insects' rates usually scatter in proportion, and erring that way widens
# the intervals near the peak where the other would narrow them.
PRIOR_ODDS = np.array([1.0, 2.0])


class ErrorModel(NamedTuple):
    probability: float
    scatter: Scatter
    spread: Array  # the SD of each temperature's mean, for a scatter of 1


def _restricted_fit(points: Points, residuals: Array, contrasts: Array, size: Array) -> tuple[float, Scatter, Array]:
    """Fit errors in proportion to each temperature's `size`. Return the log-likelihood, the scatter and the spread."""
    rows = np.bincount(points.index)
    spread = size / np.sqrt(rows)
    covariance = (contrasts.T * spread**2) @ contrasts
    left = contrasts.T @ residuals
    df = contrasts.shape[1]
    misfit = float(left @ np.linalg.solve(covariance, left)) + 1e-300
    log_likelihood = -(np.linalg.slogdet(covariance)[1] + df * np.log(misfit)) / 2

    weight = size[points.index] ** -2.0
    if points.df_within and points.within > 0:
        log_likelihood -= (rows - 1) @ np.log(size) + points.df_within * np.log(weight @ points.deviations**2) / 2
    floors = [scatter.times(SAMPLING_FLOOR) for scatter in points.sampling_scatters(weight)]
    return log_likelihood, widest([Scatter(misfit / df, df), *floors]), spread


def error_models(points: Points, fitted: Array, jacobian: Array) -> list[ErrorModel]:
    """Weigh constant errors against proportional ones. `jacobian` is the weighted one at the tested temperatures."""
    unweighted = jacobian / np.sqrt(points.total_weight)[:, None]
    contrasts = np.linalg.svd(unweighted)[0][:, jacobian.shape[1] :]  # what no change of the curve can absorb
    sizes = [np.ones(len(fitted)), np.maximum(np.abs(fitted), points.floor)]
    fits = [_restricted_fit(points, points.mean - fitted, contrasts, size) for size in sizes]
    log_likelihoods = np.array([log_likelihood for log_likelihood, _, _ in fits])
    odds = PRIOR_ODDS * np.exp(log_likelihoods - log_likelihoods.max())
    return [
        ErrorModel(probability, scatter, spread)
        for probability, (_, scatter, spread) in zip(odds / odds.sum(), fits, strict=True)
    ]
