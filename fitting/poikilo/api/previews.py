"""What a call would make of its table, before anything is fitted. It is internal: `check` and the page show it."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

from poikilo.analysis.options import RecordOptions
from poikilo.api.arguments import texts, trial_options
from poikilo.api.calls import Call
from poikilo.api.options import ReadKeywords, with_saved_records
from poikilo.api.syntax import several
from poikilo.api.trials import fit
from poikilo.core.messages import Choice, InputError
from poikilo.demography import vital_points
from poikilo.demography.adult_rows import aged_rows
from poikilo.proposing.asking import Meaning, read_trial
from poikilo.tables.as_written import AsWritten, Watcher
from poikilo.tables.files.sources import ALL_SHEETS, Source, Sources, name_of, sheets_of
from poikilo.tables.options import ReadOptions, with_choice
from poikilo.tables.read import Reader, Trial
from poikilo.tables.shapes.catalogue import LIFE_TABLES, TRIALS
from poikilo.trials.inspection import Inspection, inspect, try_records

# For each function that reads a table: the keyword that names it, if it is not the first argument, and its shapes.
_TABLES: dict[str, tuple[str | None, Sequence[str]]] = {
    "fit": (None, TRIALS),
    "lifetable": (None, LIFE_TABLES),
    "strain": (None, vital_points.SHAPES),
    "degree_days": (None, ("weather",)),
    "simulate": ("weather", ("weather",)),
    "phenology": ("weather", ("weather",)),
}


@dataclass(frozen=True)
class Preview:
    source: Source
    name: str
    shapes: Sequence[str]  # that the call can use
    written: AsWritten | None  # None if no table was found
    inspection: Inspection | None  # None if it could not be read
    error: InputError | None  # what would stop the call


def options_in(keywords: Mapping[str, Any]) -> tuple[ReadOptions, RecordOptions]:
    """Pick out those of a call's keywords that say how its table is read, and what its records mean."""
    keywords = with_saved_records(fit, keywords)
    reading = {name: value for name, value in keywords.items() if name in ReadKeywords.__annotations__}
    records = RecordOptions(
        event=texts(keywords.get("event")),
        dead=texts(keywords.get("dead")),
        censored=texts(keywords.get("censored")),
        check_interval=keywords.get("check_interval"),
        cumulative=keywords.get("cumulative"),
        sampling=keywords.get("sampling"),
        last_seen=keywords.get("last_seen"),
    )
    how, _ = trial_options(cast(ReadKeywords, reading), records, keywords.get("covariate"), keywords.get("regimes"))
    return how, records


def _try_rows(records: RecordOptions, trial: Trial, choice: Choice) -> Meaning:
    """Raise the questions that `fit` or `lifetable` would have about a table's rows."""
    if trial.reading.shape == "adults":
        aged_rows(trial, with_choice(records, choice))
    return try_records(records, trial, choice)


def inspected(
    source: Sources,
    how: ReadOptions,
    records: RecordOptions,
    shapes: Sequence[str] = (),
    watcher: Watcher | None = None,
) -> tuple[Inspection | None, InputError | None]:
    """Read a table, and return what it holds and what would stop a fit. There may be both."""
    reader = Reader(source, shapes)
    try:
        inspection = inspect(read_trial(source, how, shapes, partial(_try_rows, records), watcher), records)
    except InputError as error:
        try:  # the table may read, though what it means is still in doubt
            trial = reader.apply(reader.open(how), how)
        except InputError:
            return None, error
        return Inspection(trial, trial.reading.verdicts, obstacle=error), error
    return inspection, inspection.obstacle


def _preview(source: Source, how: ReadOptions, records: RecordOptions, shapes: Sequence[str]) -> Preview:
    watcher = Watcher()
    inspection, error = inspected(source, how, records, shapes, watcher)
    name = inspection.trial.reading.source if inspection else name_of(source)
    return Preview(source, name, shapes, watcher.as_written(error), inspection, error)


def shape_of(source: Source) -> str:
    """Name a table's shape, as far as it tells with no options. It is blank if the table does not."""
    reader, sheet = Reader(source), None
    with contextlib.suppress(InputError):
        sheet = reader.open(ReadOptions(), sample=True)
        reader.apply(sheet, ReadOptions())
    return sheet.shape if sheet else ""


def are_alike(first: Source, second: Source) -> bool:
    """Tell whether two tables have the same sheets and headers, as when one is the other with a cell mended."""

    def outline(source: Source) -> tuple[list[str], list[str]]:
        return sheets_of(source), Reader(source).open(ReadOptions(sheet=ALL_SHEETS), sample=True).headers

    try:
        return outline(first) == outline(second)
    except InputError:
        return False


def previews(call: Call) -> list[Preview]:
    """Preview each table of the call's own. A strain may have several, and a plan has none."""
    name = call.function.__name__
    if name not in _TABLES:
        return []
    keyword, shapes = _TABLES[name]
    how, records = options_in(call.keywords)
    sources = several(call.keywords.get(keyword) if keyword else call.source)
    parts = vital_points.tables_of(sources, how) if name == "strain" else [(source, how) for source in sources]
    return [_preview(source, own, records, shapes) for source, own in parts]
