"""Calls of the public functions: what every one is checked for, and one that is kept to be made later."""

import functools
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

from poikilo.core.messages import Blank, InputError

LINE_LENGTH = 88

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")


def blanks_in(value: object) -> list[Blank]:
    """Find the blanks in an option's value, however deep they lie."""
    if isinstance(value, Mapping):
        value = list(value.items())
    if isinstance(value, list | tuple):
        return [blank for item in value for blank in blanks_in(item)]
    return [value] if isinstance(value, Blank) else []


def answerable(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Have the answers to a function's errors hold all the keywords with which to call it again."""

    @functools.wraps(function)
    def call(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Returned:
        for keyword, value in keywords.items():
            if blanks := blanks_in(value):
                text = f"`{keyword}` still holds the blank {blanks[0]!r}. Put your own value in its place."
                raise InputError(text, code="unfilled-blank", option=keyword)
        try:
            return function(*arguments, **keywords)
        except InputError as error:
            error.raised_by(keywords)
            raise

    return call


@dataclass(frozen=True)
class Call:
    """A call that a command or a form spells out, with the further forms in which to save its tables."""

    function: Callable[..., Any]
    source: str | list[str] | None
    keywords: dict[str, Any]
    export: list[str]

    def result(self) -> Any:
        return self.function(self.source, **self.keywords)

    def as_python(self, folder: str) -> str:
        """Write statements that make the result, print it and save it in `folder`."""
        arguments = [] if self.source is None else [literal(self.source)]
        arguments += [f"{name}={literal(value)}" for name, value in self.keywords.items()]
        opening = f"result = poikilo.{self.function.__name__}("
        statement = f"{opening}{', '.join(arguments)})"
        if len(statement) > LINE_LENGTH:
            statement = "\n".join([opening, *(f"    {argument}," for argument in arguments), ")"])
        export = f", export={literal(self.export)}" if self.export else ""
        return f"{statement}\nprint(result)\nresult.save({literal(folder)}{export})"


def literal(value: object) -> str:
    """Write a value as it is typed in Python."""
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, float) and math.isinf(value):
        return f'float("{value}")'
    if isinstance(value, dict):
        return "{" + ", ".join(f"{literal(key)}: {literal(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(literal, value))}]"
    if isinstance(value, tuple):  # a range, so it has two ends
        return f"({', '.join(map(literal, value))})"
    return repr(value)
