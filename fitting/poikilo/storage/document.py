"""fit.json: strict JSON that holds a whole Outcome. docs/outputs.md describes the format."""

import json
import math
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from poikilo.analysis.fitted import GroupFits
from poikilo.analysis.outcome import Outcome
from poikilo.core.messages import InputError
from poikilo.storage.fits import frequency_entries, from_entries, pool_entries, to_entries, with_frequencies, with_pools
from poikilo.storage.migrations import FORMAT_VERSION, Document, migrate
from poikilo.tables.read import Reading

_OPENING = b'{"format": "poikilo"'

_TYPES = {"number": "float64", "integer": "int64", "boolean": "bool", "text": "str"}


def _encode(value: Any) -> Any:
    """Make a value plain for JSON, which has no NaN or infinity.

    A wrapper keeps those apart from a label that reads 'inf'.
    """
    if isinstance(value, dict):
        return {key: _encode(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return _encode(value.tolist())
    if isinstance(value, list | tuple):
        return [_encode(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {"number": str(float(value))}
    return value.item() if isinstance(value, np.generic) else value


def _decode(entry: dict[str, Any]) -> Any:
    return float(entry["number"]) if len(entry) == 1 and entry.get("number") in ("nan", "inf", "-inf") else entry


def _cell(number: float) -> float | str | None:
    if math.isfinite(number):
        return number
    return None if math.isnan(number) else str(number)


def _column(series: pd.Series) -> dict[str, Any]:
    kind = {"f": "number", "i": "integer", "b": "boolean"}.get(series.dtype.kind, "text")
    values = series.tolist()
    if kind == "number":
        values = list(map(_cell, values))
    return {"name": series.name, "type": kind, "values": values}


def to_json(outcome: Outcome) -> str:
    entries = [{"group": group, **entry} for group, fits in enumerate(outcome.fits) for entry in to_entries(fits)]
    entries += pool_entries(outcome.fits) + frequency_entries(outcome.fits)
    document = {
        "format": "poikilo",
        "format_version": FORMAT_VERSION,
        "package_version": outcome.version,
        "kind": outcome.kind,
        "inputs": _encode([reading.record() for reading in outcome.readings]),
        "options": _encode(outcome.options),
        "by": outcome.by,
        "groups": outcome.groups,
        "fits": _encode(entries),
        "tables": {name: [_column(table[column]) for column in table] for name, table in outcome.tables.items()},
    }
    return json.dumps(document, ensure_ascii=False, allow_nan=False) + "\n"


def _series(column: dict[str, Any]) -> pd.Series:
    values = column["values"]
    if column["type"] == "number":
        values = np.array(values, dtype=object).astype(float)
    return pd.Series(values, dtype=_TYPES[column["type"]])


def _table(columns: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame({column["name"]: _series(column) for column in columns})


def _fits(document: Document) -> tuple[GroupFits, ...]:
    by_group = defaultdict(list)
    for entry in document["fits"]:
        by_group[entry["group"]].append(entry)
    options = document["options"]
    fits = [from_entries(by_group[group], options) for group in range(len(document["groups"]))]
    fits = [with_frequencies(own, by_group[group]) for group, own in enumerate(fits)]
    return with_pools(fits, document["fits"], options)


def is_cut_short(data: bytes) -> bool:
    """Whether this is the beginning of a fit.json, and no more."""
    text = data.rstrip(b"\0")  # a crash may leave the rest as zeros
    if not _OPENING.startswith(text[: len(_OPENING)]) or b"\n" in text:  # its one line ends last
        return False
    try:
        json.loads(text)
    except ValueError:
        return True
    return False


def from_json(name: str, data: bytes) -> Outcome:
    """Open a fit.json of any released format."""
    try:
        document = json.loads(data, object_hook=_decode)
        if document["format"] != "poikilo":
            raise KeyError("format")
        document["tables"] = {table: _table(columns) for table, columns in document["tables"].items()}
        document = migrate(document, name)
        return Outcome(
            kind=document["kind"],
            by=document["by"],
            groups=document["groups"],
            tables=document["tables"],
            fits=_fits(document),
            options=document["options"],
            readings=list(map(Reading.from_record, document["inputs"])),
            version=document["package_version"],
        )
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{name} is not a fit.json from poikilo, or it is damaged. Run the fit again to rewrite it.",
            code="damaged-file",
        ) from None
