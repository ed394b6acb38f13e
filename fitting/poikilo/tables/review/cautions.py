"""The words for what the review found. A flag is named only once the table has been read with it."""

from collections.abc import Callable

from poikilo.core.messages import Choice, listing
from poikilo.tables.options import as_flags
from poikilo.tables.parsing.sheet import Doubt
from poikilo.tables.review.unused import WEAK, Suspect

# How many doubts remain when the table is read under a choice. None if it cannot be read so.
Attempt = Callable[[Choice], int | None]

MOST_EXPLAINED = 3
MOST_NAMED = 5  # beyond those
MOST_TRIED = 8


def about_doubt(doubt: Doubt, doubts: int, attempt: Attempt) -> str:
    """`doubts` is how many the reading has in all: a better one has fewer."""
    better = [as_flags(answer.changes) for answer in doubt.answers if attempt(answer.changes) in range(doubts)]
    sentences = [doubt.text]
    if better:
        sentences.append(f"For the other reading, add {listing(better, last='or')}.")
    if doubt.confirmation:
        sentences.append(f"To confirm this one, add {doubt.confirmation}.")
    return " ".join(sentences)


def about_unused(suspects: list[Suspect], attempt: Attempt) -> list[str]:
    """One caution, however many columns there are."""
    sentences: list[str] = []
    rest = []
    for place, suspect in enumerate(suspects):
        outshone = sentences and suspect.strength == WEAK and suspects[0].strength > WEAK
        if outshone or len(sentences) == MOST_EXPLAINED or place >= MOST_TRIED:
            rest.append(repr(suspect.column))
        elif attempt(suspect.choice) is not None:
            sentences.append(f"{suspect.sentence} {as_flags(suspect.choice)}.")
    if rest:
        sentences.append(f"Also unused, and less likely to matter: {listing(rest, MOST_NAMED)}.")
    return [" ".join(sentences)] if sentences else []
