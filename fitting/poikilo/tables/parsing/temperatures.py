"""The column of temperatures: which it is, its unit, and the codes that may stand for them."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer, Blank, InputError, listing
from poikilo.tables.parsing import cells, fields, roles
from poikilo.tables.parsing.candidates import NUMBERED_TEMPERATURE
from poikilo.tables.parsing.sheet import Sheet

LOWEST_UNMARKED_DEGREES = 4  # with no unit, 1, 2 and 3 are more likely codes than °C

# Believable temperatures in °C. With a stated unit, a hot one is no sign of a wrong unit.
_COLDEST = -70
_HOTTEST = 60
_HOTTEST_WITH_UNIT = 100
# Numbers with no unit that are too high for °C.
_KELVIN_ABOVE = 200
_FAHRENHEIT_ABOVE = 50
_FREEZING_FAHRENHEIT = 32
_HOTTEST_FAHRENHEIT = 135
_MAX_CODES = 20
_MAX_COLUMNS_OFFERED = 5
_STEADY = 0.9  # of the rows: a column with one value in so many is no treatment
_TEMPERATURE_DECIMALS = 9  # rounding keeps 77 °F and 25 °C the same temperature


def unit_answer(unit: str) -> Answer:
    """Make the answer that the temperatures are in "C", "F" or "tenths"."""
    words = "tenths of a °C" if unit == "tenths" else f"°{unit}"
    return Answer(f"The temperatures are in {words}", {"temperature_unit": unit})


def _explained_codes(codes: Iterable[str]) -> list[Answer]:
    """Offer a temperature for each code: the number in it, as in 'T25b', or else one for the user to fill in."""
    codes = [code for code in dict.fromkeys(codes) if not cells.is_missing(code)]
    if not codes:
        return []
    if len(codes) > _MAX_CODES:
        return [Answer("They are treatment codes", {"temperature_of": {"CODE": Blank("°C for each")}})]
    numbers = [re.findall(r"\d+(?:\.\d+)?", code) for code in codes]
    if all(len(within) == 1 and LOWEST_UNMARKED_DEGREES <= float(within[0]) <= _FAHRENHEIT_ABOVE for within in numbers):
        stated = {code: float(within[0]) for code, within in zip(codes, numbers, strict=True)}
        return [Answer("The number in each code is its temperature", {"temperature_of": stated})]
    return [Answer("They are treatment codes", {"temperature_of": dict.fromkeys(codes, Blank("°C"))})]


def _mapped_temperatures(sheet: Sheet, column: str) -> np.ndarray:
    mapping = {code.strip().casefold(): value for code, value in sheet.options.temperature_of.items()}
    codes, texts = pd.factorize(sheet.text(column))
    values = np.array([mapping.get(text.casefold(), np.nan) for text in texts], dtype=float)[codes]
    unknown = np.isnan(values)
    answers = _explained_codes(pd.unique(sheet.text(column)[unknown]))
    sheet.complain(unknown, column, "has no temperature", "Give `temperature_of` the °C of each code.", *answers)
    # Codes that share a temperature are still different treatments, so the column is kept beside it.
    if len({text.casefold() for text in texts}) > len(np.unique(values)):
        sheet.coded = column
    pairs = (f"{code} = {value:g} °C" for code, value in sheet.options.temperature_of.items())
    sheet.notes.append(f"Codes in '{column}' were read as {listing(pairs)}.")
    return values


def temperature_codes(sheet: Sheet) -> set[str]:
    """List the treatment codes that the user gave temperatures for, in lower case."""
    return {code.casefold() for code in sheet.options.temperature_of}


def treatment_columns(sheet: Sheet) -> list[str]:
    return [header for header in sheet.spare() if roles.is_treatment(header)]


def _refuse_fahrenheit(sheet: Sheet, column: str, known: np.ndarray) -> None:
    mostly_high = np.median(known) > _FAHRENHEIT_ABOVE
    high_and_never_low = known.min() >= _FREEZING_FAHRENHEIT and known.max() > _FAHRENHEIT_ABOVE
    if mostly_high or high_and_never_low:
        raise InputError(
            f"{sheet.name}, column '{column}': temperatures from {known.min():g} to {known.max():g} are too high for "
            "°C. What is their unit?",
            *map(unit_answer, _possible_units(known)),
            Answer("Give their unit", {"temperature_unit": Blank("F|tenths|C")}),
            code="unclear-unit",
            column=column,
        )


def _possible_units(known: np.ndarray) -> list[str]:
    possible = {"F": known.max() <= _HOTTEST_FAHRENHEIT, "tenths": not (known % 1).any(), "C": known.max() <= _HOTTEST}
    if possible["F"] and known.min() >= _FREEZING_FAHRENHEIT:
        possible["tenths"] = False
    return [unit for unit, is_possible in possible.items() if is_possible]


def in_celsius(sheet: Sheet, column: str, blank_allowed: bool = False) -> np.ndarray:
    """Read a column of temperatures, or of the codes that stand for them, in °C. Ask where the unit is in doubt."""
    if sheet.options.temperature_of:
        return _mapped_temperatures(sheet, column)
    unit = fields.temperature_unit(sheet, column)
    values = sheet.measure(column, "temperature", unit).value
    known = values[~np.isnan(values)]
    if not len(known) and not sheet.blank(column).all():
        raise InputError(
            f"{sheet.name}, column '{column}': {listing(dict.fromkeys(sheet.text(column)), 6)} are not temperatures.",
            *sheet.other_columns("temperature"),
            *_explained_codes(pd.unique(sheet.text(column))),
            code="unclear-codes",
            column=column,
        )
    if unit is None and len(known):
        if known.min() > _KELVIN_ABOVE:
            unit = cells.KELVIN
            values = values + unit.offset
            sheet.assume("kelvin", f"'{column}' was read as kelvin.", column=column)
        else:
            _refuse_fahrenheit(sheet, column, known)
    fields.note_conversion(sheet, column, unit, "°C")
    fields.note_unit(sheet, column, "temperature", unit)
    hottest = _HOTTEST_WITH_UNIT if unit else _HOTTEST
    sheet.complain(
        (values < _COLDEST) | (values > hottest),
        column,
        "is not a believable temperature in °C",
        "Correct it, or state the unit with `temperature_unit`.",
    )
    if not blank_allowed:
        sheet.complain(np.isnan(values), column, "gives no temperature", "Fill it in.", sheet.fill_down_answer(column))
    return values.round(_TEMPERATURE_DECIMALS)


def _treatment_as_temperature(sheet: Sheet) -> str | None:
    """Find a 'treatment' column that holds temperatures, or any column of the codes that the user explained."""
    codes = temperature_codes(sheet)
    if codes:
        # The column may make groups as well. The one that has most of the codes is meant.
        shares = {header: sheet.cells[header].head(2000).str.casefold().isin(codes).mean() for header in sheet.headers}
        best = max(shares, key=lambda header: (shares[header], roles.is_treatment(header)))
        return best if shares[best] else next(iter(treatment_columns(sheet)), None)
    for header in treatment_columns(sheet):
        parsed = [cells.parse(text, "temperature", ".") for text in set(sheet.text(header))]
        numbers = [cell.value for cell in parsed if cell]
        if any(number < LOWEST_UNMARKED_DEGREES for number in numbers):
            raise InputError(
                f"{sheet.name}, column '{header}': {listing(sorted(numbers), 6)} could be °C or treatment codes.",
                *_explained_codes(sorted(set(sheet.text(header)))),
                roles.holds("temperature", header),
                code="unclear-codes",
                column=header,
            )
        if numbers:
            return header
    return None


def _is_steady(sheet: Sheet, column: str) -> bool:
    """Tell whether nearly all of a column's rows begin with the same number, as '24C' and '24+-4' do."""
    numbers = pd.Series(sheet.values(column).texts).str.extract(r"(\d+)", expand=False)
    return not numbers.value_counts(normalize=True).max() < _STEADY


def _choose_among_several(sheet: Sheet) -> None:
    """Settle which column is the trial's temperature, where another may be the colony's or a logger's."""
    named = [header for header in sheet.spare() if roles.suits(header, "temperature")]
    treatments = [header for header in treatment_columns(sheet) if sheet.values(header).numeric]
    columns = named + [header for header in treatments if sheet.values(header).known.min() >= LOWEST_UNMARKED_DEGREES]
    if len(columns) < 2 or not named:
        return
    varied = [header for header in columns if not _is_steady(sheet, header)] or columns
    best = roles.candidates("temperature", varied)
    is_clear = best and (roles.rank("temperature", best[0]) in (0, 1) or set(varied) <= set(named))
    chosen = roles.only(sheet.name, "temperature", best if is_clear else varied)
    assert chosen
    sheet.used["temperature"] = chosen
    if rivals := [header for header in named if header != chosen]:
        sheet.assume(
            "other-temperatures",
            f"'{chosen}' was taken as the temperature, not {listing(map(repr, rivals), last='or')}.",
            *(roles.holds("temperature", rival) for rival in rivals),
            column=chosen,
        )


def take_temperature(sheet: Sheet) -> str | None:
    """Give a column the role of temperature. A 'treatment' column serves if it holds temperatures or mapped codes."""
    if not (sheet.was_given("temperature") or sheet.exact_names or "temperature" in sheet.used):
        if not sheet.has("temperature"):
            if treatment := _treatment_as_temperature(sheet):
                sheet.used["temperature"] = treatment
        elif not sheet.options.temperature_of:
            _choose_among_several(sheet)
    return sheet.take("temperature")


def _columns_of_codes(sheet: Sheet) -> list[Answer]:
    """Offer the columns of codes that each hold a temperature, as 'T20' does."""
    answers = []
    for header in sheet.spare():
        values = sheet.values(header)
        explained = _explained_codes(values.levels) if len(values.levels) > 1 and not values.numeric else []
        if explained and all(isinstance(one, float) for one in explained[0].changes["temperature_of"].values()):
            text = f"The codes under '{header}' hold the temperatures"
            answers.append(Answer(text, {"columns": {"temperature": header}, **explained[0].changes}))
    return answers


def _where_are_they(sheet: Sheet, shape: str) -> InputError:
    """Ask for a table's temperatures, or say what a trial needs if it has no sign of being one."""
    columns = [*sheet.other_columns("temperature")[:_MAX_COLUMNS_OFFERED], *_columns_of_codes(sheet)]
    text = f"{sheet.name}: where are the temperatures? {sheet.columns_found()}"
    of_trials = ("time", "rate", "survival", "mortality", "value", "events", "eggs", "dead", "alive", "day", "status")
    signs = [header for header in sheet.headers if roles.stage_name(header) or roles.suits(header, *of_trials)]
    code = "missing-column"
    if not sheet.unnamed and all(roles.plain(header) in ("age", "date", "total") for header in signs):
        code = "not-a-trial"
        text = (
            f"{sheet.name} does not look like a trial. {sheet.columns_found()} A trial's table has a column of "
            "temperatures, and one of what was measured at each, such as the days to develop or the number that "
            "survived. `poikilo template individuals` writes a sheet to fill in, and `poikilo template rates` one "
            "for means. If it is a trial, where are its temperatures?"
        )
    if len(several := list(filter(NUMBERED_TEMPERATURE.fullmatch, sheet.spare()))) > 1:
        text += (
            f" If the insects were moved between {listing(map(repr, several))}, no reading with one temperature is "
            "right: with `columns`, name the later as the temperature, and the earlier spell as first_temperature and "
            "first_days."
        )
    throughout = Answer("The whole table is at one temperature", {"temperature": Blank("°C")})
    if sheet.parts:
        each = {"temperature_of": dict.fromkeys(sheet.parts, Blank("°C"))}
        columns.insert(0, Answer(f"Each of {listing(sheet.parts, 3)} is at its own temperature", each))
    answers = [*columns, throughout, roles.to_be_named("temperature")]
    return InputError(text, *answers, code=code, roles=["temperature"], shape=shape)


def need_temperatures(sheet: Sheet, shape: str) -> np.ndarray:
    """Read the temperatures in °C, and ask for them if no column has any."""
    column = take_temperature(sheet) or next(iter(treatment_columns(sheet)), None)
    if not column:
        raise _where_are_they(sheet, shape)
    sheet.used["temperature"] = column  # if it holds codes, reading it asks for the temperature of each
    return in_celsius(sheet, column)


def optional_temperature(sheet: Sheet) -> dict[str, np.ndarray]:
    column = take_temperature(sheet)
    return {"temperature": in_celsius(sheet, column)} if column else {}
