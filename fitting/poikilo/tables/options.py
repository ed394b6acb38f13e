"""What the user can say about how a table is to be read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TypeVar

from poikilo.core.messages import Choice, joined

_Options = TypeVar("_Options")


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
