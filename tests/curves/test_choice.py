import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

import poikilo
from helpers import (
    HOUSE_FLY,
    facts,
    refused,
    row,
    rows,
    sharpe_demichele,
    simulated_insects,
    simulated_rates,
    values,
    verdicts,
)
from poikilo.curves.average import AveragedCurve
from poikilo.models.curve import CURVES
from poikilo.report.fit_report import fit_document
from poikilo.report.formats.document import Table
from poikilo.trials.group_differences import holm

TWELVE = np.linspace(14, 42, 12)
FLY = "lysyk1987-preadult"


@pytest.mark.slow
def test_all_models_are_ranked_or_given_a_reason():
    fit = poikilo.fit(simulated_rates(), model="all", intervals="none")
    ranking = fit.table("ranking").set_index("model")
    assert set(ranking.index) == set(CURVES)
    assert "linear range" in ranking.loc["linear", "reason"]
    assert np.isnan(ranking.loc["ssi", "aicc"]) and ranking.loc["ssi", "delta_score"] > 0
    assert ranking["weight"].sum() == pytest.approx(1)


def test_the_average_weighs_curves_by_their_scores_and_spans_their_disagreement(tmp_path):
    frame, names = simulated_rates(TWELVE, error=0.06, seed=2), ["sharpe-demichele", "gaussian"]
    fit = poikilo.fit(frame, model=names, weights="none", predict=50)
    scores = [
        12 * (np.log(2 * np.pi * row(fit, m, "rss").estimate / 12) + 1) + 2 * k * 12 / (11 - k)
        for m, k in zip(names, (5, 4), strict=True)
    ]
    assert [row(fit, m, "delta_aicc").estimate for m in names] == pytest.approx(np.array(scores) - min(scores))
    support = np.exp(-np.array([row(fit, m, "delta_score").estimate for m in names]) / 2)
    weights = support / support.sum()
    assert [row(fit, m, "weight").estimate for m in names] == pytest.approx(weights) and weights.min() > 0.05
    each, average = (
        [row(fit, m, "rate", temperature=50).estimate for m in names],
        row(fit, "average", "rate", temperature=50),
    )
    assert average.estimate == pytest.approx(weights @ each)
    assert average.lower < min(each) and max(each) < average.upper
    loaded = poikilo.load(fit.save(tmp_path)).predict([50]).set_index("model")
    assert loaded.loc["average", "rate_upper"] == pytest.approx(average.upper)


def test_the_score_is_the_marginal_likelihood_of_a_linear_model():
    """Against the multivariate normal density of the residuals, integrated over the scatter by quadrature."""
    frame = simulated_rates(np.linspace(16, 36, 6), error=0.06).assign(se=0.002)
    t, rate = frame["temperature"].to_numpy(), frame["rate"].to_numpy()

    def score(degree):
        columns = np.vander(t - 26, degree + 1)
        hat = columns @ np.linalg.pinv(columns)

        def density(scatter):
            variance = 0.002**2 + scatter**2 * np.mean(rate**2)
            covariance = variance * np.eye(6) + 6 * (variance + 0.1**2 * np.mean(rate**2)) * hat
            return stats.multivariate_normal.pdf(rate, hat @ rate, covariance)

        return -2 * np.log(stats.lognorm(0.8, scale=0.055).expect(density, lb=1e-4, ub=5))

    fit = poikilo.fit(frame, model=["polynomial:1", "polynomial:3"], weights="none", intervals="none")
    gap = row(fit, "polynomial:3", "delta_score").estimate - row(fit, "polynomial:1", "delta_score").estimate
    assert gap == pytest.approx(score(3) - score(1), abs=1e-3)


def test_on_generous_data_the_score_ranks_as_aicc_does():
    names = ["arrhenius", "quadratic", "gaussian", "briere1", "lrf", "sharpe-demichele"]
    fit = poikilo.fit(simulated_rates(np.linspace(14, 42, 20)), model=names, intervals="none")
    ranking = fit.table("ranking")
    assert ranking["delta_aicc"][0] == 0 and ranking["delta_score"].corr(ranking["delta_aicc"]) > 0.99


def six_temperatures():
    """Simulated from a Sharpe-DeMichele curve with its optimum at 32.6 °C."""
    return pd.DataFrame(
        {
            "temperature": [15, 20, 25, 30, 34, 38],
            "mean_days": [44.32, 24.81, 13.29, 9.23, 9.44, 15.92],
            "sd": [5.17, 2.74, 1.73, 1.11, 1.08, 1.96],
            "n": 40,
        }
    )


@pytest.mark.parametrize("left_out", [[], [1]], ids=["six", "five"])
def test_few_temperatures_rank_four_parameters_and_find_the_optimum(left_out):
    fit = poikilo.fit(six_temperatures().drop(index=left_out), model="all", intervals="none")
    ranking = fit.table("ranking").set_index("model")
    assert ranking.loc["arrhenius", "weight"] == 0 and ranking.loc["arrhenius", "delta_aicc"] == 0
    assert ranking.loc["sharpe-demichele", "weight"] > 0.1 and np.isnan(ranking.loc["sharpe-demichele", "delta_aicc"])
    assert "needs 7 temperatures" in ranking.loc["ssi", "reason"]
    assert row(fit, "average", "t_opt").estimate == pytest.approx(32.6, abs=1.5)
    assert not {"no-model-fits", "too-few-to-rank"} & set(fit.table("verdicts")["code"])


def test_a_best_model_that_plainly_misfits_is_not_called_ok():
    fit = poikilo.fit(six_temperatures(), model=["arrhenius", "polynomial:1"], intervals="wald")
    verdicts = fit.table("verdicts").set_index("code")["level"]
    assert verdicts["no-model-fits"] == "warning" and verdicts["ranking"] == "note"
    assert "lack-of-fit" in row(fit, "average", "rate", temperature=25).flags


def test_a_rising_member_of_little_weight_does_not_hide_the_optimum():
    fit = poikilo.fit(simulated_rates(), model=["gaussian", "arrhenius"], intervals="none")
    average = AveragedCurve((fit.model("gaussian"), fit.model("arrhenius")), (0.85, 0.15))
    assert average.rate([80]) > average.rate([36])
    grid = np.arange(30, 45, 0.01)
    assert average.describe().landmarks["t_opt"].value == pytest.approx(grid[average.rate(grid).argmax()], abs=0.02)


def test_groups_are_compared_by_a_model_that_is_ranked_in_all_of_them():
    frame = pd.concat([six_temperatures().assign(strain="six"), six_temperatures()[2:].assign(strain="four")])
    fit = poikilo.fit(frame, by="strain", model=["sharpe-demichele", "arrhenius", "lactin1"], intervals="wald")
    assert set(fit.table("group_tests")["model"]) == {"lactin1"}


def test_each_kind_of_thermal_limit_has_its_own_label():
    def tables(fit):
        blocks = [block for section in fit_document(fit._outcome).sections for block in section.blocks]
        return {block.title: block for block in blocks if isinstance(block, Table)}

    def labels(fit, title):
        return [cells[0] for cells in tables(fit)[title].rows if "limit" in cells[0] or "t_min" in cells[0]]

    # Logan-6 lies on a ridge here, and may not be ranked. So Brière-1 is the second curve of the average.
    fit = poikilo.fit(simulated_rates(), model=["lrf", "briere1", "logan6", "linear"], intervals="none")
    at_share = ["Lower thermal limit (5% of peak)", "Upper thermal limit (5% of peak)"]
    at_zero = ["Lower thermal limit (zero rate)", "Upper thermal limit (zero rate)"]
    assert labels(fit, "Thermal traits (average)") == at_share
    assert labels(fit, "Thermal traits (lrf)") == at_zero
    assert labels(fit, "Thermal traits (logan6)") == [at_share[0], at_zero[1]]
    assert labels(fit, "Thermal traits (linear)")[0] == at_zero[0]
    assert labels(poikilo.fit(new_strain(1.0), reference=FLY, draws=200), "What moved") == at_share

    t = np.arange(5.0, 31, 5)
    hardy = pd.DataFrame({"temperature": t, "rate": 1e-4 * t * (t + 8) * np.sqrt(32 - t)})
    fit = poikilo.fit(hardy, model="briere1", intervals="none")
    assert row(fit, "briere1", "t_min").estimate == pytest.approx(-8)
    assert labels(fit, "Thermal traits (briere1)")[0] == "Formula's t_min (the rate reaches zero at 0 °C)"

    fit = poikilo.fit(strains(simulated_rates(TWELVE, seed=2)), by="strain", model="logan6", intervals="wald")
    assert {f"Differences: {at_share[0]} (logan6)", f"Differences: {at_zero[1]} (logan6)"} <= set(tables(fit))


@pytest.mark.slow
def test_all_models_finish_on_awkward_real_curves(real):
    fit = poikilo.fit(
        real / "chlorella_rates.csv", where={"curve_id": [11, 28, 47]}, by="curve_id", model="all", draws=200
    )
    assert len(rows(fit, "average", "t_opt").dropna(subset="estimate")) == 3


def on_arrays(t, a=1e-4, t_min=10, t_max=42):
    return a * t * np.maximum(t - t_min, 0) * np.sqrt(t_max - t)


def on_numbers(t, a, t_min, t_max):
    return a * t * (t - t_min) * math.sqrt(t_max - t) if t_min < t < t_max else 0


@pytest.mark.parametrize("function", [on_arrays, on_numbers])
def test_a_plain_function_gets_what_a_built_in_curve_gets(function, tmp_path):
    fit, name = poikilo.fit(simulated_rates(), model=["briere1", function], draws=200), function.__name__
    for quantity in ("a", "t_min", "t_max", "t_opt"):
        assert row(fit, name, quantity)[4:8] == pytest.approx(row(fit, "briere1", quantity)[4:8], rel=2e-3)
    fit.save(tmp_path, report=False)
    with refused("missing-function") as error:
        poikilo.load(tmp_path).predict([20])
    assert name in error.value.data["model"]
    assert poikilo.load(tmp_path, model=function).predict([20]).equals(fit.predict([20]))


def test_a_bare_formula_keeps_its_optimum_and_finds_its_signs(tmp_path):
    def briere(t, a, t_min, t_max):
        return a * t * (t - t_min) * np.sqrt(t_max - t)

    def line(t, a, b):
        return a + b * t

    frame = simulated_rates()
    fit = poikilo.fit(frame, model=["briere1", briere, line], weights="none", intervals="wald")
    assert row(fit, "briere", "t_opt").estimate == pytest.approx(row(fit, "briere1", "t_opt").estimate, abs=1e-3)
    slope, intercept = np.polyfit(frame["temperature"], frame["rate"], 1)
    assert intercept < 0 and values(fit, "line", "a") + values(fit, "line", "b") == pytest.approx(
        [intercept, slope], rel=1e-5
    )
    loaded = (
        poikilo.load(fit.save(tmp_path, report=False), model=[briere, line])
        .predict([20], model="line")
        .set_index("model")
    )
    assert loaded.loc["line", "rate"] == pytest.approx(intercept + 20 * slope, rel=1e-5)


def test_a_line_is_ranked_when_every_point_is_on_it():
    t = np.arange(14.0, 30, 2)
    frame = pd.DataFrame({"temperature": t, "rate": 0.005 * (t - 10) * np.random.default_rng(1).normal(1, 0.005, 8)})
    assert row(poikilo.fit(frame, model=["linear", "briere1"], intervals="none"), "linear", "weight").estimate > 0.9


def test_a_function_from_a_file(estimates, table):
    path = table("def line(t, slope, t0): /     return slope * (t - t0)", "mine.py")
    found = estimates("fit", table("temperature,rate / 15,0.05 / 20,0.1 / 25,0.15 / 30,0.2"), "--model", f"{path}:line")
    assert values(found, "line", "t0") == pytest.approx([10])


def strains(second):
    return pd.concat([simulated_rates(TWELVE, seed=1).assign(strain="first"), second.assign(strain="second")])


def p_of(fit, hypothesis):
    return fit.table("group_tests").set_index("hypothesis").loc[hypothesis, "p"]


@pytest.mark.slow
def test_a_faster_strain_shares_the_shape_and_a_warmer_one_does_not(tmp_path):
    faster = poikilo.fit(strains(simulated_rates(TWELVE, seed=2, level=1.2)), by="strain", intervals="wald")
    assert p_of(faster, "one shared curve") < 0.001 < 0.05 < p_of(faster, "one shape, each with its own level")
    peak = faster.table("differences").set_index("quantity").loc["r_max"]
    assert peak["lower"] < -0.2 * sharpe_demichele(35.26, *HOUSE_FLY) < peak["upper"] < 0
    assert (faster.save(tmp_path) / "figures/groups-1.svg").exists()
    warmer = poikilo.fit(
        strains(simulated_rates(TWELVE - 3, seed=2).assign(temperature=TWELVE)), by="strain", intervals="wald"
    )
    assert p_of(warmer, "one shape, each with its own level") < 0.001


def test_times_are_compared_with_temperatures_as_the_units():
    frame = pd.concat([simulated_insects(seed=i).assign(strain=name) for i, name in enumerate(("one", "two"))])
    fit = poikilo.fit(frame, by="strain", distribution="lognormal", intervals="wald")
    logs = np.log(frame["time"]).groupby([frame["strain"], frame["temperature"]]).mean().unstack().to_numpy()
    assert p_of(fit, "the same median times") == pytest.approx(stats.ttest_rel(*logs).pvalue, rel=1e-4)


def test_life_tables_are_compared_by_welchs_test():
    cages = [
        pd.DataFrame({"strain": s, "replicate": k, "day": [1, 2, 3], "alive": [10, 5, 0], "eggs": [0, eggs, 0]})
        for s, own in (("wild", (80, 100, 130)), ("lab", (200, 290, 310, 240)))
        for k, eggs in enumerate(own)
    ]
    found = poikilo.lifetable(pd.concat(cages), by="strain").table("differences").set_index("quantity").loc["r0"]
    assert found["p"] == pytest.approx(stats.ttest_ind([80, 100, 130], [200, 290, 310, 240], equal_var=False).pvalue)


def test_three_strains_get_bonferronis_intervals_and_holms_p():
    eggs = {"wild": (80, 100, 130), "lab": (200, 290, 310, 240), "cross": (120, 190, 150)}
    cages = [
        pd.DataFrame({"strain": strain, "replicate": cage, "day": [1, 2, 3], "alive": [10, 5, 0], "eggs": [0, laid, 0]})
        for strain, counts in eggs.items()
        for cage, laid in enumerate(counts)
    ]
    differences = poikilo.lifetable(pd.concat(cages), by="strain").table("differences")
    pairs = differences.query("quantity == 'eggs_per_female'")
    assert len(pairs) == 3
    p = []
    for pair in pairs.itertuples():
        welch = stats.ttest_ind(np.divide(eggs[pair.first], 10), np.divide(eggs[pair.second], 10), equal_var=False)
        assert (pair.lower, pair.upper) == pytest.approx(welch.confidence_interval(1 - 0.05 / 3))
        p.append(welch.pvalue)
    assert pairs["p_adjusted"].to_numpy() == pytest.approx(multipletests(p, method="holm")[1])


@pytest.mark.parametrize(
    "p", [[0.04, 0.001, 0.3, 0.02, 0.6], [0.03, 0.02, 0.021], [0.7, 0.6]], ids=["far apart", "close", "large"]
)
def test_holm_matches_statsmodels(p):
    assert holm(np.array(p)) == pytest.approx(multipletests(p, method="holm")[1])


def new_strain(level, temperatures=(18, 23, 28)):
    return simulated_rates(temperatures, error=0.01, level=level)


@pytest.mark.slow
def test_a_new_strain_moves_the_level_and_borrows_the_optimum(tmp_path):
    fit = poikilo.fit(new_strain(1.3), reference=FLY, predict=25)
    ratio, rate = row(fit, "reference", "ratio"), row(fit, "updated", "rate", temperature=25)
    assert 1 < ratio.lower < 1.3 < ratio.upper and row(fit, "reference", "p_same_curve").estimate < 0.05
    assert rate.lower < 1.3 * sharpe_demichele(25, *HOUSE_FLY) < rate.upper < 1.3 * rate.lower
    assert "borrowed" not in rate.flags and "borrowed" in row(fit, "updated", "t_opt").flags
    fit.save(tmp_path)
    loaded = poikilo.load(tmp_path)
    assert loaded.predict([25])["model"][0] == "informed"  # as in the summary
    assert loaded.predict([25], model="updated")["rate"][0] == pytest.approx(rate.estimate)
    simulated = poikilo.simulate(tmp_path, sinusoid=(25, 0), model="updated")
    assert row(simulated, "simulation", "mean_time").estimate == pytest.approx(1 / rate.estimate)
    assert row(simulated, "simulation", "t95").estimate > 1 / rate.estimate


@pytest.mark.slow
def test_a_like_strain_is_not_told_apart_and_an_alien_one_is_warned_of():
    saved = poikilo.fit(simulated_rates(), intervals="wald")
    assert not facts(poikilo.fit(new_strain(1.0, (20, 30)), reference=saved), "reference")["differs"]
    assert verdicts(poikilo.fit(new_strain(4.0), reference=saved), "reference-unsuited")


def test_against_an_exact_reference_a_new_strain_has_the_error_of_its_replicates():
    exact = poikilo.fit(simulated_rates(error=1e-5), model="sharpe-demichele", intervals="wald")
    log_ratios = np.array([0.02, 0.05, 0.06, 0.09])
    cups = pd.DataFrame({"temperature": 25, "rate": np.exp(log_ratios) * sharpe_demichele(25, *HOUSE_FLY)})
    fit = poikilo.fit(cups, reference=exact)
    ratio = row(fit, "reference", "ratio")
    assert np.log(ratio.estimate) == pytest.approx(log_ratios.mean(), rel=1e-3)
    assert ratio.se / ratio.estimate == pytest.approx(stats.sem(log_ratios), rel=1e-3)
    # The prior is over ten times as wide, so the posterior is all but the likelihood.
    assert np.log(fit.model("updated").draws(25)).std() == pytest.approx(stats.sem(log_ratios), rel=0.06)
