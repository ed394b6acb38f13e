"""The kinds of column that several shapes share, each with its units and its checks."""

import re

import numpy as np
import pandas as pd

from poikilo.core.messages import InputError, choose, counted, listing
from poikilo.tables.parsing import cells, roles, units
from poikilo.tables.parsing.cells import Unit
from poikilo.tables.parsing.sheet import ORIGIN, Numbers, Sheet

WHOLE_TOLERANCE = 1e-9  # how far from a whole number a count may be
_TALLIES = ("events", "dead", "lost", "eggs", "hatched", "fed", "count", "stage")  # roles whose rows are added up


def days(sheet: Sheet, column: str) -> Numbers:
    unit = units.of_time(sheet, column)
    units.note_conversion(sheet, column, unit, "days")
    units.note_unit(sheet, column, "time", unit)
    numbers = sheet.measure(column, "time", unit)
    sheet.complain(numbers.value < 0, column, "is a negative time", "Correct it, or leave the cell blank.")
    return numbers


def rates(sheet: Sheet, column: str) -> Numbers:
    unit = units.of_rate(sheet, column)
    units.note_conversion(sheet, column, unit, "a rate per day")
    units.note_unit(sheet, column, "rate", unit)
    return sheet.measure(column, "rate", unit)


def leave_out_unknown(sheet: Sheet, columns: list[str]) -> None:
    """A '?' is a lost record. As a blank, it would be taken for an insect that did not develop."""
    missing = {text for column in columns for text in pd.unique(sheet.text(column)) if cells.is_missing(text)}
    marks = set(filter(cells.says_unknown, missing))
    if like_blanks := sorted(missing - marks - {"", "NA"}):
        sheet.assumed.append(
            f"{listing(map(repr, like_blanks), last='or')} was read as a blank. For a lost record, write ?."
        )
    rows = sheet.cells[columns].isin(marks).any(axis=1).to_numpy()
    if not rows.any() or rows.all():
        return
    sheet.warnings.append(
        f"{listing(map(repr, sorted(marks)), last='or')} was taken to mean that the record is lost, so "
        f"{counted(rows.sum(), 'row')} ({listing(sheet.cells.index[rows], 6)}) gave no time and no death. "
        "Where insects did not complete the stage, write 'died'."
    )
    sheet.drop(rows, "the record is lost")


def _counted_once(sheet: Sheet, column: str, values: np.ndarray) -> np.ndarray:
    """A merged cell holds for each of its rows, unless it tallies something: 2 deaths are then 2 in all."""
    played = {role.split()[0] for role, used in sheet.used.items() if column in (used, *used.split(" + "))}
    if not sheet.merged or played.isdisjoint(_TALLIES):
        return values
    origins = sheet.text(ORIGIN + column) if ORIGIN + column in sheet.cells else column
    repeated = np.zeros(len(values), dtype=bool)
    for header, rows in sheet.merged.items():
        repeated |= (origins == header) & sheet.cells.index.isin(rows) & (values > 0)
    if repeated.any():
        sheet.assumed.append("A count that is merged over several rows was counted once, in the first of them.")
    return np.where(repeated, np.nan, values)


def counts(sheet: Sheet, column: str) -> np.ndarray:
    if re.search(r"(?i)%|percent|proportion", column):
        raise InputError(
            f"{sheet.name}, column '{column}' holds shares, but numbers of insects are needed: the intervals depend "
            "on how many there were. Give the counts, under a header that does not call them a share."
        )
    values = sheet.measure(column, "count").value
    wrong = (values < 0) | (np.abs(values - np.round(values)) > WHOLE_TOLERANCE)
    sheet.complain(wrong, column, "is not a count", "Counts are whole numbers from 0. Correct it.")
    return _counted_once(sheet, column, values)


def _from_counts_or_percentages(sheet: Sheet, column: str, values: np.ndarray, sizes: np.ndarray | None) -> np.ndarray:
    """Proportions from numbers over 1, where nothing says what they are out of."""
    whole = not (values[values > 0] % 1).any()
    header = roles.plain(column)
    like_counts = whole and (
        header in ("survived", "surviving")
        or roles.suits(column, "events", "hatched", "alive", "dead")
        or roles.stage_name(column) is not None
    )
    if like_counts and sizes is not None and not (values > sizes).any():
        sheet.assumed.append(
            f"'{column}' was read as numbers out of '{sheet.used['n']}'. For percentages, add % to its header."
        )
        return values / np.where(sizes > 0, sizes, np.nan)
    remark = f"'{column}' was read as percentages."
    if like_counts:
        sheet.warnings.append(remark)
    else:
        sheet.assumed.append(remark)
    return values / 100


def proportions(sheet: Sheet, column: str, sizes: np.ndarray | None = None) -> np.ndarray:
    """`sizes` are the numbers set up, in case the column counts the survivors."""
    unit = units.of_proportion(sheet, column)
    measured = sheet.measure(column, "proportion", unit)
    values = measured.value
    positive = values[values > 0]
    bare_numbers = len(positive) > 0 and not any("%" in text for text in set(sheet.text(column)))
    if bare_numbers and unit and np.nanmax(values / measured.factor) <= 1:
        # A spreadsheet shows 85% and stores 0.85.
        sheet.warnings.append(f"'{column}' never passes 1, so it was read as proportions and not as percentages.")
        values = values / measured.factor
    elif bare_numbers and not unit and np.median(positive) > 1:
        values = _from_counts_or_percentages(sheet, column, values, sizes)
    sheet.complain((values < 0) | (values > 1), column, "is not a proportion", "Use 0 to 1, or 0 to 100%.")
    return values


def labels(sheet: Sheet, *wanted: str) -> dict[str, np.ndarray]:
    """The text of each of these roles that has a column."""
    found = {}
    for role in wanted:
        if column := sheet.take(role):
            found[role] = sheet.text(column)
    return found


def among_spare(sheet: Sheet, measures: list[str]) -> list[str]:
    """These columns and the spare ones, in the table's order: where their SDs and SEs are looked for."""
    wanted = {*measures, *sheet.spare()}
    return [header for header in sheet.headers if header in wanted]


def _take_spread(sheet: Sheet, role: str, column: str, rivals: list[str]) -> str | None:
    """The column with the sd or the se of the measure in `column`."""
    if sheet.was_given(role) or role in sheet.used or sheet.exact_names:
        return sheet.take(role)
    headers = among_spare(sheet, [column, *rivals])
    own = roles.only(sheet.name, role, roles.spread_of(role, column, headers, rivals))
    if own is not None:
        sheet.used[role] = own
    return own


def role_after_plus_minus(sheet: Sheet, column: str) -> str | None:
    """Whether the 0.3 of '12.1 ± 0.3' is an sd or an se: as the user says, or its header, or any 'mean ± SE'."""
    if sheet.options.plus_minus:
        return choose("--plus-minus", sheet.options.plus_minus, ("sd", "se"))
    name = r"(?<![a-z])s\.?([de])\.?m?(?![a-z])"
    everywhere = " ".join([*sheet.above, *sheet.positions.values()])
    stated = re.search(name, column.lower()) or re.search(rf"(?:±|\+/?-|\() ?{name}", everywhere.lower())
    return f"s{stated[1]}" if stated else None


def _in_percent(sheet: Sheet, column: str) -> bool:
    return all(text.endswith("%") or cells.gives_no_value(text) for text in pd.unique(sheet.text(column)))


def _spread_beside_percentages(sheet: Sheet, source: str, kind: str, measured: Numbers) -> np.ndarray:
    """Beside 2.5%, a bare SD may be written 0.2. In a workbook, which stores 0.025, it may also be 0.002."""
    spread = sheet.measure(source, kind, Unit(0.0, measured.factor / cells.PERCENT.factor)).value
    bare = np.array([not text.endswith("%") for text in sheet.text(source)]) & (spread > 0)
    if not bare.any():
        return spread
    as_stored = not sheet.delimiter and np.mean(spread[bare] < measured.value[bare]) > 0.5
    if not sheet.delimiter:
        reading = "fractions, so that 0.002 is 0.2%" if as_stored else "percentages"
        sheet.assumed.append(f"'{source}' has no % signs, and was read as {reading}.")
    return spread if as_stored else np.where(bare, spread * cells.PERCENT.factor, spread)


def spreads(sheet: Sheet, column: str, measured: Numbers, rivals: list[str]) -> dict[str, np.ndarray]:
    """The sd and se of the measure in `column`: from their own columns, or from cells like '12.1 ± 0.3'."""
    kind = next((kind for kind in ("rate", "time") if sheet.used.get(kind) == column), "number")
    found = {}
    for role in ("sd", "se"):
        source = _take_spread(sheet, role, column, rivals)
        if not source:
            continue
        own_unit = None if sheet.options.time_unit else cells.header_unit(kind, source)
        if not own_unit and _in_percent(sheet, column):
            found[role] = _spread_beside_percentages(sheet, source, kind, measured)
        else:
            found[role] = sheet.measure(source, kind, own_unit or Unit(0.0, measured.factor)).value
        sheet.complain(found[role] < 0, source, f"is a negative {role.upper()}", "Correct it, or leave it blank.")
    if found or np.isnan(measured.spread).all():
        return found
    if stated_role := role_after_plus_minus(sheet, column):
        return {stated_role: measured.spread}
    sheet.warnings.append(
        "The numbers after ± or in brackets were not used, because nothing says whether they are SDs or SEs. "
        "Settle it with --plus-minus sd or --plus-minus se."
    )
    return {}
