"""The chunks of a map: on this machine's cores, or a cluster."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from joblib import Parallel, cpu_count, delayed
from threadpoolctl import threadpool_limits

from poikilo.workers.running import EVERY_CORE, Workers, on_workers, with_progress

Item = TypeVar("Item")
Result = TypeVar("Result")

MOST_THREADS = 8  # unless more are asked for. Each holds a tile, and one file is unpacked by one thread at a time
CHUNKS_A_THREAD = 4  # in each round


@dataclass(frozen=True)
class Runner:
    workers: Workers

    def _here(self, work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        """In rounds, so that results never pile up, and none is written while a thread reads: HDF5 forbids that."""
        jobs = self.workers.jobs
        threads = min(cpu_count(), MOST_THREADS) if jobs == EVERY_CORE else jobs
        at_once = threads * CHUNKS_A_THREAD
        for first in range(0, len(items), at_once):
            with threadpool_limits(1, "blas"):  # its own threads would only compete with these
                results = Parallel(threads, backend="threading")(map(delayed(work), items[first : first + at_once]))
            yield from results

    def each(self, work: Callable[[Item], Result], items: Sequence[Item], doing: str) -> Iterator[Result]:
        """The results in order."""
        if items:
            results = on_workers(work, items, self.workers) if self.workers.scheduler else self._here(work, items)
            yield from with_progress(results, len(items), doing)
