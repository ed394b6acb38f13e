"""A property of the groups, such as latitude: one number for each."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from poikilo.analysis.outcome import group_label
from poikilo.core.estimate import Array
from poikilo.core.messages import Answer, InputError, listing
from poikilo.tables.parsing import cells
from poikilo.tables.read import Trial


class Covariate(NamedTuple):
    """A property of the groups, such as latitude."""

    name: str
    values: Array  # of every group of the table


def _number(text: str, decimal: str, trial: Trial, column: str) -> float:
    cell = cells.parse(text.removesuffix("°"), "number", decimal)
    if cell is None:
        row = trial.frame.index[trial.frame[column] == text][0]
        raise InputError(
            f"{trial.reading.source}, row {row}, column '{column}': '{text}' is not a number, and `covariate` needs "
            "one. Write south and west as negative numbers, and two kinds as 0 and 1.",
            code="bad-cells",
            column=column,
        )
    return cell.value


def covariate_of(trial: Trial, groups: list[list[str]]) -> Covariate | None:
    """Read the covariate of each group, which may stand in only one of its rows. NaN for a group that has none."""
    if not trial.properties:
        return None
    (column,) = trial.properties
    texts = pd.unique(trial.frame[column])
    decimal = cells.decimal_mark(texts) or "."
    numbers = trial.frame[column].map({text: _number(text, decimal, trial, column) for text in texts})
    by_group = {}
    for labels, own in numbers.groupby([trial.frame[name].astype(str).to_numpy() for name in trial.by]):
        distinct = own.dropna().drop_duplicates()
        if len(distinct) > 1:
            raise InputError(
                f"{trial.reading.source}, row {listing(distinct.index[:2])}: {group_label(trial.by, labels)} has more "
                f"than one {column} ({listing(distinct, 4)}). A covariate is a property of a whole group. Correct it.",
                Answer("If each value is another group", {"by": [column], "covariate": None}),
                code="covariate-varies",
                column=column,
            )
        by_group[labels] = distinct.max()
    return Covariate(column, np.array([by_group.get(tuple(labels), np.nan) for labels in groups]))
