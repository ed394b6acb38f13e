"""From any source to a tidy frame, with the record of how it was read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer, Choice, InputError, choose, listing
from poikilo.tables import selection
from poikilo.tables.files.grid import Grid
from poikilo.tables.files.sources import Page, Source, bundled, load_pages, name_of
from poikilo.tables.frequencies import signs
from poikilo.tables.layouts import joining, vectraits, wide
from poikilo.tables.options import ReadOptions, with_choice
from poikilo.tables.own_sheets import holds_examples, leave_out_unfilled
from poikilo.tables.parsing import roles
from poikilo.tables.parsing.sheet import ORIGIN, Doubt, Sheet
from poikilo.tables.regimes import claims
from poikilo.tables.regimes import columns as regimes
from poikilo.tables.review import cautions, plausibility, unused
from poikilo.tables.shapes import measures, recognition, stages
from poikilo.tables.shapes.catalogue import SHAPES, TRIALS, recognise
from poikilo.tables.weather import stations

# Other readings are tried on so many runs of rows, which keep a cohort's checks together.
_RUNS = 10
_ROWS_A_RUN = 300
_UNITS_ASSUMED = {"temperature": "temperatures as °C", "time": "times as days", "rate": "rates as per day"}


@dataclass(frozen=True)
class Reading:
    source: str
    sha256: str
    shape: str
    rows: int
    columns: dict[str, str]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    dropped: list[dict[str, Any]] = field(default_factory=list)  # each with reason, count and rows
    simulated: bool = False
    assumed: list[str] = field(default_factory=list)  # shown with every result; `notes` are only in the report


@dataclass(frozen=True)
class Trial:
    """Role columns in °C and days, then the other columns as text, indexed by the source's row numbers."""

    frame: pd.DataFrame
    reading: Reading
    by: list[str]
    pooled: list[str] = field(default_factory=list)  # the caution about columns that were not used, if there is one
    labels: list[str] = field(default_factory=list)  # the columns with no role
    measures: list[str] = field(default_factory=list)  # the columns to compare among temperatures
    across: str = ""  # of a wide table: the column of the frame that its headers became
    origins: dict[Any, str] = field(default_factory=dict)  # each value of that column -> its header
    doubts: list[Doubt] = field(default_factory=list)
    suspects: list[unused.Suspect] = field(default_factory=list)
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
        frame = self.frame.copy()
        frame.attrs["poikilo"] = asdict(self.reading)
        return frame


def _refuse_foreign_roles(sheet: Sheet, shape: str) -> None:
    foreign = [role for role in sheet.options.columns if role not in SHAPES[shape].roles]
    if foreign:
        raise InputError(
            f"{sheet.name} was read as the '{shape}' shape, which has no role {listing(foreign, last='or')}. "
            f"Its roles are {listing(SHAPES[shape].roles)}. For another shape, use --shape."
        )


def _refuse_overlong(sheet: Sheet) -> None:
    last_unnamed = sheet.cells[sheet.unnamed[-1:]]
    rows = sheet.cells.index[(last_unnamed != "").any(axis=1)].unique()
    if len(rows):
        raise InputError(
            f"{sheet.name}, row {listing(rows, 5)}: there are more cells than the header has names, so the columns "
            "may have shifted. Look for a decimal comma or an unquoted separator, or name the extra column."
        )


def _columns_read(sheet: Sheet) -> set[str]:
    read = set(sheet.used.values())
    for column in sheet.used.values():
        read.update(column.split(" + "))  # columns that were added together
    return read | (set(sheet.units.values()) - set(sheet.groups))


def _labels(sheet: Sheet, found: dict[str, np.ndarray], shape: str) -> dict[str, np.ndarray]:
    """Columns with no role are kept, renamed only if they would pass for one.

    Released programs find a column of batches under its own header, so that stays too, whether or not it is the run.
    The same goes for a column that says how the temperature changed.
    """
    by = sheet.lookup_all(sheet.options.by)
    read = _columns_read(sheet) - {sheet.coded, sheet.used.get("run")}
    read -= {
        sheet.used.get(role) for role in regimes.ROLES if role != sheet.used.get(role) and not sheet.was_given(role)
    }
    roles_to_avoid = {role for role in SHAPES[shape].roles if role in found or role not in ("run", *regimes.ROLES)}
    labels = {}
    for header in sheet.headers:
        if header in read:
            continue
        if header in sheet.unnamed and (shape == "two-sex" or header in sheet.aside or sheet.blank(header).all()):
            continue
        if header in found and (header in by or header == sheet.used.get("run")):
            continue
        if header in roles_to_avoid and header not in by:
            labels[f"{header} (unused)"] = sheet.text(header)
        else:
            labels[header] = sheet.text(header)
    for header in by:
        if header not in found:
            labels[header] = sheet.text(header)
    return labels


def _check_cells_option(sheet: Sheet) -> None:
    added_together = any(" + " in column for column in sheet.used.values())
    if sheet.options.cells and not (sheet.across or sheet.units or added_together):
        sheet.warnings.append("--cells had no effect: the table has no column for each temperature, day or stage.")


def _record(sheet: Sheet, sha256: str, shape: str, rows: int, simulated: bool) -> Reading:
    dropped = [
        {"reason": reason, "count": len(set(numbers)), "rows": listing(dict.fromkeys(numbers))}
        for reason, numbers in sheet.dropped.items()
        if numbers
    ]
    columns = {role: sheet.titles.get(column, column) for role, column in sheet.used.items()}
    assumed = list(dict.fromkeys(sheet.assumed))
    return Reading(sheet.name, sha256, shape, rows, columns, sheet.notes, sheet.warnings, dropped, simulated, assumed)


def _may_be_wide(sheet: Sheet, expected: Sequence[str]) -> bool:
    if sheet.exact_names:
        return False
    shapes = set(expected or SHAPES)
    if sheet.options.shape:
        shapes = {sheet.options.shape.strip().lower()}
    if shapes == {"stages"} or (sheet.has("degree_days") and not sheet.has("temperature") and signs.suits(sheet)):
        return False  # numbered columns are stages
    return not shapes.isdisjoint([*TRIALS, "adults"]) and not recognition.two_sex(sheet)


def _reshape(sheet: Sheet, expected: Sequence[str]) -> Mapping[str, Sequence[str]]:
    """Keep the rows asked for, and give each value a row. Returns the conditions that must wait for the tidy frame."""
    where = sheet.options.where
    exported = vectraits.is_export(sheet)
    if exported:
        where = {vectraits.full_name(sheet, name): wanted for name, wanted in where.items()}
    selection.set_row_numbers_aside(sheet)
    later = selection.keep_matching(sheet, where)
    if not expected or expected == TRIALS:
        claims.claim(sheet)
    measures.claim(sheet)
    stages.set_aside_thermal_sums(sheet)
    if exported:
        vectraits.prepare(sheet)
    elif _may_be_wide(sheet, expected):
        wide.stack(sheet)
    return later


def _earlier_reading(source: Source) -> Reading | None:
    """The record that `Trial.public` left on a frame."""
    if isinstance(source, pd.DataFrame) and "poikilo" in source.attrs:
        return Reading(**source.attrs["poikilo"])
    return None


def _continued(earlier: Reading, now: Reading) -> Reading:
    """The record for a frame that `read` made and the user may since have changed."""
    return replace(
        earlier,
        rows=now.rows,
        columns={role: earlier.columns.get(column, column) for role, column in now.columns.items()},
        notes=list(dict.fromkeys([*earlier.notes, *now.notes, "The table was passed on as a DataFrame."])),
        warnings=list(dict.fromkeys(earlier.warnings + now.warnings)),
        assumed=list(dict.fromkeys(earlier.assumed + now.assumed)),
        dropped=earlier.dropped + now.dropped,
    )


def _say_units(sheet: Sheet) -> None:
    assumed = [words for kind, words in _UNITS_ASSUMED.items() if kind in sheet.unstated]
    if assumed:
        sheet.assumed.insert(0, f"The table states no unit, so it was read with {listing(assumed)}.")


def _thinned(grid: Grid) -> Grid:
    if len(grid.cells) <= _RUNS * _ROWS_A_RUN:
        return grid
    starts = np.linspace(0, len(grid.cells) - _ROWS_A_RUN, _RUNS).astype(int)
    return replace(grid, cells=grid.cells.iloc[(starts[:, None] + np.arange(_ROWS_A_RUN)).ravel()])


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
            pages = [
                Page(title, stations.as_one_table(grid, options)) for title, grid in load_pages(self.source, options)
            ]
            self._samples[key] = [Page(title, _thinned(grid)) for title, grid in pages]
        if sample:
            pages = self._samples[key]
        return joining.one_table(name_of(self.source), pages, options, self.expected), pages[0].grid.sha256

    def unread(self, options: ReadOptions) -> Sheet:
        """Some rows of the table, for a look at its headers."""
        return self._open(replace(options, columns={}), sample=True)[0]

    def read(self, options: ReadOptions, sample: bool = False) -> Trial:
        """With `sample`, from only some rows of a long table."""
        columns = {choose("role", role, roles.SYNONYMS): column for role, column in options.columns.items()}
        sheet, sha256 = self._open(replace(options, columns=columns), sample)
        if self.watch and not sample:
            self.watch(sheet)
        return _trial(sheet, sha256, self.source, self.expected)


def read_trial(
    source: Source, options: ReadOptions, expected: Sequence[str] = (), watch: Callable[[Sheet], None] | None = None
) -> Trial:
    """`expected` are the shapes that the caller can use. A caution names a flag only if the table reads with it."""
    reader = Reader(source, expected, watch)
    trial = reader.read(options)

    def doubts_left(choice: Choice) -> int | None:
        try:
            return len(reader.read(with_choice(options, choice), sample=True).doubts)
        except InputError:
            return None

    doubted = [cautions.about_doubt(doubt, len(trial.doubts), doubts_left) for doubt in trial.doubts]
    reading = replace(trial.reading, warnings=list(dict.fromkeys(doubted + trial.reading.warnings)))
    return replace(trial, reading=reading, pooled=cautions.about_unused(trial.suspects, doubts_left))


def _trial(sheet: Sheet, sha256: str, source: Source, expected: Sequence[str]) -> Trial:
    earlier = _earlier_reading(source)
    if earlier:
        sheet.name = earlier.source
        sheet.exact_names = True
        sheet.options = replace(sheet.options, shape=sheet.options.shape or earlier.shape)

    if sheet.options.elsewhere:
        names = listing(map(repr, sheet.options.elsewhere), last="or")
        sheet.assumed.append(f"{sheet.name} has no column {names}, so what was said of that does not apply to it.")
    selection.ignore(sheet)
    selection.fill_down(sheet)
    later = _reshape(sheet, expected)
    examples = holds_examples(sheet)
    leave_out_unfilled(sheet)
    shape = sheet.shape = recognise(sheet, expected)
    _refuse_foreign_roles(sheet, shape)
    claims.release(sheet, shape)
    if sheet.overlong and shape != "two-sex":  # its columns of eggs have no names
        _refuse_overlong(sheet)

    found = SHAPES[shape].tidy(sheet)
    claims.review(sheet, found, shape)
    labels = _labels(sheet, found, shape)
    frame = pd.DataFrame(found | labels, index=sheet.cells.index.rename("row"))
    frame = selection.keep_derived(sheet, frame, later)
    frame = sheet.settle(frame)
    _check_cells_option(sheet)
    by = selection.grouping(sheet, frame, list(labels), shape)
    properties = [sheet.column(name, "--covariate") for name in sheet.options.properties]
    if taken := set(properties) - labels.keys():
        raise InputError(f"{sheet.name}: '{min(taken)}' is part of the data, so --covariate cannot use it.")

    dataset = bundled(source)
    if dataset or earlier:
        sheet.unstated.clear()  # their units are known
    runs = [name for name in labels if "run" in found and np.array_equal(labels[name], found["run"])]
    doubts = plausibility.doubts(sheet, plausibility.with_roles(plausibility.sample(frame), list(labels)), shape)
    explained = properties + runs + regimes.claimed(sheet)
    suspects = unused.suspects(sheet, frame, by, [name for name in labels if name not in explained], shape)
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
        measures=measures.names(sheet),
        across=across,
        origins=origins,
        doubts=doubts,
        suspects=suspects,
        skipped=sheet.skipped,
        properties=properties,
    )
