"""Dates and clock times as people write them, as days since the epoch of spreadsheets.

A stamp is cut into its day, its clock and its zone, and pandas reads each part with a stated format. It is never left
to guess, since it would read 01/02/2024 month first without a word.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from poikilo.tables.files.grid import EPOCH

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_NUMBER = r"\d\d?(?:st|nd|rd|th)?"
_YEAR = r"(?:1[7-9]|2[0-2])\d\d"  # so that a label such as 16.1.0001 is no date
_GAP = r"[-/., ]+"
_DAY = (
    rf"{_YEAR}{_GAP}(?:{_NUMBER}|{_MONTH}){_GAP}{_NUMBER}"
    rf"|(?:{_NUMBER}{_GAP}(?:{_NUMBER}|{_MONTH})|{_MONTH}{_GAP}{_NUMBER}){_GAP}(?:{_YEAR}|\d\d)"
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


class Stamp(NamedTuple):
    day: str = ""
    clock: str = ""
    zone: str = ""


def cut(text: str) -> Stamp:
    """The parts of a date. They are blank if it is none."""
    if compact := _COMPACT.fullmatch(text):
        return Stamp(" ".join(compact.groups()))
    if compact := _COMPACT_MOMENT.fullmatch(text):
        figures = compact.groups("00")
        return Stamp(" ".join(figures[:3]), ":".join(figures[3:]))
    match = _STAMP.fullmatch(text)
    return Stamp(*match.groups("")) if match else Stamp()


def is_date(text: str) -> bool:
    """Whether it has the look of one. 20240522 might as well be a number."""
    return bool(_STAMP.fullmatch(text))


def clock_in(text: str) -> str | None:
    """The clock of a time of day that stands alone."""
    match = re.fullmatch(_CLOCK, text.lower())
    return match["clock"] if match else None


def _days_by_format(texts: Sequence[str], formats: Sequence[str], epoch: pd.Timestamp) -> np.ndarray:
    """Days since `epoch`, by the first of the formats that fits each text. NaN where none does."""
    days = np.full(len(texts), np.nan)
    for form in formats:
        left = np.isnan(days)
        if left.any():
            moments = pd.to_datetime(np.array(texts, dtype=object)[left], format=form, errors="coerce")
            days[left] = (moments.as_unit("ms") - epoch.as_unit("ms")) / pd.Timedelta(days=1)
    return days


def days_of(days: Sequence[str], order: str | None) -> np.ndarray:
    """The serial of each `Stamp.day`. With no order, only those that cannot be mistaken are read."""
    codes, texts = pd.factorize(np.array(days, dtype=object))
    words = [re.findall(rf"\d+|{_MONTH}", text.lower()) for text in texts]
    spaced = [" ".join(word if word.isdecimal() else word[:3] for word in own) for own in words]
    return _days_by_format(spaced, _CLEAR_FORMATS + ORDERS.get(order or "", ()), pd.Timestamp(EPOCH))[codes]


def fractions_of(clocks: Sequence[str]) -> np.ndarray:
    """Each `Stamp.clock` as a fraction of a day. A blank is midnight."""
    codes, texts = pd.factorize(np.array(clocks, dtype=object))
    spelled = [re.sub(r" ?([AP])[.M]*$", r" \1M", text.upper()) or "0:00" for text in texts]
    spelled = [re.sub(r"^0?0(?=:.*M)", "12", text) for text in spelled]  # as in Japan's 0:30 AM
    fractions = _days_by_format(spelled, _CLOCK_FORMATS, _CLOCK_EPOCH)
    ends_day = [bool(re.fullmatch("24:00(:00)?", text)) for text in texts]  # as weather stations write midnight
    return np.where(ends_day, 1.0, fractions)[codes]


def days_ahead(zone: str) -> float:
    """Of UTC for an offset such as +05:30. Letters give only the hour of summer time: CST names three zones."""
    if offset := re.search(r"([-+])(\d\d??):?(\d\d)?$", zone):
        return (int(offset[2]) + int(offset[3] or 0) / 60) / 24 * (-1 if offset[1] == "-" else 1)
    return 1 / 24 if _SUMMER_TIME.fullmatch(zone) else 0.0
