"""Answers that have been tried. When a table is unclear, each way to settle it is followed until the table reads."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import pandas as pd

from poikilo.core.messages import Answer, Blank, Choice, InputError, counted, joined
from poikilo.tables import plausibility, unused
from poikilo.tables.files.sources import Source
from poikilo.tables.options import ReadOptions, with_choice
from poikilo.tables.parsing import roles
from poikilo.tables.parsing.sheet import SKIP_BAD_ROWS
from poikilo.tables.read import Reader, Trial

# What a command does next with a trial, under the choices so far. It raises as the command would, and gives the rows
# whose times count: those of the events, or None for all.
Further = Callable[[Trial, Choice], pd.DataFrame | None]

# The codes of the errors that ask what a table means, so that reading it again tests their answers.
QUESTIONS = frozenset(
    {
        "bad-cells",
        "missing-column",
        "unclear-cells",
        "unclear-codes",
        "unclear-column",
        "unclear-dates",
        "unclear-decimal",
        "unclear-extremes",
        "unclear-sheet",
        "unclear-stages",
        "unclear-status",
        "unclear-totals",
        "unclear-trait",
        "unclear-unit",
    }
)

MAX_TRIES = 120
MAX_ANSWERS = 10  # tried for one question
MAX_QUESTIONS = 6
MAX_OFFERED = 3
MIN_STAGE_DAYS = 0.5  # at the slowest temperature
MAX_SKIPPED = 0.25  # of the rows: with more bad cells than this, the reading itself is wrong

_DEGREES = Blank("°C")  # the one blank that a number can stand in for
_UNANSWERED = Answer("", {})


class _Success(NamedTuple):
    answer: Answer  # to all its questions at once
    questions: tuple[str, ...]
    trial: Trial
    times: pd.Series  # the usual days at each temperature


class _DeadEnd(NamedTuple):
    answer: Answer
    questions: tuple[str, ...]
    error: InputError

    @property
    def lines(self) -> list[str]:
        return [f"The answer “{self.answer.text}” was tried, and leaves this to mend:", self.error.text]


def _both(first: Answer, second: Answer) -> Answer:
    return Answer(". ".join(filter(None, [first.text, second.text])), joined(first.changes, second.changes))


def _blanks_in(value: Any) -> set[Blank]:
    if isinstance(value, Mapping | list):
        return set().union(*map(_blanks_in, value.values() if isinstance(value, Mapping) else value))
    return {value} if isinstance(value, Blank) else set()


def _can_be_tried(answer: Answer) -> bool:
    return _blanks_in(answer.changes) <= {_DEGREES}


def _with_stand_ins(choice: Choice) -> Choice:
    """Put a believable number in place of each temperature that only the user knows."""
    filled = dict(choice)
    if filled.get("temperature") == _DEGREES:
        filled["temperature"] = 25.0
    if "temperature_of" in filled:
        codes = enumerate(filled["temperature_of"].items())
        filled["temperature_of"] = {code: 10.0 + at if value == _DEGREES else value for at, (code, value) in codes}
    return filled


def _counts_left(trial: Trial, choice: Choice) -> list[Answer]:
    """Offer each likely count that lies unused. Where roles are being guessed, a reading is not complete without it."""
    if "columns" not in choice:
        return []
    likely = [suspect.answer for suspect in trial.suspects if suspect.strength >= unused.LIKELY]
    return [answer for answer in likely if not {"count", "n", "dead"}.isdisjoint(answer.changes.get("columns", {}))]


@dataclass
class _Search:
    reader: Reader
    options: ReadOptions
    further: Further | None
    successes: list[_Success] = field(default_factory=list)
    dead_ends: list[_DeadEnd] = field(default_factory=list)
    tried: list[Choice] = field(default_factory=list)

    def follow(self, answers: Sequence[Answer], earlier: Answer, questions: tuple[str, ...]) -> None:
        """Try each answer to the last of `questions`, on top of the `earlier` one to all the others."""
        start = len(self.successes)
        for own in list(filter(_can_be_tried, answers))[:MAX_ANSWERS]:
            answer = _both(earlier, own)
            # Past the first question, a few readings are enough, and the tries are kept for the other first answers.
            faultless = sum(not any(_faults(success)) for success in self.successes[start:])
            if (earlier.changes and faultless >= MAX_OFFERED) or len(self.tried) >= MAX_TRIES:
                return
            if answer.changes not in self.tried:
                self.tried.append(answer.changes)
                self._try(answer, questions)

    def _ask_next(self, text: str, answers: Sequence[Answer], earlier: Answer, questions: tuple[str, ...]) -> None:
        if len(questions) < MAX_QUESTIONS:
            self.follow(answers, earlier, (*questions, text))

    def _try(self, answer: Answer, questions: tuple[str, ...]) -> None:
        choice = _with_stand_ins(answer.changes)
        try:
            trial = self.reader.read(with_choice(self.options, choice), sample=True)
            if trial.implausible and not _blanks_in(answer.changes):
                self._ask_next(trial.implausible[0].text, trial.implausible[0].answers, answer, questions)
                return
            rows = self.further(trial, choice) if self.further else None
        except InputError as error:
            if error.code in QUESTIONS and any(map(_can_be_tried, error.answers)):
                self._ask_next(error.text, error.answers, answer, questions)
            elif not error.data.get("every_row"):  # which says that the answer is wrong, and not the table
                self.dead_ends.append(_DeadEnd(answer, questions, error))
            return
        if rows is None:
            rows = plausibility.with_roles(trial.frame, trial.labels)
        if trial.skipped <= MAX_SKIPPED * (trial.reading.rows + trial.skipped) or len(questions) == 1:
            self.successes.append(_Success(answer, questions, trial, plausibility.typical_times(rows)))
            self.follow(_counts_left(trial, choice)[:1], answer, (*questions, ""))


def _is_unlike_development(success: _Success) -> bool:
    times = success.times
    if _blanks_in(success.answer.changes) or len(times) < 2:
        return False
    return bool(times.iloc[0] < plausibility.SLOWER_IN_COLD * times.min() or times.max() < MIN_STAGE_DAYS)


def _faults(success: _Success) -> tuple[bool, bool, bool, bool, int]:
    """List what counts against a reading, the worst first."""
    trial, choice = success.trial, success.answer.changes
    # With no header to go by, the reading that explains the most columns is the likeliest.
    nameless = sum(bool(re.fullmatch(r"column \d+", label)) for label in trial.labels)
    incomplete = bool(_counts_left(trial, choice))
    return _is_unlike_development(success), bool(_blanks_in(choice)), trial.skipped > 0, incomplete, nameless


def _gives(success: _Success) -> str:
    """Say what the reading makes of the table, so that the user can tell which is hers."""
    frame = plausibility.with_roles(success.trial.frame, success.trial.labels)
    pieces = []
    times = success.times
    readings = frame.filter(["temperature", "tmin", "tmax"])
    if _blanks_in(success.answer.changes):
        pieces.append("you then give the temperature")
    elif len(times):
        shown = dict.fromkeys([times.index[0], times.idxmin()])
        pieces.append(", and ".join(f"about {round(times[at], 1):g} days at {at:g} °C" for at in shown))
    elif success.trial.reading.shape == "weather":
        pieces.append(f"{readings.min(axis=None):.1f} to {readings.max(axis=None):.1f} °C")
        if frame["time"].dtype.kind == "M":
            pieces.append(f"from {frame['time'].min():%Y-%m-%d} to {frame['time'].max():%Y-%m-%d}")
    elif success.trial.reading.shape == "adults":
        pieces.append(f"up to {counted(frame['eggs'].max(), 'egg')} on a row")
    if success.trial.skipped:
        pieces.append(f"leaves out {counted(success.trial.skipped, 'row')}")
    return "; ".join(pieces)


def _is_guess(choice: Choice) -> bool:
    """Tell whether it gives a column a role that only its values suggest."""
    named = choice.get("columns", {}).items()
    return not all(isinstance(column, Blank) or roles.suits(column, role) for role, column in named)


def _makes_sense(success: _Success) -> bool:
    """Tell whether any times that only the values suggest are like those of development."""
    choice = success.answer.changes
    timed = {role: name for role, name in choice.get("columns", {}).items() if role in ("time", "rate", "day")}
    guessed = _is_guess({"columns": timed}) or choice.get("cells") == "rate"
    return not guessed or not _is_unlike_development(success)


def _likeliest(successes: list[_Success]) -> list[_Success]:
    sensible = list(filter(_makes_sense, successes))
    least = min(map(_faults, sensible), default=None)
    best = [success for success in sensible if _faults(success) == least][:MAX_OFFERED]
    if best and "temperature" in best[0].answer.changes:
        # That always reads, so it is no evidence against a column of temperatures.
        others = [success for success in sensible if "temperature" not in success.answer.changes]
        best += others[: MAX_OFFERED - len(best)]
    return best


def _in_one_error(
    question: InputError, questions: Sequence[str], answers: Sequence[Answer], dead_end: _DeadEnd | None = None
) -> InputError:
    """Join the questions that were met, with each line said once, and any fault that the likeliest answer leaves."""
    lines = list(dict.fromkeys(line for text in questions for line in text.splitlines()))
    data = dict(question.data)
    if dead_end:
        lines += dead_end.lines
        data["then"] = dead_end.error.code
        if "cells" in dead_end.error.data:
            data["cells"] = [*data.get("cells", []), *dead_end.error.data["cells"]]
        remedies = [_both(dead_end.answer, answer) for answer in dead_end.error.answers]
        answers = [replace(dead_end.answer, gives="once that is mended"), *answers, *([] if answers else remedies)]
    return InputError("\n".join(lines), *answers, code=question.code, **data)


def _with_tried_answers(question: InputError, search: _Search) -> InputError:
    search.follow(question.answers, _UNANSWERED, (question.text,))
    best = _likeliest(search.successes)
    dead_end = next((end for end in search.dead_ends if not _is_guess(end.answer.changes)), None)
    if not best and dead_end:
        return _in_one_error(question, dead_end.questions, [], dead_end)
    # Mending the cells is a better remedy than leaving them out, so the question then stays as it was.
    if not best or any(success.answer.changes == SKIP_BAD_ROWS.changes for success in best):
        untried = [answer for answer in question.answers if not _is_guess(answer.changes)]
        return InputError(question.text, *untried, code=question.code, **question.data)
    # One slip in the table must not hide the likeliest meaning behind a wrong one that happens to read.
    choice = dead_end.answer.changes if dead_end else {}
    is_likely = (choice == search.tried[0] or "dates" in choice) and "columns" not in choice
    answers = [replace(success.answer, gives=_gives(success)) for success in best]
    return _in_one_error(question, best[0].questions, answers, dead_end if is_likely else None)


def _for_reading_alone(answer: Answer) -> Answer:
    keywords = {option.name for option in fields(ReadOptions)}
    return replace(answer, changes={name: value for name, value in answer.changes.items() if name in keywords})


@contextmanager
def advising(
    source: Source, options: ReadOptions, expected: Sequence[str] = (), further: Further | None = None
) -> Iterator[None]:
    """Turn the first question about a table into one error, with all that is unclear and answers that were tried.

    Put it around both the reading and the use of the table. The error keeps the code and the data of that question.
    """
    try:
        yield
    except InputError as question:
        if question.code not in QUESTIONS or not any(map(_can_be_tried, question.answers)):
            raise
        error = _with_tried_answers(question, _Search(Reader(source, expected), options, further))
        if not expected and not further:  # a call that only reads has no options for what the records mean
            error.answers = tuple(map(_for_reading_alone, error.answers))
        raise error from None
