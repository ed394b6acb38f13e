"""One group whose temperatures changed, all the way to its curve of rate at constant temperature."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from poikilo.analysis.comparisons import record_measures
from poikilo.analysis.findings import Findings
from poikilo.analysis.options import FitOptions
from poikilo.analysis.runs import keep_replicates
from poikilo.core.estimate import NAN
from poikilo.core.messages import listing
from poikilo.curves.driver import fit_curves
from poikilo.curves.informed.posterior import InformedPosterior
from poikilo.curves.rates import gap_verdicts, observed_rates
from poikilo.curves.shares.survival import Completion
from poikilo.curves.summary import record_summary
from poikilo.inference.model_choice import USUAL_SCATTER
from poikilo.tables.shapes.outcomes import DEAD, EVENT
from poikilo.times.fitted import FittedTimes
from poikilo.times.shape import record_shape
from poikilo.trials.mean_trials import record_shares, record_sizes
from poikilo.trials.regimes import summed_rates
from poikilo.trials.regimes.beyond_summation import record_summation_test
from poikilo.trials.regimes.courses import Log
from poikilo.trials.regimes.free_rates import fit_free_rates, record_free_rates
from poikilo.trials.regimes.summed_rates import SummedRates
from poikilo.trials.regimes.treatments import Treatment, treatments_in
from poikilo.trials.time_trials import Context, record_times


def _constant_rows(treatments: Sequence[Treatment]) -> pd.DataFrame:
    return pd.concat([treatments[0].rows.head(0), *(one.rows for one in treatments if one.constant)])


def _from_means(
    treatments: Sequence[Treatment], options: FitOptions, measures: list[str], findings: Findings
) -> tuple[SummedRates, InformedPosterior | None, Completion | None]:
    constant = _constant_rows(treatments)
    completion = None
    if len(constant):
        record_sizes(constant, findings)
        completion = record_shares(constant, options.plan.level, findings)
        record_measures(constant, measures, options.plan.level, findings, "means")
    rates = summed_rates.from_means(treatments)
    return rates, summed_rates.guide_through(rates), completion


def _from_records(
    treatments: Sequence[Treatment], options: FitOptions, context: Context, findings: Findings
) -> tuple[SummedRates, InformedPosterior | None, Completion | None]:
    constant = _constant_rows(treatments)
    completion = None
    if len(constant):
        _, completion = record_times(constant, options, context, findings)
        record_measures(constant, context.measures, options.plan.level, findings, "insects")
    else:
        findings.fits = replace(findings.fits, times=FittedTimes((), None, context.lifespan, replicated=False))
    guide = None if context.lifespan else summed_rates.guide_through(summed_rates.rough_rates(treatments))
    ages = summed_rates.from_records(treatments, summed_rates.rate_of(guide), options)
    names = [treatment.course.name for treatment in treatments]
    record_shape(ages.samples, ages.best, options, findings, names)
    return ages.rates, guide, completion


def _size_and_survival(rows: pd.DataFrame, context: Context | None) -> tuple[float, float]:
    if context is None:
        return rows["n"].sum(min_count=1) if "n" in rows else NAN, rows[
            "survival"
        ].mean() if "survival" in rows else NAN
    events, dead = (rows["count"][rows["fate"] == fate].sum() for fate in (EVENT, DEAD))
    known = context.losses_known and not context.lifespan and events + dead > 0
    return rows["count"].sum(), events / (events + dead) if known else NAN


def _record_treatments(
    treatments: Sequence[Treatment], rates: SummedRates, context: Context | None, findings: Findings
) -> None:
    """What each took, beside what the leading curve gives by summation and at the mean temperature."""
    exposure = rates.exposure
    rows = {treatment.course.name: treatment.rows for treatment in treatments}
    n, survival = np.array([_size_and_survival(rows[name], context) for name in exposure.names], dtype=float).T
    each = pd.DataFrame({"rate": rates.rate, "se": rates.se}).groupby(rates.treatment)
    se = np.fmax(each["rate"].sem(), each["se"].mean() / np.sqrt(each["rate"].count()))  # replicates may agree by luck
    leader = findings.fits.default
    summed = at_mean = np.full(len(n), NAN)
    if leader:
        heights = leader.ensemble.central(np.append(exposure.temperature, exposure.mean))[0]
        summed, at_mean = exposure.summed(heights[: -len(n)]), heights[-len(n) :]
        if findings.fits.informed:
            findings.fits = replace(findings.fits, informed=findings.fits.informed.without_draws())
    coldest, warmest = exposure.extremes
    findings.rows(
        "treatments",
        treatment=np.array(exposure.names, dtype=object),
        changing=~exposure.constant,
        stepped=exposure.stepped,
        mean_temperature=exposure.mean,
        coldest=coldest,
        warmest=warmest,
        n=n,
        survival=survival,
        rate=each["rate"].mean().to_numpy(),
        se=se.to_numpy(),
        model=leader.name if leader else "",
        summed_rate=summed,
        rate_at_mean=at_mean,
    )


def _say_what_is_left_out(rates: SummedRates, options: FitOptions, findings: Findings) -> None:
    exposure = rates.exposure
    has_rate = np.bincount(rates.treatment, ~np.isnan(rates.rate)) > 0
    if rates.ended_early:
        text = f"The trial at {listing(rates.ended_early)} ended too early to give a rate, so the curve leaves it out."
        findings.say("warning", "ended-early", text)
    if (missing := ~has_rate & ~exposure.constant & ~np.isin(exposure.names, rates.ended_early)).any():
        text = (
            f"There is no rate for {listing(np.array(exposure.names)[missing])}, where no insect finished. The "
            "curve leaves that out."
        )
        findings.say("note", "no-development", text)
    if options.models:
        findings.verdicts += gap_verdicts(rates.constant, options.weights)


def analyse_changing(
    frame: pd.DataFrame, options: FitOptions, logs: Mapping[str, Log], measures: list[str], context: Context | None
) -> Findings:
    """`frame` has means, or with a `context` records. Survival and each temperature's times need constant ones."""
    findings = Findings()
    treatments = treatments_in(frame, logs, of_means=context is None)
    if context:
        rates, guide, completion = _from_records(treatments, options, context, findings)
    else:
        rates, guide, completion = _from_means(treatments, options, measures, findings)
    rates = summed_rates.with_straight(rates, guide)
    keep_replicates("rate", rates.labels, rates.rate, findings)
    constant = rates.constant
    findings.estimates += observed_rates(constant)
    findings.rows("points", temperature=constant.temperature, rate=constant.rate, se=constant.se)
    _say_what_is_left_out(rates, options, findings)

    if options.reference and (constant.rate > 0).any():
        findings.say("note", "reference", "Only the constant treatments were set against the reference.")
    elif options.reference:
        findings.say("warning", "reference", "--reference had no effect: it needs a rate at a constant temperature.")
        options = replace(options, reference=None)

    observations = rates.observations(options.weights)
    if not len(observations.points.rate):
        findings.say("warning", "not-fitted", "Not fitted. No treatment has a rate.")
        return findings
    findings.extend(fit_curves(observations, options))
    record_summary(rates, completion, options, findings)

    developed = rates.points("none")
    developed = developed.only(developed.rate > 0)
    stepped = developed.only(developed.exposure.stepped[developed.index])
    if free := fit_free_rates(stepped, treatments if context else (), options):
        record_free_rates(free, stepped, guide.scatter if guide else USUAL_SCATTER, options, findings)
    if guide:
        record_summation_test(developed, options.plan, findings)
    _record_treatments(treatments, rates, context, findings)
    return findings
