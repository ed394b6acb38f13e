"""When females lay, from a saved life table."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from poikilo.analysis.findings import Findings
from poikilo.analysis.outcome import WHOLE, Outcome
from poikilo.core.estimate import Array
from poikilo.core.messages import InputError, listing
from poikilo.forecast.phenology.generations import even_shares
from poikilo.forecast.phenology.spreads import Spread

_POINTS = 2000  # of each temperature's schedule
_EARLIEST = 0.05  # days after emergence


class Laying(NamedTuple):
    celsius: Array  # empty if the life table states no temperature
    days: Array  # from emergence to the laying of the mean egg, at each
    spread: Spread


def _group_for(table: Outcome, labels: Mapping[str, str]) -> int:
    """The one that has the season's labels in the columns that the two share."""
    groups = [
        group
        for group in range(len(table.groups))
        if all(labels.get(column, label) == label for column, label in table.labels(group).items())
    ]
    if len(groups) != 1:
        raise InputError(
            f"--lifetable has the groups {listing(map(table.label, range(len(table.groups))), 6)}, and it is not "
            "clear which is of these insects. Make the life table of one, with --where COLUMN=VALUE."
        )
    return groups[0]


def _at(rows: pd.DataFrame, celsius: float) -> pd.DataFrame:
    return rows[rows["temperature"].isna() if np.isnan(celsius) else rows["temperature"] == celsius]


def _emergence_age(table: Outcome, group: int, celsius: float) -> float:
    """The age in the table at which adults emerge. NaN if its ages count from the egg and it does not say."""
    estimates = _at(table.tables["estimates"].query("group == @group"), celsius)
    known = dict(zip(estimates["quantity"], estimates["estimate"], strict=True))
    verdicts = table.tables["verdicts"]
    verdicts = verdicts[verdicts["group"].isin([group, WHOLE])]
    development = known.get("development_days", 0.0)
    shape = table.readings[0].shape
    if shape == "two-sex":
        return float(known["tpop"] - known["apop"] - 0.5)  # age x is the day that begins at x
    if shape == "schedule":
        return float(development) if development or "ages-from-emergence" in set(verdicts["code"]) else np.nan
    as_written = not development and verdicts["text"].str.contains("seem to count from the egg").any()
    return np.nan if as_written else 0.5  # age 1 is the day of emergence


def _ages_of_eggs(rows: pd.DataFrame) -> Array:
    """At even shares. A row's eggs are spread over one step of age about it."""
    age = rows["age"].to_numpy(dtype=float)
    step = float(np.diff(age)[np.diff(age) > 0].min()) if len(set(age)) > 1 else 1.0
    eggs = rows["lxmx"].fillna(0).to_numpy()
    laid = np.cumsum(eggs) / eggs.sum()
    shares = even_shares(_POINTS)
    row = np.searchsorted(laid, shares)
    return age[row] + step * (0.5 - (laid[row] - shares) * eggs.sum() / eggs[row])


def laying_in(
    table: Outcome, labels: Mapping[str, str], immature_days: Callable[[float], float], findings: Findings
) -> Laying:
    if table.kind != "lifetable":
        raise InputError(f"--lifetable needs the result of `poikilo lifetable`, and this is of `poikilo {table.kind}`.")
    group = _group_for(table, labels)
    rows = table.tables.get("life_table", pd.DataFrame(columns=["group"]))
    rows = rows[(rows["group"] == group) & (rows["sex"] != "male")] if "lxmx" in rows else rows.head(0)
    if rows.empty or not (rows["lxmx"] > 0).any():
        raise InputError("--lifetable records no eggs, so it has no laying schedule. Leave it out, or give another.")
    temperatures = np.unique(rows.loc[rows["lxmx"] > 0, "temperature"])
    schedules = []
    for celsius in temperatures:
        emergence = _emergence_age(table, group, celsius)
        if np.isnan(emergence):
            if np.isnan(celsius):
                raise InputError(
                    "The ages in --lifetable count from the egg, and it states no temperature at which to take off "
                    "the time of development. Make it again with --temperature °C."
                )
            emergence = immature_days(celsius)
            text = "The life table's ages count from the egg, so the fit's time of development was taken off them."
            findings.say("note", "laying", text)
        ages = _ages_of_eggs(_at(rows, celsius)) - emergence
        if not np.median(ages) > 0:
            raise InputError(
                "In --lifetable, most eggs are laid before development would have ended. If its ages count from "
                "emergence, make it again with --development-days."
            )
        schedules.append(np.maximum(ages, _EARLIEST))
    if table.readings[0].shape == "two-sex":
        text = "A two-sex table's ages count from the egg, so its laying is spread a little wider than one female's."
        findings.say("note", "laying", text)
    days = np.mean(schedules, axis=1)
    pooled = np.sort(np.ravel(np.array(schedules) / days[:, None]))
    spread = Spread(lambda shares: np.interp(shares, even_shares(len(pooled)), pooled), "life-table")
    return Laying(temperatures[~np.isnan(temperatures)], days, spread)
