"""Headers that hold data: a temperature, a day, a replicate or a stage for each column."""

import re
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from poikilo.tables.parsing import cells, roles, stamps, temperatures
from poikilo.tables.parsing.sheet import Sheet

MEASURES = ("time", "rate", "survival")
TALLIES = ("events", "alive", "dead", "eggs")
COMPANIONS = ("sd", "se", "n")

_NUMBER = r"\d+(?:[.,]\d+)?"
_TEMPERATURE = re.compile(
    rf"(?i)(?<![\w.,])(?P<word>(?:t|temp|temperature) ?(?:\((?P<stated>[^)]*)\))? ?=? ?)?(?P<value>-?{_NUMBER})"
    rf"(?: ?± ?{_NUMBER})? ?(?P<unit>(?:°|deg|o)? ?[cfk]\b|°)?"
)
_CHANNEL = re.compile(r"(?i)\b(ch|channel|sensor|probe)\.? ?#?$")  # as in 'CH 1 °C'
_SPAN = r"days?|d|weeks?|wk|hours?|h"
_DAY = re.compile(
    rf"(?i)\b(?:(?P<before>{_SPAN}) ?(?P<following>{_NUMBER})|(?P<leading>{_NUMBER}) ?(?P<after>{_SPAN}))\b"
)
_REPLICATE = re.compile(r"(?i)\b(?:rep|replicate) ?(\d+)\b")
_BARE = re.compile(rf"(?i)(?:^x?| )({_NUMBER})$")
_MEASURE_OF_STAGE = re.compile(r"(?i)\b(sd|se|sem|n|rate|survival)\b(?! ?\d)")


class _Split(NamedTuple):
    key: str  # the temperature, day, replicate or stage that a header names
    rest: str  # its other words


class Part(NamedTuple):
    header: str
    key: str
    role: str  # empty if the header does not say what its cells hold


def role_in(text: str) -> str | None:
    """The role that these words name. Empty if they say nothing, and None if they say something else."""
    words = roles.without_words(r"\b(at|on|of|mean|avg|average)\b", roles.plain(text))
    if words:
        return roles.first_suited(words, (*COMPANIONS, "survival", "rate", *TALLIES, "males", "lost", "time"))
    if "%" in text:
        return ""
    # A unit alone, such as '(days)', tells too.
    return next((kind for kind in ("rate", "time") if cells.header_unit(kind, text)), "")


def _spelled(header: str) -> str:
    return cells.normal(header).replace("_", " ")


def _without(match: re.Match[str]) -> str:
    return f"{match.string[: match.start()]} {match.string[match.end() :]}"


def temperature_split(text: str) -> _Split | None:
    for match in _TEMPERATURE.finditer(text):
        if _CHANNEL.search(text[: match.start()]):
            continue
        value = match["value"].replace(",", ".")
        # T1 and T2 are codes or sensors, not degrees.
        if match["unit"] or (match["word"] and float(value) >= temperatures.LOWEST_UNMARKED_DEGREES):
            unit = match["unit"] or match["stated"] or ""
            return _Split(f"{value} {unit}".strip(), _without(match))
    return None


def day_split(text: str) -> _Split | None:
    if stamps.is_date(text):
        return _Split(text, "")
    match = _DAY.search(text)
    if not match:
        return None
    value = (match["following"] or match["leading"]).replace(",", ".")
    unit = match["before"] or match["after"]
    return _Split(f"{value} {unit}", _without(match))


def _numbered(pattern: re.Pattern[str], text: str) -> _Split | None:
    match = pattern.search(text)
    if not match or roles.stage_name(text):
        return None
    return _Split(match[1].replace(",", "."), _without(match))


def _parts(sheet: Sheet, split: Callable[[str], _Split | None]) -> list[Part]:
    """A bare 'SD' or 'n' belongs to the column on its left, if several columns have one."""
    found: list[Part] = []
    borrowed: list[Part] = []
    key_on_left = None
    for header in sheet.spare():
        as_written = re.sub(r" \(column \d+\)$", "", header)  # without what tells repeated headers apart
        pieces = split(_spelled(as_written))
        role = role_in(pieces.rest if pieces else header)
        if pieces and role is not None:
            found.append(Part(header, pieces.key, role))
            key_on_left = pieces.key
        elif key_on_left and role in COMPANIONS:
            borrowed.append(Part(header, key_on_left, role))
        else:
            key_on_left = None
    occurrences = Counter(part.role for part in borrowed)
    return found + [part for part in borrowed if occurrences[part.role] > 1]


def _several(parts: list[Part]) -> list[Part]:
    return parts if len({part.key for part in parts}) > 1 else []


def temperature_parts(sheet: Sheet) -> list[Part]:
    codes = temperatures.temperature_codes(sheet)

    def split(text: str) -> _Split | None:
        return _Split(text, "") if text.casefold() in codes else temperature_split(text)

    return _several(_parts(sheet, split))


def day_parts(sheet: Sheet) -> list[Part]:
    return _several(_parts(sheet, day_split))


def replicate_parts(sheet: Sheet) -> list[Part]:
    return _several(_parts(sheet, partial(_numbered, _REPLICATE)))


def numbered_parts(sheet: Sheet) -> list[Part]:
    """Columns headed by plain numbers, which could be temperatures, days or replicates."""
    return _several(_parts(sheet, partial(_numbered, _BARE)))


def _stage(chosen: list[str], text: str) -> _Split | None:
    """`chosen` are the columns that the user named as stages. If there are any, no other stage counts."""
    rest = "time" if roles.says_time(text) else ""
    headers = {_spelled(header): header for header in chosen}
    if text in headers:
        return _Split(roles.stage_name(text) or headers[text], rest)
    measure = _MEASURE_OF_STAGE.search(re.sub(r"±.*|\(.*?\)", "", text))
    if measure:
        rest = measure[0]
        text = re.sub(rf"\b{rest}\b", "", text)
    elif roles.is_tally(text):
        return None
    stage = roles.stage_name(text)
    if stage is None or (chosen and stage not in map(roles.stage_name, chosen)):
        return None
    return _Split(stage, rest)


def stage_parts(sheet: Sheet) -> list[Part]:
    chosen = [sheet.column(name, "--stage-column") for name in sheet.options.stage_columns]
    return _parts(sheet, partial(_stage, chosen))
