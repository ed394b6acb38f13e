"""What the user can say about how a table is to be read, and how to say it on the command line."""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TypeVar

from poikilo.core.messages import Choice, joined

_Options = TypeVar("_Options")

_FLAG_NAMES = {"columns": "column", "stage_columns": "stage-column"}


@dataclass(frozen=True)
class ReadOptions:
    """How to read a table. `poikilo.read` describes all but the last three."""

    shape: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    by: Sequence[str] = ()
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None
    temperature_unit: str | None = None
    time_unit: str | None = None
    temperature_of: Mapping[str, float] = field(default_factory=dict)
    stage_columns: Sequence[str] = ()
    cells: str | None = None
    compare: Sequence[str] = ()
    plus_minus: str | None = None
    fill_down: Sequence[str] = ()
    skip_bad_rows: bool = False
    temperature: float | None = None
    ignore: Sequence[str] = ()
    elsewhere: Sequence[str] = ()  # columns that were named, and that only the other tables of a strain have
    properties: Sequence[str] = ()  # of the groups: columns that must stay, and play no role
    regimes: Mapping[str, float] = field(default_factory=dict)  # the mean °C of each log that the table may name


def with_choice(options: _Options, choice: Choice) -> _Options:
    """Change any dataclass of options by the part of a choice that is its own."""
    own = {item.name: getattr(options, item.name) for item in fields(options) if item.name in choice}  # type: ignore[arg-type]
    return replace(options, **joined(own, {name: choice[name] for name in own}))  # type: ignore[type-var]


def quoted(word: str) -> str:
    """Double quotes serve in every shell, but do not keep a few characters from being expanded."""
    if re.search(r'["$`!]', word) or word.endswith("\\"):
        return shlex.quote(word)
    return f'"{word}"' if not re.fullmatch(r"[\w°.,:=/\\@+-]+", word) else word


def _word(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _words(value: object) -> list[str]:
    """One for each time that the flag is given."""
    if isinstance(value, Mapping):
        return [f"{key}={word}" for key, own in value.items() for word in _words(own)]
    return [_word(item) for item in value] if isinstance(value, list) else [_word(value)]


def as_flags(choice: Choice) -> str:
    flags = []
    for name, value in choice.items():
        flag = _FLAG_NAMES.get(name, name.replace("_", "-"))
        if isinstance(value, bool):
            flags.append(f"--{flag}" if value else f"--no-{flag}")
        else:
            flags += [f"--{flag} {quoted(word)}" for word in _words(value)]
    return " ".join(flags)
