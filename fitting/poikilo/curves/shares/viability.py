"""What a trial says of where a stage can be completed: the share at each temperature, or only whether any did."""

from dataclasses import dataclass

import numpy as np

from poikilo.core.estimate import Array
from poikilo.curves.shares.survival import Completion, among_replicates

USUAL_COHORT = 50  # the insects taken to be behind a share, or a temperature, that comes with no count
ASSUMED_DF = 2  # what that guess, or the binomial law, is worth beside the scatter measured among replicates
MOST_INSECTS = 150  # at one temperature. More would pin a shoulder's foot more tightly than its form can be trusted
MISHAP_CHANCE = 0.01  # a total loss that is less likely than this, given its neighbours, has some other cause


@dataclass(frozen=True)
class Evidence:
    """One entry for each temperature, from cold to warm."""

    temperature: Array
    share: Array  # that completed; NaN where some did, but it is not known how many
    insects: Array  # how many independent insects the share is worth

    @property
    def failed(self) -> Array:
        return self.share == 0

    @property
    def mishaps(self) -> Array:
        """Where none completed, though so many did on both sides that neither temperature nor chance explains it."""
        share = np.nan_to_num(self.share, nan=1.0)
        best_colder = np.maximum.accumulate(share)
        best_warmer = np.maximum.accumulate(share[::-1])[::-1]
        chance = (1 - np.minimum(best_colder, best_warmer)) ** self.insects
        return self.failed & (chance < MISHAP_CHANCE)

    @property
    def flanks(self) -> Array:
        """Colder or warmer than every temperature that did at least half as well as the best."""
        poor = self.share < np.nanmax(self.share) / 2
        good = self.temperature[~poor]
        return (self.temperature < good[0]) | (self.temperature > good[-1])

    def without_mishaps(self) -> "Evidence":
        kept = ~self.mishaps
        return Evidence(self.temperature[kept], self.share[kept], self.insects[kept])

    def brackets(self) -> Array:
        """For the cold side and the warm, the two temperatures between which development stops. Infinite if open."""
        completed = np.flatnonzero(~self.failed)
        padded = np.concatenate([[-np.inf], self.temperature, [np.inf]])
        first = completed[0] + 1
        last = completed[-1] + 1
        return np.array([[padded[first - 1], padded[first]], [padded[last], padded[last + 1]]])


def _dispersion(completion: Completion) -> float:
    """The variance of a replicate, as a multiple of the binomial's for its `total`."""
    assumed = 1.0 if completion.counted else 1 / USUAL_COHORT
    measured = among_replicates(completion.temperature, completion.completed, completion.total)
    if measured is None:
        return assumed
    pooled = (measured.df * measured.variance + ASSUMED_DF * assumed) / (measured.df + ASSUMED_DF)
    return max(pooled, 1.0) if completion.counted else pooled


def gather(completion: Completion, developed: Array, barren: Array) -> Evidence:
    """Where `completion` has a temperature, it overrules the other two. A rate overrules a replicate with none."""
    temperature = np.unique(np.concatenate([completion.temperature, developed, barren]))
    share = np.where(np.isin(temperature, developed), np.nan, 0.0)
    insects = np.full(len(temperature), float(USUAL_COHORT))
    if len(completion.temperature):
        measured, index = np.unique(completion.temperature, return_inverse=True)
        total = np.bincount(index, completion.total)
        places = np.searchsorted(temperature, measured)
        share[places] = np.clip(np.bincount(index, completion.completed) / total, 0, 1)
        insects[places] = np.minimum(total / _dispersion(completion), MOST_INSECTS)
    return Evidence(temperature, share, insects)
