"""From any source to a tidy frame, with the record of how it was read."""

import copy
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer, Blank, Choice, InputError, Verdict, choose, listing
from poikilo.tables import plausibility, selection, unused
from poikilo.tables.files.raw import RawTable
from poikilo.tables.files.sources import Page, Source, bundled, load_pages, name_of
from poikilo.tables.layouts import blocks, vectraits, wide
from poikilo.tables.options import ReadOptions, with_choice
from poikilo.tables.parsing import fields, roles
from poikilo.tables.parsing.sheet import ORIGIN, Sheet, row_numbers
from poikilo.tables.selection import holds_examples, leave_out_unfilled
from poikilo.tables.shapes import frequencies, recognition, regimes, stages, weather
from poikilo.tables.shapes.catalogue import SHAPES, TRIALS, recognise

# Other readings are tried on so many runs of rows, which keep a cohort's checks together.
_RUNS = 10
_ROWS_A_RUN = 300
_UNITS_ASSUMED = {"temperature": "temperatures as °C", "time": "times as days", "rate": "rates as per day"}


@dataclass(frozen=True)
class Reading:
    """The record of how one table was read."""

    source: str
    sha256: str
    shape: str
    rows: int
    columns: dict[str, str]  # role -> header
    notes: list[str] = field(default_factory=list)  # shown only in the report
    verdicts: list[Verdict] = field(default_factory=list)  # shown with every result
    dropped: list[dict[str, Any]] = field(default_factory=list)  # each with reason, count and rows
    simulated: bool = False

    def says(self, code: str) -> bool:
        """Tell whether it has a verdict with this code."""
        return any(verdict.code == code for verdict in self.verdicts)

    def record(self) -> dict[str, Any]:
        """Lay it out in JSON's types, with each verdict as its row of the table of verdicts."""
        return copy.deepcopy(vars(self) | {"verdicts": [verdict.cells() for verdict in self.verdicts]})

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """Read back what `record` laid out."""
        return cls(**{**record, "verdicts": list(map(Verdict.from_cells, record["verdicts"]))})


@dataclass(frozen=True)
class Trial:
    """A table that has been read.

    Its frame has the role columns in °C and days, then the other columns as text, and is indexed by the source's row
    numbers.
    """

    frame: pd.DataFrame
    reading: Reading
    by: list[str]
    labels: list[str] = field(default_factory=list)  # the columns with no role
    measures: list[str] = field(default_factory=list)  # the columns to compare among temperatures
    across: str = ""  # of a wide table: the column of the frame that its headers became
    origins: dict[Any, str] = field(default_factory=dict)  # each value of that column -> its header
    implausible: list[Verdict] = field(default_factory=list)  # those of its cautions, with their answers untried
    suspects: list[unused.Suspect] = field(default_factory=list)  # the unused columns that may matter
    skipped: int = 0  # rows with bad cells
    properties: list[str] = field(default_factory=list)  # the columns of those that were asked for

    def _header(self, role: str, values: Mapping[str, Any] | None) -> str:
        column = self.reading.columns.get(role, role)
        stacked = role not in self.reading.columns or " … " in column
        if values is not None and self.across and stacked:
            return self.origins.get(values[self.across], column)
        return column

    def place(self, row: object, role: str, values: Mapping[str, Any] | None = None) -> str:
        """Name a cell as it stands in the user's table. `values`, the row's own, tell the column of a wide table."""
        return f"{self.reading.source}, row {row}, column '{self._header(role, values)}'"

    def fault(
        self,
        row: object,
        role: str,
        text: str,
        *answers: Answer,
        code: str = "bad-cells",
        values: Mapping[str, Any] | None = None,
        **facts: Any,
    ) -> InputError:
        """Make the error for one cell, with its place before `text` and among the facts, so that it can be marked."""
        cell = {"row": str(row), "column": self._header(role, values), "fault": text}
        return InputError(f"{self.place(row, role, values)}: {text}", *answers, code=code, cells=[cell], **facts)

    def public(self) -> pd.DataFrame:
        """Copy the frame for the user, with the record of its reading in `attrs`, from which a fit takes it up."""
        frame = self.frame.copy()
        frame.attrs["poikilo"] = self.reading.record()
        return frame


def _refuse_foreign_roles(sheet: Sheet, shape: str) -> None:
    foreign = [role for role in sheet.options.columns if role not in SHAPES[shape].roles]
    if foreign:
        raise InputError(
            f"{sheet.name} was read as the '{shape}' shape, which has no role {listing(foreign, last='or')}. "
            f"Its roles are {listing(SHAPES[shape].roles)}.",
            Answer("If it has another shape", {"shape": Blank("SHAPE")}),
            code="no-such-role",
            shape=shape,
            roles=foreign,
        )


def _refuse_overlong(sheet: Sheet) -> None:
    last_unnamed = sheet.cells[sheet.unnamed[-1:]]
    rows = sheet.cells.index[(last_unnamed != "").any(axis=1)].unique()
    if len(rows):
        raise InputError(
            f"{sheet.name}, row {listing(rows, 5)}: there are more cells than the header has names, so the columns "
            "may have shifted. Look for a decimal comma or an unquoted separator, or name the extra column.",
            code="overlong-rows",
            rows=row_numbers(rows),
        )


def _columns_read(sheet: Sheet) -> set[str]:
    read = set(sheet.used.values())
    for column in sheet.used.values():
        read.update(column.split(" + "))  # columns that were added together
    return read | (set(sheet.units.values()) - set(sheet.groups))


def _labels(sheet: Sheet, by_role: dict[str, np.ndarray], shape: str) -> dict[str, np.ndarray]:
    """Keep the columns with no role as text, renamed only if they would pass for one.

    A column is a run or a regime by its values, so those names alone pass for nothing.
    """
    by = sheet.lookup_all(sheet.options.by)
    read = _columns_read(sheet) - {sheet.coded}
    roles_to_avoid = {role for role in SHAPES[shape].roles if role in by_role or role not in ("run", *regimes.ROLES)}
    labels = {}
    for header in sheet.headers:
        if header in read:
            continue
        if header in sheet.unnamed and (shape == "two-sex" or header in sheet.aside or sheet.blank(header).all()):
            continue
        if header in by_role and header in by:
            continue
        if header in roles_to_avoid and header not in by:
            labels[f"{header} (unused)"] = sheet.text(header)
        else:
            labels[header] = sheet.text(header)
    for header in by:
        if header not in by_role:
            labels[header] = sheet.text(header)
    return labels


def _check_cells_option(sheet: Sheet) -> None:
    added_together = any(" + " in column for column in sheet.used.values())
    if sheet.options.cells and not (sheet.across or sheet.units or added_together):
        text = "`cells` had no effect: the table has no column for each temperature, day or stage."
        sheet.warn("unused-option", text, option="cells")


def _record(sheet: Sheet, sha256: str, shape: str, rows: int, simulated: bool) -> Reading:
    dropped = [
        {"reason": reason, "count": len(set(numbers)), "rows": listing(dict.fromkeys(numbers))}
        for reason, numbers in sheet.dropped.items()
        if numbers
    ]
    columns = {role: sheet.titles.get(column, column) for role, column in sheet.used.items()}
    # The cautions come first, and of those, the ones that question the whole reading.
    verdicts = sorted(
        dict.fromkeys(sheet.verdicts), key=lambda one: (one.level != "warning", one.code not in plausibility.CODES)
    )
    return Reading(sheet.name, sha256, shape, rows, columns, sheet.notes, verdicts, dropped, simulated)


def _may_be_wide(sheet: Sheet, expected: Sequence[str]) -> bool:
    if sheet.exact_names:
        return False
    shapes = set(expected or SHAPES)
    if sheet.options.shape:
        shapes = {sheet.options.shape.strip().lower()}
    if shapes == {"stages"} or (sheet.has("degree_days") and not sheet.has("temperature") and frequencies.suits(sheet)):
        return False  # numbered columns are stages
    return not shapes.isdisjoint([*TRIALS, "adults"]) and not recognition.suits_two_sex(sheet)


def _reshape(sheet: Sheet, expected: Sequence[str]) -> Mapping[str, Sequence[str]]:
    """Keep the rows asked for, and give each value a row. Returns the conditions that must wait for the tidy frame."""
    where = sheet.options.where
    exported = vectraits.is_export(sheet)
    if exported:
        where = {vectraits.full_name(sheet, name): wanted for name, wanted in where.items()}
    selection.set_row_numbers_aside(sheet)
    later = selection.keep_matching(sheet, where)
    if not expected or expected == TRIALS:
        regimes.claim(sheet)
    fields.claim_measures(sheet)
    stages.set_aside_thermal_sums(sheet)
    if exported:
        vectraits.prepare(sheet)
    elif _may_be_wide(sheet, expected):
        wide.stack(sheet)
    return later


def _earlier_reading(source: Source) -> Reading | None:
    """Return the record that `Trial.public` left on a frame. Anything else under its key is passed over."""
    if isinstance(source, pd.DataFrame):
        with suppress(KeyError, TypeError):
            return Reading.from_record(source.attrs["poikilo"])
    return None


def _continued(earlier: Reading, now: Reading) -> Reading:
    """Make the record for a frame that `read` made and the user may since have changed.

    The earlier answers were for that call, and so are dropped. The unused columns have been looked at again.
    """
    said = [replace(verdict, answers=()) for verdict in earlier.verdicts if verdict.code != unused.CODE]
    texts = {verdict.text for verdict in now.verdicts}
    return replace(
        earlier,
        rows=now.rows,
        columns={role: earlier.columns.get(column, column) for role, column in now.columns.items()},
        notes=list(dict.fromkeys([*earlier.notes, *now.notes, "The table was passed on as a DataFrame."])),
        verdicts=[verdict for verdict in said if verdict.text not in texts] + now.verdicts,
        dropped=earlier.dropped + now.dropped,
    )


def _say_units(sheet: Sheet) -> None:
    kinds = [kind for kind in _UNITS_ASSUMED if kind in sheet.unstated]
    if kinds:
        text = f"The table states no unit, so it was read with {listing(map(_UNITS_ASSUMED.get, kinds))}."
        sheet.verdicts.insert(0, Verdict("note", "units-assumed", text, data={"of": kinds}))


def _thinned(raw: RawTable) -> RawTable:
    if len(raw.cells) <= _RUNS * _ROWS_A_RUN:
        return raw
    starts = np.linspace(0, len(raw.cells) - _ROWS_A_RUN, _RUNS).astype(int)
    return replace(raw, cells=raw.cells.iloc[(starts[:, None] + np.arange(_ROWS_A_RUN)).ravel()])


@dataclass
class Reader:
    """Reads one source under any options. `expected` are the shapes that the caller can use."""

    source: Source
    expected: Sequence[str] = ()
    watch: Callable[[Sheet], None] | None = None  # is handed the whole table, before its columns are read
    _samples: dict[tuple[str | None, str | None], list[Page]] = field(default_factory=dict)

    def _open(self, options: ReadOptions, sample: bool) -> tuple[Sheet, str]:
        key = (options.sheet, options.encoding)
        if not sample or key not in self._samples:
            pages = [Page(title, weather.as_one_table(raw, options)) for title, raw in load_pages(self.source, options)]
            self._samples[key] = [Page(title, _thinned(raw)) for title, raw in pages]
        if sample:
            pages = self._samples[key]
        return blocks.one_table(name_of(self.source), pages, options, self.expected), pages[0].raw.sha256

    def unread(self, options: ReadOptions) -> Sheet:
        """Return some rows of the table, for a look at its headers."""
        return self._open(replace(options, columns={}), sample=True)[0]

    def read(self, options: ReadOptions, sample: bool = False) -> Trial:
        """Read the table, with no answer tried. With `sample`, a long one is read from only some of its rows."""
        columns = {choose("role", role, roles.SYNONYMS): column for role, column in options.columns.items()}
        sheet, sha256 = self._open(replace(options, columns=columns), sample)
        if self.watch and not sample:
            self.watch(sheet)
        return _trial(sheet, sha256, self.source, self.expected)


def read_trial(
    source: Source, options: ReadOptions, expected: Sequence[str] = (), watch: Callable[[Sheet], None] | None = None
) -> Trial:
    """Read a table, and try the answers of its review's cautions. `expected` are the shapes that the caller can use."""
    reader = Reader(source, expected, watch)
    trial = reader.read(options)

    def attempt(choice: Choice) -> int | None:
        try:
            return len(reader.read(with_choice(options, choice), sample=True).implausible)
        except InputError:
            return None

    tried = {one: plausibility.with_tried_answers(one, len(trial.implausible), attempt) for one in trial.implausible}
    verdicts = [tried.get(one, one) for one in trial.reading.verdicts] + unused.cautions(trial.suspects, attempt)
    return replace(trial, reading=replace(trial.reading, verdicts=verdicts))


def _trial(sheet: Sheet, sha256: str, source: Source, expected: Sequence[str]) -> Trial:
    earlier = _earlier_reading(source)
    if earlier:
        sheet.name = earlier.source
        sheet.exact_names = True
        sheet.options = replace(sheet.options, shape=sheet.options.shape or earlier.shape)

    if sheet.options.elsewhere:
        names = listing(map(repr, sheet.options.elsewhere), last="or")
        text = f"{sheet.name} has no column {names}, so what was said of that does not apply to it."
        sheet.assume("column-elsewhere", text, columns=list(sheet.options.elsewhere))
    selection.ignore(sheet)
    selection.fill_down(sheet)
    later = _reshape(sheet, expected)
    examples = holds_examples(sheet)
    leave_out_unfilled(sheet)
    shape = sheet.shape = recognise(sheet, expected)
    _refuse_foreign_roles(sheet, shape)
    regimes.release(sheet, shape)
    if sheet.overlong and shape != "two-sex":  # its columns of eggs have no names
        _refuse_overlong(sheet)

    by_role = SHAPES[shape].tidy(sheet)
    regimes.review(sheet, by_role, shape)
    labels = _labels(sheet, by_role, shape)
    frame = pd.DataFrame(by_role | labels, index=sheet.cells.index.rename("row"))
    frame = selection.keep_derived(sheet, frame, later)
    frame = sheet.settle(frame)
    _check_cells_option(sheet)
    by = selection.grouping(sheet, frame, list(labels), shape)
    properties = [sheet.column(name, "covariate") for name in sheet.options.properties]
    if taken := set(properties) - labels.keys():
        raise InputError(
            f"{sheet.name}: '{min(taken)}' is part of the data, so `covariate` cannot use it.",
            code="column-has-role",
            option="covariate",
            column=min(taken),
        )

    dataset = bundled(source)
    if dataset or earlier:
        sheet.unstated.clear()  # their units are known
    sheet.verdicts += plausibility.cautions(
        sheet, plausibility.with_roles(plausibility.sample(frame), [*labels]), shape
    )
    suspects = unused.suspects(sheet, frame, by, [name for name in labels if name not in properties], shape)
    _say_units(sheet)
    simulated = examples or (dataset is not None and dataset.simulated)
    reading = _record(sheet, sha256, shape, frame.index.nunique(), simulated)
    if earlier:
        reading = _continued(earlier, reading)
    across = ""
    origins = {}
    if sheet.across and sheet.across in frame:
        across = sheet.across
        origins = dict(zip(frame[across], sheet.text(ORIGIN), strict=True))
    return Trial(
        frame,
        reading,
        by,
        labels=list(labels),
        measures=fields.measure_names(sheet),
        across=across,
        origins=origins,
        implausible=[verdict for verdict in sheet.verdicts if verdict.code in plausibility.CODES],
        suspects=suspects,
        skipped=sheet.skipped,
        properties=properties,
    )
