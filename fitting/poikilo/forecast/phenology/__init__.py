"""A season of generations."""
