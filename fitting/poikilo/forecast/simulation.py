"""`simulate`: a cohort through one stage, or a strain's population, from one start or many."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np

from poikilo.analysis.climate import STEP, STEPS_A_DAY, Climate
from poikilo.analysis.findings import Findings, already_reviewed, reading_verdicts
from poikilo.analysis.fitted import GroupFits
from poikilo.analysis.outcome import WHOLE, Outcome, described, matching_groups
from poikilo.core.estimate import NAN, Array, Estimate, percentiles
from poikilo.core.messages import Answer, Blank, InputError, Verdict, counted, listing, p_value
from poikilo.curves.shares.fitted import VIABILITY
from poikilo.demography.offspring import Strain
from poikilo.forecast.development import Development, Lookup, conditions, exposure, in_days, with_limits
from poikilo.forecast.from_fit import VITAL_RATES, GroupUsed, cautions_of_fit, finished, require_development
from poikilo.forecast.heat import KILLED, Heat
from poikilo.forecast.options import SimulationOptions
from poikilo.forecast.phenology.chain import stage_column
from poikilo.forecast.setting import days_to_run, felt_climate, moment_of, observed_starts, starts_within
from poikilo.inference.significance import agreement
from poikilo.inference.streams import Stream
from poikilo.models.accumulator import Accumulator
from poikilo.models.population import Flows, trajectory
from poikilo.tables.parsing import dates
from poikilo.tables.read import Trial
from poikilo.times.fitted import EMERGENCE

MODEL = "simulation"
REGRESSION = "observed-on-simulated"
NOT_CHAINED = "not-chained"
QUANTITIES = ("mean_time", *EMERGENCE)
MAX_RUNS = 2000
MAX_SHOWN = 240  # moments of the emergence curve
MAX_DRAWS = 500  # of a population
_MAX_RATE = 1e6  # per day. It stands for a rate that has run away to infinity


class _Series(NamedTuple):
    """The steps of the weather from the first start on, with the best curve's rate in each."""

    edges: Array
    temperature: Array
    rate: Array
    summed: Accumulator  # whose moments count from the first edge
    heat: Heat


def _finite(rates: Array) -> Array:
    return np.nan_to_num(rates, posinf=_MAX_RATE)


def _drawn_days(development: Development, temperature: Array, halted: Array, starts: Array) -> Array:
    """Find the days to each of QUANTITIES on each draw of the curve and the shape: (draws, starts, QUANTITIES).

    `starts` is a column of days from the first step. Each draw is summed alone, so that one which runs away cannot
    cost the others their digits.
    """
    ensemble = development.curve.ensemble
    lookup = Lookup(temperature, halted=halted)
    rates = _finite(ensemble.draws(lookup.grid))
    errors = Stream.EMERGENCE_AGES.generator(ensemble.plan.seed).standard_normal((len(rates), 1))
    ages = np.maximum(development.ages + development.age_errors * errors, 1e-6)
    ends = [Accumulator(lookup.gained(own), STEP).after(starts, age) for own, age in zip(rates, ages, strict=True)]
    return np.array(ends) - starts


def _record_time(
    name: str, days: Estimate[float], climate: Climate, start: float, days_left: float, findings: Findings
) -> None:
    has_distribution = not np.isnan(days.value)
    days = in_days(days if has_distribution else replace(days, flags=("no-distribution",)), days_left)
    findings.add(MODEL, name, days if days.lower >= 0 else replace(days, method=""))
    if climate.dated and has_distribution:
        findings.rows(
            "dates",
            quantity=name,
            date=climate.name(start + days.value),
            earliest=climate.name(start + days.lower),
            latest=climate.name(start + days.upper),
        )


def _cohort(
    development: Development, climate: Climate, start: float, series: _Series, days: list[Estimate[float]]
) -> Findings:
    """Describe the cohort of one start, from its `days` to each of QUANTITIES."""
    edges, temperature, rate, summed, heat = series
    begin = start - edges[0]
    first = min(int(begin / STEP + 1e-6), len(rate) - 1)
    days_left = edges[-1] - start
    death = heat.death(begin) - begin
    mean_time = days[0].value
    lived = slice(first, first + max(int(min(mean_time, days_left, death) / STEP), 1))
    end = edges[min(lived.stop, len(rate))]
    findings, flags = conditions(MODEL, development.tested, climate, start, end, temperature[lived], rate[lived])
    last = max(time.value for time in days if not np.isnan(time.value))
    findings.verdicts += heat.verdicts(begin, begin + min(last, days_left))
    for name, time in zip(QUANTITIES, days, strict=True):
        if time.value > death:
            findings.add(MODEL, name, Estimate(NAN, unit="days", flags=(KILLED,)))
        else:
            time = replace(time, upper=np.inf) if time.upper > death else time
            _record_time(name, time.flagged(*flags), climate, start, days_left, findings)

    if np.isinf(mean_time) and np.isinf(death):
        reached = float(summed.between(first * STEP, np.inf))
        findings.add(MODEL, "development_reached", reached)
        text = (
            f"The series ends after {days_left:,.1f} days, with development only {reached:.0%} complete. Give a "
            "longer series, or more `days`."
        )
        findings.say("warning", "series-ended", text, days=days_left, reached=reached)
    elif np.isinf(death) and any(np.isinf(time.value) or np.isinf(time.upper) for time in days):
        text = f"The series ends after {days_left:,.1f} days, before the last emergence or the upper limit of a date."
        findings.say("warning", "series-ended", text, days=days_left)

    all_emerged = np.minimum(summed.after(first * STEP, 1.1 * np.nanmax(development.ages)), begin + death)
    count = max(int(np.minimum(np.ceil(all_emerged / STEP), len(rate))) - first, 1)
    shown = first + np.unique(np.linspace(0, count - 1, min(count, MAX_SHOWN)).astype(int))
    age = summed.between(first * STEP, (shown + 1) * STEP)
    findings.rows(
        "emergence", day=edges[shown + 1] - start, celsius=temperature[shown], age=age, emerged=development.emerged(age)
    )
    return findings


def _cohorts(development: Development, climate: Climate, starts: Array, horizon: float) -> Iterator[Findings]:
    """Follow a cohort from each start, in order. They share one sum of the rate through the weather."""
    ensemble = development.curve.ensemble
    edges, temperature = climate.steps(starts.min(), np.ptp(starts) + horizon)
    heat = development.tested.heat(temperature, ensemble.central)
    rate = np.where(heat.halted, 0.0, ensemble.central(temperature)[0])
    series = _Series(edges, temperature, rate, Accumulator(_finite(rate) * STEP, STEP), heat)
    begins = starts[:, None] - edges[0]
    ends = series.summed.after(begins, development.ages)
    draws = None
    if ensemble.has_draws:
        # Draws need the series only somewhat beyond the last emergence; one that needs more has an open limit.
        needed = np.nanmax(begins + 10 * (ends - begins) + 365)
        steps = slice(int(min(needed / STEP + 0.5, len(rate))))
        draws = _drawn_days(development, temperature[steps], heat.halted[steps], begins)
    days = with_limits(ends - begins, draws, ensemble)
    for i, start in enumerate(starts):
        yield _cohort(development, climate, start, series, [days.at((i, j)) for j in range(len(QUANTITIES))])


def _daily_states(strain: Strain, temperature: Array, initial: tuple[float, float]) -> Array:
    """Integrate the aquatic forms and the females to the end of each day: (2, days, 1 + draws), the estimate first."""
    lookup = Lookup(temperature)
    flows = np.array(strain.flows(lookup.grid))
    if strain.has_draws:
        flows = np.concatenate([flows, np.array(strain.flows(lookup.grid, strain.names))[:, :MAX_DRAWS]], axis=1)
    table = np.ascontiguousarray(np.clip(flows, 0, _MAX_RATE).transpose(2, 0, 1))
    rises = np.diff(table, axis=0)
    steps = (Flows(*(table[cell] + rises[cell] * share)) for cell, share in zip(lookup.cell, lookup.share, strict=True))
    aquatic, females = initial
    runs = table.shape[2]
    states = trajectory(steps, STEP, np.full(runs, aquatic), np.full(runs, females))
    return np.array([state for i, state in enumerate(states, 1) if i % STEPS_A_DAY == 0]).transpose(1, 0, 2)


def _numbers_with_limits(strain: Strain, runs: Array) -> Estimate[Array]:
    """Make estimates from a row for each quantity, which has the estimate first and then the draws."""
    lower = upper = np.full(len(runs), np.nan)
    if strain.has_draws:
        lower, upper = percentiles(runs[:, 1:].T, strain.plan.level)
    return Estimate(runs[:, 0], NAN, lower, upper, "of capacity", strain.method).spanning()


def _population(
    strain: Strain, climate: Climate, start: float, horizon: float, initial: tuple[float, float]
) -> Findings:
    """Follow a strain's numbers from one start."""
    edges, felt = climate.steps(start, np.floor(min(horizon, climate.last - start) + 1e-6))
    if len(felt) < STEPS_A_DAY:
        return Findings(
            verdicts=[Verdict("warning", "series-ended", "The series ends less than a day after this start.")]
        )
    findings, flags = exposure(MODEL, climate, start, edges[-1], felt, strain.span)
    coldest, warmest = strain.domain
    temperature = np.clip(felt, coldest, warmest)  # beyond every trial a fitted curve can do anything
    if (temperature != felt).any():
        text = f"Outside {coldest:g} to {warmest:g} °C, each rate was held at its value at the nearer end."
        findings.say("note", "held", text)
    aquatic, females = _daily_states(strain, temperature, initial)

    summaries = {
        "peak_females": females.max(axis=0),
        "mean_females": females.mean(axis=0),
        "final_females": females[-1],
        "final_aquatic": aquatic[-1],
    }
    numbers = replace(_numbers_with_limits(strain, np.array(list(summaries.values()))), flags=flags)
    for i, name in enumerate(summaries):
        findings.add(MODEL, name, numbers.at(i))
    day = np.arange(1.0, len(females) + 1)
    findings.add(MODEL, "peak_day", Estimate(day[females[:, 0].argmax()], unit="days", flags=flags))
    findings.add(MODEL, "share_q0_above_1", Estimate((strain.q0(temperature) > 1).mean(), flags=flags))
    activity = strain.growth(temperature).sum() * STEP / np.log(10)
    findings.add(MODEL, "activity", Estimate(activity, unit="log10 of growth", flags=flags))
    findings.add(MODEL, "generations", Estimate(strain.development(felt).sum() * STEP, flags=(*flags, "upper-bound")))

    columns = {"day": day}
    if climate.dated:
        columns["date"] = np.array([climate.name(start + days) for days in day])
    columns["celsius"] = felt.reshape(-1, STEPS_A_DAY).mean(axis=1)
    for name, runs in (("aquatic", aquatic), ("females", females)):
        daily = _numbers_with_limits(strain, runs)
        columns |= {name: daily.value, f"{name}_lower": daily.lower, f"{name}_upper": daily.upper}
    findings.rows("population", **columns)
    return findings


def _against_field(observed: Trial, starts: Array, runs: Sequence[Findings], level: float) -> Findings:
    """Regress the times of field cohorts on the simulated ones."""
    findings = Findings()
    cohorts = observed_starts(observed)
    moments = np.maximum([start.day for start in cohorts], starts[0])
    mean_times = [runs[i].get(MODEL, "mean_time") for i in np.searchsorted(starts, moments)]
    simulated = np.array([time.value if time else np.nan for time in mean_times])
    seen = observed.frame["time"].to_numpy()
    names = [dates.date_text(moment) if cohorts[0].dated else f"{moment:g}" for moment in moments]
    findings.rows("observed", start=np.array(names), observed=seen, simulated=simulated)
    done = ~np.isnan(simulated)
    if not done.all():
        text = (
            f"{counted((~done).sum(), 'observed cohort')} could not be simulated to the end, and left the regression."
        )
        findings.say("warning", "observed", text)
    line = agreement(seen[done], simulated[done], level)
    if line is None:
        text = "A regression of observed on simulated needs three or more cohorts with different simulated times."
        findings.say("warning", "observed", text)
        return findings
    findings.add(REGRESSION, "intercept", replace(line.intercept, unit="days"))
    findings.add(REGRESSION, "slope", line.slope)
    findings.add(REGRESSION, "r2", line.r2)
    findings.add(REGRESSION, "p_one_to_one", line.p_one_to_one)
    test = f"({p_value(line.p_one_to_one)} for slope 1 and intercept 0)"
    if line.p_one_to_one < 0.05:
        findings.say("warning", "observed", f"The field times depart from the simulated ones {test}.")
    else:
        findings.say("ok", "observed", f"The field times show no departure from the simulated ones {test}.")
    return findings


def _chosen_groups(fit: Outcome, wanted: Mapping[str, Sequence[str]]) -> tuple[list[int], list[Verdict]]:
    """Find those of the wanted groups that have something to simulate, and say which others are left out."""
    fitted = {i for i, fits in enumerate(fit.fits) if fits.default or fits.strain}
    if not fitted:
        raise InputError("This result holds no rate curve. Its verdicts say why.", code="no-curve")
    chosen = [i for i in matching_groups(fit, wanted) if i in fitted]
    if not chosen:
        raise InputError(f"{described(wanted)} has no fitted curve. The fit's verdicts say why.", code="no-curve")
    skipped = [fit.label(i) for i in range(len(fit.groups)) if i not in fitted]
    if wanted or not skipped:
        return chosen, []
    text = f"There is no fitted curve for {listing(skipped)}, so there is no run either."
    return chosen, [Verdict("warning", "not-fitted", text, data={"groups": skipped})]


def _about_stages(fit: Outcome, chosen: Sequence[int]) -> list[Verdict]:
    """Warn that several stages are not run one after another, which their dates would otherwise suggest."""
    column = stage_column(fit)
    stages = [] if column is None else list(dict.fromkeys(fit.groups[group][column] for group in chosen))
    if len(stages) < 2:
        return []
    text = (
        f"The stages are not chained: {listing(stages, 6)} were each run from the same start, and not one after "
        "another. For the dates of one life through them all, use phenology."
    )
    return [Verdict("warning", NOT_CHAINED, text, data={"stages": stages})]


def _about_development(fits: GroupFits, development: Development) -> Iterator[Verdict]:
    if fits.times and fits.times.lifespan:
        text = "This is a fit of lifespans, so the summed rate is ageing: read emergence as death throughout."
        yield Verdict("warning", "lifespans", text)
    if development.shape is None:
        text = "The fit holds no distribution of times, so there is a mean time but no emergence curve."
        yield Verdict("note", "no-distribution", text)


def _check_size(fit: Outcome, groups: int, starts: int, observed: bool) -> None:
    one_group = [Answer("Choose a group", {"group": {fit.by[0]: Blank("VALUE")}})] if groups > 1 else []
    if groups * starts > MAX_RUNS:
        raise InputError(
            f"That is {groups * starts:,} runs, and the limit is {MAX_RUNS:,}.",
            Answer("Start less often", {"every": Blank("DAYS")}),
            *one_group,
            code="too-large",
            runs=groups * starts,
            limit=MAX_RUNS,
        )
    if observed and fit.kind == "strain":
        raise InputError(
            "`observed` compares development times with a rate curve, so it needs a fit, and not a strain.",
            Answer("To follow the strain's population", {"observed": None}),
            code="unused-option",
            option="observed",
        )
    if observed and one_group:
        text = f"`observed` is compared with one rate curve, and this fit has {groups:,}."
        raise InputError(text, *one_group, code="several-groups", option="observed")


def simulate_fit(fit: Outcome, weather: Trial | None, observed: Trial | None, options: SimulationOptions) -> Outcome:
    """Run each chosen group of a fit or a strain from each start. Every run is a group of the result."""
    require_development(fit, "Simulation", or_strain=True)
    new_readings = [trial.reading for trial in (weather, observed) if trial]
    overall = reading_verdicts(already_reviewed(fit.readings) + new_readings)
    given = [moment_of("start", text) for text in options.starts]
    if observed:
        given += observed_starts(observed)
    climate = felt_climate(weather, options, given)
    starts, about_start = starts_within(climate, given)
    starts = np.unique(starts)
    if options.every:
        end = climate.last - 1 if np.isfinite(climate.last) else starts[0] + 365
        starts = np.union1d(starts, np.arange(starts[0], end, options.every))
    chosen, left_out = _chosen_groups(fit, options.group)
    _check_size(fit, len(chosen), len(starts), bool(observed))
    overall.verdicts += [*_about_stages(fit, chosen), *climate.verdicts, *about_start, *left_out]

    horizon = days_to_run(climate, options)
    runs: list[Findings] = []
    used = []
    for group in chosen:
        fits = fit.fits[group]
        if fits.strain:
            runs += [_population(fits.strain, climate, start, horizon, options.initial) for start in starts]
            models = [VITAL_RATES]
        else:
            try:
                development = Development.of(fits, options.model)
            except InputError as error:
                raise error.reworded(f"For {fit.label(group)}: {error.text}" if fit.by else error.text) from None
            runs += _cohorts(development, climate, starts, horizon)
            overall.verdicts += _about_development(fits, development)
            models = [development.curve.name, *([VIABILITY] if development.tested.viable else [])]
        used.append(GroupUsed(group, fit.label(group), models))
    overall.verdicts += cautions_of_fit(fit, used)
    if observed:
        overall.extend(_against_field(observed, starts, runs, fit.options["plan"]["level"]))
    overall.say_each_once()

    by = [*fit.by, "start_date" if "start" in fit.by else "start"]
    groups = [[*fit.groups[group], climate.name(start, True)] for group in chosen for start in starts]
    settings = asdict(options) | {"plan": fit.options["plan"], "of": fit.kind, "weather": bool(weather)}
    outcome = Outcome.gathered("simulate", by, groups, runs, overall, settings, [*fit.readings, *new_readings])
    curves = [one.models[:1] for one in used for _ in starts]
    return finished(outcome, {WHOLE: curves[0], **dict(enumerate(curves))})
