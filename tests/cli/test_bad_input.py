import re
import shlex
from pathlib import Path

import pytest

import poikilo
from helpers import bad_cells, refused
from poikilo.api.calls import Call
from poikilo.api.commands import ANALYSES
from poikilo.cli.spelling import Flags

GOOD = "temperature,days / 15,30 / 20,18 / 25,11 / 30,8 / 35,9"
TWO = "temperature,days / 15,30 / 20,18"
FATES = "temperature,days,status / 25,4,1 / 25,6,2"
COUNTS = "temperature,day,events / 25,3,8"


@pytest.mark.parametrize(
    ("text", "keywords", "code", "shown"),
    [
        ("heat,days / 15,30 / 20,18", {}, "missing-column", ["heat and days", "--column temperature="]),
        (GOOD.replace("18", "about 18"), {}, "bad-cells", ["trial.csv, row 3, column 'days'", "--skip-bad-rows"]),
        (GOOD.replace("18", "-18"), {}, "bad-cells", ["row 3, column 'days'", "negative"]),
        (TWO, {}, "too-few-temperatures", ["4 parameters", "2 temperatures", "--model"]),
        (f"{TWO} / 25,11", {"model": "sharpe-demichele"}, "too-few-temperatures", ["4 parameters", "3 temp"]),
        (GOOD, {"model": "sharpe"}, "no-such-choice", ["'sharpe'", "sharpe-demichele"]),
        (GOOD, {"model": "polynomial:12"}, "out-of-range", ["0 to 8"]),
        (GOOD, {"weights": "se"}, "no-standard-errors", ["--weights"]),
        (GOOD, {"fix": {"th": 35}}, "out-of-range", ["th", "unit"]),
        (GOOD, {"by": "strain"}, "no-such-column", ["'strain'"]),
        (GOOD, {"where": {"temperature": 16}}, "no-such-choice", ["16"]),
        (GOOD, {"level": 2}, "out-of-range", ["--level"]),
        ("temperature,days / 59,30 / 68,18 / 77,11", {}, "unclear-unit", ["°F", "--temperature-unit"]),
        (FATES, {}, "unclear-status", ["row 2, column 'status'", "--event"]),
        (f"{FATES} / 25,7,3", {"event": 1}, "unclear-status", ["'2' and '3'", "--censored"]),
        ("temperature,days,status / 25,4,dead / 25,6,alive", {"event": "pupa"}, "no-such-choice", ["pupa"]),
        ("temperature,days,status / 25,,emerged / 25,6,emerged", {}, "bad-cells", ["row 2"]),
        (
            "temperature,start,end / 25,2024-05-09,2024-05-02 / 25,2024-05-01,2024-05-08",
            {},
            "bad-cells",
            ["row 2, column 'end'"],
        ),
        ("temperature,start,end / 25,01/02/2024,09/02/2024", {}, "unclear-dates", ["--dates day-first"]),
        ("temperature,day,events,n / 25,3,8,10 / 25,4,7,10", {}, "bad-cells", ["row 3, column 'events'", "10"]),
        (f"{COUNTS} / 25,4,7", {"cumulative": True}, "bad-cells", ["row 3", "--no-cumulative"]),
        (f"{COUNTS} / 25,4,9 / 25,5,10 / 25,6,12 / 25,7,12", {}, "unclear-totals", ["--cumulative"]),
        ("temperature,day,alive / 25,0,10 / 25,4,7 / 25,5,9", {}, "bad-cells", ["row 4, column 'alive'"]),
        (f"{COUNTS} / 25,3,7", {}, "bad-cells", ["row 3", "--by"]),
        ("temperature,day,events,n / 25,3,3,10 / 25,4,2,10", {"deaths": "censor"}, "undated-deaths", ["--deaths"]),
        ("day,alive,eggs / 1,10,0 / 2,9,40", {}, "wrong-shape", ["poikilo lifetable"]),
    ],
)
def test_bad_input_gives_place_cause_and_remedy(run, table, tmp_path, text, keywords, code, shown):
    with refused(code) as caught:
        poikilo.fit(table(text), **keywords)
    assert not re.search(r"--[a-z]", str(caught.value))
    flags = shlex.split(Flags(ANALYSES["fit"].command).settings(keywords))
    message = run("fit", table(text), *flags, status=2).err
    assert [part for part in shown if part not in message] == [], message
    assert [path.name for path in tmp_path.iterdir()] == ["trial.csv"]


def test_a_missing_file(run):
    assert "There is no file" in run("fit", "absent.csv", status=2).err


@pytest.mark.parametrize("name", ["duration_1e12.csv", "date_as_duration.csv"])
def test_a_stage_longer_than_any_life_is_named(name):
    sheet = Path(__file__).parents[1] / "fixtures" / "sheets" / name
    with refused("bad-cells") as error:
        poikilo.lifetable(sheet)
    assert bad_cells(error.value) == [("5", "adult")]


def test_more_draws_than_memory_holds(run, monkeypatch):
    assert "100,000" in run("fit", "lysyk1987_table1", "--draws", "1000000", status=2).err
    monkeypatch.setattr(Call, "result", lambda call: bytearray(2**62))
    assert "memory" in run("fit", "lysyk1987_table1", status=2).err
