"""What a trait is called and what its unit is: from its header, from columns that say, or from its cells."""

import re

import numpy as np
import pandas as pd

from poikilo.core.messages import InputError, listing
from poikilo.tables.parsing import cells, roles
from poikilo.tables.parsing.sheet import Sheet

NAMELESS = "value"

# A lone 'd' or 'h' after a number may as well be a letter of a comparison, so it is a unit only in a header.
_UNIT = r"mm|cm|[uµμ][mgl]|mg|ml|g|%|days?|hours?|weeks?"
_IN_CELL = re.compile(rf"(?<=\d) ?({_UNIT})(?= ?[±(]| ?\+/?-|$)")
_BRACKETS = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]")
_LAST_WORD = re.compile(rf"(?i)(?:^|,? (?:in )?)({_UNIT}|d|h)$")
_STATISTIC = re.compile(r"(?i)^(mean|average|avg)\b\.? ?(of )?| (mean|average|avg)$")
_NO_UNIT = re.compile(r"(?i).*(±|\+/?-|\bmean\b|\bs\.?[de]\.?m?$|\bn ?=).*|column \d+|total|(fe)?males?|[♀♂]")
_COUNTED = re.compile(r"\b(eggs|offspring|progeny|nymphs|larvae|daughters|ovarioles)\b")
_PLAIN_MARKS = str.maketrans("_（）［］", " ()[]")
_ONCE = re.compile(r"\b(day|daily|week|d)\b")


def split_header(header: str) -> tuple[str, str]:
    """'Mean wing length (mm) ± SE' gives 'Wing length' and 'mm'."""
    text = header.translate(_PLAIN_MARKS)
    bracketed = [(match[1] or match[2] or "").strip() for match in _BRACKETS.finditer(text)]
    unit = next((words for words in reversed(bracketed) if not _NO_UNIT.fullmatch(words)), "")
    name = " ".join(re.sub(r"(±|\+/?-).*", "", _BRACKETS.sub(" ", text)).split())
    name = _STATISTIC.sub("", name)
    if not unit and (last := _LAST_WORD.search(name)):
        unit = last[1].lower()
        name = name[: last.start()] or name
    if header[:1].isupper():
        name = name[:1].upper() + name[1:]
    return name or NAMELESS, unit


def _thing_counted(name: str) -> str:
    """Eggs per female are a number of eggs. Eggs per day are not."""
    words = roles.plain(name)
    counted = _COUNTED.search(words)
    return counted[0] if counted and not _ONCE.search(words) and not re.search(roles.SIZES, words) else ""


def _without_cell_units(sheet: Sheet, column: str) -> np.ndarray:
    """Take the units out of the cells, so that 12% stays 12. Returns each row's."""
    codes, texts = pd.factorize(sheet.text(column))
    found = [_IN_CELL.search(text) for text in texts]
    sheet.set_text(column, np.array([_IN_CELL.sub("", text) for text in texts], dtype=object)[codes])
    return np.array([match[1] if match else "" for match in found], dtype=object)[codes]


def column_saying(sheet: Sheet, role: str) -> str | None:
    """The column of each row's trait or unit. It may make groups as well."""
    if role in sheet.used or sheet.was_given(role):
        return sheet.offers(role)[0]
    pattern = r"trait( name)?|variable|character" if role == "trait" else r"((trait|value|measurement) )?units?"
    free = [header for header in sheet.headers if header not in (*sheet.used.values(), *sheet.units.values())]
    return next((header for header in free if re.fullmatch(pattern, roles.plain(header))), None)


def _stated(sheet: Sheet, role: str, otherwise: str) -> np.ndarray:
    column = column_saying(sheet, role)
    if not column:
        return np.full(len(sheet.cells), otherwise, dtype=object)
    sheet.used[role] = column
    blank = sheet.blank(column)
    if role == "trait" and len(set(sheet.text(column)[~blank])) > 1:
        sheet.complain(blank, column, "names no trait", "Fill it in.", sheet.fill_down_answer(column))
    return np.where(blank, "" if role == "unit" or not blank.all() else otherwise, sheet.text(column))


def _spelled_alike(unit: str) -> str:
    return re.sub("^u", "μ", cells.normal(unit).lower()).rstrip(".").removesuffix("s")


def _one_unit_each(sheet: Sheet, column: str, names: np.ndarray, stated: list[np.ndarray]) -> np.ndarray:
    """Units are not converted, so a trait must keep to one. A row that states none has that of the others."""
    stages = [sheet.text(header) for header in sheet.headers if roles.plain(header) in ("stage", "life stage")]
    units = np.full(len(names), "", dtype=object)
    for rows in pd.Series(names).groupby([names, *stages]).indices.values():
        name = names[rows[0]]
        written = [unit for source in stated for unit in pd.unique(source[rows]) if unit]
        different = {_spelled_alike(unit): unit for unit in reversed(written)}
        if len(different) > 1:
            raise InputError(
                f"{sheet.name}, column '{column}': {name} is given in {listing(sorted(different.values()))}. "
                "Convert its values to one unit. If they are different traits, name each row's in a column 'trait'."
            )
        units[rows] = min(written, key=len) if written else _thing_counted(name)
    return units


def read(sheet: Sheet, column: str) -> dict[str, np.ndarray]:
    """Each row's `trait` and `unit`."""
    name, unit = split_header(column)
    codes, labels = pd.factorize(_stated(sheet, "trait", name))
    names, label_units = np.array([split_header(label) for label in labels], dtype=object)[codes].T
    if sheet.exact_names or len(set(zip(codes, names, strict=True))) > len(set(names)):
        names = labels[codes]  # what is in brackets tells traits apart, as in 'Length (wing)' and 'Length (tibia)'
        label_units = np.full(len(codes), "", dtype=object)
    stated = [_stated(sheet, "unit", ""), label_units, _without_cell_units(sheet, column)]
    if cells.unit_of("time", unit) and any(any(source) for source in stated):
        unit = ""  # 'd' and 'days' are one unit
    stated.append(np.full(len(codes), unit, dtype=object))
    return {"trait": names, "unit": _one_unit_each(sheet, column, names, stated)}
