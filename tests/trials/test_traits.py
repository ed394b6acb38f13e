"""Any trait against temperature. The tables are simulated, but for Rueda's and the Anopheles females'."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import poikilo
from helpers import bad_cells, facts, offered, refused, row, rows, values, verdicts
from poikilo.report import outputs
from poikilo.report.formats.terminal import to_text

TESTED = np.array([15.0, 19, 23, 27, 31, 35])
EACH = np.repeat(TESTED, 30)
QUICK = {"draws": 400}


def eggs(peak=24.0, seed=1):
    mean = 300 * np.exp(-(((EACH - peak) / 8) ** 2))
    counts = np.random.default_rng(seed).negative_binomial(3, 3 / (3 + mean))
    return pd.DataFrame({"temperature": EACH, "Eggs per female": counts})


def weights(slope, seed=1):
    weight = 2 * (1 + slope) ** (EACH - 25) * np.random.default_rng(seed).lognormal(0, 0.1, len(EACH))
    return pd.DataFrame({"temperature": EACH, "Weight (mg)": weight.round(3)})


def whole_report(fit):
    return " ".join(to_text(outputs.document_of(fit._outcome)).split())


@pytest.fixture(scope="module")
def peaked():
    return poikilo.fit(eggs(), predict=25, **QUICK)


def test_a_peak_is_found_and_said_first(peaked):
    optimum, peak = row(peaked.summary, "average", "t_opt"), row(peaked.summary, "average", "r_max")
    assert optimum.lower < 24 < optimum.upper < optimum.lower + 7
    assert peak.lower < 300 < peak.upper and peak.unit == "eggs"
    assert f"Eggs per female peak at {optimum.estimate:.1f} °C" in repr(peaked)
    assert rows(peaked.summary, "average", "value")["temperature"].tolist() == sorted([*TESTED, 25])


def test_a_falling_trait_has_a_slope_and_no_optimum():
    fit = poikilo.fit(weights(-0.03), **QUICK)
    slope = row(fit.summary, "average", "slope")
    assert slope.lower < -3 < slope.upper < -2 and slope.unit == "% per °C"
    assert fit.estimates.query("quantity == 't_opt'")["estimate"].isna().all()
    assert re.search(r"Weight falls (on average )?by [23]\.\d+% a degree", repr(fit))


def test_a_flat_trait_gets_a_bound_on_any_change():
    fit = poikilo.fit(weights(0), **QUICK)
    assert "No change in weight with temperature was found" in repr(fit)
    assert 0 < row(fit.summary, "average", "change").upper < 25
    assert row(fit.summary, "average", "t_opt").flags == "no-optimum"
    assert fit.model().value([15, 35]) == pytest.approx(2, rel=0.03)


def test_values_below_zero_are_not_cut_off():
    value = (EACH - 24) ** 2 / 20 - 3 + np.random.default_rng(1).normal(0, 1, len(EACH))
    fit = poikilo.fit(pd.DataFrame({"temperature": EACH, "value": value}), **QUICK)
    place, lowest = row(fit.summary, "average", "t_lowest"), row(fit.summary, "average", "lowest")
    assert place.lower < 24 < place.upper and lowest.lower < -3 < lowest.upper < 0
    assert (fit.model().draws([24]) < 0).mean() > 0.95


def test_an_observed_mean_has_students_interval_on_the_log_scale(peaked):
    counts = eggs().query("temperature == 35")["Eggs per female"]
    factor = np.exp(stats.t.ppf(0.975, 29) * stats.sem(counts) / counts.mean())
    seen = row(peaked, "observed", "value", temperature=35)
    assert (seen.lower, seen.estimate, seen.upper) == pytest.approx(counts.mean() * np.array([1 / factor, 1, factor]))


def test_replicates_that_differ_are_the_units_of_a_mean():
    table = weights(0).assign(cup=np.arange(len(EACH)) % 3)
    table["Weight (mg)"] *= 1 + 0.2 * table["cup"]
    cups = table.query("temperature == 15").groupby("cup")["Weight (mg)"].mean()
    seen = row(poikilo.fit(table, intervals="wald", **QUICK), "observed", "value", temperature=15)
    assert seen.se == pytest.approx(stats.sem(cups))


def test_means_with_their_errors_give_the_same_curve_as_the_insects(peaked):
    means = eggs().groupby("temperature")["Eggs per female"].agg(["mean", "std", "size"]).reset_index()
    means.columns = ["temperature", "Eggs per female", "sd", "n"]
    assert poikilo.fit(means, **QUICK).model().value(TESTED) == pytest.approx(peaked.model().value(TESTED), rel=1e-4)


def test_temperatures_with_no_eggs_neither_break_nor_inflate_the_curve():
    def laid(means):
        counts = np.random.default_rng(1).poisson(np.repeat(means, 30))
        return poikilo.fit(pd.DataFrame({"temperature": EACH, "fecundity": counts}), **QUICK)

    fit = laid([0, 50, 200, 180, 120, 0])
    assert fit.curves["lower"].min() >= 0 and row(fit.summary, "average", "r_max").estimate < 260
    assert fit.predict([32.5])["value_upper"].item() > 40  # nothing shows that laying stops just past 31 °C
    assert row(fit, "observed", "value", temperature=35).upper > 0
    assert facts(laid([0, 0, 200, 0, 0, 0]), "not-fitted")["cause"] == "too-few-temperatures"


def test_a_named_curve_is_in_the_traits_unit_and_is_least_squares():
    fit = poikilo.fit(eggs(), model="polynomial:2", weights="none", intervals="wald")
    means = eggs().groupby("temperature")["Eggs per female"].mean()
    assert fit.model().parameters.to_numpy() == pytest.approx(np.polyfit(TESTED, means, 2)[::-1])
    assert [row(fit, "polynomial:2", name).unit for name in ("b1", "r_max")] == ["eggs/°C", "eggs"]


@pytest.mark.parametrize("model", [(), "gaussian"])
def test_nothing_speaks_of_development_and_a_saved_fit_is_the_same(peaked, model, tmp_path):
    fit = poikilo.fit(eggs(), model=model, **QUICK) if model else peaked
    folder = fit.save(tmp_path, report=False)
    written = [whole_report(fit), *(path.read_text(encoding="utf-8") for path in folder.rglob("*.csv"))]
    assert not re.findall(r"(?i)\b(?:rates?|days?|time|develop\w*)\b", " ".join([*written, *fit.predict([20])]))
    assert set(fit.estimates["trait"]) == {"Eggs per female"}
    assert (fit.model().trait_name, fit.model().unit) == ("Eggs per female", "eggs")
    loaded = poikilo.load(folder)
    assert whole_report(loaded) == whole_report(fit)
    pd.testing.assert_frame_equal(loaded.predict([20, 33]), fit.predict([20, 33]))
    assert loaded.plot().axes[0].get_ylabel() == "Eggs per female"


def test_the_order_of_the_rows_changes_nothing(peaked):
    shuffled = poikilo.fit(eggs().sample(frac=1, random_state=1), predict=25, **QUICK)
    pd.testing.assert_frame_equal(shuffled.summary, peaked.summary)


def test_strains_are_compared_in_the_trait():
    table = pd.concat([eggs(21).assign(strain="North"), eggs(29, seed=2).assign(strain="South")], ignore_index=True)
    fit = poikilo.fit(table, by="strain", **QUICK)
    (optima,) = fit.table("differences").query("quantity == 't_opt'").itertuples()
    assert optima.lower < -8 < optima.upper < 0
    assert fit.plot("groups-1").axes[0].get_ylabel() == "Eggs per female"


def test_what_needs_development_refuses_a_trait(peaked):
    with refused("wrong-kind-of-result"):
        poikilo.simulate(peaked, sinusoid=(25, 5))
    with refused("unmatched-immatures"):
        poikilo.lifetable("example_strain_adults", immature_fit=peaked)
    for model in ("informed", "linear"):
        with refused("conflicting-options") as error:
            poikilo.fit(eggs(), model=model)
        assert offered(error.value) == [{"model": None}, {"model": "polynomial:1"}]
    with refused("missing-option") as error:
        poikilo.fit(eggs(), weights="se")
    assert {"weights": None} in offered(error.value)


def test_slips_among_sizes_are_named():
    for factor in (10, 0.1):
        table = weights(0)
        table.loc[3, "Weight (mg)"] *= factor
        with refused("bad-cells") as caught:
            poikilo.fit(table, intervals="wald", **QUICK)
        assert bad_cells(caught.value) == [("3", "Weight (mg)")]
    table.loc[3, "Weight (mg)"] = 0
    assert facts(poikilo.fit(table, intervals="wald", **QUICK), "input")["rows"] == [3]


def test_ruedas_sizes_each_keep_their_unit():
    chosen = {"species": "Aedes aegypti", "stage": "third instar"}
    fit = poikilo.fit("rueda1990_tables4_5", where=chosen, **QUICK)
    units = fit.summary.query("quantity == 'value'").groupby("trait")["unit"].unique().map(list).to_dict()
    assert units == {"head width": ["mm"], "body length": ["mm"], "body weight": ["mg"]}
    printed = poikilo.dataset("rueda1990_tables4_5").query("species == @chosen['species'] and stage == 'third instar'")
    weight = printed.query("trait == 'body weight'")
    by_logs = 100 * np.expm1(np.polyfit(weight["temperature"], np.log(weight["measurement"]), 1)[0])
    assert row(fit.summary, "average", "slope", trait="body weight").estimate == pytest.approx(by_logs, abs=0.15)


def test_anopheles_eggs_have_the_known_means(real):
    days = pd.read_csv(real / "anopheles_female_days.csv")
    totals = days.groupby(["Treatment", "Block", "Female"])["Count"].sum().rename("Total eggs").reset_index()
    fit = poikilo.fit(totals, **QUICK)
    seen = rows(fit, "observed", "value")
    assert (seen["upper"] < 3 * seen["estimate"]).all()  # though most temperatures have only two blocks
    assert values(fit, "observed", "value") == pytest.approx([152.73, 234.47, 410.35, 310.61, 238.19, 74.39], abs=0.005)
    assert 22 < row(fit.summary, "average", "t_opt").estimate < 28


def test_a_percentage_whose_curve_passes_100_is_cautioned():
    table = pd.DataFrame({"temperature": [15, 20, 25, 30, 35], "Parasitism (%)": [40, 85, 99, 97, 50]})
    assert verdicts(poikilo.fit(table, columns={"value": 2}, **QUICK), "over-100")
    table["Parasitism (%)"] /= 2
    assert not verdicts(poikilo.fit(table, columns={"value": 2}, **QUICK), "over-100")


def test_the_usual_shapes_are_not_sampled_by_mcmc():
    with refused("conflicting-options") as error:
        poikilo.fit(eggs(), intervals="mcmc")
    assert error.value.data["option"] == "intervals"
