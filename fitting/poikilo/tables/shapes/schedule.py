"""The `schedule` shape: a life table that is already worked out, with lx and mx at each age."""

import re

import numpy as np
import pandas as pd

from poikilo.core.messages import InputError, listing
from poikilo.tables import selection
from poikilo.tables.doubts import confirming
from poikilo.tables.parsing import cells, fields, roles, temperatures
from poikilo.tables.parsing.sheet import ORIGIN, Sheet, row_numbers

ROLES = ("age", "lx", "mx", "temperature")

# The symbols of a life table's columns, alone or multiplied together as in xlxmx.
_SYMBOL = re.compile(r"(?i)x?([abdefklmnpqstv]x)+")
# What serves where only one of lx and mx goes by its symbol.
_STAND_INS = {"lx": ("survival", "alive"), "mx": ("eggs",)}
_OTHER_SYMBOLS = {"lx": ("nx", "ax"), "mx": ("bx",)}
_AGE_CLASS = re.compile(r"(\d+(?:\.\d+)?) ?(?:-|to) ?(\d+(?:\.\d+)?)")
_RESULT = re.compile(r"(?i)[Σ∑λ].*|(totals?|sum|r ?[0om]?|tc?|grr)\b.*")
_PER_THOUSAND = re.compile(r"(?<![\d.])1[, ]?000(?!\d)|‰")
_PER_DAY = re.compile(r"(?i)(/ ?|\bper |\ba )(d|day)\b|\bdaily\b|\bd(ay)? ?\^?-1")
_COPY = re.compile(r" \(column \d+\)$")  # as a second column with the same header is named
_DEGREES = re.compile(r"\d+(\.\d+)?( ?°? ?[CF]\b)?")
_ROUND_COHORTS = (100, 1000, 10_000, 100_000)
_DECIMALS = 6  # a spreadsheet's arithmetic leaves noise beyond these


def _words(header: str) -> list[str]:
    """Split a header into words, with l(x), l_x and the like written as lx."""
    text = re.sub(r"(?<![A-Za-z])([A-Za-z]) ?(\(x\)|_?x(?![A-Za-z]))", r"\1x", cells.normal(header))
    return re.findall(r"[^\W_]+", _COPY.sub("", text))


def _symbols(header: str) -> list[str]:
    return [word for word in _words(header) if _SYMBOL.fullmatch(word) and word.lower() not in ("sex", "max")]


def _headed(sheet: Sheet, symbol: str) -> list[str]:
    """Find the columns under one symbol. Letter case counts where it can, since Lx is not lx."""
    spare = [header for header in sheet.spare() if not roles.suits(header, "sd", "se")]
    alone = [header for header in spare if [word.lower() for word in _symbols(header)] == [symbol]]
    exact = [header for header in alone if _symbols(header) == [symbol]] or alone
    return [header for header in exact if len(_words(header)) == 1] or exact


def _by_name(sheet: Sheet, role: str) -> list[str]:
    """Find the columns that plainly hold lx or mx."""
    if sheet.was_given(role) or role in sheet.used or sheet.exact_names:
        return sheet.offers(role)
    return _headed(sheet, role) or sheet.offers(role)


def _offers(sheet: Sheet, role: str) -> list[str]:
    rivals = [
        _by_name(sheet, role),
        *(_headed(sheet, symbol) for symbol in _OTHER_SYMBOLS[role]),
        *(sheet.offers(other) for other in _STAND_INS[role]),
    ]
    return next((columns for columns in rivals if columns), [])


def _age_offers(sheet: Sheet) -> list[str]:
    return sheet.offers("age") or sheet.offers("day")


def suits(sheet: Sheet) -> bool:
    """Tell whether a table is a schedule of lx and mx, without the counts that they came from."""
    if sheet.was_given("lx", "mx"):
        return True
    named = _by_name(sheet, "lx") or _by_name(sheet, "mx")
    if not (named and _age_offers(sheet) and _offers(sheet, "lx") and _offers(sheet, "mx")):
        return False
    # The counts that lx and mx came from say more than they do, if they are by whole days.
    counted = sheet.has("day") and sheet.has("eggs") and sheet.has("alive", "id")
    if not counted or sheet.offers("eggs") == _by_name(sheet, "mx") or sheet.offers("alive") == _by_name(sheet, "lx"):
        return True
    return any(re.fullmatch(r"\d+[.,]50*", text) for text in set(sheet.text(sheet.offers("day")[0])))


def _take(sheet: Sheet, role: str, offered: list[str]) -> str:
    column = roles.only(sheet.name, role, offered)
    if column is None:
        raise sheet.lacking(role, "schedule")
    sheet.used[role] = column
    return column


def _by_temperature(headers: list[str]) -> dict[str, str]:
    """List each header under the temperature in it. Empty unless they differ in that alone."""
    texts = [cells.normal(header) for header in headers]
    degrees = [match for text in texts if (match := _DEGREES.search(text))]
    if len(degrees) < len(headers) or len({_DEGREES.sub("", text, count=1) for text in texts}) > 1:
        return {}
    coded = any(not match[2] and float(match[0]) < temperatures.LOWEST_UNMARKED_DEGREES for match in degrees)
    return {} if coded else {match[0]: header for match, header in zip(degrees, headers, strict=True)}


def _stack_temperatures(sheet: Sheet, age: str) -> None:
    """Put schedules that stand side by side, with the temperature in each header, one under another."""
    offered = {role: _offers(sheet, role) for role in ("lx", "mx")}
    columns = {role: _by_temperature(headers) for role, headers in offered.items()}
    if not columns["lx"] or columns["lx"].keys() != columns["mx"].keys() or sheet.has("temperature"):
        raise InputError(
            f"{sheet.name} has several schedules side by side ({listing(map(repr, offered['lx']), 4)}). Put them one "
            "under another with a column that tells them apart, or head the columns as in 'lx 25 °C' and 'mx 25 °C'.",
            code="schedules-side-by-side",
            columns=offered["lx"],
        )
    if not all(re.search("[CF]", degrees) for degrees in columns["lx"]):
        sheet.assume(
            "headers-as-temperatures",
            f"{listing(columns['lx'])} in the headers were taken for temperatures. If so, add °C.",
        )
    for role, headers in offered.items():
        sheet.used[role] = headers[0]
        sheet.titles[headers[0]] = f"{headers[0]} … {headers[-1]}"
    _drop_results(sheet, age, offered["lx"][0])
    parts = []
    for degrees, lx in columns["lx"].items():
        part = {"temperature": degrees, ORIGIN: lx}
        for role, headers in offered.items():
            part[headers[0]] = sheet.cells[columns[role][degrees]]
            part[ORIGIN + headers[0]] = columns[role][degrees]
        parts.append(sheet.cells.assign(**part).drop(columns=offered["lx"][1:] + offered["mx"][1:]))
    sheet.cells = pd.concat(parts).astype(object)
    sheet.used["temperature"] = sheet.across = "temperature"


def _set_aside(sheet: Sheet, columns: list[str], reason: str) -> None:
    if columns:
        sheet.aside += columns
        sheet.unnamed += columns
        sheet.notes.append(f"Not needed, as {reason}: {listing(map(repr, columns))}.")


def _drop_results(sheet: Sheet, age: str, lx: str) -> None:
    """Leave out sums, R0 and the like, which stand under a schedule with a word or nothing for an age."""
    texts = sheet.cells[age]
    aged = texts.map(cells.looks_numeric).to_numpy(dtype=bool)
    if not aged.any():
        raise InputError(
            f"{sheet.name}, column '{age}' holds no ages.", roles.to_be_named("age"), code="no-numbers", column=age
        )
    survival = pd.to_numeric(sheet.cells[lx].str.replace(",", "."), errors="coerce")
    no_age = sheet.blank(age)
    below = np.arange(len(aged)) > np.flatnonzero(aged)[-1]
    labelled = texts.map(lambda text: bool(_RESULT.fullmatch(text))).to_numpy(dtype=bool)
    summed = (survival > survival.shift()).to_numpy()
    no_lx = sheet.blank(lx) & (below | sheet.blank(sheet.used["mx"]))
    results = labelled | (below & ~no_age) | (no_age & (summed | no_lx))
    sheet.drop(~aged & results, "a total or a result, with no age")


def _ages(sheet: Sheet, column: str) -> np.ndarray:
    classes = [_AGE_CLASS.fullmatch(cells.normal(text)) for text in sheet.text(column)]
    if any(classes):
        mark = sheet.decimal or "."
        middles = [
            f"{(float(span[1]) + float(span[2])) / 2:g}".replace(".", mark) if span else text
            for span, text in zip(classes, sheet.text(column), strict=True)
        ]
        sheet.set_text(column, np.array(middles, dtype=object))
        sheet.assume("middle-of-age-class", f"Each class of ages in '{column}' was taken at its middle.", column=column)
    age = fields.days(sheet, column).value
    sheet.complain(np.isnan(age), column, "gives no age", "Fill it in, or delete the row.")
    return age


def _schedule_numbers(sheet: Sheet, by_role: dict[str, np.ndarray]) -> np.ndarray:
    """Work out which schedule each row is in.

    Schedules cannot be pooled, so a label that tells two apart makes groups.
    """
    table = pd.DataFrame(by_role)

    def keys(columns: list[str]) -> list[np.ndarray]:
        return [by_role.get("temperature", np.zeros(len(table))), *map(sheet.text, columns)]

    def repeats(columns: list[str]) -> np.ndarray:
        return pd.MultiIndex.from_arrays([*keys(columns), by_role["age"]]).duplicated() & ~np.isnan(by_role["age"])

    chosen = [*sheet.lookup_all(sheet.options.by), *sheet.groups]
    labels = [*selection.label_columns(sheet), *sheet.offers("replicate"), *sheet.offers("sex")]
    for column in labels:
        if repeats([*chosen, column]).sum() < repeats(chosen).sum() and roles.plain(column) != "stage":
            chosen.append(column)
            sheet.groups.append(column)
    remedy = "A schedule has one row for each age. If the table holds several, name their column with `by`."
    sheet.complain(repeats(chosen), sheet.used["age"], "repeats an age", remedy)
    stages = [header for header in sheet.spare() if roles.plain(header) in ("stage", "life stage")]
    _set_aside(sheet, stages, "a schedule runs through all stages")
    return table.groupby(keys(chosen), dropna=False).ngroup().to_numpy()


def _cohort_size(sheet: Sheet, column: str, age: np.ndarray, lx: np.ndarray) -> float:
    """Work out what one schedule's lx is out of."""
    first = lx[0]
    if round(first, _DECIMALS) <= 1:
        return 1.0
    if _PER_THOUSAND.search(column) or "per-1000" in sheet.options.confirm:
        return 1000.0
    from_the_start = age[0] <= max(1, np.diff(age).min(initial=np.inf) / 2) and len(age) > 1
    if first in _ROUND_COHORTS or from_the_start or roles.is_tally(column):
        sheet.assume(
            "lx-as-numbers", f"'{column}' was read as the number alive, out of those at the first age.", column=column
        )
        return first
    if first < 100 and ((lx % 1).any() or "percentages" in sheet.options.confirm):
        sheet.assume("percentages", f"'{column}' was read as percentages.", column=column)
        return 100.0
    sheet.ask(
        "lx-from-first-age",
        f"'{column}' begins at {first:g}, on day {age[0]:g}. What is it out of? If it is the number alive, add a row "
        "for age 0 with the number of eggs, or give `immature_survival`, so that earlier deaths count.",
        confirming("lx-from-first-age", "It is the number alive, out of those at the first age"),
        *([confirming("percentages", "Out of 100")] if first < 100 else []),
        *([confirming("per-1000", "Out of 1000")] if first < 1000 else []),
        column=column,
    )
    return first


def _survivorship(sheet: Sheet, column: str, age: np.ndarray, schedules: list[np.ndarray]) -> np.ndarray:
    measured = sheet.measure(column, "proportion", fields.proportion_unit(sheet, column))
    lx = measured.value.copy()
    in_percent = bool(np.any(measured.factor != 1))
    if in_percent and not any("%" in text for text in sheet.text(column)) and not (lx > measured.factor).any():
        lx = lx / measured.factor  # a spreadsheet shows 85% and stores 0.85
        sheet.assume(
            "proportions",
            f"'{column}' never passes 1, so it was read as proportions and not as percentages.",
            column=column,
        )
    sheet.complain(np.isnan(lx), column, "gives no lx", "Fill it in, or delete the row.")
    sheet.complain(lx < 0, column, "is negative", "Correct it.")
    rises = np.zeros(len(lx), dtype=bool)
    for rows in schedules:
        known = rows[lx[rows] >= 0]
        if not len(known):
            continue
        rises[known[1:]] = np.diff(lx[known]).round(_DECIMALS) > 0
        if not in_percent:
            lx[rows] /= _cohort_size(sheet, column, age[known], lx[known])
    remedy = "lx is the share of the first cohort that is still alive, so it cannot rise. Correct it."
    sheet.complain(rises, column, "is more than at the age before", remedy)
    sheet.complain(lx.round(_DECIMALS) > 1, column, "is more than the whole cohort", "Correct it.")
    return lx


def _class_widths(age: np.ndarray) -> np.ndarray:
    """Find the days that each row stands for: the step to the nearer of its neighbours."""
    steps = np.diff(age).round(_DECIMALS)
    return np.fmin(np.append(steps, np.nan), np.insert(steps, 0, np.nan)) if len(steps) else np.ones(len(age))


def _fecundity(sheet: Sheet, column: str, age: np.ndarray, schedules: list[np.ndarray]) -> np.ndarray:
    """Read the offspring in each class of ages."""
    written = sheet.measure(column, "number").value
    sheet.complain(written < 0, column, "is negative", "Correct it.")
    mx = np.nan_to_num(written)
    daily = bool(_PER_DAY.search(cells.normal(column)))
    gaps = []
    for rows in schedules:
        laying = np.flatnonzero(mx[rows] > 0)
        if not len(laying):
            continue
        fertile = slice(laying[0], laying[-1] + 1)
        gaps += sheet.cells.index[rows[fertile][np.isnan(written[rows[fertile]])]].tolist()
        widths = _class_widths(age[rows])
        steps = set(np.diff(age[rows[fertile]]).round(_DECIMALS)) or set(widths[fertile])
        if len(steps) > 1:
            sheet.ask(
                "uneven-ages",
                f"the ages of laying go up in uneven steps ({listing(sorted(steps), 4)} days). Are rows missing? "
                "If so, add them, or R0 and rm will be too low.",
                confirming(
                    "uneven-ages",
                    f"No: each row holds {'until the nearer age' if daily else 'all the offspring of its step'}",
                ),
                steps=sorted(map(float, steps)),
            )
        elif steps != {1} and daily:
            sheet.assume(
                "mx-per-day",
                f"'{column}' is per day, so it was multiplied by the {min(steps):g} days of a step.",
                days=float(min(steps)),
            )
        elif steps != {1}:
            sheet.assume(
                "mx-per-step",
                f"'{column}' was taken to hold all the offspring of a step of {min(steps):g} days. If it is a daily "
                "rate, write (per day) in its header.",
                days=float(min(steps)),
            )
        if daily:
            mx[rows] *= widths
    if gaps:
        sheet.ask(
            "mx-gaps",
            f"'{column}' is blank amid the ages of laying, in row {listing(gaps, 6)}. Did offspring go uncounted? If "
            "so, share the next count among those ages.",
            confirming("mx-gaps", "No: there were none"),
            rows=row_numbers(pd.Index(gaps)),
        )
    elif np.isnan(written).any():
        sheet.assume("blank-as-zero", f"A blank in '{column}' was taken to mean no offspring.", column=column)
    return mx


def tidy(sheet: Sheet) -> dict[str, np.ndarray]:
    """Read each age's lx as a share, and its mx as the offspring in its class of ages."""
    age = _take(sheet, "age", _age_offers(sheet))
    if len(_offers(sheet, "lx")) > 1 and len(_offers(sheet, "mx")) > 1:
        _stack_temperatures(sheet, age)
    lx = _take(sheet, "lx", _offers(sheet, "lx"))
    mx = _take(sheet, "mx", _offers(sheet, "mx"))
    _set_aside(sheet, [header for header in sheet.spare() if _symbols(header)], "they follow from lx and mx")
    _drop_results(sheet, age, lx)
    unfilled = sheet.blank(lx) & sheet.blank(mx)
    if unfilled.all():
        raise InputError(f"{sheet.name}: the columns '{lx}' and '{mx}' are empty. Fill them in.", code="empty-table")
    sheet.drop(unfilled, "no lx and no mx", quiet=True)

    by_role = temperatures.optional_temperature(sheet)
    by_role["age"] = _ages(sheet, age)
    numbers = _schedule_numbers(sheet, by_role)
    by_age = np.lexsort([by_role["age"], numbers])
    by_age = by_age[~np.isnan(by_role["age"][by_age])]
    schedules = np.split(by_age, np.flatnonzero(np.diff(numbers[by_age])) + 1)
    if sheet.faults and not sheet.options.skip_bad_rows:
        sheet.settle(pd.DataFrame(by_role))  # with the ages in doubt, every lx would seem to rise
    by_role["lx"] = _survivorship(sheet, lx, by_role["age"], schedules)
    by_role["mx"] = _fecundity(sheet, mx, by_role["age"], schedules)
    return by_role
