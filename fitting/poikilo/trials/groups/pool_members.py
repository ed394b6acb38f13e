"""Which groups join a pool, and what their runs add to their errors."""

from dataclasses import replace

import numpy as np

from poikilo.analysis.findings import Findings
from poikilo.analysis.options import FitOptions
from poikilo.core.estimate import Estimate
from poikilo.core.messages import listing
from poikilo.curves.descriptions import barren_edges
from poikilo.curves.informed.fitted import INFORMED, InformedCurve
from poikilo.curves.informed.prior import USUAL_RUNS, literature_prior
from poikilo.curves.pooling.fitted import POOLED
from poikilo.curves.rate_curves import Rates
from poikilo.inference.scatter import Scatter
from poikilo.trials.groups.families import Family

NEAR = 1.0  # °C, within which a rate shows that a group can develop at a temperature


def _member(findings: Findings, options: FitOptions) -> InformedCurve | None:
    """Make a group's part in the pool. One with too few rates for a curve of its own can still be pooled."""
    if findings.fits.informed or not findings.blocks.get("points"):
        return findings.fits.informed
    (block,) = findings.blocks["points"]
    rates = Rates(block["temperature"], block["rate"], block["se"])
    points = rates.points("none")
    points = points.only(points.rate > 0)
    barren = tuple(np.setdiff1d(rates.temperature, points.tested).tolist())
    return InformedCurve(points, literature_prior(), options.plan, barren) if len(points.rate) else None


def _optimum(findings: Findings) -> Estimate[float] | None:
    return next((row.estimate for row in findings.summary if (row.model, row.quantity) == (INFORMED, "t_opt")), None)


def _dying_early(members: dict[int, InformedCurve], family: Family) -> dict[int, float]:
    """Find the groups that die of heat where most develop and have yet to peak, with that temperature.

    The pool sees only rates, so it would give them the others' optimum, at which they cannot live.
    """
    warmest = np.array([member.points.span[1] for member in members.values()])
    optima = [optimum.value for i in members if (optimum := _optimum(family.found[i]))]
    lethal = {i: barren_edges(member.barren, member.points.span)[1] for i, member in members.items()}
    if not optima:
        return {}
    others = len(members) - 1
    return {i: at for i, at in lethal.items() if at < np.median(optima) and (warmest > at - NEAR).sum() > others / 2}


def members_of(family: Family, options: FitOptions, among: Findings) -> dict[int, InformedCurve]:
    """Choose the groups that join the pool, and say why any does not."""
    members = {i: member for i, findings in family.found.items() if (member := _member(findings, options))}
    if lacking := [family.labels[i] for i in family.found if i not in members]:
        among.say("note", "not-pooled", f"{listing(lacking, 6)} had no rate to pool.", POOLED)
    dying = _dying_early(members, family)
    enough_left = len(members) - len(dying) > 1
    for i, at in dying.items():
        text = f"{family.labels[i]} did not develop at {at:g} °C, where most groups did and had yet to peak."
        if enough_left:
            del members[i]
            text += " It is unlike them, so it was not pooled: quote it as fitted alone."
        else:
            text += " Its pooled optimum is borrowed from them, so quote it as fitted alone."
        among.say("warning", "unlike-the-rest", text, POOLED)
    return members


def run_errors(family: Family, members: list[int]) -> tuple[list[Scatter | None], Scatter | None]:
    """Give the error that runs add to each member's level, and to all levels together."""
    effects = family.runs.get("rate")
    if not effects:
        return [None] * len(members), None
    own = effects.own if effects.together else effects.own.with_prior(USUAL_RUNS)
    kept = [family.found[i].replicates.get("rate") for i in members]
    runs = [len(set(replicates.label)) if replicates else 1 for replicates in kept]
    shared = effects.shared and effects.shared.with_prior(USUAL_RUNS).of_level
    return [replace(own, runs=count).of_level for count in runs], shared
