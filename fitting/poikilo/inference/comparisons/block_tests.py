"""Moved to poikilo.inference.significance."""

from poikilo.inference.significance import FTest as Test
from poikilo.inference.significance import block_test as block_test
from poikilo.inference.significance import scatter_elsewhere as scatter_elsewhere

__all__ = ["Test", "block_test", "scatter_elsewhere"]
