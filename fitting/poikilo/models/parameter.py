"""A model's parameter: its name, its unit, and the values that mean something."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from poikilo.core.estimate import Array


def read_only(values: ArrayLike) -> Array:
    """Make a copy that cannot be written to, for an object that must not change."""
    copy = np.array(values, dtype=float)
    copy.flags.writeable = False
    return copy


@dataclass(frozen=True)
class Parameter:
    """One parameter of a rate curve or of a distribution.

    Args:
        name: In lower case, as it is to appear in estimates.csv.
        unit: Such as "°C" or "per day"; empty for a pure number.
        meaning: A few words for the report.
        kind: Sets the scale of the search. A "level" multiplies the whole curve, so it is solved for and needs no
            typical range. A "size" never changes sign, and is searched on the log scale. A "temperature" is in °C or
            kelvin, and a "threshold" is a temperature at which the curve has a corner. Anything else is "plain".
        typical: Where the search starts, and the range that holds 95% of the default prior.
        bounds: How far the search may go.
        scale: For a "plain" parameter, a change that matters. The default is a quarter of the typical range.

    Example:
        >>> Parameter("t_mid", "°C", "where the two arms balance", "temperature", (25, 40), (0, 70)).bounds
        (0, 70)
    """

    name: str
    unit: str
    meaning: str
    kind: Literal["level", "size", "temperature", "threshold", "plain"]
    typical: tuple[float, float] = (1.0, 1.0)
    bounds: tuple[float, float] = (-np.inf, np.inf)
    scale: float | None = None

    @property
    def logarithmic(self) -> bool:
        return self.kind in ("level", "size")
