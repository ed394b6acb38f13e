"""The record of how a table was read, in reading.toml, in today's fit.json and in older ones. All is simulated."""

import json
from pathlib import Path

import pandas as pd
import pytest

import poikilo
from helpers import offered, refused, values, with_first_answers

FIXTURES = Path(__file__).parents[1] / "fixtures"
FORMAT_2 = FIXTURES / "format-2"
QUICK = {"model": "linear", "intervals": "none"}
AS_AGES = "The times were read as ages on reaching each stage, and each stage as the step from the last."


def readings(result):
    return result._outcome.readings


def test_a_readings_verdicts_are_saved_with_their_answers_and_data(tmp_path):
    means = pd.DataFrame({"temperature": [15, 20, 25, 25], "time": [40, 20, 12, 13]})
    fit = poikilo.fit(pd.concat([means, means], ignore_index=True), model="linear", intervals="none")
    (loaded,) = readings(poikilo.load(fit.save(tmp_path, report=False)))
    assert [loaded] == list(readings(fit))
    assert offered(loaded.verdicts[-1]) == [{"shape": "individuals"}] and loaded.verdicts[0].data


def test_an_older_reading_keeps_what_it_said():
    (stored,) = json.loads((FORMAT_2 / "changing.json").read_bytes())["inputs"]
    (reading,) = readings(poikilo.load(FORMAT_2 / "changing.json"))
    assert [verdict.text for verdict in reading.verdicts] == stored["assumed"] != []
    assert not reading.says("times-as-ages")


@pytest.mark.parametrize("key", ["assumed", "notes"])
def test_an_older_reading_of_ages_is_known_by_its_code(tmp_path, key):
    document = json.loads((FORMAT_2 / "records.json").read_bytes())
    document["inputs"][0] |= {key: [AS_AGES], "warnings": ["A caution."]}
    (tmp_path / "fit.json").write_text(json.dumps(document), encoding="utf-8")
    (reading,) = readings(poikilo.load(tmp_path))
    assert [(one.level, one.code) for one in reading.verdicts] == [("warning", "input"), ("note", "times-as-ages")]


# Those that only their user can mend or explain.
UNREAD = {"lost_count.csv", "sheets_by_chamber.xlsx"}
SHEETS = sorted(path for path in (FIXTURES / "fault_sheets").iterdir() if path.name not in UNREAD)


def saved(result, tmp_path):
    return result.save(tmp_path / "first", report=False) / "reading.toml"


@pytest.mark.parametrize("path", SHEETS, ids=lambda path: path.name)
def test_a_run_with_its_own_reading_asks_nothing_and_gives_the_same_numbers(path, tmp_path):
    function = poikilo.lifetable if "female" in path.name else poikilo.fit
    first, _ = with_first_answers(function, path)
    again = function(path, reading=saved(first, tmp_path), intervals="none")
    pd.testing.assert_frame_equal(again.estimates, first.estimates)


def test_a_reading_serves_the_next_sheet_and_may_be_edited(tmp_path, table, estimates):
    rows = "Chamber,Dauer,x / 15,960,1 / 20,480,2 / 25,288,3"
    first = poikilo.fit(table(rows), columns={"temperature": "Chamber", "time": "Dauer"}, time_unit="hours", **QUICK)
    reading = saved(first, tmp_path)
    later = table("x,Dauer,Chamber / 1,720,16 / 2,240,28")
    assert values(
        estimates("fit", later, "--reading", reading, "--model", "linear"), "observed", "rate"
    ) == pytest.approx([1 / 30, 1 / 10])
    assert poikilo.read(later, reading=reading.parent, time_unit="weeks")["time"].tolist() == [5040, 1680]
    reading.write_text(reading.read_text(encoding="utf-8").replace("hours", "minutes"), encoding="utf-8")
    assert poikilo.read(later, reading=reading)["time"].tolist() == pytest.approx([1 / 2, 1 / 6])
    first.save(reading.parent, report=False)
    assert "minutes" in reading.read_text(encoding="utf-8")  # it is now the user's


def test_a_later_sheet_that_contradicts_the_reading_is_asked_about(tmp_path, table):
    reading = saved(poikilo.fit(table("temp,time / 15,40 / 20,20 / 25,12"), range="A1:B4", **QUICK), tmp_path)
    with refused("longer-table"):
        poikilo.read(table("temp,time / 15,40 / 20,20 / 25,12 / 30,9"), reading=reading)
    with refused("unit-against-header") as caught:
        poikilo.read(table("temp,time (h) / 15,96 / 20,48 / 25,24"), reading=reading)
    assert offered(caught.value)[0] == {"time_unit": "hours"}


def test_a_strain_and_a_forecast_have_their_readings(tmp_path):
    strain = poikilo.strain("example_strain", intervals="none")
    again = poikilo.strain("example_strain", reading=saved(strain, tmp_path), intervals="none")
    pd.testing.assert_frame_equal(again.estimates, strain.estimates)
    weather = FIXTURES / "sheets" / "fahrenheit_cool.csv"
    run = poikilo.degree_days(weather, base=0, temperature_unit="F")
    again = poikilo.degree_days(weather, base=0, reading=saved(run, tmp_path / "weather"))
    pd.testing.assert_frame_equal(again.estimates, run.estimates)


@pytest.mark.parametrize("text", ["shape = rates", 'colour = "red"', 'columns = "time"', "table = 3"])
def test_a_damaged_reading_is_refused(tmp_path, text):
    (tmp_path / "reading.toml").write_text(text, encoding="utf-8")
    with refused("bad-reading"):
        poikilo.fit("lysyk1987_table1", reading=tmp_path / "reading.toml")
