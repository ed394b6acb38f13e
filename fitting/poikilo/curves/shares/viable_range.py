"""The viable range of one group, and its survival against temperature."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from poikilo.analysis.findings import Findings
from poikilo.core.estimate import NAN, Array, Estimate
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
    completion: Completion | None, developed: Array, undeveloped: Array, plan: IntervalPlan
) -> Viability | None:
    """Fit the viable range, and survival if there are shares of survivors.

    `developed` and `undeveloped` are the tested temperatures with a rate, and with no development.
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
        undeveloped=_distinct(undeveloped),
        plan=plan,
    )
    if len(model.evidence.temperature) < 2 or model.evidence.failed.all():
        return None
    return model


def _as_planned(estimate: Estimate[float], plan: IntervalPlan) -> Estimate[float]:
    if plan.method == "none":
        return replace(estimate, se=NAN, lower=NAN, upper=NAN, method="")
    return estimate


def _survival(model: Viability, asked: Array) -> Findings:
    listed = np.union1d(model.evidence.temperature, asked)
    return model.describe().tabulated({}, listed, np.linspace(*model.span, GRID_POINTS))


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
        findings.extend(_survival(model, asked))
    findings.verdicts += _verdicts(model)
