"""Try each named curve on the points of several groups at once. One that fails is flagged, and the rest go on."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from poikilo.analysis.findings import Findings
from poikilo.analysis.options import FitOptions
from poikilo.analysis.response import Response
from poikilo.core.estimate import NAN, Estimate
from poikilo.core.messages import InputError, counted, listing
from poikilo.curves.constraints import constraints_for
from poikilo.curves.fitting.curve_fit import CurveFit
from poikilo.curves.fitting.fitters import fit_together
from poikilo.curves.fitting.points import Points
from poikilo.curves.ranking import too_few_to_rank
from poikilo.inference.optimiser import Constraints
from poikilo.models.curve import CURVES, Curve


@dataclass
class Attempts:
    """What came of the curves in one group."""

    points: Points
    response: Response
    fits: list[CurveFit] = field(default_factory=list)
    unfitted: dict[str, str] = field(default_factory=dict)  # the reason, for each curve that has no fit
    findings: Findings = field(default_factory=Findings)

    def give_up(self, curve: Curve, reason: str) -> None:
        self.unfitted[curve.name] = reason.split(". ")[0].rstrip(".")
        self.findings.say("warning", "not-fitted", f"Not fitted. {reason.rstrip('.')}.", curve.name)
        for parameter in curve.parameters:
            self.findings.add(curve.name, parameter.name, Estimate(NAN, unit=parameter.unit, flags=("not-fitted",)))


def _require_enough(curve: Curve, points: Points, constraints: Constraints, response: Response) -> None:
    count = len(points.tested)
    needed = max(len(curve.parameters) - len(constraints.fixed), 1)
    if response.signed and curve.link != "identity" and curve.built_in and (points.rate < 0).any():
        raise InputError(f"{curve.name} cannot go below zero, as {response.words} does. Use --model polynomial:2.")
    if not (points.rate > 0).any() and not response.signed:
        raise InputError(f"There is no positive {response.quantity} at any temperature, so there is no curve to fit.")
    if count < needed:
        fewer = sorted(
            (c for c in CURVES.values() if len(c.parameters) <= count and not (c.selects and response.is_trait)),
            key=lambda c: len(c.parameters) == count,
        )
        would_do = f"use --model {listing([c.name for c in fewer[:3]], last='or')}, " if fewer else ""
        raise InputError(
            f"{curve.name} has {needed} parameters to fit, but there are {response.quantity}s at only "
            f"{counted(count, points.unit)} ({points.listed()}). Add {points.unit}s, {would_do}or "
            "fix parameters with --fix NAME=VALUE."
        )


def _suited(curve: Curve, points: Points, findings: Findings) -> Points:
    if curve.selects is None or not len(points.rate):
        return points
    suited = points.on_line(curve)
    if not suited.all():
        text = (
            f"The line leaves out {points.listed(~suited)}, where the rate is zero or no longer rises in a straight "
            "line."
        )
        findings.say("note", "linear-range", text, curve.name)
    return points.only(suited[points.index] & (points.rate > 0))


def _points_to_fit(curve: Curve, constraints: Constraints, group: Attempts, every_model: bool) -> Points:
    used = _suited(curve, group.points, group.findings)
    count = len(group.points.tested)
    reason = too_few_to_rank(len(curve.parameters) - len(constraints.fixed), count)
    if reason and every_model and not curve.selects and count > 4:
        raise InputError(reason)
    _require_enough(curve, used, constraints, group.response)
    return used


def _fit(curve: Curve, constraints: Constraints, ready: list[tuple[Attempts, Points]]) -> None:
    try:
        fits = fit_together(curve, [points for _, points in ready], constraints)
    except InputError as error:
        for group, points in ready:
            if len(ready) > 1:  # the fault may be another group's
                _fit(curve, constraints, [(group, points)])
            else:
                group.give_up(curve, str(error))
        return
    for (group, _), fit in zip(ready, fits, strict=True):
        if np.isfinite(fit.misfit):
            group.fits.append(fit)
        else:
            group.give_up(curve, f"{curve.name} has no finite value at these temperatures. Try another model.")


def attempt_curves(trials: Sequence[Points], response: Response, options: FitOptions) -> list[Attempts]:
    groups = [Attempts(points, response) for points in trials]
    for curve in map(response.suited, map(options.curve, options.models)):
        constraints = constraints_for(curve, options)
        ready = []
        for group in groups:
            try:
                ready.append((group, _points_to_fit(curve, constraints, group, options.every_model)))
            except InputError as error:
                group.give_up(curve, str(error))
        _fit(curve, constraints, ready)
    return groups
