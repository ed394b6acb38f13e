"""Choosing one fitted model of a result, by its name, group and temperature."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real

from poikilo.analysis.fitted import FittedModel
from poikilo.analysis.outcome import Outcome, across_stages, described, matching_groups, named
from poikilo.core.messages import InputError, listing
from poikilo.curves.shares.fitted import Viability
from poikilo.times.fitted import STAGE_FREQUENCY, FittedDistribution, StageFrequency

_AtOneTemperature = FittedDistribution | StageFrequency

AS_PRINTED = 1e-4  # °C. A temperature converted from °F has more digits than any message shows.


def _one_group(outcome: Outcome, wanted: Mapping[str, Sequence[str]], name: str | None) -> int:
    groups = matching_groups(outcome, wanted)
    if str(name).strip().lower() == STAGE_FREQUENCY:  # it is of all the stages, so none need be chosen
        groups = [members[0] for members in across_stages(outcome, groups)]
    if not groups:
        raise InputError(
            f"There is no group with {described(wanted)}. The estimates list the groups.",
            code="no-such-choice",
            option="group",
        )
    if len(groups) > 1:
        raise InputError(
            f"There are {len(groups):,} groups: {listing(map(outcome.label, groups), 6)}. Choose one, as in "
            f"group={outcome.labels(groups[0])}.",
            code="missing-option",
            option="group",
            choices=[outcome.labels(group) for group in groups],
        )
    return groups[0]


def _at_temperature(models: Sequence[FittedModel], temperature: float) -> FittedModel:
    distributions = [model for model in models if isinstance(model, _AtOneTemperature)]
    if not distributions:
        raise InputError(
            f"{models[0].name} spans all temperatures. Leave out the temperature.",
            code="unused-option",
            option="temperature",
        )
    for model in distributions:
        if isinstance(temperature, Real) and abs(model.temperature - temperature) < AS_PRINTED:
            return model
    if math.isnan(distributions[0].temperature):
        raise InputError(
            f"{models[0].name} was fitted to a table with no temperatures. Leave out the temperature.",
            code="unused-option",
            option="temperature",
        )
    tested = [model.temperature for model in distributions]
    raise InputError(
        f"{models[0].name} was not fitted at {temperature!r} °C. Choose from: {listing(tested, 30, 'or')} °C.",
        code="no-such-choice",
        option="temperature",
        choices=tested,
    )


def one_model(
    outcome: Outcome, name: str | None, wanted: Mapping[str, Sequence[str]], temperature: float | None
) -> FittedModel:
    """Choose one model. With no name and no temperature it is the default curve; else only one must match."""
    if outcome.kind not in ("fit", "strain"):
        raise InputError(
            f"A result of {outcome.kind} holds no fitted model. Those of fit and strain do.",
            code="wrong-kind-of-result",
        )
    group = _one_group(outcome, wanted, name)
    models = outcome.fits[group].models
    if not models:
        raise InputError(
            f"No model was fitted to {outcome.label(group) or 'this table'}. The verdicts say why.",
            code="not-fitted",
            group=outcome.labels(group),
        )
    if name is not None:
        models = named(models, name)
    elif temperature is not None and (spread := [one for one in models if isinstance(one, FittedDistribution)]):
        models = [*spread]
    elif default := outcome.fits[group].default:
        models = [default]
    else:
        models = [model for model in models if not isinstance(model, Viability)] or models
    names = list(dict.fromkeys(model.name for model in models))
    if len(names) > 1:
        raise InputError(
            f"There are several models here. Name one: {listing(names, 30, 'or')}.",
            code="missing-option",
            option="name",
            choices=names,
        )
    if temperature is not None:
        return _at_temperature(models, temperature)
    if len(models) > 1:
        tested = [model.temperature for model in models if isinstance(model, _AtOneTemperature)]
        raise InputError(
            f"{names[0]} was fitted at {listing(tested, 30)} °C. Choose one, as in temperature={tested[0]:g}.",
            code="missing-option",
            option="temperature",
            choices=tested,
        )
    return models[0]
