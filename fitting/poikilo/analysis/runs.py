"""Runs: batches that span temperatures, and may shift them all."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from poikilo.analysis.findings import Findings, Replicates
from poikilo.core.estimate import Array
from poikilo.inference.significance import RunEffects, TwoWay

LIKE_RUNS = 0.05  # the P below which replicates plainly behave like runs


def keep_replicates(quantity: str, rows: pd.DataFrame, value: Array, findings: Findings) -> None:
    """Keep each replicate's value, in case the replicates are runs.

    `rows` has the temperature and the labels of each.
    """
    role = "run" if "run" in rows else "replicate"
    if role in rows:
        labels = rows[role].to_numpy(dtype=str)
        findings.replicates[quantity] = Replicates(rows["temperature"].to_numpy(float), value, labels, role == "run")


def run_effects(groups: Sequence[Replicates], logged: bool = True, below: float = LIKE_RUNS) -> RunEffects | None:
    """Measure the effects of runs, if the table has runs, or its replicates differ as runs do with a P `below` this.

    Replicates are numbered afresh in each group, so only the labels of a column of runs say that groups shared one.
    """
    layouts = []
    for one in groups:
        known = one.value > 0 if logged else np.isfinite(one.value)
        value = np.log(one.value[known]) if logged else one.value[known]
        if two_way := TwoWay.of(one.temperature[known], one.label[known], value):
            layouts.append(two_way)
    if not layouts:
        return None
    declared = groups[0].declared
    effects = RunEffects(layouts, declared and len(layouts) > 1 and len({one.labels for one in layouts}) == 1)
    return effects if declared or effects.p < below else None


def without_shifts(replicates: Replicates, effects: RunEffects) -> Array:
    """Give the factors that bring each value to the mean of the group's runs."""
    (group,) = effects.groups
    shifts = dict(zip(group.labels, group.shifts, strict=True))
    return np.exp([-shifts.get(label, 0.0) for label in replicates.label])
