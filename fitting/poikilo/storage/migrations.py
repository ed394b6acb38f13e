"""The fits of an older fit.json, brought up to the current format as it is read."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from poikilo.analysis.outcome import WHOLE, group_label
from poikilo.core.estimate import Array
from poikilo.curves.shares.fitted_hatch import FittedHatch
from poikilo.models.distribution import DISTRIBUTIONS
from poikilo.times.fitted import EMERGENCE, SHAPE_PARAMETERS, STINNER, WEIBULL
from poikilo.times.stages.fitted import STAGE_FREQUENCY
from poikilo.trials.groups.contrasts import ANY_DESIGN, OF_ONE_INCUBATOR, SAME_INCUBATORS

Entry = dict[str, Any]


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


def _angle(share: Array) -> Array:
    return np.arcsin(np.sqrt(share))


@dataclass(frozen=True, repr=False, eq=False)
class LogisticHatch(FittedHatch):
    """Hatch as format 2 stored it: peak/((1 + exp((half_min − T)/cold_width)) (1 + exp((T − half_max)/warm_width))).

    A side with no fall has an infinite half point, and NaN for its width. The draws, which were not stored, are those
    of the plateau through the same counts, moved on the angular scale so that their median is this curve.
    """

    values: tuple[float, ...]

    def _parameters(self) -> tuple[Sequence[str], Array]:
        return ("peak", "half_min", "cold_width", "half_max", "warm_width"), np.array(self.values)

    def _covariance(self) -> Array:
        peak, viable_min, half_min, half_max, viable_max, _ = self._curves.T
        widths = np.log(19)  # from half of the peak to 5% of it
        draws = [peak, half_min, (half_min - viable_min) / widths, half_max, (viable_max - half_max) / widths]
        fitted = np.isfinite(self.values)
        return np.where(np.outer(fitted, fitted), np.cov(draws), np.nan)

    def curves(self, temperature: Array, drawn: bool) -> Array:
        peak, half_min, cold_width, half_max, warm_width = self.values
        stored = np.full(np.atleast_2d(temperature).shape, peak)
        if np.isfinite(half_min):
            stored *= expit((temperature - half_min) / cold_width)
        if np.isfinite(half_max):
            stored *= expit((half_max - temperature) / warm_width)
        if not drawn:
            return stored
        shift = _angle(stored) - _angle(super().curves(temperature, drawn=False)).reshape(stored.shape)
        return np.sin(np.clip(_angle(super().curves(temperature, drawn=True)) + shift, 0, np.pi / 2)) ** 2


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


def _with_design(differences: pd.DataFrame) -> pd.DataFrame:
    """Say under which design each difference holds.

    Format 2 gave a second P for shared incubators, which was the same as the first unless that held for any design.
    """
    p = differences["p_adjusted"]
    alike = pd.Series(np.isclose(differences.get("p_same_incubators", p), p))
    unwidened = alike.groupby([differences["model"], differences["quantity"]]).transform("all")
    assumes = differences["model"].isin(OF_ONE_INCUBATOR) & unwidened
    return differences.assign(design=np.where(assumes, SAME_INCUBATORS, ANY_DESIGN)).astype({"design": "str"})


def with_stage_groups(verdicts: pd.DataFrame, by: list[str], groups: list[list[str]]) -> pd.DataFrame:
    """Name the group in the data of each verdict on its stages together. Format 2 had it only at the text's start."""
    if by[-1:] != ["stage"] or len(by) == 1:
        return verdicts
    data = verdicts["data"].copy()
    of_stages = (verdicts["group"] == WHOLE) & (verdicts["model"] == STAGE_FREQUENCY)
    for label in sorted({group_label(by[:-1], labels[:-1]) for labels in groups}):
        data[of_stages & verdicts["text"].str.startswith(f"{label}: ")] = json.dumps({"group": label})
    return verdicts.assign(data=data)


def tables_from_format_2(tables: dict[str, pd.DataFrame], kind: str) -> dict[str, pd.DataFrame]:
    """Bring the tables of format 1 or 2 to format 3. Their verdicts had text alone, with any remedy inside it."""
    verdicts = tables["verdicts"].assign(answers="", data="").astype({"answers": "str", "data": "str"})
    tables = tables | {"verdicts": verdicts}
    if "differences" in tables:
        tables["differences"] = _with_design(tables["differences"])
    return _with_summary_inside(tables) if kind == "fit" else tables
