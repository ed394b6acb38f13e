"""The `values` shape: any trait against temperature."""

import pytest

from helpers import offered
from poikilo.tables.shapes.values import split_header


@pytest.mark.parametrize(
    ("header", "name", "unit"),
    [
        ("Wing length (mm)", "Wing length", "mm"),
        ("wing_length_mm", "wing length", "mm"),
        ("Mean pupal weight [mg] ± SE", "Pupal weight", "mg"),
        ("Weight (mg) (mean ± SD)", "Weight", "mg"),
        ("Longevity in days", "Longevity", "days"),
        ("Wing length （mm）", "Wing length", "mm"),
        ("Fat (%)", "Fat", "%"),
        ("Fecundity (eggs/female)", "Fecundity", "eggs/female"),
    ],
)
def test_a_header_gives_the_name_and_the_unit(header, name, unit):
    assert split_header(header) == (name, unit)


@pytest.mark.parametrize(
    "header",
    [
        "Eggs per female",
        "eggs",
        "Total eggs",
        "No. of eggs",
        "Fecundity",
        "offspring",
        "Wing length (mm)",
        "pupal_weight",
        "Pupa (mg)",
        "value",
        "measurement",
    ],
)
def test_one_plain_candidate_needs_no_option(read, header):
    found = read(f"Temp,Female,{header} / 15,1,80 / 15,2,95 / 25,3,310 / 25,4,240 / 32,5,120")
    assert (found.shape, found.columns["value"]) == ("values", header)
    assert found.values["value"] == [80, 95, 310, 240, 120]


def test_means_keep_their_errors_and_sizes(read):
    found = read("Temp,Mean fecundity,SE,No. of females / 15,80.5,9,20 / 25,310,21,18")
    assert [found.values[role] for role in ("value", "se", "n")] == [[80.5, 310], [9, 21], [20, 18]]
    found = read("Temp,n,Weight (mean ± SD) / 15,20,2.4 ± 0.3a / 25,18,2.0 ± 0.2b")
    assert (found.values["sd"], found.values["trait"]) == ([0.3, 0.2], ["Weight"] * 2)


def test_an_sd_with_no_n_draws_a_caution(read):
    assert "sd-without-n" in read("Temp,weight,sd / 15,2.4,0.3 / 25,2.0,0.2").warnings


def test_a_blank_is_not_measured_and_a_zero_is_kept(read):
    found = read("Temp,fecundity / 15,0 / 15, / 25,died / 25,240")
    assert (found.values["value"], found.dropped) == ([0, 240], {"not measured": "3 and 4"})
    assert found.assumed["blank-as-unmeasured"].data["count"] == 2 and "blank-as-no-development" not in found.assumed


def test_columns_may_name_each_rows_trait_and_unit(read):
    found = read("Trait,Unit,Temp,Mean / wing,mm,15,3.1 / wing,mm,25,2.8 / weight,mg,15,2.4 / weight,mg,25,2")
    assert found.values["trait"] == ["wing", "wing", "weight", "weight"]
    assert found.values["unit"] == ["mm", "mm", "mg", "mg"]


def test_units_in_cells_are_the_traits_and_are_never_mixed(read, refusal):
    found = read("Temp,value / 15,12% / 25,9.5%")
    assert (found.values["value"], found.values["unit"]) == ([12, 9.5], ["%", "%"])
    assert read("Temp,length,unit / 15,3.1,mm. / 25,2.8,mm").values["unit"] == ["mm", "mm"]
    assert refusal("Temp,length / 15,31 mm / 25,2.8 cm").data["units"] == ["cm", "mm"]
    assert refusal("Temp,weight,unit / 15,31,mg / 25,0.028,g").data["units"] == ["g", "mg"]


def test_several_candidates_are_offered(refusal):
    error = refusal("Temp,wing length,weight / 15,3.1,2.4 / 25,2.8,2.0")
    assert offered(error)[:2] == [{"columns": {"value": "wing length"}}, {"columns": {"value": "weight"}}]


def test_any_column_can_be_the_value_even_beside_times(read):
    text = "Temp,longevity,CTmax / 15,40,41.2 / 25,22,42.5"
    assert read(text, columns={"value": "CTmax"}).values["value"] == [41.2, 42.5]
    assert read(text, columns={"value": "longevity"}, shape="individuals").values["value"] == [40, 22]


@pytest.mark.parametrize(
    ("text", "role"),
    [
        ("Temp,days,weight / 15,40,2.4 / 25,15,2.0", "time"),
        ("Temp,longevity / 15,40 / 25,22", "time"),
        ("Temp,Egg / 15,9.5 / 20,5.1 / 25,3.2", "time"),
        ("Temp,Eggs,Larvae / 15,9.5,30 / 20,5.1,18 / 25,3.2,11", "time"),
        ("Temp,Total eggs,Total hatch / 15,100,60 / 25,120,110", "survival"),
    ],
)
def test_times_rates_and_survival_keep_their_meaning(read, text, role):
    found = read(text)
    assert found.shape == "rates" and role in found.values


def test_a_column_for_each_temperature_may_hold_values(read):
    found = read("15 °C,25 °C / 80,310 / 0,240 / ,200", cells="value")
    assert sorted(zip(found.values["temperature"], found.values["value"], strict=True)) == [
        (15, 0),
        (15, 80),
        (25, 200),
        (25, 240),
        (25, 310),
    ]


def test_censored_values_are_asked_about(read, refusal):
    text = "Temp,days,status / 15,40,dead / 15,12,escaped / 25,22,dead"
    error = refusal(text, columns={"value": "days"})
    assert (error.code, error.data) == ("censored-values", {"column": "status", "count": 1})
    assert read(text, **error.questions[0].answers[0].keywords).shape == "individuals"
    text = text.replace("days", "fecundity")
    assert read(text, **refusal(text).questions[0].answers[0].keywords).values["value"] == [40, 22]


def test_repeated_insects_are_noted(read):
    assert "repeated-insects" in read("Temp,female,fecundity / 15,1,8 / 15,1,9 / 25,2,30").assumed
