"""Tests of significance: of means, of observed against predicted, of groups in blocks of temperature, and of runs."""

import string
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from poikilo.core.estimate import MAX_DF, Array, Estimate, critical
from poikilo.inference.scatter import Scatter


@dataclass(frozen=True)
class Anova:
    """A one-way ANOVA, with Tukey-Kramer's comparisons of every pair."""

    f: float
    df: tuple[int, int]
    p: float
    difference: Array  # row minus column
    margin: Array  # half the width of each difference's simultaneous interval
    letters: list[str]

    @property
    def differs(self) -> Array:
        return np.abs(self.difference) > self.margin


def compact_letters(differs: Array) -> list[str]:
    """Give groups letters, which they share exactly when they do not differ. The first group gets 'a'."""
    sets = {frozenset(range(len(differs)))}
    for i, j in combinations(range(len(differs)), 2):
        if differs[i, j]:
            with_both = {s for s in sets if {i, j} <= s}
            split = (sets - with_both) | {s - {i} for s in with_both} | {s - {j} for s in with_both}
            sets = {s for s in split if not any(s < other for other in split)}
    ordered = sorted(sets, key=sorted)
    names = [f"{string.ascii_letters[n % 52]}{n // 52 or ''}" for n in range(len(ordered))]
    return ["".join(name for name, s in zip(names, ordered, strict=True) if i in s) for i in range(len(differs))]


def _studentised_range(level: float, groups: int, df: int) -> float:
    if groups == 2:
        return critical(df, level) * np.sqrt(2)
    from statsmodels.stats.libqsturng import qsturng  # within 0.1%, and a thousand times quicker than scipy's

    return float(qsturng(min(level, 0.999), groups, max(df, 2)))


def compare_means(n: Array, mean: Array, sd: Array, level: float = 0.95) -> Anova | None:
    """Compare groups from each one's n, mean and SD. None if there is no scatter within groups."""
    df = int((n - 1).sum())
    if len(n) < 2 or df < 2:
        return None
    variance = float((n - 1) @ np.nan_to_num(sd) ** 2 / df)
    if not variance > 0:
        return None
    f = float(n @ (mean - np.average(mean, weights=n)) ** 2 / (len(n) - 1) / variance)
    margin = _studentised_range(level, len(n), df) * np.sqrt(variance / 2 * (1 / n[:, None] + 1 / n))
    difference = mean[:, None] - mean
    letters = compact_letters(np.abs(difference) > margin)
    return Anova(f, (len(n) - 1, df), float(fdtrc(len(n) - 1, df, f)), difference, margin, letters)


@dataclass(frozen=True)
class Agreement:
    """The regression of observed on predicted, and the test that its line is 1:1."""

    intercept: Estimate[float]
    slope: Estimate[float]
    r2: float
    p_one_to_one: float


def agreement(observed: Array, predicted: Array, level: float = 0.95) -> Agreement | None:
    """Regress observed on predicted. None with fewer than three pairs, or if the predictions do not vary."""
    from statsmodels.regression.linear_model import OLS

    if len(observed) < 3 or np.ptp(predicted) < 1e-9 * np.abs(predicted).max():
        return None
    with np.errstate(all="ignore"):
        fit = OLS(observed, np.column_stack([np.ones(len(observed)), predicted])).fit()
        lower, upper = fit.conf_int(1 - level).T
        line = Estimate(fit.params, fit.bse, lower, upper, method="t")
        one_to_one = fit.f_test((np.eye(2), [0, 1]))
        return Agreement(line.at(0), line.at(1), float(fit.rsquared), float(one_to_one.pvalue))


RANK_TOLERANCE = 1e-6  # of columns of length 1


@dataclass(frozen=True)
class FTest:
    """The mean square between groups, and the error that it is judged against."""

    between: Scatter
    error: Scatter

    @property
    def possible(self) -> bool:
        return self.between.df >= 1 and self.error.df >= 1

    @property
    def f(self) -> float:
        return self.between.variance / self.error.variance if self.possible else np.nan

    @property
    def p(self) -> float:
        return float(fdtrc(self.between.df, min(self.error.df, MAX_DF), self.f))

    def against(self, error: Scatter) -> "FTest":
        """Judge the same mean square against another error."""
        return replace(self, error=error) if self.possible else self


def _unit_length(columns: Array) -> Array:
    norms = np.linalg.norm(columns, axis=0)
    return columns[:, norms > 0] / norms[norms > 0]


def _basis(columns: Array) -> Array:
    left, singular_values, _ = np.linalg.svd(columns, full_matrices=False)
    return left[:, singular_values > RANK_TOLERANCE]


def residual_squares(response: Array, group: Array, shared: Array, own: Array) -> tuple[float, int]:
    """Compute an RSS and its df, where groups share some columns and each has its own multiples of others.

    Each group's own are projected out in turn, so that time and memory grow only in step with the groups.
    """
    left = np.column_stack([response, _unit_length(shared)])
    df = len(response)
    if own.shape[1]:
        order = np.argsort(group, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
            basis = _basis(_unit_length(own[rows]))
            left[rows] -= basis @ (basis.T @ left[rows])
            df -= basis.shape[1]
    basis = _basis(left[:, 1:])
    residuals = left[:, 0] - basis @ (basis.T @ left[:, 0])
    return float(residuals @ residuals), df - basis.shape[1]


def blocks_of(temperature: Array) -> Array:
    """Build a column of indicators for each temperature that has several rows."""
    tested, counts = np.unique(temperature, return_counts=True)
    return temperature[:, None] == tested[counts > 1]


def block_test(
    response: Array, root_weight: Array, group: Array, temperature: Array, shared: Array, held: Array, freed: Array
) -> FTest:
    """Test whether the groups need their own multiples of the columns `freed`, with temperatures as blocks.

    Under the hypothesis they share the columns `shared`, and each has its own of the columns `held`. Groups reared
    together share an incubator's error, and a curve's misfit. Blocks take both out, so the test holds its level whether
    or not the groups shared incubators.
    """
    root = root_weight[:, None]
    response = response * root_weight
    shared = np.hstack([blocks_of(temperature), shared]) * root
    before, df_before = residual_squares(response, group, shared, held * root)
    after, df = residual_squares(response, group, shared, np.hstack([held, freed]) * root)
    rounding = 1e-20 * float(response @ response) + 1e-300
    between = Scatter(max(before - after - rounding, 0.0) / max(df_before - df, 1), df_before - df)
    return FTest(between, Scatter(after / max(df, 1) + rounding, df))


def scatter_elsewhere(value: Array, group: Array, temperature: Array, left_out: float) -> Scatter:
    """Measure the scatter of one group at one temperature, about a level for each group and each temperature.

    It is what a difference at the temperature `left_out` is judged against, so that difference must not be part of it.
    """
    kept = temperature != left_out
    if not kept.any():
        return Scatter(np.inf, 0)
    squares, df = residual_squares(
        value[kept], group[kept], blocks_of(temperature[kept]) * 1.0, np.ones((kept.sum(), 1))
    )
    return Scatter(squares / df if df > 0 else np.inf, df)


MAX_RUNS = 100  # in a group; more labels are those of cups or insects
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
    """One group's two-way analysis of temperatures by runs. Cups of one run at one temperature are first averaged."""

    labels: tuple[str, ...]
    shifts: Array  # of each run, about their mean
    squares: float  # among runs
    df: int
    residual_squares: float
    residual_df: int
    runs: float  # in effect: fewer than the labels if they have unequal shares of the temperatures

    @classmethod
    def of(cls, temperature: Array, label: Array, value: Array) -> "TwoWay | None":
        """Analyse one group. None unless runs meet at enough temperatures for their shifts to be told from chance."""
        labels, run = np.unique(label, return_inverse=True)
        if not 1 < len(labels) <= MAX_RUNS:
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
        residuals = deviations - explained
        runs = 1 / float((shares.mean(axis=0) ** 2).sum())
        return cls(
            tuple(labels),
            shifts,
            float(explained @ explained),
            int(rank),
            float(residuals @ residuals),
            residual_df,
            runs,
        )


@dataclass(frozen=True)
class RunEffects:
    """How far runs shift all their temperatures together, in one or more groups.

    If the groups were `together` in the same runs, what a run did to all of them cancels.
    """

    groups: Sequence[TwoWay]
    together: bool = False

    @property
    def runs(self) -> float:
        return float(1 / np.mean([1 / group.runs for group in self.groups]))

    @property
    def residual(self) -> Scatter:
        """The scatter of one run at one temperature."""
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
        """The part of the scatter among runs that does not cancel in a difference between groups."""
        if not self.together:
            return self._among
        shifts = np.array([group.shifts for group in self.groups])
        df = (shifts.shape[0] - 1) * (shifts.shape[1] - 1)
        return Scatter(self._span * float(((shifts - shifts.mean(axis=0)) ** 2).sum()) / df, df)

    def _p(self, among: Scatter) -> float:
        """Test a scatter among runs against the residual. Values that agree exactly show no effect."""
        return float(fdtrc(among.df, self.residual.df, among.variance / (self.residual.variance + 1e-12)))

    def _excess(self, among: Scatter) -> RunScatter:
        return RunScatter(max(among.variance - self.residual.variance, 0.0) / self._span, among.df, self.runs)

    @property
    def p(self) -> float:
        """The P of the hypothesis that runs do not differ."""
        return self._p(self._among)

    @property
    def total(self) -> RunScatter:
        return self._excess(self._among)

    @property
    def own(self) -> RunScatter:
        return self._excess(self._among_own)

    @property
    def shared(self) -> RunScatter | None:
        if not self.together:
            return None
        return RunScatter(max(self.total.variance - self.own.variance, 0.0), len(self.groups[0].labels) - 1, self.runs)

    @property
    def set_groups_apart(self) -> bool:
        """Whether runs differ enough that comparisons of groups must allow for them."""
        return self._p(self._among_own) < MAY_DIFFER

    @property
    def of_means(self) -> Scatter:
        """The error of a group's level from its runs' means alone, as in a t-test. No error of a level may be less."""
        among = self._among_own
        return Scatter(among.variance / self._span / self.runs, among.df)
