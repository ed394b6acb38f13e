"""Rate curves and time distributions by name."""

import re
from collections.abc import Iterable

from poikilo.core.messages import InputError, choose
from poikilo.models.curve import BUILT_IN, CURVES, Curve
from poikilo.models.distributions import DISTRIBUTIONS, Distribution
from poikilo.models.equations.linear_curves import MAX_DEGREE, polynomial

DEFAULT_CURVE = "sharpe-demichele"
MORTALITY_CURVE = "log-polynomial:2"  # death rates are lowest in the middle, which no development curve can follow
OWN_PREFIX = "own-"  # of a function whose name is that of another model
DEFAULT_DISTRIBUTIONS = ("weibull", "lognormal", "loglogistic")


def _letters(name: str) -> str:
    return re.sub(r"[-_\s'’]", "", name.lower())


def built_in_named(name: str) -> Curve | None:
    """Find a built-in curve by name or alias, whatever its hyphens, underscores and apostrophes."""
    for curve in BUILT_IN.values():
        if _letters(name) in map(_letters, (curve.name, *curve.aliases)):
            return curve
    return None


def _registered(name: str) -> Curve | None:
    """Find the curve that a name means. One that the user registered comes before a built-in one."""
    for registered, curve in CURVES.items():
        if not curve.built_in and registered.lower() == name.strip().lower():
            return curve
    built_in = built_in_named(name)
    if built_in and not CURVES.get(built_in.name, built_in).built_in:
        raise InputError(
            f"'{name}' means the built-in {built_in.name}, but you have registered a curve of that name. Say "
            f"{built_in.name} for yours, or register it under another name.",
            code="name-taken",
            model=built_in.name,
        )
    return built_in or CURVES.get(name)


def curve_named(name: str) -> Curve:
    """Return the curve or the polynomial that a name means, or refuse the name."""
    if match := re.fullmatch(r"(log-)?polynomial(?::(.*))?", name.strip().lower()):
        if match[2] not in map(str, range(MAX_DEGREE + 1)):
            text = f"'{name}' needs a degree from 0 to {MAX_DEGREE}, as in polynomial:4."
            raise InputError(text, code="out-of-range", option="model")
        return polynomial(int(match[2]), bool(match[1]))
    curves = BUILT_IN | CURVES
    return _registered(name) or curves[choose("model", name, [*curves, "polynomial:N", "log-polynomial:N"])]


def first_of_its_kind(curve: Curve, names: Iterable[str]) -> Curve:
    """Return the first of the `names` that is this curve in other parameters, which then stands for all of them."""
    if not curve.built_in:
        return curve
    for name in names:
        other = _registered(name)
        if other and other.built_in and (other.same_as or other.name) == (curve.same_as or curve.name):
            return other
    return curve


def distribution_named(name: str) -> Distribution:
    return DISTRIBUTIONS[choose("distribution", name, DISTRIBUTIONS)]
