"""Trials that counted the numbers in each stage."""
