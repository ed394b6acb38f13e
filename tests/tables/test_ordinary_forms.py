"""Sheets as laboratories keep and print them, each with its right value. All are made up or simulated."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import poikilo
from helpers import bad_cells, codes, offered, refused, row, simulated_insects, values, with_first_answers

SHEETS = Path(__file__).parents[1] / "fixtures" / "fault_sheets"
TOTAL = {"stage": "total", "temperature": 15}
NO_DAYS = {"degree_days", "time", "rate"}

# The file, the questions that it raises, and an observed quantity with its rows and its right value.
RIGHT = [
    ("sum_total.xlsx", [], "mean", TOTAL, 52.15),
    ("sum_total.xlsx", [], "survival", TOTAL, 20 / 23),
    ("incubation_period.xlsx", [], "mean", TOTAL, 52.15),
    ("days_as_stage.xlsx", [], "mean", TOTAL, 52.15),
    ("zero_for_dead.xlsx", ["unclear-mark"], "survival", TOTAL, 20 / 24),
    ("d_for_dead.xlsx", ["unclear-mark"], "survival", TOTAL, 20 / 24),
    ("only_dead_marked.csv", [], "mean", {"temperature": 15}, 51.889),
    ("blank_outcome.csv", ["unused-outcome"], "survival", {"temperature": 14}, 0.5),
    ("whole_life.csv", [], "survival", {"stage": "egg", "temperature": 34}, 0.76),
    ("whole_life.csv", [], "mean", {"stage": "larva", "temperature": 18}, 38.525),
    ("alive_no_time.csv", ["alive-no-time"], "n", {"temperature": 14}, 20),
    ("impossible_temperatures.csv", ["too-hot", "too-slow"], "mean", {"temperature": 15}, 53.306),
    ("population_growth_rate.csv", ["unclear-measure"], "value", {"temperature": 24}, 0.137),
    ("mixed_traits.csv", ["unclear-measure"], "rate", {"temperature": 18}, 0.04),
    ("shares_offered_as_rate.csv", ["unclear-measure"], "survival", {"stage": "larva", "temperature": 18}, 0.8),
    ("stacked_tables.csv", ["unclear-table"], "value", {"temperature": 22}, 210),
    ("n_and_mean_pairs_inf.csv", [], "rate", {"stage": "i1", "temperature": 9}, 1 / 39.9),
    ("n_and_mean_pairs_inf.csv", [], "n", {"stage": "eggs", "temperature": 13}, 520),
    ("row_of_n.tsv", [], "n", {"Stage": "Larva", "temperature": 35}, 12),
    ("pasted_with_n.tsv", ["unclear-spread"], "n", {"Stage": "Larva", "temperature": 20}, 33),
    ("pasted_with_spaces.txt", ["unclear-spread"], "rate", {"temperature": 15}, 1 / 52.3),
    ("masses_offered_first.csv", ["unclear-measure"], "mean", {"temperature": 14}, 44.5),
    ("earlier_temperature_column.csv", [], "mean", {"temperature": 18}, 77 / 6),
    ("hatched_on_as_status.csv", [], "survival", {"temperature": 14}, 0.75),
    ("no_header.txt", ["missing-column", "unclear-measure"], "survival", {"temperature": 21}, 0.95),
]


def fit(name, **options):
    return with_first_answers(poikilo.fit, SHEETS / name, **options)[0]


@pytest.mark.parametrize(("name", "questions", "quantity", "matching", "right"), RIGHT)
def test_the_first_answers_give_the_right_value_with_no_caution_on_the_reading(
    name, questions, quantity, matching, right
):
    result, asked = with_first_answers(poikilo.fit, SHEETS / name)
    assert asked == questions
    assert row(result, "observed", quantity, **matching).estimate == pytest.approx(right, abs=5e-4)
    assert not [verdict for verdict in result._outcome.readings[0].verdicts if verdict.level == "warning"]


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("excluded.csv", [200]),
        ("diets.csv", [200, 320]),
        ("hours.csv", [41.4]),
        ("year_typo.csv", [200]),
        ("alive_no_time.csv", [200]),
    ],
)
def test_degree_days(name, right):
    assert values(fit(name), "degree-day", "degree_days") == pytest.approx(right, rel=0.02)


def test_only_development_gets_days_and_degree_days():
    assert NO_DAYS.isdisjoint(fit("population_growth_rate.csv").estimates["quantity"])
    adults = fit("whole_life.csv").estimates.query("stage == 'adult'")
    assert "degree_days" not in set(adults["quantity"]) and "informed" not in set(adults["model"])


def test_a_role_for_unlike_traits_is_asked_about_and_the_answer_replaces_it():
    with refused("unclear-measure") as caught:
        poikilo.fit(SHEETS / "mixed_traits.csv", columns={"rate": "trait"}, intervals="none")
    (survival,) = [one for one in caught.value.answers if one.keywords.get("columns") == {"survival": "trait"}][:1]
    result = poikilo.fit(SHEETS / "mixed_traits.csv", **survival.keywords)
    assert values(result, "observed", "survival") == [0.3, 0.7, 0.9, 0.85, 0.5]


def test_a_table_at_the_side_adds_no_insects():
    result = fit("side_table.xlsx")
    assert sum(values(result, "observed", "n", stage="total")) == 80 and "deaths" not in codes(result)


@pytest.mark.parametrize("name", ["zero_for_dead.xlsx", "d_for_dead.xlsx", "lost_count.csv", "stacked_tables.csv"])
def test_no_answer_drops_the_dead_or_joins_unlike_tables(name):
    with pytest.raises(poikilo.InputError) as caught:
        poikilo.fit(SHEETS / name)
    assert {"skip_bad_rows": True} not in offered(caught.value)
    assert not any("," in str(answer.get("range")) for answer in offered(caught.value))


def test_a_lost_count_and_a_slipped_year_are_named():
    for name, cell in (("lost_count.csv", ("4", "emerged")), ("year_typo.csv", ("5", "end"))):
        with refused("bad-cells") as caught:
            poikilo.fit(SHEETS / name)
        assert bad_cells(caught.value) == [cell]


def test_a_lost_record_of_one_stage_keeps_the_earlier_ones():
    result = fit("d_for_dead.xlsx", marks={"D": "lost"})
    assert [values(result, "observed", "n", stage=stage)[0] for stage in ("egg", "larva", "total")] == [23, 21, 20]


def test_sheets_named_for_chambers_are_each_given_a_temperature():
    with refused("unclear-sheet") as caught:
        poikilo.fit(SHEETS / "sheets_by_chamber.xlsx")
    chambers = offered(caught.value)[0]["temperature_of"]
    result = fit("sheets_by_chamber.xlsx", temperature_of=dict(zip(chambers, (15, 20, 25, 30, 35), strict=True)))
    assert row(result, "observed", "mean", **TOTAL).estimate == pytest.approx(52.15)


def test_a_header_that_the_values_contradict_gives_no_role():
    assert "status" not in poikilo.read(SHEETS / "hatched_on_as_status.csv")
    with refused("unclear-measure") as caught:
        poikilo.fit(SHEETS / "text_period.csv")
    assert not any("period" in answer.get("columns", {}).values() for answer in offered(caught.value))


def test_inf_is_no_development():
    frame = poikilo.read(SHEETS / "n_and_mean_pairs_inf.csv", where={"stage": "eggs"})
    assert frame["temperature"][frame["time"].isna()].tolist() == [7, 9, 33, 35]


def test_printed_cells_give_their_mean_error_and_n():
    frame = poikilo.read(SHEETS / "pasted_with_spaces.txt", plus_minus="se")
    assert frame.iloc[0][["temperature", "time", "se", "n"]].tolist() == [15, 52.3, 1.2, 28]


@pytest.mark.parametrize(
    "text",
    [
        "Stage 15 °C 25 °C / First instar 12.1 ± 0.3 a (40) 4.6 ± 0.1 b (39) / Pupa 30.4 ± 1.1a (28) 12.0 ± 0.4b (35)",
        "Table 2. Days (mean ± SE) / Stage 15°C 25°C / L1 12.1±0.3 (40) 4.6±0.1 (39) / Pupa 30.4±1.1 (28) 12±0.4 (35)",
        "Stage,15 °C,25 °C / L1,12.1 ± 0.3,4.6 ± 0.1 / n,40,39 / Pupa,30.4 ± 1.1,12.0 ± 0.4 / n,28,35",
        "Stage,15 °C,25 °C / L1,12.1 a,4.6 b / SE,0.3,0.1 / n,40,39 / Pupa,30.4 a,12.0 b / SE,1.1,0.4 / n,28,35",
        "Stage,15 °C,n,25 °C,n / L1,12.1 ± 0.3 (10-14),40,4.6 ± 0.1 (4-5),39 / Pupa,30.4 ± 1.1,28,12.0 ± 0.4,35",
    ],
)
def test_a_table_as_a_paper_prints_it(read, text):
    found = read(text, plus_minus="se").values
    assert (found["time"], found["se"], found["n"]) == ([12.1, 4.6, 30.4, 12], [0.3, 0.1, 1.1, 0.4], [40, 39, 28, 35])


def test_a_printed_row_of_eggs_is_no_stage(table):
    path = table("Stage,15 °C,25 °C / Egg,8.1,3.2 / Larva,30.5,12.5 / Pupa,15.5,6.5 / Fecundity,40,210")
    result, asked = with_first_answers(poikilo.fit, path, model="linear")
    assert asked == ["unclear-measure"] and set(result.estimates["Stage"]) == {"Egg", "Larva", "Pupa"}


def test_stage_counts_in_blocks():
    frame = poikilo.read(SHEETS / "stage_count_blocks.xlsx")
    assert frame.attrs["poikilo"]["shape"] == "stages" and frame["temperature"].nunique() == 5
    assert frame.query("temperature == 22 and day == 16").set_index("stage")["count"].to_dict() == {
        **dict.fromkeys(["Egg", "L1", "L2", "L3"], 0),
        "P": 34,
        "adult": 6,
    }


def test_a_column_for_each_female():
    frame = poikilo.read(SHEETS / "female_columns_in_blocks.csv")
    assert frame.groupby("temperature")["id"].nunique().to_dict() == {18: 4, 24: 4, 30: 4}
    assert frame.query("temperature == 18 and id == '1'")["eggs"].tolist() == [3, 6, 9, 8, 7, 6]


def test_one_file_for_each_temperature(tmp_path, estimates):
    insects = simulated_insects(n=12)
    folder = tmp_path / "trial"
    folder.mkdir()
    for temperature, rows in insects.groupby("temperature"):
        rows[["time"]].assign(id=range(12)).to_csv(folder / f"larvae_{temperature}C.csv", index=False)
    right = insects.groupby("temperature")["time"].mean().tolist()
    assert values(poikilo.fit(folder, intervals="none"), "observed", "mean") == pytest.approx(right)
    assert values(estimates("fit", *sorted(folder.iterdir())), "observed", "mean") == pytest.approx(right)


def test_a_range_is_the_table(read, refusal):
    text = "notes,,, / ,temp,days,9 / ,15,40.5,9 / ,25,12.5,9 / ,99,99,9"
    assert read(text, range="b2:c4").values == {"temperature": [15, 25], "time": [40.5, 12.5]}
    assert {refusal(text, range=cells).code for cells in ("B2", "Z9:Z12", "top:bottom", "A0:B2")} == {"bad-value"}


def test_the_roles_lifespan_and_mortality(read):
    assert read("temp,x / 15,30 / 25,5", columns={"mortality": "x"}).values["survival"] == pytest.approx([0.7, 0.95])
    counts = "temp,a,b / 15,6,2 / 25,9,1"
    assert read(counts, columns={"survival": "a", "mortality": "b"}).values["survival"] == [0.75, 0.9]
    lives = simulated_insects().rename(columns={"time": "x"})
    for source, options in (
        (lives, {"columns": {"lifespan": "x"}}),
        (poikilo.read(lives, columns={"lifespan": "x"}), {}),
    ):
        result = poikilo.fit(source, **options, intervals="none")
        assert result.model().name == "log-polynomial:2" and "degree_days" not in set(result.estimates["quantity"])


@pytest.mark.parametrize("rows", [3, 30])
def test_a_plain_sheet_of_stages_in_whole_days_needs_no_answer(rows):
    generator = np.random.default_rng(rows)
    frame = pd.DataFrame({"Temp": np.repeat([15, 20, 25, 30], rows)})
    for stage, degree_days in {"Egg": 60, "Larva": 200, "Pupa": 100}.items():
        frame[stage] = np.ceil(degree_days / (frame["Temp"] - 8) * generator.normal(1, 0.08, len(frame)))
    result = poikilo.fit(frame, intervals="none")
    assert values(result, "observed", "rate", stage="larva") == pytest.approx(
        1 / frame.groupby("Temp")["Larva"].mean(), rel=0.02
    )


def test_counts_under_the_names_of_stages_are_not_days():
    vials = pd.DataFrame({"Temp": np.repeat([15, 20, 25], 8), "Vial": [*range(8)] * 3, "Larvae": 30})
    vials["Adults"] = np.repeat([9, 24, 27], 8) + np.tile([0, 1], 12)
    result, asked = with_first_answers(poikilo.fit, vials.rename(columns={"Vial": "ID"}))
    assert asked == ["unclear-measure"]
    assert values(result, "observed", "survival") == pytest.approx([9.5 / 30, 24.5 / 30, 27.5 / 30])


def test_a_comment_that_speaks_of_columns_is_no_header(read):
    comments = "# mx: Daughters per female, at that age, or eggs / # Exported: 2020-02-04 / # Source: our colony"
    assert read(f"{comments} / temp,age,lx,mx / 27,0,1,0 / 27,1,0.9,2 / 27,2,0.5,1").values["mx"] == [0, 2, 1]


def test_words_under_the_header_of_a_count_are_not_counted(table):
    lines = [f"{t},{day},10,{new},none" for t in (20, 25) for day, new in ((4, 0), (5, 6), (6, 2))]
    fit = poikilo.fit(table(" / ".join(["temp,day,n,emerged,lost", *lines])), intervals="none")
    assert values(fit, "observed", "events") == [8, 8]
    with refused("column-has-role"):
        poikilo.fit(table(" / ".join(["temp,day,n,emerged,lost", *lines])), by="lost")
