"""The `weather` shape: one row for each reading, or for each day's minimum and maximum.

A row's moment is in one column of dates, or in several that each hold a piece. The files of weather services leave
their layout, their quality flags and their unit unsaid, and are known by their own signs.
"""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer, InputError, Verdict, counted, listing
from poikilo.tables.files.raw import RawTable
from poikilo.tables.options import ReadOptions
from poikilo.tables.parsing import cells, dates, fields, roles, temperatures
from poikilo.tables.parsing.candidates import Values
from poikilo.tables.parsing.sheet import Sheet, row_numbers

DAY_OF_YEAR = "day of year"
NOT_MONTHLY = (
    "Monthly means hide the warm and cold spells that set the pace, so no date or sum is worked from them. Give daily "
    "minima and maxima, or hourly readings."
)

_DATE_HEADERS = {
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

_GHCN_EXTREMES = ["TMAX", "TMIN"]
_GHCN_COLUMNS = ["STATION", "DATE", "element", "value", "measurement flag", "quality flag"]
_PREAMBLE_ROWS = 10
# The usual gap between a day's minimum and maximum is never so wide in °C or °F, and seldom narrower in tenths.
_RANGE_IN_TENTHS = 45
_MIN_RANGE_IN_TENTHS = 25
_HOTTEST_FAHRENHEIT = 135
_HOTTEST_CELSIUS = 50
_ALL_SEASONS = 330  # days

ROLES = ("time", "temperature", "tmin", "tmax")

_NO_READING = re.compile(r"(-99|-?999+|-888+|-?6999|-127|-3276[78])([.,]\d*)?( ?°? ?[CF])?")
_EVENT = re.compile(r"(?i)coupler|host|stopped|started|end of file|button|batt|event|connect|logged")
_NOT_AIR = re.compile(r"(?i)dew|set.?point|alarm|limit|min|max|wet|index|chill|panel|ptemp|internal")
# A header is that of a day's extreme if it has one of these words, and no other but words for the air's temperature.
_EXTREMES = {"tmin": r"\b(t?min(imum)?|low(est)?)\b", "tmax": r"\b(t?max(imum)?|high(est)?)\b"}
_AIR_WORDS = r"\b(air|t|tc|temp(erature)?|daily|day|outside|outdoor|2 ?m|24 ?h|deg(rees?)?|[cf]|celsius|fahrenheit)\b"
# A 0 is a dropout if the readings on both sides are this many °C from it, when they are up to so many hours apart.
_JUMPS = ((1.5, 6.0), (12.0, 12.0), (np.inf, 15.0))
_MIN_VALUES = 3
_NEARLY_ALL = 0.9
_LONGEST_LOGGED = 12  # hours


def column_named(sheet: Sheet, words: str) -> str | None:
    return next((header for header in sheet.spare() if re.fullmatch(words, roles.plain(header))), None)


def date_pieces(sheet: Sheet) -> dict[str, str]:
    """Find the columns that make a date together. Empty unless each piece has one."""
    columns = {piece: column_named(sheet, words) for piece, words in _DATE_HEADERS.items()}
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
    """Read the fraction of a day, from a column of clock times or of hours."""
    for header in sheet.spare():
        if dates.holds_clock(sheet, header):
            sheet.used["time of day"] = header
            return dates.read_clock(sheet, header)
    column = column_named(sheet, _DATE_HEADERS["hour"])
    if not column:
        return 0.0
    sheet.used["time of day"] = column
    hours = sheet.measure(column, "count").value
    if (hours > 24).any():  # 1430 for 14:30
        whole_hours, minutes = np.divmod(hours, 100)
        hours = np.where(minutes < 60, whole_hours + minutes / 60, np.nan)
    elif (hours < 1).all() and hours.any():  # a spreadsheet's time that lost its format
        hours = hours * 24
    elif minute_column := column_named(sheet, _DATE_HEADERS["minute"]):
        sheet.used["minute"] = minute_column
        hours = hours + fields.counts(sheet, minute_column) / 60
    within_day = (hours >= 0) & (hours <= 24)
    sheet.complain(~within_day, column, "is not a time of day", "Write it as in 14:30.")
    return np.where(within_day, hours / 24, np.nan)


def date_columns(sheet: Sheet) -> list[str]:
    """List the columns of dates.

    One stands for all where they give the same days: the one with the most different values.
    """
    dated = dates.dated_columns(sheet)
    days = {tuple(map(dates.day_written, sheet.text(column)[:_SAMPLE_ROWS])) for column in dated}
    if len(days) > 1:
        return dated
    return sorted(dated, key=lambda column: -len(set(sheet.text(column)[:_SAMPLE_ROWS])))[:1]


def _read_moments(sheet: Sheet) -> np.ndarray:
    """Read each row's moment as timestamps, or plain days if the table has no dates."""
    if not sheet.was_given("time"):
        dated = roles.only(sheet.name, "time", date_columns(sheet))
        pieces = date_pieces(sheet)
        if dated:
            sheet.used["time"] = dated
        elif pieces:
            return dates.as_timestamps(_dates_from_pieces(sheet, pieces) + _time_of_day(sheet))
        elif not sheet.has("time") and (day := column_named(sheet, _DATE_HEADERS[DAY_OF_YEAR])):
            sheet.used["time"] = day
        elif not sheet.has("time") and (month := column_named(sheet, _DATE_HEADERS["month"])):
            raise InputError(f"{sheet.name} has a column '{month}', but no day. {NOT_MONTHLY}", code="monthly-weather")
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
    """Pair a day of the year that the user named as the time with its year, if there are several."""
    year = column_named(sheet, _DATE_HEADERS["year"])
    if year and re.fullmatch(_DATE_HEADERS[DAY_OF_YEAR], roles.plain(column)) and len(set(sheet.text(year))) > 1:
        return {"year": year, DAY_OF_YEAR: column}
    return {}


def _ghcn_by_day(raw: RawTable) -> RawTable | None:
    """Give each day one row, if this is GHCN's file for a station.

    That may have no header, and has a row for each element of each day, in any order.
    """
    if raw.cells.shape[1] < 4:
        return None
    rows = raw.cells.iloc[:, : len(_GHCN_COLUMNS)]
    rows = rows[rows.iloc[:, 2].isin(_GHCN_EXTREMES)].set_axis(_GHCN_COLUMNS[: rows.shape[1]], axis=1)
    if len(rows) < 2 or not cells.split_stamp(rows["DATE"].iloc[0]).day:
        return None
    for top in raw.cells.head(_PREAMBLE_ROWS).to_numpy():
        is_header = all(top[:4]) and not cells.split_stamp(top[1]).day
        if is_header and top[3].upper() != "DATA_VALUE":  # someone's own table, with its own unit
            return None
    rows = rows.reindex(columns=_GHCN_COLUMNS, fill_value="").drop_duplicates(["STATION", "DATE", "element"])
    rows["flags"] = rows["measurement flag"] + "," + rows["quality flag"] + ","
    days = rows.drop_duplicates(["STATION", "DATE"])[["STATION", "DATE"]]
    for element in _GHCN_EXTREMES:  # as NOAA's files with a row for each day have them
        own = rows[rows["element"] == element].set_index(["STATION", "DATE"])[["value", "flags"]]
        names = [f"{element} (tenths of °C)", f"{element}_ATTRIBUTES"]
        days = days.join(own.set_axis(names, axis=1), on=["STATION", "DATE"])
    header = list(days.columns)
    return replace(raw, cells=days.astype(object).fillna("").set_axis(range(len(header)), axis=1), header=header)


def _open_meteo_block(raw: RawTable, options: ReadOptions) -> RawTable | None:
    """Pick one table of Open-Meteo's file, if this is one.

    Under the site's details, Open-Meteo puts a table for each kind of step: current, hourly and daily.
    """
    rows, columns = np.nonzero(raw.cells.head(_PREAMBLE_ROWS).to_numpy() == "utc_offset_seconds")
    if not len(rows):
        return None
    starts = np.flatnonzero(raw.cells.iloc[:, :2].eq("time").any(axis=1))
    if not len(starts) or starts[0] <= rows[0]:
        return None
    offset = str(raw.cells.iat[rows[0] + 1, columns[0]]).strip()
    blocks = [raw.cells.iloc[first:end] for first, end in pairwise([*starts, None])]

    def worth(block: pd.DataFrame) -> tuple[bool, bool, int]:
        names = {roles.plain(name) for name in block.iloc[0]}
        named = names.issuperset(map(roles.plain, options.columns.values()))
        return named, any(name.startswith("temperature") for name in names), len(block)

    best = max(blocks, key=worth)
    verdicts = list(raw.verdicts)
    if len(blocks) > 1:
        text = f"Of the {len(blocks)} tables in {raw.name}, the one from row {best.index[0]} was read."
        verdicts.append(Verdict("note", "one-of-several-tables", text, data={"row": int(best.index[0])}))
    return replace(raw, cells=best, verdicts=verdicts, utc_offset=int(offset) if re.fullmatch(r"-?\d+", offset) else 0)


def as_one_table(raw: RawTable, options: ReadOptions) -> RawTable:
    """Return the table itself, unless it has the layout of a weather service that is no plain table."""
    if raw.header is not None:
        return raw
    return _ghcn_by_day(raw) or _open_meteo_block(raw, options) or raw


def _blank_failed_checks(sheet: Sheet, column: str) -> None:
    """Blank each value that failed one of GHCN's checks, which it keeps, and marks in the second of its attributes."""
    flags = sheet.lookup(f"{roles.plain(column)}_ATTRIBUTES")
    if not flags:
        return
    failed = sheet.cells[flags].str.match(r"[^,]*,\s*[A-Z]\s*,").to_numpy(dtype=bool)
    if failed.any():
        sheet.set_text(column, np.where(failed, "", sheet.text(column)))
        sheet.assume(
            "failed-quality-checks",
            f"In '{column}', {counted(failed.sum(), 'value')} that failed GHCN's quality checks became missing: "
            f"row {listing(sheet.cells.index[failed], 6)}.",
            column=column,
            rows=row_numbers(sheet.cells.index[failed]),
        )


def _is_ghcn(sheet: Sheet, columns: list[str]) -> bool:
    has_station = any(roles.plain(header) == "station" for header in sheet.headers)
    return has_station and all(re.fullmatch("T(MAX|MIN|AVG)", column.upper()) for column in columns)


def _is_gsod(sheet: Sheet, columns: list[str]) -> bool:
    """Recognise nOAA's Global Summary of the Day, which is in °F wherever the station is."""
    headers = {header.upper(): header for header in sheet.headers}
    station = headers.get("STATION") or headers.get("STN---")
    if not station or not all(column.upper() in ("TEMP", "MAX", "MIN") for column in columns):
        return False
    has_own_column = not headers.keys().isdisjoint(["FRSHTT", "TEMP_ATTRIBUTES", "MAX_ATTRIBUTES", "MIN_ATTRIBUTES"])
    return has_own_column or bool(re.fullmatch(r"[0-9A]\d{10}", sheet.text(station)[0]))


def _unit_by_rain(sheet: Sheet) -> str | None:
    """Judge the unit of temperature by that of the rain.

    GHCN gives rain in inches beside °F, with decimals, and in whole tenths of a mm beside tenths of a °C.
    """
    rain = sheet.lookup("PRCP")
    texts = set(sheet.text(rain)) - {"", "0"} if rain else set()
    if not texts:
        return None
    return "F" if any(re.search("[.,]", text) for text in texts) else "tenths"


def _unit_of_whole_numbers(sheet: Sheet, columns: list[str], read: list[Values]) -> str | None:
    """Judge the unit of temperatures with no decimals, or ask.

    GHCN's are °F or tenths of a °C, since it gives °C only with decimals. Others' may be tenths too.
    """
    lowest = min(values.known.min() for values in read)
    highest = max(values.known.max() for values in read)
    daily_range = pd.Series(np.ptp([values.numbers for values in read], axis=0)).dropna().median()
    if not _is_ghcn(sheet, columns):
        return "tenths" if daily_range > _RANGE_IN_TENTHS else None
    by_rain = _unit_by_rain(sheet)
    if highest > _HOTTEST_FAHRENHEIT or (daily_range > _RANGE_IN_TENTHS and by_rain != "F"):
        return "tenths"
    if by_rain and highest > _HOTTEST_CELSIUS:
        return by_rain
    # In tenths, such a station would not pass 13.5 °C in any season, and would swing less than any island does.
    date = sheet.lookup("DATE")
    has_all_seasons = date is not None and len(set(sheet.text(date))) > _ALL_SEASONS
    if has_all_seasons and highest > _HOTTEST_CELSIUS and 0 < daily_range < _MIN_RANGE_IN_TENTHS:
        return "F"
    possible = ["F", "tenths", *(["C"] if highest <= _HOTTEST_CELSIUS else [])]
    raise InputError(
        f"{sheet.name}: NOAA gives whole numbers in °F or in tenths of a °C, and those from {lowest:g} to {highest:g} "
        f"in {listing(map(repr, columns))} fit either.",
        *map(temperatures.unit_answer, sorted(possible, key=lambda unit: unit != by_rain)),
        code="unclear-unit",
        column=columns[0],
    )


def _settle_unit(sheet: Sheet, columns: list[str]) -> None:
    """Set the unit where the table states none, but its source or its values show that it is not °C."""
    if any(fields.temperature_unit(sheet, column) for column in columns):
        return
    read = [Values(sheet.text(column), sheet.decimal or ".") for column in columns]
    if not all(values.numeric for values in read):
        return
    names = listing(map(repr, columns))
    if _is_gsod(sheet, columns):
        sheet.options = replace(sheet.options, temperature_unit="F")
        sheet.assume(
            "station-unit", f"The numbers in {names} were read as °F, as in all of NOAA's GSOD files.", unit="F"
        )
        return
    is_whole = not any(re.search("[.,]", "".join(values.levels)) for values in read)
    if is_whole and (unit := _unit_of_whole_numbers(sheet, columns, read)):
        sheet.options = replace(sheet.options, temperature_unit=unit)
        words = "tenths of a °C" if unit == "tenths" else "°F, as in NOAA's standard units"
        sheet.assume("station-unit", f"The whole numbers in {names} were read as {words}.", unit=unit)


def _channels(sheet: Sheet) -> list[str]:
    """Find what only its unit shows to be temperatures: 'CH 1 °C', or an iButton's 'Value' beside 'Unit'."""
    unit_column = column_named(sheet, "unit")
    if unit_column and cells.unit_of("temperature", sheet.text(unit_column)[0]):
        return list(filter(None, [column_named(sheet, "value")]))
    stated = [header for header in sheet.spare() if cells.header_unit("temperature", header)]
    return [header for header in stated if not _NOT_AIR.search(header) and Values(sheet.text(header)).numeric]


def _name_extremes(sheet: Sheet) -> None:
    """Name the columns of minima and maxima by looser words.

    Once a table is known to be weather, headers such as 'Air min' and 'Daily High Temp' can mean nothing else.
    """
    if sheet.exact_names or sheet.was_given("temperature"):
        return
    offered = {}
    for role, word in _EXTREMES.items():
        left = {header: roles.without_words(_AIR_WORDS, roles.plain(header)) for header in sheet.spare()}
        offered[role] = sheet.offers(role) or [header for header in left if re.fullmatch(word, left[header])]
    if all(offered.values()):
        columns = {role: headers[0] for role, headers in offered.items() if len(headers) == 1}
        sheet.options = replace(sheet.options, columns=columns | dict(sheet.options.columns))


def _drop_events(sheet: Sheet, column: str) -> None:
    """Leave out the rows that record a button press or a download, and no temperature."""
    events = [header for header in sheet.spare() if _EVENT.search(header)]
    marked = (sheet.cells[events] != "").any(axis=1).to_numpy() & sheet.blank(column)
    if not marked.all():
        sheet.drop(marked, "a logger's event, with no reading")


def _say_no_reading(sheet: Sheet, code: str, column: str, what: str, rows: np.ndarray, remedy: str = "") -> None:
    numbers = sheet.cells.index[rows]
    text = f"In '{column}', {what} was taken to mean no reading, in {counted(len(numbers), 'row')}: "
    sheet.warn(code, f"{text}{listing(numbers, 6)}. {remedy}".strip(), column=column, rows=row_numbers(numbers))


def _blank_codes(sheet: Sheet, column: str) -> None:
    """Blank the codes, such as -999, that stand for a missing reading."""
    codes = [text for text in pd.unique(sheet.text(column)) if _NO_READING.fullmatch(text)]
    if codes:
        rows = sheet.cells[column].isin(codes).to_numpy()
        sheet.set_text(column, np.where(rows, "", sheet.text(column)))
        _say_no_reading(sheet, "code-as-no-reading", column, listing(codes, last="or"), rows)


def _hours_apart(when: np.ndarray) -> float:
    steps = np.diff(when) / np.timedelta64(1, "h") if when.dtype.kind == "M" else 24 * np.diff(when)
    return float(pd.Series(np.abs(steps)).dropna().median())


def _without_dropouts(sheet: Sheet, column: str, celsius: np.ndarray, when: np.ndarray) -> np.ndarray:
    """Blank each sudden 0.

    Some loggers write 0 when the sensor does not answer. Real weather comes to zero by degrees.
    """
    zeros = [text for text in pd.unique(sheet.text(column)) if re.fullmatch(r"-?0+([.,]0*)?([eE][-+]?0+)?", text)]
    at_zero = sheet.cells[column].isin(zeros).to_numpy()
    if not at_zero.any() or at_zero.all():
        return celsius
    hours = _hours_apart(when)
    jump = next((degrees for longest, degrees in _JUMPS if hours <= longest), np.inf)
    distance = pd.Series(np.abs(celsius - celsius[at_zero][0])).mask(at_zero)
    dropouts = at_zero & (np.fmin(distance.ffill(), distance.bfill()) >= jump).to_numpy()
    if dropouts.any():
        remedy = "If such a reading is real, write it as 0.01."
        _say_no_reading(sheet, "zero-as-no-reading", column, "a sudden jump to exactly 0", dropouts, remedy)
    return np.where(dropouts, np.nan, celsius)


def _uses_daily_extremes(sheet: Sheet, when: np.ndarray) -> bool:
    """Tell whether to read the minima and maxima.

    With several readings a day, a column of temperatures says more than the minimum and maximum do.
    """
    if sheet.was_given("temperature"):
        return False
    days = when.astype("datetime64[D]") if when.dtype.kind == "M" else np.floor(when)
    daily = len(np.unique(days)) > len(days) / 2
    if not daily and sheet.has("temperature"):
        return False
    return sheet.has("tmin") and sheet.has("tmax")


def _refuse_copy(sheet: Sheet, columns: dict[str, str], by_role: dict[str, np.ndarray]) -> None:
    """Refuse daily minima that equal their maxima.

    Real days swing. An incubator's few settings need not, nor a logger's short intervals.
    """
    swing = pd.Series(by_role["tmax"] - by_role["tmin"]).dropna()
    varies = pd.Series(by_role["tmax"]).nunique() > _MIN_VALUES
    if varies and len(swing) and np.mean(swing == 0) > _NEARLY_ALL and _hours_apart(by_role["time"]) > _LONGEST_LOGGED:
        raise InputError(
            f"{sheet.name}: '{columns['tmin']}' and '{columns['tmax']}' hold the same temperatures, so one seems to "
            "be a copy of the other. Put each day's true minimum and maximum in them, unless they are daily means.",
            Answer("They are daily means", {"columns": {"temperature": columns["tmax"]}}),
            code="unclear-extremes",
        )


def tidy(sheet: Sheet) -> dict[str, np.ndarray]:
    """Read each row's moment, and its temperature or its minimum and maximum, in °C."""
    _name_extremes(sheet)
    extremes = sheet.has("tmin") and sheet.has("tmax")
    if not sheet.has("temperature") and not extremes:
        channel = roles.only(sheet.name, "temperature", _channels(sheet))
        if channel:
            sheet.used["temperature"] = channel
    offered = sheet.offers("temperature")
    if len(offered) == 1:
        _drop_events(sheet, offered[0])
    when = _read_moments(sheet)
    if _uses_daily_extremes(sheet, when):
        columns = {role: sheet.need(role, "weather") for role in ("tmax", "tmin")}
    else:
        temperatures.take_temperature(sheet)
        columns = {"temperature": sheet.need("temperature", "weather")}
    for column in columns.values():
        _blank_failed_checks(sheet, column)
        _blank_codes(sheet, column)
    _settle_unit(sheet, list(columns.values()))
    by_role = {"time": when}
    for role, column in columns.items():
        by_role[role] = _without_dropouts(
            sheet, column, temperatures.in_celsius(sheet, column, blank_allowed=True), when
        )
    if "tmin" in by_role:
        _refuse_copy(sheet, columns, by_role)
        sheet.complain(by_role["tmin"] > by_role["tmax"], columns["tmin"], "is above the day's maximum", "Correct it.")
    return by_role
