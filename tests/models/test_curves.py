import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

from helpers import HOUSE_FLY, sharpe_demichele
from poikilo.models.catalogue import curve_named
from poikilo.models.landmarks import find_landmarks

T = np.array([12.0, 25.0, 38.0])


def traits_of(name, values):
    curve = curve_named(name)
    return find_landmarks(lambda t: curve.rate(t, np.array([values])), curve.reaches_zero)[0]


def test_sharpe_demichele_is_the_published_equation():
    assert curve_named("sharpe-demichele").rate(T, np.array(HOUSE_FLY)) == pytest.approx(
        sharpe_demichele(T, *HOUSE_FLY)
    )


def test_rueda_first_instar_at_15_degrees_takes_the_printed_days():
    rate = curve_named("sharpe-demichele").rate(np.array([15.0]), np.array([1.23439, 27534.92, 301.00, 37071.82]))
    assert 1 / rate[0] == pytest.approx(4.47, abs=0.005)


@pytest.mark.parametrize(
    ("name", "extra", "celsius"),
    [
        ("sharpe-demichele", (305, 5e4), 31.85),
        ("sharpe-demichele-low", (285, -5e4), 11.85),
        ("sharpe-demichele-full", (260, -9e5, 305, 5e4), 31.85),
    ],
)
def test_the_enzyme_is_half_active_at_its_half_temperature(name, extra, celsius):
    whole = curve_named("arrhenius").rate(np.array([celsius]), np.array([0.1, 15000]))
    assert curve_named(name).rate(np.array([celsius]), np.array([0.1, 15000, *extra])) == pytest.approx(whole / 2)


def test_briere_traits_follow_the_closed_form():
    low, high = 11.0, 36.0
    optimum = (4 * high + 3 * low + np.sqrt(16 * high**2 + 9 * low**2 - 16 * low * high)) / 10
    found = traits_of("briere1", (1e-4, low, high))
    assert found[:4] == pytest.approx([optimum, 1e-4 * optimum * (optimum - low) * np.sqrt(high - optimum), low, high])


def test_limits_of_a_curve_that_never_reaches_zero_are_at_a_twentieth_of_its_peak():
    peak = minimize_scalar(lambda t: -sharpe_demichele(t, *HOUSE_FLY), (25, 35, 45))

    def at(share, ends):
        return brentq(lambda t: sharpe_demichele(t, *HOUSE_FLY) + share * peak.fun, *ends)

    cold, hot = (-20, peak.x), (peak.x, 80)
    expected = [peak.x, -peak.fun, at(0.05, cold), at(0.05, hot), at(0.8, hot) - at(0.8, cold)]
    assert traits_of("sharpe-demichele", HOUSE_FLY) == pytest.approx(expected, rel=1e-6)
