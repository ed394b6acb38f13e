"""The share that completes a stage, against temperature."""

import numpy as np

from poikilo.analysis.comparisons import compare_rows, compare_summaries
from poikilo.analysis.findings import Findings
from poikilo.core.estimate import Array, Estimate
from poikilo.curves.shares.survival import Completion, among_replicates, fit_logistic, proportion

MODEL = "survival-logit"


def _record_curve(
    temperature: Array, alive: Array, total: Array, counted: bool, level: float, findings: Findings
) -> None:
    tested = np.unique(temperature)
    curve = fit_logistic(temperature, alive, total, counted)
    if curve is None:
        if len(tested) > 2 and 0 < alive.sum() < total.sum():
            text = "Survival is 0 or 100% at too many temperatures for a curve to be fitted."
            findings.say("note", "survival-not-fitted", text)
        return
    for i, (value, se) in enumerate(zip(curve.coefficients, np.sqrt(np.diag(curve.covariance)), strict=True)):
        findings.add(MODEL, f"b{i}", Estimate.by_t(value, se, curve.df, level, "wald"))
    if counted:
        findings.add(MODEL, "dispersion", curve.dispersion)
    fitted = curve.at(tested, level)
    for i, at in enumerate(tested):
        findings.add(MODEL, "survival", fitted.at(i), at)
    grid = np.linspace(tested[0], tested[-1], 60)
    band = curve.at(grid, level)
    findings.rows(
        "curves",
        temperature=grid,
        model=MODEL,
        quantity="survival",
        estimate=band.value,
        lower=band.lower,
        upper=band.upper,
    )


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
    _record_curve(temperature, alive, total, counted, level, findings)
    if len(temperature) > len(tested) + 1:
        compare_rows("survival", "", "replicates", temperature, alive / total, level, findings)
    elif counted and len(temperature) == len(tested):
        shares = alive / total
        sd = np.sqrt(shares * (1 - shares) * total / np.maximum(total - 1, 1))
        compare_summaries("survival", "", "insects", np.array([temperature, total, shares, sd]), level, findings)
