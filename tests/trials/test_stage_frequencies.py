"""`fit` on the numbers present in each stage. All but the budworm are simulated from single insects."""

import pickle

import numpy as np
import pandas as pd
import pytest

import poikilo
from helpers import briere, facts, offered, refused, row, values, verdicts

MODEL = "stage-frequency"
STAGES = ["Egg", "Larva", "Pupa", "Adult"]
SHARES_OF_LIFE = np.array([0.25, 0.45, 0.3])
CV = 0.15


def counts(days=20.0, n=60, every=1.0, until=1.5, seed=1, fresh=False):
    """The stages last 5, 9 and 6 of 20 `days`, on average."""
    generator = np.random.default_rng(seed)

    def insects(count):
        return generator.gamma(CV**-2, days * SHARES_OF_LIFE * CV**2, (count, 3)).cumsum(axis=1)

    cohort = insects(n)
    rows = []
    for day in np.arange(every, until * days, every):
        moulted = insects(generator.integers(n // 2, 2 * n)) if fresh else cohort
        rows.append([day, *np.bincount((moulted <= day).sum(axis=1), minlength=4)])
    return pd.DataFrame(rows, columns=["day", *STAGES])


def fitted(table, **options):
    return poikilo.fit(table, shape="stages", **options)


def thresholds(fit, count=3, **matching):
    return [row(fit, MODEL, f"threshold_{number + 1}", **matching).estimate for number in range(count)]


def cautions(fit):
    return fit.verdicts.query("level == 'warning'")["code"].tolist()


@pytest.mark.parametrize("flags", [[], ["--shape", "stages"]])
def test_candys_budworm(real, run, flags):
    shown = run("fit", str(real / "budworm_stage_counts.csv"), "--out", "budworm", "--no-report", *flags).out
    estimates = pd.read_csv("budworm/estimates.csv")
    assert thresholds(estimates, 6) == pytest.approx([120.039, 204.665, 264.590, 341.291, 464.477, 595.707], abs=5e-4)
    assert row(estimates, MODEL, "b2").estimate == pytest.approx(1.412, abs=5e-4)
    assert row(estimates, MODEL, "n").estimate == 655
    assert "Half of the insects had left stage 1 by 120.0" in shown


@pytest.mark.parametrize("fresh", [False, True])
def test_known_durations_are_recovered(fresh):
    fit = poikilo.fit(counts(n=400, fresh=fresh))
    assert [row(fit, MODEL, f"duration_{i}").estimate for i in (1, 2, 3)] == pytest.approx([5, 9, 6], rel=0.03)
    assert verdicts(fit, "sampling")[0].data["sampling"] == ("fresh" if fresh else "either")
    assert cautions(fit) == []


def test_the_model_is_that_of_the_estimates():
    fit = fitted(counts(), sampling="cohort")
    model = fit.model(MODEL)
    assert model is fit.model() and model.stages == tuple(STAGES)
    for name in model.parameters.index:
        assert model.parameters[name] == row(fit, MODEL, name).estimate
        assert np.sqrt(model.covariance.loc[name, name]) == pytest.approx(row(fit, MODEL, name).se)
    assert np.linalg.eigvalsh(model.covariance).min() > 0
    shares = model.shares([0, model.parameters["threshold_2"]])
    assert shares.sum(axis=1).tolist() == pytest.approx([1, 1])
    assert (shares["Egg"] + shares["Larva"]).tolist() == pytest.approx([1, 0.5])
    with pytest.raises(ValueError, match="read-only"):
        model.values[0] = 1
    with refused("out-of-range"):
        model.shares(-1)


def test_a_stage_that_is_never_seen_gets_no_number():
    table = counts()
    table.insert(3, "Prepupa", 0)
    fit = fitted(table)
    assert np.isnan([row(fit, MODEL, f"{name}_3").estimate for name in ("threshold", "duration", "peak")]).all()
    assert row(fit, MODEL, "threshold_4").estimate == thresholds(fitted(counts()))[2]
    assert row(fit, MODEL, "duration_4").flags == "beside-unseen-stage"
    assert cautions(fit) == ["never-seen"] and list(facts(fit, "never-seen")["stages"]) == ["Prepupa"]
    assert fit.model().shares([14])["Prepupa"].tolist() == [0]


def test_samples_that_begin_late_and_end_early():
    fit = fitted(counts().query("8 <= day <= 15"))
    assert [row(fit, MODEL, f"threshold_{i}").flags for i in (1, 3)] == ["never-seen", "never-left"]
    assert np.isnan([row(fit, MODEL, f"duration_{i}").estimate for i in (1, 2, 3)]).all()
    assert row(fit, MODEL, "threshold_2").estimate == pytest.approx(14, abs=0.5)
    assert cautions(fit) == ["began-late", "never-left"]


def test_a_moult_that_had_only_begun_has_an_open_limit():
    fit = fitted(counts().query("day <= 18"))
    assert [row(fit, MODEL, f"{name}_3").upper for name in ("threshold", "duration", "peak")] == [np.inf] * 3
    assert cautions(fit) == ["extrapolated"] and "and the Larva stage by" in " ".join(repr(fit).split())


def test_moults_that_no_sample_caught_lie_between_two_samples():
    table = pd.DataFrame([[3, 20, 0, 0], [7, 0, 20, 0], [14, 0, 20, 0], [21, 0, 0, 20]], columns=["day", *STAGES[:3]])
    fit = fitted(table)
    found = [row(fit, MODEL, name) for name in ("threshold_1", "threshold_2", "duration_2")]
    assert [(one.lower, one.upper) for one in found] == [(3, 7), (14, 21), (7, 18)]
    assert np.isnan(row(fit, MODEL, "b2").estimate) and cautions(fit) == ["between-samples"]
    assert len(fit.plot().axes[0].lines) == 3


def test_adults_that_are_taken_out_are_added_up():
    table = counts().query("Adult < 60")
    taken_out = table.assign(Adult=np.diff(table["Adult"], prepend=0))
    fit = poikilo.fit(taken_out)
    assert thresholds(fit) == pytest.approx(thresholds(fitted(table)))
    assert verdicts(fit, "taken-out")[0].data["stage"] == "Adult"


def test_replicates_that_differ_widen_the_intervals():
    cups = pd.concat([counts(days, seed=days, until=36 / days).assign(cup=days) for days in (17, 20, 23)])
    last = row(fitted(cups, sampling="cohort"), MODEL, "threshold_3")
    assert last.se == pytest.approx(3 / np.sqrt(3), rel=0.5)
    assert last.lower < 17 and last.upper > 23


def test_two_replicates_far_apart_set_no_limits():
    cups = pd.concat([counts(days, until=45 / days).assign(cup=days) for days in (14, 28)])
    fit = fitted(cups, sampling="cohort")
    assert (row(fit, MODEL, "threshold_3").upper, row(fit, MODEL, "duration_3").upper) == (np.inf, np.inf)
    assert "poorly-determined" in cautions(fit) and "do not show when half" in repr(fit)


def test_fresh_samples_are_no_cohort():
    fit = fitted(counts(fresh=True), sampling="cohort")
    assert cautions(fit)[-1] == "not-a-cohort"
    assert offered(*verdicts(fit, "not-a-cohort")) == [{"sampling": "fresh"}]


def test_a_second_generation_is_a_poor_fit():
    table = counts(fresh=True)
    table.loc[table["day"] > 24, "Egg"] = 25
    assert "lack-of-fit" in cautions(fitted(table))


@pytest.mark.parametrize(
    ("table", "code"),
    [
        (
            counts()[["day", "Egg", "Pupa", "Larva"]].set_axis(["day", "one", "two", "three"], axis=1),
            "stages-out-of-order",
        ),
        (counts().query("day == 14"), "one-time"),
        (counts().query("day < 3"), "one-stage"),
    ],
)
def test_what_cannot_be_fitted_is_refused(table, code):
    with refused(code):
        fitted(table)


def test_each_group_has_its_own_stages():
    north = counts().melt("day", var_name="stage", value_name="count").assign(site="North")
    south = north.assign(site="South", day=north["day"] / 2).replace({"Pupa": "Adult"})
    fit = poikilo.fit(pd.concat([north, south]), by="site", predict=20)
    assert fit.model(group={"site": "South"}).stages == ("Egg", "Larva", "Adult")
    assert thresholds(fit, 2, site="South") == pytest.approx(np.divide(thresholds(fit, 2, site="North"), 2), rel=0.01)
    assert verdicts(fit, "unused-option")[0].data["options"] == ["predict"]


@pytest.fixture(scope="module")
def trial():
    parts = [
        counts(1 / briere(t), 100, every=0.05 / briere(t), seed=t).assign(temperature=t)
        for t in (16, 20, 24, 28, 32, 36)
    ]
    return pd.concat(parts, ignore_index=True)


@pytest.fixture(scope="module")
def curves(trial):
    return poikilo.fit(trial, model="informed", sampling="cohort", draws=200)


def test_each_stage_gets_a_rate_curve(curves):
    predicted = curves.predict([22], model="informed")
    assert predicted["stage"].tolist() == STAGES[:3]
    assert predicted["time"].tolist() == pytest.approx(SHARES_OF_LIFE / briere(22), rel=0.05)
    assert values(curves.summary, "informed", "t_opt") == pytest.approx([32.6] * 3, abs=1.5)
    assert curves.model(MODEL, temperature=24).parameters["threshold_3"] == pytest.approx(1 / briere(24), rel=0.03)
    with refused("missing-option") as error:
        curves.model(MODEL)
    assert error.value.data["option"] == "temperature" and error.value.data["choices"][0] == 16


def test_a_simulation_has_the_spread_of_the_insects(curves):
    run = poikilo.simulate(curves, sinusoid=(24, 0), group={"stage": "Larva"}).summary
    days = 0.45 / briere(24)
    found = [values(run, "simulation", name)[0] for name in ("t05", "t50", "t95")]
    assert found == pytest.approx(days * (1 + CV * np.array([-1.645, 0, 1.645])), rel=0.07)


def test_a_stage_that_is_never_left_keeps_its_place(trial):
    stalled = trial.assign(Pupa=trial["Pupa"] + trial["Adult"], Adult=0).query("temperature < 28")
    fit = poikilo.fit(stalled, model="linear", intervals="none")
    assert fit.estimates["stage"].unique().tolist() == STAGES[:3]
    assert fit.predict([22])["stage"].tolist() == STAGES[:2]
    assert facts(fit, "never-left")["stages"] == {"Pupa": [16, 20, 24]}


def test_each_group_of_stages_is_shown_its_own_verdicts(trial):
    cool = trial.query("temperature < 28")
    stalled = cool.assign(Pupa=cool["Pupa"] + cool["Adult"], Adult=0, site="South")
    fit = poikilo.fit(pd.concat([cool.assign(site="North"), stalled]), by="site", model="linear", intervals="none")
    (caution,) = verdicts(fit, "never-left")
    assert caution.data["group"] == "South"
    assert " ".join(repr(fit).split()).count(caution.text) == 1


def test_a_saved_or_pickled_fit_is_the_same(curves, tmp_path):
    loaded = poikilo.load(curves.save(tmp_path / "fit", report=False))
    for again in (loaded, pickle.loads(pickle.dumps(curves))):
        assert repr(again) == repr(curves)
        before, after = (fit.model(MODEL, temperature=20) for fit in (curves, again))
        assert after.covariance.equals(before.covariance) and after.shares([9]).equals(before.shares([9]))
