"""A question at a terminal: numbered choices, and a prompt for whatever only the user can fill in."""

import sys
from collections.abc import Mapping
from typing import Any

import click

from poikilo.cli.spelling import Flags
from poikilo.core.messages import Blank, Choice, InputError
from poikilo.report.formats.terminal import printable

_HINTS = {"ROLE": "What it holds (time, rate, lifespan, survival, mortality or value)", "COLUMN": "The column's header"}


def can_ask(error: InputError, flags: Flags) -> bool:
    """Tell whether someone is there to answer, and this command could take each answer."""
    is_watched = sys.stdin is not None and sys.stdin.isatty() and sys.stderr.isatty()
    return is_watched and bool(error.answers) and all(flags.command.takes(one.changes) for one in error.answers)


def _filled_in(value: Any, name: str = "") -> Any:
    if isinstance(value, Blank):
        prompt = _HINTS.get(value.kind, value.kind)
        return click.prompt(printable(f"{prompt} of {name}" if value.kind == "°C" and name else prompt), err=True)
    if isinstance(value, Mapping):
        return {_filled_in(key): _filled_in(own, f"'{key}'") for key, own in value.items()}
    return [_filled_in(item) for item in value] if isinstance(value, list) else value


def chosen(error: InputError, flags: Flags) -> Choice | None:
    """Ask an error's first question, and return the changes that the user chose. None if she stops."""
    lines = ["", flags.text(error.text)]
    for number, answer in enumerate(error.answers, start=1):
        lines.append(f"  {number}. {flags.text(answer.text)}")
        if answer.gives:
            lines.append(f"       ({answer.gives})")
    lines.append("  0. Stop")
    click.echo(printable("\n".join(lines)), err=True)
    try:
        number = click.prompt("Your answer", type=click.IntRange(0, len(error.answers)), err=True)
        changes = error.answers[number - 1].changes
        return {keyword: _filled_in(value) for keyword, value in changes.items()} if number else None
    except click.Abort:
        return None
