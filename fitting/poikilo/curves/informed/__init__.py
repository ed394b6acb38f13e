"""The informed curve: a Bayesian fit with a prior from published trials."""
