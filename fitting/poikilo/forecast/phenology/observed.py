"""A season against what was seen in the field."""

from collections import Counter

import numpy as np

from poikilo.analysis.findings import Findings
from poikilo.core.estimate import Array, Estimate
from poikilo.core.messages import InputError, counted
from poikilo.forecast.phenology.generations import typical_insect
from poikilo.forecast.phenology.runs import PERCENTS, central_stages
from poikilo.forecast.phenology.season import Forecast, Step
from poikilo.forecast.setting import moments_of
from poikilo.tables.read import Trial

ERRORS = "observed-minus-predicted"
# Errors beyond both of these, on average, draw a caution: days, and a share of the predicted time.
MOST_DAYS_OUT = 3.0
MOST_SHARE_OUT = 0.15


def _stages_ended(observed: Trial, forecast: Forecast) -> list[int]:
    """'adult', or no stage at all, stands for emergence."""
    cycle = forecast.cycle
    if "stage" not in observed.frame:
        return [cycle.emergence] * len(observed.frame)
    return [cycle.ended(name, observed.place(row, "stage")) for row, name in observed.frame["stage"].items()]


def _since_start(observed: Trial, role: str, forecast: Forecast) -> Array:
    climate = forecast.climate
    moments, dated = moments_of(observed.frame[role])
    if dated != climate.dated:
        form = "date" if climate.dated else "day number"
        raise InputError(f"The temperatures run by {form}, so give {observed.reading.source} in that form.")
    if moments.min() < np.floor(forecast.start):
        place = observed.place(observed.frame.index[moments.argmin()], role)
        raise InputError(f"{place}: this is before the season's start, {climate.name(forecast.start)}. Correct either.")
    return moments - forecast.start


def _cohorts(observed: Trial, forecast: Forecast, findings: Findings) -> tuple[Array, Array]:
    """Each runs from its own start, as in `simulate`. Returns the days observed and predicted."""
    climate, season = forecast.climate, forecast.season
    starts = np.maximum(_since_start(observed, "start", forecast), 0)
    seen = observed.frame["time"].to_numpy()
    stages = central_stages(forecast.cycle, season)
    ended = _stages_ended(observed, forecast)
    predicted = np.full(len(seen), np.inf)
    for i, (start, stage) in enumerate(zip(starts, ended, strict=True)):
        left = typical_insect(stages, 1, start, season.first).left[:, 0]
        passage = (stage - season.first) % len(stages)
        if passage < len(left):
            predicted[i] = left[passage] - start
    names = [forecast.cycle.stages[stage].name for stage in ended]
    _record_rows(
        findings,
        seen,
        predicted,
        start=np.array([climate.name(forecast.start + start) for start in starts]),
        stage=np.array(names),
    )
    return seen, predicted


def _generations(observed: Trial, forecast: Forecast, stages: list[int], percent: Array, seen: Array) -> list[int]:
    """With no column for them, the first date of an event is of the first generation to pass it, and so on."""
    if "generation" in observed.frame:
        return observed.frame["generation"].astype(int).tolist()
    generations = [0] * len(stages)
    before: Counter[tuple[int, float]] = Counter()
    for i in np.argsort(seen, kind="stable"):
        event = (stages[i], percent[i])
        generations[i] = forecast.first_generation + (stages[i] < forecast.season.first) + before[event]
        before[event] += 1
    return generations


def _sightings(observed: Trial, forecast: Forecast, findings: Findings) -> tuple[Array, Array]:
    frame, climate = observed.frame, forecast.climate
    if "count" in frame and "stage" not in frame and "generation" not in frame:
        raise InputError(
            f"{observed.reading.source} looks like trap catches. --observed takes a row for each event, with its date, "
            "stage and generation; or cohorts, with start and time. To start from catches, give --catches."
        )
    seen = _since_start(observed, "day", forecast)
    moments = forecast.start + seen
    if climate.dated and np.allclose(moments, moments.round(), rtol=0):  # a date alone stands for its noon
        seen = seen + 0.5
    stages = _stages_ended(observed, forecast)
    percent = frame["percent"].to_numpy() if "percent" in frame else np.full(len(frame), 50.0)
    generations = _generations(observed, forecast, stages, percent, seen)
    passages = {step: i for i, step in enumerate(forecast.steps)}
    predicted = np.full(len(frame), np.inf)
    for i, step in enumerate(map(Step, generations, stages)):
        if step in passages:
            predicted[i] = forecast.central.percentiles[passages[step], np.searchsorted(PERCENTS, percent[i])]
    _record_rows(
        findings,
        seen,
        predicted,
        generation=np.array(generations, dtype=str),
        stage=np.array([forecast.cycle.stages[stage].name for stage in stages]),
        percent=percent,
        observed_date=np.array([climate.name(moment) for moment in moments]),
        predicted_date=np.array([climate.name(forecast.start + days) if days < np.inf else "" for days in predicted]),
    )
    return seen, predicted


def _record_rows(findings: Findings, seen: Array, predicted: Array, **labels: Array) -> None:
    predicted = np.where(np.isinf(predicted), np.nan, predicted)
    findings.rows("observed", **labels, observed=seen, predicted=predicted, error=seen - predicted)


def record_errors(observed: Trial, forecast: Forecast, findings: Findings) -> None:
    compare = _cohorts if "start" in observed.frame else _sightings
    seen, predicted = compare(observed, forecast, findings)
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
    if size > max(MOST_DAYS_OUT, MOST_SHARE_OUT * predicted[done].mean()):
        text = (
            f"The observed dates lie {size:.1f} days from the predicted ones on average. Something besides these "
            "temperatures may set the pace, such as the microclimate, food or day length."
        )
        findings.say("warning", "observed", text)
