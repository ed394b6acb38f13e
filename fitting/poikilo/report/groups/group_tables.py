"""Tables of the differences between groups."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from poikilo.analyses.common.outcome import Outcome
from poikilo.report.common.view import View
from poikilo.report.formats.document import Block, Table
from poikilo.report.formats.numbers import NONE, plain, probability, rounded

_MOST_UNFOLDED = 30  # rows


def _difference_row(row: Any) -> list[str]:
    difference, _, interval = rounded(row.difference, row.se, row.lower, row.upper)
    temperature = NONE if np.isnan(row.temperature) else f"{row.temperature:g}"
    return [f"{row.first} − {row.second}", temperature, difference, interval, probability(row.p_adjusted)]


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
    header = ["Groups", "°C", "Difference", f"{whole.level} interval", "P"]
    tables = []
    for (model, quantity), rows in differences.groupby(["model", "quantity"], sort=False):
        own_names = dict(names)
        if by_model:
            own_names.update(by_model.get(model, {}))
        title = f"Differences: {own_names.get(quantity, quantity)}"
        note = "Intervals hold together (Bonferroni), and P is adjusted (Holm), over this table's comparisons."
        if model in ("lifetable", "times"):
            note += " Groups reared in different incubators may differ because of them."
        else:
            title += f" ({model})"
        body = [_difference_row(row) for row in rows.itertuples()]
        folded = quantity not in unfolded or len(body) > _MOST_UNFOLDED
        tables.append(Table(title, header, body, note, folded))
    tables.sort(key=lambda table: table.folded)
    return list(tables)


def tests_table(whole: View) -> list[Block]:
    rows = []
    for test in whole.table("group_tests").itertuples():
        if test.f >= 0:
            statistic = f"F({test.df_between:g}, {test.df_within:g}) = {plain(test.f)}"
        else:
            statistic = "too few temperatures"
        rows.append([test.groups, test.model, test.hypothesis, statistic, probability(test.p_adjusted)])
    if not rows:
        return []
    note = (
        "A small P rejects the hypothesis. Temperatures are the units, so the tests hold whether or not the groups "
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
    return [text for table, text in said.items() if table in outcome.tables]
