"""From a source to a trial with no doubt left: take the decisions, let pass what changes nothing, and ask the rest.

Each answer is read once, to say what it would give. Nothing is searched for.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pandas as pd

from poikilo.core.messages import Answer, Blank, Choice, InputError, Verdict, joined
from poikilo.proposing import measurements, observed, other_columns, units
from poikilo.tables.doubts import Decision, Doubt, together
from poikilo.tables.files.sources import Sources
from poikilo.tables.options import ReadOptions, with_choice
from poikilo.tables.parsing.sheet import Sheet
from poikilo.tables.read import Reader, Trial

_MAX_ROUNDS = 4  # of decisions, or of further questions on the way to what an answer gives
# The codes of the errors that are not about what a table means, so that their answers are not read.
_NOT_PREVIEWED = (
    "conflicting-options",
    "unused-option",
    "missing-option",
    "no-such-sheet",
    "wrong-shape",
    "not-a-trial",
)


class Meaning(NamedTuple):
    """What a command makes of a trial's records, before it fits anything."""

    insects: pd.DataFrame | None = None  # as `observed.by_temperature` takes them
    doubts: Sequence[Doubt] = ()


# Gives that meaning under some further options, and raises as the command would.
Further = Callable[[Trial, Choice], Meaning]


class _Proposal(NamedTuple):
    trial: Trial
    doubts: list[Doubt]
    insects: pd.DataFrame | None

    def observed(self) -> pd.DataFrame:
        return observed.by_temperature(self.trial, self.insects)


def _has_blank(value: Any) -> bool:
    if isinstance(value, Mapping | list):
        return any(map(_has_blank, [*value, *value.values()] if isinstance(value, Mapping) else value))
    return isinstance(value, Blank)


def _is_dead_end(error: InputError) -> bool:
    """Tell whether an error shows that an answer is wrong, and not that the table has a slip."""
    return bool(error.data.get("every_row")) or error.code == "no-such-role"


def _still_open(doubts: Sequence[Doubt], sheet: Sheet) -> list[Doubt]:
    once = {doubt.text: doubt for doubt in doubts if (doubt.name or doubt.code) not in sheet.options.confirm}
    return list(once.values())


@dataclass
class _Interview:
    reader: Reader
    options: ReadOptions
    further: Further | None

    @property
    def gives_results(self) -> bool:
        """Whether more than a tidy frame is wanted. A frame keeps every column, so none that is unused is lost."""
        return bool(self.reader.expected or self.further)

    def _read(
        self, options: ReadOptions, sample: bool, watch: Callable[[Sheet], None] | None
    ) -> tuple[Trial, Sheet, list[Decision | Doubt]]:
        """Apply the options once, and review the result. An error comes after the questions that were met before it."""
        sheet = self.reader.open(options, sample)
        if watch:
            watch(sheet)
        unread = []
        try:
            trial = self.reader.apply(sheet, options, lambda now: unread.append(now.copy()))
        except InputError as error:
            asked = measurements.instead_of(error, unread[0], sheet) if unread else error
            earlier = [doubt.as_error() for doubt in _still_open(sheet.doubts, sheet) if not doubt.unless_alike]
            raise together([*earlier, asked]) from None
        said = len(sheet.verdicts)
        # Until it is known what is measured, no other question has a meaning.
        if first := _still_open(list(measurements.review(unread[0], sheet, trial)), sheet):
            return trial, sheet, [*first]
        found: list[Decision | Doubt] = [*sheet.doubts, *units.review(sheet, trial)]
        if self.gives_results:
            found += other_columns.review(sheet, trial, only_decisions=sample)
        return _with_notes(trial, sheet.verdicts[said:]), sheet, found

    def propose(self, choice: Choice, sample: bool = False, watch: Callable[[Sheet], None] | None = None) -> _Proposal:
        """Read the table under a choice and all that can be decided, and list what remains in doubt."""
        notes = []
        for _ in range(_MAX_ROUNDS):
            trial, sheet, found = self._read(with_choice(self.options, choice), sample, watch)
            decisions = [one for one in found if isinstance(one, Decision)]
            if not decisions:
                break
            for decision in decisions:
                choice = joined(choice, decision.changes)
                notes.append(decision.note)
        doubts = _still_open([one for one in found if isinstance(one, Doubt)], sheet)
        meaning = Meaning()
        if self.further and all(doubt.code != measurements.CODE for doubt in doubts):
            try:
                meaning = self.further(trial, choice)
            except InputError as error:
                raise together([*(doubt.as_error() for doubt in doubts if not doubt.unless_alike), error]) from None
        return _Proposal(_with_notes(trial, notes), doubts + _still_open(meaning.doubts, sheet), meaning.insects)

    def changes_nothing(self, doubt: Doubt, as_read: _Proposal) -> bool:
        """Tell whether each answer that can be read gives much the same numbers as the table does now."""
        if not doubt.unless_alike:
            return False
        for answer in doubt.answers:
            if not _has_blank(answer.changes) and "confirm" not in answer.changes:
                try:
                    if not observed.are_alike(as_read.observed(), self.propose(answer.changes).observed()):
                        return False
                except InputError as error:
                    if not _is_dead_end(error):
                        return False
        return True

    def previewed(self, answer: Answer) -> Answer | None:
        """Say what an answer gives, with the likeliest answer to each later question. None if no row then reads."""
        choice = answer.changes
        for _ in range(_MAX_ROUNDS):
            if answer.gives or _has_blank(choice):
                break
            try:
                proposal = self.propose(choice, sample=True)
            except InputError as error:
                if choice is answer.changes and "confirm" not in choice and _is_dead_end(error):
                    return None
                if not error.answers or error.code in ("bad-cells", measurements.CODE):
                    break
                choice = joined(choice, error.answers[0].changes)
            else:
                with suppress(IndexError, ValueError):  # a sample may lack every time
                    return replace(answer, gives=observed.in_words(proposal.trial, proposal.insects))
        return answer

    def asking(self, error: InputError) -> InputError:
        """Add what each answer gives."""
        for one in (error, *error.further):
            if one.code not in _NOT_PREVIEWED:
                one.answers = tuple(filter(None, map(self.previewed, one.answers)))
        return error


def _with_notes(trial: Trial, notes: Sequence[Verdict]) -> Trial:
    return replace(
        trial, reading=replace(trial.reading, verdicts=list(dict.fromkeys([*trial.reading.verdicts, *notes])))
    )


def read_trial(
    source: Sources,
    options: ReadOptions,
    expected: Sequence[str] = (),
    further: Further | None = None,
    watch: Callable[[Sheet], None] | None = None,
) -> Trial:
    """Read a table, or raise the questions that only its user can answer.

    Args:
        expected: The shapes that the caller can use.
        further: What the caller does next, where that may raise questions of its own.
        watch: Is handed the whole table, before its columns are read.
    """
    interview = _Interview(Reader(source, expected), options, further)
    try:
        proposal = interview.propose({}, watch=watch)
        harmless = [doubt for doubt in proposal.doubts if interview.changes_nothing(doubt, proposal)]
        if questions := [doubt.as_error() for doubt in proposal.doubts if doubt not in harmless]:
            raise together(questions)
    except InputError as error:
        raise interview.asking(error) from None
    return _with_notes(proposal.trial, [doubt.as_note() for doubt in harmless])
