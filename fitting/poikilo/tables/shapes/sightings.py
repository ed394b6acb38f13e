"""What was seen outdoors.

The `field` shape has one row for each cohort. The `sightings` shape has one for each date, with a trap's catch or a
stage that was seen.
"""

import re

import numpy as np
import pandas as pd

from poikilo.core.messages import InputError, listing
from poikilo.tables.doubts import confirming
from poikilo.tables.parsing import dates, fields, roles
from poikilo.tables.parsing.sheet import Sheet
from poikilo.tables.shapes.stages import holds_numbers

COHORT_ROLES = ("start", "time", "end")

ROLES = ("day", "count", *COHORT_ROLES)

_CATCH = ("catch", "catches", "caught", "trap catch", "captures", "moths", "adults", "total")
_NO_CATCH = re.compile(r"^(trap|site|year|week|generation|percent)$|\b(deg\w*|g?dd|temp\w*|rain\w*|rh|doy|days?)\b")
_RUNNING = re.compile(r"(?i)\b(ac)?cum|running")
_MAX_RISES = 3


def tidy_cohorts(sheet: Sheet) -> dict[str, np.ndarray]:
    """Read when each cohort began, and the days that it took."""
    if not sheet.has("start") or not sheet.has("time", "end"):
        raise InputError(
            f"{sheet.name}: field cohorts need a column named start, and one named time (in days) or end. "
            f"{sheet.columns_found()} Rename them.",
            code="missing-column",
            roles=list(COHORT_ROLES),
            shape="field",
        )
    start_column = sheet.need("start", "field")
    timed = not sheet.was_given("end") and sheet.has("time")
    columns = [start_column]
    if not timed:
        columns.append(sheet.need("end", "field"))
    dated = dates.holds_dates(sheet, start_column)
    moments = dates.read_dates(sheet, columns) if dated else [fields.days(sheet, column).value for column in columns]
    start = moments[0]
    if timed:
        time_column = sheet.need("time", "field")
        time = fields.days(sheet, time_column).value
    else:
        time_column = columns[1]
        time = moments[1] - start
    sheet.complain(np.isnan(start), start_column, "gives no start", "Fill it in.")
    sheet.complain(~(time > 0), time_column, "gives no time after the start", "Correct it.")
    return {"start": dates.as_timestamps(start) if dated else start, "time": time}


def _named(sheet: Sheet, *names: str) -> str | None:
    return next((header for name in names for header in sheet.spare() if roles.plain(header) == name), None)


def _moments(sheet: Sheet) -> np.ndarray:
    dated = dates.dated_columns(sheet)
    column = dated[0] if len(dated) == 1 else _named(sheet, "date", "day")
    if column is None:
        raise InputError(
            f"{sheet.name} needs one column of dates. {sheet.columns_found()} Head it 'date'.",
            code="missing-column",
            roles=["day"],
            shape="sightings",
        )
    sheet.used["day"] = column
    moments = dates.read_dates(sheet, [column])[0] if column in dated else fields.days(sheet, column).value
    sheet.complain(np.isnan(moments), column, "gives no date", "Fill it in.")
    return dates.as_timestamps(moments) if column in dated else moments


def _whole_numbers(sheet: Sheet, name: str, most: float, remedy: str) -> dict[str, np.ndarray]:
    column = _named(sheet, name)
    if column is None:
        return {}
    sheet.used[name] = column
    values = sheet.measure(column, "number").value
    sheet.complain(~((values >= 1) & (values <= most) & (values % 1 == 0)), column, f"is no {name}", remedy)
    return {name: values}


def _new_catches(sheet: Sheet, column: str, day: np.ndarray) -> np.ndarray:
    caught = sheet.measure(column, "number").value  # a mean over traps need not be whole
    sheet.complain(caught < 0, column, "is negative", "Correct it.")
    in_order = pd.Series(caught).iloc[np.argsort(day, kind="stable")].dropna()
    steps = in_order.diff().fillna(in_order)
    if _RUNNING.search(column) or "running-total" in sheet.options.confirm:
        sheet.assume("running-total", f"'{column}' was read as a running total.", column=column)
        new = steps.reindex(range(len(caught))).to_numpy()
        sheet.complain(new < 0, column, "is less than the total before", "Correct it, or give each check's own catch.")
        return new
    if (steps >= 0).all() and (steps > 0).sum() > _MAX_RISES:
        sheet.ask(
            "catch-never-falls",
            f"'{column}' never falls. What does it hold?",
            confirming("running-total", "A running total"),
            confirming("catch-never-falls", "Each check's own catch"),
            column=column,
        )
    return caught


def _catches(sheet: Sheet, day: np.ndarray) -> dict[str, np.ndarray]:
    """Read the catches from one column, or as the mean of a column for each trap."""
    column = _named(sheet, *_CATCH) or sheet.take("count")
    columns = [column] if column else []
    if not columns:
        columns = [
            name for name in sheet.spare() if not _NO_CATCH.search(roles.plain(name)) and holds_numbers(sheet, name)
        ]
    if not columns:
        return {}
    sheet.used["count"] = " + ".join(columns)
    if columns[1:] and not all("trap" in roles.plain(name) for name in columns):
        sheet.assume("columns-as-traps", f"{listing(map(repr, columns))} were each taken for a trap.", columns=columns)
    caught = {name: _new_catches(sheet, name, day) for name in columns}
    return {"count": pd.DataFrame(caught).mean(axis=1).to_numpy()}


def tidy(sheet: Sheet) -> dict[str, np.ndarray]:
    """Read each date's catch or stage. A table with a start for each row is one of cohorts."""
    stage = _named(sheet, "stage", "life stage", "instar")
    by_role = {}
    if stage:
        sheet.used["stage"] = stage
        sheet.complain(sheet.blank(stage), stage, "names no stage", "Fill it in.")
        by_role["stage"] = sheet.text(stage)
    if sheet.has("start"):
        return by_role | tidy_cohorts(sheet)
    by_role["day"] = _moments(sheet)
    by_role |= _whole_numbers(sheet, "generation", np.inf, "Number the generations from 1.")
    by_role |= _whole_numbers(sheet, "percent", 99, "Give a whole percentage from 1 to 99.")
    return by_role | _catches(sheet, by_role["day"])
