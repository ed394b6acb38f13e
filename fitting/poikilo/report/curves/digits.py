"""The digits with which to print a curve's parameters. Their errors are no guide, since terms may cancel."""

import numpy as np

from poikilo.core.estimate import Array
from poikilo.models.curve import Curve, usual_forms
from poikilo.report.formats.numbers import significant

DIGITS = range(3, 16)
OWN_DIGITS = 8  # for a user's curve, whose function may not be at hand
TOLERANCE = 0.009  # of the curve's height, by which rounding may move it
NEAR_ZERO = 0.001  # of the highest, below which a height is judged as if it were that


def _digits_needed(curve: Curve, values: Array, temperature: Array) -> list[int]:
    exact = curve.raw(temperature, values)
    allowed = TOLERANCE / len(values) * np.maximum(np.abs(exact), NEAR_ZERO * np.abs(exact).max())
    needed = []
    for i, value in enumerate(values):
        tried = np.tile(values, (len(DIGITS), 1))
        tried[:, i] = [float(f"{value:.{digits}g}") for digits in DIGITS]
        enough = (np.abs(curve.raw(temperature, tried) - exact) <= allowed).all(axis=1)
        needed.append(DIGITS[int(enough.argmax())] if enough.any() else DIGITS[-1])
    return needed


def parameter_texts(curve: Curve, values: Array, span: tuple[float, float]) -> dict[str, str]:
    """Write the parameters with the fewest digits that give the curve, in its own form and in each usual one."""
    by_name = dict(zip(curve.names, values, strict=True))
    if not curve.built_in:
        return {name: significant(value, OWN_DIGITS) for name, value in by_name.items()}
    if curve.also:
        by_name |= dict(zip(curve.also, curve.others(values[None])[0], strict=True))
    digits: dict[str, int] = {}
    for form in (curve, *usual_forms(curve)):
        own = np.array([by_name.get(name, np.nan) for name in form.names])
        if form is not curve and not np.isfinite(own).all():  # it has a parameter that the table does not print
            continue
        for name, count in zip(form.names, _digits_needed(form, own, np.linspace(*span, 41)), strict=True):
            digits[name] = max(count, digits.get(name, 0))
    return {name: significant(by_name[name], count) for name, count in digits.items()}
