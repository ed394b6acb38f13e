"""The life table of one cohort at one temperature, adult or two-sex, with its limits and verdicts."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr
from scipy.stats import binomtest

from poikilo.analysis.findings import Findings, Row
from poikilo.core.estimate import NAN, Array, Estimate
from poikilo.core.messages import Verdict, p_value
from poikilo.curves.shares.survival import proportion
from poikilo.demography.cohorts import MAX_OUTLIVING, Cohort
from poikilo.demography.life_statistics import (
    Immatures,
    TwoSex,
    adult_statistics,
    expectancy,
    lived,
    net_maternity,
    surviving,
)
from poikilo.inference.intervals import IntervalPlan, delta_method
from poikilo.inference.resampling import CohortEstimates, from_replicates, from_resamples, without_limits
from poikilo.inference.streams import Stream
from poikilo.models.catalogue import distribution_named
from poikilo.times.likelihood import fit_times
from poikilo.times.observed import Times

MODEL = "lifetable"
NO_DEVELOPMENT_TIME = "no-development-time"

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
_NEED_DEVELOPMENT = ("rm", "lambda", "generation_time", "birth_rate", "death_rate", "rm_over_birth", "birth_over_death")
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


def _doubling_rows(rm: Estimate[float], at: float, flags: tuple[str, ...]) -> Iterator[Row]:
    """Give the doubling time from rm and its limits: a mean of such times means nothing if one cohort barely grows."""

    def days(sign: int) -> Estimate[float]:
        rate = sign * rm.value
        value = _days_to_double(rate)
        lower, upper = sorted([_days_to_double(sign * rm.lower), _days_to_double(sign * rm.upper)])
        return Estimate(value, value * rm.se / rate, lower, upper, "days", rm.method, flags)

    if 0 < rm.value < np.inf:
        yield Row(MODEL, "doubling_time", days(1), at)
    else:
        cause = NO_DEVELOPMENT_TIME if NO_DEVELOPMENT_TIME in rm.flags else "not-growing"
        yield Row(MODEL, "doubling_time", Estimate(NAN, unit="days", flags=(cause, *flags)), at)
    if -np.inf < rm.value < 0:
        yield Row(MODEL, "halving_time", days(-1), at)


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


def without_growth(statistics: CohortEstimates, *also: str) -> CohortEstimates:
    """Withhold all that rests on the age of first laying, for ages that count from emergence with no development."""
    unknown = Estimate(NAN, flags=(NO_DEVELOPMENT_TIME,))
    withheld = {name: unknown for name in statistics.estimates if name in (*_NEED_DEVELOPMENT, *also)}
    return CohortEstimates(statistics.estimates | withheld)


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
    findings.estimates += _doubling_rows(statistics.estimates["rm"], at, flags)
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


_OF_SURVIVAL = ("life_expectancy", "male_life_expectancy", "daily_survival", "male_daily_survival")
STEP = 0.01  # of an SE, for the derivatives of the statistics by immature survival and days


def _statistics(cohort: Cohort, immatures: Immatures, convention: str, weights: Array) -> dict[str, Array]:
    return adult_statistics(cohort.tallies.weighted(weights), immatures, convention)


def _over_replicates(cohort: Cohort, immatures: Immatures, convention: str, level: float) -> CohortEstimates:
    def given(assumed: Immatures) -> CohortEstimates:
        return from_replicates(partial(_statistics, cohort, assumed, convention), cohort.members, level)

    result = given(immatures)
    estimates = result.estimates
    if immatures.survival_se or immatures.days_se:  # their errors are added by the delta method
        for shifted in (immatures.shifted(STEP, 0.0), immatures.shifted(0.0, STEP)):
            for name, moved in given(shifted).estimates.items():
                own = estimates[name]
                if own.se >= 0:
                    se = np.hypot(own.se, (moved.value - own.value) / STEP)
                    estimates[name] = Estimate.by_t(own.value, se, own.df, level, own.method)
    if result.undefined["rm"]:  # an eggless cohort's λ of 0 must not be averaged in where its rm is not
        estimates["lambda"] = estimates["rm"].exponentiated()
    return result


def _over_resamples(cohort: Cohort, immatures: Immatures, convention: str, plan: IntervalPlan) -> CohortEstimates:
    generator = Stream.IMMATURES.generator(plan.seed)

    def resampled(weights: Array) -> dict[str, Array]:
        survival_ses, days_ses = generator.standard_normal((2, len(weights), 1))
        return _statistics(cohort, immatures.shifted(survival_ses, days_ses), convention, weights)

    width = len(cohort.tallies[:-1]) * cohort.tallies.eggs.shape[1]  # all the tallies that are kept by day
    statistics = partial(_statistics, cohort, immatures, convention)
    result = from_resamples(statistics, resampled, cohort.count, cohort.tallies.rests_on, width, plan)
    if not cohort.caged:
        return result
    # One cage shows how lifespans vary, but not how laying does.
    return CohortEstimates(
        {name: one if name in _OF_SURVIVAL else Estimate(one.value) for name, one in result.estimates.items()}
    )


def cohort_statistics(cohort: Cohort, immatures: Immatures, convention: str, plan: IntervalPlan) -> CohortEstimates:
    """Estimate the statistics, with limits from replicates where there are any, and otherwise from resamples."""
    if len(cohort.members) > 1 and (cohort.caged or plan.method != "bootstrap"):
        result = _over_replicates(cohort, immatures, convention, plan.level)
        if plan.method == "none":
            return CohortEstimates({name: Estimate(one.value) for name, one in result.estimates.items()})
        return result
    if cohort.count.sum() > 1 and plan.method != "none":
        return _over_resamples(cohort, immatures, convention, plan)
    return without_limits(partial(_statistics, cohort, immatures, convention), cohort.count)


def by_replicate(rows: pd.DataFrame, cohort: Cohort, immatures: Immatures, convention: str) -> pd.DataFrame:
    """Tabulate each replicate's label, and the statistics on which groups are tested."""
    labels = rows.groupby("cohort")["replicate"].first().to_numpy()
    if len(labels) != len(cohort.members):  # one has no females
        return pd.DataFrame()
    statistics = _statistics(cohort, immatures, convention, cohort.members)
    return pd.DataFrame({"replicate": labels} | {name: statistics[name] for name in ("r0", "rm", "life_expectancy")})


def _survival_columns(entering: Array, deaths: Array) -> dict[str, Array]:
    lx = surviving(entering, deaths)
    return {
        "alive": (entering - deaths).round(9),
        "lx": lx,
        "Lx": lived(lx),
        "ex": expectancy(lx),
    }


def _record_adult_table(cohort: Cohort, female_fraction: float, at: float, findings: Findings) -> None:
    def record(sex: str, columns: dict[str, Array], kept: Array) -> None:
        if kept.any():
            by_age = {name: values[kept] for name, values in columns.items()}
            findings.rows("life_table", temperature=at, sex=sex, age=np.flatnonzero(kept) + 1, **by_age)

    total = cohort.tallies.weighted(cohort.count)
    females = _survival_columns(total.entering, total.deaths)
    net = net_maternity(total, females["lx"], female_fraction)
    with np.errstate(all="ignore"):
        mx = np.where(females["lx"] > 0, net / females["lx"], np.nan)
        females |= {"eggs": total.eggs.round(9), "hatch": total.hatched / total.checked, "mx": mx, "lxmx": net}
    record("female", females, (total.entering > total.deaths + 1e-9) | (total.eggs > 0))
    males = _survival_columns(total.males_entering, total.male_deaths)
    record("male", males, total.males_entering > total.male_deaths + 1e-9)


def _test_constant_mortality(times: Times, at: float) -> Iterator[Row]:
    """Test whether mortality is constant, as it is if the Weibull shape is 1."""
    if times.obstacle:
        return
    fit = fit_times(distribution_named("weibull"), times)
    log_shape = delta_method(fit, np.log).at(1)
    p = 2 * stdtr(fit.df, -abs(log_shape.value) / log_shape.se) if log_shape.se > 0 else NAN
    yield Row(MODEL, "mortality_shape", log_shape.exponentiated(), at)
    yield Row(MODEL, "p_constant_mortality", Estimate(p), at)


def _about_records(cohort: Cohort, females: float, censored: float, plan: IntervalPlan, at: float) -> Iterator[Verdict]:
    if cohort.outliving > 1e-9:
        text = (
            f"{cohort.outliving:.0%} of females{where(at)} outlived the records, and were taken to die the next day. "
            "Life expectancy and R0 are therefore too low"
        )
        facts = {"outliving": float(cohort.outliving), **place_of(at)}
        if cohort.outliving > MAX_OUTLIVING:
            yield Verdict("warning", "truncated", f"{text}.", data=facts)
        else:
            yield Verdict("note", "truncated", f"{text}, by a little.", data=facts)
    if cohort.caged and len(cohort.members) == 1 and plan.method != "none":
        text = (
            f"One cage{where(at)} cannot show how egg laying varies, so R0, rm and what follows from them have no "
            "interval. Add replicate cages, or record each female."
        )
        yield Verdict("warning", "one-cage", text, data=place_of(at))
    if censored:
        text = (
            f"{censored:,.0f} of {females:,.0f} females{where(at)} were censored. R0 and rm allow for that, but eggs "
            "per female counts only the eggs that were seen."
        )
        facts = {"censored": float(censored), "females": females, **place_of(at)}
        yield Verdict("warning" if censored > females / 5 else "note", "censored", text, data=facts)


def record_cohort(
    cohort: Cohort,
    immatures: Immatures,
    convention: str,
    plan: IntervalPlan,
    at: float,
    timed: bool,
    findings: Findings,
) -> None:
    """Add the life table of one adult cohort, or of its replicates, at one temperature.

    It is `timed` if the days of development are known.
    """
    females = float(cohort.count @ cohort.tallies.entering[:, 0])
    males = float(cohort.count @ cohort.tallies.males_entering[:, 0])
    if not females:
        findings.say("warning", "not-fitted", f"There are no females{where(at)}, so there is no life table.")
        return
    findings.add("observed", "females", females, at)
    findings.add("observed", "cohorts", len(cohort.members), at)
    findings.add("assumed", "immature_survival", Estimate(float(immatures.survival), immatures.survival_se or NAN), at)
    findings.add("assumed", "development_days", Estimate(float(immatures.days), immatures.days_se or NAN), at)

    lifespans = cohort.lifespans()
    censored = 0 if cohort.caged else lifespans.censored
    findings.verdicts += _about_records(cohort, females, censored, plan, at)
    flags = ("truncated",) if cohort.outliving > MAX_OUTLIVING else ()
    statistics = cohort_statistics(cohort, immatures, convention, plan)
    if not timed:
        statistics = without_growth(statistics, *(["cohort_time"] if convention == "birch" else []))
    record_statistics(statistics, at, flags, findings, censored > 0)
    findings.estimates += _test_constant_mortality(lifespans, at)
    record_sex_ratio(females, males, at, plan.level, findings)
    _record_adult_table(cohort, immatures.female_fraction, at, findings)


def two_sex_of(frame: pd.DataFrame) -> TwoSex:
    days, eggs = (frame.filter(regex=rf"^{prefix} \d+$").fillna(0).to_numpy() for prefix in ("stage", "eggs"))
    order = np.lexsort(np.column_stack([days, eggs, frame["sex"] == "F"]).T)  # so that row order cannot matter
    return TwoSex(days[order].round().astype(int), frame["sex"].to_numpy(dtype=str)[order], eggs[order])


def _record_two_sex_tables(cohort: TwoSex, names: list[str], r: float, at: float, findings: Findings) -> None:
    stage = cohort.stage_by_age
    size = len(cohort.sex)
    age = np.arange(stage.shape[1])
    lx = (stage >= 0).mean(axis=0)
    net = cohort.eggs_by_age.mean(axis=0)
    ex = np.cumsum(lx[::-1])[::-1] / lx
    findings.rows(
        "life_table", temperature=at, sex="both", age=age, alive=lx * size, lx=lx, ex=ex, mx=net / lx, lxmx=net
    )
    adult = (stage == cohort.last_stage[:, None]) & (cohort.sex != "N")[:, None]
    classes = {name: (stage == j) & ~adult for j, name in enumerate(names)}
    classes["Female adult"] = adult & (cohort.sex == "F")[:, None]
    classes["Male adult"] = adult & (cohort.sex == "M")[:, None]
    discount = np.exp(-r * (age + 1)) if np.isfinite(r) else np.ones(len(age))
    future = {
        "fxj": cohort.eggs_by_age,
        "exj": cohort.lifespan[:, None] - age,
        "vxj": np.flip(np.cumsum(np.flip(cohort.eggs_by_age * discount, 1), 1), 1) / discount,
    }
    for name, within in classes.items():
        count = within.sum(axis=0)
        if count.any():
            means = {key: (values * within).sum(axis=0)[count > 0] / count[count > 0] for key, values in future.items()}
            findings.rows(
                "age_stage", temperature=at, stage=name, age=age[count > 0], sxj=count[count > 0] / size, **means
            )


def two_sex_statistics(cohort: TwoSex, plan: IntervalPlan) -> CohortEstimates:
    size = len(cohort.sex)
    everyone = np.ones(size)
    if plan.method == "none" or size < 2:
        return without_limits(cohort.statistics, everyone)
    result = from_resamples(
        cohort.statistics, cohort.statistics, everyone, cohort.rests_on, cohort.lifespan.max(), plan
    )
    # Where every insect survived, so does every one of each resample. A count has limits that need no resampling.
    wilson = proportion(np.array([(cohort.sex != "N").sum()]), np.array([size]), plan.level)
    survival = result.estimates["preadult_survival"]
    result.estimates["preadult_survival"] = replace(
        survival, lower=wilson.lower, upper=wilson.upper, method=wilson.method
    )
    return result


def record_two_sex(
    frame: pd.DataFrame, names: list[str], plan: IntervalPlan, at: float, findings: Findings
) -> CohortEstimates:
    """Add the two-sex life table of one cohort at one temperature, and return its statistics.

    `names` are those of its stages.
    """
    cohort = two_sex_of(frame)
    result = two_sex_statistics(cohort, plan)
    females, males = (int((cohort.sex == sex).sum()) for sex in "FM")
    findings.add("observed", "n", len(frame), at)
    findings.add("observed", "females", females, at)
    findings.add("observed", "males", males, at)
    findings.add("observed", "laying_females", int(cohort.rests_on("apop").sum()), at)
    record_statistics(result, at, (), findings)
    record_sex_ratio(females, males, at, plan.level, findings)
    _record_two_sex_tables(cohort, names, result.estimates["rm"].value, at, findings)
    return result
