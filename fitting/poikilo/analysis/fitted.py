"""What every fitted model offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
import pandas as pd

from poikilo.core.estimate import Array
from poikilo.core.messages import InputError

COLDEST = -70
WARMEST = 100


def believable(temperatures: object) -> Array:
    """Convert temperatures to a flat array of °C. Kelvin, text and gaps are refused."""
    try:
        values = np.asarray(temperatures, dtype=float).ravel()
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not ((values >= COLDEST) & (values <= WARMEST)).all():
        raise InputError(
            f"Cannot predict at {temperatures}. Give temperatures in °C, from −{-COLDEST} to {WARMEST}.",
            code="out-of-range",
        )
    return values


class FittedModel(ABC):
    """Anything that was fitted. It cannot be changed, and each frame or array that it hands out is a copy.

    Models come from `Result.model`, and are not made directly.

    Attributes:
        name: As in the `model` column of estimates.csv.
        parameters: A Series of the fitted values.
        covariance: A DataFrame of their covariance.

    Example:
        >>> fit = poikilo.fit("lysyk1987_table1", where={"stage": "prepupal"})
        >>> fit.model().name
        'informed'
    """

    @property
    @abstractmethod
    def name(self) -> str:
        """As in the `model` column of estimates.csv."""

    @property
    def is_own_function(self) -> bool:
        """Internal: whether it is a user's plain function."""
        return False

    @abstractmethod
    def _parameters(self) -> tuple[Sequence[str], Array]:
        """Return the names and the values."""

    @abstractmethod
    def _covariance(self) -> Array: ...

    @property
    def parameters(self) -> pd.Series:
        """The fitted values by name, in the units that `poikilo models` lists."""
        names, values = self._parameters()
        return pd.Series(np.array(values), index=list(names), name=self.name)

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the parameters.

        A fixed parameter has zeros, and one that the data do not determine has an infinite variance. NaN stands for
        what was not estimated, as for a parameter on a bound.
        """
        names, _ = self._parameters()
        return pd.DataFrame(np.array(self._covariance()), index=list(names), columns=list(names))

    def _summary(self) -> str:
        return ", ".join(f"{name} {value:.6g}" for name, value in self.parameters.items())

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}: {self._summary()}>"
