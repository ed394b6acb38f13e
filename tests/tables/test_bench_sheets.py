"""Sheets with ordinary headers: read rightly, or refused with a way forward."""

import openpyxl
import pytest

import poikilo
from helpers import bad_cells, offered, refused
from poikilo import Blank


@pytest.mark.parametrize(
    ("text", "shape", "role", "values"),
    [
        ("Temp,Diet,Rep,Days,N / 20,a,1,12.2,30 / 20,b,1,13.1,28", "rates", "n", [30, 28]),
        ("Temp,Mean days,Min,Max / 15,30.2,25,36 / 20,20.1,17,24", "rates", "time", [30.2, 20.1]),
        ("Temp,Rep,Days,Emerged / 20,1,12.2,30 / 20,2,13.1,28", "rates", "time", [12.2, 13.1]),
        ("Temp,N,Survived,Days / 15,50,20,30.1 / 20,50,40,20.2", "rates", "survival", [0.4, 0.8]),
        ("Temp,Days,Survival (%) / 15,30.1,0.4 / 20,20.2,0.8", "rates", "survival", [0.4, 0.8]),
        ("Temp,Rate (100/days) / 15,4 / 20,5", "rates", "rate", [0.04, 0.05]),
        ("Temp,Duration,Unit / 15,3,days / 25,36,hours", "rates", "time", [3, 1.5]),
        ("Temp,Duration / °C,h / 15,48 / 25,36", "rates", "time", [2, 1.5]),
        ('"Temp\n(°C)",Days / 15,30.5 / 25,12', "rates", "time", [30.5, 12]),
        ("Site,Temp,Days / Rio,15,30.5 / Rio,25,12 / Total,40,42.5", "rates", "time", [30.5, 12]),
        ("Stage,Temp,Days / Egg,15,8.5 / Total,15,42.5", "rates", "time", [8.5, 42.5]),
        ("Temp,ID,Days / 20,1,12 / 20,2,13 / 20,Mean,12.5 / 25,1,8 / 25,2,9", "individuals", "time", [12, 13, 8, 9]),
        ("Stage,Temp,Duration / Egg (h),15,84 / Larva (days),15,30.5", "rates", "time", [3.5, 30.5]),
        ("Stage,15 °C,25 °C / Egg (h),84,36 / Larva (days),30,12", "rates", "time", [3.5, 1.5, 30, 12]),
        (
            "Rep,15 °C (days),25 °C (days) / 1,30.1,12.2 / Mean,30.1,12.2 / SD,0,0 / n,1,1",
            "rates",
            "time",
            [30.1, 12.2],
        ),
        ("Temp,Day(s) / 20,3.5 / 25,2.5", "rates", "time", [3.5, 2.5]),
        ("Temp,ID,Pupation day,Emergence day / 20,1,10,14 / 20,2,11,16", "individuals", "time", [10, 11, 4, 5, 14, 16]),
        ("Temp,ID,L1,L2,Larva / 20,1,2,3,5 / 20,2,2,4,6", "individuals", "time", [2, 2, 3, 4, 5, 6]),
        ("Temp,ID,Day emerged / 20,1,12 / 20,2,13", "individuals", "time", [12, 13]),
        ("Temp,ID,Time,Survived / 20,1,12,yes / 20,2,13,no", "individuals", "status", ["yes", "no"]),
        ("Temp,Female,Longevity,Eggs,Hatched / 20,1,30,120,80 / 20,2,25,90,70", "individuals", "time", [30, 25]),
        (
            "Temp,ID,Larva,Pupa,Sex,Weight,Wing,Tibia / 20,1,12,4,F,2.1,3.1,1.2 / 20,2,13,5,M,1.9,2.8,1.1",
            *("individuals", "time", [12, 13, 4, 5, 16, 18]),
        ),
        ("Temp,Day,Males emerged,Females emerged / 20,10,2,0 / 20,11,5,3", "census", "events", [2, 8]),
        ("Temp,Day,Emerged,Dead larvae,Dead pupae / 20,10,2,1,0 / 20,11,5,2,1", "census", "dead", [1, 3]),
        ("Temp,Day,Adults,Total / 20,10,2,20 / 20,11,5,20", "census", "n", [20, 20]),
        ("Temp,Day,Eggs,Hatched / 20,3,50,2 / 20,4,50,31", "census", "n", [50, 50]),
        ("Temp,Start,Date,Adults / 20,2024-05-01,2024-05-09,2 / 20,,2024-05-10,5", "census", "day", [8, 9]),
        ("temperature,start,date,alive,eggs / 20,45423,45423,10,0 / 20,45423,45424,9,40", "adults", "day", [0, 1]),
        ("egg,larva,weight,adult,sex,1,2,3,Total / 3,8,2.5,4,F,0,20,9,29", "two-sex", "stage 3", [4]),
    ],
)
def test_ordinary_sheets(read, text, shape, role, values):
    found = read(text)
    assert (found.shape, found.values[role]) == (shape, pytest.approx(values))


@pytest.mark.parametrize(
    ("text", "code", "answer"),
    [
        ("Temp,Days / 41,80 / 50,50 / 59,30", "unclear-unit", {"temperature_unit": "F"}),
        ("Set temp,Actual temp,Days / 15,15.3,30", "unclear-column", {"columns": {"temperature": "Set temp"}}),
        ("Treatment,Days / T15,30.1 / T20,20", "unclear-codes", {"temperature_of": {"T15": 15, "T20": 20}}),
        ("Temp,Duration (months) / 15,4", "unusable-unit", {"time_unit": Blank("UNIT")}),
        (
            "Parameter,15 °C,25 °C / Egg (d),8,3 / Larva (d),30,12 / Survival (%),40,20",
            *("bad-cells", {"skip_bad_rows": True}),
        ),
        ("Temp,Rate (x100) / 15,4", "unusable-unit", None),
        (
            "Temp,ID,Hatch date,Adult date / 20,1,2024-05-01,2024-05-20 / 20,2,2024-05-01,2024-05-22",
            *("unclear-measure", {"columns": {"start": "Hatch date", "end": "Adult date"}}),
        ),
        (
            "Temp,ID,Day,Status / 20,1,1,alive / 20,1,2,alive / 20,1,3,dead",
            *("repeated-insects", {"confirm": ["repeated-insects"]}),
        ),
        ("Temp,Day,% emerged / 20,10,20 / 20,11,50", "shares-not-counts", None),
        ("Temp,Day,Males,Females / 20,10,2,0 / 20,11,5,3", "unclear-cells", {"cells": "events"}),
        (
            "Temp,Cage,Day,Dead,Eggs / 20,1,1,0,10 / 20,1,2,2,120",
            *("missing-column", {"columns": {"alive": Blank("COLUMN")}}),
        ),
        ("Temp,Days / 15,30,5 / 20,18", "overlong-rows", None),
    ],
)
def test_unclear_sheets_are_asked_about(refusal, text, code, answer):
    error = refusal(text)
    assert (error.code, next(iter(offered(error)), None)) == (code, answer)


@pytest.mark.parametrize(
    ("text", "code", "answers"),
    [
        ("Temp,Days / 20,12 / 20,13 / 25,8 / 25,9", "rows-as-means", [{"shape": "individuals"}]),
        ("Temp,Days" + " / 20,12.13" * 8, "rows-as-insects", [{"shape": "rates"}]),
    ],
)
def test_a_close_call_is_said_and_each_answer_settles_it(read, text, code, answers):
    assert offered(read(text).assumed[code]) == answers
    assert all(code not in read(text, **answer).codes for answer in answers)


def test_deaths_that_are_not_by_stage_draw_a_caution(read):
    assert "deaths-not-by-stage" in read("Temp,Day,Pupae,Adults,Dead / 20,5,2,0,1 / 20,6,8,2,0").warnings


def test_a_repeated_insect_is_named(read):
    assert read("Temp,ID,Days / 20,1,12 / 20,2,13 / 20,2,13").assumed["repeated-insects"].data["rows"] == [4]


def test_means_of_different_stages_are_not_pooled(read):
    assert "Each value of 'Phase' is a group" in read("Temp,Phase,Days / 15,Egg,8.5 / 15,Larva,20.5").notes


def test_numbered_rows_are_no_sample_sizes(read):
    assert "n" not in read("No.,Temp,Days / 1,15,32.2 / 2,20,13.5").values


def test_bad_cells_are_listed_together_or_skipped(read, refusal):
    text = "Temp,Days / 15,7/16? / 20,18.5 / 25,about 9 / 30,NA"
    error = refusal(text)
    assert bad_cells(error) == [("2", "Days"), ("4", "Days")] and offered(error) == [{"skip_bad_rows": True}]
    assert "row 2, column 'Days': '7/16?'" in error.text
    found = read(text, skip_bad_rows=True)
    assert (found.values["time"], found.dropped) == ([18.5, None], {"'Days' is not a number": "2 and 4"})


def test_labels_stay_as_typed(read):
    found = read("line,Temp,Days / 01,15,3.5 / 1,15,3.5 / NA,15,3.5 / =A1,15,3.5", by="line")
    assert found.values["line"] == ["01", "1", "NA", "=A1"]


def test_an_accent_typed_in_two_ways_is_one_label(table):
    assert poikilo.read(table("Site,Temp,Days / Köln,15,30.5 / Ko\u0308ln,20,18"))["Site"].tolist() == ["Köln"] * 2


def test_a_sheet_is_chosen_and_its_merged_cells_are_filled(tmp_path):
    book = openpyxl.Workbook()
    for sheet, days in ((book.active, 30.5), (book.create_sheet("Strain B"), 28.5)):
        for row in (["Temp", "Days"], [15, days], [None, 31.5]):
            sheet.append(row)
        sheet.merge_cells("A2:A3")
    book.save(tmp_path / "trial.xlsx")
    with refused("unclear-sheet"):
        poikilo.read(tmp_path / "trial.xlsx")
    assert poikilo.read(tmp_path / "trial.xlsx", sheet="strain b").to_numpy().tolist() == [[15, 28.5], [15, 31.5]]


def test_running_totals_with_one_slip_are_still_asked_about(table):
    rows = " / ".join(f"20,{day},{total}" for day, total in enumerate([1, 3, 6, 9, 8, 14, 15, 17, 18, 19, 19, 20], 3))
    with refused("unclear-totals"):
        poikilo.fit(table(f"Temp,Day,Emerged / {rows}"))


@pytest.mark.parametrize(
    ("name", "options", "shape", "rows"),
    [
        ("anopheles_replicate_means.csv", {}, "rates", 66),
        ("chlorella_rates.csv", {"by": ["curve_id"]}, "rates", 649),
        ("cricket_individuals.csv", {"columns": {"end": "date_adult"}, "ignore": "excluded"}, "individuals", 247),
        ("anopheles_lifespans.csv", {}, "individuals", 390),
        ("culex_census.csv", {"where": {"stage": ["adult"]}}, "census", None),
        ("ilcym_egg.tsv", {"columns": {"temperature": "1", "day": "2", "n": "3", "events": "4"}}, "census", None),
        ("anopheles_female_days.csv", {"columns": {"eggs": "Count"}}, "adults", None),
        ("tuberworm_two_sex.csv", {}, "two-sex", 20),
        ("weather_hourly.csv", {}, "weather", 7848),
    ],
)
def test_other_laboratories_files_need_only_flags(real, name, options, shape, rows):
    frame = poikilo.read(real / name, **options)
    reading = frame.attrs["poikilo"]
    lines = len((real / name).read_bytes().strip().splitlines()) - name.endswith(".csv")
    assert (reading["shape"], len(frame), reading["dropped"]) == (shape, rows or lines, [])
