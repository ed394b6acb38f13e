"""The groups of a table of mean rates, times or survival: what was observed, and the curves through it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from poikilo.analysis.comparisons import column, compare_table, record_measures, standard_errors
from poikilo.analysis.findings import Findings, Row, keep_replicates
from poikilo.analysis.options import FitOptions
from poikilo.core.estimate import Estimate
from poikilo.core.messages import listing
from poikilo.curves.driver import fit_curves, search
from poikilo.curves.rates import MIN_TEMPERATURES, Rates, observed_rates, rate_curves, rates_of
from poikilo.curves.shares.survival import Completion, record_survival
from poikilo.curves.summary import record_summary
from poikilo.trials.trait_trials import survival_observations


def _measured(frame: pd.DataFrame, role: str, findings: Findings) -> pd.DataFrame:
    """Drop the blanks at temperatures where some survived. Elsewhere a blank means that nothing developed."""
    if "survival" not in frame or frame[role].isna().all():
        return frame
    each = frame.groupby("temperature")
    unmeasured = (each[role].transform("count") == 0) & (each["survival"].transform("max") > 0)
    if unmeasured.any():
        at = np.unique(frame["temperature"][unmeasured]).tolist()
        text = (
            f"Some survived at {listing(at)} °C, but no {role} is given. "
            "It was taken as not measured, and left out of the curve."
        )
        findings.say("note", "not-measured", text, temperatures=at)
    return frame[~unmeasured]


def size_rows(frame: pd.DataFrame) -> Iterator[Row]:
    if "n" in frame:
        for at, total in frame.groupby("temperature")["n"].sum(min_count=1).items():
            yield Row("observed", "n", Estimate(total), at)


def record_shares(frame: pd.DataFrame, level: float, findings: Findings) -> Completion | None:
    """Record the table's survival. n is the sample behind a mean time, not the number set up, so it is no weight."""
    if "survival" not in frame:
        return None
    known = frame.dropna(subset="survival").sort_values(["temperature", "survival"])
    completion = Completion(column(known, "temperature"), column(known, "survival"), np.ones(len(known)), False)
    keep_replicates("survival", known, completion.completed, findings)
    if _role(frame) not in frame:  # the curve is then of survival, and its level is what runs would shift
        keep_replicates("rate", known, completion.completed, findings)
    record_survival(completion, level, findings)
    return completion


def _role(frame: pd.DataFrame) -> str:
    return "rate" if "rate" in frame else "time"


def _observed_rates(frame: pd.DataFrame, findings: Findings) -> Rates | None:
    """Record the table's rates and return them, unless it has neither rates nor times."""
    if _role(frame) not in frame:
        return None
    measured = _measured(frame, _role(frame), findings)
    rates = rates_of(measured)
    keep_replicates("rate", measured, rates.rate, findings)
    findings.estimates += observed_rates(rates)
    return rates


def _compare_temperatures(frame: pd.DataFrame, level: float, findings: Findings) -> None:
    role = _role(frame)
    unit = "days" if role == "time" else "per day"
    temperature, n = column(frame, "temperature"), column(frame, "n")
    compare_table(role, unit, temperature, column(frame, role), n, standard_errors(frame), level, findings)


def analyse_together(groups: Sequence[tuple[pd.DataFrame, FitOptions]], measures: list[str]) -> Iterator[Findings]:
    """Analyse groups of a table of means. They are searched as one batch, so only their references may differ."""
    observed = []
    for frame, _ in groups:
        findings = Findings()
        findings.estimates += size_rows(frame)
        observed.append((_observed_rates(frame, findings), findings))
    shared = groups[0][1]
    searches = iter(search([rates.observations(shared, findings) for rates, findings in observed if rates], shared))
    for (frame, options), (rates, findings) in zip(groups, observed, strict=True):
        level = options.plan.level
        if rates:
            findings.extend(rate_curves(rates, next(searches), options))
            _compare_temperatures(frame, level, findings)
        completion = record_shares(frame, level, findings)
        if completion and not rates:
            findings.extend(fit_curves(survival_observations(frame, options), options))
            if findings.fits.updated and len(set(completion.temperature)) < MIN_TEMPERATURES:
                options = replace(options, with_summary=False)  # a plateau through so few would be the prior's
        record_measures(frame, measures, level, findings, "means")
        record_summary(rates, completion, options, findings)
        yield findings


def analyse_rates(frame: pd.DataFrame, options: FitOptions, measures: list[str]) -> Findings:
    return next(analyse_together([(frame, options)], measures))
