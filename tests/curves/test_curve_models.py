"""The curves that `model()` hands out, against the printed table, lmfit and closed forms."""

import pickle
from dataclasses import FrozenInstanceError

import lmfit
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import poikilo
from helpers import offered, refused, row, rows, sharpe_demichele, simulated_rates
from poikilo.models.curve import CURVES, rate_curve
from poikilo.models.parameter import Parameter

PREPUPAL = {"stage": "prepupal"}


@pytest.fixture(scope="module")
def house_fly():
    return poikilo.fit("lysyk1987_table1", by="stage")


@pytest.fixture(scope="module", params=["in memory", "saved and loaded"])
def either(request, house_fly, tmp_path_factory):
    if request.param == "in memory":
        return house_fly
    return poikilo.load(house_fly.save(tmp_path_factory.mktemp("fit"), report=False))


@pytest.fixture(scope="module")
def ranked():
    return poikilo.fit(simulated_rates(np.linspace(16, 39, 10)), model=["briere1", "lrf", "gaussian"], draws=400)


def test_the_curve_is_lysyks_with_lmfits_covariance(either):
    curve = either.model("sharpe-demichele", group=PREPUPAL)
    assert curve.parameters["rho25"] == pytest.approx(0.1178, abs=5e-5)
    assert curve.rate([26]) == pytest.approx([0.1275], abs=5e-5)
    table = poikilo.read("lysyk1987_table1", where=PREPUPAL).dropna(subset="rate")
    rate = table["rate"].to_numpy()
    theirs = lmfit.Model(sharpe_demichele).fit(
        rate, celsius=table["temperature"].to_numpy(), weights=rate**-0.5, **curve.parameters
    )
    assert list(curve.covariance.columns) == list(curve.covariance.index) == ["rho25", "ha", "th", "hh"]
    assert curve.covariance.to_numpy() == pytest.approx(theirs.covar, rel=5e-3)


def test_the_draws_are_those_behind_the_printed_interval(either):
    curve = either.model("Sharpe-DeMichele", group={"Stage": "PREPUPAL"})
    draws = curve.draws([20, 26])
    printed = row(either, "sharpe-demichele", "rate", temperature=26, **PREPUPAL)
    assert draws.shape == (2000, 2)
    assert np.sort(draws[:, 1])[[49, -50]] == pytest.approx([printed.lower, printed.upper], rel=1e-9)
    np.testing.assert_array_equal(curve.draws(26), draws[:, 1])


def test_rates_keep_the_shape_of_the_temperatures(house_fly):
    curve = house_fly.model("sharpe-demichele", group=PREPUPAL)
    grid = np.array([[15, 20, 25], [30, 35, 40]])
    assert curve.rate(grid) == pytest.approx(sharpe_demichele(grid, *curve.parameters))
    assert curve.rate(26).shape == ()
    assert curve.rate([]).shape == (0,)
    assert curve.draws(grid).shape == (2000, 2, 3)
    with refused("out-of-range"):
        curve.rate([299.15])


def test_a_model_cannot_be_changed(house_fly):
    curve = house_fly.model("sharpe-demichele", group=PREPUPAL)
    before = curve.rate([26]), curve.draws([26]), curve.covariance
    parameters, covariance = curve.parameters, curve.covariance
    parameters["rho25"] = 1
    covariance.iloc[0, 0] = 1
    curve.draws([26])[:] = 0
    with pytest.raises(FrozenInstanceError):
        curve.parameters = parameters
    with pytest.raises(ValueError, match="read-only"):
        curve.fit.values[0] = 1
    for old, new in zip(before, (curve.rate([26]), curve.draws([26]), curve.covariance), strict=True):
        np.testing.assert_array_equal(old, new)


def test_a_fit_can_be_pickled_whatever_the_form_of_its_curves():
    models = ["lrf", "linear", "lactin2", "bieri"]
    fit = poikilo.fit("lysyk1987_table1", where=PREPUPAL, model=models, fix={"t_opt": 35}, intervals="none")
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).predict([26]), fit.predict([26]))


def test_a_model_can_be_pickled(house_fly):
    curve = house_fly.model("sharpe-demichele", group=PREPUPAL)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(curve)).draws([26]), curve.draws([26]))


def test_a_polynomials_covariance_is_statsmodels():
    table = simulated_rates()
    curve = poikilo.fit(table, model="polynomial:2", weights="none", intervals="wald").model()
    theirs = sm.OLS(table["rate"], np.vander(table["temperature"], 3, increasing=True)).fit()
    assert curve.parameters.to_numpy() == pytest.approx(theirs.params.to_numpy())
    assert curve.covariance.to_numpy() == pytest.approx(theirs.cov_params().to_numpy(), rel=1e-5)


def test_the_covariance_says_what_was_not_estimated():
    table = simulated_rates()
    held = (
        poikilo.fit(table, fix={"hh": 46000}, bounds={"ha": (25000, 40000)}, intervals="wald")
        .model("sharpe-demichele")
        .covariance
    )
    assert held.loc["hh", ["rho25", "th", "hh"]].tolist() == [0, 0, 0]
    assert held["ha"].isna().all()
    assert 0 < held.loc["rho25", "rho25"] < np.inf
    saturated = poikilo.fit(table.iloc[::2]).model("sharpe-demichele")
    assert np.isinf(np.diag(saturated.covariance)).any()
    published = poikilo.load("lysyk1987-preadult").model("sharpe-demichele")
    assert published.covariance.isna().all(axis=None)
    for curve in (saturated, published, poikilo.fit(table, intervals="none").model("sharpe-demichele")):
        with refused("no-draws"):
            curve.draws([25])


def test_the_average_is_the_weighted_sum_of_its_members(ranked, tmp_path):
    for fit in (ranked, poikilo.load(ranked.save(tmp_path, report=False))):
        average = fit.model("average")
        scores = np.array([row(fit, name, "delta_score").estimate for name in average.weights.index])
        weights = np.exp(-scores / 2) / np.exp(-scores / 2).sum()
        assert len(weights) > 1
        assert average.weights.to_numpy() == pytest.approx(weights)
        assert average.rate([20, 30]) == pytest.approx(weights @ [one.rate([20, 30]) for one in average.members])
        first = average.members[0]
        names = [f"{first.name}:{name}" for name in first.parameters.index]
        np.testing.assert_array_equal(average.covariance.loc[names, names], first.covariance)
        np.testing.assert_array_equal(average.draws([25]), ranked.model("average").draws([25]))


def test_each_member_gives_its_weights_share_of_the_draws():
    table = simulated_rates(np.linspace(14, 42, 12), error=0.06, seed=3)
    fit = poikilo.fit(table, model=["sharpe-demichele", "gaussian"], weights="none", intervals="wald")
    average = fit.model("average")
    assert abs(average.weights.iloc[0] - 0.5) > 0.1
    # Far below the tested range the two curves part, so a draw shows which it came from.
    cold = 0
    threshold = np.sqrt(np.prod([member.rate(cold) for member in average.members]))
    shares_above = [(member.draws(cold) > threshold).mean() for member in average.members]
    assert np.ptp(shares_above) > 0.5
    assert (average.draws(cold) > threshold).mean() == pytest.approx(average.weights @ shares_above, abs=0.03)


def test_an_updated_curve_finds_a_strain_that_is_a_fifth_faster(ranked, tmp_path):
    new = simulated_rates((20, 26, 32), error=0.001, level=1.2)
    fit = poikilo.fit(new, reference=ranked, draws=400)
    updated = poikilo.load(fit.save(tmp_path, report=False)).model("updated")
    assert updated.rate(new["temperature"]) == pytest.approx(new["rate"].to_numpy(), rel=0.06)
    assert updated.parameters["level"] == row(fit, "updated", "level").estimate
    assert np.sqrt(updated.covariance.loc["shift", "shift"]) == pytest.approx(row(fit, "updated", "shift").se)
    np.testing.assert_array_equal(updated.reference.draws([25]), ranked.model("average").draws([25]))


def test_the_vital_rates_and_their_draws_give_q0(tmp_path):
    result = poikilo.strain("yang2009_vital_rates", polynomials=True, draws=399)
    names = ("oviposition", "female_mortality", "aquatic_mortality", "aquatic_transition")
    printed = row(result, "q0", "q0", temperature=25)

    def q0(eggs, female_deaths, aquatic_deaths, emergence):
        with np.errstate(all="ignore"):
            return emergence / (emergence + aquatic_deaths) * 0.25 * eggs / female_deaths

    for strain in (result, poikilo.load(result.save(tmp_path, report=False))):
        rates = [strain.model(name) for name in names]
        assert q0(*(rate.rate(25) for rate in rates)) == pytest.approx(printed.estimate)
        draws = np.array([rate.draws(25) for rate in rates])
        assert np.sort(q0(*draws))[[9, -10]] == pytest.approx([printed.lower, printed.upper])
        assert np.abs(np.corrcoef(draws) - np.eye(4)).max() < 0.2


def test_predict_takes_one_model(ranked):
    assert ranked.predict([20, 30])["model"].tolist() == ["average"] * 2
    one = ranked.predict([20, 30], model="LRF")
    assert one["rate"].tolist() == pytest.approx(ranked.model("lrf").rate([20, 30]))
    with refused("no-such-choice") as error:
        ranked.predict([20], model="logan6")
    assert error.value.data["choices"] == ["average", "briere1", "lrf", "gaussian"]


@pytest.mark.parametrize(
    ("arguments", "code", "data"),
    [
        ({}, "missing-option", {"option": "group", "choices": [PREPUPAL, {"stage": "preadult"}]}),
        ({"group": {"stage": "pupa"}}, "no-such-choice", {"given": "pupa", "choices": ["prepupal", "preadult"]}),
        ({"group": {"strain": "North"}}, "no-such-choice", {"given": "strain", "choices": ["stage"]}),
        ({"group": "prepupal"}, "bad-value", {"option": "group"}),
        (
            {"name": "lrf", "group": PREPUPAL},
            "no-such-choice",
            {"given": "lrf", "choices": ["informed", "sharpe-demichele", "viability"]},
        ),
        ({"group": PREPUPAL, "temperature": 26}, "unused-option", {"option": "temperature"}),
    ],
)
def test_an_unclear_choice_lists_the_choices(house_fly, arguments, code, data):
    with refused(code) as error:
        house_fly.model(**arguments)
    assert error.value.data == data


@pytest.mark.slow
def test_no_model_is_chosen_in_silence(house_fly):
    with refused("wrong-kind-of-result"):
        poikilo.simulate(house_fly, sinusoid=(25, 0)).model()
    table = pd.concat([simulated_rates().assign(line="whole"), simulated_rates((20, 25)).assign(line="short")])
    with refused("not-fitted") as error:
        poikilo.fit(table, by="line", intervals="none").model(group={"line": "short"})
    assert error.value.data["group"] == {"line": "short"}


def test_a_stored_curve_of_ones_own_has_parameters_and_waits_for_its_function(tmp_path):
    def line(t, slope=0.003, t_min=10):
        return slope * (t - t_min)

    fit = poikilo.fit(simulated_rates((16, 19, 22, 26, 30)), model=line, draws=200)
    folder = fit.save(tmp_path, report=False)
    stored = poikilo.load(folder).model()
    pd.testing.assert_series_equal(stored.parameters, fit.model().parameters)
    with refused("missing-function") as error:
        stored.rate([20])
    assert list(offered(error.value)[0]) == ["model"]
    np.testing.assert_array_equal(poikilo.load(folder, model=line).model().draws([20]), fit.model().draws([20]))


def test_a_registered_curve_may_be_registered_again_after_loading(tmp_path, monkeypatch):
    def register():
        monkeypatch.setitem(CURVES, "power", None)
        level = Parameter("a", "", "level", "level")
        power = Parameter("b", "", "power", "size", (0.5, 3), (0.1, 10))
        rate_curve("power", "power", level, power, formula="a T^b", source="", peaks=False)(lambda t, a, b: a * t**b)

    register()
    fit = poikilo.fit(simulated_rates((16, 19, 22, 26, 30)), model="power", draws=200)
    folder = fit.save(tmp_path, report=False)
    del CURVES["power"]
    loaded = poikilo.load(folder)
    assert repr(loaded) == repr(fit)
    with refused("unregistered-curve") as error:
        loaded.predict([26])
    assert error.value.data["model"] == "power"
    register()
    assert loaded.predict([26])["rate"].item() == rows(fit, "power", "rate", temperature=26)["estimate"].item()
