"""The signs by which each table shape is known."""

import re

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer
from poikilo.tables import selection
from poikilo.tables.parsing import cells, dates, roles, temperatures
from poikilo.tables.parsing.candidates import likely_columns
from poikilo.tables.parsing.sheet import Sheet
from poikilo.tables.shapes import regimes, stages
from poikilo.tables.shapes.census import sex_columns
from poikilo.tables.shapes.rates import survivors
from poikilo.tables.shapes.two_sex import beside_sex
from poikilo.tables.shapes.vital_rates import trait_named
from poikilo.tables.shapes.weather import date_columns, date_pieces

MIN_INDIVIDUALS = 8  # rows at a temperature; fewer are taken for replicate means
_SURELY_INDIVIDUALS = 20  # rows at a temperature; hardly a trial has so many replicates
_FINEST_CHECK = 0.25  # days
_OFTEN_EMPTY = 0.3  # of the counts
_SAMPLE_ROWS = 20_000
_TIME_SAMPLE_ROWS = 2000


def _repeats(sheet: Sheet, *keys: str, labels: bool = False) -> float:
    """Count the usual number of rows that share these roles' values and a group, or with `labels` every label."""
    columns = {sheet.offers(role)[0] for role in keys if role != "run" and sheet.has(role)}
    if "temperature" in keys:
        columns.update(regimes.claimed(sheet))
    if "run" in keys and (run := selection.likely_run_column(sheet)):
        columns.add(run)
    columns.update(selection.label_columns(sheet) if labels else selection.named_groups(sheet))
    head = sheet.cells.head(_SAMPLE_ROWS)
    if not columns:
        return len(head)
    return float(head.groupby(list(columns)).size().median())


def _times(sheet: Sheet) -> list[cells.ParsedCell]:
    """Take a sample of the cells that could hold times."""
    sample = []
    for column in sheet.offers("time")[:1] or stages.stage_columns(sheet):
        for text in pd.unique(sheet.text(column)[:_TIME_SAMPLE_ROWS]):
            if cell := cells.parse(text, "time", sheet.decimal or "."):
                sample.append(cell)
    return sample


def _fractional(sheet: Sheet) -> bool:
    """Tell whether some times are finer than any check.

    Insects are timed to the check, which is seldom finer than a quarter of a day. Means are not.
    """
    return any(cell.value % _FINEST_CHECK > 0 for cell in _times(sheet))


def _times_have_spreads(sheet: Sheet) -> bool:
    return any(not np.isnan(cell.spread) for cell in _times(sheet))


def suits_vital_rates(sheet: Sheet) -> bool:
    """Tell whether a column of traits names several of a strain's vital rates."""
    for column in sheet.offers("trait"):
        traits = {trait_named(text) for text in set(sheet.text(column))} - {""}
        if len(traits) > 1:
            return "trait" not in sheet.options.by and "trait" not in sheet.options.where
    return False


def suits_adults(sheet: Sheet) -> bool:
    """Tell whether the rows are days on which cages or females laid eggs."""
    if not sheet.has("day"):
        return False
    diary = sheet.has("id") and _repeats(sheet, "id", "temperature", "run", "replicate") > 1
    if not sheet.has("eggs"):
        return diary and sheet.has("count") and sheet.has("dead", "status")
    if diary or sheet.has("alive"):
        return True
    # Eggs by day, with nothing that they turn into, were laid.
    if sheet.has("id", "events", "rate"):
        return False
    only_eggs = set(stages.stage_columns(sheet)) <= set(sheet.offers("eggs"))
    return only_eggs and roles.plain(sheet.offers("day")[0]) in ("day", "date", "age")


def suits_two_sex(sheet: Sheet) -> bool:
    """Tell whether a column of sexes has stages and daily eggs beside it."""
    sex = sheet.offers("sex")
    if len(sex) != 1:
        return False
    spans, eggs = beside_sex(sheet, sex[0])
    return len(spans) > 1 and len(eggs) > 2


def suits_weather(sheet: Sheet) -> bool:
    """Tell whether the rows are dated readings or daily extremes, with no sign of a trial."""
    dated = date_columns(sheet)
    pieces = date_pieces(sheet)
    if pieces and not dated:
        dated = list(pieces.values())[-1:]
    if sheet.has("tmin") and sheet.has("tmax"):
        # Beside a temperature and no date, 'Min' and 'Max' are the range of the times.
        numbers_days = any(roles.plain(header) in ("day", "doy") for header in sheet.spare())
        daily = bool(dated) or numbers_days or not sheet.has("temperature")
        return daily and not sheet.has("rate", "events", "status", "sd", "se")
    trial = sheet.has("rate", "events", "status", "alive", "dead", "count", "n", "start", "replicate", "id")
    calendar = [*dated, *pieces.values()]
    timed = [
        header for header in sheet.offers("time") if header not in calendar and not dates.holds_clock(sheet, header)
    ]
    if len(dated) != 1 or trial or timed or sheet.across:
        return False
    return not stages.stage_columns(sheet) and not sex_columns(sheet)


def suits_field(sheet: Sheet) -> bool:
    treated = sheet.has("temperature") or temperatures.treatment_columns(sheet) or sheet.options.temperature_of
    return sheet.has("start") and not treated


def _counts_more_than_one(sheet: Sheet, column: str) -> bool:
    read = [cells.parse(text, "count", ".") for text in np.unique(sheet.text(column)[:_SAMPLE_ROWS])]
    return any(cell is not None and cell.value > 1 for cell in read)


def _has_status(sheet: Sheet) -> bool:
    """Tell whether a column gives each row's fate. Beside the numbers that died, 'Censored' counts insects."""
    counted = sheet.offers("lost") if sheet.has("dead", "events", "alive") and not sheet.was_given("status") else []
    return any(column not in counted or not _counts_more_than_one(sheet, column) for column in sheet.offers("status"))


def _counts_stages_daily(sheet: Sheet, day: str) -> bool:
    """Tell whether the days go up from row to row, beside stages that are often empty, as no durations are."""
    columns = [sheet.values(column).known for column in stages.stage_columns(sheet) if column != day]
    are_often_empty = len(columns) > 1 and (np.concatenate(columns) == 0).mean() > _OFTEN_EMPTY
    return bool(are_often_empty and likely_columns("day", {day: sheet.values(day)}))


def suits_census(sheet: Sheet) -> bool:
    """Tell whether the rows are checks that counted a cohort's insects."""
    if not sheet.has("day") or _has_status(sheet) or sheet.has("rate", "sd", "se"):
        return sheet.was_given("events")
    day = sheet.offers("day")[0]
    counted = sheet.offers("events") + sheet.offers("alive") + sheet.offers("dead")
    for pair in sex_columns(sheet).values():
        counted += pair
    if roles.plain(day) == "day" or _counts_stages_daily(sheet, day):
        counted += sheet.offers("count") + stages.stage_columns(sheet)
    elif dates.holds_dates(sheet, day) and not sheet.has("id"):
        counted += [column for column in stages.stage_columns(sheet) if not roles.says_time(column)]
    elif _repeats(sheet, "temperature", "run", "replicate") < 2:
        return False  # one row at each temperature is a summary, whatever it counts
    elif day in sheet.offers("time") and _fractional(sheet) and roles.plain(day) == "days":
        return False  # mean days beside the number that emerged
    if not counted:
        return False
    if any(_counts_more_than_one(sheet, column) for column in counted):
        return True
    # Zeros and ones could be single insects' fates, unless each row is another check.
    return not sheet.has("id") and _repeats(sheet, "temperature", "run", "replicate", "day") == 1


def _has_signs_of_insects(sheet: Sheet) -> bool:
    """Tell whether there are columns that only a table of single insects has."""
    if sheet.has("status"):
        return True
    bounded = sheet.has("lower") and sheet.has("upper")
    if bounded and not sheet.has("time"):
        return True
    if sheet.has("start") and not sheet.has("time"):
        return True
    is_long = sheet.has("id") or (sheet.has("time") and _repeats(sheet, "temperature") >= MIN_INDIVIDUALS)
    return is_long and any(stages.holds_yes_or_no(sheet, column) for column in sheet.offers("survival"))


def _has_signs_of_means(sheet: Sheet) -> bool:
    timed = sheet.offers("time") or stages.stage_columns(sheet)
    averaged = any(re.search("mean|average|median", roles.plain(column)) for column in timed)
    dying = [column for column in sheet.offers("mortality") if not stages.holds_yes_or_no(sheet, column)]
    return sheet.has("sd", "se", "survival") or bool(dying) or averaged or _times_have_spreads(sheet)


def suits_individuals(sheet: Sheet) -> bool:
    """Tell whether the rows are single insects, and not means."""
    if sheet.has("rate") and not sheet.was_given("time", "end", "status", "lower"):
        return False
    if sheet.was_given("survival", "mortality"):
        return False
    if _has_signs_of_insects(sheet) or sheet.was_given("end"):
        return True
    if _has_signs_of_means(sheet) or (not sheet.has("time") and survivors(sheet)):
        return False
    if sheet.has("id", "count"):
        return _repeats(sheet, "temperature", "run", "replicate") > 1
    if sheet.has("n") and _fractional(sheet):
        return False
    rows = _repeats(sheet, "temperature", "run", "replicate", labels=True)
    boxes = [column for column in selection.label_columns(sheet) if re.search(roles.CONTAINER, roles.plain(column))]
    if (boxes or sheet.in_blocks) and rows > 1 and not _fractional(sheet):
        return True  # several whole days in each box, or on each temperature's own sheet
    if sheet.has("replicate"):
        return rows > 1
    return rows > 1 and _repeats(sheet, "temperature", labels=True) >= MIN_INDIVIDUALS


def note_close_call(sheet: Sheet, shape: str) -> None:
    """Say where nothing but the number of rows told insects from replicate means. The means are the same either way."""
    if shape not in ("rates", "individuals") or not _times(sheet):
        return
    if sheet.has("rate", "sd", "se", "survival", "status", "id", "count", "start", "lower") or survivors(sheet):
        return
    fractional = _fractional(sheet)
    if shape == "individuals" and fractional and _repeats(sheet, "temperature", "replicate") < _SURELY_INDIVIDUALS:
        sheet.assume(
            "rows-as-insects", "Each row was taken for one insect.", Answer("If they are means", {"shape": "rates"})
        )
    like_insects = not fractional and not _times_have_spreads(sheet)
    if shape == "rates" and like_insects and _repeats(sheet, "temperature", "run", "replicate", labels=True) > 1:
        insects = Answer("If each is one insect, or the insects that finished on one day", {"shape": "individuals"})
        sheet.assume("rows-as-means", "Each row was taken for the mean of a replicate.", insects)
