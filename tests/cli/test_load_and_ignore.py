import pandas as pd
import pytest

import poikilo


def test_load_writes_the_same_report_and_tables_again(run, tmp_path, no_drawing):
    first = run("fit", "lysyk1987_table1", "--where", "stage=preadult", "--out", "flies")
    assert run("load", "flies").out.partition("Summary:")[0] == first.out.partition("Summary:")[0]
    for name in ("report.html", "estimates.csv", "summary.csv"):
        assert (tmp_path / "flies_load_results" / name).read_bytes() == (tmp_path / "flies" / name).read_bytes()
    assert "would lose it" in run("load", "flies", "--out", "flies", status=2).err


def test_a_strain_is_the_same_from_two_files(estimates):
    apart = estimates("strain", "example_strain_aquatic", "example_strain_adults", "--intervals", "none")
    pd.testing.assert_frame_equal(apart, estimates("strain", "example_strain", "--intervals", "none"))


def test_an_ignored_column_plays_no_role(table):
    path = table("temperature,rate,days,n / 20,9,20,5 / 25,8,12,5 / 30,7,9,5")
    frame = poikilo.read(path, ignore=["rate", 4])
    assert list(frame) == ["temperature", "time"] and frame["time"].tolist() == [20, 12, 9]
    assert "The table was read without 'rate' and 'n'." in frame.attrs["poikilo"]["notes"]


@pytest.mark.parametrize(("ignore", "message"), [("dais", "no column 'dais' for --ignore"), ([1, 2], "every column")])
def test_ignoring_what_cannot_be_ignored_is_refused(table, ignore, message):
    with pytest.raises(poikilo.InputError, match=message):
        poikilo.read(table("temperature,days / 20,20 / 25,12"), ignore=ignore)
