"""Adult and two-sex sheets that are kept in other ways than the templates."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import poikilo
from helpers import codes, offered, refused, row, values, verdicts, with_first_answers

SHEETS = Path(__file__).parents[1] / "fixtures" / "sheets"
FROM_EGG = pd.read_csv(SHEETS / "age_from_egg.csv")


def value(result, name, **matching):
    return row(result, "lifetable", name, **matching).estimate


def first_ages(result):
    (verdict,) = verdicts(result, "ages-from-egg")
    return verdict.data["first_ages"]


def rm_at(ages, survival=1):
    return optimize.brentq(lambda r: survival * FROM_EGG["eggs"] / 40 @ np.exp(-r * ages) - 1, 0, 2)


def starting_at(first, header="age"):
    return FROM_EGG.assign(age=FROM_EGG["age"] - 15 + first).rename(columns={"age": header})


@pytest.mark.parametrize("days", [14, 13.6, 16])
def test_ages_from_the_egg_do_not_count_development_twice(days):
    result = poikilo.lifetable(FROM_EGG, development_days=days, intervals="none")
    assert value(result, "rm") == pytest.approx(0.1606, abs=5e-5)
    assert value(result, "life_expectancy") == pytest.approx(FROM_EGG["alive"].sum() / 20 - 0.5)
    assert first_ages(result) == [15]


def test_ages_from_the_egg_with_no_development_time():
    result = poikilo.lifetable(FROM_EGG, intervals="none")
    assert value(result, "rm") == pytest.approx(0.1606, abs=5e-5)
    assert first_ages(result) == [15]
    assert all("development_days" not in one.data.get("options", ()) for one in verdicts(result, "assumed"))


def test_ages_from_the_egg_with_an_immature_fit():
    insects = pd.DataFrame({"temperature": np.repeat([20, 30], 8), "time": [19, 21] * 4 + [4.5, 5.5] * 4})
    insects["status"] = (["emerged"] * 6 + ["dead"] * 2) * 2
    immatures = poikilo.fit(insects, distribution="weibull", intervals="none")
    adults = pd.concat([starting_at(21).assign(temperature=20), starting_at(6).assign(temperature=30)])
    result = poikilo.lifetable(adults, immature_fit=immatures, intervals="none")
    assert values(result, "lifetable", "rm") == pytest.approx([rm_at(np.arange(10) + first, 0.75) for first in (21, 6)])


@pytest.mark.parametrize(
    ("first", "header", "days", "asked"),
    [
        (4, "age", 14, False),
        (4, "age", 4, True),
        (7, "day", 7, True),
        (9, "age", 30, True),
        (15, "adult age", 14, False),
    ],
)
def test_checks_that_begin_after_emergence_keep_their_ages(first, header, days, asked):
    table = starting_at(first, header)
    result, questions = with_first_answers(poikilo.lifetable, table, development_days=days, intervals="none")
    assert value(result, "rm") == pytest.approx(rm_at(np.arange(10) + first + days))
    assert questions == ["unclear-ages"] * asked and "ages-from-egg" not in codes(result)


def test_late_days_with_no_development_time_are_asked_about():
    with refused("unclear-ages") as error:
        poikilo.lifetable(starting_at(15, "day"))
    from_egg, of_adults = (
        poikilo.lifetable(starting_at(15, "day"), intervals="none", **answer) for answer in offered(error.value)
    )
    assert value(from_egg, "rm") == pytest.approx(0.1606, abs=5e-5)
    assert np.isnan(values(of_adults, "lifetable", "rm")).all()


def test_a_table_of_the_whole_life_is_asked_about():
    whole = pd.concat([pd.DataFrame({"age": range(1, 15), "alive": 20, "eggs": 0}), FROM_EGG], ignore_index=True)
    with refused("unclear-ages") as error:
        poikilo.lifetable(whole, development_days=14)
    assert offered(error.value)[0] == {"development_days": 0}
    assert value(poikilo.lifetable(whole, development_days=0), "rm") == pytest.approx(0.1606, abs=5e-5)


@pytest.mark.slow
def test_a_strain_is_asked_about_ages_from_the_egg():
    adults = poikilo.read("example_strain_adults")
    late = ["example_strain_aquatic", adults.assign(day=adults["day"] + 14)]
    result, questions = with_first_answers(poikilo.strain, late, intervals="none")
    assert questions == ["unclear-ages"]
    expected = poikilo.strain(["example_strain_aquatic", adults], intervals="none")
    pd.testing.assert_frame_equal(result.estimates, expected.estimates)


def females(*lives):
    """From each female's (day, eggs), or (day, eggs, status)."""
    rows = [(i, *day) for i, life in enumerate(lives) for day in life]
    return pd.DataFrame(rows, columns=["id", "day", "eggs", "status"][: len(rows[0])])


def under_each_answer(table, code, name, **options):
    """Give a statistic under the first two answers to the table's question."""
    with refused(code) as error:
        poikilo.lifetable(table, **options)
    return [
        value(with_first_answers(poikilo.lifetable, table, intervals="none", **options, **answer)[0], name)
        for answer in offered(error.value)[:2]
    ]


def test_counts_on_only_some_days_hold_one_day_or_all():
    every_third = females([(1, 0), (4, 6), (7, 12), (10, 0)], [(1, 0), (4, 3), (7, 3), (10, 0)])
    daily = np.interp(np.arange(1, 11), [1, 4, 7, 10], [0, 4.5, 7.5, 0])
    assert under_each_answer(every_third, "sampled-days", "eggs_per_female") == pytest.approx([12, daily.sum()])
    with refused("sampled-days"):
        poikilo.lifetable(FROM_EGG.assign(age=np.arange(1, 30, 3)))


def test_records_that_stop_in_full_lay():
    columns = {"id": "vial", "eggs": "offspring"}
    sheet = SHEETS / "offspring_by_age.csv"
    alive, questions = with_first_answers(poikilo.lifetable, sheet, columns=columns, intervals="none")
    assert questions == ["stops-in-lay"] and "truncated" in row(alive, "lifetable", "r0").flags
    dead = poikilo.lifetable(sheet, columns=columns, confirm="died-at-end", intervals="none")
    assert values(dead, "observed", "females") == [3] and value(dead, "eggs_per_female") == 26
    complete = females(*(enumerate(life, 1) for life in [[0, 9, 7, 1], [0, 8, 9, 2, 0], [2, 9, 6]]))
    assert value(poikilo.lifetable(complete), "eggs_per_female") == pytest.approx(53 / 3)


def test_repeated_days_are_added_or_dropped():
    table = females([(1, 0), (2, 10), (2, 10), (3, 0)], [(1, 0), (2, 6), (3, 0)])
    assert under_each_answer(table, "repeated-rows", "eggs_per_female") == [13, 8]


def test_rows_after_a_death_are_kept_or_dropped():
    table = females(
        [(1, 4, "alive"), (2, 0, "dead"), (3, 10, "alive"), (4, 0, "dead")], [(1, 6, "alive"), (2, 0, "dead")]
    )
    assert under_each_answer(table, "rows-after-death", "eggs_per_female") == [5, 10]


INSECTS = pd.DataFrame(
    [
        [1, 2, 3, 4, 2, 4, "F", 0, 20, 9, 1],
        [2, 2, 3, 3, 2, 5, "M", None, None, None, None],
        [3, 3, 4, 4, 3, 3, "F", 6, 30, 4, None],
        [4, 2, 1, None, None, None, "N", None, None, None, None],
    ],
    columns=["id", "Egg", "L1", "2nd instar", "Pupa", "Adult", "sex", "day 1", "day 2", "day 3", "day 4"],
)
STAGES, DAYS = list(INSECTS.columns[1:6]), list(INSECTS.columns[7:])


def by_sex(frame, adult="Adult", sex="sex"):
    split = {name: frame[adult].where(frame[sex] == name[0]) for name in ("Female", "Male")}
    return frame.assign(**split).drop(columns=adult)


def from_csv(frame, path, unnamed=()):
    frame.to_csv(path, index=False, header=["" if name in unnamed else name for name in frame], float_format="%g")
    return poikilo.lifetable(path, intervals="none")


@pytest.mark.parametrize("unnamed", [(), DAYS])
@pytest.mark.parametrize(
    "order",
    [
        ["sex", "id", *STAGES, *DAYS],
        ["id", "sex", *STAGES[::-1], *DAYS],
        ["id", *STAGES, *DAYS, "sex"],
        ["id", "sex", *DAYS, *STAGES],
        [*DAYS, "id", *STAGES, "sex"],
        ["id", *STAGES[:-1], "sex", "Adult", *DAYS],
        ["sex", *STAGES[:-1], "Female", "Male", *DAYS],
        ["id", "Male", "Female", *STAGES[:-1], "sex", *DAYS],
    ],
    ids=",".join,
)
def test_a_two_sex_sheet_in_any_order(order, unnamed, tmp_path):
    result = from_csv((by_sex(INSECTS) if "Male" in order else INSECTS)[order], tmp_path / "sheet.csv", unnamed)
    ages, eggs = np.array([13, 14, 15, 15, 16, 17]), np.array([20, 9, 1, 6, 30, 4])
    r = optimize.brentq(lambda r: eggs / 4 @ np.exp(-r * ages) - 1, 0, 1)
    found = [value(result, name) for name in ("r0", "rm", "stage_1_days", "stage_3_days", "male_longevity")]
    assert found == pytest.approx([17.5, r, 2.25, 11 / 3, 5])


@pytest.mark.parametrize("seed", range(6))
def test_tuberworm_shuffled(real, seed, tmp_path):
    frame = pd.read_csv(real / "tuberworm_two_sex.csv")
    frame.columns = [*frame.columns[:6], *(f"Day {day}" for day in range(1, 15))]
    if seed % 2:
        frame = by_sex(frame, sex="gender")
    result = from_csv(frame[np.random.default_rng(seed).permutation(frame.columns)], tmp_path / "sheet.csv")
    assert [value(result, "r0"), value(result, "rm")] == pytest.approx([69.7, 0.135995], abs=5e-7)


def test_stages_whose_order_is_unknown_are_asked_for(table):
    path = table("id,adult,crawler,egg,sex,1,2,3 / 1,3,5,2,F,0,8,2 / 2,4,6,2,M,,,")
    with refused("stages-out-of-order") as error:
        poikilo.lifetable(path)
    assert offered(error.value) == [{"stage_columns": [poikilo.Blank("COLUMN")]}]
    result = poikilo.lifetable(path, stage_columns=["egg", "crawler", "adult"], intervals="none")
    assert value(result, "tpop") == 8


@pytest.mark.parametrize(
    ("measures", "code"), [("wing 1,wing 2,wing 3", "missing-column"), ("day 1,day 2,day 3", "unclear-cells")]
)
def test_individuals_with_numbered_measures_are_not_two_sex(table, measures, code):
    path = table(f"id,sex,temp,egg,larva,adult,{measures} / 1,F,20,3,9,12,2,3,4 / 2,M,20,3,8,9,2,2,3")
    with refused(code):
        poikilo.lifetable(path)
