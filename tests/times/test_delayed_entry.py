"""Insects first watched after age 0. All the data are simulated or made up."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import poikilo
from helpers import codes, facts, offered, refused, row, rows, values, verdicts
from poikilo.analysis.options import RecordOptions
from poikilo.demography.vital_points import vital_points
from poikilo.proposing.asking import read_trial
from poikilo.tables.options import ReadOptions
from poikilo.times.observed import Times, kaplan_meier

LATE_ENTRY = Path(__file__).parents[1] / "fixtures/sheets/late_entry.csv"
QUICK = {"intervals": "wald", "distribution": "weibull"}
SCIPY = {
    "weibull": lambda scale, shape: stats.weibull_min(shape, scale=scale),
    "lognormal": lambda scale, sigma: stats.lognorm(sigma, scale=scale),
    "loglogistic": lambda scale, shape: stats.fisk(shape, scale=scale),
    "gamma": lambda scale, shape: stats.gamma(shape, scale=scale),
}


def late_cohort(mean, n, temperature=25, seed=1):
    """Weibull times of shape 3. Those whose event came before their entry were never seen."""
    generator = np.random.default_rng(seed)
    time = stats.weibull_min(3, scale=mean / stats.weibull_min(3).mean()).rvs(n, random_state=generator)
    entry = np.maximum(generator.uniform(-0.2, 1.5, n), 0) * mean
    return pd.DataFrame({"temperature": temperature, "entry": entry, "time": time})[time > entry]


def test_the_median_and_its_limits_are_those_of_r(tmp_path):
    fit = poikilo.fit(LATE_ENTRY, check_interval=0, **QUICK)
    median = row(fit, "observed", "median")
    assert (median.estimate, median.lower, median.upper) == (27, 21, 32)
    assert "warning" not in set(fit.verdicts["level"]) and verdicts(fit, "delayed-entry")[0].data["insects"] == 98
    assert rows(fit, "observed", "mean").empty
    again = poikilo.load(fit.save(tmp_path / "first", report=False)).save(tmp_path / "second")
    assert "left truncation" in (again / "report.html").read_text(encoding="utf-8")


def test_kaplan_meier_matches_statsmodels():
    from statsmodels.duration.survfunc import SurvfuncRight

    cohort = late_cohort(20, 200)
    time, entry = cohort["time"].to_numpy(), cohort["entry"].to_numpy()
    seen = np.arange(len(time)) % 5 > 0
    steps = kaplan_meier(Times.of(time, np.where(seen, time, np.inf), np.ones(len(time)), entry=entry))
    expected = SurvfuncRight(time, seen, entry=entry)
    assert steps.waiting == pytest.approx(expected.surv_prob, abs=1e-12)
    assert (steps.waiting * np.sqrt(steps.greenwood))[:-1] == pytest.approx(expected.surv_prob_se[:-1])


@pytest.mark.parametrize("interval", [0, 4])
def test_the_likelihood_matches_scipy(interval):
    frame = pd.read_csv(LATE_ENTRY)
    frame.loc[::6, "status"] = "alive"
    entry, time, seen = frame["entry"], frame["time"], frame["status"] == "dead"
    fit = poikilo.fit(frame, distribution=list(SCIPY), intervals="none", check_interval=interval)
    for name, family in SCIPY.items():

        def minus_loglik(logs, family=family):
            law = family(*np.exp(logs))
            event = law.sf(np.maximum(time - interval, entry)) - law.sf(time) if interval else law.pdf(time)
            return -np.log(np.where(seen, event, law.sf(time)) / law.sf(entry)).sum()

        best = optimize.minimize(minus_loglik, np.log([25, 1.2]), method="Nelder-Mead", tol=1e-6)
        assert row(fit, name, "loglik").estimate == pytest.approx(-best.fun, abs=1e-5)
        assert row(fit, name, "median").estimate == pytest.approx(family(*np.exp(best.x)).median(), rel=1e-3)


@pytest.mark.parametrize("method", ["bootstrap", "profile", "mcmc"])
def test_every_interval_method_allows_for_it(method):
    cohort = late_cohort(20, 400).round(0).query("time > entry")
    wald, other = (
        row(poikilo.fit(cohort, distribution="weibull", intervals=name, draws=400), "weibull", "mean")
        for name in ("wald", method)
    )
    assert (other.lower, other.upper) == pytest.approx((wald.lower, wald.upper), rel=0.02)
    assert other.upper < cohort["time"].mean()


def test_rates_shape_and_probit_recover_the_truth():
    means = {15: 40, 20: 20, 25: 40 / 3}  # 200 degree-days above 10 °C
    frame = pd.concat([late_cohort(mean, 1200, at, seed=at) for at, mean in means.items()])
    assert (frame.groupby("temperature")["time"].mean() > 1.08 * pd.Series(means)).all()
    fit = poikilo.fit(frame, model="linear", distribution=["weibull", "probit"], intervals="wald")
    assert values(fit, "observed", "rate") == pytest.approx([1 / mean for mean in means.values()], rel=0.04)
    assert fit.model("common-weibull3").quantile([0.25, 0.75]) == pytest.approx([0.739, 1.249], rel=0.03)
    assert values(fit, "probit", "median") == pytest.approx([0.99 * mean for mean in means.values()], rel=0.1)
    assert rows(fit, "observed", "mean").empty and "delayed-entry" in codes(fit)


def test_turnbull_maximises_the_conditional_likelihood():
    lower = np.array([0, 0, 1, 2, 1, 2, 3, 4.0])
    upper = np.array([1, 2, 3, 3, 2, 4, 4, np.inf])
    entry = np.array([0, 0, 0, 2, 1, 1, 2, 0.0])
    count = np.array([3, 4, 5, 6, 2, 4, 5, 3.0])

    def waiting(logits):  # on days 0 to 4, and for ever
        return np.array([1, *np.cumprod(1 / (1 + np.exp(logits))), 0])

    def minus_loglik(logits):
        at = waiting(logits)
        lows, highs, entries = (np.minimum(days, 5).astype(int) for days in (lower, upper, entry))
        return -count @ np.log((at[lows] - at[highs]) / at[entries])

    expected = waiting(optimize.minimize(minus_loglik, np.zeros(4)).x)[1:5]
    found = kaplan_meier(Times.of(lower, upper, count, entry=entry)).at(np.arange(1.0, 5))[0]
    assert found == pytest.approx(expected, abs=1e-4)


def test_entries_of_zero_change_nothing():
    cohort = late_cohort(20, 60)
    plain, zeros = (poikilo.fit(frame, **QUICK) for frame in (cohort.drop(columns="entry"), cohort.assign(entry=0)))
    pd.testing.assert_frame_equal(plain.estimates, zeros.estimates, check_exact=True)
    assert not verdicts(zeros, "delayed-entry")


def test_a_time_equal_to_the_entry_is_left_out():
    frame = pd.read_csv(LATE_ENTRY)
    frame.loc[len(frame)] = [25, 9, 9, "dead"]
    fit = poikilo.fit(frame, **QUICK)
    pd.testing.assert_frame_equal(fit.estimates, poikilo.fit(LATE_ENTRY, **QUICK).estimates)
    assert [len(one.data["rows"]) for one in verdicts(fit, "records") if one.data["about"] == "never-at-risk"] == [1]
    with refused("bad-cells"):
        poikilo.fit(frame.assign(entry=frame["time"]))


@pytest.mark.parametrize(("early", "has_median"), [([], True), ([3], False), ([3, 30, 31], True)])
def test_a_thin_early_risk_set_is_cautioned(early, has_median):
    later = late_cohort(20, 300).query("entry > 14")
    frame = pd.concat([later, pd.DataFrame({"temperature": 25, "entry": 0.0, "time": np.array(early, dtype=float)})])
    fit = poikilo.fit(frame, **QUICK)
    median = row(fit, "observed", "median")
    assert verdicts(fit, "few-at-risk")[0].data["temperatures"] == [25] and "few-at-risk" in median.flags
    assert np.isfinite(median.estimate) == has_median


def test_survival_is_of_those_watched_from_the_start(table):
    path = table(
        "temperature,entry,days,status,count / 25,0,2,dead,10 / 25,0,9,emerged,5 / 25,0,11,emerged,5 / "
        "25,5,10,emerged,30 / 30,5,7,emerged,9 / 30,5,8,emerged,9 / 30,5,6,dead,1"
    )
    fit = poikilo.fit(path, **QUICK)
    assert values(fit, "observed", "survival") == [0.5] and facts(fit, "delayed-entry")["limits_survival"]


def test_a_strains_rates_are_not_too_fast():
    def transition(frame, distribution):
        trial = read_trial(frame, ReadOptions())
        points, _ = vital_points(trial, [], RecordOptions(), distribution)
        return points.query("trait == 'aquatic_transition'")["rate"].item()

    cohort = late_cohort(20, 2000).assign(status="emerged")
    assert [transition(cohort, name) for name in (None, "weibull")] == pytest.approx([1 / 20] * 2, rel=0.05)
    with refused("late-entrants") as caught:
        transition(cohort.query("entry > 0"), None)
    assert offered(caught.value) == [{"distribution": "weibull"}]
