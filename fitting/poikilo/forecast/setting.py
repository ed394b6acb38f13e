"""When a run at one place starts, and the temperatures that it meets."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from poikilo.analysis.climate import LONGEST, Climate, from_weather, sinusoid, to_day_numbers
from poikilo.analysis.fitted import COLDEST, WARMEST
from poikilo.core.estimate import Array
from poikilo.core.messages import Answer, Blank, InputError, Verdict
from poikilo.forecast.options import RunOptions
from poikilo.tables.parsing import dates
from poikilo.tables.read import Trial

USUAL_DAYS = 730.0  # of a sinusoid, which has no end of its own
_MAX_DAY_NUMBER = 1e5  # a larger number is a date written without hyphens


class Moment(NamedTuple):
    """A day number, or if `dated` the days since the epoch of spreadsheets."""

    day: float
    dated: bool


def moment_of(option: str, text: str) -> Moment:
    """Read the value of an option as a day number or a date."""
    with contextlib.suppress(ValueError):
        if abs(float(text)) < _MAX_DAY_NUMBER:
            return Moment(float(text), dated=False)
    return Moment(dates.serial_of(f"`{option}`", text), dated=True)


def observed_starts(observed: Trial) -> list[Moment]:
    """Return the start of each cohort that was observed in the field."""
    days, dated = to_day_numbers(observed.frame["start"])
    return [Moment(float(day), dated) for day in days]


def felt_climate(weather: Trial | None, options: RunOptions, starts: Sequence[Moment]) -> Climate:
    """Make the climate of the weather, or of a sinusoid from the first start, as the insects feel it."""
    if weather and options.sinusoid:
        raise InputError(
            "Give the temperatures in one way: either `weather` or `sinusoid`.",
            Answer("To use the weather", {"sinusoid": None}),
            Answer("To use the sinusoid", {"weather": None}),
            code="conflicting-options",
            option="sinusoid",
        )
    if not weather and not options.sinusoid:
        raise InputError(
            "A forecast needs temperatures.",
            Answer("For a record of the weather", {"weather": Blank("FILE")}),
            Answer("For a daily wave, in °C", {"sinusoid": Blank("MEAN,AMPLITUDE")}),
            code="missing-option",
            option="weather",
        )
    first = min(starts, default=Moment(0.0, dated=False))
    recorded = from_weather(weather) if weather else sinusoid(options.sinusoid, first.day, first.dated)
    if not options.microclimate:
        return recorded

    def felt(at: Array) -> Array:
        corrected = np.polynomial.polynomial.polyval(recorded.temperature(at), options.microclimate)
        return np.clip(corrected, COLDEST, WARMEST)

    return replace(recorded, temperature=felt)


def starts_within(climate: Climate, starts: Sequence[Moment]) -> tuple[Array, list[Verdict]]:
    """Check that these starts lie within the weather, and return their days. With none, start where it does."""
    first, last = climate.name(climate.first, True), climate.name(climate.last, True)
    for day, dated in starts:
        climate.require_same_form(dated, "every start")
        if not climate.first - 1 < day < climate.last - 0.05:
            raise InputError(
                f"The start {climate.name(day, True)} lies outside the weather, which runs from {first} to {last}. "
                "Choose a start within it.",
                code="outside-weather",
                first=first,
                last=last,
            )
    verdicts = []
    if not starts and np.isfinite(climate.last):
        text = f"No `start` was given, so the run begins with the weather, at {first}."
        verdicts.append(Verdict("note", "start", text))
    return np.maximum([start.day for start in starts] or [climate.first], climate.first), verdicts


def days_to_run(climate: Climate, options: RunOptions) -> float:
    """Return the most days that a run may last. The end of the weather may cut it shorter."""
    return options.days or (LONGEST if np.isfinite(climate.last) else USUAL_DAYS)
