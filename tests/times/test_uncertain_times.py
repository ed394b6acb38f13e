"""Larvae that vanish, cups that are checked on different days, and lifespans with few deaths. All are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import poikilo
from helpers import codes, offered, row, values, verdicts

EMERGED = [0, 0, 0, 0, 0, 0, 0, 4, 11, 22, 20, 7, 1, 2]
DEAD = [2, 0, 1, 1, 2, 1, 1, 1, 1, 1, 0, 0, 0, 0]
VANISHED = pd.DataFrame({"temperature": 25, "day": range(1, 15), "n": 100, "emerged": EMERGED, "dead": DEAD})
LOGNORMAL = {"distribution": "lognormal", "cumulative": False}
FEW_DEATHS = (
    "temperature,time,status,count / 25,11,dead,1 / 25,23,dead,1 / 25,30,dead,1 / 25,34,dead,1 / 25,45,alive,36"
)


def unaccounted(fit):
    (verdict,) = (one for one in verdicts(fit, "records") if one.data["about"] == "unaccounted")
    return verdict


def census(days, median=10.0, sigma=0.15, completing=1.0, n=1000, **labels):
    """The counts to be expected of log-normal times."""
    done = np.round(n * completing * stats.lognorm(sigma, scale=median).cdf(days))
    columns = {"temperature": 25, "day": days, "n": n, "emerged": np.diff(done, prepend=0), "dead": 0}
    return pd.DataFrame(columns | labels)


def censored_median(frame, left_over):
    days = frame["day"].to_numpy()
    intervals = np.repeat(np.column_stack([days - 1, days]), frame["emerged"], axis=0)
    data = stats.CensoredData(interval=intervals, right=[days[-1]] * left_over)
    return stats.lognorm.fit(data, 0.2, floc=0, scale=10)[2]


@pytest.mark.parametrize("method", ["wald", "bootstrap", "profile", "mcmc"])
def test_larvae_that_died_unseen_do_not_lengthen_the_times(method):
    fit = poikilo.fit(VANISHED, intervals=method, draws=400, **LOGNORMAL)
    mean = row(fit, "lognormal", "mean")
    assert mean.estimate == pytest.approx(9.9, abs=0.05)
    assert 9.5 < mean.lower < 10 < mean.upper < 10.35
    assert values(fit, "observed", "survival") == pytest.approx([0.67])
    assert values(fit, "observed", "median") + values(fit, "probit", "median") == pytest.approx([9.84, 9.82], abs=0.01)
    assert unaccounted(fit).data["insects"] == 22 and "unfinished" not in codes(fit)


def test_the_mixture_is_the_one_that_scipy_maximises():
    cups = [census(np.arange(1, last + 1), completing=0.7, n=100, replicate=last) for last in (10, 11, 13)]

    def deviance(z):
        cdf = stats.lognorm(np.exp(z[1]), scale=np.exp(z[0])).cdf
        completing = special.expit(z[2])
        total = 0.0
        for cup in cups:
            total += special.xlogy(cup["emerged"], completing * (cdf(cup["day"]) - cdf(cup["day"] - 1))).sum()
            total += (100 - cup["emerged"].sum()) * np.log(1 - completing * cdf(cup["day"].max()))
        return -2 * total

    best = optimize.minimize(deviance, [2.3, -2, 1], method="Nelder-Mead", options={"xatol": 1e-7})
    fit = poikilo.fit(pd.concat(cups), **LOGNORMAL)
    assert fit.model("lognormal").parameters.tolist() == pytest.approx(np.exp(best.x[:2]), rel=1e-4)
    assert values(fit, "lognormal", "loglik") == pytest.approx([-best.fun / 2])


@pytest.mark.parametrize("method", ["auto", "wald", "bootstrap"])
@pytest.mark.parametrize("completing", [1.0, 0.6])
def test_a_trial_that_ended_early_has_limits_for_both_fates(method, completing):
    fit = poikilo.fit(census(np.arange(1, 11), completing=completing, n=150), intervals=method, draws=200, **LOGNORMAL)
    for model in ("lognormal", "probit", "observed"):
        median = row(fit, model, "median")
        assert median.lower < 9.7 and median.upper > 10 and "unfinished" in median.flags
    survival = row(fit, "observed", "survival")
    assert np.isnan(survival.estimate) and survival.lower < completing <= survival.upper
    assert (fit.verdicts["code"] == "unfinished").sum() == 1


def test_ending_early_is_noticed_where_deaths_were_not_counted():
    fit = poikilo.fit(census(np.arange(1, 12), completing=0.7).drop(columns="dead"), **LOGNORMAL)
    assert values(fit, "lognormal", "median") == pytest.approx([10], rel=0.01)
    assert verdicts(fit, "unfinished")


@pytest.mark.slow
def test_a_trial_that_had_hardly_begun_gives_no_rate():
    fit = poikilo.fit(VANISHED.head(9), cumulative=False)
    assert verdicts(fit, "ended-early") and not verdicts(fit, "one-interval")
    assert row(fit, "lognormal", "mean").upper > 11


def test_emergence_in_one_interval_and_none_after_leaves_the_rest_dead(table):
    path = table("temperature,day,n,emerged,dead / 25,7,50,0,5 / 25,14,50,30,0 / 25,21,50,0,0")
    fit = poikilo.fit(path, cumulative=False)
    median = row(fit, "observed", "median")
    assert (median.estimate, median.lower, median.upper) == (10.5, 7, 14)
    assert values(fit, "observed", "survival") == pytest.approx([0.6])


@pytest.mark.parametrize(("last_count", "censored"), [(22, 22), (0, 0)])
def test_a_count_of_the_living_settles_it(last_count, censored):
    fit = poikilo.fit(VANISHED.assign(alive=[np.nan] * 13 + [last_count]), confirm="unexplained-losses", **LOGNORMAL)
    assert values(fit, "lognormal", "median") == pytest.approx([censored_median(VANISHED, censored)], rel=1e-4)


def test_censoring_deaths_takes_the_missing_as_alive_and_says_so():
    fit = poikilo.fit(VANISHED.assign(dead=0), deaths="censor", **LOGNORMAL)
    assert values(fit, "lognormal", "median") == pytest.approx([censored_median(VANISHED, 33)], rel=1e-4)
    assert unaccounted(fit).level == "warning" and offered(unaccounted(fit)) == [{"deaths": "exclude"}]


def test_rates_survival_and_shape_follow_the_insects_that_complete():
    medians = {20: 20.0, 25: 13.0, 30: 10.0}
    shares = {20: 0.6, 25: 0.9, 30: 0.7}
    cups = [
        census(np.arange(1, 2 * medians[t]), medians[t], completing=shares[t], temperature=t, replicate=cup)
        for t in medians
        for cup in "AB"
    ]
    fit = poikilo.fit(pd.concat(cups), model="linear", summary="median", intervals="wald", **LOGNORMAL)
    assert values(fit, "observed", "rate") == pytest.approx([1 / days for days in medians.values()], rel=0.003)
    assert values(fit, "observed", "survival") == pytest.approx(list(shares.values()))
    ages = stats.lognorm(0.15).ppf([0.1, 0.5, 0.9])
    assert fit.model("common-weibull3").quantile([0.1, 0.5, 0.9]) == pytest.approx(ages, rel=0.02)
    assert fit.table("unaccounted")[["insects", "developing"]].to_numpy().tolist() == [[800, 0], [200, 0], [600, 0]]


def staggered_cups(median=10.0, **labels):
    schedules = {"A": np.arange(3, 31, 3), "B": np.arange(2, 31, 4)}
    return pd.concat(census(days, median, 0.25, replicate=cup, **labels) for cup, days in schedules.items())


def test_cups_checked_on_different_days_give_the_true_median_and_points():
    fit = poikilo.fit(staggered_cups(), **LOGNORMAL)
    assert values(fit, "probit", "median") + values(fit, "observed", "median") == pytest.approx([10, 10], rel=0.003)
    assert values(fit, "probit", "slope") == pytest.approx([1 / 0.25], rel=0.01)
    assert row(fit, "observed", "median").method == "turnbull"
    points = fit.table("kaplan_meier")
    assert {9, 10, 12, 14} <= set(points["day"])
    assert points["waiting"].tolist() == pytest.approx(stats.lognorm(0.25, scale=10).sf(points["day"]), abs=0.002)


def test_staggered_checks_do_not_shift_the_common_shape():
    frame = pd.concat(staggered_cups(median, temperature=t) for t, median in ((20, 12.0), (25, 10.0), (30, 8.5)))
    fit = poikilo.fit(frame, model="linear", summary="median", intervals="wald", **LOGNORMAL)
    truth = stats.lognorm(0.25)
    points = fit.table("shape_points")
    assert points["share"].tolist() == pytest.approx(truth.cdf(points["age"]), abs=0.005)
    assert fit.model("stinner").cdf([0.8, 1.25]) == pytest.approx(truth.cdf([0.8, 1.25]), abs=0.03)


@pytest.mark.parametrize("method", ["wald", "bootstrap", "profile", "mcmc"])
def test_the_band_with_few_deaths_is_close_to_rs(table, method):
    band = poikilo.fit(table(FEW_DEATHS), distribution="weibull", intervals=method, draws=200).table("time_curves")
    # The log-log limits of Kaplan-Meier are 0.835 to 0.996 at day 12, and 0.755 to 0.961 at day 45.
    lower, upper = (np.interp([12, 45], band["day"], band[side]) for side in ("lower", "upper"))
    assert 0.835 < lower[0] < 0.975 < upper[0]
    assert (lower[1], upper[1]) == pytest.approx((0.755, 0.961), abs=0.02)
    assert band["lower"].is_monotonic_decreasing and band["upper"].is_monotonic_decreasing


@pytest.mark.slow
def test_larvae_that_vanish_count_as_dead_in_a_strain(tmp_path):
    whole = poikilo.dataset("example_strain_aquatic")
    unseen = whole.assign(dead=whole["dead"] // 2)
    assert unseen["dead"].sum() < whole["dead"].sum() / 2
    last = whole.loc[whole.groupby(["temperature", "replicate"])["day"].idxmax()]
    final_check = last.assign(day=2 * last["day"], events=0, dead=0)
    poikilo.dataset("example_strain_adults").to_csv(tmp_path / "adults.csv", index=False)
    pd.concat([unseen, final_check]).to_csv(tmp_path / "aquatic.csv", index=False)
    points = poikilo.strain(tmp_path, intervals="none").table("points")
    rates = points.pivot_table("rate", "temperature", "trait")
    survival = rates["aquatic_transition"] / (rates["aquatic_transition"] + rates["aquatic_mortality"])
    emerged = whole.groupby("temperature")["events"].sum()
    counted = emerged / (emerged + whole.groupby("temperature")["dead"].sum())
    assert survival[counted.index].to_numpy() == pytest.approx(counted.to_numpy(), abs=0.02)
