"""The columns that say how a temperature changed, and the files of logs."""

import pandas as pd
import pytest

import poikilo
from helpers import offered, refused
from poikilo.proposing.logs import read_logs
from poikilo.tables.options import ReadOptions


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Temp,Amplitude,Days / 20,±6,9 / 25,,7", {"amplitude": [6, 0]}),
        ("Temp,DTR (°C),Days / 20,12,9 / 25,0,7", {"amplitude": [6, 0]}),
        ("Temp,DTR,Days / 20,±6,9 / 25,,7", {"amplitude": [6, 0]}),
        ("Temp,Amplitude (peak to peak),Days / 20,12,9 / 25,0,7", {"amplitude": [6, 0]}),
        ("Temp,Days / 20 ± 6,9 / 25 ± 0.5,7 / 20,8", {"temperature": [20, 25, 20], "amplitude": [6, 0, 0]}),
        ("Temp,Light (h),Days / 26/16,16,9 / 25,16,7", {"temperature": [26, 25], "night_temperature": [16, 25]}),
        ("Mean temp,Day temp,Night temp,Night hours,Days / 22,26,14,8,9", {"temperature": [26], "day_hours": [16]}),
        ("Mean temp,Night temp,Day hours,Days / 22,14,16,9", {"temperature": [26]}),
        ("Temp (°F),Amplitude,Days / 68,9,9 / 77,0,7", {"temperature": [20, 25], "amplitude": [5, 0]}),
        (
            "Day temp (°F),Night temp,L:D,Days / 77,59,14:10,9 / 86,,,7",
            {"temperature": [25, 30], "night_temperature": [15, 30], "day_hours": [14, 12]},
        ),
        (
            "Temp,First temp,First hours,Days / 20,5,48,9 / 25,,,7",
            {"first_temperature": [5, 25], "first_days": [2, 0]},
        ),
    ],
)
def test_roles_are_found_by_their_headers(table, text, expected):
    frame = poikilo.read(table(text))
    for role, numbers in expected.items():
        assert frame[role].tolist() == pytest.approx(numbers)
        assert poikilo.read(frame)[role].tolist() == pytest.approx(numbers)


def test_a_day_with_no_stated_length_is_asked_about(read, refusal):
    unstated = "Temp,Night temp,Days / 25,15,9 / 30,20,7"
    assert refusal(unstated).code == "equal-day-and-night"
    assert read(unstated, confirm="equal-day-and-night").values["day_hours"] == [12, 12]


@pytest.mark.parametrize("header", ["regime", "amplitude", "day_hours", "Photoperiod", "first_days"])
def test_a_column_of_words_stays_a_label(table, header):
    frame = poikilo.read(table(f"Temp,{header},Days / 20,low,9 / 25,high,7"))
    assert frame[header].tolist() == ["low", "high"]


def test_a_role_has_one_column_and_groups_are_not_summed(table):
    path = table("Temp,Amplitude,Days / 20,6,9 / 25,0,7")
    assert list(poikilo.read(path)) == ["temperature", "amplitude", "time"]
    assert "amplitude" not in poikilo.read(path, by="Amplitude")


def test_other_traits_are_not_summed(table):
    frame = poikilo.read(table("Temp,amplitude,Wing length (mm) / 20,6,3.1 / 25,0,2.9"))
    assert frame["amplitude"].tolist() == ["6", "0"]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Date,Temp (°C),RH / 2024-05-01 00:00,10,80 / 2024-05-01 12:00,20,60", ["logs"]),
        ("Date,Tmin,Tmax / 2024-05-01,10,20 / 2024-05-02,10,20", ["logs"]),
        ("Date,Shed (°C),Field (°C),RH / 2024-05-01 00:00,10,8,80 / 2024-05-01 12:00,20,25,60", ["Shed", "Field"]),
        ("Chamber,Day,Temp / A,0,10 / A,1,20 / B,0,15 / B,1,25", ["A", "B"]),
        ("Hour,A,B,C / 0,10,15,20 / 12,20,25,30", ["A", "B", "C"]),
    ],
)
def test_layouts_of_logs(table, text, names):
    assert list(read_logs(table(text, "logs.csv"), ReadOptions())) == names


def test_a_sheet_for_each_log(tmp_path):
    with pd.ExcelWriter(tmp_path / "logs.xlsx") as book:
        for name, level in (("Warm", 25), ("Cool", 15)):
            pd.DataFrame({"Day": [0, 0.5, 1], "Temp": [level, level + 4, level]}).to_excel(
                book, sheet_name=name, index=False
            )
    logs = read_logs(tmp_path / "logs.xlsx", ReadOptions())
    assert {name: log.frame["temperature"].max() for name, log in logs.items()} == {"Warm": 29, "Cool": 19}


def test_a_chamber_called_f_is_not_in_fahrenheit(table):
    logs = read_logs(table("Hour,C,F / 0,20,30 / 12,24,34", "logs.csv"), ReadOptions())
    assert logs["F"].frame[["time", "temperature"]].to_numpy().tolist() == [[0, 30], [0.5, 34]]
    assert [verdict for verdict in logs["F"].reading.verdicts if verdict.level == "warning"] == []


def test_the_unit_of_the_times_does_not_reach_first_days(table):
    frame = poikilo.read(table("Temp,first_temperature,first_days,time / 20,5,30,240"), time_unit="hours")
    assert frame[["first_days", "time"]].iloc[0].tolist() == [30, 10]


@pytest.mark.parametrize(
    ("text", "role", "column"),
    [
        ("Temp,First temp,First days,Total days / 20,5,30,41 / 25,,,7", "time", "Total days"),
        ("Temp,First temp,First days,start,end / 20,5,30,2024-05-01,2024-06-11", "start", "start"),
    ],
)
def test_times_that_may_hold_the_spell_must_be_confirmed(table, text, role, column):
    with refused("spell-counted-twice") as caught:
        poikilo.read(table(text))
    assert offered(caught.value) == [{"columns": {role: column}}]
    assert poikilo.read(table(text), columns={role: column})["time"].iloc[0] == 41


@pytest.mark.parametrize(
    ("text", "asked"),
    [
        ("Temp,Tmin,Tmax,Mean days / 15,9,21,40 / 25,19,31,12", True),
        ("Temp,Fluctuation,Mean days / 15,yes,40 / 25,no,12", True),
        ("Temp,Min,Max,Mean days / 15,35,46,40 / 25,9,15,12", False),
    ],
)
def test_a_swing_that_is_not_summed_is_asked_about(read, refusal, text, asked):
    if asked:
        assert refusal(text, shape="rates").code == "taken-as-constant"
    found = read(text, shape="rates", confirm=["taken-as-constant"] if asked else [])
    assert found.values["temperature"] == [15, 25] and not found.warnings


def test_a_running_catch_is_read_as_each_check_s_own(table):
    path = table("date,Cumulative catch,Degree days / 2024-05-15,10,90 / 2024-05-01,0,10 / 2024-05-08,6,50")
    assert poikilo.read(path, shape="sightings")["count"].tolist() == [4, 0, 6]


def test_one_spell_cannot_serve_the_means_of_several_stages(table):
    with refused("spell-without-stage"):
        poikilo.read(table("Temp,First temp,First days,Egg,Larva / 20,5,30,4.1,9.2 / 25,,,3.3,6.1"), cells="time")


def test_a_log_is_offered_only_the_options_that_reach_it(table):
    with refused("bad-cells") as caught:
        read_logs(table("Day,Temp / 0,10 / 1,warm / 2,12", "logs.csv"), ReadOptions())
    assert offered(caught.value) == []
    with refused("unclear-dates") as caught:
        read_logs(table("Date,Temp / 01/02/2024,10 / 03/02/2024,12", "logs.csv"), ReadOptions())
    assert {answer["dates"] for answer in offered(caught.value)} == {"day-first", "month-first"}


def test_rows_that_are_called_fluctuating_are_not_pooled_with_the_constant_ones(read, refusal):
    text = "Temp,mode,Mean days / 15,constant,40 / 25,constant,12 / 15,fluctuating,38 / 25,fluctuating,12.5"
    error = refusal(text)
    assert error.code == "taken-as-constant"
    assert read(text, **error.answers[0].changes).values["time"] == [40, 12]
