"""Bench records all the way to their rate curves, and how those would change if the times were of checks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from poikilo.analysis.comparisons import compare_rows, compare_summaries, record_measures
from poikilo.analysis.findings import Findings, keep_replicates
from poikilo.analysis.options import FitOptions
from poikilo.core.estimate import NAN, Array, Estimate
from poikilo.core.messages import Answer, Verdict, listing
from poikilo.curves.equation import FittedCurve
from poikilo.curves.fitting.fitters import fit_curve
from poikilo.curves.fitting.points import Points
from poikilo.curves.informed.curve import DEGREE_DAY
from poikilo.curves.rates import Rates, observed_rates, rate_curves
from poikilo.curves.reference import UPDATED
from poikilo.curves.shares.survival import Completion
from poikilo.curves.summary import record_summary
from poikilo.tables.shapes.outcomes import DEAD, EVENT
from poikilo.times.fitted import FittedTimes
from poikilo.times.observed import Times, median
from poikilo.times.records import HOW_TIMED, entry_ages, how_often, if_checked, times_of
from poikilo.times.shape import record_shape
from poikilo.times.time_samples import (
    Sample,
    best_of,
    early_risk,
    fit_sample,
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


def _compare_times(samples: list[Sample], findings: Findings, level: float) -> None:
    if any(sample.times.delayed for sample in samples):
        return  # the observed means are too long
    timed = [sample for sample in samples if sample.times.events]
    means = [(s.temperature, part.mean) for s in timed for part in s.times.replicates if part.events]
    if len(means) > len(timed) + 1:
        temperature, mean = np.array(means).T
        compare_rows("time", "days", "replicates", temperature, mean, level, findings)
    elif timed:
        columns = np.array([(s.temperature, s.times.events, s.times.mean, s.times.sd) for s in timed]).T
        compare_summaries("time", "days", "insects", columns, level, findings)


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
    frame: pd.DataFrame, samples: list[Sample], best: str | None, options: FitOptions, findings: Findings
) -> Rates | None:
    """Fit the rate curves, and return the rates, unless there are too few for any curve."""
    rates = rates_of(samples, best, options.records.summary)
    replicates = replicates_of(frame, samples)
    if early := [s.temperature for s in samples if s.times.events and s.temperature in rates.no_development]:
        began_late = any(sample.times.delayed for sample in samples if sample.temperature in early)
        cause = "was watched for too short a time" if began_late else "ended too early"
        text = f"The trial at {listing(early)} °C {cause} to give a rate, so the curve leaves it out."
        findings.say("warning", "ended-early", text, temperatures=early)
        if all(sample.unfinished for sample in samples if sample.temperature in early):
            findings.demote("ended-early")
        kept = ~np.isin(rates.temperature, early)
        rates = Rates(rates.temperature[kept], rates.rate[kept], rates.se[kept])
        replicates = replicates[kept]
    keep_replicates("rate", replicates, rates.rate, findings)
    findings.estimates += observed_rates(rates)
    if len(rates.temperature) and (len(samples) > 1 or options.reference or options.pool):
        findings.extend(rate_curves(rates, options))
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


def analyse_records(frame: pd.DataFrame, options: FitOptions, context: Context) -> Findings:
    """Analyse one group of bench records, all the way to its rate curve."""
    findings = Findings()
    samples, completion = record_times(frame, options, context, findings)
    assert findings.fits.times
    best = findings.fits.times.best
    record_shape(samples, best, options, findings)
    _compare_times(samples, findings, options.plan.level)
    record_measures(frame, context.measures, options.plan.level, findings, "insects")
    rates = _record_curves(frame, samples, best, options, findings)
    record_summary(rates, completion, options, findings)
    return findings


MAX_UNREMARKED_CHANGE = 0.02


class _Time(NamedTuple):
    temperature: float
    exact: float
    checked: float

    @property
    def change(self) -> float:
        return abs(self.checked / self.exact - 1)


class _Line(NamedTuple):
    degree_days: float
    base: float


def _earlier(days: float, step: float) -> float:
    return days - min(step, days) / 2


def _typical_times(findings: Findings, summary: str, step: float) -> list[_Time]:
    """List the mean or median at each temperature: the best distribution's, or else as observed."""
    best = findings.fits.times.best if findings.fits.times else None
    days = {}
    for model in ("observed", best):
        for row in findings.estimates:
            if (row.model, row.quantity) == (model, summary) and 0 < row.estimate.value < np.inf:
                days[row.temperature] = row.estimate.value
    return [_Time(at, exact, _earlier(exact, step)) for at, exact in days.items()]


def _checked_points(points: Points, times: list[_Time], summary: str, step: float) -> Points:
    rate = np.array([1 / _earlier(1 / rate, step) for rate in points.rate])
    if summary == "median":  # an observed median is a whole step, which the distribution's is not
        checked = {time.temperature: 1 / time.checked for time in times}
        rate = np.array([checked.get(at, moved) for at, moved in zip(points.temperature, rate, strict=True)])
    return Points(points.temperature, rate, points.se * (rate / points.rate) ** 2, points.weighting)


def _line_of(values: Array) -> _Line:
    slope, base = values
    return _Line(1 / slope, base)


def _named_line(curve: FittedCurve, checked: Points) -> _Line:
    fit = curve.fit
    assert fit.curve.selects
    suited = checked.tested[fit.curve.selects(checked.tested, checked.mean)]
    if len(suited) < 2:
        suited = fit.points.tested
    return _line_of(fit_curve(fit.curve, checked.only(np.isin(checked.temperature, suited)), fit.constraints).values)


def _regression(points: Points, coldest: float, warmest: float) -> Array:
    """Regress the rates on temperature, and return the degree-days and the base temperature."""
    used = (points.tested >= coldest) & (points.tested <= warmest)
    slope, intercept = np.polyfit(points.tested[used], points.mean[used], 1)
    return np.array([1 / slope, -intercept / slope])


def _lines(findings: Findings, times: list[_Time], options: FitOptions, step: float) -> tuple[_Line, _Line] | None:
    """Give the degree-day line as fitted and as checked: the summary's, or else a named one."""
    summary = options.records.summary
    quoted = {row.quantity: row.estimate.value for row in findings.summary if row.model == DEGREE_DAY}
    if findings.fits.informed and np.isfinite(quoted.get("degree_days", np.nan)):
        points = findings.fits.informed.points
        span = quoted["t_from"], quoted["t_to"]
        shift = _regression(_checked_points(points, times, summary, step), *span) - _regression(points, *span)
        exact = _Line(quoted["degree_days"], quoted["t_base"])
        return exact, _Line(*(np.array(exact) + shift))
    for curve in findings.fits.curves:
        if curve.shown and "degree_days" in curve.fit.curve.also and curve.fit.curve.selects:
            (block,) = findings.blocks["points"]
            points = Points(block["temperature"], block["rate"], block["se"], options.weights)
            checked = _checked_points(points.only(points.rate > 0), times, summary, step)
            return _line_of(curve.fit.values), _named_line(curve, checked)
    return None


def _days(days: float) -> str:
    return f"{days:.3g}" if days < 100 else f"{days:,.0f}"


def caution_both_answers(
    step: float, by_group: list[Findings], labels: list[str], options: FitOptions, overall: Findings
) -> None:
    """Say what a fit of exact times would have given if they were the days of checks, where that differs.

    An event found at a check came half a step earlier, on average. So the times are moved, and none is fitted again.
    There is one caution for the table, from the group that changes most. It takes the place of the note on exact times.
    """
    summary = options.records.summary
    times = [_typical_times(findings, summary, step) for findings in by_group]
    candidates = [(time, group) for group, own in enumerate(times) for time in own]
    if not candidates:
        return
    time, group = max(candidates, key=lambda candidate: candidate[0].change)
    lines = _lines(by_group[group], times[group], options, step)
    if (
        lines
        and lines[1].degree_days > 0
        and abs(lines[1].degree_days / lines[0].degree_days - 1) > MAX_UNREMARKED_CHANGE
    ):
        exact, checked = (f"{_days(line.degree_days)} degree-days above {line.base:.1f} °C" for line in lines)
        facts: dict[str, Any] = {"degree_days": [line.degree_days for line in lines]}
    elif time.change > MAX_UNREMARKED_CHANGE:
        exact = f"a {summary} of {_days(time.exact)} days at {time.temperature:g} °C"
        checked = f"{_days(time.checked)} days"
        facts = {"days": [time.exact, time.checked], "temperature": time.temperature}
    else:
        return
    which = f" ({labels[group]})" if labels[group] else ""
    text = (
        f"Times were taken as exact, which gives {exact}{which}. If the insects were checked {how_often(step)}, each "
        f"event came before its record, and that becomes about {checked}."
    )
    overall.verdicts = [verdict for verdict in overall.verdicts if verdict.code != HOW_TIMED]
    answers = [if_checked(step), Answer("To confirm exact times", {"check_interval": 0})]
    overall.say("warning", HOW_TIMED, text, answers=answers, exact=True, changes_most=labels[group], **facts)
