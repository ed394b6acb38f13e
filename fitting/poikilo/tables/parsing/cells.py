"""What one cell says: a number with its unit and perhaps a spread, or a date as days since the epoch of spreadsheets.

A date is cut into its day, its clock and its zone, and pandas reads each part with a stated format. It is never left
to guess, since it would read 01/02/2024 month first without a word.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from poikilo.tables.files.raw import EPOCH

NAN = float("nan")
LARGEST_NUMBER = 1e100  # no measurement is larger, and sums of squares stay finite below it

_MISSING = re.compile(
    r"(?i)|n/?a|n\.a\.?|nan|nat|<na>|null|none|nil|missing|unknown|n/?d|n\.d\.?"
    r"|no data|not (measured|recorded|available)"
    r"|[-–—−.?*]+|#(n/a|div/0!|value!|num!|null!|ref!)|\\n"
)
_NO_DEVELOPMENT = re.compile(
    r"(?i)(no|not|did not|none|failed to|never) ?(dev|emerg|hatch|pupat|surviv|complet|adult)\w*\.?"
    r"|(all )?(died|dead)|†|inf(inity)?|∞"
)
_UNKNOWN = re.compile(r"(?i)\?+|unknown|no data|not (measured|recorded|available)|#(value|ref|num|null)!")
_DIGITS = r"(?:\d(?:[\d.,']| (?=\d{3}\b))*|[.,]\d+)(?:[eE][-+]?\d+)?"
_CELL = re.compile(
    rf"(?P<value>[-+]?{_DIGITS})\s*(?P<unit>[^\d\s(±+][^\d(±+]*?)?\s*"
    rf"(?:(?:(?:±|\+/?-)\s*(?P<beside>{_DIGITS})|\(\s*±?\s*(?P<bracketed>{_DIGITS})\s*\))\s*(?P<tail>[^\d(]*))?"
)

# What a paper prints after a mean and its error: the number of insects, or the range.
_AFTERWORD = re.compile(
    r"(?i)\s*[(\[]\s*(?:(?P<named>n\s*=\s*)?(?P<n>\d+)|[\d.,]+\s*-\s*[\d.,]+)\s*[)\]]\s*([a-z]{0,4})$"
)
_LETTERS_ALONE = re.compile(r"(?<=[.,]\d)(\d*) ?(?!d$|g$)[a-g]{1,3}$")  # as in '12.1 ab'
_LETTERS_OF_COMPARISON = re.compile(r"[A-Za-z]{0,4}\**")  # as in '12.1 ± 0.3 ab'
_LONGEST_NUMERIC_CELL = 39  # characters
_OTHER_MARK = {".": ",", ",": "."}

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_DAY_OR_MONTH = r"\d\d?(?:st|nd|rd|th)?"
_YEAR = r"(?:1[7-9]|2[0-2])\d\d"  # so that a label such as 16.1.0001 is no date
_GAP = r"[-/., ]+"
_DAY = (
    rf"{_YEAR}{_GAP}(?:{_DAY_OR_MONTH}|{_MONTH}){_GAP}{_DAY_OR_MONTH}"
    rf"|(?:{_DAY_OR_MONTH}{_GAP}(?:{_DAY_OR_MONTH}|{_MONTH})|{_MONTH}{_GAP}{_DAY_OR_MONTH}){_GAP}(?:{_YEAR}|\d\d)"
    rf"|\d\d?{_MONTH}(?:{_YEAR}|\d\d)"
)
_CLOCK = (
    r"(?P<clock>\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap](?:\.?m)?\.?(?![a-z]))?)"
    r" ?(?P<zone>(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?|z|utc|[a-z]{1,4}t|mes?z|msk)?"
)
_STAMP = re.compile(rf"(?i)(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?P<day>{_DAY})(?:(?:t|,? ){_CLOCK})?")
_COMPACT = re.compile(r"((?:18|19|20)\d\d)(\d\d)(\d\d)(?:\.0)?")  # 20240522
_COMPACT_MOMENT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)[T ]?([0-2]\d)([0-5]\d)?([0-5]\d)?")  # 2024052214
_SUMMER_TIME = re.compile(r"(?i)[a-z]+dt|[cemw]est|bst|mesz")

# Excel turns what it recognises into true dates and leaves the rest as typed, so one column may hold several of these.
_CLEAR_FORMATS = ("%Y %m %d", "%Y %b %d", "%d %b %Y", "%b %d %Y", "%b %d %y")
ORDERS = {
    "day-first": ("%d %m %Y", "%d %m %y", "%d %b %y"),
    "month-first": ("%m %d %Y", "%m %d %y", "%d %b %y"),
    "year-first": ("%y %m %d", "%y %b %d"),
}
_CLOCK_FORMATS = tuple(
    clock + seconds + half for clock, half in (("%H:%M", ""), ("%I:%M", " %p")) for seconds in ("", ":%S", ":%S.%f")
)
_CLOCK_EPOCH = pd.Timestamp(1900, 1, 1)  # the day that pandas gives to a bare time


class Unit(NamedTuple):
    """How to convert a quantity. (value + offset) × factor is in °C, days, per day, or a proportion.

    Arrays hold a unit for each row.
    """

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


class ParsedCell(NamedTuple):
    """The number in one cell, with any spread, unit and number of insects that are written beside it."""

    value: float = NAN
    spread: float = NAN
    unit: Unit | None = None
    n: float = NAN


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text))


def says_unknown(text: str) -> bool:
    """Tell whether a missing value says that nobody knows, where a blank may say that nothing happened."""
    return bool(_UNKNOWN.fullmatch(text))


def says_no_development(text: str) -> bool:
    return bool(_NO_DEVELOPMENT.fullmatch(text))


def gives_no_value(text: str) -> bool:
    """Tell whether a cell of times or dates leaves its value out on purpose."""
    return is_missing(text) or says_no_development(text)


def normal(text: str) -> str:
    text = text.replace("º", "°").replace("˚", "°").replace("Â", "").replace("’", "'")
    return re.sub("[−–‐]", "-", unicodedata.normalize("NFKC", text)).lstrip("'").strip()


def looks_numeric(text: str) -> bool:
    """Tell whether the text starts with a number, and has at most one word after it."""
    if not re.match(r"[-+−]?[.,]?\d", text) or len(text) > _LONGEST_NUMERIC_CELL:
        return False
    return len(re.findall(r"[A-Za-z]{3,}", text)) <= 1


def unit_of(kind: str, text: str) -> Unit | None:
    """Find the unit of this kind of quantity that the whole text names."""
    words = normal(text).lower().rstrip(".")
    for pattern, unit in UNITS[kind].items():
        if re.fullmatch(pattern, words):
            return unit
    return None


def header_unit(kind: str, header: str) -> Unit | None:
    """Find the unit that a header states, in brackets or among its words."""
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
    integer, _, fraction = digits.rpartition(mark)
    if digits.count(mark) != 1 or _OTHER_MARK[mark] in fraction:
        return False
    could_mark_thousands = len(fraction) == 3 and re.fullmatch(r"[1-9]\d{0,2}", integer)
    return not could_mark_thousands


def decimal_mark(texts: Iterable[str]) -> str | None:
    """Find the decimal mark, if some number shows it. '1,234' and '1.234' do not."""
    votes = {".": 0, ",": 0}
    for text in texts:
        match = _CELL.fullmatch(_without_afterwords(normal(text))[0])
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
    """Tell a cell's unit from the letters of a comparison.

    After a spread come the unit, the letters of a comparison, or both. There, a lone 'h' is a letter.
    """
    tail = (match["tail"] or "").split()
    lone_letter = len(tail) == 1 and len(tail[0]) == 1 and kind == "time"
    if tail and not lone_letter and unit_of(kind, tail[0]):
        return tail[0], "".join(tail[1:])
    return (match["unit"] or "").strip(), "".join(tail)


def _without_afterwords(text: str) -> tuple[str, float]:
    """Take the n or the range off a cell such as '52.3 ± 1.2 a (28)', and return the rest and the n."""
    n = NAN
    while (match := _AFTERWORD.search(text)) and (
        match["named"] or not match["n"] or re.search(r"±|\+/?-|\(", text[: match.start()])
    ):  # alone, the 2 of '52 (2)' is its error
        n = float(match["n"] or n)
        text = text[: match.start()]
    return (text if re.search(r"±|\(", text) else _LETTERS_ALONE.sub(r"\1", text)), n


def parse(text: str, kind: str, decimal: str) -> ParsedCell | None:
    """Read one cell as a number of this kind, or return None if it is not one. A missing value is NaN."""
    if is_missing(text) or (kind in ("time", "rate") and says_no_development(text)):
        return ParsedCell()
    text, n = _without_afterwords(normal(text))
    match = _CELL.fullmatch(text)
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
    return ParsedCell(value, spread, unit, n) if abs(value) < LARGEST_NUMBER else None


def number_in(text: str, decimal: str) -> float:
    """Read the number as it is written, whatever its unit. NaN if there is none."""
    for kind in ("number", "time", "temperature", "proportion"):
        if cell := parse(text, kind, decimal):
            return cell.value
    return NAN


def has_unit(text: str, kind: str) -> bool:
    cell = parse(text, kind, ".")
    return cell is not None and cell.unit is not None


def filled_down(texts: pd.Series) -> pd.Series:
    """Fill each blank with the text above it.

    That is by position, since pandas 2 warns when it fills a column of blanks.
    """
    last_filled = np.maximum.accumulate(np.where(texts == "", 0, np.arange(len(texts))))
    return texts.iloc[last_filled].set_axis(texts.index)


class Stamp(NamedTuple):
    """The parts of a date, as they are written."""

    day: str = ""
    clock: str = ""
    zone: str = ""


def split_stamp(text: str) -> Stamp:
    """Cut a date into its day, its clock and its zone. They are blank if it is none."""
    if compact := _COMPACT.fullmatch(text):
        return Stamp(" ".join(compact.groups()))
    if compact := _COMPACT_MOMENT.fullmatch(text):
        figures = compact.groups("00")
        return Stamp(" ".join(figures[:3]), ":".join(figures[3:]))
    match = _STAMP.fullmatch(text)
    return Stamp(*match.groups("")) if match else Stamp()


def is_date(text: str) -> bool:
    """Tell whether a text has the look of a date. 20240522 might as well be a number."""
    return bool(_STAMP.fullmatch(text))


def clock_in(text: str) -> str | None:
    """Find the clock of a time of day that stands alone."""
    match = re.fullmatch(_CLOCK, text.lower())
    return match["clock"] if match else None


def _days_by_format(texts: Sequence[str], formats: Sequence[str], epoch: pd.Timestamp) -> np.ndarray:
    """Read days since `epoch`, by the first of the formats that fits each text. NaN where none does."""
    days = np.full(len(texts), np.nan)
    for form in formats:
        left = np.isnan(days)
        if left.any():
            moments = pd.to_datetime(np.array(texts, dtype=object)[left], format=form, errors="coerce")
            days[left] = (moments.as_unit("ms") - epoch.as_unit("ms")) / pd.Timedelta(days=1)
    return days


def days_of(days: Sequence[str], order: str | None) -> np.ndarray:
    """Read the serial of each `Stamp.day`. With no order, only those that cannot be mistaken are read."""
    codes, texts = pd.factorize(np.array(days, dtype=object))
    words = [re.findall(rf"\d+|{_MONTH}", text.lower()) for text in texts]
    spaced = [" ".join(word if word.isdecimal() else word[:3] for word in own) for own in words]
    return _days_by_format(spaced, _CLEAR_FORMATS + ORDERS.get(order or "", ()), pd.Timestamp(EPOCH))[codes]


def fractions_of(clocks: Sequence[str]) -> np.ndarray:
    """Read each `Stamp.clock` as a fraction of a day. A blank is midnight."""
    codes, texts = pd.factorize(np.array(clocks, dtype=object))
    spelled = [re.sub(r" ?([AP])[.M]*$", r" \1M", text.upper()) or "0:00" for text in texts]
    spelled = [re.sub(r"^0?0(?=:.*M)", "12", text) for text in spelled]  # as in Japan's 0:30 AM
    fractions = _days_by_format(spelled, _CLOCK_FORMATS, _CLOCK_EPOCH)
    ends_day = [bool(re.fullmatch("24:00(:00)?", text)) for text in texts]  # as weather stations write midnight
    return np.where(ends_day, 1.0, fractions)[codes]


def days_ahead(zone: str) -> float:
    """Find the days by which a zone is ahead of UTC, from an offset such as +05:30.

    Letters give only the hour of summer time: CST names three zones.
    """
    if offset := re.search(r"([-+])(\d\d??):?(\d\d)?$", zone):
        return (int(offset[2]) + int(offset[3] or 0) / 60) / 24 * (-1 if offset[1] == "-" else 1)
    return 1 / 24 if _SUMMER_TIME.fullmatch(zone) else 0.0
