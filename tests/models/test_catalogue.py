"""Every curve in the register is tested here, with no edit when one is added."""

import re
from functools import cache

import numpy as np
import pytest

import poikilo
from helpers import HOUSE_FLY, row, sharpe_demichele, simulated_rates
from poikilo.curves.fitting.fitters import fit_curve
from poikilo.curves.fitting.points import Points
from poikilo.models.curve import BUILT_IN
from poikilo.models.landmarks import LANDMARKS, find_landmarks

T = np.linspace(8, 41, 23)

# Parameters of the size that insect papers print. A curve not listed takes those of its fit to a house fly's.
USUAL = {
    "briere2": (8e-5, 10.3, 39.2, 3.0),
    "lactin1": (0.17, 39.3, 1 / 5.87 - 0.17),
    "lactin2": (0.006, 46.0, 1 / 2.5 - 0.006, -1.065),
    "logan6": (0.008, 0.13, 39.4, 4.5),
    "logan10": (0.16, 90.0, 0.17, 40.2, 1.8),
    "performance1": (0.3, 10.5, 42.0, 0.03, 0.4),
    "regniere": (0.03, 0.07, 9.1, 39.6, 0.5, 2.0),
    "sharpe-demichele-full": (0.1, 12000, 286, -60000, 308, 90000),
    "sharpe-demichele-low": (0.1, 12000, 286, -60000),
    "ssi": (0.08, 14000, 285, -70000, 308, 90000),
}


def points(t, rate):
    return Points(t, rate, np.full(len(t), np.nan), "none")


@cache
def usual_values(name):
    t = T[3:14] if BUILT_IN[name].selects else T
    return np.array(USUAL.get(name) or fit_curve(BUILT_IN[name], points(t, sharpe_demichele(t, *HOUSE_FLY))).values)


@pytest.mark.parametrize("curve", BUILT_IN.values(), ids=BUILT_IN)
def test_every_curve_recovers_its_own_parameters(curve):
    t = T[3:14] if curve.selects else T
    truth = usual_values(curve.name)
    noise = np.random.default_rng(1).normal(1, 1e-4, len(t))
    fit = fit_curve(curve, points(t, curve.raw(t, truth) * noise))
    assert fit.converged
    assert fit.values == pytest.approx(truth, rel=0.02, abs=1e-6)


@pytest.mark.parametrize("curve", BUILT_IN.values(), ids=BUILT_IN)
def test_every_curve_is_what_it_says_it_is(curve):
    """Against a plain scan: whether it peaks, where it is zero, its traits, and the parameters named after them."""
    values = usual_values(curve.name)
    grid = np.arange(-60, 100, 0.002)
    rate = curve.rate(grid, values)
    assert np.isfinite(rate).all() and "q10" not in curve.meanings
    assert curve.peaks == (rate[-1] < rate.max())
    if not curve.peaks:
        return
    ends = grid[rate > 0][[0, -1]]
    # A tail that dwindles until it underflows has not reached zero.
    stops = (ends != grid[[0, -1]]) & (curve.rate(ends + np.array([5, -5]), values) > 1e-30)
    assert tuple(stops) == curve.reaches_zero
    t_min, t_max = np.where(stops, ends, grid[rate > 0.05 * rate.max()][[0, -1]])
    scanned = [grid[rate.argmax()], rate.max(), t_min, t_max, np.ptp(grid[rate > 0.8 * rate.max()])]
    found = find_landmarks(lambda t: curve.rate(t, values[None]), curve.reaches_zero, (-60, 100))[0]
    for name, ours, theirs in zip(LANDMARKS, found, scanned, strict=True):
        near = pytest.approx(theirs, rel=1e-4) if name == "r_max" else pytest.approx(theirs, abs=0.01)
        assert ours == near, name
        if name in curve.names:
            assert values[curve.names.index(name)] == near, name


def test_a_pointed_peak_gives_the_errors_of_the_closed_form():
    fit = poikilo.fit(simulated_rates(np.linspace(14, 42, 12)), model="stinner", intervals="wald")
    model = fit.model()

    def breadth(r_max, t_opt, k1, k2):
        return 2 * (t_opt - (np.log((1 + np.exp(k1 + k2 * t_opt)) / 0.8 - 1) - k1) / k2)

    values = model.parameters.to_numpy()
    gradient = np.array([(breadth(*(values + step)) - breadth(*(values - step))) / 2e-6 for step in 1e-6 * np.eye(4)])
    found = row(fit, "stinner-sigmoid", "breadth")
    assert found.estimate == pytest.approx(breadth(*values), abs=1e-3)
    assert found.se == pytest.approx(np.sqrt(gradient @ model.covariance.to_numpy() @ gradient), rel=0.02)


def _lrf(t, r, low, high, skew):
    best = low + skew * (high - low)
    return (
        r
        * (t - high)
        * (t - low) ** 2
        / ((best - low) * ((best - low) * (t - best) - (best - high) * (best + low - 2 * t)))
    )


def _regniere(t, psi, rho, low, high, cold, hot):
    first = (high - t) / (high - low) * np.exp(-rho * (t - low) / cold)
    return psi * (
        np.exp(rho * (t - low)) - first - (t - low) / (high - low) * np.exp(rho * (high - low) - (high - t) / hot)
    )


def _lactin(t, rho, high, gap, offset=0):
    return np.exp(rho * t) - np.exp(rho * high - (high - t) * (rho + gap)) + offset


@pytest.mark.parametrize(
    ("name", "values", "published"),
    [
        ("briere2", USUAL["briere2"], lambda t, a, low, high, m: a * t * (t - low) * (high - t) ** (1 / m)),
        ("lactin1", USUAL["lactin1"], _lactin),
        ("lactin2", USUAL["lactin2"], _lactin),
        (
            "logan6",
            USUAL["logan6"],
            lambda t, psi, rho, high, d: psi * (np.exp(rho * t) - np.exp(rho * high - (high - t) / d)),
        ),
        (
            "logan10",
            USUAL["logan10"],
            lambda t, a, k, rho, high, d: a * (1 / (1 + k * np.exp(-rho * t)) - np.exp(-(high - t) / d)),
        ),
        (
            "ratkowsky",
            (4e-4, 5, 42, 0.3),
            lambda t, a, low, high, c: (a**0.5 * (t - low) * (1 - np.exp(c * (t - high)))) ** 2,
        ),
        ("lrf", (0.1, 8, 40, 0.8), _lrf),
        ("regniere", USUAL["regniere"], _regniere),
        (
            "flextpc",
            (0.1, 8, 40, 0.8, 0.3),
            lambda t, r, low, high, a, b: (
                r * (((t - low) / a) ** a * ((high - t) / (1 - a)) ** (1 - a) / (high - low)) ** (a * (1 - a) / b**2)
            ),
        ),
    ],
)
def test_curves_are_their_published_equations(name, values, published):
    t = np.array([14.0, 25.0, 37.0])
    assert BUILT_IN[name].rate(t, np.array(values, dtype=float)) == pytest.approx(published(t, *values))


def test_the_intrinsic_optimum_is_where_the_enzyme_is_most_active():
    _, _, tl, hl, th, hh = values = np.array(USUAL["ssi"], dtype=float)
    kelvin = np.arange(280, 310, 1e-3)
    inactive = np.exp(hl / 1.987 * (1 / tl - 1 / kelvin)) + np.exp(hh / 1.987 * (1 / th - 1 / kelvin))
    assert BUILT_IN["ssi"].others(values[None])[0, 0] == pytest.approx(kelvin[inactive.argmin()], abs=2e-3)


def test_the_line_keeps_to_the_linear_range_and_gives_campbells_errors():
    frame = simulated_rates((10, 19, 22, 26, 30, 36, 39))
    frame.loc[0, "rate"] = 0
    fit = poikilo.fit(frame, model=["linear", "ikemoto-takai"], weights="none", intervals="wald")
    t, rate = frame["temperature"][1:5], frame["rate"][1:5]
    (slope, intercept), covariance = np.polyfit(t, rate, 1, cov=True)
    assert row(fit, "linear", "t_min").estimate == pytest.approx(-intercept / slope)
    found = row(fit, "linear", "degree_days")
    assert (found.estimate, found.se) == pytest.approx((1 / slope, covariance[0, 0] ** 0.5 / slope**2), rel=1e-5)
    threshold = np.std(t / rate) / np.std(1 / rate)
    assert row(fit, "ikemoto-takai", "t_min").estimate == pytest.approx(threshold)
    assert row(fit, "ikemoto-takai", "degree_days").estimate == pytest.approx(np.mean((t - threshold) / rate))


def test_the_methods_say_how_each_line_was_fitted(tmp_path, no_drawing):
    def methods(*models):
        folder = poikilo.fit(simulated_rates(), model=models, intervals="none").save(tmp_path / str(len(models)))
        return re.search("Rate was related.*", (folder / "report.html").read_text(encoding="utf-8"))[0]

    assert "fitted by the reduced major axis" in (alone := methods("ikemoto-takai")) and "least squares" not in alone
    assert "rose in a straight line" in alone
    assert "(Campbell et al. 1974), fitted by least squares (unweighted" in methods("ikemoto-takai", "linear")
