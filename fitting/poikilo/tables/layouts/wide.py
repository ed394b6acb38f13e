"""Wide tables, whose headers hold data: a temperature, a day, a replicate, a female or a stage for each column.

They are stacked so that each cell has a row, which keeps the number of the row that it came from.
"""

import re
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer, InputError, choose, counted, listing
from poikilo.tables.doubts import confirming
from poikilo.tables.parsing import cells, dates, marks, roles, temperatures
from poikilo.tables.parsing.sheet import ORIGIN, Sheet, row_numbers

MEASURES = ("time", "rate", "survival", "mortality")
TALLIES = ("events", "alive", "dead", "eggs")
COMPANIONS = ("sd", "se", "n")

_NUMBER = r"\d+(?:[.,]\d+)?"
_TEMPERATURE = re.compile(
    rf"(?i)(?<![\w.,])(?P<word>(?:t|temp|temperature) ?(?:\((?P<stated>[^)]*)\))? ?=? ?)?(?P<value>-?{_NUMBER})"
    rf"(?: ?± ?{_NUMBER})? ?(?P<unit>(?:°|deg|o)? ?[cfk]\b|°)?"
)
_CHANNEL = re.compile(r"(?i)\b(ch|channel|sensor|probe)\.? ?#?$")  # as in 'CH 1 °C'
_SPAN = r"days?|d|weeks?|wk|hours?|h"
_DAY = re.compile(
    rf"(?i)\b(?:(?P<before>{_SPAN}) ?(?P<following>{_NUMBER})|(?P<leading>{_NUMBER}) ?(?P<after>{_SPAN}))\b"
)
_REPLICATE = re.compile(r"(?i)\b(?:rep|replicate) ?(\d+)\b")
_FEMALE = re.compile(r"(?i)^(?:f|♀|fem(?:ale)?|ind(?:ividual)?|pair)\.? ?#?(\d+)$")
_BARE = re.compile(rf"(?i)(?:^x?| )({_NUMBER})$")
_MEASURE_OF_STAGE = re.compile(r"(?i)\b(sd|se|sem|n|rate|survival|mortality)\b(?! ?\d)")

_UNTOLD = ""  # the role, and the stacked column, of cells whose meaning is not yet known
_MEANINGS = {
    "time": "the time taken to develop",
    "rate": "rates of development",
    "survival": "the share that survived",
    "mortality": "the share that died",
    "lifespan": "how long they lived",
    "events": "the numbers that completed the stage",
    "alive": "the numbers alive",
    "dead": "the numbers that died",
    "eggs": "eggs",
    "value": "another trait, such as size",
}
_MAX_ROW_ROLES = 5
_MAX_PRINTED_ROWS = 200
_SLOWER_IN_COLD = 1.5  # the least ratio of the coldest temperature's time to the shortest


class _Split(NamedTuple):
    key: str  # the temperature, day, replicate or stage that a header names
    rest: str  # its other words


class WideColumn(NamedTuple):
    """One column of a wide table: the temperature, day, replicate or stage that it is for, and what it holds."""

    header: str
    key: str
    role: str  # empty if the header does not say what its cells hold


def role_in(text: str) -> str | None:
    """Find the role that these words name. Empty if they say nothing, and None if they say something else."""
    words = roles.without_words(r"\b(at|on|of|mean|avg|average)\b", roles.plain(text))
    if words:
        return roles.first_suited(
            words, (*COMPANIONS, "survival", "mortality", "rate", *TALLIES, "males", "lost", "time")
        )
    if "%" in text:
        return ""
    # A unit alone, such as '(days)', tells too.
    return next((kind for kind in ("rate", "time") if cells.header_unit(kind, text)), "")


def _spelled(header: str) -> str:
    return cells.normal(header).replace("_", " ")


def _without(match: re.Match[str]) -> str:
    return f"{match.string[: match.start()]} {match.string[match.end() :]}"


def temperature_split(text: str) -> _Split | None:
    """Split a header into its temperature, with any unit, and its other words. None if it has no temperature."""
    for match in _TEMPERATURE.finditer(text):
        if _CHANNEL.search(text[: match.start()]):
            continue
        value = match["value"].replace(",", ".")
        # T1 and T2 are codes or sensors, not degrees.
        if match["unit"] or (match["word"] and float(value) >= temperatures.LOWEST_UNMARKED_DEGREES):
            unit = match["unit"] or match["stated"] or ""
            return _Split(f"{value} {unit}".strip(), _without(match))
    return None


def day_split(text: str) -> _Split | None:
    """Split a header into its day or date and its other words. None if it has neither."""
    if cells.is_date(text):
        return _Split(text, "")
    match = _DAY.search(text)
    if not match:
        return None
    value = (match["following"] or match["leading"]).replace(",", ".")
    unit = match["before"] or match["after"]
    return _Split(f"{value} {unit}", _without(match))


def _numbered(pattern: re.Pattern[str], text: str) -> _Split | None:
    match = pattern.search(text)
    if not match or roles.stage_name(text):
        return None
    return _Split(match[1].replace(",", "."), _without(match))


def _parts(sheet: Sheet, split: Callable[[str], _Split | None]) -> list[WideColumn]:
    """Find the columns whose headers split.

    A bare 'SD' or 'n' belongs to the column on its left, if several columns have one.
    """
    parts: list[WideColumn] = []
    borrowed: list[WideColumn] = []
    key_on_left = None
    for header in sheet.spare():
        as_written = re.sub(r" \(column \d+\)$", "", header)  # without what tells repeated headers apart
        pieces = split(_spelled(as_written))
        role = role_in(pieces.rest if pieces else header)
        if pieces and role is not None:
            parts.append(WideColumn(header, pieces.key, role))
            key_on_left = pieces.key
        elif key_on_left and role in COMPANIONS:
            borrowed.append(WideColumn(header, key_on_left, role))
        else:
            key_on_left = None
    occurrences = Counter(part.role for part in borrowed)
    return parts + [part for part in borrowed if occurrences[part.role] > 1]


def _several(parts: list[WideColumn]) -> list[WideColumn]:
    return parts if len({part.key for part in parts}) > 1 else []


def temperature_parts(sheet: Sheet) -> list[WideColumn]:
    """Find the columns that are each for a temperature or a treatment code, if there are several."""
    codes = temperatures.temperature_codes(sheet)

    def split(text: str) -> _Split | None:
        return _Split(text, "") if text.casefold() in codes else temperature_split(text)

    return _several(_parts(sheet, split))


def day_parts(sheet: Sheet) -> list[WideColumn]:
    return _several(_parts(sheet, day_split))


def replicate_parts(sheet: Sheet) -> list[WideColumn]:
    return _several(_parts(sheet, partial(_numbered, _REPLICATE)))


def numbered_parts(sheet: Sheet) -> list[WideColumn]:
    """Find the columns headed by plain numbers, which could be temperatures, days or replicates."""
    return _several(_parts(sheet, partial(_numbered, _BARE)))


def _stage_split(chosen: list[str], text: str) -> _Split | None:
    """Split a header into its stage and its measure.

    `chosen` are the columns that the user named as stages. If there are any, no other stage counts.
    """
    rest = "time" if roles.says_time(text) else ""
    headers = {_spelled(header): header for header in chosen}
    if text in headers:
        return _Split(roles.stage_name(text) or headers[text], rest)
    measure = _MEASURE_OF_STAGE.search(re.sub(r"±.*|\(.*?\)", "", text))
    if measure:
        rest = measure[0]
        text = re.sub(rf"\b{rest}\b", "", text)
    elif roles.is_tally(text):
        return None
    stage = roles.stage_name(text)
    if stage is None or (chosen and stage not in map(roles.stage_name, chosen)):
        return None
    return _Split(stage, rest)


def stage_parts(sheet: Sheet) -> list[WideColumn]:
    chosen = [sheet.column(name, "stage_columns") for name in sheet.options.stage_columns]
    return _parts(sheet, partial(_stage_split, chosen))


def _keys(parts: list[WideColumn]) -> list[str]:
    return list(dict.fromkeys(part.key for part in parts))


def _headers(parts: list[WideColumn]) -> list[str]:
    return [part.header for part in parts]


def _row_roles(sheet: Sheet, parts: list[WideColumn]) -> str | None:
    """Find a column that says what each row holds, as 'alive' and 'eggs' do, or 'mean' and 'SE'."""
    if sheet.options.cells or any(part.role for part in parts):
        return None
    for header in sheet.spare():
        if header in sheet.offers("status"):
            continue
        words = set(sheet.text(header))
        if "" in words or not 1 < len(words) <= _MAX_ROW_ROLES:
            continue
        named = {role_in(word) for word in words}
        if None not in named and len(named) == len(words):
            return header
    return None


def _side_by_side(sheet: Sheet, parts: list[WideColumn], column: str) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """Return the labels of each set of rows that belong together, and its cells for each word in `column`."""
    headers = _headers(parts)
    label_columns = [header for header in sheet.headers if header != column and header not in headers]
    labels = sheet.cells[label_columns].apply(cells.filled_down).astype(object)
    sets = np.zeros(len(labels), dtype=int)
    if label_columns:
        sets = labels.groupby(label_columns, sort=False).ngroup().to_numpy()
    words = sheet.text(column)
    twice = pd.DataFrame({"set": sets, "word": words}).duplicated().to_numpy()
    if twice.any():
        raise InputError(
            f"{sheet.name}, row {sheet.cells.index[twice][0]}: an earlier row with the same labels also holds "
            f"'{words[twice][0]}'. Give each cohort its own label in a replicate column.",
            code="repeated-rows",
            rows=row_numbers(sheet.cells.index[twice]),
        )
    every_set, first_rows = np.unique(sets, return_index=True)
    blocks = {}
    for word in dict.fromkeys(words):
        rows = words == word
        block = sheet.cells.loc[rows, headers].set_axis(sets[rows])
        blocks[word] = block.reindex(every_set, fill_value="")
    sheet.notes.append(f"Rows that differ only in '{column}' were read together, under the first one's number.")
    return labels.iloc[first_rows], blocks


def _like_times(sheet: Sheet, across: str) -> bool:
    """Tell whether the cells fall as times of development do: in most rows, far longer in the cold than at the best."""
    offered = ["temperature"] if across == "temperature" else sheet.offers("temperature")
    if not offered:
        return False
    times = pd.Series(sheet.values(_UNTOLD).numbers).groupby(sheet.values(offered[0]).numbers).median().dropna()
    return len(times) > 1 and times.min() > 1 and times.iloc[0] >= max(times.max(), _SLOWER_IN_COLD * times.min())


def cells_answer(role: str) -> Answer:
    """Make the answer that a wide table's cells play this role."""
    return Answer(f"The cells hold {_MEANINGS[role]}", {"cells": role})


def _names_stages(sheet: Sheet, column: str) -> bool:
    labels = sheet.values(column).levels
    return sum(roles.stage_name(label) is not None for label in labels) > len(labels) / 2


def _meaning(sheet: Sheet, across: str, title: str) -> str:
    """Work out what the cells hold, where their headers do not say."""
    if sheet.options.cells:
        return choose("kind of cell", sheet.options.cells, _MEANINGS)
    if across == "id":
        return "eggs"
    by_day = across == "day" or any(roles.plain(header) not in ("days", "time") for header in sheet.offers("day"))
    like_times = not by_day and _like_times(sheet, across)
    of_stages = across == "stage" or any(_names_stages(sheet, header) for header in sheet.spare() if header != _UNTOLD)
    says_times = any(roles.says_time(title) and roles.names_development(title) for title in sheet.above)
    if like_times and (of_stages or says_times):
        sheet.settled["cells"] = "time"
        sheet.assume("cells-as-times", f"The cells under {title} were read as the time taken to develop.")
        return "time"
    possible: tuple[str, ...] = TALLIES if by_day else ("time", "lifespan", "value", *MEASURES[1:])
    if not by_day and not like_times:
        are_shares = sheet.values(_UNTOLD).known.max(initial=0) <= 1
        possible = (*MEASURES[1:], "value", "time") if are_shares else ("value", *MEASURES[2:], "time", "lifespan")
    raise InputError(
        f"{sheet.name}: there is a column for each {across} ({title}). What do the cells hold?",
        *map(cells_answer, possible),
        code="unclear-cells",
        across=across,
    )


def _set_aside(sheet: Sheet, across: str, stacked: list[str]) -> None:
    """Set aside each row's total or mean, which would otherwise be read again for each of its cells."""
    summaries = (*MEASURES, *TALLIES, "lost", "sd", "se", "count")
    others = [header for header in sheet.spare() if header not in stacked and header not in sheet.offers("day")]
    idle = [header for header in others if roles.stage_name(header) or roles.suits(header, *summaries)]
    if idle:
        sheet.aside += idle
        sheet.assume(
            "totals-unused",
            f"Not used, as they belong to no one {across}: the cells under {listing(map(repr, idle))}.",
            columns=idle,
        )


def _after_last_check(sheet: Sheet, stacked: list[str], empty: np.ndarray, width: int) -> np.ndarray:
    """Mark the cells that stand for no check.

    A blank between two counts is a check that found nothing. After a row's last count, the checks had stopped.
    """
    backwards = empty.reshape(-1, width)[:, ::-1]
    stopped = np.logical_and.accumulate(backwards, axis=1)[:, ::-1]
    if "alive" not in stacked and empty.sum() > stopped.sum():
        sheet.assume("blank-as-zero", "A blank before a row's last count was read as a check that found nothing.")
    if "eggs" in stacked and "alive" not in stacked:
        text = "Each female's record ends at her last filled cell. Write 0 for the days she lived without laying."
        sheet.assume("record-ends-at-last-cell", text)
    # A row's status holds for its last check only.
    no_check_follows = np.ones_like(stopped)
    no_check_follows[:, :-1] = stopped[:, 1:]
    for column in sheet.offers("status"):
        sheet.set_text(column, np.where(no_check_follows.ravel(), sheet.text(column), ""))
    return stopped.ravel()


def _are_below_the_last(empty: np.ndarray, width: int) -> np.ndarray:
    """Mark the cells under the last that is filled in their column, since columns may differ in length."""
    return np.logical_and.accumulate(empty.reshape(-1, width)[::-1], axis=0)[::-1].ravel()


def _drop_unused_cells(sheet: Sheet, across: str, stacked: list[str], width: int) -> None:
    unused = (sheet.cells[stacked] == "").all(axis=1).to_numpy()
    if across == "day":
        unused = _after_last_check(sheet, stacked, unused, width)
    elif across == "id":  # her record ends at her last count
        females = [sheet.text(header) for header in ("id", *sheet.offers("temperature"))]
        unused = ~pd.Series(~unused)[::-1].groupby([labels[::-1] for labels in females]).cummax()[::-1].to_numpy()
    elif {"events", "dead", "eggs"} & set(stacked) and "alive" not in stacked:
        return
    elif sheet.options.marks.get(marks.BLANK) == "died" and "time" in stacked:
        unused = unused & _are_below_the_last(unused, width) & (across != "stage")
    elif unused.any() and "time" in stacked:
        note = f"{counted(unused.sum(), 'empty cell')} passed over, as not measured."
        if across == "stage" or _are_below_the_last(unused, width)[unused].all():
            sheet.assume("empty-cells", f"{note} For a death, write 'died'.", count=int(unused.sum()))
        else:
            sheet.ask(
                "empty-cells",
                "what does an empty cell among the times mean?",
                Answer("They died, or did not develop", {"marks": {marks.BLANK: "died"}}),
                confirming("empty-cells", "It was not measured"),
                unless_alike=note,
                count=int(unused.sum()),
            )
    if unused.all():
        raise InputError(
            f"{sheet.name}: the columns for each {across} are all empty. Fill them in.", code="empty-table"
        )
    sheet.drop(unused, "holds no values", quiet=True)


def _by_row_role(sheet: Sheet, parts: list[WideColumn], column: str) -> tuple[pd.DataFrame, dict[str, np.ndarray]]:
    """Do as `_by_header_role` does, where `column` says what each row holds."""
    labels, blocks = _side_by_side(sheet, parts, column)
    stacked = {role_in(word) or _UNTOLD: block.to_numpy().ravel() for word, block in blocks.items()}
    origins = np.tile(np.array(_headers(parts), dtype=object), len(labels))
    return labels, stacked | {ORIGIN + role: origins for role in stacked}


def _by_header_role(sheet: Sheet, parts: list[WideColumn]) -> tuple[pd.DataFrame, dict[str, np.ndarray]]:
    """Return the labels of each row, and for each role its cells and their headers, row by row."""
    padded = sheet.cells.copy(deep=False)
    padded[""] = ""  # stands in where a key has no column for a role
    stacked = {}
    for role in dict.fromkeys(part.role for part in parts):
        own = {part.key: part.header for part in parts if part.role == role}
        headers = np.array([own.get(key, "") for key in _keys(parts)], dtype=object)
        stacked[role] = padded[headers].to_numpy(dtype=object).ravel()
        stacked[ORIGIN + role] = np.tile(headers, len(padded))
    return sheet.cells.drop(columns=_headers(parts)), stacked


def _refuse_twins(sheet: Sheet, across: str, parts: list[WideColumn]) -> None:
    seen: dict[tuple[str, str], str] = {}
    for part in parts:
        other = seen.setdefault((part.key, part.role), part.header)
        if other != part.header:
            raise InputError(
                f"{sheet.name}: the columns '{other}' and '{part.header}' are for the same {across}. "
                "Put replicates in rows, or name the one to use with `columns`.",
                code="repeated-columns",
                columns=[other, part.header],
            )


def _share_time_role(sheet: Sheet, parts: list[WideColumn]) -> list[WideColumn]:
    """Give the role of time to the columns that name no role.

    'Egg (days)' beside a plain 'Larva' speaks for both, but the user's word beats the header's.
    """
    said = {part.role for part in parts} - {_UNTOLD, *COMPANIONS}
    if "time" not in said:
        return parts
    role = "time"
    if sheet.options.cells and said == {"time"}:
        role = choose("kind of cell", sheet.options.cells, _MEANINGS)
    return [part._replace(role=role) if part.role in (_UNTOLD, "time") else part for part in parts]


def _rows_of_companions(sheet: Sheet, parts: list[WideColumn]) -> list[WideColumn]:
    """Give columns to the rows labelled n, SD or SE. Each is of the rows above it, back to the last of its kind."""
    label = next((header for header in sheet.headers if header not in _headers(parts)), None)
    if label is None or any(part.role in COMPANIONS for part in parts) or len(sheet.cells) > _MAX_PRINTED_ROWS:
        return []
    of_row = np.array([role if (role := role_in(text)) in COMPANIONS else "" for text in sheet.text(label)])
    if all(role_in(text) is not None for text in sheet.text(label)):
        return []  # as with 'Mean' and 'SE' alone, where every row has a role
    added = []
    for role in sorted(set(of_row) - {""}):
        for part in parts:
            own = pd.Series(sheet.text(part.header)).where(of_row == role)
            sheet.set_text(f"{role} {part.header}", own.bfill().fillna(own.ffill()).to_numpy())
            added.append(WideColumn(f"{role} {part.header}", part.key, role))
    sheet.cells = sheet.cells[of_row == ""]
    return added


def _lengthen(sheet: Sheet, across: str, parts: list[WideColumn], title: str) -> None:
    """Replace the sheet's cells with one row for each row and key, and one column for each role."""
    keys = _keys(parts)
    if column := _row_roles(sheet, parts):
        labels, stacked = _by_row_role(sheet, parts, column)
    else:
        labels, stacked = _by_header_role(sheet, parts)
    stacked[across] = np.tile(np.array(keys, dtype=object), len(labels))
    taken = set(stacked)
    if _UNTOLD in stacked:
        taken.update(_MEANINGS)
    labels = labels.rename(columns={header: f"{header} (whole row)" for header in labels if header in taken})
    repeated = labels.iloc[np.repeat(np.arange(len(labels)), len(keys))]
    sheet.cells = repeated.assign(**stacked).astype(object)
    if _UNTOLD in stacked:
        role = _meaning(sheet, across, title)
        if role in stacked:
            raise InputError(
                f"{sheet.name}: other columns already hold the {role}. Give `cells` another role.",
                code="conflicting-options",
                option="cells",
            )
        sheet.cells = sheet.cells.rename(columns={_UNTOLD: role, ORIGIN + _UNTOLD: ORIGIN + role})


def _claim(sheet: Sheet, role: str, origins: np.ndarray) -> None:
    """Give a stacked column its role. The record names it by the first and last headers that it came from."""
    headers = [header for header in origins if header]
    sheet.used[role] = role
    sheet.titles[role] = headers[0] if headers[0] == headers[-1] else f"{headers[0]} … {headers[-1]}"


def _stack(sheet: Sheet, across: str, parts: list[WideColumn]) -> None:
    parts = _share_time_role(sheet, parts)
    if across == "temperature":
        parts += _rows_of_companions(sheet, parts)
    _refuse_twins(sheet, across, parts)
    keys = _keys(parts)
    last_header = next(part.header for part in parts if part.key == keys[-1])
    title = " to ".join(map(repr, dict.fromkeys([parts[0].header, last_header])))
    _lengthen(sheet, across, parts, title)

    stacked = [header for header in sheet.headers if ORIGIN + header in sheet.cells]
    main_role = next((role for role in stacked if role not in COMPANIONS), stacked[0])
    sheet.across = across
    sheet.set_text(ORIGIN, sheet.text(ORIGIN + main_role))
    if across != "stage":  # a stage is a label, not a role
        _claim(sheet, across, sheet.text(ORIGIN)[: len(keys)])
    for role in stacked:
        _claim(sheet, role, sheet.text(ORIGIN + role)[: len(keys)])
        sheet.units[role] = ORIGIN + role
    sheet.notes.append(f"There is a column for each {across} ({title}), whose cells were read as {listing(stacked)}.")
    _set_aside(sheet, across, stacked)
    _drop_unused_cells(sheet, across, stacked, len(keys))


def _timed_columns(sheet: Sheet) -> set[str]:
    """Find the columns that could hold days, times or rates, other than as dates."""
    offered = sheet.offers("day") + sheet.offers("time") + sheet.offers("rate")
    return {header for header in offered if not dates.holds_dates(sheet, header)}


def _told(sheet: Sheet) -> str:
    return (sheet.options.cells or "").strip().lower()


def _numbered_by_temperature(sheet: Sheet, numbered: list[WideColumn]) -> bool:
    values = sorted({float(part.key) for part in numbered})
    if not values or values[0] < temperatures.LOWEST_UNMARKED_DEGREES:
        return False
    return bool(
        _timed_columns(sheet) or _told(sheet) in (*MEASURES, "value") or min(np.diff(values)) > 1
    )  # days go up in ones


def by_temperature(sheet: Sheet) -> bool:
    """Tell whether the table has a column for each temperature."""
    marked = any(part.role not in COMPANIONS for part in temperature_parts(sheet))
    return marked or _numbered_by_temperature(sheet, numbered_parts(sheet))


def _wide_parts(sheet: Sheet) -> tuple[str, list[WideColumn]]:
    """Find what the table has a column for each of, and those columns. There are none if it is not wide."""
    has_temperature = sheet.has("temperature") or bool(temperatures.treatment_columns(sheet))
    marked = temperature_parts(sheet)
    if marked and set(sheet.offers("temperature")) <= set(_headers(marked)):
        return "temperature", marked

    if sheet.has("day") and (females := _several(_parts(sheet, partial(_numbered, _FEMALE)))):
        return "id", females

    told = _told(sheet)
    timed = _timed_columns(sheet)
    days = day_parts(sheet)
    numbered = numbered_parts(sheet)
    # Beside an ordinary column of times, numbered columns may be anything, unless the user says what they hold.
    may_be_wide = bool(told) or timed <= set(_headers(days + numbered))
    if may_be_wide and days:
        return "day", days
    replicates = replicate_parts(sheet)
    if may_be_wide and replicates:
        return "replicate", replicates

    if not has_temperature and _numbered_by_temperature(sheet, numbered):
        values = sorted({float(part.key) for part in numbered})
        text = f"The headers {listing(values, 6)} were read as temperatures."
        sheet.assume("headers-as-temperatures", text, temperatures=values)
        return "temperature", numbered
    across = "replicate" if told in (*MEASURES, "value") else "day"
    return across, numbered if may_be_wide else []


def stack(sheet: Sheet) -> None:
    """Stack a table that has a column for each temperature, day, female or replicate."""
    across, parts = _wide_parts(sheet)
    if parts and not sheet.was_given(across, "events", "value", *MEASURES):
        _stack(sheet, across, parts)


def stack_stages(sheet: Sheet) -> None:
    """Stack a table of means that has a column for each stage."""
    if sheet.across or sheet.exact_names or sheet.was_given(*MEASURES):
        return
    parts = [part for part in stage_parts(sheet) if not dates.holds_dates(sheet, part.header)]
    parts = [part for part in parts if not sheet.holds_words(part.header)]
    stages = {part.key for part in parts if part.role not in COMPANIONS}
    if not stages:
        return
    parts = [part for part in parts if part.key in stages]
    other_responses = set(sheet.offers("rate") + sheet.offers("time")) - set(_headers(parts))
    nothing_else_to_fit = not sheet.has(*MEASURES) and not sheet.options.compare
    plainly_by_stage = not other_responses and (len(stages) > 1 or nothing_else_to_fit)
    if sheet.options.stage_columns or plainly_by_stage:
        timed = [part for part in parts if part.role in (_UNTOLD, "time")]
        sheet.lifespan_stages = [part.key for part in timed if roles.is_adult_life(part.header, _headers(timed))]
        _stack(sheet, "stage", parts)
