"""Delimited text, in whatever encoding and with whatever separator it was saved."""

import csv
import io
import re

import chardet
import pandas as pd

from poikilo.core.messages import InputError
from poikilo.tables.files.grid import MOST_BYTES, Grid, check_size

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

_LEAST_SHARE_SPLIT = 0.4  # of the lines, for a separator to be believed
_NEAR_BEST = 0.7  # of the lines that the best separator splits


def _decode(name: str, data: bytes, given: str | None) -> tuple[str, str]:
    """The text, with plain line ends, and its encoding."""
    usual = _UNICODE + _ONE_BYTE + (() if _DEGREES.search(data) else _TWO_BYTES)
    encoding = given or chardet.detect(
        data, include_encodings=usual, max_bytes=MOST_BYTES, prefer_superset=False, compat_names=False
    ).get("encoding")
    try:
        text = data.decode(encoding) if encoding else None
    except UnicodeError:
        text = None
    except LookupError:
        raise InputError(f"There is no encoding '{encoding}'. Try utf-8, cp1252 or shift_jis.") from None
    if text is None or "\0" in text.rstrip("\0"):
        raise InputError(
            f"{name} is not text in {given or 'a usual encoding'}, and not a workbook. "
            "Save it as CSV UTF-8 or xlsx, or name its code page with --encoding."
        )
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n"), str(encoding)


def _code_page_note(name: str, text: str, encoding: str) -> list[str]:
    """With a word to judge it by."""
    word = re.search(r"\w{0,20}[^\x00-\x7f]+\w{0,20}", text) if encoding not in _UNICODE else None
    if not word:
        return []
    return [
        f"{name} does not state its code page. It was read as {encoding}, which gives '{word[0][:60]}'. "
        "If that is wrong, name another with --encoding."
    ]


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    try:
        return [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []) for line in lines]
    except csv.Error:
        return [line.split(delimiter) for line in lines]


def _widths(lines: list[str], delimiter: str) -> list[int]:
    """The fields in each row. A quoted cell may run over several lines."""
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
    if most < _LEAST_SHARE_SPLIT * len(lines) and not ends_in_table:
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
        raise InputError(f'{name}{place}: a quotation mark (") is never closed. Remove it or close it.') from None
    cells.index += 1
    return cells


def read_text(name: str, data: bytes, encoding: str | None) -> Grid:
    text, read_as = _decode(name, data, encoding)
    assumed = [] if encoding else _code_page_note(name, text, read_as)
    check_size(name, text.count("\n"), 1)

    head = text[:_SAMPLE_CHARACTERS].split("\n")[:_SAMPLE_LINES]
    declared = re.fullmatch(r'"?sep=(.)"?', head[0])  # Excel's way to name the separator
    if declared:
        delimiter = declared[1]
        text = text.removeprefix(head[0])
        head[0] = ""
    else:
        delimiter = _delimiter(head)
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$", "", text)

    widths = _widths([line.strip(" ") for line in head], delimiter)
    most_delimiters = max(line.count(delimiter) for line in text.split("\n"))
    width = max([most_delimiters + 1, *widths])
    check_size(name, text.count("\n"), width)
    cells = _cells(name, text, delimiter, width)

    separator = _DELIMITERS.get(delimiter, repr(delimiter))
    note = f"Text in {'utf-8' if read_as in ('ascii', 'utf-8-sig') else read_as}, separated by {separator}."
    return Grid(name, cells, notes=[note], assumed=assumed, delimiter=delimiter, widths=widths)
