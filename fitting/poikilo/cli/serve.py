"""The command that opens the workbench in a browser."""

from pathlib import Path
from typing import Annotated

import typer

from poikilo.cli.app import app
from poikilo.cli.flags import flag


@app.command("app")
def serve(
    port: Annotated[int, flag("N", "The port to listen on, on this computer only. Default: any that is free.")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    folder: Annotated[Path, flag("DIR", "Where your files and results are kept. Default: poikilo_work, here.")] = Path(
        "poikilo_work"
    ),
) -> None:
    """Open the workbench in a browser."""
    from poikilo.app import server
    from poikilo.cli.described import described

    server.serve(described(app), folder, port, open_browser=not no_browser)
