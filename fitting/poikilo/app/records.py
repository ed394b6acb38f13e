"""How a result was made. The record lies in its folder, so that both outlast the server."""

import datetime
import json
import shutil
import sysconfig
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from poikilo.analysis.attachments import digest_of
from poikilo.api.calls import Call
from poikilo.app.forms.settings import Settings
from poikilo.app.tasks import TASKS, subject_of
from poikilo.app.workspace import RESULTS, Workspace, numbered, safe_name
from poikilo.version import VERSION

RECORD = "run.json"
REPEAT = "repeat.txt"
REPEATED = "repeated_results"  # where the Python that is shown saves
_LARGEST_COMPARED = 100_000_000  # bytes. A larger input is known by its size, since its result is opened often


def program() -> str:
    """How to call poikilo from a terminal. In a clone it is not on the PATH."""
    beside = shutil.which("poikilo", path=sysconfig.get_path("scripts"))
    if beside and shutil.which("poikilo") != beside:
        return beside
    return "poikilo"


def fingerprint(path: Path) -> str:
    """Of a file, or of the fit.json in a folder. It is blank if there is none."""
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
        """None for a folder that the terminal wrote, or whose record is damaged."""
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
