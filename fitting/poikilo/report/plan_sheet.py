"""A plan's sheet to fill in, which a fit reads as it stands."""

import pandas as pd

from poikilo.analysis.outcome import Outcome
from poikilo.planning.designs import PLANNED
from poikilo.report.templates import TEMPLATES, Form, as_workbook
from poikilo.tables.selection import TO_SET_UP
from poikilo.trials.examples import Row

NO_DEVELOPMENT = "no development"

_WITH_UNITS = {"temperature": "temperature (°C)", "time": "time (days)"}
_OF_MEANS = {
    "note": "Free text.",
    "temperature (°C)": "The constant temperature.",
    "time (days)": f"The mean development time. Where nothing developed, write '{NO_DEVELOPMENT}'.",
    "se": "The standard error of that mean: the SD of the times, over the square root of their number.",
    "survival": "The share of the insects that completed the stage, from 0 to 1.",
}
_KEEP = "Keep this file somewhere safe once it holds data. Poikilo never replaces it after it has been edited."
_FIT = "When it is filled in, run: poikilo fit FILE"


def _of_insects(design: pd.DataFrame) -> Form:
    temperatures = design["temperature"].repeat(design["n"]).tolist()
    rows: list[Row] = [[at, number] for number, at in enumerate(temperatures, 1)]
    form = TEMPLATES["individuals"]["individuals"]
    columns = {_WITH_UNITS.get(header, header): text for header, text in form.columns.items()}
    return Form(form.row, columns, lambda: rows, simulated=False)


def _pilot_rows(outcome: Outcome) -> list[Row]:
    """List the pilot's means. There are none if it has replicates.

    A fit keeps neither their labels, nor which time goes with which survival.
    """
    rates, shares = (outcome.tables[name].drop(columns="group") for name in ("pilot_rates", "pilot_survival"))
    if rates["temperature"].duplicated().any() or shares["temperature"].duplicated().any():
        return []
    rows: list[Row] = []
    for row in rates.merge(shares, how="outer", on="temperature", indicator="where").itertuples():
        no_time = None if row.where == "right_only" else NO_DEVELOPMENT
        time = 1 / row.rate if row.rate > 0 else no_time
        se = row.se / row.rate**2 if row.rate > 0 and row.se > 0 else None
        rows.append(["pilot", row.temperature, time, se, row.survival if row.survival >= 0 else None])
    return rows


def _of_means(outcome: Outcome, design: pd.DataFrame) -> Form:
    rows = _pilot_rows(outcome)
    rows += [[TO_SET_UP.format(row.n), row.temperature] for row in design.itertuples()]
    return Form("a temperature, or a replicate at it", _OF_MEANS, lambda: rows, simulated=False)


def sheet_to_fill_in(outcome: Outcome) -> bytes:
    """Make a workbook with a row for each insect; or, to add to a table of means, one for each new temperature."""
    designs = outcome.tables["design"]
    design = designs[designs["design"] == PLANNED]
    if outcome.options["add"] and not outcome.options["pilot"]["of_insects"]:
        first = "The pilot's rows are filled in already. Fill in the last rows, one for each new temperature."
        if not _pilot_rows(outcome):
            first = "Fill in a row for each replicate. To fit the whole trial, add them to the pilot's own table."
        return as_workbook({"rates": _of_means(outcome, design)}, [first, _FIT, _KEEP])
    advice = ["Give each insect's time and status. Delete the rows of any that you did not set up.", _FIT]
    if outcome.options["add"]:
        advice.append("To fit the whole trial, add these records to the pilot's own table, and fit that.")
    return as_workbook({"individuals": _of_insects(design)}, [*advice, _KEEP])
