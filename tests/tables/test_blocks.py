"""Temperatures outside the columns. All tables are made up."""

import openpyxl
import pandas as pd
import pytest

import poikilo
from helpers import bad_cells, offered, refused
from poikilo import Blank

LARVAE = {20: [30, 31, 32, 33, 30, 31, 32, 33], 24: [20, 21, 22, 23, 20, 21, 22, 23]}
MEANS = {20: 31.5, 24: 21.5}


def larvae(frame):
    return frame[frame["stage"] == "larva"].groupby("temperature")["time"].mean().to_dict()


def block(temperature, header="Larva,Pupa"):
    return " / ".join([header, *(f"{days},7" for days in LARVAE[temperature])])


@pytest.fixture
def workbook(tmp_path):
    def write(sheets):
        book = openpyxl.Workbook(write_only=True)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "trial.xlsx")
        return tmp_path / "trial.xlsx"

    return write


def rows_at(temperature, suffix=""):
    return [[f"Larva{suffix}", f"Pupa{suffix}"], *([days, 7] for days in LARVAE[temperature])]


@pytest.mark.parametrize("title", ["{}C", "{} °C", "T{}", "{}", "Temp {}", "data_{}", "{} degrees"])
def test_a_sheet_for_each_temperature(workbook, title):
    assert larvae(poikilo.read(workbook({title.format(t): rows_at(t) for t in LARVAE}))) == MEANS


def test_headers_that_repeat_the_temperature_and_working_beside_the_data(workbook):
    sheets = {f"{t}C": rows_at(t, f"_{t}") for t in LARVAE}
    for rows in sheets.values():
        rows[0] += ["rate", None, None, "Larva"]
        for row in rows[1:]:
            row.append(1 / row[0])
        rows[1] += [None, "Mean", 99]
        rows[2] += [None, "SD", 1.2]
    frame = poikilo.read(workbook(sheets))
    assert larvae(frame) == MEANS and len(frame) == 3 * 16
    assert frame.attrs["poikilo"]["shape"] == "individuals"


def test_other_words_in_the_names_of_sheets_are_treatments(workbook):
    path = workbook({f"{t}C {diet}": rows_at(t) for t in LARVAE for diet in ("bean", "maize")})
    assert set(poikilo.fit(path, intervals="none").estimates["heading"]) == {"bean", "maize"}


def test_decimals_in_the_names_of_sheets(workbook):
    assert list(larvae(poikilo.read(workbook({"17,5C": rows_at(20), "22_5C": rows_at(24)})))) == [17.5, 22.5]


def test_means_with_no_label_under_the_data_are_no_insects(workbook):
    sheets = {f"{t}C": [*rows_at(t), [], [MEANS[t], 7], [1.195, 0]] for t in LARVAE}
    assert (poikilo.read(workbook(sheets))["stage"] == "larva").sum() == 16


def test_a_bad_cell_is_placed_in_its_sheet(workbook, refusal):
    sheets = {f"{t}C": rows_at(t) for t in LARVAE}
    sheets["24C"][3][0] = "about 20"
    assert bad_cells(refusal(workbook(sheets))) == [("4 (24C)", "Larva")]


def test_a_sheet_with_no_temperature_or_a_missing_column_is_asked_about(workbook, refusal):
    sheets = {"20C": rows_at(20), "24C": [[row[0], "note"] for row in rows_at(24)], "Control": rows_at(20)}
    error = refusal(workbook(sheets))
    asked = {one.code: one for one in (error, *error.further)}
    assert offered(asked["sheets-left-out"])[0] == {"temperature_of": {"20C": 20, "24C": 24, "Control": Blank("°C")}}
    assert asked["column-not-in-all-parts"].data == {"column": "Pupa", "parts": ["24C"]}
    codes = {"20C": 20, "24C": 24, "Control": 28}
    frame = poikilo.read(workbook(sheets), temperature_of=codes, ignore="Pupa")
    assert frame.groupby("temperature")["time"].mean().to_dict() == {20: MEANS[20], 24: MEANS[24], 28: MEANS[20]}


def test_sheets_of_strains_are_joined_when_asked(workbook, refusal):
    means = [["temp", "days"], [15, 40], [20, 21], [25, 13]]
    path = workbook({"North": means, "South": means})
    assert offered(refusal(path)) == [
        {"sheet": "all", "by": ["sheet"]},
        *({"sheet": name} for name in ("all", "North", "South")),
    ]
    assert poikilo.read(path, sheet="all")["sheet"].tolist() == ["North"] * 3 + ["South"] * 3
    assert set(poikilo.fit(path, sheet="all", by="sheet", intervals="none").estimates["sheet"]) == {"North", "South"}


def test_sheets_that_are_only_numbered_are_no_temperatures(workbook):
    with refused("unclear-sheet"):
        poikilo.read(workbook({"Sheet4": rows_at(20), "Sheet5": rows_at(24)}))


@pytest.mark.parametrize(
    "text",
    [
        f"20 °C / {block(20)} /  / 24 °C / {block(24)}",
        f"Temperature:,20 / {block(20, 'Larva_20,Pupa_20')} / Temperature: 24 / {block(24, 'Larva_24,Pupa_24')}",
        f"Larva,Pupa / {block(20, 'Reared at 20C')} / {block(24, 'Reared at 24C')}",
        " / ".join(
            ["Larva_20,Pupa_20,Larva_24,Pupa_24", *(f"{a},7,{b},7" for a, b in zip(*LARVAE.values(), strict=True))]
        ),
    ],
)
def test_blocks(table, text):
    assert larvae(poikilo.read(table(text))) == MEANS


@pytest.mark.parametrize("title", ["Development at 24 °C", "Temp: 24", "24 ± 1 °C and 70% RH", "75.2 °F"])
def test_a_title(read, title):
    found = read(f"{title} / {block(24)}")
    assert larvae(found.frame) == {24: 21.5} and "temperature-from-title" in found.assumed


def test_a_title_with_a_range_gives_none_and_a_column_beats_a_title(read, refusal):
    for title in ("Reared at 20-24 °C", "Eggs stored at 4 °C before the trial"):
        error = refusal(f"{title} / {block(24)}")
        assert (error.code, error.data["roles"]) == ("missing-column", ["temperature"])
    assert read("Colony kept at 27 °C / temp,days / 15,40 / 20,21").values["temperature"] == [15, 20]


def test_the_option_does_not_overrule_a_column_of_temperatures(read, refusal):
    text = "temp,days / 15,40 / 20,21"
    error = refusal(text, temperature=20)
    assert error.code == "conflicting-options"
    assert [read(text, **answer).values["time"] for answer in offered(error)] == [[21], [40, 21]]


@pytest.mark.parametrize(
    ("header", "first"), [("eggs day {}", 1), ("Eggs_day_{}", 1), ("eggs {}", 1), ("Egg{:02}", 1), ("eggs day {}", 4)]
)
def test_numbered_days_of_laying_are_no_temperatures(header, first):
    lives = pd.DataFrame({"sex": list("FM") * 4, "egg": 3, "larva": [8, 9, 10, 9] * 2, "pupa": 5, "adult": 12})
    for day in range(first, 9):
        lives[header.format(day)] = lives["sex"].map({"F": day})
    table = poikilo.lifetable(lives, intervals="none").estimates.query("quantity == 'r0'")
    assert table["estimate"].tolist() == [sum(range(first, 9)) / 2]
