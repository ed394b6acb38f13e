"""One table from a source's parts: its files, its sheets, or the tables on one sheet. Unlike ones are never joined."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from poikilo.core.messages import Answer, Blank, InputError, counted, listing
from poikilo.tables.doubts import confirming
from poikilo.tables.files.sources import ALL_SHEETS, Page
from poikilo.tables.layouts import blocks, regions, wide
from poikilo.tables.layouts.blocks import HEADING, SHEET, TEMPERATURE
from poikilo.tables.options import ReadOptions
from poikilo.tables.parsing import roles, temperatures
from poikilo.tables.parsing.candidates import Values
from poikilo.tables.parsing.layout import find_table
from poikilo.tables.parsing.sheet import Sheet
from poikilo.tables.selection import NOT_GROUPS
from poikilo.tables.shapes import recognition

_SUMMARY = re.compile(r"(?i)summary|results?|means|analysis|stats|graphs?|charts?|figures?")
_MAX_TABLES_OFFERED = 12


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
    temperature = blocks.temperature_in(name) or blocks.bare_temperature(name) or blocks.temperature_in_title(sheet)
    headers = [header for header in sheet.headers if header not in (*sheet.unnamed, *sheet.past_gap, TEMPERATURE)]
    # Any sheet may gain a remark, or a mean beside its data.
    headers = [header for header in headers if not NOT_GROUPS.fullmatch(roles.plain(header))]
    headers = [
        name for name in headers if not blocks.STATISTIC.fullmatch(roles.plain(name)) or sheet.blank(name).mean() < 0.5
    ]
    names = [blocks.without_temperature(header, temperature) if temperature else header for header in headers]
    return {re.sub(r"\d+|s\b", "", blocks.spelt_alike(roles.plain(text) or text)) for text in names}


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
        is_treated = blocks.has_own_temperature(sheet) or bool(blocks.blocks_across(sheet))
        return not is_treated, not (sheet.has(*wide.MEASURES, "value") or wide.stage_parts(sheet))

    return sorted(sheets, key=unlikeliness)


def _of_ranges(name: str, parts: list[Page], options: ReadOptions, expected: Sequence[str]) -> Sheet:
    """Join the ranges of one sheet. Each is known by its title, or else by its cells."""
    if len(parts) == 1:
        return blocks.with_temperatures(parts[0], options, expected)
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
        return blocks.with_temperatures(page, options, expected)
    parts = {regions.range_of(part.raw): part for part in found}
    # A single row under a header is a total, or a footnote.
    sheets = {span: sheet for span, sheet in _tables(parts, unnamed).items() if len(sheet.cells) > 1}
    is_one_column = len({part.raw.cells.columns[0] for part in found}) == 1
    kinds = _kinds(sheets)
    if not is_one_column:  # blocks of 'Development at 20 °C' may have others of 'Mortality at 20 °C' under them
        words = {span: (blocks.split_title(parts[span].title) or "  ")[1].casefold() for span in sheets}
        kinds = [
            [span for span in kind if words[span] == own]
            for kind in kinds
            for own in dict.fromkeys(map(words.get, kind))
        ]
    titles = {parts[span].title for span in sheets}
    is_one_kind = len(kinds) == 1 and (len(titles) == 1 or all(map(blocks.temperature_in, titles)))
    if not sheets or (is_one_kind and is_one_column and len(sheets) == len(parts)):
        return blocks.with_temperatures(page, options, expected)
    if not is_one_kind or (len(sheets) > 1 and not all(map(blocks.temperature_in, titles))):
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
        if kind[1:] and all(map(blocks.temperature_in, titles)):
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
    stated = {title: blocks.own_temperature(title, sheet) for title, sheet in sheets.items()}
    if not any(stated.values()):
        stated = {title: blocks.bare_temperature(title) for title in sheets}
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
    if len(_kinds(sheets)) == 1 and not any(map(blocks.has_own_temperature, sheets.values())):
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
        blocks.add_column(sheet, SHEET, title)
        for reason, rows in sheet.dropped.items():
            together.dropped.setdefault(reason, []).extend(f"{row} ({title})" for row in rows)
    for sheet in others:
        together.verdicts += sheet.verdicts
        together.doubts += sheet.doubts
        together.unnamed += sheet.unnamed
        together.positions = sheet.positions | together.positions
    together.cells = blocks.stacked(list(sheets.items()), together)
    together.aside.append(SHEET)
    if HEADING not in together.cells:
        blocks.add_heading(together, together.text(SHEET))
    return together


def _several_pages(name: str, pages: list[Page], options: ReadOptions, join: bool) -> Sheet:
    """Join the pages that are each at their own temperature, or with `join` any pages."""
    sheets = _tables({page.title: page for page in pages}, options)
    stated = {} if options.temperature_of else _temperatures(sheets)
    kinds = _kinds(sheets)
    join = join or any(title.casefold() in temperatures.temperature_codes(sheets[title]) for title in sheets)
    if not join and (len(set(stated.values())) < 2 or not any(stated.keys() <= set(kind) for kind in kinds)):
        raise _which_sheet(name, sheets, list(stated))
    treated = []  # with several temperatures of their own
    for title, sheet in sheets.items():
        has_column = blocks.has_own_temperature(sheet)
        if (has_column and not _is_at_one_temperature(sheet)) or (not has_column and blocks.split_blocks(sheet)):
            treated.append(title)
            stated.pop(title, None)
        elif not has_column and title in stated and options.temperature is None:
            blocks.at_one_temperature(sheet, stated[title])
    if not join and len(set(stated.values())) < 2:
        raise _which_sheet(name, sheets, [])
    # A sheet of all the temperatures would hold the others' insects again, but a file that was named is wanted.
    wanted = [*stated, *(treated if join and not options.sheet else ())]
    kept = {title: sheet for title, sheet in sheets.items() if title in wanted or not stated}
    together = _joined(name, kept)
    if stated:
        pairs = (f"'{title}' is {temperature}" for title, temperature in stated.items())
        together.assume(
            "temperature-from-sheets", f"Each part is at its own temperature: {listing(pairs)}.", temperatures=stated
        )
    elif options.temperature is None and not blocks.has_own_temperature(together) and len(kinds) == 1:
        together.parts = list(kept)
    passed = [page.title for page in pages if page.title not in kept]
    if passed:
        together.assume("sheets-passed-over", f"{listing(map(repr, passed), 6)} was passed over.", sheets=passed)
    alike = [title for kind in kinds if not kept.keys().isdisjoint(kind) for title in kind if title in passed]
    if alike := [title for title in alike if not _SUMMARY.search(title) and title not in treated]:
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
        blocks.give_temperature(sheet, options.temperature)
    return sheet
