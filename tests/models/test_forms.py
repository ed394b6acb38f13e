"""Fixing and bounding the usual parameters of curves that are searched in others."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit, minimize_scalar

import poikilo
from helpers import HOUSE_FLY, facts, refused, row, sharpe_demichele, simulated_rates
from poikilo.analysis.options import FitOptions
from poikilo.curves.driver import check_constraints, constraints_for
from poikilo.curves.fitting.fitters import fit_curve
from poikilo.curves.fitting.points import Points
from poikilo.inference import samplers
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.methods import uncertainty
from poikilo.inference.optimiser import Constraints
from poikilo.models.curve import BUILT_IN, CURVES, form_with
from poikilo.models.landmarks import LANDMARKS, find_landmarks
from poikilo.workers.packing import carry_out, pack, unpack

TRIAL = simulated_rates(np.linspace(14, 42, 12))
RISE = simulated_rates((18, 21, 24, 27, 30))
T = TRIAL["temperature"].to_numpy()
EVERY_SWAP = [(curve.name, swap) for curve in BUILT_IN.values() for swap in curve.swaps if swap.usual.name != "t_ref"]


def points(frame):
    t = frame["temperature"].to_numpy(dtype=float)
    return Points(t, frame["rate"].to_numpy(), t * np.nan, "none")


@cache
def free_fit(name):
    """The fit with nothing fixed, and every quantity of it by name."""
    curve = BUILT_IN[name]
    fit = fit_curve(curve, points(RISE if curve.selects else TRIAL))
    known = dict(
        zip(LANDMARKS, find_landmarks(lambda t: curve.rate(t, fit.values[None]), curve.reaches_zero)[0], strict=True)
    )
    if curve.also:
        known |= dict(zip(curve.also, curve.others(fit.values[None])[0], strict=True))
    return fit, known | dict(zip(curve.names, fit.values, strict=True))


@pytest.mark.parametrize(
    ("name", "swap"),
    EVERY_SWAP,
    ids=[f"{name}-{swap.usual.name}-for-{next(iter(swap.back))}" for name, swap in EVERY_SWAP],
)
def test_fixed_at_its_estimate_a_usual_parameter_gives_the_same_curve(name, swap):
    free, known = free_fit(name)
    # Holding all that the other swaps would replace leaves this one as the only choice.
    rivals = {old for other in free.curve.swaps if other.usual == swap.usual for old in other.back} - set(swap.back)
    held = {swap.usual.name, *rivals}
    if swap is BUILT_IN["thomas"].swaps[-1]:  # it follows another
        held = {"z", "w"}
    form = form_with(free.curve, held)
    assert not set(swap.back) & set(form.names)
    fit = fit_curve(form, points(RISE if form.selects else TRIAL), Constraints({one: known[one] for one in held}))
    assert fit.fitted == pytest.approx(free.fitted, rel=1e-4)
    assert form.rate(T, np.array([known[one] for one in form.names])) == pytest.approx(free.curve.rate(T, free.values))


def rosso(t, r_max, t_min, t_max, t_opt=34):
    rise = t_opt - t_min
    below = rise * (rise * (t - t_opt) - (t_opt - t_max) * (t_opt + t_min - 2 * t))
    return r_max * (t - t_max) * (t - t_min) ** 2 / below


def lactin(t, rho, t_max, offset=0):
    return np.exp(rho * t) - np.exp(rho * t_max - (t_max - t) / 5) + offset


@pytest.mark.parametrize(
    ("model", "fix", "equation", "start"),
    [
        ("lrf", {"t_opt": 34}, rosso, {"r_max": 0.1, "t_min": 10, "t_max": 45}),
        ("lactin1", {"delta": 5}, lambda t, rho, t_max: lactin(t, rho, t_max), {"rho": 0.1999, "t_max": 43}),
        ("lactin2", {"delta": 5}, lactin, {"rho": 0.007, "t_lethal": 53, "lambda": -1.1}),
        (
            "ratkowsky",
            {"b": 0.016},
            lambda t, t_min, t_max, c: (0.016 * (t - t_min) * (1 - np.exp(c * (t - t_max)))) ** 2,
            {"t_min": 8, "t_max": 47, "c": 0.2},
        ),
        ("linear", {"degree_days": 150}, lambda t, t_min: (t - t_min) / 150, {"t_min": 10}),
    ],
)
def test_estimates_and_errors_are_those_of_the_published_equation(model, fix, equation, start):
    frame = RISE if model == "linear" else TRIAL
    fit = poikilo.fit(frame, model=model, fix=fix, weights="none", intervals="wald")
    theirs, covariance = curve_fit(equation, frame["temperature"], frame["rate"], p0=list(start.values()))
    ours = [row(fit, model, name) for name in start]
    assert [one.estimate for one in ours] == pytest.approx(theirs, rel=1e-4)
    assert [one.se for one in ours] == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.01)
    ((name, value),) = fix.items()
    assert (row(fit, model, name).estimate, row(fit, model, name).flags) == (value, "fixed")


@pytest.mark.parametrize("fix", [{"degree_days": 150}, {"slope": 1 / 150}, {"t_min": 12}, {"t_min": 0}])
def test_the_major_axis_with_one_parameter_held_has_the_least_area(fix):
    """The reduced major axis minimises the sum of the triangles between the points and the line."""
    days = 1 / RISE["rate"]

    def area(k, t):
        return ((days * RISE["temperature"] - k - t * days) ** 2).sum() / (abs(t) or 1)

    fit = poikilo.fit(RISE, model="ikemoto-takai", fix=fix, draws=200)
    if "t_min" in fix:
        found, best = "degree_days", minimize_scalar(lambda k: area(k, fix["t_min"]), bounds=(1, 2000)).x
    else:
        found, best = "t_min", minimize_scalar(lambda t: area(150, t), bounds=(1, 20)).x
    estimate = row(fit, "ikemoto-takai", found)
    assert estimate.estimate == pytest.approx(best, rel=1e-5)
    assert estimate.lower < best < estimate.upper and 0 < estimate.se < best / 2


@pytest.mark.parametrize("name", [name for name, curve in BUILT_IN.items() if "t_ref" in curve.usual_names])
def test_another_reference_temperature_moves_the_level_and_not_the_curve(name):
    free, _ = free_fit(name)
    form = form_with(free.curve, ["t_ref"])
    fit = fit_curve(form, points(TRIAL), Constraints({"t_ref": 20}))
    assert fit.fitted == pytest.approx(free.fitted, rel=1e-4) and fit.df == free.df
    # The formula that the report prints, read as Python.
    formula, _, kelvin = form.formula.partition(", K_ref = ")
    formula = formula.translate(str.maketrans("[]{}−", "()()-"))
    formula = re.sub(r"(?<=[\w)]) (?=[(e])|(?<=\))(?=\()", " * ", formula).replace("+ * ", "+ ")
    known = dict(zip(form.names, fit.values, strict=True))
    known |= {"K": T + 273.15, "K_ref": eval(kelvin or "0", {}, known), "R": 1.987, "k": 8.62e-5}
    assert eval(formula, {"exp": np.exp, "ln": np.log}, known) == pytest.approx(fit.fitted)


def test_the_report_and_a_loaded_fit_keep_the_reference_temperature(tmp_path, no_drawing):
    exact = pd.DataFrame({"temperature": T, "rate": sharpe_demichele(T, *HOUSE_FLY) * (1 + 1e-5 * np.cos(T))})
    fit = poikilo.fit(exact, model="sharpe-demichele", fix={"tref": 20}, intervals="wald")
    rho25, ha, *_ = HOUSE_FLY
    assert row(fit, "sharpe-demichele", "rho_ref").estimate == pytest.approx(
        sharpe_demichele(20, rho25, ha, 999, 1e5), 1e-3
    )
    assert row(fit, "sharpe-demichele", "rho25").estimate == pytest.approx(rho25, 1e-3)
    folder = poikilo.load(fit.save(tmp_path / "first", report=False)).save(tmp_path / "again")
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "rho_ref: rate at t_ref" in page and "rho25: rate at 25 °C" in page and "We fixed t_ref at 20" in page
    assert "K_ref = t_ref + 273.15" in page and "298.15" not in page


@pytest.mark.parametrize(
    ("model", "fix"),
    [
        ("lrf", {"t_opt": 35}),
        ("lrf", {"t_opt": 35, "t_min": 9}),
        ("lrf", {"t_opt": 35, "t_min": 9, "t_max": 45}),
        ("thomas", {"z": 25, "w": 38}),
        ("schoolfield-ev", {"t_ref": 20, "r_tref": 0.037}),
        ("ikemoto-takai", {"degree_days": 150}),
    ],
)
def test_a_loaded_fit_finds_its_form(model, fix, tmp_path):
    fit = poikilo.fit(RISE if model == "ikemoto-takai" else TRIAL, model=model, fix=fix, intervals="wald", draws=200)
    loaded = poikilo.load(fit.save(tmp_path, report=False))
    assert loaded.model().parameters[list(fix)].to_dict() == fix
    pd.testing.assert_frame_equal(loaded.predict([20, 30]), fit.predict([20, 30]), check_exact=True)


@pytest.mark.parametrize("method", ["wald", "profile", "bootstrap", "mcmc"])
def test_every_interval_method_holds_a_fixed_optimum(method, monkeypatch):
    monkeypatch.setattr(samplers, "MAX_STEPS", samplers.FIRST_STEPS)
    fit = fit_curve(form_with(BUILT_IN["lrf"], ["t_opt"]), points(TRIAL), Constraints({"t_opt": 35}))
    found, wald = (uncertainty(fit, IntervalPlan(name, draws=200), "") for name in (method, "wald"))
    near = np.array([34.99, 35, 35.01])
    assert (fit.curve.rate(near, found.draws).argmax(axis=1) == 1).all()
    peak, by_wald = (one.estimate(lambda values: fit.curve.rate(near[1:2], values)).at(0) for one in (found, wald))
    assert peak.lower < by_wald.value < peak.upper and 0.5 < peak.width / by_wald.width < 2


def test_a_parameter_with_a_prior_is_not_the_one_replaced():
    options = FitOptions(IntervalPlan("mcmc", priors={"t_min": (5, 15)}), fix={"t_opt": 35})
    assert options.curve("lrf").names == ["r_max", "t_min", "t_opt", "skew"]


def test_all_models_take_what_they_have():
    options = FitOptions(fix={"t_opt": 35, "tref": 20, "degree_days": 150})
    curves = [options.curve(name) for name, curve in CURVES.items() if curve.built_in]
    check_constraints(curves, options)
    fixed = {curve.name: list(constraints_for(curve, options).fixed) for curve in curves}
    assert [fixed[name] for name in ("lrf", "gaussian", "mmrt", "linear", "briere1")] == [
        ["t_opt"],
        ["t_opt"],
        ["t_ref"],
        ["degree_days"],
        [],
    ]


def test_a_worker_fits_the_same_form():
    form = form_with(BUILT_IN["lactin2"], ["delta"])
    constraints = Constraints({"delta": 5})
    registers, (parcel,) = pack(lambda rates: fit_curve(form, rates, constraints), [points(TRIAL)])
    there, here = unpack(carry_out(registers, parcel)), fit_curve(form, points(TRIAL), constraints)
    assert there.curve.built_in and there.fitted.tolist() == here.fitted.tolist()


def test_a_bound_on_a_usual_parameter_holds():
    fit = poikilo.fit(TRIAL, model="lrf", bounds={"t_opt": (30, 33)}, intervals="wald")
    assert row(fit, "lrf", "t_opt").estimate == pytest.approx(33) and facts(fit, "at-bound")["parameter"] == "t_opt"


@pytest.mark.parametrize(
    ("model", "constraints", "code", "data"),
    [
        ("lrf", {"fix": {"t_opt": 46, "t_max": 45}}, "out-of-range", {"parameter": "t_opt"}),
        ("lrf", {"fix": {"t_opt": 20, "t_min": 10, "t_max": 45}}, "out-of-range", {"parameter": "skew"}),
        ("lrf", {"fix": {"topt": 30}}, "no-such-parameter", {"choices": ["r_max", "t_min", "t_max", "skew", "t_opt"]}),
        (
            "linear",
            {"fix": {"degree_days": 150, "slope": 0.01}},
            "conflicting-options",
            {"parameters": ["degree_days", "slope"]},
        ),
        ("linear", {"fix": {"degree_days": -150}}, "out-of-range", {"parameter": "degree_days"}),
        ("ikemoto-takai", {"fix": {"t_min": 35}}, "out-of-range", {"option": "fix"}),
        ("ikemoto-takai", {"bounds": {"degree_days": (100, 200)}}, "conflicting-options", {"option": "bounds"}),
        ("schoolfield-ev", {"fix": {"t_ref": 293.15}}, "out-of-range", {"parameter": "t_ref"}),
        ("schoolfield-ev", {"bounds": {"t_ref": (15, 25)}}, "missing-option", {"option": "fix"}),
        ("briere1", {"fix": {"t_ref": 20}}, "no-such-parameter", {"given": "t_ref"}),
    ],
)
def test_what_cannot_be_held_is_explained(model, constraints, code, data):
    with refused(code) as error:
        poikilo.fit(TRIAL, model=model, intervals="none", **constraints)
    assert data.items() <= error.value.data.items()


def test_a_fixed_optimum_leaves_no_profile_open():
    fit = poikilo.fit(TRIAL, model="gaussian", fix={"t_opt": 35}, intervals="profile")
    peak = row(fit, "gaussian", "r_max")
    assert peak.upper - peak.estimate == pytest.approx(peak.estimate - peak.lower, rel=0.05)
