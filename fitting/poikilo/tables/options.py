"""What the user can say about how a table is to be read."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, TypeVar

from poikilo.core.messages import Choice, joined, without_none

_Options = TypeVar("_Options")
_INTERNAL = ("records", "saved_from", "of_each_table", "elsewhere", "properties", "regimes")


@dataclass(frozen=True)
class ReadOptions:
    """How to read a table. `poikilo.read` describes those down to `confirm`."""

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
    range: str | None = None
    marks: Mapping[str, str] = field(default_factory=dict)
    confirm: Sequence[str] = ()
    records: Choice = field(default_factory=dict)  # the call's keywords on what its records mean, to save with these
    saved_from: str = ""  # the SHA-256 of the table that a saved reading was made for
    of_each_table: Sequence["ReadOptions"] = ()  # from a saved reading of a strain's several tables
    elsewhere: Sequence[str] = ()  # columns that were named, and that only the other tables of a strain have
    properties: Sequence[str] = ()  # of the groups: columns that must stay, and play no role
    regimes: Mapping[str, float] = field(default_factory=dict)  # the mean °C of each log that the table may name

    def keywords(self) -> dict[str, Any]:
        """List what was said of the table, as the keywords of a public function."""
        own = {name: value for name, value in asdict(self).items() if name not in _INTERNAL}
        said = {name: value for name, value in own.items() if value or isinstance(value, float)}
        return said | dict(self.records)


def with_choice(options: _Options, choice: Choice) -> _Options:
    """Change any dataclass of options by the part of a choice that is its own."""
    own = {item.name: getattr(options, item.name) for item in fields(options) if item.name in choice}  # type: ignore[arg-type]
    changed = joined(own, {name: choice[name] for name in own})
    return replace(options, **changed | without_none(changed))  # type: ignore[type-var]
