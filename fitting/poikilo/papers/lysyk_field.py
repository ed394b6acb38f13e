"""Lysyk & Axtell 1987: the five field cohorts, and the simulations of them."""

import numpy as np

from poikilo.core.estimate import Array, Estimate
from poikilo.curves.fitting.curve_fit import CurveFit
from poikilo.forecast.options import SimulationOptions
from poikilo.forecast.simulation import simulate_fit
from poikilo.inference.significance import Agreement, agreement
from poikilo.papers.common.exhibits import (
    OBSERVED,
    Advice,
    Comparison,
    Entry,
    Listing,
    Panel,
    Part,
    Plot,
    Series,
)
from poikilo.papers.common.pages import Pages, Printed
from poikilo.papers.common.refits import wald
from poikilo.papers.common.rounding import propagate
from poikilo.papers.common.verdicts import along, as_observed, checks, down, matching
from poikilo.papers.published import published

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
    found = checks(cohorts.cells(labels, ["survival", "daily_survival"]) + text.entries(), workings, "the counts")
    found = as_observed(found, ["survival", "survival_sd"])
    return Comparison("Text", "Survival in the field", found, "Daily survival is survival^(1/days to emergence).")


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
    """By the corrected Table 2, held at each temperature."""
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
    """Also counts the printed simulations that lie between the two ends."""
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


def _advice(excess: Array, regression: Comparison, survival: Comparison, inside: int) -> list[Advice]:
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


def field(pages: Pages, fits: dict[str, CurveFit]) -> Part:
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
    return Part(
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
        _advice(excess, regression, survival, inside),
        [manure.as_parameters()],
    )
