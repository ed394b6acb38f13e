"""One-way ANOVA and Tukey-Kramer letters, from each group's n, mean and SD."""

import string
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import fdtrc

from poikilo.core.estimate import Array, critical


@dataclass(frozen=True)
class Comparison:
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
    """Groups share a letter exactly when they do not differ. The first group gets 'a'."""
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


def compare_means(n: Array, mean: Array, sd: Array, level: float = 0.95) -> Comparison | None:
    """None if there is no scatter within groups to compare against."""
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
    return Comparison(f, (len(n) - 1, df), float(fdtrc(len(n) - 1, df, f)), difference, margin, letters)
