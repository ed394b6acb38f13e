"""The comparison of groups in the report of a fit."""

from poikilo.analysis.outcome import families
from poikilo.report.common.view import View
from poikilo.report.curves import curve_tables
from poikilo.report.formats.document import Block
from poikilo.report.groups import group_figures, group_tables
from poikilo.trials.groups.families import MOST_PAIRED


def compared_blocks(whole: View, groups: list[View], models: list[list[str]]) -> list[Block]:
    blocks: list[Block] = []
    for number, members in enumerate(families(whole.outcome.by, whole.outcome.groups), 1):
        if len(members) > MOST_PAIRED:
            continue  # so many would hide one another
        own = [groups[i] for i in members]
        blocks += group_figures.curves_figure(own, [models[i] for i in members], number)
        blocks += group_figures.survivorship_figure(own, "kaplan_meier", "day", "waiting", number)
    names = {
        "rate": "rate along the curve",
        "median": "median days",
        "survival": "survival",
        "relative_spread": "interquartile range over median",
    }
    equations = {curve.name for view in groups for curve in view.fits.curves}
    traits = {model: curve_tables.trait_names(groups, model) for model in equations}
    return [
        *blocks,
        *group_tables.tests_table(whole),
        *group_tables.difference_tables(whole, names, ("t_opt", "r_max", "rate", "median", "survival"), traits),
    ]
