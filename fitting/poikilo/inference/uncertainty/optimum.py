"""Moved to poikilo.inference.intervals."""

from poikilo.inference.intervals import linearised as linearised
from poikilo.inference.intervals import parameter_covariance as parameter_covariance

__all__ = ["linearised", "parameter_covariance"]
