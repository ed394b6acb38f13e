"""Bounds at tested temperatures, and users' formulas that do what no built-in one does. All numbers are made up."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize

import poikilo
from helpers import facts, row, rows, verdicts

FIVE = pd.DataFrame({"temperature": [15, 20, 25, 30, 35], "days": [40, 21, 13, 10, 11]})
LINE = pd.DataFrame({"temperature": [15, 18, 21, 24, 27, 30], "rate": [0.047, 0.052, 0.068, 0.070, 0.086, 0.091]})
HUMP = pd.DataFrame(
    {
        "temperature": [12, 15, 18, 21, 24, 27, 30, 33, 35, 37],
        "rate": [0.011, 0.024, 0.041, 0.058, 0.083, 0.101, 0.121, 0.126, 0.104, 0.041],
    }
)


def own_fit(table, function, **options):
    return poikilo.fit(table, model=function, **{"weights": "none", "intervals": "wald"} | options)


def highest(function, values, low=12, high=37):
    found = optimize.minimize_scalar(lambda t: -function(t, *values), bounds=(low, high), options={"xatol": 1e-7})
    return found.x, -found.fun


@pytest.mark.parametrize(
    ("model", "name", "bounds", "stops_at"),
    [
        ("briere1", "t_min", (15, 20), 15),
        ("briere1", "t_min", (20, 25), 20),
        ("briere1", "t_max", (30, 35), 35),
        ("briere1", "t_max", (20, 30), 30),
        ("lrf", "t_min", (15, 20), 15),
        ("quadratic", "t_min", (20, np.inf), 20),
    ],
)
@pytest.mark.slow
def test_a_bound_at_a_tested_temperature_gives_the_fit_with_the_parameter_fixed_there(model, name, bounds, stops_at):
    bounded = poikilo.fit(FIVE, model=model, bounds={name: bounds}, draws=200)
    fixed = poikilo.fit(FIVE, model=model, fix={name: stops_at}, intervals="none")
    assert row(bounded, model, name).estimate == pytest.approx(stops_at, abs=1e-3)
    assert "at-bound" in row(bounded, model, name).flags
    assert row(bounded, model, "rss").estimate == pytest.approx(row(fixed, model, "rss").estimate, rel=1e-6)


def skewed(t, a=0.01, b=0.05, width=30, t_opt=25):
    return a * np.exp(b * t) * (1 - (2 * (t - t_opt) / width) ** 2)


def test_a_parameter_called_t_opt_is_not_taken_for_the_optimum(tmp_path):
    fit = own_fit(HUMP, skewed)
    parameters = fit.model().parameters
    optimum = row(fit, "skewed", "t_opt").estimate
    assert optimum == pytest.approx(31.68, abs=0.005)
    assert optimum == pytest.approx(highest(skewed, parameters)[0], abs=1e-4)
    assert row(fit, "skewed", "t_opt_parameter").estimate == parameters["t_opt"] == pytest.approx(20.3, abs=0.05)
    summary = " ".join(repr(poikilo.load(fit.save(tmp_path, report=False))).split())
    assert "Optimum temperature 31.68" in summary and f"t_opt_parameter {parameters['t_opt']:.6f}" in summary


def test_nor_are_parameters_called_r_max_and_t_max_taken_for_the_peak_and_the_limit():
    def logistic_fall(t, r_max=0.2, rise=0.2, middle=25, t_max=36):
        return r_max / (1 + np.exp(rise * (middle - t))) / (1 + np.exp(t - t_max))

    fit = own_fit(HUMP, logistic_fall)
    parameters = fit.model().parameters
    optimum, peak = highest(logistic_fall, parameters)
    limit = optimize.brentq(lambda t: logistic_fall(t, *parameters) - 0.05 * peak, optimum, 60)
    assert row(fit, "logistic_fall", "r_max").estimate == pytest.approx(peak, rel=1e-6)
    assert row(fit, "logistic_fall", "t_max").estimate == pytest.approx(limit, abs=1e-3)
    assert row(fit, "logistic_fall", "t_max_parameter").estimate == parameters["t_max"]


def bell(t, r_max=0.1, t_opt=28, width=7):
    return r_max * np.exp(-(((t - t_opt) / width) ** 2) / 2)


def briere(t, a=1e-4, t_min=10, t_max=38):
    return a * t * (t - t_min) * np.sqrt(t_max - t)


@pytest.mark.parametrize(("function", "built_in"), [(bell, "gaussian"), (briere, "briere1")])
def test_a_parameter_that_is_its_trait_keeps_its_name(function, built_in):
    fit = own_fit(HUMP, function)
    assert not verdicts(fit, "parameter-renamed") and not verdicts(fit, "several-peaks")
    same = own_fit(HUMP, built_in)
    for name, value in same.model().parameters.items():
        assert row(fit, function.__name__, name).estimate == pytest.approx(value, rel=1e-4)


def line(t, a, b):
    return a + b * t


@pytest.mark.parametrize(("method", "tolerance"), [("wald", 1e-6), ("profile", 0.005), ("bootstrap", 0.03)])
def test_a_parameter_with_no_default_can_cross_zero(method, tolerance, tmp_path):
    exact = sm.OLS(LINE["rate"], sm.add_constant(LINE["temperature"])).fit().conf_int().to_numpy()
    assert exact[0] == pytest.approx([-0.0182, 0.0173], abs=5e-5)
    fit = own_fit(LINE, line, intervals=method, draws=20_000)
    found = np.array([(one.lower, one.upper) for one in (row(fit, "line", "a"), row(fit, "line", "b"))])
    assert np.abs((found - exact) / np.diff(exact)).max() < tolerance
    loaded = poikilo.load(fit.save(tmp_path, report=False), model=line)
    assert loaded.predict([15])["rate_lower"].item() == pytest.approx(row(fit, "line", "rate", temperature=15).lower)


def test_a_parameter_with_no_default_can_be_zero_or_held_below_it():
    through_origin = LINE.assign(rate=0.003 * LINE["temperature"] + 1e-3 * np.array([1, -1, 0, 0, -1, 1]))
    intercept = row(own_fit(through_origin, line), "line", "a")
    assert intercept.estimate == pytest.approx(0, abs=1e-7) and intercept.lower == pytest.approx(-intercept.upper, 1e-3)
    t, rate = LINE.to_numpy().T
    slope = t @ (rate + 0.02) / (t @ t)
    for held in ({"fix": {"a": -0.02}}, {"bounds": {"a": (-0.05, -0.02)}}):
        assert own_fit(LINE, line, **held).model().parameters.tolist() == pytest.approx([-0.02, slope], rel=1e-5)


def test_a_level_with_no_default_can_be_negative():
    def parabola(t, a, t_low=10, t_high=40):
        return a * (t - t_low) * (t - t_high)

    fit = own_fit(HUMP, parabola)
    assert fit.model().parameters["a"] == pytest.approx(np.polyfit(HUMP["temperature"], HUMP["rate"], 2)[0], rel=1e-5)


def test_a_curve_of_many_peaks_among_the_data_is_not_to_be_quoted():
    def wave(t, topt=30, height=0.06, half=15):
        return height * (1 + np.cos(np.pi * (t - topt) / half))

    fit = own_fit(HUMP, wave)
    assert facts(fit, "several-peaks")["peaks"] > 1
    assert "several-peaks" in row(fit, "wave", "t_opt").flags
    assert verdicts(poikilo.simulate(fit, sinusoid=(25, 5)), "several-peaks")


def test_a_higher_peak_beyond_the_data_is_not_the_optimum():
    def swelling(t, topt=30, height=0.06, half=18):
        return height * np.exp(t / 100) * (1 + np.cos(np.pi * (t - topt) / half))

    fit = own_fit(HUMP, swelling, bounds={"half": (10, 30)})
    optimum, peak = highest(swelling, fit.model().parameters, low=20)
    assert row(fit, "swelling", "t_opt").estimate == pytest.approx(optimum, abs=1e-3)
    assert row(fit, "swelling", "r_max").estimate == pytest.approx(peak, rel=1e-6)
    assert list(facts(fit, "several-peaks")["rises"]) == ["below", "above"]


def test_a_polynomial_with_two_peaks_is_cautioned_and_one_with_a_hollow_is_not():
    t = np.linspace(10, 40, 13)
    twin = pd.DataFrame({"temperature": t, "rate": 0.2 - 5e-6 * (t - 17) ** 2 * (t - 33) ** 2 + 1e-4 * t})
    assert facts(own_fit(twin, "polynomial:4"), "several-peaks") == {"peaks": 2, "span": [10, 40]}
    hollow = own_fit(twin.assign(rate=0.05 + 1e-3 * (t - 25) ** 2), "log-polynomial:2")
    assert len(rows(hollow, "log-polynomial:2", "rate")) and not verdicts(hollow, "several-peaks")


def cubic(t, a, t_min, t_max):
    return a * (t - t_min) ** 2 * (t_max - t)


def briere_with_power(t, a, t_min, t_max, m):
    return a * t * (t - t_min) * (t_max - t) ** (1 / m)


def symmetric(t, a, t_min, t_max):
    return a * (t - t_min) * (t_max - t)


@pytest.mark.parametrize("function", [cubic, briere_with_power, symmetric])
@pytest.mark.parametrize("table", [HUMP, FIVE.assign(rate=[0.03, 0.07, 0.1, 0.115, 0.118]).drop(columns="days")])
def test_a_mirror_image_of_the_formula_does_not_change_the_limits_over(function, table):
    fit = own_fit(table, function, intervals="none")
    lower, optimum, upper = (row(fit, function.__name__, name).estimate for name in ("t_min", "t_opt", "t_max"))
    assert lower < 15 < optimum < upper
    assert fit.model().parameters["a"] > 0


def test_a_pointed_peak_keeps_its_names():
    def tent(t, r_max=0.1, t_min=10, t_opt=32, t_max=39):
        return r_max * np.minimum((t - t_min) / (t_opt - t_min), (t_max - t) / (t_max - t_opt))

    fit = own_fit(HUMP, tent)
    assert row(fit, "tent", "r_max").estimate == fit.model().parameters["r_max"]
    assert not verdicts(fit, "parameter-renamed")
