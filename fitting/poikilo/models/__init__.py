"""Pure maths: rate curves and time distributions. Knows no pandas and no optimiser."""

# Importing these registers their models.
from poikilo.models.equations import (
    empirical_curves,
    enzyme_curves,
    linear_curves,
    logan_curves,
    peak_curves,
    sigmoid_curves,
    threshold_curves,
)

__all__ = [
    "empirical_curves",
    "enzyme_curves",
    "linear_curves",
    "logan_curves",
    "peak_curves",
    "sigmoid_curves",
    "threshold_curves",
]
