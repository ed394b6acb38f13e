"""The comparison of groups in a report: their figures, the tests and the differences."""

import math
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from poikilo.analysis.outcome import Outcome, families
from poikilo.core.messages import listing
from poikilo.report.common.view import MAX_LISTED, View
from poikilo.report.curves.figures import groups_figure
from poikilo.report.curves.tables import landmark_names
from poikilo.report.formats.canvas import legend, line, panels, panels_size
from poikilo.report.formats.document import Block, Figure, Table
from poikilo.report.formats.numbers import NONE, plain, probability, rounded
from poikilo.trials.group_differences import ANY_DESIGN, MAX_PAIRED, OF_ONE_INCUBATOR, SHARES, THE_OTHERS

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_MAX_UNFOLDED = 30  # rows


def _difference_row(row: Any) -> list[str]:
    difference, _, interval = rounded(row.difference, row.se, row.lower, row.upper)
    temperature = NONE if np.isnan(row.temperature) else f"{row.temperature:g}"
    return [f"{row.first} − {row.second}", temperature, difference, interval, probability(row.p_adjusted)]


def _design_note(rows: pd.DataFrame, outcome: Outcome) -> str:
    """Say which design the differences at single temperatures assume."""
    if outcome.options["same_incubators"]:
        return "They count only insects and replicates, since the groups shared each temperature's incubator."
    assuming = rows[rows["design"] != ANY_DESIGN]
    if assuming.empty:
        return "They allow for scatter among incubators, so they hold whether or not the groups shared them."
    which = "They" if len(assuming) == len(rows) else f"Those at {listing(assuming['temperature'].unique())} °C"
    return (
        f"{which} hold only if the groups shared incubators: there are too few other temperatures to show how far "
        "incubators differ."
    )


def difference_tables(
    overall: View,
    names: Mapping[str, str],
    unfolded: Collection[str],
    by_model: Mapping[str, Mapping[str, str]] | None = None,
) -> list[Block]:
    """Make a table for each quantity, with the folded ones last. `by_model` has names that depend on the model."""
    differences = overall.table("differences")
    if differences.empty:
        return []
    tables = []
    for (model, quantity), rows in differences.groupby(["model", "quantity"], sort=False):
        own_names = dict(names)
        if by_model:
            own_names.update(by_model.get(model, {}))
        title = f"Differences: {own_names.get(quantity, quantity)}"
        note = "Intervals hold together (Bonferroni), and P is adjusted (Holm), over this table's comparisons."
        header = ["Groups", "°C", "Difference", f"{overall.level} interval", "P"]
        if len(rows) > MAX_LISTED:
            note += f" These are the {MAX_LISTED:,} with the least P. tables/differences.csv has all."
            rows = rows.nsmallest(MAX_LISTED, "p").sort_index()
        body = [_difference_row(row) for row in rows.itertuples()]
        if model not in OF_ONE_INCUBATOR:
            title += f" ({model})"
        else:
            note += f" {_design_note(rows, overall.outcome)}"
        if (rows["second"] == THE_OTHERS).any():
            note += " Each group is compared with the mean of the others."
        folded = quantity not in unfolded or len(body) > _MAX_UNFOLDED
        tables.append(Table(title, header, body, note, folded))
    tables.sort(key=lambda table: table.folded)
    return list(tables)


def tests_table(overall: View) -> list[Block]:
    rows = []
    for test in overall.table("group_tests").itertuples():
        if test.f >= 0:
            statistic = f"F({test.df_between:g}, {round(test.df_within, 1):g}) = {plain(test.f)}"
        elif test.p >= 0:
            statistic = "shape and level together"
        else:
            statistic = "too few temperatures"
        rows.append([test.groups, test.model, test.hypothesis, statistic, probability(test.p_adjusted)])
    if not rows:
        return []
    units = "Temperatures and runs" if len(overall.table("verdicts", code="runs", level="note")) else "Temperatures"
    note = (
        f"A small P rejects the hypothesis. {units} are the units, so the tests hold whether or not the groups "
        "shared incubators. For pairs out of three or more groups, P is adjusted (Holm)."
    )
    return [Table("Tests", ["Groups", "Model", "Hypothesis", "Test", "P"], rows, note)]


def comparison_methods(outcome: Outcome) -> list[str]:
    said = {
        "group_tests": "Groups were compared by F tests with temperatures as blocks.",
        "differences": (
            "Differences between groups have Welch intervals, corrected for multiple comparisons (Bonferroni "
            "intervals, Holm P values)."
        ),
    }
    sentences = [text for table, text in said.items() if table in outcome.tables]
    if sentences and len(outcome.tables["verdicts"].query("code == 'runs' and level == 'note'")):
        sentences.append("The variance among runs was added to the error of each level, with Satterthwaite's df.")
    differences = outcome.tables.get("differences", pd.DataFrame(columns=["model", "quantity", "design"]))
    designs = set(differences["design"][differences["model"].isin(OF_ONE_INCUBATOR)])
    if ANY_DESIGN in designs:
        sentences.append(
            "The groups were not assumed to have shared incubators: a difference at one temperature was judged against "
            "their scatter at the others."
        )
    elif designs:
        sentences.append(
            "The groups were taken to have shared incubators: a difference at one temperature was judged against the "
            "error among insects and replicates."
        )
    for quantity, share in SHARES.items():
        if (differences["quantity"] == quantity).any():
            text = "was compared on the angular scale, with sampling errors from Wilson's limits."
            sentences.append(f"{share.capitalize()} {text}")
    return sentences


_MAX_TEMPERATURES = 12
_COLUMNS = 4
_NO_TEMPERATURE = math.inf  # unlike NaN, it equals itself and sorts last


def _without_males(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["sex"] != "male"] if "sex" in rows else rows


def survivorship_figure(groups: list[View], table: str, x: str, y: str, number: int) -> list[Block]:
    """Draw a panel for each temperature, with each group's share still waiting, or still alive."""
    shown = []
    for view in groups:
        rows = view.table(table)
        if len(rows):
            shown.append((view, _without_males(rows).fillna({"temperature": _NO_TEMPERATURE})))
    if len(shown) < 2:
        return []
    temperatures = sorted({at for _, rows in shown for at in rows["temperature"]})[:_MAX_TEMPERATURES]

    def draw(canvas: "Canvas") -> None:
        grid = panels(canvas, len(temperatures), _COLUMNS, "Days", "Share left")
        for axes, at in zip(grid, temperatures, strict=True):
            axes.set_title("" if at == _NO_TEMPERATURE else f"{at:g} °C", fontsize=9)
            for i, (view, rows) in enumerate(shown):
                here = rows[rows["temperature"] == at]
                axes.step(here[x], here[y], where="post", **line(i), linewidth=1.1, label=f" {view.label}")
        legend(canvas, grid[0], columns=3 if len(grid) > 1 else 2)

    size = panels_size(len(temperatures), _COLUMNS)
    return [Figure(f"groups-times-{number}", "The groups' observed times.", draw, size)]


def compared_blocks(overall: View, groups: list[View]) -> list[Block]:
    blocks: list[Block] = []
    for number, members in enumerate(families(overall.outcome.by, overall.outcome.groups), 1):
        if len(members) > MAX_PAIRED:
            continue  # so many would hide one another
        own = [groups[i] for i in members]
        blocks += groups_figure(own, number)
        blocks += survivorship_figure(own, "kaplan_meier", "day", "waiting", number)
    names = {
        "rate": "rate along the curve",
        "median": "fitted median days",
        "survival": "observed survival",
        "relative_spread": "interquartile range over median",
    }
    leading = ["t_opt", "r_max", "rate", "median", "survival"]
    responses = {view.response for view in groups}
    landmarks = {}
    if any(response.quantity == "value" for response in responses):
        along = groups[0].response.axis if len(responses) == 1 else "along the curve"
        names = {"value": along, "t_opt": "temperature of the peak", "r_max": "peak", "slope": "mean slope"}
        leading = list(names)
    else:
        equations = {curve.name for view in groups for curve in view.fits.curves}
        landmarks = {model: landmark_names(groups, model) for model in equations}
    return [
        *blocks,
        *tests_table(overall),
        *difference_tables(overall, names, leading, landmarks),
    ]
