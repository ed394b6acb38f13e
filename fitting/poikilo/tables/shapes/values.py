"""The `values` shape: any trait that is no rate, time or survival. A row is one insect, or a mean."""

import re

import numpy as np
import pandas as pd

from poikilo.core.messages import InputError, counted, listing
from poikilo.tables import selection
from poikilo.tables.parsing import cells, dates, fields, roles, temperatures, trait_names
from poikilo.tables.parsing.candidates import Values
from poikilo.tables.parsing.sheet import Sheet
from poikilo.tables.shapes import measures, outcomes, runs, stages
from poikilo.tables.shapes.rates import kind_of_trait, survivors

ROLES = ("temperature", "value", "trait", "unit", "n", "sd", "se", "replicate", "run", "id")

_PARTS = r"\b(body|head|thorax|wings?|tibia|femur)\b"
_OF_OTHER_SHAPES = ("rate", "survival", "start", "end", "lower", "upper", "events", "lx")
_LONGEST_EGG_STAGE = 50  # days, at the best temperature
_MOST_VARIED_TIMES = 0.4  # their SD over their mean, at one temperature


def _like_egg_stage(sheet: Sheet, column: str) -> bool:
    """'Eggs' may head the days that they took to hatch, which are never 0, vary little, and are longest in the cold."""
    numbers = pd.Series(Values(sheet.text(column), sheet.decimal or ".").numbers)
    treatment = next(iter(sheet.offers("temperature") or temperatures.treatment_columns(sheet)), None)
    if treatment is None:
        return True
    degrees = Values(sheet.text(treatment), sheet.decimal or ".").numbers
    each = numbers.groupby(sheet.text(treatment) if np.isnan(degrees).all() else degrees)
    means = each.mean().dropna()
    if (numbers == 0).any() or means.min() > _LONGEST_EGG_STAGE:
        return False
    if (each.std() / each.mean()).dropna().median() > _MOST_VARIED_TIMES:
        return False
    return len(means) < 2 or np.isnan(degrees).all() or means.iloc[0] >= means.iloc[:-1].max()


def _is_bare_mean(sheet: Sheet, header: str) -> bool:
    """A 'mean' is a time, unless a column of units says otherwise."""
    column = trait_names.column_saying(sheet, "unit")
    if roles.plain(header) != "mean" or not column:
        return False
    return any(cells.unit_of("number", text) or text == "eggs" for text in set(sheet.text(column)))


def _is_size_by_unit(header: str) -> bool:
    """As 'Pupa (mg)' and 'Wing (mm)' are, but not 'Dose (mg)'."""
    of_insect = roles.stage_name(header) or re.search(_PARTS, roles.plain(header))
    return bool(of_insect and cells.header_unit("number", header))


def _candidates(sheet: Sheet) -> list[str]:
    if sheet.was_given("value") or "value" in sheet.used or sheet.exact_names:
        return sheet.offers("value")
    offered = sheet.offers("value") or [header for header in sheet.spare() if _is_size_by_unit(header)]
    found = [header for header in offered if stages.holds_numbers(sheet, header)]
    empty = [header for header in offered if sheet.blank(header).all() and not roles.stage_name(header)]
    return found or [header for header in sheet.spare() if _is_bare_mean(sheet, header)] or empty


def _names_development(sheet: Sheet) -> bool:
    """Whether a column of traits calls every row a rate or a time."""
    column = trait_names.column_saying(sheet, "trait")
    return column is not None and all(map(kind_of_trait, set(sheet.text(column))))


def suits(sheet: Sheet) -> bool:
    """Only where nothing else in the table could be fitted."""
    if sheet.was_given("value") or "value" in sheet.used:
        return True
    options = sheet.options
    found = _candidates(sheet)
    treated = sheet.has("temperature") or temperatures.treatment_columns(sheet) or options.temperature_of
    if not treated or not found or options.compare or options.cells or options.stage_columns or options.time_unit:
        return False
    if sheet.has(*_OF_OTHER_SHAPES) or survivors(sheet) or _names_development(sheet):
        return False
    timed = [header for header in sheet.offers("time") + sheet.offers("day") if header not in found]
    if timed:
        sized = all(re.search(roles.SIZES, roles.plain(header)) or _is_size_by_unit(header) for header in found)
        if not sized or not all(dates.holds_dates(sheet, header) for header in timed):  # the date of measuring
            return False
    staged = [header for header in stages.stage_columns(sheet) if not roles.is_tally(header)]
    staged = [header for header in staged if not cells.header_unit("number", header)]
    return not any(
        header not in found or roles.says_time(header) or _like_egg_stage(sheet, header) for header in staged
    )


def _leave_out_unmeasured(sheet: Sheet, column: str) -> None:
    codes, texts = pd.factorize(sheet.text(column))
    blank = np.array([cells.gives_no_value(text) for text in texts], dtype=bool)[codes]
    if blank.all():
        raise InputError(f"{sheet.name}, column '{column}' holds no numbers. Name another with --column value=NAME.")
    if blank.any():
        text = f"{counted(blank.sum(), 'row')} with no number under '{column}' counted as not measured."
        if re.search(roles.COUNTS, roles.plain(column)):
            text += " Where there were none, write 0."
        sheet.assumed.append(text)
    sheet.drop(blank, "not measured")


def _sizes(sheet: Sheet, found: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The number behind each mean. Beside an SD or an SE, it may be headed 'No. of females'."""
    if not sheet.has("n") and ("sd" in found or "se" in found):
        tallies = sheet.offers("count") + sheet.offers("alive")
        if len(tallies) == 1:
            sheet.used["n"] = tallies[0]
    column = sheet.take("n")
    if not column:
        return {}
    sizes = fields.counts(sheet, column)
    sheet.complain(sizes == 0, column, "says that no insect was measured", "Correct it, or leave the mean blank.")
    return {"n": sizes}


def _caution_if_cut_short(sheet: Sheet, name: str) -> None:
    """The lifespan of an insect that escaped is too short, and so is its total of eggs."""
    if not (roles.says_time(name) or roles.says_lifespan(name) or re.search(roles.COUNTS, roles.plain(name))):
        return
    for column in sheet.offers("status"):
        words = [text for text in pd.unique(sheet.text(column)) if outcomes.fate_named(text) == outcomes.CENSORED]
        if words:
            rows = counted(int(sheet.cells[column].isin(words).sum()), "row")
            text = f"'{column}' marks {rows} as {listing(words, last='or')}, but each '{name}' was taken as complete, "
            text += "so the means may be too low."
            if roles.suits(name, "time"):
                text += " To allow for censoring, leave out --column value."
            sheet.warnings.append(text)
            sheet.aside.append(column)


def _caution_if_repeated(sheet: Sheet, found: dict[str, np.ndarray]) -> None:
    keys = pd.DataFrame(
        {role: found[role] for role in ("trait", "temperature", "run", "replicate", "id") if role in found}
    )
    for column in selection.label_columns(sheet):
        keys[f"label {column}"] = sheet.text(column)
    repeated = keys.duplicated().to_numpy() & ~sheet.blank(sheet.used["id"])
    if repeated.any():
        sheet.warnings.append(
            f"'{sheet.used['id']}' repeats an earlier row's in row {listing(sheet.cells.index[repeated].unique(), 6)}. "
            "Each row was taken as another insect. If the rows are days, first add up each insect's total."
        )


def tidy(sheet: Sheet) -> dict[str, np.ndarray]:
    column = roles.only(sheet.name, "value", _candidates(sheet)) or sheet.need("value", "values")
    sheet.used["value"] = column
    _leave_out_unmeasured(sheet, column)
    found = {"temperature": temperatures.need_temperatures(sheet, "values")}
    named = trait_names.read(sheet, column)
    measured = sheet.measure(column, "number")
    found["value"] = measured.value
    rivals = [header for header in sheet.spare() if roles.suits(header, "value", "rate", "time", "survival")]
    rivals += [other for other in measures.names(sheet) if other != column]
    found |= fields.spreads(sheet, column, measured, rivals)
    found |= _sizes(sheet, found)
    if "sd" in found and "se" not in found and "n" not in found:
        sheet.warnings.append("The SDs were not used, since no column gives the number measured. Add one, headed n.")
    found |= named | fields.labels(sheet, "replicate", "id") | runs.read(sheet, found["temperature"])
    _caution_if_cut_short(sheet, column)
    if "id" in found:
        _caution_if_repeated(sheet, found)
    return found | measures.read(sheet)
