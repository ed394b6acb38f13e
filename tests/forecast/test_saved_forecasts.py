"""Format 2 ran a forecast twice. These were saved by that release, from Lysyk's table and simulated data."""

import gzip
import json
from pathlib import Path

import pandas as pd
import pytest

import poikilo
from helpers import codes, row

FOLDER = Path(__file__).parents[1] / "fixtures/format-2-forecasts"


def opened(name, folder):
    """Return the result, and its tables as they were stored."""
    data = gzip.decompress((FOLDER / f"{name}.json.gz").read_bytes())
    (folder / "fit.json").write_bytes(data)
    stored = {
        table: pd.DataFrame(
            {
                column["name"]: pd.Series(column["values"], dtype=float if column["type"] == "number" else None)
                for column in columns[1:]
            }
        )
        for table, columns in json.loads(data)["tables"].items()
    }
    return poikilo.load(folder), stored


def assert_holds(found, stored):
    pd.testing.assert_frame_equal(found[stored.columns].reset_index(drop=True), stored, check_dtype=False)


@pytest.mark.parametrize(
    ("name", "tables"), [("cohorts", ("dates", "emergence", "observed")), ("season", ("dates", "stages", "shares"))]
)
def test_both_runs_are_kept_and_kept_apart(name, tables, tmp_path):
    result, stored = opened(name, tmp_path)
    assert_holds(result.summary, stored["summary"])
    assert_holds(result.estimates.query("curve == 'informed'"), stored["summary"])
    second = stored["estimates"].assign(model=stored["estimates"]["model"] + ":sharpe-demichele")
    assert_holds(result.estimates.query("curve == 'sharpe-demichele'"), second)
    for table in tables:
        assert_holds(result.table(table), stored[f"summary_{table}"])
        assert_holds(result.table(f"other_{table}"), stored[table])
    assert result.table("other_verdicts")["code"].tolist() == ["lack-of-fit"]
    assert codes(result) == set(stored["verdicts"]["code"]) - {"lack-of-fit"}
    assert "informed" in repr(result) and "sharpe-demichele" not in repr(result)
    again = poikilo.load(result.save(tmp_path / "again", report=False))
    assert repr(again) == repr(result)


def test_the_report_gives_the_days_of_the_summary(tmp_path):
    result, _ = opened("cohorts", tmp_path)
    first, second = (
        f"{row(result, model, 'mean_time', start='2025-04-01').estimate:.1f} days"
        for model in ("simulation", "simulation:sharpe-demichele")
    )
    shown = " ".join(repr(result).split())
    assert first in shown and second not in shown


def test_a_run_that_was_stored_twice_opens_once(tmp_path):
    result, stored = opened("informed", tmp_path)
    assert_holds(result.estimates, stored["estimates"])
    assert_holds(result.table("emergence"), stored["emergence"])
    assert set(result.summary["curve"]) == {"informed"}


def test_a_life_table_whose_ages_count_from_the_egg_is_known_as_one(tmp_path):
    """Simulated: every egg is laid at the age of 25 days, which already holds the time of development."""
    stored, _ = opened("ages-from-egg", tmp_path)
    rows = [(female, age, 10 * (age == 25), 25) for female in range(4) for age in range(21, 28)]
    new = poikilo.lifetable(pd.DataFrame(rows, columns=["female", "age", "eggs", "temperature"]), draws=200)
    for table in (stored, new):
        season = poikilo.phenology("lysyk1987-preadult", sinusoid=(25, 0), days=60, lifetable=table)
        assert row(season, "phenology", "mean_time", stage="oviposition").estimate == pytest.approx(25, abs=0.01)
