"""The numbers present in each stage at each time, and what they show with no model."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from poikilo.core.estimate import Array

# A recount may find a few insects that the count before had missed.
MISSED_INSECTS = 2
MISSED_SHARE = 0.2


@dataclass(frozen=True)
class Samples:
    """The numbers present in each stage at each time.

    There is a row for each sample that has insects, by replicate and then by time. The columns of `counts` are the
    stages.
    """

    time: Array
    counts: Array
    replicate: Array  # numbered from 0

    def only(self, rows: Array) -> "Samples":
        return Samples(self.time[rows], self.counts[rows], np.unique(self.replicate[rows], return_inverse=True)[1])

    @cached_property
    def total(self) -> Array:
        return self.counts.sum(axis=1)

    @cached_property
    def beyond(self) -> Array:
        """The number that has left each stage but the last."""
        return self.total[:, None] - self.counts.cumsum(axis=1)[:, :-1]

    @cached_property
    def replicates(self) -> list[Array]:
        """The rows of each replicate."""
        return np.split(np.arange(len(self.time)), np.flatnonzero(np.diff(self.replicate)) + 1)

    @cached_property
    def pooled(self) -> "Samples":
        """The samples with their replicates added together, in one row for each time."""
        time, place = np.unique(self.time, return_inverse=True)
        counts = np.zeros((len(time), self.counts.shape[1]))
        np.add.at(counts, place, self.counts)
        return Samples(time, counts, np.zeros(len(time), dtype=int))

    @cached_property
    def passed(self) -> Array:
        """The share that has left each stage at each time of `pooled`, made to rise with time."""
        share = self.pooled.beyond / self.pooled.total[:, None]
        return (np.maximum.accumulate(share) + np.minimum.accumulate(share[::-1])[::-1]) / 2

    @cached_property
    def medians(self) -> Array:
        """When half had left each stage, by straight lines between the samples."""
        medians = []
        for share in self.passed.T:
            after = min(int(np.searchsorted(share, 0.5)), len(share) - 1)
            around = [max(after - 1, 0), after]
            medians.append(np.interp(0.5, share[around], self.pooled.time[around]))
        return np.array(medians)

    @cached_property
    def brackets(self) -> tuple[Array, Array]:
        """For each stage, the last time before any was seen to have left it, and the first from which all had."""
        time = self.pooled.time[:, None]
        earliest = np.where(self.passed == 0, time, 0.0).max(axis=0)
        latest = np.where(self.passed == 1, time, np.inf).min(axis=0)
        return earliest, latest

    @cached_property
    def times_in_passage(self) -> Array:
        """For each stage, the number of times that lie within its `brackets`."""
        return ((self.passed > 0) & (self.passed < 1)).sum(axis=0)

    @property
    def shows_spread(self) -> bool:
        """Whether some moult was under way at two times. If not, the likelihood is greatest with no spread at all."""
        return bool((self.times_in_passage > 1).any())

    @property
    def could_be_recounts(self) -> bool:
        """Whether each replicate could be one cohort, which gains no insect, and in which none goes back a stage."""
        for rows in self.replicates:
            not_beyond = self.counts[rows].cumsum(axis=1)
            gained = not_beyond - np.minimum.accumulate(not_beyond)
            if (gained > np.maximum(MISSED_INSECTS, MISSED_SHARE * self.total[rows].max())).any():
                return False
        return len(self.replicates) < len(self.time)

    def with_last_stage_kept(self) -> tuple["Samples", bool]:
        """Put back the insects of cohorts that reached the last stage and then went.

        Returns the samples, and whether those insects seem to have been taken out at each count. Without them, the slow
        insects would be too large a share of those that are left.
        """
        last = self.counts[:, -1]
        recounted = np.diff(self.replicate) == 0
        lost = -np.diff(self.total)[recounted]
        falls = (np.diff(last)[recounted] < 0).any()
        at_stake = last[:-1][recounted]
        taken_out = bool(falls and (lost >= at_stake).all() and np.count_nonzero(at_stake) > 1)
        counts = self.counts.copy()
        for rows in self.replicates:
            counts[rows, -1] = last[rows].cumsum() if taken_out else np.maximum.accumulate(last[rows])
        return replace(self, counts=counts), taken_out


def out_of_order(samples: Samples, min_z: float = 4.0) -> int | None:
    """Find the first stage whose insects were found clearly earlier than those of the stage before it.

    Every stage must have some insects.
    """
    pooled = samples.pooled
    rank = np.arange(len(pooled.time))
    number = pooled.counts.sum(axis=0)
    mean = rank @ pooled.counts / number
    squares = ((rank[:, None] - mean) ** 2 * pooled.counts).sum(axis=0)
    # One step is added to the variance, so that a few insects that were all found on one day prove nothing.
    variance = (squares[:-1] + squares[1:]) / (number[:-1] + number[1:]) + 1
    z = -np.diff(mean) / np.sqrt(variance * (1 / number[:-1] + 1 / number[1:]))
    wrong = np.flatnonzero(z > min_z)
    return int(wrong[0]) + 1 if len(wrong) else None
