"""What `poikilo check` shows."""

from itertools import islice

import pandas as pd

from poikilo.core.messages import counted, listing, spelling
from poikilo.report.formats.document import Block, Document, Paragraph, Section, Table, Verdicts
from poikilo.tables.read import Trial
from poikilo.tables.shapes.catalogue import SHAPES
from poikilo.trials.inspection import Inspection

FIRST_ROWS = 8
MAX_COLUMNS = 12
MAX_LINES = 30
MAX_TEMPERATURES = 12  # more are given as a range


def _cell(value: object) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, pd.Timestamp):
        return value.strftime("%Y-%m-%d %H:%M")
    return f"{value:.6g}" if isinstance(value, float) else str(value)[:40]


def _cut(title: str, header: list[str], rows: list[list[str]], total: int) -> Table:
    return Table(title if total <= len(rows) else f"{title} (the first {len(rows)} of {total:,})", header, rows)


def _roles(trial: Trial) -> list[Block]:
    blocks: list[Block] = [Table("Roles", ["Role", "Column"], [list(pair) for pair in trial.reading.columns.items()])]
    used = [*trial.by, trial.across, *trial.reading.columns.values()]
    if unused := [label for label in trial.labels if label not in used]:
        blocks.append(Paragraph(f"With no role: {listing(map(repr, unused), 20)}."))
    return blocks


def _temperatures(rows: pd.DataFrame) -> str:
    if "temperature" not in rows:
        return ""
    values = sorted(rows["temperature"].dropna().unique().tolist())
    return f"{values[0]:g} to {values[-1]:g}" if len(values) > MAX_TEMPERATURES else listing(values)


def _groups(trial: Trial) -> list[Block]:
    if not trial.by:
        temperatures = _temperatures(trial.frame)
        return [Paragraph(f"Temperatures: {temperatures} °C.")] if temperatures else []
    groups = trial.frame.groupby(trial.by, sort=False)
    rows = [
        [*map(_cell, labels), f"{part.index.nunique():,}", _temperatures(part)]
        for labels, part in islice(groups, MAX_LINES)
    ]
    return [_cut("Groups", [*trial.by, "Rows", "Temperatures (°C)"], rows, groups.ngroups)]


def _dropped(trial: Trial) -> Block:
    rows = [[entry["reason"], f"{entry['count']:,}", entry["rows"]] for entry in trial.reading.dropped]
    return Table("Rows left out", ["Reason", "Count", "Rows"], rows) if rows else Paragraph("No row was left out.")


def _first_rows(trial: Trial) -> Table:
    shown = [name for name in trial.frame if name not in trial.labels or name in (*trial.by, trial.across)]
    head = trial.frame[shown[:MAX_COLUMNS]].head(FIRST_ROWS)
    more = ["..."] if len(shown) > MAX_COLUMNS else []
    rows = [[*map(_cell, row), *more] for row in head.itertuples(name=None)]
    units = "°C" if trial.reading.shape == "values" or "degree_days" in shown else "°C and days"
    return _cut(f"Tidy rows, in {units}", ["Row", *head.columns, *more], rows, len(trial.frame))


def _fates(inspection: Inspection) -> list[Block]:
    if inspection.fates.empty:
        return []
    rows = []
    for index, *counts in inspection.fates.head(MAX_LINES).itertuples(name=None):
        labels = index if isinstance(index, tuple) else (index,)
        row = [_cell(label) for label in labels]
        row += [f"{count:,.0f}" for count in (sum(counts), *counts)]
        rows.append(row)
    header = [*inspection.fates.index.names[:-1], "°C", "Insects", "Events", "Did not complete", "Censored"]
    return [_cut("What became of the insects", header, rows, len(inspection.fates))]


def _samples(inspection: Inspection) -> list[Block]:
    if inspection.samples.empty:
        return []
    rows = []
    for one in inspection.samples.head(MAX_LINES).itertuples():
        recounts = "no" if one.sampling == "fresh" else "perhaps"
        counts = [f"{one.samples:,}", f"{one.insects:,.0f}"]
        rows.append([*map(_cell, (*one.labels, one.temperature)), *counts, recounts, ", ".join(one.stages)])
    header = [*inspection.trial.by, "°C", "Samples", "Insects counted", "One cohort?", "Stages, in order"]
    return [_cut("The samples", header, rows, len(inspection.samples))]


def inspection_document(inspection: Inspection) -> Document:
    trial = inspection.trial
    reading = trial.reading
    shape = SHAPES[reading.shape]
    notes = [("note", spelling().text(text)) for text in reading.notes]
    said = [*((verdict.level, spelling().verdict(verdict)) for verdict in inspection.verdicts), *notes]
    blocks: list[Block] = [
        Verdicts(sorted(said, key=lambda item: item[0] != "warning")),
        *_roles(trial),
        *_groups(trial),
        _dropped(trial),
        _first_rows(trial),
        *_fates(inspection),
        *_samples(inspection),
    ]
    if not inspection.obstacle:
        blocks.append(Paragraph(f"If this is right, run `poikilo {shape.command}` with the same options."))
    return Document(
        f"{reading.source} (simulated)" if reading.simulated else reading.source,
        f"{counted(reading.rows, 'row')} read as the '{reading.shape}' shape, in which a row is {shape.row}.",
        [Section("How the table was read", blocks)],
    )
