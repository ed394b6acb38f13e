"""Rate summation: when a cohort completes its development under changing temperature."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from poikilo.analysis.climate import STEP, Climate
from poikilo.analysis.findings import Findings
from poikilo.analysis.fitted import RateModel
from poikilo.core.estimate import NAN, Array, Estimate, percentiles
from poikilo.core.messages import listing
from poikilo.curves.descriptions import barren_edges
from poikilo.inference.streams import Stream
from poikilo.times.fitted import EMERGENCE, CommonShape

MODEL = "simulation"
QUANTITIES = ("mean_time", *EMERGENCE)
CELLS_A_DEGREE = 10
MOST_SHOWN = 240  # moments of the emergence curve
# Shares beyond which there is a caution: of the time, and then of the summed development.
MOST_TIME_OUTSIDE = 0.05
MOST_DEVELOPMENT_OUTSIDE = 0.2
MOST_DEVELOPMENT_IN_FROST = 0.01


class Evidence(NamedTuple):
    """What a trial showed of the temperatures at which there is development."""

    span: tuple[float, float]
    barren: Array
    viable: tuple[float, float] | None


@dataclass(frozen=True)
class Development:
    curve: RateModel
    shape: CommonShape | None
    barren: Array  # tested temperatures at which nothing developed
    viable: tuple[float, float] | None = None  # the viable range, which then speaks for them

    @property
    def evidence(self) -> Evidence:
        return Evidence(self.curve.span, self.barren, self.viable)

    def emerged(self, age: Array) -> Array:
        return self.shape.cdf(age) if self.shape else np.full_like(age, np.nan)

    @cached_property
    def ages(self) -> Array:
        """The summed rate at each of QUANTITIES."""
        shares = list(EMERGENCE.values())
        return np.append(1.0, self.shape.quantile(shares) if self.shape else np.full(len(shares), np.nan))

    @property
    def age_errors(self) -> Array:
        return np.append(0.0, self.shape.age_errors if self.shape else np.zeros(len(EMERGENCE)))


class Steps(NamedTuple):
    """The moments between the steps of a simulation, and the temperature and the rate in each."""

    edges: Array
    temperature: Array
    rate: Array


def on_grid(temperature: Array, heights: Callable[[Array], Array]) -> tuple[Array, Array, Array]:
    """Heights on a fine grid; and each temperature's cell, with the share of the way through it.

    Looking rates up is far quicker than working out every draw's formula at every step.
    """
    low = np.floor(temperature.min() * CELLS_A_DEGREE)
    cell, share = np.divmod(temperature * CELLS_A_DEGREE - low, 1)
    return heights((low + np.arange(cell.max() + 2)) / CELLS_A_DEGREE), cell.astype(int), share


def _days_to(ages: Array, rate: Array, edges: Array, starts: Array) -> Array:
    """For each start (rows), the days until the summed rate reaches each age. Infinite if the series ends first."""
    summed = np.concatenate([[0.0], np.cumsum(np.nan_to_num(rate, posinf=1e6)) * STEP])
    goal = np.interp(starts, edges, summed)[:, None] + ages
    after = np.clip(np.searchsorted(summed, goal), 1, len(rate))
    with np.errstate(all="ignore"):
        moment = edges[after] - STEP * (summed[after] - goal) / (summed[after] - summed[after - 1])
    return np.where(goal > summed[-1], np.inf, moment - starts[:, None])


def _drawn_days(development: Development, edges: Array, temperature: Array, starts: Array) -> Array:
    ensemble = development.curve.ensemble
    table, cell, share = on_grid(temperature, ensemble.draws)
    errors = Stream.EMERGENCE_AGES.generator(ensemble.plan.seed).standard_normal((len(table), 1))
    ages = np.maximum(development.ages + development.age_errors * errors, 1e-6)
    return np.array(
        [
            _days_to(age, rates[cell] + rises[cell] * share, edges, starts)
            for age, rates, rises in zip(ages, table, np.diff(table), strict=True)
        ]
    )


def record_exposure(
    climate: Climate, start: float, edges: Array, temperature: Array, span: tuple[float, float], findings: Findings
) -> tuple[str, ...]:
    """How far a run relied on temperatures that were never tested, or never recorded. Returns its flags."""
    low, high = span
    cold, hot = float((temperature < low).mean()), float((temperature > high).mean())
    gap_days = climate.gap_days(start, edges[-1])
    findings.add(MODEL, "mean_temperature", Estimate(temperature.mean(), unit="°C"))
    findings.add(MODEL, "share_below_range", cold)
    findings.add(MODEL, "share_above_range", hot)
    findings.add(MODEL, "gap_days", Estimate(gap_days, unit="days"))
    flags = []
    if cold + hot > MOST_TIME_OUTSIDE:
        flags.append("extrapolated")
    if cold + hot:
        text = (
            f"{cold:.1%} of the time was below the tested range ({low:g} to {high:g} °C) and {hot:.1%} above it, where "
            "the rates are assumed, not measured."
        )
        findings.say("warning" if cold + hot > MOST_TIME_OUTSIDE else "note", "extrapolated", text)
    if gaps := climate.gap_verdict(start, edges[-1]):
        flags.append(gaps.code)
        findings.verdicts.append(gaps)
    return tuple(flags)


def _record_sources(evidence: Evidence, temperature: Array, rate: Array, findings: Findings) -> tuple[str, ...]:
    """How much of the summed rate comes from temperatures that do not support it. Returns its flags."""
    low, high = evidence.span
    cold, hot = barren_edges(evidence.barren, evidence.span)

    def share(where: Array) -> float:
        return float(rate[where].sum() / max(rate.sum(), 1e-300))

    outside = share((temperature < low) | (temperature > high))
    frost = share(temperature < min(low, 0))
    past = share((temperature <= cold) | (temperature >= hot))
    findings.add(MODEL, "development_outside_range", outside)
    if outside > MOST_DEVELOPMENT_OUTSIDE or frost > MOST_DEVELOPMENT_IN_FROST:
        text = f"{outside:.0%} of the summed development came from outside the tested range"
        if frost > MOST_DEVELOPMENT_IN_FROST:
            text += f", and {frost:.0%} from below freezing"
        findings.demote("extrapolated")  # the same cause, and this says more of what it does
        findings.say(
            "warning", "assumed-development", f"{text}. The curve alone gives it, so the times may be far out."
        )
    if not past or evidence.viable:
        return ()
    edges = listing(edge for edge in (cold, hot) if np.isfinite(edge))
    text = (
        f"{past:.1%} of the summed development came at or beyond {edges} °C, where nothing developed in the trial. "
        "These insects might not emerge at all."
    )
    findings.say("warning", "past-no-development", text)
    return ("past-no-development",)


def _record_viability(viable: tuple[float, float], temperature: Array, findings: Findings) -> tuple[str, ...]:
    """How long the weather lay beyond the limits that the trial reached. Returns the flags."""
    cold, warm = viable
    below, above = (temperature < cold).sum() * STEP, (temperature > warm).sum() * STEP
    share = (below + above) / (len(temperature) * STEP)
    for name, days, limit in (("days_below_viable", below, cold), ("days_above_viable", above, warm)):
        unknown = Estimate(NAN, unit="days", flags=("not-reached",))
        findings.add(MODEL, name, Estimate(days, unit="days") if np.isfinite(limit) else unknown)
    findings.add(MODEL, "share_outside_viable", share)
    if not share:
        return ()
    spells = {f"{below:,.1f} days below {cold:.1f} °C": below, f"{above:,.1f} days above {warm:.1f} °C": above}
    text = (
        f"The weather lay outside the viable range for {share:.1%} of the time: "
        f"{listing(spell for spell, days in spells.items() if days)}. The times are those of insects that survive it."
    )
    findings.say("warning" if share > MOST_TIME_OUTSIDE else "note", "outside-viable", text)
    return ("outside-viable",)


def record_conditions(
    evidence: Evidence, climate: Climate, start: float, lived: Steps, findings: Findings
) -> tuple[str, ...]:
    """How far the weather that a run met lies from what the trial tested. Returns the flags."""
    flags = record_exposure(climate, start, lived.edges, lived.temperature, evidence.span, findings)
    flags += _record_sources(evidence, lived.temperature, lived.rate, findings)
    if evidence.viable:
        flags += _record_viability(evidence.viable, lived.temperature, findings)
    return flags


def _record_time(
    name: str, days: Estimate[float], climate: Climate, start: float, days_left: float, findings: Findings
) -> None:
    has_distribution = not np.isnan(days.value)
    if not has_distribution:
        days = replace(days, flags=("no-distribution",))
    elif np.isinf(days.value):
        flags = ("series-ended", *days.flags)
        days = replace(days, value=NAN, lower=np.fmin(days.lower, days_left), upper=np.inf, flags=flags)
    findings.add(MODEL, name, days if days.lower >= 0 else replace(days, method=""))
    if climate.dated and has_distribution:
        findings.rows(
            "dates",
            quantity=name,
            date=climate.name(start + days.value),
            earliest=climate.name(start + days.lower),
            latest=climate.name(start + days.upper),
        )


def _record_start(
    development: Development, climate: Climate, start: float, steps: Steps, days: list[Estimate[float]]
) -> Findings:
    """`days` are those to each of QUANTITIES."""
    findings = Findings()
    edges, temperature, rate = steps
    first = min(int((start - edges[0]) / STEP + 1e-6), len(rate) - 1)
    summed = np.cumsum(rate[first:]) * STEP
    days_left = edges[-1] - start
    mean_time = days[0].value
    until = first + max(int(min(mean_time, days_left) / STEP), 1)
    lived = Steps(edges[first : until + 1], temperature[first:until], rate[first:until])
    flags = record_conditions(development.evidence, climate, start, lived, findings)
    for name, found in zip(QUANTITIES, days, strict=True):
        _record_time(name, found.flagged(*flags), climate, start, days_left, findings)

    if np.isinf(mean_time):
        findings.add(MODEL, "development_reached", summed[-1])
        text = (
            f"The series ends after {days_left:,.1f} days, with development only {summed[-1]:.0%} complete. Give a "
            "longer series, or more --days."
        )
        findings.say("warning", "series-ended", text)
    elif any(np.isinf(found.value) or np.isinf(found.upper) for found in days):
        text = f"The series ends after {days_left:,.1f} days, before the last emergence or the upper limit of a date."
        findings.say("warning", "series-ended", text)
    count = min(int(np.searchsorted(summed, 1.1 * np.nanmax(development.ages))) + 1, len(summed))
    shown = np.unique(np.linspace(0, count - 1, min(count, MOST_SHOWN)).astype(int))
    findings.rows(
        "emergence",
        day=edges[first + 1 + shown] - start,
        celsius=temperature[first + shown],
        age=summed[shown],
        emerged=development.emerged(summed[shown]),
    )
    return findings


def develop(development: Development, climate: Climate, starts: Array, horizon: float) -> Iterator[Findings]:
    """The findings for each start."""
    ensemble = development.curve.ensemble
    edges, temperature = climate.steps(starts.min(), np.ptp(starts) + horizon)
    steps = Steps(edges, temperature, ensemble.central(temperature)[0])
    days = Estimate(_days_to(development.ages, steps.rate, edges, starts), unit="days")
    if ensemble.has_draws:
        # Draws need the series only somewhat beyond the last emergence; one that needs more has an open limit.
        needed = np.nanmax(starts[:, None] + 10 * days.value + 365)
        end = int(min(needed, edges[-1]) / STEP - edges[0] / STEP + 0.5)
        draws = _drawn_days(development, edges[: end + 1], temperature[:end], starts)
        lower, upper = percentiles(draws, ensemble.plan.level)
        with np.errstate(invalid="ignore"):
            se = draws.std(axis=0, ddof=1)
        days = replace(days, se=se, lower=lower, upper=upper, method=ensemble.method).spanning()
    for i, start in enumerate(starts):
        yield _record_start(development, climate, start, steps, [days.at((i, j)) for j in range(len(QUANTITIES))])
