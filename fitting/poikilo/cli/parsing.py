"""From a command's declared options to its parser and its help."""

import re
import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import click

from poikilo.api.commands import Command, Words, arguments_for
from poikilo.api.options import SOURCE, Option, Topic
from poikilo.api.syntax import NO, YES, Kind
from poikilo.cli.spelling import Flags
from poikilo.core.messages import OUT_OF_MEMORY, InputError, spelt_as

HELP_WIDTH = 110
FLAG_WIDTH = 27
FIRST = "Start with these"
BAD_INPUT = 2  # the exit status


@dataclass(frozen=True)
class Action:
    """A command, what it says of itself, and what it does with the words that were typed."""

    command: Command
    description: str
    run: Callable[[Words], None]
    first: Sequence[str] = ()  # the keywords that its help puts first


def _flags(option: Option) -> list[str]:
    words = option.choices() if option.kind == Kind.SWITCH else [""]
    return [arguments_for(option, word)[0] for word in words]


def _placeholder(option: Option) -> str:
    pattern = option.syntax.pattern + ("..." if option.syntax.repeatable else "")
    return pattern if option.required else f"[{pattern}]"


def _parameter(option: Option) -> click.Parameter:
    if option.name == SOURCE:
        count = -1 if option.syntax.repeatable else 1
        return click.Argument([option.keyword], required=option.required, nargs=count, metavar=_placeholder(option))
    if option.kind == Kind.SWITCH:
        return click.Option([option.keyword, "/".join(_flags(option))], is_flag=True)
    return click.Option([option.keyword, *_flags(option)], multiple=True)


def _words(option: Option, parsed: Any) -> list[str]:
    if option.kind == Kind.SWITCH:
        return [YES if parsed and option.default is not True else NO]
    return [parsed] if isinstance(parsed, str) else list(parsed)


def _help_row(option: Option, flags: Flags) -> tuple[str, str]:
    text = flags.text(option.described(option.as_typed, option.terminal))
    if option.name == SOURCE:
        return _placeholder(option), text
    notes = ["Repeatable."] * option.syntax.repeatable + ["Required."] * option.required
    return f"{', '.join(_flags(option))} {option.syntax.pattern}".strip(), " ".join([text, *notes])


def _write_row(formatter: click.HelpFormatter, flag: str, text: str) -> None:
    """Write a flag beside its help. Unlike click's lists, every section lines up, and no name breaks at a hyphen."""
    margin = " " * (formatter.current_indent + FLAG_WIDTH)
    opening = " " * formatter.current_indent + f"{flag}  ".ljust(FLAG_WIDTH)
    if len(opening) > len(margin):
        formatter.write(f"{opening.rstrip()}\n")
        opening = margin
    wrapper = textwrap.TextWrapper(formatter.width, opening, margin, break_on_hyphens=False)
    formatter.write(f"{wrapper.fill(text)}\n")


def _sections(action: Action) -> Iterator[tuple[str, list[Option]]]:
    """Sort the options under their headings. A command with only a few needs no more than one."""
    options = list(action.command.options.values())
    if not action.first:
        yield Topic.OTHER, options
        return
    first = [option for option in options if option.name == SOURCE]
    first += filter(None, map(action.command.option_for, action.first))
    yield FIRST, first
    for topic in Topic:
        yield topic, [option for option in options if option.topic == topic and option not in first]


class Parser(click.Command):
    """Parses one command's arguments, runs it, and shows any error with its options as flags."""

    def __init__(self, action: Action) -> None:
        self.action = action
        description = Flags(action.command).text(re.sub(r"(?<!\n)\n(?!\n)", " ", action.description))
        super().__init__(
            action.command.name, params=list(map(_parameter, action.command.options.values())), help=description
        )

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        flags = Flags(self.action.command)
        for heading, options in _sections(self.action):
            if options:
                with formatter.section(heading):
                    for option in options:
                        _write_row(formatter, *_help_row(option, flags))

    def invoke(self, ctx: click.Context) -> None:
        options = {option.keyword: option for option in self.action.command.options.values()}
        given = [
            name for name in ctx.params if ctx.get_parameter_source(name) == click.core.ParameterSource.COMMANDLINE
        ]
        words = {options[name].name: _words(options[name], ctx.params[name]) for name in given}
        command = self.action.command
        answered = False
        while True:
            flags = Flags(command, words)
            try:
                with spelt_as(flags):
                    self.action.run(words)
                break
            except InputError as error:
                from poikilo.cli import asking

                changes = asking.chosen(error, flags) if asking.can_ask(error, flags) else None
                if changes is None:
                    _fail(ctx, flags.error(error))
                words, answered = command.changed(words, changes), True
            except MemoryError:
                _fail(ctx, flags.text(OUT_OF_MEMORY))
        if answered:
            print(f"\nTo do this again with no questions:\n  {command.line(words)}")


def _fail(ctx: click.Context, message: str) -> NoReturn:
    from poikilo.report.formats.terminal import printable

    print(f"Error: {printable(message)}", file=sys.stderr)
    ctx.exit(BAD_INPUT)
