"""Development and growth over a grid of climate."""
