"""Each group's life table at each of its temperatures: from adults, a two-sex sheet, or a worked-out schedule."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from poikilo.analysis.findings import Findings, keep_replicates, reading_verdicts
from poikilo.analysis.options import RecordOptions
from poikilo.analysis.outcome import Outcome
from poikilo.core.estimate import NAN, Array, Estimate
from poikilo.core.messages import Answer, Blank, InputError, Level, Verdict, listing
from poikilo.demography.across_temperatures import compare_temperatures
from poikilo.demography.adult_rows import OLDEST, aged_rows
from poikilo.demography.ages import (
    AGES_ARE_FROM_EGG,
    AGES_ARE_FROM_EMERGENCE,
    EARLIEST_EMERGENCE,
    FEW_DAYS,
    Start,
    are_adult_ages,
    from_emergence,
    immature_days_in_ages,
    stand_for_development,
    which_ages,
)
from poikilo.demography.cohort_tables import (
    by_replicate,
    place_of,
    record_cohort,
    record_statistics,
    record_two_sex,
    where,
    without_growth,
)
from poikilo.demography.cohorts import MAX_OUTLIVING, cohort_of
from poikilo.demography.life_statistics import Immatures, schedule_statistics
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.resampling import CohortEstimates
from poikilo.tables.read import Reading, Trial
from poikilo.trials.group_tests import compare_groups
from poikilo.workers.running import Workers, run_each, split

_EVERYONE = 1 - 1e-6  # an lx that shows no death
NO_INTERVALS = (
    "A schedule does not show how insects vary, so it gives no intervals and no tests between groups. For those, give "
    "the records it came from: each female's eggs by day, replicate cages, or a two-sex sheet."
)


@dataclass(frozen=True)
class Schedule:
    """A life table that is already worked out, as it was written, in order of age."""

    age: Array
    lx: Array
    mx: Array

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "Schedule":
        rows = rows.sort_values("age")
        return cls(rows["age"].to_numpy(), rows["lx"].to_numpy(), rows["mx"].to_numpy())

    @property
    def first_laying(self) -> float:
        """The age at the first offspring. NaN if there are no offspring."""
        ages = self.age[self.lx * self.mx > 0]
        return ages[0] if len(ages) else NAN

    @property
    def step(self) -> float:
        return float(np.diff(self.age).min()) if len(self.age) > 1 else 1.0

    @property
    def starts_late(self) -> bool:
        """Whether the youngest ages have no rows."""
        return bool(self.age[0] > max(FEW_DAYS, self.step))

    @property
    def outliving(self) -> float:
        """The share still alive and laying in the last row, of the females that began to lay."""
        if not self.lx[-1] * self.mx[-1]:
            return 0.0
        return float(self.lx[-1] / self.lx[self.age == self.first_laying][0])

    def seems_adult(self, reading: Reading) -> bool:
        """Tell whether ages seem to count from emergence. No insect grows up in a day or two, or in the first step."""
        laying = self.first_laying
        return are_adult_ages(reading) or laying < FEW_DAYS or laying == self.age[0] <= self.step


def _refuse_counting_twice(schedule: Schedule, immatures: Immatures, reading: Reading, at: float) -> None:
    header = reading.columns["age"]
    place = f"{reading.source}{where(at)}"
    first = schedule.age[0]
    late = schedule.starts_late and not are_adult_ages(reading)
    if immatures.days and late and first >= EARLIEST_EMERGENCE * immatures.days:
        raise InputError(
            f"{place}: the ages in '{header}' start at {first:g} days, so they already count from the egg, and "
            "development would be counted twice.",
            Answer("To take the ages as written", {"development_days": None, "immature_fit": None}),
            replace(AGES_ARE_FROM_EMERGENCE, text="If they do count from emergence"),
            code="counted-twice",
            option="development_days",
        )
    if not immatures.days and schedule.first_laying == 0:
        raise InputError(
            f"{place}: there are offspring at age 0, so the ages in '{header}' cannot count from the egg.",
            Answer("Give the time from egg to adult", {"development_days": Blank("DAYS")}),
            code="missing-option",
            option="development_days",
        )
    if immatures.survival == 1:
        return
    holds_immatures = not (immatures.days or late or schedule.seems_adult(reading))
    lowest = schedule.lx[0]
    if holds_immatures:
        lowest = schedule.lx[schedule.age < schedule.first_laying].min(initial=lowest)
    if lowest < _EVERYONE:
        raise InputError(
            f"{place}: '{reading.columns['lx']}' is down to {lowest:g} before laying begins, so it already counts "
            "the deaths of immatures. If the schedule is of adults alone, start lx at 1 and give "
            "`development_days` too.",
            Answer("To take lx as written", {"immature_survival": None, "immature_fit": None}),
            code="counted-twice",
            option="immature_survival",
        )


def _about_ages(schedule: Schedule, days: float | None, reading: Reading, at: float) -> Iterator[Verdict]:
    """Say or ask where the ages count from. `days` is the development time, if given."""
    header = reading.columns["age"]
    laying = schedule.first_laying
    if days is None and laying > 0 and schedule.seems_adult(reading):
        text = (
            f"Offspring begin at age {laying:g} days{where(at)}, so the ages in '{header}' seem to count from adult "
            "emergence. There is no rm without the time of development."
        )
        immatures = {"development_days": Blank("DAYS"), "immature_survival": Blank("SHARE")}
        from_egg = replace(AGES_ARE_FROM_EGG, text="If the ages count from the egg")
        answers = Answer("If the ages count from emergence", immatures), from_egg
        yield Verdict("warning", "ages-from-emergence", text, answers=answers, data=place_of(at))
    if days and laying > days > FEW_DAYS and not are_adult_ages(reading):
        sign = f"No offspring come{where(at)} until the ages in '{header}' have passed the development time"
        raise which_ages(reading, sign, AGES_ARE_FROM_EGG, AGES_ARE_FROM_EMERGENCE)


def record_schedule(
    schedule: Schedule, immatures: Immatures, days_given: bool, reading: Reading, at: float, findings: Findings
) -> None:
    """Add the statistics of one schedule. The immatures' `female_fraction` is the share of mx that are daughters."""
    _refuse_counting_twice(schedule, immatures, reading, at)
    days = float(immatures.days) if days_given else None
    of_ages = list(_about_ages(schedule, days, reading, at))
    findings.verdicts += of_ages
    flags: tuple[str, ...] = ()
    if schedule.outliving > MAX_OUTLIVING:
        flags = ("truncated",)
        text = (
            f"The schedule{where(at)} ends with {schedule.outliving:.0%} of the females alive and still laying. "
            "Later offspring are not counted, so R0 and generation time are too low, and rm a little."
        )
        findings.say("warning", "truncated", text, outliving=schedule.outliving, **place_of(at))

    age = schedule.age + immatures.days
    lx = schedule.lx * immatures.survival
    mx = schedule.mx * immatures.female_fraction
    findings.add("observed", "ages", len(age), at)
    findings.add("assumed", "immature_survival", float(immatures.survival), at)
    findings.add("assumed", "development_days", float(immatures.days), at)
    estimates = {name: Estimate(value) for name, value in schedule_statistics(age, lx, mx).items()}
    statistics = CohortEstimates(estimates)
    if any(verdict.code == "ages-from-emergence" for verdict in of_ages):
        statistics = without_growth(statistics)
    record_statistics(statistics, at, flags, findings)
    findings.rows("life_table", temperature=at, sex="female", age=age, lx=lx, mx=mx, lxmx=lx * mx)


ByTemperature = float | Mapping[float, float] | None
Task = dict[float, tuple[pd.DataFrame, Immatures]]  # one group, by temperature
Groups = list[list[str]]

NO_TEMPERATURE = np.inf  # of a table that states none; not NaN, which could not be looked up
_BLANKS = {
    "immature_survival": Blank("SHARE"),
    "development_days": Blank("DAYS"),
    "female_fraction": Blank("SHARE"),
    "hatch": Blank("SHARE"),
}


def _giving(text: str, *options: str) -> Answer:
    return Answer(text, {option: _BLANKS[option] for option in options})


_TYPED_IN = _giving("To give them yourself", "immature_survival", "development_days")
_FROM_A_FIT = Answer("To take them from a fit of the immatures", {"immature_fit": Blank("FIT")})


class Analysed(NamedTuple):
    """The groups of a table, what was found in each, and what is said of them all."""

    groups: Groups
    findings: list[Findings]
    verdicts: list[Verdict]


@dataclass(frozen=True)
class LifeOptions:
    """The options of a life table. None stands for one that was not given."""

    plan: IntervalPlan = field(default_factory=IntervalPlan)
    convention: str = "suleman"
    immature_survival: ByTemperature = None
    development_days: ByTemperature = None
    female_fraction: float | None = None
    hatch: float | None = None
    records: RecordOptions = field(default_factory=RecordOptions)
    same_incubators: bool = False  # the groups were reared side by side

    def __post_init__(self) -> None:
        for option in ("immature_survival", "female_fraction", "hatch"):
            _check(option, getattr(self, option), 1, "a proportion from 0 to 1")
        _check("development_days", self.development_days, OLDEST, "a number of days from 0")


def _check(option: str, given: ByTemperature, highest: float, wanted: str) -> None:
    if given is None:
        return
    values = given.values() if isinstance(given, Mapping) else [given]
    for value in values:
        if not 0 <= value <= highest:
            text = f"`{option}` is {value:g}, which is not possible. Give {wanted}."
            raise InputError(text, code="out-of-range", option=option)


def _temperatures(frame: pd.DataFrame) -> Iterator[tuple[float, pd.DataFrame]]:
    if "temperature" not in frame:
        return iter([(NO_TEMPERATURE, frame)])
    return ((float(at), rows) for at, rows in frame.groupby("temperature"))


def _from_fit(fit: Outcome, labels: dict[str, str], quantity: str, at: float) -> Estimate[float]:
    """Look up what was observed in the fit's group with these labels. A total is preferred to its stages."""
    groups = [
        i
        for i in range(len(fit.groups))
        if all(text in (labels.get(name, text), "total") for name, text in fit.labels(i).items())
    ]
    table = fit.tables["estimates"]
    rows = table[(table["model"] == "observed") & (table["quantity"] == quantity) & table["group"].isin(groups)]
    if at != NO_TEMPERATURE:
        rows = rows[rows["temperature"] == at]
    totals = rows[rows["group"].isin([i for i in groups if "total" in fit.groups[i]])]
    if len(totals):
        rows = totals
    if len(rows) != 1:
        raise InputError(
            f"`immature_fit` has {'no' if rows.empty else 'more than one'} observed {quantity}{where(_stated(at))}. "
            "Give the fit of one immature trial at the adults' temperatures.",
            _TYPED_IN,
            code="unmatched-immatures",
            quantity=quantity,
            **place_of(_stated(at)),
        )
    row = rows.iloc[0]
    if "unfinished" in row["flags"]:
        raise InputError(
            f"In `immature_fit`, the trial at {row['temperature']:g} °C ended with insects still waiting, so its "
            "survival and development time are not known.",
            _TYPED_IN,
            code="unfinished",
            **place_of(row["temperature"]),
        )
    return Estimate(float(np.nan_to_num(row["estimate"])), float(np.nan_to_num(row["se"])))


def _immatures(options: LifeOptions, fit: Outcome | None, labels: dict[str, str], at: float) -> Immatures:
    def known(option: str, quantity: str, default: float) -> Estimate[float]:
        given = getattr(options, option)
        if isinstance(given, Mapping):
            if at not in given:
                text = f"`{option}` gives no value for {at:g} °C."
                answer = Answer("Add one", {option: {int(at) if at.is_integer() else at: _BLANKS[option]}})
                if at == NO_TEMPERATURE:
                    text = f"`{option}` has a value for each temperature, but the table states no temperature."
                    answer = _giving("Give one value", option)
                raise InputError(text, answer, code="missing-option", option=option, **place_of(_stated(at)))
            return Estimate(given[at], 0.0)
        if given is not None:
            return Estimate(given, 0.0)
        return _from_fit(fit, labels, quantity, at) if fit else Estimate(default, 0.0)

    survival = known("immature_survival", "survival", 1.0)
    days = known("development_days", "mean", 0.0)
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


def _caution_if_shared(trial: Trial, options: LifeOptions) -> Iterator[Verdict]:
    tested = np.unique(trial.frame["temperature"]).tolist() if "temperature" in trial.frame else []
    shared = [name for name in _TYPED_IN.changes if isinstance(getattr(options, name), int | float)]
    if len(tested) > 1 and shared:
        text = (
            f"One value of {listing(f'`{name}`' for name in shared)} was used at every temperature. "
            "You can give one for each temperature instead."
        )
        from_fit = replace(_FROM_A_FIT, changes={**_FROM_A_FIT.changes, **dict.fromkeys(shared)})
        yield Verdict("warning", "assumed", text, answers=(from_fit,), data={"options": shared, "shared": True})


def _assumed(level: Level, text: str, remedy: str, options: list[str], *others: Answer) -> Verdict:
    """Say what was assumed for want of some options."""
    return Verdict(level, "assumed", text, answers=(_giving(remedy, *options), *others), data={"options": options})


def _adult_assumptions(trial: Trial, options: LifeOptions, from_fit: bool, days_known: bool) -> Iterator[Verdict]:
    lacking = {}
    if options.immature_survival is None:
        lacking["immature_survival"] = (
            "Every immature was taken to survive, so R0 is higher than that of a real population."
        )
    if not days_known:
        lacking["development_days"] = "There is no rm, λ or doubling time without the time of development."
    if lacking and not from_fit:
        text = " ".join(lacking.values())
        yield _assumed("warning", text, "To give your own", list(lacking), _FROM_A_FIT)
    yield from _caution_if_shared(trial, options)
    if options.female_fraction is None:
        yield _assumed("note", "Half of the offspring were taken to be female.", "If not", ["female_fraction"])
    if options.hatch is None and "hatched" not in trial.frame:
        yield _assumed("note", "Every egg was taken to hatch.", "If fewer do", ["hatch"])


def _adults(task: Task, options: LifeOptions, timed: bool) -> Findings:
    findings = Findings()
    replicates = []
    for at, (rows, immatures) in task.items():
        cohort = cohort_of(rows, options.hatch)
        record_cohort(cohort, immatures, options.convention, options.plan, _stated(at), timed, findings)
        if "replicate" in rows and len(task) > 1 and len(cohort.members) > 1:
            replicates.append(by_replicate(rows, cohort, immatures, options.convention).assign(temperature=at))
    if replicates := [table for table in replicates if len(table)]:
        table = pd.concat(replicates)
        for name in table.columns.drop(["replicate", "temperature"]):
            keep_replicates(name, table, table[name].to_numpy(), findings)
    return findings


def _adult_tables(trial: Trial, options: LifeOptions, fit: Outcome | None, workers: Workers) -> Analysed:
    frame, of_rows = aged_rows(trial, options.records)
    groups, tasks = _tasks(frame, trial.by, options, fit)
    places = [(task, at) for task in tasks for at in task]
    cohorts = [(Start.of(rows), float(given.days)) for task in tasks for rows, given in task.values()]
    days_known = fit is not None or options.development_days is not None
    if days_known:
        held_days, of_ages = immature_days_in_ages(trial.reading, cohorts)
        for (task, at), held in zip(places, held_days, strict=True):
            task[at] = from_emergence(*task[at], held)
    else:
        days_known, of_ages = stand_for_development(trial.reading, [start for start, _ in cohorts])
    verdicts = [*of_rows, *of_ages, *_adult_assumptions(trial, options, fit is not None, days_known)]
    analyse = partial(_adults, options=options, timed=days_known)
    return Analysed(groups, run_each(analyse, tasks, workers, "Resampling"), verdicts)


def _schedule_assumptions(trial: Trial, options: LifeOptions, from_fit: bool, tasks: list[Task]) -> Iterator[Verdict]:
    if options.development_days is None and not from_fit:
        text = "Ages were taken to count from the egg, as written."
        yield _assumed("note", text, "If they count from emergence", ["development_days"])
    if options.female_fraction is None:
        yield _assumed("note", "mx was taken to count daughters only.", "If it counts both sexes", ["female_fraction"])
    schedules = [Schedule.of(rows) for task in tasks for rows, _ in task.values()]
    only_adults = [one for one in schedules if options.development_days or one.starts_late]
    if options.immature_survival is None and not from_fit and any(one.lx[0] == 1 for one in only_adults):
        yield _assumed("note", "As lx starts at 1, no immature was taken to die.", "If some did", ["immature_survival"])
    if options.immature_survival or options.development_days:
        yield from _caution_if_shared(trial, options)
    yield Verdict("note", "no-intervals", NO_INTERVALS)


def _refuse_unused(options: LifeOptions, fit: Outcome | None, unused: Collection[str], text: str) -> None:
    """Raise if any of these options was given."""
    given = {name: getattr(options, name) is not None for name in _BLANKS} | {
        "convention": options.convention != LifeOptions.convention,
        "event": bool(options.records.event),
        "immature_fit": fit is not None,
    }
    if names := [name for name in unused if given[name]]:
        answer = Answer("To take the table as it is", dict.fromkeys(names))
        raise InputError(text, answer, code="unused-option", option=names[0])


def _schedules(trial: Trial, options: LifeOptions, fit: Outcome | None) -> Analysed:
    text = (
        f"{trial.reading.source} is a schedule, whose lx and mx are used at the ages written, so it takes neither "
        "`convention` nor `event`. For Birch's pivotal ages, write the middle of each step, as in 13.5."
    )
    _refuse_unused(options, fit, ("convention", "event"), text)
    groups, tasks = _tasks(trial.frame, trial.by, options, fit)
    daughters = float(np.prod([share for share in (options.female_fraction, options.hatch) if share is not None]))
    days_given = fit is not None or options.development_days is not None
    by_group = [Findings() for _ in tasks]
    for task, findings in zip(tasks, by_group, strict=True):
        for at, (rows, given) in task.items():
            immatures = replace(given, female_fraction=daughters)
            record_schedule(Schedule.of(rows), immatures, days_given, trial.reading, _stated(at), findings)
    return Analysed(groups, by_group, list(_schedule_assumptions(trial, options, fit is not None, tasks)))


def two_sex_group(frame: pd.DataFrame, names: list[str], plan: IntervalPlan) -> Findings:
    """Make one group's two-sex life table at each temperature, and compare them."""
    findings = Findings()
    cohorts = {at: record_two_sex(rows, names, plan, _stated(at), findings) for at, rows in _temperatures(frame)}
    compare_temperatures(cohorts, plan, findings)
    return findings


def stages_of(reading: Reading) -> list[str]:
    return [column for role, column in reading.columns.items() if role.startswith("stage ")]


def _two_sex_tables(
    trial: Trial, stages: list[str], options: LifeOptions, fit: Outcome | None, workers: Workers
) -> Analysed:
    text = f"{trial.reading.source} is a two-sex sheet. It holds the whole life, so it takes no option of adult tables."
    _refuse_unused(options, fit, ("convention", *_BLANKS, "immature_fit", "event"), text)
    groups, frames = split(trial.frame, trial.by)
    analyse = partial(two_sex_group, names=stages, plan=options.plan)
    return Analysed(groups, run_each(analyse, frames, workers, "Resampling"), [])


def life_tables(trial: Trial, options: LifeOptions, immature_fit: Outcome | None, workers: Workers) -> Outcome:
    """Make each group's life table at each of its temperatures, of the kind that the trial's shape calls for."""
    stages = stages_of(trial.reading)
    if trial.reading.shape == "two-sex":
        groups, by_group, verdicts = _two_sex_tables(trial, stages, options, immature_fit, workers)
    elif trial.reading.shape == "schedule":
        groups, by_group, verdicts = _schedules(trial, options, immature_fit)
    else:
        groups, by_group, verdicts = _adult_tables(trial, options, immature_fit, workers)
    shared = reading_verdicts([trial.reading])
    shared.verdicts += verdicts
    compare_groups(by_group, trial.by, groups, options.plan.level, shared, options.same_incubators)
    described: dict[str, Any] = asdict(options) | {
        "stages": stages,
        "immature_fit": immature_fit.readings[0].source if immature_fit else None,
    }
    for name in ("immature_survival", "development_days"):
        if isinstance(given := getattr(options, name), Mapping):
            described[name] = {f"{at:g}": value for at, value in given.items()}
    return Outcome.gathered("lifetable", trial.by, groups, by_group, shared, described, [trial.reading])
