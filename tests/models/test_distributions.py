import numpy as np
import pytest
from scipy import integrate, stats

from poikilo.models.catalogue import distribution_named
from poikilo.models.distributions import DISTRIBUTIONS, stinner, stinner_constant

EVERY = pytest.mark.parametrize("model", DISTRIBUTIONS.values(), ids=DISTRIBUTIONS)


def usual(model):
    return np.array(model.guess(0.3)) * model.factors(12.0)


@EVERY
def test_survival_density_quantiles_and_mean_agree(model):
    values, shares = usual(model), np.array([0.01, 0.3, 0.5, 0.99])
    times = model.quantiles(shares, values)

    def waiting(t):
        return np.exp(-model.hazard_sum(np.atleast_1d(t), values))

    assert waiting(times) == pytest.approx(1 - shares)
    slope = (waiting(times - 1e-5) - waiting(times + 1e-5)) / 2e-5
    assert np.exp(model.log_densities(times, values)) == pytest.approx(slope, rel=1e-5)
    area = sum(integrate.quad(lambda t: waiting(t)[0], *ends)[0] for ends in ((0, 5), (5, 40), (40, np.inf)))
    assert model.means(values)[0] == pytest.approx(area, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "values", "reference"),
    [
        ("weibull", (10, 3), stats.weibull_min(3, scale=10)),
        ("weibull3", (6, 2, 3), stats.weibull_min(2, loc=3, scale=6)),
        ("lognormal", (10, 0.4), stats.lognorm(0.4, scale=10)),
        ("loglogistic", (10, 5), stats.fisk(5, scale=10)),
        ("gamma", (2, 5), stats.gamma(5, scale=2)),
        ("gompertz", (stats.gompertz(0.1, scale=4).median(), 0.25), stats.gompertz(0.1, scale=4)),
        ("exponential", (10,), stats.expon(scale=10)),
    ],
)
def test_distributions_match_scipy(name, values, reference):
    times = np.array([4.0, 9.0, 20.0])
    assert -distribution_named(name).hazard_sum(times, np.array(values, dtype=float)) == pytest.approx(
        reference.logsf(times)
    )


def test_yang_mean_is_as_printed_and_survives_its_limits():
    yang = distribution_named("yang")
    assert yang.means(np.array([47.1838, 0.08278]))[0] == pytest.approx(47.9225, abs=2e-3)  # Tables 7 and 8
    assert yang.means(np.array([np.log(2) / 0.1, 0.1]))[0] == pytest.approx(10)  # c = 1
    assert yang.means(np.array([500.0, 4.0]))[0] == pytest.approx(500)  # exp(βτ) would overflow


def test_stinner_constant_is_ruedas():
    assert stinner_constant(0.89, 1.17) == pytest.approx(2.0126, abs=5e-5)
    assert stinner(np.array([0.8, 1.0, 1.2]), 0.89, 1.17, 2.0126) == pytest.approx([0, 0.5, 1], abs=1e-4)
