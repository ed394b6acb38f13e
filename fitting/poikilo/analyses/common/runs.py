"""Runs: batches that span temperatures, and may shift them all."""

import pandas as pd

from poikilo.analyses.common.findings import Findings, Replicates
from poikilo.models.parameter import Array


def keep_replicates(quantity: str, rows: pd.DataFrame, value: Array, findings: Findings) -> None:
    """`rows` has the temperature and the labels of each value."""
    role = "run" if "run" in rows else "replicate"
    if role in rows:
        labels = rows[role].to_numpy(dtype=str)
        findings.replicates[quantity] = Replicates(rows["temperature"].to_numpy(float), value, labels, role == "run")
