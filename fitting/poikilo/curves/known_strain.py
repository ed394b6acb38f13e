"""The finished fit that a new strain is set against."""

from collections.abc import Mapping
from dataclasses import dataclass

from poikilo.analysis.outcome import Outcome
from poikilo.analysis.selection import refuse_traits
from poikilo.core.messages import InputError, listing
from poikilo.curves.fitted import AveragedCurve, FittedCurve
from poikilo.times.fitted import CommonShape

USUAL_VARIATION = 0.15


@dataclass(frozen=True)
class Reference:
    """One group of a finished fit, and how much strains are taken to vary about it."""

    name: str
    labels: Mapping[str, str]
    curve: FittedCurve | AveragedCurve
    shape: CommonShape | None
    variation: float


def references_in(outcome: Outcome, variation: float | None) -> list[Reference]:
    """One for each group that has a curve."""
    refuse_traits(outcome, "--reference")
    variation = USUAL_VARIATION if variation is None else variation
    if not 0.005 <= variation <= 1:
        raise InputError(
            f"--strain-variation {variation:g} is out of range. Give a relative SD from 0.005 to 1, such as 0.15."
        )
    references = [
        Reference(
            name=outcome.readings[0].source,
            labels=outcome.labels(group),
            curve=fits.average or fits.curves[0],
            shape=next(iter(fits.shapes), None),
            variation=variation,
        )
        for group, fits in enumerate(outcome.fits)
        if fits.curves
    ]
    if not references:
        raise InputError(
            "--reference holds no fitted rate curve of a named equation. Give a result of `poikilo fit` with one, or a "
            "published rate curve."
        )
    return references


def matching_reference(references: list[Reference], labels: Mapping[str, str]) -> Reference:
    """The only one, or the one whose labels agree with those of the new group."""
    if len(references) == 1:
        return references[0]
    found = [
        reference
        for reference in references
        if all(labels.get(name, text).casefold() == text.casefold() for name, text in reference.labels.items())
    ]
    if len(found) != 1:
        raise InputError(
            f"The reference has several groups, by {listing(references[0].labels)}, and {len(found)} of them match "
            "these data. Group the new data by the same column, or save the reference for one group with --where."
        )
    return found[0]
