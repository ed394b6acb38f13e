"""What a fit advises people to quote, and what `simulate` makes of it. All tables but Lysyk's are made up."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import poikilo
from helpers import (
    briere,
    facts,
    limits,
    offered,
    refused,
    row,
    rows,
    simulated_insects,
    simulated_rates,
    values,
    verdicts,
)
from poikilo.report import outputs
from poikilo.report.formats.document import Figure, Paragraph, Table

# From `briere`, which is zero at 9 and 39.5 °C.
NO_DEVELOPMENT = pd.DataFrame(
    {
        "temperature": [8, 15, 18, 22, 26, 30, 33, 36, 38, 41],
        "mean_days": [np.nan, 29.68, 16.9, 11.4, 8.44, 6.82, 6.74, 7.51, 10.13, np.nan],
        "sd": [np.nan, 3.81, 2.04, 1.26, 0.97, 0.84, 0.87, 0.82, 1.29, np.nan],
        "n": [0, 40, 40, 40, 40, 40, 40, 40, 40, 0],
    }
)
PLATEAU = pd.DataFrame({"temperature": [14, 18, 22, 26, 30], "days": [52, 33, 24.5, 14.6, 15.0]})
FORMAT_1 = Path(__file__).parents[1] / "fixtures/format-1"


def rates_at(temperature, truth=briere):
    temperature = np.array(temperature, dtype=float)
    noise = np.random.default_rng(1).lognormal(0, 0.03, len(temperature))
    return pd.DataFrame({"temperature": temperature, "rate": truth(temperature) * noise})


def informed(table, **options):
    return poikilo.fit(table, model="informed", **options)


def cautions(result):
    return set(result.verdicts.query("level == 'warning'")["code"])


def sections(result):
    return [section for section in outputs.document_of(result._outcome).sections if section.blocks]


@pytest.fixture(scope="module")
def bracketed():
    return poikilo.fit(NO_DEVELOPMENT, predict=[24], draws=400)


@pytest.fixture(scope="module")
def plateau():
    return poikilo.fit(PLATEAU, intervals="wald")


def test_the_summary_has_the_estimates_columns_and_its_own_rows(bracketed):
    summary = bracketed.summary
    assert list(summary.columns) == list(bracketed.estimates.columns)
    assert summary.groupby("model")["quantity"].agg(set).to_dict() == {
        "informed": {"t_opt", "r_max", "q10", "rate", "time"},
        "degree-day": {"t_base", "degree_days", "t_from", "t_to", "intercept", "slope", "r2"},
        "viability": {"viable_min", "viable_max"},
    }
    assert set(rows(summary, "informed", "time")["temperature"]) == {*NO_DEVELOPMENT["temperature"], 24}
    assert row(summary, "informed", "time", temperature=24).estimate == pytest.approx(1 / briere(24), rel=0.03)


def test_a_default_fit_also_gives_all_that_its_named_equation_would_alone(bracketed):
    named = poikilo.fit(NO_DEVELOPMENT, model="sharpe-demichele", predict=[24], draws=400)
    assert named.summary.empty
    assert len(bracketed.estimates) == len(named.estimates) + len(bracketed.summary)
    pd.testing.assert_frame_equal(bracketed.estimates.head(len(named.estimates)), named.estimates, check_exact=True)
    pd.testing.assert_frame_equal(bracketed.table("other_curves"), named.curves, check_exact=True)
    predicted = bracketed.predict([20, 30], model="sharpe-demichele")
    pd.testing.assert_frame_equal(predicted, named.predict([20, 30]), check_exact=True)


def test_the_viable_range_lies_between_development_and_none(bracketed):
    assert limits(row(bracketed.summary, "viability", "viable_min")).tolist() == [8, 15]
    assert limits(row(bracketed.summary, "viability", "viable_max")).tolist() == [38, 41]
    optimum = row(bracketed.summary, "informed", "t_opt")
    fine = np.arange(25, 38, 0.01)
    assert optimum.lower < fine[briere(fine).argmax()] < optimum.upper < optimum.lower + 3


def test_degree_days_are_the_regression_over_the_range_that_they_state(bracketed):
    low, high = (row(bracketed.summary, "degree-day", name).estimate for name in ("t_from", "t_to"))
    assert low == 15 and 26 <= high <= 30
    used = NO_DEVELOPMENT[NO_DEVELOPMENT["temperature"].between(low, high)]
    line = stats.linregress(used["temperature"], 1 / used["mean_days"])
    assert values(bracketed.summary, "degree-day", "t_base") == pytest.approx([-line.intercept / line.slope])
    assert values(bracketed.summary, "degree-day", "degree_days") == pytest.approx([1 / line.slope])


@pytest.mark.parametrize("nothing", [0.0, np.nan])
def test_a_temperature_at_which_all_died_does_not_move_the_curve(nothing):
    table = rates_at([18, 22, 26, 30, 34])
    without = informed(table)
    with_it = informed(pd.concat([table, pd.DataFrame({"temperature": [16, 36], "rate": nothing})]))
    pd.testing.assert_series_equal(with_it.model().parameters, without.model().parameters, check_exact=True)
    assert limits(row(with_it.summary, "viability", "viable_max")).tolist() == [34, 36]
    assert limits(row(without.summary, "viability", "viable_max")).tolist() == [34, np.inf]
    assert "past-no-development" in row(with_it.summary, "informed", "rate", temperature=36).flags


def test_the_house_fly_has_a_closed_optimum_and_dies_between_38_and_41():
    summary = informed("lysyk1987_table1", where={"stage": "preadult"}).summary
    assert 38 < row(summary, "viability", "viable_max").estimate < 41
    optimum = row(summary, "informed", "t_opt")
    assert 31 < optimum.lower < optimum.upper < 41


def test_three_temperatures_are_enough_and_two_are_not():
    fit = poikilo.fit(rates_at([18, 24, 30]), predict=[21, 27])
    for temperature in (21, 27):
        rate = row(fit.summary, "informed", "rate", temperature=temperature)
        assert rate.estimate == pytest.approx(briere(temperature), rel=0.06)
        assert rate.lower < briere(temperature) < rate.upper < 1.6 * rate.lower
    assert row(fit.summary, "informed", "t_opt").flags == "not-reached"
    assert np.isfinite(limits(row(fit.summary, "degree-day", "degree_days"))).all()

    for model in ("informed", []):
        with refused("too-few-temperatures"):
            poikilo.fit(rates_at([18, 24]), model=model)


@pytest.mark.parametrize("slip", [2, 0.5])
def test_one_wild_point_is_resisted_and_named(slip):
    table = rates_at([15, 19, 23, 27, 31, 34, 37])
    assert not cautions(informed(table))
    table.loc[table["temperature"] == 23, "rate"] *= slip
    fit = informed(table)
    assert cautions(fit) == {"wild-point"} and facts(fit, "wild-point")["temperature"] == 23
    assert fit.model().rate([19, 23, 27]) == pytest.approx(briere([19, 23, 27]), rel=0.06)


def test_the_data_win_for_a_polar_species():
    def polar(temperature):
        return briere(temperature + 24.6) / 5  # its optimum is 8 °C

    fit = informed(rates_at([-2, 1, 4, 7, 10, 12, 13.5], polar))
    assert cautions(fit) == {"unusual-curve"}
    optimum = row(fit.summary, "informed", "t_opt")
    assert optimum.estimate == pytest.approx(8, abs=1) and optimum.lower < 8 < optimum.upper
    between = np.array([0, 5, 11])
    assert fit.model().rate(between) == pytest.approx(polar(between), rel=0.06)


def test_rates_that_linger_after_a_collapse_are_left_out_and_the_collapse_is_believed(tmp_path):
    def alga(temperature):
        return briere(temperature - 6)  # its optimum is 38.6 °C

    table = pd.concat(
        [rates_at([20, 25, 30, 35, 39, 42, 45.2], alga), pd.DataFrame({"temperature": [49], "rate": 0.02})]
    )
    fit = informed(table)
    assert cautions(fit) == {"unusual-curve"} and facts(fit, "tail")["temperatures"] == [49]
    optimum = row(fit.summary, "informed", "t_opt")
    assert optimum.lower < 38.6 < optimum.upper < 42
    assert "extrapolated" in row(fit.summary, "informed", "rate", temperature=49).flags
    loaded = poikilo.load(fit.save(tmp_path, report=False))
    np.testing.assert_array_equal(loaded.model().draws([45]), fit.model().draws([45]))


def test_the_data_win_for_algae(real):
    rates = pd.read_csv(real / "chlorella_rates.csv").query("curve_id <= 10")[["curve_id", "temp", "rate"]]
    fit = informed(rates, by="curve_id")
    assert (fit.verdicts["code"] == "unusual-curve").sum() == 10
    fastest = rates.loc[rates.groupby("curve_id")["rate"].idxmax(), "temp"]
    optima = rows(fit.summary, "informed", "t_opt")
    assert optima["estimate"].mean() == pytest.approx(fastest.mean(), abs=2)
    assert ((optima["lower"] < fastest.to_numpy()) & (fastest.to_numpy() < optima["upper"])).sum() >= 8


def test_a_misspelling_of_informed_is_recognised():
    with refused("no-such-choice") as error:
        poikilo.fit(PLATEAU, model="infromed")
    assert "Did you mean informed" in error.value.text


def test_lifespans_get_no_informed_curve():
    deaths = simulated_insects(n=10).assign(status="dead")
    fit = poikilo.fit(deaths, event="dead", distribution="lognormal", intervals="none")
    assert fit.summary.empty
    with refused("no-such-choice") as error:
        fit.model("informed")
    assert error.value.data["given"] == "informed"
    with refused("conflicting-options") as error:
        informed(deaths, event="dead")
    assert offered(error.value) == [{"model": None}]


def test_means_that_are_headed_as_lifespans_get_none():
    means = PLATEAU.rename(columns={"days": "longevity"})
    fit = poikilo.fit(means, intervals="none")
    assert fit.summary.empty and fit.model().name == "log-polynomial:2"
    with refused("conflicting-options"):
        informed(means)


def test_the_informed_curve_alone(run, bracketed):
    NO_DEVELOPMENT.to_csv("trial.csv", index=False)
    run("fit", "trial.csv", "--model", "informed", "--predict", 24, "--draws", 400, "--out", "out", "--no-report")
    assert set(pd.read_csv("out/estimates.csv")["model"]) == {"observed", "informed", "degree-day", "viability"}
    written = pd.read_csv("out/summary.csv")
    numbers = ["temperature", "estimate", "lower", "upper"]
    np.testing.assert_allclose(written[numbers], bracketed.summary[numbers], rtol=1e-5)
    fit = poikilo.load("out")
    assert fit.model().name == "informed"
    pd.testing.assert_frame_equal(fit.predict([24]), bracketed.predict([24], model="informed"))
    simulated = poikilo.simulate(fit, sinusoid=(24, 0))
    for table in (simulated.summary, simulated.estimates):
        assert values(table, "simulation", "mean_time") == pytest.approx(1 / fit.model().rate([24]))


def test_with_no_intervals_the_summary_has_the_same_estimates_and_no_limits(plateau):
    fit = poikilo.fit(PLATEAU, intervals="none")
    np.testing.assert_array_equal(fit.summary["estimate"], plateau.summary["estimate"])
    assert fit.summary[["se", "lower", "upper"]].isna().all(axis=None)
    assert fit.predict([20], model="informed")[["rate_lower", "rate_prediction_upper"]].isna().all(axis=None)
    time = row(poikilo.simulate(fit, sinusoid=(24, 3)).summary, "simulation", "mean_time")
    assert np.isfinite(time.estimate) and np.isnan(limits(time)).all()
    assert "nan" not in repr(fit).split()


def test_every_run_gives_the_same_answer_and_another_seed_nearly_so():
    first = informed(PLATEAU).summary
    pd.testing.assert_frame_equal(informed(PLATEAU).summary, first, check_exact=True)
    shifts = ((informed(PLATEAU, seed=7).summary["estimate"] - first["estimate"]) / first["se"]).dropna()
    assert 0 < shifts.abs().max() < 0.2


def test_a_saved_fit_predicts_the_same_whatever_the_prior_becomes(bracketed, tmp_path):
    folder = bracketed.save(tmp_path, report=False)
    loaded = poikilo.load(folder)
    at = [10, 24, 40]
    pd.testing.assert_frame_equal(loaded.summary, bracketed.summary, check_exact=True)
    expected = bracketed.predict(at, model="informed")
    pd.testing.assert_frame_equal(loaded.predict(at, model="informed"), expected, check_exact=True)
    assert expected["rate_upper"][1] == pytest.approx(row(loaded.summary, "informed", "rate", temperature=24).upper)
    np.testing.assert_array_equal(loaded.model("informed").draws(at), bracketed.model("informed").draws(at))
    pd.testing.assert_series_equal(loaded.model("viability").parameters, bracketed.model("viability").parameters)

    stored = json.loads((folder / "fit.json").read_bytes())
    (entry,) = [entry for entry in stored["fits"] if entry["kind"] == "informed"]
    entry["prior"]["chances"] = [0.001] * 5 + [0.995]
    (folder / "fit.json").write_text(json.dumps(stored))
    assert not np.allclose(poikilo.load(folder).model().draws(at), loaded.model().draws(at))


def test_the_printed_parameters_give_the_curve(bracketed):
    """By the equation of Cruz-Loya et al. 2025."""
    curve = bracketed.model("informed")
    r_max, t_min, t_max, alpha, beta = curve.parameters[["r_max", "t_min", "t_max", "alpha", "beta"]]
    place = (np.array([15, 26, 38]) - t_min) / (t_max - t_min)
    height = (place / alpha) ** alpha * ((1 - place) / (1 - alpha)) ** (1 - alpha)
    assert curve.rate([15, 26, 38]) == pytest.approx(r_max * height ** (alpha * (1 - alpha) / beta**2))


def test_a_summary_csv_of_the_users_own_is_kept(run, table, tmp_path):
    (tmp_path / "out").mkdir()
    own = table("mine", "out/summary.csv")
    printed = run("fit", "lysyk1987_table1", "--by", "stage", "--intervals", "none", "--out", "out", "--no-report")
    assert own.read_text() == "mine\n" and "summary.csv" in printed.err and "summary.csv" not in printed.out


def test_the_first_screen_is_sentences_a_figure_and_a_table_and_then_the_equation(bracketed):
    first, second, *_ = sections(bracketed)
    assert [type(block) for block in first.blocks[:3]] == [Paragraph, Figure, Table]
    assert first.headline and "sharpe" not in repr(first).lower() and "sharpe" in repr(second).lower()
    screen = repr(bracketed)
    assert "39.5" in screen
    assert f"{row(bracketed, 'sharpe-demichele', 't_max').estimate:.1f}" not in screen


def test_an_undetermined_equation_gets_one_caution(plateau):
    assert len(plateau.verdicts.query("level == 'warning'")) == 1


def test_a_plateau_at_the_warmest_temperature_is_no_cliff(plateau):
    """Sharpe-DeMichele drops to zero at 30.7 °C, and gives 24.8 days. Other equations give 15.6 to 16.8."""
    result = poikilo.simulate(plateau, sinusoid=(27, 6))
    time = row(result.summary, "simulation", "mean_time")
    assert time.estimate == pytest.approx(16.2, abs=1)
    assert time.lower < 15.6 and 16.8 < time.upper < np.inf
    named = poikilo.simulate(plateau, sinusoid=(27, 6), model="sharpe-demichele")
    assert row(named, "simulation", "mean_time").estimate == pytest.approx(24.8, abs=0.1)
    assert f"takes {time.estimate:.1f} days" in repr(result)
    assert "not-reached" in row(result.summary, "simulation", "days_above_viable").flags


@pytest.mark.parametrize("forecast", [poikilo.simulate, poikilo.phenology])
@pytest.mark.parametrize(
    ("model", "curve", "other"),
    [(None, "informed", "sharpe-demichele"), ("sharpe-demichele", "sharpe-demichele", "informed")],
)
def test_a_forecast_runs_once_and_names_its_curve(bracketed, forecast, model, curve, other):
    result = forecast(bracketed, sinusoid=(25, 0), start="2025-05-01", days=30, model=model)
    pd.testing.assert_frame_equal(result.summary, result.estimates)
    days = result.estimates.query("quantity == 'mean_time'")["estimate"].item()
    assert days == pytest.approx(1 / bracketed.model(curve).rate(25))
    assert set(result.estimates["curve"]) == set(result.table("dates")["curve"]) == {curve}
    assert curve in repr(result) and other not in repr(result)


def test_simulate_gives_the_time_outside_the_viable_range(bracketed):
    """The viable range is 11.5 to 39.5 °C."""
    temperature = np.full(24 * 30, 25.0)
    temperature[24:72] = 5
    temperature[96:120] = 42
    temperature[-48:] = 45  # after development is complete
    weather = pd.DataFrame({"time": pd.date_range("2024-05-01", periods=24 * 30, freq="h"), "temperature": temperature})
    result = poikilo.simulate(bracketed, weather=weather)
    found = result.summary.set_index("quantity")["estimate"]
    # Readings are joined by lines, so a spell may gain or lose half an hour at each end.
    assert found[["days_below_viable", "days_above_viable"]].tolist() == pytest.approx([2, 1], abs=0.05)
    assert found["share_outside_viable"] == pytest.approx(3 / found["mean_time"], rel=0.03)
    assert "outside-viable" in cautions(result) and not verdicts(result, "past-no-development")

    mild = poikilo.simulate(bracketed, sinusoid=(25, 5))
    assert values(mild.summary, "simulation", "share_outside_viable") == [0] and not verdicts(mild, "outside-viable")


def test_simulate_repeats_the_cautions_of_the_curves_that_it_uses():
    table = simulated_rates()
    table.loc[table["temperature"] == 26, "rate"] *= 2
    fit = poikilo.fit(table, intervals="none")
    assert "wild-point" in cautions(fit)
    assert cautions(poikilo.simulate(fit, sinusoid=(25, 3))) == {"wild-point"}
    assert "wild-point" not in cautions(poikilo.simulate(fit, sinusoid=(25, 3), model="sharpe-demichele"))


@pytest.mark.parametrize(
    ("name", "quantity", "released"),
    [
        ("rates", "mean_time", [15.380688, 14.484239, 16.491087]),
        ("records", "t95", [10.581800, 10.188040, 10.952812]),
        ("reference", "mean_time", [12.605077, 11.658984, 13.657240]),
    ],
)
def test_a_fit_of_format_1_simulates_as_its_release_did(name, quantity, released):
    result = poikilo.simulate(FORMAT_1 / f"{name}.json", sinusoid=(25, 6))
    time = row(result, "simulation", quantity)
    assert [time.estimate, time.lower, time.upper] == pytest.approx(released, rel=1e-4)
