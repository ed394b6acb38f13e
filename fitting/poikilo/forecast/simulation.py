"""`simulate`: a finished fit under changing temperature, from one start or many."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace

import numpy as np

from poikilo.analysis.climate import LONGEST, Climate
from poikilo.analysis.findings import Findings, already_reviewed, reading_verdicts
from poikilo.analysis.fitted import RateModel
from poikilo.analysis.group import GroupFits
from poikilo.analysis.outcome import WHOLE, Outcome
from poikilo.analysis.selection import described, matching_groups, refuse_traits
from poikilo.core.estimate import Array
from poikilo.core.messages import InputError, counted, listing, p_value
from poikilo.curves.shares.fitted_viability import VIABILITY
from poikilo.forecast.seasons import through_seasons
from poikilo.forecast.setting import (
    USUAL_DAYS,
    VITAL_RATES,
    Start,
    check_days,
    curve_to_run,
    development_by,
    felt_climate,
    finished,
    inherited,
    observed_starts,
    start_of,
    within_weather,
)
from poikilo.forecast.summation import MODEL, Development, develop
from poikilo.inference.significance import agreement
from poikilo.tables.parsing import dates
from poikilo.tables.read import Trial

MOST_RUNS = 2000


@dataclass(frozen=True)
class SimulationOptions:
    starts: Sequence[str] = ()
    every: float | None = None
    days: float | None = None
    sinusoid: Sequence[float] = ()
    microclimate: Sequence[float] = ()
    model: str | None = None
    group: Mapping[str, Sequence[str]] = field(default_factory=dict)
    initial: tuple[float, float] = (0.01, 0.01)

    def __post_init__(self) -> None:
        check_days("--every", self.every)
        check_days("--days", self.days)
        if len(self.initial) != 2 or not (0 <= self.initial[0] <= 1 and 0 <= self.initial[1] < np.inf):
            raise InputError("--initial takes AQUATIC,FEMALES as shares of the carrying capacity, as in 0.01,0.01.")


def _starts(climate: Climate, given: list[Start], options: SimulationOptions, whole: Findings) -> Array:
    starts = np.unique(within_weather(climate, given, whole))
    if options.every:
        end = climate.last - 1 if np.isfinite(climate.last) else starts[0] + 365
        starts = np.union1d(starts, np.arange(starts[0], end, options.every))
    return starts


def _agreement(observed: Trial, starts: Array, found: list[Findings], level: float) -> Findings:
    whole = Findings()
    cohorts = observed_starts(observed)
    moments = np.maximum([start.moment for start in cohorts], starts[0])
    mean_times = [found[i].get(MODEL, "mean_time") for i in np.searchsorted(starts, moments)]
    simulated = np.array([time.value if time else np.nan for time in mean_times])
    seen = observed.frame["time"].to_numpy()
    names = [dates.date_text(moment) if cohorts[0].dated else f"{moment:g}" for moment in moments]
    whole.rows("observed", start=np.array(names), observed=seen, simulated=simulated)
    done = ~np.isnan(simulated)
    if not done.all():
        text = (
            f"{counted((~done).sum(), 'observed cohort')} could not be simulated to the end, and left the regression."
        )
        whole.say("warning", "observed", text)
    line = agreement(seen[done], simulated[done], level)
    if line is None:
        text = "A regression of observed on simulated needs three or more cohorts with different simulated times."
        whole.say("warning", "observed", text)
        return whole
    whole.add("observed-on-simulated", "intercept", replace(line.intercept, unit="days"))
    whole.add("observed-on-simulated", "slope", line.slope)
    whole.add("observed-on-simulated", "r2", line.r2)
    whole.add("observed-on-simulated", "p_one_to_one", line.p_one_to_one)
    test = f"({p_value(line.p_one_to_one)} for slope 1 and intercept 0)"
    if line.p_one_to_one < 0.05:
        whole.say("warning", "observed", f"The field times depart from the simulated ones {test}.")
    else:
        whole.say("ok", "observed", f"The field times show no departure from the simulated ones {test}.")
    return whole


def _inherit(fit: Outcome, group: int, models: list[str], whole: Findings) -> None:
    about = f"About the fit of {fit.label(group)}" if fit.by else "About the fit"
    for row in inherited(fit, [group], models).itertuples():
        whole.say(row.level, row.code, f"{about}: {row.text}", row.model)


def _chosen_groups(fit: Outcome, wanted: Mapping[str, Sequence[str]], whole: Findings) -> list[int]:
    """Those of the wanted groups that have something to simulate."""
    fitted = {i for i, fits in enumerate(fit.fits) if fits.default or fits.strain}
    if not fitted:
        raise InputError("This result holds no rate curve. Its verdicts say why.")
    chosen = [i for i in matching_groups(fit, wanted) if i in fitted]
    if not chosen:
        raise InputError(f"{described(wanted)} has no fitted curve. The fit's verdicts say why.")
    skipped = [fit.label(i) for i in range(len(fit.groups)) if i not in fitted]
    if skipped and not wanted:
        whole.say(
            "warning", "not-fitted", f"There is no fitted curve for {listing(skipped)}, so there is no run either."
        )
    return chosen


def _development(fits: GroupFits, curve: RateModel, whole: Findings) -> Development:
    development = development_by(fits, curve)
    if fits.times and fits.times.lifespan:
        text = "This is a fit of lifespans, so the summed rate is ageing: read emergence as death throughout."
        whole.say("warning", "lifespans", text)
    if development.shape is None:
        text = "The fit holds no distribution of times, so there is a mean time but no emergence curve."
        whole.say("note", "no-distribution", text)
    return development


def simulate_fit(fit: Outcome, weather: Trial | None, observed: Trial | None, options: SimulationOptions) -> Outcome:
    if fit.kind not in ("fit", "strain"):
        raise InputError(
            f"This is the result of `poikilo {fit.kind}`. Simulation needs one of `poikilo fit` or `poikilo strain`."
        )
    refuse_traits(fit, "Simulation")
    new_readings = [trial.reading for trial in (weather, observed) if trial]
    whole = reading_verdicts(already_reviewed(fit.readings) + new_readings)
    given = [start_of(text) for text in options.starts]
    if observed:
        given += observed_starts(observed)
    climate = felt_climate(weather, options.sinusoid, options.microclimate, given)
    whole.verdicts += climate.verdicts
    starts = _starts(climate, given, options, whole)
    chosen = _chosen_groups(fit, options.group, whole)
    if len(starts) * len(chosen) > MOST_RUNS:
        raise InputError(
            f"That is {len(starts) * len(chosen):,} runs, and the limit is {MOST_RUNS:,}. Use a longer --every, or "
            "choose groups with --group."
        )
    if observed and (fit.kind == "strain" or len(chosen) > 1):
        raise InputError(
            "--observed compares development times with one rate curve. Give a `poikilo fit` result, and choose its "
            "group with --group COLUMN=VALUE."
        )

    horizon = options.days or (LONGEST if weather else USUAL_DAYS)
    found: list[Findings] = []
    curves = []
    for group in chosen:
        fits = fit.fits[group]
        if fits.strain:
            found += [through_seasons(fits.strain, climate, start, horizon, options.initial) for start in starts]
            curves.append(VITAL_RATES)
            _inherit(fit, group, [], whole)
            continue
        curve = curve_to_run(fits, options.model)
        development = _development(fits, curve, whole)
        found += develop(development, climate, starts, horizon)
        curves.append(curve.name)
        _inherit(fit, group, [curve.name, VIABILITY] if development.viable else [curve.name], whole)
    if observed:
        whole.extend(_agreement(observed, starts, found, fit.options["plan"]["level"]))
    whole.say_each_once()

    by = [*fit.by, "start_date" if "start" in fit.by else "start"]
    groups = [[*fit.groups[group], climate.name(start, True)] for group in chosen for start in starts]
    settings = asdict(options) | {
        "plan": fit.options["plan"],
        "of": fit.kind,
        "weather": bool(weather),
    }
    outcome = Outcome.gathered("simulate", by, groups, found, whole, settings, [*fit.readings, *new_readings])
    of_runs = [[curve] for curve in curves for _ in starts]
    return finished(outcome, {WHOLE: of_runs[0], **dict(enumerate(of_runs))})
