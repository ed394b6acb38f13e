"""Estimators of a distribution of times."""
