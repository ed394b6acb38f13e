"""Several equations ranked by their marginal likelihood, and their weighted average."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from poikilo.analysis.findings import Findings
from poikilo.analysis.fitted import Response
from poikilo.core.estimate import NAN, Array, Estimate
from poikilo.core.messages import Verdict, counted, listing
from poikilo.curves.equation import FittedCurve, mixture_baseline
from poikilo.curves.fitting.curve_fit import CurveFit, Mixture
from poikilo.curves.fitting.points import Points
from poikilo.curves.response_curve import Baseline, DrawnDescription, ResponseCurve
from poikilo.curves.trait_points import evidence_of
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.model_choice import USUAL_SCATTER, akaike_weights
from poikilo.models.curve import Curve
from poikilo.models.landmarks import humps

AVERAGE = "average"
MAX_SHOWN = 3  # of the whole catalogue
PLAIN_MISFIT_P = 0.05  # with no SEs, a scatter about the curve of roughly a fifth of the rate
FLEXIBLE = 4  # parameters that let a curve's rise and fall each have their own shape
TOO_FEW_TO_RANK = "too-few-to-rank"


@dataclass(frozen=True, repr=False, eq=False)
class AveragedCurve(ResponseCurve):
    """Several curves, averaged by the weights of their ranking. Each gives its weight's share of the draws.

    Its `parameters` are those of its members, named as in "briere1:t_min". Between members the covariance is NaN.

    Attributes:
        members: A tuple of the `FittedCurve`s that have any weight.
        weights: A Series of their weights, by name.

    Example:
        >>> fit = poikilo.fit("lysyk1987_table1", where={"stage": "prepupal"}, model=["briere1", "lrf"])
        >>> float(fit.model("average").weights.sum().round(6))
        1.0
    """

    members: tuple[FittedCurve, ...]
    shares: tuple[float, ...]

    @property
    def name(self) -> str:
        return AVERAGE

    @property
    def response(self) -> Response:
        return self.members[0].response

    @property
    def weights(self) -> pd.Series:
        """Each member's weight, by name."""
        return pd.Series(self.shares, index=[member.name for member in self.members], name="weight")

    def _parameters(self) -> tuple[Sequence[str], Array]:
        names = [f"{member.name}:{name}" for member in self.members for name in member.fit.curve.names]
        return names, np.concatenate([member.fit.values for member in self.members])

    def _covariance(self) -> Array:
        owner = np.repeat(np.arange(len(self.members)), [len(member.fit.values) for member in self.members])
        covariance = np.full((len(owner), len(owner)), np.nan)
        for i, member in enumerate(self.members):
            covariance[np.ix_(owner == i, owner == i)] = member.covariance
        return covariance

    def _summary(self) -> str:
        return ", ".join(f"{name} {weight:.0%}" for name, weight in self.weights.items())

    @property
    def points(self) -> Points:
        return self.members[0].points

    @property
    def no_development(self) -> tuple[float, ...]:
        return self.members[0].no_development

    @cached_property
    def ensemble(self) -> Mixture:
        return Mixture(tuple(member.fit for member in self.members), self.shares, self.members[0].plan)

    def describe(self) -> "AverageDescription":
        return AverageDescription(self)

    def baseline(self, plan: IntervalPlan) -> Baseline:
        return mixture_baseline(self.ensemble, self.response, plan)

    def with_functions(self, own: Mapping[str, Curve]) -> Self:
        members = tuple(member.with_functions(own) for member in self.members)
        return self if members == self.members else replace(self, members=members)


def plainly_misfits(fit: CurveFit) -> bool:
    return evidence_of(fit).p_misfit < PLAIN_MISFIT_P


class AverageDescription(DrawnDescription):
    def __init__(self, average: AveragedCurve) -> None:
        super().__init__(average)
        self.leader = average.members[0].fit
        # A member that only rises can, with very little weight, outgrow the true peak far beyond the data.
        peaks, troughs = humps(self.best, self.domain, self.span)
        highest = peaks[self.best(peaks).argmax()]
        before_highest = troughs[(troughs > self.span[1]) & (troughs < highest)]
        self.domain = (self.domain[0], before_highest.min(initial=self.domain[1]))

    @property
    def shared_flags(self) -> tuple[str, ...]:
        return ("lack-of-fit",) if plainly_misfits(self.leader) else ()


class Unranked(NamedTuple):
    """Why an equation has no place in the ranking."""

    code: str
    reason: str


def too_few_to_rank(parameters: int, temperatures: int) -> Unranked | None:
    """Rule out a curve that can pass through every point, since it tells us nothing."""
    needed = parameters + 1
    if temperatures >= needed:
        return None
    size = counted(parameters, "parameter")
    return Unranked(
        TOO_FEW_TO_RANK, f"ranking a curve of {size} needs {needed} temperatures, and there are {temperatures}"
    )


def _obstacle(fit: CurveFit, points: Points) -> Unranked | None:
    """Say why the fit cannot be ranked among others on these points, if it cannot."""
    if fit.curve.fitted_by != "least squares":
        return Unranked("other-likelihood", "it is not fitted by least squares on the rates")
    if len(fit.points.rate) < len(points.rate):
        return Unranked("other-data", "a line is fitted to the linear range alone, so its likelihood is of other data")
    if too_few := too_few_to_rank(len(fit.z), len(fit.points.tested)):
        return too_few
    return None if fit.converged else Unranked("not-converged", "the search did not converge")


def leaders(fits: list[CurveFit], points: Points) -> list[CurveFit]:
    """Pick the few best fits, before any has its intervals."""
    ranked = sorted((fit for fit in fits if not _obstacle(fit, points)), key=lambda fit: evidence_of(fit).score)
    return (ranked or fits)[:MAX_SHOWN]


@dataclass(frozen=True)
class Ranking:
    """Equations on one set of points, with the best first."""

    ranked: list[FittedCurve]
    unranked: Mapping[str, Unranked]

    @classmethod
    def of(cls, curves: Sequence[FittedCurve], points: Points, unfitted: Mapping[str, Unranked]) -> Self:
        obstacles = {curve.name: obstacle for curve in curves if (obstacle := _obstacle(curve.fit, points))}
        ranked = [curve for curve in curves if curve.name not in obstacles]
        return cls(sorted(ranked, key=lambda curve: evidence_of(curve.fit).score), obstacles | dict(unfitted))

    @cached_property
    def scores(self) -> list[float]:
        return [evidence_of(curve.fit).score for curve in self.ranked]

    @cached_property
    def weights(self) -> Array:
        return akaike_weights(self.scores)

    def average(self) -> AveragedCurve:
        """Average the equations that have any weight."""
        count = np.count_nonzero(self.weights)
        return AveragedCurve(tuple(self.ranked[:count]), tuple(self.weights[:count].tolist()))

    def tabulated(self) -> Findings:
        """Gather each equation's place, as estimates and as the table of the ranking."""
        findings = Findings()
        least_aicc = min((curve.fit.aicc for curve in self.ranked if not np.isnan(curve.fit.aicc)), default=NAN)
        for curve, score, weight in zip(self.ranked, self.scores, self.weights, strict=True):
            fit = curve.fit
            delta_aicc = fit.aicc - least_aicc
            delta_score = score - self.scores[0]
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
        for model, (_, reason) in self.unranked.items():
            findings.rows("ranking", model=model, **blank, reason=reason, delta_score=NAN)
        return findings

    def verdicts(self) -> Iterator[Verdict]:
        """Judge a ranking of equations that the user named."""
        misfits = bool(self.ranked) and plainly_misfits(self.ranked[0].fit)
        if misfits:
            yield _misfit_verdict(self.ranked[0])
        if len(self.ranked) < 2:
            text = "Fewer than two of these models can be ranked, so there is no average. The ranking table says why."
            yield Verdict("warning", "not-ranked", text)
            return
        weights = self.average().weights
        shares = listing(f"{model} ({weight:.0%})" for model, weight in weights.head(MAX_SHOWN).items())
        most = "the most weight" if len(weights) > MAX_SHOWN else "the weight"
        text = (
            f"Of {len(self.ranked)} models ranked, {most} goes to {shares}. The intervals of the average include the "
            "choice among them."
        )
        yield Verdict("note" if misfits else "ok", "ranking", text)
        crowded = [model for model, (code, _) in self.unranked.items() if code == TOO_FEW_TO_RANK]
        if crowded and all(len(curve.fit.z) < FLEXIBLE for curve in self.ranked):
            text = (
                f"There are too few temperatures to rank {listing(crowded, 4)}. The average knows only simpler shapes, "
                "so its intervals may be too narrow."
            )
            yield Verdict("warning", TOO_FEW_TO_RANK, text, data={"models": crowded})


def _misfit_verdict(best: FittedCurve) -> Verdict:
    usual = "" if best.response.is_trait else f", where incubators usually differ by about {USUAL_SCATTER:.1%}"
    text = (
        f"None of the ranked models fits well. The best, {best.name}, misses the means by about "
        f"{evidence_of(best.fit).relative_misfit:.0%}{usual}. Look in the figure for a wild point or a shape that "
        "these models lack, before you quote any of them."
    )
    return Verdict("warning", "no-model-fits", text)
