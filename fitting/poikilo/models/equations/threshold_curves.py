"""Rate curves that are a rise from a lower threshold, times or less a fall to an upper one."""

import numpy as np

from poikilo.core.estimate import Array
from poikilo.models.curve import Swap, instead_of, rate_curve
from poikilo.models.equations.empirical_curves import T_MAX, T_MIN
from poikilo.models.equations.logan_curves import DELTA
from poikilo.models.parameter import Parameter

_FALL = Parameter("k2", "per °C", "steepness of the fall", "size", (0.03, 2), (1e-3, 20))
_CENTRE = Parameter("z", "°C", "midway between the thresholds", "temperature", (15, 32), (-20, 75))
_NICHE = Parameter("w", "°C", "from threshold to threshold", "size", (15, 45), (1, 110))


@rate_curve(
    "analytis",
    "Analytis (or Yin's beta)",
    Parameter("a", "", "level; Yin's exp(mu)", "level"),
    T_MIN,
    T_MAX,
    Parameter("n", "", "power of the rise", "size", (0.7, 6), (0.01, 25)),
    Parameter("m", "", "power of the fall", "size", (0.1, 3), (0.005, 25)),
    formula="a (T − t_min)^n (t_max − T)^m between the thresholds, else 0",
    source="Analytis 1977; Yin, Kropff, McLaren & Visperas 1995",
    reaches_zero=(True, True),
    aliases=("yin-beta", "yin", "beta", "analytis_77", "beta_95"),
    same_as="flextpc",
)
def analytis(t: Array, a: Array, t_min: Array, t_max: Array, n: Array, m: Array) -> Array:
    return a * np.maximum(t - t_min, 0) ** n * np.maximum(t_max - t, 0) ** m


@rate_curve(
    "kontodimas",
    "Kontodimas",
    Parameter("a", "per day/°C³", "level", "level"),
    T_MIN,
    T_MAX,
    formula="a (T − t_min)² (t_max − T) between the thresholds, else 0",
    source="Kontodimas, Eliopoulos, Stathas & Economou 2004",
    reaches_zero=(True, True),
    aliases=("kontodimas-16", "analytis-kontodimas", "kontodimas_04", "analytiskontodimas_2004"),
)
def kontodimas(t: Array, a: Array, t_min: Array, t_max: Array) -> Array:
    return a * np.maximum(t - t_min, 0) ** 2 * np.maximum(t_max - t, 0)


def _approach(inside: Array, steepness: Array) -> Array:
    """Rise from 0 at a threshold towards 1, this many degrees inside it."""
    return np.abs(np.expm1(-steepness * np.maximum(inside, 0)))


@rate_curve(
    "performance1",
    "Performance-1",
    Parameter("c", "per day", "level", "level"),
    T_MIN,
    T_MAX,
    Parameter("k1", "per °C", "how soon the rise levels off", "size", (0.003, 0.3), (1e-4, 20)),
    _FALL,
    formula="c [1 − exp(−k1 (T − t_min))] [1 − exp(k2 (T − t_max))] between the thresholds, else 0",
    source="Shi, Ge, Sun & Chen 2011",
    reaches_zero=(True, True),
    aliases=("shi", "shi_11"),
)
def performance1(t: Array, c: Array, t_min: Array, t_max: Array, k1: Array, k2: Array) -> Array:
    return c * _approach(t - t_min, k1) * _approach(t_max - t, k2)


@rate_curve(
    "performance2",
    "Performance-2",
    Parameter("c", "per degree-day", "slope of the rise", "level"),
    T_MIN,
    T_MAX,
    _FALL,
    formula="c (T − t_min) [1 − exp(k2 (T − t_max))] between the thresholds, else 0",
    source="Shi, Ge, Sun & Chen 2011",
    reaches_zero=(True, True),
    aliases=("perf2_11",),
)
def performance2(t: Array, c: Array, t_min: Array, t_max: Array, k2: Array) -> Array:
    return c * np.maximum(t - t_min, 0) * _approach(t_max - t, k2)


# In the published form the level and the upper threshold both rest on a, b and t_m together.
@rate_curve(
    "bieri",
    "Bieri",
    Parameter("a", "per degree-day", "slope of the rise", "level"),
    Parameter("t_base", "°C", "where the straight part would reach zero", "threshold", (0, 20), (-30, 50)),
    T_MAX,
    Parameter("delta", "°C", "width of the fall, 1/ln(b)", "size", DELTA.typical, (0.05, 100)),
    formula="a (T − t_base) − b^(T − t_m), cut off at 0",
    source="Bieri, Baumgärtner, Bianchi, Delucchi & von Arx 1983",
    reaches_zero=(True, True),
    aliases=("bieri1", "bieri1_83"),
    also={
        "b": ("", lambda a, t_base, t_max, delta: np.exp(1 / delta)),
        "t_m": ("°C", lambda a, t_base, t_max, delta: t_max - delta * np.log(a * (t_max - t_base))),
    },
    swaps=(
        *instead_of(
            Parameter("t_m", "°C", "where the loss to heat is 1 per day", "temperature", (30, 60), (-20, 500)),
            a=lambda t_m, t_base, t_max, delta: np.exp((t_max - t_m) / delta) / (t_max - t_base),
        ),
        *instead_of(
            Parameter("b", "", "factor of the loss to heat, for each °C", "size", (1.13, 7), (1.01, 5e8)),
            delta=lambda b: 1 / np.log(b),
        ),
    ),
)
def bieri(t: Array, a: Array, t_base: Array, t_max: Array, delta: Array) -> Array:
    net = t - t_base - (t_max - t_base) * np.exp((t - t_max) / delta)
    return a * np.where((t > t_base) & (t < t_max), np.maximum(net, 0), 0.0)


@rate_curve(
    "thomas",
    "Thomas",
    Parameter("a", "per day", "level", "level"),
    Parameter("b", "per °C", "steepness of the exponential", "plain", (-0.03, 0.17), (-1, 1)),
    T_MIN,
    T_MAX,
    formula="a exp(b T) [1 − ((T − z)/(w/2))²], cut off at 0",
    source="Thomas et al. 2012",
    reaches_zero=(True, True),
    aliases=("thomas1", "thomas_2012"),
    also={
        "z": ("°C", lambda a, b, t_min, t_max: (t_min + t_max) / 2),
        "w": ("°C", lambda a, b, t_min, t_max: t_max - t_min),
    },
    swaps=(
        *instead_of(_CENTRE, t_min=lambda z, t_max: 2 * z - t_max, t_max=lambda z, t_min: 2 * z - t_min),
        *instead_of(_NICHE, t_min=lambda w, t_max: t_max - w, t_max=lambda w, t_min: t_min + w),
        Swap((_NICHE,), {"t_max": lambda z, w: z + w / 2}),
    ),
)
def thomas(t: Array, a: Array, b: Array, t_min: Array, t_max: Array) -> Array:
    half_width = np.maximum(t_max - t_min, 1e-9) / 2
    return a * np.exp(b * t) * np.maximum(t - t_min, 0) * np.maximum(t_max - t, 0) / half_width**2
