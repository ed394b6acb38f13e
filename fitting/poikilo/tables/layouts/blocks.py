"""A column of temperatures for a table that keeps them elsewhere: in a title, its blocks' headings or its headers."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer, InputError, listing
from poikilo.tables.doubts import confirming
from poikilo.tables.files.sources import Page
from poikilo.tables.layouts import wide
from poikilo.tables.options import ReadOptions
from poikilo.tables.parsing import cells, roles, temperatures
from poikilo.tables.parsing.candidates import Values
from poikilo.tables.parsing.layout import find_table
from poikilo.tables.parsing.sheet import Sheet
from poikilo.tables.shapes import recognition
from poikilo.tables.shapes.catalogue import SHAPES, TRIALS

TEMPERATURE = "temperature"
SHEET = "sheet"
HEADING = "heading"  # the words beside the temperature, in a block's heading or a sheet's name

_WARMEST_UNMARKED = 50  # a bare number from temperatures.LOWEST_UNMARKED_DEGREES to this may be °C
_RANGE = re.compile(r"(?i)\d ?(°c?)? ?(-|to|/|, |and) ?\d+([.,]\d+)? ?(°|c\b|deg)")
_NUMBER = re.compile(r"(?<![\d.,])\d+(?:[.,]\d+)?(?![\d.,])")
_NUMBERED = re.compile(r"(?i)(day|d|week|wk|rep|replicate|l|n|instar|stage|column|cage|cup)?")
_OF_ONE_DAY = re.compile(r"(?i)(?<![a-z])(day|week)[ _.-]?\d")
STATISTIC = re.compile(r".*\b(mean|average|avg|median|sd|se|sem|stdev|variance|count|min|max)\b.*|n")
_MAX_HEADING_CELLS = 3

_ELSEWHERE = re.compile(r"(?i)\b(stor(ed|age)|colony|stock|culture|before|prior|parents?|acclimat\w+|base|threshold)\b")
_INCUBATOR_DRIFT = 2.0  # °C, within which a column of temperatures may only be the incubator's log


def split_title(text: str) -> tuple[str, str] | None:
    """Split a title or a name into the one temperature that it states, with any unit, and its other words."""
    text = re.sub(r"(?i)(?<=\d\d)_(?=\d ?°?c\b)", ".", cells.normal(text)).replace("_", " ")  # as in 22_5C
    text = re.sub(r"(?i)\b(temp(?:erature)?)\.? ?(\([^)]*\))?:? ", r"\1\2 ", text)
    text = re.sub(r"(?i)(?<=\d) ?deg(ree)?s?\.?( ?(?=[cf]))?", "°", text)
    split = wide.temperature_split(text)
    if not split or _RANGE.search(text) or wide.temperature_split(split.rest):
        return None
    number, _, unit = split.key.partition(" ")
    letter = unit[-1:].upper().replace("°", "C")
    return f"{number} °{letter}" if letter in ("C", "F") else split.key, " ".join(split.rest.split()).strip(" ,:-")


def temperature_in(text: str) -> str | None:
    split = split_title(text)
    return split[0] if split else None


def add_heading(sheet: Sheet, headings: np.ndarray) -> None:
    """Keep what else each row's heading says, if it differs: 'Males 25 °C' names a group as well."""
    words = {heading: split[1] if (split := split_title(heading)) else "" for heading in set(headings)}
    if len(set(words.values())) > 1:
        add_column(sheet, HEADING, np.array([words[heading] for heading in headings], dtype=object))
        sheet.aside.append(HEADING)


def bare_temperature(text: str) -> str | None:
    """Find the one number in a name such as '24' or 'Larva_24', if it could be °C."""
    numbers = _NUMBER.findall(text)
    if len(numbers) != 1:
        return None
    number = numbers[0].replace(",", ".")
    return number if temperatures.LOWEST_UNMARKED_DEGREES <= float(number) <= _WARMEST_UNMARKED else None


def without_temperature(header: str, temperature: str) -> str:
    """Take a temperature out of a header: 'Larva' from 'Larva_24' or '24 °C Larva'. But 'Day 24' is left alone."""
    number = re.escape(temperature.split()[0]).replace(r"\.", "[.,]")
    pattern = (
        rf"(?i)[ _.-]*\(?(?:(?<![a-z])(?:t|temp|at)[ _]?)?(?<![\d.,]){number}(?![\d,])(?: ?[°º]? ?[cf](?![a-z])|°)?\)?"
    )
    rest = re.sub(pattern, " ", header, count=1).strip(" _.-")
    rest = " ".join(rest.split())
    return header if _NUMBERED.fullmatch(rest) else rest


def add_column(sheet: Sheet, name: str, texts: np.ndarray | str) -> None:
    """Add a column at the left, where no shape looks for stages or eggs."""
    sheet.cells = sheet.cells.rename(columns={name: f"{name} (as written)"})
    sheet.cells.insert(0, name, pd.Series(texts, index=sheet.cells.index, dtype=object))


def _add_temperature(sheet: Sheet, texts: np.ndarray | str) -> None:
    add_column(sheet, TEMPERATURE, texts)
    sheet.in_blocks = True


def _rename(sheet: Sheet, names: dict[str, str]) -> None:
    """Give columns new headers, unless two would then have the same."""
    if len(set(names.values())) < len(names):
        return
    sheet.cells = sheet.cells.rename(columns=names)
    sheet.merged = {names.get(name, name): rows for name, rows in sheet.merged.items()}
    sheet.positions = {position: names.get(name, name) for position, name in sheet.positions.items()}


def _is_working(sheet: Sheet, header: str, temperature: str, values: dict[str, Values]) -> bool:
    """Tell whether a column holds sums that someone worked out beside the data."""
    own = values[header]
    bare = without_temperature(header, temperature)
    sparse = own.filled.mean() < 0.5
    if header in sheet.unnamed or header in sheet.past_gap:
        beside = [without_temperature(other, temperature) for other in sheet.past_gap]
        if any(STATISTIC.fullmatch(roles.plain(other)) for other in beside):
            return True
        return sparse or not (roles.is_heading(bare) or wide.day_split(header))
    if STATISTIC.fullmatch(roles.plain(bare)):
        return sparse and own.filled.sum() <= _MAX_HEADING_CELLS
    if not own.numeric or (own.known >= 1).any():
        return False
    products = (own.numbers * other.numbers for other in values.values() if other is not own)
    return any(np.isfinite(product).any() and np.nanmax(np.abs(product - 1)) < 0.02 for product in products)


def _drop_working_columns(sheet: Sheet, temperature: str) -> None:
    """Leave out the sums that someone worked out beside the data, and say so."""
    asked = sheet.lookup_all([*sheet.options.by, *sheet.options.columns.values(), *sheet.options.stage_columns])
    bare = {without_temperature(header, temperature) for header in sheet.headers if header not in asked}
    asked = [header for header in asked if header not in bare]  # 'Larva' then means 'Larva_20'
    values = {header: Values(sheet.text(header), sheet.decimal or ".") for header in sheet.headers}
    working = [
        header for header in sheet.headers if header not in asked and _is_working(sheet, header, temperature, values)
    ]
    if not working or len(working) == len(sheet.headers):
        return
    sheet.cells = sheet.cells.drop(columns=working)
    sheet.drop((sheet.cells == "").all(axis=1).to_numpy(), "only in the working columns")
    sheet.assume(
        "working-columns",
        f"Passed over, as working beside the data: {listing(map(repr, working), 4)}.",
        columns=working,
    )


def _heading_rows(sheet: Sheet) -> dict[int, str]:
    """Find the position and the text of each row that holds little but a temperature."""
    filled = (sheet.cells != "").sum(axis=1).to_numpy()
    headings = {}
    for position in np.flatnonzero(filled <= min(_MAX_HEADING_CELLS, max(1, len(sheet.headers) - 1))):
        text = " ".join(filter(None, sheet.cells.iloc[position]))
        if temperature_in(text):
            headings[int(position)] = text
    return headings


def _repeats_header(sheet: Sheet, row: list[str], temperature: str) -> bool:
    pairs = [(text, header) for text, header in zip(row, sheet.headers, strict=True) if text]
    return all(without_temperature(text, temperature) == header for text, header in pairs)


def _split_down(sheet: Sheet, title: str | None) -> bool:
    """Stack blocks that stand under their headings, and tell whether there were any.

    The first's heading may be the `title` above the header.
    """
    headings = _heading_rows(sheet)
    if not headings or len(headings) > len(sheet.cells) / 2 or (title is None and 0 not in headings):
        return False
    temperature_of = {text: str(temperature_in(text)) for text in [*filter(None, [title]), *headings.values()]}
    if title:
        _rename(sheet, {header: without_temperature(header, temperature_of[title]) for header in sheet.headers})
    texts = pd.Series([headings.get(position, "") for position in range(len(sheet.cells))], dtype=object)
    not_data = texts.to_numpy() != ""
    for position, text in headings.items():
        if position + 1 < len(not_data):
            following = sheet.cells.iloc[position + 1].tolist()
            not_data[position + 1] |= _repeats_header(sheet, following, temperature_of[text])
    sheet.cells = sheet.cells[~not_data]
    if sheet.cells.empty:
        raise InputError(f"{sheet.name} has headings but no rows of data. Add the rows under them.", code="empty-table")
    own = np.array([text or title for text in cells.filled_down(texts)[~not_data]], dtype=object)
    stated = [temperature_of[text] for text in own]
    add_heading(sheet, own)
    _add_temperature(sheet, np.array(stated, dtype=object))
    listed = listing(dict.fromkeys(stated))
    sheet.assume("temperature-from-headings", f"Each block's temperature was taken from its heading: {listed}.")
    return True


def _in_series(headers: Sequence[str]) -> set[str]:
    """Find the headers whose number counts days or things: 'Eggs day 9', or 'Eggs 9' beside an 'Eggs 1'."""
    stems = {header: _NUMBER.sub("", header) for header in headers}
    from_one = {stem for header, stem in stems.items() if _NUMBER.findall(header) in (["1"], ["01"])}
    return {header for header, stem in stems.items() if stem in from_one or _OF_ONE_DAY.search(header)}


def blocks_across(sheet: Sheet) -> dict[str, dict[str, str]]:
    """Find the columns of each temperature in the headers, each under the rest of its header."""
    blocks: dict[str, dict[str, str]] = {}
    in_series = _in_series(sheet.headers)
    for header in sheet.headers:
        temperature = temperature_in(header) or (None if header in in_series else bare_temperature(header))
        rest = without_temperature(header, temperature) if temperature else header
        if temperature and rest != header:
            blocks.setdefault(temperature, {})[rest] = header
    repeated = Counter(rest for block in blocks.values() for rest in block)
    kinds = [rest for rest, count in repeated.items() if count > 1]
    # A column of times or counts for each temperature is an ordinary wide table.
    staged = any(roles.stage_name(rest) and wide.role_in(rest) is None for rest in kinds)
    marked = all(" " in temperature for temperature in blocks)
    whole_tables = marked and any(
        roles.suits(rest, "day", "id", "status", "start") and roles.plain(rest) not in ("days", "time")
        for rest in kinds
    )
    return blocks if staged or whole_tables else {}


def _split_across(sheet: Sheet) -> bool:
    """Stack blocks that stand side by side, and tell whether there were any.

    Their headers are the same but for the temperature.
    """
    blocks = blocks_across(sheet)
    if not blocks:
        return False
    in_blocks = {header for block in blocks.values() for header in block.values()}
    shared = [header for header in sheet.headers if header not in in_blocks and header not in sheet.unnamed]
    parts = []
    for temperature, block in blocks.items():
        own = sheet.cells[list(block.values())].set_axis(list(block), axis=1)
        part = pd.concat([sheet.cells[[name for name in shared if name not in block]], own], axis=1)
        part = part[(own != "").any(axis=1)]
        merged = sheet.merged | {rest: sheet.merged.get(header, []) for rest, header in block.items()}
        parts.append((temperature, replace(sheet, cells=part.copy(), merged=merged)))
        add_column(parts[-1][1], TEMPERATURE, temperature)
    sheet.cells = stacked(parts, sheet)
    sheet.in_blocks = True
    sheet.positions = dict(enumerate(sheet.headers[1:]))
    sheet.unnamed = []
    sheet.assume("temperature-from-headers", f"Each block's temperature was taken from its headers: {listing(blocks)}.")
    return True


def spelt_alike(header: str) -> str:
    """Spell alike the headers that differ only in case, spacing or number."""
    words = re.sub(r"[\s_.]+", " ", header.casefold()).strip()
    return re.sub(r"\b(larva|pupa)[el]\b|^(day|egg|adult)s$", lambda match: match[1] or match[2], words)


def stacked(parts: list[tuple[str, Sheet]], together: Sheet) -> pd.DataFrame:
    """Put the cells of named parts, one under another. A row is then known as '5 (NAME)'."""
    names: dict[str, str] = {}
    frames = []
    merged: dict[str, list[int | str]] = {}
    for name, part in parts:
        alike = {header: names.setdefault(spelt_alike(header), header) for header in part.headers}
        frame = part.cells.rename(columns=alike) if len(set(alike.values())) == len(alike) else part.cells
        frames.append(frame.set_axis([f"{row} ({name})" for row in frame.index]))
        for header, rows in part.merged.items():
            merged.setdefault(alike.get(header, header), []).extend(f"{row} ({name})" for row in rows)
    together.merged = merged
    joined = pd.concat(frames).fillna("").astype(object)
    for header in joined:
        lacking = [name for (name, _), frame in zip(parts, frames, strict=True) if header not in frame]
        is_wanted = roles.is_heading(header) and header not in together.options.ignore
        if lacking and is_wanted and not wide.day_split(header):
            together.ask(
                "column-not-in-all-parts",
                f"there is no column '{header}' in {listing(lacking, 4, 'or')}. Why not? If it has another header "
                "there, give it the same one.",
                confirming("column-not-in-all-parts", "It is blank there, as when none reached that stage"),
                Answer(f"It was not recorded there, so do without '{header}'", {"ignore": [header]}),
                unless_alike=f"There is no column '{header}' in {listing(lacking, 4, 'or')}, so it is blank there.",
                column=header,
                parts=lacking,
            )
    return joined


def has_own_temperature(sheet: Sheet) -> bool:
    treatments = [Values(sheet.text(header)) for header in temperatures.treatment_columns(sheet)]
    as_treatment = any(values.numeric and not values.consecutive for values in treatments)
    return sheet.has(TEMPERATURE) or as_treatment or bool(sheet.options.temperature_of) or wide.by_temperature(sheet)


def _title(sheet: Sheet) -> str | None:
    """Find the row above the header that states the table's temperature, and not that of the colony or the store."""
    titles = [text for text in sheet.above if temperature_in(text) and not _ELSEWHERE.search(text)]
    return titles[-1] if len(set(map(temperature_in, titles))) == 1 else None


def temperature_in_title(sheet: Sheet) -> str | None:
    return temperature_in(_title(sheet) or "")


def own_temperature(name: str, sheet: Sheet) -> str | None:
    """Find the temperature in a sheet's name, or else in its title."""
    by_name, by_title = temperature_in(name), temperature_in_title(sheet)
    if by_name and by_title and by_name.split()[0] != by_title.split()[0]:
        sheet.ask(
            "title-against-name",
            f"the name '{name}' says {by_name}, but its title {by_title}. If the title is right, correct the name.",
            confirming("title-against-name", f"It is at {by_name}"),
            sheet=name,
        )
    return by_name or by_title


def at_one_temperature(sheet: Sheet, temperature: str) -> None:
    if not recognition.suits_two_sex(sheet):  # its columns of eggs have no names
        _drop_working_columns(sheet, temperature)
    _rename(sheet, {header: without_temperature(header, temperature) for header in sheet.headers})
    _add_temperature(sheet, temperature)


def give_temperature(sheet: Sheet, temperature: float) -> None:
    """Give the user's temperature to the whole table."""
    if sheet.was_given(TEMPERATURE) or sheet.options.temperature_of:
        raise InputError(
            "`temperature` is for a table with no column of temperatures.",
            Answer("To use the column", {"temperature": None}),
            code="conflicting-options",
            option="temperature",
        )
    for header in [header for header in sheet.spare() if roles.suits(header, TEMPERATURE)]:
        written = Values(sheet.text(header), sheet.decimal or ".").known
        if len(written) and np.ptp(written) > _INCUBATOR_DRIFT:
            raise InputError(
                f"{sheet.name}, column '{header}' has temperatures from {written.min():g} to {written.max():g}, but "
                f"`temperature` says that all are {temperature:g} °C.",
                Answer(
                    "To keep only the rows at that temperature",
                    {"where": {header: [f"{temperature:g}"]}, "temperature": None},
                ),
                Answer("To use the column", {"temperature": None}),
                code="conflicting-options",
                option="temperature",
            )
        sheet.aside.append(header if header != TEMPERATURE else f"{header} (as written)")
    add_column(sheet, TEMPERATURE, f"{temperature:g} °C")
    sheet.titles[TEMPERATURE] = "(as given)"


def _needs_temperature(sheet: Sheet, expected: Sequence[str]) -> bool:
    """Tell whether the table is a trial.

    A life table can do without one, and a title's may then be that of the colony.
    """
    if sheet.options.shape:
        return sheet.options.shape.strip().lower() in TRIALS
    if expected:
        return not set(expected).isdisjoint(TRIALS)
    return not any(shape.suits(sheet) for name, shape in SHAPES.items() if name not in (*TRIALS, "field"))


def split_blocks(sheet: Sheet) -> bool:
    return _split_down(sheet, _title(sheet)) or _split_across(sheet)


def with_temperatures(page: Page, options: ReadOptions, expected: Sequence[str]) -> Sheet:
    """Find a page's one table, with its temperatures in a column if it states them anywhere."""
    sheet = find_table(page.raw, options)
    if options.temperature is not None or list(expected) in (["weather"], ["field"]) or has_own_temperature(sheet):
        return sheet
    if split_blocks(sheet):
        return sheet
    if _needs_temperature(sheet, expected) and (temperature := own_temperature(page.title, sheet)):
        place = f"'{page.title if temperature_in(page.title) else _title(sheet)}'"
        at_one_temperature(sheet, temperature)
        text = f"The table's temperature, {temperature}, was taken from {place}."
        sheet.assume("temperature-from-title", text, temperature=temperature)
    return sheet
