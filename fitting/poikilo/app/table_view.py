"""A table on the page: its cells as written, a menu of roles above each, its points as read, and what was assumed."""

import base64
import threading
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import urlencode

from poikilo.api.previews import Preview
from poikilo.app.labels import MEASUREMENT, STAGE, role_words
from poikilo.app.settings import Message, Offering, Settings
from poikilo.core.messages import Verdict, counted, listing
from poikilo.report.formats import canvas
from poikilo.report.points_as_read import points_figure
from poikilo.tables.as_written import AsWritten
from poikilo.tables.parsing.roles import SYNONYMS, as_named
from poikilo.tables.read import Trial
from poikilo.tables.shapes.catalogue import SHAPES

AUTOMATIC = "Let poikilo decide"
UNUSED = "Not used"
GROUP = "Group"


class Entry(NamedTuple):
    label: str
    fields: str  # as a query string


@dataclass(frozen=True)
class RoleMenu:
    header: str
    column: str  # as options name it
    current: str
    likely: list[Entry]
    others: list[Entry]  # the roles of the command's other shapes


def _chosen(header: str, settings: Settings, shape: str) -> str | None:
    names = (header, as_named(header))
    for value in settings.get("column"):
        role, _, column = value.partition("=")
        if column in names:
            return role_words(role, shape)
    for option, words in (("ignore", UNUSED), ("by", GROUP), ("stage-column", STAGE), ("compare", MEASUREMENT)):
        if set(names) & set(settings.get(option)):
            return words
    return None


def _current(header: str, settings: Settings, preview: Preview, written: AsWritten) -> str:
    """Name the role that the reader used. Where it stopped short, it is the one that the user chose."""
    chosen = _chosen(header, settings, written.shape)
    if not preview.inspection and chosen:
        return chosen
    if header in written.roles:
        return role_words(written.roles[header], written.shape)
    if preview.inspection and header in preview.inspection.trial.by:
        return GROUP
    return UNUSED


def _for_roles(shapes: list[str], column: str) -> list[Entry]:
    roles = {role: shape for shape in shapes for role in SHAPES[shape].roles if role in SYNONYMS}
    return [Entry(role_words(role, shape), urlencode({"column": f"{role}={column}"})) for role, shape in roles.items()]


def role_menus(settings: Settings, preview: Preview, written: AsWritten, headers: list[str]) -> list[RoleMenu]:
    current = {header: _current(header, settings, preview, written) for header in written.cells}
    shape = written.shape or preview.shapes[0]
    filtered = [value.partition("=")[0] for value in settings.get("where")]
    menus = []
    for header in headers:
        column = as_named(header)
        likely = [Entry(UNUSED, "" if column in filtered else urlencode({"ignore": column}))]
        if _chosen(header, settings, shape):
            likely.insert(0, Entry(AUTOMATIC, ""))
        if header.isdecimal():  # a temperature or a day. As an option's value it would be taken for a position
            if current[header] != UNUSED:
                likely.append(Entry(current[header], ""))
            menus.append(RoleMenu(header, column, current[header], likely, []))
            continue
        if shape != "weather":
            # One stage that is named replaces all that were recognised, so the entry names them all.
            stages = [as_named(other) for other, role in current.items() if role == STAGE or other == header]
            likely += [
                Entry(GROUP, urlencode({"by": column})),
                Entry(STAGE, urlencode({"stage-column": stages}, doseq=True)),
            ]
        likely += _for_roles([shape], column)
        others = [entry for entry in _for_roles(list(preview.shapes), column) if entry not in likely]
        if settings.command.name == "fit":
            others.append(Entry(MEASUREMENT, urlencode({"compare": column})))
        if current[header] not in [entry.label for entry in likely + others]:
            likely.insert(0, Entry(current[header], ""))
        menus.append(RoleMenu(header, column, current[header], likely, others))
    return menus


FIRST_ROWS = 150
MAX_BAD_ROWS = 150  # beyond those
MAX_COLUMNS = 200
LONGEST_CELL = 80

_DRAWING = threading.Lock()  # matplotlib has one set of styles for all threads


class PreviewCell(NamedTuple):
    text: str
    fault: str


class PreviewRow(NamedTuple):
    number: str
    cells: list[PreviewCell]
    left_out: str


class Picture(NamedTuple):
    png: str
    caption: str


@dataclass(frozen=True)
class TableView:
    name: str
    headline: str
    problems: list[Message]
    menus: list[RoleMenu]
    rows: list[PreviewRow]
    not_shown: str
    said: list[Message]
    picture: Picture | None


def _rows(written: AsWritten, headers: list[str]) -> list[PreviewRow]:
    cells = written.cells
    often = Counter(written.left_out.values())
    seldom_left_out = [row for row, reason in written.left_out.items() if often[reason] <= MAX_BAD_ROWS]
    bad_rows = list(dict.fromkeys(row for row, _ in written.bad))
    marked = cells.index.isin(bad_rows[:MAX_BAD_ROWS] + seldom_left_out)
    # A filter on rows may leave out all the first rows, so those that it keeps are shown too.
    kept = ~cells.index.isin(list(written.left_out))
    wanted = (kept & (kept.cumsum() <= FIRST_ROWS)) | marked
    wanted[:FIRST_ROWS] = True
    rows = []
    for number, *texts in cells.loc[wanted, headers].itertuples(name=None):
        faults = [written.bad.get((number, header), "") for header in headers]
        shown = [PreviewCell(text[:LONGEST_CELL], fault) for text, fault in zip(texts, faults, strict=True)]
        rows.append(PreviewRow(number, shown, written.left_out.get(number, "")))
    return rows


def _headers(written: AsWritten) -> list[str]:
    """Choose the columns to show: the first, and any other with a bad cell or a role of its own."""
    plays = Counter(written.roles.values())
    marked = {header for _, header in written.bad} | {one for one, role in written.roles.items() if plays[role] == 1}
    return [header for place, header in enumerate(written.cells) if place < MAX_COLUMNS or header in marked]


def _not_shown(written: AsWritten, rows: int, columns: int) -> str:
    all_rows, all_columns = written.cells.shape
    sentences = []
    if rows < all_rows:
        sentences.append(f"{rows:,} of the {all_rows:,} rows are shown.")
    if columns < all_columns:
        sentences.append(f"{columns:,} of the {all_columns:,} columns are shown.")
    return " ".join(sentences)


def _picture(trial: Trial) -> Picture | None:
    figure = points_figure(trial)
    if figure is None:
        return None
    with _DRAWING:
        png = canvas.rendered(figure, ("png",))["png"]
    return Picture(base64.b64encode(png).decode(), figure.caption)


def _said(preview: Preview) -> list[Verdict]:
    if not preview.inspection:
        return []
    reading = preview.inspection.trial.reading
    said = sorted(preview.inspection.verdicts, key=lambda verdict: verdict.level != "warning")
    for entry in reading.dropped:
        text = f"Left out, {counted(entry['count'], 'row')} ({entry['reason']}): {entry['rows']}."
        said.append(Verdict("note", "left-out", text))
    return said + [Verdict("note", "reading", text) for text in reading.notes]


def _headline(preview: Preview) -> str:
    if preview.error or not preview.inspection:
        return ""
    trial = preview.inspection.trial
    verb = "was" if trial.reading.rows == 1 else "were"
    groups = ""
    if trial.by:
        groups = f", in {counted(trial.frame.groupby(trial.by).ngroups, 'group')} by {listing(trial.by)}"
    return f"{counted(trial.reading.rows, 'row')} {verb} read{groups}. Each row is {SHAPES[trial.reading.shape].row}."


def table_view(settings: Settings, preview: Preview, offering: Offering) -> TableView:
    menus = []
    rows = []
    not_shown = ""
    if written := preview.written:
        headers = _headers(written)
        menus = role_menus(settings, preview, written, headers)
        rows = _rows(written, headers)
        not_shown = _not_shown(written, len(rows), len(headers))
    return TableView(
        preview.name,
        _headline(preview),
        [offering.message(one) for one in (preview.error, *preview.error.further)] if preview.error else [],
        menus,
        rows,
        not_shown,
        list(map(offering.message, _said(preview))),
        _picture(preview.inspection.trial) if preview.inspection else None,
    )
