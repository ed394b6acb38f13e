"""Cells among times that are no time: marks for a death or a lost record, and slips of the pen."""

import re

import numpy as np
import pandas as pd

from poikilo.core.messages import choose, counted, listing
from poikilo.tables.doubts import confirming
from poikilo.tables.parsing import cells
from poikilo.tables.parsing.sheet import Sheet, row_numbers

BLANK = "blank"  # how an option names an empty cell
OUTLIER = "outlier"

_WRITTEN_AS = {"died": "died", "lost": "?"}
_LOST = re.compile(r"(?i)lost|escaped?")
_TIMES_THE_MEDIAN = 8  # about ten, since a slipped digit may be that of a short time
_TIMES_THE_REST = 5
_TIMES_THE_NEIGHBOURS = 4  # since the colder of them is itself about twice as long
_MIN_TO_JUDGE = 5


def translate(sheet: Sheet, columns: list[str]) -> None:
    """Rewrite the marks in these columns of times as 'died' or '?', which the reader knows."""
    meanings = {
        "" if mark.casefold() == BLANK else mark.casefold(): _WRITTEN_AS[choose("meaning", meaning, _WRITTEN_AS)]
        for mark, meaning in sheet.options.marks.items()
    }
    for column in columns:
        codes, texts = pd.factorize(sheet.text(column))
        written = [meanings.get(text.casefold(), "?" if _LOST.fullmatch(text) else text) for text in texts]
        if written != list(texts):
            sheet.set_text(column, np.array(written, dtype=object)[codes])


def are_lost(sheet: Sheet, column: str) -> np.ndarray:
    """Mark the cells that say that nobody knows, where a blank would say that nothing happened."""
    codes, texts = pd.factorize(sheet.text(column))
    return np.array([cells.says_unknown(text) for text in texts], dtype=bool)[codes]


def note_lost(sheet: Sheet, columns: list[str]) -> np.ndarray:
    """Say how lost records and dashes were read, and return the rows that have a lost record."""
    missing = {text for column in columns for text in pd.unique(sheet.text(column)) if cells.is_missing(text)}
    marks = set(filter(cells.says_unknown, missing))
    if like_blanks := sorted(missing - marks - {"", "NA"}):
        text = f"{listing(map(repr, like_blanks), last='or')} was read as a blank. For a lost record, write ?."
        sheet.assume("marks-as-blank", text, marks=like_blanks)
    rows = sheet.cells[columns].isin(marks).any(axis=1).to_numpy()
    if rows.any() and not rows.all():
        sheet.assume(
            "lost-records",
            f"A lost record gave no time and no death, in {counted(rows.sum(), 'row')} "
            f"({listing(sheet.cells.index[rows], 6)}).",
            marks=sorted(marks),
            rows=row_numbers(sheet.cells.index[rows]),
        )
    return rows & ~rows.all()


def _far_above_their_like(values: pd.Series, samples: pd.Series) -> pd.Series:
    each = values.groupby(samples)
    far = (values > _TIMES_THE_MEDIAN * each.transform("median")) & (each.transform("count") >= _MIN_TO_JUDGE)
    if not far.any():
        return far
    # Lifespans may trail off so far, but then with no gap.
    return far & (values > _TIMES_THE_REST * values.mask(far).groupby(samples).transform("max"))


def _far_from_neighbours(values: pd.Series, temperature: np.ndarray, groups: pd.Series) -> pd.Series:
    means = values.groupby([groups, temperature]).median().dropna()
    either_side = pd.concat([means.groupby(level=0).shift(step) for step in (1, -1)], axis=1).dropna()
    around = either_side.reindex(pd.MultiIndex.from_arrays([groups, temperature])).to_numpy()
    return (values > _TIMES_THE_NEIGHBOURS * around.max(axis=1)) | (values < around.min(axis=1) / _TIMES_THE_NEIGHBOURS)


def ask_of_outliers(
    sheet: Sheet, column: str, values: np.ndarray, temperature: np.ndarray, labels: list[str], of: str = "insects"
) -> None:
    """Ask about a value some ten times the others at its temperature. `labels` are the columns that make groups.

    The values are `of` "insects", which may die early; "sizes", for which a tenth is as odd; or "times" that are
    means, which are also set against the temperatures on either side.
    """
    if OUTLIER in sheet.options.confirm or sheet.faults:
        return
    positive = pd.Series(np.where(values > 0, values, np.nan))
    groups = positive.groupby([np.zeros(len(values)), *map(sheet.text, labels)]).ngroup()
    samples = positive.groupby([groups, temperature]).ngroup()
    far = _far_above_their_like(positive, samples)
    if of == "sizes":
        far |= _far_above_their_like(1 / positive, samples)
    if of == "times":
        far |= _far_from_neighbours(positive, temperature, groups)
    if far.any():
        rows = far.to_numpy()
        cause = "is far from the others at or near its temperature"
        sheet.complain(rows, column, cause, "Is it a slip? If so, correct it.", confirming(OUTLIER, "It is right"))
