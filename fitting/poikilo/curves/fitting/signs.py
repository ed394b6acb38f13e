"""The parameters of a user's function whose signs are not known.

Nor are their sizes, so they are searched on the log scale, once with each sign. Near the best fit they go on a plain
scale, where an estimate or an interval can cross zero.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from poikilo.core.estimate import Array
from poikilo.inference.optimiser import Constraints
from poikilo.models.curve import Curve
from poikilo.models.parameter import Parameter

MOST_NEGATIVE = 3  # parameters at once, since each choice of signs is a whole search
MATTERS = 0.1  # a change of this share in the curve sets a parameter's scale
PRIOR_SCALES = 50  # the default prior reaches this many scales either side of the best fit


def _negated(parameter: Parameter) -> Parameter:
    low, high = parameter.typical
    least, most = parameter.bounds
    return replace(parameter, typical=(-high, -low), bounds=(-most, -least))


def of_any_sign(parameter: Parameter, value: float = 0.0, scale: float = 1.0) -> Parameter:
    """Put a parameter on a plain scale about this value, so that it can cross zero."""
    most = parameter.bounds[1]
    typical = (value - PRIOR_SCALES * scale, value + PRIOR_SCALES * scale)
    return replace(parameter, kind="plain", typical=typical, bounds=(-most, most), scale=scale)


def sign_choices(curve: Curve, constraints: Constraints) -> list[Curve]:
    """List the curve with each choice of signs that the constraints allow, those with the fewest minus signs first."""
    negative = []
    either = []
    for name in curve.unsigned:
        if name in constraints.fixed:
            continue
        low, high = constraints.bounds.get(name, (-np.inf, np.inf))
        if high <= 0:
            negative.append(name)
        elif low < 0:
            either.append(name)

    def signed(parameter: Parameter, chosen: tuple[str, ...]) -> Parameter:
        if parameter.name in curve.unsigned and parameter.name in constraints.fixed:
            return of_any_sign(parameter)
        return _negated(parameter) if parameter.name in (*negative, *chosen) else parameter

    return [
        replace(curve, parameters=tuple(signed(parameter, chosen) for parameter in curve.parameters), unsigned=())
        for size in range(MOST_NEGATIVE + 1)
        for chosen in combinations(either, size)
    ]


def _change_that_matters(curve: Curve, values: Array, i: int, temperature: Array) -> float:
    """Find the power of ten by which a parameter must change to matter.

    Its value is no guide, since that may be all but zero.
    """
    size = abs(values[i]) or 1.0
    changes = size * 10.0 ** np.arange(-2, 9)
    moved = np.tile(values, (len(changes), 1))
    moved[:, i] += np.copysign(changes, values[i])
    heights = curve.raw(temperature, values)
    with np.errstate(all="ignore"):
        slight = np.linalg.norm(curve.raw(temperature, moved) - heights, axis=1) < MATTERS * np.linalg.norm(heights)
    return size if slight.all() else float(changes[slight.argmin()])


def parameters_near(curve: Curve, values: Array, constraints: Constraints, temperature: Array) -> tuple[Parameter, ...]:
    """Give the curve's parameters as they are to be treated near these fitted values."""
    parameters = []
    for i, parameter in enumerate(curve.parameters):
        if parameter.name not in curve.unsigned:
            parameters.append(parameter)
        elif parameter.kind == "level" and parameter.name not in constraints.fixed:  # at zero there would be no curve
            parameters.append(_negated(parameter) if values[i] < 0 else parameter)
        else:
            parameters.append(of_any_sign(parameter, values[i], _change_that_matters(curve, values, i, temperature)))
    return tuple(parameters)
