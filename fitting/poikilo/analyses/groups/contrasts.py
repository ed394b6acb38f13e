"""Differences between groups in any estimate, corrected for the number of comparisons."""

from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from poikilo.analyses.common.findings import Findings
from poikilo.analyses.common.outcome import group_label
from poikilo.estimation.uncertainty.estimate import MOST_DF, Estimate, critical
from poikilo.models.parameter import Array

MOST_COMPARED = 12
_NEVER_COMPARED = ("stage", "life stage", "trait")
_WHOLE_CURVE = np.inf  # in place of a temperature of NaN, which could not be looked up or sorted


class _Difference(NamedTuple):
    temperature: float
    first: str
    second: str
    estimate: Estimate[float]


def families(by: list[str], groups: list[list[str]]) -> list[list[int]]:
    """Sets of groups worth comparing. One stage is never compared with another."""
    found = defaultdict(list)
    for i, labels in enumerate(groups):
        kind = tuple(text for name, text in zip(by, labels, strict=True) if name.casefold() in _NEVER_COMPARED)
        found[kind].append(i)
    return [members for members in found.values() if 1 < len(members) <= MOST_COMPARED]


def holm(p: Array) -> Array:
    """statsmodels has this, but collects garbage on every call, which takes longer than the fits."""
    order = np.argsort(p)
    adjusted = np.empty(len(p))
    adjusted[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1)), 1)
    return adjusted


def welch(first: Estimate[float], second: Estimate[float]) -> Estimate[float]:
    """The difference, with its SE and Satterthwaite's df."""
    variances = np.array([first.se, second.se]) ** 2
    with np.errstate(all="ignore"):
        df = variances.sum() ** 2 / (variances**2 / np.minimum([first.df, second.df], MOST_DF)).sum()
    return Estimate(first.value - second.value, np.sqrt(variances.sum()), df=df if np.isfinite(df) else 1.0)


def _record_family(model: str, quantity: str, differences: list[_Difference], level: float, whole: Findings) -> None:
    value, se, df = np.array([(one.estimate.value, one.estimate.se, one.estimate.df) for one in differences]).T
    bonferroni_level = 1 - (1 - level) / len(differences)
    margin = se * [critical(own, bonferroni_level) for own in df]
    p = 2 * stdtr(df, -np.abs(value) / se)
    temperature = np.array([one.temperature for one in differences])
    whole.rows(
        "differences",
        model=model,
        quantity=quantity,
        temperature=np.where(temperature == _WHOLE_CURVE, np.nan, temperature),
        first=np.array([one.first for one in differences]),
        second=np.array([one.second for one in differences]),
        difference=value,
        se=se,
        lower=value - margin,
        upper=value + margin,
        p=p,
        p_adjusted=holm(p),
    )


def record_contrasts(
    found: list[Findings], by: list[str], groups: list[list[str]], level: float, whole: Findings
) -> None:
    """For each quantity, all pairs at all temperatures are one family of comparisons."""
    labels = [group_label(by, group) for group in groups]
    for members in families(by, groups):
        by_quantity: dict[tuple[str, str], dict[float, dict[int, Estimate[float]]]] = defaultdict(dict)
        for i in members:
            for model, quantity, estimate, temperature in found[i].contrasts:
                at = _WHOLE_CURVE if np.isnan(temperature) else temperature
                by_quantity[model, quantity].setdefault(at, {})[i] = estimate
        for (model, quantity), by_temperature in by_quantity.items():
            differences = [
                _Difference(at, labels[i], labels[j], welch(estimates[i], estimates[j]))
                for at, estimates in sorted(by_temperature.items())
                for i, j in combinations(estimates, 2)
                if estimates[i].se or estimates[j].se
            ]
            if differences:
                _record_family(model, quantity, differences, level, whole)
