"""The command line: flags to one call. Nothing heavy is imported until a command runs."""

import atexit
import gc
import io
import sys

OBJECTS_BEFORE_FIRST_COLLECTION = 300_000  # the libraries alone make over half as many, and few are garbage
OBJECTS_BETWEEN_COLLECTIONS = 50_000  # Python's own is 700


def _collect_garbage_seldom() -> None:
    """Collect garbage seldom. A short job otherwise spends a fifth of its time searching the libraries for it."""
    gc.set_threshold(OBJECTS_BEFORE_FIRST_COLLECTION)
    gc.callbacks.append(lambda phase, counts: gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS))
    atexit.register(gc.freeze)  # which skips the last search


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:  # the process is ours, not a calling program's
        _collect_garbage_seldom()

    from poikilo.cli.commands import program

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    program.main(arguments, prog_name="poikilo")
