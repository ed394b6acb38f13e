"""A table of the numbers present in each stage: times at each temperature, then a rate curve for each stage."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import partial

import numpy as np
import pandas as pd

from poikilo.analysis.findings import Findings
from poikilo.analysis.options import FitOptions, RecordOptions
from poikilo.analysis.outcome import Outcome, group_label
from poikilo.core.estimate import NAN, Array, Estimate
from poikilo.core.messages import Verdict, listing
from poikilo.curves.reference import Reference
from poikilo.curves.summary import MIN_TEMPERATURES
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.resampling import jackknife
from poikilo.models.catalogue import DEFAULT_DISTRIBUTIONS, distribution_named
from poikilo.tables.read import Trial
from poikilo.times.fitted import STAGE_FREQUENCY, WEIBULL, CommonShape
from poikilo.times.stage_model import MATCHED, weibull_like
from poikilo.times.stage_timetable import EXTRAPOLATED
from poikilo.trials.choices import choose_curves
from poikilo.trials.mean_trials import analyse_rates
from poikilo.trials.stage_series import DAYS, StageSeries, TimedSeries, series_in, stage_verdicts, time_stages
from poikilo.workers.running import Workers, run_each

MAX_RELATIVE_SE = 0.25  # the relative SE of a duration; with more, it gives no rate
MAX_RELATIVE_B2 = 1.0  # with more, the SD of a stage's duration is twice its mean, and no shape is believable


def durations_of(group: list[TimedSeries], stage: int) -> pd.DataFrame:
    """Tabulate a stage's duration, its SE and b² at each temperature that determines it, as a table of rates."""
    rows = []
    for one in group:
        duration = one.duration(stage)
        settled = one.table and (one.table.fit is None or one.table.fit.converged)
        if settled and duration.se < MAX_RELATIVE_SE * duration.value and EXTRAPOLATED not in duration.flags:
            rows.append((one.series.temperature, duration.value, duration.se, one.b2.value))
    return pd.DataFrame(rows, columns=["temperature", "time", "se", "b2"], dtype=float)


def _common_shape(durations: pd.DataFrame, first_stage: bool) -> CommonShape | None:
    """Derive the spread of a stage's duration that all temperatures share.

    The first threshold is a median. The gap between two is a mean, since the model skews both alike.
    """
    known = durations[durations["b2"] < MAX_RELATIVE_B2 * durations["time"]]
    if len(known) < 2:
        return None
    logs = np.log(known["b2"] / known["time"]).to_numpy()

    def parameters_and_ages(included: Array) -> Array:
        pooled = np.exp(included @ logs / included.sum(axis=1))
        values = np.array([weibull_like(relative_b2, not first_stage) for relative_b2 in pooled])
        return np.hstack([values, distribution_named("weibull3").quantiles(MATCHED, values)])

    values = parameters_and_ages(np.ones((1, len(logs))))[0, :3]
    covariance = jackknife(parameters_and_ages, np.eye(len(logs)))
    age_errors = tuple(np.sqrt(np.diag(covariance)[3:]).tolist())
    typical = "median" if first_stage else "mean"
    return CommonShape(WEIBULL, values, covariance[:3, :3], typical, age_errors, listing(known["temperature"]))


def analyse_stage(task: tuple[pd.DataFrame, bool, FitOptions]) -> Findings:
    """Fit one stage's rate curves, given its `durations_of`, whether it is the first stage, and the options."""
    durations, first_stage, options = task
    if durations.empty:
        findings = Findings()
        findings.say("warning", "not-fitted", "Not fitted. No temperature gives this stage a duration.")
        return findings
    findings = analyse_rates(durations.drop(columns="b2"), options, [])
    if shape := _common_shape(durations, first_stage):
        findings.fits = replace(findings.fits, shapes=(shape,))
    return findings


def _time_group(group: list[StageSeries], plan: IntervalPlan) -> list[TimedSeries]:
    return [time_stages(series, plan) for series in group]


def _of_all_stages(one: TimedSeries) -> dict[str, Estimate[float]]:
    """Collect the estimates that are of all the stages together."""
    estimates = {"b2": one.b2, "n": Estimate(one.series.counted.total.sum())}
    table = one.table
    if table and table.fit and table.check:
        estimates["loglik"] = Estimate(table.fit.log_likelihood)
        estimates["deviance"] = Estimate(table.check.deviance)
        estimates["p_fit"] = Estimate(table.check.p)
        estimates["share_misplaced"] = Estimate(table.check.misplaced)
        if table.dispersion:
            estimates["dispersion"] = Estimate(table.dispersion.variance)
    return estimates


def _record_counts(one: TimedSeries, stages: list[int], findings: Findings) -> None:
    series = one.series
    pooled = series.samples.pooled
    fitted = one.model.shares(pooled.time).to_numpy() if one.model else np.full(pooled.counts.shape, np.nan)
    for stage in stages:
        findings.rows(
            "stage_counts",
            temperature=series.temperature,
            number=stage + 1,
            stage=series.stages[stage],
            time=pooled.time,
            unit=series.unit,
            count=pooled.counts[:, stage],
            total=pooled.total,
            observed=pooled.counts[:, stage] / pooled.total,
            fitted=fitted[:, stage],
            sampling=series.sampling,
        )


def _record(group: list[TimedSeries], stages: list[int], plan: IntervalPlan, findings: Findings) -> None:
    """Record these stages' times and counts. The last has no times, so its counts go with those of the stage before."""
    last = len(group[0].series.stages) - 1
    for one in group:
        times = {f"threshold_{stage + 1}": one.threshold(stage) for stage in stages}
        times |= {f"duration_{stage + 1}": one.duration(stage) for stage in stages}
        times |= {f"peak_{stage + 1}": one.peak(stage) for stage in stages if stage}
        for quantity, estimate in (times | _of_all_stages(one)).items():
            if plan.method == "none":
                estimate = replace(estimate, lower=NAN, upper=NAN, method="none")
            findings.add(STAGE_FREQUENCY, quantity, estimate, one.series.temperature)
        _record_counts(one, [*stages, last] if last - 1 in stages else stages, findings)
    findings.fits = replace(findings.fits, frequencies=tuple(one.model for one in group if one.model))


def _about_unused_options(options: FitOptions, curves: bool, has_reference: bool) -> Iterator[Verdict]:
    usual = asdict(RecordOptions(sampling=options.records.sampling))
    given = [name for name, value in asdict(options.records).items() if value and value != usual[name]]
    if options.probit or tuple(options.distributions) != DEFAULT_DISTRIBUTIONS:
        given.append("distribution")
    text = "the table was read as the numbers present in each stage."
    if not curves:
        of_curves = {"model": options.models, "predict": options.predict, "fix": options.fix, "pool": options.pool}
        of_curves |= {"bounds": options.bounds, "reference": has_reference}
        if asked := [name for name, value in of_curves.items() if value]:
            given += asked
            text += f" Rate curves need samples by day at {MIN_TEMPERATURES} or more constant temperatures."
    if given:
        text = f"{listing(f'`{name}`' for name in given)} had no effect: {text}"
        yield Verdict("warning", "unused-option", text, data={"options": given})
    if options.plan.method not in ("auto", "wald", "none"):
        text = f"The method '{options.plan.method}' is for rate curves. The times of the stages have Wald intervals."
        yield Verdict("note", "interval-method", text)


def _about_left_out(group: list[TimedSeries]) -> Iterator[Verdict]:
    """Say which printed durations give no rate. The others have a caution already."""
    places = []
    for stage, name in enumerate(group[0].series.stages[:-1]):
        used = set(durations_of(group, stage)["temperature"])
        printed = [one.series.temperature for one in group if np.isfinite(one.duration(stage).value)]
        if vague := [temperature for temperature in printed if temperature not in used]:
            places.append(f"'{name}' at {listing(vague)} °C")
    if places:
        text = f"These durations are too uncertain to give a rate, so the curves leave them out: {'; '.join(places)}."
        yield Verdict("note", "no-rate", text, STAGE_FREQUENCY)


def _across_stages(label: str, group: list[TimedSeries], options: FitOptions) -> list[Verdict]:
    """Judge a group's stages together. These verdicts belong to no one stage, so each names the group itself."""
    verdicts = [*stage_verdicts(group, options.records.sampling is not None), *_about_left_out(group)]
    if not label:
        return verdicts
    return [replace(one, text=f"{label}: {one.text}", data={**one.data, "group": label}) for one in verdicts]


def _by_stage(
    trial: Trial,
    groups: list[list[str]],
    timed: list[list[TimedSeries]],
    options: FitOptions,
    workers: Workers,
    overall: Findings,
    references: list[Reference] | None,
) -> Outcome:
    """Fit a rate curve to each stage but the last. Each is a group, as in any other fit by stage."""
    for own, group in zip(groups, timed, strict=True):
        overall.verdicts += _across_stages(group_label(trial.by, own), group, options)
    trial = replace(trial, by=[*trial.by, "stage"])
    members = [(group, stage) for group in timed for stage in range(len(group[0].series.stages) - 1)]
    labels = [[*own, name] for own, group in zip(groups, timed, strict=True) for name in group[0].series.stages[:-1]]
    choices = choose_curves(trial, labels, options, references, overall)
    options = choices.options
    tasks = [
        (durations_of(group, stage), stage == 0, own) for own, (group, stage) in zip(choices.each, members, strict=True)
    ]
    by_stage = run_each(analyse_stage, tasks, workers, "Fitting curves")
    among = choices.compare(by_stage, overall)
    for findings, (group, stage) in zip(by_stage, members, strict=True):
        _record(group, [stage], options.plan, findings)
    return Outcome.gathered("fit", trial.by, labels, by_stage, overall, options.described(), [trial.reading], among)


def _without_curves(group: list[TimedSeries], options: FitOptions) -> Findings:
    findings = Findings()
    _record(group, list(range(len(group[0].series.stages) - 1)), options.plan, findings)
    quoted = ("threshold", "duration", "peak")
    findings.estimates = [row._replace(quoted=row.quantity.startswith(quoted)) for row in findings.estimates]
    findings.verdicts += stage_verdicts(group, options.records.sampling is not None)
    return findings


def fit_stages(
    trial: Trial, options: FitOptions, workers: Workers, overall: Findings, references: list[Reference] | None
) -> Outcome:
    """Time the stages at each temperature, and fit each stage's rate curve if there are temperatures enough."""
    groups, series = series_in(trial, options.records.sampling)
    timed = run_each(partial(_time_group, plan=options.plan), series, workers, "Fitting")
    models = [name for name in options.models if name.strip().lower() != STAGE_FREQUENCY]
    only_frequencies = bool(options.models) and not models
    options = replace(options, models=models)
    temperatures = max(sum(bool(one.table) for one in group) for group in timed)
    fewest = 1 if references else 2 if models else MIN_TEMPERATURES
    by_day = series[0][0].unit == DAYS and "temperature" in trial.frame
    curves = by_day and temperatures >= fewest and not only_frequencies
    overall.verdicts += _about_unused_options(options, curves, bool(references))
    if curves:
        return _by_stage(trial, groups, timed, options, workers, overall, references)
    if by_day and temperatures > 1 and not only_frequencies:
        overall.say("note", "no-curves", f"Rate curves need {MIN_TEMPERATURES} temperatures, so there are none.")
    by_group = [_without_curves(group, options) for group in timed]
    return Outcome.gathered("fit", trial.by, groups, by_group, overall, options.described(), [trial.reading])
