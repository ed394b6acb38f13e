"""What a curve's traits must allow for: several peaks, or a parameter that only has a trait's name."""

import numpy as np

from poikilo.core.estimate import Array
from poikilo.curves.fitting.curve_fit import CurveFit
from poikilo.models.curve import Curve
from poikilo.models.traits import TRAITS, Humps, traits

NUDGE = 0.02  # of each parameter in turn, so that a parameter does not pass for a trait by coincidence
SAME_TEMPERATURE = 0.02  # °C
SAME_RATE = 1e-4  # as a share of it
INSIDE_LIMIT = 0.05  # °C


def _highest_among_data(fit: CurveFit) -> float:
    among_data = np.linspace(*fit.points.span, 101)
    return among_data[np.nan_to_num(fit.curve.rate(among_data, fit.values)).argmax()]


def main_hump(fit: CurveFit, humps: Humps, domain: tuple[float, float]) -> tuple[float, float]:
    """The part of the domain, from trough to trough, that holds the curve's highest point among the data."""
    highest = _highest_among_data(fit)
    troughs = humps.troughs
    return troughs[troughs < highest].max(initial=domain[0]), troughs[troughs > highest].min(initial=domain[1])


def row_name(parameter: str) -> str:
    """In the estimates, for a parameter whose own name is needed for the trait."""
    return f"{parameter}_parameter"


def _is_limit(curve: Curve, sets: Array, limit: Array, inwards: float) -> bool:
    """Whether the curve is zero at the limit, and above zero just inside it."""
    at_limit, inside = curve.raw(limit[:, None] + np.array([0, inwards]), sets).T
    return bool(((np.abs(at_limit) <= SAME_RATE * np.abs(inside)) & (inside > 0)).all())


def _is_trait(name: str, fit: CurveFit, sets: Array, domain: tuple[float, float]) -> bool:
    curve = fit.curve
    values = sets[:, curve.names.index(name)]
    if name == "t_min":
        return values[0] < _highest_among_data(fit) and _is_limit(curve, sets, values, INSIDE_LIMIT)
    if name == "t_max":
        return values[0] > _highest_among_data(fit) and _is_limit(curve, sets, values, -INSIDE_LIMIT)
    at_stated_optimum = np.zeros(len(sets))
    if "t_opt" in curve.names:  # it may lie beyond where peaks are sought, or on a corner that the search only nears
        stated = sets[:, [curve.names.index("t_opt")]]
        domain = (min(domain[0], stated.min() - 5), max(domain[1], stated.max() + 5))
        at_stated_optimum = curve.rate(stated, sets)[:, 0]
    found = traits(lambda t: curve.rate(t, sets), curve.reaches_zero, domain)[:, list(TRAITS).index(name)]
    if name == "r_max":
        return np.allclose(np.maximum(found, at_stated_optimum), values, rtol=SAME_RATE, atol=0)
    return np.allclose(found, values, rtol=0, atol=SAME_TEMPERATURE)


def misnamed_parameters(fit: CurveFit, domain: tuple[float, float]) -> list[str]:
    """Those of a user's curve that are called t_opt, say, but are not its optimum."""
    if fit.curve.built_in:
        return []
    sets = fit.values * (1 + NUDGE * np.vstack([np.zeros(len(fit.values)), np.eye(len(fit.values))]))
    return [name for name in fit.curve.names if name in TRAITS and not _is_trait(name, fit, sets, domain)]
