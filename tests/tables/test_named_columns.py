"""Options that name a column or a unit: which table they apply to, and when they draw a caution."""

import pandas as pd
import pytest

import poikilo
from helpers import offered, refused, verdicts


def reading(frame):
    return frame.attrs["poikilo"]


def test_an_ignored_column_plays_no_role(table):
    path = table("temperature,rate,days,n / 20,9,20,5 / 25,8,12,5 / 30,7,9,5")
    frame = poikilo.read(path, ignore=["rate", 4])
    assert list(frame) == ["temperature", "time"] and frame["time"].tolist() == [20, 12, 9]
    assert "The table was read without 'rate' and 'n'." in reading(frame)["notes"]


@pytest.mark.parametrize(("ignore", "code"), [("dais", "no-such-column"), ([1, 2], "out-of-range")])
def test_ignoring_what_cannot_be_ignored_is_refused(refusal, ignore, code):
    error = refusal("temperature,days / 20,20 / 25,12", ignore=ignore)
    assert (error.code, error.data["option"]) == (code, "ignore")


@pytest.mark.parametrize(
    ("header", "options", "noted"),
    [
        ("temp,days", {"time_unit": "hours"}, True),
        ("temp,duration", {"time_unit": "hours"}, False),
        ("temp,hours", {"time_unit": "hours"}, False),
        ("temp (°C),days", {"temperature_unit": "F"}, True),
    ],
)
def test_a_unit_that_is_given_against_the_header_is_noted(read, header, options, noted):
    assert ("unit-against-header" in read(f"{header} / 35,48 / 38,24", **options).assumed) == noted


def test_a_death_in_a_later_stage_does_not_cut_an_earlier_one_short(table):
    rows = [f"20,{6 + i % 2},9,0" for i in range(9)] + ["20,3,,1"]
    frame = poikilo.read(table(" / ".join(["temp,egg,L1,mortality_L3", *rows])))
    assert frame.query("stage == 'egg'")["time"].tolist()[-1] == 3
    assert "end of egg" not in reading(frame)["columns"]


def test_eggs_are_looked_for_in_a_count_and_not_in_a_yes_or_no(table):
    rows = [
        f"{who},{day},{1 + day % 3},{day % 2},{40 + day if day % 2 else ''}" for who in "abc" for day in range(1, 9)
    ]
    with refused("missing-column") as caught:
        poikilo.lifetable(table(" / ".join(["Female,Day,Donor,Laid,Count", *rows])))
    answer, _ = caught.value.answers
    assert (answer.changes, answer.gives) == ({"columns": {"eggs": "Count"}}, "up to 47 eggs on a row")


@pytest.mark.slow
def test_a_named_column_is_for_the_tables_of_a_strain_that_have_it():
    aquatic, adults = (poikilo.dataset(f"example_strain_{name}") for name in ("aquatic", "adults"))
    expected = poikilo.strain([aquatic, adults], intervals="none").estimates
    marked = pd.concat([aquatic.assign(excluded="no"), aquatic.head(20).assign(excluded="yes")], ignore_index=True)
    tables = [marked, adults.rename(columns={"eggs": "E"})]
    found = poikilo.strain(tables, columns={"eggs": "E"}, where={"excluded": "no"}, intervals="none")
    pd.testing.assert_frame_equal(found.estimates, expected)
    assert [note.data["columns"] for note in verdicts(found, "column-elsewhere")] == [["E"], ["excluded"]]
    with refused("no-such-column"):
        poikilo.strain(tables, columns={"eggs": "E"}, where={"exclooded": "no"})


def test_two_columns_of_temperatures_suggest_a_transfer_and_neither_is_taken_for_a_time(refusal):
    rows = [f"{t},{days},{t + 5},{days / 2}" for t, days in ((10, 40), (15, 22), (20, 14), (25, 10))]
    error = refusal(" / ".join(["temp1,time1,temp2,time2", *rows]))
    assert "moved between 'temp1' and 'temp2'" in error.text
    assert not {answer.get("columns", {}).get("time") for answer in offered(error)} & {"temp1", "temp2"}
