"""Estimators of stages' times from the numbers present in each."""
