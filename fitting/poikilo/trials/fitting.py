"""`fit`: all that a trial table supports, for each of its groups."""

import math
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from poikilo.analysis.findings import Findings, reading_verdicts
from poikilo.analysis.options import DEFAULT_WEIGHTS, FitOptions, RecordOptions
from poikilo.analysis.outcome import Outcome, group_label
from poikilo.analysis.response import RATE, Response
from poikilo.core.messages import InputError, listing
from poikilo.curves.known_strain import Reference
from poikilo.curves.rate_tables import analyse_rates, analyse_together
from poikilo.curves.traits.responses import check_options, gives_degree_days, responses_of, with_trait_names
from poikilo.curves.traits.trait_tables import analyse_values
from poikilo.models.catalogue import DEFAULT_CURVE, DEFAULT_DISTRIBUTIONS
from poikilo.tables.read import Trial
from poikilo.tables.regimes import columns as regimes
from poikilo.times.bench_records import records_of
from poikilo.times.fates import DEAD
from poikilo.times.records import has_runs
from poikilo.trials.choices import choose_curves, is_informed, named_curve, say_other_names, with_models
from poikilo.trials.group_tests import compare_groups
from poikilo.trials.pooling import check_poolable
from poikilo.trials.time_trials import Context, analyse_records, caution_both_answers
from poikilo.workers.running import Workers, run_each, run_in_batches, split

if TYPE_CHECKING:
    from poikilo.trials.regimes.changes import Changes, Summing
    from poikilo.trials.regimes.histories import Logged

FITS_IN_A_BATCH = 128  # more would be no quicker, and would hold up the progress bar


def _with_trait_models(options: FitOptions, trial: Trial) -> FitOptions:
    """With none named, the usual shapes are fitted."""
    if not options.models:
        return options
    for name in options.models:
        if is_informed(name, options) or (name.lower() != "all" and gives_degree_days(named_curve(name, options))):
            raise InputError(
                f"{trial.reading.source} holds {listing(trial.frame['trait'].unique(), 3)}, and --model {name} is for "
                "development. Leave it out, or for a straight line give --model polynomial:1."
            )
    options = with_models(options, DEFAULT_CURVE, trial.frame, has_reference=False)
    models = [name for name in options.models if not gives_degree_days(options.curve(name))]
    if options.every_model:  # the catalogue's curves all rise from the cold, and a trait may be flat or fall
        models += [f"polynomial:{degree}" for degree in range(3)] + ["log-polynomial:1"]
    return replace(options, models=list(dict.fromkeys(models)), with_summary=False)


def _analyse_trait(task: tuple[pd.DataFrame, Response], options: FitOptions, measures: list[str]) -> Findings:
    frame, response = task
    return analyse_values(frame, options, response, measures)


def _groups_of(frame: pd.DataFrame, trial: Trial) -> tuple[list[list[str]], list[pd.DataFrame]]:
    """A group's rows have a column `run` only if that is its role."""
    groups, frames = split(frame, trial.by)
    if "run" in frame and not has_runs(trial):
        frames = [rows.drop(columns="run") for rows in frames]
    return groups, frames


def _fit_traits(trial: Trial, options: FitOptions, workers: Workers, whole: Findings) -> Outcome:
    say_other_names(options, whole)
    options = _with_trait_models(options, trial)
    _say_unused_options(trial, options, whole)
    groups, frames = _groups_of(trial.frame, trial)
    tasks = list(zip(frames, responses_of(trial, frames, whole), strict=True))
    found = run_each(partial(_analyse_trait, options=options, measures=trial.measures), tasks, workers, "Fitting")
    if options.plan.method != "none":
        compare_groups(found, trial.by, groups, options.plan.level, whole, options.same_incubators)
    outcome = Outcome.gathered("fit", trial.by, groups, found, whole, options.described(), [trial.reading])
    if options.models:
        _require_a_result(outcome, trial, options)
    named = outcome.tables.keys() & {"estimates", "summary", "curves"}
    return replace(
        outcome, tables=outcome.tables | {name: with_trait_names(outcome, outcome.tables[name]) for name in named}
    )


def _changes(trial: Trial, logged: "Logged | None", options: FitOptions, whole: Findings) -> "Changes | None":
    """None if every temperature was constant, as in most trials, which then import no more."""
    if trial.reading.columns.keys().isdisjoint(regimes.ROLES):
        return None
    from poikilo.trials.regimes.changes import changes_in

    return changes_in(trial, logged, options, whole)


def _analyse(
    task: tuple[pd.DataFrame, FitOptions], measures: list[str], context: Context | None, summing: "Summing | None"
) -> Findings:
    frame, options = task
    if summing and summing.wanted(frame):
        return summing.analyse(frame, options, measures, context)
    if context:
        return analyse_records(frame, options, context)
    return analyse_rates(frame, options, measures)


def _say_unused_options(trial: Trial, options: FitOptions, whole: Findings) -> None:
    usual = asdict(RecordOptions())
    given = [name for name, value in asdict(options.records).items() if value and value != usual[name]]
    if options.probit or tuple(options.distributions) != DEFAULT_DISTRIBUTIONS:
        given.append("distribution")
    if given:
        flags = listing("--" + name.replace("_", "-") for name in given)
        how = "means or rates. If each row is an insect, add --shape individuals"
        if trial.reading.shape == "values":
            how = "the values of a trait, not as times"
        text = f"{flags} had no effect: {trial.reading.source} was read as {how}."
        whole.say("warning", "unused-option", text)


def _require_a_result(outcome: Outcome, trial: Trial, options: FitOptions) -> None:
    """Weights and constraints are for a named equation, so a summary is no answer to a run that gives them."""
    results = tuple(replace(fits, response=RATE) for fits in outcome.fits)  # a trait's name is no result
    if options.weights != DEFAULT_WEIGHTS or options.fix or options.bounds:
        results = tuple(replace(fits, informed=None, viability=None) for fits in results)
    failed = outcome.tables["verdicts"].query("code == 'not-fitted'")
    if len(failed) and not any(results) and not trial.measures:
        first = failed.iloc[0]
        place = ", ".join(filter(None, [trial.reading.source, outcome.label(first["group"])]))
        others = " No other group could be fitted either." if len(outcome.groups) > 1 else ""
        raise InputError(f"{place}: {first['text'].removeprefix('Not fitted. ')}{others}")


def fit_trial(
    trial: Trial,
    options: FitOptions,
    workers: Workers,
    references: list[Reference] | None = None,
    logged: "Logged | None" = None,
) -> Outcome:
    readings = [trial.reading, *(logged.readings if logged else [])]
    whole = reading_verdicts(readings, trial.pooled)
    if trial.reading.shape == "values":
        if options.pool:
            check_poolable(trial, [], of_development=False)
        check_options(trial, options, bool(references))
        return _fit_traits(trial, options, workers, whole)
    if trial.reading.shape == "stages":
        from poikilo.trials.stage_trials import fit_stages

        return fit_stages(trial, options, workers, whole, references)
    changes = _changes(trial, logged, options, whole)
    keyed = changes.keyed if changes else trial
    frame = keyed.frame
    context = None
    step = None
    if trial.reading.shape == "rates":
        _say_unused_options(trial, options, whole)
    else:
        records = records_of(keyed, options.records, whole)
        frame = records.frame
        if frame.empty:
            raise InputError(f"{trial.reading.source} has no row with a time or a status. Fill it in first.")
        step = records.possible_step
        failures = bool(((frame["fate"] == DEAD) & (frame["count"] > 0)).any())
        context = Context(records.lifespan, failures or "n" in trial.frame, trial.measures)
    if changes:
        frame = changes.with_histories(frame, whole)
    groups, frames = _groups_of(frame, trial)
    choices = choose_curves(trial, groups, options, references, whole, bool(context and context.lifespan))
    options = choices.options
    tasks = list(zip(frames, choices.each, strict=True))
    if context or changes:
        summing = changes.summing if changes else None
        analyse = partial(_analyse, measures=trial.measures, context=context, summing=summing)
        found = run_each(analyse, tasks, workers, "Fitting")
    else:
        size = math.ceil(FITS_IN_A_BATCH / max(len(options.models), 1))
        found = run_in_batches(partial(analyse_together, measures=trial.measures), tasks, size, workers, "Fitting")
    if step and changes:
        changes.caution_if_checked(step, frame, whole)
    elif step:
        caution_both_answers(step, found, [group_label(trial.by, labels) for labels in groups], options, whole)
    among = choices.compare(found, whole)
    outcome = Outcome.gathered("fit", trial.by, groups, found, whole, options.described(), readings, among)
    _require_a_result(outcome, trial, options)
    return outcome
