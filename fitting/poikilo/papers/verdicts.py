"""The one rule that gives every printed number its verdict, and whether a table of parameters reproduces."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum

from poikilo.papers.printed import Cell, Pages, Rounded, half_unit

MATCHES = "matches"
AFTER_CORRECTION = "matches-after-correction"
DIFFERS = "differs"
NOT_DERIVABLE = "not-derivable"
OBSERVATION = "observation"  # counted, measured or set, so there is nothing to derive
VERDICTS = (MATCHES, AFTER_CORRECTION, DIFFERS, NOT_DERIVABLE, OBSERVATION)

TOO_COARSE = "more digits in its inputs, whose rounding alone could move it by over half its size"
_FLOAT_ERROR = 1 + 1e-9  # so that a gap of exactly the tolerance is within it


@dataclass(frozen=True)
class Working:
    """A recomputation. One that `lacks` something is an approximation, so a miss is not held against the paper."""

    result: Rounded
    remark: str = ""
    lacks: str = ""
    stands_in: bool = False  # not the paper's calculation at all, so a hit is not credited either


Workings = Mapping[tuple[str, str], Working]  # by row and quantity


def gap_percent(share: float) -> str:
    return f"{share:,.0%}" if share >= 0.1 else f"{100 * share:.2g}%"


@dataclass(frozen=True)
class Check:
    """One printed number, with what was recomputed and its verdict."""

    row: str
    quantity: str
    digits: str
    published: float
    verdict: str
    computed: float = math.nan
    tolerance: float = math.nan
    remark: str = ""
    missing: str = ""
    correction: str = ""
    observed: bool = False

    @property
    def gap(self) -> float:
        """The difference from the printed value, as a share of it."""
        return abs(self.computed / self.published - 1)

    @property
    def explanation(self) -> str:
        sentences = []
        if self.verdict == DIFFERS and self.published and self.computed:
            sentences.append(f"Off by {gap_percent(self.gap)}.")
        if self.verdict == MATCHES and self.tolerance - half_unit(self.digits) > abs(self.published) / 10:
            sentences.append("A weak match: its inputs' rounding is worth over a tenth of it.")
        if self.missing:
            sentences.append(f"Needs {self.missing}.")
        if self.remark:
            sentences.append(self.remark)
        return " ".join(sentences)

    @property
    def note(self) -> str:
        tolerance = "" if math.isnan(self.tolerance) else f"Tolerance ±{self.tolerance:.2g}."
        return f"{tolerance} {self.explanation}".strip()


def check(cell: Cell, working: Working | None, missing: str = "") -> Check:
    """Give a printed number its verdict. `missing` is what it would need, if it has no working."""
    published = float(cell.number)
    unjudged = Check(cell.row, cell.quantity, cell.digits, published, NOT_DERIVABLE, missing=missing)
    if working is None:
        return unjudged

    computed = float(working.result)
    unjudged = replace(unjudged, computed=computed, remark=working.remark, missing=working.lacks)
    if working.stands_in:
        return unjudged

    input_slack = float(working.result.slack)
    if not math.isfinite(computed + input_slack):
        return replace(unjudged, missing=working.lacks or "inputs that give it a value throughout their rounding range")

    own_slack = float(cell.number.slack)
    tolerance = own_slack + input_slack
    unjudged = replace(unjudged, tolerance=tolerance)
    if abs(computed - published) > tolerance * _FLOAT_ERROR:
        return unjudged if working.lacks else replace(unjudged, verdict=DIFFERS)
    if input_slack > max(abs(published) / 2, own_slack):
        return replace(unjudged, missing=TOO_COARSE)
    return replace(unjudged, verdict=MATCHES, missing="")


def checks(cells: Sequence[Cell], workings: Workings, missing: str = "") -> list[Check]:
    """Give each cell a verdict. `missing` is what those with no working would need."""
    places = {(cell.row, cell.quantity) for cell in cells}
    unpaired = workings.keys() - places
    if not unpaired and not missing:
        unpaired = places - workings.keys()
    if unpaired:
        raise KeyError(f"Printed numbers and workings do not pair up at {sorted(unpaired)}")
    return [check(cell, workings.get((cell.row, cell.quantity)), missing) for cell in cells]


def _observed(one: Check) -> Check:
    """Class a number as an observation. If other printed numbers could check it, it keeps that verdict."""
    return replace(one, observed=True, verdict=OBSERVATION if one.verdict == NOT_DERIVABLE else one.verdict)


def as_observed(judged: Sequence[Check], only: Sequence[str] | None = None) -> list[Check]:
    """Class all as raw observations, or `only` those rows and quantities.

    An observation was counted, measured or set, or is a plain summary of such records: a mean, a median, a share, or
    their spread. Whatever comes from a fit, a model, a life table or a test is a result.
    """
    names = {one.row for one in judged} | {one.quantity for one in judged}
    chosen = names if only is None else set(only)
    if unknown := chosen - names:
        raise KeyError(f"No row or quantity is called {sorted(unknown)}")
    return [_observed(one) if chosen & {one.row, one.quantity} else one for one in judged]


def down(rows: Iterable[str], quantity: str, results: Rounded, remark: str = "") -> dict[tuple[str, str], Working]:
    """Key the workings of one column."""
    return {(row, quantity): Working(results[i], remark) for i, row in enumerate(rows)}


def along(row: str, quantities: Iterable[str], results: Rounded, remark: str = "") -> dict[tuple[str, str], Working]:
    """Key the workings of one row."""
    return {(row, quantity): Working(results[i], remark) for i, quantity in enumerate(quantities)}


def _second_look(plain: Check, mended: Check, name: str) -> Check:
    """Make one verdict of two: that on the tables as printed, and that with the correction `name`."""
    if plain.verdict != DIFFERS:
        return plain
    if mended.verdict == MATCHES:
        if mended.published != plain.published:
            change = f"the printed value becomes {mended.published:.10g}"
        else:
            change = f"without it, the inputs give {plain.computed:.5g}"
        remark = f"Correction {name}: {change}. {mended.remark}".strip()
        return replace(mended, published=plain.published, verdict=AFTER_CORRECTION, remark=remark, correction=name)
    if math.isclose(plain.computed, mended.computed):
        return replace(plain, remark=mended.remark)
    comes_closer = abs(mended.computed - mended.published) < abs(plain.computed - plain.published)
    if comes_closer:
        remark = f"With {name}; without it, {plain.computed:.5g}. {mended.remark}".strip()
        return replace(mended, published=plain.published, remark=remark, correction=name)
    return replace(plain, remark=f"With {name}, {mended.computed:.5g}.", correction=name)


def with_correction(recipe: Callable[[Pages], list[Check]], pages: Pages, name: str) -> list[Check]:
    """Judge the tables as printed. What differs is judged once more, with the named correction."""
    pairs = zip(recipe(pages), recipe(pages.with_correction(name)), strict=True)
    return [_second_look(plain, mended, name) for plain, mended in pairs]


def tally(judged: Iterable[Check]) -> dict[str, int]:
    """Count the numbers that have each verdict."""
    verdicts = [one.verdict for one in judged]
    return {verdict: verdicts.count(verdict) for verdict in VERDICTS}


def matching(judged: Sequence[Check]) -> str:
    """Word how many match, as in '33 of 38'."""
    return f"{sum(one.verdict in (MATCHES, AFTER_CORRECTION) for one in judged)} of {len(judged)}"


class Reproduces(Enum):
    """Whether a table of parameters reproduces."""

    YES = "Yes"
    CORRECTED = "Yes, after correction"
    IN_PART = "In part"
    NO = "No"
    MOSTLY_UNCHECKED = "Most cannot be checked"
    UNCHECKED = "Cannot be checked"


@dataclass(frozen=True)
class ParameterTable:
    """Fitted or derived values that a reader might take from a paper. Raw observations among them do not count."""

    table: str  # as the paper calls it
    title: str
    checks: Sequence[Check]
    remark: str = ""  # what the counts alone would hide

    @property
    def answer(self) -> Reproduces:
        counts = tally(self.checks)
        matched = counts[MATCHES] + counts[AFTER_CORRECTION]
        judged = matched + counts[DIFFERS]
        if not judged:
            return Reproduces.UNCHECKED
        if judged < counts[NOT_DERIVABLE]:
            return Reproduces.MOSTLY_UNCHECKED
        if matched < counts[DIFFERS]:
            return Reproduces.NO
        if counts[DIFFERS] or counts[NOT_DERIVABLE]:
            return Reproduces.IN_PART
        return Reproduces.CORRECTED if counts[AFTER_CORRECTION] else Reproduces.YES
