"""Models of stage frequencies in fit.json."""

from collections.abc import Sequence
from dataclasses import replace

from poikilo.analysis.group import GroupFits
from poikilo.storage.fits import Entry
from poikilo.times.fitted import STAGE_FREQUENCY, StageFrequency


def frequency_entries(fits: Sequence[GroupFits]) -> list[Entry]:
    return [
        {
            "group": group,
            "kind": STAGE_FREQUENCY,
            "stages": model.stages,
            "unit": model.unit,
            "temperature": model.temperature,
            "values": model.values,
            "covariance": model.covariance_matrix,
            "seen": model.seen,
        }
        for group, own in enumerate(fits)
        for model in own.frequencies
    ]


def _model(entry: Entry) -> StageFrequency:
    return StageFrequency(
        stages=tuple(entry["stages"]),
        unit=entry["unit"],
        temperature=entry["temperature"],
        values=entry["values"],
        covariance_matrix=entry["covariance"],
        seen=tuple(entry["seen"]),
    )


def with_frequencies(fits: GroupFits, entries: Sequence[Entry]) -> GroupFits:
    """Add the models of stage frequencies among one group's entries."""
    return replace(fits, frequencies=tuple(_model(entry) for entry in entries if entry["kind"] == STAGE_FREQUENCY))
