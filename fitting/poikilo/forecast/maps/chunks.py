"""How the grid is cut into tiles and shared out, and how a file that is packed by day is laid out to suit them.

Most climate files pack each day's whole grid together, so that reading one tile's year would unpack the whole file.
Such a file is unpacked once, into a scratch folder. Memory then depends on the tile, and not on the grid.
"""

import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
from joblib import Parallel, cpu_count, delayed
from threadpoolctl import threadpool_limits

from poikilo.core.estimate import Array
from poikilo.core.messages import Answer, Blank, InputError
from poikilo.grids.calendars import NO_STEP
from poikilo.grids.series import MISSING, ClimateSeries, Piece
from poikilo.workers.running import EVERY_CORE, Workers, on_workers, with_progress

CELLS_A_TILE = 16_384
LARGEST_READ_IN_PLACE = 30_000  # cells in one of a file's own chunks
VALUES_A_READ = 8_000_000
BYTES_A_VALUE = 2


def _cut(index: Array, chunk: int, longest: int) -> list[slice]:
    """Cut an axis into stretches of up to `longest`, which end where the file's chunks do."""
    ends = [*(np.flatnonzero(np.diff(index // chunk)) + 1).tolist(), len(index)]
    stretches = [slice(0, ends[0])]
    for end in ends[1:]:
        last = stretches[-1]
        if end - last.start <= longest:
            stretches[-1] = slice(last.start, end)
        else:
            stretches.append(slice(last.stop, end))
    return stretches


def _tiles(rows: Array, columns: Array, chunk: tuple[int, int], cells: int) -> list[tuple[slice, slice]]:
    across = _cut(columns, chunk[1], cells // min(chunk[0], len(rows)))
    widest = max(part.stop - part.start for part in across)
    return [(down, part) for down in _cut(rows, chunk[0], cells // widest) for part in across]


def _chunk_cells(piece: Piece) -> int:
    return min(piece.chunks[1], len(piece.rows)) * min(piece.chunks[2], len(piece.columns))


def needs_unpacking(series: ClimateSeries) -> bool:
    """Tell whether a series' chunks are too large to be read a tile at a time."""
    return any(_chunk_cells(piece) > LARGEST_READ_IN_PLACE for piece in series.pieces)


def tiles_of(in_place: Sequence[ClimateSeries], shape: tuple[int, int]) -> list[tuple[slice, slice]]:
    """Cut the grid into tiles, which follow the largest chunks of the files that are read in place."""
    if not in_place:
        return _tiles(np.arange(shape[0]), np.arange(shape[1]), (1, 1), CELLS_A_TILE)
    piece = max((piece for series in in_place for piece in series.pieces), key=_chunk_cells)
    return _tiles(piece.rows, piece.columns, piece.chunks[1:], CELLS_A_TILE)


class Slab(NamedTuple):
    """Some steps of one file, over the whole map."""

    piece: Piece
    places: Array  # of its steps, in the file
    path: Path


def _mapped(path: Path, shape: tuple[int, ...], mode: str) -> Array:
    try:
        return np.memmap(path, "int16", mode, shape=shape)  # type: ignore[call-overload]
    except OSError as error:
        raise InputError(
            f"The scratch folder {path.parent} cannot be used ({error.strerror}). It needs room, and on a cluster "
            "every worker must share it.",
            Answer("Name another", {"scratch": Blank("FOLDER")}),
            code="no-scratch",
        ) from None


def unpack(slab: Slab) -> None:
    """Copy a slab to its scratch file, with no compression."""
    piece, count = slab.piece, len(slab.places)
    shape = (count, len(piece.rows), len(piece.columns))
    mode = "w+"
    for rows, columns in _tiles(piece.rows, piece.columns, piece.chunks[1:], VALUES_A_READ // count):
        _mapped(slab.path, shape, mode)[:, rows, columns] = piece.read(slab.places, rows, columns)
        mode = "r+"


@dataclass(frozen=True)
class Unpacked:
    """A `TileSource` that reads from the scratch files."""

    paths: Sequence[Path]
    lengths: Sequence[int]  # of each file, in steps
    where: Mapping[int, tuple[int, int]]  # each step's file, and its place in that
    shape: tuple[int, int]

    def read(self, steps: Array, rows: slice, columns: slice) -> Array:
        values = np.full((len(steps), rows.stop - rows.start, columns.stop - columns.start), MISSING, "int16")
        file, place = np.array([self.where.get(step, (NO_STEP, 0)) for step in steps.tolist()]).T
        for number in np.unique(file[file != NO_STEP]):
            stored = _mapped(self.paths[number], (self.lengths[number], *self.shape), "r")
            values[file == number] = stored[:, rows, columns][place[file == number]]
        return values


def _slabs(series: ClimateSeries, steps: Array) -> Iterator[tuple[Piece, Array]]:
    for number in np.unique(series.piece_of[steps]):
        piece, own = series.pieces[number], steps[series.piece_of[steps] == number]
        at_once = VALUES_A_READ // (len(piece.rows) * len(piece.columns))
        for part in _cut(series.place_in_piece[own], piece.chunks[0], at_once):
            yield piece, own[part]


def to_unpack(series: ClimateSeries, steps: Array, prefix: Path) -> tuple[list[Slab], Unpacked]:
    """Plan the unpacking of these steps into files whose names begin so, and return what will read them."""
    slabs = []
    where: dict[int, tuple[int, int]] = {}
    for number, (piece, own) in enumerate(_slabs(series, np.unique(steps[steps != NO_STEP]))):
        slabs.append(Slab(piece, series.place_in_piece[own], prefix.with_name(f"{prefix.name}-{number}")))
        where |= {step: (number, place) for place, step in enumerate(own.tolist())}
    shape = len(slabs[0].piece.rows), len(slabs[0].piece.columns)
    return slabs, Unpacked([slab.path for slab in slabs], [len(slab.places) for slab in slabs], where, shape)


def require_room(slabs: Sequence[Slab], folder: Path) -> None:
    """Refuse to begin if the slabs would not fit in the folder."""
    needed = BYTES_A_VALUE * sum(len(slab.places) * len(slab.piece.rows) * len(slab.piece.columns) for slab in slabs)
    free = shutil.disk_usage(folder).free
    if needed > free:
        raise InputError(
            f"This climate needs {needed / 1e9:,.1f} GB of scratch space, and {folder.parent} has {free / 1e9:,.1f}.",
            Answer("Name a folder with more room", {"scratch": Blank("FOLDER")}),
            Answer("Map fewer years", {"year": Blank("YEAR")}),
            Answer("Map a smaller area", {"bbox": Blank("WEST,SOUTH,EAST,NORTH")}),
            code="too-large",
            needed=needed,
            free=free,
        )


Item = TypeVar("Item")
Done = TypeVar("Done")

MAX_THREADS = 8  # unless more are asked for. Each holds a tile, and one file is unpacked by one thread at a time
CHUNKS_A_THREAD = 4  # in each round


def _on_threads(work: Callable[[Item], Done], items: Sequence[Item], jobs: int) -> Iterator[Done]:
    """Work in rounds, so that results never pile up, and none is written while a thread reads: HDF5 forbids that."""
    threads = min(cpu_count(), MAX_THREADS) if jobs == EVERY_CORE else jobs
    at_once = threads * CHUNKS_A_THREAD
    for first in range(0, len(items), at_once):
        with threadpool_limits(1, "blas"):  # its own threads would only compete with these
            results = Parallel(threads, backend="threading")(map(delayed(work), items[first : first + at_once]))
        yield from results


def each_chunk(work: Callable[[Item], Done], items: Sequence[Item], workers: Workers, doing: str) -> Iterator[Done]:
    """Yield the result of each item in order, from this machine's threads or from a cluster."""
    if items:
        results = on_workers(work, items, workers) if workers.scheduler else _on_threads(work, items, workers.jobs)
        yield from with_progress(results, len(items), doing)
