"""Many small minimisations at once."""
