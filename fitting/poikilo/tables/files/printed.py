"""A table as a PDF gives it: cells parted only by spaces, though a cell such as '52.3 ± 1.2 a (28)' has some too."""

import re
from collections import Counter

from poikilo.tables.parsing import roles

_NUMBER = r"[-+−]?\d[\d.,]*"
_BRACKETS = r"(?: ?\([^()]*\))"
_LETTERS = r"(?: ?[A-Za-z]{1,3}\b(?<!\bnd)(?<!\bNA)(?<!\bND))"
_VALUE = rf"{_NUMBER}(?: ?[°º] ?[CF]| ?%)?(?: ?(?:±|\+/-) ?{_NUMBER}(?: ?[°º] ?[CF]| ?%)?{_LETTERS}?)?{_BRACKETS}*"
_CELL = re.compile(rf"(?:{_VALUE}(?:(?<=\)){_LETTERS})?)(?!\S)|\S+{_BRACKETS}?")
_IS_VALUE = re.compile(rf"{_NUMBER}(?!\w*(st|nd|rd|th)\b)|([-–—]|n\.?d\.?|NA|ND)$")
_LEADS_ON = re.compile(r"(?i)mean|average|of|to|in|per|at|no\.?|±|total")


def is_printed(text: str) -> bool:
    """Tell whether some cells hold spaces. A program would have quoted them."""
    widths = [len(line.split()) for line in text.split("\n") if line.strip()]
    return '"' not in text and (bool(re.search(r"±|\+/-| [(°º]", text)) or widths[0] > max(widths[1:], default=0))


def _row(pieces: list[str]) -> list[str]:
    """Join the words before a row's first value, which are its label."""
    first = next(at for at, piece in enumerate(pieces) if _IS_VALUE.match(piece))
    return [" ".join(pieces[:first]), *pieces[first:]] if first else pieces


def _starts_a_name(before: str, piece: str) -> int:
    """Score the chance that a header's next name starts at this piece."""
    signs = {
        3: "n" in (before.lower(), piece.lower()) or before.endswith(")") or piece[0].isdigit(),
        2: piece[0].isupper(),
        1: roles.is_heading(piece),
        -4: bool(_LEADS_ON.fullmatch(before)) or piece == "±",
    }
    return sum(score for score, is_shown in signs.items() if is_shown)


def _header(pieces: list[str], width: int) -> list[str]:
    """Join a header's words into one name for each column. With one too few, the corner is blank."""
    likeliest = sorted(range(1, len(pieces)), key=lambda at: -_starts_a_name(pieces[at - 1], pieces[at]))
    starts = [0, *sorted(likeliest[: width - 1])]
    names = [" ".join(pieces[start:end]) for start, end in zip(starts, [*starts[1:], None], strict=True)]
    return [""] * (width - len(names)) + names


def with_tabs(text: str) -> str:
    """Put a tab between the cells of each row, and of the header. A caption or a footnote stays one cell."""
    lines = [" ".join(line.split()) for line in text.split("\n")]
    pieces = [_CELL.findall(line) for line in lines]
    values = [[piece for piece in own if _IS_VALUE.match(piece)] for own in pieces]
    rows = {
        at: _row(own)
        for at, own in enumerate(pieces)
        if values[at] and _IS_VALUE.match(own[-1]) and not all("°" in value or "º" in value for value in values[at])
    }
    if not rows:
        return text
    width = Counter(map(len, rows.values())).most_common(1)[0][0]
    above = [at for at in range(min(rows)) if pieces[at]]
    if above:
        spaced = re.split(r" {2,}", text.split("\n")[above[-1]].strip())
        rows[above[-1]] = spaced if len(spaced) == width else _header(pieces[above[-1]], width)
    return "\n".join("\t".join(rows.get(at, [line])) for at, line in enumerate(lines))
