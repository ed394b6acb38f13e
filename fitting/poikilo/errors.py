"""The one exception that bad input raises, and helpers for its wording."""

import difflib
from collections.abc import Collection, Iterable, Mapping
from typing import Any

MOST_CHOICES = 60  # enough to name every model
SMALLEST_P = 0.001  # below this, a P value is given only as a limit
OUT_OF_MEMORY = "This computer ran out of memory. Give fewer --draws, or fewer groups or models at once."


class InputError(ValueError):
    """The table or the options cannot be used. The message gives the place, the cause and the remedy.

    Example:
        >>> try:
        ...     poikilo.fit("lysyk1987_table1", level=2)
        ... except poikilo.InputError as error:
        ...     print(error)
        --level 2 is no confidence level. Give one from 0.5 to below 1, such as 0.95.
    """


Choice = Mapping[str, Any]  # options to add, by their names in Python: {"dates": "day-first"}


class Unclear(InputError):
    """Something that an option could settle. `choices` are worth trying, the likeliest first."""

    def __init__(self, cause: str, remedy: str = "", choices: Iterable[Choice] = ()) -> None:
        super().__init__(f"{cause} {remedy}".strip())
        self.cause = cause
        self.remedy = remedy
        self.choices = list(choices)


class Advised(InputError):
    """All that is unclear in a table, with flags that were tried and what each makes of it."""

    def __init__(self, causes: str, readings: Iterable[tuple[str, str]] = ()) -> None:
        self.causes = causes
        self.readings = list(readings)
        super().__init__(self.after(""))

    def __reduce__(self) -> tuple[Any, ...]:
        return Advised, (self.causes, self.readings)

    def after(self, command: str) -> str:
        """The message, with each set of flags added to the user's own command."""
        lines = [self.causes]
        if len(self.readings) > 1:
            lines.append("These were tried, and make sense of the values. The likeliest comes first:")
        elif self.readings:
            lines.append("This was tried, and makes sense of the values:")
        for flags, gives in self.readings:
            lines.append("  " + f"{command} {flags}".strip())
            if gives:
                lines.append(f"      ({gives})")
        return "\n".join(lines)


def listing(items: Iterable[object], most: int = 12, last: str = "and") -> str:
    """'a, b and c', cut short after `most`."""
    words = [f"{item:g}" if isinstance(item, float) else str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    if len(words) > 1:
        return f"{', '.join(words[:-1])} {last} {words[-1]}"
    return "".join(words)


def counted(count: float, noun: str) -> str:
    """'1 row' or '2,000 rows'."""
    ending = "" if count == 1 else "s"
    return f"{count:,.0f} {noun}{ending}"


def choose(what: str, given: str, choices: Collection[str]) -> str:
    """The choice that `given` names, in any letter case."""
    for choice in choices:
        if choice.lower() == str(given).strip().lower():
            return choice
    near = difflib.get_close_matches(str(given).lower(), list(choices), n=1)
    hint = f" Did you mean {near[0]}?" if near else ""
    raise InputError(f"There is no {what} '{given}'.{hint} Choose from: {listing(choices, MOST_CHOICES, 'or')}.")


def p_value(p: float) -> str:
    return f"P < {SMALLEST_P}" if p < SMALLEST_P else f"P = {p:.2g}"
