"""How wide a cell's text is in print, and where a line of it may end."""

import re
import unicodedata

LONGEST_WORD = 20  # characters; no number is longer

# In ems of DejaVu Sans, the widest font that a page is likely to be set in.
_NARROW = dict.fromkeys(" \u00a0fijlrtI.,:;'()[]/-", 0.42)
_BROAD = dict.fromkeys("mwMW%@", 1.0)
_SIGNS = dict.fromkeys("+<=>#&^~−±×≤≥≈∞✓✗↳", 0.84)
_EMS = _NARROW | _BROAD | _SIGNS
_SMALL_EMS = 0.64  # a digit too
_CAPITAL_EMS = 0.78
_UNKNOWN_EMS = 1.1
_END_OF_GREEK = 0x400

_NUMBER = r"[-−+]?\d+(?:[-.,:/]\d+)*(?:e[-−+]?\d+)?"  # or a date, or a time
_TOKEN = re.compile(rf"\(?[A-Za-z]?{_NUMBER}[%),;._–]*|[^\W\d_]+[_\-/.,;)]?|.", re.DOTALL)


def _character_ems(character: str) -> float:
    if character in _EMS:
        return _EMS[character]
    if unicodedata.combining(character):
        return 0
    if character.isupper():
        return _CAPITAL_EMS
    return _SMALL_EMS if ord(character) < _END_OF_GREEK or character == "–" else _UNKNOWN_EMS


def ems(text: str) -> float:
    """An estimate that errs on the wide side, since the reader's fonts are unknown."""
    return sum(map(_character_ems, text))


def pieces(word: str) -> list[str]:
    """The word whole; or, if it is long, in pieces between which a line may end. No cut falls inside a number."""
    found = [""]
    for token in _TOKEN.findall(word):
        for start in range(0, len(token), LONGEST_WORD):
            run = token[start : start + LONGEST_WORD]
            if len(found[-1]) + len(run) > LONGEST_WORD:
                found.append("")
            found[-1] += run
    return found


def words(text: str) -> list[list[str]]:
    """The pieces of each word."""
    return [pieces(word) for word in text.split(" ")]


def has_dashed_number(piece: str) -> bool:
    """Browsers and TeX would end a line at the dash of a date, a range or an exponent."""
    return re.search(r"[-–][-−]?\d", piece) is not None
