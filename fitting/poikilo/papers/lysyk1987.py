"""Lysyk & Axtell 1987: house flies in poultry manure."""

from functools import partial

import numpy as np

from poikilo.core.estimate import Array, Estimate
from poikilo.curves.fitting.curve_fit import CurveFit
from poikilo.forecast.options import SimulationOptions
from poikilo.forecast.simulation import simulate_fit
from poikilo.inference.significance import Agreement, agreement
from poikilo.models.catalogue import distribution_named
from poikilo.papers.exhibits import (
    CELSIUS,
    OBSERVED,
    RATE,
    SHARPE_DEMICHELE,
    Advice,
    Comparison,
    Entry,
    Listing,
    Panel,
    PaperPart,
    Plot,
    Series,
    banded,
    refit,
    wald,
)
from poikilo.papers.printed import Cell, Pages, Printed, Rounded, propagate
from poikilo.papers.published import published
from poikilo.papers.verdicts import (
    AFTER_CORRECTION,
    MATCHES,
    Check,
    Working,
    along,
    as_observed,
    checks,
    down,
    matching,
    tally,
    with_correction,
)

EVENTS = {"prepupal": "pupation", "preadult": "emergence"}
_OBSERVED = [f"{event}_days" for event in EVENTS.values()]
_EXCESS = [f"{event}_observed_minus_simulated" for event in EVENTS.values()]
_SERIES = "the daily temperatures"
_RUN_DAYS = 100  # longer than any cohort takes


def _cohorts(cohorts: Printed) -> list[Comparison]:
    labels = cohorts.labels("cohort")
    seen = ["pupation_days", "pupation_sd", "emergence_days", "emergence_sd", "manure_min", "manure_max"]
    return [
        Comparison("Text", "Field cohorts", as_observed(checks(cohorts.cells(labels, seen), {}, "the field records"))),
        Comparison("Text", "Errors of the simulations, in days", checks(cohorts.cells(labels, _EXCESS), {}, _SERIES)),
    ]


def _daily_survival(survival: Array, days: Array) -> Array:
    return survival ** (1 / days)


def _daily_survival_sd(survival: Array, days: Array, survival_sd: Array) -> Array:
    return _daily_survival(survival, days) * survival_sd / (survival * days)


def _survival(pages: Pages, cohorts: Printed) -> Comparison:
    labels = cohorts.labels("cohort")
    text = pages.text("lysyk1987", "survival")
    survival = cohorts["survival"]
    days = cohorts["emergence_days"]
    daily = propagate(_daily_survival, survival, days)
    daily_sd = propagate(_daily_survival_sd, survival, days, text.where(quantity="survival_sd")["value"])
    workings = down(labels, "daily_survival", daily)
    workings |= down(labels, "daily_survival_sd", daily_sd, "By the delta method.")
    judged = checks(cohorts.cells(labels, ["survival", "daily_survival"]) + text.entries(), workings, "the counts")
    judged = as_observed(judged, ["survival", "survival_sd"])
    return Comparison("Text", "Survival in the field", judged, "Daily survival is survival^(1/days to emergence).")


def _line(observed: Array, excess: Array) -> Agreement:
    line = agreement(observed.ravel(), (observed - excess).ravel())
    assert line, "the ten simulated times differ"
    return line


def _line_statistics(observed: Array, excess: Array) -> list[float]:
    line = _line(observed, excess)
    intercept, intercept_se = line.intercept.value, line.intercept.se
    slope, slope_se = line.slope.value, line.slope.se
    return [intercept, slope, line.r2, slope_se, abs(intercept) / intercept_se, abs(slope - 1) / slope_se]


def _regression(pages: Pages, cohorts: Printed) -> Comparison:
    names = ["intercept", "slope", "r2", "slope_se", "intercept_t", "slope_t"]
    statistics = propagate(_line_statistics, cohorts.across(_OBSERVED), cohorts.across(_EXCESS))
    return Comparison(
        "Text",
        "Observed regressed on simulated times",
        checks(pages.text("lysyk1987", "regression").entries(), along("manure", names, statistics)),
        "Each simulated time is the observed one less its printed error. Pupation and emergence are pooled.",
    )


def _simulated_days(stage: str, temperatures: Array) -> list[float]:
    """Simulate the days by the corrected Table 2, held at each temperature."""
    model = published(f"lysyk1987-{stage}")
    assert model
    days = []
    for temperature in temperatures:
        run = simulate_fit(model, None, None, SimulationOptions(days=_RUN_DAYS, sinusoid=[temperature, 0]))
        days.append(run.tables["estimates"].query("quantity == 'mean_time'")["estimate"].item())
    return days


def _refitted_days(fit: CurveFit, temperatures: Array) -> list[Estimate[float]]:
    days = wald(fit).values(temperatures).reciprocal()
    return [days.at(i) for i in range(len(temperatures))]


def _brackets(cohorts: Printed, fits: dict[str, CurveFit]) -> tuple[Listing, int]:
    """Simulate each cohort at the ends of its range, and count the printed simulations that lie between the two."""
    rows: list[list[Entry]] = []
    inside = 0
    for stage, event in EVENTS.items():
        observed = cohorts.values(f"{event}_days")
        simulated = observed - cohorts.values(f"{event}_observed_minus_simulated")
        for i, ends in enumerate(cohorts.across(["manure_max", "manure_min"]).value):
            warmest, coolest = _simulated_days(stage, ends)
            if warmest <= simulated[i] <= coolest:
                inside += 1
            label = f"{cohorts.labels('cohort')[i]}, {event}"
            refitted = _refitted_days(fits[stage], ends)
            rows.append([label, f"{observed[i]:.1f}", f"{simulated[i]:.1f}", warmest, coolest, *refitted])
    header = ["Cohort", "Observed", "Simulated in the paper", "Warmest", "Coolest", "Refit, warmest", "Refit, coolest"]
    note = (
        "Warmest and coolest are simulations with the corrected Table 2, held at the ends of the cohort's range of "
        "manure temperature. The refit's times have 95% Wald intervals."
    )
    return Listing("Days at the ends of each cohort's temperature range", header, rows, note), inside


def _field_figure(observed: Array, excess: Array, line: Agreement, regression: Comparison) -> Plot:
    ends = np.array([5.0, 26.0])
    intercept = regression.at("manure", "intercept").published
    slope = regression.at("manure", "slope").published
    series = [
        Series("line", "recomputed", ends, line.intercept.value + line.slope.value * ends),
        Series("line", "printed", ends, intercept + slope * ends, 1),
        Series("points", "cohorts", (observed - excess).ravel(), observed.ravel(), OBSERVED),
    ]
    caption = "The means behind Figs. 3 and 4, whose daily points are not printed."
    return Plot("field", caption, "Simulated (days)", "Observed (days)", [Panel("", series)])


def _manure_figure(pages: Pages) -> Plot:
    grid = np.linspace(10, 30, 21)
    series = []
    for style, ((source,), rows) in enumerate(pages.text("lysyk1987", "microclimate").groups("row")):
        quadratic = rows.values("value")[:3]
        series.append(Series("line", f"from {source}", grid, np.polynomial.polynomial.polyval(grid, quadratic), style))
    caption = "Figs. 5 and 6: Equations 4 and 5. Their points, and the range that they cover, are not printed."
    return Plot("manure", caption, "Soil or air (°C)", "Manure (°C)", [Panel("", series)])


def _underivable(pages: Pages, topic: str, table: str, title: str) -> Comparison:
    return Comparison(table, title, checks(pages.text("lysyk1987", topic).entries(), {}, _SERIES))


def _field_advice(excess: Array, regression: Comparison, survival: Comparison, inside: int) -> list[Advice]:
    intercept = regression.at("manure", "intercept")
    slope = regression.at("manure", "slope")
    slower = (
        f"In the field the flies were slower than simulated in {(excess > 0).sum()} of {excess.size} cases, "
        f"by up to {excess.max():.1f} days. "
        f"The printed errors give observed = {intercept.computed:.2f} + {slope.computed:.2f} × simulated; "
        f"the paper prints {intercept.digits} + {slope.digits} × simulated."
    )
    bracketed = (
        f"The simulations cannot be rerun without {_SERIES}, "
        f"but {inside} of {excess.size} lie between our times at the ends of their cohort's range. "
        f"{matching(survival.of('daily_survival'))} daily survival rates match."
    )
    return [("warning", slower), ("note", bracketed)]


def field(pages: Pages, fits: dict[str, CurveFit]) -> PaperPart:
    cohorts = pages.table("lysyk1987_field_cohorts")
    observed = cohorts.across(_OBSERVED).value
    excess = cohorts.across(_EXCESS).value
    line = _line(observed, excess)
    survival = _survival(pages, cohorts)
    regression = _regression(pages, cohorts)
    brackets, inside = _brackets(cohorts, fits)
    manure = _underivable(pages, "microclimate", "Equations 4-5", "Manure temperature from soil and air")
    recomputed = Listing(
        "The recomputed regression, with 95% intervals",
        ["Intercept (days)", "Slope"],
        [[line.intercept, line.slope]],
        "The two times of a cohort are not independent, so these intervals are if anything too narrow.",
    )
    return PaperPart(
        "Field cohorts",
        [
            *_cohorts(cohorts),
            survival,
            regression,
            recomputed,
            brackets,
            _underivable(pages, "other regressions", "Text", "Regressions with other temperatures as input"),
            manure,
            _field_figure(observed, excess, line, regression),
            _manure_figure(pages),
        ],
        _field_advice(excess, regression, survival, inside),
        [manure.as_parameters()],
    )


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
    """Refit the rates, and list the parameters, their SEs, R² and the optimum."""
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


def _rates(pages: Pages, fits: dict[str, CurveFit]) -> PaperPart:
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
    return PaperPart(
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


def _distributions(pages: Pages) -> PaperPart:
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
    return PaperPart(
        "Spread of times", [table, means, _distribution_figure(pages)], advice, [table.as_parameters(remark)]
    )


def parts(pages: Pages) -> list[PaperPart]:
    stages = pages.table("lysyk1987_table1").groups("stage")
    fits = {stage: _fit(rows, rows.values("mean_rate")) for (stage,), rows in stages}
    return [_rates(pages, fits), _distributions(pages), field(pages, fits)]
