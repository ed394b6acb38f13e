"""The report of `fit` for a trait: the answer first, then its means, the shapes or named curves, and the methods."""

from poikilo.analysis.outcome import Outcome, families
from poikilo.core.messages import listing
from poikilo.curves.fitted import AVERAGE
from poikilo.report.common import parts
from poikilo.report.common.posterior_figures import posterior_blocks
from poikilo.report.common.view import MOST_DETAILED, MOST_LISTED, MOST_PANELS, PANELS_A_PAGE, View, views
from poikilo.report.curves import choice_tables, curve_figures, curve_tables
from poikilo.report.formats.document import Block, Document, Paragraph, Section
from poikilo.report.groups import group_tables
from poikilo.report.times import time_tables
from poikilo.report.traits import trait_figures, trait_tables
from poikilo.report.traits.answers import answer

_MOST_IN_TITLE = 3  # traits


def _has_answer(view: View) -> bool:
    return len(view.table("trend")) > 0


def _summary(view: View) -> list[Block]:
    return [
        Paragraph(answer(view), leading=True),
        trait_figures.trait_figure(view, [AVERAGE]),
        trait_tables.quote_table(view),
        trait_tables.means_table(view, AVERAGE),
        *parts.verdicts(view),
    ]


def _named_curves(view: View) -> list[Block]:
    models = view.shown_models
    blocks = parts.verdicts(view, models if view.outcome.options["every_model"] and models else None)
    blocks += [trait_figures.trait_figure(view, models), *choice_tables.ranking_tables(view)]
    for model in models:
        blocks += [curve_tables.trait_table(view, model), *curve_tables.equation_tables(view, model)]
    blocks.append(trait_tables.means_table(view, next(iter(models), None)))
    return blocks + choice_tables.methods_table(view)


def _result(view: View) -> list[Block]:
    return _summary(view) if _has_answer(view) else _named_curves(view)


def _tables(view: View) -> list[Block]:
    blocks: list[Block] = [trait_tables.shapes_table(view)] if _has_answer(view) else []
    blocks += [trait_tables.means_table(view, model) for model in view.shown_models[1:]]
    return blocks + [time_tables.tukey_table(view, test) for test in view.table("anova").itertuples()]


def _diagnostics(view: View) -> list[Block]:
    models = [model for model in view.shown_models if len(view.table("residuals", model=model))]
    blocks: list[Block] = [curve_figures.residual_figure(view, models)] if models else []
    return blocks + posterior_blocks(view, models)


def _compared(whole: View, groups: list[View]) -> list[Block]:
    blocks = parts.verdict_list(whole.table("verdicts", code="groups"))
    for number, members in enumerate(families(whole.outcome.by, whole.outcome.groups), 1):
        own = [groups[i] for i in members]
        blocks += trait_figures.groups_figure(own, [view.shown_models for view in own], number)
    names = {"value": "along the curve", "t_opt": "temperature of the peak", "r_max": "peak", "slope": "mean slope"}
    if len({view.response for view in groups}) == 1:
        names["value"] = groups[0].response.axis
    return [*blocks, *group_tables.tests_table(whole), *group_tables.difference_tables(whole, names, list(names))]


def _about_table(whole: View, level: str) -> list[Block]:
    table = whole.table("verdicts", level=level)
    return parts.verdict_list(table[table["code"] != "groups"])


def _detailed(whole: View, groups: list[View]) -> list[Section]:
    results = [*_about_table(whole, "warning"), *parts.for_each(groups, _result), *_about_table(whole, "note")]
    return [
        Section("Summary" if any(map(_has_answer, groups)) else "Results", results, headline=True),
        Section("Groups compared", _compared(whole, groups), headline=True),
        Section("Tables", parts.for_each(groups, _tables)),
        Section("Diagnostics", parts.for_each(groups, _diagnostics)),
    ]


def _overview(whole: View, groups: list[View]) -> list[Section]:
    listed = groups[:MOST_LISTED]
    models = [view.shown_models for view in listed]
    drawn = min(len(groups), MOST_PANELS)
    pages = [slice(start, start + PANELS_A_PAGE) for start in range(0, drawn, PANELS_A_PAGE)]
    limits = f"Over {MOST_DETAILED} groups get an overview. For one group's full report, run again with --where."
    if len(groups) > drawn:
        limits += f" The first {drawn} groups are drawn, and the first {len(listed):,} listed."
    checks = [*_about_table(whole, "warning"), *parts.verdict_tally(whole.outcome), *_about_table(whole, "note")]
    figures = [trait_figures.overview_figure(listed[page], models[page], i + 1) for i, page in enumerate(pages)]
    return [
        Section("Summary", [trait_tables.overview_table(listed, models)], headline=len(groups) == drawn),
        Section("Checks", [*checks, Paragraph(limits)], headline=True),
        Section("Curves", figures),
        Section("Groups compared", group_tables.tests_table(whole)),
    ]


def _title(outcome: Outcome) -> str:
    first, *others = {fits.response.name: fits.response for fits in outcome.fits}.values()
    if len(others) >= _MOST_IN_TITLE:
        return "Traits against temperature"
    return f"{listing([first.title, *(response.words for response in others)])} against temperature"


def trait_document(outcome: Outcome) -> Document:
    whole, groups = views(outcome)
    body = _detailed(whole, groups) if len(groups) <= MOST_DETAILED else _overview(whole, groups)
    methods = [*trait_tables.trait_methods(outcome), *group_tables.methods(outcome), parts.software(outcome)]
    return parts.document(_title(outcome), outcome, body, " ".join(methods))
