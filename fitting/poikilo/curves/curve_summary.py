"""The numbers that describe one fitted rate curve, each with its interval and its flags."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from poikilo.analysis.findings import Findings, Row
from poikilo.analysis.posteriors import mcmc_failed, prior_driven
from poikilo.analysis.response import RATE, Response
from poikilo.core.estimate import NAN, Array, Estimate, critical, percentiles
from poikilo.curves.descriptions import VAGUE_DEGREES, Description, Estimates
from poikilo.curves.fitting.curve_fit import CurveFit, LackOfFit
from poikilo.curves.odd_formulas import main_hump, misnamed_parameters, row_name
from poikilo.inference.intervals import IntervalPlan, Uncertainty, delta_method
from poikilo.inference.methods import uncertainty
from poikilo.inference.scatter import sigma_ratios
from poikilo.inference.streams import Stream
from poikilo.models.traits import TRAITS, Heights, humps, traits

AUTO = "bootstrap"
LACK_OF_FIT_P = 0.05
NEAR_EDGE = 1e-3  # of the search: a share for a parameter on the log scale, and otherwise in its own unit


def _opened_at_edges(found: Estimate[float], least: float, most: float, logarithmic: bool) -> Estimate[float]:
    """A limit that reaches the edge of the search was set by us, not by the data."""
    lower, upper = found.lower, found.upper
    if lower <= least + NEAR_EDGE * (abs(least) if logarithmic else 1):
        lower = -np.inf
    if upper >= most - NEAR_EDGE * (abs(most) if logarithmic else 1):
        upper = np.inf
    if logarithmic and found.upper > 100 * found.value > 0:
        upper = np.inf  # a level rides up the ridge until another parameter meets its bound
    return replace(found, lower=lower, upper=upper)


class CurveSummary(Description):
    def __init__(self, fit: CurveFit, uncertainty: Uncertainty, barren: Array, response: Response = RATE) -> None:
        super().__init__(fit.curve.name, uncertainty.method, fit.points, barren, response)
        self.fit = fit
        self.uncertainty = uncertainty
        curve = fit.curve
        self.peaks = curve.peaks
        self.reaches_zero = curve.reaches_zero
        if curve.own:  # a user's formula can turn positive again in frost, as a bare Brière does
            self.domain = (min(0.0, self.span[0]), self.domain[1])
        if curve.link:  # a polynomial means nothing beyond its data
            self.domain = self.span
            optimum = traits(lambda t: curve.rate(t, fit.values[None]), self.reaches_zero, self.span)[0, 0]
            self.peaks &= bool(np.isfinite(optimum))
        self.humps = humps(lambda t: curve.rate(t, fit.values), self.domain, self.span)
        if not curve.link:
            self.domain = main_hump(fit, self.humps, self.domain)

    def estimate(self, quantities: Callable[[Heights], Array], logged: bool = False) -> Estimate[Array]:
        return self.uncertainty.estimate(lambda values: quantities(lambda t: self.fit.curve.rate(t, values)), logged)

    def best(self, temperature: Array) -> Array:
        return self.fit.curve.raw(temperature, self.fit.values)

    @cached_property
    def _raw_traits(self) -> Estimates:
        """A fixed optimum is exact. A profile would take the rounding error of its search for an open limit."""
        found = super()._raw_traits
        t_opt = self.fit.constraints.fixed.get("t_opt")
        if t_opt is None or "t_opt" in self.misnamed:
            return found
        return found | {"t_opt": replace(found["t_opt"], value=t_opt, se=0.0, lower=t_opt, upper=t_opt)}

    @property
    def peaks_among_data(self) -> int:
        low, high = self.span
        return int(((self.humps.peaks > low) & (self.humps.peaks < high)).sum())

    @cached_property
    def lack_of_fit(self) -> LackOfFit | None:
        found = self.fit.lack_of_fit()
        return found if found and found.p < LACK_OF_FIT_P else None

    @cached_property
    def shared_flags(self) -> tuple[str, ...]:
        flags = []
        if not self.fit.converged or mcmc_failed(self.uncertainty):
            flags.append("not-converged")
        if self.lack_of_fit:
            flags.append("lack-of-fit")
        if self.fit.df <= 0:
            flags.append("no-df")
        if self.peaks_among_data > 1:
            flags.append("several-peaks")
        return tuple(flags)

    @cached_property
    def misnamed(self) -> list[str]:
        """The parameters that have the name of a trait, but are something else."""
        return misnamed_parameters(self.fit, self.domain)

    def _free_parameter(self, name: str, found: Estimate[float], i: int, wald_margin: float) -> Estimate[float]:
        space = self.fit.space
        parameter = space.parameters[i]
        least, most = space.natural_bounds()
        on_bound = space.on_bound(self.fit.z)[space.index.index(i)] and self.method != "mcmc"
        found = _opened_at_edges(found, least[i], most[i], parameter.logarithmic)
        if (on_bound or np.isinf(found.se)) and self.method in ("wald", "bootstrap"):
            found = replace(found, lower=-np.inf, upper=np.inf)  # refits cannot leave where the data say nothing
        is_temperature = parameter.kind in ("temperature", "threshold")
        vague = wald_margin > (VAGUE_DEGREES if is_temperature else abs(found.value))
        if name in TRAITS and self.peaks:
            found = self.judged(name, found)
        flags = []
        if on_bound:
            flags.append("at-bound")
            found = replace(found, se=NAN)
        if vague or found.open:
            flags.append("poorly-determined")
        return replace(found, flags=(*flags, *found.flags, *self.range_flags(name, found.value)))

    def _derived_parameters(self) -> Estimates:
        curve = self.fit.curve
        if not curve.also:
            return {}
        found = self.uncertainty.estimate(curve.others).named({name: unit for name, (unit, _) in curve.also.items()})
        for name, estimate in found.items():
            widest = 2 * VAGUE_DEGREES if estimate.unit == "K" else 2 * estimate.value
            if estimate.open or estimate.width > widest:
                found[name] = estimate.flagged("poorly-determined")
        return found

    @cached_property
    def parameters(self) -> Estimates:
        fit = self.fit
        estimates = self.uncertainty.estimate(lambda values: values)
        wald_margins = np.full(len(fit.values), np.inf)
        if fit.df > 0:
            wald_margins = critical(fit.df, 0.95) * delta_method(fit, lambda values: values).se
        # A polynomial's coefficients have SEs that take the given SEs as known. Their intervals allow for lack of fit.
        known_errors = fit.curve.link and fit.points.weighting == "se" and self.method != "mcmc"
        if known_errors and 0 < fit.scatter.variance < np.inf:
            estimates = replace(estimates, se=estimates.se / fit.scatter.sd)
        driven = prior_driven(self.uncertainty)
        found = {}
        for i, parameter in enumerate(fit.space.parameters):
            name = row_name(parameter.name) if parameter.name in self.misnamed else parameter.name
            if i in fit.space.index:
                estimate = replace(estimates.at(i), unit=parameter.unit)
                found[name] = self._free_parameter(name, estimate, i, wald_margins[i])
            else:
                found[name] = Estimate(fit.values[i], unit=parameter.unit, flags=("fixed",))
            if parameter.name in driven:
                found[name] = found[name].flagged("prior-driven")
        return found | self._derived_parameters()

    @property
    def estimates(self) -> Estimates:
        """Parameters, then the traits that are not among them."""
        return self.parameters | {name: trait for name, trait in self.traits.items() if name not in self.parameters}

    def predicted(self, temperature: Array, rates: Estimate[Array]) -> Estimate[Array]:
        fit = self.fit
        level = self.uncertainty.plan.level
        if self.method == "none" or fit.df <= 0:
            return rates
        sigma = np.sqrt(fit.points.new_row_variance(fit.scatter.variance, temperature, rates.value))
        if self.method in ("wald", "profile"):
            margin = critical(fit.df, level) * sigma
            above = rates.upper - rates.value
            below = above if self.method == "wald" else rates.value - rates.lower
            lower = rates.value - np.hypot(below, margin)
            upper = rates.value + np.hypot(above, margin)
        else:
            draws = self.uncertainty.draws
            # The same stream as the refits, so that each draw's new row has that draw's σ.
            ratios = sigma_ratios(fit.df, self.uncertainty.generator(Stream.RESAMPLES), len(draws))
            errors = ratios * self.uncertainty.generator(Stream.NEW_ROWS).standard_normal(len(draws))
            lower, upper = percentiles(fit.curve.rate(temperature, draws) + errors[:, None] * sigma, level)
        return replace(rates, lower=np.clip(lower, self.least, rates.lower), upper=np.maximum(upper, rates.upper))

    def record_estimates(self, findings: Findings) -> None:
        fit = self.fit
        statistics = {"rss": Estimate(fit.rss)}
        if fit.curve.link:
            statistics["chi2"] = Estimate(fit.rss if fit.points.weighting == "se" else NAN)
        statistics["r2"] = Estimate(fit.r2)
        statistics["aicc"] = Estimate(fit.aicc, flags=("too-few-points",) if np.isnan(fit.aicc) else ())
        self.record(self.estimates | statistics, findings)

    def record_contrasts(self, findings: Findings) -> None:
        """What another group's curve can be compared on. A trait that these data leave open stays open."""
        fit = self.fit
        if fit.df <= 0:
            return
        for name, found in self.estimates.items():
            if name in (*TRAITS, "degree_days") and np.isfinite(found.value):
                se = found.se if found.se > 0 and not found.open else np.inf
                findings.contrasts.append(Row(self.model, name, Estimate(found.value, se, df=fit.df)))
        temperature = self.compared_at
        rates = delta_method(fit, lambda values: fit.curve.rate(temperature, values))
        for i in np.flatnonzero(rates.se > 0):
            findings.contrasts.append(Row(self.model, self.response.quantity, rates.at(i), temperature[i]))


def summarise(fit: CurveFit, plan: IntervalPlan, barren: Array, response: Response = RATE) -> CurveSummary:
    return CurveSummary(fit, uncertainty(fit, plan, AUTO), barren, response)
