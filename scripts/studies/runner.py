"""What every study shares: seeds, workers, the tally of intervals, and tables.

A *cell* is a frozen dataclass whose fields are one row's design. Called with a generator, it simulates one data set,
analyses it as a user would, and returns each quantity's intervals. `coverage` and `rejections` make a study of cells.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from numpy.typing import NDArray

Array = NDArray[Any]
Row = dict[str, Any]
Output = TypeVar("Output")

SEED = 2026
DRAWS = 1000
MIN_OPEN_SHOWN = 0.005  # a smaller share of open-ended intervals would print as 0%


@dataclass(frozen=True)
class Settings:
    """What the command line can change in any study."""

    share: float = 1.0  # of the data sets
    jobs: int = 1
    real: Path | None = None  # the folder of other laboratories' files

    def count(self, full: int) -> int:
        """Return how many data sets to run, out of a study's full number."""
        return max(round(full * self.share), 2)

    def corpus(self, name: str) -> pd.DataFrame:
        """Read a table of published series. They are not part of this project."""
        if self.real is None or not (self.real / "corpus" / name).is_file():
            raise SystemExit(f"This study needs corpus/{name} in the folder that --real or POIKILO_REAL_DATA names.")
        return pd.read_csv(self.real / "corpus" / name)


Study = Callable[[Settings], None]


def each(work: Callable[..., Output], cases: Iterable[Sequence[Any]], jobs: int) -> list[Output]:
    """Call `work` with each case's arguments. A case carries its own seed, so the workers change nothing."""
    return Parallel(jobs)(delayed(work)(*case) for case in cases)


def new_seed(generator: np.random.Generator) -> int:
    """Draw the seed of a data set's analysis."""
    return int(generator.integers(2**31))


def print_table(rows: Iterable[Row]) -> None:
    """Print rows in Markdown as they come, with a new header wherever the columns change."""
    header: list[str] = []
    for row in rows:
        if list(row) != header:
            header = list(row)
            print(f"\n| {' | '.join(header)} |\n|{' --- |' * len(header)}")
        print(f"| {' | '.join(map(str, row.values()))} |", flush=True)


class Interval(NamedTuple):
    """An interval beside its truth."""

    truth: float
    lower: float
    upper: float
    flagged: bool = False


Intervals = Mapping[str, Interval | list[Interval]]  # a list has one for each temperature, say, or none
Cell = Callable[[np.random.Generator], Intervals]


def claim(made: bool) -> Interval:
    """Express a yes or no as an interval, which misses its truth if the claim was made."""
    return Interval(0.0, float(made), 1.0)


def rejects(p: float) -> Interval:
    """Express a test at the 5% level as a `claim`."""
    return claim(p < 0.05)


def intervals_of(
    estimates: pd.DataFrame, quantity: str, truths: Iterable[float], at: Iterable[float] | None = None
) -> list[Interval]:
    """Set one model's rows of a quantity beside their truths, at the temperatures `at` or else in order."""
    rows = estimates[estimates["quantity"] == quantity]
    if at is not None:
        rows = rows.set_index("temperature").loc[list(at)]
    pairs = zip(truths, rows.itertuples(), strict=True)
    return [Interval(float(truth), row.lower, row.upper, bool(row.flags)) for truth, row in pairs]


class Tally(NamedTuple):
    """How one quantity's intervals did."""

    intervals: int
    covered: float
    open: float
    silently_wrong: float  # missed the truth, with no flag
    width: float  # the median: in °C for a name that begins with t_, and otherwise as a share of the truth


def _is_temperature(quantity: str) -> bool:
    return quantity.startswith("t_")


def _tally(quantity: str, intervals: list[Interval]) -> Tally:
    truth, lower, upper, flagged = np.array(intervals, dtype=float).T
    covered = (lower <= truth) & (truth <= upper)
    widths = upper - lower
    if truth.all() and not _is_temperature(quantity):
        widths /= truth
    silently_wrong = ~covered & (flagged == 0)
    width = float(np.quantile(widths, 0.5, method="lower"))
    return Tally(len(intervals), covered.mean(), np.isinf(widths).mean(), silently_wrong.mean(), width)


def run_cell(cell: Cell, number: int) -> Intervals:
    """Run one data set. Cells that differ only in method or weighting see the same ones."""
    return cell(np.random.default_rng([SEED, number]))


def measure(cell: Cell, count: int, jobs: int = 1) -> dict[str, Tally]:
    """Tally each quantity's intervals over `count` data sets."""
    gathered: dict[str, list[Interval]] = defaultdict(list)
    for run in each(run_cell, ((cell, number) for number in range(count)), jobs):
        for quantity, intervals in run.items():
            gathered[quantity] += [intervals] if isinstance(intervals, Interval) else intervals
    return {quantity: _tally(quantity, intervals) for quantity, intervals in gathered.items() if intervals}


def _entry(quantity: str, tally: Tally) -> str:
    pieces = [f"{tally.covered:.1%}"]
    if not np.isinf(tally.width):
        pieces.append(f"{tally.width:.1f} °C" if _is_temperature(quantity) else f"{tally.width:.0%}")
    if tally.open >= MIN_OPEN_SHOWN:
        pieces.append(f"{tally.open:.0%} open")
    return "; ".join(pieces)


@dataclass(frozen=True)
class CellStudy:
    """A study that prints a row for each cell, from the cells and their numbers of data sets."""

    cells: Sequence[tuple[Cell, int]]
    of_claims: bool  # it gives how often they are made, in place of coverage

    def __call__(self, settings: Settings) -> None:
        tallies: dict[str, list[Tally]] = defaultdict(list)

        def row_of(cell: Cell, count: int) -> Row:
            row = vars(cell) | {"data sets": count}
            for quantity, tally in measure(cell, count, settings.jobs).items():
                row[quantity] = f"{1 - tally.covered:.1%}" if self.of_claims else _entry(quantity, tally)
                tallies[quantity].append(tally)
            return row

        print_table(row_of(cell, settings.count(full)) for cell, full in self.cells)
        print("\nOver all cells:")
        for quantity, of_cells in tallies.items():
            counts = [tally.intervals for tally in of_cells]
            covered = np.average([tally.covered for tally in of_cells], weights=counts)
            print(f"- {quantity}: {1 - covered if self.of_claims else covered:.1%} of {sum(counts):,}")


def coverage(cells: Iterable[tuple[Cell, int]]) -> Study:
    """Make a study of how often intervals hold the truth."""
    return CellStudy(list(cells), of_claims=False)


def rejections(cells: Iterable[tuple[Cell, int]]) -> Study:
    """Make a study of how often claims are made."""
    return CellStudy(list(cells), of_claims=True)
