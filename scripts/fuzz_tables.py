"""Damage sound tables at random. Each must end in a result or an InputError.

python scripts/fuzz_tables.py [--inputs 5000] [--seed 0]

The tables are the made-up sheets in tests/fixtures/sheets, and the templates. A failure prints its seed.
"""

import argparse
import contextlib
import csv
import io
import random
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import openpyxl

from poikilo.analysis.options import RecordOptions
from poikilo.core.messages import InputError
from poikilo.proposing.asking import read_trial
from poikilo.report.inspection import inspection_document
from poikilo.report.templates import write_template
from poikilo.tables.options import ReadOptions
from poikilo.trials.inspection import inspect, try_records

Rows = list[list[str]]

SHEETS = Path(__file__).resolve().parent.parent / "tests/fixtures/sheets"
MAX_ROWS = 30
TEMPLATES = ("rates", "individuals", "census", "adults", "two-sex", "vital-rates", "weather", "schedule", "stages")
CELLS = [
    "",
    "?",
    "NA",
    "0",
    "-1",
    "1",
    "1e308",
    "1e-300",
    "999",
    "1,5",
    "1,234",
    "12 ± 3",
    "85%",
    "25 °C",
    "77F",
    "#REF!",
    "#NAME?",
    "=A1",
    "died",
    "TRUE",
    "Mean",
    "Total",
    "F",
    "北京",
    '"',
    "\n",
    "²",
    "٣",
    "2024-02-30",
    "01/02/2024",
    "2024-05-01 25:61",
    "14:30",
    "45000",
    "20240501",
    "3-4",
    "∞",
]
HEADERS = [
    "temperature",
    "time",
    "rate",
    "status",
    "count",
    "entry",
    "day",
    "n",
    "sd",
    "id",
    "sex",
    "stage",
    "egg",
    "larva",
    "total",
    "eggs",
    "alive",
    "dead",
    "lx",
    "mx",
    "age",
    "year",
    "doy",
    "tmax",
    "tmin",
    "start",
    "end",
    "lower",
    "upper",
    "sheet",
    "trait",
    "treatment",
    "survival",
    "mortality",
    "pupa_ok",
    "20 °C",
    "Larva_24",
    "Day 5",
    "Rep 1",
    "5",
    "",
]
OPTIONS: tuple[dict[str, Any], ...] = (
    *({},) * 14,
    {"temperature": 25.0},
    {"sheet": "all"},
    {"skip_bad_rows": True},
    {"by": ["1"]},
    {"by": ["2"], "skip_bad_rows": True},
    {"columns": {"time": "2"}},
    {"columns": {"temperature": "2"}},
    {"cells": "events"},
    {"cells": "time"},
    {"shape": "individuals"},
    {"shape": "census"},
    {"shape": "weather"},
    {"temperature_unit": "tenths"},
    {"temperature_of": {"rich": 25.0, "1": 20.0}},
)


@cache
def sound_tables() -> list[Rows]:
    with tempfile.TemporaryDirectory() as folder:
        templates = [write_template(shape, Path(folder) / f"{shape}.csv") for shape in TEMPLATES]
        texts = [path.read_text("utf-8-sig", "replace") for path in [*sorted(SHEETS.glob("*.csv")), *templates]]
    tables = [list(csv.reader(io.StringIO(text.replace("simulated example", "")))) for text in texts]
    for path in sorted(SHEETS.glob("*.xlsx")):
        values = openpyxl.load_workbook(path).worksheets[0].values
        tables.append([["" if cell is None else str(cell) for cell in row] for row in values])
    return [rows[:1] + rows[1 :: len(rows) // MAX_ROWS + 1] for rows in tables]


def _change_cell(rows: Rows, chance: random.Random) -> None:
    row = chance.choice(rows)
    if row:
        row[chance.randrange(len(row))] = chance.choice(CELLS)


def _change_header(rows: Rows, chance: random.Random) -> None:
    if rows[0]:
        rows[0][chance.randrange(len(rows[0]))] = chance.choice(HEADERS)


def _fill_column(rows: Rows, chance: random.Random) -> None:
    at = chance.randrange(len(rows[0]) + 1)
    texts = chance.sample(CELLS, chance.randint(1, 2))
    for row in rows[1:]:
        row[at : at + 1] = [chance.choice(texts)]


def _add_column(rows: Rows, chance: random.Random) -> None:
    at = chance.randrange(len(rows[0]) + 1)
    most = chance.choice([1, 3, 40])
    for row in rows:
        row.insert(at, str(chance.randint(0, most)))
    rows[0][min(at, len(rows[0]) - 1)] = chance.choice(HEADERS)


def _drop_column(rows: Rows, chance: random.Random) -> None:
    at = chance.randrange(len(rows[0]) + 1)
    for row in rows:
        del row[at : at + 1]


def _add_row(rows: Rows, chance: random.Random) -> None:
    row = chance.choice([[], [f"{chance.randint(5, 35)} °C"], ["Mean", "3"], rows[0], chance.choice(rows)])
    rows.insert(chance.randrange(len(rows) + 1), list(row))


def _cut_short(rows: Rows, chance: random.Random) -> None:
    del rows[chance.randint(1, 8) :]


DAMAGE: tuple[Callable[[Rows, random.Random], None], ...] = (
    _change_cell,
    _change_cell,
    _change_header,
    _change_header,
    _fill_column,
    _add_column,
    _drop_column,
    _add_row,
    _cut_short,
)


def _damaged(table: Rows, chance: random.Random) -> Rows:
    rows = [list(row) for row in table]
    for damage in chance.choices(DAMAGE, k=chance.randint(1, 2)):
        damage(rows, chance)
    return rows


def _write(folder: Path, chance: random.Random) -> Path:
    table = chance.choice(sound_tables())
    if chance.random() < 0.2:
        path = folder / "trial.xlsx"
        book = openpyxl.Workbook(write_only=True)
        for title in chance.sample(["20C", "25 °C", "30", "35", "Data", "all"], chance.randint(1, 3)):
            sheet = book.create_sheet(title)
            for row in _damaged(table, chance):
                sheet.append(row)
        book.save(path)
    else:
        path = folder / "trial.csv"
        text = io.StringIO()
        csv.writer(text, delimiter=chance.choice(",,;\t")).writerows(_damaged(table, chance))
        path.write_bytes(
            text.getvalue().encode(chance.choice(["utf-8", "utf-8", "utf-16", "gbk", "cp1252"]), "replace")
        )
    if chance.random() < 0.1:
        data = bytearray(path.read_bytes() or b" ")
        data[chance.randrange(len(data))] = chance.randrange(256)
        path.write_bytes(data)
    return path


def outcome(seed: int, folder: Path) -> str:
    """'read' or 'refused', for what `poikilo check` does. Any other error is raised, and so is a library's warning."""
    chance = random.Random(seed)
    path = _write(folder, chance)
    options = ReadOptions(**chance.choice(OPTIONS))
    records = RecordOptions()
    with warnings.catch_warnings(), contextlib.suppress(InputError):
        warnings.simplefilter("error")
        inspection = inspect(read_trial(path, options, further=partial(try_records, records)), records)
        inspection_document(inspection)
        if inspection.obstacle:
            raise inspection.obstacle
        return "read"
    return "refused"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--inputs", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=0, help="of the first input")
    arguments = parser.parse_args()
    tally: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(arguments.seed, arguments.seed + arguments.inputs):
            try:
                tally[outcome(seed, Path(folder))] += 1
            except Exception as error:
                own = [frame for frame in traceback.extract_tb(error.__traceback__) if "poikilo" in frame.filename]
                place = f"{Path(own[-1].filename).name}:{own[-1].lineno}" if own else ""
                print(f"seed {seed}: {place} {error!r:.200}", flush=True)
                tally["failed"] += 1
    print(dict(tally))
    sys.exit(1 if tally["failed"] else 0)


if __name__ == "__main__":
    main()
