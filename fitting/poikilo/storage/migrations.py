"""An older fit.json, brought up to the current format as it is read.

`migrate` takes a document through one step for each format since its own. The steps stand in that order, each after its
parts. A new format adds a step at the end, and leaves the others alone.
"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from poikilo.analysis.fitted import RATE
from poikilo.analysis.outcome import WHOLE
from poikilo.core.messages import InputError, Verdict
from poikilo.curves.informed.curve import INFORMED
from poikilo.forecast.from_fit import DEGREE_DAY, VITAL_RATES, with_curves
from poikilo.models.distributions import DISTRIBUTIONS
from poikilo.times.fitted import EMERGENCE, SHAPE_PARAMETERS, STINNER, WEIBULL
from poikilo.trials.group_differences import ANY_DESIGN, OF_ONE_INCUBATOR, SAME_INCUBATORS

Document = dict[str, Any]  # as in fit.json, but that each of its tables is a frame
Entry = dict[str, Any]  # one of a document's fits or inputs
Tables = dict[str, pd.DataFrame]


# From format 1 to 2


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


def _fits_from_format_1(entry: Entry, estimates: pd.DataFrame, options: dict[str, Any]) -> list[Entry]:
    """Make one entry into those of format 2, with the help of its group's estimates."""
    match entry["kind"]:
        case "times":
            return [entry | {"distributions": list(_distributions(estimates))}]
        case "shape":
            rows = estimates[estimates["model"] == STINNER]
            return [_shape(entry, estimates), *([_stinner(entry, rows)] if len(rows) else [])]
        case "updated":
            return [_updated(entry, estimates, options)]
        case _:
            return [{"shown": True} | entry]


def _from_format_1(document: Document) -> Document:
    """Add the distributions and Stinner's function to the fits. Format 1 kept them only as rows of the estimates."""
    estimates = document["tables"]["estimates"]
    by_group = dict(iter(estimates.groupby("group")))
    fits = []
    for entry in document["fits"]:
        fits += _fits_from_format_1(entry, by_group.get(entry["group"], estimates.head(0)), document["options"])
    return document | {"fits": fits}


# From format 2 to 3


def _reading_from_format_2(entry: Entry) -> Entry:
    """Bring the record of one table to format 3. Its cautions and assumptions were two lists of text, with no codes.

    A season needs to know one of them: that each stage is named for its beginning. At first that was among the notes.
    """
    verdicts = [Verdict("warning", "input", text) for text in entry["warnings"]]
    verdicts += [
        Verdict("note", "assumed", text) for text in entry.get("assumed", []) if "ages on reaching" not in text
    ]
    said = [*entry.get("assumed", []), *entry["notes"]]
    verdicts += [Verdict("note", "times-as-ages", text) for text in said if "ages on reaching" in text]
    kept = {name: value for name, value in entry.items() if name not in ("warnings", "assumed")}
    return kept | {"verdicts": [verdict.cells() for verdict in verdicts]}


# An equation at its best fit, with no errors that all its rates share.
_PLAIN_EQUATION = {"centre": None, "runs": None, "early": 0.0, "apart_from_runs": 1.0}


def _with_standalone_reference(entry: Entry) -> Entry:
    """Nest an updated curve's reference, which format 2 kept as named equations side by side."""
    stored = {name: _PLAIN_EQUATION | curve for name, curve in entry["reference"].items()}
    reference = stored[entry["reference_model"]]
    if entry["reference_model"] == "average":
        reference = reference | {"kind": "average", "members": [stored[name] for name in reference["weights"]]}
    else:
        reference = reference | {"kind": "rate-curve"}
    return entry | {"reference": reference | {"plan": entry["reference_plan"], "response": asdict(RATE)}}


def _fit_from_format_2(entry: Entry) -> Entry:
    """Bring one fitted model to format 3. Delayed entry and runs are missing from the earliest files."""
    match entry["kind"]:
        case "updated":
            return _with_standalone_reference(entry)
        case "times":
            return {"delayed_entry": False} | entry
        case "informed" | "pooled":
            return {"runs": None, "early": 0.0, "fallen": False, "halted_at": None} | entry
        case "rate-curve" | "vital-rate":
            return _PLAIN_EQUATION | entry
        case _:
            return entry


def _options_from_format_2(options: dict[str, Any], kind: str, tables: Tables) -> dict[str, Any]:
    """Record what was no choice then. Until the ranking of equations had a score, it was by AICc."""
    if kind in ("fit", "lifetable", "strain"):
        options = options | {"same_incubators": False}
    if kind == "strain":
        return options | {"models": {}, "ranked_by": "aicc", "hatch_form": "logistic"}
    if kind == "fit":
        by_aicc = "ranking" in tables and "delta_score" not in tables["ranking"]
        return options | {"ranked_by": "aicc" if by_aicc else "evidence"}
    return options


def _with_summary_inside(tables: Tables) -> Tables:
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


def _curves_run(tables: Tables, kind: str, options: dict[str, Any], group: int, in_summary: bool) -> list[str]:
    """Name the curves behind one group's summary, or else behind its estimates."""
    if kind == "phenology":
        stages = tables["summary_stages" if in_summary else "stages"]
        return [curve for curve in stages.loc[stages["group"] == group, "curve"].unique() if curve]
    if kind == "map":
        return options.get("models", [VITAL_RATES if "span" in options else DEGREE_DAY])
    if options["of"] == "strain":
        return [VITAL_RATES]
    # A simulation kept only the names that came in any of its groups.
    quoted = options.get("summary_models", [INFORMED] if "summary" in tables else [])
    equations = [model for model in options["models"] if model not in quoted]
    return [" or ".join(quoted if in_summary else equations or quoted)]


def _with_one_run(tables: Tables, kind: str, options: dict[str, Any]) -> Tables:
    """Keep the run that a forecast's summary came from, and set aside the one by a named equation.

    Format 2 ran a group twice if it had an informed curve. The second run's estimates stay, under a `model` such as
    "simulation:briere1", and its other rows go to tables that begin with "other_". So no report can mix the two.
    """
    estimates = tables["estimates"]
    summary = tables.get("summary", estimates.head(0))
    twice = set(summary["group"])
    groups = [*estimates["group"].unique(), WHOLE]
    first = {group: _curves_run(tables, kind, options, group, group in twice) for group in groups}
    second = {group: _curves_run(tables, kind, options, group, in_summary=False) for group in twice}
    second = {group: curves for group, curves in second.items() if curves != first[group]}  # or it is the same run

    kept = {name: table for name, table in tables.items() if not name.startswith("summary")}
    aside = {}
    for name, table in kept.items():
        if (leading := summary if name == "estimates" else tables.get(f"summary_{name}")) is not None:
            kept[name] = pd.concat([leading, table[~table["group"].isin(twice)]], ignore_index=True)
            aside[name] = table[table["group"].isin(second)]
    verdicts = kept["verdicts"]
    unused = {group: {*curves} - {*first[group]} for group, curves in second.items()}
    if kind == "simulate" and second:  # it repeated the fit's cautions among those of the whole table
        unused = {group: {*options["models"]} - {*curves[0].split(" or ")} for group, curves in first.items()}
        unused[WHOLE] = set.intersection(*(unused[group] for group in groups if group != WHOLE))
    of_second = [row.model in unused.get(row.group, ()) for row in verdicts.itertuples()]
    kept["verdicts"], aside["verdicts"] = verdicts.loc[np.logical_not(of_second)], verdicts.loc[of_second]

    kept, aside = with_curves(kept, first), with_curves(aside, second)
    other = aside.pop("estimates")
    kept["summary"] = kept["estimates"]
    kept["estimates"] = pd.concat([kept["summary"], other.assign(model=other["model"] + ":" + other["curve"])])
    tables = kept | {f"other_{name}": table for name, table in aside.items() if len(table)}
    return {name: table.reset_index(drop=True) for name, table in tables.items()}


def _with_origin_of_ages(verdicts: pd.DataFrame) -> pd.DataFrame:
    """Mark the verdict of a life table that took its ages to count from the egg, which a season must know."""
    from_egg = verdicts["text"].str.contains("seem to count from the egg")
    return verdicts.assign(data=verdicts["data"].mask(from_egg, json.dumps({"taken_from_egg": True})))


def _tables_from_format_2(tables: Tables, kind: str, options: dict[str, Any]) -> Tables:
    """Bring the tables to format 3. Their verdicts had text alone, with any remedy inside it."""
    verdicts = tables["verdicts"].assign(answers="", data="").astype({"answers": "str", "data": "str"})
    tables = tables | {"verdicts": verdicts}
    if "differences" in tables:
        tables["differences"] = _with_design(tables["differences"])
    if kind == "lifetable":
        tables["verdicts"] = _with_origin_of_ages(tables["verdicts"])
    if kind in ("simulate", "phenology", "map"):
        return _with_one_run(tables, kind, options)
    return _with_summary_inside(tables) if kind == "fit" else tables


def _from_format_2(document: Document) -> Document:
    kind, options, tables = document["kind"], document["options"], document["tables"]
    return document | {
        "inputs": list(map(_reading_from_format_2, document["inputs"])),
        "fits": list(map(_fit_from_format_2, document["fits"])),
        "options": _options_from_format_2(options, kind, tables),
        "tables": _tables_from_format_2(tables, kind, options),
    }


_STEPS = {1: _from_format_1, 2: _from_format_2}  # by the format that each starts from
FORMAT_VERSION = max(_STEPS) + 1


def migrate(document: Document, name: str) -> Document:
    """Bring the document in the file of this name to the current format, or refuse it if its own is later."""
    stored = document["format_version"]
    if stored > FORMAT_VERSION:
        raise InputError(
            f"{name} was written by a later poikilo ({document['package_version']}, format {stored}). "
            "Update poikilo to open it.",
            code="later-format",
        )
    for version in range(stored, FORMAT_VERSION):
        document = _STEPS[version](document) | {"format_version": version + 1}
    return document
