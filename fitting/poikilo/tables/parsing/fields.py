"""The kinds of column that several shapes share: times, rates, counts, shares, their errors, and measurements.

Each is read with its checks, in the unit that an option, a column of units or its header states.
"""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer, Blank, InputError, choose
from poikilo.tables.doubts import confirming
from poikilo.tables.parsing import cells, marks, roles
from poikilo.tables.parsing.candidates import Values
from poikilo.tables.parsing.cells import Unit
from poikilo.tables.parsing.sheet import ORIGIN, ParsedNumbers, Sheet

_Reader = Callable[[str], Unit | None]

_OTHER_TIMES = re.compile(r"(?i)(?<![a-z])(months|years|seconds|secs?|degree.days?|dd)(?![a-z])| \((s|month|year|yr)\)")
_TITLE_UNIT = re.compile(r"(?i)\bin (hours|minutes|weeks|days)\b|\((hours|minutes|weeks|days)\)")
_BRACKETED = re.compile(r"\(([^()]+)\)$")
_SCALED = re.compile(r"(?i)(?<![a-z])[x×*] ?10|\b10 ?(\^|-\d)|\b1000 ?/")

_UNIT_NAMES = {"temperature": ("C", "F", "K", "tenths"), "time": ("days", "hours", "minutes", "weeks")}

_SAMPLE_ROWS = 2000
_SAMPLE_VALUES = 50

WHOLE_TOLERANCE = 1e-9  # how far from a whole number a count may be
_TALLIES = ("events", "dead", "lost", "eggs", "hatched", "fed", "count", "stage")  # roles whose rows are added up

_RIVALS = ("rate", "time", "survival", "mortality", "measure")


def _column_of_units(sheet: Sheet, kind: str) -> str | None:
    """Find a column headed 'unit', if at least half of its values are units of this kind."""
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
    """List each text that ends in brackets, and what they hold."""
    contents = {}
    for text in texts:
        if match := _BRACKETED.search(text):
            contents[text] = match[1]
    return contents


def _labels_with_time_units(sheet: Sheet) -> str | None:
    """Find a column of row labels such as 'Egg (h)' and 'Larva (days)', as in a printed table."""
    for header in [*sheet.spare(), *sheet.lookup_all(sheet.options.by)]:
        texts = pd.unique(sheet.text(header)[:_SAMPLE_ROWS])
        stated = _in_brackets(texts[:_SAMPLE_VALUES]).values()
        if len(stated) > len(texts) / 2 and any(cells.unit_of("time", unit) for unit in stated):
            not_times = [text for text, unit in _in_brackets(texts).items() if not cells.unit_of("time", unit)]
            rows = sheet.cells[header].isin(not_times).to_numpy()
            sheet.complain(rows, header, "is not a time", "Choose the rows of times with `where`.")
            return header
    return None


def _source_of_units(sheet: Sheet, column: str, kind: str, read: _Reader) -> str | None:
    """Find the column that gives the unit of `column` row by row, if there is one."""
    known = sheet.units.get(column)
    if known and any(map(read, pd.unique(sheet.text(known)))):
        return known
    if column == sheet.across:
        return known
    if source := _column_of_units(sheet, kind):
        sheet.units[column] = source
        return source
    return _labels_with_time_units(sheet) if kind == "time" else None


def _stated_unit(sheet: Sheet, column: str, kind: str, read: _Reader) -> Unit | None:
    """Find the unit that the table states for a column. `read` finds the unit in a header or a cell."""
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
    """Work out the unit of a rate, from that of its time."""
    return Unit(0.0, 1 / time_unit.factor) if time_unit else None


def _given_unit(sheet: Sheet, column: str, kind: str, name: str) -> Unit | None:
    """Take the user's unit over the header's. If it was saved for another table, ask which is right."""
    unit = cells.unit_of(kind, name)
    stated = cells.header_unit(kind, column) if len(column) > 1 else None  # a bare F may name a chamber
    if name != "tenths" and stated not in (None, unit):
        text = f"'{column}' was read in {name}, as `{kind}_unit` says, though its header names another unit."
        sheet.assume("unit-against-header", text, column=column)
        if sheet.options.saved_from not in ("", sheet.sha256):
            own = next(other for other in _UNIT_NAMES[kind] if cells.unit_of(kind, other) == stated)
            sheet.ask(
                "unit-against-header",
                f"the saved reading says {name}, but the header '{column}' says {own}. Which is right?",
                Answer("The header", {f"{kind}_unit": own}),
                confirming("unit-against-header", "The saved reading"),
                column=column,
            )
    return unit


def temperature_unit(sheet: Sheet, column: str) -> Unit | None:
    """Find the unit of a column of temperatures, or None if nothing states one."""
    if given := sheet.options.temperature_unit:
        return _given_unit(
            sheet, column, "temperature", choose("unit of temperature", given, _UNIT_NAMES["temperature"])
        )
    return _stated_unit(sheet, column, "temperature", lambda text: cells.header_unit("temperature", text))


def _time_unit_in_title(sheet: Sheet) -> Unit | None:
    stated = _TITLE_UNIT.search(" ".join(sheet.above))
    if not stated:
        return None
    name = stated[1] or stated[2]
    if name.lower() != "days":
        sheet.assume(
            "unit-from-title",
            f"Times with no unit of their own were read as {name}, as the title says.",
            unit=name.lower(),
        )
    return cells.unit_of("time", name)


def time_unit(sheet: Sheet, column: str) -> Unit | None:
    """Find the unit of a column of times, or None if nothing states one."""
    if given := sheet.options.time_unit:
        return _given_unit(sheet, column, "time", choose("unit of time", given, _UNIT_NAMES["time"]))

    def read(text: str) -> Unit | None:
        if other := _OTHER_TIMES.search(text):
            raise InputError(
                f"{sheet.name}, column '{column}': times in {other[0].strip(' ()')} cannot be used. "
                "Convert them to days, hours, minutes or weeks.",
                Answer("If they already are, give their unit", {"time_unit": Blank("UNIT")}),
                code="unusable-unit",
                column=column,
            )
        return cells.header_unit("time", text)

    return _stated_unit(sheet, column, "time", read) or _time_unit_in_title(sheet)


def rate_unit(sheet: Sheet, column: str) -> Unit | None:
    """Find the unit of a column of rates, or None if nothing states one."""
    if sheet.options.time_unit:
        return _per(time_unit(sheet, column))

    def read(text: str) -> Unit | None:
        if _SCALED.search(cells.normal(text)):
            raise InputError(
                f"{sheet.name}, column '{text}': the rates are scaled by a power of ten, which could be meant either "
                "way. Convert them to rates per day, or write (%/day) in the header if they are 100 / days.",
                code="unusable-unit",
                column=text,
            )
        return cells.header_unit("rate", text) or _per(cells.header_unit("time", text))

    return _stated_unit(sheet, column, "rate", read)


def proportion_unit(sheet: Sheet, column: str) -> Unit | None:
    """Find whether a column of shares is stated to be in percent."""

    def read(text: str) -> Unit | None:
        return cells.header_unit("proportion", text.replace("%", " % "))

    return _stated_unit(sheet, column, "proportion", read)


def _converts(unit: Unit | None) -> bool:
    return unit is not None and bool(np.any(unit.offset != 0) or np.any(unit.factor != 1))


def note_conversion(sheet: Sheet, column: str, unit: Unit | None, target: str) -> None:
    if _converts(unit):
        sheet.converted |= target != "°C"
        sheet.notes.append(f"'{column}' was converted to {target}.")


def note_unit(sheet: Sheet, column: str, kind: str, unit: Unit | None) -> None:
    """Record that a unit had to be assumed, if neither the header nor the cells state one."""
    if unit is None and not any(cells.has_unit(text, kind) for text in pd.unique(sheet.text(column)[:_SAMPLE_VALUES])):
        sheet.unstated.add(kind)


def days(sheet: Sheet, column: str) -> ParsedNumbers:
    """Read a column of times in days, whatever its unit."""
    unit = time_unit(sheet, column)
    note_conversion(sheet, column, unit, "days")
    note_unit(sheet, column, "time", unit)
    numbers = sheet.measure(column, "time", unit)
    sheet.complain(numbers.value < 0, column, "is a negative time", "Correct it, or leave the cell blank.")
    return numbers


def rates(sheet: Sheet, column: str) -> ParsedNumbers:
    """Read a column of rates per day, whatever its unit."""
    unit = rate_unit(sheet, column)
    note_conversion(sheet, column, unit, "a rate per day")
    note_unit(sheet, column, "rate", unit)
    return sheet.measure(column, "rate", unit)


def _tallies(sheet: Sheet, column: str) -> bool:
    played = {role.split()[0] for role, used in sheet.used.items() if column in (used, *used.split(" + "))}
    return not played.isdisjoint(_TALLIES)


def _counted_once(sheet: Sheet, column: str, values: np.ndarray) -> np.ndarray:
    """Blank the repeats of a merged count.

    A merged cell holds for each of its rows, unless it tallies something: 2 deaths are then 2 in all.
    """
    if not sheet.merged or not _tallies(sheet, column):
        return values
    origins = sheet.text(ORIGIN + column) if ORIGIN + column in sheet.cells else column
    repeated = np.zeros(len(values), dtype=bool)
    for header, rows in sheet.merged.items():
        repeated |= (origins == header) & sheet.cells.index.isin(rows) & (values > 0)
    if repeated.any():
        sheet.assume("merged-count", "A count that is merged over several rows was counted once, in the first of them.")
    return np.where(repeated, np.nan, values)


def counts(sheet: Sheet, column: str) -> np.ndarray:
    """Read a column of whole numbers from 0. A blank is NaN."""
    if re.search(r"(?i)%|percent|proportion", column):
        raise InputError(
            f"{sheet.name}, column '{column}' holds shares, but numbers of insects are needed: the intervals depend "
            "on how many there were. Give the counts, under a header that does not call them a share.",
            code="shares-not-counts",
            column=column,
        )
    values = sheet.measure(column, "count").value
    if _tallies(sheet, column) and np.isnan(values).any():
        remedy = "As a blank it would count as 0. Give the count, or delete the row."
        sheet.complain(marks.are_lost(sheet, column), column, "is an unknown count", remedy)
    wrong = (values < 0) | (np.abs(values - np.round(values)) > WHOLE_TOLERANCE)
    sheet.complain(wrong, column, "is not a count", "Counts are whole numbers from 0. Correct it.")
    return _counted_once(sheet, column, values)


def _from_counts_or_percentages(sheet: Sheet, column: str, values: np.ndarray, sizes: np.ndarray | None) -> np.ndarray:
    """Make proportions from numbers over 1, where nothing says what they are out of."""
    are_integers = not (values[values > 0] % 1).any()
    header = roles.plain(column)
    like_counts = are_integers and (
        header in ("survived", "surviving")
        or roles.suits(column, "events", "hatched", "alive", "dead")
        or roles.stage_name(column) is not None
        or (sheet.was_given("n") and not re.search(r"surviv(al|orship)|mortal|perc|pct|prop|viab|rate", header))
    )
    if like_counts and sizes is not None and not (values > sizes).any():
        sheet.assume(
            "counts-out-of-n",
            f"'{column}' was read as numbers out of '{sheet.used['n']}'. For percentages, add % to its header.",
            column=column,
        )
        return values / np.where(sizes > 0, sizes, np.nan)
    if like_counts:
        others = [name for name in sheet.spare() if (Values(sheet.text(name)).numbers >= values).all()]
        sheet.ask(
            "percentages",
            f"does '{column}' hold numbers of insects, or percentages?",
            *(Answer(f"Numbers out of '{name}'", {"columns": {"n": name}}) for name in others if sizes is None),
            confirming("percentages", "Percentages"),
            Answer("Numbers out of another column", {"columns": {"n": Blank("COLUMN")}}),
            column=column,
        )
    sheet.assume("percentages", f"'{column}' was read as percentages.", column=column)
    return values / 100


def proportions(sheet: Sheet, column: str, sizes: np.ndarray | None = None) -> np.ndarray:
    """Read a column of proportions, percentages or survivors as shares from 0 to 1.

    `sizes` are the numbers set up, in case the column counts the survivors.
    """
    unit = proportion_unit(sheet, column)
    measured = sheet.measure(column, "proportion", unit)
    values = measured.value
    positive = values[values > 0]
    bare_numbers = len(positive) > 0 and not any("%" in text for text in set(sheet.text(column)))
    if bare_numbers and unit and np.nanmax(values / measured.factor) <= 1:
        # A spreadsheet shows 85% and stores 0.85.
        sheet.assume(
            "proportions",
            f"'{column}' never passes 1, so it was read as proportions and not as percentages.",
            column=column,
        )
        values = values / measured.factor
    elif bare_numbers and not unit and np.median(positive) > 1:
        values = _from_counts_or_percentages(sheet, column, values, sizes)
    sheet.complain((values < 0) | (values > 1), column, "is not a proportion", "Use 0 to 1, or 0 to 100%.")
    return values


def labels(sheet: Sheet, *wanted: str) -> dict[str, np.ndarray]:
    """Read the text of each of these roles that has a column."""
    by_role = {}
    for role in wanted:
        if column := sheet.take(role):
            by_role[role] = sheet.text(column)
    return by_role


def among_spare(sheet: Sheet, measures: list[str]) -> list[str]:
    """List these columns and the spare ones, in the table's order: where their SDs and SEs are looked for."""
    wanted = {*measures, *sheet.spare()}
    return [header for header in sheet.headers if header in wanted]


def _take_spread(sheet: Sheet, role: str, column: str, rivals: list[str]) -> str | None:
    """Find the column with the sd or the se of the measure in `column`."""
    if sheet.was_given(role) or role in sheet.used or sheet.exact_names:
        return sheet.take(role)
    headers = among_spare(sheet, [column, *rivals])
    own = roles.only(sheet.name, role, roles.spread_of(role, column, headers, rivals))
    if own is not None:
        sheet.used[role] = own
    return own


def role_after_plus_minus(sheet: Sheet, column: str) -> str | None:
    """Find whether the 0.3 of '12.1 ± 0.3' is an sd or an se: as the user says, or its header, or any 'mean ± SE'."""
    if sheet.options.plus_minus:
        return choose("kind of error", sheet.options.plus_minus, ("sd", "se"))
    name = r"(?<![a-z])s\.?([de])\.?m?(?![a-z])"
    everywhere = " ".join([*sheet.above, *sheet.positions.values()])
    stated = re.search(name, column.lower()) or re.search(rf"(?:±|\+/?-|\() ?{name}", everywhere.lower())
    return f"s{stated[1]}" if stated else None


def _in_percent(sheet: Sheet, column: str) -> bool:
    return all(text.endswith("%") or cells.gives_no_value(text) for text in pd.unique(sheet.text(column)))


def _spread_beside_percentages(sheet: Sheet, source: str, kind: str, measured: ParsedNumbers) -> np.ndarray:
    """Read the SD or SE of a column of percentages.

    Beside 2.5%, a bare SD may be written 0.2. In a workbook, which stores 0.025, it may also be 0.002.
    """
    spread = sheet.measure(source, kind, Unit(0.0, measured.factor / cells.PERCENT.factor)).value
    bare = np.array([not text.endswith("%") for text in sheet.text(source)]) & (spread > 0)
    if not bare.any():
        return spread
    as_stored = not sheet.delimiter and np.mean(spread[bare] < measured.value[bare]) > 0.5
    if not sheet.delimiter:
        reading = "fractions, so that 0.002 is 0.2%" if as_stored else "percentages"
        sheet.assume(
            "spread-scale",
            f"'{source}' has no % signs, and was read as {reading}.",
            column=source,
            as_fractions=bool(as_stored),
        )
    return spread if as_stored else np.where(bare, spread * cells.PERCENT.factor, spread)


def spreads(sheet: Sheet, column: str, measured: ParsedNumbers, rivals: list[str]) -> dict[str, np.ndarray]:
    """Read the sd and se of the measure in `column`: from their own columns, or from cells like '12.1 ± 0.3'."""
    kind = next((kind for kind in ("rate", "time") if sheet.used.get(kind) == column), "number")
    by_role = {}
    for role in ("sd", "se"):
        source = _take_spread(sheet, role, column, rivals)
        if not source:
            continue
        own_unit = None if sheet.options.time_unit else cells.header_unit(kind, source)
        if not own_unit and _in_percent(sheet, column):
            by_role[role] = _spread_beside_percentages(sheet, source, kind, measured)
        else:
            by_role[role] = sheet.measure(source, kind, own_unit or Unit(0.0, measured.factor)).value
        sheet.complain(by_role[role] < 0, source, f"is a negative {role.upper()}", "Correct it, or leave it blank.")
    if by_role or np.isnan(measured.spread).all():
        return by_role
    if stated_role := role_after_plus_minus(sheet, column):
        return {stated_role: measured.spread}
    sheet.ask(
        "unclear-spread",
        "what are the numbers after ± or in brackets?",
        Answer("Standard errors", {"plus_minus": "se"}),
        Answer("Standard deviations", {"plus_minus": "sd"}),
        confirming("unclear-spread", "Neither, so leave them out"),
    )
    return {}


def claim_measures(sheet: Sheet) -> None:
    """Set these columns aside, before any role is looked for."""
    for name in sheet.options.compare:
        column = sheet.column(name, "compare")
        sheet.used[f"measure {column}"] = column


def measure_names(sheet: Sheet) -> list[str]:
    return [column for role, column in sheet.used.items() if role == f"measure {column}"]


def read_measures(sheet: Sheet) -> dict[str, np.ndarray]:
    """Read each measure under its own header, and its sd or se under that header with ' sd' or ' se'."""
    by_name = {}
    for column in measure_names(sheet):
        if column in roles.SYNONYMS and sheet.used.get(column) == column:
            continue
        numbers = sheet.measure(column, "number")
        by_name[column] = numbers.value
        rivals = [other for role, other in sheet.used.items() if other != column and role.split()[0] in _RIVALS]
        headers = among_spare(sheet, [column, *rivals])
        for role in ("sd", "se"):
            source = roles.only(sheet.name, role, roles.spread_of(role, column, headers, rivals))
            if source:
                sheet.used[f"{role} of {column}"] = source
                by_name[f"{column} {role}"] = sheet.measure(source, "number").value
        if sheet.options.plus_minus and not np.isnan(numbers.spread).all():
            by_name[f"{column} {role_after_plus_minus(sheet, column)}"] = numbers.spread
    return by_name
