"""Pooling: each group's curve, the typical curve, the spread among groups, their differences, and slopes."""

from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from poikilo.analysis.findings import Findings
from poikilo.analysis.options import FitOptions
from poikilo.analysis.outcome import families, group_label
from poikilo.core.estimate import NAN, Array, Estimate, percentiles
from poikilo.core.messages import Answer, Blank, InputError, listing
from poikilo.curves.fitting.shared_errors import USUAL_RUNS
from poikilo.curves.informed.curve import INFORMED, POOR_SCATTER, InformedCurve
from poikilo.curves.informed.likelihood import literature_prior
from poikilo.curves.pooled import POOLED, TRAITS, PooledCurve, PoolTraits, pooled
from poikilo.curves.rates import Rates
from poikilo.curves.response_curve import grid_for, listed_for, no_development_edges
from poikilo.curves.shares.fitted import VIABILITY
from poikilo.curves.summary import flag_outside_viable
from poikilo.inference.scatter import Scatter
from poikilo.models.catalogue import DEFAULT_CURVE
from poikilo.tables.parsing import cells
from poikilo.tables.read import Trial
from poikilo.trials.group_differences import ANY_DESIGN, MAX_PAIRED, Family, families_of


class Covariate(NamedTuple):
    """A property of the groups, such as latitude."""

    name: str
    values: Array  # of every group of the table


def _number(text: str, decimal: str, trial: Trial, column: str) -> float:
    cell = cells.parse(text.removesuffix("°"), "number", decimal)
    if cell is None:
        row = trial.frame.index[trial.frame[column] == text][0]
        raise InputError(
            f"{trial.reading.source}, row {row}, column '{column}': '{text}' is not a number, and `covariate` needs "
            "one. Write south and west as negative numbers, and two kinds as 0 and 1.",
            code="bad-cells",
            column=column,
        )
    return cell.value


def covariate_of(trial: Trial, groups: list[list[str]]) -> Covariate | None:
    """Read the covariate of each group, which may stand in only one of its rows. NaN for a group that has none."""
    if not trial.properties:
        return None
    (column,) = trial.properties
    texts = pd.unique(trial.frame[column])
    decimal = cells.decimal_mark(texts) or "."
    numbers = trial.frame[column].map({text: _number(text, decimal, trial, column) for text in texts})
    by_group = {}
    for labels, own in numbers.groupby([trial.frame[name].astype(str).to_numpy() for name in trial.by]):
        distinct = own.dropna().drop_duplicates()
        if len(distinct) > 1:
            raise InputError(
                f"{trial.reading.source}, row {listing(distinct.index[:2])}: {group_label(trial.by, labels)} has more "
                f"than one {column} ({listing(distinct, 4)}). A covariate is a property of a whole group. Correct it.",
                Answer("If each value is another group", {"by": [column], "covariate": None}),
                code="covariate-varies",
                column=column,
            )
        by_group[labels] = distinct.max()
    return Covariate(column, np.array([by_group.get(tuple(labels), np.nan) for labels in groups]))


NEAR = 1.0  # °C, within which a rate shows that a group can develop at a temperature


def _member(findings: Findings, options: FitOptions) -> InformedCurve | None:
    """Make a group's part in the pool. One with too few rates for a curve of its own can still be pooled."""
    if findings.fits.informed or not findings.blocks.get("points"):
        return findings.fits.informed
    (block,) = findings.blocks["points"]
    rates = Rates(block["temperature"], block["rate"], block["se"])
    points = rates.points("none")
    points = points.only(points.rate > 0)
    no_development = tuple(np.setdiff1d(rates.temperature, points.tested).tolist())
    return InformedCurve(points, literature_prior(), options.plan, no_development) if len(points.rate) else None


def _optimum(findings: Findings) -> float:
    """Take a group's own optimum, which is infinite if its rates have yet to peak."""
    optimum = findings.get(INFORMED, "t_opt")
    assert optimum
    return np.inf if np.isnan(optimum.value) else optimum.value


def _dying_early(members: dict[int, InformedCurve], family: Family) -> dict[int, float]:
    """Find the groups that die of heat where most develop and have yet to peak, with that temperature.

    The pool sees only rates, so it would give them the others' optimum, at which they cannot live.
    """
    warmest = np.array([member.points.span[1] for member in members.values()])
    optima = [_optimum(family.members[i]) for i in members if family.members[i].fits.informed]
    lethal = {i: no_development_edges(member.no_development, member.points.span)[1] for i, member in members.items()}
    if not optima:
        return {}
    others = len(members) - 1
    return {i: at for i, at in lethal.items() if at < np.median(optima) and (warmest > at - NEAR).sum() > others / 2}


def members_of(family: Family, options: FitOptions, among: Findings) -> dict[int, InformedCurve]:
    """Choose the groups that join the pool, and say why any does not."""
    members = {i: member for i, findings in family.members.items() if (member := _member(findings, options))}
    if lacking := [family.labels[i] for i in family.members if i not in members]:
        among.say("note", "not-pooled", f"{listing(lacking, 6)} had no rate to pool.", POOLED)
    dying = _dying_early(members, family)
    enough_left = len(members) - len(dying) > 1
    for i, at in dying.items():
        text = f"{family.labels[i]} did not develop at {at:g} °C, where most groups did and had yet to peak."
        if enough_left:
            del members[i]
            text += " It is unlike them, so it was not pooled: quote it as fitted alone."
        else:
            text += " Its pooled optimum is borrowed from them, so quote it as fitted alone."
        among.say("warning", "unlike-the-rest", text, POOLED, group=family.labels[i], temperature=at)
    return members


def run_errors(family: Family, members: list[int]) -> tuple[list[Scatter | None], Scatter | None]:
    """Give the error that runs add to each member's level, and to all levels together."""
    effects = family.runs.get("rate")
    if not effects:
        return [None] * len(members), None
    own = effects.own if effects.together else effects.own.with_prior(USUAL_RUNS)
    kept = [family.members[i].replicates.get("rate") for i in members]
    runs = [len(set(replicates.label)) if replicates else 1 for replicates in kept]
    shared = effects.shared and effects.shared.with_prior(USUAL_RUNS).of_level
    return [replace(own, runs=count).of_level for count in runs], shared


TYPICAL = "typical"
COMPARED = ("t_opt", "r_max", "t_base", "degree_days")
UNITS = {"level": "share of the rate", "t_opt": "°C", "t_base": "°C"}
FEW_GROUPS = 5  # with fewer, the spread among them is mostly the prior's
MIN_FOR_SLOPE = 3
MAX_R_HAT = 2.5  # the chains are many and short: 1.1 is usual, and a point that may or may not be wild gives up to 2

_WITHOUT_POOLING = Answer("To compare the groups without pooling", {"pool": None, "covariate": None})


def _draws(curve: PooledCurve, traits: PoolTraits) -> Array:
    """Draw a column for each of COMPARED. The first row is the central curve's."""
    posterior = curve.ensemble
    draws = np.vstack([np.hstack([some.peak, traits.lines(some)]) for some in (posterior.centre, posterior.drawn)])
    if posterior.optimum_side:
        draws[0, :2] = np.nan
    return draws


def _record_curve(curve: PooledCurve, draws: Array, predict: Array, findings: Findings) -> None:
    description = curve.describe()
    tested = np.union1d(curve.points.tested, curve.no_development)
    grid = grid_for(curve.pool.layout.mean_rates.temperature)
    estimates = description.landmarks | description.line(draws[0, 2:], draws[1:, 2:])
    own = description.tabulated(estimates, listed_for(tested, predict), grid)
    limits = {row.quantity: row.estimate.value for row in findings.summary if row.model == VIABILITY}
    flag_outside_viable(own, (limits.get("viable_min", NAN), limits.get("viable_max", NAN)))
    findings.extend(own.quoted())


def _record_differences(draws: dict[str, Array], in_pairs: bool, level: float, among: Findings) -> None:
    """Record each group's differences from the typical curve, which is the last of `draws`, and from the others.

    Pooling has drawn chance differences in, so none is adjusted.
    """
    *labels, typical = draws
    pairs = [(label, typical) for label in labels] + (list(combinations(labels, 2)) if in_pairs else [])
    for first, second in pairs:
        with np.errstate(invalid="ignore"):
            differences = draws[first] - draws[second]
            lower, upper = percentiles(differences[1:], level)
            above = (differences[1:] > 0).mean(axis=0)
            se = differences[1:].std(axis=0)
        known = np.isfinite(differences[0])
        among.rows(
            "differences",
            model=POOLED,
            quantity=np.array(COMPARED)[known],
            temperature=NAN,
            first=first,
            second=second,
            difference=differences[0, known],
            se=se[known],
            lower=lower[known],
            upper=upper[known],
            p=2 * np.minimum(above, 1 - above)[known],
            p_adjusted=NAN,
            design=ANY_DESIGN,
        )


def _record_spreads(typical: PooledCurve, traits: PoolTraits, among: Findings) -> None:
    description = typical.describe()
    spreads = description.from_draws(np.median(traits.spreads, axis=0), lambda: traits.spreads).named(UNITS)
    few = ("prior-driven",) if len(traits.pool.strains) < FEW_GROUPS else ()
    if typical.ensemble.optimum_side:
        del spreads["t_opt"]
    known = {f"{name}_spread": one.flagged(*few) for name, one in spreads.items() if one.value < np.inf}
    own = Findings(description.rows(known))
    if len(traits.straight):
        own.add(POOLED, "t_from", Estimate(traits.straight[0], unit="°C"))
        own.add(POOLED, "t_to", Estimate(traits.straight[-1], unit="°C"))
    among.extend(own.quoted())


def _record_slopes(name: str, values: Array, curves: list[PooledCurve], traits: PoolTraits, among: Findings) -> None:
    known = ~np.isnan(values)
    if known.sum() < MIN_FOR_SLOPE or not np.ptp(values[known]):
        text = f"There is no slope on {name}: that needs it for {MIN_FOR_SLOPE} groups, and not the same for all."
        among.say("warning", "no-slope", text, POOLED, covariate=name)
        return
    middle = np.vstack([traits.of(curve.ensemble.centre) for curve in curves])[known].mean(axis=0)
    along = np.linspace(values[known].min(), values[known].max(), 20)
    own = Findings()
    for (trait, slope), height in zip(traits.slopes(values).items(), middle, strict=True):
        if not np.isfinite(slope.value) or (trait == "t_opt" and curves[0].typical.ensemble.optimum_side):
            continue
        if traits.pool.plan.method == "none":
            slope = Estimate(slope.value)
        own.add(POOLED, f"{trait}_slope", replace(slope, unit=f"{UNITS[trait]} per unit of {name}"))
        line = height + slope.value * (along - values[known].mean())
        quantity, line = ("r_max", np.exp(line)) if trait == TRAITS[0] else (trait, line)
        own.rows("summary_slopes", quantity=quantity, covariate=along, estimate=line)
    among.extend(own.quoted())


def _judge(curves: list[PooledCurve], among: Findings) -> None:
    typical = curves[0].typical.ensemble
    if len(curves) < FEW_GROUPS:
        text = (
            f"{len(curves)} groups say little of the spread among groups, so that rests mostly on its prior. Their own "
            "curves and differences are less affected."
        )
        among.say("note", "few-groups", text, POOLED)
    if typical.scatter > POOR_SCATTER:
        text = (
            f"The rates scatter by about {typical.scatter:.0%} about the pooled curves, so the groups may not share "
            "one kind of curve. Look at the figure, and pool only groups of one species and stage."
        )
        among.say("warning", "poor-fit", text, POOLED)
    elif typical.pool.r_hat > MAX_R_HAT:
        text = (
            "The pooled fit's chains disagree, as when one group is very unlike the rest, so its intervals are rough. "
            "Leave that group out with `where`, or take more draws."
        )
        more = Answer("To run the chains for longer", {"draws": 10_000})
        among.say("warning", "not-converged", text, POOLED, answers=[more], r_hat=typical.pool.r_hat)


def _pool_family(family: Family, options: FitOptions, covariate: Covariate | None) -> Findings | None:
    among = Findings()
    members = members_of(family, options, among)
    if len(members) < 2 or not any(family.members[i].fits.informed for i in members):
        return None
    prior = literature_prior().for_trial(max(member.points.span[1] for member in members.values()))
    curves = pooled([replace(one, prior=prior) for one in members.values()], *run_errors(family, list(members)))
    typical = curves[0].typical
    traits = PoolTraits(typical.pool)
    predict = np.array(options.predict)
    draws = {}
    for i, curve in zip(members, curves, strict=True):
        findings = family.members[i]
        draws[family.labels[i]] = _draws(curve, traits)
        _record_curve(curve, draws[family.labels[i]], predict, findings)
        findings.fits = replace(findings.fits, pooled=curve.without_draws())
        findings.demote("not-fitted", INFORMED)  # it has a curve after all
        if covariate:
            findings.rows("covariate", value=covariate.values[i])
    labels = list(draws)
    name = TYPICAL if TYPICAL not in draws else f"{TYPICAL} curve"
    draws[name] = _draws(typical, traits)
    _record_curve(typical, draws[name], predict, among)
    _record_spreads(typical, traits, among)
    if options.plan.method != "none":
        _record_differences(draws, family.in_pairs, options.plan.level, among)
    if covariate:
        values = covariate.values[list(members)]
        _record_slopes(covariate.name, values, curves, traits, among)
        if lacking := [label for label, value in zip(labels, values, strict=True) if np.isnan(value)]:
            among.say(
                "note", "no-covariate", f"With no {covariate.name}, the slopes leave out {listing(lacking, 6)}.", POOLED
            )
    _judge(curves, among)
    return among


def check_poolable(trial: Trial, groups: list[list[str]], of_development: bool) -> None:
    source = trial.reading.source
    if not of_development:
        raise InputError(
            f"`pool` fits curves of development, and {source} was not read as that.",
            _WITHOUT_POOLING,
            code="unused-option",
            option="pool",
        )
    if not families(trial.by, groups):
        raise InputError(
            f"{source} has no two groups of one stage for `pool` to fit together.",
            Answer("Name the column of strains or populations", {"by": [Blank("COLUMN")]}),
            code="missing-option",
            option="by",
        )


def equation_beside_pool(groups: int, options: FitOptions, overall: Findings) -> str | None:
    """Choose the equation to fit beside the pool.

    For many groups, the default equation would take most of the time, and seldom be determined.
    """
    if groups <= MAX_PAIRED or options.models or options.fix or options.bounds:
        return DEFAULT_CURVE
    text = f"With over {MAX_PAIRED} groups pooled, no named equation was fitted."
    overall.say("note", "no-equation", text, answers=[Answer("To fit one", {"model": [DEFAULT_CURVE]})])
    return None


def pool_groups(
    trial: Trial, groups: list[list[str]], each: list[Findings], options: FitOptions, covariate: Covariate | None
) -> list[Findings]:
    """Pool each family of groups, and return what was found among them. Each group's curve joins its own findings."""
    source = trial.reading.source
    by_family = [_pool_family(family, options, covariate) for family in families_of(each, trial.by, groups)]
    if not any(by_family):
        raise InputError(
            f"`pool` needs rates of development in two groups, and at three temperatures in one of them. {source} "
            "does not have that.",
            _WITHOUT_POOLING,
            code="too-few-temperatures",
        )
    return [among or Findings() for among in by_family]
