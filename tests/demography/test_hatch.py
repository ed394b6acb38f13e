"""Hatch against temperature in Q0. The trials are simulated, with the hatch that each test names."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import poikilo
import simulated_strain
from helpers import offered, row, verdicts
from poikilo.inference.intervals import IntervalPlan
from poikilo.papers.printed import printed

IN_HEAT = simulated_strain.HATCH_IN_HEAT["logistic"]
AQUATIC = printed("example_strain_aquatic")
ADULTS = simulated_strain.with_hatch(np.random.default_rng(3), printed("example_strain_adults"), IN_HEAT)


def quickly(adults, aquatic=AQUATIC, **options):
    return poikilo.strain([aquatic, adults], polynomials=True, intervals="none", **options)


def recorded_only_at(*temperatures):
    return ADULTS.assign(hatched=ADULTS["hatched"].where(ADULTS["temperature"].isin(temperatures)))


def taken(result):
    return [verdict.data["taken"] for verdict in verdicts(result, "hatch")]


def q0_at(result, temperature):
    return row(result, "q0", "q0", temperature=temperature).estimate


@pytest.fixture(scope="module")
def hot():
    return poikilo.strain([AQUATIC, ADULTS], draws=300)


@pytest.fixture(scope="module")
def unrecorded():
    return quickly(ADULTS.drop(columns="hatched"))


@pytest.mark.slow
def test_q0_ends_where_the_eggs_stop_hatching(hot):
    for name, truth in simulated_strain.true_traits(IN_HEAT).items():
        assert row(hot, "q0", name).lower <= truth <= row(hot, "q0", name).upper
    assert row(hot, "q0", "t_max").estimate == pytest.approx(34.4, abs=0.15)
    assert q0_at(hot, 34) == pytest.approx(1.9, rel=0.15)
    assert "warning" not in set(hot.verdicts["level"])  # no egg was laid at 12 or 38 °C, so no hatch is missing


def test_the_curve_is_handed_out_drawn_and_described(hot, tmp_path):
    hatch = hot.model("hatch")
    assert hatch.parameters[["peak", "half_max"]].tolist() == pytest.approx([0.85, 32], abs=0.05)
    assert hatch.parameters["viable_max"] == pytest.approx(32 + 0.8 * np.log(19), abs=0.05 * np.log(19))
    assert np.isnan(hatch.parameters["half_min"])
    assert 0 < hatch.covariance.loc["half_max", "half_max"] < 0.1
    assert hatch.share([20, 33]) == pytest.approx(IN_HEAT([20, 33]), abs=0.01)
    assert hot.plot("hatch").axes[0].get_ylabel() == "Share of eggs that hatch"
    loaded = poikilo.load(hot.save(tmp_path, report=False))
    np.testing.assert_array_equal(loaded.model("hatch").draws([20, 34]), hatch.draws([20, 34]))


@pytest.mark.slow
def test_the_uncertainty_of_hatch_reaches_q0_and_the_seasons():
    """One cage at each temperature has its hatch counted, on one day."""
    counted = (ADULTS["replicate"] == 1) & (ADULTS["day"] == 3)
    few = [AQUATIC, ADULTS.assign(hatched=ADULTS["hatched"].where(counted))]
    fitted = poikilo.strain(few, intervals="wald", draws=200)
    given = poikilo.strain(few, intervals="wald", draws=200, hatch=float(fitted.model("hatch").share(33)))
    assert q0_at(fitted, 33) == pytest.approx(q0_at(given, 33))
    shares = fitted.table("uncertainty").set_index("temperature")
    assert shares.loc[34, "largest"] == "hatch"
    assert shares.loc[34].drop("largest").sum() == pytest.approx(1)
    widths = []
    for result in (fitted, given):
        settled = row(poikilo.simulate(result, sinusoid=(33, 0), days=120), "simulation", "final_aquatic")
        assert settled.estimate == pytest.approx(1 - 1 / q0_at(result, 33), rel=1e-3)
        widths.append(settled.upper - settled.lower)
    assert widths[0] > 1.3 * widths[1]


def test_a_given_hatch_overrules_the_records_with_a_caution(unrecorded):
    given = quickly(ADULTS, hatch=1)
    pd.testing.assert_frame_equal(given.estimates, unrecorded.estimates)
    assert given.verdicts.query("code == 'hatch'")["level"].tolist() == ["warning"]
    assert offered(verdicts(given, "hatch")[0]) == [{"hatch": None}]
    assert not taken(unrecorded)


def test_hatch_at_one_temperature_is_used_at_all_with_a_caution(unrecorded):
    result = quickly(recorded_only_at(26))
    for temperature in (18, 34):
        assert q0_at(result, temperature) == pytest.approx(q0_at(unrecorded, temperature) * 0.85, rel=0.01)
    assert taken(result) == ["one-temperature"]


def test_a_limit_beyond_the_records_of_hatch_is_extrapolated():
    result = quickly(recorded_only_at(15, 18, 22, 26))
    assert "extrapolated" in row(result, "q0", "t_max").flags
    assert verdicts(result, "extrapolated")[0].data["span"][1] == 26


def test_a_group_with_no_records_is_told_apart(unrecorded):
    adults = pd.concat([ADULTS.assign(line="a"), recorded_only_at().assign(line="b")])
    result = quickly(adults, pd.concat([AQUATIC.assign(line="a"), AQUATIC.assign(line="b")]), by="line")
    at_34 = result.estimates.query("quantity == 'q0' and temperature == 34")["estimate"]
    assert at_34.tolist() == pytest.approx(q0_at(unrecorded, 34) * np.array([IN_HEAT(34), 1]), rel=0.1)
    assert taken(result) == ["curve", "assumed"]


def test_females_are_the_units_of_their_own_sheet():
    """Four of ten females are infertile, so the SE is that of 10 trials, and not of 1,000 eggs."""
    rows = [
        (temperature, female, day, "dead" if day == 5 + female else "alive", 100 if day == 3 else 0)
        for temperature in (18, 22, 26, 30, 33)
        for female in range(10)
        for day in range(1, 6 + female)
    ]
    females = pd.DataFrame(rows, columns=["temperature", "id", "day", "status", "eggs"])
    females["hatched"] = females["eggs"].mask(females["id"] < 4, 0)
    seen = poikilo.strain([AQUATIC, females], intervals="none").table("hatch")
    assert seen["hatch"].tolist() == pytest.approx([0.6] * 5)
    assert seen["se"].tolist() == pytest.approx([np.sqrt(0.6 * 0.4 / 10)] * 5)


def test_an_incubator_in_which_nothing_hatched_is_remarked_on():
    result = quickly(ADULTS.assign(hatched=ADULTS["hatched"].mask(ADULTS["temperature"] == 22, 0)))
    assert {"trait": "hatch", "temperatures": [22]} in [verdict.data for verdict in verdicts(result, "lack-of-fit")]
    assert result.model("hatch").share([26, 33]) == pytest.approx(IN_HEAT([26, 33]), abs=0.01)


@pytest.mark.parametrize("seen", [[0, 0, 0, 0], [1, 1, 1, 1], [0.9, 0.9, 0.9, 0], [0.05, 0.9, 0.9, 0.1], [0.9, 0.2]])
def test_the_curve_follows_plateaus_and_steps(seen):
    temperature = 15.0 + 6 * np.arange(len(seen))
    eggs = np.full(len(seen), 1000.0)
    hatch = poikilo.FittedHatch(tuple(temperature), tuple(eggs * seen), tuple(eggs), IntervalPlan(draws=50))
    assert hatch.share(temperature) == pytest.approx(seen, abs=0.015)
    draws = hatch.draws(np.linspace(0, 50, 26))
    assert ((draws >= 0) & (draws <= 1)).all()


def test_a_stored_logistic_curve_gives_its_own_numbers(hot, tmp_path):
    stored = poikilo.load(Path(__file__).parents[1] / "fixtures/format-2/strain.json")
    curve = stored.table("curves").query("model == 'hatch'")
    assert stored.model("hatch").share(curve["temperature"]) == pytest.approx(curve["estimate"], rel=1e-12)

    file = hot.save(tmp_path, report=False) / "fit.json"
    document = json.loads(file.read_bytes())
    (entry,) = (entry for entry in document["fits"] if entry["kind"] == "hatch")
    entry["values"] = [0.85, {"number": "-inf"}, {"number": "nan"}, 32, 0.8]
    file.write_text(json.dumps(document))
    hatch = poikilo.load(file).model("hatch")
    assert hatch.share([20, 33, 35]) == pytest.approx(IN_HEAT([20, 33, 35]))
    assert np.median(hatch.draws([20, 33, 35]), axis=0) == pytest.approx(IN_HEAT([20, 33, 35]), abs=0.003)
    assert hatch.parameters["warm_width"] == 0.8
    assert 0 < hatch.covariance.loc["warm_width", "warm_width"] < 0.1


def test_a_default_fit_has_one_curve_of_survival():
    fit = poikilo.fit("example_strain_aquatic", intervals="none")
    assert set(fit.estimates.query("quantity == 'survival'")["model"]) == {"observed", "viability"}


def test_hatch_takes_a_named_equation_which_stays_within_one(tmp_path, no_drawing):
    def truth(celsius):
        return np.minimum(1.1 * np.exp(-(((np.asarray(celsius) - 25) / 9) ** 2)), 0.999)

    adults = simulated_strain.with_hatch(np.random.default_rng(1), ADULTS, truth)
    result = poikilo.strain(
        [AQUATIC, adults], polynomials=True, model={"hatch": "gaussian"}, intervals="wald", draws=200
    )
    hatch = poikilo.load(result.save(tmp_path)).model("hatch")
    assert hatch.share([18, 33]) == pytest.approx(truth([18, 33]), abs=0.03)
    assert hatch.draws([25]).max() == 1
    steady = quickly(adults, hatch=1)
    assert q0_at(result, 33) == pytest.approx(q0_at(steady, 33) * hatch.share(33))


def test_groups_are_compared_on_their_observed_hatch():
    poorer = simulated_strain.with_hatch(np.random.default_rng(4), ADULTS, lambda celsius: 0.7 * IN_HEAT(celsius))
    adults = pd.concat([ADULTS.assign(line="a"), poorer.assign(line="b")])
    result = quickly(adults, pd.concat([AQUATIC.assign(line="a"), AQUATIC.assign(line="b")]), by="line")
    (verdict,) = (one for one in verdicts(result, "groups") if one.data.get("about") == "hatch")
    assert verdict.data["p"] < 0.05
    at_22 = row(result.table("differences"), "observed", "share_hatched", temperature=22)
    assert at_22.lower < 0.3 * IN_HEAT(22) < at_22.upper
