"""Rates at several temperatures to fitted curves, for one group."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from poikilo.analysis import side_by_side
from poikilo.analysis.findings import Findings
from poikilo.analysis.options import FitOptions
from poikilo.analysis.posteriors import record_posterior
from poikilo.analysis.response import RATE, Response
from poikilo.core.estimate import NAN, Array
from poikilo.core.messages import counted, listing
from poikilo.curves.attempts import Attempts, attempt_curves
from poikilo.curves.curve_summary import CurveSummary, summarise
from poikilo.curves.curve_verdicts import judge
from poikilo.curves.degrees import record_degrees
from poikilo.curves.fitted import FittedCurve
from poikilo.curves.fitting.points import Points
from poikilo.curves.ranking import leaders, record_ranking
from poikilo.curves.references import MARGIN, record_reference

MOST_ESTIMATED = 200  # tested temperatures with a rate in the estimates
MOST_ON_GRID = 50  # tested temperatures that join the grid of the curves
POSTERIOR_CURVES = 30


@dataclass(frozen=True)
class Rates:
    """One entry for each row. The rate is NaN where nothing developed."""

    temperature: Array
    rate: Array
    se: Array

    def points(self, weighting: str) -> Points:
        # Sorted, so that the order of the rows cannot change even the last digit.
        order = np.lexsort((self.se, self.rate, self.temperature))
        order = order[~np.isnan(self.rate[order])]
        return Points(self.temperature[order], self.rate[order], self.se[order], weighting)

    @property
    def barren(self) -> Array:
        constant = self.constant
        return np.setdiff1d(constant.temperature, constant.temperature[~np.isnan(constant.rate)])

    @property
    def constant(self) -> "Rates":
        """Those at constant temperatures."""
        return self


def grid_for(temperature: Array) -> Array:
    low, high = np.floor(temperature.min() - MARGIN), np.ceil(temperature.max() + MARGIN)
    return np.union1d(np.arange(low, high + 0.25, 0.5), np.unique(temperature)[:MOST_ON_GRID])


def about_gaps(rates: Rates, weighting: str, findings: Findings) -> None:
    if len(rates.barren):
        text = (
            f"There is no rate at {listing(rates.barren)} °C (blank, or no development), so the fit leaves "
            f"{'it' if len(rates.barren) == 1 else 'them'} out. The curve does not know this: do not use it there."
        )
        findings.say("note", "no-development", text)
    if blank := int((np.isnan(rates.rate) & ~np.isin(rates.temperature, rates.barren)).sum()):
        findings.say("note", "blank-rows", f"{counted(blank, 'replicate')} with no rate left out of the fit.")
    zeros = np.unique(rates.temperature[rates.rate == 0])
    if len(zeros):
        rules = {"none": "", "se": ", with the smallest SE where it has none"}
        rule = rules.get(weighting, ", weighted like the smallest positive rate")
        findings.say("note", "zero-rates", f"A rate of 0 at {listing(zeros)} °C is fitted as a data point{rule}.")


def _record_draws(summary: CurveSummary, grid: Array, findings: Findings) -> None:
    if summary.method != "mcmc":
        return
    record_posterior(summary.uncertainty, summary.model, NAN, findings)
    if summary.response.is_trait:
        return
    draws = summary.uncertainty.draws
    for i, values in enumerate(draws[:: max(len(draws) // POSTERIOR_CURVES, 1)][:POSTERIOR_CURVES]):
        rate = summary.fit.curve.rate(grid[::2], values)
        findings.rows("posterior_curves", model=summary.model, draw=i, temperature=grid[::2], rate=rate)


def _side_by_side(summary: CurveSummary, grid: Array, findings: Findings) -> None:
    runs = {method: Findings() for method in side_by_side.METHODS}
    for method, run in runs.items():
        other = summary
        if method != summary.method:
            plan = replace(summary.uncertainty.plan, method=method)
            other = summarise(summary.fit, plan, summary.barren, summary.response)
        other.record(other.estimates, run)
        if method == "mcmc":
            _record_draws(other, grid, run)
            run.verdicts += [replace(verdict, model=summary.model) for verdict in other.uncertainty.verdicts()]
    side_by_side.record_side_by_side(runs, summary.model, NAN, list(summary.estimates), findings)


def _record(summary: CurveSummary, asked: Array, grid: Array, findings: Findings) -> None:
    fit, points = summary.fit, summary.points
    judge(summary, findings)
    summary.record_estimates(findings)
    summary.record_rates(asked, grid, findings)
    summary.record_contrasts(findings)
    residual = points.rate - fit.fitted[points.index]
    findings.rows(
        "residuals",
        model=summary.model,
        temperature=points.temperature,
        residual=residual,
        weighted=residual * np.sqrt(points.weight),
        se=points.se,
    )
    if fit.curve.link:
        record_degrees(fit, summary.response, grid, findings)
    _record_draws(summary, grid, findings)
    if summary.uncertainty.plan.method == "all" and fit.df > 0 and fit.space.free:
        _side_by_side(summary, grid, findings)


def _leaders_first(curves: list[FittedCurve], shown: list[str], findings: Findings) -> list[FittedCurve]:
    """The others are left out of the report, and the doubts about them need alarm no one."""
    for i, verdict in enumerate(findings.verdicts):
        if verdict.model not in shown:
            findings.verdicts[i] = replace(verdict, level="note")
    by_name = {curve.name: curve for curve in curves}
    others = [replace(curve, shown=False) for curve in curves if curve.name not in shown]
    return [*(by_name[name] for name in shown), *others]


def _record_curves(attempts: Attempts, barren: Array, options: FitOptions, findings: Findings) -> None:
    points, response, fits = attempts.points, attempts.response, attempts.fits
    tested = np.union1d(points.landmarks, barren)
    asked = np.union1d(tested[:MOST_ESTIMATED], options.predict)
    grid = grid_for(tested)

    of_curves = attempts.findings  # kept apart, so that the ranking comes first
    # Out of the whole catalogue, only the leaders are worth the time of a bootstrap.
    leading = leaders(fits, points) if options.every_model and options.plan.method == "auto" else fits
    curves = []
    for fit in fits:
        plan = options.plan if any(fit is leader for leader in leading) else replace(options.plan, method="wald")
        summary = summarise(fit, plan, barren, response)
        _record(summary, asked, grid, of_curves)
        curves.append(FittedCurve(fit, options.plan, summary.method, tuple(barren.tolist()), response=response))
    if len(options.models) > 1 and curves:
        shown = record_ranking(curves, attempts.unfitted, points, asked, grid, findings)
        if options.every_model:
            curves = _leaders_first(curves, shown, of_curves)
    findings.extend(of_curves)
    findings.fits = replace(findings.fits, curves=tuple(curves))
    if options.reference:
        record_reference(options.reference, points.constant, barren, options.plan, asked, findings)


def attempt_rates(trials: Sequence[Rates], options: FitOptions) -> list[Attempts]:
    return attempt_curves([rates.points(options.weights) for rates in trials], RATE, options)


def record_rates(rates: Rates, attempts: Attempts, options: FitOptions, findings: Findings) -> None:
    findings.rows("points", temperature=rates.temperature, rate=rates.rate, se=rates.se)
    if options.models:
        about_gaps(rates, options.weights, findings)
    _record_curves(attempts, rates.barren, options, findings)


def fit_rates(rates: Rates, options: FitOptions, findings: Findings) -> None:
    record_rates(rates, attempt_rates([rates], options)[0], options, findings)


def fit_points(points: Points, barren: Array, response: Response, options: FitOptions, findings: Findings) -> None:
    """The named curves. `barren` are the tested temperatures with no point."""
    _record_curves(attempt_curves([points], response, options)[0], barren, options, findings)
