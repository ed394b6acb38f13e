"""The summary of one group: the informed curve, degree-days and viability."""

from dataclasses import replace

import numpy as np

from poikilo.analysis.findings import Findings
from poikilo.analysis.options import FitOptions
from poikilo.analysis.runs import run_effects, without_shifts
from poikilo.core.estimate import Array
from poikilo.core.messages import InputError, counted, listing
from poikilo.curves.fitting.points import Points
from poikilo.curves.informed.description import record_informed
from poikilo.curves.informed.fitted import INFORMED, InformedCurve
from poikilo.curves.informed.likelihood import LogRates, tail
from poikilo.curves.informed.prior import USUAL_RUNS, literature_prior
from poikilo.curves.rate_curves import MOST_ESTIMATED, Rates, grid_for
from poikilo.curves.shares.fitted_viability import VIABILITY
from poikilo.curves.shares.survival import Completion
from poikilo.curves.shares.viable_range import fit_viability, record_viability
from poikilo.inference.comparisons.run_effects import RunScatter

FEWEST_TEMPERATURES = 3
# All of these come of one cause: the temperatures cannot determine a named equation. The first present speaks for it.
_UNDETERMINED = ("poorly-determined", "no-optimum", "extrapolated", "open-optimum", "at-bound", "failed-refits")


def _one_caution_for_each_equation(findings: Findings) -> None:
    """Behind a summary, the other consequences are notes. They keep their codes, and their flags on the estimates."""
    for curve in findings.fits.curves:
        said = {
            verdict.code for verdict in findings.verdicts if (verdict.model, verdict.level) == (curve.name, "warning")
        }
        for code in [code for code in _UNDETERMINED if code in said][1:]:
            findings.demote(code, curve.name)


def _tail_left_out(points: Points, summary: Findings) -> Array:
    lingering = tail(LogRates.of(points))
    if len(lingering):
        text = (
            f"The rates collapse in the heat, and then linger at {listing(lingering)} °C. The informed curve follows "
            "the collapse and leaves that out, so quote the observed rates there."
        )
        summary.say("note", "tail", text, INFORMED)
    return lingering


def _between_runs(rates: Rates, findings: Findings) -> tuple[Rates, RunScatter | None]:
    """The rates without their runs' shifts, which belong to the level alone and would blur the shape."""
    replicates = findings.replicates.get("rate")
    effects = replicates and run_effects([replicates])
    if not replicates or not effects:
        return rates, None
    factor = without_shifts(replicates, effects)
    return replace(rates, rate=rates.rate * factor, se=rates.se * factor), effects.whole.with_prior(USUAL_RUNS)


def _informed_curve(
    rates: Rates, runs: RunScatter | None, options: FitOptions, summary: Findings
) -> InformedCurve | None:
    """A rate of zero says that the insects died, not that they were slow. It is left to viability."""
    points = rates.points("none")
    points = points.only(points.rate > 0)
    if len(points.tested) < FEWEST_TEMPERATURES:
        if not options.models and not options.reference:  # or the named equation has said so
            text = (
                f"Not fitted. The informed curve needs rates at {FEWEST_TEMPERATURES} {points.unit}s, and there are "
                f"rates at {counted(len(points.tested), points.unit)}. Add {points.unit}s."
            )
            summary.say("warning", "not-fitted", text, INFORMED)
        return None
    barren = np.setdiff1d(rates.constant.temperature, points.constant.tested)
    tested = np.union1d(points.landmarks, barren)
    prior = literature_prior().for_trial(points.tested.max())
    lingering = _tail_left_out(points, summary)
    points = points.only(~np.isin(points.temperature, lingering))
    model = InformedCurve(points, prior, options.plan, tuple(barren.tolist()), tuple(lingering.tolist()), runs)
    asked = np.union1d(tested[:MOST_ESTIMATED], options.predict)
    try:
        record_informed(model, asked, grid_for(tested), summary)
    except InputError as error:
        summary.say("warning", "not-fitted", f"Not fitted. {error}", INFORMED)
        return None
    return model.without_draws()


def flag_outside_viable(summary: Findings, viable: tuple[float, float]) -> None:
    """A curve runs on past the viable limits, but no insect shows those rates."""
    cold, warm = viable
    for i, row in enumerate(summary.estimates):
        if row.model != VIABILITY and (row.temperature < cold or row.temperature > warm):
            summary.estimates[i] = row._replace(estimate=row.estimate.flagged("outside-viable"))


def record_summary(rates: Rates | None, completion: Completion | None, options: FitOptions, findings: Findings) -> None:
    if not options.with_summary:
        return
    summary = Findings()
    informed = None
    developed = barren = np.empty(0)
    if rates is not None:
        informed = _informed_curve(*_between_runs(rates, findings), options, summary)
        constant = rates.constant  # insects live through hours of a heat or cold that would kill them in days
        developed = np.unique(constant.temperature[constant.rate > 0])
        barren = np.setdiff1d(constant.temperature, developed)
    viability = fit_viability(completion, developed, barren, options.plan) if informed or completion else None
    if viability:
        record_viability(viability, np.array(options.predict), summary)
        flag_outside_viable(summary, viability.viable_range)
        viability = viability.without_draws()
    if informed:
        _one_caution_for_each_equation(findings)
    findings.extend(summary.quoted())
    findings.fits = replace(findings.fits, informed=informed, viability=viability)
