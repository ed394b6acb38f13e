"""Shares against temperature: survival, the viable range and hatch."""
