"""How far rounding for print can move a number, and anything computed from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from poikilo.core.estimate import Array

BOTH_ENDS = (-1, 1)
ONE_END = (1,)  # half the work, for a function that is straight over so small a step


@dataclass(frozen=True)
class Rounded:
    """A number or an array, and the most by which rounding can have moved each entry."""

    value: Array
    slack: Array

    def __getitem__(self, index: Any) -> "Rounded":
        return Rounded(np.asarray(self.value[index]), np.asarray(self.slack[index]))

    def __float__(self) -> float:
        return float(self.value)


def exact(value: ArrayLike) -> Rounded:
    """Wrap a count, a set point or a constant, which was never rounded."""
    return Rounded(np.array(value, dtype=float), np.zeros(np.shape(value)))


def half_unit(digits: str) -> float:
    """Compute half a unit in the last printed place: 0.005 for '13.60', 5e-10 for '3.809e-06'."""
    return 0.5 * 10.0 ** int(Decimal(digits).as_tuple().exponent) if digits else 0.0


def variants(inputs: Sequence[Rounded], signs: Sequence[int]) -> list[list[Array]]:
    """List the inputs as printed, and then with each entry in turn moved to the ends of its rounding range."""
    as_printed = [given.value for given in inputs]
    inputs_varied = [as_printed]
    for i, given in enumerate(inputs):
        for place in np.flatnonzero(given.slack):
            step = np.zeros(given.value.shape)
            step.flat[place] = given.slack.flat[place]
            for sign in signs:
                moved = list(as_printed)
                moved[i] = given.value + sign * step
                inputs_varied.append(moved)
    return inputs_varied


def gathered(results: ArrayLike, signs: Sequence[int]) -> Rounded:
    """Combine a result for each of `variants` into one, with its slack.

    The effects are summed, as the roundings may all have fallen one way.
    """
    values = np.array(results, dtype=float)
    as_printed = values[0]
    effects = np.abs(values[1:] - as_printed).reshape(-1, len(signs), *values.shape[1:])  # entry, sign, result
    slack = effects.max(axis=1).sum(axis=0)
    return Rounded(np.asarray(as_printed), np.asarray(slack))


def propagate(function: Callable[..., Any], *inputs: Rounded, signs: Sequence[int] = BOTH_ENDS) -> Rounded:
    """Apply a function to printed inputs, and find how far their rounding could move its result."""
    return gathered([function(*values) for values in variants(inputs, signs)], signs)
