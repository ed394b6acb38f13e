"""Which rows are kept, and which columns divide them into groups or runs.

Some rows of poikilo's own sheets hold no data: a template's examples, and a plan's rows to fill in. A run is a batch
that spans temperatures, so that whatever sets it apart shifts all its temperatures together.
"""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer, InputError, counted, listing
from poikilo.tables.doubts import confirming
from poikilo.tables.files.workbooks import column_as_text
from poikilo.tables.parsing import cells, roles, temperatures
from poikilo.tables.parsing.candidates import Values
from poikilo.tables.parsing.sheet import Sheet, row_numbers

EXAMPLE = "simulated example"  # the note on each of a template's example rows
TO_SET_UP = "set up {} insects"  # that on each of a plan's new rows

_NEVER_POOLED = ("species", "species name", "sp", "spp", "stage", "life stage")
_GROUP_NAMES = (*_NEVER_POOLED, "treatment", "strain", "population", "line", "colony", "diet", "host", "block")
NOT_GROUPS = re.compile(r".*\b(notes?|comments?|remarks?|reason|tukey|letters?|date|observer|units?|sex|gender)\b.*")

_EXCLUDES = re.compile(r"(to |is )?(exclu\w+|omit(ted)?|discard(ed)?|outlier|invalid)( from analys[ie]s| row)?")
_INCLUDES = re.compile(r"(include[d]?|keep|use|valid)( (in|for) analys[ie]s)?")
_YES = ["1", "1.0", "yes", "y", "true", "x", "exclude", "excluded"]
_NO = ["0", "0.0", "no", "n", "false"]

MAX_LABELS = 30  # a column with more values holds names or free text
_SAMPLE_ROWS = 20_000
_DIARY_SHARE = 0.4  # of the rows; with more repeated insects than this, the repeats are no slip
_SPANNING = 0.5  # of the rows, that must be in runs with more than one temperature


def _same(text: str, wanted: str) -> bool:
    if text.casefold() == wanted.strip().casefold():
        return True
    # 25 matches 25.0 and '25 °C', but the labels 01 and 1 stay apart.
    if re.match(r"0\d", text) or re.match(r"0\d", wanted):
        return False
    left = cells.parse(text, "temperature", ".")
    right = cells.parse(wanted, "temperature", ".")
    return left is not None and right is not None and left.value == right.value


def _keep(sheet: Sheet, column: str, texts: pd.Series, wanted: Sequence[str]) -> np.ndarray:
    """Drop the sheet's rows whose text is none of those wanted. Returns the mask of the rows kept."""
    present = texts.unique()
    if roles.suits(column, "stage"):
        sheet.stages_named = [*sheet.stages_named, *present]
    kept = []
    for value in wanted:
        if value in present:
            kept.append(value)
            continue
        alike = [text for text in present if _same(text, value)]
        if not alike:
            choices = listing(map(repr, present), last="or")
            text = f"{sheet.name}: no row has {column} = '{value}'. Give `where` one of: {choices}."
            raise InputError(
                text, code="no-such-choice", option="where", given=value, choices=list(present[:MAX_LABELS])
            )
        kept += alike
    keep = texts.isin(kept).to_numpy()
    sheet.drop(~keep, f"{column} is not {listing(wanted, last='or')}")
    return keep


def _column_meant(sheet: Sheet, name: str) -> str | None:
    """Find the column with this header, or else the one column that could play this role."""
    offered = sheet.offers(name) if name in roles.SYNONYMS else []
    if column := sheet.lookup(name):
        return column
    return offered[0] if len(offered) == 1 else None


def keep_matching(sheet: Sheet, where: Mapping[str, Sequence[str]]) -> dict[str, Sequence[str]]:
    """Apply the conditions on columns that the sheet has, and return the others."""
    later = {}
    for name, wanted in where.items():
        if column := _column_meant(sheet, name):
            _keep(sheet, column, sheet.cells[column], wanted)
        else:
            later[name] = wanted
    return later


def leave_out_excluded(sheet: Sheet) -> None:
    """Leave out the rows that a column such as 'excluded' or 'include' marks, or that a note calls excluded."""
    spoken_for = sheet.lookup_all(sheet.options.where)
    for header in sheet.spare():
        words = roles.plain(header)
        is_flag = _EXCLUDES.fullmatch(words) or _INCLUDES.fullmatch(words)
        if header in spoken_for or not (is_flag or NOT_GROUPS.fullmatch(words) or roles.suits(header, "status")):
            continue
        texts = pd.unique(sheet.text(header))
        flags = _YES if _EXCLUDES.fullmatch(words) else _NO if is_flag else ["exclude", "excluded"]
        marked = sheet.cells[header].isin([text for text in texts if text.casefold() in flags]).to_numpy()
        if marked.any() and not marked.all():
            text = f"The {counted(marked.sum(), 'row')} that '{header}' marks were left out."
            sheet.assume("rows-excluded", text, Answer("To keep them", {"ignore": [header]}), column=header)
            sheet.drop(marked, f"marked by '{header}'")


def keep_derived(sheet: Sheet, frame: pd.DataFrame, where: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """Apply the conditions on columns that only the tidy frame has, such as the stage of a wide table."""
    for name, wanted in where.items():
        column = next((column for column in frame if column.casefold() == name.strip().casefold()), None)
        if column is None:
            known = listing(dict.fromkeys([*sheet.positions.values(), *frame]), 30)
            raise InputError(
                f"{sheet.name} has no column '{name}' for `where`. Its columns are: {known}.",
                code="no-such-column",
                option="where",
                given=name,
            )
        texts = pd.Series(column_as_text(frame[column]), dtype=object)
        frame = frame[_keep(sheet, column, texts, wanted)]
    return frame


def named_groups(sheet: Sheet) -> list[str]:
    """List the columns that the user, or their headers, say divide the insects into groups."""
    asked = sheet.lookup_all(sheet.options.by)
    named = [header for header in sheet.spare() if roles.plain(header) in _GROUP_NAMES or roles.names_traits(header)]
    return list(dict.fromkeys(asked + sheet.groups + named))


def _holds_few_words(sheet: Sheet, column: str) -> bool:
    texts = set(sheet.text(column)[:_SAMPLE_ROWS])
    return 1 < len(texts) <= MAX_LABELS and all(text and not cells.looks_numeric(text) for text in texts)


def label_columns(sheet: Sheet) -> list[str]:
    """List the named groups, and any other column of a few words."""
    columns = named_groups(sheet)
    for header in sheet.spare():
        if header in columns or roles.suits(header, "status", "id") or NOT_GROUPS.fullmatch(roles.plain(header)):
            continue
        if _holds_few_words(sheet, header):
            columns.append(header)
    return columns


def ask_of_repeated_insects(sheet: Sheet, keys: dict[str, np.ndarray]) -> None:
    """Say where rows repeat an insect, and ask if many do. In a diary, each day would count as another insect.

    `keys` are the roles that tell insects apart, with the `id` among them.
    """
    table = pd.DataFrame(keys)
    if not table.duplicated().any():
        return
    labelled = table.assign(**{f"label {column}": sheet.text(column) for column in label_columns(sheet)})
    repeated = labelled.duplicated().to_numpy() & ~sheet.blank(sheet.used["id"])
    rows = sheet.cells.index[repeated].unique()
    text = f"'{sheet.used['id']}' repeats an earlier row's in row {listing(rows, 6)}."
    if repeated.mean() > _DIARY_SHARE and not sheet.options.shape:
        sheet.ask(
            "repeated-insects",
            f"{text} Are they other insects? If it is a diary of the same ones, keep only each one's last row.",
            confirming("repeated-insects", "Every row is another insect"),
        )
    if repeated.any():
        sheet.assume("repeated-insects", f"{text} Each row was counted as another insect.", rows=row_numbers(rows))


def set_row_numbers_aside(sheet: Sheet) -> None:
    """Set aside a column headed 'No.' if it only numbers the rows."""
    for header in sheet.spare():
        if roles.plain(header) != "no":
            continue
        texts = sheet.text(header)[:_SAMPLE_ROWS]
        if Values(texts).numbers_rows or all(text == str(number) for number, text in enumerate(texts, start=1)):
            sheet.aside.append(header)


def ignore(sheet: Sheet) -> None:
    """Drop the columns that the user asked to read the table without."""
    columns = list(dict.fromkeys(sheet.column(name, "ignore") for name in sheet.options.ignore))
    if not columns:
        return
    if len(columns) == len(sheet.headers):
        raise InputError(
            f"{sheet.name}: `ignore` names every column. Leave those that hold the data.",
            code="out-of-range",
            option="ignore",
        )
    sheet.cells = sheet.cells.drop(columns=columns)
    sheet.unnamed = [header for header in sheet.unnamed if header not in columns]
    sheet.past_gap = [header for header in sheet.past_gap if header not in columns]
    sheet.merged = {header: rows for header, rows in sheet.merged.items() if header not in columns}
    sheet.notes.append(f"The table was read without {listing(map(repr, columns))}.")


def fill_down(sheet: Sheet) -> None:
    """Fill the blanks from above in the columns that the user named."""
    for name in sheet.options.fill_down:
        column = sheet.column(name, "fill_down")
        sheet.set_text(column, cells.filled_down(sheet.cells[column]))
        sheet.notes.append(f"Blanks in '{column}' were filled from the row above.")


def _is_never_pooled(sheet: Sheet, frame: pd.DataFrame, column: str, shape: str) -> bool:
    if column in sheet.groups or roles.plain(column) in _NEVER_POOLED or roles.names_traits(column):
        return True
    # Whatever its header, a column of stages divides means. Among insects it may be the stage at death.
    return shape == "rates" and all(map(roles.stage_name, frame[column].unique()))


def _check_group_column(sheet: Sheet, frame: pd.DataFrame, column: str) -> None:
    if column not in frame or column == "temperature":
        raise InputError(
            f"{sheet.name}: '{column}' is part of the data, so `by` cannot use it. Use `where` instead.",
            code="column-has-role",
            option="by",
            column=column,
        )
    spellings = pd.Series(frame[column].unique()).astype(str)
    if len(spellings) > 1 and (spellings == "").any():
        rows = frame.index[frame[column] == ""].unique()
        sheet.ask(
            "blank-group",
            f"'{column}' is blank in row {listing(rows, 6)}. What does that mean?",
            *([sheet.fill_down_answer(column)] if frame[column].iloc[0] and column in sheet.cells else []),
            confirming("blank-group", "Those rows are a group of their own"),
            Answer(f"Do without '{column}'", {"ignore": [column]}),
            column=column,
            rows=row_numbers(rows),
        )


def _in_one_case(sheet: Sheet, column: str, labels: pd.Series) -> pd.Series:
    """Make one group of 'Lab' and 'lab'. Short labels may be genotypes, such as 'Rr' and 'rr', and stay apart."""
    spellings = pd.Series(labels.unique()).astype(str)
    first = spellings.groupby(spellings.str.casefold()).transform("first")
    twins = (spellings != first) & (spellings.str.len() > 2)
    if not twins.any() or "letter-case" in sheet.options.confirm:
        return labels
    text = f"In '{column}', {listing(map(repr, spellings[twins]))} was read as {listing(map(repr, first[twins]))}."
    sheet.assume("letter-case", text, confirming("letter-case", "If they are different groups"), column=column)
    return labels.replace(dict(zip(spellings[twins], first[twins], strict=True)))


def grouping(sheet: Sheet, frame: pd.DataFrame, labels: list[str], shape: str) -> list[str]:
    """List the columns that make groups: the user's, and species and stage, which it never makes sense to pool."""
    by = [name if name in frame else sheet.column(name, "by") for name in sheet.options.by]
    if shape == "values" and frame["trait"].nunique() > 1 and "trait" not in map(str.casefold, by):
        labels = [*labels, "trait"]
    for column in labels:
        if column not in by and _is_never_pooled(sheet, frame, column, shape) and frame[column].nunique() > 1:
            by.append(column)
            sheet.notes.append(f"Each value of '{column}' is a group of its own.")
    for column in by:
        _check_group_column(sheet, frame, column)
        frame[column] = _in_one_case(sheet, column, frame[column])
    return list(dict.fromkeys(by))


def _spans_temperatures(sheet: Sheet, column: str, temperature: np.ndarray) -> bool:
    if sheet.blank(column).any():
        return False
    spanned = pd.Series(temperature).groupby(sheet.text(column))
    return spanned.ngroups > 1 and (spanned.transform("nunique") > 1).mean() > _SPANNING


def _run_column(sheet: Sheet, temperature: np.ndarray) -> str | None:
    """Choose, of the columns that could be the run, the one with the surest header. The review speaks of the others."""
    if sheet.was_given("run"):
        return sheet.offers("run")[0]
    named = sheet.offers("run") if sheet.exact_names else [name for name in sheet.spare() if roles.suits(name, "run")]
    groups = [sheet.text(header) for header in sheet.lookup_all(sheet.options.by)]
    spanning = [
        header
        for header in named
        if _spans_temperatures(sheet, header, temperature)
        and not any(np.array_equal(sheet.text(header), own) for own in groups)
    ]
    return next(iter(roles.candidates("run", spanning)), None)


def likely_run_column(sheet: Sheet) -> str | None:
    """Find the column of runs, judged before the shape is known and the temperatures are read."""
    if not sheet.has("run"):
        return None
    treatments = sheet.offers("temperature") or temperatures.treatment_columns(sheet)
    return _run_column(sheet, sheet.text(treatments[0]) if treatments else np.zeros(len(sheet.cells)))


def read_runs(sheet: Sheet, temperature: np.ndarray) -> dict[str, np.ndarray]:
    """Read each row's run, if a column has runs."""
    column = _run_column(sheet, temperature)
    if not column:
        return {}
    sheet.used["run"] = column
    if not sheet.was_given("run") and not sheet.exact_names:
        sheet.assume(
            "column-as-runs",
            f"'{column}' was read as runs: batches of one trial that each span temperatures.",
            Answer("If they are treatments", {"by": [column]}),
            column=column,
        )
    return {"run": sheet.text(column)}


def holds_examples(sheet: Sheet) -> bool:
    """Tell whether the rows are a template's examples. Mixed with real rows, they would pass for data."""
    for header in sheet.headers:
        if roles.plain(header) != "note":
            continue
        marked = sheet.text(header) == EXAMPLE
        if not marked.any():
            continue
        if not marked.all():
            raise InputError(
                f"{sheet.name}, row {listing(sheet.cells.index[marked], 6)}: the template's made-up examples are "
                f"mixed with other rows. Delete them, or clear the note '{EXAMPLE}' where a row is your own.",
                code="examples-among-data",
                rows=row_numbers(sheet.cells.index[marked]),
            )
        return True
    return False


def leave_out_unfilled(sheet: Sheet) -> None:
    """Leave out a plan's rows that have not been filled in.

    Elsewhere, a temperature with no time means that nothing developed.
    """
    if "note" not in sheet.headers:
        return
    planned = sheet.cells["note"].str.fullmatch(TO_SET_UP.format(r"\d+"))
    unfilled = (planned & ((sheet.cells[sheet.headers] != "").sum(axis=1) <= 2)).to_numpy(dtype=bool)
    if not unfilled.any():
        return
    if unfilled.all():
        raise InputError(f"{sheet.name} has no row with a time or a survival. Fill it in first.", code="empty-table")
    sheet.assume(
        "plan-unfilled",
        f"Row {listing(sheet.cells.index[unfilled], 6)} of the plan is not filled in, and was left out. Where nothing "
        "developed, write 'no development'.",
        rows=row_numbers(sheet.cells.index[unfilled]),
    )
    sheet.drop(unfilled, "not filled in")
