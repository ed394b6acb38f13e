"""The file of logged temperatures: one series, one for each sheet or column, or a column that names each."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from poikilo.core.messages import InputError
from poikilo.tables.files.sources import Source, load_pages, name_of
from poikilo.tables.options import ReadOptions
from poikilo.tables.parsing import roles
from poikilo.tables.parsing.candidates import Values
from poikilo.tables.parsing.layout import find_table
from poikilo.tables.parsing.sheet import Sheet
from poikilo.tables.read import Trial, read_trial
from poikilo.tables.weather import moments

_NAMES_A_LOG = re.compile(
    r"(regime|treatment|incubator|chamber|cabinet|logger|site|place|station|location|city)( (name|id|no|number))?"
)
_NOT_A_LOG = re.compile(r"(?i)humid|\brh\b|light|lux|dew|batt|volt|^(#|no|row|index|record)$")
_UNIT = re.compile(r" ?[(\[].*[)\]]| ?°[CF]$")


def _name_column(sheet: Sheet) -> str | None:
    named = [header for header in sheet.spare() if _NAMES_A_LOG.fullmatch(roles.plain(header))]
    return min(named, key=lambda header: roles.plain(header) != "regime", default=None)


def _log_columns(sheet: Sheet) -> list[str]:
    """Where each log has a column of its own, headed by its name."""
    if sheet.has("tmin") and sheet.has("tmax"):
        return []
    clocks = [*moments.date_pieces(sheet).values(), *moments.date_columns(sheet), *sheet.offers("time")]
    columns = [header for header in sheet.spare() if header not in clocks and not roles.suits(header, "day")]
    columns = [name for name in columns if Values(sheet.text(name)).numeric and not _NOT_A_LOG.search(name)]
    temperatures = [header for header in sheet.offers("temperature") if len(header) > 1 or len(columns) == 1]
    return [] if len(temperatures) == 1 else columns


def _clock(sheet: Sheet) -> dict[str, str]:
    """Hours from the start, in a file with no other time."""
    hours = moments.named(sheet, r"hours?|hrs?|h")
    has_days = moments.date_columns(sheet) or moments.date_pieces(sheet) or moments.named(sheet, r"days?|doy|time")
    return {"time": hours} if hours and not has_days else {}


def _for_a_log(error: InputError) -> InputError:
    """Keep only the answers whose options reach a log."""
    answers = [answer for answer in error.answers if answer.changes.keys() <= {"dates", "temperature_unit"}]
    text = error.text
    if error.code in ("missing-column", "unclear-column", "unclear-extremes"):
        text += " Head a log's columns 'time' and 'temperature'."
    return InputError(text, *answers, code=error.code, **error.data)


def read_logs(source: Source, how: ReadOptions) -> dict[str, Trial]:
    """By name. `how` is the trial's, of which only the order of dates and the unit of temperature carry over."""
    options = ReadOptions(dates=how.dates, temperature_unit=how.temperature_unit)

    def read(columns: dict[str, str], **changes: Any) -> Trial:
        try:
            return read_trial(source, replace(options, columns=columns, **changes), ("weather",))
        except InputError as error:
            raise _for_a_log(error) from None

    pages = load_pages(source, options)
    if len(pages) > 1:
        return {page.title: read({}, sheet=page.title) for page in pages}
    sheet = find_table(pages[0].grid, options)
    if clock := _clock(sheet):
        options = replace(options, time_unit="hours")
    if column := _name_column(sheet):
        whole = read(clock, by=[column])
        return {str(name): replace(whole, frame=rows) for name, rows in whole.frame.groupby(column, sort=False)}
    columns = _log_columns(sheet)
    if not columns:
        return {Path(name_of(source)).stem: read(clock)}
    names = [_UNIT.sub("", column) for column in columns]
    if len(set(map(str.casefold, names))) < len(names):
        raise InputError(f"{sheet.name}: two columns have the same name. Head each with the name of its regime.")
    logs = {}
    for name, column in zip(names, columns, strict=True):
        unit = options.temperature_unit or ("C" if len(column) == 1 else None)  # chamber F is not in °F
        logs[name] = read(clock | {"temperature": column}, temperature_unit=unit)
    return logs
