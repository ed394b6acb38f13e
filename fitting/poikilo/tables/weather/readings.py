"""The `weather` shape: one row for each reading, or for each day's minimum and maximum."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer, InputError, counted, listing
from poikilo.tables.parsing import cells, roles, temperatures
from poikilo.tables.parsing.candidates import Values
from poikilo.tables.parsing.sheet import Sheet
from poikilo.tables.weather import moments, stations

ROLES = ("time", "temperature", "tmin", "tmax")

_NO_READING = re.compile(r"(-99|-?999+|-888+|-?6999|-127|-3276[78])([.,]\d*)?( ?°? ?[CF])?")
_EVENT = re.compile(r"(?i)coupler|host|stopped|started|end of file|button|batt|event|connect|logged")
_NOT_AIR = re.compile(r"(?i)dew|set.?point|alarm|limit|min|max|wet|index|chill|panel|ptemp|internal")
# A header is that of a day's extreme if it has one of these words, and no other but words for the air's temperature.
_EXTREMES = {"tmin": r"\b(t?min(imum)?|low(est)?)\b", "tmax": r"\b(t?max(imum)?|high(est)?)\b"}
_AIR_WORDS = r"\b(air|t|tc|temp(erature)?|daily|day|outside|outdoor|2 ?m|24 ?h|deg(rees?)?|[cf]|celsius|fahrenheit)\b"
# A 0 is a dropout if the readings on both sides are this many °C from it, when they are up to so many hours apart.
_JUMPS = ((1.5, 6.0), (12.0, 12.0), (np.inf, 15.0))
_FEWEST_VALUES = 3
_NEARLY_ALL = 0.9
_LONGEST_LOGGED = 12  # hours


def _channels(sheet: Sheet) -> list[str]:
    """Columns that only their unit shows to be temperatures: 'CH 1 °C', or an iButton's 'Value' beside 'Unit'."""
    unit_column = moments.named(sheet, "unit")
    if unit_column and cells.unit_of("temperature", sheet.text(unit_column)[0]):
        return list(filter(None, [moments.named(sheet, "value")]))
    stated = [header for header in sheet.spare() if cells.header_unit("temperature", header)]
    return [header for header in stated if not _NOT_AIR.search(header) and Values(sheet.text(header)).numeric]


def _name_extremes(sheet: Sheet) -> None:
    """Once a table is known to be weather, headers such as 'Air min' and 'Daily High Temp' can mean nothing else."""
    if sheet.exact_names or sheet.was_given("temperature"):
        return
    found = {}
    for role, word in _EXTREMES.items():
        left = {header: roles.without_words(_AIR_WORDS, roles.plain(header)) for header in sheet.spare()}
        found[role] = sheet.offers(role) or [header for header in left if re.fullmatch(word, left[header])]
    if all(found.values()):
        columns = {role: headers[0] for role, headers in found.items() if len(headers) == 1}
        sheet.options = replace(sheet.options, columns=columns | dict(sheet.options.columns))


def _drop_events(sheet: Sheet, column: str) -> None:
    """Rows that record a button press or a download, and no temperature."""
    events = [header for header in sheet.spare() if _EVENT.search(header)]
    marked = (sheet.cells[events] != "").any(axis=1).to_numpy() & sheet.blank(column)
    if not marked.all():
        sheet.drop(marked, "a logger's event, with no reading")


def _say_no_reading(sheet: Sheet, column: str, what: str, rows: np.ndarray) -> None:
    sheet.warnings.append(
        f"In '{column}', {what} was taken to mean no reading, in {counted(rows.sum(), 'row')}: "
        f"{listing(sheet.cells.index[rows], 6)}."
    )


def _blank_codes(sheet: Sheet, column: str) -> None:
    """A code such as -999 stands for a missing reading."""
    codes = [text for text in pd.unique(sheet.text(column)) if _NO_READING.fullmatch(text)]
    if codes:
        rows = sheet.cells[column].isin(codes).to_numpy()
        sheet.set_text(column, np.where(rows, "", sheet.text(column)))
        _say_no_reading(sheet, column, listing(codes, last="or"), rows)


def _hours_apart(when: np.ndarray) -> float:
    steps = np.diff(when) / np.timedelta64(1, "h") if when.dtype.kind == "M" else 24 * np.diff(when)
    return float(pd.Series(np.abs(steps)).dropna().median())


def _without_dropouts(sheet: Sheet, column: str, celsius: np.ndarray, when: np.ndarray) -> np.ndarray:
    """Some loggers write 0 when the sensor does not answer. Real weather comes to zero by degrees."""
    zeros = [text for text in pd.unique(sheet.text(column)) if re.fullmatch(r"-?0+([.,]0*)?([eE][-+]?0+)?", text)]
    at_zero = sheet.cells[column].isin(zeros).to_numpy()
    if not at_zero.any() or at_zero.all():
        return celsius
    hours = _hours_apart(when)
    jump = next((degrees for longest, degrees in _JUMPS if hours <= longest), np.inf)
    distance = pd.Series(np.abs(celsius - celsius[at_zero][0])).mask(at_zero)
    dropouts = at_zero & (np.fmin(distance.ffill(), distance.bfill()) >= jump).to_numpy()
    if dropouts.any():
        _say_no_reading(sheet, column, "a sudden jump to exactly 0", dropouts)
        sheet.warnings[-1] += " If such a reading is real, write it as 0.01."
    return np.where(dropouts, np.nan, celsius)


def _uses_daily_extremes(sheet: Sheet, when: np.ndarray) -> bool:
    """With several readings a day, a column of temperatures says more than the minimum and maximum do."""
    if sheet.was_given("temperature"):
        return False
    days = when.astype("datetime64[D]") if when.dtype.kind == "M" else np.floor(when)
    daily = len(np.unique(days)) > len(days) / 2
    if not daily and sheet.has("temperature"):
        return False
    return sheet.has("tmin") and sheet.has("tmax")


def _refuse_copy(sheet: Sheet, columns: dict[str, str], found: dict[str, np.ndarray]) -> None:
    """Real days swing. An incubator's few settings need not, nor a logger's short intervals."""
    swing = pd.Series(found["tmax"] - found["tmin"]).dropna()
    varies = pd.Series(found["tmax"]).nunique() > _FEWEST_VALUES
    if varies and len(swing) and np.mean(swing == 0) > _NEARLY_ALL and _hours_apart(found["time"]) > _LONGEST_LOGGED:
        raise InputError(
            f"{sheet.name}: '{columns['tmin']}' and '{columns['tmax']}' hold the same temperatures, so one seems to "
            "be a copy of the other. Put each day's true minimum and maximum in them, unless they are daily means.",
            Answer("They are daily means", {"columns": {"temperature": columns["tmax"]}}),
            code="unclear-extremes",
        )


def tidy(sheet: Sheet) -> dict[str, np.ndarray]:
    _name_extremes(sheet)
    extremes = sheet.has("tmin") and sheet.has("tmax")
    if not sheet.has("temperature") and not extremes:
        channel = roles.only(sheet.name, "temperature", _channels(sheet))
        if channel:
            sheet.used["temperature"] = channel
    offered = sheet.offers("temperature")
    if len(offered) == 1:
        _drop_events(sheet, offered[0])
    when = moments.read(sheet)
    if _uses_daily_extremes(sheet, when):
        columns = {role: sheet.need(role, "weather") for role in ("tmax", "tmin")}
    else:
        temperatures.take_temperature(sheet)
        columns = {"temperature": sheet.need("temperature", "weather")}
    for column in columns.values():
        stations.blank_failed_checks(sheet, column)
        _blank_codes(sheet, column)
    stations.settle_unit(sheet, list(columns.values()))
    found = {"time": when}
    for role, column in columns.items():
        found[role] = _without_dropouts(sheet, column, temperatures.in_celsius(sheet, column, blank_allowed=True), when)
    if "tmin" in found:
        _refuse_copy(sheet, columns, found)
        sheet.complain(found["tmin"] > found["tmax"], columns["tmin"], "is above the day's maximum", "Correct it.")
    return found
