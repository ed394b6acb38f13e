"""Tables and methods text for rate curves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from poikilo.analysis.response import Response
from poikilo.core.messages import InputError, listing
from poikilo.curves.fitted import FittedCurve
from poikilo.curves.fitting.curve_fit import CurveFit
from poikilo.curves.fitting.points import WEIGHTINGS
from poikilo.curves.odd_formulas import row_name
from poikilo.curves.traits.trait_points import INCUBATORS
from poikilo.models.curve import Curve
from poikilo.models.traits import LIMIT_SHARE
from poikilo.report.common.parts import estimate_table
from poikilo.report.common.view import View
from poikilo.report.formats.document import Block, Table
from poikilo.report.formats.numbers import NONE, flag_words, percent, plain, probability, with_error, with_interval

TRAIT_NAMES = {
    "t_opt": "Optimum temperature",
    "r_max": "Peak rate",
    "t_min": "Lower thermal limit",
    "t_max": "Upper thermal limit",
    "breadth": "Breadth",
    "q10": "Q10",
}
_WEIGHTINGS = WEIGHTINGS | {INCUBATORS: "weighted by sampling error and the scatter among incubators"}
_AT_ZERO = "zero rate"
_AT_SHARE = f"{LIMIT_SHARE:.0%} of peak"
_FORMULA_ONLY = "Formula's t_min (the rate reaches zero at 0 °C)"
_TRAIT_NOTE = (
    f"A thermal limit is where the curve reaches zero or, for an average or a curve that never does, {LIMIT_SHARE:.0%} "
    "of its peak. The two kinds cannot be compared, and neither is a lethal limit. Breadth is the range above 80% of "
    "the peak."
)
_INTERVAL_METHODS = {
    "wald": "from the delta method with Student's t",
    "profile": "from the profile likelihood, with Student's t as the threshold",
    "mcmc": (
        "central posterior intervals from four independent emcee ensembles with weak priors, and estimates are "
        "posterior medians"
    ),
    "bootstrap": (
        "percentiles of {draws:,} parametric bootstrap refits, each with its own σ drawn from the scaled inverse χ² "
        "distribution"
    ),
}


def _is_parameter(view: View, curve: Curve, trait: str) -> bool:
    return trait in curve.names and view.get(curve.name, row_name(trait)) is None


def _limit_is_at_zero(view: View, curve: Curve, limit: str) -> bool:
    """A parameter that stands for the limit, such as a line's t_min, is where the rate is zero."""
    cold, hot = curve.reaches_zero
    reaches_zero = cold if limit == "t_min" else hot
    return reaches_zero or _is_parameter(view, curve, limit)


def _stops_at_freezing(view: View, fit: CurveFit) -> bool:
    """Brière's formula has the factor T, so it is zero at 0 °C even if its t_min lies lower."""
    curve = fit.curve
    if not _is_parameter(view, curve, "t_min"):
        return False
    t_min = view.get(curve.name, "t_min").estimate  # after MCMC, it is not the best fit's
    if not t_min < 0:
        return False
    values = np.where(np.array(curve.names) == "t_min", t_min, fit.values)
    try:
        return bool(curve.raw(np.zeros(1), values)[0] == 0)
    except InputError:  # a fit that was loaded without the user's function
        return False


def trait_names(views: Sequence[View], model: str) -> dict[str, str]:
    """With each thermal limit labelled by its definition, for this model in these groups."""
    fitted = [(view, curve.fit) for view in views for curve in view.fits.curves if curve.name == model]
    names = dict(TRAIT_NAMES)
    for limit in ("t_min", "t_max"):
        at_zero = any(_limit_is_at_zero(view, fit.curve, limit) for view, fit in fitted)
        names[limit] += f" ({_AT_ZERO if at_zero else _AT_SHARE})"
    if any(_stops_at_freezing(view, fit) for view, fit in fitted):
        names["t_min"] = _FORMULA_ONLY
    return {name: views[0].response.worded(words) for name, words in names.items()}


def trait_table(view: View, model: str) -> Table:
    names = trait_names([view], model)
    return estimate_table(view, f"Thermal traits ({model})", view.pick(model, names), names, _TRAIT_NOTE)


def parameter_table(view: View, curve: FittedCurve) -> Table:
    fit, model = curve.fit, curve.name
    labels = {}
    for name, meaning in fit.curve.meanings.items():
        quantity = row_name(name) if view.get(model, row_name(name)) else name
        labels[quantity] = f"{quantity}: {meaning}" if meaning else quantity
    rss, r2, aicc = (plain(view.get(model, name).estimate, 4) for name in ("rss", "r2", "aicc"))
    if aicc == NONE:
        aicc = "needs more temperatures"
    note = f"RSS {rss} and R² {r2} ({curve.response.worded(_WEIGHTINGS[fit.points.weighting])}); AICc {aicc}."
    table = estimate_table(view, f"Parameters ({model})", view.pick(model, labels), labels)
    if not fit.curve.link:
        return replace(
            table, note=f"{note} To calculate with the parameters, take all their digits from estimates.csv."
        )
    note += " The terms cancel, so never round the coefficients."
    if fit.points.weighting == "se":
        note += " Their SEs take the given SEs as known; their intervals also allow for lack of fit."
    rows = [[row[0], repr(value), *row[2:]] for row, value in zip(table.rows, fit.values.tolist(), strict=True)]
    return replace(table, rows=rows, note=note)


def degrees_table(view: View, curve: FittedCurve) -> Table:
    own_degree = len(curve.fit.values) - 1
    rows = [
        [
            f"{r.degree} (fitted)" if r.degree == own_degree else str(r.degree),
            plain(r.rss, 4),
            plain(r.df),
            plain(r.aicc, 4),
            probability(r.p_lack_of_fit),
        ]
        for r in view.table("degrees", model=curve.name).itertuples()
    ]
    squares = "χ²" if curve.fit.points.weighting == "se" else "RSS"
    return Table("Neighbouring degrees", ["Degree", squares, "df", "AICc", "P of lack of fit"], rows)


def equation_tables(view: View, model: str) -> list[Block]:
    """An average has none."""
    blocks: list[Block] = []
    for curve in view.fits.curves:
        if curve.name == model:
            blocks.append(parameter_table(view, curve))
            if len(view.table("degrees", model=model)):
                blocks.append(degrees_table(view, curve))
    return blocks


def prediction_table(view: View, model: str, only: list[float] | None = None) -> Table:
    rows = []
    for temperature in only or view.temperatures(model, "rate"):
        seen, rate = view.get("observed", "rate", temperature), view.get(model, "rate", temperature)
        observed = NONE
        if seen is not None:
            observed = flag_words(seen.flags) or with_error(seen.estimate, seen.se)
        fitted = [with_interval(rate), with_interval(view.get(model, "time", temperature))]
        rows.append([f"{temperature:g}", observed, *fitted, flag_words(rate.flags)])
    header = ["°C", "Observed rate ± SE", "Fitted rate (per day)", "Fitted days", "Remarks"]
    return Table(f"Observed and fitted ({model})", header, rows, f"In brackets: {view.level} confidence intervals.")


def overview_table(groups: list[View], models: list[list[str]]) -> Table:
    rows = []
    for view, shown in zip(groups, models, strict=True):
        cautions = view.table("verdicts", level="warning")
        about = zip(cautions["code"], cautions["model"], strict=True)
        codes = dict.fromkeys(code for code, model in about if not shown or model in ("", *shown))
        model = shown[0] if shown else ""
        numbers = [with_interval(view.get(model, name)) for name in ("t_opt", "r_max", "q10")]
        if q10 := view.get(model, "q10"):  # each group has its own ten degrees
            numbers[-1] += q10.unit.removeprefix("ratio")
        rows.append([view.label, model, *numbers, ", ".join(codes).replace("-", " ")])
    header = ["Group", "Model", "Optimum (°C)", "Peak rate", "Q10", "Cautions"]
    return Table(
        "Every group",
        header,
        rows,
        f"In brackets: {groups[0].level} intervals. estimates.csv has every number.",
    )


def _cited(fits: list[CurveFit]) -> str:
    names = []
    for fit in fits:
        source = f" ({fit.curve.source})" if fit.curve.source else ""
        names.append(f"the {fit.curve.title} model{source}")
    return listing(names, len(names))


def _how_fitted(fits: list[CurveFit], response: Response) -> str:
    """From one fit of each model."""
    ways = []
    if by_squares := [fit for fit in fits if fit.curve.fitted_by == "least squares"]:
        weighting = response.worded(_WEIGHTINGS[by_squares[0].points.weighting])
        way = f"{_cited(by_squares)}, fitted by least squares ({weighting})"
        if not all(fit.curve.link for fit in by_squares):
            way += " from many starting values"
        ways.append(way)
    if by_axis := [fit for fit in fits if fit.curve.fitted_by == "major axis"]:
        ways.append(f"{_cited(by_axis)}, fitted by the reduced major axis of days × T on days")
    text = f"{response.title} was related to temperature by {'; and by '.join(ways)}."
    if any(fit.curve.selects for fit in fits):
        text += " The degree-day line used only the temperatures over which the rate rose in a straight line."
    return text


def _equation(formula: str, response: Response) -> str:
    if response.signed:
        formula = formula.removesuffix(", cut off at 0")
    symbols = "K = °C + 273.15" if "K" in formula else "T is in °C"
    if "/R" in formula:
        symbols += " and R = 1.987 cal/(mol K)"
    if "/k" in formula:
        symbols += " and k = 8.62e-5 eV/K"
    return f"The {response.quantity} is {formula}, where {symbols}."


def _how_limits_were_set(curves: list[FittedCurve]) -> list[str]:
    methods = [curve.method for curve in curves if curve.shown]
    method = max(methods, key=methods.count)
    if method not in _INTERVAL_METHODS:
        return []
    plan = curves[0].plan
    sentences = [f"Intervals ({percent(plan.level)}) are {_INTERVAL_METHODS[method].format(draws=plan.draws)}."]
    if curves[0].fit.points.weighting != INCUBATORS:
        sentences.append(
            "Temperatures were the units of replication: the scatter of their means about the curve set the error, "
            "with sampling error as a floor."
        )
    if method == "bootstrap" and any(curve.fit.points.weighting == "wagner" for curve in curves):
        sentences.append("The bootstrap allowed for errors that are either constant or proportional to the rate.")
    return sentences


def curve_methods(curves: list[FittedCurve]) -> str:
    """From the curves of all groups."""
    fits = [curve.fit for curve in curves]
    one_of_each = list({fit.curve.name: fit for fit in fits}.values())
    response = curves[0].response
    if any(curve.response.name != response.name for curve in curves):
        response = replace(response, name="each trait")
    sentences = [_how_fitted(one_of_each, response)]
    if len(one_of_each) == 1 and fits[0].curve.formula:
        sentences.append(_equation(fits[0].curve.formula, response))
    if fixed := {name: value for fit in fits for name, value in fit.constraints.fixed.items()}:
        sentences.append(f"We fixed {listing(f'{name} at {value:g}' for name, value in fixed.items())}.")
    if bounds := {name: ends for fit in fits for name, ends in fit.constraints.bounds.items()}:
        ranges = listing(f"{name} to [{low:g}, {high:g}]" for name, (low, high) in bounds.items())
        sentences.append(f"We bounded {ranges}.")
    if any(curve.no_development for curve in curves):
        sentences.append("Temperatures with no development were left out.")
    if any(0 in fit.points.rate for fit in fits):
        sentences.append(f"{response.quantity.capitalize()}s of zero were kept as data.")
    return " ".join([*sentences, *_how_limits_were_set(curves)])
