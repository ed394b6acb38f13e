"""Any curve can be a reference: the default one of a fit of development, of a trait, or of survival."""

import numpy as np
import pandas as pd
import pytest

import poikilo
from helpers import HOUSE_FLY, codes, refused, row, sharpe_demichele, simulated_insects, simulated_rates, verdicts

NEW = (20, 25, 30)


def weights(temperatures, level=1.0, seed=1):
    celsius = np.repeat(temperatures, 20)
    noise = np.random.default_rng(seed).normal(1, 0.05, len(celsius))
    return pd.DataFrame({"temperature": celsius, "weight (mg)": level * (5 - 0.08 * celsius) * noise})


def survival(temperatures, level=1.0):
    celsius = np.array(temperatures, dtype=float)
    return pd.DataFrame({"temperature": celsius, "survival": level * 0.9 * np.exp(-(((celsius - 25) / 10) ** 2))})


def known(kind):
    if kind == "pooled":
        table = pd.concat([simulated_rates(seed=seed).assign(line=line) for seed, line in enumerate("AB")])
        return poikilo.fit(table, by="line", pool=True, model="informed")
    models = {"informed": (), "average": ["lrf", "sharpe-demichele"], "sharpe-demichele": "sharpe-demichele"}
    return poikilo.fit(simulated_rates(), model=models[kind], intervals="wald")


@pytest.mark.parametrize("kind", ["informed", "pooled", "average", "sharpe-demichele"])
def test_the_default_curve_is_the_reference_and_is_stored_whole(kind, tmp_path):
    new = simulated_rates(NEW, level=0.8, error=0.01, seed=5).assign(line="B")
    fit = poikilo.fit(new, by="line", reference=known(kind))
    ratio = row(fit, "reference", "ratio")
    assert ratio.lower < 0.8 < ratio.upper < 1
    assert verdicts(fit, "reference")[0].data == {"differs": True, "curve": kind}
    updated = fit.model("updated")
    assert updated.reference.name == kind
    assert updated.value(NEW) == pytest.approx(0.8 * sharpe_demichele(NEW, *HOUSE_FLY), rel=0.05)
    loaded = poikilo.load(fit.save(tmp_path, report=False)).model("updated")
    np.testing.assert_allclose(loaded.draws([22]), updated.draws([22]), rtol=1e-6)


def test_a_trait_is_set_against_the_same_trait(tmp_path, no_drawing):
    reference = poikilo.fit(weights((15, 19, 23, 27, 31, 35)))
    fit = poikilo.fit(weights((20, 30), level=1.3, seed=2), reference=reference)
    ratio = row(fit, "reference", "ratio")
    assert 1 < ratio.lower < 1.3 < ratio.upper
    loaded = poikilo.load(fit.save(tmp_path))
    assert (loaded.model().name, loaded.model().unit) == ("updated", "mg")
    assert loaded.predict([25])["value"].item() == pytest.approx(1.3 * 3, rel=0.03)


def test_a_reference_of_something_else_is_refused():
    with refused("wrong-kind-of-result"):
        poikilo.fit(weights((20, 25, 30)), reference="lysyk1987-preadult")
    with refused("wrong-kind-of-result"):
        poikilo.fit(simulated_rates(NEW), reference=poikilo.fit(weights((15, 20, 25, 30))))


def test_survival_takes_named_equations_and_they_stay_within_one(tmp_path, no_drawing):
    table = survival(range(10, 41, 3), level=1.11)
    fit = poikilo.fit(table, model=["gaussian", "polynomial:2"], intervals="wald")
    assert row(fit, "gaussian", "t_opt").estimate == pytest.approx(25, abs=1e-3)
    assert row(fit, "gaussian", "weight").estimate > 0.99
    predicted = poikilo.load(fit.save(tmp_path)).predict([18, 25], model="gaussian")
    assert predicted["survival"].tolist() == pytest.approx(survival([18, 25], 1.11)["survival"], rel=1e-3)
    assert predicted["survival_upper"].max() == 1


def test_the_plateau_answers_for_a_table_of_survival():
    fit = poikilo.fit(survival(range(10, 41, 3)), predict=[24])
    assert (fit.model().name, fit.model().trait_name) == ("viability", "survival")
    (predicted,) = fit.predict([24]).itertuples()
    quoted = row(fit.summary, "viability", "survival", temperature=24)
    assert [predicted.survival, predicted.survival_lower] == pytest.approx([quoted.estimate, quoted.lower])
    with refused("wrong-kind-of-result"):
        poikilo.simulate(fit, sinusoid=(25, 0))


def test_survival_beside_development_is_predicted_by_name_but_drives_no_forecast():
    fit = poikilo.fit(simulated_rates().assign(survival=[0.3, 0.7, 0.9, 0.9, 0.9, 0.8, 0.6, 0.1]), model="informed")
    assert fit.model().name == "informed"
    assert fit.predict([26], model="viability")["survival"].item() == pytest.approx(0.9, abs=0.03)
    with refused("no-such-choice"):
        poikilo.simulate(fit, sinusoid=(25, 0), model="viability")


def test_survival_is_set_against_a_known_plateau(tmp_path, no_drawing):
    fit = poikilo.fit(survival(NEW, level=0.8), reference=poikilo.fit(survival(range(10, 41, 3))))
    ratio = row(fit, "reference", "ratio")
    assert ratio.lower < 0.8 < ratio.upper < 1
    updated = fit.model("updated")
    assert updated.reference.name == "viability"
    loaded = poikilo.load(fit.save(tmp_path)).model("updated")
    np.testing.assert_allclose(loaded.draws([22]), updated.draws([22]), rtol=1e-6)


@pytest.mark.parametrize("model", ["quadratic", "gaussian", ["quadratic", "gaussian"]])
def test_a_survival_curve_that_is_cut_at_one_peaks_in_the_middle(model):
    celsius = np.arange(10, 36.0, 2.5)
    table = pd.DataFrame({"temperature": celsius, "survival": np.minimum(1.25 - ((celsius - 22.5) / 12) ** 2, 1)})
    fit = poikilo.fit(table, model=model, intervals="wald")
    name = fit.model().name
    optimum, peak = row(fit, name, "t_opt"), row(fit, name, "r_max")
    assert optimum.estimate == pytest.approx(22.5, abs=0.01) and optimum.lower < 22.45 < 22.55 < optimum.upper
    assert peak.estimate == pytest.approx(1) and peak.upper <= 1
    assert verdicts(fit, "cut-to-one")


def test_survival_beside_a_named_equation_is_predicted_as_the_summary_gives_it():
    fit = poikilo.fit(survival(range(10, 41, 5)), model=["informed", "quadratic"], predict=14)
    quoted = row(fit.summary, "viability", "survival", temperature=14).estimate
    assert fit.predict([14])["survival"].item() == pytest.approx(quoted)


def test_survival_at_two_temperatures_is_answered_by_the_updated_reference(tmp_path, no_drawing):
    fit = poikilo.fit(survival((22, 28), level=0.9), reference=poikilo.fit(survival(range(10, 41, 3))))
    predicted = poikilo.load(fit.save(tmp_path)).predict([13])
    assert predicted["model"].item() == "updated"
    assert predicted["survival"].item() == pytest.approx(survival([13], 0.9)["survival"].item(), abs=0.05)


def test_whole_numbers_are_answered_by_a_reference_that_has_decimals(tmp_path):
    known = weights((15, 19, 23, 27, 31, 35)).rename(columns={"weight (mg)": "score"})
    new = pd.DataFrame({"temperature": [20, 20, 20, 30, 30, 30], "score": [3, 4, 3, 3, 2, 3]})
    how = {"columns": {"value": "score"}}
    fit = poikilo.fit(new, reference=poikilo.fit(known, **how), **how)
    assert "not-fitted" not in codes(fit)
    assert poikilo.load(fit.save(tmp_path)).predict([25])["value"].item() == pytest.approx(3, rel=0.1)


@pytest.mark.parametrize("role", ["survival", "value"])
def test_a_strains_hatch_is_a_reference_for_a_table_of_hatch(role, tmp_path, no_drawing):
    strain = poikilo.strain("example_strain", intervals="wald", draws=400)
    table = pd.DataFrame({"temperature": [20, 28], "hatch": 0.8 * strain.model("hatch").value([20, 28])})
    fit = poikilo.fit(table, columns={role: "hatch"}, reference=strain)
    assert row(fit, "reference", "ratio").estimate == pytest.approx(0.8, rel=0.01)
    assert poikilo.load(fit.save(tmp_path)).model().reference.name == "hatch"


def test_lifespans_are_no_reference_for_development():
    lives = simulated_insects(n=12).rename(columns={"time": "lifespan"})
    quick = {"intervals": "wald", "distribution": "weibull"}
    with refused("wrong-kind-of-result"):
        poikilo.fit(simulated_rates(NEW), reference=poikilo.fit(lives, **quick))
    with refused("wrong-kind-of-result"):
        poikilo.fit(lives, reference=known("informed"), **quick)
    assert row(poikilo.fit(lives, reference=poikilo.fit(lives, **quick), **quick), "reference", "ratio").lower < 1


def test_a_vital_rate_takes_no_degree_day_line():
    with refused("conflicting-options"):
        poikilo.strain("example_strain", model={"aquatic_mortality": "linear"})


def test_a_group_that_shares_no_temperature_is_not_named_in_a_test_of_survival():
    parts = {"A": survival(range(15, 36, 4)), "B": survival(range(15, 36, 4), 0.6), "C": survival(range(16, 36, 4))}
    fit = poikilo.fit(
        pd.concat(part.assign(line=name) for name, part in parts.items()), by="line", same_incubators=True
    )
    assert fit.table("group_tests")["groups"].str.contains("line C").sum() == 0
    assert verdicts(fit, "unused-option")[0].data == {"options": ["same_incubators"]}
