"""`lifetable`: each group's life table at each of its temperatures."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from poikilo.analysis.findings import Findings, reading_verdicts
from poikilo.analysis.options import RecordOptions
from poikilo.analysis.outcome import Outcome
from poikilo.analysis.runs import keep_replicates
from poikilo.core.estimate import Estimate
from poikilo.core.messages import InputError, listing
from poikilo.demography.life import age_origin
from poikilo.demography.life.adult_tables import by_replicate, record_cohort
from poikilo.demography.life.cohorts import OLDEST, aged_rows, cohort_of
from poikilo.demography.life.life_table import Immatures
from poikilo.demography.life.schedules import NO_INTERVALS, Schedule, record_schedule
from poikilo.demography.life.two_sex_tables import record_two_sex
from poikilo.inference.intervals import IntervalPlan
from poikilo.tables.read import Trial
from poikilo.trials.groups.group_tests import compare_groups
from poikilo.workers.running import Workers, run_each, split

ByTemperature = float | Mapping[float, float] | None
Task = dict[float, tuple[pd.DataFrame, Immatures]]  # one group, by temperature
Groups = list[list[str]]

NO_TEMPERATURE = np.inf  # of a table that states none; not NaN, which could not be looked up


@dataclass(frozen=True)
class LifeOptions:
    plan: IntervalPlan = field(default_factory=IntervalPlan)
    convention: str = "suleman"
    immature_survival: ByTemperature = None
    development_days: ByTemperature = None
    female_fraction: float | None = None
    hatch: float | None = None
    records: RecordOptions = field(default_factory=RecordOptions)

    def __post_init__(self) -> None:
        for flag, given in (
            ("--immature-survival", self.immature_survival),
            ("--female-fraction", self.female_fraction),
            ("--hatch", self.hatch),
        ):
            _check(flag, given, 1, "a proportion from 0 to 1")
        _check("--development-days", self.development_days, OLDEST, "a number of days from 0")


def _check(flag: str, given: ByTemperature, most: float, wanted: str) -> None:
    if given is None:
        return
    values = given.values() if isinstance(given, Mapping) else [given]
    for value in values:
        if not 0 <= value <= most:
            raise InputError(f"{flag} {value:g} is not possible. Give {wanted}.")


def _temperatures(frame: pd.DataFrame) -> Iterator[tuple[float, pd.DataFrame]]:
    if "temperature" not in frame:
        return iter([(NO_TEMPERATURE, frame)])
    return ((float(at), rows) for at, rows in frame.groupby("temperature"))


def _from_fit(fit: Outcome, labels: dict[str, str], quantity: str, at: float) -> Estimate[float]:
    """What was observed in the fit's group with these labels. A total is preferred to its stages."""
    groups = [
        i
        for i in range(len(fit.groups))
        if all(text in (labels.get(name, text), "total") for name, text in fit.labels(i).items())
    ]
    table = fit.tables["estimates"]
    rows = table[(table["model"] == "observed") & (table["quantity"] == quantity) & table["group"].isin(groups)]
    where = ""
    if at != NO_TEMPERATURE:
        rows = rows[rows["temperature"] == at]
        where = f" at {at:g} °C"
    totals = rows[rows["group"].isin([i for i in groups if "total" in fit.groups[i]])]
    if len(totals):
        rows = totals
    if len(rows) != 1:
        raise InputError(
            f"--immature-fit has {'no' if rows.empty else 'more than one'} observed {quantity}{where}. Give the fit of "
            "one immature trial at the adults' temperatures, or use --immature-survival and --development-days."
        )
    row = rows.iloc[0]
    if "unfinished" in row["flags"]:
        raise InputError(
            f"In --immature-fit, the trial at {row['temperature']:g} °C ended with insects still waiting, so its "
            "survival is not known. Give --immature-survival and --development-days."
        )
    return Estimate(float(np.nan_to_num(row["estimate"])), float(np.nan_to_num(row["se"])))


def _immatures(options: LifeOptions, fit: Outcome | None, labels: dict[str, str], at: float) -> Immatures:
    def known(flag: str, given: ByTemperature, quantity: str, default: float) -> Estimate[float]:
        if isinstance(given, Mapping):
            if at not in given:
                raise InputError(f"{flag} gives no value for {at:g} °C. Add one, as in {at:g}=VALUE.")
            return Estimate(given[at], 0.0)
        if given is not None:
            return Estimate(given, 0.0)
        return _from_fit(fit, labels, quantity, at) if fit else Estimate(default, 0.0)

    survival = known("--immature-survival", options.immature_survival, "survival", 1.0)
    days = known("--development-days", options.development_days, "mean", 0.0)
    female_fraction = 0.5 if options.female_fraction is None else options.female_fraction
    return Immatures(survival.value, days.value, female_fraction, survival.se, days.se)


def _tasks(frame: pd.DataFrame, by: list[str], options: LifeOptions, fit: Outcome | None) -> tuple[Groups, list[Task]]:
    groups, frames = split(frame, by)
    tasks = []
    for group, own in zip(groups, frames, strict=True):
        labels = dict(zip(by, group, strict=True))
        tasks.append({at: (rows, _immatures(options, fit, labels, at)) for at, rows in _temperatures(own)})
    return groups, tasks


def _stated(at: float) -> float:
    return np.nan if at == NO_TEMPERATURE else at


def _caution_if_shared(trial: Trial, options: LifeOptions, whole: Findings) -> None:
    several = "temperature" in trial.frame and trial.frame["temperature"].nunique() > 1
    if several and any(
        isinstance(value, int | float) for value in (options.immature_survival, options.development_days)
    ):
        text = (
            "One value of a or D was used at every temperature. For one each, write them as 20=0.8, or give "
            "--immature-fit."
        )
        whole.say("warning", "assumed", text)


def _say_assumptions(trial: Trial, options: LifeOptions, from_fit: bool, days_known: bool, whole: Findings) -> None:
    lacking = []
    if options.immature_survival is None:
        lacking.append("that every immature survives (a = 1; give --immature-survival)")
    if not days_known:
        lacking.append("that development takes no time (D = 0; give --development-days)")
    if lacking and not from_fit:
        text = f"It was assumed {listing(lacking)}. R0 and rm are therefore not those of a real population."
        whole.say("warning", "assumed", text)
    _caution_if_shared(trial, options, whole)
    if options.female_fraction is None:
        whole.say("note", "assumed", "Half of the offspring were taken to be female (--female-fraction).")
    if options.hatch is None and "hatched" not in trial.frame:
        whole.say("note", "assumed", "Every egg was taken to hatch (--hatch).")


def _adults(task: Task, options: LifeOptions) -> Findings:
    findings = Findings()
    replicates = []
    for at, (rows, immatures) in task.items():
        cohort = cohort_of(rows, options.hatch)
        record_cohort(cohort, immatures, options.convention, options.plan, _stated(at), findings)
        if "replicate" in rows and len(task) > 1 and len(cohort.members) > 1:
            replicates.append(by_replicate(rows, cohort, immatures, options.convention).assign(temperature=at))
    if replicates := [table for table in replicates if len(table)]:
        table = pd.concat(replicates)
        for name in table.columns.drop(["replicate", "temperature"]):
            keep_replicates(name, table, table[name].to_numpy(), findings)
    return findings


def _adult_tables(
    trial: Trial, options: LifeOptions, fit: Outcome | None, workers: Workers, whole: Findings
) -> tuple[Groups, list[Findings]]:
    groups, tasks = _tasks(aged_rows(trial, options.records, whole), trial.by, options, fit)
    header = trial.reading.columns["day"]
    places = [(task, at) for task in tasks for at in task]
    cohorts = [(age_origin.Start.of(rows), float(given.days)) for task in tasks for rows, given in task.values()]
    days_known = fit is not None or options.development_days is not None
    if days_known:
        for (task, at), held in zip(places, age_origin.immature_days_in_ages(header, cohorts, whole), strict=True):
            task[at] = age_origin.from_emergence(*task[at], held)
    else:
        days_known = age_origin.stand_for_development(header, [start for start, _ in cohorts], whole)
    _say_assumptions(trial, options, fit is not None, days_known, whole)
    return groups, run_each(partial(_adults, options=options), tasks, workers, "Resampling")


def _say_conventions(trial: Trial, options: LifeOptions, from_fit: bool, tasks: list[Task], whole: Findings) -> None:
    """Of a schedule: what no option has settled."""
    taken = []
    if options.development_days is None and not from_fit:
        taken.append("that ages count from the egg, as written (if from emergence, give --development-days)")
    if options.female_fraction is None:
        taken.append("that mx counts daughters only (if both sexes, give --female-fraction)")
    if taken:
        whole.say("note", "assumed", f"It was assumed {listing(taken)}.")
    schedules = [Schedule.of(rows) for task in tasks for rows, _ in task.values()]
    only_adults = [one for one in schedules if options.development_days or one.starts_late]
    if options.immature_survival is None and not from_fit and any(one.lx[0] == 1 for one in only_adults):
        text = "As lx starts at 1, no immature was taken to die. If some did, give --immature-survival."
        whole.say("note", "assumed", text)
    if options.immature_survival or options.development_days:
        _caution_if_shared(trial, options, whole)
    whole.say("note", "no-intervals", NO_INTERVALS)


def _schedules(
    trial: Trial, options: LifeOptions, fit: Outcome | None, whole: Findings
) -> tuple[Groups, list[Findings]]:
    if options.convention != LifeOptions.convention or options.records.event:
        raise InputError(
            f"{trial.reading.source} is a schedule, whose lx and mx are used at the ages written. Leave out "
            "--convention and --event. For Birch's pivotal ages, write the middle of each step, as in 13.5."
        )
    groups, tasks = _tasks(trial.frame, trial.by, options, fit)
    _say_conventions(trial, options, fit is not None, tasks, whole)
    daughters = float(np.prod([share for share in (options.female_fraction, options.hatch) if share is not None]))
    days_given = fit is not None or options.development_days is not None
    found = [Findings() for _ in tasks]
    for task, findings in zip(tasks, found, strict=True):
        for at, (rows, given) in task.items():
            immatures = replace(given, female_fraction=daughters)
            record_schedule(Schedule.of(rows), immatures, days_given, trial.reading, _stated(at), findings)
    return groups, found


def _two_sex(frame: pd.DataFrame, names: list[str], plan: IntervalPlan) -> Findings:
    findings = Findings()
    for at, rows in _temperatures(frame):
        record_two_sex(rows, names, plan, _stated(at), findings)
    return findings


def life_tables(trial: Trial, options: LifeOptions, immature_fit: Outcome | None, workers: Workers) -> Outcome:
    whole = reading_verdicts([trial.reading], trial.pooled)
    stages = [column for role, column in trial.reading.columns.items() if role.startswith("stage ")]
    if trial.reading.shape == "two-sex":
        if immature_fit or options != LifeOptions(options.plan):
            raise InputError(
                f"{trial.reading.source} is a two-sex sheet, which holds the whole life. Leave out the options of "
                "adult tables."
            )
        groups, frames = split(trial.frame, trial.by)
        found = run_each(partial(_two_sex, names=stages, plan=options.plan), frames, workers, "Resampling")
    elif trial.reading.shape == "schedule":
        groups, found = _schedules(trial, options, immature_fit, whole)
    else:
        groups, found = _adult_tables(trial, options, immature_fit, workers, whole)
    compare_groups(found, trial.by, groups, options.plan.level, whole)
    described: dict[str, Any] = asdict(options) | {
        "stages": stages,
        "immature_fit": immature_fit.readings[0].source if immature_fit else None,
    }
    for name in ("immature_survival", "development_days"):
        if isinstance(given := getattr(options, name), Mapping):
            described[name] = {f"{at:g}": value for at, value in given.items()}
    return Outcome.gathered("lifetable", trial.by, groups, found, whole, described, [trial.reading])
