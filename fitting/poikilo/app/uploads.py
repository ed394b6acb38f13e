"""Files that the user adds. None replaces another, since earlier results name theirs."""

import filecmp
from collections.abc import AsyncIterable
from pathlib import Path

from poikilo.app.guard import Refused
from poikilo.app.workspace import DATA, Workspace, numbered, safe_name
from poikilo.core.messages import listing
from poikilo.tables.files.raw import MAX_BYTES

TABLES = (".xlsx", ".xlsm", ".xls", ".ods", ".csv", ".tsv", ".txt", ".dat", ".tab", ".prn")
CLIMATES = (".nc", ".nc4", ".cdf", ".tif", ".tiff")
SAVED = (".json",)
MOST_CLIMATE_BYTES = 4_000_000_000


def _limit(name: str) -> int:
    return MOST_CLIMATE_BYTES if Path(name).suffix.lower() in CLIMATES else MAX_BYTES


def check(name: str, size: int) -> None:
    if "/" in name or "\\" in name:
        raise Refused(f"'{name}' is a path. Give the name of a file, which goes in the work folder.")
    if Path(name).suffix.lower() not in (*TABLES, *CLIMATES, *SAVED):
        raise Refused(
            f"{name} is not a kind of file that poikilo reads. Save the table as an Excel workbook or as CSV. "
            f"Its name must end in {listing((*TABLES, *SAVED, *CLIMATES), 20, 'or')}.",
            415,
        )
    if size > _limit(name):
        raise Refused(f"{name} is larger than the limit of {_limit(name) / 1e6:,.0f} MB. Split it.", 413)


async def receive(workspace: Workspace, name: str, stated_size: int, chunks: AsyncIterable[bytes]) -> str:
    """Keep the file, and return the name by which commands know it."""
    check(name, stated_size)
    with workspace.scratch() as scratch:
        arriving = scratch / "upload"
        with arriving.open("wb") as stream:
            async for chunk in chunks:
                check(name, stream.tell() + len(chunk))  # a request need not state its size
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
