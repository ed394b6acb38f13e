"""A rate of its own at each set temperature, with no curve: what a trial of transfers is designed to measure."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from poikilo.core.estimate import Array
from poikilo.curves.fitting.exposure import SummedPoints
from poikilo.inference.optimiser import central_jacobian

LEAST_SINGULAR_VALUE = 0.02  # of the shares: below it, the treatments cannot tell some temperatures apart
SLOWEST = 1e-6  # of the fastest rate
SIGMA_RANGE = (0.005, 3.0)
USUAL_SIGMA = 0.2


class FreeRates(NamedTuple):
    temperature: Array
    rate: Array
    covariance: Array  # from sampling alone
    sigma: float = np.nan  # of ln(age at completion)
    sigma_se: float = np.nan
    log_likelihood: float = np.nan


@dataclass(frozen=True)
class Records:
    """Days (rows, temperatures) by each end of a row's interval, and by its entry. Rates turn those into ages."""

    lower: Array
    upper: Array
    entry: Array
    last: Array  # the shares of a day at each temperature, when the row ended
    count: Array
    seen: Array  # False for an insect that was still waiting at `lower`
    exact: Array

    def log_likelihood(self, rate: Array, sigma: float) -> float:
        """Ages at completion are log-normal, with a mean of 1."""
        with np.errstate(all="ignore"):
            lower, upper, entry = (
                np.log(days @ rate) / sigma + sigma / 2 for days in (self.lower, self.upper, self.entry)
            )
            upper = np.where(self.seen, upper, np.inf)
            # Each difference is taken in the tail that is nearer, where it keeps its digits.
            near, far = log_ndtr(np.where(lower > 0, -lower, upper)), log_ndtr(np.where(lower > 0, -upper, lower))
            within = near + np.log(-np.expm1(far - near))
            per_day = (self.last @ rate) / (self.upper @ rate)
            density = np.log(per_day / sigma) - upper**2 / 2 - np.log(2 * np.pi) / 2
            return float(self.count @ (np.where(self.exact, density, within) - log_ndtr(-entry)))


def determined(points: SummedPoints) -> bool:
    shares = points.exposure.shares
    if points.exposure.constant.all() or len(shares) < shares.shape[1]:
        return False
    return bool(np.linalg.svd(shares, compute_uv=False)[-1] > LEAST_SINGULAR_VALUE)


def influence(points: SummedPoints) -> Array:
    """How each free rate (row) answers a relative error in each treatment (column)."""
    return np.linalg.pinv(points.exposure.shares / points.mean[:, None])


def from_means(points: SummedPoints, variance: Array) -> FreeRates:
    """By least squares on relative errors, whose `variance` is each treatment's from sampling."""
    from scipy.optimize import nnls

    rate, _ = nnls(points.exposure.shares / points.mean[:, None], np.ones(len(points.mean)))
    weights = influence(points)
    return FreeRates(points.met, rate, (weights * variance) @ weights.T)


def from_records(records: Records, start: FreeRates) -> FreeRates | None:
    """By maximum likelihood. None if the search fails."""
    from scipy.optimize import minimize

    fastest = start.rate.max()
    size = len(start.rate)
    # A step of 1 in a coordinate moves the ages that it matters to by about a tenth.
    scale = np.append(0.1 / records.upper[records.seen].max(axis=0).clip(1 / fastest), 0.1)
    lower = np.append(np.full(size, SLOWEST * fastest), np.log(SIGMA_RANGE[0])) / scale
    upper = np.append(np.full(size, np.inf), np.log(SIGMA_RANGE[1])) / scale

    def costs(points: Array) -> Array:
        values = points * scale
        found = np.array([-records.log_likelihood(value[:-1], np.exp(value[-1])) for value in values])
        return np.nan_to_num(found, nan=1e12, posinf=1e12)[:, None]

    def with_gradient(z: Array) -> tuple[float, Array]:
        cost, gradient = central_jacobian(costs, z, lower, upper, 1e-4)
        return cost[0], gradient[0]

    first = np.append(np.maximum(start.rate, 0.01 * fastest), np.log(USUAL_SIGMA)) / scale
    bounds = np.column_stack([lower, upper])
    found = minimize(with_gradient, first, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-13})
    if found.fun >= 1e12 or not lower[-1] < found.x[-1] < upper[-1]:
        return None
    _, hessian = central_jacobian(lambda zs: np.array([with_gradient(z)[1] for z in zs]), found.x, lower, upper, 1e-2)
    hessian = (hessian + hessian.T) / 2
    if np.linalg.eigvalsh(hessian)[0] <= 0:
        return None
    covariance = np.linalg.inv(hessian) * np.outer(scale, scale)
    values = found.x * scale
    sigma = float(np.exp(values[-1]))
    sigma_se = sigma * float(np.sqrt(covariance[-1, -1]))
    return FreeRates(start.temperature, values[:-1], covariance[:-1, :-1], sigma, sigma_se, -float(found.fun))
