"""A saved reading, reading.toml: the keywords that settle how a table is read, to give again for the next trial."""

import os
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from poikilo.core.messages import InputError, joined, listing

FILE_NAME = "reading.toml"
TABLES = "table"  # the key of the readings of several tables, as a strain has
SHA256 = "sha256"  # of the table that it was saved from

_MEASURED = {"rate", "time", "lifespan", "value"}  # a fit has only one
_OF_RECORDS = ("event", "dead", "censored", "check_interval", "cumulative", "last_seen", "sampling")


def _refusal(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: {cause}", code="bad-reading", option="reading")


def load_readings(given: str | os.PathLike[str], known: Collection[str]) -> list[dict[str, Any]]:
    """Load the reading of each table, from a reading.toml or the folder that holds one. `known` are the keywords."""
    path = Path(given) / FILE_NAME if Path(given).is_dir() else Path(given)
    try:
        document = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise _refusal(path, f"{error.strerror}. Give the {FILE_NAME} from the folder of a result.") from None
    except ValueError as error:
        raise _refusal(path, f"this is not a reading ({error}). Put text in quotes, and save it as UTF-8.") from None
    readings = document.get(TABLES, [document])
    if not isinstance(readings, list) or not readings or not all(isinstance(one, dict) for one in readings):
        raise _refusal(path, f"each table's reading must come under [[{TABLES}]].")
    allowed = [name for name in (*known, *_OF_RECORDS) if name != "reading"]
    if unknown := [name for one in readings for name in one if name not in (*allowed, SHA256)]:
        raise _refusal(path, f"a reading has no '{unknown[0]}'. It may have {listing(allowed, len(allowed), 'or')}.")
    for name in ("columns", "where", "temperature_of", "marks"):
        if any(not isinstance(one.get(name, {}), dict) for one in readings):
            raise _refusal(
                path, f"'{name}' must be a heading, as in [{name}], with a line NAME = VALUE for each entry."
            )
    return readings


def of_records(readings: list[dict[str, Any]]) -> dict[str, Any]:
    """Pick out the keywords on what the records mean, which hold for all of a call's tables."""
    return {name: value for one in readings for name, value in one.items() if name in _OF_RECORDS}


def overridden(saved: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Lay the call's own keywords over a saved reading. A column that it names loses the role that it had."""
    own = given.get("columns") or {}
    rivals = _MEASURED if own.keys() & _MEASURED else set()
    freed = [*own.values(), *(given.get("ignore") or ())]
    columns = {
        role: name for role, name in saved.get("columns", {}).items() if role not in rivals and name not in freed
    }
    kept = {name: value for name, value in saved.items() if name not in _OF_RECORDS} | {"columns": columns}
    return joined(kept, given) | {name: given[name] for name in ("stage_columns",) if given.get(name)}
