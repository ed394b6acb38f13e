"""The life tables that `fit` adds to its stages, where a sheet has each female's eggs by day."""

from dataclasses import replace
from functools import partial

from poikilo.analysis.options import MAX_RESAMPLES
from poikilo.core.messages import InputError
from poikilo.demography.life_tables import stages_of, two_sex_group
from poikilo.inference.intervals import IntervalPlan
from poikilo.tables.files.sources import Sources
from poikilo.tables.options import ReadOptions
from poikilo.tables.read import Reader, Trial
from poikilo.tables.shapes import two_sex
from poikilo.tables.shapes.stages import TOTAL
from poikilo.trials.fitting import WholeLives
from poikilo.workers.running import Workers, run_each, split

RESAMPLES_A_DRAW = 50  # so that the usual draws give the 100,000 resamples that two-sex tables are published with


def _read_again(source: Sources, how: ReadOptions, by: list[str]) -> Trial:
    """Read the sheet as whole lives, with the same rows, groups and units as its stages."""
    options = replace(
        how,
        shape="two-sex",
        by=by,
        columns={role: column for role, column in how.columns.items() if role in two_sex.ROLES},
        where={column: labels for column, labels in how.where.items() if column != "stage"},
        compare=(),
    )
    reader = Reader(source, ("two-sex",))
    return reader.apply(reader.open(options), options)


def whole_lives(source: Sources, how: ReadOptions, stages: Trial, plan: IntervalPlan, workers: Workers) -> WholeLives:
    """Make the life tables of a sheet that was read as these `stages`. They belong to each group's total."""
    if not (stages.frame["stage"] == TOTAL).any():
        return WholeLives()
    by = [name for name in stages.by if name != "stage"]
    if "sex" in map(str.casefold, by) or "sex" in map(str.casefold, how.where):  # a population has both
        return WholeLives()
    try:
        trial = _read_again(source, how, by)
    except InputError as error:
        return WholeLives(verdicts=[error.as_verdict("no-life-table", opening="There is no life table.")])
    method = "none" if plan.method == "none" else "auto"
    plan = replace(plan, method=method, draws=min(RESAMPLES_A_DRAW * plan.draws, MAX_RESAMPLES))
    names = stages_of(trial.reading)
    groups, frames = split(trial.frame, by)
    each = run_each(partial(two_sex_group, names=names, plan=plan), frames, workers, "Resampling")
    by_labels = {}
    for labels, findings in zip(groups, each, strict=True):
        # The total has counted its insects already.
        findings.estimates = [row for row in findings.estimates if (row.model, row.quantity) != ("observed", "n")]
        own = dict(zip(by, labels, strict=True))
        by_labels[tuple(own.get(name, TOTAL) for name in stages.by)] = findings
    return WholeLives(by_labels, options={"resamples": plan.draws})
