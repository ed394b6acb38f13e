"""The summary of one group: the informed curve, degree-days and viability."""

from dataclasses import replace

import numpy as np

from poikilo.analysis.findings import Findings
from poikilo.analysis.options import FitOptions
from poikilo.core.messages import InputError, counted, listing
from poikilo.curves.informed.curve import INFORMED, InformedCurve, informed_findings
from poikilo.curves.rates import MIN_TEMPERATURES, Rates
from poikilo.curves.response_curve import grid_for, listed_for
from poikilo.curves.shares.fitted import VIABILITY, fit_viability, record_viability
from poikilo.curves.shares.survival import Completion

# All of these come of one cause: the temperatures cannot determine a named equation. The first present speaks for it.
_UNDETERMINED = ("poorly-determined", "no-optimum", "extrapolated", "open-optimum", "at-bound", "failed-refits")


def _one_caution_for_each_equation(findings: Findings) -> None:
    """Demote all but the first consequence to notes, behind a summary. They keep their codes, and their flags."""
    for curve in findings.fits.curves:
        said = {
            verdict.code for verdict in findings.verdicts if (verdict.model, verdict.level) == (curve.name, "warning")
        }
        for code in [code for code in _UNDETERMINED if code in said][1:]:
            findings.demote(code, curve.name)


def _informed(rates: Rates, curve: InformedCurve | None, options: FitOptions) -> Findings:
    """Describe the informed curve, or say why there is none."""
    findings = Findings()
    if curve is None:
        points = rates.points("none")
        points = points.only(points.rate > 0)
        if not options.models and not options.reference:  # or the named equation has said so
            text = (
                f"Not fitted. The informed curve needs rates at {MIN_TEMPERATURES} {points.unit}s, and there are "
                f"rates at {counted(len(points.tested), points.unit)}. Add {points.unit}s."
            )
            findings.say("warning", "not-fitted", text, INFORMED, cause="too-few-temperatures")
        return findings
    tested = np.union1d(curve.points.listed_temperatures, [*curve.no_development, *curve.tail])
    if lingering := list(curve.tail):
        text = (
            f"The rates collapse in the heat, and then linger at {listing(lingering)} °C. The informed curve follows "
            "the collapse and leaves that out, so quote the observed rates there."
        )
        findings.say("note", "tail", text, INFORMED, temperatures=lingering)
    try:
        findings.extend(informed_findings(curve, listed_for(tested, options.predict), grid_for(tested)))
    except InputError as error:
        findings.verdicts.append(error.as_verdict("not-fitted", INFORMED, "Not fitted."))
    return findings


def flag_outside_viable(summary: Findings, viable: tuple[float, float]) -> None:
    """Flag the rows beyond the viable limits. A curve runs on past them, but no insect shows those rates."""
    cold, warm = viable
    for i, row in enumerate(summary.estimates):
        if row.model != VIABILITY and (row.temperature < cold or row.temperature > warm):
            summary.estimates[i] = row._replace(estimate=row.estimate.flagged("outside-viable"))


def record_summary(rates: Rates | None, completion: Completion | None, options: FitOptions, findings: Findings) -> None:
    """Add the informed curve, degree-days and viability to a group's findings, as the part to quote."""
    if not options.with_summary:
        return
    summary = Findings()
    developed = undeveloped = np.empty(0)
    if rates is not None:
        summary = _informed(rates, rates.informed_curve(options.plan, findings), options)
        constant = rates.constant  # insects live through hours of a heat or cold that would kill them in days
        developed = np.unique(constant.temperature[constant.rate > 0])
        undeveloped = np.setdiff1d(constant.temperature, developed)
    informed = summary.fits.informed
    viability = fit_viability(completion, developed, undeveloped, options.plan) if informed or completion else None
    if viability:
        record_viability(viability, np.array(options.predict), summary)
        flag_outside_viable(summary, viability.viable_range)
        viability = viability.without_draws()
    if informed:
        _one_caution_for_each_equation(findings)
    findings.extend(summary.quoted())
    findings.fits = replace(findings.fits, viability=viability)
