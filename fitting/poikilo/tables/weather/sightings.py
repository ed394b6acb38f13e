"""The `sightings` shape: one row for each date in the field, with a trap's catch or a stage that was seen."""

import re

import numpy as np
import pandas as pd

from poikilo.core.messages import InputError, listing
from poikilo.tables.parsing import dates, fields, roles
from poikilo.tables.parsing.sheet import Sheet
from poikilo.tables.shapes.stages import holds_numbers
from poikilo.tables.weather import field

ROLES = ("day", "count", *field.ROLES)

_CATCH = ("catch", "catches", "caught", "trap catch", "captures", "moths", "adults", "total")
_NO_CATCH = re.compile(r"^(trap|site|year|week|generation|percent)$|\b(deg\w*|g?dd|temp\w*|rain\w*|rh|doy|days?)\b")
_RUNNING = re.compile(r"(?i)\b(ac)?cum|running")
_MOST_RISES = 3


def _named(sheet: Sheet, *names: str) -> str | None:
    return next((header for name in names for header in sheet.spare() if roles.plain(header) == name), None)


def _moments(sheet: Sheet) -> np.ndarray:
    dated = dates.dated_columns(sheet)
    column = dated[0] if len(dated) == 1 else _named(sheet, "date", "day")
    if column is None:
        raise InputError(f"{sheet.name} needs one column of dates. {sheet.columns_found()} Head it 'date'.")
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
    if _RUNNING.search(column):
        sheet.assumed.append(f"'{column}' was read as a running total.")
        new = steps.reindex(range(len(caught))).to_numpy()
        sheet.complain(new < 0, column, "is less than the total before", "Correct it, or give each check's own catch.")
        return new
    if (steps >= 0).all() and (steps > 0).sum() > _MOST_RISES:
        sheet.warnings.append(f"'{column}' never falls. If it is a running total, head it 'cumulative catch'.")
    return caught


def _catches(sheet: Sheet, day: np.ndarray) -> dict[str, np.ndarray]:
    """From one column, or as the mean of a column for each trap."""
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
        sheet.assumed.append(f"{listing(map(repr, columns))} were each taken for a trap.")
    caught = {name: _new_catches(sheet, name, day) for name in columns}
    return {"count": pd.DataFrame(caught).mean(axis=1).to_numpy()}


def tidy(sheet: Sheet) -> dict[str, np.ndarray]:
    """A table with a start for each row is one of cohorts."""
    stage = _named(sheet, "stage", "life stage", "instar")
    found = {}
    if stage:
        sheet.used["stage"] = stage
        sheet.complain(sheet.blank(stage), stage, "names no stage", "Fill it in.")
        found["stage"] = sheet.text(stage)
    if sheet.has("start"):
        return found | field.tidy(sheet)
    found["day"] = _moments(sheet)
    found |= _whole_numbers(sheet, "generation", np.inf, "Number the generations from 1.")
    found |= _whole_numbers(sheet, "percent", 99, "Give a whole percentage from 1 to 99.")
    return found | _catches(sheet, found["day"])
