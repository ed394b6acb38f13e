"""Tables of the numbers present in each stage, and the censuses that look like them."""

import pandas as pd
import pytest

import poikilo
from helpers import bad_cells, offered
from poikilo.tables.shapes.frequencies import stage_order

COHORT = "Temp,Day,Larvae,Pupae,Adults / 20,5,18,2,0 / 20,6,8,12,0 / 20,7,2,12,6"
PRESENT = {"Larvae": [18, 8, 2], "Pupae": [2, 12, 12], "Adults": [0, 0, 6]}


def by_stage(found):
    return pd.DataFrame(found.values).groupby("stage", sort=False)["count"].agg(list).to_dict()


def as_long(present, header="Temp,Day,Stage,Count", start="20,"):
    rows = [f"{start}{5 + i},{stage},{counts[i]}" for i in range(3) for stage, counts in present.items()]
    return " / ".join([header, *rows])


@pytest.mark.parametrize(
    "text",
    [
        COHORT,
        as_long(PRESENT),
        as_long(PRESENT, "Day,Instar,n", ""),
        as_long(PRESENT | {"Dead": [0, 0, 0], "Total": [20, 20, 20]}),
        "Day,Larvae,Pupae,Adults,Total / 5,18,2,,20 / 6,8,12,,20 / 7,2,12,6,20 / 8,0,0,0,0",
        "Temp,Day,n,Larvae,Pupae,Adults,Dead / 20,5,21,18,2,0,1 / 20,6,21,8,12,0,0 / 20,7,21,2,12,6,0",
        "Degree-days,Larvae,Pupae,Adults / 50,18,2,0 / 60,8,12,0 / 70,2,12,6",
    ],
)
def test_numbers_present_are_recognised(read, text):
    found = read(text)
    assert (found.shape, by_stage(found), found.warnings) == ("stages", PRESENT, {})


@pytest.mark.parametrize(
    "text",
    [
        "Temp,Day,Pupae,Adults / 20,5,2,0 / 20,6,12,0 / 20,7,6,3 / 20,8,0,14",
        "Temp,Day,Pupae,Adults / 20,5,2,0 / 20,6,14,0 / 20,7,20,3 / 20,8,20,17",
        "Temp,Day,Stage,Count / 20,5,pupa,9 / 20,6,pupa,8 / 20,9,adult,8 / 20,10,adult,7",
        "Temp,Day,Larva,Pupa,Adult / 20,0,50,0,0 / 20,7,,30,5 / 20,14,,45,35 / 20,21,,46,44 / 20,28,,46,44",
        "Temp,Day,Eggs,Pupae,Adults / 20,5,30,0,9 / 20,6,30,0,8 / 20,7,30,0,7",
        "Temp,Day,DD,Pupae,Adults / 20,5,50,2,0 / 20,6,60,12,0 / 20,7,70,6,3 / 20,8,80,0,14",
    ],
)
def test_numbers_that_reached_each_stage_are_still_a_census(read, text):
    assert read(text).shape == "census"


def test_the_user_settles_it(read, refusal):
    assert read(COHORT, cells="events").shape == "census"
    assert read("Temp,Day,Pupae,Adults / 20,5,2,0 / 20,6,12,3", cells="alive").shape == "stages"
    assert offered(refusal(COHORT, shape="census"))[0] == {"shape": "stages"}
    error = refusal(as_long(PRESENT), shape="stages", where={"stage": "Pupae"})
    assert (error.code, error.data) == ("conflicting-options", {"option": "where"})


def test_a_census_of_numbers_that_only_fall_is_asked_about(read, refusal):
    answers = refusal(COHORT, shape="census").answers
    assert [read(COHORT, **answer.keywords).shape for answer in answers] == ["stages", "census"]


def test_more_in_a_stage_than_in_the_one_before_are_no_arrivals(read):
    text = "Temp,Day,Eggs,Larvae,Pupae / 20,2,14,1,0 / 20,4,3,22,0 / 20,6,0,31,2 / 20,8,0,12,19"
    assert read(text).shape == "stages"


def test_a_census_that_could_be_samples_is_asked_about(read, refusal):
    rows = ["20,0,0", "25,2,0", "12,9,0", "3,18,2", "0,9,8", "0,1,22"]
    text = " / ".join(["Day,Eggs,Larvae,Pupae", *(f"{day},{row}" for day, row in enumerate(rows, start=2))])
    assert offered(refusal(text, temperature=20)) == [{"shape": "stages"}, {"shape": "census", "cells": "events"}]
    assert read(text).shape == "stages"


def test_stages_may_have_any_name(read, refusal):
    assert list(by_stage(read("ddeg,1,2,3 / 50,9,1,0 / 80,2,7,1 / 120,0,3,8"))) == ["1", "2", "3"]
    text = "Day,Eggs,Crawlers,Nymphs,Males,Females / 5,9,1,0,0,0 / 8,2,7,1,0,0 / 12,0,3,4,1,2"
    assert by_stage(read(text)) == {"Eggs": [9, 2, 0], "Crawlers": [1, 7, 3], "Nymphs": [0, 1, 4], "adult": [0, 0, 3]}
    text = "Day,Settlers,Nymphs,Adults / 5,9,1,0 / 8,2,7,1 / 12,0,3,4"
    assert offered(refusal(text, shape="stages"))[0] == {"stage_columns": ["Settlers", "Nymphs", "Adults"]}


def test_a_table_with_no_counts_is_told_so(refusal):
    error = refusal("ddeg,stage / 50,egg / 50,larva / 80,larva")
    assert (error.code, error.data["shape"]) == ("missing-column", "stages")


def test_dates_count_from_the_start(read):
    text = "Start,Date,Eggs,Larvae / 2024-05-01,2024-05-04,9,1 / 2024-05-01,2024-05-06,4,6 / 2024-05-01,2024-05-09,0,9"
    assert read(text).values["day"] == [3, 5, 8] * 2


def test_the_weather_of_each_sample_is_no_treatment(read):
    found = read("Day,GDD,Temp,Eggs,Larvae / 5,40,14.5,9,1 / 8,70,17.1,4,6 / 12,95,16.2,0,9")
    assert found.values["degree_days"][:3] == [40, 70, 95] and "temperature" not in found.values


def test_totals_that_do_not_add_up_are_named(read):
    found = read("Day,Eggs,Larvae,Total / 5,9,1,10 / 8,4,6,16 / 12,0,9,9")
    assert found.assumed["totals-differ"].data == {"column": "Total", "rows": [3]}


@pytest.mark.parametrize("cell", ["?", "-1", "x"])
def test_a_bad_count_is_named_and_costs_its_whole_sample(read, refusal, cell):
    wide = COHORT.replace("8,12", f"8,{cell}")
    assert bad_cells(refusal(wide, shape="stages")) == [("3", "Pupae")]
    for text in (wide, as_long(PRESENT).replace("6,Pupae,12", f"6,Pupae,{cell}")):
        assert set(read(text, shape="stages", skip_bad_rows=True).values["day"]) == {5, 7}


@pytest.mark.parametrize(
    ("text", "options", "order"),
    [
        (as_long(dict(sorted(PRESENT.items()))), {}, list(PRESENT)),
        (as_long({"Adults": [9, 2, 0], "Eggs": [1, 7, 2], "Larvae": [0, 1, 8]}), {}, ["Adults", "Eggs", "Larvae"]),
        ("Day,Stage,Count / 1,small,8 / 1,big,1 / 2,small,2 / 2,mid,3 / 2,big,4", {}, ["small", "mid", "big"]),
        ("Day,Stage,Count / 1,big,1 / 1,small,8 / 2,big,4", {"stage_columns": ["small", "big"]}, ["small", "big"]),
    ],
)
def test_the_order_of_the_stages(table, text, options, order):
    assert stage_order(poikilo.read(table(text), shape="stages", **options)) == order


def test_a_tidy_frame_reads_again_as_it_is(table):
    frame = poikilo.read(table(COHORT))
    assert poikilo.read(frame).reset_index(drop=True).equals(frame.reset_index(drop=True))


def test_check_shows_the_samples(run, table):
    shown = " ".join(run("check", str(table(COHORT))).out.split())
    assert "20 3 60 perhaps Larvae, Pupae, Adults" in shown
