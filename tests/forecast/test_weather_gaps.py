"""What a run is told of the gaps in its weather."""

import pandas as pd
import pytest

import poikilo
from helpers import facts, row
from poikilo.analysis.climate import from_weather
from poikilo.proposing.asking import read_trial
from poikilo.tables.options import ReadOptions

YEAR = pd.DataFrame({"date": pd.date_range("2023-01-01", "2023-12-31"), "tmin": 10.5, "tmax": 24.5})


def verdict(weather, start=0, end=365):
    climate = from_weather(read_trial(weather, ReadOptions(), ("weather",)))
    return climate.gap_verdict(climate.first + start, climate.first + end)


def test_a_long_gap_draws_a_caution_however_long_the_run():
    found = verdict(YEAR.drop(index=range(59, 64)))
    assert found.level == "warning"
    assert (found.data["opens"], found.data["closes"]) == ("2023-03-01", "2023-03-06")
    assert [found.data[name] for name in ("longest", "days", "share")] == pytest.approx([5, 5, 5 / 365])


def test_the_longest_of_several_is_named_and_the_doubt_begins_at_the_first_long_one():
    gaps = verdict(YEAR.drop(index=[10, *range(59, 64), *range(151, 181)])).data
    assert [gaps[name] for name in ("count", "longest", "days")] == pytest.approx([3, 30, 36])
    assert (gaps["opens"], gaps["affects_from"]) == ("2023-06-01", "2023-03-01")


def test_blank_cells_are_a_gap_too():
    assert verdict(YEAR.assign(tmax=YEAR["tmax"].mask(YEAR["date"].dt.month == 6))).data["days"] == pytest.approx(30)


@pytest.mark.parametrize(("start", "end"), [(0, 59), (64, 365)])
def test_a_gap_outside_the_run_is_not_spoken_of(start, end):
    assert verdict(YEAR.drop(index=range(59, 64)), start, end) is None


def test_a_run_that_starts_in_a_long_gap():
    gap = verdict(YEAR.drop(index=range(151, 181)), 179, 199).data
    assert (gap["days"], gap["share"]) == pytest.approx((2, 0.1)) and gap["affects_from"] == "2023-06-29"


@pytest.mark.parametrize(("end", "level"), [(365, "note"), (100, "warning")])
def test_short_gaps_are_judged_by_their_share(end, level):
    found = verdict(YEAR.drop(index=range(59, 62)), 0, end)
    assert found.level == level and (found.data["days"], found.data["first"]) == (pytest.approx(3), "2023-03-01")


def test_simulate_runs_across_a_long_gap_and_says_so():
    result = poikilo.simulate("lysyk1987-preadult", weather=YEAR.drop(index=range(10, 70)))
    whole = poikilo.simulate("lysyk1987-preadult", weather=YEAR)
    gap = facts(result, "gaps")
    assert (gap["longest"], gap["opens"]) == (pytest.approx(60), "2023-01-11")
    days = row(result, "simulation", "mean_time")
    assert days.estimate == pytest.approx(row(whole, "simulation", "mean_time").estimate) and "gaps" in days.flags


def test_hours_that_a_logger_missed():
    logger = pd.DataFrame({"time": pd.date_range("2023-06-01", periods=240, freq="h"), "temperature": 20.5})
    gap = verdict(logger.drop(index=range(36, 42)), 0, 9).data
    assert (24 * gap["days"], gap["first"]) == (pytest.approx(6), "2023-06-02 12:00")
