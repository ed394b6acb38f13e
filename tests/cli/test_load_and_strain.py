import pandas as pd
import pytest


def test_load_writes_the_same_report_and_tables_again(run, tmp_path, no_drawing):
    first = run("fit", "lysyk1987_table1", "--where", "stage=preadult", "--out", "flies")
    assert run("load", "flies").out.partition("Summary:")[0] == first.out.partition("Summary:")[0]
    for name in ("report.html", "estimates.csv", "summary.csv"):
        assert (tmp_path / "flies_load_results" / name).read_bytes() == (tmp_path / "flies" / name).read_bytes()
    assert "would lose it" in run("load", "flies", "--out", "flies", status=2).err


@pytest.mark.slow
def test_a_strain_is_the_same_from_two_files(estimates):
    apart = estimates("strain", "example_strain_aquatic", "example_strain_adults", "--intervals", "none")
    pd.testing.assert_frame_equal(apart, estimates("strain", "example_strain", "--intervals", "none"))
