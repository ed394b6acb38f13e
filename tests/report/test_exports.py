import io
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import poikilo
from helpers import simulated_rates
from poikilo.report.formats import workbook

LABELS = ("=1+1", "+wMel", "-ctl", "@home", "50% $x_1$ & <b>|[red]", "../up")
QUICK = ["fit", "lysyk1987_table1", "--by", "stage", "--intervals", "wald", "--out", "out"]


@pytest.mark.slow
def test_labels_stay_text_in_every_output(run, tmp_path):
    pd.concat([simulated_rates(seed=i).assign(strain=label) for i, label in enumerate(LABELS)]).to_csv(
        "in.csv", index=False
    )
    flags = ["--export", "xlsx,markdown", "--export", "tex", "--model", "arrhenius", "--intervals", "none"]
    shown = run("fit", "in.csv", "--by", "strain", "--out", "out", *flags).out
    assert all(label in shown for label in LABELS)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.csv", "out"]
    assert pd.read_csv("out/estimates.csv")["strain"].unique().tolist() == [f"'{label}" for label in LABELS[:4]] + list(
        LABELS[4:]
    )
    *tables, numbers = openpyxl.load_workbook("out/tables.xlsx")
    assert {(cell.value, cell.data_type) for cell in numbers["A"][1:]} == {(label, "s") for label in LABELS}
    cells = [cell for sheet in tables for row in sheet for cell in row if cell.value]
    assert {cell.data_type for cell in cells} == {"s"} and cells[0].value == "=1+1: Thermal traits (arrhenius)"
    latex = (tmp_path / "out/tables.tex").read_text(encoding="utf-8")
    assert r"50\% \$x\_1\$ \& \ensuremath{<}b\ensuremath{>}\textbar{}{[}red{]}" in latex
    assert r"&lt;b&gt;\|\[red\]" in (tmp_path / "out/tables.md").read_text(encoding="utf-8")
    assert "<b>|" not in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_an_export_holds_the_reports_numbers_in_plain_latex(run, tmp_path):
    run(
        "fit",
        "lysyk1987_table1",
        "--where",
        "stage=preadult",
        "--intervals",
        "wald",
        "--out",
        "out",
        "--no-report",
        "--export",
        "tex",
    )
    text = (tmp_path / "out/tables.tex").read_text(encoding="ascii")
    assert r"ha: enthalpy of activation & 19,900 & 1,900 & 13,900 to 26,000 & cal/mol \\" in text


@pytest.mark.slow
def test_a_reproductions_marks_need_no_special_latex(run, tmp_path):
    run("reproduce", "lysyk1987", "--no-report", "--export", "tex", "--out", "out")
    assert r"309.349 {\textdagger}" in (tmp_path / "out/tables.tex").read_text(encoding="ascii").replace("~", " ")


def test_every_report_has_a_workbook_with_the_exact_estimates(run, no_drawing):
    assert f"Tables: {Path('out/tables.xlsx')}" in run(*QUICK).out
    sheets = pd.read_excel("out/tables.xlsx", sheet_name=None, engine="openpyxl")
    assert next(iter(sheets)).startswith("1 ") and list(sheets)[-1] == "estimates"
    expected = poikilo.load("out").estimates.replace("", np.nan)
    pd.testing.assert_frame_equal(sheets["estimates"], expected, check_exact=True, check_dtype=False)
    assert "°C" in set(sheets["estimates"]["unit"])

    run(*QUICK, "--no-report")
    assert not Path("out/tables.xlsx").exists()
    run(*QUICK, "--no-report", "--export", "xlsx")
    assert openpyxl.load_workbook("out/tables.xlsx").sheetnames == list(sheets)


def test_a_reproduction_has_a_workbook_too(run, no_drawing):
    assert run("reproduce", "suleman1979", "--out", "out").out.endswith("tables.xlsx")
    found = pd.read_excel("out/tables.xlsx", sheet_name="comparison", engine="openpyxl")
    expected = poikilo.reproduce("suleman1979").comparison
    np.testing.assert_array_equal(found["computed"], expected["computed"])


@pytest.mark.parametrize("command", [QUICK, ["reproduce", "suleman1979", "--out", "out"]], ids=["fit", "reproduce"])
@pytest.mark.parametrize("written_before", [False, True])
def test_the_users_own_workbook_stops_only_an_export(run, no_drawing, command, written_before):
    if written_before:
        run(*command)
    Path("out").mkdir(exist_ok=True)
    Path("out/tables.xlsx").write_bytes(b"mine")
    done = run(*command)
    assert "tables.xlsx was left as it is" in done.err and "tables.xlsx" not in done.out
    assert list(Path("out").glob("*.html"))
    assert "tables.xlsx" not in run(*command, "--no-report").err
    assert "holds tables.xlsx" in run(*command, "--export", "xlsx", status=2).err
    assert Path("out/tables.xlsx").read_bytes() == b"mine"


def test_a_workbook_holds_no_time_of_writing(tmp_path, no_drawing):
    fit = poikilo.fit(simulated_rates(), intervals="wald")
    first, second = (fit.save(tmp_path / name) / "tables.xlsx" for name in "ab")
    assert first.read_bytes() == second.read_bytes()
    with zipfile.ZipFile(first) as archive:
        assert {member.date_time for member in archive.infolist()} == {(1980, 1, 1, 0, 0, 0)}
        assert not re.search(rb"\d\d:\d\d:\d\d", archive.read("docProps/core.xml"))


def test_awkward_values_in_a_workbook(monkeypatch):
    numbers = {"estimates": pd.DataFrame({"label": ["#N/A", "a\x07\uffff", "007"], "x": [0.1 + 0.2, -np.inf, np.nan]})}

    def cells():
        sheet = openpyxl.load_workbook(io.BytesIO(workbook.to_workbook([], numbers)))["estimates"]
        assert {cell.data_type for cell in sheet["A"]} == {"s"}
        return list(sheet.values)

    assert cells() == [("label", "x"), ("#N/A", 0.30000000000000004), ("a??", "-inf"), ("007", None)]
    monkeypatch.setattr(workbook, "MAX_ROWS", 2)
    ((advice,),) = cells()
    assert "3 rows are in estimates.csv" in advice
