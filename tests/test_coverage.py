"""A small, seeded run of scripts/studies/. The limits are the binomial's own for a true 92 to 98%."""

import pytest
from scipy.stats import binom

from studies.equations import CurveCell
from studies.groups import CurveTestCell
from studies.life import LifeCell
from studies.runner import Interval, measure, run_cell
from studies.times import TimeCell
from study import SIMULATED

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("cell", "count"),
    [
        (CurveCell(6, "yes", "proportional", "incubators"), 80),
        (TimeCell(100, "weekly"), 150),
        (TimeCell(120, "censored", 4), 150),
        (LifeCell(60), 80),
    ],
    ids=str,
)
def test_intervals_cover_the_truth(cell, count):
    for name, found in measure(cell, count).items():
        assert found.covered * count >= binom.ppf(0.005, count, 0.92)
        # An interval that says nothing covers too. The optimum's width is in °C, the others' a share of the truth.
        assert found.open < 0.1 and found.width < (23 / 3 if name == "t_opt" else 0.6)


def test_an_optimum_beyond_the_design_is_open_not_wrong():
    found = measure(CurveCell(6, "no", "proportional"), 30)["t_opt"]
    assert found.open > 0.85 and found.silently_wrong < 0.1


def test_strains_that_are_alike_are_seldom_told_apart():
    for found in measure(CurveTestCell(8, "proportional", "separate"), 100).values():
        assert (1 - found.covered) * 100 <= binom.ppf(0.995, 100, 0.07)


CELLS = {type(cell): cell for one in SIMULATED.values() if hasattr(one, "cells") for cell, _ in reversed(one.cells)}


@pytest.mark.parametrize("cell", CELLS.values(), ids=str)
def test_every_kind_of_cell_still_runs(cell):
    runs = [[one] if isinstance(one, Interval) else one for one in run_cell(cell, 1).values()]
    intervals = [interval for run in runs for interval in run]
    assert intervals and all(interval.lower <= interval.upper for interval in intervals)
