"""The pooled fit: many strains' informed curves, drawn from one population of curves."""
