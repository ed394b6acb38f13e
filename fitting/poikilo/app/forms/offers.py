"""The flags that a message suggests, as things to click. Messages are written once, for the terminal."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

from poikilo.app.forms.commands import NO, YES, Kind, Option
from poikilo.app.forms.roles import role_words
from poikilo.app.forms.settings import WORD, Settings, flags_in, unquoted
from poikilo.app.tasks import SAMPLES, label_of, value_words
from poikilo.cli.spelling import FLAGS
from poikilo.core.messages import InputError
from poikilo.tables.options import quoted

_FLAG = re.compile(r"(?<![\w-])--([a-z]+(?:-[a-z]+)*)")
_NEXT_WORD = re.compile(f" {WORD}")
_PLACEHOLDER = re.compile(r"°C|NAME|COLUMN|VALUE|DAYS|FILE|FIT|DATE|SHAPE|ROLE|CODE|SUM|HOURS|LOW|\|")
_ADD = re.compile(r"\b[Aa]dd $")  # one adds a flag, but chooses a button
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


@dataclass(frozen=True)
class Offer:
    label: str
    flags: str = ""  # to take
    focus: str = ""  # the option that the user must then fill in

    def joined(self, other: "Offer") -> "Offer":
        """Flags that stand together make sense only together."""
        label = self.label if self.label.endswith(other.label) else f"{self.label}; {other.label}"
        return Offer(label, f"{self.flags} {other.flags}".strip(), self.focus or other.focus)


Sentence = list[str | Offer]


class Problem(NamedTuple):
    lines: list[Sentence]
    answers: list[tuple[Offer, str]]  # each with what it makes of the table


def _choose(add: re.Match[str]) -> str:
    return "Choose " if add[0].istitle() else "choose "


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
    if name == "where":
        return f"Keep rows where {value.replace('=', ' is ', 1)}"
    if value == YES:
        return label_of(name)
    return f"{label_of(name)}: {value_words(name, value)}"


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
        if option.is_path:
            return word in SAMPLES.values()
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
            before = text[at : flag.start()]
            last = pieces[-1] if pieces else ""
            if before == " " and isinstance(last, Offer) and isinstance(offer, Offer):
                pieces[-1] = last.joined(offer)
            else:
                pieces += [_ADD.sub(_choose, before), offer]
            at = end
        return [*pieces, text[at:]]

    def _answer(self, flags: str) -> Offer:
        """Of flags that were tried together. The user must supply any temperature that stands as °C."""
        offers = []
        for name, value in flags_in(self.settings.command, flags):
            if name.startswith("temperature") and value.endswith("°C"):
                begun = value.removesuffix("°C")
                offers.append(Offer(f"{label_of(name)}…", f"--{name} {quoted(begun)}" if begun else "", name))
            else:
                offers.append(self._offer(name, value))
        return reduce(Offer.joined, offers)

    def problem(self, error: InputError) -> Problem:
        answers = []
        for answer in error.answers:
            flags = FLAGS.settings(answer.changes)
            if re.search(r"\b(COLUMN|SHEET|CODE|VALUE)\b", flags):
                offer = next(piece for piece in self.sentence(flags) if isinstance(piece, Offer))
            else:
                offer = self._answer(flags)
            answers.append((offer, "you then give the temperature" if offer.focus and answer.gives else answer.gives))
        return Problem([self.sentence(line) for line in FLAGS.text(error.text).splitlines()], answers)
