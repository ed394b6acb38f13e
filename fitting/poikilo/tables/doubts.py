"""The ways in which a doubt about a table ends: the readings agree, poikilo decides, or the user is asked."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from poikilo.core.messages import Answer, Choice, InputError, Verdict

MAX_QUESTIONS = 5  # at once


def together(errors: Sequence[InputError]) -> InputError:
    """Join questions into one error, so that they are asked at once."""
    first, *further = [one for error in errors for one in (error, *error.further)][:MAX_QUESTIONS]
    for error in further:
        error.further = ()
    first.further = tuple(further)
    return first


def confirming(name: str, text: str) -> Answer:
    """Make the answer that the table is right as it was read. `name` is that of the doubt."""
    return Answer(text, {"confirm": [name]})


@dataclass(frozen=True)
class Doubt:
    """Something that only the user knows. The reading goes on past it, so that all can be asked at once.

    Attributes:
        answers: With the likeliest first.
        unless_alike: If given, there is no question where all the answers give much the same numbers. This note
            then says how the table was read.
        name: By which `confirm` settles it, if that is not its code.
    """

    code: str
    text: str
    answers: tuple[Answer, ...]
    unless_alike: str = ""
    name: str = ""
    data: dict[str, Any] = field(default_factory=dict)

    def as_error(self) -> InputError:
        return InputError(self.text, *self.answers, code=self.code, **self.data)

    def as_note(self) -> Verdict:
        others = tuple(answer for answer in self.answers if "confirm" not in answer.changes)
        return Verdict("note", self.code, self.unless_alike, answers=others, data=self.data)


@dataclass(frozen=True)
class Decision:
    """Options that any entomologist would have given, and the line that says so."""

    changes: Choice
    note: Verdict
