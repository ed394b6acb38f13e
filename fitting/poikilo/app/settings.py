"""What a form holds, how a file opens one, and how an answer changes it. Every state of the page is a `Settings`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlencode

from poikilo.api.calls import Call, blanks_in
from poikilo.api.commands import ANALYSES, Command
from poikilo.api.options import SOURCE, Option
from poikilo.api.previews import are_alike, shape_of
from poikilo.api.syntax import FILE, Kind, Number, Numbers, Pairs
from poikilo.app.guard import Refused
from poikilo.app.labels import Labels, in_words
from poikilo.app.workspace import CLIMATE_ENDINGS, SAVED_ENDINGS, Workspace
from poikilo.core.messages import Answer, Blank, InputError, Verdict
from poikilo.models.own_curves import names_a_file
from poikilo.tables.shapes.catalogue import SHAPES

Fields = Iterable[tuple[str, str]]


def _on_page(command: str, option: Option) -> Option:
    """Let a trial have one file, so that a corrected one takes the place of the last."""
    return replace(option, syntax=FILE) if option.name == SOURCE and command in ("fit", "lifetable") else option


COMMANDS = {
    name: Command.of(name, [_on_page(name, option) for option in analysis.command.options.values() if option.in_app])
    for name, analysis in ANALYSES.items()
}

# Fields of a form that are no option, but change the options.
TAKE = "take"  # more fields, as a query string: those of an answer's button
DROP = "drop"  # NAME=VALUE to remove
ROLE = "role:"  # before a column's name: free that column, then take these fields
SAID_OF = "said-of"  # the table that the options for reading were chosen for
SHOW = "show"  # an option to bring out of its fold

_RESPONSES = ("rate", "time", "lifespan", "value")  # a curve is fitted to only one
BY_ROLE_MENUS = ("column", "ignore", "stage-column", "compare")
_ONE_FOR_EACH_KEY = ("column", "temperature-of", "mark")


def may_be_unfinished(option: Option) -> bool:
    """Tell whether 'KEY=' can only be a word whose number the user has still to type."""
    return isinstance(option.syntax, Pairs) and isinstance(option.syntax.value, Number | Numbers)


@dataclass(frozen=True)
class Settings:
    command: Command
    values: dict[str, list[str]] = field(default_factory=dict)
    shown: tuple[str, ...] = ()

    @classmethod
    def of(cls, command: str, pairs: Fields) -> "Settings":
        """Gather a form's fields. Its changes come after its options, wherever they stand."""
        if command not in COMMANDS:
            raise Refused(f"There is no analysis called '{command}'.", 404)
        fields = list(pairs)
        shown = tuple(dict.fromkeys(value for name, value in fields if name == SHOW))
        changes = [(name, value) for name, value in fields if name in (TAKE, DROP) or name.startswith(ROLE)]
        settings = cls(COMMANDS[command], shown=shown)
        settings = settings.adding(pair for pair in fields if pair not in changes and pair[0] not in (SHOW, SAID_OF))
        for name, value in changes:
            if name.startswith(ROLE):
                settings = settings._freeing(name.removeprefix(ROLE))
            settings = settings._taking([(name, value)] if name == DROP else parse_qsl(value))
        return settings

    def _taking(self, fields: Fields) -> "Settings":
        settings = self
        for name, value in fields:
            option, _, dropped = value.partition("=")
            settings = settings.without(option, dropped) if name == DROP else settings.adding([(name, value)])
        return settings

    def fields_for(self, other: "Settings") -> str:
        """Write the value of a field `take` that turns these settings into the others."""
        dropped = [(DROP, f"{name}={value}") for name, value in self.pairs() if value not in other.get(name)]
        return urlencode(dropped + [(name, value) for name, value in other.pairs() if value not in self.get(name)])

    def adding(self, pairs: Fields) -> "Settings":
        values = dict(self.values)
        for name, value in pairs:
            option = self.command.options.get(name)
            if option is None:
                raise Refused(f"The page has no option '{name}' for `poikilo {self.command.name}`.")
            if not value.strip():
                continue
            kept = [old for old in values.get(name, []) if old != value] if option.syntax.repeatable else []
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

    @property
    def table_option(self) -> str | None:
        """The option that names the table which the options for reading apply to."""
        options = self.command.options
        return next((name for name in (SOURCE, "weather") if name in options and options[name].kind == Kind.FILE), None)

    def of_table(self) -> list[tuple[str, str]]:
        """List what the user has said of how the table is read."""
        return [(name, value) for name, value in self.pairs() if self.command.options[name].reads]

    def get(self, name: str) -> list[str]:
        return self.values.get(name, [])

    def pairs(self) -> list[tuple[str, str]]:
        """List every value, in the order in which the options are declared."""
        return [(name, value) for name in self.command.options for value in self.get(name)]

    def address(self) -> str:
        """Give the address of the form with these settings."""
        query = urlencode([*self.pairs(), *((SHOW, name) for name in self.shown)])
        return f"/form/{self.command.name}?{query}".removesuffix("?")

    def _finished(self) -> dict[str, list[str]]:
        words: dict[str, list[str]] = {}
        for name, value in self.pairs():
            if not (value.endswith("=") and may_be_unfinished(self.command.options[name])):
                words.setdefault(name, []).append(value)
        return words

    def command_line(self, program: str) -> str:
        return self.command.line(self._finished(), program)

    def check(self, workspace: Workspace) -> None:
        """Refuse whatever would reach outside the work folder, or run code."""
        for name, value in self.pairs():
            option = self.command.options[name]
            if name == "model" and names_a_file(value):
                raise Refused("The page never runs a curve from a file. Use the terminal or Python for your own curve.")
            if option.is_path:
                workspace.check_input(value)
            elif (option.kind == Kind.SWITCH or name == SOURCE) and value not in option.choices():
                raise Refused(f"'{value}' is no choice for {name}.")

    def call(self, workspace: Workspace) -> Call:
        self.check(workspace)
        return ANALYSES[self.command.name].call(self._finished())


# The analyses of a table that need no earlier result.
OF_A_TABLE = ("fit", "lifetable", "strain", "degree-days")


def on_table(command: str, name: str) -> Settings:
    empty = Settings.of(command, [])
    return empty.adding([(empty.table_option or SOURCE, name)])


def for_new_table(settings: Settings, before: str) -> Settings:
    """Drop what was said of the table before, such as its unit, unless the new one has the same headers."""
    name = settings.table_option
    if not name or settings.command.options[name].syntax.repeatable or settings.get(name) == [before]:
        return settings
    if settings.get(name) and are_alike(before, settings.get(name)[0]):
        return settings
    for option, value in settings.of_table():
        settings = settings.without(option, value)
    return settings


def settings_for(name: str) -> Settings:
    ending = Path(name).suffix.lower()
    if ending in SAVED_ENDINGS:
        return Settings.of("load", [(SOURCE, name)])
    if ending in CLIMATE_ENDINGS:
        return Settings.of("map", [("climate", name)])
    shape = shape_of(name)
    if shape == "weather":
        return on_table("degree-days", name)
    command = SHAPES[shape].command if shape else "fit"
    return on_table(command if command in OF_A_TABLE else "fit", name)


@dataclass(frozen=True)
class Offer:
    """An answer, as a button."""

    label: str
    settings: Settings  # as they are once it is taken
    take: str  # the fields that make that change
    focus: str  # the control that the user must then fill in, if any
    sets: str  # what it sets, in words
    gives: str


class Message(NamedTuple):
    """An error or a verdict, with a button for each answer that this form can apply."""

    lines: list[str]
    offers: list[Offer]
    level: str = "warning"


def _known_part(option: Option, value: Any) -> Any:
    """Take the blanks out of a value. A key stays if its number can then be typed after it."""
    if isinstance(value, Mapping):
        known = {key: own for key, own in value.items() if not blanks_in(key)}
        if may_be_unfinished(option):
            return {key: Blank("") if blanks_in(own) else own for key, own in known.items()}
        return {key: own for key, own in known.items() if not blanks_in(own)}
    if isinstance(value, list) and option.syntax.repeatable:
        return [item for item in value if not blanks_in(item)]
    return []


@dataclass(frozen=True)
class Offering:
    """Turns messages into what a form with these settings shows. `shape` is that of its table."""

    settings: Settings
    shape: str = ""

    @property
    def labels(self) -> Labels:
        return Labels(self.settings.command)

    def offer(self, answer: Answer) -> Offer:
        command = self.settings.command
        options = {option.keyword: option for option in command.options.values()}
        unfilled = [options[keyword] for keyword, value in answer.changes.items() if blanks_in(value)]
        known = {option.keyword: _known_part(option, answer.changes[option.keyword]) for option in unfilled}
        # Where nothing is known, what the control holds stays for the user to change.
        changes = {keyword: value for keyword, value in {**answer.changes, **known}.items() if known.get(keyword, True)}
        after = Settings(command, command.changed(self.settings.values, changes))
        added = [(command.options[name], word) for name, word in after.pairs() if word not in self.settings.get(name)]
        sets = [in_words(option, word, self.shape) for option, word in added if not word.endswith("=")]
        return Offer(
            label=self.labels.text(answer.text) + ("…" if unfilled else ""),
            settings=after,
            take=self.settings.fields_for(after),
            focus=unfilled[0].name if unfilled else "",
            sets="; ".join(sets),
            gives=answer.gives,
        )

    def message(self, said: InputError | Verdict) -> Message:
        """Word a message for this form. An answer that is for another analysis stays as a sentence."""
        takes = self.settings.command.takes
        lines = self.labels.text(said.text).splitlines()
        lines += [f"{self.labels.answer(answer)}." for answer in said.answers if not takes(answer.changes)]
        offers = [self.offer(answer) for answer in said.answers if takes(answer.changes)]
        return Message(lines, offers, said.level if isinstance(said, Verdict) else "warning")
