"""What one cell says: a number, its unit, and perhaps a spread beside it."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

NAN = float("nan")
LARGEST_NUMBER = 1e100  # no measurement is larger, and sums of squares stay finite below it

_MISSING = re.compile(
    r"(?i)|n/?a|n\.a\.?|nan|nat|<na>|null|none|nil|missing|unknown|n/?d|n\.d\.?"
    r"|no data|not (measured|recorded|available)"
    r"|[-–—−.?*]+|#(n/a|div/0!|value!|num!|null!|ref!)|\\n"
)
_NO_DEVELOPMENT = re.compile(
    r"(?i)(no|not|did not|none|failed to|never) ?(dev|emerg|hatch|pupat|surviv|complet|adult)\w*\.?"
    r"|(all )?(died|dead)|†"
)
_UNKNOWN = re.compile(r"(?i)\?+|unknown|no data|not (measured|recorded|available)|#(value|ref|num|null)!")
_DIGITS = r"(?:\d(?:[\d.,']| (?=\d{3}\b))*|[.,]\d+)(?:[eE][-+]?\d+)?"
_CELL = re.compile(
    rf"(?P<value>[-+]?{_DIGITS})\s*(?P<unit>[^\d\s(±+][^\d(±+]*?)?\s*"
    rf"(?:(?:(?:±|\+/?-)\s*(?P<beside>{_DIGITS})|\(\s*±?\s*(?P<bracketed>{_DIGITS})\s*\))\s*(?P<tail>[^\d(]*))?"
)

_LETTERS_OF_COMPARISON = re.compile(r"[A-Za-z]{0,4}\**")  # as in '12.1 ± 0.3 ab'
_LONGEST_NUMERIC_CELL = 39  # characters
_OTHER_MARK = {".": ",", ",": "."}


class Unit(NamedTuple):
    """(value + offset) × factor is in °C, days, per day, or a proportion. Arrays hold a unit for each row."""

    offset: float | np.ndarray
    factor: float | np.ndarray


AS_WRITTEN = Unit(0.0, 1.0)
KELVIN = Unit(-273.15, 1.0)
PERCENT = Unit(0.0, 0.01)

_DAYS_IN = {
    r"d|days?|dias?|jours?|tage?": 1.0,
    r"h|hrs?|hours?": 1 / 24,
    r"w|wks?|weeks?": 7.0,
    r"min|minutes?": 1 / 1440,
}
_PER_TIME = {rf"(1 ?/ ?|/ ?|per )({name})|({name}) ?\^?-1": Unit(0.0, 1 / days) for name, days in _DAYS_IN.items()}

_DEGREE_SIGN = r"[*?]|[^\x00-\x7f]{1,2}"  # whatever a wrong code page has made of it

# For each kind of quantity, the ways to write each of its units.
UNITS: dict[str, dict[str, Unit]] = {
    "temperature": {
        rf"({_DEGREE_SIGN}|deg(rees?)?|o)? ?(c|celsius|centigrade)|°": AS_WRITTEN,
        rf"({_DEGREE_SIGN}|deg(rees?)?|o)? ?(f|fahrenheit)": Unit(-32.0, 5 / 9),
        r"°? ?(k|kelvin)": KELVIN,
        r"tenths( of)?( an?)?( ?(°|deg(rees?)?)? ?(c|celsius))?|0[.,]1 ?(°|deg)? ?c": Unit(0.0, 0.1),
    },
    "time": {name: Unit(0.0, days) for name, days in _DAYS_IN.items()},
    "rate": {r"% ?(/|per )? ?(d|day)?|100 ?/ ?(d|days?)": PERCENT} | _PER_TIME,
    "proportion": {r"%|percent(age)?|pct": PERCENT},
    "count": {},
    "number": {r"mm|cm|mg|g|[uµμ][gm]": AS_WRITTEN, "%": PERCENT},
}


class Cell(NamedTuple):
    value: float = NAN
    spread: float = NAN
    unit: Unit | None = None


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text))


def says_unknown(text: str) -> bool:
    """Whether a missing value says that nobody knows, where a blank may say that nothing happened."""
    return bool(_UNKNOWN.fullmatch(text))


def says_no_development(text: str) -> bool:
    return bool(_NO_DEVELOPMENT.fullmatch(text))


def gives_no_value(text: str) -> bool:
    """Whether a cell of times or dates leaves its value out on purpose."""
    return is_missing(text) or says_no_development(text)


def normal(text: str) -> str:
    text = text.replace("º", "°").replace("˚", "°").replace("Â", "").replace("’", "'")
    return re.sub("[−–‐]", "-", unicodedata.normalize("NFKC", text)).lstrip("'").strip()


def looks_numeric(text: str) -> bool:
    """Whether the text starts with a number, and has at most one word after it."""
    if not re.match(r"[-+−]?[.,]?\d", text) or len(text) > _LONGEST_NUMERIC_CELL:
        return False
    return len(re.findall(r"[A-Za-z]{3,}", text)) <= 1


def unit_of(kind: str, text: str) -> Unit | None:
    words = normal(text).lower().rstrip(".")
    for pattern, unit in UNITS[kind].items():
        if re.fullmatch(pattern, words):
            return unit
    return None


def header_unit(kind: str, header: str) -> Unit | None:
    """The unit that a header states, in brackets or among its words."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", normal(header)).replace("_", " ")
    parts = [part.strip() for part in re.split(r"[()\[\],;]", text)]
    words = " ".join(parts).replace("°", " °").split()
    pairs = [f"{first} {second}" for first, second in pairwise(words)]
    # A bare 'min' or 'w' among the words is more likely 'minimum' or a label than a unit.
    singles = [word for word in words if word.lower() not in ("min", "w", "°")]
    # What is in brackets or after a comma comes first, then the words from the last to the first.
    for piece in parts[1:] + pairs[::-1] + singles[::-1]:
        unit = unit_of(kind, piece)
        if unit and (kind, unit) != ("number", PERCENT):  # under 'Fat (%)', 12 stays 12
            return unit
    return None


def _shows_decimal_mark(digits: str, mark: str) -> bool:
    whole, _, fraction = digits.rpartition(mark)
    if digits.count(mark) != 1 or _OTHER_MARK[mark] in fraction:
        return False
    could_mark_thousands = len(fraction) == 3 and re.fullmatch(r"[1-9]\d{0,2}", whole)
    return not could_mark_thousands


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark, if some number shows it. '1,234' and '1.234' do not."""
    votes = {".": 0, ",": 0}
    for text in texts:
        match = _CELL.fullmatch(normal(text))
        if not match:
            continue
        digits = match["value"].lstrip("+-")
        for mark in votes:
            if _shows_decimal_mark(digits, mark):
                votes[mark] += 1
    if not any(votes.values()):
        return None
    return "," if votes[","] > votes["."] else "."


def _number(digits: str, decimal: str) -> float:
    digits = digits.replace(" ", "").replace("'", "")
    thousands = _OTHER_MARK[decimal]
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{thousands}]\d{{3}})+([{decimal}]\d*)?", digits):
        digits = digits.replace(thousands, "")
    return float(digits.replace(",", "."))


def _unit_and_letters(match: re.Match[str], kind: str) -> tuple[str, str]:
    """After a spread come the unit, the letters of a comparison, or both. There, a lone 'h' is a letter."""
    tail = (match["tail"] or "").split()
    lone_letter = len(tail) == 1 and len(tail[0]) == 1 and kind == "time"
    if tail and not lone_letter and unit_of(kind, tail[0]):
        return tail[0], "".join(tail[1:])
    return (match["unit"] or "").strip(), "".join(tail)


def parse(text: str, kind: str, decimal: str) -> Cell | None:
    """None if the cell is not a number of this kind."""
    if is_missing(text) or (kind in ("time", "rate") and says_no_development(text)):
        return Cell()
    match = _CELL.fullmatch(normal(text))
    if not match:
        return None
    written_unit, letters = _unit_and_letters(match, kind)
    unit = unit_of(kind, written_unit) if written_unit else None
    if (written_unit and not unit) or not _LETTERS_OF_COMPARISON.fullmatch(letters):
        return None
    written_spread = match["beside"] or match["bracketed"]
    try:
        value = _number(match["value"], decimal)
        spread = _number(written_spread, decimal) if written_spread else NAN
    except ValueError:
        return None
    return Cell(value, spread, unit) if abs(value) < LARGEST_NUMBER else None


def number_in(text: str, decimal: str) -> float:
    """The number as it is written, whatever its unit. NaN if there is none."""
    for kind in ("number", "time", "temperature", "proportion"):
        if cell := parse(text, kind, decimal):
            return cell.value
    return NAN


def has_unit(text: str, kind: str) -> bool:
    cell = parse(text, kind, ".")
    return cell is not None and cell.unit is not None


def filled_down(texts: pd.Series) -> pd.Series:
    """Each blank repeats the text above it. By position, since pandas 2 warns when it fills a column of blanks."""
    last_filled = np.maximum.accumulate(np.where(texts == "", 0, np.arange(len(texts))))
    return texts.iloc[last_filled].set_axis(texts.index)
