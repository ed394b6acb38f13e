"""A fitted curve under changing temperature: its rates in each step, and how far the trial supports them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from poikilo.analysis.climate import STEP, Climate
from poikilo.analysis.findings import Findings
from poikilo.analysis.fitted import GroupFits
from poikilo.core.estimate import NAN, Array, Estimate, percentiles
from poikilo.core.messages import listing
from poikilo.curves.informed.curve import InformedCurve
from poikilo.curves.reference import UpdatedCurve
from poikilo.curves.response_curve import Ensemble, ResponseCurve, no_development_edges
from poikilo.forecast.from_fit import curve_to_run
from poikilo.forecast.heat import Heat, warm_limit
from poikilo.times.fitted import EMERGENCE, CommonShape

CELLS_A_DEGREE = 10
# Shares beyond which there is a caution: of the time, and then of the summed development.
MAX_TIME_OUTSIDE = 0.05
MAX_DEVELOPMENT_OUTSIDE = 0.2
MAX_DEVELOPMENT_IN_FROST = 0.01


class TestedRange(NamedTuple):
    """What a trial showed of the temperatures at which there is development."""

    span: tuple[float, float]
    no_development: Array  # the tested temperatures at which nothing developed
    viable: tuple[float, float] | None  # the viable range, which then speaks for those
    warm_limit: float

    def heat(self, temperature: Array, rate: Callable[[Array], Array]) -> Heat:
        """Find the hot days of some weather, for insects that develop at this rate."""
        warmest_rate = rate(np.array([min(self.warm_limit, self.span[1])])).item()
        return Heat(temperature, self.warm_limit, 1 / warmest_rate if warmest_rate > 0 else np.inf)


@dataclass(frozen=True)
class Development:
    """How one stage develops: its curve of rate, and the distribution of the summed rate at which insects finish."""

    curve: ResponseCurve
    shape: CommonShape | None
    tested: TestedRange

    @classmethod
    def of(cls, fits: GroupFits, model: str | None) -> "Development":
        """Take a group's curve of this name, or else its default."""
        curve = curve_to_run(fits, model)
        shape = next(iter(fits.shapes), None)
        if shape is None and isinstance(curve, UpdatedCurve):
            shape = curve.shape
        viable = fits.viability.viable_range if fits.viability and isinstance(curve, InformedCurve) else None
        tested = TestedRange(curve.span, np.array(curve.no_development), viable, warm_limit(fits, curve))
        return cls(curve, shape, tested)

    def emerged(self, age: Array) -> Array:
        """Return the share that has finished by each summed rate."""
        return self.shape.cdf(age) if self.shape else np.full_like(age, np.nan)

    @cached_property
    def ages(self) -> Array:
        """The summed rate of the mean time, which is 1, and then that at each share of EMERGENCE."""
        shares = list(EMERGENCE.values())
        return np.append(1.0, self.shape.quantile(shares) if self.shape else np.full(len(shares), np.nan))

    @property
    def age_errors(self) -> Array:
        """The SEs of `ages`."""
        return np.append(0.0, self.shape.age_errors if self.shape else np.zeros(len(EMERGENCE)))


class Lookup:
    """Takes values on a fine grid of temperatures to the steps of the weather, by linear interpolation.

    One sparse product is far quicker than working out every draw's formula at every step. Any steps that are `halted`
    gain nothing.

    Attributes:
        grid: The temperatures at which values are to be given.
        cell: For each temperature of the weather, the place in `grid` below it.
        share: How far it lies from there to the next.
        step: The length in days of a step of the results, each of which is `joined` steps of the weather.
    """

    def __init__(self, temperature: Array, joined: int = 1, halted: Array | None = None) -> None:
        lowest = np.floor(temperature.min() * CELLS_A_DEGREE)
        cell, self.share = np.divmod(temperature * CELLS_A_DEGREE - lowest, 1)
        self.cell = cell.astype(int)
        self.grid = (lowest + np.arange(cell.max() + 2)) / CELLS_A_DEGREE
        self.step = joined * STEP
        rows = np.tile(np.arange(len(temperature)) // joined, 2)
        weights = np.append(1 - self.share, self.share) * (1 if halted is None else np.tile(~halted, 2))
        entries = (weights, (rows, np.append(self.cell, self.cell + 1)))
        self._weights = sparse.csr_array(entries, shape=(rows[-1] + 1, len(self.grid)))
        self._counts = np.bincount(rows) / 2

    def gained(self, rates: Array) -> Array:
        """Return what each step adds, (runs, steps), from rates per day, (runs, grid). One run needs no first axis."""
        return (self._weights @ (STEP * rates.T)).T

    def mean(self, values: Array) -> Array:
        """Return the mean in each step, (runs, steps), of values (runs, grid)."""
        return (self._weights @ values.T).T / self._counts


def with_limits(value: Array, draws: Array | None, ensemble: Ensemble) -> Estimate[Array]:
    """Give a run's results the SEs and limits of the same run on draws of the curves, which lie down the first axis."""
    if draws is None:
        return Estimate(value)
    lower, upper = percentiles(draws, ensemble.plan.level)
    with np.errstate(invalid="ignore"):
        se = draws.std(axis=0, ddof=1)
    return Estimate(value, se, lower, upper, method=ensemble.method).spanning()


def in_days(time: Estimate[float], days_left: float) -> Estimate[float]:
    """Give a time its unit. One that the weather ends before, which is infinite, keeps only a lower limit."""
    time = replace(time, unit="days")
    if np.isinf(time.value):
        return replace(time, value=NAN, lower=np.fmin(time.lower, days_left), upper=np.inf).flagged("series-ended")
    return time


class Conditions(NamedTuple):
    """How far the weather that a run met lies from what was tested and recorded."""

    findings: Findings
    flags: tuple[str, ...]  # for the run's results


def exposure(
    model: str, climate: Climate, start: float, end: float, felt: Array, span: tuple[float, float]
) -> Conditions:
    """Measure the time for which a run relied on temperatures that were never tested, or never recorded.

    `felt` has the temperature in each step from `start` to `end`, and `model` names the rows.
    """
    findings = Findings()
    low, high = span
    cold, hot = float((felt < low).mean()), float((felt > high).mean())
    findings.add(model, "mean_temperature", Estimate(felt.mean(), unit="°C"))
    findings.add(model, "share_below_range", cold)
    findings.add(model, "share_above_range", hot)
    findings.add(model, "gap_days", Estimate(climate.gap_days(start, end), unit="days"))
    flags = []
    if cold + hot > MAX_TIME_OUTSIDE:
        flags.append("extrapolated")
    if cold + hot:
        text = (
            f"{cold:.1%} of the time was below the tested range ({low:g} to {high:g} °C) and {hot:.1%} above it, where "
            "the rates are assumed, not measured."
        )
        findings.say("warning" if flags else "note", "extrapolated", text, below=cold, above=hot)
    if gaps := climate.gap_verdict(start, end):
        flags.append(gaps.code)
        findings.verdicts.append(gaps)
    return Conditions(findings, tuple(flags))


def _record_sources(model: str, tested: TestedRange, felt: Array, rate: Array, findings: Findings) -> tuple[str, ...]:
    """Record how much of the summed rate comes from temperatures that do not support it, and return the flags."""
    low, high = tested.span
    cold, hot = no_development_edges(tested.no_development, tested.span)

    def share(where: Array) -> float:
        return float(rate[where].sum() / max(rate.sum(), 1e-300))

    outside = share((felt < low) | (felt > high))
    frost = share(felt < min(low, 0))
    past = share((felt <= cold) | (felt >= hot))
    findings.add(model, "development_outside_range", outside)
    if outside > MAX_DEVELOPMENT_OUTSIDE or frost > MAX_DEVELOPMENT_IN_FROST:
        text = f"{outside:.0%} of the summed development came from outside the tested range"
        if frost > MAX_DEVELOPMENT_IN_FROST:
            text += f", and {frost:.0%} from below freezing"
        text += ". The curve alone gives it, so the times may be far out."
        findings.demote("extrapolated")  # the same cause, and this says more of what it does
        findings.say("warning", "assumed-development", text, outside=outside, in_frost=frost)
    if not past or tested.viable:
        return ()
    edges = [float(edge) for edge in (cold, hot) if np.isfinite(edge)]
    text = (
        f"{past:.1%} of the summed development came at or beyond {listing(edges)} °C, where nothing developed in the "
        "trial. These insects might not emerge at all."
    )
    findings.say("warning", "past-no-development", text, share=past, temperatures=edges)
    return ("past-no-development",)


def _record_viability(model: str, viable: tuple[float, float], felt: Array, findings: Findings) -> tuple[str, ...]:
    """Record how long the weather lay beyond the viable limits that the trial reached, and return the flags."""
    cold, warm = viable
    below, above = (felt < cold).sum() * STEP, (felt > warm).sum() * STEP
    share = (below + above) / (len(felt) * STEP)
    for name, days, limit in (("days_below_viable", below, cold), ("days_above_viable", above, warm)):
        unknown = Estimate(NAN, unit="days", flags=("not-reached",))
        findings.add(model, name, Estimate(days, unit="days") if np.isfinite(limit) else unknown)
    findings.add(model, "share_outside_viable", share)
    if not share:
        return ()
    limits = [float(limit) if np.isfinite(limit) else None for limit in (cold, warm)]
    spells = {f"{below:,.1f} days below {cold:.1f} °C": below, f"{above:,.1f} days above {warm:.1f} °C": above}
    text = (
        f"The weather lay outside the viable range for {share:.1%} of the time: "
        f"{listing(spell for spell, days in spells.items() if days)}. Any times are those of insects that survive it."
    )
    findings.say("warning" if share > MAX_TIME_OUTSIDE else "note", "outside-viable", text, share=share, limits=limits)
    return ("outside-viable",)


def conditions(
    model: str, tested: TestedRange, climate: Climate, start: float, end: float, felt: Array, rate: Array
) -> Conditions:
    """Measure a run's `exposure`, and also how much of its development and its time lay beyond the trial's.

    `rate` is that in each step of `felt`.
    """
    findings, flags = exposure(model, climate, start, end, felt, tested.span)
    flags += _record_sources(model, tested, felt, rate, findings)
    if tested.viable:
        flags += _record_viability(model, tested.viable, felt, findings)
    return Conditions(findings, flags)
