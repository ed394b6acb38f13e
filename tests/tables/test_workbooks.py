"""Workbooks are read as a spreadsheet shows them."""

import io
import random
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest
import xlwt
from openpyxl.chart import BarChart, Reference

import poikilo
from helpers import offered, refused
from poikilo.proposing.asking import read_trial
from poikilo.tables.files.workbooks import Workbook
from poikilo.tables.options import ReadOptions

SHEETS = Path(__file__).parents[1] / "fixtures" / "sheets"
HEADER = ["temperature", "days"]
SHEET_PART = "xl/worksheets/sheet1.xml"


def book_of(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def saved(book):
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def rewritten(data, part, change):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(buffer, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == part else old.read(name))
    return buffer.getvalue()


def xlsx_with(cell):
    """A table whose cell B2 is this XML."""
    data = saved(book_of(HEADER, [20, 999], [25, 7]))
    return rewritten(data, SHEET_PART, lambda xml: re.sub(rb'<c r="B2".*?</c>', cell.encode(), xml))


def ods_with(rows):
    """A table with a header, and then this XML."""

    def change(xml):
        header, end, _ = xml.partition(b"</table:table-row>")
        header = header.replace(b" xmlns:meta=", b' xmlns:calcext="urn:calc" xmlns:meta=')
        return header + end + rows.encode() + xml[xml.index(b"</table:table>") :]

    return rewritten((SHEETS / "merged.ods").read_bytes(), "content.xml", change)


def ods_number(value, kind="float", more=""):
    return f'<table:table-cell office:value-type="{kind}" office:value="{value}" {more}/>'


def ods_row(*cells, more=""):
    return f"<table:table-row {more}>{''.join(cells)}</table:table-row>"


def xls_of(*rows):
    """A cell may be a pair of a value and its format."""
    book = xlwt.Workbook()
    sheet = book.add_sheet("trial")
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            value, code = cell if isinstance(cell, tuple) else (cell, "General")
            sheet.write(i, j, value, xlwt.easyxf(num_format_str=code))
    return book


def raw_of(data, sheet=None):
    return Workbook("trial", data).raw(sheet)


def shown(data, sheet=None):
    """The rows under the header."""
    return raw_of(data, sheet).cells.to_numpy().tolist()[1:]


@pytest.mark.parametrize(("name", "start"), [("error_cells.xlsx", "#"), ("formulas_not_calculated.xlsx", "=")])
def test_cells_with_no_value_are_named_and_are_not_deaths(name, start):
    written = [[str(cell) for cell in row] for row in openpyxl.load_workbook(SHEETS / name).active.values]
    assert shown((SHEETS / name).read_bytes()) == written[1:]
    with refused("bad-cells") as caught:
        poikilo.read(SHEETS / name)
    named = caught.value.data["cells"]
    assert {cell["column"] for cell in named} == {"days"}
    assert all(written[int(cell["row"]) - 1][written[0].index("days")].startswith(start) for cell in named)


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        ('<c r="B2" t="e"><v>#N/A</v></c>', "#N/A"),
        ('<c t="e" r="B2"><f>1/0</f><v>#DIV/0!</v></c>', "#DIV/0!"),
        ('<c r="B2"><f>IF(A2&gt;1,"é",2)</f></c>', '=IF(A2>1,"é",2)'),
        ('<c r="B2"><f>A2</f><v></v></c>', "=A2"),
        ('<c r="B2" t="str"><f>A2</f></c>', "=A2"),
        ('<c r="B2"><f t="shared" ref="B2:B3" si="0">A2/2</f><v/></c>', "=A2/2"),
        ('<c r="B2"><f t="shared" si="0"/></c>', "="),
        ('<c r="B2"><f t="array" ref="B2">A2/2</f></c>', "=(an array formula)"),
        ('<c r="B2"><f t="shared" si="0"/><v>10</v></c>', "10"),
        ('<c r="B2">\n <f>A2/2</f>\n <v>10</v>\n</c>', "10"),
        ('<c r="B2" t="str"><f>""</f><v></v></c>', ""),
        ('<c r="B2" t="str"><f>""</f><v/></c>', ""),
        ('<c r="B2" t="inlineStr"><is><t>t="e"</t></is></c>', 't="e"'),
    ],
)
def test_errors_and_formulas_in_xlsx(cell, text):
    assert shown(xlsx_with(cell)) == [["20", text], ["25", "7"]]


@pytest.mark.parametrize(
    "change",
    [
        lambda xml: xml,
        lambda xml: re.sub(rb' r="\w+"', b"", xml),
        lambda xml: re.sub(rb"<(/?)(?=\w)", rb"<\1x:", xml).replace(b"xmlns=", b"xmlns:x="),
    ],
    ids=["as written", "no addresses", "prefixed tags"],
)
def test_markings_are_found_however_the_xml_is_written(change):
    book = book_of(HEADER, *[[0.2, "#REF!"], ["=1", "=2"]] * 20)
    for cell in book.active["A"]:
        cell.number_format = "0%"
    assert shown(rewritten(saved(book), SHEET_PART, change)) == [["20%", "#REF!"], ["=1", "=2"]] * 20


def test_a_sheet_of_bare_formulas_is_a_table():
    book = book_of(["A title"])
    book.create_sheet("data").append(HEADER)
    book["data"].append(["=1", "=2"])
    assert shown(saved(book)) == [["=1", "=2"]]


def test_a_zero_written_in_place_of_a_result_is_no_number():
    unworked = xlsx_with('<c r="B2"><f>A2-20</f><v>0</v></c>')
    assert shown(unworked)[0] == ["20", "=A2-20"]
    saved_by_excel = rewritten(unworked, "xl/workbook.xml", lambda xml: xml.replace(b' fullCalcOnLoad="1"', b""))
    assert shown(saved_by_excel)[0] == ["20", "0"]


@pytest.mark.parametrize(
    ("attributes", "content", "text"),
    [
        ('office:value-type="string" office:string-value="" calcext:value-type="error"', "#DIV/0!", "#DIV/0!"),
        ('office:value-type="string" office:string-value="" calcext:value-type="error"', "Err:502", "Err:502"),
        ("", None, "=[.A2]/2"),
        ("", "", ""),
        ('office:value-type="float" office:value="10"', "10", "10"),
    ],
)
def test_errors_and_formulas_in_ods(attributes, content, text):
    paragraph = "" if content is None else f"<text:p>{content}</text:p>"
    cell = f'<table:table-cell table:formula="of:=[.A2]/2" {attributes}>{paragraph}</table:table-cell>'
    assert shown(ods_with(ods_row(ods_number(20), cell))) == [["20", text]]


def test_a_duration_of_days_in_ods():
    cell = '<table:table-cell office:value-type="time" office:time-value="PT108H00M00S"/>'
    assert shown(ods_with(ods_row(ods_number(20), cell))) == [["20", "4.5 days"]]


def test_days_since_1904_in_xls(tmp_path):
    book = xls_of(["date", "tmin", "tmax"], [43465, 0.5, 10], [43466, 1.5, 11])
    book.dates_1904 = True
    book.save(tmp_path / "mac.xls")
    assert str(poikilo.read(tmp_path / "mac.xls")["time"].iloc[0].date()) == "2023-01-01"


def test_errors_in_xls():
    book = xls_of(HEADER, [20], [25, True])
    book.get_sheet(0).row(1).set_cell_error(1, "#DIV/0!")
    assert shown(saved(book)) == [["20", "#DIV/0!"], ["25", "True"]]


def test_a_rate_shown_as_a_percentage():
    assert poikilo.read(SHEETS / "percent_rate.xlsx")["rate"].tolist() == pytest.approx([0.025, 0.048, 0.077, 0.1])


@pytest.mark.parametrize(
    ("code", "text"),
    [
        ("0%", "7.125%"),
        ("0.00%", "7.125%"),
        ('[Blue]0.0%;-0.0%;"none"', "7.125%"),
        ('0.0"%"', "0.07125"),
        (r"0.0\%", "0.07125"),
        ("0.0_%", "0.07125"),
    ],
)
def test_percent_formats(code, text):
    book = book_of(HEADER, [20, 0.07125], [25, "none"])
    book.active["B2"].number_format = book.active["B3"].number_format = code
    old_book = xls_of(HEADER, [20, (0.07125, code)], [25, ("none", code)])
    assert shown(saved(book)) == shown(saved(old_book)) == [["20", text], ["25", "none"]]


def test_percentages_side_by_side():
    assert shown(saved(xls_of(HEADER, [(1, "0%"), (0.07, "0%")]))) == [["100%", "7%"]]
    pair = ods_number(0.07, "percentage", 'table:number-columns-repeated="2"')
    assert shown(ods_with(ods_row(pair, more='table:number-rows-repeated="2"'))) == [["7%", "7%"]] * 2


@pytest.mark.parametrize("header", ["Survival", "Survival (%)"])
@pytest.mark.parametrize("shares", [[0.85, 1, 0], [0.005, 0.01, 0]])
def test_survival_shown_as_a_percentage_needs_no_caution(tmp_path, read, header, shares):
    book = book_of(["temperature", "mean days", header], *zip([15, 20, 25], [30, 20, 12], shares, strict=True))
    for cell in book.active["C"]:
        cell.number_format = "0.0%"
    book.save(tmp_path / "trial.xlsx")
    found = read(tmp_path / "trial.xlsx")
    assert found.values["survival"] == pytest.approx(shares)
    assert not found.warnings


def test_merged_cells_in_ods():
    assert poikilo.read(SHEETS / "merged.ods").to_numpy().tolist() == [[20, 21], [20, 22], [25, 13], [25, 14]]


def test_the_grid_records_which_cells_repeat_a_merged_one():
    assert raw_of((SHEETS / "merged_count.xlsx").read_bytes()).merged == {3: [3, 4]}
    assert raw_of((SHEETS / "merged.ods").read_bytes()).merged == {0: [3, 5]}
    book = xls_of(HEADER)
    book.get_sheet(0).write_merge(1, 2, 0, 0, 20)
    for row in (1, 2):
        book.get_sheet(0).write(row, 1, 9)
    assert raw_of(saved(book)).merged == {0: [3]}


def read_book(book, tmp_path, **options):
    book.save(tmp_path / "trial.xlsx")
    return poikilo.read(tmp_path / "trial.xlsx", **options)


def test_a_merged_count_is_counted_once(read):
    found = read(SHEETS / "merged_count.xlsx")
    assert found.frame["dead"].sum() == 2
    assert found.codes.count("merged-count") == 1


def test_a_merged_cohort_size_and_number_alive_hold_for_each_row(tmp_path):
    book = book_of(["temperature", "n", "day", "alive", "emerged"], [20, 9, 5, 7, 2], [None, None, 6])
    for column in "ABDE":
        book.active.merge_cells(f"{column}2:{column}3")
    frame = read_book(book, tmp_path)
    assert frame[["temperature", "n", "alive", "events"]].sum().tolist() == [40, 18, 14, 2]


def test_a_merged_count_in_a_wide_table(tmp_path):
    book = book_of(["day", "20 °C", "25 °C"], [5, 2, 1], [6, None, 3], [7, 4, 1])
    book.active.merge_cells("B2:B3")
    assert read_book(book, tmp_path, cells="events").groupby("temperature")["events"].sum().tolist() == [6, 5]


@pytest.mark.parametrize(("header", "factor"), [("Rate", 1), ("Rate (%/day)", 1), ("Rate (per hour)", 24)])
@pytest.mark.parametrize(("sd", "code"), [(0.002, "0.0%"), (0.002, "General"), (0.2, "General")])
def test_the_sd_of_a_rate_shown_as_a_percentage(tmp_path, header, factor, sd, code):
    book = book_of(["temperature", header, "SD"], [20, 0.025, sd])
    book.active["B2"].number_format = "0.0%"
    book.active["C2"].number_format = code
    frame = read_book(book, tmp_path)
    assert frame[["rate", "sd"]].iloc[0].tolist() == pytest.approx([0.025 * factor, 0.002 * factor])


def test_a_measure_shown_as_a_percentage_is_compared_as_stored(tmp_path):
    book = book_of([*HEADER, "Fat (%)", "Water (%)"], [20, 9, 0.12, 60])
    book.active["C2"].number_format = "0%"
    book.save(tmp_path / "trial.xlsx")
    frame = read_trial(tmp_path / "trial.xlsx", ReadOptions(compare=["Fat (%)", "Water (%)"])).frame
    assert frame[["Fat (%)", "Water (%)"]].iloc[0].tolist() == pytest.approx([0.12, 60])


def test_the_one_visible_sheet_is_read():
    visible = [
        sheet for sheet in openpyxl.load_workbook(SHEETS / "hidden_sheet.xlsx") if sheet.sheet_state == "visible"
    ]
    assert poikilo.read(SHEETS / "hidden_sheet.xlsx").attrs["poikilo"]["source"].endswith(f"'{visible[0].title}'")


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_hidden_sheets_and_charts_are_passed_over_unless_named(state):
    book = book_of(HEADER, [20, 9])
    old = book.create_sheet("old", 0)
    old.append(HEADER)
    old.append([20, "#N/A"])
    old.sheet_state = state
    chart = BarChart()
    chart.add_data(Reference(old, 1, 1, 2, 2))
    book.create_chartsheet("plot", 0).add_chart(chart)
    book.active = 2
    data = saved(book)
    assert shown(data) == [["20", "9"]]
    assert shown(data, "old") == shown(data, "2") == [["20", "#N/A"]]
    with refused("no-such-sheet") as caught:
        raw_of(data, "plot")
    assert caught.value.data["is_chart"] and offered(caught.value) == [{"sheet": "old"}, {"sheet": "Sheet"}]


def test_a_hidden_sheet_is_read_if_it_is_the_only_table():
    book = book_of(HEADER, [20, 9])
    book.active.sheet_state = "hidden"
    book.active = book.create_sheet("cover")
    (note,) = raw_of(saved(book)).verdicts
    assert (note.code, note.data) == ("hidden-sheet", {"sheet": "Sheet"})


def test_hidden_rows_are_read_with_one_note():
    rows = [HEADER, [20, 9], [25, 7]]
    book = book_of(*rows)
    old_book = xls_of(*rows)
    for row in (3, 9):  # the second is empty
        book.active.row_dimensions[row].hidden = True
        old_book.get_sheet(0).row(row - 1).hidden = True
    filtered = ods_row(ods_number(25), ods_number(7), more='table:visibility="filter"')
    for data in (saved(book), saved(old_book), ods_with(ods_row(ods_number(20), ods_number(9)) + filtered)):
        assert shown(data) == [["20", "9"], ["25", "7"]]
        (note,) = raw_of(data).verdicts
        assert (note.code, note.data) == ("hidden-rows", {"rows": [3]})
    assert raw_of(saved(book_of(*rows))).verdicts == []


def damaged(data, chance):
    at = chance.randrange(len(data))
    return data[:at] + chance.choice([b"", b"<", b'"', b"9", b"\xff", b"-"]) + data[at + chance.choice([1, 1, 30]) :]


@pytest.mark.parametrize(
    ("name", "part"),
    [
        ("percent_rate.xlsx", None),
        ("percent_rate.xlsx", "xl/styles.xml"),
        ("percent_rate.xlsx", "xl/workbook.xml"),
        ("merged_count.xlsx", SHEET_PART),
        ("merged.ods", "content.xml"),
    ],
)
def test_a_damaged_workbook_is_read_or_refused(name, part):
    whole = (SHEETS / name).read_bytes()
    chance = random.Random(1)
    refusals = 0
    for _ in range(60):
        try:
            raw_of(rewritten(whole, part, lambda xml: damaged(xml, chance)) if part else damaged(whole, chance))
        except poikilo.InputError:
            refusals += 1
    assert refusals > 20
