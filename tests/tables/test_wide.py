import pytest

import poikilo
from helpers import bad_cells, offered

STAGES = "Temp,Egg,Larva / 15,8.1 ± 0.2a,30.2 ± 1a / 25,3 ± 0.1b,12 ± 0.5b"
DAYS = "Temp,n,Day 5,Day 6,Day 7,Day 8 / 20,20,1,,9,4 / 25,20,8,7,,"


def test_means_with_a_column_for_each_stage(read):
    found = read(STAGES, plus_minus="se")
    assert found.shape == "rates"
    assert found.values == {
        "temperature": [15, 15, 25, 25],
        "time": [8.1, 30.2, 3, 12],
        "se": [0.2, 1, 0.1, 0.5],
        "stage": ["egg", "larva", "egg", "larva"],
    }
    assert "cells-as-times" in found.assumed and not found.warnings


@pytest.mark.parametrize(
    "header",
    ["Temp,Egg (d),Egg SD,Larva (d),Larva SD", "Temp,Egg,SD,Larva,SD", "Temp,Egg,,Larva, / ,Mean,SD,Mean,SD"],
)
def test_each_stage_keeps_its_own_sd(read, header):
    found = read(f"{header} / 15,8.1,0.2,30.2,1 / 25,3,0.1,12,0.5").values
    assert (found["time"], found["sd"]) == ([8.1, 30.2, 3, 12], [0.2, 1, 0.1, 0.5])


def test_each_stage_keeps_its_own_unit(read):
    assert read("Temp,Egg (h),Larva (days) / 15,48,30.5 / 25,12,12").values["time"] == [2, 30.5, 0.5, 12]


def test_cells_that_are_not_like_times_are_asked_about(read, refusal):
    text = "Temp,Egg,Larva / 15,40,35 / 25,90,80"
    assert {"cells": "survival"} in offered(refusal(text))[:2]
    assert read(text, cells="survival").values["survival"] == [0.4, 0.35, 0.9, 0.8]


@pytest.mark.parametrize(
    "header", ["15 °C,25 °C", "15C,25C", "T15,T25", "59°F,77°F", "days_at_15C,days_at_25C", "15,25"]
)
def test_a_column_for_each_temperature(read, header):
    found = read(f"Stage,{header} / Egg,8.1,3 / Larva,30.2,12")
    assert (found.shape, found.rows) == ("rates", [2, 2, 3, 3])
    assert (found.values["temperature"], found.values["time"]) == ([15, 25, 15, 25], [8.1, 3, 30.2, 12])


def test_a_header_that_spans_the_temperatures(read):
    found = read("Stage,Temperature (°F), / ,59,77 / Egg,8.1,3")
    assert found.values["temperature"] == [15, 25]


def test_codes_as_headers(read):
    found = read("Rep,cold,warm / 1,30.5,12", temperature_of={"cold": 15, "warm": 25}, cells="time")
    assert found.values["temperature"] == [15, 25]


def test_short_columns_of_insects_are_not_deaths(read):
    found = read("Insect,15 °C,25 °C / 1,30,12 / 2,31,died / 3,29,", cells="time")
    assert (found.shape, found.values["time"]) == ("individuals", [30, 12, 31, None, 29])
    assert found.assumed["empty-cells"].data == {"count": 1}


def test_a_column_for_each_replicate(read):
    found = read("Temp,Rep 1,Rep 2,Mean / 15,30,31,30.5 / 25,12,13,12.5", cells="time")
    assert (found.values["replicate"], found.values["time"]) == (["1", "2", "1", "2"], [30, 31, 12, 13])


def test_a_column_for_each_day(read, refusal):
    assert offered(refusal(DAYS)) == [{"cells": role} for role in ("events", "alive", "dead", "eggs")]
    found = read(DAYS, cells="events")
    assert found.shape == "census"
    assert (found.values["day"], found.values["events"]) == ([5, 6, 7, 8, 5, 6], [1, None, 9, 4, 8, 7])


def test_a_column_for_each_week_or_date(read):
    assert read("Temp,Week 1,Week 2 / 20,3,9", cells="events").values["day"] == [7, 14]
    dated = "Temp,Start,2024-05-03,2024-05-06 / 20,2024-05-01,3,9"
    assert read(dated, cells="events").values["day"] == [2, 5]


def test_a_total_is_not_counted_again_on_each_day(read):
    found = read("Temp,Day 5,Day 6,Dead / 20,3,9,4", cells="events")
    assert "dead" not in found.values
    assert found.assumed["totals-unused"].data == {"columns": ["Dead"]}


def test_eggs_of_each_female_by_day(read):
    found = read("Female,Status,1,2,3 / a,dead,0,12,5 / b,escaped,4,0,", cells="eggs")
    assert found.shape == "adults"
    assert found.values["eggs"] == [0, 12, 5, 4, 0]
    assert found.values["status"] == ["", "", "dead", "", "escaped"]


@pytest.mark.parametrize(
    "text",
    [
        "Cage,alive day 1,eggs day 1,alive day 2,eggs day 2 / A,10,0,9,40 / B,8,5,6,31",
        "Cage,Counted,Day 1,Day 2 / A,alive,10,9 / ,eggs,0,40 / B,alive,8,6 / ,eggs,5,31",
        "Cage,Day 1,,Day 2, / ,alive,eggs,alive,eggs / A,10,0,9,40 / B,8,5,6,31",
    ],
)
def test_cages_by_day(read, text):
    expected = {"replicate": list("AABB"), "day": [1, 2, 1, 2], "alive": [10, 9, 8, 6], "eggs": [0, 40, 5, 31]}
    assert read(text).values == expected


def test_cages_with_a_column_for_each_temperature(read):
    found = read("Day,alive 20 °C,eggs 20 °C,alive 30 °C,eggs 30 °C / 1,10,0,9,40 / 2,8,5,,")
    assert found.values == {"temperature": [20, 30, 20], "day": [1, 1, 2], "alive": [10, 9, 8], "eggs": [0, 40, 5]}


def test_a_bad_cell_is_named_once_and_by_its_own_header(read, refusal):
    text = "Temp,Day 5,Day 6,Day 7 / hot,1,2,3 / 25,8,7?,1"
    assert bad_cells(refusal(text, cells="events")) == [("2", "Temp"), ("3", "Day 6")]
    assert read(text, cells="events", skip_bad_rows=True).values["day"] == [5, 7]


@pytest.mark.parametrize(
    ("text", "options", "cell"),
    [
        ("Temp,Day 5,Day 6,Day 7 / 20,4,9,8", {"cells": "events", "cumulative": True}, ("2", "Day 7")),
        ("Temp,Day,Pupae,Adults / 20,5,1,3 / 20,6,4,2", {"cumulative": True}, ("3", "Adults")),
        ("Temp,ID,Egg,Larva / 20,1,3,9 / 20,2,4,0", {}, ("3", "Larva")),
    ],
)
def test_a_fit_names_the_right_column_too(table, text, options, cell):
    with pytest.raises(poikilo.InputError) as caught:
        poikilo.fit(table(text), **options)
    assert bad_cells(caught.value) == [cell]


def test_where_picks_a_derived_column(read, refusal):
    found = read(STAGES.replace("8.1", "8?"), cells="time", plus_minus="se", where={"stage": "Larva"})
    assert (found.values["time"], found.dropped) == ([30.2, 12], {})
    assert read("Stage,15 °C,25 °C / Egg,8.1,3", where={"temperature": 25}).values["time"] == [3]
    assert refusal(STAGES, plus_minus="se", where={"stage": "pupa"}).data["choices"] == ["egg", "larva"]
    assert refusal(STAGES, plus_minus="se", where={"instar": "1"}).code == "no-such-column"


def test_cells_is_not_ignored_in_silence(read):
    assert read("Temp,Days / 15,30.5", cells="rate").warnings["unused-option"].data == {"option": "cells"}
