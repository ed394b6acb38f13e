"""From the loose arguments of the Python functions to checked options."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypedDict

from poikilo.core.messages import InputError
from poikilo.tables.files.sources import Source
from poikilo.tables.files.workbooks import as_text
from poikilo.tables.options import ReadOptions

if TYPE_CHECKING:
    from poikilo.trials.regimes.histories import Logged

Model = str | Callable[..., Any]
Names = str | Sequence[str]


class Reading(TypedDict, total=False):
    """How to read a table. Each is the flag of the same name; docs/tables.md describes them."""

    shape: str | None
    columns: Mapping[str, str | int]
    where: Mapping[str, object]
    by: Names
    sheet: str | int | None
    encoding: str | None
    decimal: str | None
    dates: str | None
    temperature_unit: str | None
    time_unit: str | None
    temperature_of: Mapping[str, float]
    stage_columns: Names
    cells: str | None
    compare: Names
    plus_minus: str | None
    fill_down: Names
    skip_bad_rows: bool
    temperature: float | None
    ignore: Names


def several(value: Any) -> list[Any]:
    """One value or many, as a list."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def texts(value: object) -> list[str]:
    return [as_text(item) for item in several(value)]


def conditions(given: Mapping[str, object] | None) -> dict[str, list[str]]:
    """The labels wanted in each column."""
    return {as_text(column): texts(labels) for column, labels in (given or {}).items()}


def read_options(reading: Reading) -> ReadOptions:
    given: dict[str, Any] = {name: value for name, value in reading.items() if value is not None}
    if unknown := reading.keys() - Reading.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument '{min(unknown)}'")
    given |= {name: texts(given.get(name)) for name in ("by", "stage_columns", "compare", "fill_down", "ignore")}
    given["columns"] = {role: as_text(name) for role, name in given.get("columns", {}).items()}
    given["where"] = conditions(given.get("where"))
    given["temperature_of"] = {as_text(code): float(t) for code, t in given.get("temperature_of", {}).items()}
    if "temperature" in given:
        given["temperature"] = float(given["temperature"])
    if "sheet" in given:
        given["sheet"] = str(given["sheet"])
    return ReadOptions(**given)


def trial_options(
    reading: Reading, covariate: str | None, regimes: Source | None
) -> tuple[ReadOptions, "Logged | None"]:
    """How `fit` reads its table, and the logs that the table may name."""
    how = replace(read_options(reading), properties=texts(covariate))
    if regimes is None:
        return how, None
    from poikilo.tables.regimes.logs import read_logs
    from poikilo.trials.regimes.histories import Logged

    logged = Logged.of(read_logs(regimes, how))
    return replace(how, regimes=logged.means), logged


def stage_lengths(name: str, given: Mapping[str, object] | None) -> dict[str, list[float]]:
    try:
        return {str(stage).strip(): list(map(float, several(length))) for stage, length in (given or {}).items()}
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            f"{name} takes numbers for each stage, as in {{'egg': (2, 27)}}, and was given {given!r}."
        ) from None


def count(flag: str, given: object) -> int | None:
    if given is not None and not isinstance(given, Integral):
        raise InputError(f"{flag} is a count, and was given {given!r}.")
    return None if given is None else int(given)
