"""The `individuals` shape: one row for each insect, or for `count` insects alike."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer, Blank, InputError, listing
from poikilo.tables import selection
from poikilo.tables.parsing import dates, fields, roles
from poikilo.tables.parsing.candidates import Values
from poikilo.tables.parsing.sheet import Sheet, row_numbers
from poikilo.tables.shapes import outcomes, regimes, stages

ROLES = ("temperature", "time", "start", "end", "lower", "upper", "entry", "status", "count", "replicate", "run", "id")

_WHOLE = (stages.TOTAL, "egg adult", "preadult", "pre adult", "immature", "total immature")
_AGE = re.compile(r"\b(to|day|pupated|emerged|emergence)\b")  # 'Days to pupa' and 'Day pupated' are no durations
_INFINITE = r"(?i)^(\+?inf(inity)?|∞)$"
_LAST_STAGE = re.compile(r"\b(adult|emerg|eclos)")
_SHARED_DAYS = 0.8  # of the starts, that are also some row's end
_MAX_SLIPS = 0.1  # of the entries, that come after their times
_MAX_LINES = 12
_DIARY_SHARE = 0.4  # of the rows; with more repeated insects than this, the repeats are no slip


def _moments(sheet: Sheet, columns: list[str]) -> list[np.ndarray]:
    if any(dates.holds_dates(sheet, column) for column in columns):
        return dates.read_dates(sheet, columns)
    return [fields.days(sheet, column).value for column in columns]


def _between(sheet: Sheet, start: str, ends: list[str]) -> tuple[list[np.ndarray], np.ndarray]:
    """Work out the days from each of these columns to the next, and from the first to the last."""
    columns = [start, *ends]
    moments = _moments(sheet, columns)
    sheet.complain(np.isnan(moments[0]) & ~np.isnan(moments[1]), start, "gives no start", "Fill it in.")
    spans = list(np.diff(moments, axis=0).round(dates.DAY_DECIMALS))
    remedy = "Correct the date, or check the order of day and month (`dates`)."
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
    """Say that each time is an end minus a start.

    Days under 'start' and 'stop' may as well be the checks between which the event happened.
    """
    starts, ends = (Values(sheet.text(column), sheet.decimal or ".").known for column in (start, end))
    text = f"Each time was taken as '{end}' minus '{start}'."
    later = starts[starts > 0]
    same_days = len(np.unique(starts)) > 2 and np.isin(later, ends).mean() > _SHARED_DAYS
    even_steps = len(np.unique(starts)) > 3 and len(np.unique(spans[spans > 0])) == 1
    like_checks = same_days or even_steps
    if like_checks and not sheet.was_given("start", "end"):
        sheet.warn(
            "span-like-checks",
            f"{text} But the two look like the checks before and after each event.",
            Answer("They are those checks", {"columns": {"lower": start, "upper": end}}),
            confirmed_by={"columns": {"start": start}},
        )
    else:
        sheet.assume("time-as-span", text, start=start, end=end)


def _intervals(sheet: Sheet) -> dict[str, np.ndarray]:
    lower_column = sheet.need("lower", "individuals")
    upper_column = sheet.need("upper", "individuals")
    sheet.set_text(upper_column, sheet.cells[upper_column].replace(_INFINITE, "", regex=True))
    lower = fields.days(sheet, lower_column).value
    upper = fields.days(sheet, upper_column).value
    sheet.complain(upper < lower, upper_column, f"is less than '{lower_column}'", "Correct it, or swap the two.")
    return {"lower": lower, "upper": upper}


def _one_time(sheet: Sheet, stage_columns: list[str]) -> dict[str, np.ndarray]:
    """Read each insect's time, or the bounds on it, in a table with at most one stage."""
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
    sheet.assume(
        "times-as-ages", "The times were read as ages on reaching each stage, and each stage as the step from the last."
    )
    steps = list(np.diff(ages, axis=0))
    for (before, column), step in zip(pairwise(columns), steps, strict=True):
        sheet.complain(step < 0, column, f"is less than '{before}'", "Correct it.")
    return [ages[0], *steps]


def _stage_times(sheet: Sheet, columns: list[str], totals: list[str]) -> tuple[list[np.ndarray], np.ndarray]:
    """Read the days in each stage, and in the whole of development. The columns hold dates, durations or ages."""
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
    """Tell, for each stage and insect, whether it finished that stage or its record ends there."""
    entered = np.ones_like(timed)
    entered[1:] = timed[:-1]
    timed_here_or_later = np.logical_or.accumulate(timed[::-1])[::-1]
    # A blank before a later time is a gap in the records, not a death.
    return timed | (entered & ~timed_here_or_later)


def _by_stage(sheet: Sheet, shared: dict[str, np.ndarray], columns: list[str]) -> dict[str, np.ndarray]:
    """Give each insect a row for each stage, and one for the total.

    An insect counts in each stage that it entered. Its status explains only the stage it did not finish.
    """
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
        sheet.assume(
            "blank-as-gap", "A blank before a later stage's time was read as a gap in the records, not as a death."
        )
    by_stage = {}
    if "regime" in shared:
        shared = shared | {regimes.EARLIER_DAYS: np.zeros(len(total))}
    for place, (column, span, kept) in enumerate(zip(columns, spans, counted, strict=True)):
        later = regimes.of_later_stage(shared, np.sum(spans[:place], axis=0)) if place else {}
        by_stage[stages.stage_label(column)] = {"time": span, "kept": kept} | later
    if len(columns) > 1 or totals:
        by_stage[stages.TOTAL] = {"time": total, "kept": ~np.isnan(total) | ~timed[-1]}
    if "status" in shared:
        for stage in by_stage.values():
            stage["status"] = np.where(np.isnan(stage["time"]), shared["status"], "completed")
    return stages.stack(sheet, shared, by_stage)


def _stage_columns(sheet: Sheet) -> list[str]:
    """List the columns that time stages: not those that count eggs, or only say whether a stage was reached."""
    if sheet.was_given("time", "end", "lower"):
        if sheet.options.stage_columns:
            raise InputError(
                "`stage_columns` times each stage, so leave time, end, lower and upper out of `columns`.",
                Answer("To use only that time", {"stage_columns": None}),
                code="conflicting-options",
                option="stage_columns",
            )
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
    """Read how many insects each row stands for, if a column says."""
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
    """Tell whether a column could be ages at entry.

    An 'entry' may also number the rows, or the lines in a trial of resistance.
    """
    values = Values(sheet.text(column), sheet.decimal or ".")
    if not values.numeric or values.numbers_rows or (values.numbers > last_seen).mean() > _MAX_SLIPS:
        return False
    numbered = values.consecutive and values.known.min() == 1 and roles.plain(column) == "entry"
    return not numbered or len(values.levels) > _MAX_LINES


def _entry(sheet: Sheet, by_role: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Read the age at which each insect was first watched. A blank is 0."""
    last_seen = by_role["time"] if "time" in by_role else by_role["upper"]
    offered = sheet.offers("entry")
    if not offered or not (sheet.was_given("entry") or _holds_ages(sheet, offered[0], last_seen)):
        return {}
    column = sheet.need("entry", "individuals")
    entry = np.nan_to_num(fields.days(sheet, column).value)
    sheet.assume("entry-ages", f"'{column}' was read as each insect's age when it was first watched.", column=column)
    remedy = "An insect's entry is its age when first watched, so it comes before its time. Correct one of them."
    sheet.complain(entry > last_seen, column, "comes after the insect's time", remedy)
    return {"entry": entry}


def _check_repeated_insects(sheet: Sheet, by_role: dict[str, np.ndarray]) -> None:
    """Refuse, or caution about, rows that repeat an insect.

    In a diary with a row for each insect on each day, every row would count as another insect.
    """
    identifying = ("temperature", *regimes.ROLES, "run", "replicate", "id")
    keys = pd.DataFrame({role: by_role[role] for role in identifying if role in by_role})
    if not keys.duplicated().any():
        return
    for column in selection.label_columns(sheet):
        keys[f"label {column}"] = sheet.text(column)
    id_column = sheet.used["id"]
    repeated = keys.duplicated().to_numpy() & ~sheet.blank(id_column)
    if not repeated.any():
        return
    rows = sheet.cells.index[repeated].unique()
    if repeated.mean() > _DIARY_SHARE and "status" in by_role and not sheet.options.shape:
        status = sheet.used["status"]
        raise InputError(
            f"{sheet.name}, row {listing(rows, 6)}: '{id_column}' repeats an earlier row's, as in a diary of daily "
            "checks. Keep only the row in which each insect's record ends.",
            Answer("Keep the rows with one status", {"where": {status: [Blank("VALUE")]}}),
            Answer("Every row is another insect", {"shape": "individuals"}),
            code="diary",
            rows=row_numbers(rows),
        )
    sheet.warn(
        "repeated-insects",
        f"'{id_column}' repeats an earlier row's in row {listing(rows, 6)}. Each row was counted as another insect.",
        rows=row_numbers(rows),
    )


def _leave_out_lost_records(sheet: Sheet) -> None:
    """Leave out the rows whose time is unknown, unless a status says what became of the insect."""
    if sheet.has("status"):
        return
    columns = _stage_columns(sheet) or sheet.offers("time") or sheet.offers("end") or dates.dated_columns(sheet)
    if sheet.was_given("end"):
        columns = sheet.offers("end")
    elif len(columns) > 1 and not sheet.has("start"):
        columns = columns[-1:]  # a gap before a later stage's time is already no death
    fields.leave_out_unknown(sheet, columns)


def tidy(sheet: Sheet) -> dict[str, np.ndarray]:
    """Read each insect's time or the bounds on it, with a row for each stage if it has several."""
    _leave_out_lost_records(sheet)
    by_role = regimes.read_temperatures(sheet, "individuals")
    columns = _stage_columns(sheet)
    by_stage = len(columns) > 1 or bool(sheet.options.stage_columns)
    if not by_stage:
        by_role |= _one_time(sheet, columns)
        by_role |= _entry(sheet, by_role)
    if not sheet.has("status") and not by_stage:
        outcomes.find_status(sheet)
    by_role |= _counts(sheet)
    by_role |= fields.labels(sheet, "status", "replicate", "id")
    by_role |= selection.read_runs(sheet, by_role["temperature"])
    by_role |= fields.read_measures(sheet)
    if "id" in by_role and sheet.across in ("", "temperature"):
        _check_repeated_insects(sheet, by_role)
    if "time" in by_role or "lower" in by_role:
        return by_role
    return _by_stage(sheet, by_role, columns)
