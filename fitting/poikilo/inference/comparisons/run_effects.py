"""Moved to poikilo.inference.significance."""

from poikilo.inference.significance import RunEffects as RunEffects
from poikilo.inference.significance import RunScatter as RunScatter

__all__ = ["RunEffects", "RunScatter"]
