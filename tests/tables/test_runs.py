"""The role `run`: a batch that spans temperatures."""

from itertools import product

import pandas as pd
import pytest

import poikilo
from helpers import codes

DAYS = {15: 40, 20: 24, 25: 15, 30: 11}


def insects(header="Batch", runs=(1, 2, 3), each=5):
    rows = [(t, run, DAYS[t] + i % 3) for t, run, i in product(DAYS, runs, range(each))]
    return pd.DataFrame(rows, columns=["temperature", header, "days"])


def read(table, **options):
    frame = poikilo.read(table, **options)
    return frame, frame.attrs["poikilo"]


@pytest.mark.parametrize("header", ["run", "Batch no.", "Block", "round", "Trial ID", "Experiment"])
def test_a_batch_that_spans_temperatures_is_a_run(header):
    frame, reading = read(insects(header, each=8))
    assert (reading["shape"], reading["columns"]["run"]) == ("individuals", header)
    assert sorted(set(frame["run"])) == ["1", "2", "3"]


def test_any_column_can_be_named_the_run():
    assert read(insects("Month"), columns={"run": "Month"})[1]["columns"]["run"] == "Month"


def test_labels_of_single_temperatures_or_rows_are_no_runs():
    table = insects("run")
    for labels in (table["temperature"] // 5, table["temperature"] * 10 + table["run"], table.index, 1):
        frame, reading = read(table.assign(run=labels))
        assert "run" not in reading["columns"]
        assert "run" not in read(frame)[1]["columns"]
        assert "run" in frame  # as a label


@pytest.mark.slow
def test_a_run_has_one_column_and_can_still_make_groups():
    frame, _ = read(insects(each=8))
    assert sorted(frame) == ["run", "temperature", "time"]
    again = poikilo.fit(frame, model="linear", distribution="lognormal", intervals="wald", check_interval=0)
    assert "unused-columns" not in codes(again)
    apart = poikilo.fit(frame, by="run", model="linear", distribution="lognormal", intervals="wald")
    assert set(apart.estimates["run"]) == {"1", "2", "3"}
    assert not {"runs", "unused-columns"} & codes(apart)


def test_a_column_of_groups_is_no_run_and_a_selection_still_selects():
    frame, reading = read(insects(each=8), by="Batch")
    assert "Batch" in frame
    assert "run" not in reading["columns"]
    assert len(read(insects(), where={"Batch": "2"})[0]) == 20


def test_of_two_candidates_the_surer_is_the_run():
    table = insects("Block").assign(Batch=lambda rows: rows.index % 2)
    frame, reading = read(table)
    assert reading["columns"]["run"] == "Batch"
    assert "Block" in frame


def test_cups_that_are_numbered_again_in_each_run_are_means():
    rows = [(t, run, cup, DAYS[t] + run / 7 + cup / 9) for t, run, cup in product(DAYS, (1, 2), (1, 2, 3))]
    frame, reading = read(pd.DataFrame(rows, columns=["temperature", "run", "replicate", "days"]))
    assert reading["shape"] == "rates"
    assert not frame.duplicated(["temperature", "run", "replicate"]).any()


def test_insects_that_are_numbered_again_in_each_run_are_not_repeats():
    table = insects().assign(id=lambda rows: rows.index % 5, status="emerged")
    assert "warning" not in {verdict["level"] for verdict in read(table)[1]["verdicts"]}


def test_each_run_of_a_census_counts_days_from_its_own_start():
    rows = [
        (t, run, f"2024-0{run}-{day + 1:02}", emerged)
        for t, run in product(DAYS, (3, 6))
        for day, emerged in ((0, 0), (10, 4), (20, 9))
    ]
    frame, reading = read(
        pd.DataFrame(rows, columns=["temperature", "run", "date", "emerged"]), confirm="days-from-first-date"
    )
    assert reading["shape"] == "census"
    assert sorted(set(frame["day"])) == [0, 10, 20]
