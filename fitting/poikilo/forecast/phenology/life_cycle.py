"""The stages of a chain as models: each with a rate at any temperature, a spread, and perhaps a survival."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from poikilo.analysis.findings import Findings
from poikilo.analysis.outcome import Outcome
from poikilo.core.estimate import Array
from poikilo.core.messages import InputError, listing
from poikilo.curves.shares.fitted_viability import Viability
from poikilo.forecast.phenology import spreads
from poikilo.forecast.phenology.laying import laying_in
from poikilo.forecast.phenology.links import Link
from poikilo.forecast.phenology.options import PhenologyOptions
from poikilo.forecast.phenology.spreads import Spread
from poikilo.forecast.phenology.stage_names import EGG, NYMPH, PREPUPA, PUPA, is_adult, span_of
from poikilo.forecast.setting import curve_to_run, development_by
from poikilo.forecast.summation import Development, Evidence

FASTEST = 100.0  # per day. A draw of an equation can run away beyond the tested range
_LAYING = "oviposition"


@dataclass(frozen=True)
class Days:
    """A length at some temperatures, which changes elsewhere as the fitted stages' does. With none, it is fixed."""

    days: Sequence[float]
    celsius: Sequence[float]

    def rate(self, temperature: Array, pace: Array, own_pace: Array) -> Array:
        """The paces are the rates of the fitted stages as a whole, at `temperature` and at `celsius`."""
        if not len(self.celsius):
            return np.full(pace.shape, 1 / self.days[0])
        ratios = 1 / (np.array(self.days) * np.maximum(own_pace, 1e-9))
        weights = np.array([np.interp(temperature, self.celsius, unit) for unit in np.eye(len(self.celsius))])
        return pace * (ratios @ weights)

    def __str__(self) -> str:
        if not len(self.celsius):
            return f"{self.days[0]:.3g} days at any temperature"
        return listing((f"{days:.3g} days at {at:g} °C" for days, at in zip(self.days, self.celsius, strict=True)), 3)


@dataclass(frozen=True)
class DegreeDays:
    total: float
    base: float
    celsius: Sequence[float] = ()

    def rate(self, temperature: Array, pace: Array, own_pace: Array) -> Array:
        return np.broadcast_to(np.maximum(temperature - self.base, 0) / self.total, pace.shape)

    def __str__(self) -> str:
        return f"{self.total:g} degree-days above {self.base:g} °C"


@dataclass(frozen=True)
class StageModel:
    link: Link
    timing: Development | Days | DegreeDays
    spread: Spread
    viability: Viability | None = None  # only one that has a curve of survival
    over_period: bool = False  # `timing` is of a period of laying, so the mean egg takes half as long

    @property
    def name(self) -> str:
        return self.link.name


def pace_of(rates: Sequence[Array]) -> Array:
    """The rate of stages that follow each other, as a whole."""
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / np.sum([1 / rate for rate in rates], axis=0)


def bounded(rates: Array) -> Array:
    return np.clip(np.nan_to_num(rates), 0, FASTEST)


@dataclass(frozen=True)
class LifeCycle:
    stages: Sequence[StageModel]

    @property
    def emergence(self) -> int:
        """The stage at whose end adults emerge."""
        return max(i for i, stage in enumerate(self.stages) if not stage.link.of_adults)

    @property
    def fitted(self) -> dict[int, Development]:
        return {i: stage.timing for i, stage in enumerate(self.stages) if isinstance(stage.timing, Development)}

    @property
    def models(self) -> list[str]:
        return list(dict.fromkeys(development.curve.name for development in self.fitted.values()))

    @property
    def own_temperatures(self) -> Array:
        """Those at which the lengths that were given hold."""
        given = [stage.timing for stage in self.stages if not isinstance(stage.timing, Development)]
        return np.unique([at for timing in given for at in timing.celsius])

    @cached_property
    def evidence(self) -> Evidence:
        """What holds for every fitted stage."""
        each = [development.evidence for development in self.fitted.values()]
        low, high = sorted((max(one.span[0] for one in each), min(one.span[1] for one in each)))
        ranges = [one.viable for one in each if one.viable]
        viable = (max(cold for cold, _ in ranges), min(warm for _, warm in ranges)) if ranges else None
        return Evidence((low, high), np.unique(np.concatenate([one.barren for one in each])), viable)

    @property
    def reaches_adult(self) -> bool:
        """Whether the last immature stage's name shows that the adult follows it."""
        last = self.stages[self.emergence].link
        if last.span is None:
            return last.is_arrival and is_adult(last.name)
        return last.span.last[0] == NYMPH or last.span.last[0] >= PUPA

    @property
    def lacking(self) -> dict[str, str]:
        """The parts of a generation that are not in the cycle, each with the name to give it by, if it has one."""
        first, last = self.stages[0].link, self.stages[self.emergence].link
        lacking = {}
        if first.span and first.span.first[0] > EGG:
            lacking["egg"] = "egg"
            stage, instar = first.span.first
            if stage >= PREPUPA:
                lacking["larva"] = "larva"
            elif instar > 1:
                lacking[f"instar before '{first.name}'"] = ""
        if not any(stage.link.of_adults for stage in self.stages) and not (last.span and last.span.last[0] > PUPA):
            lacking["pre-oviposition period"] = "pre-oviposition"
        return lacking

    def rates(self, temperature: Array, curves: Mapping[int, Array]) -> list[Array]:
        """Of every stage, from the fitted ones' rates (runs, n) at `temperature` followed by `own_temperatures`."""
        size = len(temperature)
        pace = pace_of([rates for i, rates in curves.items() if i <= self.emergence])
        found = []
        for i, stage in enumerate(self.stages):
            if isinstance(stage.timing, Development):
                rates = curves[i][:, :size]
            else:
                own_pace = pace[:, size + np.searchsorted(self.own_temperatures, stage.timing.celsius)]
                rates = stage.timing.rate(temperature, pace[:, :size], own_pace)
            found.append(bounded(2 * rates if stage.over_period else rates))
        return found

    def central_rates(self, temperature: Array) -> list[Array]:
        """One row for each stage."""
        every = np.append(temperature, self.own_temperatures)
        curves = {i: bounded(one.curve.ensemble.central(every)) for i, one in self.fitted.items()}
        return self.rates(temperature, curves)

    def immature_days(self, celsius: float) -> float:
        pace = pace_of(self.central_rates(np.array([celsius]))[: self.emergence + 1]).item()
        return 1 / pace if pace else np.inf

    def _named(self, name: str, flag: str) -> int:
        span = span_of(name)
        for i, stage in enumerate(self.stages):
            if stage.name.casefold() == name.strip().casefold() or (span and span == stage.link.span):
                return i
        names = dict.fromkeys([*(stage.name for stage in self.stages), "adult"])
        raise InputError(f"{flag}: there is no stage '{name}'. Choose from: {listing(names, 30, 'or')}.")

    def entered(self, name: str, flag: str) -> int:
        """The stage that an insect begins on becoming this. After the last comes the next generation's first."""
        if is_adult(name):
            return self.emergence + 1
        stage = self._named(name, flag)
        return stage + self.stages[stage].link.is_arrival

    def ended(self, name: str, flag: str) -> int:
        """The stage whose end goes by this name. That of 'adult' is emergence."""
        return self.emergence if is_adult(name) else self._named(name, flag)


def _given(name: str, options: PhenologyOptions) -> Days | DegreeDays:
    if name in options.stage_degree_days:
        total, base = options.stage_degree_days[name]
        return DegreeDays(total, base)
    days, *celsius = options.stage_days[name]
    return Days([days], celsius)


def _own_spread(fit: Outcome, link: Link, timing: Development | Days | DegreeDays) -> Spread | None:
    if link.group is None or not isinstance(timing, Development):
        return None
    if timing.shape:
        return spreads.of_shape(timing.shape)
    return spreads.in_estimates(fit, link.group)


def _timing(fit: Outcome, link: Link, options: PhenologyOptions) -> Development | Days | DegreeDays:
    if link.group is None:
        return _given(link.name, options)
    fits = fit.fits[link.group]
    try:
        return development_by(fits, curve_to_run(fits, options.model))
    except InputError as error:
        raise error.reworded(f"Stage '{link.name}': {error.text}" if fit.by else error.text) from None


def _cycle(
    fit: Outcome, links: Sequence[Link], timings: Sequence[Development | Days | DegreeDays], cv: float | None
) -> LifeCycle:
    own = [_own_spread(fit, link, timing) for link, timing in zip(links, timings, strict=True)]
    stages = []
    for link, timing, spread in zip(links, timings, spreads.completed(own, cv), strict=True):
        viability = None if link.group is None else fit.fits[link.group].viability
        if viability and not viability.has_survival:
            viability = None
        stages.append(
            StageModel(link, timing, spreads.evenly_over(spread) if link.lays else spread, viability, link.lays)
        )
    return LifeCycle(stages)


def _with_laying(cycle: LifeCycle, table: Outcome, labels: Mapping[str, str], findings: Findings) -> LifeCycle:
    """A life table's schedule counts from emergence, so it holds the pre-oviposition period."""
    adults = [stage for stage in cycle.stages if stage.link.of_adults]
    if any(stage.link.group is None for stage in adults):
        raise InputError(
            f"--lifetable already says when eggs are laid. Leave it out, or the length of '{adults[0].name}'."
        )
    if adults:
        text = f"The life table says when eggs are laid, so the fit's {listing(s.name for s in adults)} was left out."
        findings.say("note", "left-out", text)
    immature = replace(cycle, stages=cycle.stages[: cycle.emergence + 1])
    laying = laying_in(table, labels, immature.immature_days, findings)
    timing = Days(laying.days.tolist(), laying.celsius.tolist())
    return LifeCycle([*immature.stages, StageModel(Link(_LAYING, None, span_of(_LAYING)), timing, laying.spread)])


def _check_temperatures(cycle: LifeCycle) -> None:
    for at in cycle.own_temperatures:
        curves = [one.curve for i, one in cycle.fitted.items() if i <= cycle.emergence]
        if not all(curve.rate(at) > 0 for curve in curves):
            low, high = cycle.evidence.span
            raise InputError(
                f"A stage's days are given at {at:g} °C, where the fitted stages do not develop, so they cannot be "
                f"carried to other temperatures. Give them at a temperature from {low:g} to {high:g} °C."
            )


def life_cycle(
    fit: Outcome,
    links: Sequence[Link],
    life_table: Outcome | None,
    labels: Mapping[str, str],
    options: PhenologyOptions,
    findings: Findings,
) -> LifeCycle:
    """Give each stage of a chain its rate, its spread and its survival."""
    cycle = _cycle(fit, links, [_timing(fit, link, options) for link in links], options.cv)
    if life_table:
        cycle = _with_laying(cycle, life_table, labels, findings)
    _check_temperatures(cycle)
    return cycle
