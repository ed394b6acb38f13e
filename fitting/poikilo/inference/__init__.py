"""Optimisers, intervals, samplers and tests, for any model."""
