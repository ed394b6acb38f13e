"""Runs: batches that span temperatures, so that whatever sets one apart shifts all its temperatures together."""

import numpy as np
import pandas as pd

from poikilo.tables.parsing import roles, temperatures
from poikilo.tables.parsing.sheet import Sheet

_SPANNING = 0.5  # of the rows, that must be in runs with more than one temperature


def _spans(sheet: Sheet, column: str, temperature: np.ndarray) -> bool:
    if sheet.blank(column).any():
        return False
    spanned = pd.Series(temperature).groupby(sheet.text(column))
    return spanned.ngroups > 1 and (spanned.transform("nunique") > 1).mean() > _SPANNING


def _column(sheet: Sheet, temperature: np.ndarray) -> str | None:
    """Of several that could be the run, the one with the surest header. The review speaks of the others."""
    if sheet.was_given("run"):
        return sheet.offers("run")[0]
    named = sheet.offers("run") if sheet.exact_names else [name for name in sheet.spare() if roles.suits(name, "run")]
    groups = [sheet.text(header) for header in sheet.lookup_all(sheet.options.by)]
    spanning = [
        header
        for header in named
        if _spans(sheet, header, temperature) and not any(np.array_equal(sheet.text(header), own) for own in groups)
    ]
    return next(iter(roles.candidates("run", spanning)), None)


def likely_column(sheet: Sheet) -> str | None:
    """The column of runs, judged before the shape is known and the temperatures are read."""
    if not sheet.has("run"):
        return None
    treatments = sheet.offers("temperature") or temperatures.treatment_columns(sheet)
    return _column(sheet, sheet.text(treatments[0]) if treatments else np.zeros(len(sheet.cells)))


def read(sheet: Sheet, temperature: np.ndarray) -> dict[str, np.ndarray]:
    column = _column(sheet, temperature)
    if not column:
        return {}
    sheet.used["run"] = column
    if not sheet.was_given("run") and not sheet.exact_names:
        sheet.assumed.append(
            f"'{column}' was read as runs: batches of one trial that each span temperatures. "
            f'If they are treatments, add --by "{column}".'
        )
    return {"run": sheet.text(column)}
