"""Rates of development as observations for the driver, from a table of means or from any other source."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from poikilo.analysis.comparisons import column, standard_errors
from poikilo.analysis.findings import Findings, Row, run_effects, without_shifts
from poikilo.analysis.fitted import RATE
from poikilo.analysis.options import FitOptions
from poikilo.core.estimate import NAN, Array, Estimate
from poikilo.core.messages import Answer, InputError, Verdict, counted, listing
from poikilo.curves.driver import Observations, Search, conclude
from poikilo.curves.fitting.points import Points
from poikilo.curves.fitting.shared_errors import USUAL_RUNS, SharedErrors
from poikilo.curves.informed.curve import InformedCurve
from poikilo.curves.informed.likelihood import LogRates, literature_prior, tail
from poikilo.curves.informed.posterior import degree_day_lines
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.significance import RunEffects

MIN_TEMPERATURES = 3  # with a rate, for the informed curve


def _runs_among(findings: Findings) -> RunEffects | None:
    replicates = findings.replicates.get("rate")
    return run_effects([replicates]) if replicates else None


@dataclass(frozen=True)
class Rates:
    """Rates of development, one for each row of a table or each replicate. NaN means that nothing developed."""

    temperature: Array
    rate: Array
    se: Array
    early: float = field(default=0.0, kw_only=True)  # as in `SharedErrors`

    def points(self, weighting: str) -> Points:
        # Sorted, so that the order of the rows cannot change even the last digit.
        order = np.lexsort((self.se, self.rate, self.temperature))
        order = order[~np.isnan(self.rate[order])]
        return Points(self.temperature[order], self.rate[order], self.se[order], weighting)

    @property
    def no_development(self) -> Array:
        """The constant temperatures that have no rate."""
        constant = self.constant
        return np.setdiff1d(constant.temperature, constant.temperature[~np.isnan(constant.rate)])

    @property
    def constant(self) -> "Rates":
        """The rates at constant temperatures."""
        return self

    def shared_errors(self, findings: Findings) -> SharedErrors:
        """Gather what all these rates may have wrong, with the runs among the group's replicates."""
        effects = _runs_among(findings)
        return SharedErrors(effects.total.with_prior(USUAL_RUNS) if effects else None, self.early)

    def scored(self, no_development: str | None) -> "Rates":
        """Give each temperature at which none developed a rate of 0 ("zero") or none ("omit"), or leave it as typed."""
        if no_development is None:
            return self
        constant = self.constant
        lethal = np.setdiff1d(constant.temperature, constant.temperature[(constant.rate > 0) | (constant.rate < 0)])
        rows = np.isin(self.temperature, lethal) & ~(self.rate > 0)
        return replace(self, rate=np.where(rows, 0.0 if no_development == "zero" else NAN, self.rate))

    def observations(self, options: FitOptions, findings: Findings) -> Observations:
        """Prepare the rates for the named equations."""
        scored = self.scored(options.no_development)
        gaps = tuple(scored.no_development.tolist())
        points = scored.points(options.weights)
        if (effects := _runs_among(findings)) and (within := effects.residual.variance) > 0:
            points = replace(points, apart_from_runs=float(np.sqrt(within / (within + effects.total.variance))))
        straight = None
        if options.of_development and any(options.curve(name).selects for name in options.models):
            straight = self._straight(options.plan, findings)
        return Observations(points, RATE, gaps, shared=self.shared_errors(findings), straight=straight)

    def informed_curve(self, plan: IntervalPlan, findings: Findings) -> InformedCurve | None:
        """Make the informed curve, if there are enough rates.

        A rate of zero says that the insects died, not that they were slow, so it is left out. So are the runs' shifts,
        which belong to the level alone and would blur the shape.
        """
        effects = _runs_among(findings)
        factor = without_shifts(findings.replicates["rate"], effects) if effects else 1.0
        points = replace(self, rate=self.rate * factor, se=self.se * factor).points("none")
        points = points.only(points.rate > 0)
        if len(points.tested) < MIN_TEMPERATURES:
            return None
        no_development = np.setdiff1d(self.constant.temperature, points.constant.tested).tolist()
        prior = literature_prior().for_trial(points.tested.max())
        lingering = tail(LogRates.of(points))
        points = points.only(~np.isin(points.temperature, lingering))
        shared = self.shared_errors(findings)
        return InformedCurve.through(points, prior, plan, no_development, lingering.tolist(), shared)

    def _straight(self, plan: IntervalPlan, findings: Findings) -> Array | None:
        """Find the temperatures of the summary's degree-day line, so that a named line goes through the same."""
        curve = self.informed_curve(plan, findings)
        if curve is None or curve.points.constant is not curve.points:
            return None
        try:
            lines = degree_day_lines(curve.ensemble)
        except InputError:  # these rates are no curve of development
            return None
        return lines.temperature if lines else None


def rates_of(frame: pd.DataFrame) -> Rates:
    """Take the rates of a table of mean rates or mean times."""
    temperature, se = column(frame, "temperature"), standard_errors(frame)
    if "rate" in frame:
        return Rates(temperature, column(frame, "rate"), se)
    time = column(frame, "time")
    return Rates(temperature, 1 / time, se / time**2)


def observed_rates(rates: Rates) -> list[Row]:
    """Give the mean rate at each temperature, with its SE."""
    rows = []
    for temperature in np.unique(rates.temperature):
        here = (rates.temperature == temperature) & ~np.isnan(rates.rate)
        values = np.sort(rates.rate[here])
        estimate = Estimate(NAN, unit="per day", flags=("no-development",))
        if len(values):
            se = values.std(ddof=1) / np.sqrt(len(values)) if len(values) > 1 else rates.se[here][0]
            estimate = Estimate(values.mean(), se, unit="per day")
        rows.append(Row("observed", "rate", estimate, temperature))
    return rows


def gap_verdicts(rates: Rates, weighting: str) -> Iterator[Verdict]:
    """Say what a named equation does with blank rates and with zeros."""
    gaps = rates.no_development
    if len(gaps):
        text = (
            f"There is no rate at {listing(gaps)} °C (blank, or no development), so the fit leaves "
            f"{'it' if len(gaps) == 1 else 'them'} out. The curve does not know this: do not use it there."
        )
        as_zero = Answer("To score a rate of 0 there", {"no_development": "zero"})
        yield Verdict("note", "no-development", text, answers=(as_zero,), data={"temperatures": gaps})
    if blank := int((np.isnan(rates.rate) & ~np.isin(rates.temperature, gaps)).sum()):
        text = f"{counted(blank, 'replicate')} with no rate left out of the fit."
        yield Verdict("note", "blank-rows", text, data={"count": blank})
    zeros = np.unique(rates.temperature[rates.rate == 0])
    if len(zeros):
        rules = {"none": "", "se": ", with the smallest SE where it has none"}
        rule = rules.get(weighting, ", weighted like the smallest positive rate")
        text = f"A rate of 0 at {listing(zeros)} °C is fitted as a data point{rule}."
        omit = Answer("If the insects died there, and did not stop", {"no_development": "omit"})
        yield Verdict("note", "zero-rates", text, answers=(omit,), data={"temperatures": zeros})


def rate_curves(rates: Rates, searched: Search, options: FitOptions) -> Findings:
    """Conclude from the search for the named equations through one group's rates."""
    findings = Findings()
    findings.rows("points", temperature=rates.temperature, rate=rates.rate, se=rates.se)
    if options.models:
        findings.verdicts += gap_verdicts(rates.scored(options.no_development), options.weights)
    findings.extend(conclude(searched, options))
    return findings
