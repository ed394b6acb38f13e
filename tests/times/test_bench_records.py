import numpy as np
import pandas as pd
import pytest
from scipy import stats

import poikilo
from helpers import HOUSE_FLY, codes, facts, refused, row, rows, sharpe_demichele, simulated_insects, values, verdicts

QUICK = {"intervals": "wald", "distribution": "lognormal"}


@pytest.mark.parametrize(("times", "interval"), [("exact", None), ("interval", 1)])
def test_anopheles_lifespans_match_survreg(real, times, interval):
    fit = poikilo.fit(real / "anopheles_lifespans.csv", check_interval=interval, intervals="wald")
    answers = pd.read_csv(real / "answers/anopheles_lifespans_survreg.csv")
    answers = answers[(answers["times"] == "exact") == (times == "exact")]
    assert len(answers) == 18
    for answer in answers.itertuples():
        loglik, middle = (
            row(fit, answer.distribution, q, temperature=answer.temperature) for q in ("loglik", "median")
        )
        assert loglik.estimate == pytest.approx(answer.loglik, abs=1e-3)
        assert (middle.estimate, middle.se) == pytest.approx((answer.median, answer.median_se), rel=1e-3)


def test_anopheles_lifespans_match_yang(real):
    fit = poikilo.fit(real / "anopheles_lifespans.csv", distribution="yang", intervals="wald")
    answers = pd.read_csv(real / "answers/anopheles_lifespans_yang.csv")
    for name in ("tau", "beta", "mean"):
        assert values(fit, "yang", name) == pytest.approx(answers[name].tolist(), rel=1e-3)
    assert values(fit, "observed", "median") == [40, 45, 42, 32, 15, 11]


@pytest.mark.slow
def test_culex_census_matches_survreg(real, estimates):
    found = estimates("fit", real / "culex_census.csv", "--cumulative", "--intervals", "wald").query("stage == 'adult'")
    answers = pd.read_csv(real / "answers/culex_census_survreg.csv")
    for name in ("scale", "shape", "median", "loglik"):
        assert values(found, "weibull", name) == pytest.approx(answers[name].tolist(), rel=1e-3)
    assert values(found, "observed", "survival") == pytest.approx((answers["adults"] / 2250).tolist())


def test_crickets_from_day_first_dates(real):
    fit = poikilo.fit(real / "cricket_individuals.csv", columns={"end": "date_adult"}, where={"excluded": 0}, **QUICK)
    expected = [np.nan, np.nan, 93.733, 66.947, 50.944, 43.737, 37.188, 36.286, 30.941, 34.688]
    assert values(fit, "observed", "mean") == pytest.approx(expected, abs=6e-4, nan_ok=True)
    assert verdicts(fit, "no-events")[0].data["temperatures"] == [20, 22]
    assert fit.predict([28])["time"][0] == pytest.approx(50.9, rel=0.05)


def test_ilcym_eggs_by_position(real):
    fit = poikilo.fit(real / "ilcym_egg.tsv", columns={"temperature": 1, "day": 2, "n": 3, "events": 4}, **QUICK)
    found = [row(fit, "observed", "survival", temperature=t).estimate for t in (10.6, 15, 31)]
    assert found == pytest.approx([778 / 1000, 260 / 300, 1244 / 1400])


def test_the_three_ways_to_write_a_census_agree_with_individual_rows(table):
    header = "temperature,day,events,dead,n,alive"
    new = table(f"{header} / 25,4,0,1,20, / 25,6,5,0,20, / 25,7,8,2,20, / 25,10,3,0,20,1", "a.csv")
    running = table(f"{header} / 25,4,0,1,20, / 25,6,5,1,20, / 25,7,13,3,20, / 25,10,16,3,20,1", "b.csv")
    alive = table("temperature,day,events,alive / 25,0,0,20 / 25,4,0,19 / 25,6,5,14 / 25,7,8,4 / 25,10,3,1", "c.csv")
    each = table(
        "temperature,lower,upper,status,count / 25,4,6,adult,5 / 25,6,7,adult,8 / 25,7,10,adult,3 / 25,0,4,dead,1 / "
        "25,6,7,dead,2 / 25,10,,alive,1",
        "d.csv",
    )
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData(right=[10], interval=[[4, 6]] * 5 + [[6, 7]] * 8 + [[7, 10]] * 3), floc=0
    )
    for path in (new, running, alive, each):
        fit = poikilo.fit(path, cumulative=path == running, distribution="weibull")
        assert values(fit, "weibull", "scale") + values(fit, "weibull", "shape") == pytest.approx(
            [scale, shape], rel=1e-4
        )
        assert [row(fit, "observed", q).estimate for q in ("n", "events", "censored", "survival")] == [
            20,
            16,
            1,
            16 / 19,
        ]


def test_deaths_are_left_out_or_censor_both_outcomes(table):
    path = table("temperature,days,status / 25,4,emerged / 25,6,emerged / 25,8,Emerged / 25,1,died / 25,5,died")
    assert values(poikilo.fit(path, distribution="exponential"), "exponential", "mean") == pytest.approx([6])
    fit = poikilo.fit(path, distribution="exponential", deaths="censor")
    assert values(fit, "exponential", "rate") + values(fit, "exponential-death", "rate") == pytest.approx(
        [3 / 24, 2 / 24]
    )
    assert facts(fit, "deaths")["censored"]


def test_yangs_additive_error():
    frame = simulated_insects((25,), spread=0.6)
    full, added = (poikilo.fit(frame, distribution="yang", additive_errors=flag) for flag in (False, True))
    tau, beta = row(full, "yang", "tau"), row(full, "yang", "beta")

    def mean(tau, beta):
        c = np.expm1(beta * tau)
        return c * np.log(c) / (beta * (c - 1))

    base = mean(tau.estimate, beta.estimate)
    steps = mean(tau.estimate + 1e-6 * tau.se, beta.estimate), mean(tau.estimate, beta.estimate + 1e-6 * beta.se)
    expected = sum(abs(step - base) for step in steps) * 1e6
    assert (row(added, "yang", "mean").se, row(added, "yang", "rate").se) == pytest.approx(
        (expected, expected / base**2), rel=1e-4
    )
    assert row(full, "yang", "mean").se < expected


def test_stages_in_columns_and_in_rows_give_the_same_total():
    wide = pd.DataFrame({"id": range(5), "temperature": 25, "egg": [2, 3, 2, 3, None], "larva": [7, 8, 9, None, None]})
    long = wide.melt(["id", "temperature"], var_name="stage", value_name="time").drop(index=9).assign(count=1)
    for fit in (poikilo.fit(wide, **QUICK), poikilo.fit(long, **QUICK)):
        assert rows(fit, "observed", "mean")["stage"].tolist() == ["egg", "larva", "total"]
        assert values(fit, "observed", "mean") == pytest.approx([2.5, 8, 31 / 3])
        assert values(fit, "observed", "survival") == pytest.approx([4 / 5, 3 / 4, 3 / 5])


@pytest.mark.parametrize(
    ("rows_of", "code", "limits"),
    [
        ("25,30,alive,20", "no-events", (30, np.inf)),
        ("25,14,emerged,1 / 25,30,alive,20", "one-event", (30, np.inf)),
        ("25,14,emerged,20", "one-interval", (7, 14)),
        ("25,14,emerged,20 / 25,21,emerged,20", "one-interval", (7, 21)),
    ],
)
def test_times_with_no_spread_get_a_verdict_and_bounds(table, rows_of, code, limits):
    fit = poikilo.fit(table(f"temperature,days,status,count / {rows_of}"), check_interval=7)
    assert verdicts(fit, code)
    assert (row(fit, "observed", "median").lower, row(fit, "observed", "median").upper) == limits
    assert "not-fitted" in row(fit, "weibull", "median").flags


def test_bands_stay_within_zero_and_one():
    curves = poikilo.fit(simulated_insects((25,), n=8), distribution="all").table("time_curves").dropna()
    assert len(curves) and (curves["lower"] >= 0).all() and (curves["upper"] <= 1).all()
    assert (curves["lower"] <= curves["estimate"]).all() and (curves["estimate"] <= curves["upper"]).all()


def test_more_insects_do_not_hide_the_scatter_among_incubators():
    def width(n):
        frame = simulated_insects(n=n)
        frame["time"] *= np.repeat([1.05, 0.94, 1.06, 0.95, 1.04, 1.0], n)
        found = row(poikilo.fit(frame, **QUICK), "sharpe-demichele", "rate", temperature=26)
        return found.upper - found.lower

    assert width(3000) > 0.7 * width(60)


def test_the_common_shape_is_recovered_and_a_different_one_is_noticed():
    temperature = np.repeat([18, 22, 26, 30, 34], 400)
    age = stats.weibull_min(2.0, loc=0.8, scale=0.2 / 0.886227).rvs(2000, random_state=1)  # simulated, with mean 1
    frame = pd.DataFrame({"temperature": temperature, "time": age / sharpe_demichele(temperature, *HOUSE_FLY)})
    fit = poikilo.fit(frame, **QUICK)
    found = [row(fit, "common-weibull3", name).estimate for name in ("location", "scale", "shape")]
    assert found == pytest.approx([0.8, 0.2257, 2.0], rel=0.1)
    assert (
        verdicts(fit, "common-shape")
        and row(fit, "stinner", "first").estimate < 1 < row(fit, "stinner", "last").estimate
    )
    frame.loc[:399, "time"] *= age[:400]
    assert facts(poikilo.fit(frame, **QUICK), "shape-differs")["widest"] == "18 °C"


def test_rates_from_the_median():
    frame = simulated_insects()
    fit = poikilo.fit(frame, summary="median", **QUICK)
    assert values(fit, "observed", "rate") == pytest.approx(
        (1 / frame.groupby("temperature")["time"].median()).tolist()
    )


def test_a_measured_trait_is_compared_from_raw_rows():
    frame = simulated_insects((20, 25, 30))
    frame["wing"] = np.random.default_rng(1).normal(np.repeat([3, 3, 2.5], 40), 0.2)
    test = poikilo.fit(frame, compare="wing", **QUICK).table("anova").set_index("trait").loc["wing"]
    assert test["f"] == pytest.approx(stats.f_oneway(*frame["wing"].to_numpy().reshape(3, 40)).statistic)


def test_codes_are_used_as_the_flags_say(table):
    path = table("temperature,days,status / 25,4,1 / 25,6,1 / 25,7,2 / 25,9,3")
    fit = poikilo.fit(path, event=1, dead=2, censored=3, distribution="exponential")
    assert values(fit, "exponential", "mean") + values(fit, "observed", "dead") == pytest.approx([19 / 2, 1])


def test_survival_allows_for_escapes_and_is_unknown_if_the_trial_stops_early(table):
    early = "15,3,dead,3 / 15,20,emerged,1 / 15,22,alive,26"
    fit = poikilo.fit(
        table(
            f"temperature,days,status,count / {early} / 25,2,dead,20 / 25,5,escaped,40 / 25,9,emerged,20 / "
            "25,10,emerged,20"
        ),
        **QUICK,
    )
    stopped = row(fit, "observed", "survival", temperature=15)
    assert (
        np.isnan(stopped.estimate)
        and stopped.lower < 1 / 30
        and stopped.upper > 27 / 30
        and stopped.flags == "unfinished"
    )
    assert row(fit, "observed", "survival", temperature=25).estimate == pytest.approx(0.8)
    assert verdicts(fit, "ended-early")[0].data["temperatures"] == [15] and "no-development" not in codes(fit)
    with refused("unfinished") as error:
        poikilo.lifetable("example_strain_adults", where={"temperature": 15}, immature_fit=fit)
    assert error.value.data == {"temperature": 15}
