"""Rates of development as observations for the driver, from a table of means or from any other source."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from poikilo.analysis.comparisons import column, standard_errors
from poikilo.analysis.findings import Findings, Row
from poikilo.analysis.fitted import RATE
from poikilo.analysis.options import FitOptions
from poikilo.core.estimate import NAN, Array, Estimate
from poikilo.core.messages import Verdict, counted, listing
from poikilo.curves.driver import Observations, Search, conclude, search
from poikilo.curves.fitting.points import Points


@dataclass(frozen=True)
class Rates:
    """Rates of development, one for each row of a table or each replicate. NaN means that nothing developed."""

    temperature: Array
    rate: Array
    se: Array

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

    def observations(self, weighting: str) -> Observations:
        return Observations(self.points(weighting), RATE, tuple(self.no_development.tolist()))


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
        yield Verdict("note", "no-development", text, data={"temperatures": gaps})
    if blank := int((np.isnan(rates.rate) & ~np.isin(rates.temperature, gaps)).sum()):
        text = f"{counted(blank, 'replicate')} with no rate left out of the fit."
        yield Verdict("note", "blank-rows", text, data={"count": blank})
    zeros = np.unique(rates.temperature[rates.rate == 0])
    if len(zeros):
        rules = {"none": "", "se": ", with the smallest SE where it has none"}
        rule = rules.get(weighting, ", weighted like the smallest positive rate")
        text = f"A rate of 0 at {listing(zeros)} °C is fitted as a data point{rule}."
        yield Verdict("note", "zero-rates", text, data={"temperatures": zeros})


def rate_curves(rates: Rates, options: FitOptions, searched: Search | None = None) -> Findings:
    """Fit the named equations to one group's rates, unless they were `searched` already, and conclude."""
    findings = Findings()
    findings.rows("points", temperature=rates.temperature, rate=rates.rate, se=rates.se)
    if options.models:
        findings.verdicts += gap_verdicts(rates, options.weights)
    findings.extend(conclude(searched or search([rates.observations(options.weights)], options)[0], options))
    return findings
