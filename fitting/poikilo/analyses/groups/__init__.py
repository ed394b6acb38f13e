"""Several groups together: tests, differences, and the pooled fit."""
