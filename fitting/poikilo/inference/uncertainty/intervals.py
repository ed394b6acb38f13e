"""Moved to poikilo.inference.intervals."""

from poikilo.inference.intervals import IntervalPlan as Plan
from poikilo.inference.intervals import Uncertainty as Uncertainty

__all__ = ["Plan", "Uncertainty"]
