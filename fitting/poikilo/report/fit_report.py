"""The report of `fit`: the summary first, then the named equations, tables, diagnostics, methods and input."""

from collections.abc import Callable

from poikilo.analysis.outcome import Outcome, verdicts_in
from poikilo.core.messages import spelling
from poikilo.curves.fitted import UPDATED
from poikilo.curves.informed.fitted import INFORMED
from poikilo.report.common import parts
from poikilo.report.common.posterior_figures import posterior_blocks
from poikilo.report.common.view import MOST_DETAILED, MOST_LISTED, MOST_PANELS, PANELS_A_PAGE, View, views
from poikilo.report.curves import choice_tables, curve_figures, curve_tables
from poikilo.report.formats.document import Block, Document, Heading, Paragraph, Section, Verdicts
from poikilo.report.groups import group_tables
from poikilo.report.groups.compared import compared_blocks
from poikilo.report.groups.pool_report import pool_methods, with_pooled
from poikilo.report.regimes.treatment_tables import free_rate_table, summation_methods, treatment_table
from poikilo.report.summary import summary_tables
from poikilo.report.summary.sentences import sentences
from poikilo.report.summary.summary_figures import summary_figure
from poikilo.report.times import time_figures, time_tables
from poikilo.report.traits.trait_report import trait_document
from poikilo.times.fitted import FittedTimes
from poikilo.trials.regimes.names import SUMMATION


def _observed_times(view: View, times: FittedTimes) -> list[Block]:
    blocks: list[Block] = [
        *time_figures.distribution_figure(view, times.best, times.lifespan),
        time_tables.observed_table(view, times.lifespan),
    ]
    if times.best:
        blocks.append(time_tables.fitted_table(view, times.best, f"Fitted times ({times.best})"))
    return blocks


def _has_summary(view: View) -> bool:
    return bool(view.fits.informed or view.fits.viability)


def _summary(view: View) -> list[Block]:
    if not _has_summary(view):
        return []
    advice = view.table("verdicts", model=INFORMED, level="note")
    return [
        Paragraph(sentences(view), leading=True),
        *summary_figure(view),
        summary_tables.quote_table(view),
        *parts.verdict_list(parts.leading_cautions(view)),
        *parts.verdict_list(advice),
        *parts.verdict_list(view.table("verdicts", code=SUMMATION, level="note")),
        *treatment_table(view),
        *free_rate_table(view),
    ]


def _checks(view: View) -> list[Block]:
    """Behind a summary, what needs no caution is kept off the first screen."""
    table = parts.other_verdicts(view)
    return (
        parts.verdict_list(table[(table["model"] != INFORMED) & (table["code"] != SUMMATION)])
        if _has_summary(view)
        else []
    )


def _traits(view: View, model: str) -> list[Block]:
    """Those of an updated curve are in the table of what moved."""
    return [] if model == UPDATED else [curve_tables.trait_table(view, model)]


def _model_tables(view: View, model: str) -> list[Block]:
    # An equation's limits are mostly extrapolated, so where there is a summary they are no headline.
    blocks = [] if _has_summary(view) else _traits(view, model)
    blocks += curve_tables.equation_tables(view, model)
    asked = view.outcome.options["predict"]
    if asked and (model == UPDATED or not view.fits.informed):
        blocks.append(curve_tables.prediction_table(view, model, list(asked)))
    return blocks


def _result(view: View) -> list[Block]:
    fits = view.fits
    models = view.shown_models
    if _has_summary(view):
        blocks = parts.verdict_list(parts.equation_cautions(view))
    else:
        blocks = parts.verdicts(view, models if view.outcome.options["every_model"] and models else None)
    if view.has_rates:
        if models or not fits.informed:
            blocks += [curve_figures.curve_figure(view, models, quantity) for quantity in ("rate", "time")]
    elif not fits.times:
        return blocks + _survival(view) + _comparisons(view)
    if not _has_summary(view):
        blocks += treatment_table(view) + free_rate_table(view)
    if fits.times and view.temperatures("observed", "n"):
        blocks += _observed_times(view, fits.times)
    if fits.updated:
        blocks.append(choice_tables.update_table(view, fits.updated))
    blocks += choice_tables.ranking_tables(view)
    for model in models:
        blocks += _model_tables(view, model)
    return blocks + choice_tables.methods_table(view)


def _times(view: View) -> list[Block]:
    times = view.fits.times
    if times is None:
        return []
    blocks: list[Block] = []
    names = view.outcome.options["distributions"]
    if times.best and len(names) > 1:
        blocks.append(time_tables.ranking_table(view, names))
    for name in names:
        chosen = name == (times.best or names[0])
        if view.temperatures(name, "loglik"):
            blocks.append(time_tables.parameter_table(view, name, folded=not chosen))
        of_deaths = f"{name}-death"
        if view.temperatures(of_deaths, "loglik"):
            if chosen:
                title = f"Time to death, with emergence censored ({of_deaths})"
                blocks.append(time_tables.fitted_table(view, of_deaths, title))
            blocks.append(time_tables.parameter_table(view, of_deaths, folded=not chosen))
    if view.temperatures("probit"):
        blocks.append(time_tables.probit_table(view))
    if view.fits.shapes:
        shape = view.fits.shapes[0]
        blocks += [time_figures.shape_figure(view, shape.normalised_by), *time_tables.shape_tables(view, shape)]
    return blocks


def _survival(view: View) -> list[Block]:
    if view.fits.viability and view.fits.viability.has_survival:
        return [summary_tables.survival_table(view)]  # its figure is in the summary
    if len(view.temperatures("observed", "survival")) < 2:
        return []
    return [time_figures.survival_figure(view), time_tables.survival_table(view)]


def _comparisons(view: View) -> list[Block]:
    tests = list(view.table("anova").itertuples())
    drawn = [time_figures.measure_figure(view, t.trait) for t in tests if t.trait not in ("time", "rate", "survival")]
    return [*drawn, *(time_tables.tukey_table(view, test) for test in tests)]


def _tables(view: View) -> list[Block]:
    if not view.has_rates and not view.fits.times:
        return []  # they were the results
    blocks: list[Block] = [summary_tables.rate_table(view)] if view.fits.informed else []
    for model in view.shown_models:
        if _has_summary(view):
            blocks += _traits(view, model)
        blocks.append(curve_tables.prediction_table(view, model))
    return blocks + _survival(view) + _comparisons(view)


def _diagnostics(view: View) -> list[Block]:
    models = [model for model in view.shown_models if len(view.table("residuals", model=model))]
    if not models:
        return []
    polynomials = [model for model in models if len(view.table("neighbour_curves", model=model))]
    return [
        curve_figures.residual_figure(view, models),
        *(curve_figures.degrees_figure(view, model) for model in polynomials),
    ]


def _first_screens(whole: View, groups: list[View]) -> list[Section]:
    results = parts.for_each(groups, _result)
    compared = compared_blocks(whole, groups, [view.shown_models for view in groups])
    if not any(map(_has_summary, groups)):
        return [
            Section("Results", [*parts.verdicts(whole), *results], headline=True),
            Section("Groups compared", compared, headline=True),
        ]
    notes = parts.other_verdicts(whole)
    about_groups = notes["code"] == "groups"
    cautions = parts.verdict_list(whole.table("verdicts", level="warning"))
    assumed = (
        []
        if about_groups.all()
        else [Verdicts([("note", " ".join(map(spelling().verdict, verdicts_in(notes[~about_groups]))))])]
    )
    summary = parts.for_each(groups, _summary)
    if len(groups) == 1:
        summary += [*cautions, *assumed]
    elif assumed:
        # Below several groups, a caution about the whole table would come screens after the numbers that it spoils.
        summary = [*cautions, *summary, Heading("All groups"), *assumed]
    else:
        summary = [*cautions, *summary]
    if any(view.fits.curves for view in groups):
        results.insert(0, Paragraph("What follows is fitted to these data alone, with no prior from other species."))
    return [
        Section("Summary", summary, headline=True),
        Section("Named equations" if any(view.fits.curves for view in groups) else "Results", results, headline=True),
        Section("Groups compared", [*parts.verdict_list(notes[about_groups]), *compared], headline=True),
    ]


def _detailed(whole: View, groups: list[View]) -> list[Section]:
    def each(part: Callable[[View], list[Block]]) -> list[Block]:
        return parts.for_each(groups, part)

    return [
        *_first_screens(whole, groups),
        Section("Distributions", each(_times)),
        Section("Tables", each(_tables)),
        Section("Diagnostics", [*(block for view in groups for block in _diagnostics(view)), *each(_checks)]),
        Section("MCMC", each(lambda view: posterior_blocks(view, view.shown_models))),
    ]


def _overview(whole: View, groups: list[View]) -> list[Section]:
    listed = groups[:MOST_LISTED]
    models = [view.shown_models for view in listed]
    pages = [slice(start, start + PANELS_A_PAGE) for start in range(0, min(len(groups), MOST_PANELS), PANELS_A_PAGE)]
    limits = (
        f"Over {MOST_DETAILED} groups get an overview. For one group's full report, run again "
        "with --where. tables/verdicts.csv has every verdict."
    )
    if len(groups) > MOST_PANELS:
        limits += f" The first {MOST_PANELS} groups are drawn"
        limits += f", and the first {MOST_LISTED:,} listed." if len(groups) > MOST_LISTED else "."
    if any(view.fits.pooled for view in groups) and not any(models):  # the pooled fit has drawn them all
        summary = [summary_tables.overview_table(listed)]
        return [
            Section("Summary", summary),
            Section("Groups compared", compared_blocks(whole, groups, [[] for _ in groups])),
        ]
    figures = [curve_figures.overview_figure(listed[page], models[page], i + 1) for i, page in enumerate(pages)]
    short = len(groups) <= MOST_PANELS
    has_summary = any(map(_has_summary, groups))
    return [
        Section("Summary", [summary_tables.overview_table(listed)] if has_summary else [], headline=short),
        Section(
            "Results", [*parts.verdicts(whole), *parts.verdict_tally(whole.outcome), Paragraph(limits)], headline=True
        ),
        Section("Groups compared", compared_blocks(whole, groups, [view.shown_models for view in groups])),
        Section("Curves", figures if "points" in whole.outcome.tables else []),
        Section("Tables", [curve_tables.overview_table(listed, models)], headline=short and not has_summary),
    ]


def _methods(outcome: Outcome) -> str:
    methods = []
    if times := [
        fits.times
        for fits in outcome.fits
        if fits.times and (fits.times.distributions or "treatments" not in outcome.tables)
    ]:
        methods.append(time_tables.time_methods(outcome.options, times, set(outcome.tables)))
    methods += summation_methods(outcome) + summary_tables.summary_methods(outcome) + pool_methods(outcome)
    if curves := [curve for fits in outcome.fits for curve in fits.curves]:
        if any(fits.informed for fits in outcome.fits):
            methods.append("A named equation was also fitted, with no prior.")
        methods.append(curve_tables.curve_methods(curves))
    methods += choice_tables.choice_methods(outcome)
    if "anova" in outcome.tables:
        methods.append("Temperatures were compared by one-way ANOVA and the Tukey-Kramer test.")
    return " ".join([*methods, *group_tables.methods(outcome), parts.software(outcome)])


def fit_document(outcome: Outcome) -> Document:
    if any(fits.response.is_trait for fits in outcome.fits):
        return trait_document(outcome)
    whole, groups = views(outcome)
    body = _detailed(whole, groups) if len(groups) <= MOST_DETAILED else _overview(whole, groups)
    return parts.document("Rate and temperature", outcome, with_pooled(whole, groups, body), _methods(outcome))
