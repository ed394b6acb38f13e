"""One table from a source's sheets, with a column of temperatures wherever the source keeps them."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from poikilo.core.messages import Answer, Blank, InputError, listing
from poikilo.tables.files.sources import ALL_SHEETS, Page
from poikilo.tables.layouts import blocks, wide
from poikilo.tables.layouts.blocks import SHEET, TEMPERATURE
from poikilo.tables.options import ReadOptions
from poikilo.tables.parsing import roles, temperatures
from poikilo.tables.parsing.candidates import Values
from poikilo.tables.parsing.layout import find_table
from poikilo.tables.parsing.sheet import Sheet
from poikilo.tables.shapes import recognition
from poikilo.tables.shapes.catalogue import SHAPES, TRIALS

_ELSEWHERE = re.compile(r"(?i)\b(stor(ed|age)|colony|stock|culture|before|prior|parents?|acclimat\w+|base|threshold)\b")
_SUMMARY = re.compile(r"(?i)summary|results?|means|analysis|stats|graphs?|charts?|figures?")
_INCUBATOR_DRIFT = 2.0  # °C, within which a column of temperatures may only be the incubator's log


def _has_own_temperature(sheet: Sheet) -> bool:
    treatments = [Values(sheet.text(header)) for header in temperatures.treatment_columns(sheet)]
    as_treatment = any(values.numeric and not values.consecutive for values in treatments)
    return sheet.has(TEMPERATURE) or as_treatment or bool(sheet.options.temperature_of) or wide.by_temperature(sheet)


def _title(sheet: Sheet) -> str | None:
    """The row above the header that states the table's temperature, and not that of the colony or the store."""
    titles = [text for text in sheet.above if blocks.temperature_in(text) and not _ELSEWHERE.search(text)]
    return titles[-1] if len(set(map(blocks.temperature_in, titles))) == 1 else None


def _in_title(sheet: Sheet) -> str | None:
    return blocks.temperature_in(_title(sheet) or "")


def _own_temperature(name: str, sheet: Sheet) -> str | None:
    """From the sheet's name, or else its title."""
    by_name, by_title = blocks.temperature_in(name), _in_title(sheet)
    if by_name and by_title and by_name.split()[0] != by_title.split()[0]:
        sheet.warnings.append(f"The sheet '{name}' was taken to be at {by_name}, but its title says {by_title}.")
    return by_name or by_title


def _at_one_temperature(sheet: Sheet, temperature: str) -> None:
    if not recognition.two_sex(sheet):  # its columns of eggs have no names
        blocks.drop_working_columns(sheet, temperature)
    blocks.rename(sheet, {header: blocks.without_temperature(header, temperature) for header in sheet.headers})
    blocks.with_temperature(sheet, temperature)


def _as_given(sheet: Sheet, temperature: float) -> None:
    """The user's temperature, for the whole table."""
    if sheet.was_given(TEMPERATURE) or sheet.options.temperature_of:
        raise InputError("--temperature is for a table with no column of temperatures. Give it, or name the column.")
    for header in [header for header in sheet.spare() if roles.suits(header, TEMPERATURE)]:
        written = Values(sheet.text(header), sheet.decimal or ".").known
        if len(written) and np.ptp(written) > _INCUBATOR_DRIFT:
            raise InputError(
                f"{sheet.name}, column '{header}' has temperatures from {written.min():g} to {written.max():g}, but "
                f"--temperature says that all are {temperature:g} °C. To keep one, use --where instead."
            )
        sheet.aside.append(header if header != TEMPERATURE else f"{header} (as written)")
    blocks.with_column(sheet, TEMPERATURE, f"{temperature:g} °C")
    sheet.titles[TEMPERATURE] = "--temperature"


def _needs_temperature(sheet: Sheet, expected: Sequence[str]) -> bool:
    """A life table can do without one, and a title's may then be that of the colony."""
    if sheet.options.shape:
        return sheet.options.shape.strip().lower() in TRIALS
    if expected:
        return not set(expected).isdisjoint(TRIALS)
    return not any(shape.suits(sheet) for name, shape in SHAPES.items() if name not in (*TRIALS, "field"))


def _split_blocks(sheet: Sheet) -> bool:
    return blocks.split_down(sheet, _title(sheet)) or blocks.split_across(sheet)


def _one_page(page: Page, options: ReadOptions, expected: Sequence[str]) -> Sheet:
    sheet = find_table(page.grid, options)
    if options.temperature is not None or list(expected) in (["weather"], ["field"]) or _has_own_temperature(sheet):
        return sheet
    if _split_blocks(sheet):
        return sheet
    if _needs_temperature(sheet, expected) and (temperature := _own_temperature(page.title, sheet)):
        place = "the sheet's name" if blocks.temperature_in(page.title) else f"its title, '{_title(sheet)}'"
        _at_one_temperature(sheet, temperature)
        sheet.assumed.append(f"The table's temperature, {temperature}, was taken from {place}.")
    return sheet


def _tables(pages: list[Page], options: ReadOptions) -> dict[str, Sheet]:
    """By the sheet's name. One that holds no table is passed over, unless none does."""
    found = {}
    errors = []
    for page in pages:
        try:
            found[page.title] = find_table(page.grid, options)
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    return found


def _temperatures(sheets: dict[str, Sheet]) -> dict[str, str]:
    """Of the sheets that are each at one. Bare numbers count only where the names are otherwise alike."""
    found = {title: _own_temperature(title, sheet) for title, sheet in sheets.items()}
    if not any(found.values()):
        found = {title: blocks.bare_temperature(title) for title in sheets}
        numbers = sorted(float(number) for number in found.values() if number)
        stems = {title.replace(number, "").strip().lower() for title, number in found.items() if number}
        if len(stems) > 1 or len(numbers) < 2 or (np.diff(numbers) == 1).all() or stems & {"sheet", "day", "rep"}:
            return {}
    return {title: temperature for title, temperature in found.items() if temperature}


def _is_at_one_temperature(sheet: Sheet) -> bool:
    return any(len(Values(sheet.text(column)).levels) == 1 for column in sheet.offers(TEMPERATURE))


def _ask_which(name: str, sheets: dict[str, Sheet]) -> InputError:
    answers = [Answer(f"The table is on the sheet '{title}'", {"sheet": title}) for title in sheets]
    if len({frozenset(map(roles.plain, sheet.headers)) for sheet in sheets.values()}) == 1:
        answers.insert(0, Answer("The sheets are parts of one table", {"sheet": ALL_SHEETS}))
    answers.append(Answer("Name a sheet, or join them all", {"sheet": Blank(f"NAME|{ALL_SHEETS}")}))
    text = f"{name} has several sheets: {listing(sheets)}."
    return InputError(text, *answers, code="unclear-sheet", sheets=list(sheets))


def _joined(name: str, sheets: dict[str, Sheet]) -> Sheet:
    first, *others = sheets.values()
    whole = replace(first, name=name, dropped={}, notes=[f"The sheets {listing(map(repr, sheets), 20)} were joined."])
    for title, sheet in sheets.items():
        blocks.with_column(sheet, SHEET, title)
        for reason, rows in sheet.dropped.items():
            whole.dropped.setdefault(reason, []).extend(f"{row} ({title})" for row in rows)
    for sheet in others:
        whole.assumed += sheet.assumed
        whole.warnings += sheet.warnings
        whole.unnamed += sheet.unnamed
        whole.positions = sheet.positions | whole.positions
    whole.cells = blocks.stacked(list(sheets.items()), whole)
    whole.aside.append(SHEET)
    if blocks.HEADING not in whole.cells:
        blocks.with_heading(whole, whole.text(SHEET))
    return whole


def _several_pages(name: str, pages: list[Page], options: ReadOptions) -> Sheet:
    sheets = _tables(pages, options)
    stated = _temperatures(sheets)
    for title, sheet in sheets.items():
        if _has_own_temperature(sheet):
            if not _is_at_one_temperature(sheet):
                stated.pop(title, None)
        elif _split_blocks(sheet):
            stated.pop(title, None)
        elif title in stated and options.temperature is None:
            _at_one_temperature(sheet, stated[title])
    if not options.sheet and len(set(stated.values())) < 2:
        raise _ask_which(name, sheets)
    kept = {title: sheet for title, sheet in sheets.items() if title in stated or not stated}
    whole = _joined(name, kept)
    if stated:
        pairs = (f"'{title}' is {temperature}" for title, temperature in stated.items())
        whole.assumed.append(f"Each sheet is at its own temperature: {listing(pairs)}.")
    passed = [page.title for page in pages if page.title not in kept]
    if passed and all(map(_SUMMARY.search, passed)):
        whole.assumed.append(f"The sheet {listing(map(repr, passed))} was passed over.")
    elif passed:
        whole.warnings.append(
            f"The sheet {listing(map(repr, passed), 6)} was left out: it has no temperature, or no table. "
            "To include it, put the temperature in its name, as in '25 C'."
        )
    return whole


def one_table(name: str, pages: list[Page], options: ReadOptions, expected: Sequence[str]) -> Sheet:
    """`expected` are the shapes that the caller can use."""
    sheet = _one_page(pages[0], options, expected) if len(pages) == 1 else _several_pages(name, pages, options)
    if options.temperature is not None:
        if list(expected) == ["weather"]:
            raise InputError("--temperature is for a trial. For steady weather, give --sinusoid °C,0.")
        _as_given(sheet, options.temperature)
    return sheet
