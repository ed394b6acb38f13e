"""The `census` shape: one row for each cohort at each check."""

import re

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer, Blank, InputError, choose, listing
from poikilo.tables import selection
from poikilo.tables.doubts import confirming
from poikilo.tables.parsing import dates, fields, roles
from poikilo.tables.parsing.sheet import Sheet
from poikilo.tables.shapes import regimes, stages

ROLES = ("temperature", "day", "events", "dead", "lost", "alive", "n", "replicate", "run", "start")

_SEX = re.compile(r"\b(fe)?males?\b|^a[mf]$")


def _cohort_keys(sheet: Sheet, cohort: dict[str, np.ndarray]) -> list[np.ndarray]:
    """List what to group the rows by. The first key is constant, so that there is always one."""
    labels = [sheet.text(column) for column in selection.named_groups(sheet)]
    return [np.zeros(len(sheet.cells)), *cohort.values(), *labels]


def _earliest(sheet: Sheet, cohort: dict[str, np.ndarray], serials: np.ndarray) -> np.ndarray:
    """Find, for each row, the first of these dates in its cohort."""
    cohorts = pd.Series(serials).groupby(_cohort_keys(sheet, cohort), dropna=False)
    return cohorts.transform("min").to_numpy()


def check_days(sheet: Sheet, cohort: dict[str, np.ndarray], shape: str) -> np.ndarray:
    """Read the day of each check.

    Dates count from a column of starting dates, or else from their cohort's first row.
    """
    column = sheet.need("day", shape)
    if not dates.holds_dates(sheet, column):
        day = fields.days(sheet, column).value
    elif start := sheet.take("start"):
        serials, starts = dates.read_dates(sheet, [column, start])
        starts = np.where(np.isnan(starts), _earliest(sheet, cohort, starts), starts)
        day = (serials - starts).round(dates.DAY_DECIMALS)
        sheet.complain(day < 0, column, f"comes before '{start}'", "Correct it, or check `dates`.")
    else:
        serials = dates.read_dates(sheet, [column])[0]
        day = (serials - _earliest(sheet, cohort, serials)).round(dates.DAY_DECIMALS)
        sheet.assume("days-from-first-date", "Days were counted from each cohort's first date.")
        if "temperature" in cohort or shape != "stages":  # samples in the field have no start
            sheet.ask(
                "days-from-first-date",
                "was each cohort set up on its first date? If it was before then, add a column 'start' with that date.",
                confirming("days-from-first-date", "Yes, the first date is day 0"),
                *(roles.holds("start", other) for other in dates.dated_columns(sheet)),
                Answer("Another column has the date of setting up", {"columns": {"start": Blank("COLUMN")}}),
            )
    sheet.complain(np.isnan(day), column, "gives no day", "Fill it in, or delete the row.")
    return day


def _is_steady(sheet: Sheet, column: str, keys: list[np.ndarray]) -> bool:
    """Tell whether each cohort repeats one number, other than 0, at every check."""
    cohorts = pd.Series(sheet.text(column)).groupby(keys, dropna=False)
    return cohorts.nunique().max() == 1 and cohorts.size().min() > 1 and "0" not in set(sheet.text(column))


def _starting_numbers(sheet: Sheet, day: np.ndarray, keys: list[np.ndarray]) -> str | None:
    """Find the number set up, in a column that is filled only on day 0, or never changes within a cohort."""
    if sheet.options.stage_columns:
        return None
    columns = stages.stage_columns(sheet)
    for column in columns:
        filled = ~sheet.blank(column)
        if not filled.any():
            continue
        if (day[filled] == 0).all():
            return column
        if _is_steady(sheet, column, keys) and (len(columns) > 1 or sheet.has("events")):
            return column
    return None


def sex_columns(sheet: Sheet) -> dict[str, list[str]]:
    """Find the pairs of columns for males and females, by the role that their headers name: empty if they name none."""
    by_role: dict[str, list[str]] = {}
    for header in sheet.spare():
        if not _SEX.search(roles.plain(header)) or not stages.holds_numbers(sheet, header):
            continue
        words = roles.without_words(rf"{_SEX.pattern}|\b(n|no|number|of|adult)\b", roles.plain(header))
        role = roles.first_suited(words, ("events", "dead", "alive")) if words else ""
        if role is not None:
            by_role.setdefault(role, []).append(header)
    return {role: headers for role, headers in by_role.items() if len(headers) == 2}


def _ends_in_stage(header: str) -> bool:
    last_word = roles.plain(header).split()[-1]
    return roles.stage_name(last_word) is not None


def _columns_to_add(sheet: Sheet) -> dict[str, list[str]]:
    """Find each count that is kept in several columns: by sex, or for deaths by stage."""
    by_role = sex_columns(sheet)
    if bare := by_role.pop("", None):
        if sheet.options.cells:
            role = choose("kind of cell", sheet.options.cells, ("events", "alive", "dead"))
            by_role[role] = bare
        elif sheet.was_given("events", "alive") or sheet.has("events"):
            sheet.aside += bare
        else:
            raise InputError(
                f"{sheet.name}: {listing(map(repr, bare))} could count those that emerged, are alive, or died.",
                Answer("They count those that emerged", {"cells": "events"}),
                Answer("They count those alive", {"cells": "alive"}),
                Answer("They count those that died", {"cells": "dead"}),
                code="unclear-cells",
                columns=bare,
            )
    dead = sheet.offers("dead")
    if len(dead) > 1 and all(map(_ends_in_stage, dead)):
        has_total = any("total" in roles.plain(header) for header in dead)
        by_role["dead"] = [] if has_total else dead
    return {role: headers for role, headers in by_role.items() if headers and not sheet.was_given(role)}


def _added(sheet: Sheet, role: str, columns: list[str]) -> np.ndarray:
    sheet.used[role] = " + ".join(columns)
    parts = np.array([fields.counts(sheet, column) for column in columns])
    sheet.aside += columns
    sheet.notes.append(f"{listing(map(repr, columns))} were added together as {role}.")
    return np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))


def _by_stage(sheet: Sheet, by_role: dict[str, np.ndarray], columns: list[str]) -> dict[str, np.ndarray]:
    stages.claim(sheet, columns)
    counts = pd.DataFrame({column: fields.counts(sheet, column) for column in columns})
    sheet.assume(
        "counts-as-arrivals",
        "Each stage's column counts the insects that reached it, timed from day 0.",
        Answer("If it counts those present", {"shape": "stages"}),
    )
    if "dead" in by_role or "alive" in by_role:
        sheet.warn(
            "deaths-not-by-stage",
            "The deaths are not divided by stage, so each was counted against every stage. "
            f"Only the survival to '{columns[-1]}' is sure to be right.",
        )
    events = {stages.stage_label(column): {"events": counts[column].to_numpy()} for column in columns}
    return stages.stack(sheet, by_role, events)


def _stage_columns(sheet: Sheet) -> list[str]:
    """List the columns that count each stage, without totals and percentages."""
    if sheet.was_given("events"):
        return []
    columns = stages.stage_columns(sheet)
    if sheet.options.stage_columns:
        return columns
    return [column for column in columns if stages.stage_label(column) != stages.TOTAL and "%" not in column]


def tidy(sheet: Sheet) -> dict[str, np.ndarray]:
    """Read each cohort's counts at each check, with a row for each stage if it has several."""
    by_role = regimes.read_temperatures(sheet, "census") | fields.labels(sheet, "replicate")
    by_role |= selection.read_runs(sheet, by_role["temperature"])
    keys = _cohort_keys(sheet, by_role)
    by_role["day"] = check_days(sheet, by_role, "census")
    if not sheet.has("n"):
        size = _starting_numbers(sheet, by_role["day"], keys)
        if size:
            sheet.used["n"] = size
    for role, columns in _columns_to_add(sheet).items():
        by_role[role] = _added(sheet, role, columns)
    for role in ("n", "dead", "lost", "alive"):
        if role in by_role:
            continue
        if column := sheet.take(role):
            by_role[role] = fields.counts(sheet, column)
    if "events" in by_role:
        return by_role

    columns = _stage_columns(sheet)
    # 'Emerged' beside 'Total emerged' is one stage, counted in two ways.
    stage_names = {stages.stage_label(column).removeprefix("total ") for column in columns}
    if len(stage_names) > 1:
        return _by_stage(sheet, by_role, columns)
    if not sheet.has("events"):
        stand_in = roles.only(sheet.name, "events", columns or sheet.offers("count"))
        if stand_in:
            sheet.used["events"] = stand_in
    if column := sheet.take("events"):
        by_role["events"] = fields.counts(sheet, column)
    elif "dead" not in by_role and "alive" not in by_role:
        raise sheet.lacking("events", "census", also=["alive"])
    return by_role
