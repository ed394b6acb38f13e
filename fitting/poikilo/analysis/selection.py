"""Choosing among the groups and the fitted models of a finished analysis."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from poikilo.analysis.fitted import FittedModel
from poikilo.analysis.outcome import Outcome
from poikilo.core.messages import InputError, choose, listing
from poikilo.models.catalogue import OWN_PREFIX, built_in_named

Model = TypeVar("Model", bound=FittedModel)


def matching_groups(outcome: Outcome, wanted: Mapping[str, Sequence[str]]) -> list[int]:
    """List the groups that have one of the `wanted` labels in each of its columns."""
    found = list(range(len(outcome.groups)))
    for name, labels in wanted.items():
        if not outcome.by:
            raise InputError(
                f"This fit has no groups, so there is no '{name}' to choose by.", code="no-such-column", given=name
            )
        column = outcome.by.index(choose("group column", name, outcome.by))
        present = list(dict.fromkeys(group[column] for group in outcome.groups))
        chosen = [label if label in present else choose(name, label, present) for label in labels]
        found = [i for i in found if outcome.groups[i][column] in chosen]
    return found


def described(wanted: Mapping[str, Sequence[str]]) -> str:
    return ", ".join(f"{name} {listing(labels)}" for name, labels in wanted.items())


def named(models: Sequence[Model], name: str) -> list[Model]:
    """Pick the models of this name, in any letter case; or else the curves that have it as an alias."""
    exact = [model for model in models if model.name == name]
    found = exact or [model for model in models if model.name.lower() == str(name).strip().lower()]
    if not found and (curve := built_in_named(str(name))):
        found = [model for model in models if model.name == curve.name]
    if not found and str(name).startswith(OWN_PREFIX):  # a function whose name was still free when it was fitted
        found = [model for model in models if model.is_own_function and OWN_PREFIX + model.name == name]
    if not found:
        names = dict.fromkeys(model.name for model in models)
        raise InputError(
            f"The fit has no model '{name}'. Choose from: {listing(names, 60, 'or')}.",
            code="no-such-choice",
            given=str(name),
            choices=list(names),
        )
    return found


def across_stages(outcome: Outcome, groups: Iterable[int]) -> list[list[int]]:
    """Sort these groups into sets that differ only in their stage."""
    sets = defaultdict(list)
    for group in groups:
        sets[tuple(text for name, text in outcome.labels(group).items() if name != "stage")].append(group)
    return list(sets.values())


def refuse_traits(outcome: Outcome, user: str) -> None:
    """Refuse a fit of anything but development. `user` names the analysis that needs it."""
    names = dict.fromkeys(fits.response.words for fits in outcome.fits if fits.response.is_trait)
    if names:
        raise InputError(
            f"{user} needs a fit of development, and this is one of {listing(names, 3)}. Give a fit of times or rates.",
            code="wrong-kind-of-result",
        )
