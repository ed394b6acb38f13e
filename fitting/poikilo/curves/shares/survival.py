"""The share that was seen to complete a stage at each temperature, and the scatter of its replicates."""

from dataclasses import dataclass

import numpy as np

from poikilo.analysis.comparisons import compare_rows, compare_summaries
from poikilo.analysis.findings import Findings
from poikilo.core.estimate import NAN, Array, Estimate, critical
from poikilo.inference.scatter import Scatter, widest

BINOMIAL = Scatter.known()


@dataclass(frozen=True)
class Completion:
    """How many completed a stage in each replicate. Unless `counted`, each entry is a share of a total of 1."""

    temperature: Array
    completed: Array
    total: Array
    counted: bool = True


def dispersion_about(successes: Array, trials: Array, expected: Array, df: int) -> Scatter:
    """Measure the scatter of counts about their expected shares, as a multiple of the binomial's."""
    expected = np.clip(expected, 1e-6, 1 - 1e-6)
    return Scatter.about(successes - trials * expected, 1 / (trials * expected * (1 - expected)), df)


def among_replicates(temperature: Array, successes: Array, trials: Array) -> Scatter | None:
    """Measure the dispersion of replicates about their own temperature's share, pooled over temperatures."""
    index = np.unique(temperature, return_inverse=True)[1]
    share = np.bincount(index, successes) / np.bincount(index, trials)
    informative = (share > 0) & (share < 1)
    rows = informative[index]
    df = int(rows.sum() - informative.sum())
    return dispersion_about(successes[rows], trials[rows], share[index][rows], df) if df else None


def incidence(day: Array, completed: Array, died: Array, censored: Array) -> tuple[float, float]:
    """Estimate the shares that completed, and that still waited when the records end (Aalen and Johansen).

    The last three are counts on each `day`. A death with no day is put first, and a loss with none left out.
    """
    censored = np.where(np.isnan(day), 0.0, censored)
    index = np.unique(np.nan_to_num(day, nan=-1.0), return_inverse=True)[1]
    completed, died, censored = (np.bincount(index, counts) for counts in (completed, died, censored))
    at_risk = np.maximum(np.cumsum((completed + died + censored)[::-1])[::-1], 1e-300)
    waiting = np.cumprod(np.append(1.0, 1 - (completed + died) / at_risk))
    return float(waiting[:-1] @ (completed / at_risk)), float(waiting[-1])


def proportion(
    successes: Array, trials: Array, level: float, counted: bool = True, dispersion: Scatter | None = None
) -> Estimate[float]:
    """Estimate a share over replicates, with Wilson limits that are widened if they differ by more than chance.

    Without `counted`, each replicate is a bare proportion, and only their scatter gives an error.
    """
    total = trials.sum()
    share = float(successes.sum() / total)
    candidates = [BINOMIAL] if counted else []
    if dispersion:
        candidates.append(dispersion)
    if not candidates:
        return Estimate(share)
    scatter = widest(candidates)
    shrinkage = critical(scatter.df, level) ** 2 * scatter.variance / total
    centre = (share + shrinkage / 2) / (1 + shrinkage)
    margin = np.sqrt(shrinkage * share * (1 - share) + shrinkage**2 / 4) / (1 + shrinkage)
    lower = max(float(centre - margin), 0.0) if share > 0 else 0.0
    variance = max(scatter.variance, BINOMIAL.variance) if counted else scatter.variance
    se = np.sqrt(variance * share * (1 - share) / total) if 0 < share < 1 else NAN
    return Estimate(share, float(se), lower, min(float(centre + margin), 1.0), method="wilson")


def record_survival(completion: Completion, level: float, findings: Findings) -> None:
    """Add the observed survival at each temperature, and compare the temperatures."""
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
