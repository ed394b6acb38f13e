"""The `stages` shape: the numbers present in each stage at each time, in a long or a wide table.

It must be told from a census of those that reached each stage. The stages keep the table's order, unless that is
plainly not the order of life.
"""

import re

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer, InputError, choose, listing
from poikilo.tables import selection
from poikilo.tables.doubts import confirming
from poikilo.tables.parsing import dates, fields, roles, temperatures
from poikilo.tables.parsing.candidates import Values
from poikilo.tables.parsing.sheet import Sheet, row_numbers
from poikilo.tables.parsing.temperatures import treatment_columns
from poikilo.tables.shapes import census, recognition, stages
from poikilo.tables.shapes.stages import place_in_life

_TOTAL = re.compile(
    r"(grand |row |sample )?(total|sum|all)( (n|no|number|counts?|counted|insects|alive|live|sampled))?"
)
_NUMBERED_STAGE = re.compile(r"(stage|st|s|instar) ?\d+")
_NOT_STAGES = ("temperature", "day", "degree_days", "replicate", "run", "start", "n", "dead", "lost", "alive", "id")

# No more can reach a stage than reached the one before. A few may have been missed, but not so many.
_MORE_THAN_BEFORE = 1.5
_FEW = 5
_MANY_CHECKS = 6

ROLES = ("temperature", "day", "degree_days", "stage", "count", "n", "dead", "replicate", "start")
SHAPE = "stages"
SEXED = "adult"  # the stage of the males and the females together


def _is_total(name: str) -> bool:
    return bool(_TOTAL.fullmatch(roles.plain(name)))


def _count_column(sheet: Sheet) -> str | None:
    """Find a long table's column of counts."""
    offered = sheet.offers("count") or sheet.offers("alive") or sheet.offers("n")
    return roles.only(sheet.name, "count", offered)


def _is_long(sheet: Sheet) -> bool:
    return sheet.has("stage") and sheet.has("count", "alive", "n")


def _weather_column(sheet: Sheet) -> str | None:
    """Find a column of temperatures that changes from sample to sample.

    In the field, a column of temperatures is the weather of each sampling day, and no treatment.
    """
    clocks = sheet.offers("day") + sheet.offers("degree_days")
    offered = sheet.offers("temperature")
    if not clocks or len(offered) != 1 or sheet.was_given("temperature"):
        return None
    times_at_each = sheet.cells.groupby(offered[0])[clocks[0]].nunique()
    temperatures_at_each = sheet.cells.groupby(clocks[0])[offered[0]].nunique()
    changes = len(times_at_each) > 2 and times_at_each.median() < 3 and temperatures_at_each.max() == 1
    return offered[0] if changes else None


def _spare_counts(sheet: Sheet) -> list[str]:
    """List the columns of whole numbers that have no other meaning."""
    headers = []
    for header in sheet.spare():
        if _is_total(header) or "%" in header or roles.suits(header, *_NOT_STAGES) or roles.plain(header) == "year":
            continue
        values = Values(sheet.text(header))
        if values.counts and not values.numbers_rows and not dates.holds_dates(sheet, header):
            headers.append(header)
    return headers


def _wide_columns(sheet: Sheet) -> list[str]:
    """List the columns whose headers name a stage, and any counts that lie between two of them."""
    if sheet.options.stage_columns:
        return stages.stage_columns(sheet)
    spare = [header for header in sheet.spare() if not _is_total(header) and "%" not in header]
    words = {roles.plain(header) for header in spare}
    # 'Total emerged' beside 'Emerged' is the same stage, counted in another way.
    spare = [header for header in spare if not any(roles.plain(header) == f"total {name}" for name in words)]
    spare = [header for header in spare if not roles.suits(header, "dead", "day", "degree_days")]
    named = [header for header in spare if roles.stage_name(header) or _NUMBERED_STAGE.fullmatch(roles.plain(header))]
    named = [header for header in named if stages.holds_numbers(sheet, header) or sheet.blank(header).all()]
    counts = _spare_counts(sheet)
    if len(named) < 2:
        surely_stages = sheet.options.shape or (sheet.has("degree_days") and not sheet.has("temperature"))
        return [header for header in spare if header in named + counts] if surely_stages else named
    sexes = census.sex_columns(sheet).get("", [])
    last = max(spare.index(header) for header in (*named, *sexes) if header in spare)
    within = spare[spare.index(named[0]) : last + 1]
    return [header for header in within if header in named + counts and header not in sexes]


def _sexed_adults(sheet: Sheet, columns: list[str]) -> list[str]:
    """Find the columns of males and of females, where there is none for the adults."""
    pair = census.sex_columns(sheet).get("", [])
    places = [stages.place_in_life(column) for column in columns]
    has_adults = any(place and place[0] == stages.ADULT for place in places)
    return [] if has_adults or sheet.options.stage_columns else pair


def _is_no_stage(label: str) -> bool:
    """Tell whether a long table's rows with this label count a total, the dead or the lost."""
    return _is_total(label) or roles.suits(label, "dead", "lost")


def _ordered_by_name(names: list[str]) -> list[str] | None:
    """Put stages in the order of life, or return None unless every name tells its place."""
    if all(name.isdecimal() for name in names):
        return sorted(names, key=int)
    places = {name: place for name in names if (place := place_in_life(name))}
    return sorted(names, key=places.__getitem__) if len(places) == len(names) else None


def _as_listed(rows: pd.DataFrame, clock: str) -> list[str]:
    """List the stages in the table's own order.

    A table may leave out the zeros, so a stage that comes late is put before any that it precedes in its sample.
    """
    sample = rows.groupby([key for key in ("temperature", "replicate", clock) if key in rows]).ngroup().to_numpy()
    stage = rows["stage"].to_numpy()
    listed: list[str] = []
    for first in (~rows["stage"].duplicated()).to_numpy().nonzero()[0]:
        following = set(stage[first:][sample[first:] == sample[first]])
        listed.insert(next((i for i, name in enumerate(listed) if name in following), len(listed)), stage[first])
    return listed


def _contradictions(names: list[str], typical_time: pd.Series) -> int:
    times = typical_time.reindex(names).dropna().to_numpy()
    return sum(int((times[place:] < time).sum()) for place, time in enumerate(times))


def stage_order(rows: pd.DataFrame) -> list[str]:
    """Put the stages of one group's tidy rows in order.

    A table sorted by the alphabet is put right, but overwintered adults stay first.
    """
    clock = "degree_days" if "degree_days" in rows else "day"
    listed = _as_listed(rows, clock)
    named = _ordered_by_name(listed)
    if named is None or named == listed:
        return listed
    times = rows.groupby("temperature")[clock] if "temperature" in rows else rows[clock]
    weighted = pd.DataFrame({"time": times.rank(pct=True).to_numpy() * rows["count"].to_numpy()})
    sums = weighted.assign(count=rows["count"].to_numpy()).groupby(rows["stage"].to_numpy()).sum()
    return min(named, listed, key=lambda names: _contradictions(names, sums["time"] / sums["count"]))


def _numbers(sheet: Sheet, column: str) -> np.ndarray:
    return Values(sheet.text(column), sheet.decimal or ".").numbers


def _sample_times(sheet: Sheet, column: str) -> np.ndarray:
    """Give each row a time, of which only the order matters.

    Dates are in that of the table, since theirs may yet be unclear.
    """
    numbers = _numbers(sheet, column)
    if dates.holds_dates(sheet, column) or np.isnan(numbers).all():
        return np.arange(len(numbers), dtype=float)
    return numbers


def _cohort_columns(sheet: Sheet) -> list[str]:
    weather = _weather_column(sheet)
    named = [*sheet.offers("temperature")[:1], *treatment_columns(sheet), *sheet.offers("replicate")[:1]]
    named += [*sheet.offers("run")[:1], *selection.named_groups(sheet)]
    return [column for column in dict.fromkeys(named) if column not in [*sheet.offers("stage"), weather]]


def _checks(sheet: Sheet, clock: str) -> pd.DataFrame:
    """Tabulate the counts, with a column for each stage and a row for each cohort and time. Empty if there are none."""
    keys = [np.zeros(len(sheet.cells)), *map(sheet.text, _cohort_columns(sheet))]
    cohort = sheet.cells.groupby(keys, sort=False).ngroup().to_numpy()
    time = _sample_times(sheet, clock)
    if not _is_long(sheet):
        counts = {column: _numbers(sheet, column) for column in _wide_columns(sheet)}
        return pd.DataFrame(counts, index=pd.MultiIndex.from_arrays([cohort, time])).fillna(0).sort_index()
    time = pd.Series(time).groupby([cohort, sheet.text(clock)]).transform("min").to_numpy()
    count = _numbers(sheet, (sheet.offers("count") or sheet.offers("alive") or sheet.offers("n"))[0])
    stage = sheet.text(sheet.offers("stage")[0])
    rows = pd.DataFrame({"replicate": cohort, "day": time, "stage": stage, "count": count}).dropna()
    rows = rows[~rows["stage"].map(_is_no_stage).astype(bool)]
    if rows.empty:
        return pd.DataFrame()
    table = rows.groupby(["replicate", "day", "stage"])["count"].sum().unstack(fill_value=0.0)
    return table[stage_order(rows)]


def _too_many_to_be_arrivals(checks: pd.DataFrame) -> bool:
    """Tell whether, in most cohorts, a stage has far more insects than an earlier one, and not as a running total."""
    cohorts = checks.groupby(level=0)
    sums = cohorts.sum()
    too_many = sums > _MORE_THAN_BEFORE * sums.cummin(axis=1) + _FEW
    falls = (cohorts.diff() < 0).groupby(level=0).any()
    seldom_empty = (checks.sum(axis=1) > 0).mean() > 0.8
    return bool((too_many & falls).any(axis=1).mean() > 0.5 and seldom_empty)


def _begins_with_number_set_up(sheet: Sheet, checks: pd.DataFrame, clock: str) -> bool:
    """Tell whether the first stage's column is the number set up, as a census gives it in every row or on day 0."""
    first = checks.columns[0]
    if checks[first].groupby(level=0).nunique().max() == 1:
        return True
    return not _is_long(sheet) and not _sample_times(sheet, clock)[~sheet.blank(first)].any()


def _only_fall(checks: pd.DataFrame) -> bool:
    """Tell whether, over several checks, the first stage starts full, and neither it nor the stages' sum rises."""
    cohorts = pd.DataFrame({"first": checks.iloc[:, 0], "all": checks.sum(axis=1)}).groupby(level=0)
    return not (cohorts.diff() > 0).any(axis=None) and (cohorts["first"].first() > 0).all() and cohorts.size().max() > 2


def _never_empty(checks: pd.DataFrame) -> bool:
    """Tell whether each of many checks of several stages found insects.

    In a census, some would have found no new arrival.
    """
    falling = (checks.groupby(level=0).diff() < 0).any().sum()
    return len(checks) >= _MANY_CHECKS and falling > 1 and len(checks.columns) > 2 and checks.sum(axis=1).min() > 0


def _is_treated(sheet: Sheet) -> bool:
    return sheet.has("temperature") or bool(treatment_columns(sheet))


def _has_the_columns(sheet: Sheet) -> bool:
    if not sheet.has("day", "degree_days") or sheet.across or sheet.has("id", "rate", "sd", "se"):
        return False
    if _is_treated(sheet) and sheet.has("day") and not recognition.suits_census(sheet):
        return False
    if sheet.has("stage") and sheet.has("degree_days") and not _is_treated(sheet):
        return True  # if it lacks the counts, that is what to say
    fewest = 3 if recognition.suits_adults(sheet) else 2  # adults have 'Eggs' and 'Hatched'
    return _is_long(sheet) or len(_wide_columns(sheet)) >= fewest


def _possible_checks(sheet: Sheet) -> pd.DataFrame | None:
    """Tabulate the counts of a table by day, unless something shows that they are not the numbers present."""
    clock = sheet.offers("day")[0]
    checks = _checks(sheet, clock)
    if len(checks.columns) < 2 or (checks % 1).any(axis=None) or "events" in census.sex_columns(sheet):
        return None
    return None if _begins_with_number_set_up(sheet, checks, clock) else checks


def suits(sheet: Sheet) -> bool:
    """Tell whether a table holds the numbers present in each stage, and not those that reached it."""
    told = (sheet.options.cells or "").strip().lower()
    if told not in ("", "alive") or not _has_the_columns(sheet):
        return False
    long, treated = _is_long(sheet), _is_treated(sheet)
    if sheet.was_given("stage", "degree_days") or (told and not long):
        return True
    if sheet.has("degree_days") and not (treated and sheet.has("day")):
        return not treated or not sheet.has("time")
    checks = _possible_checks(sheet)
    if checks is None:
        return False
    if not treated and (long or _never_empty(checks)):
        return True  # a census needs a temperature
    stages_share_a_day = ((checks > 0).sum(axis=1) > 1).any()
    if long and not (stages_share_a_day and sheet.has("count")):
        return False
    in_order = checks[_ordered_by_name(list(checks)) or list(checks)]
    too_many = not sheet.has("events") and _too_many_to_be_arrivals(in_order)
    return too_many or _only_fall(checks)


def ask_if_present(sheet: Sheet) -> None:
    """Ask where a census could as well be samples."""
    if sheet.options.cells or sheet.has("events", "stage") or not sheet.has("day") or not _has_the_columns(sheet):
        return
    checks = _possible_checks(sheet)
    if checks is not None and (_only_fall(checks) or (_never_empty(checks) and not sheet.options.shape)):
        sheet.ask(
            "arrivals-like-present",
            "what are the counts of each stage?",
            Answer("The numbers present on that day", {"shape": "stages"}),
            Answer("The numbers that have reached it since the check before", {"shape": "census", "cells": "events"}),
        )


def _temperature(sheet: Sheet) -> dict[str, np.ndarray]:
    if weather := _weather_column(sheet):
        sheet.aside.append(weather)
        sheet.assume(
            "weather-unused", f"'{weather}' changes from sample to sample, so it was not used.", column=weather
        )
        return {}
    by_role = temperatures.optional_temperature(sheet)
    changing = [header for header in sheet.spare() if roles.suits(header, "amplitude", "night_temperature")]
    if by_role and changing:
        sheet.warn(
            "taken-as-constant",
            f"'{changing[0]}' was not used: stage frequencies are fitted as if each temperature were constant.",
            columns=changing[:1],
        )
    return by_role


def _keys(sheet: Sheet, by_role: dict[str, np.ndarray], *wanted: str) -> list[np.ndarray]:
    """List what to group the rows by. The first key is constant, so that there is always one."""
    labels = [sheet.text(column) for column in selection.named_groups(sheet)]
    return [np.zeros(len(sheet.cells)), *labels, *(by_role[role] for role in wanted if role in by_role)]


def _days(sheet: Sheet, by_role: dict[str, np.ndarray]) -> np.ndarray:
    """Read the day of each sample.

    Cups may be set up on different dates. Labels that each have a sample or two share their first date.
    """
    if not sheet.has("day"):
        raise sheet.lacking("day or degree_days", SHAPE)
    cohort = dict(by_role)
    column = sheet.need("day", SHAPE)
    if "replicate" in by_role and dates.holds_dates(sheet, column):
        checks = pd.Series(sheet.text(column)).groupby(_keys(sheet, by_role, "temperature", "replicate"), dropna=False)
        if checks.nunique().median() < 3:
            del cohort["replicate"]
    return census.check_days(sheet, cohort, SHAPE)


def _time(sheet: Sheet, by_role: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Read each sample's day, or its degree-days.

    Where there are both, days serve at constant temperatures, and degree-days in the field.
    """
    by_day = not sheet.has("degree_days")
    if sheet.has("day") and sheet.has("degree_days"):
        by_day = sheet.was_given("day") or ("temperature" in by_role and not sheet.was_given("degree_days"))
        role = "degree_days" if by_day else "day"
        other = sheet.offers(role)
        sheet.aside += other
        if not sheet.was_given("day", "degree_days"):
            chosen = sheet.offers("day" if by_day else "degree_days")[0]
            answer = Answer(f"To use '{other[0]}'", {"columns": {role: other[0]}})
            sheet.assume("other-clock", f"Time was taken from '{chosen}'.", answer, column=chosen)
    if by_day:
        return {"day": _days(sheet, by_role)}
    column = sheet.need("degree_days", SHAPE)
    sums = sheet.measure(column, "number").value
    sheet.complain(np.isnan(sums), column, "gives no degree-days", "Fill it in, or delete the row.")
    sheet.complain(sums < 0, column, "is a negative sum of degree-days", "Correct it.")
    return {"degree_days": sums}


def _beside_counts(sheet: Sheet) -> tuple[np.ndarray | None, np.ndarray]:
    """Read the stated totals, if there are any, and the dead. Neither is a stage."""
    totals = [header for header in sheet.spare() if _is_total(header)]
    if sheet.was_given("n") or not totals:
        totals = sheet.offers("n") or sheet.offers("alive")
    dead = sheet.offers("dead")
    deaths = np.zeros(len(sheet.cells))
    if dead:
        sheet.used["dead"] = " + ".join(dead)
        sheet.aside += dead
        deaths = np.nansum([fields.counts(sheet, column) for column in dead], axis=0)
        sheet.notes.append("The dead are no stage: the shares are of the living.")
    if not totals:
        return None, deaths
    sheet.used["n"] = totals[0]
    return fields.counts(sheet, totals[0]), deaths


def _check_totals(sheet: Sheet, by_role: dict[str, np.ndarray], rows: pd.DataFrame) -> None:
    """Caution where the stages do not add up to the stated total.

    `rows` has the sample, the count, the dead and the total, which may include the dead, or be the number set up.
    """
    rows = rows.assign(cohort=rows.groupby(_keys(sheet, by_role, "temperature", "replicate"), dropna=False).ngroup())
    each = rows.assign(row=sheet.cells.index).groupby("sample", sort=False)
    samples = each.agg({"count": "sum", "dead": "max", "total": "max", "cohort": "first", "row": "first"}).dropna()
    samples = samples[samples["count"] > 0]
    missing = samples["total"] - samples["count"]
    cohorts = samples.groupby("cohort")
    set_up = (cohorts["total"].transform("nunique") == 1) & (cohorts["count"].transform("first") == samples["total"])
    explained = (missing == 0) | (missing == samples["dead"]) | (missing == cohorts["dead"].cumsum())
    wrong = samples["row"][~(explained | (set_up & (missing > 0)))]
    if len(wrong):
        sheet.assume(
            "totals-differ",
            f"The stages do not add up to '{sheet.used['n']}' in row {listing(wrong, 6)}. Their own counts were used. "
            "Look for a slip, or a stage that was left out.",
            column=sheet.used["n"],
            rows=row_numbers(pd.Index(wrong)),
        )


def _one_spelling(labels: np.ndarray) -> np.ndarray:
    names = pd.Series(labels)
    return names.groupby(names.str.casefold()).transform("first").to_numpy(dtype=object)


def _in_order_given(sheet: Sheet, by_role: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    present = list(dict.fromkeys(by_role["stage"]))
    given = [choose("stage", name, present) for name in sheet.options.stage_columns]
    if unplaced := [name for name in present if name not in given]:
        raise InputError(
            f"{sheet.name}: `stage_columns` gives no place to {listing(map(repr, unplaced))}. Name each stage.",
            code="missing-option",
            option="stage_columns",
            stages=unplaced,
        )
    rows = sheet.settle(pd.DataFrame(by_role))
    places = np.argsort(rows["stage"].map(given.index).to_numpy(), kind="stable")
    sheet.cells = sheet.cells.iloc[places]
    return {role: rows[role].to_numpy()[places] for role in by_role}


def _long(sheet: Sheet, by_role: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    column = sheet.used["stage"]
    stage = _one_spelling(sheet.text(column))
    sheet.complain(sheet.blank(column), column, "names no stage", "Fill it in, or delete the row.")
    count = fields.counts(sheet, sheet.used["count"])
    living = ~pd.Series(stage).map({name: _is_no_stage(name) for name in set(stage)}).to_numpy(dtype=bool)
    total, dead = _beside_counts(sheet)
    rows = pd.DataFrame({"count": np.where(living, count, 0), "dead": np.where(living, dead, count), "total": total})
    keys = _keys(sheet, by_role, *by_role)
    if rows[living].groupby([key[living] for key in (*keys, stage)], dropna=False).size().max() > 1:
        sheet.assume("rows-added", "Rows for the same time and stage were added together.")
    elif total is not None:
        _check_totals(sheet, by_role, rows.assign(sample=rows.groupby(keys, dropna=False).ngroup()))
    if sheet.options.skip_bad_rows and sheet.faults:
        bad = pd.Series(np.logical_or.reduce([fault.rows for fault in sheet.faults]))
        beside_bad = bad.groupby(keys, dropna=False).transform("any") & ~bad
        sheet.complain(beside_bad.to_numpy(), sheet.used["count"], "is of a sample with a bad cell", "Mend that cell.")
    sheet.drop(~living, "a total, or the dead, and no stage")
    by_role = {role: values[living] for role, values in (by_role | {"stage": stage, "count": count}).items()}
    return _in_order_given(sheet, by_role) if sheet.options.stage_columns else by_role


def _ask_of_other_counts(sheet: Sheet, kept: list[str]) -> None:
    others = [header for header in _spare_counts(sheet) if header not in selection.named_groups(sheet)]
    if (others := [header for header in others if "0" in set(sheet.text(header))]) and not sheet.options.stage_columns:
        sheet.ask(
            "stages-unused",
            f"does {listing(map(repr, others))} count a stage too?",
            Answer("Yes", {"stage_columns": [name for name in sheet.headers if name in (*kept, *others)]}),
            confirming("stages-unused", "No"),
            stages.TO_BE_NAMED,
            columns=others,
        )


def _wide(sheet: Sheet, by_role: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    named = _wide_columns(sheet)
    sexes = _sexed_adults(sheet, named)
    named = [column for column in named if column not in sexes]
    kept = stages.without_subtotals(sheet, named)
    sheet.aside += [column for column in named if column not in kept] + sexes
    if len(kept) + bool(sexes) < 2:
        raise InputError(
            f"{sheet.name}: the numbers in two or more stages were not found. {sheet.columns_found()} Give a column "
            "for each stage, or columns 'stage' and 'count'.",
            stages.TO_BE_NAMED,
            code="missing-column",
            roles=["stage"],
            shape=SHAPE,
        )
    stages.claim(sheet, kept)
    counts = {column: fields.counts(sheet, column) for column in kept}
    if sexes:
        del sheet.settled["stage_columns"]  # no option adds two columns together
        sheet.used[f"stage {len(kept) + 1}"] = " + ".join(sexes)
        counts[SEXED] = pd.DataFrame([fields.counts(sheet, column) for column in sexes]).sum(min_count=1).to_numpy()
    total, dead = _beside_counts(sheet)
    _ask_of_other_counts(sheet, kept)
    if total is not None:
        rows = pd.DataFrame({"count": np.nansum([*counts.values()], axis=0), "dead": dead, "total": total})
        _check_totals(sheet, by_role, rows.assign(sample=rows.index))
    by_role = stages.stack(sheet, by_role, {name: {"count": count} for name, count in counts.items()})
    # The record names the first and the last of the columns, in place of a role for each.
    headers = [sheet.used.pop(f"stage {number + 1}") for number in range(len(counts))]
    sheet.used |= {"stage": "stage", "count": " + ".join(headers)}
    sheet.titles[sheet.used["count"]] = f"{headers[0]} … {headers[-1]}"
    sheet.aside += kept
    count = by_role.pop("count")
    return by_role | {"stage": sheet.text("stage"), "count": count}


def _without_empty_samples(sheet: Sheet, by_role: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Leave out each sample with no insects, which says nothing of the shares."""
    keys = _keys(sheet, by_role, "temperature", "replicate", "day", "degree_days")
    empty = pd.Series(by_role["count"]).groupby(keys, dropna=False).transform("sum").to_numpy() == 0
    empty &= not sheet.faults  # a bad cell is to be named, and not passed over
    if empty.all():
        raise InputError(f"{sheet.name} has no insects in any stage. Fill in the counts.", code="empty-table")
    if np.isnan(by_role["count"][~empty]).any():
        sheet.assume("blank-as-zero", "A blank count was read as 0.")
    sheet.drop(empty, "no insects in the sample")
    return {role: values[~empty] for role, values in (by_role | {"count": np.nan_to_num(by_role["count"])}).items()}


def tidy(sheet: Sheet) -> dict[str, np.ndarray]:
    """Read a long or a wide table into one row for each sample and stage."""
    for option, names in (("by", sheet.options.by), ("where", sheet.options.where)):
        if named := [
            name for name in names if roles.suits(name, "stage") or name == sheet.options.columns.get("stage")
        ]:
            raise InputError(
                f"{sheet.name}: each stage's share depends on all the others, so they are fitted together. Leave "
                f"'{named[0]}' out of `{option}`.",
                code="conflicting-options",
                option=option,
            )
    long = _is_long(sheet)
    if long:
        sheet.take("stage")
        sheet.used["count"] = _count_column(sheet) or sheet.need("count", SHAPE)
    by_role = _temperature(sheet) | fields.labels(sheet, "replicate")
    by_role |= _time(sheet, by_role)
    by_role = _long(sheet, by_role) if long else _wide(sheet, by_role)
    if not sheet.options.shape and "temperature" in by_role and "day" in by_role:
        sheet.assume(
            "counts-as-present",
            "The counts were read as the numbers present in each stage.",
            Answer("If they are new arrivals", {"shape": "census"} if long else {"cells": "events"}),
        )
    return _without_empty_samples(sheet, by_role)
