"""The one kind of fitted curve, and the numbers that describe any such curve.

A `ResponseCurve` is what users and later analyses hold. Its `ensemble` gives its heights and its draws, and `describe`
turns those into estimates with limits and flags. A new kind of curve needs no more than a name, points and an ensemble.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from poikilo.analysis.findings import Findings, Row
from poikilo.analysis.fitted import FittedModel, Response, believable
from poikilo.core.estimate import NAN, ONE_SD, Array, Estimate, percentiles
from poikilo.core.messages import InputError
from poikilo.curves.fitting.points import Points
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.scatter import Scatter
from poikilo.inference.streams import own_order
from poikilo.models.curve import Curve
from poikilo.models.landmarks import BREADTH_SHARE, DOMAIN, LANDMARKS, Heights, find_landmarks

VAGUE_DEGREES = 10.0  # a temperature known no better than ± this is poorly determined
VAGUE_Q10 = 4.0  # so is a Q10 whose upper limit is over this many times its lower
MAX_COMPARED = 20  # tested temperatures at which groups are compared
MAX_LISTED = 200  # tested temperatures with a row in the estimates
MAX_ON_GRID = 50  # tested temperatures that join the grid of the curves
GRID_MARGIN = 3.0  # °C drawn beyond the tested range
SMALL_VALUE = 0.1  # of the largest. The logs of smaller values scatter for other reasons than the incubator
TINY = 1e-12  # stands for zero where a log is needed

Estimates = dict[str, Estimate[float]]


class Ensemble(Protocol):
    """A central curve and its draws, on whole batches of temperatures and with no checks."""

    @property
    def plan(self) -> IntervalPlan: ...

    @property
    def has_draws(self) -> bool: ...

    @property
    def method(self) -> str: ...

    @property
    def span(self) -> tuple[float, float]:
        """The coldest and the warmest temperature with a rate."""

    def central(self, temperature: Array) -> Array:
        """Evaluate the central curve, shape (1, n)."""

    def draws(self, temperature: Array) -> Array:
        """Evaluate every draw, shape (draws, n), at temperatures (n) or at each draw's own (draws, n)."""


def safe_log(value: Array) -> Array:
    return np.log(np.maximum(value, TINY))


@dataclass(frozen=True)
class Baseline:
    """A known strain's curve, with the errors that a new strain's values must be judged against."""

    ensemble: Ensemble
    scatter: Scatter  # of ln(value) among incubators

    @classmethod
    def from_residuals(cls, ensemble: Ensemble, points: Points, parameters: int) -> Self:
        """Measure the scatter about the curve. The temperatures whose values are not small stand for all."""
        used = points.mean > SMALL_VALUE * points.mean.max()
        residuals = safe_log(points.mean) - safe_log(points.summed(ensemble.central(points.experienced)[0]))
        return cls(ensemble, Scatter.about(residuals[used], len(used) / used.sum(), max(len(used) - parameters, 1)))

    def incubator_variance(self, temperature: Array) -> Array:
        """Give the variance of ln(value) in a new incubator at each temperature."""
        return np.full(len(temperature), self.scatter.variance)

    def curve_covariance(self, temperature: Array) -> Array:
        """Give the covariance of the curve's own error in ln(value), shape (n, n)."""
        relative = self.ensemble.draws(temperature) / np.maximum(self.ensemble.central(temperature), TINY)
        return np.atleast_2d(np.cov(relative.T))


class ResponseCurve(FittedModel):
    """A response to temperature: the rate of development, another trait, a vital rate or a share.

    Attributes:
        trait_name: What the curve gives: "rate", or the trait's own name.
        unit: Its unit.
        span: The coldest and the warmest temperature with a measured value, in °C.

    Example:
        >>> curve = poikilo.fit("lysyk1987_table1", where={"stage": "prepupal"}).model()
        >>> curve.span
        (16.0, 41.0)
    """

    if TYPE_CHECKING:  # a kind may have these as fields, for which a real property here would be a default

        @property
        def response(self) -> Response:
            """What the curve gives."""

        @property
        def points(self) -> Points:
            """What it was fitted to."""

        @property
        def no_development(self) -> tuple[float, ...]:
            """The tested temperatures at which nothing developed, which the fit left out."""

    @property
    @abstractmethod
    def ensemble(self) -> Ensemble:
        """Internal: the curve and its draws, for the analyses."""

    def describe(self) -> "Description":
        """Internal: give the means of estimating anything about this curve."""
        return DrawnDescription(self)

    def baseline(self, plan: IntervalPlan) -> Baseline:
        """Internal: prepare the curve as the reference for a fit that has this plan."""
        return Baseline.from_residuals(self.ensemble, self.points, len(self.parameters))

    def with_functions(self, own: Mapping[str, Curve]) -> Self:
        """Internal: restore any function of the user's that was missing when the curve was loaded."""
        return self

    def without_draws(self) -> Self:
        """Internal: a copy that makes its draws again on first use, so that thousands can be held at once."""
        return replace(self)  # type: ignore[type-var]

    @property
    def trait_name(self) -> str:
        """What the curve gives: "rate", or the trait's own name."""
        return self.response.name

    @property
    def unit(self) -> str:
        """The unit of what the curve gives."""
        return self.response.unit

    @property
    def span(self) -> tuple[float, float]:
        """The coldest and the warmest temperature with a measured value. Beyond them, the formula alone decides."""
        return self.ensemble.span

    def rate(self, temperatures: ArrayLike) -> Array:
        """Compute the rate per day, never below zero. For another trait, this is the same as `value`.

        Args:
            temperatures: In °C: a number, or an array of any shape.

        Returns:
            An array of the same shape.

        Example:
            >>> curve = poikilo.fit("lysyk1987_table1", where={"stage": "prepupal"}).model("sharpe-demichele")
            >>> curve.rate([26]).round(4)
            array([0.1275])
        """
        return self.ensemble.central(believable(temperatures)).reshape(np.shape(temperatures))

    def value(self, temperatures: ArrayLike) -> Array:
        """Evaluate the curve, in its `unit`: the mean of the trait, or the rate.

        Args:
            temperatures: In °C: a number, or an array of any shape.

        Returns:
            An array of the same shape.

        Example:
            >>> pupae = {"species": "Aedes aegypti", "stage": "pupa"}
            >>> curve = poikilo.fit("rueda1990_tables4_5", where=pupae).model()
            >>> curve.trait_name, curve.unit, curve.value([25]).shape
            ('body weight', 'mg', (1,))
        """
        return self.rate(temperatures)

    def draws(self, temperatures: ArrayLike) -> Array:
        """Draw rates from plausible curves, to carry the fit's uncertainty into a calculation of your own.

        A row is one whole curve, and is the same curve in every call. The fit's `draws` and `seed` set the rows.
        Those of curves that were fitted to different data are independent, so they can be combined row by row.

        Args:
            temperatures: In °C: a number, or an array of any shape.

        Returns:
            An array with a first axis of draws, and then the shape of `temperatures`.

        Raises:
            InputError: If the fit measured no uncertainty.

        Example:
            >>> curve = poikilo.fit("lysyk1987_table1", where={"stage": "prepupal"}).model()
            >>> curve.draws([18, 24]).shape
            (2000, 2)
        """
        celsius = believable(temperatures)
        if not self.ensemble.has_draws:
            raise InputError(
                f"{self.name} has no draws, because its uncertainty was not measured. That takes a fit with intervals, "
                "some free parameters, and more temperatures than those. For a published set, refit its table.",
                code="no-draws",
            )
        rates = self.independent_draws(celsius)
        return rates.reshape(len(rates), *np.shape(temperatures))

    def independent_draws(self, temperature: Array) -> Array:
        """Internal: the ensemble's draws in this curve's own order, at temperatures (n) or (draws, n)."""
        plan = self.ensemble.plan
        order = own_order(self._own_values, plan.seed, plan.draws)
        return self.ensemble.draws(temperature[order.argsort()] if temperature.ndim > 1 else temperature)[order]

    @property
    def _own_values(self) -> Array:
        """The data that tell this curve's draws from another's."""
        return self.points.rate


def no_development_edges(temperatures: Sequence[float] | Array, span: tuple[float, float]) -> tuple[float, float]:
    """Find the nearest of these temperatures below the span, and above it. Each is infinite if there is none."""
    tested = np.asarray(temperatures, dtype=float)
    return tested[tested < span[0]].max(initial=-np.inf), tested[tested > span[1]].min(initial=np.inf)


def grid_for(tested: Array) -> Array:
    """Lay out the temperatures at which a curve is tabulated and drawn."""
    low, high = np.floor(tested.min() - GRID_MARGIN), np.ceil(tested.max() + GRID_MARGIN)
    return np.union1d(np.arange(low, high + 0.25, 0.5), np.unique(tested)[:MAX_ON_GRID])


def listed_for(tested: Array, predict: Sequence[float] | Array) -> Array:
    """Choose the temperatures at which a curve has rows in the estimates."""
    return np.union1d(tested[:MAX_LISTED], predict)


class Description(ABC):
    """Estimates of a curve's landmarks and values, with their limits and flags."""

    peaks = True
    reaches_zero = (False, False)
    domain = DOMAIN  # where landmarks are sought

    def __init__(self, curve: ResponseCurve, method: str) -> None:
        self.model = curve.name
        self.response = curve.response
        self.points = curve.points
        self.no_development = curve.no_development
        self.span = curve.points.span
        self.method = method

    @abstractmethod
    def estimate(self, quantities: Callable[[Heights], Array], logged: bool = False) -> Estimate[Array]:
        """Estimate any quantities that can be worked out from a batch of curves."""

    @abstractmethod
    def best(self, temperature: Array) -> Array:
        """Evaluate the best curve, not cut off at zero."""

    def predicted(self, temperature: Array, values: Estimate[Array]) -> Estimate[Array]:
        """Give the `values` the limits between which one more row of the table would fall."""
        missing = np.full(len(temperature), np.nan)
        return replace(values, lower=missing, upper=missing)

    @property
    def shared_flags(self) -> tuple[str, ...]:
        """The flags that hold for every number of this curve."""
        return ()

    @property
    def compared_at(self) -> Array:
        """The temperatures at which other groups' curves are set against this one."""
        low, high = self.span
        return np.union1d(self.points.listed_temperatures[:MAX_COMPARED], np.arange(np.ceil(low / 5) * 5, high, 5))

    def range_flags(self, name: str, temperature: float) -> list[str]:
        """Flag a landmark that is a temperature, if it lies where nothing was measured or nothing developed."""
        if name not in ("t_min", "t_opt", "t_max"):
            return []
        low, high = self.span
        cold, hot = no_development_edges(self.no_development, self.span)
        flags = []
        if not low - 1e-6 <= temperature <= high + 1e-6:
            flags.append("extrapolated")
        is_past = temperature < cold if name == "t_min" else temperature > hot
        if is_past:
            flags.append("past-no-development")
        return flags

    @property
    def _units(self) -> dict[str, str]:
        return LANDMARKS | {"r_max": self.response.unit}

    @cached_property
    def _raw_landmarks(self) -> Estimates:
        find = partial(
            find_landmarks, reaches_zero=self.reaches_zero, domain=self.domain, ceiling=self.response.highest
        )
        return self.estimate(find).named(self._units)

    @cached_property
    def landmarks(self) -> Estimates:
        """The optimum, the peak, the limits and the breadth, each with its flags; and for development, Q10."""
        if self.peaks:
            landmarks = {name: self.judged(name, landmark) for name, landmark in self._raw_landmarks.items()}
        else:
            landmarks = {name: Estimate(NAN, unit=unit, flags=("no-optimum",)) for name, unit in self._units.items()}
        if self.response.signed:  # limits and breadth are set by zero, or by a share of the peak
            return {name: landmarks[name] for name in ("t_opt", "r_max")}
        return landmarks if self.response.is_trait else landmarks | {"q10": self.q10()}

    @property
    def _rises_to_the_end(self) -> bool:
        """Whether development was fastest at the warmest constant temperature, so that only the formula has a peak."""
        points = self.points
        return not self.response.is_trait and points.constant is points and points.mean.argmax() == len(points.mean) - 1

    def _opened_limits(self, name: str, landmark: Estimate[float]) -> tuple[float, float]:
        """Open the limits on any side where the optimum may lie untested, since the formula alone decides there."""
        low, high = self.span
        optimum = self._raw_landmarks["t_opt"]
        open_above = optimum.upper > high or self._rises_to_the_end
        open_below = optimum.lower < low and optimum.value < low + 1
        is_size = name in ("r_max", "breadth")
        lower, upper = landmark.lower, landmark.upper
        if (open_above and name != "t_min") or (open_below and is_size):
            upper = np.inf
        if (name == "t_opt" and optimum.lower < low) or (open_below and name == "t_min"):
            lower = -np.inf
        if is_size and lower < self.response.lowest:
            lower = self.response.lowest
        if name == "r_max" and upper > self.response.highest:
            upper = self.response.highest
        if lower == np.inf:
            lower = high if name in ("t_opt", "t_max") else -np.inf
        if upper == -np.inf:
            upper = low if name in ("t_opt", "t_min") else np.inf
        return lower, upper

    def judged(self, name: str, landmark: Estimate[float]) -> Estimate[float]:
        """Give a landmark its flags, and open the limits that these temperatures do not set."""
        optimum = self._raw_landmarks["t_opt"]
        if name in ("r_max", "breadth"):
            flags = self.range_flags("t_opt", optimum.value)
        else:
            flags = self.range_flags(name, landmark.value)
        if name == "breadth" and not flags:
            at_ends = self.best(np.array(self.span))
            if (at_ends > BREADTH_SHARE * self._raw_landmarks["r_max"].value).any():
                flags.append("extrapolated")
        if not np.isfinite(landmark.value):
            flags.insert(0, "not-reached" if np.isfinite(optimum.value) else "no-optimum")
            landmark = replace(landmark, value=NAN, se=NAN)
        if self.method == "none":
            return replace(landmark, lower=NAN, upper=NAN, flags=tuple(flags))
        lower, upper = self._opened_limits(name, landmark)
        widest = 2 * VAGUE_DEGREES if name != "r_max" else 2 * abs(landmark.value)
        if np.isinf(upper - lower) or np.isinf(landmark.se) or upper - lower > widest:
            flags.append("poorly-determined")
        return replace(landmark, lower=lower, upper=upper, flags=tuple(flags))

    @cached_property
    def _q10_start(self) -> float:
        """The colder end of the ten degrees in the middle of the tested, rising part of the curve."""
        developing = self.points.only((self.points.mean > 0)[self.points.index]).span
        optimum = self._raw_landmarks["t_opt"].value if self.peaks else np.inf
        end_of_rise = np.clip(np.nan_to_num(optimum, nan=np.inf), developing[0], developing[-1])
        return np.round((developing[0] + end_of_rise) / 2 - 5)

    def q10_of(self, heights: Heights) -> Array:
        """Work out Q10 for a batch of curves, shape (curves, 1)."""
        ends = heights(np.array([self._q10_start, self._q10_start + 10]))
        with np.errstate(all="ignore"):
            return ends[:, 1:] / ends[:, :1]

    def q10(self) -> Estimate[float]:
        start = self._q10_start
        q10 = replace(self.estimate(self.q10_of, logged=True).at(0), unit=f"ratio, {start:g} to {start + 10:g} °C")
        if start < self.span[0] - 0.5 or start + 10 > self.span[1] + 0.5:
            q10 = q10.flagged("extrapolated")
        if q10.open or q10.upper > VAGUE_Q10 * q10.lower:
            q10 = q10.flagged("poorly-determined")
        return q10

    def values(self, temperature: Array) -> Estimate[Array]:
        """Estimate the curve's height at each temperature."""
        values = self.estimate(lambda heights: heights(temperature))
        return replace(
            values,
            lower=np.maximum(values.lower, self.response.lowest),
            upper=np.minimum(values.upper, self.response.highest),
            unit=self.response.unit,
            method="" if self.method == "none" else self.method,
        )

    def quantities(self, values: Estimate[Array]) -> dict[str, Estimate[Array]]:
        """Name the values, and add the days that they give. Only the reciprocal of development means anything."""
        if self.response.is_trait:
            return {self.response.quantity: values}
        return {"rate": values, "time": replace(values.reciprocal(), unit="days")}

    def flags_at(self, temperature: Array) -> list[str]:
        """List the flags at each temperature, joined by semicolons."""
        low, high = self.span
        cold, hot = no_development_edges(self.no_development, self.span)
        raised = {
            "extrapolated": (temperature < low) | (temperature > high),
            "past-no-development": (temperature <= cold) | (temperature >= hot),
            "cut-to-zero": self.best(temperature) < self.response.lowest,
        }
        return [";".join(flag for flag, where in raised.items() if where[i]) for i in range(len(temperature))]

    def rows(self, estimates: Mapping[str, Estimate[float]]) -> list[Row]:
        """Make rows of estimates of the whole curve, with its method and its shared flags."""
        rows = []
        for name, estimate in estimates.items():
            method = "" if np.isnan(estimate.lower) else self.method
            rows.append(Row(self.model, name, replace(estimate, method=method).flagged(*self.shared_flags)))
        return rows

    def tabulated(self, estimates: Mapping[str, Estimate[float]], listed: Array, grid: Array) -> Findings:
        """Gather these estimates, the values at the `listed` temperatures, and the curve on the `grid`."""
        findings = Findings(self.rows(estimates))
        temperature = np.union1d(listed, grid)
        flags = np.array(self.flags_at(temperature), dtype=object)
        values = self.values(temperature)
        quantities = self.quantities(values)
        for i in np.flatnonzero(np.isin(temperature, listed)):
            for quantity, fitted in quantities.items():
                estimate = fitted.at(i).flagged(*flags[i].split(";"), *self.shared_flags)
                findings.add(self.model, quantity, estimate, temperature[i])
        new_rows = self.quantities(self.predicted(temperature, values))
        on_grid = np.isin(temperature, grid)
        for quantity, fitted in quantities.items():
            findings.rows(
                "curves",
                model=self.model,
                quantity=quantity,
                temperature=temperature[on_grid],
                estimate=fitted.value[on_grid],
                lower=fitted.lower[on_grid],
                upper=fitted.upper[on_grid],
                prediction_lower=new_rows[quantity].lower[on_grid],
                prediction_upper=new_rows[quantity].upper[on_grid],
                flags=flags[on_grid],
            )
        return findings


class DrawnDescription(Description):
    """The description of a curve that is known through its draws, not through parameters."""

    def __init__(self, curve: ResponseCurve, ensemble: Ensemble | None = None) -> None:
        """Describe a curve by its own ensemble, or by another `ensemble` such as its prior."""
        self.ensemble = ensemble or curve.ensemble
        super().__init__(curve, self.ensemble.method)
        self.span = self.ensemble.span

    def best(self, temperature: Array) -> Array:
        return self.ensemble.central(temperature)[0]

    def estimate(self, quantities: Callable[[Heights], Array], logged: bool = False) -> Estimate[Array]:
        with np.errstate(all="ignore"):
            return self.from_draws(quantities(self.ensemble.central)[0], lambda: quantities(self.ensemble.draws))

    def from_draws(self, value: Array, make_draws: Callable[[], Array]) -> Estimate[Array]:
        """Give the `value` the limits of its draws, which are made only if the fit has any."""
        if not self.ensemble.has_draws:
            unknown = np.full_like(value, np.nan if self.method == "none" else np.inf)
            return Estimate(value, unknown, -unknown, unknown)
        draws = make_draws()
        lower, upper = percentiles(draws, self.ensemble.plan.level)
        # A few wild draws would swamp an SD, so the SE is half the width of the central 68%.
        below, above = percentiles(draws, ONE_SD)
        with np.errstate(invalid="ignore"):
            se = np.nan_to_num((above - below) / 2, nan=np.inf, posinf=np.inf)
        return Estimate(value, se, lower, upper).spanning()
