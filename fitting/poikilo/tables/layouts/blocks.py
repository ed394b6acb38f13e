"""Tables that give the temperature outside their columns: in a title, a block's heading or a sheet's name."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from poikilo.core.messages import InputError, listing
from poikilo.tables.layouts import wide_headers
from poikilo.tables.parsing import cells, roles, temperatures
from poikilo.tables.parsing.candidates import Values
from poikilo.tables.parsing.sheet import Sheet

TEMPERATURE = "temperature"
SHEET = "sheet"
HEADING = "heading"  # the words beside the temperature, in a block's heading or a sheet's name

_WARMEST_UNMARKED = 50  # a bare number from temperatures.LOWEST_UNMARKED_DEGREES to this may be °C
_RANGE = re.compile(r"(?i)\d ?(°c?)? ?(-|to|/|, |and) ?\d+([.,]\d+)? ?(°|c\b|deg)")
_NUMBER = re.compile(r"(?<![\d.,])\d+(?:[.,]\d+)?(?![\d.,])")
_NUMBERED = re.compile(r"(?i)(day|d|week|wk|rep|replicate|l|n|instar|stage|column|cage|cup)?")
_STATISTIC = re.compile(r".*\b(mean|average|avg|median|sd|se|sem|stdev|variance|count|min|max)\b.*|n")
_MOST_HEADING_CELLS = 3


def _split(text: str) -> tuple[str, str] | None:
    """The one temperature that a title or a name states, with its unit if it has one; and its other words."""
    text = re.sub(r"(?i)(?<=\d\d)_(?=\d ?°?c\b)", ".", cells.normal(text)).replace("_", " ")  # as in 22_5C
    text = re.sub(r"(?i)\b(temp(?:erature)?)\.? ?(\([^)]*\))?:? ", r"\1\2 ", text)
    text = re.sub(r"(?i)(?<=\d) ?deg(ree)?s?\.?( ?(?=[cf]))?", "°", text)
    found = wide_headers.temperature_split(text)
    if not found or _RANGE.search(text) or wide_headers.temperature_split(found.rest):
        return None
    number, _, unit = found.key.partition(" ")
    letter = unit[-1:].upper().replace("°", "C")
    return f"{number} °{letter}" if letter in ("C", "F") else found.key, " ".join(found.rest.split()).strip(" ,:-")


def temperature_in(text: str) -> str | None:
    found = _split(text)
    return found[0] if found else None


def with_heading(sheet: Sheet, headings: np.ndarray) -> None:
    """Keep what else each row's heading says, if it differs: 'Males 25 °C' names a group as well."""
    words = {heading: found[1] if (found := _split(heading)) else "" for heading in set(headings)}
    if len(set(words.values())) > 1:
        with_column(sheet, HEADING, np.array([words[heading] for heading in headings], dtype=object))
        sheet.aside.append(HEADING)


def bare_temperature(text: str) -> str | None:
    """The one number in a name such as '24' or 'Larva_24', if it could be °C."""
    numbers = _NUMBER.findall(text)
    if len(numbers) != 1:
        return None
    number = numbers[0].replace(",", ".")
    return number if temperatures.LOWEST_UNMARKED_DEGREES <= float(number) <= _WARMEST_UNMARKED else None


def without_temperature(header: str, temperature: str) -> str:
    """'Larva' from 'Larva_24' or '24 °C Larva'. But 'Day 24' is left alone."""
    number = re.escape(temperature.split()[0]).replace(r"\.", "[.,]")
    pattern = (
        rf"(?i)[ _.-]*\(?(?:(?<![a-z])(?:t|temp|at)[ _]?)?(?<![\d.,]){number}(?![\d,])(?: ?[°º]? ?[cf](?![a-z])|°)?\)?"
    )
    rest = re.sub(pattern, " ", header, count=1).strip(" _.-")
    rest = " ".join(rest.split())
    return header if _NUMBERED.fullmatch(rest) else rest


def with_column(sheet: Sheet, name: str, texts: np.ndarray | str) -> None:
    """Add a column at the left, where no shape looks for stages or eggs."""
    sheet.cells = sheet.cells.rename(columns={name: f"{name} (as written)"})
    sheet.cells.insert(0, name, pd.Series(texts, index=sheet.cells.index, dtype=object))


def with_temperature(sheet: Sheet, texts: np.ndarray | str) -> None:
    with_column(sheet, TEMPERATURE, texts)
    sheet.in_blocks = True


def rename(sheet: Sheet, names: dict[str, str]) -> None:
    if len(set(names.values())) < len(names):
        return
    sheet.cells = sheet.cells.rename(columns=names)
    sheet.merged = {names.get(name, name): rows for name, rows in sheet.merged.items()}
    sheet.positions = {position: names.get(name, name) for position, name in sheet.positions.items()}


def _is_working(sheet: Sheet, header: str, temperature: str, values: dict[str, Values]) -> bool:
    """Whether a column holds sums that someone worked out beside the data."""
    own = values[header]
    bare = without_temperature(header, temperature)
    sparse = own.filled.mean() < 0.5
    if header in sheet.unnamed or header in sheet.past_gap:
        beside = [without_temperature(other, temperature) for other in sheet.past_gap]
        if any(_STATISTIC.fullmatch(roles.plain(other)) for other in beside):
            return True
        return sparse or not (roles.is_heading(bare) or wide_headers.day_split(header))
    if _STATISTIC.fullmatch(roles.plain(bare)):
        return sparse and own.filled.sum() <= _MOST_HEADING_CELLS
    if not own.numeric or (own.known >= 1).any():
        return False
    products = (own.numbers * other.numbers for other in values.values() if other is not own)
    return any(np.isfinite(product).any() and np.nanmax(np.abs(product - 1)) < 0.02 for product in products)


def drop_working_columns(sheet: Sheet, temperature: str) -> None:
    asked = sheet.lookup_all([*sheet.options.by, *sheet.options.columns.values(), *sheet.options.stage_columns])
    values = {header: Values(sheet.text(header), sheet.decimal or ".") for header in sheet.headers}
    working = [
        header for header in sheet.headers if header not in asked and _is_working(sheet, header, temperature, values)
    ]
    if not working or len(working) == len(sheet.headers):
        return
    sheet.cells = sheet.cells.drop(columns=working)
    sheet.drop((sheet.cells == "").all(axis=1).to_numpy(), "only in the working columns")
    sheet.assumed.append(f"Passed over, as working beside the data: {listing(map(repr, working), 4)}.")


def _heading_rows(sheet: Sheet) -> dict[int, str]:
    """The position and the text of each row that holds little but a temperature."""
    filled = (sheet.cells != "").sum(axis=1).to_numpy()
    found = {}
    for position in np.flatnonzero(filled <= min(_MOST_HEADING_CELLS, max(1, len(sheet.headers) - 1))):
        text = " ".join(filter(None, sheet.cells.iloc[position]))
        if temperature_in(text):
            found[int(position)] = text
    return found


def _repeats_header(sheet: Sheet, row: list[str], temperature: str) -> bool:
    pairs = [(text, header) for text, header in zip(row, sheet.headers, strict=True) if text]
    return all(without_temperature(text, temperature) == header for text, header in pairs)


def split_down(sheet: Sheet, title: str | None) -> bool:
    """Blocks one under another, each below its heading. The first's may be the `title` above the header."""
    headings = _heading_rows(sheet)
    if not headings or len(headings) > len(sheet.cells) / 2 or (title is None and 0 not in headings):
        return False
    temperature_of = {text: str(temperature_in(text)) for text in [*filter(None, [title]), *headings.values()]}
    if title:
        rename(sheet, {header: without_temperature(header, temperature_of[title]) for header in sheet.headers})
    texts = pd.Series([headings.get(position, "") for position in range(len(sheet.cells))], dtype=object)
    not_data = texts.to_numpy() != ""
    for position, text in headings.items():
        if position + 1 < len(not_data):
            following = sheet.cells.iloc[position + 1].tolist()
            not_data[position + 1] |= _repeats_header(sheet, following, temperature_of[text])
    sheet.cells = sheet.cells[~not_data]
    if sheet.cells.empty:
        raise InputError(f"{sheet.name} has headings but no rows of data. Add the rows under them.")
    own = np.array([text or title for text in cells.filled_down(texts)[~not_data]], dtype=object)
    stated = [temperature_of[text] for text in own]
    with_heading(sheet, own)
    with_temperature(sheet, np.array(stated, dtype=object))
    listed = listing(dict.fromkeys(stated))
    sheet.assumed.append(f"Each block's temperature was taken from its heading: {listed}.")
    return True


def _blocks_across(sheet: Sheet) -> dict[str, dict[str, str]]:
    """For each temperature in the headers, its columns: from the rest of the header to the whole."""
    blocks: dict[str, dict[str, str]] = {}
    for header in sheet.headers:
        temperature = temperature_in(header) or bare_temperature(header)
        rest = without_temperature(header, temperature) if temperature else header
        if temperature and rest != header:
            blocks.setdefault(temperature, {})[rest] = header
    repeated = Counter(rest for block in blocks.values() for rest in block)
    kinds = [rest for rest, count in repeated.items() if count > 1]
    # A column of times or counts for each temperature is an ordinary wide table.
    staged = any(roles.stage_name(rest) and wide_headers.role_in(rest) is None for rest in kinds)
    marked = all(" " in temperature for temperature in blocks)
    whole_tables = marked and any(
        roles.suits(rest, "day", "id", "status", "start") and roles.plain(rest) not in ("days", "time")
        for rest in kinds
    )
    return blocks if staged or whole_tables else {}


def split_across(sheet: Sheet) -> bool:
    """Blocks side by side, whose headers are the same but for the temperature."""
    blocks = _blocks_across(sheet)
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
        with_column(parts[-1][1], TEMPERATURE, temperature)
    sheet.cells = stacked(parts, sheet)
    sheet.in_blocks = True
    sheet.positions = dict(enumerate(sheet.headers[1:]))
    sheet.unnamed = []
    sheet.assumed.append(f"Each block's temperature was taken from its headers: {listing(blocks)}.")
    return True


def _spelling(header: str) -> str:
    """The same for headers that differ only in case, spacing or number."""
    words = re.sub(r"[\s_.]+", " ", header.casefold()).strip()
    return re.sub(r"\b(larva|pupa)[el]\b", r"\1", words)


def stacked(parts: list[tuple[str, Sheet]], whole: Sheet) -> pd.DataFrame:
    """The cells of named parts, one under another. A row is then known as '5 (NAME)'."""
    names: dict[str, str] = {}
    frames = []
    merged: dict[str, list[int | str]] = {}
    for name, part in parts:
        alike = {header: names.setdefault(_spelling(header), header) for header in part.headers}
        frame = part.cells.rename(columns=alike) if len(set(alike.values())) == len(alike) else part.cells
        frames.append(frame.set_axis([f"{row} ({name})" for row in frame.index]))
        for header, rows in part.merged.items():
            merged.setdefault(alike.get(header, header), []).extend(f"{row} ({name})" for row in rows)
    whole.merged = merged
    joined = pd.concat(frames).fillna("").astype(object)
    for header in joined:
        lacking = [name for (name, _), frame in zip(parts, frames, strict=True) if header not in frame]
        if lacking and roles.is_heading(header) and not wide_headers.day_split(header):
            whole.warnings.append(
                f"There is no column '{header}' in {listing(lacking, 4, 'or')}, so it was taken as blank there. "
                "If it has another header there, give it the same one."
            )
    return joined
