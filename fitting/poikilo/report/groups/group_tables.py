"""Tables of the differences between groups."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from poikilo.analysis.outcome import Outcome
from poikilo.core.messages import listing
from poikilo.report.common.view import MOST_LISTED, View
from poikilo.report.formats.document import Block, Table
from poikilo.report.formats.numbers import NONE, plain, probability, rounded
from poikilo.trials.group_differences import ANY_DESIGN, OF_ONE_INCUBATOR, THE_OTHERS

_MOST_UNFOLDED = 30  # rows


def _difference_row(row: Any) -> list[str]:
    difference, _, interval = rounded(row.difference, row.se, row.lower, row.upper)
    temperature = NONE if np.isnan(row.temperature) else f"{row.temperature:g}"
    return [f"{row.first} − {row.second}", temperature, difference, interval, probability(row.p_adjusted)]


def _design_note(rows: pd.DataFrame, outcome: Outcome) -> str:
    """Say which design the differences at single temperatures assume."""
    if outcome.options.get("same_incubators"):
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
    whole: View,
    names: Mapping[str, str],
    unfolded: Collection[str],
    by_model: Mapping[str, Mapping[str, str]] | None = None,
) -> list[Block]:
    """A table for each quantity, with the folded ones last. `by_model` has the names that depend on the model."""
    differences = whole.table("differences")
    if differences.empty:
        return []
    tables = []
    for (model, quantity), rows in differences.groupby(["model", "quantity"], sort=False):
        own_names = dict(names)
        if by_model:
            own_names.update(by_model.get(model, {}))
        title = f"Differences: {own_names.get(quantity, quantity)}"
        note = "Intervals hold together (Bonferroni), and P is adjusted (Holm), over this table's comparisons."
        header = ["Groups", "°C", "Difference", f"{whole.level} interval", "P"]
        if len(rows) > MOST_LISTED:
            note += f" These are the {MOST_LISTED:,} with the least P. tables/differences.csv has all."
            rows = rows.nsmallest(MOST_LISTED, "p").sort_index()
        body = [_difference_row(row) for row in rows.itertuples()]
        if model not in OF_ONE_INCUBATOR:
            title += f" ({model})"
        else:
            note += f" {_design_note(rows, whole.outcome)}"
        if (rows["second"] == THE_OTHERS).any():
            note += " Each group is compared with the mean of the others."
        folded = quantity not in unfolded or len(body) > _MOST_UNFOLDED
        tables.append(Table(title, header, body, note, folded))
    tables.sort(key=lambda table: table.folded)
    return list(tables)


def tests_table(whole: View) -> list[Block]:
    rows = []
    for test in whole.table("group_tests").itertuples():
        if test.f >= 0:
            statistic = f"F({test.df_between:g}, {round(test.df_within, 1):g}) = {plain(test.f)}"
        elif test.p >= 0:
            statistic = "shape and level together"
        else:
            statistic = "too few temperatures"
        rows.append([test.groups, test.model, test.hypothesis, statistic, probability(test.p_adjusted)])
    if not rows:
        return []
    units = "Temperatures and runs" if len(whole.table("verdicts", code="runs", level="note")) else "Temperatures"
    note = (
        f"A small P rejects the hypothesis. {units} are the units, so the tests hold whether or not the groups "
        "shared incubators. For pairs out of three or more groups, P is adjusted (Holm)."
    )
    return [Table("Tests", ["Groups", "Model", "Hypothesis", "Test", "P"], rows, note)]


def methods(outcome: Outcome) -> list[str]:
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
    if (differences["quantity"] == "survival").any():
        sentences.append("Survival was compared on the angular scale, with sampling errors from Wilson's limits.")
    return sentences
