"""Which stages are chained, in what order, and what is said when they cannot be."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import poikilo
from helpers import codes, facts, offered, refused, values, verdicts
from poikilo import Blank

FIXTURES = Path(__file__).parent.parent / "fixtures"
TESTED = np.array([15.0, 20, 25, 30])


def table(days):
    """Each stage takes its days at 20 °C, above a base of 10."""
    return pd.concat(
        [
            pd.DataFrame({"stage": name, "temperature": TESTED, "time": 10 * at / (TESTED - 10)})
            for name, at in days.items()
        ],
        ignore_index=True,
    )


def fitted(frame, **options):
    return poikilo.fit(frame, model="linear", intervals="none", **options)


def season(fit, **options):
    fit = fitted(table(fit)) if isinstance(fit, dict) else fit
    return poikilo.phenology(fit, **{"sinusoid": (20, 0), "days": 100, "cv": 0} | options)


def chained(result):
    return result.table("stages")["stage"].tolist()


@pytest.mark.parametrize(
    ("days", "wanted"),
    [
        ({"Egg": 3, "Larva": 9, "Pupa": 5, "Egg to adult": 17, "Adult": 20}, ["Egg", "Larva", "Pupa"]),
        ({"egg": 3, "L1": 4, "L2": 5, "larvae": 9, "pupa": 5, "preadult": 17}, ["egg", "L1", "L2", "pupa"]),
        ({"egg": 3, "1st instar": 4, "2nd instar": 5, "Total nymph": 9}, ["egg", "1st instar", "2nd instar"]),
        ({"egg": 3, "larva": 9, "pupa": 5, "larva + pupa": 14, "egg-pupa": 12}, ["egg", "larva", "pupa"]),
        (
            {"pupa": 5, "APOP": 2, "egg": 3, "TPOP": 19, "larva": 9, "female longevity": 9},
            ["egg", "larva", "pupa", "APOP"],
        ),
        (
            {"egg": 3, "larva": 2, "protonymph": 2, "deutonymph": 3, "total immature": 10},
            ["egg", "larva", "protonymph", "deutonymph"],
        ),
        ({"huevo": 3, "oruga": 9, "crisálida": 5, "Total": 17}, ["huevo", "oruga", "crisálida"]),
        ({"prepupal": 8, "preadult": 14}, ["preadult"]),
    ],
)
def test_no_total_is_chained_with_its_parts_and_no_longevity_at_all(days, wanted):
    result = season(days)
    assert chained(result) == wanted
    assert values(result, "phenology", "t50", generation="1")[-1] == pytest.approx(sum(days[name] for name in wanted))
    assert {name for note in verdicts(result, "left-out") for name in note.data["stages"]} == days.keys() - wanted


def test_the_order_is_the_tables_whether_long_or_wide_and_can_be_set():
    days = {"zygote": 3, "grub": 9, "cocoon": 5}
    assert chained(season(days)) == ["zygote", "grub", "cocoon"]
    wide = table(days).pivot(index="temperature", columns="stage", values="time")[list(days)].reset_index()
    assert chained(season(fitted(wide, stage_columns=list(days)))) == ["zygote", "grub", "cocoon"]
    assert chained(season(days, stages=["Cocoon", "grub"])) == ["cocoon", "grub"]
    by_alphabet = season({"first instar": 1, "pupa": 2, "second instar": 3})
    assert chained(by_alphabet) == ["first instar", "second instar", "pupa"] and "stage-order" in codes(by_alphabet)


def test_a_released_fit_gives_a_season():
    result = poikilo.phenology(FIXTURES / "format-1/rates.json", sinusoid=(26, 0), days=40)
    cohort = poikilo.simulate(FIXTURES / "format-1/rates.json", sinusoid=(26, 0))
    assert values(result, "phenology", "mean_time") == pytest.approx(
        values(cohort, "simulation", "mean_time")[-1:], abs=0.01
    )


def test_times_that_are_named_for_what_is_reached():
    celsius = np.repeat(TESTED, 4)
    slow = np.tile([0.9, 0.95, 1.05, 1.1], 4) * 10 / (celsius - 10)
    ages = pd.DataFrame({"temperature": celsius, "days to pupa": 12 * slow, "days to adult": 17 * slow})
    fit = fitted(ages, shape="individuals", check_interval=0)
    result = season(fit)
    assert values(result, "phenology", "mean_time") == pytest.approx([12, 17], abs=0.01)
    from_pupae = season(fit, start_stage="pupa")
    assert values(from_pupae, "phenology", "mean_time") == pytest.approx([5], abs=0.01)
    for last, wanted in ((17, [17]), (5, [12, 17])):  # means from day 0, and means of each step
        means = pd.DataFrame({"temperature": TESTED, "days to pupa": 120 / (TESTED - 10)})
        means["days to adult"] = 10 * last / (TESTED - 10)
        assert values(season(fitted(means)), "phenology", "mean_time") == pytest.approx(wanted)


@pytest.mark.slow
def test_a_census_timed_from_day_0_is_not_added_to_itself(real):
    fit = fitted(real / "culex_census.csv", cumulative=True)
    result = season(fit)
    assert chained(result) == ["adult"]
    assert values(result, "phenology", "mean_time") == pytest.approx(
        1 / fit.model("linear", group={"stage": "adult"}).rate([20])
    )
    with refused("overlapping-stages"):
        season(fit, stages=["pupa", "adult"])


def test_each_species_has_its_season_and_one_that_cannot_does_not_stop_the_rest():
    species = {
        "quick": {"egg": 2, "larva": 6, "pupa": 2},
        "slow": {"egg": 4, "larva": 12, "pupa": 4},
        "odd": {"egg": 1, "pupa": 1},
    }
    fit = fitted(pd.concat([table(days).assign(species=name) for name, days in species.items()], ignore_index=True))
    result = season(fit)
    assert values(result, "phenology", "generations") == pytest.approx([10, 5])
    (odd,) = verdicts(result, "not-run")
    assert odd.data == {"cause": "missing-stage", "stage": "larva"} and "odd" in odd.text
    assert set(season(fit, group={"species": "slow"}).estimates["species"]) == {"slow"}


def test_a_gap_is_refused_until_its_length_is_given():
    fit = fitted(table({"egg": 3, "L1": 2, "L2": 2, "L4": 4, "pupa": 5}))
    with refused("missing-stage") as error:
        season(fit)
    assert offered(error.value) == [
        {"stage_days": {"instar 3": Blank("DAYS@°C")}},
        {"stage_degree_days": {"instar 3": Blank("SUM@BASE")}},
        {"stages": ["egg", "L1", "L2", "L4", "pupa"]},
    ]
    mended = season(fit, stage_degree_days={"instar 3": (30, 10)})
    assert values(mended, "phenology", "t50", generation="1") == pytest.approx([3, 5, 7, 10, 14, 19])
    assert season(fit, stage_degree_days={"instar 3": "30@10"}).estimates.equals(mended.estimates)
    assert "missing-stage" in codes(season(fit, **offered(error.value)[-1]), "warning")


def test_a_stage_with_no_curve_is_refused_until_its_length_is_given():
    frame = table({"egg": 3, "larva": 9, "pupa": 5, "total": 17})
    fit = fitted(frame[(frame["stage"] != "larva") | (frame["temperature"] == 20)])
    with refused("no-curve") as error:
        season(fit)
    assert error.value.data["stage"] == "larva"
    assert chained(season(fit, **offered(error.value)[-1])) == ["total"]
    assert values(season(fit, stage_days={"larva": (9, 20)}), "phenology", "t50")[:3] == pytest.approx([3, 12, 17])


def test_an_open_cycle_draws_one_caution_and_an_upper_bound():
    result = season({"L1": 4, "L2": 5, "pupa": 5})
    assert result.verdicts.query("level == 'warning'")["code"].tolist() == ["open-cycle"]
    assert verdicts(result, "open-cycle")[0].data["lacking"] == ["egg", "pre-oviposition period"]
    assert "at most 7.1" in " ".join(repr(result).split())
    flags = result.estimates.query("quantity == 't50'").groupby("generation")["flags"].first()
    assert flags["1"] == "" and flags["2"] == "too-early"
    assert set(season({"L1": 4, "pupa": 5}, start_stage="adult").estimates.query("stage != ''")["flags"].str[:9]) <= {
        "too-early"
    }
    assert chained(season({"total": 14, "adult": 9}, stage_days={"egg": 2})) == ["egg", "total"]


def test_times_show_what_names_do_not():
    short = facts(season({"egg": 3, "nymph": 9, "total": 17}), "missing-stage")
    assert short == {"total": "total", "share": pytest.approx(0.71, abs=0.005)}
    german = {"Ei": 3, "Raupe": 9, "Puppe": 5, "gesamt": 17}
    with refused("total") as error:
        season(german)
    assert [chained(season(german, **answer)) for answer in offered(error.value)] == [list(german)[:3], list(german)]


@pytest.fixture(scope="module")
def usual():
    return fitted(table({"egg": 3, "larva": 9, "pupa": 5, "egg to adult": 17, "adult": 20}))


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"stages": ["larva", "egg to adult"]}, "overlapping-stages"),
        ({"stages": ["egg to adult"], "stage_days": {"egg": 2}}, "overlapping-stages"),
        ({"stages": ["pupa", "adult"]}, "adult-life"),
        ({"stages": ["lava"]}, "no-such-choice"),
        ({"stages": ["egg", "Egg"]}, "stage-twice"),
        ({"stage_days": {"rest": 3}}, "stage-order"),
        ({"stage_days": {"adult": 3}}, "adult-life"),
        ({"stage_days": {"egg": 0}}, "out-of-range"),
        ({"stage_days": {"egg": (3, 5)}}, "out-of-range"),
        ({"stage_degree_days": {"egg": 30}}, "out-of-range"),
        ({"stage_days": {"egg": "two"}}, "bad-value"),
        ({"start": ["2025-01-01", "2025-02-01"]}, "several-starts"),
        ({"start_stage": "nymph"}, "no-such-choice"),
        ({"latitude": 40}, "missing-option"),
        ({"latitude": 40, "critical_day_length": 13}, "needs-dates"),
        ({"latitude": 5, "critical_day_length": 14, "start": "2025-01-01"}, "out-of-range"),
        ({"cv": 15}, "out-of-range"),
        ({"generations": 0}, "out-of-range"),
        ({"draws": 5000}, "out-of-range"),
        ({"lifetable": "lysyk1987-preadult"}, "wrong-kind-of-result"),
        ({"catches": pd.DataFrame({"date": ["2025-05-01"], "catch": [0]})}, "nothing-caught"),
        ({"observed": pd.DataFrame({"day": [9], "catch": [4]})}, "catches-as-observed"),
        ({"start": 9, "observed": pd.DataFrame({"start": [2], "time": [20]})}, "before-start"),
    ],
)
def test_bad_options_are_refused(usual, options, code):
    with refused(code) as error:
        season(usual, **options)
    assert error.value.data.get("option") in (None, *options, "critical_day_length")
    assert "--" not in str(error.value)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"model": "briere1"}, "Stage 'egg': The fit has no model"),
        ({"observed": pd.DataFrame({"day": [9], "stage": ["imp"]})}, "row 0, column 'stage': there is no stage 'imp'"),
    ],
)
def test_a_refusal_gives_its_place(usual, options, words):
    with refused("no-such-choice") as error:
        season(usual, **options)
    assert words in error.value.text


def test_the_life_table_that_is_read_is_not_written_over(run):
    run("lifetable", "example_strain_adults", "--where", "temperature=26", "--no-report", "--out", "adults")
    arguments = ("phenology", "lysyk1987-preadult", "--sinusoid", "25,3", "--lifetable", "adults", "--out", "adults")
    assert "would lose it" in run(*arguments, status=2).err


def test_each_stage_runs_on_its_own_default_curve_unless_one_is_named():
    """Two temperatures are too few for an informed curve."""
    frame = table({"egg": 3, "larva": 9, "pupa": 5})
    frame = frame[(frame["stage"] != "egg") | frame["temperature"].isin(TESTED[[0, -1]])]
    fit = poikilo.fit(frame, by="stage", model=["informed", "linear"], intervals="none")
    by_default, named = season(fit), season(fit, model="linear")
    assert by_default.table("stages")["curve"].tolist() == ["linear", "informed", "informed"]
    assert set(by_default.summary["curve"]) == {"linear + informed"} and set(named.summary["curve"]) == {"linear"}
    assert values(named, "phenology", "mean_time") == pytest.approx([3, 12, 17], abs=0.01)
