"""The tables on one sheet, where it has several: one under another, or side by side. Each is known by its range."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from poikilo.core.messages import InputError
from poikilo.tables.files.raw import RawTable
from poikilo.tables.files.sources import Page
from poikilo.tables.layouts.wide import temperature_split
from poikilo.tables.parsing import cells, roles
from poikilo.tables.parsing.layout import filled_part, is_datum

_MAX_CELLS = 200_000  # a larger sheet is a program's export
_MAX_TITLE_CELLS = 1


def range_of(raw: RawTable) -> str:
    """Write the span of a table's cells as a spreadsheet does: A1:F40."""
    from openpyxl.utils import get_column_letter

    rows, columns = raw.cells.index, raw.cells.columns
    return f"{get_column_letter(columns[0] + 1)}{rows[0]}:{get_column_letter(columns[-1] + 1)}{rows[-1]}"


def _cropped(raw: RawTable, part: pd.DataFrame) -> RawTable:
    return replace(raw, cells=part, widths=[], notes=list(raw.notes), verdicts=list(raw.verdicts))


def _titles(part: pd.DataFrame) -> list[str]:
    """List the text of each row that has only one cell, and that no number."""
    lone = part[(part != "").sum(axis=1) <= _MAX_TITLE_CELLS].to_numpy()
    return [text for row in lone for text in row if text and (temperature_split(text) or not is_datum(text))]


def _temperature_above(part: pd.DataFrame) -> str:
    return next((text for text in reversed(_titles(part)) if temperature_split(text)), "")


def within(page: Page, ranges: str) -> list[Page]:
    """Cut out each range, as in 'A1:F40' or 'A1:F9,A12:F20'. It keeps the temperature of a title above it."""
    from openpyxl.utils import range_boundaries

    whole = page.raw.cells
    pages = []
    for written in re.split("[,;]", ranges):
        try:
            left, top, right, bottom = range_boundaries(written.strip().upper())
        except ValueError:
            left = top = right = bottom = 0
        columns = slice(left and left - 1, right and right - 1)
        if ":" not in written or page.raw.header or 0 in (top, left) or whole.loc[top:bottom, columns].empty:
            raise InputError(
                f"{page.raw.name} has no cells '{written}'. Give `range` the first and the last cell of a file's "
                "table, as in A1:F40.",
                code="bad-value",
                option="range",
            )
        above = _temperature_above(whole.loc[: (top or 1) - 1, columns].fillna(""))
        pages.append(Page(above or page.title, _cropped(page.raw, whole.loc[top:bottom, columns])))
    return pages


def goes_on_below(page: Page, part: Page) -> bool:
    """Tell whether numbers stand directly under a range."""
    below = page.raw.cells.reindex(index=[part.raw.cells.index[-1] + 1], columns=part.raw.cells.columns).fillna("")
    return any(map(cells.looks_numeric, below.iloc[0]))


def _is_value(text: str) -> bool:
    """Tell whether a cell is data. '25 °C' and '1st instar' may as well head a column."""
    if not is_datum(text) or temperature_split(text):
        return False
    return not cells.looks_numeric(text) or cells.is_date(text) or not re.search(r"[A-Za-z]{4}", text)


def _holds_data(part: pd.DataFrame) -> np.ndarray:
    codes, texts = pd.factorize(part.to_numpy().ravel())
    data = list(map(_is_value, texts))
    return np.array(data, dtype=bool)[codes].reshape(part.shape)


def _is_header(row: np.ndarray, data_below: np.ndarray) -> bool:
    names = [text for text, below in zip(row, data_below, strict=True) if below and not cells.is_missing(text)]
    return len(names) > 1 and any(roles.is_heading(text) or temperature_split(text) for text in row if text)


def _one_under_another(band: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Cut where a header follows data. Each table keeps the titles above it, back to an empty row."""
    band = band[(band != "").any(axis=1)]
    data = _holds_data(band)
    with_data = np.flatnonzero(data.any(axis=1)).tolist()
    starts = [0]
    for above, below in pairwise(with_data):
        between = range(above + 1, below)
        if any(_is_header(band.iloc[at].to_numpy(), np.asarray(data[below : below + 3].any(axis=0))) for at in between):
            starts.append(next((at for at in between if band.index[at] > band.index[at - 1] + 1), above + 1))
    for start, end in pairwise([*starts, len(band)]):
        part = band.iloc[start:end]
        yield part.loc[:, (part != "").any(axis=0)]


def _has_own_temperature(band: pd.DataFrame) -> bool:
    top = band[(band != "").any(axis=1)].head(3)
    named = any(roles.suits(text, "temperature") for text in top.to_numpy().ravel())
    return band.shape[1] > 1 and (named or bool(_temperature_above(top)))


def _side_by_side(filled: pd.DataFrame) -> list[pd.DataFrame]:
    """Cut at each empty column after which a table has a temperature of its own."""
    bands = np.split(filled.columns.to_numpy(), np.flatnonzero(np.diff(filled.columns) > 1) + 1)
    starts = [band[0] for band in bands if len(bands) > 1 and _has_own_temperature(filled[band])]
    if starts[:1] != [bands[0][0]]:
        return [filled]
    return [filled.loc[:, start : end - 1] for start, end in pairwise([*starts, filled.columns[-1] + 1])]


def tables_on(page: Page) -> list[Page]:
    """Find a sheet's tables, each under the last temperature in a title above it, or else its own title."""
    if page.raw.header is not None or page.raw.cells.size > _MAX_CELLS or (filled := filled_part(page.raw)).empty:
        return [page]
    pages = []
    for band in _side_by_side(filled):
        temperature = ""
        for part in _one_under_another(band):
            top = part.iloc[: _holds_data(part).any(axis=1).argmax()]
            temperature = _temperature_above(top) or temperature
            pages.append(Page(temperature or next(reversed(_titles(top)), ""), _cropped(page.raw, part)))
    return pages if len(pages) > 1 else [page]
