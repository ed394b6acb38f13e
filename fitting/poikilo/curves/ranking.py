"""Several rate curves ranked by their marginal likelihood, and their weighted average."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from poikilo.analysis.findings import Findings
from poikilo.analysis.response import Response
from poikilo.core.estimate import NAN, Array, Estimate
from poikilo.core.messages import counted, listing
from poikilo.curves.descriptions import EnsembleSummary
from poikilo.curves.fitted import AveragedCurve, FittedCurve
from poikilo.curves.fitting.curve_fit import CurveFit
from poikilo.curves.fitting.points import Points
from poikilo.curves.traits.trait_points import evidence_of
from poikilo.inference.model_choice import USUAL_SCATTER, akaike_weights
from poikilo.models.traits import humps

MOST_SHOWN = 3
PLAIN_MISFIT_P = 0.05  # with no SEs, a scatter about the curve of roughly a fifth of the rate
FLEXIBLE = 4  # parameters that let a curve's rise and fall each have their own shape
_TOO_FEW = "ranking a curve of"


def too_few_to_rank(parameters: int, temperatures: int) -> str:
    """The reason, or nothing if there are enough. A curve that can pass through every point tells us nothing."""
    needed = parameters + 1
    if temperatures >= needed:
        return ""
    return f"{_TOO_FEW} {counted(parameters, 'parameter')} needs {needed} temperatures, and there are {temperatures}"


def _obstacle(fit: CurveFit, points: Points) -> str:
    """Why the fit cannot be ranked, or nothing if it can."""
    if fit.curve.fitted_by != "least squares":
        return "it is not fitted by least squares on the rates"
    if len(fit.points.rate) < len(points.rate):
        return "a line is fitted to the linear range alone, so its likelihood is of other data"
    if reason := too_few_to_rank(len(fit.z), len(fit.points.tested)):
        return reason
    return "" if fit.converged else "the search did not converge"


def leaders(fits: list[CurveFit], points: Points) -> list[CurveFit]:
    ranked = sorted((fit for fit in fits if not _obstacle(fit, points)), key=lambda fit: evidence_of(fit).score)
    return (ranked or fits)[:MOST_SHOWN]


def _plainly_misfits(fit: CurveFit) -> bool:
    return evidence_of(fit).p_misfit < PLAIN_MISFIT_P


class AverageSummary(EnsembleSummary):
    def __init__(self, average: AveragedCurve) -> None:
        self.leader = average.members[0].fit
        super().__init__(average.name, average.ensemble, self.leader.points, average.barren, average.response)
        # A member that only rises can, with very little weight, outgrow the true peak far beyond the data.
        peaks, troughs = humps(self.best, self.domain, self.span)
        highest = peaks[self.best(peaks).argmax()]
        before_highest = troughs[(troughs > self.span[1]) & (troughs < highest)]
        self.domain = (self.domain[0], before_highest.min(initial=self.domain[1]))

    @property
    def shared_flags(self) -> tuple[str, ...]:
        return ("lack-of-fit",) if _plainly_misfits(self.leader) else ()


def _record_table(ranked: list[FittedCurve], weights: Array, reasons: Mapping[str, str], findings: Findings) -> None:
    least_aicc = min((curve.fit.aicc for curve in ranked if not np.isnan(curve.fit.aicc)), default=NAN)
    for curve, weight in zip(ranked, weights, strict=True):
        fit = curve.fit
        delta_aicc = fit.aicc - least_aicc
        delta_score = evidence_of(fit).score - evidence_of(ranked[0].fit).score
        flags = ("too-few-points",) if np.isnan(delta_aicc) else ()
        findings.add(curve.name, "delta_aicc", Estimate(delta_aicc, flags=flags))
        findings.add(curve.name, "delta_score", delta_score)
        findings.add(curve.name, "weight", weight)
        findings.rows(
            "ranking",
            model=curve.name,
            parameters=float(len(fit.z)),
            rss=fit.rss,
            aicc=fit.aicc,
            delta_aicc=delta_aicc,
            weight=weight,
            reason="",
            delta_score=delta_score,
        )
    blank = dict.fromkeys(("parameters", "rss", "aicc", "delta_aicc", "weight"), NAN)
    for model, reason in reasons.items():
        findings.rows("ranking", model=model, **blank, reason=reason, delta_score=NAN)


def record_weights(ranked: Sequence[FittedCurve], reasons: Mapping[str, str], findings: Findings) -> AveragedCurve:
    """Returns the average of those that have any weight, the best first. `reasons` are for the models not ranked."""
    ranked = sorted(ranked, key=lambda curve: evidence_of(curve.fit).score)
    weights = akaike_weights([evidence_of(curve.fit).score for curve in ranked])
    _record_table(ranked, weights, reasons, findings)
    count = np.count_nonzero(weights)
    return AveragedCurve(tuple(ranked[:count]), tuple(weights[:count].tolist()))


def _say_misfit(best: CurveFit, response: Response, findings: Findings) -> None:
    usual = "" if response.is_trait else f", where incubators usually differ by about {USUAL_SCATTER:.1%}"
    text = (
        f"None of the ranked models fits well. The best, {best.curve.name}, misses the mean {response.quantity}s by "
        f"about {evidence_of(best).relative_misfit:.0%}{usual}. Look in the figure for a wild point or a shape that "
        "these models lack, before you quote any of them."
    )
    findings.say("warning", "no-model-fits", text)


def _say_weights(average: AveragedCurve, ranked: int, findings: Findings) -> None:
    shares = listing(f"{model} ({weight:.0%})" for model, weight in average.weights.head(MOST_SHOWN).items())
    most = "the most weight" if len(average.members) > MOST_SHOWN else "the weight"
    text = (
        f"Of {ranked} models ranked, {most} goes to {shares}. The intervals of the average include the choice "
        "among them."
    )
    findings.say("note" if _plainly_misfits(average.members[0].fit) else "ok", "ranking", text)


def _say_if_only_simple(ranked: list[FittedCurve], reasons: Mapping[str, str], findings: Findings) -> None:
    crowded = [model for model, reason in reasons.items() if reason.startswith(_TOO_FEW)]
    if crowded and all(len(curve.fit.z) < FLEXIBLE for curve in ranked):
        text = (
            f"There are too few temperatures to rank {listing(crowded, 4)}. The average knows only simpler shapes, so "
            "its intervals may be too narrow."
        )
        findings.say("warning", "too-few-to-rank", text)


def record_ranking(
    curves: Sequence[FittedCurve],
    unfitted: dict[str, str],
    points: Points,
    asked: Array,
    grid: Array,
    findings: Findings,
) -> list[str]:
    """Returns the models worth showing in full. `unfitted` gives the reason for each model that has no fit."""
    obstacles = {curve.name: _obstacle(curve.fit, points) for curve in curves}
    reasons = {name: reason for name, reason in obstacles.items() if reason} | unfitted
    ranked = [curve for curve in curves if curve.name not in reasons]
    average = record_weights(ranked, reasons, findings)
    if ranked and _plainly_misfits(average.members[0].fit):
        _say_misfit(average.members[0].fit, average.response, findings)
    if len(ranked) < 2:
        text = "Fewer than two of these models can be ranked, so there is no average. The ranking table says why."
        findings.say("warning", "not-ranked", text)
        return [curve.name for curve in ranked or curves][:MOST_SHOWN]

    summary = AverageSummary(average)
    summary.record(summary.traits, findings)
    summary.record_rates(asked, grid, findings)
    _say_weights(average, len(ranked), findings)
    _say_if_only_simple(ranked, reasons, findings)
    findings.fits = replace(findings.fits, average=average.without_draws())
    return [curve.name for curve in average.members][:MOST_SHOWN]
