"""The numbers that describe one fitted distribution of times."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import expit

from poikilo.analysis.diagnostics import mcmc_failed
from poikilo.analysis.findings import Row
from poikilo.core.estimate import NAN, Array, Estimate, critical
from poikilo.inference.intervals import IntervalPlan, Logged, Profile, Quantities, delta_method, parameter_covariance
from poikilo.inference.methods import uncertainty
from poikilo.models.distributions import Distribution
from poikilo.times.fitted import FittedDistribution
from poikilo.times.likelihood import MIN_WEIGHT, TimeFit

AUTO = "wald"
AUTO_IF_UNFINISHED = "profile"
SHARES = {"median": 0.5, "t05": 0.05, "t25": 0.25, "t75": 0.75, "t95": 0.95}
VAGUE_RATIO = 10  # of the upper limit to the lower, beyond which a quantity is poorly determined
BAND_SHARES = expit(np.linspace(-7, 7, 29))
MIN_FOR_BAND = 20  # events; with fewer, only the profile's limits hold far out in the tails


def centre(fit: TimeFit, summary: str) -> Estimate[float]:
    """Estimate the fitted mean or median, with its SE."""
    if summary == "mean":
        return delta_method(fit, fit.distribution.means).at(0)
    return delta_method(fit, partial(fit.distribution.quantiles, np.array([0.5]))).at(0)


def _mean_and_quantiles(distribution: Distribution, values: Array) -> Array:
    return np.hstack([distribution.means(values), distribution.quantiles(np.array(list(SHARES.values())), values)])


def _spanning(estimate: Estimate[Array], other: Estimate[Array]) -> Estimate[Array]:
    return replace(estimate, lower=np.fmin(estimate.lower, other.lower), upper=np.fmax(estimate.upper, other.upper))


def _in_order(days: Array) -> bool:
    return bool((days[1:] >= days[:-1]).all())


class TimeSummary:
    """The numbers that describe one fitted distribution of times.

    `rivals` are the distributions that this one was chosen over, with their Akaike weights.

    In an `unfinished` trial, many of the insects that are unaccounted for may still have been developing.
    """

    def __init__(
        self,
        fit: TimeFit,
        plan: IntervalPlan,
        temperature: float,
        of_deaths: bool = False,
        rivals: Sequence[tuple[float, TimeFit]] = (),
        unfinished: bool = False,
    ) -> None:
        self.fit = fit
        self.temperature = temperature
        self.rivals = rivals
        self.unfinished = unfinished
        self.uncertainty = uncertainty(fit, plan, AUTO_IF_UNFINISHED if unfinished else AUTO)
        values = self.uncertainty.values if self.uncertainty.method == "mcmc" else fit.values
        self.fitted = FittedDistribution(
            fit.distribution.name, temperature, values, parameter_covariance(fit), of_deaths
        )
        self.model = self.fitted.name
        self.on_bound = [name for name, on in zip(fit.distribution.names, fit.space.on_bound(fit.z), strict=True) if on]

    @cached_property
    def _profile(self) -> Profile:
        return Profile(self.fit, self.uncertainty.plan)

    def _estimate(self, quantities: Quantities, logged: Logged) -> Estimate[Array]:
        """Estimate quantities, with limits at least as wide as the profile's if the trial is unfinished.

        Its likelihood is then a long, lopsided ridge, and only the profile is sure to reach its end.
        """
        estimate = self.uncertainty.estimate(quantities, logged)
        if not self.unfinished or self.uncertainty.method in ("profile", "none"):
            return estimate
        return _spanning(estimate, self._profile.estimate(quantities, logged))

    def _row(self, name: str, estimate: Estimate[float]) -> Row:
        if (
            np.isinf(estimate.upper)
            or not np.isfinite(estimate.value)
            or estimate.upper > VAGUE_RATIO * estimate.lower > 0
        ):
            estimate = estimate.flagged("poorly-determined")
        if not self.fit.converged or mcmc_failed(self.uncertainty):
            estimate = estimate.flagged("not-converged")
        if self.unfinished:
            estimate = estimate.flagged("unfinished")
        if np.isnan(estimate.lower):
            estimate = replace(estimate, method="")
        return Row(self.model, name, estimate, self.temperature)

    def _parameter_rows(self) -> Iterator[Row]:
        fit, distribution = self.fit, self.fit.distribution
        least, most = fit.space.natural_bounds()
        logged = np.array([parameter.logarithmic for parameter in distribution.parameters])
        estimates = self._estimate(lambda values: values, logged)
        for i, parameter in enumerate(distribution.parameters):
            estimate = replace(estimates.at(i), unit=parameter.unit)
            if parameter.name in self.on_bound:
                unknown = NAN if self.uncertainty.method == "none" else np.inf
                estimate = replace(estimate, se=NAN, lower=-unknown, upper=unknown, flags=("at-bound",))
            elif parameter.kind == "threshold":  # its limits are real: day 0, and the first event
                estimate = replace(
                    estimate, lower=max(estimate.lower, 0.0), upper=min(estimate.upper, fit.times.upper.min())
                )
            else:  # a limit at the edge of the search was set by us, not by the data
                lower = -np.inf if estimate.lower <= least[i] * 1.001 else estimate.lower
                upper = np.inf if estimate.upper >= most[i] * 0.999 else estimate.upper
                estimate = replace(estimate, lower=lower, upper=upper)
            yield self._row(parameter.name, estimate)
        if distribution.also:
            units = {name: unit for name, (unit, _) in distribution.also.items()}
            logged = np.array([not unit.startswith("ln") for unit in units.values()])
            for name, estimate in self._estimate(distribution.others, logged).named(units).items():
                yield self._row(name, estimate)

    def _spanning_rivals(self, estimate: Estimate[Array]) -> Estimate[Array]:
        """Widen limits to span those of every plausible rival, since checks that stopped early did not see the tail."""
        if self.uncertainty.method == "none":
            return estimate
        for weight, fit in self.rivals:
            if weight >= MIN_WEIGHT:
                quantities = partial(_mean_and_quantiles, fit.distribution)
                rival = Profile(fit, self.uncertainty.plan).estimate(quantities, logged=True)
                estimate = _spanning(estimate, rival)
        return estimate

    def _mean_and_quantiles(self) -> Estimate[Array]:
        """Estimate the mean and the quantiles.

        Picking the best distribution from the same data costs coverage, so the limits take in its rivals.
        """
        estimate = self._estimate(partial(_mean_and_quantiles, self.fit.distribution), logged=True)
        if not self.rivals:
            return estimate
        if self.unfinished:
            return self._spanning_rivals(estimate)
        weights = np.array([weight for weight, _ in self.rivals])
        rival_values = np.array([_mean_and_quantiles(fit.distribution, fit.values) for _, fit in self.rivals])

        def widened(limit: Array, side: int) -> Array:
            gaps = np.nan_to_num(np.maximum(side * np.log(rival_values / estimate.value), 0), posinf=0.0)
            margin = critical(self.fit.df, self.uncertainty.plan.level) * np.sqrt(weights @ gaps**2)
            wider = estimate.value * np.exp(side * np.hypot(np.log(limit / estimate.value), margin))
            return np.where(np.isfinite(estimate.value) & (margin > 0), wider, limit)

        with np.errstate(all="ignore"):
            return replace(estimate, lower=widened(estimate.lower, -1), upper=widened(estimate.upper, 1))

    def _with_additive_error(self, mean: Estimate[float]) -> Estimate[float]:
        fit = self.fit
        se = fit.distribution.additive_error(fit.values, delta_method(fit, lambda values: values).se)
        lower, upper = self.uncertainty.wald_limits(Estimate(np.array(mean.value), np.array(se)), logged=True)
        return replace(mean, se=se, lower=float(lower), upper=float(upper), method="additive")

    def rows(self, additive: bool = False) -> Iterator[Row]:
        fit = self.fit
        yield from self._parameter_rows()
        days = self._mean_and_quantiles().named(dict.fromkeys(["mean", *SHARES], "days"))
        if additive:
            days["mean"] = self._with_additive_error(days["mean"])
        last_watched = fit.times.recorded.max()
        for name, estimate in days.items():
            # A mean is no better known than the tail that it integrates over.
            latest = days["t75"].value if name == "mean" else estimate.value
            if fit.times.censored > 0 and latest > last_watched:
                days[name] = estimate.flagged("extrapolated")
            yield self._row(name, days[name])
        yield self._row("rate", replace(days["mean"].reciprocal(), unit="per day"))
        yield Row(self.model, "loglik", Estimate(fit.loglik), self.temperature)
        aicc = Estimate(fit.aicc, flags=("too-few-points",) if np.isnan(fit.aicc) else ())
        yield Row(self.model, "aicc", aicc, self.temperature)

    def _band_quantiles(self) -> Estimate[Array]:
        """Estimate the quantiles that make the band, by the profile where other limits would double back.

        With few events or few replicates, those swing out in the tails.
        """
        quantiles = partial(self.fit.distribution.quantiles, BAND_SHARES)
        if self.fit.times.events >= MIN_FOR_BAND:
            estimate = self._estimate(quantiles, logged=True)
            if _in_order(estimate.lower) and _in_order(estimate.upper):
                return estimate
        fit = replace(self.fit, censored_give_df=True)
        return Profile(fit, self.uncertainty.plan).estimate(quantiles, logged=True)

    def curve_columns(self, days: Array, band: bool) -> dict[str, Any]:
        """Tabulate the share still waiting at these days.

        The band joins the limits of the quantiles, which keeps it falling, and within 0 and 1.
        """
        distribution = self.fit.distribution
        waiting = np.exp(-distribution.hazard_sum(days, self.fit.values))
        lower = upper = NAN
        if band and self.uncertainty.method != "none":
            quantiles = self._band_quantiles()
            # A share is reached no sooner than any smaller one, and no later than any larger.
            early = np.maximum.accumulate(quantiles.lower)
            late = np.minimum.accumulate(np.minimum(quantiles.upper, 1e300)[::-1])[::-1]
            lower = np.minimum(1 - np.interp(days, early, BAND_SHARES), waiting)
            upper = np.maximum(1 - np.interp(days, late, BAND_SHARES), waiting)
        return {
            "temperature": self.temperature,
            "model": self.model,
            "day": days,
            "estimate": waiting,
            "lower": lower,
            "upper": upper,
        }
