"""Put a run's files in a folder: all of them or none, and never at the cost of anyone else's file.

A manifest holds the hash of each file that poikilo wrote. A file that is not in it, or that was edited since, is the
user's. The folder may hold those too, so it cannot be swapped in one step. Instead, under a lock:

1. The new files are written to a hidden folder, and their manifest last. Until then they count for nothing.
2. The old files move out, and the new ones in.
3. The new manifest takes the place of the old.

If a process is killed after step 1, the next one to open the folder goes on from where it stopped.
"""

import contextlib
import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path, PureWindowsPath

from poikilo.analysis.outcome import digest_of
from poikilo.core.messages import InputError, listing, remark
from poikilo.storage.document import is_cut_short

MANIFEST = ".poikilo-files.json"
LOCK = ".poikilo-lock"
# Not one of tempfile's: on Windows only its owner can read that folder, or any file that is moved out of it.
STAGING = ".poikilo-writing"
_UNREMARKED_WAIT = 2  # seconds

Content = bytes | Path  # or a file that holds them
Manifest = Mapping[str, list[str]]  # the hashes that each file may have


class Unasked(bytes):
    """The content of a file that nobody asked for. If the user has a file of its name, it is left out."""


def _hash(data: Content) -> str:
    return digest_of(data) if isinstance(data, Path) else hashlib.sha256(data).hexdigest()


def _manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    try:
        return {str(name): list(hashes) for name, hashes in json.loads(path.read_bytes())["poikilo"].items()}
    except FileNotFoundError:
        return {}
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{path} is damaged, so poikilo cannot tell which files are its own. Choose another `folder`.",
            code="damaged-folder",
        ) from None


def _is_inside(folder: Path, name: str) -> bool:
    """Tell whether a file lies in the folder: neither its name nor a link leads elsewhere."""
    return (folder / name).resolve().is_relative_to(folder.resolve()) and not (folder / name).is_symlink()


def _is_ours(folder: Path, name: str, manifest: Manifest) -> bool:
    """Tell whether a file can go with nothing of the user's. One that a crash emptied or cut short holds nothing."""
    path = folder / name
    if not _is_inside(folder, name) or not path.is_file():
        return False
    if name in manifest and (not path.stat().st_size or _hash(path) in manifest[name]):
        return True
    return name == "fit.json" and is_cut_short(path.read_bytes())


def _taken(folder: Path, names: Iterable[str]) -> list[str]:
    manifest = _manifest(folder)
    return [name for name in names if os.path.lexists(folder / name) and not _is_ours(folder, name, manifest)]


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Move the files. If that fails or is interrupted, they are all moved back."""
    begun = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not source.exists():
                target.replace(source)
        raise


def _swap(folder: Path) -> None:
    """Do steps 2 and 3, or what is left of them."""
    staging = folder / STAGING
    old, new = _manifest(folder), _manifest(staging)
    waiting = [name for name in new if (staging / "new" / name).is_file() and _is_inside(staging, f"new/{name}")]
    leaving = [name for name in {*old, *waiting} if name in waiting or name not in new]
    leaving = sorted(name for name in leaving if _is_ours(folder, name, old))
    arriving = [name for name in waiting if name in leaving or not os.path.lexists(folder / name)]
    moves = [(folder / name, staging / "old" / name) for name in leaving]
    moves += [(staging / "new" / name, folder / name) for name in arriving]
    _move_all([*moves, (staging / MANIFEST, folder / MANIFEST)])
    for subfolder in {(folder / name).parent for name in leaving} - {folder}:
        with contextlib.suppress(OSError):  # it goes only if it is now empty
            subfolder.rmdir()


def _finish_killed_run(folder: Path) -> None:
    staging = folder / STAGING
    if staging.is_symlink():
        staging.unlink()
    if (staging / MANIFEST).exists():
        _check_inside(_manifest(staging))
        _swap(folder)
    if staging.exists():
        shutil.rmtree(staging)


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Lock the folder, which then has one whole result or none. The system frees the lock of a process that dies."""
    from filelock import FileLock, Timeout

    lock = FileLock(folder / LOCK, mode=0o666)  # colleagues may share the folder
    try:
        lock.acquire(timeout=_UNREMARKED_WAIT)
    except Timeout:
        remark(f"waiting for another run to finish writing to {folder}.")
        lock.acquire()
    try:
        _finish_killed_run(folder)
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def _explaining_failure(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Earlier results are untouched. "
            "Close any of its files that are open in Excel, or choose another `folder`.",
            code="cannot-write",
        ) from None


@contextlib.contextmanager
def held_still(folder: Path) -> Iterator[None]:
    """Keep any run from changing a result while it is read. One that was killed is finished first."""
    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError):  # a folder that cannot be written to is read as it is
            if (folder / LOCK).exists() or (folder / STAGING).exists():
                held.enter_context(_locked(folder))
        yield


def taken(folder: Path, names: Iterable[str]) -> list[str]:
    """List those of `names` that are someone else's files."""
    with held_still(folder):
        return _taken(folder, names)


def _refuse(folder: Path, theirs: list[str]) -> None:
    if theirs:
        raise InputError(
            f"{folder} holds {listing(theirs, 4)}, which poikilo did not write or which was edited since. "
            "Nothing was changed. Move it, or choose another `folder`.",
            code="folder-taken",
            files=theirs,
        )


def _check_writable(folder: Path) -> None:
    """Refuse a folder that cannot be written to. It is tried, since permissions do not show a read-only disk."""
    try:
        nearest = next(path for path in (folder, *folder.parents) if path.exists() or path.is_symlink())
        if nearest.is_file():
            raise InputError(f"{folder} is a file, or lies inside one. Choose another `folder`.", code="cannot-write")
        os.scandir(nearest).close()
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Choose another `folder`.", code="cannot-write"
        ) from None


def check_free(folder: Path, names: list[str]) -> None:
    """Refuse, before the work, a folder that cannot be written to, or in which one of `names` is someone else's."""
    _check_writable(folder)
    with _explaining_failure(folder):
        _refuse(folder, taken(folder, names))


def _write_to_disk(path: Path, data: Content) -> None:
    """Write a file through to the disk. From its cache, a power cut would lose it after the old file had gone."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        if isinstance(data, Path):
            with data.open("rb") as source:
                shutil.copyfileobj(source, file)
        else:
            file.write(data)
        file.flush()
        os.fsync(file.fileno())


def _replace_files(folder: Path, files: Mapping[str, Content]) -> None:
    staging = folder / STAGING
    manifest = {name: [_hash(data)] for name, data in files.items()}
    try:
        for name, data in files.items():
            _write_to_disk(staging / "new" / name, data)
        _write_to_disk(staging / "manifest", json.dumps({"poikilo": manifest}, indent=0, sort_keys=True).encode())
        (staging / "manifest").replace(staging / MANIFEST)
        _swap(folder)
    finally:
        # Unless even moving back failed, which leaves it to the next process to go forward.
        is_half_done = (staging / MANIFEST).exists() and any(path.is_file() for path in staging.glob("old/**/*"))
        if not is_half_done:
            with contextlib.suppress(OSError):
                (staging / MANIFEST).unlink(missing_ok=True)  # first, so that a part is never taken for the whole
                shutil.rmtree(staging)


def _check_inside(names: Iterable[str]) -> None:
    """Refuse a name that leads out of the folder. Those of a saved result's tables become those of files."""
    for name in names:
        path = PureWindowsPath(name)  # which splits at either kind of slash
        if path.anchor or ".." in path.parts:
            raise InputError(
                f"This result names a file outside its folder ({name}), so it is damaged. Run it again.",
                code="damaged-result",
            )


def write_folder(folder: Path, files: Mapping[str, Content]) -> None:
    _check_inside(files)
    _check_writable(folder)
    with _explaining_failure(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with _locked(folder):
            left = _taken(folder, files)
            _refuse(folder, [name for name in left if not isinstance(files[name], Unasked)])
            _replace_files(folder, {name: data for name, data in files.items() if name not in left})
    for name in left:
        remark(
            f"{folder / name} was left as it is, since poikilo did not write it or it was edited. "
            "It does not hold this run's results. Move it to get a new one."
        )
