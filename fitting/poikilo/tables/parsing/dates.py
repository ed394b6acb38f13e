"""A table's columns of dates: which they are, and the one order in which they are read."""

import datetime
import re
from itertools import islice

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer, InputError, choose, listing
from poikilo.tables.files.raw import EPOCH
from poikilo.tables.parsing import cells, roles
from poikilo.tables.parsing.sheet import Sheet

_SERIAL = re.compile(r"[2-6]\d{4}([.,]\d+)?")  # a date that lost its format in a spreadsheet
_UNIX_TIME = re.compile(r"(?P<seconds>[12]\d{9}|[3-9]\d{8})(\d{3}|[.,]\d+)?")  # from 1979, in seconds or milliseconds
_SHORT_YEAR_AND_CLOCK = re.compile(r"\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d[0-5]\d")  # 2405221430, which is no Unix time
_UNIX_EPOCH = datetime.datetime(1970, 1, 1)

DAY_DECIMALS = 9  # to which differences of dates are rounded, so that equal spans compare equal
_SECONDS_A_DAY = 86400
_LONGEST_LOGGER_STEP = 0.26  # days
_MIN_DAYS_IN_A_ROW = 13  # twelve might be one day of each month
_NEARLY_ALL = 0.9
_SAMPLE_ROWS = 5000
_SAMPLE_VALUES = 50
_CLOCK_SAMPLE_ROWS = 200


def day_written(text: str) -> frozenset[str]:
    """Reduce a date to what is the same in any two ways to write its day in figures."""
    return frozenset(number[-2:].zfill(2) for number in re.findall(r"\d+", cells.split_stamp(text).day))


def _numbers_are_dates(sheet: Sheet, column: str) -> bool:
    """Tell whether bare numbers are dates, which they are only under a header that leaves no doubt."""
    words = roles.plain(column)
    if re.search(r"date|timestamp|unix|epoch|valid time", words):
        return True
    has_unit = sheet.options.time_unit or "(" in column
    return words in ("time", "start", "end", "day") and not has_unit


def _serial_of_number(text: str, sheet: Sheet) -> float:
    """Read a spreadsheet's day number, or Unix time. NaN if it is neither."""
    if _SERIAL.fullmatch(text):
        return float(text.replace(",", ".")) + (sheet.epoch - EPOCH).days
    if unix := _UNIX_TIME.fullmatch(text):
        return (int(unix["seconds"]) + sheet.utc_offset) / _SECONDS_A_DAY + (_UNIX_EPOCH - EPOCH).days
    return np.nan


def holds_dates(sheet: Sheet, column: str) -> bool:
    """Tell whether most of a column's first values are dates."""
    texts = pd.unique(sheet.text(column)[:_SAMPLE_ROWS])
    filled = (text for text in texts if not cells.gives_no_value(text))
    sample = list(islice(filled, _SAMPLE_VALUES))
    if _numbers_are_dates(sheet, column):
        dated = [text for text in sample if cells.split_stamp(text).day or np.isfinite(_serial_of_number(text, sheet))]
    else:
        dated = [text for text in sample if cells.is_date(text)]
    return len(dated) > len(sample) / 2


def dated_columns(sheet: Sheet) -> list[str]:
    """List the columns of dates that have no role yet."""
    return [header for header in sheet.spare() if holds_dates(sheet, header)]


def _span(serials: np.ndarray) -> float:
    """Measure the days that dates span. Read the wrong way round, they are strewn over the year, or over decades."""
    known = serials[~np.isnan(serials)]
    return float(np.ptp(known)) if len(known) else np.inf


def _is_unbroken(serials: np.ndarray) -> bool:
    """Tell whether dates are a logger's, which runs through a midnight, or a station's, with day after day in order."""
    known = serials[~np.isnan(serials)]
    days = pd.unique(known // 1)
    breaks = np.flatnonzero(np.abs(np.diff(days)) != 1)
    longest_run = np.diff([-1, *breaks, len(days) - 1]).max()
    if longest_run >= _MIN_DAYS_IN_A_ROW and len(breaks) < (1 - _NEARLY_ALL) * len(days):
        return True
    return len(days) > 1 and bool(np.diff(np.sort(known)).max() <= _LONGEST_LOGGER_STEP)


def _possible_orders(days: list[str], clock: np.ndarray) -> dict[str, np.ndarray]:
    """Read the serials in each order that makes dates of the most texts, with the closest dates first."""
    readings = {order: cells.days_of(days, order) + clock for order in cells.ORDERS}
    read = {order: np.isfinite(serials).sum() for order, serials in readings.items()}
    # Nearly any dd/mm/yy is a yy/mm/dd too, but then its days become years.
    usual = max(("day-first", "month-first"), key=read.__getitem__)
    if _span(readings["year-first"]) >= _span(readings[usual]) and read[usual] > _NEARLY_ALL * read["year-first"]:
        del read["year-first"]
    possible: dict[str, np.ndarray] = {}
    for order in sorted(read, key=lambda order: _span(readings[order])):
        is_new = not any(np.array_equal(readings[order], other, equal_nan=True) for other in possible.values())
        if read[order] == max(read.values()) and is_new:
            possible[order] = readings[order]
    return possible


def _in_one_order(sheet: Sheet, days: list[str], clock: np.ndarray) -> np.ndarray:
    if sheet.options.dates:
        return cells.days_of(days, choose("order of dates", sheet.options.dates, cells.ORDERS)) + clock
    clear = cells.days_of(days, None) + clock
    unclear = [day for day, serial in zip(days, clear, strict=True) if day and np.isnan(serial)]
    if not unclear:
        return clear
    possible = _possible_orders(days, clock)
    unbroken = [order for order, serials in possible.items() if _is_unbroken(serials)]
    if len(possible) > 1 and len(unbroken) != 1:
        parts = listing((order.removesuffix("-first") for order in cells.ORDERS if order in possible), last="or the")
        raise InputError(
            f"{sheet.name}: in dates such as '{unclear[0]}' the {parts} could come first.",
            *(Answer(f"The {order.removesuffix('-first')} comes first", {"dates": order}) for order in possible),
            code="unclear-dates",
            example=unclear[0],
        )
    (order,) = unbroken or possible
    sheet.settled["dates"] = order
    reason = ", which leaves no gap in the readings" if len(possible) > 1 else ""
    if order == "year-first" or not re.search(r"(?i)[a-z]{3}", unclear[0]):  # 22-May-24 needs no word
        sheet.assume("date-order", f"Dates were read {order.replace('-', ' ')}{reason}.", order=order)
    return possible[order]


def _clock_changes(zones: list[str], clock: np.ndarray) -> np.ndarray | float:
    """Find the days by which each clock is ahead of the first, so that a change to summer time skips no hour.

    Stamps that are all at one time of day only name days, and stay as they are.
    """
    ahead = {zone: cells.days_ahead(zone) for zone in zones if zone}
    if len(ahead) < 2 or len({time for time, zone in zip(clock, zones, strict=True) if zone}) == 1:
        return 0.0
    first = next(iter(ahead.values()))
    return np.array([ahead.get(zone, first) for zone in zones]) - first


def _serials(sheet: Sheet, texts: list[str]) -> np.ndarray:
    """Read each text as days since the epoch, in the time zone of the first date. NaN if it is no date."""
    # Ten figures are Unix time unless most could be a calendar's. By chance, a few Unix times could.
    tens = [text for text in texts if _UNIX_TIME.fullmatch(text)]
    like_dates = sum(bool(cells.split_stamp(text).day or _SHORT_YEAR_AND_CLOCK.fullmatch(text)) for text in tens)
    unix = set(tens) if like_dates <= len(tens) / 2 else set()
    parts = (cells.Stamp() if text in unix else cells.split_stamp(text) for text in texts)
    days, clocks, zones = map(list, zip(*parts, strict=True))
    clock = cells.fractions_of(clocks)
    serials = _in_one_order(sheet, days, clock) - _clock_changes(zones, clock)
    for at in np.flatnonzero(np.isnan(serials)):
        if texts[at] in unix or _SERIAL.fullmatch(texts[at]):
            serials[at] = _serial_of_number(texts[at], sheet)
    return serials


def read_dates(sheet: Sheet, columns: list[str]) -> list[np.ndarray]:
    """Read columns of dates as days since the epoch.

    The order of day, month and year is judged on all the columns together.
    """
    codes, texts = pd.factorize(np.concatenate([sheet.text(column) for column in columns]))
    serials = _serials(sheet, list(texts)) if len(texts) else np.empty(0)
    unreadable = np.isnan(serials)
    for at in np.flatnonzero(unreadable):
        unreadable[at] = not cells.gives_no_value(texts[at])
    of_columns = np.split(codes, len(columns))
    for column, own in zip(columns, of_columns, strict=True):
        sheet.complain_of_formulas(column, unreadable[own])
        if sheet.shape == "individuals":
            sheet.ask_of_marks(column, unreadable[own])
        sheet.complain(unreadable[own], column, "is not a date", "Write it in full, as in 2024-05-22.")
    return [serials[own] for own in of_columns]


def read_clock(sheet: Sheet, column: str) -> np.ndarray:
    """Read a column of times of day, as fractions of a day."""
    codes, texts = pd.factorize(sheet.text(column))
    values = cells.fractions_of([cells.clock_in(text) or "no clock" for text in texts])[codes]
    sheet.complain(np.isnan(values), column, "is not a time of day", "Write it as in 14:30.")
    return values


def holds_clock(sheet: Sheet, column: str) -> bool:
    first_filled = next((text for text in sheet.text(column)[:_CLOCK_SAMPLE_ROWS] if text), "")
    return cells.clock_in(first_filled) is not None


def as_timestamps(serials: np.ndarray) -> np.ndarray:
    elapsed = pd.to_timedelta(np.round(serials * _SECONDS_A_DAY), unit="s")
    return (pd.Timestamp(EPOCH) + elapsed).to_numpy()


def as_serials(timestamps: pd.Series) -> np.ndarray:
    return ((timestamps - pd.Timestamp(EPOCH)) / pd.Timedelta(days=1)).to_numpy(dtype=float)


def serial_of(place: str, text: str) -> float:
    """Read a date given as an option, where only an unmistakable form will do."""
    stamp = cells.split_stamp(text.strip())
    order = "day-first" if re.search(r"(?i)[a-z]{3}", stamp.day) else None  # 22-May-24
    serial = (cells.days_of([stamp.day], order) + cells.fractions_of([stamp.clock])).item()
    if np.isnan(serial):
        raise InputError(
            f"{place} '{text}' is not a clear date. Write it as YYYY-MM-DD, with HH:MM after it if need be.",
            code="bad-date",
            given=text,
        )
    return serial


def date_text(serial: float, clock: bool = False) -> str:
    """Write a serial as YYYY-MM-DD, with its time of day if `clock` is set and it has one."""
    if not np.isfinite(serial):
        return ""
    moment = EPOCH + datetime.timedelta(seconds=round(serial * _SECONDS_A_DAY))
    if clock and (moment.hour or moment.minute):
        return moment.strftime("%Y-%m-%d %H:%M")
    return moment.strftime("%Y-%m-%d")
