"""Differences between groups in any estimate, corrected for the number of comparisons."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from poikilo.analysis.findings import Findings
from poikilo.core.estimate import MOST_DF, Array
from poikilo.inference.comparisons.block_tests import scatter_elsewhere
from poikilo.inference.comparisons.run_effects import RunEffects
from poikilo.inference.uncertainty.scatter import SAMPLING_FLOOR, Scatter, widest
from poikilo.trials.groups.families import Family

THE_OTHERS = "the others"
OF_ONE_INCUBATOR = ("times", "lifetable")  # models whose estimates at a temperature rest on that incubator alone
_WHOLE_CURVE = np.inf  # in place of a temperature of NaN, which could not be looked up or sorted


def holm(p: Array) -> Array:
    """statsmodels has this, but collects garbage on every call, which takes longer than the fits."""
    order = np.argsort(p)
    adjusted = np.empty(len(p))
    adjusted[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1)), 1)
    return adjusted


def as_ratios(quantity: str, value: Array) -> bool:
    """Values are compared as ratios, unless they can be negative."""
    return bool((value > 0).all()) and quantity != "rm"


class _Errors(NamedTuple):
    """Variances that add, with what Satterthwaite's degrees of freedom need."""

    variance: Array
    doubt: Array  # the sum of each part's squared variance over its degrees of freedom

    @classmethod
    def of(cls, variance: Array, df: Array | float) -> "_Errors":
        return cls(variance, variance**2 / np.minimum(df, MOST_DF))

    def plus(self, other: "_Errors") -> "_Errors":
        return _Errors(self.variance + other.variance, self.doubt + other.doubt)

    @property
    def df(self) -> Array:
        df = self.variance**2 / self.doubt
        return np.where(np.isfinite(df), df, 1.0)

    def margin(self, level: float) -> Array:
        return np.sqrt(self.variance) * stdtrit(self.df, (1 + level) / 2)

    def or_wider(self, other: "_Errors") -> "_Errors":
        wider = other.margin(0.95) > self.margin(0.95)
        return _Errors(np.where(wider, other.variance, self.variance), np.where(wider, other.doubt, self.doubt))

    def p(self, difference: Array) -> Array:
        return 2 * stdtr(self.df, -np.abs(difference) / np.sqrt(self.variance))


class _Differences(NamedTuple):
    """At one temperature. Each is one group's value less the mean of `others` values: one, or all the rest."""

    first: Array  # labels
    second: Array
    value: Array
    other_value: Array
    others: int
    errors: _Errors


def _differences(rows: Array, family: Family) -> _Differences:
    """From rows of group, value, SE and df."""
    if not family.in_pairs:
        rows = rows[np.isfinite(rows[:, 2])]  # or one open estimate would leave every difference open
    group, value, se, df = rows.T
    labels = np.array([family.labels[int(i)] for i in group], dtype=object)
    own = _Errors.of(se**2, df)
    if family.in_pairs or len(rows) < 3:
        i, j = np.triu_indices(len(rows), 1)
        i, j = (side[(se[i] > 0) | (se[j] > 0)] for side in (i, j))
        errors = _Errors(own.variance[i] + own.variance[j], own.doubt[i] + own.doubt[j])
        return _Differences(labels[i], labels[j], value[i], value[j], 1, errors)
    others = len(rows) - 1
    of_others = _Errors((own.variance.sum() - own.variance) / others**2, (own.doubt.sum() - own.doubt) / others**4)
    second = np.full(len(rows), THE_OTHERS, dtype=object)
    return _Differences(labels, second, value, (value.sum() - value) / others, others, own.plus(of_others))


def _size(found: _Differences, logged: bool) -> Array:
    """What turns an error in the log of a ratio into one in the difference: the two values' logarithmic mean."""
    if not logged:
        return np.ones(len(found.value))
    ratio = np.log(found.value / found.other_value)
    return np.where(np.abs(ratio) > 1e-9, (found.value - found.other_value) / ratio, found.value)


def _among_units(found: _Differences, scatter: Scatter, logged: bool) -> _Errors:
    """If each group's value has this scatter."""
    return _Errors.of(scatter.variance * (1 + 1 / found.others) * _size(found, logged) ** 2, scatter.df)


def _with_incubators(found: _Differences, rows: Array, at: float, quantity: str, runs: RunEffects | None) -> _Errors:
    """The groups' disagreement at the other temperatures shows how far incubators alone can set them apart."""
    temperature, group, value, se = rows.T[:4]
    logged = as_ratios(quantity, value)
    scatter = scatter_elsewhere(np.log(value) if logged else value, group, temperature, at)
    if scatter.df < 1:
        return found.errors
    if runs and logged == (quantity != "rm"):
        scatter = widest([scatter.plus(runs.own.of_level), runs.of_means])
    # That scatter includes the usual sampling error, which therefore counts only in part in the floor.
    usual = _among_units(found, Scatter.known(np.mean((se / value if logged else se) ** 2)), logged).variance
    share = 1 - (1 - SAMPLING_FLOOR**2) * np.minimum(usual / found.errors.variance, 1)
    floor = _Errors(found.errors.variance * share, found.errors.doubt * share**2)
    return floor.or_wider(_among_units(found, scatter, logged))


def _record_quantity(model: str, quantity: str, rows: Array, family: Family, level: float, whole: Findings) -> None:
    """From rows of temperature, group, value, SE and df. All its differences are one family of comparisons."""
    runs = family.runs_behind(quantity)
    parts = []
    for at in np.unique(rows[:, 0]):
        found = _differences(rows[rows[:, 0] == at, 1:], family)
        errors = found.errors
        if model in OF_ONE_INCUBATOR and at != _WHOLE_CURVE:
            errors = _with_incubators(found, rows, at, quantity, runs)
        elif runs and as_ratios(quantity, rows[:, 2]):
            errors = errors.plus(_among_units(found, runs.own.of_level, logged=True))
            errors = errors.or_wider(_among_units(found, runs.of_means, logged=True))
        temperature = np.full(len(found.value), np.nan if at == _WHOLE_CURVE else at)
        difference = found.value - found.other_value
        parts.append((temperature, found.first, found.second, difference, found.errors.p(difference), *errors))
    temperature, first, second, difference, p_shared, *columns = map(np.concatenate, zip(*parts, strict=True))
    if not len(difference):
        return
    errors = _Errors(*columns)
    margin = errors.margin(1 - (1 - level) / len(difference))
    p = errors.p(difference)
    whole.rows(
        "differences",
        model=model,
        quantity=quantity,
        temperature=temperature,
        first=first,
        second=second,
        difference=difference,
        se=np.sqrt(errors.variance),
        lower=difference - margin,
        upper=difference + margin,
        p=p,
        p_adjusted=holm(p),
        p_same_incubators=holm(p_shared) if model in OF_ONE_INCUBATOR else np.nan,
    )


def record_contrasts(family: Family, level: float, whole: Findings) -> None:
    by_quantity = defaultdict(list)
    for i, findings in family.found.items():
        for model, quantity, estimate, temperature, _ in findings.contrasts:
            at = _WHOLE_CURVE if np.isnan(temperature) else temperature
            by_quantity[model, quantity].append((at, i, estimate.value, estimate.se, estimate.df))
    with np.errstate(all="ignore"):
        for (model, quantity), rows in by_quantity.items():
            _record_quantity(model, quantity, np.array(rows), family, level, whole)
