"""The output folders in results/, and their files to download."""

import datetime
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from poikilo.app.guard import Refused
from poikilo.app.records import Record
from poikilo.app.workspace import RESULTS, Workspace
from poikilo.report.outputs import REPORT

FIGURES = "figures"


@dataclass(frozen=True)
class SavedResult:
    folder: Path
    record: Record | None  # None if the terminal made it

    @property
    def source(self) -> str:
        """As commands name it."""
        return f"{RESULTS}/{self.folder.name}"

    @property
    def address(self) -> str:
        return address_of(self.folder.name)

    @property
    def title(self) -> str:
        return self.record.title if self.record else "Result"

    @property
    def subject(self) -> str:
        return self.record.subject if self.record else self.folder.name

    @property
    def made(self) -> datetime.datetime:
        if self.record:
            return datetime.datetime.fromisoformat(self.record.made)
        return datetime.datetime.fromtimestamp(self.folder.stat().st_mtime).astimezone()

    @property
    def report(self) -> str | None:
        """The name of its page. A paper's is called after the paper."""
        pages = [self.folder / REPORT, *sorted(self.folder.glob("*.html"))]
        return next((page.name for page in pages if page.is_file()), None)

    def has(self, name: str) -> bool:
        return (self.folder / name).exists()

    def may_be(self, kinds: Sequence[str]) -> bool:
        """Without opening it, so one that was loaded or has no record may be of any kind."""
        if not self.has("fit.json"):
            return False
        return not kinds or self.record is None or self.record.command in (*kinds, "load")


def address_of(name: str) -> str:
    return f"/{RESULTS}/{quote(name, safe='')}"


def saved_results(workspace: Workspace) -> list[SavedResult]:
    results = [SavedResult(folder, Record.of(folder)) for folder in workspace.listed(RESULTS) if folder.is_dir()]
    return [result for result in results if result.record or result.has("fit.json")]


def saved_result(workspace: Workspace, name: str) -> SavedResult:
    folder = workspace.path(f"{RESULTS}/{name}")
    if not folder.is_dir():
        raise Refused(f"'{name}' is not the folder of a result.", 404)
    workspace.check_input(workspace.name_of(folder))
    return SavedResult(folder, Record.of(folder))


def write_zip(folder: Path, name: str, archive: Path) -> None:
    """It unpacks to one folder, called `name`."""
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as packed:
        for path in sorted(folder.rglob("*")):
            if path.is_file():
                packed.write(path, Path(name, path.relative_to(folder)))
