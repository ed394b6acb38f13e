"""Traits and predictions of any curve with uncertainty: one model, an average of several, or an updated reference."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from poikilo.analysis.findings import Findings
from poikilo.analysis.fitted import Ensemble
from poikilo.analysis.response import RATE, Response
from poikilo.core.estimate import NAN, ONE_SD, Array, Estimate, percentiles
from poikilo.curves.fitting.points import Points
from poikilo.models.traits import BREADTH_SHARE, DOMAIN, TRAITS, Heights, traits

VAGUE_DEGREES = 10.0  # a temperature known no better than ± this is poorly determined
VAGUE_Q10 = 4.0  # so is a Q10 whose upper limit is over this many times its lower
MOST_COMPARED = 20  # of the tested temperatures, at which rates are compared between groups

Estimates = dict[str, Estimate[float]]


def barren_edges(barren: Array, span: tuple[float, float]) -> tuple[float, float]:
    """The nearest temperatures below and above the span at which nothing developed; infinite if there is none."""
    return barren[barren < span[0]].max(initial=-np.inf), barren[barren > span[1]].min(initial=np.inf)


class Description(ABC):
    """`barren` are the tested temperatures with no rate, which the fit left out."""

    peaks = True
    reaches_zero = (False, False)
    domain = DOMAIN

    def __init__(self, model: str, method: str, points: Points, barren: Array, response: Response = RATE) -> None:
        self.response = response
        self.model = model
        self.method = method
        self.points = points
        self.barren = barren
        self.span = points.span

    @abstractmethod
    def estimate(self, quantities: Callable[[Heights], Array], logged: bool = False) -> Estimate[Array]:
        """Of quantities that are worked out from a batch of curves."""

    @abstractmethod
    def best(self, temperature: Array) -> Array:
        """The best curve, not cut off at zero."""

    def predicted(self, temperature: Array, rates: Estimate[Array]) -> Estimate[Array]:
        """The `rates`, with the limits between which one more row of the table would fall."""
        missing = np.full(len(temperature), np.nan)
        return replace(rates, lower=missing, upper=missing)

    @property
    def shared_flags(self) -> tuple[str, ...]:
        """Those that hold for every number of this curve."""
        return ()

    @property
    def compared_at(self) -> Array:
        """The temperatures at which other groups' curves are set against this one."""
        low, high = self.span
        return np.union1d(self.points.landmarks[:MOST_COMPARED], np.arange(np.ceil(low / 5) * 5, high, 5))

    def range_flags(self, name: str, temperature: float) -> list[str]:
        """For a trait that is a temperature."""
        if name not in ("t_min", "t_opt", "t_max"):
            return []
        low, high = self.span
        cold, hot = barren_edges(self.barren, self.span)
        flags = []
        if not low - 1e-6 <= temperature <= high + 1e-6:
            flags.append("extrapolated")
        past_barren = temperature < cold if name == "t_min" else temperature > hot
        if past_barren:
            flags.append("past-no-development")
        return flags

    @property
    def _units(self) -> dict[str, str]:
        return TRAITS | {"r_max": self.response.unit}

    @property
    def least(self) -> float:
        """That the response can be."""
        return -np.inf if self.response.signed else 0.0

    @cached_property
    def _raw_traits(self) -> Estimates:
        return self.estimate(lambda heights: traits(heights, self.reaches_zero, self.domain)).named(self._units)

    @cached_property
    def traits(self) -> Estimates:
        if self.peaks:
            found = {name: self.judged(name, trait) for name, trait in self._raw_traits.items()}
        else:
            found = {name: Estimate(NAN, unit=unit, flags=("no-optimum",)) for name, unit in self._units.items()}
        if self.response.signed:  # limits and breadth are set by zero, or by a share of the peak
            return {name: found[name] for name in ("t_opt", "r_max")}
        return found if self.response.is_trait else found | {"q10": self.q10()}

    def _opened_limits(self, name: str, trait: Estimate[float]) -> tuple[float, float]:
        """Where the optimum may lie beyond the tested range, the formula alone decides where the curve turns."""
        low, high = self.span
        optimum = self._raw_traits["t_opt"]
        open_above = optimum.upper > high
        open_below = optimum.lower < low and optimum.value < low + 1
        is_size = name in ("r_max", "breadth")
        lower, upper = trait.lower, trait.upper
        if (open_above and name != "t_min") or (open_below and is_size):
            upper = np.inf
        if (name == "t_opt" and optimum.lower < low) or (open_below and name == "t_min"):
            lower = -np.inf
        if is_size and lower < self.least:
            lower = self.least
        if lower == np.inf:
            lower = high if name in ("t_opt", "t_max") else -np.inf
        if upper == -np.inf:
            upper = low if name in ("t_opt", "t_min") else np.inf
        return lower, upper

    def judged(self, name: str, trait: Estimate[float]) -> Estimate[float]:
        """A trait with its flags, and with the limits that these temperatures leave open."""
        optimum = self._raw_traits["t_opt"]
        if name in ("r_max", "breadth"):
            flags = self.range_flags("t_opt", optimum.value)
        else:
            flags = self.range_flags(name, trait.value)
        if name == "breadth" and not flags:
            at_ends = self.best(np.array(self.span))
            if (at_ends > BREADTH_SHARE * self._raw_traits["r_max"].value).any():
                flags.append("extrapolated")
        if not np.isfinite(trait.value):
            flags.insert(0, "not-reached" if np.isfinite(optimum.value) else "no-optimum")
            trait = replace(trait, value=NAN, se=NAN)
        if self.method == "none":
            return replace(trait, lower=NAN, upper=NAN, flags=tuple(flags))
        lower, upper = self._opened_limits(name, trait)
        widest = 2 * VAGUE_DEGREES if name != "r_max" else 2 * abs(trait.value)
        if np.isinf(upper - lower) or np.isinf(trait.se) or upper - lower > widest:
            flags.append("poorly-determined")
        return replace(trait, lower=lower, upper=upper, flags=tuple(flags))

    @cached_property
    def _q10_start(self) -> float:
        """Of the ten degrees in the middle of the tested, rising part of the curve."""
        developing = self.points.only((self.points.mean > 0)[self.points.index]).span
        optimum = self._raw_traits["t_opt"].value if self.peaks else np.inf
        end_of_rise = np.clip(np.nan_to_num(optimum, nan=np.inf), developing[0], developing[-1])
        return np.round((developing[0] + end_of_rise) / 2 - 5)

    def q10_of(self, heights: Heights) -> Array:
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

    def rates(self, temperature: Array) -> Estimate[Array]:
        rates = self.estimate(lambda heights: heights(temperature))
        method = "" if self.method == "none" else self.method
        return replace(rates, lower=np.maximum(rates.lower, self.least), unit=self.response.unit, method=method)

    def quantities(self, rates: Estimate[Array]) -> dict[str, Estimate[Array]]:
        """By name. Only the reciprocal of a rate of development means anything."""
        if self.response.is_trait:
            return {self.response.quantity: rates}
        return {"rate": rates, "time": replace(rates.reciprocal(), unit="days")}

    def flags_at(self, temperature: Array) -> list[str]:
        low, high = self.span
        cold, hot = barren_edges(self.barren, self.span)
        raised = {
            "extrapolated": (temperature < low) | (temperature > high),
            "past-no-development": (temperature <= cold) | (temperature >= hot),
            "cut-to-zero": self.best(temperature) < self.least,
        }
        return [";".join(flag for flag, where in raised.items() if where[i]) for i in range(len(temperature))]

    def record(self, estimates: Mapping[str, Estimate[float]], findings: Findings) -> None:
        for name, estimate in estimates.items():
            method = "" if np.isnan(estimate.lower) else self.method
            findings.add(self.model, name, replace(estimate, method=method, flags=estimate.flags + self.shared_flags))

    def record_rates(self, asked: Array, grid: Array, findings: Findings) -> None:
        """The quantities: in the estimates at the temperatures `asked`, and as curves on the grid."""
        temperature = np.union1d(asked, grid)
        flags = np.array(self.flags_at(temperature), dtype=object)
        rates = self.rates(temperature)
        quantities = self.quantities(rates)
        for i in np.flatnonzero(np.isin(temperature, asked)):
            for quantity, found in quantities.items():
                estimate = found.at(i).flagged(*flags[i].split(";"), *self.shared_flags)
                findings.add(self.model, quantity, estimate, temperature[i])
        new_rows = self.quantities(self.predicted(temperature, rates))
        on_grid = np.isin(temperature, grid)
        for quantity, found in quantities.items():
            new = new_rows[quantity]
            findings.rows(
                "curves",
                model=self.model,
                quantity=quantity,
                temperature=temperature[on_grid],
                estimate=found.value[on_grid],
                lower=found.lower[on_grid],
                upper=found.upper[on_grid],
                prediction_lower=new.lower[on_grid],
                prediction_upper=new.upper[on_grid],
                flags=flags[on_grid],
            )


class EnsembleSummary(Description):
    """Of a curve that is known through its draws, not through parameters."""

    def __init__(
        self, model: str, ensemble: Ensemble, points: Points, barren: Array, response: Response = RATE
    ) -> None:
        super().__init__(model, ensemble.method, points, barren, response)
        self.ensemble = ensemble
        self.span = ensemble.span

    def best(self, temperature: Array) -> Array:
        return self.ensemble.central(temperature)[0]

    def estimate(self, quantities: Callable[[Heights], Array], logged: bool = False) -> Estimate[Array]:
        with np.errstate(all="ignore"):
            return self.from_draws(quantities(self.ensemble.central)[0], lambda: quantities(self.ensemble.draws))

    def from_draws(self, value: Array, make_draws: Callable[[], Array]) -> Estimate[Array]:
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
