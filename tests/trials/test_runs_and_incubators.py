"""Runs and incubators as the units of comparisons, against t-tests and analyses of variance. All data are simulated."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import poikilo
from helpers import HOUSE_FLY, codes, offered, row, rows, sharpe_demichele, verdicts
from poikilo.inference.significance import RunEffects, TwoWay, block_test

T = np.array([16.0, 20, 25, 30, 34, 38])
ONE_LEVEL = "one level, given one shape"
QUICK = {"model": "sharpe-demichele", "intervals": "wald"}


def in_runs(shifts, column="replicate", error=0.005, seed=1):
    """A mean rate for each strain, run and temperature."""
    shifts = np.array(shifts)
    rows = product("ABCD"[: len(shifts)], range(shifts.shape[1]), T)
    frame = pd.DataFrame(rows, columns=["strain", column, "temperature"])
    noise = np.random.default_rng(seed).normal(0, error, (*shifts.shape, len(T)))
    return frame.assign(rate=(sharpe_demichele(T, *HOUSE_FLY) * np.exp(shifts[..., None] + noise)).ravel())


def run_means(frame, column):
    return np.log(frame["rate"]).groupby([frame["strain"], frame[column]]).mean().unstack().to_numpy()


def p_of(result, hypothesis):
    return result.table("group_tests").drop_duplicates("hypothesis").set_index("hypothesis").loc[hypothesis, "p"]


def test_replicates_that_shift_together_are_tested_as_run_means_are():
    frame = in_runs([[0.09, 0.05, -0.02], [-0.06, 0.03, -0.04]])
    fit = poikilo.fit(frame, by="strain", **QUICK)
    assert p_of(fit, ONE_LEVEL) == pytest.approx(stats.ttest_ind(*run_means(frame, "replicate")).pvalue, rel=0.1)
    assert p_of(fit, "one shared curve") > 0.05
    assert fit.table("differences").query("quantity in ('rate', 'r_max')")["p"].min() > 0.05
    assert not verdicts(fit, "runs")[0].data["declared"]
    assert p_of(poikilo.fit(frame.drop(columns="replicate"), by="strain", **QUICK), ONE_LEVEL) < 0.001


def test_strains_in_the_same_runs_are_compared_within_each():
    frame = in_runs([[0.15, 0.07, -0.02, 0.0], [0.09, 0.03, -0.10, -0.05]], column="run")
    fit = poikilo.fit(frame, by="strain", **QUICK)
    assert p_of(fit, ONE_LEVEL) == pytest.approx(stats.ttest_rel(*run_means(frame, "run")).pvalue, rel=0.2)
    assert p_of(fit, ONE_LEVEL) < 0.02 < stats.ttest_ind(*run_means(frame, "run")).pvalue
    assert verdicts(fit, "runs")[0].data["within_runs"]


def test_replicates_that_are_only_cups_change_nothing():
    frame = in_runs(np.zeros((2, 3)), error=0.03)
    frame["rate"] /= np.exp(np.log(frame["rate"]).groupby([frame["strain"], frame["replicate"]]).transform("mean"))
    with_labels, without = (poikilo.fit(one, by="strain", **QUICK) for one in (frame, frame.drop(columns="replicate")))
    pd.testing.assert_frame_equal(with_labels.table("group_tests"), without.table("group_tests"))
    assert not verdicts(with_labels, "runs")


def test_one_run_for_each_strain_cannot_tell_strain_from_run():
    frame = in_runs([[0.05], [-0.05]], column="run").assign(run=lambda rows: rows["strain"].map({"A": 1, "B": 2}))
    assert "runs" in codes(poikilo.fit(frame, by="strain", **QUICK), "warning")


def test_the_two_way_analysis_is_statsmodels_when_cells_are_missing():
    frame = in_runs([[0.05, 0.0, -0.03]], error=0.03).drop([0, 7, 8]).assign(y=lambda rows: np.log(rows["rate"]))
    effects = RunEffects([TwoWay.of(*(frame[name].to_numpy() for name in ("temperature", "replicate", "y")))])
    with_runs = smf.ols("y ~ C(temperature) + C(replicate)", frame).fit()
    assert effects.p == pytest.approx(with_runs.compare_f_test(smf.ols("y ~ C(temperature)", frame).fit())[1])
    assert effects.residual.variance == pytest.approx(with_runs.mse_resid)


def test_the_block_test_is_statsmodels_for_many_groups():
    generator = np.random.default_rng(1)
    frame = pd.DataFrame(product(range(20), T), columns=["g", "t"]).sample(frac=0.9, random_state=1)
    frame = frame.assign(y=generator.normal(size=len(frame)), w=generator.uniform(1, 2, len(frame)))
    y, w, g, t = (frame[name].to_numpy() for name in "ywgt")
    ones = np.ones((len(y), 1))
    test = block_test(y, np.sqrt(w), g, t, ones, held=ones, freed=t[:, None])
    slopes = (g[:, None] == np.arange(1, 20)) * t[:, None]  # noqa: F841  (the formula names it)
    small = smf.wls("y ~ C(t) + C(g)", frame, weights=w).fit()
    large = smf.wls("y ~ C(t) + C(g) + slopes", frame, weights=w).fit()
    assert (test.f, test.p, test.between.df) == pytest.approx(large.compare_f_test(small))


def test_the_informed_level_is_no_surer_than_its_runs(tmp_path):
    frame = in_runs([[0.12, 0.0, -0.12]], column="run")
    fit = poikilo.fit(frame, model="informed")
    rate = row(fit.summary, "informed", "rate", temperature=25)
    assert np.log(rate.upper / rate.lower) > 2 * 1.96 * 0.12 / np.sqrt(3)
    assert verdicts(fit, "runs")[0].data["in_summary"]
    loaded = poikilo.load(fit.save(tmp_path, report=False)).predict([25], model="informed")
    assert loaded["rate_upper"].item() == pytest.approx(rate.upper)


def test_a_run_that_lacks_temperatures_does_not_bend_the_informed_curve():
    frame = in_runs([[0.2, 0.0, -0.2]], column="run")
    frame = frame[(frame["run"] != 0) | (frame["temperature"] < 26)]
    points = poikilo.fit(frame, model="informed").model("informed").points
    assert points.rate / sharpe_demichele(points.temperature, *HOUSE_FLY) == pytest.approx(1, abs=0.02)


def insects(paces, column=None, each=20):
    """`paces` is by strain, cup and temperature."""
    quantiles = stats.norm.ppf((np.arange(each) + 0.5) / each) * 0.1
    rows = product("AB", range(paces.shape[1]), T, range(each))
    frame = pd.DataFrame(rows, columns=["strain", column or "unused", "temperature", "id"])
    days = np.exp(quantiles - paces[..., None]) / sharpe_demichele(T, *HOUSE_FLY)[:, None]
    return frame.assign(time=days.ravel()).drop(columns="unused", errors="ignore")


def test_a_difference_at_one_temperature_is_judged_against_those_at_the_others():
    paces = np.random.default_rng(2).normal(0, 0.06, (2, 1, len(T)))
    fit = poikilo.fit(insects(paces), by="strain", distribution="lognormal", **QUICK)
    found = fit.table("differences").query("quantity == 'median'")
    gaps = paces[1, 0] - paces[0, 0]
    t = [gap / np.delete(gaps, i).std(ddof=1) for i, gap in enumerate(gaps)]
    assert found["p"].to_numpy() == pytest.approx(2 * stats.t.sf(np.abs(t), len(T) - 2), rel=1e-3)
    assert found["p_adjusted"].min() > 0.05 and set(found["design"]) == {"any"}
    assert offered(*verdicts(fit, "incubators")) == [{"same_incubators": True}]


def test_in_the_same_incubators_only_the_insects_count():
    frame = insects(np.random.default_rng(2).normal(0, 0.06, (2, 1, len(T))))
    fit = poikilo.fit(frame, by="strain", distribution="lognormal", same_incubators=True, **QUICK)
    found = fit.table("differences").query("quantity == 'median'")
    errors = rows(fit, "lognormal", "median").pivot(index="temperature", columns="strain", values="se")
    assert found["se"].to_numpy() == pytest.approx(np.hypot(errors["A"], errors["B"]), rel=1e-3)
    assert set(found["design"]) == {"same incubators"} and "p_same_incubators" not in found
    (note,) = verdicts(fit, "incubators")
    assert note.data["changed"] == (found["p_adjusted"] < 0.05).sum() > 0
    assert offered(note) == [{"same_incubators": None}]


def test_the_design_goes_unremarked_where_it_changes_nothing():
    paces = np.random.default_rng(2).normal(0, 0.002, (2, 1, len(T)))
    assert "incubators" not in codes(poikilo.fit(insects(paces), by="strain", distribution="lognormal", **QUICK))
    assert "unused-option" in codes(poikilo.fit(in_runs([[0.0]]), same_incubators=True, **QUICK))


def with_deaths(survivors, column=None):
    """`survivors` of 20 is by strain, cup and temperature."""
    frame = insects(np.zeros(survivors.shape), column)
    return frame.assign(time=frame["time"].where(frame["id"] * 7 % 20 < survivors.ravel().repeat(20)))


def angles(shares):
    return np.arcsin(np.sqrt(shares))


def test_survival_is_tested_as_its_paired_angles_are():
    survivors = np.array([[[15, 19, 14, 19, 12, 0]], [[6, 17, 12, 9, 11, 0]]])
    fit = poikilo.fit(with_deaths(survivors), by="strain", model="linear", distribution="lognormal", intervals="wald")
    alive = survivors[:, 0, :-1] / 20  # where none lived, the groups cannot differ
    assert p_of(fit, "the same survival") == pytest.approx(stats.ttest_rel(*angles(alive)).pvalue)
    found = fit.table("differences").query("quantity == 'survival'")
    assert found["difference"].to_numpy() == pytest.approx(alive[0] - alive[1])
    assert found["lower"].min() >= -1 and found["upper"].max() <= 1


def test_bare_shares_are_tested_across_temperatures_only():
    alive = np.array([[0.8, 0.9, 0.95, 0.9, 0.7, 0.4], [0.6, 0.85, 0.8, 0.8, 0.4, 0.3]])
    fit = poikilo.fit(in_runs([[0.0], [0.0]]).assign(survival=alive.ravel()), by="strain", **QUICK)
    assert p_of(fit, "the same survival") == pytest.approx(stats.ttest_rel(*angles(alive)).pvalue)
    assert "survival" not in set(fit.table("differences")["quantity"])


def test_curves_of_survival_are_compared_as_those_of_rates_are():
    shares = in_runs([[0.0], [0.0]]).drop(columns="rate")
    shares["survival"] = [0.42, 0.7, 0.86, 0.88, 0.7, 0.45, 0.3, 0.55, 0.63, 0.68, 0.5, 0.35]
    fit, as_rates = (
        poikilo.fit(table, by="strain", model="polynomial:2", weights="none", intervals="wald")
        for table in (shares, shares.rename(columns={"survival": "rate"}))
    )
    assert p_of(fit, ONE_LEVEL) == pytest.approx(p_of(as_rates, ONE_LEVEL))
    tests = fit.table("group_tests").query("hypothesis == 'the same survival'")
    assert tests["model"].tolist() == ["observed"]


def test_runs_that_differ_in_survival_are_its_units():
    survivors = np.array([[18, 14, 9], [15, 8, 11]])[..., None] + np.random.default_rng(1).integers(
        0, 2, (2, 3, len(T))
    )
    fit = poikilo.fit(with_deaths(survivors, "replicate"), by="strain", distribution="lognormal", **QUICK)
    by_run = stats.ttest_ind(*angles(survivors / 20).mean(axis=2)).pvalue
    assert p_of(fit, "the same survival") == pytest.approx(by_run, rel=0.15)


@pytest.mark.parametrize("column", ["run", "replicate"])
def test_the_runs_of_single_insects_are_the_units_of_their_medians(column):
    shifts = np.array([[0.09, 0.05, -0.02], [-0.06, 0.03, -0.04]])
    paces = shifts[..., None] + np.random.default_rng(1).normal(0, 0.002, (2, 3, len(T)))
    frame = insects(paces, column, each=8).sample(frac=1, random_state=1)
    fit = poikilo.fit(frame, by="strain", distribution="lognormal", **QUICK)
    test = stats.ttest_rel if column == "run" else stats.ttest_ind
    assert p_of(fit, "the same median times") == pytest.approx(test(*shifts).pvalue, rel=0.05)


def test_the_runs_of_a_census_are_found():
    rows = []
    for strain, (run, shift), t in product("AB", enumerate([0.1, 0.0, -0.1]), T[:4]):
        median = np.exp(shift) / sharpe_demichele(t, *HOUSE_FLY)
        emerged = np.diff(np.round(60 * stats.lognorm.cdf(np.arange(90), 0.12, scale=median)))
        rows += [(strain, run, t, day + 1, int(count)) for day, count in enumerate(emerged)]
    frame = pd.DataFrame(rows, columns=["strain", "batch", "temperature", "day", "emerged"])
    fit = poikilo.fit(frame, by="strain", model="linear", distribution="lognormal", intervals="wald", cumulative=False)
    assert verdicts(fit, "runs")[0].data["sd"] == pytest.approx(0.1, abs=0.005)


def test_cages_that_shift_together_are_the_units_of_life_tables():
    shifts = np.array([[0.3, 0.1, -0.1], [-0.25, 0.1, -0.1]])
    noise = np.random.default_rng(1).normal(0, 0.005, (2, 3, 4))
    cages = [
        pd.DataFrame({"day": [1, 2, 3], "alive": [10, 5, 0], "eggs": [0, round(1000 * np.exp(level)), 0]}).assign(
            strain="AB"[i], replicate=j, temperature=T[k]
        )
        for (i, j, k), level in np.ndenumerate(shifts[..., None] + noise)
    ]
    table = poikilo.lifetable(pd.concat(cages), by="strain")
    assert p_of(table, "the same R0") == pytest.approx(stats.ttest_ind(*shifts).pvalue, rel=0.1)
    shared = poikilo.lifetable(pd.concat(cages), by="strain", same_incubators=True)
    assert [set(one.table("differences")["design"]) for one in (table, shared)] == [{"any"}, {"same incubators"}]


def test_of_many_groups_each_is_compared_with_the_mean_of_the_others():
    eggs = np.random.default_rng(1).integers(90, 110, (14, 4))
    eggs[3] += 80
    cages = [
        pd.DataFrame({"strain": f"Line {i}", "replicate": j, "day": [1, 2, 3], "alive": [10, 5, 0], "eggs": [0, n, 0]})
        for (i, j), n in np.ndenumerate(eggs)
    ]
    found = poikilo.lifetable(pd.concat(cages), by="strain").table("differences").query("quantity == 'eggs_per_female'")
    means, variances = eggs.mean(axis=1) / 10, eggs.var(axis=1, ddof=1) / 400
    assert found["difference"].to_numpy() == pytest.approx(means - (means.sum() - means) / 13)
    assert found["se"].iloc[3] ** 2 == pytest.approx(variances[3] + np.delete(variances, 3).sum() / 13**2)
    assert found.loc[found["p_adjusted"].idxmin(), "first"] == "Line 3"


def test_the_curves_of_many_groups_are_tested_together():
    generator = np.random.default_rng(1)
    frame = pd.DataFrame(product(range(14), T[:5]), columns=["strain", "temperature"])
    frame["rate"] = 0.005 * (frame["temperature"] - 10) * generator.lognormal(0, 0.02, len(frame))
    frame.loc[frame["strain"] == 5, "rate"] *= 1.3
    fit = poikilo.fit(frame, by="strain", model="polynomial:1", intervals="wald")
    assert p_of(fit, ONE_LEVEL) < 1e-6
    assert fit.table("group_tests").set_index("hypothesis").loc[ONE_LEVEL, "df_between"] == 13
