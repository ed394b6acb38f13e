"""Tests of differences, and criteria for choosing among models."""
