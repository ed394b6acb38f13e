"""Choosing the temperatures and numbers of the next trial."""
