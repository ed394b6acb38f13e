"""The command that recomputes the papers."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from poikilo.api.calls import Call
from poikilo.cli import choices
from poikilo.cli.app import Request, app
from poikilo.cli.flags import Export, flag, split_commas
from poikilo.core.messages import InputError


@app.command()
def reproduce(
    paper: Annotated[
        str | None,
        typer.Argument(
            metavar="[PAPER]",
            help="rueda1990, lysyk1987, yang2009, suleman1979 or sowilem2013. Default: all five.",
            show_default=False,
            autocompletion=choices.papers,
        ),
    ] = None,
    out: Annotated[Path | None, flag("DIR", "Where results go. Default: PAPER_results or papers_results.")] = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write comparison.csv only.")] = False,
    export: Export = None,
    markdown: Annotated[
        bool, typer.Option("--markdown", help="Write Markdown pages and an index, in place of HTML and CSV.")
    ] = False,
) -> Request:
    """Set the papers' printed numbers beside recomputed ones."""
    from poikilo.api import papers

    call = Call.of(papers.reproduce, paper, {}, split_commas(export))
    return Request(call, partial(_run, call, paper, out, no_report, markdown))


def _run(call: Call, paper: str | None, out: Path | None, no_report: bool, markdown: bool) -> None:
    from poikilo.cli.finish import exports_written
    from poikilo.papers.register import papers_named
    from poikilo.report.formats import terminal
    from poikilo.report.formats.exports import export_names
    from poikilo.report.formats.folder import check_free
    from poikilo.report.papers import paper_report

    if markdown and (no_report or call.export):
        raise InputError("--markdown writes only the reports, so it goes with neither --no-report nor --export.")
    names = papers_named(paper)
    formats = call.export
    stem = names[0] if paper else "papers"
    folder = out or Path(f"{stem}_results")
    if markdown:
        files = [f"{name}.md" for name in names] + ["README.md"]
    elif no_report:
        files = [paper_report.COMPARISON]
    else:
        files = [f"{name}.html" for name in names] + [paper_report.COMPARISON]
    check_free(folder, files + export_names(formats))

    result = call.result()
    if markdown:
        result.save_markdown(folder)
    else:
        result.save(folder, report=not no_report, export=formats)
        files += exports_written(folder, formats, report=not no_report)

    terminal.show(paper_report.summary_document(result._papers))
    print("\nWritten:")
    for name in files:
        print((folder / name).resolve())
