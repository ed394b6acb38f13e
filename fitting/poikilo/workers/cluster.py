"""A dask.distributed cluster as joblib's back end, watched so that a run never waits for workers that have gone."""

import contextlib
import hashlib
import logging
import pkgutil
import queue
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from joblib import Parallel, parallel_config

from poikilo.core.messages import Answer, InputError
from poikilo.version import VERSION

if TYPE_CHECKING:
    from distributed import Client

PATIENCE = 8.0  # seconds, for a scheduler to answer or a worker to be restarted
_BETWEEN_CHECKS = 1.0  # seconds
_WORK_HERE = Answer("To use this computer's cores instead", {"scheduler": None, "jobs": -1})


def edition_of(package: Path) -> str:
    """Describe all that a worker must share with this process.

    Functions travel as Python's bytecode, and poikilo's number is the same between releases.
    """
    modules = sorted(path.relative_to(package).with_suffix("").parts for path in package.rglob("*.py"))
    digest = hashlib.sha256()
    for parts in modules:
        if all(map(str.isidentifier, parts)) and parts[0] != "datasets":  # which lies outside the package in a clone
            digest.update(package.joinpath(*parts).with_suffix(".py").read_text(encoding="utf-8").encode())
    return f"poikilo {VERSION} (source {digest.hexdigest()[:12]}) on Python {sys.version_info[0]}.{sys.version_info[1]}"


EDITION = edition_of(Path(__file__).parents[1])


def _connect(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        text = "`scheduler` needs dask. In a clone of poikilo, run: pip install '.[cluster]'"
        raise InputError(text, _WORK_HERE, code="missing-library", library="distributed") from None
    try:
        return Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        text = f"No dask scheduler answers at {address} ({error}). Check the address."
        raise InputError(text, _WORK_HERE, code="no-scheduler", address=address) from None


class _Watch:
    """Keeps track of a scheduler's workers, which may leave or join at any time."""

    def __init__(self, client: "Client", address: str) -> None:
        self.client = client
        self.address = address
        self.checked: set[str] = set()
        self.last_busy = time.monotonic()

    def fault(self, code: str, text: str) -> InputError:
        """Word an error about the scheduler. `text` goes on from its name."""
        return InputError(f"The dask scheduler at {self.address} {text}", _WORK_HERE, code=code, address=self.address)

    def workers(self) -> set[str]:
        """List the workers, once each is known to have this very poikilo."""
        try:
            if self.client.status != "running":
                raise ConnectionError
            workers = set(self.client.nthreads(callback_timeout=PATIENCE))
            new = sorted(workers - self.checked)
            # Only a name is sent, which a worker can look up whatever its Python.
            name = f"{__name__}:EDITION"
            editions = self.client.run(pkgutil.resolve_name, name, workers=new, on_error="return") if new else {}
        except OSError:  # a time-out is one too
            raise self.fault("scheduler-lost", "stopped answering. Start it again.") from None
        for worker, theirs in editions.items():
            if theirs != EDITION and not isinstance(theirs, OSError):  # unless it has just left
                has = theirs if isinstance(theirs, str) else f"no poikilo, or an older one ({theirs})"
                raise InputError(
                    f"The dask worker at {worker} has {has}, and this is {EDITION}. Install the same on every worker "
                    "and restart them.",
                    _WORK_HERE,
                    code="other-edition",
                    worker=worker,
                )
        self.checked = workers
        return workers

    def require_progress(self) -> None:
        """Raise if the work has stalled.

        dask gives up a task that has killed several workers, and joblib never hears of it.
        """
        workers = self.workers()
        if workers and any(future.status == "pending" for future in list(self.client.futures.values())):
            self.last_busy = time.monotonic()
        elif time.monotonic() - self.last_busy > PATIENCE:
            if not workers:
                raise self.fault("no-workers", "has no workers left. Start some.")
            raise self.fault("worker-killed", "gave up work that killed its workers. Give them more memory.")


@contextlib.contextmanager
def _unlogged() -> Iterator[None]:
    """Silence the client, which logs a traceback for each lost connection that we put in words."""
    logger = logging.getLogger("distributed.client")
    before, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = before


def _pass_on(results: Iterable[bytes], replies: "queue.SimpleQueue[bytes | BaseException]") -> None:
    try:
        for result in results:
            replies.put(result)
    except BaseException as error:
        replies.put(error)


def on_cluster(tasks: Sequence[Any], address: str) -> Iterator[bytes]:
    """Run joblib's delayed tasks on a dask cluster, and yield their results in order."""
    with _unlogged(), _connect(address) as client:
        watch = _Watch(client, address)
        if not watch.workers():
            raise watch.fault("no-workers", "has no workers. Start some.")
        with parallel_config(backend="dask", client=client) as config:
            config["backend"].effective_n_jobs = lambda jobs: jobs  # or with one worker, joblib would do the work here
            results = Parallel(n_jobs=2, pre_dispatch="all", batch_size=1, return_as="generator")(tasks)
        replies: queue.SimpleQueue[bytes | BaseException] = queue.SimpleQueue()
        threading.Thread(target=_pass_on, args=(results, replies), daemon=True).start()  # joblib would wait for ever
        due = time.monotonic() + _BETWEEN_CHECKS
        for left in reversed(range(len(tasks))):
            reply = None
            while reply is None:
                with contextlib.suppress(queue.Empty):
                    reply = replies.get(timeout=_BETWEEN_CHECKS)
                    watch.last_busy = time.monotonic()
                if time.monotonic() >= due:  # even while results flow, or a worker could come and go unchecked
                    watch.require_progress()
                    due = time.monotonic() + _BETWEEN_CHECKS
            if isinstance(reply, BaseException) or not left:
                watch.workers()  # one that joined late may be the cause, or may have given other numbers
            if isinstance(reply, BaseException):
                raise reply
            yield reply
