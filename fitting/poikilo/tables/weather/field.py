"""The `field` shape: one row for each cohort that was observed outdoors."""

import numpy as np

from poikilo.core.messages import InputError
from poikilo.tables.parsing import dates, fields
from poikilo.tables.parsing.sheet import Sheet

ROLES = ("start", "time", "end")


def tidy(sheet: Sheet) -> dict[str, np.ndarray]:
    if not sheet.has("start") or not sheet.has("time", "end"):
        raise InputError(
            f"{sheet.name}: field cohorts need a column named start, and one named time (in days) or end. "
            f"{sheet.columns_found()} Rename them."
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
