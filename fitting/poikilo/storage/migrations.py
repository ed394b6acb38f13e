"""The fits of an older fit.json, brought up to the current format as it is read."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from poikilo.models.distribution import DISTRIBUTIONS
from poikilo.storage.fits import Entry
from poikilo.times.fitted import EMERGENCE, SHAPE_PARAMETERS, STINNER, WEIBULL


def _from_estimates(rows: pd.DataFrame, names: Sequence[str]) -> Entry:
    """Format 1 kept SEs but no covariances, so all but the diagonal is unknown."""
    rows = rows.set_index("quantity").reindex(list(names))
    covariance = np.full((len(names), len(names)), np.nan)
    np.fill_diagonal(covariance, rows["se"].to_numpy() ** 2)
    return {"values": rows["estimate"].to_numpy(), "covariance": covariance}


def _distributions(estimates: pd.DataFrame) -> Iterator[Entry]:
    for (temperature, model), rows in estimates.groupby(["temperature", "model"], sort=False):
        name = model.removesuffix("-death")
        if name in DISTRIBUTIONS and (rows["quantity"] == "loglik").any():
            entry = {"distribution": name, "temperature": temperature, "of_deaths": name != model}
            yield entry | _from_estimates(rows, DISTRIBUTIONS[name].names)


def _shape(entry: Entry, estimates: pd.DataFrame) -> Entry:
    model = STINNER if entry["distribution"] == "stinner" else WEIBULL
    covariance = _from_estimates(estimates[estimates["model"] == model], SHAPE_PARAMETERS[model])["covariance"]
    return {"model": model, "covariance": covariance, "age_errors": dict.fromkeys(EMERGENCE, 0.0)} | entry


def _stinner(weibull: Entry, rows: pd.DataFrame) -> Entry:
    own = {"model": STINNER, "normalised_by": "median", "age_errors": dict.fromkeys(EMERGENCE, 0.0)}
    return weibull | own | _from_estimates(rows, SHAPE_PARAMETERS[STINNER])


def _updated(entry: Entry, estimates: pd.DataFrame, options: dict[str, Any]) -> Entry:
    return entry | {
        "reference": {name: {"shown": True} | known for name, known in entry["reference"].items()},
        "reference_plan": options["plan"],
        "shape": entry["shape"] and _shape(entry["shape"], estimates.head(0)),
    }


def from_format_1(entries: Sequence[Entry], estimates: pd.DataFrame, options: dict[str, Any]) -> list[Entry]:
    """One group's entries. Format 1 kept distributions and Stinner's function only as rows of its `estimates`."""
    migrated = []
    for entry in entries:
        if entry["kind"] == "times":
            migrated.append(entry | {"distributions": list(_distributions(estimates))})
        elif entry["kind"] == "shape":
            migrated.append(_shape(entry, estimates))
            rows = estimates[estimates["model"] == STINNER]
            if len(rows):
                migrated.append(_stinner(entry, rows))
        elif entry["kind"] == "updated":
            migrated.append(_updated(entry, estimates, options))
        else:
            migrated.append({"shown": True} | entry)
    return migrated


def _with_summary_inside(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Add the summary's rows to the estimates and the curves, from which format 2 kept them apart."""
    tables = dict(tables)
    if "summary" in tables:
        summary, estimates = tables["summary"], tables["estimates"]
        is_new = summary.merge(estimates.drop_duplicates(), how="left", indicator=True)["_merge"] == "left_only"
        tables["estimates"] = pd.concat([estimates, summary[is_new]], ignore_index=True)
    if "summary_curves" in tables:
        tables["curves"] = pd.concat([tables["curves"], tables["summary_curves"]], ignore_index=True)
    return tables


def tables_from_format_2(tables: dict[str, pd.DataFrame], kind: str) -> dict[str, pd.DataFrame]:
    """Bring the tables of format 1 or 2 to format 3. Their verdicts had text alone, with any remedy inside it."""
    verdicts = tables["verdicts"].assign(answers="", data="").astype({"answers": "str", "data": "str"})
    tables = tables | {"verdicts": verdicts}
    return _with_summary_inside(tables) if kind == "fit" else tables
