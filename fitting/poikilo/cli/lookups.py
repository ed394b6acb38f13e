"""The commands that fit nothing."""

from pathlib import Path
from typing import Annotated, Any

import typer

from poikilo.cli import flags
from poikilo.cli.app import File, app
from poikilo.cli.flags import flag, with_flags
from poikilo.cli.reading_flags import reading


@app.command()
@with_flags(reading, flags.records)
def check(file: File, **shared: Any) -> None:
    """Show how a table is read, without fitting."""
    from poikilo.api.previews import inspected, options_in
    from poikilo.report.formats import terminal
    from poikilo.report.inspection import inspection_document

    inspection, error = inspected(file, *options_in(shared))
    if inspection:
        terminal.show(inspection_document(inspection))
    if error:
        raise error


@app.command()
def template(
    shape: Annotated[
        str,
        typer.Argument(
            metavar="SHAPE",
            help="rates, individuals, census, stages, adults, two-sex, schedule, vital-rates, weather or strain.",
        ),
    ],
    out: Annotated[Path | None, flag("FILE", "A new .xlsx or .csv file. Default: SHAPE.xlsx, here.")] = None,
) -> None:
    """Write an annotated sheet to fill in."""
    from poikilo.report.templates import write_template

    print(f"Wrote {write_template(shape, out)}. Its example rows are simulated: replace them with your own.")


@app.command()
def models() -> None:
    """List the models, with their equations and parameters."""
    from poikilo.report import catalogue
    from poikilo.report.formats import terminal

    terminal.show(catalogue.models_document())


@app.command()
def datasets() -> None:
    """List the bundled tables."""
    from poikilo.report import catalogue
    from poikilo.report.formats import terminal

    terminal.show(catalogue.datasets_document())
