import numpy as np
import pandas as pd
import pytest
from scipy import stats

import poikilo
from helpers import codes, facts, offered, row, rows, sharpe_demichele, simulated_rates, values, verdicts
from poikilo.papers.printed import printed

SD = "sharpe-demichele"
PARAMETERS = ("rho25", "ha", "th", "hh")


def test_lysyk_table_2a(estimates):
    found = estimates("fit", "lysyk1987_table1", "--by", "stage", "--weights", "wagner", "--intervals", "wald")
    preadult = [row(found, SD, name, stage="preadult") for name in PARAMETERS]
    assert [r.estimate for r in preadult] == pytest.approx([0.06662, 19929.3, 309.349, 46393.9], rel=1e-5)
    assert [r.se for r in preadult] == pytest.approx([0.00470, 1900.1, 1.5785, 8121.5], rel=3e-4)
    assert preadult[1].upper - preadult[1].estimate == pytest.approx(stats.t.ppf(0.975, 3) * 1900.1, rel=1e-4)
    prepupal = [row(found, SD, name, stage="prepupal").estimate for name in PARAMETERS]
    assert prepupal == pytest.approx([0.1178, 20782.299, 309.5055, 56291.4258], rel=1e-3)
    assert "no-development" in row(found, "observed", "rate", stage="preadult", temperature=41).flags


@pytest.mark.slow
def test_rueda_refits_beat_the_printed_parameters_and_admit_the_ridge():
    fit = poikilo.fit(
        "rueda1990_tables1_2", by=["species", "stage"], columns={"time": "median_days"}, weights="none", draws=400
    )
    published = printed("rueda1990_table3").set_index(["species", "stage"])
    series = printed("rueda1990_tables1_2").groupby(["species", "stage"])
    assert len(series) == 12
    for (species, stage), data in series:
        curve = sharpe_demichele(data["temperature"], *published.loc[(species, stage), list(PARAMETERS)])
        found = {name: row(fit, SD, name, species=species, stage=stage) for name in (*PARAMETERS, "rss")}
        assert found["rss"].estimate <= ((curve - 1 / data["median_days"]) ** 2).sum()
        assert found["ha"].estimate > 0 and found["hh"].estimate > 0
        assert any("poorly-determined" in found[name].flags for name in PARAMETERS)


def test_chlorella_curves_reach_rtpcs_optima(real):
    fit = poikilo.fit(
        real / "chlorella_rates.csv", by="curve_id", model="schoolfield-ev", weights="none", intervals="none"
    )
    answers = pd.read_csv(real / "answers/chlorella_rtpc.csv")
    assert (np.array(values(fit, "schoolfield-ev", "rss")) <= 1.001 * answers["rss"]).all()


def test_anopheles_briere(real):
    fit = poikilo.fit(real / "anopheles_replicate_means.csv", model="briere1", weights="none", intervals="wald")
    assert values(fit, "briere1", "rss") == pytest.approx([0.0050473], abs=5e-8)
    assert [row(fit, "briere1", q).estimate for q in ("t_min", "t_opt", "t_max")] == pytest.approx(
        [13.324, 30.505, 36], abs=1e-3
    )


def test_yang_figure_2(estimates):
    found = estimates("fit", "yang2009_table4", "--model", "polynomial:4", "--weights", "se")
    figure = printed("yang2009_figures2_5").query("figure == 2")
    ours = [row(found, "polynomial:4", f"b{i}") for i in range(5)]
    assert [r.estimate for r in ours] == pytest.approx(figure["coefficient"].tolist(), rel=1e-3)
    assert [r.se for r in ours] == pytest.approx(figure["error"].tolist(), rel=1e-3)
    assert pd.read_csv("out/tables/degrees.csv")["degree"].tolist() == [3, 4, 5]


def test_a_negative_polynomial_is_cut_to_zero_and_reported():
    frame = pd.DataFrame({"temperature": [10, 14, 18, 22, 26, 30], "rate": [0, 0, 0.01, 0.1, 0.15, 0.22]})
    fit = poikilo.fit(frame, model="polynomial:1", weights="none")
    ((start, end),) = facts(fit, "cut-to-zero")["stretches"]
    assert start is None and 10 < end < 18
    assert (row(fit, "polynomial:1", "rate", temperature=10).estimate, fit.curves["lower"].min()) == (0, 0)
    assert "cut-to-zero" in row(fit, "polynomial:1", "rate", temperature=10).flags


@pytest.mark.parametrize(("weights", "power"), [("none", 0), ("wagner", 1), ("relative", 2), ("se", 2)])
def test_a_zero_is_weighted_like_the_smallest_rate_and_a_blank_is_left_out(weights, power):
    frame = simulated_rates()
    frame["se"] = frame["rate"]
    frame.loc[8], frame.loc[9] = [42, 0, np.nan], [45, np.nan, np.nan]
    fit = poikilo.fit(frame, model=SD, weights=weights, intervals="none")
    used = frame.head(9)
    curve = sharpe_demichele(used["temperature"], *(row(fit, SD, name).estimate for name in PARAMETERS))
    weight = used["rate"].replace(0, used["rate"].head(8).min()) ** -float(power)
    assert row(fit, SD, "rss").estimate == pytest.approx(weight @ (curve - used["rate"]) ** 2)
    assert [facts(fit, code)["temperatures"] for code in ("zero-rates", "no-development")] == [[42], [45]]


@pytest.mark.slow
def test_an_optimum_beyond_the_data_is_flagged_and_open():
    fit = poikilo.fit(simulated_rates((14, 17, 20, 23, 26, 29)))
    assert row(fit, SD, "t_opt").upper == np.inf
    assert "poorly-determined" in row(fit, SD, "th").flags
    assert facts(fit, "poorly-determined")["next_trial"] > 29 + 2  # well past the warmest rate


def test_as_many_temperatures_as_parameters_set_no_interval():
    fit = poikilo.fit(simulated_rates((16, 24, 32, 39)))
    assert (row(fit, SD, "ha").lower, row(fit, SD, "ha").upper) == (-np.inf, np.inf)
    assert "no-df" in codes(fit)


def test_fixed_and_bounded_parameters():
    fit = poikilo.fit(simulated_rates(), fix={"ha": 20000}, bounds={"hh": (60000, 90000)})
    assert (row(fit, SD, "ha").estimate, row(fit, SD, "ha").flags) == (20000, "fixed")
    assert row(fit, SD, "hh").estimate == pytest.approx(60000)
    assert "at-bound" in row(fit, SD, "hh").flags and row(fit, SD, "hh").lower == -np.inf


def test_lack_of_fit_is_judged_against_the_printed_errors():
    frame = simulated_rates()
    assert "lack-of-fit" in row(poikilo.fit(frame.assign(se=frame["rate"] * 0.002), intervals="wald"), SD, "ha").flags
    assert (
        "lack-of-fit" not in row(poikilo.fit(frame.assign(se=frame["rate"] * 0.04), intervals="wald"), SD, "ha").flags
    )


def test_one_group_that_cannot_be_fitted_leaves_the_rest():
    frame = pd.concat([simulated_rates().assign(strain="whole"), simulated_rates((20, 25)).assign(strain="short")])
    fit = poikilo.fit(frame, by="strain", intervals="wald")
    assert rows(fit, SD, "ha")["flags"].tolist() == ["", "not-fitted"]


def test_a_saved_fit_predicts_as_the_original_did(tmp_path):
    fit = poikilo.fit(simulated_rates())
    loaded = poikilo.load(fit.save(tmp_path / "out", report=False) / "fit.json")
    pd.testing.assert_frame_equal(loaded.estimates, fit.estimates)
    pd.testing.assert_frame_equal(loaded.estimates, poikilo.fit(simulated_rates()).estimates)
    (predicted,) = loaded.predict([22], model="sharpe-demichele").itertuples()
    assert predicted.rate_lower == pytest.approx(row(fit, SD, "rate", temperature=22).lower)
    assert predicted.time_prediction_lower < predicted.time_lower < 1 / predicted.rate < predicted.time_upper


def test_letters_from_n_mean_and_se_are_ruedas():
    where = {"species": "Culex quinquefasciatus", "stage": "first instar"}
    fit = poikilo.fit("rueda1990_tables1_2", where=where, intervals="none")
    assert "".join(fit.table("tukey")["letters"]) == "abcddd"


def test_a_table_of_body_sizes_needs_no_rate(table):
    fit = poikilo.fit(table("temp,wing,sd,n / 15,3.5,0.2,20 / 25,3.0,0.2,20 / 30,2.95,0.2,20"), compare="wing")
    assert fit.table("tukey")["letters"].tolist() == ["a", "b", "b"]


@pytest.mark.slow
def test_on_a_bound_the_bootstrap_is_no_narrower_than_the_profile():
    frame = pd.DataFrame({"temperature": [18, 21, 24, 27, 30, 33], "rate": [0.05, 0.061, 0.079, 0.1, 0.135, 0.07]})
    drawn, profiled = (poikilo.fit(frame, intervals=method) for method in ("auto", "profile"))
    assert "at-bound" in row(drawn, SD, "hh").flags and verdicts(drawn, "widened")
    assert row(drawn, SD, "t_opt").lower <= row(profiled, SD, "t_opt").lower + 0.05 < 31


def test_rates_exactly_on_a_curve_are_not_called_undetermined():
    fit = poikilo.fit(simulated_rates(error=0), intervals="profile")
    assert row(fit, SD, "th").flags == "" and row(fit, SD, "th").lower == pytest.approx(309.35)


def test_options_that_means_cannot_use_are_named():
    (unused,) = verdicts(poikilo.fit(simulated_rates(), distribution="gamma", intervals="none"), "unused-option")
    assert (unused.data, offered(unused)) == ({"options": ["distribution"]}, [{"shape": "individuals"}])


def test_a_blank_where_some_survived_is_not_called_no_development():
    frame = simulated_rates().assign(survival=[0.5] * 7 + [0])
    frame.loc[[0, 7], "rate"] = np.nan
    fit = poikilo.fit(frame, predict=[15, 40], intervals="none")
    assert [facts(fit, code)["temperatures"] for code in ("not-measured", "no-development")] == [[16], [39]]
    assert ["past-no-development" in flags for flags in fit.predict([15, 40])["flags"]] == [False, True]
