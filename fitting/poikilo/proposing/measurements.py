"""The first question of a trial: which column is to be fitted, and what does it measure?

Only a header can settle that. The values do no more than put the answers in order.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer, Blank, InputError, listing
from poikilo.proposing.observed import by_temperature, is_like_development, last_stage
from poikilo.tables.doubts import Doubt, confirming
from poikilo.tables.layouts.wide import MEASURES, cells_answer
from poikilo.tables.parsing import dates, roles
from poikilo.tables.parsing.candidates import Values, likely_columns
from poikilo.tables.parsing.sheet import Sheet
from poikilo.tables.read import Trial
from poikilo.tables.shapes import individuals, outcomes
from poikilo.tables.shapes.catalogue import TRIALS
from poikilo.tables.shapes.rates import kind_of_trait

CODE = "unclear-measure"
MAX_ANSWERS = 24
ENTRY = re.compile(r"entr|enter|\bfirst (age|day|seen)|start|begin|trunc|collect|captur")  # an age when first watched

_FITTED = (*MEASURES, "value")
_TIMED = re.compile(r"\b(age|dev\w*|dur\w*|dt|dias?|jours?|tage?|dauer|ti?empo)\b|time|days|longevity|日|天")
_RATE = re.compile(r"\b(r|ta[sx]a|speed|m?dr)\b|rate")
_EMERGENCE = re.compile(r"\b(adult|emerg|eclos)")
_DATE = re.compile(r"\b(date|doy|julian)\b")
_STATISTIC = re.compile(
    r"\b(sd|se|sem|std|stdev|var|variance|ci|lower|upper|lcl|ucl|min|max|range|error|cv|predicted|fitted|expected)\b"
)
_CIRCUMSTANCE = re.compile(
    r"\b(id|year|month|lat(itude)?|lon(g|gitude)?|rh|humidity|photoperiod|daylength|batches|number|no)$"
)
_OF_DESIGN = ("temperature", "n", "id", "replicate", "run", "count", "amplitude", "day_hours", "degree_days")
_HEAT = 27.0  # °C: from here up, development may well slow with warmth

# How likely an answer is, from the likeliest.
_DEVELOPMENT, _TIME, _LIKE_TIME, _NAMED, _UNNAMED, _OTHERWISE = range(6)


class _Ranked(NamedTuple):
    rank: int
    answer: Answer


def _named_meaning(name: str) -> tuple[str | None, int]:
    """Find what a header, or the name of a trait, says that it measures, and how likely that is to be wanted."""
    words = roles.plain(name)
    rank = _DEVELOPMENT if roles.names_development(name) else _TIME
    if re.search(roles.SIZES, words) and not roles.says_time(name) and not re.search(r"\bdev", words):
        return "value", _NAMED
    if roles.says_lifespan(name):
        return "lifespan", _NAMED
    if kind := kind_of_trait(name):
        return kind, rank
    if outcomes.counts_failures(name):
        return "mortality", _NAMED
    if not words.endswith(" rate") and (roles.says_time(name) or _TIMED.search(words)):
        return "time", rank
    if outcomes.tells_survival(name) or roles.suits(name, "survival") or "hatch rate" in words:
        return "survival", _NAMED
    if _RATE.search(words):
        return ("rate", rank) if rank == _DEVELOPMENT or words.endswith(" r") else ("value", _NAMED)
    return ("value", _NAMED) if re.search(roles.COUNTS, words) else (None, _UNNAMED)


def _possible_meanings(means: pd.Series, highest: float) -> list[str]:
    """List what numbers could measure, the likeliest first. `means` are by temperature, from the coldest."""
    middle = means.iloc[1:-1]
    is_bowl = len(middle) > 0 and middle.min() < min(means.iloc[0], means.iloc[-1])
    shares = ["mortality", "survival"] if is_bowl else ["survival", "mortality"]
    if highest <= 1:
        return ["rate", "value", *shares] if highest < 0.35 else [*shares, "rate", "value"]
    times = ["time", "lifespan", "value"] if is_like_development(means) else ["value", "time", "lifespan"]
    return times + (shares if highest <= 100 else [])


@dataclass(frozen=True)
class _Table:
    """A table before its columns have roles, but for that of the temperatures."""

    sheet: Sheet

    @cached_property
    def columns(self) -> dict[str, Values]:
        return {header: self.sheet.values(header) for header in self.sheet.spare()}

    @cached_property
    def temperature(self) -> np.ndarray:
        column = self.sheet.used.get("temperature")
        return (
            self.sheet.values(column).numbers
            if column
            else np.full(len(self.sheet.values(self.sheet.headers[0]).texts), np.nan)
        )

    @cached_property
    def dated(self) -> list[str]:
        """The columns of dates, or of days of the year, from the start."""
        sheet = self.sheet
        dated = [
            header
            for header, values in self.columns.items()
            if dates.holds_dates(sheet, header) or (values.numeric and _DATE.search(roles.plain(header)))
        ]
        return list(
            dict.fromkeys([*sheet.offers("start"), *dated, *(sheet.offers("end") if sheet.has("start") else [])])
        )

    @cached_property
    def measured(self) -> list[str]:
        """The columns of numbers that could be results, and not labels, errors or the design."""
        return [
            header
            for header, values in self.columns.items()
            if values.numeric
            and len(values.levels) > 1
            and not values.numbers_rows
            and header not in self.dated
            and not roles.suits(header, *_OF_DESIGN)
            and not _STATISTIC.search(roles.plain(header))
            and (roles.is_heading(header) or not _CIRCUMSTANCE.search(roles.plain(header)))
        ]

    @cached_property
    def traits(self) -> str | None:
        """The column that names each row's trait, in a long table of several."""
        named = filter(roles.names_traits, self.sheet.headers)
        return next(
            (name for name in named if self.sheet.values(name).levels and not self.sheet.values(name).numeric), None
        )

    def means(self, header: str, rows: np.ndarray | slice = slice(None)) -> pd.Series:
        """Average a column at each temperature, from the coldest."""
        return pd.Series(self.sheet.values(header).numbers[rows]).groupby(self.temperature[rows]).mean().dropna()

    def meanings(self, header: str, name: str, rows: np.ndarray | slice = slice(None)) -> list[tuple[str, int]]:
        """Rank what a column could measure. `name` is its header, or the name of the trait in these rows."""
        highest = np.nanmax(self.sheet.values(header).numbers[rows], initial=0)
        possible = _possible_meanings(self.means(header, rows), highest)
        named, rank = _named_meaning(name)
        if named in ("survival", "mortality") and (highest > 100 or 1 < highest < 2):  # no share, nor a percentage
            named = "value"
        first = named or possible[0]
        if not named and first == "time":  # an abbreviation, such as 'ttw', over values that fall as development does
            rank = _LIKE_TIME
        if named in ("time", "rate", "lifespan") or re.search(roles.SIZES, roles.plain(name)):
            possible = [role for role in possible if role not in ("survival", "mortality")]
        return [(first, rank), *((role, _OTHERWISE) for role in possible if role != first)]


def _out_of(table: _Table, header: str, role: str) -> Iterator[Answer]:
    """Offer a count of the living or the dead as one out of the number set up, or out of both together."""
    own = table.columns[header]
    if role not in ("survival", "mortality") or not own.counts or own.known.max() <= 1 or "%" in header:
        return
    others = {name: values for name, values in table.columns.items() if name != header and values.counts}
    sizes = [
        name for name, values in others.items() if not (own.numbers > values.numbers).any() and not values.numbers_rows
    ]
    # An earlier stage is the number set up only if it is the same in each row.
    sizes = [
        name for name in sizes if not roles.stage_name(name) or roles.is_tally(name) or len(others[name].levels) == 1
    ]
    sizes = [name for name in sizes if not roles.suits(name, "id", "temperature") and not roles.says_time(name)]
    sizes.sort(key=lambda name: (not roles.suits(name, "n", "count", "eggs"), others[name].known.sum()))
    who = "survived" if role == "survival" else "died"
    for size in sizes[:2]:
        yield Answer(f"'{header}' counts those that {who}, out of '{size}'", {"columns": {role: header, "n": size}})
    for dead in others if role == "survival" else ():
        if outcomes.counts_failures(dead) and not roles.says_time(dead):
            text = f"'{header}' counts those that survived, and '{dead}' those that died"
            yield Answer(text, {"columns": {"survival": header, "mortality": dead}})


def _single_columns(table: _Table) -> Iterator[_Ranked]:
    sole_trait = table.sheet.values(table.traits).levels[0] if table.traits else ""
    for header in table.measured:
        for role, rank in table.meanings(header, sole_trait or header):
            counted = list(_out_of(table, header, role)) if rank != _OTHERWISE else []
            yield from (_Ranked(rank, answer) for answer in counted)
            yield _Ranked(_OTHERWISE if counted else rank, roles.holds(role, header, roles.as_named(header)))
    for header, values in table.columns.items():
        fates = not values.numeric and outcomes.sounds_like_outcome(header, values.levels)
        if fates and outcomes.DEAD in (outcomes.statuses_in(header, values.levels) or ()):
            yield _Ranked(
                _NAMED, Answer(f"'{header}' says whether each insect survived", {"columns": {"survival": header}})
            )


def _spans_of_dates(table: _Table) -> Iterator[_Ranked]:
    """Offer the days from the first date to each later one, and from each date to the next."""
    dated = table.dated
    timed = any(_named_meaning(header) == ("time", _DEVELOPMENT) for header in table.measured)
    for start, end in dict.fromkeys([*product(dated[:1], dated[1:]), *pairwise(dated)]):
        if roles.says_lifespan(end):
            rank = _NAMED if start == dated[0] or _EMERGENCE.search(roles.plain(start)) else _OTHERWISE
        elif timed or not roles.names_development(end):
            rank = _NAMED if start == dated[0] else _OTHERWISE
        else:
            rank = _UNNAMED if start != dated[0] else _DEVELOPMENT if _EMERGENCE.search(roles.plain(end)) else _TIME
        yield _Ranked(rank, Answer(f"The days from '{start}' to '{end}'", {"columns": {"start": start, "end": end}}))


def _stages(table: _Table) -> Iterator[_Ranked]:
    named = [header for header in table.measured if roles.stage_name(header) and not roles.is_tally(header)]
    named = [header for header in named if not roles.suits(header, "rate")]
    if len(named) > 1 and len(set(map(roles.stage_name, named))) == len(named):
        text = f"{listing(map(repr, named), 4)} hold the time in each stage"
        yield _Ranked(_TIME, Answer(text, {"stage_columns": named}))


def _counts_at_checks(table: _Table) -> Iterator[_Ranked]:
    """Offer a census, where some column rises from row to row as the days of checks do."""
    for day in likely_columns("day", table.columns)[:1]:
        others = {name: values for name, values in table.columns.items() if name != day}
        for events in likely_columns("events", others)[:2]:
            columns = {"day": day, "events": events}
            for name, values in others.items():
                is_steady = values.counts and pd.Series(values.numbers).groupby(table.temperature).nunique().max() == 1
                if is_steady and (values.numbers >= others[events].numbers).all() and name != events:
                    columns["n"] = name
            text = f"'{events}' counts those that completed at each check, whose day is under '{day}'"
            named = {role: roles.as_named(column) for role, column in columns.items()}
            yield _Ranked(_TIME if "n" in columns else _UNNAMED, Answer(text, {"columns": named}))


def _of_traits(table: _Table, column: str, values: str) -> Iterator[_Ranked]:
    """Offer each trait of a long table as what its name suggests, or all as traits of their own."""
    traits = table.sheet.values(column)
    released = {"columns": {"value": values}}
    yield _Ranked(_TIME, Answer("All of them, each as a trait that is not development", released))
    for trait in traits.levels:
        for role, rank in table.meanings(values, trait, traits.texts == trait):
            changes = {"where": {column: [trait]}, "columns": {role: values}}
            yield _Ranked(rank + (rank == _TIME), Answer(f"'{trait}', as {roles.contents(role)}", changes))


def _replacing(sheet: Sheet, answer: Answer) -> Answer:
    """Have an answer take the place of any role that the user gave the same column."""
    columns = answer.changes.get("columns", {})
    given = {"lifespan" if role == "time" and sheet.lifespan else role for role in _FITTED if sheet.was_given(role)}
    dropped = dict.fromkeys(given - columns.keys())
    return replace(answer, changes={**answer.changes, "columns": dropped | columns}) if dropped else answer


def _question(table: _Table, first: list[Answer] | None = None) -> tuple[str, tuple[Answer, ...]]:
    sheet = table.sheet
    given = [column for role in _FITTED if sheet.was_given(role) for column in sheet.offers(role)]
    if table.traits and len(names := sheet.values(table.traits).levels) > 1 and (given or table.measured):
        text = f"'{table.traits}' names several traits: {listing(names)}. Which do you want, and what is it?"
        likeliest = min(table.measured or given, key=lambda name: not re.search("trait|value|mean", name.lower()))
        ranked = list(_of_traits(table, table.traits, given[0] if given else likeliest))
    else:
        alone = len(table.measured) == 1
        text = f"what does '{table.measured[0]}' measure?" if alone else "which measurement do you want to fit?"
        text += "" if table.measured else f" {sheet.columns_found()}"
        sources = (_stages, _single_columns, _spans_of_dates, _counts_at_checks)
        ranked = [answer for source in sources for answer in source(table)]
    answers = [*(first or []), *(one.answer for one in sorted(ranked, key=lambda one: one.rank))]
    once = {repr(answer.changes): _replacing(sheet, answer) for answer in reversed(answers)}
    order = list(dict.fromkeys(repr(answer.changes) for answer in answers))[:MAX_ANSWERS]
    another = Answer("Another column, or another meaning", {"columns": {Blank("ROLE"): Blank("COLUMN")}})
    return f"{sheet.name}: {text}", (*(once[key] for key in order), another)


def _table_of(unread: Sheet, sheet: Sheet) -> _Table:
    known = {role: column for role, column in sheet.used.items() if role == "temperature"}
    return _Table(replace(unread, used=unread.used | known))


def instead_of(error: InputError, unread: Sheet, sheet: Sheet) -> InputError:
    """Ask the whole question, where a shape found no column to fit, or several."""
    if error.data.get("across") == "stage" and not unread.across:  # they may count the insects that reached each
        table = _table_of(unread, sheet)
        last = [header for header in table.measured if roles.stage_name(header)][-1:]
        counted = [answer for header in last for answer in _out_of(table, header, "survival")][:1]
        _, answers = _question(table, [*counted, *error.answers])
        return InputError(error.text, *answers, code=error.code, **error.data)
    wanted = {*error.data.get("roles", ()), error.data.get("role")}
    if sheet.shape not in TRIALS or wanted.isdisjoint([*_FITTED, "end"]) or unread.across:
        return error
    if error.code == "unclear-column" and sheet.was_given(*_FITTED):  # it is about a second column, beside that one
        return error
    text, answers = _question(_table_of(unread, sheet))
    return InputError(text, *answers, code=CODE, shape=sheet.shape)


def _is_unlike_development(sheet: Sheet, trial: Trial, says_time: bool) -> bool:
    """Tell whether times contradict their header or, if that names only a stage, fail to bear it out."""
    times = last_stage(by_temperature(trial))["mean"].dropna()
    if len(times) < (3 if says_time else 2) or times.index[0] >= _HEAT or trial.lifespan or trial.lifespan_stages[1:]:
        return False
    if says_time:
        is_mixed = sheet.groups or {"status", "first_days"} & set(trial.frame)
        return not is_mixed and 1.2 * times.iloc[0] < times.iloc[1:].min()
    return times.index[-1] - times.index[0] >= 5 and not is_like_development(times)


def _of_wide(sheet: Sheet, trial: Trial, table: _Table) -> Iterator[Doubt]:
    """Ask about a column for each stage or temperature: are they times, and is another column one more stage?"""
    columns = list(sheet.settled.get("stage_columns", ()))
    if sheet.shape != "individuals" or not columns or "start" in sheet.used or sheet.options.time_unit:
        return
    if not any(map(roles.says_time, [*columns, *sheet.above])) and _is_unlike_development(sheet, trial, False):
        counted = [answer for name in columns[:0:-1] for answer in _out_of(table, name, "survival")]
        text, answers = _question(table, [*counted, Answer("They hold the days in each stage", {"time_unit": "days"})])
        yield Doubt(CODE, text, answers)
    headers = table.sheet.headers
    ends = [headers.index(column) for column in columns if column in headers]
    for at in (min(ends) - 1, max(ends) + 1):
        if 0 <= at < len(headers) and individuals.may_time_a_stage(table.sheet, headers[at]):
            every = [header for header in headers if header in (*columns, headers[at])]
            answers = Answer("Yes", {"stage_columns": every}), Answer("No", {"stage_columns": columns})
            yield Doubt("unclear-stages", f"{sheet.name}: is '{headers[at]}' a stage of development too?", answers)


def _of_unlike_rows(table: _Table) -> Doubt | None:
    """Ask which rows are wanted, where a printed table has one of eggs or of survival among its times."""
    sheet = table.sheet
    for header in [*sheet.lookup_all(sheet.options.by), *table.columns]:
        labels = [] if sheet.values(header).numeric else sheet.values(header).levels
        meanings = {label: _named_meaning(label)[0] for label in labels if not roles.stage_name(label)}
        others = {label: role for label, role in meanings.items() if role in ("value", "survival", "mortality")}
        if others and (times := [label for label in labels if label not in others]):
            answers = [
                Answer(f"The times: {listing(times, 4)}", {"where": {header: times}, "by": [header], "cells": "time"})
            ]
            answers += [
                Answer(f"'{label}'", {"where": {header: [label]}, "cells": role}) for label, role in others.items()
            ]
            return Doubt(CODE, f"{sheet.name}: the rows measure different things. Which do you want?", tuple(answers))
    return None


def review(unread: Sheet, sheet: Sheet, trial: Trial) -> Iterator[Doubt]:
    """Ask what is to be fitted, unless the user or a header leaves no doubt. `unread` has no roles yet."""
    if sheet.shape not in ("rates", "individuals", "values") or sheet.exact_names or sheet.groups:
        return
    if not unread.across and not unread.used.keys().isdisjoint(_FITTED):  # a database's export, which says
        return
    table = _table_of(unread, sheet)
    role = next((role for role in ("rate", "time", "value", "survival", "mortality") if role in sheet.used), None)
    traits = table.sheet.values(table.traits).levels if table.traits and role in ("rate", "time") else []
    is_given = sheet.was_given(*_FITTED, "end", "lower") or sheet.options.cells or sheet.options.stage_columns
    if not all(map(kind_of_trait, traits)) and (traits[1:] or not is_given):
        yield Doubt(CODE, *_question(table))
    elif sheet.across == "temperature" and role == "time" and (doubt := _of_unlike_rows(table)):
        yield doubt
    elif not is_given and sheet.across == "stage":
        yield from _of_wide(sheet, trial, table)
    elif not is_given and role and not sheet.across:
        yield from _of_one_column(table, sheet, trial, role)
    elif "rate" in sheet.used and sheet.across and not is_given and _are_times_as_rates(trial):
        text = f"{sheet.name}: the rates fall with temperature, as times do. What do the cells hold?"
        yield Doubt(CODE, text, (cells_answer("time"), confirming(CODE, "They are rates of development")))


def _are_times_as_rates(trial: Trial) -> bool:
    rates = 1 / last_stage(by_temperature(trial))["mean"]
    return bool(rates.min() > 1) and is_like_development(rates)


def _of_one_column(table: _Table, sheet: Sheet, trial: Trial, role: str) -> Iterator[Doubt]:
    column = sheet.used[role]
    if role in ("time", "rate"):
        of_stages = "stage" in trial.frame or any(map(roles.names_development, sheet.above)) or table.traits
        is_named = roles.is_plain(column) or (roles.plain(column) in ("mean", "median") and of_stages)
        says_time = roles.says_time(column) or not roles.stage_name(column)
        contradicted = _are_times_as_rates(trial) if role == "rate" else _is_unlike_development(sheet, trial, says_time)
        is_clear = bool(is_named) and not contradicted
    else:  # 'Eggs' may head the days that they took to hatch
        falls = is_like_development(last_stage(by_temperature(trial))["mean"])
        is_clear = not (role == "value" and roles.stage_name(column) and not roles.is_tally(column) and falls)
    if not is_clear:
        as_times = (
            [roles.holds("time", column)] if role == "value" or (role == "rate" and _are_times_as_rates(trial)) else []
        )
        text, answers = _question(table, as_times)
        yield Doubt(CODE, text, answers)
        return
    # Development that went unused may be what the user came for.
    has_rival = any(_is_rival(table, sheet, header, role) for header in table.measured)
    has_rival |= role not in ("time", "rate") and any(map(roles.names_development, table.dated[1:]))
    if roles.plain(column) not in ("time", "rate") and has_rival:
        as_read = _out_of(table, column, role) if "n" in sheet.used else ()
        text, answers = _question(table, [*as_read, roles.holds("lifespan" if trial.lifespan else role, column)])
        yield Doubt(CODE, text, answers)
    elif others := [header for header in table.measured if roles.suits(header, "rate", "time") and header != column]:
        text = f"The curve uses '{column}', not {listing(map(repr, others), last='or')}."
        answers = tuple(roles.holds(table.meanings(header, header)[0][0], header) for header in others)
        sheet.assume("other-responses", text, *answers[:3], column=column)


def _is_rival(table: _Table, sheet: Sheet, header: str, role: str) -> bool:
    """Tell whether an unused column holds development too, and is not just the chosen one in another form."""
    meaning, rank = table.meanings(header, header)[0]
    if header in sheet.used.values() or meaning not in ("time", "rate") or ENTRY.search(roles.plain(header)):
        return False
    if role not in ("time", "rate"):
        return rank <= _TIME or is_like_development(table.means(header))
    return rank <= _TIME and not roles.is_bare(header) and not _is_derived(table, header, sheet.used[role])


def _is_derived(table: _Table, header: str, column: str) -> bool:
    """Tell whether one column is much the same as another in other units, or upside down."""
    own, other = (pd.Series(table.sheet.values(name).numbers) for name in (header, column))
    both = (own > 0) & (other > 0)
    if both.sum() < 2:
        return False
    near = [(own / other)[both] / unit for unit in (1, 24, 1 / 24)] + [(own * other)[both] / unit for unit in (1, 100)]
    return any(((ratio - 1).abs() < 0.15).mean() > 0.9 for ratio in near)
