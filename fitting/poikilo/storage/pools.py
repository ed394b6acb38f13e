"""Pooled fits in fit.json. Each group's entry holds its own rates, and the pool is made again from all of them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace

from poikilo.analysis.group import GroupFits
from poikilo.curves.pooled import POOLED, pooled
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.scatter import Scatter
from poikilo.storage.fits import Entry, informed_entry, informed_from


def pool_entries(fits: Sequence[GroupFits]) -> list[Entry]:
    numbers: dict[object, int] = {}
    entries = []
    for group, curve in enumerate(one.pooled for one in fits):
        if curve and curve.strain is not None:
            own, shared = curve.pool.run_errors[curve.strain], curve.pool.shared_run_error
            entry = {"group": group, **informed_entry(curve), "kind": POOLED}
            entry["pool"] = numbers.setdefault(curve.pool, len(numbers))
            entries.append(entry | {"run_error": own and asdict(own), "shared_run_error": shared and asdict(shared)})
    return entries


def _scatter(stored: Mapping[str, float] | None) -> Scatter | None:
    return Scatter(**stored) if stored else None


def with_pools(fits: Sequence[GroupFits], entries: Sequence[Entry], options: Entry) -> tuple[GroupFits, ...]:
    by_pool = defaultdict(list)
    for entry in entries:
        if entry["kind"] == POOLED:
            by_pool[entry["pool"]].append(entry)
    joined = list(fits)
    for members in by_pool.values():
        curves = pooled(
            [informed_from(entry, IntervalPlan(**options["plan"])) for entry in members],
            [_scatter(entry["run_error"]) for entry in members],
            _scatter(members[0]["shared_run_error"]),
        )
        for entry, curve in zip(members, curves, strict=True):
            joined[entry["group"]] = replace(fits[entry["group"]], pooled=curve)
    return tuple(joined)
