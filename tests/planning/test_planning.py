"""`plan`: its designs, its widths against real fits, its sheet, and its refusals."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

import poikilo
from helpers import briere, facts, offered, refused, row, simulated_rates, verdicts
from poikilo.api.results import outcome_of
from poikilo.curves.rates import Rates
from poikilo.curves.shares.survival import Completion
from poikilo.inference.intervals import IntervalPlan
from poikilo.planning import rehearsal
from poikilo.planning.designs import Design, designs_for
from poikilo.planning.options import PlanOptions
from poikilo.planning.pilot import insect_for, pilot_in
from poikilo.report.formats.html import to_html
from poikilo.report.outputs import document_of

USUAL = [15.0, 20.0, 25.0, 30.0, 35.0]
FIXTURES = Path(__file__).parent.parent / "fixtures"


@pytest.fixture
def few_trials(monkeypatch):
    """For what does not depend on the widths."""
    monkeypatch.setattr(rehearsal, "TRIALS", 2)


@pytest.fixture(scope="module")
def pilot():
    """Simulated: Brière's curve, with half dying at 14 and at 37.5 °C, and all at 10 and 40."""
    temperature = np.array([10, 14, 18, 23, 28, 32, 35, 37.5, 40])
    survival = [0, 0.45, 0.85, 0.9, 0.9, 0.9, 0.85, 0.45, 0]
    rate = np.append(np.nan, briere(temperature[1:-1]) * np.random.default_rng(1).normal(1, 0.04, 7))
    table = pd.DataFrame({"temperature": temperature, "rate": np.append(rate, np.nan), "survival": survival})
    return poikilo.fit(table, model="informed")


def planned(fit, goal, count=5, **options):
    source = fit and pilot_in(outcome_of(fit), {})
    options = PlanOptions(goal, count, 50, **options)
    return designs_for(insect_for(source, options), options, source).by_name["planned"]


def width(fit, quantity):
    (found,) = fit.summary.query("quantity == @quantity").itertuples()
    return found.upper - found.lower


def test_a_rehearsed_trial_has_the_widths_of_summary_csv():
    temperature = np.array([11.0, 15, 21, 27, 33, 37, 40])
    rate = np.array([np.nan, *briere(temperature[1:-1]) * [1.03, 0.96, 1.02, 1.0, 0.95], np.nan])
    survival = np.array([0, 0.5, 0.9, 0.9, 0.8, 0.3, 0])
    table = pd.DataFrame({"temperature": temperature, "rate": rate, "se": rate / 50, "survival": survival})
    fit = poikilo.fit(table, model="informed")
    trial = rehearsal.SimulatedTrial(
        Rates(temperature, rate, rate / 50), Completion(temperature, survival, np.ones(7), False), IntervalPlan()
    )
    widths = trial.rate_widths(np.array([21.0])) | trial.limit_widths()
    for quantity in ("t_opt", "t_base", "viable_min", "viable_max"):
        assert widths[quantity] == pytest.approx(width(fit, quantity))
    at_21 = row(fit.summary, "informed", "rate", temperature=21)
    assert widths["rate"] == pytest.approx(100 * (at_21.upper - at_21.lower) / at_21.estimate)


def test_simulated_trials_have_the_errors_that_were_asked_for():
    options = PlanOptions("curve", 5, 50, optimum=30, cv=0.2, scatter=0.0)
    insect = insect_for(None, options)
    one = insect.species.only(np.full(10, insect.species.survival(np.array([24.0])).argmax()))
    insect = type(insect)(one, insect.prior, insect.cv, insect.timed)
    trials = rehearsal.Rehearsal(insect, IntervalPlan(), None).trials(Design(np.array([24.0]), np.array([25])))
    errors = np.log([trial.rates.rate[0] / one.curves.rate(np.array([24.0]))[0, 0] for trial in trials])
    assert errors.std() == pytest.approx(0.2 / np.sqrt(25), rel=0.1)


@pytest.mark.slow
def test_the_plan_for_the_optimum_beats_the_usual_design_in_real_fits(pilot):
    plan = poikilo.plan(pilot, goal="optimum", tried=USUAL, scatter=0.04)
    realised = {}
    for name, design in plan.table("design").groupby("design"):
        temperature = design["temperature"].to_numpy()
        survivors = design["n"].to_numpy() * pilot.model("viability").survival(temperature)
        error = 0.15 / np.sqrt(np.maximum(survivors, 1))  # the plan goes where few survive
        found = []
        for seed in range(25):
            rate = briere(temperature) * np.random.default_rng(seed).lognormal(0, np.hypot(0.04, error))
            table = pd.DataFrame({"temperature": temperature, "rate": rate, "se": error * rate})
            found.append(width(poikilo.fit(table, model="informed"), "t_opt"))
        realised[name] = np.median(found)
        assert row(plan, name, "t_opt_width").estimate == pytest.approx(realised[name], rel=0.25)
    assert realised["planned"] < 0.75 * realised["tried"]
    # The truth takes 1/briere days.
    coldest = plan.table("design")["temperature"][0]
    assert row(plan, "planned", "time", temperature=coldest).estimate == pytest.approx(1 / briere(coldest), rel=0.1)


def test_each_goal_has_its_own_design(pilot):
    designs = {goal: planned(pilot, goal) for goal in ("optimum", "threshold", "curve")}
    for temperature, insects in designs.values():
        assert temperature[0] > 11 and temperature[-1] < 39  # where the pilot's insects live
        assert temperature[0] < 20 and temperature[-1] >= 32  # so that an equation can be fitted
        assert np.diff(temperature).min() >= 2 and (temperature % 0.5 == 0).all()
        assert insects.sum() == 250
    assert (designs["optimum"].temperature > 34).sum() >= 2
    assert (designs["threshold"].temperature < 19).sum() >= 2
    assert designs["optimum"].insects[-1] > designs["optimum"].insects[2]
    limits = planned(pilot, "limits", 7).temperature
    assert limits[0] < 12 and limits[-1] > 38.5 and ((limits > 12) & (limits < 38.5)).sum() >= 5


def test_the_range_the_step_and_the_longest_treatment_are_kept(pilot):
    temperature = planned(pilot, "threshold", range=(16.3, 33.2), step=1).temperature
    assert temperature[0] >= 17 and temperature[-1] <= 33 and (temperature % 1 == 0).all()
    coldest = planned(pilot, "threshold", longest=25).temperature[0]
    assert 15 < 1 / briere(coldest) < 25


def test_with_no_pilot_a_guess_moves_the_design_and_no_days_are_invented(few_trials):
    assert planned(None, "optimum", optimum=22).temperature[-1] < 28 < planned(None, "optimum").temperature[-1]
    plain = poikilo.plan()
    assert "days" not in plain.estimates["unit"].tolist()
    assert "times as long as the fastest" in " ".join(repr(plain).split()) and "evenly spaced" in repr(plain)
    timed = poikilo.plan(days={25: 14}, tried=[18, 25, 30])
    assert row(timed, "tried", "time", temperature=25).estimate == pytest.approx(14)
    assert verdicts(timed, "few-temperatures")[0].data == {"count": 3, "needed": 5}


def test_added_temperatures_fill_the_pilots_gap():
    fit = poikilo.fit(simulated_rates((14, 17, 20, 23, 26, 29)), model="informed")
    assert planned(fit, "optimum", 2, add=True).temperature[-1] > 33
    fit = poikilo.fit(simulated_rates((26, 29, 32, 35, 38)), model="informed")
    assert planned(fit, "threshold", 1, add=True).temperature[0] < 21


def test_a_limit_just_past_the_pilot_is_closed(real):
    columns = {"rate": "MDR", "survival": "Pea"}  # 5% survive at 16 °C, the coldest, which leaves that limit open
    fit = poikilo.fit(real / "anopheles_replicate_means.csv", columns=columns, model="informed")
    assert 13 < planned(fit, "limits", 1, add=True).temperature[0] <= 15


@pytest.mark.parametrize(
    "source", ["lysyk1987-preadult", FIXTURES / "format-1/rates.json", FIXTURES / "format-1/strain.json"], ids=str
)
def test_a_fit_with_no_informed_curve_is_a_pilot(source):
    found = pilot_in(outcome_of(source), {})
    warm = found.rates.temperature[found.rates.rate > 0].max() - 8
    near = np.abs(found.rates.temperature - warm).argmin()
    assert found.curve.rate(found.rates.temperature[near]) == pytest.approx(found.rates.rate[near], rel=0.25)


def test_the_spread_of_insects_is_the_pilots():
    printed = poikilo.dataset("lysyk1987_table1").query("stage == 'preadult'")
    cv = (printed["sd_rate"] / printed["mean_rate"]).median()
    assert pilot_in(outcome_of("lysyk1987-preadult"), {}).cv == pytest.approx(cv)


def test_the_sheet_is_fitted_once_filled_and_never_replaced(run, few_trials, no_drawing):
    assert "To measure the whole curve, rear at" in run("plan", "--insects", 8, "--temperatures", 5).out
    design = pd.read_csv("plan_results/design.csv")
    assert list(design) == ["design", "temperature", "n"]
    design = design.query("design == 'planned'")
    path = Path("plan_results/trial.xlsx")
    book = load_workbook(path)
    generator = np.random.default_rng(1)
    for temperature, number, time, status in book["individuals"].iter_rows(min_row=2):
        time.value = round(generator.lognormal(0, 0.1) / briere(temperature.value), 2)
        status.value = "emerged" if number.value % 5 else "dead"
    book.save(path)
    filled = path.read_bytes()

    fit = poikilo.fit(path, intervals="none")
    assert fit.estimates.query("quantity == 'n'")["estimate"].tolist() == design["n"].tolist()
    assert fit.model("informed").rate(25) == pytest.approx(briere(25), rel=0.1)
    assert fit._outcome.readings[0].verdicts == []

    again = run("plan", "--goal", "optimum")
    assert path.read_bytes() == filled
    assert "left as it is" in again.err and "Sheet to fill in" not in again.out


def test_an_added_sheet_holds_the_pilot_and_a_saved_plan_gives_the_same_report(pilot, few_trials, tmp_path):
    plan = poikilo.plan(pilot, add=True, goal="threshold", range=(11, 39))
    assert row(plan, "pilot", "t_base_width").estimate == pytest.approx(width(pilot, "t_base"))
    plan.save(tmp_path, report=False)
    loaded = poikilo.load(tmp_path)
    assert to_html(document_of(loaded._outcome), {"plan": b""}) == to_html(document_of(plan._outcome), {"plan": b""})
    assert loaded.plot().axes[0].get_ylabel() == "Rate (per day)"

    unfilled = poikilo.fit(tmp_path / "trial.xlsx", model="informed", intervals="none")
    assert verdicts(unfilled, "plan-unfilled")
    assert unfilled.table("points")["temperature"].tolist() == pilot.table("points")["temperature"].tolist()

    book = load_workbook(tmp_path / "trial.xlsx")
    for note, temperature, time, _, survival in book["rates"].iter_rows(min_row=2):
        if note.value != "pilot":
            time.value, survival.value = 1 / float(briere(temperature.value)), 0.8
    book.save(tmp_path / "trial.xlsx")
    points = poikilo.fit(tmp_path / "trial.xlsx", intervals="none").table("points").set_index("temperature")["rate"]
    old = pilot.table("points").set_index("temperature")["rate"]
    assert points[old.index].tolist() == pytest.approx(old.tolist(), nan_ok=True)
    assert sorted(points.index.difference(old.index)) == plan.table("design")["temperature"][:2].tolist()


@pytest.mark.parametrize(
    ("options", "code", "data"),
    [
        ({"range": (30, 20)}, "out-of-range", {"option": "range"}),
        ({"range": (24, 25)}, "no-room", {"settings": 3}),
        ({"range": (45, 55)}, "all-would-die", {}),
        ({"temperatures": 2}, "too-few-temperatures", {"needed": 3}),
        ({"temperatures": 4, "goal": "limits"}, "too-few-temperatures", {"needed": 5}),
        ({"tried": [20, 25, 25]}, "out-of-range", {"option": "tried"}),
        ({"goal": "optimal"}, "no-such-choice", {"given": "optimal"}),
        ({"add": True}, "unused-option", {"option": "add"}),
        ({"longest": 30}, "missing-option", {"option": "days"}),
        ({"days": {55: 3}}, "all-would-die", {}),
        ({"cv": 15}, "out-of-range", {"option": "cv"}),
        ({"fit": "lysyk1987-preadult", "longest": 5}, "no-room", {"settings": 0}),
        ({"fit": "lysyk1987-preadult", "optimum": 30}, "conflicting-options", {"option": "optimum"}),
    ],
)
def test_what_cannot_be_planned_is_refused(options, code, data):
    with refused(code) as caught:
        poikilo.plan(**options)
    assert data.items() <= caught.value.data.items()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--range 20", "LOW:HIGH"),
        ("--range 59:95", "°F, give it in °C: 15 and 35"),
        ("--try 288.15,298.15,308.15", "kelvin, give it in °C: 15, 25 and 35"),
        ("lysyk1987-preadult --longest 5", "--longest allows 5"),
    ],
)
def test_the_terminal_gives_cause_and_remedy_and_writes_nothing(run, arguments, words):
    assert words in run("plan", *arguments.split(), status=2).err
    assert not list(Path().iterdir())


def test_a_pilot_must_be_one_group_of_development():
    fit = poikilo.fit("lysyk1987_table1", by="stage", model="linear", intervals="none")
    with refused("missing-option") as caught:
        poikilo.plan(fit)
    assert offered(caught.value) == [{"group": {"stage": stage}} for stage in fit.estimates["stage"].unique()]
    assert pilot_in(outcome_of(fit), {"stage": ["preadult"]}).label == "preadult"
    with refused("wrong-kind-of-result"):
        poikilo.plan(FIXTURES / "format-1/adults.json")


@pytest.mark.slow
def test_a_pooled_pilot_gives_its_pooled_curve(few_trials):
    """Strain C's own rates stop far short of the optimum, which the others show."""
    temperatures = {"A": np.arange(16, 40, 3.0), "B": np.arange(16, 40, 3.0), "C": np.array([14.0, 17, 20])}
    table = pd.concat([simulated_rates(at, error=0.01).assign(strain=name) for name, at in temperatures.items()])
    fit = poikilo.fit(table, by="strain", pool=True, model="informed", draws=400)
    pooled, alone = (fit.model(model, group={"strain": "C"}).ensemble.optimum for model in ("pooled", "informed"))
    expected = row(poikilo.plan(fit, group={"strain": "C"}), "expected", "t_opt").estimate
    assert abs(expected - pooled) < 0.5 < abs(expected - alone)


def test_every_curve_of_a_fit_advises_the_same_trial():
    fit = poikilo.fit(simulated_rates((14, 17, 20, 23, 26, 29)), intervals="wald")
    places = [facts(fit, code)["next_trial"] for code in ("poorly-determined", "optimum-unseen")]
    assert places[0] == places[1] and 32 <= places[0] <= 38  # the truth peaks near 35 °C


def test_no_trial_is_advised_where_nothing_developed():
    table = pd.concat([simulated_rates((14, 18, 22, 26, 30)), pd.DataFrame({"temperature": [34], "rate": [np.nan]})])
    advice = facts(poikilo.fit(table, model="informed"), "optimum-unseen")
    assert 30 < advice["next_trial"] < 34


def test_the_sheet_does_not_copy_replicates_without_their_labels(few_trials, tmp_path):
    table = pd.concat([simulated_rates(seed=seed).assign(replicate=seed) for seed in (1, 2)])
    poikilo.plan(poikilo.fit(table, model="informed"), add=True).save(tmp_path, report=False)
    assert load_workbook(tmp_path / "trial.xlsx")["rates"].max_row == 3
    with refused("empty-table"):
        poikilo.fit(tmp_path / "trial.xlsx")


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_an_undetermined_fall_is_advised_a_warm_trial(seed):
    table = pd.DataFrame({"temperature": [15, 20, 25, 30, 35]})
    table["rate"] = briere(table["temperature"]) * np.random.default_rng(seed).lognormal(0, 0.05, 5)
    advice = facts(poikilo.fit(table, model="sharpe-demichele", intervals="wald"), "poorly-determined")
    assert advice["next_trial"] > 30
