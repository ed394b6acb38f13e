"""Sheets with one column for each life stage."""

import re

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer, Blank, InputError, listing
from poikilo.tables.parsing import cells, dates, roles
from poikilo.tables.parsing.sheet import ORIGIN, Sheet

TOTAL = "total"
TO_BE_NAMED = Answer("Name the column of each stage, in the order of life", {"stage_columns": [Blank("COLUMN")]})

_INSTAR = re.compile(r"instar|\d|\b(i+|iv|v)\b")
_ALL_INSTARS = re.compile(r"(total )?(larvae?|larval|nymphs?|nymphal)( total)?")
_FILLER = r"\b(days?|d|hours?|h|time|duration|period|stage|of|as|in|dev|development)\b"
# The names of stages in the order of life. Instars are put in order by their numbers.
_LIFE = (
    r"eggs?|embryo|(egg )?incubation",
    r"larvae?|larval|l|(larval )?instar",
    r"protonymph",
    r"deutonymph",
    r"tritonymph",
    r"nymphs?|nymphal( instar)?|n",
    r"pre ?(pupae?|pupal)",
    r"pupae?|pupal",
    r"adults?( (longevity|life ?span|life))?|longevity",
)
ADULT = len(_LIFE) - 1
_ORDINALS = ("first|i", "second|ii", "third|iii", "fourth|iv", "fifth|v", "sixth|vi", "seventh", "eighth", "ninth")
_SAMPLE_ROWS = 5000
_SAMPLE_VALUES = 50


def _filled_values(sheet: Sheet, column: str) -> list[str]:
    return [text for text in pd.unique(sheet.text(column)[:_SAMPLE_ROWS]) if not cells.is_missing(text)]


def holds_numbers(sheet: Sheet, column: str) -> bool:
    """Tell whether a column's first values are mostly numbers, and not dates."""
    sample = _filled_values(sheet, column)[:_SAMPLE_VALUES]
    mostly_numbers = sum(map(cells.looks_numeric, sample)) > len(sample) / 2
    return mostly_numbers and not dates.holds_dates(sheet, column)


def holds_yes_or_no(sheet: Sheet, column: str) -> bool:
    texts = {text.lower() for text in _filled_values(sheet, column)}
    return bool(texts) and texts <= {"0", "1", "yes", "no", "y", "n", "true", "false"}


def set_aside_thermal_sums(sheet: Sheet) -> None:
    """Set aside columns that may be thermal sums.

    'DT_egg' is a time of development, unless the table has other times: then it may be days × temperature.
    """
    marked = [header for header in sheet.spare() if roles.stage_name(header) and "dt" in roles.plain(header).split()]
    others = [header for header in sheet.spare() if header not in marked]
    if any(roles.stage_name(header) or roles.suits(header, "time", "rate") for header in others):
        sheet.aside += marked


def stage_columns(sheet: Sheet) -> list[str]:
    """List the columns that the user named as stages, or else those of numbers whose headers name one."""
    if sheet.options.stage_columns:
        return [sheet.column(name, "stage_columns") for name in sheet.options.stage_columns]
    if sheet.exact_names or sheet.across:
        return []
    return [header for header in sheet.spare() if roles.stage_name(header) and holds_numbers(sheet, header)]


def place_in_life(header: str) -> tuple[int, int] | None:
    """Find the stage and the instar that a header names."""
    words = re.sub(r"^i ?(?=\d)", "instar ", roles.without_words(_FILLER, roles.plain(header)))
    instar = 0
    for number, ordinal in enumerate(_ORDINALS, start=1):
        numeral = rf"\b({ordinal})\b|(?<!\d){number}( ?(st|nd|rd|th))?\b"
        if re.search(numeral, words):
            instar = number
            words = roles.without_words(numeral, words)
    for stage, names in enumerate(_LIFE):
        if re.fullmatch(names, words):
            numbers_days = instar and stage in (0, ADULT)  # as in 'Eggs 1' and 'Adult day 1'
            bare_letter = len(words) == 1 and not instar
            return None if numbers_days or bare_letter else (stage, instar)
    return None


def in_order_of_life(columns: list[str]) -> list[str]:
    """Put columns in the order of life, or leave them as they stand unless every name tells its place."""
    places = {column: place for column in columns if (place := place_in_life(column))}
    return sorted(columns, key=places.__getitem__) if len(places) == len(columns) else columns


def stage_label(column: str) -> str:
    return roles.stage_name(column) or column


def without_subtotals(sheet: Sheet, columns: list[str]) -> list[str]:
    """Leave out a 'Larva' beside its instars, which would count their days twice."""
    instars = [column for column in columns if _INSTAR.search(stage_label(column))]
    if sheet.options.stage_columns or len(instars) < 2:
        return columns
    sums = [column for column in columns if _ALL_INSTARS.fullmatch(stage_label(column))]
    if sums:
        text = f"{listing(map(repr, sums))} was taken for the sum of the instars, and left out of the stages."
        sheet.assume("sum-of-instars", text, columns=sums)
    return [column for column in columns if column not in sums]


def claim(sheet: Sheet, columns: list[str]) -> None:
    """Give these columns the roles 'stage 1', 'stage 2' and so on."""
    labels = [stage_label(column) for column in columns]
    twins = [column for column in columns if labels.count(stage_label(column)) > 1]
    if twins:
        firsts = list({stage_label(column): column for column in reversed(columns)}.values())
        lasts = list({stage_label(column): column for column in columns}.values())
        sets = [] if sheet.options.stage_columns else [sorted(own, key=columns.index) for own in (firsts, lasts)]
        raise InputError(
            f"{sheet.name}: the columns {listing(map(repr, twins))} name the same stage.",
            *(Answer(f"The stages are {listing(map(repr, own))}", {"stage_columns": own}) for own in sets),
            TO_BE_NAMED,
            code="unclear-stages",
            columns=twins,
        )
    sheet.settled["stage_columns"] = list(columns)
    for number, column in enumerate(columns, start=1):
        sheet.used[f"stage {number}"] = column


def stack(
    sheet: Sheet, shared: dict[str, np.ndarray], stages: dict[str, dict[str, np.ndarray]]
) -> dict[str, np.ndarray]:
    """Make one row for each row and stage. A stage's `kept` entry, if it has one, says which rows it has."""
    positions = pd.DataFrame({"position": np.arange(len(sheet.cells))})
    good = sheet.settle(positions)["position"].to_numpy()  # the sheet itself now has only these rows
    picks = []
    parts = []
    for own in stages.values():
        columns = shared | own
        kept = columns.pop("kept", None)
        pick = np.arange(len(good)) if kept is None else np.flatnonzero(kept[good])
        picks.append(pick)
        parts.append({role: values[good[pick]] for role, values in columns.items()})

    sizes = [len(pick) for pick in picks]
    headers = {stage_label(column): column for role, column in sheet.used.items() if role.startswith("stage ")}
    origins = [headers.get(name, name) for name in stages]
    sheet.cells = sheet.cells.iloc[np.concatenate(picks)]
    sheet.set_text("stage", np.array(list(stages), dtype=object).repeat(sizes))
    sheet.set_text(ORIGIN, np.array(origins, dtype=object).repeat(sizes))
    sheet.across = "stage"
    sheet.notes.append(f"The stages are {listing(stages, 20)}.")
    return {role: np.concatenate([part[role] for part in parts]) for role in parts[0]}
