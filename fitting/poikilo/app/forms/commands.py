"""A command and its flags, as the command line describes them to the page."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum

from poikilo.api.calls import Call

SOURCE = "source"  # the name of a command's argument, which has no flag
YES = "yes"
NO = "no"


class Kind(StrEnum):
    TEXT = "text"
    NUMBER = "number"
    COUNT = "count"
    DATE = "date"
    SWITCH = "switch"
    CHOICE = "choice"
    COLUMN = "column"
    FILE = "file"
    SAVED = "saved"  # an earlier result, or a published set


@dataclass(frozen=True)
class Option:
    name: str  # its flag, without the dashes
    kind: Kind
    help: str
    pattern: str = ""  # of a value, as in NAME=LOW:HIGH
    choices: tuple[str, ...] = ()
    repeatable: bool = False
    required: bool = False
    heading: str = ""  # of the group of flags that it belongs to
    reads: bool = False  # it changes how the table is understood

    @property
    def is_path(self) -> bool:
        return self.kind in (Kind.FILE, Kind.SAVED)

    def words(self, value: str) -> list[str]:
        if self.name == SOURCE:
            return [value]
        if self.kind == Kind.SWITCH:
            return [f"--{self.name}" if value == YES else f"--no-{self.name}"]
        return [f"--{self.name}", value]


@dataclass(frozen=True)
class Command:
    name: str
    options: dict[str, Option]
    call_of: Callable[[list[str]], Call]  # from the words after its name

    @property
    def table_option(self) -> str | None:
        """The one that names the table which the flags for reading apply to."""
        for name in (SOURCE, "weather"):
            if name in self.options and self.options[name].kind == Kind.FILE:
                return name
        return None
