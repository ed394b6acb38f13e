"""Find the trials of a strain in a workbook, a folder, or a bundled example."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from poikilo.core.messages import InputError
from poikilo.tables.advice import advising
from poikilo.tables.files.bundled import catalogue
from poikilo.tables.files.sources import ALL_SHEETS, Source, file_bytes
from poikilo.tables.files.workbooks import Workbook, is_workbook
from poikilo.tables.options import ReadOptions
from poikilo.tables.parsing.roles import SYNONYMS
from poikilo.tables.read import Reader, Trial, read_trial

SHAPES = ("vital-rates", "adults", "census", "individuals")
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")


def _parts(source: Source, options: ReadOptions) -> Iterator[tuple[Source, ReadOptions]]:
    if isinstance(source, pd.DataFrame):
        yield source, options
    elif (path := Path(source)).is_dir():
        files = [
            f
            for f in sorted(path.iterdir())
            if f.suffix.lower() in _TABLES and not f.name.lower().startswith((".", "~", "readme", "notes"))
        ]
        if not files:
            raise InputError(
                f"The folder {path} holds no table. Put the aquatic and the adult trial in it, as CSV or Excel.",
                code="no-table",
            )
        for file in files:
            yield from _parts(file, options)
    elif path.is_file() and options.sheet in (None, ALL_SHEETS) and is_workbook(file_bytes(path)):
        for title in Workbook(path.name, file_bytes(path)).data_sheets():
            yield path, replace(options, sheet=title)
    elif not path.exists() and f"{source}_aquatic" in catalogue():
        yield from ((f"{source}_{trial}", options) for trial in ("aquatic", "adults"))
    else:
        yield source, options


def _read(source: Source, options: ReadOptions) -> Trial:
    with advising(source, options, SHAPES):
        return read_trial(source, options, SHAPES)


def _columns_had(source: Source, options: ReadOptions, names: Sequence[str]) -> list[str]:
    try:
        sheet = Reader(source, SHAPES).unread(options)
    except InputError:  # which reading it will report
        return list(names)
    # A position names a column that has no header, and a role is found under any header.
    headers = {name: sheet.lookup(name) for name in names}
    had = [name for name, header in headers.items() if header and (not name.isdecimal() or header in sheet.unnamed)]
    return had + [name for name in options.where if name in SYNONYMS]


def _without(options: ReadOptions, names: list[str]) -> ReadOptions:
    return replace(
        options,
        columns={role: name for role, name in options.columns.items() if name not in names},
        where={name: wanted for name, wanted in options.where.items() if name not in names},
        ignore=[name for name in options.ignore if name not in names],
        fill_down=[name for name in options.fill_down if name not in names],
        stage_columns=[name for name in options.stage_columns if name not in names],
        elsewhere=names,
    )


def tables_of(source: Source | Sequence[Source], options: ReadOptions) -> list[tuple[Source, ReadOptions]]:
    """List each table with its options. An option that names a column is for the tables that have it, if any has."""
    sources = [source] if isinstance(source, str | os.PathLike | pd.DataFrame) else source
    parts = [part for each in sources for part in _parts(each, options)]
    named = [*options.columns.values(), *options.where, *options.ignore, *options.fill_down, *options.stage_columns]
    if len(parts) < 2 or not named:
        return parts
    had = [_columns_had(part, own, named) for part, own in parts]
    somewhere = [name for name in dict.fromkeys(named) if any(name in names for names in had)]
    return [
        (part, _without(own, [name for name in somewhere if name not in names]))
        for (part, own), names in zip(parts, had, strict=True)
    ]


def strain_trials(source: Source | Sequence[Source], options: ReadOptions) -> list[Trial]:
    trials = [_read(part, own) for part, own in tables_of(source, options)]
    if not trials:
        raise InputError(
            f"{source} holds no table. The template of a strain is a workbook to fill in.", code="no-table"
        )
    return trials
