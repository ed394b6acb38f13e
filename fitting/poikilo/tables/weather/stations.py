"""What the files of weather services leave unsaid: their layout, their quality flags and their unit."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from poikilo.core.messages import InputError, counted, listing
from poikilo.tables.files.grid import Grid
from poikilo.tables.options import ReadOptions
from poikilo.tables.parsing import roles, stamps, temperatures, units
from poikilo.tables.parsing.candidates import Values
from poikilo.tables.parsing.sheet import Sheet

_EXTREMES = ["TMAX", "TMIN"]
_GHCN_COLUMNS = ["STATION", "DATE", "element", "value", "measurement flag", "quality flag"]
_PREAMBLE_ROWS = 10
# The usual gap between a day's minimum and maximum is never so wide in °C or °F, and seldom narrower in tenths.
_RANGE_IN_TENTHS = 45
_LEAST_RANGE_IN_TENTHS = 25
_HOTTEST_FAHRENHEIT = 135
_HOTTEST_CELSIUS = 50
_ALL_SEASONS = 330  # days


def _ghcn_by_day(grid: Grid) -> Grid | None:
    """GHCN's file for one station may have no header, and has a row for each element of each day, in any order."""
    if grid.cells.shape[1] < 4:
        return None
    rows = grid.cells.iloc[:, : len(_GHCN_COLUMNS)]
    rows = rows[rows.iloc[:, 2].isin(_EXTREMES)].set_axis(_GHCN_COLUMNS[: rows.shape[1]], axis=1)
    if len(rows) < 2 or not stamps.cut(rows["DATE"].iloc[0]).day:
        return None
    for top in grid.cells.head(_PREAMBLE_ROWS).to_numpy():
        is_header = all(top[:4]) and not stamps.cut(top[1]).day
        if is_header and top[3].upper() != "DATA_VALUE":  # someone's own table, with its own unit
            return None
    rows = rows.reindex(columns=_GHCN_COLUMNS, fill_value="").drop_duplicates(["STATION", "DATE", "element"])
    rows["flags"] = rows["measurement flag"] + "," + rows["quality flag"] + ","
    cells = rows.drop_duplicates(["STATION", "DATE"])[["STATION", "DATE"]]
    for element in _EXTREMES:  # as NOAA's files with a row for each day have them
        own = rows[rows["element"] == element].set_index(["STATION", "DATE"])[["value", "flags"]]
        names = [f"{element} (tenths of °C)", f"{element}_ATTRIBUTES"]
        cells = cells.join(own.set_axis(names, axis=1), on=["STATION", "DATE"])
    header = list(cells.columns)
    return replace(grid, cells=cells.astype(object).fillna("").set_axis(range(len(header)), axis=1), header=header)


def _open_meteo_block(grid: Grid, options: ReadOptions) -> Grid | None:
    """Under the site's details, Open-Meteo puts a table for each kind of step: current, hourly and daily."""
    rows, columns = np.nonzero(grid.cells.head(_PREAMBLE_ROWS).to_numpy() == "utc_offset_seconds")
    if not len(rows):
        return None
    starts = np.flatnonzero(grid.cells.iloc[:, :2].eq("time").any(axis=1))
    if not len(starts) or starts[0] <= rows[0]:
        return None
    offset = str(grid.cells.iat[rows[0] + 1, columns[0]]).strip()
    blocks = [grid.cells.iloc[first:end] for first, end in pairwise([*starts, None])]

    def worth(block: pd.DataFrame) -> tuple[bool, bool, int]:
        names = {roles.plain(name) for name in block.iloc[0]}
        named = names.issuperset(map(roles.plain, options.columns.values()))
        return named, any(name.startswith("temperature") for name in names), len(block)

    best = max(blocks, key=worth)
    assumed = list(grid.assumed)
    if len(blocks) > 1:
        assumed.append(f"Of the {len(blocks)} tables in {grid.name}, the one from row {best.index[0]} was read.")
    return replace(grid, cells=best, assumed=assumed, utc_offset=int(offset) if re.fullmatch(r"-?\d+", offset) else 0)


def as_one_table(grid: Grid, options: ReadOptions) -> Grid:
    """The grid itself, unless it has the layout of a weather service that is no plain table."""
    if grid.header is not None:
        return grid
    return _ghcn_by_day(grid) or _open_meteo_block(grid, options) or grid


def blank_failed_checks(sheet: Sheet, column: str) -> None:
    """GHCN keeps a value that failed one of its checks, and marks it in the second of its attributes."""
    flags = sheet.lookup(f"{roles.plain(column)}_ATTRIBUTES")
    if not flags:
        return
    failed = sheet.cells[flags].str.match(r"[^,]*,\s*[A-Z]\s*,").to_numpy(dtype=bool)
    if failed.any():
        sheet.set_text(column, np.where(failed, "", sheet.text(column)))
        sheet.assumed.append(
            f"In '{column}', {counted(failed.sum(), 'value')} that failed GHCN's quality checks became missing: "
            f"row {listing(sheet.cells.index[failed], 6)}."
        )


def _is_ghcn(sheet: Sheet, columns: list[str]) -> bool:
    has_station = any(roles.plain(header) == "station" for header in sheet.headers)
    return has_station and all(re.fullmatch("T(MAX|MIN|AVG)", column.upper()) for column in columns)


def _is_gsod(sheet: Sheet, columns: list[str]) -> bool:
    """NOAA's Global Summary of the Day, which is in °F wherever the station is."""
    headers = {header.upper(): header for header in sheet.headers}
    station = headers.get("STATION") or headers.get("STN---")
    if not station or not all(column.upper() in ("TEMP", "MAX", "MIN") for column in columns):
        return False
    has_own_column = not headers.keys().isdisjoint(["FRSHTT", "TEMP_ATTRIBUTES", "MAX_ATTRIBUTES", "MIN_ATTRIBUTES"])
    return has_own_column or bool(re.fullmatch(r"[0-9A]\d{10}", sheet.text(station)[0]))


def _unit_by_rain(sheet: Sheet) -> str | None:
    """GHCN gives rain in inches beside °F, with decimals, and in whole tenths of a mm beside tenths of a °C."""
    rain = sheet.lookup("PRCP")
    texts = set(sheet.text(rain)) - {"", "0"} if rain else set()
    if not texts:
        return None
    return "F" if any(re.search("[.,]", text) for text in texts) else "tenths"


def _unit_of_whole_numbers(sheet: Sheet, columns: list[str], read: list[Values]) -> str | None:
    """GHCN's are °F or tenths of a °C, since it gives °C only with decimals. Others' may be tenths too."""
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
    if has_all_seasons and highest > _HOTTEST_CELSIUS and 0 < daily_range < _LEAST_RANGE_IN_TENTHS:
        return "F"
    possible = ["F", "tenths", *(["C"] if highest <= _HOTTEST_CELSIUS else [])]
    raise InputError(
        f"{sheet.name}: NOAA gives whole numbers in °F or in tenths of a °C, and those from {lowest:g} to {highest:g} "
        f"in {listing(map(repr, columns))} fit either.",
        *map(temperatures.unit_answer, sorted(possible, key=lambda unit: unit != by_rain)),
        code="unclear-unit",
        column=columns[0],
    )


def settle_unit(sheet: Sheet, columns: list[str]) -> None:
    """Where the table states none, but its source or its values show that it is not °C."""
    if any(units.of_temperature(sheet, column) for column in columns):
        return
    read = [Values(sheet.text(column), sheet.decimal or ".") for column in columns]
    if not all(values.numeric for values in read):
        return
    names = listing(map(repr, columns))
    if _is_gsod(sheet, columns):
        sheet.options = replace(sheet.options, temperature_unit="F")
        sheet.assumed.append(f"The numbers in {names} were read as °F, as in all of NOAA's GSOD files.")
        return
    is_whole = not any(re.search("[.,]", "".join(values.levels)) for values in read)
    if is_whole and (unit := _unit_of_whole_numbers(sheet, columns, read)):
        sheet.options = replace(sheet.options, temperature_unit=unit)
        words = "tenths of a °C" if unit == "tenths" else "°F, as in NOAA's standard units"
        sheet.assumed.append(f"The whole numbers in {names} were read as {words}.")
