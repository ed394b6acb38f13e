"""Where a table can come from: a file, a bundled table's name, or a DataFrame."""

import hashlib
import os
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd

from poikilo.core.messages import InputError, listing
from poikilo.tables.files.bundled import Dataset, catalogue
from poikilo.tables.files.grid import MOST_BYTES, Grid, check_size
from poikilo.tables.files.text_files import read_text
from poikilo.tables.files.workbooks import Workbook, as_text, column_as_text, is_workbook
from poikilo.tables.options import ReadOptions

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

ALL_SHEETS = "all"


class Page(NamedTuple):
    title: str  # of a workbook's sheet
    grid: Grid


def file_bytes(path: Path, limited: bool = True) -> bytes:
    try:
        with path.open("rb") as stream:
            data = stream.read(MOST_BYTES + 1 if limited else -1)
    except FileNotFoundError:
        raise InputError(
            f"There is no file {path}. Check the path, or run `poikilo datasets` for the bundled tables."
        ) from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Give the table inside it.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Close it in other programs.") from None
    if limited and len(data) > MOST_BYTES:
        raise InputError(f"{path} is larger than the limit of {MOST_BYTES / 1e6:.0f} MB. Split it.")
    return data


def _from_frame(frame: pd.DataFrame) -> Grid:
    check_size("The DataFrame", *frame.shape)
    if frame.index.name not in (None, "row") or frame.index.nlevels > 1:
        frame = frame.reset_index(allow_duplicates=True)
    columns = {position: column_as_text(frame.iloc[:, position]) for position in range(frame.shape[1])}
    cells = pd.DataFrame(columns, index=frame.index, dtype=object)
    if not pd.api.types.is_integer_dtype(cells.index):
        cells = cells.reset_index(drop=True)
    row_hashes = pd.util.hash_pandas_object(cells, index=False).to_numpy()
    sha256 = hashlib.sha256(row_hashes.tobytes()).hexdigest()
    return Grid("DataFrame", cells, sha256, header=[as_text(name) for name in frame.columns])


def bundled(source: Source) -> Dataset | None:
    """The bundled table that `source` names. A file of the same name comes first."""
    if isinstance(source, pd.DataFrame) or Path(source).is_file():
        return None
    return catalogue().get(str(source).removesuffix(".csv"))


def _pages(workbook: Workbook, wanted: str | None) -> list[Page]:
    """With no sheet named, all that hold data: their temperatures may join them."""
    if wanted and wanted.strip().lower() == ALL_SHEETS and ALL_SHEETS not in map(str.lower, workbook.sheets):
        wanted = None
    if wanted is None and len(titles := workbook.data_sheets()) > 1:
        pages = [Page(title, workbook.grid(title)) for title in titles]
        if hidden := [title for title in workbook.hidden if title not in titles]:
            pages[0].grid.assumed.append(f"Hidden sheets were passed over: {listing(hidden)}.")
        return pages
    return [Page(workbook.choose(wanted), workbook.grid(wanted))]


def name_of(source: Source) -> str:
    return "DataFrame" if isinstance(source, pd.DataFrame) else Path(source).name


def sheets_of(source: Source) -> list[str]:
    """The names of a workbook's sheets. Any other source has none."""
    if isinstance(source, pd.DataFrame) or bundled(source):
        return []
    data = file_bytes(Path(source))
    return list(Workbook(name_of(source), data).sheets) if is_workbook(data) else []


def load_pages(source: Source, options: ReadOptions) -> list[Page]:
    if isinstance(source, pd.DataFrame):
        return [Page("", _from_frame(source))]
    dataset = bundled(source)
    name = name_of(source)
    data = dataset.content() if dataset else file_bytes(Path(source))
    if is_workbook(data):
        pages = _pages(Workbook(name, data), options.sheet)
    else:
        pages = [Page("", read_text(name, data, options.encoding))]
    sha256 = hashlib.sha256(data).hexdigest()
    for page in pages:
        page.grid.sha256 = sha256
    if dataset:
        pages[0].grid.notes = [f"Bundled table: {dataset.title}. Source: {dataset.source}."]
    return pages
