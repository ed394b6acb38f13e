"""Rueda et al. 1990, Table 3: the printed curves against refits of the printed medians."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from poikilo.core.estimate import Array
from poikilo.curves.fitting.curve_fit import CurveFit
from poikilo.curves.fitting.fitters import fit_curve
from poikilo.inference.optimiser import Constraints
from poikilo.inference.significance import Agreement, agreement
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
    Probability,
    Series,
    banded,
    refit,
    wald,
)
from poikilo.papers.printed import BOTH_ENDS, Cell, Pages, Rounded, exact, gathered, propagate, variants
from poikilo.papers.verdicts import DIFFERS, Check, ParameterTable, Working, checks, matching, tally

NAMES = SHARPE_DEMICHELE.names
TESTED_RANGE = np.linspace(15, 34, 39)  # °C, in half degrees, for drawing


def genus(species: str) -> str:
    return species.split()[0]


def _line(observed: Array, predicted: Array) -> Agreement:
    line = agreement(observed, predicted)
    assert line, "a Sharpe-DeMichele curve is never flat over six temperatures"
    return line


@dataclass(frozen=True)
class Stage:
    """One row of Table 3, with the medians that it was fitted to."""

    label: str
    temperature: Array
    medians: Rounded
    parameters: Rounded
    summed: bool  # its medians are not printed

    @property
    def rates(self) -> Array:
        return 1 / self.medians.value

    def fitted(self, weights: str) -> CurveFit:
        return refit(SHARPE_DEMICHELE, self.temperature, self.rates, weights)

    @cached_property
    def fit(self) -> CurveFit:
        return self.fitted("none")

    @property
    def bounded(self) -> bool:
        return bool(self.fit.space.on_bound(self.fit.z).any())

    def refitted_parameters(self) -> Rounded:
        """Refit the parameters, with their slack. The refits for that start from the optimum, and run as one batch."""
        rates = 1 / np.array([medians for (medians,) in variants([self.medians], BOTH_ENDS)])
        starts = np.tile(self.fit.z, (len(rates), 1))
        solutions = replace(self.fit.squares, targets=rates).solve(starts, tolerance=1e-12)
        slack = gathered(self.fit.space.to_values(solutions.z), BOTH_ENDS).slack
        return Rounded(self.fit.values, slack)

    def printed_curve(self, temperature: Array) -> Array:
        return SHARPE_DEMICHELE.rate(temperature, self.parameters.value)

    def rss_ratio(self, weights: str) -> float:
        """Divide the refit's residual sum of squares by that of the printed parameters."""
        fit = self.fit if weights == "none" else self.fitted(weights)
        residuals = fit.points.rate - self.printed_curve(self.temperature)
        return fit.rss / float(fit.points.weight @ residuals**2)

    @property
    def gap(self) -> float:
        """The furthest apart that the two curves lie where they were tested, as a share of the highest rate."""
        printed = self.printed_curve(self.temperature)
        refitted = SHARPE_DEMICHELE.rate(self.temperature, self.fit.values)
        return float(np.abs(refitted - printed).max() / printed.max())


def _stages(pages: Pages) -> list[Stage]:
    times = pages.table("rueda1990_tables1_2")
    stages = []
    for (species, stage), row in pages.table("rueda1990_table3").groups("species", "stage"):
        parts = []
        for (name,), rows in times.where(species=species).groups("stage"):
            if name == stage or (stage == "larvae" and name.endswith("instar")):
                parts.append(rows)
        columns = [rows["median_days"] for rows in parts]
        stages.append(
            Stage(
                label=f"{genus(species)}, {stage}",
                temperature=parts[0].values("temperature"),
                medians=propagate(lambda *days: sum(days), *columns),
                parameters=row.across(NAMES)[0],
                summed=len(parts) > 1,
            )
        )
    return stages


def _r2_both_ways(temperature: Array, medians: Array, parameters: Array) -> list[float]:
    """Compute the usual R², and the uncentred one."""
    observed = 1 / medians
    predicted = SHARPE_DEMICHELE.rate(temperature, parameters)
    uncentred = 1 - ((observed - predicted) ** 2).sum() / (observed**2).sum()
    return [_line(observed, predicted).r2, uncentred]


def _workings(stage: Stage) -> dict[tuple[str, str], Working]:
    lacks = "the medians of all larvae; the sum of the four instars' stands in" if stage.summed else ""
    r2 = propagate(_r2_both_ways, exact(stage.temperature), stage.medians, stage.parameters)
    workings = {
        "r2": Working(r2[0], lacks=lacks, stands_in=stage.summed),
        "r2_uncentred": Working(r2[1], lacks=lacks, stands_in=stage.summed),
    }
    if stage.bounded:
        lacks = "medians that set an optimum; the refit runs to the edge of the search"
        parameters = exact(np.full(len(NAMES), np.nan))
    elif stage.summed:
        parameters = exact(stage.fit.values)
    else:
        parameters = stage.refitted_parameters()
    for i, name in enumerate(NAMES):
        workings[name] = Working(parameters[i], lacks=lacks, stands_in=stage.bounded or stage.summed)
    return {(stage.label, name): working for name, working in workings.items()}


def _table3(pages: Pages, stages: list[Stage]) -> Comparison:
    labels = [stage.label for stage in stages]
    cells: list[Cell] = []
    for cell in pages.table("rueda1990_table3").cells(labels, [*NAMES, "r2"]):
        cells.append(cell)
        if cell.quantity == "r2":
            cells.append(cell._replace(quantity="r2_uncentred"))
    workings: dict[tuple[str, str], Working] = {}
    for stage in stages:
        workings |= _workings(stage)
    return Comparison(
        "Table 3",
        "Sharpe-DeMichele parameters and R²",
        checks(cells, workings),
        "Parameters are refitted to 1/median, unweighted. The one printed R² is tried both ways, with the printed "
        "parameters: r2 is that of the regression between observed and predicted rates, which the paper describes; "
        "r2 uncentred is 1 − RSS/Σ rate².",
    )


def _refits(stages: list[Stage]) -> Listing:
    rows = []
    for stage in stages:
        row: list[Entry] = [stage.label]
        if stage.bounded:
            row += ["no optimum"] * len(NAMES)
        else:
            row += wald(stage.fit).parameters.values()
        rows.append(row)
    return Listing("The refits, with 95% Wald intervals", ["Stage", *NAMES], rows)


def _gains(stages: list[Stage], ratios: Array) -> Listing:
    return Listing(
        "How much a refit changes the curve",
        ["Stage", "RSS ratio, unweighted", "RSS ratio, weights 1/rate", "Gap between the curves (%)"],
        [[stage.label, *ratio, 100 * stage.gap] for stage, ratio in zip(stages, ratios, strict=True)],
        "A ratio is the refit's residual sum of squares over that of the printed parameters. The gap is the greatest "
        "at a tested temperature, as a share of the highest rate. With no optimum, the best curve found is used.",
    )


def _one_to_one(stages: list[Stage]) -> Listing:
    lines = [_line(stage.rates, stage.printed_curve(stage.temperature)) for stage in stages]
    return Listing(
        "Observed rates regressed on those of the printed curves, with 95% intervals",
        ["Stage", "Intercept", "Slope", "P for intercept 0 and slope 1"],
        [
            [stage.label, line.intercept, line.slope, Probability(line.p_one_to_one)]
            for stage, line in zip(stages, lines, strict=True)
        ],
        "The paper describes this test and prints no result. It has little power here: the curves were fitted to "
        "these same six points.",
    )


def _observed(stage: Stage) -> Series:
    return Series("points", "1/median", stage.temperature, stage.rates, OBSERVED)


def _panel(stage: Stage, refitted: Series) -> Panel:
    printed = Series("line", "printed parameters", TESTED_RANGE, stage.printed_curve(TESTED_RANGE), 1)
    return Panel(stage.label, [refitted, printed, _observed(stage)])


def _curves(stages: list[Stage]) -> Plot:
    panels = []
    for stage in stages:
        refitted = Series("line", "refit", TESTED_RANGE, SHARPE_DEMICHELE.rate(TESTED_RANGE, stage.fit.values))
        panels.append(_panel(stage, refitted))
    return Plot("curves", "The printed curve and the refit of each stage.", CELSIUS, RATE, panels, columns=4)


def _totals(totals: list[Stage]) -> Plot:
    panels = [_panel(stage, banded("refit", stage.fit, TESTED_RANGE)) for stage in totals]
    return Plot("totals", "Hatch to adult, with the refit's 95% Wald band.", CELSIUS, RATE, panels)


def _with_ha_held(stage: Stage, ha: float) -> CurveFit:
    return fit_curve(SHARPE_DEMICHELE, stage.fit.points, Constraints({"ha": ha}))


def _ridge(stage: Stage) -> Plot:
    """Hold HA at values far apart, and refit the other three."""
    enthalpies = np.geomspace(15e3, 12e4, 16)  # cal/mol
    profile = np.array([_with_ha_held(stage, ha).rss for ha in enthalpies]) / stage.fit.rss
    printed_ha = stage.parameters.value[NAMES.index("ha")]
    printed_ratio = 1 / stage.rss_ratio("none")
    series = [
        Series("line", "best fit with HA held", enthalpies / 1e3, profile),
        Series("points", "printed parameters", np.array([printed_ha / 1e3]), np.array([printed_ratio]), 1),
    ]
    panel = Panel(stage.label, series, y_range=(0, 1.5 * profile.max()))
    caption = "Why parameters differ: HA can change severalfold, and the other three make up for it."
    return Plot("ridge", caption, "HA (kcal/mol)", "RSS over the least RSS", [panel])


def _ridge_curves(stage: Stage) -> Plot:
    grid = np.linspace(10, 42, 65)
    series = []
    for style, ha in enumerate([2e4, 4e4, 8e4]):
        rates = SHARPE_DEMICHELE.rate(grid, _with_ha_held(stage, ha).values)
        series.append(Series("line", f"HA = {ha:,.0f}", grid, rates, style))
    series.append(_observed(stage))
    caption = "Three fits along that ridge. They part where there are no data."
    return Plot("ridge-curves", caption, CELSIUS, RATE, [Panel(stage.label, series)])


def _judged(table: Comparison, *quantities: str) -> list[Check]:
    return [one for one in table.of(*quantities) if not one.missing]


def _poorly_determined(stage: Stage) -> bool:
    return any("poorly-determined" in value.flags for value in wald(stage.fit).parameters.values())


def _parameter_advice(table: Comparison, stages: list[Stage], ratios: Array) -> Advice:
    judged = _judged(table, *NAMES)
    vague = sum(_poorly_determined(stage) for stage in stages)
    improved = (ratios[:, 0] < 1).sum()
    median_gap = np.median([stage.gap for stage in stages])
    return (
        "warning",
        "Use each row of Table 3 whole, and only from 15 to 34 °C; read no biology into one parameter. "
        f"In {vague} of {len(stages)} rows the six temperatures leave parameters poorly determined. "
        f"A refit lowers the residual sum of squares in {improved} rows, "
        f"and {tally(judged)[DIFFERS]} of the {len(judged)} parameters that can be judged differ, "
        f"yet in half of the rows the two curves stay within about {median_gap:.0%} of the highest rate.",
    )


def _r2_advice(table: Comparison) -> Advice:
    usual = _judged(table, "r2")
    uncentred = _judged(table, "r2_uncentred")
    printed = [one.published for one in usual]
    computed = [one.computed for one in usual]
    return (
        "warning",
        f"The printed R² ({min(printed):.2f} to {max(printed):.2f}) matches the uncentred R² "
        f"in {matching(uncentred)} rows with printed medians, and the usual R² in {matching(usual)}. "
        f"The usual R² is {min(computed):.2f} to {max(computed):.2f}.",
    )


def curves(pages: Pages, predicted_medians: list[Check]) -> PaperPart:
    stages = _stages(pages)
    totals = [stage for stage in stages if stage.label.endswith("total")]
    ratios = np.array([[stage.rss_ratio("none"), stage.rss_ratio("wagner")] for stage in stages])
    table = _table3(pages, stages)
    remark = (
        "That is by a refit of the observed medians. "
        f"The printed parameters give {matching(predicted_medians)} predicted medians in Tables 1 and 2."
    )
    return PaperPart(
        "Rate curves",
        [
            table,
            _refits(stages),
            _gains(stages, ratios),
            _ridge(totals[0]),
            _ridge_curves(totals[0]),
            _totals(totals),
            _curves(stages),
            _one_to_one(stages),
        ],
        [_parameter_advice(table, stages, ratios), _r2_advice(table)],
        [ParameterTable(table.table, "Sharpe-DeMichele parameters", table.of(*NAMES), remark)],
    )
