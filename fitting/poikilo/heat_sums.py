"""The public face of degree-day sums."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack

from poikilo.arguments import Reading, read_options, several, texts
from poikilo.core.messages import InputError, choose
from poikilo.results import Result
from poikilo.tables.files.sources import Source

if TYPE_CHECKING:
    from poikilo.forecast.degree_day_options import DegreeDayOptions

Targets = float | Sequence[float] | Mapping[str, float]


def _number(flag: str, given: Any) -> float:
    try:
        return float(given)
    except (TypeError, ValueError):
        raise InputError(f"{flag} takes a number, and was given {given!r}.") from None


def _targets(given: Targets) -> dict[str, float]:
    """In the order in which they are reached. One with no name is known by its sum."""
    if isinstance(given, Mapping):
        named = {str(name).strip(): _number("--target", total) for name, total in given.items()}
    else:
        totals = [_number("--target", total) for total in several(given)]
        named = {f"{total:.10g}": total for total in totals}
    if "" in named:
        raise InputError('A target has a blank name. Write it as in --target "first flight=250", or give only its sum.')
    return dict(sorted(named.items(), key=lambda target: target[1]))


def published_sum(
    base: float, cutoff: float | None, cutoff_type: str, method: str | None, unit: str | None, target: Targets
) -> "DegreeDayOptions":
    from poikilo.forecast.degree_day_options import CUTOFF_TYPES, METHOD_NAMES, UNITS, DegreeDayOptions

    return DegreeDayOptions(
        base=_number("--base", base),
        cutoff=None if cutoff is None else _number("--cutoff", cutoff),
        cutoff_type=choose("kind of cut-off", cutoff_type, CUTOFF_TYPES),
        method=None if method is None else choose("method", method, METHOD_NAMES),
        unit=None if unit is None else choose("unit", str(unit).removeprefix("°"), UNITS),
        targets=_targets(target),
    )


def degree_days(
    weather: Source,
    *,
    base: float,
    cutoff: float | None = None,
    cutoff_type: str = "horizontal",
    method: str | None = None,
    unit: str | None = None,
    target: Targets = (),
    start: object = (),
    end: object = (),
    each_year: bool = False,
    **reading: Unpack[Reading],
) -> Result:
    """Sum degree-days above a published base, and find the date of each target. It needs no fit.

    Args:
        weather: A table of daily minima and maxima, or of hourly or logger readings.
        base: The lower threshold, in `unit`.
        cutoff: The upper threshold, in `unit`. The default is to have none.
        cutoff_type: Above a "horizontal" cut-off development goes on at its top rate. Above a "vertical" one it stops.
        method: "single-sine", "double-sine", "single-triangle", "double-triangle", "average", "modified-average" or
            "readings". The default is "single-sine" for minima and maxima, and "readings" for a logger's.
        unit: "C" (the default) or "F", for the base, the cut-off, the targets and every sum. The weather's own unit
            is `temperature_unit`.
        target: The sums to find the dates of: one, several, or with names, as in {"first flight": 250}.
        start: The first day that counts, such as a biofix: a date or a day number, or several. The default is the
            first of the weather.
        end: The last day that counts, or several. The default is the last of the weather.
        each_year: Whether to sum between the same dates in every year of the weather, by default from 1 January.
        **reading: How to read the weather, as for `read`.

    Returns:
        A `Result`. Its `estimates` have each total, its table "running_total" every day, and "targets" the dates.

    Raises:
        InputError: For bad input, with the place, the cause and the remedy.

    Example:
        >>> sums = poikilo.degree_days("example_weather", base=10, start="2025-03-01", target={"hatch": 120})
        >>> sums.table("targets")["date"].item()
        '2025-03-15'
    """
    from poikilo.analysis.climate import read_weather
    from poikilo.forecast.degree_days import sum_degree_days

    options = published_sum(base, cutoff, cutoff_type, method, unit, target)
    options = replace(options, starts=texts(start), ends=texts(end), each_year=each_year)
    return Result(sum_degree_days(read_weather(weather, read_options(reading)), options))
