"""The `values` shape: any trait that is no rate, time or survival. A row is one insect, or a mean.

A trait's name and unit come from its header, from columns that say, or from its cells.
"""

import re

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer, InputError, counted, listing
from poikilo.tables import selection
from poikilo.tables.doubts import confirming
from poikilo.tables.parsing import cells, dates, fields, marks, roles, temperatures
from poikilo.tables.parsing.sheet import Sheet
from poikilo.tables.shapes import outcomes, stages
from poikilo.tables.shapes.rates import kind_of_trait, survivors

_NAMELESS = "value"

# A lone 'd' or 'h' after a number may as well be a letter of a comparison, so it is a unit only in a header.
_UNIT = r"mm|cm|[uµμ][mgl]|mg|ml|g|%|days?|hours?|weeks?"
_IN_CELL = re.compile(rf"(?<=\d) ?({_UNIT})(?= ?[±(]| ?\+/?-|$)")
_BRACKETS = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]")
_LAST_WORD = re.compile(rf"(?i)(?:^|,? (?:in )?)({_UNIT}|d|h)$")
_STATISTIC = re.compile(r"(?i)^(mean|average|avg)\b\.? ?(of )?| (mean|average|avg)$")
_NO_UNIT = re.compile(r"(?i).*(±|\+/?-|\bmean\b|\bs\.?[de]\.?m?$|\bn ?=).*|column \d+|total|(fe)?males?|[♀♂]")
_UNITS = re.compile(r"(original )?((trait|value|measurement) )?units?")
_COUNTED = re.compile(r"\b(eggs|offspring|progeny|nymphs|larvae|daughters|ovarioles)\b")
_PLAIN_MARKS = str.maketrans("_（）［］", " ()[]")
_ONCE = re.compile(r"\b(day|daily|week|d)\b")

ROLES = ("temperature", "value", "trait", "unit", "n", "sd", "se", "replicate", "run", "id")

_PARTS = r"\b(body|head|thorax|wings?|tibia|femur)\b"
_OF_OTHER_SHAPES = ("rate", "survival", "mortality", "start", "end", "lower", "upper", "events", "lx")


def split_header(header: str) -> tuple[str, str]:
    """Split a header into a name and a unit: 'Mean wing length (mm) ± SE' gives 'Wing length' and 'mm'."""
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
    return name or _NAMELESS, unit


def _thing_counted(name: str) -> str:
    """Find what a trait is a number of, if anything. Eggs per female are a number of eggs. Eggs per day are not."""
    words = roles.plain(name)
    counted = _COUNTED.search(words)
    return counted[0] if counted and not _ONCE.search(words) and not re.search(roles.SIZES, words) else ""


def _without_cell_units(sheet: Sheet, column: str) -> np.ndarray:
    """Take the units out of the cells, so that 12% stays 12. Returns each row's."""
    codes, texts = pd.factorize(sheet.text(column))
    matches = [_IN_CELL.search(text) for text in texts]
    sheet.set_text(column, np.array([_IN_CELL.sub("", text) for text in texts], dtype=object)[codes])
    return np.array([match[1] if match else "" for match in matches], dtype=object)[codes]


def _column_saying(sheet: Sheet, role: str) -> str | None:
    """Find the column of each row's trait or unit. It may make groups as well."""
    if role in sheet.used or sheet.was_given(role):
        return sheet.offers(role)[0]
    free = [header for header in sheet.headers if header not in (*sheet.used.values(), *sheet.units.values())]
    if role == "trait":
        return next(filter(roles.names_traits, free), None)
    return next((header for header in free if _UNITS.fullmatch(roles.plain(header))), None)


def _stated_in_column(sheet: Sheet, role: str, otherwise: str) -> np.ndarray:
    column = _column_saying(sheet, role)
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
    """Give each row its trait's unit.

    Units are not converted, so a trait must keep to one. A row that states none has that of the others.
    """
    stages = [sheet.text(header) for header in sheet.headers if roles.plain(header) in ("stage", "life stage")]
    units = np.full(len(names), "", dtype=object)
    for rows in pd.Series(names).groupby([names, *stages]).indices.values():
        name = names[rows[0]]
        written = [unit for source in stated for unit in pd.unique(source[rows]) if unit]
        different = {_spelled_alike(unit): unit for unit in reversed(written)}
        if len(different) > 1:
            raise InputError(
                f"{sheet.name}, column '{column}': {name} is given in {listing(sorted(different.values()))}. "
                "Convert its values to one unit. If they are different traits, name each row's in a column 'trait'.",
                code="mixed-units",
                trait=name,
                units=sorted(different.values()),
            )
        units[rows] = min(written, key=len) if written else _thing_counted(name)
    return units


def _traits_and_units(sheet: Sheet, column: str) -> dict[str, np.ndarray]:
    """Read each row's `trait` and `unit`."""
    name, unit = split_header(column)
    codes, labels = pd.factorize(_stated_in_column(sheet, "trait", name))
    names, label_units = np.array([split_header(label) for label in labels], dtype=object)[codes].T
    if sheet.exact_names or len(set(zip(codes, names, strict=True))) > len(set(names)):
        names = labels[codes]  # what is in brackets tells traits apart, as in 'Length (wing)' and 'Length (tibia)'
        label_units = np.full(len(codes), "", dtype=object)
    stated = [_stated_in_column(sheet, "unit", ""), label_units, _without_cell_units(sheet, column)]
    if cells.unit_of("time", unit) and any(any(source) for source in stated):
        unit = ""  # 'd' and 'days' are one unit
    stated.append(np.full(len(codes), unit, dtype=object))
    return {"trait": names, "unit": _one_unit_each(sheet, column, names, stated)}


def _is_bare_mean(sheet: Sheet, header: str) -> bool:
    """Tell whether a column headed 'mean' is a trait. It is a time, unless a column of units says otherwise."""
    column = _column_saying(sheet, "unit")
    if roles.plain(header) != "mean" or not column:
        return False
    return any(cells.unit_of("number", text) or text == "eggs" for text in set(sheet.text(column)))


def _is_size_by_unit(header: str) -> bool:
    """Tell whether a unit shows a size, as in 'Pupa (mg)' and 'Wing (mm)', but not 'Dose (mg)'."""
    of_insect = roles.stage_name(header) or re.search(_PARTS, roles.plain(header))
    return bool(of_insect and cells.header_unit("number", header))


def _candidates(sheet: Sheet) -> list[str]:
    if sheet.was_given("value") or "value" in sheet.used or sheet.exact_names:
        return sheet.offers("value")
    offered = sheet.offers("value") or [header for header in sheet.spare() if _is_size_by_unit(header)]
    filled = [header for header in offered if stages.holds_numbers(sheet, header)]
    empty = [header for header in offered if sheet.blank(header).all() and not roles.stage_name(header)]
    return filled or [header for header in sheet.spare() if _is_bare_mean(sheet, header)] or empty


def _names_development(sheet: Sheet) -> bool:
    """Tell whether a column of traits calls every row a rate or a time."""
    column = _column_saying(sheet, "trait")
    return column is not None and all(map(kind_of_trait, set(sheet.text(column))))


def suits(sheet: Sheet) -> bool:
    """Tell whether a table holds another trait, and nothing else that could be fitted."""
    if sheet.was_given("value") or "value" in sheet.used:
        return True
    options = sheet.options
    candidates = _candidates(sheet)
    treated = sheet.has("temperature") or temperatures.treatment_columns(sheet) or options.temperature_of
    if not treated or not candidates or options.compare or options.cells or options.stage_columns or options.time_unit:
        return False
    if sheet.has(*_OF_OTHER_SHAPES) or survivors(sheet) or _names_development(sheet):
        return False
    timed = [header for header in sheet.offers("time") + sheet.offers("day") if header not in candidates]
    if timed:
        sized = all(re.search(roles.SIZES, roles.plain(header)) or _is_size_by_unit(header) for header in candidates)
        if not sized or not all(dates.holds_dates(sheet, header) for header in timed):  # the date of measuring
            return False
    staged = [header for header in stages.stage_columns(sheet) if not roles.is_tally(header)]
    staged = [header for header in staged if not cells.header_unit("number", header)]
    return not any(header not in candidates or roles.says_time(header) for header in staged) and len(staged) < 2


def _leave_out_unmeasured(sheet: Sheet, column: str) -> None:
    codes, texts = pd.factorize(sheet.text(column))
    blank = np.array([cells.gives_no_value(text) for text in texts], dtype=bool)[codes]
    if blank.all():
        raise InputError(
            f"{sheet.name}, column '{column}' holds no numbers.",
            roles.to_be_named("value"),
            code="no-numbers",
            column=column,
        )
    if blank.any():
        text = f"{counted(blank.sum(), 'row')} with no number under '{column}' counted as not measured."
        if re.search(roles.COUNTS, roles.plain(column)):
            text += " Where there were none, write 0."
        sheet.assume("blank-as-unmeasured", text, column=column, count=int(blank.sum()))
    sheet.drop(blank, "not measured")


def _sizes(sheet: Sheet, by_role: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Read the number behind each mean. Beside an SD or an SE, it may be headed 'No. of females'."""
    if not sheet.has("n") and ("sd" in by_role or "se" in by_role):
        tallies = sheet.offers("count") + sheet.offers("alive")
        if len(tallies) == 1:
            sheet.used["n"] = tallies[0]
    column = sheet.take("n")
    if not column:
        return {}
    sizes = fields.counts(sheet, column)
    sheet.complain(sizes == 0, column, "says that no insect was measured", "Correct it, or leave the mean blank.")
    return {"n": sizes}


def _ask_if_cut_short(sheet: Sheet, name: str) -> None:
    """Ask about censored insects: the lifespan of one that escaped is too short, and so is its total of eggs."""
    is_time = roles.says_time(name) or roles.says_lifespan(name)
    if not (is_time or re.search(roles.COUNTS, roles.plain(name))):
        return
    for column in sheet.offers("status"):
        texts = pd.unique(sheet.text(column))
        words = [text for text in texts if outcomes.fate_named(text) == outcomes.CENSORED]
        if words:
            count = int(sheet.cells[column].isin(words).sum())
            as_lifespan = {"columns": {"value": None, "lifespan": name}}
            others = [text for text in texts if text not in words]
            sheet.ask(
                "censored-values",
                f"'{column}' marks {counted(count, 'row')} as {listing(words, last='or')}. Is their '{name}' complete?",
                *([Answer("No: it is a lifespan that was cut short", as_lifespan)] if is_time else []),
                *([Answer("No: leave those rows out", {"where": {column: others}})] if others and not is_time else []),
                confirming("censored-values", "Yes"),
                column=column,
                count=count,
            )
            sheet.aside.append(column)


def tidy(sheet: Sheet) -> dict[str, np.ndarray]:
    """Read each row's value, with its trait, its unit, and any errors and size."""
    column = roles.only(sheet.name, "value", _candidates(sheet)) or sheet.need("value", "values")
    sheet.used["value"] = column
    _leave_out_unmeasured(sheet, column)
    by_role = {"temperature": temperatures.need_temperatures(sheet, "values")}
    named = _traits_and_units(sheet, column)
    measured = sheet.measure(column, "number")
    by_role["value"] = measured.value
    rivals = [header for header in sheet.spare() if roles.suits(header, "value", "rate", "time", "survival")]
    rivals += [other for other in fields.measure_names(sheet) if other != column]
    by_role |= fields.spreads(sheet, column, measured, rivals)
    by_role |= _sizes(sheet, by_role) or ({} if measured.n is None else {"n": measured.n})
    if re.search(roles.SIZES, roles.plain(column)) or _is_size_by_unit(column):  # counts may vary so much
        groups = [*selection.named_groups(sheet), *filter(None, [sheet.used.get("trait")])]
        marks.ask_of_outliers(sheet, column, measured.value, by_role["temperature"], groups, of="sizes")
    if "sd" in by_role and "se" not in by_role and "n" not in by_role:
        sheet.warn(
            "sd-without-n", "The SDs were not used, since no column gives the number measured. Add one, headed n."
        )
    by_role |= named | fields.labels(sheet, "replicate", "id") | selection.read_runs(sheet, by_role["temperature"])
    _ask_if_cut_short(sheet, column)
    if "id" in by_role:
        identifying = ("trait", "temperature", "run", "replicate", "id")
        selection.ask_of_repeated_insects(sheet, {role: by_role[role] for role in identifying if role in by_role})
    return by_role | fields.read_measures(sheet)
