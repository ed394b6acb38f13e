"""The conversions in docs/other-tools.md, read from the page and tried in the other packages' stated equations."""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from numpy import exp, log
from scipy.optimize import curve_fit

import poikilo
from helpers import rows

PAGE = (Path(__file__).parents[2] / "docs/other-tools.md").read_text(encoding="utf-8")
CONVERSIONS = re.findall(r"(?m)^\| `([^`]+)` \| `(\w+)`[^|]* \| `(\w+ = .*)` \|$", PAGE)
PREPUPAL = poikilo.read("lysyk1987_table1", where={"stage": "prepupal"})
T = np.array([17.0, 22, 26, 31, 36, 40])  # between the thresholds of every curve fitted to that table


def devrate_schoolfield(t, p25, aa, dd=None, ee=None, bb=None, cc=None):
    kelvin = t + 273.16
    states = 1
    for enthalpy, half_active in ((bb, cc), (dd, ee)):
        if enthalpy is not None:
            states = states + exp(enthalpy / 1.987 * (1 / half_active - 1 / kelvin))
    return p25 * kelvin / 298 * exp(aa / 1.987 * (1 / 298 - 1 / kelvin)) / states


def rtpc_schoolfield(t, r_tref, e, eh, th, tref):
    def boltzmann(energy, reference):
        return exp(energy / 8.62e-5 * (1 / (reference + 273.15) - 1 / (t + 273.15)))

    return r_tref * boltzmann(e, tref) / (1 + boltzmann(eh, th))


def rosso(t, rmax, topt, tmin, tmax):
    rise = topt - tmin
    return rmax * (t - tmax) * (t - tmin) ** 2 / (rise * (rise * (t - topt) - (topt - tmax) * (topt + tmin - 2 * t)))


def flextpc(t, rmax, tmin, tmax, alpha, beta):
    base = ((t - tmin) / alpha) ** alpha * ((tmax - t) / (1 - alpha)) ** (1 - alpha) / (tmax - tmin)
    return rmax * base ** (alpha * (1 - alpha) / beta**2)


def regniere(t, phi, bb, Tb, Tm, deltab, deltam):
    cold = (Tm - t) / (Tm - Tb) * exp(-bb * (t - Tb) / deltab)
    hot = (t - Tb) / (Tm - Tb) * exp(bb * (Tm - Tb) - (Tm - t) / deltam)
    return phi * (exp(bb * (t - Tb)) - cold - hot)


def lactin(t, aa, Tmax, deltaT, bb=0):
    return exp(aa * t) - exp(aa * Tmax - (Tmax - t) / deltaT) + bb


def analytis(t, aa, bb, cc, Tmin, Tmax):
    return aa * (t - Tmin) ** bb * (Tmax - t) ** cc


def stinner(t, C, k1, k2, Topt):
    return C / (1 + exp(k1 + k2 * np.where(t < Topt, t, 2 * Topt - t)))


def oneill(t, rmax, ctmax, topt, q10):
    w = (q10 - 1) * (ctmax - topt)
    x = w**2 / 400 * (1 + (1 + 40 / w) ** 0.5) ** 2
    return rmax * ((ctmax - t) / (ctmax - topt)) ** x * exp(x * (t - topt) / (ctmax - topt))


def weibull(t, a, topt, b, c):
    share = (c - 1) / c
    y = (t - topt) / b + share ** (1 / c)
    return a * share ** ((1 - c) / c) * y ** (c - 1) * exp(share - y**c)


def deutsch(t, rmax, topt, ctmax, a):
    return rmax * np.where(t < topt, exp(-(((t - topt) / (2 * a)) ** 2)), 1 - ((t - topt) / (topt - ctmax)) ** 2)


EQUATIONS = {
    "sharpeschoolhigh_1981": rtpc_schoolfield,
    "briere1_1999": lambda t, a, tmin, tmax: a * t * (t - tmin) * (tmax - t) ** 0.5,
    "briere2_1999": lambda t, a, tmin, tmax, b: a * t * (t - tmin) * (tmax - t) ** (1 / b),
    "lactin2_1995": lambda t, a, b, tmax, delta_t: lactin(t, a, tmax, delta_t, b),
    "ratkowsky_1983": lambda t, a, b, tmin, tmax: (a * (t - tmin) * (1 - exp(b * (t - tmax)))) ** 2,
    "rosso_1993": rosso,
    "flextpc_2024": flextpc,
    "gaussian_1987": lambda t, rmax, topt, a: rmax * exp(-0.5 * ((t - topt) / a) ** 2),
    "quadratic_2008": lambda t, a, b, c: a + b * t + c * t**2,
    "analytiskontodimas_2004": lambda t, a, tmin, tmax: analytis(t, a, 2, 1, tmin, tmax),
    "janisch2_1925": lambda t, m, a, b, topt: 2 / m / (a ** (t - topt) + b ** (topt - t)),
    "stinner_1974": lambda t, rmax, topt, a, b: stinner(t, rmax * (1 + exp(a + b * topt)), a, b, topt),
    "oneill_1972": oneill,
    "thomas_2012": lambda t, a, b, c, tref: a * exp(b * t) * (1 - ((t - tref) / (c / 2)) ** 2),
    "weibull_1995": weibull,
    "gaussianmodified_2006": lambda t, rmax, topt, a, b: rmax * exp(-0.5 * (abs(t - topt) / a) ** b),
    "deutsch_2008": deutsch,
    "schoolfieldHigh_81": devrate_schoolfield,
    "schoolfieldLow_81": devrate_schoolfield,
    "schoolfield_81": devrate_schoolfield,
    "briere1_99": lambda t, aa, Tmin, Tmax: aa * t * (t - Tmin) * (Tmax - t) ** 0.5,
    "briere2_99": lambda t, aa, Tmin, Tmax, bb: aa * t * (t - Tmin) * (Tmax - t) ** (1 / bb),
    "lactin1_95": lactin,
    "lactin2_95": lactin,
    "logan6_76": lambda t, phi, bb, Tmax, deltaT: phi * lactin(t, bb, Tmax, deltaT),
    "logan10_76": lambda t, alpha, cc, bb, Tmax, deltaT: (
        alpha / (1 + cc * exp(-bb * t)) - alpha * exp((t - Tmax) / deltaT)
    ),
    "ratkowsky_83": lambda t, cc, T1, T2, k: (cc * (t - T1) * (1 - exp(k * (t - T2)))) ** 2,
    "regniere_12": regniere,
    "taylor_81": lambda t, Rm, Tm, To: Rm * exp(-0.5 * ((t - Tm) / To) ** 2),
    "campbell_74": lambda t, aa, bb: aa + bb * t,
    "analytis_77": analytis,
    "beta_95": lambda t, mu, aa, bb, Tb, Tc: analytis(t, exp(mu), aa, bb, Tb, Tc),
    "beta_16": lambda t, rm, T1, Tm, T2: rm * (T2 - t) / (T2 - Tm) * ((t - T1) / (Tm - T1)) ** ((Tm - T1) / (T2 - Tm)),
    "kontodimas_04": lambda t, aa, Tmin, Tmax: analytis(t, aa, 2, 1, Tmin, Tmax),
    "hilbertLogan_83": lambda t, phi, aa, Tb, Tmax, deltaT: (
        phi * ((t - Tb) ** 2 / ((t - Tb) ** 2 + aa**2) - exp(-(Tmax - (t - Tb)) / deltaT))
    ),
    "janisch_32": lambda t, Dmin, Topt, aa, bb: 2 / Dmin / (exp(aa * (t - Topt)) + exp(-bb * (t - Topt))),
    "davidson_44": lambda t, K, aa, bb: K / (1 + exp(aa + bb * t)),
    "stinner_74": stinner,
    "wang_82": lambda t, K, r, T0, TL, TH, aa: (
        K / (1 + exp(-r * (t - T0))) * (1 - exp(-(t - TL) / aa)) * (1 - exp(-(TH - t) / aa))
    ),
    "shi_11": lambda t, cc, k1, k2, T1, T2: cc * (1 - exp(-k1 * (t - T1))) * (1 - exp(k2 * (t - T2))),
    "perf2_11": lambda t, cc, k, T1, T2: cc * (t - T1) * (1 - exp(k * (t - T2))),
    "bieri1_83": lambda t, aa, Tmin, bb, Tm: aa * (t - Tmin) - bb * exp(t - Tm),
    "lamb_92": lambda t, Rm, Tmax, To, T1: Rm * exp(-0.5 * ((t - Tmax) / np.where(t < Tmax, To, T1)) ** 2),
}


@cache
def fitted(command):
    """The quantities of the whole curve by name, and its rates at T."""
    model, *fixed = command.split(" --fix ")
    fix = dict(one.split("=") for one in fixed)
    fit = poikilo.fit(PREPUPAL, model=model, fix=fix, weights="none", intervals="none", predict=T.tolist())
    whole = fit.estimates.query("model == @model and temperature.isna()")
    rates = rows(fit, model, "rate").set_index("temperature")["estimate"]
    return dict(zip(whole["quantity"], whole["estimate"], strict=True)), rates[T].to_numpy()


def p25_from(ours):
    return ours["rho25"] * (298 / 298.16) * exp(ours["ha"] / 1.987 * (1 / 298.16 - 1 / 298))


def test_every_row_of_the_page_is_tried():
    assert [function for _, function, _ in CONVERSIONS] == list(EQUATIONS)


@pytest.mark.parametrize(("model", "function", "conversion"), CONVERSIONS, ids=[row[1] for row in CONVERSIONS])
def test_converted_parameters_give_the_same_rates(model, function, conversion):
    ours, rates = fitted(model)
    ours = dict(ours)
    tolerance = 1e-7
    if "rho25" in ours:
        ours["p25"] = p25_from(ours)
        tolerance = 1e-4  # devRate's kelvin is 0.01 higher, which no change of parameters undoes exactly
    ours["offset"] = ours.get("lambda")  # a reserved word in Python
    theirs = eval(f"dict({conversion.replace('lambda', 'offset')})", {"exp": exp, "log": log}, ours)
    assert EQUATIONS[function](T, **theirs) == pytest.approx(rates, rel=tolerance)


def test_another_reference_temperature():
    ours, rates = fitted("schoolfield-ev --fix tref=20")
    assert rtpc_schoolfield(T, ours["r_tref"], ours["e"], ours["eh"], ours["th"], tref=20) == pytest.approx(rates)
    assert rates == pytest.approx(fitted("schoolfield-ev")[1])


def test_a_fit_of_devrates_equation_gives_the_converted_p25():
    ours, rates = fitted("sharpe-demichele")
    theirs, _ = curve_fit(devrate_schoolfield, PREPUPAL["temperature"], PREPUPAL["rate"], p0=[0.1, 2e4, 5e4, 309])
    assert theirs == pytest.approx([p25_from(ours), ours["ha"], ours["hh"], ours["th"] + 0.01], rel=1e-4)
    assert devrate_schoolfield(T, *theirs) == pytest.approx(rates, rel=1e-4)
    assert f"`rho25` is {ours['rho25']:.4f}" in PAGE
    assert f"`p25` of {theirs[0]:.4f}" in PAGE


def test_the_two_definitions_of_q10():
    ours, _ = fitted("sharpe-demichele")
    rising = PREPUPAL[PREPUPAL["temperature"] <= ours["t_opt"]]
    (_, q10), _ = curve_fit(lambda t, a, q10: a * q10 ** (t / 10), rising["temperature"], rising["rate"], p0=[0.01, 2])
    assert f"`q10` is {ours['q10']:.2f}" in PAGE
    assert f"definition gives {q10:.2f}" in PAGE
