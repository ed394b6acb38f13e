"""Aliases, curves that are one curve, and users' curves that have a built-in one's name."""

import numpy as np
import pandas as pd
import pytest

import poikilo
from helpers import refused, row, rows, simulated_insects, simulated_rates, verdicts
from poikilo.analysis.options import FitOptions
from poikilo.models.catalogue import built_in_named, curve_named
from poikilo.models.curve import BUILT_IN, CURVES, rate_curve
from poikilo.workers.packing import carry_out, pack, unpack

TRIAL = simulated_rates()


@pytest.fixture(autouse=True)
def only_built_in_curves():
    before = dict(CURVES)
    CURVES.update({name: curve for name, curve in BUILT_IN.items() if name in CURVES})
    yield
    CURVES.clear()
    CURVES.update(before)


def fitted(model, **options):
    return poikilo.fit(TRIAL, model=model, intervals="none", **options)


def register(name, like="janisch"):
    """A user's curve with the very parameters of a built-in one, and half its rates."""
    built_in = BUILT_IN[like]
    decorate = rate_curve(name, built_in.title, *built_in.parameters, formula="half", source=built_in.source)
    decorate(lambda t, *values: built_in.function(t, *values) / 2)


@pytest.mark.parametrize(
    ("spelling", "name"),
    [
        ("O'Neill", "oneill"),
        ("Hilbert Logan", "hilbert-logan"),
        ("performance-2", "performance2"),
        ("modified_gaussian", "modified-gaussian"),
        ("MMRT", "mmrt"),
        ("yin-beta", "analytis"),
        ("beta", "analytis"),
        ("weibull", "weibull-rate"),
        ("stinner", "stinner-sigmoid"),
        ("shi_11", "performance1"),
    ],
)
def test_spellings(spelling, name):
    assert curve_named(spelling) is BUILT_IN[name]


def test_no_name_means_two_curves_and_the_list_shows_them_all(run):
    listed = run("models").out
    for curve in BUILT_IN.values():
        for name in (curve.name, *curve.aliases):
            assert built_in_named(name) is curve and name in listed


def test_analytis_is_flextpc():
    t, (r_max, t_min, t_max, alpha, beta) = np.linspace(5, 45, 17), (0.1, 8, 40, 0.8, 0.3)
    n, m = alpha**2 * (1 - alpha) / beta**2, alpha * (1 - alpha) ** 2 / beta**2
    a = r_max / (alpha * (t_max - t_min)) ** n / ((1 - alpha) * (t_max - t_min)) ** m
    expected = BUILT_IN["flextpc"].rate(t, np.array([r_max, t_min, t_max, alpha, beta]))
    assert BUILT_IN["analytis"].rate(t, np.array([a, t_min, t_max, n, m])) == pytest.approx(expected)


def test_one_curve_under_three_names_has_one_weight():
    thrice, once = fitted(["yin-beta", "briere1", "flextpc", "analytis"]), fitted(["flextpc", "briere1"])
    assert set(thrice.table("ranking")["model"]) == {"analytis", "briere1"}
    assert row(thrice, "analytis", "weight").estimate == pytest.approx(row(once, "flextpc", "weight").estimate, 1e-4)
    assert "analytis" not in CURVES and FitOptions(models=["all", "beta"]).curve("flextpc").name == "analytis"


def test_a_table_of_insects_keeps_curves_apart_from_distributions_of_the_same_name():
    fit = poikilo.fit(simulated_insects(n=20), model=["weibull", "stinner"], distribution="weibull", intervals="none")
    assert len(rows(fit, "weibull", "t_opt")) == len(rows(fit, "stinner", "t_opt")) == 0
    for name in ("weibull-rate", "stinner-sigmoid"):
        assert fit.model(name).parameters["t_opt"] == row(fit, name, "t_opt").estimate
    assert isinstance(fit.model("stinner"), poikilo.CommonShape)
    assert isinstance(fit.model("weibull", temperature=26), poikilo.FittedDistribution)


@pytest.mark.parametrize("name", ["janisch", "Janisch", "weibull", "analytis", "hilbert_logan"])
def test_a_registered_curve_wins_here_and_in_a_worker(name):
    register(name)
    registers, (payload,) = pack(lambda typed: FitOptions().curve(typed).formula, [name.lower()])
    assert curve_named(name.lower()).formula == "half"
    del CURVES[name]
    assert unpack(carry_out(registers, payload)) == "half"


@pytest.mark.parametrize(("name", "like"), [("janisch", "janisch"), ("beta", "analytis"), ("briere1", "briere1")])
def test_a_stored_curve_of_ones_own_is_never_taken_for_the_built_in_one(name, like, tmp_path):
    before = dict(CURVES)
    register(name, like)
    fit = fitted(name)
    folder = fit.save(tmp_path, report=False)
    CURVES.clear()
    CURVES.update(before)
    loaded = poikilo.load(folder)
    with refused("unregistered-curve"):
        loaded.predict([26])
    register(name, like)
    pd.testing.assert_frame_equal(loaded.predict([26]), fit.predict([26]))


def test_a_stored_built_in_curve_is_never_taken_for_ones_own(tmp_path):
    fit = fitted("janisch")
    folder = fit.save(tmp_path, report=False)
    register("janisch")
    pd.testing.assert_frame_equal(poikilo.load(folder).predict([26]), fit.predict([26]))


@pytest.mark.parametrize(
    ("name", "listed"), [("bell", "bell"), ("beta", "beta"), ("janisch", "own-janisch"), ("briere1", "own-briere1")]
)
def test_a_plain_function_keeps_its_name_unless_a_curve_has_it(name, listed, tmp_path):
    def bell(t, top=0.1, middle=33, spread=9):
        return top * np.exp(-(((t - middle) / spread) ** 2))

    bell.__name__ = name
    fit = fitted(bell)
    assert list(fit.model(listed).parameters.index) == ["top", "middle", "spread"]
    folder = fit.save(tmp_path, report=False)
    pd.testing.assert_frame_equal(poikilo.load(folder, model=bell).predict([26]), fit.predict([26]))
    with refused("missing-function"):
        poikilo.load(folder).predict([26])


def test_a_stored_function_is_found_though_its_name_has_since_been_taken(tmp_path):
    def bell(t, top=0.1, middle=33, spread=9):
        return top * np.exp(-(((t - middle) / spread) ** 2))

    fit = fitted(bell)
    folder = fit.save(tmp_path, report=False)
    register("bell")
    pd.testing.assert_frame_equal(poikilo.load(folder, model=bell).predict([26]), fit.predict([26]))
    weather = {"model": bell, "sinusoid": (26, 0)}
    days = poikilo.simulate(folder, **weather).estimates.query("quantity == 'mean_time'")["estimate"].item()
    assert days == pytest.approx(1 / fit.model().rate(26).item(), rel=0.01)


def test_an_alias_is_not_passed_on_to_ones_own_curve():
    def analytis(t, a=0.001):
        return a * t

    fit = fitted([analytis, "yin-beta"])
    assert list(fit.model("own-analytis").parameters.index) == ["a"] and len(fit.model("yin-beta").parameters) == 5
    register("analytis")
    with refused("name-taken"):
        fitted("yin-beta")


def test_an_alias_is_explained_and_finds_its_curve():
    fit = fitted(["weibull", "beta", "flextpc"])
    assert fit.model("yin-beta") is fit.model("analytis")
    assert set(fit.predict([26], model="weibull")["model"]) == {"weibull-rate"}
    assert {"given": "flextpc", "listed": "analytis"} in [note.data for note in verdicts(fit, "other-name")]
