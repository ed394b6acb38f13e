"""Whether a table of parameters reproduces, from the verdicts of its numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

from poikilo.papers.common.verdicts import AFTER_CORRECTION, DIFFERS, MATCHES, NOT_DERIVABLE, Check, tally


class Answer(Enum):
    YES = "Yes"
    CORRECTED = "Yes, after correction"
    IN_PART = "In part"
    NO = "No"
    MOSTLY_UNCHECKED = "Most cannot be checked"
    UNCHECKED = "Cannot be checked"


@dataclass(frozen=True)
class ParameterTable:
    """Fitted or derived values that a reader might take from a paper. Raw observations among them do not count."""

    table: str  # as the paper calls it
    title: str
    checks: Sequence[Check]
    remark: str = ""  # what the counts alone would hide

    @property
    def answer(self) -> Answer:
        counts = tally(self.checks)
        matched = counts[MATCHES] + counts[AFTER_CORRECTION]
        judged = matched + counts[DIFFERS]
        if not judged:
            return Answer.UNCHECKED
        if judged < counts[NOT_DERIVABLE]:
            return Answer.MOSTLY_UNCHECKED
        if matched < counts[DIFFERS]:
            return Answer.NO
        if counts[DIFFERS] or counts[NOT_DERIVABLE]:
            return Answer.IN_PART
        return Answer.CORRECTED if counts[AFTER_CORRECTION] else Answer.YES
