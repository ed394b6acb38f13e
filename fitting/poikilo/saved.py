"""An earlier result, however the user names it."""

import os
from dataclasses import replace
from pathlib import Path

from poikilo.analysis.attachments import Attachments
from poikilo.analysis.outcome import Outcome
from poikilo.core.messages import InputError, listing
from poikilo.report.formats.folder import whole
from poikilo.results import Result
from poikilo.storage.document import from_json
from poikilo.tables.files.sources import file_bytes

Saved = Result | str | os.PathLike[str]


def _stored(file: Path) -> Outcome:
    outcome = from_json(str(file), file_bytes(file, limited=False))
    if outcome.kind == "map":
        return replace(outcome, attachments=Attachments.beside(file.parent, outcome.options["files"]))
    return outcome


def outcome_of(saved: Saved) -> Outcome:
    if isinstance(saved, Result):
        return saved._outcome
    path = Path(saved)
    folder = path if path.is_dir() else path.parent
    with whole(folder):
        if path.exists():
            return _stored(folder / "fit.json" if path.is_dir() else path)
    from poikilo.papers.published import parameter_sets, published

    if outcome := published(str(saved)):
        return outcome
    raise InputError(
        f"There is no file {path}. Give a fit.json, or a published parameter set: "
        f"{listing(parameter_sets(), 20, 'or')}."
    )
