"""Which groups are compared, and their differences in any estimate, corrected for the number of comparisons."""

from collections import defaultdict
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtr

from poikilo.analysis.findings import Findings, Row, run_effects
from poikilo.analysis.outcome import families, group_label
from poikilo.core.estimate import MAX_DF, Array, Estimate, critical
from poikilo.core.messages import Answer, Verdict, counted
from poikilo.inference.scatter import SAMPLING_FLOOR, Scatter, margin_of, widest
from poikilo.inference.significance import MAY_DIFFER, RunEffects, scatter_elsewhere

MAX_PAIRED = 12  # groups. Of more, each is compared with the mean of the others
HATCHED = "share_hatched"
SHARES = {"survival": "survival", HATCHED: "hatch"}  # the observed shares that are compared, with their words


class Scale(Enum):
    """The scale on which an incubator or a run shifts a quantity by the same amount, whatever its size."""

    LOG = "log"
    PLAIN = "plain"
    ANGLE = "angle"  # of a share, whose binomial variance then depends only on the number of insects

    @classmethod
    def usual_for(cls, quantity: str) -> "Scale":
        if quantity in SHARES:
            return cls.ANGLE
        return cls.PLAIN if quantity == "rm" else cls.LOG

    @classmethod
    def fitting(cls, quantity: str, value: Array) -> "Scale":
        """Choose the quantity's usual scale, unless that is of ratios and some of these values are not above 0."""
        usual = cls.usual_for(quantity)
        return cls.PLAIN if usual is cls.LOG and not (value > 0).all() else usual

    def of(self, value: Array) -> Array:
        if self is Scale.ANGLE:
            return np.arcsin(np.sqrt(value))
        return np.log(value) if self is Scale.LOG else value

    def step(self, value: Array, se: Array) -> Array:
        """Give the change in each value for a change of 1 on this scale. A share is held an SE clear of 0 and 1."""
        if self is Scale.ANGLE:
            share = np.clip(value, se, 1 - se)
            return 2 * np.sqrt(share * (1 - share))
        return value if self is Scale.LOG else np.ones(len(value))


@dataclass(frozen=True)
class Family:
    """Groups that are compared with one another. Both fields are by the group's position in the outcome."""

    members: dict[int, Findings]
    labels: dict[int, str]

    @property
    def in_pairs(self) -> bool:
        return len(self.members) <= MAX_PAIRED

    @cached_property
    def runs(self) -> dict[str, RunEffects]:
        """The effects of runs on each quantity, where there are runs or may be."""
        kept = [findings.replicates for findings in self.members.values()]
        by_quantity = {}
        for quantity in dict.fromkeys(quantity for own in kept for quantity in own):
            replicates = [own[quantity] for own in kept if quantity in own]
            scale = Scale.usual_for(quantity)
            if scale is Scale.ANGLE:
                replicates = [one._replace(value=scale.of(one.value)) for one in replicates]
            if effects := run_effects(replicates, logged=scale is Scale.LOG, below=MAY_DIFFER):
                by_quantity[quantity] = effects
        return by_quantity

    def runs_behind(self, quantity: str, scale: Scale = Scale.LOG) -> RunEffects | None:
        """Find the runs that set the groups apart in a quantity, if their scatter was measured on this scale.

        A run that is 5% faster changes all that is in proportion to the rate, or to the time, by as much.
        """
        if quantity in ("rate", "value", "r_max", "degree_days", "median"):
            quantity = "rate"
        effects = self.runs.get(quantity)
        return effects if effects and effects.set_groups_apart and scale is Scale.usual_for(quantity) else None


def families_of(by_group: list[Findings], by: list[str], groups: list[list[str]]) -> list[Family]:
    return [
        Family({i: by_group[i] for i in members}, {i: group_label(by, groups[i]) for i in members})
        for members in families(by, groups)
    ]


THE_OTHERS = "the others"
# The models whose estimates at a temperature rest on that incubator alone.
OF_ONE_INCUBATOR = ("times", "lifetable", "observed")
# The designs under which a difference's interval and P hold.
ANY_DESIGN = "any"
SAME_INCUBATORS = "same incubators"
SIGNIFICANT = 0.05
WHOLE_CURVE = np.inf  # in place of a temperature of NaN, which could not be looked up or sorted


def holm(p: Array) -> Array:
    """Adjust P values by Holm's rule.

    statsmodels has this, but collects garbage on every call, which takes longer than the fits.
    """
    order = np.argsort(p)
    adjusted = np.empty(len(p))
    adjusted[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1)), 1)
    return adjusted


def share_contrasts(findings: Findings, level: float) -> list[Row]:
    """Take a group's observed survival or hatch, with an SE no less than its Wilson limits imply.

    The usual SE is 0 where all or none live, and the limits also allow for few replicates. A bare share gets 0.
    """
    rows = []
    for row in findings.estimates:
        if row.model == "observed" and row.quantity in SHARES and np.isfinite(row.estimate.value):
            of_limits = (row.estimate.upper - row.estimate.lower) / (2 * critical(np.inf, level))
            se = np.nan_to_num(np.fmax(row.estimate.se, of_limits))
            rows.append(Row(row.model, row.quantity, Estimate(row.estimate.value, se, df=np.inf), row.temperature))
    return rows


def contrasts_by_quantity(family: Family) -> dict[tuple[str, str], Array]:
    """Gather the groups' contrasts by model and quantity, as rows of temperature, group, value, SE and df.

    A temperature at which every group has a share of 0, or every group 1, is left out: it would hide their scatter.
    """
    gathered = defaultdict(list)
    for i, findings in family.members.items():
        for row in findings.contrasts:
            at = WHOLE_CURVE if np.isnan(row.temperature) else row.temperature
            gathered[row.model, row.quantity].append((at, i, row.estimate.value, row.estimate.se, row.estimate.df))
    by_quantity = {}
    for (model, quantity), listed in gathered.items():
        rows = np.array(listed)
        if Scale.usual_for(quantity) is Scale.ANGLE:
            temperature, share = rows[:, 0], rows[:, 2]
            rows = rows[np.isin(temperature, np.intersect1d(temperature[share > 0], temperature[share < 1]))]
        if len(rows):
            by_quantity[model, quantity] = rows
    return by_quantity


class _Errors(NamedTuple):
    """Variances that add, with what Satterthwaite's degrees of freedom need."""

    variance: Array
    squares_over_df: Array  # the sum of each part's squared variance over its degrees of freedom

    @classmethod
    def of(cls, variance: Array, df: Array | float) -> "_Errors":
        return cls(variance, variance**2 / np.minimum(df, MAX_DF))

    def plus(self, other: "_Errors") -> "_Errors":
        return _Errors(self.variance + other.variance, self.squares_over_df + other.squares_over_df)

    @property
    def df(self) -> Array:
        df = self.variance**2 / self.squares_over_df
        return np.where(np.isfinite(df), df, 1.0)

    def or_wider(self, other: "_Errors") -> "_Errors":
        wider = margin_of(other.variance, other.df) > margin_of(self.variance, self.df)
        return _Errors(
            np.where(wider, other.variance, self.variance), np.where(wider, other.squares_over_df, self.squares_over_df)
        )

    def p(self, difference: Array) -> Array:
        return 2 * stdtr(self.df, -np.abs(difference) / np.sqrt(self.variance))


class _Differences(NamedTuple):
    """Differences at one temperature: each is a group's value less the mean of `others` values, one or all the rest."""

    first: Array  # labels
    second: Array
    value: Array
    other_value: Array
    others: int
    errors: _Errors

    @property
    def difference(self) -> Array:
        return self.value - self.other_value


def _differences(rows: Array, family: Family) -> _Differences:
    """Take the differences, from rows of group, value, SE and df."""
    if not family.in_pairs:
        rows = rows[np.isfinite(rows[:, 2])]  # or one open estimate would leave every difference open
    group, value, se, df = rows.T
    labels = np.array([family.labels[int(i)] for i in group], dtype=object)
    own = _Errors.of(se**2, df)
    if family.in_pairs or len(rows) < 3:
        i, j = np.triu_indices(len(rows), 1)
        i, j = (side[(se[i] > 0) | (se[j] > 0)] for side in (i, j))
        errors = _Errors(own.variance[i] + own.variance[j], own.squares_over_df[i] + own.squares_over_df[j])
        return _Differences(labels[i], labels[j], value[i], value[j], 1, errors)
    others = len(rows) - 1
    of_others = _Errors(
        (own.variance.sum() - own.variance) / others**2, (own.squares_over_df.sum() - own.squares_over_df) / others**4
    )
    second = np.full(len(rows), THE_OTHERS, dtype=object)
    return _Differences(labels, second, value, (value.sum() - value) / others, others, own.plus(of_others))


def _among_units(gaps: _Differences, scatter: Scatter, scale: Scale) -> _Errors:
    """Give the differences the errors that they would have if each group's value had this scatter on the scale."""
    apart = scale.of(gaps.value) - scale.of(gaps.other_value)
    # For ratios, this is the two values' logarithmic mean.
    step = np.where(
        np.abs(apart) > 1e-9, gaps.difference / apart, scale.step(gaps.value, np.sqrt(gaps.errors.variance))
    )
    return _Errors.of(scatter.variance * (1 + 1 / gaps.others) * step**2, scatter.df)


def sampling_scatter(value: Array, se: Array, scale: Scale) -> Scatter:
    """Average the sampling variances of some values, on a scale."""
    return Scatter.known(np.mean(np.where(se > 0, se / scale.step(value, se), 0.0) ** 2))


def _with_incubators(
    gaps: _Differences, rows: Array, at: float, scale: Scale, runs: RunEffects | None
) -> _Errors | None:
    """Judge differences against the groups' disagreement at the other temperatures. None if those are too few.

    That disagreement shows how far incubators alone can set the groups apart.
    """
    temperature, group, value, se = rows.T[:4]
    scatter = scatter_elsewhere(scale.of(value), group, temperature, at)
    if scatter.df < 1:
        return None
    if runs:
        scatter = widest([scatter.plus(runs.own.of_level), runs.of_means])
    # That scatter includes the usual sampling error, which therefore counts only in part in the floor.
    usual = _among_units(gaps, sampling_scatter(value, se, scale), scale).variance
    share = 1 - (1 - SAMPLING_FLOOR**2) * np.minimum(usual / gaps.errors.variance, 1)
    floor = _Errors(gaps.errors.variance * share, gaps.errors.squares_over_df * share**2)
    return floor.or_wider(_among_units(gaps, scatter, scale))


def difference_rows(
    model: str, quantity: str, rows: Array, family: Family, level: float, same_incubators: bool
) -> dict[str, Any] | None:
    """Compare the groups in one quantity, from its `contrasts_by_quantity`. None if no two groups can be compared.

    Returns the columns of the table of differences. All of them are one family of comparisons.
    """
    scale = Scale.fitting(quantity, rows[:, 2])
    runs = family.runs_behind(quantity, scale)
    parts = []
    for at in np.unique(rows[:, 0]):
        gaps = _differences(rows[rows[:, 0] == at, 1:], family)
        errors, design = gaps.errors, ANY_DESIGN
        if model in OF_ONE_INCUBATOR:
            if not same_incubators and at != WHOLE_CURVE and (wider := _with_incubators(gaps, rows, at, scale, runs)):
                errors = wider
            else:
                design = SAME_INCUBATORS
        elif runs:
            errors = errors.plus(_among_units(gaps, runs.own.of_level, scale))
            errors = errors.or_wider(_among_units(gaps, runs.of_means, scale))
        temperature = np.full(len(gaps.value), np.nan if at == WHOLE_CURVE else at)
        designs = np.full(len(gaps.value), design, dtype=object)
        parts.append((temperature, gaps.first, gaps.second, gaps.difference, designs, *errors))
    temperature, first, second, difference, designs, *columns = map(np.concatenate, zip(*parts, strict=True))
    if not len(difference):
        return None
    errors = _Errors(*columns)
    margin = margin_of(errors.variance, errors.df, 1 - (1 - level) / len(difference))
    largest = 1.0 if scale is Scale.ANGLE else np.inf
    p = errors.p(difference)
    return {
        "model": model,
        "quantity": quantity,
        "temperature": temperature,
        "first": first,
        "second": second,
        "difference": difference,
        "se": np.sqrt(errors.variance),
        "lower": np.maximum(difference - margin, -largest),
        "upper": np.minimum(difference + margin, largest),
        "p": p,
        "p_adjusted": holm(p),
        "design": designs,
    }


def about_design(changed: int, same_incubators: bool) -> Verdict:
    """Say that this many differences would be judged otherwise under the design that was not assumed."""
    differences = f"{counted(changed, 'difference')} at single temperatures"
    if same_incubators:
        text = (
            "The groups were taken to have shared each temperature's incubator. In incubators of their own, "
            f"{differences} would be judged otherwise."
        )
        answer = Answer("If they did not share them", {"same_incubators": None})
    else:
        text = (
            "The groups were not assumed to have shared incubators, so their differences allow for scatter among "
            f"those. In shared incubators, {differences} would be judged otherwise."
        )
        answer = Answer("If they were reared side by side in the same incubators", {"same_incubators": True})
    return Verdict("note", "incubators", text, "", (answer,), {"changed": changed, "same_incubators": same_incubators})
