"""Trials at changing temperatures."""
