"""Bends in the curve that changing temperatures hide.

No real curve is exactly flexTPC. At constant temperatures a departure shows in the residuals, and widens the intervals.
A daily wave averages it out: one of ±6 °C is blind to a ripple 16 °C long. The fit then looks better than it is. So
each draw gains a smooth ripple in ln(rate), less the part of it that these treatments would have shown.
"""

from dataclasses import dataclass

import numpy as np

from poikilo.core.estimate import Array
from poikilo.curves.fitting.exposure import Exposure

# These were set by simulation from Brière, Lactin and Sharpe-DeMichele curves; see docs/coverage.md.
RIPPLE = 0.08  # its SD
RIPPLE_WIDTH = 4.0  # °C, over which it keeps its sign
NOTICED = 0.02  # a departure in a treatment's rate that is large enough to show
MARGIN = 4.0  # °C beyond the temperatures experienced. Further out, a ripple keeps its last height


@dataclass(frozen=True)
class Ripples:
    temperature: Array  # whole degrees
    heights: Array  # a row for each draw

    def at(self, temperature: Array) -> Array:
        """Interpolate the ripples at temperatures (n), or at each draw's own (draws, n)."""
        place = np.clip(np.nan_to_num(temperature - self.temperature[0]), 0, len(self.temperature) - 1.000001)
        below, part = np.divmod(np.atleast_2d(place), 1)
        lower, upper = (np.take_along_axis(self.heights, below.astype(int) + step, axis=1) for step in (0, 1))
        return lower + part * (upper - lower)


def _covariance(first: Array, second: Array) -> Array:
    return RIPPLE**2 * np.exp(-(((first[:, None] - second) / RIPPLE_WIDTH) ** 2) / 2)


def hidden_ripples(exposure: Exposure, rate: Array, count: int, generator: np.random.Generator) -> Ripples:
    """Draw the ripples that these treatments could not show.

    `rate` is the central curve's, at the temperatures experienced.
    """
    experienced = exposure.temperature
    grid = np.arange(np.floor(experienced[0] - MARGIN), experienced[-1] + MARGIN + 1)
    development = exposure.shares * rate
    development /= np.maximum(development.sum(axis=1, keepdims=True), 1e-300)
    seen = development @ _covariance(experienced, grid)
    among = development @ _covariance(experienced, experienced) @ development.T + NOTICED**2 * np.eye(len(development))
    variances, axes = np.linalg.eigh(_covariance(grid, grid) - seen.T @ np.linalg.solve(among, seen))
    # The symmetric root, since the signs of eigenvectors differ among machines.
    root = (axes * np.sqrt(np.maximum(variances, 0.0))) @ axes.T
    return Ripples(grid, generator.standard_normal((count, len(grid))) @ root)
