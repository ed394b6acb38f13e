"""Rate curves chosen for their shape rather than for a mechanism."""

import numpy as np

from poikilo.core.estimate import Array
from poikilo.models.curve import instead_of, rate_curve
from poikilo.models.parameter import Parameter

T_MIN = Parameter("t_min", "°C", "lower threshold", "threshold", (0, 20), (-30, 50))
R_MAX = Parameter("r_max", "per day", "peak rate", "level")
T_MAX = Parameter("t_max", "°C", "upper threshold", "threshold", (25, 52), (5, 80))
T_OPT = Parameter("t_opt", "°C", "optimum", "temperature", (15, 42), (-20, 75))


@rate_curve(
    "briere1",
    "Brière-1",
    Parameter("a", "per day/°C^2.5", "level", "level"),
    T_MIN,
    T_MAX,
    formula="a T (T − t_min) √(t_max − T) between the thresholds, else 0",
    source="Brière, Pracros, Le Roux & Pierre 1999",
    reaches_zero=(True, True),
)
def briere1(t: Array, a: Array, t_min: Array, t_max: Array) -> Array:
    return a * np.maximum(t, 0) * np.maximum(t - t_min, 0) * np.sqrt(np.maximum(t_max - t, 0))


@rate_curve(
    "briere2",
    "Brière-2",
    Parameter("a", "", "level", "level"),
    T_MIN,
    T_MAX,
    Parameter("m", "", "steepness of the fall", "size", (0.7, 8), (0.2, 50)),
    formula="a T (T − t_min) (t_max − T)^(1/m) between the thresholds, else 0",
    source="Brière, Pracros, Le Roux & Pierre 1999",
    reaches_zero=(True, True),
)
def briere2(t: Array, a: Array, t_min: Array, t_max: Array, m: Array) -> Array:
    return a * np.maximum(t, 0) * np.maximum(t - t_min, 0) * np.maximum(t_max - t, 0) ** (1 / m)


@rate_curve(
    "ratkowsky",
    "Ratkowsky's square-root",
    Parameter("a", "per day/°C²", "level, the square of b", "level"),
    T_MIN,
    T_MAX,
    Parameter("c", "per °C", "steepness of the fall", "size", (0.03, 2), (1e-3, 20)),
    formula="[b (T − t_min)(1 − exp(c (T − t_max)))]² between the thresholds, else 0",
    source="Ratkowsky, Lowry, McMeekin, Stokes & Chandler 1983",
    reaches_zero=(True, True),
    also={"b": ("", lambda a, *_: np.sqrt(a))},
    swaps=instead_of(
        Parameter("b", "", "slope of the rate's square root", "size", (0.004, 0.06), (1e-6, 1e3)), a=lambda b: b**2
    ),
)
def ratkowsky(t: Array, a: Array, t_min: Array, t_max: Array, c: Array) -> Array:
    return a * (np.maximum(t - t_min, 0) * np.expm1(c * np.minimum(t - t_max, 0))) ** 2


def _across(t: Array, t_min: Array, t_max: Array) -> Array:
    """Scale temperatures to 0 at the lower threshold and 1 at the upper."""
    return np.clip((t - t_min) / np.maximum(t_max - t_min, 1e-9), 0, 1)


def _place(t_opt: Array, t_min: Array, t_max: Array) -> Array:
    return (t_opt - t_min) / (t_max - t_min)


def _place_in_upper_half(t_opt: Array, t_min: Array, t_max: Array) -> Array:
    place = _place(t_opt, t_min, t_max)
    return np.where((place >= 0.5) & (place < 1), place, np.nan)


# The published form has a pole unless t_opt lies in the upper half of the range. `skew` keeps it there.
@rate_curve(
    "lrf",
    "Lobry-Rosso-Flandrois cardinal-temperature",
    R_MAX,
    T_MIN,
    T_MAX,
    Parameter("skew", "", "where t_opt lies from t_min (0) to t_max (1)", "plain", (0.55, 0.95), (0.5, 0.995)),
    formula="r_max (T − t_max)(T − t_min)² / {(t_opt − t_min)[(t_opt − t_min)(T − t_opt) − "
    "(t_opt − t_max)(t_opt + t_min − 2T)]} between the thresholds, else 0",
    source="Rosso, Lobry & Flandrois 1993",
    reaches_zero=(True, True),
    swaps=instead_of(
        T_OPT,
        t_min=lambda t_opt, t_max, skew: t_max - (t_max - t_opt) / (1 - skew),
        t_max=lambda t_opt, t_min, skew: t_min + (t_opt - t_min) / skew,
        skew=_place_in_upper_half,
    ),
)
def lrf(t: Array, r_max: Array, t_min: Array, t_max: Array, skew: Array) -> Array:
    x = _across(t, t_min, t_max)
    return r_max * (1 - x) * x**2 / np.maximum(skew * (skew * (skew - x) + (skew - 1) * (skew - 2 * x)), 1e-300)


@rate_curve(
    "flextpc",
    "flexTPC",
    R_MAX,
    T_MIN,
    T_MAX,
    Parameter("alpha", "", "where t_opt lies from t_min (0) to t_max (1)", "plain", (0.3, 0.95), (0.02, 0.995)),
    Parameter("beta", "", "breadth, as a share of the range", "size", (0.12, 0.6), (0.02, 3)),
    formula="r_max [(x/alpha)^alpha ((1 − x)/(1 − alpha))^(1 − alpha)]^(alpha (1 − alpha)/beta²), "
    "x = (T − t_min)/(t_max − t_min), between the thresholds, else 0",
    source="Cruz-Loya, Mordecai & Savage 2025",
    reaches_zero=(True, True),
    swaps=instead_of(
        T_OPT,
        t_min=lambda t_opt, t_max, alpha: t_max - (t_max - t_opt) / (1 - alpha),
        t_max=lambda t_opt, t_min, alpha: t_min + (t_opt - t_min) / alpha,
        alpha=_place,
    ),
)
def flextpc(t: Array, r_max: Array, t_min: Array, t_max: Array, alpha: Array, beta: Array) -> Array:
    x = _across(t, t_min, t_max)
    return r_max * ((x / alpha) ** alpha * ((1 - x) / (1 - alpha)) ** (1 - alpha)) ** (alpha * (1 - alpha) / beta**2)


@rate_curve(
    "quadratic",
    "quadratic",
    Parameter("a", "per day/°C²", "level", "level"),
    T_MIN,
    T_MAX,
    formula="a (T − t_min)(t_max − T) between the thresholds, else 0",
    source="as in Mordecai et al. 2013",
    reaches_zero=(True, True),
)
def quadratic(t: Array, a: Array, t_min: Array, t_max: Array) -> Array:
    return a * np.maximum(t - t_min, 0) * np.maximum(t_max - t, 0)


@rate_curve(
    "gaussian",
    "Gaussian",
    R_MAX,
    T_OPT,
    Parameter("width", "°C", "standard deviation", "size", (2, 20), (0.3, 100)),
    formula="r_max exp(−((T − t_opt)/width)²/2)",
    source="Taylor 1981",
    aliases=("taylor",),
)
def gaussian(t: Array, r_max: Array, t_opt: Array, width: Array) -> Array:
    return r_max * np.exp(-(((t - t_opt) / width) ** 2) / 2)
