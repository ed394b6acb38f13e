"""The search's short cuts change no answer."""

import numpy as np
import pandas as pd
import pytest

import poikilo
from poikilo.curves.fitting import least_squares as polish
from poikilo.curves.fitting.curve_fit import CurveFit
from poikilo.curves.fitting.fitters import fit_curve, fit_together
from poikilo.curves.fitting.points import Points
from poikilo.inference.optimiser import Constraints
from poikilo.models.catalogue import curve_named
from poikilo.models.curve import BUILT_IN

SEARCHED = [name for name, curve in BUILT_IN.items() if not curve.link and curve.fitted_by == "least squares"]
SCHOOLFIELD = curve_named("schoolfield-ev")


def _trial(seed: int, size: int = 9) -> Points:
    generator = np.random.default_rng(seed)
    temperature = np.linspace(12, 39, size) + generator.uniform(-1, 1, size)
    rate = SCHOOLFIELD.rate(temperature, np.array([0.04, 0.8, 4.0, 33.0])) * generator.lognormal(0, 0.05, size)
    return Points(temperature, rate, np.full(size, np.nan), "wagner")


def _is_plain(fit: CurveFit) -> bool:
    return polish.is_plain_optimum(fit.squares, fit.z)


@pytest.mark.parametrize("name", SEARCHED)
@pytest.mark.slow
def test_a_trial_gets_the_same_digits_among_others_as_alone(name):
    trials = [_trial(1), _trial(2, size=8), _trial(3)]
    together = fit_together(BUILT_IN[name], trials, Constraints())
    for points, fit in zip(trials, together, strict=True):
        alone = fit_curve(BUILT_IN[name], points)
        assert np.array_equal(fit.values, alone.values)
        assert fit.converged == alone.converged


def test_a_group_that_cannot_be_weighted_leaves_the_others_their_fits():
    points = _trial(1)
    known = pd.DataFrame({"line": "known", "temperature": points.temperature, "rate": points.rate, "se": 0.002})
    table = pd.concat([known.assign(line="unknown", se=np.nan), known])
    result = poikilo.fit(table, by="line", model="schoolfield-ev", weights="se", intervals="none")
    codes = result.verdicts.groupby("line")["code"].agg(set)
    assert "not-fitted" in codes["unknown"]
    assert "converged" in codes["known"]


@pytest.mark.parametrize("name", SEARCHED)
def test_polishing_a_plain_optimum_would_gain_nothing(name, monkeypatch):
    fit = fit_curve(BUILT_IN[name], _trial(4))
    monkeypatch.setattr(polish, "is_plain_optimum", lambda squares, z: False)
    assert fit.misfit <= fit_curve(BUILT_IN[name], _trial(4)).misfit * (1 + 1e-10)


def test_a_point_beside_the_optimum_is_not_plain():
    fit = fit_curve(SCHOOLFIELD, _trial(1))
    assert _is_plain(fit)
    assert not polish.is_plain_optimum(fit.squares, fit.z + 1e-4)


def test_a_point_on_a_bound_is_plain_only_if_the_bound_holds_it():
    held = fit_curve(SCHOOLFIELD, _trial(1), Constraints(bounds={"th": (20, 30)}))
    assert _is_plain(held)
    assert not _is_plain(CurveFit(SCHOOLFIELD, held.points, Constraints(bounds={"th": (30, 40)}), held.values, True))


def test_an_optimum_in_a_flat_valley_is_not_plain():
    assert not _is_plain(fit_curve(SCHOOLFIELD, _trial(1), Constraints(bounds={"th": (75, 80), "eh": (20, 40)})))
