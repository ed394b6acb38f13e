"""Errors that all the rates of a trial share, so that no scatter about a curve can show them."""

from dataclasses import dataclass

import numpy as np

from poikilo.core.estimate import Array
from poikilo.inference.scatter import Scatter
from poikilo.inference.significance import RunScatter
from poikilo.inference.streams import Stream

# Two or three runs say little of how runs scatter, so they are joined by this, which was set by judgement.
USUAL_RUNS = Scatter(0.04**2, df=2)
MAX_SHORTENED = 0.5  # of a time. An event at the first check came, on average, halfway to it


def hastened(rate: Array, days: Array | float) -> Array:
    """Give the rates of times that are shorter by so many days."""
    return rate / (1 - np.clip(days * rate, 0, MAX_SHORTENED))


@dataclass(frozen=True)
class SharedErrors:
    """What may be wrong with all of a group's rates at once.

    Attributes:
        runs: The scatter among runs, each of which is faster or slower at every temperature.
        early: The days by which every time is too long, if it was found at a check and the clock started exactly. It
            is not too long if the start was known only to a check as well. The table does not say which.
    """

    runs: RunScatter | None = None
    early: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.runs or self.early)

    def run_errors(self, seed: int, count: int) -> Array:
        """Draw how far the mean of these few runs lies from that of all runs, in ln(rate)."""
        if not self.runs:
            return np.zeros(count)
        return self.runs.of_level.errors(Stream.RUNS.generator(seed), count)

    def either_clock(self, rates: Array) -> Array:
        """Hasten every other draw (row). Their central interval then holds the truth under either clock."""
        if not self.early:
            return rates
        return hastened(rates, self.early * (np.arange(len(rates)) % 2)[:, None])


NO_SHARED_ERRORS = SharedErrors()
