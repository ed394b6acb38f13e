"""The distributions of development times and lifespans, their register, and Stinner's function of physiological age."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from poikilo.core.estimate import Array
from poikilo.models.curve import Function
from poikilo.models.parameter import Parameter

_POWERS = {"days": 1, "per day": -1}


def _call(function: Function, values: Array, *first: Array) -> Array:
    with np.errstate(all="ignore"):
        return function(*first, *(values[..., i, None] for i in range(values.shape[-1])))


@dataclass(frozen=True)
class Distribution:
    """A distribution of times. Its functions take times (or shares), then the parameters, on arrays that broadcast.

    Ranges and guesses are for data whose typical time is 1. They are rescaled to each trial, so that no result depends
    on the unit or the size of the times.
    """

    name: str
    title: str
    parameters: tuple[Parameter, ...]
    formula: str  # of S(t), the share with no event yet
    log_survival: Function
    log_density: Function
    quantile: Function
    guess: Callable[[float], Sequence[float]]  # from the coefficient of variation
    mean: Function | None = None  # integrated from the quantiles if there is no closed form
    also: Mapping[str, tuple[str, Function]] = field(default_factory=dict)  # other usual parameters, with units

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    def factors(self, typical_time: float) -> Array:
        """Return what each parameter is multiplied by, when the typical time is this and not 1."""
        return np.array([typical_time ** _POWERS.get(p.unit, 0) for p in self.parameters], dtype=float)

    def rescaled(self, typical_time: float) -> tuple[Parameter, ...]:
        return tuple(
            replace(p, typical=(p.typical[0] * k, p.typical[1] * k), bounds=(p.bounds[0] * k, p.bounds[1] * k))
            for p, k in zip(self.parameters, self.factors(typical_time), strict=True)
        )

    def hazard_sum(self, time: Array, values: Array) -> Array:
        """Compute the cumulative hazard, −ln S, at times (n) for parameter sets (..., p)."""
        return -_call(self.log_survival, values, time)

    def log_densities(self, time: Array, values: Array) -> Array:
        return _call(self.log_density, values, time)

    def quantiles(self, shares: Array, values: Array) -> Array:
        return _call(self.quantile, values, shares)

    def means(self, values: Array) -> Array:
        if self.mean:
            return _call(self.mean, values)
        logits = np.linspace(-25, 25, 201)
        shares = 1 / (1 + np.exp(-logits))
        widths = shares * (1 - shares) * (logits[1] - logits[0])
        return (self.quantiles(shares, values) @ widths)[..., None]

    def additive_error(self, values: Array, errors: Array) -> float:
        """Compute the error of the mean by Yang's rule: each parameter's share is added, as if they moved together."""
        shifts = 1e-6 * np.diag(values)
        with np.errstate(all="ignore"):
            gradient = (self.means(values + shifts) - self.means(values - shifts))[:, 0] / (2e-6 * values)
            return float(np.nansum(np.abs(gradient) * errors))

    def others(self, values: Array) -> Array:
        """Compute the `also` quantities for parameter sets (..., p)."""
        return np.concatenate([_call(function, values) for _, function in self.also.values()], axis=-1)


DISTRIBUTIONS: dict[str, Distribution] = {}


def register(distribution: Distribution) -> None:
    """Add a distribution to the catalogue. It gets every interval method, figure and test from here."""
    DISTRIBUTIONS[distribution.name] = distribution


SCALE = Parameter("scale", "days", "scale", "size", (0.1, 10), (1e-7, 1e4))
SHAPE = Parameter("shape", "", "shape", "size", (0.5, 100), (0.02, 1e3))
HALF_TIME = Parameter("tau", "days", "half-time", "size", (0.1, 10), (1e-4, 1e4))
STEEPNESS = Parameter("beta", "per day", "heterogeneity", "size", (0.1, 100), (1e-4, 1e3))


def _log_expm1(x: Array) -> Array:
    """Compute ln(e^x − 1). Yang's βτ passes 100, and can pass what exp() can hold."""
    return x + np.log(-np.expm1(-x))


def _weibull_log_density(t: Array, scale: Array, shape: Array) -> Array:
    return np.log(shape / scale) + (shape - 1) * np.log(t / scale) - (t / scale) ** shape


register(
    Distribution(
        "weibull",
        "Weibull",
        (SCALE, SHAPE),
        "exp(−(t/scale)^shape)",
        log_survival=lambda t, scale, shape: -((t / scale) ** shape),
        log_density=_weibull_log_density,
        quantile=lambda q, scale, shape: scale * (-np.log1p(-q)) ** (1 / shape),
        mean=lambda scale, shape: scale * special.gamma(1 + 1 / shape),
        guess=lambda cv: (1 + cv / 3, 1.2 / cv),
    )
)

register(
    Distribution(
        "weibull3",
        "three-parameter Weibull",
        (SCALE, SHAPE, Parameter("location", "days", "earliest possible time", "threshold", (0, 1), (0, 1e4))),
        "exp(−((t − location)/scale)^shape)",
        log_survival=lambda t, scale, shape, start: -((np.maximum(t - start, 0) / scale) ** shape),
        log_density=lambda t, scale, shape, start: _weibull_log_density(t - start, scale, shape),
        quantile=lambda q, scale, shape, start: start + scale * (-np.log1p(-q)) ** (1 / shape),
        mean=lambda scale, shape, start: start + scale * special.gamma(1 + 1 / shape),
        guess=lambda cv: (min(3 * cv, 1.2), min(2.8, 1.2 / cv), max(1 - 2.7 * cv, 0)),
    )
)


def _yang_log_survival(t: Array, tau: Array, beta: Array) -> Array:
    return -np.logaddexp(0, _log_expm1(beta * t) - _log_expm1(beta * tau))


register(
    Distribution(
        "yang",
        "Yang half-time and heterogeneity",
        (HALF_TIME, STEEPNESS),
        "1/(1 + (e^(beta t) − 1)/(e^(beta tau) − 1))",
        log_survival=_yang_log_survival,
        log_density=lambda t, tau, beta: (
            np.log(beta) + beta * t - _log_expm1(beta * tau) + 2 * _yang_log_survival(t, tau, beta)
        ),
        quantile=lambda q, tau, beta: np.logaddexp(0, _log_expm1(beta * tau) + special.logit(q)) / beta,
        mean=lambda tau, beta: 1 / (beta * special.exprel(-_log_expm1(beta * tau))),
        guess=lambda cv: (1, 1.8 / cv),
    )
)

register(
    Distribution(
        "lognormal",
        "log-normal",
        (SCALE, Parameter("sigma", "", "SD of ln(time)", "size", (0.01, 2), (1e-3, 50))),
        "1 − Φ(ln(t/scale)/sigma)",
        log_survival=lambda t, scale, sigma: special.log_ndtr(-np.log(t / scale) / sigma),
        log_density=lambda t, scale, sigma: (
            -((np.log(t / scale) / sigma) ** 2) / 2 - np.log(t * sigma * np.sqrt(2 * np.pi))
        ),
        quantile=lambda q, scale, sigma: scale * np.exp(sigma * special.ndtri(q)),
        mean=lambda scale, sigma: scale * np.exp(sigma**2 / 2),
        guess=lambda cv: (1, cv),
        also={"mu": ("ln(days)", lambda scale, sigma: np.log(scale))},
    )
)

register(
    Distribution(
        "loglogistic",
        "log-logistic",
        (SCALE, SHAPE),
        "1/(1 + (t/scale)^shape)",
        log_survival=lambda t, scale, shape: -np.logaddexp(0, shape * np.log(t / scale)),
        log_density=lambda t, scale, shape: (
            np.log(shape / t) + shape * np.log(t / scale) - 2 * np.logaddexp(0, shape * np.log(t / scale))
        ),
        quantile=lambda q, scale, shape: scale * np.exp(special.logit(q) / shape),
        mean=lambda scale, shape: np.where(shape > 1, scale / np.sinc(1 / shape), np.inf),
        guess=lambda cv: (1, 1.8 / cv),
    )
)


def _gamma_log_survival(t: Array, scale: Array, shape: Array) -> Array:
    done = special.gammainc(shape, t / scale)
    return np.where(done < 0.5, np.log1p(-done), np.log(special.gammaincc(shape, t / scale)))


register(
    Distribution(
        "gamma",
        "gamma",
        (SCALE, Parameter("shape", "", "shape", "size", (0.5, 2e3), (0.02, 1e5))),
        "Γ(shape, t/scale)/Γ(shape)",
        log_survival=_gamma_log_survival,
        log_density=lambda t, scale, shape: shape * np.log(t / scale) - t / scale - np.log(t) - special.gammaln(shape),
        quantile=lambda q, scale, shape: scale * special.gammaincinv(shape, q),
        mean=lambda scale, shape: scale * shape,
        guess=lambda cv: (cv**2, cv**-2),
    )
)


def _gompertz_log_a(tau: Array, b: Array) -> Array:
    """Compute the log of the hazard at time 0. It can be 1e-40 for a tight emergence, so τ is fitted instead."""
    return np.log(b * np.log(2)) - _log_expm1(b * tau)


def _gompertz_log_survival(t: Array, tau: Array, b: Array) -> Array:
    return -np.log(2) * np.exp(_log_expm1(b * t) - _log_expm1(b * tau))


register(
    Distribution(
        "gompertz",
        "Gompertz",
        (HALF_TIME, Parameter("b", "per day", "rise of the hazard", "size", (0.1, 100), (1e-4, 1e3))),
        "exp(−(a/b)(e^(b t) − 1)), with a set by the half-time tau",
        log_survival=_gompertz_log_survival,
        log_density=lambda t, tau, b: _gompertz_log_a(tau, b) + b * t + _gompertz_log_survival(t, tau, b),
        quantile=lambda q, tau, b: np.logaddexp(0, np.log(-b * np.log1p(-q)) - _gompertz_log_a(tau, b)) / b,
        guess=lambda cv: (1, 1.2 / cv),
        also={"a": ("per day", lambda tau, b: np.exp(_gompertz_log_a(tau, b)))},
    )
)

register(
    Distribution(
        "exponential",
        "exponential",
        (SCALE,),
        "exp(−t/scale)",
        log_survival=lambda t, scale: -t / scale,
        log_density=lambda t, scale: -t / scale - np.log(scale),
        quantile=lambda q, scale: -scale * np.log1p(-q),
        mean=lambda scale: scale,
        guess=lambda cv: (1,),
    )
)


def stinner(age: Array, first: float, last: float, k: float) -> Array:
    """Compute the share emerged by each physiological age, which is time over its median.

    Stinner's function is (1 − z)^(k z²), where z falls from 1 at the `first` emergence to 0 at the `last`.
    """
    z = np.clip((last - age) / (last - first), 0, 1)
    return (1 - z) ** (k * z**2)


def stinner_constant(first: float, last: float) -> float:
    """Find the k that puts half of the emergence at age 1."""
    z = (last - 1) / (last - first)
    return float(np.log(0.5) / (z**2 * np.log(1 - z)))
