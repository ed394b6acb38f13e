"""The finished record of an analysis, which reports and fit.json share."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from poikilo.analysis.attachments import Attachments
from poikilo.analysis.findings import Findings, Row
from poikilo.analysis.group import GroupFits
from poikilo.core.messages import Verdict
from poikilo.models.curve import Curve
from poikilo.tables.read import Reading
from poikilo.version import VERSION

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
        whole: Findings,
        options: dict[str, Any],
        readings: list[Reading],
        among: Sequence[Findings] = (),
    ) -> "Outcome":
        """Gather the findings of each group, of the whole table, and `among` the groups of each family."""
        of_families = {family_group(number): findings for number, findings in enumerate(among)}
        tables = _tables({WHOLE: whole} | of_families | dict(enumerate(found)))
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
