"""Curves of traits other than the rate of development."""
