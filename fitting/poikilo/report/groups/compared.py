"""The comparison of groups in the report of a fit."""

from poikilo.analysis.outcome import families
from poikilo.report.common.view import View
from poikilo.report.curves.figures import groups_figure
from poikilo.report.curves.tables import landmark_names
from poikilo.report.formats.document import Block
from poikilo.report.groups import group_figures, group_tables
from poikilo.trials.group_differences import MOST_PAIRED


def compared_blocks(whole: View, groups: list[View]) -> list[Block]:
    blocks: list[Block] = []
    for number, members in enumerate(families(whole.outcome.by, whole.outcome.groups), 1):
        if len(members) > MOST_PAIRED:
            continue  # so many would hide one another
        own = [groups[i] for i in members]
        blocks += groups_figure(own, number)
        blocks += group_figures.survivorship_figure(own, "kaplan_meier", "day", "waiting", number)
    names = {
        "rate": "rate along the curve",
        "median": "median days",
        "survival": "survival",
        "relative_spread": "interquartile range over median",
    }
    leading = ["t_opt", "r_max", "rate", "median", "survival"]
    responses = {view.response for view in groups}
    landmarks = {}
    if any(response.quantity == "value" for response in responses):
        along = groups[0].response.axis if len(responses) == 1 else "along the curve"
        names = {"value": along, "t_opt": "temperature of the peak", "r_max": "peak", "slope": "mean slope"}
        leading = list(names)
    else:
        equations = {curve.name for view in groups for curve in view.fits.curves}
        landmarks = {model: landmark_names(groups, model) for model in equations}
    return [
        *blocks,
        *group_tables.tests_table(whole),
        *group_tables.difference_tables(whole, names, leading, landmarks),
    ]
