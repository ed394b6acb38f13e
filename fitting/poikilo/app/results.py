"""The output folders in results/, and the record of how each was made, which lies in it and outlasts the server."""

import datetime
import json
import shutil
import sysconfig
import zipfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from urllib.parse import quote

from poikilo.analysis.outcome import digest_of
from poikilo.api.calls import Call
from poikilo.app.guard import Refused
from poikilo.app.settings import Settings
from poikilo.app.tasks import TASKS, subject_of
from poikilo.app.workspace import RESULTS, Workspace, numbered, safe_name
from poikilo.report.outputs import REPORT
from poikilo.version import VERSION

RECORD = "run.json"
REPEAT = "repeat.txt"
REPEATED = "repeated_results"  # where the Python that is shown saves
_LARGEST_COMPARED = 100_000_000  # bytes. A larger input is known by its size, since its result is opened often


def program() -> str:
    """Find how to call poikilo from a terminal. In a clone it is not on the PATH."""
    beside = shutil.which("poikilo", path=sysconfig.get_path("scripts"))
    if beside and shutil.which("poikilo") != beside:
        return beside
    return "poikilo"


def fingerprint(path: Path) -> str:
    """Identify the content of a file, or of the fit.json in a folder. It is blank if there is none."""
    file = path / "fit.json" if path.is_dir() else path
    if not file.is_file():
        return ""
    size = file.stat().st_size
    return digest_of(file) if size <= _LARGEST_COMPARED else f"{size} bytes"


@dataclass(frozen=True)
class Record:
    command: str
    settings: dict[str, list[str]]
    title: str
    subject: str  # what was analysed
    inputs: dict[str, str] = field(default_factory=dict)  # the fingerprint of each, by its name in the work folder
    result: str = ""  # the fingerprint of the result itself
    made: str = ""
    version: str = VERSION
    notes: list[str] = field(default_factory=list)

    @classmethod
    def before(cls, settings: Settings, workspace: Workspace) -> "Record":
        options = settings.command.options
        names = [value for name, value in settings.pairs() if options[name].is_path]
        inputs = {name: fingerprint(workspace.path(name)) for name in names if "/" in name}
        name = settings.command.name
        return cls(name, settings.values, TASKS[name].title, subject_of(settings), inputs)

    @classmethod
    def of(cls, folder: Path) -> "Record | None":
        """Read a folder's record. There is none if the terminal wrote the folder, or if the record is damaged."""
        try:
            if (folder / RECORD).is_symlink():
                return None
            record = cls(**json.loads((folder / RECORD).read_bytes()))
            datetime.datetime.fromisoformat(record.made)
        except (OSError, ValueError, TypeError):
            return None
        return record


def keep(workspace: Workspace, output: Path, record: Record, settings: Settings, call: Call) -> str:
    """Move a finished output folder into results/, and return its name there."""
    made = datetime.datetime.now().astimezone().isoformat(timespec="seconds")
    record = replace(record, result=fingerprint(output), made=made)
    (output / RECORD).write_text(json.dumps(asdict(record), indent=1, ensure_ascii=False), encoding="utf-8")
    repeat = (
        f"To repeat this, go to the folder that holds data/ and results/, and run:\n\n"
        f"{settings.command_line('poikilo')}\n\nOr in Python:\n\nimport poikilo\n\n{call.as_python(REPEATED)}\n"
    )
    (output / REPEAT).write_text(repeat, encoding="utf-8")

    stem = safe_name("-".join(filter(None, [Path(record.subject).stem, record.command])))
    (workspace.root / RESULTS).mkdir(exist_ok=True)
    places = (workspace.root / RESULTS / name for name in numbered(stem))
    place = next(place for place in places if not place.exists() and not place.is_symlink())
    output.rename(place)
    return place.name


FIGURES = "figures"


@dataclass(frozen=True)
class SavedResult:
    folder: Path
    record: Record | None  # None if the terminal made it

    @property
    def source(self) -> str:
        """The name by which commands know it."""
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
        """Tell, without opening it, whether it may be of one of these kinds. One that was loaded may be of any."""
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
    """Pack a folder into an archive that unpacks to one folder, called `name`."""
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as packed:
        for path in sorted(folder.rglob("*")):
            if path.is_file():
                packed.write(path, Path(name, path.relative_to(folder)))
