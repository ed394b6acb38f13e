"""Applying a reading: from any source to a tidy frame, with the record of how it was read.

A column that no option names is known only by its header. What the values suggest is for `proposing`, which calls this.
"""

import copy
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer, Blank, InputError, Verdict, choose, listing
from poikilo.tables import selection
from poikilo.tables.files.raw import RawTable
from poikilo.tables.files.sources import Page, Sources, bundled, files_in, load_pages, name_of
from poikilo.tables.layouts import parts, vectraits, wide
from poikilo.tables.options import ReadOptions
from poikilo.tables.parsing import fields, roles
from poikilo.tables.parsing.sheet import ORIGIN, Sheet, row_numbers
from poikilo.tables.selection import holds_examples, leave_out_unfilled
from poikilo.tables.shapes import frequencies, recognition, regimes, stages, two_sex, weather
from poikilo.tables.shapes.catalogue import SHAPES, TRIALS, recognise
from poikilo.tables.shapes.stages import TOTAL, place_in_life

# Answers are previewed on so many runs of rows, which keep a cohort's checks together.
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
    options: dict[str, Any] = field(default_factory=dict)  # the keywords that read it again with no question

    def says(self, code: str) -> bool:
        """Tell whether it has a verdict with this code."""
        return any(verdict.code == code for verdict in self.verdicts)

    def confirms(self, name: str) -> bool:
        """Tell whether the user gave the answer of this name."""
        return name in self.options.get("confirm", ())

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
    lifespan: bool = False  # its times are lifespans, as the user or their header says
    lifespan_stages: list[str] = field(default_factory=list)  # the stages whose times are, among those of development
    properties: list[str] = field(default_factory=list)  # the columns of those that were asked for
    later_stages: list[str] = field(default_factory=list)  # those timed from the end of another, and not from the start
    has_daily_eggs: bool = False  # beside its stages, so that it can be read as whole lives too

    def is_of_adults(self, labels: Sequence[str]) -> bool:
        """Tell whether the group with these labels is a stage whose times are lifespans."""
        return any(
            label in self.lifespan_stages
            for name, label in zip(self.by, labels, strict=True)
            if roles.suits(name, "stage")
        )

    def of_later_stage(self, frame: pd.DataFrame) -> np.ndarray:
        """Mark the rows of a frame with this trial's groups whose stage began at a check, and not at the start."""
        columns = [name for name in self.frame if roles.suits(name, "stage")]
        if grouped := [name for name in columns if name in self.by]:
            return frame[grouped].isin(self.later_stages).any(axis=1).to_numpy()
        return np.full(len(frame), self.frame[columns].isin(self.later_stages).all().any())

    def roles(self) -> pd.DataFrame:
        """Take the frame without its labels, which may have the names of another shape's roles. The stage stays."""
        return self.frame.drop(columns=[label for label in self.labels if label != "stage"])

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
    if sheet.options.cells and sheet.shape != "census" and not (sheet.across or sheet.units or added_together):
        text = "`cells` had no effect: the table has no column for each temperature, day or stage."
        sheet.warn("unused-option", text, option="cells")


def _record(sheet: Sheet, rows: int, simulated: bool, options: dict[str, Any]) -> Reading:
    dropped = [
        {"reason": reason, "count": len(set(numbers)), "rows": listing(dict.fromkeys(numbers))}
        for reason, numbers in sheet.dropped.items()
        if numbers
    ]
    columns = {role: sheet.titles.get(column, column) for role, column in sheet.used.items()}
    verdicts = sorted(dict.fromkeys(sheet.verdicts), key=lambda verdict: verdict.level != "warning")
    return Reading(
        sheet.name, sheet.sha256, sheet.shape, rows, columns, sheet.notes, verdicts, dropped, simulated, options
    )


def _settled(sheet: Sheet, given: ReadOptions, by: list[str], lifespan: bool) -> dict[str, Any]:
    """Add to what the user said all that the table settled, as the keywords of a public function."""
    if sheet.shape in ("field", "sightings"):  # no option reaches these
        return {}
    as_written = set(sheet.positions.values())
    named = {role: column for role, column in sheet.used.items() if role in SHAPES[sheet.shape].roles}
    named = {
        role: column for role, column in named.items() if column in as_written and ORIGIN + column not in sheet.cells
    }
    if lifespan and "time" in named:
        named["lifespan"] = named.pop("time")
    settled = {"shape": sheet.shape, "columns": named, **sheet.settled}
    if not as_written.issuperset(settled.get("stage_columns", ())):
        del settled["stage_columns"]
    if "temperature" in sheet.unstated:
        settled["temperature_unit"] = "C"
    if sheet.unstated - {"temperature"} and not sheet.converted:
        settled["time_unit"] = "days"
    keywords = settled | given.keywords()
    keywords |= {
        "columns": settled["columns"] | dict(given.columns),
        "by": [*given.by, *(name for name in by if name in as_written)],
    }
    keywords["by"] = list(dict.fromkeys(keywords["by"]))
    return {name: value for name, value in keywords.items() if value not in ([], {})}


def _may_be_wide(sheet: Sheet, expected: Sequence[str]) -> bool:
    if sheet.exact_names:
        return False
    shapes = set(expected or SHAPES)
    if sheet.options.shape:
        shapes = {sheet.options.shape.strip().lower()}
    if shapes == {"stages"} or (sheet.has("degree_days") and not sheet.has("temperature") and frequencies.suits(sheet)):
        return False  # numbered columns are stages
    return not shapes.isdisjoint([*TRIALS, "adults"]) and not recognition.suits_two_sex(sheet)


def _is_whole_life(sheet: Sheet) -> bool:
    as_found = replace(sheet, options=replace(sheet.options, shape=None))
    return (
        not sheet.exact_names and not sheet.was_given(*wide.MEASURES, "value") and recognition.suits_two_sex(as_found)
    )


def _reshape(sheet: Sheet, expected: Sequence[str]) -> Mapping[str, Sequence[str]]:
    """Keep the rows asked for, and give each value a row. Returns the conditions that must wait for the tidy frame."""
    where = sheet.options.where
    exported = vectraits.is_export(sheet)
    if exported:
        where = {vectraits.full_name(sheet, name): wanted for name, wanted in where.items()}
    selection.set_row_numbers_aside(sheet)
    later = selection.keep_matching(sheet, where)
    selection.leave_out_excluded(sheet)
    if expected == TRIALS and sheet.options.shape in (None, "individuals") and _is_whole_life(sheet):
        two_sex.keep_durations(sheet)
    if not expected or expected == TRIALS:
        regimes.claim(sheet)
    fields.claim_measures(sheet)
    stages.set_aside_thermal_sums(sheet)
    if exported:
        vectraits.prepare(sheet)
    elif _may_be_wide(sheet, expected):
        wide.stack(sheet)
    return later


def _earlier_reading(source: Sources) -> Reading | None:
    """Return the record that `Trial.public` left on a frame. Anything else under its key is passed over."""
    if isinstance(source, pd.DataFrame):
        with suppress(KeyError, TypeError):
            return Reading.from_record(source.attrs["poikilo"])
    return None


def _continued(earlier: Reading, now: Reading) -> Reading:
    """Make the record for a frame that `read` made and the user may since have changed.

    The earlier answers were for that call, and so are dropped.
    """
    said = [replace(verdict, answers=()) for verdict in earlier.verdicts]
    texts = {verdict.text for verdict in now.verdicts}
    return replace(
        earlier,
        rows=now.rows,
        columns={role: earlier.columns.get(column, column) for role, column in now.columns.items()},
        notes=list(dict.fromkeys([*earlier.notes, *now.notes, "The table was passed on as a DataFrame."])),
        verdicts=[verdict for verdict in said if verdict.text not in texts] + now.verdicts,
        dropped=earlier.dropped + now.dropped,
        options=now.options,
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


def _with_lifespan_as_time(options: ReadOptions) -> tuple[ReadOptions, bool]:
    """Check the names of the roles. A lifespan is read as any time is, so also say whether there is one."""
    columns = {choose("role", role, roles.SYNONYMS): column for role, column in options.columns.items()}
    if {"time", "lifespan"} <= columns.keys():
        text = "`columns` names both a time of development and a lifespan. Fit one at a time."
        raise InputError(text, code="conflicting-options", option="columns")
    lifespan = "lifespan" in columns or options.cells == "lifespan"
    columns = {"time" if role == "lifespan" else role: column for role, column in columns.items()}
    return replace(options, columns=columns, cells="time" if options.cells == "lifespan" else options.cells), lifespan


@dataclass
class Reader:
    """Reads one source under any options, in two steps. `expected` are the shapes that the caller can use."""

    source: Sources
    expected: Sequence[str] = ()
    _pages: dict[tuple[str | None, str | None], list[Page]] = field(default_factory=dict)

    def open(self, options: ReadOptions, sample: bool = False) -> Sheet:
        """Find the table. With `sample`, a long one has only some of its rows."""
        if options.of_each_table:
            text = f"`reading` is of several tables, and {name_of(self.source)} is one. Keep only its own part."
            raise InputError(text, code="bad-reading", option="reading")
        key = (options.sheet, options.encoding)
        if key not in self._pages:
            loaded = load_pages(self.source, options)
            self._pages[key] = [Page(title, weather.as_one_table(raw, options)) for title, raw in loaded]
        pages = [Page(title, _thinned(raw) if sample and not options.range else raw) for title, raw in self._pages[key]]
        as_time, lifespan = _with_lifespan_as_time(options)
        join = bool(options.sheet) or len(files_in(self.source)) > 1
        sheet = parts.one_table(name_of(self.source), pages, as_time, self.expected, join)
        sheet.sha256, sheet.lifespan = pages[0].raw.sha256, lifespan
        if earlier := _earlier_reading(self.source):
            sheet.name = earlier.source
            sheet.exact_names = True
            sheet.lifespan |= (
                "lifespan" in earlier.options.get("columns", ()) or earlier.options.get("cells") == "lifespan"
            )
            confirm = [*as_time.confirm, *earlier.options.get("confirm", ())]
            sheet.options = replace(sheet.options, shape=as_time.shape or earlier.shape, confirm=confirm)
        return sheet

    def apply(
        self, sheet: Sheet, options: ReadOptions, before_roles: Callable[[Sheet], None] = lambda _: None
    ) -> Trial:
        """Tidy the table that `options` opened. `before_roles` sees it with a row for each value, and no role yet."""
        if sheet.options.elsewhere:
            names = listing(map(repr, sheet.options.elsewhere), last="or")
            text = f"{sheet.name} has no column {names}, so what was said of that does not apply to it."
            sheet.assume("column-elsewhere", text, columns=list(sheet.options.elsewhere))
        selection.ignore(sheet)
        selection.fill_down(sheet)
        later = _reshape(sheet, self.expected)
        examples = holds_examples(sheet)
        leave_out_unfilled(sheet)
        before_roles(sheet)
        frame, labels = _tidy(sheet, self.expected, later)
        by = selection.grouping(sheet, frame, labels, sheet.shape)

        dataset, earlier = bundled(self.source), _earlier_reading(self.source)
        if dataset or earlier:
            sheet.unstated.clear()  # their units are known
        _say_units(sheet)
        timed = [sheet.titles.get(sheet.used[role], sheet.used[role]) for role in ("time", "end") if role in sheet.used]
        lifespan = sheet.lifespan or (sheet.across != "stage" and any(map(roles.says_lifespan, timed)))
        simulated = examples or (dataset is not None and dataset.simulated)
        reading = _record(sheet, frame.index.nunique(), simulated, _settled(sheet, options, by, sheet.lifespan))
        across = sheet.across if sheet.across in frame else ""
        return Trial(
            frame,
            _continued(earlier, reading) if earlier else reading,
            by,
            labels,
            measures=fields.measure_names(sheet),
            across=across,
            origins=dict(zip(frame[across], sheet.text(ORIGIN), strict=True)) if across else {},
            lifespan=lifespan or bool(earlier and roles.says_lifespan(earlier.columns.get("time", ""))),
            lifespan_stages=_lifespan_stages(sheet, frame),
            properties=_properties(sheet, labels),
            later_stages=_later_stages(sheet, frame),
            has_daily_eggs=bool(sheet.eggs_by_day),
        )


def _tidy(sheet: Sheet, expected: Sequence[str], where: Mapping[str, Sequence[str]]) -> tuple[pd.DataFrame, list[str]]:
    """Read the table as its shape, and return the frame and its columns with no role."""
    shape = sheet.shape = recognise(sheet, expected)
    _refuse_foreign_roles(sheet, shape)
    regimes.release(sheet, shape)
    if sheet.overlong and shape != "two-sex":  # its columns of eggs have no names
        _refuse_overlong(sheet)
    by_role = SHAPES[shape].tidy(sheet)
    regimes.review(sheet, by_role, shape)
    labels = _labels(sheet, by_role, shape)
    frame = pd.DataFrame(by_role | labels, index=sheet.cells.index.rename("row"))
    frame = sheet.settle(selection.keep_derived(sheet, frame, where))
    _check_cells_option(sheet)
    return frame.copy(deep=False), list(labels)


def _lifespan_stages(sheet: Sheet, frame: pd.DataFrame) -> list[str]:
    """List the stages that are adult life: those that the columns showed, and any whose label says so."""
    labels = [label for name in frame if roles.suits(name, "stage") for label in map(str, frame[name].unique())]
    return [label for label in labels if label in sheet.lifespan_stages or roles.says_lifespan(label)]


def _later_stages(sheet: Sheet, frame: pd.DataFrame) -> list[str]:
    """List the stages after the first, counting those that `where` left out."""
    labels = sheet.stages_named + [
        str(label) for name in frame if roles.suits(name, "stage") for label in frame[name].unique()
    ]
    labels = [label for label in dict.fromkeys(labels) if label != TOTAL]
    places = {label: place for label in labels if (place := place_in_life(label))}
    if sheet.across == "stage" and len(places) < len(labels):
        return labels[1:]
    if not places:
        return []
    first = min(places.values())
    # 'Larva' begins when its first instar does.
    return [label for label, place in places.items() if place[0] > first[0] or place[1] > max(first[1], 1)]


def _properties(sheet: Sheet, labels: list[str]) -> list[str]:
    properties = [sheet.column(name, "covariate") for name in sheet.options.properties]
    if taken := set(properties) - set(labels):
        raise InputError(
            f"{sheet.name}: '{min(taken)}' is part of the data, so `covariate` cannot use it.",
            code="column-has-role",
            option="covariate",
            column=min(taken),
        )
    return properties
