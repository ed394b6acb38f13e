"""The command that sums degree-days."""

import re
from typing import Annotated, Any

import typer

from poikilo.cli import choices, flags
from poikilo.cli.app import Request, analysis, app
from poikilo.cli.flags import Many, Text, flag, with_flags
from poikilo.cli.reading_flags import reading
from poikilo.core.messages import InputError

_ONE_NUMBER_WITH_A_COMMA = re.compile(r"\d,\d{3}(\.\d+)?|\d{2,},\d")  # 1,250 or 250,5


def _targets(given: Many) -> dict[str, float]:
    found: dict[str, float] = {}
    for entry in given or []:
        if _ONE_NUMBER_WITH_A_COMMA.fullmatch(entry.rpartition("=")[2].strip()):
            raise InputError(
                f"--target {entry} could be one sum or two. Write a sum with no comma, as in 1250 or 250.5, and "
                "repeat --target for another."
            )
        for text in [entry] if entry.count("=") == 1 else entry.split(","):
            name, _, number = text.rpartition("=")
            total = flags.number("--target", number)
            name = name.strip() or f"{total:.10g}"
            if found.setdefault(name, total) != total:
                raise InputError(f"Two targets are called '{name}'. Give each its own name.")
    return found


@app.command("degree-days")
@with_flags(reading, flags.output)
def degree_days(
    weather: Annotated[str, flag("FILE", "Daily minima and maxima, or hourly or logger readings.")],
    base: Annotated[float, flag("°C", "The lower threshold. In °F with --unit F.")],
    cutoff: Annotated[float | None, flag("°C", "The upper threshold. Default: none.")] = None,
    cutoff_type: Annotated[
        Text, flag("horizontal|vertical", "Above the cut-off, development goes on at its top rate (default), or stops.")
    ] = None,
    method: Annotated[
        Text,
        flag(
            "NAME",
            "single-sine (default), double-sine, single-triangle, double-triangle, average, modified-average, or "
            "readings (the default for a logger's).",
            choices=choices.degree_day_methods,
        ),
    ] = None,
    unit: Annotated[Text, flag("C|F", "Of the base, the cut-off, the targets and every sum. Default C.")] = None,
    target: Annotated[Many, flag("[NAME=]SUM", "Give the date on which this sum is reached. Repeatable.")] = None,
    start: Annotated[Many, flag("DATE", "The first day that counts (a biofix), as YYYY-MM-DD. Repeatable.")] = None,
    end: Annotated[Many, flag("DATE", "The last day that counts. Repeatable.")] = None,
    each_year: Annotated[
        bool, typer.Option("--each-year", help="Sum between the same dates in every year, and compare the years.")
    ] = False,
    **shared: Any,
) -> Request:
    """Sum degree-days above a published base, and give the date of each target."""
    from poikilo.api import forecasts

    return analysis(
        forecasts.degree_days,
        weather,
        base=base,
        cutoff=cutoff,
        cutoff_type=cutoff_type,
        method=method,
        unit=unit,
        target=_targets(target),
        start=start,
        end=end,
        each_year=each_year,
        **shared,
    )
