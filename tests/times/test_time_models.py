"""The distributions and shapes that `model()` hands out, against closed forms and scipy. The insects are simulated."""

import numpy as np
import pytest
from scipy import stats

import poikilo
from helpers import refused, row, simulated_insects

INSECTS = simulated_insects(temperatures=(18, 22, 26, 30, 34), n=60)


@pytest.fixture(scope="module", params=["in memory", "saved and loaded"])
def fit(request, tmp_path_factory):
    result = poikilo.fit(INSECTS, intervals="wald")
    if request.param == "in memory":
        return result
    return poikilo.load(result.save(tmp_path_factory.mktemp("fit"), report=False))


def test_a_lognormal_has_the_closed_form(fit):
    logs = np.log(INSECTS.query("temperature == 26")["time"].to_numpy())
    scale, sigma, n = np.exp(logs.mean()), logs.std(), len(logs)
    times = fit.model("lognormal", temperature=26)
    assert times.temperature == 26
    assert times.parameters.to_dict() == pytest.approx({"scale": scale, "sigma": sigma}, rel=1e-6)
    expected = np.diag([(scale * sigma) ** 2 / n, sigma**2 / (2 * n)])
    assert times.covariance.to_numpy() == pytest.approx(expected, rel=1e-3, abs=1e-8)
    truth = stats.lognorm(sigma, scale=scale)
    assert times.cdf([[0, 13], [14, 16]]) == pytest.approx(truth.cdf([[0, 13], [14, 16]]), rel=1e-4)
    assert times.quantile([0.05, 0.5]) == pytest.approx(truth.ppf([0.05, 0.5]), rel=1e-6)


def test_the_common_shapes_are_those_of_the_pooled_ages(fit):
    shares = [0.1, 0.5, 0.9]
    by_temperature = INSECTS.groupby("temperature")["time"]
    weibull, stinner = fit.model("common-weibull3"), fit.model("stinner")
    assert (weibull.normalised_by, stinner.normalised_by) == ("mean", "median")
    theirs = stats.weibull_min.fit(INSECTS["time"] / by_temperature.transform("mean"), 3, loc=0.7, scale=0.3)
    assert weibull.parameters[["shape", "location", "scale"]].tolist() == pytest.approx(theirs, rel=1e-3)
    over_median = INSECTS["time"] / by_temperature.transform("median")
    assert stinner.quantile(shares) == pytest.approx(over_median.quantile(shares).to_numpy(), rel=0.01)
    for shape in (weibull, stinner):
        assert shape.cdf(shape.quantile(shares)) == pytest.approx(shares, abs=1e-6)
        errors = [row(fit, shape.name, name).se for name in shape.parameters.index]
        assert np.sqrt(np.diag(shape.covariance)) == pytest.approx(errors)
        assert np.linalg.eigvalsh(shape.covariance).min() > -1e-12


def test_the_times_to_death_are_a_model_too():
    fit = poikilo.fit("example_strain_aquatic", where={"temperature": 26}, distribution="yang", deaths="censor")
    assert fit.model("yang-death").quantile(0.5) == pytest.approx(row(fit, "yang-death", "tau").estimate)
    assert fit.model("yang").quantile(0.5) == pytest.approx(row(fit, "yang", "tau").estimate)


def test_with_no_name_the_curve_is_meant_and_a_distribution_needs_its_temperature(fit):
    assert fit.model().name == "informed"
    tested = [18, 22, 26, 30, 34]
    for arguments, code, option, choices in (
        ({"name": "weibull"}, "missing-option", "temperature", tested),
        ({"name": "weibull", "temperature": 25}, "no-such-choice", "temperature", tested),
        ({"temperature": 26}, "missing-option", "name", ["weibull", "lognormal", "loglogistic"]),
    ):
        with refused(code) as error:
            fit.model(**arguments)
        assert error.value.data == {"option": option, "choices": choices}


def test_percentages_and_negative_times_are_refused(fit):
    with refused("out-of-range") as error:
        fit.model("weibull", temperature=26).quantile([50])
    assert error.value.data["option"] == "shares"
    with refused("out-of-range") as error:
        fit.model("stinner").cdf([-1])
    assert error.value.data["option"] == "ages"


def test_a_temperature_converted_from_fahrenheit_is_found_as_it_is_printed():
    insects = simulated_insects(temperatures=(21, 26)).replace({"temperature": {21: 70, 26: 80}})
    fit = poikilo.fit(insects, temperature_unit="F", distribution="weibull")
    assert fit.model(temperature=21.1111).temperature == pytest.approx((70 - 32) / 1.8)
