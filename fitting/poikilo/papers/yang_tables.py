"""Yang et al. 2009, Tables 1 to 10: from half-times and heterogeneities to mean times and rates."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.integrate import simpson

from poikilo.core.estimate import Array
from poikilo.models.catalogue import distribution_named
from poikilo.models.distributions import Distribution
from poikilo.papers.exhibits import Advice, Comparison, Listing, Panel, PaperPart, Plot, Series
from poikilo.papers.printed import Pages, Printed, Rounded, exact, propagate
from poikilo.papers.verdicts import (
    AFTER_CORRECTION,
    DIFFERS,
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

_YANG = distribution_named("yang")
_TIME_COLUMNS = ["mean_days", "mean_days_error"]
_RATE_COLUMNS = ["rate", "rate_error"]
_FOLLOW_UP = ["last_day", "deaths"]  # beside the fitted τ and β
_CUT_OFFS = range(50, 501, 50)  # days
_RECORDS = "the daily counts"


def _table(pages: Pages, number: int) -> Printed:
    return pages.table(f"yang2009_table{number}")


def _from_records(pages: Pages, number: int, title: str, observed: list[str] | None) -> Comparison:
    """Compare a table made from the daily counts. The columns `observed` are raw observations; with None, all are."""
    table = _table(pages, number)
    cells = table.cells(table.temperatures(), list(table.digits.columns[1:]))
    return Comparison(f"Table {number}", title, as_observed(checks(cells, {}, _RECORDS), observed))


def chamber(pages: Pages) -> PaperPart:
    table = _table(pages, 1)
    labels = table.temperatures()
    settings = list(table.digits.columns[1:])  # the hours of day and of night, then the temperature of each
    hours = table.across(settings[:2]).value
    degrees = table.across(settings[2:]).value
    means = exact(np.average(degrees, weights=hours, axis=1))
    judged = checks(
        table.cells(labels, [*settings, "temperature"]),
        down(labels, "temperature", means),
        "the chamber's programme, since it is a setting",
    )
    humidity = checks(pages.text("yang2009", "humidity").entries(), {}, "the hygrograph's records")
    note = "The mean is weighted by hours. It is printed to the nearest degree; the other tables use measured means."
    return PaperPart(
        "The chamber",
        [
            Comparison("Table 1", "Day and night settings", as_observed(judged, settings), note),
            Comparison("Text", "Humidity", as_observed(humidity)),
        ],
    )


def _stopped_at(days: float) -> Distribution:
    """Make Yang's distribution, with the integral for its mean stopped early."""
    age = np.linspace(0, days, 4001)

    def mean(tau: Array, beta: Array) -> Array:
        density = np.exp(_YANG.log_density(age + 1e-12, tau, beta))  # just past 0, where the log is finite
        return simpson(age * density, x=age)[..., None]

    return replace(_YANG, mean=mean)


def _mean_and_error(model: Distribution, variances: bool, values: Array, spread: Array) -> list[float]:
    """Compute the mean time and its error. `spread` holds the parameters' variances, or else their SEs."""
    se = np.sqrt(spread) if variances else spread
    return [model.means(values)[0], model.additive_error(values, se)]


def _rate_and_error(time_and_error: Array) -> list[float]:
    time, error = time_and_error
    return [1 / time, error / time**2]


def _within(printed: Rounded, computed: Rounded) -> Array:
    return np.abs(printed.value - computed.value) <= printed.slack + computed.slack


def _cut_off(printed: Rounded, values: Rounded, errors: Rounded) -> str:
    """Say so, if a mean and its error both follow from an integral stopped at a round number of days."""
    for days in _CUT_OFFS:
        stopped = propagate(partial(_mean_and_error, _stopped_at(days), False), values, errors)
        if _within(printed, stopped).all():
            return f"The printed mean and error both follow if the integral stops at {days} days."
    return ""


def _mean_times(source: int, pages: Pages) -> list[Check]:
    """Check the table after `source`, from the parameters in `source`."""
    parameters = _table(pages, source)
    variances = "tau_variance" in parameters.numbers
    values = parameters.across(["tau", "beta"])
    spread = parameters.across(["tau_variance", "beta_variance"] if variances else ["tau_se", "beta_se"])
    table = _table(pages, source + 1)
    labels = table.temperatures()
    printed = table.across(_TIME_COLUMNS)
    workings: dict[tuple[str, str], Working] = {}
    for i in np.flatnonzero(~np.isnan(table.values("rate"))):
        time = propagate(partial(_mean_and_error, _YANG, variances), values[i], spread[i])
        mean_matches = _within(printed[i], time)[0]
        remark = ""
        # Trying the cut-offs is only worth it once the errors are read rightly.
        if not variances and not mean_matches:
            remark = _cut_off(printed[i], values[i], spread[i])
        workings |= along(labels[i], _TIME_COLUMNS, time, remark)
        workings |= along(labels[i], _RATE_COLUMNS, propagate(_rate_and_error, printed[i]))
    return checks(table.cells(labels, _TIME_COLUMNS + _RATE_COLUMNS), workings)


def _derived(source: int, title: str, judged: list[Check]) -> Comparison:
    note = (
        f"Mean times and their errors are from Table {source}, by Equations 6 and 7. Rates and their errors are from "
        "this table's own printed times, by Equations 8 and 9."
    )
    return Comparison(f"Table {source + 1}", title, judged, note)


def _shapes_figure() -> Plot:
    age = np.linspace(0, 30, 121)
    betas = {"β → 0": 1e-6, "β = 0.5": 0.5, "β = 3": 3.0, "β → ∞": 1e3}
    series = []
    for style, (label, beta) in enumerate(betas.items()):
        survival = np.exp(-_YANG.hazard_sum(age, np.array([10.0, beta])))
        series.append(Series("line", label, age, survival, style))
    return Plot("survival", "Fig. 1: Equation 4 with τ = 10 days.", "Days", "Share unchanged", [Panel("", series)])


def adults(pages: Pages) -> PaperPart:
    females = _table(pages, 3)
    table2 = _from_records(pages, 2, "Lifespans of males", _FOLLOW_UP)
    table3 = _from_records(pages, 3, "Lifespans of females", _FOLLOW_UP)
    table4 = _derived(3, "Survival time and mortality of females", _mean_times(3, pages))
    last_day = females.values("last_day")
    quantiles = _YANG.quantiles(np.array([0.05, 0.95]), females.across(["tau", "beta"]).value)
    spans = Listing(
        "When Table 3 has the females die",
        ["Trial", "5% dead by day", "95% dead by day", "Last day of observation"],
        [[label, *days, last] for label, days, last in zip(females.temperatures(), quantiles, last_day, strict=True)],
    )
    means = table4.of("mean_days")
    worst = max(one.gap for one in means)
    text = (
        "Do not put β from Table 3 into Equation 4. "
        f"It has nine in ten females die within {np.diff(quantiles).max():.1f} days of each other, "
        f"in trials that ran for {last_day.min():.0f} to {last_day.max():.0f} days, "
        f"and it gives {matching(means)} mean times of Table 4 (the worst is {worst:.0%} out). "
        "We cannot explain this. Table 2 has β of the same size."
    )
    return PaperPart(
        "Adults",
        [
            _shapes_figure(),
            table2,
            table3,
            table4,
            spans,
            _from_records(pages, 5, "Oviposition", observed=None),
        ],
        [("warning", text)],
        [
            table2.as_parameters(),
            table3.as_parameters(),
            table4.as_parameters(f"Table 3 gives {matching(means)} mean times."),
        ],
    )


def _aquatic_table(pages: Pages, source: int, title: str) -> Comparison:
    return _derived(source, title, with_correction(partial(_mean_times, source), pages, f"yang-table{source}-errors"))


def _aquatic_advice(table8: Comparison, table10: Comparison) -> list[Advice]:
    errors = table8.of("mean_days_error") + table10.of("mean_days_error")
    counts = tally(errors)
    about_errors = (
        "Read the “variances” of Tables 7 and 9 as standard errors. "
        f"Of the {len(errors)} errors in Tables 8 and 10, {counts[AFTER_CORRECTION]} match only when read so, "
        f"{counts[MATCHES]} as printed, and {counts[DIFFERS]} neither way "
        f"(read so, those are at most {max(one.gap for one in errors):.0%} out)."
    )
    means = table8.of("mean_days") + table10.of("mean_days")
    about_means = (
        f"{matching(means)} mean times in Tables 8 and 10 match to their last digits; "
        f"the worst of the rest is {max(one.gap for one in means):.1%} out."
    )
    return [("warning", about_errors), ("note", about_means)]


def aquatic(pages: Pages) -> PaperPart:
    table7 = _from_records(pages, 7, "Aquatic survival", observed=[])
    table8 = _aquatic_table(pages, 7, "Aquatic survival time and mortality")
    table9 = _from_records(pages, 9, "Time to emergence", observed=[])
    table10 = _aquatic_table(pages, 9, "Time to emergence and transition rate")
    return PaperPart(
        "Aquatic stages",
        [
            _from_records(pages, 6, "Numbers followed and dying", observed=None),
            table7,
            table8,
            table9,
            table10,
        ],
        _aquatic_advice(table8, table10),
        [table.as_parameters() for table in (table7, table8, table9, table10)],
    )
