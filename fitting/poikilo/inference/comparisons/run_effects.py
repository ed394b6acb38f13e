"""How far runs shift all their temperatures together: a two-way analysis of temperatures by runs, in each group."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from poikilo.core.estimate import Array
from poikilo.inference.uncertainty.scatter import Scatter

MOST_RUNS = 100  # in a group; more labels are those of cups or insects
# The usual P for pooling an error term. To miss runs gives false differences, and to imagine them costs little.
MAY_DIFFER = 0.25


@dataclass(frozen=True)
class RunScatter(Scatter):
    """The variance of one run's shift, and how many runs a level is the mean of."""

    runs: float = 1.0

    @property
    def of_level(self) -> Scatter:
        return Scatter(self.variance / self.runs, self.df)

    def with_prior(self, prior: Scatter) -> "RunScatter":
        df = self.df + prior.df
        return RunScatter((self.variance * self.df + prior.variance * prior.df) / df, df, self.runs)


class TwoWay(NamedTuple):
    """One group. Cups of one run at one temperature are first averaged."""

    labels: tuple[str, ...]
    shifts: Array  # of each run, about their mean
    squares: float  # among runs
    df: int
    residual_squares: float
    residual_df: int
    runs: float  # in effect: fewer than the labels if they have unequal shares of the temperatures

    @classmethod
    def of(cls, temperature: Array, label: Array, value: Array) -> "TwoWay | None":
        """None unless runs meet at enough temperatures for their shifts to be told from chance."""
        labels, run = np.unique(label, return_inverse=True)
        if not 1 < len(labels) <= MOST_RUNS:
            return None
        place = np.unique(temperature, return_inverse=True)[1]
        cells, cell = np.unique(place * len(labels) + run, return_inverse=True)
        place, run = np.divmod(cells, len(labels))
        means = np.bincount(cell, value) / np.bincount(cell)
        at_each = np.bincount(place)
        member = np.eye(len(labels))[run]
        shares = np.array([np.bincount(place, column) for column in member.T]).T / at_each[:, None]
        design = member - shares[place]
        deviations = means - (np.bincount(place, means) / at_each)[place]
        shifts, _, rank, _ = np.linalg.lstsq(design, deviations, rcond=1e-9)
        residual_df = len(cells) - len(at_each) - int(rank)
        if rank < 1 or residual_df < 1:
            return None
        explained = design @ shifts
        left = deviations - explained
        runs = 1 / float((shares.mean(axis=0) ** 2).sum())
        return cls(
            tuple(labels), shifts, float(explained @ explained), int(rank), float(left @ left), residual_df, runs
        )


@dataclass(frozen=True)
class RunEffects:
    """Of one or more groups. If they were `together` in the same runs, what a run did to all of them cancels."""

    groups: Sequence[TwoWay]
    together: bool = False

    @property
    def runs(self) -> float:
        return float(1 / np.mean([1 / group.runs for group in self.groups]))

    @property
    def residual(self) -> Scatter:
        """Of one run at one temperature."""
        df = sum(group.residual_df for group in self.groups)
        return Scatter(sum(group.residual_squares for group in self.groups) / df, df)

    @property
    def _among(self) -> Scatter:
        df = sum(group.df for group in self.groups)
        return Scatter(sum(group.squares for group in self.groups) / df, df)

    @property
    def _span(self) -> float:
        """How many temperatures a run spans, in effect."""
        return 1 + self.residual.df / self._among.df

    @property
    def _among_own(self) -> Scatter:
        """The part that does not cancel in a difference between groups."""
        if not self.together:
            return self._among
        shifts = np.array([group.shifts for group in self.groups])
        df = (shifts.shape[0] - 1) * (shifts.shape[1] - 1)
        return Scatter(self._span * float(((shifts - shifts.mean(axis=0)) ** 2).sum()) / df, df)

    def _p(self, among: Scatter) -> float:
        """Values that agree exactly show no effect."""
        return float(fdtrc(among.df, self.residual.df, among.variance / (self.residual.variance + 1e-12)))

    def _excess(self, among: Scatter) -> RunScatter:
        return RunScatter(max(among.variance - self.residual.variance, 0.0) / self._span, among.df, self.runs)

    @property
    def p(self) -> float:
        """That runs do not differ."""
        return self._p(self._among)

    @property
    def whole(self) -> RunScatter:
        return self._excess(self._among)

    @property
    def own(self) -> RunScatter:
        return self._excess(self._among_own)

    @property
    def shared(self) -> RunScatter | None:
        if not self.together:
            return None
        return RunScatter(max(self.whole.variance - self.own.variance, 0.0), len(self.groups[0].labels) - 1, self.runs)

    @property
    def set_groups_apart(self) -> bool:
        """Whether comparisons must allow for them."""
        return self._p(self._among_own) < MAY_DIFFER

    @property
    def of_means(self) -> Scatter:
        """Of a group's level, from its runs' means alone, as in a t-test on them. No error of a level may be less."""
        among = self._among_own
        return Scatter(among.variance / self._span / self.runs, among.df)
