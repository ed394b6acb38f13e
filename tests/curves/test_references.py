"""Any curve can be a reference: the default one of a fit of development, of a trait, or of survival."""

import numpy as np
import pandas as pd
import pytest

import poikilo
from helpers import HOUSE_FLY, refused, row, sharpe_demichele, simulated_rates, verdicts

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
