"""The running total of degree-days through a whole weather record."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from poikilo.analysis.climate import ABOUT_A_DAY, Climate, WeatherRecord, from_record
from poikilo.analysis.findings import Findings
from poikilo.core.estimate import Array
from poikilo.core.messages import Answer, InputError, counted, listing
from poikilo.forecast.options import READINGS, DegreeDayOptions
from poikilo.models.accumulator import Accumulator
from poikilo.models.degree_days import METHODS, daily_degree_days, mean_degrees, straight

INSTANT = 1e-6  # days; moments are only so exact
_LONGEST_UNSEEN = 6 / 24  # days; a longer stretch with no reading may hide the day's minimum or maximum
_FINE_ENOUGH = 3 / 24  # days between readings that still follow the daily wave
_DECIMALS = 6  # rounding brings whole °F back whole from °C


@dataclass(frozen=True)
class HeatTotal:
    """The degree-days of a whole weather record. Temperatures are in the thresholds' unit."""

    method: str
    climate: Climate
    edges: Array  # of its steps, which include every midnight
    gained: Array  # in each step
    extremes: pd.DataFrame  # the minimum and maximum, by day

    @cached_property
    def running(self) -> Accumulator:
        return Accumulator(self.gained, self.edges)


def _in_unit(celsius: Array, options: DegreeDayOptions) -> Array:
    return np.round(celsius * 1.8 + 32, _DECIMALS) if options.unit == "F" else celsius


def _by_day(moments: Array, coldest: Array, warmest: Array) -> pd.DataFrame:
    days = np.floor(moments + INSTANT)
    minimum = pd.Series(coldest).groupby(days).min()
    maximum = pd.Series(warmest).groupby(days).max()
    return pd.DataFrame({"minimum": minimum, "maximum": maximum})


def _of_days(record: WeatherRecord, climate: Climate, method: str, options: DegreeDayOptions) -> HeatTotal:
    recorded = np.floor(record.moments + INSTANT)
    edges = np.arange(recorded[0], recorded[-1] + 2)
    days = edges[:-1]
    tmin = _in_unit(np.interp(days, recorded, record.coldest), options)
    tmax = _in_unit(np.interp(days, recorded, record.warmest), options)
    daily = daily_degree_days(method, tmin, tmax, options.thresholds)
    return HeatTotal(method, climate, edges, daily, _by_day(days, tmin, tmax))


def _of_readings(record: WeatherRecord, usual: float, options: DegreeDayOptions) -> HeatTotal:
    """Take the exact area under straight lines between the readings. The last one holds until the next was due."""
    moments = record.moments
    end = min(moments[-1] + usual, np.ceil(moments[-1] - INSTANT))
    midnights = np.arange(np.ceil(moments[0]), end + INSTANT)
    edges = np.unique(np.concatenate([moments, midnights, [end]]))
    temperature = _in_unit(np.interp(edges, moments, record.coldest), options)
    degrees = mean_degrees(straight, temperature[:-1], temperature[1:], options.thresholds)
    return HeatTotal(
        READINGS, from_record(record), edges, degrees * np.diff(edges), _by_day(edges, temperature, temperature)
    )


def _fully_read_days(moments: Array) -> Array:
    days = np.floor(moments + INSTANT)
    clock = pd.Series(moments - days).groupby(days)
    between = clock.diff().groupby(days).max().fillna(1.0)
    unseen = np.maximum.reduce([clock.min(), between, 1 - clock.max()])
    return between.index.to_numpy()[unseen <= _LONGEST_UNSEEN + INSTANT]


def _extremes_of_readings(record: WeatherRecord, method: str, overall: Findings) -> WeatherRecord:
    """Find each day's minimum and maximum. A day that was only partly read is a gap, since they would be too mild."""
    extremes = _by_day(record.moments, record.coldest, record.warmest)
    days = _fully_read_days(record.moments)
    if len(days) < 2:
        raise InputError(
            f"{method} needs each day's minimum and maximum, so two or more days with a reading at least "
            "every 6 hours.",
            Answer("To sum the readings as they are", {"method": None}),
            code="method-needs-extremes",
        )
    text = f"Each day's minimum and maximum were taken from its readings, midnight to midnight, for {method}."
    partial = extremes.index.difference(days)
    names = list(map(from_record(record).name, partial)) if len(partial) else []
    if names:
        text += f" Those of {counted(len(partial), 'day')} with over 6 hours unread were not used: {listing(names, 4)}."
    overall.say("note", "extremes", text, partly_read=names)
    kept = extremes.loc[days]
    return record._replace(
        moments=days, coldest=kept["minimum"].to_numpy(), warmest=kept["maximum"].to_numpy(), of_extremes=True
    )


def _of_daily_means(record: WeatherRecord, usual: float, options: DegreeDayOptions, overall: Findings) -> HeatTotal:
    if options.method not in (None, "average", READINGS):
        raise InputError(
            f"{options.method} needs each day's minimum and maximum, and the weather has at most one "
            "temperature a day. Give a table that has both.",
            Answer("To take each as its day's mean", {"method": "average"}),
            code="method-needs-extremes",
        )
    text = (
        "There is at most one temperature a day, so it was taken as the day's mean. That misses the warm hours of days "
        "whose mean is near or below the base. Give minima and maxima, unless your model was made from daily means."
    )
    sparse = round(usual) > 1
    if sparse:
        text = (
            f"There is a temperature only about every {usual:.0f} days. The days between were given means on a "
            "straight line, so the sum is rough. Give daily minima and maxima if you can."
        )
    overall.say(
        "note" if options.method == "average" and not sparse else "warning", "weather", text, days_apart=round(usual)
    )
    return _of_days(record, from_record(record), "average", options)


def heat_total(record: WeatherRecord, options: DegreeDayOptions, overall: Findings) -> HeatTotal:
    """Sum a record by the method that was named, or else by the one that suits the weather."""
    overall.verdicts += record.verdicts
    if not record.of_extremes:
        usual = float(np.median(np.diff(record.moments)))
        if usual > ABOUT_A_DAY:
            return _of_daily_means(record, usual, options, overall)
        if usual > _FINE_ENOUGH + INSTANT:
            text = (
                f"The readings are {usual * 24:.0f} hours apart, so they miss part of each day's peak and trough. "
                "Daily minima and maxima would give a truer sum."
            )
            overall.say("warning", "weather", text)
        if options.method not in METHODS:
            return _of_readings(record, usual, options)
        record = _extremes_of_readings(record, str(options.method), overall)
    if options.method == READINGS:
        raise InputError(
            f"The method '{READINGS}' needs hourly or logger readings, and the weather has daily minima and maxima.",
            Answer("To use the single sine method", {"method": None}),
            code="method-needs-readings",
        )
    return _of_days(record, from_record(record), options.method or "single-sine", options)
