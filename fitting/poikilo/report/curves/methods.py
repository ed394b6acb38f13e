"""The sentences on curves in a fit's paragraph of methods."""

from dataclasses import replace

from poikilo.analysis.fitted import SURVIVAL, Response
from poikilo.analysis.outcome import Outcome
from poikilo.core.messages import listing
from poikilo.curves import trait_points
from poikilo.curves.equation import FittedCurve
from poikilo.curves.fitting.curve_fit import CurveFit
from poikilo.curves.reference import SPREADS
from poikilo.curves.trait_points import INCUBATORS, TraitPoints
from poikilo.curves.trend import STEEP_FALLS
from poikilo.inference import model_choice
from poikilo.models.catalogue import curve_named
from poikilo.report.curves.tables import WEIGHTING_WORDS
from poikilo.report.formats.numbers import percent
from poikilo.report.pool_report import pool_methods

_INTERVAL_METHODS = {
    "wald": "from the delta method with Student's t",
    "profile": "from the profile likelihood, with Student's t as the threshold",
    "mcmc": (
        "central posterior intervals from four independent emcee ensembles with weak priors, and estimates are "
        "those of the one set of parameters that follows the posterior medians"
    ),
    "bootstrap": (
        "percentiles of {draws:,} parametric bootstrap refits, each with its own σ drawn from the scaled inverse χ² "
        "distribution"
    ),
}
_SAMPLING = {
    ("counts",): "as overdispersed counts or amounts that may be zero, with the negative binomial's variance μ + μ²/k",
    ("positive", "lengths"): "as positive, with an SD in proportion to the mean",
    ("signed",): "as values of either sign, with a constant SD",
    ("share",): "as a share, with the binomial's form of variance",
}
_RANKED = {
    "evidence": (
        "Models were ranked, and weighted in an average, by an approximate marginal likelihood of the temperatures' "
        "mean rates. The error was any known sampling error plus a scatter among incubators, with a lognormal prior "
        f"(median {model_choice.USUAL_SCATTER:.1%} of the rate, SD {model_choice.SCATTER_LOG_SD:g} on the log scale). "
        f"Parameters had a unit-information prior, widened by {model_choice.PARAMETER_EFFECT:.0%} of the rate."
    ),
    "aicc": "Models were ranked by AICc and averaged with Akaike weights.",
}
_TRAITS_RANKED = "Models were ranked, and weighted in an average, by an approximate marginal likelihood."


def _summary_methods(outcome: Outcome) -> list[str]:
    sentences = []
    informed = next((fits.informed for fits in outcome.fits if fits.informed), None)
    if informed:
        sentences += [
            "Development rate was related to temperature by a Bayesian fit of the flexTPC curve (Cruz-Loya, Mordecai & "
            "Savage 2025), with errors on the log scale that allow for sampling, for scatter among incubators, and for "
            "one outlying temperature.",
            f"The prior on its shape and on that scatter was learned from {informed.prior.series} published series of "
            f"{informed.prior.species} insect and mite species, compiled by the Pawar laboratory and by Shocket et al. "
            "(2020). Temperatures with no development were not scored as rates of zero.",
        ]
        through = "the curve itself," if "treatments" in outcome.tables else "the mean rates"
        sentences.append(
            f"Base temperature and degree-days are from the least-squares line through {through} over the range in "
            "which that curve is nearly straight, with errors from the same fit."
        )
        if outcome.tables["summary_equation"]["unusual"].any():
            sentences.append("Where the data contradicted that prior, a vague one took its place.")
    viabilities = [fits.viability for fits in outcome.fits if fits.viability]
    if any(viability.has_survival for viability in viabilities):
        sentences.append(
            "Survival was fitted as a plateau with two shoulders, allowing for scatter among incubators, and the "
            "viable range is where it exceeds 5% of its peak."
        )
    elif viabilities:
        sentences.append(
            "Each viable limit was placed between the last temperature with development and the first without."
        )
    plan = outcome.options["plan"]
    if sentences and plan["method"] != "none":
        sentences.append(f"These intervals ({percent(plan['level'])}) are central posterior intervals.")
    return sentences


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
        priors[size] = f"{trait_points.USUAL_SCATTER[response.kind]:.0%} of {size}"
    medians = listing(priors.values(), 6)
    return (
        "Temperatures were the units of the curve. Each mean's error was its sampling error plus a scatter among "
        f"incubators, which was estimated under a wide lognormal prior (median {medians}; SD "
        f"{trait_points.SCATTER_LOG_SD:g} on the log scale)."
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


def _trait_methods(outcome: Outcome) -> list[str]:
    responses = [fits.response for fits in outcome.fits if fits.response.is_trait]
    curves = [curve for fits in outcome.fits for curve in fits.curves]
    if not responses or (responses[0] == SURVIVAL and not curves):
        return []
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
    if "run" in outcome.readings[0].columns:
        sentences.append("Runs were treated as replicates, so the level of the curve is that of the runs made.")
    return sentences


def _cited(fits: list[CurveFit]) -> str:
    names = []
    for fit in fits:
        source = f" ({fit.curve.source})" if fit.curve.source else ""
        names.append(f"the {fit.curve.title} model{source}")
    return listing(names, len(names))


def _how_fitted(fits: list[CurveFit], response: Response) -> str:
    """Say how the equations were fitted, from one fit of each."""
    ways = []
    if by_squares := [fit for fit in fits if fit.curve.fitted_by == "least squares"]:
        weighting = response.worded(WEIGHTING_WORDS[by_squares[0].points.weighting])
        way = f"{_cited(by_squares)}, fitted by least squares ({weighting})"
        if not all(fit.curve.link for fit in by_squares):
            way += " from many starting values"
        ways.append(way)
    if by_axis := [fit for fit in fits if fit.curve.fitted_by == "major axis"]:
        ways.append(f"{_cited(by_axis)}, fitted by the reduced major axis of days × T on days")
    text = f"{response.title} was related to temperature by {'; and by '.join(ways)}."
    if any(fit.curve.selects for fit in fits):
        text += " The degree-day line used only the temperatures over which the rate rose in a straight line."
    return text


def _equation(formula: str, response: Response) -> str:
    if response.signed:
        formula = formula.removesuffix(", cut off at 0")
    symbols = "K = °C + 273.15" if "K" in formula else "T is in °C"
    if "/R" in formula:
        symbols += " and R = 1.987 cal/(mol K)"
    if "/k" in formula:
        symbols += " and k = 8.62e-5 eV/K"
    return f"The {response.quantity} is {formula}, where {symbols}."


def _how_limits_were_set(curves: list[FittedCurve]) -> list[str]:
    methods = [curve.method for curve in curves if curve.shown]
    method = max(methods, key=methods.count)
    if method not in _INTERVAL_METHODS:
        return []
    plan = curves[0].plan
    sentences = [f"Intervals ({percent(plan.level)}) are {_INTERVAL_METHODS[method].format(draws=plan.draws)}."]
    if curves[0].fit.points.weighting != INCUBATORS:
        sentences.append(
            "Temperatures were the units of replication: the scatter of their means about the curve set the error, "
            "with sampling error as a floor."
        )
    if method == "bootstrap" and any(curve.fit.points.weighting == "wagner" for curve in curves):
        sentences.append("The bootstrap allowed for errors that are either constant or proportional to the rate.")
    return sentences


def _equation_methods(curves: list[FittedCurve]) -> str:
    """Describe the named equations, from the curves of all groups."""
    fits = [curve.fit for curve in curves]
    one_of_each = list({fit.curve.name: fit for fit in fits}.values())
    response = curves[0].response
    if any(curve.response.name != response.name for curve in curves):
        response = replace(response, name="each trait")
    sentences = [_how_fitted(one_of_each, response)]
    if len(one_of_each) == 1 and fits[0].curve.formula:
        sentences.append(_equation(fits[0].curve.formula, response))
    if fixed := {name: value for fit in fits for name, value in fit.constraints.fixed.items()}:
        sentences.append(f"We fixed {listing(f'{name} at {value:g}' for name, value in fixed.items())}.")
    if bounds := {name: ends for fit in fits for name, ends in fit.constraints.bounds.items()}:
        ranges = listing(f"{name} to [{low:g}, {high:g}]" for name, (low, high) in bounds.items())
        sentences.append(f"We bounded {ranges}.")
    if any(curve.no_development for curve in curves):
        sentences.append("Temperatures with no development were left out.")
    if any(0 in fit.points.rate for fit in fits):
        sentences.append(f"{response.quantity.capitalize()}s of zero were kept as data.")
    return " ".join([*sentences, *_how_limits_were_set(curves)])


def _choice_methods(outcome: Outcome) -> list[str]:
    groups = outcome.fits
    sentences = []
    if any(fits.average for fits in groups) and "trend" not in outcome.tables:
        of_traits = any(fits.response.is_trait for fits in groups)
        sentences.append(_TRAITS_RANKED if of_traits else _RANKED[outcome.options["ranked_by"]])
        sentences.append("Each model gave its weight's share of the draws behind the average's intervals.")
    updated = next((fits.updated for fits in groups if fits.updated), None)
    if updated:
        level, tilt, shift = SPREADS * updated.variation
        sentences.append(
            f"The data were compared with the {updated.reference.name} curve of {updated.reference_name}, allowing for "
            "that curve's uncertainty and for its scatter among incubators. That curve was then updated to the new "
            "data, with normal priors "
            f"for variation among strains (SD {level:.0%} in level, {tilt:.1%} per °C in tilt and {shift:.2g} °C in "
            "shift)."
        )
    return sentences


def curve_methods(outcome: Outcome) -> list[str]:
    """Describe how every curve of a fit was made: those of the summary, any pool, and then the named equations."""
    sentences = _trait_methods(outcome) + _summary_methods(outcome) + pool_methods(outcome)
    curves = [curve for fits in outcome.fits for curve in fits.curves]
    if curves and "trend" not in outcome.tables:
        if any(fits.informed for fits in outcome.fits):
            sentences.append("A named equation was also fitted, with no prior.")
        sentences.append(_equation_methods(curves))
    return sentences + _choice_methods(outcome)
