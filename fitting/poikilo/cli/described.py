"""The commands, described for the page in a browser. A new flag gets its control there with no more work."""

import inspect
from collections.abc import Iterator
from functools import partial
from typing import Any, get_args

import typer
from typer.models import ArgumentInfo

from poikilo.api.calls import Call
from poikilo.app.forms.commands import NO, SOURCE, YES, Command, Kind, Option
from poikilo.cli import flags
from poikilo.cli.app import Request
from poikilo.cli.reading_flags import reading
from poikilo.core.messages import InputError

# By the metavar. A flag that takes a path must have one of these, since the page keeps only them to its work folder.
_KINDS = {
    "FILE": Kind.FILE,
    "PATH": Kind.FILE,
    "FIT": Kind.SAVED,
    "RESULT": Kind.SAVED,
    "NAME_OR_FIT": Kind.SAVED,
    "COLUMN": Kind.COLUMN,
    "DATE": Kind.DATE,
}
# The page chooses where results go and what they hold, and keeps the work in a process that it can stop.
_WITHHELD = ("out", "scratch", "scheduler", "jobs", "no-report", "markdown")
_OF_NUMBERS = {float: Kind.NUMBER, int: Kind.COUNT}


def _option(parameter: inspect.Parameter, group: Any) -> Option:
    annotation, info = get_args(parameter.annotation)
    types = get_args(annotation) or (annotation,)
    pattern = (info.metavar or "").strip("[.]") if isinstance(info, ArgumentInfo) else info.metavar or ""
    if isinstance(info, ArgumentInfo):
        name = SOURCE
    elif isinstance(info.default, str):  # typer keeps the first of a flag's own names here
        name = info.default.partition("/")[0].removeprefix("--")
    else:
        name = parameter.name.replace("_", "-")

    choices: list[str] = []
    if bool in types:
        kind = Kind.SWITCH
        choices = [YES] if parameter.default is False else [YES, NO]
    elif info.autocompletion or "|" in pattern:
        kind = Kind.CHOICE
        choices = info.autocompletion() if info.autocompletion else pattern.split("|")
    else:
        kind = _KINDS.get(pattern) or _OF_NUMBERS.get(types[0], Kind.TEXT)
    return Option(
        name,
        kind,
        info.help,
        pattern,
        tuple(choices),
        repeatable=list[str] in (annotation, *types),
        required=parameter.default is parameter.empty,
        heading=group.__doc__ if group else "",
        reads=group in (reading, flags.records),
    )


def _options(callback: Any) -> Iterator[Option]:
    groups = {name: group for group in getattr(callback, "groups", ()) for name in inspect.signature(group).parameters}
    for parameter in inspect.signature(callback).parameters.values():
        option = _option(parameter, groups.get(parameter.name))
        if option.name not in _WITHHELD:
            yield option


def _call_of(command: Any, words: list[str]) -> Call:
    try:
        request: Request = command.main(words, prog_name=command.name, standalone_mode=False)
    except typer.BadParameter as error:
        raise InputError(error.format_message()) from None
    return request.call


def described(app: typer.Typer) -> dict[str, Command]:
    """Those that analyse."""
    built: Any = typer.main.get_command(app)
    found = {}
    for entry in app.registered_commands:
        callback: Any = entry.callback
        if inspect.signature(inspect.unwrap(callback)).return_annotation is Request:
            name = entry.name or callback.__name__
            options = {option.name: option for option in _options(callback)}
            found[name] = Command(name, options, partial(_call_of, built.commands[name]))
    return found
