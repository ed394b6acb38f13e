"""How far to trust a season."""

import numpy as np

from poikilo.analysis.findings import Findings
from poikilo.analysis.outcome import WHOLE, Outcome
from poikilo.core.messages import listing
from poikilo.curves.shares.fitted_viability import VIABILITY
from poikilo.forecast.phenology.chain import Chain, egg_before_whole, how_to_give
from poikilo.forecast.phenology.life_cycle import LifeCycle, pace_of
from poikilo.forecast.phenology.links import ONLY_STAGE
from poikilo.forecast.phenology.runs import QUANTITIES
from poikilo.forecast.phenology.season import EARLY, MEDIAN, Forecast
from poikilo.forecast.phenology.spreads import USUAL_CV
from poikilo.forecast.phenology.stage_names import EGG, IMMATURE_LIFE, LARVA, PREPUPA
from poikilo.forecast.setting import inherited

OPEN_CYCLE = "open-cycle"
FEWEST_SURVIVORS = 0.05
LEAST_OF_TOTAL = 0.85  # parts that add up to less have lost a stage
NEAR_SUM = 0.05  # a stage within this of the sum of the others may be their total
# Cautions about a fit that leave its curve, and the intervals of that, as they are.
_HARMLESS = ("poorly-determined", "lack-of-fit", "one-event", "one-interval")


def say_what_is_lacking(cycle: LifeCycle, several_generations: bool, too_early: bool, findings: Findings) -> None:
    """`too_early` says whether any result follows a part that the cycle lacks."""
    last = cycle.stages[cycle.emergence].link
    if len(cycle.stages) > 1 and egg_before_whole(cycle.stages[0].link, cycle.stages[1].link):
        text = f"'{cycle.stages[1].name}' was taken to count from hatching. If it holds the egg, leave the egg out."
        findings.say("note", "egg-added", text)
    if last.name == ONLY_STAGE:
        text = (
            "The fit names no stages, so its times were taken to be the whole of development. If they are of one "
            "stage, only the first date means anything: fit all the stages together."
        )
        findings.say("note", "one-stage", text)
    elif last.span and last.span.last[0] in (EGG, LARVA, PREPUPA):
        text = (
            f"Adults were taken to emerge at the end of '{last.name}'. If a stage follows, each new generation comes "
            f"too early: add it, as with {how_to_give('pupa')}."
        )
        findings.say("warning" if several_generations else "note", "missing-stage", text)
    if any(stage.link.is_arrival for stage in cycle.stages):
        findings.say("note", "arrivals", "In this fit a stage's time is that taken to reach it, and so are its dates.")
    if not (lacking := cycle.lacking):
        return
    flags = " ".join(f"--stage-days {name}=DAYS@°C" for name in lacking.values() if name) or "--stage-days"
    parts = listing(f"no {part}" for part in lacking)
    text = (
        f"The life cycle has {parts}, so each new generation comes too early, and there "
        f"are too many. Add what is missing with {flags}, or as degree-days."
    )
    findings.say("warning" if too_early else "note", OPEN_CYCLE, text)


def say_spreads(cycle: LifeCycle, findings: Findings) -> None:
    def having(source: str) -> str:
        return listing(stage.name for stage in cycle.stages if stage.spread.source == source)

    if having("table"):
        text = (
            f"The spread among insects in {having('table')} is a log-normal with the SDs of the table, where an SE "
            "counts as SD/√n. If n is not the number of insects, give --cv."
        )
        findings.say("note", "spread", text)
    if having("other-stages"):
        text = f"Insects were taken to vary in {having('other-stages')} as in the other stages, for want of --cv."
        findings.say("note", "spread", text)
    if having("assumed"):
        text = (
            f"The fit does not say how much insects differ, so the 5 to 95% windows assume an SD of {USUAL_CV:.0%} of "
            "the mean in each stage. Give your own with --cv, or fit a table with n and SD."
        )
        findings.say("warning", "assumed-spread", text)


def check_totals(fit: Outcome, chain: Chain, cycle: LifeCycle, findings: Findings) -> None:
    """Names can mislead, so the times are compared too, in the middle of the tested range."""
    middle = np.array([np.mean(cycle.evidence.span)])
    rates = cycle.central_rates(middle)
    days = {cycle.stages[i].name: 1 / max(rates[i].item(), 1e-9) for i in cycle.fitted if i <= cycle.emergence}
    longest = max(days, key=days.__getitem__)
    others = sum(days.values()) - days[longest]
    unknown = any(stage.name == longest and stage.link.span is None for stage in cycle.stages)
    if unknown and len(days) > 2 and abs(days[longest] / others - 1) < NEAR_SUM:
        text = (
            f"'{longest}' takes as long as the other stages together. If it is their total, leave it out with --stages."
        )
        findings.say("warning", "total", text)
    for total in chain.totals:
        if total.span == IMMATURE_LIFE and total.group is not None and (curve := fit.fits[total.group].default):
            share = curve.rate(middle).item() / max(pace_of(rates[: cycle.emergence + 1]).item(), 1e-9)
            if share < LEAST_OF_TOTAL:
                text = (
                    f"At {middle.item():g} °C the stages add up to only {share:.0%} of '{total.name}', so one may be "
                    f'missing. Add it with --stage-days, or use the total alone with --stages "{total.name}".'
                )
                findings.say("warning", "missing-stage", text)


def inherit_cautions(fit: Outcome, cycle: LifeCycle, findings: Findings) -> None:
    """Each kind once, with the stages that drew it."""
    stages = {stage.link.group: stage.name for stage in cycle.stages if stage.link.group is not None}
    rows = inherited(fit, list(stages), [*cycle.models, VIABILITY])
    for (model, code, of_whole), alike in rows.groupby(["model", "code", rows["group"] == WHOLE], sort=False):
        first = alike.iloc[0]
        names = [stages[group] for group in alike["group"].unique() if not of_whole]
        if not names or not fit.by:
            texts = [f"About the fit: {text}" for text in alike["text"]]
        else:
            also = f" (and likewise of {listing(names[1:])})" if names[1:] else ""
            texts = [f"About the fit of {names[0]}{also}: {first['text']}"]
        for text in texts:
            findings.say("note" if code in _HARMLESS else first["level"], code, text, model)


def _say_cut_short(forecast: Forecast, findings: Findings) -> None:
    steps, values = forecast.steps, forecast.values
    first = [i for i, step in enumerate(steps) if step.generation <= 1 and step.stage <= forecast.cycle.emergence]
    if first and np.isfinite(values[first[-1], MEDIAN]) and steps[first[-1]].stage == forecast.cycle.emergence:
        return
    unfinished = int(np.isinf(values[:, MEDIAN]).argmax())
    stage = forecast.cycle.stages[(forecast.season.first + unfinished) % len(forecast.cycle.stages)]
    text = (
        f"The weather ends after {forecast.season.days:,.1f} days, before half of the first generation has completed "
        f"'{stage.name}'."
    )
    if np.nansum(values[: unfinished + 1, QUANTITIES.index("diapause")]) > 0.5:
        findings.say("note", "series-ended", f"{text} Most are in diapause.")
    else:
        findings.say("warning", "series-ended", f"{text} Give a longer series, or more --days.")


def _say_winter(forecast: Forecast, findings: Findings) -> None:
    wintered = [step for step, flags in zip(forecast.steps, forecast.flags, strict=True) if "after-winter" in flags]
    if not wintered:
        return
    how = "Diapause ends with the day length alone" if forecast.season.rests else "Any stage may wait out the cold"
    text = (
        f"Generation {wintered[0].generation} is the first to pass a winter. {how}, and none dies of waiting, so dates "
        "from then on are rough. For the next season, start again from a trap catch."
    )
    findings.demote("extrapolated")
    findings.demote("outside-viable")
    findings.say("warning", "winter", text)


def _say_few_survive(forecast: Forecast, findings: Findings) -> None:
    survival = np.fmin(*(forecast.values[:, QUANTITIES.index(name)] for name in ("survival", "cumulative_survival")))
    few = [
        step.generation
        for step, share, median in zip(forecast.steps, survival, forecast.values[:, MEDIAN], strict=False)
        if share < FEWEST_SURVIVORS and np.isfinite(median)
    ]
    if few:
        few = list(dict.fromkeys(few))
        generations = f"generation{'s' if few[1:] else ''} {listing(few, 6)}"
        text = (
            f"Under {FEWEST_SURVIVORS:.0%} of the insects live through {generations}. The dates are those "
            "of the few that do, and the population may die out."
        )
        findings.demote("outside-viable")
        findings.say("warning", "few-survive", text)


def _say_long_flight(forecast: Forecast, findings: Findings) -> None:
    last_catch = forecast.season.entries[-1, 0]
    size = len(forecast.cycle.stages)
    if last_catch and len(forecast.values) >= size and forecast.values[size - 1, EARLY] < last_catch:
        text = (
            f"The catches go on until {forecast.climate.name(forecast.start + last_catch)}, by when their offspring "
            "would be caught too. If they are of more than one flight, keep only the first."
        )
        findings.say("warning", "catches", text)


def judge(forecast: Forecast, findings: Findings) -> None:
    """What depends on the curves. The findings already hold the verdicts on the weather."""
    if any((verdict.level, verdict.code) == ("warning", "outside-viable") for verdict in findings.verdicts):
        findings.demote("extrapolated")
    _say_cut_short(forecast, findings)
    _say_winter(forecast, findings)
    _say_few_survive(forecast, findings)
    _say_long_flight(forecast, findings)
    cycle = forecast.cycle
    lacking = [cycle.stages[i].name for i, one in cycle.fitted.items() if not one.curve.ensemble.has_draws]
    if lacking and len(lacking) < len(cycle.fitted):
        text = f"The uncertainty of {listing(lacking)} was not measured, so the dates have no intervals."
        findings.say("note", "no-intervals", text)
