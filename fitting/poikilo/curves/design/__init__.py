"""How much a set of temperatures would tell about a curve."""
