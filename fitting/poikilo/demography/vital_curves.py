"""A strain's vital rates and its hatch, adapted for the driver of curves: their points, weights and usual shapes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from poikilo.analysis.findings import Findings
from poikilo.analysis.fitted import GroupFits
from poikilo.analysis.options import FitOptions
from poikilo.core.estimate import Array
from poikilo.core.messages import Answer, InputError, counted
from poikilo.curves.average import Ranking, leaders
from poikilo.curves.driver import Observations, Search, conclude, search
from poikilo.curves.equation import FittedCurve
from poikilo.curves.fitting.curve_fit import CurveFit
from poikilo.curves.fitting.fitters import fit_curve
from poikilo.curves.fitting.points import Points
from poikilo.curves.shares.fitted import HATCH, HATCHING, FittedHatch
from poikilo.curves.trait_points import INCUBATORS, TraitPoints
from poikilo.demography.offspring import VitalRate, vital_curve, vital_response
from poikilo.inference.intervals import IntervalPlan, parameter_covariance
from poikilo.inference.optimiser import Constraints
from poikilo.inference.scatter import errors_with_scatter
from poikilo.models.catalogue import curve_named
from poikilo.models.equations.linear_curves import polynomial

YANG_DEGREES = {"oviposition": 4, "female_mortality": 4, "aquatic_mortality": 4, "aquatic_transition": 7}
YANG_BLANK_ERROR = 1e-6

# The usual shapes, none of which can go negative.
_HUMPS = ("briere1", "gaussian", "lrf", "ratkowsky", "briere2", "flextpc")
_HOLLOWS = ("log-polynomial:2", "log-polynomial:3", "log-polynomial:4", "log-polynomial:6")
# SEs from 0, of the highest coefficient of any hollow but the first. With less, chance bends blur the optimum of Q0.
CLEAR_BEND = 2.5
SPARE_TEMPERATURES = 3  # beyond its parameters, for any usual shape but the first
MIN_TEMPERATURES = 4
USUAL_PARAMETERS = 4  # of these curves, for the degrees of freedom of the scatter about their average
REWEIGHTINGS = 2
FIRST_SCATTER = 0.1  # before any curve has been fitted

_WITHOUT_POLYNOMIALS = Answer("To average the usual shapes instead", {"polynomials": None})


class VitalFit(NamedTuple):
    """The curve of a vital rate or of hatch, and what was learnt of the equations behind it.

    `equations` has the rows of each under its own name, and all their fits, whether or not they got any weight.
    """

    curve: VitalRate
    equations: Findings


def is_mortality(name: str) -> bool:
    return name.endswith("mortality")


def _require(name: str, frame: pd.DataFrame, needed: int, *answers: Answer) -> None:
    words = vital_response(name).title
    if (count := frame["temperature"].nunique()) < needed:
        text = f"{words} is known at {counted(count, 'temperature')}, and its curve needs {needed}. Add temperatures."
        raise InputError(text, *answers, code="too-few-temperatures", trait=name, needed=needed)
    if not (frame["rate"] > 0).any():
        text = f"{words} is 0 at every temperature, so there is no curve to fit. Check the data."
        raise InputError(text, code="no-positive-values", trait=name)


def _arrays(frame: pd.DataFrame) -> list[Array]:
    """Take temperature, rate, SE and exposure, in an order that does not depend on the table's."""
    ordered = frame.sort_values(["temperature", "rate", "se"])
    return [ordered[name].to_numpy(dtype=float) for name in ("temperature", "rate", "se", "exposure")]


def yang_curve(name: str, frame: pd.DataFrame, coefficients: Sequence[float] = ()) -> CurveFit:
    """Fit the paper's polynomial: with weights 1/σ², and a blank taken as 0 and all but certain."""
    _require(name, frame, YANG_DEGREES[name] + 1, _WITHOUT_POLYNOMIALS)
    among = frame.groupby("temperature")["rate"].transform("std").to_numpy()  # a cage has no SE of its own
    temperature, rate, se, _ = _arrays(frame.assign(se=np.where(frame["se"].isna() & (among > 0), among, frame["se"])))
    blank = np.isnan(rate) | ((rate == 0) & ~(se > 0))
    points = Points(temperature, np.where(blank, 0.0, rate), np.where(blank, YANG_BLANK_ERROR, se), "se")
    if np.isnan(points.se).any():
        raise InputError(
            f"`polynomials` weights each rate by its SE, and some rates of {vital_response(name).words} have none. "
            "Add SEs or replicates.",
            _WITHOUT_POLYNOMIALS,
            code="no-errors",
            trait=name,
        )
    fixed = {f"b{i}": b for i, b in enumerate(coefficients)}
    return fit_curve(polynomial(YANG_DEGREES[name]), points, Constraints(fixed))


def _member(name: str, fit: CurveFit, plan: IntervalPlan) -> FittedCurve:
    """Wrap a fit. The draws are for Q0, so its own parameters need no more than Wald intervals."""
    return FittedCurve(fit, plan, "none" if plan.method == "none" else "wald", response=vital_response(name))


def _with_parameters(curve: VitalRate, equations: Findings) -> VitalFit:
    for member in curve.members:
        description = member.without_draws().describe()
        equations.estimates += description.rows(description.parameters)
    return VitalFit(curve, equations)


def yang_fit(name: str, frame: pd.DataFrame, coefficients: Sequence[float], plan: IntervalPlan) -> VitalFit:
    members = (_member(name, yang_curve(name, frame, coefficients), plan),)
    return _with_parameters(vital_curve(name, members, (1.0,)), Findings(fits=GroupFits(curves=members)))


def _searched(name: str, points: Points, options: FitOptions) -> Search:
    (group,) = search([Observations(points, vital_response(name))], options)
    if not group.fits:
        reasons = " ".join(f"{reason.rstrip('.')}." for _, reason in group.unfitted.values())
        raise InputError(
            f"No curve could be fitted to {vital_response(name).words}: {reasons} Name another in `model`.",
            code=next(iter(group.unfitted.values())).code,
            trait=name,
        )
    return group


def _ranked(name: str, group: Search, plan: IntervalPlan) -> tuple[VitalRate, Ranking]:
    """Average the fits by their ranking. If none can be ranked, the first stands alone."""
    curves = [_member(name, fit, plan) for fit in group.fits]
    ranking = Ranking.of(curves, group.observations.points, group.unfitted)
    if not ranking.ranked:
        return vital_curve(name, curves[:1], [1.0]), ranking
    average = ranking.average()
    return vital_curve(name, average.members, average.shares), ranking


def _is_believable(fit: CurveFit) -> bool:
    """Rule out a hollow whose highest term the data do not call for.

    Half of its draws would plunge beyond the tested range, and with no deaths there, Q0 would have no bound.
    """
    if not fit.curve.link or fit.curve.name == _HOLLOWS[0]:
        return True
    return bool(abs(fit.values[-1]) > CLEAR_BEND * np.sqrt(parameter_covariance(fit)[-1, -1]))


def _reweighted(name: str, frame: pd.DataFrame, options: FitOptions, named: bool) -> Search:
    """Search for the curves, with each rate weighted by its sampling error plus the scatter among trials.

    The weights follow the curve, not each rate's own value, which would favour the rates that fell low by chance.
    """
    temperature, rate, se, exposure = _arrays(frame)
    index = np.unique(temperature, return_inverse=True)[1]
    expected = (np.bincount(index, rate) / np.bincount(index))[index]
    smallest = np.quantile(rate[rate > 0], 0.1) / 2 if is_mortality(name) else rate.max() / 10
    for reweighting in range(REWEIGHTINGS + 1):
        # Death rates scatter in proportion to themselves, and the others to the root of that.
        size = np.maximum(expected, smallest)
        if not is_mortality(name):
            size = np.sqrt(size * rate.max())
        sampling = np.where(exposure > 0, np.sqrt(np.maximum(expected, 1 / exposure) / exposure), np.nan_to_num(se))
        if reweighting:
            errors = errors_with_scatter(rate - expected, sampling, size, max(len(rate) - USUAL_PARAMETERS, 1))
        else:
            errors = np.hypot(sampling, size * FIRST_SCATTER)
        group = _searched(name, Points(temperature, rate, errors, "se"), options)
        if not named:
            best = leaders(group.fits, group.observations.points)[0]  # which stays, however unsure its highest term
            group.fits = [fit for fit in group.fits if fit is best or _is_believable(fit)]
        curve, _ = _ranked(name, group, options.plan)
        expected = curve.ensemble.central(temperature)[0]
        if reweighting and not named:  # a shape with no weight by now is not worth another search
            options = replace(options, models=[member.name for member in curve.members])
    return group


def _of_named(name: str, group: Search, options: FitOptions) -> VitalFit:
    """Describe and judge the user's own equations as a fit would, but for their values, which the average gives."""
    described = conclude(group, options)
    equations = Findings(fits=GroupFits(curves=tuple(curve.without_draws() for curve in described.fits.curves)))
    equations.estimates = [row for row in described.estimates if np.isnan(row.temperature)]
    equations.verdicts = [replace(verdict, answers=()) for verdict in described.verdicts]  # those are options of a fit
    equations.blocks["ranking"] = described.blocks["ranking"]
    return VitalFit(_ranked(name, group, options.plan)[0], equations)


def _usual_shapes(name: str, temperatures: int) -> Sequence[str]:
    usual = _HOLLOWS if is_mortality(name) else _HUMPS
    shapes = [shape for shape in usual if len(curve_named(shape).parameters) + SPARE_TEMPERATURES <= temperatures]
    return shapes or usual[:1]


def fit_vital_rate(name: str, frame: pd.DataFrame, models: Sequence[str], plan: IntervalPlan) -> VitalFit:
    """Fit, rank and average the named equations, or else the usual shapes."""
    frame = frame.dropna(subset="rate") if is_mortality(name) else frame.fillna({"rate": 0.0})
    _require(name, frame, 2 if models else MIN_TEMPERATURES)
    options = FitOptions(plan, models or _usual_shapes(name, frame["temperature"].nunique()))
    group = _reweighted(name, frame, options, bool(models))
    if models:
        return _of_named(name, group, options)
    curve, ranking = _ranked(name, group, plan)
    equations = ranking.tabulated()
    equations.fits = GroupFits(curves=tuple(_member(name, fit, plan) for fit in group.fits))
    return _with_parameters(curve, equations)


def with_simplest_shape(fit: VitalFit) -> VitalFit:
    """Add the first usual shape if it was dropped, so that all groups have an equation on which to be compared."""
    curve, equations = fit
    first, plan = _usual_shapes(curve.name, 0), curve.members[0].plan
    if any(member.name in first for member in equations.fits.curves):
        return fit
    (group,) = search([Observations(curve.points, curve.response)], FitOptions(plan, first))
    curves = (*equations.fits.curves, *(_member(curve.name, one, plan) for one in group.fits))
    return VitalFit(curve, replace(equations, fits=GroupFits(curves=curves)))


def hatch_plateau(frame: pd.DataFrame, plan: IntervalPlan) -> FittedHatch:
    """Give hatch its usual curve, from a point for each cage or female."""
    ordered = frame.sort_values(["temperature", "exposure", "rate"])  # so that the table's order cannot matter
    temperature, share, eggs = ordered[["temperature", "rate", "exposure"]].to_numpy(dtype=float).T
    hatched = (share * eggs).round(6)
    return FittedHatch(tuple(temperature.tolist()), tuple(hatched.tolist()), tuple(eggs.tolist()), plan)


def fit_hatch_equations(plateau: FittedHatch, models: Sequence[str]) -> VitalFit:
    """Fit, rank and average named equations, through the shares that the plateau would have followed."""
    seen = plateau.evidence
    drawn_in = (seen.share * seen.insects + 1) / (seen.insects + 2)  # so that a share of 0 or 1 has an error too
    se = np.sqrt(drawn_in * (1 - drawn_in) / seen.insects)
    options = FitOptions(plateau.plan, models)
    points = TraitPoints(seen.temperature, seen.share, se, INCUBATORS, HATCHING.kind)
    return _of_named(HATCH, _searched(HATCH, points, options), options)
