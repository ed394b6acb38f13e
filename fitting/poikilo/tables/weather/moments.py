"""When each reading of the weather was taken: from one column of dates, or from several that each hold a piece."""

import re

import numpy as np
import pandas as pd

from poikilo.core.messages import InputError
from poikilo.tables.parsing import dates, fields, roles
from poikilo.tables.parsing.sheet import Sheet

DAY_OF_YEAR = "day of year"
NOT_MONTHLY = (
    "Monthly means hide the warm and cold spells that set the pace, so no date or sum is worked from them. Give daily "
    "minima and maxima, or hourly readings."
)

_HEADERS = {
    "year": r"year|yr|yyyy",
    "month": r"month|mo|mm",
    "day": r"day|dy|dd",
    DAY_OF_YEAR: r"doy|yday|jday|day of (the )?year|julian( day| date)?",
    "hour": r"hour|hr|hhmm|time",
    "minute": r"minute",
}
_CALENDARS = (("year", "month", "day"), ("year", DAY_OF_YEAR))
_FIRST_YEAR = 1700
_LAST_YEAR = 2200
_SAMPLE_ROWS = 200


def named(sheet: Sheet, words: str) -> str | None:
    return next((header for header in sheet.spare() if re.fullmatch(words, roles.plain(header))), None)


def date_pieces(sheet: Sheet) -> dict[str, str]:
    """The columns that make a date together. Empty unless each piece has one."""
    columns = {piece: named(sheet, words) for piece, words in _HEADERS.items()}
    if not columns["month"] and not columns[DAY_OF_YEAR]:
        columns[DAY_OF_YEAR] = columns["day"]
    for pieces in _CALENDARS:
        if all(columns[piece] for piece in pieces):
            return {piece: str(columns[piece]) for piece in pieces}
    return {}


def _dates_from_pieces(sheet: Sheet, pieces: dict[str, str]) -> np.ndarray:
    sheet.used |= pieces
    numbers = pd.DataFrame({piece: fields.counts(sheet, column) for piece, column in pieces.items()})
    later_days = 0
    if DAY_OF_YEAR in numbers:
        day = numbers.pop(DAY_OF_YEAR)
        later_days = (day - 1).where(day.between(1, np.where(numbers["year"] % 4, 365, 366))).to_numpy()
        numbers = numbers.assign(month=1, day=1)
    # Huge numbers would overflow. Whether the others make a date is left to pandas.
    in_range = numbers["year"].between(_FIRST_YEAR, _LAST_YEAR) & (numbers["month"] < 32) & (numbers["day"] < 32)
    serials = dates.as_serials(pd.to_datetime(numbers.where(in_range, 0), errors="coerce")) + later_days
    *others, last = pieces
    sheet.complain(np.isnan(serials), pieces[last], f"gives no date with its {' and '.join(others)}", "Correct them.")
    return serials


def _time_of_day(sheet: Sheet) -> np.ndarray | float:
    """The fraction of a day, from a column of clock times or of hours."""
    for header in sheet.spare():
        if dates.holds_clock(sheet, header):
            sheet.used["time of day"] = header
            return dates.read_clock(sheet, header)
    column = named(sheet, _HEADERS["hour"])
    if not column:
        return 0.0
    sheet.used["time of day"] = column
    hours = sheet.measure(column, "count").value
    if (hours > 24).any():  # 1430 for 14:30
        whole_hours, minutes = np.divmod(hours, 100)
        hours = np.where(minutes < 60, whole_hours + minutes / 60, np.nan)
    elif (hours < 1).all() and hours.any():  # a spreadsheet's time that lost its format
        hours = hours * 24
    elif minute_column := named(sheet, _HEADERS["minute"]):
        sheet.used["minute"] = minute_column
        hours = hours + fields.counts(sheet, minute_column) / 60
    within_day = (hours >= 0) & (hours <= 24)
    sheet.complain(~within_day, column, "is not a time of day", "Write it as in 14:30.")
    return np.where(within_day, hours / 24, np.nan)


def date_columns(sheet: Sheet) -> list[str]:
    """One stands for all where they give the same days: the one with the most different values."""
    dated = dates.dated_columns(sheet)
    days = {tuple(map(dates.day_written, sheet.text(column)[:_SAMPLE_ROWS])) for column in dated}
    if len(days) > 1:
        return dated
    return sorted(dated, key=lambda column: -len(set(sheet.text(column)[:_SAMPLE_ROWS])))[:1]


def read(sheet: Sheet) -> np.ndarray:
    """Timestamps, or plain days if the table has no dates."""
    if not sheet.was_given("time"):
        dated = roles.only(sheet.name, "time", date_columns(sheet))
        pieces = date_pieces(sheet)
        if dated:
            sheet.used["time"] = dated
        elif pieces:
            return dates.as_timestamps(_dates_from_pieces(sheet, pieces) + _time_of_day(sheet))
        elif not sheet.has("time") and (day := named(sheet, _HEADERS[DAY_OF_YEAR])):
            sheet.used["time"] = day
        elif not sheet.has("time") and (month := named(sheet, _HEADERS["month"])):
            raise InputError(f"{sheet.name} has a column '{month}', but no day. {NOT_MONTHLY}")
    elif DAY_OF_YEAR in (pieces := _pieces_with(sheet, sheet.offers("time")[0])):
        return dates.as_timestamps(_dates_from_pieces(sheet, pieces) + _time_of_day(sheet))
    column = sheet.need("time", "weather")
    holds_dates = dates.holds_dates(sheet, column)
    values = dates.read_dates(sheet, [column])[0] if holds_dates else fields.days(sheet, column).value
    sheet.complain(np.isnan(values), column, "gives no time", "Fill it in, or delete the row.")
    if not holds_dates:
        return values
    if set(np.unique((24 * values[~np.isnan(values)]).round(3) % 24)) == {0, 23}:
        values = values.round()  # each day's local midnight, on a clock that has no summer time
    if np.nansum(values % 1) == 0:  # the dates have no clock time of their own
        values = values + _time_of_day(sheet)
    return dates.as_timestamps(values)


def _pieces_with(sheet: Sheet, column: str) -> dict[str, str]:
    """A day of the year that the user named as the time still needs its year, if there are several."""
    year = named(sheet, _HEADERS["year"])
    if year and re.fullmatch(_HEADERS[DAY_OF_YEAR], roles.plain(column)) and len(set(sheet.text(year))) > 1:
        return {"year": year, DAY_OF_YEAR: column}
    return {}
