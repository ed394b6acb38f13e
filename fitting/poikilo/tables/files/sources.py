"""Where a table can come from: a file, a bundled table's name, or a DataFrame.

Delimited text is read in whatever encoding, and with whatever separator, it was saved.
"""

import csv
import hashlib
import io
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import chardet
import pandas as pd

from poikilo.core.messages import Answer, Blank, InputError, Verdict, listing
from poikilo.tables.files import printed
from poikilo.tables.files.bundled import BundledTable, catalogue
from poikilo.tables.files.raw import MAX_BYTES, RawTable, check_size
from poikilo.tables.files.workbooks import Workbook, as_text, column_as_text, is_workbook
from poikilo.tables.options import ReadOptions

# Those that spreadsheets and loggers write. Among all that it knows, chardet cannot tell from a table's few words.
_UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_ONE_BYTE = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "mac-roman")
_TWO_BYTES = ("gb18030", "big5", "cp932", "cp949")
# Those would make one letter of °C or °F as Windows, a Mac or DOS writes it, and the unit would be lost.
_DEGREES = re.compile(rb"[\xb0\xba\xa1\xf8](?<=[\s(\d,;].)[CF]")
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_BARE_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?")

# The separator is judged on the start of the file.
_SAMPLE_CHARACTERS = 200_000
_SAMPLE_LINES = 200

_MIN_SHARE_SPLIT = 0.4  # of the lines, for a separator to be believed
_NEAR_BEST = 0.7  # of the lines that the best separator splits

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

Sources: TypeAlias = Source | Sequence[Source]  # several files, or a folder of them, may be the parts of one table

ALL_SHEETS = "all"
_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")


def _decode(name: str, data: bytes, given: str | None) -> tuple[str, str]:
    """Return the text, with plain line ends, and its encoding."""
    usual = _UNICODE + _ONE_BYTE + (() if _DEGREES.search(data) else _TWO_BYTES)
    encoding = given or chardet.detect(
        data, include_encodings=usual, max_bytes=MAX_BYTES, prefer_superset=False, compat_names=False
    ).get("encoding")
    try:
        text = data.decode(encoding) if encoding else None
    except UnicodeError:
        text = None
    except LookupError:
        raise InputError(
            f"There is no encoding '{encoding}'. Try utf-8, cp1252 or shift_jis.",
            code="no-such-choice",
            option="encoding",
            given=encoding,
        ) from None
    if text is None or "\0" in text.rstrip("\0"):
        raise InputError(
            f"{name} is not text in {given or 'a usual encoding'}, and not a workbook. Save it as CSV UTF-8 or xlsx.",
            Answer("Name its code page", {"encoding": Blank("NAME")}),
            code="not-a-table",
        )
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n"), str(encoding)


def _code_page_note(name: str, text: str, encoding: str) -> list[Verdict]:
    """Say which code page was guessed, with a word to judge it by."""
    word = re.search(r"\w{0,20}[^\x00-\x7f]+\w{0,20}", text) if encoding not in _UNICODE else None
    if not word:
        return []
    example = word[0][:60]
    said = f"{name} does not state its code page. It was read as {encoding}, which gives '{example}'."
    answer = Answer("If that is wrong, name another", {"encoding": Blank("NAME")})
    return [Verdict("note", "code-page", said, answers=(answer,), data={"encoding": encoding, "example": example})]


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    try:
        return [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []) for line in lines]
    except csv.Error:
        return [line.split(delimiter) for line in lines]


def _widths(lines: list[str], delimiter: str) -> list[int]:
    """Count the fields in each row. A quoted cell may run over several lines."""
    try:
        return [len(row) for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True)]
    except csv.Error:
        return []


def _ends_in_table(lines: list[str], delimiter: str) -> bool:
    if len(lines) < 2:
        return False
    next_to_last, last = _split(lines[-2:], delimiter)
    return len(next_to_last) == len(last) and len(last) > 2


def _delimiter(head: list[str]) -> str:
    uncommented = [line for line in head if line.strip() and not line.lstrip('"').startswith("# ")]
    lines = [line for line in uncommented if re.search(r"\d", line)] or uncommented
    spaced = [line.split() for line in lines if "\t" not in line]
    spaced = [words for words in spaced if len(words) > 1]
    spaced_numbers = [words for words in spaced if all(map(_BARE_NUMBER.fullmatch, words))]
    if len(spaced_numbers) > len(lines) / 2:
        return " "

    # With decimal commas a comma splits every line too, so the other separators come first.
    separators = ("\t", ";", "|", ",")
    lines_split = {}
    for separator in separators:
        lines_split[separator] = sum(len(row) > 1 for row in _split(lines, separator))
    most = max(lines_split.values())
    # A logger's settings can take more lines than its readings.
    ends_in_table = any(_ends_in_table(lines, separator) for separator in separators)
    if most < _MIN_SHARE_SPLIT * len(lines) and not ends_in_table:
        return " " if len(spaced) > len(lines) / 2 else ","
    return next(separator for separator in separators if lines_split[separator] >= _NEAR_BEST * most)


def _cells(name: str, text: str, delimiter: str, width: int) -> pd.DataFrame:
    try:
        cells = pd.read_csv(
            io.BytesIO(text.encode(errors="replace")),
            sep=delimiter,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.EmptyDataError:
        cells = pd.DataFrame()
    except pd.errors.ParserError as error:
        row = re.search(r"row (\d+)", str(error))
        place = f", row {int(row[1]) + 1}" if row else ""
        raise InputError(
            f'{name}{place}: a quotation mark (") is never closed. Remove it or close it.', code="unclosed-quote"
        ) from None
    cells.index += 1
    return cells


def read_text(name: str, data: bytes, encoding: str | None) -> RawTable:
    """Decode delimited text, and split it into cells. The separator, and any encoding not given, are judged from it."""
    text, read_as = _decode(name, data, encoding)
    verdicts = [] if encoding else _code_page_note(name, text, read_as)
    check_size(name, text.count("\n"), 1)

    head = text[:_SAMPLE_CHARACTERS].split("\n")[:_SAMPLE_LINES]
    declared = re.fullmatch(r'"?sep=(.)"?', head[0])  # Excel's way to name the separator
    if declared:
        delimiter = declared[1]
        text = text.removeprefix(head[0])
        head[0] = ""
    else:
        delimiter = _delimiter(head)
    separator = _DELIMITERS.get(delimiter, repr(delimiter))
    if delimiter == " " and printed.is_printed(text):
        text, delimiter = printed.with_tabs(text), "\t"
        head = text.split("\n")[:_SAMPLE_LINES]
    elif delimiter == " ":
        text = re.sub(r"(?m)^ +| +$", "", text)

    widths = _widths([line.strip(" ") for line in head], delimiter)
    most_delimiters = max(line.count(delimiter) for line in text.split("\n"))
    width = max([most_delimiters + 1, *widths])
    check_size(name, text.count("\n"), width)
    cells = _cells(name, text, delimiter, width)

    note = f"Text in {'utf-8' if read_as in ('ascii', 'utf-8-sig') else read_as}, separated by {separator}."
    return RawTable(name, cells, notes=[note], verdicts=verdicts, delimiter=delimiter, widths=widths)


class Page(NamedTuple):
    """One sheet of a workbook, or the whole of any other source."""

    title: str  # of a workbook's sheet
    raw: RawTable


def file_bytes(path: Path, limited: bool = True) -> bytes:
    """Read a file, and refuse one that is missing, locked or, if `limited`, too large."""
    try:
        with path.open("rb") as stream:
            data = stream.read(MAX_BYTES + 1 if limited else -1)
    except FileNotFoundError:
        raise InputError(
            f"There is no file {path}. Check the path, or give the name of a bundled table, which `poikilo datasets` "
            "lists.",
            code="no-such-file",
            path=str(path),
        ) from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Give a file.", code="unreadable-file", path=str(path)) from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Close it in other programs.",
            code="unreadable-file",
            path=str(path),
        ) from None
    if limited and len(data) > MAX_BYTES:
        raise InputError(
            f"{path} is larger than the limit of {MAX_BYTES / 1e6:.0f} MB. Split it.",
            code="too-large",
            max_bytes=MAX_BYTES,
        )
    return data


def _from_frame(frame: pd.DataFrame) -> RawTable:
    check_size("The DataFrame", *frame.shape)
    if frame.index.name not in (None, "row") or frame.index.nlevels > 1:
        frame = frame.reset_index(allow_duplicates=True)
    columns = {position: column_as_text(frame.iloc[:, position]) for position in range(frame.shape[1])}
    cells = pd.DataFrame(columns, index=frame.index, dtype=object)
    if not pd.api.types.is_integer_dtype(cells.index):
        cells = cells.reset_index(drop=True)
    row_hashes = pd.util.hash_pandas_object(cells, index=False).to_numpy()
    sha256 = hashlib.sha256(row_hashes.tobytes()).hexdigest()
    return RawTable("DataFrame", cells, sha256, header=[as_text(name) for name in frame.columns])


def bundled(source: Sources) -> BundledTable | None:
    """Find the bundled table that `source` names. A file of the same name comes first."""
    if not isinstance(source, str | os.PathLike) or Path(source).is_file():
        return None
    return catalogue().get(str(source).removesuffix(".csv"))


def _pages(workbook: Workbook, wanted: str | None) -> list[Page]:
    """Load the sheet that is wanted. With none named, load all that hold data: their temperatures may join them."""
    if wanted and wanted.strip().lower() == ALL_SHEETS and ALL_SHEETS not in map(str.lower, workbook.sheets):
        wanted = None
    if wanted is None and len(titles := workbook.data_sheets()) > 1:
        pages = [Page(title, workbook.raw(title)) for title in titles]
        if hidden := [title for title in workbook.hidden if title not in titles]:
            text = f"Hidden sheets were passed over: {listing(hidden)}."
            pages[0].raw.verdicts.append(Verdict("note", "sheets-passed-over", text, data={"sheets": hidden}))
        return pages
    return [Page(workbook.choose(wanted), workbook.raw(wanted))]


def name_of(source: Sources) -> str:
    if isinstance(source, pd.DataFrame):
        return "DataFrame"
    return Path(source).name if isinstance(source, str | os.PathLike) else listing(map(name_of, source), 3)


def files_in(source: Sources) -> list[Source]:
    """List the sources that are given together, with each folder as the tables inside it."""
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        return [file for part in source for file in files_in(part)]
    if isinstance(source, pd.DataFrame) or not Path(source).is_dir() or bundled(source):
        return [source]
    files: list[Source] = [
        file
        for file in sorted(Path(source).iterdir())
        if file.suffix.lower() in _ENDINGS and not file.name.lower().startswith((".", "~", "readme", "notes"))
    ]
    if not files:
        raise InputError(f"The folder {source} holds no table. Put the CSV or Excel files in it.", code="no-table")
    return files


def sheets_of(source: Source) -> list[str]:
    """List the names of a workbook's sheets. Any other source has none."""
    if isinstance(source, pd.DataFrame) or bundled(source) or Path(source).is_dir():
        return []
    data = file_bytes(Path(source))
    return list(Workbook(name_of(source), data).sheets) if is_workbook(data) else []


def _pages_of(source: Source, options: ReadOptions) -> list[Page]:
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
        page.raw.sha256 = sha256
    if dataset:
        pages[0].raw.notes = [f"Bundled table: {dataset.title}. Source: {dataset.source}."]
    return pages


def load_pages(source: Sources, options: ReadOptions) -> list[Page]:
    """Load a source's cells as text, with its SHA-256. A page is a workbook's sheet, or one of several files."""
    files = files_in(source)
    if not files:
        raise InputError("No table was given. Name a file.", code="no-table")
    if len(files) == 1:
        return _pages_of(files[0], options)
    pages: list[Page] = []
    for file in files:
        own = _pages_of(file, options)
        for title, raw in own:
            name = f"{Path(name_of(file)).stem} {title if own[1:] else ''}".strip()
            is_taken = any(page.title == name for page in pages)
            pages.append(Page(f"{name} ({len(pages) + 1})" if is_taken else name, raw))
    sha256 = hashlib.sha256(" ".join(page.raw.sha256 for page in pages).encode()).hexdigest()
    for page in pages:
        page.raw.sha256 = sha256
    return pages
