"""Options as they are typed at a terminal."""

import re
import shlex
from collections.abc import Mapping
from typing import Any

from poikilo.core.messages import Blank, Choice, Spelling

_FLAG_NAMES = {
    "columns": "column",
    "stage_columns": "stage-column",
    "bounds": "bound",
    "priors": "prior",
}


def quoted(word: str) -> str:
    """Quote a word for any shell. Double quotes serve in all, but do not keep a few characters from being expanded."""
    if re.search(r'["$`!]', word) or word.endswith("\\"):
        return shlex.quote(word)
    return f'"{word}"' if not re.fullmatch(r"[\w°.,:=/\\@+-]+", word) else word


def _words(value: object) -> list[str]:
    """Write a value as one word for each time that its flag is given."""
    if isinstance(value, Mapping):
        return [f"{key}={word}" for key, own in value.items() for word in _words(own)]
    if isinstance(value, list):
        return [word for item in value for word in _words(item)]
    if isinstance(value, Blank):
        return [value.kind]
    return [f"{value:g}" if isinstance(value, float) else str(value)]


class Flags(Spelling):
    def option(self, keyword: str) -> str:
        return "--" + _FLAG_NAMES.get(keyword, keyword.replace("_", "-"))

    def setting(self, keyword: str, value: Any) -> str:
        flag = self.option(keyword)
        if isinstance(value, bool):
            return flag if value else flag.replace("--", "--no-")
        return " ".join(f"{flag} {quoted(word)}" for word in _words(value))

    def settings(self, choice: Choice) -> str:
        return " ".join(self.setting(keyword, value) for keyword, value in choice.items())


FLAGS = Flags()
