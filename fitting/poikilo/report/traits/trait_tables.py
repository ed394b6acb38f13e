"""Tables and methods text for a trait."""

import math

from poikilo.analysis.outcome import Outcome
from poikilo.analysis.response import Response
from poikilo.core.messages import listing
from poikilo.curves.fitted import AVERAGE
from poikilo.curves.traits.shapes import STEEP_FALLS
from poikilo.curves.traits.trait_points import SCATTER_LOG_SD, USUAL_SCATTER, TraitPoints
from poikilo.models.catalogue import curve_named
from poikilo.report.common.view import View
from poikilo.report.curves import curve_tables
from poikilo.report.formats.document import Table
from poikilo.report.formats.numbers import NONE, flag_words, percent, plain, rounded, with_error, with_interval
from poikilo.report.summary.sentences import DECIMALS
from poikilo.report.traits.answers import answer

_SHAPES = ("flat", "steady rise or fall", "peak or dip", "skewed peak or dip", "peak with shoulders")
_SAMPLING = {
    ("counts",): "as overdispersed counts or amounts that may be zero, with the negative binomial's variance μ + μ²/k",
    ("positive", "lengths"): "as positive, with an SD in proportion to the mean",
    ("signed",): "as values of either sign, with a constant SD",
}


def quantity_names(response: Response) -> dict[str, str]:
    return {
        "t_opt": "Temperature of the peak",
        "r_max": f"Peak {response.words}",
        "t_lowest": "Temperature of the dip",
        "lowest": f"Lowest {response.words}",
        "slope": "Mean slope",
        "change": "Highest minus lowest",
    }


def quote_table(view: View) -> Table:
    names = quantity_names(view.response)
    found = [(names[row.quantity], row) for row in view.pick(AVERAGE, names) if not math.isnan(row.estimate)]
    for at in view.outcome.options["predict"]:
        found.append((f"{view.response.title} at {at:g} °C", view.get(AVERAGE, "value", at)))
    rows = []
    for name, row in found:
        most = DECIMALS if row.quantity.startswith("t_") else None
        estimate, _, interval = rounded(row.estimate, row.se, row.lower, row.upper, most)
        if row.quantity == "change":  # noise alone gives it a best value, so only its limit is worth quoting
            estimate, interval = NONE, NONE if math.isnan(row.upper) else f"under {plain(row.upper, 2)}"
        rows.append([name, estimate, interval, row.unit, flag_words(row.flags)])
    return Table("What to quote", ["Quantity", "Estimate", f"{view.level} interval", "Unit", "Remarks"], rows)


def means_table(view: View, model: str | None) -> Table:
    """With no model, what was observed alone."""
    tested = view.temperatures("observed", "value")
    columns: dict[str, list[str]] = {}
    for at in view.temperatures(model, "value") if model else tested:
        size, seen, fitted = view.get("observed", "n", at), view.get("observed", "value", at), None
        if model:
            fitted = view.get(model, "value", at)
        cells = {
            "°C": f"{at:g}",
            "n": plain(size.estimate) if size else NONE,
            "Observed mean ± SE": with_error(seen.estimate, seen.se) if seen else NONE,
            f"{view.level} interval": rounded(seen.estimate, seen.se, seen.lower, seen.upper)[2] if seen else NONE,
            f"Fitted ({view.level} interval)": with_interval(fitted),
            "Remarks": flag_words(fitted.flags) if fitted else "",
        }
        for heading, text in cells.items():
            columns.setdefault(heading, []).append(text)
    columns = {heading: texts for heading, texts in columns.items() if set(texts) != {NONE}}
    title = view.response.axis if model in (None, AVERAGE) else f"{view.response.axis}, by {model}"
    note = ""
    if model and f"{view.level} interval" in columns:
        note = "An observed interval is for the insects in that incubator. A fitted one allows for incubators too."
    return Table(title, list(columns), list(zip(*columns.values(), strict=True)), note)


def _shape(model: str, parameters: int) -> str:
    return "peak with a steep fall" if model in STEEP_FALLS else _SHAPES[parameters - 1]


def shapes_table(view: View) -> Table:
    rows = [
        [_shape(row.model, int(row.parameters)), row.model, f"{row.delta_score:.1f}", f"{row.weight:.3f}"]
        for row in view.table("ranking").itertuples()
    ]
    note = "The curve is the mean of these, by weight. estimates.csv has their coefficients."
    return Table("Shapes ranked", ["Shape", "Model", "ΔScore", "Weight"], rows, note)


def overview_table(groups: list[View], models: list[list[str]]) -> Table:
    rows = []
    for view, shown in zip(groups, models, strict=True):
        text = "No curve was fitted."
        if len(view.table("trend")):
            text = answer(view, brief=True)
        elif shown:
            place, height = (with_interval(view.get(shown[0], name)) for name in ("t_opt", "r_max"))
            text = f"{shown[0]}: optimum {place} °C; peak {height} {view.response.unit}"
        cautions = view.table("verdicts", level="warning")["code"]
        rows.append([view.label, text, ", ".join(dict.fromkeys(cautions)).replace("-", " ")])
    return Table("Every group", ["Group", "Result", "Remarks"], rows, "estimates.csv has every number.")


def _about_errors(responses: list[Response]) -> list[str]:
    sentences = []
    for kinds, words in _SAMPLING.items():
        if names := list(dict.fromkeys(response.words for response in responses if response.kind in kinds)):
            sentences.append(f"We treated {listing(names, 6)} {words}.")
    sentences.append(
        "The sampling error of each temperature's mean came from the insects, or from the replicates if they differed "
        "more, and was steadied by that law across temperatures."
    )
    return sentences


def _about_incubators(responses: list[Response]) -> str:
    priors = {}
    for response in responses:
        size = f"the SD of the means of {response.words}" if response.signed else response.words
        priors[size] = f"{USUAL_SCATTER[response.kind]:.0%} of {size}"
    medians = listing(priors.values(), 6)
    return (
        "Temperatures were the units of the curve. Each mean's error was its sampling error plus a scatter among "
        f"incubators, which was estimated under a wide lognormal prior (median {medians}; SD {SCATTER_LOG_SD:g} on the "
        "log scale)."
    )


def _about_shapes(outcome: Outcome) -> list[str]:
    ranking = outcome.tables["ranking"]
    steep = ranking["model"].isin(STEEP_FALLS)
    links = {"log" if name.startswith("log") else "identity" for name in ranking["model"][~steep]}
    titles = dict.fromkeys(curve_named(name).title for name in ranking["model"][steep])
    others = f" and, where the means peaked, {listing(titles)} curves" if titles else ""
    sentences = [
        f"Polynomials of degree 0 (flat) to {int(ranking['parameters'][~steep].max()) - 1} "
        f"({listing(sorted(links, reverse=True), last='or')} link){others} were fitted to the means by weighted least "
        "squares, and averaged by their approximate marginal likelihoods.",
        "A peak or a slope was read from the shapes that are not flat, and is reported as found only if its interval "
        "lies within the tested range, or excludes zero, and the flat shape has under a fifth of the weight.",
    ]
    plan = outcome.options["plan"]
    draws = {"wald": "draws from each shape's covariance", "mcmc": "posterior draws"}
    if plan["method"] != "none":
        sentences.append(
            f"Intervals ({percent(plan['level'])}) are percentiles of {plan['draws']:,} "
            f"{draws.get(plan['method'], 'parametric bootstrap refits')}, shared among the shapes by weight."
        )
    return sentences


def trait_methods(outcome: Outcome) -> list[str]:
    responses = [fits.response for fits in outcome.fits]
    curves = [curve for fits in outcome.fits for curve in fits.curves]
    sentences = _about_errors(responses)
    methods = set(outcome.tables["estimates"].query("model == 'observed'")["method"])
    if "log-t" in methods:
        sentences.append(
            "Intervals of observed means are Student's, on the log scale, with any scatter among replicates pooled "
            "over temperatures."
        )
    if "zeros" in methods:
        sentences.append(
            "Where all were zero, the upper limit is the binomial limit of the share above zero, times the nearest "
            "temperature's mean."
        )
    if any(isinstance(curve.fit.points, TraitPoints) for curve in curves):
        sentences.append(_about_incubators(responses))
    if "trend" in outcome.tables:
        sentences += _about_shapes(outcome)
    elif curves:
        sentences.append(curve_tables.curve_methods(curves))
        if any(fits.average for fits in outcome.fits):
            sentences.append("Models were ranked, and weighted in an average, by an approximate marginal likelihood.")
    if "run" in outcome.readings[0].columns:
        sentences.append("Runs were treated as replicates, so the level of the curve is that of the runs made.")
    if "anova" in outcome.tables:
        sentences.append("Temperatures were compared by one-way ANOVA and the Tukey-Kramer test.")
    return sentences
