"""Over which periods degree-days are summed: from each start, or from the same date in every year."""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from poikilo.analysis.findings import Findings
from poikilo.core.estimate import Array
from poikilo.core.messages import InputError, counted, listing
from poikilo.forecast.degree_day_options import READINGS, DegreeDayOptions
from poikilo.forecast.degree_day_sums import INSTANT, Sums
from poikilo.tables.parsing import dates

MOST_STARTS = 200
LONGEST_BRIDGED = 31  # days; across a longer gap a total would be mostly invented
_LARGEST_DAY_NUMBER = 1e5  # a larger number is a date written without hyphens
_OVER_A_YEAR = 1.5 * 365  # days


class Period(NamedTuple):
    start: float
    end: float
    cut_short: bool  # the weather stopped before the end that was asked for


def last_day(end: float) -> float:
    """A period that ends at midnight ends with the day before."""
    return float(np.floor(end - INSTANT))


def _moment(flag: str, text: str, sums: Sums) -> float:
    number = np.nan
    with contextlib.suppress(ValueError):
        number = float(text)
    is_day_number = abs(number) < _LARGEST_DAY_NUMBER
    if is_day_number == sums.climate.dated:
        form = "date, as YYYY-MM-DD" if sums.climate.dated else "day number"
        raise InputError(f"The weather runs by {form}, so give {flag} in that form, and not as '{text}'.")
    moment = number if is_day_number else dates.serial_of(flag, text)
    return moment if sums.method == READINGS else float(np.floor(moment))  # the other methods know only whole days


def _ends(options: DegreeDayOptions, sums: Sums) -> Array:
    """A day with no time of day counts in full."""
    moments = np.array([_moment("--end", text, sums) for text in options.ends])
    return np.sort(np.where(moments % 1 == 0, moments + 1, moments))


def _in_years(moment: float, years: Sequence[int]) -> Array:
    stamp = pd.Timestamp(dates.as_timestamps(np.array([moment]))[0])
    return dates.as_serials(pd.Series([stamp + pd.DateOffset(years=year - stamp.year) for year in years]))


def _yearly(starts: list[float], ends: Array, sums: Sums) -> tuple[Array, Array]:
    """The starts and the ends in every year that the weather touches."""
    if not sums.climate.dated:
        raise InputError("--each-year needs weather with dates, and this has day numbers. Add a column of years.")
    first, last = pd.DatetimeIndex(dates.as_timestamps(sums.edges[[0, -1]])).year
    years = range(first - 1, last + 2)
    yearly = _in_years(starts[0] if starts else dates.serial_of("--start", f"{first}-01-01"), years)
    if not len(ends):
        return yearly[:-1], yearly[1:]
    # Move the last day itself, or the end of 28 February would slip in leap years.
    day = last_day(ends[0])
    return yearly[:-1], _in_years(day, years) + (ends[0] - day)


def _extent(sums: Sums) -> str:
    return f"from {sums.climate.name(sums.edges[0], True)} to {sums.climate.name(last_day(sums.edges[-1]))}"


def _long_gaps(sums: Sums) -> Array:
    gaps = sums.climate.gaps
    return gaps[gaps[:, 1] - gaps[:, 0] > LONGEST_BRIDGED]


def _lack_at(start: float, sums: Sums) -> str:
    """Why no sum can begin here, if none can. A logger may begin in the course of the day."""
    name = sums.climate.name
    if not sums.edges[0] - 1 < start < sums.edges[-1]:
        return f"lies outside the weather, which runs {_extent(sums)}"
    for opens, closes in _long_gaps(sums):
        if opens <= start <= closes - 1:
            return f"lies in a gap in the weather, from {name(opens)} until it resumes on {name(closes)}"
    return ""


def _period(start: float, end: float, sums: Sums, whole: Findings) -> Period:
    name = sums.climate.name
    start = max(start, sums.edges[0])
    for opens, closes in _long_gaps(sums):
        if opens <= start < closes:
            start = closes
        elif start < opens < end:
            text = (
                f"The sum from {name(start)} stops with {name(last_day(opens))}. The weather then has a long gap of "
                f"{counted(closes - opens, 'day')}, until it resumes on {name(closes)}, which is too long to bridge. "
                "Fill it in from a nearby station, or give a --start after it."
            )
            whole.say("warning", "gaps", text)
            return Period(start, opens, cut_short=True)
    if end <= start:
        raise InputError(f"--end comes before the first weather of the sum, at {name(start, True)}. Give a later one.")
    return Period(start, min(end, sums.edges[-1]), cut_short=bool(sums.edges[-1] + INSTANT < end < np.inf))


def _each_year(starts: list[float], ends: Array, sums: Sums, whole: Findings) -> list[Period]:
    yearly, ends = _yearly(starts, ends, sums)
    periods = []
    left_out = []
    for start in yearly:
        end = ends[ends > start][0]
        if not _lack_at(start, sums):
            periods.append(_period(start, end, sums, whole))
        elif end > sums.edges[0] and start < sums.edges[-1]:
            left_out.append(sums.climate.name(start))
    if not periods:
        raise InputError(
            f"The weather runs {_extent(sums)}, and has no record of the day on which each year's sum would begin. "
            "Give a --start that it covers."
        )
    if left_out:
        whole.say("note", "start", f"There is no sum from {listing(left_out, 6)}, since that day has no weather.")
    return periods


def periods_of(sums: Sums, options: DegreeDayOptions, whole: Findings) -> list[Period]:
    """Each start runs to the first end after it."""
    starts = sorted({_moment("--start", text, sums) for text in options.starts})
    ends = _ends(options, sums)
    name = sums.climate.name
    if options.each_year:
        return _each_year(starts, ends, sums, whole)
    if len(starts) > MOST_STARTS:
        raise InputError(f"That is {len(starts):,} starts. Give at most {MOST_STARTS}.")
    if not starts:
        starts = [sums.edges[0]]
        text = f"No --start was given, so the sum begins with the weather, at {name(starts[0], True)}."
        if sums.climate.dated and np.ptp(sums.edges) > _OVER_A_YEAR:
            text += " For a sum in each year, add --each-year."
        whole.say("note", "start", text)
    periods = []
    for start in starts:
        if lack := _lack_at(start, sums):
            raise InputError(f"The start {name(start, True)} {lack}. Choose another, or add the missing weather.")
        later = ends[ends > start]
        if len(ends) and not len(later):
            raise InputError(f"--end comes before the start, {name(start, True)}. Give a later one.")
        periods.append(_period(start, later.min(initial=np.inf), sums, whole))
    return list(dict.fromkeys(periods))
