"""The report of a fit, for any response: the summary first, then the named equations, tables and diagnostics."""

from dataclasses import replace

from poikilo.analysis.fitted import SURVIVAL
from poikilo.analysis.outcome import Outcome
from poikilo.core.messages import listing
from poikilo.curves.average import AVERAGE
from poikilo.curves.informed.curve import INFORMED
from poikilo.curves.reference import UPDATED
from poikilo.report.common import parts
from poikilo.report.common.posterior_figures import posterior_blocks
from poikilo.report.common.skeleton import COMPARED, Overview, Part, Report, are_many, laid_out, overview_table
from poikilo.report.common.view import View, views
from poikilo.report.curves import figures, tables
from poikilo.report.curves.methods import curve_methods
from poikilo.report.curves.sentences import development_answer, trend_answer
from poikilo.report.curves.treatments import free_rate_table, summation_methods, treatment_table
from poikilo.report.formats.document import Block, Document, Paragraph
from poikilo.report.group_report import compared_blocks, comparison_methods
from poikilo.report.pool_report import pooled_blocks
from poikilo.report.time_report import (
    distribution_figure,
    fitted_table,
    measure_figure,
    observed_table,
    parameter_table,
    probit_table,
    ranking_table,
    shape_figure,
    shape_tables,
    survival_figure,
    survival_table,
    time_methods,
    tukey_table,
)
from poikilo.times.fitted import FittedTimes
from poikilo.trials.regimes.names import SUMMATION

_MAX_IN_TITLE = 3  # traits


def _observed_times(view: View, times: FittedTimes) -> list[Block]:
    blocks: list[Block] = [
        *distribution_figure(view, times.best, times.lifespan),
        observed_table(view, times.lifespan),
    ]
    if times.best:
        blocks.append(fitted_table(view, times.best, f"Fitted times ({times.best})"))
    return blocks


def _times(view: View) -> list[Block]:
    times = view.fits.times
    if times is None:
        return []
    blocks: list[Block] = []
    names = view.outcome.options["distributions"]
    if times.best and len(names) > 1:
        blocks.append(ranking_table(view, names))
    for name in names:
        chosen = name == (times.best or names[0])
        if view.temperatures(name, "loglik"):
            blocks.append(parameter_table(view, name, folded=not chosen))
        of_deaths = f"{name}-death"
        if view.temperatures(of_deaths, "loglik"):
            if chosen:
                title = f"Time to death, with emergence censored ({of_deaths})"
                blocks.append(fitted_table(view, of_deaths, title))
            blocks.append(parameter_table(view, of_deaths, folded=not chosen))
    if view.temperatures("probit"):
        blocks.append(probit_table(view))
    if view.fits.shapes:
        shape = view.fits.shapes[0]
        blocks += [shape_figure(view, shape.normalised_by), *shape_tables(view, shape)]
    return blocks


def _survival(view: View) -> list[Block]:
    if view.fits.viability and view.fits.viability.has_survival:
        return [tables.survival_table(view)]  # its figure is in the summary
    if len(view.temperatures("observed", "survival")) < 2:
        return []
    return [survival_figure(view), survival_table(view)]


def _comparisons(view: View) -> list[Block]:
    tests = list(view.table("anova").itertuples())
    drawn = [measure_figure(view, t.trait) for t in tests if t.trait not in ("time", "rate", "survival")]
    return [*drawn, *(tukey_table(view, test) for test in tests)]


def _has_summary(view: View) -> bool:
    return bool(view.fits.informed or view.fits.viability or view.has_trend)


def _equations(view: View) -> list[str]:
    """List the models that are given in full, apart from any summary."""
    return [model for model in view.shown_models if not (view.has_trend and model == AVERAGE)]


def _summary(view: View) -> list[Block]:
    if view.has_trend:
        return [
            Paragraph(trend_answer(view), leading=True),
            *figures.fit_figures(view, [AVERAGE]),
            tables.trend_quotes(view),
            tables.fitted_table(view, AVERAGE),
            *parts.verdicts(view),
        ]
    return [
        Paragraph(development_answer(view), leading=True),
        *figures.summary_figure(view),
        tables.development_quotes(view),
        *parts.verdict_list(parts.leading_cautions(view)),
        *parts.verdict_list(view.table("verdicts", model=INFORMED, level="note")),
        *parts.verdict_list(view.table("verdicts", code=SUMMATION, level="note")),
        *treatment_table(view),
        *free_rate_table(view),
    ]


def _landmarks(view: View, model: str) -> list[Block]:
    """Give a model's landmarks, unless it is an updated curve, whose are in the table of what moved."""
    return [] if model == UPDATED else [tables.landmark_table(view, model)]


def _model_tables(view: View, model: str) -> list[Block]:
    # An equation's limits are mostly extrapolated, so where there is a summary they are no headline.
    blocks = [] if _has_summary(view) else _landmarks(view, model)
    blocks += tables.equation_tables(view, model)
    asked = view.outcome.options["predict"]
    if asked and not view.response.is_trait and (model == UPDATED or not view.fits.informed):
        blocks.append(tables.fitted_table(view, model, asked))
    return blocks


def _results(view: View) -> list[Block]:
    """Give the named equations and the observed times. They are the answer of a group that has no summary."""
    fits, models = view.fits, _equations(view)
    is_answer = not _has_summary(view)
    if is_answer:
        blocks = parts.verdicts(view, models if view.outcome.options["every_model"] and models else None)
    else:
        blocks = [] if view.has_trend else parts.verdict_list(parts.equation_cautions(view))
    only_survival = not view.has_rates and not fits.times and not (view.response.is_trait and view.response != SURVIVAL)
    if only_survival and not models:
        return blocks + _survival(view) + _comparisons(view)
    if view.has_points and (models or not (fits.informed or view.has_trend)):
        blocks += figures.fit_figures(view, models)
    if is_answer:
        blocks += treatment_table(view) + free_rate_table(view)
    if fits.times and view.temperatures("observed", "n"):
        blocks += _observed_times(view, fits.times)
    if fits.updated:
        blocks.append(tables.update_table(view, fits.updated))
    if not view.has_trend:
        blocks += tables.ranking_tables(view)
    for model in models:
        blocks += _model_tables(view, model)
    if view.response.is_trait and (models or is_answer):
        blocks.append(tables.fitted_table(view, next(iter(models), "")))
    return blocks + tables.interval_methods_table(view)


def _answer(view: View) -> list[Block]:
    return _summary(view) if _has_summary(view) else _results(view)


def _behind_summary(view: View) -> list[Block]:
    return _results(view) if _has_summary(view) else []


def _tables(view: View) -> list[Block]:
    models = _equations(view)
    blocks: list[Block] = []
    if view.response.is_trait and (models or view.response != SURVIVAL):
        blocks += [tables.shapes_table(view)] if view.has_trend else []
        return [*blocks, *(tables.fitted_table(view, model) for model in models[1:]), *_comparisons(view)]
    if not view.has_rates and not view.fits.times:
        return []  # they were the results
    if view.fits.informed:
        blocks.append(tables.fitted_table(view, INFORMED))
    for model in models:
        if _has_summary(view):
            blocks += _landmarks(view, model)
        blocks.append(tables.fitted_table(view, model))
    return blocks + _survival(view) + _comparisons(view)


def _residuals(view: View) -> list[Block]:
    models = [model for model in view.shown_models if len(view.table("residuals", model=model))]
    if not models:
        return []
    polynomials = [model for model in models if len(view.table("neighbour_curves", model=model))]
    return [figures.residual_figure(view, models), *(figures.degrees_figure(view, model) for model in polynomials)]


def _checks(view: View) -> list[Block]:
    """Give the verdicts that need no caution, which a summary of development keeps off the first screen."""
    if not (view.fits.informed or view.fits.viability):
        return []
    table = parts.other_verdicts(view)
    return parts.verdict_list(table[(table["model"] != INFORMED) & (table["code"] != SUMMATION)])


def _title(outcome: Outcome) -> str:
    first, *others = {fits.response.name: fits.response for fits in outcome.fits}.values()
    if not first.is_trait:
        return "Rate and temperature"
    if len(others) >= _MAX_IN_TITLE:
        return "Traits against temperature"
    return f"{listing([first.title, *(response.words for response in others)])} against temperature"


def _methods(outcome: Outcome) -> list[str]:
    methods = []
    if times := [
        fits.times
        for fits in outcome.fits
        if fits.times and (fits.times.distributions or "treatments" not in outcome.tables)
    ]:
        methods.append(time_methods(outcome.options, times, set(outcome.tables)))
    methods += summation_methods(outcome) + curve_methods(outcome)
    if "anova" in outcome.tables:
        methods.append("Temperatures were compared by one-way ANOVA and the Tukey-Kramer test.")
    return [*methods, *comparison_methods(outcome), parts.software(outcome)]


def fit_report(overall: View, groups: list[View]) -> Report:
    many = are_many(groups)
    of_development = any(view.fits.informed or view.fits.viability for view in groups)
    has_equations = any(view.fits.curves and not view.has_trend for view in groups)
    overview = Overview(tables.summary_row, "What to quote") if of_development else Overview(tables.equation_row)
    alone = [Paragraph("What follows is fitted to these data alone, with no prior from other species.")]
    pooled = pooled_blocks(overall, groups)

    behind: list[Block] = []
    if of_development and has_equations:
        behind += [overview_table(Overview(tables.equation_row), groups)] if many else alone
    body = [
        Part("Named equations" if has_equations else "Results", _behind_summary, behind, headline=not pooled),
        Part(COMPARED, of_all=compared_blocks(overall, groups), headline=not pooled),
        # A pooled fit has drawn every group already.
        Part("Curves", of_all=figures.overview_figures(groups) if many and not pooled else []),
        Part("Distributions", _times),
        Part("Tables", _tables),
        Part("Diagnostics", _checks, [] if many else [block for view in groups for block in _residuals(view)]),
        Part("MCMC", lambda view: posterior_blocks(view, view.shown_models)),
    ]
    title, methods = _title(overall.outcome), _methods(overall.outcome)
    if pooled:  # it takes the first screen, and the separate fits follow
        each = Part(
            "Each group fitted alone",
            _answer,
            [overview_table(replace(overview, title=tables.FITTED_ALONE), groups)] if many else [],
        )
        return Report(title, methods, lead=pooled, parts=[each, *body])
    heading = "Summary" if any(map(_has_summary, groups)) else "Results"
    return Report(title, methods, answer=_answer, overview=overview, parts=body, heading=heading)


def fit_document(outcome: Outcome) -> Document:
    overall, groups = views(outcome)
    return laid_out(fit_report(overall, groups), overall, groups)
