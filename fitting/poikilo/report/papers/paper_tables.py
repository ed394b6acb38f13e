"""Printed numbers beside recomputed ones, laid out as the paper lays them out."""

import math
from collections.abc import Sequence

from poikilo.core.estimate import Estimate
from poikilo.papers.common.exhibits import Comparison, Entry, Listing, Probability
from poikilo.papers.common.rounding import half_unit
from poikilo.papers.verdicts import AFTER_CORRECTION, DIFFERS, MATCHES, NOT_DERIVABLE, OBSERVATION, Check
from poikilo.report.formats.document import Table
from poikilo.report.formats.numbers import NONE, plain, probability, rounded

MARKS = {MATCHES: "✓", AFTER_CORRECTION: "†", DIFFERS: "✗", NOT_DERIVABLE: "?"}
_MAX_COLUMNS = 9

_Grid = dict[str, dict[str, Check]]  # by row, then by quantity


def _signed(text: str) -> str:
    return text.replace("-", "−")


def _computed(check: Check) -> str:
    """Write the recomputed value to a digit more than was printed, unless the tolerance makes that meaningless."""
    if math.isnan(check.computed):
        return NONE
    if check.tolerance == 0 or (check.digits in ("0", "1") and check.computed in (0, 1)):
        return plain(check.computed)
    if math.isnan(check.tolerance):
        return plain(check.computed, 4).replace(",", "")
    if "e" in check.digits:
        return _signed(f"{check.computed:.4e}")
    printed_places = round(-math.log10(2 * half_unit(check.digits)))
    meaningful_places = 1 - math.floor(math.log10(check.tolerance))
    places = min(printed_places + 1, meaningful_places)
    return _signed(f"{check.computed:.{max(places, 0)}f}")


def _tried(check: Check) -> bool:
    return not math.isnan(check.computed)


def _marked(check: Check | None) -> str:
    return "" if check is None else f"{_computed(check)}\u00a0{MARKS.get(check.verdict, '?')}"


def _printed(check: Check | None) -> str:
    return "" if check is None else _signed(check.digits)


def _words(quantity: str) -> str:
    return quantity.replace("_", " ")


def _side_by_side(grid: _Grid, quantities: list[str], recomputed: set[str]) -> tuple[list[str], list[list[str]]]:
    header = [""]
    for name in quantities:
        header.append(_words(name))
        if name in recomputed:
            header.append("recomputed")
    lines = []
    for row, checks in grid.items():
        line = [row]
        for name in quantities:
            line.append(_printed(checks.get(name)))
            if name in recomputed:
                line.append(_marked(checks.get(name)))
        lines.append(line)
    return header, lines


def _stacked(grid: _Grid, quantities: list[str]) -> tuple[list[str], list[list[str]]]:
    lines = []
    for row, checks in grid.items():
        in_order = [checks.get(name) for name in quantities]
        lines.append([row, *map(_printed, in_order)])
        if any(_tried(check) for check in checks.values()):
            lines.append(["↳ recomputed", *map(_marked, in_order)])
    return ["", *map(_words, quantities)], lines


def _layout(checks: Sequence[Check]) -> tuple[list[str], list[list[str]]]:
    """Put recomputed values beside the printed ones, or under them if that would be too wide or mostly blank."""
    grid: _Grid = {}
    for check in checks:
        grid.setdefault(check.row, {})[check.quantity] = check
    quantities = list(dict.fromkeys(check.quantity for check in checks))
    tried = [check for check in checks if _tried(check)]
    recomputed = {check.quantity for check in tried}
    narrow = len(quantities) + len(recomputed) <= _MAX_COLUMNS
    a_third_filled = len(recomputed) * len(grid) <= 3 * len(tried)
    if narrow and a_third_filled:
        return _side_by_side(grid, quantities, recomputed)
    return _stacked(grid, quantities)


def _details(title: str, checks: Sequence[Check], note: str = "") -> Table:
    rows = [
        [
            f"{check.row}: {_words(check.quantity)}",
            _printed(check),
            _computed(check),
            NONE if math.isnan(check.tolerance) else _signed(f"{check.tolerance:.2g}"),
            check.verdict,
            check.explanation,
        ]
        for check in checks
    ]
    return Table(title, ["Number", "Printed", "Recomputed", "Tolerance", "Verdict", "Remarks"], rows, note, folded=True)


def _observed_names(checks: Sequence[Check]) -> str:
    """Name the columns that hold the observations, or the rows if results share those columns."""
    observed = [check for check in checks if check.verdict == OBSERVATION]
    columns = dict.fromkeys(check.quantity for check in observed)
    if all(check.observed for check in checks if check.quantity in columns):
        names = [_words(column) for column in columns]
    else:
        names = list(dict.fromkeys(check.row for check in observed))
    return ", ".join(f"“{name}”" for name in names)


def _why_not_recomputed(checks: Sequence[Check]) -> list[str]:
    observed = [check for check in checks if check.verdict == OBSERVATION]
    if len(observed) == len(checks):
        return ["All are raw observations."]
    sentences = []
    underived = [check for check in checks if not _tried(check) and check.verdict != OBSERVATION]
    subject = "All" if len(underived) == len(checks) else "Numbers with no recomputed value"
    if observed:
        sentences.append(f"The raw observations are {_observed_names(checks)}.")
        subject = "Other numbers with no recomputed value"
    for missing in dict.fromkeys(check.missing for check in underived):
        sentences.append(f"{subject} are results that cannot be derived: they need {missing}.")
    return sentences


def comparison_tables(comparison: Comparison) -> list[Table]:
    """Lay out a paper's table, and then, folded, the tolerance and verdict of each number that was recomputed."""
    title = f"{comparison.table}. {comparison.title}"
    checks = comparison.checks
    if comparison.folded:
        return [_details(title, checks, comparison.note)]
    tried = [check for check in checks if _tried(check)]
    note = " ".join([comparison.note, *_why_not_recomputed(checks)])
    header, rows = _layout(checks)
    tables = [Table(title, header, rows, note.strip())]
    if tried:
        tables.append(_details(f"{comparison.table}: tolerances and verdicts", tried))
    return tables


def _entry(entry: Entry) -> str:
    if isinstance(entry, str):
        return entry
    if isinstance(entry, Probability):
        return probability(entry.p)
    if isinstance(entry, Estimate):
        estimate, _, limits = rounded(entry.value, entry.se, entry.lower, entry.upper)
        return f"{estimate} ({limits})"
    return plain(entry)


def listing_table(listing: Listing) -> Table:
    return Table(listing.title, listing.header, [list(map(_entry, row)) for row in listing.rows], listing.note)
