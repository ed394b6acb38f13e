"""From the loose arguments of the Python functions to checked options."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

from poikilo.api.options import ReadKeywords
from poikilo.api.readings import SHA256, load_readings, overridden
from poikilo.api.syntax import several
from poikilo.core.messages import Answer, InputError
from poikilo.tables.files.sources import Source
from poikilo.tables.files.workbooks import as_text
from poikilo.tables.options import ReadOptions

if TYPE_CHECKING:
    from poikilo.analysis.options import RecordOptions
    from poikilo.trials.regimes.histories import Logged

_WORDS = ("sheet", "range", "shape", "cells", "encoding")


def texts(value: object) -> list[str]:
    return [as_text(item) for item in several(value)]


def conditions(given: Mapping[str, object] | None) -> dict[str, list[str]]:
    """List the labels wanted in each column."""
    return {as_text(column): texts(labels) for column, labels in (given or {}).items()}


def _checked(keywords: Mapping[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in keywords.items() if value is not None}
    lists = ("by", "stage_columns", "compare", "fill_down", "ignore", "confirm")
    given |= {name: texts(given.get(name)) for name in lists}
    given |= {name: str(given[name]) for name in _WORDS if name in given}
    for name in ("columns", "marks"):
        given[name] = {as_text(key): as_text(value) for key, value in given.get(name, {}).items()}
    given["where"] = conditions(given.get("where"))
    given["temperature_of"] = {
        as_text(code): number("temperature_of", degrees) for code, degrees in given.get("temperature_of", {}).items()
    }
    if "temperature" in given:
        given["temperature"] = number("temperature", given["temperature"])
    return given


def read_options(reading: ReadKeywords, records: "RecordOptions | None" = None) -> ReadOptions:
    """Check how a table is to be read, on top of any saved reading. `records` are saved along with it."""
    if unknown := reading.keys() - ReadKeywords.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument '{min(unknown)}'")
    given = _checked({name: value for name, value in reading.items() if name != "reading"})
    of_records = records.keywords() if records else {}
    if not (path := reading.get("reading")):
        return ReadOptions(**given, records=of_records)
    each = []
    for saved in load_readings(path, ReadKeywords.__annotations__):
        sha256 = str(saved.pop(SHA256, ""))
        keywords = overridden(_checked(saved), given)
        each.append(ReadOptions(**keywords, records=of_records, saved_from=sha256))
    return each[0] if len(each) == 1 else ReadOptions(**given, records=of_records, of_each_table=each)


def trial_options(
    reading: ReadKeywords, records: "RecordOptions", covariate: str | None, regimes: Source | None
) -> tuple[ReadOptions, "Logged | None"]:
    """Settle how a fit reads its table, and read the logs that the table may name."""
    how = replace(read_options(reading, records), properties=texts(covariate))
    if regimes is None:
        return how, None
    from poikilo.proposing.logs import read_logs
    from poikilo.trials.regimes.histories import Logged

    logged = Logged.of(read_logs(regimes, how))
    return replace(how, regimes=logged.means), logged


def _wrong_type(keyword: str, wanted: str, given: object, *answers: Answer) -> InputError:
    return InputError(
        f"`{keyword}` takes {wanted}, and was given {given!r}.", *answers, code="bad-value", option=keyword
    )


def number(keyword: str, given: Any) -> float:
    try:
        return float(given)
    except (TypeError, ValueError):
        raise _wrong_type(keyword, "a number", given) from None


def numbers(keyword: str, given: object, how_many: int | None = None) -> list[float]:
    try:
        values = [float(value) for value in several(given)]
    except (TypeError, ValueError):
        raise _wrong_type(keyword, "numbers", given) from None
    if how_many and len(values) != how_many:
        raise _wrong_type(keyword, f"{how_many} numbers", given)
    return values


def count(keyword: str, given: object, *answers: Answer) -> int:
    if not isinstance(given, Integral):
        raise _wrong_type(keyword, "a count", given, *answers)
    return int(given)


def ranges(keyword: str, given: Mapping[str, tuple[float, float]] | None) -> dict[str, tuple[float, float]]:
    """Check the range of each parameter."""
    ends = {name.lower(): numbers(keyword, own, 2) for name, own in (given or {}).items()}
    return {name: (low, high) for name, (low, high) in ends.items()}


def stage_lengths(keyword: str, given: Mapping[str, object] | None) -> dict[str, list[float]]:
    if given and not isinstance(given, Mapping):
        raise _wrong_type(keyword, "numbers for each stage, as in {'egg': (2, 27)}", given)
    return {
        str(stage).strip(): numbers(keyword, length.split("@") if isinstance(length, str) else length)
        for stage, length in (given or {}).items()
    }
