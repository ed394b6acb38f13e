"""The viable range of one group, and its survival against temperature."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from poikilo.analysis.findings import Findings
from poikilo.core.estimate import NAN, Array, Estimate, Numbers
from poikilo.core.messages import Verdict, listing
from poikilo.curves.shares.fitted_viability import VIABILITY, Viability
from poikilo.curves.shares.survival import Completion
from poikilo.inference.intervals import IntervalPlan

GRID_POINTS = 60
# A share is plainly off the curve if it misses by both of these.
PLAIN_MISS = 0.3
PLAIN_MISS_SES = 4


def _distinct(temperatures: Array) -> tuple[float, ...]:
    return tuple(np.unique(np.asarray(temperatures, dtype=float)).tolist())


def fit_viability(
    completion: Completion | None, developed: Array, barren: Array, plan: IntervalPlan
) -> Viability | None:
    """Fit the viable range, and survival if there are shares of survivors.

    `developed` and `barren` are the tested temperatures with a rate, and with no development.
    Returns None with fewer than two temperatures, or if no insect completed the stage at any.
    """
    replicates = np.empty((0, 3))
    if completion is not None:
        replicates = np.column_stack([completion.temperature, completion.completed, completion.total]).astype(float)
    replicates = replicates[np.isfinite(replicates).all(axis=1) & (replicates[:, 2] > 0)]
    # Sorted, so that the order of the rows cannot change even the rounding of a sum.
    temperature, completed, total = replicates[np.lexsort(replicates.T[::-1])].T.tolist()
    model = Viability(
        temperature=tuple(temperature),
        completed=tuple(completed),
        total=tuple(total),
        counted=completion is not None and completion.counted,
        developed=_distinct(developed),
        barren=_distinct(barren),
        plan=plan,
    )
    if len(model.evidence.temperature) < 2 or model.evidence.failed.all():
        return None
    return model


def _as_planned(estimate: Estimate[Numbers], plan: IntervalPlan) -> Estimate[Numbers]:
    if plan.method == "none":
        return replace(estimate, se=NAN, lower=NAN, upper=NAN, method="")
    return estimate


def _record_survival(model: Viability, asked: Array, findings: Findings) -> None:
    tested = model.evidence.temperature
    temperatures = np.union1d(tested, asked)
    survival = _as_planned(model.band(temperatures), model.plan)
    for i, at in enumerate(temperatures):
        estimate = survival.at(i)
        if not tested[0] <= at <= tested[-1]:
            estimate = estimate.flagged("extrapolated")
        findings.add(VIABILITY, "survival", estimate, at)
    grid = np.linspace(tested[0], tested[-1], GRID_POINTS)
    band = _as_planned(model.band(grid), model.plan)
    findings.rows(
        "curves",
        model=VIABILITY,
        quantity="survival",
        temperature=grid,
        estimate=band.value,
        lower=band.lower,
        upper=band.upper,
        flags="",
    )


def _off_the_curve(model: Viability) -> Array:
    evidence = model.evidence.without_mishaps()
    expected = model.survival(evidence.temperature)
    se = np.sqrt(expected * (1 - expected) / evidence.insects)
    miss = np.abs(evidence.share - expected)
    return evidence.temperature[miss > np.maximum(PLAIN_MISS, PLAIN_MISS_SES * se)]


def _verdicts(model: Viability) -> Iterator[Verdict]:
    """Give one caution for any temperatures that the curve does not follow."""
    sentences = []
    mishaps = model.evidence.temperature[model.evidence.mishaps].tolist()
    missed = _off_the_curve(model).tolist() if model.has_survival else []
    if mishaps:
        sentences.append(
            f"No insect completed the stage at {listing(mishaps)} °C, though some did at both colder and warmer "
            "temperatures. That was taken as a mishap, not as a limit."
        )
    if missed:
        sentences.append(
            f"Survival at {listing(missed)} °C is far from any curve with one plateau, so quote the observed "
            "survival there, not the curve's."
        )
    if sentences:
        text = " ".join([*sentences, "Check those records."])
        code = "no-plateau" if missed else "mishap"
        yield Verdict("warning", code, text, VIABILITY, data={"mishaps": mishaps, "missed": missed})


def record_viability(model: Viability, asked: Array, findings: Findings) -> None:
    """Add the limits, and any survival at the tested temperatures, at those `asked` for, and on a grid."""
    for name, limit in model.limits.items():
        findings.add(VIABILITY, name, _as_planned(limit, model.plan))
    if model.has_survival:
        _record_survival(model, asked, findings)
    findings.verdicts += _verdicts(model)
