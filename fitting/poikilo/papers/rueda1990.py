"""Rueda, Patel, Axtell & Stinner 1990: two mosquitoes at six temperatures."""

import numpy as np

from poikilo.core.estimate import Estimate
from poikilo.models.equations.linear_curves import polynomial
from poikilo.models.stinner import stinner, stinner_constant
from poikilo.papers.common.exhibits import (
    OBSERVED,
    Comparison,
    Entry,
    Exhibit,
    Listing,
    Panel,
    Part,
    Plot,
    Series,
)
from poikilo.papers.common.pages import Cell, Pages, Printed
from poikilo.papers.common.refits import CELSIUS, WALD, refit, wald
from poikilo.papers.common.rounding import exact
from poikilo.papers.common.verdicts import Working, as_observed, checks
from poikilo.papers.rueda_curves import TESTED_RANGE, curves, genus
from poikilo.papers.rueda_survival import fit_logistic
from poikilo.papers.rueda_times import development_times

TITLE = "Rueda et al. 1990: development of two mosquitoes"


def _emergence(pages: Pages) -> Part:
    text = pages.text("rueda1990", "emergence")
    times = pages.table("rueda1990_tables1_2").where(stage="total")
    first = float(text.entry("Equation 2", "first_age"))
    last = float(text.entry("Equation 2", "last_age"))
    k = float(text.entry("Equation 2", "k"))
    # The equation itself uses the two rounded ages, so for k they are exact.
    constant = Working(exact(stinner_constant(first, last)), "The k that puts half of emergence at age 1.")
    age = np.linspace(0.6, 1.4, 81)
    series = [Series("line", "Equation 2", age, stinner(age, first, last, k))]
    for i, ((species,), rows) in enumerate(times.groups("species"), 1):
        reached = rows.values("median_days") / rows.values("predicted_median_days")
        series.append(Series("points", f"{genus(species)} medians", reached, np.full_like(reached, 0.5), i))
    found = checks(text.entries(), {("Equation 2", "k"): constant}, "the first and last emergence at each temperature")
    equation = Comparison("Equation 2", "Stinner's function", found)
    caption = (
        "Figs. 1 and 2: Stinner's curve. Of the observed points, only the six medians of each species are printed."
    )
    return Part(
        "Spread of emergence",
        [
            equation,
            Plot("emergence", caption, "Time over the predicted median", "Share emerged", [Panel("", series)]),
        ],
        parameter_tables=[equation.as_parameters()],
    )


def _with_letters(cell: Cell, letters: str) -> Cell:
    """As the paper prints it, with Tukey letters after the digits."""
    return cell._replace(digits=cell.digits + letters)


def _size_slope(rows: Printed) -> Estimate[float]:
    line = refit(polynomial(1), rows.values("temperature"), rows.values("measurement"), "none")
    return wald(line).parameters["b1"]


def _sizes(pages: Pages) -> Part:
    exhibits: list[Exhibit] = []
    slopes: dict[str, Estimate[float]] = {}
    for number, ((species,), table) in enumerate(pages.table("rueda1990_tables4_5").groups("species"), start=4):
        cells = []
        for (stage, trait, unit), rows in table.groups("stage", "trait", "unit"):
            label = f"{stage}, {trait} ({unit})"
            sizes = rows.column_cells("measurement", [label] * len(rows.digits), rows.temperatures())
            cells += [_with_letters(cell, letters) for cell, letters in zip(sizes, rows.labels("tukey"), strict=True)]
            slopes[f"{genus(species)}, {label}"] = _size_slope(rows)
        found = as_observed(checks(cells, {}, "the measurements, or for the letters their spread"))
        exhibits.append(Comparison(f"Table {number}", f"Body size, {species}", found))
    trends = Listing(
        "Trend of size with temperature",
        ["Measure", "Change per °C (95% interval)"],
        list(slopes.items()),
        "A straight line through the printed means, with no allowance for the number of tests.",
    )
    falling = sum(slope.upper < 0 for slope in slopes.values())
    rising = sum(slope.lower > 0 for slope in slopes.values())
    text = (
        f"Of {len(slopes)} measures of size, {falling} fall with temperature and {rising} rise, "
        "by 95% intervals on the means. The rest show no clear trend."
    )
    return Part("Body size", [*exhibits, trends], [("note", text)])


def _survival_cells(rows: Printed, labels: list[str]) -> list[Cell]:
    letters = dict(zip(labels, rows.labels("tukey"), strict=True))
    cells = []
    for cell in rows.cells(labels, ["survival_percent", "se_percent"]):
        if cell.quantity == "survival_percent":
            cells.append(_with_letters(cell, letters[cell.row]))
        else:
            cells.append(cell)
    return cells


def _survival_trend(rows: Printed, labels: list[str]) -> tuple[list[Series], list[list[Entry]]]:
    """One species' points and trend to draw, and the trend's percent in each trial."""
    temperature = rows.values("temperature")
    percent = rows.values("survival_percent")
    se = rows.values("se_percent")
    points = Series("points", "printed, ± SE", temperature, percent, OBSERVED, (percent - se, percent + se))
    curve = fit_logistic(temperature, percent / 100)
    band = curve.at(TESTED_RANGE, WALD.level).times(100)
    trend = Series("line", "quadratic logit", TESTED_RANGE, band.value, ends=(band.lower, band.upper))
    at_tested = curve.at(temperature, WALD.level).times(100)
    return [points, trend], [[label, at_tested.at(i)] for i, label in enumerate(labels)]


def _survival(pages: Pages) -> Part:
    cells = []
    panels = []
    fitted = []
    for (species,), rows in pages.table("rueda1990_table6").groups("species"):
        labels = [f"{genus(species)}, {at}" for at in rows.temperatures()]
        cells += _survival_cells(rows, labels)
        series, percents = _survival_trend(rows, labels)
        panels.append(Panel(species, series, y_range=(0, 100)))
        fitted += percents
    survival = checks(cells, {}, "the replicates and their number")
    deaths = checks(
        pages.text("rueda1990", "mortality shares").entries(),
        {},
        "deaths by stage; n in Tables 1 and 2 also falls as insects are taken for measurement",
    )
    return Part(
        "Survival",
        [
            Comparison("Table 6", "Survival from hatch to adult", as_observed(survival)),
            Plot("survival", "Table 6, with our trend and its 95% band.", CELSIUS, "Survival (%)", panels),
            Listing("Trend of survival", ["Trial", "Fitted percent (95% interval)"], fitted),
            Comparison("Text", "Share of deaths in each stage", as_observed(deaths)),
        ],
    )


def parts(pages: Pages) -> list[Part]:
    times = development_times(pages)
    medians = [one for table in times.comparisons for one in table.of("predicted_median_days")]
    return [times, curves(pages, medians), _emergence(pages), _sizes(pages), _survival(pages)]
