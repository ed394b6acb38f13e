"""When an image is, by its name or those of its bands. A GeoTIFF has nowhere else to say it."""

import re
from typing import NoReturn

import numpy as np

from poikilo.core.messages import InputError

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


def _month_in(text: str) -> Date | None:
    """Of any year: tmin10_16, tmin_07_bil or tmin_jul."""
    text = TENTHS_IN_NAME.sub("", text)
    numbers = re.findall(r"(?i)t(?:as)?(?:min|max)_?(0?[1-9]|1[0-2])(?![\da-z])", text)
    numbers = numbers or re.findall(rf"[-_ ]{_MONTH}(?=[-_ ]|$)", text) or re.findall(r"^\D*(0?[1-9]|1[0-2])$", text)
    if len(numbers) == 1:
        return 0, int(numbers[0]), 0
    month = _MONTH_NAME.search(text.lower())
    return (0, MONTHS.index(month[1]) + 1, 0) if month else None


def date_in(text: str) -> Date | None:
    """The first, as a band or a file is named: 20150131, 2015-01 or 01_2015. A mean of many years is of any year."""
    if _NORMALS.search(text):
        month = re.search(rf"{_YEAR}{_MONTH}(?!\d)", text)
        return (0, int(month[2]), 0) if month else _month_in(text)
    if found := re.search(rf"{_YEAR}[-_.]?{_MONTH}[-_.]?{_DAY}(?!\d)", text):
        return int(found[1]), int(found[2]), int(found[3])
    if found := re.search(rf"{_YEAR}(?:[-_.]?{_MONTH}|[-_]([1-9]))(?![\da-z])", text):  # but not 2015_10km
        return int(found[1]), int(found[2] or found[3]), 0
    if found := re.search(rf"(?<!\d){_DAY}[-_.]{_MONTH}[-_.]{_YEAR}(?!\d)", text):
        return int(found[3]), int(found[2]), int(found[1])
    if found := re.search(rf"(?<!\d){_MONTH}[-_.]{_YEAR}(?!\d)", text):
        return int(found[2]), int(found[1]), 0
    return _month_in(text)


def _in_a_row(first: Date, count: int) -> list[Date]:
    """Twelve are months, and any other number are days. An average year has no leap day unless it has 366."""
    year, month, day = first
    if count == 12:
        return [(year and year + (month - 1 + i) // 12, (month - 1 + i) % 12 + 1, 0) for i in range(count)]
    days = np.datetime64(f"{year or _ANY_YEAR - (count == 366)}-{month:02}-{day or 1:02}") + np.arange(count)
    return [(year and day.year, day.month, day.day) for day in days.tolist()]


def _spans_new_year(name: str) -> bool:
    """As 2014-2015 or 2014_15 does. Such a stack may begin in any month."""
    pairs = re.findall(rf"{_YEAR}[-_]?(\d{{4}}|(?<=[-_])\d\d)(?![-_.]?\d|[a-z])", name)
    return any(str(int(first) + 1).endswith(second) for first, second in pairs)


def _ask(file: str, cause: str) -> NoReturn:
    raise InputError(
        f"{file} {cause}. Put its first day or month in its name, as in tmin_2015-07-01.tif or tmin_2015-07.tif. One "
        "file may have a band for each day, or for each of twelve months."
    )


def dates_of_bands(file: str, band_names: list[str], bands: int) -> list[Date]:
    """From the bands' names, or else in a row from the date in the file's."""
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
