"""Columns that say what became of each insect, or how many came through."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from poikilo.core.messages import counted, listing
from poikilo.tables.parsing import roles
from poikilo.tables.parsing.candidates import Values
from poikilo.tables.parsing.sheet import Sheet
from poikilo.tables.shapes.stages import place_in_life

EVENT = "event"
DEAD = "dead"
CENSORED = "censored"
WORDS = {
    EVENT: r"emerged|emergence|adults?|hatch(ed)?|pupated|pupation|completed?|developed|eclosed|mou?lted|event"
    r"|(fe)?male",
    DEAD: r"(found )?(dead|died|death)( .*)?|unhatched|not hatched|failed",
    CENSORED: r"(right )?censored|(still )?alive( at end)?|escaped?|lost|missing|culled|removed|killed"
    r"|accident(al death)?|still (a |an )?(larva|nymph|pupa|egg|developing)e?|(in )?diapaus(e|ing)",
}
YES = {"1", "yes", "y", "true", "ja", "oui", "si", "sí"}
NO = {"0", "no", "n", "false", "nein", "non"}

_MAX_CODES = 4
_CUT_SHORT = 0.75  # of the usual time at that temperature
_SUCCESS = r"ok|success\w*|surv(iv\w+)?|reached|completed?|viable|viability"
_FAILURE = r"mortal\w*|dead|deaths?|died|fail\w*|not \w+|unhatched"
_LOSS = r"cens\w*|escaped?|lost"
# What the end of each stage is called.
_ENDS = {
    r"eggs?|embryo": r"hatch\w*|larvae?|nymphs?",
    r"larva[el]?|pre ?pupa[el]?": r"pupa[el]?|pupat\w+",
    r"pupa[el]?|nymph(s|al)?": r"adults?|emerg\w+|eclos\w+",
}


class YesAndNo(NamedTuple):
    """The codes in a column that mean yes, and those that mean no."""

    yes: list[str]
    no: list[str]


def status_code(text: str) -> str:
    """Put a status in lower case, and '1.0' as '1'."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text.strip().casefold())


def yes_and_no(levels: list[str]) -> YesAndNo | None:
    """Sort a column's codes into yes and no, or return None if it holds anything else.

    Beside blanks, any one mark is a yes.
    """
    if len(levels) == 2 and "" in levels:
        return YesAndNo([text for text in levels if text], [""])
    yes = [text for text in levels if status_code(text) in YES]
    no = [text for text in levels if status_code(text) in NO]
    return YesAndNo(yes, no) if len(yes) + len(no) == len(levels) else None


def fate_named(text: str) -> str | None:
    return next((fate for fate, words in WORDS.items() if re.fullmatch(words, roles.plain(text))), None)


def _says(pattern: str, header: str) -> bool:
    return bool(re.search(rf"\b({pattern})\b", roles.plain(header)))


def counts_failures(header: str) -> bool:
    return _says(_FAILURE, header) and (_says("not", header) or not _says(_SUCCESS, header))


def counts_losses(header: str) -> bool:
    return _says(_LOSS, header)


def tells_survival(header: str) -> bool:
    """Tell whether the numbers under this header would be those that came through, or those that did not."""
    tally = roles.suits(header, "events", "alive", "hatched") and not _says("females?", header)
    return tally or _says(f"{_SUCCESS}|{_FAILURE}|emergence|eclosion|hatching|hatchability|pupation", header)


def says_success(header: str) -> bool:
    """Tell whether a header such as 'MoultOK' can only ask if the insect came through."""
    return _says(r"ok|success\w*|completed|viable", header) and not counts_failures(header)


def sounds_like_outcome(header: str, levels: list[str]) -> bool:
    in_words = any(fate_named(text) in (DEAD, CENSORED) for text in levels)
    return in_words or tells_survival(header) or _says(_LOSS, header) or bool(roles.stage_name(header))


def statuses_in(header: str, levels: list[str]) -> dict[str, list[str]] | None:
    """List the codes for each fate, if the column could be a status."""
    named = {fate: [text for text in levels if fate_named(text) == fate] for fate in (DEAD, CENSORED)}
    if len(levels) > 1 and any(named.values()):
        return {fate: codes for fate, codes in named.items() if codes}
    answers = yes_and_no(levels)
    if answers and answers.yes and answers.no:
        if _says(_LOSS, header):
            return {EVENT: answers.no, CENSORED: answers.yes}
        if counts_failures(header):
            return {EVENT: answers.no, DEAD: answers.yes}
        return {EVENT: answers.yes, DEAD: answers.no}
    return None


def find_status(sheet: Sheet) -> None:
    """Take a column such as 'Emerged' or 'Dead' as the status, if it holds a few codes and not days or dates."""
    offered = [column for role in ("events", "dead", "survival") for column in sheet.offers(role)]
    coded = [column for column in offered if _holds_fates(sheet.values(column).levels)]
    if len(coded) == 1:
        sheet.used["status"] = coded[0]


def _holds_fates(levels: list[str]) -> bool:
    are_fates = all(fate_named(text) or re.fullmatch(r"[0-3x+]", status_code(text)) for text in levels)
    return 0 < len(levels) <= _MAX_CODES and (are_fates or yes_and_no(levels) is not None)


def dated_deaths(sheet: Sheet, status: np.ndarray, untimed: np.ndarray) -> np.ndarray:
    """Fill in as dead each blank status of an insect that has no time, but has a date or an age of death."""
    blank = untimed & sheet.blank(sheet.used["status"])
    dated = [
        name for name in sheet.spare() if _says("dead|death|died", name) and not _holds_fates(sheet.values(name).levels)
    ]
    died = blank & np.logical_or.reduce([~sheet.blank(name) for name in dated], initial=False)
    if died.any():
        text = f"{counted(died.sum(), 'insect')} with no outcome, but a day under '{dated[0]}', counted as dead."
        sheet.assume("dated-deaths", text, count=int(died.sum()))
    return np.where(died, DEAD, status)


def unsexed(sheet: Sheet) -> np.ndarray:
    """Mark the insects whose sex is N beside F and M, which is how a life table says that they died immature."""
    for column in [name for name in sheet.headers if roles.suits(name, "sex")]:
        sexes = sheet.cells[column].str.upper()
        if sexes.isin(["F", "M", "FEMALE", "MALE", "♀", "♂"]).any():
            return sexes.isin(["N", "IMMATURE"]).to_numpy()
    return np.zeros(len(sheet.cells), dtype=bool)


def stage_spoken_of(header: str) -> str | None:
    """Find the stage whose outcome a header gives: 'l2' from 'mortality_L2'."""
    return roles.stage_name(roles.without_words(rf"\b({_SUCCESS}|{_FAILURE}|{_LOSS})\b", roles.plain(header)))


def _root(stage: str) -> str:
    return re.sub(r"(?<=[a-z]{3})(ae|al|a|s)$", "", stage)


def ends(stage: str, header: str) -> bool:
    """Tell whether a header such as 'pupa_ok' or 'Pupated' asks if this stage was finished."""
    end = next((end for names, end in _ENDS.items() if re.fullmatch(names, stage)), None)
    if end is None:
        return False
    rest = roles.without_words(rf"\b({_SUCCESS}|to|is|as|stage)\b", roles.plain(header))
    return bool(re.fullmatch(end, rest))


def _failures(sheet: Sheet, column: str) -> np.ndarray | None:
    """Mark the insects that died, if this column tells."""
    levels = Values(sheet.text(column)).levels
    if len(levels) > 2 * _MAX_CODES or not sounds_like_outcome(column, levels):
        return None
    dead = (statuses_in(column, levels) or {}).get(DEAD)
    return np.isin(sheet.text(column), dead) if dead else None


def are_cut_short(days: np.ndarray, rows: np.ndarray, others: np.ndarray, temperature: np.ndarray) -> bool:
    """Tell whether these rows' times are so much shorter than the others' that they are times until death."""
    usual = pd.Series(days).where(others).groupby(temperature).transform("median").to_numpy()
    return bool(pd.Series((days / usual)[rows]).dropna().median() < _CUT_SHORT)


def _is_of_another_stage(header: str) -> bool:
    """Tell whether a header counts the deaths of a named stage.

    Whatever their times, those that 'mortality_L3' marks did not die as eggs.
    """
    stage = stage_spoken_of(header)
    return bool(stage and place_in_life(stage) and re.search(rf"\b({_FAILURE})\b", roles.plain(header)))


def unfinished(sheet: Sheet, stage: str, days: np.ndarray, is_last: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    """Mark the insects whose time in this stage, the last that they have, is the time until they died.

    A column of outcomes must say that they died. Its header, or their short times, must say that it was in this stage.
    """
    for column in dict.fromkeys([*sheet.spare(), *sheet.offers("status")]):
        failed = _failures(sheet, column)
        if failed is None or not (rows := failed & is_last & (days > 0)).any():
            continue
        finished = ~failed & (days > 0)
        named = ends(stage, column) or _root(stage_spoken_of(column) or "") == _root(stage)
        if not named and _is_of_another_stage(column):
            continue
        is_status = column in sheet.offers("status")
        plain = is_status or not _says("ok", column)  # 'adult_ok' may as well mark those that are not deformed
        # If none of the others has a time, the column's codes must mean the opposite of what its header suggests.
        if not finished.any() or not ((named and plain) or are_cut_short(days, rows, finished, temperature)):
            continue
        if not is_status:
            sheet.used[f"end of {stage}"] = column
        sheet.assume(
            "died-in-stage",
            f"Where '{column}' is {listing(sorted(set(sheet.text(column)[rows])), last='or')}, the insect was taken to "
            f"have died in the {stage} stage, so its time there is no time of development.",
            column=column,
            stage=stage,
        )
        return rows
    return np.zeros(len(days), dtype=bool)
