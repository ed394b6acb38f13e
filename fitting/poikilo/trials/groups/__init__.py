"""Comparing and pooling the groups of a trial."""
