"""The logistic curve, and two ways of making it fall again."""

import numpy as np

from poikilo.core.estimate import Array
from poikilo.models.curve import instead_of, rate_curve
from poikilo.models.equations.empirical_curves import R_MAX, T_MAX, T_MIN
from poikilo.models.equations.logan_curves import RHO
from poikilo.models.equations.peak_curves import T_JOIN
from poikilo.models.parameter import Parameter

_ASYMPTOTE = Parameter("k", "per day", "asymptote of the rise", "level")


@rate_curve(
    "davidson",
    "Davidson's logistic",
    _ASYMPTOTE,
    Parameter("a", "", "delay of the rise", "plain", (2, 9), (-20, 60)),
    Parameter("b", "per °C", "steepness of the rise", "size", (0.08, 0.4), (1e-3, 3)),
    formula="k/(1 + exp(a − b T))",
    source="Davidson 1944",
    peaks=False,
    aliases=("logistic", "davidson-logistic", "davidson_44"),
)
def davidson(t: Array, k: Array, a: Array, b: Array) -> Array:
    return k / (1 + np.exp(a - b * t))


def _sigmoid(t: Array, k1: Array, k2: Array) -> Array:
    return 1 / (1 + np.exp(k1 + k2 * t))


@rate_curve(
    "stinner-sigmoid",
    "Stinner's sigmoid",
    R_MAX,
    T_JOIN,
    Parameter("k1", "", "delay of the rise", "plain", (2, 9), (-20, 60)),
    Parameter("k2", "per °C", "steepness of the rise, negated", "size", (-0.4, -0.08), (-3, -1e-3)),
    formula="asymptote/(1 + exp(k1 + k2 T)) up to t_opt, and its mirror image above, "
    "asymptote = r_max (1 + exp(k1 + k2 t_opt))",
    source="Stinner, Gutierrez & Butler 1974",
    aliases=("stinner", "stinner-rate", "stinner_74", "stinner_1974"),
    also={"asymptote": ("per day", lambda r_max, t_opt, k1, k2: r_max / _sigmoid(t_opt, k1, k2))},
    swaps=instead_of(
        Parameter("asymptote", "per day", "of the rise; Stinner's C", "size", (0.02, 1), (1e-9, 1e9)),
        r_max=lambda asymptote, t_opt, k1, k2: asymptote * _sigmoid(t_opt, k1, k2),
    ),
)
def stinner_sigmoid(t: Array, r_max: Array, t_opt: Array, k1: Array, k2: Array) -> Array:
    return r_max * _sigmoid(t_opt - np.abs(t - t_opt), k1, k2) / _sigmoid(t_opt, k1, k2)


@rate_curve(
    "wang",
    "Wang-Lan-Ding",
    _ASYMPTOTE,
    RHO,
    Parameter("t_mid", "°C", "midpoint of the rise", "temperature", (15, 35), (-20, 80)),
    T_MIN,
    T_MAX,
    Parameter("delta", "°C", "width of each end", "size", (0.5, 8), (0.05, 100)),
    formula="k [1 − exp(−(T − t_min)/delta)] [1 − exp(−(t_max − T)/delta)] / (1 + exp(−rho (T − t_mid))) between the "
    "thresholds, else 0",
    source="Wang, Lan & Ding 1982",
    reaches_zero=(True, True),
    aliases=("wang-lan-ding", "wang_82"),
)
def wang(t: Array, k: Array, rho: Array, t_mid: Array, t_min: Array, t_max: Array, delta: Array) -> Array:
    ends = np.expm1(np.minimum(t_min - t, 0) / delta) * np.expm1(np.minimum(t - t_max, 0) / delta)
    return k * np.abs(ends) / (1 + np.exp(-rho * (t - t_mid)))
