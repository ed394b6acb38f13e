"""Files of a result that are too large to hold in memory, or to put in fit.json."""

import hashlib
import shutil
import tempfile
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from poikilo.core.messages import InputError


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
