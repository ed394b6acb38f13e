"""Life tables that are already worked out."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import poikilo
from helpers import bad_cells, codes, offered, refused, row, values, verdicts

SHEET = Path(__file__).parents[1] / "fixtures" / "sheets" / "lx_mx.csv"
AGE, LX, MX = pd.read_csv(SHEET).to_numpy().T


def truth(age=AGE, lx=LX, mx=MX):
    return [lx @ mx, optimize.brentq(lambda r: (lx * mx) @ np.exp(-r * age) - 1, -1, 3)]


def growth(result, **matching):
    return [row(result, "lifetable", name, **matching).estimate for name in ("r0", "rm")]


def cautions(result):
    return codes(result, "warning")


def schedule(**changed):
    return pd.DataFrame({"age": AGE, "lx": LX, "mx": MX} | changed)


def test_a_schedule_needs_no_flag_and_says_what_it_assumed():
    result = poikilo.lifetable(SHEET)
    assert growth(result) == pytest.approx([18.825, 0.18006], abs=5e-6)
    assert values(result, "lifetable", "cohort_time") == pytest.approx([AGE @ (LX * MX) / 18.825])
    assert values(result, "lifetable", "grr") == [29]
    wanting = [option for verdict in verdicts(result, "assumed") for option in verdict.data.get("options", ())]
    assert wanting == ["development_days", "female_fraction", "immature_survival"]
    assert [note.data for note in verdicts(result, "units-assumed")] == [{"of": ["time"]}]
    assert "no-intervals" in codes(result) and not cautions(result)
    assert result.estimates["lower"].isna().all()


@pytest.mark.parametrize(
    "columns",
    [
        {"Age (days)": AGE, "l(x)": LX * 100, "m(x)": MX},
        {"Pivotal age (x)": AGE, "Survival (lx)": LX * 1000, "Fecundity (mx)": MX},
        {"x": AGE, "l_x": LX * 100, "m_x": np.where(AGE < 15, np.nan, MX)},
        {"Day": AGE, "lx (%)": LX * 100, "Fecundity": MX},
        {"Age": AGE, "No. alive": LX * 20, "Mx": MX},
        {"Age (weeks)": AGE / 7, "lₓ": LX, "mₓ": MX},
        {"x": AGE, "nx": LX * 20, "Lx": LX / 2, "lx": LX, "dx": 0, "ex": 3, "mx": MX, "lx*mx": LX * MX, "xlxmx": 1},
        {"Stage": ["Pupa"] * 2 + ["Adult"] * 8, "x": AGE, "lx": LX, "mx": MX},
        {"x": AGE[::-1], "lx": LX[::-1], "mx": MX[::-1]},
        {"Age class": [f"{age - 0.5}-{age + 0.5}" for age in AGE], "lx": LX, "mx": MX},
    ],
    ids=lambda columns: ",".join(columns),
)
def test_the_ways_to_write_one_schedule(columns, tmp_path):
    pd.DataFrame(columns).to_csv(tmp_path / "sheet.csv", index=False)
    assert growth(poikilo.lifetable(tmp_path / "sheet.csv")) == pytest.approx(truth())
    assert growth(poikilo.lifetable(poikilo.read(tmp_path / "sheet.csv"))) == pytest.approx(truth())


@pytest.mark.parametrize("foot", ["Total,5.5,29", "Σ,,29", ",5.5,29", ",,29", "R0 =,18.825, / rm,0.18,"])
def test_totals_and_results_are_no_ages(table, foot):
    assert growth(poikilo.lifetable(table(SHEET.read_text() + foot))) == pytest.approx(truth())


def test_lx_that_starts_below_the_whole_cohort():
    for columns in ({"lx": LX * 0.87}, {"lx": LX * 87}, {"lx (%)": LX * 80}, {"lx per 1000": LX * 860}):
        (written,) = columns.values()
        share = written[0] / 10 ** np.ceil(np.log10(written[0]))
        result = poikilo.lifetable(pd.DataFrame({"x": AGE, "mx": MX} | columns))
        assert growth(result) == pytest.approx(truth(lx=LX * share))
    whole = (LX * 80).round()
    with refused("lx-from-first-age") as caught:
        poikilo.lifetable(schedule(lx=whole))
    for answer, out_of in zip(caught.value.questions[0].answers, (80, 100, 1000), strict=True):
        result = poikilo.lifetable(schedule(lx=whole), **answer.keywords)
        assert growth(result) == pytest.approx(truth(lx=whole / out_of))
    counted = pd.DataFrame({"x": [0, *AGE], "lx": [50, *LX * 40], "mx": [0, *MX]})
    assert growth(poikilo.lifetable(counted)) == pytest.approx(truth(lx=LX * 0.8))


def test_steps_of_several_days():
    age = 3 * AGE + 1.5
    result = poikilo.lifetable(schedule(age=age))
    assert growth(result) == pytest.approx(truth(age))
    assert [note.data for note in verdicts(result, "mx-per-step")] == [{"days": 3}]
    daily = schedule(age=age).rename(columns={"mx": "mx (daughters/female/day)"})
    assert growth(poikilo.lifetable(daily)) == pytest.approx(truth(age, mx=3 * MX))
    with refused("uneven-ages"):
        poikilo.lifetable(schedule().drop(4))


@pytest.mark.slow
def test_temperatures_and_groups_stay_apart_and_survive_saving(run):
    parts = [
        schedule(age=AGE + later, mx=MX * times, temp=temp, host=host)
        for temp, later in ((20, 9), (25, 0))
        for host, times in (("bean", 1), ("pea", 2), ("oat", 0))
    ]
    pd.concat(parts).to_csv("hosts.csv", index=False)
    run("lifetable", "hosts.csv", "--female-fraction", "0.5", "--out", "out")
    result = poikilo.load("out/fit.json")
    assert growth(result, temperature=20, host="pea") == pytest.approx(truth(AGE + 9))
    assert growth(result, temperature=25, host="bean") == pytest.approx(truth(mx=MX / 2))
    assert values(result, "lifetable", "r0", host="oat") == [0, 0]
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "multiplied by the share of females (0.5)" in page and "Suleman" not in page and "95%" not in page


def test_temperatures_side_by_side(run, table):
    path = table(",20 °C,,25 °C, / x,lx,mx,lx,mx / 13,1,0,1,0 / 14,0.9,5,0.8,4 / 15,0.5,4,0,0 / 16,0,0,, / Σ,2.4,9,,")
    result = poikilo.lifetable(path)
    assert values(result, "lifetable", "r0") == pytest.approx([6.5, 3.2])
    assert growth(result, temperature=25) == pytest.approx([3.2, np.log(3.2) / 14])
    assert "18.825" in run("lifetable", SHEET, "--no-report").out


def test_a_schedule_of_adults():
    adults = schedule(age=AGE - 12)
    assert "ages-from-emergence" in codes(poikilo.lifetable(adults), "warning")
    result = poikilo.lifetable(adults, development_days=12, immature_survival=0.6, female_fraction=0.5, hatch=0.9)
    assert growth(result) == pytest.approx(truth(lx=LX * 0.6, mx=MX * 0.45)) and not cautions(result)
    assert growth(poikilo.lifetable(SHEET, immature_survival=0.6)) == pytest.approx(truth(lx=LX * 0.6))


def test_a_schedule_that_stops_early_or_has_gaps():
    assert "truncated" in codes(poikilo.lifetable(schedule().head(5)))
    with refused("mx-gaps"):
        poikilo.lifetable(schedule(mx=np.where(AGE == 17, np.nan, MX)))


def test_counts_beside_a_schedule_are_still_an_adult_table():
    both = schedule(age=AGE - 12, alive=(LX * 20).round(), eggs=(LX * MX * 40).round())
    assert poikilo.read(both).attrs["poikilo"]["shape"] == "adults"


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("x,lx,mx / 13,0.8,0 / 14,0.9,3", ("3", "lx")),
        ("x,lx,mx / 13,1,0 / 14,,3", ("3", "lx")),
        ("x,lx,mx / 13,1,0 / 14,0.5,2 / ,0.4,3", ("4", "x")),
        ("x,lx,mx / 13,1,0 / 14,0.5,-3", ("3", "mx")),
        ("x,lx,mx / 13,1,0 / 14,0.5,3 / 13,1,0", ("4", "x")),
        ("x,lx_20,mx_20,lx_25,mx_25 / 13,1,0,0.3,0 / 14,0.5,3,0.4,2", ("3", "lx_25")),
    ],
)
def test_bad_schedules(table, text, cell):
    with refused("bad-cells") as error:
        poikilo.lifetable(table(text))
    assert bad_cells(error.value) == [cell]


def test_schedules_side_by_side_are_refused(table):
    with refused("schedules-side-by-side"):
        poikilo.lifetable(table("x,lx,mx,lx,mx / 13,1,0,1,0 / 14,0.5,3,0.4,2"))


@pytest.mark.parametrize(
    ("text", "options", "code", "option"),
    [
        ("x,lx,mx / 13,1,0 / 14,0.5,3", {"development_days": 12}, "counted-twice", "development_days"),
        ("x,lx,mx / 0,1,0 / 5,0.7,0 / 14,0.5,3", {"immature_survival": 0.7}, "counted-twice", "immature_survival"),
        ("x,lx,mx / 13,1,0 / 14,0.5,3", {"convention": "birch"}, "unused-option", "convention"),
    ],
)
def test_an_option_that_a_schedule_cannot_take_is_settled_by_its_answer(table, text, options, code, option):
    with refused(code) as caught:
        poikilo.lifetable(table(text), **options)
    assert caught.value.data["option"] == option
    settled = poikilo.lifetable(table(text), **caught.value.questions[0].answers[0].keywords)
    assert values(settled, "lifetable", "r0") == [1.5]


def test_offspring_at_age_0_need_a_development_time(table):
    with refused("missing-option") as caught:
        poikilo.lifetable(table("x,lx,mx / 0,1,4 / 1,0.5,3"))
    assert offered(caught.value) == [{"development_days": poikilo.Blank("DAYS")}]
