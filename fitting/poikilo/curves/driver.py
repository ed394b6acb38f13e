"""The one way from points to curves, for every response: search, describe, rank, average, and set against a reference.

Each source of data is an adapter to `Observations`. `fit_curves` does the rest. To search many groups as one batch,
call its two halves: `search`, and then `conclude` for each group.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from poikilo.analysis.diagnostics import METHODS, record_posterior, record_side_by_side
from poikilo.analysis.findings import Findings
from poikilo.analysis.fitted import RATE, GroupFits, Response
from poikilo.analysis.options import SPELLINGS, FitOptions
from poikilo.core.estimate import NAN, Array, Estimate
from poikilo.core.messages import MAX_CHOICES, Answer, Blank, InputError, counted, listing
from poikilo.curves.average import FLEXIBLE, MAX_SHOWN, Ranking, Unranked, leaders, too_few_to_rank
from poikilo.curves.equation import EquationDescription, describe_fit
from poikilo.curves.equation_verdicts import FIX_A_PARAMETER, equation_verdicts
from poikilo.curves.fitting.curve_fit import CurveFit, of_any_sign, sign_choices
from poikilo.curves.fitting.fitters import fit_curve, fit_together
from poikilo.curves.fitting.points import Points
from poikilo.curves.fitting.shared_errors import NO_SHARED_ERRORS, SharedErrors
from poikilo.curves.reference import against_reference
from poikilo.curves.response_curve import grid_for, listed_for
from poikilo.curves.trend import MIN_TEMPERATURES, average_of_shapes
from poikilo.inference.optimiser import Constraints, SearchSpace
from poikilo.inference.posterior import check_prior
from poikilo.models.catalogue import distribution_named
from poikilo.models.curve import CURVES, Curve
from poikilo.models.equations.enzyme_curves import T_REF
from poikilo.models.equations.linear_curves import MAX_DEGREE, polynomial


def _parameter(curve: Curve, given: str) -> str | None:
    name = SPELLINGS.get(given, given) if curve.built_in else given
    return name if name in curve.names else None


def constraints_for(curve: Curve, options: FitOptions) -> Constraints:
    """Pick out the fixed values and bounds that are of this curve's parameters."""
    return Constraints(
        {name: value for given, value in options.fix.items() if (name := _parameter(curve, given))},
        {name: ends for given, ends in options.bounds.items() if (name := _parameter(curve, given))},
    )


def check_constraints(curves: list[Curve], options: FitOptions) -> None:
    """Refuse a fixed value, a bound or a prior that suits none of these curves."""
    known = dict.fromkeys(name for curve in curves for name in (*curve.names, *curve.usual_names))
    for name in [*options.fix, *options.bounds]:
        if not curves:
            raise InputError(
                f"Only a named equation can have its {name} fixed or bounded.",
                Answer("Name an equation", {"model": [Blank("NAME")]}),
                code="missing-option",
                option="model",
            )
        if not any(_parameter(curve, name) for curve in curves):
            raise InputError(
                f"There is no parameter '{name}' to fix or bound. Choose from: {listing(known, MAX_CHOICES, 'or')}.",
                code="no-such-parameter",
                given=name,
                choices=list(known),
            )
    named = {p.name: p for name in options.distributions for p in distribution_named(name).parameters}
    for curve in curves:
        for parameter in curve.parameters:
            unsigned = parameter.name in curve.unsigned and parameter.kind == "size"
            named[parameter.name] = of_any_sign(parameter) if unsigned else parameter
    for name, ends in options.plan.priors.items():
        if name not in named:
            raise InputError(
                f"There is no parameter '{name}' to give a prior. Choose from: {listing(named, 30, 'or')}.",
                code="no-such-parameter",
                given=name,
            )
        check_prior(named[name], ends)
    for curve in curves:
        if not curve.link:
            constraints = constraints_for(curve, options)
            if T_REF in curve.parameters and T_REF.name not in constraints.fixed:
                raise InputError(
                    "t_ref is a choice, which no data can estimate.",
                    Answer("To take 20 °C", {"fix": {"t_ref": 20.0}}),
                    code="missing-option",
                    option="fix",
                )
            SearchSpace(sign_choices(curve, constraints)[0].parameters, constraints)  # it checks them


POSTERIOR_CURVES = 30  # that are drawn
MAX_OFFERED = 3  # smaller equations, for too few temperatures


@dataclass(frozen=True)
class Observations:
    """One group's points, and what they are of."""

    points: Points
    response: Response = RATE
    no_development: tuple[float, ...] = ()  # tested temperatures with no point
    usual_shapes: tuple[Curve, ...] = ()  # to be averaged, if the user names no equation
    shared: SharedErrors = NO_SHARED_ERRORS
    straight: Array | None = None  # the temperatures of a degree-day line, unless the equation is to choose them


@dataclass
class Search:
    """What came of the equations in one group. One that fails is flagged, and the rest go on."""

    observations: Observations
    fits: list[CurveFit] = field(default_factory=list)
    unfitted: dict[str, Unranked] = field(default_factory=dict)
    findings: Findings = field(default_factory=Findings)

    def give_up(self, curve: Curve, error: InputError) -> None:
        self.unfitted[curve.name] = Unranked(error.code, error.data.get("reason", error.text.rstrip(".")))
        self.findings.verdicts.append(error.as_verdict("not-fitted", curve.name, "Not fitted."))
        for parameter in curve.parameters:
            self.findings.add(curve.name, parameter.name, Estimate(NAN, unit=parameter.unit, flags=("not-fitted",)))


def _require_enough(curve: Curve, points: Points, needed: int, response: Response) -> None:
    """Refuse points that cannot give this curve, which has `needed` free parameters."""
    if response.signed and curve.link != "identity" and curve.built_in and (points.rate < 0).any():
        raise InputError(
            f"{curve.name} cannot go below zero, as {response.words} does.",
            Answer("For a curve that can", {"model": "polynomial:2"}),
            code="negative-values",
        )
    if not (points.rate > 0).any() and not response.signed:
        text = f"There is no positive {response.quantity} at any temperature, so there is no curve to fit."
        raise InputError(text, code="no-positive-values")
    count = len(points.tested)
    if count >= needed:
        return
    smaller = sorted(
        (one for one in CURVES.values() if len(one.parameters) <= count and not (one.selects and response.is_trait)),
        key=lambda one: len(one.parameters) == count,
    )
    reason = (
        f"{curve.name} has {needed} parameters to fit, but there are {response.quantity}s at only "
        f"{counted(count, points.unit)} ({points.listed()})"
    )
    raise InputError(
        f"{reason}. Add {points.unit}s, or fit fewer parameters.",
        *(Answer(f"To fit {one.title} instead", {"model": one.name}) for one in smaller[:MAX_OFFERED]),
        FIX_A_PARAMETER,
        code="too-few-temperatures",
        reason=reason,
    )


def _points_to_fit(curve: Curve, constraints: Constraints, group: Search, options: FitOptions) -> Points:
    """Take the points that suit this curve: all of them, or for a line those on its straight stretch."""
    points = group.observations.points
    count, free = len(points.tested), len(curve.parameters) - len(constraints.fixed)
    if curve.selects and len(points.rate):
        straight = group.observations.straight
        on_line = points.on_line(curve) if straight is None else np.isin(points.tested, straight)
        if not on_line.all():
            text = (
                f"The line leaves out {points.listed(~on_line)}, where the rate is zero or no longer rises in a "
                "straight line."
            )
            group.findings.say("note", "linear-range", text, curve.name, temperatures=points.tested[~on_line])
        points = points.only(on_line[points.index] & (points.rate > 0))
        points = replace(points, weighting=options.line_weights or points.weighting)
    elif options.every_model and count > FLEXIBLE and (too_few := too_few_to_rank(free, count)):
        raise InputError(f"{too_few.reason}.", code=too_few.code)
    _require_enough(curve, points, max(free, 1), group.observations.response)
    return points


def _fit(curve: Curve, constraints: Constraints, ready: list[tuple[Search, Points]]) -> None:
    try:
        fits = fit_together(curve, [points for _, points in ready], constraints)
    except InputError as error:
        for group, points in ready:
            if len(ready) > 1:  # the fault may be another group's
                _fit(curve, constraints, [(group, points)])
            else:
                group.give_up(curve, error)
        return
    for (group, _), fit in zip(ready, fits, strict=True):
        if np.isfinite(fit.misfit):
            group.fits.append(replace(fit, shared=group.observations.shared))
        else:
            reason = f"{curve.name} has no finite value at these temperatures"
            group.give_up(curve, InputError(f"{reason}. Try another model.", code="not-finite", reason=reason))


def _search_for(curve: Curve, groups: list[Search], options: FitOptions) -> None:
    curve = groups[0].observations.response.suited(curve)
    constraints = constraints_for(curve, options)
    ready = []
    for group in groups:
        try:
            ready.append((group, _points_to_fit(curve, constraints, group, options)))
        except InputError as error:
            group.give_up(curve, error)
    _fit(curve, constraints, ready)


def search(observations: Sequence[Observations], options: FitOptions) -> list[Search]:
    """Find the best fit of each equation, or of each usual shape, in groups that share one response."""
    groups = [Search(one) for one in observations]
    if options.models and groups:
        for name in options.models:
            _search_for(options.curve(name), groups, options)
        return groups
    for group in groups:
        for curve in group.observations.usual_shapes:
            _search_for(curve, [group], options)
    return groups


def _posterior(description: EquationDescription, grid: Array) -> Findings:
    """Gather what MCMC left, if that was the method."""
    findings = Findings()
    if description.method != "mcmc":
        return findings
    record_posterior(description.uncertainty, description.model, NAN, findings)
    if not description.response.is_trait:
        draws = description.uncertainty.draws
        for i, values in enumerate(draws[:: max(len(draws) // POSTERIOR_CURVES, 1)][:POSTERIOR_CURVES]):
            rate = description.fit.curve.rate(grid[::2], values)
            findings.rows("posterior_curves", model=description.model, draw=i, temperature=grid[::2], rate=rate)
    return findings


def _by_every_method(description: EquationDescription, grid: Array) -> Findings:
    runs = {}
    for method in METHODS:
        other = description
        if method != description.method:
            plan = replace(description.uncertainty.plan, method=method)
            other = describe_fit(description.fit, plan, description.no_development, description.response)
        runs[method] = Findings(other.rows(other.estimates))
        if method == "mcmc":
            runs[method].extend(_posterior(other, grid))
            runs[method].verdicts += [replace(one, model=other.model) for one in other.uncertainty.verdicts()]
    findings = Findings()
    record_side_by_side(runs, description.model, NAN, list(description.estimates), findings)
    return findings


def _neighbouring_degrees(fit: CurveFit, response: Response, grid: Array) -> Findings:
    """Fit the polynomials of one degree less and one more, for comparison."""
    findings = Findings()
    points, model = fit.points, fit.curve.name
    own_degree = len(fit.values) - 1
    for degree in range(max(own_degree - 1, 0), min(own_degree + 1, MAX_DEGREE, len(points.tested) - 1) + 1):
        curve = response.suited(polynomial(degree, fit.curve.link == "log"))
        other = fit.as_reported if degree == own_degree else fit_curve(curve, points)
        test = other.lack_of_fit()
        findings.rows(
            "degrees",
            model=model,
            degree=degree,
            rss=other.rss,
            df=len(points.rate) - len(other.z),
            aicc=other.aicc,
            p_lack_of_fit=test.p if test else np.nan,
        )
        if degree != own_degree:
            heights = {response.quantity: other.curve.rate(grid, other.values)}
            findings.rows("neighbour_curves", model=model, degree=degree, temperature=grid, **heights)
    return findings


def _in_full(description: EquationDescription, listed: Array, grid: Array) -> Findings:
    """Gather all that is reported of one equation."""
    fit, points = description.fit, description.points
    findings = description.tabulated(description.estimates | description.statistics, listed, grid)
    findings.verdicts += equation_verdicts(description, grid)
    findings.contrasts += description.contrasts
    residual = points.rate - fit.as_reported.fitted[points.index]
    findings.rows(
        "residuals",
        model=description.model,
        temperature=points.temperature,
        residual=residual,
        weighted=residual * np.sqrt(points.weight),
        se=points.se,
    )
    if fit.curve.link:
        findings.extend(_neighbouring_degrees(fit, description.response, grid))
    findings.extend(_posterior(description, grid))
    if description.uncertainty.plan.method == "all" and fit.df > 0 and fit.space.free:
        findings.extend(_by_every_method(description, grid))
    return findings


def _named_equations(group: Search, options: FitOptions, listed: Array, grid: Array) -> Findings:
    """Describe each equation, and if there are several, rank and average them."""
    observed, fits, plan = group.observations, group.fits, options.plan
    # Out of the whole catalogue, only the leaders are worth the time of a bootstrap.
    leading = leaders(fits, observed.points) if options.every_model and plan.method == "auto" else fits
    each = group.findings  # kept apart, so that the ranking comes first
    curves = []
    for fit in fits:
        own_plan = plan if any(fit is leader for leader in leading) else replace(plan, method="wald")
        description = describe_fit(fit, own_plan, observed.no_development, observed.response)
        each.extend(_in_full(description, listed, grid))
        curves.append(replace(description.fitted, plan=plan))

    findings = Findings()
    average = None
    if len(options.models) > 1 and curves:
        ranking = Ranking.of(curves, observed.points, group.unfitted)
        findings = ranking.tabulated()
        findings.verdicts += ranking.verdicts()
        best = ranking.ranked or curves
        if len(ranking.ranked) > 1:
            average = ranking.average()
            averaged = average.describe()
            findings.extend(averaged.tabulated(averaged.landmarks, listed, grid))
            best = list(average.members)
        if options.every_model:  # the others are left out of the report, and their cautions need alarm no one
            shown = {curve.name: curve for curve in best[:MAX_SHOWN]}
            curves = [*shown.values(), *(replace(curve, shown=False) for curve in curves if curve.name not in shown)]
            each.verdicts = [one if one.model in shown else replace(one, level="note") for one in each.verdicts]
    findings.extend(each)
    findings.fits = GroupFits(curves=tuple(curves), average=average and average.without_draws())
    return findings


def conclude(group: Search, options: FitOptions) -> Findings:
    """Turn one group's fits into its curves, estimates, tables and verdicts."""
    observed = group.observations
    tested = np.union1d(observed.points.listed_temperatures, observed.no_development)
    listed, grid = listed_for(tested, options.predict), grid_for(tested)
    only_updated = options.reference and len(observed.points.tested) < MIN_TEMPERATURES
    if observed.usual_shapes and not options.models and not only_updated:
        findings = average_of_shapes(group.fits, observed.points, observed.response, options.plan, listed, grid)
    elif options.models:
        findings = _named_equations(group, options, listed, grid)
    else:
        findings = Findings()
    if options.reference:
        points, gaps = observed.points.constant, observed.no_development
        findings.extend(against_reference(options.reference, points, observed.response, gaps, options.plan, listed))
        if findings.fits.updated and not findings.fits.curves:  # a few temperatures are not expected to give more
            findings.verdicts = [
                replace(one, level="note") if one.data.get("cause") == "too-few-temperatures" else one
                for one in findings.verdicts
            ]
    findings.fits = replace(findings.fits, response=observed.response)
    return findings


def fit_curves(observations: Observations, options: FitOptions) -> Findings:
    """Fit, rank and describe the curves of one group. Its `fits.default` is then the curve to use."""
    (group,) = search([observations], options)
    return conclude(group, options)
