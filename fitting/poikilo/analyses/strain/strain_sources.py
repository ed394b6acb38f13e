"""Find the trials of a strain in a workbook, a folder, or a bundled example."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from poikilo.errors import InputError
from poikilo.tables.advice import advising
from poikilo.tables.files.bundled import catalogue
from poikilo.tables.files.sources import ALL_SHEETS, Source, file_bytes
from poikilo.tables.files.workbooks import Workbook, is_workbook
from poikilo.tables.options import ReadOptions
from poikilo.tables.read import Trial, read_trial

SHAPES = ("vital-rates", "adults", "census", "individuals")
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")


def parts_of(source: Source, options: ReadOptions) -> Iterator[tuple[Source, ReadOptions]]:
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
                f"The folder {path} holds no table. Put the aquatic and the adult trial in it, as CSV or Excel."
            )
        for file in files:
            yield from parts_of(file, options)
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


def strain_trials(source: Source | Sequence[Source], options: ReadOptions) -> list[Trial]:
    sources = [source] if isinstance(source, str | os.PathLike | pd.DataFrame) else source
    trials = [_read(part, own) for each in sources for part, own in parts_of(each, options)]
    if not trials:
        raise InputError(f"{source} holds no table. `poikilo template strain` writes a workbook to fill in.")
    return trials
