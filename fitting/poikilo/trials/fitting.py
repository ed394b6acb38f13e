"""`fit`: all that a trial table supports, for each of its groups."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from poikilo.analysis.findings import Findings, reading_verdicts
from poikilo.analysis.fitted import RATE, SURVIVAL, Response
from poikilo.analysis.options import DEFAULT_WEIGHTS, FitOptions, RecordOptions
from poikilo.analysis.outcome import Outcome, verdicts_in
from poikilo.core.messages import Answer, InputError, Verdict, listing
from poikilo.curves.prediction import with_trait_names
from poikilo.curves.reference import Reference
from poikilo.models.catalogue import DEFAULT_DISTRIBUTIONS
from poikilo.tables.read import Trial
from poikilo.tables.shapes import regimes
from poikilo.tables.shapes.outcomes import DEAD
from poikilo.times.bench_records import records_of
from poikilo.times.records import has_runs
from poikilo.trials.choices import choose_curves
from poikilo.trials.mean_trials import analyse_rates, analyse_together
from poikilo.trials.time_trials import Context, analyse_records
from poikilo.trials.trait_trials import analyse_values, responses_of
from poikilo.workers.running import Workers, run_each, run_in_batches, split

if TYPE_CHECKING:
    from poikilo.trials.regimes.changes import Changes, Summing
    from poikilo.trials.regimes.histories import Logged

FITS_IN_A_BATCH = 128  # more would be no quicker, and would hold up the progress bar


@dataclass(frozen=True)
class WholeLives:
    """The life tables of a trial's insects, by the labels of the groups that they join."""

    by_labels: Mapping[tuple[str, ...], Findings] = field(default_factory=dict)
    verdicts: Sequence[Verdict] = ()
    options: Mapping[str, Any] = field(default_factory=dict)  # for the methods


def _analyse_trait(task: tuple[pd.DataFrame, FitOptions, Response], measures: list[str]) -> Findings:
    return analyse_values(*task, measures)


def _groups_of(frame: pd.DataFrame, trial: Trial) -> tuple[list[list[str]], list[pd.DataFrame]]:
    """Split the rows into groups. They keep a column of runs only if that is its role."""
    groups, frames = split(frame, trial.by)
    if "run" in frame and not has_runs(trial):
        frames = [rows.drop(columns="run") for rows in frames]
    return groups, frames


def _fit_traits(
    trial: Trial, options: FitOptions, workers: Workers, overall: Findings, references: list[Reference] | None
) -> Outcome:
    groups, frames = _groups_of(trial.frame, trial)
    responses = responses_of(trial, frames, overall)
    choices = choose_curves(trial, groups, options, references, overall, responses=responses)
    options = choices.options
    overall.verdicts += _about_unused_options(trial, options)
    tasks = list(zip(frames, choices.each, responses, strict=True))
    found = run_each(partial(_analyse_trait, measures=trial.measures), tasks, workers, "Fitting")
    choices.compare(found, overall)
    outcome = Outcome.gathered("fit", trial.by, groups, found, overall, options.described(), [trial.reading])
    if options.models:
        _require_a_result(outcome, trial, options)
    named = outcome.tables.keys() & {"estimates", "summary", "curves"}
    return replace(
        outcome, tables=outcome.tables | {name: with_trait_names(outcome, outcome.tables[name]) for name in named}
    )


def _changes(trial: Trial, logged: "Logged | None", options: FitOptions, overall: Findings) -> "Changes | None":
    """Find the changing temperatures. Most trials have none, and then import no more."""
    if trial.reading.columns.keys().isdisjoint(regimes.ROLES):
        return None
    from poikilo.trials.regimes.changes import changes_in

    return changes_in(trial, logged, options, overall)


def _analyse(
    task: tuple[pd.DataFrame, FitOptions, Context | None], measures: list[str], summing: "Summing | None"
) -> Findings:
    frame, options, context = task
    if summing and summing.wanted(frame):
        return summing.analyse(frame, options, measures, context)
    if context:
        return analyse_records(frame, options, context)
    return analyse_rates(frame, options, measures)


def _about_unused_options(trial: Trial, options: FitOptions) -> Iterator[Verdict]:
    usual = asdict(RecordOptions())
    given = [name for name, value in asdict(options.records).items() if value and value != usual[name]]
    if options.probit or tuple(options.distributions) != DEFAULT_DISTRIBUTIONS:
        given.append("distribution")
    if not given:
        return
    is_trait = trial.reading.shape == "values"
    how = "the values of a trait, not as times" if is_trait else "means or rates"
    text = f"{listing(f'`{name}`' for name in given)} had no effect: {trial.reading.source} was read as {how}."
    answers = [] if is_trait else [Answer("If each row is an insect", {"shape": "individuals"})]
    yield Verdict("warning", "unused-option", text, answers=tuple(answers), data={"options": given})


# The shape of table that each option on records is for.
_OF_ONE_SHAPE = {"cumulative": "census", "last_seen": "individuals", "sampling": "stages"}


def _about_idle_options(trial: Trial, options: FitOptions, of_records: bool) -> Iterator[Verdict]:
    """Say which options had nothing to act on, once the curves have been chosen."""
    causes = {}
    for name, shape in _OF_ONE_SHAPE.items():
        if of_records and getattr(options.records, name) and trial.reading.shape != shape:
            causes[name] = f"{trial.reading.source} was read as {trial.reading.shape}, and that is for {shape}"
    if not options.models and options.weights != DEFAULT_WEIGHTS:
        causes["weights"] = "it is for named equations, and none was fitted"
    for name, cause in causes.items():
        yield Verdict("warning", "unused-option", f"`{name}` had no effect: {cause}.", data={"options": [name]})
    if not (options.models or options.reference or of_records) and options.plan.method not in ("auto", "none"):
        text = "`intervals` had no effect: these curves have posterior intervals under every method."
        yield Verdict("note", "unused-option", text, data={"options": ["intervals"]})


def _require_a_result(outcome: Outcome, trial: Trial, options: FitOptions) -> None:
    """Refuse a run in which nothing was fitted. A summary is no answer to one that gives weights or constraints."""
    results = tuple(replace(fits, response=RATE) for fits in outcome.fits)  # a trait's name is no result
    if options.weights != DEFAULT_WEIGHTS or options.fix or options.bounds:
        results = tuple(replace(fits, informed=None, viability=None) for fits in results)
    failed = outcome.tables["verdicts"].query("code == 'not-fitted'")
    if len(failed) and not any(results) and not trial.measures:
        first = verdicts_in(failed.head(1))[0]
        place = ", ".join(filter(None, [trial.reading.source, outcome.label(failed["group"].iloc[0])]))
        others = " No other group could be fitted either." if len(outcome.groups) > 1 else ""
        facts = dict(first.data)
        raise InputError(f"{place}: {first.text}{others}", *first.answers, code=facts.pop("cause", first.code), **facts)


def fit_trial(
    trial: Trial,
    options: FitOptions,
    workers: Workers,
    references: list[Reference] | None = None,
    logged: "Logged | None" = None,
    lives: WholeLives | None = None,
) -> Outcome:
    """Fit all that a trial supports, for each of its groups."""
    readings = [trial.reading, *(logged.readings if logged else [])]
    overall = reading_verdicts(readings)
    if trial.reading.shape == "values":
        return _fit_traits(trial, options, workers, overall, references)
    if trial.reading.shape == "stages":
        from poikilo.trials.stage_trials import fit_stages

        return fit_stages(trial, options, workers, overall, references)
    changes = _changes(trial, logged, options, overall)
    keyed = changes.keyed if changes else trial
    frame = keyed.frame
    context = None
    step = None
    if trial.reading.shape == "rates":
        overall.verdicts += _about_unused_options(trial, options)
    else:
        records = records_of(keyed, options.records, overall)
        frame = records.frame
        if frame.empty:
            raise InputError(
                f"{trial.reading.source} has no row with a time or a status. Fill it in first.", code="no-rows"
            )
        step = records.possible_step
        failures = bool(((frame["fate"] == DEAD) & (frame["count"] > 0)).any())
        context = Context(records.lifespan, failures or "n" in trial.frame, trial.measures)
    if changes:
        frame = changes.with_histories(frame, overall)
    groups, frames = _groups_of(frame, trial)
    only_survival = not context and "survival" in frame and {"rate", "time"}.isdisjoint(frame.columns)
    responses = [SURVIVAL if only_survival else RATE] * len(groups)
    lifespan = context.lifespan if context else trial.lifespan
    choices = choose_curves(trial, groups, options, references, overall, lifespan, responses)
    options = choices.options
    overall.verdicts += _about_idle_options(trial, options, of_records=context is not None)
    if context or changes or trial.lifespan_stages:
        contexts = [
            context
            and replace(
                context,
                lifespan=lifespan or trial.is_of_adults(labels),
                early=step / 2 if step and not trial.of_later_stage(rows).any() else 0.0,
            )
            for labels, rows in zip(groups, frames, strict=True)
        ]
        analyse = partial(_analyse, measures=trial.measures, summing=changes.summing if changes else None)
        found = run_each(analyse, list(zip(frames, choices.each, contexts, strict=True)), workers, "Fitting")
    else:
        tasks = list(zip(frames, choices.each, strict=True))
        size = math.ceil(FITS_IN_A_BATCH / max(len(options.models), 1))
        found = run_in_batches(partial(analyse_together, measures=trial.measures), tasks, size, workers, "Fitting")
    if step and changes:
        changes.caution_if_checked(step, frame, overall)
    lives = lives or WholeLives()
    overall.verdicts += lives.verdicts
    for labels, findings in zip(groups, found, strict=True):
        findings.extend(lives.by_labels.get(tuple(labels), Findings()))
    among = choices.compare(found, overall)
    described = {**options.described(), **lives.options}
    outcome = Outcome.gathered("fit", trial.by, groups, found, overall, described, readings, among)
    _require_a_result(outcome, trial, options)
    return outcome
