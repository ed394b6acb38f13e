from pathlib import Path

import pytest

from poikilo.api.calls import Call

GOOD = "temperature,days / 15,30 / 20,18 / 25,11 / 30,8 / 35,9"


@pytest.mark.parametrize(
    ("text", "flags", "expected"),
    [
        ("heat,days / 15,30 / 20,18", [], ["no temperature column", "heat and days", "--column temperature="]),
        (GOOD.replace("18", "about 18"), [], ["trial.csv, row 3, column 'days'", "not a number", "--skip-bad-rows"]),
        (GOOD.replace("18", "-18"), [], ["row 3, column 'days'", "negative time"]),
        ("temperature,days / 15,30 / 20,18", [], ["4 parameters", "2 temperatures", "--model"]),
        ("temperature,days / 15,30 / 20,18 / 25,11", ["--model", "sharpe-demichele"], ["4 parameters", "3 temp"]),
        (GOOD, ["--model", "sharpe"], ["no model 'sharpe'", "sharpe-demichele"]),
        (GOOD, ["--model", "polynomial:12"], ["from 0 to 8"]),
        (GOOD, ["--weights", "se"], ["needs a standard error"]),
        (GOOD, ["--fix", "th=35"], ["th", "unit"]),
        (GOOD, ["--by", "strain"], ["no column 'strain'"]),
        (GOOD, ["--where", "temperature=16"], ["no row has"]),
        (GOOD, ["--level", "2"], ["--level"]),
        ("temperature,days / 59,30 / 68,18 / 77,11", [], ["°F", "--temperature-unit"]),
        ("temperature,days,status / 25,4,1 / 25,6,2", [], ["row 2, column 'status'", "not clear", "--event"]),
        ("temperature,days,status / 25,4,1 / 25,6,2 / 25,7,3", ["--event", "1"], ["'2' and '3'", "--censored"]),
        ("temperature,days,status / 25,4,dead / 25,6,alive", ["--event", "pupa"], ["no row has the status"]),
        ("temperature,days,status / 25,,emerged / 25,6,emerged", [], ["row 2", "has no time"]),
        (
            "temperature,start,end / 25,2024-05-09,2024-05-02 / 25,2024-05-01,2024-05-08",
            [],
            ["row 2, column 'end'", "before"],
        ),
        ("temperature,start,end / 25,01/02/2024,09/02/2024", [], ["--dates day-first"]),
        ("temperature,day,events,n / 25,3,8,10 / 25,4,7,10", [], ["row 3, column 'events'", "10 that were set up"]),
        ("temperature,day,events / 25,3,8 / 25,4,7", ["--cumulative"], ["row 3", "running total is lower"]),
        (
            "temperature,day,events / 25,3,2 / 25,4,7 / 25,5,9 / 25,6,12 / 25,7,12",
            [],
            ["running totals", "--cumulative"],
        ),
        ("temperature,day,alive / 25,0,10 / 25,4,7 / 25,5,9", [], ["row 4, column 'alive'", "more are alive"]),
        ("temperature,day,events / 25,3,8 / 25,3,7", [], ["row 3", "already has a row"]),
        ("temperature,day,events,n / 25,3,3,10 / 25,4,2,10", ["--deaths", "censor"], ["no day of death"]),
        ("day,alive,eggs / 1,10,0 / 2,9,40", [], ["poikilo lifetable"]),
    ],
)
def test_bad_input_gives_place_cause_and_remedy(run, table, tmp_path, text, flags, expected):
    message = run("fit", table(text), *flags, status=2).err
    assert [part for part in expected if part not in message] == [], message
    assert [path.name for path in tmp_path.iterdir()] == ["trial.csv"]


def test_a_missing_file(run):
    assert "There is no file" in run("fit", "absent.csv", status=2).err


@pytest.mark.parametrize("name", ["duration_1e12.csv", "date_as_duration.csv"])
def test_a_stage_longer_than_any_life_is_named(run, name):
    sheet = Path(__file__).parents[1] / "fixtures" / "sheets" / name
    assert "row 5, column 'adult'" in run("lifetable", sheet, status=2).err


def test_more_draws_than_memory_holds(run, monkeypatch):
    assert "100,000" in run("fit", "lysyk1987_table1", "--draws", "1000000", status=2).err
    monkeypatch.setattr(Call, "result", lambda call: bytearray(2**62))
    assert "memory" in run("fit", "lysyk1987_table1", status=2).err
