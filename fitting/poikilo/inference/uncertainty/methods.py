"""Moved to poikilo.inference.methods."""

from poikilo.inference.methods import uncertainty as uncertainty

__all__ = ["uncertainty"]
