"""What the user is told, as data: verdicts, errors, and the answers that would settle them.

A message's text names an option only by its Python keyword, in backticks, and an answer holds keywords. Whoever shows
the message spells those for its reader: Python as they are, the terminal as flags, and the app as labels and buttons.
Code tells messages apart by their `code` and `data`, never by their text.
"""

import difflib
import json
import re
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

MAX_CHOICES = 60  # enough to name every model
SMALLEST_P = 0.001  # below this, a P value is given only as a limit
OUT_OF_MEMORY = "This computer ran out of memory. Lower `draws`, or take fewer groups or models at once."

Level = Literal["ok", "note", "warning"]
Choice = Mapping[str, Any]  # options by their keywords, as in {"dates": "day-first"}. None leaves one out

_MENTION = re.compile(r"`(\w+)`")


@dataclass(frozen=True)
class Blank:
    """A value in an answer that only the user can fill in.

    Attributes:
        kind: What goes there, such as "COLUMN" or "°C".

    Example:
        >>> {"temperature": poikilo.Blank("°C")}
        {'temperature': <°C>}
    """

    kind: str

    def __repr__(self) -> str:
        return f"<{self.kind}>"


def _added(old: Any, new: Any) -> Any:
    if isinstance(new, Mapping):
        return {**(old or {}), **new}
    if isinstance(new, list) and old is not None:
        return list(dict.fromkeys([*(old if isinstance(old, list | tuple) else [old]), *new]))
    return new


def joined(first: Choice, second: Choice) -> dict[str, Any]:
    """Combine two sets of options. A dict or a list adds to what was there, and any other value replaces it."""
    return {**first, **{name: _added(first.get(name), value) for name, value in second.items()}}


def without_none(choice: Choice) -> dict[str, Any]:
    """Take out each option, and each entry of a dict, that None says to leave out."""
    kept = {name: value for name, value in choice.items() if value is not None}
    return {name: without_none(value) if isinstance(value, dict) else value for name, value in kept.items()}


@dataclass(frozen=True)
class Answer:
    """One way to settle a question.

    Attributes:
        text: What it says of the table or the trial, as in "The rows are means".
        keywords: All the keywords with which to call again. A `Blank` among them is for you to fill in.
        changes: Those that differ from the call's own. None stands for one to leave out.
        gives: What the table then reads as, if that can be told.

    Example:
        >>> try:
        ...     poikilo.fit("example_strain_aquatic", additive_errors=True)
        ... except poikilo.InputError as error:
        ...     error.questions[0].answers[0].keywords
        {'additive_errors': True, 'distribution': ['yang']}
    """

    text: str
    changes: Choice
    gives: str = ""
    given: Choice = field(default_factory=dict, compare=False, repr=False)  # by the call that it answers

    @property
    def keywords(self) -> dict[str, Any]:
        """All the keywords with which to call again."""
        return without_none(joined(self.given, self.changes))


@dataclass(frozen=True)
class Question:
    """Something that must be settled before there can be a result.

    Attributes:
        text: What is unclear, and where.
        answers: A tuple of `Answer`s, with the likeliest first.

    Example:
        >>> try:
        ...     poikilo.fit("example_strain_aquatic", additive_errors=True)
        ... except poikilo.InputError as error:
        ...     [answer.text for answer in error.questions[0].answers]
        ["To fit Yang's distribution"]
    """

    text: str
    answers: tuple[Answer, ...]


def _plain(value: Any) -> Any:
    """Convert a blank, or one of numpy's numbers or arrays, for JSON."""
    return {"blank": value.kind} if isinstance(value, Blank) else value.tolist()


def _to_cell(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, default=_plain) if value else ""


def _from_cell(cell: str) -> Any:
    return json.loads(cell or "{}", object_hook=lambda one: Blank(one["blank"]) if list(one) == ["blank"] else one)


@dataclass(frozen=True)
class Verdict:
    """What the user should be told about how far to trust a result, and what could be done about it."""

    level: Level
    code: str
    text: str
    model: str = ""  # the one that it is about, if any
    answers: tuple[Answer, ...] = field(default=(), hash=False)
    data: Mapping[str, Any] = field(default_factory=dict, hash=False)  # the facts, for code to read

    def cells(self) -> dict[str, str]:
        """Lay it out as a row of the table of verdicts, with its answers and its data as JSON."""
        answers = [{"text": answer.text, "keywords": dict(answer.changes)} for answer in self.answers]
        row = {"model": self.model, "level": self.level, "code": self.code, "text": self.text}
        return row | {"answers": _to_cell(answers), "data": _to_cell(dict(self.data))}

    @classmethod
    def from_cells(cls, row: Mapping[Any, Any]) -> Self:
        """Read back what `cells` laid out."""
        answers = tuple(Answer(answer["text"], answer["keywords"]) for answer in _from_cell(row["answers"]))
        return cls(row["level"], row["code"], row["text"], row["model"], answers, _from_cell(row["data"]))


class InputError(ValueError):
    """The table or the options cannot be used. The message gives the place, the cause and the remedy.

    Attributes:
        code: The kind of fault, for a program to match on.
        text: The place and the cause, and any remedy that is not an option.
        data: A dict of the facts behind it.
        questions: A tuple of the `Question`s that options could settle. It is empty if none could.

    Example:
        >>> try:
        ...     poikilo.fit("lysyk1987_table1", level=2)
        ... except poikilo.InputError as error:
        ...     print(error)
        `level` is 2, which is no confidence level. Give one from 0.5 to below 1, such as 0.95.
    """

    def __init__(self, text: str, *answers: Answer, code: str = "input", **data: Any) -> None:
        super().__init__(text)
        self.text = text
        self.answers = answers
        self.code = code
        self.data = data
        self.further: tuple[InputError, ...] = ()  # the table's other open questions

    def __str__(self) -> str:
        return PYTHON.error(self)

    @property
    def questions(self) -> tuple[Question, ...]:
        """What options could settle, with the answers to each."""
        return tuple(Question(one.text, one.answers) for one in (self, *self.further) if one.answers)

    def raised_by(self, keywords: Choice) -> None:
        """Internal: tell the answers which keywords the call had."""
        for one in (self, *self.further):
            one.answers = tuple(replace(answer, given=keywords) for answer in one.answers)

    def reworded(self, text: str) -> "InputError":
        """Internal: the same fault with other text, such as its place in front."""
        error = InputError(text, *self.answers, code=self.code, **self.data)
        error.further = self.further
        return error

    def as_verdict(self, code: str, model: str = "", opening: str = "") -> Verdict:
        """Internal: a caution, for a fault that stops only a part of the work."""
        text = f"{opening} {self.text}".strip()
        return Verdict("warning", code, text, model, self.answers, {"cause": self.code, **self.data})


class Spelling:
    """How options are written for one kind of reader. This is Python's way, which the terminal and the app adapt."""

    def option(self, keyword: str) -> str:
        """Name one option. A word that is no option stays as it was."""
        return f"`{keyword}`"

    def setting(self, keyword: str, value: Any) -> str:
        """Write one option with its value."""
        return f"{keyword}={value!r}"

    def settings(self, choice: Choice) -> str:
        """Write options that are given together."""
        return ", ".join(self.setting(keyword, value) for keyword, value in choice.items())

    def text(self, text: str) -> str:
        return _MENTION.sub(lambda mention: self.option(mention[1]), text)

    def answer(self, answer: Answer) -> str:
        added = {keyword: value for keyword, value in answer.changes.items() if value is not None}
        dropped = listing(self.option(keyword) for keyword in answer.changes if keyword not in added)
        steps = [added and self.settings(added), dropped and f"leave out {dropped}"]
        return f"{self.text(answer.text)}: {', and '.join(step for step in steps if step)}"

    def verdict(self, verdict: Verdict) -> str:
        """Write a verdict as one paragraph."""
        return " ".join([self.text(verdict.text), *(f"{self.answer(answer)}." for answer in verdict.answers)])

    def error(self, error: InputError) -> str:
        """Write an error and any further questions, with a line for each answer."""
        return "\n\n".join(map(self.question, (error, *error.further)))

    def question(self, error: InputError) -> str:
        lines = [self.text(error.text)]
        for answer in error.answers:
            lines.append(f"  {self.answer(answer)}")
            if answer.gives:
                lines.append(f"      ({answer.gives})")
        return "\n".join(lines)


PYTHON = Spelling()
_SPELLING = ContextVar("spelling", default=PYTHON)


def spelling() -> Spelling:
    """Return the spelling of whoever is being shown a report. Only report/ asks: a result holds none."""
    return _SPELLING.get()


@contextmanager
def spelt_as(chosen: Spelling) -> Iterator[None]:
    """Have the reports that are made within this block spell options in another way."""
    token = _SPELLING.set(chosen)
    try:
        yield
    finally:
        _SPELLING.reset(token)


REMARKS: ContextVar[list[str] | None] = ContextVar("remarks", default=None)  # collects them, in place of stderr


def remark(text: str) -> None:
    """Tell the user something about this run that is no part of its result, such as that a font is missing."""
    if (remarks := REMARKS.get()) is None:
        print(f"Note: {text}", file=sys.stderr)
    else:
        remarks.append(text)


def listing(items: Iterable[object], most: int = 12, last: str = "and") -> str:
    """Write 'a, b and c', cut short after `most`."""
    words = [f"{item:g}" if isinstance(item, float) else str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    if len(words) > 1:
        return f"{', '.join(words[:-1])} {last} {words[-1]}"
    return "".join(words)


def counted(count: float, noun: str) -> str:
    """Write '1 row' or '2,000 rows'."""
    ending = "" if count == 1 else "s"
    return f"{count:,.0f} {noun}{ending}"


def choose(what: str, given: str, choices: Collection[str]) -> str:
    """Find the choice that `given` names, in any letter case."""
    for choice in choices:
        if choice.lower() == str(given).strip().lower():
            return choice
    near = difflib.get_close_matches(str(given).lower(), list(choices), n=1)
    hint = f" Did you mean {near[0]}?" if near else ""
    text = f"There is no {what} '{given}'.{hint} Choose from: {listing(choices, MAX_CHOICES, 'or')}."
    raise InputError(text, code="no-such-choice", given=str(given), choices=list(choices))


def p_value(p: float) -> str:
    return f"P < {SMALLEST_P}" if p < SMALLEST_P else f"P = {p:.2g}"
