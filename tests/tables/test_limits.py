import io
import zipfile

import openpyxl
import pandas as pd
import pytest

import poikilo
from helpers import refused
from poikilo.tables.files import raw, sources


def rewritten(path, part, change):
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == part else old.read(name))


def test_too_many_rows(tmp_path, refusal):
    (tmp_path / "long.csv").write_text("temperature,days\n" + "20,9\n" * 2_000_000)
    error = refusal(tmp_path / "long.csv")
    assert (error.code, error.data["rows"]) == ("too-large", 2_000_001)


def test_too_many_columns(refusal):
    error = refusal("temperature,days / 20" + ",9" * 2_000)
    assert (error.code, error.data["columns"]) == ("too-large", 2_001)


def test_too_many_bytes(refusal, monkeypatch):
    monkeypatch.setattr(sources, "MAX_BYTES", 20)
    assert refusal("temperature,days / 20,9 / 25,7").data == {"max_bytes": 20}


@pytest.mark.parametrize("written", [b'<c r="XFD1048576" t="n">', b'<c r="XFD1048576">', b'<c t="n" r="XFD1048576">'])
def test_one_far_cell_in_a_workbook_is_refused_before_it_is_loaded(tmp_path, written):
    book = openpyxl.Workbook()
    book.active.append(["temperature", "days"])
    book.active["XFD1048576"] = 1
    book.save(path := tmp_path / "far.xlsx")
    rewritten(path, "xl/worksheets/sheet1.xml", lambda xml: xml.replace(b'<c r="XFD1048576" t="n">', written))
    with refused("too-large"):
        poikilo.read(path)


@pytest.mark.slow
def test_the_sheets_of_a_workbook_count_together(tmp_path):
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet()):
        sheet["A1"] = sheet["T1000000"] = 1
    book.save(tmp_path / "far.xlsx")
    with refused("too-large"):
        poikilo.read(tmp_path / "far.xlsx")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"<table:table-row>", b'<table:table-row table:number-rows-repeated="1000000">'),
        (b'office:value="9"', b'table:number-columns-repeated="16000" office:value="9"'),
    ],
)
def test_repeats_in_an_ods_file_count(tmp_path, old, new, monkeypatch):
    monkeypatch.setattr(raw, "MAX_ROWS", 100_000)
    pd.DataFrame({"temperature": [20], "days": [9]}).to_excel(path := tmp_path / "far.ods", index=False, engine="odf")
    rewritten(path, "content.xml", lambda xml: xml.replace(old, new))
    with refused("too-large"):
        poikilo.read(path)


@pytest.mark.parametrize(
    ("start", "code"),
    [(b"PK\x03\x04", "unreadable-file"), (b"\xd0\xcf\x11\xe0", "unreadable-file"), (b"%PDF\x00\x81", "not-a-table")],
)
def test_a_damaged_or_foreign_file(tmp_path, start, code):
    (tmp_path / "trial.xlsx").write_bytes(start + bytes(range(256)))
    with refused(code):
        poikilo.read(tmp_path / "trial.xlsx")
