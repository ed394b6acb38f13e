"""What part of life a stage's name stands for."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from poikilo.tables.parsing import roles
from poikilo.tables.shapes.stages import ADULT, place_in_life

Place = tuple[int, int]  # a stage, in the order of life, and an instar

# The stages, as `place_in_life` numbers them, and then the two parts of adult life.
EGG, LARVA, PROTONYMPH, DEUTONYMPH, TRITONYMPH, NYMPH, PREPUPA, PUPA = range(ADULT)
PRE_OVIPOSITION = ADULT + 1
OVIPOSITION = ADULT + 2
LAST_INSTAR = 99

_FILLER = r"\b(days?|time|duration|period|stages?|of|from|dev|development|developmental|mean)\b"
_WHOLE = r"((total|all|whole|complete|overall|entire) ?)?(immatures?|pre ?adults?|pre ?imaginal|juveniles?)?( total)?"
_CYCLE = r"(total )?(generation|life ?cycle|egg (to )?egg)|tpop|total pre ?oviposition"
_LONGEVITY = r"(adult )?(fe)?males?( adults?)?|adults? (fe)?males?|imago|post ?oviposition"
_OTHER_WORDS = {"hatch": "larva", "hatching": "larva", "pupation": "pupa", "emergence": "adult", "eclosion": "adult"}


class Span(NamedTuple):
    first: Place
    last: Place

    def holds(self, other: "Span") -> bool:
        return self.first <= other.first and other.last <= self.last

    def meets(self, other: "Span") -> bool:
        return self.first <= other.last and other.first <= self.last


def _whole(first: int, last: int | None = None) -> Span:
    return Span((first, 0), (first if last is None else last, LAST_INSTAR))


IMMATURE_LIFE = _whole(EGG, PUPA)


def _words(name: str) -> str:
    return roles.without_words(_FILLER, roles.plain(name.replace("+", " and ").replace("&", " and ")))


def is_adult(name: str) -> bool:
    return _single(_words(name)) == _whole(ADULT)


def is_longevity(name: str) -> bool:
    words = _words(name)
    return bool(roles.says_lifespan(name) or re.fullmatch(_LONGEVITY, words) or is_adult(name))


def _single(words: str) -> Span | None:
    place = place_in_life(_OTHER_WORDS.get(words, words))
    if place is None:
        return None
    if place[1]:
        return Span(place, place)
    return _whole(PROTONYMPH, NYMPH) if place[0] == NYMPH else _whole(place[0])


def _between(words: str) -> Span | None:
    """'Egg to pupa' ends when the pupa begins. 'Larva and pupa', and 'L1 to L3', take in both."""
    parts = words.split()
    for cut in range(1, len(parts)):
        joined = parts[cut] in ("to", "and")
        opening, closing = _single(" ".join(parts[:cut])), _single(" ".join(parts[cut + joined :]))
        if opening and closing and opening.first < closing.first:
            if closing.first[0] != ADULT and (parts[cut] == "and" or closing.first[1]):
                return Span(opening.first, closing.last)
            return Span(opening.first, (closing.first[0] - 1, LAST_INSTAR))
    return None


def span_of(name: str) -> Span | None:
    """None for a name that does not tell."""
    words = _words(name)
    if re.fullmatch(_CYCLE, words):
        return _whole(EGG, PRE_OVIPOSITION)
    if words and re.fullmatch(_WHOLE, words):
        return IMMATURE_LIFE
    if re.fullmatch(r"(adult )?pre ?(oviposition(al)?|reproductive)|apop", words):
        return _whole(PRE_OVIPOSITION)
    if re.fullmatch(r"oviposition(al)?|(egg )?laying", words):
        return _whole(OVIPOSITION)
    words = roles.without_words(r"\b(total|all|whole)\b", words)
    return _single(words) or _between(words)


def spans_of(names: Sequence[str]) -> list[Span | None]:
    """Beside 'nymph', and with no word of a larva, 'first instar' is a nymph's."""
    spans = [span_of(name) for name in names]
    has_nymph = any(span and span.last[0] == NYMPH and span.first[0] > LARVA for span in spans)
    if not has_nymph or any(re.search(r"larva|\bl ?\d", roles.plain(name)) for name in names):
        return spans
    return [
        Span((NYMPH, span.first[1]), (NYMPH, span.last[1])) if span and _whole(LARVA).holds(span) else span
        for span in spans
    ]


def missing_between(before: Span, after: Span) -> str:
    """The name of a stage that must lie between these two, if one does."""
    (stage, instar), (next_stage, next_instar) = before.last, after.first
    reached = instar if stage == next_stage else 0
    if next_instar > reached + 1:
        return f"instar {reached + 1}"
    if stage == EGG and next_stage >= PREPUPA:
        return "larva"
    if stage == LARVA and next_stage == DEUTONYMPH:
        return "protonymph"
    return ""
