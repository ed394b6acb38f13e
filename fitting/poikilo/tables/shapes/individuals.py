"""The `individuals` shape: one row for each insect, or for `count` insects alike."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer, Blank, InputError, listing
from poikilo.tables import selection
from poikilo.tables.options import as_flags
from poikilo.tables.parsing import dates, fields, roles
from poikilo.tables.parsing.candidates import Values
from poikilo.tables.parsing.sheet import Doubt, Sheet
from poikilo.tables.regimes import columns as regimes
from poikilo.tables.shapes import measures, outcomes, runs, stages

ROLES = ("temperature", "time", "start", "end", "lower", "upper", "entry", "status", "count", "replicate", "run", "id")

_WHOLE = (stages.TOTAL, "egg adult", "preadult", "pre adult", "immature", "total immature")
_AGE = re.compile(r"\b(to|day|pupated|emerged|emergence)\b")  # 'Days to pupa' and 'Day pupated' are no durations
_INFINITE = r"(?i)^(\+?inf(inity)?|∞)$"
_LAST_STAGE = re.compile(r"\b(adult|emerg|eclos)")
_SHARED_DAYS = 0.8  # of the starts, that are also some row's end
_MOST_SLIPS = 0.1  # of the entries, that come after their times
_MOST_LINES = 12
_DIARY_SHARE = 0.4  # of the rows; with more repeated insects than this, the repeats are no slip


def _moments(sheet: Sheet, columns: list[str]) -> list[np.ndarray]:
    if any(dates.holds_dates(sheet, column) for column in columns):
        return dates.read_dates(sheet, columns)
    return [fields.days(sheet, column).value for column in columns]


def _between(sheet: Sheet, start: str, ends: list[str]) -> tuple[list[np.ndarray], np.ndarray]:
    """The days from each of these columns to the next, and from the first to the last."""
    columns = [start, *ends]
    moments = _moments(sheet, columns)
    sheet.complain(np.isnan(moments[0]) & ~np.isnan(moments[1]), start, "gives no start", "Fill it in.")
    spans = list(np.diff(moments, axis=0).round(dates.DAY_DECIMALS))
    remedy = "Correct the date, or check the order of day and month (--dates)."
    for (before, column), span in zip(pairwise(columns), spans, strict=True):
        sheet.complain(span < 0, column, f"comes before '{before}'", remedy)
    total = (moments[-1] - moments[0]).round(dates.DAY_DECIMALS)
    return spans, total


def _from_dates(sheet: Sheet) -> np.ndarray:
    start = sheet.need("start", "individuals")
    if not sheet.was_given("end"):
        ends = dates.dated_columns(sheet) or sheet.offers("end")
        if len(ends) > 1:
            likely = sorted(ends, key=lambda end: (roles.says_lifespan(end), not _LAST_STAGE.search(roles.plain(end))))
            raise InputError(
                f"{sheet.name}: the columns {listing(map(repr, ends))} could each be the end.",
                *(roles.holds("end", end) for end in likely),
                roles.to_be_named("end"),
                stages.TO_BE_NAMED,
                code="unclear-column",
                role="end",
                columns=ends,
            )
        if ends:
            sheet.used["end"] = ends[0]
    end = sheet.need("end", "individuals")
    _, total = _between(sheet, start, [end])
    if not dates.holds_dates(sheet, start):
        _say_how_spans_were_read(sheet, start, end, total)
    return total


def _say_how_spans_were_read(sheet: Sheet, start: str, end: str, spans: np.ndarray) -> None:
    """Days under 'start' and 'stop' may as well be the checks between which the event happened."""
    starts, ends = (Values(sheet.text(column), sheet.decimal or ".").known for column in (start, end))
    text = f"Each time was taken as '{end}' minus '{start}'."
    later = starts[starts > 0]
    same_days = len(np.unique(starts)) > 2 and np.isin(later, ends).mean() > _SHARED_DAYS
    even_steps = len(np.unique(starts)) > 3 and len(np.unique(spans[spans > 0])) == 1
    like_checks = same_days or even_steps
    if like_checks and not sheet.was_given("start", "end"):
        bounds = Answer("They are the checks before and after", {"columns": {"lower": start, "upper": end}})
        text += " But the two look like the checks before and after each event."
        sheet.doubts.append(Doubt(text, [bounds], as_flags({"columns": {"start": start}})))
    else:
        sheet.assumed.append(text)


def _intervals(sheet: Sheet) -> dict[str, np.ndarray]:
    lower_column = sheet.need("lower", "individuals")
    upper_column = sheet.need("upper", "individuals")
    sheet.set_text(upper_column, sheet.cells[upper_column].replace(_INFINITE, "", regex=True))
    lower = fields.days(sheet, lower_column).value
    upper = fields.days(sheet, upper_column).value
    sheet.complain(upper < lower, upper_column, f"is less than '{lower_column}'", "Correct it, or swap the two.")
    return {"lower": lower, "upper": upper}


def _one_time(sheet: Sheet, stage_columns: list[str]) -> dict[str, np.ndarray]:
    """Each insect's time, or the bounds on it, in a table with at most one stage."""
    if not sheet.was_given("time"):
        if sheet.was_given("lower", "upper") or (sheet.has("lower") and sheet.has("upper")):
            return _intervals(sheet)
        if sheet.was_given("start", "end") or (sheet.has("start") and not sheet.has("time")):
            return {"time": _from_dates(sheet)}
    if stage_columns and not sheet.has("time"):
        sheet.used["time"] = stage_columns[0]
    if not sheet.has("time"):
        dated = dates.dated_columns(sheet)
        if len(dated) > 1:
            start = dated[0]
            raise InputError(
                f"{sheet.name}: the columns {listing(map(repr, dated))} hold dates.",
                *(
                    Answer(f"The time runs from '{start}' to '{end}'", {"columns": {"start": start, "end": end}})
                    for end in reversed(dated[1:])
                ),
                Answer("Name the two dates", {"columns": dict.fromkeys(("start", "end"), Blank("COLUMN"))}),
                code="unclear-column",
                role="time",
                columns=dated,
            )
    return {"time": fields.days(sheet, sheet.need("time", "individuals")).value}


def _steps_between_ages(sheet: Sheet, columns: list[str], ages: list[np.ndarray]) -> list[np.ndarray]:
    sheet.assumed.append(
        "The times were read as ages on reaching each stage, and each stage as the step from the last."
    )
    steps = list(np.diff(ages, axis=0))
    for (before, column), step in zip(pairwise(columns), steps, strict=True):
        sheet.complain(step < 0, column, f"is less than '{before}'", "Correct it.")
    return [ages[0], *steps]


def _stage_times(sheet: Sheet, columns: list[str], totals: list[str]) -> tuple[list[np.ndarray], np.ndarray]:
    """The days in each stage, and in the whole of development. The columns hold dates, durations or ages."""
    dated_start = any(dates.holds_dates(sheet, start) for start in sheet.offers("start"))
    beside_durations = dated_start and not any(dates.holds_dates(sheet, column) for column in columns)
    if not beside_durations and (start := sheet.take("start")):
        return _between(sheet, start, columns)
    times = [fields.days(sheet, column).value for column in columns]
    if totals:
        return times, fields.days(sheet, totals[0]).value
    if any(_AGE.search(roles.plain(column)) for column in columns[1:]):
        return _steps_between_ages(sheet, columns, times), times[-1]
    # The length of adult life is no part of development.
    immature = []
    for column, time in zip(columns, times, strict=True):
        if stages.stage_label(column) not in ("adult", "adults"):
            immature.append(time)
    return times, np.sum(immature or times, axis=0)


def _counts_in_stage(timed: np.ndarray) -> np.ndarray:
    """For each stage and insect, whether it finished that stage or its record ends there."""
    entered = np.ones_like(timed)
    entered[1:] = timed[:-1]
    timed_here_or_later = np.logical_or.accumulate(timed[::-1])[::-1]
    # A blank before a later time is a gap in the records, not a death.
    return timed | (entered & ~timed_here_or_later)


def _by_stage(sheet: Sheet, shared: dict[str, np.ndarray], columns: list[str]) -> dict[str, np.ndarray]:
    """An insect counts in each stage that it entered. Its status explains only the stage it did not finish."""
    stages.claim(sheet, columns)
    totals = [column for column in columns if stages.stage_label(column) in _WHOLE]
    if len(totals) == len(columns):
        totals = []
    columns = [column for column in columns if column not in totals]
    if not sheet.options.stage_columns:
        columns = stages.in_order_of_life(columns)
    spans, total = _stage_times(sheet, columns, totals)
    unfinished = np.zeros(len(total), dtype=bool)
    for place, (column, span) in enumerate(zip(columns, spans, strict=True)):
        is_last = np.isfinite(spans[place + 1 :]).reshape(-1, len(span)).sum(axis=0) == 0
        died = outcomes.unfinished(sheet, stages.stage_label(column), span, is_last, shared["temperature"])
        span[died] = np.nan
        unfinished |= died
    total = np.where(unfinished, np.nan, total)
    if unfinished.any():
        shared = shared | {"status": np.where(unfinished, outcomes.DEAD, shared.get("status", outcomes.DEAD))}
    timed = ~np.isnan(spans)
    counted = _counts_in_stage(timed)
    if (~counted[:-1] & timed[1:]).any():
        sheet.assumed.append("A blank before a later stage's time was read as a gap in the records, not as a death.")
    found = {}
    if "regime" in shared:
        shared = shared | {regimes.EARLIER_DAYS: np.zeros(len(total))}
    for place, (column, span, kept) in enumerate(zip(columns, spans, counted, strict=True)):
        later = regimes.of_later_stage(shared, np.sum(spans[:place], axis=0)) if place else {}
        found[stages.stage_label(column)] = {"time": span, "kept": kept} | later
    if len(columns) > 1 or totals:
        found[stages.TOTAL] = {"time": total, "kept": ~np.isnan(total) | ~timed[-1]}
    if "status" in shared:
        for stage in found.values():
            stage["status"] = np.where(np.isnan(stage["time"]), shared["status"], "completed")
    return stages.stack(sheet, shared, found)


def _stage_columns(sheet: Sheet) -> list[str]:
    """Not the columns that count eggs, or that only say whether a stage was reached."""
    if sheet.was_given("time", "end", "lower"):
        if sheet.options.stage_columns:
            raise InputError("--stage-column times each stage, so leave out --column time, end, lower and upper.")
        return []
    columns = stages.without_subtotals(sheet, stages.stage_columns(sheet))
    if sheet.options.stage_columns:
        return columns
    has_other_time = any(column not in columns for column in sheet.offers("time"))
    columns = [column for column in columns if not roles.is_tally(column)]
    if not has_other_time:
        return columns
    columns = [column for column in columns if not stages.holds_yes_or_no(sheet, column)]
    if len(columns) == 2 and roles.plain(columns[0]) == "eggs":
        return columns[1:]
    return columns


def _counts(sheet: Sheet) -> dict[str, np.ndarray]:
    """How many insects each row stands for, if a column says."""
    if not sheet.has("count"):
        sizes = [header for header in sheet.spare() if roles.plain(header) == "n"]
        if sizes:
            sheet.used["count"] = sizes[0]
    column = sheet.take("count")
    if not column:
        return {}
    counts = fields.counts(sheet, column)
    merged = sheet.cells.index.isin(sheet.merged.get(column, []))
    sheet.complain(merged, column, "is merged with the cell above", "Give each row its own number of insects.")
    sheet.complain(np.isnan(counts), column, "gives no count", "Write the number of insects, or 0.")
    return {"count": counts}


def _holds_ages(sheet: Sheet, column: str, last_seen: np.ndarray) -> bool:
    """An 'entry' may also number the rows, or the lines in a trial of resistance."""
    values = Values(sheet.text(column), sheet.decimal or ".")
    if not values.numeric or values.numbers_rows or (values.numbers > last_seen).mean() > _MOST_SLIPS:
        return False
    numbered = values.consecutive and values.known.min() == 1 and roles.plain(column) == "entry"
    return not numbered or len(values.levels) > _MOST_LINES


def _entry(sheet: Sheet, found: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The age at which each insect was first watched. A blank is 0."""
    last_seen = found["time"] if "time" in found else found["upper"]
    offered = sheet.offers("entry")
    if not offered or not (sheet.was_given("entry") or _holds_ages(sheet, offered[0], last_seen)):
        return {}
    column = sheet.need("entry", "individuals")
    entry = np.nan_to_num(fields.days(sheet, column).value)
    sheet.assumed.append(f"'{column}' was read as each insect's age when it was first watched.")
    remedy = "An insect's entry is its age when first watched, so it comes before its time. Correct one of them."
    sheet.complain(entry > last_seen, column, "comes after the insect's time", remedy)
    return {"entry": entry}


def _check_repeated_insects(sheet: Sheet, found: dict[str, np.ndarray]) -> None:
    """In a diary with a row for each insect on each day, every row would count as another insect."""
    identifying = ("temperature", *regimes.ROLES, "run", "replicate", "id")
    keys = pd.DataFrame({role: found[role] for role in identifying if role in found})
    if not keys.duplicated().any():
        return
    for column in selection.label_columns(sheet):
        keys[f"label {column}"] = sheet.text(column)
    id_column = sheet.used["id"]
    repeated = keys.duplicated().to_numpy() & ~sheet.blank(id_column)
    if not repeated.any():
        return
    rows = listing(sheet.cells.index[repeated].unique(), 6)
    if repeated.mean() > _DIARY_SHARE and "status" in found and not sheet.options.shape:
        raise InputError(
            f"{sheet.name}, row {rows}: '{id_column}' repeats an earlier row's, as in a diary of daily checks. "
            "Keep only the row in which each insect's record ends, as with --where STATUS=VALUE. "
            "If every row is another insect, add --shape individuals."
        )
    sheet.warnings.append(
        f"'{id_column}' repeats an earlier row's in row {rows}. Each row was counted as another insect."
    )


def _leave_out_lost_records(sheet: Sheet) -> None:
    """Where there is a status, that says what became of the insect."""
    if sheet.has("status"):
        return
    columns = _stage_columns(sheet) or sheet.offers("time") or sheet.offers("end") or dates.dated_columns(sheet)
    if sheet.was_given("end"):
        columns = sheet.offers("end")
    elif len(columns) > 1 and not sheet.has("start"):
        columns = columns[-1:]  # a gap before a later stage's time is already no death
    fields.leave_out_unknown(sheet, columns)


def tidy(sheet: Sheet) -> dict[str, np.ndarray]:
    _leave_out_lost_records(sheet)
    found = regimes.read_temperatures(sheet, "individuals")
    columns = _stage_columns(sheet)
    by_stage = len(columns) > 1 or bool(sheet.options.stage_columns)
    if not by_stage:
        found |= _one_time(sheet, columns)
        found |= _entry(sheet, found)
    if not sheet.has("status") and not by_stage:
        outcomes.find_status(sheet)
    found |= _counts(sheet)
    found |= fields.labels(sheet, "status", "replicate", "id")
    found |= runs.read(sheet, found["temperature"])
    found |= measures.read(sheet)
    if "id" in found and sheet.across in ("", "temperature"):
        _check_repeated_insects(sheet, found)
    if "time" in found or "lower" in found:
        return found
    return _by_stage(sheet, found, columns)
