"""Exports of the VecTraits database, in which every trait of every species shares one column of values."""

import re
from dataclasses import replace

import numpy as np

from poikilo.core.messages import Answer, Blank, InputError, choose, counted, listing
from poikilo.tables.layouts.wide import MEASURES
from poikilo.tables.parsing import cells, roles
from poikilo.tables.parsing.sheet import Sheet, row_numbers

_SHORT_NAMES = {
    "trait": "originaltraitname",
    "species": "interactor1",
    "stage": "interactor1stage",
    "sex": "interactor1sex",
    "temperature": "interactor1temp",
}
_TRAIT_FIELDS = {"trait": "originaltraitname", "unit": "originaltraitunit"}
_ALWAYS_APART = ("originaltraitname", "interactor1")
_APART = (
    "interactor1genus",
    "interactor1species",
    "interactor1stage",
    "interactor1sex",
    "originaltraitdef",
    "interactor2",
    "secondstressor",
    "secondstressorvalue",
    "datasetid",
    "citation",
    "locationtext",
    "location",
    "originaltraitunit",
)
_ROLES = (*MEASURES, "value")
_ERROR_NAMES = {"sd": r"s ?d|std|st ?dev|standard deviation", "se": r"s ?e ?m?|standard error( of the mean)?"}


def _fields(sheet: Sheet) -> dict[str, str]:
    """List each header, under its name in the database: in lower case, and with nothing between the words."""
    return {re.sub(r"[\W_]", "", header.lower()): header for header in sheet.headers}


def is_export(sheet: Sheet) -> bool:
    return not sheet.exact_names and _fields(sheet).keys() >= {"originaltraitvalue", "interactor1temp"}


def full_name(sheet: Sheet, name: str) -> str:
    """Find the column that a short name such as 'trait' stands for."""
    return sheet.lookup(name) or _fields(sheet).get(_SHORT_NAMES.get(name.lower(), ""), name)


def _kind(trait: str, unit: str) -> str:
    if cells.unit_of("time", unit):
        return "lifespan" if re.search(roles.LIFESPAN, trait.lower()) else "time"
    if cells.unit_of("proportion", unit) or unit.lower().startswith("proportion"):
        return "survival" if "surviv" in trait.lower() else ""
    return "rate" if cells.header_unit("rate", unit) and roles.names_development(trait) else ""


def _kind_of_values(sheet: Sheet, field: dict[str, str]) -> str:
    """Tell whether the traits are times, lifespans, rates, survival or other values."""
    if sheet.options.cells:
        return choose("kind of cell", sheet.options.cells, _ROLES)
    blank = np.full(len(sheet.cells), "")
    names = sheet.text(field["originaltraitname"]) if "originaltraitname" in field else blank
    units = sheet.text(field["originaltraitunit"]) if "originaltraitunit" in field else blank
    kinds = {(trait, unit): _kind(trait, unit) for trait, unit in dict.fromkeys(zip(names, units, strict=True))}
    traits = listing((f"'{trait}' ({unit or 'no unit'})" for trait, unit in kinds), 20)
    if len(set(kinds.values())) > 1:
        named = dict.fromkeys(trait for trait, _ in kinds)
        raise InputError(
            f"{sheet.name} holds traits of different kinds: {traits}.",
            *(Answer(f"Take '{trait}'", {"where": {"trait": [trait]}}) for trait in named),
            Answer("Take the traits in one unit", {"where": {"OriginalTraitUnit": [Blank("UNIT")]}}),
            code="unclear-trait",
            traits=list(named),
        )
    kind = next(iter(kinds.values()))
    if not kind:
        sheet.assume(
            "other-trait",
            f"{traits} is not plainly development, a lifespan or survival, so it was read as a trait of its own.",
            Answer("If it is one of those, say which", {"cells": Blank("|".join(MEASURES))}),
        )
    return kind or "value"


def _spreads(sheet: Sheet, field: dict[str, str]) -> None:
    """Split the errors into a column of SDs and one of SEs.

    The export has one column for all kinds, and another that says which.
    """
    if "originalerrorpos" not in field or "originalerrorunit" not in field:
        return
    above = field["originalerrorpos"]
    below = field.get("originalerrorneg", above)
    error_names = sheet.cells[field["originalerrorunit"]]
    unused = ~sheet.blank(above)
    # Unequal errors are limits or quantiles, whatever they are called.
    even = sheet.blank(below) | (sheet.cells[below].str.lstrip("-").to_numpy() == sheet.text(above))
    for role, pattern in _ERROR_NAMES.items():
        spellings = [text for text in set(error_names) if re.fullmatch(pattern, roles.plain(text))]
        rows = unused & even & error_names.isin(spellings).to_numpy()
        if rows.any() and not sheet.was_given(role):
            column = f"{above} ({role.upper()})"
            sheet.set_text(column, np.where(rows, sheet.text(above), ""))
            sheet.used[role] = column
            unused = unused & ~rows
    if unused.any():
        sheet.assume(
            "errors-unused",
            f"The errors in {counted(unused.sum(), 'row')} ({listing(sheet.cells.index[unused], 6)}) were not used: "
            "they are not plainly one SD or one SE on each side.",
            rows=row_numbers(sheet.cells.index[unused]),
        )


def _groups(sheet: Sheet, field: dict[str, str], role: str) -> list[str]:
    """List every column that tells curves apart, but none that only repeats another."""
    columns: list[str] = []
    curves = 1
    for name in _ALWAYS_APART + _APART:
        if name not in field:
            continue
        column = field[name]
        texts = set(sheet.text(column))
        if len(texts) < 2:
            continue
        # Values in different units belong together if they can be converted.
        if name == "originaltraitunit" and (role != "rate" or all(cells.unit_of("rate", text) for text in texts)):
            continue
        curves_with_column = len(sheet.cells[[*columns, column]].drop_duplicates())
        if curves_with_column > curves or name in _ALWAYS_APART:
            columns.append(column)
            curves = curves_with_column
    return columns


def _claim_values(sheet: Sheet, field: dict[str, str]) -> str:
    """Give the column of values its role, and return that role."""
    for role in _ROLES:
        if sheet.was_given(role):
            return role
    column = field["originaltraitvalue"]
    role = _kind_of_values(sheet, field)
    if role == "lifespan":
        role = "time"
        sheet.lifespan = True
    sheet.used[role] = column
    sheet.drop(sheet.blank(column), "no trait value")
    if sheet.cells.empty:
        raise InputError(
            f"{sheet.name}, column '{column}' holds no numbers. Choose other rows with `where`.",
            code="no-numbers",
            column=column,
        )
    if role != "survival":
        _spreads(sheet, field)
    return role


def _size_column(sheet: Sheet, field: dict[str, str]) -> str | None:
    for name in ("interactor1number", "replicates"):
        if name in field and not sheet.blank(field[name]).all():
            return field[name]
    return None


def _rows_are_insects(sheet: Sheet, field: dict[str, str], size_column: str | None) -> bool:
    if "sd" in sheet.used or "se" in sheet.used:
        return False
    if size_column:
        return set(sheet.text(size_column)) == {"1"}
    return "individualid" in field and not sheet.blank(field["individualid"]).any()


def _drop_idle_columns(sheet: Sheet) -> None:
    asked = sheet.lookup_all([*sheet.options.by, *sheet.options.columns.values()])
    kept = {*sheet.used.values(), *sheet.units.values(), *sheet.groups, *asked}
    sheet.cells = sheet.cells[[header for header in sheet.headers if header in kept]]
    sheet.aside += sheet.units.values()


def prepare(sheet: Sheet) -> None:
    """Give the export's columns their roles, and keep only those that matter."""
    field = _fields(sheet)
    if not sheet.was_given("temperature"):
        sheet.used["temperature"] = field["interactor1temp"]
    for name, unit_name in (("originaltraitvalue", "originaltraitunit"), ("interactor1temp", "interactor1tempunit")):
        if unit_name in field:
            sheet.units[field[name]] = field[unit_name]
    role = _claim_values(sheet, field)

    size_column = _size_column(sheet, field)
    if sheet.options.shape:
        shape = sheet.options.shape
    elif role == "value":
        shape = "values"
    elif role == "time" and _rows_are_insects(sheet, field, size_column):
        shape = "individuals"
    else:
        shape = "rates"
    if size_column and shape.lower() in ("rates", "values") and not sheet.was_given("n"):
        sheet.used["n"] = size_column

    if role == "value":
        sheet.used |= {own: field[name] for own, name in _TRAIT_FIELDS.items() if name in field}

    by = [full_name(sheet, name) for name in sheet.options.by]
    sheet.options = replace(sheet.options, shape=shape, by=by)
    sheet.groups += _groups(sheet, field, role)
    sheet.settled["columns"] = {}  # an export's own headers give the roles
    _drop_idle_columns(sheet)
    sheet.notes.append(f"This is a VecTraits export. Its values were read as {role}.")
