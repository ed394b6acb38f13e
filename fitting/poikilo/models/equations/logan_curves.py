"""Logan's curves and their descendants: an exponential rise, less a boundary layer at the hot end."""

import numpy as np

from poikilo.core.estimate import Array
from poikilo.models.curve import instead_of, rate_curve
from poikilo.models.equations.empirical_curves import T_MAX, T_MIN
from poikilo.models.parameter import Parameter

PSI = Parameter("psi", "per day", "level", "level")
RHO = Parameter("rho", "per °C", "steepness of the rise", "size", (0.03, 0.3), (1e-4, 2))
DELTA = Parameter("delta", "°C", "width of the fall", "size", (0.5, 8), (0.05, 100))
T_LETHAL = Parameter("t_lethal", "°C", "upper asymptote of the fall", "temperature", (25, 55), (5, 100))
# In Lactin's curves the level rests on 1/delta − rho, often under 0.001. Fitting that gap, with delta
# worked out from it, gives the same curve without the knife-edge ridge.
GAP = Parameter("gap", "per °C", "1/delta − rho", "size", (1e-6, 1), (1e-14, 20))
_DELTA = {"delta": ("°C", lambda rho, _, gap, *__: 1 / (rho + gap))}
_BY_RHO = instead_of(DELTA, rho=lambda delta, gap: 1 / delta - gap)
_BY_GAP = instead_of(DELTA, gap=lambda delta, rho: np.maximum(1 / delta - rho, 0))
_LOGAN = "Logan, Wollkind, Hoyt & Tanigoshi 1976"
_LACTIN = "Lactin, Holliday, Johnson & Craigen 1995"


def _rise_and_fall(t: Array, rho: Array, t_max: Array, gap: Array) -> Array:
    return -np.exp(rho * t) * np.expm1(gap * (t - t_max))


@rate_curve(
    "logan6",
    "Logan-6",
    PSI,
    RHO,
    T_MAX,
    DELTA,
    formula="psi [exp(rho T) − exp(rho t_max − (t_max − T)/delta)] below t_max, else 0",
    source=_LOGAN,
    reaches_zero=(False, True),
)
def logan6(t: Array, psi: Array, rho: Array, t_max: Array, delta: Array) -> Array:
    return psi * np.maximum(_rise_and_fall(np.minimum(t, t_max), rho, t_max, 1 / delta - rho), 0)


@rate_curve(
    "logan10",
    "Logan-10",
    Parameter("alpha", "per day", "level", "level"),
    Parameter("k", "", "delay of the rise", "size", (5, 3e3), (0.01, 1e12)),
    RHO,
    T_LETHAL,
    DELTA,
    formula="alpha [1/(1 + k exp(−rho T)) − exp(−(t_lethal − T)/delta)], cut off at 0",
    source=_LOGAN,
    reaches_zero=(False, True),
)
def logan10(t: Array, alpha: Array, k: Array, rho: Array, t_lethal: Array, delta: Array) -> Array:
    return alpha * np.maximum(1 / (1 + k * np.exp(-rho * t)) - np.exp((t - t_lethal) / delta), 0)


@rate_curve(
    "lactin1",
    "Lactin-1",
    RHO,
    T_MAX,
    GAP,
    formula="exp(rho T) − exp(rho t_max − (t_max − T)/delta) below t_max, else 0",
    source=_LACTIN,
    reaches_zero=(False, True),
    also=_DELTA,
    swaps=_BY_RHO + _BY_GAP,
)
def lactin1(t: Array, rho: Array, t_max: Array, gap: Array) -> Array:
    return _rise_and_fall(np.minimum(t, t_max), rho, t_max, gap)


def _lactin2_starts(t: Array, rate: Array) -> list[tuple[float, ...]]:
    """Guess curves that rise from zero 4 °C below the coldest trial, and fall over a range of widths."""
    rho = np.log1p(rate.max()) / (np.ptp(t) + 4)
    offset = -np.exp(rho * (t.min() - 4))
    return [(rho, t.max() + width * 4, 1 / width, offset) for width in (0.5, 1, 2, 4, 8)]


@rate_curve(
    "lactin2",
    "Lactin-2",
    Parameter("rho", "per °C", "steepness of the rise", "size", (5e-4, 0.2), (1e-6, 2)),
    T_LETHAL,
    GAP,
    Parameter("lambda", "per day", "offset, which sets the lower threshold", "size", (-1.6, -0.02), (-100, -1e-6)),
    formula="exp(rho T) − exp(rho t_lethal − (t_lethal − T)/delta) + lambda, cut off at 0",
    source=_LACTIN,
    reaches_zero=(True, True),
    also=_DELTA,
    guess=_lactin2_starts,
    swaps=_BY_GAP + _BY_RHO,  # here the gap is seldom small
)
def lactin2(t: Array, rho: Array, t_lethal: Array, gap: Array, offset: Array) -> Array:
    return np.maximum(_rise_and_fall(t, rho, t_lethal, gap) + offset, 0)


@rate_curve(
    "regniere",
    "Régnière",
    PSI,
    RHO,
    T_MIN,
    T_MAX,
    Parameter("delta_b", "°C", "width of the cold end", "size", (0.1, 5), (0.005, 100)),
    Parameter("delta_m", "°C", "width of the hot end", "size", (0.5, 8), (0.05, 100)),
    formula="psi [exp(rho (T − t_min)) − (1 − x) exp(−rho (T − t_min)/delta_b) − x exp(rho (t_max − t_min) − "
    "(t_max − T)/delta_m)], x = (T − t_min)/(t_max − t_min), between the thresholds, else 0",
    source="Régnière, Powell, Bentz & Nealis 2012",
    reaches_zero=(True, True),
)
def regniere(t: Array, psi: Array, rho: Array, t_min: Array, t_max: Array, delta_b: Array, delta_m: Array) -> Array:
    span = np.maximum(t_max - t_min, 1e-9)
    x = np.clip((t - t_min) / span, 0, 1)
    cold = (1 - x) * np.exp(-rho * x * span / delta_b)
    hot = x * np.exp(rho * span - (1 - x) * span / delta_m)
    return psi * np.where(x < 1, np.maximum(np.exp(rho * x * span) - cold - hot, 0), 0.0)


@rate_curve(
    "hilbert-logan",
    "Hilbert-Logan",
    PSI,
    Parameter("t_base", "°C", "where the rise starts", "threshold", (-5, 18), (-30, 50)),
    Parameter("d", "°C", "from t_base to halfway up the rise", "size", (8, 120), (0.5, 1e3)),
    Parameter("t_lethal", "°C", "upper asymptote of the fall", "temperature", (28, 65), (5, 200)),
    DELTA,
    formula="psi [(T − t_base)²/((T − t_base)² + d²) − exp(−(t_lethal − T)/delta)] above t_base, cut off at 0",
    source="Hilbert & Logan 1983",
    reaches_zero=(True, True),
    aliases=("holling3", "hilbertLogan_83"),
)
def hilbert_logan(t: Array, psi: Array, t_base: Array, d: Array, t_lethal: Array, delta: Array) -> Array:
    squared = np.maximum(t - t_base, 0) ** 2
    return psi * np.maximum(squared / (squared + d**2) - np.exp((t - t_lethal) / delta), 0)
