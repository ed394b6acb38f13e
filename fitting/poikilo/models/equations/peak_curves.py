"""Rate curves that are built about their optimum."""

import numpy as np

from poikilo.core.estimate import Array
from poikilo.models.curve import instead_of, rate_curve
from poikilo.models.equations.empirical_curves import R_MAX, T_MAX, T_OPT
from poikilo.models.parameter import Parameter

# Where the two halves of a curve meet. Each choice of the temperatures that belong to each half is a basin.
T_JOIN = Parameter("t_opt", "°C", "optimum", "threshold", T_OPT.typical, T_OPT.bounds)
# Searching this, and not both of its ends, keeps the optimum below the upper threshold.
MARGIN = Parameter("margin", "°C", "t_max − t_opt", "size", (2, 18), (0.05, 100))


@rate_curve(
    "lamb",
    "Lamb's two-sided Gaussian",
    R_MAX,
    T_JOIN,
    Parameter("width_cold", "°C", "standard deviation below the optimum", "size", (4, 20), (0.3, 100)),
    Parameter("width_hot", "°C", "standard deviation above the optimum", "size", (1, 12), (0.3, 100)),
    formula="r_max exp(−((T − t_opt)/width)²/2), with width_cold below t_opt and width_hot above",
    source="Lamb, Gerber & Atkinson 1984; Lamb 1992",
    aliases=("lamb_92",),
)
def lamb(t: Array, r_max: Array, t_opt: Array, width_cold: Array, width_hot: Array) -> Array:
    return r_max * np.exp(-(((t - t_opt) / np.where(t < t_opt, width_cold, width_hot)) ** 2) / 2)


@rate_curve(
    "modified-gaussian",
    "modified Gaussian",
    R_MAX,
    T_JOIN,
    Parameter("width", "°C", "from the optimum to 61% of the peak", "size", (2, 20), (0.3, 100)),
    # Below 1 the peak is a spike, whose height no data can set.
    Parameter("power", "", "flatness of the top; 2 is the Gaussian's", "size", (1.2, 6), (1, 50)),
    formula="r_max exp(−(|T − t_opt|/width)^power/2)",
    source="Angilletta 2006",
    aliases=("gaussian-modified", "gaussianmodified_2006", "modifiedgaussian_2006"),
)
def modified_gaussian(t: Array, r_max: Array, t_opt: Array, width: Array, power: Array) -> Array:
    return r_max * np.exp(-((np.abs(t - t_opt) / width) ** power) / 2)


# Its zero often lies far below freezing, at the end of a long tail, so its lower limit is a share of the peak.
@rate_curve(
    "weibull-rate",
    "Weibull-shaped",
    R_MAX,
    T_OPT,
    Parameter("width", "°C", "Weibull's scale", "size", (12, 200), (0.3, 1e4)),
    Parameter("power", "", "Weibull's shape", "size", (2, 25), (1.01, 200)),
    formula="r_max q^(−q) y^(power − 1) exp(q − y^power), q = (power − 1)/power, "
    "y = (T − t_opt)/width + q^(1/power), where y is above 0, else 0",
    source="Angilletta 2006",
    aliases=("weibull", "modified-weibull", "weibull_1995"),
)
def weibull_rate(t: Array, r_max: Array, t_opt: Array, width: Array, power: Array) -> Array:
    q = (power - 1) / power
    log_y = np.log(np.maximum((t - t_opt) / width + q ** (1 / power), 0))
    return r_max * np.exp((power - 1) * log_y - np.exp(power * log_y) + q - q * np.log(q))


def _deutsch_starts(t: Array, rate: Array) -> list[tuple[float, ...]]:
    """Guess with the upper threshold just short of each temperature above the fastest, and just beyond the last."""
    t_opt = t[rate.argmax()]
    ends = [*(t[t > t_opt] - 0.1), t[-1] + 0.5]
    return [(rate.max(), t_opt - 1, np.ptp(t) / 4 + 1, end - t_opt + 1) for end in ends]


@rate_curve(
    "deutsch",
    "Deutsch",
    R_MAX,
    T_JOIN,
    Parameter("width", "°C", "half the distance down to 37% of the peak", "size", (2.5, 14), (0.3, 100)),
    MARGIN,
    formula="r_max exp(−((T − t_opt)/(2 width))²) below t_opt, r_max [1 − ((T − t_opt)/(t_max − t_opt))²] from there "
    "to t_max, else 0",
    source="Deutsch et al. 2008, with a free peak rate",
    reaches_zero=(False, True),
    aliases=("modified-deutsch", "deutsch_2008"),
    guess=_deutsch_starts,
    swaps=instead_of(T_MAX, t_opt=lambda t_max, margin: t_max - margin, margin=lambda t_max, t_opt: t_max - t_opt),
)
def deutsch(t: Array, r_max: Array, t_opt: Array, width: Array, margin: Array) -> Array:
    above = t - t_opt
    falling = np.where(above < margin, 1 - (above / margin) ** 2, 0.0)
    return r_max * np.where(margin > 0, np.where(above < 0, np.exp(-((above / (2 * width)) ** 2)), falling), np.nan)


@rate_curve(
    "oneill",
    "O'Neill",
    R_MAX,
    T_MAX,
    MARGIN,
    Parameter("q", "", "O'Neill's Q10, which is not the curve's own", "size", (1.3, 4), (1.001, 100)),
    formula="r_max v^p exp(p (1 − v)) below t_max, else 0, v = (t_max − T)/(t_max − t_opt), "
    "p = w² (1 + √(1 + 40/w))²/400, w = (q − 1)(t_max − t_opt)",
    source="O'Neill, Goldstein, Shugart & Mankin 1972",
    reaches_zero=(False, True),
    aliases=("oneill_1972",),
    swaps=instead_of(T_OPT, t_max=lambda t_opt, margin: t_opt + margin, margin=lambda t_max, t_opt: t_max - t_opt),
)
def oneill(t: Array, r_max: Array, t_max: Array, margin: Array, q: Array) -> Array:
    w = (q - 1) * margin
    # A margin below 0, which a fixed t_opt or t_max allows, gives NaN.
    p = (w + np.sqrt(w) * np.sqrt(w + 40)) ** 2 / 400
    v = np.maximum(t_max - t, 0) / margin
    return r_max * (v * np.exp(1 - v)) ** p


@rate_curve(
    "janisch",
    "Janisch",
    Parameter("r_mid", "per day", "rate at t_mid, 1/d_min", "level"),
    Parameter("t_mid", "°C", "where the two arms are equal", "temperature", (20, 42), (-20, 80)),
    Parameter("rise", "per °C", "steepness of the rise", "size", (0.04, 0.35), (1e-3, 5)),
    Parameter("fall", "per °C", "steepness of the fall", "size", (0.03, 1), (1e-3, 5)),
    formula="2/{d_min [exp(fall (T − t_mid)) + exp(−rise (T − t_mid))]}",
    source="Janisch 1932, in the form of Analytis",
    aliases=("janisch2", "janisch_32", "janisch2_1925"),
    also={"d_min": ("days", lambda r_mid, *_: 1 / r_mid)},
    swaps=instead_of(
        Parameter("d_min", "days", "time at t_mid", "size", (2, 100), (1e-6, 1e6)), r_mid=lambda d_min: 1 / d_min
    ),
)
def janisch(t: Array, r_mid: Array, t_mid: Array, rise: Array, fall: Array) -> Array:
    return 2 * r_mid / (np.exp(fall * (t - t_mid)) + np.exp(-rise * (t - t_mid)))
