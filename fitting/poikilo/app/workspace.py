"""The work folder: the user's files in data/, and ordinary output folders in results/. The page touches no other."""

import contextlib
import filecmp
import itertools
import re
import secrets
import shutil
import time
from collections.abc import AsyncIterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from poikilo.app.guard import Refused
from poikilo.core.messages import InputError, listing
from poikilo.papers.published import parameter_sets
from poikilo.tables.files.bundled import catalogue
from poikilo.tables.files.raw import MAX_BYTES

DATA = "data"
RESULTS = "results"
UNFINISHED = ".unfinished"  # uploads and results, until they are whole
_STALE_SECONDS = 24 * 3600  # another workbench may be using what is newer

_OTHER_EXAMPLES = ("example_strain", "example_grid")
_LONGEST_NAME = 120  # bytes, which leaves room for the endings that results add
_RESERVED = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?")  # on Windows


def safe_name(text: str) -> str:
    """Make a name that every system accepts, and that no command takes for a flag."""
    name = re.sub(r'[<>:"/\\|?*\x00-\x1f\x7f]', "_", text).strip(" .").lstrip("- .")
    name = name.encode(errors="replace")[:_LONGEST_NAME].decode(errors="ignore").rstrip(" .")
    return f"_{name}" if _RESERVED.fullmatch(name) else name or "table"


def numbered(stem: str, ending: str = "") -> Iterator[str]:
    """Yield trial.csv, trial-2.csv and so on."""
    yield stem + ending
    yield from (f"{stem}-{number}{ending}" for number in itertools.count(2))


@dataclass(frozen=True)
class Workspace:
    root: Path

    @classmethod
    def at(cls, folder: Path) -> "Workspace":
        workspace = cls(folder.resolve())
        try:
            for name in (DATA, RESULTS, UNFINISHED):
                (workspace.root / name).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot keep files in {folder}: {error.strerror}. Choose another --folder.", code="cannot-write"
            ) from None
        for left in (workspace.root / UNFINISHED).iterdir():
            if time.time() - left.lstat().st_mtime > _STALE_SECONDS:
                shutil.rmtree(left, ignore_errors=True)
        return workspace

    def holds(self, path: Path) -> bool:
        """Tell whether a path lies in the work folder, once links are followed."""
        return path.resolve().is_relative_to(self.root)

    def path(self, name: str) -> Path:
        """Find something in data/ or results/, from the name by which commands know it."""
        room, *parts = name.split("/")
        plain = parts and all(re.fullmatch(r"[^.\\:\x00][^\\:\x00]*", part) for part in parts)
        path = self.root.joinpath(room, *parts)
        try:
            if room not in (DATA, RESULTS) or not plain or not self.holds(path):
                raise Refused(f"'{name}' is not in the work folder. Add the file from the first page.")
            exists = path.exists()
        except (OSError, RuntimeError):  # a name too long for any file, or a loop of links
            exists = False
        if not exists:
            raise Refused(f"'{name}' is no longer in the work folder. Add it again, or choose another.", 404)
        return path

    def check_input(self, name: str) -> None:
        """Refuse what is neither bundled nor wholly within the work folder."""
        if name in catalogue() or name in parameter_sets() or name in _OTHER_EXAMPLES:
            return
        if not all(map(self.holds, self.path(name).rglob("*"))):
            raise Refused(f"'{name}' holds a link that leads out of the work folder. Replace it with a copy.")

    def listed(self, room: str) -> list[Path]:
        """List what is in data/ or results/, the newest first."""
        paths = [path for path in (self.root / room).glob("[!.~]*") if path.exists() and self.holds(path)]
        return sorted(paths, key=lambda path: path.stat().st_mtime_ns, reverse=True)

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    @contextlib.contextmanager
    def scratch(self) -> Iterator[Path]:
        """Make a working folder on the same disk, so that what is finished there moves into place in one step."""
        folder = self.root / UNFINISHED / secrets.token_hex(8)
        folder.mkdir(parents=True)
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


TABLE_ENDINGS = (".xlsx", ".xlsm", ".xls", ".ods", ".csv", ".tsv", ".txt", ".dat", ".tab", ".prn")
CLIMATE_ENDINGS = (".nc", ".nc4", ".cdf", ".tif", ".tiff")
SAVED_ENDINGS = (".json",)
MAX_CLIMATE_BYTES = 4_000_000_000


def _limit(name: str) -> int:
    return MAX_CLIMATE_BYTES if Path(name).suffix.lower() in CLIMATE_ENDINGS else MAX_BYTES


def check_upload(name: str, size: int) -> None:
    if "/" in name or "\\" in name:
        raise Refused(f"'{name}' is a path. Give the name of a file, which goes in the work folder.")
    if Path(name).suffix.lower() not in (*TABLE_ENDINGS, *CLIMATE_ENDINGS, *SAVED_ENDINGS):
        raise Refused(
            f"{name} is not a kind of file that poikilo reads. Save the table as an Excel workbook or as CSV. "
            f"Its name must end in {listing((*TABLE_ENDINGS, *SAVED_ENDINGS, *CLIMATE_ENDINGS), 20, 'or')}.",
            415,
        )
    if size > _limit(name):
        raise Refused(f"{name} is larger than the limit of {_limit(name) / 1e6:,.0f} MB. Split it.", 413)


async def receive_upload(workspace: Workspace, name: str, stated_size: int, chunks: AsyncIterable[bytes]) -> str:
    """Keep a file, and return its name for commands. None replaces another, since earlier results name theirs."""
    check_upload(name, stated_size)
    with workspace.scratch() as scratch:
        arriving = scratch / "upload"
        with arriving.open("wb") as stream:
            async for chunk in chunks:
                check_upload(name, stream.tell() + len(chunk))  # a request need not state its size
                stream.write(chunk)
        places = (workspace.root / DATA / own for own in numbered(safe_name(Path(name).stem), Path(name).suffix))
        for place in places:
            if place.is_symlink():
                continue
            if not place.exists():
                place.parent.mkdir(exist_ok=True)
                arriving.rename(place)
                break
            if filecmp.cmp(place, arriving, shallow=False):
                break
    return workspace.name_of(place)
