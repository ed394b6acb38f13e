"""The `two-sex` shape: one row for each insect, with its sex, its days in each stage, and eggs by adult day."""

import re
from dataclasses import replace

import numpy as np

from poikilo.core.messages import InputError, listing
from poikilo.tables.parsing import cells, fields, roles, temperatures
from poikilo.tables.parsing.sheet import Sheet
from poikilo.tables.shapes import stages

ROLES = ("sex", "id", "temperature", "replicate")

SEXES = {"f": "F", "female": "F", "♀": "F", "m": "M", "male": "M", "♂": "M", "n": "N", "immature": "N", "dead": "N"}

_NOT_A_STAGE = re.compile(
    r".*\b(total|sum|pre ?adult|weight|mass|length|size|block|trial|run|fecundity|t?a?pop)\b.*|no"
)
_NUMBERED = re.compile(r"(?P<stem>[a-z ]*?) ?(?P<number>\d+)( ?d| days?)?")
_STEM_OF_EGGS = re.compile(r"|[dxv]|(.* )?(days?|eggs?|age|fecundity|offspring|ovi\w*|unnamed)( .*)?")
_ADULTS_OF = {"F": r"(?i)(adult )?(f|♀|females?)(\W.*|_.*)?", "M": r"(?i)(adult )?(m|♂|males?)(\W.*|_.*)?"}
_MAX_DAYS = 2000  # that the numbers over eggs could span
_MIN_DAYS = 3
_LONGEST_STAGE = 20 * 365  # days. A periodical cicada's nymph takes 17 years, and a date read as days over 100


def _adults_by_sex(sheet: Sheet, sex: str) -> list[str]:
    """Find the two columns of adult days that TWOSEX gives females and males."""
    headers = [header for header in sheet.headers if header != sex and not _NUMBERED.fullmatch(roles.plain(header))]
    headers = [header for header in headers if not _NOT_A_STAGE.fullmatch(roles.plain(header))]
    by_sex = [[header for header in headers if re.fullmatch(words, header)] for words in _ADULTS_OF.values()]
    return [columns[0] for columns in by_sex] if all(len(columns) == 1 for columns in by_sex) else []


def _place_in_life(header: str, adults: list[str]) -> tuple[int, int] | None:
    return (stages.ADULT, 0) if header in adults else stages.place_in_life(header)


def _series(sheet: Sheet, columns: list[str], adults: list[str]) -> list[tuple[str, list[str]]]:
    """Find the sets of columns that could be days, each with the stem of its headers.

    Days stand under no header or a numbered one. The first may have a title for them all.
    """
    series: list[tuple[str, list[str]]] = []
    current: list[str] | None = None
    for header, following in zip(sheet.headers, [*sheet.headers[1:], ""], strict=True):
        words = roles.plain(header)
        numbered = _NUMBERED.fullmatch(words)
        names_stage = _place_in_life(header, adults) or re.match(r"(stage|instar) ?\d", words)
        titles = following in sheet.unnamed and "total" not in words
        if header not in columns:
            current = None
        elif header in sheet.unnamed and current is not None:
            current.append(header)
        elif header in sheet.unnamed or (titles and not numbered and not _times_a_stage(sheet, header, adults)):
            current = [header]
            series.append(("", current))
        elif numbered and not names_stage:
            stem = numbered["stem"]
            alike = [own for name, own in series if name == stem and own[0] not in sheet.unnamed]
            if alike and words not in map(roles.plain, alike[-1]):
                current = alike[-1]
                current.append(header)
            else:
                current = [header]
                series.append((stem, current))
        else:
            current = None
    return series


def _times_a_stage(sheet: Sheet, header: str, adults: list[str]) -> bool:
    """Tell whether a column holds the days in a stage.

    'Egg' is a stage, but a second 'Eggs' counts those laid, and so does one with zeros or blanks.
    """
    place = _place_in_life(header, adults)
    if place is None:
        return False
    never_blank = not sheet.blank(header).any() and "0" not in sheet.text(header)
    first = next(other for other in sheet.headers if _place_in_life(other, adults) == place)
    return place[0] > 0 or (header == first and never_blank)


def _egg_columns(sheet: Sheet, spare: list[str], after: list[str], adults: list[str]) -> list[str]:
    def likelihood(series: tuple[str, list[str]]) -> tuple[bool, bool, bool, int]:
        stem, columns = series
        return len(columns) >= _MIN_DAYS, bool(_STEM_OF_EGGS.fullmatch(stem)), columns[0] in after, len(columns)

    numbers = [header for header in spare if stages.holds_numbers(sheet, header) or sheet.blank(header).all()]
    series = _series(sheet, numbers, adults)
    if not series:
        return []
    stem, columns = max(series, key=likelihood)
    return columns if _STEM_OF_EGGS.fullmatch(stem) or columns[0] in after else []


def _stage_columns(sheet: Sheet, spare: list[str], after: list[str], adults: list[str]) -> list[str]:
    """List the columns of stages.

    Any numbers before the sex are stages, if the stages start there. Elsewhere a column needs more to be one.
    """
    numbers = [
        header
        for header in spare
        if stages.holds_numbers(sheet, header) and not _NOT_A_STAGE.fullmatch(roles.plain(header))
    ]
    places = {header: _place_in_life(header, adults) for header in numbers}
    before = [header for header in numbers if header not in after]
    later = [header for header in numbers if header in after and header not in sheet.unnamed]
    later = [header for header in later if not places[header] or _times_a_stage(sheet, header, adults)]
    if len(before) > 1 and not any(places[header] for header in later):
        columns = before
    elif any(places[header] for header in before):
        named = {places[header] for header in before if header not in adults}
        columns = before + [header for header in later if places[header] and places[header] not in named]
    else:
        last = max((i for i, header in enumerate(later) if places[header]), default=len(later))
        ends_life = last < len(later) and places[later[last]] == (stages.ADULT, 0)
        columns = later[: last + 1] if ends_life else later
    if sum(places[header] == (stages.ADULT, 0) for header in columns) > 1:  # then 'Longevity' is the whole life
        columns = [header for header in columns if roles.plain(header) != "longevity"]
    columns = stages.without_subtotals(sheet, columns)
    if all(places[header] for header in columns):
        columns.sort(key=lambda header: places[header] or (0, 0))
    return columns


def _is_usual(sheet: Sheet, sex: str, spans: list[str], eggs: list[str]) -> bool:
    """Tell whether the columns are in the usual order: the stages as in life, the sex, then eggs."""
    order = [sheet.headers.index(header) for header in (*spans, sex, *eggs)]
    return order == sorted(order)


def _only_females_lay(sheet: Sheet, sex: str, eggs: list[str]) -> bool:
    """Tell whether the eggs are in the females' rows.

    A few slips are let through, to be named when the sheet is read.
    """
    others = np.array([_sex_of(text) != "F" for text in sheet.text(sex)])
    filled = sheet.cells.loc[others, eggs].to_numpy().tolist()
    laying = sum(any(re.match(r"[0.,]*[1-9]", text) for text in row) for row in filled)
    return not others.all() and laying <= others.sum() / 4


def beside_sex(sheet: Sheet, sex: str) -> tuple[list[str], list[str]]:
    """Find the columns of stages, in the order of life, and of eggs by day, wherever they stand."""
    adults = _adults_by_sex(sheet, sex)
    taken = {header for role in ROLES for header in sheet.offers(role)} - set(adults)
    spare = [header for header in sheet.spare() if header not in taken]
    after = sheet.headers[sheet.headers.index(sex) + 1 :]
    given = stages.stage_columns(sheet) if sheet.options.stage_columns else []
    eggs = _egg_columns(sheet, [header for header in spare if header not in given], after, adults)
    spans = given or _stage_columns(sheet, [header for header in spare if header not in eggs], after, adults)
    if not eggs or sheet.options.shape or _is_usual(sheet, sex, spans, eggs):
        return spans, eggs
    # In any other order, a table of individuals with some numbered measures would look the same.
    has_adults = given or any(_place_in_life(header, adults) == (stages.ADULT, 0) for header in spans)
    laid = has_adults and _only_females_lay(sheet, sex, eggs)
    as_usual = all(header not in after for header in spans) and eggs[0] in after
    return spans, eggs if laid or as_usual else []


def keep_durations(sheet: Sheet) -> None:
    """Make a table of single insects' stages from a whole-life sheet, by taking its daily eggs away."""
    (sex,) = sheet.offers("sex")
    spans, eggs = beside_sex(sheet, sex)
    for column in spans:  # TWOSEX marks the stage in which an insect died with a minus sign
        sheet.set_text(column, sheet.cells[column].replace(r"^-\d.*", "died", regex=True))
    if adults := [column for column in _adults_by_sex(sheet, sex) if column in spans]:
        sheet.set_text("adult", sheet.cells[adults].replace("0", "").max(axis=1))
        spans = [*(column for column in spans if column not in adults), "adult"]
    sheet.set_text(sex, sheet.cells[sex].mask(sheet.blank(sex) & sheet.blank(spans[-1]), "N"))
    sheet.cells = sheet.cells.drop(columns=[*eggs, *adults])
    sheet.eggs_by_day = eggs
    sheet.notes.append(f"The columns from '{eggs[0]}' on are eggs by adult day, for the life tables.")
    sheet.options = replace(sheet.options, shape="individuals", stage_columns=spans)


def _days_of(sheet: Sheet, columns: list[str]) -> list[int]:
    """Number each column of eggs from 0, by its header or else its place. An empty column is dropped, but is a day."""
    headed = [_NUMBERED.fullmatch(roles.plain(column)) for column in columns if column not in sheet.unnamed]
    numbers = [int(match["number"]) for match in headed if match]
    if len(numbers) == len(columns) and max(numbers) - min(numbers) < _MAX_DAYS:
        return [number - min(numbers) for number in numbers]
    place = {header: position for position, header in sheet.positions.items()}
    start = place[columns[0]]
    first = max((position for position in sheet.positions if position < start), default=start - 1) + 1
    return [place[column] - first for column in columns]


def _daily_eggs(sheet: Sheet, columns: list[str]) -> np.ndarray:
    days = _days_of(sheet, columns)
    eggs = np.full((max(days) + 1, len(sheet.cells)), np.nan)
    for day, column in zip(days, columns, strict=True):
        values = sheet.measure(column, "count").value
        values = np.where(values == -1, np.nan, values)  # TWOSEX ends each row of eggs with -1
        sheet.complain(values < 0, column, "is not a number of eggs", "Correct it.")
        eggs[day] = values
    return eggs


def _refuse_unordered(sheet: Sheet, spans: list[str], adults: list[str]) -> None:
    places = [place for header in spans if (place := _place_in_life(header, adults))]
    if places != sorted(places) and not sheet.options.stage_columns:
        raise InputError(
            f"{sheet.name}: the stages {listing(map(repr, spans))} are not in the order of life, and their names do "
            "not all tell it.",
            stages.TO_BE_NAMED,
            code="stages-out-of-order",
            columns=spans,
        )


def _sex_of(text: str) -> str:
    """Return f, M or N. Empty if the text is none of them."""
    return "N" if cells.is_missing(text) else SEXES.get(text.lower(), "")


def _stage_days(sheet: Sheet, columns: list[str]) -> np.ndarray:
    """Read the days in each stage, with shape (stages, insects)."""
    signed = [sheet.measure(column, "time", fields.time_unit(sheet, column)).value for column in columns]
    days = np.abs(signed)  # TWOSEX marks the stage in which an insect died with a minus sign
    for i, column in enumerate(columns):
        remedy = "Write the days spent in the stage, and not a date."
        sheet.complain(days[i] > _LONGEST_STAGE, column, "is too long for any insect", remedy)
        broken = np.abs(days[i] - days[i].round()) > fields.WHOLE_TOLERANCE
        sheet.complain(broken, column, "is not a whole number of days", "This life table counts whole days. Round it.")
        sheet.used[f"stage {i + 1}"] = column
    return days


def _check_lives(sheet: Sheet, spans: list[str], days: np.ndarray, sex: np.ndarray, eggs: np.ndarray) -> None:
    """Note each row that does not start with a stage, or has eggs outside a female's adult life."""
    sheet.complain(np.nansum(days, axis=0) == 0, spans[0], "begins a row with no days in any stage", "Fill it in.")
    sheet.complain(np.isnan(days[0]), spans[0], "gives no days, so the later ages are unknown", "Fill it in.")

    last_stage = len(days) - 1 - np.argmax(days[::-1] > 0, axis=0)
    adult_days = np.nan_to_num(days[last_stage, np.arange(len(sex))])
    day_numbers = np.arange(1, len(eggs) + 1)[:, None]
    last_laying_day = np.where(eggs > 0, day_numbers, 0).max(axis=0)
    wrong_sex = (last_laying_day > 0) & (sex != "F")
    laid_after_death = (last_laying_day > adult_days) & (sex == "F")
    sheet.complain(wrong_sex, sheet.used["sex"], "is not female, but the row has eggs", "Correct the sex.")
    sheet.complain(laid_after_death, spans[-1], "is fewer days than the row has days of eggs", "Correct one of them.")


def _check_adults(sheet: Sheet, spans: list[str], adults: list[str], days: np.ndarray, sex: np.ndarray) -> None:
    for own, column in zip(_ADULTS_OF, adults, strict=False):
        if column in spans:
            misplaced = (days[spans.index(column)] > 0) & (sex != own)
            sheet.complain(misplaced, column, "is in the column of another sex", "Correct it, or the sex.")


def tidy(sheet: Sheet) -> dict[str, np.ndarray]:
    """Read each insect's sex, its days as 'stage 1' and so on, and its eggs as 'eggs 1' and so on."""
    column = sheet.need("sex", "two-sex")
    spans, egg_columns = beside_sex(sheet, column)
    if not spans or not egg_columns:
        raise InputError(
            f"{sheet.name}: a two-sex sheet has days in each stage, and eggs by adult day, beside '{column}'. "
            f"{sheet.columns_found()} `poikilo template two-sex` writes an example.",
            code="missing-column",
            roles=["stage", "eggs"],
            shape="two-sex",
        )
    sheet.eggs_by_day = egg_columns
    adults = _adults_by_sex(sheet, column)
    _refuse_unordered(sheet, spans, adults)
    sheet.aside += adults  # 'Female' could otherwise pass for the id
    by_role = temperatures.optional_temperature(sheet) | fields.labels(sheet, "id", "replicate")
    sex = np.array([_sex_of(text) for text in sheet.text(column)], dtype=object)
    sheet.complain(sex == "", column, "is not a sex", "Write F, M, or N for an insect that died immature.")
    days = _stage_days(sheet, spans)
    eggs = _daily_eggs(sheet, egg_columns)
    _check_lives(sheet, spans, days, sex, eggs)
    _check_adults(sheet, spans, adults, days, sex)
    if _is_usual(sheet, column, spans, egg_columns):
        sheet.notes.append(f"The {len(eggs)} columns after '{column}' are eggs by adult day.")
    else:
        sheet.assume(
            "two-sex-columns",
            f"The stages were taken to be {listing(map(repr, spans), 20)}, in that order, and the "
            f"{len(egg_columns)} columns from '{egg_columns[0]}' to be eggs by adult day.",
            stages=spans,
            first_eggs=egg_columns[0],
        )
    sheet.unnamed += egg_columns
    for stage, row in enumerate(days, start=1):
        by_role[f"stage {stage}"] = row
    by_role["sex"] = sex
    for day, row in enumerate(eggs, start=1):
        by_role[f"eggs {day}"] = row
    return by_role
