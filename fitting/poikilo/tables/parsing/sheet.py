"""A table of text being read: its columns as numbers, and a record of what was wrong or left out."""

import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer, InputError, Verdict, choose, counted, listing
from poikilo.tables.doubts import Doubt
from poikilo.tables.files.raw import EPOCH
from poikilo.tables.options import ReadOptions
from poikilo.tables.parsing import cells, roles
from poikilo.tables.parsing.candidates import Values, likely_columns
from poikilo.tables.parsing.cells import Unit

# After a wide table is stacked, the column ORIGIN + name holds the header that each cell of `name` came from.
ORIGIN = "\0"
SKIP_BAD_ROWS = Answer("Go on without these rows", {"skip_bad_rows": True})

_PLAIN_NUMBERS = re.compile(r"[-+0-9.eE]*")
_UNCLEAR_COMMA = re.compile(r"[1-9]\d{0,2},\d{3}")  # 1,234
_SAMPLE_ROWS = 2000  # for the decimal mark
_TIME_DECIMALS = 12  # rounding keeps 290.4 hours and 12.1 days the same time
_MAX_CELLS_NAMED = 10  # for each fault
_MAX_ROWS_RECORDED = 20
_FEW_BLANKS = 0.25  # of the rows
_MAX_MARKS = 3  # different ones in a table; with more, the column holds words
_OF_NUMBERS = ("rate", "time", "n", "sd", "se", "count", "entry", "lower", "upper", "mortality")
_ROWS_LOOKED_AT = 5000
_LONGEST_QUOTE = 60  # characters of a bad cell


class ParsedNumbers(NamedTuple):
    """A column of numbers, converted to °C, days, per day or a proportion."""

    value: np.ndarray
    spread: np.ndarray  # from cells such as '12.1 ± 0.3'
    factor: float | np.ndarray  # what the numbers were multiplied by for their unit
    n: np.ndarray | None = None  # from cells such as '12.1 ± 0.3 (40)'


def row_numbers(rows: pd.Index) -> list[int | str]:
    """List the first of these rows, each once, for a message's data."""
    return rows.unique()[:_MAX_ROWS_RECORDED].tolist()


@dataclass(frozen=True)
class _Fault:
    rows: np.ndarray  # a mask
    column: str
    cause: str
    remedy: str
    answers: tuple[Answer, ...]  # that might mend it
    marks: bool = False  # the cells may stand for deaths, so their rows must not simply be left out


@dataclass
class Sheet:
    """A table of text on its way to a tidy frame.

    Each step of reading gives columns their roles, leaves out rows, and adds its verdicts and its bad cells.
    """

    name: str
    cells: pd.DataFrame
    options: ReadOptions
    notes: list[str]
    positions: dict[int, str]
    sha256: str = ""
    delimiter: str = ""
    epoch: datetime.datetime = EPOCH  # of dates that are bare numbers
    utc_offset: int = 0  # seconds by which local time is ahead of Unix time
    unnamed: list[str] = field(default_factory=list)
    overlong: bool = False  # some lines have more fields than the header
    above: tuple[str, ...] = ()  # the text of each row above the header
    past_gap: list[str] = field(default_factory=list)  # the columns to the right of an empty one
    in_blocks: bool = False  # its temperatures came from headings or the names of sheets
    exact_names: bool = False  # the table is already tidy, so synonyms are not looked for
    used: dict[str, str] = field(default_factory=dict)  # role -> column
    verdicts: list[Verdict] = field(default_factory=list)
    dropped: dict[str, list[int | str]] = field(default_factory=dict)
    faults: list[_Fault] = field(default_factory=list)
    aside: list[str] = field(default_factory=list)  # columns that must play no role
    groups: list[str] = field(default_factory=list)  # columns whose values must not be pooled
    units: dict[str, str] = field(default_factory=dict)  # column -> the column that gives its unit, row by row
    titles: dict[str, str] = field(default_factory=dict)  # column -> its name in the record, if that differs
    unstated: set[str] = field(default_factory=set)  # of temperature, time and rate: those whose unit was assumed
    coded: str = ""  # the column whose codes the user gave temperatures for
    merged: dict[str, list[int | str]] = field(default_factory=dict)  # column -> rows that repeat a merged cell
    across: str = ""  # what a stacked table had a column for each of
    eggs_by_day: list[str] = field(default_factory=list)  # the columns of a two-sex sheet that share that role
    shape: str = ""  # once it is recognised
    parts: list[str] = field(default_factory=list)  # the sheets or files that were joined, if none has a temperature
    lifespan: bool = False  # the user says that its times are lifespans
    lifespan_stages: list[str] = field(default_factory=list)  # the stages whose times are, as an adult's is
    stages_named: list[str] = field(default_factory=list)  # in its rows, before `where` chose among them
    doubts: list[Doubt] = field(default_factory=list)
    settled: dict[str, Any] = field(default_factory=dict)  # the options that were left open, as the table settled them
    converted: bool = False  # some of its times or rates stated another unit than days

    @property
    def headers(self) -> list[str]:
        return [name for name in self.cells.columns if not name.startswith(ORIGIN)]

    def copy(self) -> "Sheet":
        """Keep the table as it now stands, while the reading goes on."""
        return replace(self, used=dict(self.used), aside=list(self.aside), verdicts=[], doubts=[], settled={})

    def assume(self, code: str, text: str, *answers: Answer, **facts: Any) -> None:
        """Record a note of something that the table does not say, and the user should check."""
        self.verdicts.append(Verdict("note", code, text, answers=answers, data=facts))

    def warn(self, code: str, text: str, *answers: Answer, **facts: Any) -> None:
        """Record a caution about what no reading can mend."""
        self.verdicts.append(Verdict("warning", code, text, answers=answers, data=facts))

    def ask(self, code: str, text: str, *answers: Answer, unless_alike: str = "", **facts: Any) -> None:
        """Record a question, and go on. There will be no result until it is settled."""
        self.doubts.append(Doubt(code, f"{self.name}: {text}", answers, unless_alike, data=facts))

    def values(self, column: str) -> Values:
        """Look at a column's values, or evenly spaced ones if it is long. The step is odd, as rows alternate."""
        return Values(self.text(column)[:: len(self.cells) // _ROWS_LOOKED_AT | 1], self.decimal or ".")

    def lookup(self, name: str) -> str | None:
        """Find the column that a user means by `name`: a header, loosely spelled, or a position from 1."""
        for spelling in (str, str.casefold, roles.plain):  # from the strictest to the loosest
            alike = [header for header in self.headers if spelling(header) == spelling(name.strip())]
            if len(alike) == 1:
                return alike[0]
        if not name.isdecimal():
            return None
        header = self.positions.get(int(name) - 1)
        return header if header in self.cells else None

    def lookup_all(self, names: Iterable[str]) -> list[str]:
        """Find the columns meant by these names, passing over those that mean none."""
        columns = [self.lookup(name) for name in names]
        return [column for column in columns if column]

    def column(self, name: str, option: str) -> str:
        """Look up the column that an option names, and refuse a name that means none."""
        header = self.lookup(name)
        if header is None:
            text = f"{self.name} has no column '{name}' for `{option}`. {self.columns_found()}"
            raise InputError(text, code="no-such-column", option=option, given=name)
        return header

    def columns_found(self) -> str:
        if set(self.headers) <= set(self.unnamed):
            return "With no header row, a column is known by its position from 1."
        return f"Its columns are: {listing(self.headers, 30)}."

    def spare(self) -> list[str]:
        """List the columns with no role yet, and that do not name groups."""
        taken = {*self.used.values(), *self.aside, *self.groups}
        taken.update(self.lookup_all([*self.options.by, *self.options.properties]))
        taken.update(self.lookup_all(self.options.columns.values()))
        return [header for header in self.headers if header not in taken]

    def offers(self, role: str) -> list[str]:
        """List the columns that could play a role."""
        if role in self.used:
            return [self.used[role]]
        if role in self.options.columns:
            return [self.column(self.options.columns[role], "columns")]
        if self.exact_names:
            return [header for header in self.spare() if header == role]
        named = [header for header in self.spare() if roles.suits(header, role)]
        if role in _OF_NUMBERS:
            named = [header for header in named if header == role or not self.holds_words(header)]
        return roles.candidates(role, named)

    def holds_words(self, column: str) -> bool:
        """Tell whether a column has text and no number, whatever its header suggests."""
        texts = pd.unique(self.text(column)[:_ROWS_LOOKED_AT])
        if any(text[:1] in "=#" or re.match(r"\W*\d", text) or cells.is_date(text) for text in texts if text):
            return False
        return not all(map(cells.gives_no_value, texts))

    def has(self, *wanted: str) -> bool:
        """Tell whether some column could play any of these roles."""
        return any(self.offers(role) for role in wanted)

    def was_given(self, *wanted: str) -> bool:
        """Tell whether the user named the column for any of these roles."""
        return any(role in self.options.columns for role in wanted)

    def take(self, role: str) -> str | None:
        """Give the role to the one column that offers it, if there is one."""
        header = roles.only(self.name, role, self.offers(role))
        if header is not None:
            self.used[role] = header
        return header

    def need(self, role: str, shape: str) -> str:
        """Give the role to the one column that offers it, and ask for one if none does."""
        header = self.take(role)
        if header is None:
            raise self.lacking(role, shape)
        return header

    def other_columns(self, *wanted: str) -> list[Answer]:
        """Offer the columns whose values could play these roles."""
        headers = self.spare()
        if "id" in wanted and "replicate" in self.used:
            headers.append(self.used["replicate"])  # a vial may hold one insect
        columns = {header: self.values(header) for header in headers}
        return [
            roles.holds(role, header, roles.as_named(header))
            for role in wanted
            if not self.was_given(role)
            for header in likely_columns(role, columns)
        ]

    def lacking(self, role: str, shape: str, also: Iterable[str] = ()) -> InputError:
        """Make the question for a column that a shape needs.

        `role` may be several, as in 'alive or id'. Those in `also` would serve as well.
        """
        wanted = role.split(" or ")
        text = f"{self.name}: no {role} column was found. {self.columns_found()}"
        answers = [*self.other_columns(*wanted, *also), *map(roles.to_be_named, wanted)]
        return InputError(text, *answers, code="missing-column", roles=wanted, shape=shape)

    def fill_down_answer(self, column: str) -> Answer:
        """Make the answer that fills a column's blanks from above."""
        return Answer(f"A blank in '{column}' means the same as the row above", {"fill_down": [column]})

    def drop(self, mask: np.ndarray, reason: str, quiet: bool = False) -> None:
        """Leave out rows, and record why.

        In a stacked table, a row of the source is left out only if all that came from it is.
        """
        if not mask.any():
            return
        rows = self.cells.index[mask]
        self.cells = self.cells[~mask]
        self.faults = [replace(fault, rows=fault.rows[~mask]) for fault in self.faults if fault.rows[~mask].any()]
        gone = rows[~rows.isin(self.cells.index)] if self.across else rows
        self.dropped.setdefault(reason, []).extend(gone.tolist())
        partly = len(rows) - len(gone)
        if partly and not quiet:
            self.notes.append(f"{counted(partly, 'cell')} left out ({reason}).")

    def text(self, column: str) -> np.ndarray:
        return self.cells[column].to_numpy()

    def set_text(self, column: str, texts: np.ndarray | pd.Series) -> None:
        self.cells = self.cells.assign(**{column: texts})

    def blank(self, column: str) -> np.ndarray:
        codes, texts = pd.factorize(self.text(column))
        return np.array([cells.is_missing(text) for text in texts], dtype=bool)[codes]

    @cached_property
    def decimal(self) -> str | None:
        if self.options.decimal:
            chosen = choose("decimal mark", self.options.decimal, ("point", "comma"))
            return "." if chosen == "point" else ","
        # Of a stacked table, only the cells: its headers may write numbers in another way.
        columns = [header for header in self.headers if header != self.across]
        sample = self.cells.head(_SAMPLE_ROWS)[columns].to_numpy().ravel()
        mark = cells.decimal_mark(pd.unique(sample))
        if mark == ",":
            self.assume("decimal-comma", "Commas in numbers were read as decimal marks.")
        return mark

    def _decimal_in(self, column: str, kind: str, texts: np.ndarray) -> str:
        """Find the decimal mark of one column, where the table as a whole may show none."""
        if self.decimal:
            return self.decimal
        if kind == "count":
            return "."
        unclear = next(filter(_UNCLEAR_COMMA.fullmatch, texts), None)
        if unclear and self.delimiter != ";":
            raise InputError(
                f"{self.name}, column '{column}': in '{unclear}' the comma could mark decimals or thousands.",
                Answer("The comma marks decimals", {"decimal": "comma"}),
                Answer("The comma marks thousands", {"decimal": "point"}),
                code="unclear-decimal",
                column=column,
            )
        return "," if any("," in text for text in texts) else "."

    def measure(self, column: str, kind: str, unit: Unit | None = None) -> ParsedNumbers:
        """Read a column in °C, days, per day or as a proportion. A cell's own unit beats the header's."""
        unit = unit or cells.header_unit(kind, column) or cells.AS_WRITTEN
        numbers = self._converted(column, kind, unit)
        if kind != "time":
            return numbers
        days = np.where(numbers.factor == 1, numbers.value, numbers.value.round(_TIME_DECIMALS))
        return numbers._replace(value=days)

    def _converted(self, column: str, kind: str, unit: Unit) -> ParsedNumbers:
        codes, texts = pd.factorize(self.text(column))
        plain = self._plain_numbers(texts)
        if plain is not None:
            return ParsedNumbers((plain[codes] + unit.offset) * unit.factor, np.full(len(codes), np.nan), unit.factor)

        decimal = self._decimal_in(column, kind, texts)
        parsed = [cells.parse(text, kind, decimal) for text in texts]
        unreadable = np.array([cell is None for cell in parsed])[codes]
        self.complain_of_formulas(column, unreadable)
        if kind in ("time", "rate"):
            self.ask_of_marks(column, unreadable)
        self.complain(unreadable, column, "is not a number", "Write a number, or leave the cell blank.")

        read = [cell or cells.ParsedCell() for cell in parsed]
        values = np.array([cell.value for cell in read])[codes]
        spreads = np.array([cell.spread for cell in read])[codes]
        has_own_unit = np.array([cell.unit is not None for cell in read])[codes]
        own_offsets, own_factors = np.array([cell.unit or cells.AS_WRITTEN for cell in read])[codes].T
        # A bare % says nothing of the time: under 'Rate (per hour)', 0.5% is still per hour.
        scales_header = np.array([text.endswith("%") for text in texts])[codes] & (unit.factor != cells.PERCENT.factor)
        own_factors = np.where(scales_header, own_factors * unit.factor, own_factors)
        offsets = np.where(has_own_unit, own_offsets, unit.offset)
        factors = np.where(has_own_unit, own_factors, unit.factor)
        sizes = np.array([cell.n for cell in read])[codes]
        return ParsedNumbers(
            (values + offsets) * factors, spreads * factors, factors, None if np.isnan(sizes).all() else sizes
        )

    def _plain_numbers(self, texts: np.ndarray) -> np.ndarray | None:
        """Read a column of bare numbers and blanks quickly, or return None if it has anything else."""
        numbers = ["" if text in ("NA", "NaN", "-") else text for text in texts]
        if self.decimal == ",":
            if any("." in text for text in numbers):
                return None
            numbers = [text.replace(",", ".") for text in numbers]
        if not _PLAIN_NUMBERS.fullmatch("".join(numbers)):
            return None
        try:
            values = np.array([text or "nan" for text in numbers], dtype=float)
        except ValueError:
            return None
        return None if (np.abs(values) >= cells.LARGEST_NUMBER).any() else values

    def complain_of_formulas(self, column: str, unreadable: np.ndarray) -> None:
        """Note those of the unreadable cells that are formulas with no value, or with an error."""
        if not unreadable.any():
            return
        texts = self.cells[column].str
        remedy = "Open the file in a spreadsheet, let it calculate, and save it again."
        self.complain(unreadable & texts.startswith("=").to_numpy(), column, "is a formula with no value", remedy)
        errors = unreadable & texts.fullmatch(r"#[A-Z/0_]+[!?]").to_numpy()
        self.complain(errors, column, "is a formula's error", "Mend the formula, or leave the cell blank.")

    def ask_of_marks(self, column: str, rows: np.ndarray) -> None:
        """Ask what a 0, or a mark such as D, means among times. A mistyped number or a formula is no mark."""
        texts = pd.unique(self.text(column)[rows])
        marks = [text for text in texts if re.fullmatch(r"0([.,]0*)?(E\+0+)?|[^\d=#]{1,20}", text)]
        for mark in marks if len(marks) <= _MAX_MARKS and not rows.all() else ():
            answers = (
                Answer(f"'{mark}' means that they died, or did not develop", {"marks": {mark: "died"}}),
                Answer(f"'{mark}' means that the record is lost", {"marks": {mark: "lost"}}),
            )
            own = rows & (self.text(column) == mark)
            self.faults.append(_Fault(own, column, "is no time", f"What does '{mark}' mean?", answers, marks=True))

    def complain(self, rows: np.ndarray, column: str, cause: str, remedy: str, *answers: Answer) -> None:
        """Note bad cells, to be reported together by `settle`. A cell is named for its first fault only."""
        for fault in self.faults:
            if fault.column == column:
                rows = rows & ~fault.rows
        if rows.any():
            self.faults.append(_Fault(rows, column, cause, remedy, answers))

    def places_of(self, fault: _Fault) -> pd.DataFrame:
        """List the row, the column and the text of each of a fault's cells, as they stand in the user's table."""
        stacked = ORIGIN + fault.column in self.cells
        return pd.DataFrame(
            {
                "row": self.cells.index[fault.rows],
                "column": self.text(ORIGIN + fault.column)[fault.rows] if stacked else fault.column,
                "text": self.text(fault.column)[fault.rows],
            }
        ).drop_duplicates(["row", "column"])

    def _describe(self, fault: _Fault, most: int) -> list[str]:
        stacked = ORIGIN + fault.column in self.cells
        places = self.places_of(fault)
        lines = []
        for row, column, text in places.head(most).to_numpy():
            shown = f"'{text[:_LONGEST_QUOTE]}'" if text else "the cell"
            lines.append(f"{self.name}, row {row}, column '{column}': {shown} {fault.cause}.")
        more = len(places) - len(lines)
        if more:
            lines.append(f"The same in {counted(more, 'more cell' if stacked else 'more row')}.")
        return lines

    def _record_skipped(self, bad: np.ndarray) -> None:
        unexplained = bad.copy()
        for fault in self.faults:
            reason = f"'{self.titles.get(fault.column, fault.column)}' {fault.cause}"
            self.dropped.setdefault(reason, []).extend(self.cells.index[fault.rows & unexplained].tolist())
            unexplained &= ~fault.rows
        skipped = self.cells.index[bad].unique()
        rows = counted(len(skipped), "row")
        text = f"Bad cells were left out of {rows}" if self.across else f"{rows} with bad cells left out"
        self.warn("bad-cells-skipped", f"{text}: {listing(skipped)}.", rows=row_numbers(skipped))

    def _refusal(self, faults: list[_Fault]) -> InputError:
        """Name these faults' cells, with the ways past them."""
        bad = np.logical_or.reduce([fault.rows for fault in faults])
        answers = [
            answer
            for fault in faults
            for answer in fault.answers
            if not (fault.rows[0] and "fill_down" in answer.changes)
        ]
        if faults[0].marks:
            lines = [*self._describe(faults[0], most=1), faults[0].remedy]
        else:
            lines = [line for fault in faults for line in (*self._describe(fault, _MAX_CELLS_NAMED), fault.remedy)]
            # A column that is mostly bad may have been given its role by a misleading header.
            mostly_bad = {fault.column for fault in faults if fault.rows.mean() > 0.5}
            answers += self.other_columns(*(role for role, column in self.used.items() if column in mostly_bad))
            # The insects of a census's lost row would be counted as dead.
            if not bad.all() and self.shape != "census":
                answers.append(SKIP_BAD_ROWS)
            # Those who write a label only once leave most of its cells blank.
            unlikely = {"confirm", "fill_down"} if bad.mean() < _FEW_BLANKS else {"confirm"}
            answers.sort(key=lambda answer: not unlikely.isdisjoint(answer.changes))
        once = {repr(answer.changes): answer for answer in answers}.values()
        code = "unclear-mark" if faults[0].marks else "bad-cells"
        return InputError("\n".join(lines), *once, code=code, cells=self._bad_cells(), every_row=bool(bad.all()))

    def _bad_cells(self) -> list[dict[str, str]]:
        return [
            {"row": str(row), "column": column, "fault": f"This {fault.cause}. {fault.remedy}"}
            for fault in self.faults
            for row, column, _ in self.places_of(fault).head(_MAX_CELLS_NAMED).to_numpy()
        ]

    def settle(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Refuse the table, naming its bad cells, or leave their rows out if the user allowed that."""
        if not self.faults:
            return frame
        bad = np.logical_or.reduce([fault.rows for fault in self.faults])
        if bad.all() or not self.options.skip_bad_rows:
            questions: dict[str, list[_Fault]] = {}  # one for each mark, and one for all else
            for fault in self.faults:
                questions.setdefault(fault.remedy if fault.marks else "", []).append(fault)
            error, *further = map(self._refusal, questions.values())
            error.further = tuple(further)
            raise error
        self._record_skipped(bad)
        self.cells = self.cells[~bad]
        self.faults = []
        return frame[~bad]
