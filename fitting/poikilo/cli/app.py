"""The application that the commands join."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from poikilo.api.calls import Call
from poikilo.version import VERSION


class Request(NamedTuple):
    """What an analysing command returns. The terminal carries it out; the page in a browser takes only its call."""

    call: Call
    carry_out: Callable[[], None]


def analysis(
    function: Callable[..., Any],
    source: str | list[str] | None,
    out: Path | None,
    report: bool,
    export: list[str],
    **given: Any,
) -> Request:
    from poikilo.cli.finish import run

    call = Call.of(function, source, given, export)
    return Request(call, partial(run, call, out, report))


def _carry_out(request: Request | None, version: bool) -> None:
    if request:
        request.carry_out()


app = typer.Typer(
    result_callback=_carry_out,
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

File = Annotated[str, typer.Argument(metavar="FILE", help="A CSV file, a workbook, or the name of a bundled table.")]


def _version(asked: bool) -> None:
    if asked:
        print(f"poikilo {VERSION}")
        raise typer.Exit


@app.callback()
def poikilo(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Constant-temperature insect trials to fitted models, honest intervals and a report.

    Try: poikilo fit lysyk1987_table1 --by stage
    """
