"""Find the table among a sheet's cells: its header, and the titles, notes and blank lines around it.

The header may stand below titles, and be spread over several rows.
"""

import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pandas as pd

from poikilo.core.messages import InputError
from poikilo.tables.files.raw import RawTable
from poikilo.tables.options import ReadOptions
from poikilo.tables.parsing import cells, roles
from poikilo.tables.parsing.candidates import Values
from poikilo.tables.parsing.sheet import Sheet

_Row = list[str]

_LONGEST_HEADING = 59  # characters
_ROWS_TRIED = 3  # a row of data can hold a word such as 'egg' too, so only the table's first rows are tried
_ROWS_OF_UNITS = 2
_TINYTAG_ROWS = 7  # within which that logger names its channels

_SUMMARY = re.compile(
    r"(?i)((grand |sub)?totals?( eggs.*)?|sum|means?|averages?|avg|overall|median|sd|se|sem|st\.? ?dev):?"
)
_COMMENT = re.compile(r"#(?!\d|N/A|DIV|VALUE|REF|NAME|NUM|NULL)")  # but not a numbered insect, or a spreadsheet's error
_INVISIBLE = re.compile("[\u200b\u200e\u200f]")

_HEADER_ROWS = 60  # from the top, in which the header is looked for
_FOOTNOTE_ROWS = 50  # from the bottom, in which notes are looked for
_LABEL_COLUMNS = 4  # from the left, in which a word such as 'Total' is looked for
_SAMPLE_ROWS = 200
_SUMMARY_ROWS = 4  # from the bottom, in which a mean with no label is looked for
_MIN_AVERAGED = 5
_MAX_AVERAGED = 2000


class _Candidate(NamedTuple):
    """How much a row looks like a header."""

    texts: list[str]  # its filled cells; none if it is a title
    words: int  # how many of them are not numbers
    headings: int  # how many of those name a role, a stage or a label

    @property
    def only_words(self) -> bool:
        return self.words == len(self.texts)

    @property
    def score(self) -> tuple[int, int]:
        return (self.headings, self.words) if len(self.texts) > 1 else (0, 0)


def _is_title(texts: list[str]) -> bool:
    """Recognise a comment, or a line such as 'Species: | Aedes aegypti'."""
    first = texts[0]
    if len(texts) == 1:
        return first.startswith("# ")
    second = texts[1]
    if first.startswith("# ") and (": " in first or not (roles.is_heading(first) and roles.is_heading(second))):
        return True
    return first.endswith(":") and not second.endswith(":")


def _candidate(row: _Row) -> _Candidate:
    texts = [text for text in row if text]
    if _is_title(texts):
        texts = []
    words = [text for text in texts if not cells.looks_numeric(text) or roles.stage_name(text)]
    headings = 0
    if len(texts) > 1:
        headings = sum(len(text) <= _LONGEST_HEADING and roles.is_heading(text) for text in words)
    return _Candidate(texts, len(words), headings)


def _first_wide_row(candidates: list[_Candidate]) -> int:
    """Find where the table starts: the first row with several cells, and over half as many as the widest has."""
    widest = max(len(candidate.texts) for candidate in candidates)
    for at, candidate in enumerate(candidates):
        if len(candidate.texts) > max(1, widest / 2):
            return at
    return 0


def _best_near_top(candidates: list[_Candidate], first: int) -> int:
    """Find the row with the most headings, unless that looks like data under the table's `first` row."""
    tried = range(min(first + _ROWS_TRIED, len(candidates)))
    at = max(tried, key=lambda i: candidates[i].score)
    top = candidates[first]
    best = candidates[at]
    data_under_words = top.only_words and not best.only_words and len(top.texts) >= len(best.texts)
    if at > first and top.words and (best.headings < 2 or data_under_words):
        return first
    return at


def _past_settings(candidates: list[_Candidate], at: int) -> int:
    """Find a plain header further down, if the row `at` was in a block of settings narrower than the table."""
    width = len(candidates[at].texts)
    for lower in range(at, len(candidates)):
        candidate = candidates[lower]
        if candidate.headings > 1 and candidate.only_words and len(candidate.texts) > width:
            return lower
    return at


def _header_position(rows: list[_Row], by_position: bool) -> int | None:
    """Find the row that names the most roles. None if the table starts with its data."""
    candidates = [_candidate(row) for row in rows]
    first = _first_wide_row(candidates)
    temperatures = [text for text in candidates[first].texts if re.search(r"(?i)\d ?(°|c$)", text)]
    if len(temperatures) > 1 and not by_position:
        return first  # one column for each temperature
    at = _best_near_top(candidates, first)
    if candidates[at].headings < 2:
        at = _past_settings(candidates, at)
    if at > 0 and _is_units_row(rows[at]) and len(candidates[at - 1].texts) >= len(candidates[at].texts) > 2:
        return at - 1  # 'Deg C' is a heading too, but here it stands under the names
    best = candidates[at]
    if best.headings > 1:
        return at
    if best.words and (best.only_words or not by_position):
        return at
    return None


def _is_unit(text: str) -> bool:
    return any(cells.unit_of(kind, text) for kind in cells.UNITS)


def _is_units_row(row: _Row) -> bool:
    """Recognise a row with units and no numbers, or a rule of dashes."""
    texts = [text.strip("()[]") for text in row if text.strip("-")]
    if not texts:
        return True
    has_numbers = any(cells.looks_numeric(text) and not _is_unit(text) for text in texts)
    return any(map(_is_unit, texts)) and not has_numbers


def _spans_lower(upper: _Row, lower: _Row) -> bool:
    """Tell whether cells of the upper row span several of the lower: 'Egg' over 'Mean' and 'SE'."""
    spans = [i for i in range(len(upper) - 1) if upper[i] and lower[i] and lower[i + 1] and not upper[i + 1]]
    if not spans or spans == [0]:  # one cell at the far left is a title
        return False
    named = [text for text in lower if text]
    repeats_names = len(set(named)) < len(named)
    return lower[0] in ("", upper[0]) or repeats_names


def _joined(upper: _Row, lower: _Row) -> _Row | None:
    """Make one header from two rows, if they make one."""
    if not _spans_lower(upper, lower):
        return None
    header = []
    spanning = ""
    for top, bottom in zip(upper, lower, strict=True):
        spanning = top or spanning
        bare_number = (
            cells.looks_numeric(bottom) and not roles.stage_name(bottom) and not re.search(r"°|\d ?[CF]$", bottom)
        )
        if bare_number:
            heads_numbers = roles.plain(spanning) in ("day", "days", "week") or roles.suits(spanning, "temperature")
            if not heads_numbers:
                return None
            header.append(f"{spanning} {bottom}")
        elif bottom in ("", top):
            header.append(top)
        else:
            header.append(f"{spanning} {bottom}".strip())
    return header


def _tinytag_channels(rows: list[_Row], at: int) -> int | None:
    """Find the row in which a Tinytag logger names the channels that it numbered a little further up."""
    labels = [row[0].lower() for row in rows[: at + _TINYTAG_ROWS]]
    if "property" not in labels[at:]:
        return None
    channels = labels.index("property", at)
    return channels if "s/n" in labels[:channels] else None


def _continues(header: _Row, row: _Row) -> bool:
    """Tell whether the row holds only the ends of some of the header's names."""
    texts = [text for text in row if text]
    has_numbers = any(map(cells.looks_numeric, texts))
    return not has_numbers and not _is_units_row(row) and len(texts) < len(header) and not row[0]


def _is_logger_statistic(row: _Row) -> bool:
    """Recognise the row under its units in which a Campbell logger says how each column was sampled."""
    return all(text.lower() in ("", "smp", "avg", "min", "max", "tot", "std") for text in row)


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit.strip('()[]')})" if unit.strip("-") else name


def _header_names(rows: list[_Row], at: int) -> tuple[_Row, int, int]:
    """Put together the header found at `at`, with the positions of its first and last rows."""
    channels = _tinytag_channels(rows, at)
    if channels is not None:
        channel_names = [text or "Time" for text in rows[channels][1:]]
        return ["", *channel_names], 0, channels

    header = rows[at]
    first = last = at
    with_above = _joined(rows[at - 1], header) if at > 0 else None
    with_below = _joined(header, rows[at + 1]) if at + 1 < len(rows) else None
    if with_above:
        header = with_above
        first = at - 1
    elif with_below:
        header = with_below
        last = at + 1
    if last + 2 < len(rows) and _continues(header, rows[last + 1]) and _is_units_row(rows[last + 2]):
        last += 1
        header = [f"{name} {rest}".strip() for name, rest in zip(header, rows[last], strict=True)]
    for _ in range(_ROWS_OF_UNITS):
        if last + 1 < len(rows) and _is_units_row(rows[last + 1]):
            last += 1
            header = [_with_unit(name, unit) for name, unit in zip(header, rows[last], strict=True)]
        elif last > at and last + 1 < len(rows) and _is_logger_statistic(rows[last + 1]):
            last += 1
    return header, first, last


class _Table(NamedTuple):
    header: list[str]
    body: pd.DataFrame
    notes: list[str]
    overlong: bool = False  # some lines have more fields than the header
    above: tuple[str, ...] = ()  # the text of each row above the header


def _clean(text: str) -> str:
    if not text.isascii():
        # Composed, so that an accent typed on a Mac matches the same one typed on Windows.
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return " ".join(text.split())


def _trimmed(column: pd.Series) -> np.ndarray:
    codes, texts = pd.factorize(column.to_numpy())
    cleaned = [_clean(text) for text in texts]
    cleaned.append("")  # a missing cell has the code -1
    return np.array(cleaned, dtype=object)[codes]


def _unique(header: list[str], positions: list[int]) -> list[str]:
    names: list[str] = []
    for text, position in zip(header, positions, strict=True):
        name = text or f"column {position + 1}"
        names.append(name if name not in names else f"{name} (column {position + 1})")
    return names


def _are_summaries(sheet: Sheet, column: str, rows: np.ndarray) -> bool:
    """Tell whether these rows, which say 'Total' or the like in `column`, stand apart from the others."""
    others = pd.unique(sheet.text(column)[~rows][:_SAMPLE_ROWS])
    numbered = all(not text or cells.looks_numeric(text) for text in others)
    if numbered or roles.suits(column, "id", "replicate"):
        return True
    # 'Total' is an ordinary label among stages, and 'mean' among statistics.
    ordinary = any(roles.stage_name(text) or roles.is_heading(text) for text in others)
    at_the_bottom = bool(rows[-rows.sum() :].all())
    return at_the_bottom and not ordinary


def _drop_summaries(sheet: Sheet) -> None:
    """Leave out rows of means and totals, which would count the same insects twice."""
    for column in sheet.headers[:_LABEL_COLUMNS]:
        words = [text for text in pd.unique(sheet.text(column)) if text[:1].isalpha() and _SUMMARY.fullmatch(text)]
        if not words or "stage" in roles.plain(column):
            continue
        if len(words) > 1:
            words += ["n", "N"]  # among 'Mean' and 'SD', this is the sample size
        rows = sheet.cells[column].isin(words).to_numpy()
        if column in sheet.past_gap or (column in sheet.unnamed and column != sheet.headers[0]):
            rows = rows & (sheet.text(sheet.headers[0]) == "")  # otherwise it labels a sum that stands beside the data
        if rows.any() and not rows.all() and _are_summaries(sheet, column, rows):
            sheet.drop(rows, "a mean or total of other rows")


def _drop_unlabelled_means(sheet: Sheet) -> None:
    """Leave out a row near the bottom that holds the means of the whole numbers above it, and the rows that follow."""
    if not _MIN_AVERAGED < len(sheet.cells) <= _MAX_AVERAGED:
        return
    bottom = sheet.cells.tail(_SUMMARY_ROWS).to_numpy().ravel()
    if not any(re.fullmatch(r"\d+[.,]\d+", text) for text in bottom):
        return
    numbers = np.array([Values(sheet.text(header), sheet.decimal or ".").numbers for header in sheet.headers]).T
    for at in range(max(_MIN_AVERAGED, len(numbers) - _SUMMARY_ROWS), len(numbers)):
        above, row = pd.DataFrame(numbers[:at]), numbers[at]
        given = ~np.isnan(row)
        are_integers = not (above.loc[:, given] % 1).any(axis=None)
        if are_integers and (row[given] % 1).any() and np.allclose(row[given], above.mean()[given], rtol=0, atol=0.051):
            set_apart = not sheet.cells.iat[at, 0] or sheet.cells.index[at] > sheet.cells.index[at - 1] + 1
            if set_apart or given.sum() > 1:
                sheet.drop(np.arange(len(numbers)) >= at, "a mean or total of other rows")
                return


def is_datum(text: str) -> bool:
    return cells.looks_numeric(text) or cells.says_no_development(text) or cells.is_date(text)


def _drop_footnotes(sheet: Sheet) -> None:
    """Leave out the last rows, as far up as they hold only words."""
    bottom = sheet.cells.tail(_FOOTNOTE_ROWS).to_numpy().tolist()
    first_note = len(sheet.cells)
    for row in reversed(bottom[1:]):
        if any(map(is_datum, row)):
            break
        first_note -= 1
    sheet.drop(np.arange(len(sheet.cells)) >= first_note, "note under the table")


def _drop_asides(sheet: Sheet, header: list[str]) -> None:
    """Leave out comments, repeated headers, totals, and the notes under the table."""
    first_column = sheet.cells.iloc[:, 0]
    comments = [text for text in first_column.unique() if _COMMENT.match(text)]
    sheet.drop(first_column.isin(comments).to_numpy(), "comment")
    sheet.drop((sheet.cells == header).all(axis=1).to_numpy(), "repeats the header")
    _drop_footnotes(sheet)
    _drop_summaries(sheet)
    _drop_unlabelled_means(sheet)


def filled_part(raw: RawTable) -> pd.DataFrame:
    """Return the trimmed cells, without empty rows, and without empty columns unless they have names."""
    trimmed = {position: _trimmed(raw.cells[position]) for position in raw.cells}
    body = pd.DataFrame(trimmed, index=raw.cells.index, dtype=object)
    filled = body != ""
    if raw.header is not None:
        return body.loc[filled.any(axis=1)]
    return body.loc[filled.any(axis=1), filled.any(axis=0)]


def _without_header(filled: pd.DataFrame, top: list[_Row]) -> _Table:
    """Take a table with no header, whose data start at the first row with several cells."""
    widths = [len(row) - row.count("") for row in top]
    start = next((at for at, width in enumerate(widths) if width > 1), 0)
    return _Table([""] * filled.shape[1], filled.iloc[start:], ["There is no header row."])


def _runs_past(body: pd.DataFrame, header_widths: list[int]) -> bool:
    """Tell whether any cell is filled beyond the end of the header's lines."""
    if not header_widths:
        return False
    beyond = body.loc[:, body.columns >= max(header_widths)]
    return bool((beyond != "").any(axis=None))


def _starts_with_row_numbers(body: pd.DataFrame) -> bool:
    return body.iloc[:, 0].tolist() == [str(number) for number in range(1, len(body) + 1)]


def _split_at_header(raw: RawTable, filled: pd.DataFrame, options: ReadOptions) -> _Table:
    by_position = any(name.isdecimal() for name in options.columns.values())
    top = filled.head(_HEADER_ROWS).to_numpy().tolist()
    at = _header_position(top, by_position)
    if at is None:
        return _without_header(filled, top)

    header, first, last = _header_names(top, at)
    first_row = filled.index[first]
    last_row = filled.index[last]
    notes = []
    if first > 0:
        notes.append(f"The header is in row {first_row}. What is above it was passed over.")
    body = filled.iloc[last + 1 :]
    overlong = _runs_past(body, raw.widths[first_row - 1 : last_row])
    above = tuple(" ".join(filter(None, row)) for row in top[:first])
    if overlong and not header[-1] and _starts_with_row_numbers(body):
        return _Table(["", *header[:-1]], body, notes, above=above)  # R writes row names with no header of their own
    return _Table(header, body, notes, overlong, above)


def find_table(raw: RawTable, options: ReadOptions) -> Sheet:
    """Find the header and the rows of data, and leave out the titles, totals and notes around them."""
    filled = filled_part(raw)
    if filled.empty:
        raise InputError(f"{raw.name} is empty. Give a table with a header row and rows of data.", code="empty-table")
    table = _split_at_header(raw, filled, options) if raw.header is None else _Table(raw.header, filled, notes=[])
    positions = list(table.body.columns)
    names = _unique(table.header, positions)
    sheet = Sheet(
        name=raw.name,
        cells=table.body.set_axis(names, axis=1),
        options=options,
        notes=raw.notes + table.notes,
        verdicts=list(raw.verdicts),
        positions=dict(zip(positions, names, strict=True)),
        delimiter=raw.delimiter,
        epoch=raw.epoch,
        utc_offset=raw.utc_offset,
        unnamed=[name for name, text in zip(names, table.header, strict=True) if not text],
        overlong=table.overlong,
        above=table.above,
        past_gap=[name for place, name in enumerate(names) if positions[place] > positions[0] + place],
        merged={name: [*raw.merged[at]] for at, name in zip(positions, names, strict=True) if at in raw.merged},
    )
    if raw.header is None and not sheet.cells.empty:
        _drop_asides(sheet, table.header)
    if sheet.cells.empty:
        raise InputError(f"{raw.name} has a header but no rows of data. Add the rows under it.", code="empty-table")
    return sheet
