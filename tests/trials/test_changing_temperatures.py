"""Curves fitted from changing temperatures. The truth is always summed here, minute by minute, without poikilo."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import poikilo
from helpers import bad_cells, codes, refused, row, rows, values, verdicts

MINUTE = 1 / 1440
DAY = (np.arange(1440) + 0.5) * MINUTE
TRUE = {"a": 7.4e-5, "t_min": 9.0, "t_max": 38.0}
QUICK = {"intervals": "none"}
BUDWORM = {
    "temperature": "temp2",
    "first_temperature": "temp1",
    "first_days": "time1",
    "lower": "time2d",
    "upper": "time2",
    "count": "nobs",
}


def briere(t):
    t = np.asarray(t, dtype=float)
    return TRUE["a"] * t * np.maximum(t - TRUE["t_min"], 0) * np.sqrt(np.maximum(TRUE["t_max"] - t, 0))


def under_wave(mean, amplitude, curve=briere):
    return curve(mean + amplitude * np.sin(2 * np.pi * DAY)).mean()


def waves(means=(12, 16, 20, 24, 28, 31, 34), amplitude=6, curve=briere):
    days = [1 / under_wave(mean, amplitude, curve) for mean in means]
    return pd.DataFrame({"temperature": means, "amplitude": amplitude, "days": days})


def mixed(speed=1.0):
    constant = waves((14, 18, 22, 26, 30, 34), 0)
    changing = waves((20, 24, 28), 5)
    table = pd.concat([constant, changing.assign(days=changing["days"] / speed)], ignore_index=True)
    return table.assign(days=table["days"] * np.exp(np.random.default_rng(4).normal(0, 0.015, len(table))))


def season(day):
    return 21 - 11 * np.cos(2 * np.pi * day / 200) + 5 * np.sin(2 * np.pi * day)


def log(days=200):
    hours = np.arange(days * 24 + 1) / 24
    time = pd.Timestamp("2024-04-01") + pd.to_timedelta(np.arange(len(hours)), "h")
    return pd.DataFrame({"time": time, "temperature": season(hours).round(3)})


def days_in_season(start, ages):
    moments = start + (np.arange(100 * 1440) + 0.5) * MINUTE
    return np.interp(ages, np.cumsum(briere(season(moments))) * MINUTE, moments - start)


def date(days):
    return (pd.Timestamp("2024-04-01") + pd.to_timedelta(days, "D")).strftime("%Y-%m-%d")


def ages(n=25, sigma=0.12):
    """Evenly spaced, with a mean of exactly 1."""
    spread = np.exp(sigma * stats.norm.ppf((np.arange(n) + 0.5) / n))
    return spread / spread.mean()


def assert_recovered(fit, within=0.01, **group):
    at = np.array([15, 20, 25, 30, 35])
    assert fit.model("briere1", group=group).rate(at) == pytest.approx(briere(at), rel=within)


def test_waves_give_the_constant_curve_where_their_means_do_not():
    fit = poikilo.fit(waves(), model="briere1", **QUICK)
    assert fit.model().parameters.to_dict() == pytest.approx(TRUE, rel=0.005)
    naive = poikilo.fit(waves().drop(columns="amplitude"), model="briere1", **QUICK)
    assert naive.model().rate([31])[0] < 0.9 * briere(31)


def test_a_quadratic_has_its_closed_form():
    """Under a sine wave, the mean of c T² gains c A²/2."""
    means = np.array([15.0, 20, 25, 30, 22])
    amplitude = np.array([4.0, 6, 0, 3, 8])
    rate = 0.01 + 0.004 * means - 6e-5 * (means**2 + amplitude**2 / 2)
    table = pd.DataFrame({"temperature": means, "amplitude": amplitude, "rate": rate})
    fit = poikilo.fit(table, model="polynomial:2", **QUICK)
    assert fit.model().parameters.tolist() == pytest.approx([0.01, 0.004, -6e-5], rel=0.002)


def test_a_line_takes_nothing_from_below_its_base():
    table = waves((8, 11, 14, 17, 20), curve=lambda t: np.maximum(t - 10, 0) / 150)
    fit = poikilo.fit(table, model=["linear", "ikemoto-takai"], **QUICK)
    assert row(fit, "linear", "t_min").estimate == pytest.approx(10, abs=0.02)
    assert row(fit, "linear", "degree_days").estimate == pytest.approx(150, rel=0.003)
    (unfitted,) = verdicts(fit, "not-fitted")
    assert (unfitted.model, unfitted.data) == ("ikemoto-takai", {"cause": "conflicting-options", "option": "model"})


def test_days_and_nights_are_weighted_by_their_hours():
    day, night = np.array([18, 22, 26, 30, 34, 37]), np.array([8, 14, 16, 24, 22, 30])
    rate = (16 * briere(day) + 8 * briere(night)) / 24
    table = pd.DataFrame({"Day temp": day, "Night temp": night, "Photoperiod": "16L:8D", "Days": 1 / rate})
    assert_recovered(poikilo.fit(table, model="briere1", **QUICK), 1e-4)


def test_spells_give_the_rates_at_which_no_insect_finishes():
    first, spell = np.array([10, 12, 36, 37.5, 20, 25, 30]), np.array([30, 20, 3, 2, 0, 0, 0])
    then = np.array([25, 25, 25, 25, 20, 25, 30])
    table = pd.DataFrame({"first_temperature": first, "first_days": spell, "temperature": then})
    table["days"] = (1 - spell * briere(first)) / briere(then)
    fit = poikilo.fit(table, model="briere1", **QUICK)
    assert_recovered(fit, 1e-4)
    assert values(fit, "free-rates", "rate") == pytest.approx(briere(np.sort(first)), rel=1e-6)


def test_spells_of_different_lengths_need_no_control():
    table = pd.DataFrame({"first_temperature": 11, "first_days": [10, 30, 60], "temperature": 25})
    table["days"] = (1 - table["first_days"] * briere(11)) / briere(25)
    fit = poikilo.fit(table, model="linear", **QUICK)
    assert values(fit, "free-rates", "rate") == pytest.approx(briere([11, 25]), rel=1e-6)


def transfers(n=60):
    """At 32 °C a third finish before they are moved, and are recorded as reared there."""
    parts = [pd.DataFrame({"temperature": at, "first_days": 0, "days": ages(n) / briere(at)}) for at in (15, 20, 25)]
    for first, spell in ((11, 25), (32, 7.1)):
        after = (ages(n) - spell * briere(first)) / briere(20)
        moved = after > 0
        days = np.where(moved, after, ages(n) / briere(first))
        columns = {"temperature": np.where(moved, 20, first), "first_days": spell * moved, "days": days}
        parts.append(pd.DataFrame(columns).assign(first_temperature=first))
    return pd.concat(parts, ignore_index=True)


def test_insects_that_finish_before_the_move_stay_in_their_treatment():
    table = transfers()
    assert 15 < (table["temperature"] == 32).sum() < 30
    fit = poikilo.fit(table, model="briere1", distribution="lognormal", **QUICK)
    assert fit.table("treatments")["n"].tolist() == [60] * 5
    assert values(fit, "free-rates", "rate") == pytest.approx(briere([11, 15, 20, 25, 32]), rel=0.01)
    assert row(fit, "free-rates", "sigma").estimate == pytest.approx(0.12, rel=0.03)
    assert fit.model("briere1").rate([32]) == pytest.approx(briere(32), rel=0.02)


def test_free_rates_are_those_of_greatest_likelihood_with_censoring():
    table = transfers(30).query("temperature != 32 and first_temperature != 32")
    table = table.assign(lower=np.floor(table["days"]), upper=np.floor(table["days"]) + 1).drop(columns="days")
    late = (table["temperature"] == 15) & (table["lower"] >= 33)
    table.loc[late, ["lower", "upper"]] = [33, np.nan]
    assert 2 < late.sum() < 15
    at = [11, 15, 20, 25]

    def cost(z):
        rate = dict(zip(at, np.exp(z[:4]), strict=True))
        before = table["first_days"] * rate[11]
        ends = [before + table[end].fillna(np.inf) * table["temperature"].map(rate) for end in ("lower", "upper")]
        age = stats.lognorm(np.exp(z[4]), scale=np.exp(-np.exp(2 * z[4]) / 2))
        return -np.log(age.cdf(ends[1]) - age.cdf(ends[0])).sum()

    best = optimize.minimize(cost, np.log([*briere(at), 0.12]))
    fit = poikilo.fit(table, model="linear", distribution="lognormal", **QUICK)
    assert values(fit, "free-rates", "rate") == pytest.approx(np.exp(best.x[:4]), rel=1e-3)
    assert row(fit, "free-rates", "loglik").estimate == pytest.approx(-best.fun, abs=1e-3)


def outdoors(starts=(15, 35, 55, 75, 95, 120, 140)):
    return pd.concat(
        [pd.DataFrame({"start": date(start), "days": days_in_season(start, ages())}) for start in starts],
        ignore_index=True,
    )


def test_cohorts_under_one_log_are_treatments():
    fit = poikilo.fit(outdoors(), regimes=log(), model="briere1", distribution="lognormal", **QUICK)
    assert_recovered(fit, 0.02)
    assert fit.table("treatments")["treatment"].str.contains("from 2024-").all()
    # In days the spread runs from 7 to 15%, since late insects meet other weather. In age it is one.
    early, late = fit.model("common-weibull3").quantile([0.1, 0.9])
    assert np.log(late / early) == pytest.approx(2 * 1.2816 * 0.12, rel=0.08)


def test_each_stage_starts_when_the_one_before_ends():
    parts = []
    for start in (15, 35, 55, 75, 95, 120):
        egg, both = days_in_season(start, ages(12) / 2), days_in_season(start, ages(12) / 2 + ages(12)[::-1])
        parts.append(pd.DataFrame({"regime": "shed", "start": start, "egg": start + egg, "larva": start + both}))
    by_day = log().assign(time=np.arange(4801) / 24).rename(columns={"time": "day", "temperature": "shed"})
    fit = poikilo.fit(pd.concat(parts, ignore_index=True), regimes=by_day, model="briere1", where={"stage": "larva"})
    assert_recovered(fit, 0.03)


def test_durations_follow_a_date_of_setting_up():
    parts = []
    for start in (15, 35, 55, 75, 95, 120):
        egg, both = days_in_season(start, ages(12) / 2), days_in_season(start, ages(12) / 2 + ages(12)[::-1])
        parts.append(pd.DataFrame({"start": date(start), "Egg (days)": egg, "Larva (days)": both - egg}))
    table = pd.concat(parts, ignore_index=True)
    assert_recovered(poikilo.fit(table, regimes=log(), model="briere1", where={"stage": "larva"}, **QUICK), 0.03)


def test_a_treatment_that_ended_early_is_not_one_with_no_development():
    rows = [
        {"temperature": mean, "amplitude": swing, "days": days * age}
        for mean, swing, days in mixed().to_numpy()
        for age in ages(12)
    ]
    table = pd.DataFrame(rows).assign(status="emerged")
    waiting = table.index[table["temperature"] == 14][1:]
    table.loc[waiting, ["days", "status"]] = [table["days"][0], "alive"]
    fit = poikilo.fit(table, model="briere1", distribution="lognormal", **QUICK)
    assert verdicts(fit, "ended-early")[0].data["treatments"] == ["14 °C"]
    assert 14 not in fit.table("points")["temperature"].tolist()


def test_a_census_is_summed_too(run, tmp_path):
    parts = []
    for mean, amplitude, days in pd.concat([waves(), waves((20,), 0)]).itertuples(index=False):
        day = np.arange(1, 2 * days)
        emerged = np.diff(np.searchsorted(ages(200) * days, np.append(0, day)))
        parts.append(pd.DataFrame({"temperature": mean, "amplitude": amplitude, "day": day, "emerged": emerged}))
    table = pd.concat(parts, ignore_index=True)
    assert_recovered(poikilo.fit(table, model="briere1", distribution="lognormal", cumulative=False, **QUICK))
    table.to_csv(tmp_path / "census.csv", index=False)
    run("check", "census.csv", "--no-cumulative")  # two treatments at 20 °C are not one cohort with repeated days


@pytest.mark.slow
def test_the_informed_curve_covers_the_truth_and_is_stored_whole(tmp_path):
    fit = poikilo.fit(waves(), predict=[18, 30], draws=400)
    for at in (18, 30):
        found = row(fit.summary, "informed", "rate", temperature=at)
        assert found.lower < briere(at) < found.upper < 1.5 * found.lower
    for again in (poikilo.load(fit.save(tmp_path / "fit", report=False)), pickle.loads(pickle.dumps(fit))):
        for name in ("informed", "sharpe-demichele"):
            assert again.model(name).draws([20, 33]) == pytest.approx(fit.model(name).draws([20, 33]), rel=1e-6)
        assert repr(again) == repr(fit)
    run = poikilo.simulate(fit, sinusoid=(24, 6), days=60)
    assert row(run.summary, "simulation", "mean_time").estimate == pytest.approx(1 / under_wave(24, 6), rel=0.04)


@pytest.mark.parametrize("method", ["wald", "profile", "bootstrap", "mcmc"])
def test_every_interval_method_works_on_treatments(method):
    fit = poikilo.fit(mixed(), model="briere1", intervals=method, draws=400, predict=25)
    found = row(fit, "briere1", "rate", temperature=25)
    assert found.lower < briere(25) < found.upper < 1.08 * found.lower


def test_an_effect_beyond_summation_is_found_only_if_it_is_there():
    none, fast = (poikilo.fit(mixed(speed), model="informed", draws=400) for speed in (1.0, 1.25))
    assert row(none, "summation", "p").estimate > 0.2
    assert "summation" in codes(none, "note")
    ratio = row(fast, "summation", "rate_ratio")
    assert 1 < ratio.lower < 1.25 < ratio.upper
    assert fast.verdicts.query("code == 'summation'")["level"].item() == "warning"


def test_a_changing_treatment_says_nothing_of_the_viable_range():
    table = mixed().assign(survival=0.9)
    table.loc[len(table)] = [30, 10, np.nan, 0.0]
    fit = poikilo.fit(table, model="informed", draws=400)
    assert row(fit, "observed", "survival", temperature=30).estimate == 0.9
    assert verdicts(fit, "no-development")[0].data["treatments"] == ["30 ± 10 °C"]


def test_strains_are_compared_treatment_by_treatment():
    noise = np.exp(np.random.default_rng(2).normal(0, 0.01, (3, 9)))
    strains = {"A": noise[0], "B": noise[1], "C": 1.2 * noise[2]}
    table = pd.concat([mixed().assign(strain=name, days=mixed()["days"] * k) for name, k in strains.items()])
    fit = poikilo.fit(table.reset_index(drop=True), by="strain", model="briere1", intervals="wald")
    p = fit.table("group_tests").query("hypothesis == 'one shared curve'").set_index("groups")["p"]
    assert p["strain A against strain B"] > 0.05
    assert p["strain A against strain C"] < 0.001


def test_row_order_changes_nothing():
    table = transfers(20)
    first, second = (
        poikilo.fit(given, model="briere1", distribution="lognormal", **QUICK).model().parameters
        for given in (table, table.sample(frac=1, random_state=1))
    )
    assert first.tolist() == pytest.approx(second.tolist(), rel=1e-5)


def test_a_reference_meets_only_the_constant_treatments():
    both = poikilo.fit(mixed(), model="briere1", reference="lysyk1987-preadult", draws=400)
    alone = poikilo.fit(mixed(), model="briere1", reference="lysyk1987-preadult", draws=400, where={"amplitude": 0})
    assert both.model("updated").rate([24]) == pytest.approx(alone.model("updated").rate([24]))


def test_the_report_draws_and_explains_the_treatments(run, tmp_path):
    waves().round(2).to_csv(tmp_path / "waves.csv", index=False)
    run("fit", "waves.csv", "--draws", "400", "--model", "informed")
    page = (tmp_path / "waves_results" / "report.html").read_text()
    assert "need not lie on it" in page
    assert "28 ± 6 °C" in page
    assert "rates were summed within the fit" in page


@pytest.mark.parametrize(
    ("table", "options", "cell"),
    [
        (outdoors().assign(regime=["a", "b"] * 87 + ["a"]), {"regimes": log().assign(regime="a")}, ("1", "regime")),
        (waves().assign(night_temperature=10, day_hours=12), {}, ("0", "night_temperature")),
        (waves(amplitude=-3), {}, ("0", "amplitude")),
        (mixed().assign(first_temperature=5, first_days=[3] * 8 + [None]), {}, ("8", "first_days")),
    ],
)
def test_a_history_that_cannot_be_read_is_refused(table, options, cell):
    with refused("bad-cells") as error:
        poikilo.fit(table, **options)
    assert bad_cells(error.value)[0] == cell


def test_a_column_of_regimes_needs_their_file():
    with refused("missing-option") as error:
        poikilo.fit(waves(), columns={"regime": "amplitude"})
    assert error.value.data["option"] == "regimes"


@pytest.mark.parametrize(
    ("table", "options", "code"),
    [
        (outdoors(), {"regimes": log(150)}, "log-ends-early"),
        (outdoors().assign(start="2024-03-01"), {"regimes": log()}, "log-starts-late"),
        (outdoors().assign(start=3), {"regimes": log()}, "mixed-dates"),
        (outdoors().assign(stage=["egg", "pupa"] * 87 + ["egg"]), {"regimes": log()}, "no-stage-start"),
        (waves().assign(strain=["A", "B"] * 3 + ["A"]), {"by": "strain", "pool": True}, "conflicting-options"),
    ],
)
def test_what_cannot_be_summed_is_refused(table, options, code):
    with refused(code):
        poikilo.fit(table, **options)


def test_a_long_gap_in_a_log_draws_a_caution():
    readings = log().drop(range(60 * 24, 66 * 24))
    fit = poikilo.fit(outdoors(), regimes=readings, model="briere1", distribution="lognormal", **QUICK)
    assert verdicts(fit, "gaps")[0].data["longest"] == pytest.approx(6)


def test_budworm_transfers(real):
    """The reference rates are from SciPy; see the README beside the data."""
    reference = np.array([0.0081, 0.0505, 0.1246, 0.2135, 0.3498, 0.2562, 0.2481])
    where = {"province": "ON", "stage": "L3"}
    fit = poikilo.fit(real / "budworm_transfer.csv", columns=BUDWORM, where=where, **QUICK)
    assert values(fit, "free-rates", "rate") == pytest.approx(reference, rel=0.01)
    assert row(fit, "free-rates", "sigma").estimate == pytest.approx(0.182, abs=0.0005)
    assert row(fit, "free-rates", "loglik").estimate == pytest.approx(-534.94, abs=0.005)
    for name in ("informed", "sharpe-demichele"):
        assert fit.model(name).rate([10, 15, 20, 25]) == pytest.approx(reference[1:5], rel=0.2)
    assert len(rows(fit, "observed", "n")) == 3
    at_25, at_30 = fit.model("sharpe-demichele").rate([25, 30])
    assert at_30 < at_25
    assert at_30 == pytest.approx(reference[5], rel=0.2)
