"""Times to an event, each known exactly or only to lie in an interval."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from poikilo.core.estimate import Array
from poikilo.inference.scatter import Scatter, widest


@dataclass(frozen=True)
class Times:
    """Distinct intervals (lower, upper], with a row of counts for each replicate.

    Equal ends mean an exact time, a lower end of 0 left-censoring, and an infinite upper end right-censoring.
    A right-censored insect was seen alive at `lower`, unless it is `unaccounted` for: then it may have died unseen.
    An insect was watched from the age `entry`, and is on record only because it had had no event by then.
    """

    lower: Array
    upper: Array
    by_replicate: Array
    unaccounted: Array
    entry: Array
    codes: Array  # of the replicates, as they were given. One with no insects has no row

    @classmethod
    def of(
        cls,
        lower: Array,
        upper: Array,
        count: Array,
        replicate: Array | None = None,
        unaccounted: Array | None = None,
        entry: Array | None = None,
    ) -> "Times":
        if unaccounted is None:
            unaccounted = np.zeros(len(count), dtype=bool)
        kept = count > 0
        lower = np.where(lower > upper * (1 - 1e-10), upper, lower)  # rounding alone must not make an interval
        keys = [key[kept] for key in (lower, upper, unaccounted, entry) if key is not None]
        order = np.lexsort(keys[::-1])
        keys = [key[order] for key in keys]
        new = np.ones(len(order), dtype=bool)
        new[1:] = np.logical_or.reduce([key[1:] != key[:-1] for key in keys])
        codes, rows = np.zeros(1, dtype=int), np.zeros(len(order), dtype=int)
        if replicate is not None and len(order):
            codes, rows = np.unique(replicate[kept][order], return_inverse=True)
        counts = np.zeros((len(codes), new.sum()))
        np.add.at(counts, (rows, np.cumsum(new) - 1), count[kept][order])
        lower, upper, unaccounted = (key[new] for key in keys[:3])
        return cls(lower, upper, counts, unaccounted, np.zeros(len(lower)) if entry is None else keys[3][new], codes)

    def counted(self, count: Array) -> "Times":
        """Give the same intervals these counts, as one replicate."""
        kept = count > 0
        ends = self.lower[kept], self.upper[kept]
        return Times(*ends, count[None, kept], self.unaccounted[kept], self.entry[kept], self.codes[:1])

    def settled(self, developing: Array) -> "Times":
        """Censor these shares of the unaccounted, a share for each last check, and leave out the rest as dead."""
        counts = self.by_replicate.copy()
        counts[:, self.unaccounted] *= developing
        replicate, interval = np.nonzero(counts)
        count = counts[replicate, interval]
        return Times.of(
            self.lower[interval], self.upper[interval], count, self.codes[replicate], entry=self.entry[interval]
        )

    @property
    def replicates(self) -> list["Times"]:
        return [self.counted(row) for row in self.by_replicate]

    @cached_property
    def count(self) -> Array:
        return self.by_replicate.sum(axis=0)

    @cached_property
    def seen(self) -> Array:
        return np.isfinite(self.upper)

    @cached_property
    def recorded(self) -> Array:
        """The day of the last check: the one that found the event, or the last without it."""
        return np.where(self.seen, self.upper, self.lower)

    @cached_property
    def exact(self) -> Array:
        return self.lower == self.upper

    @cached_property
    def delayed(self) -> bool:
        """Whether any insect was first watched after age 0. The quickest are then missing, so `mean` is too long."""
        return bool(self.entry.any())

    @property
    def events(self) -> float:
        return float(self.count[self.seen].sum())

    @property
    def censored(self) -> float:
        return float(self.count[~self.seen].sum())

    @cached_property
    def middle(self) -> Array:
        """The middle of each interval, or the time of censoring."""
        return np.where(self.seen, (self.lower + self.upper) / 2, self.lower)

    @cached_property
    def mean(self) -> float:
        """The mean time of the events."""
        return float(np.average(self.middle[self.seen], weights=self.count[self.seen])) if self.events else np.nan

    @cached_property
    def sd(self) -> float:
        if self.events < 2:
            return np.nan
        return float(np.sqrt(self.count[self.seen] @ (self.middle[self.seen] - self.mean) ** 2 / (self.events - 1)))

    @property
    def error_of_mean(self) -> Scatter:
        """The variance of `mean`: among insects, or among replicates if that gives the wider interval."""
        if self.events < 2:
            return Scatter(np.nan, 0)
        variance = self.sd**2 / self.events
        if self.obstacle:  # all that is known is the check interval
            variance += float((self.upper - self.lower)[self.seen].max()) ** 2 / 12
        among_insects = Scatter(variance, self.events - 1)
        counts = self.by_replicate[:, self.seen]
        replicates = int((counts.sum(axis=1) > 0).sum())
        if replicates < 2:
            return among_insects
        influence = counts @ (self.middle[self.seen] - self.mean) / self.events
        return widest([among_insects, Scatter.about(influence, replicates, replicates - 1)])

    @property
    def obstacle(self) -> str | None:
        """Why these times cannot show a spread, if they cannot."""
        if self.events < 2:
            return "one-event" if self.events else "no-events"
        # If one moment suits every insect, the likelihood rises for ever as the spread shrinks to it.
        # Insects that go unaccounted for after the events have ceased suit any moment, since they may be dead.
        telling = ~self.unaccounted | (self.lower <= self.upper[self.seen].max())
        if self.seen.sum() < 2 or self.lower[telling].max() <= self.upper.min():
            return "one-interval"
        return None
