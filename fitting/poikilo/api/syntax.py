"""How the value of an option is typed, at a terminal or in a form.

Each `Syntax` reads words into the value that the Python function takes, and writes such a value back as words.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import StrEnum
from typing import Any

from poikilo.core.messages import Blank, InputError

YES = "yes"
NO = "no"


class Kind(StrEnum):
    """What a word stands for, which decides its control in the app."""

    TEXT = "text"
    NUMBER = "number"
    COUNT = "count"
    DATE = "date"
    SWITCH = "switch"
    CHOICE = "choice"
    COLUMN = "column"
    FILE = "file"
    SAVED = "saved"  # an earlier result, or a published set


def several(value: Any) -> list[Any]:
    """Make a list of one value, or of many."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _unreadable(text: str) -> InputError:
    return InputError(text, code="bad-value")


def _number(word: str) -> float:
    try:
        value = float(word)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise _unreadable(f"'{word}' is not a number. Write it with a decimal point.")
    return value


def _word(value: object) -> str:
    if isinstance(value, Blank):
        return value.kind
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)


def _split_at_commas(words: Sequence[str]) -> list[str]:
    return [part for word in words for part in word.split(",")]


class Syntax:
    """One word, which is taken as it is. `pattern` stands for it in the help."""

    repeatable = False

    def __init__(self, pattern: str, kind: Kind = Kind.TEXT) -> None:
        self.pattern = pattern
        self.kind = kind

    def choices(self) -> list[str]:
        """List the words for a menu to offer, if they are known without a table."""
        return []

    def read(self, words: Sequence[str]) -> Any:
        """Read the value from one word or more. Unless it is repeatable, only the last counts."""
        return words[-1]

    def write(self, value: Any) -> list[str]:
        return [_word(value)]


class Number(Syntax):
    def __init__(self, pattern: str = "NUMBER") -> None:
        super().__init__(pattern, Kind.NUMBER)

    def read(self, words: Sequence[str]) -> float:
        return _number(words[-1])


class Count(Syntax):
    def __init__(self) -> None:
        super().__init__("N", Kind.COUNT)

    def read(self, words: Sequence[str]) -> int:
        try:
            return int(words[-1])
        except ValueError:
            raise _unreadable(f"'{words[-1]}' is not a whole number.") from None


class Switch(Syntax):
    def __init__(self) -> None:
        super().__init__("", Kind.SWITCH)

    def choices(self) -> list[str]:
        return [YES, NO]

    def read(self, words: Sequence[str]) -> bool:
        return words[-1] == YES

    def write(self, value: Any) -> list[str]:
        return [YES if value else NO]


class OneOf(Syntax):
    """A name, which the function itself checks.

    Give the names as "mean|median", or else a pattern and a `catalogue`, which is called only when a menu needs it.
    """

    def __init__(self, pattern: str, catalogue: Callable[[], Iterable[str]] | None = None) -> None:
        super().__init__(pattern, Kind.CHOICE)
        self._catalogue = catalogue

    def choices(self) -> list[str]:
        return list(self._catalogue()) if self._catalogue else self.pattern.split("|")


class Numbers(Syntax):
    """Several numbers in one word, as in 25,5."""

    def __init__(self, pattern: str, separator: str = ",") -> None:
        super().__init__(pattern)
        self._separator = separator

    def read(self, words: Sequence[str]) -> Any:
        return [_number(part) for part in words[-1].split(self._separator)]

    def write(self, value: Any) -> list[str]:
        return [self._separator.join(map(_word, several(value)))]


class NameOrNumbers(Numbers):
    def read(self, words: Sequence[str]) -> Any:
        return words[-1] if words[-1][:1].isalpha() else super().read(words)


class NameOrNumber(Syntax):
    def read(self, words: Sequence[str]) -> str | float:
        return words[-1] if words[-1][:1].isalpha() else _number(words[-1])


class Ends(Syntax):
    """The two ends of a range. If they are `optional`, one that is left out is infinite."""

    def __init__(self, optional: bool = False) -> None:
        super().__init__("LOW:HIGH")
        self._optional = optional

    def read(self, words: Sequence[str]) -> tuple[float, float]:
        low, colon, high = words[-1].partition(":")
        if not colon or not (self._optional or (low and high)):
            raise _unreadable(f"'{words[-1]}' is not a range. Write it as LOW:HIGH.")
        return _number(low) if low else -math.inf, _number(high) if high else math.inf

    def write(self, value: Any) -> list[str]:
        return [":".join("" if end in (-math.inf, math.inf) else _word(end) for end in several(value))]


class Repeated(Syntax):
    """A list, with a word for each item. With `commas`, one word may also hold several."""

    repeatable = True

    def __init__(self, item: Syntax, commas: bool = False) -> None:
        super().__init__(item.pattern, Kind.TEXT if commas and item.kind == Kind.NUMBER else item.kind)
        self._item = item
        self._commas = commas

    def choices(self) -> list[str]:
        return self._item.choices()

    def read(self, words: Sequence[str]) -> list[Any]:
        return [self._item.read([word]) for word in (_split_at_commas(words) if self._commas else words)]

    def write(self, value: Any) -> list[str]:
        return [word for item in several(value) for word in self._item.write(item)]


class Pairs(Syntax):
    """A dict, with a word KEY=VALUE for each entry. With `once`, a key that comes twice is refused."""

    repeatable = True

    def __init__(self, key: str, value: Syntax, once: bool = False) -> None:
        super().__init__(f"{key}={value.pattern}")
        self.value = value
        self._once = once

    def _by_key(self, words: Sequence[str]) -> dict[str, list[str]]:
        by_key: dict[str, list[str]] = {}
        for word in words:
            key, equals, value = map(str.strip, word.partition("="))
            if not equals:
                raise _unreadable(f"'{word}' has no '='. Write it as {self.pattern}.")
            if self._once and key in by_key:
                raise _unreadable(f"'{key}' comes twice. Give it once.")
            by_key.setdefault(key, []).append(value)
        return by_key

    def read(self, words: Sequence[str]) -> Any:
        return {key: self.value.read(own) for key, own in self._by_key(words).items()}

    def write(self, value: Any) -> list[str]:
        if not isinstance(value, Mapping):
            return [_word(item) for item in several(value)]
        return [
            f"{_word(key)}={word}" for key, own in value.items() if own is not None for word in self.value.write(own)
        ]


class ByTemperature(Pairs):
    """A number at each temperature. If it may be `alone`, a bare number holds at them all."""

    def __init__(self, pattern: str, alone: bool = True) -> None:
        super().__init__("°C", Number(pattern))
        self.pattern = f"[°C=]{pattern}" if alone else f"°C={pattern}"
        self._alone = alone

    def read(self, words: Sequence[str]) -> Any:
        if self._alone and len(words) == 1 and "=" not in words[0]:
            return _number(words[0])
        return {_number(at): value for at, value in super().read(_split_at_commas(words)).items()}


class NamedSums(Pairs):
    """Sums of degree-days. One with no name is known by its sum."""

    _ONE_NUMBER_WITH_A_COMMA = re.compile(r"\d,\d{3}(\.\d+)?|\d{2,},\d")  # 1,250 or 250,5

    def __init__(self) -> None:
        super().__init__("NAME", Number("SUM"))
        self.pattern = "[NAME=]SUM"

    def read(self, words: Sequence[str]) -> dict[str, float]:
        sums: dict[str, float] = {}
        for word in words:
            if self._ONE_NUMBER_WITH_A_COMMA.fullmatch(word.rpartition("=")[2].strip()):
                raise _unreadable(
                    f"{word} could be one sum or two. Write a sum with no comma, as in 1250 or 250.5, and give another "
                    "separately."
                )
            for part in [word] if word.count("=") == 1 else word.split(","):
                name, _, number = part.rpartition("=")
                total = _number(number)
                name = name.strip() or f"{total:.10g}"
                if sums.setdefault(name, total) != total:
                    raise _unreadable(f"Two targets are called '{name}'. Give each its own name.")
        return sums


# The app keeps only these two to its work folder, so an option that takes a path must have one of them.
FILE = Syntax("FILE", Kind.FILE)
SAVED = Syntax("FIT", Kind.SAVED)

NAME = Syntax("NAME")
COLUMN = Syntax("COLUMN", Kind.COLUMN)
DATE = Syntax("DATE", Kind.DATE)
SWITCH = Switch()
COUNT = Count()
CELSIUS = Number("°C")
DAYS = Number("DAYS")
SHARE = Number("SHARE")
LABELS = Pairs("COLUMN", Repeated(Syntax("VALUE")))
