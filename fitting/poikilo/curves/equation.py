"""One named equation as a fitted curve: its parameters, its landmarks and their intervals."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from poikilo.analysis.diagnostics import mcmc_failed, prior_driven
from poikilo.analysis.findings import Row
from poikilo.analysis.fitted import RATE, Response
from poikilo.core.estimate import MAX_DF, NAN, Array, Estimate, critical, percentiles
from poikilo.core.messages import InputError
from poikilo.curves.fitting.curve_fit import CurveFit, LackOfFit, Mixture
from poikilo.curves.fitting.fitters import fit_at
from poikilo.curves.fitting.points import Points
from poikilo.curves.fitting.shared_errors import NO_SHARED_ERRORS, hastened
from poikilo.curves.response_curve import TINY, VAGUE_DEGREES, Baseline, Description, Estimates, ResponseCurve
from poikilo.inference.intervals import IntervalPlan, Quantities, Uncertainty, delta_method, parameter_covariance
from poikilo.inference.methods import uncertainty
from poikilo.inference.scatter import margin_of, sigma_ratios
from poikilo.inference.streams import Stream
from poikilo.models.curve import Curve
from poikilo.models.landmarks import LANDMARKS, Heights, Humps, find_landmarks, humps
from poikilo.models.own_curves import found_again

AUTO = "bootstrap"  # the interval method that suits a curve
LACK_OF_FIT_P = 0.05
NEAR_EDGE = 1e-3  # of the search: a share for a parameter on the log scale, and otherwise in its own unit
NUDGE = 0.02  # of each parameter in turn, so that a parameter does not pass for a landmark by coincidence
SAME_TEMPERATURE = 0.02  # °C
SAME_RATE = 1e-4  # as a share of it
INSIDE_LIMIT = 0.05  # °C


def _freed(fit: CurveFit) -> CurveFit:
    """Free the parameters of a published curve, so that it has the uncertainty that its own table shows."""
    if len(fit.constraints.fixed) < len(fit.values):
        return fit
    chosen = {name: value for name, value in fit.constraints.fixed.items() if name == "t_ref" and fit.curve.built_in}
    return replace(fit, constraints=replace(fit.constraints, fixed=chosen))


@dataclass(frozen=True)
class _RateBaseline(Baseline):
    """Equations of development as a reference. The leader's leverage gives their error, so the test is an exact F."""

    ensemble: Mixture

    def curve_covariance(self, temperature: Array) -> Array:
        return self.ensemble.fits[0].relative_leverage(temperature) * self.scatter.variance


@dataclass(frozen=True)
class _TraitBaseline(Baseline):
    """Equations of another trait as a reference, with the errors of their own fit.

    The residuals would understate the scatter, since the best of many shapes follows it. `scatter` is here that of a
    point of weight 1.
    """

    ensemble: Mixture

    def incubator_variance(self, temperature: Array) -> Array:
        value = np.maximum(self.ensemble.central(temperature)[0], TINY)
        return self.ensemble.fits[0].points.new_row_variance(self.scatter.variance, temperature, value) / value**2


def mixture_baseline(known: Mixture, response: Response, plan: IntervalPlan) -> Baseline:
    """Prepare one equation, or an average, as the reference for a fit that has this plan."""
    ensemble = Mixture(tuple(map(_freed, known.fits)), known.weights, replace(plan, method=AUTO))
    leader = ensemble.fits[0]
    if not ensemble.has_draws:
        raise InputError(
            "The reference has as many parameters as temperatures, so its uncertainty is unknown. Choose another.",
            code="reference-without-errors",
        )
    if response.is_trait:
        return _TraitBaseline(ensemble, leader.scatter)
    return _RateBaseline.from_residuals(ensemble, leader.points, len(leader.z))


@dataclass(frozen=True, repr=False, eq=False)
class FittedCurve(ResponseCurve):
    """One equation, fitted to the points of one group.

    `parameters` and `rate` are those that the estimates report: of the best fit, or after MCMC of the one set that
    follows the posterior medians. `covariance` is always the best fit's. `draws` come from the posterior after MCMC,
    from the covariance if the intervals were Wald's, and otherwise from the bootstrap.

    Example:
        >>> fit = poikilo.fit("lysyk1987_table1", by="stage")
        >>> curve = fit.model("sharpe-demichele", group={"stage": "prepupal"})
        >>> float(curve.parameters["rho25"].round(4)), curve.covariance.shape
        (0.1178, (4, 4))
    """

    fit: CurveFit
    plan: IntervalPlan  # of the whole analysis
    method: str  # of this curve's own intervals
    no_development: tuple[float, ...] = ()
    shown: bool = True  # out of the whole catalogue, the report shows only the leaders
    response: Response = field(default=RATE, kw_only=True)

    @property
    def name(self) -> str:
        return self.fit.curve.name

    @property
    def is_own_function(self) -> bool:
        return self.fit.curve.own

    def _parameters(self) -> tuple[Sequence[str], Array]:
        return self.fit.curve.names, self.fit.as_reported.values

    def _covariance(self) -> Array:
        return parameter_covariance(self.fit)

    @property
    def points(self) -> Points:
        return self.fit.points

    @cached_property
    def ensemble(self) -> Mixture:
        return Mixture((self.fit,), (1.0,), self.plan)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return uncertainty(self.fit, replace(self.plan, method=self.method), self.method)

    def describe(self) -> "EquationDescription":
        return EquationDescription(self, self.uncertainty)

    def baseline(self, plan: IntervalPlan) -> Baseline:
        return mixture_baseline(self.ensemble, self.response, plan)

    def with_functions(self, own: Mapping[str, Curve]) -> Self:
        fit = self.fit
        curve = found_again(fit.curve, own)
        if curve is None:
            return self
        curve = self.response.suited(curve)
        restored = fit_at(curve, fit.points, fit.constraints, fit.values, fit.converged)
        return replace(self, fit=replace(restored, shared=fit.shared, centre=fit.centre))


def _highest_among_data(fit: CurveFit) -> float:
    among_data = np.linspace(*fit.points.span, 101)
    return among_data[np.nan_to_num(fit.curve.rate(among_data, fit.values)).argmax()]


def _main_hump(fit: CurveFit, humps: Humps, domain: tuple[float, float]) -> tuple[float, float]:
    """Find the part of the domain, from trough to trough, that holds the curve's highest point among the data."""
    highest = _highest_among_data(fit)
    troughs = humps.troughs
    return troughs[troughs < highest].max(initial=domain[0]), troughs[troughs > highest].min(initial=domain[1])


def row_name(parameter: str) -> str:
    """Name the row of a parameter whose own name is needed for a landmark."""
    return f"{parameter}_parameter"


def _is_limit(curve: Curve, sets: Array, limit: Array, inwards: float) -> bool:
    """Tell whether the curve is zero at the limit, and above zero just inside it."""
    at_limit, inside = curve.raw(limit[:, None] + np.array([0, inwards]), sets).T
    return bool(((np.abs(at_limit) <= SAME_RATE * np.abs(inside)) & (inside > 0)).all())


def _is_landmark(name: str, fit: CurveFit, sets: Array, domain: tuple[float, float]) -> bool:
    curve = fit.curve
    values = sets[:, curve.names.index(name)]
    if name == "t_min":
        return values[0] < _highest_among_data(fit) and _is_limit(curve, sets, values, INSIDE_LIMIT)
    if name == "t_max":
        return values[0] > _highest_among_data(fit) and _is_limit(curve, sets, values, -INSIDE_LIMIT)
    at_stated_optimum = np.zeros(len(sets))
    if "t_opt" in curve.names:  # it may lie beyond where peaks are sought, or on a corner that the search only nears
        stated = sets[:, [curve.names.index("t_opt")]]
        domain = (min(domain[0], stated.min() - 5), max(domain[1], stated.max() + 5))
        at_stated_optimum = curve.rate(stated, sets)[:, 0]
    worked_out = find_landmarks(lambda t: curve.rate(t, sets), curve.reaches_zero, domain)[
        :, list(LANDMARKS).index(name)
    ]
    if name == "r_max":
        return np.allclose(np.maximum(worked_out, at_stated_optimum), values, rtol=SAME_RATE, atol=0)
    return np.allclose(worked_out, values, rtol=0, atol=SAME_TEMPERATURE)


def _misnamed_parameters(fit: CurveFit, domain: tuple[float, float]) -> list[str]:
    """List the parameters of a user's curve that are called t_opt, say, but are not its optimum."""
    if fit.curve.built_in:
        return []
    sets = fit.values * (1 + NUDGE * np.vstack([np.zeros(len(fit.values)), np.eye(len(fit.values))]))
    return [name for name in fit.curve.names if name in LANDMARKS and not _is_landmark(name, fit, sets, domain)]


def _opened_at_edges(estimate: Estimate[float], least: float, most: float, logarithmic: bool) -> Estimate[float]:
    """Open a limit that reaches the edge of the search, since we set that and the data did not."""
    lower, upper = estimate.lower, estimate.upper
    if lower <= least + NEAR_EDGE * (abs(least) if logarithmic else 1):
        lower = -np.inf
    if upper >= most - NEAR_EDGE * (abs(most) if logarithmic else 1):
        upper = np.inf
    if logarithmic and estimate.upper > 100 * estimate.value > 0:
        upper = np.inf  # a level rides up the ridge until another parameter meets its bound
    return replace(estimate, lower=lower, upper=upper)


def _with_error(estimate: Estimate[Array], df: float, error: Array, error_df: float, level: float) -> Estimate[Array]:
    """Add an independent error to estimates, whose limits may be lopsided, with Satterthwaite's degrees of freedom."""
    value, se = estimate.value, np.hypot(estimate.se, error)
    margin = critical(error_df, level) * error
    joint_df = se**4 / (estimate.se**4 / min(df, MAX_DF) + error**4 / error_df)
    # Two t margins in quadrature are too wide, since both variances are seldom underestimated at once.
    narrowing = margin_of(se**2, joint_df, level) / np.hypot(critical(df, level) * estimate.se, margin)
    narrowing = np.nan_to_num(narrowing, nan=1.0, posinf=1.0)
    lower = np.where(np.isfinite(value), value - narrowing * np.hypot(value - estimate.lower, margin), estimate.lower)
    upper = np.where(np.isfinite(value), value + narrowing * np.hypot(estimate.upper - value, margin), estimate.upper)
    return replace(estimate, se=se, lower=lower, upper=upper)


class EquationDescription(Description):
    """The description of one equation, by any of the interval methods, with its parameters and its fit."""

    def __init__(self, fitted: FittedCurve, uncertainty: Uncertainty) -> None:
        super().__init__(fitted, uncertainty.method)
        self.fitted = fitted
        self.fit = fitted.fit
        fit = self.fit.as_reported
        self.uncertainty = uncertainty
        curve = fit.curve
        self.peaks = curve.peaks
        self.reaches_zero = curve.reaches_zero
        if curve.own:  # a user's formula can turn positive again in frost, as a bare Brière does
            self.domain = (min(0.0, self.span[0]), self.domain[1])
        if curve.link:  # a polynomial means nothing beyond its data
            self.domain = self.span
            optimum = find_landmarks(lambda t: curve.rate(t, fit.values[None]), self.reaches_zero, self.span)[0, 0]
            self.peaks &= bool(np.isfinite(optimum))
        self.humps = humps(lambda t: curve.rate(t, fit.values), self.domain, self.span)
        if not curve.link:
            self.domain = _main_hump(fit, self.humps, self.domain)

    @cached_property
    def _under_shared_errors(self) -> Array:
        """The best fit's parameters; then those if every rate were a little higher; then those by the other clock."""
        fit = self.fit
        means = fit.points.mean
        others = (means * np.exp(NUDGE), hastened(means, fit.shared.early))
        return np.vstack([fit.values, *map(fit.values_for, others)])

    def _of_parameters(self, quantities: Quantities, logged: bool = False) -> Estimate[Array]:
        """Estimate quantities by the interval method, and widen them for the errors that all the rates share."""
        estimate = self.uncertainty.estimate(quantities, logged)
        shared, value = self.fit.shared, estimate.value
        if not self.fit.space.free:  # nothing was estimated
            unknown = np.full_like(value, np.nan)
            return Estimate(value, unknown, unknown, unknown)
        if not shared:
            return estimate
        with np.errstate(all="ignore"):
            best, *others = quantities(self._under_shared_errors)
            by_level, by_clock = np.nan_to_num(others - best, posinf=0, neginf=0)
            if shared.runs:
                error = np.abs(by_level) / NUDGE * shared.runs.of_level.sd
                estimate = _with_error(estimate, self.fit.df, error, shared.runs.df, self.uncertainty.plan.level)
            if not shared.early:
                return estimate
            lower, upper = estimate.lower + np.minimum(by_clock, 0), estimate.upper + np.maximum(by_clock, 0)
        return replace(estimate, lower=lower, upper=upper)

    def estimate(self, quantities: Callable[[Heights], Array], logged: bool = False) -> Estimate[Array]:
        return self._of_parameters(lambda values: quantities(lambda t: self.fit.curve.rate(t, values)), logged)

    def best(self, temperature: Array) -> Array:
        return self.fit.curve.raw(temperature, self.fit.as_reported.values)

    @cached_property
    def _raw_landmarks(self) -> Estimates:
        """The landmarks, with a fixed optimum exact. A profile would take its rounding error for an open limit."""
        landmarks = super()._raw_landmarks
        t_opt = self.fit.constraints.fixed.get("t_opt")
        if t_opt is None or "t_opt" in self.misnamed or not self.fit.space.free:
            return landmarks
        return landmarks | {"t_opt": replace(landmarks["t_opt"], value=t_opt, se=0.0, lower=t_opt, upper=t_opt)}

    @property
    def peaks_among_data(self) -> int:
        low, high = self.span
        return int(((self.humps.peaks > low) & (self.humps.peaks < high)).sum())

    @cached_property
    def lack_of_fit(self) -> LackOfFit | None:
        test = self.fit.lack_of_fit()
        return test if test and test.p < LACK_OF_FIT_P else None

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
        """The parameters that have the name of a landmark, but are something else."""
        misnamed = _misnamed_parameters(self.fit, self.domain)
        if "r_max" in self.fit.curve.names and "r_max" not in misnamed and self.passes_ceiling:
            misnamed.append("r_max")
        return misnamed

    @cached_property
    def passes_ceiling(self) -> bool:
        """Whether the formula goes above all that the response can be, among the data."""
        return bool(self.best(np.linspace(*self.span, 201)).max() > self.response.highest)

    def _free_parameter(self, name: str, estimate: Estimate[float], i: int, wald_margin: float) -> Estimate[float]:
        space = self.fit.space
        parameter = space.parameters[i]
        least, most = space.natural_bounds()
        on_bound = space.on_bound(self.fit.z)[space.index.index(i)] and self.method != "mcmc"
        estimate = _opened_at_edges(estimate, least[i], most[i], parameter.logarithmic)
        if (on_bound or np.isinf(estimate.se)) and self.method in ("wald", "bootstrap"):
            estimate = replace(estimate, lower=-np.inf, upper=np.inf)  # refits cannot leave where the data say nothing
        is_temperature = parameter.kind in ("temperature", "threshold")
        vague = wald_margin > (VAGUE_DEGREES if is_temperature else abs(estimate.value))
        if name in LANDMARKS and self.peaks:
            estimate = self.judged(name, estimate)
        flags = []
        if on_bound:
            flags.append("at-bound")
            estimate = replace(estimate, se=NAN)
        if vague or estimate.open:
            flags.append("poorly-determined")
        return replace(estimate, flags=(*flags, *estimate.flags, *self.range_flags(name, estimate.value)))

    def _derived_parameters(self) -> Estimates:
        curve = self.fit.curve
        if not curve.also:
            return {}
        described = self._of_parameters(curve.others).named({name: unit for name, (unit, _) in curve.also.items()})
        for name, estimate in described.items():
            widest = 2 * VAGUE_DEGREES if estimate.unit == "K" else 2 * estimate.value
            if estimate.open or estimate.width > widest:
                described[name] = estimate.flagged("poorly-determined")
        return described

    @cached_property
    def parameters(self) -> Estimates:
        """The equation's own parameters, then any that follow from them."""
        fit = self.fit
        estimates = self._of_parameters(lambda values: values)
        wald_margins = np.full(len(fit.values), np.inf)
        if fit.df > 0:
            wald_margins = critical(fit.df, 0.95) * delta_method(fit, lambda values: values).se
        # A polynomial's coefficients have SEs that take the given SEs as known. Their intervals allow for lack of fit.
        known_errors = fit.curve.link and fit.points.weighting == "se" and self.method != "mcmc"
        if known_errors and 0 < fit.scatter.variance < np.inf:
            estimates = replace(estimates, se=estimates.se / fit.scatter.sd)
        driven = prior_driven(self.uncertainty)
        described = {}
        for i, parameter in enumerate(fit.space.parameters):
            name = row_name(parameter.name) if parameter.name in self.misnamed else parameter.name
            if i in fit.space.index:
                estimate = replace(estimates.at(i), unit=parameter.unit)
                described[name] = self._free_parameter(name, estimate, i, wald_margins[i])
            else:
                described[name] = Estimate(fit.values[i], unit=parameter.unit, flags=("fixed",))
            if parameter.name in driven:
                described[name] = described[name].flagged("prior-driven")
        return described | self._derived_parameters()

    @property
    def estimates(self) -> Estimates:
        """The parameters, then the landmarks that are not among them."""
        return self.parameters | {name: one for name, one in self.landmarks.items() if name not in self.parameters}

    def predicted(self, temperature: Array, values: Estimate[Array]) -> Estimate[Array]:
        fit = self.fit
        level = self.uncertainty.plan.level
        if self.method == "none" or fit.df <= 0:
            return values
        sigma = np.sqrt(fit.points.new_row_variance(fit.scatter.variance, temperature, values.value))
        if self.method in ("wald", "profile"):
            margin = critical(fit.df, level) * sigma
            above = values.upper - values.value
            below = above if self.method == "wald" else values.value - values.lower
            lower = values.value - np.hypot(below, margin)
            upper = values.value + np.hypot(above, margin)
        else:
            draws = self.uncertainty.draws
            # The same stream as the refits, so that each draw's new row has that draw's σ.
            ratios = sigma_ratios(fit.df, self.uncertainty.generator(Stream.RESAMPLES), len(draws))
            errors = ratios * self.uncertainty.generator(Stream.NEW_ROWS).standard_normal(len(draws))
            lower, upper = percentiles(fit.curve.rate(temperature, draws) + errors[:, None] * sigma, level)
        return replace(
            values,
            lower=np.clip(lower, self.response.lowest, values.lower),
            upper=np.clip(upper, values.upper, self.response.highest),
        )

    @property
    def statistics(self) -> Estimates:
        """The measures of how well the equation fits."""
        fit = self.fit.as_reported
        statistics = {"rss": Estimate(fit.rss)}
        if fit.curve.link:
            statistics["chi2"] = Estimate(fit.rss if fit.points.weighting == "se" else NAN)
        statistics["r2"] = Estimate(fit.r2)
        statistics["aicc"] = Estimate(fit.aicc, flags=("too-few-points",) if np.isnan(fit.aicc) else ())
        return statistics

    @property
    def contrasts(self) -> list[Row]:
        """What another group's curve can be compared on. A landmark that these data leave open stays open."""
        fit = self.fit
        if fit.df <= 0:
            return []
        if fit.shared.runs:  # a comparison allows for runs itself, since the groups may have shared them
            alone = replace(self.fitted, fit=replace(fit, shared=NO_SHARED_ERRORS))
            return EquationDescription(alone, self.uncertainty).contrasts
        rows = []
        for name, estimate in self.estimates.items():
            if name in (*LANDMARKS, "degree_days") and np.isfinite(estimate.value):
                se = estimate.se if estimate.se > 0 and not estimate.open else np.inf
                rows.append(Row(self.model, name, Estimate(estimate.value, se, df=fit.df)))
        temperature = self.compared_at
        values = delta_method(fit, lambda values: fit.curve.rate(temperature, values))
        measured = np.flatnonzero(values.se > 0)
        return rows + [Row(self.model, self.response.quantity, values.at(i), temperature[i]) for i in measured]


def describe_fit(
    fit: CurveFit, plan: IntervalPlan, no_development: Iterable[float] = (), response: Response = RATE
) -> EquationDescription:
    """Describe a fit by the planned interval method. Its `fitted` is the curve to keep, which holds no draws."""
    intervals = uncertainty(fit, plan, AUTO)
    if intervals.method == "mcmc":
        fit = replace(fit, centre=intervals.values)
    elif fit.centre is not None:
        fit = replace(fit, centre=None)
    fitted = FittedCurve(fit, plan, intervals.method, tuple(map(float, no_development)), response=response)
    return EquationDescription(fitted, intervals)
