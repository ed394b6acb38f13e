"""Advice that has been tried. When a table is unclear, each way to settle it is followed until the table reads."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from poikilo.core.messages import Advised, Choice, InputError, Unclear, counted, joined
from poikilo.tables.files.sources import Source
from poikilo.tables.options import ReadOptions, ToFillIn, as_flags, with_choice
from poikilo.tables.parsing import roles
from poikilo.tables.read import Reader, Trial
from poikilo.tables.review import plausibility, unused

# What a command does next with a trial, under the choices so far. It raises as the command would, and gives the rows
# whose times count: those of the events, or None for all.
Further = Callable[[Trial, Choice], pd.DataFrame | None]

MOST_TRIES = 120
MOST_CHOICES = 10  # for one question
MOST_QUESTIONS = 6
MOST_OFFERED = 3
SHORTEST_STAGE = 0.5  # days, at the slowest temperature
MOST_SKIPPED = 0.25  # of the rows: with more bad cells than this, the reading itself is wrong


class _Found(NamedTuple):
    choice: Choice
    causes: tuple[str, ...]
    trial: Trial
    times: pd.Series  # the usual days at each temperature


class _DeadEnd(NamedTuple):
    choice: Choice
    causes: tuple[str, ...]
    error: InputError

    @property
    def lines(self) -> list[str]:
        return [f"{as_flags(self.choice)} was tried, and leaves this to mend:", str(self.error)]


def _needs_filling_in(choice: Choice) -> bool:
    values = [choice.get("temperature"), *choice.get("temperature_of", {}).values()]
    return any(isinstance(value, ToFillIn) for value in values)


def _roles_left(trial: Trial, choice: Choice) -> list[Choice]:
    """Where roles are being guessed, a reading is not complete while a likely count lies unused."""
    if "columns" not in choice:
        return []
    likely = [suspect.choice for suspect in trial.suspects if suspect.strength >= unused.LIKELY]
    return [other for other in likely if not {"count", "n", "dead"}.isdisjoint(other.get("columns", {}))]


@dataclass
class _Search:
    reader: Reader
    options: ReadOptions
    further: Further | None
    found: list[_Found] = field(default_factory=list)
    dead_ends: list[_DeadEnd] = field(default_factory=list)
    tried: list[Choice] = field(default_factory=list)

    def _attempt(self, choice: Choice, causes: tuple[str, ...]) -> _Found:
        trial = self.reader.read(with_choice(self.options, choice), sample=True)
        if trial.doubts and not _needs_filling_in(choice):
            raise Unclear(trial.doubts[0].text, choices=trial.doubts[0].choices)
        rows = self.further(trial, choice) if self.further else None
        if rows is None:
            rows = plausibility.with_roles(trial.frame, trial.labels)
        return _Found(choice, causes, trial, plausibility.typical_times(rows))

    def follow(self, question: Unclear, chosen: Choice, causes: tuple[str, ...]) -> None:
        causes = (*causes, question.cause)
        found_before = len(self.found)
        for answer in question.choices[:MOST_CHOICES]:
            choice = joined(chosen, answer)
            # Past the first question, a few readings are enough, and the tries are kept for the other first answers.
            enough = chosen and sum(not any(_faults(found)) for found in self.found[found_before:]) >= MOST_OFFERED
            if enough or len(self.tried) >= MOST_TRIES:
                return
            if choice in self.tried:
                continue
            self.tried.append(choice)
            try:
                found = self._attempt(choice, causes)
            except Unclear as next_question:
                if not next_question.choices and next_question.remedy:
                    self.dead_ends.append(_DeadEnd(choice, causes, next_question))
                elif len(causes) < MOST_QUESTIONS:
                    self.follow(next_question, choice, causes)
            except InputError as error:
                self.dead_ends.append(_DeadEnd(choice, causes, error))
            else:
                trial = found.trial
                if trial.skipped <= MOST_SKIPPED * (trial.reading.rows + trial.skipped) or len(causes) == 1:
                    self.found.append(found)
                    self.follow(Unclear("", choices=_roles_left(trial, choice)[:1]), choice, causes)


def _is_unlike_development(found: _Found) -> bool:
    times = found.times
    if _needs_filling_in(found.choice) or len(times) < 2:
        return False
    return bool(times.iloc[0] < plausibility.SLOWER_IN_COLD * times.min() or times.max() < SHORTEST_STAGE)


def _faults(found: _Found) -> tuple[bool, bool, bool, bool, int]:
    """What counts against a reading, the worst first."""
    trial = found.trial
    # With no header to go by, the reading that explains the most columns is the likeliest.
    nameless = sum(bool(re.fullmatch(r"column \d+", label)) for label in trial.labels)
    incomplete = bool(_roles_left(trial, found.choice))
    return _is_unlike_development(found), _needs_filling_in(found.choice), trial.skipped > 0, incomplete, nameless


def _gives(found: _Found) -> str:
    """What the reading makes of the table, so that the user can tell which is hers."""
    frame = plausibility.with_roles(found.trial.frame, found.trial.labels)
    pieces = []
    times = found.times
    readings = frame.filter(["temperature", "tmin", "tmax"])
    if _needs_filling_in(found.choice):
        pieces.append("write the temperature in place of °C")
    elif len(times):
        shown = dict.fromkeys([times.index[0], times.idxmin()])
        pieces.append(", and ".join(f"about {round(times[at], 1):g} days at {at:g} °C" for at in shown))
    elif found.trial.reading.shape == "weather":
        pieces.append(f"{readings.min(axis=None):.1f} to {readings.max(axis=None):.1f} °C")
        if frame["time"].dtype.kind == "M":
            pieces.append(f"from {frame['time'].min():%Y-%m-%d} to {frame['time'].max():%Y-%m-%d}")
    elif found.trial.reading.shape == "adults":
        pieces.append(f"up to {counted(frame['eggs'].max(), 'egg')} on a row")
    if found.trial.skipped:
        pieces.append(f"leaves out {counted(found.trial.skipped, 'row')}")
    return "; ".join(pieces)


def _is_guess(choice: Choice) -> bool:
    """Whether it gives a column a role that only its values suggest."""
    return not all(roles.suits(column, role) for role, column in choice.get("columns", {}).items())


def _makes_sense(found: _Found) -> bool:
    """Times that only the values suggest must be like those of development."""
    timed = {role: name for role, name in found.choice.get("columns", {}).items() if role in ("time", "rate", "day")}
    guessed = _is_guess({"columns": timed}) or found.choice.get("cells") == "rate"
    return not guessed or not _is_unlike_development(found)


def _each_sentence_once(causes: Sequence[str]) -> list[str]:
    said: set[str] = set()
    lines = []
    for cause in causes:
        sentences = [sentence for sentence in re.split(r"(?<=\.) (?=[A-Z])", cause) if sentence not in said]
        said.update(sentences)
        lines.append(" ".join(sentences))
    return list(filter(None, lines))


def _advised(question: Unclear, search: _Search) -> InputError:
    search.follow(question, {}, ())
    sensible = list(filter(_makes_sense, search.found))
    stopped = next((end for end in search.dead_ends if not _is_guess(end.choice)), None)
    if sensible:
        least = min(map(_faults, sensible))
        best = [found for found in sensible if _faults(found) == least][:MOST_OFFERED]
        if "temperature" in best[0].choice:  # it always reads, so it is no evidence against a column of temperatures
            best += [found for found in sensible if "temperature" not in found.choice][: MOST_OFFERED - len(best)]
        if any(found.choice == {"skip_bad_rows": True} for found in best):
            return question  # it says so itself, and mending the cells is the better remedy
        lines = _each_sentence_once(best[0].causes)
        # One slip in the table must not hide the likeliest meaning behind a wrong one that happens to read.
        is_likely = stopped is not None and (stopped.choice == search.tried[0] or "dates" in stopped.choice)
        if stopped and is_likely and "columns" not in stopped.choice:
            lines += stopped.lines
        return Advised("\n".join(lines), [(as_flags(found.choice), _gives(found)) for found in best])
    if stopped:
        return InputError("\n".join([*_each_sentence_once(stopped.causes), *stopped.lines]))
    return question


@contextmanager
def advising(
    source: Source, options: ReadOptions, expected: Sequence[str] = (), further: Further | None = None
) -> Iterator[None]:
    """Around the reading and the use of a table: its first question becomes one message with all that is missing."""
    try:
        yield
    except Unclear as question:
        raise _advised(question, _Search(Reader(source, expected), options, further)) from None
