"""The `individuals` shape: one row for each insect, or for `count` insects alike."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer, InputError
from poikilo.tables import selection
from poikilo.tables.parsing import cells, dates, fields, marks, roles
from poikilo.tables.parsing.candidates import Values
from poikilo.tables.parsing.sheet import Sheet
from poikilo.tables.shapes import outcomes, regimes, stages

ROLES = (
    "temperature",
    "time",
    "start",
    "end",
    "lower",
    "upper",
    "lifespan",
    "entry",
    "status",
    "count",
    "replicate",
    "run",
    "id",
)

_WHOLE = (stages.TOTAL, "egg adult", "preadult", "pre adult", "immature", "total immature")
_AGE = re.compile(r"\b(to|day|pupated|emerged|emergence)\b")  # 'Days to pupa' and 'Day pupated' are no durations
_INFINITE = r"(?i)^(\+?inf(inity)?|∞)$"
_SHARED_DAYS = 0.8  # of the starts, that are also some row's end
_MAX_SLIPS = 0.1  # of the entries, that come after their times
_MAX_LINES = 12
_SUMMED = 0.8  # of the totals, that equal the sum of their row
_NO_STAGE = re.compile(r"total|sum|whole|cycle|ovipos|generation|\b(sd|se|age|to|date|mean)\b")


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
        if end := roles.only(sheet.name, "end", ends):
            sheet.used["end"] = end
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
    later = starts[starts > 0]
    same_days = len(np.unique(starts)) > 2 and np.isin(later, ends).mean() > _SHARED_DAYS
    even_steps = len(np.unique(starts)) > 3 and len(np.unique(spans[spans > 0])) == 1
    like_checks = same_days or even_steps
    if like_checks and not sheet.was_given("start", "end"):
        sheet.ask(
            "span-like-checks",
            f"what are '{start}' and '{end}'?",
            Answer("The checks before and after each event", {"columns": {"lower": start, "upper": end}}),
            Answer("The days on which each insect began and ended the stage", {"columns": {"start": start}}),
        )
    else:
        sheet.assume("time-as-span", f"Each time was taken as '{end}' minus '{start}'.", start=start, end=end)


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
    return {"time": _times(sheet, sheet.need("time", "individuals"))}


def _times(sheet: Sheet, column: str) -> np.ndarray:
    """Read the days that each insect took. With no status to explain it, a 0 is a mark."""
    days = fields.days(sheet, column).value
    if not sheet.has("status"):
        sheet.ask_of_marks(column, days == 0)
    return days


def _steps_between_ages(sheet: Sheet, columns: list[str], ages: list[np.ndarray]) -> list[np.ndarray]:
    sheet.assume(
        "times-as-ages", "The times were read as ages on reaching each stage, and each stage as the step from the last."
    )
    steps = list(np.diff(ages, axis=0))
    for (before, column), step in zip(pairwise(columns), steps, strict=True):
        sheet.complain(step < 0, column, f"is less than '{before}'", "Correct it.")
    return [ages[0], *steps]


def _with_total(sheet: Sheet, column: str, immature: np.ndarray, every_stage: np.ndarray) -> np.ndarray:
    """Read a column of totals. Where it only sums a row, the stages are trusted: such a sum counts the dead too."""
    stated = fields.days(sheet, column).value
    from_stages = immature.sum(axis=0)
    is_sum = np.isclose(stated, np.nansum(immature, axis=0)) | np.isclose(stated, np.nansum(every_stage, axis=0))
    finished = ~np.isnan(immature[-1])
    if is_sum[stated > 0].sum() <= _SUMMED * (stated > 0).sum():
        return np.where((is_sum & ~finished) | (stated == 0), np.nan, stated)
    if (is_sum & (stated != from_stages)).any():
        text = f"'{column}' sums each row, so the total is of the immature stages of those that finished them all."
        sheet.assume("total-from-stages", text, column=column)
    return np.where(np.isnan(from_stages) & finished & ~is_sum, stated, from_stages)


def _stage_times(sheet: Sheet, columns: list[str], totals: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Read the days in each stage, shape (stages, insects), and in the whole of development.

    The columns hold dates, durations or ages.
    """
    dated_start = any(dates.holds_dates(sheet, start) for start in sheet.offers("start"))
    beside_durations = dated_start and not any(dates.holds_dates(sheet, column) for column in columns)
    if not beside_durations and (start := sheet.take("start")):
        spans, total = _between(sheet, start, columns)
        return np.array(spans), total
    times = np.array([fields.days(sheet, column).value for column in columns])
    of_ages = not totals and any(_AGE.search(roles.plain(column)) for column in columns[1:])
    of_adults = np.array([not of_ages and roles.is_adult_life(column, columns) for column in columns])
    sheet.lifespan_stages = [stages.stage_label(column) for column in np.array(columns)[of_adults]]
    for place, column in enumerate(columns):
        # A 0 before a later time is an instar that was skipped. An adult's is no mark either.
        if not of_adults[place]:
            sheet.ask_of_marks(column, (times[place] == 0) & ~(times[place + 1 :] > 0).any(axis=0))
    if of_ages:
        return np.array(_steps_between_ages(sheet, columns, list(times))), times[-1]
    immature = times[~of_adults] if not of_adults.all() else times
    total = _with_total(sheet, totals[0], immature, times) if totals else immature.sum(axis=0)
    return np.where(times == 0, np.nan, times), total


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
    sheet.settled["stage_columns"] = [*columns, *totals]
    spans, total = _stage_times(sheet, columns, totals)
    unfinished = np.zeros(len(total), dtype=bool)
    # Unless a cell says where it died, an insect of sex N died in the last stage for which it has days.
    unsexed = outcomes.unsexed(sheet)
    if unsexed.any():
        unsexed = unsexed & ~sheet.cells[columns].map(cells.says_no_development).any(axis=1).to_numpy()
    for place, (column, span) in enumerate(zip(columns, spans, strict=True)):
        if (stage := stages.stage_label(column)) in sheet.lifespan_stages:
            continue
        marks.ask_of_outliers(sheet, column, span, shared["temperature"], selection.named_groups(sheet))
        is_last = ~np.isfinite(spans[place + 1 :]).any(axis=0)
        died = outcomes.unfinished(sheet, stage, span, is_last, shared["temperature"])
        died = died | (unsexed & is_last & (span > 0))
        span[died] = np.nan
        unfinished |= died
    if unsexed.any():
        sheet.assume("sex-n-died", "An insect of sex N was taken to have died in the last stage for which it has days.")
    total = np.where(unfinished, np.nan, total)
    if unfinished.any():
        shared = shared | {"status": np.where(unfinished, outcomes.DEAD, shared.get("status", outcomes.DEAD))}
    timed = ~np.isnan(spans)
    counted = _counts_in_stage(timed)
    if (~counted[:-1] & timed[1:]).any():
        text = "A blank before a later stage's time was read as a gap in the records, not as a death."
        sheet.assume("blank-as-gap", text)
    of_adults = np.array([stages.stage_label(column) in sheet.lifespan_stages for column in columns])
    counted[of_adults] = timed[of_adults]
    counted &= ~np.array([marks.are_lost(sheet, column) for column in columns]) | ("status" in sheet.used)
    by_stage = {}
    if "regime" in shared:
        shared = shared | {regimes.EARLIER_DAYS: np.zeros(len(total))}
    for place, (column, span, kept) in enumerate(zip(columns, spans, counted, strict=True)):
        later = regimes.of_later_stage(shared, np.sum(spans[:place], axis=0)) if place else {}
        by_stage[stages.stage_label(column)] = {"time": span, "kept": kept} | later
    if len(columns) > 1 or totals:
        by_stage[stages.TOTAL] = {"time": total, "kept": ~np.isnan(total) | (counted & ~timed).any(axis=0)}
    if "status" in shared:
        for name, own in by_stage.items():
            explained = np.isnan(own["time"])
            if name in sheet.lifespan_stages:  # an adult that escaped has a time, and it is no lifespan
                explained = pd.Series(shared["status"]).map(outcomes.fate_named).eq(outcomes.CENSORED).to_numpy()
            own["status"] = np.where(explained, shared["status"], "completed")
    return stages.stack(sheet, shared, by_stage)


def _with_stages_between(sheet: Sheet, columns: list[str]) -> list[str]:
    """Add the times that stand between two stages, whatever they are called. The total would be short without them."""
    spare = sheet.spare()
    between = spare[spare.index(columns[0]) : spare.index(columns[-1]) + 1]
    return [header for header in between if header in columns or may_time_a_stage(sheet, header)]


def may_time_a_stage(sheet: Sheet, header: str) -> bool:
    """Tell whether a column under a name that is not known, such as 'Wandering (days)', could be a stage's."""
    is_other = roles.stage_name(header) or roles.suits(header, "time", "day") or roles.says_lifespan(header)
    is_timed = (roles.says_time(header) or header in ("E", "PP", "P")) and stages.holds_numbers(sheet, header)
    return is_timed and not is_other and not _NO_STAGE.search(roles.plain(header))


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
    if len(columns) > 1:
        columns = _with_stages_between(sheet, columns)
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


def _timed_columns(sheet: Sheet) -> list[str]:
    if sheet.was_given("end"):
        return sheet.offers("end")
    return _stage_columns(sheet) or sheet.offers("time") or sheet.offers("end") or dates.dated_columns(sheet)


def _leave_out_unrecorded(sheet: Sheet) -> None:
    """Leave out the rows with no record of an insect, and those whose only time is lost and has no status."""
    columns = _timed_columns(sheet)
    if not columns:
        return
    named = [*columns, *sheet.offers("status"), *sheet.offers("id"), *sheet.offers("count")]
    empty = (sheet.cells[named] == "").all(axis=1).to_numpy()
    # Its own label or temperature shows that an insect was set up. A table at the side does not.
    if empty.any() and not empty.all() and (sheet.has("id") or sheet.in_blocks) and not sheet.across:
        words = [header for header in sheet.spare() if not sheet.values(header).numeric and header != "temperature"]
        sheet.drop(empty & (sheet.has("id") | (sheet.cells[words] == "").all(axis=1).to_numpy()), "no record")
    marks.translate(sheet, columns)
    if not sheet.has("status"):
        lost = marks.note_lost(
            sheet, [column for column in columns if stages.stage_label(column) not in _WHOLE] or columns
        )
        if len(_stage_columns(sheet)) < 2:
            sheet.drop(lost, "the record is lost")


def tidy(sheet: Sheet) -> dict[str, np.ndarray]:
    """Read each insect's time or the bounds on it, with a row for each stage if it has several."""
    if not sheet.was_given("status") and not sheet.exact_names:
        sheet.aside += [column for column in sheet.offers("status") if set(sheet.text(column)) <= {"", "NA"}]
    _leave_out_unrecorded(sheet)
    by_role = regimes.read_temperatures(sheet, "individuals")
    columns = _stage_columns(sheet)
    by_stage = len(columns) > 1 or bool(sheet.options.stage_columns)
    if not by_stage:
        if not sheet.has("status"):
            outcomes.find_status(sheet)
        by_role |= _one_time(sheet, columns)
        by_role |= _entry(sheet, by_role)
    if "time" in by_role:
        column = sheet.used.get("time") or sheet.used["end"]
        alike = [*selection.named_groups(sheet), *sheet.offers("status")]  # a survivor is no slip among early deaths
        marks.ask_of_outliers(sheet, column, by_role["time"], by_role["temperature"], alike)
    by_role |= _counts(sheet)
    by_role |= fields.labels(sheet, "status", "replicate", "id")
    if "time" in by_role and "status" in by_role:
        by_role["status"] = outcomes.dated_deaths(sheet, by_role["status"], np.isnan(by_role["time"]))
    by_role |= selection.read_runs(sheet, by_role["temperature"])
    by_role |= fields.read_measures(sheet)
    if "id" in by_role and sheet.across in ("", "temperature"):
        identifying = ("temperature", *regimes.ROLES, "run", "replicate", "id")
        selection.ask_of_repeated_insects(sheet, {role: by_role[role] for role in identifying if role in by_role})
    if "time" in by_role or "lower" in by_role:
        return by_role
    return _by_stage(sheet, by_role, columns)
