"""When each step of a climate is, and the whole years that its steps make.

An image is dated by its name or those of its bands, since a GeoTIFF has nowhere else to say it.
"""

import contextlib
import datetime
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple, NoReturn

import cftime
import numpy as np
import xarray as xr

from poikilo.core.messages import InputError
from poikilo.grids.opening import Opened, coordinates_of, dimension_of

Date = tuple[int, int, int]  # a day of 0 stands for the whole month, and a year of 0 for any year

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR = r"(?<!\d)(1[89]\d\d|2[0-2]\d\d)"
_MONTH = r"(0[1-9]|1[0-2])"
_DAY = r"(0[1-9]|[12]\d|3[01])"
_NORMALS = re.compile(rf"(?i){_YEAR}[-_]{_YEAR}(?!\d)|normal|climatolog|30y")
_MONTH_NAME = re.compile(rf"(?<![a-z])({'|'.join(MONTHS)})(r?uary|ch|il|e|y|ust|t|t?ember|ober)?(?![a-z])")
TENTHS_IN_NAME = re.compile(r"(?i)(?<=chelsa_t(?:min|max))10(?=_)")  # CHELSA 1.2's tmin10 is °C × 10, not October
_DAYS_OF_A_YEAR = (365, 366)
_ANY_YEAR = 2001  # one with no leap day

Moment = Any  # a datetime, Python's or cftime's

NO_STEP = -1
MAX_MISSING = 10  # days of a year
_HOUR = datetime.timedelta(hours=1)
_ROUNDING = datetime.timedelta(seconds=30)  # by which a midnight that is stored as a fraction of days may come early
_MOSTLY_ALONE = 0.75  # of the steps, if each is a day of its own
_LONGER_THAN_A_YEAR = datetime.timedelta(days=367)


def _month_in(text: str) -> Date | None:
    """Find a month of any year, as in tmin10_16, tmin_07_bil or tmin_jul."""
    text = TENTHS_IN_NAME.sub("", text)
    numbers = re.findall(r"(?i)t(?:as)?(?:min|max)_?(0?[1-9]|1[0-2])(?![\da-z])", text)
    numbers = numbers or re.findall(rf"[-_ ]{_MONTH}(?=[-_ ]|$)", text) or re.findall(r"^\D*(0?[1-9]|1[0-2])$", text)
    if len(numbers) == 1:
        return 0, int(numbers[0]), 0
    month = _MONTH_NAME.search(text.lower())
    return (0, MONTHS.index(month[1]) + 1, 0) if month else None


def date_in(text: str) -> Date | None:
    """Find the first date in a band's or a file's name: 20150131, 2015-01 or 01_2015.

    A mean of many years is of any year.
    """
    if _NORMALS.search(text):
        month = re.search(rf"{_YEAR}{_MONTH}(?!\d)", text)
        return (0, int(month[2]), 0) if month else _month_in(text)
    if match := re.search(rf"{_YEAR}[-_.]?{_MONTH}[-_.]?{_DAY}(?!\d)", text):
        return int(match[1]), int(match[2]), int(match[3])
    if match := re.search(rf"{_YEAR}(?:[-_.]?{_MONTH}|[-_]([1-9]))(?![\da-z])", text):  # but not 2015_10km
        return int(match[1]), int(match[2] or match[3]), 0
    if match := re.search(rf"(?<!\d){_DAY}[-_.]{_MONTH}[-_.]{_YEAR}(?!\d)", text):
        return int(match[3]), int(match[2]), int(match[1])
    if match := re.search(rf"(?<!\d){_MONTH}[-_.]{_YEAR}(?!\d)", text):
        return int(match[2]), int(match[1]), 0
    return _month_in(text)


def _in_a_row(first: Date, count: int) -> list[Date]:
    """List consecutive dates.

    Twelve are months, and any other number are days. An average year has no leap day unless it has 366.
    """
    year, month, day = first
    if count == 12:
        return [(year and year + (month - 1 + i) // 12, (month - 1 + i) % 12 + 1, 0) for i in range(count)]
    days = np.datetime64(f"{year or _ANY_YEAR - (count == 366)}-{month:02}-{day or 1:02}") + np.arange(count)
    return [(year and day.year, day.month, day.day) for day in days.tolist()]


def _spans_new_year(name: str) -> bool:
    """Tell whether a name spans two years, as 2014-2015 or 2014_15 does. Such a stack may begin in any month."""
    pairs = re.findall(rf"{_YEAR}[-_]?(\d{{4}}|(?<=[-_])\d\d)(?![-_.]?\d|[a-z])", name)
    return any(str(int(first) + 1).endswith(second) for first, second in pairs)


def _ask(file: str, cause: str) -> NoReturn:
    raise InputError(
        f"{file} {cause}. Put its first day or month in its name, as in tmin_2015-07-01.tif or tmin_2015-07.tif. One "
        "file may have a band for each day, or for each of twelve months.",
        code="undated-image",
        file=file,
    )


def dates_of_bands(file: str, band_names: list[str], bands: int) -> list[Date]:
    """Date each band by its name, or else in a row from the date in the file's."""
    name = file.rpartition(".")[0]
    dates = [date for date in map(date_in, band_names) if date]
    only_numbered = dates == _in_a_row((0, 1, 0), 12)  # 'Band 1' need not be January
    if len(set(dates)) == bands and not only_numbered and (bands in (1, 12) or all(year for year, _, _ in dates)):
        return dates
    first = date_in(name)
    if bands == 1:
        return [first] if first else _ask(file, "does not say when it is")
    if _spans_new_year(name):
        _ask(file, "runs over a new year, and does not say in which month it begins")
    years = [] if _NORMALS.search(name) else re.findall(rf"{_YEAR}(?:{_MONTH}{_DAY}?)?(?!\d)", name)
    is_whole_year = bands == 12 or bands in _DAYS_OF_A_YEAR
    if first and first[0] and (first[2] or is_whole_year):
        dates = _in_a_row(first, bands)
    elif is_whole_year and len(years) < 2 and (first is None or first[1] == 1):
        dates = _in_a_row((int(years[0][0]) if years else 0, 1, 0), bands)
    else:
        _ask(file, f"has {bands} bands, and does not say when they are")
    if years and (first is None or len(years) > 1) and dates[-1][0] > int(years[-1][0]):
        _ask(file, f"has {bands} bands, which would run past {years[-1][0]}")
    return dates


class StepTimes(NamedTuple):
    """When each step of one array is."""

    dim: str | None  # None if the array is of one step, with no dimension for it
    dates: list[Date]
    calendar: str = "standard"
    hours_apart: float = 0.0  # of the file's steps, where a day has several
    day_steps: np.ndarray | None = None  # (dates, 2): each day's first step in the file, and the one after its last
    of_instants: bool = False  # each step is stamped with an hour of the day, and has no bounds


def dates_of_year(year: int, calendar: str, first_month: int = 1) -> list[Date]:
    """List the days of the twelve months from `first_month`. The year 0 is an average one, with no leap day."""
    start = cftime.datetime(year or 1, first_month, 1, calendar=calendar if year else "noleap")
    days = cftime.num2date(np.arange(366), f"days since {start.strftime('%Y-%m-%d')}", start.calendar)
    return [(day.year if year else 0, day.month, day.day) for day in days if day < start.replace(year=start.year + 1)]


def _decoded(place: str, dataset: xr.Dataset, name: str) -> tuple[np.ndarray, np.ndarray | None]:
    """Decode the moment of each step, and its bounds (steps, 2) if it has any."""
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
            "conventions.",
            code="bad-times",
        )
    return moments, _moments(own[bounds]).reshape(-1, 2) if bounds in own else None


def _moments(array: xr.DataArray) -> np.ndarray:
    values = array.to_numpy().ravel()
    return values.astype("datetime64[s]").astype(object) if values.dtype.kind == "M" else values


def _middle_of_normal(first: Moment, last: Moment) -> Moment:
    """Find the middle of a mean over many years, within the first.

    January's bounds run from the first year's January to the last year's, and their own middle may be a July.
    """
    month_start = last.replace(day=1, hour=0, minute=0, second=0)
    ends = (month_start.replace(year=first.year + later) + (last - month_start) for later in (0, 1))
    return first + (next(end for end in ends if end >= first) - first) / 2


def _by_day(moments: np.ndarray, times: StepTimes) -> StepTimes:
    """Gather steps into days, keeping only whole ones, since the others' extremes would be too mild."""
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
    """Read times that are bare numbers: the months or days of an average year, or dates such as 201407."""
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


def _of_coordinate(place: str, dataset: xr.Dataset, name: str, dim: str | None) -> StepTimes:
    if numbered := _numbered(dataset[name]):
        return StepTimes(dim, numbered)
    moments, bounds = _decoded(place, dataset, name)
    calendar = getattr(moments[0], "calendar", "standard").replace("proleptic_gregorian", "standard")
    if bounds is not None and (bounds[:, 1] - bounds[:, 0]).max() > _LONGER_THAN_A_YEAR:
        middles = [_middle_of_normal(first, last) for first, last in bounds]
        if len({(middle.month, middle.day) for middle in middles}) < len(middles):  # each has the whole period's
            middles = list(moments)
        return StepTimes(dim, [(0, middle.month, middle.day) for middle in middles], calendar)
    if bounds is not None:  # some models stamp a month's mean with the month's end
        moments = bounds[:, 0] + (bounds[:, 1] - bounds[:, 0]) / 2
    if str(dataset[name].attrs.get("units", "")).startswith("month"):
        return StepTimes(dim, [(moment.year, moment.month, 0) for moment in moments])
    dates = [(moment.year, moment.month, moment.day) for moment in moments]
    times = StepTimes(dim, dates, calendar, of_instants=bounds is None and any(moment.hour for moment in moments))
    if len(set(dates)) > len(dates) * _MOSTLY_ALONE:
        return times
    if not (np.diff(moments) / _HOUR > 0).all():
        raise InputError(
            f"{place} has times that repeat or are out of order. Sort it, and keep each time once.", code="bad-times"
        )
    return _by_day(moments, times)


def times_of(opened: Opened, array: xr.DataArray) -> StepTimes:
    """Find when each step of an array is, from its coordinate, its bands or its file's name."""
    if opened.is_image and "band" in array.dims:  # one that GDAL made from NetCDF has that file's times instead
        names = [str(name) for name in np.atleast_1d(array.attrs.get("long_name", ()))]
        return StepTimes("band", dates_of_bands(opened.name, names, array.sizes["band"]))
    place = f"{opened.name}, '{array.name}'"
    dim = dimension_of(array, "T") or ("band" if "band" in array.dims else None)
    name = dim or next((name for name in coordinates_of(array, "T") if not array[name].ndim), None)
    if name is None:
        if date := date_in(opened.name.rpartition(".")[0]):
            return StepTimes(None, [date])
        raise InputError(
            f"{place} has no dimension of time. A map needs a whole year of days or of months.", code="no-whole-year"
        )
    if not array[name].size:
        raise InputError(
            f"{place} has no time steps. A map needs a whole year of days or of months.", code="no-whole-year"
        )
    return _of_coordinate(place, opened.dataset, name, dim)


def is_monthly(dates: Sequence[Date]) -> bool:
    return not all(day for _, _, day in dates) or 1 < len(dates) == len({date[:2] for date in dates})


def date_text(date: Date) -> str:
    """Write a day or a month, with no year if it is of any."""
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
        """The length of its day, in real days. A year of 360 days stands for a whole one."""
        return 365 / 360 if self.days == 360 else 1.0

    @property
    def missing_days(self) -> int:
        return int(np.logical_or.reduce([steps == NO_STEP for steps in self.steps.values()]).sum())


def whole_year(places: Mapping[str, Mapping[Date, int]], dates: list[Date], monthly: bool) -> Year | None:
    """Find the steps of one year.

    `places` gives the step of each date, for the minima and for the maxima. None if too many are missing.
    """
    months = list(dict.fromkeys(date[:2] for date in dates))
    lengths = np.array([sum(date[:2] == month for date in dates) for month in months])
    wanted = [(*month, 0) for month in months] if monthly else dates
    steps = {role: np.array([place.get(date, NO_STEP) for date in wanted]) for role, place in places.items()}
    missing = np.logical_or.reduce([own == NO_STEP for own in steps.values()])
    if missing.sum() > (0 if monthly else MAX_MISSING):
        return None
    return Year(steps, lengths, monthly)
