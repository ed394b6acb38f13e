"""Columns with no role that could be a count, an outcome, an entry age or a treatment.

The evidence is a column's header, its values, and how it lies beside the times. To look for another kind, write a
rule and list it in RULES. A column is named for the first rule that it meets, and only if the table then reads.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from poikilo.core.messages import Answer, Verdict, listing
from poikilo.tables import plausibility
from poikilo.tables.layouts.blocks import HEADING, SHEET
from poikilo.tables.parsing import cells, roles
from poikilo.tables.parsing.candidates import Values
from poikilo.tables.parsing.sheet import Sheet
from poikilo.tables.plausibility import Attempt
from poikilo.tables.selection import MAX_LABELS, NOT_GROUPS
from poikilo.tables.shapes import outcomes, regimes
from poikilo.tables.shapes.stages import TOTAL

_MEASUREMENT = re.compile(
    r"weight|mass|length|width|\bwing|\bsize\b|\b(mg|mm)\b|eggs|fecund|instars|mou?lts|\b(sd|se|mean|median)\b"
)
_SIGNIFICANT = 0.001  # strict, since a sheet may have dozens of columns
_MIN_EFFECT = 0.015  # the SD of ln(time) among levels: two levels that differ by 3%

# How much a suspect matters. One that divides the times also gains the share by which it does.
STRONG = 2.0
LIKELY = 1.0
WEAK = 0.0

_TREATMENT = re.compile(
    r"strain|population|line|colony|curve|diet|dose|density|humidity|\brh\b|photoperiod|food|treatment|host|\bsex\b"
)
_REPLICATE = re.compile(rf"\b(rep\w*|run|block|batch|trial)\b|{roles.CONTAINER}")
_COUNT = re.compile(r"^(n|no|num|nb)\b|count|freq|number|obs|\bind(iv\w*)?s?\b|insects|total|size")
_IDENTIFIER = re.compile(r"\bid$|\w (number|no|num)$")
_LOSSES = re.compile(r"mort|dead|death|died|kill|drown|muert|\btote?\b")
_EXCLUSION = re.compile(r"exclu|omit|discard|outlier|invalid")
_AGE = re.compile(r"\bage\b|entr|enter|first|start|begin|trunc|collect|captur")

_MAX_NUMBERED_LEVELS = 8  # a column of numbers with more is a measurement or an identifier
_COUNTING_UP = 0.6  # of the steps from row to row, for a column that only numbers things
_MIN_IN_TALLY = 4  # different times at a temperature, for its rows to be a table of frequencies
_EFFECT_OF_DEATH = 0.25  # as from a quarter of the insects with half the time
_MIN_VARIED_TALLY = 0.3  # its SD over its mean. Times vary less at one temperature

CODE = "unused-columns"

MAX_EXPLAINED = 3
MAX_NAMED = 5  # beyond those
MAX_TRIED = 8


@dataclass(frozen=True)
class _SampledTable:
    """A sample of a tidy frame, against which each unused column is examined."""

    sheet: Sheet
    frame: pd.DataFrame  # the columns that have roles
    groups: pd.DataFrame  # those that divide it into groups
    shape: str

    def numbered(self, *wanted: str, also: np.ndarray | None = None) -> np.ndarray:
        """Give a number for each combination of group, treatment, those of these roles that it has, and `also`."""
        keys = [np.zeros(len(self.frame)) if also is None else also, *self.groups.to_numpy().T]
        treatment = ["temperature", *(role for role in regimes.COLUMNS if role in self.frame)]
        keys += [self.frame[role].to_numpy() for role in (*treatment, *wanted) if role in self.frame]
        return self.frame.groupby(keys, dropna=False, sort=False).ngroup().to_numpy()

    @cached_property
    def samples(self) -> np.ndarray:
        return self.numbered()

    @cached_property
    def cohorts(self) -> np.ndarray:
        return self.numbered("run", "replicate", "id")

    @cached_property
    def times(self) -> np.ndarray:
        """Each row's days, or its value of another trait where that is above zero."""
        if self.shape == "values":
            return self.frame["value"].where(self.frame["value"] > 0).to_numpy()
        times = plausibility.row_times(self.frame)
        return np.full(len(self.frame), np.nan) if times is None else times.to_numpy()

    def lacks(self, role: str, *shapes: str) -> bool:
        return self.shape in shapes and role not in self.frame


@dataclass(frozen=True)
class _UnusedColumn:
    """One unused column of such a sample."""

    table: _SampledTable
    name: str
    values: Values

    @property
    def words(self) -> str:
        return roles.plain(self.name)

    def says(self, pattern: re.Pattern[str]) -> bool:
        return bool(pattern.search(self.words))

    @property
    def is_spare(self) -> bool:
        return self.name in self.table.sheet.spare()

    @property
    def is_measurement(self) -> bool:
        """Whether its header names a time, a rate or a size."""
        timed = roles.says_time(self.name) or roles.suits(self.name, "time", "rate", "survival", "temperature", "day")
        return timed or self.says(_MEASUREMENT) or bool(roles.stage_name(self.name)) or "%" in self.name

    def levels_within(self, groups: np.ndarray) -> pd.Series:
        known = pd.Series(self.values.texts).isin(self.values.levels).to_numpy()
        return pd.Series(self.values.texts[known]).groupby(groups[known]).nunique()

    @cached_property
    def effect(self) -> float:
        """How much its levels differ in ln(time) within temperatures. 0 if chance explains it, or it is the time."""
        from scipy.special import fdtrc

        rows = pd.DataFrame({"sample": self.table.samples, "level": self.values.texts, "y": np.log(self.table.times)})
        rows = rows[rows["level"].isin(self.values.levels)].dropna()
        rows["y"] -= rows.groupby("sample")["y"].transform("mean")
        samples = rows["sample"].nunique()
        largest = 0.0
        # The levels may differ alike at every temperature, or differently at each.
        for keys, shared in ((["level"], 1), (["sample", "level"], samples)):
            levels = rows.groupby(keys)["y"]
            between = float((levels.transform("mean") ** 2).sum())
            within = float((rows["y"] ** 2).sum()) - between
            df = levels.ngroups - shared
            df_within = len(rows) - samples - df
            if df < 1 or df_within < 1:
                continue
            if within <= 1e-9 * between:
                if self.values.numeric and self.table.shape in ("individuals", "values"):
                    return 0.0
                within = 1e-9 * between
            if between and fdtrc(df, df_within, between / df / (within / df_within)) < _SIGNIFICANT:
                largest = max(largest, np.sqrt(between / len(rows)))
        return largest if largest >= _MIN_EFFECT else 0.0


class Suspect(NamedTuple):
    """An unused column that may matter."""

    column: str
    strength: float
    sentence: str
    answer: Answer  # that would use it


def _as_role(column: _UnusedColumn, role: str, strength: float, guess: str, **more: object) -> Suspect:
    text = roles.holds(role, column.name).text
    answer = Answer(text, {"columns": {role: roles.as_named(column.name)}, **more})
    return Suspect(column.name, strength, f"'{column.name}' was not used, and may {guess}.", answer)


def _exclusion(column: _UnusedColumn) -> Suspect | None:
    answers = outcomes.yes_and_no(column.values.levels)
    if not column.says(_EXCLUSION) or not answers or not answers.yes:
        return None
    kept = [text for text in pd.unique(column.values.texts) if text not in answers.yes]
    answer = Answer(f"To leave out the rows that '{column.name}' marks", {"where": {column.name: kept}})
    return Suspect(column.name, STRONG, f"The rows that '{column.name}' marks were kept.", answer) if kept else None


def _rows_spoken_of(column: _UnusedColumn) -> np.ndarray:
    """Mark the rows whose times an outcome could overturn: not those of another stage, nor the date of a moult."""
    table = column.table
    used = table.sheet.used
    named = outcomes.stage_spoken_of(column.name)
    if "stage" in table.frame and table.sheet.across == "stage":
        stages = table.frame["stage"].to_numpy()
        return stages == (named if named in stages else TOTAL)
    timed = roles.stage_name(used.get("time", ""))
    another_stage = named and timed and named != timed and not outcomes.ends(timed, column.name)
    dates_the_event = "end" in used and not roles.suits(used["end"], "end")
    return np.full(len(table.frame), not another_stage and not dates_the_event)


def _outcome(column: _UnusedColumn) -> Suspect | None:
    table = column.table
    if not table.lacks("status", "individuals") or not column.is_spare or column.says(_TREATMENT):
        return None
    statuses = outcomes.statuses_in(column.name, column.values.levels)
    if statuses is None:
        return None
    failed = np.isin(column.values.texts, [*statuses.get("dead", []), *statuses.get("censored", [])])
    timed = _rows_spoken_of(column) & ~np.isnan(table.times) & np.isin(column.values.texts, column.values.levels)
    if not (failed & timed).any() or not (~failed & timed).any():
        return None  # the blank times already say it
    if outcomes.sounds_like_outcome(column.name, column.values.levels):
        return _as_role(column, "status", STRONG + column.effect, "say which insects completed", **statuses)
    return None


def _cut_short(column: _UnusedColumn) -> Suspect | None:
    """Suspect two codes, of which the rarer has times so much shorter that they may be times until death."""
    table = column.table
    levels = column.values.levels
    if not table.lacks("status", "individuals") or "stage" in table.frame or len(levels) != 2 or not column.is_spare:
        return None
    if column.effect < _EFFECT_OF_DEATH or column.says(_TREATMENT) or column.is_measurement:
        return None
    times = pd.Series(table.times).groupby(column.values.texts).agg(["median", "size"])
    times = times.loc[levels].sort_values("median")
    if times["size"].iloc[0] >= times["size"].iloc[1]:
        return None
    dead, event = times.index
    return _as_role(column, "status", LIKELY, "say which insects completed", event=[event], dead=[dead])


def _is_tally(column: _UnusedColumn) -> bool:
    values = column.values
    counts = column.is_spare and values.counts and values.known.max() > 1 and not values.numbers_rows
    return bool(counts) and not any(map(column.says, (_REPLICATE, _TREATMENT, _IDENTIFIER)))


def _count(column: _UnusedColumn) -> Suspect | None:
    """Suspect a column that counts the insects in each row. In such a table, no time comes twice at a temperature."""
    table = column.table
    if not table.lacks("count", "individuals", "rates") or {"n", "sd", "se", "rate", "id"} & set(table.frame):
        return None
    if not _is_tally(column) or len(column.values.levels) < 2:
        return None
    rows = table.numbered("run", "replicate", "status", "time", "lower", "upper")
    times_at_each = pd.Series(rows).groupby(table.samples).nunique().median()
    on_check_days = not (np.nan_to_num(table.times) % 0.25).any()
    tallied = on_check_days and len(set(rows)) == len(rows) and times_at_each >= _MIN_IN_TALLY
    named = column.says(_COUNT) and not column.says(_MEASUREMENT) and not roles.says_time(column.name)
    counts_up = np.isin(np.diff(column.values.known), (0, 1)).mean() > _COUNTING_UP
    is_label = counts_up or column.levels_within(table.samples).max() < 2
    if named and on_check_days and (tallied or (table.shape == "individuals" and not is_label)):
        return _as_role(column, "count", STRONG if tallied else WEAK, "count the insects in each row")
    numbers = pd.Series(column.values.numbers).groupby(table.samples)
    varied = (numbers.std() / numbers.mean()).dropna().median() > _MIN_VARIED_TALLY
    timed = roles.says_time(column.name) or roles.says_lifespan(column.name)
    if tallied and varied and not (is_label or timed or column.says(_MEASUREMENT)):
        return _as_role(column, "count", LIKELY, "count the insects in each row")
    return None


def _sample_size(column: _UnusedColumn) -> Suspect | None:
    table = column.table
    if not table.lacks("n", "rates", "values", "census") or not _is_tally(column):
        return None
    if table.shape != "census":
        if "sd" not in table.frame or (column.is_measurement and not column.says(_COUNT)):
            return None
        return _as_role(column, "n", LIKELY if column.says(_COUNT) else WEAK, "be the number behind each mean")
    if "events" not in table.frame or "alive" in table.frame or column.levels_within(table.cohorts).max() > 1:
        return None
    cohorts = table.frame.assign(size=column.values.numbers).groupby(table.cohorts)
    most, size = cohorts["events"].max(), cohorts["size"].max()
    if (most > size).any() or (size > 1000 * most.max()).any() or column.words == "year":
        return None
    return _as_role(column, "n", LIKELY, "be the number set up")


def _survivors(column: _UnusedColumn) -> Suspect | None:
    table = column.table
    if not table.lacks("survival", "rates") or not column.is_spare or not column.values.numeric:
        return None
    if roles.says_time(column.name) or roles.suits(column.name, "sd", "se"):
        return None
    if not outcomes.tells_survival(column.name):
        return None
    return _as_role(column, "survival", LIKELY, "say how many survived")


def _deaths(column: _UnusedColumn) -> Suspect | None:
    """Suspect counts that come and go from check to check, and that the cohort could have lost."""
    table = column.table
    if not table.lacks("dead", "census") or "alive" in table.frame or not column.is_spare or not column.values.counts:
        return None
    cohorts = table.frame.assign(deaths=column.values.numbers).groupby(table.cohorts)
    if not column.says(_LOSSES):
        steps = cohorts["deaths"].diff()
        if column.is_measurement or not ((steps < 0).any() and (steps > 0).any() and 0 in column.values.known):
            return None
        if "n" in table.frame and ((cohorts["deaths"].sum() + cohorts["events"].sum()) > cohorts["n"].max()).any():
            return None
    return _as_role(column, "dead", STRONG if column.says(_LOSSES) else WEAK, "count deaths")


def _entry(column: _UnusedColumn) -> Suspect | None:
    """Suspect ages that never pass an insect's time.

    With no word to go by, the oldest must be as old as some that ended.
    """
    table = column.table
    values = column.values
    if not table.lacks("entry", "individuals") or "stage" in table.frame or not column.is_spare or not values.numeric:
        return None
    if values.known.min() < 0 or len(values.levels) < 2 or (values.numbers > table.times).any():
        return None
    if column.says(_AGE) and not roles.stage_name(column.name):
        return _as_role(column, "entry", STRONG, "be each insect's age when first watched")
    overlaps_times = values.known.max() > np.nanquantile(table.times, 0.1) if np.isfinite(table.times).any() else False
    if overlaps_times and "status" in table.frame and not column.is_measurement and not values.consecutive:
        return _as_role(column, "entry", WEAK, "be each insect's age when first watched")
    return None


def _sets_rows_apart(column: _UnusedColumn) -> bool:
    """Tell whether a column of numbers is laid out as a treatment is, in a table with too few rows to test that."""
    table = column.table
    if column.values.consecutive or column.says(_REPLICATE) or column.says(_COUNT):
        return False
    mixed = column.levels_within(table.samples) > 1
    if table.shape == "rates":
        rows = table.numbered("run", "replicate", also=column.values.texts)
        return mixed.mean() > 0.5 and len(set(rows)) == len(rows) and len(column.values.levels) <= len(rows) / 2
    if "day" not in table.frame:
        return False
    steady = "replicate" in table.frame and column.levels_within(table.cohorts).max() == 1
    checks = table.numbered("run", "replicate", "id", "day")
    checks_by_level = table.numbered("run", "replicate", "id", "day", also=column.values.texts)
    return mixed.mean() > 0.5 and (steady or checks_by_level.max() > checks.max())


def _is_pooled(column: _UnusedColumn) -> bool:
    """Tell whether levels share a temperature, or have curves of their own that span the same temperatures."""
    table = column.table
    if column.levels_within(table.samples).max() > 1:
        return True
    if table.shape != "rates" or column.values.numeric or regimes.claimed(table.sheet):
        return False
    groups = [np.zeros(len(table.frame)), *table.groups.to_numpy().T]
    spans = table.frame["temperature"].groupby([*groups, column.values.texts]).agg(["min", "max", "nunique"])
    spans = spans[spans["nunique"] > 2].sort_values("min")
    previous_max = spans["max"].groupby(level=list(range(len(groups)))).shift()
    return bool((spans["min"] < previous_max).any())


def _treatment(column: _UnusedColumn) -> Suspect | None:
    values = column.values
    levels = values.levels
    if not 1 < len(levels) <= MAX_LABELS or values.dated or not _is_pooled(column):
        return None
    if column.table.shape == "values" and column.name in column.table.sheet.aside:
        return None  # it has a caution of its own
    is_sex = roles.suits(column.name, "sex")
    coded = column.name == column.table.sheet.coded
    is_outcome = outcomes.yes_and_no(levels) and outcomes.sounds_like_outcome(column.name, levels)
    if (NOT_GROUPS.fullmatch(column.words) and not is_sex) or (is_outcome and column.table.shape == "individuals"):
        return None
    recurring = len(levels) <= max(2, column.table.frame.index.nunique() / 2)  # more are names, or measurements
    if is_sex:
        # Insects are sexed as adults, so trials of them pool the sexes as a matter of course.
        matters = column.table.shape in ("rates", "values") or column.effect > 0
    elif coded or column.says(_TREATMENT):
        matters = True
    elif not any(map(cells.looks_numeric, levels)):
        is_mark = "" in levels  # most such columns are remarks
        matters = recurring and (column.effect > 0 or not is_mark)
    elif not values.numeric:  # codes such as 12L:12D
        matters = recurring and not column.is_measurement and (column.effect > 0 or column.table.shape == "rates")
    else:
        few = recurring and len(levels) <= _MAX_NUMBERED_LEVELS and column.is_spare and not column.is_measurement
        matters = few and (column.effect > 0 or _sets_rows_apart(column))
    if not matters:
        return None
    strength = LIKELY + column.effect if column.effect or coded or is_sex or column.says(_TREATMENT) else WEAK
    named = listing((text or "blank" for text in levels), 4)
    sentence = f"Rows with different values of '{column.name}' ({named}) were pooled."
    if column.says(_REPLICATE) and column.table.lacks("replicate", "individuals", "values"):
        answer = Answer(f"If '{column.name}' holds replicates", {"columns": {"replicate": column.name}})
    else:
        answer = Answer(f"To keep the values of '{column.name}' apart", {"by": [column.name]})
    return Suspect(column.name, strength, sentence, answer)


RULES: tuple[Callable[[_UnusedColumn], Suspect | None], ...] = (
    _exclusion,
    _outcome,
    _count,
    _survivors,
    _sample_size,
    _deaths,
    _entry,
    _treatment,
)


def suspects(sheet: Sheet, frame: pd.DataFrame, by: list[str], labels: list[str], shape: str) -> list[Suspect]:
    """List the unused columns that may matter, the strongest first."""
    if shape in ("weather", "field", "sightings") or set(labels) <= set(by):
        return []
    rows = plausibility.sample(frame)
    table = _SampledTable(sheet, plausibility.with_roles(rows, labels), rows[by], shape)
    suspected = []
    for name in labels:
        values = Values(rows[name].to_numpy(), sheet.decimal or ".")
        if name in by or name == sheet.across or not values.levels or (name == SHEET and HEADING in labels):
            continue
        column = _UnusedColumn(table, name, values)
        suspect = next(filter(None, (rule(column) for rule in RULES)), None)
        if suspect:
            suspected.append(suspect)
        if suspect and "by" in suspect.answer.changes and (rival := _cut_short(column)):
            suspected.append(rival)
    return sorted(suspected, key=lambda suspect: -suspect.strength)


def cautions(suspects: list[Suspect], attempt: Attempt) -> list[Verdict]:
    """Make one caution, however many columns there are, or none."""
    explained: list[Suspect] = []
    rest = []
    for place, suspect in enumerate(suspects):
        outshone = explained and suspect.strength == WEAK and suspects[0].strength > WEAK
        if outshone or len(explained) == MAX_EXPLAINED or place >= MAX_TRIED:
            rest.append(suspect.column)
        elif attempt(suspect.answer.changes) is not None:
            explained.append(suspect)
    sentences = [suspect.sentence for suspect in explained]
    if rest:
        sentences.append(f"Also unused, and less likely to matter: {listing(map(repr, rest), MAX_NAMED)}.")
    answers = tuple(suspect.answer for suspect in explained)
    facts = {"columns": [suspect.column for suspect in explained], "less_likely": rest}
    return [Verdict("warning", CODE, " ".join(sentences), answers=answers, data=facts)] if sentences else []
