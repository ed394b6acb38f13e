"""Lysyk & Axtell 1987: house flies in poultry manure."""

from functools import partial

import numpy as np

from poikilo.core.estimate import Array
from poikilo.curves.fitting.curve_fit import CurveFit
from poikilo.inference.significance import agreement
from poikilo.models.catalogue import distribution_named
from poikilo.papers.common.exhibits import OBSERVED, Advice, Comparison, Entry, Listing, Panel, Part, Plot, Series
from poikilo.papers.common.pages import Cell, Pages, Printed
from poikilo.papers.common.refits import CELSIUS, RATE, SHARPE_DEMICHELE, banded, refit, wald
from poikilo.papers.common.rounding import Rounded, propagate
from poikilo.papers.common.verdicts import (
    AFTER_CORRECTION,
    MATCHES,
    Check,
    Working,
    along,
    as_observed,
    checks,
    tally,
    with_correction,
)
from poikilo.papers.lysyk_field import EVENTS, field

TITLE = "Lysyk & Axtell 1987: development of the house fly"

_CURVE = SHARPE_DEMICHELE.names
_ERRORS = [f"{name}_se" for name in _CURVE]
_SHAPE = ["beta", "eta", "gamma"]  # in the order of weibull3: scale, shape, location
_WEIBULL = distribution_named("weibull3")
_TIMES = "each fly's development time"


def _fit(rows: Printed, rates: Array) -> CurveFit:
    developed = ~np.isnan(rates)
    return refit(SHARPE_DEMICHELE, rows.values("temperature")[developed], rates[developed], "wagner")


def _statistics(rows: Printed, rates: Array) -> list[float]:
    """The parameters, their SEs, R² and the optimum."""
    fit = _fit(rows, rates)
    summary = wald(fit)
    errors = [value.se for value in summary.parameters.values()]
    line = agreement(fit.points.rate, fit.curve.rate(fit.points.temperature, fit.values))
    r2 = line.r2 if line else np.nan
    optimum = summary.landmarks["t_opt"].value
    return [*fit.values, *errors, r2, optimum]


def _parameters(pages: Pages, stage: str, names: list[str]) -> Rounded:
    rows = pages.table("lysyk1987_table2").where(stage=stage)
    positions = [rows.labels("parameter").index(name) for name in names]
    return rows["estimate"][positions]


def _table2_cells(pages: Pages, names: list[str]) -> list[Cell]:
    table = pages.table("lysyk1987_table2")
    stages = table.labels("stage")
    parameters = table.labels("parameter")
    cells = table.column_cells("estimate", stages, parameters)
    cells += table.column_cells("se", stages, [f"{name}_se" for name in parameters])
    return [cell for cell in cells if cell.quantity.removesuffix("_se") in names]


def _table1_labels(table: Printed) -> list[str]:
    return [f"{stage}, {at} °C" for stage, at in zip(table.labels("stage"), table.labels("temperature"), strict=True)]


def _table1(table: Printed) -> Comparison:
    cells = table.cells(_table1_labels(table), ["n", "mean_days", "sd_days", "mean_rate", "sd_rate"])
    return Comparison("Table 1", "Development times and rates", as_observed(checks(cells, {}, _TIMES)))


def _rates_against_times(table: Printed) -> Advice:
    mean = table.values("mean_days")
    sd = table.values("sd_days")
    rate = table.values("mean_rate")
    # To second order, the mean of 1/time is (1 + CV²)/mean.
    gaps = rate * mean / (1 + (sd / mean) ** 2) - 1
    worst = int(np.nanargmax(np.abs(gaps)))
    next_worst_gap = np.nanmax(np.abs(np.delete(gaps, worst)))
    return (
        "note",
        f"In Table 1 ({_table1_labels(table)[worst]}) the mean rate of {rate[worst]:.4f} is {gaps[worst]:+.0%} from "
        f"what the mean time of {mean[worst]:.1f} days implies. In every other row the two agree within "
        f"{next_worst_gap:.1%}. Table 2 was fitted to the rates.",
    )


def _rate_figure(pages: Pages, fits: dict[str, CurveFit]) -> Plot:
    panels = []
    for stage, fit in fits.items():
        grid = np.linspace(fit.points.tested[0], fit.points.tested[-1], 51)
        printed = SHARPE_DEMICHELE.rate(grid, _parameters(pages, stage, _CURVE).value)
        series = [
            banded("refit", fit, grid),
            Series("line", "Table 2 as printed", grid, printed, 1),
            Series("points", "Table 1", fit.points.temperature, fit.points.rate, OBSERVED),
        ]
        panels.append(Panel(stage, series))
    return Plot("rates", "Fig. 1, with the refit's 95% Wald band.", CELSIUS, RATE, panels)


def _refits(fits: dict[str, CurveFit]) -> Listing:
    stages = [wald(fit).estimates for fit in fits.values()]
    rows: list[list[Entry]] = []
    for name in [*_CURVE, "t_opt"]:
        label = f"{name} ({stages[0][name].unit})"
        rows.append([label, *(estimates[name] for estimates in stages)])
    return Listing("The refits, with 95% Wald intervals", ["Quantity", *fits], rows)


def _table2_advice(table2: Comparison) -> list[Advice]:
    counts = tally(table2.checks)
    all_match = counts[MATCHES] + counts[AFTER_CORRECTION] == len(table2.checks)
    text = (
        f"Of the {len(table2.checks)} rate parameters and SEs in Table 2A, a refit of Table 1 gives "
        f"{counts[MATCHES]} as printed and {counts[AFTER_CORRECTION]} after correction."
    )
    advice: list[Advice] = [("ok" if all_match else "warning", text)]
    th = table2.at("preadult", "th")
    if th.verdict == AFTER_CORRECTION:
        text = (
            f"Do not use the preadult TH of {th.digits} K: the refit gives {th.computed:.2f}, so one digit is "
            "wrong. The parameter set lysyk1987-preadult has it corrected."
        )
        advice.append(("warning", text))
    return advice


def _rates(pages: Pages, fits: dict[str, CurveFit]) -> Part:
    table1 = pages.table("lysyk1987_table1")
    parameters: dict[tuple[str, str], Working] = {}
    in_text: dict[tuple[str, str], Working] = {}
    for (stage,), rows in table1.groups("stage"):
        statistics = propagate(partial(_statistics, rows), rows["mean_rate"])
        parameters |= along(stage, _CURVE + _ERRORS, statistics)
        in_text[stage, "r2"] = Working(statistics[-2])
        in_text[stage, "t_opt"] = Working(statistics[-1], lacks="a definite value: the paper says only “near”")
    table2 = Comparison(
        "Table 2A",
        "Sharpe-DeMichele parameters and their SEs",
        with_correction(lambda read: checks(_table2_cells(read, _CURVE), parameters), pages, "lysyk-th"),
        "Refitted to the mean rates with weights 1/rate. No adult emerged at 41 °C, so the preadult fit leaves it out.",
    )
    text = Comparison(
        "Text",
        "Fit and optimum",
        checks(pages.text("lysyk1987", "rate curves").entries(), in_text),
        "R² is between observed and fitted rates, unweighted. The paper gives one rough optimum for both stages.",
    )
    return Part(
        "Rate curves",
        [_table1(table1), table2, text, _refits(fits), _rate_figure(pages, fits)],
        [*_table2_advice(table2), _rates_against_times(table1)],
        [table2.as_parameters()],
    )


def _weibull_mean(values: Array) -> float:
    return _WEIBULL.means(values)[0]


def _normalised_means(pages: Pages) -> list[Check]:
    workings = {}
    for stage in EVENTS:
        mean = propagate(_weibull_mean, _parameters(pages, stage, _SHAPE))
        workings[stage, "mean_normalised_time"] = Working(mean)
    return checks(pages.text("lysyk1987", "distributions").entries(), workings, _TIMES)


def _distribution_figure(pages: Pages) -> Plot:
    age = np.linspace(0.8, 1.5, 71)
    readings = {"η and β swapped back": pages.with_correction("lysyk-eta-beta"), "as printed": pages}
    panels = []
    for stage in EVENTS:
        lines = []
        for style, (label, read) in enumerate(readings.items()):
            cumulative_hazard = _WEIBULL.hazard_sum(age, _parameters(read, stage, _SHAPE).value)
            lines.append(Series("line", label, age, -np.expm1(-cumulative_hazard), style))
        panels.append(Panel(stage, lines))
    caption = "Fig. 2: Equation 2. The observed points are not printed."
    return Plot("distributions", caption, "Time over its mean", "Share completed", panels)


def _distributions(pages: Pages) -> Part:
    table = Comparison("Table 2B", "Weibull parameters", checks(_table2_cells(pages, _SHAPE), {}, _TIMES))
    means = Comparison(
        "Table 2B",
        "The mean that those parameters imply",
        with_correction(_normalised_means, pages, "lysyk-eta-beta"),
        "Times divided by their mean average 1. A fitted curve need not do so exactly, and this check is only to the "
        "one digit printed: it tells a swap of η and β, and confirms no digit of either.",
    )
    advice: list[Advice] = []
    remark = ""
    swapped = means.of("mean_normalised_time")
    if all(one.verdict == AFTER_CORRECTION for one in swapped):
        as_printed = [_weibull_mean(_parameters(pages, stage, _SHAPE).value) for stage in EVENTS]
        text = (
            "Swap η and β in Table 2B before using Equation 2. "
            f"As printed, normalised times average {as_printed[0]:,.0f} and {as_printed[1]:,.0f}; "
            f"swapped, {swapped[0].computed:.2f} and {swapped[1].computed:.2f}."
        )
        advice.append(("warning", text))
        remark = "The means that its parameters imply show that η and β are swapped."
    return Part("Spread of times", [table, means, _distribution_figure(pages)], advice, [table.as_parameters(remark)])


def parts(pages: Pages) -> list[Part]:
    stages = pages.table("lysyk1987_table1").groups("stage")
    fits = {stage: _fit(rows, rows.values("mean_rate")) for (stage,), rows in stages}
    return [_rates(pages, fits), _distributions(pages), field(pages, fits)]
