"""The process that does one job. It is apart from the server, so that it can be stopped, or die, at no cost."""

import multiprocessing
import os
import signal
import tempfile
import threading
import traceback
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

from poikilo.api.calls import Call
from poikilo.api.commands import ANALYSES
from poikilo.api.results import Result
from poikilo.app.labels import Labels
from poikilo.core.messages import OUT_OF_MEMORY, REMARKS, InputError, spelt_as
from poikilo.workers.running import LISTENER

OUTPUT = "output"  # the folder, within the job's own


class Progress(NamedTuple):
    doing: str
    done: int = 0
    total: int = 0  # 0 if it is not known


class Ending(NamedTuple):
    error: InputError | None = None
    notes: tuple[str, ...] = ()  # what a terminal would have shown beside the result


def fault(error: Exception) -> InputError:
    """Word an error that no input should cause, for the page. The terminal gets its traceback."""
    traceback.print_exception(error)
    return InputError(
        f"This is a fault in poikilo ({error!r}). The terminal has the details, if you would report it.", code="fault"
    )


def _end_with_the_server() -> None:
    if server := multiprocessing.parent_process():
        server.join()
        os._exit(1)


def work(call: Call, folder: Path, pipe: Connection) -> None:
    """Make the call and save its result. It sends `Progress` any number of times, and then an `Ending`."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is for the server, which stops its jobs
    threading.Thread(target=_end_with_the_server, daemon=True).start()
    tempfile.tempdir = str(folder)  # for a map's working files
    LISTENER.set(lambda doing, done, total: pipe.send(Progress(doing, done, total)))
    notes: list[str] = []
    REMARKS.set(notes)
    try:
        pipe.send(Progress("Working"))
        result = call.result()
        pipe.send(Progress("Writing the report"))
        kind = result._outcome.kind if isinstance(result, Result) else "reproduce"
        with spelt_as(Labels(ANALYSES[kind].command)):
            result.save(folder / OUTPUT, export=call.export)
    except InputError as error:
        pipe.send(Ending(error))
    except MemoryError:
        pipe.send(Ending(InputError(OUT_OF_MEMORY, code="too-large")))
    except Exception as error:
        pipe.send(Ending(fault(error)))
    else:
        pipe.send(Ending(notes=tuple(notes)))
