"""How far to trust a season, and how far it lies from what was seen in the field."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from poikilo.analysis.climate import to_day_numbers
from poikilo.analysis.findings import Findings
from poikilo.analysis.outcome import Outcome
from poikilo.core.estimate import Array, Estimate
from poikilo.core.messages import Answer, Blank, InputError, Level, Verdict, counted, listing
from poikilo.curves.shares.fitted import VIABILITY
from poikilo.forecast.development import Development
from poikilo.forecast.from_fit import GroupUsed, cautions_of_fit
from poikilo.forecast.options import stage_length_answers
from poikilo.forecast.phenology.chain import EGG, IMMATURE_LIFE, LARVA, ONLY_STAGE, PREPUPA, Chain, egg_before_total
from poikilo.forecast.phenology.generations import typical_insect
from poikilo.forecast.phenology.life_cycle import USUAL_CV, LifeCycle, pace_of
from poikilo.forecast.phenology.season import (
    EARLY,
    MEDIAN,
    PERCENTS,
    QUANTITIES,
    GenerationStage,
    SeasonRun,
    central_stages,
)
from poikilo.tables.read import Trial

OPEN_CYCLE = "open-cycle"
MIN_SURVIVORS = 0.05
MIN_SHARE_OF_TOTAL = 0.85  # parts that add up to less have lost a stage
NEAR_SUM = 0.05  # a stage within this of the sum of the others may be their total
# Cautions about a fit that leave its curve, and the intervals of that, as they are.
_HARMLESS = ("poorly-determined", "lack-of-fit", "one-event", "one-interval")


def about_missing_stages(cycle: LifeCycle, several_generations: bool, too_early: bool) -> Iterator[Verdict]:
    """Say which parts of a generation the cycle lacks. `too_early` is whether any result follows one of those."""
    last = cycle.stages[cycle.emergence].link
    if len(cycle.stages) > 1 and egg_before_total(cycle.stages[0].link, cycle.stages[1].link):
        text = f"'{cycle.stages[1].name}' was taken to count from hatching. If it holds the egg, leave the egg out."
        yield Verdict("note", "egg-added", text)
    if last.name == ONLY_STAGE:
        text = (
            "The fit names no stages, so its times were taken to be the whole of development. If they are of one "
            "stage, only the first date means anything: fit all the stages together."
        )
        yield Verdict("note", "one-stage", text)
    elif last.span and last.span.last[0] in (EGG, LARVA, PREPUPA):
        text = (
            f"Adults were taken to emerge at the end of '{last.name}'. If a stage follows, each new generation comes "
            "too early."
        )
        answers = tuple(stage_length_answers("pupa"))
        yield Verdict("warning" if several_generations else "note", "missing-stage", text, answers=answers)
    if any(stage.link.is_arrival for stage in cycle.stages):
        yield Verdict("note", "arrivals", "In this fit a stage's time is that taken to reach it, and so are its dates.")
    if lacking := cycle.lacking:
        parts = listing(f"no {part}" for part in lacking)
        text = f"The life cycle has {parts}, so each new generation comes too early, and there are too many."
        answers = tuple(stage_length_answers(*([name for name in lacking.values() if name] or ["STAGE"])))
        level: Level = "warning" if too_early else "note"
        yield Verdict(level, OPEN_CYCLE, text, answers=answers, data={"lacking": list(lacking)})


def about_spreads(cycle: LifeCycle) -> Iterator[Verdict]:
    """Say where the spread among insects came from, in the stages that have no fitted one."""

    def having(source: str) -> str:
        return listing(stage.name for stage in cycle.stages if stage.spread.source == source)

    def verdict(level: Level, code: str, source: str, text: str, answer: str) -> Verdict:
        return Verdict(level, code, text, answers=(Answer(answer, {"cv": Blank("SD/MEAN")}),), data={"source": source})

    if having("table"):
        text = (
            f"The spread among insects in {having('table')} is a log-normal with the SDs of the table, where an SE "
            "counts as SD/√n."
        )
        yield verdict("note", "spread", "table", text, "If n is not the number of insects")
    if having("other-stages"):
        text = f"Insects were taken to vary in {having('other-stages')} as in the other stages."
        yield verdict("note", "spread", "other-stages", text, "To give your own spread")
    if having("assumed"):
        text = (
            f"The fit does not say how much insects differ, so the 5 to 95% windows assume an SD of {USUAL_CV:.0%} of "
            "the mean in each stage. A fit of a table with n and SD would tell."
        )
        yield verdict("warning", "assumed-spread", "assumed", text, "To give your own spread")


def ask_if_total(cycle: LifeCycle) -> None:
    """Ask about a stage of unknown name that takes as long as the others, in the middle of the tested range."""
    middle = np.array([np.mean(cycle.tested.span)])
    rates = cycle.central_rates(middle)
    days = {cycle.stages[i].name: 1 / max(rates[i].item(), 1e-9) for i in cycle.fitted if i <= cycle.emergence}
    longest = max(days, key=days.__getitem__)
    others = sum(days.values()) - days[longest]
    unknown = any(stage.name == longest and stage.link.span is None for stage in cycle.stages)
    if unknown and len(days) > 2 and abs(days[longest] / others - 1) < NEAR_SUM:
        text = f"'{longest}' takes as long as the other stages together. Is it their total?"
        names = [stage.name for stage in cycle.stages]
        answers = (
            Answer("Yes", {"stages": [name for name in names if name != longest]}),
            Answer("No, it is a stage", {"stages": names}),
        )
        raise InputError(text, *answers, code="total", stage=longest)


def about_totals(fit: Outcome, chain: Chain, cycle: LifeCycle) -> Iterator[Verdict]:
    """Look for a stage that the stages' total has but they lack, in the middle of the tested range."""
    middle = np.array([np.mean(cycle.tested.span)])
    rates = cycle.central_rates(middle)
    for total in chain.totals:
        if total.span == IMMATURE_LIFE and total.group is not None and (curve := fit.fits[total.group].default):
            share = curve.rate(middle).item() / max(pace_of(rates[: cycle.emergence + 1]).item(), 1e-9)
            if share < MIN_SHARE_OF_TOTAL:
                text = (
                    f"At {middle.item():g} °C the stages add up to only {share:.0%} of '{total.name}', so one may be "
                    "missing."
                )
                answers = (
                    Answer("To add it", {"stage_days": {"STAGE": Blank("DAYS@°C")}}),
                    Answer("To use the total alone", {"stages": [total.name]}),
                )
                yield Verdict(
                    "warning", "missing-stage", text, answers=answers, data={"share": share, "total": total.name}
                )


def about_fit(fit: Outcome, cycle: LifeCycle) -> list[Verdict]:
    """Repeat the fit's cautions about the cycle's curves. Many stages draw many, so the harmless ones become notes."""
    used = [
        GroupUsed(stage.link.group, stage.name if fit.by else "", [stage.timing.curve.name, VIABILITY])
        for stage in cycle.stages
        if stage.link.group is not None and isinstance(stage.timing, Development)
    ]
    return [replace(one, level="note") if one.code in _HARMLESS else one for one in cautions_of_fit(fit, used)]


def _about_cut_short(run: SeasonRun) -> Iterator[Verdict]:
    steps, values = run.steps, run.values
    first = [i for i, step in enumerate(steps) if step.generation <= 1 and step.stage <= run.cycle.emergence]
    if run.killed or (
        first and np.isfinite(values[first[-1], MEDIAN]) and steps[first[-1]].stage == run.cycle.emergence
    ):
        return
    unfinished = int(np.isinf(values[:, MEDIAN]).argmax())
    stage = run.cycle.stages[(run.season.first + unfinished) % len(run.cycle.stages)]
    text = (
        f"The weather ends after {run.season.days:,.1f} days, before half of the first generation has completed "
        f"'{stage.name}'."
    )
    if np.nansum(values[: unfinished + 1, QUANTITIES.index("diapause")]) > 0.5:
        yield Verdict("note", "series-ended", f"{text} Most are in diapause.", data={"stage": stage.name})
    else:
        yield Verdict(
            "warning", "series-ended", f"{text} Give a longer series, or more `days`.", data={"stage": stage.name}
        )


def _about_winter(run: SeasonRun) -> Iterator[Verdict]:
    wintered = [step for step, flags in zip(run.steps, run.flags, strict=True) if "after-winter" in flags]
    if not wintered:
        return
    how = "Diapause ends with the day length alone" if run.season.rests else "Any stage may wait out the cold"
    text = (
        f"Generation {wintered[0].generation} is the first to pass a winter. {how}, and none dies of waiting, so dates "
        "from then on are rough. For the next season, start again from a trap catch."
    )
    yield Verdict("warning", "winter", text, data={"generation": wintered[0].generation})


def _about_few_survivors(run: SeasonRun) -> Iterator[Verdict]:
    survival = np.fmin(*(run.values[:, QUANTITIES.index(name)] for name in ("survival", "cumulative_survival")))
    few = [
        step.generation
        for step, share, median in zip(run.steps, survival, run.values[:, MEDIAN], strict=False)
        if share < MIN_SURVIVORS and np.isfinite(median)
    ]
    if few:
        few = list(dict.fromkeys(few))
        generations = f"generation{'s' if few[1:] else ''} {listing(few, 6)}"
        text = (
            f"Under {MIN_SURVIVORS:.0%} of the insects live through {generations}. The dates are those "
            "of the few that do, and the population may die out."
        )
        yield Verdict("warning", "few-survive", text, data={"generations": few})


def _about_long_flight(run: SeasonRun) -> Iterator[Verdict]:
    last_catch = run.season.entries[-1, 0]
    size = len(run.cycle.stages)
    if last_catch and len(run.values) >= size and run.values[size - 1, EARLY] < last_catch:
        text = (
            f"The catches go on until {run.climate.name(run.start + last_catch)}, by when their offspring "
            "would be caught too. If they are of more than one flight, keep only the first."
        )
        yield Verdict("warning", "catches", text)


def judge_season(run: SeasonRun, findings: Findings) -> None:
    """Add the verdicts that depend on the run to those on the weather, which they may demote."""
    findings.verdicts += _about_cut_short(run)
    findings.verdicts += _about_winter(run)
    findings.verdicts += _about_few_survivors(run)
    findings.verdicts += _about_long_flight(run)
    cautions = {verdict.code for verdict in findings.verdicts if verdict.level == "warning"}
    if cautions & {"outside-viable", "winter"}:
        findings.demote("extrapolated")
    if cautions & {"winter", "few-survive"}:
        findings.demote("outside-viable")
    cycle = run.cycle
    lacking = [cycle.stages[i].name for i, one in cycle.fitted.items() if not one.curve.ensemble.has_draws]
    if lacking and len(lacking) < len(cycle.fitted):
        text = f"The uncertainty of {listing(lacking)} was not measured, so the dates have no intervals."
        findings.say("note", "no-intervals", text)


ERRORS = "observed-minus-predicted"
# Errors beyond both of these, on average, draw a caution: days, and a share of the predicted time.
MAX_DAYS_OUT = 3.0
MAX_SHARE_OUT = 0.15


def _stages_ended(observed: Trial, run: SeasonRun) -> list[int]:
    """Find the stage whose end each row observed. 'adult', or no stage at all, stands for emergence."""
    cycle = run.cycle
    if "stage" not in observed.frame:
        return [cycle.emergence] * len(observed.frame)
    return [cycle.ended(name, observed.place(row, "stage")) for row, name in observed.frame["stage"].items()]


def _since_start(observed: Trial, role: str, run: SeasonRun) -> Array:
    climate = run.climate
    moments, dated = to_day_numbers(observed.frame[role])
    climate.require_same_form(dated, observed.reading.source)
    if moments.min() < np.floor(run.start):
        place = observed.place(observed.frame.index[moments.argmin()], role)
        raise InputError(
            f"{place}: this is before the season's start, {climate.name(run.start)}. Correct either.",
            code="before-start",
        )
    return moments - run.start


def _cohorts(observed: Trial, run: SeasonRun, findings: Findings) -> tuple[Array, Array]:
    """Run each cohort from its own start, as a simulation does, and return the days observed and predicted."""
    climate, season = run.climate, run.season
    starts = np.maximum(_since_start(observed, "start", run), 0)
    seen = observed.frame["time"].to_numpy()
    stages = central_stages(run.cycle, season)
    ended = _stages_ended(observed, run)
    predicted = np.full(len(seen), np.inf)
    for i, (start, stage) in enumerate(zip(starts, ended, strict=True)):
        left = typical_insect(stages, 1, start, season.first).left[:, 0]
        passage = (stage - season.first) % len(stages)
        if passage < len(left):
            predicted[i] = left[passage] - start
    names = [run.cycle.stages[stage].name for stage in ended]
    _record_rows(
        findings,
        seen,
        predicted,
        start=np.array([climate.name(run.start + start) for start in starts]),
        stage=np.array(names),
    )
    return seen, predicted


def _generations(observed: Trial, run: SeasonRun, stages: list[int], percent: Array, seen: Array) -> list[int]:
    """Find each row's generation.

    With no column for them, the first date of an event is of the first generation to pass it, and so on.
    """
    if "generation" in observed.frame:
        return observed.frame["generation"].astype(int).tolist()
    generations = [0] * len(stages)
    before: Counter[tuple[int, float]] = Counter()
    for i in np.argsort(seen, kind="stable"):
        event = (stages[i], percent[i])
        generations[i] = run.first_generation + (stages[i] < run.season.first) + before[event]
        before[event] += 1
    return generations


def _sightings(observed: Trial, run: SeasonRun, findings: Findings) -> tuple[Array, Array]:
    """Look up the date of each event, and return the days observed and predicted."""
    frame, climate = observed.frame, run.climate
    if "count" in frame and "stage" not in frame and "generation" not in frame:
        raise InputError(
            f"{observed.reading.source} looks like trap catches. `observed` takes a row for each event, with its date, "
            "stage and generation; or cohorts, with start and time.",
            Answer("To start from these catches", {"catches": Blank("FILE"), "observed": None, "start": None}),
            code="catches-as-observed",
        )
    seen = _since_start(observed, "day", run)
    moments = run.start + seen
    if climate.dated and np.allclose(moments, moments.round(), rtol=0):  # a date alone stands for its noon
        seen = seen + 0.5
    stages = _stages_ended(observed, run)
    percent = frame["percent"].to_numpy() if "percent" in frame else np.full(len(frame), 50.0)
    generations = _generations(observed, run, stages, percent, seen)
    passages = {step: i for i, step in enumerate(run.steps)}
    predicted = np.full(len(frame), np.inf)
    for i, step in enumerate(map(GenerationStage, generations, stages)):
        if step in passages:
            predicted[i] = run.central.percentiles[passages[step], np.searchsorted(PERCENTS, percent[i])]
    _record_rows(
        findings,
        seen,
        predicted,
        generation=np.array(generations, dtype=str),
        stage=np.array([run.cycle.stages[stage].name for stage in stages]),
        percent=percent,
        observed_date=np.array([climate.name(moment) for moment in moments]),
        predicted_date=np.array([climate.name(run.start + days) if days < np.inf else "" for days in predicted]),
    )
    return seen, predicted


def _record_rows(findings: Findings, seen: Array, predicted: Array, **labels: Array) -> None:
    predicted = np.where(np.isinf(predicted), np.nan, predicted)
    findings.rows("observed", **labels, observed=seen, predicted=predicted, error=seen - predicted)


def record_errors(observed: Trial, run: SeasonRun, findings: Findings) -> None:
    """Record how far the field lay from the forecast."""
    compare = _cohorts if "start" in observed.frame else _sightings
    seen, predicted = compare(observed, run, findings)
    done = np.isfinite(predicted)
    if not done.all():
        text = f"The forecast does not reach {counted((~done).sum(), 'observation')}, so no error is given there."
        findings.say("warning", "not-predicted", text)
    if not done.any():
        return
    errors = seen[done] - predicted[done]
    size = float(np.abs(errors).mean())
    findings.add(ERRORS, "n", float(len(errors)))
    findings.add(ERRORS, "mean_error", Estimate(errors.mean(), unit="days"))
    findings.add(ERRORS, "mean_absolute_error", Estimate(size, unit="days"))
    if size > max(MAX_DAYS_OUT, MAX_SHARE_OUT * predicted[done].mean()):
        text = (
            f"The observed dates lie {size:.1f} days from the predicted ones on average. Something besides these "
            "temperatures may set the pace, such as the microclimate, food or day length."
        )
        findings.say("warning", "observed", text, mean_absolute_error=size)
