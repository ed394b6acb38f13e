"""One life cycle's season as estimates and tables."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from poikilo.analysis.climate import LONG_GAP, STEP, Climate
from poikilo.analysis.findings import Findings
from poikilo.core.estimate import NAN, Array, Estimate, percentiles
from poikilo.forecast.phenology.life_cycle import LifeCycle
from poikilo.forecast.phenology.runs import QUANTITIES, Central, Run, Season, run_central, run_draws
from poikilo.forecast.summation import MOST_DEVELOPMENT_OUTSIDE, Development, Steps, record_conditions
from poikilo.times.fitted import EMERGENCE

MODEL = "phenology"
TIMES = (*EMERGENCE, "mean_time")
TOO_EARLY = "too-early"  # it follows a part of the cycle that is missing
EARLY, MEDIAN, LATE = range(3)  # places in QUANTITIES
WINTER_DAYS = 30  # that are too cold for development, within one generation
WINTER_PACE = 0.1  # of the fastest in the tested range


class Step(NamedTuple):
    """One generation in one stage."""

    generation: int
    stage: int


@dataclass(frozen=True)
class Forecast:
    cycle: LifeCycle
    season: Season
    climate: Climate
    start: float
    first_generation: int  # 0 for adults, whose offspring are the first
    from_adults: bool
    most_draws: int

    @cached_property
    def central(self) -> Central:
        return run_central(self.cycle, self.season)

    @property
    def values(self) -> Array:
        """(passages, QUANTITIES)"""
        return self.central.run.values[0]

    @cached_property
    def steps(self) -> list[Step]:
        """The whole of the first generation, and then as far as the weather takes 5% of the insects."""
        size = len(self.cycle.stages)
        steps = []
        for i, early in enumerate(self.values[:, EARLY]):
            cycle, stage = divmod(self.season.first + i, size)
            if cycle and np.isinf(early):
                break
            steps.append(Step(self.first_generation + cycle, stage))
        return steps

    @property
    def has_draws(self) -> bool:
        """To leave one stage's uncertainty out would make the intervals too narrow."""
        return all(one.curve.ensemble.has_draws for one in self.cycle.fitted.values())

    @cached_property
    def drawn(self) -> Run:
        return run_draws(self.cycle, self.season, self.central, len(self.steps), self.most_draws)

    def with_limits(self, value: Array, draws: Array | None) -> Estimate[Array]:
        if draws is None:
            return Estimate(value)
        ensemble = next(iter(self.cycle.fitted.values())).curve.ensemble
        lower, upper = percentiles(draws, ensemble.plan.level)
        with np.errstate(invalid="ignore"):
            se = draws.std(axis=0, ddof=1)
        return Estimate(value, se, lower, upper, method=ensemble.method).spanning()

    @cached_property
    def estimates(self) -> Estimate[Array]:
        """(steps, QUANTITIES)"""
        return self.with_limits(self.values[: len(self.steps)], self.drawn.values if self.has_draws else None)

    @cached_property
    def ends(self) -> float:
        """The last moment that any result rests on."""
        return min(self.values[len(self.steps) - 1, LATE], self.season.days)

    @cached_property
    def flags(self) -> list[tuple[str, ...]]:
        """For each step, about the weather since its generation began. A gap moves every date after it."""
        temperature, pace = self.season.temperature, self.central.pace
        low, high = self.cycle.evidence.span
        tested = np.linspace(low, high, 20)
        fastest = max(1 / self.cycle.immature_days(celsius) for celsius in tested)
        moments = STEP * np.arange(len(pace) + 1)
        cold = (self.season.daily_mean < low) & (pace < WINTER_PACE * fastest)
        series = (pace, pace * ((temperature < low) | (temperature > high)), cold * STEP)
        sums = [np.append(0, np.cumsum(each)) for each in series]
        gaps = self.climate.gaps - self.start
        gap = gaps[(gaps[:, 1] > 0) & (gaps[:, 1] - gaps[:, 0] > LONG_GAP + 1e-6), 0].min(initial=np.inf)

        medians = np.minimum(self.values[: len(self.steps), MEDIAN], self.season.days)
        began = np.append(0, medians)[[max(i - step.stage, 0) for i, step in enumerate(self.steps)]]
        developed, outside, cold_days = (np.interp(medians, moments, s) - np.interp(began, moments, s) for s in sums)
        found = []
        is_open = bool(self.cycle.lacking)
        for i, step in enumerate(self.steps):
            flags = []
            if is_open and step.generation > (0 if self.from_adults else 1):
                flags.append(TOO_EARLY)
            if outside[i] > MOST_DEVELOPMENT_OUTSIDE * developed[i]:
                flags.append("extrapolated")
            if cold_days[i] > WINTER_DAYS and np.isfinite(self.values[i, MEDIAN]):
                flags.append("after-winter")
            if self.values[i, LATE] > gap:
                flags.append("gaps")
            found.append(tuple(flags))
        return found


def _as_days(found: Estimate[float], days_left: float) -> Estimate[float]:
    found = replace(found, unit="days")
    if np.isinf(found.value):
        found = replace(found, value=NAN, lower=np.fmin(found.lower, days_left), upper=np.inf)
        return found.flagged("series-ended")
    return found


def _record_steps(forecast: Forecast, findings: Findings) -> list[tuple[str, str]]:
    """Returns the generation and the stage of each estimate."""
    labels = []
    dates = []
    for i, (step, flags) in enumerate(zip(forecast.steps, forecast.flags, strict=True)):
        label = (str(step.generation), forecast.cycle.stages[step.stage].name)
        for j, quantity in enumerate(QUANTITIES):
            if quantity == "mean_time" and step.generation > 1:
                continue
            found = forecast.estimates.at((i, j)).flagged(*flags)
            if quantity in TIMES:
                found = _as_days(found, forecast.season.days)
            elif np.isnan(found.value) or (quantity != "diapause" and np.isinf(forecast.values[i, MEDIAN])):
                continue
            else:  # a draw in which no insect gets this far says nothing of the share
                found = replace(found, lower=float(np.clip(found.lower, 0, 1)), upper=float(np.clip(found.upper, 0, 1)))
            findings.add(MODEL, quantity, found)
            labels.append(label)
            if quantity in EMERGENCE and forecast.climate.dated:
                moments = (found.value, found.lower, found.upper)
                dates.append((*label, quantity, *(forecast.climate.name(forecast.start + days) for days in moments)))
    if dates:
        names = ("generation", "stage", "quantity", "date", "earliest", "latest")
        findings.rows("dates", **dict(zip(names, np.array(dates, dtype=object).T, strict=True)))
    return labels


def _record_stages(forecast: Forecast, findings: Findings) -> None:
    cycle = forecast.cycle
    for i, stage in enumerate(cycle.stages):
        timing = stage.timing
        findings.rows(
            "stages",
            stage=stage.name,
            curve=timing.curve.name if isinstance(timing, Development) else "",
            length="" if isinstance(timing, Development) else str(timing),
            cv=stage.spread.cv,
            spread=stage.spread.source,
            has_survival=stage.viability is not None,
            last_immature=i == cycle.emergence,
            ends_in_adult=i == cycle.emergence and cycle.reaches_adult,
        )


def _record_shares(forecast: Forecast, findings: Findings) -> None:
    present = forecast.central.present[:, : int(np.ceil(forecast.ends)) + 1]
    day = np.arange(float(present.shape[1]))
    when = {"day": day}
    if forecast.climate.dated:
        when["date"] = np.array([forecast.climate.name(forecast.start + days) for days in day])
    names = [*(stage.name for stage in forecast.cycle.stages), "in diapause", "past the last stage"]
    for i, (name, shares) in enumerate(zip(names, present, strict=True)):
        if i < len(forecast.cycle.stages) or shares.any():
            findings.rows("shares", stage=name, **when, share=shares.round(4))


def _record_conditions(forecast: Forecast, findings: Findings) -> tuple[str, ...]:
    count = max(int(forecast.ends / STEP), 1)
    edges = forecast.start + STEP * np.arange(count + 1)
    lived = Steps(edges, forecast.season.temperature[:count], forecast.central.pace[:count])
    flags = record_conditions(forecast.cycle.evidence, forecast.climate, forecast.start, lived, findings)
    findings.estimates = [row._replace(model=MODEL) for row in findings.estimates]
    return flags


def record_season(forecast: Forecast, findings: Findings) -> list[tuple[str, str]]:
    """Returns the generation and the stage of each estimate, which are blank for those of the whole season."""
    flags = _record_conditions(forecast, findings)
    draws = forecast.drawn.generations[:, None] if forecast.has_draws else None
    generations = forecast.with_limits(forecast.central.run.generations, draws).at(0)
    if forecast.cycle.lacking:
        flags += ("upper-bound",)
    findings.add(MODEL, "generations", generations.flagged(*flags))
    findings.add(MODEL, "season_days", Estimate(forecast.season.days, unit="days"))
    labels = [("", "")] * len(findings.estimates)
    labels += _record_steps(forecast, findings)
    _record_stages(forecast, findings)
    _record_shares(forecast, findings)
    return labels
