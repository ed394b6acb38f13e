"""Rate curves and time distributions by name."""

import re
from collections.abc import Iterable

from poikilo.core.messages import InputError, choose
from poikilo.models.curve import BUILT_IN, CURVES, Curve
from poikilo.models.distribution import DISTRIBUTIONS, Distribution
from poikilo.models.equations.polynomials import HIGHEST_DEGREE, polynomial

DEFAULT_CURVE = "sharpe-demichele"
MORTALITY_CURVE = "log-polynomial:2"  # death rates are lowest in the middle, which no development curve can follow
DEFAULT_DISTRIBUTIONS = ("weibull", "lognormal", "loglogistic")


def _letters(name: str) -> str:
    return re.sub(r"[-_\s'’]", "", name.lower())


def built_in_named(name: str) -> Curve | None:
    """By name or alias, whatever its hyphens, underscores and apostrophes."""
    for curve in BUILT_IN.values():
        if _letters(name) in map(_letters, (curve.name, *curve.aliases)):
            return curve
    return None


def _registered(name: str) -> Curve | None:
    for registered, curve in CURVES.items():
        if not curve.built_in and registered.lower() == name.strip().lower():
            return curve
    found = built_in_named(name)
    if found and not CURVES.get(found.name, found).built_in:
        raise InputError(
            f"'{name}' means the built-in {found.name}, but you have registered a curve of that name. Say "
            f"{found.name} for yours, or register it under another name."
        )
    return found or CURVES.get(name)


def curve_named(name: str) -> Curve:
    if match := re.fullmatch(r"(log-)?polynomial(?::(.*))?", name.strip().lower()):
        if match[2] not in map(str, range(HIGHEST_DEGREE + 1)):
            raise InputError(f"'{name}' needs a degree from 0 to {HIGHEST_DEGREE}, as in polynomial:4.")
        return polynomial(int(match[2]), bool(match[1]))
    curves = BUILT_IN | CURVES
    return _registered(name) or curves[choose("model", name, [*curves, "polynomial:N", "log-polynomial:N"])]


def first_of_its_kind(curve: Curve, names: Iterable[str]) -> Curve:
    """Where several of the names mean one curve in different parameters, the first of them stands for all."""
    if not curve.built_in:
        return curve
    for name in names:
        other = _registered(name)
        if other and other.built_in and (other.same_as or other.name) == (curve.same_as or curve.name):
            return other
    return curve


def distribution_named(name: str) -> Distribution:
    return DISTRIBUTIONS[choose("distribution", name, DISTRIBUTIONS)]
