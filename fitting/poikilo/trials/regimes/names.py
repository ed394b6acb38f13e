"""The models that only a trial of changing temperatures has. Reports need the names, and not their code."""

FREE_RATES = "free-rates"
SUMMATION = "summation"
