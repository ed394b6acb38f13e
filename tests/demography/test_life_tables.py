import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import poikilo
from helpers import bad_cells, offered, refused, row, values, verdicts

ALIVE, EGGS = np.array([10, 10, 9, 8, 6, 5, 3, 1]), np.array([0, 0, 0, 240, 150, 160, 60, 10])
CAGE = pd.DataFrame({"day": range(1, 9), "alive": ALIVE, "eggs": EGGS})
GIVEN = {"immature_survival": 0.5, "development_days": 12, "hatch": 0.8, "female_fraction": 0.5}


def value(result, name, **matching):
    return row(result, "lifetable", name, **matching).estimate


def one_by_one():
    """The same cage with a row for each female, the longest-lived laying all the eggs."""
    lives = [int(np.greater(ALIVE, i).sum()) for i in range(10)]
    found = [
        (i, day, "dead" if day > life else "alive", EGGS[day - 1] if i == 0 and day <= 8 else 0)
        for i, life in enumerate(lives)
        for day in range(1, life + 2)
    ]
    return pd.DataFrame(found, columns=["id", "day", "status", "eggs"])


@pytest.mark.parametrize("frame", [CAGE, one_by_one()])
def test_the_worked_example(estimates, frame):
    frame.to_csv("cage.csv", index=False)
    found = estimates(
        "lifetable", "cage.csv", *(f"--{name.replace('_', '-')}={given}" for name, given in GIVEN.items())
    )
    names = ("life_expectancy", "r0", "rm", "generation_time", "cohort_time", "birth_rate", "death_rate")
    assert [float(f"{value(found, name):.6g}") for name in names] == [
        4.7,
        12.4,
        0.147844,
        17.0294,
        5.11290,
        0.325252,
        0.177408,
    ]
    assert value(found, "daily_survival") == pytest.approx(10 ** np.polyfit(CAGE["day"], np.log10(ALIVE), 1)[0])
    assert value(found, "doubling_time") == pytest.approx(np.log(2) / 0.147844, rel=1e-5)
    assert pd.read_csv("out/tables/life_table.csv")["Lx"].tolist() == pytest.approx(
        [1, 0.95, 0.85, 0.7, 0.55, 0.4, 0.2, 0.05]
    )


def test_the_other_conventions():
    x, mx, lx = np.arange(1, 9), EGGS / ALIVE * 0.4, ALIVE / 10
    lived = (lx + np.append(lx[1:], 0)) / 2
    sowilem, birch = (poikilo.lifetable(CAGE, convention=name, **GIVEN) for name in ("sowilem", "birch"))
    assert value(sowilem, "r0") == pytest.approx(0.5 * lived @ mx)
    assert value(sowilem, "rm") == pytest.approx(
        optimize.brentq(lambda r: lived * mx @ np.exp(-r * (x + 12)) - 1, 0, 1)
    )
    assert value(birch, "rm") == pytest.approx(
        optimize.brentq(lambda r: 0.5 * lx * mx @ np.exp(-r * (x + 11.5)) - 1, 0, 1)
    )
    assert value(birch, "cohort_time") == pytest.approx(5.11290 + 11.5, abs=1e-5)
    assert "Sowilem" in repr(sowilem) and "Birch" in repr(birch)


def test_a_and_d_are_never_assumed_in_silence():
    (caution,) = (one for one in verdicts(poikilo.lifetable(CAGE), "assumed") if one.level == "warning")
    assert caution.data["options"] == ["immature_survival", "development_days"]
    assert not verdicts(poikilo.lifetable(CAGE, **GIVEN), "assumed")


def test_replicate_cages_give_t_intervals_and_one_cage_gives_none():
    cages = pd.concat([CAGE.assign(replicate=k, eggs=EGGS * k) for k in (1, 2, 4)])
    found, each = row(poikilo.lifetable(cages, **GIVEN), "lifetable", "r0"), 12.4 * np.array([1, 2, 4])
    assert (found.estimate, found.upper) == pytest.approx(
        (each.mean(), stats.ttest_1samp(each, 0).confidence_interval().high)
    )
    alone = poikilo.lifetable(CAGE, **GIVEN)
    assert np.isnan(row(alone, "lifetable", "r0").lower) and verdicts(alone, "one-cage")
    assert row(alone, "lifetable", "life_expectancy").se == pytest.approx(
        np.std([2, 3, 4, 4, 5, 6, 6, 7, 7, 8]) / 10**0.5, rel=0.05
    )


def test_a_shrinking_and_a_barren_cohort_are_explained():
    shrinking = poikilo.lifetable(CAGE, **GIVEN | {"immature_survival": 0.01})
    assert value(shrinking, "rm") < 0 and np.isnan(value(shrinking, "doubling_time"))
    assert verdicts(shrinking, "negative-rm")
    assert value(shrinking, "halving_time") == pytest.approx(-np.log(2) / value(shrinking, "rm"))
    barren = poikilo.lifetable(CAGE.assign(eggs=0), **GIVEN)
    assert value(barren, "r0") == 0 and row(barren, "lifetable", "rm").flags == "no-eggs"
    assert verdicts(barren, "no-eggs")
    partly = poikilo.lifetable(pd.concat([CAGE.assign(replicate=k, eggs=EGGS * k) for k in (0, 1, 2)]), **GIVEN)
    assert value(partly, "rm") == pytest.approx(0.147844, rel=1e-5) and verdicts(partly, "barren-cohort")
    assert value(partly, "lambda") == pytest.approx(np.exp(0.147844))


def test_a_censored_female_counts_only_while_she_was_seen(table):
    path = table(
        "id,day,status,eggs / a,1,alive,0 / a,2,escaped,10 / b,1,alive,0 / b,2,alive,30 / b,3,dead,0 / c,1,alive,0 / "
        "c,2,alive,20 / c,3,alive,8 / c,4,dead,0"
    )
    result = poikilo.lifetable(path, female_fraction=1)
    assert result.table("life_table")["lx"].tolist() == [1, 1, 0.5]
    assert value(result, "r0") == pytest.approx(20 + 8 / 2)
    assert row(result, "lifetable", "eggs_per_female").flags == "lowered-by-censoring"


def test_feeding_days_males_and_hatch():
    cage = CAGE.assign(
        fed=[1, 0, 0, 0, 0, 0, 0, 0],
        males=[30, 20, 10, 0, 0, 0, 0, 0],
        hatched=EGGS * [0, 0, 0, 0.9, 0.8, 0.7, 0.6, 0.5],
    )
    result = poikilo.lifetable(cage.round())
    assert [
        value(result, name) for name in ("gonotrophic_cycle", "male_life_expectancy", "hatch_slope")
    ] == pytest.approx([3, 1.5, -0.1])
    assert value(result, "p_sex_ratio") == pytest.approx(stats.binomtest(10, 40).pvalue)
    assert value(result, "r0") == pytest.approx(cage["hatched"].sum() / 10 / 2)


def test_constant_mortality_is_told_from_ageing():
    day = np.arange(1, 80)
    constant, ageing = (
        pd.DataFrame({"day": day, "alive": np.round(200 * np.exp(-(((day - 1) / 12) ** k))), "eggs": 0}) for k in (1, 2)
    )
    assert value(poikilo.lifetable(constant), "p_constant_mortality") > 0.5
    assert value(poikilo.lifetable(ageing), "p_constant_mortality") < 1e-6


def test_an_immature_fit_gives_a_and_d_with_their_errors():
    immatures = poikilo.fit("example_strain_aquatic", where={"temperature": 26}, distribution="weibull")
    a, days = (row(immatures, "observed", name).estimate for name in ("survival", "mean"))
    fitted = poikilo.lifetable("example_strain_adults", where={"temperature": 26}, immature_fit=immatures)
    given = poikilo.lifetable(
        "example_strain_adults", where={"temperature": 26}, immature_survival=a, development_days={26: days}
    )
    assert value(fitted, "rm") == pytest.approx(value(given, "rm"))
    assert row(fitted, "lifetable", "rm").se > row(given, "lifetable", "rm").se


def test_tuberworm_matches_twosex(real):
    result = poikilo.lifetable(real / "tuberworm_two_sex.csv")
    found = [value(result, name) for name in ("r0", "rm", "lambda", "generation_time", "life_expectancy")]
    assert found == pytest.approx([69.7, 0.135995181, 1.145676372, 31.208461, 35.8], rel=1e-7)


def test_a_two_sex_table_by_hand(table):
    result = poikilo.lifetable(
        table("id,egg,larva,adult,sex,,, / 1,1,2,3,F,0,12,0 / 2,1,2,2,M,,, / 3,1,-1,,N,,,"), draws=2000
    )
    assert [value(result, name) for name in ("r0", "rm", "life_expectancy", "apop")] == pytest.approx(
        [4, np.log(4) / 5, 13 / 3, 1]
    )
    assert row(result, "lifetable", "rm").lower == -np.inf and verdicts(result, "barren-resamples")


def test_anopheles_females(real):
    result = poikilo.lifetable(real / "anopheles_female_days.csv", columns={"eggs": "Count"}, event=1, draws=400)
    assert values(result, "lifetable", "eggs_per_female") == pytest.approx(
        [152.73, 234.47, 410.35, 310.61, 238.19, 74.39], abs=0.005
    )
    assert len(verdicts(result, "repeated-rows")[0].data["rows"]) == 84
    assert verdicts(result, "rows-after-death")[0].data["rows"] == [2480, 4601, 5374]


@pytest.mark.parametrize(
    ("text", "flags", "expected"),
    [
        ("id,day,status,eggs / a,1,0,0 / a,2,2,5", [], "--event 2"),
        ("day,alive,eggs / 1,5,0 / 2,4,9", ["--hatch", "80"], "--hatch is 80"),
        (
            "temperature,day,alive,eggs / 20,1,5,0 / 20,2,4,9",
            ["--development-days", "25=9"],
            "--development-days 20=DAYS",
        ),
    ],
)
def test_bad_input(run, table, text, flags, expected):
    assert expected in run("lifetable", table(text), *flags, status=2).err


@pytest.mark.parametrize(("rows_of", "cell"), [("2,6,10", ("3", "alive")), ("2,0,0 / 3,0,9", ("4", "eggs"))])
def test_an_impossible_count_is_named(table, rows_of, cell):
    with refused("bad-cells") as error:
        poikilo.lifetable(table(f"day,alive,eggs / 1,5,0 / {rows_of}"))
    assert bad_cells(error.value) == [cell]


def test_a_cages_survivors_do_not_count_against_constant_mortality():
    day = np.arange(1, 21)
    result = poikilo.lifetable(pd.DataFrame({"day": day, "alive": (500 * 0.96 ** (day - 1)).round(), "eggs": 100}))
    assert value(result, "mortality_shape") == pytest.approx(1, abs=0.01)
    assert value(result, "p_constant_mortality") > 0.5
    assert verdicts(result, "truncated") and not verdicts(result, "censored")


def test_a_status_of_unknown_meaning_is_settled_by_an_answer(table):
    path = table("id,day,status,eggs / a,1,7,0 / a,2,7,5 / a,3,9,0")
    with refused("unclear-status") as caught:
        poikilo.lifetable(path)
    assert offered(caught.value) == [{"event": ["7"]}, {"event": ["9"]}]
    settled = poikilo.lifetable(path, **caught.value.questions[0].answers[1].keywords)
    assert value(settled, "life_expectancy") == 1.5


def test_what_spoils_the_numbers_is_said_above_them():
    shown = repr(poikilo.lifetable(CAGE))
    assert shown.index("immature_survival=") < shown.index("Population growth")
