"""The free rates of a trial of steps, with the scatter among incubators in their intervals."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from poikilo.analysis.findings import Findings
from poikilo.analysis.options import FitOptions
from poikilo.core.estimate import Array, Estimate
from poikilo.curves.fitting.exposure import SummedPoints
from poikilo.curves.informed.likelihood import LogRates
from poikilo.times.fates import CENSORED, EVENT
from poikilo.times.records import entry_ages
from poikilo.trials.regimes import free_rate_fit as free_rates
from poikilo.trials.regimes.free_rate_fit import FreeRates, Records
from poikilo.trials.regimes.names import FREE_RATES
from poikilo.trials.regimes.treatments import Treatment


def _days_by(treatment: Treatment, temperatures: Array, days: Array) -> Array:
    """Each row's days at each temperature. They are its age under a rate of 1 there, and of 0 elsewhere."""
    course = treatment.course
    return np.column_stack([course.ages(lambda met, at=at: 1.0 * (met == at), days) for at in temperatures])  # type: ignore[misc]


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
    """`points` are of treatments with steps. With no `records` of them, their means are used."""
    if not free_rates.determined(points):
        return None
    from_means = free_rates.from_means(points, LogRates.of(points).variance)
    used = [treatment for treatment in records if treatment.course.name in points.exposure.names]
    if not used:
        return from_means
    parts = [_records(treatment, points.met, options.records.deaths == "censor") for treatment in used]
    return free_rates.from_records(Records(*map(np.concatenate, zip(*parts, strict=True))), from_means) or from_means


def record_free_rates(
    found: FreeRates, points: SummedPoints, scatter: float, options: FitOptions, findings: Findings
) -> None:
    """`scatter` is the relative SD among incubators. Free rates leave no residuals, so it comes from a curve."""
    level, wanted = options.plan.level, options.plan.method != "none"

    def estimate(value: float, se: float, unit: str = "") -> Estimate[float]:
        limits = Estimate.by_t(value, se, np.inf, level, "wald") if wanted else Estimate(value, se)
        return replace(limits, lower=np.maximum(limits.lower, 0.0), unit=unit)

    sampling = np.diag(found.covariance)
    errors = np.sqrt(sampling + scatter**2 * (free_rates.influence(points) ** 2).sum(axis=1))
    for at, rate, se in zip(found.temperature, found.rate, errors, strict=True):
        findings.add(FREE_RATES, "rate", estimate(rate, se, "per day"), at)
    findings.add(FREE_RATES, "scatter", scatter)
    if np.isfinite(found.sigma):
        findings.add(FREE_RATES, "sigma", estimate(found.sigma, found.sigma_se))
        findings.add(FREE_RATES, "loglik", found.log_likelihood)
    only_by_steps = ~np.isin(found.temperature, points.constant.tested)
    findings.rows(
        "points", temperature=found.temperature[only_by_steps], rate=found.rate[only_by_steps], se=errors[only_by_steps]
    )
