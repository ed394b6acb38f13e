"""Every model against numbers that poikilo did not compute. The two TOML files say where each comes from."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

from poikilo.models.catalogue import built_in_named, curve_named, distribution_named
from poikilo.models.curve import BUILT_IN
from poikilo.models.distributions import DISTRIBUTIONS, stinner, stinner_constant

FROZEN_CURVES = tomllib.loads(Path(__file__).with_name("curve_values.toml").read_text(encoding="utf-8"))
FROZEN_DISTRIBUTIONS = tomllib.loads(Path(__file__).with_name("distribution_values.toml").read_text(encoding="utf-8"))


def every_case(frozen):
    cases = []
    for name in frozen:
        for number, case in enumerate(frozen[name], start=1):
            cases.append(pytest.param(name, case, id=f"{name}-{number}"))
    return pytest.mark.parametrize(("name", "case"), cases)


def exactly(expected):
    """No absolute tolerance: a 0 must be 0, and a far tail must have its digits."""
    return pytest.approx(expected, rel=1e-10, abs=0)


def with_searched(model, published):
    """The published parameters, and those that poikilo searches for."""
    values = dict(published)
    match model.name:
        case "lactin1" | "lactin2":
            values["gap"] = 1 / values["delta"] - values["rho"]
        case "ratkowsky":
            values["a"] = values["b"] ** 2
        case "lrf":
            values["skew"] = (values["t_opt"] - values["t_min"]) / (values["t_max"] - values["t_min"])
        case "linear" | "ikemoto-takai":
            values["slope"] = 1 / values["degree_days"]
        case "analytis" if "mu" in values:
            values["a"] = np.exp(values["mu"])
        case "hilbert-logan":
            values["t_lethal"] = values["t_base"] + values["above_base"]
        case "janisch":
            values["r_mid"] = 1 / values["d_min"]
        case "stinner-sigmoid":
            values["r_max"] = values["asymptote"] / (1 + np.exp(values["k1"] + values["k2"] * values["t_opt"]))
        case "bieri":
            if "bb" in values:
                values |= {"b": np.e, "t_m": values["tm"] - np.log(values["bb"])}
            a, t_base, b, t_m = (values[name] for name in ("a", "t_base", "b", "t_m"))
            values["t_max"] = brentq(lambda t: a * (t - t_base) - b ** (t - t_m), 25, 60, xtol=1e-14)
            values["delta"] = 1 / np.log(b)
        case "oneill" | "deutsch":
            values["margin"] = values["t_max"] - values["t_opt"]
        case "thomas":
            values |= {"t_min": values["z"] - values["w"] / 2, "t_max": values["z"] + values["w"] / 2}
        case "lognormal":
            values["scale"] = np.exp(values["mu"])
        case "gompertz":
            values["tau"] = np.log1p(np.log(2) * values["b"] / values["a"]) / values["b"]
    return values


def searched_form(model, published):
    values = with_searched(model, published)
    return np.array([values[name] for name in model.names], dtype=float)


def test_no_model_lacks_frozen_values():
    assert BUILT_IN.keys() - FROZEN_CURVES.keys() == set(), "Add independent values to curve_values.toml."
    assert DISTRIBUTIONS.keys() - FROZEN_DISTRIBUTIONS.keys() == set(), "Add them to distribution_values.toml."


@every_case(FROZEN_CURVES)
def test_curve(name, case):
    curve = built_in_named(name) or curve_named(name)
    values = searched_form(curve, case["parameters"])
    assert curve.rate(np.array(case["temperature"], dtype=float), values) == exactly(case["rate"])
    if curve.also:
        known = with_searched(curve, case["parameters"]) | case.get("also", {})
        assert curve.others(values[None])[0] == exactly([known[quantity] for quantity in curve.also])


@every_case(FROZEN_DISTRIBUTIONS)
def test_distribution(name, case):
    distribution = distribution_named(name)
    values = searched_form(distribution, case["parameters"])
    time = np.array(case["time"], dtype=float)
    assert -distribution.hazard_sum(time, values) == exactly(case["log_survival"])
    possible = np.isfinite(case["log_density"])
    assert distribution.log_densities(time[possible], values) == exactly(np.array(case["log_density"])[possible])
    assert distribution.quantiles(np.array(case["share"]), values) == exactly(case["quantile"])
    assert distribution.means(values) == exactly([case["mean"]])
    published = [case["parameters"][quantity] for quantity in distribution.also]
    if published:
        assert distribution.others(values) == exactly(published)


@pytest.mark.parametrize(
    ("first", "last", "k", "emerged", "k_for_half"),
    [
        (0.89, 1.17, 2.0126, [0.00195782586811, 0.147495070729, 0.813126766356, 0.999239321581], 2.01257947042),
        (0.7, 1.6, 1.3, [0.306408477016, 0.419545269792, 0.632212137167, 0.798298386357], 1.41959194554),
    ],
)
def test_stinner(first, last, k, emerged, k_for_half):
    """Equation 2 of Rueda et al. 1990, evaluated with mpmath. `k_for_half` is from a search for y = 0.5 at age 1."""
    assert stinner(np.array([0.9, 0.95, 1.05, 1.15]), first, last, k) == exactly(emerged)
    assert stinner(np.array([0, first, last, 3]), first, last, k).tolist() == [0, 0, 1, 1]
    assert stinner_constant(first, last) == exactly(k_for_half)
