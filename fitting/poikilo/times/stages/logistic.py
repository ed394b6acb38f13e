"""Dennis, Kemp and Beckwith's logistic model: P(stage ≤ j at time t) = logistic((a_j − t)/√(b² t)).

`values` are the thresholds a_j in order, and then b². They may be a batch (..., parameters). Times are above 0.
"""

import numpy as np
from scipy.special import expit, log_expit

from poikilo.core.estimate import Array

_SOON = 1e-12  # of a threshold


def _logits(time: Array, values: Array) -> Array:
    """Compute the logit of not yet having passed each threshold, shape (..., times, thresholds)."""
    return (values[..., None, :-1] - time[:, None]) / np.sqrt(values[..., None, -1:] * time[:, None])


def shares_passed(time: Array, values: Array) -> Array:
    """Compute the share that has left each stage, shape (..., times, thresholds)."""
    return expit(-_logits(time, values))


def stage_log_shares(time: Array, values: Array) -> Array:
    """Compute the log of the share in each stage, shape (..., times, stages).

    It works in logs throughout, since a difference of shares would lose the far tails.
    """
    logits = _logits(time, values)
    edge = np.full((*logits.shape[:-1], 1), np.inf)
    leaving = np.concatenate([logits, edge], axis=-1)
    entering = np.concatenate([-edge, logits], axis=-1)
    with np.errstate(divide="ignore"):
        return log_expit(leaving) + log_expit(-entering) + np.log(-np.expm1(entering - leaving))


def peak_times(values: Array) -> Array:
    """Find when each stage between two thresholds has its greatest share: when as many leave it as enter it."""
    from scipy.optimize.elementwise import find_root

    def log_flow(time: Array, threshold: Array, b2: Array) -> Array:
        logit = (threshold - time) / np.sqrt(b2 * time)
        return log_expit(logit) + log_expit(-logit) + np.log(time + threshold)

    def gain(time: Array, start: Array, end: Array, b2: Array) -> Array:
        return log_flow(time, start, b2) - log_flow(time, end, b2)

    start, end, b2 = values[..., :-2], values[..., 1:-1], values[..., -1:]
    found = find_root(gain, (_SOON * end, end), args=(start, end, b2))
    return np.where(found.success, found.x, end)


def relative_quantiles(shares: Array, relative_b2: float) -> Array:
    """Find the times by which these shares have passed a threshold, as multiples of it.

    `relative_b2` is b² over the threshold.
    """
    half = np.log(shares / (1 - shares)) * np.sqrt(relative_b2) / 2
    return (half + np.sqrt(half**2 + 1)) ** 2
