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

from poikilo.core.messages import InputError
from poikilo.version import VERSION

if TYPE_CHECKING:
    from distributed import Client

PATIENCE = 8.0  # seconds, for a scheduler to answer or a worker to be restarted
_BETWEEN_CHECKS = 1.0  # seconds
_REMEDY = "or use --jobs."


def edition_of(package: Path) -> str:
    """All that must agree. Functions travel as Python's bytecode, and poikilo's number is the same between releases."""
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
        raise InputError("--scheduler needs dask. In a clone of poikilo, run: pip install '.[cluster]'") from None
    try:
        return Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No dask scheduler answers at {address} ({error}). Check the address, {_REMEDY}") from None


class _Watch:
    """Workers may leave or join at any time."""

    def __init__(self, client: "Client", address: str) -> None:
        self.client = client
        self.scheduler = f"The dask scheduler at {address}"
        self.checked: set[str] = set()
        self.last_busy = time.monotonic()

    def workers(self) -> set[str]:
        """Once each is known to have this very poikilo."""
        try:
            if self.client.status != "running":
                raise ConnectionError
            workers = set(self.client.nthreads(callback_timeout=PATIENCE))
            new = sorted(workers - self.checked)
            # Only a name is sent, which a worker can look up whatever its Python.
            name = f"{__name__}:EDITION"
            editions = self.client.run(pkgutil.resolve_name, name, workers=new, on_error="return") if new else {}
        except OSError:  # a time-out is one too
            raise InputError(f"{self.scheduler} stopped answering. Start it again, {_REMEDY}") from None
        for worker, theirs in editions.items():
            if theirs != EDITION and not isinstance(theirs, OSError):  # unless it has just left
                has = theirs if isinstance(theirs, str) else f"no poikilo, or an older one ({theirs})"
                raise InputError(
                    f"The dask worker at {worker} has {has}, and this is {EDITION}. Install the same on every worker "
                    f"and restart them, {_REMEDY}"
                )
        self.checked = workers
        return workers

    def require_progress(self) -> None:
        """dask gives up a task that has killed several workers, and joblib never hears of it."""
        workers = self.workers()
        if workers and any(future.status == "pending" for future in list(self.client.futures.values())):
            self.last_busy = time.monotonic()
        elif time.monotonic() - self.last_busy > PATIENCE:
            if not workers:
                raise InputError(f"{self.scheduler} has no workers left. Start some, {_REMEDY}")
            raise InputError(f"{self.scheduler} gave up work that killed its workers. Give them more memory, {_REMEDY}")


@contextlib.contextmanager
def _unlogged() -> Iterator[None]:
    """A client logs a traceback for each lost connection, which we put in words."""
    logger = logging.getLogger("distributed.client")
    before, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = before


def _pass_on(results: Iterable[bytes], answers: "queue.SimpleQueue[bytes | BaseException]") -> None:
    try:
        for result in results:
            answers.put(result)
    except BaseException as error:
        answers.put(error)


def on_cluster(tasks: Sequence[Any], address: str) -> Iterator[bytes]:
    """The results of joblib's delayed tasks, in order."""
    with _unlogged(), _connect(address) as client:
        watch = _Watch(client, address)
        if not watch.workers():
            raise InputError(f"{watch.scheduler} has no workers. Start some, {_REMEDY}")
        with parallel_config(backend="dask", client=client) as config:
            config["backend"].effective_n_jobs = lambda jobs: jobs  # or with one worker, joblib would do the work here
            results = Parallel(n_jobs=2, pre_dispatch="all", batch_size=1, return_as="generator")(tasks)
        answers: queue.SimpleQueue[bytes | BaseException] = queue.SimpleQueue()
        threading.Thread(target=_pass_on, args=(results, answers), daemon=True).start()  # joblib would wait for ever
        due = time.monotonic() + _BETWEEN_CHECKS
        for left in reversed(range(len(tasks))):
            answer = None
            while answer is None:
                with contextlib.suppress(queue.Empty):
                    answer = answers.get(timeout=_BETWEEN_CHECKS)
                    watch.last_busy = time.monotonic()
                if time.monotonic() >= due:  # even while results flow, or a worker could come and go unchecked
                    watch.require_progress()
                    due = time.monotonic() + _BETWEEN_CHECKS
            if isinstance(answer, BaseException) or not left:
                watch.workers()  # one that joined late may be the cause, or may have given other numbers
            if isinstance(answer, BaseException):
                raise answer
            yield answer
