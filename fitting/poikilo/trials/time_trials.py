"""Bench records all the way to their rate curves."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from poikilo.analysis.comparisons import compare_rows, compare_summaries, record_measures
from poikilo.analysis.findings import Findings, Row, keep_replicates
from poikilo.analysis.options import FitOptions
from poikilo.core.estimate import NAN, Array, Estimate
from poikilo.core.messages import Verdict, listing
from poikilo.curves.driver import search
from poikilo.curves.fitting.shared_errors import MAX_SHORTENED
from poikilo.curves.rates import Rates, observed_rates, rate_curves
from poikilo.curves.reference import UPDATED
from poikilo.curves.shares.survival import Completion
from poikilo.curves.summary import record_summary
from poikilo.tables.shapes.outcomes import DEAD, EVENT
from poikilo.times.fitted import FittedTimes
from poikilo.times.observed import Times, median
from poikilo.times.records import SEX, entry_ages, times_of
from poikilo.times.shape import record_shape
from poikilo.times.time_samples import (
    Sample,
    best_of,
    early_risk,
    fit_sample,
    observed_mean,
    obstacle_text,
    overall_weights,
    probit_rows,
    record_fits,
    record_observed,
    time_contrasts,
    typical_time,
    unfinished_error,
)
from poikilo.times.time_summary import TimeSummary
from poikilo.trials.completion import fate_rows, record_completion

FEW_EVENTS = 10
MAX_UNFINISHED_SE = 0.05  # the relative SE of a time whose extremes differ by 20%; with more, it gives no rate


@dataclass(frozen=True)
class Context:
    """What is known of the whole trial when one group is analysed."""

    lifespan: bool
    losses_known: bool  # the records say how many did not complete
    measures: list[str]
    early: float = 0.0  # as in `SharedErrors`


def samples_of(frame: pd.DataFrame, options: FitOptions, outcome: str = EVENT) -> list[Sample]:
    censor = options.records.deaths == "censor"
    names = list(options.distributions)
    return [
        fit_sample(float(temperature), times_of(rows, censor, outcome), names)
        for temperature, rows in frame.groupby("temperature")
    ]


def rates_of(samples: list[Sample], best: str | None, summary: str) -> Rates:
    """Make a rate for each replicate, never for each insect."""

    def typical(times: Times) -> Array:
        return np.array(typical_time(times, best, summary).value)

    rows = []
    for sample in samples:
        parts = sample.times.replicates
        of_all = sample.fits.get(best or "") if len(parts) == 1 else None
        unfinished_se = unfinished_error(sample, typical)
        for part in parts:
            time = typical_time(part, best, summary, of_all)
            if unfinished_se > MAX_UNFINISHED_SE * time.value:
                time = Estimate(NAN)
            rows.append((sample.temperature, time.value, np.hypot(time.se, unfinished_se)))
    temperature, days, se = np.array(rows).T
    return Rates(temperature, 1 / days, se / days**2)


def replicates_of(frame: pd.DataFrame, samples: list[Sample]) -> pd.DataFrame:
    """Give the temperature and the labels of each of `rates_of`."""
    columns = frame.columns.intersection(["temperature", "replicate", "run"])
    cohorts = frame[columns].drop_duplicates(["temperature", "replicate"]).sort_values(["temperature", "replicate"])
    firsts = cohorts["temperature"].searchsorted([sample.temperature for sample in samples])
    return cohorts.iloc[np.concatenate([first + s.times.codes for first, s in zip(firsts, samples, strict=True)])]


def _about_obstacles(samples: list[Sample], lifespan: bool, level: float) -> Iterator[Verdict]:
    if empty := [sample for sample in samples if not sample.times.events]:
        what = "No death was seen" if lifespan else "No emergence: nothing completed the stage"
        bounds = " ".join(filter(None, (obstacle_text(sample, level) for sample in empty)))
        at = [sample.temperature for sample in empty]
        yield Verdict("note", "no-events", f"{what} at {listing(at)} °C. {bounds}".strip(), data={"temperatures": at})
    for sample in samples:
        if sample.times.events and sample.times.obstacle and not sample.fits:
            yield Verdict("warning", sample.times.obstacle, obstacle_text(sample, level))


def _about_unfinished(samples: list[Sample]) -> Iterator[Verdict]:
    if unfinished := [sample.temperature for sample in samples if sample.unfinished]:
        text = (
            f"At {listing(unfinished)} °C the checks may have ended before emergence did. The times and survival there "
            "depend on how many of the missing insects were alive, so quote their limits. To settle it, give the "
            "number still alive at the last check in a column 'alive'."
        )
        yield Verdict("warning", "unfinished", text, data={"temperatures": unfinished})


def _about_early_risk(samples: list[Sample]) -> Iterator[Verdict]:
    if thin := [s.temperature for s in samples if early_risk(s.times, list(s.fits.values())).unreliable]:
        text = (
            f"At {listing(thin)} °C few insects, or none, were under watch at the ages when events began, so the "
            "Kaplan-Meier curve and the observed median are unreliable. The fitted times rest on the distribution's "
            "form at those ages. Watch more insects from an early age."
        )
        yield Verdict("warning", "few-at-risk", text, data={"temperatures": thin})


def _about_best(samples: list[Sample], best: str, compared: int) -> Iterator[Verdict]:
    fitted = [sample for sample in samples if sample.fits]
    if compared > 1:
        text = f"Of {compared} distributions, {best} fits best overall (summed AICc)."
    else:
        text = f"The {best} distribution was fitted at {len(fitted)} of {len(samples)} temperatures."
    yield Verdict("ok", "distribution", text, data={"best": best})
    if few := [sample.temperature for sample in fitted if sample.times.events < FEW_EVENTS]:
        text = (
            f"There are fewer than {FEW_EVENTS} events at {listing(few)} °C. The shape of the distribution there is a "
            "guess, and its intervals are rough."
        )
        yield Verdict("warning", "few-events", text, data={"temperatures": few})
    if heavy := [sample.temperature for sample in fitted if not sample.unfinished and np.isnan(median(sample.times))]:
        text = (
            f"At {listing(heavy)} °C over half were still waiting when last seen. The mean and median there come from "
            "the distribution's tail, not from observation."
        )
        yield Verdict("warning", "heavy-censoring", text, data={"temperatures": heavy})


def _about_distribution(summaries: list[TimeSummary], best: str | None) -> Iterator[Verdict]:
    """Say where one distribution is not to be trusted, from its summaries at each temperature."""
    model = summaries[0].model
    if bounded := [summary for summary in summaries if summary.on_bound]:
        names = listing(dict.fromkeys(name for summary in bounded for name in summary.on_bound))
        text = (
            f"{model}: {names} stopped on a bound at {listing(s.temperature for s in bounded)} °C, so do not quote "
            "it. The other intervals take it as known."
        )
        yield Verdict("warning" if model == best else "note", "at-bound", text)
    if failed := [summary.temperature for summary in summaries if not summary.fit.converged]:
        text = f"{model} did not converge at {listing(failed)} °C. Do not quote it there."
        yield Verdict("warning", "not-converged", text, data={"temperatures": failed})
    verdicts = [(summary.temperature, verdict) for summary in summaries for verdict in summary.uncertainty.verdicts()]
    for at, verdict in verdicts:
        if verdict.level != "ok":
            yield replace(verdict, text=f"{model} at {at:g} °C: {verdict.text}", model="")
    if verdicts and all(verdict.level == "ok" for _, verdict in verdicts):
        yield Verdict("ok", "mcmc-converged", f"MCMC converged for {model} at every temperature.")


def _compare_times(by_temperature: Mapping[float, Times], findings: Findings, level: float) -> None:
    if any(times.delayed for times in by_temperature.values()):
        return  # the observed means are too long
    timed = {at: times for at, times in by_temperature.items() if times.events}
    means = [(at, part.mean) for at, times in timed.items() for part in times.replicates if part.events]
    if len(means) > len(timed) + 1:
        temperature, mean = np.array(means).T
        compare_rows("time", "days", "replicates", temperature, mean, level, findings)
    elif timed:
        columns = np.array([(at, times.events, times.mean, times.sd) for at, times in timed.items()]).T
        compare_summaries("time", "days", "insects", columns, level, findings)


def _record_sexes(frame: pd.DataFrame, level: float, findings: Findings) -> None:
    """Record the mean time of each sex, with its letters. Only those that lived to be sexed count."""
    if SEX not in frame or not {"F", "M"} <= set(frame[SEX]) or entry_ages(frame).any():
        return
    for code, sex in (("F", "female"), ("M", "male")):
        each = {float(at): times_of(rows) for at, rows in frame[frame[SEX] == code].groupby("temperature")}
        compared = Findings()
        _compare_times(each, compared, level)
        tukey = next(iter(compared.blocks["tukey"]), {"temperature": (), "letters": ()})
        letters = dict(zip(tukey["temperature"], tukey["letters"], strict=True))
        for at, times in each.items():
            if times.events:
                mean = observed_mean(times, level)
                columns = {"n": times.events, "censored": times.censored, "mean": mean.value, "se": mean.se}
                findings.rows("times_by_sex", sex=sex, temperature=at, **columns, letters=str(letters.get(at, "")))


def _record_distributions(
    frame: pd.DataFrame, samples: list[Sample], options: FitOptions, lifespan: bool, findings: Findings
) -> FittedTimes:
    level = options.plan.level
    weights = overall_weights(samples)
    best = best_of(weights)
    summaries = []
    for sample in samples:
        record_observed(sample, level, findings)
        summaries += record_fits(sample, options, weights, findings)
        if best and sample.fits:
            findings.contrasts += time_contrasts(sample, best)
        if sample.times.events and (options.probit or not sample.times.exact.any()):
            findings.estimates += probit_rows(sample, level)
    if options.records.deaths == "censor" and not lifespan:
        deaths = samples_of(frame, options, DEAD)
        death_weights = overall_weights(deaths)
        for sample in deaths:
            summaries += record_fits(sample, options, death_weights, findings, of_deaths=True)

    findings.verdicts += _about_obstacles(samples, lifespan, level)
    findings.verdicts += _about_unfinished(samples)
    findings.verdicts += _about_early_risk(samples)
    if best:
        findings.verdicts += _about_best(samples, best, len(options.distributions))
    for model in dict.fromkeys(summary.model for summary in summaries):
        findings.verdicts += _about_distribution([summary for summary in summaries if summary.model == model], best)
    distributions = tuple(summary.fitted for summary in summaries)
    replicated = frame["replicate"].nunique() > 1
    return FittedTimes(distributions, best, lifespan, replicated, delayed_entry=bool(entry_ages(frame).any()))


def _record_curves(
    frame: pd.DataFrame, samples: list[Sample], best: str | None, options: FitOptions, early: float, findings: Findings
) -> Rates | None:
    """Fit the rate curves, and return the rates, unless there are too few for any curve."""
    rates = rates_of(samples, best, options.records.summary)
    replicates = replicates_of(frame, samples)
    if cut_short := [s.temperature for s in samples if s.times.events and s.temperature in rates.no_development]:
        began_late = any(sample.times.delayed for sample in samples if sample.temperature in cut_short)
        cause = "was watched for too short a time" if began_late else "ended too early"
        text = f"The trial at {listing(cut_short)} °C {cause} to give a rate, so the curve leaves it out."
        findings.say("warning", "ended-early", text, temperatures=cut_short)
        if all(sample.unfinished for sample in samples if sample.temperature in cut_short):
            findings.demote("ended-early")
        kept = ~np.isin(rates.temperature, cut_short)
        rates = Rates(rates.temperature[kept], rates.rate[kept], rates.se[kept])
        replicates = replicates[kept]
    rates = replace(rates, early=early)
    keep_replicates("rate", replicates, rates.rate, findings)
    findings.estimates += observed_rates(rates)
    if len(rates.temperature) and (len(samples) > 1 or options.reference or options.pool):
        (searched,) = search([rates.observations(options, findings)], options)
        findings.extend(rate_curves(rates, searched, options))
        return rates
    findings.say("note", "one-temperature", "There are no rates at two or more temperatures, so there is no curve.")
    if options.models or options.reference:
        model = options.models[0] if options.models else UPDATED
        findings.add(model, "t_opt", Estimate(NAN, unit="°C", flags=("not-fitted",)))
    return None


def record_times(
    frame: pd.DataFrame, options: FitOptions, context: Context, findings: Findings
) -> tuple[list[Sample], Completion | None]:
    """Record the fates and the distributions at each constant temperature."""
    samples = samples_of(frame, options)
    findings.estimates += fate_rows(frame, context.lifespan)
    completion = None
    if context.losses_known and not context.lifespan:
        completion = record_completion(frame, options.plan.level, findings)
    times = _record_distributions(frame, samples, options, context.lifespan, findings)
    findings.fits = replace(findings.fits, times=times)
    return samples, completion


def _by_either_clock(row: Row, early: float) -> Row:
    """Lower the limit of a time, so that it holds if each event came `early` days before its record."""
    lower = row.estimate.lower
    if not early or row.estimate.unit != "days" or row.quantity == "sd" or not lower > 0:
        return row
    return row._replace(estimate=replace(row.estimate, lower=lower - min(early, MAX_SHORTENED * lower)))


def analyse_records(frame: pd.DataFrame, options: FitOptions, context: Context) -> Findings:
    """Analyse one group of bench records, all the way to its rate curve."""
    findings = Findings()
    samples, completion = record_times(frame, options, context, findings)
    findings.estimates = [_by_either_clock(row, context.early) for row in findings.estimates]
    assert findings.fits.times
    best = findings.fits.times.best
    record_shape(samples, best, options, findings)
    _compare_times({sample.temperature: sample.times for sample in samples}, findings, options.plan.level)
    _record_sexes(frame, options.plan.level, findings)
    record_measures(frame, context.measures, options.plan.level, findings, "insects")
    rates = _record_curves(frame, samples, best, options, context.early, findings)
    record_summary(rates, completion, options, findings)
    return findings
