"""The command line: flags to one call. Nothing heavy is imported until a command runs."""

import atexit
import gc
import io
import sys
from typing import TYPE_CHECKING

from poikilo.cli.spelling import FLAGS
from poikilo.core.messages import OUT_OF_MEMORY, InputError, spelt_as

if TYPE_CHECKING:
    import typer

OBJECTS_BEFORE_FIRST_COLLECTION = 300_000  # the libraries alone make over half as many, and few are garbage
OBJECTS_BETWEEN_COLLECTIONS = 50_000  # Python's own is 700


def _collect_garbage_seldom() -> None:
    """A short job otherwise spends a fifth of its time searching the imported libraries for garbage."""
    gc.set_threshold(OBJECTS_BEFORE_FIRST_COLLECTION)
    gc.callbacks.append(lambda phase, counts: gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS))
    atexit.register(gc.freeze)  # which skips the last search


def with_commands() -> "typer.Typer":
    # Importing a command registers it.
    from poikilo.cli import commands, degree_days, lookups, maps, phenology, plan, reproduce, serve  # noqa: F401
    from poikilo.cli.app import app

    return app


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:  # the process is ours, not a calling program's
        _collect_garbage_seldom()

    app = with_commands()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        with spelt_as(FLAGS):
            app(arguments, prog_name="poikilo")
    except InputError as error:
        from poikilo.report.formats.terminal import printable

        print(f"Error: {printable(FLAGS.error(error))}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print(f"Error: {FLAGS.text(OUT_OF_MEMORY)}", file=sys.stderr)
        sys.exit(2)
