"""The `rates` shape: one row for each temperature, or for each replicate at it."""

import re

import numpy as np
import pandas as pd

from poikilo.core.messages import InputError, listing
from poikilo.tables import selection
from poikilo.tables.layouts import wide
from poikilo.tables.parsing import fields, marks, roles
from poikilo.tables.parsing.candidates import Values
from poikilo.tables.parsing.sheet import Sheet, row_numbers
from poikilo.tables.shapes import outcomes, regimes

ROLES = ("temperature", "rate", "time", "lifespan", "n", "sd", "se", "survival", "mortality", "replicate", "run")

_NEVER = (999, 1000, 9999)  # days
_ROUNDING_SHOWS = 0.02
_FAR_LONGER = 5  # times the longest real time


def _is_rounded(sheet: Sheet, rate: str, time: str) -> bool:
    """Tell whether the rates are only 1/time, rounded so far that it shows, as 0.05 for 18.67 days is."""
    rates, times = sheet.values(rate), sheet.values(time)
    both = (rates.numbers > 0) & (times.numbers > 0)
    exact = 1 / times.numbers[both]
    decimals = np.array([len(re.split("[.,]", text)[-1]) for text in rates.texts[both]])
    gap = np.abs(rates.numbers[both] - exact)
    is_rounded = gap <= np.maximum(0.51 * 0.1**decimals, _ROUNDING_SHOWS * exact)
    return bool(is_rounded.all() and (gap > _ROUNDING_SHOWS * exact).any())


def _response_role(sheet: Sheet) -> str | None:
    """Choose 'rate' or 'time': the one that the user or a wide table named, or else the first that has a column."""
    for role in ("rate", "time"):
        if sheet.was_given(role) or role in sheet.used:
            return role
    if sheet.was_given("survival", "mortality"):  # then only a header that leaves no doubt adds development
        sheet.aside += [
            name for name in sheet.spare() if roles.suits(name, "rate", "time") and not roles.is_plain(name)
        ]
    sheet.aside += [column for column in sheet.offers("rate") if sheet.blank(column).all()]
    if len(rates := sheet.offers("rate")) == len(times := sheet.offers("time")) == 1 and _is_rounded(
        sheet, *rates, *times
    ):
        return "time"
    for role in ("rate", "time"):
        if sheet.has(role):
            return role
    return None


def _without_codes(sheet: Sheet, column: str, days: np.ndarray) -> np.ndarray:
    """Blank the 1000 days, or the like, that compilers write where nothing developed."""
    coded = np.isin(days, _NEVER)
    others = days[~coded & ~np.isnan(days)]
    if not coded.any() or not len(others) or days[coded].min() < _FAR_LONGER * others.max():
        return days
    sheet.assume(
        "code-as-no-development",
        f"In '{column}', {listing(np.unique(days[coded]), last='or')} was taken to mean that nothing developed "
        f"(row {listing(sheet.cells.index[coded].unique(), 6)}).",
        column=column,
        rows=row_numbers(sheet.cells.index[coded]),
    )
    return np.where(coded, np.nan, days)


def _response(sheet: Sheet, role: str) -> dict[str, np.ndarray]:
    column = sheet.need(role, "rates")
    rivals = [header for header in sheet.spare() if roles.suits(header, "rate", "time")]
    if role == "time":
        measured = fields.days(sheet, column)
        sheet.ask_of_marks(column, measured.value == 0)
        sheet.complain(measured.value == 0, column, "is a time of zero", "Correct it.")
        measured = measured._replace(value=_without_codes(sheet, column, measured.value))
    else:
        measured = fields.rates(sheet, column)
        negative_rows = sheet.cells.index[measured.value < 0].unique()
        if len(negative_rows):
            sheet.warn(
                "negative-rates",
                f"Negative rates were kept as they are (row {listing(negative_rows)}). Check them.",
                rows=row_numbers(negative_rows),
            )
    if np.isnan(measured.value).all() and not sheet.faults:
        raise InputError(
            f"{sheet.name}, column '{column}' holds no numbers.",
            roles.to_be_named(role),
            code="no-numbers",
            column=column,
        )
    by_role = {role: measured.value} | fields.spreads(sheet, column, measured, rivals + fields.measure_names(sheet))
    by_role = _all_one_way_up(sheet, role, by_role)
    return by_role if measured.n is None else by_role | {"n": measured.n}


def kind_of_trait(name: str) -> str | None:
    """Return 'time' for a label such as '1/MDR', and 'rate' for 'MDR'."""
    inverse = re.fullmatch(r"1 ?/ ?(.+)", name)
    words = inverse[1] if inverse else name
    kind = roles.first_suited(words, ("rate", "time")) if roles.is_plain(words) else None
    return {"rate": "time", "time": "rate", None: None}[kind] if inverse else kind


def _all_one_way_up(sheet: Sheet, role: str, by_role: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Invert the rows that are times among rates, or rates among times.

    In a compilation, a column that names each row's trait may show that some values are times, and some rates.
    """
    other = "time" if role == "rate" else "rate"
    for header in sheet.headers:
        if header == sheet.used[role] or not roles.names_traits(header):
            continue
        names = [name for name in pd.unique(sheet.text(header)) if kind_of_trait(name) == other]
        if not names:
            continue
        value = by_role[role]
        rows = sheet.cells[header].isin(names).to_numpy() & (value > 0)
        scale = np.ones(len(value))
        scale[rows] = value[rows] ** -2.0  # this inverts a value, and carries its error with it
        sheet.assume(
            "inverted-rows",
            f"The rows of {listing(map(repr, names))} were read as {other}s, and inverted.",
            traits=names,
        )
        return {name: numbers * scale for name, numbers in by_role.items()}
    return by_role


def survivors(sheet: Sheet) -> tuple[str, str] | None:
    """Find the columns of the numbers set up and of those that came through, as 'Total eggs' and 'Total hatch' are."""
    sizes = sheet.offers("n") or [header for header in sheet.offers("eggs") if not roles.says_time(header)]
    counted = sheet.offers("events") or sheet.offers("hatched") or sheet.offers("alive") or sheet.offers("dead")
    if len(sizes) != 1 or len(counted) != 1:
        return None
    size, count = (Values(sheet.text(column)) for column in (sizes[0], counted[0]))
    if size.counts and count.counts and count.known.max() > 1 and not (count.numbers > size.numbers).any():
        return sizes[0], counted[0]
    return None


def _survival(sheet: Sheet, sizes: np.ndarray | None) -> np.ndarray | None:
    """Read the share that survived: from a share or a count of the living or of the dead, or from both counts."""
    role = "mortality" if sheet.was_given("mortality") and not sheet.was_given("survival") else "survival"
    role = role if sheet.has(role) else "mortality"
    if not (column := sheet.take(role)):
        return None
    if sheet.was_given("survival") and sheet.was_given("mortality"):
        alive, dead = (np.nan_to_num(fields.counts(sheet, sheet.need(own, "rates"))) for own in (role, "mortality"))
        return alive / np.where(alive + dead > 0, alive + dead, np.nan)
    values = sheet.values(column)
    fates = None if values.numeric else outcomes.statuses_in(column, values.levels)
    if fates and outcomes.DEAD in fates:  # each row is one insect
        known = ~sheet.cells[column].isin(fates.get(outcomes.CENSORED, [])).to_numpy()
        known &= ~sheet.blank(column) | ("" in values.levels)
        return np.where(known, ~sheet.cells[column].isin(fates[outcomes.DEAD]).to_numpy(), np.nan)
    shares = fields.proportions(sheet, column, sizes)
    if role == "survival" and not outcomes.counts_failures(column):
        return shares
    text = f"'{sheet.titles.get(column, column)}' was read as those that died, and survival as the rest."
    sheet.assume("mortality-as-survival", text, column=column)
    return 1 - shares


def tidy(sheet: Sheet) -> dict[str, np.ndarray]:
    """Read each row's mean rate, time or survival, with its errors and its size."""
    has_stages = any(roles.stage_name(header) and not roles.is_tally(header) for header in sheet.spare())
    only_counts = not sheet.has(*wide.MEASURES) and survivors(sheet)
    if only_counts and (not has_stages or set(only_counts) >= set(filter(roles.stage_name, sheet.spare()))):
        sheet.used["n"], sheet.used["survival"] = only_counts
    wide.stack_stages(sheet)
    role = _response_role(sheet)
    has_shares = sheet.has("survival", "mortality")
    if role:
        marks.translate(sheet, sheet.offers(role)[:1])
        if not has_shares:
            sheet.drop(marks.note_lost(sheet, sheet.offers(role)[:1]), "the record is lost")
    by_role = regimes.read_temperatures(sheet, "rates")
    if role := _response_role(sheet):
        by_role |= _response(sheet, role)
        labels = [*selection.label_columns(sheet), *regimes.claimed(sheet)]
        marks.ask_of_outliers(
            sheet,
            sheet.used[role],
            by_role[role],
            by_role["temperature"],
            labels,
            of="times" if role == "time" else "insects",
        )
        if np.isnan(by_role[role]).any() and not has_shares:
            sheet.assume("blank-as-no-development", f"A row with no {role} was read as one in which nothing developed.")
    elif not has_shares and not fields.measure_names(sheet):
        raise sheet.lacking("rate or time", "rates")
    if size := sheet.take("n"):
        by_role["n"] = fields.counts(sheet, size)
    if (survival := _survival(sheet, by_role.get("n"))) is not None:
        by_role["survival"] = survival
    return (
        by_role
        | fields.labels(sheet, "replicate")
        | selection.read_runs(sheet, by_role["temperature"])
        | fields.read_measures(sheet)
    )
