"""Flags that several commands share. Each group is a function from flags to keyword arguments.

A group's docstring is its heading on the page in a browser.
"""

import functools
import inspect
import math
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from poikilo.core.messages import InputError

Keywords = dict[str, Any]
Many = list[str] | None
Text = str | None
Number = float | None


def flag(metavar: str, text: str, *names: str, choices: Callable[[], list[str]] | None = None) -> Any:
    """The page in a browser takes its controls from these: see described.py for what each `metavar` becomes."""
    return Option(*names, metavar=metavar, help=text, show_default=False, autocompletion=choices)


Export = Annotated[
    Many, flag("xlsx|md|tex", "Write the report's tables in this form. A report always has xlsx. Repeatable.")
]

# Of the commands that run a fit under changing temperature.
SavedFit = Annotated[
    str, Argument(metavar="FIT", help="A fit.json or its folder, or a published set: see `poikilo datasets`.")
]
Weather = Annotated[Text, flag("FILE", "Hourly or logger readings, or daily minima and maxima.")]
Sinusoid = Annotated[Text, flag("MEAN,AMPLITUDE[,DAYS]", "A wave in °C in place of weather. Default period: a day.")]
Days = Annotated[Number, flag("DAYS", "How long to run. Default: to the end of the weather, or 730.")]
Microclimate = Annotated[Text, flag("NAME", "lysyk-soil, lysyk-air, or a polynomial's coefficients c0,c1,...")]
WhichCurve = Annotated[Text, flag("NAME", "Which of the fit's curves to use.")]
WhichGroups = Annotated[Many, flag("COLUMN=VALUE", "Which of the fit's groups to use. Repeatable.")]


def pairs(name: str, given: Many) -> list[tuple[str, str]]:
    found = []
    for text in given or []:
        key, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"{name} '{text}' has no '='. Write it as NAME=VALUE.")
        found.append((key.strip(), value.strip()))
    return found


def number(name: str, text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{name}: '{text}' is not a number. Write it with a decimal point.")
    return value


def split_commas(given: Many | str) -> list[str]:
    if isinstance(given, str):
        return given.split(",")
    return [text for entry in given or [] for text in entry.split(",")]


def numbers(name: str, given: Many | str) -> list[float]:
    return [number(name, text) for text in split_commas(given)]


def name_or_numbers(name: str, given: str | None) -> str | list[float] | None:
    if given is None or given[:1].isalpha():
        return given
    return numbers(name, given)


def by_temperature(name: str, given: Many) -> float | dict[float, float] | None:
    """One number, or °C=VALUE for each temperature."""
    if not given:
        return None
    if len(given) == 1 and "=" not in given[0]:
        return number(name, given[0])
    return {number(name, temperature): number(name, text) for temperature, text in pairs(name, split_commas(given))}


def conditions(name: str, given: Many) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for column, value in pairs(name, given):
        found.setdefault(column, []).append(value)
    return found


def values(name: str, given: Many) -> dict[str, float]:
    return {key: number(name, text) for key, text in pairs(name, given)}


def ranges(name: str, given: Many) -> dict[str, tuple[float, float]]:
    found = {}
    for key, text in pairs(name, given):
        low, colon, high = text.partition(":")
        if not colon:
            raise InputError(f"{name} {key}={text} is not a range. Write it as {key}=LOW:HIGH.")
        lower = number(name, low) if low else -math.inf
        upper = number(name, high) if high else math.inf
        found[key] = (lower, upper)
    return found


def records(
    event: Annotated[Many, flag("VALUE", "The status that counts as the event. Repeatable.")] = None,
    dead: Annotated[Many, flag("VALUE", "A status that means death before the event. Repeatable.")] = None,
    censored: Annotated[Many, flag("VALUE", "A status that means escaped, or alive at the end. Repeatable.")] = None,
    check_interval: Annotated[
        float | None, flag("DAYS", "An event recorded at t happened in (t − DAYS, t]. 0 says that times are exact.")
    ] = None,
    cumulative: Annotated[
        bool | None,
        Option(
            "--cumulative/--no-cumulative", help="Census counts are, or are not, running totals.", show_default=False
        ),
    ] = None,
) -> Keywords:
    """What the records mean"""
    return dict(locals())


def _lengths(name: str, given: Many) -> dict[str, list[float]]:
    """NAME=NUMBER, with @°C after it if need be."""
    found = {}
    for stage, text in pairs(name, given):
        if stage in found:
            raise InputError(f"'{stage}' comes twice in {name}. Give each stage once.")
        found[stage] = [number(name, part) for part in text.split("@")]
    return found


def life_cycle(
    stages: Annotated[Many, flag("NAMES", "The stages to chain, in order, as in egg,larva,pupa.")] = None,
    stage_days: Annotated[
        Many, flag("NAME=DAYS[@°C]", "A stage that the fit lacks, as in egg=2@27 or pre-oviposition=5. Repeatable.")
    ] = None,
    stage_degree_days: Annotated[Many, flag("NAME=SUM@BASE", "The same in degree-days, as in egg=35@10.")] = None,
) -> Keywords:
    """The life cycle"""
    return {
        "stages": split_commas(stages),
        "stage_days": _lengths("--stage-days", stage_days),
        "stage_degree_days": _lengths("--stage-degree-days", stage_degree_days),
    }


def uncertainty(*methods: str) -> Callable[..., Keywords]:
    """The group for a command that has these methods, besides auto and none."""
    named = flag("METHOD", f"auto (default), {', '.join(methods)} or none.", choices=lambda: ["auto", *methods, "none"])

    def group(
        intervals: Annotated[str | None, named] = None,
        level: Annotated[float | None, flag("NUMBER", "The level of every interval. Default 0.95.")] = None,
        seed: Annotated[int | None, flag("N", "The seed of the random numbers. Default 1.")] = None,
        draws: Annotated[int | None, flag("N", "How many bootstrap or posterior draws.")] = None,
        jobs: Annotated[int | None, flag("N", "Worker processes; -1 for every core. Default 1.")] = None,
        scheduler: Annotated[str | None, flag("ADDRESS", "Send the work to this dask.distributed cluster.")] = None,
    ) -> Keywords:
        """Intervals"""
        return dict(locals())

    return group


def output(
    out: Annotated[Path | None, flag("DIR", "Where results go. Default: NAME_results, here.")] = None,
    no_report: Annotated[bool, Option("--no-report", help="Skip the HTML report, figures and workbook.")] = False,
    export: Export = None,
) -> Keywords:
    """Further files"""
    return {"out": out, "report": not no_report, "export": split_commas(export)}


def with_flags(*groups: Callable[..., Keywords]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Give a command the flags of these groups. It receives what they return in `**shared`."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(command)
        def run(**given: Any) -> Any:
            shared: Keywords = {}
            for group in groups:
                own = {name: given.pop(name) for name in inspect.signature(group).parameters}
                shared |= group(**own)
            return command(**given, **shared)

        # typer reads a command's flags from its signature.
        flags = []
        for function in (command, *groups):
            for parameter in inspect.signature(function).parameters.values():
                if parameter.kind != parameter.VAR_KEYWORD:
                    flags.append(parameter)
        run.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in flags}
        run.groups = groups  # type: ignore[attr-defined]
        return run

    return decorate
