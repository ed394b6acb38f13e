"""Whether groups share one curve, one shape, or one set of times or life-table statistics."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from poikilo.analysis.findings import Findings
from poikilo.core.estimate import Array
from poikilo.core.messages import InputError, listing, p_value
from poikilo.curves.fitted import FittedCurve
from poikilo.curves.fitting.curve_fit import CurveFit
from poikilo.curves.fitting.exposure import one_row_each, shared_units
from poikilo.curves.fitting.fitters import fit_curve
from poikilo.inference.comparisons.block_tests import Test, block_test
from poikilo.inference.comparisons.run_effects import RunEffects
from poikilo.inference.uncertainty.optimum import linearised
from poikilo.inference.uncertainty.scatter import widest
from poikilo.trials.groups.about_runs import say_runs
from poikilo.trials.groups.contrasts import as_ratios, holm, record_contrasts
from poikilo.trials.groups.families import Family, families_of

ONE_CURVE = "one shared curve"
ONE_SHAPE = "one shape, each with its own level"
ONE_LEVEL = "one level, given one shape"
_ACROSS_TEMPERATURES = {
    "median": "the same median times",
    "relative_spread": "the same shape of the times, each with its own level",
    "r0": "the same R0",
    "rm": "the same rm",
    "life_expectancy": "the same life expectancy",
}
FEWEST_SHARED = 3  # temperatures, for a test of values across them
# With runs, level and shape have different errors, so the whole curve is tested by Bonferroni's rule. The level has
# this share of the 5%, since the test of the shape has too few degrees of freedom to make much of more.
SHARE_OF_LEVEL = 0.75


class Answer(NamedTuple):
    """A row of the table. One that joins two tests has only a P."""

    p: float
    f: float = np.nan
    df_between: float = np.nan
    df_within: float = np.nan

    @classmethod
    def of(cls, test: Test) -> "Answer":
        return cls(test.p, test.f, test.between.df, test.error.df)


Tests = Callable[[Array], Mapping[str, Answer]]  # from a mask of rows


def _level_among_runs(test: Test, runs: RunEffects, information: float) -> Test:
    """`information` is the sum of squares by which a group's rows respond to a change of 1 in its level."""
    size = np.sqrt(information)
    return test.against(widest([test.error.plus(runs.own.of_level.times(size)), runs.of_means.times(size)]))


def _weights(fits: list[CurveFit]) -> Array:
    """Under Wagner's weights, they lean to constant or to proportional error as far as all groups' scatter does."""
    if any(len(fit.error_models) < 2 for fit in fits):
        return np.concatenate([fit.points.total_weight for fit in fits])
    odds = np.prod([[model.probability + 1e-9 for model in fit.error_models] for fit in fits], axis=0)
    spreads = np.hstack([[model.spread for model in fit.error_models] for fit in fits])
    return np.exp(-2 * odds / odds.sum() @ np.log(spreads))


def curve_tests(by_group: Mapping[int, CurveFit], runs: RunEffects | None = None) -> tuple[Array, Tests]:
    """Each row's group, and the tests. The curve is linearised about the groups' shared shape."""
    fits = list(by_group.values())
    curve, constraints = fits[0].curve, fits[0].constraints
    group = np.repeat(list(by_group), [len(fit.points.tested) for fit in fits])
    points = [fit.points for fit in fits]
    rate = np.concatenate([own.mean for own in points])
    block = shared_units(points)
    member = np.unique(group, return_inverse=True)[1]
    weight = (np.bincount(block) / np.bincount(block, 1 / _weights(fits)))[block]

    # The shared shape and each group's level are fitted in turn.
    level = np.ones(len(rate))
    for _ in range(2):
        shared = fit_curve(curve, one_row_each(points, rate / level, weight**-0.5), constraints)
        height = shared.fitted[shared.points.index]
        levels = np.bincount(member, weight * height * rate) / np.bincount(member, weight * height**2)
        level = np.maximum(levels, 1e-9)[member]
    jacobian = linearised(shared, shared.expected)[1][shared.points.index]
    if not any(parameter.kind == "level" for parameter in shared.space.free) and not curve.link:
        jacobian = np.column_stack([jacobian, height])

    def tests(rows: Array) -> dict[str, Answer]:
        def test(response: Array, held: Array, freed: Array) -> Test:
            root_weight = np.sqrt(weight[rows])
            return block_test(
                response[rows], root_weight, group[rows], block[rows], jacobian[rows], held[rows], freed[rows]
            )

        nothing = jacobian[:, :0]
        one_shape = test(rate / level, held=height[:, None], freed=jacobian)
        one_level = test(rate, held=nothing, freed=height[:, None])
        if runs is None:
            one_curve = Answer.of(test(rate, held=nothing, freed=jacobian))
        else:
            information = (weight * height**2)[rows]
            one_level = _level_among_runs(
                one_level, runs, (information * level[rows] ** 2).sum() / len(set(group[rows]))
            )
            within_runs = runs.residual.times(np.sqrt(information.mean() / runs.runs))
            one_shape = one_shape.against(widest([one_shape.error, within_runs]))
            one_curve = Answer(np.min([one_level.p / SHARE_OF_LEVEL, one_shape.p / (1 - SHARE_OF_LEVEL), 1.0]))
        return {ONE_CURVE: one_curve, ONE_SHAPE: Answer.of(one_shape), ONE_LEVEL: Answer.of(one_level)}

    return group, tests


def _value_tests(rows: list[tuple[int, float, float]], quantity: str, runs: RunEffects | None) -> tuple[Array, Tests]:
    """From rows of group, temperature and value."""
    group, temperature, value = np.array(rows).T
    if as_ratios(quantity, value):
        value = np.log(value)
    elif runs and quantity != "rm":  # their scatter is that of logs
        runs = None

    def tests(kept: Array) -> dict[str, Answer]:
        tested, counts = np.unique(temperature[kept], return_counts=True)
        shared = tested[counts > 1]
        if len(shared) < FEWEST_SHARED:
            return {}
        kept = kept & np.isin(temperature, shared)
        ones = np.ones((kept.sum(), 1))
        test = block_test(value[kept], ones[:, 0], group[kept], temperature[kept], ones, held=ones[:, :0], freed=ones)
        if runs:
            test = _level_among_runs(test, runs, kept.sum() / len(set(group[kept])))
        return {_ACROSS_TEMPERATURES[quantity]: Answer.of(test)}

    return group.astype(int), tests


def _record_tests(model: str, group: Array, tests: Tests, family: Family, whole: Findings) -> Mapping[str, Answer]:
    """Of all the groups together, which are returned; and then of each pair."""

    def record(members: list[int], hypothesis: str, test: Answer, p_adjusted: float) -> None:
        names = [family.labels[i] for i in members]
        whole.rows(
            "group_tests",
            groups=" against ".join(names) if len(names) == 2 else f"all of {listing(names, 3)}",
            model=model,
            hypothesis=hypothesis,
            f=test.f,
            df_between=test.df_between,
            df_within=test.df_within,
            p=test.p,
            p_adjusted=p_adjusted if test.p >= 0 else np.nan,
        )

    members = list(dict.fromkeys(group.tolist()))
    overall = tests(np.ones(len(group), dtype=bool))
    by_pair = {}
    if family.in_pairs and len(members) > 2:
        by_pair = {pair: tests(np.isin(group, pair)) for pair in combinations(members, 2)}
    for hypothesis, test in overall.items():
        record(members, hypothesis, test, test.p)
        pairs = {pair: found[hypothesis] for pair, found in by_pair.items() if hypothesis in found}
        adjusted = holm(np.array([found.p for found in pairs.values()]))
        for (pair, found), p_adjusted in zip(pairs.items(), adjusted, strict=True):
            record(list(pair), hypothesis, found, p_adjusted)
    return overall


def _say_whether_alike(names: str, found: Mapping[str, Answer], whole: Findings) -> None:
    curve, shape, level = found[ONE_CURVE].p, found[ONE_SHAPE].p, found[ONE_LEVEL].p
    if np.isnan(curve):
        text = f"There are too few temperatures to test whether {names} share one curve."
    elif curve < 0.05:
        text = f"{names} do not share one curve ({p_value(curve)})."
        if shape < 0.05:
            text += f" Their shapes differ ({p_value(shape)})."
        else:
            text += f" One shape with its own level for each is not ruled out ({p_value(shape)})."
    else:
        text = (
            f"These data cannot tell the whole curves of {names} apart ({p_value(curve)}), which does not show that "
            "they are alike."
        )
    if level < 0.05 and not curve < 0.05:
        text += f" If they share a shape, their levels differ ({p_value(level)})."
    whole.say("note", "groups", text)


def _model_to_compare(found: list[Findings]) -> str | None:
    """Of the equations fitted to every group that has any, the best by summed score, or else the first."""
    fitted = [[curve.name for curve in findings.fits.curves] for findings in found if findings.fits.curves]
    if not fitted:
        return None
    common = [model for model in fitted[0] if all(model in names for names in fitted)]

    def standing(model: str) -> tuple[int, float]:
        """A model must not gain from the groups in which it could not be ranked, so those count first."""
        gaps = [findings.get(model, "delta_score") for findings in found]
        return gaps.count(None), sum(gap.value for gap in gaps if gap)

    return min(common, key=standing, default=None)


def _compare_curves(curves: Mapping[int, FittedCurve], model: str, family: Family, whole: Findings) -> None:
    try:
        group, tests = curve_tests({i: curve.fit for i, curve in curves.items()}, family.runs_behind("rate"))
        overall = _record_tests(model, group, tests, family, whole)
        _say_whether_alike(listing([family.labels[i] for i in curves], 4), overall, whole)
    except InputError as error:
        whole.say("note", "groups", f"The groups' curves were not tested. {error}")


def _compare_values(family: Family, whole: Findings) -> None:
    values = defaultdict(list)
    for i, findings in family.found.items():
        for model, quantity, estimate, temperature, _ in findings.contrasts:
            if quantity in _ACROSS_TEMPERATURES and not np.isnan(temperature):
                values[model, quantity].append((i, temperature, estimate.value))
    for (model, quantity), rows in values.items():
        group, tests = _value_tests(rows, quantity, family.runs_behind(quantity))
        _record_tests(model, group, tests, family, whole)


def compare_groups(
    found: list[Findings], by: list[str], groups: list[list[str]], level: float, whole: Findings
) -> None:
    compared = families_of(found, by, groups)
    for family in compared:
        model = _model_to_compare(list(family.found.values()))
        for findings in family.found.values():
            other_curves = {curve.name for curve in findings.fits.curves} - {model}
            findings.contrasts = [row for row in findings.contrasts if row.model not in other_curves]
        curves = {i: curve for i in family.found for curve in found[i].fits.curves if curve.name == model}
        if model and len(curves) > 1:
            _compare_curves(curves, model, family, whole)
        _compare_values(family, whole)
        record_contrasts(family, level, whole)
    say_runs(compared, found, whole)
