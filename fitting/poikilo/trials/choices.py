"""Which curves `fit` gives each group, from what the user asked and what the table holds."""

import difflib
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from poikilo.analysis.findings import Findings
from poikilo.analysis.fitted import RATE, Response
from poikilo.analysis.options import FitOptions
from poikilo.analysis.outcome import OTHER_CURVES
from poikilo.core.messages import Answer, InputError, Verdict, listing
from poikilo.curves.driver import check_constraints
from poikilo.curves.informed.curve import INFORMED, InformedCurve
from poikilo.curves.reference import Reference, matching_reference
from poikilo.models.catalogue import DEFAULT_CURVE, MORTALITY_CURVE
from poikilo.models.curve import CURVES, Curve
from poikilo.tables.read import Trial
from poikilo.trials.group_tests import compare_groups
from poikilo.trials.pooling import Covariate, check_poolable, covariate_of, equation_beside_pool, pool_groups
from poikilo.trials.trait_trials import check_options, gives_degree_days

_NOT_DEVELOPMENT = re.compile(r"(?i)life ?span|longevity|death|mortality|oviposition rate|fecundity")


def is_informed(name: str, options: FitOptions) -> bool:
    return name.strip().lower() == INFORMED and name not in options.own_curves


def _as_trait(header: str) -> Answer:
    return Answer(f"For a curve of '{header}' itself", {"columns": {"value": header}})


def _with_summary(options: FitOptions, trial: Trial, lifespan: bool, overall: Findings) -> FitOptions:
    """Decide whether there is a summary: by default, or if the informed curve is named, and only of development."""
    named = any(is_informed(name, options) for name in options.models)
    if named and lifespan:
        raise InputError(
            f"{trial.reading.source} holds lifespans, and the informed curve is of development.",
            Answer("To fit death rates", {"model": None}),
            code="conflicting-options",
            option="model",
        )
    wanted = named or (options.with_summary and (options.pool or not options.models) and not lifespan)
    headers = [trial.reading.columns.get(role, "") for role in ("rate", "time")]
    other_traits = [header for header in headers if _NOT_DEVELOPMENT.search(header)]
    if wanted and not named and other_traits and trial.reading.shape == "rates" and not trial.lifespan_stages:
        header = other_traits[0]
        text = f"'{header}' does not sound like development, so there is no informed curve and no degree-days."
        answers = [_as_trait(header), Answer("If it is development", {"model": INFORMED})]
        overall.say("note", "no-summary", text, answers=answers, column=header)
        wanted = False
    if trial.lifespan and lifespan and headers[1] and not trial.across:
        overall.say("note", "as-trait", "The curve is of the death rate.", answers=[_as_trait(headers[1])])
    return replace(options, with_summary=wanted, of_development=options.with_summary and not lifespan)


def named_curve(name: str, options: FitOptions) -> Curve:
    """Look up an equation. The catalogue lacks the informed curve, so that is offered here for a misspelling."""
    try:
        return options.curve(name)
    except InputError:
        if difflib.get_close_matches(name.lower(), [INFORMED], cutoff=0.7):
            raise InputError(
                f"There is no model '{name}'. Did you mean {INFORMED}?", code="no-such-choice", given=name
            ) from None
        raise


def with_models(options: FitOptions, default: str | None, frame: pd.DataFrame, has_reference: bool) -> FitOptions:
    """List the equations to fit, under their own names: those that the user named, or else the `default`."""
    every = "all" in map(str.lower, options.models)
    names = [name for name in options.models if not is_informed(name, options) and name.lower() != "all"]
    if every:
        names = [*CURVES, *names]
    if not options.models and default:
        # Against a reference, a strain at a few temperatures is not expected to have a curve of its own.
        few_temperatures = frame["temperature"].nunique() <= len(options.curve(default).parameters)
        names = [] if has_reference and few_temperatures else [default]
    curves = [named_curve(name, options) for name in names]
    options = replace(options, models=list(dict.fromkeys(curve.name for curve in curves)), every_model=every)
    check_constraints(curves, options)
    return options


def _with_trait_models(options: FitOptions, trial: Trial, responses: Sequence[Response]) -> FitOptions:
    """List the equations for anything but development. With none named, the driver takes the usual shapes."""
    for name in options.models:
        if is_informed(name, options):
            of_development = not options.with_summary  # for survival, it asks for the summary
        else:
            of_development = name.lower() != "all" and gives_degree_days(named_curve(name, options))
        if of_development:
            held = listing(dict.fromkeys(response.name for response in responses), 3)
            raise InputError(
                f"{trial.reading.source} holds {held}, and the model {name} is for development.",
                Answer("For the usual curve", {"model": None}),
                Answer("For a straight line", {"model": "polynomial:1"}),
                code="conflicting-options",
                option="model",
            )
    options = with_models(options, None, trial.frame, has_reference=False)
    models = [name for name in options.models if not gives_degree_days(options.curve(name))]
    if options.every_model:  # the catalogue's curves all rise from the cold, and a trait may be flat or fall
        models += [f"polynomial:{degree}" for degree in range(3)] + ["log-polynomial:1"]
    return replace(options, models=list(dict.fromkeys(models)))


def _about_other_names(asked: FitOptions) -> Iterator[Verdict]:
    for name in asked.models:
        if is_informed(name, asked) or name.lower() == "all":
            continue
        listed = named_curve(name, asked).name
        if listed.lower() != name.strip().lower():
            yield Verdict(
                "note",
                "other-name",
                f"'{name}' is listed as {listed}, which is the same curve.",
                data={"given": name, "listed": listed},
            )


class Choices(NamedTuple):
    """The curves that each group of a trial is to get."""

    trial: Trial
    groups: list[list[str]]
    options: FitOptions
    each: list[FitOptions]  # they differ only in their reference, or in being for the lifespans of adults
    covariate: Covariate | None
    asked_for: Collection[str]  # the names of the models that the user named

    def compare(self, found: list[Findings], overall: Findings) -> list[Findings]:
        """Test the groups against each other, and pool them. Return what pooling finds among each family of them."""
        options = self.options
        if options.plan.method != "none":
            compare_groups(found, self.trial.by, self.groups, options.plan.level, overall, options.same_incubators)
        among = pool_groups(self.trial, self.groups, found, options, self.covariate) if options.pool else []
        for findings in found:  # only now is it settled which curve is each group's default
            self._put_default_first(findings)
        return among

    def _put_default_first(self, findings: Findings) -> None:
        """Lead the table of curves with the default, and set aside any other that nobody asked for."""
        fits = findings.fits
        if fits.default is None:
            return
        default = fits.default.name
        unasked = {curve.name for curve in (fits.informed, *fits.curves) if curve} - {default, *self.asked_for}
        curves = sorted(findings.blocks["curves"], key=lambda block: block["model"] != default)
        findings.blocks["curves"] = [block for block in curves if block["model"] not in unasked]
        if others := [block for block in curves if block["model"] in unasked]:
            findings.blocks[OTHER_CURVES] = others


def _require_like_rates(reference: Reference, trial: Trial, lifespan: bool) -> None:
    """Refuse to set rates of development against rates of death, where each is known for what it is."""
    headers = [trial.reading.columns.get(role, "") for role in ("rate", "time")]
    may_be_deaths = lifespan or any(map(_NOT_DEVELOPMENT.search, headers))
    if (reference.lifespan and not may_be_deaths) or (lifespan and isinstance(reference.curve, InformedCurve)):
        theirs, ours = ("lifespans", "development") if reference.lifespan else ("development", "lifespans")
        raise InputError(
            f"`reference` is a fit of {theirs}, and {trial.reading.source} was read as {ours}. Give a fit of {ours}.",
            code="wrong-kind-of-result",
        )


def choose_curves(
    trial: Trial,
    groups: list[list[str]],
    options: FitOptions,
    references: list[Reference] | None,
    overall: Findings,
    lifespan: bool = False,
    responses: Sequence[Response] = (),
) -> Choices:
    """Settle each group's equations and reference. The `responses` are the groups', if they are not rates."""
    responses = responses or [RATE] * len(groups)
    if trial.reading.shape == "values":
        options = replace(options, with_summary=False)
        check_options(trial, options)
    else:
        options = _with_summary(options, trial, lifespan, overall)
    default: str | None = MORTALITY_CURVE if lifespan else DEFAULT_CURVE
    if options.pool:
        check_poolable(trial, groups, options.with_summary)
        default = equation_beside_pool(len(groups), options, overall)
    covariate = covariate_of(trial, groups)
    overall.verdicts += _about_other_names(options)
    named = options.models
    if responses[0].is_trait:
        options = _with_trait_models(options, trial, responses)
    else:
        options = with_models(options, default, trial.frame, bool(references))
    if options.no_development and (responses[0].is_trait or lifespan or not options.models):
        raise InputError(
            "`no_development` is for named equations of development, and this fit has none.",
            Answer("To fit without it", {"no_development": None}),
            code="unused-option",
            option="no_development",
        )
    if not named and not options.no_development and not lifespan:  # the table beside the summary follows its rule
        options = replace(options, no_development="omit")
    each = [options] * len(groups)
    if references:
        each = [
            replace(options, reference=matching_reference(references, dict(zip(trial.by, own, strict=True)), response))
            for own, response in zip(groups, responses, strict=True)
        ]
    of_adults = [trial.is_of_adults(labels) and not responses[0].is_trait for labels in groups]
    for own, is_adult in zip(each, of_adults, strict=True):
        if own.reference and not responses[0].is_trait and not is_adult:
            _require_like_rates(own.reference, trial, lifespan)
    # Adult life is no development, so it gets the curve of a death rate, and no degree-days.
    for_lifespans = (
        options.models if named and not any(is_informed(name, options) for name in named) else [MORTALITY_CURVE]
    )
    each = [
        replace(own, with_summary=False, of_development=False, models=for_lifespans, no_development=None)
        if is_adult
        else own
        for own, is_adult in zip(each, of_adults, strict=True)
    ]
    by_default = not named and not responses[0].is_trait
    return Choices(
        trial,
        groups,
        replace(options, reference=each[-1].reference),
        each,
        covariate,
        asked_for=() if by_default else options.models,
    )
