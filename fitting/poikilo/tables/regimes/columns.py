"""The columns that say how a row's temperature changed: a daily wave, day and night, a first spell, or a log."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from poikilo.core.messages import listing
from poikilo.tables.parsing import cells, dates, fields, roles, temperatures, units
from poikilo.tables.parsing.candidates import Values
from poikilo.tables.parsing.sheet import Sheet

ROLES = ("amplitude", "night_temperature", "day_hours", "first_temperature", "first_days", "regime")
# Beside a regime: the moment at which the cohort was set up, and the days that its earlier stages took.
SET_UP = "regime set up"
EARLIER_DAYS = "regime earlier days"
COLUMNS = (*ROLES, SET_UP, EARLIER_DAYS)  # of a tidy frame
SHAPES = ("rates", "individuals", "census")

HOURS_A_DAY = 24
WIDEST_AMPLITUDE = 25.0  # °C
_WHOLE_RANGE = re.compile(r"(?i)(?<![a-z])(dtr|range|peak.to.peak)(?![a-z])")
_LIGHT_AND_DARK = re.compile(r"(?i)(?:l ?d ?|l ?)?(\d+(?:\.\d+)?) ?[lh]? ?[:/] ?d? ?(\d+(?:\.\d+)?)(?::00)? ?[dh]?")


def log_names(sheet: Sheet, column: str) -> np.ndarray:
    """Each row's log, as the file of logs spells it. Blank for a row with none."""
    spelled = {name.casefold(): name for name in sheet.options.regimes}
    if len(spelled) == 1 and not any(text.casefold() in spelled for text in pd.unique(sheet.text(column))):
        named = [text for text in pd.unique(sheet.text(column)) if not cells.is_missing(text)]
        if len(named) == 1:  # one log and one name can only mean each other
            spelled = {named[0].casefold(): next(iter(spelled.values()))}
    return np.array([spelled.get(text.casefold(), "") for text in sheet.text(column)], dtype=object)


def claimed(sheet: Sheet) -> list[str]:
    return [sheet.used[role] for role in ROLES if role in sheet.used]


def _celsius(sheet: Sheet, role: str) -> np.ndarray:
    """In the unit of the temperature, unless it has its own. Treatment codes are that column's alone."""
    options = sheet.options
    column = sheet.used[role]
    shared = cells.header_unit("temperature", sheet.used["temperature"])
    if shared and not options.temperature_unit and not cells.header_unit("temperature", column):
        return sheet.measure(column, "temperature", shared).value.round(9)
    if sheet.blank(column).all():
        return np.full(len(sheet.cells), np.nan)
    sheet.options = replace(options, temperature_of={})
    try:
        return temperatures.in_celsius(sheet, column, blank_allowed=True)
    finally:
        sheet.options = options


def _amplitude(sheet: Sheet) -> np.ndarray:
    column = sheet.used["amplitude"]
    written = sheet.cells[column]
    sheet.set_text(column, written.str.replace(r"^(±|\+/?-) ?| ?°? ?[CFK]$", "", regex=True))
    unit = units.of_temperature(sheet, column) or units.of_temperature(sheet, sheet.used["temperature"])
    amplitude = np.nan_to_num(sheet.measure(column, "number").value) * (unit or cells.AS_WRITTEN).factor
    sheet.set_text(column, written)
    if _WHOLE_RANGE.search(column) and not written.str.match(r"±|\+").any():
        amplitude = amplitude / 2
        sheet.assumed.append(f"'{column}' was read as the whole daily range of a sine wave, so that 12 means ±6.")
    elif "amplitude" in sheet.titles:
        sheet.assumed.append(f"In '{sheet.titles['amplitude']}', a ± of over 2 °C was read as a daily sine wave.")
    elif amplitude.any() and not sheet.exact_names:
        sheet.assumed.append(
            f"'{column}' was read as half the daily range of a sine wave, so that 6 means ±6. If it is the whole "
            "range, head it 'Daily range'."
        )
    remedy = "Give half the daily range, or 0 for a constant temperature."
    sheet.complain((amplitude < 0) | (amplitude > WIDEST_AMPLITUDE), column, "is not a believable amplitude", remedy)
    return amplitude.round(9)


def _hours_of_light(text: str) -> str:
    """The 14 of '14:10' or '14L:10D'."""
    both = _LIGHT_AND_DARK.fullmatch(text)
    if both and float(both[1]) + float(both[2]) == HOURS_A_DAY:
        return both[1]
    return re.sub(r"(?i) ?(h|hrs?|hours?)$", "", text)


def _day_hours(sheet: Sheet, stepped: np.ndarray) -> np.ndarray:
    column = sheet.used.get("day_hours") or sheet.used.get("night_hours")
    if not column:
        if stepped.any():
            sheet.warnings.append("Day and night were taken to last 12 hours each. If not, add a column 'day_hours'.")
        return np.full(len(stepped), HOURS_A_DAY / 2)
    written = sheet.cells[column]
    sheet.set_text(column, written.map(_hours_of_light))
    hours = sheet.measure(column, "number").value
    sheet.set_text(column, written)
    if "night_hours" in sheet.used:
        hours = HOURS_A_DAY - hours
    wrong = stepped & ~((hours > 0) & (hours <= HOURS_A_DAY))
    sheet.complain(wrong, column, "gives no hours of day and night", "Write them as in 14, or 14:10.")
    return np.where(stepped, hours, HOURS_A_DAY / 2)


def _day_and_night(sheet: Sheet, temperature: np.ndarray) -> dict[str, np.ndarray]:
    """The role `temperature` becomes that by day."""
    night = _celsius(sheet, "night_temperature")
    night = np.where(np.isnan(night), temperature, night)
    stepped = night != temperature
    hours = _day_hours(sheet, stepped)
    column = sheet.used["temperature"]
    if "night_temperature" in sheet.titles:
        reading = (
            f"In '{column}', the first number was read as the temperature by day, and the second as that by night."
        )
    elif re.search(r"\b(t?mean|t?avg|average)\b", roles.plain(column)) and "day" not in roles.plain(column):
        with np.errstate(all="ignore"):
            temperature = (night + (temperature - night) * HOURS_A_DAY / hours).round(2)
        reading = f"The temperature by day was worked out from '{column}' and '{sheet.used['night_temperature']}'."
    else:
        reading = (
            f"'{column}' was read as the temperature by day, and '{sheet.used['night_temperature']}' as that by night."
        )
    if stepped.any() and not sheet.exact_names:
        sheet.assumed.append(reading)
    return {"temperature": temperature, "night_temperature": night, "day_hours": hours}


def _spell(sheet: Sheet, temperature: np.ndarray) -> dict[str, np.ndarray]:
    first = _celsius(sheet, "first_temperature")
    options = sheet.options
    if cells.header_unit("time", sheet.used["first_days"]):  # --time-unit is then for the other times
        sheet.options = replace(options, time_unit=None)
    days = fields.days(sheet, sheet.used["first_days"]).value
    sheet.options = options
    remedy = "Fill it in. For insects that were not moved, leave both blank."
    sheet.complain(np.isnan(first) & (days > 0), sheet.used["first_temperature"], "gives no temperature", remedy)
    unknown = np.isnan(days) & ~np.isnan(first) & (first != temperature)
    sheet.complain(unknown, sheet.used["first_days"], "gives no days at the first temperature", remedy)
    days = np.nan_to_num(days)
    if not sheet.exact_names:
        sheet.assumed.append(
            f"The insects were taken to spend '{sheet.used['first_days']}' at '{sheet.used['first_temperature']}' "
            "first, and their times to count from the move."
        )
    return {"first_temperature": np.where(days > 0, first, temperature), "first_days": days}


def _set_up(sheet: Sheet) -> np.ndarray:
    """Dates as serials, and day numbers as they are. NaN where the table does not say."""
    offered = sheet.offers("start")
    if len(offered) != 1 or not Values(sheet.text(offered[0])).levels:
        return np.full(len(sheet.cells), np.nan)
    if dates.holds_dates(sheet, offered[0]):
        return dates.read_dates(sheet, offered)[0]
    return fields.days(sheet, offered[0]).value


def _regime(sheet: Sheet) -> dict[str, np.ndarray]:
    column = sheet.used["regime"]
    names = log_names(sheet, column)
    unknown = (names == "") & ~sheet.blank(column)
    constant = unknown & ~sheet.blank(sheet.used["temperature"])
    remedy = f"The logs are {listing(map(repr, sheet.options.regimes))}. Correct it, or give a constant temperature."
    sheet.complain(unknown & ~constant, column, "is not among the logs", remedy)
    if labels := [text for text in pd.unique(sheet.text(column)[constant]) if not re.match(r"(?i)const|control", text)]:
        sheet.warnings.append(
            f"There is no log named {listing(map(repr, labels), last='or')}, so those rows were taken to be at a "
            "constant temperature."
        )
    return {"regime": names, SET_UP: np.where(names == "", np.nan, _set_up(sheet))}


def read_temperatures(sheet: Sheet, shape: str) -> dict[str, np.ndarray]:
    """The temperature, and the roles that say how it changed. A log speaks for its rows, whatever else they say."""
    logged = _regime(sheet) if "regime" in sheet.used else {}
    temperature = temperatures.need_temperatures(sheet, shape)
    found = {"temperature": temperature} | logged
    unlogged = logged.get("regime", np.full(len(temperature), "")) == ""
    if "amplitude" in sheet.used:
        found["amplitude"] = np.where(unlogged, _amplitude(sheet), 0.0)
    if "night_temperature" in sheet.used:
        found |= _day_and_night(sheet, temperature)
        for role in ("temperature", "night_temperature"):
            found[role] = np.where(unlogged, found[role], temperature)
    if "first_days" in sheet.used:
        found |= _spell(sheet, found["temperature"])
    if "amplitude" in found and "night_temperature" in found:
        both = (found["amplitude"] > 0) & (np.abs(found["night_temperature"] - found["temperature"]) > 0)
        remedy = "Describe the day in one way: as a wave, or as two steps."
        sheet.complain(both, sheet.used["night_temperature"], "stands beside an amplitude", remedy)
    return found


def of_later_stage(shared: dict[str, np.ndarray], earlier_days: np.ndarray) -> dict[str, np.ndarray]:
    """What differs for a stage that began these days after the records did: it had no first spell."""
    found: dict[str, np.ndarray] = {}
    if "first_days" in shared:
        found |= {"first_days": np.zeros(len(earlier_days)), "first_temperature": shared["temperature"]}
    if "regime" in shared:
        found[EARLIER_DAYS] = np.where(shared["regime"] == "", 0.0, earlier_days)
    return found
