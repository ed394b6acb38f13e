"""One call of a public function, as the flags of a command spell it out."""

import inspect
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

LINE_LENGTH = 88


@dataclass(frozen=True)
class Call:
    function: Callable[..., Any]
    source: str | list[str] | None
    keywords: dict[str, Any]
    export: list[str]

    @classmethod
    def of(
        cls, function: Callable[..., Any], source: str | list[str] | None, given: Mapping[str, Any], export: list[str]
    ) -> "Call":
        """With only the keywords that say something. A switch that is off does, if its default is to find out."""
        parameters = inspect.signature(function).parameters
        keywords = {}
        for name, value in given.items():
            undecided = name in parameters and parameters[name].default is None
            if value not in (None, [], {}) and (value is not False or undecided):
                keywords[name] = value
        return cls(function, source, keywords, export)

    def result(self) -> Any:
        return self.function(self.source, **self.keywords)

    def as_python(self, folder: str) -> str:
        """Statements that make the result, print it and save it in `folder`."""
        arguments = [] if self.source is None else [literal(self.source)]
        arguments += [f"{name}={literal(value)}" for name, value in self.keywords.items()]
        opening = f"result = poikilo.{self.function.__name__}("
        statement = f"{opening}{', '.join(arguments)})"
        if len(statement) > LINE_LENGTH:
            statement = "\n".join([opening, *(f"    {argument}," for argument in arguments), ")"])
        export = f", export={literal(self.export)}" if self.export else ""
        return f"{statement}\nprint(result)\nresult.save({literal(folder)}{export})"


def literal(value: object) -> str:
    """As it is written in Python."""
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
