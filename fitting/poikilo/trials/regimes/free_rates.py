"""A rate of its own at each set temperature, with no curve: what a trial of transfers is designed to measure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from poikilo.analysis.findings import Findings
from poikilo.analysis.options import FitOptions
from poikilo.core.estimate import Array, Estimate
from poikilo.curves.fitting.points import SummedPoints
from poikilo.curves.informed.likelihood import LogRates
from poikilo.inference.optimiser import central_jacobian
from poikilo.times.fates import CENSORED, EVENT
from poikilo.times.records import entry_ages
from poikilo.trials.regimes.histories import Treatment
from poikilo.trials.regimes.names import FREE_RATES

MIN_SINGULAR_VALUE = 0.02  # of the shares: below it, the treatments cannot tell some temperatures apart
SLOWEST = 1e-6  # of the fastest rate
SIGMA_RANGE = (0.005, 3.0)
USUAL_SIGMA = 0.2


class FreeRates(NamedTuple):
    """A rate at each set temperature."""

    temperature: Array
    rate: Array
    covariance: Array  # from sampling alone
    sigma: float = np.nan  # of ln(age at completion)
    sigma_se: float = np.nan
    log_likelihood: float = np.nan


@dataclass(frozen=True)
class _Transfers:
    """Days (rows, temperatures) by each end of a row's interval, and by its entry. Rates turn those into ages."""

    lower: Array
    upper: Array
    entry: Array
    last: Array  # the shares of a day at each temperature, when the row ended
    count: Array
    seen: Array  # False for an insect that was still waiting at `lower`
    exact: Array

    def log_likelihood(self, rate: Array, sigma: float) -> float:
        """Return the log-likelihood, if ages at completion are log-normal with a mean of 1."""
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


def _determined(points: SummedPoints) -> bool:
    """Tell whether the treatments can tell every set temperature apart."""
    shares = points.exposure.shares
    if points.exposure.constant.all() or len(shares) < shares.shape[1]:
        return False
    return bool(np.linalg.svd(shares, compute_uv=False)[-1] > MIN_SINGULAR_VALUE)


def _influence(points: SummedPoints) -> Array:
    """Find how each free rate (row) answers a relative error in each treatment (column)."""
    return np.linalg.pinv(points.exposure.shares / points.mean[:, None])


def _fit_to_means(points: SummedPoints, variance: Array) -> FreeRates:
    """Fit by least squares on relative errors, whose `variance` is each treatment's from sampling."""
    from scipy.optimize import nnls

    rate, _ = nnls(points.exposure.shares / points.mean[:, None], np.ones(len(points.mean)))
    weights = _influence(points)
    return FreeRates(points.experienced, rate, (weights * variance) @ weights.T)


def _fit_to_records(records: _Transfers, start: FreeRates) -> FreeRates | None:
    """Fit by maximum likelihood, or return None if the search fails."""
    from scipy.optimize import minimize

    fastest = start.rate.max()
    size = len(start.rate)
    # A step of 1 in a coordinate moves the ages that it matters to by about a tenth.
    scale = np.append(0.1 / records.upper[records.seen].max(axis=0).clip(1 / fastest), 0.1)
    lower = np.append(np.full(size, SLOWEST * fastest), np.log(SIGMA_RANGE[0])) / scale
    upper = np.append(np.full(size, np.inf), np.log(SIGMA_RANGE[1])) / scale

    def costs(points: Array) -> Array:
        values = points * scale
        each = np.array([-records.log_likelihood(value[:-1], np.exp(value[-1])) for value in values])
        return np.nan_to_num(each, nan=1e12, posinf=1e12)[:, None]

    def with_gradient(z: Array) -> tuple[float, Array]:
        cost, gradient = central_jacobian(costs, z, lower, upper, 1e-4)
        return cost[0], gradient[0]

    first = np.append(np.maximum(start.rate, 0.01 * fastest), np.log(USUAL_SIGMA)) / scale
    bounds = np.column_stack([lower, upper])
    best = minimize(with_gradient, first, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-13})
    if best.fun >= 1e12 or not lower[-1] < best.x[-1] < upper[-1]:
        return None
    _, hessian = central_jacobian(lambda zs: np.array([with_gradient(z)[1] for z in zs]), best.x, lower, upper, 1e-2)
    hessian = (hessian + hessian.T) / 2
    if np.linalg.eigvalsh(hessian)[0] <= 0:
        return None
    covariance = np.linalg.inv(hessian) * np.outer(scale, scale)
    values = best.x * scale
    sigma = float(np.exp(values[-1]))
    sigma_se = sigma * float(np.sqrt(covariance[-1, -1]))
    return FreeRates(start.temperature, values[:-1], covariance[:-1, :-1], sigma, sigma_se, -float(best.fun))


def _days_by(treatment: Treatment, temperatures: Array, days: Array) -> Array:
    """Count each row's days at each temperature. They are its age under a rate of 1 there, and of 0 elsewhere."""
    course = treatment.course
    return np.column_stack([course.ages(lambda felt, at=at: 1.0 * (felt == at), days) for at in temperatures])  # type: ignore[misc]


def _records(treatment: Treatment, temperatures: Array, deaths_censor: bool) -> list[Array]:
    rows = treatment.rows
    seen = (rows["fate"] == EVENT).to_numpy()
    censored = (rows["fate"] == CENSORED).to_numpy()
    lower, upper = rows["lower"].to_numpy(), rows["upper"].to_numpy()
    kept = (seen | censored | deaths_censor) & ~np.isnan(lower) & (rows["count"] > 0).to_numpy()
    lower = np.where(seen | censored, lower, (lower + upper) / 2)
    upper = np.where(seen, upper, lower)
    entry = entry_ages(rows)
    by_lower, by_upper, by_entry, by_later = (
        _days_by(treatment, temperatures, days) for days in (lower, upper, entry, upper + 1)
    )
    by_entry *= (entry > 0)[:, None]
    columns = by_lower, by_upper, by_entry, by_later - by_upper, rows["count"].to_numpy(), seen, seen & (lower == upper)
    return [column[kept] for column in columns]


def fit_free_rates(points: SummedPoints, records: Sequence[Treatment], options: FitOptions) -> FreeRates | None:
    """Fit a rate at each temperature of treatments with steps. With no `records` of them, their means are used."""
    if not _determined(points):
        return None
    from_means = _fit_to_means(points, LogRates.of(points).variance)
    used = [treatment for treatment in records if treatment.course.name in points.exposure.names]
    if not used:
        return from_means
    parts = [_records(treatment, points.experienced, options.records.deaths == "censor") for treatment in used]
    return _fit_to_records(_Transfers(*map(np.concatenate, zip(*parts, strict=True))), from_means) or from_means


def record_free_rates(
    free: FreeRates, points: SummedPoints, scatter: float, options: FitOptions, findings: Findings
) -> None:
    """Record the free rates, with the scatter among incubators in their intervals.

    `scatter` is a relative SD. Free rates leave no residuals, so it comes from a curve.
    """
    level, wanted = options.plan.level, options.plan.method != "none"

    def estimate(value: float, se: float, unit: str = "") -> Estimate[float]:
        limits = Estimate.by_t(value, se, np.inf, level, "wald") if wanted else Estimate(value, se)
        return replace(limits, lower=np.maximum(limits.lower, 0.0), unit=unit)

    sampling = np.diag(free.covariance)
    errors = np.sqrt(sampling + scatter**2 * (_influence(points) ** 2).sum(axis=1))
    for at, rate, se in zip(free.temperature, free.rate, errors, strict=True):
        findings.add(FREE_RATES, "rate", estimate(rate, se, "per day"), at)
    findings.add(FREE_RATES, "scatter", scatter)
    if np.isfinite(free.sigma):
        findings.add(FREE_RATES, "sigma", estimate(free.sigma, free.sigma_se))
        findings.add(FREE_RATES, "loglik", free.log_likelihood)
    only_by_steps = ~np.isin(free.temperature, points.constant.tested)
    findings.rows(
        "points", temperature=free.temperature[only_by_steps], rate=free.rate[only_by_steps], se=errors[only_by_steps]
    )
