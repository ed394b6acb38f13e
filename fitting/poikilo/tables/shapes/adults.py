"""The `adults` shape: one row for each cage, or each female, on each day."""

import numpy as np

from poikilo.tables.parsing import fields, temperatures
from poikilo.tables.parsing.sheet import Sheet
from poikilo.tables.shapes.census import check_days

ROLES = ("day", "eggs", "alive", "males", "id", "status", "sex", "temperature", "hatched", "fed", "replicate", "start")

_ANSWERS = {"yes": "1", "y": "1", "true": "1", "x": "1", "no": "0", "n": "0", "false": "0"}


def _female_labels(sheet: Sheet) -> dict[str, np.ndarray]:
    if not sheet.has("status") and sheet.has("dead"):
        sheet.used["status"] = sheet.offers("dead")[0]
    labels = fields.labels(sheet, "id", "status", "sex")
    column = sheet.used["id"]
    sheet.complain(sheet.blank(column), column, "names no insect", "Fill it in.", sheet.fill_down_answer(column))
    return labels


def _cage_counts(sheet: Sheet) -> dict[str, np.ndarray]:
    if not sheet.has("alive"):
        raise sheet.lacking("alive or id", "adults")
    counts = {"alive": fields.counts(sheet, sheet.need("alive", "adults"))}
    if column := sheet.take("males"):
        counts["males"] = fields.counts(sheet, column)
    return counts


def tidy(sheet: Sheet) -> dict[str, np.ndarray]:
    """Read each cage's or female's eggs by day."""
    by_role = temperatures.optional_temperature(sheet) | fields.labels(sheet, "replicate")
    by_female = sheet.has("id") and not sheet.has("alive")
    if by_female:
        by_role |= _female_labels(sheet)
    cohort = {role: values for role, values in by_role.items() if role not in ("status", "sex")}
    by_role["day"] = check_days(sheet, cohort, "adults")
    if not by_female:
        by_role |= _cage_counts(sheet)
    by_role["eggs"] = fields.counts(sheet, sheet.need("eggs", "adults"))
    if np.isnan(by_role["eggs"]).any():
        sheet.assume("blank-as-zero", "A blank among the eggs was read as none laid.")
    if column := sheet.take("hatched"):
        by_role["hatched"] = fields.counts(sheet, column)
        too_many = by_role["hatched"] > np.nan_to_num(by_role["eggs"])
        remedy = "Put each hatch on the row of the day its eggs were laid."
        sheet.complain(too_many, column, "is more than the eggs", remedy)
    if column := sheet.take("fed"):
        sheet.set_text(column, sheet.cells[column].map(lambda text: _ANSWERS.get(text.lower(), text)))
        by_role["fed"] = fields.counts(sheet, column)
    return by_role
