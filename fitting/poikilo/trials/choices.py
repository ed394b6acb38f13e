"""Which curves `fit` gives each group, from what the user asked and what the table holds."""

import difflib
import re
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from poikilo.analysis.findings import Findings
from poikilo.analysis.options import FitOptions
from poikilo.analysis.outcome import OTHER_CURVES
from poikilo.core.messages import InputError
from poikilo.curves.constraints import check_constraints
from poikilo.curves.informed.fitted import INFORMED
from poikilo.curves.known_strain import Reference, matching_reference
from poikilo.models.catalogue import DEFAULT_CURVE, MORTALITY_CURVE
from poikilo.models.curve import CURVES, Curve
from poikilo.tables.options import as_flags
from poikilo.tables.parsing import roles
from poikilo.tables.read import Trial
from poikilo.trials.group_tests import compare_groups
from poikilo.trials.pooling import Covariate, check_poolable, covariate_of, equation_beside_pool, pool_groups

_NOT_DEVELOPMENT = re.compile(r"(?i)life ?span|longevity|death|mortality|oviposition rate|fecundity")


def is_informed(name: str, options: FitOptions) -> bool:
    return name.strip().lower() == INFORMED and name not in options.own_curves


def _as_trait(header: str) -> str:
    return f"For a curve of '{header}' itself, add {as_flags({'columns': {'value': header}})}."


def _with_summary(options: FitOptions, trial: Trial, lifespan: bool, whole: Findings) -> FitOptions:
    """There is one by default, or if the informed curve is named. That curve is of development alone."""
    named = any(is_informed(name, options) for name in options.models)
    if named and lifespan:
        raise InputError(
            f"{trial.reading.source} holds lifespans, and the informed curve is of development. Leave out --model "
            f"{INFORMED} to fit death rates."
        )
    wanted = named or (options.with_summary and (options.pool or not options.models) and not lifespan)
    headers = [trial.reading.columns.get(role, "") for role in ("rate", "time")]
    other_traits = [header for header in headers if _NOT_DEVELOPMENT.search(header)]
    if wanted and not named and other_traits and trial.reading.shape == "rates":
        text = (
            f"'{other_traits[0]}' does not sound like development, so there is no informed curve and no degree-days. "
            f"If it is, add --model {INFORMED}. {_as_trait(other_traits[0])}"
        )
        whole.say("note", "no-summary", text)
        wanted = False
    if lifespan and trial.reading.shape == "individuals" and roles.says_lifespan(headers[1]):
        whole.say("note", "as-trait", f"The curve is of the death rate. {_as_trait(headers[1])}")
    return replace(options, with_summary=wanted)


def named_curve(name: str, options: FitOptions) -> Curve:
    """The catalogue does not list the informed curve, so it cannot offer that for a misspelling."""
    try:
        return options.curve(name)
    except InputError:
        if difflib.get_close_matches(name.lower(), [INFORMED], cutoff=0.7):
            raise InputError(f"There is no model '{name}'. Did you mean {INFORMED}?") from None
        raise


def with_models(options: FitOptions, default: str | None, frame: pd.DataFrame, has_reference: bool) -> FitOptions:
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


def say_other_names(asked: FitOptions, whole: Findings) -> None:
    for name in asked.models:
        if is_informed(name, asked) or name.lower() == "all":
            continue
        listed = named_curve(name, asked).name
        if listed.lower() != name.strip().lower():
            whole.say("note", "other-name", f"'{name}' is listed as {listed}, which is the same curve.")


class Choices(NamedTuple):
    """For the groups of a trial of rates or times."""

    trial: Trial
    groups: list[list[str]]
    each: list[FitOptions]  # they differ only in their reference
    covariate: Covariate | None
    asked_for: Collection[str]  # the names of the models that the user named

    @property
    def options(self) -> FitOptions:
        return self.each[-1]

    def compare(self, found: list[Findings], whole: Findings) -> list[Findings]:
        """Test the groups against each other, and pool them. Return what pooling finds among each family of them."""
        options = self.options
        if options.plan.method != "none":
            compare_groups(found, self.trial.by, self.groups, options.plan.level, whole, options.same_incubators)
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


def choose_curves(
    trial: Trial,
    groups: list[list[str]],
    options: FitOptions,
    references: list[Reference] | None,
    whole: Findings,
    lifespan: bool = False,
) -> Choices:
    options = _with_summary(options, trial, lifespan, whole)
    default: str | None = MORTALITY_CURVE if lifespan else DEFAULT_CURVE
    if options.pool:
        check_poolable(trial, groups, options.with_summary)
        default = equation_beside_pool(len(groups), options, whole)
    covariate = covariate_of(trial, groups)
    say_other_names(options, whole)
    named = options.models
    options = with_models(options, default, trial.frame, bool(references))
    asked_for = options.models if named else ()
    each = [options] * len(groups)
    if references:
        labels = (dict(zip(trial.by, own, strict=True)) for own in groups)
        each = [replace(options, reference=matching_reference(references, own)) for own in labels]
    return Choices(trial, groups, each, covariate, asked_for)
