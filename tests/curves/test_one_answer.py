"""Each group has one default model, and everything that names no other uses it."""

import numpy as np
import pandas as pd
import pytest

import poikilo
from helpers import row, rows, simulated_insects, simulated_rates


def strains():
    levels = {"North": 1.0, "South": 0.9, "West": 1.05}
    parts = [simulated_rates(seed=i, level=level).assign(strain=name) for i, (name, level) in enumerate(levels.items())]
    return pd.concat(parts)


FITS = {
    "informed": lambda: poikilo.fit(simulated_insects(n=15), intervals="wald"),
    "pooled": lambda: poikilo.fit(strains(), by="strain", pool=True, intervals="wald"),
    "average": lambda: poikilo.fit(simulated_rates(), model=["briere1", "lrf"], intervals="wald"),
    "lactin2": lambda: poikilo.fit(simulated_rates(), model="lactin2", intervals="wald"),
}


@pytest.fixture(scope="module", params=FITS)
def fitted(request):
    return request.param, FITS[request.param]()


def test_every_output_uses_the_default_model(fitted):
    name, fit = fitted
    group = {"strain": "South"} if name == "pooled" else {}
    assert fit.model(group=group).name == name
    rate = row(fit, name, "rate", temperature=26, **group)
    assert fit.model(group=group).value(26) == pytest.approx(rate.estimate)
    assert set(fit.predict([26])["model"]) == {name}
    predicted = fit.predict([26]).query("strain == 'South'") if group else fit.predict([26])
    assert predicted[["rate", "rate_lower"]].to_numpy()[0] == pytest.approx([rate.estimate, rate.lower])
    assert fit.curves["model"].iloc[0] == name
    assert row(fit.curves, name, "rate", temperature=26, **group).estimate == pytest.approx(rate.estimate)


def test_the_summary_is_a_part_of_the_estimates(fitted):
    _, fit = fitted
    assert len(fit.summary.merge(fit.estimates)) == len(fit.summary)
    keys = fit.estimates.columns.intersection(["strain", "temperature", "model", "quantity"])
    assert not fit.estimates.duplicated(keys).any()


def test_the_default_fit_still_gives_sharpe_demichele_but_keeps_its_curve_apart():
    fit = poikilo.fit("lysyk1987_table1", where={"stage": "preadult"}, intervals="wald")
    assert row(fit, "sharpe-demichele", "rho25").estimate == pytest.approx(0.0666, abs=5e-5)  # Lysyk's Table 2
    assert set(fit.curves["model"]) == {"informed"}
    assert set(fit.table("other_curves")["model"]) == {"sharpe-demichele"}
    assert set(fit.predict([26], model="sharpe-demichele")["model"]) == {"sharpe-demichele"}


def test_a_curve_that_was_asked_for_stays_with_the_default():
    fit = poikilo.fit(simulated_rates(), model=["briere1", "informed"], intervals="wald")
    assert fit.curves["model"].unique().tolist() == ["informed", "briere1"]


def test_the_real_mosquito_trial_predicts_what_its_summary_says(real):
    fit = poikilo.fit(real / "anopheles_replicate_means.csv", predict=[35, 40])
    predicted = fit.predict([26, 35, 40])
    quoted = rows(fit.summary, "informed", "time").set_index("temperature").loc[[26, 35, 40]]
    np.testing.assert_allclose(predicted["time"], quoted["estimate"])
    assert predicted["time"].round(1).tolist()[:2] == [9.6, 8.2]
    assert predicted["flags"].tolist() == quoted["flags"].tolist()
