"""One table from a source's sheets and blocks, with a column of temperatures wherever the source keeps them.

That may be in a title, a block's heading, or the name of a sheet or a file. Unlike tables are never joined.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer, Blank, InputError, counted, listing
from poikilo.tables.doubts import confirming
from poikilo.tables.files.sources import ALL_SHEETS, Page
from poikilo.tables.layouts import regions, wide
from poikilo.tables.options import ReadOptions
from poikilo.tables.parsing import cells, roles, temperatures
from poikilo.tables.parsing.candidates import Values
from poikilo.tables.parsing.layout import find_table
from poikilo.tables.parsing.sheet import Sheet
from poikilo.tables.selection import NOT_GROUPS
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
_STATISTIC = re.compile(r".*\b(mean|average|avg|median|sd|se|sem|stdev|variance|count|min|max)\b.*|n")
_MAX_HEADING_CELLS = 3
_MAX_TABLES_OFFERED = 12

_ELSEWHERE = re.compile(r"(?i)\b(stor(ed|age)|colony|stock|culture|before|prior|parents?|acclimat\w+|base|threshold)\b")
_SUMMARY = re.compile(r"(?i)summary|results?|means|analysis|stats|graphs?|charts?|figures?")
_INCUBATOR_DRIFT = 2.0  # °C, within which a column of temperatures may only be the incubator's log


def _split(text: str) -> tuple[str, str] | None:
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


def _temperature_in(text: str) -> str | None:
    split = _split(text)
    return split[0] if split else None


def _add_heading(sheet: Sheet, headings: np.ndarray) -> None:
    """Keep what else each row's heading says, if it differs: 'Males 25 °C' names a group as well."""
    words = {heading: split[1] if (split := _split(heading)) else "" for heading in set(headings)}
    if len(set(words.values())) > 1:
        _add_column(sheet, HEADING, np.array([words[heading] for heading in headings], dtype=object))
        sheet.aside.append(HEADING)


def _bare_temperature(text: str) -> str | None:
    """Find the one number in a name such as '24' or 'Larva_24', if it could be °C."""
    numbers = _NUMBER.findall(text)
    if len(numbers) != 1:
        return None
    number = numbers[0].replace(",", ".")
    return number if temperatures.LOWEST_UNMARKED_DEGREES <= float(number) <= _WARMEST_UNMARKED else None


def _without_temperature(header: str, temperature: str) -> str:
    """Take a temperature out of a header: 'Larva' from 'Larva_24' or '24 °C Larva'. But 'Day 24' is left alone."""
    number = re.escape(temperature.split()[0]).replace(r"\.", "[.,]")
    pattern = (
        rf"(?i)[ _.-]*\(?(?:(?<![a-z])(?:t|temp|at)[ _]?)?(?<![\d.,]){number}(?![\d,])(?: ?[°º]? ?[cf](?![a-z])|°)?\)?"
    )
    rest = re.sub(pattern, " ", header, count=1).strip(" _.-")
    rest = " ".join(rest.split())
    return header if _NUMBERED.fullmatch(rest) else rest


def _add_column(sheet: Sheet, name: str, texts: np.ndarray | str) -> None:
    """Add a column at the left, where no shape looks for stages or eggs."""
    sheet.cells = sheet.cells.rename(columns={name: f"{name} (as written)"})
    sheet.cells.insert(0, name, pd.Series(texts, index=sheet.cells.index, dtype=object))


def _add_temperature(sheet: Sheet, texts: np.ndarray | str) -> None:
    _add_column(sheet, TEMPERATURE, texts)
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
    bare = _without_temperature(header, temperature)
    sparse = own.filled.mean() < 0.5
    if header in sheet.unnamed or header in sheet.past_gap:
        beside = [_without_temperature(other, temperature) for other in sheet.past_gap]
        if any(_STATISTIC.fullmatch(roles.plain(other)) for other in beside):
            return True
        return sparse or not (roles.is_heading(bare) or wide.day_split(header))
    if _STATISTIC.fullmatch(roles.plain(bare)):
        return sparse and own.filled.sum() <= _MAX_HEADING_CELLS
    if not own.numeric or (own.known >= 1).any():
        return False
    products = (own.numbers * other.numbers for other in values.values() if other is not own)
    return any(np.isfinite(product).any() and np.nanmax(np.abs(product - 1)) < 0.02 for product in products)


def _drop_working_columns(sheet: Sheet, temperature: str) -> None:
    """Leave out the sums that someone worked out beside the data, and say so."""
    asked = sheet.lookup_all([*sheet.options.by, *sheet.options.columns.values(), *sheet.options.stage_columns])
    bare = {_without_temperature(header, temperature) for header in sheet.headers if header not in asked}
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
        if _temperature_in(text):
            headings[int(position)] = text
    return headings


def _repeats_header(sheet: Sheet, row: list[str], temperature: str) -> bool:
    pairs = [(text, header) for text, header in zip(row, sheet.headers, strict=True) if text]
    return all(_without_temperature(text, temperature) == header for text, header in pairs)


def _split_down(sheet: Sheet, title: str | None) -> bool:
    """Stack blocks that stand under their headings, and tell whether there were any.

    The first's heading may be the `title` above the header.
    """
    headings = _heading_rows(sheet)
    if not headings or len(headings) > len(sheet.cells) / 2 or (title is None and 0 not in headings):
        return False
    temperature_of = {text: str(_temperature_in(text)) for text in [*filter(None, [title]), *headings.values()]}
    if title:
        _rename(sheet, {header: _without_temperature(header, temperature_of[title]) for header in sheet.headers})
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
    _add_heading(sheet, own)
    _add_temperature(sheet, np.array(stated, dtype=object))
    listed = listing(dict.fromkeys(stated))
    sheet.assume("temperature-from-headings", f"Each block's temperature was taken from its heading: {listed}.")
    return True


def _in_series(headers: Sequence[str]) -> set[str]:
    """Find the headers whose number counts days or things: 'Eggs day 9', or 'Eggs 9' beside an 'Eggs 1'."""
    stems = {header: _NUMBER.sub("", header) for header in headers}
    from_one = {stem for header, stem in stems.items() if _NUMBER.findall(header) in (["1"], ["01"])}
    return {header for header, stem in stems.items() if stem in from_one or _OF_ONE_DAY.search(header)}


def _blocks_across(sheet: Sheet) -> dict[str, dict[str, str]]:
    """Find the columns of each temperature in the headers, each under the rest of its header."""
    blocks: dict[str, dict[str, str]] = {}
    in_series = _in_series(sheet.headers)
    for header in sheet.headers:
        temperature = _temperature_in(header) or (None if header in in_series else _bare_temperature(header))
        rest = _without_temperature(header, temperature) if temperature else header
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
        _add_column(parts[-1][1], TEMPERATURE, temperature)
    sheet.cells = _stacked(parts, sheet)
    sheet.in_blocks = True
    sheet.positions = dict(enumerate(sheet.headers[1:]))
    sheet.unnamed = []
    sheet.assume("temperature-from-headers", f"Each block's temperature was taken from its headers: {listing(blocks)}.")
    return True


def _spelling(header: str) -> str:
    """Spell alike the headers that differ only in case, spacing or number."""
    words = re.sub(r"[\s_.]+", " ", header.casefold()).strip()
    return re.sub(r"\b(larva|pupa)[el]\b|^(day|egg|adult)s$", lambda match: match[1] or match[2], words)


def _stacked(parts: list[tuple[str, Sheet]], together: Sheet) -> pd.DataFrame:
    """Put the cells of named parts, one under another. A row is then known as '5 (NAME)'."""
    names: dict[str, str] = {}
    frames = []
    merged: dict[str, list[int | str]] = {}
    for name, part in parts:
        alike = {header: names.setdefault(_spelling(header), header) for header in part.headers}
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


def _has_own_temperature(sheet: Sheet) -> bool:
    treatments = [Values(sheet.text(header)) for header in temperatures.treatment_columns(sheet)]
    as_treatment = any(values.numeric and not values.consecutive for values in treatments)
    return sheet.has(TEMPERATURE) or as_treatment or bool(sheet.options.temperature_of) or wide.by_temperature(sheet)


def _title(sheet: Sheet) -> str | None:
    """Find the row above the header that states the table's temperature, and not that of the colony or the store."""
    titles = [text for text in sheet.above if _temperature_in(text) and not _ELSEWHERE.search(text)]
    return titles[-1] if len(set(map(_temperature_in, titles))) == 1 else None


def _in_title(sheet: Sheet) -> str | None:
    return _temperature_in(_title(sheet) or "")


def _own_temperature(name: str, sheet: Sheet) -> str | None:
    """Find the temperature in a sheet's name, or else in its title."""
    by_name, by_title = _temperature_in(name), _in_title(sheet)
    if by_name and by_title and by_name.split()[0] != by_title.split()[0]:
        sheet.ask(
            "title-against-name",
            f"the name '{name}' says {by_name}, but its title {by_title}. If the title is right, correct the name.",
            confirming("title-against-name", f"It is at {by_name}"),
            sheet=name,
        )
    return by_name or by_title


def _at_one_temperature(sheet: Sheet, temperature: str) -> None:
    if not recognition.suits_two_sex(sheet):  # its columns of eggs have no names
        _drop_working_columns(sheet, temperature)
    _rename(sheet, {header: _without_temperature(header, temperature) for header in sheet.headers})
    _add_temperature(sheet, temperature)


def _as_given(sheet: Sheet, temperature: float) -> None:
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
    _add_column(sheet, TEMPERATURE, f"{temperature:g} °C")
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


def _split_blocks(sheet: Sheet) -> bool:
    return _split_down(sheet, _title(sheet)) or _split_across(sheet)


def _one_table(page: Page, options: ReadOptions, expected: Sequence[str]) -> Sheet:
    sheet = find_table(page.raw, options)
    if options.temperature is not None or list(expected) in (["weather"], ["field"]) or _has_own_temperature(sheet):
        return sheet
    if _split_blocks(sheet):
        return sheet
    if _needs_temperature(sheet, expected) and (temperature := _own_temperature(page.title, sheet)):
        place = f"'{page.title if _temperature_in(page.title) else _title(sheet)}'"
        _at_one_temperature(sheet, temperature)
        text = f"The table's temperature, {temperature}, was taken from {place}."
        sheet.assume("temperature-from-title", text, temperature=temperature)
    return sheet


def _tables(pages: dict[str, Page], options: ReadOptions) -> dict[str, Sheet]:
    """Find each page's table. One that holds no table is passed over, unless none does."""
    tables = {}
    errors = []
    for name, page in pages.items():
        try:
            tables[name] = find_table(page.raw, options)
        except InputError as error:
            errors.append(error)
    if not tables:
        raise errors[0]
    return tables


def _outline(name: str, sheet: Sheet) -> set[str]:
    """Reduce a table's headers to what its like would share: no temperature, number or plural."""
    temperature = _temperature_in(name) or _bare_temperature(name) or _in_title(sheet)
    headers = [header for header in sheet.headers if header not in (*sheet.unnamed, *sheet.past_gap, TEMPERATURE)]
    names = [_without_temperature(header, temperature) if temperature else header for header in headers]
    names = [text for text in names if not NOT_GROUPS.fullmatch(roles.plain(text))]  # any sheet may gain a remark
    return {re.sub(r"\d+|s\b", "", _spelling(roles.plain(text) or text)) for text in names}


def _kinds(sheets: dict[str, Sheet]) -> list[list[str]]:
    """Sort tables into kinds. One is like another if it only lacks columns, as when none reached a stage."""
    outlines = {name: _outline(name, sheet) for name, sheet in sheets.items()}
    kinds: list[list[str]] = []
    for name, own in outlines.items():
        alike = (kind for kind in kinds if any(own <= outlines[one] or own >= outlines[one] for one in kind))
        if kind := next(alike, None):
            kind.append(name)
        else:
            kinds.append([name])
    return kinds


def _contents(sheets: Sequence[Sheet]) -> str:
    headers = [header for header in sheets[0].headers if header not in sheets[0].unnamed] or sheets[0].headers
    return f"{counted(sum(len(sheet.cells) for sheet in sheets), 'row')} of {listing(headers, 6)}"


def _likeliest_first(sheets: dict[str, Sheet]) -> list[str]:
    """Put first the tables that have temperatures, and then those that name something to fit."""

    def unlikeliness(name: str) -> tuple[bool, bool]:
        sheet = sheets[name]
        is_treated = _has_own_temperature(sheet) or bool(_blocks_across(sheet))
        return not is_treated, not (sheet.has(*wide.MEASURES, "value") or wide.stage_parts(sheet))

    return sorted(sheets, key=unlikeliness)


def _of_ranges(name: str, parts: list[Page], options: ReadOptions, expected: Sequence[str]) -> Sheet:
    """Join the ranges of one sheet. Each is known by its title, or else by its cells."""
    if len(parts) == 1:
        return _one_table(parts[0], options, expected)
    titles = Counter(part.title for part in parts)
    named = [
        part._replace(title=f"{part.title} {regions.range_of(part.raw)}".strip()) if titles[part.title] > 1 else part
        for part in parts
    ]
    return _several_pages(name, named, options, join=True)


def _one_page(page: Page, options: ReadOptions, expected: Sequence[str]) -> Sheet:
    """Read a sheet's one table, or its like blocks. Ask which is wanted if it has unlike tables."""
    name = page.raw.name
    if options.range:
        ranges = regions.within(page, options.range)
        sheet = _of_ranges(name, ranges, options, expected)
        sheet.notes.append(f"Only the cells {options.range} were read.")
        if options.saved_from not in ("", page.raw.sha256) and any(regions.goes_on_below(page, one) for one in ranges):
            longer = Answer("Give its cells", {"range": Blank("A1:F40")})
            text = f"the saved reading is of the cells {options.range}, but this table goes on below them."
            sheet.ask("longer-table", text, longer, confirming("longer-table", "Leave out the rest"))
        return sheet
    found = [page] if list(expected) == ["weather"] else regions.tables_on(page)
    unnamed = replace(options, columns={}, stage_columns=())  # what the user named is in only one of the tables
    # A logger's settings look like a table of their own.
    if len(found) == 1 or (not expected and recognition.suits_weather(find_table(page.raw, unnamed))):
        return _one_table(page, options, expected)
    parts = {regions.range_of(part.raw): part for part in found}
    # A single row under a header is a total, or a footnote.
    sheets = {span: sheet for span, sheet in _tables(parts, unnamed).items() if len(sheet.cells) > 1}
    is_one_column = len({part.raw.cells.columns[0] for part in found}) == 1
    kinds = _kinds(sheets)
    if not is_one_column:  # blocks of 'Development at 20 °C' may have others of 'Mortality at 20 °C' under them
        words = {span: (_split(parts[span].title) or "  ")[1].casefold() for span in sheets}
        kinds = [
            [span for span in kind if words[span] == own]
            for kind in kinds
            for own in dict.fromkeys(map(words.get, kind))
        ]
    titles = {parts[span].title for span in sheets}
    is_one_kind = len(kinds) == 1 and (len(titles) == 1 or all(map(_temperature_in, titles)))
    if not sheets or (is_one_kind and is_one_column and len(sheets) == len(parts)):
        return _one_table(page, options, expected)
    if not is_one_kind or (len(sheets) > 1 and not all(map(_temperature_in, titles))):
        raise _which_table(name, parts, sheets, kinds)
    sheet = _of_ranges(name, [parts[span] for span in sheets], options, expected)
    if passed := [span for span in parts if span not in sheets]:
        sheet.assume("cells-passed-over", f"Passed over, as no part of the table: {listing(passed, 4)}.", ranges=passed)
    return sheet


def _which_table(name: str, parts: dict[str, Page], sheets: dict[str, Sheet], kinds: list[list[str]]) -> InputError:
    answers = []
    order = _likeliest_first(sheets)
    for kind in sorted(kinds, key=lambda kind: order.index(kind[0])):
        titles = [parts[span].title for span in kind]
        together: dict[str, object] = {"range": ",".join(kind)}
        gives = _contents([sheets[span] for span in kind])
        if kind[1:] and all(map(_temperature_in, titles)):
            answers.append(Answer(f"The blocks '{titles[0]}' to '{titles[-1]}'", together, gives))
            continue
        # With no header to say what they hold, one may be of days and the next of survival.
        if kind[1:] and sheets[kind[0]].has(*wide.MEASURES, "value") and all(titles):
            answers.append(Answer(f"{listing(titles, 4)}, as groups", together | {"by": [SHEET]}, gives))
        for span, title in zip(kind, titles, strict=True):
            text = f"'{title}', in {span}" if title else f"The table in {span}"
            answers.append(Answer(text, {"range": span}, _contents([sheets[span]])))
    other = Answer("Other cells", {"range": Blank("A1:F40")})
    text = f"{name} holds several tables. Which do you want?"
    return InputError(text, *answers[:_MAX_TABLES_OFFERED], other, code="unclear-table", ranges=list(sheets))


def _temperatures(sheets: dict[str, Sheet]) -> dict[str, str]:
    """Find the temperature of each sheet that is at one.

    Bare numbers count only where the names are otherwise alike.
    """
    stated = {title: _own_temperature(title, sheet) for title, sheet in sheets.items()}
    if not any(stated.values()):
        stated = {title: _bare_temperature(title) for title in sheets}
        numbers = sorted(float(number) for number in stated.values() if number)
        stems = {title.replace(number, "").strip().lower() for title, number in stated.items() if number}
        if len(stems) > 1 or len(numbers) < 2 or (np.diff(numbers) == 1).all() or stems & {"sheet", "day", "rep"}:
            return {}
    return {title: temperature for title, temperature in stated.items() if temperature}


def _is_at_one_temperature(sheet: Sheet) -> bool:
    return any(len(Values(sheet.text(column)).levels) == 1 for column in sheet.offers(TEMPERATURE))


def _which_sheet(name: str, sheets: dict[str, Sheet], stated: list[str]) -> InputError:
    answers = [
        Answer(f"The sheet '{title}'", {"sheet": title}, _contents([sheets[title]]))
        for title in _likeliest_first(sheets)
    ]
    gives = _contents(list(sheets.values()))
    together = Answer("The sheets are parts of one table", {"sheet": ALL_SHEETS}, gives)
    if len(_kinds(sheets)) == 1 and not any(map(_has_own_temperature, sheets.values())):
        each = {"sheet": ALL_SHEETS, "temperature_of": dict.fromkeys(sheets, Blank("°C"))}
        answers = [Answer("All, and each is at its own temperature", each, gives), *answers, together]
    elif len(_kinds(sheets)) == 1:
        answers = [Answer("All, as groups", {"sheet": ALL_SHEETS, "by": [SHEET]}, gives), together, *answers]
    elif stated[1:] and len(_kinds({title: sheets[title] for title in stated})) == 1:
        answers.insert(0, Answer(f"The sheets {listing(stated, 4)} together", {"sheet": ALL_SHEETS}))
    text = f"{name} has several sheets: {listing(sheets)}. Which do you want?"
    return InputError(text, *answers, code="unclear-sheet", sheets=list(sheets))


def _joined(name: str, sheets: dict[str, Sheet]) -> Sheet:
    first, *others = sheets.values()
    together = replace(first, name=name, dropped={}, notes=[f"The parts {listing(map(repr, sheets), 20)} were joined."])
    for title, sheet in sheets.items():
        _add_column(sheet, SHEET, title)
        for reason, rows in sheet.dropped.items():
            together.dropped.setdefault(reason, []).extend(f"{row} ({title})" for row in rows)
    for sheet in others:
        together.verdicts += sheet.verdicts
        together.doubts += sheet.doubts
        together.unnamed += sheet.unnamed
        together.positions = sheet.positions | together.positions
    together.cells = _stacked(list(sheets.items()), together)
    together.aside.append(SHEET)
    if HEADING not in together.cells:
        _add_heading(together, together.text(SHEET))
    return together


def _several_pages(name: str, pages: list[Page], options: ReadOptions, join: bool) -> Sheet:
    """Join the pages that are each at their own temperature, or with `join` any pages."""
    sheets = _tables({page.title: page for page in pages}, options)
    stated = {} if options.temperature_of else _temperatures(sheets)
    kinds = _kinds(sheets)
    join = join or any(title.casefold() in temperatures.temperature_codes(sheets[title]) for title in sheets)
    if not join and (len(set(stated.values())) < 2 or not any(stated.keys() <= set(kind) for kind in kinds)):
        # Working beside the data may be all that differs.
        lean = {title: replace(sheets[title], verdicts=[], dropped={}) for title in stated}
        for title, sheet in lean.items():
            _drop_working_columns(sheet, stated[title])
        if len(set(stated.values())) < 2 or len(_kinds(lean)) > 1:
            raise _which_sheet(name, sheets, list(stated))
    for title, sheet in sheets.items():
        if _has_own_temperature(sheet):
            if not _is_at_one_temperature(sheet):
                stated.pop(title, None)
        elif _split_blocks(sheet):
            stated.pop(title, None)
        elif title in stated and options.temperature is None:
            _at_one_temperature(sheet, stated[title])
    if not join and len(set(stated.values())) < 2:
        raise _which_sheet(name, sheets, [])
    kept = {title: sheet for title, sheet in sheets.items() if title in stated or not stated}
    together = _joined(name, kept)
    if stated:
        pairs = (f"'{title}' is {temperature}" for title, temperature in stated.items())
        together.assume(
            "temperature-from-sheets", f"Each part is at its own temperature: {listing(pairs)}.", temperatures=stated
        )
    elif options.temperature is None and not _has_own_temperature(together) and len(kinds) == 1:
        together.parts = list(kept)
    passed = [page.title for page in pages if page.title not in kept]
    if passed:
        together.assume("sheets-passed-over", f"{listing(map(repr, passed), 6)} was passed over.", sheets=passed)
    alike = [title for kind in kinds if not kept.keys().isdisjoint(kind) for title in kind if title in passed]
    if alike := [title for title in alike if not _SUMMARY.search(title)]:
        known = {title: float(temperature.split()[0]) for title, temperature in stated.items()}
        together.ask(
            "sheets-left-out",
            f"{listing(map(repr, alike), 6)} is like the others, but has no temperature. Is it part of the trial?",
            Answer("Yes, at its own temperature", {"temperature_of": known | dict.fromkeys(alike, Blank("°C"))}),
            confirming("sheets-left-out", "No, leave it out"),
            sheets=alike,
        )
    return together


def one_table(name: str, pages: list[Page], options: ReadOptions, expected: Sequence[str], join: bool) -> Sheet:
    """Make one table of a source's pages, with its temperatures in a column.

    `expected` are the shapes that the caller can use. With `join`, the user has said that the pages belong together.
    """
    if len(pages) == 1:
        sheet = _one_page(pages[0], options, expected)
    else:
        if options.range:
            pages = [Page(page.title, regions.within(page, options.range)[0].raw) for page in pages]
        sheet = _several_pages(name, pages, options, join)
    if options.temperature is not None:
        if list(expected) == ["weather"]:
            raise InputError(
                "`temperature` is for a trial. For steady weather, give `sinusoid` that temperature, and an amplitude "
                "of 0.",
                code="unused-option",
                option="temperature",
            )
        _as_given(sheet, options.temperature)
    return sheet
