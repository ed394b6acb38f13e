"""Tables of curves: what to quote, parameters, landmarks, fitted values, rankings and updates."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from poikilo.analysis.fitted import Response
from poikilo.core.messages import InputError, listing
from poikilo.curves.average import AVERAGE
from poikilo.curves.equation import FittedCurve, row_name
from poikilo.curves.fitting.curve_fit import CurveFit
from poikilo.curves.fitting.points import MEANS, WEIGHTINGS
from poikilo.curves.informed.curve import DEGREE_DAY, INFORMED
from poikilo.curves.reference import REFERENCE, UPDATED, UpdatedCurve
from poikilo.curves.shares.fitted import VIABILITY
from poikilo.curves.trait_points import INCUBATORS
from poikilo.curves.trend import STEEP_FALLS
from poikilo.models.curve import CURVES, Curve
from poikilo.models.landmarks import LIMIT_SHARE
from poikilo.report.common.parts import estimate_table
from poikilo.report.common.view import View
from poikilo.report.curves.digits import parameter_texts
from poikilo.report.curves.sentences import DECIMALS, trend_answer
from poikilo.report.formats.document import Block, Table
from poikilo.report.formats.numbers import (
    NONE,
    flag_words,
    plain,
    probability,
    rounded,
    with_error,
    with_interval,
)

LANDMARK_NAMES = {
    "t_opt": "Optimum temperature",
    "r_max": "Peak rate",
    "t_min": "Lower thermal limit",
    "t_max": "Upper thermal limit",
    "breadth": "Breadth",
    "q10": "Q10",
}
WEIGHTING_WORDS = WEIGHTINGS | {
    INCUBATORS: "weighted by sampling error and the scatter among incubators",
    MEANS: "unweighted, on the temperatures' means",
}
FITTED_ALONE = f"Fitted alone ({INFORMED})"  # where the pooled curve is the one to quote
_AT_ZERO = "zero rate"
_AT_SHARE = f"{LIMIT_SHARE:.0%} of peak"
_FORMULA_ONLY = "Formula's t_min (the rate reaches zero at 0 °C)"
_LANDMARK_NOTE = (
    f"A thermal limit is where the curve reaches zero or, for an average or a curve that never does, {LIMIT_SHARE:.0%} "
    "of its peak. The two kinds cannot be compared, and neither is a lethal limit. Breadth is the range above 80% of "
    "the peak."
)
_QUOTED = {
    (INFORMED, "t_opt"): "Optimum temperature",
    (INFORMED, "r_max"): "Peak rate",
    (INFORMED, "q10"): "Q10",
    (DEGREE_DAY, "t_base"): "Base temperature",
    (DEGREE_DAY, "degree_days"): "Degree-days",
    (VIABILITY, "viable_min"): "Coldest viable",
    (VIABILITY, "half_min"): "Survival halved by cold",
    (VIABILITY, "half_max"): "Survival halved by heat",
    (VIABILITY, "viable_max"): "Warmest viable",
}
_SHAPES = ("flat", "steady rise or fall", "peak or dip", "skewed peak or dip", "peak with shoulders")
_CHANGES = {"level": "Level", "tilt": "Tilt", "shift": "Shift along the temperature axis"}
_RANKING_NOTES = {
    "evidence": (
        "The weights come from the score, which weighs each curve's misfit against the sampling error and the usual "
        "scatter among incubators. AICc is for comparison: on few temperatures it favours simple curves however badly "
        "they fit, and it needs three more temperatures than parameters."
    ),
    "aicc": "All share one likelihood, of the temperatures' mean rates.",
}


def _line(name: str, row: Any, remarks: str) -> list[str]:
    most = DECIMALS if row.unit == "°C" else None
    estimate, _, interval = rounded(row.estimate, row.se, row.lower, row.upper, most)
    return [name, estimate, interval, row.unit, remarks]


def development_quotes(view: View) -> Table:
    rows = []
    for (model, quantity), name in _QUOTED.items():
        row = view.get(model, quantity)
        if row is None or (quantity.startswith("half") and math.isnan(row.estimate)):
            continue
        remarks = flag_words(row.flags)
        if model == DEGREE_DAY and not remarks:
            start, end = view.pick(DEGREE_DAY, ("t_from", "t_to"))
            remarks = f"for {start.estimate:g} to {end.estimate:g} °C"
        rows.append(_line(name, row, remarks))
    for at in view.outcome.options["predict"]:
        if days := view.get(INFORMED, "time", at):
            rows.append(_line(f"Time at {at:g} °C", days, flag_words(days.flags)))
        if survival := view.get(VIABILITY, "survival", at):
            rows.append(_line(f"Survival at {at:g} °C", survival, flag_words(survival.flags)))
    note = "Viable means that survival is at least 5% of its peak."
    if view.fits.informed:
        note += " The optimum, rates and times are those of the informed curve."
    header = ["Quantity", "Estimate", f"{view.level} interval", "Unit", "Remarks"]
    return Table(FITTED_ALONE if view.fits.pooled else "What to quote", header, rows, note)


def survival_table(view: View) -> Table:
    rows = [
        [
            f"{at:g}",
            with_interval(view.get("observed", "survival", at)),
            with_interval(view.get(VIABILITY, "survival", at)),
        ]
        for at in view.temperatures(VIABILITY, "survival")
    ]
    return Table("Survival", ["°C", "Observed", "Fitted"], rows, f"In brackets: {view.level} intervals.")


def _trend_names(response: Response) -> dict[str, str]:
    return {
        "t_opt": "Temperature of the peak",
        "r_max": f"Peak {response.words}",
        "t_lowest": "Temperature of the dip",
        "lowest": f"Lowest {response.words}",
        "slope": "Mean slope",
        "change": "Highest minus lowest",
    }


def trend_quotes(view: View) -> Table:
    names = _trend_names(view.response)
    quoted = [(names[row.quantity], row) for row in view.pick(AVERAGE, names) if not math.isnan(row.estimate)]
    for at in view.outcome.options["predict"]:
        quoted.append((f"{view.response.title} at {at:g} °C", view.get(AVERAGE, "value", at)))
    rows = []
    for name, row in quoted:
        most = DECIMALS if row.quantity.startswith("t_") else None
        estimate, _, interval = rounded(row.estimate, row.se, row.lower, row.upper, most)
        if row.quantity == "change":  # noise alone gives it a best value, so only its limit is worth quoting
            estimate, interval = NONE, NONE if math.isnan(row.upper) else f"under {plain(row.upper, 2)}"
        rows.append([name, estimate, interval, row.unit, flag_words(row.flags)])
    return Table("What to quote", ["Quantity", "Estimate", f"{view.level} interval", "Unit", "Remarks"], rows)


def _shape(model: str, parameters: int) -> str:
    return "peak with a steep fall" if model in STEEP_FALLS else _SHAPES[parameters - 1]


def shapes_table(view: View) -> Table:
    rows = [
        [_shape(row.model, int(row.parameters)), row.model, f"{row.delta_score:.1f}", f"{row.weight:.3f}"]
        for row in view.table("ranking").itertuples()
    ]
    note = "The curve is the mean of these, by weight. estimates.csv has their coefficients."
    return Table("Shapes ranked", ["Shape", "Model", "ΔScore", "Weight"], rows, note)


def _is_parameter(view: View, curve: Curve, landmark: str) -> bool:
    return landmark in curve.names and view.get(curve.name, row_name(landmark)) is None


def _limit_is_at_zero(view: View, curve: Curve, limit: str) -> bool:
    """Tell whether the limit is where the rate is zero, as is any parameter that stands for it, like a line's t_min."""
    cold, hot = curve.reaches_zero
    reaches_zero = cold if limit == "t_min" else hot
    return reaches_zero or _is_parameter(view, curve, limit)


def _stops_at_freezing(view: View, fit: CurveFit) -> bool:
    """Tell whether the rate is zero at 0 °C though t_min lies lower, as Brière's is, with its factor T."""
    curve = fit.curve
    if not _is_parameter(view, curve, "t_min"):
        return False
    values = fit.as_reported.values
    if not values[curve.names.index("t_min")] < 0:
        return False
    try:
        return bool(curve.raw(np.zeros(1), values)[0] == 0)
    except InputError:  # a fit that was loaded without the user's function
        return False


def landmark_names(views: Sequence[View], model: str) -> dict[str, str]:
    """Label the landmarks of this model in these groups, with each thermal limit by its definition."""
    fitted = [(view, curve.fit) for view in views for curve in view.fits.curves if curve.name == model]
    names = dict(LANDMARK_NAMES)
    for limit in ("t_min", "t_max"):
        at_zero = any(_limit_is_at_zero(view, fit.curve, limit) for view, fit in fitted)
        names[limit] += f" ({_AT_ZERO if at_zero else _AT_SHARE})"
    if any(_stops_at_freezing(view, fit) for view, fit in fitted):
        names["t_min"] = _FORMULA_ONLY
    return {name: views[0].response.worded(words) for name, words in names.items()}


def landmark_table(view: View, model: str) -> Table:
    names = landmark_names([view], model)
    return estimate_table(view, f"Thermal traits ({model})", view.pick(model, names), names, _LANDMARK_NOTE)


def parameter_table(view: View, curve: FittedCurve) -> Table:
    fit, model = curve.fit, curve.name
    labels = {}
    for name, meaning in fit.curve.meanings.items():
        quantity = row_name(name) if view.get(model, row_name(name)) else name
        labels[quantity] = f"{quantity}: {meaning}" if meaning else quantity
    rss, r2, aicc = (plain(view.get(model, name).estimate, 4) for name in ("rss", "r2", "aicc"))
    if aicc == NONE:
        aicc = "needs more temperatures"
    note = f"RSS {rss} and R² {r2} ({curve.response.worded(WEIGHTING_WORDS[fit.points.weighting])}); AICc {aicc}."
    table = estimate_table(view, f"Parameters ({model})", view.pick(model, labels), labels)
    note += " The estimates have the digits that give the curve, which may be more than are known. Do not round them."
    if fit.curve.link and fit.points.weighting == "se":
        note += " Their SEs take the given SEs as known; their intervals also allow for lack of fit."
    texts = parameter_texts(fit.curve, fit.as_reported.values, fit.points.span)
    rows = [
        [row[0], texts.get(name, row[1]), *row[2:]] for name, row in zip(fit.curve.meanings, table.rows, strict=True)
    ]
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
    """Give the tables of one equation. An average has none."""
    blocks: list[Block] = []
    for curve in view.fits.curves:
        if curve.name == model:
            blocks.append(parameter_table(view, curve))
            if len(view.table("degrees", model=model)):
                blocks.append(degrees_table(view, curve))
    return blocks


def _fitted_row(view: View, model: str, at: float) -> dict[str, str]:
    """Give the cells for one temperature. A cell that does not apply is NONE."""
    quantity = view.response.quantity
    seen, fitted = view.get("observed", quantity, at), view.get(model, quantity, at)
    observed = (flag_words(seen.flags) or with_error(seen.estimate, seen.se)) if seen else NONE
    if view.response.is_trait:
        size = view.get("observed", "n", at)
        cells = {
            "n": plain(size.estimate) if size else NONE,
            "Observed mean ± SE": observed,
            f"{view.level} interval": rounded(seen.estimate, seen.se, seen.lower, seen.upper)[2] if seen else NONE,
            f"Fitted ({view.level} interval)": with_interval(fitted),
        }
    else:
        cells = {
            "Observed rate ± SE": observed,
            "Fitted rate (per day)": with_interval(fitted),
            "Fitted days": with_interval(view.get(model, "time", at)),
        }
    return {"°C": f"{at:g}", **cells, "Remarks": flag_words(fitted.flags) if fitted else ""}


def _informed_equation(view: View) -> str:
    (fitted_as,) = view.table("summary_equation").itertuples()
    assert view.fits.informed
    curve = CURVES["flextpc"]
    values = np.array([getattr(fitted_as, name) for name in curve.names])
    texts = parameter_texts(curve, values, view.fits.informed.points.span)
    given = listing(f"{name} {text}" for name, text in texts.items())
    return (
        f"The curve is {curve.formula}, with {given}. Its thresholds only "
        f"shape it: they are not thermal limits. Incubators scatter about it by some {fitted_as.scatter:.0%}."
    )


def fitted_table(view: View, model: str, only: Sequence[float] = ()) -> Table:
    """Set a model's values beside those observed, at all its temperatures or `only` some. With no model, just those."""
    response = view.response
    rows = [_fitted_row(view, model, at) for at in only or view.temperatures(model or "observed", response.quantity)]
    header = [heading for heading in rows[0] if any(row[heading] != NONE for row in rows)]
    title, note = f"Observed and fitted ({model})", f"In brackets: {view.level} intervals."
    if model == INFORMED:
        note += f" {_informed_equation(view)}"
    elif response.is_trait:
        title = response.axis if model in ("", AVERAGE) else f"{response.axis}, by {model}"
        note = "An observed interval is for the insects in that incubator. A fitted one allows for incubators too."
        if not model or f"{view.level} interval" not in header:
            note = ""
    return Table(title, header, [[row[heading] for heading in header] for row in rows], note)


def _ranked_table(ranked: pd.DataFrame, note: str) -> Table:
    criteria = {"delta_score": "ΔScore", "delta_aicc": "ΔAICc"}
    gaps = {column: heading for column, heading in criteria.items() if column in ranked}
    rows = []
    for row in ranked.to_dict("records"):
        differences = [NONE if np.isnan(row[column]) else f"{row[column]:.1f}" for column in gaps]
        rows.append(
            [row["model"], plain(row["parameters"]), plain(row["rss"], 4), *differences, f"{row['weight']:.3f}"]
        )
    return Table("Models ranked", ["Model", "Parameters", "RSS", *gaps.values(), "Weight"], rows, note)


def ranking_tables(view: View) -> list[Block]:
    table = view.table("ranking")
    if table.empty:
        return []
    blocks: list[Block] = []
    ranked = table[table["reason"] == ""]
    if len(ranked):
        blocks.append(_ranked_table(ranked, _RANKING_NOTES[view.outcome.options["ranked_by"]]))
    reasons = table[table["reason"] != ""].groupby("reason", sort=False)["model"].agg(", ".join)
    if len(reasons):
        blocks.append(Table("Models not ranked", ["Models", "Why"], [[models, why] for why, models in reasons.items()]))
    return blocks


def interval_methods_table(view: View) -> list[Block]:
    table = view.table("interval_methods")
    if table.empty:
        return []
    rows = [
        [
            model,
            NONE if np.isnan(at) else f"{at:g}",
            quantity,
            *(rounded(r.estimate, np.nan, r.lower, r.upper)[2] for r in own.itertuples()),
        ]
        for (model, at, quantity), own in table.groupby(["model", "temperature", "quantity"], sort=False, dropna=False)
    ]
    return [
        Table(f"{view.level} intervals by each method", ["Model", "°C", "Quantity", *table["method"].unique()], rows)
    ]


def update_table(view: View, updated: UpdatedCurve) -> Table:
    def text(estimate: float, lower: float, upper: float) -> str:
        value, _, interval = rounded(estimate, np.nan, lower, upper)
        return f"{value} ({interval})"

    names = _CHANGES | landmark_names([view], updated.name)
    rows = [
        [
            names[r.quantity],
            r.unit,
            text(r.before, r.before_lower, r.before_upper),
            text(r.after, r.after_lower, r.after_upper),
            "still borrowed" if r.borrowed else "informed by the new data",
        ]
        for r in view.table("update").itertuples()
    ]
    note = (
        f"'Before' is any strain like {updated.reference_name}. 'After' is this one. A quantity is borrowed if the "
        "new data narrowed it by less than a fifth, or if it lies more than 2 °C beyond the new temperatures."
    )
    return Table("What moved", ["Quantity", "Unit", "Before", "After", "Source"], rows, note)


def summary_row(view: View) -> dict[str, str]:
    """Give a group's row in the overview of what to quote."""
    columns = {
        (INFORMED, "t_opt"): "Optimum (°C)",
        (DEGREE_DAY, "t_base"): "Base (°C)",
        (DEGREE_DAY, "degree_days"): "Degree-days",
        (VIABILITY, "viable_min"): "Coldest viable",
        (VIABILITY, "viable_max"): "Warmest viable",
    }
    optimum = view.get(INFORMED, "t_opt")
    remarks = f"optimum: {flag_words(optimum.flags)}" if optimum and optimum.flags else ""
    return {heading: with_interval(view.get(*key), DECIMALS) for key, heading in columns.items()} | {"Remarks": remarks}


def equation_row(view: View) -> dict[str, str]:
    """Give a group's row in the overview of its leading equation, or of its trend."""
    shown = view.shown_models
    cautions = view.table("verdicts", level="warning")
    about = zip(cautions["code"], cautions["model"], strict=True)
    codes = ", ".join(dict.fromkeys(code for code, model in about if not shown or model in ("", *shown)))
    remarks = {"Remarks": codes.replace("-", " ")}
    if view.has_trend:
        return {"Result": trend_answer(view, brief=True)} | remarks
    if not shown:
        return {"Model": "not fitted"} | remarks
    if view.response.is_trait and shown == [UPDATED]:  # it has no landmarks
        return {"Result": f"{with_interval(view.get(REFERENCE, 'ratio'))} times the reference"} | remarks
    optimum, peak, q10 = (view.get(shown[0], name) for name in ("t_opt", "r_max", "q10"))
    cells = {"Model": shown[0], "Optimum (°C)": with_interval(optimum)}
    if view.response.is_trait:
        return cells | {"Peak": f"{with_interval(peak)} {view.response.unit}".strip()} | remarks
    # Each group's Q10 has its own ten degrees, which its unit gives.
    cells |= {
        "Peak rate": with_interval(peak),
        "Q10": with_interval(q10) + (q10.unit.removeprefix("ratio") if q10 else ""),
    }
    return cells | remarks
