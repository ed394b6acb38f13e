"""What a form holds: a command, and the values of its flags. Every state of the page is one of these."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from urllib.parse import urlencode

from poikilo.api.calls import Call
from poikilo.app.forms.commands import NO, SOURCE, YES, Command, Kind
from poikilo.app.guard import Refused
from poikilo.app.workspace import Workspace
from poikilo.models.own_curves import names_a_file
from poikilo.tables.options import quoted

Pairs = Iterable[tuple[str, str]]

# Fields of a form that are no flag, but change the flags.
TAKE = "take"  # flags to add, as a message offers them
DROP = "drop"  # NAME=VALUE to remove
ROLE = "role:"  # before a column's name: free that column, then take these flags
SAID_OF = "said-of"  # the table that the flags for reading were chosen for
SHOW = "show"  # an option to bring out of its fold

WORD = r"""("[^"]*"|'[^']*'(?:"'"'[^']*')*|\S+)"""  # as `quoted` writes one
_RESPONSES = ("rate", "time", "value")  # a curve is fitted to only one
BY_ROLE_MENUS = ("column", "ignore", "stage-column", "compare")
_ONE_FOR_EACH_KEY = ("column", "temperature-of")


def unquoted(word: str) -> str:
    if len(word) > 1 and word[0] == word[-1] == '"':
        return word[1:-1]
    if len(word) > 1 and word[0] == word[-1] == "'":
        return word[1:-1].replace("""'"'"'""", "'")
    return word


def flags_in(command: Command, text: str) -> Iterator[tuple[str, str]]:
    """The name and the value of each flag."""
    words = map(unquoted, re.findall(WORD, text))
    for flag in words:
        name = flag.removeprefix("--")
        if name not in command.options and name.removeprefix("no-") in command.options:
            yield name.removeprefix("no-"), NO
        elif name in command.options and command.options[name].kind == Kind.SWITCH:
            yield name, YES
        else:
            yield name, next(words, "")


@dataclass(frozen=True)
class Settings:
    command: Command
    values: dict[str, list[str]] = field(default_factory=dict)
    shown: tuple[str, ...] = ()

    @classmethod
    def of(cls, command: Command, pairs: Pairs) -> "Settings":
        """From a form's fields. Its changes come after its flags, wherever they stand."""
        fields = list(pairs)
        settings = cls(command, shown=tuple(dict.fromkeys(value for name, value in fields if name == SHOW)))
        changes = [(name, value) for name, value in fields if name in (TAKE, DROP) or name.startswith(ROLE)]
        settings = settings.adding(pair for pair in fields if pair not in changes and pair[0] not in (SHOW, SAID_OF))
        for name, value in changes:
            if name == DROP:
                option, _, dropped = value.partition("=")
                settings = settings.without(option, dropped)
                continue
            if name.startswith(ROLE):
                settings = settings._freeing(name.removeprefix(ROLE))
            settings = settings.adding(flags_in(command, value))
        return settings

    def adding(self, pairs: Pairs) -> "Settings":
        values = dict(self.values)
        for name, value in pairs:
            option = self.command.options.get(name)
            if option is None:
                raise Refused(f"The page has no option '{name}' for `poikilo {self.command.name}`.")
            if not value.strip():
                continue
            kept = [old for old in values.get(name, []) if old != value] if option.repeatable else []
            if name in _ONE_FOR_EACH_KEY:
                key = value.partition("=")[0]
                rivals = _RESPONSES if name == "column" and key in _RESPONSES else (key,)
                kept = [old for old in kept if old.partition("=")[0] not in rivals]
            values[name] = [*kept, value]
        return replace(self, values=values)

    def without(self, name: str, value: str) -> "Settings":
        values = self.values | {name: [old for old in self.get(name) if old != value]}
        return replace(self, values={name: kept for name, kept in values.items() if kept})

    def _freeing(self, column: str) -> "Settings":
        settings = self
        for name in ("by", "ignore", "stage-column", "compare"):
            settings = settings.without(name, column)
        for value in self.get("column"):
            if value.partition("=")[2] == column:
                settings = settings.without("column", value)
        return settings

    def of_table(self) -> list[tuple[str, str]]:
        """What the user has said of how the table is read."""
        options = self.command.options
        return [(name, value) for name, value in self.pairs() if options[name].reads or name in BY_ROLE_MENUS]

    def get(self, name: str) -> list[str]:
        return self.values.get(name, [])

    def pairs(self) -> list[tuple[str, str]]:
        """In the order of the command's help."""
        return [(name, value) for name in self.command.options for value in self.get(name)]

    def address(self) -> str:
        """Of the form with these settings."""
        query = urlencode([*self.pairs(), *((SHOW, name) for name in self.shown)])
        return f"/form/{self.command.name}?{query}".removesuffix("?")

    def words(self) -> list[str]:
        """Those after the command's name. 'A=' is a value that the user has still to finish."""
        options = self.command.options
        unfinished = [("temperature-of", value) for value in self.get("temperature-of") if value.endswith("=")]
        given = [pair for pair in self.pairs() if pair not in unfinished]
        return [word for name, value in given for word in options[name].words(value)]

    def command_line(self, program: str) -> str:
        return " ".join(map(quoted, [program, self.command.name, *self.words()]))

    def check(self, workspace: Workspace) -> None:
        """Refuse whatever would reach outside the work folder, or run code."""
        for name, value in self.pairs():
            option = self.command.options[name]
            if name == "model" and names_a_file(value):
                raise Refused("The page never runs a curve from a file. Use the terminal or Python for your own curve.")
            if option.is_path:
                workspace.check_input(value)
            elif (option.kind == Kind.SWITCH or name == SOURCE) and value not in option.choices:
                raise Refused(f"'{value}' is no choice for {name}.")

    def call(self, workspace: Workspace) -> Call:
        self.check(workspace)
        return self.command.call_of(self.words())
