"""`pool=True`, on simulated strains whose true curves are known and are not of the pooled form."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import poikilo
from helpers import briere, refused, row, rows, verdicts
from poikilo.api.results import outcome_of
from poikilo.curves import pooled as pooled_curves
from poikilo.curves.informed.likelihood import LogRates, Prior, literature_prior, log_height, log_height_gradient
from poikilo.curves.informed.posterior import Curves
from poikilo.curves.pool_sampler import PRIOR_DF, USUAL_SPREAD, Chains, Layout, PoolErrors
from poikilo.report.outputs import document_of

T = np.array([15.0, 20, 25, 30, 35])
OPTIMUM = 32.6  # of `briere`
LATITUDE = np.linspace(10, 46, 10)
SHIFT = -0.1 * (LATITUDE - 28)
LEVEL = np.array([0.1, -0.12, 0.03, 0.15, -0.08, 0.0, -0.15, 0.08, 0.12, -0.1])


def strains(count=10, error=0.04):
    generator = np.random.default_rng(1)
    parts = [
        pd.DataFrame({"strain": f"Pop {i}", "latitude": LATITUDE[i], "temperature": T}).assign(
            rate=briere(T - SHIFT[i]) * np.exp(LEVEL[i] + generator.normal(0, error, len(T)))
        )
        for i in range(count)
    ]
    return pd.concat(parts, ignore_index=True)


@pytest.fixture(scope="module")
def fit():
    return poikilo.fit(strains(), by="strain", model="informed", covariate="latitude", predict=22)


@pytest.fixture
def short_chains(monkeypatch):
    """For tests of what is done with the draws."""
    monkeypatch.setattr(pooled_curves, "WARM_UP", 15)
    monkeypatch.setattr(pooled_curves, "SWEEPS_A_DRAW", 1)
    monkeypatch.setattr(pooled_curves, "PARTICLES", 400)
    return {"model": "informed", "draws": 400}


def each_strain(fit, model, quantity):
    return rows(fit.summary, model, quantity).query("strain != ''")


@pytest.mark.slow
def test_pooled_optima_are_nearer_the_truth_and_their_intervals_hold_it(fit):
    truth = OPTIMUM + SHIFT
    pooled, alone = (each_strain(fit, model, "t_opt") for model in ("pooled", "informed"))
    assert np.mean((pooled["estimate"] - truth) ** 2) < np.mean((alone["estimate"] - truth) ** 2)
    assert ((pooled["lower"] < truth) & (truth < pooled["upper"])).sum() >= 9
    assert (pooled["upper"] - pooled["lower"]).mean() < 0.8 * (alone["upper"] - alone["lower"]).mean()


def test_the_typical_curve_the_spreads_and_the_slopes_hold_their_truths(fit):
    ends = [row(fit.summary, "pooled", name).estimate for name in ("t_from", "t_to")]
    straight = T[(ends[0] <= T) & (ends[1] >= T)]
    bases = [np.roots(np.polyfit(straight, briere(straight - shift), 1))[0] for shift in SHIFT]
    truths = {
        "t_opt": OPTIMUM,
        "r_max": briere(OPTIMUM),
        "t_opt_spread": SHIFT.std(ddof=1),
        "level_spread": LEVEL.std(ddof=1),
        "t_opt_slope": -0.1,
        "level_slope": np.polyfit(LATITUDE, LEVEL, 1)[0],
        "t_base_slope": np.polyfit(LATITUDE, bases, 1)[0],
    }
    for quantity, truth in truths.items():
        found = row(fit.summary, "pooled", quantity, strain="")
        assert found.lower < truth < found.upper, quantity
    assert row(fit.summary, "pooled", "t_opt_slope").upper < 0
    assert "For each unit of latitude, the optimum falls by" in " ".join(repr(fit).split())


def test_a_pooled_fit_has_one_answer(fit):
    quoted = row(fit.summary, "pooled", "time", strain="Pop 2", temperature=22)
    predicted = fit.predict([22]).set_index("strain").loc["Pop 2"]
    assert (predicted["model"], predicted["time"]) == ("pooled", pytest.approx(quoted.estimate))
    assert fit.model(group={"strain": "Pop 2"}).name == "pooled"
    assert set(fit.table("curves").query("quantity == 'rate'")["model"]) == {"pooled"}
    blocks = [block for section in document_of(outcome_of(fit)).sections for block in section.blocks]
    titles = [getattr(block, "title", "") for block in blocks]
    assert [title for title in titles if title.startswith("What to quote")] == ["What to quote (pooled)"]


def test_differences_are_those_of_the_draws_row_by_row(fit):
    grid = np.arange(25, 42, 0.01)
    peaks = [fit.model("pooled", group={"strain": name}).draws(grid).max(axis=1) for name in ("Pop 3", "Pop 6")]
    found = fit.table("differences").query("model == 'pooled' and quantity == 'r_max'").set_index(["first", "second"])
    pair = found.loc["Pop 3", "Pop 6"]
    assert [pair["lower"], pair["upper"]] == pytest.approx(np.quantile(peaks[0] - peaks[1], [0.025, 0.975]), rel=0.01)
    assert pair["lower"] > 0
    assert pair["difference"] == pytest.approx(briere(OPTIMUM) * (np.exp(0.15) - np.exp(-0.15)), abs=3 * pair["se"])
    assert len(found) == 45 + 10


@pytest.mark.slow
def test_a_pooled_fit_is_saved_drawn_and_simulated(fit, tmp_path):
    folder = fit.save(tmp_path)
    assert {"forest-1.svg", "covariate-1.svg", "pooled-1.svg"} <= {path.name for path in (folder / "figures").iterdir()}
    loaded = poikilo.load(folder)
    assert repr(loaded) == repr(fit)
    days = row(fit.summary, "pooled", "time", strain="Pop 2", temperature=22)
    predicted = loaded.predict([22], model="pooled").set_index("strain").loc["Pop 2"]
    assert [predicted["time"], predicted["time_upper"]] == pytest.approx([days.estimate, days.upper])
    run = poikilo.simulate(loaded, sinusoid=(22, 0), group={"strain": "Pop 2"}, days=60)
    assert row(run.summary, "simulation", "mean_time").estimate == pytest.approx(days.estimate, rel=1e-3)
    assert "by the pooled curve" in repr(run)


def test_stages_are_pooled_apart_and_a_strain_at_two_temperatures_borrows_its_curve(short_chains):
    larvae = strains(3).assign(stage="larva")
    pupae = larvae.assign(stage="pupa", rate=4 * larvae["rate"]).drop([10, 11, 14])
    fit = poikilo.fit(pd.concat([larvae, pupae]), by="strain", pool=True, **short_chains)
    typical = rows(fit.summary, "pooled", "rate", strain="", temperature=25).set_index("stage")["estimate"]
    assert typical["pupa"] / typical["larva"] == pytest.approx(4, rel=0.1)
    borrowed = row(fit.summary, "pooled", "t_opt", strain="Pop 2", stage="pupa")
    assert borrowed.lower < OPTIMUM + SHIFT[2] < borrowed.upper
    assert borrowed.flags == "not-reached"  # no strain is slower at 35 °C than at 30
    assert "prior-driven" in row(fit.summary, "pooled", "level_spread", stage="pupa").flags


def test_a_strain_that_dies_below_the_others_optimum_is_not_given_theirs(short_chains):
    frame = strains(4)
    frame.loc[(frame["strain"] == "Pop 0") & (frame["temperature"] >= 30), "rate"] = np.nan
    frame.loc[(frame["strain"] == "Pop 1") & (frame["temperature"] == 15), "rate"] = np.nan
    fit = poikilo.fit(frame, by="strain", pool=True, **short_chains)
    assert verdicts(fit, "unlike-the-rest")[0].data == {"group": "Pop 0", "temperature": 30}
    assert each_strain(fit, "pooled", "t_opt")["strain"].tolist() == ["Pop 1", "Pop 2", "Pop 3"]
    assert "outside-viable" in row(fit.summary, "pooled", "time", strain="Pop 1", temperature=15).flags


@pytest.mark.slow
def test_insects_at_one_temperature_are_pooled_with_no_caution(short_chains):
    insects = strains(3).iloc[np.repeat([*range(10), 12], 10)]
    insects = insects.assign(time=np.tile(np.linspace(0.85, 1.15, 10), 11) / insects.pop("rate"))
    fit = poikilo.fit(insects, by="strain", pool=True, shape="individuals", distribution="lognormal", **short_chains)
    found = row(fit.summary, "pooled", "rate", strain="Pop 2", temperature=25)
    assert found.lower < briere(25 - SHIFT[2]) * np.exp(LEVEL[2]) < found.upper
    assert fit.verdicts.query("level == 'warning'").empty


def test_scatter_among_runs_is_not_taken_for_spread_among_strains(short_chains):
    shifts = np.linspace(-0.08, 0.08, 8)[:, None] + [-0.1, 0, 0.1]  # their means vary as such runs make them
    noise = np.random.default_rng(3).normal(0, 0.01, (8, 3, len(T)))
    parts = [
        pd.DataFrame({"strain": i, "replicate": j, "temperature": T, "rate": briere(T) * np.exp(shift + noise[i, j])})
        for (i, j), shift in np.ndenumerate(shifts)
    ]
    fit = poikilo.fit(pd.concat(parts), by="strain", pool=True, **short_chains)
    peaks = fit.table("differences").query("model == 'pooled' and quantity == 'r_max'")
    assert ((peaks["lower"] < 0) & (peaks["upper"] > 0)).all()
    assert row(fit.summary, "pooled", "level_spread").lower < 0.02 < shifts.mean(axis=1).std()


def test_a_covariate_may_be_given_once_with_a_comma_or_not_at_all(run, table, short_chains):
    frame = strains(4).astype({"latitude": str})
    frame["latitude"] = (
        frame["latitude"].str.replace(".", ",").mask(frame["strain"].duplicated() | (frame.index > 14), "")
    )
    frame.rename(columns={"latitude": "Mean temp"}).to_csv("sheet.csv", sep=";", decimal=",", index=False)
    out = run(
        "fit",
        "sheet.csv",
        "--by",
        "strain",
        "--covariate",
        "mean temp",
        "--draws",
        400,
        "--model",
        "informed",
        "--no-report",
    ).out
    assert "the slopes leave out Pop 3" in out
    assert pd.read_csv("sheet_results/tables/covariate.csv")["value"].tolist()[:3] == [10, 14, 18]


@pytest.mark.parametrize(
    ("change", "options", "code"),
    [
        ({}, {"by": (), "ignore": ["strain", "latitude"], "pool": True}, "missing-option"),
        ({"latitude": range(15)}, {"covariate": "latitude"}, "covariate-varies"),
        ({"latitude": "45 N"}, {"covariate": "latitude"}, "bad-cells"),
        ({}, {"columns": {"value": "rate"}, "pool": True}, "unused-option"),
        ({}, {"where": {"temperature": [20, 25]}, "pool": True}, "too-few-temperatures"),
    ],
)
def test_what_cannot_be_pooled_is_refused(change, options, code):
    with refused(code):
        poikilo.fit(strains(3).assign(**change), **{"by": "strain", "model": "informed", **options})


def test_a_covariate_must_be_a_column():
    with refused("no-such-column") as error:
        poikilo.fit(strains(3), by="strain", covariate="height")
    assert error.value.data == {"option": "covariate", "given": "height"}


def test_one_value_of_the_covariate_gives_no_slope(short_chains):
    fit = poikilo.fit(strains(3).assign(latitude=5), by="strain", covariate="latitude", **short_chains)
    assert verdicts(fit, "no-slope")[0].data["covariate"] == "latitude"
    assert not fit.summary["quantity"].str.endswith("_slope").any()


def test_the_gradient_is_that_of_the_curve():
    z = np.array([[32.0, 3.5, 2.0, 1.2]])
    for i, slope in enumerate(log_height_gradient(z, T[:, None])):
        step = 1e-6 * np.eye(4)[i]
        assert slope == pytest.approx(
            (log_height(z + step, T[:, None]) - log_height(z - step, T[:, None])) / 2e-6, abs=1e-6
        )


def test_the_likelihood_is_the_multivariate_normals():
    layout = Layout.of([LogRates(t, np.zeros(len(t)), np.zeros(len(t)), 0.0) for t in (T, T[1:4], T[:4] + 0.2)])
    generator = np.random.default_rng(1)
    residuals, variance = generator.normal(0, 0.1, (5, 1, 3)), generator.uniform(0.001, 0.01, (5, 1, 3))
    shared = generator.uniform(0.001, 0.01, (1, 5))
    block = layout.block[layout.present]
    covariance = np.diag(variance[layout.present]) + (block[:, None] == block) * shared[0, block]
    expected = stats.multivariate_normal(cov=covariance).logpdf(residuals[layout.present]) + 6 * np.log(2 * np.pi)
    assert PoolErrors(layout, layout.present / variance, shared).log_likelihood(residuals) == pytest.approx([expected])


def test_with_no_information_in_the_rates_the_chains_give_back_the_prior():
    """Every move must keep it: the SDs' half-t, uniform-like correlations, and the typical shape's normal."""
    kind = literature_prior().kinds[0]
    vast = LogRates(np.array([24.0, 25]), np.zeros(2), np.full(2, 1e6), 0.0)
    generator = np.random.default_rng(1)
    start = Curves(kind.draws(300, generator), np.zeros(300))
    start = Curves(*(part[np.isfinite(log_height(start.z, np.array([[24.0], [25]]))).all(axis=0)] for part in start))
    chains = Chains(Layout.of([vast] * 3), Prior((kind,), (1.0,)), start, np.zeros((len(start.z), 3)), generator)
    covariances, points = [], []
    with np.errstate(all="ignore"):
        for _ in range(80):
            chains.sweep()
            covariances.append(np.linalg.inv(chains.population.precision))
            points.append(chains.z)
    sds = np.sqrt(np.diagonal(np.concatenate(covariances[20:]), axis1=1, axis2=2))
    assert np.median(sds, axis=0) == pytest.approx(stats.t.ppf(0.75, PRIOR_DF) * USUAL_SPREAD, rel=0.12)
    z = np.concatenate(points[20:])
    assert z.std(axis=0) == pytest.approx(np.sqrt(np.diag(kind.covariance)), rel=0.1)
    assert (np.abs(z.mean(axis=0) - kind.mean) < 0.15 * z.std(axis=0)).all()
