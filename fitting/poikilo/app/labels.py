"""Options in the page's words: each is called by the label of its control."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from poikilo.api.calls import blanks_in
from poikilo.api.commands import Command, option_named
from poikilo.api.options import Option
from poikilo.api.syntax import YES, Kind
from poikilo.core.messages import Answer, Choice, Spelling, listing
from poikilo.tables.shapes.catalogue import SHAPES

STAGE = "One life stage"
MEASUREMENT = "Measurement to compare"

_UNITS = {"C": "°C", "F": "°F", "K": "kelvin", "tenths": "tenths of a °C"}

# Where the name of the role would not do. A shape before a role narrows it.
_ROLES = {
    "time": "Time taken",
    "mortality": "Share that died",
    "weather time": "Date or time",
    "n": "Number of insects (n)",
    "sd": "SD",
    "se": "SE",
    "lower": "Last check before",
    "upper": "First check after",
    "stage": "Name of the stage",
    "first_temperature": "Temperature before transfer",
    "first_days": "Days before transfer",
    "entry": "Age at entry",
    "status": "Fate",
    "count": "Insects on the row",
    "id": "Insect's ID",
    "day": "Day of the check",
    "events": "Number completing",
    "dead": "Number dead",
    "lost": "Number lost",
    "alive": "Number alive",
    "males": "Males alive",
    "two-sex eggs": "Eggs on one day",
    "hatched": "Eggs hatched",
    "value": "Other trait",
    "trait": "Name of the trait",
    "degree_days": "Degree-days",
    "tmin": "Minimum",
    "tmax": "Maximum",
    "lx": "lx",
    "mx": "mx",
}


def role_words(role: str, shape: str = "") -> str:
    if re.fullmatch(r"stage \d+", role):
        return STAGE
    if role.startswith("measure "):
        return MEASUREMENT
    words = role.replace("_", " ")
    return _ROLES.get(f"{shape} {role}") or _ROLES.get(role) or words[:1].upper() + words[1:]


def value_words(name: str, value: str) -> str:
    """Put one choice for an option as its menu shows it."""
    if name == "shape" and value in SHAPES:
        return SHAPES[value].row
    return _UNITS.get(value, value) if name in ("unit", "temperature-unit") else value


def label_of(option: Option) -> str:
    return option.label or option.name.replace("-", " ").capitalize()


def _role_and_column(word: str, shape: str) -> tuple[str, str]:
    role, _, column = word.partition("=")
    return role_words(role, shape), f"column {column}" if column.isdecimal() else f"“{column}”"


def in_words(option: Option, word: str, shape: str = "") -> str:
    """Say what one setting means, for someone who has never seen its flag."""
    if option.name == "column":
        role, column = _role_and_column(word, shape)
        return f"{column[0].upper()}{column[1:]} is: {role}"
    if option.name == "by":
        return f"Group by {word}"
    if option.name == "ignore":
        return f"“{word}” is not used"
    if option.name == "where":
        return f"Keep rows where {word.replace('=', ' is ', 1)}"
    if option.kind == Kind.SWITCH and word == YES:
        return label_of(option)
    return f"{label_of(option)}: {value_words(option.name, word)}"


@dataclass(frozen=True)
class Labels(Spelling):
    """Spells each option as its control's label, in the form for a command and in the reports that it makes."""

    command: Command

    def option(self, keyword: str) -> str:
        option = option_named(keyword, self.command)
        return f"“{label_of(option)}”" if option else super().option(keyword)

    def _words(self, keyword: str, value: Any) -> str:
        option = option_named(keyword, self.command)
        return listing(value_words(option.name, word) for word in option.write(value)) if option else str(value)

    def setting(self, keyword: str, value: Any) -> str:
        if value is True:
            return self.option(keyword)
        return f"{self.option(keyword)} set to {self._words(keyword, value)}"

    def settings(self, choice: Choice) -> str:
        return listing(self.setting(keyword, value) for keyword, value in choice.items())

    def _step(self, keyword: str, value: Any) -> str:
        """Say what to do to one control."""
        control = self.option(keyword)
        if keyword == "columns" and isinstance(value, Mapping):
            named = {role: "its column" if blanks_in(name) else f"“{name}”" for role, name in value.items()}
            return listing(f"give {column} the role “{role_words(role)}”" for role, column in named.items())
        if blanks_in(value):
            return f"fill in {control}"
        if value is True:
            return f"choose {control}"
        words = "" if value is None else self._words(keyword, value)
        if not words:
            return f"clear {control}"
        option = option_named(keyword, self.command)
        adds = isinstance(value, list) and option and option.syntax.repeatable
        return f"add {words} to {control}" if adds else f"set {control} to {words}"

    def answer(self, answer: Answer) -> str:
        return f"{self.text(answer.text)}: {listing(self._step(*change) for change in answer.changes.items())}"
