"""The file of logged temperatures: one series, one for each sheet or column, or a column that names each."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from poikilo.core.messages import Answer, InputError
from poikilo.proposing.asking import read_trial
from poikilo.tables.files.sources import Source, load_pages, name_of
from poikilo.tables.options import ReadOptions
from poikilo.tables.parsing import roles
from poikilo.tables.parsing.candidates import Values
from poikilo.tables.parsing.layout import find_table
from poikilo.tables.parsing.sheet import Sheet
from poikilo.tables.read import Trial
from poikilo.tables.shapes import weather

_NAMES_A_LOG = re.compile(
    r"(regime|treatment|incubator|chamber|cabinet|logger|site|place|station|location|city)( (name|id|no|number))?"
)
_NOT_A_LOG = re.compile(r"(?i)humid|\brh\b|light|lux|dew|batt|volt|^(#|no|row|index|record)$")
_UNIT = re.compile(r" ?[(\[].*[)\]]| ?°[CF]$")


def _name_column(sheet: Sheet) -> str | None:
    named = [header for header in sheet.spare() if _NAMES_A_LOG.fullmatch(roles.plain(header))]
    return min(named, key=lambda header: roles.plain(header) != "regime", default=None)


def _log_columns(sheet: Sheet) -> list[str]:
    """List the logs' columns, where each has its own, headed by its name."""
    if sheet.has("tmin") and sheet.has("tmax"):
        return []
    clocks = [*weather.date_pieces(sheet).values(), *weather.date_columns(sheet), *sheet.offers("time")]
    columns = [header for header in sheet.spare() if header not in clocks and not roles.suits(header, "day")]
    columns = [name for name in columns if Values(sheet.text(name)).numeric and not _NOT_A_LOG.search(name)]
    temperatures = [header for header in sheet.offers("temperature") if len(header) > 1 or len(columns) == 1]
    return [] if len(temperatures) == 1 else columns


def _clock(sheet: Sheet) -> dict[str, str]:
    """Find the column of hours from the start, in a file with no other time."""
    hours = weather.column_named(sheet, r"hours?|hrs?|h")
    has_days = (
        weather.date_columns(sheet) or weather.date_pieces(sheet) or weather.column_named(sheet, r"days?|doy|time")
    )
    return {"time": hours} if hours and not has_days else {}


def _reaching_a_log(answers: tuple[Answer, ...]) -> tuple[Answer, ...]:
    return tuple(answer for answer in answers if answer.changes.keys() <= {"dates", "temperature_unit"})


def _read_log(source: Source, options: ReadOptions) -> Trial:
    """Read weather, with only the answers whose options reach a log."""
    try:
        log = read_trial(source, options, ("weather",))
    except InputError as error:
        text = error.text
        if error.code in ("missing-column", "unclear-column", "unclear-extremes"):
            text += " Head a log's columns 'time' and 'temperature'."
        raise InputError(text, *_reaching_a_log(error.answers), code=error.code, **error.data) from None
    verdicts = [replace(verdict, answers=_reaching_a_log(verdict.answers)) for verdict in log.reading.verdicts]
    return replace(log, reading=replace(log.reading, verdicts=verdicts, options={}))


def read_logs(source: Source, how: ReadOptions) -> dict[str, Trial]:
    """Read a file of logs, by name.

    `how` is the trial's, of which only the order of dates and the unit of temperature carry over.
    """
    options = ReadOptions(dates=how.dates, temperature_unit=how.temperature_unit)

    def read(columns: dict[str, str], **changes: Any) -> Trial:
        return _read_log(source, replace(options, columns=columns, **changes))

    pages = load_pages(source, options)
    if len(pages) > 1:
        return {page.title: read({}, sheet=page.title) for page in pages}
    sheet = find_table(pages[0].raw, options)
    if clock := _clock(sheet):
        options = replace(options, time_unit="hours")
    if column := _name_column(sheet):
        together = read(clock, by=[column])
        return {str(name): replace(together, frame=rows) for name, rows in together.frame.groupby(column, sort=False)}
    columns = _log_columns(sheet)
    if not columns:
        return {Path(name_of(source)).stem: read(clock)}
    names = [_UNIT.sub("", column) for column in columns]
    if len(set(map(str.casefold, names))) < len(names):
        raise InputError(
            f"{sheet.name}: two columns have the same name. Head each with the name of its regime.",
            code="repeated-columns",
            columns=columns,
        )
    logs = {}
    for name, column in zip(names, columns, strict=True):
        unit = options.temperature_unit or ("C" if len(column) == 1 else None)  # chamber F is not in °F
        logs[name] = read(clock | {"temperature": column}, temperature_unit=unit)
    return logs
