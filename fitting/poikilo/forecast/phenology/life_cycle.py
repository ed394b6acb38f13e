"""The stages of a chain as models: each with a rate at any temperature, a spread, and perhaps a survival.

A spread comes from a fitted shape, a table's SDs or the user, and that of laying may come from a life table.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from poikilo.analysis.findings import Findings
from poikilo.analysis.outcome import WHOLE, Outcome
from poikilo.core.estimate import Array
from poikilo.core.messages import Answer, InputError, listing
from poikilo.curves.response_curve import safe_log
from poikilo.curves.shares.fitted import Viability
from poikilo.forecast.development import Development, TestedRange
from poikilo.forecast.options import StageOptions
from poikilo.forecast.phenology.chain import EGG, NYMPH, PREPUPA, PUPA, ChainLink, is_adult, span_of
from poikilo.forecast.phenology.generations import even_shares
from poikilo.times.fitted import EMERGENCE, CommonShape

USUAL_CV = 0.15  # as a plan assumes
MIN_INSECTS = 3  # at a temperature, for its SD to count
# The curve's form misses every stage in the same way. That alone correlates their residuals by about this much, in
# simulated trials whose incubators err apart, and it hardly moves a date.
SHARED_MISFIT = 0.5
MIN_SHARED = 5  # temperatures, for residuals about a curve to show whether stages err together
_FINER = 16  # quantiles that are averaged into each age
_PERIOD_POINTS = 300


@dataclass(frozen=True)
class Spread:
    """The distribution of the summed rate at which a stage is completed."""

    quantile: Callable[[Array], Array]
    source: str  # "fitted", "table", "given", "other-stages", "assumed" or "life-table"
    errors: tuple[float, ...] = (0.0,) * len(EMERGENCE)  # the SEs of the ages at EMERGENCE

    def ages(self, insects: int) -> Array:
        """Give each of so many insects the mean age of its share, so that a skewed spread keeps its mean."""
        return self.quantile(even_shares(insects * _FINER)).reshape(insects, _FINER).mean(axis=1)

    def age_errors(self, insects: int) -> Array:
        """Return the SE of each of `ages`."""
        return np.interp(even_shares(insects), list(EMERGENCE.values()), self.errors)

    @property
    def cv(self) -> float:
        """The SD over the mean."""
        ages = self.ages(1000)
        return float(ages.std() / ages.mean())


def _lognormal_quantile(cv: float, shares: Array) -> Array:
    sigma = np.sqrt(np.log1p(cv**2))
    return np.exp(sigma * ndtri(shares) - sigma**2 / 2)


def _lognormal_spread(cv: float, source: str) -> Spread:
    return Spread(partial(_lognormal_quantile, cv), source)


def _spread_of_shape(shape: CommonShape) -> Spread:
    return Spread(shape.quantile, "fitted", tuple(np.nan_to_num(shape.age_errors)))


def _evenly_over(period: Spread) -> Spread:
    """Find the ages at which eggs are laid, if each female lays evenly over her own period. Their mean stays 1."""
    ages = np.sort(np.outer(period.ages(_PERIOD_POINTS), 2 * even_shares(_PERIOD_POINTS)).ravel())
    return replace(
        period, quantile=lambda shares: np.interp(shares, even_shares(len(ages)), ages), errors=Spread.errors
    )


def _cv_in_table(fit: Outcome, group: int) -> float:
    """Find SD/mean in a table, or NaN. It is the median over temperatures, so that one misprint cannot move it."""
    estimates = fit.tables["estimates"]
    rows = estimates[(estimates["group"] == group) & (estimates["model"] == "observed")]
    observed = rows.pivot_table(index="temperature", columns="quantity", values="estimate", aggfunc="first")
    if {"sd", "mean"} <= set(observed):
        cv = observed["sd"] / observed["mean"]
        insects = observed.get("events", observed.get("n", np.inf))
    elif fit.readings[0].shape == "rates" and "n" in observed and "points" in fit.tables:
        points = fit.tables["points"].query("group == @group and rate > 0")
        relative = (points["se"] / points["rate"]).groupby(points["temperature"])
        insects = observed["n"] / relative.size()  # in each row
        cv = relative.median() * np.sqrt(insects)
    else:
        return np.nan
    usable = pd.Series(cv[(cv > 0) & (insects >= MIN_INSECTS)])
    return float(usable.median()) if len(usable) else np.nan


def _spread_in_estimates(fit: Outcome, group: int) -> Spread | None:
    """Make a log-normal with the table's SDs, for a stage with no common shape."""
    cv = _cv_in_table(fit, group)
    return _lognormal_spread(cv, "table") if cv > 0 else None


def _completed_spreads(own: list[Spread | None], cv: float | None) -> list[Spread]:
    """Give every stage a spread.

    The user's CV goes to every stage with no fitted shape. Without it, a stage with no spread has the others'.
    """
    if cv is not None:
        return [spread if spread and spread.source == "fitted" else _lognormal_spread(cv, "given") for spread in own]
    known = [spread.cv for spread in own if spread]
    stand_in = (
        _lognormal_spread(float(np.median(known)), "other-stages") if known else _lognormal_spread(USUAL_CV, "assumed")
    )
    return [spread or stand_in for spread in own]


_POINTS = 2000  # of each temperature's schedule
_EARLIEST = 0.05  # days after emergence


class _Laying(NamedTuple):
    """When females lay."""

    celsius: Array  # empty if the life table states no temperature
    days: Array  # from emergence to the laying of the mean egg, at each
    spread: Spread


def _group_for(table: Outcome, labels: Mapping[str, str]) -> int:
    """Find the life table's group that has the season's labels in the columns that the two share."""
    groups = [
        group
        for group in range(len(table.groups))
        if all(labels.get(column, label) == label for column, label in table.labels(group).items())
    ]
    if len(groups) != 1:
        raise InputError(
            f"`lifetable` has the groups {listing(map(table.label, range(len(table.groups))), 6)}, and it is not "
            "clear which is of these insects. Make a life table of the rows of one.",
            code="several-groups",
            option="lifetable",
        )
    return groups[0]


def _at(rows: pd.DataFrame, celsius: float) -> pd.DataFrame:
    return rows[rows["temperature"].isna() if np.isnan(celsius) else rows["temperature"] == celsius]


def _emergence_age(table: Outcome, group: int, celsius: float) -> float:
    """Find the age in the table at which adults emerge. It is NaN if ages count from the egg and it does not say."""
    estimates = _at(table.tables["estimates"].query("group == @group"), celsius)
    known = dict(zip(estimates["quantity"], estimates["estimate"], strict=True))
    verdicts = [*table.verdicts(group), *table.verdicts(WHOLE)]
    development = known.get("development_days", 0.0)
    shape = table.readings[0].shape
    if shape == "two-sex":
        return float(known["tpop"] - known["apop"] - 0.5)  # age x is the day that begins at x
    if shape == "schedule":
        from_emergence = any(verdict.code == "ages-from-emergence" for verdict in verdicts)
        return float(development) if development or from_emergence else np.nan
    as_written = not development and any(verdict.data.get("taken_from_egg") for verdict in verdicts)
    return np.nan if as_written else 0.5  # age 1 is the day of emergence


def _ages_of_eggs(rows: pd.DataFrame) -> Array:
    """Find the mother's age at even shares of her eggs. A row's eggs are spread over one step of age about it."""
    age = rows["age"].to_numpy(dtype=float)
    step = float(np.diff(age)[np.diff(age) > 0].min()) if len(set(age)) > 1 else 1.0
    eggs = rows["lxmx"].fillna(0).to_numpy()
    laid = np.cumsum(eggs) / eggs.sum()
    shares = even_shares(_POINTS)
    row = np.searchsorted(laid, shares)
    return age[row] + step * (0.5 - (laid[row] - shares) * eggs.sum() / eggs[row])


def _laying_in(
    table: Outcome, labels: Mapping[str, str], immature_days: Callable[[float], float], findings: Findings
) -> _Laying:
    """Read the laying schedule of a life table. `immature_days` gives the fit's time of development at a °C."""
    if table.kind != "lifetable":
        raise InputError(
            f"`lifetable` needs a life table, and this is the result of `poikilo {table.kind}`.",
            code="wrong-kind-of-result",
            kind=table.kind,
            needed=["lifetable"],
        )
    group = _group_for(table, labels)
    rows = table.tables.get("life_table", pd.DataFrame(columns=["group"]))
    rows = rows[(rows["group"] == group) & (rows["sex"] != "male")] if "lxmx" in rows else rows.head(0)
    if rows.empty or not (rows["lxmx"] > 0).any():
        raise InputError(
            "`lifetable` records no eggs, so it has no laying schedule. Give another, or none.",
            Answer("To do without it", {"lifetable": None}),
            code="no-eggs",
        )
    temperatures = np.unique(rows.loc[rows["lxmx"] > 0, "temperature"])
    schedules = []
    for celsius in temperatures:
        emergence = _emergence_age(table, group, celsius)
        if np.isnan(emergence):
            if np.isnan(celsius):
                raise InputError(
                    "The ages in `lifetable` count from the egg, and it states no temperature at which to take off "
                    "the time of development. Make the life table again, with its temperature.",
                    code="no-temperature",
                )
            emergence = immature_days(celsius)
            text = "The life table's ages count from the egg, so the fit's time of development was taken off them."
            findings.say("note", "laying", text)
        ages = _ages_of_eggs(_at(rows, celsius)) - emergence
        if not np.median(ages) > 0:
            raise InputError(
                "In `lifetable`, most eggs are laid before development would have ended. If its ages count from "
                "emergence, make the life table again, with the days of development.",
                code="eggs-too-early",
            )
        schedules.append(np.maximum(ages, _EARLIEST))
    if table.readings[0].shape == "two-sex":
        text = "A two-sex table's ages count from the egg, so its laying is spread a little wider than one female's."
        findings.say("note", "laying", text)
    days = np.mean(schedules, axis=1)
    pooled = np.sort(np.ravel(np.array(schedules) / days[:, None]))
    spread = Spread(lambda shares: np.interp(shares, even_shares(len(pooled)), pooled), "life-table")
    return _Laying(temperatures[~np.isnan(temperatures)], days, spread)


FASTEST = 100.0  # per day. A draw of an equation can run away beyond the tested range
_LAYING = "oviposition"


@dataclass(frozen=True)
class GivenDays:
    """A length at some temperatures, which changes elsewhere as the fitted stages' does. With none, it is fixed."""

    days: Sequence[float]
    celsius: Sequence[float]

    def rate(self, temperature: Array, pace: Array, own_pace: Array) -> Array:
        """Return the rate at each temperature.

        The paces are the rates of the fitted stages as a whole, at `temperature` and at `celsius`.
        """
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
class GivenDegreeDays:
    """A length as a sum of degree-days above a base."""

    total: float
    base: float
    celsius: Sequence[float] = ()

    def rate(self, temperature: Array, pace: Array, own_pace: Array) -> Array:
        return np.broadcast_to(np.maximum(temperature - self.base, 0) / self.total, pace.shape)

    def __str__(self) -> str:
        return f"{self.total:g} degree-days above {self.base:g} °C"


Timing = Development | GivenDays | GivenDegreeDays


@dataclass(frozen=True)
class StageModel:
    """One stage, with how fast it goes, how much its insects differ, and how many survive it."""

    link: ChainLink
    timing: Timing
    spread: Spread
    viability: Viability | None = None  # only one that has a curve of survival
    over_period: bool = False  # `timing` is of a period of laying, so the mean egg takes half as long

    @property
    def name(self) -> str:
        return self.link.name


def pace_of(rates: Sequence[Array]) -> Array:
    """Combine the rates of stages that follow each other into that of them all."""
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / np.sum([1 / rate for rate in rates], axis=0)


def bounded(rates: Array) -> Array:
    """Keep rates from 0 to FASTEST."""
    return np.clip(np.nan_to_num(rates), 0, FASTEST)


@dataclass(frozen=True)
class LifeCycle:
    """The stages of one generation, in order."""

    stages: Sequence[StageModel]

    @property
    def emergence(self) -> int:
        """The stage at whose end adults emerge."""
        return max(i for i, stage in enumerate(self.stages) if not stage.link.of_adults)

    @property
    def fitted(self) -> dict[int, Development]:
        """The stages that have a fitted curve, by their place."""
        return {i: stage.timing for i, stage in enumerate(self.stages) if isinstance(stage.timing, Development)}

    @property
    def models(self) -> list[str]:
        """The names of the fitted curves."""
        return list(dict.fromkeys(development.curve.name for development in self.fitted.values()))

    @property
    def own_temperatures(self) -> Array:
        """The temperatures at which the lengths that were given hold."""
        given = [stage.timing for stage in self.stages if not isinstance(stage.timing, Development)]
        return np.unique([at for timing in given for at in timing.celsius])

    @cached_property
    def tested(self) -> TestedRange:
        """The range that holds for every fitted stage."""
        each = [development.tested for development in self.fitted.values()]
        low, high = sorted((max(one.span[0] for one in each), min(one.span[1] for one in each)))
        ranges = [one.viable for one in each if one.viable]
        viable = (max(cold for cold, _ in ranges), min(warm for _, warm in ranges)) if ranges else None
        no_development = np.unique(np.concatenate([one.no_development for one in each]))
        return TestedRange((low, high), no_development, viable, min(one.warm_limit for one in each))

    @cached_property
    def correlation(self) -> float:
        """How far the fitted stages err together, from their residuals at the temperatures that all were reared at.

        It is 1, which gives the widest intervals, if those are too few to tell.
        """
        curves = [one.curve for one in self.fitted.values()]
        reared = [one.points.constant.only(one.points.constant.rate > 0) for one in curves]
        shared = reduce(np.intersect1d, (points.tested for points in reared))
        if len(curves) < 2 or len(shared) < MIN_SHARED:
            return 1.0
        residuals = np.array(
            [
                np.log(points.mean[np.isin(points.tested, shared)]) - safe_log(curve.ensemble.central(shared)[0])
                for curve, points in zip(curves, reared, strict=True)
            ]
        )
        products = residuals @ residuals.T
        sizes = np.sqrt(np.diag(products))
        pairs = np.triu_indices(len(curves), 1)
        most = np.outer(sizes, sizes)[pairs].sum()
        seen = products[pairs].sum() / most if most > 0 else 1.0
        return float(np.clip((seen - SHARED_MISFIT) / (1 - SHARED_MISFIT), 0, 1))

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
        """Return every stage's rates, (runs, n), at n temperatures. `curves` has those of the fitted stages.

        A length that was given is scaled by the best curves, since a draw may all but stop at its temperature.
        """
        pace = pace_of([rates for i, rates in curves.items() if i <= self.emergence])
        each = []
        for i, stage in enumerate(self.stages):
            if isinstance(stage.timing, Development):
                rates = curves[i]
            else:
                at = np.array(stage.timing.celsius)
                own_pace = pace_of([rates for j, rates in self._best_curves(at).items() if j <= self.emergence])
                rates = stage.timing.rate(temperature, pace, own_pace)
            each.append(bounded(2 * rates if stage.over_period else rates))
        return each

    def central_rates(self, temperature: Array) -> list[Array]:
        """Return every stage's rates on the best curves, (1, n)."""
        return self.rates(temperature, self._best_curves(temperature))

    def _best_curves(self, temperature: Array) -> dict[int, Array]:
        return {i: bounded(one.curve.ensemble.central(temperature)) for i, one in self.fitted.items()}

    def immature_rate(self, temperature: Array) -> Array:
        """Return the rate of the stages up to emergence as a whole, on the best curves, (1, n)."""
        return pace_of(self.central_rates(temperature)[: self.emergence + 1])

    def immature_days(self, celsius: float) -> float:
        """Find the days up to emergence at a constant temperature."""
        pace = self.immature_rate(np.array([celsius])).item()
        return 1 / pace if pace else np.inf

    def _named(self, name: str, place: str) -> int:
        span = span_of(name)
        for i, stage in enumerate(self.stages):
            if stage.name.casefold() == name.strip().casefold() or (span and span == stage.link.span):
                return i
        names = dict.fromkeys([*(stage.name for stage in self.stages), "adult"])
        raise InputError(
            f"{place}: there is no stage '{name}'. Choose from: {listing(names, 30, 'or')}.",
            code="no-such-choice",
            given=name,
            choices=list(names),
        )

    def entered(self, name: str, place: str) -> int:
        """Find the stage that an insect begins on becoming `name`, which was given at `place`.

        After the last stage comes the next generation's first.
        """
        if is_adult(name):
            return self.emergence + 1
        stage = self._named(name, place)
        return stage + self.stages[stage].link.is_arrival

    def ended(self, name: str, place: str) -> int:
        """Find the stage whose end goes by this name. That of 'adult' is emergence."""
        return self.emergence if is_adult(name) else self._named(name, place)


def _given(name: str, options: StageOptions) -> GivenDays | GivenDegreeDays:
    if name in options.stage_degree_days:
        total, base = options.stage_degree_days[name]
        return GivenDegreeDays(total, base)
    days, *celsius = options.stage_days[name]
    return GivenDays([days], celsius)


def _own_spread(fit: Outcome, link: ChainLink, timing: Timing) -> Spread | None:
    if link.group is None or not isinstance(timing, Development):
        return None
    if timing.shape:
        return _spread_of_shape(timing.shape)
    return _spread_in_estimates(fit, link.group)


def _timing(fit: Outcome, link: ChainLink, options: StageOptions) -> Timing:
    if link.group is None:
        return _given(link.name, options)
    try:
        return Development.of(fit.fits[link.group], options.model)
    except InputError as error:
        raise error.reworded(f"Stage '{link.name}': {error.text}" if fit.by else error.text) from None


def _cycle(fit: Outcome, links: Sequence[ChainLink], timings: Sequence[Timing], cv: float | None) -> LifeCycle:
    own = [_own_spread(fit, link, timing) for link, timing in zip(links, timings, strict=True)]
    stages = []
    for link, timing, spread in zip(links, timings, _completed_spreads(own, cv), strict=True):
        viability = None if link.group is None else fit.fits[link.group].viability
        if viability and not viability.has_survival:
            viability = None
        stages.append(StageModel(link, timing, _evenly_over(spread) if link.lays else spread, viability, link.lays))
    return LifeCycle(stages)


def with_laying(cycle: LifeCycle, table: Outcome, labels: Mapping[str, str], findings: Findings) -> LifeCycle:
    """Put a life table's laying schedule in the place of the adult stages.

    The schedule counts from emergence, so it holds the pre-oviposition period.
    """
    adults = [stage for stage in cycle.stages if stage.link.of_adults]
    if any(stage.link.group is None for stage in adults):
        raise InputError(
            f"`lifetable` already says when eggs are laid, and so does the length given for '{adults[0].name}'.",
            Answer("To use that length", {"lifetable": None}),
            code="conflicting-options",
            option="lifetable",
        )
    if adults:
        text = f"The life table says when eggs are laid, so the fit's {listing(s.name for s in adults)} was left out."
        findings.say("note", "left-out", text)
    immature = replace(cycle, stages=cycle.stages[: cycle.emergence + 1])
    laying = _laying_in(table, labels, immature.immature_days, findings)
    timing = GivenDays(laying.days.tolist(), laying.celsius.tolist())
    cycle = LifeCycle([*immature.stages, StageModel(ChainLink(_LAYING, None, span_of(_LAYING)), timing, laying.spread)])
    _check_temperatures(cycle)
    return cycle


def _check_temperatures(cycle: LifeCycle) -> None:
    for at in cycle.own_temperatures:
        curves = [one.curve for i, one in cycle.fitted.items() if i <= cycle.emergence]
        if not all(curve.rate(at) > 0 for curve in curves):
            low, high = cycle.tested.span
            raise InputError(
                f"A stage's days are given at {at:g} °C, where the fitted stages do not develop, so they cannot be "
                f"carried to other temperatures. Give them at a temperature from {low:g} to {high:g} °C.",
                code="out-of-range",
                option="stage_days",
            )


def life_cycle(fit: Outcome, links: Sequence[ChainLink], options: StageOptions, cv: float | None = None) -> LifeCycle:
    """Give each stage of a chain its rate, its spread and its survival."""
    cycle = _cycle(fit, links, [_timing(fit, link, options) for link in links], cv)
    _check_temperatures(cycle)
    return cycle
