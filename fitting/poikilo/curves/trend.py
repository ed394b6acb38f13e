"""A curve when none is named: the usual shapes averaged, and whether that peaks, dips, rises, falls or is flat."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np

from poikilo.analysis.findings import Findings, Row
from poikilo.analysis.fitted import GroupFits, Response
from poikilo.core.estimate import NAN, Array, Estimate, critical, percentiles
from poikilo.core.messages import Verdict, counted
from poikilo.curves.average import AVERAGE, AveragedCurve, AverageDescription, Ranking, plainly_misfits
from poikilo.curves.equation import FittedCurve, row_name
from poikilo.curves.fitting.curve_fit import CurveFit, Mixture
from poikilo.curves.fitting.points import Points
from poikilo.curves.response_curve import DrawnDescription, Estimates
from poikilo.curves.trait_points import evidence_of
from poikilo.inference.intervals import IntervalPlan
from poikilo.models.catalogue import curve_named
from poikilo.models.curve import Curve
from poikilo.models.equations.linear_curves import polynomial
from poikilo.models.landmarks import LANDMARKS, Heights, Outline

Shape = Literal["peaks", "dips", "rises", "falls", "unclear", "flat"]

MIN_TEMPERATURES = 3
USUAL_DEGREE = 3
FOR_A_FOURTH_DEGREE = 7  # temperatures
# Polynomials put a peak too far into the cold where a trait collapses in the heat, as fecundity often does.
STEEP_FALLS = ("briere1", "logan6")
MAX_OVERSHOOT = 2  # times the highest mean
UNLIKELY = 0.2  # a shape with less of the weight is in doubt
REFUTED = 0.025
# Between tested temperatures, only the formulas place a peak, and none is the true one. This is the SD of that error,
# as a share of the step between the temperatures.
SHAPE_ERROR = 0.125
_GRID = 41


def usual_shapes(response: Response, points: Points) -> tuple[Curve, ...]:
    """List the curves to average for a trait.

    A log link keeps a curve above zero. Counts also get plain polynomials, which can reach it.
    """
    temperatures = len(points.tested)
    highest = USUAL_DEGREE + 1 if temperatures >= FOR_A_FOURTH_DEGREE else min(USUAL_DEGREE, temperatures - 1)
    curves = [polynomial(degree, not response.signed) for degree in range(highest + 1)]
    if response.kind == "counts":
        curves += [polynomial(degree, False) for degree in range(1, highest + 1)]
    if not response.signed and 0 < points.mean.argmax() < temperatures - 1:
        curves += [curve for curve in map(curve_named, STEEP_FALLS) if len(curve.parameters) < temperatures]
    return tuple(curves)


def _is_believable(fit: CurveFit, response: Response) -> bool:
    """Rule out a formula that, to reach a zero, soars between two temperatures or collapses just past a mean."""
    if not fit.converged or response.signed:
        return fit.converged
    tested, mean = fit.points.tested, fit.points.mean
    if fit.curve.rate(np.linspace(*fit.points.span, 101), fit.values).max() > MAX_OVERSHOOT * mean.max():
        return False
    last_step = tested[: np.flatnonzero(mean)[-1] + 2][-2:]
    return bool(fit.curve.link or fit.curve.rate(last_step.mean(keepdims=True), fit.values)[0] > 0)


class Trend:
    """What an average of the usual shapes does with temperature.

    It is read from the shapes that change. The flat one has no peak and no slope, and would only make both look sure.
    """

    def __init__(self, average: AveragedCurve) -> None:
        self.response = average.response
        sizes = np.array([len(member.fit.values) for member in average.members])
        shares = np.array(average.shares)
        self.flat_weight = float(shares[sizes == 1].sum())
        self.curved_weight = float(shares[sizes > 2].sum())
        self.plan = average.members[0].plan
        # The answer needs intervals, even where none is to be shown.
        plan = replace(self.plan, method="auto") if self.plan.method == "none" else self.plan
        changing = average.ensemble
        if self.flat_weight or plan is not self.plan:
            fits = tuple(fit for fit in changing.fits if len(fit.values) > 1)
            changing = Mixture(fits, tuple(shares[sizes > 1] / (1 - self.flat_weight)), plan)
        self.curve = DrawnDescription(average, changing)
        self.grid = np.linspace(*self.curve.span, _GRID)

    def _extreme(self, sign: int) -> tuple[Estimate[float], Estimate[float]]:
        """Estimate the highest point, or the lowest. At an end of the range, its place is open."""

        def place_and_height(heights: Heights) -> Array:
            place, _ = Outline(lambda t: sign * heights(t), self.curve.span, _GRID).peak()
            return np.hstack([place, heights(np.clip(place, *self.curve.span))])

        place, height = (
            self.curve.estimate(place_and_height).named({"place": "°C", "height": self.response.unit}).values()
        )
        return self._with_shape_error(place), height

    def _with_shape_error(self, place: Estimate[float]) -> Estimate[float]:
        if place.open:
            return place
        tested = self.curve.points.tested
        error = SHAPE_ERROR * np.interp(place.value, (tested[1:] + tested[:-1]) / 2, np.diff(tested))
        margin = critical(np.inf, self.plan.level) * error
        lower = max(place.value - np.hypot(place.value - place.lower, margin), tested[0])
        upper = min(place.value + np.hypot(place.upper - place.value, margin), tested[-1])
        return replace(place, se=np.hypot(place.se, error), lower=lower, upper=upper)

    @cached_property
    def peak(self) -> Estimates:
        place, height = self._extreme(1)
        return {"t_opt": place, "r_max": height}

    @cached_property
    def trough(self) -> Estimates:
        place, height = self._extreme(-1)
        return {"t_lowest": place, "lowest": height}

    def _over_range(self, statistic: Callable[[Array], Array]) -> Estimate[float]:
        return self.curve.estimate(lambda heights: statistic(heights(self.grid))[:, None]).at(0)

    @cached_property
    def slope(self) -> Estimate[float]:
        """The slope of the straight line that is nearest to the curve; for a size, to its logarithm."""
        centred = self.grid - self.grid.mean()
        line = centred / (centred @ centred)
        if self.response.positive:
            return replace(self._over_range(lambda heights: 100 * np.expm1(np.log(heights) @ line)), unit="% per °C")
        return replace(self._over_range(lambda heights: heights @ line), unit=f"{self.response.unit} per °C".strip())

    @cached_property
    def change(self) -> Estimate[float]:
        """The curve's highest point less its lowest. Only its upper limit says anything, so that is one-sided."""

        def spread(heights: Array) -> Array:
            difference = np.ptp(heights, axis=1)
            return difference if self.response.signed else 100 * difference / heights.mean(axis=1)

        ensemble = self.curve.ensemble
        with np.errstate(all="ignore"):
            best = float(spread(ensemble.central(self.grid))[0])
            upper = percentiles(spread(ensemble.draws(self.grid)), 2 * self.plan.level - 1)[1]
        unit = self.response.unit if self.response.signed else "% of the mean"
        return Estimate(best, NAN, 0.0, max(float(upper), best), unit)

    @cached_property
    def shape(self) -> Shape:
        if self.flat_weight >= UNLIKELY:
            return "flat"
        if not self.peak["t_opt"].open:
            return "peaks"
        if not self.trough["t_lowest"].open:
            return "dips"
        if self.slope.lower > 0:
            return "rises"
        if self.slope.upper < 0:
            return "falls"
        return "unclear" if self.flat_weight < REFUTED else "flat"

    @property
    def _no_optimum(self) -> Estimates:
        """A blank optimum, with any limit. A curve that bends may show on which side of it a peak must lie."""
        estimates = {name: Estimate(NAN, unit=one.unit, flags=("no-optimum",)) for name, one in self.peak.items()}
        optimum = self.peak["t_opt"]
        one_sided = np.isfinite(optimum.lower) != np.isfinite(optimum.upper)
        turns = np.isfinite(optimum.value) and self.curved_weight > 1 - UNLIKELY
        if self.shape != "flat" and turns and one_sided:
            estimates["t_opt"] = replace(estimates["t_opt"], lower=optimum.lower, upper=optimum.upper)
        return estimates

    @property
    def estimates(self) -> Estimates:
        """The estimates to which the shape gives a meaning."""
        if self.shape == "peaks":
            estimates = self.peak
        elif self.shape == "dips":
            estimates = self._no_optimum | self.trough
        elif self.shape == "flat":
            estimates = self._no_optimum | {"slope": self.slope, "change": self.change}
        else:
            estimates = self._no_optimum | {"slope": self.slope}
        if self.plan.method == "none":
            return {name: replace(one, se=NAN, lower=NAN, upper=NAN) for name, one in estimates.items()}
        return estimates


def _too_few(points: Points, response: Response) -> str:
    """Say why no shape can be fitted, if none can."""
    count = len(points.tested)
    if count < MIN_TEMPERATURES:
        measured = counted(count, "temperature")
        return f"A curve needs {MIN_TEMPERATURES} temperatures, and {response.words} was measured at {measured}."
    above_zero = int(np.count_nonzero(points.mean))
    if response.kind == "counts" and above_zero < min(MIN_TEMPERATURES, count - 1):
        measured = counted(above_zero, "temperature")
        return f"The mean of {response.words} is above zero at {measured}, which is too few for a curve."
    return ""


def _coefficients(member: FittedCurve) -> list[Row]:
    """Give the parameters from which the average can be worked out. An optimum of one shape alone would mislead."""
    description = member.describe()
    # A threshold only shapes the curve, so it must not pass for the trait's limit.
    parameters = description.parameters.items()
    return description.rows({row_name(name) if name in LANDMARKS else name: one for name, one in parameters})


def _contrasts(description: AverageDescription, trend: Trend) -> list[Row]:
    df, temperature = description.leader.df, description.compared_at
    # A flat shape in the average would pull each group's curve towards its own mean, and look too sure of it.
    values = trend.curve.values(temperature)
    rows = [
        Row(AVERAGE, description.response.quantity, replace(values.at(i), df=df), temperature[i])
        for i in np.flatnonzero(values.se > 0)
    ]
    for name, estimate in trend.estimates.items():
        if name in ("t_opt", "r_max", "slope") and estimate.se > 0:
            rows.append(Row(AVERAGE, name, replace(estimate, df=df)))
    return rows


def average_of_shapes(
    fits: Sequence[CurveFit], points: Points, response: Response, plan: IntervalPlan, listed: Array, grid: Array
) -> Findings:
    """Average the fits of the usual shapes, and read the trend. The shapes are only its parts, so none is judged."""
    fits = [fit for fit in fits if _is_believable(fit, response)]
    obstacle = _too_few(points, response)
    if obstacle or all(len(fit.values) == 1 for fit in fits):
        text = f"Not fitted. {obstacle or 'No usual shape follows these means.'} Quote the observed means."
        cause = "too-few-temperatures" if obstacle else "no-shape"
        return Findings(verdicts=[Verdict("warning", "not-fitted", text, AVERAGE, data={"cause": cause})])
    method = "none" if plan.method == "none" else "wald"
    curves = [FittedCurve(fit, plan, method, shown=False, response=response) for fit in fits]
    ranking = Ranking(sorted(curves, key=lambda curve: evidence_of(curve.fit).score), {})
    average = ranking.average()
    description = average.describe()
    trend = Trend(average)

    findings = ranking.tabulated()
    for member in average.members:
        findings.estimates += _coefficients(member.without_draws())
    findings.extend(description.tabulated(trend.estimates, listed, grid).quoted())
    findings.rows("trend", shape=trend.shape, flat_weight=trend.flat_weight, curved_weight=trend.curved_weight)
    if plainly_misfits(description.leader) and not response.signed:
        text = (
            f"The means lie about {evidence_of(description.leader).relative_misfit:.0%} from the best shape, which is "
            "more than incubators usually differ. The intervals allow for that, but look in the figure for a wild "
            "point or a sudden step."
        )
        findings.say("warning", "poor-fit", text, AVERAGE)
    findings.contrasts += _contrasts(description, trend)
    findings.fits = GroupFits(curves=tuple(curves), average=average.without_draws())
    return findings
