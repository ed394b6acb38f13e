"""The groups of a `rates` table: what was observed, and the curves through it."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from poikilo.analysis.comparisons import column, compare_table, record_measures, standard_errors
from poikilo.analysis.findings import Findings
from poikilo.analysis.options import FitOptions
from poikilo.analysis.runs import keep_replicates
from poikilo.core.estimate import NAN, Estimate
from poikilo.core.messages import listing
from poikilo.curves.rate_curves import Rates, attempt_rates, record_rates
from poikilo.curves.shares.survival import Completion
from poikilo.curves.shares.survival_curve import record_survival
from poikilo.curves.summary import record_summary


def rates_of(frame: pd.DataFrame) -> Rates:
    temperature, se = column(frame, "temperature"), standard_errors(frame)
    if "rate" in frame:
        return Rates(temperature, column(frame, "rate"), se)
    time = column(frame, "time")
    return Rates(temperature, 1 / time, se / time**2)


def record_observed_rates(rates: Rates, findings: Findings) -> None:
    for temperature in np.unique(rates.temperature):
        here = (rates.temperature == temperature) & ~np.isnan(rates.rate)
        values = np.sort(rates.rate[here])
        if not len(values):
            findings.add("observed", "rate", Estimate(NAN, unit="per day", flags=("no-development",)), temperature)
            continue
        se = values.std(ddof=1) / np.sqrt(len(values)) if len(values) > 1 else rates.se[here][0]
        findings.add("observed", "rate", Estimate(values.mean(), se, unit="per day"), temperature)


def _measured(frame: pd.DataFrame, role: str, findings: Findings) -> pd.DataFrame:
    """A blank usually means that nothing developed. It cannot mean that where some survived."""
    if "survival" not in frame or frame[role].isna().all():
        return frame
    each = frame.groupby("temperature")
    unmeasured = (each[role].transform("count") == 0) & (each["survival"].transform("max") > 0)
    if unmeasured.any():
        text = (
            f"Some survived at {listing(np.unique(frame['temperature'][unmeasured]))} °C, but no {role} is given. "
            "It was taken as not measured, and left out of the curve."
        )
        findings.say("note", "not-measured", text)
    return frame[~unmeasured]


def record_sizes(frame: pd.DataFrame, findings: Findings) -> None:
    if "n" in frame:
        for at, total in frame.groupby("temperature")["n"].sum(min_count=1).items():
            findings.add("observed", "n", total, at)


def record_shares(frame: pd.DataFrame, level: float, findings: Findings) -> Completion | None:
    """n is the sample behind a mean time, not the number set up, so it cannot weight survival."""
    if "survival" not in frame:
        return None
    known = frame.dropna(subset="survival").sort_values(["temperature", "survival"])
    completion = Completion(column(known, "temperature"), column(known, "survival"), np.ones(len(known)), False)
    record_survival(completion, level, findings)
    return completion


def _role(frame: pd.DataFrame) -> str:
    return "rate" if "rate" in frame else "time"


def _observed_rates(frame: pd.DataFrame, findings: Findings) -> Rates | None:
    """None if the table has neither rates nor times."""
    if _role(frame) not in frame:
        return None
    measured = _measured(frame, _role(frame), findings)
    rates = rates_of(measured)
    keep_replicates("rate", measured, rates.rate, findings)
    record_observed_rates(rates, findings)
    return rates


def _compare_temperatures(frame: pd.DataFrame, level: float, findings: Findings) -> None:
    role = _role(frame)
    unit = "days" if role == "time" else "per day"
    temperature, n = column(frame, "temperature"), column(frame, "n")
    compare_table(role, unit, temperature, column(frame, role), n, standard_errors(frame), level, findings)


def analyse_together(groups: Sequence[tuple[pd.DataFrame, FitOptions]], measures: list[str]) -> Iterator[Findings]:
    """The groups' curves are searched as one batch, so their options may differ only in the reference."""
    observed = []
    for frame, _ in groups:
        findings = Findings()
        record_sizes(frame, findings)
        observed.append((_observed_rates(frame, findings), findings))
    attempts = iter(attempt_rates([rates for rates, _ in observed if rates], options=groups[0][1]))
    for (frame, options), (rates, findings) in zip(groups, observed, strict=True):
        level = options.plan.level
        if rates:
            record_rates(rates, next(attempts), options, findings)
            _compare_temperatures(frame, level, findings)
        completion = record_shares(frame, level, findings)
        record_measures(frame, measures, level, findings, "means")
        record_summary(rates, completion, options, findings)
        yield findings


def analyse_rates(frame: pd.DataFrame, options: FitOptions, measures: list[str]) -> Findings:
    return next(analyse_together([(frame, options)], measures))
