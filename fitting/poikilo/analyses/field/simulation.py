"""`simulate`: a finished fit under changing temperature, from one start or many."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import NamedTuple

import numpy as np

from poikilo.analyses.common.findings import Findings, reading_verdicts
from poikilo.analyses.common.outcome import WHOLE, Outcome
from poikilo.analyses.common.selection import described, matching_groups, named, refuse_traits
from poikilo.analyses.field.climate import LONGEST, Climate, from_weather, sinusoid
from poikilo.analyses.field.seasons import through_seasons
from poikilo.analyses.field.summation import MODEL, Development, develop
from poikilo.errors import InputError, counted, listing, p_value
from poikilo.estimation.comparisons.agreement import agreement
from poikilo.fitted.base import COLDEST, WARMEST, RateModel
from poikilo.fitted.curves import UpdatedCurve
from poikilo.fitted.group import GroupFits
from poikilo.fitted.informed import INFORMED, InformedCurve
from poikilo.fitted.viability import VIABILITY
from poikilo.models.parameter import Array
from poikilo.tables.parsing import dates
from poikilo.tables.read import Trial

MOST_RUNS = 2000
USUAL_DAYS = 730.0  # of a sinusoid, which has no end of its own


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
        for flag, value in (("--every", self.every), ("--days", self.days)):
            if value is not None and not 0.1 <= value <= LONGEST:
                raise InputError(f"{flag} {value:g} is out of range. Give from 0.1 to {LONGEST:,} days.")
        if len(self.initial) != 2 or not (0 <= self.initial[0] <= 1 and 0 <= self.initial[1] < np.inf):
            raise InputError("--initial takes AQUATIC,FEMALES as shares of the carrying capacity, as in 0.01,0.01.")


class _Start(NamedTuple):
    moment: float
    dated: bool


def _start(text: str) -> _Start:
    with contextlib.suppress(ValueError):
        if abs(float(text)) < 1e5:  # a larger number is a date written without hyphens
            return _Start(float(text), dated=False)
    return _Start(dates.serial_of("--start", text), dated=True)


def _observed_starts(observed: Trial) -> list[_Start]:
    column = observed.frame["start"]
    dated = column.dtype.kind == "M"
    moments = dates.as_serials(column) if dated else column
    return [_Start(float(moment), dated) for moment in moments]


def _climate(weather: Trial | None, options: SimulationOptions, given: list[_Start]) -> Climate:
    if (weather is None) == (not options.sinusoid):
        raise InputError("Give the temperatures in one way: either --weather FILE or --sinusoid MEAN,AMPLITUDE.")
    first = min(given, default=_Start(0.0, dated=False))
    recorded = from_weather(weather) if weather else sinusoid(options.sinusoid, first.moment, first.dated)
    if not options.microclimate:
        return recorded

    def felt(at: Array) -> Array:
        corrected = np.polynomial.polynomial.polyval(recorded.temperature(at), options.microclimate)
        return np.clip(corrected, COLDEST, WARMEST)

    return replace(recorded, temperature=felt)


def _starts(climate: Climate, given: list[_Start], options: SimulationOptions, whole: Findings) -> Array:
    first, last = climate.name(climate.first, True), climate.name(climate.last, True)
    for moment, dated in given:
        if dated != climate.dated:
            form = "date" if climate.dated else "day number"
            raise InputError(f"The temperatures run by {form}, so give every start in that form.")
        if not climate.first - 1 < moment < climate.last - 0.05:
            raise InputError(
                f"The start {climate.name(moment, True)} lies outside the weather, which runs from {first} to {last}. "
                "Choose a start within it."
            )
    if not given and np.isfinite(climate.last):
        whole.say("note", "start", f"No --start was given, so the run begins with the weather, at {first}.")
    starts = np.unique(np.maximum([start.moment for start in given] or [climate.first], climate.first))
    if options.every:
        end = climate.last - 1 if np.isfinite(climate.last) else starts[0] + 365
        starts = np.union1d(starts, np.arange(starts[0], end, options.every))
    return starts


def _agreement(observed: Trial, starts: Array, found: list[Findings], level: float) -> Findings:
    whole = Findings()
    cohorts = _observed_starts(observed)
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
    """A caution about the fit is a caution about all that is simulated from it."""
    table = fit.tables["verdicts"]
    about = f"About the fit of {fit.label(group)}" if fit.by else "About the fit"
    inherited = table["group"].isin([group, WHOLE]) & table["model"].isin(["", *models])
    inherited &= (table["level"] == "warning") | (table["code"] == "published")
    for row in table[inherited].itertuples():
        whole.say(row.level, row.code, f"{about}: {row.text}", row.model)


def _chosen_groups(fit: Outcome, wanted: Mapping[str, Sequence[str]], whole: Findings) -> list[int]:
    """Those of the wanted groups that have something to simulate."""
    fitted = {i for i, fits in enumerate(fit.fits) if fits.rate_models or fits.informed or fits.pooled or fits.strain}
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


def _curves_to_run(fits: GroupFits, model: str | None) -> tuple[RateModel, InformedCurve | None]:
    """The curve for the estimates, and the one for the summary. To name an equation is to want it alone."""
    informed = [curve for curve in (fits.pooled, fits.informed) if curve]
    curves = [*fits.ranked, *informed]
    if model is None:
        return curves[0], next(iter(informed), None)
    curve = named(curves, model)[0]
    return curve, curve if isinstance(curve, InformedCurve) else None


def _development(fits: GroupFits, curve: RateModel, whole: Findings) -> Development:
    shape = next(iter(fits.shapes), None)
    if shape is None and isinstance(curve, UpdatedCurve):
        shape = curve.shape
    if fits.times and fits.times.lifespan:
        text = "This is a fit of lifespans, so the summed rate is ageing: read emergence as death throughout."
        whole.say("warning", "lifespans", text)
    if shape is None:
        text = "The fit holds no distribution of times, so there is a mean time but no emergence curve."
        whole.say("note", "no-distribution", text)
    if isinstance(curve, InformedCurve):
        return Development(curve, shape, curve.barren, fits.viability.viable_range if fits.viability else None)
    return Development(curve, shape, np.unique(np.concatenate([other.barren for other in fits.rate_models])))


def _lead_with(summary: Findings, equation: str, findings: Findings) -> None:
    """Both runs met the same weather, so the summary's verdicts speak for both where they can."""
    said = {verdict.code for verdict in summary.verdicts}
    if "outside-viable" in said:
        said.add("past-no-development")
    findings.verdicts = [verdict._replace(model=equation) for verdict in findings.verdicts if verdict.code not in said]
    findings.extend_summary(summary)


def simulate_fit(fit: Outcome, weather: Trial | None, observed: Trial | None, options: SimulationOptions) -> Outcome:
    if fit.kind not in ("fit", "strain"):
        raise InputError(
            f"This is the result of `poikilo {fit.kind}`. Simulation needs one of `poikilo fit` or `poikilo strain`."
        )
    refuse_traits(fit, "Simulation")
    new_readings = [trial.reading for trial in (weather, observed) if trial]
    whole = reading_verdicts([replace(reading, warnings=[], assumed=[]) for reading in fit.readings] + new_readings)
    given = [_start(text) for text in options.starts]
    if observed:
        given += _observed_starts(observed)
    climate = _climate(weather, options, given)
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
    leading: list[Findings] = []
    models = []
    summary_models = []
    for group in chosen:
        fits = fit.fits[group]
        if fits.strain:
            found += [through_seasons(fits.strain, climate, start, horizon, options.initial) for start in starts]
            _inherit(fit, group, [], whole)
            continue
        curve, informed = _curves_to_run(fits, options.model)
        runs = list(develop(_development(fits, curve, whole), climate, starts, horizon))
        models.append(curve.name)
        if informed:
            summary_models.append(informed.name)
            leading = list(develop(_development(fits, informed, whole), climate, starts, horizon))
            for summary, findings in zip(leading, runs, strict=True):
                _lead_with(summary, curve.name, findings)
        _inherit(fit, group, [curve.name, INFORMED, VIABILITY] if informed else [curve.name], whole)
        found += runs
    if observed:
        level = fit.options["plan"]["level"]
        regression = _agreement(observed, starts, found, level)
        if leading:
            _lead_with(_agreement(observed, starts, leading, level), models[0], regression)
        whole.extend(regression)
    whole.say_each_once()

    by = [*fit.by, "start_date" if "start" in fit.by else "start"]
    groups = [[*fit.groups[group], climate.name(start, True)] for group in chosen for start in starts]
    settings = asdict(options) | {
        "plan": fit.options["plan"],
        "of": fit.kind,
        "models": list(dict.fromkeys(models)),
        "summary_models": list(dict.fromkeys(summary_models)),
        "weather": bool(weather),
    }
    return Outcome.gathered("simulate", by, groups, found, whole, settings, [*fit.readings, *new_readings])
