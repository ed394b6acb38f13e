"""Split a trial into its groups, and work through them: here, in other processes, or on a cluster."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import TypeVar

import pandas as pd

from poikilo.core.messages import Answer, InputError

Item = TypeVar("Item")
Output = TypeVar("Output")

EVERY_CORE = -1

Listener = Callable[[str, int, int], None]  # what is being done, how many are finished, and of how many
LISTENER: ContextVar[Listener | None] = ContextVar("listener", default=None)  # in place of the terminal's bar


@dataclass(frozen=True)
class Workers:
    """Where the work is done: in `jobs` processes, or on the cluster at `scheduler`."""

    jobs: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs < 1 and self.jobs != EVERY_CORE:
            raise InputError(
                f"`jobs` is {self.jobs}, which is no number of workers. Give 1 or more, or -1 for every core.",
                Answer("To use every core", {"jobs": EVERY_CORE}),
                code="out-of-range",
                option="jobs",
            )


def split(frame: pd.DataFrame, by: list[str]) -> tuple[list[list[str]], list[pd.DataFrame]]:
    """Split a table into the labels and the rows of each group, in the table's order."""
    if not by:
        return [[]], [frame]
    parts = list(frame.groupby(by, sort=False))
    return [list(map(str, labels)) for labels, _ in parts], [part for _, part in parts]


def _reported(items: Iterable[Item], total: int, doing: str, listener: Listener) -> Iterator[Item]:
    listener(doing, 0, total)
    for done, item in enumerate(items, start=1):
        yield item
        listener(doing, done, total)


def with_progress(items: Iterable[Item], total: int, doing: str) -> Iterable[Item]:
    """Pass the items through, and report progress to the listener or on the terminal."""
    if listener := LISTENER.get():
        return _reported(items, total, doing, listener)
    if not (sys.stderr and sys.stderr.isatty()):
        return items
    from rich.console import Console
    from rich.progress import track

    return track(items, description=doing, total=total, console=Console(stderr=True), transient=True)


def on_workers(work: Callable[[Item], Output], items: Sequence[Item], workers: Workers) -> Iterator[Output]:
    """Do the work in other processes: a cluster's, or this machine's."""
    from joblib import Parallel, delayed

    from poikilo.workers.packing import carry_out, pack, unpack

    registers, payloads = pack(work, items)
    tasks = [delayed(carry_out)(registers, payload) for payload in payloads]
    if workers.scheduler:
        from poikilo.workers.cluster import on_cluster

        yield from map(unpack, on_cluster(tasks, workers.scheduler))
        return
    try:
        yield from map(unpack, Parallel(n_jobs=workers.jobs, return_as="generator")(tasks))
    except BrokenExecutor:
        raise InputError(
            "A worker process was killed, most likely for lack of memory. Lower `jobs` or `draws`.",
            Answer("To work in one process", {"jobs": 1}),
            code="worker-killed",
        ) from None


def _is_shared(workers: Workers, count: int) -> bool:
    return bool(workers.scheduler) or (workers.jobs != 1 and count > 1)


def run_each(work: Callable[[Item], Output], items: Sequence[Item], workers: Workers, doing: str) -> list[Output]:
    """Do the work on each item, in order.

    Each item seeds its own random numbers, so the results do not depend on the workers.
    """
    results = on_workers(work, items, workers) if _is_shared(workers, len(items)) else map(work, items)
    return list(with_progress(results, len(items), doing))


def _alone(work: Callable[[Sequence[Item]], Iterator[Output]], item: Item) -> Output:
    return next(work([item]))


def run_in_batches(
    work: Callable[[Sequence[Item]], Iterator[Output]], items: Sequence[Item], size: int, workers: Workers, doing: str
) -> list[Output]:
    """Do work that is quicker on several items at once. Workers take one at a time, so that none stands idle."""
    if _is_shared(workers, len(items)):
        return run_each(partial(_alone, work), items, workers, doing)
    batches = (items[start : start + size] for start in range(0, len(items), size))
    return list(with_progress(chain.from_iterable(map(work, batches)), len(items), doing))
