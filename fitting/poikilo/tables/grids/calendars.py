"""When each step of a climate is, and the whole years that its steps make."""

import contextlib
import datetime
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import cftime
import numpy as np
import xarray as xr

from poikilo.core.messages import InputError
from poikilo.tables.grids.conventions import coordinates_of, dimension_of
from poikilo.tables.grids.file_names import MONTHS, Date, date_in, dates_of_bands
from poikilo.tables.grids.opening import Opened

Moment = Any  # a datetime, Python's or cftime's

NO_STEP = -1
MOST_MISSING = 10  # days of a year
_HOUR = datetime.timedelta(hours=1)
_ROUNDING = datetime.timedelta(seconds=30)  # by which a midnight that is stored as a fraction of days may come early
_MOSTLY_ALONE = 0.75  # of the steps, if each is a day of its own
_LONGER_THAN_A_YEAR = datetime.timedelta(days=367)


class Times(NamedTuple):
    dim: str | None  # None if the array is of one step, with no dimension for it
    dates: list[Date]
    calendar: str = "standard"
    hours_apart: float = 0.0  # of the file's steps, where a day has several
    day_steps: np.ndarray | None = None  # (dates, 2): each day's first step in the file, and the one after its last
    of_instants: bool = False  # each step is stamped with an hour of the day, and has no bounds


def dates_of_year(year: int, calendar: str, first_month: int = 1) -> list[Date]:
    start = cftime.datetime(year or 1, first_month, 1, calendar=calendar if year else "noleap")
    days = cftime.num2date(np.arange(366), f"days since {start.strftime('%Y-%m-%d')}", start.calendar)
    return [(day.year if year else 0, day.month, day.day) for day in days if day < start.replace(year=start.year + 1)]


def _decoded(place: str, dataset: xr.Dataset, name: str) -> tuple[np.ndarray, np.ndarray | None]:
    """The moment of each step, and its bounds (steps, 2) if it has any."""
    time = dataset[name].variable.copy(deep=False)
    bounds = time.attrs.get("bounds") or time.encoding.get("bounds")
    own = xr.Dataset({"stamps": time})
    if bounds in dataset.variables and dataset[bounds].size == 2 * time.size:
        own[bounds] = dataset[bounds].variable.transpose(*time.dims, ...)
        own["stamps"].attrs["bounds"] = bounds
    units = str(time.attrs.get("units", ""))
    amended = {}
    if origin := re.match(r"months? since \d+-\d+", units):  # only in this calendar is a month a unit
        amended = {"units": f"{origin[0]}-01", "calendar": "360_day"}
    elif local := re.fullmatch(r"(.*\d:\d\d) ?[-+]\d\d?(:?\d\d)?", units):  # in UTC, its days would slip
        amended = {"units": local[1]}
    for variable in own.variables.values():
        variable.attrs = variable.attrs | amended
    # What cannot be decoded stays as numbers. It warns of a year such as 1-1-1.
    unwarned = warnings.catch_warnings(action="ignore", category=xr.SerializationWarning)
    with contextlib.suppress(ValueError, OverflowError, KeyError), unwarned:
        own = xr.decode_cf(own, decode_times=xr.coders.CFDatetimeCoder(use_cftime=True)).load()
    moments = _moments(own["stamps"])
    if not all(hasattr(moment, "year") for moment in moments):
        raise InputError(
            f"{place}: its times have the unit '{units}' and the calendar '{time.attrs.get('calendar', 'standard')}', "
            f"which give no dates. Give '{name}' a unit such as 'days since 2015-01-01', and a calendar of the CF "
            "conventions."
        )
    return moments, _moments(own[bounds]).reshape(-1, 2) if bounds in own else None


def _moments(array: xr.DataArray) -> np.ndarray:
    values = array.to_numpy().ravel()
    return values.astype("datetime64[s]").astype(object) if values.dtype.kind == "M" else values


def _middle_of_normal(first: Moment, last: Moment) -> Moment:
    """January's bounds run from the first year's January to the last year's, and their own middle may be a July."""
    month_start = last.replace(day=1, hour=0, minute=0, second=0)
    ends = (month_start.replace(year=first.year + later) + (last - month_start) for later in (0, 1))
    return first + (next(end for end in ends if end >= first) - first) / 2


def _by_day(moments: np.ndarray, times: Times) -> Times:
    """Only days that have all of their steps, since the extremes of the others would be too mild."""
    hours_apart = round(float(np.median(np.diff(moments) / _HOUR)), 2)
    stamped_with_ends = 0 < moments[0].hour <= hours_apart and not moments[-1].hour
    if stamped_with_ends:  # so midnight closes its day
        moments = moments - 2 * _ROUNDING
    days = {}
    first = 0
    for date, steps in groupby(moments + _ROUNDING, lambda moment: (moment.year, moment.month, moment.day)):
        end = first + len(list(steps))
        if end - first >= round(24 / hours_apart):
            days[date] = first, end
        first = end
    return times._replace(dates=list(days), hours_apart=hours_apart, day_steps=np.array(list(days.values())))


def _numbered(time: xr.DataArray) -> list[Date] | None:
    """Where the times are bare numbers: the months or days of an average year, or dates such as 201407."""
    if time.dtype.kind not in "iuf" or "since" in str(time.attrs.get("units", "")):
        return None
    numbers = np.atleast_1d(time).tolist()
    if sorted(numbers) == list(range(1, 13)):
        return [(0, int(month), 0) for month in numbers]
    if len(numbers) == 12 and numbers == sorted(numbers) and numbers[0] <= 31:  # from 0, or as days of the year
        return [(0, month, 0) for month in range(1, 13)]
    if numbers in (list(range(1, 366)), list(range(1, 367))):
        return [*dates_of_year(0, "noleap"), (0, 12, 32)][: len(numbers)]  # the 366th is never used
    dates = [date for number in numbers if (date := date_in(f"{np.floor(number):.0f}")) and date[0]]
    return dates if len(set(dates)) == len(numbers) else None


def _of_coordinate(place: str, dataset: xr.Dataset, name: str, dim: str | None) -> Times:
    if numbered := _numbered(dataset[name]):
        return Times(dim, numbered)
    moments, bounds = _decoded(place, dataset, name)
    calendar = getattr(moments[0], "calendar", "standard").replace("proleptic_gregorian", "standard")
    if bounds is not None and (bounds[:, 1] - bounds[:, 0]).max() > _LONGER_THAN_A_YEAR:
        middles = [_middle_of_normal(first, last) for first, last in bounds]
        if len({(middle.month, middle.day) for middle in middles}) < len(middles):  # each has the whole period's
            middles = list(moments)
        return Times(dim, [(0, middle.month, middle.day) for middle in middles], calendar)
    if bounds is not None:  # some models stamp a month's mean with the month's end
        moments = bounds[:, 0] + (bounds[:, 1] - bounds[:, 0]) / 2
    if str(dataset[name].attrs.get("units", "")).startswith("month"):
        return Times(dim, [(moment.year, moment.month, 0) for moment in moments])
    dates = [(moment.year, moment.month, moment.day) for moment in moments]
    times = Times(dim, dates, calendar, of_instants=bounds is None and any(moment.hour for moment in moments))
    if len(set(dates)) > len(dates) * _MOSTLY_ALONE:
        return times
    if not (np.diff(moments) / _HOUR > 0).all():
        raise InputError(f"{place} has times that repeat or are out of order. Sort it, and keep each time once.")
    return _by_day(moments, times)


def times_of(opened: Opened, array: xr.DataArray) -> Times:
    if opened.is_image and "band" in array.dims:  # one that GDAL made from NetCDF has that file's times instead
        names = [str(name) for name in np.atleast_1d(array.attrs.get("long_name", ()))]
        return Times("band", dates_of_bands(opened.name, names, array.sizes["band"]))
    place = f"{opened.name}, '{array.name}'"
    dim = dimension_of(array, "T") or ("band" if "band" in array.dims else None)
    name = dim or next((name for name in coordinates_of(array, "T") if not array[name].ndim), None)
    if name is None:
        if date := date_in(opened.name.rpartition(".")[0]):
            return Times(None, [date])
        raise InputError(f"{place} has no dimension of time. A map needs a whole year of days or of months.")
    if not array[name].size:
        raise InputError(f"{place} has no time steps. A map needs a whole year of days or of months.")
    return _of_coordinate(place, opened.dataset, name, dim)


def is_monthly(dates: Sequence[Date]) -> bool:
    return not all(day for _, _, day in dates) or 1 < len(dates) == len({date[:2] for date in dates})


def date_text(date: Date) -> str:
    year, month, day = date
    if not year:
        return f"{day or ''} {MONTHS[month - 1].capitalize()}".strip()
    return f"{year}-{month:02}" + (f"-{day:02}" if day else "")


@dataclass(frozen=True)
class Year:
    """Twelve months in order, from January or from July."""

    steps: Mapping[str, np.ndarray]  # for the minima and the maxima, the step of each day or month, or NO_STEP
    month_lengths: np.ndarray
    monthly: bool
    wrapped: bool = False  # its second half is the first half of the same calendar year

    @property
    def days(self) -> int:
        return int(self.month_lengths.sum())

    @property
    def day_length(self) -> float:
        """In real days. A year of 360 days stands for a whole one."""
        return 365 / 360 if self.days == 360 else 1.0

    @property
    def missing_days(self) -> int:
        return int(np.logical_or.reduce([steps == NO_STEP for steps in self.steps.values()]).sum())


def whole_year(places: Mapping[str, Mapping[Date, int]], dates: list[Date], monthly: bool) -> Year | None:
    """`places` gives the step of each date, for the minima and for the maxima. None if too many are missing."""
    months = list(dict.fromkeys(date[:2] for date in dates))
    lengths = np.array([sum(date[:2] == month for date in dates) for month in months])
    wanted = [(*month, 0) for month in months] if monthly else dates
    steps = {role: np.array([place.get(date, NO_STEP) for date in wanted]) for role, place in places.items()}
    missing = np.logical_or.reduce([own == NO_STEP for own in steps.values()])
    if missing.sum() > (0 if monthly else MOST_MISSING):
        return None
    return Year(steps, lengths, monthly)
