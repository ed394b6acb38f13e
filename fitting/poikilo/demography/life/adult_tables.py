"""The life table of one adult cohort, or of its replicates, at one temperature."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import stdtr

from poikilo.analysis.findings import Findings
from poikilo.core.estimate import NAN, Array, Estimate
from poikilo.core.messages import Verdict
from poikilo.demography.cohorts import MAX_OUTLIVING, Cohort
from poikilo.demography.life.life_statistics import MODEL, place_of, record_sex_ratio, record_statistics, where
from poikilo.demography.life.life_table import Immatures, adult_statistics, expectancy, lived, net_maternity, surviving
from poikilo.inference.intervals import IntervalPlan, delta_method
from poikilo.inference.resampling import CohortEstimates, from_replicates, from_resamples, without_limits
from poikilo.inference.streams import Stream
from poikilo.models.catalogue import distribution_named
from poikilo.times.fitting.time_fit import fit_times
from poikilo.times.fitting.times import Times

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


def _test_constant_mortality(times: Times, at: float, findings: Findings) -> None:
    """Test whether mortality is constant, as it is if the Weibull shape is 1."""
    if times.obstacle:
        return
    fit = fit_times(distribution_named("weibull"), times)
    log_shape = delta_method(fit, np.log).at(1)
    p = 2 * stdtr(fit.df, -abs(log_shape.value) / log_shape.se) if log_shape.se > 0 else NAN
    findings.add(MODEL, "mortality_shape", log_shape.exponentiated(), at)
    findings.add(MODEL, "p_constant_mortality", p, at)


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
    cohort: Cohort, immatures: Immatures, convention: str, plan: IntervalPlan, at: float, findings: Findings
) -> None:
    """Add the life table of one adult cohort, or of its replicates, at one temperature."""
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
    record_statistics(cohort_statistics(cohort, immatures, convention, plan), at, flags, findings, censored > 0)
    _test_constant_mortality(lifespans, at, findings)
    record_sex_ratio(females, males, at, plan.level, findings)
    _record_adult_table(cohort, immatures.female_fraction, at, findings)
