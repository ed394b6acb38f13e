"""The unit of a column: from a flag, a column of units, or its header."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from poikilo.core.messages import InputError, choose
from poikilo.tables.parsing import cells, roles
from poikilo.tables.parsing.cells import Unit
from poikilo.tables.parsing.sheet import Sheet

_Reader = Callable[[str], Unit | None]

_OTHER_TIMES = re.compile(r"(?i)(?<![a-z])(months|years|seconds|secs?|degree.days?|dd)(?![a-z])| \((s|month|year|yr)\)")
_TITLE_UNIT = re.compile(r"(?i)\bin (hours|minutes|weeks|days)\b|\((hours|minutes|weeks|days)\)")
_BRACKETED = re.compile(r"\(([^()]+)\)$")
_SCALED = re.compile(r"(?i)(?<![a-z])[x×*] ?10|\b10 ?(\^|-\d)|\b1000 ?/")

_SAMPLE_ROWS = 2000
_SAMPLE_VALUES = 50


def _column_of_units(sheet: Sheet, kind: str) -> str | None:
    """A column headed 'unit', if at least half of its values are units of this kind."""
    for header in sheet.spare():
        if not re.fullmatch(r"(\w+ )?units?", roles.plain(header)):
            continue
        texts = set(sheet.text(header)) - {""}
        unknown = {text for text in texts if not cells.unit_of(kind, text)}
        mostly_known = bool(texts) and len(unknown) <= len(texts) / 2
        other_times = kind == "time" and any(map(_OTHER_TIMES.search, texts))
        if not mostly_known and not other_times:
            continue
        if kind != "rate":
            rows = sheet.cells[header].isin(unknown).to_numpy()
            sheet.complain(rows, header, f"is not a known unit of {kind}", "Convert the value and its unit.")
        return header
    return None


def _in_brackets(texts: np.ndarray) -> dict[str, str]:
    """Each text that ends in brackets, and what they hold."""
    found = {}
    for text in texts:
        if match := _BRACKETED.search(text):
            found[text] = match[1]
    return found


def _labels_with_time_units(sheet: Sheet) -> str | None:
    """A column of row labels such as 'Egg (h)' and 'Larva (days)', as in a printed table."""
    for header in sheet.spare():
        texts = pd.unique(sheet.text(header)[:_SAMPLE_ROWS])
        stated = _in_brackets(texts[:_SAMPLE_VALUES]).values()
        if len(stated) > len(texts) / 2 and any(cells.unit_of("time", unit) for unit in stated):
            not_times = [text for text, unit in _in_brackets(texts).items() if not cells.unit_of("time", unit)]
            rows = sheet.cells[header].isin(not_times).to_numpy()
            sheet.complain(rows, header, "is not a time", "Choose the rows of times with --where.")
            return header
    return None


def _source_of_units(sheet: Sheet, column: str, kind: str, read: _Reader) -> str | None:
    """The column that gives the unit of `column` row by row, if there is one."""
    known = sheet.units.get(column)
    if known and any(map(read, pd.unique(sheet.text(known)))):
        return known
    if column == sheet.across:
        return known
    if found := _column_of_units(sheet, kind):
        sheet.units[column] = found
        return found
    return _labels_with_time_units(sheet) if kind == "time" else None


def _stated(sheet: Sheet, column: str, kind: str, read: _Reader) -> Unit | None:
    """The unit that the table states for a column. `read` finds the unit in a header or a cell."""
    source = _source_of_units(sheet, column, kind, read)
    if not source:
        return read(column)
    codes, texts = pd.factorize(sheet.text(source))
    units = [read(text) or read(column) for text in texts]
    if not any(units):
        return None
    offsets, factors = np.array([unit or cells.AS_WRITTEN for unit in units])[codes].T
    return Unit(offsets, factors)


def _per(time_unit: Unit | None) -> Unit | None:
    """The unit of a rate, from that of its time."""
    return Unit(0.0, 1 / time_unit.factor) if time_unit else None


def _as_given(sheet: Sheet, column: str, kind: str, name: str) -> Unit | None:
    """The user's unit beats the header's, but it may have been meant for another table."""
    unit = cells.unit_of(kind, name)
    stated = cells.header_unit(kind, column) if len(column) > 1 else None  # a bare F may name a chamber
    if name != "tenths" and stated not in (None, unit):
        sheet.warnings.append(
            f"'{column}' was read in {name}, as --{kind}-unit says, though its header names another unit. If the "
            "header is right, leave that out; if not, correct the header."
        )
    return unit


def of_temperature(sheet: Sheet, column: str) -> Unit | None:
    if given := sheet.options.temperature_unit:
        return _as_given(sheet, column, "temperature", choose("--temperature-unit", given, ("C", "F", "K", "tenths")))
    return _stated(sheet, column, "temperature", lambda text: cells.header_unit("temperature", text))


def _time_unit_in_title(sheet: Sheet) -> Unit | None:
    stated = _TITLE_UNIT.search(" ".join(sheet.above))
    if not stated:
        return None
    name = stated[1] or stated[2]
    if name.lower() != "days":
        sheet.assumed.append(f"Times with no unit of their own were read as {name}, as the title says.")
    return cells.unit_of("time", name)


def of_time(sheet: Sheet, column: str) -> Unit | None:
    if given := sheet.options.time_unit:
        return _as_given(sheet, column, "time", choose("--time-unit", given, ("days", "hours", "minutes", "weeks")))

    def read(text: str) -> Unit | None:
        if other := _OTHER_TIMES.search(text):
            raise InputError(
                f"{sheet.name}, column '{column}': times in {other[0].strip(' ()')} cannot be used. "
                "Convert them to days, hours, minutes or weeks. If they already are, say so with --time-unit."
            )
        return cells.header_unit("time", text)

    return _stated(sheet, column, "time", read) or _time_unit_in_title(sheet)


def of_rate(sheet: Sheet, column: str) -> Unit | None:
    if sheet.options.time_unit:
        return _per(of_time(sheet, column))

    def read(text: str) -> Unit | None:
        if _SCALED.search(cells.normal(text)):
            raise InputError(
                f"{sheet.name}, column '{text}': the rates are scaled by a power of ten, which could be meant either "
                "way. Convert them to rates per day, or write (%/day) in the header if they are 100 / days."
            )
        return cells.header_unit("rate", text) or _per(cells.header_unit("time", text))

    return _stated(sheet, column, "rate", read)


def of_proportion(sheet: Sheet, column: str) -> Unit | None:
    def read(text: str) -> Unit | None:
        return cells.header_unit("proportion", text.replace("%", " % "))

    return _stated(sheet, column, "proportion", read)


def converts(unit: Unit | None) -> bool:
    return unit is not None and bool(np.any(unit.offset != 0) or np.any(unit.factor != 1))


def note_conversion(sheet: Sheet, column: str, unit: Unit | None, target: str) -> None:
    if converts(unit):
        sheet.notes.append(f"'{column}' was converted to {target}.")


def note_unit(sheet: Sheet, column: str, kind: str, unit: Unit | None) -> None:
    """Neither the header nor the cells may state one."""
    if unit is None and not any(cells.has_unit(text, kind) for text in pd.unique(sheet.text(column)[:_SAMPLE_VALUES])):
        sheet.unstated.add(kind)
