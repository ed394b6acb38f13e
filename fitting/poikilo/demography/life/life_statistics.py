"""Recording the statistics of a life table, whichever kind it is."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.stats import binomtest

from poikilo.analysis.findings import Findings, Row
from poikilo.core.estimate import NAN, Estimate
from poikilo.core.messages import Verdict, p_value
from poikilo.inference.resampling import CohortEstimates

MODEL = "lifetable"

_UNITS = {
    "per day": ("rm", "birth_rate", "death_rate", "hatch_slope"),
    "offspring": ("r0", "grr"),
    "eggs": ("eggs_per_female",),
    "eggs per female per day²": ("fecundity_slope",),
    "times a day": ("lambda",),
    "": ("daily_survival", "male_daily_survival", "hatch", "preadult_survival", "rm_over_birth", "birth_over_death"),
}
_SHARES = ("daily_survival", "male_daily_survival", "hatch", "preadult_survival")
_SIGNED = ("rm", "death_rate", "fecundity_slope", "hatch_slope", "rm_over_birth")
_NEED_EGGS = ("rm", "lambda", "generation_time", "cohort_time", "birth_rate", "death_rate")


def where(temperature: float) -> str:
    """Write ' at 25 °C', or nothing if the table states no temperature."""
    return "" if np.isnan(temperature) else f" at {temperature:g} °C"


def place_of(temperature: float) -> dict[str, Any]:
    """Give a verdict's temperature as its data, if the table states one."""
    return {} if np.isnan(temperature) else {"temperature": float(temperature)}


def _days_to_double(rate: float) -> float:
    if np.isnan(rate):
        return NAN
    return np.log(2) / rate if rate > 0 else np.inf


def _record_doubling(rm: Estimate[float], at: float, flags: tuple[str, ...], findings: Findings) -> None:
    """Add the doubling time from rm and its limits: a mean of such times is meaningless if one cohort barely grows."""

    def days(sign: int) -> Estimate[float]:
        rate = sign * rm.value
        value = _days_to_double(rate)
        lower, upper = sorted([_days_to_double(sign * rm.lower), _days_to_double(sign * rm.upper)])
        return Estimate(value, value * rm.se / rate, lower, upper, "days", rm.method, flags)

    if 0 < rm.value < np.inf:
        findings.add(MODEL, "doubling_time", days(1), at)
    else:
        findings.add(MODEL, "doubling_time", Estimate(NAN, unit="days", flags=("not-growing", *flags)), at)
    if -np.inf < rm.value < 0:
        findings.add(MODEL, "halving_time", days(-1), at)


def _about_growth(statistics: CohortEstimates, at: float) -> Iterator[Verdict]:
    rm = statistics.estimates["rm"]
    if statistics.estimates["r0"].value == 0:
        laid = any(one.value > 0 for name, one in statistics.estimates.items() if name in ("eggs_per_female", "grr"))
        cause = "No offspring reaches adulthood" if laid else "No egg was laid"
        text = f"{cause}{where(at)}, so R0 is 0, and there is no rm or generation time."
        yield Verdict("warning", "no-eggs", text, data=place_of(at))
        return
    if rm.value < 0:
        text = (
            f"rm is negative{where(at)}: females do not replace themselves, so the population would halve every "
            f"{np.log(2) / -rm.value:.3g} days, and never double."
        )
        yield Verdict("note", "negative-rm", text, data=place_of(at))
    if rm.lower < 0 < rm.upper:
        text = f"These data cannot tell whether the population would grow or shrink{where(at)}."
        yield Verdict("warning", "growth-unclear", text, data=place_of(at))
    eggless_share = statistics.undefined.get("rm", 0.0)
    if eggless_share and rm.method == "bootstrap":
        text = (
            f"{eggless_share:.2%} of the resamples{where(at)} had no eggs. They count as rm = −∞ in the interval, and "
            "are left out of the SE."
        )
        yield Verdict("note", "barren-resamples", text, data=place_of(at))
    elif eggless_share:
        text = (
            f"A cohort{where(at)} laid no viable egg and has no rm. Statistics that need one come from the cohorts "
            "pooled."
        )
        yield Verdict("warning", "barren-cohort", text, data=place_of(at))


def _within_range(name: str, estimate: Estimate[float]) -> Estimate[float]:
    """Cut the limits to what the statistic can take, and add the flags that they call for."""
    if name not in _SIGNED:
        estimate = replace(estimate, lower=np.maximum(estimate.lower, 0.0))
    if name in _SHARES:
        estimate = replace(estimate, upper=np.minimum(estimate.upper, 1.0))
    if np.isinf(estimate.width):
        estimate = estimate.flagged("poorly-determined")
    if estimate.method == "jackknife":
        estimate = estimate.flagged("pooled")
    return estimate


def record_statistics(
    statistics: CohortEstimates, at: float, flags: tuple[str, ...], findings: Findings, censored: bool = False
) -> None:
    no_offspring = statistics.estimates["r0"].value == 0
    for name, estimate in statistics.estimates.items():
        unit = next((unit for unit, names in _UNITS.items() if name in names), "days")
        if no_offspring and name in ("r0", *_NEED_EGGS):
            value = 0.0 if name in ("r0", "lambda") else NAN
            findings.add(MODEL, name, Estimate(value, unit=unit, flags=("no-eggs", *flags)), at)
            if name == "r0":
                findings.contrasts.append(Row(MODEL, name, Estimate(0.0, 0.0, df=np.inf), at))
        elif not np.isnan(estimate.value) or name in _NEED_EGGS:
            estimate = _within_range(name, replace(estimate, unit=unit))
            if censored and name == "eggs_per_female":
                estimate = estimate.flagged("lowered-by-censoring")
            findings.add(MODEL, name, estimate.flagged(*flags), at)
            if estimate.se > 0:
                findings.contrasts.append(Row(MODEL, name, estimate, at))
    _record_doubling(statistics.estimates["rm"], at, flags, findings)
    findings.verdicts += _about_growth(statistics, at)


def record_sex_ratio(females: float, males: float, at: float, level: float, findings: Findings) -> None:
    if not (females and males):
        return
    test = binomtest(round(females), round(females + males))
    se = np.sqrt(females * males / (females + males) ** 3)
    lower, upper = test.proportion_ci(level)
    findings.add(MODEL, "female_fraction", Estimate(test.statistic, se, lower, upper, method="exact"), at)
    findings.add(MODEL, "p_sex_ratio", test.pvalue, at)
    if test.pvalue < 0.05:
        text = (
            f"The sex ratio{where(at)}, {females:,.0f} females to {males:,.0f} males, differs from 1:1 "
            f"({p_value(test.pvalue)})."
        )
        findings.say("note", "sex-ratio", text, females=females, males=males, **place_of(at))
