"""Whether groups share one curve, one shape, or one set of times, survival or life-table statistics."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from poikilo.analysis.findings import LIKE_RUNS, Findings
from poikilo.analysis.fitted import GroupFits
from poikilo.core.estimate import Array
from poikilo.core.messages import InputError, Verdict, listing, p_value
from poikilo.curves.equation import FittedCurve
from poikilo.curves.fitting.curve_fit import CurveFit
from poikilo.curves.fitting.fitters import fit_curve
from poikilo.curves.fitting.points import one_row_each, shared_units
from poikilo.inference.intervals import linearised
from poikilo.inference.scatter import SAMPLING_FLOOR, widest
from poikilo.inference.significance import MAY_DIFFER, FTest, RunEffects, RunScatter, block_test
from poikilo.trials.group_differences import (
    OF_ONE_INCUBATOR,
    SHARES,
    SIGNIFICANT,
    WHOLE_CURVE,
    Family,
    Scale,
    about_design,
    contrasts_by_quantity,
    difference_rows,
    families_of,
    holm,
    sampling_scatter,
    share_contrasts,
)


def _one_run_each(family: Family) -> bool:
    """Tell whether groups were reared in different runs, with no second run to show how runs differ."""
    kept = [findings.replicates.get("rate") for findings in family.members.values()]
    runs = {frozenset(replicates.label) for replicates in kept if replicates and replicates.declared}
    return len(runs) > 1 and not family.runs


def _of_comparisons(family: Family, declared: bool) -> tuple[str, dict[str, Any]]:
    """Say how a family's runs entered its comparisons. Returns the sentences, and their facts."""
    quantity, effects = min(family.runs.items(), key=lambda item: (item[0] == "survival", item[1].p))
    facts = {"quantity": quantity, "sd": effects.total.sd, "declared": declared, "within_runs": effects.together}
    size = f", by about {effects.total.sd:.1%}" if Scale.usual_for(quantity) is Scale.LOG else ""
    what = "survival at all" if quantity == "survival" else "all"
    if declared and effects.p >= MAY_DIFFER:
        text = f"The runs agree ({p_value(effects.p)})."
    elif declared:
        how = "Groups were compared within each run" if effects.together else "Runs were the units in comparing groups"
        text = f"Runs shift {what} their temperatures together{size}. {how}."
    else:
        seems = "behave like runs: each shifts" if effects.p < LIKE_RUNS else "may be runs: each seems to shift"
        text = (
            f"The replicates {seems} {what} its temperatures together{size} ({p_value(effects.p)}). So they were the "
            "units in comparing groups."
        )
        if quantity == "rate":
            text += " If the groups were reared in the same runs, head that column 'run' for a sharper test."
    return text, facts


def _runs_allowed_for(fits: GroupFits) -> RunScatter | None:
    return fits.informed.runs if fits.informed else next((curve.fit.shared.runs for curve in fits.curves), None)


def about_runs(compared: list[Family], by_group: list[Findings]) -> Iterator[Verdict]:
    """Say what the runs did, once, however many groups they touch."""
    if any(map(_one_run_each, compared)):
        text = (
            "The groups were reared in different runs, and no run was repeated at the same temperatures. A difference "
            "in level may therefore be one between runs. Rear the groups side by side, or repeat the runs."
        )
        yield Verdict("warning", "runs", text)
    declared = any(replicates.declared for findings in by_group for replicates in findings.replicates.values())
    clearest = sorted((one for one in compared if one.runs), key=lambda one: min(runs.p for runs in one.runs.values()))
    sentences: list[str] = []
    facts: dict[str, Any] = {}
    if clearest:
        text, facts = _of_comparisons(clearest[0], declared)
        sentences.append(text)
    allowed_for = [runs for findings in by_group if (runs := _runs_allowed_for(findings.fits))]
    if allowed_for and (sentences or not compared):
        if not sentences:
            size = np.median([runs.sd for runs in allowed_for])
            subject = "Runs" if declared else "The replicates behave like runs, which"
            sentences.append(f"{subject} shift all their temperatures together, by about {size:.0%}.")
        sentences.append("The curves' intervals allow for scatter among runs.")
        facts["in_summary"] = True
    if sentences:
        yield Verdict("note", "runs", " ".join(sentences), data=facts)


ONE_CURVE = "one shared curve"
ONE_SHAPE = "one shape, each with its own level"
ONE_LEVEL = "one level, given one shape"
_ACROSS_TEMPERATURES = {
    "median": "the same median times",
    "relative_spread": "the same shape of the times, each with its own level",
    **{quantity: f"the same {words}" for quantity, words in SHARES.items()},
    "r0": "the same R0",
    "rm": "the same rm",
    "life_expectancy": "the same life expectancy",
}
MIN_SHARED = 3  # temperatures, for a test of values across them
# With runs, level and shape have different errors, so the whole curve is tested by Bonferroni's rule. The level has
# this share of the 5%, since the test of the shape has too few degrees of freedom to make much of more.
SHARE_OF_LEVEL = 0.75


class GroupTest(NamedTuple):
    """A row of the table of tests. One that joins two tests has only a P."""

    p: float
    f: float = np.nan
    df_between: float = np.nan
    df_within: float = np.nan

    @classmethod
    def of(cls, test: FTest) -> "GroupTest":
        return cls(test.p, test.f, test.between.df, test.error.df)


Tests = Callable[[Array], Mapping[str, GroupTest]]  # from a mask of rows


def _level_among_runs(test: FTest, runs: RunEffects, information: float) -> FTest:
    """Judge a test of levels against the scatter among runs too.

    `information` is the sum of squares by which a group's rows respond to a change of 1 in its level.
    """
    size = np.sqrt(information)
    return test.against(widest([test.error.plus(runs.own.of_level.times(size)), runs.of_means.times(size)]))


def _weights(fits: list[CurveFit]) -> Array:
    """Weight the groups' rows. Wagner's lean to constant or proportional error as far as all groups' scatter does."""
    if any(len(fit.error_models) < 2 for fit in fits):
        return np.concatenate([fit.points.total_weight for fit in fits])
    odds = np.prod([[model.probability + 1e-9 for model in fit.error_models] for fit in fits], axis=0)
    spreads = np.hstack([[model.spread for model in fit.error_models] for fit in fits])
    return np.exp(-2 * odds / odds.sum() @ np.log(spreads))


def curve_tests(by_group: Mapping[int, CurveFit], runs: RunEffects | None = None) -> tuple[Array, Tests]:
    """Test whether groups share a curve, a shape or a level. Returns each row's group, and the tests.

    The curve is linearised about the groups' shared shape.
    """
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

    def tests(rows: Array) -> dict[str, GroupTest]:
        def test(response: Array, held: Array, freed: Array) -> FTest:
            root_weight = np.sqrt(weight[rows])
            return block_test(
                response[rows], root_weight, group[rows], block[rows], jacobian[rows], held[rows], freed[rows]
            )

        nothing = jacobian[:, :0]
        one_shape = test(rate / level, held=height[:, None], freed=jacobian)
        one_level = test(rate, held=nothing, freed=height[:, None])
        if runs is None:
            one_curve = GroupTest.of(test(rate, held=nothing, freed=jacobian))
        else:
            information = (weight * height**2)[rows]
            one_level = _level_among_runs(
                one_level, runs, (information * level[rows] ** 2).sum() / len(set(group[rows]))
            )
            within_runs = runs.residual.times(np.sqrt(information.mean() / runs.runs))
            one_shape = one_shape.against(widest([one_shape.error, within_runs]))
            one_curve = GroupTest(np.min([one_level.p / SHARE_OF_LEVEL, one_shape.p / (1 - SHARE_OF_LEVEL), 1.0]))
        return {ONE_CURVE: one_curve, ONE_SHAPE: GroupTest.of(one_shape), ONE_LEVEL: GroupTest.of(one_level)}

    return group, tests


def _value_tests(rows: Array, quantity: str, family: Family) -> tuple[Array, Tests]:
    """Test whether groups share a quantity across temperatures. Returns each row's group, and the tests."""
    temperature, group, value, se = rows.T[:4]
    scale = Scale.fitting(quantity, value)
    runs = family.runs_behind(quantity, scale)
    scaled = scale.of(value)

    def tests(kept: Array) -> dict[str, GroupTest]:
        tested, counts = np.unique(temperature[kept], return_counts=True)
        shared = tested[counts > 1]
        if len(shared) < MIN_SHARED:
            return {}
        kept = kept & np.isin(temperature, shared)
        ones = np.ones((kept.sum(), 1))
        test = block_test(scaled[kept], ones[:, 0], group[kept], temperature[kept], ones, held=ones[:, :0], freed=ones)
        if scale is Scale.ANGLE:  # counts can differ by just the same at every temperature
            floor = sampling_scatter(value[kept], se[kept], scale).times(SAMPLING_FLOOR)
            test = test.against(widest([test.error, floor]))
        if runs:
            test = _level_among_runs(test, runs, kept.sum() / len(set(group[kept])))
        return {_ACROSS_TEMPERATURES[quantity]: GroupTest.of(test)}

    return group.astype(int), tests


def _record_tests(model: str, group: Array, tests: Tests, family: Family, overall: Findings) -> Mapping[str, GroupTest]:
    """Record the tests of all the groups together, and then of each pair. Returns the first."""

    def record(members: list[int], hypothesis: str, test: GroupTest, p_adjusted: float) -> None:
        names = [family.labels[i] for i in members]
        overall.rows(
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
    tested = tests(np.ones(len(group), dtype=bool))
    by_pair = {}
    if family.in_pairs and len(members) > 2:
        by_pair = {pair: tests(np.isin(group, pair)) for pair in combinations(members, 2)}
    for hypothesis, test in tested.items():
        record(members, hypothesis, test, test.p)
        pairs = {pair: of_pair[hypothesis] for pair, of_pair in by_pair.items() if hypothesis in of_pair}
        adjusted = holm(np.array([of_pair.p for of_pair in pairs.values()]))
        for (pair, of_pair), p_adjusted in zip(pairs.items(), adjusted, strict=True):
            record(list(pair), hypothesis, of_pair, p_adjusted)
    return tested


def _difference_in_level(curves: Mapping[str, FittedCurve]) -> tuple[str, dict[str, Any]]:
    """Say how far the lowest group lies below the highest, over the range that all span, with the facts."""
    low = max(curve.span[0] for curve in curves.values())
    high = min(curve.span[1] for curve in curves.values())
    heights = np.array([curve.rate(np.linspace(low, high, 15)) for curve in curves.values()])
    heights = heights[:, (heights > 0).all(axis=0)]
    if low > high or not heights.size:
        return f"{listing(curves, 4)} differ in level", {}
    levels = np.log(heights).mean(axis=1)
    lowest, highest = (list(curves)[i] for i in (levels.argmin(), levels.argmax()))
    ratio = float(np.exp(np.ptp(levels)))
    facts = {"lowest": lowest, "highest": highest, "ratio": ratio}
    if next(iter(curves.values())).response.is_trait:
        return f"{highest} is about {ratio - 1:.0%} higher than {lowest}", facts
    return f"{lowest} takes about {ratio - 1:.0%} longer than {highest}", facts


def _about_curves(curves: Mapping[str, FittedCurve], tests: Mapping[str, GroupTest]) -> Verdict:
    """Say whether the groups differ in level, which is the test with power, and then whether they do in shape."""
    names = listing(curves, 4)
    shape, level = tests[ONE_SHAPE].p, tests[ONE_LEVEL].p
    facts: dict[str, Any] = {}
    if np.isnan(level):
        text = f"There are too few temperatures to test whether {names} share one curve."
    elif level < SIGNIFICANT:
        difference, facts = _difference_in_level(curves)
        text = f"{difference} ({p_value(level)})."
    else:
        text = f"These data cannot tell {names} apart overall ({p_value(level)}), which does not show them to be alike."
    if shape < SIGNIFICANT:
        text += f" Their curves differ in shape ({p_value(shape)}), so the difference changes with temperature."
    elif shape >= SIGNIFICANT:
        text += f" No difference in the shape of their curves was found ({p_value(shape)})."
    return Verdict("note", "groups", text, data={"about": "curves", **facts})


def _about_share(share: str, names: str, p: float) -> Verdict:
    if p < SIGNIFICANT:
        text = f"{share.capitalize()} is not the same in {names}, over the temperatures that they share ({p_value(p)})."
    else:
        text = f"These data cannot tell {names} apart in their overall {share} ({p_value(p)})."
    return Verdict("note", "groups", text, data={"about": share, "p": p})


def _model_to_compare(by_group: list[Findings]) -> str | None:
    """Choose among the equations fitted to every group that has any: the best by summed score, or else the first."""
    fitted = [[curve.name for curve in findings.fits.curves] for findings in by_group if findings.fits.curves]
    if not fitted:
        return None
    common = [model for model in fitted[0] if all(model in names for names in fitted)]

    def standing(model: str) -> tuple[int, float]:
        """Score a model. It must not gain from the groups in which it could not be ranked, so those count first."""
        gaps = [findings.get(model, "delta_score") for findings in by_group]
        return gaps.count(None), sum(gap.value for gap in gaps if gap)

    return min(common, key=standing, default=None)


def _compare_curves(curves: Mapping[int, FittedCurve], model: str, family: Family, overall: Findings) -> None:
    try:
        group, tests = curve_tests({i: curve.fit for i, curve in curves.items()}, family.runs_behind("rate"))
        tested = _record_tests(model, group, tests, family, overall)
        overall.verdicts.append(_about_curves({family.labels[i]: curve for i, curve in curves.items()}, tested))
    except InputError as error:
        untested = error.as_verdict("groups", opening="The groups' curves were not tested.")
        overall.verdicts.append(replace(untested, level="note"))


def _compare_values(model: str, quantity: str, rows: Array, family: Family, overall: Findings) -> None:
    tested, counts = np.unique(rows[:, 0], return_counts=True)
    rows = rows[np.isin(rows[:, 0], tested[counts > 1])]  # a group with no temperature in common is not in the test
    if not len(rows):
        return
    group, tests = _value_tests(rows, quantity, family)
    for test in _record_tests(model, group, tests, family, overall).values():
        if quantity in SHARES and test.p >= 0:
            names = listing([family.labels[i] for i in np.unique(group)], 4)
            overall.verdicts.append(_about_share(SHARES[quantity], names, test.p))


def _compare_family(family: Family, level: float, same_incubators: bool, overall: Findings) -> int:
    """Record a family's tests and differences. Returns how many of those the other design would judge otherwise."""
    compared = _model_to_compare(list(family.members.values()))
    for findings in family.members.values():
        other_curves = {curve.name for curve in findings.fits.curves} - {compared}
        findings.contrasts = [row for row in findings.contrasts if row.model not in other_curves]
        findings.contrasts += share_contrasts(findings, level)
    curves = {i: curve for i, own in family.members.items() for curve in own.fits.curves if curve.name == compared}
    if compared and len(curves) > 1:
        _compare_curves(curves, compared, family, overall)
    changed = 0
    with np.errstate(all="ignore"):
        for (model, quantity), rows in contrasts_by_quantity(family).items():
            at_temperatures = rows[:, 0] != WHOLE_CURVE
            if model in OF_ONE_INCUBATOR and quantity in _ACROSS_TEMPERATURES and at_temperatures.any():
                _compare_values(model, quantity, rows[at_temperatures], family, overall)
            if not (assumed := difference_rows(model, quantity, rows, family, level, same_incubators)):
                continue
            overall.rows("differences", **assumed)
            if model in OF_ONE_INCUBATOR:
                other = difference_rows(model, quantity, rows, family, level, not same_incubators) or assumed
                changed += int(((assumed["p_adjusted"] < SIGNIFICANT) != (other["p_adjusted"] < SIGNIFICANT)).sum())
    return changed


def compare_groups(
    by_group: list[Findings],
    by: list[str],
    groups: list[list[str]],
    level: float,
    overall: Findings,
    same_incubators: bool = False,
) -> None:
    """Test the groups of each family against one another, and record the tests and the differences in `overall`.

    A group may be of any response. It is compared on its `fits.curves`, its `contrasts` and its observed survival, and
    its `replicates` show what its runs did. Groups that differ in a `by` column named stage or trait are kept apart.
    """
    compared = families_of(by_group, by, groups)
    if changed := sum(_compare_family(family, level, same_incubators, overall) for family in compared):
        overall.verdicts.append(about_design(changed, same_incubators))
    if same_incubators and not any(
        block["model"] in OF_ONE_INCUBATOR for block in overall.blocks.get("differences", ())
    ):
        text = "`same_incubators` had no effect: no groups were compared by their insects at single temperatures."
        overall.say("warning", "unused-option", text, options=["same_incubators"])
    overall.verdicts += about_runs(compared, by_group)
