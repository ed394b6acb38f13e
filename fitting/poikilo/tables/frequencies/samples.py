"""From a long or a wide table of the numbers present to one row for each sample and stage."""

import numpy as np
import pandas as pd

from poikilo.core.messages import InputError, choose, listing
from poikilo.tables import selection
from poikilo.tables.frequencies import columns, order
from poikilo.tables.parsing import cells, dates, fields, roles, temperatures
from poikilo.tables.parsing.sheet import Sheet
from poikilo.tables.shapes import census, stages

ROLES = ("temperature", "day", "degree_days", "stage", "count", "n", "dead", "replicate", "start")
SHAPE = "stages"
SEXED = "adult"  # the stage of the males and the females together


def _temperature(sheet: Sheet) -> dict[str, np.ndarray]:
    if weather := columns.weather_column(sheet):
        sheet.aside.append(weather)
        sheet.assumed.append(f"'{weather}' changes from sample to sample, so it was not used.")
        return {}
    found = temperatures.optional_temperature(sheet)
    changing = [header for header in sheet.spare() if roles.suits(header, "amplitude", "night_temperature")]
    if found and changing:
        sheet.warnings.append(
            f"'{changing[0]}' was not used: stage frequencies are fitted as if each temperature were constant."
        )
    return found


def _keys(sheet: Sheet, found: dict[str, np.ndarray], *wanted: str) -> list[np.ndarray]:
    """What to group the rows by. The first key is constant, so that there is always one."""
    labels = [sheet.text(column) for column in selection.named_groups(sheet)]
    return [np.zeros(len(sheet.cells)), *labels, *(found[role] for role in wanted if role in found)]


def _days(sheet: Sheet, found: dict[str, np.ndarray]) -> np.ndarray:
    """Cups may be set up on different dates. Labels that each have a sample or two share their first date."""
    if not sheet.has("day"):
        raise sheet.lacking("day or degree_days", SHAPE)
    cohort = dict(found)
    column = sheet.need("day", SHAPE)
    if "replicate" in found and dates.holds_dates(sheet, column):
        checks = pd.Series(sheet.text(column)).groupby(_keys(sheet, found, "temperature", "replicate"), dropna=False)
        if checks.nunique().median() < 3:
            del cohort["replicate"]
    return census.check_days(sheet, cohort, SHAPE)


def _time(sheet: Sheet, found: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Where there are both, days serve at constant temperatures, and degree-days in the field."""
    by_day = not sheet.has("degree_days")
    if sheet.has("day") and sheet.has("degree_days"):
        by_day = sheet.was_given("day") or ("temperature" in found and not sheet.was_given("degree_days"))
        role = "degree_days" if by_day else "day"
        other = sheet.offers(role)
        sheet.aside += other
        if not sheet.was_given("day", "degree_days"):
            chosen = sheet.offers("day" if by_day else "degree_days")[0]
            sheet.assumed.append(
                f"Time was taken from '{chosen}'. For '{other[0]}', add --column \"{role}={other[0]}\"."
            )
    if by_day:
        return {"day": _days(sheet, found)}
    column = sheet.need("degree_days", SHAPE)
    sums = sheet.measure(column, "number").value
    sheet.complain(np.isnan(sums), column, "gives no degree-days", "Fill it in, or delete the row.")
    sheet.complain(sums < 0, column, "is a negative sum of degree-days", "Correct it.")
    return {"degree_days": sums}


def _beside_counts(sheet: Sheet) -> tuple[np.ndarray | None, np.ndarray]:
    """The stated totals, if there are any, and the dead. Neither is a stage."""
    totals = [header for header in sheet.spare() if columns.is_total(header)]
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


def _check_totals(sheet: Sheet, found: dict[str, np.ndarray], rows: pd.DataFrame) -> None:
    """`rows` has the sample, the count, the dead and the total. That may include the dead, or be the number set up."""
    rows = rows.assign(cohort=rows.groupby(_keys(sheet, found, "temperature", "replicate"), dropna=False).ngroup())
    each = rows.assign(row=sheet.cells.index).groupby("sample", sort=False)
    samples = each.agg({"count": "sum", "dead": "max", "total": "max", "cohort": "first", "row": "first"}).dropna()
    samples = samples[samples["count"] > 0]
    missing = samples["total"] - samples["count"]
    cohorts = samples.groupby("cohort")
    set_up = (cohorts["total"].transform("nunique") == 1) & (cohorts["count"].transform("first") == samples["total"])
    explained = (missing == 0) | (missing == samples["dead"]) | (missing == cohorts["dead"].cumsum())
    wrong = samples["row"][~(explained | (set_up & (missing > 0)))]
    if len(wrong):
        sheet.warnings.append(
            f"The stages do not add up to '{sheet.used['n']}' in row {listing(wrong, 6)}. Their own counts were used. "
            "Look for a slip, or a stage that was left out."
        )


def _one_spelling(labels: np.ndarray) -> np.ndarray:
    names = pd.Series(labels)
    return names.groupby(names.str.casefold()).transform("first").to_numpy(dtype=object)


def _in_order_given(sheet: Sheet, found: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    present = list(dict.fromkeys(found["stage"]))
    given = [choose("stage", name, present) for name in sheet.options.stage_columns]
    if unplaced := [name for name in present if name not in given]:
        raise InputError(
            f"{sheet.name}: --stage-column gives no place to {listing(map(repr, unplaced))}. Name each stage."
        )
    rows = sheet.settle(pd.DataFrame(found))
    places = np.argsort(rows["stage"].map(given.index).to_numpy(), kind="stable")
    sheet.cells = sheet.cells.iloc[places]
    return {role: rows[role].to_numpy()[places] for role in found}


def _long(sheet: Sheet, found: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    column = sheet.used["stage"]
    stage = _one_spelling(sheet.text(column))
    sheet.complain(sheet.blank(column), column, "names no stage", "Fill it in, or delete the row.")
    count = fields.counts(sheet, sheet.used["count"])
    living = ~pd.Series(stage).map({name: order.is_no_stage(name) for name in set(stage)}).to_numpy(dtype=bool)
    total, dead = _beside_counts(sheet)
    rows = pd.DataFrame({"count": np.where(living, count, 0), "dead": np.where(living, dead, count), "total": total})
    keys = _keys(sheet, found, *found)
    if rows[living].groupby([key[living] for key in (*keys, stage)], dropna=False).size().max() > 1:
        sheet.assumed.append("Rows for the same time and stage were added together.")
    elif total is not None:
        _check_totals(sheet, found, rows.assign(sample=rows.groupby(keys, dropna=False).ngroup()))
    if sheet.options.skip_bad_rows and sheet.faults:
        bad = pd.Series(np.logical_or.reduce([fault.rows for fault in sheet.faults]))
        beside_bad = bad.groupby(keys, dropna=False).transform("any") & ~bad
        sheet.complain(beside_bad.to_numpy(), sheet.used["count"], "is of a sample with a bad cell", "Mend that cell.")
    sheet.drop(~living, "a total, or the dead, and no stage")
    found = {role: values[living] for role, values in (found | {"stage": stage, "count": count}).items()}
    return _in_order_given(sheet, found) if sheet.options.stage_columns else found


def _say_other_counts(sheet: Sheet) -> None:
    others = [header for header in columns.spare_counts(sheet) if header not in selection.named_groups(sheet)]
    if (others := [header for header in others if "0" in set(sheet.text(header))]) and not sheet.options.stage_columns:
        sheet.warnings.append(
            f"{listing(map(repr, others))} may count a stage, but went unused. If so, give every stage in order, with "
            "--stage-column NAME for each."
        )


def _wide(sheet: Sheet, found: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    named = columns.wide_columns(sheet)
    sexes = columns.sexed_adults(sheet, named)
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
        sheet.used[f"stage {len(kept) + 1}"] = " + ".join(sexes)
        counts[SEXED] = pd.DataFrame([fields.counts(sheet, column) for column in sexes]).sum(min_count=1).to_numpy()
    total, dead = _beside_counts(sheet)
    _say_other_counts(sheet)
    if total is not None:
        rows = pd.DataFrame({"count": np.nansum([*counts.values()], axis=0), "dead": dead, "total": total})
        _check_totals(sheet, found, rows.assign(sample=rows.index))
    found = stages.stack(sheet, found, {name: {"count": count} for name, count in counts.items()})
    # The record names the first and the last of the columns, in place of a role for each.
    headers = [sheet.used.pop(f"stage {number + 1}") for number in range(len(counts))]
    sheet.used |= {"stage": "stage", "count": " + ".join(headers)}
    sheet.titles[sheet.used["count"]] = f"{headers[0]} … {headers[-1]}"
    sheet.aside += kept
    count = found.pop("count")
    return found | {"stage": sheet.text("stage"), "count": count}


def _without_empty_samples(sheet: Sheet, found: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A sample with no insects says nothing of the shares."""
    keys = _keys(sheet, found, "temperature", "replicate", "day", "degree_days")
    empty = pd.Series(found["count"]).groupby(keys, dropna=False).transform("sum").to_numpy() == 0
    empty &= not sheet.faults  # a bad cell is to be named, and not passed over
    if empty.all():
        raise InputError(f"{sheet.name} has no insects in any stage. Fill in the counts.")
    if np.isnan(found["count"][~empty]).any():
        sheet.assumed.append("A blank count was read as 0.")
    sheet.drop(empty, "no insects in the sample")
    return {role: values[~empty] for role, values in (found | {"count": np.nan_to_num(found["count"])}).items()}


def tidy(sheet: Sheet) -> dict[str, np.ndarray]:
    for flag, names in (("--by", sheet.options.by), ("--where", sheet.options.where)):
        if named := [
            name for name in names if roles.suits(name, "stage") or name == sheet.options.columns.get("stage")
        ]:
            raise InputError(
                f"{sheet.name}: each stage's share depends on all the others, so they are fitted together. Leave out "
                f"{flag} {named[0]}."
            )
    long = columns.is_long(sheet)
    if long:
        sheet.take("stage")
        sheet.used["count"] = columns.count_column(sheet) or sheet.need("count", SHAPE)
    counted = [sheet.used["count"]] if long else columns.wide_columns(sheet)
    for column in counted:
        unknown = sheet.cells[column].map(cells.says_unknown).to_numpy(dtype=bool)
        sheet.complain(unknown, column, "is an unknown count", "The other stages' shares need it: delete that sample.")
    found = _temperature(sheet) | fields.labels(sheet, "replicate")
    found |= _time(sheet, found)
    found = _long(sheet, found) if long else _wide(sheet, found)
    if not sheet.options.shape and "temperature" in found and "day" in found:
        sheet.assumed.append(
            "The counts were read as the numbers present in each stage. If they are new arrivals, add "
            f"{'--shape census' if long else '--cells events'}."
        )
    return _without_empty_samples(sheet, found)
