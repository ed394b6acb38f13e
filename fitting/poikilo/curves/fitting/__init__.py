"""Fitting one equation to one set of points."""
