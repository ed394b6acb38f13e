"""The share that was seen to complete a stage at each temperature."""

import numpy as np

from poikilo.analysis.comparisons import compare_rows, compare_summaries
from poikilo.analysis.findings import Findings
from poikilo.curves.shares.survival import Completion, among_replicates, proportion


def record_survival(completion: Completion, level: float, findings: Findings) -> None:
    temperature, alive, total = completion.temperature, completion.completed, completion.total
    counted = completion.counted
    tested = np.unique(temperature)
    if not len(tested):
        return
    dispersion = among_replicates(temperature, alive, total)
    for at in tested:
        here = temperature == at
        findings.add("observed", "survival", proportion(alive[here], total[here], level, counted, dispersion), at)
    if len(temperature) > len(tested) + 1:
        compare_rows("survival", "", "replicates", temperature, alive / total, level, findings)
    elif counted and len(temperature) == len(tested):
        shares = alive / total
        sd = np.sqrt(shares * (1 - shares) * total / np.maximum(total - 1, 1))
        compare_summaries("survival", "", "insects", np.array([temperature, total, shares, sd]), level, findings)
