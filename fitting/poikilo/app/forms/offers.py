"""The flags that a message suggests, as things to click. Messages are written once, for the terminal."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from poikilo.app.forms.commands import NO, YES, Kind, Option
from poikilo.app.forms.roles import role_words
from poikilo.app.forms.settings import WORD, Settings, flags_in, unquoted
from poikilo.app.tasks import label_of
from poikilo.errors import Advised, InputError
from poikilo.tables.options import quoted

_FLAG = re.compile(r"(?<![\w-])--([a-z]+(?:-[a-z]+)*)")
_NEXT_WORD = re.compile(f" {WORD}")
_PLACEHOLDER = re.compile(r"°C|NAME|COLUMN|VALUE|DAYS|FILE|FIT|DATE|SHAPE|ROLE|CODE|SUM|HOURS|LOW|\|")
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


@dataclass(frozen=True)
class Offer:
    label: str
    flags: str = ""  # to take
    focus: str = ""  # the option that the user must then fill in


Sentence = list[str | Offer]


class Problem(NamedTuple):
    lines: list[Sentence]
    answers: list[tuple[Offer, str]]  # each with what it makes of the table


def in_words(name: str, value: str, shape: str = "") -> str:
    """One flag, for someone who has never seen it."""
    if name == "column":
        role, _, column = value.partition("=")
        column = f"Column {column}" if column.isdecimal() else f"“{column}”"
        return f"{column} is: {role_words(role, shape)}"
    if name == "by":
        return f"Group by {value}"
    if name == "ignore":
        return f"“{value}” is not used"
    if value == YES and name != "where":
        return label_of(name)
    return f"{label_of(name)}: {value}"


@dataclass(frozen=True)
class Offering:
    settings: Settings
    known: Collection[str] = ()  # the table's headers, sheets and labels
    shape: str = ""

    def _is_value(self, option: Option, word: str) -> bool:
        """Or else the sentence simply goes on, as in '--by cannot use it'."""
        if option.kind in (Kind.NUMBER, Kind.COUNT):
            return bool(_NUMBER.fullmatch(word))
        if option.kind == Kind.CHOICE:
            return word in option.choices
        if option.kind in (Kind.FILE, Kind.SAVED):
            return False
        if "=" in option.pattern and "[" not in option.pattern:
            return bool(re.fullmatch(r".+=.+", word))
        return word in self.known or bool(re.search(r"\d", word))

    def _offer(self, name: str, value: str) -> Offer:
        option = self.settings.command.options[name]
        if value in self.settings.get(name):
            return Offer(in_words(name, value, self.shape), focus=name)
        return Offer(in_words(name, value, self.shape), " ".join(map(quoted, option.words(value))))

    def _at(self, text: str, flag: re.Match[str]) -> tuple[Offer, int] | None:
        """The offer that begins with this flag, and where it ends."""
        options = self.settings.command.options
        name = flag[1] if flag[1] in options else flag[1].removeprefix("no-")
        if name not in options:
            return None
        if options[name].kind == Kind.SWITCH:
            return self._offer(name, YES if name == flag[1] else NO), flag.end()
        following = _NEXT_WORD.match(text, flag.end())
        written = following[1] if following else ""
        if written[:1] not in "\"'" and written not in self.known:
            written = re.sub(r"[.,;:)]+$", "", written)
        word = unquoted(written)
        end = flag.end() + 1 + len(written)
        if word and (word == options[name].pattern or _PLACEHOLDER.search(word)) and word not in self.known:
            role = word.partition("=")[0]
            if name == "column" and role.islower():
                return Offer(f"Role: {role_words(role, self.shape)}…", focus=name), end
            return Offer(f"{label_of(name)}…", focus=name), end
        if word and self._is_value(options[name], word):
            return self._offer(name, word), end
        return Offer(f"{label_of(name)}…", focus=name), flag.end()

    def sentence(self, text: str) -> Sentence:
        pieces: Sentence = []
        at = 0
        while flag := _FLAG.search(text, at):
            offer, end = self._at(text, flag) or (flag[0], flag.end())
            pieces += [text[at : flag.start()], offer]
            at = end
        return [*pieces, text[at:]]

    def _answer(self, flags: str) -> Offer:
        """Of flags that were tried together. The user must supply any temperature that stands as °C."""
        labels = []
        taken = []
        focus = ""
        for name, value in flags_in(self.settings.command, flags):
            words = self.settings.command.options[name].words
            if name.startswith("temperature") and value.endswith("°C"):
                focus = name
                labels.append(f"{label_of(name)}…")
                if name != "temperature":
                    taken += words(value.removesuffix("°C"))
            else:
                labels.append(in_words(name, value, self.shape))
                taken += words(value)
        return Offer("; ".join(dict.fromkeys(labels)), " ".join(map(quoted, taken)), focus)

    def problem(self, error: InputError) -> Problem:
        if not isinstance(error, Advised):
            return Problem([self.sentence(line) for line in str(error).splitlines()], [])
        answers = []
        for flags, gives in error.readings:
            offer = self._answer(flags)
            answers.append((offer, "you then give the temperature" if offer.focus else gives))
        return Problem([self.sentence(line) for line in error.causes.splitlines()], answers)
