"""Put a run's files in a folder: all of them or none, and never at the cost of anyone else's file.

A manifest holds the hash of each file that poikilo wrote. A file that is not in it, or that was
edited since, is the user's.
"""

import contextlib
import hashlib
import json
import secrets
import shutil
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path, PureWindowsPath

from poikilo.analyses.common.attachments import digest_of
from poikilo.errors import InputError, listing

MANIFEST = ".poikilo-files.json"

Content = bytes | Path  # or a file that holds them


class Unasked(bytes):
    """The content of a file that nobody asked for. If the user has a file of its name, it is left out."""


def _hash(data: Content) -> str:
    return digest_of(data) if isinstance(data, Path) else hashlib.sha256(data).hexdigest()


def _manifest(folder: Path) -> dict[str, list[str]]:
    path = folder / MANIFEST
    try:
        return {str(name): list(hashes) for name, hashes in json.loads(path.read_bytes())["poikilo"].items()}
    except FileNotFoundError:
        return {}
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{path} is damaged, so poikilo cannot tell which files are its own. Choose another --out."
        ) from None


def _ours(folder: Path, manifest: Mapping[str, list[str]]) -> dict[str, str]:
    """The hash of each file of the manifest that nobody has edited."""
    found = {}
    for name, hashes in manifest.items():
        path = folder / name
        inside = path.resolve().is_relative_to(folder.resolve()) and not path.is_symlink()
        if not inside or not path.is_file():
            continue
        digest = _hash(path)
        if digest in hashes:
            found[name] = digest
    return found


def taken(folder: Path, names: Iterable[str]) -> list[str]:
    """Those of `names` that are someone else's files."""
    present = [name for name in names if (folder / name).exists() or (folder / name).is_symlink()]
    manifest = _manifest(folder)
    ours = _ours(folder, {name: manifest[name] for name in present if name in manifest})
    return [name for name in present if name not in ours]


def check_free(folder: Path, names: list[str]) -> None:
    """Refuse a folder in which one of `names` belongs to someone else."""
    if any(path.exists() and not path.is_dir() for path in (folder, *folder.parents)):
        raise InputError(f"{folder} is a file, or lies inside one. Give --out a folder.")
    theirs = taken(folder, names)
    if theirs:
        raise InputError(
            f"{folder} holds {listing(theirs, 4)}, which poikilo did not write or which was edited since. "
            "Nothing was changed. Move it, or choose another --out."
        )


def _write_manifest(folder: Path, staging: Path, hashes: Mapping[str, list[str]]) -> None:
    (staging / MANIFEST).write_text(json.dumps({"poikilo": hashes}, indent=0, sort_keys=True))
    (staging / MANIFEST).replace(folder / MANIFEST)


def _swap(folder: Path, staging: Path, old: list[str], new: list[str]) -> None:
    """Move the old files out and the new ones in. If that is cut short, move them all back."""
    moves = [(folder / name, staging / "old" / name) for name in old]
    moves += [(staging / "new" / name, folder / name) for name in new]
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


def _replace_files(folder: Path, files: Mapping[str, Content]) -> None:
    old = _ours(folder, _manifest(folder))
    new = {name: _hash(data) for name, data in files.items()}
    both: dict[str, list[str]] = {}
    for name, digest in [*old.items(), *new.items()]:
        both.setdefault(name, []).append(digest)

    # Not tempfile's: on Windows only its owner can read that folder, or any file that is moved out of it.
    staging = folder / f".poikilo-writing-{secrets.token_hex(4)}"
    staging.mkdir(parents=True)
    try:
        for name, data in files.items():
            path = staging / "new" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            if isinstance(data, Path):
                shutil.copyfile(data, path)
            else:
                path.write_bytes(data)
        # Claim both generations first, so that even after a power cut the next run knows its files.
        _write_manifest(folder, staging, both)
        _swap(folder, staging, list(old), list(new))
        _write_manifest(folder, staging, {name: [digest] for name, digest in new.items()})
    finally:
        shutil.rmtree(staging, ignore_errors=True)

    for subfolder in {(folder / name).parent for name in old} - {folder}:
        with contextlib.suppress(OSError):  # it goes only if it is now empty
            subfolder.rmdir()


def _check_inside(names: Iterable[str]) -> None:
    """The names of a saved result's tables become those of files."""
    for name in names:
        path = PureWindowsPath(name)  # which splits at either kind of slash
        if path.anchor or ".." in path.parts:
            raise InputError(f"This result names a file outside its folder ({name}), so it is damaged. Run it again.")


def write_folder(folder: Path, files: Mapping[str, Content]) -> None:
    _check_inside(files)
    unasked = [name for name, data in files.items() if isinstance(data, Unasked)]
    try:
        check_free(folder, [name for name in files if name not in unasked])
        left = taken(folder, unasked)
        _replace_files(folder, {name: data for name, data in files.items() if name not in left})
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Earlier results are untouched. "
            "Close any of its files that are open in Excel, or choose another --out."
        ) from None
    for name in left:
        print(
            f"Note: {folder / name} was left as it is, since poikilo did not write it or it was edited. "
            "It does not hold this run's results. Move it to get a new one.",
            file=sys.stderr,
        )
