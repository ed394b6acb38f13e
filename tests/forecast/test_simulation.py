import numpy as np
import pandas as pd
import pytest
from scipy import stats

import poikilo
from helpers import (
    codes,
    facts,
    offered,
    refused,
    row,
    sharpe_demichele,
    simulated_insects,
    simulated_rates,
    values,
    verdicts,
)

FLY = "lysyk1987-preadult"
PRINTED = (0.0666, 19929.2714, 309.3486, 46394.1083)


def days(result, name="mean_time"):
    return row(result, "simulation", name)


def hourly(temperature, count=24 * 60):
    return pd.DataFrame({"time": pd.date_range("2024-05-01", periods=count, freq="h"), "temperature": temperature})


def test_real_weather(real, estimates):
    found = estimates(
        "simulate", FLY, "--weather", real / "weather_hourly.csv", "--start", "2017-05-01", "--start", "2017-07-01"
    )
    assert values(found, "simulation", "mean_time") == pytest.approx([29.77, 15.08], abs=0.05)


def test_constant_temperature_gives_the_curve_and_its_distribution():
    result, time = poikilo.simulate(FLY, weather=hourly(22.0), start="2024-05-03"), 1 / sharpe_demichele(22, *PRINTED)
    assert days(result).estimate == pytest.approx(time)
    assert days(result, "t95").estimate == pytest.approx(
        time * stats.weibull_min(2.0674, 0.9038, 0.1232).ppf(0.95), rel=1e-5
    )
    assert result.table("dates")["date"][0] == str(pd.Timestamp("2024-05-03") + pd.Timedelta(days=time))[:10]


def test_a_sinusoid_and_daily_extremes_sum_the_rate_over_the_day():
    time = 1 / sharpe_demichele(20 + 8 * np.sin(np.linspace(0, 2 * np.pi, 1000, endpoint=False)), *PRINTED).mean()
    extremes = pd.DataFrame({"date": pd.date_range("2024-05-01", periods=60), "tmin": 12, "tmax": 28})
    wave = days(poikilo.simulate(FLY, sinusoid=(20, 8))).estimate
    assert wave == pytest.approx(time, abs=0.25)  # the last day is not a whole one
    assert days(poikilo.simulate(FLY, weather=extremes)).estimate == pytest.approx(wave)


@pytest.mark.slow
def test_intervals_at_constant_temperature_are_the_fits(tmp_path):
    fit = poikilo.fit(simulated_rates())
    result, predicted = (
        poikilo.simulate(fit.save(tmp_path, report=False), sinusoid=(24, 0)),
        fit.predict([24], model="informed").iloc[0],
    )
    assert (days(result).lower, days(result).upper) == pytest.approx(
        (predicted["time_lower"], predicted["time_upper"]), rel=1e-4
    )
    assert days(result, "t50").flags == "no-distribution"


def test_bench_records_give_an_emergence_curve():
    result = poikilo.simulate(
        poikilo.fit(simulated_insects(n=300), distribution="lognormal", draws=400), sinusoid=(26, 0)
    )
    assert days(result, "t95").estimate / days(result, "t05").estimate == pytest.approx(
        np.exp(2 * 1.645 * 0.1), rel=0.03
    )
    assert result.table("emergence")["emerged"].is_monotonic_increasing


@pytest.mark.slow
def test_the_first_and_last_emergence_carry_the_error_of_the_shape():
    """Simulated: the mean times lie on the curve, and the ages are Weibull with another spread at each temperature."""
    spreads = {18: 0.2, 22: 0.35, 26: 0.25, 30: 0.4, 34: 0.3, 38: 0.22}
    standard = stats.weibull_min(3).ppf((np.arange(60) + 0.5) / 60)
    ages = np.array([1 + spread * (standard - standard.mean()) for spread in spreads.values()])
    temperature = np.repeat(list(spreads), 60)
    insects = pd.DataFrame({"temperature": temperature, "time": ages.ravel() / sharpe_demichele(temperature, *PRINTED)})
    result = poikilo.simulate(
        poikilo.fit(insects, distribution="lognormal", intervals="wald"), sinusoid=(26, 0), model="sharpe-demichele"
    )

    left_out = [stats.weibull_min.fit(np.delete(ages, i, axis=0).ravel(), 3, loc=0.6, scale=0.4) for i in range(6)]
    mean = days(result)
    for name, share in (("t05", 0.05), ("t95", 0.95)):
        quantiles = [stats.weibull_min.ppf(share, *parameters) for parameters in left_out]
        jackknife_se = np.sqrt(5 * np.var(quantiles))
        from_shape = jackknife_se * mean.estimate
        from_curve = np.mean(quantiles) * mean.se
        assert from_shape > from_curve
        assert days(result, name).se == pytest.approx(np.hypot(from_shape, from_curve), rel=0.05)


def test_a_saved_fit_remembers_where_nothing_developed(table, tmp_path):
    trial = table("temperature,days / 16,41 / 20,23 / 24,14.5 / 28,10.2 / 32,8.1 / 35,7.9 / 38,no development")
    fit = poikilo.fit(trial, intervals="none")
    for source in (fit, fit.save(tmp_path / "fit", report=False)):
        hot, mild = (poikilo.simulate(source, sinusoid=(mean, 6), model="sharpe-demichele") for mean in (34, 30))
        assert verdicts(hot, "past-no-development")[0].data["temperatures"] == [38]
        assert "past-no-development" not in codes(mild)
        by_default = poikilo.simulate(source, sinusoid=(34, 6))
        assert "past-no-development" in days(hot).flags and "outside-viable" in days(by_default).flags
        assert facts(by_default, "outside-viable")["limits"][1] == pytest.approx(36.5)


def test_microclimates():
    expected = 1 / sharpe_demichele(18.05 - 0.31 * 20 + 0.03 * 400, *PRINTED)
    for microclimate in ("lysyk-air", (18.05, -0.31, 0.03)):
        assert days(poikilo.simulate(FLY, sinusoid=(20, 0), microclimate=microclimate)).estimate == pytest.approx(
            expected
        )


def test_cold_hours_gaps_and_an_early_end_are_reported():
    weather = hourly(np.tile(np.repeat([10.0, 20.0], 12), 10), 240).drop(index=range(36, 42))
    result = poikilo.simulate(FLY, weather=weather)
    assert row(result, "simulation", "share_below_range").estimate == pytest.approx(0.53, abs=0.04)
    assert row(result, "simulation", "gap_days").estimate == pytest.approx(6 / 24)
    assert np.isnan(days(result).estimate) and (days(result).lower, days(result).upper) == pytest.approx(
        (239 / 24, np.inf)
    )
    assert {"series-ended", "gaps", "extrapolated"} <= codes(result)


def test_observed_on_simulated():
    field = pd.DataFrame({"start": ["2025-04-01", "2025-06-01", "2025-08-01", "2025-09-20"], "days": [27, 14, 12, 17]})
    result = poikilo.simulate(FLY, weather="example_weather", observed=field)
    line = stats.linregress(values(result, "simulation", "mean_time"), field["days"])
    slope = row(result, "observed-on-simulated", "slope")
    assert (slope.estimate, slope.se) == pytest.approx((line.slope, line.stderr))


def test_published_sets_work_as_fits():
    assert poikilo.load("rueda1990-culex-first-instar").predict([15])["time"][0] == pytest.approx(4.47, abs=0.005)
    assert row(poikilo.load("yang2009"), "q0", "t_max").estimate == pytest.approx(36.59, abs=0.005)
    result = poikilo.simulate("rueda1990-aedes-total", sinusoid=(27, 0))
    assert days(result, "t50").estimate == pytest.approx(days(result).estimate, rel=1e-5)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ([FLY], "--sinusoid MEAN,AMPLITUDE"),
        (["lysyk", "--sinusoid", "20,5"], "lysyk1987-preadult"),
    ],
)
def test_bad_input(run, arguments, expected):
    assert expected in run("simulate", *arguments, status=2).err


@pytest.mark.parametrize(
    ("start", "code", "data"),
    [
        ("2020-01-01", "outside-weather", {"first": "2025-01-01", "last": "2026-01-01"}),
        ("01/05/2025", "bad-date", {"given": "01/05/2025"}),
    ],
)
def test_a_bad_start(start, code, data):
    with refused(code) as error:
        poikilo.simulate(FLY, weather="example_weather", start=start)
    assert error.value.data == data


def test_a_simulation_never_replaces_its_own_fit(run, tmp_path):
    poikilo.fit(simulated_rates(), intervals="wald").save(tmp_path / "fit", report=False)
    assert "Choose another --out" in run("simulate", "fit/fit.json", "--sinusoid", "20,5", "--out", "fit", status=2).err


def test_development_in_lethal_afternoons_or_frost_is_called_assumed():
    assert "past-no-development" in days(poikilo.simulate(FLY, sinusoid=(36, 6))).flags
    (assumed,) = verdicts(poikilo.simulate(FLY, sinusoid=(-6, 5)), "assumed-development")
    assert assumed.data["in_frost"] == pytest.approx(1)


def test_a_group_with_no_curve_is_named():
    frame = pd.concat([simulated_rates().assign(strain="whole"), simulated_rates((20, 25)).assign(strain="short")])
    fit = poikilo.fit(frame, by="strain", intervals="none")
    assert verdicts(poikilo.simulate(fit, sinusoid=(24, 0)), "not-fitted")[0].data["groups"] == ["short"]
    with refused("no-curve"):
        poikilo.simulate(fit, sinusoid=(24, 0), group={"strain": "short"})


def test_a_fit_of_lifespans_is_not_passed_off_as_emergence():
    insects = simulated_insects()
    for status, warned in (("dead", True), ("emerged", False)):
        fit = poikilo.fit(insects.assign(status=status), event=status, intervals="none")
        assert ("lifespans" in codes(poikilo.simulate(fit, sinusoid=(25, 0)))) == warned


def test_several_stages_are_not_chained_and_the_first_screen_says_so():
    def fitted(by, fast, slow):
        table = pd.concat([simulated_rates(level=5).assign(**{by: fast}), simulated_rates().assign(**{by: slow})])
        return poikilo.fit(table, by=by, model="sharpe-demichele", intervals="none")

    fit = fitted("stage", "egg", "larva")
    result = poikilo.simulate(fit, weather="example_weather", every=10)
    (caution,) = verdicts(result, "not-chained")
    assert caution.level == "warning" and caution.data["stages"] == ["egg", "larva"]
    assert "use phenology" in " ".join(" ".join(repr(result).splitlines()[:15]).split())
    assert "not-chained" not in codes(poikilo.simulate(fit, sinusoid=(25, 0), group={"stage": "egg"}))
    assert "not-chained" not in codes(poikilo.simulate(fitted("strain", "North", "South"), sinusoid=(25, 0)))


def test_a_caution_of_the_fit_is_repeated_once_with_its_groups_and_no_answers():
    wild = simulated_rates()
    wild.loc[wild["temperature"] == 26, "rate"] *= 2
    tables = {"North": wild, "South": simulated_rates(), "West": wild.assign(rate=1.1 * wild["rate"])}
    fit = poikilo.fit(
        pd.concat([one.assign(strain=name) for name, one in tables.items()]), by="strain", intervals="none"
    )
    (caution,) = verdicts(poikilo.simulate(fit, sinusoid=(25, 0)), "wild-point")
    assert caution.data["about_fit"] == ["North", "West"] and not caution.answers
    assert "wild-point" not in codes(poikilo.simulate(fit, sinusoid=(25, 0), group={"strain": "South"}))


def test_two_sources_of_temperature_are_refused_and_each_answer_runs():
    with refused("conflicting-options") as error:
        poikilo.simulate(FLY, weather="example_weather", sinusoid=(25, 0))
    assert offered(error.value) == [{"sinusoid": None}, {"weather": None}]
    by_weather, by_wave = (days(poikilo.simulate(FLY, **answer.keywords)).estimate for answer in error.value.answers)
    assert by_weather > by_wave == pytest.approx(1 / sharpe_demichele(25, *PRINTED))
