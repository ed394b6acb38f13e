"""Analyses that are waiting, running or over. A result appears in results/ only when it is whole."""

import multiprocessing
import secrets
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path

from poikilo.api.calls import Call
from poikilo.app import worker
from poikilo.app.guard import Refused
from poikilo.app.results import Record, keep
from poikilo.app.settings import Settings
from poikilo.app.worker import Ending, Progress
from poikilo.app.workspace import Workspace
from poikilo.core.messages import InputError

AT_ONCE = 2
_LOOK_SECONDS = 0.1  # between looks for a cancellation


@dataclass
class Job:
    settings: Settings
    call: Call
    key: str = field(default_factory=lambda: secrets.token_hex(6))
    began: float = field(default_factory=time.monotonic)
    progress: Progress = field(default_factory=lambda: Progress("Waiting for other analyses to finish"))
    cancelled: bool = False
    future: Future[None] = field(init=False)
    error: InputError | None = None
    result: str = ""  # the name of its folder

    @property
    def over(self) -> bool:
        return self.future.done()

    def cancel(self) -> None:
        self.cancelled = self.cancelled or not self.over
        self.future.cancel()  # if it is still waiting


def _await_worker(job: Job, scratch: Path) -> Ending | None:
    """Run a job in a new process, and return how it ended, or None if it was cancelled."""
    job.progress = Progress("Starting")
    spawning = multiprocessing.get_context("spawn")  # a fork would copy the locks of the server's threads
    ours, theirs = spawning.Pipe(duplex=False)
    process = spawning.Process(target=worker.work, args=(job.call, scratch, theirs), daemon=True)
    process.start()
    theirs.close()
    try:
        while not job.cancelled:
            if ours.poll(_LOOK_SECONDS):
                message = ours.recv()
                if isinstance(message, Ending):
                    return message
                job.progress = message
    except (EOFError, OSError):
        return Ending(
            InputError(
                "The analysis stopped before it finished, perhaps for lack of memory. Try less at once.",
                code="lost-worker",
            )
        )
    finally:
        process.kill()
        process.join()
        ours.close()
    return None


class Jobs:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._jobs: dict[str, Job] = {}
        self._threads = ThreadPoolExecutor(AT_ONCE)
        self._naming = threading.Lock()  # two results may want one name

    def _run(self, job: Job) -> None:
        try:
            record = Record.before(job.settings, self._workspace)
            with self._workspace.scratch() as scratch:
                ending = _await_worker(job, scratch)
                if ending and ending.error:
                    job.error = ending.error
                elif ending:
                    record = replace(record, notes=list(ending.notes))
                    with self._naming:
                        job.result = keep(self._workspace, scratch / worker.OUTPUT, record, job.settings, job.call)
        except InputError as error:
            job.error = error
        except OSError as error:
            job.error = InputError(
                f"The result could not be kept in {self._workspace.root}: {error.strerror}.", code="cannot-write"
            )
        except Exception as error:  # which the thread would otherwise swallow
            job.error = worker.fault(error)

    def start(self, settings: Settings) -> Job:
        job = Job(settings, settings.call(self._workspace))
        job.future = self._threads.submit(self._run, job)
        self._jobs[job.key] = job
        return job

    def named(self, key: str) -> Job:
        if key not in self._jobs:
            raise Refused("That analysis is not running. If it finished, it is among the results.", 404)
        return self._jobs[key]

    def running(self) -> list[Job]:
        return [job for job in list(self._jobs.values()) if not job.over]

    def stop(self) -> None:
        for job in self.running():
            job.cancel()
        self._threads.shutdown()
