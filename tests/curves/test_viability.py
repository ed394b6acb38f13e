"""The viable range and the survival plateau. All data are simulated or made up, but for those from `real`."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from helpers import refused
from poikilo.analysis.findings import Findings
from poikilo.curves.shares.fitted import Viability, fit_viability, record_viability
from poikilo.curves.shares.plateau import PRIOR, NormalPrior, PlateauPrior, plateau
from poikilo.curves.shares.survival import Completion
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.samplers import adaptive_sample
from studies import priors
from studies.runner import measure
from studies.viability import TRUTHS, ViabilityCell, true_limits

STEPS = (10, 15, 20, 25, 30, 35, 40)
HUMP = (0, 40, 85, 90, 88, 60, 0)


def counts(temperatures, completed, total=100, developed=(), undeveloped=(), **plan):
    temperatures = np.array(temperatures, dtype=float)
    completion = Completion(temperatures, np.array(completed, dtype=float), np.full(len(temperatures), total))
    return fit_viability(completion, np.array(developed), np.array(undeveloped), IntervalPlan(**plan))


def presence(developed, undeveloped, **plan):
    return fit_viability(None, np.array(developed), np.array(undeveloped), IntervalPlan(**plan))


def recorded(model, asked=()):
    findings = Findings()
    record_viability(model, np.array(asked), findings)
    return findings


def triple(estimate):
    return estimate.lower, estimate.value, estimate.upper


def test_the_parameters_are_where_the_curve_crosses_its_fractions():
    found = plateau(np.array([[0.8, 9, 14, 34, 36]]), np.array([9, 14, 24, 34, 36, -70, 100]))
    assert found[0] == pytest.approx([0.04, 0.4, 0.8, 0.4, 0.04, 0, 0])


def test_a_tail_lengthens_the_foot_and_moves_neither_limit():
    parameters = np.array([[0.8, 9, 14, 34, 36, tail] for tail in (1e-6, 1)])
    short, long = plateau(parameters, np.array([9, 14, 34, 36, 37]))
    assert short == pytest.approx(plateau(parameters[:1, :5], np.array([9, 14, 34, 36, 37]))[0], rel=1e-4)
    assert long[:4] == pytest.approx([0.04, 0.4, 0.4, 0.04])
    assert long[4] == pytest.approx(0.8 / (1 + 19 ** (np.log(1.3) / np.log(1.2))))  # log-logistic about 24 °C


def test_the_sampler_finds_a_skewed_density_from_a_poor_start():
    def log_density(z):
        return stats.gamma.logpdf(z[:, 0], 4) + stats.norm.logpdf(z[:, 1], z[:, 0] + 10, 0.3)

    z = adaptive_sample(log_density, np.zeros(2), np.array([3.0, 3.0]), np.random.default_rng(1)).resample(2000)
    shares = [0.025, 0.5, 0.975]
    assert np.quantile(z[:, 0], shares) == pytest.approx(stats.gamma.ppf(shares, 4), rel=0.08)
    assert np.std(z[:, 1] - z[:, 0]) == pytest.approx(0.3, rel=0.08)


def test_with_presence_only_each_limit_is_its_bracket():
    model = presence([15, 22, 30, 38], [5, 8, 41, 45])
    assert triple(model.limits["viable_min"]) == (8, 11.5, 15)
    assert triple(model.limits["viable_max"]) == (38, 39.5, 41)
    assert model.viable_range == (11.5, 39.5)
    findings = recorded(model, [20])
    assert [row.quantity for row in findings.estimates] == ["viable_min", "viable_max"]
    assert not findings.blocks and not findings.verdicts
    for method in (model.survival, model.draws):
        with refused("no-survival"):
            method([20])


@pytest.mark.parametrize("model", [presence([15, 25, 35], []), counts([15, 25, 35], [90, 92, 88])], ids=["none", "n"])
def test_where_nothing_failed_the_limits_are_open(model):
    assert triple(model.limits["viable_min"]) == pytest.approx((-np.inf, np.nan, 15), nan_ok=True)
    assert triple(model.limits["viable_max"]) == pytest.approx((35, np.nan, np.inf), nan_ok=True)
    assert {limit.flags for limit in model.limits.values()} == {("not-reached",)}
    assert model.viable_range == (-np.inf, np.inf)
    assert model.covariance.loc["viable_max", "viable_max"] == np.inf


def test_half_way_down_a_shoulder_only_the_half_point_is_known():
    limits = counts([20, 25, 30, 33, 36], [90, 90, 85, 60, 20]).limits
    assert 33 < limits["half_max"].value < 36 and not limits["half_max"].open
    assert np.isnan(limits["viable_max"].value) and limits["viable_max"].upper == np.inf


def test_a_total_loss_closes_its_limit():
    limit = counts([12, 15, 20, 23, 26], [0, 100, 95, 97, 94]).limits["viable_min"]
    assert 11.5 < limit.lower < limit.value < limit.upper < 15


def test_a_straggler_does_not_drag_the_shoulder():
    model = counts([15, 20, 25, 30, 35], [90, 90, 90, 0, 2])
    assert 25 < model.viable_range[1] < 30
    assert model.survival(25) == pytest.approx(0.9, abs=0.05)


def test_a_undeveloped_temperature_between_good_ones_is_a_mishap():
    bare = presence([15, 20, 30], [25, 35])
    counted = counts(STEPS, [0, 40, 85, 0, 88, 60, 0])
    assert bare.viable_range == (-np.inf, 32.5)
    assert counted.survival(25) == pytest.approx(0.87, abs=0.05)
    for model in (bare, counted):
        (verdict,) = recorded(model).verdicts
        assert verdict.code == "mishap" and verdict.data["mishaps"] == [25]


def test_a_chance_zero_among_few_insects_is_kept():
    assert not recorded(counts([20, 25, 30, 33, 35], [9, 8, 5, 0, 1], total=10)).verdicts


def test_survival_with_no_plateau_is_cautioned():
    (verdict,) = recorded(counts([15, 20, 25, 30, 35], [90, 10, 5, 10, 90])).verdicts
    assert verdict.code == "no-plateau"


def test_temperatures_with_no_count_still_tell():
    model = counts([20, 25, 30], [90, 90, 90], developed=[15, 20, 25, 30, 34], undeveloped=[37])
    assert 33 < model.viable_range[1] < 37
    assert model.viable_range[0] == -np.inf


def test_too_little_gives_nothing():
    assert presence([25], []) is None
    assert presence([], [10, 40]) is None
    assert counts([25, 25], [80, 90]) is None
    assert counts([10, 40], [0, 0]) is None


def test_the_middle_of_a_plateau_is_flat():
    # Drawn from a plateau of 90%, with 89% at 33 °C. A quadratic in the logit gives 96% and 81%.
    temperatures = np.repeat([12, 15, 18, 22, 26, 30, 33, 36, 38], 3)
    completed = [[8, 10, 9], [25, 25, 21], [30, 25, 25], [27, 28, 28], [28, 27, 27], [27, 22, 26], [26, 22, 28]]
    completed += [[20, 17, 22], [1, 4, 3]]
    assert counts(temperatures, np.ravel(completed), 30).survival([26, 33]) == pytest.approx([0.9, 0.89], abs=0.03)


@pytest.mark.parametrize("shift", [-20, 0, 15])
@pytest.mark.parametrize("truth", TRUTHS)
def test_a_large_trial_recovers_the_limits_of_any_species(truth, shift):
    temperatures = np.linspace(5, 43, 60)
    completed = np.random.default_rng(1).binomial(100_000, TRUTHS[truth](temperatures))
    limits = counts(temperatures + shift, completed, 100_000).limits
    assert {name: limit.value - shift for name, limit in limits.items()} == pytest.approx(true_limits(truth), abs=0.7)


def test_replicates_that_disagree_widen_the_band():
    temperatures = np.repeat([20, 25, 30], 4)
    alike = counts(temperatures, [14, 15, 15, 16] * 3, 25)
    unlike = counts(temperatures, [5, 10, 21, 24] * 3, 25)
    middle = np.array([25.0])
    assert unlike.describe().values(middle).width > 1.3 * alike.describe().values(middle).width


def test_row_order_and_storage_change_nothing():
    temperatures = np.repeat(STEPS, 3).astype(float)
    shares = special.expit(np.random.default_rng(1).normal(4 - (temperatures - 25) ** 2 / 25, 0.5))

    def fitted(rows):
        return fit_viability(Completion(temperatures[rows], shares[rows], np.ones(21), False), [], [], IntervalPlan())

    model = fitted(np.arange(21))
    fields = json.loads(json.dumps(dataclasses.asdict(model)))
    loaded = Viability(**fields | {"plan": IntervalPlan(**fields["plan"])})
    for other in (fitted(np.random.default_rng(2).permutation(21)), loaded, model.without_draws()):
        assert (other.draws([14, 33]) == model.draws([14, 33])).all()


def test_rows_and_draws():
    model = counts(STEPS, HUMP, draws=300)
    findings = recorded(model, [22, 25, 45])
    survival = {row.temperature: row.estimate for row in findings.estimates if row.quantity == "survival"}
    assert list(survival) == [10, 15, 20, 22, 25, 30, 35, 40, 45]
    assert [at for at, estimate in survival.items() if "extrapolated" in estimate.flags] == [45]
    assert survival[22].value == model.survival(22) == counts(STEPS, HUMP).survival(22)
    (band,) = findings.blocks["curves"]
    assert (band["lower"] <= band["estimate"]).all() and (band["estimate"] <= band["upper"]).all()
    assert model.draws([[18, 24]]).shape == (300, 1, 2)
    assert model.survival(model.parameters["half_max"]) == pytest.approx(model.parameters["peak"] / 2, abs=0.02)
    assert counts(STEPS, HUMP, level=0.5).limits["half_max"].width < model.limits["half_max"].width / 2


def test_with_no_intervals_there_are_only_estimates():
    model = counts(STEPS, HUMP, method="none")
    findings = recorded(model)
    assert all(np.isnan([row.estimate.lower, row.estimate.upper]).all() for row in findings.estimates)
    assert np.isnan(findings.blocks["curves"][0]["lower"]).all()
    assert model.viable_range == counts(STEPS, HUMP).viable_range
    with refused("no-draws"):
        model.draws([20])


@pytest.mark.slow
def test_intervals_cover_truths_of_other_forms():
    count = 60
    for name, found in measure(ViabilityCell("counts", temperatures=8, incubators="differ"), count).items():
        assert found.covered * count >= stats.binom.ppf(0.005, count, 0.92)
        assert found.width < (4 if name.startswith("t_") else 0.8)


def test_the_shipped_prior_is_where_its_script_comes_to_rest(real):
    mean, sd = np.array(PRIOR).T
    unwidened = PlateauPrior(*map(NormalPrior, mean, np.sqrt(sd**2 - priors.PLATEAU_ADDED_SD**2)))
    learnt = priors.learn_plateau(pd.read_csv(real / "corpus/survival.csv"), unwidened, rounds=3)
    assert np.array(priors.widened(learnt)) == pytest.approx(np.array(PRIOR), abs=0.03)
