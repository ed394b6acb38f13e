"""From a fit, a strain or a published sum to the `MappedInsect` that is mapped, with what has to be said of it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from poikilo.analysis.findings import Findings
from poikilo.analysis.outcome import Outcome, group_label, matching_groups
from poikilo.core.estimate import Array
from poikilo.core.messages import Answer, Blank, InputError, listing
from poikilo.curves.informed.curve import InformedCurve
from poikilo.curves.informed.posterior import base_and_sum, degree_day_lines
from poikilo.curves.shares.fitted import Viability
from poikilo.demography.offspring import Strain
from poikilo.forecast.from_fit import GroupUsed, cautions_of_fit, require_development
from poikilo.forecast.maps.layers import (
    CYCLE,
    DEGREES,
    DRAWN_AT,
    FAVOURABLE,
    FINE,
    GROWTH,
    IMMATURE,
    UNTESTED,
    HeatSum,
    MappedInsect,
    stage_key,
    tabulated,
)
from poikilo.forecast.options import DegreeDayOptions, MapOptions
from poikilo.forecast.phenology.chain import chain_of, seasons_in
from poikilo.forecast.phenology.life_cycle import LifeCycle, life_cycle, pace_of
from poikilo.forecast.phenology.season import draws_to_run, matched_draws
from poikilo.forecast.phenology.verdicts import OPEN_CYCLE, about_fit, about_missing_stages, about_totals
from poikilo.models.degree_days import Thresholds
from poikilo.models.equations.linear_curves import linear_range

USUAL_DRAWS = 200
USUAL_METHOD = "single-sine"
# Stages' draws are matched at so many temperatures across the tested range, less some °C, since weather is cooler.
_MATCHED_AT = 7
_MATCHED_BELOW = 5
_FURTHEST_LIMIT = 25.0  # °C beyond the last temperature that is known to be viable
_OF_CURVES = ("model", "stages", "stage_days", "stage_degree_days")  # options


class _Described(NamedTuple):
    insect: MappedInsect
    about: dict[str, Any]  # for the report and the files


def _heat_sum(given: DegreeDayOptions) -> tuple[HeatSum, dict[str, Any]]:
    def celsius(degrees: float) -> float:
        return (degrees - 32) / 1.8 if given.unit == "F" else degrees

    cutoff = None if given.cutoff is None else celsius(given.cutoff)
    thresholds = replace(given.thresholds, base=celsius(given.base), cutoff=cutoff)
    method, target = given.method or USUAL_METHOD, next(iter(given.targets.values()), None)
    about = {"base": given.base, "cutoff": given.cutoff, "cutoff_type": given.cutoff_type, "unit": given.unit or "C"}
    return HeatSum(method, thresholds, 1.8 if given.unit == "F" else 1.0, target), about | {
        "method": method,
        "target": target,
    }


def _refuse_unused(options: MapOptions, names: Sequence[str], purpose: str) -> None:
    if given := [name for name in names if getattr(options, name)]:
        raise InputError(
            f"{listing(f'`{name}`' for name in given)} {'are' if given[1:] else 'is'} for {purpose}.",
            Answer("To map without", dict.fromkeys(given)),
            code="unused-option",
            option=given[0],
        )


def _require_one(labels: Sequence[str], by: Sequence[str]) -> None:
    if not labels:
        raise InputError("The fit has no such group. Its estimates list the groups.", code="no-such-group")
    if len(labels) > 1:
        raise InputError(
            f"This fit has {len(labels):,} sets of curves ({listing(labels, 4)}), and a map is of one.",
            Answer("Choose a group", {"group": {by[0]: Blank("VALUE")}}),
            code="several-groups",
            groups=list(labels),
        )


def _outside(span: tuple[float, float], temperature: Array) -> Array:
    return (temperature < span[0]) | (temperature > span[1])


def _strain_sums(strain: Strain, temperature: Array, draws: int) -> dict[str, Array]:
    drawn = strain.names if draws else ()
    rows = slice(draws or 1)
    development = strain.development(temperature, drawn)[rows]
    held, index = np.unique(np.clip(temperature, *strain.domain), return_inverse=True)
    return {
        CYCLE: development,
        IMMATURE: development,
        FAVOURABLE: strain.q0(held, drawn)[rows, index] > 1,
        GROWTH: strain.growth(held, drawn)[rows, index] / np.log(10),
    }


def _of_strain(fit: Outcome, options: MapOptions, overall: Findings) -> _Described:
    _refuse_unused(options, _OF_CURVES, "a fit, not a strain")
    groups = [i for i in matching_groups(fit, options.group) if fit.fits[i].strain]
    _require_one([fit.label(i) for i in groups], fit.by)
    strain = fit.fits[groups[0]].strain
    assert strain
    draws = draws_to_run(fit, options.draws, USUAL_DRAWS) if strain.has_draws else 0
    best = _strain_sums(strain, FINE, 0)
    best |= {stage_key(0): best[CYCLE], UNTESTED: _outside(strain.span, FINE)}
    heights, departures = tabulated(best, _strain_sums(strain, DRAWN_AT, draws) if draws else {})
    overall.verdicts += cautions_of_fit(fit, [GroupUsed(groups[0], "", [])])
    coldest, warmest = strain.domain
    text = (
        f"Outside {coldest:g} to {warmest:g} °C, each vital rate was held at its value at the nearer end, so frost and "
        "heat kill no faster than those temperatures did."
    )
    overall.say("note", "held", text)
    text = "A strain's trials time only its aquatic stages, so its generations lack eggs and adults, and are too many."
    overall.say("note", OPEN_CYCLE, text)
    about = {"label": fit.label(groups[0]), "establishment": "q0", "span": list(strain.span), "draws": draws}
    return _Described(MappedInsect(heights, departures, stages=1, untested_by_time=True), about | {"open_cycle": True})


def _viable_limits(viabilities: Sequence[Viability], draws: int, overall: Findings) -> tuple[Array, Array, bool]:
    """Find the cold limit and the warm one that all the stages allow, and whether either is open.

    Each has the best value first, and then each draw.

    Where no trial reached a limit, the best is the last temperature that is known to be viable. Of the draws, a
    quarter are that too, a quarter have no limit, and the rest lie between: a change is often greatest there.
    """
    limits = []
    unreached = []
    known_viable = {}
    for name, side, words in (("viable_min", -1, "cold"), ("viable_max", 1, "warm")):
        reached = [one for one in viabilities if np.isfinite(one.limits[name].value)]
        if reached:
            each = [np.append(one.limits[name].value, one.limit_draws(name, draws)) for one in reached]
            limits.append(side * np.min(side * np.array(each), axis=0))
            continue
        known = side * min(
            side * (one.limits[name].lower if side > 0 else one.limits[name].upper) for one in viabilities
        )
        kind = np.arange(draws + 1) % 4
        beyond = np.select([kind == 0, kind == 1], [0, np.inf], np.linspace(0, _FURTHEST_LIMIT, draws + 1))
        limits.append(known + side * beyond)
        known_viable[name] = known
        unreached.append(f"no {words} limit ({'below' if side < 0 else 'above'} {known:.3g} °C)")
    if unreached:
        text = (
            f"The trial reached {listing(unreached)}, so establishment counts only the temperatures that are known "
            "to be viable. The true share may be far higher."
        )
        overall.say("warning", "not-reached", text, known_viable=known_viable)
    return limits[0], limits[1], bool(unreached)


def _fitted_base(cycle: LifeCycle, drawn: Array | None) -> tuple[float, Array | None] | None:
    """Find the base temperature for degree-days, and its draws.

    It is the summary's own, for one informed curve, and otherwise that of a line along the immature stages' rate.
    """
    curves = [one.curve for i, one in cycle.fitted.items() if i <= cycle.emergence]
    if cycle.emergence == 0 and isinstance(curves[0], InformedCurve):
        lines = degree_day_lines(curves[0].ensemble)
        return lines and (float(lines.estimate[0]), None if drawn is None else lines.draws[: len(drawn), 0])
    low, high = cycle.tested.span
    degrees = np.arange(np.ceil(low), high + 1e-9)
    if len(degrees) < 2:
        return None
    pace = cycle.immature_rate(degrees)
    straight = linear_range(degrees, pace[0])
    base = base_and_sum(degrees[straight], pace[:, straight])[0, 0] if straight.sum() > 1 else np.nan
    if not np.isfinite(base):
        return None
    if drawn is None:
        return float(base), None
    return float(base), base_and_sum(degrees[straight], drawn[:, np.searchsorted(DRAWN_AT, degrees[straight])])[:, 0]


def _cycle_sums(cycle: LifeCycle, rates: Sequence[Array], temperature: Array) -> dict[str, Array]:
    whole_cycle = pace_of(rates)
    return {
        CYCLE: whole_cycle,
        IMMATURE: pace_of(rates[: cycle.emergence + 1]),
        UNTESTED: whole_cycle * _outside(cycle.tested.span, temperature),
    }


def _cycle_in(fit: Outcome, options: MapOptions, overall: Findings) -> tuple[LifeCycle, str]:
    by, seasons = seasons_in(fit, options)
    _require_one([group_label(by, labels) for labels in seasons], by)
    ((labels, groups),) = seasons.items()
    chain = chain_of(fit, groups, options, overall)
    cycle = life_cycle(fit, chain.links, options)
    overall.verdicts += about_missing_stages(cycle, several_generations=True, too_early=True)
    overall.verdicts += [*about_totals(fit, chain, cycle), *about_fit(fit, cycle)]
    return cycle, group_label(by, labels)


def _of_fit(fit: Outcome, options: MapOptions, wants_base: bool, overall: Findings) -> _Described:
    cycle, label = _cycle_in(fit, options, overall)
    has_draws = all(one.curve.ensemble.has_draws for one in cycle.fitted.values())
    draws = draws_to_run(fit, options.draws, USUAL_DRAWS) if has_draws else 0
    about = {"label": label, "models": cycle.models, "span": list(cycle.tested.span), "draws": draws}
    about |= {"stages": [stage.name for stage in cycle.stages], "open_cycle": bool(cycle.lacking)}
    rates = cycle.central_rates(FINE)
    best = _cycle_sums(cycle, rates, FINE) | {stage_key(i): rate for i, rate in enumerate(rates)}
    drawn = {}
    if draws:
        low, high = cycle.tested.span
        cells = np.searchsorted(DRAWN_AT, np.linspace(low, high, _MATCHED_AT) - _MATCHED_BELOW)
        drawn = _cycle_sums(cycle, matched_draws(cycle, DRAWN_AT, cells, draws), DRAWN_AT)

    groups = [stage.link.group for stage in cycle.stages if stage.link.group is not None]
    if viabilities := [viability for group in groups if (viability := fit.fits[group].viability)]:
        cold, warm, unreached = _viable_limits(viabilities, draws, overall)
        best[FAVOURABLE] = (cold[0] <= FINE) & (warm[0] >= FINE)
        if draws:
            drawn[FAVOURABLE] = (cold[1:, None] <= DRAWN_AT) & (warm[1:, None] >= DRAWN_AT)
        about |= {"establishment": "viable", "viable": [cold[0], warm[0]], "viable_open": unreached}

    heat = None
    if wants_base and (line := _fitted_base(cycle, drawn.get(IMMATURE))):
        base, bases = line
        heat = HeatSum(USUAL_METHOD, Thresholds(base))
        about |= {"base": base, "cutoff": None, "unit": "C", "method": USUAL_METHOD, "base_is_fitted": True}
        if bases is not None:
            best[DEGREES] = np.maximum(FINE - base, 0)
            drawn[DEGREES] = np.maximum(DRAWN_AT - np.maximum(bases[:, None], FINE[0]), 0)
    heights, departures = tabulated(best, drawn)
    heights.pop(DEGREES, None)  # the best sum has a formula of its own
    limit = cycle.tested.warm_limit
    return _Described(
        MappedInsect(heights, departures, len(rates), cycle.emergence, warm_limit=limit, heat=heat), about
    )


def insect_in(
    fit: Outcome | None, published: DegreeDayOptions | None, options: MapOptions, overall: Findings
) -> _Described:
    """Tabulate a fit, a strain or a published sum for mapping, and describe it for the report and the files."""
    if fit is None:
        _refuse_unused(options, ("group", *_OF_CURVES), "a fit's curves, and no fit was given")
        insect, about = MappedInsect(), {"label": "", "draws": 0}
    elif published and published.targets:
        raise InputError(
            "The fit already says how long a generation takes, so give either the fit or `target`.",
            Answer("To use the fit", {"target": None}),
            code="conflicting-options",
            option="target",
        )
    else:
        require_development(fit, "A map", or_strain=True)
        if fit.kind == "strain":
            insect, about = _of_strain(fit, options, overall)
        else:
            insect, about = _of_fit(fit, options, published is None, overall)
        insect = replace(insect, level=fit.options["plan"]["level"])
    if published:
        heat, of_heat = _heat_sum(published)
        insect, about = replace(insect, heat=heat), about | of_heat
    return _Described(insect, about)
