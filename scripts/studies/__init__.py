"""Studies of how well poikilo does, and the derivations of its priors. scripts/study.py runs them."""
