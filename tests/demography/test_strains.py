from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import poikilo
import simulated_strain
from helpers import codes, offered, refused, row, rows, verdicts
from poikilo.analysis.outcome import verdicts_in
from poikilo.models.population import Flows, equilibrium, leading_eigenvalue, offspring_number, trajectory
from poikilo.papers.printed import printed


@pytest.fixture(scope="module")
def example():
    return poikilo.strain("example_strain", draws=500)


@pytest.fixture(scope="module")
def yang():
    return poikilo.strain("yang2009_vital_rates", polynomials=True, draws=200)


def test_the_bundled_example_is_what_its_script_writes():
    for name, table in simulated_strain.example_tables().items():
        pd.testing.assert_frame_equal(printed(name), table, check_dtype=False)


@pytest.mark.slow
def test_the_simulated_strain_is_recovered_from_its_raw_sheets(example):
    for name, truth in simulated_strain.true_traits().items():
        found = row(example, "q0", name)
        assert found.lower <= truth <= found.upper
        assert found.estimate == pytest.approx(truth, abs=2 if name == "q0_max" else 0.4)
    assert "simulated" in codes(example)
    shares = example.table("uncertainty").set_index("temperature")
    assert shares.loc[25].drop("largest").sum() == pytest.approx(1)
    assert shares.loc[15, "largest"] in ("oviposition", "aquatic_transition")


@pytest.mark.slow
def test_a_workbook_and_a_folder_give_the_same_strain(example, tmp_path):
    (tmp_path / "folder").mkdir()
    with pd.ExcelWriter(tmp_path / "strain.xlsx") as book:
        for name in ("aquatic", "adults"):
            printed(f"example_strain_{name}").to_excel(book, sheet_name=name, index=False)
            printed(f"example_strain_{name}").to_csv(tmp_path / f"folder/{name}.csv", index=False)
    for source in ("strain.xlsx", "folder"):
        found = poikilo.strain(tmp_path / source, intervals="none")
        assert row(found, "q0", "t_opt").estimate == pytest.approx(row(example, "q0", "t_opt").estimate)


def test_yangs_polynomials(yang):
    assert [row(yang, "q0", name).estimate for name in ("t_min", "t_opt", "t_max")] == pytest.approx(
        [14.77, 29.22, 36.18], abs=0.005
    )
    assert "aquatic_transition" in [verdict.data["trait"] for verdict in verdicts(yang, "lack-of-fit")]


@pytest.mark.slow
def test_the_default_curves_follow_yangs_transition_rates():
    curves = poikilo.strain("yang2009_vital_rates", intervals="none").curves
    transition = curves.query("model == 'aquatic_transition'")
    assert np.interp(35, transition["temperature"], transition["estimate"]) == pytest.approx(0.195, rel=0.25)
    assert curves.query("quantity == 'rate'")["estimate"].min() >= 0


@pytest.mark.slow
def test_the_papers_chain_from_raw_sheets():
    result = poikilo.strain("example_strain", distribution="yang", intervals="none")
    point = result.table("points").query("trait == 'aquatic_transition' and temperature == 26")["rate"].mean()
    assert point == pytest.approx(simulated_strain.development_rate(26), rel=0.1)


def test_k_f_and_control(yang):
    changed = poikilo.strain("yang2009_vital_rates", polynomials=True, hatch=0.8, adult_control=0.1, intervals="none")
    mortality = np.polynomial.polynomial.polyval(
        25, [row(yang, "female_mortality:polynomial:4", f"b{i}").estimate for i in range(5)]
    )
    expected = row(yang, "q0", "q0", temperature=25).estimate * 1.6 * mortality / (mortality + 0.1)
    assert row(changed, "q0", "q0", temperature=25).estimate == pytest.approx(expected)


def test_a_strain_that_cannot_persist_has_no_limits():
    result = poikilo.strain("yang2009_vital_rates", polynomials=True, adult_control=5, intervals="none")
    assert "no-growth" in codes(result) and np.isnan(row(result, "q0", "t_min").estimate)


def test_a_missing_trial_is_named():
    with refused("missing-rate") as caught:
        poikilo.strain("example_strain_aquatic")
    assert caught.value.data["trait"] == "oviposition"


def test_at_constant_temperature_the_equations_settle_at_the_equilibrium(yang):
    result = poikilo.simulate(yang, sinusoid=(25, 0), days=600)
    for final, name in (("final_aquatic", "aquatic_equilibrium"), ("final_females", "female_equilibrium")):
        assert row(result, "simulation", final).estimate == pytest.approx(
            row(yang, "q0", name, temperature=25).estimate, rel=1e-5
        )
    assert row(yang, "q0", "aquatic_equilibrium", temperature=25).estimate == pytest.approx(
        1 - 1 / row(yang, "q0", "q0", temperature=25).estimate
    )


def test_the_integrator_matches_scipy():
    def flows(t):
        return Flows(*np.array([1.5 + np.sin(t), 0.04, 0.06 + 0.03 * np.cos(t / 3), 0.1]))

    def slopes(t, state):
        (a, m), f = state, flows(t)
        return [f.births * (1 - a) * m - (f.emergence + f.aquatic_deaths) * a, f.emergence * a - f.female_deaths * m]

    *_, last = trajectory((flows((i + 0.5) / 48) for i in range(48 * 15)), 1 / 48, np.array(0.01), np.array(0.02))
    assert np.array(last) == pytest.approx(
        solve_ivp(slopes, (0, 15), [0.01, 0.02], rtol=1e-10, atol=1e-12).y[:, -1], rel=1e-4
    )


@pytest.mark.parametrize("births", [0.03, 2.0])
def test_stability_changes_where_q0_is_one(births):
    flows = Flows(*np.array([births, 0.04, 0.06, 0.1]))
    growth = leading_eigenvalue(flows, 0.0, 0.0)
    assert growth == pytest.approx(np.linalg.eigvals([[-0.16, births], [0.1, -0.04]]).max())
    assert (growth > 0) == (offspring_number(flows) > 1)
    assert leading_eigenvalue(flows, *equilibrium(flows)) < 0


def test_the_papers_polynomials_take_cages():
    result = poikilo.strain("example_strain", polynomials=True, intervals="none")
    assert row(result, "q0", "t_opt").estimate == pytest.approx(simulated_strain.true_traits()["t_opt"], abs=2)


def test_females_that_outlive_a_cages_records_are_censored(example):
    """Lifespans are Weibull with shape 2 and scale 700/°C days, and are watched for 25 days."""
    cages = pd.merge(pd.DataFrame({"temperature": [18, 22, 26, 30, 34]}), pd.DataFrame({"day": range(1, 26)}), "cross")
    alive = (1000 * np.exp(-(((cages["day"] - 1) * cages["temperature"] / 700) ** 2))).round()
    cut = poikilo.strain([printed("example_strain_aquatic"), cages.assign(alive=alive, eggs=alive)], intervals="none")
    found = cut.table("points").query("trait == 'female_mortality'")
    assert found["rate"].tolist() == pytest.approx(found["temperature"] / (700 * np.sqrt(np.pi) / 2), rel=0.01)
    assert "truncated" in codes(cut) - codes(example)


@pytest.mark.slow
def test_a_sheet_of_lifespans_that_ends_early_gets_the_same_caution():
    time = np.tile([*range(3, 11), 12, 12], 2)
    lifespans = pd.DataFrame({"temperature": [22] * 10 + [30] * 10, "time": time})
    lifespans["status"] = np.where((time == 12) & (lifespans["temperature"] == 22), "alive", "dead")
    sheets = [printed("example_strain_aquatic"), printed("example_strain_adults"), lifespans]
    (verdict,) = verdicts(poikilo.strain(sheets, intervals="none"), "truncated")
    assert verdict.data == {"temperatures": [22], "outliving": pytest.approx(0.2)}


TESTED = np.repeat([15.0, 18, 22, 26, 30, 33, 36], 2)
SIMPLE = {
    "oviposition": "briere1",
    "female_mortality": "log-polynomial:2",
    "aquatic_mortality": "log-polynomial:2",
    "aquatic_transition": "briere1",
}


def vital_rates(seed=1, laying=1.0):
    """Simulated rates with 3% of error, each of the form that SIMPLE names."""
    generator = np.random.default_rng(seed)
    truths = {
        "oviposition": laying * simulated_strain.eggs_a_day(TESTED),
        "female_mortality": 1 / simulated_strain.mean_lifespan(TESTED),
        "aquatic_mortality": simulated_strain.larval_hazard(TESTED),
        "aquatic_transition": simulated_strain.development_rate(TESTED),
    }
    return pd.concat(
        pd.DataFrame(
            {"trait": name, "temperature": TESTED, "rate": generator.normal(rate, 0.03 * rate), "se": 0.03 * rate}
        )
        for name, rate in truths.items()
    )


@pytest.fixture(scope="module")
def named():
    return poikilo.strain(vital_rates(), model=SIMPLE | {"oviposition": ["briere1", "gaussian"]}, intervals="wald")


def test_named_equations_are_ranked_averaged_and_stored(named, tmp_path, no_drawing):
    assert named.model("oviposition").weights["briere1"] > 0.99
    assert named.model("aquatic_transition").weights.to_dict() == {"briere1": 1}
    assert named.table("ranking")[["trait", "model"]].values.tolist() == [
        ["oviposition", "briere1"],
        ["oviposition", "gaussian"],
    ]
    threshold = row(named, "oviposition:briere1", "t_min")
    assert threshold.lower < 13 < threshold.upper
    loaded = poikilo.load(named.save(tmp_path))
    for name in SIMPLE:
        np.testing.assert_array_equal(loaded.model(name).draws([20, 34]), named.model(name).draws([20, 34]))


def test_the_terminal_names_equations_too(run):
    vital_rates().to_csv("rates.csv", index=False)
    flags = [word for name, curve in SIMPLE.items() for word in ("--model", f"{name}={curve}")]
    run(
        "strain",
        "rates.csv",
        *flags,
        "--model",
        "oviposition=lrf",
        "--intervals",
        "none",
        "--no-report",
        "--out",
        "out",
    )
    assert set(poikilo.load("out").table("ranking")["model"]) == {"briere1", "lrf"}


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"model": "briere1"}, "bad-value"),
        ({"model": {"oviposition": np.exp}}, "bad-value"),
        ({"model": {"fecundity": "briere1"}}, "no-such-choice"),
        ({"model": {"oviposition": "nothing"}}, "no-such-choice"),
        ({"model": {"oviposition": "polynomial:8"}}, "too-few-temperatures"),
        ({"model": {"hatch": "gaussian"}}, "unused-option"),
        ({"model": {"hatch": "gaussian"}, "hatch": 0.5}, "conflicting-options"),
        ({"female_fraction": 2}, "out-of-range"),
    ],
)
def test_bad_options(options, code):
    with refused(code):
        poikilo.strain(vital_rates(), intervals="none", **options)


def test_polynomials_that_are_too_large_offer_the_usual_shapes():
    with refused("too-few-temperatures") as caught:
        poikilo.strain(vital_rates(), polynomials=True)
    assert offered(caught.value) == [{"polynomials": None}]


@pytest.mark.parametrize("model", [SIMPLE, pytest.param(None, marks=pytest.mark.slow)], ids=["named", "usual"])
def test_groups_are_compared_on_each_rate(model, tmp_path, no_drawing):
    table = pd.concat([vital_rates().assign(line="a"), vital_rates(2, laying=0.7).assign(line="b")])
    result = poikilo.strain(table, by="line", model=model, intervals="wald", draws=400)
    tests = result.table("group_tests").query("hypothesis == 'one shared curve'")
    p = dict(zip(tests["model"].str.partition(":")[0], tests["p"], strict=True))
    assert p.pop("oviposition") < 0.001 and len(p) == 3 and min(p.values()) > 0.01
    (difference,) = rows(result.table("differences"), "oviposition", "value", temperature=26).itertuples()
    assert difference.lower < 0.3 * simulated_strain.eggs_a_day(26) < difference.upper
    assert [verdict.data["trait"] for verdict in verdicts(result, "groups")] == list(SIMPLE)
    assert "Groups compared" in (result.save(tmp_path) / "report.html").read_text(encoding="utf-8")


def test_a_vital_rate_is_a_reference_for_a_fit_of_the_same_thing(named, tmp_path, no_drawing):
    celsius = np.array([20.0, 25, 30])
    new = pd.DataFrame({"temperature": celsius, "Oviposition (per day)": 0.8 * simulated_strain.eggs_a_day(celsius)})
    fit = poikilo.fit(new, columns={"value": "Oviposition (per day)"}, reference=named)
    ratio = row(fit, "reference", "ratio")
    assert ratio.lower < 0.8 < ratio.upper < 1
    loaded = poikilo.load(fit.save(tmp_path)).model("updated")
    assert loaded.reference.name == "oviposition"
    np.testing.assert_allclose(loaded.draws([22]), fit.model("updated").draws([22]), rtol=1e-6)


def test_a_strain_has_no_one_default_curve(named):
    with refused("missing-option"):
        named.model()
    with refused("wrong-kind-of-result"):
        poikilo.fit("lysyk1987_table1", where={"stage": "preadult"}, reference=named)


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_strain_keeps_its_own_weights(version, tmp_path, no_drawing):
    stored = poikilo.load(Path(__file__).parents[1] / f"fixtures/format-{version}/strain.json")
    for name in SIMPLE:
        curve = stored.model(name)
        assert curve.weights.tolist() == [
            row(stored, f"{name}:{one}", "weight").estimate for one in curve.weights.index
        ]
        saved = stored.curves.query("model == @name")
        assert curve.rate(saved["temperature"]) == pytest.approx(saved["estimate"])
    assert "marginal likelihood" not in (stored.save(tmp_path) / "report.html").read_text(encoding="utf-8")


def test_a_caution_about_a_named_equation_says_which_rate_it_is_of():
    rising = vital_rates().query("trait != 'oviposition' or temperature <= 26")
    result = poikilo.strain(rising, model=SIMPLE | {"oviposition": "gaussian"}, intervals="wald", draws=200)
    cautions = verdicts_in(result.verdicts.query("level == 'warning'"))
    assert ("oviposition", "gaussian") in {(one.data.get("trait"), one.data.get("equation")) for one in cautions}


@pytest.mark.parametrize(("collapse", "degree"), [(0, 2), (1, 3)])
def test_a_death_rate_bends_further_only_where_the_data_show_it(collapse, degree):
    table = vital_rates()
    factor = np.where(table["trait"] == "female_mortality", 1 + collapse * np.exp((table["temperature"] - 35) / 2.5), 1)
    others = {name: curve for name, curve in SIMPLE.items() if name != "female_mortality"}
    result = poikilo.strain(
        table.assign(rate=table["rate"] * factor, se=table["se"] * factor), model=others, intervals="none"
    )
    assert result.model("female_mortality").weights.idxmax() == f"log-polynomial:{degree}"


@pytest.mark.slow
def test_yangs_death_rates_keep_the_bend_that_they_show_and_no_other():
    result = poikilo.strain("yang2009_vital_rates", draws=400)
    assert result.model("aquatic_mortality").weights.idxmax() == "log-polynomial:4"
    beyond_the_trial = result.model("female_mortality").draws([39])
    assert np.quantile(beyond_the_trial, 0.025) > 0.02
