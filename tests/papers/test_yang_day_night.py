"""The refits of Yang's polynomials that sum the rate over day and night."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval
from scipy.optimize import brentq

from poikilo.papers.printed import Pages
from poikilo.papers.yang_curves import refits
from poikilo.papers.yang_day_night import day_and_night, programmes_of, summed_refit

PROGRAMMES = programmes_of(Pages())


def test_a_trial_keeps_its_measured_mean_and_its_programmes_swing():
    shares, temperatures = PROGRAMMES.steps(np.array([10.0, 36.0]))
    assert shares * 24 == pytest.approx(np.array([[10, 14], [14, 10]]))
    assert temperatures == pytest.approx(np.array([[13.5, 36 + 25 / 12], [7.5, 36 - 35 / 12]]))


def test_with_no_swing_it_is_the_papers_fit():
    for fit in refits(Pages()):
        refit = summed_refit(fit, PROGRAMMES._replace(night=PROGRAMMES.day))
        assert refit.coefficients == pytest.approx(fit.values, rel=1e-5)
        assert refit.chi_squared == pytest.approx(fit.rss, rel=1e-6)


def test_a_known_curve_is_recovered_from_its_sums():
    for fit in refits(Pages()):
        shares, temperatures = PROGRAMMES.steps(fit.points.temperature)
        # A parabola's sum is its value at the mean, plus its curvature times the variance.
        variance = shares.prod(axis=0) * (temperatures[0] - temperatures[1]) ** 2
        rates = 1 + 0.01 * ((fit.points.temperature - 12) ** 2 + variance)
        refit = summed_refit(replace(fit, points=replace(fit.points, rate=rates)), PROGRAMMES)
        assert polyval([12, 22, 32], refit.coefficients) == pytest.approx([1, 2, 5], abs=1e-6)


def test_the_limits_are_where_equation_3_gives_one():
    curves = [summed_refit(fit, PROGRAMMES).coefficients for fit in refits(Pages())]

    def excess(celsius):
        female_deaths, eggs, aquatic_deaths, emergence = (max(polyval(celsius, curve), 0) for curve in curves)
        return emergence / (emergence + aquatic_deaths) * 0.25 * eggs / female_deaths - 1

    lower, upper = brentq(excess, 15, 25), brentq(excess, 30, 36.5)
    part = day_and_night(Pages())
    table = next(
        exhibit for exhibit in part.exhibits if getattr(exhibit, "title", "") == "Q0 at a constant temperature"
    )
    assert [float(table.rows[1][i]) for i in (1, 3)] == pytest.approx([lower, upper], abs=0.0051)
    assert f"from 14.8 to {lower:.1f} °C" in part.advice[0][1]
