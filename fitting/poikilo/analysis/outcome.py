"""The finished record of an analysis, which reports and fit.json share, and how to choose among its groups."""

import hashlib
import re
import shutil
import tempfile
import weakref
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from poikilo.analysis.findings import Findings, Row
from poikilo.analysis.fitted import FittedModel, GroupFits
from poikilo.core.messages import InputError, Verdict, choose, listing
from poikilo.models.catalogue import OWN_PREFIX, built_in_named
from poikilo.models.curve import Curve
from poikilo.tables.read import Reading
from poikilo.version import VERSION


def digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def scratch_folder(within: Path | None) -> Path:
    """Make a new folder, which the caller removes."""
    try:
        return Path(tempfile.mkdtemp(prefix="poikilo-", dir=within)).resolve()
    except OSError as error:
        raise InputError(
            f"The scratch folder {within} cannot be used ({error.strerror}). Give a folder that exists.",
            code="unusable-folder",
            option="scratch",
        ) from None


class Attachments:
    """A result's large files, in a folder that goes when the last result that holds it does."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)

    @classmethod
    def temporary(cls, within: Path | None = None) -> "Attachments":
        return cls(scratch_folder(within))

    @classmethod
    def beside(cls, folder: Path, digests: Mapping[str, str]) -> "Attachments":
        """Copy those of a saved result's files that are still as it wrote them."""
        attachments = cls.temporary()
        for name, digest in digests.items():
            source, copy = folder / name, attachments.folder / name
            if copy.resolve().is_relative_to(attachments.folder) and source.is_file() and digest_of(source) == digest:
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source, copy)
        return attachments

    @property
    def files(self) -> dict[str, Path]:
        """The files, by their names in an output folder."""
        paths = sorted(path for path in self.folder.rglob("*") if path.is_file())
        return {path.relative_to(self.folder).as_posix(): path for path in paths}

    def digests(self) -> dict[str, str]:
        return {name: digest_of(path) for name, path in self.files.items()}

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, ({name: path.read_bytes() for name, path in self.files.items()},)


def _unpickled(contents: Mapping[str, bytes]) -> Attachments:
    attachments = Attachments.temporary()
    for name, data in contents.items():
        (attachments.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (attachments.folder / name).write_bytes(data)
    return attachments


WHOLE = -1  # the group of a row that is about the whole table
OTHER_CURVES = "other_curves"  # the table of those that are neither a group's default nor asked for
_NEVER_COMPARED = ("stage", "life stage", "trait")

ESTIMATE_COLUMNS = ("temperature", "model", "quantity", "estimate", "se", "lower", "upper", "unit", "method", "flags")
VERDICT_COLUMNS = ("model", "level", "code", "text", "answers", "data")
CURVE_COLUMNS = {
    "temperature": float,
    "model": object,
    "quantity": object,
    "estimate": float,
    "lower": float,
    "upper": float,
    "prediction_lower": float,
    "prediction_upper": float,
    "flags": object,
}


def verdicts_in(table: pd.DataFrame) -> list[Verdict]:
    """Read back the verdicts in some rows of their table."""
    return list(map(Verdict.from_cells, table.to_dict("records")))


def group_label(by: Sequence[str], labels: Sequence[str]) -> str:
    """Name a group. A bare number or letter gets its column's name, without which it would mean nothing."""
    pairs = zip(by, labels, strict=True)
    return ", ".join(text if re.match(r"\D..|\d{4}-", text) else f"{name} {text or '(blank)'}" for name, text in pairs)


def _kind(by: Sequence[str], labels: Sequence[str]) -> tuple[str, ...]:
    """Blank all of a group's labels but those that set its family apart."""
    return tuple(text if name.casefold() in _NEVER_COMPARED else "" for name, text in zip(by, labels, strict=True))


def families(by: Sequence[str], groups: Sequence[Sequence[str]]) -> list[list[int]]:
    """List the sets of groups that are worth comparing. One stage is never compared with another."""
    found = defaultdict(list)
    for i, labels in enumerate(groups):
        found[_kind(by, labels)].append(i)
    return [members for members in found.values() if len(members) > 1]


def family_group(number: int) -> int:
    """Give the `group` of a row that is about one of the `families`, counted from 0."""
    return WHOLE - 1 - number


@dataclass(frozen=True)
class Outcome:
    """A finished analysis: plain tables, and each group's fitted models.

    Every table has a `group` column: a position in `groups` and in `fits`, or WHOLE, or a `family_group`.
    """

    kind: str
    by: list[str]
    groups: list[list[str]]
    tables: dict[str, pd.DataFrame]
    fits: tuple[GroupFits, ...]
    options: dict[str, Any]
    readings: list[Reading]
    version: str = VERSION
    attachments: Attachments | None = None  # a map's files. `options["files"]` has their digests

    @classmethod
    def gathered(
        cls,
        kind: str,
        by: list[str],
        groups: list[list[str]],
        found: Sequence[Findings],
        overall: Findings,
        options: dict[str, Any],
        readings: list[Reading],
        among: Sequence[Findings] = (),
    ) -> "Outcome":
        """Gather the findings of each group, of the whole table, and `among` the groups of each family."""
        of_families = {family_group(number): findings for number, findings in enumerate(among)}
        tables = _tables({WHOLE: overall} | of_families | dict(enumerate(found)))
        return cls(kind, by, groups, tables, tuple(findings.fits for findings in found), options, readings)

    @cached_property
    def _labels(self) -> list[Sequence[str]]:
        """The labels by `group`, of which the negative ones count from the end."""
        kinds = [_kind(self.by, self.groups[members[0]]) for members in families(self.by, self.groups)]
        return [*self.groups, *reversed(kinds), [""] * len(self.by)]

    def label(self, group: int) -> str:
        if group >= 0:
            return group_label(self.by, self.groups[group])
        named = {name: text for name, text in zip(self.by, self._labels[group], strict=True) if text}
        return group_label(list(named), list(named.values()))

    def labels(self, group: int) -> dict[str, str]:
        return dict(zip(self.by, self.groups[group], strict=True))

    def verdicts(self, group: int) -> list[Verdict]:
        table = self.tables["verdicts"]
        return verdicts_in(table[table["group"] == group])

    def with_functions(self, own: Mapping[str, Curve]) -> "Outcome":
        """Restore the user's functions, or curves registered since it was loaded, where they were missing."""
        return replace(self, fits=tuple(fits.with_functions(own) for fits in self.fits))

    def labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        """Give a table as users see it, with one column for each `by` column in place of `group`."""
        names = [f"{name}_group" if name in table.columns.drop("group") else name for name in self.by]
        labels = pd.DataFrame(self._labels, columns=names, dtype="str").iloc[table["group"]]
        return pd.concat([labels.reset_index(drop=True), table.drop(columns="group").reset_index(drop=True)], axis=1)


def _length(block: dict[str, Any]) -> int:
    """Count a block's rows: the length of its arrays, or 1 if it has only single values."""
    lengths = [len(value) for value in block.values() if np.ndim(value)]
    return 0 if 0 in lengths else max(lengths, default=1)


def _stacked(blocks: list[dict[str, Any]]) -> pd.DataFrame:
    lengths = [_length(block) for block in blocks]
    columns = {}
    for name in dict.fromkeys(name for block in blocks for name in block):
        if any(np.asarray(block[name]).dtype.kind in "OU" for block in blocks if name in block):
            parts = [np.asarray(block.get(name, ""), dtype=object) for block in blocks]
        else:
            parts = [np.asarray(block.get(name, np.nan)) for block in blocks]
        columns[name] = np.concatenate([np.broadcast_to(part, n) for part, n in zip(parts, lengths, strict=True)])
    table = pd.DataFrame(columns).infer_objects()
    if table.empty:  # there is no text to infer from
        return table.astype(dict.fromkeys(table.select_dtypes(exclude=["number", "bool"]), "str"))
    return table


def _cells(row: Row) -> tuple[float | str, ...]:
    """Lay out a row in the order of ESTIMATE_COLUMNS."""
    found = row.estimate
    numbers = map(float, (found.value, found.se, found.lower, found.upper))
    flags = ";".join(dict.fromkeys(flag for flag in found.flags if flag))
    return float(row.temperature), row.model, row.quantity, *numbers, found.unit, found.method, flags


def _tables(by_group: Mapping[int, Findings]) -> dict[str, pd.DataFrame]:
    estimates = []
    summary = []
    verdicts = []
    blocks = defaultdict(list)
    # There is always a table of curves, with all its columns.
    blocks["curves"].append({"group": WHOLE} | {name: np.array([], kind) for name, kind in CURVE_COLUMNS.items()})
    for group, found in by_group.items():
        estimates += [(group, *_cells(row)) for row in found.estimates]
        summary += [(group, *_cells(row)) for row in found.summary]
        verdicts += [(group, *verdict.cells().values()) for verdict in found.verdicts]
        for table, added in found.blocks.items():
            blocks[table] += [{"group": group, **block} for block in added]
    tables = {
        "estimates": pd.DataFrame(estimates, columns=["group", *ESTIMATE_COLUMNS]),
        "verdicts": pd.DataFrame(verdicts, columns=["group", *VERDICT_COLUMNS]),
    }
    if summary:
        tables["summary"] = pd.DataFrame(summary, columns=["group", *ESTIMATE_COLUMNS])
    if OTHER_CURVES in blocks:
        blocks[OTHER_CURVES].insert(0, blocks["curves"][0])
    return tables | {table: _stacked(added) for table, added in blocks.items()}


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
