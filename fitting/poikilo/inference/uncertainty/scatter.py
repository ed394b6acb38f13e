"""Moved to poikilo.inference.scatter."""

from poikilo.inference.scatter import SAMPLING_FLOOR as SAMPLING_FLOOR
from poikilo.inference.scatter import Scatter as Scatter
from poikilo.inference.scatter import widest as widest

__all__ = ["SAMPLING_FLOOR", "Scatter", "widest"]
